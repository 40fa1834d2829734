"""States a convex cost under differences as a network, whose cheapest circulation shows which solutions are best.

One of each variable's two nodes is chosen as *up*, so that every difference has one node that is and one that is not.
The difference `u - v <= k` is then an arc from v to u of cost k and unlimited capacity, and a hinge is such an arc with
its weight as the capacity. By complementary slackness, a solution is best exactly when it is within the limit of each
arc that is not full, and at or beyond the limit of each that has some flow.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import lcm

from twodsl.analysis.optimise.flows.circulations import Router, cheapest_circulation, largest_cost
from twodsl.analysis.optimise.flows.descent import descend
from twodsl.analysis.optimise.flows.differences import Differences
from twodsl.analysis.optimise.flows.numbering import Numbering
from twodsl.analysis.optimise.flows.sampling import POINTS_EACH_WAY, Curves, Samples
from twodsl.base.buffers import Longs, longs
from twodsl.base.progress import Deadline
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.store.convex_costs import ORIGIN, Hinge
from twodsl.compiler.store.soft_pairs import negated_literals, side_by_side
from twodsl.data import vectors
from twodsl.data.vectors import add, gather, subtract, where
from twodsl.engine.bounds.graph import BoundsGraph


class Network:
    """The variables whose up nodes are `ups`, under the `hard` differences and the `highest` level of each node.

    `on_move` is given the levels of each solution on the way to the best.
    """

    def __init__(self, ups: Longs, hard: Differences, highest: Longs, on_move: Callable[[Longs], None]) -> None:
        self._on_move = on_move
        self._numbering, self._highest, self._size = Numbering(ups, len(highest)), highest, len(ups) + 1
        nodes = ups + negated_literals(ups)
        self.hard = Differences.joined(hard, Differences(nodes, vectors.zeros(len(nodes)), gather(highest, nodes)))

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

    def _arcs(self, hinges: list[Hinge]) -> tuple[Differences, list[int]]:
        """Return the arcs of some hinges followed by the hard ones, and the weights of the hinges."""
        soft = Differences(*(longs([hinge[at] for hinge in hinges]) for at in range(3)))
        return Differences.joined(soft, self.hard), [hinge[3] for hinge in hinges]

    def _descend(
        self,
        hinges: list[Hinge],
        rates: dict[int, int],
        scale: int,
        curved: Sequence[Curves],
        levels: Longs,
        reach: int,
    ) -> tuple[Longs, int]:
        """Return what `descend` does, if costs are curved or all linked variables start level with one another."""
        links = self.hard.pick(where(vectors.below(1, self.hard.seconds)))
        if not curved and (not links.limits or vectors.extent(links.slacks(levels)) != (0, 0)):
            return levels, reach
        common = lcm(scale, *(each.scale_at(levels) for each in curved))
        arcs, weights = self._arcs(self._all_hinges(hinges, rates, scale, ())[0])
        weights = [weight * (common // scale) for weight in weights]
        grain = 1 << (reach // 4).bit_length()
        return descend(self._numbering, arcs, weights, common, curved, levels, grain, self._on_move)

    def best(
        self,
        hinges: list[Hinge],
        rates: dict[int, int],
        scale: int,
        curved: Sequence[Curves],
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
        is_near = False
        if self._size >= shortcuts().descent_from:
            levels, left = self._descend(hinges, rates, scale, curved, levels, reach)
            is_near, spacing = left == 0, min(spacing, left + 1)
            grain = 1 if is_near else grain
        while not deadline.passed:
            samples = [Samples(each, levels, spacing) for each in curved]
            soft, common = self._all_hinges(hinges, rates, scale, samples)
            arcs, weights = self._arcs(soft)
            slacks = arcs.slacks(levels)
            costs = vectors.greatest(vectors.least(vectors.quotient(slacks, grain), largest), -largest)
            tails, heads = self._numbering.ends(arcs.firsts, arcs.seconds)
            capacities = weights + [sum(weights) + 1] * len(self.hard.limits)
            flows = Router(tails, heads, self._size).circulation(capacities, costs) if is_near else None
            flows = flows or cheapest_circulation(tails, heads, capacities, costs)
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
            levels = self._numbering.moved(levels, vectors.multiply(moves, grain))
            self._on_move(levels)
            if grain == 1 and any(each.farthest_move(levels) >= POINTS_EACH_WAY * spacing for each in samples):
                spacing = min(2 * spacing, reach)
            else:
                spacing = max(1, spacing // POINTS_EACH_WAY)
            if grain > 1:  # rounding leaves a variable within a grain, for each other one, of where it is best
                needed = max(4 * self._size * grain, 2 * POINTS_EACH_WAY * spacing if samples else 0)
                grain = min(grain // 2, 1 + needed // largest)
        return None

    def _potentials(self, tails: Longs, heads: Longs, costs: Longs, largest: int) -> Longs:
        """Return a number for each node, by which no head exceeds its tail by over the cost."""
        span = 2 * largest  # no two nodes are further apart, since each has arcs to and from the origin
        nodes = side_by_side(add(tails, tails), add(add(heads, heads), 1))
        markers = side_by_side(subtract(costs, span + 1), vectors.filled(-1, len(costs)))
        sizes = vectors.filled(span, self._size), vectors.filled(1, self._size)
        solution = BoundsGraph(vectors.narrowed(nodes), markers, *sizes).solve()
        assert solution is not None and solution.positions is not None, "the circulation is the cheapest"
        return solution.positions
