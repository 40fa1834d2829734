"""Finds a minimal set of constraints that cannot all hold (a MUS) on a bounds graph, and restates why over bits.

The groups of clauses are shrunk by deletion and model rotation, as in `implications.mus`. Then each inequality
in the refutation is replaced by the clauses over thresholds that the refutation uses. For example, if a path
arrives at `x + 3 <= y` with `x >= 5`, the clause is `x >= 5 -> y >= 8`. What is left is ordinary 2-SAT with a few bits,
and is explained like any other. Only a cycle of differences that gains height is explained as it is, and a climb that
goes round a cycle very many times is not given step by step.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

from twodsl.base.buffers import Ints, ints, zero_bytes
from twodsl.data import vectors
from twodsl.data.vectors import gather, widened
from twodsl.engine.bounds.graph import BoundsGraph, Path, Refutation
from twodsl.engine.bounds.propagation import ANY_EFFORT, GAVE_UP, HELD, TooLongAClimb
from twodsl.engine.implications.cores import ALWAYS_MINIMAL_UP_TO, NEXT_THRESHOLD, Core, Excerpt
from twodsl.engine.solutions import Solution

_SOLVING_BUDGET = 20_000_000  # clauses, summed over all the times that a larger core is solved again
_LONGEST_TOLD_CLIMB = 20_000  # steps, beyond a few for each clause

ThresholdLiteral = tuple[int, int]  # a node, and the position that it says the variable is or is not above


class CycleEdge(NamedTuple):
    """One difference constraint of a cycle: its group, the node that it raises, and the height to which it does."""

    group: int
    node: int
    height: int


class BoundsCore(NamedTuple):
    """Constraints that cannot all hold, and whether each is known to be needed.

    If `cycle` is empty, `core` is over bits, and `thresholds` has the position that each bit is about. Otherwise the
    cycle is the refutation, and starts from height 0 of its last node. If both are empty, the refutation is a climb
    that is too long to tell.
    """

    core: Excerpt
    thresholds: Sequence[int]
    cycle: list[CycleEdge]
    minimal: bool


def _graph_of(core: Excerpt, whole: BoundsGraph) -> BoundsGraph:
    """Return the bounds graph of an excerpt of the clauses of `whole`."""
    starts, bits = widened(core.starts), widened(core.bits)
    firsts = vectors.multiply(widened(core.first_clauses), 2)
    stops = vectors.add(firsts, vectors.multiply(vectors.subtract(starts[1:], starts[:-1]), 2))
    _, places = vectors.expanded(firsts, stops)  # of the groups' literals in the whole graph
    thresholds = vectors.zeros(2 * starts[0]) + gather(whole.thresholds, places)
    spans, strides = gather(whole.spans, bits), gather(whole.strides, bits)
    return BoundsGraph(core.clauses, thresholds, spans, strides, whole.store, whole.longest_climb)


def cited_groups(core: Core, refutation: Refutation) -> Ints:
    """Return the groups that a refutation rests on."""
    return core.groups_around(ints(edge >> 1 for edge in refutation.edges()))


class _Rotation:
    """The state of model rotation: an assignment that breaks just one group, which proves that the group is needed."""

    def __init__(self, core: Excerpt, graph: BoundsGraph, assignment: Solution, broken: int) -> None:
        self._core, self._graph, self._broken = core, graph, broken
        self._heights = graph.heights_of(assignment)
        self._bounds = graph.bounds(self._heights, is_solution=True)
        self._bounds.disabled = self._disabled = zero_bytes(len(core.owners))
        self._set_disabled(broken, True)

    def _edges(self, group: int) -> range:
        """Return the first edge of each clause in a group."""
        return range(2 * self._core.starts[group], 2 * self._core.starts[group + 1], 2)

    def _set_disabled(self, group: int, is_disabled: bool) -> None:
        for edge in self._edges(group):
            self._disabled[edge >> 1] = is_disabled

    def _repairs(self, edge: int) -> list[tuple[int, int]]:
        """Return the two pushes, as node and height, that would each make a clause hold, or none if it holds now."""
        graph, heights = self._graph, self._heights
        pushes = []
        for side in (edge, edge + 1):
            if graph.is_monotone(edge):
                demanded = self._bounds.demand(side, heights[graph.source(side)], 0)
            else:
                demanded = graph.weights[side] + (heights[graph.source(side)] if graph.is_difference(edge) else 0)
            pushes.append((graph.clauses[side], demanded))
        return pushes if all(height > heights[node] for node, height in pushes) else []

    def rotate_to(self, group: int) -> bool:
        """Try to change the assignment so that it breaks just this group instead, and say whether that worked.

        After a failure the assignment is of no use.
        """
        self._set_disabled(group, True)
        for edge in self._edges(self._broken):
            pushes, effort = self._repairs(edge), 8
            while pushes:  # the two pushes take turns with doubling effort, so the cost follows the easier one
                node, height = pushes.pop(0)
                outcome = self._bounds.push(node, height, min(effort, ANY_EFFORT))
                if outcome == HELD:
                    break
                if outcome == GAVE_UP:
                    pushes.append((node, height))
                effort *= 2
        if any(map(self._repairs, self._edges(self._broken))):
            return False
        self._set_disabled(self._broken, False)
        self._broken = group
        return True


def _solved_without(core: Excerpt, graph: BoundsGraph, group: int, sign: int) -> Solution | None:
    """Return a solution of all the groups but one, with low heights for the nodes of one sign, or None."""
    start, stop = 2 * core.starts[group], 2 * core.starts[group + 1]
    thresholds = graph.thresholds[:start] + graph.thresholds[stop:]
    return BoundsGraph(
        core.clauses_without(group), thresholds, graph.spans, graph.strides, graph.store, graph.longest_climb
    ).solve(sign=sign)


class _OutOfEffort(Exception):
    """Raised when a large core has used up its budget for solving again."""


class _Shrinker:
    """Finds groups that can be dropped, and remembers from one excerpt to the next which cannot."""

    def __init__(self) -> None:
        self._needed: set[int] = set()  # groups, by their first clause in the outermost core, which never changes
        self._budget = _SOLVING_BUDGET

    def spare_group(self, core: Excerpt, graph: BoundsGraph, refutation: Refutation) -> int | None:
        """Return a group that is not needed, or None if all are.

        Rotation is quick, and is tried first. Where it fails, solving again without the group decides.
        """
        rotation = None
        # The rotation follows the walk, so its assignment must leave room for the nodes that the walk raises.
        signs = {core.owners[edge >> 1]: graph.clauses[edge] & 1 for edge in refutation.edges()}
        for group, sign in signs.items():
            if group < 0 or (rotation is None and core.first_clauses[group] in self._needed):
                continue
            if not (rotation and rotation.rotate_to(group)):
                self._budget -= len(core.owners)
                if self._budget < 0 and len(core.first_clauses) > ALWAYS_MINIMAL_UP_TO:
                    raise _OutOfEffort
                if (assignment := _solved_without(core, graph, group, sign)) is None:
                    return group
                rotation = _Rotation(core, graph, assignment, group)
            self._needed.add(core.first_clauses[group])
        return None


def minimise(core: Excerpt, whole: BoundsGraph) -> BoundsCore:
    """Drop groups for as long as the rest still cannot hold, and return what is left with its refutation.

    `core` is an excerpt of the clauses of `whole`.
    """
    shrinker = _Shrinker()
    while True:
        graph = _graph_of(core, whole)
        try:
            refutation = graph.refutation()
        except TooLongAClimb as climbing:
            group = core.owners[climbing.args[0] >> 1]
            raise TooLongAClimb(2 * core.first_clauses[group]) from None  # as an edge of the whole graph
        if len(groups := cited_groups(core, refutation)) < 2 * len(core.first_clauses):
            core = Excerpt(core, groups)
            continue
        try:
            spare = shrinker.spare_group(core, graph, refutation)
        except (TooLongAClimb, _OutOfEffort):
            return _explained(core, graph, refutation, minimal=False)
        if spare is None:
            return _explained(core, graph, refutation, minimal=True)
        core = Excerpt(core, core.groups_but(spare))


def _rotated_to_lowest(graph: BoundsGraph, cycle: list[int]) -> list[int]:
    """Return the same cycle, started where no height on the way round is below the first.

    If most of its nodes are upper bounds, return its contrapositive, which is over lower bounds.
    """
    if 2 * sum(graph.clauses[edge] & 1 for edge in cycle) > len(cycle):
        cycle = [edge ^ 1 for edge in reversed(cycle)]
    heights = list(accumulate((graph.weights[edge] for edge in cycle[:-1]), initial=0))
    start = min(range(len(cycle)), key=lambda at: (heights[at], cycle[at]))
    return cycle[start:] + cycle[:start]


def _explained(core: Excerpt, graph: BoundsGraph, refutation: Refutation, *, minimal: bool) -> BoundsCore:
    """Return a core with its refutation: as a cycle if one time round stays within the spans, or else over bits."""
    clashes = refutation.clashes
    if len(refutation.edges()) > _LONGEST_TOLD_CLIMB + 2 * len(core.clauses):
        return BoundsCore(core, (), [], minimal)
    if refutation.cycle:
        edges = _rotated_to_lowest(graph, refutation.cycle)
        heights = accumulate(graph.weights[edge] for edge in edges)
        links = [CycleEdge(core.owners[edge >> 1], graph.clauses[edge], height) for edge, height in zip(edges, heights)]
        if all(link.height <= graph.spans[link.node >> 1] for link in links):
            return BoundsCore(core, (), links, minimal)
        clashes = [(Path(0, edges), Path(0, []))]
    excerpt, thresholds = _over_bits(core, _threshold_groups(core, graph, clashes))
    return BoundsCore(excerpt, thresholds, [], minimal)


def _threshold_groups(
    core: Excerpt, graph: BoundsGraph, clashes: list[tuple[Path, Path]]
) -> list[list[ThresholdLiteral]]:
    """Return each group's clauses, with its inequalities replaced by what the clashes use of them."""
    groups = [
        [(graph.clauses[at], graph.thresholds[at]) for at in range(2 * start, 2 * stop) if graph.thresholds[at] >= 0]
        for start, stop in pairwise(core.starts)
    ]
    for there, back in chain(clashes, (clash[::-1] for clash in clashes)):  # an explanation may go either way
        for edge, clause in _threshold_clauses(graph, there.start, there.edges + back.backwards()):
            groups[core.owners[edge >> 1]] += clause
    return groups


def _over_bits(core: Excerpt, groups: list[list[ThresholdLiteral]]) -> tuple[Excerpt, list[int]]:
    """Return an excerpt with a bit for each threshold that the groups mention, and the position of each threshold."""
    bits = sorted({(node >> 1, threshold) for group in groups for node, threshold in group})
    literals = {bit: 2 * number for number, bit in enumerate(bits)}
    roles = bytearray(core.roles[address] for address, _ in bits)
    for at, ((previous_address, _), (address, _)) in enumerate(pairwise(bits), 1):
        if address == previous_address:
            roles[at] = NEXT_THRESHOLD
    clauses = ints(literals[node >> 1, threshold] + (node & 1) for group in groups for node, threshold in group)
    starts = list(accumulate((len(group) // 2 for group in groups), initial=0))
    excerpt = Excerpt(Core(clauses, roles, ints(), ints()), ints(chain.from_iterable(pairwise(starts))))
    excerpt.bits, excerpt.first_clauses = ints(core.bits[address] for address, _ in bits), core.first_clauses
    return excerpt, [threshold for _, threshold in bits]


def _threshold_clauses(
    graph: BoundsGraph, height: int, edges: list[int]
) -> Iterator[tuple[int, list[ThresholdLiteral]]]:
    """Yield each difference or monotone edge of a path, with the clause over thresholds that it gives on that path.

    `height` is that of the first edge's source. An edge that demands nothing of its target is left out.
    """

    def reaching(node: int, least: int) -> ThresholdLiteral:
        """Return the literal that says that a node's height is at least `least`."""
        stride = graph.strides[node >> 1]
        strides_needed = -(-least // stride)
        if node & 1:
            return node, graph.spans[node >> 1] // stride - strides_needed
        return node, strides_needed - 1

    def short_of(node: int, least: int) -> ThresholdLiteral:
        """Return the literal that says that a node's height is below `least`."""
        return node ^ 1, reaching(node, least)[1]

    bounds = graph.bounds(vectors.zeros(graph.node_count))

    def demand(edge: int, height: int) -> int:
        return bounds.demand(edge, height, 0) if graph.is_monotone(edge) else height + graph.weights[edge]

    for edge in edges:
        source, target = graph.source(edge), graph.clauses[edge]
        if graph.thresholds[edge] >= 0:
            height = graph.weights[edge]
            continue
        reached = demand(edge, height)
        if reached > graph.spans[target >> 1]:  # the target cannot go so high, which bounds the source by a unit clause
            least, span = demand(edge ^ 1, 0), graph.spans[source >> 1]
            for bound in [reaching(source ^ 1, least)] if least <= span else [reaching(source, 1), short_of(source, 1)]:
                yield edge, [bound, bound]
            return
        if source == target and reached <= height:
            continue
        if reached > 0:
            conclusion = reaching(target, reached)
            yield edge, [short_of(source, height) if height else conclusion, conclusion]
        rounding = -reached % graph.strides[target >> 1]
        height = max(0, reached + rounding)
