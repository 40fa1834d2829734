"""Families: variables that share a name, with one member for each index.

A *key* is an index in its one standard form: a single part, such as `3`, or a flat tuple of parts, such as `(3, "a")`.
A part is *plain* if it is an `int` or a `str`, which need no conversion. Only plain parts take the quick look-ups.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, count, product
from math import prod
from typing import cast, overload

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import Span, TwodslError, did_you_mean, fail
from twodsl.base.limits import MAX_NESTING
from twodsl.data import vectors
from twodsl.data.columns import (
    Objects,
    Operand,
    Rows,
    Tuples,
    as_wholes,
    column_of,
    each_row,
    rows_of,
    types_of,
)
from twodsl.data.packed_keys import TupleFinder
from twodsl.data.positions import ABSENT, KeyFinder
from twodsl.data.times import Timed
from twodsl.data.values import Key, Value, index_parts, length
from twodsl.data.wording import member_name, spoken, written
from twodsl.expressions.domains.ordering import plain_value
from twodsl.expressions.domains.table import BOOLEAN, DomainTable
from twodsl.expressions.domains.value_sets import ValueSet
from twodsl.expressions.terms import Ref, Refs, Term, refs_to

PLAIN_PARTS = frozenset({int, str})  # a part of these types is a key as it stands


def index_key(parts: Iterable[Value]) -> Key:
    """Return the key of an index. It is flat, so that `x[a, b]` and `x[(a, b)]` are the same variable."""
    flat: list[Key] = []
    for part in parts:
        if type(part) is int or type(part) is str:
            flat.append(part)
        elif isinstance(part, tuple):
            flat += index_parts(index_key(part))
        elif isinstance(part, Term):
            help = "an index must be known before solving; loop over its values, as in `k == 1 implies x[1]`"
            raise fail("type", f"{part} cannot be an index", part.span, help)
        else:
            flat.append(plain_value(part, "an index"))
        if len(flat) > MAX_NESTING:
            raise fail("limit", f"an index has at most {MAX_NESTING} parts")
    if not flat:
        raise fail("type", "an index cannot be empty")
    return flat[0] if len(flat) == 1 else tuple(flat)


def are_keys(items: Sequence[Value]) -> bool:
    """Say whether some items are keys as they stand: all plain, or all tuples of several plain parts."""
    types = set(map(type, items))
    if types != {tuple}:
        return types <= PLAIN_PARTS
    tuples = cast("Sequence[tuple[Value, ...]]", items)
    lengths, part_types = set(map(len, tuples)), set(map(type, chain.from_iterable(tuples)))
    return 1 < min(lengths) <= max(lengths) <= MAX_NESTING and part_types <= PLAIN_PARTS


def flat_parts(parts: Iterable[Operand]) -> list[Operand]:
    """Return the parts of an index, with each column of tuples or of table rows split into its own parts."""
    flat: list[Operand] = []
    for part in parts:
        if type(part) is Tuples and part.parts:
            flat += flat_parts(part.parts)
        elif type(part) is Rows and part.cells:
            flat += flat_parts(map(part.cell, range(len(part.cells))))
        else:
            flat.append(part)
    return flat


def index_keys(parts: Sequence[Operand], size: int) -> list[Key]:
    """Return the key on each row, given the parts of an index, which may be columns."""
    parts = flat_parts(parts)
    if len(parts) <= MAX_NESTING and all(types_of(part) <= PLAIN_PARTS for part in parts):
        return cast("list[Key]", rows_of(Tuples(parts, size) if len(parts) > 1 else parts[0], size))
    return [index_key(row) for _, *row in zip(range(size), *map(each_row, parts))]


class _Axis:
    """Finds the positions of parts along one axis of a grid.

    An axis of consecutive numbers needs only the `first` of them. Any other has the position of each part in `known`.
    """

    def __init__(self, parts: Sequence[Key]) -> None:
        self.count = len(parts)
        self.first = 0
        self.known: dict[object, int] | None = None
        if isinstance(parts, range) and parts.step == 1 and abs(parts.start) < vectors.SAFE_MAGNITUDE:
            self.first = parts.start
        else:
            self.known = dict(zip(parts, count()))
        self._finder = None if self.known is None else KeyFinder(self.known)

    def positions(self, part: Operand, size: int) -> Longs | None:
        """Return the position of the part on each row, or None unless all are plain and on the axis."""
        if self._finder is not None:
            found = self._finder.find(part, size) if types_of(part) <= PLAIN_PARTS else None
        else:
            wholes = as_wholes(part, size)
            found = vectors.subtract(wholes, self.first) if wholes and self.first else wholes
        lowest, highest = vectors.extent(found) if found else (ABSENT, ABSENT)
        return found if lowest >= 0 and highest < self.count else None


class Grid(Sequence[Key]):
    """The keys in the product of some axes of numbers or texts, in row-major order. No key is stored.

    >>> grid = Grid([range(1, 4), ["a", "b"]])
    >>> len(grid), grid[3], grid.offset((2, "b"))
    (6, (2, 'b'), 3)
    """

    def __init__(self, axes: Sequence[Sequence[Key]]) -> None:
        self.axes = axes
        self._size = prod(map(length, axes))
        self._lookups = list(map(_Axis, axes))

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Key]:
        return iter(self.axes[0]) if len(self.axes) == 1 else product(*self.axes)

    @overload
    def __getitem__(self, offset: int) -> Key: ...
    @overload
    def __getitem__(self, offset: slice) -> Sequence[Key]: ...
    def __getitem__(self, offset: int | slice) -> Key | Sequence[Key]:
        if isinstance(offset, slice):
            return [self[at] for at in range(self._size)[offset]]
        parts = []
        for axis in reversed(self.axes):
            offset, at = divmod(offset, len(axis))
            parts.append(axis[at])
        return parts[0] if len(parts) == 1 else tuple(reversed(parts))

    @property
    def repeats_a_part(self) -> bool:
        """Whether some axis has the same part twice."""
        return any(axis.known is not None and len(axis.known) < axis.count for axis in self._lookups)

    def offset(self, key: Key) -> int | None:
        """Return the place of a key in the grid, or None if it is not there."""
        parts = key if type(key) is tuple else (key,)
        if len(parts) != len(self._lookups):
            return None
        offset = place = 0
        for axis in self._lookups:
            part = parts[place]
            if axis.known:
                at = axis.known.get(part, -1)
            elif type(part) is int:
                at = part - axis.first
            else:
                return None
            if not 0 <= at < axis.count:
                return None
            offset, place = offset * axis.count + at, place + 1
        return offset

    def offsets(self, parts: Sequence[Operand], size: int) -> Longs | None:
        """Return the place of the key on each row, or None unless each part is plain and on its axis."""
        if len(parts) != len(self._lookups):
            return None
        offsets = None
        for part, axis in zip(parts, self._lookups):
            if (positions := axis.positions(part, size)) is None:
                return None
            offsets = positions if offsets is None else vectors.add(vectors.multiply(offsets, axis.count), positions)
        return offsets


class Family:
    """The variables of one name, by key.

    The first declaration may be a `grid`, whose members have one domain and evenly spaced addresses. Other members are
    `listed`, and numbered in order. An *implicit* family was never declared, and gains members as they are used.
    """

    def __init__(self, name: str, span: Span | None, domains: DomainTable, is_implicit: bool = False) -> None:
        self.name, self.span, self.is_implicit = name, span, is_implicit
        self.arity = 0  # how many parts a key has; 0 until that is known
        self.grid: Grid | None = None
        self.grid_start, self.grid_domain = 0, BOOLEAN
        self.factors: Sequence[Sequence[Key]] | None = None  # set if Python declared it as a product, grid or not
        self.listed: dict[Key, int] = {}
        self.addresses, self.domain_numbers = longs(), longs()  # of the listed members, by their numbers
        self.family_values = ValueSet()
        self._domains = domains
        self._finder = self._new_finder()
        self._tuple_finder = TupleFinder(self.listed)

    def _new_finder(self) -> KeyFinder:
        return KeyFinder(cast("dict[object, int]", self.listed))

    def __str__(self) -> str:
        return f"the family `{self.name}`"

    def __len__(self) -> int:
        return len(self.grid or ()) + len(self.listed)

    def __bool__(self) -> bool:
        return True

    def keys(self) -> Iterator[Key]:
        return chain(self.grid or (), self.listed)

    def add_listed(self, keys: Sequence[Key], addresses: Iterable[int], domain_numbers: Longs) -> None:
        self.listed.update(zip(keys, count(len(self.listed))))
        self.addresses.extend(addresses)
        self.domain_numbers += domain_numbers

    def drop_listed(self, dropped: int) -> None:
        """Take back so many of the members that were listed last."""
        for _ in range(dropped):
            self.listed.popitem()
        del self.addresses[len(self.listed) :], self.domain_numbers[len(self.listed) :]
        self._finder = self._new_finder()
        self._tuple_finder = TupleFinder(self.listed)

    def find(self, key: Key, span: Span | None = None) -> Ref | None:
        """Return the member with a key, or None if there is none."""
        offset = None if self.grid is None else self.grid.offset(key)
        if offset is not None:
            return Ref(self.grid_start + offset * self.grid_domain.width, self.grid_domain, self.family_values, span)
        at = self.listed.get(key)
        if at is None:
            return None
        return Ref(self.addresses[at], self._domains.all[self.domain_numbers[at]], self.family_values, span)

    def check_arity(self, keys: Sequence[Key]) -> None:
        """Refuse a key with the wrong number of parts. The first key that the family is given sets that number."""
        types = set(map(type, keys))
        are_alike = tuple not in types
        if types == {tuple}:
            are_alike = len(set(map(len, cast("Sequence[tuple[Key, ...]]", keys)))) == 1
        for key in keys[:1] if are_alike else keys:
            arity = len(key) if type(key) is tuple else 1
            self.arity = self.arity or arity
            if arity != self.arity:
                raise self._wrong_arity(key)

    def member(self, key: Key, span: Span | None = None) -> Ref:
        """Return the member with a key, or raise an error if there is none."""
        ref = self.find(key, span)
        if ref is None:
            raise self._unknown(key)
        return ref

    def members(self, parts: Sequence[Operand], size: int, span: Span | None = None) -> Operand:
        """Return the member on each row, given the parts of its index, or raise an error if one is missing."""
        parts = flat_parts(parts)
        if self.grid and (offsets := self.grid.offsets(parts, size)):
            width = self.grid_domain.width
            addresses = vectors.add(vectors.multiply(offsets, width) if width > 1 else offsets, self.grid_start)
            return Refs(addresses, self.grid_domain, self.family_values, span)
        is_plain = all(types_of(part) <= PLAIN_PARTS for part in parts)
        found = self._tuple_finder.find(parts, size) if is_plain and 1 < len(parts) == self.arity else None
        if found is None:
            keys = parts[0] if is_plain and len(parts) == 1 else Objects(list(index_keys(parts, size)))
            found = self._finder.find(keys, size)
        if vectors.extent(found)[0] == ABSENT:
            return column_of([self.member(key, span) for key in index_keys(parts, size)])
        numbers = vectors.gather(self.domain_numbers, found)
        return refs_to(vectors.gather(self.addresses, found), numbers, self._domains, self.family_values, span)

    def _wrong_arity(self, key: Key) -> TwodslError:
        count = f"{self.arity} {'index' if self.arity == 1 else 'indices'}"
        return fail("unknown-index", f"`{self.name}` takes {count}, but this is {member_name(self.name, key)}")

    def _unknown(self, key: Key) -> TwodslError:
        """Return the error for a key that no member has, with a guess at what was meant."""
        parts = index_parts(key)
        if self.arity and len(parts) != self.arity:
            return self._wrong_arity(key)
        axes = self.axes()
        help = "declare it, or leave it out with a condition such as `if i < n`"
        for part, axis in zip(parts, axes):
            if type(axis) is not range and part not in axis:
                namesake = next((other for other in axis if str(other) == str(part)), None)
                if namesake is not None:
                    help = f"the index is {written(namesake)}, not {written(part)}"
                elif isinstance(part, str):
                    help = did_you_mean(part, (other for other in axis if isinstance(other, str))) or help
        listed = " by ".join(written(axis) if type(axis) is range else _brief(axis) for axis in axes)
        notes = [f"`{self.name}` is declared over {listed}" if len(self) else f"`{self.name}` has no members"]
        return fail("unknown-index", f"there is no variable {member_name(self.name, key)}", help=help, notes=notes)

    def has_part(self, part: Key) -> bool:
        """Say whether some key has this part. Axes that are ranges are not searched."""
        return any(type(axis) is not range and part in axis for axis in self.axes())

    def axes(self) -> Sequence[Sequence[Key]]:
        """Return the distinct parts at each place of the index."""
        if self.grid and not self.listed:
            return self.grid.axes
        return [list(dict.fromkeys(parts)) for parts in zip(*map(index_parts, self.keys()))]


def _brief(parts: Sequence[Key]) -> str:
    if len(parts) > 6 and all(type(part) is Timed for part in parts):
        return written(list(parts))
    rest = f", … {len(parts):,} in all" if len(parts) > 6 else ""
    return "{" + ", ".join(map(spoken, parts[:6])) + rest + "}"
