"""What the two back ends for 2-SAT share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from twodsl.analysis.backend import ClauseCore, EmptyClause, Feasible, UnsatisfiableCore
from twodsl.analysis.problem import TwoSatProblem
from twodsl.base.buffers import Bytes, Ints, ints
from twodsl.base.errors import fail
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.variables import Variable, VariableGroup

if TYPE_CHECKING:
    from twodsl.engine.bounds.graph import BoundsGraph
    from twodsl.engine.implications.cores import Core
    from twodsl.engine.implications.graph import Graph


class GraphBackend(TwoSatProblem):
    """Solves by following implications through a graph."""

    def solve(self) -> Solution | None:
        parent, self._parent = self._parent, None  # keeping it would keep every earlier trial of a search alive
        if parent is not None and parent.solution is None:
            return None
        return self._solve_from(parent if isinstance(parent, GraphBackend) else None)

    @abstractmethod
    def _solve_from(self, parent: GraphBackend | None) -> Solution | None:
        """Solve, perhaps by starting from a problem that has a solution and only some of the clauses."""

    def feasible_values(self, groups: Sequence[VariableGroup]) -> list[Feasible]:
        return list(map(self._feasible, groups))

    def _feasible(self, group: VariableGroup) -> Feasible:
        lows, highs = map(group.positions, self.extremes)
        return Feasible(lows, highs, lambda place, variable: self._between(variable, lows[place], highs[place]))

    def intervals_of(self, variable: Variable) -> list[range]:
        low, high = (variable.domain.position_in(extreme, variable.address) for extreme in self.extremes)
        return self._between(variable, low, high)

    def _between(self, variable: Variable, low: int, high: int) -> list[range]:
        """Return the positions from a variable's lowest to its highest, without the gaps."""
        intervals, start = [], low
        gaps = self._gaps(variable, range(low + 1, high)) if high - low > 1 else []
        for gap in gaps:
            if start < gap.start:
                intervals.append(range(start, gap.start))
            start = gap.stop
        return [*intervals, range(start, high + 1)]

    @abstractmethod
    def _gaps(self, variable: Variable, inner: range) -> Sequence[range]:
        """Return the positions among `inner` that no solution has.

        A position is such a gap exactly when the threshold below it implies the one above it.
        """

    def core(self) -> UnsatisfiableCore:
        return self._clause_core() if self.empty_clause is None else EmptyClause(self.empty_clause)

    @abstractmethod
    def _clause_core(self) -> ClauseCore:
        """Find a refutation, and shrink the constraints that it cites to a minimal set."""

    @property
    def empty_clause(self) -> int | None:
        """The number of the first clause that can never hold, if there is one."""
        return self.formula.clauses.index(FALSE) // 2 if FALSE in self._successors(TRUE) else None

    @abstractmethod
    def _successors(self, literal: int) -> Ints:
        """Return the literals that a literal implies by one clause."""

    def roles(self) -> Bytes:
        """Return a byte for each bit, which says whether it starts a variable, continues one, or is auxiliary."""
        from twodsl.engine.implications.cores import AUXILIARY, NEXT_THRESHOLD, STARTS_VARIABLE

        def of_domain(domain: Domain) -> bytes:
            return bytes([STARTS_VARIABLE]) + bytes([NEXT_THRESHOLD]) * (domain.width - 1)

        roles = bytearray([AUXILIARY]) * self.formula.bits
        for allocation in self._allocations():
            if isinstance(allocation.domains, Domain):
                roles[allocation.start : allocation.stop] = of_domain(allocation.domains) * len(allocation.keys)
            else:
                roles[allocation.start : allocation.stop] = b"".join(map(of_domain, allocation.domains))
        return roles

    def _grouped_clauses(self, graph: Graph | None = None) -> Core:
        """Return all the clauses, grouped by the constraint that they come from."""
        from twodsl.engine.implications.cores import Core

        formula = self.formula
        return Core(formula.clauses, self.roles(), formula.starts + ints([len(formula)]), formula.widths, graph)

    @cached_property
    def bounds_graph(self) -> BoundsGraph:
        """The bounds graph, which any 2-SAT problem has, since a Boolean is a range of two values."""
        from twodsl.engine.bounds.graph import BoundsGraph

        formula, most_roundings = self.formula, self.program.env.limits["variables"]
        spans, strides = self.variables.spans_and_strides(self.model_bits, formula.bits)
        return BoundsGraph(formula.clauses[:], formula.all_thresholds(), spans, strides, most_roundings)

    @contextmanager
    def _on_bounds_graph(self) -> Iterator[BoundsGraph]:
        """Give the bounds graph, and turn bounds that climb for too long into an error at one of their constraints."""
        from twodsl.engine.bounds.propagation import TooManyRoundings

        try:
            yield self.bounds_graph
        except TooManyRoundings as climbing:
            source, number = self.formula.provenance(climbing.args[0] >> 1)
            raise fail(
                "too-large",
                "this is in a circle of variables with different steps, whose bounds rise one step at a time",
                source.instance(number).span,
                "give the variables one step, or narrow their ranges",
            ) from None

    def least_solution(self, ladders: Sequence[range]) -> Solution:
        with self._on_bounds_graph() as graph:
            solution = graph.solve(minimise=ladders)
        assert solution is not None
        return solution
