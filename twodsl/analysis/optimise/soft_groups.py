"""Gathers the short soft clauses of a MaxSAT problem into groups, each of which costs its weight once."""

from __future__ import annotations

from typing import NamedTuple

from twodsl.analysis.optimise.max_sat import MaxSat
from twodsl.base.buffers import Longs, longs
from twodsl.compiler.store.soft_pairs import SoftPairs, sum_of
from twodsl.data import vectors
from twodsl.data.vectors import gather, where
from twodsl.engine.literals import BitClause


class SoftGroups(NamedTuple):
    """Distinct clauses in groups. A group is one clause, or the two of `a xor b`, which are never false together."""

    firsts: Longs
    seconds: Longs
    owners: Longs  # the group of each clause
    weights: list[int]  # of each group

    @staticmethod
    def of(problem: MaxSat) -> SoftGroups:
        firsts, seconds, weights = _without_repeats(problem.soft)
        keys = [
            vectors.add(vectors.multiply(vectors.quotient(firsts, 2), problem.size), vectors.quotient(seconds, 2)),
            vectors.remainder(vectors.add(firsts, seconds), 2),
        ]
        if isinstance(weights, list):
            codes: dict[int, int] = {}
            keys.append(longs(codes.setdefault(weight, len(codes)) for weight in weights))
        else:
            keys.append(weights)
        owners, count = vectors.numbered(keys)
        leaders = SoftPairs(firsts, seconds, weights).pick(vectors.first_rows(owners, count))
        return SoftGroups(firsts, seconds, owners, list(leaders.weights))

    def unit_groups(self) -> dict[int, int]:
        """Return the group of each literal that is a soft clause by itself."""
        rows = where(vectors.equal(self.firsts, self.seconds))
        return dict(zip(gather(self.firsts, rows), gather(self.owners, rows)))

    def clauses(self) -> list[list[BitClause]]:
        """Return the clauses of each group."""
        members: list[list[BitClause]] = [[] for _ in self.weights]
        for a, b, group in zip(self.firsts, self.seconds, self.owners):
            members[group].append((a,) if a == b else (a, b))
        return members


def _without_repeats(soft: SoftPairs) -> SoftPairs:
    """Return each clause once, with its lower literal first, and with the total of its weights."""
    firsts, seconds = vectors.least(soft.firsts, soft.seconds), vectors.greatest(soft.firsts, soft.seconds)
    numbers, count = vectors.numbered([vectors.add(vectors.multiply(firsts, 2**31), seconds)])
    kept = vectors.first_rows(numbers, count)
    distinct = SoftPairs(firsts, seconds, soft.weights).pick(kept)
    if sum_of(soft.weights) >= vectors.SAFE_MAGNITUDE:
        distinct = distinct._replace(weights=list(distinct.weights))
    for row in where(vectors.unequal(gather(kept, numbers), vectors.counting(len(numbers)))):
        distinct.weights[numbers[row]] += soft.weights[row]
    return distinct
