"""The variables of a model: from names to bits, and back."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import groupby, islice
from typing import Any, NamedTuple

from twodsl.base.values import index_parts, member_name
from twodsl.expressions.domains import BOOLEAN, Domain
from twodsl.expressions.families import Family, Grid
from twodsl.expressions.terms import Ref


class Segment(NamedTuple):
    """Variables with one domain at consecutive addresses. Outside a family, the keys are their names."""

    start: int
    domain: Domain
    family: Family | None
    keys: Sequence[Any]
    origin: Any = None  # what declared them, and the loop pass of each
    passes: Sequence[int] | int = 0

    @property
    def addresses(self) -> range:
        return range(self.start, self.start + len(self.keys) * self.domain.width, self.domain.width)

    def pass_at(self, address: int) -> int:
        return self.passes if isinstance(self.passes, int) else self.passes[self.addresses.index(address)]


class Variable(NamedTuple):
    family: str
    key: Any  # None outside a family
    address: int
    domain: Domain

    @property
    def name(self) -> str:
        return member_name(self.family, self.key)


class Group(NamedTuple):
    """Variables that are reported together: one family, or neighbouring variables outside any."""

    family: str | None
    keys: Sequence[Any]
    addresses: Sequence[int]
    domains: Domain | Sequence[Domain]

    def variables(self) -> Iterator[Variable]:
        for at, (key, address) in enumerate(zip(self.keys, self.addresses)):
            domain = self.domains if isinstance(self.domains, Domain) else self.domains[at]
            yield (
                Variable(key, None, address, domain)
                if self.family is None
                else Variable(self.family, key, address, domain)
            )

    def only(self, places: Sequence[int]) -> Group:
        domains = self.domains if isinstance(self.domains, Domain) else [self.domains[at] for at in places]
        return Group(self.family, [self.keys[at] for at in places], [self.addresses[at] for at in places], domains)

    def positions(self, bits: bytes) -> Sequence[int]:
        """Where each variable's value stands in its domain, under a solution."""
        addresses, domains = self.addresses, self.domains
        if not isinstance(domains, Domain):
            return [domain.position_in(bits, at) for at, domain in zip(addresses, domains)]
        if domains.size != 2:
            return [domains.position_in(bits, at) for at in addresses]
        if type(addresses) is range:
            return bits[addresses.start : addresses.stop]
        return bytes(map(bits.__getitem__, addresses))

    def values(self, bits: bytes) -> list[Any]:
        if isinstance(self.domains, Domain):
            return list(map(self.domains.values.__getitem__, self.positions(bits)))
        return [domain.values[at] for domain, at in zip(self.domains, self.positions(bits))]


class Variables:
    """Grows only at its end, so an earlier state is just a count of names and of bits."""

    def __init__(self) -> None:
        self.names: dict[str, Any] = {}  # to an address, or a Family
        self.domains: dict[str, Domain] = {}  # of the variables outside families that are not Boolean
        self.segments: list[Segment] = []
        self._starts: list[int] = []

    @property
    def count(self) -> int:
        return sum(len(segment.keys) for segment in self.segments)

    def add(self, segment: Segment) -> None:
        """The caller has made sure that the keys are new."""
        family, domain = segment.family, segment.domain
        if not len(segment.keys):
            return
        if family is None:
            self.names.update(zip(segment.keys, segment.addresses))
            if domain is not BOOLEAN:
                self.domains.update(dict.fromkeys(segment.keys, domain))
        else:
            if isinstance(segment.keys, Grid):
                family.grid, family.grid_start = segment.keys, segment.start
            else:
                family.table.update(zip(segment.keys, segment.addresses))
            family.first_domain = family.first_domain if family.domains else domain
            family.domains[domain] = None
            if domain is not family.first_domain:
                family.other_domains.update(dict.fromkeys(segment.addresses, domain))
        self.segments.append(segment)
        self._starts.append(segment.start)

    def truncate(self, names: int, bits: int) -> None:
        while len(self.names) > names:
            self.domains.pop(self.names.popitem()[0], None)
        touched = {}
        while self.segments and self.segments[-1].start >= bits:
            segment = self.segments.pop()
            self._starts.pop()
            if family := segment.family:
                touched[family.name] = family
                if segment.keys is family.grid:
                    family.grid = None
                    continue
                for key in segment.keys:
                    family.other_domains.pop(family.table.pop(key), None)
        for family in touched.values():
            family.domains = {segment.domain: None for segment in self.segments if segment.family is family}
            family.arity *= len(family) > 0

    def scalar(self, name: str, span: Any = None) -> Ref:
        domain = self.domains.get(name, BOOLEAN)
        return Ref(self.names[name], domain, domain.kind, None, span)

    def segment_at(self, bit: int) -> Segment | None:
        at = bisect_right(self._starts, bit) - 1
        return self.segments[at] if at >= 0 and bit < self.segments[at].addresses.stop else None

    def at(self, bit: int) -> Variable:
        """The variable that a bit belongs to."""
        segment = self.segments[bisect_right(self._starts, bit) - 1]
        offset, within = divmod(bit - segment.start, segment.domain.width)
        key = segment.keys[offset]
        if segment.family is None:
            return Variable(key, None, bit - within, segment.domain)
        return Variable(segment.family.name, key, bit - within, segment.domain)

    def groups(self, names: int, bits: int) -> list[Group]:
        """The variables of an earlier state, in declaration order."""
        groups = []
        entries, every_name = islice(self.names.values(), names), iter(self.names)
        for kind, run in groupby(entries, type):
            values = list(run)
            keys = list(islice(every_name, len(values)))
            if kind is not int:
                groups += [_family_group(family, bits) for family in values]
            elif self.domains:
                groups.append(Group(None, keys, values, [self.domains.get(name, BOOLEAN) for name in keys]))
            else:
                groups.append(Group(None, keys, values, BOOLEAN))
        return groups


def _family_group(family: Family, bits: int) -> Group:
    if not len(family):
        return Group(family.name, [], [], BOOLEAN)
    grid: Sequence[Any] = family.grid if family.grid and family.grid_start < bits else []
    domain = family.first_domain
    addresses: Sequence[int] = Segment(family.grid_start, domain, family, grid).addresses
    if not family.table:
        return Group(family.name, grid, addresses, domain)
    table = [key for key, address in family.table.items() if address < bits]
    if family.is_implicit:  # with no declaration to give an order, the natural one is used
        try:
            table.sort()
        except TypeError:
            table.sort(key=lambda key: [(not isinstance(part, int | Fraction), part) for part in index_parts(key)])
    addresses = [*addresses, *map(family.table.__getitem__, table)]
    domains = list(map(family.domain_at, addresses)) if family.other_domains else domain
    return Group(family.name, [*grid, *table], addresses, domains)
