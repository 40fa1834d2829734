"""Finds a good solution of a MaxSAT problem quickly: a greedy one, improved by simulated annealing.

Effort is counted and the random numbers are seeded, so the result is the same on every run unless time runs out.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache
from itertools import accumulate, chain

from twodsl.analysis.optimise.flips import Flips, Greedy
from twodsl.analysis.optimise.max_sat import Incumbent, MaxSat
from twodsl.base.buffers import Longs, longs
from twodsl.compiler.store.soft_pairs import (
    SoftPairs,
    Wholes,
    as_wholes_of_any_size,
    negated_literals,
    side_by_side,
    sum_of,
)
from twodsl.data import vectors
from twodsl.data.vectors import narrowed

_NAME = "local search"
_TOTAL_WEIGHT = 1 << 48  # weights are scaled to about this sum, so that temperatures can be whole numbers
_WORK_AT_ONCE = 1 << 18  # between two looks at the clock
_FIRST_EFFORT, _LATER_EFFORT = 12, 48  # work for each literal, in the first round and in the first of the later ones
_LEAST_GAIN, _LARGE_GAIN = Fraction(1, 500), Fraction(1, 60)  # shares of the cost that one round saves
_TEMPERATURES = 24  # in one round
_SAMPLE = 1_000


def start_locally(incumbent: Incumbent) -> None:
    """Offer a greedy solution, even after the deadline, and improve it briefly."""
    if incumbent.is_proven:
        return
    incumbent.begin(_NAME)
    search = _LocalSearch(incumbent)
    search.decide_greedily()
    greedy_cost = incumbent.cost
    search.anneal(_FIRST_EFFORT)
    if incumbent.deadline.is_set and _has_gained(greedy_cost, incumbent.cost, _LARGE_GAIN):
        search.anneal_while_paying(_LARGE_GAIN)  # the exact searches may leave no time for it


def improve_locally(incumbent: Incumbent) -> None:
    """Improve the solution by ever longer rounds, for as long as they pay."""
    if incumbent.is_over:
        return
    incumbent.begin(_NAME)
    _LocalSearch(incumbent).anneal_while_paying(_LEAST_GAIN)


def _has_gained(before: int, after: int, share: Fraction) -> bool:
    return before - after >= share * before


@cache
def _noise() -> Longs:
    """Return 1,024 quantiles of the exponential distribution, in 1,024ths."""
    return longs(round(-1024 * math.log((rank + 0.5) / 1024)) for rank in range(1024))


def _scaled(weights: Wholes) -> Longs:
    """Return weights in about the same proportions that add up to about `_TOTAL_WEIGHT`. None becomes 0."""
    total = max(1, sum_of(weights))
    if isinstance(weights, list) or total > _TOTAL_WEIGHT:
        return longs(max(1, weight * _TOTAL_WEIGHT // total) if weight else 0 for weight in weights)
    return vectors.multiply(weights, _TOTAL_WEIGHT // total)


def _clause_table(problem: MaxSat) -> tuple[Longs, Longs, Longs]:
    """Return the literals of all the clauses, where each clause ends, and its scaled weight, as `Flips` needs them."""
    hard = longs([0, 0]) + vectors.widened(problem.hard)
    short = SoftPairs.joined([SoftPairs(hard[0::2], hard[1::2], vectors.zeros(len(hard) // 2)), problem.soft])
    short = short.where(vectors.unequal(negated_literals(short.firsts), short.seconds))
    is_unit = vectors.equal(short.firsts, short.seconds)
    units, pairs = short.where(is_unit), short.where(is_unit, 0)
    weighted = [*((clause, 0) for clause in problem.long_hard), *problem.long_soft]
    distinct = [(sorted(set(clause)), weight) for clause, weight in weighted]
    long = [(clause, weight) for clause, weight in distinct if len({each >> 1 for each in clause}) == len(clause)]
    literals = units.firsts + side_by_side(pairs.firsts, pairs.seconds)
    ends = vectors.counting(len(units.firsts), 1) + vectors.counting(len(pairs.firsts), len(units.firsts) + 2, 2)
    ends += longs(len(literals) + end for end in accumulate(len(clause) for clause, _ in long))
    literals += longs(chain.from_iterable(clause for clause, _ in long))
    of_long = SoftPairs(longs(), longs(), as_wholes_of_any_size([weight for _, weight in long]))
    return literals, ends, _scaled(SoftPairs.joined([units, pairs, of_long]).weights)


def _sample(numbers: Longs) -> list[int]:
    """Return the magnitudes of some evenly spaced numbers that are not 0, in ascending order."""
    rows = vectors.where(vectors.unequal(numbers, 0))
    return sorted(abs(numbers[row]) for row in rows[:: 1 + len(rows) // _SAMPLE])


class _LocalSearch:
    """Works on a copy of an incumbent's solution, and offers what it finds."""

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, self._bits = incumbent, bytearray(incumbent.bits)
        literals, ends, weights = _clause_table(incumbent.problem)
        places, offsets = vectors.sorted_by(literals, 2 * len(self._bits))
        starts, uses = narrowed(longs([0]) + ends), narrowed(vectors.gather(vectors.owners_of(ends), places))
        self._flips = Flips(narrowed(literals), starts, weights, uses, narrowed(offsets), self._bits)
        self._size, self._weights = len(literals) + len(self._bits), _sample(weights) or [1]

    def decide_greedily(self) -> None:
        """Offer a greedy solution. That takes linear time, and half of one is poor, so no deadline stops it."""
        greedy = Greedy(self._flips)
        while greedy.advance(_WORK_AT_ONCE):
            self._incumbent.on_change()
        self._offer()

    def anneal(self, effort: int) -> None:
        """Heat the solution until many moves are made, cool it until none costs anything, and keep what is better."""
        if self._incumbent.is_over:
            return
        losses = _sample(longs(bytes(self._flips.losses))) or self._weights
        hottest = max(1, sum(losses) // (3 * len(losses)))
        coldest = max(1, min(hottest // 4, self._weights[len(self._weights) // 10] // 6))
        ratio = (coldest / hottest) ** (1 / _TEMPERATURES)
        work = 1 + effort * self._size // _TEMPERATURES
        for temperature in [*(int(hottest * ratio**step) for step in range(_TEMPERATURES)), 0, 0]:
            for done in range(0, work, _WORK_AT_ONCE):
                if not self._incumbent.is_over:
                    self._flips.anneal(temperature, _noise(), min(_WORK_AT_ONCE, work - done))
            self._incumbent.on_change()  # a terminal draws only some of the reports
        self._offer()

    def anneal_while_paying(self, least_gain: Fraction) -> None:
        """Anneal in rounds that double in length, until one saves less than a share of the cost."""
        incumbent, effort = self._incumbent, _LATER_EFFORT
        while not incumbent.is_over:
            before = incumbent.cost
            self.anneal(effort)
            if not _has_gained(before, incumbent.cost, least_gain):
                return
            effort *= 2

    def _offer(self) -> None:
        self._flips.merge(bytearray(self._incumbent.bits))
        self._incumbent.offer(bytes(self._bits))
