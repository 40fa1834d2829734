"""Holds many weighted clauses of up to two literals over bits, in arrays."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias

from twodsl.base.buffers import Longs, longs
from twodsl.data import vectors
from twodsl.data.vectors import SAFE_MAGNITUDE, gather
from twodsl.engine.literals import BitClause

Wholes: TypeAlias = Longs | list[int]  # a list only if some number may be too large for an array


def as_wholes_of_any_size(numbers: list[int]) -> Wholes:
    return longs(numbers) if max(map(abs, numbers), default=0) < SAFE_MAGNITUDE else numbers


def sum_of(weights: Wholes) -> int:
    """Return the sum of some weights, none of which is negative."""
    return sum(weights) if isinstance(weights, list) else vectors.total(weights)


def negated_literals(literals: Longs) -> Longs:
    return vectors.subtract(vectors.add(literals, 1), vectors.multiply(vectors.remainder(literals, 2), 2))


def side_by_side(firsts: Longs, seconds: Longs) -> Longs:
    """Return some clauses in one array, as a formula holds them."""
    both = vectors.zeros(2 * len(firsts))
    both[0::2], both[1::2] = firsts, seconds
    return both


class SoftPairs(NamedTuple):
    """Clauses, each of which costs its own whole weight if it is false. A unit clause has its literal twice."""

    firsts: Longs
    seconds: Longs
    weights: Wholes

    @staticmethod
    def of(soft: Mapping[BitClause, int]) -> SoftPairs:
        firsts, seconds = (longs([clause[side] for clause in soft]) for side in (0, -1))
        return SoftPairs(firsts, seconds, as_wholes_of_any_size(list(soft.values())))

    @staticmethod
    def joined(parts: Sequence[SoftPairs]) -> SoftPairs:
        """Return the clauses of one part after those of another."""
        firsts, seconds, weights = longs(), longs(), longs()
        for part in parts:
            firsts += part.firsts
            seconds += part.seconds
        if any(isinstance(part.weights, list) for part in parts):
            return SoftPairs(firsts, seconds, list(chain.from_iterable(part.weights for part in parts)))
        for part in parts:
            weights.extend(part.weights)
        return SoftPairs(firsts, seconds, weights)

    def pick(self, rows: Longs) -> SoftPairs:
        weights = self.weights
        picked = vectors.gather_objects(weights, rows) if isinstance(weights, list) else gather(weights, rows)
        return SoftPairs(gather(self.firsts, rows), gather(self.seconds, rows), picked)

    def where(self, mask: Longs, wanted: int = 1) -> SoftPairs:
        """Return the clauses for which a mask has the wanted value."""
        rows = vectors.where(mask, wanted)
        return self if len(rows) == len(mask) else self.pick(rows)

    def times(self, factor: int) -> SoftPairs:
        """Return the same clauses with their weights multiplied."""
        weights = self.weights
        if factor == 1:
            return self
        if isinstance(weights, list) or max(1, *map(abs, vectors.extent(weights))) * abs(factor) >= SAFE_MAGNITUDE:
            return self._replace(weights=[weight * factor for weight in weights])
        return self._replace(weights=vectors.multiply(weights, factor))

    def signs(self) -> Longs:
        """Return -1, 0 or 1 for each weight."""
        if isinstance(self.weights, list):
            return longs([(weight > 0) - (weight < 0) for weight in self.weights])
        return vectors.greatest(vectors.least(self.weights, 1), -1)

    def each(self) -> Iterator[tuple[BitClause, int]]:
        """Yield each clause, with its distinct literals in ascending order, and its weight."""
        for a, b, weight in zip(self.firsts, self.seconds, self.weights):
            yield (a,) if a == b else (min(a, b), max(a, b)), weight
