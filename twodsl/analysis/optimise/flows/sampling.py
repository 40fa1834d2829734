"""Stands in for curved costs by a few hinges near the present solution, whatever the length of their ranges.

The hinges join some points of each curve by straight lines. They never understate a cost, and are exact within one step
of the solution. A solution that is best for them is therefore best for the curves, since those are convex.
"""

from __future__ import annotations

from fractions import Fraction

from twodsl.analysis.optimise.flows.differences import Differences
from twodsl.base.buffers import Longs
from twodsl.compiler.lowering.convex_costs import costs_at, over_one_denominator
from twodsl.compiler.store.convex_costs import ConvexCosts, Hinge, NodePairs
from twodsl.compiler.store.soft_pairs import negated_literals
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, as_wholes, column_of, mask_of, pick
from twodsl.data.vectors import add, gather, subtract, where
from twodsl.expressions.operators.arithmetic import compute

POINTS_EACH_WAY = 4


def _sums_of(nodes: NodePairs, levels: Longs) -> Longs:
    return add(gather(levels, nodes.firsts), gather(levels, nodes.seconds))


class Curves:
    """A batch of curved costs, each of the sum of a pair of `nodes`, whose levels go up to `highest`."""

    def __init__(self, costs: ConvexCosts, nodes: NodePairs, highest: Longs) -> None:
        self.costs, self.nodes = costs, nodes
        self._most, self._least_negated = (
            _sums_of(each, highest) for each in (nodes, NodePairs(*map(negated_literals, nodes)))
        )

    def room_around(self, sums: Longs) -> dict[int, Longs]:
        """Return how far some sums can go each way, which is 1 for up and -1 for down."""
        return {1: subtract(self._most, sums), -1: add(self._least_negated, sums)}

    def scale_at(self, levels: Longs) -> int:
        """Return the common denominator of the costs at some levels and one step above."""
        sums, size = _sums_of(self.nodes, levels), self.costs.size
        points = sums, vectors.least(add(sums, 1), self._most)
        return over_one_denominator([(costs_at(self.costs, vectors.counting(size), each), size) for each in points])[1]

    def slopes_around(self, levels: Longs, grain: int, scale: int, largest: int) -> tuple[Longs, Longs] | None:
        """Return the slopes over one grain below and above some levels, times `scale` and rounded outwards.

        Where there is no room for a grain, the other slope stands in. Return None if some slope exceeds `largest`.
        """
        sums, size = _sums_of(self.nodes, levels), self.costs.size
        every_row, slopes, blocked = vectors.counting(size), {}, {}
        here = costs_at(self.costs, every_row, sums)
        for way, room in self.room_around(sums).items():
            fits = vectors.at_most(grain, room)
            there = costs_at(self.costs, every_row, add(sums, vectors.multiply(fits, way * grain)))
            falls = as_wholes(compute("//", (compute("*", (compute("-", (here, there)), scale)), grain)), size)
            if falls is None or max(map(abs, vectors.extent(falls))) > largest:
                return None
            slopes[way], blocked[way] = vectors.multiply(falls, -way), where(fits, 0)
        for way, rows in blocked.items():
            vectors.scatter(gather(slopes[-way], rows), rows, slopes[way])
        return slopes[-1], slopes[1]


class Samples:
    """The hinges for a batch of curved costs around some levels, at points that are `spacing` apart.

    The cost is taken as `slopes` times the sums of the nodes, plus `hinges`, all divided by `scale`.
    """

    def __init__(self, curves: Curves, levels: Longs, spacing: int) -> None:
        costs, nodes, every_row = curves.costs, curves.nodes, vectors.counting(curves.costs.size)
        sums = _sums_of(nodes, levels)
        self._costs, self.nodes, self._sums, self._room = costs, nodes, sums, curves.room_around(sums)
        distances = sorted({0, 1, *range(spacing, spacing * POINTS_EACH_WAY + 1, spacing)})
        steps = [
            vectors.multiply(each, way)
            for way, room in self._room.items()
            for each in (*(vectors.least(room, distance) for distance in distances), room)
        ]
        amounts, self.scale = over_one_denominator(
            [(costs_at(costs, every_row, add(sums, each)), costs.size) for each in steps]
        )
        up, down = 0, len(distances) + 1
        self.slopes = [
            above - here if room else here - below
            for room, here, above, below in zip(self._room[1], amounts[up], amounts[up + 1], amounts[down + 1])
        ]
        self.hinges: list[Hinge] = []
        self._owners: list[tuple[int, int]] = []  # the row of each hinge, and the way in which it rises
        for way, start in ((1, up), (-1, down)):
            so_far, flip = [way * slope for slope in self.slopes], int(way < 0)
            for at in range(start, start + len(distances)):
                lengths = vectors.distance(steps[at + 1], steps[at])
                for row, (length, near, far) in enumerate(zip(lengths, amounts[at], amounts[at + 1])):
                    if length and (bend := -((near - far) // length) - so_far[row]):
                        knee = way * (sums[row] + steps[at][row])
                        self.hinges.append((nodes.firsts[row] ^ flip, nodes.seconds[row] ^ flip, knee, bend))
                        self._owners.append((row, way))
                        so_far[row] += bend

    def farthest_move(self, levels: Longs) -> int:
        """Return the most by which the sum of a pair of nodes differs at other levels."""
        return vectors.extent(vectors.distance(_sums_of(self.nodes, levels), self._sums))[1]

    def at_best(self, flows: list[int], scale: int) -> Differences:
        """Return what keeps the costs to the best solutions, of which the levels are one.

        `flows` has the flow through each hinge, times `scale`. That gives each row a tangent, which it must touch.
        """
        slopes = [slope * (scale // self.scale) for slope in self.slopes]
        for (row, way), flow in zip(self._owners, flows):
            slopes[row] += way * flow
        tangents = column_of([slope if scale == 1 else Fraction(slope, scale) for slope in slopes])
        most, least = (add(self._sums, self._stretch(tangents, way)) for way in (1, -1))
        return Differences.joined(Differences(*self.nodes, most), Differences(*self.nodes, least).reversed())

    def _stretch(self, tangents: Operand, way: int) -> Longs:
        """Return how far each row's cost follows its tangent in one direction, by galloping search."""
        costs, room = self._costs, self._room[way]
        here = costs_at(costs, vectors.counting(costs.size), self._sums)
        reached, strides = vectors.zeros(costs.size), vectors.least(room, 1)
        while rows := where(vectors.least(strides, 1)):
            moves = vectors.multiply(add(gather(reached, rows), gather(strides, rows)), way)
            on_tangent = compute("+", (pick(here, rows), compute("*", (pick(tangents, rows), Numbers(moves)))))
            touches = compute("==", (costs_at(costs, rows, add(gather(self._sums, rows), moves)), on_tangent))
            for row, is_touching in zip(rows, mask_of(touches, len(rows))):
                reached[row] += is_touching * strides[row]
                strides[row] = min(2 * strides[row], room[row] - reached[row]) if is_touching else strides[row] // 2
        return vectors.multiply(reached, way)
