"""Lowers each shape of term once, to a template, and stamps the template out over rows of variables."""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections.abc import Sequence
from itertools import combinations, count
from operator import eq
from typing import Any, NamedTuple

from twodsl.base.buffers import ints, zero_ints
from twodsl.compiler.formula import FALSE, Formula
from twodsl.compiler.linear import NEVER, Clause
from twodsl.compiler.lowering import FIRST_HELPER, Lowering, Refusal
from twodsl.compiler.origins import Source
from twodsl.compiler.refusals import refusal_error
from twodsl.engine import adjacency
from twodsl.expressions import strides
from twodsl.expressions.arithmetic import not_a_truth_value
from twodsl.expressions.terms import Column, Ref, Term, leaves, on_row, shape_of
from twodsl.expressions.variables import Variables

_CACHED_LITERALS = 20_000_000
_PAIR_LITERALS = 64
_STAMPED_AT_ONCE = 1 << 22


class Template(NamedTuple):
    """Literals as (slot, offset) pairs. After the variables' slots comes one for the helpers, or for bit 0."""

    pattern: array[int]
    helpers: int

    @property
    def width(self) -> int:
        return len(self.pattern) // 4


class Stamping(NamedTuple):
    template: Template
    rows: Sequence[int]
    slots: Sequence[Sequence[int]]  # the address in each slot, on each of the rows


def _template_of(clauses: list[Clause], addresses: Sequence[int]) -> Template:
    if clauses is NEVER:
        return Template(ints([len(addresses), FALSE] * 2), 0)
    slots = sorted(range(len(addresses)), key=addresses.__getitem__)
    firsts = [2 * addresses[slot] for slot in slots]
    helpers: dict[int, int] = {}
    pattern: list[int] = []
    for clause in dict.fromkeys(clauses):
        for literal in clause:
            if literal >= 2 * FIRST_HELPER:
                pattern += len(addresses), 2 * helpers.setdefault(literal >> 1, len(helpers)) + (literal & 1)
            else:
                at = bisect_right(firsts, literal) - 1
                pattern += slots[at], literal - firsts[at]
    return Template(ints(pattern), len(helpers))


def require_truth(value: Any) -> None:
    if value.kind != "truth" if isinstance(value, Term) else type(value) is not bool:
        raise not_a_truth_value(value)


class Emitter:
    def __init__(self, variables: Variables, formula: Formula) -> None:
        self.variables, self.formula = variables, formula
        self._templates: dict[Any, Template] = {}
        self._cached = 0
        self._pair_templates: dict[Any, list[tuple[int, int]]] = {}  # of one operator on two variables
        self._most_literals = 2 * formula.settings.limits["clauses"]

    def lower(self, term: Any, *, helpers: bool = True) -> list[Clause]:
        require_truth(term)
        try:
            return Lowering(self.formula.settings, helpers=helpers).clauses(term)
        except Refusal as refusal:
            raise refusal_error(refusal, self.variables) from None

    def template(self, term: Any) -> tuple[Template, list[int]]:
        """The template of a term that is not wide, and the addresses for its slots."""
        if type(term) is not Term or term.kind != "truth":
            require_truth(term)
        slots: dict[int, int] = {}
        key = shape_of(term, slots)
        template = self._templates.get(key)
        if template is None:
            template = _template_of(self.lower(term), list(slots))
            self._cached += len(template.pattern) + 200
            if self._cached > _CACHED_LITERALS:
                self._templates, self._cached = {}, 0
            self._templates[key] = template
        return template, list(slots)

    def plan(self, term: Any, size: int) -> list[Stamping]:
        """Work out how to add a term for `size` rows, without changing the formula."""
        if type(term) is Column:
            return self._plan_each(term)
        parts = list(leaves(term))
        refs = [part for part in parts if type(part) is Ref]
        columns = [ref.address if ref.wide else [ref.address] * size for ref in refs]
        stampings = []
        for rows in _alike_rows(parts, refs, columns, size):
            template, addresses = self.template(on_row(term, rows[0]))
            by_address = {column[rows[0]]: column for column in columns}
            slots = [by_address[address] for address in addresses]
            if len(rows) < size:
                slots = [list(map(column.__getitem__, rows)) for column in slots]
            stampings.append(Stamping(template, rows, slots))
        return stampings

    def _plan_each(self, terms: Column) -> list[Stamping]:
        groups: dict[int, tuple[Template, list[int], list[list[int]]]] = {}
        for row, term in enumerate(terms):
            if term is not True:
                template, addresses = self.template(term)
                _, rows, table = groups.setdefault(id(template), (template, [], []))
                rows.append(row)
                table.append(addresses)
        return [Stamping(template, rows, list(zip(*table))) for template, rows, table in groups.values()]

    def commit(self, stampings: list[Stamping], source: Source, passes: Sequence[int]) -> None:
        self.formula.make_room(sum(each.template.width * len(each.rows) for each in stampings))
        for template, rows, slots in stampings:
            if template.width:
                numbers = passes if len(rows) == len(passes) else list(map(passes.__getitem__, rows))
                numbers = array("q", numbers) if type(numbers) is list else numbers
                self.formula.begin_run(template.width, source, numbers[0] if type(numbers) is range else numbers)
                self.stamp_out(template, slots, len(rows))

    def stamp_out(self, template: Template, slots: Sequence[Sequence[int]], rows: int) -> None:
        literals = 2 * template.width
        step = max(1, _STAMPED_AT_ONCE // literals)
        for start in range(0, rows, step):
            size = min(step, rows - start)
            addresses = ints()
            for column in slots:
                addresses.extend(column[start : start + size])
            if template.helpers:
                first = self.formula.allocate(template.helpers * size)
                addresses.extend(range(first, self.formula.bits, template.helpers))
            else:
                addresses.frombytes(bytes(4 * size))
            out = zero_ints(literals * size)
            adjacency.stamp(template.pattern, addresses, size, out)
            self.formula.clauses.frombytes(out.cast("B"))

    def add_one(self, term: Any, source: Source, number: int) -> None:
        """The same as `plan` and `commit` for one row, with less overhead."""
        formula, key = self.formula, None
        if type(term) is Term and term.size == 3 and len(term.parts) == 2:
            a, b = term.parts
            if type(a) is type(b) is Ref and a.address != b.address:
                key = term.op, a.domain, b.domain
        if literals := self._pair_templates.get(key):
            bases: tuple[int, ...] = 2 * a.address, 2 * b.address
        else:
            (pattern, helpers), addresses = self.template(term)
            if not pattern:
                return
            formula.make_room(len(pattern) // 4)
            literals = list(zip(pattern[0::2], pattern[1::2]))
            if key and len(literals) <= _PAIR_LITERALS and max(pattern[0::2]) < 2:
                self._pair_templates[key] = literals
            bases = *(2 * address for address in addresses), 2 * formula.allocate(helpers) * (helpers > 0)
        clauses = formula.clauses
        if len(clauses) + len(literals) > self._most_literals:
            formula.make_room(len(literals) // 2)
        formula.begin_run(len(literals) >> 1, source, number)
        for slot, offset in literals:
            clauses.append(bases[slot] + offset)


def _alike_rows(parts: list[Any], refs: list[Ref], columns: list[list[int]], size: int) -> list[Sequence[int]]:
    """Groups of rows with the same constants, domains and repeated variables."""
    traits: list[Any] = [part for part in parts if type(part) is Column]
    traits += [ref.domain for ref in refs if type(ref.domain) is list]
    if len(refs) > 8:
        if any(len(set(row)) < len(row) for row in zip(*columns)):
            traits.append([tuple(map(dict(zip(row, count())).get, row)) for row in zip(*columns)])
    else:
        for (first, left), (second, right) in combinations(zip(refs, columns), 2):
            if (first.family is second.family or not (first.family and second.family)) and _ever_equal(left, right):
                traits.append(list(map(eq, left, right)))
    traits = [trait for trait in traits if trait.count(trait[0]) < size]
    if not traits:
        return [range(size)]
    groups: dict[Any, list[int]] = {}
    for row, key in enumerate(zip(*traits) if traits[1:] else traits[0]):
        groups.setdefault(key, []).append(row)
    return list(groups.values())


def _ever_equal(left: Sequence[int], right: Sequence[int]) -> bool:
    if isinstance(left, array) and isinstance(right, array):
        return strides.ever_equal(left, right)
    return any(map(eq, left, right))
