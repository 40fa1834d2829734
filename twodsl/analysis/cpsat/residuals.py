"""A problem that may go beyond 2-SAT. Our engine takes the part that fits first, and CP-SAT gets the rest."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from twodsl.analysis.cpsat import gateway
from twodsl.analysis.cpsat.linear import ZERO
from twodsl.analysis.cpsat.models import Ends, Stated
from twodsl.analysis.cpsat.solver_calls import SolverCall
from twodsl.analysis.cpsat.terms import Translator
from twodsl.analysis.problem import Problem
from twodsl.base.errors import OutOfTime, TwodslError, at_span
from twodsl.compiler.store.formula import Residual, Restriction
from twodsl.compiler.store.provenance import Provenance, Source
from twodsl.data.columns import Operand, rows_of
from twodsl.data.wording import written
from twodsl.engine.solutions import Solution
from twodsl.expressions.evaluation import in_solution, value_of
from twodsl.expressions.operators.applying import require_number
from twodsl.expressions.terms import Ref, Term, unfolded
from twodsl.expressions.variables import VariableGroup

T = TypeVar("T")

_FIRST_BATCH = 256  # solutions
_SPARE_REPEATS = 200


def located(error: TwodslError, origin: Provenance) -> TwodslError:
    source, number = origin
    if isinstance(error, OutOfTime):
        return error
    instance = source.instances([number])[number]
    if instance.bindings:
        error.notes.append(
            "with " + ", ".join(f"{name} = {written(value)}" for name, value in instance.bindings.items())
        )
    return at_span(error, instance.span)


def each_residual(problem: Problem) -> Iterator[tuple[Operand | Restriction, Provenance]]:
    for term, source, passes in problem.formula.residuals:
        rows: Sequence[Operand | Restriction] = [term] if isinstance(term, Restriction) else rows_of(term, len(passes))
        yield from ((row, (source, number)) for row, number in zip(rows, passes))


def check_defined(problem: Problem, term: Operand) -> None:
    """Raise a term's error, if some declared values of its variables get past its guards to one."""
    if not isinstance(term, Term) or not term.partial:
        return
    stated = Stated(problem, narrowed=False)
    translator, gate = Translator(stated), stated.gate
    translator.amount(unfolded(term, 1))
    reached = [gate.boolean() for _ in translator.faults]
    for literal, conditions in zip(reached, translator.faults):
        gate.all_of(conditions, [literal])
    gate.any_of(reached)
    run = SolverCall(problem.program.env.progress, problem.deadline)
    if reached and run.decide(gate):
        require_number(value_of(term, in_solution(stated.solution(run.solver))))
        raise AssertionError("a fault was found that the term does not have")


def post(translator: Translator, term: Operand | Restriction, origin: Provenance) -> list[int]:
    try:
        return term.post(translator) if isinstance(term, Restriction) else translator.post(term)
    except TwodslError as error:
        raise located(error, origin) from None


class AtMostCost(Restriction):
    """Keeps a level's cost down. Every solution that does so has its variables `within` some positions."""

    within: Ends


def unconstrained(problem: Problem, within: Ends | None = None) -> Stated:
    """Begin a model that has the problem's variables, as narrow as is known, and none of its constraints."""
    return Stated(problem, within=_implied_ends(problem) | (within or {}))


def whole_model(problem: Problem, within: Ends | None = None) -> Translator:
    stated = unconstrained(problem, within)
    stated.add_open_clauses()
    translator = Translator(stated)
    for term, origin in each_residual(problem):
        problem.deadline.check()
        post(translator, term, origin)
    return translator


def _implied_ends(problem: Problem) -> Ends:
    """Give the positions that the levels which are already at their best leave to some variables."""
    ends: Ends = {}
    for term, _, _ in problem.formula.residuals:
        if isinstance(term, AtMostCost):
            ends |= term.within
    return ends


def _early_solution(problem: Problem) -> Solution | None:
    """Try very wide variables near their least values alone, where they need no digits and there is often room."""
    room = gateway.LARGEST_INTEGER // 2
    window = {address: (low, low + room) for address, (low, _) in too_wide(problem).items()}
    if not window:
        return None
    stated, run = whole_model(problem, window).stated, SolverCall(problem.program.env.progress, problem.deadline)
    return stated.solution(run.solver) if run.attempt(stated.gate) else None


def too_wide(problem: Problem) -> Ends:
    """Give the ends of the variables that are too wide to be one of CP-SAT's integers, with room to add to it."""
    variables, room = problem.variables, gateway.LARGEST_INTEGER // 2
    if max(variables.domains.sizes) <= room:
        return {}
    stated = unconstrained(problem)
    every = {address: stated.ends(address, variables.at(address).domain) for address in variables.lazy_addresses}
    return {address: (low, high) for address, (low, high) in every.items() if high - low > room}


def refs_of(groups: Sequence[VariableGroup]) -> list[Ref]:
    return [Ref(each.address, each.domain.plain) for group in groups for each in group.variables()]


def check_residuals_defined(problem: Problem) -> None:
    """Raise the error of the first residual constraint that some declared values of its variables make a fault."""
    if problem.variables.domains.has_empty:
        return
    for term, provenance in each_residual(problem):
        try:
            check_defined(problem, False if isinstance(term, Restriction) else term)
        except TwodslError as error:
            raise located(error, provenance) from None


def find_solution(problem: Problem) -> Solution | None:
    """Search for one solution of a problem whose 2-SAT part has some."""
    if early := _early_solution(problem):
        return early
    stated, call = whole_model(problem).stated, SolverCall(problem.program.env.progress, problem.deadline)
    return stated.solution(call.solver) if call.decide(stated.gate) else None


def restricted(problem: Problem, restriction: Restriction, origin: Source, solution: Solution) -> Problem:
    """`solution` is one that keeps to the restriction."""
    extra = problem.further()
    extra.residuals.append(Residual(restriction, origin, [0]))
    narrower = problem.extended(extra)
    narrower.adopt_solution(solution)
    return narrower


class Listing:
    """Each way to set some variables once. CP-SAT lists whole solutions, so it starts afresh when they repeat much."""

    def __init__(self, problem: Problem, refs: Sequence[Ref], pinned: Sequence[Ref] = ()) -> None:
        """Those that are `pinned` keep the values of the problem's solution."""
        self._problem, self._stated = problem, whole_model(problem).stated
        self._variables = [variable for ref in refs for variable in self._stated.position(ref).terms]
        self._count = 0
        for ref in pinned:
            assert problem.solution is not None
            position = ref.domain.position_in(problem.solution, ref.address)
            self._stated.gate.require(self._stated.position(ref) - position, ZERO)

    def _batches(self, most: int | None, keep: Callable[[Any], T]) -> Iterator[list[T]]:
        problem, gate = self._problem, self._stated.gate
        while True:
            found: dict[tuple[int, ...], T] = {}
            run = SolverCall(problem.program.env.progress, problem.deadline, lambda: f"{self._count:,} solutions")
            run.solver.parameters.enumerate_all_solutions = bool(self._variables)
            run.search(gate, self._collector(found, most, keep))
            yield list(found.values())
            run.insist()
            if run.is_complete:
                return
            gate.forbid(self._variables, found)
            most = most and 4 * most

    def _collector(
        self, found: dict[tuple[int, ...], T], most: int | None, keep: Callable[[Any], T]
    ) -> Callable[[Any], None]:
        repeats = 0

        def collect(solver: Any) -> None:
            nonlocal repeats
            key = self._stated.gate.values(solver, self._variables)
            if key in found:
                repeats += 1
            else:
                found[key] = keep(solver)
                self._count += 1
            if len(found) == most or repeats > _SPARE_REPEATS + 8 * len(found):
                solver.stop_search()

        return collect

    def solutions(self) -> Iterator[Solution]:
        for batch in self._batches(_FIRST_BATCH, self._stated.solution):
            yield from batch

    def count(self) -> int:
        return sum(map(len, self._batches(None, lambda _: None)))
