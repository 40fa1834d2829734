"""Decides whether a truth table is 2-CNF, and finds its clauses.

It collects every clause of one or two thresholds that all solutions satisfy. The table is closed under the median
exactly when those clauses let nothing else through.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, chain, combinations, compress, pairwise, product
from operator import not_
from typing import NamedTuple, TypeAlias

from twodsl.base.buffers import longs
from twodsl.compiler.lowering.clauses.outcomes import Case, Clause, Lowered, all_rows
from twodsl.expressions.domains.table import above

Point: TypeAlias = tuple[int, ...]  # a position for each variable


class MedianGap(NamedTuple):
    """A point that is no solution, though no clause of two literals can exclude it; and a widest box round it."""

    point: Point
    box: list[tuple[int, int]]


def _keep_to(address: int, size: int, allowed: Sequence[int]) -> list[Clause]:
    """Keep a variable to some ascending positions."""
    clauses = [(above(address, low) ^ 1, above(address, high - 1)) for low, high in pairwise(allowed) if high - low > 1]
    if allowed[0] > 0:
        clauses.append((above(address, allowed[0] - 1),) * 2)
    if allowed[-1] < size - 1:
        clauses.append((above(address, allowed[-1]) ^ 1,) * 2)
    return clauses


def _one_row(clauses: list[Clause]) -> Lowered:
    return Lowered(longs([len(clauses)]), longs(chain.from_iterable(clauses)))


def table_clauses(truths: Sequence[int], addresses: Sequence[int], sizes: Sequence[int]) -> Lowered | MedianGap:
    """`truths` has an entry for each point, last variable fastest."""
    if 1 not in truths:
        return all_rows(Case.NEVER, 1)
    if len(sizes) == 1:
        return _one_row(_keep_to(addresses[0], sizes[0], list(compress(range(sizes[0]), truths))))
    free = [slot for slot, size in enumerate(sizes) if size > 1]
    addresses, free_sizes = [addresses[slot] for slot in free], [sizes[slot] for slot in free]
    points = list(product(*map(range, free_sizes)))
    solutions, slipping = list(compress(points, truths)), list(compress(points, map(not_, truths)))
    columns = list(zip(*solutions))
    clauses: list[Clause] = []
    for slot, column in enumerate(columns):
        allowed = set(column)
        clauses += _keep_to(addresses[slot], free_sizes[slot], sorted(allowed))
        slipping = [point for point in slipping if point[slot] in allowed]
    for first, second in combinations(range(len(free)), 2):
        pair = _Pair(addresses[first], addresses[second], set(zip(columns[first], columns[second])))
        if found := list(pair.clauses()):
            clauses += found
            slipping = [point for point in slipping if point[second] in pair.allowed[point[first]]]
    if not slipping:
        return _one_row(clauses)
    box = dict(zip(free, _widest_box(slipping[0], solutions, free_sizes)))
    point = dict(zip(free, slipping[0]))
    slots = range(len(sizes))
    return MedianGap(tuple(point.get(slot, 0) for slot in slots), [box.get(slot, (0, 0)) for slot in slots])


class _Pair:
    """The bounds on a second variable that follow from a bound on the first."""

    def __init__(self, first: int, second: int, points: set[tuple[int, int]]) -> None:
        self.first, self.second = first, second
        ordered = sorted(points)
        highest, lowest = dict(ordered), dict(reversed(ordered))
        self.positions = list(highest)

        def running(extreme: Callable[[int, int], int], of: dict[int, int], step: int) -> list[int]:
            return list(accumulate((of[position] for position in self.positions[::step]), extreme))[::step]

        self.low_upward, self.high_upward = running(min, lowest, -1), running(max, highest, -1)
        self.low_downward, self.high_downward = running(min, lowest, 1), running(max, highest, 1)
        lows, highs = (
            map(max, self.low_upward, self.low_downward),
            map(min, self.high_upward, self.high_downward),
        )
        self.allowed = {at: range(low, high + 1) for at, low, high in zip(self.positions, lows, highs)}

    def clauses(self) -> Iterator[Clause]:
        for lower, higher in pairwise(range(len(self.positions))):
            is_higher = above(self.first, self.positions[lower])
            for unless, lows, highs, here, there in (
                (is_higher ^ 1, self.low_upward, self.high_upward, higher, lower),
                (is_higher, self.low_downward, self.high_downward, lower, higher),
            ):
                if lows[here] > lows[there]:
                    yield unless, above(self.second, lows[here] - 1)
                if highs[here] < highs[there]:
                    yield unless, above(self.second, highs[here]) ^ 1


def _widest_box(point: Point, solutions: list[Point], sizes: list[int]) -> list[tuple[int, int]]:
    box = [(position, position) for position in point]
    for slot, size in enumerate(sizes):
        in_line = solutions
        for other, (low, high) in enumerate(box):
            if other != slot:
                in_line = [solution for solution in in_line if low <= solution[other] <= high]
        walls = [-1, size, *(solution[slot] for solution in in_line)]
        box[slot] = max(w for w in walls if w < point[slot]) + 1, min(w for w in walls if w > point[slot]) - 1
    return box
