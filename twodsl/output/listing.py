"""Each constraint beside its clauses, by name."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

from twodsl.analysis.explain.conflicts import describe
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.errors import printable
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.store.formula import FALSE
from twodsl.data.wording import written
from twodsl.expressions.phrases import bound_of
from twodsl.output.reasoning import constraint_lines


def listing(problem: Problem) -> Iterator[str]:
    formula, variables = problem.formula, problem.variables
    auxiliaries: dict[int, int] = {}

    def name(literal: int) -> str:
        if literal == FALSE:
            return "false"
        if literal >> 1 < problem.model_bits and variables.allocation_number(literal >> 1) is not None:
            return bound_of(literal, variables).as_constraint()
        return f"{'not ' * (literal & 1)}helper#{auxiliaries.setdefault(literal >> 1, len(auxiliaries) + 1)}"

    def clause_line(literals: tuple[int, ...]) -> str:
        return "    -> " + printable(" or ".join(map(name, dict.fromkeys(literals)))) + "\n"

    runs = zip(formula.starts, [*formula.starts[1:], len(formula)], formula.widths)
    groups = (range(first, first + width) for start, end, width in runs if width for first in range(start, end, width))
    while some := list(islice(groups, shortcuts().clauses_written_at_once)):
        for clauses, instance in zip(some, describe([formula.provenance(clauses[0]) for clauses in some])):
            yield "".join(line[2:] + "\n" for line in constraint_lines([instance]))
            yield from (clause_line(tuple(formula.clauses[2 * clause : 2 * clause + 2])) for clause in clauses)
    objective = problem.program.objective
    for level in range(len(objective.goals) or bool(objective)):
        weighted = WeightedClauses(problem, level)
        title = f"objective, level {level + 1}" if objective.goals[1:] else "objective"
        if weighted.terms:
            yield f"{title}: no sum of clauses\n"
            continue
        yield f"{title}: a cost of {written(weighted.offset)}, plus that of each false clause below\n"
        costs = weighted.over_bits()
        assert costs is not None, "the problem is encoded eagerly"
        for clause, weight in costs.soft.items():
            yield f"{clause_line(clause)[:-1]}  @ {written(weight * weighted.unit)}\n"
        yield from map(clause_line, costs.hard)
