"""Bounds a MaxSAT problem by conflicts that share no weight, and solves what they leave. It needs no outside solver.

Every solution breaks a group of each conflict. So the conflict's least weight is added to the bound, and taken from
each of its groups. The groups that still have weight when no conflict is left have a solution, and the others are put
back into it where they fit. Only clauses of two literals are searched, which can only weaken the bound.
"""

from __future__ import annotations

from collections.abc import Iterable

from twodsl.analysis.optimise.max_sat import Conflict, Incumbent, MaxSat, holds
from twodsl.analysis.optimise.soft_groups import SoftGroups
from twodsl.base.buffers import Longs
from twodsl.compiler.store.formula import TRUE
from twodsl.compiler.store.soft_pairs import side_by_side
from twodsl.data import vectors
from twodsl.data.vectors import gather, where
from twodsl.engine.implications.graph import Graph, gathered, per_bit
from twodsl.engine.implications.packing import Prober

# Work is counted in edges that are followed.
_SHORT_SEARCH = 48  # for each bit, in the pass that takes the short conflicts
_PASSES_IN_BUDGET, _SPARE_BUDGET = 100, 100_000  # each stage may follow every edge so often, and so many more
_BETWEEN_CHECKS = 1_000_000  # of the deadline
_FUTILE_WORK_COUNTS = 10  # so many more times, when a broken group turns out to be in no conflict
_MOST_ROUNDS = 6


def search_conflicts(incumbent: Incumbent) -> None:
    """Raise the bound and improve the solution by rounds of disjoint conflicts, for as long as that closes the gap."""
    incumbent.begin("conflicts")
    packing = _Packing(incumbent)
    for number in range(_MOST_ROUNDS):
        gap = incumbent.cost - incumbent.bound
        was_finished = packing.run_round()
        if incumbent.is_over or not was_finished or 2 * incumbent.bound < incumbent.cost:
            return
        if number > 0 and incumbent.cost - incumbent.bound == gap:
            return


def _total_weight(conflicts: Iterable[Conflict]) -> int:
    return sum(conflict.weight for conflict in conflicts)


def _false_rows(firsts: Longs, seconds: Longs, bits: bytes) -> Longs:
    """Return the rows of the clauses that an assignment makes false."""
    is_false = side_by_side(vectors.equal(vectors.of_bytes(bits), 0), vectors.of_bytes(bits))
    return where(vectors.least(gather(is_false, firsts), gather(is_false, seconds)))


class _Packing:
    """The implication graph of a problem, with the weight that each group has left in the present round.

    The hard clauses are one more group, which is always present. A hard clause `not s or a or b`, where `s` is a soft
    clause, joins the group of `s` as `a or b`.
    """

    def __init__(self, incumbent: Incumbent) -> None:
        self._incumbent, problem = incumbent, incumbent.problem
        groups = SoftGroups.of(problem)
        self._weights, self._hard_group = groups.weights, len(groups.weights)
        self._firsts, self._seconds, self._owners = groups.firsts[:], groups.seconds[:], groups.owners[:]
        self._selectors = groups.unit_groups() if problem.long_hard else {}
        for clause in problem.long_hard:
            if len(clause) == 3 and (guard := self._guard_of(clause)) is not None:
                others = list(clause)
                others.remove(guard)
                self._firsts.append(others[0])
                self._seconds.append(others[1])
                self._owners.append(self._selectors[guard ^ 1])
        hard = vectors.filled(TRUE, 2) + vectors.widened(problem.hard)
        clauses = vectors.narrowed(hard + side_by_side(self._firsts, self._seconds))
        owners = vectors.filled(self._hard_group, len(hard) // 2) + self._owners
        graph = Graph(clauses, problem.size, as_positions=True)
        edge_groups = gathered(vectors.narrowed(side_by_side(owners, owners)), graph.targets)
        self._present, self._truth = bytearray(self._hard_group + 1), bytearray(2 * problem.size)
        self._prober = Prober(graph.offsets, gathered(clauses, graph.targets), edge_groups, self._present, self._truth)
        self._budget = _PASSES_IN_BUDGET * len(clauses) + _SPARE_BUDGET
        self._left: list[int] = []
        self._conflicts: list[Conflict] = []
        self._shortfalls: dict[int, int] = {}  # in how many rounds a broken group's conflicts fell short of its weight

    def _may_go_on(self, stop: int) -> bool:
        return self._prober.work < stop and not self._incumbent.deadline.passed

    def _guard_of(self, clause: Iterable[int]) -> int | None:
        """Return the newest literal of a clause whose negation is a soft clause, if there is one."""
        return max((literal for literal in clause if literal ^ 1 in self._selectors), default=None)

    def run_round(self) -> bool:
        """Find conflicts afresh, pass on the bound and the solution that they give, and say whether none is left."""
        incumbent = self._incumbent
        self._left, self._conflicts = self._weights.copy(), []
        self._pack_around(incumbent.bits)
        if _total_weight(self._conflicts) == incumbent.cost:
            self._report_bound()
            return True
        self._present[:] = bytes(map(bool, self._left)) + b"\1"
        is_solved = self._sweep(_SHORT_SEARCH) and self._sweep(self._budget)
        bits = per_bit(self._truth) if is_solved else incumbent.bits
        self._truth[:] = bytes(len(self._truth))
        self._report_bound()
        if not incumbent.is_over:
            self._offer(self._put_back(bits))
        return is_solved

    def _report_bound(self) -> None:
        if (bound := _total_weight(self._conflicts)) > _total_weight(self._incumbent.conflicts):
            self._incumbent.conflicts = self._conflicts
            self._incumbent.prove(bound)

    def _take(self, found: list[int]) -> None:
        """Record a conflict, take its least weight from its groups, and remove those that have none left."""
        left, groups = self._left, sorted(set(found) - {self._hard_group})
        weight = min(map(left.__getitem__, groups))
        self._conflicts.append(Conflict(groups, weight))
        for group in groups:
            left[group] -= weight
            if not left[group]:
                self._present[group] = 0

    def _sweep(self, limit: int) -> bool:
        """Take every conflict that a search within a limit finds, and say whether there was time to try every bit."""
        prober, preferred, bit = self._prober, self._incumbent.bits, 0
        stop = prober.work + self._budget
        while bit < len(preferred):
            if not self._may_go_on(stop):
                return False
            bit, found = prober.next_conflict(bit, preferred, limit, prober.work + _BETWEEN_CHECKS)
            if found:
                self._take(found)
        return True

    def _leave_out_broken(self, bits: bytes) -> dict[int, int]:
        """Make present just the groups that an assignment satisfies, and return a false row of each other one."""
        broken: dict[int, int] = {}
        self._present[:] = b"\1" * len(self._present)
        for row in _false_rows(self._firsts, self._seconds, bits):
            broken.setdefault(self._owners[row], row)
            self._present[self._owners[row]] = 0
        return broken

    def _pack_around(self, bits: bytes) -> None:
        """Take conflicts in which a solution breaks just one group, since only such conflicts can prove it the best.

        The groups that fell short in earlier rounds choose first.
        """
        broken, stop = self._leave_out_broken(bits), self._prober.work + self._budget
        for group in sorted(broken, key=lambda group: -self._shortfalls.get(group, 0)):
            self._present[group], literal = 1, self._firsts[broken[group]]
            while self._left[group] and self._may_go_on(stop):
                before = self._prober.work
                if not (found := self._prober.conflict_at(literal, self._budget, False)):
                    stop -= _FUTILE_WORK_COUNTS * (self._prober.work - before)
                    self._shortfalls[group] = self._shortfalls.get(group, 0) + 1
                    break
                self._take(found)
            self._present[group] = 0

    def _put_back(self, start: bytes) -> bytearray:
        """Return a solution that keeps the groups that `start` does, and each other one that fits, heaviest first."""
        prober, bits, broken = self._prober, bytearray(start), self._leave_out_broken(start)
        stop = prober.work + self._budget
        rows, starts = vectors.sorted_by(self._owners, self._hard_group)
        for group in sorted(broken, key=lambda group: -self._weights[group]):
            if not self._may_go_on(stop):
                break
            self._present[group] = 1
            for row in rows[starts[group] : starts[group + 1]]:
                a, b = self._firsts[row], self._seconds[row]
                if not (holds((a, b), bits) or any(prober.impose(each, bits, self._budget) for each in (a, b))):
                    self._present[group] = 0
                    break
        return bits

    def _offer(self, bits: bytearray) -> None:
        """Offer an assignment if it satisfies the long hard clauses, once each false one has given up its selector."""
        problem = self._incumbent.problem
        for clause in problem.long_hard:
            if not holds(clause, bits) and (guard := self._guard_of(clause)) is not None:
                bits[guard >> 1] ^= 1
        if not problem.long_hard or _is_solution(problem, bytes(bits)):
            self._incumbent.offer(bytes(bits))


def _is_solution(problem: MaxSat, bits: bytes) -> bool:
    literals = vectors.widened(problem.hard)
    if _false_rows(literals[0::2], literals[1::2], bits):
        return False
    return all(holds(clause, bits) for clause in ((TRUE,), *problem.long_hard))
