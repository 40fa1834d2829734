"""Solves a problem with residual constraints. Our engine takes the part that fits 2-SAT first, and narrows the rest.

A term is *partial* if some values of its variables make it a *fault*, such as a division by zero. Faults are sought
before any solution is, so that CP-SAT never has to give them a meaning.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

from twodsl.analysis.cpsat import gateway
from twodsl.analysis.cpsat.models import CpSatModel, Ends
from twodsl.analysis.cpsat.solver_calls import SolverCall
from twodsl.analysis.cpsat.terms import Translator
from twodsl.analysis.problem import Problem
from twodsl.base.errors import OutOfTime, Span, TwodslError, at_span
from twodsl.compiler.lowering.methods.possible_values import always_has_value
from twodsl.compiler.store.formula import Residual, Restriction
from twodsl.compiler.store.provenance import Provenance, Source
from twodsl.data.columns import Operand, each_row
from twodsl.data.wording import written
from twodsl.engine.solutions import Solution
from twodsl.expressions.evaluation import in_solution, value_of
from twodsl.expressions.operators.applying import require_number
from twodsl.expressions.terms import Apply, Ref, Term
from twodsl.expressions.variables import VariableGroup

_MOST_LISTED = 4096  # combinations of values; so few are quicker to try than to hand to CP-SAT


def at_constraint(error: TwodslError, provenance: Provenance) -> TwodslError:
    """Return the error, placed at the statement that it comes from and with a note of that pass's loop values."""
    source, number = provenance
    if isinstance(error, OutOfTime):
        return error
    instance = source.instance(number)
    if instance.bindings:
        error.notes.append(
            "with " + ", ".join(f"{name} = {written(value)}" for name, value in instance.bindings.items())
        )
    return at_span(error, instance.span)


def each_residual(problem: Problem) -> Iterator[tuple[Operand | Restriction, Provenance]]:
    """Yield each pass of each residual constraint, with its provenance."""
    for term, source, passes in problem.formula.residuals:
        rows: Iterable[Operand | Restriction] = [term] if isinstance(term, Restriction) else each_row(term)
        yield from ((row, (source, number)) for row, number in zip(rows, passes))


def for_each_residual(problem: Problem, action: Callable[[Operand | Restriction, Provenance], object]) -> None:
    """Do something with each pass of each residual constraint, or stop at the deadline and say at which line."""
    reached: Span | None = None

    def work() -> None:
        nonlocal reached
        for term, provenance in each_residual(problem):
            reached = term.span if isinstance(term, Term) else None
            problem.deadline.check()
            action(term, provenance)

    try:
        problem.deadline.enforce(work)
    except OutOfTime as error:
        raise at_span(error, reached) from None


def check_defined(problem: Problem, term: Operand) -> None:
    """Raise the error of a fault in a term, if some declared values of its variables reach it despite the guards."""
    if not isinstance(term, Term) or not term.partial:
        return
    model = CpSatModel(problem, narrowed=False)
    translator, gate = Translator(model), model.gate
    problem.deadline.enforce(partial(translator.find_faults, term))
    reached = [gate.boolean() for _ in translator.faults]
    for literal, conditions in zip(reached, translator.faults):
        gate.all_of(conditions, [literal])
    gate.any_of(reached)
    call = SolverCall(problem.program.env.progress, problem.deadline)
    if reached and call.decide(gate):
        require_number(value_of(term, in_solution(model.solution(call.solver))))
        raise AssertionError("a fault was found that the term does not have")


def post(translator: Translator, term: Operand | Restriction, provenance: Provenance) -> list[int]:
    """Add a residual constraint to a translator's model, and return CP-SAT's constraints for it."""
    try:
        return term.post(translator) if isinstance(term, Restriction) else translator.post(term)
    except TwodslError as error:
        raise at_constraint(error, provenance) from None


class AtMostCost(Restriction):
    """Keeps the cost of one priority down. Every solution that does so has its variables `within` some positions."""

    within: Ends


def unconstrained(problem: Problem, within: Ends | None = None) -> CpSatModel:
    """Begin a model that has the problem's variables, as narrow as is known, and none of its constraints."""
    return CpSatModel(problem, within=_implied_ends(problem) | (within or {}))


def whole_model(problem: Problem, within: Ends | None = None) -> Translator:
    """Return the translator of a new model that has all the problem's constraints."""
    model = unconstrained(problem, within)
    if oversized_ranges(problem):
        terms = (term for term, _ in each_residual(problem))
        model.gate.orders_long_tasks = any(type(term) is Apply and term.op == "no_overlap" for term in terms)
    translator = Translator(model)
    problem.deadline.enforce(model.add_open_clauses)
    for_each_residual(problem, partial(post, translator))
    return translator


def _implied_ends(problem: Problem) -> Ends:
    """Return the positions that are left to some variables by the priorities that are already at their best."""
    ends: Ends = {}
    for term, _, _ in problem.formula.residuals:
        if isinstance(term, AtMostCost):
            ends |= term.within
    return ends


def _early_solution(problem: Problem) -> Solution | None:
    """Seek a solution briefly with very long ranges kept near their least values, or return None.

    There they need no digits, and there is often room enough.
    """
    room = gateway.LARGEST_INTEGER // 2
    window = {address: (low, low + room) for address, (low, _) in oversized_ranges(problem).items()}
    if not window:
        return None
    model, call = whole_model(problem, window).model, SolverCall(problem.program.env.progress, problem.deadline)
    return model.solution(call.solver) if call.attempt(model.gate) else None


def oversized_ranges(problem: Problem) -> Ends:
    """Return the ends of the variables whose ranges are too long for one of CP-SAT's integers, with room to add."""
    variables, room = problem.variables, gateway.LARGEST_INTEGER // 2
    if max(variables.domains.sizes) <= room:
        return {}
    model = unconstrained(problem)
    every = {address: model.ends(address, variables.at(address).domain) for address in variables.lazy_addresses}
    return {address: (low, high) for address, (low, high) in every.items() if high - low > room}


def refs_of(groups: Sequence[VariableGroup]) -> list[Ref]:
    return [Ref(each.address, each.domain.plain) for group in groups for each in group.variables()]


def check_residuals_defined(problem: Problem) -> None:
    """Raise the error of the first residual constraint that some declared values of its variables make a fault."""
    if problem.variables.domains.has_empty:
        return
    for batch, source, passes in problem.formula.residuals:
        if isinstance(batch, Restriction) or always_has_value(batch, _MOST_LISTED):
            continue
        for term, number in zip(each_row(batch), passes):
            try:
                check_defined(problem, term)
            except TwodslError as error:
                raise at_constraint(error, (source, number)) from None


def find_solution(problem: Problem) -> Solution | None:
    """Search for one solution of a problem whose 2-SAT part has some."""
    if early := _early_solution(problem):
        return early
    model, call = whole_model(problem).model, SolverCall(problem.program.env.progress, problem.deadline)
    return model.solution(call.solver) if call.decide(model.gate) else None


def restricted(problem: Problem, restriction: Restriction, source: Source, solution: Solution) -> Problem:
    """Return the problem with a restriction added. `solution` must be one that keeps to it."""
    extra = problem.further()
    extra.residuals.append(Residual(restriction, source, [0]))
    narrower = problem.extended(extra)
    narrower.adopt_solution(solution)
    return narrower
