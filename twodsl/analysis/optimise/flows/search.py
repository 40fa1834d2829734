"""Recognises a cost that is convex in variables and their differences, under differences, and minimises it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib.util import find_spec
from math import lcm

from twodsl.analysis.optimise.flows.differences import Differences, Positions, addresses_of_nodes
from twodsl.analysis.optimise.flows.network import Network
from twodsl.analysis.optimise.flows.sampling import Curves
from twodsl.analysis.optimise.planning import chosen
from twodsl.analysis.optimise.searches import Reached, Search, announce, cost_of
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Longs, longs
from twodsl.base.progress import Deadline
from twodsl.compiler.lowering.convex_costs import convex_costs
from twodsl.compiler.store.convex_costs import ORIGIN, Hinge, NodePairs, Peak, StraightPieces
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.compiler.store.soft_pairs import negated_literals, side_by_side
from twodsl.data import vectors
from twodsl.data.vectors import add, gather, where
from twodsl.engine.implications.graph import Graph
from twodsl.engine.literals import Threshold

_METHOD = "minimum-cost flow"


class _Cost:
    """Gathers the straight pieces of a cost, in whole numbers, and leaves out what the extremes settle.

    A peak gets a variable of its own, which `items` keep at or above each of its items. `highest` and `levels` grow by
    the nodes of those variables.
    """

    def __init__(self, highest: Longs, levels: Longs) -> None:
        self.highest, self.levels = highest[:], levels
        self.weights: dict[tuple[int, int, int], int] = {}  # of the hinges
        self.rates: dict[int, int] = {}  # by address
        self.items = Differences(longs(), longs(), longs())

    def add_hinges(self, hinges: Iterable[Hinge], factor: int) -> None:
        highest, weights, rates = self.highest, self.weights, self.rates
        for first, second, knee, weight in hinges:
            if knee <= -highest[first ^ 1] - highest[second ^ 1]:
                for node in (first, second):
                    rates[node >> 1] = rates.get(node >> 1, 0) + factor * (-weight if node & 1 else weight)
            elif knee < highest[first] + highest[second]:
                if highest[first] == -highest[first ^ 1]:
                    first, second = second, first
                if highest[second] == -highest[second ^ 1]:  # a variable with no choice links nothing
                    second, knee = ORIGIN, knee - highest[second]
                weights[first, second, knee] = weights.get((first, second, knee), 0) + factor * weight

    def add_peak(self, peak: Peak, factor: int) -> None:
        highest, top = self.highest, len(self.highest)
        floor = max(offset - highest[node ^ 1] for node, offset in peak.items)
        items = [(node, offset - floor) for node, offset in peak.items if highest[node] + offset > floor]
        items = [(ORIGIN, 0), *items]
        for node, offset in items:
            for column, value in zip(self.items, (node, top + 1, -offset)):
                column.append(value)
        # Its own bounds are never reached, so it is some item that holds it up.
        highest.extend((max(highest[node] + offset for node, offset in items) + 1, 1))
        level = max(self.levels[node] + offset for node, offset in items)
        self.levels.extend((level, -level))
        self.rates[top >> 1] = factor * peak.weight

    def without_peaks(self, differences: Differences, tight_items: Longs) -> Differences:
        """Return some differences with each peak's variable replaced by an item that it equals."""
        nodes, shifts = vectors.counting(len(self.highest)), vectors.zeros(len(self.highest))
        for item, peak, limit in zip(*self.items.pick(tight_items)):
            nodes[peak], shifts[peak], nodes[peak ^ 1], shifts[peak ^ 1] = item ^ 1, limit, item, -limit
        replaced = Differences(
            gather(nodes, differences.firsts), gather(nodes, differences.seconds), differences.slacks(shifts)
        )
        return replaced.pick(where(vectors.unequal(replaced.firsts, negated_literals(replaced.seconds))))


def _hinges_of(weighted: WeightedClauses, positions: Positions) -> list[Hinge] | None:
    """Return the slopes and the soft clauses as hinges, of any sign, or None if a clause is not made of hinges."""
    hinges: list[Hinge] = []
    for address, start, stop, weight in weighted.slopes:
        hinges += (2 * address, ORIGIN, start, int(weight)), (2 * address, ORIGIN, stop, -int(weight))
    literals, thresholds = longs(), longs()
    for clause in weighted.soft:
        for literal in (clause[0], clause[-1]):
            if len(clause) > 2 or not isinstance(literal, int | Threshold):
                return None
            literals.append(literal if isinstance(literal, int) else 2 * literal.address + (not literal.holds))
            thresholds.append(0 if isinstance(literal, int) else literal.position)
    nodes, limits = positions.limited_by(literals, thresholds)
    for at, (clause, weight) in enumerate(weighted.soft.items()):
        (first, second), (first_limit, second_limit) = nodes[2 * at : 2 * at + 2], limits[2 * at : 2 * at + 2]
        if len(clause) == 1:
            node, knee, rise = (first ^ 1, -first_limit - 1, -weight) if first & 1 else (first, first_limit, weight)
            hinges += (node, ORIGIN, knee, rise), (node, ORIGIN, knee + 1, -rise)
        elif positions.highest[first] + positions.highest[second] == first_limit + second_limit + 2:
            hinges.append((first, second, first_limit + second_limit + 1, weight))  # broken only at both their tops
        else:
            return None
    return hinges


def _up_nodes(firsts: Longs, seconds: Longs, costly: Longs, size: int) -> Longs | None:
    """Return a node of each variable that is linked to some `costly` addresses, such that each pair has exactly one.

    That is a 2-SAT question. Return None if it has no answer. The origin links nothing.
    """
    rows = where(vectors.below(1, vectors.least(firsts, seconds)))
    clauses = side_by_side(gather(firsts, rows), gather(seconds, rows))
    ranks = vectors.widened(Graph(vectors.narrowed(clauses + negated_literals(clauses)), size).ranks())
    evens, odds = ranks[0::2], ranks[1::2]
    parts, has_cost = vectors.greatest(evens, odds), vectors.zeros(2 * size + 1)
    vectors.scatter(1, gather(parts, costly), has_cost)
    linked = add(where(gather(has_cost, parts)[1:]), 1)
    evens, odds = gather(evens, linked), gather(odds, linked)
    return None if where(vectors.equal(evens, odds)) else add(add(linked, linked), vectors.below(evens, odds))


def search_flow(
    problem: Problem, weighted: WeightedClauses, priority: int, deadline: Deadline, reached: Reached
) -> Search | None:
    """Minimise a cost as the dual of a minimum-cost flow, or return None if it is not one or OR-Tools is missing."""
    if weighted.meanings or any(each.form is None for each in weighted.convex) or not _has_flows():
        return None
    batches = list(weighted.convex)
    for factor, term, size, _ in weighted.untabulated:
        if (found := convex_costs(factor, term, size)) is None:
            return None
        batches += found
    announce(problem, priority, _METHOD)
    positions = Positions(problem)
    if (hinges := _hinges_of(weighted, positions)) is None:
        return None
    pieces = [StraightPieces(weighted.unit.denominator, 0, hinges, ())]
    pieces += [each.form for each in batches if isinstance(each.form, StraightPieces)]
    curved = [Curves(each, each.form, positions.highest) for each in batches if isinstance(each.form, NodePairs)]

    def on_move(levels: Longs) -> None:
        reached.solution = partial(positions.solution_at, levels)

    if (best := _best_differences(problem, positions, pieces, curved, priority, deadline, on_move)) is None:
        return None
    literals, thresholds = positions.as_clauses(best)

    def kept(source: Source) -> Problem:
        return problem.with_clauses(literals, source, thresholds if problem.contents.has_lazy_variables else None)

    solution = kept(AtBest(())).solution
    assert solution is not None, "the circulation is the cheapest"
    return Search(_METHOD, solution, [cost_of(problem, priority, solution)], kept)


def _has_flows() -> bool:
    try:
        return find_spec("ortools.graph") is not None
    except ImportError:
        return False


def _best_differences(
    problem: Problem,
    positions: Positions,
    pieces: Sequence[StraightPieces],
    curved: Sequence[Curves],
    priority: int,
    deadline: Deadline,
    on_move: Callable[[Longs], None],
) -> Differences | None:
    """Return the differences that keep a problem to its best solutions, or None if they cannot be found by a flow."""
    assert problem.solution is not None
    cost, scale = _Cost(positions.highest, positions.levels_in(problem.solution)), lcm(*(p.scale for p in pieces))
    for each in pieces:
        cost.add_hinges(each.hinges, scale // each.scale)
        for peak in each.peaks:
            cost.add_peak(peak, scale // each.scale)
    if min(cost.weights.values(), default=0) < 0:
        return None
    hinges = [(*key, weight) for key, weight in cost.weights.items() if weight]
    firsts, seconds = longs([hinge[0] for hinge in hinges]), longs([hinge[1] for hinge in hinges])
    for curves in curved:
        firsts += curves.nodes.firsts
        seconds += curves.nodes.seconds
    if not positions.can_store(firsts, seconds) or not positions.can_store(*_neighbours(cost.items, positions)):
        return None
    costly = addresses_of_nodes(firsts + seconds) + longs(address for address, rate in cost.rates.items() if rate)
    clauses, held_firsts, held_seconds = positions.open_clauses()
    size = len(cost.highest) // 2
    ups = _up_nodes(firsts + cost.items.firsts + held_firsts, seconds + cost.items.seconds + held_seconds, costly, size)
    if ups is None:
        return None
    is_linked = vectors.zeros(size)
    vectors.scatter(1, addresses_of_nodes(ups), is_linked)
    hard = positions.as_differences(gather(clauses, where(gather(is_linked, addresses_of_nodes(held_firsts)))))
    if hard is None or not positions.can_store(hard.firsts, hard.seconds):
        return None
    chosen(priority, _METHOD)
    network = Network(ups, Differences.joined(cost.items, hard), cost.highest, on_move)
    if (found := network.best(hinges, cost.rates, scale, curved, cost.levels, deadline)) is None:
        return None
    best, is_tight = found
    return cost.without_peaks(Differences.joined(best, cost.items), where(is_tight[: len(cost.items.limits)]))


def _neighbours(items: Differences, positions: Positions) -> tuple[Longs, Longs]:
    """Return the pairs of lazily encoded variables that follow one another among the items of a peak."""
    nodes, peaks, _ = items.pick(where(gather(positions.is_lazy, addresses_of_nodes(items.firsts))))
    rows = where(vectors.equal(peaks[1:], peaks[:-1]))
    return gather(nodes, rows), gather(nodes, add(rows, 1))
