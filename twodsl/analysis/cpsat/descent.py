"""Minimises a linear expression of any size, by a series of objectives that are small enough for CP-SAT."""

from __future__ import annotations

from twodsl.analysis.cpsat import gateway
from twodsl.analysis.cpsat.gateway import Gate
from twodsl.analysis.cpsat.linear import AT_MOST_ZERO, LinearExpression

# For a round to shrink the numbers, the sum of the variables whose coefficients it rounds must be this many times
# smaller than the largest sum allowed.
_LEAST_SHRINKAGE = 16


class Descent:
    """Minimises an expression in rounds, by setting one round's `objective` at a time on a gate.

    Where the coefficients are too large, they are divided by a *coarseness*, and that coarse total is minimised first.
    In the best solutions, the coarse total has only a small *excess* over its least value. The next round minimises the
    coarseness times that excess, plus what the division left over, and this sum has far smaller numbers. The
    constraints that are added on the way keep the best solutions, but may rule out any other.
    """

    def __init__(self, gate: Gate, expression: LinearExpression) -> None:
        self._gate = gate
        self._offset, self._unit = 0, 1
        self._begin_round(expression)

    def _begin_round(self, left: LinearExpression) -> None:
        """Prepare the objective, where the whole expression is the offset plus the unit times what is `left`."""
        gate = self._gate
        factor = left.common_factor or 1
        self._offset += self._unit * left.constant
        self._unit *= factor
        left = (left - left.constant).divided_exactly(factor)
        left, self._coarseness = self._with_coarseness(left)
        rounded = LinearExpression({variable: 1 for variable, each in left.terms.items() if each % self._coarseness})
        if _LEAST_SHRINKAGE * gate.size(rounded) > gateway.LARGEST_SUM:
            left, self._coarseness = self._with_coarseness(gate.integer_equal_to(left, *gate.bounds(left)))
        coarse = left.rough_quotient(self._coarseness)
        self.objective = coarse - gate.bounds(coarse)[0]
        rest = left - self.objective * self._coarseness
        least = gate.bounds(rest)[0]
        self._offset += self._unit * least
        self._rest = rest - least
        gate.minimise(self.objective)

    def _with_coarseness(self, expression: LinearExpression) -> tuple[LinearExpression, int]:
        """Return an equal expression, and a power of two by which to divide it so that it fits CP-SAT.

        Each variable whose coefficient would leave a remainder is split into digits, so that rounding loses little.
        """
        coarseness = 1
        while True:
            while self._gate.size(expression) > gateway.LARGEST_SUM * coarseness:
                coarseness *= 2
            expression = self._gate.in_digits(expression, except_multiples_of=coarseness)
            if self._gate.size(expression) <= gateway.LARGEST_SUM * coarseness:
                return expression, coarseness

    @property
    def is_exact(self) -> bool:
        """Whether this round is the last, whose objective leaves nothing out."""
        return self._coarseness == 1

    def bound(self, least: int) -> int:
        """Return a lower bound on the expression, from one on this round's objective. In the last round it is exact."""
        return self._offset + self._unit * self._coarseness * least

    def refine(self, least: int, best: int) -> None:
        """Go on to the next round, from this one's least objective and the expression's best value so far."""
        assert self._coarseness > 1, "an exact round has found the least value"
        most_excess = (best - self.bound(least)) // (self._unit * self._coarseness)
        excess = self._gate.integer(0, most_excess) if most_excess else LinearExpression({})
        self._gate.require(self.objective - excess - least, AT_MOST_ZERO)
        self._offset = self.bound(least)
        self._begin_round(self._rest + excess * self._coarseness)
