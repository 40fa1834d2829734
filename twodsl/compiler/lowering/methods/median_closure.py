"""Decides whether a truth table is 2-CNF under the order encoding, and finds its clauses.

A *point* has a position for each variable, and the *median* of three points takes the middle position of each. A table
is 2-CNF exactly when the median of any three of its solutions is a solution too. To test that, this module collects the
clauses of one or two thresholds that all solutions satisfy, and sees whether they let any other point through. Such a
point is a *gap*. In `a or b or c` it is the one at which all three are false:

>>> list(table_clauses([0, 1, 1, 1], addresses=[1, 2], sizes=[2, 2]).clauses())  # a or b
[(2, 4)]
>>> table_clauses([0, 1, 1, 1, 1, 1, 1, 1], addresses=[1, 2, 3], sizes=[2, 2, 2]).point
(0, 0, 0)
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, chain, combinations, compress, pairwise, product
from operator import not_
from typing import NamedTuple, TypeAlias

from twodsl.base.buffers import longs
from twodsl.compiler.lowering.clauses.outcomes import Case, Clause, Lowered, all_rows
from twodsl.expressions.domains.table import above_literal

Point: TypeAlias = tuple[int, ...]  # a position for each variable


class MedianGap(NamedTuple):
    """A point that is no solution, though no clause of two literals can exclude it.

    `box` surrounds the point, holds no solution, and cannot be widened.
    """

    point: Point
    box: list[tuple[int, int]]  # the lowest and the highest position of each variable


def _keep_to_positions(address: int, size: int, allowed: Sequence[int]) -> list[Clause]:
    """Return clauses that keep a variable to some positions, which are in ascending order."""
    clauses = [
        (above_literal(address, low) ^ 1, above_literal(address, high - 1))
        for low, high in pairwise(allowed)
        if high - low > 1
    ]
    if allowed[0] > 0:
        clauses.append((above_literal(address, allowed[0] - 1),) * 2)
    if allowed[-1] < size - 1:
        clauses.append((above_literal(address, allowed[-1]) ^ 1,) * 2)
    return clauses


def _one_row(clauses: list[Clause]) -> Lowered:
    return Lowered(longs([len(clauses)]), longs(chain.from_iterable(clauses)))


def table_clauses(truths: Sequence[int], addresses: Sequence[int], sizes: Sequence[int]) -> Lowered | MedianGap:
    """Return the outcome of a truth table as one row, or a gap if the table is not 2-CNF.

    `truths` has an entry for each point, with the last variable changing fastest.
    """
    if 1 not in truths:
        return all_rows(Case.NEVER, 1)
    if len(sizes) == 1:
        return _one_row(_keep_to_positions(addresses[0], sizes[0], list(compress(range(sizes[0]), truths))))
    free = [slot for slot, size in enumerate(sizes) if size > 1]
    addresses, free_sizes = [addresses[slot] for slot in free], [sizes[slot] for slot in free]
    points = list(product(*map(range, free_sizes)))
    solutions = list(compress(points, truths))
    unexcluded = list(compress(points, map(not_, truths)))  # the other points, until a clause excludes them
    columns = list(zip(*solutions))
    clauses: list[Clause] = []
    for slot, column in enumerate(columns):
        allowed = set(column)
        clauses += _keep_to_positions(addresses[slot], free_sizes[slot], sorted(allowed))
        unexcluded = [point for point in unexcluded if point[slot] in allowed]
    for first, second in combinations(range(len(free)), 2):
        pair = _PairBounds(addresses[first], addresses[second], set(zip(columns[first], columns[second])))
        if found := list(pair.clauses()):
            clauses += found
            unexcluded = [point for point in unexcluded if point[second] in pair.allowed[point[first]]]
    if not unexcluded:
        return _one_row(clauses)
    box = dict(zip(free, _widest_box(unexcluded[0], solutions, free_sizes)))
    point = dict(zip(free, unexcluded[0]))
    slots = range(len(sizes))
    return MedianGap(tuple(point.get(slot, 0) for slot in slots), [box.get(slot, (0, 0)) for slot in slots])


class _PairBounds:
    """The bounds on a second variable that follow from a bound on the first, given the pairs of positions allowed."""

    def __init__(self, first: int, second: int, points: set[tuple[int, int]]) -> None:
        self.first, self.second = first, second
        ordered = sorted(points)
        highest, lowest = dict(ordered), dict(reversed(ordered))
        self.positions = list(highest)  # those of the first variable that occur
        lows, highs = [lowest[position] for position in self.positions], list(highest.values())
        # The second variable's bounds when the first is at or above ("upward"), or at or below, each position.
        self.low_upward, self.high_upward = _accumulated_backward(lows, min), _accumulated_backward(highs, max)
        self.low_downward, self.high_downward = list(accumulate(lows, min)), list(accumulate(highs, max))
        floors = map(max, self.low_upward, self.low_downward)
        ceilings = map(min, self.high_upward, self.high_downward)
        # What the clauses leave open to the second variable, at each position of the first.
        self.allowed = {at: range(low, high + 1) for at, low, high in zip(self.positions, floors, ceilings)}

    def clauses(self) -> Iterator[Clause]:
        """Yield a clause wherever tightening a bound on the first variable tightens one on the second."""
        for lower, higher in pairwise(range(len(self.positions))):
            is_higher = above_literal(self.first, self.positions[lower])
            for unless, lows, highs, here, there in (
                (is_higher ^ 1, self.low_upward, self.high_upward, higher, lower),
                (is_higher, self.low_downward, self.high_downward, lower, higher),
            ):
                if lows[here] > lows[there]:
                    yield unless, above_literal(self.second, lows[here] - 1)
                if highs[here] < highs[there]:
                    yield unless, above_literal(self.second, highs[here]) ^ 1


def _accumulated_backward(values: list[int], extreme: Callable[[int, int], int]) -> list[int]:
    return list(accumulate(reversed(values), extreme))[::-1]


def _widest_box(point: Point, solutions: list[Point], sizes: list[int]) -> list[tuple[int, int]]:
    """Return a box that surrounds a point and holds no solution, by widening it along one variable after another."""
    box = [(position, position) for position in point]
    for slot, size in enumerate(sizes):
        in_line = solutions
        for other, (low, high) in enumerate(box):
            if other != slot:
                in_line = [solution for solution in in_line if low <= solution[other] <= high]
        walls = [-1, size, *(solution[slot] for solution in in_line)]
        wall_below = max(wall for wall in walls if wall < point[slot])
        wall_above = min(wall for wall in walls if wall > point[slot])
        box[slot] = wall_below + 1, wall_above - 1
    return box
