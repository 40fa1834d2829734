"""Evaluates a model's own statements under an assignment, with no use of clauses or the solver."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from operator import itemgetter
from typing import TYPE_CHECKING, NamedTuple, cast

from twodsl.base.buffers import Longs, longs
from twodsl.compiler.program.objective import Objective
from twodsl.compiler.store.provenance import Instance, Source, Terms
from twodsl.data import vectors
from twodsl.data.columns import Operand, mask_of, on_row, pick, rows_of
from twodsl.data.values import Number, int_if_whole
from twodsl.engine.solutions import Solution
from twodsl.expressions.evaluation import in_solution, value_of
from twodsl.expressions.operators.arithmetic import compute, compute_segments
from twodsl.expressions.terms import Apply, PackedParts

if TYPE_CHECKING:
    from twodsl.compiler.statements.rereading import Reread, Rereading


class Broken(NamedTuple):
    """A constraint or a preference that is false, with its weight."""

    instance: Instance
    weight: Number


def numbers_at(numbers: Operand, rows: Longs) -> list[Number]:
    """Return the values on some rows of an operand that is known to hold numbers."""
    return cast("list[Number]", rows_of(pick(numbers, rows), len(rows))) if rows else []


class Assignment:
    """Evaluates terms with the values that a solution gives the variables. It reads none of the auxiliary bits."""

    def __init__(self, solution: Solution) -> None:
        self._lookup = in_solution(solution)

    def failures(self, evaluated: Iterable[Terms]) -> Iterator[tuple[int, Number]]:
        """Yield the pass and the weight of each row of some terms that is false."""
        for term, passes, weight in evaluated:
            truths = self._value(term, len(passes))
            if truths is not True and (rows := vectors.where(mask_of(truths, len(passes)), 0)):
                yield from zip(map(passes.__getitem__, rows), numbers_at(weight, rows))

    def _value(self, term: Operand, size: int) -> Operand:
        """Evaluate a term. Packed operands are evaluated together, since a solution can be read for a whole batch."""
        if type(term) is not Apply or type(term.parts) is not PackedParts:
            return value_of(term, self._lookup, size)
        count = len(term.parts)
        return compute(term.op, rows_of(value_of(term.parts.items, self._lookup, count), count))

    def number(self, term: Operand) -> Number:
        """Return the value of a numeric term, in which true counts as 1."""
        return int_if_whole(cast("Number", on_row(value_of(term, self._lookup), 0)) + 0)

    def broken(self, source: Source | Reread, most: int | None = None) -> list[Broken]:
        """Return the constraints or preferences of a source that are false, or only the first `most`."""
        failed = dict(sorted(islice(self.failures(source.terms()), most)))
        instances = source.instances(list(failed)) if failed else {}
        return [Broken(instances[number], weight) for number, weight in failed.items()]

    def _broken_weight(self, terms: Terms) -> Number:
        """Return the total weight of the rows of some terms that are false."""
        size = len(terms.passes)
        rows = vectors.where(mask_of(self._value(terms.term, size), size), 0)
        return self.number(compute_segments("+", pick(terms.weight, rows), longs([len(rows)]))) if rows else 0

    def objective_values(self, objective: Objective) -> list[Number]:
        """Return the objective's value at each priority."""
        return [self.objective_value(objective, priority) for priority in range(len(objective.goals) or 1)]

    def objective_value(self, objective: Objective, priority: int) -> Number:
        """Return the objective's value at one priority. Broken preferences count towards the first."""
        preferences = objective.preferences if priority == 0 else ()
        broken = sum(self._broken_weight(terms) for source in preferences for terms in source.terms())
        goal = self.number(objective.goals[priority].term) if objective.goals else 0
        return int_if_whole(goal + objective.sense * broken)

    def score(self, objective: Objective, rereading: Rereading | None = None) -> tuple[list[Number], list[Broken]]:
        """Return the objective's value at each priority, and the preferences that are broken.

        With a `rereading`, the terms come from reading the statements again, and not from what was compiled.
        """
        broken: list[Broken] = []
        for source in objective.preferences:
            for some in rereading.of(source, self.broken) if rereading else [self.broken(source)]:
                broken += some
        return self._with_goals(sum(each.weight for each in broken), objective, rereading), broken

    def reread_values(self, objective: Objective, rereading: Rereading | None) -> list[Number]:
        """Return the values that `score` gives, without the slow work of describing the broken preferences."""

        def weight_of(source: Source | Reread) -> Number:
            return sum(map(self._broken_weight, source.terms()))

        weights: list[Number] = []
        for source in objective.preferences:
            weights += rereading.of(source, weight_of) if rereading else [weight_of(source)]
        return self._with_goals(sum(weights), objective, rereading)

    def _with_goals(self, broken_weight: Number, objective: Objective, rereading: Rereading | None) -> list[Number]:
        """Return the objective's value at each priority, given the total weight of the broken preferences."""
        goals = rereading.goals() if rereading else [goal.term for goal in objective.goals]
        first, *others = list(map(self.number, goals)) or [0]
        return [int_if_whole(first + objective.sense * broken_weight), *others]


class BrokenPreferences:
    """The preferences that an assignment breaks. Describing one is slow, so that is done only when it is asked for."""

    def __init__(self, assignment: Assignment, objective: Objective) -> None:
        self._failures = [
            (source, failure)
            for source in objective.preferences
            for failure in sorted(assignment.failures(source.terms()))
        ]

    def __len__(self) -> int:
        return len(self._failures)

    def __iter__(self) -> Iterator[Broken]:
        return self.at(range(len(self)))

    def at(self, places: Iterable[int]) -> Iterator[Broken]:
        """Yield the preferences at some ascending places in the list."""
        for source, own in groupby(map(self._failures.__getitem__, places), itemgetter(0)):
            weights = dict(map(itemgetter(1), own))
            instances = source.instances(list(weights))
            yield from (Broken(instances[number], weight) for number, weight in weights.items())
