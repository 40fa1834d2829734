"""States a convex cost under differences as a network, whose cheapest circulation shows which solutions are best.

One of each variable's two nodes is chosen as *up*, so that every difference has one node that is and one that is not.
The difference `u - v <= k` is then an arc from v to u of cost k and unlimited capacity, and a hinge is such an arc with
its weight as the capacity. By complementary slackness, a solution is best exactly when it is within the limit of each
arc that is not full, and at or beyond the limit of each that has some flow.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import lcm

from twodsl.analysis.optimise.flows.circulations import cheapest_circulation, largest_cost
from twodsl.analysis.optimise.flows.differences import Differences
from twodsl.analysis.optimise.flows.sampling import POINTS_EACH_WAY, Samples
from twodsl.base.buffers import Longs, longs
from twodsl.base.progress import Deadline
from twodsl.compiler.store.convex_costs import ORIGIN, ConvexCosts, Hinge, NodePairs
from twodsl.compiler.store.soft_pairs import negated_literals, side_by_side
from twodsl.data import vectors
from twodsl.data.vectors import add, gather, subtract, where
from twodsl.engine.bounds.graph import BoundsGraph


class Network:
    """The variables whose up nodes are `ups`, under the `hard` differences and the `highest` level of each node."""

    def __init__(self, ups: Longs, hard: Differences, highest: Longs) -> None:
        self._ups, self._highest, self._size = ups, highest, len(ups) + 1
        nodes = ups + negated_literals(ups)
        self.hard = Differences.joined(hard, Differences(nodes, vectors.zeros(len(nodes)), gather(highest, nodes)))
        # By node, its number in the network where it is the head of an arc, or the tail. The origin is number 0.
        self._head_of, self._tail_of = vectors.zeros(len(highest)), vectors.zeros(len(highest))
        vectors.scatter(vectors.counting(len(ups), 1), ups, self._head_of)
        vectors.scatter(vectors.counting(len(ups), 1), negated_literals(ups), self._tail_of)

    def _ends(self, arcs: Differences) -> tuple[Longs, Longs]:
        """Return the tail and the head of each arc."""
        tails, heads = (
            vectors.greatest(gather(numbers, arcs.firsts), gather(numbers, arcs.seconds))
            for numbers in (self._tail_of, self._head_of)
        )
        return tails, heads

    def _all_hinges(
        self, hinges: list[Hinge], rates: dict[int, int], scale: int, samples: Sequence[Samples]
    ) -> tuple[list[Hinge], int]:
        """Return the whole cost as hinges over one denominator, which begin with those of the samples."""
        common = lcm(scale, *(each.scale for each in samples))
        every: list[Hinge] = []
        rates = {address: rate * (common // scale) for address, rate in rates.items()}
        for each in samples:
            factor = common // each.scale
            for nodes in each.nodes:
                for node, slope in zip(nodes, each.slopes):
                    rates[node >> 1] = rates.get(node >> 1, 0) + factor * (-slope if node & 1 else slope)
        for own, own_scale in (*((each.hinges, each.scale) for each in samples), (hinges, scale)):
            factor = common // own_scale
            every += own if factor == 1 else [(*hinge[:3], hinge[3] * factor) for hinge in own]
        for address, rate in rates.items():
            if rate and address != ORIGIN:  # a linear cost is a hinge at the cheaper end
                node = 2 * address + (rate < 0)
                every.append((node, ORIGIN, -self._highest[node ^ 1], abs(rate)))
        return every, common

    def best(
        self,
        hinges: list[Hinge],
        rates: dict[int, int],
        scale: int,
        curved: Sequence[tuple[ConvexCosts, NodePairs]],
        levels: Longs,
        deadline: Deadline,
    ) -> tuple[Differences, Longs] | None:
        """Return the differences that the best solutions add, and which hard ones are tight; or None if time runs out.

        The cost is that of the `curved` batches, plus the hinges and a rate for each address, divided by `scale`.
        `levels` is a solution. One flow is enough unless costs are curved or ranges are too long for OR-Tools. Then
        each round moves the solution by multiples of a `grain`, against samples of the curves, ever more finely.
        """
        largest = largest_cost(self._size)
        reach = 2 * vectors.extent(add(self._highest[0::2], self._highest[1::2]))[1]
        grain, spacing = 1 + reach // largest, 1 + reach // (2 * POINTS_EACH_WAY)
        while not deadline.passed:
            samples = [Samples(*each, self._highest, levels, spacing) for each in curved]
            soft, common = self._all_hinges(hinges, rates, scale, samples)
            weights = [hinge[3] for hinge in soft]
            arcs = Differences.joined(Differences(*(longs([each[at] for each in soft]) for at in range(3))), self.hard)
            slacks = arcs.slacks(levels)
            costs = vectors.greatest(vectors.least(vectors.quotient(slacks, grain), largest), -largest)
            tails, heads = self._ends(arcs)
            capacities = weights + [sum(weights) + 1] * len(self.hard.limits)
            flows = cheapest_circulation(tails, heads, capacities, costs)
            has_room = longs(map(int.__lt__, flows, weights)) + vectors.filled(1, len(self.hard.limits))
            is_used = longs(map(bool, flows))
            roomy, used = where(has_room), where(is_used)
            is_best = vectors.extent(gather(costs, roomy))[0] >= 0 and vectors.extent(gather(costs, used))[1] <= 0
            if grain == 1 and (is_best or (not samples and costs == slacks)):
                parts, start = [], 0
                for each in samples:
                    parts.append(each.at_best(flows[start : start + len(each.hinges)], common))
                    start += len(each.hinges)
                within = arcs.pick(add(where(has_room[start : len(soft)]), start))
                beyond = arcs.pick(add(where(is_used[start:]), start)).reversed()
                return Differences.joined(within, beyond, *parts), is_used[len(soft) :]
            sources, targets = gather(tails, roomy) + gather(heads, used), gather(heads, roomy) + gather(tails, used)
            moves = self._potentials(sources, targets, gather(costs, roomy) + subtract(0, gather(costs, used)), largest)
            moves = vectors.multiply(moves, grain)
            levels = add(levels, subtract(gather(moves, self._head_of), gather(moves, self._tail_of)))
            if grain == 1 and any(each.farthest_move(levels) >= POINTS_EACH_WAY * spacing for each in samples):
                spacing = min(2 * spacing, reach)
            else:
                spacing = max(1, spacing // POINTS_EACH_WAY)
            if grain > 1:  # rounding leaves a variable within a grain, for each other one, of where it is best
                needed = max(4 * self._size * grain, 2 * POINTS_EACH_WAY * spacing if samples else 0)
                grain = min(grain // 2, 1 + needed // largest)
        return None

    def _potentials(self, tails: Longs, heads: Longs, costs: Longs, largest: int) -> Longs:
        """Return a number for each node, and 0 for the origin, by which no head exceeds its tail by over the cost."""
        span = 2 * largest  # no two nodes are further apart, since each has arcs to and from the origin
        nodes = side_by_side(add(tails, tails), add(add(heads, heads), 1))
        markers = side_by_side(subtract(costs, span + 1), vectors.filled(-1, len(costs)))
        sizes = vectors.filled(span, self._size), vectors.filled(1, self._size)
        solution = BoundsGraph(vectors.narrowed(nodes), markers, *sizes).solve()
        assert solution is not None and solution.positions is not None, "the circulation is the cheapest"
        return subtract(solution.positions, solution.positions[0])
