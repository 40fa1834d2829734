"""Holds the clauses of a MaxSAT problem, of any length, in one form that is quick to rewrite."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain
from typing import NamedTuple

from twodsl.analysis.optimise.max_sat import MaxSat
from twodsl.base.buffers import Longs, ints, longs
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.compiler.store.soft_pairs import SoftPairs, Wholes, as_wholes_of_any_size, side_by_side, sum_of
from twodsl.data import vectors
from twodsl.data.vectors import gather, where

HARD = 0  # in place of a weight


def _as_segments(values: Longs, starts: Longs, stops: Longs) -> tuple[Longs, Longs]:
    """Return some spans of an array as segments: their values and their ends."""
    return gather(values, vectors.expanded(starts, stops)[1]), vectors.running_totals(vectors.subtract(stops, starts))


def picked_segments(values: Longs, ends: Longs, rows: Longs) -> tuple[Longs, Longs]:
    """Return the values and the ends of some segments, in time that does not depend on the others."""
    before = gather(ends, vectors.greatest(vectors.subtract(rows, 1), 0))
    return _as_segments(values, vectors.multiply(before, vectors.least(rows, 1)), gather(ends, rows))


def _picked(weights: Wholes, rows: Longs) -> Wholes:
    return vectors.gather_objects(weights, rows) if isinstance(weights, list) else gather(weights, rows)


class Clauses(NamedTuple):
    """Clauses as segments of `literals`, each with a weight or `HARD`, and a cost that is always paid."""

    size: int  # the number of bits
    literals: Longs
    ends: Longs
    weights: Wholes
    constant: int = 0

    @staticmethod
    def of(problem: MaxSat) -> Clauses:
        size, soft = problem.size, problem.soft
        long = [*((clause, HARD) for clause in problem.long_hard), *problem.long_soft]
        literals = longs(chain.from_iterable(clause for clause, _ in long))
        ends = vectors.running_totals(longs(len(clause) for clause, _ in long))
        clauses = Clauses(size, literals, ends, as_wholes_of_any_size([weight for _, weight in long]))
        hard = Clauses.of_pairs(size, vectors.widened(problem.hard), vectors.filled(HARD, len(problem.hard) // 2))
        return clauses.joined(hard).joined(
            Clauses.of_pairs(size, side_by_side(soft.firsts, soft.seconds), soft.weights)
        )

    @staticmethod
    def of_pairs(size: int, literals: Longs, weights: Wholes) -> Clauses:
        return Clauses(size, literals, vectors.counting(len(weights), 2, 2), weights)

    @property
    def bits(self) -> Longs:
        """The bit of each literal."""
        return vectors.quotient(self.literals, 2)

    @property
    def is_hard(self) -> Longs:
        weights = self.weights
        return longs([each == HARD for each in weights]) if isinstance(weights, list) else vectors.equal(weights, HARD)

    def joined(self, other: Clauses) -> Clauses:
        """Return these clauses and then some others, with the sum of their constants."""
        ends = self.ends + vectors.add(other.ends, len(self.literals))
        weights: Wholes
        if isinstance(self.weights, list) or isinstance(other.weights, list):
            weights = [*self.weights, *other.weights]
        else:
            weights = self.weights + other.weights
        return Clauses(self.size, self.literals + other.literals, ends, weights, self.constant + other.constant)

    def pick(self, rows: Longs) -> Clauses:
        literals, ends = picked_segments(self.literals, self.ends, rows)
        return self._replace(literals=literals, ends=ends, weights=_picked(self.weights, rows))

    def substituted(self, meanings: Longs) -> Clauses:
        """Return the clauses with each literal replaced by its meaning, and then without constants or repeats."""
        literals, ends = vectors.sorted_segments(gather(meanings, self.literals), self.ends)
        is_open = vectors.below(FALSE, literals)
        lengths = vectors.add.over_segments(is_open, ends, 0)
        distinct_bits = vectors.lengths_of(vectors.sorted_segments(vectors.quotient(literals, 2), ends)[1])
        has_true = vectors.equal(vectors.least.over_segments(literals, ends, FALSE), TRUE)
        holds = vectors.greatest(has_true, vectors.below(distinct_bits, vectors.lengths_of(ends)))
        broken = _picked(self.weights, where(vectors.greatest(holds, lengths), 0))
        rows = where(vectors.below(holds, vectors.least(lengths, 1)))
        stops = gather(ends, rows)
        literals, ends = _as_segments(literals, vectors.subtract(stops, gather(lengths, rows)), stops)
        return Clauses(self.size, literals, ends, _picked(self.weights, rows), self.constant + sum_of(broken))

    def pairs(self, mask: Longs) -> SoftPairs:
        """Return those of the clauses that a mask selects which have at most two literals."""
        rows = where(vectors.least(mask, vectors.at_most(vectors.lengths_of(self.ends), 2)))
        firsts = gather(self.literals, gather(vectors.starts_of(self.ends), rows))
        seconds = gather(self.literals, vectors.subtract(gather(self.ends, rows), 1))
        return SoftPairs(firsts, seconds, _picked(self.weights, rows))

    def as_max_sat(self) -> MaxSat:
        """Return the same problem, without its constant."""
        is_hard = self.is_hard
        hard, soft = self.pairs(is_hard), self.pairs(vectors.equal(is_hard, 0))
        rest = self.pick(where(vectors.below(2, vectors.lengths_of(self.ends))))
        spans = zip(vectors.starts_of(rest.ends), rest.ends, rest.weights)
        long = [(tuple(rest.literals[start:stop]), weight) for start, stop, weight in spans]
        return MaxSat(
            self.size,
            ints([TRUE, TRUE]) + vectors.narrowed(side_by_side(hard.firsts, hard.seconds)),
            soft._replace(weights=as_wholes_of_any_size(list(soft.weights))),
            [clause for clause, weight in long if weight == HARD],
            [(clause, weight) for clause, weight in long if weight != HARD],
        )


class Reduction(NamedTuple):
    """Clauses over fewer bits that have the same least cost as some others, and that every solution of those solves.

    `restore` changes a solution of these clauses into one of the others that costs the same.
    """

    clauses: Clauses
    restore: Callable[[bytearray], None] = lambda _: None
