"""Evaluates `item in collection`, for any mix of data and variables."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from typing import cast

from twodsl.base.buffers import longs
from twodsl.base.errors import Span, fail
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.calendars import Calendar
from twodsl.data.columns import (
    Column,
    Lists,
    Numbers,
    Objects,
    Operand,
    PackedList,
    Pieces,
    Ranges,
    TimedRanges,
    Times,
    Tuples,
    column_of,
    is_symbolic,
    merged,
    on_row,
    per_row,
    pick,
    piece_by_piece,
    rows_of,
    types_of,
)
from twodsl.data.times import Timed, TimedRange
from twodsl.data.values import Blank, Collection, OrderedSet, Value, is_collection, is_number, length
from twodsl.data.wording import kind_of
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.operators.applying import apply, apply_to_segments, require_number
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import OPERATORS
from twodsl.expressions.operators.timing import NumberAndUnit, is_timed, split_unit
from twodsl.expressions.operators.weekdays import is_weekday, require_weekdays
from twodsl.expressions.terms import Apply, Domains, Fold, Ref, Refs, Term, distinct_domains

_MOST_KEPT = 1 << 20  # collections whose sets are remembered


class Memberships:
    """Tests for membership, and remembers the long lists that it has turned into sets to do so."""

    def __init__(self) -> None:
        # The key is a collection's `id`. The collection is kept too, so that its `id` cannot be used again.
        self._sets: dict[int, tuple[Collection, OrderedSet | None]] = {}

    def test(self, item: Operand, collection: Operand, span: Span | None = None) -> Operand:
        """Return the value or the term of `item in collection`."""
        if type(item) is Pieces or type(collection) is Pieces:
            return piece_by_piece(lambda pair: self.test(pair[0], pair[1], span), (item, collection))
        if type(collection) is Calendar or (type(collection) is Objects and Calendar in collection.types):
            from twodsl.expressions.operators.calendars import is_working

            return is_working((collection, item), span)
        if is_weekday(item):
            _require_weekdays_in(collection)
        if isinstance(item, Term) and item.unit and item.unit.weight == 0 and (difference := split_unit(item)):
            item = difference.number
        if isinstance(item, Term) and (stepped := _in_long_range_with_step(item, collection, span)) is not None:
            return stepped
        if is_timed(item) or _holds_times(collection):
            test = self._of_times(item, collection, span)
            if test is not None:
                return test
        if type(collection) is Ranges and is_whole(item):
            return _in_half_open_range(item, Numbers(collection.starts), Numbers(collection.stops), span)
        if isinstance(collection, range) and collection.step == 1 and is_whole(item):
            return _in_half_open_range(item, collection.start, collection.stop, span)
        if isinstance(item, Term):
            return self._of_term(item, collection, span)
        if type(collection) is Lists and isinstance(collection.items, Numbers) and isinstance(item, int | Numbers):
            total = vectors.total_length(collection.starts, collection.stops)
            if total <= shortcuts().hashed_list_from * collection.size:
                return _in_own_list(item, collection, span)
        members = None if isinstance(collection, Column) else self._as_set(collection)
        if type(item) is Tuples and any(map(is_symbolic, item.parts)) and members is not None:
            return _equals_any(item, members, span)
        if members is not None and types_of(item) <= {int, str}:
            return compute("in", (item, members))
        return per_row(lambda each, among: self._of_value(each, among, span), (item, collection))

    def _of_times(self, item: Operand, collection: Operand, span: Span | None) -> Operand | None:
        """Test for membership where dates or times are involved, or return None if the plain ways serve.

        A range that was written with no step holds all the times between its ends.
        """
        if type(collection) is TimedRanges:
            starts, lasts = collection.numbers.starts, vectors.subtract(collection.numbers.stops, 1)
            return _between(item, Times(Numbers(starts), collection.unit), Times(Numbers(lasts), collection.unit), span)
        if isinstance(collection, Column) and TimedRange in collection.types:
            groups = vectors.partition([longs(map(is_continuous, collection.values()))], collection.size)
            if len(groups) > 1:
                tests = [(rows, self.test(pick(item, rows), pick(collection, rows), span)) for rows in groups]
                return merged(tests, collection.size)
        if TimedRange in types_of(collection) and is_continuous(on_row(collection, 0)):
            first = per_row(lambda each: each.at_count(each.counts.start), [collection])
            last = per_row(lambda each: each.end, [collection])
            return _between(item, first, last, span)
        if isinstance(collection, Column) and types_of(collection) != {range}:
            return None
        members = _require_collection(on_row(collection, 0))
        for sample in islice(members, 1):
            apply("==", (item, sample), span)  # for the error, if they are of different kinds
        if not isinstance(item, Term) or isinstance(collection, Column):
            return None
        left, right = split_unit(item), split_unit(column_of(list(_short_enough(members))))
        if not (left and right) or is_symbolic(right.number) or not _are_comparable(left, right):
            return _equals_any(item, members, span)
        return self.test(left.number, members if right.unit is None else rows_of(right.number, 0), span)

    def _as_set(self, collection: Value) -> OrderedSet | dict[Value, Value] | None:
        """Return a collection in a form that can be searched by hash, or None unless it lists plain data."""
        if isinstance(collection, OrderedSet | dict):
            return collection
        if not is_collection(collection) or isinstance(collection, range):
            return None
        if id(collection) not in self._sets:
            if len(self._sets) >= _MOST_KEPT:
                self._sets.clear()
            try:
                self._sets[id(collection)] = collection, OrderedSet(collection)
            except TypeError:  # there are variables or lists among the items
                self._sets[id(collection)] = collection, None
        return self._sets[id(collection)][1]

    def _of_value(self, item: Value, collection: Value, span: Span | None) -> Value:
        """Test one item that is not a term, though it or the collection may hold terms."""
        if isinstance(collection, str) and isinstance(item, str):
            return item in collection
        collection = _require_collection(collection)
        if isinstance(collection, range):
            if isinstance(item, Blank):
                raise item.misused("a number")
            return is_number(item) and item.denominator == 1 and item.numerator in collection
        try:
            members = self._as_set(collection) if length(collection) >= shortcuts().hashed_list_from else None
            return item in (collection if members is None else members)
        except TypeError:  # variables are involved, or the item is a list
            return on_row(_equals_any(item, collection, span), 0)

    def _of_term(self, item: Term, collection: Operand, span: Span | None) -> Operand:
        if type(collection) is Lists and collection.sharing:
            groups = vectors.partition([collection.starts, collection.stops], collection.size)
            if vectors.total_length(collection.starts, collection.stops) > shortcuts().passes_at_once * len(groups):
                # A few long lists are each tested as a set, and not copied for each of their rows.
                tests = [(rows, self.test(pick(item, rows), on_row(collection, rows[0]), span)) for rows in groups]
                return merged(tests, collection.size)
        if isinstance(collection, Column):
            if type(collection) is not Lists:
                lists = [list(_short_enough(_require_collection(each))) for each in collection.values()]
                ends = vectors.running_totals(longs(map(len, lists)))
                collection = Lists(column_of([each for some in lists for each in some]), vectors.starts_of(ends), ends)
            return _in_own_list(item, collection, span)
        collection = _short_enough(_require_collection(collection))
        members = OrderedSet(collection) if isinstance(collection, range | dict) else self._as_set(collection)
        if members is None:
            return _equals_any(item, collection, span)
        if item.kind != "named" and members:
            require_number(column_of(list(members)))
        return Apply("in", (item, members), "truth", span)


def _require_weekdays_in(collections: Operand) -> None:
    for each in {id(each): each for each in rows_of(collections, 1)}.values():
        if is_collection(each):
            require_weekdays(each)
        elif isinstance(each, str) and "-" in each:  # Python would find only the two ends of "Mon-Fri"
            raise fail("type", f"`in` does not read {kind_of(each)} as days", help="write `x in calendar(...)`")


def is_continuous(collection: Value) -> bool:
    """Say whether a value is a range that holds every time between its ends, and not only its items."""
    return type(collection) is TimedRange and collection.is_continuous


def _holds_times(collection: Operand) -> bool:
    if isinstance(collection, Column):
        return isinstance(collection, Objects | TimedRanges) and TimedRange in collection.types
    if isinstance(collection, PackedList):
        return is_timed(collection.items)
    return is_collection(collection) and type(next(iter(collection), None)) is Timed


def _are_comparable(first: NumberAndUnit, second: NumberAndUnit) -> bool:
    return first.weight == second.weight and len({side.unit.kind for side in (first, second) if side.unit}) < 2


def _require_collection(value: Value) -> Collection:
    if not is_collection(value):
        raise fail("type", f"`in` needs a collection on its right, not {kind_of(value)}")
    return value


def _short_enough(collection: Collection) -> Collection:
    if length(collection) > 10**7:
        raise fail("limit", "this range is too long to test item by item", help="compare with its ends instead")
    return collection


def _between(item: Operand, first: Operand, last: Operand, span: Span | None) -> Operand:
    return apply("and", (apply(">=", (item, first), span), apply("<=", (item, last), span)), span)


def _in_long_range_with_step(item: Term, collection: Operand, span: Span | None) -> Operand | None:
    """Test for membership by a range's ends and a remainder, or return None unless it would be long to list."""
    if item.kind != "number" or type(collection) in (Ranges, TimedRanges):
        return None
    if types_of(collection) != {TimedRange if item.unit else range}:
        return None
    ranges = cast("list[range | TimedRange]", rows_of(collection, 1))
    if not all(ranges) or max(map(length, ranges)) <= shortcuts().listed_ranges_up_to:
        return None
    if any(type(each) is TimedRange and (each.is_continuous or each.unit != item.unit) for each in ranges):
        return None
    if all(type(each) is range and each.step == 1 for each in ranges) and is_whole(item):
        return None
    first = per_row(lambda each: each[0 if each.step > 0 else -1], [collection])
    last = per_row(lambda each: each[-1 if each.step > 0 else 0], [collection])
    step = per_row(lambda each: abs(each.step), [collection])
    beyond_step = apply("%", (apply("-", (item, first), span), step), span)
    return apply("and", (_between(item, first, last, span), apply("==", (beyond_step, 0), span)), span)


def _in_half_open_range(item: Operand, start: Operand, stop: Operand, span: Span | None) -> Operand:
    return apply("and", (apply(">=", (item, start), span), apply("<", (item, stop), span)), span)


def _equals_any(item: Operand, members: Iterable[Value], span: Span | None) -> Operand:
    """Return the `or` of the item's equality with each member."""
    return apply("or", [apply("==", (item, member), span) for member in members], span)


def _in_own_list(item: Operand, lists: Lists, span: Span | None) -> Operand:
    """Return, for each row, whether its item equals some member of its list."""
    members, ends = lists.segments()
    if not ends[-1]:
        return False
    return apply_to_segments("or", apply("==", (pick(item, vectors.owners_of(ends)), members), span), ends, True, span)


def is_whole(value: Operand) -> bool:
    """Say whether an operand is sure to be a whole number or a truth value, whatever its variables are."""
    if isinstance(value, Term) and value.kind != "number":
        return value.kind == "truth"
    if isinstance(value, Ref | Refs):
        return _have_whole_values(value.domain)
    if type(value) is Apply:
        if value.op in ("//", "rank", "member_at"):
            return True
        return (OPERATORS[value.op].keeps_whole or value.op == "%") and all(map(is_whole, value.args))
    if type(value) is Fold:
        return is_whole(value.items)
    if type(value) is Pieces:
        return all(is_whole(piece) for _, piece in value.pieces)
    return types_of(value) <= {int, bool}


def _have_whole_values(domains: Domain | Domains) -> bool:
    if type(domains) is Domains and (scaling := domains.table.packed.on_one_scale(domains.numbers)):
        _, scale, _ = scaling
        if scale == 1:
            return True
    values = (domain.values for domain in distinct_domains(domains))
    return all(isinstance(each, range) or set(map(type, each)) <= {int} for each in values)
