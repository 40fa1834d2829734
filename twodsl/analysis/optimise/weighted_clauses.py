"""States the cost of one priority as clauses with positive whole weights: the MaxSAT form that WCNF and CP-SAT take."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import combinations, pairwise
from math import lcm
from typing import NamedTuple

from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Longs
from twodsl.base.errors import Span
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.methods.linear import numbers_of
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.compiler.store.goals import Sum, UntabulatedCosts
from twodsl.compiler.store.penalties import Slope, Unlowered
from twodsl.compiler.store.soft_pairs import SoftPairs, negated_literals, sum_of
from twodsl.data import vectors
from twodsl.data.columns import Operand, column_of, pick, pieces_of, rows_of
from twodsl.data.values import Number, int_if_whole
from twodsl.engine.literals import (
    AnyClause,
    BitClause,
    Difference,
    Literal,
    Monotone,
    as_bit_clauses,
    in_fixed_order,
    negated,
)
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.table import BOOLEAN, above_literal
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.terms import Term


class BitCosts(NamedTuple):
    """The soft clauses, with their weights, and the hard ones of a cost that has no lazily encoded variable."""

    soft: dict[BitClause, int]
    hard: Sequence[BitClause]


def _sorted_bits(literals: Sequence[Literal]) -> AnyClause:
    return tuple(sorted(literals))


def _are_exclusive(clauses: Sequence[AnyClause]) -> bool:
    """Say whether each two clauses have opposite literals, so that they are never false together."""
    return all(any(negated(literal) in b for literal in a) for a, b in combinations(clauses, 2))


def _costs_of_listed_variables(total: Sum) -> Iterator[UntabulatedCosts]:
    """Yield the costs of the variables in a sum whose values are listed and lazily encoded."""
    listed = [(factor, ref) for factor, ref in total.variables if ref.domain.is_lazy and not ref.domain.is_lazy_range]
    if listed:
        factors, refs = (column_of(list(side)) for side in zip(*listed))
        for rows, piece in pieces_of(refs, len(listed)):
            assert isinstance(piece, Term)
            yield UntabulatedCosts(pick(factors, rows), piece, len(rows), is_monotone=True)


class WeightedClauses:
    """The cost of one priority, as `offset` plus `unit` times the weight of the false clauses in `soft`.

    Some costs need new bits, which `problem` has and the problem that was given lacks. The clauses in `hard` tie those
    down. Lazily encoded variables add `slopes`. Here a slope costs the magnitude of its weight, times `unit`, for each
    position that its variable is from the cheaper end: `start` for a positive weight, and `stop` for a negative one.
    What is no sum of clauses is in `terms`, each with its own weight, and what would be a very long one is in
    `untabulated`. `soft` is kept in two parts: `packed`, which came from large batches, and `loose`.

    If it is `narrowed`, which needs a solution, what all solutions of the 2-SAT part share is left out. With
    `in_pairs`, no clause has over two literals. If it `keeps_convex`, the costs in `convex` are to be added to the
    rest; otherwise they are written out in the other forms.
    """

    def __init__(
        self,
        problem: Problem,
        priority: int,
        *,
        narrowed: bool = False,
        in_pairs: bool = False,
        keeps_convex: bool = False,
    ) -> None:
        objective = problem.program.objective
        known = problem.relaxed if narrowed else None
        self._extra, self._in_pairs = problem.further(), in_pairs
        self._forced = known.forced if known else None
        self._known = known
        self._in_order = in_fixed_order if problem.contents.has_lazy_variables else _sorted_bits
        self.hard: list[AnyClause] = []
        self.meanings: list[Sequence[AnyClause]] = []  # each new bit is best set exactly when all its clauses hold
        self.terms: list[tuple[Number, Operand, Span | None]] = []
        self._weights: dict[AnyClause, Number] = {}
        goal = objective.goals[priority] if objective.goals else None
        if goal and goal.sum is None:
            self.terms.append((objective.sense, goal.term, goal.span))
        total = (goal and goal.sum) or Sum(0)
        if goal and total.convex and not keeps_convex:
            from twodsl.compiler.lowering.written_out_costs import written_out

            total, terms = written_out(total, problem.variables)
            self.terms += [(weight, term, goal.span) for weight, term in terms]
        self.convex = total.convex
        self.offset: Number = total.constant
        self.untabulated = [*total.untabulated, *_costs_of_listed_variables(total)]
        slopes = [*total.slopes, *self._add_variables(total)]
        preferences = objective.penalties if priority == 0 else ()
        batches: list[tuple[Number, SoftPairs]] = []
        for weight, clauses in (*preferences, *total.penalties):
            if isinstance(clauses, Unlowered):
                self.terms.append((weight, apply("not", [clauses.term]), None))
            elif isinstance(clauses, SoftPairs):
                batches.append((weight, self._as_costs(weight, clauses)))
            else:
                self._penalise(weight, clauses)
        slopes = list(self._between_extremes(slopes))
        weights = (*self._weights.values(), *(each.weight for each in slopes), *(weight for weight, _ in batches))
        scale = lcm(*{weight.denominator for weight in weights})
        self.slopes = [each._replace(weight=int(each.weight * scale)) for each in slopes]
        self.unit = int_if_whole(Fraction(1, scale))
        self.packed = SoftPairs.joined([pairs.times(int(weight * scale)) for weight, pairs in batches])
        self.loose = {clause: int(weight * scale) for clause, weight in self._weights.items()}
        self.problem = problem.with_free_bits(self._extra)

    @cached_property
    def soft(self) -> dict[AnyClause, int]:
        """Each distinct soft clause, with its weight."""
        soft = self.loose.copy()
        for clause, weight in self.packed.each():
            soft[clause] = soft.get(clause, 0) + weight
        return soft

    @cached_property
    def all_terms(self) -> list[tuple[Number, Operand, Span | None]]:
        """The entries of `terms`, and one like them for each untabulated cost."""
        return self.terms + [
            (weight, row, term.span)
            for factor, term, size, _ in self.untabulated
            for weight, row in zip(numbers_of(factor, size), rows_of(term, size))
        ]

    @property
    def bits(self) -> int:
        """How many bits there are, with the new ones."""
        return self._extra.bits

    def _add_variables(self, total: Sum) -> Iterator[Slope]:
        """Add the cost of each eagerly encoded variable in a sum, and yield a slope for each lazily encoded range."""
        forced, weights = self._forced, self._weights
        for factor, ref in total.variables:
            domain, literal = ref.domain, 2 * ref.address
            if domain is BOOLEAN and not (forced and (forced[literal] or forced[literal + 1])):
                if factor > 0:
                    weights[(literal + 1,)] = factor
                else:
                    self.offset += factor
                    weights[(literal,)] = -factor
                continue
            if domain.is_lazy and not domain.is_lazy_range:
                continue
            self.offset += factor * domain.numbers[0] if domain.size else 0
            if domain.is_lazy:
                yield Slope(ref.address, 0, domain.size - 1, factor * domain.stride)
                continue
            for position, (low, high) in enumerate(pairwise(domain.numbers)):
                self._penalise(factor * (high - low), [(above_literal(ref.address, position) ^ 1,)])

    @cached_property
    def _holds(self) -> Longs:
        """For each literal over a bit, 1 if every solution is known to have it, and otherwise 0."""
        holds = vectors.zeros(2 * self.bits) if self._forced is None else vectors.of_bytes(bytes(self._forced))
        holds[TRUE] = 1
        return holds

    @cached_property
    def _fails(self) -> Longs:
        """For each literal over a bit, 1 if no solution has it, as far as is known."""
        fails = self._holds[:]
        fails[0::2], fails[1::2] = self._holds[1::2], self._holds[0::2]
        return fails

    def _as_costs(self, unit: Number, pairs: SoftPairs) -> SoftPairs:
        """Return the open parts of some clauses with positive weights, and add the rest, in `unit`s, to the offset.

        This does for a whole batch what `_penalise` does for one clause.
        """
        holds = vectors.greatest(vectors.gather(self._holds, pairs.firsts), vectors.gather(self._holds, pairs.seconds))
        pairs = pairs.where(vectors.greatest(holds, vectors.equal(negated_literals(pairs.firsts), pairs.seconds)), 0)
        firsts, seconds = pairs.firsts[:], pairs.seconds[:]
        for side, other in ((firsts, seconds), (seconds, firsts)):
            rows = vectors.where(vectors.gather(self._fails, side))
            vectors.scatter(vectors.gather(other, rows), rows, side)
        pairs, is_false = SoftPairs(firsts, seconds, pairs.weights), vectors.gather(self._fails, firsts)
        self.offset += unit * sum(pairs.where(is_false).weights)
        pairs = pairs.where(is_false, 0)
        signs = pairs.signs()
        costs, rewards = pairs.where(signs, 1), pairs.where(signs, -1).times(-1)
        if not rewards.firsts:
            return costs
        self.offset -= unit * sum_of(rewards.weights)
        lower = vectors.least(rewards.firsts, rewards.seconds)
        higher = vectors.greatest(rewards.firsts, rewards.seconds)
        first_is_true = SoftPairs(negated_literals(lower), negated_literals(lower), rewards.weights)
        only_second_is_true = SoftPairs(lower, negated_literals(higher), rewards.weights)
        return SoftPairs.joined([costs, first_is_true, only_second_is_true.where(vectors.unequal(lower, higher))])

    def _extremes_of(self, address: int) -> list[int]:
        """Return the lowest and the highest feasible position of a lazily encoded variable."""
        assert self._known is not None
        return [extreme.position(address, 1) for extreme in self._known.extremes]

    def _between_extremes(self, slopes: list[Slope]) -> Iterator[Slope]:
        """Yield the parts of some slopes between their variables' extremes, and add the rest to the offset."""
        for address, start, stop, weight in slopes:
            low, high = (max(start, min(position, stop)) for position in self._extremes_of(address))
            self.offset += weight * ((low if weight > 0 else high) - start)
            if low < high:
                yield Slope(address, low, high, weight)

    def _truth_of(self, literal: Literal) -> bool | None:
        """Return the value that a literal has in every solution, or None if that is not known."""
        if isinstance(literal, int):
            if literal in (TRUE, FALSE):
                return literal == TRUE
            forced = self._forced
            if forced is not None and (forced[literal] or forced[literal ^ 1]):
                return bool(forced[literal])
            return None
        if isinstance(literal, Difference | Monotone):
            return None
        lowest, highest = self._extremes_of(literal.address)
        return None if lowest <= literal.position < highest else (lowest > literal.position) == literal.holds

    def _open_part(self, clause: AnyClause) -> AnyClause | None:
        """Return the literals of a clause that may yet be true, or None if the clause always holds."""
        literals = []
        for literal in clause:
            truth = self._truth_of(literal)
            if truth or negated(literal) in clause:
                return None
            if truth is None:
                literals.append(literal)
        return self._in_order(literals)

    def _new_literal(self, meaning: Sequence[AnyClause]) -> int:
        """Allocate a bit that stands for all of some clauses, and return its positive literal."""
        self.meanings.append(meaning)
        return 2 * self._extra.allocate(1)

    def _penalise(self, weight: Number, clauses: Iterable[AnyClause]) -> None:
        """Add a cost, which may be negative, that is paid once if any of some clauses is false."""
        open_ones = [part for part in map(self._open_part, clauses) if part is not None]
        if () in open_ones:
            self.offset += weight
        elif not weight:
            return
        elif len(open_ones) <= shortcuts().exclusive_clauses_up_to and _are_exclusive(open_ones):
            for clause in open_ones:  # no two can be false together, so each can carry the weight alone
                self._add(weight, clause)
        elif weight > 0:
            kept = self._new_literal(open_ones)
            for clause in open_ones:
                if self._in_pairs and len(clause) > 1:
                    self._add(weight, (*clause, kept ^ 1))  # breaking it is no cheaper than giving up `kept`
                else:
                    self.hard.append((kept ^ 1, *clause))
            self._add(weight, (kept,))
        else:
            self.offset += weight
            self._add(-weight, tuple(map(self._only_if_false, open_ones)))

    def _only_if_false(self, clause: AnyClause) -> int:
        """Return a new literal that can be true only if a clause is false."""
        witness = self._new_literal([(negated(literal),) for literal in clause])
        self.hard += [(witness ^ 1, negated(literal)) for literal in clause]
        return witness

    def _add(self, weight: Number, clause: AnyClause) -> None:
        """Add a cost, which may be negative, for one clause being false."""
        if weight < 0:
            # A reward for a false clause is a cost for whichever of its literals is the first to be true.
            self.offset += weight
            for at, literal in enumerate(clause):
                self._add(-weight, self._in_order((*clause[:at], negated(literal))))
            return
        literals = list(clause)
        while self._in_pairs and len(literals) > 2:
            # A new bit stands for "these two are false". Leaving it clear when they are costs as much as the clause.
            pair = literals.pop(), literals.pop()
            witness = self._only_if_false(pair)
            self.offset -= weight
            self._add(weight, pair[::-1])
            self._add(weight, (witness,))
            literals.append(witness ^ 1)
        clause = tuple(literals)
        self._weights[clause] = self._weights.get(clause, 0) + weight

    def over_bits(self) -> BitCosts | None:
        """Return the clauses if every literal is over a bit, and otherwise None."""
        soft, hard = as_bit_clauses(list(self.soft)), as_bit_clauses(self.hard)
        return None if soft is None or hard is None else BitCosts(dict(zip(soft, self.soft.values())), hard)

    def as_pairs(self) -> tuple[SoftPairs, Sequence[BitClause]] | None:
        """Return the soft and the hard clauses if all are over one or two bits, and otherwise None."""
        loose, hard = as_bit_clauses(list(self.loose)), as_bit_clauses(self.hard)
        if loose is None or hard is None or max(map(len, [*loose, *hard]), default=0) > 2:
            return None
        own = SoftPairs.of(dict(zip(loose, self.loose.values())))
        return SoftPairs.joined([own, self.packed]) if loose else self.packed, hard

    def extended(self, solution: Solution) -> Solution:
        """Return a solution with the new bits added as they cost least. Every literal must be over a bit."""
        bits = bytearray(solution.bits)
        for meaning in map(as_bit_clauses, self.meanings):
            assert meaning is not None
            bits.append(all(any(bits[literal >> 1] != literal & 1 for literal in clause) for clause in meaning))
        return Solution(bytes(bits))
