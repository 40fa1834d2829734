"""What a back end can be asked. A question is written once, in these terms, and then works on every back end.

There are three, in `analysis.backends`: the implication graph for Booleans, the bounds graph for long ranges, and
CP-SAT for what does not fit 2-SAT.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from twodsl.base.progress import Deadline
from twodsl.compiler.store.provenance import Provenance
from twodsl.engine.solutions import Solution
from twodsl.expressions.variables import Variable, VariableGroup

if TYPE_CHECKING:
    from twodsl.engine.bounds.cores import CycleEdge
    from twodsl.engine.implications.cores import Clash, Excerpt


class Shown(NamedTuple):
    """The variables that a question keeps to: whole families by name, and single variables by address."""

    families: frozenset[str]
    addresses: frozenset[int]


class Feasible(NamedTuple):
    """The positions that the variables of one group have in some solution.

    `lows` and `highs` have the first and the last for each variable. `intervals` takes a place in the group and the
    variable there, and returns all its feasible positions, which may be worked out only as they are read.
    """

    lows: Sequence[int]
    highs: Sequence[int]
    intervals: Callable[[int, Variable], Sequence[range]]


class EmptyClause(NamedTuple):
    """A core of one constraint that can never hold, known by the number of its clause."""

    clause: int


class ClauseCore(NamedTuple):
    """A core with its refutation, from which the steps of an explanation are made.

    The refutation is some `clashes`, or else a `cycle` of differences. `thresholds` has the position that each bit of
    the excerpt stands for. It is empty for a cycle, and if no variable is lazily encoded.
    """

    excerpt: Excerpt
    clashes: Sequence[Clash]
    thresholds: Sequence[int]
    cycle: Sequence[CycleEdge]
    minimal: bool


class ConstraintCore(NamedTuple):
    """A core that has no steps, since only a search or a very long climb of bounds can refute it."""

    constraints: Sequence[Provenance]
    minimal: bool


UnsatisfiableCore: TypeAlias = EmptyClause | ClauseCore | ConstraintCore


class Backend(ABC):
    """A way to solve a problem. All but `solve` and `core` need the problem to have a solution."""

    @abstractmethod
    def solve(self) -> Solution | None:
        """Find one solution, or return None if there is none."""

    @abstractmethod
    def solutions(self, shown: Shown | None) -> Iterator[Solution]:
        """Yield each way to set the shown variables once. The values of the other variables may mean nothing."""

    @abstractmethod
    def completed(self, listed: Solution, shown: Shown | None) -> Solution | None:
        """Return a whole solution that agrees with one of `solutions` on the shown variables."""

    @abstractmethod
    def count(self, shown: Shown | None, deadline: Deadline) -> int:
        """Return how many items `solutions` would yield."""

    @abstractmethod
    def feasible_values(self, groups: Sequence[VariableGroup]) -> list[Feasible]:
        """Return, for each group, the positions that its variables have in some solution."""

    def extremes_of(self, group: VariableGroup) -> list[tuple[int, int]]:
        """Return the first and the last position that each variable has in some solution."""
        (feasible,) = self.feasible_values([group])
        return list(zip(feasible.lows, feasible.highs))

    @abstractmethod
    def core(self) -> UnsatisfiableCore:
        """Return constraints that cannot all hold, of a problem that has no solution.

        It is a minimal unsatisfiable subset (MUS), unless its `minimal` is false because the shrinking was cut short.
        """
