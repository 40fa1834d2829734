"""Finds how far the mending of an assignment's broken clauses can move each variable.

Start from the assignment's heights, and raise each node to whatever an edge demands, with no regard to clashes. The
two heights of a variable then give an interval round its old value. Take any solution and move each variable to the
nearest point of its interval. A node that this lowers stays as high as its edges can demand, so the result is a
solution too, and no variable is further from its old value. So a nearest solution lies within the intervals.
"""

from __future__ import annotations

from heapq import heappop, heappush

from twodsl.base.buffers import Longs
from twodsl.engine.bounds.graph import BoundsGraph

_MOST_PASSES, _SPARE_EDGES = 8, 10_000  # the work that is allowed, since heights may climb slowly round a cycle


def reach(graph: BoundsGraph, old: Longs) -> Longs | None:
    """Return the greatest height that each node needs in a solution near the `old` heights, or None if that is slow."""
    heights, demand = old[:], graph.bounds(old[:]).demand
    clauses, edges, offsets, weights, ranks = graph.clauses, graph.edges, graph.offsets, graph.weights, graph.ranks
    waiting, is_waiting = sorted(zip(ranks, range(len(old)))), bytearray([1]) * len(old)
    budget = _MOST_PASSES * len(clauses) + _SPARE_EDGES
    while waiting:
        _, node = heappop(waiting)
        is_waiting[node], height = 0, heights[node]
        monotone_start, threshold_start = graph.monotone_starts[node], graph.threshold_starts[node]
        for at in range(offsets[node], offsets[node + 1]):
            edge = edges[at]
            target = clauses[edge]
            if at < monotone_start:
                needed = height + weights[edge]
            elif at < threshold_start:
                needed = demand(edge, height, heights[target])
            elif graph.triggers[at] <= height:
                needed = weights[edge]
            else:
                break
            if needed > heights[target] and heights[target] < graph.spans[target >> 1]:
                heights[target] = min(needed + -needed % graph.strides[target >> 1], graph.spans[target >> 1])
                if not is_waiting[target]:
                    is_waiting[target] = 1
                    heappush(waiting, (ranks[target], target))
        budget -= offsets[node + 1] - offsets[node]
        if budget < 0:
            return None
    return heights
