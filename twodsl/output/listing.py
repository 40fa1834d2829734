"""Lists each constraint beside the clauses that it compiles to, for `compile --format text`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice

from twodsl.analysis.explain.conflicts import instances_of
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.errors import printable
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.store.formula import FALSE
from twodsl.data.wording import written
from twodsl.expressions.phrases import bound_of
from twodsl.output.reasoning import constraint_lines


class _ClauseWriter:
    """Writes clauses by the names of their variables. Auxiliary variables are numbered as they first appear."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._auxiliaries: dict[int, int] = {}

    def _name(self, literal: int) -> str:
        if literal == FALSE:
            return "false"
        bit, variables = literal >> 1, self._problem.variables
        if bit < self._problem.model_bits and variables.allocation_number(bit) is not None:
            return bound_of(literal, variables).as_constraint()
        number = self._auxiliaries.setdefault(bit, len(self._auxiliaries) + 1)
        return f"not helper#{number}" if literal & 1 else f"helper#{number}"

    def line(self, literals: Iterable[int]) -> str:
        return "    -> " + printable(" or ".join(map(self._name, dict.fromkeys(literals))))


def listing(problem: Problem) -> Iterator[str]:
    """Yield each constraint with its clauses, and then each objective with its weighted clauses."""
    writer = _ClauseWriter(problem)
    yield from _constraints(problem, writer)
    yield from _objectives(problem, writer)


def _constraints(problem: Problem, writer: _ClauseWriter) -> Iterator[str]:
    formula = problem.formula
    # A clause block has `width` clauses for each of its passes.
    blocks = formula.blocks()
    passes = (
        range(first, first + width) for start, end, width in blocks if width for first in range(start, end, width)
    )
    while some := list(islice(passes, shortcuts().clauses_written_at_once)):
        instances = instances_of([formula.provenance(clauses[0]) for clauses in some])
        for clauses, instance in zip(some, instances):
            yield "".join(line[2:] + "\n" for line in constraint_lines([instance]))  # without their indent
            for clause in clauses:
                yield writer.line(formula.clauses[2 * clause : 2 * clause + 2]) + "\n"


def _objectives(problem: Problem, writer: _ClauseWriter) -> Iterator[str]:
    objective = problem.program.objective
    if not objective:
        return
    count = max(len(objective.goals), 1)  # preferences alone make one objective
    for priority in range(count):
        weighted = WeightedClauses(problem, priority)
        title = f"objective, level {priority + 1}" if count > 1 else "objective"
        if weighted.terms:
            yield f"{title}: no sum of clauses\n"
            continue
        yield f"{title}: a cost of {written(weighted.offset)}, plus that of each false clause below\n"
        costs = weighted.over_bits()
        assert costs is not None, "the problem is encoded eagerly"
        for clause, weight in costs.soft.items():
            yield f"{writer.line(clause)}  @ {written(weight * weighted.unit)}\n"
        for clause in costs.hard:
            yield writer.line(clause) + "\n"
