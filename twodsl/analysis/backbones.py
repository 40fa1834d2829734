"""What all solutions share: the backbone."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from itertools import compress
from operator import eq, ne
from typing import NamedTuple

from twodsl.analysis.problem import Problem, Shown
from twodsl.base.errors import TwodslError, at_span
from twodsl.engine.graph import INVERTED, per_bit
from twodsl.expressions.domains import Domain
from twodsl.expressions.runs import Runs
from twodsl.expressions.variables import Group, Variable


class Open(NamedTuple):
    """Variables that differ between solutions, with the values that each can take."""

    group: Group
    values: list[Runs]


def extremes(problem: Problem) -> tuple[bytes, bytes]:
    """Each variable at its lowest, and at its highest. Needs a solution."""
    if problem.is_wide:
        return problem.reach.lowest, problem.reach.highest
    return per_bit(problem.forced), per_bit(problem.forced[1:]).translate(INVERTED)


def backbone(problem: Problem, shown: Shown | None) -> tuple[list[Group], list[Open]]:
    """Needs a solution, from which the fixed variables' values can be read."""
    (lowest, highest), gaps_of = extremes(problem), _gap_finder(problem)
    fixed, open_ones = [], []
    for group in problem.groups(shown):
        lows, highs = group.positions(lowest), group.positions(highest)
        if same := list(compress(range(len(lows)), map(eq, lows, highs))):
            fixed.append(group if len(same) == len(lows) else group.only(same))
        if not (places := list(compress(range(len(lows)), map(ne, lows, highs)))):
            continue
        rest = group.only(places)
        if isinstance(rest.domains, Domain) and rest.domains.size == 2:
            open_ones.append(Open(rest, [Runs(rest.domains, [range(2)])] * len(places)))
            continue
        values = []
        for at, variable in zip(places, rest.variables()):
            runs, start = [], lows[at]
            for gap in gaps_of(variable, range(lows[at] + 1, highs[at])):
                runs += [range(start, gap.start)] * (start < gap.start)
                start = gap.stop
            values.append(Runs(variable.domain, [*runs, range(start, highs[at] + 1)]))
        open_ones.append(Open(rest, values))
    return fixed, open_ones


def _gap_finder(problem: Problem) -> Callable[[Variable, range], Sequence[range]]:
    """A value between two thresholds is out of reach exactly when they imply each other."""
    ranks = cache(lambda: problem.graph.ranks())

    def of_graph(variable: Variable, inner: range) -> Sequence[range]:
        rank, first = ranks() if inner else (), 2 * variable.address
        return [range(at, at + 1) for at in inner if rank[first + 2 * at - 2] == rank[first + 2 * at]]

    def of_network(variable: Variable, inner: range) -> Sequence[range]:
        _, _, address, domain = variable
        if not domain.stride:
            return [range(at, at + 1) for at in inner if problem.reach.implies(address + at - 1, address + at)]
        try:
            return problem.reach.gaps(address, domain.check_listable)
        except TwodslError as error:
            source, number = problem.program.declarer.origin_of(address)
            error.notes = [f"{variable.name} is in a circle with a variable of another step, so each value is tried"]
            raise at_span(error, source.instances([number])[number].span) from None

    return of_network if problem.is_wide else of_graph
