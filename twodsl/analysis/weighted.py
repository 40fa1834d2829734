"""An objective as weighted clauses with positive whole weights: the form that WCNF and CP-SAT take."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from itertools import combinations, pairwise
from math import lcm

from twodsl.base.buffers import Bytes
from twodsl.compiler.running.objective import Objective
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.compiler.store.penalties import WideClause
from twodsl.data.values import Number, tidy
from twodsl.expressions.domains import above


class WeightedClauses:
    """The cost is `offset`, plus `unit` times the weight of the false clauses in `soft`.

    `hard` defines the new bits, which start at the `bits` given. `forced` marks literals known to be true.
    """

    def __init__(self, objective: Objective, bits: int, forced: Bytes | None = None) -> None:
        self.bits, self._forced = bits, forced
        self.hard: list[WideClause] = []
        self.offset: Number = objective.goal.constant if objective.goal else 0
        self._weights: dict[WideClause, Number] = {}
        for factor, ref in objective.goal.variables if objective.goal else ():
            self.offset += factor * ref.domain.levels[0] if ref.domain.size else 0
            for position, (low, high) in enumerate(pairwise(ref.domain.levels)):
                self._penalise(factor * (high - low), [(above(ref.address, position) ^ 1,)])
        for weight, clauses in (*objective.penalties, *(objective.goal.penalties if objective.goal else ())):
            self._penalise(weight, clauses)
        scale = lcm(*(weight.denominator for weight in self._weights.values()))
        self.unit = tidy(Fraction(1, scale))
        self.soft = {clause: int(weight * scale) for clause, weight in self._weights.items()}

    def _is_true(self, literal: int) -> bool:
        return literal == TRUE or (self._forced is not None and literal != FALSE and bool(self._forced[literal]))

    def _new_literal(self) -> int:
        self.bits += 1
        return 2 * self.bits - 2

    def _penalise(self, weight: Number, clauses: Iterable[WideClause]) -> None:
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

    def _add(self, weight: Number, clause: WideClause) -> None:
        if weight > 0:
            self._weights[clause] = self._weights.get(clause, 0) + weight
            return
        # A reward for a false clause is a cost for whichever of its literals is the first to be true.
        self.offset += weight
        for at, literal in enumerate(clause):
            self._add(-weight, tuple(sorted((*clause[:at], literal ^ 1))))
