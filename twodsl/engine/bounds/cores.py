"""Minimal sets of a network's clause groups that cannot all hold, and their refutations written out as bits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

from twodsl.base.buffers import Ints, ints, zero_bytes
from twodsl.data import vectors
from twodsl.data.vectors import gather, widened
from twodsl.engine.bounds.graph import BoundsGraph, Path, Refutation
from twodsl.engine.bounds.propagation import ANY_EFFORT, FAILED, HELD, Climbing
from twodsl.engine.implications.cores import ALWAYS_MINIMAL_UP_TO, NEXT_THRESHOLD, Core, Excerpt
from twodsl.engine.solutions import Solution

_SOLVING_BUDGET = 20_000_000  # clauses, over all the times that a larger set is solved again

ThresholdLiteral = tuple[int, int]  # a literal and its level


class Link(NamedTuple):
    """One slide of a circle: its group, and the node that it raises, with the height."""

    group: int
    node: int
    height: int


class BoundsCore(NamedTuple):
    """A refutation in bits, with the level of each; or else a circle, which starts from the bottom of its last node."""

    core: Excerpt
    thresholds: Sequence[int]
    circle: list[Link]
    minimal: bool


def _graph_of(core: Excerpt, whole: BoundsGraph) -> BoundsGraph:
    starts, bits = widened(core.starts), widened(core.bits)
    firsts = vectors.multiply(widened(core.origins), 2)
    stops = vectors.add(firsts, vectors.multiply(vectors.subtract(starts[1:], starts[:-1]), 2))
    thresholds = vectors.zeros(2 * starts[0]) + gather(whole.thresholds, vectors.expanded(firsts, stops)[1])
    return BoundsGraph(
        core.clauses, thresholds, gather(whole.spans, bits), gather(whole.strides, bits), whole.most_roundings
    )


def cited_groups(core: Core, refutation: Refutation) -> Ints:
    return core.groups_around(ints(edge >> 1 for edge in refutation.edges()))


class _Rotation:
    """An assignment that breaks one group only, which shows that the group is needed."""

    def __init__(self, core: Excerpt, bounds_graph: BoundsGraph, assignment: Solution, broken: int) -> None:
        self._core, self._graph, self._broken = core, bounds_graph, broken
        self._heights = bounds_graph.heights_of(assignment)
        self._bounds = bounds_graph.bounds(self._heights, is_moving=True)
        self._bounds.muted = self._muted = zero_bytes(len(core.owners))
        self._mute(broken, 1)

    def _edges(self, group: int) -> range:
        return range(2 * self._core.starts[group], 2 * self._core.starts[group + 1], 2)

    def _mute(self, group: int, state: int) -> None:
        for edge in self._edges(group):
            self._muted[edge >> 1] = state

    def _mends(self, edge: int) -> list[tuple[int, int]]:
        """The two pushes that would each make a clause hold; none if it does."""
        bounds_graph, heights = self._graph, self._heights
        pushes = [
            (
                bounds_graph.clauses[side],
                bounds_graph.amounts[side] + bounds_graph.is_difference(edge) * heights[bounds_graph.source(side)],
            )
            for side in (edge, edge + 1)
        ]
        return pushes if all(height > heights[node] for node, height in pushes) else []

    def pass_on(self, group: int) -> bool:
        """Try to break this group instead. After a failure the assignment is of no use."""
        self._mute(group, 1)
        for edge in self._edges(self._broken):
            pushes, effort = self._mends(edge), 8
            while pushes:  # with doubling effort, so that the cost follows the easier one
                outcome = self._bounds.push(*pushes[0], min(effort, ANY_EFFORT))
                pushes = [] if outcome == HELD else pushes[1:] + pushes[:1] * (outcome != FAILED)
                effort *= 2
        if any(map(self._mends, self._edges(self._broken))):
            return False
        self._mute(self._broken, 0)
        self._broken = group
        return True


def _solved_without(core: Excerpt, bounds_graph: BoundsGraph, group: int) -> Solution | None:
    start, stop = 2 * core.starts[group], 2 * core.starts[group + 1]
    thresholds = bounds_graph.thresholds[:start] + bounds_graph.thresholds[stop:]
    return BoundsGraph(
        core.clauses_without(group), thresholds, bounds_graph.spans, bounds_graph.strides, bounds_graph.most_roundings
    ).solve()


class _OutOfEffort(Exception):
    pass


class _Sifter:
    def __init__(self) -> None:
        self._needed: set[int] = set()  # by origin, which outlasts renumbering
        self._budget = _SOLVING_BUDGET

    def spare_group(self, core: Excerpt, bounds_graph: BoundsGraph, refutation: Refutation) -> int | None:
        """One that is not needed. Passing an assignment on is quick; where that fails, solving again decides."""
        rotation = None
        for group in dict.fromkeys(core.owners[edge >> 1] for edge in refutation.edges()):
            if group < 0 or (rotation is None and core.origins[group] in self._needed):
                continue
            if not (rotation and rotation.pass_on(group)):
                self._budget -= len(core.owners)
                if self._budget < 0 and len(core.origins) > ALWAYS_MINIMAL_UP_TO:
                    raise _OutOfEffort
                if (assignment := _solved_without(core, bounds_graph, group)) is None:
                    return group
                rotation = _Rotation(core, bounds_graph, assignment, group)
            self._needed.add(core.origins[group])
        return None


def minimise(core: Excerpt, whole: BoundsGraph) -> BoundsCore:
    """Drop groups while the rest still cannot hold."""
    sifter = _Sifter()
    while True:
        bounds_graph = _graph_of(core, whole)
        try:
            refutation = bounds_graph.refutation()
        except Climbing as climbing:
            raise Climbing(2 * core.origins[core.owners[climbing.args[0] >> 1]]) from None
        if len(groups := cited_groups(core, refutation)) < 2 * len(core.origins):
            core = Excerpt(core, groups)
            continue
        try:
            spare = sifter.spare_group(core, bounds_graph, refutation)
        except (Climbing, _OutOfEffort):
            return _grounded(core, bounds_graph, refutation, minimal=False)
        if spare is None:
            return _grounded(core, bounds_graph, refutation, minimal=True)
        core = Excerpt(core, core.groups_but(spare))


def _from_its_lowest(bounds_graph: BoundsGraph, circle: list[int]) -> list[int]:
    """The circle among lower bounds if it can be, starting where no height on the way is below the first."""
    if 2 * sum(bounds_graph.clauses[edge] & 1 for edge in circle) > len(circle):
        circle = [edge ^ 1 for edge in reversed(circle)]
    heights = list(accumulate((bounds_graph.amounts[edge] for edge in circle[:-1]), initial=0))
    start = min(range(len(circle)), key=lambda at: (heights[at], circle[at]))
    return circle[start:] + circle[:start]


def _grounded(core: Excerpt, bounds_graph: BoundsGraph, refutation: Refutation, *, minimal: bool) -> BoundsCore:
    clashes = refutation.clashes
    if refutation.circle:
        edges = _from_its_lowest(bounds_graph, refutation.circle)
        heights = accumulate(bounds_graph.amounts[edge] for edge in edges)
        links = [
            Link(core.owners[edge >> 1], bounds_graph.clauses[edge], height) for edge, height in zip(edges, heights)
        ]
        if all(link.height <= bounds_graph.spans[link.node >> 1] for link in links):
            return BoundsCore(core, (), links, minimal)
        clashes = [(Path(0, edges), Path(0, []))]
    groups: list[list[ThresholdLiteral]] = [
        [
            (bounds_graph.clauses[at], bounds_graph.thresholds[at])
            for at in range(2 * start, 2 * stop)
            if not bounds_graph.is_difference(at)
        ]
        for start, stop in pairwise(core.starts)
    ]
    for there, back in chain(clashes, (clash[::-1] for clash in clashes)):  # either way may be the one that is told
        for edge, clause in _instances(
            bounds_graph, there.start, there.edges + [each ^ 1 for each in back.edges[::-1]]
        ):
            groups[core.owners[edge >> 1]] += clause
    bits = sorted({(literal >> 1, threshold) for group in groups for literal, threshold in group})
    numbers = {bit: 2 * number for number, bit in enumerate(bits)}
    roles = bytearray(core.roles[bit] for bit, _ in bits)
    for at, (lower, higher) in enumerate(pairwise(bits), 1):
        roles[at] = NEXT_THRESHOLD if lower[0] == higher[0] else roles[at]
    clauses = ints(numbers[literal >> 1, threshold] + (literal & 1) for group in groups for literal, threshold in group)
    starts = list(accumulate((len(group) // 2 for group in groups), initial=0))
    written = Excerpt(Core(clauses, roles, ints(), ints()), ints(chain.from_iterable(pairwise(starts))))
    written.bits, written.origins = ints(core.bits[bit] for bit, _ in bits), core.origins
    return BoundsCore(written, [threshold for _, threshold in bits], [], minimal)


def _instances(
    bounds_graph: BoundsGraph, height: int, edges: list[int]
) -> Iterator[tuple[int, list[ThresholdLiteral]]]:
    """The clause that each slide of a path comes to, at the height with which the path arrives."""

    def reaching(node: int, least: int) -> ThresholdLiteral:
        stride = bounds_graph.strides[node >> 1]
        steps = -(-least // stride)
        return node, bounds_graph.spans[node >> 1] // stride - steps if node & 1 else steps - 1

    def short_of(node: int, least: int) -> ThresholdLiteral:
        return node ^ 1, reaching(node, least)[1]

    for edge in edges:
        source, target, amount = bounds_graph.source(edge), bounds_graph.clauses[edge], bounds_graph.amounts[edge]
        if not bounds_graph.is_difference(edge):
            height = amount
            continue
        if height + amount > bounds_graph.spans[target >> 1]:
            yield edge, [short_of(source, bounds_graph.spans[target >> 1] - amount + 1)] * 2
            return
        if height + amount > 0:
            conclusion = reaching(target, height + amount)
            yield edge, [short_of(source, height) if height else conclusion, conclusion]
        height = max(0, height + amount + -(height + amount) % bounds_graph.strides[target >> 1])
