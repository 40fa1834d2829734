"""Evaluates a model's own statements under an assignment, with no use of clauses or the solver."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, cast

from twodsl.compiler.program.objective import Objective
from twodsl.compiler.store.provenance import Instance, Source, Terms
from twodsl.data import vectors
from twodsl.data.columns import Operand, mask_of, on_row, pick, rows_of
from twodsl.data.values import Number, tidy
from twodsl.engine.solutions import Solution
from twodsl.expressions.evaluation import in_solution, value_of

if TYPE_CHECKING:
    from twodsl.compiler.statements.rereading import Reread, Rereading


class Broken(NamedTuple):
    instance: Instance
    weight: Number


class Assignment:
    """`solution` is only a way to give each variable's value: as the number of its bits that are set."""

    def __init__(self, solution: Solution) -> None:
        self._lookup = in_solution(solution)

    def failures(self, evaluated: Iterable[Terms]) -> Iterator[tuple[int, Number]]:
        """The pass and the weight of each that is false."""
        for term, passes, weight in evaluated:
            truths = value_of(term, self._lookup, len(passes))
            if truths is not True and (rows := vectors.where(mask_of(truths, len(passes)), 0)):
                weights = cast("list[Number]", rows_of(pick(weight, rows), len(rows)))
                yield from zip(map(passes.__getitem__, rows), weights)

    def number(self, term: Operand) -> Number:
        return tidy(cast("Number", on_row(value_of(term, self._lookup), 0)) + 0)

    def broken(self, source: Source | Reread, most: int | None = None) -> list[Broken]:
        """Returns the constraints or preferences of a source that are false, or only the first so many."""
        failed = dict(sorted(islice(self.failures(source.terms()), most)))
        instances = source.instances(list(failed)) if failed else {}
        return [Broken(instances[number], weight) for number, weight in failed.items()]

    def level(self, objective: Objective, level: int) -> Number:
        preferences = objective.preferences if level == 0 else ()
        broken = sum(weight for source in preferences for _, weight in self.failures(source.terms()))
        return tidy((self.number(objective.goals[level].term) if objective.goals else 0) + objective.sense * broken)

    def score(self, objective: Objective, afresh: Rereading | None = None) -> tuple[list[Number], list[Broken]]:
        """Returns the value of each level, and the preferences that are broken."""
        broken: list[Broken] = []
        for source in objective.preferences:
            for some in afresh.of(source, self.broken) if afresh else [self.broken(source)]:
                broken += some
        goals = afresh.goals() if afresh else [goal.term for goal in objective.goals]
        first, *others = list(map(self.number, goals)) or [0]
        return [tidy(first + objective.sense * sum(each.weight for each in broken)), *others], broken
