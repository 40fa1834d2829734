"""Translates terms that are not wide to CP-SAT's own constraints. What has no such form is tabulated, or refused."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import reduce
from math import prod
from typing import cast

from twodsl.analysis.cpsat.amounts import Amount, Arithmetic, on_one_scale
from twodsl.analysis.cpsat.linear import ABOVE_ZERO, AT_LEAST_ZERO, AT_MOST_ZERO, BELOW_ZERO, NOT_ZERO, ZERO, Intervals
from twodsl.analysis.cpsat.models import Stated
from twodsl.base.errors import TwodslError, fail
from twodsl.compiler.lowering.methods.junctions import junction
from twodsl.compiler.lowering.methods.truth_tables import at_corners, corners, whole_axes
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.data.columns import Operand, on_row, rows_of
from twodsl.data.values import Number, OrderedSet, Value, is_number
from twodsl.expressions.domains.table import BOOLEAN
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.table import PAIRWISE, SETTLES
from twodsl.expressions.terms import Apply, Op, Ref, Term, unfolded, variables_of

_LARGEST_TABLE = 1 << 20
_HIGHEST_POWER = 64
_SATISFYING: dict[Op, Intervals] = {  # of the left side less the right
    "<": BELOW_ZERO,
    "<=": AT_MOST_ZERO,
    ">": ABOVE_ZERO,
    ">=": AT_LEAST_ZERO,
    "==": ZERO,
    "iff": ZERO,
    "!=": NOT_ZERO,
}
_CONNECTIVES = PAIRWISE | SETTLES.keys()


def _no_form(what: str) -> TwodslError:
    help = "narrow the ranges of its variables, or say it with sums and products of whole numbers"
    return fail("too-large", f"CP-SAT cannot hold {what} exactly, and it has too many values to list", help=help)


def _is_named(part: Operand) -> bool:
    return part.kind == "named" if isinstance(part, Term) else not is_number(part)


class Translator:
    """A part with no value, such as a division by zero, gets some value. `faults` says when that is not guarded."""

    def __init__(self, stated: Stated) -> None:
        self.stated, self._gate, self.arithmetic = stated, stated.gate, Arithmetic(stated)
        self._variables: dict[tuple[int, int], Amount] = {}
        self._codes: dict[Value, int] = {}  # of named values
        self._guards: list[int] = []
        self.faults: list[list[int]] = []  # literals that are all true at one

    def post(self, term: Operand) -> list[int]:
        """Returns the constraints that make it hold. Without them, what has been added rules nothing out."""
        return self._post(unfolded(term, 1), True)

    def _post(self, term: Operand, positive: bool) -> list[int]:
        if type(term) is Apply and term.op == "not":
            return self._post(term.parts[0], not positive)
        if type(term) is Apply and not term.partial:
            try:
                if positive and (native := self._native(term)) is not None:
                    return native
            except TwodslError:
                return [self._gate.any_of([self._tabulated_truth(term)])]
            if term.op in _CONNECTIVES and (split := junction(term, positive)):
                if split.is_and:
                    return [each for part in split.parts for each in self._post(*part)]
                return [self._gate.any_of([self._signed(*part) for part in split.parts])]
        return [self._gate.any_of([self._signed(term, positive)])]

    def _native(self, term: Apply) -> list[int] | None:
        op, args, gate = term.op, term.args, self._gate
        if op in ("at_most_one", "exactly_one"):
            return [(gate.at_most_one if op == "at_most_one" else gate.exactly_one)(list(map(self.truth, args)))]
        if op == "all_different":
            return self.arithmetic.all_different(self._alike(args))
        if op == "no_overlap":
            amounts = on_one_scale(list(map(self.amount, args)))
            starts, lengths = amounts[0::2], amounts[1::2]
            return None if any(length.low < 0 for length in lengths) else self.arithmetic.no_overlap(starts, lengths)
        if op in _SATISFYING and len(args) == 2 and not (gap := self._difference(args)).is_constant:
            return gate.require(gap.expression, _SATISFYING[op])
        return None

    def _signed(self, term: Operand, positive: bool) -> int:
        return self.truth(term) if positive else ~self.truth(term)

    def truth(self, term: Operand) -> int:
        """A literal."""
        if type(term) is Ref:
            is_plain = term.domain is BOOLEAN
            return (
                self.stated.literal(2 * term.address)
                if is_plain
                else self.arithmetic.is_among(self.amount(term), [(1, 1)])
            )
        if type(term) is not Apply:
            return self.stated.literal(TRUE if term else FALSE)
        guards, faults = len(self._guards), len(self.faults)
        try:
            return self._truth_by_form(term)
        except TwodslError:
            del self._guards[guards:], self.faults[faults:]
            if prod(ref.domain.size for ref in variables_of(term).values()) > _LARGEST_TABLE:
                raise
            return self._tabulated_truth(term)

    def _tabulated_truth(self, term: Apply) -> int:
        return self.arithmetic.is_among(self._tabulated(term), [(1, 1)])

    def _truth_by_form(self, term: Apply) -> int:
        op, args, arithmetic = term.op, term.args, self.arithmetic
        if op == "not":
            return ~self.truth(args[0])
        if op in _CONNECTIVES and (split := junction(term, True)):
            return self._joined(split.parts, split.is_and, is_guarded=op in SETTLES)
        if op in ("at_most_one", "exactly_one", "xor"):
            wanted = range(op == "exactly_one", 2) if op != "xor" else range(1, len(args) + 1, 2)
            return arithmetic.is_among(arithmetic.total(list(map(self.amount, args))), [(n, n) for n in wanted])
        if op == "in":
            item = self.amount(args[0])
            members = (self._number(each, _is_named(args[0])) * item.scale for each in cast("OrderedSet", args[1]))
            return arithmetic.is_among(item, [(int(n), int(n)) for n in sorted(members) if n.denominator == 1])
        if op in _SATISFYING:
            return arithmetic.is_among(self._difference(args), _SATISFYING[op])
        return self._tabulated_truth(term)

    def _joined(self, parts: Sequence[tuple[Operand, bool]], is_and: bool, is_guarded: bool) -> int:
        """An `or` is the negation of an `and` of negations."""
        literals, outer = [], len(self._guards)
        for part, positive in parts:
            literals.append(self._signed(part, positive == is_and))
            self._guards += literals[-1:] * is_guarded
        del self._guards[outer:]
        every = self._gate.boolean()
        self._gate.all_of(literals, [every])
        self._gate.any_of([every, *(~each for each in literals)])
        return every if is_and else ~every

    def _number(self, value: Value, is_named: bool) -> Number:
        return self._codes.setdefault(value, len(self._codes)) if is_named else cast("Number", value)

    def _alike(self, parts: Sequence[Operand]) -> list[Amount]:
        """Named values are told apart by their codes."""
        is_named = any(isinstance(part, Term) and part.kind == "named" for part in parts)
        return [
            self.amount(part) if isinstance(part, Term) else Amount.of(self._number(on_row(part, 0), is_named))
            for part in parts
        ]

    def _difference(self, sides: Sequence[Operand]) -> Amount:
        """Or something of the same sign."""
        if any(map(_divides_by_a_variable, sides)):
            return self._ratio(Apply("-", sides, "number"))[0]
        left, right = self._alike(sides)
        return self.arithmetic.total([left, right.times(-1)])

    def _ratio(self, term: Operand) -> tuple[Amount, Amount]:
        """A numerator, and a denominator that is positive."""
        if type(term) is not Apply or not _divides_by_a_variable(term):
            return self.amount(term), Amount.of(1)
        arithmetic, parts = self.arithmetic, list(map(self._ratio, term.args))
        product = arithmetic.product
        if term.op in ("-", "negate"):
            parts[-1] = parts[-1][0].times(-1), parts[-1][1]
        if term.op == "/":
            divisor = self._nonzero(parts[1][0])
            parts[1] = product(parts[1][1], arithmetic.sign(divisor)), arithmetic.magnitude(divisor)
        if term.op in ("*", "/"):
            return product(parts[0][0], parts[1][0]), product(parts[0][1], parts[1][1])
        return reduce(
            lambda a, b: (arithmetic.total([product(a[0], b[1]), product(b[0], a[1])]), product(a[1], b[1])), parts
        )

    def _nonzero(self, divisor: Amount) -> Amount:
        if not divisor.low <= 0 <= divisor.high:
            return divisor
        is_zero = self.arithmetic.is_among(divisor, [(0, 0)])
        self.faults.append([*self._guards, is_zero])
        return self.arithmetic.total([divisor, Amount.of_literal(is_zero, divisor.scale)])

    def amount(self, term: Operand) -> Amount:
        """Of a term without folds."""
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
            own = self.stated.ref_at(ref.address) if ref.order else ref
            position = Amount(self.stated.position(own), *self.stated.ends(own.address, own.domain))
            numbers = domain.values if domain.kind != "named" else [self._number(each, True) for each in domain.values]
            self._variables[key] = self._looked_up(position, cast("Sequence[Number]", numbers))
        return self._variables[key]

    def _looked_up(self, index: Amount, numbers: Sequence[Number]) -> Amount:
        first, step = numbers[0], numbers[1] - numbers[0] if numbers[1:] else 0
        if type(numbers) is range or all(number == first + at * step for at, number in enumerate(numbers)):
            return index if (first, step) == (0, 1) else self.arithmetic.total([index.times(step), Amount.of(first)])
        return self.arithmetic.element(index, numbers)

    def _amount_by_form(self, term: Apply) -> Amount | None:
        op, args, arithmetic = term.op, term.args, self.arithmetic
        last = args[-1] if args else 0
        if op in ("+", "-", "negate"):
            amounts = list(map(self.amount, args))
            return arithmetic.total(amounts if op == "+" else [*amounts[:-1], amounts[-1].times(-1)])
        if op in ("min", "max"):
            return arithmetic.extreme(list(map(self.amount, args)), is_max=op == "max")
        if op == "abs":
            return arithmetic.magnitude(self.amount(last))
        if op == "*":
            return arithmetic.product(*map(self.amount, args))
        if op in ("//", "%"):
            return arithmetic.divided(self.amount(args[0]), self._nonzero(self.amount(last)))[op == "%"]
        if op == "**" and type(last) is int and 0 <= last <= _HIGHEST_POWER:
            return reduce(arithmetic.product, [self.amount(args[0])] * last, Amount.of(1))
        if op == "round" and (not args[1:] or (type(last) is int and abs(last) < 18)):
            unit = Fraction(10) ** cast("int", last if args[1:] else 0)
            return arithmetic.rounded(self.amount(args[0]).times(unit)).times(1 / unit)
        if op == "/" and is_number(last) and last:
            return self.amount(args[0]).times(1 / Fraction(last))
        return None

    def _tabulated(self, term: Apply) -> Amount:
        """As an element of the list of its values at every combination of its variables."""
        refs = variables_of(term)
        if (size := prod(ref.domain.size for ref in refs.values())) > _LARGEST_TABLE:
            raise _no_form("a look-up" if term.op == "at" else f"`{term.op}`")
        index, stride = Amount.of(0), size
        for ref in refs.values():
            own, stride = self.stated.ref_at(ref.address), stride // ref.domain.size
            position = Amount(self.stated.position(own), *self.stated.ends(own.address, own.domain))
            index = self.arithmetic.total([index, position.times(stride)])
        values, failing = _at_each_point(term, refs, size)
        if failing:
            self.faults.append([*self._guards, self.arithmetic.is_among(index, [(at, at) for at in failing])])
        return self._looked_up(index, [self._number(each, term.kind == "named") for each in values])


def _divides_by_a_variable(term: Operand) -> bool:
    if type(term) is not Apply or not term.partial or term.op not in ("+", "-", "negate", "*", "/"):
        return False
    return (term.op == "/" and isinstance(term.parts[1], Term)) or any(map(_divides_by_a_variable, term.args))


def _at_each_point(term: Apply, refs: dict[int, Ref], size: int) -> tuple[list[Value], list[int]]:
    """Its values, and the points at which it has none. They are found by halving, since they are usually few."""
    points, values, failing = corners(whole_axes(refs)), cast("list[Value]", []), []
    pending = [range(size)]
    while pending:
        some = pending.pop()
        try:
            lookup = at_corners({address: each[some.start : some.stop] for address, each in points.items()})
            found = rows_of(value_of(term, lookup, len(some)), len(some))
            if term.kind != "named" and not all(map(is_number, found)):
                raise fail("type", "an empty cell is no number")
            values += found
        except TwodslError:
            if some[1:]:
                pending += [some[len(some) // 2 :], some[: len(some) // 2]]
            else:
                values.append(0)
                failing.append(some.start)
    return values, failing
