"""The ordered values that a variable can take.

A variable with k values is k - 1 bits from its address on; bit i says "above the i-th value". A long range is
*wide*: it has one address, and its thresholds are left implicit.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import repeat
from operator import attrgetter
from typing import cast, final

from twodsl.base.buffers import Longs, longs
from twodsl.base.checkpoints import Undo, shrinking_back
from twodsl.base.environment import Options
from twodsl.base.errors import TooMany, TooManyValues, fail
from twodsl.base.limits import MOST_IN_A_RANGE
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import Lists, Numbers, Operand, Ranges, column_of, rows_of, types_of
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
from twodsl.data.vectors import SAFE
from twodsl.data.wording import kind_of
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.ordering import (
    Kind,
    as_ranges,
    in_order,
    interning_key,
    numbers_of_alike_times,
    numbers_of_times,
    sorted_numbers,
    texts_of,
    tightest,
)
from twodsl.expressions.domains.packed_numbers import PackedNumbers

_LARGEST_LAZY = SAFE >> 3  # a magnitude; the engine adds up to four such numbers


@final
class Domain:
    """Equal domains of one model are one object, and `number` is its place in their table."""

    __slots__ = ("_positions", "kind", "number", "plain", "size", "stride", "table", "ticks", "unit", "values", "width")

    def __init__(
        self, kind: Kind, values: Sequence[Key], number: int, table: DomainTable | None, stride: int = 0
    ) -> None:
        self.kind: Kind = kind
        self.values, self.number, self.table = values, number, table
        self.size = length(values) if type(values) is range else len(values)  # in a browser, `len` has 31 bits
        self.stride = stride  # between its values if it is wide, and otherwise 0
        self.width = (
            self.size - 1 if self.size > 1 and not stride else 1
        )  # even a variable with no choice has an address
        self.unit: Unit | None = None  # if it has one, `values` stand for dates or times
        self.ticks = WHOLE  # from those to their numbers
        self.plain = self  # the same without a unit
        self._positions: dict[object, int] | None = None

    @property
    def numbers(self) -> Sequence[Number]:
        assert self.kind != "named"
        return cast("Sequence[Number]", self.values)

    @property
    def is_lazy(self) -> bool:
        """Whether it is a long range, whose thresholds have no Booleans of their own."""
        return self.stride > 0

    @property
    def as_range(self) -> range:
        """The values of a domain that is a range."""
        assert isinstance(self.values, range)
        return self.values

    @property
    def positions(self) -> dict[object, int]:
        if self._positions is None:
            self._positions = {each: at for at, each in enumerate(self.values)}
        return self._positions

    def shown(self, values: Sequence[Key]) -> Sequence[Key]:
        """Some of `values`, as the user knows them."""
        if self.unit is None:
            return values
        if type(values) is range:
            return TimedRange(values, self.unit, self.ticks)
        numbers = cast("Sequence[Number]", values)
        return list(map(Timed, numbers if self.ticks is WHOLE else map(self.ticks.number, numbers), repeat(self.unit)))

    def position(self, value: object) -> int | None:
        if self.unit:
            number = value.number_as(self.unit.kind) if type(value) is Timed else None
            return None if number is None else self.plain.position(self.ticks.counted(number))
        if isinstance(self.values, range):
            if type(value) is int:
                return self.values.index(value) if value in self.values else None
            is_member = is_number(value) and value.denominator == 1 and value.numerator in self.values
            return self.values.index(cast("Number", value).numerator) if is_member else None
        try:
            return self.positions.get(value)
        except TypeError:  # a collection, which no variable can equal
            return None

    def position_in(self, solution: Solution, address: int) -> int:
        """Where the value of the variable at `address` stands."""
        return solution.position(address, self.width)

    def check_listable(self, size: int | None = None) -> None:
        """Before doing something for each of its values, or for so many."""
        if self.stride and self.table:
            self.table.check_listable(self.size if size is None else size)

    def __reduce_ex__(self, protocol: object) -> str | tuple[object, ...]:
        return "BOOLEAN" if self is BOOLEAN else super().__reduce_ex__(2)


BOOLEAN = Domain("truth", (False, True), 0, None)


def above(address: int, position: int) -> int:
    """The literal for "the variable's value comes after the one at `position`"; negate it with `^ 1`."""
    return 2 * (address + position)


class DomainTable:
    """A model's domains, by number. `declared` has those of named values that some variable was given."""

    def __init__(self, options: Options) -> None:
        self._limits = options.limits
        self._lazy_from = None if options.encodes_eagerly else shortcuts().lazy_encoding_from
        self.all = [BOOLEAN]
        self.sizes, self.strides = longs([BOOLEAN.size]), longs([0])
        self.has_lazy = False
        self._timed: dict[tuple[int, Unit, Ticks], Domain] = {}
        self.declared: dict[Domain, None] = {}
        self.has_empty = False
        self._known: dict[Kind, dict[object, int]] = {"truth": {BOOLEAN.values: 0}, "number": {}, "named": {}}
        self._packed = PackedNumbers()
        self._views: dict[tuple[int, int], int | None] = {}
        self._master: tuple[int, Domain | None] = 0, None  # with how many were declared when it was sought

    def of(self, collection: Value) -> Domain:
        if not is_collection(collection):
            help = 'write a range such as 0..9, or a set such as {"red", "blue"}'
            raise fail("type", f"a variable's values cannot be {kind_of(collection)}", help=help)
        if type(collection) is TimedRange:
            return self.timed(self.of(collection.counts), collection.unit, collection.ticks)
        self._check_size(collection)
        kind, values = in_order(collection)
        if kind == "named" and Timed in map(type, values):
            numbers, unit = numbers_of_times(values)
            return self.timed(self.interned("number", numbers), unit)
        return self.interned(kind, values)

    def timed(self, plain: Domain, unit: Unit | None, ticks: Ticks = WHOLE) -> Domain:
        if unit is None:
            return plain
        if (key := (plain.number, unit, ticks)) not in self._timed:
            domain = self._timed[key] = Domain("number", plain.values, len(self.all), self, plain.stride)
            domain.unit, domain.plain, domain.ticks = unit, plain, ticks
            self.all.append(domain)
            self.sizes.append(plain.size)
            self.strides.append(plain.stride)
        return self._timed[key]

    def _stride(self, values: Collection) -> int:
        least = self._lazy_from
        if type(values) is not range or least is None or not values[least - 1 :]:
            return 0
        return abs(values.step) if max(abs(values.start), abs(values[-1])) < _LARGEST_LAZY else 0

    def _check_size(self, values: Collection) -> None:
        if type(values) is range and length(values) > MOST_IN_A_RANGE:
            raise fail("limit", "a range may hold up to 10**15 values", help="narrow it, or use coarser units")
        if type(values) is range and self._lazy_from is None:
            self.check_listable(length(values))
        elif not self._stride(values):
            self._limits.check("values in a domain", length(values))

    def check_listable(self, size: int) -> None:
        try:
            self._limits.check("values in a domain", size)
        except TooMany as error:
            note = "a range costs nothing in bounds and in `x + k <= y`, but this goes through it value by value"
            if self._lazy_from is None:
                note = "this writes out a Boolean for each value of a range, which solving does not"
            raise TooManyValues(error.code, error.message, help=error.help, notes=[note]) from None

    def widths(self, numbers: Longs) -> Longs:
        """How many addresses a variable of each of these domains has."""
        widths = vectors.subtract(vectors.gather(self.sizes, numbers), 1)
        if self.has_lazy:
            widths = vectors.multiply(widths, vectors.equal(vectors.gather(self.strides, numbers), 0))
        return vectors.greatest(widths, 1)

    def of_each(self, collections: Operand, size: int) -> Longs:
        """The number of each row's domain."""
        if type(collections) is Ranges:
            lengths = vectors.greatest(vectors.subtract(collections.stops, collections.starts), 0)
            if vectors.extent(lengths)[1] > self._limits["values in a domain"]:
                for start, size in zip(collections.starts, lengths):
                    self._check_size(range(start, start + size))
            return self._of_ranges(collections.starts, lengths)
        if type(collections) is Lists and (runs := sorted_numbers(collections)):
            self._limits.check("values in a domain", vectors.extent(vectors.lengths_of(runs[1]))[1])
            return self._of_numbers(*runs)
        if types_of(collections) == {TimedRange}:
            timed = cast("list[TimedRange]", rows_of(collections, size))
            plain = self.of_each(as_ranges([each.counts for each in timed]), size)
            return self._timed_each(plain, map(attrgetter("unit", "ticks"), timed))
        if type(collections) is Lists and (times := numbers_of_alike_times(collections)):
            return self._timed_each(self.of_each(times[0], size), repeat((times[1], WHOLE)))
        if types_of(collections) == {range}:
            ranges = [each if each.step > 0 else each[::-1] for each in cast("list[range]", rows_of(collections, size))]
            for each in ranges:
                self._check_size(each)
            return self._interned_all("number", list(map(interning_key, ranges)), ranges)[0]
        if type(collections) is Lists and types_of(collections.items) == {str} and (texts := texts_of(collections)):
            self._limits.check("values in a domain", max(map(len, texts)))
            return self._interned_all("named", texts, texts)[0]
        return longs([self.of(each).number for each in rows_of(collections, size)])

    def _timed_each(self, plain: Longs, units: Iterable[tuple[Unit, Ticks]]) -> Longs:
        packed, first = self.packed, len(self.all)
        numbers = longs([self.timed(self.all[number], *unit).number for number, unit in zip(plain, units)])
        packed.add_again(longs([each.plain.number for each in self.all[first:]]))
        return numbers

    def _of_ranges(self, starts: Longs, lengths: Longs) -> Longs:
        starts = vectors.multiply(starts, vectors.below(0, lengths))
        keys = list(zip(starts, lengths, repeat(None)))
        packed = self.packed
        numbers, fresh = self._interned_all("number", keys, map(range, starts, vectors.add(starts, lengths)))
        packed.add_all(vectors.gather(lengths, fresh), vectors.gather(starts, fresh), None)
        return numbers

    def _of_numbers(self, ascending: Numbers, ends: Longs) -> Longs:
        starts, lengths = vectors.starts_of(ends), vectors.lengths_of(ends)
        listed = tuple(cast("list[int]", ascending.values()))
        runs = map(listed.__getitem__, map(slice, starts, ends))
        values = [run if ascending.scale > 1 and Fraction in map(type, run) else tightest(run) for run in runs]
        packed = self.packed
        numbers, fresh = self._interned_all("number", list(map(interning_key, values)), values)
        packed.add_all(vectors.gather(lengths, fresh), vectors.gather(starts, fresh), ascending)
        return numbers

    def _interned_all(self, kind: Kind, keys: Sequence[object], values: Iterable[Sequence[Key]]) -> tuple[Longs, Longs]:
        """The number of each, and the rows of those that are new."""
        known, first = self._known[kind], len(self.all)
        others = first - len(known)  # domains of other kinds
        numbers = longs([known.setdefault(key, len(known) + others) for key in keys])
        rows = vectors.where(vectors.at_most(first, numbers))
        kinds, count = vectors.numbered([vectors.gather(numbers, rows)])
        fresh = vectors.gather(rows, vectors.examples(kinds, count))
        listed = vectors.gather_objects(list(values), fresh)
        strides = list(map(self._stride, listed)) if range in map(type, listed) else [0] * count
        self.all += map(Domain, repeat(kind), listed, range(first, first + count), repeat(self), strides)
        sizes = list(map(attrgetter("size"), self.all[first:]))
        self.sizes.fromlist(sizes)
        self.strides.fromlist(strides)
        self.has_lazy = self.has_lazy or any(strides)
        self.has_empty = self.has_empty or 0 in sizes
        return numbers, fresh

    def interned(self, kind: Kind, values: Sequence[Key], *, as_bits: bool = False) -> Domain:
        """`values` is a range or a tuple, in order. With `as_bits` it is not wide, however long."""
        stride, key = self._stride(values), interning_key(values)
        if stride and as_bits:
            stride, key = 0, (BOOLEAN, key)
        number = self._known[kind].setdefault(key, len(self.all))
        if number == len(self.all):
            self.all.append(Domain(kind, values, number, self, stride))
            self.sizes.append(self.all[-1].size)
            self.strides.append(stride)
            self.has_lazy = self.has_lazy or stride > 0
            self.has_empty = self.has_empty or not values
        return self.all[number]

    def checkpoint(self) -> Undo:
        """The domains themselves stay, since they are only interned here."""
        shrink, had_empty = shrinking_back(self.declared), self.has_empty

        def undo() -> None:
            shrink()
            self.has_empty, self._master = had_empty, (0, None)

        return undo

    def view(self, domain: Domain, order: Domain) -> int | None:
        """The number of the domain that holds the positions in `order` of these values, if they ascend there."""
        key = domain.number, order.number
        if key not in self._views:
            found = cast("list[int]", list(map(order.positions.get, domain.values)))
            fits = None not in found and found == sorted(found)
            self._views[key] = self.interned("number", tightest(found), as_bits=True).number if fits else None
        return self._views[key]

    def master(self) -> Domain | None:
        """A declared domain that has in order every other that it meets, so that any order agrees with it."""
        if self._master[0] != len(self.declared):
            largest = max(self.declared, key=lambda domain: domain.size)
            values = set(largest.values)
            meeting = (domain for domain in self.declared if not values.isdisjoint(domain.values))
            agrees = None not in map(self.view, meeting, repeat(largest))
            self._master = len(self.declared), largest if agrees else None
        return self._master[1]

    @property
    def packed(self) -> PackedNumbers:
        for domain in self.all[len(self._packed.scales) :]:
            if domain.kind == "named":
                self._packed.add_unused()
            else:
                self._packed.add(domain.numbers if domain.size else [SAFE])
        return self._packed

    def values_at(self, numbers: Longs, positions: Longs) -> Operand:
        """Of domains that are all of one kind."""
        if self.all[numbers[0]].kind == "number" and (found := self.packed.read(numbers, positions)):
            return found
        return column_of([self.all[number].values[position] for number, position in zip(numbers, positions)])
