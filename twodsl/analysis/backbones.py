"""What all solutions share: the backbone."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress
from operator import eq, ne
from typing import NamedTuple

from twodsl.analysis.problem import Problem, Shown
from twodsl.data.values import Key
from twodsl.engine.graph import per_bit
from twodsl.expressions.domains import Domain
from twodsl.expressions.variables import Group

_INVERTED = bytes([1, 0]) + bytes(254)


class Open(NamedTuple):
    """Variables that differ between solutions, with the values that each can take."""

    group: Group
    values: list[Sequence[Key]]


def backbone(problem: Problem, shown: Shown | None) -> tuple[list[Group], list[Open]]:
    """Needs a solution, from which the fixed variables' values can be read."""
    assert problem.solution is not None
    forced = problem.graph.forced(problem.solution)
    lowest, highest = per_bit(forced), per_bit(forced[1:]).translate(_INVERTED)
    rank = None
    fixed, open_ones = [], []
    for group in problem.groups(shown):
        lows, highs = group.positions(lowest), group.positions(highest)
        if same := list(compress(range(len(lows)), map(eq, lows, highs))):
            fixed.append(group if len(same) == len(lows) else group.only(same))
        if not (places := list(compress(range(len(lows)), map(ne, lows, highs)))):
            continue
        rest = group.only(places)
        if isinstance(rest.domains, Domain) and rest.domains.size == 2:
            open_ones.append(Open(rest, [rest.domains.values] * len(places)))
            continue
        rank = problem.graph.ranks() if rank is None else rank
        values: list[Sequence[Key]] = []
        for at, variable in zip(places, rest.variables()):
            # A value between two thresholds is out of reach exactly when they imply each other.
            first = 2 * variable.address
            inner = (p for p in range(lows[at] + 1, highs[at]) if rank[first + 2 * p - 2] != rank[first + 2 * p])
            values.append([variable.domain.values[p] for p in (lows[at], *inner, highs[at])])
        open_ones.append(Open(rest, values))
    return fixed, open_ones
