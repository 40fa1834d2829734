"""Finds a minimal set of constraints that cannot all hold (a MUS), where only CP-SAT can tell."""

from __future__ import annotations

from collections.abc import Sequence

from twodsl.analysis.cpsat.models import CpSatModel
from twodsl.analysis.cpsat.residuals import each_residual, post
from twodsl.analysis.cpsat.solver_calls import SolverCall
from twodsl.analysis.cpsat.terms import Translator
from twodsl.analysis.problem import Problem
from twodsl.base.errors import OutOfTime
from twodsl.compiler.store.provenance import Provenance
from twodsl.data.columns import Operand


def have_solution(problem: Problem, terms: Sequence[Operand]) -> bool:
    """Say whether some terms can all hold within the declared values, with no regard to other constraints."""
    translator = Translator(CpSatModel(problem, narrowed=False))
    for term in terms:
        translator.post(term)
    return SolverCall(problem.program.env.progress, problem.deadline).decide(translator.model.gate)


class _Subsets:
    """Tests subsets of a problem's constraints, which are known by their places in `provenances`.

    It leaves constraints out of a copy of the model, since CP-SAT is far weaker on ones that can be switched off.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, formula = problem, problem.formula
        model = CpSatModel(problem, narrowed=False)
        self._gate, translator = model.gate, Translator(model)
        added: dict[Provenance, list[int]] = {}  # CP-SAT's constraints for each of ours
        for start, stop, width in formula.blocks():
            if not width:  # these clauses come from no constraint
                continue
            for first in range(start, stop, width):
                added.setdefault(formula.provenance(first), []).extend(model.add_clauses(range(first, first + width)))
        for term, provenance in each_residual(problem):
            added.setdefault(provenance, []).extend(post(translator, term, provenance))
        rank = {source: at for at, source in enumerate(formula.sources)}
        self.provenances = sorted(added, key=lambda provenance: (rank.get(provenance[0], len(rank)), provenance[1]))
        self._constraints = [added[provenance] for provenance in self.provenances]

    def can_hold(self, kept: Sequence[int]) -> bool:
        """Say whether the constraints that are kept have a solution."""
        wanted = set(kept)
        gate = self._gate.copy(
            without=(each for at, own in enumerate(self._constraints) if at not in wanted for each in own)
        )
        report = f"shrinking a conflict of {len(kept):,} constraints"
        return SolverCall(self._problem.program.env.progress, self._problem.deadline, lambda: report).decide(gate)


def search_core(problem: Problem) -> tuple[list[Provenance], bool]:
    """Return a core and whether it is known to be minimal, which it may not be when time runs out or on Ctrl-C.

    This is deletion-based shrinking. It tries to drop a run of the constraints that are not yet tested, from the end:
    twice as many after a success, and half as many after a failure.
    """
    subsets = _Subsets(problem)
    untested, needed = list(range(len(subsets.provenances))), list[int]()
    step = len(untested) // 2
    try:
        while untested:
            step = max(1, min(step, len(untested)))
            if not subsets.can_hold(untested[:-step] + needed):
                del untested[-step:]
                step *= 2
            elif step == 1:
                needed.append(untested.pop())
            else:
                step //= 2
    except (OutOfTime, KeyboardInterrupt):
        pass
    return [subsets.provenances[at] for at in sorted(untested + needed)], not untested
