"""A minimal set of constraints that cannot all hold, where only CP-SAT can tell."""

from __future__ import annotations

from collections.abc import Sequence

from twodsl.analysis.cpsat.models import Stated
from twodsl.analysis.cpsat.residuals import each_residual, post
from twodsl.analysis.cpsat.solver_calls import SolverCall
from twodsl.analysis.cpsat.terms import Translator
from twodsl.analysis.problem import Problem
from twodsl.base.errors import OutOfTime
from twodsl.compiler.store.provenance import Provenance
from twodsl.data.columns import Operand


def have_solution(problem: Problem, terms: Sequence[Operand]) -> bool:
    """Of some terms alone, within the declared values."""
    translator = Translator(Stated(problem, narrowed=False))
    for term in terms:
        translator.post(term)
    return SolverCall(problem.program.env.progress, problem.deadline).decide(translator.stated.gate)


class _Subsets:
    """Leaves constraints out of a copy of the model, since CP-SAT is far weaker on ones that can be switched off."""

    def __init__(self, problem: Problem) -> None:
        self._problem, stated, formula = problem, Stated(problem, narrowed=False), problem.formula
        self._gate, translator = stated.gate, Translator(stated)
        added: dict[Provenance, list[int]] = {}
        for start, stop, width in zip(formula.starts, [*formula.starts[1:], len(formula)], formula.widths):
            for first in range(start, stop, width) if width else ():
                added.setdefault(formula.provenance(first), []).extend(stated.add_clauses(range(first, first + width)))
        for term, origin in each_residual(problem):
            added.setdefault(origin, []).extend(post(translator, term, origin))
        rank = {source: at for at, source in enumerate(formula.sources)}
        self.origins = sorted(added, key=lambda origin: (rank.get(origin[0], len(rank)), origin[1]))
        self._constraints = [added[origin] for origin in self.origins]

    def can_hold(self, kept: Sequence[int]) -> bool:
        wanted = set(kept)
        gate = self._gate.copy(
            without=(each for at, own in enumerate(self._constraints) if at not in wanted for each in own)
        )
        report = f"shrinking a conflict of {len(kept):,} constraints"
        return SolverCall(self._problem.program.env.progress, self._problem.deadline, lambda: report).decide(gate)


def general_conflict(problem: Problem) -> tuple[list[Provenance], bool]:
    """With whether it is known to be minimal, which it may not be when time runs out or on Ctrl-C.

    It drops the last so many of those not yet tested, twice as many after a success and half as many after a failure.
    """
    subsets = _Subsets(problem)
    untested, needed = list(range(len(subsets.origins))), list[int]()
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
    return [subsets.origins[at] for at in sorted(untested + needed)], not untested
