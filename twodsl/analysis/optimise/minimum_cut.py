"""Recognises a cost that is a minimum cut, perhaps after negating some bits, and finds it by OR-Tools' maximum flow.

Each bit is a node. One of its two literals is chosen as *pulled*, and the node is on the source's side when that
literal is true. A soft clause is an arc whose capacity is its weight, and a hard one is an arc that cannot be cut. This
works if the pulled literals can be chosen so that every clause of two literals is an implication between two of them.
If they cannot, the soft clauses on each pair of bits are set against each other first: it is enough that the net cost
of the pair is submodular.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from twodsl.analysis.optimise.max_sat import Incumbent
from twodsl.analysis.optimise.planning import chosen
from twodsl.analysis.optimise.searches import Search
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Ints, Longs, longs
from twodsl.base.errors import fail, missing_extra
from twodsl.base.extras import preload
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.soft_pairs import SoftPairs, Wholes, negated_literals, side_by_side, sum_of
from twodsl.data import vectors
from twodsl.data.vectors import gather, where
from twodsl.engine.implications.graph import Graph
from twodsl.engine.literals import BitClause
from twodsl.engine.solutions import Solution

SOURCE, SINK = 0, 1  # nodes; bit b is node b + 1, except for the constant bit 0, which has none
_LARGEST_FLOW = 2**61


def _times(amounts: Wholes, factors: Longs) -> Wholes:
    """Multiply each amount by its own factor, which is -1, 0 or 1."""
    return list(map(int.__mul__, amounts, factors)) if isinstance(amounts, list) else vectors.multiply(amounts, factors)


def _totals(terms: SoftPairs) -> SoftPairs:
    """Return each distinct pair once, with the total of its weights, unless that is 0."""
    numbers, count = vectors.numbered([vectors.add(vectors.multiply(terms.firsts, 2**31), terms.seconds)])
    order, firsts = vectors.sorted_by(numbers, count)
    weights, totals = terms.pick(order).weights, terms.pick(gather(order, firsts[:-1]))
    if isinstance(weights, list):
        totals = totals._replace(weights=[sum(weights[start:stop]) for start, stop in pairwise(firsts)])
    else:
        totals = totals._replace(weights=vectors.add.over_segments(weights, firsts[1:], 0))
    return totals.where(vectors.unequal(totals.signs(), 0))


def _net_cost(soft: SoftPairs) -> tuple[SoftPairs, int]:
    """Return the same cost with at most one clause for each bit and each pair of bits, and a constant to add to it."""
    # The cost is written as a polynomial: a constant, an amount for each bit that is set, and one for each pair that
    # are. A clause costs its weight times `base + slope * bit` for each literal: `1 - bit` if even, and `bit` if odd.
    weights = list(soft.weights) if sum_of(soft.weights) >= _LARGEST_FLOW else soft.weights
    lows, highs = vectors.least(soft.firsts, soft.seconds), vectors.greatest(soft.firsts, soft.seconds)
    a, b, is_pair = vectors.quotient(lows, 2), vectors.quotient(highs, 2), vectors.unequal(lows, highs)
    a_base, b_base = (vectors.equal(vectors.remainder(side, 2), 0) for side in (lows, highs))
    a_slope, b_slope = (vectors.subtract(1, vectors.multiply(base, 2)) for base in (a_base, b_base))
    b_base, b_slope = vectors.greatest(b_base, vectors.equal(is_pair, 0)), vectors.multiply(b_slope, is_pair)

    def amounts(of_a: Longs, of_b: Longs) -> Wholes:
        return _times(weights, vectors.multiply(of_a, of_b))

    pairs = _totals(SoftPairs(a, b, amounts(a_slope, b_slope)))
    negative = pairs.where(pairs.signs(), -1)  # `a * b` is `a - a * (1 - b)`
    of_a, of_b = SoftPairs(a, a, amounts(a_slope, b_base)), SoftPairs(b, b, amounts(a_base, b_slope))
    singles = _totals(SoftPairs.joined([of_a, of_b, negative._replace(seconds=negative.firsts)]))
    constant = sum_of(amounts(a_base, b_base)) + sum(singles.where(singles.signs(), -1).weights)
    net = SoftPairs.joined([pairs, singles])
    is_positive = vectors.equal(net.signs(), 1)
    is_first_odd = vectors.greatest(is_positive, vectors.unequal(net.firsts, net.seconds))
    firsts = vectors.add(vectors.multiply(net.firsts, 2), is_first_odd)
    seconds = vectors.add(vectors.multiply(net.seconds, 2), is_positive)
    return SoftPairs(firsts, seconds, _times(net.weights, net.signs())), constant


class Arcs(NamedTuple):
    """Arcs from `tails` to `heads`. The first `len(capacities)` have those capacities, and the rest cannot be cut."""

    tails: Longs
    heads: Longs
    capacities: Wholes


def _open_clauses(problem: Problem, hard: Sequence[BitClause]) -> tuple[Longs, Longs]:
    """Return the first and the second literals of the hard clauses, without those that a forced literal satisfies."""
    literals, forced = vectors.widened(problem.formula.clauses), vectors.of_bytes(bytes(problem.relaxed.forced))
    firsts, seconds = literals[0::2], literals[1::2]
    rows = where(vectors.greatest(gather(forced, firsts), gather(forced, seconds)), 0)
    own = [longs([clause[side] for clause in hard]) for side in (0, -1)]
    return gather(firsts, rows) + own[0], gather(seconds, rows) + own[1]


def _pulled(soft: SoftPairs, firsts: Longs, seconds: Longs, bits: int) -> tuple[Longs, Longs] | None:
    """Return the bits that are linked to a cost, and the pulled literal of every bit, or None if no choice serves.

    Each clause needs one literal that is pulled and one that is not, which is itself a 2-SAT question.
    """
    two_bits = where(vectors.unequal(soft.firsts, soft.seconds))
    clauses = side_by_side(firsts + gather(soft.firsts, two_bits), seconds + gather(soft.seconds, two_bits))
    opposites = negated_literals(vectors.counting(2 * bits))
    both_ways = vectors.narrowed(clauses) + vectors.narrowed(gather(opposites, clauses))
    ranks = vectors.widened(Graph(both_ways, bits).ranks())
    evens, odds = ranks[0::2], ranks[1::2]
    parts = vectors.greatest(evens, odds)  # a number that linked bits share
    has_cost = vectors.zeros(2 * bits + 1)
    vectors.scatter(1, gather(parts, vectors.quotient(soft.firsts, 2)), has_cost)
    linked = where(gather(has_cost, parts))
    if where(vectors.equal(gather(evens, linked), gather(odds, linked))):
        return None
    return linked, vectors.add(vectors.counting(bits, 0, 2), vectors.below(evens, odds))


def _arcs(soft: SoftPairs, pulled: Longs, firsts: Longs, seconds: Longs) -> Arcs:
    """Return the arcs for some soft clauses, and for the hard clauses with these literals.

    A clause is false when the node of its pulled literal is on the sink's side and the node of its other literal is on
    the source's. For a unit clause, the source or the sink stands in for the literal that is missing.
    """
    nodes = vectors.counting(len(pulled), 1)
    head_of, tail_of = vectors.zeros(2 * len(pulled)), vectors.zeros(2 * len(pulled))  # by literal
    vectors.scatter(nodes, pulled, head_of)
    vectors.scatter(nodes, negated_literals(pulled), tail_of)
    firsts, seconds = soft.firsts + firsts, soft.seconds + seconds
    tails = vectors.greatest(vectors.greatest(gather(tail_of, firsts), gather(tail_of, seconds)), SOURCE)
    heads = vectors.greatest(vectors.greatest(gather(head_of, firsts), gather(head_of, seconds)), SINK)
    return Arcs(tails, heads, soft.weights)


def _small_maximum_flow(tails: Longs, heads: Longs, capacities: Longs) -> Longs:
    """Return the flow on each arc in a maximum flow, for capacities that fit 64 bits."""
    preload("numpy")
    try:
        from ortools.graph.python.max_flow import SimpleMaxFlow  # type: ignore[import-untyped]
    except ImportError:
        raise missing_extra("optimize", "an objective with sums or preferences") from None
    solver = SimpleMaxFlow()
    arcs = solver.add_arcs_with_capacity(vectors.narrowed(tails), vectors.narrowed(heads), capacities)
    solver.add_arc_with_capacity(SOURCE, SINK, 0)
    if (status := solver.solve(SOURCE, SINK)) != solver.OPTIMAL:
        raise fail("backend-failed", f"the maximum flow ended as {status.name}")
    return longs(solver.flows(arcs).tobytes())


def maximum_flow(arcs: Arcs) -> Wholes:
    """Return the flow on each arc in a maximum flow, for capacities of any size.

    Those that do not fit 64 bits are taken coarsely first, and then ever more finely: this is capacity scaling.
    """
    tails, heads, capacities = arcs
    left, size = sum_of(capacities), len(tails)  # no more than `left` can still flow
    if left < _LARGEST_FLOW:
        uncuttable = vectors.filled(left + 1, size - len(capacities))
        return _small_maximum_flow(tails, heads, longs(capacities) + uncuttable)
    capacities, flows = [*capacities] + [left + 1] * (size - len(capacities)), [0] * size
    while True:
        scale = 1 + left * size // _LARGEST_FLOW
        spare = [*map(int.__sub__, capacities, flows), *flows]
        coarse = _small_maximum_flow(tails + heads, heads + tails, longs([min(each, left) // scale for each in spare]))
        flows = [flow + scale * (on - back) for flow, on, back in zip(flows, coarse, coarse[size:])]
        if scale == 1:
            return flows
        left = 2 * size * scale


class _Network(NamedTuple):
    """A cost as a constant plus a cut of some arcs, with the bits that are linked to it and the pulled literals."""

    arcs: Arcs
    constant: int
    linked: Longs
    pulled: Longs

    @staticmethod
    def of(soft: SoftPairs, firsts: Longs, seconds: Longs, bits: int) -> _Network | None:
        """Return the network of some soft clauses and the hard ones with these literals, or None if there is none."""
        found, constant = _pulled(soft, firsts, seconds, bits), 0
        if found is None:
            soft, constant = _net_cost(soft)
            found = _pulled(soft, firsts, seconds, bits)
        if found is None:
            return None
        linked, pulled = found
        is_linked = vectors.zeros(bits)
        vectors.scatter(1, linked, is_linked)
        rows = where(gather(is_linked, vectors.quotient(firsts, 2)))
        return _Network(_arcs(soft, pulled, gather(firsts, rows), gather(seconds, rows)), constant, linked, pulled)

    def minimised(self, start: bytes) -> tuple[int, Ints, bytes]:
        """Return the least cost, clauses that keep to it, and a solution with its linked bits changed to have it."""
        flows = maximum_flow(self.arcs)
        clauses = _minimum_cut_clauses(self.arcs, flows, self.pulled)
        bits, cut = bytearray(start), Graph(clauses, len(self.pulled)).solve(propagate=True)
        assert isinstance(cut, bytes)
        for bit in self.linked:
            bits[bit] = cut[bit]
        return self.constant + sum(map(flows.__getitem__, where(self.arcs.tails, SOURCE))), clauses, bytes(bits)


def search_cut(problem: Problem, weighted: WeightedClauses, priority: int) -> Search | None:
    """Minimise a cost as a minimum cut, or return None if it is not one."""
    clauses_over_bits = None if weighted.slopes else weighted.as_pairs()
    if clauses_over_bits is None:
        return None
    (soft, hard), start = clauses_over_bits, problem.solution
    assert start is not None
    if (network := _Network.of(soft, *_open_clauses(problem, hard), weighted.bits)) is None:
        return None
    if problem.contents.has_lazy_variables and not set(network.linked).isdisjoint(problem.variables.lazy_addresses):
        return None
    chosen(priority, "minimum cut")
    least, clauses, bits = network.minimised(start.bits)

    def kept(source: Source) -> Problem:
        return problem.with_clauses(clauses, source)

    return Search("minimum cut", Solution(bits, start.positions), [weighted.offset + weighted.unit * least], kept)


def cut_part(incumbent: Incumbent) -> None:
    """Solve a part of a MaxSAT problem, if it is a minimum cut. It must have no forced bit but the constant."""
    size, hard, soft, long_hard, long_soft = incumbent.problem
    if long_hard or long_soft:
        return
    literals = vectors.widened(hard)
    rows = where(vectors.unequal(literals[0::2], TRUE))
    if network := _Network.of(soft, gather(literals[0::2], rows), gather(literals[1::2], rows), size):
        least, _, bits = network.minimised(incumbent.bits)
        incumbent.begin("minimum cut")
        incumbent.offer(bits)
        incumbent.prove(least)


def _minimum_cut_clauses(arcs: Arcs, flows: Wholes, pulled: Longs) -> Ints:
    """Return clauses whose solutions are exactly the minimum cuts, given a maximum flow.

    A cut is minimum when no arc with room to spare leaves the source's side, and no arc with some flow enters it.
    """
    literals = longs([0, 1]) + pulled[1:]  # for each node; the source is true and the sink is false
    soft_count = len(arcs.capacities)
    if isinstance(flows, list) or isinstance(arcs.capacities, list):
        is_full, is_used = longs(map(int.__eq__, arcs.capacities, flows)), longs(map(bool, flows))
    else:
        is_full, is_used = vectors.equal(arcs.capacities, flows[:soft_count]), vectors.least(flows, 1)
    onwards, back = where(is_full + vectors.zeros(len(flows) - soft_count), 0), where(is_used)
    denials = gather(negated_literals(literals), gather(arcs.tails, onwards) + gather(arcs.heads, back))
    conclusions = gather(literals, gather(arcs.heads, onwards) + gather(arcs.tails, back))
    return _without_constants(denials, conclusions)


def _without_constants(firsts: Longs, seconds: Longs) -> Ints:
    """Return some clauses in one array, simplified by the constants.

    The source is true and the sink is false, so an arc at either gives a unit clause, or nothing.
    """
    rows = where(vectors.below(0, vectors.least(firsts, seconds)))
    firsts, seconds = gather(firsts, rows), gather(seconds, rows)
    for side, other in ((firsts, seconds), (seconds, firsts)):
        rows = where(side, FALSE)
        vectors.scatter(gather(other, rows), rows, side)
    return vectors.narrowed(side_by_side(firsts, seconds))
