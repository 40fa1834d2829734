"""The steps of asking a question that the Python interface and the command line share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from twodsl.analysis.check.safety_net import SafetyNet
from twodsl.analysis.problem import Assumption, Problem, Shown
from twodsl.base.errors import OutOfTime, Passage, fail
from twodsl.base.progress import Deadline
from twodsl.compiler.program.program import Program
from twodsl.data.columns import Operand, Pieces, on_row
from twodsl.data.values import Value, is_list
from twodsl.expressions.families import Family
from twodsl.expressions.terms import Ref, Refs
from twodsl.output.answers import Answer, TimelineAnswer
from twodsl.readers.decoding import clean

if TYPE_CHECKING:
    from twodsl.analysis.optimise.optimum import Optimum


def term_of_text(program: Program, text: str, file: str, line: int = 1) -> Assumption:
    """An expression over the variables that the program already has."""
    from twodsl.compiler.statements.runner import evaluate_text

    calls = program.definitions.built_in_calls
    known = len(calls)
    try:
        return Assumption(*evaluate_text(program, Passage(file, line, clean(text))))
    finally:
        while len(calls) > known:  # the text is never run again, so the functions that it calls keep no name taken
            calls.popitem()


def shown_by(program: Program, items: Iterable[Operand], origin: str) -> Shown:
    """From names, expressions that name variables, and references."""
    families: set[str] = set()
    addresses: set[int] = set()
    for item in items:
        if isinstance(item, str):
            if type(program.variables.names.get(name := clean(item).strip())) is Family:
                families.add(name)
                continue
            item = term_of_text(program, item, origin).term
        for ref in item if is_list(item) else [piece for _, piece in item.pieces] if type(item) is Pieces else [item]:
            if not isinstance(ref, Ref | Refs):
                raise fail("usage", f"{origin} takes a variable or a family, such as `rain`, `team` or `x[3]`")
            addresses.update(ref.addresses if isinstance(ref, Refs) else [ref.address])
    return Shown(frozenset(families), frozenset(addresses))


def problem_of(program: Program, deadline: Deadline, *, propagate: bool | None = None) -> Problem:
    kind = Problem
    if program.formula.allows_residuals:
        from twodsl.analysis.cpsat.residuals import GeneralProblem

        kind = GeneralProblem
    problem = kind(program, propagate=propagate)
    problem.deadline = deadline
    return problem


def best_answer(problem: Problem, shown: Shown | None, deadline: Deadline) -> Answer:
    if problem.solution is None or not problem.program.objective:
        return Answer(problem, problem.solution, shown)
    from twodsl.analysis.optimise.optimum import optimise

    optimum = optimise(problem, deadline)
    return Answer(problem, optimum.solution, shown, optimum)


def at_best(problem: Problem, deadline: Deadline) -> tuple[Problem, Optimum | None]:
    """The problem kept to its best solutions, which have to be proven so."""
    optimum = best_answer(problem, None, deadline).optimum
    if optimum is None:
        return problem, None
    if not optimum.is_proven:
        raise KeyboardInterrupt if optimum.interrupted else OutOfTime
    best = optimum.best()
    best.is_at_best = True
    return best, optimum


def each_answer(problem: Problem, shown: Shown | None, optimum: Optimum | None, net: SafetyNet) -> Iterator[Answer]:
    for bits in problem.solutions(shown):
        net.check_listed(bits, shown)
        whole = optimum and (bits if shown is None else problem.completed(bits, shown))
        yield Answer(problem, bits, shown, optimum and optimum.for_another(problem, whole or b""))


def timeline(problem: Problem, family: str, lengths: Value | Family, shown: Shown | None) -> TimelineAnswer:
    from twodsl.analysis.timelines import chart_of, members

    group, answer = members(problem, family, shown), best_answer(problem, shown, Deadline(None))
    if answer.bits is None:
        return TimelineAnswer(answer, None)
    if answer.optimum and answer.optimum.interrupted:
        raise KeyboardInterrupt
    best = answer.optimum.best() if answer.optimum else problem
    return TimelineAnswer(answer, chart_of(best, answer.bits, group, lengths))


def lengths_named(program: Program, text: str, origin: str) -> Value | Family:
    entry = program.variables.names.get(clean(text).strip())
    return entry if isinstance(entry, Family) else on_row(term_of_text(program, text, origin).term, 0)


def note_ignored_objective(program: Program, question: str) -> None:
    if program.objective:
        message = f"{question} is about the hard constraints; the model's objective and preferences play no part"
        help = "for the best solutions only, use --optimal (optimal=True in Python)"
        program.env.diagnostics.notes.append(fail("objective-ignored", message, help=help))
