"""The back end for a problem with lazily encoded variables: the bounds graph, whose cost ignores their lengths."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

from twodsl.analysis.backend import ClauseCore, ConstraintCore, Shown
from twodsl.analysis.backends.graphs import GraphBackend
from twodsl.analysis.problem import bits_of
from twodsl.base.buffers import Bytes, Ints, Longs
from twodsl.base.errors import TooManyValues, TwodslError, at_span
from twodsl.base.lazy_lists import LazyList
from twodsl.base.progress import Deadline
from twodsl.engine.bounds.feasible_values import FeasibleValues
from twodsl.engine.solutions import Solution
from twodsl.expressions.variables import Variable


class BoundsBackend(GraphBackend):
    """Solves by raising the variables' bounds along thresholds and inequalities."""

    def _solve_from(self, parent: GraphBackend | None) -> Solution | None:
        extra, has_graph = self.contents.extra, parent is not None and "bounds_graph" in vars(parent)
        if parent and has_graph and extra and parent.bounds_graph.rules_out(extra.clauses, extra.all_thresholds()):
            return None
        with self.on_bounds_graph() as graph:
            return graph.solve()

    def solutions(self, shown: Shown | None) -> Iterator[Solution]:
        with self.on_bounds_graph() as graph:
            yield from graph.solutions(list(bits_of(self.groups(shown))))

    def completed(self, listed: Solution, shown: Shown | None) -> Solution | None:
        nodes = [2 * bit + sign for bit in bits_of(self.groups(shown)) for sign in (0, 1)]
        with self.on_bounds_graph() as graph:
            heights = graph.heights_of(listed)
            return graph.solve(assumed=[(node, heights[node]) for node in nodes])

    def count(self, shown: Shown | None, deadline: Deadline) -> int:
        """Count on an eager encoding, which has a bit for each threshold between a variable's extremes.

        If a range is too long for that, the methods for going beyond 2-SAT are tried, where those are allowed.
        """
        from twodsl.analysis.eager_encoding import EagerEncoding

        try:
            eager = EagerEncoding(self, narrowed=True)
        except TooManyValues:
            if not self.formula.allows_residuals:
                raise
            from twodsl.analysis.count.residual_parts import count_linked

            linked, rest = count_linked(self, shown, deadline)
            if rest.addresses:
                raise
            return linked
        assert eager.problem.solution is not None
        return eager.problem.count(eager.shown(shown), deadline)

    @cached_property
    def _values(self) -> FeasibleValues:
        with self.on_bounds_graph() as graph:
            return FeasibleValues(graph)

    @cached_property
    def forced(self) -> Bytes:
        return self._values.forced_literals()

    @property
    def extremes(self) -> tuple[Solution, Solution]:
        return self._values.lowest, self._values.highest

    def settled_clauses(self) -> Longs:
        return self._values.settled_clauses()

    def _implies_next(self, bit: int) -> bool:
        return self._values.implies(bit, bit + 1)

    def _lazy_intervals(self, variable: Variable) -> Sequence[range]:
        def check_count(count: int) -> None:
            try:
                variable.domain.check_listable(count)
            except TwodslError as error:
                source, number = self.program.declarer.provenance_of(variable.address)
                error.notes = [f"the values that {variable.name} can take have to be tried, or listed, one by one"]
                raise at_span(error, source.instance(number).span) from None

        return LazyList(partial(self._values.intervals, variable.address, check_count))

    def _successors(self, literal: int) -> Ints:
        return self.bounds_graph.successors(literal)

    def _clause_core(self) -> ClauseCore | ConstraintCore:
        from twodsl.engine.bounds.cores import cited_groups, minimise
        from twodsl.engine.implications.cores import Excerpt

        whole = self._grouped_clauses()
        with self.on_bounds_graph() as graph:
            excerpt, thresholds, circle, minimal = minimise(
                Excerpt(whole, cited_groups(whole, graph.refutation())), graph
            )
        if not (thresholds or circle):
            return ConstraintCore(list(map(self.formula.provenance, sorted(excerpt.first_clauses))), minimal)
        return ClauseCore(excerpt, [] if circle else excerpt.refute(), thresholds, circle, minimal)
