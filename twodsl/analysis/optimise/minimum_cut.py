"""Recognises a cost that is a minimum cut, perhaps after negating some bits, and finds it by OR-Tools' maximum flow.

Each bit is a node. One of its two literals is chosen as *pulled*, and the node is on the source's side when that
literal is true. A cost is an arc with that capacity, and an implication is an arc that cannot be cut. This works if the
pulled literals can be chosen so that every clause is an implication between two of them, and the cost of every pair of
bits is submodular.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from twodsl.analysis.optimise.searches import Search
from twodsl.analysis.optimise.weighted_clauses import BitCosts, WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Ints, Longs, longs
from twodsl.base.errors import fail, missing_extra
from twodsl.compiler.store.provenance import Source
from twodsl.data import vectors
from twodsl.data.vectors import gather, where
from twodsl.engine.implications.graph import Graph
from twodsl.engine.solutions import Solution

_SOURCE, _SINK = 0, 1  # nodes; bit b is node b + 1, except for the constant bit 0, which has none
_LARGEST_FLOW = 2**61


class _Quadratic:
    """The cost as a polynomial: a constant, an amount for each bit that is set, and one for each pair that are."""

    def __init__(self, soft: dict[tuple[int, ...], int]) -> None:
        self.constant = 0
        self.singles: defaultdict[int, int] = defaultdict(int)
        pairs: defaultdict[tuple[int, int], int] = defaultdict(int)
        for clause, weight in soft.items():
            # A clause costs its weight times a factor for each literal: `1 - bit` if even, and `bit` if odd.
            a, b = clause[0], clause[-1]
            self.constant += weight * (1 - (a & 1)) * (1 - (b & 1))
            if a == b:
                self.singles[a >> 1] += weight if a & 1 else -weight
                continue
            self.singles[a >> 1] += weight * (2 * (a & 1) - 1) * (1 - (b & 1))
            self.singles[b >> 1] += weight * (2 * (b & 1) - 1) * (1 - (a & 1))
            pairs[a >> 1, b >> 1] += weight * (2 * (a & 1) - 1) * (2 * (b & 1) - 1)
        self.pairs = {pair: amount for pair, amount in pairs.items() if amount}


class _Arcs(NamedTuple):
    """Arcs from `tails` to `heads`. The first `len(capacities)` have those capacities, and the rest cannot be cut."""

    tails: Longs
    heads: Longs
    capacities: list[int]


def _negated(literals: Longs) -> Longs:
    return vectors.subtract(vectors.add(literals, 1), vectors.multiply(vectors.remainder(literals, 2), 2))


def _interleaved(firsts: Longs, seconds: Longs) -> Longs:
    both = vectors.zeros(2 * len(firsts))
    both[0::2], both[1::2] = firsts, seconds
    return both


def _open_clauses(problem: Problem, weighted: BitCosts) -> tuple[Longs, Longs]:
    """Return the first and the second literals of the hard clauses, without those that a forced literal satisfies."""
    literals, forced = vectors.widened(problem.formula.clauses), vectors.of_bytes(bytes(problem.relaxed.forced))
    firsts, seconds = literals[0::2], literals[1::2]
    rows = where(vectors.greatest(gather(forced, firsts), gather(forced, seconds)), 0)
    own = [longs([clause[side] for clause in weighted.hard]) for side in (0, -1)]
    return gather(firsts, rows) + own[0], gather(seconds, rows) + own[1]


def _pulled(problem: Problem, cost: _Quadratic, firsts: Longs, seconds: Longs, bits: int) -> tuple[Longs, Longs] | None:
    """Return the bits that are linked to a cost, and the pulled literal of every bit, or None if no choice serves.

    Each clause needs one literal that is pulled and one that is not, which is itself a 2-SAT question.
    """
    firsts = firsts + longs([2 * a for a, _ in cost.pairs])
    seconds = seconds + longs([2 * b + (amount < 0) for (_, b), amount in cost.pairs.items()])
    clauses = _interleaved(firsts, seconds)
    ranks = vectors.widened(Graph(vectors.narrowed(clauses + _negated(clauses)), bits).ranks())
    evens, odds = ranks[0::2], ranks[1::2]
    parts = vectors.greatest(evens, odds)  # a number that linked bits share
    has_cost = vectors.zeros(2 * bits + 1)
    vectors.scatter(1, gather(parts, longs(cost.singles)), has_cost)
    linked = where(gather(has_cost, parts))
    if where(vectors.equal(gather(evens, linked), gather(odds, linked))):
        return None
    if problem.contents.has_lazy_variables and not set(linked).isdisjoint(problem.variables.lazy_addresses):
        return None
    return linked, vectors.add(vectors.counting(bits, 0, 2), vectors.below(evens, odds))


def _arcs(cost: _Quadratic, pulled: Longs, firsts: Longs, seconds: Longs) -> tuple[_Arcs, int]:
    """Return the arcs for a cost and some hard clauses, and the constant to add to a cut's capacity to get its cost."""
    constant, singles = cost.constant, cost.singles.copy()
    tails, heads, capacities = longs(), longs(), []
    for (a, b), amount in cost.pairs.items():
        # The product of two bits, as "a is pulled and b is not", and terms of one bit.
        a_is_negated, b_is_negated = pulled[a] & 1, pulled[b] & 1
        singles[a] += amount * (1 - b_is_negated)
        singles[b] += amount * a_is_negated
        constant -= amount * a_is_negated * (1 - b_is_negated)
        tails.append(a + 1)
        heads.append(b + 1)
        capacities.append(abs(amount))
    for bit, amount in singles.items():
        constant += min(amount, 0)
        costs_if_pulled = (amount > 0) != pulled[bit] & 1
        tails.append(bit + 1 if costs_if_pulled else _SOURCE)
        heads.append(_SINK if costs_if_pulled else bit + 1)
        capacities.append(abs(amount))
    first_bits, second_bits = vectors.quotient(firsts, 2), vectors.quotient(seconds, 2)
    is_head = vectors.equal(gather(pulled, first_bits), firsts)
    head_bits = vectors.add(second_bits, vectors.multiply(vectors.subtract(first_bits, second_bits), is_head))
    tail_bits = vectors.subtract(vectors.add(first_bits, second_bits), head_bits)
    return _Arcs(tails + vectors.add(tail_bits, 1), heads + vectors.add(head_bits, 1), capacities), constant


def _small_maximum_flow(tails: Longs, heads: Longs, capacities: Longs) -> list[int]:
    """Return the flow on each arc in a maximum flow, for capacities that fit 64 bits."""
    try:
        from ortools.graph.python.max_flow import SimpleMaxFlow  # type: ignore[import-untyped]
    except ImportError:
        raise missing_extra("optimize", "an objective with sums or preferences") from None
    solver = SimpleMaxFlow()
    arcs = solver.add_arcs_with_capacity(vectors.narrowed(tails), vectors.narrowed(heads), capacities)
    solver.add_arc_with_capacity(_SOURCE, _SINK, 0)
    if (status := solver.solve(_SOURCE, _SINK)) != solver.OPTIMAL:
        raise fail("backend-failed", f"the maximum flow ended as {status.name}")
    flows: list[int] = solver.flows(arcs).tolist()
    return flows


def _maximum_flow(arcs: _Arcs) -> Sequence[int]:
    """Return the flow on each arc in a maximum flow, for capacities of any size.

    Those that do not fit 64 bits are taken coarsely first, and then ever more finely: this is capacity scaling.
    """
    tails, heads, capacities = arcs
    left, size = sum(capacities), len(tails)  # no more than `left` can still flow
    if left < _LARGEST_FLOW:
        uncuttable = vectors.filled(left + 1, size - len(capacities))
        return _small_maximum_flow(tails, heads, longs(capacities) + uncuttable)
    capacities, flows = capacities + [left + 1] * (size - len(capacities)), [0] * size
    while True:
        scale = 1 + left * size // _LARGEST_FLOW
        spare = [*map(int.__sub__, capacities, flows), *flows]
        coarse = _small_maximum_flow(tails + heads, heads + tails, longs([min(each, left) // scale for each in spare]))
        flows = [flow + scale * (on - back) for flow, on, back in zip(flows, coarse, coarse[size:])]
        if scale == 1:
            return flows
        left = 2 * size * scale


def search_cut(problem: Problem, weighted: WeightedClauses) -> Search | None:
    """Minimise a cost as a minimum cut, or return None if it is not one."""
    over_bits = None if weighted.slopes else weighted.over_bits()
    if over_bits is None or max(map(len, [*over_bits.soft, *over_bits.hard])) > 2:
        return None
    cost = _Quadratic(over_bits.soft)
    firsts, seconds = _open_clauses(problem, over_bits)
    if (found := _pulled(problem, cost, firsts, seconds, weighted.bits)) is None:
        return None
    linked, pulled = found
    is_linked = vectors.zeros(weighted.bits)
    vectors.scatter(1, linked, is_linked)
    rows = where(gather(is_linked, vectors.quotient(firsts, 2)))
    arcs, constant = _arcs(cost, pulled, gather(firsts, rows), gather(seconds, rows))
    flows = _maximum_flow(arcs)
    clauses = _minimum_cut_clauses(arcs, flows, pulled)

    def kept(source: Source) -> Problem:
        return problem.with_clauses(clauses, source)

    least = constant + sum(flows[at] for at in where(arcs.tails, _SOURCE))
    solution = _solution(problem, linked, clauses, weighted.bits)
    return Search("minimum cut", solution, [weighted.offset + weighted.unit * least], kept)


def _minimum_cut_clauses(arcs: _Arcs, flows: Sequence[int], pulled: Longs) -> Ints:
    """Return clauses whose solutions are exactly the minimum cuts, given a maximum flow.

    A cut is minimum when no arc with room to spare leaves the source's side, and no arc with some flow enters it.
    """
    literals = longs([0, 1]) + pulled[1:]  # for each node; the source is true and the sink is false
    is_full = longs(list(map(int.__eq__, arcs.capacities, flows))) + vectors.zeros(len(flows) - len(arcs.capacities))
    onwards, back = where(is_full, 0), where(longs(list(map(bool, flows))))
    premises = gather(literals, gather(arcs.tails, onwards) + gather(arcs.heads, back))
    conclusions = gather(literals, gather(arcs.heads, onwards) + gather(arcs.tails, back))
    return _without_constants(_negated(premises), conclusions)


def _without_constants(firsts: Longs, seconds: Longs) -> Ints:
    """Return some clauses in one array, simplified by the constants.

    The source is true and the sink is false, so an arc at either gives a unit clause, or nothing.
    """
    rows = where(vectors.below(0, vectors.least(firsts, seconds)))
    firsts, seconds = gather(firsts, rows), gather(seconds, rows)
    firsts = vectors.add(firsts, vectors.multiply(vectors.equal(firsts, 1), vectors.subtract(seconds, 1)))
    seconds = vectors.add(seconds, vectors.multiply(vectors.equal(seconds, 1), vectors.subtract(firsts, 1)))
    return vectors.narrowed(_interleaved(firsts, seconds))


def _solution(problem: Problem, linked: Longs, clauses: Ints, size: int) -> Solution:
    """Return the problem's own solution, with the linked bits as they are in a minimum cut."""
    start, cut = problem.solution, Graph(clauses, size).solve(propagate=True)
    assert start is not None and isinstance(cut, bytes)
    bits = bytearray(start.bits)
    for bit in linked:
        bits[bit] = cut[bit]
    return Solution(bytes(bits), start.positions)
