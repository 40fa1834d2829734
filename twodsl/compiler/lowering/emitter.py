"""Lowers constraints, and adds their clauses to a formula."""

from __future__ import annotations

from collections.abc import Sequence

from twodsl.base.buffers import Longs, zero_ints
from twodsl.compiler.lowering import combining
from twodsl.compiler.lowering.outcomes import Case, Lowered, TooManyAtOnce
from twodsl.compiler.lowering.refusals import refusal_error
from twodsl.compiler.lowering.rules import Lowering
from twodsl.compiler.lowering.templates import TemplateCache
from twodsl.compiler.store.formula import Formula
from twodsl.compiler.store.origins import Source
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row, pick
from twodsl.expressions.operators import require_truth
from twodsl.expressions.terms import Apply, Ref, has_fold
from twodsl.expressions.variables import Variables

CLAUSES_AT_ONCE = 1 << 20

_SMALL_TERM = 64  # parts
_PAIR_LITERALS = 64


class Emitter:
    def __init__(self, variables: Variables, formula: Formula) -> None:
        self.variables, self.formula = variables, formula
        self._cache = TemplateCache()
        self._pairs: dict[object, list[tuple[int, int]]] = {}  # the templates of one operator on two variables
        self._most_literals = 2 * formula.settings.limits["clauses"]

    def lowering(self, *, helpers: bool = True, at_once: int | None = None) -> Lowering:
        return Lowering(self.formula.settings, self.variables.domains, self._cache, helpers=helpers, at_once=at_once)

    def plan(self, term: Operand, size: int, at_once: int | None = None) -> Lowered:
        """Lower a term for `size` rows, none of which is left undecided. The formula does not change."""
        require_truth(term)
        lowered = self.lowering(at_once=at_once).rows(term, True, size)
        if refused := lowered.rows_that_are(Case.UNDECIDED):
            raise refusal_error(on_row(term, refused[0]), self.lowering(), self.variables)
        return lowered

    def add(self, term: Operand, source: Source, passes: Sequence[int]) -> None:
        size = len(passes)
        try:
            self._commit(self.plan(term, size, CLAUSES_AT_ONCE if size > 1 else None), source, passes)
        except TooManyAtOnce as excess:
            self.formula.make_room(excess.clauses)
            step = max(1, size * CLAUSES_AT_ONCE // (2 * excess.clauses))
            for start in range(0, size, step):
                some = passes[start : start + step]
                self.add(pick(term, vectors.counting(len(some), start)), source, some)

    def _commit(self, lowered: Lowered, source: Source, passes: Sequence[int]) -> None:
        formula, (counts, literals) = self.formula, lowered
        assert vectors.extent(counts)[0] > Case.UNDECIDED
        widths = vectors.distance(counts, 0)  # a row that can never hold has the empty clause
        clauses, helpers = vectors.total(widths), max(0, -(vectors.extent(literals)[0] >> 1))
        formula.make_room(clauses)
        out = zero_ints(2 * clauses)
        formula.allocate(combining.finish(counts, literals, vectors.zeros(helpers), formula.bits, out) - formula.bits)
        formula.add_groups(out, widths, source, passes)

    def add_ladders(self, addresses: Longs, sizes: Longs) -> None:
        """The clauses that keep the thresholds of new variables in order. They are no constraint's."""
        out = zero_ints(2 * ladder_clauses(sizes))
        combining.put_ladders(addresses, sizes, out)
        self.formula.add_run(out, 0, None, 0)

    def add_one(self, term: Operand, source: Source, number: int) -> None:
        """The same as `add` for one row, with less overhead."""
        formula, key = self.formula, None
        if type(term) is Apply and term.size == 3 and len(term.parts) == 2:
            a, b = term.parts
            if type(a) is Ref and type(b) is Ref and a.address != b.address:
                key, bases = (term.op, a.domain, b.domain), [2 * a.address, 2 * b.address]
        if (literals := self._pairs.get(key)) is None:
            require_truth(term)
            is_small = type(term) is Apply and term.size <= _SMALL_TERM and not has_fold(term)
            template, addresses = self.lowering().template(term) if is_small else (None, [])
            if (
                template is None
                or template.case is not Case.CLAUSES
                or template.helpers
                or template.width > _PAIR_LITERALS
            ):
                self.add(term, source, range(number, number + 1))
                return
            literals, bases = list(zip(template.pattern[0::2], template.pattern[1::2])), [2 * at for at in addresses]
            if key:
                self._pairs[key] = literals
        clauses = formula.clauses
        if len(clauses) + len(literals) > self._most_literals:
            formula.make_room(len(literals) // 2)
        formula.begin_run(len(literals) >> 1, source, number)
        for slot, offset in literals:
            clauses.append(bases[slot] + offset)


def ladder_clauses(sizes: Longs) -> int:
    return vectors.total(vectors.subtract(sizes, 2)) + len(vectors.where(sizes, 1))
