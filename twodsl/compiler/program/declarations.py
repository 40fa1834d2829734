"""Adds variables to a model, with the clauses of the order encoding that keep their thresholds consistent.

Variables are added an *allocation* at a time: consecutive variables that are all members of one family, or all have
names of their own. Each allocation keeps its provenance, so that errors and explanations can point to a declaration.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import filterfalse, product, repeat
from math import prod
from typing import TypeAlias, cast

from twodsl.base.buffers import Longs, ints
from twodsl.base.checkpoints import Undo, truncating_undo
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
from twodsl.expressions.families import Family, Grid, are_keys, index_key
from twodsl.expressions.variables import Allocation, VariableGroup

Passes: TypeAlias = Sequence[int] | int  # the pass that declared each variable, or one pass for all
DomainChoice: TypeAlias = "Domain | Longs"  # one domain for all, or the number of each variable's domain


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
    """Return the items of one index of a declaration. A tuple is one index, not a collection of them."""
    return index if is_collection(index) and not isinstance(index, tuple) else [index]


def _pass_at(passes: Passes, offset: int) -> int:
    return passes if isinstance(passes, int) else passes[offset]


class Declarer:
    """Creates a program's variables, and makes sure that no name or member is defined twice."""

    def __init__(self, emitter: Emitter, constants: dict[str, Value], data_log: DataLog) -> None:
        self._emitter, self._constants, self._data_log = emitter, constants, data_log
        self._variables, self._formula = emitter.variables, emitter.formula
        self.domains = self._variables.domains
        # Where each name was defined: a span or, if its statement shared a parse, a source and a pass. A variable that
        # was created by being used has no entry.
        self.places: dict[str, Span | tuple[Source, int]] = {}
        self.provenance: list[tuple[Source | None, Passes]] = []  # the provenance of each allocation

    def checkpoint(self) -> Undo:
        return truncating_undo(self.places, self.provenance)

    def provenance_of(self, address: int) -> tuple[Source, int]:
        """Return the statement and the pass that declared a variable."""
        number = self._variables.allocation_number(address)
        assert number is not None
        source, passes = self.provenance[number]
        assert source is not None
        return source, _pass_at(passes, self._variables.allocations[number].offset_of(address))

    def claim(self, name: str, span: Span) -> None:
        """Record where a name is defined, or raise an error if a constant or a variable has it already."""
        if name in self._constants or name in self._variables.names:
            known = self.places.get(name)
            if known and not isinstance(known, Span):
                source, number = known
                known = source.instance(number).span
            notes = [f"it was first defined at {known.place}" if known else "it is already used as a variable"]
            raise fail("duplicate", f"`{name}` is defined twice", span, "choose another name", notes)
        self.places[name] = span

    def declare_scalar(self, name: str, span: Span, domain: Domain, source: Source, number: int) -> None:
        """Declare one variable with a name of its own, on pass `number` of the source."""
        self.claim(name, span)
        self._add(None, [name], domain, source, number)

    def claim_all(self, names: Sequence[str], source: Source, passes: Sequence[int]) -> None:
        """Claim the names that statements with a shared parse define. Raise `CannotShare` if one is taken."""
        from twodsl.syntax.tree import CannotShare

        is_known = not (self._constants.keys().isdisjoint(names) and self._variables.names.keys().isdisjoint(names))
        if is_known or len(set(names)) < len(names):
            raise CannotShare
        self.places.update(zip(names, zip(repeat(source), passes)))

    def declare_named(self, names: Sequence[str], domains: DomainChoice, source: Source, passes: Sequence[int]) -> None:
        """Declare many variables with names of their own, for statements that share a parse."""
        self.claim_all(names, source, passes)
        self._add(None, names, domains, source, passes)

    def open_family(self, name: str, span: Span) -> Family:
        """Return the family of this name for members to be added to, creating it if it is new."""
        family = self._variables.names.get(name)
        if type(family) is not Family or family.is_implicit:
            self.claim(name, span)
            family = self._variables.names[name] = Family(name, span, self.domains)
        return family

    def declare_product(
        self, family: Family, axes: Sequence[Collection], domain: Domain, source: Source, number: int
    ) -> None:
        """Declare a member for each combination of the axes' items. An *axis* has the values of one part of the index.

        If the family is still empty, they are kept as a `Grid` where possible, so that their keys need not be listed.
        """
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
            self.declare_listed(family, keys, domain, source, number)
        except TwodslError as error:
            if error.code == "duplicate":
                error.notes += _notes_on_repeated_item(axes)
            raise

    def declare_listed(
        self, family: Family, keys: Sequence[Key], domains: DomainChoice, source: Source, passes: Passes
    ) -> None:
        """Declare a member of a family for each key."""
        family.check_arity(keys)
        is_known = not family.listed.keys().isdisjoint(keys) or (family.grid and any(map(family.find, keys)))
        if is_known or len(set(keys)) < len(keys):
            raise self._duplicate(family, keys, source, passes)
        self._add(family, keys, domains, source, passes)

    def copy(self, group: VariableGroup, domains: Longs, original: Declarer) -> None:
        """Declare a group of another model's variables here. `domains` has the number of each one's new domain."""
        family = None
        if group.family is not None:
            first = original._variables.names[group.family]
            assert isinstance(first, Family)
            family = self._variables.names[group.family] = Family(group.family, first.span, self.domains)
            family.arity = first.arity
        empty = [group.addresses[at] for at in vectors.where(vectors.gather(self.domains.sizes, domains), 0)]
        source, number = original.provenance_of(empty[0]) if empty else (None, 0)  # only an empty domain is reported
        self._add(family, list(group.keys), domains, source, number)

    def _duplicate(self, family: Family, keys: Sequence[Key], source: Source, passes: Passes) -> TwodslError:
        """Return the error for the first of the keys that is repeated, or that the family has already."""
        seen: dict[Key, int] = {}
        at = next(at for at, key in enumerate(keys) if seen.setdefault(key, at) < at or family.find(key))
        key = keys[at]
        if known := family.find(key):
            first = _describe_pass(*self.provenance_of(known.address))
        else:
            first = _describe_pass(source, _pass_at(passes, seen[key]))
        second = _describe_pass(source, _pass_at(passes, at))
        notes = [f"first at {first}", f"again at {second}"] if first != second else []
        for part in index_parts(key):
            if warning := self._data_log.doubtful_indices.get(part):
                notes.append(f"{warning.message}; {warning.help}")
        return fail(
            "duplicate",
            f"{member_name(family.name, key)} is declared twice",
            help="if they are different things, add a part to the index that tells them apart; "
            "if they are the same, use `unique(...)`",
            notes=notes,
        )

    def _add(
        self, family: Family | None, keys: Sequence[Key], domains: DomainChoice, source: Source | None, passes: Passes
    ) -> None:
        """Allocate a variable for each key, and add the clauses of its encoding. Without a family, keys are names."""
        formula, count = self._formula, len(keys)
        if not count:
            return
        if not isinstance(domains, Domain):
            lowest, highest = vectors.extent(domains)
            if lowest == highest:
                domains = self.domains.all[lowest]
        # `sizes` has the number of values to encode for each variable, and is empty if none needs a clause.
        if isinstance(domains, Domain):
            size = 2 if domains.stride else domains.size  # like a Boolean, a lazily encoded variable needs no clause
            formula.check_clause_limit(count * abs(size - 2))
            start = formula.allocate(count * domains.width)
            allocation = Allocation(range(start, formula.bits, domains.width), formula.bits, domains, family, keys)
            sizes = vectors.filled(size, 0 if size == 2 else count)
            addresses = vectors.counting(len(sizes), start, domains.width)
        else:
            widths = self.domains.widths(domains)
            sizes = vectors.least(vectors.gather(self.domains.sizes, domains), vectors.add(widths, 1))
            formula.check_clause_limit(ladder_clauses(sizes))
            ends = vectors.running_totals(widths)
            addresses = vectors.add(vectors.starts_of(ends), formula.allocate(ends[-1]))
            each_domain = vectors.gather_objects(self.domains.all, domains)
            allocation = Allocation(addresses, formula.bits, each_domain, family, keys)
        self._variables.add(allocation)
        self.provenance.append((source, passes))
        if not sizes:
            return
        self._emitter.add_ladders(addresses, sizes)
        if without_values := vectors.where(sizes, 0):
            assert source is not None
            offset = without_values[0]
            empty = EmptyDomain(source, _pass_at(passes, offset), allocation.variable(offset).name)
            formula.sources.append(empty)
            formula.add_block(ints([FALSE, FALSE]), 1, empty, empty.number)

    # A model that declares nothing creates its Boolean variables through these, which make up `names.Creator`.

    def create_scalars(self, names: Sequence[str]) -> range:
        """Create those of some distinct names that are new, and return their addresses."""
        fresh = list(filterfalse(self._variables.names.__contains__, names))
        if self._constants:
            fresh = list(filterfalse(self._constants.__contains__, fresh))
        self._add(None, fresh, BOOLEAN, None, 0)
        return range(self._formula.bits - len(fresh), self._formula.bits)

    def create_family(self, name: str, span: Span) -> Family:
        """Create a family whose members come into being as they are used."""
        family = self._variables.names[name] = Family(name, span, self.domains, is_implicit=True)
        return family

    def create_members(self, family: Family, keys: Sequence[Key]) -> None:
        """Create the members for those of the keys that are new."""
        fresh = list(filterfalse(family.listed.__contains__, dict.fromkeys(keys)))
        family.check_arity(fresh)
        self._add(family, fresh, BOOLEAN, None, 0)


def _plain_axis(axis: Collection) -> Sequence[Key]:
    """Return the items of an axis as keys, or as a range if they are packed consecutive whole numbers."""
    if isinstance(axis, range):
        return axis
    wholes = as_wholes(axis.items, len(axis)) if isinstance(axis, PackedList) else None
    if wholes and wholes == vectors.counting(len(wholes), wholes[0]):
        return range(wholes[0], wholes[-1] + 1)
    items = list(axis)
    return cast("list[Key]", items) if are_keys(items) else [index_key([item]) for item in items]


def _describe_pass(source: Source, number: int) -> str:
    """Return where a pass's statement is, with the table rows or else the loop values of that pass."""
    instance = source.instance(number)
    details = ", ".join(instance.rows or (f"{name} = {value}" for name, value in instance.bindings.items()))
    return instance.span.place + (f" ({details})" if details else "")


def _notes_on_repeated_item(axes: Sequence[Collection]) -> list[str]:
    """Return notes that give both places of the first item that an axis has twice, if there is one."""
    for axis in axes:
        if type(axis) is range:
            continue
        seen: dict[Key, int] = {}
        items = list(axis)
        for at, item in enumerate(items):
            if (first := seen.setdefault(index_key([item]), at)) < at:
                places = [_place_of_item(axis, items[each], each) for each in (first, at)]
                return [f"first at {places[0]}", f"again at {places[1]}"]
    return []


def _place_of_item(axis: Collection, item: Value, at: int) -> str:
    if type(axis) is TableColumn:
        return axis.info.place_of(at)
    return item.place if type(item) is Row else f"item {at + 1} of the collection"
