"""Explains why clauses cannot all hold, by a short refutation and a minimal set of constraints (a MUS).

A *group* is the consecutive clauses of one constraint, which are kept or dropped together. A list of groups has two
numbers for each: its first clause, and the clause after its last.

A *refutation* is a list of clashes. Either one clash follows from the unit clauses, or there are two: one from
supposing a literal, and one from supposing its negation.

>>> clauses = ints([0, 0, 1, 2, 3, 3, 0, 2])  # a; a -> b; not b; a or b
>>> whole = Core(clauses, bytearray([STARTS_VARIABLE] * 2), starts=ints([0, 4]), widths=ints([1]))
>>> needed, refutation, is_minimal = minimise(Excerpt(whole, whole.groups_of(whole.refute())))
>>> list(needed.first_clauses), is_minimal
([0, 1, 2], True)
"""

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

STARTS_VARIABLE, NEXT_THRESHOLD, AUXILIARY = range(3)  # the roles of bits
ALWAYS_MINIMAL_UP_TO = 2_000  # a core of up to this many groups is shrunk with no budget

_SHRINK_BUDGET = 100_000_000  # edges to follow in shrinking a larger core, beyond a multiple of its own


class Clash(NamedTuple):
    """Two paths that lead back from a literal and from its negation to their sources.

    Beside each literal is its reason, the clause that gives it. If the source is `supposed`, and not given by a unit
    clause, its reason means nothing.
    """

    literals: tuple[Ints, Ints]
    reasons: tuple[Ints, Ints]
    supposed: bool

    def cited(self) -> Iterator[Ints]:
        """Yield the clauses that each of the two paths rests on."""
        return (reasons[:-1] if self.supposed else reasons for reasons in self.reasons)


class Core:
    """Clauses in groups, which cannot all hold.

    `roles` says of each bit whether it starts a variable, is its next threshold, or is auxiliary. The clauses come in
    blocks: block i begins at clause `starts[i]` and is cut into groups of `widths[i]` clauses, or has no groups if that
    is 0. `starts` ends with the number of clauses. `graph` is the clauses' implication graph, if the caller has one.
    """

    def __init__(self, clauses: Ints, roles: Bytes, starts: Ints, widths: Ints, graph: Graph | None = None):
        self.clauses, self.roles, self.starts, self.widths = clauses, roles, starts, widths
        if graph:
            self.graph = graph

    @cached_property
    def graph(self) -> Graph:
        return Graph(self.clauses, len(self.roles))

    def refute(self, pivot: int | None = None) -> list[Clash]:
        """Return the refutation that cites the fewest groups, among the few that are tried.

        `pivot` is a literal that is equivalent to its negation, if the caller knows one.
        """
        units = zero_ints(len(self.clauses) // 2)
        units = units[: tracing.list_units(self.clauses, units)]
        from_units = self._clash(ints(self.clauses[2 * unit] for unit in units), supposed=False)
        tries = min(32, shortcuts().refutation_search // len(self.clauses))
        if from_units and tries < 2:
            return [from_units]
        outcome = self.graph.solve() if pivot is None else pivot
        assert isinstance(outcome, int), "only an unsatisfiable core has a refutation"
        candidates = [[from_units]] if from_units else []
        candidates.append(self._split_on(outcome))
        if tries > 1:
            rank = self.graph.ranks()
            pivots = (lit for lit in range(0, len(rank), 2) if rank[lit] == rank[lit + 1])
            candidates += map(self._split_on, islice(pivots, tries))
        if len(candidates) == 1:
            return candidates[0]
        return min(candidates, key=lambda clashes: len(self.groups_of(clashes)))

    def groups_of(self, clashes: list[Clash]) -> Ints:
        """Return the groups that some clashes rest on."""
        cited = ints()
        for clash in clashes:
            for reasons in clash.cited():
                append_ints(cited, reasons)
        return self.groups_around(cited)

    def groups_around(self, cited: Ints) -> Ints:
        """Return the groups that hold the cited clauses, each once and in order."""
        groups, marks = zero_ints(2 * len(cited)), zero_ints(len(self.clauses) // 2)
        return groups[: 2 * tracing.enclosing_groups(cited, self.starts, self.widths, marks, groups)]

    def _split_on(self, pivot: int) -> list[Clash]:
        """Return a refutation by two cases, which supposes a pivot or a literal that follows from it."""
        first = self._supposing(pivot)
        # It is better to suppose the literal at which the two paths part, since the way there adds nothing.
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
        """Return the clash that follows from a literal, which must imply its own negation."""
        clash = self._clash(ints([literal]), supposed=True)
        assert clash is not None, "a pivot implies its own negation"
        return clash

    def _clash(self, sources: array[int], supposed: bool) -> Clash | None:
        """Return the nearest clash that follows from some literals, or None if there is none."""
        graph = self.graph
        queue, parents = zero_ints(max(graph.literal_count, len(sources))), zero_ints(graph.literal_count)
        queue[: len(sources)] = memoryview(sources)
        meeting = tracing.find_clash(graph.offsets, graph.targets, self.roles, queue, len(sources), parents)
        if meeting < 0:
            return None
        reasons = zero_ints(graph.literal_count)
        tracing.find_reasons(self.clauses, parents, reasons)
        left, right = (ints(), ints())
        append_ints(left, queue[: tracing.walk_back(parents, meeting, queue)])
        append_ints(right, queue[: tracing.walk_back(parents, meeting ^ 1, queue)])
        return Clash((left, right), (gathered(reasons, left), gathered(reasons, right)), supposed)


class Excerpt(Core):
    """Some groups of another core, renumbered so that the cost of work on them does not depend on the rest.

    The clauses that keep thresholds in order come first. Then each group is a block of its own. An excerpt may be taken
    from another excerpt, and the *outermost* core is the one from which the first of them was taken.
    """

    def __init__(self, whole: Core, groups: Ints) -> None:
        copied = tracing.count_clauses(groups)
        most_bits = min(2 * copied, len(whole.roles))
        new_numbers, old_numbers, roles = zero_ints(len(whole.roles)), zero_ints(most_bits), zero_bytes(most_bits)
        bit_count = tracing.renumber(whole.clauses, groups, whole.roles, new_numbers, old_numbers, roles)
        roles = roles[:bit_count]

        most_clauses = copied + bit_count  # each bit may need a clause that keeps thresholds in order
        clauses, owners = zero_ints(2 * most_clauses), zero_ints(most_clauses)
        starts = zero_ints(len(groups) // 2 + 1)
        clause_count = tracing.copy_groups(whole.clauses, groups, new_numbers, roles, clauses, owners, starts)
        widths = ints(map(int.__sub__, starts[1:], starts))
        super().__init__(clauses[: 2 * clause_count], roles, starts, widths)

        self.owners = owners[:clause_count]  # each clause's group, or -1 if it only keeps thresholds in order
        self.bits: Ints = old_numbers[:bit_count]  # each bit's number in the outermost core
        self.first_clauses: Ints = ints(groups[::2])  # each group's first clause there
        if isinstance(whole, Excerpt):
            self.bits = gathered(whole.bits, self.bits)
            self.first_clauses = gathered(whole.first_clauses, gathered(whole.owners, self.first_clauses))

    def without_dropped(self, states: bytearray) -> Excerpt:
        """Return an excerpt of the groups whose state is not `mus.DROPPED`."""
        kept = (group for group, state in enumerate(states) if state != mus.DROPPED)
        return Excerpt(self, ints(self.starts[group + end] for group in kept for end in (0, 1)))

    def groups_but(self, group: int) -> Ints:
        """Return all the groups but one."""
        return ints(
            self.starts[other + end] for other in range(len(self.first_clauses)) if other != group for end in (0, 1)
        )

    def clauses_without(self, group: int) -> Ints:
        """Return all the clauses but those of one group."""
        kept = ints()
        append_ints(kept, self.clauses[: 2 * self.starts[group]])
        append_ints(kept, self.clauses[2 * self.starts[group + 1] :])
        return kept


def minimise(core: Excerpt) -> tuple[Excerpt, list[Clash], bool]:
    """Drop groups for as long as the rest still cannot hold.

    Return what is left, its refutation, and whether each group in it is known to be needed. That is always known for up
    to ALWAYS_MINIMAL_UP_TO groups; a larger core is shrunk within a budget.
    """
    # Shrink until the refutation cites every group, and some assignment breaks only the first of them.
    while True:
        clashes = core.refute()
        if len(groups := core.groups_of(clashes)) < 2 * len(core.first_clauses):
            core = Excerpt(core, groups)
            continue
        order = _groups_along(core, clashes)
        first = order[0]
        outcome = Graph(core.clauses_without(first), len(core.roles)).solve()
        if isinstance(outcome, bytes):
            break
        core = Excerpt(core, core.groups_but(first))
    states = _classified(core, order, outcome)
    if mus.DROPPED in states:
        core = core.without_dropped(states)
        clashes = core.refute()
    return core, clashes, mus.UNTESTED not in states


def _groups_along(core: Excerpt, clashes: list[Clash]) -> Ints:
    """Return the cited groups in the order of the reasoning: from a source to its clash, and back by the other path.

    Neighbours in this order are each broken alone by similar assignments, which makes model rotation cheap.
    """
    groups: dict[int, None] = {}
    for clash in clashes:
        there, back = (gathered(core.owners, path) for path in clash.cited())
        groups.update(dict.fromkeys(chain(there[::-1], back)))
    groups.pop(-1, None)
    return ints(groups)


def _classified(core: Excerpt, order: Ints, assignment: bytes) -> bytearray:
    """Return the state of each group, as `mus` names them. `assignment` must break only the first group in `order`."""
    states, bit_count = bytearray(len(order)), len(core.roles)
    graph = Graph(core.clauses, bit_count, as_positions=True)
    budget = 2**62 if len(order) <= ALWAYS_MINIMAL_UP_TO else _SHRINK_BUDGET + 50 * len(core.clauses)
    tables = core.clauses, graph.offsets, graph.targets, core.owners, core.starts
    marks, trail = zero_bytes(bit_count), zero_ints(bit_count)
    mus.classify_groups(*tables, order, states, bytearray(assignment), marks, trail, budget)
    return states
