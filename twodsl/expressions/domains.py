"""The ordered values that a variable can take.

A variable with k values is k - 1 bits from its address on; bit i says "above the i-th value".
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import lcm
from typing import Literal, TypeAlias, cast, final

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import fail
from twodsl.base.settings import Settings
from twodsl.data import vectors
from twodsl.data.columns import Lists, Numbers, Operand, Ranges, as_wholes, column_of, rows_of
from twodsl.data.values import (
    NUMBER_TYPES,
    Blank,
    Key,
    Number,
    RankedText,
    Value,
    is_collection,
    is_number,
    length,
    tidy,
)
from twodsl.data.vectors import SAFE
from twodsl.data.wording import kind_of
from twodsl.expressions import levels

Kind: TypeAlias = Literal["truth", "number", "named"]


@final
class Domain:
    """Equal domains of one model are one object, and `number` is its place in their table."""

    __slots__ = ("_positions", "kind", "number", "size", "table", "values", "width")

    def __init__(self, kind: Kind, values: Sequence[Key], number: int, table: DomainTable | None) -> None:
        self.kind: Kind = kind
        self.values, self.number, self.table = values, number, table
        self.size = len(values)
        self.width = self.size - 1 if self.size > 1 else 1  # even a variable with no choice has an address
        self._positions: dict[object, int] | None = None

    @property
    def levels(self) -> Sequence[Number]:
        assert self.kind != "named"
        return cast("Sequence[Number]", self.values)

    def position(self, value: object) -> int | None:
        if isinstance(self.values, range):
            is_member = is_number(value) and value.denominator == 1 and value.numerator in self.values
            return self.values.index(cast("Number", value).numerator) if is_member else None
        if self._positions is None:
            self._positions = {each: at for at, each in enumerate(self.values)}
        try:
            return self._positions.get(value)
        except TypeError:  # a collection, which no variable can equal
            return None

    def position_in(self, solution: bytes, address: int) -> int:
        """Where the value of the variable at `address` stands."""
        return solution.count(1, address, address + self.size - 1)

    def __reduce_ex__(self, protocol: object) -> str | tuple[object, ...]:
        return "BOOLEAN" if self is BOOLEAN else super().__reduce_ex__(2)


BOOLEAN = Domain("truth", (False, True), 0, None)


def above(address: int, position: int) -> int:
    """The literal for "the variable's value comes after the one at `position`"; negate it with `^ 1`."""
    return 2 * (address + position)


def plain_value(value: Value, role: str) -> Key:
    """A number, a text or a tuple of them, without what a data file attached."""
    if isinstance(value, Blank):
        raise value.misused(role)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, tuple):
        return tuple(plain_value(part, role) for part in value)
    if not is_number(value) or type(value) is bool:
        raise fail("type", f"{kind_of(value)} cannot be {role}", help="use a number, a text or a tuple of them")
    return tidy(value)


class DomainTable:
    """A model's domains, by number. `declared` has those of named values that some variable was given."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.all = [BOOLEAN]
        self.sizes = longs([BOOLEAN.size])
        self.declared: dict[Domain, None] = {}
        self.has_empty = False
        self._known: dict[tuple[Kind, Sequence[Key]], Domain] = {("truth", BOOLEAN.values): BOOLEAN}
        self._packed = PackedLevels()
        self._views: dict[tuple[int, int], int | None] = {}
        self._master: tuple[int, Domain | None] = 0, None  # with how many were declared when it was sought

    def of(self, collection: Value) -> Domain:
        if not is_collection(collection):
            help = 'write a range such as 0..9, or a set such as {"red", "blue"}'
            raise fail("type", f"a variable's values cannot be {kind_of(collection)}", help=help)
        self._settings.check("values in a domain", length(collection))
        return self.interned(*_in_order(collection))

    def of_each(self, collections: Operand, size: int) -> Longs:
        """The number of each row's domain."""
        keys: Iterable[Sequence[Key]]
        if type(collections) is Ranges:
            keys = map(range, collections.starts, collections.stops)
            longest = vectors.extent(vectors.subtract(collections.stops, collections.starts))[1]
        elif type(collections) is Lists and (runs := _sorted_wholes(collections)):
            values, ends = runs[0].tolist(), runs[1]
            keys = map(_tightest, map(values.__getitem__, map(slice, vectors.starts_of(ends), ends)))
            longest = vectors.extent(vectors.lengths_of(ends))[1]
        else:
            return longs([self.of(each).number for each in rows_of(collections, size)])
        self._settings.check("values in a domain", longest)
        return longs([self.interned("number", values).number for values in keys])

    def interned(self, kind: Kind, values: Sequence[Key]) -> Domain:
        """`values` is a range or a tuple, in order."""
        domain = self._known.get((kind, values))
        if domain is None:
            domain = self._known[kind, values] = Domain(kind, values, len(self.all), self)
            self.all.append(domain)
            self.sizes.append(domain.size)
            self.has_empty = self.has_empty or not domain.size
        return domain

    def forget_declared(self, kept: int) -> None:
        while len(self.declared) > kept:
            self.declared.popitem()
            self._master = 0, None

    def view(self, domain: Domain, order: Domain) -> int | None:
        """The number of the domain that holds the positions in `order` of these values, if they ascend there."""
        key = domain.number, order.number
        if key not in self._views:
            found = [at for at in map(order.position, domain.values) if at is not None]
            fits = len(found) == domain.size and found == sorted(found)
            self._views[key] = self.interned("number", _tightest(found)).number if fits else None
        return self._views[key]

    def master(self) -> Domain | None:
        """A declared domain that has in order every other that it meets, so that any order agrees with it."""
        if self._master[0] != len(self.declared):
            largest = max(self.declared, key=lambda domain: domain.size)
            values = set(largest.values)
            meeting = (domain for domain in self.declared if not values.isdisjoint(domain.values))
            agrees = all(self.view(domain, largest) is not None for domain in meeting)
            self._master = len(self.declared), largest if agrees else None
        return self._master[1]

    @property
    def packed(self) -> PackedLevels:
        self._packed.extend(self.all[len(self._packed.scales) :])
        return self._packed

    def values_at(self, numbers: Longs, positions: Longs) -> Operand:
        """Of domains that are all of one kind."""
        if self.all[numbers[0]].kind == "number" and (found := self.packed.read(numbers, positions)):
            return found
        return column_of([self.all[number].values[position] for number, position in zip(numbers, positions)])


class PackedLevels:
    """The numbers of domains as the `levels` kernel takes them: whole, after multiplying by each domain's scale."""

    def __init__(self) -> None:
        self.specs, self.pool, self.scales, self.magnitudes = longs(), longs([0]), longs(), longs()

    def extend(self, domains: Iterable[Domain]) -> None:
        for domain in domains:
            self.add(domain.levels if domain.kind != "named" and domain.size else [SAFE])

    def add(self, numbers: Sequence[Number]) -> None:
        """Those that do not fit get a magnitude that tells so."""
        scale = 1
        if not isinstance(numbers, range) and Fraction in map(type, numbers):
            scale = lcm(*{number.denominator for number in numbers})
            numbers = [number.numerator * (scale // number.denominator) for number in numbers]
        magnitude = int(max(-numbers[0], numbers[-1], 1))
        if max(magnitude, scale) >= SAFE:
            self.specs.extend((0, 0, 1))
            magnitude, scale = SAFE, 1
        elif isinstance(numbers, range):
            self.specs.extend((len(numbers), numbers.start, numbers.step if numbers[1:] else 1))
        else:
            self.specs.extend((len(numbers), len(self.pool), 0))
            self.pool.extend(cast("Sequence[int]", numbers))
        self.scales.append(scale)
        self.magnitudes.append(magnitude)

    def on_one_scale(self, numbers: Longs) -> tuple[Longs, int, int] | None:
        """What to multiply each domain's levels by, the scale that they are then on, and their greatest magnitude."""
        scales = vectors.gather(self.scales, numbers)
        scale = 1 if vectors.extent(scales)[1] == 1 else lcm(*set(scales))
        magnitude = vectors.extent(vectors.gather(self.magnitudes, numbers))[1] * (scale // vectors.extent(scales)[0])
        if max(magnitude, scale) >= SAFE:
            return None
        return scales if scale == 1 else vectors.quotient(scale, scales), scale, magnitude

    def read(self, numbers: Longs, positions: Longs) -> Numbers | None:
        if (scaling := self.on_one_scale(numbers)) is None:
            return None
        out = vectors.zeros(len(numbers))
        if len(positions) != len(out) or not levels.read_levels(self.specs, self.pool, numbers, positions, out):
            raise IndexError("no such position")
        return Numbers(out if scaling[1] == 1 else vectors.multiply(out, scaling[0]), scaling[1])


def _sorted_wholes(lists: Lists) -> tuple[Longs, Longs] | None:
    items, ends = lists.runs()
    wholes = as_wholes(items, ends[-1])
    return None if wholes is None else vectors.sorted_runs(wholes, ends)


def _tightest(ascending: Sequence[int]) -> Sequence[int]:
    if not ascending or ascending[-1] - ascending[0] != len(ascending) - 1:
        return tuple(ascending)
    return range(ascending[0], ascending[-1] + 1)


def _in_order(collection: Iterable[Value]) -> tuple[Kind, Sequence[Key]]:
    if isinstance(collection, range):
        return "number", collection if collection.step > 0 else collection[::-1]
    given = list(collection)
    types = set(map(type, given))
    if types == {bool}:
        return "truth", tuple(truth for truth in (False, True) if truth in given)
    values = cast("list[Key]", given) if types <= {int, str} else [plain_value(v, "a variable's value") for v in given]
    if not set(map(type, values)) <= NUMBER_TYPES:
        first = given[0]
        if isinstance(first, RankedText) and all(each in first.order for each in values):
            values = sorted(values, key=lambda each: first.order[str(each)])
        return "named", tuple(dict.fromkeys(values))
    numbers = sorted(cast("set[Number]", set(values)))
    return "number", tuple(numbers) if Fraction in map(type, numbers) else _tightest(cast("list[int]", numbers))
