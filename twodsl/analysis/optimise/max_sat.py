"""Defines a weighted MaxSAT problem over bits, and the best that is known of one while it is being searched."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from twodsl.base.buffers import Ints, ints
from twodsl.base.progress import Deadline
from twodsl.compiler.store.soft_pairs import SoftPairs, sum_of
from twodsl.data import vectors
from twodsl.engine.literals import BitClause


def holds(clause: BitClause, bits: bytes | bytearray) -> bool:
    return any(bits[literal >> 1] != literal & 1 for literal in clause)


class MaxSat(NamedTuple):
    """Hard clauses that must hold, and soft ones with positive whole weights. The *cost* is the weight that is false.

    As in a formula, bit 0 is the constant true. Clauses of one or two literals are in arrays, and a unit clause has its
    literal twice. The hard clauses have a solution.
    """

    size: int  # the number of bits
    hard: Ints  # two literals for each clause
    soft: SoftPairs
    long_hard: Sequence[BitClause] = ()
    long_soft: Sequence[tuple[BitClause, int]] = ()

    def cost_of(self, bits: bytes) -> int:
        """Return the cost of an assignment, which has a byte for each bit."""
        is_false = vectors.zeros(2 * self.size)
        is_false[1::2] = vectors.of_bytes(bits)
        is_false[0::2] = vectors.equal(is_false[1::2], 0)
        sides = (vectors.gather(is_false, side) for side in (self.soft.firsts, self.soft.seconds))
        of_long = sum(weight for clause, weight in self.long_soft if not holds(clause, bits))
        return sum_of(self.soft.where(vectors.least(*sides)).weights) + of_long

    def after(self, earlier: MaxSat, least: int) -> tuple[MaxSat, int]:
        """Return the problem in which an earlier cost outweighs this one, and what the least of that weighs in it."""
        factor = sum_of(self.soft.weights) + sum(weight for _, weight in self.long_soft) + 1
        both = MaxSat(
            self.size,
            ints(self.hard) + ints(earlier.hard),
            SoftPairs.joined([self.soft, earlier.soft.times(factor)]),
            [*self.long_hard, *earlier.long_hard],
            [*self.long_soft, *((clause, weight * factor) for clause, weight in earlier.long_soft)],
        )
        return both, least * factor


class Conflict(NamedTuple):
    """Groups of soft clauses that cannot all hold, numbered as in `SoftGroups`, and the weight that each gives."""

    groups: list[int]
    weight: int


class Incumbent:
    """The best solution of a MaxSAT problem so far, with its cost, and a bound that no solution beats.

    `method` names the search that is at work. `on_change` is called whenever any of these changes.
    """

    def __init__(
        self, problem: MaxSat, bits: bytes, deadline: Deadline, on_change: Callable[[], None] = lambda: None
    ) -> None:
        self.problem, self.deadline, self.on_change = problem, deadline, on_change
        self.bits, self.cost, self.bound = bits, problem.cost_of(bits), 0
        self.method = "none"
        self.conflicts: Sequence[Conflict] = ()  # together they take no more from a group than its weight

    @property
    def is_proven(self) -> bool:
        return self.cost == self.bound

    @property
    def is_over(self) -> bool:
        """Whether there is no point in searching further, or no time."""
        return self.is_proven or self.deadline.passed

    def begin(self, method: str) -> None:
        self.method = method
        self.on_change()

    def offer(self, bits: bytes) -> None:
        """Take a solution of the hard clauses, if it is better."""
        if (cost := self.problem.cost_of(bits)) < self.cost:
            self.bits, self.cost = bits, cost
            self.on_change()

    def prove(self, bound: int) -> None:
        """Take a cost that no solution beats, if it is higher than the bound."""
        assert bound <= self.cost, "a bound is above the cost of a solution"
        if bound > self.bound:
            self.bound = bound
            self.on_change()
