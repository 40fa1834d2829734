"""Short refutations, and minimal sets of clause groups that cannot all hold."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

from twodsl.base.buffers import Bytes, Ints, append_ints, ints, zero_bytes, zero_ints
from twodsl.base.shortcuts import shortcuts
from twodsl.engine.implications import mus, tracing
from twodsl.engine.implications.graph import Graph, gathered

STARTS_VARIABLE, NEXT_THRESHOLD, AUXILIARY = range(3)
ALWAYS_MINIMAL_UP_TO = 2_000  # groups

_SHRINK_BUDGET = 100_000_000  # edges to spend, beyond a few passes, on shrinking a larger set


class Clash(NamedTuple):
    """Two paths that lead back from opposite literals to their sources.

    Beside each literal is the clause that gives it; a supposed source has no such clause.
    """

    literals: tuple[Ints, Ints]
    reasons: tuple[Ints, Ints]
    supposed: bool

    def cited(self) -> Iterator[Ints]:
        return (reasons[:-1] if self.supposed else reasons for reasons in self.reasons)


class Core:
    """Clauses in groups, where a group stands for one constraint.

    Run r starts at clause starts[r] and is cut into groups of widths[r] clauses (0: it has no groups).
    """

    def __init__(self, clauses: Ints, roles: Bytes, starts: Ints, widths: Ints, graph: Graph | None = None):
        self.clauses, self.roles, self.starts, self.widths = clauses, roles, starts, widths
        if graph:
            self.graph = graph

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.clauses, len(self.roles))

    def refute(self, pivot: int | None = None) -> list[Clash]:
        """The shortest refutation found: one clash from unit clauses, or one for each side of a literal."""
        units = zero_ints(len(self.clauses) // 2)
        units = units[: tracing.list_units(self.clauses, units)]
        from_units = self._clash(ints(self.clauses[2 * unit] for unit in units), supposed=False)
        tries = min(32, shortcuts().refutation_search // len(self.clauses))
        if from_units and tries < 2:
            return [from_units]
        outcome = self.graph.solve() if pivot is None else pivot
        assert isinstance(outcome, int), "only an unsatisfiable core has a refutation"
        candidates = [*([[from_units]] if from_units else []), self._split_on(outcome)]
        if tries > 1:
            rank = self.graph.ranks()
            pivots = (lit for lit in range(0, len(rank), 2) if rank[lit] == rank[lit + 1])
            candidates += map(self._split_on, islice(pivots, tries))
        return min(candidates, key=lambda clashes: len(self.groups_of(clashes)) if candidates[1:] else 0)

    def groups_of(self, clashes: list[Clash]) -> Ints:
        """The first and end clause of each group that the clashes rest on."""
        cited = ints()
        for clash in clashes:
            for reasons in clash.cited():
                append_ints(cited, reasons)
        return self.groups_around(cited)

    def groups_around(self, cited: Ints) -> Ints:
        groups, marks = zero_ints(2 * len(cited)), zero_ints(len(self.clauses) // 2)
        return groups[: 2 * tracing.enclosing_groups(cited, self.starts, self.widths, marks, groups)]

    def _split_on(self, pivot: int) -> list[Clash]:
        first = self._supposing(pivot)
        # Where the two paths part is a better thing to suppose: the way there adds nothing.
        fork = pivot
        for left, right in zip(reversed(first.literals[0]), reversed(first.literals[1])):
            if left != right:
                break
            if self.roles[left >> 1] != AUXILIARY:
                fork = left
        if self.roles[fork >> 1] == AUXILIARY:
            visible = (lit for path in first.literals for lit in path if self.roles[lit >> 1] != AUXILIARY)
            fork = next(visible)
        return [first if fork == pivot else self._supposing(fork), self._supposing(fork ^ 1)]

    def _supposing(self, literal: int) -> Clash:
        clash = self._clash(ints([literal]), supposed=True)
        assert clash is not None, "a pivot implies its own negation"
        return clash

    def _clash(self, sources: array[int], supposed: bool) -> Clash | None:
        graph = self.graph
        queue, parents = zero_ints(max(graph.literals, len(sources))), zero_ints(graph.literals)
        queue[: len(sources)] = memoryview(sources)
        meeting = tracing.search(graph.offsets, graph.targets, self.roles, queue, len(sources), parents)
        if meeting < 0:
            return None
        reasons = zero_ints(graph.literals)
        tracing.match_clauses(self.clauses, parents, reasons)
        left, right = (ints(), ints())
        append_ints(left, queue[: tracing.walk_back(parents, meeting, queue)])
        append_ints(right, queue[: tracing.walk_back(parents, meeting ^ 1, queue)])
        return Clash((left, right), (gathered(reasons, left), gathered(reasons, right)), supposed)


class Excerpt(Core):
    """Some groups of another core, renumbered so that work on them does not depend on the rest."""

    def __init__(self, whole: Core, groups: Ints) -> None:
        count, size = len(groups) // 2, tracing.total_width(groups)
        room = min(2 * size, len(whole.roles))
        numbers, bits, roles = zero_ints(len(whole.roles)), zero_ints(room), zero_bytes(room)
        used = tracing.renumber(whole.clauses, groups, whole.roles, numbers, bits, roles)
        clauses, owners, starts = zero_ints(2 * (size + used)), zero_ints(size + used), zero_ints(count + 1)
        size = tracing.copy_groups(whole.clauses, groups, numbers, roles[:used], clauses, owners, starts)
        super().__init__(clauses[: 2 * size], roles[:used], starts, ints(map(int.__sub__, starts[1:], starts)))
        self.owners = owners[:size]
        self.bits: Ints = bits[:used]  # each bit's number in the outermost core
        self.origins: Ints = ints(groups[::2])  # each group's first clause there
        if isinstance(whole, Excerpt):
            self.bits = gathered(whole.bits, self.bits)
            self.origins = gathered(whole.origins, gathered(whole.owners, self.origins))

    def remaining(self, states: bytearray) -> Excerpt:
        kept = (group for group, state in enumerate(states) if state != mus.DROPPED)
        return Excerpt(self, ints(self.starts[group + end] for group in kept for end in (0, 1)))

    def groups_but(self, group: int) -> Ints:
        return ints(self.starts[other + end] for other in range(len(self.origins)) if other != group for end in (0, 1))

    def clauses_without(self, group: int) -> Ints:
        kept = ints()
        append_ints(kept, self.clauses[: 2 * self.starts[group]])
        append_ints(kept, self.clauses[2 * self.starts[group + 1] :])
        return kept


def minimise(core: Excerpt) -> tuple[Excerpt, list[Clash], bool]:
    """Drop groups while the rest still cannot hold.

    Returns what is left, its refutation, and whether each group of it is known to be needed.
    """
    while True:
        clashes = core.refute()
        if len(groups := core.groups_of(clashes)) < 2 * len(core.origins):
            core = Excerpt(core, groups)
            continue
        # Neighbours in the refutation have similar assignments that break only them.
        paths = (gathered(core.owners, path) for clash in clashes for path in clash.cited())
        order = dict.fromkeys(chain.from_iterable(path[:: 1 if at % 2 else -1] for at, path in enumerate(paths)))
        order.pop(-1, None)
        first = next(iter(order))
        outcome = Graph(core.clauses_without(first), len(core.roles)).solve()
        if isinstance(outcome, bytes):
            break
        core = Excerpt(core, core.groups_but(first))
    states = bytearray(len(order))
    graph, size = Graph(core.clauses, len(core.roles), as_positions=True), len(core.roles)
    budget = 2**62 if len(order) <= ALWAYS_MINIMAL_UP_TO else _SHRINK_BUDGET + 50 * len(core.clauses)
    tables = core.clauses, graph.offsets, graph.targets, core.owners, core.starts
    mus.sift(*tables, ints(order), states, bytearray(outcome), zero_bytes(size), zero_ints(size), budget)
    if mus.DROPPED in states:
        core = core.remaining(states)
        clashes = core.refute()
    return core, clashes, mus.UNTESTED not in states
