"""Translates terms that are not batched to CP-SAT's own constraints.

A truth value becomes a literal, a number becomes an `Amount`, and a named value becomes a *code*, which is a whole
number of its own. A term for which CP-SAT has no form is *tabulated*: evaluated at every combination of its variables'
values, and then looked up. If that table would be too large, the term is refused. A constraint with large numbers
and few combinations is tabulated too, since CP-SAT is far quicker with a small table than with digits.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from itertools import groupby
from math import lcm, prod
from typing import NamedTuple, cast

from twodsl.analysis.cpsat import gateway
from twodsl.analysis.cpsat.amounts import Amount, on_one_scale
from twodsl.analysis.cpsat.linear import (
    ABOVE_ZERO,
    AT_LEAST_ZERO,
    AT_MOST_ZERO,
    BELOW_ZERO,
    NOT_ZERO,
    ZERO,
    IntegerIntervals,
)
from twodsl.analysis.cpsat.models import CpSatModel
from twodsl.base.errors import TwodslError, fail
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.methods.junctions import as_junction
from twodsl.compiler.lowering.methods.truth_tables import (
    at_position_columns,
    combinations_of,
    position_columns,
    whole_axes,
)
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.data.columns import Operand, on_row, rows_of
from twodsl.data.integer_sets import IntegerSet
from twodsl.data.values import Number, OrderedSet, Value, is_number, length
from twodsl.expressions.domains.table import BOOLEAN
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.optional_items import Task, spelled_out, tasks_of
from twodsl.expressions.operators.table import OF_OPTIONAL_ITEMS, ORDERINGS, PAIRWISE, SETTLES, Op
from twodsl.expressions.terms import Apply, Ref, Term, leaves, unfolded, variables_of

_LARGEST_TABLE = 1 << 20  # combinations of values
_HIGHEST_POWER = 64
_SATISFYING: dict[Op, IntegerIntervals] = {  # where the left side less the right must lie
    "<": BELOW_ZERO,
    "<=": AT_MOST_ZERO,
    ">": ABOVE_ZERO,
    ">=": AT_LEAST_ZERO,
    "==": ZERO,
    "iff": ZERO,
    "!=": NOT_ZERO,
}
_CONNECTIVES = PAIRWISE | SETTLES.keys()  # these may be read as an `and` or an `or` of smaller terms
_GLOBAL = PAIRWISE | OF_OPTIONAL_ITEMS  # these evaluate all their operands, and can fail in no other way
_RATIO_OPS = ("+", "-", "negate", "*", "/")  # those that `Translator._ratio` can take apart


class _Ratio(NamedTuple):
    """A fraction whose `bottom` is positive, so that `top` has its sign."""

    top: Amount
    bottom: Amount


def _too_large(what: str) -> TwodslError:
    help = "narrow the ranges of its variables, or say it with sums and products of whole numbers"
    return fail("too-large", f"CP-SAT cannot hold {what} exactly, and it has too many values to list", help=help)


def _is_named(part: Operand) -> bool:
    return part.kind == "named" if isinstance(part, Term) else not is_number(part)


def _has_large_numbers(term: Apply) -> bool:
    """Guess whether a term would need digits, from its greatest constant and value on their common scale."""
    constants: list[Number] = [1]
    values: list[Number] = [1]
    for leaf in leaves(term):
        if is_number(leaf):
            constants.append(leaf)
        elif type(leaf) is Ref and leaf.kind == "number":
            values += leaf.domain.numbers[0], leaf.domain.numbers[-1]
    estimate: Number = 1
    for numbers in (constants, values):
        estimate *= lcm(*{each.denominator for each in numbers}) * max(max(numbers), -min(numbers))
    return estimate > gateway.LARGEST_SUM


class Translator:
    """Adds terms to a CP-SAT model.

    A part that has no value, such as a division by zero, is given some value. `faults` records when such a part is
    reached, with no guard to prevent it.
    """

    def __init__(self, model: CpSatModel) -> None:
        self.model, self._gate, self.arithmetic = model, model.gate, model.arithmetic
        self._variables: dict[tuple[int, int], Amount] = {}  # by address and domain number
        self._codes: dict[Value, int] = {}  # of named values
        self._guards: list[int] = []  # the literals that must hold for the present part to be evaluated
        self._spare_cells = shortcuts().cells_in_place_of_digits
        self.faults: list[list[int]] = []  # each is some literals that are all true when it happens

    def post(self, term: Operand) -> list[int]:
        """Add a term, and return the constraints that make it hold. Without them, what was added rules nothing out."""
        whole = unfolded(term, 1)
        if type(whole) is Apply and self._affords_table(whole):
            return [self._gate.any_of([self._tabulated_truth(whole)])]
        return self._post(whole, True)

    def find_faults(self, term: Operand) -> None:
        """Add a term without requiring anything of it, so that `faults` has the ways in which it can lack a value."""
        whole = unfolded(term, 1)
        if type(whole) is Apply and self._affords_table(whole):
            self._tabulated(whole)
        elif type(whole) is Apply and whole.op in _GLOBAL:
            self._find_faults_of_operands(whole)
        else:
            self.amount(whole)

    def _find_faults_of_operands(self, term: Apply) -> None:
        for arg in term.args:
            if isinstance(arg, Term) and arg.partial:
                self.amount(arg)

    def _affords_table(self, term: Apply) -> bool:
        """Say whether a term has large numbers and is within the budget for tables. If so, take it from the budget."""
        cells = combinations_of(variables_of(term), self._spare_cells)
        if not 0 < cells <= self._spare_cells or not _has_large_numbers(term):
            return False
        self._spare_cells -= cells
        return True

    def _post(self, term: Operand, positive: bool) -> list[int]:
        if type(term) is Apply and term.op == "not":
            return self._post(term.parts[0], not positive)
        if type(term) is Apply:
            try:
                if positive and (native := self._native(term)) is not None:
                    return native
            except TwodslError:
                return [self._gate.any_of([self._tabulated_truth(term)])]
            if term.op in OF_OPTIONAL_ITEMS:
                return self._post(Apply("and", list(spelled_out(term)), "truth"), positive)
            if term.op in _CONNECTIVES and (split := as_junction(term, positive)):
                if split.is_and:
                    return [each for part in split.parts for each in self._post(*part)]
                return [self._gate.any_of([self._signed_literal(*part) for part in split.parts])]
        return [self._gate.any_of([self._signed_literal(term, positive)])]

    def _native(self, term: Apply) -> list[int] | None:
        """Add CP-SAT's own constraints for a term that must hold, or return None if it has none."""
        op, args, gate = term.op, term.args, self._gate
        if op == "at_most_one":
            return [gate.at_most_one(list(map(self.truth, args)))]
        if op == "exactly_one":
            return [gate.exactly_one(list(map(self.truth, args)))]
        if op == "all_different":
            return self.arithmetic.all_different(self._comparable_amounts(args))
        if op == "no_overlap":
            amounts = on_one_scale(list(map(self.amount, args)))
            starts, lengths = self.model.ranks.tasks(amounts[0::2], amounts[1::2])
            return None if any(each.low < 0 for each in lengths) else self.arithmetic.no_overlap(starts, lengths)
        if op in OF_OPTIONAL_ITEMS and (tasks := tasks_of(term)):
            return (
                self._optional_all_different(tasks) if op == "optional_all_different" else self._schedule(term, tasks)
            )
        if op in _SATISFYING and len(args) == 2:
            gap, satisfying = self._comparison(op, args)
            return None if gap.is_constant else gate.require(gap.expression, satisfying)
        return None

    def _optional_all_different(self, tasks: Sequence[Task]) -> list[int]:
        """Add `all_different`, in which each absent item has a value of its own, above all the others."""
        values = on_one_scale(self._comparable_amounts([task.start for task in tasks]))
        highest = max(each.high for each in values)
        for at, task in enumerate(tasks):
            if task.present is not True:
                spare = Amount.of(Fraction(highest + 1 + at, values[at].scale))
                values[at] = self.arithmetic.chosen(self.truth(task.present), values[at], spare)
        return self.arithmetic.all_different(values)

    def _schedule(self, term: Apply, tasks: Sequence[Task]) -> list[int] | None:
        """Add `no_overlap` or `cumulative` over optional intervals, or return None if CP-SAT cannot take them."""
        arithmetic = self.arithmetic
        present = [[] if task.present is True else [self.truth(task.present)] for task in tasks]
        times = on_one_scale([self.amount(part) for task in tasks for part in (task.start, task.length)])
        starts, lengths = self.model.ranks.tasks(times[0::2], times[1::2])
        if term.op != "cumulative":
            is_backwards = any(each.low < 0 for each in lengths)
            return None if is_backwards else arithmetic.optional_no_overlap(present, starts, lengths)
        demands = [self.amount(task.demand) for task in tasks]
        if any(each.low < 0 for each in demands):
            return None
        lengths = [arithmetic.clipped(each, 0, max(each.high, 0)) for each in lengths]
        return arithmetic.cumulative(present, starts, lengths, demands, self.amount(term.parts[-1]))

    def _signed_literal(self, term: Operand, positive: bool) -> int:
        """Return the literal for a term or, if not `positive`, for its negation."""
        return self.truth(term) if positive else ~self.truth(term)

    def truth(self, term: Operand) -> int:
        """Return a literal that is true exactly when a term is."""
        if type(term) is Ref:
            if term.domain is BOOLEAN:
                return self.model.literal(2 * term.address)
            return self.arithmetic.as_literal(self.amount(term))
        if type(term) is not Apply:
            return self.model.literal(TRUE if term else FALSE)
        guards, faults = len(self._guards), len(self.faults)
        try:
            return self._truth_by_form(term)
        except TwodslError:
            del self._guards[guards:], self.faults[faults:]
            if prod(ref.domain.size for ref in variables_of(term).values()) > _LARGEST_TABLE:
                raise
            return self._tabulated_truth(term)

    def _tabulated_truth(self, term: Apply) -> int:
        index, values = self._table(term)
        if len(variables_of(term)) > 1:
            return self.arithmetic.is_among(self._looked_up(index, cast("list[Number]", values)), [(1, 1)])
        runs = [list(run) for holds, run in groupby(range(len(values)), key=values.__getitem__) if holds]
        return self.arithmetic.is_among(index, [(run[0], run[-1]) for run in runs])

    def _truth_by_form(self, term: Apply) -> int:
        op, args, arithmetic = term.op, term.args, self.arithmetic
        if op == "not":
            return ~self.truth(args[0])
        if _tests_a_look_up_of_one_variable(term):
            return self._tabulated_truth(term)
        if op in OF_OPTIONAL_ITEMS:
            self._find_faults_of_operands(term)
            return self.truth(Apply("and", list(spelled_out(term)), "truth"))
        if op in _CONNECTIVES and (split := as_junction(term, True)):
            return self._junction_literal(split.parts, split.is_and, is_guarded=op in SETTLES)
        if op in ("at_most_one", "exactly_one", "xor"):
            counts = {"at_most_one": range(2), "exactly_one": range(1, 2), "xor": range(1, len(args) + 1, 2)}[op]
            return arithmetic.is_among(arithmetic.total(list(map(self.amount, args))), [(n, n) for n in counts])
        if op == "in" and isinstance(args[1], IntegerSet):
            return self.model.ranks.sets.contains(args[1], self.amount(args[0]))
        if op == "in":
            item = self.amount(args[0])
            members = (self._number(each, _is_named(args[0])) * item.scale for each in cast("OrderedSet", args[1]))
            return arithmetic.is_among(item, [(int(n), int(n)) for n in sorted(members) if n.denominator == 1])
        if op in _SATISFYING:
            return arithmetic.is_among(*self._comparison(op, args))
        return self._tabulated_truth(term)

    def _junction_literal(self, parts: Sequence[tuple[Operand, bool]], is_and: bool, is_guarded: bool) -> int:
        """Return a literal for the `and` or the `or` of some signed terms, by the Tseitin encoding.

        An `or` is the negation of an `and` of negations. If `is_guarded`, each part guards those after it.
        """
        literals, outer = [], len(self._guards)
        for part, positive in parts:
            literals.append(self._signed_literal(part, positive == is_and))
            if is_guarded:
                self._guards.append(literals[-1])
        del self._guards[outer:]
        every = self._gate.boolean()
        self._gate.all_of(literals, [every])
        self._gate.any_of([every, *(~each for each in literals)])
        return every if is_and else ~every

    def _number(self, value: Value, is_named: bool) -> Number:
        """Return the code of a named value, or else the number itself."""
        return self._codes.setdefault(value, len(self._codes)) if is_named else cast("Number", value)

    def _comparable_amounts(self, parts: Sequence[Operand]) -> list[Amount]:
        """Return the amounts of some operands, in which named values are told apart by their codes."""
        is_named = any(isinstance(part, Term) and part.kind == "named" for part in parts)
        return [
            self.amount(part) if isinstance(part, Term) else Amount.of(self._number(on_row(part, 0), is_named))
            for part in parts
        ]

    def _comparison(self, op: Op, sides: Sequence[Operand]) -> tuple[Amount, IntegerIntervals]:
        """Return an amount, and the intervals in which it lies exactly when a comparison holds."""
        gap = self._difference(sides)
        if op in ORDERINGS:
            excess = gap._replace(scale=1).times(1 if op in (">", ">=") else -1).plus(1 if op in ("<=", ">=") else 0)
            if (ranked := self.model.ranks.over_ranks(excess)) is not excess:
                return ranked, ABOVE_ZERO
        return gap, _SATISFYING[op]

    def _difference(self, sides: Sequence[Operand]) -> Amount:
        """Return the left side less the right, or an amount that has the same sign."""
        if any(map(_divides_by_a_variable, sides)):
            return self._ratio(Apply("-", sides, "number")).top
        left, right = self._comparable_amounts(sides)
        return self.arithmetic.total([left, right.times(-1)])

    def _ratio(self, term: Operand) -> _Ratio:
        """Return a term as a fraction, so that a comparison can be made without dividing by a variable."""
        if type(term) is not Apply or not _divides_by_a_variable(term):
            return _Ratio(self.amount(term), Amount.of(1))
        arithmetic, parts = self.arithmetic, list(map(self._ratio, term.args))
        last = parts[-1]
        if term.op in ("-", "negate"):
            parts[-1] = _Ratio(last.top.times(-1), last.bottom)
        if term.op == "/":  # multiply by the reciprocal
            divisor = self._nonzero(last.top)
            parts[-1] = _Ratio(arithmetic.product(last.bottom, arithmetic.sign(divisor)), arithmetic.magnitude(divisor))
        if term.op in ("*", "/"):
            left, right = parts
            return _Ratio(arithmetic.product(left.top, right.top), arithmetic.product(left.bottom, right.bottom))
        return reduce(self._ratio_sum, parts)

    def _ratio_sum(self, left: _Ratio, right: _Ratio) -> _Ratio:
        product = self.arithmetic.product
        top = self.arithmetic.total([product(left.top, right.bottom), product(right.top, left.bottom)])
        return _Ratio(top, product(left.bottom, right.bottom))

    def _nonzero(self, divisor: Amount) -> Amount:
        """Return a divisor that is 1 where it would have been 0, and record that case as a fault."""
        if not divisor.low <= 0 <= divisor.high:
            return divisor
        is_zero = self.arithmetic.is_among(divisor, [(0, 0)])
        self.faults.append([*self._guards, is_zero])
        return self.arithmetic.total([divisor, Amount.of_literal(is_zero, divisor.scale)])

    def amount(self, term: Operand) -> Amount:
        """Return the amount for a term that has no folds."""
        if type(term) is Ref:
            return self._variable(term)
        if type(term) is not Apply:
            return Amount.of(cast("Number", term))
        if term.kind == "truth":
            return Amount.of_literal(self.truth(term))
        return self._amount_by_form(term) or self._tabulated(term)

    def _variable(self, ref: Ref) -> Amount:
        key, domain = (ref.address, ref.domain.number), ref.domain
        if key not in self._variables:
            position = self._position(self.model.ref_at(ref.address) if ref.order else ref)
            numbers = [self._number(each, True) for each in domain.values] if domain.kind == "named" else domain.numbers
            self._variables[key] = self._looked_up(position, numbers)
        return self._variables[key]

    def _position(self, ref: Ref) -> Amount:
        return Amount(self.model.position(ref), *self.model.ends(ref.address, ref.domain))

    def _looked_up(self, index: Amount, numbers: Sequence[Number]) -> Amount:
        """Return the amount for `numbers[index]`, which is linear if they are evenly spaced."""
        first = numbers[0]
        step = numbers[1] - first if length(numbers) > 1 else 0
        if type(numbers) is range or all(number == first + at * step for at, number in enumerate(numbers)):
            return index if (first, step) == (0, 1) else self.arithmetic.total([index.times(step), Amount.of(first)])
        return self.arithmetic.element(index, numbers)

    def _amount_by_form(self, term: Apply) -> Amount | None:
        """Return the amount for an arithmetic operator, or None if CP-SAT has no form for it."""
        op, args, arithmetic = term.op, term.args, self.arithmetic
        last = args[-1] if args else 0
        if op == "if":
            return self._chosen(term)
        if op in ("+", "-", "negate"):
            amounts = list(map(self.amount, args))
            return arithmetic.total(amounts if op == "+" else [*amounts[:-1], amounts[-1].times(-1)])
        if op in ("min", "max"):
            return self.model.ranks.extreme(list(map(self.amount, args)), is_max=op == "max")
        if op == "rank" and isinstance(args[0], IntegerSet):
            return self.model.ranks.rank(args[0], self.amount(last))
        if op == "member_at" and isinstance(args[0], IntegerSet):
            return self.model.ranks.member_at(args[0], self.amount(last))
        if op == "abs":
            return arithmetic.magnitude(self.amount(last))
        if op == "*":
            return arithmetic.product(*map(self.amount, args))
        if op in ("//", "%"):
            quotient, remainder = arithmetic.divided(self.amount(args[0]), self._nonzero(self.amount(last)))
            return quotient if op == "//" else remainder
        if op == "**" and type(last) is int and 0 <= last <= _HIGHEST_POWER:
            return reduce(arithmetic.product, [self.amount(args[0])] * last, Amount.of(1))
        places = last if len(args) > 1 else 0
        if op == "round" and type(places) is int and abs(places) < 18:
            unit = Fraction(10) ** places
            return arithmetic.rounded(self.amount(args[0]).times(unit)).times(1 / unit)
        if op == "/" and is_number(last) and last:
            return self.amount(args[0]).times(1 / Fraction(last))
        return None

    def _chosen(self, term: Apply) -> Amount:
        """Return the amount for a conditional. Its test guards both branches."""
        test, sides = self.truth(term.parts[0]), []
        for guard, branch in zip((test, ~test), term.parts[1:]):
            self._guards.append(guard)
            is_code = term.kind == "named" and not isinstance(branch, Term)
            sides.append(Amount.of(self._number(on_row(branch, 0), True)) if is_code else self.amount(branch))
            self._guards.pop()
        return self.arithmetic.chosen(test, *sides)

    def _tabulated(self, term: Apply) -> Amount:
        """Return the amount for a term as a look-up among its values at every combination of its variables."""
        index, values = self._table(term)
        return self._looked_up(index, [self._number(each, term.kind == "named") for each in values])

    def _table(self, term: Apply) -> tuple[Amount, list[Value]]:
        """Return the number of the combination that a term's variables have, and the term's value at each."""
        refs = variables_of(term)
        if (size := prod(ref.domain.size for ref in refs.values())) > _LARGEST_TABLE:
            raise _too_large("a look-up" if term.op == "at" else f"`{term.op}`")
        index, stride = Amount.of(0), size
        for ref in refs.values():
            stride //= ref.domain.size
            position = self._position(self.model.ref_at(ref.address))
            index = self.arithmetic.total([index, position.times(stride)])
        values, failing = _at_each_point(term, refs, size)
        if failing:
            self.faults.append([*self._guards, self.arithmetic.is_among(index, [(at, at) for at in failing])])
        return index, values


def _tests_a_look_up_of_one_variable(term: Apply) -> bool:
    """Say whether a test is like `cost[k] == 5`, which is simplest to state as the values of `k` that pass."""
    has_look_up = any(type(part) is Apply and part.op == "at" for part in term.parts)
    return has_look_up and len(variables_of(term)) == 1


def _divides_by_a_variable(term: Operand) -> bool:
    if type(term) is not Apply or not term.partial or term.op not in _RATIO_OPS:
        return False
    return (term.op == "/" and isinstance(term.parts[1], Term)) or any(map(_divides_by_a_variable, term.args))


def _at_each_point(term: Apply, refs: dict[int, Ref], size: int) -> tuple[list[Value], list[int]]:
    """Return a term's value at each combination of its variables, and the combinations at which it has none.

    Those get the value 0. They are found by bisection, since they are usually few.
    """
    points = position_columns(whole_axes(refs))
    values: list[Value] = []
    failing = []
    pending = [range(size)]
    while pending:
        some = pending.pop()
        try:
            lookup = at_position_columns({address: each[some.start : some.stop] for address, each in points.items()})
            found = rows_of(value_of(term, lookup, len(some)), len(some))
            if term.kind != "named" and not all(map(is_number, found)):
                raise fail("type", "an empty cell is no number")
            values += found
        except TwodslError:
            if len(some) > 1:
                pending += [some[len(some) // 2 :], some[: len(some) // 2]]
            else:
                values.append(0)
                failing.append(some.start)
    return values, failing
