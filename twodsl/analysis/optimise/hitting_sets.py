"""Finds the cheapest groups to give up so that each known conflict loses one: a minimum hitting set.

Conflicts that share no group are independent, so only the parts that have gained a conflict are solved again. A part
whose conflicts each join two sides, as release dates and deadlines do, is a minimum cut. The rest is a MaxSAT problem.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

from twodsl.analysis.optimise.clause_search import run_methods
from twodsl.analysis.optimise.disjoint_conflicts import search_conflicts
from twodsl.analysis.optimise.local_search import improve_locally, start_locally
from twodsl.analysis.optimise.max_sat import Incumbent, MaxSat
from twodsl.analysis.optimise.minimum_cut import SINK, SOURCE, Arcs, maximum_flow
from twodsl.analysis.optimise.searches import unless_unavailable
from twodsl.base.buffers import ints, longs
from twodsl.base.progress import Deadline
from twodsl.compiler.store.formula import TRUE
from twodsl.compiler.store.soft_pairs import SoftPairs, as_wholes_of_any_size

Conflict: TypeAlias = tuple[int, ...]  # groups, in ascending order, that cannot all hold
Packing: TypeAlias = dict[Conflict, int]  # amounts, which add up to at most its weight over the conflicts of a group


class HittingSets:
    """The conflicts that are known, with a hitting set, `chosen`, of those that have been solved for.

    `packing` has the flow through the conflicts of the minimum cuts. `searches` counts the MaxSAT problems, and `work`
    the groups in all their conflicts.
    """

    def __init__(self, weights: Sequence[int], deadline: Deadline) -> None:
        self._weights, self._deadline = weights, deadline
        self.conflicts_of: defaultdict[int, list[Conflict]] = defaultdict(list)
        self._known: set[Conflict] = set()
        self._unsolved: list[Conflict] = []
        self.chosen: set[int] = set()
        self.packing: Packing = {}
        self.is_stuck = False  # whether a search could neither beat its start nor prove it best
        self.searches = self.work = 0

    def add(self, conflict: Conflict) -> None:
        if conflict not in self._known:
            self._known.add(conflict)
            self._unsolved.append(conflict)
            for group in conflict:
                self.conflicts_of[group].append(conflict)

    def solve(self, start: set[int]) -> int:
        """Choose a hitting set that is cheaper than `start` if it can, and return a weight that none is below."""
        sides: dict[int, bool] = {}
        pairs: list[Conflict] = []
        others: list[Conflict] = []
        for part in self._changed_parts(sides):
            if len(part[0]) == len(part) == 1:
                self.chosen.add(part[0][0])
                self.packing[part[0]] = self._weights[part[0][0]]
                continue
            is_cut = all(len(each) == 2 and sides[each[0]] != sides[each[1]] for each in part)
            (pairs if is_cut else others).extend(part)
            for conflict in part:
                self.chosen.difference_update(conflict)
                self.packing.pop(conflict, None)
        self._unsolved = []
        with unless_unavailable():
            self._cut(pairs, sides)
            pairs = []
        others += pairs
        settled = sum(self._weights[group] for group in self.chosen)
        if not others:
            return settled
        return settled + self._search(others, start, sum(self._weights[group] for group in start) - settled)

    def _changed_parts(self, sides: dict[int, bool]) -> Iterator[list[Conflict]]:
        """Yield the conflicts of each connected part that has a new one, and put its groups on alternating sides."""
        for first, *_ in self._unsolved:
            if first in sides:
                continue
            sides[first], groups, part = True, [first], dict[Conflict, None]()
            for group in groups:
                for conflict in self.conflicts_of[group]:
                    if conflict not in part:
                        part[conflict] = None
                        for other in conflict:
                            if other not in sides:
                                sides[other] = not sides[group]
                                groups.append(other)
            yield list(part)

    def _cut(self, pairs: list[Conflict], sides: dict[int, bool]) -> None:
        """Choose a cheapest cover of some pairs, each of which has a group on either side, by a maximum flow."""
        if not pairs:
            return
        groups = _groups_in(pairs)
        nodes = {group: node for node, group in enumerate(groups, SINK + 1)}
        tails = [SOURCE if sides[group] else nodes[group] for group in groups]
        heads = [nodes[group] if sides[group] else SINK for group in groups]
        tails += [nodes[a if sides[a] else b] for a, b in pairs]
        heads += [nodes[b if sides[a] else a] for a, b in pairs]
        capacities = as_wholes_of_any_size([self._weights[group] for group in groups])
        flows = maximum_flow(Arcs(longs(tails), longs(heads), capacities))
        self.packing.update(zip(pairs, flows[len(groups) :]))
        reached = [group for group, flow, most in zip(groups, flows, capacities) if sides[group] and flow < most]
        is_reached = set(reached)  # by more flow from the source
        for group in reached:
            for pair in self.conflicts_of[group]:
                other = sum(pair) - group
                if other not in is_reached and (sides[group] or self.packing[pair]):
                    is_reached.add(other)
                    reached.append(other)
        self.chosen.update(group for group in groups if sides[group] != (group in is_reached))

    def _search(self, conflicts: list[Conflict], start: set[int], to_beat: int) -> int:
        """Choose a hitting set of some conflicts by the searches for MaxSAT, and return their bound on its weight.

        Any set that weighs less than `to_beat` leads to a new conflict or a better solution. So the exact searches,
        which may take long, run only if the quick ones find none.
        """
        groups = _groups_in(conflicts)
        is_kept = {group: 2 * bit for bit, group in enumerate(groups, 1)}
        clauses = [tuple(is_kept[group] ^ 1 for group in conflict) for conflict in conflicts]
        short = ints([TRUE, TRUE]) + ints(each[side] for each in clauses if len(each) <= 2 for side in (0, -1))
        soft = SoftPairs.of({(is_kept[group],): self._weights[group] for group in groups})
        problem = MaxSat(1 + len(groups), short, soft, [each for each in clauses if len(each) > 2])
        incumbent = Incumbent(problem, bytes([1, *(group not in start for group in groups)]), self._deadline)
        for method in (start_locally, search_conflicts, improve_locally):
            with unless_unavailable():
                method(incumbent)
        if incumbent.cost >= to_beat and run_methods(incumbent):
            raise KeyboardInterrupt
        self.chosen.update(group for group, bit in zip(groups, incumbent.bits[1:]) if not bit)
        if not incumbent.is_proven:
            self._unsolved, self.is_stuck = conflicts, incumbent.cost >= to_beat
        self.searches += 1
        self.work += sum(map(len, conflicts))
        return incumbent.bound


def _groups_in(conflicts: Iterable[Conflict]) -> list[int]:
    return sorted({group for conflict in conflicts for group in conflict})
