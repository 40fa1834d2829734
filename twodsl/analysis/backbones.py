"""What all solutions share: the backbone."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import compress
from operator import eq, ne
from typing import NamedTuple

from twodsl.analysis.problem import Problem, Shown
from twodsl.base.buffers import Ints
from twodsl.base.errors import TwodslError, at_span
from twodsl.expressions.domains.intervals import Intervals
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.terms import Ref
from twodsl.expressions.variables import Variable, VariableGroup


class Open(NamedTuple):
    """Variables that differ between solutions, with the values that each can take."""

    group: VariableGroup
    values: list[Intervals]


def extremes_of(problem: Problem, group: VariableGroup) -> list[tuple[int, int]]:
    """The first and the last position that each variable has in some solution."""
    if problem.is_general:
        from twodsl.analysis.cpsat.feasible_values import general_extremes
        from twodsl.analysis.cpsat.residuals import refs_of

        return general_extremes(problem, refs_of([group]))
    return list(zip(*map(group.positions, problem.extremes)))


def backbone(problem: Problem, shown: Shown | None) -> tuple[list[VariableGroup], list[Open]]:
    """Needs a solution, from which the fixed variables' values can be read."""
    if problem.is_general:
        return _general_backbone(problem, problem.groups(shown))
    finder, fixed, open_ones = _RunFinder(problem), [], []
    for group in problem.groups(shown):
        lows, highs = map(group.positions, problem.extremes)
        if same := list(compress(range(len(lows)), map(eq, lows, highs))):
            fixed.append(group if len(same) == len(lows) else group.only(same))
        if not (places := list(compress(range(len(lows)), map(ne, lows, highs)))):
            continue
        rest = group.only(places)
        if isinstance(rest.domains, Domain) and rest.domains.size == 2:
            open_ones.append(Open(rest, [Intervals(rest.domains, [range(2)])] * len(places)))
        else:
            each = zip(places, rest.variables())
            open_ones.append(
                Open(rest, [Intervals(v.domain, finder.between(v, lows[at], highs[at])) for at, v in each])
            )
    return fixed, open_ones


def _general_backbone(problem: Problem, groups: Sequence[VariableGroup]) -> tuple[list[VariableGroup], list[Open]]:
    from twodsl.analysis.cpsat.feasible_values import general_intervals
    from twodsl.analysis.cpsat.residuals import refs_of

    def intervals_of(part: Problem, refs: Sequence[Ref]) -> list[list[range]]:
        finder, variables = _RunFinder(part), (part.variables.at(ref.address) for ref in refs)
        return [finder.between(v, *(v.domain.position_in(end, v.address) for end in part.extremes)) for v in variables]

    found, fixed, open_ones = iter(general_intervals(problem, refs_of(groups), intervals_of)), [], []
    for group in groups:
        runs = [Intervals(variable.domain, next(found)) for variable in group.variables()]
        if same := [at for at, each in enumerate(runs) if each.size == 1]:
            fixed.append(group if len(same) == len(runs) else group.only(same))
        if places := [at for at, each in enumerate(runs) if each.size > 1]:
            open_ones.append(Open(group.only(places), [runs[at] for at in places]))
    return fixed, open_ones


class _RunFinder:
    """A value between two thresholds is out of reach exactly when they imply each other."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    @cached_property
    def _ranks(self) -> Ints:
        return self._problem.graph.ranks()

    def between(self, variable: Variable, low: int, high: int) -> list[range]:
        """The positions that a variable can have, from its extremes."""
        runs, start = [], low
        for gap in self._gaps(variable, range(low + 1, high)) if high - low > 1 else ():
            runs += [range(start, gap.start)] * (start < gap.start)
            start = gap.stop
        return [*runs, range(start, high + 1)]

    def _gaps(self, variable: Variable, inner: range) -> Sequence[range]:
        problem, (_, _, address, domain) = self._problem, variable
        if not problem.is_wide:
            rank = self._ranks
            return [range(at, at + 1) for at in inner if rank[2 * (address + at - 1)] == rank[2 * (address + at)]]
        if not domain.stride:
            return [range(at, at + 1) for at in inner if problem.reach.implies(address + at - 1, address + at)]
        try:
            return problem.reach.gaps(address, domain.check_listable)
        except TwodslError as error:
            source, number = problem.program.declarer.provenance_of(address)
            error.notes = [f"{variable.name} is in a circle with a variable of another step, so each value is tried"]
            raise at_span(error, source.instances([number])[number].span) from None
