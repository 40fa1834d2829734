"""Evaluates a model's own statements under an assignment, with no use of clauses or the solver."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple, cast

from twodsl.compiler.running.objective import Objective
from twodsl.compiler.store.goals import Goal
from twodsl.compiler.store.origins import Instance, Terms
from twodsl.data import vectors
from twodsl.data.columns import mask_of, on_row, pick, rows_of
from twodsl.data.values import Number, tidy
from twodsl.expressions.evaluation import in_solution, value_of


class Broken(NamedTuple):
    instance: Instance
    weight: Number


class Assignment:
    """`bits` is only a way to give each variable's value: as the number of its bits that are set."""

    def __init__(self, bits: bytes) -> None:
        self._lookup = in_solution(bits)

    def failures(self, evaluated: Iterable[Terms]) -> Iterator[tuple[int, Number]]:
        """The pass and the weight of each that is false."""
        for term, passes, weight in evaluated:
            truths = value_of(term, self._lookup, len(passes))
            if truths is not True and (rows := vectors.where(mask_of(truths, len(passes)), 0)):
                weights = cast("list[Number]", rows_of(pick(weight, rows), len(rows)))
                yield from zip(map(passes.__getitem__, rows), weights)

    def _goal(self, goal: Goal) -> Number:
        return tidy(cast("Number", on_row(value_of(goal.term, self._lookup), 0)) + 0)

    def level(self, objective: Objective, level: int) -> Number:
        preferences = objective.preferences if level == 0 else ()
        broken = sum(weight for source in preferences for _, weight in self.failures(source.terms()))
        return tidy((self._goal(objective.goals[level]) if objective.goals else 0) + objective.sense * broken)

    def score(self, objective: Objective) -> tuple[list[Number], list[Broken]]:
        """The value of each level, and the preferences that are broken."""
        broken = []
        for source in objective.preferences:
            failed = dict(sorted(self.failures(source.terms())))
            instances = source.instances(list(failed)) if failed else {}
            broken += [Broken(instances[number], weight) for number, weight in failed.items()]
        first, *others = list(map(self._goal, objective.goals)) or [0]
        return [tidy(first + objective.sense * sum(each.weight for each in broken)), *others], broken
