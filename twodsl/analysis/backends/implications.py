"""The back end for a problem in which every variable is eagerly encoded: the implication graph."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from twodsl.analysis.backend import ClauseCore, Shown
from twodsl.analysis.backends.graphs import GraphBackend
from twodsl.analysis.problem import bits_of
from twodsl.base.buffers import Bytes, Ints, Longs
from twodsl.base.progress import Deadline
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.engine.implications.graph import INVERTED, Graph, per_bit
from twodsl.engine.solutions import Solution


def _as_solution(outcome: bytes | int | None) -> Solution | None:
    return Solution(outcome) if isinstance(outcome, bytes) else None


class ImplicationBackend(GraphBackend):
    """Solves in linear time, by propagation and by the graph's strongly connected components."""

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.formula.clauses, self.formula.bits)

    @cached_property
    def outcome(self) -> bytes | int:
        """The bits of a solution, or else a literal that both implies its negation and follows from it."""
        if self._seeks_low_values:
            return self.graph.solve_lowest()
        return self.graph.solve(propagate=self.contents.propagates)

    @cached_property
    def _seeks_low_values(self) -> bool:
        """Whether to prefer low values, so that a schedule comes out early and not at random.

        That is so if some variable is a number or has over two values, unless the caller has set `propagates`.
        """
        domains = (domain for allocation in self._allocations() for domain in allocation.distinct_domains)
        return self.contents.propagates is None and any(each.size > 2 or each.kind == "number" for each in domains)

    @property
    def _bits(self) -> bytes:
        assert self.solution is not None
        return self.solution.bits

    def _solve_from(self, parent: GraphBackend | None) -> Solution | None:
        """Solve on the parent's graph if there are only a few more clauses, so that no new graph is built."""
        if isinstance(parent, ImplicationBackend) and (added := self._few_clauses_beyond(parent)) is not None:
            choices = sum(first != second for first, second in added)
            if self.is_assumed and self._seeks_low_values:  # adjusting would leave values higher than they need be
                if not choices:
                    return _as_solution(parent.graph.lowest_with([unit for unit, _ in added]))
            elif choices <= shortcuts().adjusted_clauses_up_to:
                return _as_solution(parent.graph.adjust(parent._bits, added))
        return _as_solution(self.outcome)

    def _few_clauses_beyond(self, parent: ImplicationBackend) -> list[tuple[int, int]] | None:
        """Return the clauses that the parent lacks, or None if they are many or have bits that it lacks."""
        extra, inherited = self.contents.extra, parent.contents.extra
        if extra is None or extra.bits != len(parent._bits):
            return None
        # Every formula begins with the clause that sets the constant bit, which the parent has already.
        literals = extra.clauses[2 if inherited is None else len(inherited.clauses) :]
        if len(literals) > 2 * shortcuts().adjusted_units_up_to:
            return None
        return list(zip(literals[0::2], literals[1::2]))

    def drat_lemmas(self) -> list[int]:
        """Return the unit clauses after which unit propagation refutes a problem that has no solution."""
        assert isinstance(self.outcome, int)
        return [self.outcome ^ 1] if self.empty_clause is None else []

    def solutions(self, shown: Shown | None) -> Iterator[Solution]:
        return map(Solution, self.graph.solutions(self._bits, bits_of(self.groups(shown))))

    def completed(self, listed: Solution, shown: Shown | None) -> Solution | None:
        literals = (2 * bit + 1 - listed.bits[bit] for bit in bits_of(self.groups(shown)))
        return _as_solution(self.graph.adjust(self._bits, [(literal, literal) for literal in literals]))

    def count(self, shown: Shown | None, deadline: Deadline) -> int:
        from twodsl.analysis.count.counting import count_on_graph

        return count_on_graph(self, self.graph, shown, deadline)

    @cached_property
    def forced(self) -> Bytes:
        return self.graph.forced(self._bits)

    @cached_property
    def extremes(self) -> tuple[Solution, Solution]:
        return Solution(per_bit(self.forced)), Solution(per_bit(self.forced[1:]).translate(INVERTED))

    def settled_clauses(self) -> Longs:
        holds = vectors.gather(vectors.of_bytes(bytes(self.forced)), vectors.widened(self.formula.clauses))
        return vectors.greatest(holds[0::2], holds[1::2])

    @cached_property
    def _components(self) -> Ints:
        return self.graph.ranks()

    def _implies_next(self, bit: int) -> bool:
        return self._components[2 * bit] == self._components[2 * bit + 2]

    def _successors(self, literal: int) -> Ints:
        return self.graph.successors(literal)

    def _clause_core(self) -> ClauseCore:
        from twodsl.engine.implications.cores import Excerpt, minimise

        whole, pivot = self._grouped_clauses(self.graph), self.outcome
        assert isinstance(pivot, int)
        excerpt, clashes, minimal = minimise(Excerpt(whole, whole.groups_of(whole.refute(pivot))))
        return ClauseCore(excerpt, clashes, (), (), minimal)
