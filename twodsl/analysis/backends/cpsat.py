"""The back end for a problem with residual constraints: the engine solves its 2-SAT part, and then CP-SAT the whole."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

from twodsl.analysis.backend import ConstraintCore, Feasible, Shown, UnsatisfiableCore
from twodsl.analysis.cpsat.listing import Listing
from twodsl.analysis.cpsat.residuals import check_residuals_defined, find_solution, refs_of
from twodsl.analysis.problem import Problem, TwoSatProblem
from twodsl.base.progress import Deadline
from twodsl.engine.solutions import Solution
from twodsl.expressions.variables import VariableGroup


class CpSatBackend(Problem):
    """Solves by search, which may take exponential time, and so keeps to the problem's deadline."""

    @cached_property
    def relaxed(self) -> TwoSatProblem:
        part = self._derived(self.contents._replace(is_relaxed=True))
        part.base = part._parent = self.base and self.base.relaxed
        return part.relaxed

    def solve(self) -> Solution | None:
        check_residuals_defined(self)
        return None if self.relaxed.solution is None else find_solution(self)

    def solutions(self, shown: Shown | None) -> Iterator[Solution]:
        """List the solutions. Among the best ones, one is known, and the next may be as hard to find as it was."""
        refs, known = refs_of(self.groups(shown)), self.solution
        if not self.is_at_best or known is None:
            yield from Listing(self, refs).solutions()
            return

        def positions_in(solution: Solution) -> list[int]:
            return [ref.domain.position_in(solution, ref.address) for ref in refs]

        yield known
        given = positions_in(known)
        yield from (each for each in Listing(self, refs).solutions(at_first=2) if positions_in(each) != given)

    def completed(self, listed: Solution, shown: Shown | None) -> Solution | None:
        """Return the listed solution itself, since CP-SAT lists whole solutions."""
        return listed

    def count(self, shown: Shown | None, deadline: Deadline) -> int:
        """Count the variables that are linked to a residual constraint, and the rest as 2-SAT."""
        from twodsl.analysis.count.residual_parts import count_linked

        linked, rest = count_linked(self, shown, deadline)
        return linked * self.relaxed.count(rest, deadline) if rest.addresses else linked

    def feasible_values(self, groups: Sequence[VariableGroup]) -> list[Feasible]:
        from twodsl.analysis.cpsat.feasible_values import search_intervals

        found = iter(search_intervals(self, refs_of(groups)))
        return [_feasible(list(islice(found, len(group.keys)))) for group in groups]

    def extremes_of(self, group: VariableGroup) -> list[tuple[int, int]]:
        """Find the extremes by two searches for each variable, which is far fewer than finding every gap takes."""
        from twodsl.analysis.cpsat.feasible_values import search_extremes

        return search_extremes(self, refs_of([group]))

    def core(self) -> UnsatisfiableCore:
        """Return a core, from the part that fits 2-SAT if that has one, since such a core has steps."""
        if self.relaxed.solution is None:
            return self.relaxed.core()
        from twodsl.analysis.cpsat.conflicts import search_core

        return ConstraintCore(*search_core(self))


def _feasible(intervals: list[list[range]]) -> Feasible:
    lows, highs = [each[0][0] for each in intervals], [each[-1][-1] for each in intervals]
    return Feasible(lows, highs, lambda place, _: intervals[place])
