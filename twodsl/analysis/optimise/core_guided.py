"""Solves a MaxSAT problem by core-guided search (the OLL algorithm), with a SAT solver from PySAT.

The cost is kept as a bound plus the weights of the *assumptions* that are false. A core is a set of assumptions that
cannot all hold. Its least weight moves from them to the bound, and to new assumptions that at most one of them is
false, at most two, and so on. A solution of all the assumptions then costs just the bound. Literals are PySAT's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from twodsl.analysis.optimise.max_sat import Incumbent
from twodsl.analysis.optimise.soft_groups import SoftGroups
from twodsl.compiler.store.formula import TRUE

if TYPE_CHECKING:
    from pysat.solvers import Solver

# The search gives up after so many of the SAT solver's conflicts, and one more for each soft group, or after it has
# propagated each variable so many times. By then the problem is far from satisfiable, and CP-SAT does better.
_SPARE_CONFLICTS, _PASSES_IN_BUDGET, _SPARE_PROPAGATIONS = 5_000, 3_000, 2_000_000
_CONFLICTS_AT_ONCE, _PROPAGATIONS_AT_ONCE = 200, 1_000_000  # between checks of the deadline and of Ctrl-C


def search_cores(incumbent: Incumbent) -> None:
    """Search until the incumbent is proven, or the time or the budget runs out. Without PySAT, do nothing."""
    try:
        from pysat.solvers import Solver
    except ImportError:
        return
    incumbent.begin("core-guided search")
    with Solver(name="glucose3") as solver:
        _CoreSearch(incumbent, solver).run()


def _signed(literal: int) -> int:
    return -(literal >> 1) - 1 if literal & 1 else (literal >> 1) + 1


class _Count(NamedTuple):
    """Stands for the cost `weight` that is paid if more than `most` of some assumptions are false."""

    assumptions: tuple[int, ...]
    most: int
    weight: int


class _CoreSearch:
    """A SAT solver that holds a problem, and the assumptions whose weights make up the cost above the bound."""

    def __init__(self, incumbent: Incumbent, solver: Solver) -> None:
        self._incumbent, self._solver, problem = incumbent, solver, incumbent.problem
        self._newest, self._bound = problem.size, 0
        self._weights: dict[int, int] = {}
        self._waiting: list[_Count] = []  # these become assumptions only when no core is left without them
        self._counts: dict[int, _Count] = {}  # by assumption, until it is first in a core
        self._totalizers: dict[tuple[tuple[int, ...], int], int] = {}
        self._shrinking_work = 0
        self._groups = SoftGroups.of(problem)

    def run(self) -> None:
        incumbent = self._incumbent
        if not self._state_problem():
            return
        threshold = max(self._weights.values(), default=0)
        while not incumbent.is_over:
            self._harden()
            outcome = self._solve([literal for literal, weight in self._weights.items() if weight >= threshold])
            if outcome is None:
                return
            if not outcome:
                self._relax(self._shrunk(self._solver.get_core()))
                incumbent.prove(self._bound)
                continue
            model = self._solver.get_model()[: incumbent.problem.size]
            incumbent.offer(bytes(literal > 0 for literal in model).ljust(incumbent.problem.size, b"\0"))
            if self._waiting:
                while self._waiting:
                    self._assume_count(self._waiting.pop())
            else:
                lighter = [weight for weight in self._weights.values() if weight < threshold]
                assert lighter or incumbent.is_proven, "a solution of every assumption costs the bound"
                threshold = (max(lighter, default=0) + 1) // 2

    def _state_problem(self) -> bool:
        """Add the clauses, and the cores that are known without a search. Say whether there was time for that."""
        incumbent, problem, add = self._incumbent, self._incumbent.problem, self._solver.add_clause
        pairs = list(zip(problem.hard[0::2], problem.hard[1::2]))
        for clause in ((TRUE,), *pairs, *problem.long_hard):
            add(list(map(_signed, clause)))
        self._solver.set_phases([bit if value else -bit for bit, value in enumerate(incumbent.bits, 1)])
        selectors = []
        long_groups = (([clause], weight) for clause, weight in problem.long_soft)
        for clauses, weight in (*zip(self._groups.clauses(), self._groups.weights), *long_groups):
            if incumbent.deadline.passed:
                return False
            if len(clauses) == len(clauses[0]) == 1:
                selector = _signed(clauses[0][0])
            else:
                selector = self._new_variable()
                for clause in clauses:
                    add([*map(_signed, clause), -selector])
                if weight > incumbent.cost and len(clauses[0]) == 2:
                    pairs += [(clause[0], clause[-1]) for clause in clauses]
            selectors.append(selector)
            self._weights[selector] = weight
        self._relax_cliques(pairs)
        for conflict in incumbent.conflicts:
            core = [selectors[group] for group in conflict.groups]
            if all(literal in self._weights for literal in core):
                self._relax(core)
        incumbent.prove(self._bound)
        return True

    def _relax_cliques(self, pairs: Sequence[tuple[int, int]]) -> None:
        """Find sets of assumptions of which hard pairs allow only one, and move the cost of the rest to the bound.

        Cores would learn this only slowly, two assumptions at a time.
        """
        weights = self._weights
        rivals: dict[int, set[int]] = {}
        for a, b in pairs:
            first, second = -_signed(a), -_signed(b)
            if a != b and first in weights and second in weights:
                rivals.setdefault(first, set()).add(second)
                rivals.setdefault(second, set()).add(first)
        for literal in sorted(rivals, key=lambda each: len(rivals[each])):
            while literal in weights and not self._incumbent.deadline.passed:
                clique = [literal]
                for other in sorted(rivals[literal], key=lambda each: (len(rivals[each]), each)):
                    if other in weights and rivals[other].issuperset(clique):
                        clique.append(other)
                if len(clique) == 1:
                    break
                weight, any_holds = self._take_least_weight(clique), self._new_variable()
                self._bound += weight * (len(clique) - 1)
                self._solver.add_clause([*clique, -any_holds])
                weights[any_holds] = weight

    def _new_variable(self) -> int:
        self._newest += 1
        return self._newest

    def _take_least_weight(self, literals: Sequence[int]) -> int:
        least = min(map(self._weights.__getitem__, literals))
        for literal in literals:
            self._weights[literal] -= least
            if not self._weights[literal]:
                del self._weights[literal]
        return least

    def _relax(self, core: Sequence[int]) -> None:
        """Move a core's least weight to the bound, and let one of its assumptions be false at no further cost."""
        weight = self._take_least_weight(core)
        self._bound += weight
        self._solver.add_clause([-literal for literal in core])
        counts = [self._counts.pop(literal) for literal in core if literal in self._counts]
        for assumptions, most, each in (*counts, _Count(tuple(core), 0, weight)):
            if most + 1 < len(assumptions):
                self._waiting.append(_Count(assumptions, most + 1, each))

    def _assume_count(self, count: _Count) -> None:
        literal = -self._at_least_false(count.assumptions, count.most + 1)
        self._weights[literal], self._counts[literal] = count.weight, count

    def _at_least_false(self, literals: tuple[int, ...], count: int) -> int:
        """Return a literal that holds if at least so many of some literals are false: an output of a totalizer."""
        if len(literals) == 1:
            return -literals[0]
        if (literals, count) not in self._totalizers:
            output = self._totalizers[literals, count] = self._new_variable()
            left, right = literals[: len(literals) // 2], literals[len(literals) // 2 :]
            for share in range(max(0, count - len(right)), min(count, len(left)) + 1):
                sides = ((left, share), (right, count - share))
                self._solver.add_clause([output, *(-self._at_least_false(side, n) for side, n in sides if n)])
        return self._totalizers[literals, count]

    def _harden(self) -> None:
        """Make a clause of each assumption that is too heavy for any best solution to break."""
        gap = self._incumbent.cost - self._bound
        if max(self._weights.values(), default=0) > gap:
            for literal in [literal for literal, weight in self._weights.items() if weight > gap]:
                self._solver.add_clause([literal])
                del self._weights[literal]

    def _attempt(self, assumptions: Sequence[int]) -> bool | None:
        """Say whether some assumptions can all hold, or return None if a short search does not tell."""
        self._solver.conf_budget(_CONFLICTS_AT_ONCE)
        self._solver.prop_budget(_PROPAGATIONS_AT_ONCE + 10 * self._newest)
        # Expecting an interrupt keeps PySAT from putting its own handler of Ctrl-C in place of Python's.
        outcome: bool | None = self._solver.solve_limited(assumptions, expect_interrupt=True)
        return outcome

    def _solve(self, assumptions: Sequence[int]) -> bool | None:
        """Say whether some assumptions can all hold, or return None if the time or the budget runs out."""
        while not self._incumbent.deadline.passed:
            spent = self._solver.accum_stats()
            if spent["conflicts"] > _SPARE_CONFLICTS + len(self._groups.weights):
                break
            if spent["propagations"] > _SPARE_PROPAGATIONS + _PASSES_IN_BUDGET * self._newest:
                break
            if (outcome := self._attempt(assumptions)) is not None:
                return outcome
        return None

    def _shrunk(self, core: list[int]) -> list[int]:
        """Drop the assumptions that a core does not need, the lightest first, within a share of the work so far."""
        for literal in sorted(core, key=self._weights.__getitem__):
            before = self._solver.accum_stats()["propagations"]
            if 2 * self._shrinking_work > before + _SPARE_PROPAGATIONS or self._incumbent.deadline.passed:
                break
            if literal in core and len(core) > 1:
                if self._attempt([other for other in core if other != literal]) is False:
                    core = self._solver.get_core()
                self._shrinking_work += self._solver.accum_stats()["propagations"] - before
        return core
