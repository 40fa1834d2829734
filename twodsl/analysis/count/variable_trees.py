"""Counts a tree of variables that have many values each, by dynamic programming from the leaves inwards.

Only the bits that are not forced take part. So here a variable is known by the first of those bits, and its position is
how many of them are set.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate
from operator import mul

from twodsl.base.progress import Deadline
from twodsl.engine.implications.graph import Graph
from twodsl.expressions.variables import Variables


def count_tree(graph: Graph, bits: Sequence[int], variables: Variables, deadline: Deadline) -> int | None:
    """Count the ways to set some connected bits, or return None if their variables do not form a tree."""
    own: dict[int, list[int]] = {}  # by variable, its open bits
    owners: dict[int, int] = {}  # by bit, its variable
    stop = first = 0
    for bit in sorted(bits):
        if bit >= stop:
            variable = variables.at(bit)
            first, stop = bit, variable.address + variable.domain.width
        owners[bit] = first
        own.setdefault(first, []).append(bit)
    parents = _parents(graph, own, owners)
    if parents is None:
        return None
    ways: dict[int, list[int]] = {}  # by variable, how many ways its children so far have at each of its positions
    for first, parent in reversed(parents.items()):
        deadline.check()
        size = len(own[first])
        lows, highs = _bounds(graph, first, size, first, size)  # a variable's own clauses may rule positions out
        counts = enumerate(ways.pop(first, []) or [1] * (size + 1))
        sums = [0, *accumulate(each if lows[at] <= at <= highs[at] else 0 for at, each in counts)]
        if parent:
            lows, highs = _bounds(graph, parent, len(own[parent]), first, size)
            below = [sums[high + 1] - sums[low] if low <= high else 0 for low, high in zip(lows, highs)]
            ways[parent] = list(map(mul, ways[parent], below)) if parent in ways else below
    return sums[-1]


def _parents(graph: Graph, own: dict[int, list[int]], owners: dict[int, int]) -> dict[int, int] | None:
    """Return each variable's parent, in breadth-first order and with 0 for the root's, or None if there is a cycle."""
    root = min(own)
    order, parents = [root], {root: 0}
    for first in order:
        targets = graph.targets[graph.offsets[2 * first] : graph.offsets[2 * own[first][-1] + 2]]
        for other in dict.fromkeys(owners[each >> 1] for each in targets if each >> 1 in owners):
            if other not in (first, parents[first]):
                if other in parents:
                    return None
                parents[other] = first
                order.append(other)
    return parents


def _bounds(graph: Graph, first: int, size: int, other: int, other_size: int) -> tuple[list[int], list[int]]:
    """Return, for each position of one variable, the lowest and the highest position that it leaves another."""
    # A premise holds from some position upwards, or from one downwards. Its bound is first noted at that position.
    lows_up, lows_down = [0] * (size + 1), [0] * (size + 1)
    highs_up, highs_down = [other_size] * (size + 1), [other_size] * (size + 1)
    for target in range(2 * other, 2 * (other + other_size)):
        place = (target >> 1) - other
        # The implications are read backwards, so that a hub is not read again for each of its neighbours.
        for negated_premise in graph.successors(target ^ 1):
            bit = (negated_premise >> 1) - first
            if not 0 <= bit < size:
                continue
            if negated_premise & 1:
                lows, highs, at = lows_up, highs_up, bit + 1
            else:
                lows, highs, at = lows_down, highs_down, bit
            if target & 1:
                highs[at] = min(highs[at], place)
            else:
                lows[at] = max(lows[at], place + 1)
    return _tightest(max, lows_up, lows_down), _tightest(min, highs_up, highs_down)


def _tightest(tighter: Callable[[int, int], int], upwards: list[int], downwards: list[int]) -> list[int]:
    """Return the tightest bound at each position, of some that hold from their places upwards and some downwards."""
    from_below = accumulate(upwards, tighter)
    from_above = reversed(list(accumulate(reversed(downwards), tighter)))
    return list(map(tighter, from_below, from_above))
