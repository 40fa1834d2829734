"""The only way into a CP-SAT model. It takes numbers of any size, and passes on only those that CP-SAT gets right.

A larger integer becomes several digits, and a larger sum is added up digit by digit, with carries. Each digit and
carry is a function of what came before it, so it neither rules a solution out nor makes one appear twice.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from twodsl.analysis.cpsat.linear import (
    AT_LEAST_ZERO,
    AT_MOST_ZERO,
    BELOW_ZERO,
    NOT_ZERO,
    ZERO,
    IntegerIntervals,
    LinearExpression,
    clipped,
    complement,
)
from twodsl.base.shortcuts import shortcuts

if TYPE_CHECKING:
    from ortools.sat.python.cp_model import CpSolver, CpSolverSolutionCallback, IntVar
    from ortools.sat.python.cp_model_helper import (
        ConstraintProto,
        CpObjectiveProto,
        CpSolverStatus,
        LinearArgumentProto,
        LinearConstraintProto,
        LinearExpressionProto,
    )

Found: TypeAlias = "CpSolver | CpSolverSolutionCallback"  # either can give the values of a solution

# CP-SAT accepts numbers of 62 bits, but OR-Tools 9.15 gives false counts, optima and proofs long before that. The
# limits come from thousands of random models. Those with large coefficients in sums, maxima, products and look-ups
# were compared with brute force, and those with long ranges and coefficients of 1 with Z3. What matters is a sum's
# *size*: the greatest magnitudes of its terms, added up. A 32-bit total in the presolve overflows from 2**31. Wrong
# answers were seen from 2**33, for both kinds of model by 2**35, and at 2**36 with the presolve off too.
LARGEST_SUM = 2**29  # the size of a linear constraint or an objective
LARGEST_INTEGER = 2**27  # the magnitude of a variable, or of an argument of any other constraint; four fit a sum
LARGEST_AREA = 2**31  # of a `cumulative`: the time that its tasks may span, times its capacity
BASE = 2**13  # of digits; two products of two digits add up to at most LARGEST_INTEGER
# The presolve makes sums of its own, such as one with a term for each value of a variable. So where any size is above
# this one, the step that has the overflow is switched off as well.
LARGEST_FOR_FULL_PRESOLVE = 2**20

# A carry is made of Booleans if that takes at most this many, since CP-SAT decides Booleans before integers, and learns
# from them. Once the carries of a difference are decided, what is left is a difference in each digit, where CP-SAT
# sees a cycle at once.
_MOST_CARRY_BOOLEANS = 4


def _split_at_base(expression: LinearExpression) -> tuple[LinearExpression, LinearExpression]:
    """Return `high` and `low` such that the expression is `high * BASE + low`, where `low` has small coefficients."""
    high = expression.rough_quotient(BASE) + expression.constant // BASE
    return high, expression - high * BASE


class Deferred(NamedTuple):
    """Stands in for the constraints that define a variable, which are left out for as long as no other uses it."""

    define: Callable[[], None]  # adds them
    compute: Callable[[Found], int] | None  # gives its value without them; None if any value serves


class Gate:
    """Builds a CP-SAT model. Variables, literals and constraints are known by their numbers in it.

    A literal is a Boolean variable's number, negated with `~`. A constraint with `only_if` need hold only when all
    those literals are true. Some methods return a constraint's number, so that `copy` can leave it out.
    """

    def __init__(self, library: ModuleType) -> None:
        self._model = library.CpModel()
        self._proto, self._constraints = self._model.proto, self._model.proto.constraints
        self._variables: list[IntVar] = []
        self._bounds: list[tuple[int, int]] = []
        self._inputs: list[int] = []  # the variables from which all the others follow
        self._digit_order: list[int] = []  # each integer's digits, the most significant first
        self._largest = 0  # of the sizes so far
        self._has_carries = False
        self.orders_long_tasks = False  # a hint for speed: whether a `no_overlap` is among very long ranges
        self._digits: dict[int, LinearExpression] = {}  # by variable
        self._deferred: dict[int, Deferred] = {}  # by variable
        self._newly_used: list[int] = []  # deferred variables that some constraint has used
        # The quotient and remainder of each expression that has been divided by the base.
        self._divisions: dict[tuple[object, int], tuple[LinearExpression, LinearExpression]] = {}
        self._few_combinations = shortcuts().tried_in_turn_up_to  # read here, since the solver has its own thread

    def copy(self, without: Iterable[int] = ()) -> Gate:
        """Return an independent copy of the model, in which some constraints are left out."""
        self._define_deferred(all_of_them=True)
        other = copy.copy(self)
        other._deferred, other._newly_used = {}, []
        other._model = self._model.clone()
        other._proto, other._constraints = other._model.proto, other._model.proto.constraints
        other._variables, other._bounds = self._variables.copy(), self._bounds.copy()
        other._inputs, other._digit_order = self._inputs.copy(), self._digit_order.copy()
        other._digits, other._divisions = self._digits.copy(), self._divisions.copy()
        for number in without:
            constraint = other._constraints[number]
            constraint.copy_from(type(constraint)())
        return other

    def defer(self, variable: int, definition: Deferred) -> None:
        """Put off defining a variable that no constraint has used yet. Its definition must rule nothing else out."""
        self._deferred[variable] = definition

    def _define_deferred(self, *, all_of_them: bool) -> None:
        """Add the definitions of the deferred variables that are in use, or of all."""
        if all_of_them:
            self._newly_used += self._deferred
        while self._newly_used:
            if definition := self._deferred.pop(self._newly_used.pop(), None):
                definition.define()

    def solve(self, solver: CpSolver, watcher: CpSolverSolutionCallback | None) -> CpSolverStatus:
        """Run a solver on the model, with parameters that suit its numbers, and return the solver's status."""
        parameters = solver.parameters
        self._define_deferred(all_of_them=parameters.enumerate_all_solutions)
        if self._largest > LARGEST_FOR_FULL_PRESOLVE:
            parameters.presolve_inclusion_work_limit = 0
        if self._has_carries and self._has_few_combinations():
            self._try_combinations_in_turn(solver)
        elif self._has_carries and parameters.num_workers == 1:
            parameters.cut_level = 0  # cuts over carries take long, and hardly prune
            if self.orders_long_tasks:
                parameters.linearization_level = 0  # so does the linear relaxation of an order of tasks
        return solver.solve(self._model, watcher)

    def _try_combinations_in_turn(self, solver: CpSolver) -> None:
        """Set up a plain search in a fixed order, which decides the problem's own variables first."""
        if not self._proto.search_strategy:
            booleans = [variable for variable, bounds in enumerate(self._bounds) if bounds == (0, 1)]
            for variables in (self._inputs, booleans, self._digit_order, range(len(self._bounds))):
                strategy = self._proto.search_strategy.add()
                strategy.variables.extend(variables)
                strategy.domain_reduction_strategy = type(strategy.domain_reduction_strategy).SELECT_LOWER_HALF
        parameters = solver.parameters
        parameters.search_branching = type(parameters.search_branching).FIXED_SEARCH
        parameters.num_workers, parameters.linearization_level = 1, 0
        parameters.cp_model_presolve, parameters.cp_model_probing_level = False, 0

    def mark_input(self, expression: LinearExpression) -> None:
        """Note that an expression's variables are the problem's own, from which the others follow."""
        self._inputs += expression.terms

    def _has_few_combinations(self) -> bool:
        combinations = 1
        for variable in self._inputs:
            low, high = self._bounds[variable]
            combinations *= high - low + 1
            if combinations > self._few_combinations:
                return False
        return True

    def values(self, found: Found, variables: Iterable[int]) -> tuple[int, ...]:
        """Read some variables from a solver, or from its callback."""
        if self._deferred:
            return tuple(self._value_of(found, variable) for variable in variables)
        return tuple(map(found.value, map(self._variables.__getitem__, variables)))

    def _value_of(self, found: Found, variable: int) -> int:
        if variable in self._deferred and (compute := self._deferred[variable].compute):
            return compute(found)
        return found.value(self._variables[variable])

    def value(self, found: Found, expression: LinearExpression) -> int:
        """Read the value of an expression from a solver, or from its callback."""
        total = expression.constant
        for variable, coefficient in expression.terms.items():
            total += coefficient * self._value_of(found, variable)
        return total

    def bounds(self, expression: LinearExpression) -> tuple[int, int]:
        """Return the least and the greatest value that the bounds of its variables allow."""
        low = high = expression.constant
        for variable, coefficient in expression.terms.items():
            least, most = self._bounds[variable]
            low += coefficient * (least if coefficient > 0 else most)
            high += coefficient * (most if coefficient > 0 else least)
        return low, high

    def size(self, expression: LinearExpression) -> int:
        """Add up the greatest magnitudes of the terms, without the constant."""
        size = 0
        for variable, coefficient in expression.terms.items():
            least, most = self._bounds[variable]
            size += abs(coefficient) * max(most, -least, 1)
        return size

    @staticmethod
    def fits_one_variable(low: int, high: int) -> bool:
        """Say whether one variable can have these bounds."""
        return max(high, -low) <= LARGEST_INTEGER

    def is_argument(self, expression: LinearExpression) -> bool:
        """Say whether an expression is small enough for the constraints that are not linear."""
        return self.size(expression) + abs(expression.constant) <= LARGEST_INTEGER

    def boolean(self) -> int:
        """Make a Boolean variable, and return its number, which is also its positive literal."""
        return self._variable(0, 1)

    def integer(self, low: int, high: int) -> LinearExpression:
        """Make an integer with any bounds. It is one variable if that can hold it, and otherwise a sum of digits."""
        if self.fits_one_variable(low, high):
            return LinearExpression({self._variable(low, high): 1})
        if self.fits_one_variable(0, high - low):
            return LinearExpression({self._variable(0, high - low): 1}, low)
        number = self._new_digits(low, high, LARGEST_INTEGER // 2)  # a large top digit propagates almost as the whole
        self.require(number - high, AT_MOST_ZERO)
        return number

    def integer_equal_to(self, expression: LinearExpression, low: int, high: int) -> LinearExpression:
        """Make an integer that equals an expression, which must never leave these bounds."""
        number = self.integer(low, high)
        self.require(number - expression, ZERO)
        return number

    def in_digits(self, expression: LinearExpression, except_multiples_of: int | None = None) -> LinearExpression:
        """Return an equal expression in which each variable above the base is replaced by its digits.

        A term whose coefficient is a multiple of `except_multiples_of` is left as it is.
        """
        parts = [LinearExpression({}, expression.constant)]
        for variable, coefficient in expression.terms.items():
            low, high = self._bounds[variable]
            if max(high, -low) <= BASE or (except_multiples_of and coefficient % except_multiples_of == 0):
                parts.append(LinearExpression({variable: coefficient}))
                continue
            if variable not in self._digits:
                self._digits[variable] = self._new_digits(low, high, BASE)
                self._linear(self._digits[variable] - LinearExpression({variable: 1}), ZERO)
            parts.append(self._digits[variable] * coefficient)
        return LinearExpression.total(parts)

    def _variable(self, low: int, high: int) -> int:
        assert self.fits_one_variable(low, high)
        self._variables.append(self._model.new_int_var(low, high, ""))
        self._bounds.append((low, high))
        self._largest = max(self._largest, high, -low)
        return len(self._bounds) - 1

    def _new_digits(self, low: int, high: int, largest_top: int) -> LinearExpression:
        """Make digits that reach every number within the bounds, and perhaps some above them."""
        weights = [1]
        while (high - low) // weights[-1] > largest_top:
            weights.append(weights[-1] * BASE)
        top = weights.pop()
        terms = {self._variable(0, BASE - 1): weight for weight in weights}
        terms[self._variable(0, (high - low) // top)] = top
        self._digit_order += reversed(terms)
        return LinearExpression(terms, low)

    def require(self, expression: LinearExpression, values: IntegerIntervals, only_if: Sequence[int] = ()) -> list[int]:
        """Keep an expression among some values, and return the constraints that do so.

        Whatever else this adds only defines digits and carries, so without those constraints nothing is ruled out.
        """
        if self.size(expression) <= LARGEST_SUM:
            return [self._linear(expression, values, only_if)]
        constant, factor = expression.constant, expression.common_factor
        reduced = (expression - constant).divided_exactly(factor)
        multiples = [
            (-((constant - first) // factor), (last - constant) // factor)
            for first, last in clipped(values, *self.bounds(expression))
        ]
        if self.size(reduced) <= LARGEST_SUM:
            return [self._linear(reduced, multiples, only_if)]
        return self._require_by_digits(reduced, multiples, only_if)

    def reified(self, expression: LinearExpression, values: IntegerIntervals) -> int:
        """Make a literal that is true exactly when an expression is among some values."""
        literal = self.boolean()
        self.require(expression, values, [literal])
        self.require(expression, complement(values, *self.bounds(expression)), [~literal])
        return literal

    def _require_by_digits(
        self, expression: LinearExpression, values: IntegerIntervals, only_if: Sequence[int]
    ) -> list[int]:
        """Keep among some values an expression that is too large for one linear constraint."""
        low, high = self.bounds(expression)
        inside = clipped(values, low, high)
        if not inside:
            return [self.any_of([], only_if)]
        first, last = inside[0][0], inside[-1][1]
        if first == last:
            return [self._linear(digit, ZERO, only_if) for digit in self._digits_of(expression - first)]
        added = []
        if first > low:
            added += self._require_not_negative(expression - first, only_if)
        if last < high:
            added += self._require_not_negative(expression * -1 + last, only_if)
        for (_, before), (after, _) in pairwise(inside):
            if after - before == 2:
                escapes = [self.reified(digit, NOT_ZERO) for digit in self._digits_of(expression - (before + 1))]
            else:
                escapes = [
                    self.reified(self._leading_part(expression - (before + 1)), BELOW_ZERO),
                    self.reified(self._leading_part(expression - after), AT_LEAST_ZERO),
                ]
            added.append(self.any_of(escapes, only_if))
        return added

    def _require_not_negative(self, expression: LinearExpression, only_if: Sequence[int]) -> list[int]:
        """Require that a large expression is at least zero, and return the constraints that do so.

        It is `high * BASE + low`. Where `low` can carry only a little, as in `x + k <= y`, it is constrained only while
        `high` is too near zero to decide alone. A search can then ignore the low digits of every slack constraint.
        """
        if not only_if and not self.orders_long_tasks:  # carries give an exact linear relaxation, which sums need
            return [self._linear(self._leading_part(expression), AT_LEAST_ZERO)]
        high, low = _split_at_base(self.in_digits(expression, except_multiples_of=BASE))
        least, most = (bound // BASE for bound in self.bounds(low))
        if most - least > _MOST_CARRY_BOOLEANS or max(self.size(high), self.size(low)) > LARGEST_SUM:
            return [self._linear(self._leading_part(expression), AT_LEAST_ZERO, only_if)]
        self._has_carries = True
        added = [self._linear(high + most, AT_LEAST_ZERO, only_if)]
        for carry in range(least + 1, most + 1):
            is_needed = self.reified(high + carry, AT_MOST_ZERO)
            added.append(self._linear(low - carry * BASE, AT_LEAST_ZERO, [*only_if, is_needed]))
        return added

    def _digits_of(self, expression: LinearExpression) -> list[LinearExpression]:
        """Return an expression's digits, lowest first. The last has its sign, and may be larger than the base."""
        digits = []
        while self.size(expression) > LARGEST_SUM or max(map(abs, expression.terms.values()), default=0) >= BASE:
            expression, digit = self.divided_by_base(expression)
            digits.append(digit)
        return [*digits, expression]

    def _leading_part(self, expression: LinearExpression) -> LinearExpression:
        """Return a small expression that is negative exactly when this one is."""
        return self._digits_of(expression)[-1]

    def divided_by_base(self, expression: LinearExpression) -> tuple[LinearExpression, LinearExpression]:
        """Return the quotient, rounded down, and the remainder."""
        key = frozenset(expression.terms.items()), expression.constant
        if key not in self._divisions:
            self._divisions[key] = self._divide_by_base(self.in_digits(expression, except_multiples_of=BASE))
        return self._divisions[key]

    def _divide_by_base(self, expression: LinearExpression) -> tuple[LinearExpression, LinearExpression]:
        """Return the quotient and the remainder of an expression in digits, by adding carries until it is small."""
        self._has_carries = True
        quotient, rest = _split_at_base(expression)
        parts = [quotient]
        while self.size(rest) > LARGEST_INTEGER:
            remainders = [LinearExpression({}, rest.constant)]
            for piece in self._pieces(rest):
                carry, remainder = self._carry(piece)
                parts.append(carry)
                remainders.append(self.integer_equal_to(remainder, 0, BASE - 1))
            rest = LinearExpression.total(remainders)
        carry, remainder = self._carry(rest)
        return LinearExpression.total([*parts, carry]), remainder

    def _pieces(self, expression: LinearExpression) -> Iterator[LinearExpression]:
        """Cut the terms of a long sum into sums whose sizes are each at most `LARGEST_INTEGER`."""
        terms: dict[int, int] = {}
        size = 0
        for variable, coefficient in expression.terms.items():
            own = self.size(LinearExpression({variable: coefficient}))
            if size + own > LARGEST_INTEGER:
                yield LinearExpression(terms)
                terms, size = {}, 0
            terms[variable] = coefficient
            size += own
        yield LinearExpression(terms)

    def _carry(self, expression: LinearExpression) -> tuple[LinearExpression, LinearExpression]:
        """Divide a small expression by the base, and return the quotient and the remainder."""
        least, most = (bound // BASE for bound in self.bounds(expression))
        if least == most:
            return LinearExpression({}, least), expression - least * BASE
        if most - least <= _MOST_CARRY_BOOLEANS:
            steps = [self.boolean() for _ in range(most - least)]
            for lower, higher in pairwise(steps):
                self.any_of([lower, ~higher])
            carry = LinearExpression(dict.fromkeys(steps, 1), least)
        else:
            carry = self.integer(least, most)
        remainder = expression - carry * BASE
        self._linear(remainder, [(0, BASE - 1)])
        return carry, remainder

    def _linear(self, expression: LinearExpression, values: IntegerIntervals, only_if: Sequence[int] = ()) -> int:
        """Add one linear constraint on a small expression, and return its number."""
        inside = clipped(values, *self.bounds(expression))
        if not inside:  # CP-SAT ignores an empty domain where there are no terms
            return self.any_of([], only_if)
        linear = self._constraint(only_if).linear
        self._write_terms(linear, expression)
        linear.domain.extend([end - expression.constant for interval in inside for end in interval])
        return self._newest

    def _write_terms(
        self, target: LinearConstraintProto | LinearExpressionProto | CpObjectiveProto, expression: LinearExpression
    ) -> None:
        size = self.size(expression)
        assert size <= LARGEST_SUM
        self._largest = max(self._largest, size)
        variables = sorted(expression.terms)
        if self._deferred:
            self._newly_used += filter(self._deferred.__contains__, variables)
        target.vars.extend(variables)
        target.coeffs.extend([expression.terms[variable] for variable in variables])

    def _write_argument(self, target: LinearExpressionProto, expression: LinearExpression) -> None:
        assert self.is_argument(expression)
        self._write_terms(target, expression)
        self._largest = max(self._largest, abs(expression.constant))
        target.offset = expression.constant

    def _constraint(self, only_if: Sequence[int] = ()) -> ConstraintProto:
        """Add an empty constraint to the model, for the caller to fill in."""
        constraint: ConstraintProto = self._constraints.add()
        if only_if:
            constraint.enforcement_literal.extend(only_if)
        return constraint

    @property
    def _newest(self) -> int:
        return len(self._constraints) - 1

    def any_of(self, literals: Sequence[int], only_if: Sequence[int] = ()) -> int:
        self._constraint(only_if).bool_or.literals.extend(literals)
        return self._newest

    def all_of(self, literals: Sequence[int], only_if: Sequence[int] = ()) -> int:
        self._constraint(only_if).bool_and.literals.extend(literals)
        return self._newest

    def at_most_one(self, literals: Sequence[int]) -> int:
        self._constraint().at_most_one.literals.extend(literals)
        return self._newest

    def exactly_one(self, literals: Sequence[int]) -> int:
        self._constraint().exactly_one.literals.extend(literals)
        return self._newest

    def forbid(self, variables: Sequence[int], assignments: Iterable[Sequence[int]]) -> None:
        """Rule out some combinations of values of some variables."""
        table = self._constraint().table
        for variable in variables:
            self._write_argument(table.exprs.add(), LinearExpression({variable: 1}))
        for assignment in assignments:
            table.values.extend(assignment)
        table.negated = True

    # Each expression in the constraints below must pass `is_argument`.

    def product(self, result: LinearExpression, factors: Sequence[LinearExpression]) -> None:
        self._write_function(self._constraint().int_prod, result, factors)

    def maximum(self, result: LinearExpression, parts: Sequence[LinearExpression]) -> None:
        self._write_function(self._constraint().lin_max, result, parts)

    def _write_function(
        self, function: LinearArgumentProto, result: LinearExpression, arguments: Sequence[LinearExpression]
    ) -> None:
        self._write_argument(function.target, result)
        for argument in arguments:
            self._write_argument(function.exprs.add(), argument)

    def element(self, result: LinearExpression, index: LinearExpression, numbers: Sequence[int]) -> None:
        """Require that `result` is `numbers[index]`."""
        assert self.fits_one_variable(min(numbers), max(numbers))
        element = self._constraint().element
        self._write_argument(element.linear_index, index)
        self._write_argument(element.linear_target, result)
        add = element.exprs.add
        for number in numbers:
            add().offset = number

    def all_different(self, parts: Sequence[LinearExpression]) -> int:
        arguments = self._constraint().all_diff.exprs
        for part in parts:
            self._write_argument(arguments.add(), part)
        return self._newest

    def interval(
        self, start: LinearExpression, length: LinearExpression, end: LinearExpression, only_if: Sequence[int] = ()
    ) -> int:
        """Add an interval of time for `no_overlap` or `cumulative`, and return its number."""
        interval = self._constraint(only_if).interval
        for target, expression in ((interval.start, start), (interval.size, length), (interval.end, end)):
            self._write_argument(target, expression)
        return self._newest

    def no_overlap(self, intervals: Sequence[int]) -> int:
        self._constraint().no_overlap.intervals.extend(intervals)
        return self._newest

    def cumulative(
        self, intervals: Sequence[int], demands: Sequence[LinearExpression], capacity: LinearExpression, area: int
    ) -> int:
        """Keep the demands of the intervals within a capacity. `area` may be at most `LARGEST_AREA`."""
        assert area <= LARGEST_AREA and sum(self.bounds(demand)[1] for demand in demands) <= LARGEST_SUM
        self._largest = max(self._largest, area)
        cumulative = self._constraint().cumulative
        cumulative.intervals.extend(intervals)
        for demand in demands:
            self._write_argument(cumulative.demands.add(), demand)
        self._write_argument(cumulative.capacity, capacity)
        return self._newest

    def hint(self, values: Iterable[tuple[LinearExpression, int]]) -> None:
        """Replace the hint by a value for each of some expressions, which `integer` or `boolean` has made."""
        digits = {}
        for expression, value in values:
            rest = value - expression.constant
            for variable, weight in sorted(expression.terms.items(), key=lambda term: -term[1]):
                digits[variable], rest = divmod(rest, weight)
        self.hint_values(digits)

    def hint_values(self, values: Mapping[int, int]) -> None:
        """Replace the hint by a value for each of some variables. Any that is out of bounds is left out."""
        self._model.clear_hints()
        kept = {at: value for at, value in values.items() if self._bounds[at][0] <= value <= self._bounds[at][1]}
        if kept:
            self._proto.solution_hint.vars.extend(list(kept))
            self._proto.solution_hint.values.extend(list(kept.values()))

    def minimise(self, expression: LinearExpression) -> None:
        """Set the objective, whose size may not be above `LARGEST_SUM`."""
        assert abs(expression.constant) <= LARGEST_SUM
        self._model.clear_objective()
        objective = self._proto.objective
        self._write_terms(objective, expression)
        objective.offset, objective.scaling_factor = expression.constant, 1
