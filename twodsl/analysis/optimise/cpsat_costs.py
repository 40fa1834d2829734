"""Minimises the cost of one priority with CP-SAT, exactly at any size of weights."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

from twodsl.analysis.cpsat.amounts import Amount
from twodsl.analysis.cpsat.descent import Descent
from twodsl.analysis.cpsat.linear import AT_LEAST_ZERO, LinearExpression
from twodsl.analysis.cpsat.models import CpSatModel, Ends
from twodsl.analysis.cpsat.narrowing import Narrowing
from twodsl.analysis.cpsat.residuals import (
    AtMostCost,
    check_defined,
    oversized_ranges,
    restricted,
    unconstrained,
    whole_model,
)
from twodsl.analysis.cpsat.solver_calls import SolverCall
from twodsl.analysis.cpsat.terms import Translator
from twodsl.analysis.optimise.searches import Search, cost_of, report_progress
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.errors import TwodslError, at_span
from twodsl.base.progress import Deadline, Progress
from twodsl.compiler.store.penalties import Slope
from twodsl.compiler.store.provenance import Source
from twodsl.data.values import Number
from twodsl.engine.literals import negated
from twodsl.engine.solutions import Solution
from twodsl.expressions.terms import Term, unfolded


class _Cost:
    """Adds the cost of one priority to a CP-SAT model, as the amount `total`.

    So long as the `constraints` hold, `total` is at least a solution's true cost, and can be made equal to it. `known`
    is the cost of some solution, and dearer ones may be ruled out.
    """

    def __init__(self, translator: Translator, weighted: WeightedClauses, known: Number) -> None:
        self._model, self._gate = translator.model, translator.model.gate
        self.constraints = [self._gate.any_of(list(map(self._model.literal, each))) for each in weighted.hard]
        parts = [Amount.of(weighted.offset), self._broken_weight(weighted).times(weighted.unit)]
        parts += self._terms(translator, weighted)
        spare = max(0, known - sum(Fraction(part.low, part.scale) for part in parts))
        for slope in weighted.slopes:
            rate = weighted.unit * abs(int(slope.weight))
            parts.append(self._distance_along(slope, min(slope.stop - slope.start, spare // rate)).times(rate))
        self.total = translator.arithmetic.total(parts)

    def _broken_weight(self, weighted: WeightedClauses) -> Amount:
        broken = list(self._broken(weighted))
        expression = LinearExpression.total(LinearExpression.of_literal(literal) * weight for literal, weight in broken)
        return Amount(expression, 0, sum(weight for _, weight in broken))

    def _broken(self, weighted: WeightedClauses) -> Iterator[tuple[int, int]]:
        """Yield, for each soft clause, a literal that is true when it is broken, and its weight."""
        soft, literal = dict(weighted.soft), self._model.literal
        while soft:
            clause, weight = soft.popitem()
            if len(clause) == 1:
                yield literal(negated(clause[0])), weight
                continue
            broken, literals = self._gate.boolean(), list(map(literal, clause))
            self._gate.any_of([*literals, broken])
            mirror = tuple(map(negated, clause))
            if len(clause) == 2 and soft.get(mirror) == weight:  # one cost, paid if the literals are equal
                del soft[mirror]
                a, b = literals
                for others in ([~a, ~b, broken], [a, ~b, ~broken], [~a, b, ~broken]):
                    self._gate.any_of(others)
            yield broken, weight

    def _terms(self, translator: Translator, weighted: WeightedClauses) -> Iterator[Amount]:
        """Yield the weighted amount of each part of the cost that is no sum of clauses."""
        for weight, term, span in weighted.all_terms:
            try:
                yield translator.amount(unfolded(term, 1)).times(weight)
            except TwodslError as error:
                raise at_span(error, (isinstance(term, Term) and term.span) or span) from None

    def _distance_along(self, slope: Slope, most: int) -> Amount:
        """Make an amount, up to `most`, that is at least how far a slope's variable is from the cheaper end."""
        gate, ref = self._gate, self._model.ref_at(slope.address)
        distance = gate.integer(0, most)
        position, (low, high) = self._model.position(ref), self._model.ends(ref.address, ref.domain)
        if slope.weight > 0:
            beyond, ends_on_slope = position - slope.start, high <= slope.stop
        else:
            beyond, ends_on_slope = position * -1 + slope.stop, low >= slope.start
        if ends_on_slope:
            self.constraints += gate.require(distance - beyond, AT_LEAST_ZERO)
        else:
            is_past = gate.boolean()
            self.constraints += gate.require(distance - beyond, AT_LEAST_ZERO, [~is_past])
            gate.require(distance, [(slope.stop - slope.start, None)], [is_past])
        return Amount(distance, 0, most)


def _affordable_ends(problem: Problem, weighted: WeightedClauses, known: Number) -> Ends:
    """Return the positions that long ranges can have at no more than a known cost, if some would need digits."""
    if not oversized_ranges(problem):
        return {}
    translator = Translator(unconstrained(problem))
    total, narrowing = _Cost(translator, weighted, known).total, Narrowing(translator)
    spare = known - Fraction(total.low, total.scale)
    for weight, term, _ in weighted.all_terms:
        whole = unfolded(term, 1)
        narrowing.limit_term(weight, whole, narrowing.least(weight, whole) + spare)
    for slope in weighted.slopes:
        narrowing.limit_slope(slope, spare // (weighted.unit * abs(int(slope.weight))))
    return narrowing.ends


class _AtBestCost(AtMostCost):
    """Keeps the cost of a priority at or below the best that was found for it."""

    def __init__(self, weighted: WeightedClauses, least: Number, priority: int, within: Ends) -> None:
        self._weighted, self._least = weighted, least
        self.priority, self.within = priority, within

    def post(self, translator: Translator) -> list[int]:
        cost = _Cost(translator, self._weighted, self._least)
        most = math.floor(self._least * cost.total.scale)
        return cost.constraints + translator.model.gate.require(cost.total.expression, [(None, most)])


def kept_to_cost(
    problem: Problem, weighted: WeightedClauses, priority: int, solution: Solution, source: Source
) -> Problem:
    """Return the problem in which a priority costs no more than it does in a solution."""
    cost = cost_of(problem, priority, solution)
    restriction = _AtBestCost(weighted, cost, priority, _affordable_ends(problem, weighted, cost))
    return restricted(problem, restriction, source, solution)


def search_with_cpsat(
    problem: Problem, weighted: WeightedClauses, priority: int, deadline: Deadline, known: Search
) -> Search:
    """Minimise the cost of a priority by the rounds of a `Descent`, from the solution and the bound that are known."""
    for _, term, span in weighted.terms:
        try:
            check_defined(problem, term)
        except TwodslError as error:
            raise at_span(error, span) from None
    solution, (known_bound,) = known.solution, known.least_costs
    best = cost_of(problem, priority, solution)
    report_progress(problem, priority, "CP-SAT", best, known_bound)
    within = deadline.enforce(lambda: _affordable_ends(problem, weighted, best))
    translator = whole_model(problem, within)
    total, model = deadline.enforce(lambda: _Cost(translator, weighted, best).total), translator.model
    descent = deadline.enforce(lambda: Descent(model.gate, total.expression))
    bound: Number = Fraction(total.low, total.scale)
    bound, interrupted = bound if known_bound is None else max(bound, known_bound), False

    def as_cost(objective: int) -> Number:
        return Fraction(descent.bound(objective), total.scale)

    def report(found: int | None, least: int) -> None:
        # A coarse round's objective understates the cost, so it is not shown as one.
        cost = min(best, as_cost(found)) if found is not None and descent.is_exact else best
        report_progress(problem, priority, "CP-SAT", cost, max(bound, as_cost(least)))

    try:
        while bound < best:
            model.hint(solution)
            SolverCall(Progress(), deadline).complete_hint(model.gate)
            call, least = _minimise(model, descent, deadline, report)
            found = model.solution(call.solver) if call.has_solution else solution
            if (cost := cost_of(problem, priority, found)) <= best:
                solution, best = found, cost
            if least or call.is_complete:
                bound = max(bound, as_cost(least))
            interrupted = call.interrupted
            if interrupted or not call.is_complete:
                break
            if bound < best:
                descent.refine(least, math.floor(best * total.scale))
    except KeyboardInterrupt:
        interrupted = True
    restriction, chosen = _AtBestCost(weighted, best, priority, within), solution
    return Search(
        "CP-SAT", chosen, [bound], lambda source: restricted(problem, restriction, source, chosen), interrupted
    )


def _minimise(
    model: CpSatModel, descent: Descent, deadline: Deadline, report: Callable[[int | None, int], None]
) -> tuple[SolverCall, int]:
    """Run one round, and return the solver call with a lower bound on that round's objective.

    `report` is called now and then with the round's best objective, if it has one, and its bound.
    """
    seen: dict[str, int] = {"bound": 0}
    call = SolverCall(model.problem.program.env.progress, deadline, lambda: report(seen.get("best"), seen["bound"]))
    call.solver.best_bound_callback = lambda bound: seen.update(bound=max(seen["bound"], math.floor(bound)))
    # A complete hint is taken as the first solution anyway. Searching around it as well slows job shops by half.
    call.solver.parameters.hint_conflict_limit = 0
    call.racing().search(model.gate, lambda solver: seen.update(best=round(solver.objective_value)))
    assert call.has_solution or not call.is_complete, "a solution is known"
    return call, model.gate.value(call.solver, descent.objective) if call.is_complete else seen["bound"]
