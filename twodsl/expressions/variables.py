"""The variables of a model: from names to bits, and back."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import groupby, islice
from operator import attrgetter, getitem
from typing import NamedTuple, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.checkpoints import Undo
from twodsl.base.environment import Options
from twodsl.base.errors import Span
from twodsl.data import vectors
from twodsl.data.times import Timed
from twodsl.data.values import Key, index_parts
from twodsl.data.wording import member_name
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.table import BOOLEAN, Domain, DomainTable
from twodsl.expressions.families import Family, Grid
from twodsl.expressions.terms import Ref


class Allocation(NamedTuple):
    """Variables at consecutive addresses, up to `stop`. Outside a family, the keys are their names."""

    addresses: Sequence[int]
    stop: int
    domains: Domain | Sequence[Domain]
    family: Family | None
    keys: Sequence[Key]

    @property
    def start(self) -> int:
        return self.addresses[0]

    @property
    def distinct_domains(self) -> Sequence[Domain]:
        return [self.domains] if isinstance(self.domains, Domain) else list(dict.fromkeys(self.domains))

    def offset_of(self, bit: int) -> int:
        return bisect_right(self.addresses, bit) - 1

    def variable(self, offset: int) -> Variable:
        domain = self.domains if isinstance(self.domains, Domain) else self.domains[offset]
        if self.family is None:
            return Variable(str(self.keys[offset]), None, self.addresses[offset], domain)
        return Variable(self.family.name, self.keys[offset], self.addresses[offset], domain)


class Variable(NamedTuple):
    family: str
    key: Key | None  # None outside a family
    address: int
    domain: Domain

    @property
    def name(self) -> str:
        return member_name(self.family, self.key)


class VariableGroup(NamedTuple):
    """Variables that are reported together: one family, or neighbouring variables outside any."""

    family: str | None
    keys: Sequence[Key]
    addresses: Sequence[int]
    domains: Domain | Sequence[Domain]

    def variables(self) -> Iterator[Variable]:
        for at, (key, address) in enumerate(zip(self.keys, self.addresses)):
            domain = self.domains if isinstance(self.domains, Domain) else self.domains[at]
            yield (
                Variable(str(key), None, address, domain)
                if self.family is None
                else Variable(self.family, key, address, domain)
            )

    def only(self, places: Sequence[int]) -> VariableGroup:
        domains = self.domains if isinstance(self.domains, Domain) else [self.domains[at] for at in places]
        return VariableGroup(
            self.family, [self.keys[at] for at in places], [self.addresses[at] for at in places], domains
        )

    def positions(self, solution: Solution) -> Sequence[int]:
        """Where each variable's value stands in its domain, under a solution."""
        addresses, domains = self.addresses, self.domains
        if not isinstance(domains, Domain):
            return solution.positions_of(longs(addresses), longs([domain.width for domain in domains]))
        if domains.size == 2 and isinstance(addresses, range):
            return solution.bits[addresses.start : addresses.stop]
        return solution.positions_of(longs(addresses), domains.width)

    def values(self, solution: Solution) -> list[Key]:
        if self.domains is BOOLEAN:
            return list(map(bool, self.positions(solution)))
        if isinstance(self.domains, Domain):
            return list(self.domains.shown(list(map(self.domains.values.__getitem__, self.positions(solution)))))
        values = list(map(getitem, map(attrgetter("values"), self.domains), self.positions(solution)))
        if any(map(attrgetter("unit"), self.domains)):
            return [domain.shown([value])[0] for domain, value in zip(self.domains, values)]
        return values


class Variables:
    """Grows only at its end, so an earlier state is just a few counts."""

    def __init__(self, options: Options) -> None:
        self.names: dict[str, int | Family] = {}  # to an address, or a family
        self.scalar_domains: dict[str, Domain] = {}  # of the variables outside families that are not Boolean
        self.domains = DomainTable(options)
        self.allocations: list[Allocation] = []
        self._starts: list[int] = []
        self.lazy_addresses, self.lazy_domains = longs(), longs()

    @property
    def count(self) -> int:
        return sum(len(allocation.keys) for allocation in self.allocations)

    def add(self, allocation: Allocation) -> None:
        """The caller has made sure that there are keys, and that they are new."""
        family, domains, distinct = allocation.family, allocation.domains, allocation.distinct_domains
        self.domains.declared.update({domain: None for domain in distinct if domain.kind == "named"})
        self.domains.has_empty |= not all(domain.size for domain in distinct)  # a failed change may have cleared it
        if family is None:
            names = cast("Sequence[str]", allocation.keys)
            self.names.update(zip(names, allocation.addresses))
            if domains is not BOOLEAN:
                self.scalar_domains.update(
                    dict.fromkeys(names, domains) if isinstance(domains, Domain) else zip(names, domains)
                )
        else:
            family.family_values.add(distinct)
            if isinstance(allocation.keys, Grid):
                family.grid, family.grid_start, family.grid_domain = allocation.keys, allocation.start, distinct[0]
            else:
                family.add_listed(allocation.keys, allocation.addresses, _numbers(domains, len(allocation.keys)))
        self.allocations.append(allocation)
        self._starts.append(allocation.start)
        if self.domains.has_lazy and any(domain.is_lazy for domain in distinct):
            numbers = _numbers(domains, len(allocation.keys))
            rows = vectors.where(vectors.least(vectors.gather(self.domains.strides, numbers), 1))
            self.lazy_addresses += vectors.gather(longs(allocation.addresses), rows)
            self.lazy_domains += vectors.gather(numbers, rows)

    def is_lazy(self, address: int) -> bool:
        at = bisect_left(self.lazy_addresses, address)
        return at < len(self.lazy_addresses) and self.lazy_addresses[at] == address

    def spans_and_strides(self, model_bits: int, bits: int) -> tuple[Longs, Longs]:
        """By address, as the bounds graph takes them, for an earlier state that may have been given more helpers."""
        count = bisect_left(self.lazy_addresses, model_bits)
        addresses, numbers = self.lazy_addresses[:count], self.lazy_domains[:count]
        own = vectors.gather(self.domains.strides, numbers)
        spans, strides = vectors.filled(1, bits), vectors.filled(1, bits)
        vectors.scatter(own, addresses, strides)
        steps = vectors.subtract(vectors.gather(self.domains.sizes, numbers), 1)
        vectors.scatter(vectors.multiply(steps, own), addresses, spans)
        return spans, strides

    def checkpoint(self) -> Undo:
        return partial(self._truncate, len(self.names), len(self.allocations))

    def _truncate(self, names: int, allocations: int) -> None:
        while len(self.names) > names:
            self.scalar_domains.pop(self.names.popitem()[0], None)
        dropped = self.allocations[allocations:]
        del self.allocations[allocations:], self._starts[allocations:]
        if dropped:
            kept = bisect_left(self.lazy_addresses, dropped[0].start)
            del self.lazy_addresses[kept:], self.lazy_domains[kept:]
        for allocation in reversed(dropped):
            if allocation.family and allocation.keys is allocation.family.grid:
                allocation.family.grid = None
            elif allocation.family:
                allocation.family.drop_listed(len(allocation.keys))
        for family in {allocation.family for allocation in dropped if allocation.family}:
            family.family_values.reset(
                d for each in self.allocations if each.family is family for d in each.distinct_domains
            )
            family.arity *= len(family) > 0

    def scalar(self, name: str, span: Span | None = None) -> Ref:
        address = self.names[name]
        assert isinstance(address, int)
        return Ref(address, self.scalar_domains.get(name, BOOLEAN), None, span)

    def allocation_number(self, bit: int) -> int | None:
        at = bisect_right(self._starts, bit) - 1
        return at if at >= 0 and bit < self.allocations[at].stop else None

    def at(self, bit: int) -> Variable:
        """The variable that a bit belongs to."""
        allocation = self.allocations[bisect_right(self._starts, bit) - 1]
        return allocation.variable(allocation.offset_of(bit))

    def groups(self, names: int, bits: int) -> list[VariableGroup]:
        """The variables of an earlier state, in declaration order."""
        groups = []
        entries, every_name = islice(self.names.values(), names), iter(self.names)
        for kind, run in groupby(entries, type):
            values = list(run)
            keys = list(islice(every_name, len(values)))
            if kind is not int:
                groups += [self._family_group(family, bits) for family in cast("list[Family]", values)]
                continue
            domains = [self.scalar_domains.get(name, BOOLEAN) for name in keys] if self.scalar_domains else BOOLEAN
            groups.append(VariableGroup(None, keys, cast("list[int]", values), domains))
        return groups

    def _family_group(self, family: Family, bits: int) -> VariableGroup:
        grid: Sequence[Key] = family.grid if family.grid and family.grid_start < bits else []
        start, domain = family.grid_start, family.grid_domain
        addresses = range(start, start + len(grid) * domain.width, domain.width)
        keys = list(islice(family.listed, bisect_left(family.addresses, bits)))
        if not keys:
            return VariableGroup(family.name, grid, addresses, domain)
        if family.is_implicit:  # with no declaration to give an order, the natural one is used
            _sort_naturally(keys)
        order = longs(list(map(family.listed.__getitem__, keys))) if family.is_implicit else vectors.counting(len(keys))
        numbers = _numbers(domain, len(grid)) + vectors.gather(family.domain_numbers, order)
        lowest, highest = vectors.extent(numbers)
        return VariableGroup(
            family.name,
            [*grid, *keys],
            longs(addresses) + vectors.gather(family.addresses, order),
            self.domains.all[lowest] if lowest == highest else vectors.gather_objects(self.domains.all, numbers),
        )


def _numbers(domains: Domain | Sequence[Domain], size: int) -> Longs:
    return vectors.filled(domains.number, size) if isinstance(domains, Domain) else longs([d.number for d in domains])


def _sort_naturally(keys: list[Key]) -> None:
    try:
        keys.sort()
    except TypeError:
        keys.sort(
            key=lambda key: [
                (not isinstance(part, int | Fraction), type(part) is Timed, part) for part in index_parts(key)
            ]
        )
