"""Families: one variable for each index."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, product
from math import prod
from typing import Any

from twodsl.base.buffers import Ints, ints
from twodsl.base.errors import Span, TwodslError, did_you_mean, fail
from twodsl.base.settings import MAX_NESTING
from twodsl.base.values import index_parts, length, member_name, spoken, written
from twodsl.expressions import strides
from twodsl.expressions.arithmetic import types_of
from twodsl.expressions.domains import BOOLEAN, Domain, plain_value
from twodsl.expressions.terms import Column, Ref, Term, each_row, refs_to


def index_key(parts: Iterable[Any]) -> Any:
    """The flat form of an index: x[a, b] and x[(a, b)] are the same variable."""
    flat: list[Any] = []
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


class Grid(Sequence[Any]):
    """The product of some axes of numbers or texts, last axis fastest, without a key for each member."""

    def __init__(self, axes: Sequence[Sequence[Any]]) -> None:
        self.axes = axes
        self._size = prod(map(length, axes))
        # An axis of consecutive numbers needs only its first one; any other, the position of each part.
        self._lookups: list[tuple[int, int, dict[Any, int] | None]] = [
            (len(axis), axis.start, None)
            if type(axis) is range and axis.step == 1 and abs(axis.start) < 2**62
            else (len(axis), 0, {part: at for at, part in enumerate(axis)})
            for axis in axes
        ]

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Any]:
        if not self._size:
            return iter(())
        return iter(self.axes[0]) if len(self.axes) == 1 else product(*self.axes)

    def __getitem__(self, offset: Any) -> Any:
        parts = []
        for axis in reversed(self.axes):
            offset, at = divmod(offset, len(axis))
            parts.append(axis[at])
        return parts[0] if len(parts) == 1 else tuple(reversed(parts))

    @property
    def repeats_a_part(self) -> bool:
        return any(known is not None and len(known) < count for count, _, known in self._lookups)

    def offset(self, key: Any) -> int | None:
        parts = key if type(key) is tuple else (key,)
        if len(parts) != len(self.axes):
            return None
        offset = 0
        for part, (count, first, known) in zip(parts, self._lookups):
            at = known.get(part, -1) if known is not None else part - first if type(part) is int else -1
            if not 0 <= at < count:
                return None
            offset = offset * count + at
        return offset

    def addresses(self, parts: Sequence[Any], start: int, width: int) -> Ints | None:
        """In bulk, for parts of which some are columns. None unless each is plainly on its axis."""
        size = next((len(part) for part in parts if type(part) is Column), 0)
        if len(parts) != len(self.axes) or not self._size or not size:
            return None
        totals, stride = ints([start]) * size, width * self._size
        for part, (count, first, known) in zip(parts, self._lookups):
            stride //= count
            column = part if type(part) is Column else [part] * size
            if known is not None:
                column = list(map(known.get, column)) if types_of(part) <= {int, str} else [None]
            if not strides.add_steps(totals, column, first, count, stride):
                return None
        return totals


class Family:
    """The first declaration may be a grid; other members are in a table."""

    def __init__(self, name: str, span: Span | None, is_implicit: bool = False) -> None:
        self.name, self.span, self.is_implicit = name, span, is_implicit
        self.arity = 0
        self.grid: Grid | None = None
        self.grid_start = 0
        self.table: dict[Any, int] = {}
        self.domains: dict[Domain, None] = {}
        self.first_domain = BOOLEAN
        self.other_domains: dict[int, Domain] = {}  # by address, where it is not the first domain
        self.spellings: dict[tuple[int, str], str] = {}  # the first spelling of each text in each position
        self.has_numeric_text = False

    def __str__(self) -> str:
        return f"the family `{self.name}`"

    def __len__(self) -> int:
        return len(self.grid or ()) + len(self.table)

    def __bool__(self) -> bool:
        return True

    def keys(self) -> Iterator[Any]:
        return chain(self.grid or (), self.table)

    def address(self, key: Any) -> int | None:
        offset = None if self.grid is None else self.grid.offset(key)
        return self.table.get(key) if offset is None else self.grid_start + offset * self.first_domain.width

    def domain_at(self, address: int) -> Domain:
        return self.other_domains.get(address) or self.first_domain

    def check_arity(self, keys: Iterable[Any]) -> None:
        for key in keys:
            arity = len(key) if type(key) is tuple else 1
            self.arity = self.arity or arity
            if arity != self.arity:
                raise self._wrong_arity(key)

    def keys_for(self, parts: Sequence[Any]) -> list[Any]:
        """The key on each row, where some parts vary."""
        if all(types_of(part) <= {int, str} for part in parts):
            return parts[0] if len(parts) == 1 else list(zip(*map(each_row, parts)))
        return list(map(index_key, zip(*map(each_row, parts))))

    def member(self, key: Any, span: Span | None = None) -> Ref:
        address = self.address(key)
        if address is None:
            raise self._unknown(key)
        domain = self.domain_at(address)
        return Ref(address, domain, domain.kind, self, span)

    def members(self, parts: Sequence[Any], span: Span | None = None) -> Any:
        addresses: Any = None
        if self.grid and not self.table:
            addresses = self.grid.addresses(parts, self.grid_start, self.first_domain.width)
        if addresses is None:
            keys = self.keys_for(parts)
            addresses = list(map(self.address if self.grid else self.table.get, keys))
            if None in addresses:
                raise self._unknown(keys[addresses.index(None)])
        if self.other_domains:
            return refs_to(addresses, list(map(self.domain_at, addresses)), self, span)
        return Ref(addresses, self.first_domain, self.first_domain.kind, self, span)

    def _wrong_arity(self, key: Any) -> TwodslError:
        count = f"{self.arity} {'index' if self.arity == 1 else 'indices'}"
        return fail("unknown-index", f"`{self.name}` takes {count}, but this is {member_name(self.name, key)}")

    def _unknown(self, key: Any) -> TwodslError:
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

    def has_part(self, part: Any) -> bool:
        return any(type(axis) is not range and part in axis for axis in self.axes())

    def axes(self) -> Sequence[Sequence[Any]]:
        """The distinct parts at each position of the index."""
        if self.grid and not self.table:
            return self.grid.axes
        return [list(dict.fromkeys(parts)) for parts in zip(*map(index_parts, self.keys()))]


def _brief(parts: Sequence[Any]) -> str:
    return "{" + ", ".join(map(spoken, parts[:6])) + (f", … {len(parts):,} in all" if parts[6:] else "") + "}"
