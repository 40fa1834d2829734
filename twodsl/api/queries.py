"""The steps of asking a question that the Python interface and the command line share."""

from __future__ import annotations

from collections.abc import Iterable

from twodsl.analysis.problem import Assumption, Problem, Shown
from twodsl.base.errors import Passage, fail
from twodsl.base.settings import Deadline
from twodsl.compiler.running.program import Program
from twodsl.data.columns import Operand, Pieces
from twodsl.data.values import is_list
from twodsl.expressions.families import Family
from twodsl.expressions.terms import Ref, Refs
from twodsl.output.answers import Answer
from twodsl.readers.decoding import clean


def term_of_text(program: Program, text: str, file: str, line: int = 1) -> Assumption:
    """An expression over the variables that the program already has."""
    from twodsl.compiler.running.runner import evaluate_text

    return Assumption(*evaluate_text(program, Passage(file, line, clean(text))))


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


def best_answer(problem: Problem, shown: Shown | None, deadline: Deadline) -> Answer:
    if problem.solution is None or not problem.program.objective:
        return Answer(problem, problem.solution, shown)
    from twodsl.analysis.optimum import optimise

    optimum = optimise(problem, deadline)
    return Answer(problem, optimum.solution, shown, optimum)


def note_ignored_objective(program: Program, question: str) -> None:
    if program.objective:
        message = f"{question} is about the hard constraints; the model's objective and preferences play no part"
        program.settings.notes.append(fail("objective-ignored", message))
