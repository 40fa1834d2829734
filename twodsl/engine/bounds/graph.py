"""2-SAT over variables with many values, with the implication graph left implicit. The front door of its kernels.

A variable has one address, however wide it is, and its values lie a *stride* apart over a *span*; both are 1 for a
bit. Each of its two literals is a *node*, whose *height* is how far the value is from the low end, or for the odd
one from the high end. Beside each literal of a clause stands a *level*:

- In a *step*, the even literal says that the value's position is above the level, and the odd one denies that.
- In a *slide*, the levels are -2 - n and -1, and the two heights add up to more than n.

>>> from twodsl.base.buffers import ints, longs
>>> x_then_y = BoundsGraph(ints([1, 2]), longs([-2 - 1002, -1]), longs([1000, 1000]), longs([1, 1]))  # x + 3 <= y
>>> list(x_then_y.solve().positions)
[0, 3]
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from twodsl.base.buffers import Ints, Longs, ints, zero_bytes, zero_ints, zero_longs
from twodsl.data import vectors
from twodsl.data.vectors import gather
from twodsl.engine.bounds import edge_kernels, propagation
from twodsl.engine.bounds.propagation import ANY_EFFORT, HELD
from twodsl.engine.implications.graph import Graph, gathered
from twodsl.engine.literals import difference_mask, is_difference
from twodsl.engine.solutions import Solution


class Path(NamedTuple):
    """Edges that follow one another, from a height of the first one's source."""

    start: int
    edges: list[int]


class Refutation(NamedTuple):
    """Pairs of paths that end in a variable's two nodes, too high for both; or else a circle that gains height."""

    clashes: list[tuple[Path, Path]]
    circle: list[int]

    def edges(self) -> list[int]:
        """With neighbours in the reasoning side by side."""
        return self.circle + [edge for there, back in self.clashes for edge in there.edges + back.edges[::-1]]


def _first_open(bounds: propagation.Bounds, nodes: range) -> int:
    """Bisects a ladder of thresholds, down to one that is left to be decided."""
    while nodes[1:]:
        middle = (len(nodes) - 1) // 2
        if bounds.push(nodes[middle] ^ 1, 1, ANY_EFFORT) == HELD:
            nodes = nodes[: middle + 1]
        else:
            nodes = (
                nodes[middle + 1 :] if bounds.push(nodes[middle], 1, ANY_EFFORT) == HELD else nodes[middle : middle + 1]
            )
    return nodes[0]


class BoundsGraph:
    def __init__(
        self, clauses: Ints, thresholds: Longs, spans: Longs, strides: Longs, most_roundings: int = 10**8
    ) -> None:
        if (
            len(thresholds) != len(clauses)
            or len(spans) != len(strides)
            or (strides and vectors.extent(strides)[0] < 1)
        ):
            raise ValueError("the arrays do not describe a network")
        graph = Graph(clauses, len(spans), as_positions=True)
        self.clauses, self.thresholds, self.spans, self.strides = clauses, thresholds, spans, strides
        self.nodes, self.offsets, self.edges = graph.literals, graph.offsets, graph.targets
        self.most_roundings = most_roundings
        self.amounts, self.triggers = vectors.zeros(len(clauses)), vectors.zeros(len(clauses))
        self.first_steps = zero_ints(self.nodes)
        edge_kernels.weigh(clauses, thresholds, spans, strides, self.amounts)
        edge_kernels.sort_edges(
            thresholds, self.amounts, spans, strides, self.offsets, self.edges, self.triggers, self.first_steps
        )
        self.ranks = self._difference_ranks()
        self._pivot: tuple[int, int] | None = None

    def _difference_ranks(self) -> Ints:
        firsts = vectors.multiply(vectors.where(difference_mask(self.thresholds)), 2)
        differences = ints([0]) * (2 * len(firsts))
        for side in (0, 1):
            differences[side::2] = ints(gathered(self.clauses, vectors.narrowed(vectors.add(firsts, side))))
        return Graph(differences, len(self.spans)).ranks() if differences else zero_ints(self.nodes)

    def successors(self, node: int) -> Ints:
        return gathered(self.clauses, self.edges[self.offsets[node] : self.offsets[node + 1]])

    def is_difference(self, edge: int) -> bool:
        return is_difference(self.thresholds, edge >> 1)

    def source(self, edge: int) -> int:
        return self.clauses[edge ^ 1] ^ 1

    @cached_property
    def _raised(self) -> tuple[Longs, Ints, int]:
        """The heights and parents that the slides give, and the edge at which that failed, if any."""
        differences = vectors.subtract(vectors.widened(self.first_steps), vectors.widened(self.offsets[:-1]))
        nodes = vectors.where(vectors.below(0, differences))
        order = gather(nodes, vectors.sorted_by(gather(vectors.widened(self.ranks), nodes), self.nodes + 1)[0])
        heights = vectors.zeros(self.nodes)
        parents, depths, later, earlier, queue = (zero_ints(self.nodes + 1) for _ in range(5))
        tables = self.clauses, self.amounts, self.spans, self.offsets, self.first_steps, self.edges, self.ranks
        tree = depths, later, earlier, queue, zero_bytes(self.nodes)
        return heights, parents, edge_kernels.raise_all(*tables, order, heights, parents, *tree)

    def bounds(self, heights: Longs, *, is_moving: bool = False) -> propagation.Bounds:
        if len(heights) != self.nodes:
            raise ValueError("the heights are of another network")
        return propagation.Bounds(self, heights, is_moving, self.most_roundings + len(self.clauses))

    def implied(self) -> propagation.Bounds | None:
        """The bounds that follow with no choice made; None if they clash."""
        if self._raised[2] >= 0:
            return None
        bounds = self.bounds(self._raised[0][:])
        return bounds if bounds.begin(self.thresholds) == HELD else None

    def heights_of(self, solution: Solution) -> Longs:
        values = vectors.multiply(solution.positions_of(vectors.counting(len(self.spans)), 1), self.strides)
        heights = vectors.zeros(self.nodes)
        heights[0::2], heights[1::2] = values, vectors.subtract(self.spans, values)
        return heights

    def read(self, bounds: propagation.Bounds, sign: int = 0) -> Solution:
        """Each variable at its lower bound or, with sign 1, at its upper one."""
        bits, positions = bytearray(len(self.spans)), vectors.zeros(len(self.spans))
        bounds.read(sign, bits, positions)
        return Solution(bytes(bits), positions)

    def solve(
        self, *, least: Sequence[range] = (), held: Sequence[tuple[int, int]] = (), sign: int = 0
    ) -> Solution | None:
        """A solution with low values, or with sign 1 high ones.

        Each `held` node has at least the height beside it. Then each of `least` is as low as it can be, in turn:
        the node of a wide variable, or a variable's thresholds, of which each implies the one before.
        """
        bounds = self.implied()
        if bounds is None or any(bounds.push(node, height, ANY_EFFORT) != HELD for node, height in held):
            return None
        stuck = next((node for nodes in least if not bounds.lower(node := _first_open(bounds, nodes))), -1)
        if stuck < 0 and bounds.has_short_node(sign):
            parts, budgets = Graph(self.clauses, len(self.spans)).parts_and_budgets(zero_bytes(self.nodes))
            stuck = bounds.settle(sign, parts, budgets, budgets[:])
        if stuck >= 0:
            self._pivot = stuck, bounds.pivot
            return None
        return self.read(bounds, sign)

    def solutions(self, shown: Sequence[int]) -> Iterator[Solution]:
        """Each way to set the variables at some addresses, once and in order. There must be a solution."""
        bounds = self.implied()
        assert bounds is not None
        bounds.keeps_trail = True
        heights, tops = bounds.heights, list[int]()
        while True:
            for address in shown[len(tops) :]:
                tops.append(bounds.top)
                bounds.lower(2 * address)
            yield self.read(bounds)
            while tops:
                address = shown[len(tops) - 1]
                beyond = heights[2 * address] + self.strides[address]
                bounds.undo(tops[-1])
                if bounds.push(2 * address, beyond, ANY_EFFORT) == HELD:
                    bounds.lower(2 * address)
                    break
                tops.pop()
            else:
                return

    def refutation(self) -> Refutation:
        """Of a network that has no solution."""
        _, parents, stuck = self._raised
        if stuck >= 0:
            edges = [*self._differences_to(self.source(stuck), parents), stuck]
            sources = list(map(self.source, edges))
            if self.clauses[stuck] in sources:
                return Refutation([], edges[sources.index(self.clauses[stuck]) :])
            return Refutation([(Path(0, edges), Path(0, []))], [])
        if outright := self._clash(None):
            return Refutation([outright], [])
        if self._pivot is None:
            self.solve()
        assert self._pivot is not None, "only an unsatisfiable network has a refutation"
        node, height = self._pivot
        opposite = node ^ 1, self.spans[node >> 1] + self.strides[node >> 1] - height
        return Refutation(list(filter(None, map(self._clash, (self._pivot, opposite)))), [])

    def _differences_to(self, node: int, parents: Ints) -> list[int]:
        edges = []
        while parents[node]:
            edges.append(parents[node] - 1)
            node = self.source(edges[-1])
        return edges[::-1]

    def _clash(self, supposed: tuple[int, int] | None) -> tuple[Path, Path] | None:
        bounds = self.bounds(self._raised[0][:])
        bounds.latest = zero_longs(self.nodes)
        if bounds.begin(self.thresholds) == HELD and (supposed is None or bounds.push(*supposed, ANY_EFFORT) == HELD):
            return None

        def path_to(node: int) -> Path:
            edges, entry = list[int](), bounds.latest[node]
            while entry > 0:
                edge, entry = bounds.log[2 * entry - 2 : 2 * entry]
                if edge < 0:
                    assert supposed is not None
                    return Path(supposed[1], edges[::-1])
                edges.append(edge)
                node = self.source(edge)
            return Path(0, ([] if entry else self._differences_to(node, self._raised[1])) + edges[::-1])

        return path_to(bounds.clash), path_to(bounds.clash ^ 1)
