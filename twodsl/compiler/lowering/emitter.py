"""Lowers constraints, and adds their clauses to a formula."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from twodsl.base.buffers import Longs, zero_ints
from twodsl.base.errors import TooManyValues, TwodslError
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses import combining
from twodsl.compiler.lowering.clauses.outcomes import Case, Lowered, TooManyAtOnce, all_rows, conjoined
from twodsl.compiler.lowering.clauses.stand_ins import StandIns
from twodsl.compiler.lowering.clauses.templates import TemplateCache
from twodsl.compiler.store.formula import Formula, Residual
from twodsl.compiler.store.provenance import Source
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row, pick
from twodsl.expressions.operators.applying import require_truth
from twodsl.expressions.terms import Apply, Op, Ref, has_fold, pair_term, variables_of
from twodsl.expressions.variables import Variables

if TYPE_CHECKING:
    from twodsl.compiler.lowering.order import Lowering


_SHORT_TEMPLATE = 32  # clauses


class Emitter:
    def __init__(self, variables: Variables, formula: Formula) -> None:
        self.variables, self.formula = variables, formula
        self._cache = TemplateCache()
        self._pairs: dict[object, list[tuple[int, int]]] = {}  # the templates of one operator on two variables
        self._most_literals = 2 * (formula.limits["clauses"] - _SHORT_TEMPLATE)  # with room for any pair

    def lowering(self, *, auxiliaries: bool = True, at_once: int | None = None) -> Lowering:
        from twodsl.compiler.lowering.order import Lowering  # a list of clauses starts without it

        return Lowering(self.formula, self.variables.domains, self._cache, auxiliaries=auxiliaries, at_once=at_once)

    def plan(self, term: Operand, size: int, at_once: int | None = None) -> tuple[Lowered, StandIns]:
        """Lower a term for `size` rows, none of which is left undecided. The formula does not change."""
        lowered, stand_ins = self.attempt(term, size, at_once)
        if refused := lowered.rows_that_are(Case.UNDECIDED):
            raise self.refusal(on_row(term, refused[0]))
        return lowered, stand_ins

    def attempt(
        self, term: Operand, size: int, at_once: int | None, *, auxiliaries: bool = True
    ) -> tuple[Lowered, StandIns]:
        """As `plan`, but rows that do not fit are left undecided."""
        require_truth(term)
        lowering = self.lowering(auxiliaries=auxiliaries, at_once=at_once)
        try:
            return lowering.rows(term, True, size), lowering.stand_ins
        except TooManyValues as error:
            if not self.formula.allows_residuals:
                from twodsl.compiler.lowering.refusals import OPT_IN

                error.help = f"{error.help}; {OPT_IN}"
                raise
            return all_rows(Case.UNDECIDED, size), lowering.stand_ins

    def refusal(self, term: Operand) -> TwodslError:
        from twodsl.compiler.lowering.refusals import refusal_error

        return refusal_error(term, self.lowering(), self.variables)

    def add(self, term: Operand, source: Source, passes: Sequence[int], *, as_one: bool = False) -> None:
        """With `as_one`, all the rows are one constraint."""
        size = len(passes)
        try:
            at_once = shortcuts().clauses_at_once if size > 1 and not as_one else None
            lowered, stand_ins = (self.attempt if self.formula.allows_residuals else self.plan)(term, size, at_once)
            beyond = lowered.rows_that_are(Case.UNDECIDED) if self.formula.allows_residuals else None
            if beyond:
                vectors.scatter(Case.ALWAYS, beyond, lowered.counts)
                numbers = [passes[0 if as_one else row] for row in beyond]
                self.formula.residuals.append(Residual(pick(term, beyond), source, numbers))
            if as_one:
                lowered, passes = conjoined([(lowered, vectors.zeros(size))], 1), passes[:1]
            self._commit(lowered, stand_ins, source, passes)
        except TooManyAtOnce as excess:
            self.formula.make_room(excess.clauses)
            step = max(1, size * shortcuts().clauses_at_once // (2 * excess.clauses))
            for start in range(0, size, step):
                some = passes[start : start + step]
                self.add(pick(term, vectors.counting(len(some), start)), source, some)

    def _commit(self, lowered: Lowered, stand_ins: StandIns, source: Source, passes: Sequence[int]) -> None:
        formula, (counts, literals) = self.formula, lowered
        assert vectors.extent(counts)[0] > Case.UNDECIDED
        widths = vectors.distance(counts, 0)  # a row that can never hold has the empty clause
        clauses, auxiliaries = vectors.total(widths), max(0, -(vectors.extent(literals)[0] >> 1))
        formula.make_room(clauses)
        out, thresholds = zero_ints(2 * clauses), vectors.zeros(2 * clauses if stand_ins.count else 0)
        if thresholds:
            stand_ins.resolve(counts, literals, thresholds)
        formula.allocate(
            combining.finish(counts, literals, vectors.zeros(auxiliaries), formula.bits, out) - formula.bits
        )
        formula.add_groups(out, widths, source, passes)
        if thresholds:
            formula.add_thresholds(thresholds)

    def add_ladders(self, addresses: Longs, sizes: Longs) -> None:
        """The clauses that keep the thresholds of new variables in order. They are no constraint's."""
        out = zero_ints(2 * ladder_clauses(sizes))
        combining.put_ladders(addresses, sizes, out)
        self.formula.add_block(out, 0, None, 0)

    def add_one(self, term: Operand, source: Source, number: int) -> None:
        """The same as `add` for one row, with less overhead."""
        short = self._short_template(term)
        if short is None:
            self.add(term, source, range(number, number + 1))
            return
        self.formula.make_room(len(short[0]) // 2)
        self.formula.begin_block(len(short[0]) // 2, source, number)
        self.formula.clauses.extend([short[1][slot] + offset for slot, offset in short[0]])

    def add_pair(self, op: Op, a: Ref, b: Ref, source: Source, number: int) -> None:
        """The same again, with less still."""
        formula, literals = self.formula, self._pairs.get((op, a.domain, b.domain))
        if literals is None or a.address == b.address or len(formula.clauses) > self._most_literals:
            term = pair_term(op, a, b)
            self.add_one(term, source, number)
            if a.address != b.address and (short := self._short_template(term)):
                self._pairs[op, a.domain, b.domain] = short[0]
            return
        formula.begin_block(len(literals) >> 1, source, number)
        append, bases = formula.clauses.append, (2 * a.address, 2 * b.address)
        for slot, offset in literals:
            append(bases[slot] + offset)

    def _short_template(self, term: Operand) -> tuple[list[tuple[int, int]], list[int]] | None:
        """Its literals as (slot, offset) pairs, and the first literal of each slot."""
        if (
            type(term) is not Apply
            or term.kind != "truth"
            or term.size > shortcuts().single_template_up_to
            or has_fold(term)
        ):
            return None
        if self.variables.domains.has_lazy and any(ref.domain.is_lazy for ref in variables_of(term).values()):
            return None
        template, addresses = self.lowering().template(term)
        if template.case is not Case.CLAUSES or template.auxiliaries or template.width > _SHORT_TEMPLATE:
            return None
        return list(zip(template.pattern[0::2], template.pattern[1::2])), [2 * address for address in addresses]


def ladder_clauses(sizes: Longs) -> int:
    return vectors.total(vectors.subtract(sizes, 2)) + len(vectors.where(sizes, 1))
