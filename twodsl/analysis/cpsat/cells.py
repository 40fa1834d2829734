"""Widens one solution of a problem with residual constraints to a *cell*: a 2-SAT problem of solutions like it.

A cell makes each choice as the solution does. If `x + 3 <= y or y + 3 <= x` holds by its first part, the cell has just
`x + 3 <= y`. Every solution of the cell solves the whole problem, and its feasible values are cheap to find.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import cast

from twodsl.analysis.cpsat.narrowing import numeric_form
from twodsl.analysis.cpsat.residuals import each_residual
from twodsl.analysis.problem import Problem
from twodsl.compiler.lowering.methods.junctions import as_junction
from twodsl.compiler.store.formula import Restriction
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.data.columns import Operand, column_of, on_row, rows_of
from twodsl.data.values import Number, Value
from twodsl.engine.solutions import Solution
from twodsl.expressions.evaluation import in_solution, value_of
from twodsl.expressions.operators.table import Op
from twodsl.expressions.terms import Apply, Ref, Term, unfolded, variables_of

_ORDERS: tuple[Op, ...] = ("<", "==", ">")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class Cell:
    """Makes `problem`, the cell of a solution.

    Where a part of a constraint does not fit 2-SAT even with its choices made, variables are *pinned* to their values
    in the solution. The variable `focus` is left free where that is possible.
    """

    def __init__(self, problem: Problem, solution: Solution, focus: Ref) -> None:
        self._lookup, self._focus = in_solution(solution), focus
        self._variables, self._pinned = problem.variables, dict[int, None]()
        tests: list[Value] = []
        for term, _ in each_residual(problem):
            for part in _terms_of(problem, term):
                tests += self._same_as_now(on_row(unfolded(part, 1), 0))
        for address in self._pinned:
            domain = self._variables.at(address).domain.plain
            value = domain.values[domain.position_in(solution, address)]
            tests.append(Apply("==", (Ref(address, domain), value), "truth"))
        self.problem = problem.relaxed.requiring(column_of(tests), len(tests), AtBest(())).relaxed

    def _value(self, term: Operand) -> Value:
        return on_row(value_of(term, self._lookup), 0)

    def _number(self, term: Operand) -> Number:
        return cast("Number", self._value(term))

    def _same_as_now(self, term: Operand) -> Iterator[Value]:
        """Yield tests that fit 2-SAT and keep a term's value as it is, or else pin the term's variables."""
        if type(term) is Apply and not term.partial and term.kind == "truth":
            op, args, holds = term.op, term.args, bool(self._value(term))
            if op == "no_overlap" and holds and all(self._number(each) >= 0 for each in args[1::2]):
                yield from self._same_order(zip(args[0::2], args[1::2]))
                return
            if op in _COMPARISONS and not any(getattr(each, "kind", "") == "named" for each in args):
                yield self._same_comparison(op, args, holds)
                return
            if op == "not" or (op not in ("==", "!=", "in") and as_junction(term, holds)):
                for part in self._deciding_parts(term, holds):
                    yield from self._same_as_now(part)
                return
        self._pinned |= dict.fromkeys(variables_of(term))

    def _same_order(self, tasks: Iterable[tuple[Operand, Operand]]) -> Iterator[Value]:
        """Yield tests that keep some tasks in their present order. Each task is a start and a length."""
        ordered = sorted(tasks, key=lambda task: tuple(map(self._number, task)))
        for (start, length), (next_start, next_length) in pairwise(ordered):
            yield from self._same_as_now(Apply("<=", (Apply("+", (start, length), "number"), next_start), "truth"))
            yield from self._same_as_now(Apply(">=", (next_length, 0), "truth"))
        if ordered:
            _, first_length = ordered[0]
            yield from self._same_as_now(Apply(">=", (first_length, 0), "truth"))

    def _same_comparison(self, op: Op, sides: Sequence[Operand], holds: bool) -> Apply:
        """Return a test that keeps a comparison's value. For `==` and `!=` it keeps the order of the two sides."""
        if op in ("==", "!="):
            order = next(each for each in _ORDERS if self._value(Apply(each, sides, "truth")))
            return self._as_difference(order, sides)
        test = self._as_difference(op, sides)
        return test if holds else Apply("not", [test], "truth")

    def _deciding_parts(self, term: Apply, holds: bool) -> list[Operand]:
        """Return the parts that give a connective its value: all those of a conjunction, or one of a disjunction."""
        split = as_junction(term, holds)
        parts = split.parts if split else [(term.args[0], not holds)]
        chosen = [part for part, wanted in parts if self._value(part) == wanted]
        return chosen if split is None or split.is_and else chosen[:1]

    def _as_difference(self, op: Op, sides: Sequence[Operand]) -> Apply:
        """Return a comparison as a bound or a difference constraint, by pinning all but at most two variables.

        Those that stay free are the focus, or else the first variable, and another whose factor has the same magnitude.
        """
        constant, atoms = numeric_form((1, sides[0]), (-1, sides[1]))
        refs = sorted((each for each in atoms if type(each[1]) is Ref), key=lambda each: not self._is_focus(each[1]))
        free = [each for each in refs if each[0] in (refs[0][0], -refs[0][0])][:2]
        rest = [each for each in atoms if not any(each is other for other in free)]
        for _, atom in rest:
            self._pinned |= dict.fromkeys(variables_of(atom))
        constant += sum(factor * self._number(atom) for factor, atom in rest)
        free_sum = Apply("+", [Apply("*", each, "number") for each in free], "number")
        return Apply(op, (free_sum, -constant), "truth")

    def _is_focus(self, atom: Term) -> bool:
        return type(atom) is Ref and atom.address == self._focus.address


def variables_in(problem: Problem, term: Operand | Restriction) -> dict[int, Ref]:
    """Return the variables that a residual constraint depends on, by address."""
    return {address: ref for part in _terms_of(problem, term) for address, ref in variables_of(part).items()}


def _terms_of(problem: Problem, residual: Operand | Restriction) -> Iterator[Operand]:
    """Yield a residual constraint's term or, if it restricts a cost, the terms that make up that cost."""
    if not isinstance(residual, Restriction):
        yield residual
        return
    objective, priority = problem.program.objective, residual.priority
    if priority < len(objective.goals):
        yield objective.goals[priority].term
    if priority == 0:
        for source in objective.preferences:
            for term, passes, _ in source.terms():
                yield from (each for each in rows_of(term, len(passes)) if isinstance(each, Term))
