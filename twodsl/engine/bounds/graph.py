"""The bounds graph, which decides 2-SAT over variables with many values at a cost that ignores how many.

This module validates the input and allocates the arrays for the kernels. Here a variable has one address, however many
values it has. They lie a *stride* apart, and the highest is a *span* above the lowest. Both are 1 for a bit.

The variable at address a has two *nodes*, each with a *height*. That of node 2a is how far the value is above the low
end of the range, and that of node 2a + 1 is how far it is below the high end. A node's *sign* is its last binary digit.
So a lower bound on the heights of both nodes bounds the variable from both sides, and all reasoning raises heights.
To *push* is to raise one node and propagate that along the edges. A push that leads to a clash is undone.

A clause is two nodes, each with a number beside it in `thresholds`, as `engine.literals` describes.
It gives two edges, each from the opposite of one node to the other node, and each with a *weight*:

- A clause of two thresholds gives *threshold edges*. Once the source's height reaches the edge's *trigger*, the
  target's height must be at least the weight.
- A difference constraint gives *difference edges*. The target's height must be at least the source's plus the weight.
- A monotone inequality gives *monotone edges*. The weight is the number of the curve at the target. The source's height
  limits the other curve, and the target's height must be high enough for this one to make up the rest.

For example, with x and y in 0..1000, `x + 3 <= y` says that the heights of nodes 1 and 2 add up to more than 1002. Its
edges have weight 3. One leads from node 0 to node 2 and raises y's lower bound, and the other leads from node 3 to node
1 and lowers x's upper bound.

>>> from twodsl.base.buffers import ints, longs
>>> x_then_y = BoundsGraph(ints([1, 2]), longs([-2 - 1002, -1]), longs([1000, 1000]), longs([1, 1]))
>>> list(x_then_y.solve().positions)
[0, 3]
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from twodsl.base.buffers import Ints, Longs, ints, longs, zero_bytes, zero_ints, zero_longs
from twodsl.data import curve_kernels, vectors
from twodsl.data.curves import CurveStore
from twodsl.data.vectors import gather
from twodsl.engine.bounds import edge_kernels, propagation
from twodsl.engine.bounds.propagation import ANY_EFFORT, HELD
from twodsl.engine.implications.graph import Graph, gathered
from twodsl.engine.literals import difference_mask, inequality_mask, is_difference, monotone_mask
from twodsl.engine.solutions import Solution


class Path(NamedTuple):
    """Edges that follow one another. `start` is the height of the first one's source."""

    start: int
    edges: list[int]

    def backwards(self) -> list[int]:
        """Return the other edge of each clause, from the last to the first. They are the path's contrapositive."""
        return [edge ^ 1 for edge in reversed(self.edges)]


class Refutation(NamedTuple):
    """A proof that there is no solution: either some clashes, or a cycle of difference edges that gains height.

    A clash is two paths that end in the two nodes of one variable, at heights that add up to more than its span.
    """

    clashes: list[tuple[Path, Path]]
    cycle: list[int]

    def edges(self) -> list[int]:
        """Return all the edges as a walk: along the first path of each clash, and then back along its second."""
        return self.cycle + [edge for there, back in self.clashes for edge in there.edges + back.backwards()]


class _LongestPaths(NamedTuple):
    """What the difference edges alone give."""

    heights: Longs
    parents: Ints  # the edge that gave each node its height, plus one
    failed_edge: int  # an edge that goes beyond a span or closes a cycle that gains height, or -1


def _opposites(numbers: Longs) -> Longs:
    """Return `number ^ 1` for each: the other node of a variable, or the other edge of a clause."""
    return vectors.subtract(vectors.add(numbers, 1), vectors.multiply(vectors.remainder(numbers, 2), 2))


def _narrow_to_one_threshold(bounds: propagation.Bounds, nodes: range) -> int:
    """Bisect a variable's thresholds towards its lowest value, and return the one that is left to be decided.

    Each of `nodes` must imply the one before. The others are decided by pushes, which stay in `bounds`.
    """
    while len(nodes) > 1:
        middle = (len(nodes) - 1) // 2
        if bounds.push(nodes[middle] ^ 1, 1, ANY_EFFORT) == HELD:
            nodes = nodes[: middle + 1]
        elif bounds.push(nodes[middle], 1, ANY_EFFORT) == HELD:
            nodes = nodes[middle + 1 :]
        else:
            return nodes[middle]  # it fails both ways, as the caller will find
    return nodes[0]


class BoundsGraph:
    """The bounds graph of some clauses, over variables whose `spans` and `strides` are given by address.

    An edge is known by the place in `clauses` of the node that it leads to, and `weights` is indexed by that. The edges
    from node u are `edges[offsets[u]:offsets[u + 1]]`: first its difference edges, from `monotone_starts[u]` on its
    monotone edges, and from `threshold_starts[u]` on its threshold edges, by rising trigger. `triggers` is in the same
    order as `edges`.

    Bounds can climb round a cycle in small steps, if it has monotone edges or its strides differ. A push raises
    `TooLongAClimb` if its climb, which `Bounds` defines, is beyond `longest_climb` plus some for each edge.
    """

    def __init__(
        self,
        clauses: Ints,
        thresholds: Longs,
        spans: Longs,
        strides: Longs,
        store: CurveStore | None = None,
        longest_climb: int = 10**8,
    ) -> None:
        if (
            len(thresholds) != len(clauses)
            or len(spans) != len(strides)
            or (strides and vectors.extent(strides)[0] < 1)
        ):
            raise ValueError("the arrays do not describe a bounds graph")
        graph = Graph(clauses, len(spans), as_positions=True)
        self.clauses, self.thresholds, self.spans, self.strides = clauses, thresholds, spans, strides
        self.node_count, self.offsets, self.edges = graph.literal_count, graph.offsets, graph.targets
        self.store, self.longest_climb = store or CurveStore(), longest_climb
        self._monotone = vectors.where(monotone_mask(thresholds))  # those clauses
        self.curves = self.store.pool[:] if self._monotone else longs()  # a copy, as the kernel's hold forbids growth
        self.weights, self.triggers = vectors.zeros(len(clauses)), vectors.zeros(len(clauses))
        self.monotone_starts, self.threshold_starts = zero_ints(self.node_count), zero_ints(self.node_count)
        edge_kernels.weigh_edges(clauses, thresholds, spans, strides, self.weights)
        sorted_edges = self.offsets, self.edges, self.triggers, self.monotone_starts, self.threshold_starts
        edge_kernels.sort_edges(clauses, thresholds, self.weights, spans, strides, *sorted_edges)
        self._difference_ranks = self._ranks_by(vectors.where(difference_mask(thresholds)))
        self.ranks = self._difference_ranks
        self.inner_ranks: Ints = zero_ints(0)
        if links := self._monotone_links():
            self.ranks = self._ranks_by(vectors.where(inequality_mask(thresholds)))
            self.inner_ranks = self._inner_ranks(links)
        self._pivot: tuple[int, int] | None = None  # a node, and a height that it can neither reach nor stay below
        self._implied_heights: Longs | None = None

    def ends_of(self, edges: Longs) -> tuple[Longs, Longs]:
        """Return the source and the target of each of some edges."""
        nodes = vectors.widened(self.clauses)
        return _opposites(gather(nodes, _opposites(edges))), gather(nodes, edges)

    def _monotone_links(self) -> Longs:
        """Return the first edge of each monotone inequality that leads from one node to another."""
        edges = vectors.multiply(self._monotone, 2)
        return gather(edges, vectors.where(vectors.unequal(*self.ends_of(edges)))) if edges else edges

    def _ranks_by(self, clauses: Longs) -> Ints:
        """Return the rank of each node's strongly connected component, counting only the edges of some clauses."""
        firsts = vectors.multiply(clauses, 2)
        nodes = ints([0]) * (2 * len(firsts))
        for side in (0, 1):
            nodes[side::2] = ints(gathered(self.clauses, vectors.narrowed(vectors.add(firsts, side))))
        return Graph(nodes, len(self.spans)).ranks() if nodes else zero_ints(self.node_count)

    def _inner_ranks(self, links: Longs) -> Ints:
        """Return the order in which to take the nodes of each component, or nothing if none holds one of `links`.

        It follows the edges that demand something even at height 0, such as those from a task to the next. In a
        component that holds none of `links`, it is 0 throughout.
        """
        ranks = vectors.widened(self.ranks)
        sources, targets = (gather(ranks, nodes) for nodes in self.ends_of(links + vectors.add(links, 1)))
        if not (inside := vectors.where(vectors.equal(sources, targets))):
            return zero_ints(0)
        has_links = vectors.zeros(self.node_count + 1)
        vectors.scatter(1, gather(sources, inside), has_links)
        demands = vectors.least(difference_mask(self.thresholds), vectors.below(0, self.weights[0::2]))
        heights = vectors.zeros(len(links)), gather(self.spans, vectors.quotient(self.ends_of(links)[0], 2))
        amounts = vectors.add(self.amounts(links, heights[0]), self.amounts(vectors.add(links, 1), heights[1]))
        vectors.scatter(vectors.at_most(amounts, 0), vectors.quotient(links, 2), demands)
        order = vectors.widened(self._ranks_by(vectors.where(demands)))
        return vectors.narrowed(vectors.multiply(order, gather(has_links, ranks)))

    def amounts(self, edges: Longs, heights: Longs) -> Longs:
        """Return the value of the curve at the target of each of some monotone edges, when that has some height."""
        nodes = self.ends_of(edges)[1]
        tops = vectors.multiply(gather(self.spans, vectors.quotient(nodes, 2)), vectors.remainder(nodes, 2))
        amounts = vectors.distance(tops, heights)  # at first these are the curves' inputs
        curve_kernels.value_at_each(self.curves, gather(self.weights, edges), amounts)
        return amounts

    def successors(self, node: int) -> Ints:
        return gathered(self.clauses, self.edges[self.offsets[node] : self.offsets[node + 1]])

    def is_difference(self, edge: int) -> bool:
        return is_difference(self.thresholds, edge >> 1)

    def is_monotone(self, edge: int) -> bool:
        return self.thresholds[edge | 1] < -1

    def source(self, edge: int) -> int:
        return self.clauses[edge ^ 1] ^ 1

    @cached_property
    def _longest_paths(self) -> _LongestPaths:
        """The least heights that satisfy the difference edges, from which all propagation starts."""
        ranks = self._difference_ranks
        degrees = vectors.subtract(vectors.widened(self.monotone_starts), vectors.widened(self.offsets[:-1]))
        sources = vectors.where(vectors.below(0, degrees))  # the nodes that have difference edges
        by_rank, _ = vectors.sorted_by(gather(vectors.widened(ranks), sources), self.node_count + 1)
        order = gather(sources, by_rank)
        heights = vectors.zeros(self.node_count)
        parents, depths, tree_next, tree_previous, queue = (zero_ints(self.node_count + 1) for _ in range(5))
        tables = self.clauses, self.weights, self.spans, self.offsets, self.monotone_starts, self.edges, ranks
        scratch = depths, tree_next, tree_previous, queue, zero_bytes(self.node_count)
        failed_edge = edge_kernels.find_longest_paths(*tables, order, heights, parents, *scratch)
        return _LongestPaths(heights, parents, failed_edge)

    @cached_property
    def _by_rank(self) -> Longs:
        return vectors.sorted_by(vectors.widened(self.ranks), self.node_count + 1)[0]

    def bounds(self, heights: Longs, *, is_solution: bool = False) -> propagation.Bounds:
        """Return an object that pushes on this graph, and changes `heights` in place."""
        if len(heights) != self.node_count:
            raise ValueError("the heights are of another graph")
        return propagation.Bounds(self, heights, is_solution, self.longest_climb + 32 * len(self.clauses))

    def implied(self) -> propagation.Bounds | None:
        """Return the bounds that follow with no choice made, or None if they clash."""
        if self._longest_paths.failed_edge >= 0:
            return None
        if self._implied_heights is not None:
            return self.bounds(self._implied_heights[:])
        heights = self._longest_paths.heights[:]
        bounds = self.bounds(heights)
        if bounds.propagate_all(self.thresholds, self._by_rank) != HELD:
            return None
        self._implied_heights = heights[:]  # compiled, a slice of `bounds.heights` is a view and not a copy
        return bounds

    def rules_out(self, clauses: Ints, thresholds: Longs) -> bool:
        """Say whether the bounds that `implied` has found already break both thresholds of one of some other clauses.

        If so, there is no solution with those clauses, and no graph need be built to see that.
        """
        nodes = vectors.widened(clauses)
        if self._implied_heights is None or vectors.extent(nodes)[1] >= self.node_count:
            return False
        demands = vectors.zeros(len(clauses))
        edge_kernels.weigh_edges(clauses, thresholds, self.spans, self.strides, demands)
        spans = gather(self.spans, vectors.quotient(nodes, 2))
        highest = vectors.subtract(spans, gather(self._implied_heights, _opposites(nodes)))
        is_broken = vectors.least(vectors.below(highest, demands), vectors.at_most(0, thresholds))
        return 1 in vectors.least(is_broken[0::2], is_broken[1::2])

    def heights_of(self, solution: Solution) -> Longs:
        """Return the height of each node in a solution."""
        values = vectors.multiply(solution.positions_of(vectors.counting(len(self.spans)), 1), self.strides)
        heights = vectors.zeros(self.node_count)
        heights[0::2], heights[1::2] = values, vectors.subtract(self.spans, values)
        return heights

    def read(self, bounds: propagation.Bounds, sign: int = 0) -> Solution:
        """Return the assignment that has each variable at its lower bound or, with sign 1, at its upper bound."""
        bits, positions = bytearray(len(self.spans)), vectors.zeros(len(self.spans))
        bounds.read(sign, bits, positions)
        return Solution(bytes(bits), positions)

    def solve(
        self, *, minimise: Sequence[range] = (), assumed: Sequence[tuple[int, int]] = (), sign: int = 0
    ) -> Solution | None:
        """Return a solution with low values, or with sign 1 high ones. Return None if there is none.

        Each node in `assumed` gets at least the height beside it. Then each variable in `minimise`, in turn, is
        made as low as it can be. It is given as the one node of a lazily encoded variable, or as the nodes of a
        variable's thresholds, of which each implies the one before.
        """
        bounds = self.implied()
        if bounds is None or any(bounds.push(node, height, ANY_EFFORT) != HELD for node, height in assumed):
            return None
        stuck = -1
        for nodes in minimise:
            node = _narrow_to_one_threshold(bounds, nodes)
            if not bounds.fix_lowest(node):
                stuck = node
                break
        if stuck < 0 and bounds.has_broken_clause(sign):
            # Fix the remaining variables. Each connected part has two budgets, which `Bounds.settle` explains.
            parts, budgets = Graph(self.clauses, len(self.spans)).parts_and_budgets(zero_bytes(self.node_count))
            stuck = bounds.settle(sign, parts, budgets, budgets[:])
        if stuck >= 0:
            self._pivot = stuck, bounds.pivot_height
            return None
        return self.read(bounds, sign)

    def solutions(self, shown: Sequence[int]) -> Iterator[Solution]:
        """Yield once each assignment of the variables at some addresses that is part of a solution, in ascending order.

        There must be a solution. In what is yielded, the other variables mean nothing.
        """
        bounds = self.implied()
        assert bounds is not None
        bounds.keeps_trail = True
        heights = bounds.heights
        trail_ends: list[int] = []  # for each variable that is fixed, where the trail ended before that
        while True:
            for address in shown[len(trail_ends) :]:
                trail_ends.append(bounds.trail_end)
                bounds.fix_lowest(2 * address)
            yield self.read(bounds)
            while trail_ends:  # move the last variable that can rise to its next value
                address = shown[len(trail_ends) - 1]
                next_height = heights[2 * address] + self.strides[address]
                bounds.undo(trail_ends[-1])
                if bounds.push(2 * address, next_height, ANY_EFFORT) == HELD:
                    bounds.fix_lowest(2 * address)
                    break
                trail_ends.pop()
            else:
                return

    def refutation(self) -> Refutation:
        """Return a proof that there is no solution, which must be so."""
        failed_edge = self._longest_paths.failed_edge
        if failed_edge >= 0:
            edges = [*self._differences_to(self.source(failed_edge)), failed_edge]
            sources = list(map(self.source, edges))
            if self.clauses[failed_edge] in sources:
                return Refutation([], edges[sources.index(self.clauses[failed_edge]) :])
            return Refutation([(Path(0, edges), Path(0, []))], [])
        if outright := self._clash(None):
            return Refutation([outright], [])
        if self._pivot is None:
            self.solve()
        assert self._pivot is not None, "only an unsatisfiable graph has a refutation"
        node, height = self._pivot
        opposite = node ^ 1, self.spans[node >> 1] + self.strides[node >> 1] - height
        return Refutation(list(filter(None, map(self._clash, (self._pivot, opposite)))), [])

    def _differences_to(self, node: int) -> list[int]:
        """Return the edges of the longest path of difference edges that ends at a node."""
        parents, edges = self._longest_paths.parents, []
        while parents[node]:
            edges.append(parents[node] - 1)
            node = self.source(edges[-1])
        return edges[::-1]

    def _clash(self, supposed: tuple[int, int] | None) -> tuple[Path, Path] | None:
        """Return the two paths to a clash, or None if there is none, perhaps supposing that a node has some height."""
        bounds = self.bounds(self._longest_paths.heights[:])
        bounds.last_entries = zero_longs(self.node_count)
        if bounds.propagate_all(self.thresholds, self._by_rank) == HELD and (
            supposed is None or bounds.push(*supposed, ANY_EFFORT) == HELD
        ):
            return None

        def path_to(node: int) -> Path:
            """Return the path that gave a node its height, by reading the log backwards.

            The log's entries are numbered from 1. Each is an edge, and the entry that raised that edge's source. In
            place of an entry, 0 stands for the longest paths from which propagation started, and -1 for a unit clause.
            """
            edges, entry = list[int](), bounds.last_entries[node]
            while entry > 0:
                edge, entry = bounds.log[2 * entry - 2 : 2 * entry]
                if edge < 0:  # the path starts at what was supposed
                    assert supposed is not None
                    return Path(supposed[1], edges[::-1])
                edges.append(edge)
                node = self.source(edge)
            if entry < 0:  # the path starts at a unit clause
                return Path(0, edges[::-1])
            return Path(0, self._differences_to(node) + edges[::-1])

        return path_to(bounds.clash), path_to(bounds.clash ^ 1)
