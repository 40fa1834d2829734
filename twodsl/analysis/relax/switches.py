"""States to CP-SAT the constraints that may give way, each with a *switch*: a literal that turns it off."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection

from twodsl.analysis.cpsat.linear import LinearExpression
from twodsl.analysis.cpsat.residuals import AtMostCost, at_constraint, restricted, whole_model
from twodsl.analysis.cpsat.solver_calls import SolverCall
from twodsl.analysis.cpsat.terms import Translator
from twodsl.analysis.problem import Problem
from twodsl.analysis.relax.constraints import Constraints
from twodsl.base.errors import TwodslError
from twodsl.base.progress import Deadline
from twodsl.compiler.store.provenance import Provenance
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.engine.literals import StoredClause, decoded
from twodsl.engine.solutions import Solution
from twodsl.expressions.terms import unfolded


def _number_off(translator: Translator, constraints: Constraints) -> LinearExpression:
    """Add some constraints with their switches, and return how many are off."""
    model, gate, groups = translator.model, translator.model.gate, constraints.groups
    switches: dict[Provenance, int] = {}

    def require(provenance: Provenance, literals: Collection[int]) -> None:
        if provenance not in switches:
            switches[provenance] = gate.boolean()
        gate.any_of([switches[provenance], *literals])

    for group, provenance in enumerate(constraints.provenances(range(len(groups.ends)))):
        for at in (2 * clause for clause in groups.span_of(group)):
            stored = StoredClause(*groups.clauses[at : at + 2], *groups.thresholds[at : at + 2])
            require(provenance, list(map(model.literal, decoded(stored, model.problem.is_lazy))))
    for term, provenance in constraints.residuals:
        try:
            require(provenance, [translator.truth(unfolded(term, 1))])
        except TwodslError as error:
            raise at_constraint(error, provenance) from None
    return LinearExpression.total(map(LinearExpression.of_literal, switches.values()))


class _AtMostBroken(AtMostCost):
    """Lets at most so many of some constraints be broken."""

    def __init__(self, constraints: Constraints, most: int) -> None:
        self._constraints, self._most = constraints, most
        self.priority, self.within = 0, {}

    def post(self, translator: Translator) -> list[int]:
        return translator.model.gate.require(_number_off(translator, self._constraints), [(None, self._most)])


def kept_to_least(hard: Problem, constraints: Constraints, least: int, solution: Solution) -> Problem:
    """Return the problem in which no more constraints are broken than in a solution, which breaks the least number."""
    best_of = None
    if not (constraints.problem.has_residuals or hard.contents.has_lazy_variables):  # elimination may spare CP-SAT
        stated, extra = constraints.over_bits(hard), hard.further()
        extra.allocate(len(stated.selected))
        broken = set(constraints.with_false_clauses(solution.bits))
        solution = Solution(solution.bits + bytes(group not in broken for group in stated.selected))
        hard, best_of = hard.with_free_bits(extra), (stated.max_sat, least - len(stated.impossible))
    narrower = restricted(hard, _AtMostBroken(constraints, least), AtBest(()), solution)
    narrower.best_of = best_of
    return narrower


def search_switches(
    hard: Problem,
    constraints: Constraints,
    start: Solution,
    costs: range,
    deadline: Deadline,
    on_end: Callable[[Solution | None, int], None],
) -> None:
    """Seek the solution that breaks the fewest constraints, if their number is among `costs`.

    `on_end` is given the best that was found and a bound, even if the user interrupts.
    """
    translator = whole_model(hard)
    model, gate = translator.model, translator.model.gate
    total = deadline.enforce(lambda: _number_off(translator, constraints))
    gate.require(total, [(costs[0], costs[-1])])
    gate.minimise(total)
    model.hint(start)
    bounds = [costs.start]
    call = SolverCall(hard.program.env.progress, deadline).racing()
    call.solver.best_bound_callback = lambda bound: bounds.append(math.floor(bound))
    call.search(gate)
    if call.is_complete:
        bounds = [gate.value(call.solver, total) if call.has_solution else costs.stop]
    on_end(model.solution(call.solver) if call.has_solution else None, min(max(bounds), costs.stop))
    if call.interrupted:
        raise KeyboardInterrupt
