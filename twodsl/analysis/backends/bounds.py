"""The back end for a problem with lazily encoded variables: the bounds graph, whose cost ignores their lengths."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

from twodsl.analysis.backend import ClauseCore, Shown
from twodsl.analysis.backends.graphs import GraphBackend
from twodsl.analysis.problem import bits_of
from twodsl.base.buffers import Bytes, Ints, Longs
from twodsl.base.errors import TwodslError, at_span
from twodsl.base.progress import Deadline
from twodsl.engine.bounds.feasible_values import FeasibleValues
from twodsl.engine.solutions import Solution
from twodsl.expressions.variables import Variable


class BoundsBackend(GraphBackend):
    """Solves by raising the variables' bounds along thresholds and difference constraints."""

    def _solve_from(self, parent: GraphBackend | None) -> Solution | None:
        with self._on_bounds_graph() as graph:
            return graph.solve()

    def solutions(self, shown: Shown | None) -> Iterator[Solution]:
        with self._on_bounds_graph() as graph:
            yield from graph.solutions(list(bits_of(self.groups(shown))))

    def completed(self, listed: Solution, shown: Shown | None) -> Solution | None:
        nodes = [2 * bit + sign for bit in bits_of(self.groups(shown)) for sign in (0, 1)]
        with self._on_bounds_graph() as graph:
            heights = graph.heights_of(listed)
            return graph.solve(assumed=[(node, heights[node]) for node in nodes])

    def count(self, shown: Shown | None, deadline: Deadline) -> int:
        """Count on an eager encoding, which has a bit for each threshold between a variable's extremes."""
        from twodsl.analysis.eager_encoding import EagerEncoding

        eager = EagerEncoding(self, narrowed=True)
        assert eager.problem.solution is not None
        return eager.problem.count(eager.shown(shown), deadline)

    @cached_property
    def _values(self) -> FeasibleValues:
        with self._on_bounds_graph() as graph:
            return FeasibleValues(graph)

    @cached_property
    def forced(self) -> Bytes:
        return self._values.forced_literals()

    @property
    def extremes(self) -> tuple[Solution, Solution]:
        return self._values.lowest, self._values.highest

    def settled_clauses(self) -> Longs:
        return self._values.settled_clauses()

    def _gaps(self, variable: Variable, inner: range) -> Sequence[range]:
        address, domain = variable.address, variable.domain
        if not domain.is_lazy:
            return [range(at, at + 1) for at in inner if self._values.implies(address + at - 1, address + at)]
        try:
            return self._values.gaps(address, domain.check_listable)
        except TwodslError as error:
            source, number = self.program.declarer.provenance_of(address)
            error.notes = [f"{variable.name} is in a circle with a variable of another step, so each value is tried"]
            raise at_span(error, source.instance(number).span) from None

    def _successors(self, literal: int) -> Ints:
        return self.bounds_graph.successors(literal)

    def _clause_core(self) -> ClauseCore:
        from twodsl.engine.bounds.cores import cited_groups, minimise
        from twodsl.engine.implications.cores import Excerpt

        whole = self._grouped_clauses()
        with self._on_bounds_graph() as graph:
            excerpt, thresholds, circle, minimal = minimise(
                Excerpt(whole, cited_groups(whole, graph.refutation())), graph
            )
        return ClauseCore(excerpt, [] if circle else excerpt.refute(), thresholds, circle, minimal)
