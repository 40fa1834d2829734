"""Counts a tree of variables that have many values each, from the leaves inwards."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from operator import mul

from twodsl.base.progress import Deadline
from twodsl.engine.implications.graph import Graph
from twodsl.expressions.variables import Variables


def count_tree(graph: Graph, bits: Sequence[int], variables: Variables, deadline: Deadline) -> int | None:
    """Of some connected bits, all of them counted. None unless their variables form a tree."""
    own: dict[int, list[int]] = {}  # by variable, its open bits
    owners: dict[int, int] = {}
    stop = first = 0
    for bit in sorted(bits):
        if bit >= stop:
            variable = variables.at(bit)
            first, stop = bit, variable.address + variable.domain.width
        owners[bit] = first
        own.setdefault(first, []).append(bit)
    order, parents = [min(own)], {min(own): 0}
    for first in order:
        targets = graph.targets[graph.offsets[2 * first] : graph.offsets[2 * own[first][-1] + 2]]
        for other in dict.fromkeys(owners[each >> 1] for each in targets if each >> 1 in owners):
            if other not in (first, parents[first]):
                if other in parents:
                    return None
                parents[other] = first
                order.append(other)
    ways: dict[int, list[int]] = {}  # by position, which is how many of the variable's bits are set
    for first in reversed(order):
        deadline.check()
        size, parent = len(own[first]), parents[first]
        lows, highs = _bounds(graph, first, size, first, size)
        counts = enumerate(ways.pop(first, []) or [1] * (size + 1))
        sums = [0, *accumulate(each * (lows[at] <= at <= highs[at]) for at, each in counts)]
        if parent:
            lows, highs = _bounds(graph, parent, len(own[parent]), first, size)
            below = [sums[high + 1] - sums[low] if low <= high else 0 for low, high in zip(lows, highs)]
            ways[parent] = list(map(mul, ways[parent], below)) if parent in ways else below
    return sums[-1]


def _bounds(graph: Graph, first: int, size: int, other: int, other_size: int) -> tuple[list[int], list[int]]:
    """For each position of one variable, the lowest and the highest that it leaves another."""
    lows, highs = [[0] * (size + 1) for _ in "ab"], [[other_size] * (size + 1) for _ in "ab"]
    for target in range(2 * other, 2 * (other + other_size)):
        place = (target >> 1) - other
        for denial in graph.successors(target ^ 1):  # read backwards, so that a hub is not read for each neighbour
            if 0 <= (bit := (denial >> 1) - first) < size:
                side = ~denial & 1  # the premise holds from a position upwards, or from one downwards
                at = bit + 1 - side
                if target & 1:
                    highs[side][at] = min(highs[side][at], place)
                else:
                    lows[side][at] = max(lows[side][at], place + 1)
    return (
        list(map(max, accumulate(lows[0], max), reversed(list(accumulate(reversed(lows[1]), max))))),
        list(map(min, accumulate(highs[0], min), reversed(list(accumulate(reversed(highs[1]), min))))),
    )
