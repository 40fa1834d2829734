"""Adds variables to a model, with the clauses that keep their thresholds in order."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import filterfalse, product
from math import prod
from typing import Any

from twodsl.base.buffers import ints
from twodsl.base.errors import Span, TwodslError, fail
from twodsl.base.values import COLLECTIONS, TableColumn, length, member_name
from twodsl.compiler.emitter import Emitter, Template
from twodsl.compiler.formula import FALSE
from twodsl.compiler.origins import Instance, Source, Terms
from twodsl.expressions.domains import BOOLEAN, Domain, DomainTable
from twodsl.expressions.families import Family, Grid, index_key
from twodsl.expressions.variables import Segment


class EmptyDomain(Source):
    """The constraint that a declaration makes when it leaves a variable no value."""

    def __init__(self, declaration: Source, number: int, name: str) -> None:
        self.declaration, self.number, self.name = declaration, number, name

    def terms(self) -> Iterator[Terms]:
        yield Terms(False, [self.number])

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        return self.declaration.instances([number for number in passes if number == self.number])


def spread(index: Any) -> Any:
    """The items of one index of a declaration. A tuple is one index, not a collection of them."""
    return index if isinstance(index, COLLECTIONS) and not isinstance(index, tuple) else [index]


class Declarer:
    def __init__(self, emitter: Emitter, constants: dict[str, Any]) -> None:
        self._emitter, self._constants = emitter, constants
        self._variables, self._formula = emitter.variables, emitter.formula
        self.domains = DomainTable(self._formula.settings)
        self.places: dict[str, Span] = {}  # where each name was declared, unless by being used

    def claim(self, name: str, span: Span) -> None:
        if name in self._constants or name in self._variables.names:
            known = self.places.get(name)
            notes = [f"it was first defined at {known.place}" if known else "it is already used as a variable"]
            raise fail("duplicate", f"`{name}` is defined twice", span, "choose another name", notes)
        self.places[name] = span

    def scalar(self, name: str, span: Span, domain: Domain, source: Source, number: int) -> None:
        self.claim(name, span)
        self._add(None, [name], domain, source, number)

    def open_family(self, name: str, span: Span) -> Family:
        """The family of this name, new or to be extended."""
        family = self._variables.names.get(name)
        if type(family) is not Family or family.is_implicit:
            self.claim(name, span)
            family = self._variables.names[name] = Family(name, span)
        return family

    def product(self, family: Family, axes: Sequence[Any], domain: Domain, source: Source, number: int) -> None:
        """Declare a member for each combination of the axes' items."""
        size = prod(map(length, axes))
        self._formula.settings.check("variables", self._formula.bits - 1 + size * domain.width)
        if not size:
            return
        plain = [axis if type(axis) is range else [index_key([item]) for item in axis] for axis in axes]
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

    def listed(self, family: Family, keys: Sequence[Any], domain: Domain, source: Source, passes: Any) -> None:
        family.check_arity(keys)
        if len(set(keys)) < len(keys) or any(family.address(key) is not None for key in keys):
            raise self._duplicate(family, keys, source, passes)
        self._add(family, keys, domain, source, passes)

    def _duplicate(self, family: Family, keys: Sequence[Any], source: Source, passes: Any) -> TwodslError:
        seen: dict[Any, int] = {}
        at = next(at for at, key in enumerate(keys) if seen.setdefault(key, at) < at or family.address(key))
        if address := family.address(keys[at]):
            segment = self._variables.segment_at(address)
            assert segment is not None
            first = _place(segment.origin, segment.pass_at(address), 0)
        else:
            first = _place(source, passes, seen[keys[at]])
        second = _place(source, passes, at)
        return fail(
            "duplicate",
            f"{member_name(family.name, keys[at])} is declared twice",
            help="if they are different things, add a part to the index that tells them apart; "
            "if they are the same, use `unique(...)`",
            notes=[f"first at {first}", f"again at {second}"] if first != second else [],
        )

    def _add(self, family: Family | None, keys: Sequence[Any], domain: Domain, source: Any, passes: Any) -> None:
        formula = self._formula
        ordering = 1 if domain.size < 2 else domain.size - 2
        formula.make_room(len(keys) * ordering)
        segment = Segment(formula.allocate(len(keys) * domain.width), domain, family, keys, source, passes)
        self._variables.add(segment)
        if domain.size == 0:
            number = passes if isinstance(passes, int) else passes[0]
            empty = EmptyDomain(source, number, self._variables.at(segment.start).name)
            formula.sources.append(empty)
            formula.add_run(ints([FALSE, FALSE]), 1, empty, number)
        elif ordering:
            formula.begin_run(0, None, 0)
            self._emitter.stamp_out(_ladder(domain), [segment.addresses], len(keys))

    # A model that declares nothing creates variables through these.

    def scalars(self, names: Sequence[str]) -> range:
        """Create those of some distinct names that are new, and return their addresses."""
        fresh = list(filterfalse(self._variables.names.__contains__, names))
        if self._constants:
            fresh = list(filterfalse(self._constants.__contains__, fresh))
        self._add(None, fresh, BOOLEAN, None, 0)
        return range(self._formula.bits - len(fresh), self._formula.bits)

    def family(self, name: str, span: Span) -> Family:
        family = self._variables.names[name] = Family(name, span, is_implicit=True)
        return family

    def members(self, family: Family, keys: Sequence[Any]) -> None:
        fresh = list(filterfalse(family.table.__contains__, dict.fromkeys(keys)))
        family.check_arity(fresh)
        self._add(family, fresh, BOOLEAN, None, 0)


def _ladder(domain: Domain) -> Template:
    """Each threshold implies the one below it. The spare bit of a variable with one value stays clear."""
    if domain.size == 1:
        return Template(ints([0, 1, 0, 1]), 0)
    steps = domain.size - 2
    pattern = ints([0]) * (4 * steps)
    pattern[1::4], pattern[3::4] = ints(range(3, 2 * steps + 3, 2)), ints(range(0, 2 * steps, 2))
    return Template(pattern, 0)


def _place(source: Source, passes: Sequence[int] | int, offset: int) -> str:
    number = passes if isinstance(passes, int) else passes[offset]
    instance = source.instances([number])[number]
    details = ", ".join(instance.rows or (f"{name} = {value}" for name, value in instance.bindings.items()))
    return instance.span.place + (f" ({details})" if details else "")


def _repeated_cells(axes: Sequence[Any]) -> list[str]:
    for axis in axes:
        seen: dict[Any, int] = {}
        for at, item in enumerate(() if type(axis) is range else axis):
            if (first := seen.setdefault(index_key([item]), at)) < at:
                rows = axis.table if isinstance(axis, TableColumn) else list(axis)
                places = [getattr(rows[each], "place", f"item {each + 1} of the collection") for each in (first, at)]
                return [f"first at {places[0]}", f"again at {places[1]}"]
    return []
