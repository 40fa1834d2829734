"""The variables of a model: from names to bits, and back.

A variable is a *scalar*, such as `x`, or a member of a family, such as `x[3]`. Its *address* is the number of its first
bit. Variables that are added together are stored as one `Allocation`, and a `Variable` is made only when one is asked
for.
"""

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
from twodsl.expressions.terms import Apply, Ref


class Allocation(NamedTuple):
    """Variables that were added together, at consecutive addresses below `stop`.

    They are members of one family, or else scalars, whose keys are their names.
    """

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
        """Return the place, within the allocation, of the variable that a bit belongs to."""
        return bisect_right(self.addresses, bit) - 1

    def variable(self, offset: int) -> Variable:
        domain = self.domains if isinstance(self.domains, Domain) else self.domains[offset]
        if self.family is None:
            return Variable(str(self.keys[offset]), None, self.addresses[offset], domain)
        return Variable(self.family.name, self.keys[offset], self.addresses[offset], domain)


class Variable(NamedTuple):
    """One variable, with what is needed to name it and to read its value."""

    family: str  # outside a family, the variable's own name
    key: Key | None  # None outside a family
    address: int
    domain: Domain

    @property
    def name(self) -> str:
        return member_name(self.family, self.key)


class VariableGroup(NamedTuple):
    """Variables that are reported together: one family, or neighbouring scalars, whose keys are their names."""

    family: str | None
    keys: Sequence[Key]
    addresses: Sequence[int]
    domains: Domain | Sequence[Domain]

    def variables(self) -> Iterator[Variable]:
        for at, (key, address) in enumerate(zip(self.keys, self.addresses)):
            domain = self.domains if isinstance(self.domains, Domain) else self.domains[at]
            if self.family is None:
                yield Variable(str(key), None, address, domain)
            else:
                yield Variable(self.family, key, address, domain)

    def only(self, places: Sequence[int]) -> VariableGroup:
        """Return the group of the variables at some places in this one."""
        domains = self.domains if isinstance(self.domains, Domain) else [self.domains[at] for at in places]
        return VariableGroup(
            self.family, [self.keys[at] for at in places], [self.addresses[at] for at in places], domains
        )

    def positions(self, solution: Solution) -> Sequence[int]:
        """Return the position of each variable's value in a solution."""
        addresses, domains = self.addresses, self.domains
        if not isinstance(domains, Domain):
            return solution.positions_of(longs(addresses), longs([domain.width for domain in domains]))
        if domains.size == 2 and isinstance(addresses, range):
            return solution.bits[addresses.start : addresses.stop]
        return solution.positions_of(longs(addresses), domains.width)

    def values(self, solution: Solution) -> list[Key]:
        """Return each variable's value in a solution, as the user knows it."""
        if self.domains is BOOLEAN:
            return list(map(bool, self.positions(solution)))
        if isinstance(self.domains, Domain):
            return list(self.domains.shown(list(map(self.domains.values.__getitem__, self.positions(solution)))))
        values = list(map(getitem, map(attrgetter("values"), self.domains), self.positions(solution)))
        if any(map(attrgetter("unit"), self.domains)):
            return [domain.shown_one(value) for domain, value in zip(self.domains, values)]
        return values


class Variables:
    """All the variables of a model. They are only added at the end, so a few counts describe an earlier state."""

    def __init__(self, options: Options) -> None:
        self.names: dict[str, int | Family] = {}  # gives a scalar's address, or a family
        self.scalar_domains: dict[str, Domain] = {}  # a scalar that is not here is Boolean
        self.domains = DomainTable(options)
        self.allocations: list[Allocation] = []
        self._starts: list[int] = []  # the first address of each allocation
        self.lazy_addresses, self.lazy_domains = longs(), longs()  # of the lazy variables, in order of address
        # A collection, and a term that looks it up by a variable, for the collection's `id` and the index's unit.
        self.look_ups: dict[object, tuple[object, Apply]] = {}

    @property
    def count(self) -> int:
        return sum(len(allocation.keys) for allocation in self.allocations)

    def add(self, allocation: Allocation) -> None:
        """Add some variables. The caller has made sure that there is at least one key, and that all are new."""
        family, distinct = allocation.family, allocation.distinct_domains
        self.domains.declared.update({domain: None for domain in distinct if domain.kind == "named"})
        self.domains.has_empty |= not all(domain.size for domain in distinct)  # a failed change may have cleared it
        if family is None:
            self._add_scalars(allocation)
        else:
            family.family_values.add(distinct)
            if isinstance(allocation.keys, Grid):
                family.grid, family.grid_start, family.grid_domain = allocation.keys, allocation.start, distinct[0]
            else:
                numbers = _domain_numbers(allocation.domains, len(allocation.keys))
                family.add_listed(allocation.keys, allocation.addresses, numbers)
        self.allocations.append(allocation)
        self._starts.append(allocation.start)
        if self.domains.has_lazy and any(domain.is_lazy for domain in distinct):
            self._note_lazy_variables(allocation)

    def _add_scalars(self, allocation: Allocation) -> None:
        names, domains = cast("Sequence[str]", allocation.keys), allocation.domains
        self.names.update(zip(names, allocation.addresses))
        if not isinstance(domains, Domain):
            self.scalar_domains.update(zip(names, domains))
        elif domains is not BOOLEAN:
            self.scalar_domains.update(dict.fromkeys(names, domains))

    def _note_lazy_variables(self, allocation: Allocation) -> None:
        numbers = _domain_numbers(allocation.domains, len(allocation.keys))
        rows = vectors.where(vectors.least(vectors.gather(self.domains.strides, numbers), 1))
        self.lazy_addresses += vectors.gather(longs(allocation.addresses), rows)
        self.lazy_domains += vectors.gather(numbers, rows)

    def is_lazy(self, address: int) -> bool:
        """Say whether the variable at an address is lazily encoded."""
        at = bisect_left(self.lazy_addresses, address)
        return at < len(self.lazy_addresses) and self.lazy_addresses[at] == address

    def spans_and_strides(self, model_bits: int, bits: int) -> tuple[Longs, Longs]:
        """Return, by address, how far each variable's highest value is above its lowest, and its stride.

        This is the form that the bounds graph takes; both are 1 unless the variable is lazily encoded. It describes the
        state in which the model had `model_bits` bits. Auxiliary variables may since have brought that up to `bits`.
        """
        count = bisect_left(self.lazy_addresses, model_bits)
        addresses, numbers = self.lazy_addresses[:count], self.lazy_domains[:count]
        lazy_strides = vectors.gather(self.domains.strides, numbers)
        spans, strides = vectors.filled(1, bits), vectors.filled(1, bits)
        vectors.scatter(lazy_strides, addresses, strides)
        steps = vectors.subtract(vectors.gather(self.domains.sizes, numbers), 1)
        vectors.scatter(vectors.multiply(steps, lazy_strides), addresses, spans)
        return spans, strides

    def checkpoint(self) -> Undo:
        """Return a function that takes back the variables that are added from now on."""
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
            remaining = (each for each in self.allocations if each.family is family)
            family.family_values.reset(domain for each in remaining for domain in each.distinct_domains)
            if len(family) == 0:
                family.arity = 0

    def scalar(self, name: str, span: Span | None = None) -> Ref:
        address = self.names[name]
        assert isinstance(address, int)
        return Ref(address, self.scalar_domains.get(name, BOOLEAN), None, span)

    def allocation_number(self, bit: int) -> int | None:
        """Return the number of the allocation that holds a bit, or None if there is none."""
        at = bisect_right(self._starts, bit) - 1
        return at if at >= 0 and bit < self.allocations[at].stop else None

    def at(self, bit: int) -> Variable:
        """Return the variable that a bit belongs to."""
        allocation = self.allocations[bisect_right(self._starts, bit) - 1]
        return allocation.variable(allocation.offset_of(bit))

    def groups(self, names: int, bits: int) -> list[VariableGroup]:
        """Return the variables, in order of declaration, as they were when the model had so many names and bits."""
        groups = []
        entries, every_name = islice(self.names.values(), names), iter(self.names)
        for kind, neighbours in groupby(entries, type):
            values = list(neighbours)
            keys = list(islice(every_name, len(values)))
            if kind is int:
                domains = [self.scalar_domains.get(name, BOOLEAN) for name in keys] if self.scalar_domains else BOOLEAN
                groups.append(VariableGroup(None, keys, cast("list[int]", values), domains))
            else:
                groups += [self._family_group(family, bits) for family in values if isinstance(family, Family)]
        return groups

    def _family_group(self, family: Family, bits: int) -> VariableGroup:
        """Return the members of a family whose addresses are below `bits`."""
        grid: Sequence[Key] = family.grid if family.grid and family.grid_start < bits else []
        start, domain = family.grid_start, family.grid_domain
        addresses = range(start, start + len(grid) * domain.width, domain.width)
        keys = list(islice(family.listed, bisect_left(family.addresses, bits)))
        if not keys:
            return VariableGroup(family.name, grid, addresses, domain)
        if family.is_implicit:  # with no declaration to give an order, the natural one is used
            _sort_naturally(keys)
            order = longs(list(map(family.listed.__getitem__, keys)))
        else:
            order = vectors.counting(len(keys))
        numbers = _domain_numbers(domain, len(grid)) + vectors.gather(family.domain_numbers, order)
        lowest, highest = vectors.extent(numbers)
        return VariableGroup(
            family.name,
            [*grid, *keys],
            longs(addresses) + vectors.gather(family.addresses, order),
            self.domains.all[lowest] if lowest == highest else vectors.gather_objects(self.domains.all, numbers),
        )


def _domain_numbers(domains: Domain | Sequence[Domain], size: int) -> Longs:
    if isinstance(domains, Domain):
        return vectors.filled(domains.number, size)
    return longs([domain.number for domain in domains])


def _sort_naturally(keys: list[Key]) -> None:
    """Sort keys in place. Where their parts differ in type, numbers come first, then texts, then times."""
    try:
        keys.sort()
    except TypeError:
        keys.sort(
            key=lambda key: [
                (not isinstance(part, int | Fraction), type(part) is Timed, part) for part in index_parts(key)
            ]
        )
