"""Counts the ways to set the variables that are linked to a residual constraint, by listing them part by part.

A variable is *linked* to a constraint if it occurs in it, or if a chain of clauses leads from it to one that does.
"""

from __future__ import annotations

from collections.abc import Iterable

from twodsl.analysis.backend import Shown
from twodsl.analysis.cpsat.cells import variables_in
from twodsl.analysis.cpsat.listing import Listing
from twodsl.analysis.cpsat.residuals import each_residual, refs_of
from twodsl.analysis.problem import Problem
from twodsl.expressions.terms import Ref


class _Parts:
    """Disjoint sets of bits, kept by union-find with path halving."""

    def __init__(self, bits: int) -> None:
        self._leaders = list(range(bits))

    def leader(self, bit: int) -> int:
        """Return the bit that stands for the set that a bit is in."""
        leaders = self._leaders
        while leaders[bit] != bit:
            leaders[bit] = leaders[leaders[bit]]
            bit = leaders[bit]
        return bit

    def join(self, bits: Iterable[int]) -> None:
        first, *others = map(self.leader, bits)
        for other in others:
            self._leaders[other] = first


def count_linked(problem: Problem, shown: Shown | None) -> tuple[int, Shown]:
    """Count the ways to set the shown variables that are linked to a residual constraint.

    Return that count, and the shown variables that are left to count. The problem must have a solution.
    """
    parts, literals = _Parts(problem.formula.bits), problem.formula.clauses
    for a, b in zip(literals[0::2], literals[1::2]):
        parts.join((a >> 1, b >> 1))
    seeds = [list(variables_in(problem, term)) for term, _ in each_residual(problem)]
    for addresses in filter(None, seeds):
        parts.join(addresses)
    linked: dict[int, list[Ref]] = {parts.leader(addresses[0]): [] for addresses in seeds if addresses}
    rest: list[Ref] = []
    for ref in refs_of(problem.groups(shown)):
        linked.get(parts.leader(ref.address), rest).append(ref)
    count, every = 1, refs_of(problem.groups())
    for leader, refs in linked.items():
        if refs:
            others = [ref for ref in every if parts.leader(ref.address) != leader]
            count *= Listing(problem, refs, pinned=others).count()
    return count, Shown(frozenset(), frozenset(ref.address for ref in rest))
