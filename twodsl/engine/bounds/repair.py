"""Keeps a solution of some clauses of a bounds graph while others are switched on and off, and finds conflicts.

A clause that is switched on is made to hold by pushing one of its two nodes, which moves only what has to move. If
neither node can rise far enough, the edges that the two pushes followed are a conflict. So the cost of a change follows
the part of the solution that it disturbs, and not the size of the graph.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, longs, zero_longs
from twodsl.engine.bounds.graph import BoundsGraph
from twodsl.engine.bounds.propagation import ANY_EFFORT, HELD, Bounds, TooLongAClimb
from twodsl.engine.solutions import Solution


class Repair:
    """A solution of the clauses for which `is_off` has 0. Setting that byte is all it takes to switch a clause off."""

    def __init__(self, graph: BoundsGraph, start: Solution, is_off: Bytes) -> None:
        self._graph, self.is_off = graph, is_off
        self._heights, self._log = graph.heights_of(start), longs()
        self._bounds = self._new_bounds()
        self.work = 0  # the raises that pushes have made

    def _new_bounds(self) -> Bounds:
        bounds = self._graph.bounds(self._heights, is_solution=True)
        del self._log[:]
        bounds.disabled, bounds.log, bounds.last_entries = self.is_off, self._log, zero_longs(len(self._heights))
        return bounds

    def solution(self) -> Solution:
        return self._graph.read(self._bounds)

    def _demand(self, edge: int, height: int) -> int:
        """Return the height that an edge demands of its target, when its source has some height."""
        graph = self._graph
        if graph.is_difference(edge):
            return height + graph.weights[edge]
        if graph.is_monotone(edge):
            return self._bounds.demand(edge, height, 0)
        is_triggered = height + graph.weights[edge ^ 1] > graph.spans[graph.clauses[edge ^ 1] >> 1]
        return graph.weights[edge] if is_triggered else 0

    def _needed(self, edge: int) -> int:
        """Return the height at which an edge's target would make its clause hold."""
        return self._demand(edge, self._heights[self._graph.clauses[edge ^ 1] ^ 1])

    def holds(self, clause: int) -> bool:
        return self._needed(2 * clause) <= self._heights[self._graph.clauses[2 * clause]]

    def switch_on(self, clause: int) -> list[int] | None:
        """Make a clause hold and switch it on. If it cannot hold, return some clauses that are on and rule it out.

        This raises `TooLongAClimb` if it cannot tell, and the clause then stays off.
        """
        if len(self._log) > 16 * len(self._heights):
            self._bounds = self._new_bounds()
        try:
            edges = self._mend(clause)
        except TooLongAClimb:
            self._bounds.undo(0)
            self._bounds = self._new_bounds()  # the old one was left in the middle of a push
            raise
        if edges is None:
            self.is_off[clause] = 0
            return None
        return [edge >> 1 for edge in edges]

    def _mend(self, clause: int) -> list[int] | None:
        """Move the solution until a clause holds, or return edges that show that it cannot.

        For any height, the clause says that one node reaches it or else the other makes up the rest. The first try
        leaves everything to one node. An inequality may need both to rise, and bisection then finds their shares.
        """
        graph, heights = self._graph, self._heights
        edge = 2 * clause + (graph.clauses[2 * clause] & 1)  # if it can, it raises a value and does not lower one
        node, is_first_try = graph.clauses[edge], True
        while (needed := self._needed(edge)) > heights[node]:
            span, stride = graph.spans[node >> 1], graph.strides[node >> 1]
            strides_short = (min(needed - 1, span) - heights[node]) // stride
            below = heights[node] + stride * (strides_short if is_first_try else strides_short // 2)
            is_first_try = False
            if (against := self._raise(edge, below + stride)) is None:
                continue
            rest = self._demand(edge ^ 1, span - below)
            if (graph.clauses[edge ^ 1], rest) == (node, below + stride):  # a unit clause has no other side
                return against
            if (against_rest := self._raise(edge ^ 1, rest)) is not None:
                return against + against_rest
        return None

    def _raise(self, edge: int, height: int) -> list[int] | None:
        """Push the target of an edge that is off to some height, or return edges that, with it, rule that height out.

        If the push raises the edge's own source, it has gone round a cycle, and goes on until the edge is satisfied.
        """
        graph, bounds = self._graph, self._bounds
        node, source, used = graph.clauses[edge], graph.source(edge), list[int]()
        while True:
            old_entries = len(self._log) // 2
            outcome = bounds.push(node, height, ANY_EFFORT)
            self.work += len(self._log) // 2 - old_entries
            if outcome != HELD:
                return used + self._path(bounds.clash, old_entries) + self._path(bounds.clash ^ 1, old_entries)
            if bounds.last_entries[source] <= old_entries or self._needed(edge) <= self._heights[node]:
                return None
            path = self._path(source, old_entries)
            used += path
            if len(used) > graph.longest_climb:
                raise TooLongAClimb(edge)
            if (resting := self._resting_height([*path, edge], height)) is None:
                return used
            height = resting

    def _path(self, node: int, old_entries: int) -> list[int]:
        """Return the edges by which the last push raised a node, if it did. The log had `old_entries` before it."""
        edges, entry, log = [], self._bounds.last_entries[node], self._log
        while entry > old_entries and log[2 * entry - 2] >= 0:
            edges.append(log[2 * entry - 2])
            entry = log[2 * entry - 1]
        return edges[::-1]

    def _resting_height(self, cycle: list[int], height: int) -> int | None:
        """Return the height at which a climb round a cycle ends, or None if it leaves a range.

        It starts from some height of the last edge's target. Nothing beside the cycle is moved, so a lap is cheap.
        """
        graph = self._graph
        if all(map(graph.is_difference, cycle)) and sum(graph.weights[edge] for edge in cycle) > 0:
            return None
        for _ in range(1 + graph.longest_climb // len(cycle)):
            reached = height
            for edge in cycle:
                address = graph.clauses[edge] >> 1
                reached = max(0, self._demand(edge, reached))
                reached += -reached % graph.strides[address]
                if reached > graph.spans[address]:
                    return None
            if reached <= height:
                return height
            height = reached
        raise TooLongAClimb(cycle[-1])
