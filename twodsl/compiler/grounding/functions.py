"""The built-in functions of the language, with one record for each in `BUILT_IN`.

A function that stands for an operator, such as `abs` or `sum`, gets its record from `operators.table`, and works on
variables as well as on data. The others are listed at the end of this file.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cmp_to_key
from itertools import chain
from typing import NamedTuple

from twodsl.base.buffers import longs
from twodsl.base.errors import Span, details_of, did_you_mean, fail
from twodsl.base.limits import Limits
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding import conversions
from twodsl.compiler.grounding.displays import collection_of, display, range_end
from twodsl.compiler.grounding.spans import Packer, require_collection
from twodsl.data import vectors
from twodsl.data.columns import (
    Lists,
    Numbers,
    Objects,
    Operand,
    PackedList,
    Ranges,
    Texts,
    Tuples,
    common_size,
    concatenated,
    is_symbolic,
    on_row,
    per_row,
    pick,
    types_of,
)
from twodsl.data.times import Timed
from twodsl.data.values import NUMBER_TYPES, Pairs, Row, Value, is_collection, length
from twodsl.data.wording import kind_of
from twodsl.expressions.operators.applying import apply, apply_to_segments
from twodsl.expressions.operators.arithmetic import compare_for_sorting, sorting_keys
from twodsl.expressions.operators.guards import apply_simplified
from twodsl.expressions.operators.table import OPERATORS, FoldOp, Op, is_fold
from twodsl.expressions.operators.timing import is_timed
from twodsl.expressions.selections import Selection
from twodsl.expressions.terms import Term, terms_in
from twodsl.syntax.tree import function_key

# What to suggest for a name that other languages have.
_INSTEAD = {
    "range": "write `0..n-1` for Python's range(n): a range includes both ends",
    "set": "use `unique(...)`",
    "list": "a range or a set can be used as it is",
    "alldifferent": "use `all_different(...)`",
    "disjunctive": "use `no_overlap(...)`",
    "float": "numbers are exact as they are; for a cell, give its column the kind `number`",
    "keys": "a map is a collection of its keys: write `for k in m`",
    "values": "write `[v for _, v in items(m)]`",
    "count": "use `sum(...)`, in which true counts as 1",
    "all_of": "use `all(...)`",
    "any_of": "use `any(...)`",
    "at_least_one": "use `any(...)`, which fits 2-SAT for two candidates",
}


def _is_numeric(operand: Operand) -> bool:
    """Say whether an operand holds numbers, truth values, times or terms, and not collections or texts."""
    if isinstance(operand, Numbers | Term):
        return True
    return all(kind in NUMBER_TYPES or issubclass(kind, Term | Timed) for kind in types_of(operand))


def _once_each(function: Callable[[Operand], Operand], operand: Operand) -> Operand:
    """Apply a function to an operand, so that the rows that hold the very same collection share the work."""
    if type(operand) is not Objects:
        return function(operand)
    numbers, count = vectors.numbered([longs(list(map(id, operand.values())))])
    return pick(function(operand.pick(vectors.last_rows(numbers, count))), numbers)


class Function(NamedTuple):
    """How to call a built-in function on a batch, and the most arguments that it takes, or None for any number."""

    call: Callable[[Functions, Sequence[Operand], Span], Operand]
    most_arguments: int | None = 1
    selecting_op: Op | None = None  # its operator, if it takes a generator whose `if` depends on variables
    fewest_arguments: int = 1  # this counts only if there is a most
    summary: str = ""  # what an editor shows of it


class Functions:
    """Calls the built-in functions, and keeps what they build within the limits."""

    def __init__(self, limits: Limits, packer: Packer) -> None:
        self._limits, self._packer = limits, packer
        # Rows that have the same arguments share a calendar. The arguments are kept, so that no `id` is used again.
        self._calendars: dict[tuple[str | int, ...], tuple[Sequence[Value], Value]] = {}

    def check_call(self, name: str, arguments: int, own: Sequence[str], is_indexed: bool) -> None:
        """Raise an error unless there is such a function, and it takes so many arguments.

        `own` lists the model's own functions, and `is_indexed` says that the model has data or variables of this name.
        """
        if name not in BUILT_IN:
            help = _INSTEAD.get(name) or did_you_mean(name, [*own, *BUILT_IN])
            error = fail(
                "unknown-function",
                f"there is no function `{name}`",
                help=f"to index, write {name}[...]" if is_indexed else help,
            )
            details_of(error).undefined_name = function_key(name)
            raise error
        fewest, most = BUILT_IN[name].fewest_arguments, BUILT_IN[name].most_arguments
        if most is not None and not fewest <= arguments <= most:
            wanted = str(most) if fewest == most else f"{fewest} to {most}"
            raise fail("type", f"`{name}` takes {wanted} argument{'' if most == 1 else 's'}, not {arguments}")

    def call(self, name: str, args: Sequence[Operand], span: Span) -> Operand:
        """Call a function that `check_call` has passed, on all the rows of a batch."""
        function = BUILT_IN[name]
        if function.selecting_op and any(type(arg) is Selection for arg in args):
            from twodsl.compiler.grounding.selecting import call_on_selections

            return call_on_selections(function.selecting_op, args, self._packer, self._limits, span)
        return function.call(self, args, span)

    def _cumulative(self, args: Sequence[Operand], span: Span) -> Operand:
        from twodsl.compiler.grounding.selecting import cumulative

        return cumulative(args, self._packer, span)

    def _items_to_pair(self, args: Sequence[Value], item_size: int) -> Sequence[Value]:
        """Return the items of a call such as `all_different`: its arguments, or the items of its one collection.

        `item_size` is how many operands make one item. So the lone tuple of `no_overlap((start, 3))` is one item.
        """
        if len(args) != 1 or not is_collection(args[0]):
            return args
        if type(args[0]) is PackedList:
            self._limits.check("items in a list", len(args[0]))
            return args[0]
        items = list(self._packer.listable(args[0]))
        is_one_item = item_size > 1 and type(args[0]) is tuple and not any(map(is_collection, items))
        return args if is_one_item else items

    def _aggregate(self, op: FoldOp, args: Sequence[Operand], span: Span) -> Operand:
        """Apply an operator to the arguments of a call such as `sum`, or to the items of those that are collections."""
        if args and all(map(_is_numeric, args)):
            return apply_simplified(op, args, span) if op in ("and", "or") else apply(op, args, span)
        if len(args) == 1 and not any(
            kind in NUMBER_TYPES or issubclass(kind, str | Term | Timed) for kind in types_of(args[0])
        ):
            return _once_each(lambda collections: self._over_items(op, collections, span), args[0])
        return per_row(lambda *row: self._of_values(op, row, span), args)

    def _over_items(self, op: FoldOp, collections: Operand, span: Span) -> Operand:
        """Apply an operator to the items of each row's collection, for all the rows at once where that can be done."""
        size = common_size([collections])
        spans = self._packer.spans(collections if size else self._packer.listable(on_row(collections, 0)), size or 1)
        self._limits.check("items in a list", spans.total)
        items, ends = spans.segments()
        has_no_order = op in ("min", "max") and (not _is_numeric(items) or vectors.where(spans.lengths, 0))
        if has_no_order or (size is None and ends[-1] < shortcuts().stacked_from):
            return per_row(lambda collection: self._of_values(op, [collection], span), [collections])
        return apply_to_segments(op, items, ends, size is not None, span)

    def _of_values(self, op: FoldOp, args: Sequence[Value], span: Span) -> Value:
        """Do what `_aggregate` does, for one row. `min` and `max` also compare texts and tuples."""
        is_extreme = op in ("min", "max")
        items = list(args)
        if len(args) == 1 or not is_extreme:
            items = list(
                chain.from_iterable(self._packer.listable(arg) if is_collection(arg) else [arg] for arg in args)
            )
        if is_extreme and not items:
            raise fail("bad-value", f"an empty collection has no {op}")
        if is_extreme and not all(map(_is_numeric, items)):
            if keys := sorting_keys(items):
                return items[(min if op == "min" else max)(range(len(items)), key=keys.__getitem__)]
            return (min if op == "min" else max)(_comparable(items), key=cmp_to_key(compare_for_sorting))
        return on_row(apply_simplified(op, items, span) if op in ("and", "or") and items else apply(op, items, span), 0)

    def add(self, left: Operand, right: Operand, span: Span) -> Operand:
        """Apply `+`, which adds numbers and also joins lists, texts and tuples."""
        if (_is_numeric(left) and _is_numeric(right)) or is_timed(left) or is_timed(right):
            return apply("+", (left, right), span)
        return per_row(lambda first, second: self._join(first, second, span), (left, right))

    def _join(self, left: Value, right: Value, span: Span) -> Value:
        if isinstance(left, str) and isinstance(right, str):
            self._limits.check("items in a list", len(left) + len(right))
            return left + right
        if not (is_collection(left) and is_collection(right)):
            return on_row(apply("+", (left, right), span), 0)
        size = length(left) + length(right)
        self._limits.check("items in a list", size)
        if isinstance(left, tuple) and isinstance(right, tuple):
            return (*left, *right)
        if not (isinstance(left, PackedList) and isinstance(right, PackedList)):
            return [*left, *right]
        return PackedList(concatenated([(left.items, len(left)), (right.items, len(right))]), size)

    def _lengths(self, args: Sequence[Operand], span: Span) -> Operand:
        (collections,) = args
        if type(collections) is Ranges or (type(collections) is Lists and not collections.is_set):
            return Numbers(self._packer.spans(collections, collections.size).lengths)
        return _on_data(Functions._len).call(self, args, span)

    def _len(self, collection: Value) -> int:
        return len(collection) if isinstance(collection, str) else length(require_collection(collection))

    def _lower(self, args: Sequence[Operand], span: Span) -> Operand:
        def lower(text: Value) -> Value:
            return conversions.text_of(text, "`lower`").lower()

        if not is_symbolic(args[0]) or any(term.kind != "named" for term in terms_in(args[0])):
            return _once_each(lambda texts: per_row(lower, [texts]), args[0])
        from twodsl.compiler.grounding.tabulating import tabulated

        return tabulated(lower, args, self._limits, span)

    def _all_different(self, args: Sequence[Operand], span: Span) -> Operand:
        from twodsl.compiler.grounding.pairwise import all_different_on_each_row, with_tuples_as_terms
        from twodsl.expressions.operators.distinctness import all_different

        def of_one_row(*row: Value) -> Value:
            return all_different(with_tuples_as_terms(self._items_to_pair(row, 1), self._limits, span), span)

        batched = all_different_on_each_row(args[0] if len(args) == 1 else display("list", args), span)
        return per_row(of_one_row, args) if batched is None else batched

    def _calendar(self, *args: Value) -> Value:
        from twodsl.compiler.grounding.closures import calendar_of

        key = tuple(arg if type(arg) is str else id(arg) for arg in args)
        if key not in self._calendars:
            self._calendars[key] = args, calendar_of(self._limits, *args)
        return self._calendars[key][1]

    def _unique(self, collection: Value) -> Value:
        if isinstance(collection, PackedList) and type(collection.items) is Texts:
            return collection_of("set", collection.items.distinct())
        return collection_of("set", self._packer.listable(collection))

    def _sorted(self, collection: Value) -> Value:
        items = list(self._packer.listable(collection))
        if keys := sorting_keys(items):
            return vectors.gather_objects(items, longs(sorted(range(len(items)), key=keys.__getitem__)))
        return sorted(_comparable(items), key=cmp_to_key(compare_for_sorting))

    def _zip(self, *collections: Value) -> Value:
        size = min(length(self._packer.listable(each)) for each in collections)
        if size < shortcuts().packed_zip_from:
            return list(zip(*map(require_collection, collections)))
        rows = vectors.counting(size)
        return PackedList(Tuples([self._packer.spans(each, 1).items_at(rows) for each in collections], size), size)

    def _enumerate(self, collection: Value, start: Value = 0) -> Value:
        first = range_end(start)
        return self._zip(range(first, first + length(self._packer.listable(collection))), collection)

    def _pairs(self, collection: Value) -> Value:
        items = self._packer.listable(collection)
        return Pairs(items if isinstance(items, range | PackedList) else list(items))

    def _reversed(self, collection: Value) -> Value:
        items = self._packer.listable(collection)
        return items[::-1] if isinstance(items, range | PackedList) else list(items)[::-1]

    def _items(self, mapping: Value) -> Value:
        if type(mapping) is Row:
            return list(zip(mapping.info.positions, mapping))
        if not isinstance(mapping, dict):
            raise fail("type", f"`items` takes a map, not {kind_of(mapping)}")
        return list(mapping.items())


def _of_operator(op: Op) -> Function:
    """Return the function that stands for an operator."""
    record = OPERATORS[op]
    if is_fold(op):
        return Function(lambda functions, args, span: functions._aggregate(op, args, span), None, op)
    if not record.item_size:
        return Function(lambda _, args, span: apply(op, args, span), record.arity)

    def pairwise(functions: Functions, args: Sequence[Operand], span: Span) -> Operand:
        from twodsl.expressions.operators.distinctness import PAIRWISE_TERMS

        return per_row(lambda *row: PAIRWISE_TERMS[op](functions._items_to_pair(row, record.item_size), span), args)

    return Function(pairwise, None, op)


def _converting(convert: Callable[[str, Operand, Span], Operand], name: str) -> Function:
    return Function(lambda _, args, span: convert(name, args[0], span))


def _of_calendars(name: str, parameters: Sequence[str], meaning: str) -> Function:
    """Return a function from `operators.calendars`, which is imported only if it is called."""

    def call(_: Functions, args: Sequence[Operand], span: Span) -> Operand:
        from twodsl.expressions.operators.calendars import FUNCTIONS

        return FUNCTIONS[name](args, span)

    summary = f"{name}({', '.join(parameters)}): {meaning}"
    return Function(call, len(parameters), fewest_arguments=len(parameters), summary=summary)


def _on_data(of_values: Callable[..., Value], most_arguments: int = 1) -> Function:
    """Return a function of data, which calls `of_values` on each row with the `Functions` and then the arguments."""

    def call(functions: Functions, args: Sequence[Operand], _: Span) -> Operand:
        def on_each_row(*operands: Operand) -> Operand:
            return per_row(lambda *row: of_values(functions, *row), operands)

        return on_each_row(*args) if len(args) > 1 else _once_each(on_each_row, args[0])

    return Function(call, most_arguments)


BUILT_IN: dict[str, Function] = {
    **{name: _of_operator(op) for op, record in OPERATORS.items() for name in record.called},
    **{name: _converting(conversions.as_whole, name) for name in ("int", "floor", "ceil")},
    **{name: _converting(conversions.as_time, name) for name in ("date", "time", "days", "minutes")},
    "calendar": _on_data(Functions._calendar, 2)._replace(
        summary='calendar(pattern, closed): working time, such as "Mon-Fri 9:00-17:00", less what is closed'
    ),
    "advance": _of_calendars(
        "advance", ["calendar", "x", "n"], "the first working day or minute at or after x, moved on by n of them"
    ),
    "elapsed": _of_calendars(
        "elapsed", ["calendar", "a", "b"], "the working days or minutes from a up to, but not including, b"
    ),
    "weekday": _of_calendars("weekday", ["x"], 'the day of the week of a date or a moment, from "Mon" to "Sun"'),
    "clock": _of_calendars("clock", ["x"], "the time of day of a moment"),
    "cumulative": Function(Functions._cumulative, None, "cumulative"),
    "all_different": Function(Functions._all_different, None, "all_different"),
    "len": Function(Functions._lengths),
    "unique": _on_data(Functions._unique),
    "sorted": _on_data(Functions._sorted),
    "zip": _on_data(Functions._zip, 99),
    "enumerate": _on_data(Functions._enumerate, 2),
    "pairs": _on_data(Functions._pairs),
    "reversed": _on_data(Functions._reversed),
    "items": _on_data(Functions._items),
    "str": _on_data(lambda _, value: conversions.as_text(value)),
    "lower": Function(Functions._lower),
    "split": _on_data(lambda _, *texts: conversions.split(*texts), 2),
}


def _comparable(items: Iterable[Value]) -> Iterable[Value]:
    """Return the items, or raise an error if there is a variable among them, at any depth."""
    for item in items:
        if isinstance(item, Term):
            raise fail("type", "variables cannot be sorted with data: their values are not known yet")
        if isinstance(item, tuple | list | PackedList):
            _comparable(item)
    return items
