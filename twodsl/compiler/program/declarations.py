"""Adds variables to a model, with the clauses that keep their thresholds in order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import filterfalse, product, repeat
from math import prod
from typing import TypeAlias, cast

from twodsl.base.buffers import Longs, ints
from twodsl.base.checkpoints import Undo, shrinking_back
from twodsl.base.environment import DataLog
from twodsl.base.errors import Span, TwodslError, fail
from twodsl.compiler.lowering.emitter import Emitter, ladder_clauses
from twodsl.compiler.store.formula import FALSE
from twodsl.compiler.store.provenance import Instance, Source, Terms
from twodsl.data import vectors
from twodsl.data.columns import PackedList, as_wholes
from twodsl.data.tables import TableColumn
from twodsl.data.values import Collection, Key, Row, Value, index_parts, is_collection, length
from twodsl.data.wording import member_name
from twodsl.expressions.domains.table import BOOLEAN, Domain
from twodsl.expressions.families import PLAIN_PARTS, Family, Grid, index_key
from twodsl.expressions.variables import Allocation, VariableGroup

Passes: TypeAlias = Sequence[int] | int  # that of each variable, or of all
Given: TypeAlias = "Domain | Longs"  # one domain for all, or the number of each variable's


class EmptyDomain(Source):
    """The constraint that a declaration makes when it leaves a variable no value."""

    size = 1

    def __init__(self, declaration: Source, number: int, name: str) -> None:
        self.declaration, self.number, self.name = declaration, number, name

    def terms(self) -> Iterator[Terms]:
        yield Terms(False, [self.number])

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        return self.declaration.instances([number for number in passes if number == self.number])


def index_items(index: Value) -> Collection:
    """The items of one index of a declaration. A tuple is one index, not a collection of them."""
    return index if is_collection(index) and not isinstance(index, tuple) else [index]


def _pass(passes: Passes, offset: int) -> int:
    return passes if isinstance(passes, int) else passes[offset]


class Declarer:
    def __init__(self, emitter: Emitter, constants: dict[str, Value], data_log: DataLog) -> None:
        self._emitter, self._constants, self._data_log = emitter, constants, data_log
        self._variables, self._formula = emitter.variables, emitter.formula
        self.domains = self._variables.domains
        self.places: dict[str, Span | tuple[Source, int]] = {}  # where names were defined, unless by being used
        self.origins: list[tuple[Source | None, Passes]] = []  # of each segment of variables

    def checkpoint(self) -> Undo:
        return shrinking_back(self.places, self.origins)

    def provenance_of(self, address: int) -> tuple[Source, int]:
        """The statement and the pass that declared a variable."""
        number = self._variables.allocation_number(address)
        assert number is not None
        source, passes = self.origins[number]
        assert source is not None
        return source, _pass(passes, self._variables.allocations[number].offset_of(address))

    def claim(self, name: str, span: Span) -> None:
        if name in self._constants or name in self._variables.names:
            known = self.places.get(name)
            if known and not isinstance(known, Span):
                known = known[0].instances([known[1]])[known[1]].span
            notes = [f"it was first defined at {known.place}" if known else "it is already used as a variable"]
            raise fail("duplicate", f"`{name}` is defined twice", span, "choose another name", notes)
        self.places[name] = span

    def scalar(self, name: str, span: Span, domain: Domain, source: Source, number: int) -> None:
        self.claim(name, span)
        self._add(None, [name], domain, source, number)

    def claim_all(self, names: Sequence[str], source: Source, passes: Sequence[int]) -> None:
        from twodsl.syntax.tree import CannotShare

        is_known = not (self._constants.keys().isdisjoint(names) and self._variables.names.keys().isdisjoint(names))
        if is_known or len(set(names)) < len(names):
            raise CannotShare
        self.places.update(zip(names, zip(repeat(source), passes)))

    def named(self, names: Sequence[str], domains: Given, source: Source, passes: Sequence[int]) -> None:
        self.claim_all(names, source, passes)
        self._add(None, names, domains, source, passes)

    def open_family(self, name: str, span: Span) -> Family:
        """The family of this name, new or to be extended."""
        family = self._variables.names.get(name)
        if type(family) is not Family or family.is_implicit:
            self.claim(name, span)
            family = self._variables.names[name] = Family(name, span, self.domains)
        return family

    def product(self, family: Family, axes: Sequence[Collection], domain: Domain, source: Source, number: int) -> None:
        """Declare a member for each combination of the axes' items."""
        size = prod(map(length, axes))
        self._formula.limits.check("variables", self._formula.bits - 1 + size * domain.width)
        if not size:
            return
        plain = list(map(_plain_axis, axes))
        if not len(family) and not any(tuple in map(type, axis) for axis in plain if type(axis) is not range):
            grid = Grid(plain)
            if not grid.repeats_a_part:
                family.arity = len(axes)
                self._add(family, grid, domain, source, number)
                return
        keys = plain[0] if len(plain) == 1 else list(map(index_key, product(*plain)))
        try:
            self.listed(family, keys, domain, source, number)
        except TwodslError as error:
            error.notes += _repeated_cells(axes) if error.code == "duplicate" else []
            raise

    def listed(self, family: Family, keys: Sequence[Key], domains: Given, source: Source, passes: Passes) -> None:
        family.check_arity(keys)
        is_known = not family.listed.keys().isdisjoint(keys) or (family.grid and any(map(family.find, keys)))
        if is_known or len(set(keys)) < len(keys):
            raise self._duplicate(family, keys, source, passes)
        self._add(family, keys, domains, source, passes)

    def copy(self, group: VariableGroup, domains: Longs, original: Declarer) -> None:
        """Declare another model's variables, with these domains."""
        family = None
        if group.family is not None:
            first = original._variables.names[group.family]
            assert isinstance(first, Family)
            family = self._variables.names[group.family] = Family(group.family, first.span, self.domains)
            family.arity = first.arity
        empty = [group.addresses[at] for at in vectors.where(vectors.gather(self.domains.sizes, domains), 0)]
        self._add(family, list(group.keys), domains, *(original.provenance_of(empty[0]) if empty else (None, 0)))

    def _duplicate(self, family: Family, keys: Sequence[Key], source: Source, passes: Passes) -> TwodslError:
        seen: dict[Key, int] = {}
        at = next(at for at, key in enumerate(keys) if seen.setdefault(key, at) < at or family.find(key))
        known, doubts = family.find(keys[at]), self._data_log.doubtful_indices
        first = _place(*self.provenance_of(known.address)) if known else _place(source, _pass(passes, seen[keys[at]]))
        second = _place(source, _pass(passes, at))
        return fail(
            "duplicate",
            f"{member_name(family.name, keys[at])} is declared twice",
            help="if they are different things, add a part to the index that tells them apart; "
            "if they are the same, use `unique(...)`",
            notes=[f"first at {first}", f"again at {second}"] * (first != second)
            + [f"{doubt.message}; {doubt.help}" for doubt in filter(None, map(doubts.get, index_parts(keys[at])))],
        )

    def _add(
        self, family: Family | None, keys: Sequence[Key], given: Given, source: Source | None, passes: Passes
    ) -> None:
        formula, count = self._formula, len(keys)
        if not count:
            return
        if not isinstance(given, Domain) and len(set(extent := vectors.extent(given))) == 1:
            given = self.domains.all[extent[0]]
        if isinstance(given, Domain):
            size = 2 if given.stride else given.size  # a wide variable needs no more clauses than a Boolean
            formula.make_room(count * abs(size - 2))
            start = formula.allocate(count * given.width)
            allocation = Allocation(range(start, formula.bits, given.width), formula.bits, given, family, keys)
            sizes = vectors.filled(size, count * (size != 2))
            addresses = vectors.counting(len(sizes), start, given.width)
        else:
            widths = self.domains.widths(given)
            sizes = vectors.least(vectors.gather(self.domains.sizes, given), vectors.add(widths, 1))
            formula.make_room(ladder_clauses(sizes))
            ends = vectors.running_totals(widths)
            addresses = vectors.add(vectors.starts_of(ends), formula.allocate(ends[-1]))
            allocation = Allocation(
                addresses, formula.bits, vectors.gather_objects(self.domains.all, given), family, keys
            )
        self._variables.add(allocation)
        self.origins.append((source, passes))
        if sizes:
            self._emitter.add_ladders(addresses, sizes)
        for offset in vectors.where(sizes, 0)[:1] if sizes else ():
            assert source is not None
            empty = EmptyDomain(source, _pass(passes, offset), allocation.variable(offset).name)
            formula.sources.append(empty)
            formula.add_block(ints([FALSE, FALSE]), 1, empty, empty.number)

    # A model that declares nothing creates variables through these.

    def scalars(self, names: Sequence[str]) -> range:
        """Create those of some distinct names that are new, and return their addresses."""
        fresh = list(filterfalse(self._variables.names.__contains__, names))
        if self._constants:
            fresh = list(filterfalse(self._constants.__contains__, fresh))
        self._add(None, fresh, BOOLEAN, None, 0)
        return range(self._formula.bits - len(fresh), self._formula.bits)

    def family(self, name: str, span: Span) -> Family:
        family = self._variables.names[name] = Family(name, span, self.domains, is_implicit=True)
        return family

    def members(self, family: Family, keys: Sequence[Key]) -> None:
        fresh = list(filterfalse(family.listed.__contains__, dict.fromkeys(keys)))
        family.check_arity(fresh)
        self._add(family, fresh, BOOLEAN, None, 0)


def _plain_axis(axis: Collection) -> Sequence[Key]:
    if isinstance(axis, range):
        return axis
    wholes = as_wholes(axis.items, len(axis)) if isinstance(axis, PackedList) else None
    if wholes and wholes == vectors.counting(len(wholes), wholes[0]):
        return range(wholes[0], wholes[-1] + 1)
    items = list(axis)
    return cast("list[Key]", items) if set(map(type, items)) <= PLAIN_PARTS else [index_key([item]) for item in items]


def _place(source: Source, number: int) -> str:
    instance = source.instances([number])[number]
    details = ", ".join(instance.rows or (f"{name} = {value}" for name, value in instance.bindings.items()))
    return instance.span.place + (f" ({details})" if details else "")


def _repeated_cells(axes: Sequence[Collection]) -> list[str]:
    for axis in axes:
        seen: dict[Key, int] = {}
        items = [] if type(axis) is range else list(axis)
        for at, item in enumerate(items):
            if (first := seen.setdefault(index_key([item]), at)) < at:
                places = [_place_of_item(axis, items[each], each) for each in (first, at)]
                return [f"first at {places[0]}", f"again at {places[1]}"]
    return []


def _place_of_item(axis: Collection, item: Value, at: int) -> str:
    if type(axis) is TableColumn:
        return axis.origin.place_of(at)
    return item.place if type(item) is Row else f"item {at + 1} of the collection"
