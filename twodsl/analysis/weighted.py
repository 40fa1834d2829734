"""An objective as weighted clauses with positive whole weights: the form that WCNF and CP-SAT take."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import combinations, pairwise
from math import lcm
from typing import TypeAlias

from twodsl.base.buffers import Bytes, Placed
from twodsl.compiler.running.objective import Objective
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.compiler.store.penalties import WIDE_TESTS, AnyClause, Slope
from twodsl.data.values import Number, tidy
from twodsl.expressions.domains import above

Extremes: TypeAlias = tuple[Placed, Placed]  # each variable at its lowest, and at its highest


class WeightedClauses:
    """The cost is `offset`, plus `unit` times the weight of the false clauses in `soft`.

    `hard` defines the new bits, which start at the `bits` given. `forced` marks literals known to be true.
    Wide variables add `slopes`, between their `extremes`. One with a negative weight costs for the way left to go.
    """

    def __init__(
        self, objective: Objective, bits: int, forced: Bytes | None = None, extremes: Extremes | None = None
    ) -> None:
        self.bits, self._forced = bits, forced
        slopes = list(objective.goal.slopes) if objective.goal else []
        self.hard: list[AnyClause] = []
        self.offset: Number = objective.goal.constant if objective.goal else 0
        self._weights: dict[AnyClause, Number] = {}
        for factor, ref in objective.goal.variables if objective.goal else ():
            self.offset += factor * ref.domain.levels[0] if ref.domain.size else 0
            if ref.domain.stride:
                slopes.append(Slope(ref.address, 0, ref.domain.size - 1, factor * ref.domain.stride))
                continue
            for position, (low, high) in enumerate(pairwise(ref.domain.levels)):
                self._penalise(factor * (high - low), [(above(ref.address, position) ^ 1,)])
        for weight, clauses in (*objective.penalties, *(objective.goal.penalties if objective.goal else ())):
            self._penalise(weight, clauses)
        slopes = list(self._within(slopes, extremes)) if extremes else slopes
        scale = lcm(*{weight.denominator for weight in (*self._weights.values(), *(each.weight for each in slopes))})
        self.slopes = [each._replace(weight=int(each.weight * scale)) for each in slopes]
        self.unit = tidy(Fraction(1, scale))
        self.soft = {clause: int(weight * scale) for clause, weight in self._weights.items()}

    def _within(self, slopes: list[Slope], extremes: Extremes) -> Iterator[Slope]:
        for address, start, stop, weight in slopes:
            low, high = (max(start, min(each.positions[address], stop)) for each in extremes)
            self.offset += weight * ((low if weight > 0 else high) - start)
            if low < high:
                yield Slope(address, low, high, weight)

    def _is_true(self, literal: int) -> bool:
        is_known = self._forced is not None and FALSE < literal < WIDE_TESTS and bool(self._forced[literal])
        return literal == TRUE or is_known

    def _new_literal(self) -> int:
        self.bits += 1
        return 2 * self.bits - 2

    def _penalise(self, weight: Number, clauses: Iterable[AnyClause]) -> None:
        open_ones = [
            tuple(sorted(literal for literal in clause if not self._is_true(literal ^ 1)))
            for clause in clauses
            if not any(self._is_true(literal) or literal ^ 1 in clause for literal in clause)
        ]
        if () in open_ones:
            self.offset += weight
        elif not weight:
            return
        elif len(open_ones) <= 8 and all(any(lit ^ 1 in b for lit in a) for a, b in combinations(open_ones, 2)):
            for clause in open_ones:  # no two can be false together, so each can carry the weight alone
                self._add(weight, clause)
        elif weight > 0:
            kept = self._new_literal()
            self.hard += [(kept ^ 1, *clause) for clause in open_ones]
            self._add(weight, (kept,))
        else:
            witnesses = [self._new_literal() for _ in open_ones]
            self.hard += [(is_false ^ 1, lit ^ 1) for is_false, clause in zip(witnesses, open_ones) for lit in clause]
            self.offset += weight
            self._add(-weight, tuple(witnesses))

    def _add(self, weight: Number, clause: AnyClause) -> None:
        if weight > 0:
            self._weights[clause] = self._weights.get(clause, 0) + weight
            return
        # A reward for a false clause is a cost for whichever of its literals is the first to be true.
        self.offset += weight
        for at, literal in enumerate(clause):
            self._add(-weight, tuple(sorted((*clause[:at], literal ^ 1))))
