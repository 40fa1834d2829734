"""Counts the ways to set the variables that are linked to a residual constraint, part by part.

A variable is *linked* to a constraint if it occurs in it, or if a chain of clauses leads from it to one that does.
What all the solutions of the 2-SAT part share links nothing. A monotone inequality over a range that is too long to
write out is treated as a residual constraint is. A part goes to the first of these that can take it:

1. CP-SAT lists its solutions, if there are few.
2. It is written as clauses (see `encoding`), which `sweep` counts within a limit on its effort.
3. CP-SAT lists some more, since Ganak is slower at puzzles that have only thousands of solutions.
4. Ganak counts the clauses.

A part that cannot be written as clauses is listed, however many solutions it has.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from twodsl.analysis.backend import Shown
from twodsl.analysis.count.circuits import CannotEncode
from twodsl.analysis.count.encoding import Encoder
from twodsl.analysis.count.ganak import count_with_ganak, has_ganak
from twodsl.analysis.count.parts import Part
from twodsl.analysis.count.sweep import count_by_sweep
from twodsl.analysis.cpsat.cells import variables_in
from twodsl.analysis.cpsat.listing import Listing
from twodsl.analysis.cpsat.residuals import each_residual, refs_of
from twodsl.analysis.problem import Problem
from twodsl.base.errors import missing_extra
from twodsl.base.progress import Deadline
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.store.formula import Restriction
from twodsl.data.columns import Operand
from twodsl.engine.literals import monotone_mask
from twodsl.expressions.terms import Ref

_MOST_LISTED_PARTS = 4  # since each needs a CP-SAT model of the whole problem
_LEAST_VALUES_PER_SOLUTION = 10  # a solution with fewer takes about as long to list
_LONGER_LISTING = 20  # times as many solutions are listed of a part that would otherwise go to Ganak
_MOST_VALUES_WITHOUT_GANAK = 20_000_000  # in the solutions that are listed of a part that Ganak could count


class _Links:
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


class _Linked:
    """One part: its variables, the shown ones among them, its clauses by number, and its residual constraints."""

    def __init__(self) -> None:
        self.addresses: set[int] = set()
        self.shown: list[Ref] = []
        self.clauses: list[int] = []
        self.residuals: list[Operand | Restriction] = []
        self.count: int | None = None  # until it is known

    def list_solutions(self, problem: Problem, most_values: int | None = None) -> None:
        """Find `count` by listing, unless the solutions have more than so many values in all."""
        most = None if most_values is None else most_values // max(len(self.shown), _LEAST_VALUES_PER_SOLUTION)
        if most != 0:
            others = [ref for ref in refs_of(problem.groups()) if ref.address not in self.addresses]
            self.count = Listing(problem, self.shown, pinned=others).count(most)

    def as_clauses(self, problem: Problem) -> Part | None:
        """Return clauses that have the same count, or None if they would be too many."""
        encoder = Encoder(problem, {ref.address for ref in self.shown})
        try:
            for ref in self.shown:
                encoder.declare(ref)
            for clause in self.clauses:
                encoder.add_clause(clause)
            for residual in self.residuals:
                encoder.add_residual(residual)
        except CannotEncode:
            return None
        return encoder.circuit.part()


def _split(problem: Problem, shown: Shown | None) -> tuple[list[_Linked], Shown]:
    """Return the parts that have a residual constraint and a shown variable, and the other shown variables."""
    formula, (lowest, highest) = problem.formula, problem.relaxed.extremes
    links, literals, settled = _Links(formula.bits), formula.clauses, problem.relaxed.settled_clauses()
    open_clauses: list[int] = []
    for start, stop, width in formula.blocks():
        # The clauses of width 0 tie the bits of one variable together.
        clauses = [clause for clause in range(start, stop) if not (width and settled[clause])]
        for clause in clauses:
            links.join((literals[2 * clause] >> 1, literals[2 * clause + 1] >> 1))
        if width:
            open_clauses += clauses

    def is_open(ref: Ref) -> bool:
        return ref.domain.position_in(lowest, ref.address) < ref.domain.position_in(highest, ref.address)

    residuals: list[tuple[int, Operand | Restriction]] = []
    for term, _ in each_residual(problem):
        if addresses := [ref.address for ref in variables_in(problem, term).values() if is_open(ref)]:
            links.join(addresses)
            residuals.append((addresses[0], term))
    parts: dict[int, _Linked] = {}
    for address, term in residuals:
        parts.setdefault(links.leader(address), _Linked()).residuals.append(term)
    most_values, is_monotone = problem.program.env.limits["values in a domain"], monotone_mask(formula.all_thresholds())
    for clause in filter(is_monotone.__getitem__, open_clauses):
        ends = [literals[2 * clause] >> 1, literals[2 * clause + 1] >> 1]
        if any(highest.position(address, 1) - lowest.position(address, 1) >= most_values for address in ends):
            parts.setdefault(links.leader(ends[0]), _Linked())
    unlinked = _Linked()
    for clause in open_clauses:
        parts.get(links.leader(literals[2 * clause] >> 1), unlinked).clauses.append(clause)
    for ref in refs_of(problem.groups()):
        parts.get(links.leader(ref.address), unlinked).addresses.add(ref.address)
    for ref in refs_of(problem.groups(shown)):
        parts.get(links.leader(ref.address), unlinked).shown.append(ref)
    rest = Shown(frozenset(), frozenset(ref.address for ref in unlinked.shown))
    return [part for part in parts.values() if part.shown], rest


def count_linked(problem: Problem, shown: Shown | None, deadline: Deadline) -> tuple[int, Shown]:
    """Count the ways to set the shown variables that are linked to a residual constraint.

    Return that count, and the shown variables that are left to count. The problem must have a solution.
    """
    parts, rest = deadline.enforce(partial(_split, problem, shown))
    sizes = shortcuts()
    _list_if_few(problem, parts, sizes.counted_by_listing_up_to)
    copies: dict[Part, list[_Linked]] = {}  # so that equal parts are counted once
    encoded = deadline.enforce(lambda: [(part, part.as_clauses(problem)) for part in parts if part.count is None])
    for part, clauses in encoded:
        if clauses is None:
            part.list_solutions(problem)
        else:
            copies.setdefault(clauses, []).append(part)
    hard: dict[Part, _Linked] = {}
    for clauses, (first, *_) in copies.items():
        effort = sizes.sweep_steps_up_to // (16 if hard else 1)  # once Ganak is needed, more parts cost it little
        first.count = count_by_sweep(clauses, effort, deadline)
        if first.count is None:
            hard[clauses] = first
    _list_if_few(problem, list(hard.values()), _LONGER_LISTING * sizes.counted_by_listing_up_to)
    _count_hard(problem, {clauses: part for clauses, part in hard.items() if part.count is None}, deadline)
    for first, *others in copies.values():
        for other in others:
            other.count = first.count
    counts = [part.count for part in parts if part.count is not None]
    assert len(counts) == len(parts), "every part is counted by one of the methods"
    return math.prod(counts), rest


def _list_if_few(problem: Problem, parts: Sequence[_Linked], most_values: int) -> None:
    """Count the parts that have few solutions by listing, unless there are many parts."""
    if len(parts) <= _MOST_LISTED_PARTS:
        for part in parts:
            part.list_solutions(problem, most_values)


def _count_hard(problem: Problem, hard: Mapping[Part, _Linked], deadline: Deadline) -> None:
    """Count some parts with Ganak. Without that, list their solutions, or say that it is needed if they are many."""
    if hard and has_ganak():
        for part, count in zip(hard.values(), count_with_ganak(list(hard), deadline, problem.program.env.progress)):
            part.count = count
        return
    for part in hard.values():
        part.list_solutions(problem, _MOST_VALUES_WITHOUT_GANAK)
        if part.count is None:
            raise missing_extra("count", f"counting a part of {len(part.shown):,} variables with so many solutions")
