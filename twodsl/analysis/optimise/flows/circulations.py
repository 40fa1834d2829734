"""Finds a circulation of least cost with OR-Tools, for capacities of any size."""

from __future__ import annotations

from collections import deque

from twodsl.base.buffers import Longs
from twodsl.base.errors import fail
from twodsl.data import vectors

_LARGEST_FLOW = 2**61  # for all the capacities together
_LARGEST_PRICE = 2**56  # OR-Tools multiplies each cost by the number of nodes, and adds up several of the products


def largest_cost(nodes: int) -> int:
    """Return the greatest magnitude that the cost of an arc may have in a network of so many nodes."""
    return _LARGEST_PRICE // (nodes + 1)


def _small_circulation(tails: Longs, heads: Longs, capacities: list[int], costs: Longs) -> list[int]:
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow  # type: ignore[import-untyped]

    solver = SimpleMinCostFlow()
    # The calls that take whole arrays import NumPy, which takes as long as adding 100,000 arcs one by one.
    deque(map(solver.add_arc_with_capacity_and_unit_cost, tails, heads, capacities, costs), maxlen=0)
    if (status := solver.solve()) != solver.OPTIMAL:
        raise fail("backend-failed", f"the minimum-cost flow ended as {status.name}")
    return list(map(solver.flow, range(len(tails))))


def cheapest_circulation(tails: Longs, heads: Longs, capacities: list[int], costs: Longs) -> list[int]:
    """Return the flow on each arc in a circulation of least cost.

    Capacities that do not fit 64 bits are taken coarsely first, and then ever more finely. Rounding one of them moves
    the best flow on any arc by no more than the rounding, so each round leaves a bounded amount to be moved.
    """
    if sum(capacities) < _LARGEST_FLOW:
        return _small_circulation(tails, heads, capacities, costs)
    size, left = len(tails), max(capacities)
    both_ways = tails + heads, heads + tails
    costs, flows = costs + vectors.subtract(0, costs), [0] * size
    while True:
        scale = 1 + 2 * size * left // _LARGEST_FLOW
        spare = [*map(int.__sub__, capacities, flows), *flows]
        coarse = _small_circulation(*both_ways, [min(each, left) // scale for each in spare], costs)
        flows = [flow + scale * (on - back) for flow, on, back in zip(flows, coarse, coarse[size:])]
        if scale == 1:
            return flows
        left = 2 * size * scale
