"""Domains: the values that a variable can take, in order. A value's *position* is its place among them.

Variables are in the *order encoding*. One with k values is k - 1 bits from its address on, and bit i is the *threshold*
"its position is above i". A long domain of numbers is instead *lazily encoded*: it has one address, and no bit for each
threshold.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import repeat
from operator import attrgetter, getitem, sub
from typing import cast, final

from twodsl.base.buffers import Longs, longs
from twodsl.base.checkpoints import Undo, truncating_undo
from twodsl.base.environment import Options
from twodsl.base.errors import TooMany, TooManyValues, fail
from twodsl.base.limits import MOST_IN_A_RANGE
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import Lists, Numbers, Operand, PackedList, Ranges, TimedRanges, column_of, rows_of, types_of
from twodsl.data.curves import CurveStore
from twodsl.data.times import WHOLE, Ticks, Timed, TimedRange, Unit
from twodsl.data.values import (
    Collection,
    Key,
    Number,
    Value,
    is_collection,
    is_number,
    length,
)
from twodsl.data.vectors import SAFE_MAGNITUDE
from twodsl.data.wording import kind_of
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.ordering import (
    Kind,
    as_ranges,
    in_order,
    interning_key,
    numbers_of_time_pairs,
    numbers_of_times,
    range_or_tuple,
    sorted_numbers,
    texts_of,
)
from twodsl.expressions.domains.packed_numbers import PackedNumbers
from twodsl.expressions.narrowing import has_no_none, rows_of_type

# The values of a lazily encoded range stay below this in magnitude, since the engine sums as many as four of them.
_LARGEST_LAZY = SAFE_MAGNITUDE >> 3


@final
class Domain:
    """The values of a variable, in order.

    >>> table = DomainTable(Options())
    >>> colours = table.of(["red", "green", "blue"])
    >>> colours.kind, colours.position("blue"), colours.width, colours.is_lazy
    ('named', 2, 2, False)
    >>> large = table.of(range(1000))
    >>> large.size, large.width, large.is_lazy
    (1000, 1, True)

    A model's domains are interned in a table, and `number` is a domain's place there. Equal values usually give the
    same object, though a range with a step and a list of the same numbers do not:

    >>> table.of([3, 1, 2]) is table.of(range(1, 4))
    True
    """

    __slots__ = (
        "_is_even",
        "_positions",
        "kind",
        "number",
        "plain",
        "size",
        "stride",
        "table",
        "ticks",
        "unit",
        "values",
        "width",
    )

    def __init__(
        self, kind: Kind, values: Sequence[Key], number: int, table: DomainTable | None, stride: int = 0
    ) -> None:
        self.kind: Kind = kind
        self.values, self.number, self.table = values, number, table
        self.size = length(values) if type(values) is range else len(values)  # in a browser, `len` has 31 bits
        self.stride = stride  # 0 unless it is lazily encoded; then a range's step, or 1 if the values are listed
        # A variable takes up `width` addresses. Even one with no choice has an address.
        self.width = self.size - 1 if self.size > 1 and not stride else 1
        self.unit: Unit | None = None  # if it has one, `values` stand for dates or times
        self.ticks = WHOLE  # converts `values` to days or minutes
        self.plain = self  # the same domain without a unit
        self._positions: dict[object, int] | None = None
        self._is_even: bool | None = None

    @property
    def numbers(self) -> Sequence[Number]:
        """The values of a domain of numbers or truth values."""
        assert self.kind != "named"
        return cast("Sequence[Number]", self.values)

    @property
    def is_lazy(self) -> bool:
        """Whether it is a long domain of numbers, whose thresholds have no bits of their own."""
        return self.stride > 0

    @property
    def is_lazy_range(self) -> bool:
        """Whether it is lazily encoded and a range, so that its distances are differences of its values."""
        return self.stride > 0 and type(self.values) is range

    @property
    def is_evenly_spaced(self) -> bool:
        """Whether its values are numbers or truth values, each of which is the same step above the one before."""
        if self._is_even is None:
            self._is_even = self.kind != "named" and (
                type(self.values) is range or len(set(map(sub, self.numbers[1:], self.numbers))) <= 1
            )
        return self._is_even

    @property
    def as_range(self) -> range:
        """The values of a domain that is a range."""
        assert isinstance(self.values, range)
        return self.values

    @property
    def distances(self) -> range:
        """How far each position is above the first, as curves take it. Only a lazily encoded range has a stride."""
        return range(0, self.size * (self.stride or 1), self.stride or 1)

    @property
    def positions(self) -> dict[object, int]:
        """The position of each of `values`."""
        if self._positions is None:
            self._positions = {each: at for at, each in enumerate(self.values)}
        return self._positions

    def shown(self, values: Sequence[Key]) -> Sequence[Key]:
        """Return some of `values` as the user knows them, which is as dates or times if there is a unit."""
        if self.unit is None:
            return values
        if type(values) is range:
            return TimedRange(values, self.unit, self.ticks)
        numbers = cast("Sequence[Number]", values)
        return list(map(Timed, numbers if self.ticks is WHOLE else map(self.ticks.number, numbers), repeat(self.unit)))

    def shown_one(self, value: Key) -> Key:
        """Return one of `values` as the user knows it."""
        if self.unit is None:
            return value
        number = cast("Number", value)
        return Timed(number if self.ticks is WHOLE else self.ticks.number(number), self.unit)

    def position(self, value: object) -> int | None:
        """Return the position of a value, given as the user knows it, or None if the domain lacks it."""
        if self.unit:
            number = value.number_as(self.unit.kind) if type(value) is Timed else None
            return None if number is None else self.plain.position(self.ticks.counted(number))
        if isinstance(self.values, range):
            if type(value) is int:
                return self.values.index(value) if value in self.values else None
            if is_number(value) and value.denominator == 1 and value.numerator in self.values:
                return self.values.index(value.numerator)
            return None
        if self.is_lazy and is_number(value):  # a search spares hashing all the values
            at = bisect_left(self.numbers, value)
            return at if at < self.size and self.values[at] == value else None
        try:
            return self.positions.get(value)
        except TypeError:  # a collection, which no variable can equal
            return None

    def position_in(self, solution: Solution, address: int) -> int:
        """Return the position that a solution gives the variable at `address`."""
        return solution.position(address, self.width)

    def check_listable(self, size: int | None = None) -> None:
        """Refuse to go through the values of a lazily encoded domain, or `size` of them, if they are too many."""
        if self.stride and self.table:
            self.table.check_listable(self.size if size is None else size)

    def __reduce_ex__(self, protocol: object) -> str | tuple[object, ...]:
        return "BOOLEAN" if self is BOOLEAN else super().__reduce_ex__(2)


BOOLEAN = Domain("truth", (False, True), 0, None)


def above_literal(address: int, position: int) -> int:
    """Return the literal that says that a variable's position is above the one given. `^ 1` negates it."""
    return 2 * (address + position)


class DomainTable:
    """Interns the domains of a model, and numbers them. `all`, `sizes` and `strides` go by those numbers."""

    def __init__(self, options: Options) -> None:
        self._limits = options.limits
        self._lazy_from = None if options.encodes_eagerly else shortcuts().lazy_encoding_from
        self._lazy_listing_from = shortcuts().lazy_listing_from
        self.all = [BOOLEAN]
        self.sizes, self.strides = longs([BOOLEAN.size]), longs([0])
        self.has_lazy = False
        self.curves = CurveStore()
        self._timed: dict[tuple[int, Unit, Ticks], Domain] = {}
        self.declared: dict[Domain, None] = {}  # the domains of named values that some variable was given
        self.has_empty = False  # whether some variable may have a domain with no values
        self._known: dict[Kind, dict[object, int]] = {"truth": {BOOLEAN.values: 0}, "number": {}, "named": {}}
        self._by_packed_fractions: dict[tuple[bytes, int], Domain] = {}
        self._packed = PackedNumbers()
        self._views: dict[tuple[int, int], int | None] = {}
        self._master: tuple[int, Domain | None] = 0, None  # `len(declared)` and `common_order()`, when last asked

    def of(self, collection: Value) -> Domain:
        """Return the domain that has the items of a collection, or raise an error if they cannot be one."""
        if not is_collection(collection):
            help = 'write a range such as 0..9, or a set such as {"red", "blue"}'
            raise fail("type", f"a variable's values cannot be {kind_of(collection)}", help=help)
        if type(collection) is TimedRange:
            return self.timed(self.of(collection.counts), collection.unit, collection.ticks)
        self._check_size(collection)
        items = collection.items if isinstance(collection, PackedList) else None
        if type(items) is Numbers and Fraction in items.types:
            return self._of_fractions(items)
        kind, values = in_order(collection)
        if kind == "named" and Timed in map(type, values):
            numbers, unit = numbers_of_times(values)
            return self.timed(self.interned("number", numbers), unit)
        return self.interned(kind, values)

    def _of_fractions(self, numbers: Numbers) -> Domain:
        """Return the domain of some packed numbers, without sorting or hashing fractions, which is slow."""
        if (key := (numbers.data.tobytes(), numbers.scale)) not in self._by_packed_fractions:
            ascending, ends = vectors.sorted_segments(numbers.data, longs([numbers.size]))
            self._by_packed_fractions[key] = self.all[self._of_numbers(Numbers(ascending, numbers.scale), ends)[0]]
        return self._by_packed_fractions[key]

    def timed(self, plain: Domain, unit: Unit | None, ticks: Ticks = WHOLE) -> Domain:
        """Return the domain of the dates or times that the numbers of a plain domain stand for."""
        if unit is None:
            return plain
        if (key := (plain.number, unit, ticks)) not in self._timed:
            domain = self._timed[key] = Domain("number", plain.values, len(self.all), self, plain.stride)
            domain.unit, domain.plain, domain.ticks = unit, plain, ticks
            self.all.append(domain)
            self.sizes.append(plain.size)
            self.strides.append(plain.stride)
        return self._timed[key]

    def _stride(self, kind: Kind, values: Collection) -> int:
        """Return the stride that a domain with some values has, which is 0 unless it is to be lazily encoded."""
        if self._lazy_from is None or kind != "number":
            return 0
        if type(values) is not range:
            return int(len(values) >= self._lazy_listing_from)
        if not values or length(values) < self._lazy_from:
            return 0
        return abs(values.step) if max(abs(values.start), abs(values[-1])) < _LARGEST_LAZY else 0

    def _check_size(self, values: Collection) -> None:
        if type(values) is range and length(values) > MOST_IN_A_RANGE:
            raise fail("limit", "a range may hold up to 10**15 values", help="narrow it, or use coarser units")
        if type(values) is range and self._lazy_from is None:
            self.check_listable(length(values))
        elif type(values) is not range or not self._stride("number", values):
            self._limits.check("values in a domain", length(values))

    def check_listable(self, size: int) -> None:
        """Refuse to go through so many values of a range one by one, if that is over the limit."""
        try:
            self._limits.check("values in a domain", size)
        except TooMany as error:
            note = "a range costs nothing in bounds and in `x + k <= y`, but this goes through it value by value"
            if self._lazy_from is None:
                note = "this writes out a Boolean for each value of a range, which solving does not"
            raise TooManyValues(error.code, error.message, help=error.help, notes=[note]) from None

    def widths(self, numbers: Longs) -> Longs:
        """Return how many addresses a variable of each of these domains takes up."""
        widths = vectors.subtract(vectors.gather(self.sizes, numbers), 1)
        if self.has_lazy:
            widths = vectors.multiply(widths, vectors.equal(vectors.gather(self.strides, numbers), 0))
        return vectors.greatest(widths, 1)

    def of_each(self, collections: Operand, size: int) -> Longs:
        """Return the number of the domain of each row's collection. This is the batched form of `of`."""
        if type(collections) is Ranges:
            lengths = vectors.greatest(vectors.subtract(collections.stops, collections.starts), 0)
            if vectors.extent(lengths)[1] > self._limits["values in a domain"]:
                for start, size in zip(collections.starts, lengths):
                    self._check_size(range(start, start + size))
            return self._of_ranges(collections.starts, lengths)
        if type(collections) is TimedRanges:
            return self._timed_each(self.of_each(collections.numbers, size), repeat((collections.unit, WHOLE)))
        if type(collections) is Lists and (segments := sorted_numbers(collections)):
            ascending, ends = segments
            self._limits.check("values in a domain", vectors.extent(vectors.lengths_of(ends))[1])
            return self._of_numbers(ascending, ends)
        if (timed := rows_of_type(collections, TimedRange, size)) is not None:
            plain = self.of_each(as_ranges([each.counts for each in timed]), size)
            return self._timed_each(plain, map(attrgetter("unit", "ticks"), timed))
        if type(collections) is Lists and (times := numbers_of_time_pairs(collections)):
            pairs, unit = times
            return self._timed_each(self.of_each(pairs, size), repeat((unit, WHOLE)))
        if (ranges := rows_of_type(collections, range, size)) is not None:
            ranges = [each if each.step > 0 else each[::-1] for each in ranges]
            for each in ranges:
                self._check_size(each)
            return self._interned_all("number", list(map(interning_key, ranges)), ranges)[0]
        if type(collections) is Lists and types_of(collections.items) == {str} and (texts := texts_of(collections)):
            self._limits.check("values in a domain", max(map(len, texts)))
            return self._interned_all("named", texts, texts)[0]
        return longs([self.of(each).number for each in rows_of(collections, size)])

    def _timed_each(self, plain: Longs, units: Iterable[tuple[Unit, Ticks]]) -> Longs:
        """Return the number of the domain that each plain one becomes with its unit and ticks."""
        packed, first = self.packed, len(self.all)
        numbers = longs([self.timed(self.all[number], *unit).number for number, unit in zip(plain, units)])
        packed.add_again(longs([each.plain.number for each in self.all[first:]]))
        return numbers

    def _of_ranges(self, starts: Longs, lengths: Longs) -> Longs:
        starts = vectors.multiply(starts, vectors.below(0, lengths))  # all empty ranges are one domain
        keys = list(zip(starts, lengths, repeat(None)))  # as `interning_key` gives them
        packed = self.packed
        numbers, fresh = self._interned_all("number", keys, map(range, starts, vectors.add(starts, lengths)))
        packed.add_all(vectors.gather(lengths, fresh), vectors.gather(starts, fresh), None)
        return numbers

    def _of_numbers(self, ascending: Numbers, ends: Longs) -> Longs:
        """Return the number of the domain of each segment of some numbers, which are sorted and distinct within it."""
        starts, lengths = vectors.starts_of(ends), vectors.lengths_of(ends)
        listed = tuple(cast("list[int]", ascending.values()))
        segments = map(listed.__getitem__, map(slice, starts, ends))
        values = [
            each if ascending.scale > 1 and Fraction in map(type, each) else range_or_tuple(each) for each in segments
        ]
        packed = self.packed
        numbers, fresh = self._interned_all("number", list(map(interning_key, values)), values)
        packed.add_all(vectors.gather(lengths, fresh), vectors.gather(starts, fresh), ascending)
        return numbers

    def _interned_all(self, kind: Kind, keys: Sequence[object], values: Iterable[Sequence[Key]]) -> tuple[Longs, Longs]:
        """Intern the values of each row by its key. Return each row's number, and one row for each new domain."""
        known, first = self._known[kind], len(self.all)
        others = first - len(known)  # domains of other kinds
        numbers = longs([known.setdefault(key, len(known) + others) for key in keys])
        rows = vectors.where(vectors.at_most(first, numbers))
        groups, count = vectors.numbered([vectors.gather(numbers, rows)])
        fresh = vectors.gather(rows, vectors.last_rows(groups, count))
        listed = vectors.gather_objects(list(values), fresh)
        may_be_lazy = range in map(type, listed) or max(map(len, listed), default=0) >= self._lazy_listing_from
        strides = list(map(self._stride, repeat(kind), listed)) if may_be_lazy else [0] * count
        self.all += map(Domain, repeat(kind), listed, range(first, first + count), repeat(self), strides)
        sizes = list(map(attrgetter("size"), self.all[first:]))
        self.sizes.fromlist(sizes)
        self.strides.fromlist(strides)
        self.has_lazy = self.has_lazy or any(strides)
        self.has_empty = self.has_empty or 0 in sizes
        return numbers, fresh

    def interned(self, kind: Kind, values: Sequence[Key], *, encodes_eagerly: bool = False) -> Domain:
        """Return the one domain with some values, which are a range or a tuple, in order.

        With `encodes_eagerly` it is eagerly encoded, however long it is.
        """
        stride, key = self._stride(kind, values), interning_key(values)
        if stride and encodes_eagerly:
            stride, key = 0, (BOOLEAN, key)  # any key that differs from that of the lazily encoded form
        number = self._known[kind].setdefault(key, len(self.all))
        if number == len(self.all):
            self.all.append(Domain(kind, values, number, self, stride))
            self.sizes.append(self.all[-1].size)
            self.strides.append(stride)
            self.has_lazy = self.has_lazy or stride > 0
            self.has_empty = self.has_empty or not values
        return self.all[number]

    def checkpoint(self) -> Undo:
        """Return a function that takes back later declarations. The domains stay, since they are only interned."""
        shrink, had_empty = truncating_undo(self.declared), self.has_empty

        def undo() -> None:
            shrink()
            self.has_empty, self._master = had_empty, (0, None)

        return undo

    def view(self, domain: Domain, order: Domain) -> int | None:
        """Return the number of the *view* of a domain: the domain of the positions that its values have in `order`.

        The view of ("low", "high") in ("low", "mid", "high") is (0, 2). There is none if a value is missing from the
        order, or if the positions do not ascend.
        """
        key = domain.number, order.number
        if key not in self._views:
            found = list(map(order.positions.get, domain.values))
            if has_no_none(found) and found == sorted(found):
                self._views[key] = self.interned("number", range_or_tuple(found), encodes_eagerly=True).number
            else:
                self._views[key] = None
        return self._views[key]

    def common_order(self) -> Domain | None:
        """Return the largest declared domain, if each other one that shares a value with it is a subsequence of it.

        Otherwise return None. No declared domain contradicts this one, so it can serve every comparison of its values.
        """
        if self._master[0] != len(self.declared):
            largest = max(self.declared, key=lambda domain: domain.size)
            values = set(largest.values)
            meeting = (domain for domain in self.declared if not values.isdisjoint(domain.values))
            agrees = None not in map(self.view, meeting, repeat(largest))
            self._master = len(self.declared), largest if agrees else None
        return self._master[1]

    @property
    def packed(self) -> PackedNumbers:
        """The values of all domains in flat arrays, which are brought up to date when this is read."""
        for domain in self.all[len(self._packed.scales) :]:
            if domain.kind == "named":
                self._packed.add_unused()
            else:
                self._packed.add(domain.numbers if domain.size else [SAFE_MAGNITUDE])
        return self._packed

    def values_at(self, numbers: Longs, positions: Longs) -> Operand:
        """Return the value at each row's position in that row's domain. The domains are all of one kind."""
        if self.all[numbers[0]].kind == "number" and (found := self.packed.read(numbers, positions)):
            return found
        listed = map(attrgetter("values"), vectors.gather_objects(self.all, numbers))
        return column_of(list(map(getitem, listed, positions)))
