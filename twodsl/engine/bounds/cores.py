"""Minimal sets of a network's clause groups that cannot all hold, and their refutations written out as bits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

from twodsl.base.buffers import Ints, Placed, ints, zero_bytes
from twodsl.data import vectors
from twodsl.data.vectors import gather, widened
from twodsl.engine.bounds.graph import Network, Path, Refutation
from twodsl.engine.bounds.propagation import ANY_EFFORT, FAILED, HELD, Climbing
from twodsl.engine.implications.cores import ALWAYS_MINIMAL_UP_TO, NEXT_THRESHOLD, Core, Excerpt

_SOLVING_BUDGET = 20_000_000  # clauses, over all the times that a larger set is solved again

Threshold = tuple[int, int]  # a literal and its level


class Link(NamedTuple):
    """One slide of a circle: its group, and the node that it raises, with the height."""

    group: int
    node: int
    height: int


class Grounded(NamedTuple):
    """A refutation in bits, with the level of each; or else a circle, which starts from the bottom of its last node."""

    core: Excerpt
    levels: Sequence[int]
    circle: list[Link]
    minimal: bool


def _network_of(core: Excerpt, whole: Network) -> Network:
    starts, bits = widened(core.starts), widened(core.bits)
    firsts = vectors.multiply(widened(core.origins), 2)
    stops = vectors.add(firsts, vectors.multiply(vectors.subtract(starts[1:], starts[:-1]), 2))
    levels = vectors.zeros(2 * starts[0]) + gather(whole.levels, vectors.expanded(firsts, stops)[1])
    return Network(core.clauses, levels, gather(whole.spans, bits), gather(whole.strides, bits), whole.most_roundings)


def cited_groups(core: Core, refutation: Refutation) -> Ints:
    return core.groups_around(ints(edge >> 1 for edge in refutation.edges()))


class _Rotation:
    """An assignment that breaks one group only, which shows that the group is needed."""

    def __init__(self, core: Excerpt, network: Network, assignment: Placed, broken: int) -> None:
        self._core, self._network, self._broken = core, network, broken
        self._heights = network.heights_of(assignment)
        self._bounds = network.bounds(self._heights, is_moving=True)
        self._bounds.muted = self._muted = zero_bytes(len(core.owners))
        self._mute(broken, 1)

    def _edges(self, group: int) -> range:
        return range(2 * self._core.starts[group], 2 * self._core.starts[group + 1], 2)

    def _mute(self, group: int, state: int) -> None:
        for edge in self._edges(group):
            self._muted[edge >> 1] = state

    def _mends(self, edge: int) -> list[tuple[int, int]]:
        """The two pushes that would each make a clause hold; none if it does."""
        network, heights = self._network, self._heights
        pushes = [
            (network.clauses[side], network.amounts[side] + network.is_slide(edge) * heights[network.source(side)])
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


def _solved_without(core: Excerpt, network: Network, group: int) -> Placed | None:
    start, stop = 2 * core.starts[group], 2 * core.starts[group + 1]
    levels = network.levels[:start] + network.levels[stop:]
    return Network(core.clauses_without(group), levels, network.spans, network.strides, network.most_roundings).solve()


class _OutOfEffort(Exception):
    pass


class _Sifter:
    def __init__(self) -> None:
        self._needed: set[int] = set()  # by origin, which outlasts renumbering
        self._budget = _SOLVING_BUDGET

    def spare_group(self, core: Excerpt, network: Network, refutation: Refutation) -> int | None:
        """One that is not needed. Passing an assignment on is quick; where that fails, solving again decides."""
        rotation = None
        for group in dict.fromkeys(core.owners[edge >> 1] for edge in refutation.edges()):
            if group < 0 or (rotation is None and core.origins[group] in self._needed):
                continue
            if not (rotation and rotation.pass_on(group)):
                self._budget -= len(core.owners)
                if self._budget < 0 and len(core.origins) > ALWAYS_MINIMAL_UP_TO:
                    raise _OutOfEffort
                if (assignment := _solved_without(core, network, group)) is None:
                    return group
                rotation = _Rotation(core, network, assignment, group)
            self._needed.add(core.origins[group])
        return None


def minimise(core: Excerpt, whole: Network) -> Grounded:
    """Drop groups while the rest still cannot hold."""
    sifter = _Sifter()
    while True:
        network = _network_of(core, whole)
        try:
            refutation = network.refutation()
        except Climbing as climbing:
            raise Climbing(2 * core.origins[core.owners[climbing.args[0] >> 1]]) from None
        if len(groups := cited_groups(core, refutation)) < 2 * len(core.origins):
            core = Excerpt(core, groups)
            continue
        try:
            spare = sifter.spare_group(core, network, refutation)
        except (Climbing, _OutOfEffort):
            return _grounded(core, network, refutation, minimal=False)
        if spare is None:
            return _grounded(core, network, refutation, minimal=True)
        core = Excerpt(core, core.groups_but(spare))


def _from_its_lowest(network: Network, circle: list[int]) -> list[int]:
    """The circle among lower bounds if it can be, starting where no height on the way is below the first."""
    if 2 * sum(network.clauses[edge] & 1 for edge in circle) > len(circle):
        circle = [edge ^ 1 for edge in reversed(circle)]
    heights = list(accumulate((network.amounts[edge] for edge in circle[:-1]), initial=0))
    start = min(range(len(circle)), key=lambda at: (heights[at], circle[at]))
    return circle[start:] + circle[:start]


def _grounded(core: Excerpt, network: Network, refutation: Refutation, *, minimal: bool) -> Grounded:
    clashes = refutation.clashes
    if refutation.circle:
        edges = _from_its_lowest(network, refutation.circle)
        heights = accumulate(network.amounts[edge] for edge in edges)
        links = [Link(core.owners[edge >> 1], network.clauses[edge], height) for edge, height in zip(edges, heights)]
        if all(link.height <= network.spans[link.node >> 1] for link in links):
            return Grounded(core, (), links, minimal)
        clashes = [(Path(0, edges), Path(0, []))]
    groups: list[list[Threshold]] = [
        [(network.clauses[at], network.levels[at]) for at in range(2 * start, 2 * stop) if not network.is_slide(at)]
        for start, stop in pairwise(core.starts)
    ]
    for there, back in chain(clashes, (clash[::-1] for clash in clashes)):  # either way may be the one that is told
        for edge, clause in _instances(network, there.start, there.edges + [each ^ 1 for each in back.edges[::-1]]):
            groups[core.owners[edge >> 1]] += clause
    bits = sorted({(literal >> 1, level) for group in groups for literal, level in group})
    numbers = {bit: 2 * number for number, bit in enumerate(bits)}
    roles = bytearray(core.roles[bit] for bit, _ in bits)
    for at, (lower, higher) in enumerate(pairwise(bits), 1):
        roles[at] = NEXT_THRESHOLD if lower[0] == higher[0] else roles[at]
    clauses = ints(numbers[literal >> 1, level] + (literal & 1) for group in groups for literal, level in group)
    starts = list(accumulate((len(group) // 2 for group in groups), initial=0))
    written = Excerpt(Core(clauses, roles, ints(), ints()), ints(chain.from_iterable(pairwise(starts))))
    written.bits, written.origins = ints(core.bits[bit] for bit, _ in bits), core.origins
    return Grounded(written, [level for _, level in bits], [], minimal)


def _instances(network: Network, height: int, edges: list[int]) -> Iterator[tuple[int, list[Threshold]]]:
    """The clause that each slide of a path comes to, at the height with which the path arrives."""

    def reaching(node: int, least: int) -> Threshold:
        stride = network.strides[node >> 1]
        steps = -(-least // stride)
        return node, network.spans[node >> 1] // stride - steps if node & 1 else steps - 1

    def short_of(node: int, least: int) -> Threshold:
        return node ^ 1, reaching(node, least)[1]

    for edge in edges:
        source, target, amount = network.source(edge), network.clauses[edge], network.amounts[edge]
        if not network.is_slide(edge):
            height = amount
            continue
        if height + amount > network.spans[target >> 1]:
            yield edge, [short_of(source, network.spans[target >> 1] - amount + 1)] * 2
            return
        if height + amount > 0:
            conclusion = reaching(target, height + amount)
            yield edge, [short_of(source, height) if height else conclusion, conclusion]
        height = max(0, height + amount + -(height + amount) % network.strides[target >> 1])
