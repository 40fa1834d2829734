"""Writes a problem's variables, clauses and residual constraints as a circuit, so that they can be counted as clauses.

Logic becomes gates, and a comparison of long sums becomes adders. Any other term becomes its *cases*: each value that
it can have, with the literal that says that it has it. So every operator can be encoded while its table is small.

A combination of values that is a fault joins any case. Faults were sought before, so some guard makes it irrelevant.
"""

from __future__ import annotations

import math
from collections.abc import Container, Hashable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import partial, reduce
from itertools import combinations, pairwise, product, repeat
from typing import NamedTuple, TypeAlias

from twodsl.analysis.check.assignments import Assignment
from twodsl.analysis.count.circuits import CannotEncode, Circuit
from twodsl.analysis.literal_terms import term_of
from twodsl.analysis.problem import Problem
from twodsl.base.errors import TwodslError
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.store.formula import FALSE, TRUE, Restriction
from twodsl.data.columns import Operand, on_row, rows_of
from twodsl.data.values import Number, Value, is_number
from twodsl.engine.literals import Difference, Literal, Monotone, Threshold, decoded
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import COMPARISONS, Op
from twodsl.expressions.terms import Apply, Ref, Term, unfolded

_LARGEST_TABLE = 1 << 16  # combinations of the values of one operator's operands

_Cases: TypeAlias = list[tuple[Value, int]]
_Summand: TypeAlias = list[tuple[Number, int]]  # the cases of a number
_Weighted: TypeAlias = tuple[Number, Operand]  # a factor, and what it multiplies


class _Task(NamedTuple):
    is_present: Operand
    start: Operand
    length: Operand
    demand: Operand = 1

    @property
    def end(self) -> Apply:
        return Apply("+", (self.start, self.length), "number")


class Encoder:
    """Adds constraints to `circuit`. Each variable is kept between its extremes in the part that fits 2-SAT.

    A variable keeps its thresholds, unless it is lazily encoded. Then its distance from its lowest position is written
    in binary. `counted` has the addresses of the variables that are counted.
    """

    def __init__(self, problem: Problem, counted: Container[int]) -> None:
        self.circuit = Circuit()
        self._problem, self._counted, self._extremes = problem, counted, problem.relaxed.extremes
        self._bits: dict[int, list[int]] = {}  # the literals of each variable's open thresholds or digits, by address
        self._auxiliaries: dict[int, int] = {}  # the literal for each bit that no variable has

    def _ends(self, ref: Ref) -> tuple[int, int]:
        low, high = (ref.domain.position_in(extreme, ref.address) for extreme in self._extremes)
        return low, high

    def declare(self, ref: Ref) -> list[int]:
        """Return the literals that hold a variable's position, which are made when they are first needed."""
        if ref.address not in self._bits:
            circuit, (low, high) = self.circuit, self._ends(ref)
            is_lazy, is_counted = self._problem.is_lazy(ref.address), ref.address in self._counted
            width = (high - low).bit_length() if is_lazy else high - low
            circuit.spend(width)
            bits = self._bits[ref.address] = [circuit.input(ref.address, is_counted=is_counted) for _ in range(width)]
            if is_lazy:
                circuit.require(circuit.binary_at_most(bits, high - low))
            else:
                circuit.require(circuit.all_of(circuit.any_of([lower, upper ^ 1]) for lower, upper in pairwise(bits)))
        return self._bits[ref.address]

    def _ref_at(self, bit: int) -> Ref:
        variable = self._problem.variables.at(bit)
        return Ref(variable.address, variable.domain.plain)

    def _above(self, ref: Ref, position: int) -> int:
        """Return the literal that says that a variable's position is above the one given."""
        (low, high), bits = self._ends(ref), self.declare(ref)
        if not low <= position < high:
            return TRUE if position < low else FALSE
        if self._problem.is_lazy(ref.address):
            return self.circuit.binary_at_most(bits, position - low) ^ 1
        return bits[position - low]

    def _of_bit(self, bit: int) -> int:
        """Return the circuit's literal for a bit of the formula."""
        problem, (lowest, highest) = self._problem, self._extremes
        if lowest.bits[bit] == highest.bits[bit]:
            return TRUE if lowest.bits[bit] else FALSE
        if bit < problem.model_bits and problem.variables.allocation_number(bit) is not None:
            ref = self._ref_at(bit)
            return self._above(ref, bit - ref.address)
        if bit not in self._auxiliaries:
            self._auxiliaries[bit] = self.circuit.input(bit, is_counted=False)
        return self._auxiliaries[bit]

    def _of_literal(self, literal: Literal) -> int:
        if isinstance(literal, Threshold):
            return self._above(self._ref_at(literal.address), literal.position) ^ (not literal.holds)
        if isinstance(literal, Difference | Monotone):
            return self._truth(term_of(literal, self._problem.variables))
        return self._of_bit(literal >> 1) ^ (literal & 1)

    def add_clause(self, number: int) -> None:
        """Require one of the formula's clauses."""
        formula = self._problem.formula
        literals: Sequence[Literal] = formula.clauses[2 * number : 2 * number + 2]
        if self._problem.contents.has_lazy_variables:
            literals = decoded(formula.stored_clause(number), self._problem.is_lazy)
        self.circuit.require(self.circuit.any_of(list(map(self._of_literal, literals))))

    def add_residual(self, residual: Operand | Restriction) -> None:
        """Require one pass of a residual constraint."""
        if isinstance(residual, Restriction):
            self.circuit.require(self._at_best(residual.priority))
        else:
            self.circuit.require(self._truth(unfolded(residual, 1)))

    def _at_best(self, priority: int) -> int:
        """Return the literal that says that a priority costs no more than in the problem's solution, which is best."""
        objective, solution = self._problem.program.objective, self._problem.solution
        assert solution is not None
        cost: list[_Weighted] = [(objective.sense, goal.term) for goal in objective.goals[priority : priority + 1]]
        if priority == 0:
            for source in objective.preferences:
                for terms, passes, weights in source.terms():
                    for term, weight in zip(rows_of(terms, len(passes)), rows_of(weights, len(passes))):
                        cost += [(-_number(weight), term), (_number(weight), 1)]
        best = objective.sense * Assignment(solution).objective_value(objective, priority)
        excess = [atom for factor, term in cost for atom in _atoms(factor, unfolded(term, 1))]
        return self._compared_with_zero("<=", [*excess, (-1, best)])

    def _truth(self, term: Operand) -> int:
        """Return the literal that says that a term with no folds is true."""
        if type(term) is Apply and (literal := self._by_gates(term.op, list(term.args))) is not None:
            return literal
        return self.circuit.any_of(literal for value, literal in self._tabulated(term) if value)

    def _by_gates(self, op: Op, args: Sequence[Operand]) -> int | None:
        """Return the literal for an operator that has a circuit of its own on these operands, or else None."""
        circuit = self.circuit
        match op:
            case "and":
                return circuit.all_of(map(self._truth, args))
            case "or":
                return circuit.any_of(map(self._truth, args))
            case "not":
                return self._truth(args[0]) ^ 1
            case "implies":
                return circuit.any_of([*(self._truth(each) ^ 1 for each in args[:-1]), self._truth(args[-1])])
            case "xor":
                return circuit.odd(map(self._truth, args))
            case "at_most_one" | "exactly_one":
                truths = list(map(self._truth, args))
                is_enough = TRUE if op == "at_most_one" else circuit.any_of(truths)
                return circuit.all_of([circuit.at_most_one(truths), is_enough])
            case "all_different":
                return self._all_different(zip(repeat(True), args))
            case "optional_all_different":
                return self._all_different(zip(args[0::2], args[1::2]))
            case "no_overlap":
                return self._no_overlap(map(_Task, repeat(True), args[0::2], args[1::2]))
            case "optional_no_overlap":
                return self._no_overlap(map(_Task, args[0::3], args[1::3], args[2::3]))
            case "cumulative":
                return self._cumulative(list(map(_Task, args[0::4], args[1::4], args[2::4], args[3::4])), args[-1])
        if op in COMPARISONS and all(map(_is_numeric, args)):
            difference = [*_atoms(1, args[0]), *_atoms(-1, args[1])]
            if not self._is_worth_tabulating([atom for _, atom in difference if isinstance(atom, Term)]):
                return self._compared_with_zero(op, difference)
        return None

    def _is_worth_tabulating(self, atoms: Sequence[Term]) -> bool:
        """Say whether a comparison of so few variables, with so few values, is better as a table than as adders."""
        refs = [atom for atom in atoms if type(atom) is Ref]
        if len(atoms) > 2 or any(self._problem.is_lazy(ref.address) for ref in refs):
            return False
        return math.prod(ref.domain.size for ref in refs) <= shortcuts().counted_by_table_up_to

    def _all_different(self, items: Iterable[tuple[Operand, Operand]]) -> int:
        """Return the literal that says that no value is had by two items. Each comes after its presence."""
        holders: dict[Value, list[int]] = {}
        for is_present, item in items:
            presence = self._truth(is_present)
            for value, literal in self._cases(item):
                holders.setdefault(value, []).append(self.circuit.all_of([presence, literal]))
        return self.circuit.all_of(map(self.circuit.at_most_one, holders.values()))

    def _no_overlap(self, tasks: Iterable[_Task]) -> int:
        """Return the literal that says that of each two tasks one is absent, or ends before the other starts."""
        apart = []
        for first, second in combinations(tasks, 2):
            self.circuit.spend(1)
            orders = _test("<=", first.end, second.start), _test("<=", second.end, first.start)
            apart.append(self._truth(_test("implies", first.is_present, second.is_present, _test("or", *orders))))
        return self.circuit.all_of(apart)

    def _cumulative(self, tasks: Sequence[_Task], capacity: Operand) -> int:
        """Return the literal that says that the load is within a capacity at each time at which it can rise."""
        times = [task.start for task in tasks]
        times += [task.end for task in tasks if not (is_number(task.demand) and task.demand >= 0)]
        within = [self._truth(_test("<=", 0, capacity))]
        for time in times:
            self.circuit.spend(len(tasks))
            load = []
            for task in tasks:
                is_running = _test("and", task.is_present, _test("<=", task.start, time), _test("<", time, task.end))
                load.append(Apply("*", (task.demand, is_running), "number"))
            within.append(self._truth(_test("<=", Apply("+", load, "number"), capacity)))
        return self.circuit.all_of(within)

    def _compared_with_zero(self, op: Op, atoms: Sequence[_Weighted]) -> int:
        """Return the literal for the comparison of a weighted sum with zero."""
        summands = [summand for factor, atom in atoms for summand in self._summands(factor, atom)]
        scale = math.lcm(*(amount.denominator for summand in summands for amount, _ in summand))
        whole = [[(int(amount * scale), literal) for amount, literal in summand] for summand in summands]
        low = {">": 1, ">=": 0, "==": 0, "!=": 0}.get(op)
        high = {"<": -1, "<=": 0, "==": 0, "!=": 0}.get(op)
        return self.circuit.sum_within(whole, low, high) ^ (op == "!=")

    def _summands(self, factor: Number, atom: Operand) -> Iterator[_Summand]:
        """Yield the numbers that add up to a multiple of a term. A lazily encoded variable has one for each digit."""
        if type(atom) is Ref and self._problem.is_lazy(atom.address) and isinstance(atom.domain.values, range):
            values, (low, _) = atom.domain.values, self._ends(atom)
            yield [(factor * values[low], TRUE)]
            for place, digit in enumerate(self.declare(atom)):
                yield [(0, digit ^ 1), (factor * values.step * 2**place, digit)]
        else:
            yield [(factor * _number(value), literal) for value, literal in self._cases(atom)]

    def _cases(self, term: Operand) -> _Cases:
        """Return each value that a term can have, with the literal that says that it has it."""
        if type(term) is Apply and term.kind == "truth":
            return _cases_of_truth(self._truth(term))
        return self._tabulated(term)

    def _tabulated(self, term: Operand) -> _Cases:
        """Return a term's cases, from those of its operands."""
        if type(term) is Ref:
            return self._cases_of_variable(term)
        if type(term) is not Apply:
            if isinstance(term, Term):
                raise CannotEncode
            return [(on_row(term, 0), TRUE)]
        operands = list(map(self._cases, term.args))
        if term.op in ("+", "min", "max") and len(operands) > 2:  # two at a time, the table stays small
            return reduce(partial(self._applied, term.op), operands)
        return self._applied(term.op, *operands)

    def _cases_of_variable(self, ref: Ref) -> _Cases:
        low, high = self._ends(ref)
        if high - low >= _LARGEST_TABLE:
            raise CannotEncode
        bits, all_of = self.declare(ref), self.circuit.all_of
        if self._problem.is_lazy(ref.address):
            literals = [
                all_of(digit if offset >> place & 1 else digit ^ 1 for place, digit in enumerate(bits))
                for offset in range(high - low + 1)
            ]
        else:
            literals = [all_of([lower, upper ^ 1]) for lower, upper in pairwise([TRUE, *bits, FALSE])]
        return [(ref.domain.values[position], literal) for position, literal in enumerate(literals, low)]

    def _applied(self, op: Op, *operands: _Cases) -> _Cases:
        """Return the cases of an operator's value, by trying each combination of its operands' cases."""
        circuit, size = self.circuit, math.prod(map(len, operands))
        if size > _LARGEST_TABLE:
            raise CannotEncode
        circuit.spend(size * len(operands))
        found: dict[Hashable, tuple[Value, list[list[int]]]] = {}
        faults: list[list[int]] = []
        for combination in product(*operands):
            literals = [literal for _, literal in combination]
            try:
                value = on_row(compute(op, [value for value, _ in combination]), 0)
            except TwodslError:
                faults.append(literals)
                continue
            key = (type(value).__name__, value) if isinstance(value, int | Fraction | str) else id(value)
            found.setdefault(key, (value, []))[1].append(literals)
        if not found:
            return [(False, TRUE)]
        next(iter(found.values()))[1].extend(faults)
        if found.keys() == {("bool", False), ("bool", True)}:  # the commoner outcome is the negation of the rarer
            value, ways = min(found.values(), key=lambda outcome: len(outcome[1]))
            return _cases_of_truth(circuit.any_of(map(circuit.all_of, ways)) ^ (not value))
        return [(value, circuit.any_of(map(circuit.all_of, ways))) for value, ways in found.values()]


def _test(op: Op, *operands: Operand) -> Apply:
    return Apply(op, operands, "truth")


def _cases_of_truth(literal: int) -> _Cases:
    return [(literal == TRUE, TRUE)] if literal in (TRUE, FALSE) else [(False, literal ^ 1), (True, literal)]


def _number(value: Value) -> Number:
    if not isinstance(value, int | Fraction):
        raise CannotEncode
    return value


def _is_numeric(operand: Operand) -> bool:
    return operand.kind != "named" if isinstance(operand, Term) else isinstance(operand, int | Fraction)


def _atoms(factor: Number, term: Operand) -> Iterator[_Weighted]:
    """Yield the parts of a multiple of a term that are no sums or multiples themselves, each with its factor."""
    op, args = (term.op, term.args) if type(term) is Apply else (None, ())
    if op == "+":
        for arg in args:
            yield from _atoms(factor, arg)
    elif op == "-":
        yield from _atoms(factor, args[0])
        yield from _atoms(-factor, args[1])
    elif op == "negate":
        yield from _atoms(-factor, args[0])
    elif op == "*" and is_number(args[0]):
        yield from _atoms(factor * args[0], args[1])
    elif op == "*" and is_number(args[1]):
        yield from _atoms(factor * args[1], args[0])
    elif op == "/" and is_number(args[1]) and args[1] != 0:
        yield from _atoms(Fraction(factor, args[1]), args[0])
    else:
        yield factor, term
