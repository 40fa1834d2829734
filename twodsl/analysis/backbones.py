"""Finds the backbone: the variables that are the same in every solution. The others are *open*."""

from __future__ import annotations

from itertools import compress
from operator import eq, ne
from typing import NamedTuple

from twodsl.analysis.backend import Shown
from twodsl.analysis.problem import Problem
from twodsl.expressions.domains.intervals import ValueIntervals
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.variables import VariableGroup


class OpenVariables(NamedTuple):
    """Variables that differ between solutions, with the values that each can take."""

    group: VariableGroup
    values: list[ValueIntervals]


def backbone(problem: Problem, shown: Shown | None) -> tuple[list[VariableGroup], list[OpenVariables]]:
    """Return the fixed variables and the open ones, of a problem that has a solution.

    The values of the fixed ones are not returned, since they can be read from any solution.
    """
    groups, fixed, open_ones = problem.groups(shown), [], []
    for group, (lows, highs, intervals) in zip(groups, problem.feasible_values(groups)):
        fixed_places = list(compress(range(len(lows)), map(eq, lows, highs)))
        if fixed_places:
            fixed.append(group if len(fixed_places) == len(lows) else group.only(fixed_places))
        open_places = list(compress(range(len(lows)), map(ne, lows, highs)))
        if not open_places:
            continue
        rest = group.only(open_places)
        if isinstance(rest.domains, Domain) and rest.domains.size == 2:  # one object stands for them all
            values = [ValueIntervals(rest.domains, [range(2)], 1)] * len(open_places)
        else:
            values = [
                ValueIntervals(each.domain, intervals(at, each), highs[at])
                for at, each in zip(open_places, rest.variables())
            ]
        open_ones.append(OpenVariables(rest, values))
    return fixed, open_ones
