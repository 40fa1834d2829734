"""Gathers the constraints that may give way, each with all its clauses, in the forms that the searches take."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import product
from typing import NamedTuple

from twodsl.analysis.check.assignments import Assignment
from twodsl.analysis.optimise.max_sat import Conflict, MaxSat
from twodsl.analysis.optimise.relaxation import StoredGroups
from twodsl.analysis.optimise.soft_groups import SoftGroups
from twodsl.analysis.problem import Problem
from twodsl.analysis.relax.outcome import Giving
from twodsl.base.buffers import Longs, longs
from twodsl.compiler.store.formula import FALSE, TRUE, Restriction
from twodsl.compiler.store.provenance import Provenance, Source, terms_of_passes
from twodsl.compiler.store.soft_pairs import SoftPairs, negated_literals, side_by_side
from twodsl.data import vectors
from twodsl.data.columns import Operand, each_row
from twodsl.data.vectors import gather, where
from twodsl.engine.solutions import Solution


def as_giving(constraints: Iterable[Provenance]) -> Giving:
    passes: defaultdict[Source, list[int]] = defaultdict(list)
    for source, number in constraints:
        passes[source].append(number)
    return {source: sorted(numbers) for source, numbers in passes.items()}


class OverBits(NamedTuple):
    """A problem whose cost counts the groups that are broken, apart from those that are `impossible`."""

    max_sat: MaxSat
    owners: Longs  # the group of each soft clause
    selected: Longs  # the group of each selector
    impossible: Longs

    def groups_in(self, conflicts: Iterable[Conflict]) -> list[int]:
        """Return the groups that have a part in some conflicts of the problem, and the impossible ones."""
        merged, soft = SoftGroups.of(self.max_sat), self.max_sat.soft
        cited = {each for conflict in conflicts for each in conflict.groups}
        clauses = {(a, b) for a, b, owner in zip(merged.firsts, merged.seconds, merged.owners) if owner in cited}
        groups = {group for a, b, group in zip(soft.firsts, soft.seconds, self.owners) if (a, b) in clauses}
        return sorted(groups.union(self.impossible))


class Constraints:
    """The constraints of a problem that may give way. `groups` has a group for each one that has clauses."""

    def __init__(self, problem: Problem, giving: Giving) -> None:
        self.problem, self.giving = problem, giving
        self._listed = {source: set(passes) for source, passes in giving.items() if passes is not None}
        formula, places = problem.formula, {source: place for place, source in enumerate(giving)}
        rows, sources, passes = longs(), longs(), longs()
        for source, first, numbers in formula.passes_by_record():
            if source in places:
                own = vectors.counting(len(numbers))
                if source in self._listed:
                    own = where(longs(map(self._listed[source].__contains__, numbers)))
                rows += vectors.add(own, first)
                sources += vectors.filled(places[source], len(own))
                passes += gather(numbers, own)
        owners, count = vectors.numbered([sources, passes])
        order, firsts = vectors.sorted_by(owners, count)
        rows = gather(rows, order)
        self._starts = gather(rows, firsts[:-1])  # the formula's number for the first clause of each group
        nodes = vectors.multiply(rows, 2)
        nodes = side_by_side(nodes, vectors.add(nodes, 1))
        clauses = vectors.narrowed(gather(vectors.widened(formula.clauses), nodes))
        self.groups = StoredGroups(clauses, gather(formula.all_thresholds(), nodes), firsts[1:], [1] * count)

    def provenances(self, groups: Iterable[int]) -> list[Provenance]:
        formula = self.problem.formula
        return [formula.provenance(self._starts[group]) for group in groups]

    def _may_give_way(self, source: Source, number: int) -> bool:
        return source in self.giving and (source not in self._listed or number in self._listed[source])

    @cached_property
    def residuals(self) -> list[tuple[Operand, Provenance]]:
        """The terms that may give way and do not fit 2-SAT."""
        return [
            (row, (source, number))
            for term, source, passes in self.problem.formula.residuals
            if source in self.giving and not isinstance(term, Restriction)
            for row, number in zip(each_row(term), passes)
            if self._may_give_way(source, number)
        ]

    def false_in(self, solution: Solution) -> list[Provenance]:
        """Return the constraints that a solution breaks, judged by their terms and not by any auxiliary bit."""
        assignment, left_out = Assignment(solution), self.problem.left_out
        failed: list[Provenance] = []
        for source in self.giving:
            terms = terms_of_passes(source, left_out[source], are_kept=False) if source in left_out else source.terms()
            failed += ((source, number) for number, _ in assignment.failures(terms))
        return [each for each in dict.fromkeys(failed) if self._may_give_way(*each)]

    @cached_property
    def _owners(self) -> Longs:
        return vectors.owners_of(self.groups.ends)

    def with_false_clauses(self, bits: bytes) -> list[int]:
        """Return the groups in which some bits make a clause false. There must be no long range."""
        is_false = side_by_side(vectors.equal(vectors.of_bytes(bits), 0), vectors.of_bytes(bits))
        sides = gather(is_false, vectors.widened(self.groups.clauses))
        return sorted(set(gather(self._owners, where(vectors.least(sides[0::2], sides[1::2])))))

    def _open_clauses(self) -> tuple[Longs, Longs, Longs, Longs]:
        """Return the lower literal, the higher one and the group of each clause, and the groups that can never hold.

        Those groups' clauses are left out, as are clauses that always hold, and false literals.
        """
        literals = vectors.widened(self.groups.clauses)
        lower, higher = vectors.least(literals[0::2], literals[1::2]), vectors.greatest(literals[0::2], literals[1::2])
        vectors.scatter(gather(higher, where(lower, FALSE)), where(lower, FALSE), lower)
        is_impossible = vectors.zeros(len(self._starts))
        vectors.scatter(1, gather(self._owners, where(lower, FALSE)), is_impossible)
        always_holds = vectors.greatest(vectors.equal(lower, TRUE), vectors.equal(negated_literals(lower), higher))
        rows = where(vectors.greatest(always_holds, gather(is_impossible, self._owners)), 0)
        return gather(lower, rows), gather(higher, rows), gather(self._owners, rows), where(is_impossible)

    def over_bits(self, hard: Problem) -> OverBits:
        """State the groups as MaxSAT. There must be no long range.

        The clauses of a group are soft if no two can be false together. Any other group gets a new bit, its
        *selector*, which is soft and implies its clauses.
        """
        lower, higher, owners, impossible = self._open_clauses()
        is_soft = _exclusive_mask(lower, higher, vectors.sorted_by(owners, len(self._starts))[1])
        selected, size = where(is_soft, 0), hard.formula.bits
        selectors, selector_of = vectors.counting(len(selected), 2 * size, 2), vectors.zeros(len(is_soft))
        vectors.scatter(selectors, selected, selector_of)
        soft, guarded = (where(gather(is_soft, owners), wanted) for wanted in (1, 0))
        guards = vectors.add(gather(selector_of, gather(owners, guarded)), 1)
        implied = list(zip(guards, gather(lower, guarded), gather(higher, guarded)))
        short = longs(literal for guard, a, b in implied if a == b for literal in (guard, a))
        weights = vectors.filled(1, len(soft) + len(selectors))
        max_sat = MaxSat(
            size + len(selectors),
            vectors.narrowed(vectors.widened(hard.formula.clauses) + short),
            SoftPairs(gather(lower, soft) + selectors, gather(higher, soft) + selectors, weights),
            [(guard, a, b) for guard, a, b in implied if a != b],
        )
        return OverBits(max_sat, gather(owners, soft) + selected, selected, impossible)


def _exclusive_mask(lower: Longs, higher: Longs, starts: Longs) -> Longs:
    """Return a mask of the groups that have at most one clause, or else two with opposite literals.

    `starts` has the first clause of each group, and then the number of clauses.
    """
    sizes = vectors.lengths_of(starts[1:])
    mask, twos = vectors.at_most(sizes, 1), where(sizes, 2)
    firsts = gather(starts, twos)
    for own, other in product((lower, higher), repeat=2):
        are_opposite = vectors.equal(negated_literals(gather(own, firsts)), gather(other, vectors.add(firsts, 1)))
        vectors.scatter(1, gather(twos, where(are_opposite)), mask)
    return mask
