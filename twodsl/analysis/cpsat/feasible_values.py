"""The values that variables take in some solution, where only CP-SAT can tell."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, cast

from twodsl.analysis.cpsat.descent import Descent
from twodsl.analysis.cpsat.linear import Linear
from twodsl.analysis.cpsat.models import Stated
from twodsl.analysis.cpsat.residuals import each_residual, whole_model
from twodsl.analysis.cpsat.solver_calls import SolverCall, library
from twodsl.analysis.problem import Problem, TwoSatProblem
from twodsl.compiler.lowering.methods.junctions import junction
from twodsl.compiler.lowering.methods.linear import linear_form
from twodsl.compiler.store.formula import Restriction
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.data.columns import Operand, column_of, on_row, rows_of
from twodsl.data.values import Number, Value
from twodsl.engine.solutions import Solution
from twodsl.expressions.evaluation import in_solution, value_of
from twodsl.expressions.terms import Apply, Op, Ref, Term, unfolded, variables_of

_ORDERS: tuple[Op, ...] = ("<", "==", ">")


def general_extremes(problem: Problem, refs: Sequence[Ref]) -> list[tuple[int, int]]:
    assert problem.solution is not None
    stated, solutions = whole_model(problem).stated, [problem.solution]
    found = []
    for ref in refs:
        ends = []
        for limit, best, sign in zip(stated.ends(ref.address, ref.domain), (min, max), (1, -1)):
            if all(ref.domain.position_in(each, ref.address) != limit for each in solutions):
                solutions.append(_with_least(stated, stated.position(ref) * sign))
            ends.append(best(ref.domain.position_in(each, ref.address) for each in solutions))
        found.append((ends[0], ends[1]))
    return found


def _with_least(stated: Stated, expression: Linear) -> Solution:
    """Give a solution in which an expression is as low as it can be."""
    gate = stated.gate.copy()
    descent = Descent(gate, expression)
    while True:
        run = SolverCall(stated.problem.program.env.progress, stated.problem.deadline).racing()
        run.decide(gate)
        least, value = gate.value(run.solver, descent.objective), gate.value(run.solver, expression)
        if descent.bound(least) == value:
            return stated.solution(run.solver)
        descent.refine(least, value)


def _intervals_in(problem: TwoSatProblem, refs: Sequence[Ref]) -> list[list[range]]:
    return [problem.intervals_of(problem.variables.at(ref.address)) for ref in refs]


def general_intervals(problem: Problem, refs: Sequence[Ref]) -> list[list[range]]:
    """Asks for a solution with some value not yet seen, until there is none.

    For wide variables a solution is first widened to a *cell*: the 2-SAT problem of those that are like it.
    """
    stated, solution = whole_model(problem).stated, problem.solution
    domains, positions = library().Domain, list(map(stated.position, refs))
    possible = [
        domains.from_intervals([[run[0], run[-1]] for run in runs]) for runs in _intervals_in(problem.relaxed, refs)
    ]
    unseen = list(possible)
    while solution is not None:
        seen = [[range(at := ref.domain.position_in(solution, ref.address), at + 1)] for ref in refs]
        lazy = [ref for ref, own, left in zip(refs, seen, unseen) if ref.domain.is_lazy and left.contains(own[0][0])]
        if lazy:
            seen = _intervals_in(_Cell(problem, solution, lazy[0]).problem, refs)
        for at, runs in enumerate(seen):
            others = domains.from_intervals([[run[0], run[-1]] for run in runs]).complement()
            unseen[at] = unseen[at].intersection_with(others)
        gate, fresh = stated.gate.copy(), []
        for position, left in zip(positions, unseen):
            if not left.is_empty():
                fresh.append(gate.boolean())
                gate.require(position, [(run[0], run[-1]) for run in _runs(left)], [fresh[-1]])
        gate.any_of(fresh)
        report = partial(str, f"{len(fresh):,} variables may have more values")
        run = SolverCall(problem.program.env.progress, problem.deadline, report)
        solution = stated.solution(run.solver) if fresh and run.decide(gate) else None
    return [_runs(each.intersection_with(left.complement())) for each, left in zip(possible, unseen)]


def _runs(domain: Any) -> list[range]:
    ends = domain.flattened_intervals()
    return [range(low, high + 1) for low, high in zip(ends[0::2], ends[1::2])]


class _Cell:
    """Makes each choice as a solution does. Where a part is still no 2-SAT, all variables but the focus are pinned."""

    def __init__(self, problem: Problem, solution: Solution, focus: Ref) -> None:
        self._lookup, self._focus = in_solution(solution), focus
        self._variables, self._pinned = problem.variables, dict[int, None]()
        tests: list[Value] = []
        for term, _ in each_residual(problem):
            for part in _costs(problem, term.level) if isinstance(term, Restriction) else [term]:
                tests += self._same_as_now(on_row(unfolded(part, 1), 0))
        for address in self._pinned:
            domain = self._variables.at(address).domain.plain
            tests.append(
                Apply("==", (Ref(address, domain), domain.values[domain.position_in(solution, address)]), "truth")
            )
        self.problem = problem.relaxed.requiring(column_of(tests), len(tests), AtBest(())).relaxed

    def _value(self, term: Operand) -> Value:
        return on_row(value_of(term, self._lookup), 0)

    def _same_as_now(self, term: Operand) -> Iterator[Value]:
        """Tests that keep a term's value as it is."""
        if type(term) is Apply and not term.partial and term.kind == "truth":
            op, args, holds = term.op, term.args, bool(self._value(term))
            if op == "no_overlap" and holds and all(cast("Number", self._value(each)) >= 0 for each in args[1::2]):
                ordered = sorted(
                    zip(args[0::2], args[1::2]), key=lambda task: cast("Any", tuple(map(self._value, task)))
                )
                for (start, length), (later, own) in pairwise(ordered):
                    yield from self._same_as_now(Apply("<=", (Apply("+", (start, length), "number"), later), "truth"))
                    yield from self._same_as_now(Apply(">=", (own, 0), "truth"))
                yield from self._same_as_now(Apply(">=", (ordered[0][1], 0), "truth")) if ordered else ()
                return
            if op in ("<", "<=", ">", ">=", "==", "!=") and not any(
                getattr(each, "kind", "") == "named" for each in args
            ):
                if op in ("==", "!="):
                    op, holds = next(each for each in _ORDERS if self._value(Apply(each, args, "truth"))), True
                test = self._as_difference(op, args)
                yield test if holds else Apply("not", [test], "truth")
                return
            if op == "not" or (op not in ("==", "!=", "in") and junction(term, holds)):
                split = junction(term, holds)
                parts = split.parts if split else [(args[0], not holds)]
                chosen = [part for part, wanted in parts if self._value(part) == wanted]
                for part in chosen if split is None or split.is_and else chosen[:1]:
                    yield from self._same_as_now(part)
                return
        self._pinned |= dict.fromkeys(variables_of(term))

    def _as_difference(self, op: Op, sides: Sequence[Operand]) -> Apply:
        """A comparison as a bound or a slide, by pinning all but the focus and a variable with a factor of its size."""
        form = linear_form((1, sides[0]), (-1, sides[1]))
        atoms = [(cast("Number", factor), atom) for factor, atom in form.atoms]
        refs = sorted((each for each in atoms if type(each[1]) is Ref), key=lambda each: not self._is_focus(each[1]))
        free = [each for each in refs if each[0] in (refs[0][0], -refs[0][0])][:2]
        rest = [each for each in atoms if not any(each is other for other in free)]
        for _, atom in rest:
            self._pinned |= dict.fromkeys(variables_of(atom))
        constant = cast("Number", form.constant) + sum(
            factor * cast("Number", self._value(atom)) for factor, atom in rest
        )
        return Apply(op, (Apply("+", [Apply("*", each, "number") for each in free], "number"), -constant), "truth")

    def _is_focus(self, atom: Term) -> bool:
        return type(atom) is Ref and atom.address == self._focus.address


def variables_in(problem: Problem, term: Operand | Restriction) -> dict[int, Ref]:
    parts = _costs(problem, term.level) if isinstance(term, Restriction) else [term]
    return {address: ref for part in parts for address, ref in variables_of(part).items()}


def _costs(problem: Problem, level: int) -> Iterator[Operand]:
    objective = problem.program.objective
    yield from (goal.term for goal in objective.goals[level : level + 1])
    for source in objective.preferences if level == 0 else ():
        for term, passes, _ in source.terms():
            yield from (each for each in rows_of(term, len(passes)) if isinstance(each, Term))
