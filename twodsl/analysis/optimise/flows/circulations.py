"""Finds a circulation of least cost with OR-Tools, for capacities of any size."""

from __future__ import annotations

from collections import deque
from typing import Any

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import fail
from twodsl.base.extras import preload
from twodsl.data import vectors
from twodsl.data.vectors import gather, subtract, where

LARGEST_FLOW = 2**61  # for all the capacities together
_LARGEST_PRICE = 2**56  # OR-Tools multiplies each cost by the number of nodes, and adds up several of the products


def largest_cost(nodes: int) -> int:
    """Return the greatest magnitude that the cost of an arc may have in a network of so many nodes."""
    return _LARGEST_PRICE // (nodes + 1)


def _small_circulation(tails: Longs, heads: Longs, capacities: list[int], costs: Longs) -> list[int]:
    preload("ortools.graph.python.min_cost_flow")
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
    if sum(capacities) < LARGEST_FLOW:
        return _small_circulation(tails, heads, capacities, costs)
    size, left = len(tails), max(capacities)
    both_ways = tails + heads, heads + tails
    costs, flows = costs + vectors.subtract(0, costs), [0] * size
    while True:
        scale = 1 + 2 * size * left // LARGEST_FLOW
        spare = [*map(int.__sub__, capacities, flows), *flows]
        coarse = _small_circulation(*both_ways, [min(each, left) // scale for each in spare], costs)
        flows = [flow + scale * (on - back) for flow, on, back in zip(flows, coarse, coarse[size:])]
        if scale == 1:
            return flows
        left = 2 * size * scale


class Router:
    """Completes flows that are forced on some arcs to a circulation, by a maximum flow through the room on others."""

    def __init__(self, tails: Longs, heads: Longs, size: int) -> None:
        self._tails, self._heads, self._size = tails, heads, size
        self._by_end = [vectors.sorted_by(ends, size) for ends in (heads, tails)]

    def _route(self, forced: Longs, room: Longs) -> tuple[Any, bool]:
        """Return the solver, whose first arcs are those with room, and whether it has routed everything."""
        preload("numpy")
        preload("ortools.graph.python.max_flow")
        from ortools.graph.python.max_flow import SimpleMaxFlow  # type: ignore[import-untyped]

        excess = subtract(
            *(vectors.add.over_segments(gather(forced, order), firsts[1:], 0) for order, firsts in self._by_end)
        )
        rows, givers, takers = (
            where(vectors.least(room, 1)),
            where(vectors.below(0, excess)),
            where(vectors.below(excess, 0)),
        )
        source, sink, solver = self._size, self._size + 1, SimpleMaxFlow()
        solver.add_arcs_with_capacity(
            vectors.narrowed(gather(self._tails, rows) + vectors.filled(source, len(givers)) + takers),
            vectors.narrowed(gather(self._heads, rows) + givers + vectors.filled(sink, len(takers))),
            gather(room, rows) + vectors.distance(gather(excess, givers + takers), 0),
        )
        solver.add_arc_with_capacity(source, sink, 0)
        if (status := solver.solve(source, sink)) != solver.OPTIMAL:
            raise fail("backend-failed", f"the maximum flow ended as {status.name}")
        return solver, solver.optimal_flow() == vectors.total(excess)

    def stranded(self, forced: Longs, room: Longs) -> Longs:
        """Return the nodes from which some of the forced flow cannot get away. There are none if all of it can."""
        solver, is_routed = self._route(forced, room)
        nodes = longs() if is_routed else longs(solver.get_source_side_min_cut())
        return gather(nodes, where(vectors.below(nodes, self._size)))

    def circulation(self, capacities: list[int], costs: Longs) -> list[int] | None:
        """Return a circulation that fills each arc of negative cost and has nothing on those of positive cost, if any.

        No other is cheaper.
        """
        if sum(capacities) >= LARGEST_FLOW:
            return None
        forced, room = (vectors.multiply(longs(capacities), test(costs, 0)) for test in (vectors.below, vectors.equal))
        solver, is_routed = self._route(forced, room)
        rows = where(vectors.least(room, 1))
        vectors.scatter(longs(map(solver.flow, range(len(rows)))), rows, forced)
        return forced.tolist() if is_routed else None
