"""Lowers constraints, and adds their clauses to a formula."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from twodsl.base.buffers import Longs, zero_ints
from twodsl.base.errors import TooManyValues, TwodslError
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses import combining
from twodsl.compiler.lowering.clauses.outcomes import Case, Lowered, TooManyAtOnce, all_rows, conjoined
from twodsl.compiler.lowering.clauses.stand_ins import StandIns
from twodsl.compiler.lowering.clauses.table_cache import TableCache
from twodsl.compiler.lowering.clauses.templates import TemplateCache
from twodsl.compiler.lowering.screening import Screening
from twodsl.compiler.store.formula import Formula, Residual
from twodsl.compiler.store.provenance import Source
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row, pick
from twodsl.expressions.operators.applying import require_truth
from twodsl.expressions.variables import Variables

if TYPE_CHECKING:
    from twodsl.compiler.lowering.order import Lowering


class Emitter:
    """The way in to lowering. It adds constraints to one formula, and keeps its caches from one to the next."""

    def __init__(self, variables: Variables, formula: Formula) -> None:
        self.variables, self.formula = variables, formula
        self._caches, self._screening = (TemplateCache(), TableCache()), Screening(formula)

    def lowering(self, *, auxiliaries: bool = True, at_once: int | None = None) -> Lowering:
        """Return a fresh `Lowering` for this formula, which shares the emitter's caches."""
        from twodsl.compiler.lowering.order import Lowering  # late, as a list of clauses never needs it

        return Lowering(self.formula, self.variables.domains, *self._caches, auxiliaries=auxiliaries, at_once=at_once)

    def lower_or_refuse(self, term: Operand, size: int, at_once: int | None = None) -> tuple[Lowered, StandIns]:
        """Lower `size` rows of a term without changing the formula. Raise an error if a row does not fit 2-SAT."""
        lowered, stand_ins = self._screened(term, size, at_once)
        if refused := lowered.rows_that_are(Case.UNDECIDED):
            raise self.refusal(on_row(term, refused[0]))
        return lowered, stand_ins

    def try_lowering(
        self, term: Operand, size: int, at_once: int | None, *, auxiliaries: bool = True
    ) -> tuple[Lowered, StandIns]:
        """Do what `lower_or_refuse` does, but leave the rows that do not fit undecided."""
        lowering = self.lowering(auxiliaries=auxiliaries, at_once=at_once)
        return self._within_limits(lambda: lowering.rows(term, True, size), term, size), lowering.stand_ins

    def _screened(self, term: Operand, size: int, at_once: int | None) -> tuple[Lowered, StandIns]:
        """Do what `try_lowering` does, but give up early on the rows that follow some that do not fit."""
        lowering = self.lowering(at_once=at_once)
        return self._within_limits(lambda: self._screening.rows(lowering, term, size), term, size), lowering.stand_ins

    def _within_limits(self, lower: Callable[[], Lowered], term: Operand, size: int) -> Lowered:
        """Call what lowers a term. If a range is too long to list, leave the rows to CP-SAT, if that is allowed."""
        require_truth(term)
        try:
            return lower()
        except TooManyValues as error:
            if not self.formula.allows_residuals:
                from twodsl.compiler.lowering.refusals import opt_in

                error.help = f"{error.help}; or {opt_in(term)}"
                raise
            return all_rows(Case.UNDECIDED, size)

    def refusal(self, term: Operand) -> TwodslError:
        """Return the error that explains why a term, which is not batched, does not fit 2-SAT."""
        from twodsl.compiler.lowering.refusals import refusal_error

        return refusal_error(term, self.lowering(), self.variables, self.formula.sources)

    def add(self, term: Operand, source: Source, passes: Sequence[int], *, as_one: bool = False) -> None:
        """Add a constraint that has a row for each of some passes. With `as_one`, all the rows are one constraint.

        A row that does not fit 2-SAT becomes a residual constraint if the formula allows those, and is an error if not.
        A batch that needs too many clauses at once is added in smaller batches.
        """
        size = len(passes)
        try:
            at_once = shortcuts().clauses_at_once if size > 1 and not as_one else None
            lower = self._screened if self.formula.allows_residuals else self.lower_or_refuse
            lowered, stand_ins = lower(term, size, at_once)
            if self.formula.allows_residuals and (residual_rows := lowered.rows_that_are(Case.UNDECIDED)):
                vectors.scatter(Case.ALWAYS, residual_rows, lowered.counts)
                numbers = [passes[0 if as_one else row] for row in residual_rows]
                self.formula.residuals.append(Residual(pick(term, residual_rows), source, numbers))
            if as_one:
                lowered, passes = conjoined([(lowered, vectors.zeros(size))], 1), passes[:1]
            self._commit(lowered, stand_ins, source, passes)
        except TooManyAtOnce as excess:
            self.formula.check_clause_limit(excess.clauses)
            step = max(1, size * shortcuts().clauses_at_once // (2 * excess.clauses))
            for start in range(0, size, step):
                some = passes[start : start + step]
                self.add(pick(term, vectors.counting(len(some), start)), source, some)

    def _commit(self, lowered: Lowered, stand_ins: StandIns, source: Source, passes: Sequence[int]) -> None:
        """Write outcomes to the formula, with real bits for their auxiliary variables and no stand-ins left."""
        formula, (counts, literals) = self.formula, lowered
        assert vectors.extent(counts)[0] > Case.UNDECIDED
        widths = vectors.distance(counts, 0)  # a row that can never hold has the empty clause
        clauses = vectors.total(widths)
        formula.check_clause_limit(clauses)
        out, thresholds = zero_ints(2 * clauses), vectors.zeros(2 * clauses if stand_ins.count else 0)
        if thresholds:
            stand_ins.resolve(counts, literals, thresholds)
        next_bit = combining.write_final(counts, literals, vectors.zeros(lowered.auxiliaries), formula.bits, out)
        formula.allocate(next_bit - formula.bits)
        formula.add_passes(out, widths, source, passes)
        if thresholds:
            formula.add_thresholds(thresholds)

    def add_ladders(self, addresses: Longs, sizes: Longs) -> None:
        """Add the clauses that keep the thresholds of new variables in order. They belong to no constraint."""
        out = zero_ints(2 * ladder_clauses(sizes))
        combining.put_ladders(addresses, sizes, out)
        self.formula.add_block(out, 0, None, 0)


def ladder_clauses(sizes: Longs) -> int:
    """Return how many clauses `add_ladders` adds for variables with these numbers of values."""
    return vectors.total(vectors.subtract(sizes, 2)) + len(vectors.where(sizes, 1))
