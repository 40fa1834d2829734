"""Reads a problem's clauses as differences of positions, and writes such differences as clauses.

Nodes and levels are as in `compiler.store.convex_costs`. A bit that belongs to no variable is one with two positions.
"""

from __future__ import annotations

from bisect import bisect_left
from typing import NamedTuple

from twodsl.analysis.backends.graphs import GraphBackend
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Ints, Longs, longs
from twodsl.compiler.store.convex_costs import ORIGIN
from twodsl.compiler.store.formula import FALSE
from twodsl.compiler.store.soft_pairs import negated_literals, side_by_side
from twodsl.data import vectors
from twodsl.data.vectors import add, gather, subtract, where
from twodsl.engine.bounds.graph import BoundsGraph
from twodsl.engine.literals import difference_limits, difference_mask, inequality_mask, monotone_mask
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.table import Domain

_MOST_COMPARED = 1 << 25  # positions at which curves are compared with differences; a few seconds
_COMPARED_AT_ONCE = 1 << 16


class Differences(NamedTuple):
    """Says, on each row, that the levels of two nodes add up to at most a limit."""

    firsts: Longs
    seconds: Longs
    limits: Longs

    @staticmethod
    def joined(*parts: Differences) -> Differences:
        return Differences(*(sum(columns, longs()) for columns in zip(*parts)))

    def pick(self, rows: Longs) -> Differences:
        return Differences(*(gather(column, rows) for column in self))

    def reversed(self) -> Differences:
        """Return the differences which say that the sums are at least the limits."""
        return Differences(negated_literals(self.firsts), negated_literals(self.seconds), subtract(0, self.limits))

    def slacks(self, levels: Longs) -> Longs:
        """Return how far each sum is below its limit, given the level of every node."""
        return subtract(self.limits, add(gather(levels, self.firsts), gather(levels, self.seconds)))


def addresses_of_nodes(nodes: Longs) -> Longs:
    return vectors.quotient(nodes, 2)


class Positions:
    """The variables of a problem that has a solution. `highest` has the highest feasible level of every node."""

    def __init__(self, problem: Problem) -> None:
        self._problem, bits = problem, problem.formula.bits
        self._spans, self.strides = problem.variables.spans_and_strides(problem.model_bits, bits)
        self.is_lazy, self._widths = vectors.zeros(bits), vectors.filled(1, bits)
        lazy = problem.variables.lazy_addresses
        vectors.scatter(1, lazy[: bisect_left(lazy, problem.model_bits)], self.is_lazy)
        self._owners = vectors.counting(bits)  # the address of the variable that has each bit
        for group in problem.groups():
            if not isinstance(group.domains, Domain) or group.domains.width > 1:
                for _, _, address, domain in group.variables():
                    self._widths[address] = domain.width
                    self._owners[address : address + domain.width] = vectors.filled(address, domain.width)
        lowest, highest = map(self.levels_in, problem.relaxed.extremes)
        self.highest = vectors.greatest(lowest, highest)

    def levels_in(self, solution: Solution) -> Longs:
        """Return the level of every node in a solution."""
        positions = solution.positions_of(vectors.counting(len(self._widths)), self._widths)
        positions[ORIGIN] = 0
        return side_by_side(positions, subtract(0, positions))

    def solution_at(self, levels: Longs) -> Solution:
        """Return the assignment in which the nodes have some levels. Any levels beyond theirs are ignored."""
        size = len(self._owners)
        positions = levels[0 : 2 * size : 2]
        is_above = vectors.below(subtract(vectors.counting(size), self._owners), gather(positions, self._owners))
        bits = vectors.below(self.is_lazy, is_above)
        bits[ORIGIN] = 1
        return Solution(bytes(bits.tolist()), vectors.multiply(positions, self.is_lazy))

    def _lowest(self, nodes: Longs) -> Longs:
        return subtract(0, gather(self.highest, negated_literals(nodes)))

    def limited_by(self, literals: Longs, thresholds: Longs) -> tuple[Longs, Longs]:
        """Return, for some stored literals, a node and the level that it stays within exactly if the literal holds."""
        bits, signs = addresses_of_nodes(literals), vectors.remainder(literals, 2)
        owners = gather(self._owners, bits)
        positions = add(thresholds, subtract(bits, owners))
        limits = subtract(vectors.multiply(signs, add(add(positions, positions), 1)), add(positions, 1))
        return subtract(add(add(owners, owners), 1), signs), limits

    def open_clauses(self) -> tuple[Longs, Longs, Longs]:
        """Return the clauses that say more than the extremes do, and the two nodes that each of them holds down."""
        formula = self._problem.formula
        literals, thresholds = vectors.widened(formula.clauses), formula.all_thresholds()
        nodes, limits = self.limited_by(literals, thresholds)
        firsts, seconds = nodes[0::2], nodes[1::2]
        # Some clauses only keep the thresholds of one variable in order.
        is_trivial = vectors.least(
            vectors.equal(firsts, negated_literals(seconds)), vectors.at_most(-1, add(limits[0::2], limits[1::2]))
        )
        is_trivial = vectors.below(inequality_mask(thresholds), is_trivial)
        clauses = where(vectors.greatest(self._problem.relaxed.settled_clauses(), is_trivial), 0)
        return clauses, gather(firsts, clauses), gather(seconds, clauses)

    def as_differences(self, clauses: Longs) -> Differences | None:
        """Return differences that say what some open clauses do between the extremes, or None if there are none."""
        formula = self._problem.formula
        places = side_by_side(add(clauses, clauses), add(add(clauses, clauses), 1))
        literals, thresholds = (
            gather(vectors.widened(formula.clauses), places),
            gather(formula.all_thresholds(), places),
        )
        nodes, limits = self.limited_by(literals, thresholds)
        stored = Differences(nodes[0::2], nodes[1::2], difference_limits(thresholds))
        plain, curved = where(inequality_mask(thresholds), 0), where(monotone_mask(thresholds))
        parts = [
            self._of_heights(stored.pick(where(difference_mask(thresholds)))),
            self._of_staircases(stored.pick(plain), gather(limits[0::2], plain), gather(limits[1::2], plain)),
            self._of_curves(stored.pick(curved), gather(clauses, curved)),
        ]
        known = [part for part in parts if part is not None]
        return Differences.joined(*known) if len(known) == len(parts) else None

    def _tops(self, nodes: Longs) -> Longs:
        """Return the highest level that the domain of a lazily encoded variable allows each of some nodes."""
        addresses = addresses_of_nodes(nodes)
        last = vectors.quotient(gather(self._spans, addresses), gather(self.strides, addresses))
        return vectors.multiply(last, subtract(1, vectors.remainder(nodes, 2)))

    def _of_heights(self, stored: Differences) -> Differences | None:
        """Convert stored differences, whose limits are on the heights of the opposite nodes."""
        firsts, seconds, limits = stored
        strides = gather(self.strides, addresses_of_nodes(firsts))
        if strides != gather(self.strides, addresses_of_nodes(seconds)):
            return None
        tops = add(self._tops(firsts), self._tops(seconds))
        return stored._replace(limits=subtract(tops, add(vectors.quotient(limits, strides), 1)))

    def _of_staircases(self, pairs: Differences, first_limits: Longs, second_limits: Longs) -> Differences | None:
        """Convert clauses of two thresholds. Those on each pair of nodes must have every step of one difference."""
        firsts, seconds = vectors.least(pairs.firsts, pairs.seconds), vectors.greatest(pairs.firsts, pairs.seconds)
        steps: dict[tuple[int, int], dict[int, set[int]]] = {}  # by the limit that they are steps of
        for row, pair in enumerate(zip(firsts, seconds)):
            step = first_limits[row] if pair[0] == pairs.firsts[row] else second_limits[row]
            steps.setdefault(pair, {}).setdefault(first_limits[row] + second_limits[row] + 1, set()).add(step)
        limits = longs(map(min, steps.values()))
        for ((first, second), by_limit), limit in zip(steps.items(), limits):
            if len(by_limit[limit]) != self.highest[first] + self.highest[second] - limit:
                return None
        return Differences(longs(first for first, _ in steps), longs(second for _, second in steps), limits)

    def _of_curves(self, pairs: Differences, clauses: Longs) -> Differences | None:
        """Convert monotone inequalities, if each is a difference of positions, as `x <= y` is over one list."""
        if not clauses:
            return pairs
        assert isinstance(self._problem, GraphBackend)
        graph, edges = self._problem.bounds_graph, add(clauses, clauses)
        keys = [gather(graph.weights, add(edges, side)) for side in (0, 1)]
        for nodes in pairs[:2]:
            addresses = addresses_of_nodes(nodes)
            keys += [vectors.remainder(nodes, 2), gather(self._spans, addresses), gather(self.strides, addresses)]
        kinds, count = vectors.numbered(keys)
        examples = vectors.last_rows(kinds, count)
        limits = self._limits_of_curves(graph, gather(edges, examples), pairs.pick(examples))
        return None if limits is None else pairs._replace(limits=gather(limits, kinds))

    def _limits_of_curves(self, graph: BoundsGraph, edges: Longs, pairs: Differences) -> Longs | None:
        """Return the limits of the differences that some monotone inequalities are, or None if one is none."""
        strides = [gather(self.strides, addresses_of_nodes(nodes)) for nodes in pairs[:2]]
        lasts = [add(self._tops(nodes), self._tops(negated_literals(nodes))) for nodes in pairs[:2]]
        if vectors.total(lasts[0]) > _MOST_COMPARED:
            return None

        def holds(rows: Longs, *counts: Longs) -> Longs:
            heights = [vectors.multiply(count, gather(stride, rows)) for count, stride in zip(counts, strides)]
            amounts = (graph.amounts(add(gather(edges, rows), side), heights[side]) for side in (0, 1))
            return vectors.below(0, add(*amounts))

        # Levels are counted down from their tops here. Bisection finds what the two counts must add up to at one point.
        starts = subtract(self._tops(pairs.firsts), gather(self.highest, pairs.firsts))
        lows, highs = vectors.zeros(len(edges)), lasts[1][:]
        while rows := where(vectors.below(lows, highs)):
            middles = vectors.quotient(add(gather(lows, rows), gather(highs, rows)), 2)
            for row, middle, is_enough in zip(rows, middles, holds(rows, gather(starts, rows), middles)):
                lows[row], highs[row] = (lows[row], middle) if is_enough else (middle + 1, highs[row])
        totals = add(starts, lows)
        for rows, counts in vectors.expansions(vectors.zeros(len(edges)), add(lasts[0], 1), _COMPARED_AT_ONCE):
            needed = subtract(gather(totals, rows), counts)
            for near in (needed, subtract(needed, 1)):
                others = vectors.least(vectors.greatest(near, 0), gather(lasts[1], rows))
                if holds(rows, counts, others) != vectors.at_most(needed, others):
                    return None
        return subtract(add(self._tops(pairs.firsts), self._tops(pairs.seconds)), totals)

    def can_store(self, firsts: Longs, seconds: Longs) -> bool:
        """Say whether differences of some nodes can be stored. Two lazily encoded variables need the same stride."""
        strides = vectors.multiply(self.strides, self.is_lazy)
        first, second = gather(strides, addresses_of_nodes(firsts)), gather(strides, addresses_of_nodes(seconds))
        return not where(vectors.least(vectors.least(first, second), vectors.unequal(first, second)))

    def _literals(self, nodes: Longs, limits: Longs) -> tuple[Longs, Longs]:
        """Return the stored literals which say that some nodes stay within limits that they may exceed."""
        addresses, signs = addresses_of_nodes(nodes), vectors.remainder(nodes, 2)
        positions = vectors.distance(limits, subtract(0, signs))
        thresholds = vectors.multiply(positions, gather(self.is_lazy, addresses))
        literals = add(negated_literals(nodes), vectors.multiply(subtract(positions, thresholds), 2))
        impossible = where(vectors.below(limits, self._lowest(nodes)))
        vectors.scatter(FALSE, impossible, literals)
        vectors.scatter(0, impossible, thresholds)
        return literals, thresholds

    def as_clauses(self, differences: Differences) -> tuple[Ints, Longs]:
        """Return the literals and the thresholds of stored clauses that say what some differences do."""
        differences = differences.pick(where(vectors.below(differences.slacks(self.highest), 0)))
        are_lazy = vectors.least(*(gather(self.is_lazy, addresses_of_nodes(nodes)) for nodes in differences[:2]))
        firsts, seconds, limits = differences.pick(where(are_lazy))
        heights = subtract(add(self._tops(firsts), self._tops(seconds)), limits)
        markers = subtract(-1, vectors.multiply(heights, gather(self.strides, addresses_of_nodes(firsts))))
        literals = negated_literals(side_by_side(firsts, seconds))
        thresholds = side_by_side(markers, vectors.filled(-1, len(markers)))
        # Any other is a staircase. It has a step for each level of the eagerly encoded node, from one below its lowest.
        firsts, seconds, limits = differences.pick(where(are_lazy, 0))
        for row in where(gather(self.is_lazy, addresses_of_nodes(firsts))):
            firsts[row], seconds[row] = seconds[row], firsts[row]
        starts = vectors.greatest(subtract(self._lowest(firsts), 1), subtract(limits, gather(self.highest, seconds)))
        rows, steps = vectors.expanded(starts, gather(self.highest, firsts))
        nodes = side_by_side(gather(firsts, rows), gather(seconds, rows))
        own = self._literals(nodes, side_by_side(steps, subtract(gather(limits, rows), add(steps, 1))))
        for side in (0, 1):  # a unit clause has its literal twice
            places = add(vectors.multiply(where(own[0][side::2], FALSE), 2), side)
            for column in own:
                vectors.scatter(gather(column, negated_literals(places)), places, column)
        return vectors.narrowed(literals + own[0]), thresholds + own[1]
