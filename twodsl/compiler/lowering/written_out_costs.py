"""Writes convex costs out as slopes and penalties, for the methods that take no other form, and for WCNF."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from twodsl.compiler.lowering.convex_costs import costs_at, over_one_denominator, sum_ranges
from twodsl.compiler.lowering.goals import add_costs_by_row, is_of_one_variable_each
from twodsl.compiler.lowering.methods.linear import numbers_of
from twodsl.compiler.store.convex_costs import ORIGIN, ConvexCosts, Hinge, NodePairs, StraightPieces
from twodsl.compiler.store.formula import FALSE, TRUE, Formula
from twodsl.compiler.store.goals import Sum
from twodsl.compiler.store.penalties import Penalty
from twodsl.data import vectors
from twodsl.data.columns import Operand, rows_of
from twodsl.data.values import Number, int_if_whole
from twodsl.expressions.domains.table import above_literal
from twodsl.expressions.terms import all_refs, distinct_domains
from twodsl.expressions.variables import Variables

_MOST_WRITTEN_OUT = 1 << 20  # values of long ranges, in a batch of curved costs


def written_out(total: Sum, variables: Variables, formula: Formula) -> tuple[Sum, list[tuple[Number, Operand]]]:
    """Return a sum without its convex costs, and as weighted terms those that could not be made part of it."""
    constant, penalties, slopes = total.constant, list(total.penalties), list(total.slopes)
    terms: list[tuple[Number, Operand]] = []
    for costs in total.convex:
        factor, term, size, form = costs
        is_lazy = any(domain.is_lazy for ref in all_refs(term) for domain in distinct_domains(ref.domain))
        is_short = isinstance(form, StraightPieces) or vectors.total_length(*sum_ranges(costs)) <= _MOST_WRITTEN_OUT
        if not is_lazy:
            pieces = form if isinstance(form, StraightPieces) else _tabulated(costs, form)
            constant += int_if_whole(Fraction(pieces.constant, pieces.scale))
            for weight, clauses in _Thresholds(variables, formula).penalties(pieces):
                penalties.append(Penalty(int_if_whole(Fraction(weight, pieces.scale)), clauses))
        elif is_short and is_of_one_variable_each(term, size):
            constant += add_costs_by_row(factor, term, size, penalties, slopes)
        else:
            terms += zip(numbers_of(factor, size), rows_of(term, size))
    return total._replace(constant=constant, penalties=penalties, slopes=slopes, convex=()), terms


def _tabulated(costs: ConvexCosts, nodes: NodePairs) -> StraightPieces:
    """Return curved costs with a hinge at each sum that their nodes can have."""
    lowest, highest = sum_ranges(costs)
    rows, sums = vectors.expanded(lowest, vectors.add(highest, 1))
    (amounts,), scale = over_one_denominator([(costs_at(costs, rows, sums), len(rows))])
    constant, slope, hinges = 0, 0, list[Hinge]()
    for at, (row, knee) in enumerate(zip(rows, sums)):
        if knee == lowest[row]:
            constant, slope = constant + amounts[at], 0
        if knee < highest[row] and (bend := amounts[at + 1] - amounts[at] - slope):
            hinges.append((nodes.firsts[row], nodes.seconds[row], knee, bend))
            slope += bend
    return StraightPieces(scale, constant, hinges, ())


class _Thresholds:
    """Makes clauses over the thresholds of eagerly encoded variables, within the limit on a formula's clauses."""

    def __init__(self, variables: Variables, formula: Formula) -> None:
        self._variables, self._formula, self._count = variables, formula, 0

    def _ends(self, node: int) -> tuple[int, int]:
        """Return the lowest and the highest level of a node."""
        last = 0 if node >> 1 == ORIGIN else self._variables.at(node >> 1).domain.size - 1
        return (-last, 0) if node & 1 else (0, last)

    def _at_most(self, node: int, limits: range) -> list[int]:
        """Return the literal that says that a node's level is at most each of some limits."""
        self._count += len(limits)
        self._formula.check_clause_limit(self._count // 2)
        lowest, highest = self._ends(node)

        def literal(limit: int) -> int:
            if not lowest <= limit < highest:
                return FALSE if limit < lowest else TRUE
            return above_literal(node >> 1, -limit - 1) if node & 1 else above_literal(node >> 1, limit) ^ 1

        return list(map(literal, limits))

    def penalties(self, pieces: StraightPieces) -> Iterator[tuple[int, list[tuple[int, ...]]]]:
        """Yield weights, each with the clauses that must all hold to avoid it, for the hinges and the peaks."""
        for first, second, knee, weight in pieces.hinges:
            (first_low, first_high), (second_low, second_high) = self._ends(first), self._ends(second)
            if knee < first_low + second_low:
                yield weight * (first_low + second_low - knee), [(FALSE,)]
                knee = first_low + second_low
            # The sum exceeds the knee by as many steps as there are `i` with `knee - second <= i < first`.
            own = self._at_most(first, range(knee - second_high, first_high))
            others = self._at_most(second, range(second_high - 1, knee - first_high - 1, -1))
            for clause in zip(own, others):
                yield weight, [clause]
        for weight, items in pieces.peaks:
            low, high = (max(self._ends(node)[end] + offset for node, offset in items) for end in (0, 1))
            yield weight * low, [(FALSE,)]
            for literals in zip(*(self._at_most(node, range(low - offset, high - offset)) for node, offset in items)):
                yield weight, [(literal,) for literal in dict.fromkeys(literals)]
