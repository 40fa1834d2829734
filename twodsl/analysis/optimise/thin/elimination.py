"""Plans which variables of a MaxSAT problem to eliminate, and in what order. `tables` does the arithmetic."""

from __future__ import annotations

from bisect import bisect
from math import ceil, log2
from typing import NamedTuple

from twodsl.analysis.optimise.thin.clauses import HARD, Clauses, Reduction, picked_segments
from twodsl.analysis.optimise.thin.ordering import Neighbours
from twodsl.analysis.optimise.thin.tables import Buckets
from twodsl.base.buffers import Longs, longs
from twodsl.base.progress import Deadline
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.store.soft_pairs import Wholes, as_wholes_of_any_size, sum_of
from twodsl.data import vectors
from twodsl.data.vectors import SAFE_MAGNITUDE, gather, where

_MOST_VALUES = 64  # of one variable
_BIT_WIDTH = 8  # the width of a variable with two values
_WIDTHS = longs([0, *(ceil(_BIT_WIDTH * log2(size)) for size in range(1, _MOST_VALUES + 1))])  # by size
_WIDEST_SCOPE = 20 * _BIT_WIDTH

# The budgets, in cells of tables. A cell takes a few nanoseconds, and its choice is kept in half a bit or more.
_CELLS_IN_MEMORY = 1 << 23
_CELLS_PER_PART, _CELLS_PER_VARIABLE = 1 << 25, 1 << 16
_CELLS_BETWEEN_CHECKS = 1 << 22  # of the deadline
_HUGE_CELL = 16  # a cell with a huge cost counts as so many


class _Variables(NamedTuple):
    """The variable that each bit belongs to, which has the number of its first bit, and the size of each."""

    owners: Longs
    sizes: Longs

    @staticmethod
    def single_bits(count: int) -> _Variables:
        return _Variables(vectors.counting(count), vectors.filled(2, count))

    def graph(self, clauses: Clauses) -> Neighbours:
        return Neighbours(gather(self.owners, clauses.bits), clauses.ends, gather(_WIDTHS, self.sizes))

    def used_in(self, clauses: Clauses) -> Longs:
        is_used = vectors.zeros(clauses.size)
        vectors.scatter(1, gather(self.owners, clauses.bits), is_used)
        return where(is_used)


def _ladders(clauses: Clauses) -> _Variables:
    """Make one variable of bits in a row of which each implies the one before, where they have neighbours in common.

    That finds the order encoding of a variable again, whose k values would otherwise take 2 ** (k - 1) cells.
    """
    variables, hard = _Variables.single_bits(clauses.size), clauses.pairs(clauses.is_hard)
    is_rung = vectors.least(
        vectors.equal(vectors.add(hard.firsts, 3), hard.seconds), vectors.remainder(hard.seconds, 2)
    )
    if bits := sorted(set(vectors.quotient(gather(hard.seconds, where(is_rung)), 2))):
        graph, (owners, sizes) = variables.graph(clauses), variables
        for bit in bits:
            if sizes[owners[bit - 1]] < _MOST_VALUES and graph.shared(bit, bit - 1) > 1:
                owners[bit] = owners[bit - 1]
                sizes[owners[bit]] += 1
    return variables


class _Plan(NamedTuple):
    """Some variables in the order of their elimination, and the scope of each as a segment."""

    order: Longs
    scopes: Longs
    ends: Longs

    @staticmethod
    def greedy(graph: Neighbours, ranked: Longs, seeds: Longs, limit: int) -> _Plan:
        order, ends = vectors.zeros(len(ranked)), vectors.zeros(len(ranked))
        count, scopes = graph.eliminate(ranked, seeds, limit, order, ends)
        return _Plan(order[:count], longs(scopes.tobytes()), ends[:count])

    def pick(self, steps: Longs) -> _Plan:
        return _Plan(gather(self.order, steps), *picked_segments(self.scopes, self.ends, steps))

    def then(self, other: _Plan) -> _Plan:
        ends = self.ends + vectors.add(other.ends, len(self.scopes))
        return _Plan(self.order + other.order, self.scopes + other.scopes, ends)

    def cells(self, sizes: Longs) -> tuple[Longs, Longs]:
        """Return the size of each step's message, and that of its table."""
        messages = vectors.multiply.over_segments(gather(sizes, self.scopes), self.ends, 1)
        return messages, vectors.multiply(messages, gather(sizes, self.order))

    def buckets(self, variables: Longs, ends: Longs, size: int) -> tuple[Longs, Longs]:
        """Sort some segments by the first step that eliminates one of their variables, or else put them last."""
        never = len(self.order)
        steps = vectors.filled(never, size)
        vectors.scatter(vectors.counting(never), self.order, steps)
        return vectors.sorted_by(vectors.least.over_segments(gather(steps, variables), ends, never), never + 1)


def without_fringe(clauses: Clauses, deadline: Deadline) -> Reduction:
    """Eliminate bits while any has at most two neighbours. That leaves clauses of at most two literals in its place."""
    variables = _Variables.single_bits(clauses.size)
    used = variables.used_in(clauses)
    limit = shortcuts().fringe_neighbours_up_to * _BIT_WIDTH
    return _eliminated(clauses, variables, _Plan.greedy(variables.graph(clauses), used, used, limit), deadline)


def connected_parts(clauses: Clauses) -> tuple[Longs, int]:
    """Return the part of each bit, from 1, or 0 if it is in no clause; and the number of parts."""
    variables, parts = _Variables.single_bits(clauses.size), vectors.zeros(clauses.size)
    return parts, variables.graph(clauses).search(clauses.bits, parts, vectors.zeros(clauses.size))


def without_thin_parts(clauses: Clauses, deadline: Deadline) -> Reduction:
    """Eliminate each connected part that fits the budgets, in the cheaper of two orders.

    One always takes a variable of least degree, which suits what branches like a tree. The other is a *sweep*, which
    does so only among the neighbours of what has gone. It begins at a far end of the part, and suits what is long.
    """
    variables = _ladders(clauses)
    graph, used = variables.graph(clauses), variables.used_in(clauses)
    parts, ranked = vectors.zeros(clauses.size), vectors.zeros(len(used))
    count = graph.search(used, parts, ranked)
    firsts = vectors.sorted_by(gather(parts, ranked), count + 1)[1]
    far_ends = gather(ranked, vectors.subtract(firsts[2:], 1))
    graph.search(far_ends, vectors.zeros(clauses.size), ranked)
    greedy = _Plan.greedy(graph, ranked, ranked, _WIDEST_SCOPE)
    sweep = _Plan.greedy(variables.graph(clauses), ranked, far_ends, _WIDEST_SCOPE)
    scale = _HUGE_CELL if sum_of(clauses.weights) >= SAFE_MAGNITUDE else 1
    counts = vectors.lengths_of(firsts[1:])  # of variables, in each part
    greedy, greedy_work = _by_part(greedy, variables.sizes, parts, counts, scale)
    sweep, sweep_work = _by_part(sweep, variables.sizes, parts, counts, scale)
    work, left = vectors.least(greedy_work, sweep_work), shortcuts().eliminated_cells_up_to
    is_taken = vectors.zeros(len(counts))
    for part in sorted(range(len(counts)), key=work.__getitem__):
        left -= work[part]
        is_taken[part] = left >= 0
    is_swept = vectors.least(is_taken, vectors.below(sweep_work, greedy_work))
    greedy = greedy.pick(where(gather(vectors.subtract(is_taken, is_swept), gather(parts, greedy.order))))
    sweep = sweep.pick(where(gather(is_swept, gather(parts, sweep.order))))
    return _eliminated(clauses, variables, greedy.then(sweep), deadline)


def _by_part(plan: _Plan, sizes: Longs, parts: Longs, counts: Longs, scale: int) -> tuple[_Plan, Longs]:
    """Return a plan sorted by part, and the work for each part, which is vast if it is not finished within budget."""
    steps, firsts = vectors.sorted_by(gather(parts, plan.order), len(counts))
    plan, ends = plan.pick(steps), firsts[1:]
    messages, tables = (vectors.multiply(cells, scale) for cells in plan.cells(sizes))
    senders, first_senders = plan.buckets(plan.scopes, plan.ends, len(sizes))
    taken = vectors.add.over_segments(gather(messages, senders), first_senders[1:-1], 0)
    held = vectors.running_totals(vectors.subtract(messages, taken))
    held_before_part = gather(longs([0]) + held, firsts[:-1])
    memory = vectors.subtract(vectors.greatest.over_segments(vectors.add(held, tables), ends, 0), held_before_part)
    work = vectors.add.over_segments(tables, ends, 0)
    is_quick = vectors.at_most(work, vectors.add(vectors.multiply(counts, _CELLS_PER_VARIABLE), _CELLS_PER_PART))
    fits = vectors.least(is_quick, vectors.at_most(memory, _CELLS_IN_MEMORY))
    vectors.scatter(
        SAFE_MAGNITUDE, where(vectors.least(fits, vectors.equal(vectors.lengths_of(ends), counts)), 0), work
    )
    return plan, work


def _eliminated(clauses: Clauses, variables: _Variables, plan: _Plan, deadline: Deadline) -> Reduction:
    """Carry out a plan, or raise `OutOfTime`."""
    if not plan.order:
        return Reduction(clauses)
    count, top, tables = len(plan.order), sum_of(clauses.weights) + 1, plan.cells(variables.sizes)[1]
    most_cells = vectors.extent(tables)[1]
    weights: Wholes
    table: Wholes
    if top > SAFE_MAGNITUDE:
        weights, table = [top if weight == HARD else weight for weight in clauses.weights], [0] * most_cells
    else:
        weights = vectors.add(longs(clauses.weights), vectors.multiply(clauses.is_hard, top))
        table = vectors.zeros(most_cells)
    weights.append(top)
    places, firsts = vectors.sorted_by(vectors.owners_of(plan.ends) + vectors.counting(count), count)
    rows, first_rows = plan.buckets(gather(variables.owners, clauses.bits), clauses.ends, clauses.size)
    buckets = Buckets(
        variables,
        (gather(plan.scopes + plan.order, places), firsts),
        (clauses.literals, longs([0]) + clauses.ends),
        (rows, first_rows),
        plan.buckets(plan.scopes, plan.ends, clauses.size),
        most_cells,
    )
    work, start = vectors.running_totals(tables), 0
    while start < count:
        deadline.check()
        stop = bisect(work, work[start] + _CELLS_BETWEEN_CHECKS)
        buckets.run(start, stop, weights, table)
        start = stop
    literals: list[int] = []
    costs: list[int] = []
    constant = buckets.as_clauses(top, literals, costs)
    new_weights = as_wholes_of_any_size([HARD if cost == top else cost for cost in costs])
    new = Clauses.of_pairs(clauses.size, longs(literals), new_weights)._replace(constant=constant)
    new = new.substituted(vectors.counting(2 * clauses.size))  # this sorts the literals, and drops the repeated ones
    return Reduction(new.joined(clauses.pick(rows[first_rows[count] :])), buckets.choose)
