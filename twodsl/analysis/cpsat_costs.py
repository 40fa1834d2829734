"""Minimises a level of an objective with CP-SAT, exactly at any size of weights."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from twodsl.analysis.assignments import Assignment
from twodsl.analysis.cpsat_amounts import Amount
from twodsl.analysis.cpsat_models import Stated
from twodsl.analysis.cpsat_runs import Run
from twodsl.analysis.cpsat_terms import Translator
from twodsl.analysis.general import check_defined, restricted, stated_whole
from twodsl.analysis.problem import Problem
from twodsl.analysis.searches import Search
from twodsl.analysis.weighted import WeightedClauses
from twodsl.base.errors import TwodslError, at_span, fail
from twodsl.base.settings import Deadline
from twodsl.compiler.store.formula import Restriction
from twodsl.compiler.store.penalties import Slope
from twodsl.data.values import Number, tidy
from twodsl.data.wording import written
from twodsl.expressions.terms import Term, unfolded

# CP-SAT adds in 64 bits, but reports objectives and bounds, and judges their gap, as doubles.
_LARGEST_TOTAL = 2**53
_COARSE_TOTAL = 2**40


class _Part(NamedTuple):
    """`weight` times an integer from 0 to `most`."""

    amount: Any
    weight: int
    most: int


class _Cost:
    """`offset`, plus `unit` times the parts. `known` is the cost of some solution; dearer ones may be ruled out.

    If the weights are too large, their coarse total is minimised first. In the best solutions that total is then
    hardly more than its least, so the excess and the weights' remainders make a cost with far smaller numbers.
    """

    def __init__(
        self, translator: Translator, weighted: WeightedClauses, known: Number, like: _Cost | None = None
    ) -> None:
        """`like` is the same cost in another model, where its terms may have had other bounds. Those are kept."""
        self._stated: Stated = translator.stated
        self._amounts: list[Amount] = like._amounts if like else []
        self._model, self.offset = self._stated.model, weighted.offset
        self.constraints = [self._model.add_bool_or(list(map(self._stated.literal, each))) for each in weighted.hard]
        parts: list[tuple[Any, Number, int]] = [(broken, weighted.unit * w, 1) for broken, w in self._broken(weighted)]
        others = list(self._terms(translator, weighted))
        for slope in weighted.slopes:
            rate = weighted.unit * abs(int(slope.weight))
            most = min(slope.stop - slope.start, (known - self.offset) // rate)
            parts.append((self._way(slope, most), rate, most))
        parts = [(amount, rate, most) for amount, rate, most in (*parts, *others) if rate and most]
        scale = math.lcm(*{rate.denominator for _, rate, _ in parts})
        divisor = math.gcd(*(int(rate * scale) for _, rate, _ in parts)) or 1
        self.unit = tidy(Fraction(divisor, scale))
        self.parts = [_Part(amount, int(rate * scale) // divisor, most) for amount, rate, most in parts]

    def _broken(self, weighted: WeightedClauses) -> Iterator[tuple[Any, int]]:
        """For each soft clause, a literal that is true when it is broken."""
        soft, literal = dict(weighted.soft), self._stated.literal
        while soft:
            clause, weight = soft.popitem()
            if len(clause) == 1:
                yield literal(clause[0] ^ 1), weight
                continue
            broken, literals = self._model.new_bool_var(""), list(map(literal, clause))
            self._model.add_bool_or([*literals, broken])
            mirror = tuple(each ^ 1 for each in clause)
            if len(clause) == 2 and soft.get(mirror) == weight:  # "the same" or "different", as one cost
                del soft[mirror]
                a, b = literals
                for others in ([~a, ~b, broken], [a, ~b, ~broken], [~a, b, ~broken]):
                    self._model.add_bool_or(others)
            yield broken, weight

    def _terms(self, translator: Translator, weighted: WeightedClauses) -> Iterator[tuple[Any, Number, int]]:
        for at, (weight, term, span) in enumerate(weighted.terms):
            try:
                amount = translator.amount(unfolded(term, 1))
                if at < len(self._amounts):
                    own = translator.arithmetic.new(*self._amounts[at][1:])
                    gap = translator.arithmetic.total([own, amount.times(-1)])
                    self.constraints.append(self._model.add(gap.expression == 0))
                    amount = own
                else:
                    self._amounts.append(amount)
            except TwodslError as error:
                raise at_span(error, (isinstance(term, Term) and term.span) or span) from None
            self.offset += Fraction(weight * (amount.low if weight > 0 else amount.high), amount.scale)
            above = amount.expression - amount.low if weight > 0 else amount.high - amount.expression
            yield above, Fraction(max(weight, -weight), amount.scale), amount.high - amount.low

    def _way(self, slope: Slope, most: int) -> Any:
        """At least how far its variable is along a slope from the cheaper end."""
        ref, way = self._stated.ref_at(slope.address), self._stated.new_integer(0, most)
        position, (low, high) = self._stated.position(ref), self._stated.ends(ref.address, ref.domain)
        beyond = position - slope.start if slope.weight > 0 else slope.stop - position
        if high <= slope.stop if slope.weight > 0 else low >= slope.start:
            self.constraints.append(self._model.add(way >= beyond))
        else:
            is_past = self._model.new_bool_var("")
            self.constraints.append(self._model.add(way >= beyond).only_enforce_if(~is_past))
            self._model.add(way >= slope.stop - slope.start).only_enforce_if(is_past)
        return way

    @property
    def coarseness(self) -> int:
        total = sum(part.weight * part.most for part in self.parts)
        if total <= _LARGEST_TOTAL:
            return 1
        if 4 * sum(part.most for part in self.parts) > _COARSE_TOTAL:
            raise fail(
                "weights-too-large", "this objective has too many values to be solved exactly", help="narrow its ranges"
            )
        return total // _COARSE_TOTAL

    def total(self, coarseness: int) -> Any:
        amounts, weights = [part.amount for part in self.parts], [part.weight // coarseness for part in self.parts]
        return self._stated.library.LinearExpr.weighted_sum(amounts, weights)

    def refine(self, least: int, most_excess: int) -> None:
        """Once the coarse total is known to be `least` at its least."""
        coarseness, excess = self.coarseness, self._stated.new_integer(0, most_excess)
        self.constraints.append(self._model.add(self.total(coarseness) <= least + excess))
        self.offset += self.unit * coarseness * least
        self.parts = [part._replace(weight=part.weight % coarseness) for part in self.parts if part.weight % coarseness]
        self.parts += [_Part(excess, coarseness, most_excess)] * (most_excess > 0)


class _AtLeastCost(Restriction):
    def __init__(self, again: Callable[[Translator], _Cost], rounds: list[tuple[int, int]], level: int) -> None:
        self._again, self._rounds, self.level = again, rounds, level

    def post(self, translator: Translator) -> list[Any]:
        cost = self._again(translator)
        for least, most_excess in self._rounds:
            cost.refine(least, most_excess)
        return cost.constraints


def search_with_cpsat(problem: Problem, weighted: WeightedClauses, level: int, deadline: Deadline) -> Search:
    objective, solution = problem.program.objective, problem.solution
    assert solution is not None
    for _, term, span in weighted.terms:
        try:
            check_defined(problem, term)
        except TwodslError as error:
            raise at_span(error, span) from None
    known = best = objective.sense * Assignment(solution).level(objective, level)
    translator = stated_whole(problem)
    cost, stated = _Cost(translator, weighted, known), translator.stated
    rounds: list[tuple[int, int]] = []
    bound, interrupted = cost.offset, False
    while True:
        coarseness, least = cost.coarseness, 0
        if cost.offset < best:
            run, least = _minimise(problem, cost, stated.model, deadline)
            found = stated.solution(run.solver) if run.has_solution else solution
            if (own := objective.sense * Assignment(found).level(objective, level)) <= best:
                solution, best = found, own
            bound, interrupted = cost.offset + cost.unit * coarseness * least, run.interrupted
            if not run.is_complete:
                break
        rounds.append((least, (best - bound) // (cost.unit * coarseness)))
        cost.refine(*rounds[-1])
        if coarseness == 1:
            break
    restriction, chosen = _AtLeastCost(lambda other: _Cost(other, weighted, known, cost), rounds, level), solution
    return Search(
        "CP-SAT", chosen, [bound], lambda origin: restricted(problem, restriction, origin, chosen), interrupted
    )


def _minimise(problem: Problem, cost: _Cost, model: Any, deadline: Deadline) -> tuple[Run, int]:
    """With a bound on the total, as coarse as it has to be."""
    coarseness, sense = cost.coarseness, problem.program.objective.sense
    seen: dict[str, int] = {"bound": 0}

    def report() -> str:
        amounts = {name: written(sense * tidy(cost.offset + cost.unit * coarseness * n)) for name, n in [*seen.items()]}
        return f"best {amounts.get('best', 'none yet')}, bound {amounts['bound']}"

    run = Run(problem.program.settings, deadline, report).racing()
    run.solver.best_bound_callback = lambda bound: seen.update(bound=max(seen["bound"], math.floor(bound)))
    model.minimize(cost.total(coarseness))
    run.search(model, lambda solver: seen.update(best=round(solver.objective_value)))
    assert run.has_solution or not run.is_complete, "a solution is known"
    return run, run.solver.value(cost.total(coarseness)) if run.is_complete else seen["bound"]
