"""What the two back ends for 2-SAT share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from twodsl.analysis.backend import ClauseCore, ConstraintCore, EmptyClause, Feasible, UnsatisfiableCore
from twodsl.analysis.problem import TwoSatProblem
from twodsl.base.buffers import Bytes, Ints, ints
from twodsl.base.errors import fail
from twodsl.compiler.store.formula import FALSE, TRUE
from twodsl.engine.solutions import Solution, without_gaps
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

    def intervals_of(self, variable: Variable) -> Sequence[range]:
        low, high = (variable.domain.position_in(extreme, variable.address) for extreme in self.extremes)
        return self._between(variable, low, high)

    def _between(self, variable: Variable, low: int, high: int) -> Sequence[range]:
        """Return the positions from a variable's lowest to its highest, without the gaps."""
        if high - low <= 1:
            return [range(low, high + 1)]
        if variable.domain.is_lazy:
            return self._lazy_intervals(variable)
        bits = range(variable.address + low + 1, variable.address + high)
        gaps = (bit - variable.address for bit in bits if self._implies_next(bit - 1))
        return list(without_gaps(range(low, high + 1), (range(at, at + 1) for at in gaps)))

    @abstractmethod
    def _implies_next(self, bit: int) -> bool:
        """Say whether a threshold implies the one above it, so that no solution has the position between them."""

    def _lazy_intervals(self, variable: Variable) -> Sequence[range]:
        """Return the feasible positions of a lazily encoded variable, which only the bounds graph has."""
        raise NotImplementedError

    def core(self) -> UnsatisfiableCore:
        return self._clause_core() if self.empty_clause is None else EmptyClause(self.empty_clause)

    @abstractmethod
    def _clause_core(self) -> ClauseCore | ConstraintCore:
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

        formula, longest_climb = self.formula, self.program.env.limits["variables"]
        spans, strides = self.variables.spans_and_strides(self.model_bits, formula.bits)
        curves = self.variables.domains.curves
        return BoundsGraph(formula.clauses[:], formula.all_thresholds(), spans, strides, curves, longest_climb)

    @contextmanager
    def on_bounds_graph(self) -> Iterator[BoundsGraph]:
        """Give the bounds graph, and turn bounds that climb for too long into an error at one of their constraints."""
        from twodsl.engine.bounds.propagation import TooLongAClimb

        try:
            yield self.bounds_graph
        except TooLongAClimb as climbing:
            source, number = self.formula.provenance(climbing.args[0] >> 1)
            raise fail(
                "too-large",
                "this is in a circle of constraints whose bounds rise one step at a time, with no end in sight",
                source.instance(number).span,
                "narrow the variables' ranges, and check that these constraints can hold together",
            ) from None

    def least_solution(self, ladders: Sequence[range]) -> Solution:
        with self.on_bounds_graph() as graph:
            solution = graph.solve(minimise=ladders)
        assert solution is not None
        return solution
