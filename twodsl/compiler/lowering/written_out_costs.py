"""Writes convex costs out as slopes and penalties, for the methods that take no other form, and for WCNF."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from twodsl.compiler.lowering.goals import add_costs_by_row, is_of_one_variable_each
from twodsl.compiler.lowering.methods.linear import numbers_of
from twodsl.compiler.store.convex_costs import ORIGIN, StraightPieces
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.compiler.store.goals import Sum
from twodsl.compiler.store.penalties import Penalty
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row, rows_of
from twodsl.data.values import Number, int_if_whole
from twodsl.expressions.domains.table import above_literal
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.terms import all_refs, distinct_domains, unfolded, values_at, variables_of
from twodsl.expressions.variables import Variables

_MOST_WRITTEN_OUT = 1 << 22  # values, or pairs of them, for one batch


def written_out(total: Sum, variables: Variables) -> tuple[Sum, list[tuple[Number, Operand]]]:
    """Return a sum without its convex costs, and as weighted terms those that could not be made part of it."""
    constant, penalties, slopes = total.constant, list(total.penalties), list(total.slopes)
    terms: list[tuple[Number, Operand]] = []
    for factor, term, size, form in total.convex:
        domains = [domain for ref in all_refs(term) for domain in distinct_domains(ref.domain)]
        is_eager, longest = not any(domain.is_lazy for domain in domains), max(domain.size for domain in domains)
        is_short = size * longest <= _MOST_WRITTEN_OUT
        if is_eager and is_short and isinstance(form, StraightPieces):
            constant += int_if_whole(Fraction(form.constant, form.scale))
            for weight, clauses in _Thresholds(variables).penalties(form):
                penalties.append(Penalty(int_if_whole(Fraction(weight, form.scale)), clauses))
        elif (is_short or isinstance(form, StraightPieces)) and is_of_one_variable_each(term, size):
            constant += add_costs_by_row(factor, term, size, penalties, slopes)
        else:
            for own_factor, row in zip(numbers_of(factor, size), rows_of(term, size)):
                if is_eager and size * longest**2 <= _MOST_WRITTEN_OUT and len(variables_of(row)) == 2:
                    penalties += _penalties_of_pair(own_factor, on_row(unfolded(row, 1), 0))
                else:
                    terms.append((own_factor, row))
    return total._replace(constant=constant, penalties=penalties, slopes=slopes, convex=()), terms


def _penalties_of_pair(weight: Number, term: Operand) -> Iterator[Penalty]:
    """Yield penalties that add up to a weighted term of two eagerly encoded variables.

    Each is paid if both variables have reached some position, and is what the penalties before it leave to be paid.
    """
    first, second = variables_of(term).values()
    width, size = second.domain.size, first.domain.size * second.domain.size
    cells = vectors.counting(size)
    positions = {first.address: vectors.quotient(cells, width), second.address: vectors.remainder(cells, width)}
    costs = numbers_of(value_of(term, lambda ref: values_at(ref, positions[ref.address]), size), size)
    for cell, cost in enumerate(costs):
        row, column = divmod(cell, width)
        before = (costs[cell - width] if row else 0) + (costs[cell - 1] if column else 0)
        if extra := cost - before + (costs[cell - width - 1] if row and column else 0):
            reached = (first.address, row), (second.address, column)
            clause = tuple(above_literal(address, at - 1) ^ 1 for address, at in reached if at)
            yield Penalty(weight * extra, [clause])


class _Thresholds:
    """Makes clauses over the thresholds of eagerly encoded variables."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables

    def _ends(self, node: int) -> tuple[int, int]:
        """Return the lowest and the highest level of a node."""
        last = 0 if node >> 1 == ORIGIN else self._variables.at(node >> 1).domain.size - 1
        return (-last, 0) if node & 1 else (0, last)

    def _at_most(self, node: int, limits: range) -> list[int]:
        """Return the literal that says that a node's level is at most each of some limits."""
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
