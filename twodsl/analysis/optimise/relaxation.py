"""Finds the cheapest groups of stored clauses to give up, so that the others can hold, at any width of range.

This is the implicit hitting set method. Each round gives up a cheapest set of groups that meets every known conflict,
whose weight is a bound, and switches the other groups on in one solution (`engine.bounds.repair`). Those that fail
give new conflicts. The round ends by putting back whatever can be, so each one gives a good solution.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from twodsl.analysis.optimise.hitting_sets import Conflict, HittingSets, Packing
from twodsl.base.buffers import Ints, Longs
from twodsl.base.progress import Deadline
from twodsl.compiler.store.soft_pairs import side_by_side
from twodsl.data import vectors
from twodsl.data.vectors import gather
from twodsl.engine.bounds.graph import BoundsGraph
from twodsl.engine.bounds.propagation import TooLongAClimb
from twodsl.engine.bounds.repair import Repair
from twodsl.engine.literals import inequality_mask
from twodsl.engine.solutions import Solution

_LONGEST_CLIMB = 100_000  # for one clause, which is then left to CP-SAT
_GRANTED_WORK = 30  # raises for each clause, which are made even after the deadline
_MOST_SEARCHES = 100  # rounds whose hitting sets are no minimum cuts
_MOST_SEARCHED = 2_000_000  # groups in the conflicts of all those rounds
_SCRAMBLER, _SCRAMBLED_BELOW = 1_327_217_885, 2**31 - 1  # their ratio is the golden one, which spreads numbers evenly


class StoredGroups(NamedTuple):
    """Groups of stored clauses. A group costs its weight, which is positive, unless all its clauses hold."""

    clauses: Ints
    thresholds: Longs
    ends: Longs  # where each group's clauses end; none is empty
    weights: Sequence[int]

    def span_of(self, group: int) -> range:
        """Return the numbers of a group's clauses."""
        return range(self.ends[group - 1] if group else 0, self.ends[group])

    def without(self, groups: Iterable[int]) -> tuple[Ints, Longs]:
        """Return the nodes and the thresholds of the clauses of all the groups but some."""
        is_left_out = vectors.zeros(len(self.ends))
        for group in groups:
            is_left_out[group] = 1
        firsts = vectors.multiply(vectors.where(gather(is_left_out, vectors.owners_of(self.ends)), 0), 2)
        places = side_by_side(firsts, vectors.add(firsts, 1))
        return vectors.narrowed(gather(vectors.widened(self.clauses), places)), gather(self.thresholds, places)


class Relaxation(NamedTuple):
    """A solution with the groups that it breaks and their weight, and a bound that no solution beats.

    No broken group can hold together with all the unbroken ones, unless the search met a climb that was too long,
    or a slow first round ran out of time. Every solution costs at least the total of `packing`.
    """

    method: str
    solution: Solution
    broken: list[int]
    cost: int
    bound: int
    packing: Packing
    interrupted: bool = False

    def improved_by(self, other: Relaxation) -> Relaxation:
        """Return this with the solution of another, if that is cheaper."""
        if other.cost >= self.cost:
            return self
        return self._replace(solution=other.solution, broken=other.broken, cost=other.cost)


def _with_clauses(hard: BoundsGraph, clauses: Ints, thresholds: Longs) -> BoundsGraph:
    """Return the graph of some clauses followed by the hard ones."""
    nodes = vectors.narrowed(vectors.widened(clauses) + vectors.widened(hard.clauses))
    return BoundsGraph(nodes, thresholds + hard.thresholds, hard.spans, hard.strides, hard.store, _LONGEST_CLIMB)


class _Rounds:
    """A solution of the hard clauses and of all the groups that are on, and the conflicts that it has met."""

    def __init__(self, hard: BoundsGraph, start: Solution, groups: StoredGroups, deadline: Deadline) -> None:
        self._groups, self._owners = groups, vectors.owners_of(groups.ends)
        self._graph = _with_clauses(hard, groups.clauses, groups.thresholds)
        self._turns = self._turns_in(self._graph)
        self._go_to(start)
        self._deadline = deadline
        self.hitting_sets = HittingSets(groups.weights, deadline)
        self.undecided: set[int] = set()  # groups that met too long a climb, or for which there was no time

    def _go_to(self, solution: Solution) -> None:
        """Take another solution of the hard clauses, with every group off."""
        is_off = bytearray(b"\1" * len(self._owners)).ljust(len(self._graph.clauses) // 2, b"\0")
        self._repair, self._off = Repair(self._graph, solution, is_off), set(range(len(self._groups.ends)))

    def _turns_in(self, graph: BoundsGraph) -> Longs:
        """Return a key for each group, in whose order switching them on moves each variable only a few times.

        Inequalities come first, from causes to effects. Ties are scrambled, since a chain that is taken from its far
        end would be moved whole for each link.
        """
        firsts = vectors.multiply(vectors.starts_of(self._groups.ends), 2)
        nodes = vectors.widened(self._groups.clauses)
        raised = gather(nodes, vectors.add(firsts, vectors.remainder(gather(nodes, firsts), 2)))
        is_inequality = gather(inequality_mask(self._groups.thresholds), vectors.quotient(firsts, 2))
        ranks = vectors.subtract(gather(vectors.widened(graph.ranks), raised), graph.node_count + 1)
        ties = vectors.remainder(vectors.counting(len(firsts), 0, _SCRAMBLER), _SCRAMBLED_BELOW)
        return vectors.add(vectors.multiply(vectors.multiply(ranks, is_inequality), _SCRAMBLED_BELOW), ties)

    def _switch_off(self, group: int) -> None:
        self._off.add(group)
        for clause in self._groups.span_of(group):
            self._repair.is_off[clause] = 1

    def _switch_on(self, group: int) -> Conflict | None:
        """Switch a group on if it can hold, and return the conflict if one keeps it off."""
        owners, is_slow = self._owners, self._repair.work > _GRANTED_WORK * len(self._repair.is_off)
        if is_slow and self._deadline.passed and not self._holds(group):
            self.undecided.add(group)
            return None
        try:
            for clause in self._groups.span_of(group):
                if (against := self._repair.switch_on(clause)) is not None:
                    self._switch_off(group)
                    conflict = tuple(sorted({group, *(owners[each] for each in against if each < len(owners))}))
                    self.hitting_sets.add(conflict)
                    return conflict
        except TooLongAClimb:
            self._switch_off(group)
            self.undecided.add(group)
        else:
            self._off.remove(group)
        return None

    def keep_all_but(self, given_up: set[int]) -> Packing:
        """Try to switch on all the groups but some, and return the conflicts that this meets, as a packing.

        Each conflict takes the same amount from the weights of all its groups, and those with none left go off.
        """
        weights, packing, left = self._groups.weights, Packing(), dict[int, int]()
        for group in given_up - self._off:
            self._switch_off(group)
        for group in sorted(self._off - given_up, key=self._turns.__getitem__):
            while left.get(group) != 0 and (conflict := self._switch_on(group)):
                amount = packing[conflict] = min(left.setdefault(each, weights[each]) for each in conflict)
                for each in conflict:
                    left[each] -= amount
                if left[group]:  # otherwise it is enough that this one stays off
                    self._switch_off(next(each for each in conflict if not left[each]))
        return packing

    def keep_as_in(self, solution: Solution) -> None:
        """Go to a solution of the hard clauses, and switch on the groups that hold in it."""
        self._go_to(solution)
        for group in filter(self._holds, range(len(self._groups.ends))):
            self._switch_on(group)

    def put_back(self) -> Relaxation:
        """Switch on each group that can hold with those that are on, the dearest first, and return the outcome."""
        weights, off = self._groups.weights, self._off
        for group in sorted(off - self.undecided, key=lambda each: (-weights[each], each)):
            known = reversed(self.hitting_sets.conflicts_of.get(group, []))
            if not any(len(off.intersection(conflict)) == 1 for conflict in known):
                self._switch_on(group)
        broken = sorted(off - {group for group in self.undecided if self._holds(group)})
        return Relaxation("conflicts", self._repair.solution(), broken, sum(weights[each] for each in broken), 0, {})

    def pack_around(self, broken: Iterable[int]) -> Packing:
        """Return conflicts that share no group, each of which has just one of some groups that are off."""
        packing, weights = Packing(), self._groups.weights
        for group in broken:
            if conflict := self._switch_on(group):
                packing[conflict] = min(weights[each] for each in conflict)
            for each in conflict or [group]:
                self._switch_off(each)
        return packing

    def _holds(self, group: int) -> bool:
        return all(map(self._repair.holds, self._groups.span_of(group)))


def least_relaxation(
    hard: BoundsGraph,
    start: Solution,
    groups: StoredGroups,
    deadline: Deadline,
    on_change: Callable[[Relaxation], None] = lambda _: None,
) -> Relaxation:
    """Search for the solution of a graph that breaks the least weight of some groups. It is no worse than `start`.

    The search stops at a proof, at the deadline, or when its budget is spent. A first round that takes about linear
    time is finished even after the deadline.
    """
    rounds = _Rounds(hard, start, groups, deadline)
    hitting_sets = rounds.hitting_sets
    packing = rounds.keep_all_but(set())
    best = rounds.put_back()._replace(bound=sum(packing.values()), packing=packing)
    try:
        if best.bound < best.cost:
            rounds.keep_as_in(start)
            best = best.improved_by(rounds.put_back())
        while best.bound < best.cost and not (hitting_sets.is_stuck or deadline.passed or rounds.undecided):
            on_change(best)
            if hitting_sets.searches >= _MOST_SEARCHES or hitting_sets.work > _MOST_SEARCHED:
                break
            bound = hitting_sets.solve(set(best.broken))
            if bound > best.bound:
                method = "conflicts" if hitting_sets.searches else "minimum cut"
                best = best._replace(method=method, bound=bound, packing=hitting_sets.packing.copy())
            if best.bound < best.cost:
                rounds.keep_all_but(hitting_sets.chosen)
                best = best.improved_by(rounds.put_back())
    except KeyboardInterrupt:
        return best._replace(interrupted=True)
    return best if rounds.undecided else _with_low_values(hard, groups, best)


def tightened(hard: BoundsGraph, start: Solution, groups: StoredGroups) -> tuple[Relaxation, list[int]]:
    """Put back into a solution every group that fits, with no limit on the time, and bound it by disjoint conflicts.

    Also return the broken groups that met too long a climb, and so may yet fit.
    """
    rounds = _Rounds(hard, start, groups, Deadline(None))
    rounds.keep_as_in(start)
    best = rounds.put_back()
    undecided = [group for group in best.broken if group in rounds.undecided]
    packing = rounds.pack_around(best.broken)
    return best._replace(bound=sum(packing.values()), packing=packing), undecided


def _with_low_values(hard: BoundsGraph, groups: StoredGroups, best: Relaxation) -> Relaxation:
    """Solve the unbroken groups afresh, so that no value stays where a group that was given up had pushed it."""
    try:
        solution = _with_clauses(hard, *groups.without(best.broken)).solve()
    except TooLongAClimb:
        return best
    assert solution is not None
    return best._replace(solution=solution)
