# cython: infer_types=True
"""Kernel: raises the heights of a bounds graph's nodes, and takes that back. `graph` defines the terms and arrays.

To *push* a node is to raise it to some height, and then to raise whatever its edges demand. This is unit propagation
for ranges. A push fails at a *clash*, where the heights of a variable's two nodes add up to more than its span. For
example, let x and y be in 0..10 with `x + 3 <= y`. Pushing x to 5 raises y to 8. Pushing x to 8 would raise y to 11,
which is a clash, so nothing changes.

As with bits, heights that are closed under the edges and free of clashes can be kept: if the clauses have a solution,
they have one within those bounds (Bar-Yehuda and Rawitz). So solving needs no backtracking beyond one push.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol

from twodsl.base.buffers import Bytes, Ints, Longs, doubled, longs, zero_bytes, zero_ints, zero_longs
from twodsl.data import curve_kernels

if TYPE_CHECKING:

    class GraphArrays(Protocol):
        """The arrays of a `BoundsGraph` that this kernel reads."""

        clauses: Ints
        weights: Longs
        spans: Longs
        strides: Longs
        offsets: memoryview
        monotone_starts: memoryview
        threshold_starts: memoryview
        edges: memoryview
        triggers: Longs
        ranks: Ints
        inner_ranks: Ints
        curves: Longs


GAVE_UP, FAILED, HELD = -1, 0, 1  # the outcomes of a push, which the code below writes as numbers
ANY_EFFORT = 1 << 60


class TooLongAClimb(Exception):
    """Raised when bounds have risen round a cycle too often, by monotone edges or by rounding up to their strides.

    Its argument is one of the edges.
    """


class Bounds:
    """A lower bound on the height of each node, in `heights`, which pushes change in place.

    With `is_solution`, the heights are those of one solution, and a push moves it to another solution: raising a node
    then lowers its opposite, unless the same push has raised that too.

    Before any push the heights must satisfy every difference edge. Taking first the node that has risen most is then
    Dijkstra's order, with the old heights as potentials. Nodes with difference or monotone edges wait in a heap, by
    component and then in that order. The others wait in a plain queue, which is served first. Monotone edges have no
    potentials, so a component that holds some is instead gone through in *laps*, by inner rank, as in Bellman-Ford.

    The *climb* of a push counts 1 for each height that is rounded up to its stride, and 8 for each that a monotone edge
    raises within a component, which takes longer. A push raises `TooLongAClimb` if that is beyond `longest_climb`.
    """

    def __init__(self, graph: GraphArrays, heights: Longs, is_solution: bool, longest_climb: int) -> None:
        nodes = len(heights)
        self.clauses: Ints = graph.clauses
        self.weights: Longs = graph.weights
        self.spans: Longs = graph.spans
        self.strides: Longs = graph.strides
        self.offsets: Ints = graph.offsets
        self.monotone_starts: Ints = graph.monotone_starts
        self.threshold_starts: Ints = graph.threshold_starts
        self.edges: Ints = graph.edges
        self.triggers: Longs = graph.triggers
        self.ranks: Ints = graph.ranks
        self.inner_ranks: Ints = graph.inner_ranks
        self.curves: Longs = graph.curves
        self.heights = heights
        self.is_solution = is_solution
        self.longest_climb = longest_climb

        # What a push has changed. A node is *touched* once the current push has raised it.
        self.is_touched = zero_bytes(nodes)
        self.heights_before = zero_longs(nodes)  # of a touched node: its height before the push
        self.followed_up_to = zero_longs(nodes)  # of a touched node: the height at which its edges were last followed
        self.trail = zero_longs(2 * nodes)  # nodes, each with the height to go back to
        self.trail_end = 0
        self.keeps_trail = False  # whether pushes that held can be undone

        # The nodes whose edges have yet to be followed.
        self.queue = zero_ints(nodes)  # a ring buffer
        self.heap = zero_ints(nodes + 1)  # a binary heap, from place 1 on
        self.places = zero_ints(nodes)  # a node's place in the heap, -1 if it is in the queue, or else 0
        self.turns = zero_longs(nodes)  # a node's round times (nodes + 1), plus the rank of its component
        self.laps = zero_longs(len(self.inner_ranks))  # likewise, its lap and its inner rank
        # `turn` and `lap` are what those had for the node that last left the heap.
        self.queue_head = self.queue_size = self.heap_size = self.turn = self.lap = 0

        self.work = self.wasted = 0  # edges followed in all, and in pushes that did not hold
        self.climb = 0  # of the current push

        # A caller may set these to restrict the edges that are followed.
        self.follows_thresholds = True
        self.disabled: Bytes = zero_bytes(0)  # by clause, or empty
        self.regions: Ints = zero_ints(0)  # by node, or empty; a push then stays in the region where it starts
        self.region = 0

        # Why a push failed. Raises are logged only if a caller gives `last_entries` a place for each node.
        self.last_entries: Ints = zero_longs(0)  # the entry of `log` that gave a node its height, plus one
        self.log = longs()  # two numbers an entry: the `edge` and the `cause` that `raise_node` was given
        self.clash = -1  # the node at which the last push failed
        self.pivot_height = 0  # see `fix_lowest`

    def is_before(self, first: int, second: int) -> bool:
        """Say whether the first of two touched nodes should leave the heap before the second. Takes constant time."""
        if self.turns[first] != self.turns[second]:
            return self.turns[first] < self.turns[second]
        if len(self.laps) and self.laps[first] != self.laps[second]:
            return self.laps[first] < self.laps[second]
        return self.heights[first] - self.heights_before[first] > self.heights[second] - self.heights_before[second]

    def enqueue(self, node: int) -> None:
        """Make a touched node wait for its edges to be followed, or move it forward if it is waiting already.

        Takes logarithmic time.
        """
        nodes = len(self.queue)
        if self.threshold_starts[node] == self.offsets[node]:
            if not self.places[node]:
                self.places[node] = -1
                self.queue[(self.queue_head + self.queue_size) % nodes] = node
                self.queue_size += 1
            return
        place = self.places[node]
        if not place:
            # The components take turns by rank. One whose turn has passed waits for the next round.
            turn = self.turn - self.turn % (nodes + 1) + self.ranks[node]
            self.turns[node] = turn if turn >= self.turn else turn + nodes + 1
            if len(self.laps):
                lap = self.lap - self.lap % (nodes + 1) + self.inner_ranks[node]
                self.laps[node] = lap if lap >= self.lap else lap + nodes + 1
                if self.turns[node] != self.turn:
                    self.laps[node] = self.inner_ranks[node]
            self.heap_size += 1
            place = self.heap_size
        while place > 1 and self.is_before(node, self.heap[place >> 1]):
            self.heap[place] = self.heap[place >> 1]
            self.places[self.heap[place]] = place
            place >>= 1
        self.heap[place] = node
        self.places[node] = place

    def dequeue(self) -> int:
        """Remove and return the next waiting node, of which there must be one. Takes logarithmic time."""
        if self.queue_size:
            node = self.queue[self.queue_head]
            self.queue_head = (self.queue_head + 1) % len(self.queue)
            self.queue_size -= 1
        else:
            node = self.heap[1]
            self.turn = self.turns[node]
            self.lap = self.laps[node] if len(self.laps) else 0
            last = self.heap[self.heap_size]
            self.heap_size -= 1
            place = 1
            while 2 * place <= self.heap_size:
                child = 2 * place
                if child < self.heap_size and self.is_before(self.heap[child + 1], self.heap[child]):
                    child += 1
                if not self.is_before(self.heap[child], last):
                    break
                self.heap[place] = self.heap[child]
                self.places[self.heap[place]] = place
                place = child
            self.heap[place] = last
            self.places[last] = place
        self.places[node] = 0
        return node

    def touch(self, node: int) -> None:
        """Put a node's height on the trail, before the current push first changes it. Takes constant time."""
        self.is_touched[node] = 1
        self.heights_before[node] = self.followed_up_to[node] = self.heights[node]
        self.trail[self.trail_end] = node
        self.trail[self.trail_end + 1] = self.heights[node]
        self.trail_end += 2

    def raise_node(self, node: int, height: int, edge: int, cause: int) -> int:
        """Raise one node to `height`, rounded up to its stride, and enqueue it. Return HELD, or FAILED at a clash.

        `height` must be above the node's own. Nothing happens if the edge is disabled or leaves the region. `edge` is
        the edge that demands the height, or -1 if a caller does. `cause` is what `last_entries` had for the edge's
        source, or -1 for a unit clause. Takes logarithmic time.
        """
        if len(self.disabled) and edge >= 0 and self.disabled[edge >> 1]:
            return 1
        if len(self.regions) and self.regions[node] != self.region:
            return 1
        span = self.spans[node >> 1]
        stride = self.strides[node >> 1]
        if stride > 1 and height % stride:
            height += stride - height % stride
            self.climb += 1
            if self.climb > self.longest_climb and edge >= 0:
                raise TooLongAClimb(edge)
        if len(self.last_entries):
            self.log.extend((edge, cause))
            self.last_entries[node] = len(self.log) >> 1
        if not self.is_touched[node]:
            self.touch(node)
        self.heights[node] = height
        if self.is_solution and not self.is_touched[node ^ 1] and height <= span:
            self.heights[node ^ 1] = span - height
        if height + self.heights[node ^ 1] > span:
            self.clash = node
            return 0
        self.enqueue(node)
        return 1

    def first_trigger_above(self, node: int, height: int) -> int:
        """Return the place in `edges` of a node's first threshold edge that `height` does not trigger.

        If it triggers them all, return the end of the node's edges. This is a binary search.
        """
        low = self.threshold_starts[node]
        high = self.offsets[node + 1]
        while low < high and self.triggers[low] <= height:
            middle = (low + high) >> 1
            if self.triggers[middle] <= height:
                low = middle + 1
            else:
                high = middle
        return low

    def amount(self, edge: int, height: int) -> int:
        """Return the value of the curve at the target of a monotone edge, when that node has some height."""
        node = self.clauses[edge]
        distance = self.spans[node >> 1] - height if node & 1 else height
        return curve_kernels.value_at(self.curves, self.weights[edge], distance)

    def demand(self, edge: int, height: int, known: int) -> int:
        """Return the height that a monotone edge demands of its target, when its source has some height.

        That is `known` if it demands no more than that, and just beyond the span if no height will do.
        """
        node = self.clauses[edge]
        span = self.spans[node >> 1]
        needed = 1 - self.amount(edge ^ 1, self.spans[self.clauses[edge ^ 1] >> 1] - height)
        if self.amount(edge, known) >= needed:
            return known
        if self.amount(edge, span) < needed:
            return span + 1
        cut = curve_kernels.cut_before(self.curves, self.weights[edge], needed)
        return span + 1 - cut if node & 1 else cut

    def follow_monotone_edges(self, node: int, height: int, cause: int) -> int:
        """Do the work of `follow_edges` for a node's monotone edges, but stop if they raise the node itself."""
        for edge in range(self.monotone_starts[node], self.threshold_starts[node]):
            if self.heights[node] > height:
                break
            position = self.edges[edge]
            target = self.clauses[position]
            self.work += 1
            demanded = self.demand(position, height, self.heights[target])
            if demanded > self.heights[target]:
                self.climb += 8 if self.ranks[target] == self.ranks[node] else 0
                if self.climb > self.longest_climb:
                    raise TooLongAClimb(position)
                if not self.raise_node(target, demanded, position, cause):
                    return 0
        return 1

    def follow_edges(self, node: int) -> int:
        """Raise the targets of a touched node's edges as its height demands. Return HELD, or FAILED at a clash.

        This follows all its difference and monotone edges, but only those threshold edges that are newly triggered.
        Each takes logarithmic time.
        """
        height = self.heights[node]
        cause = self.last_entries[node] if len(self.last_entries) else 0
        edge = self.first_trigger_above(node, self.followed_up_to[node])
        self.followed_up_to[node] = height
        while self.follows_thresholds and edge < self.offsets[node + 1] and self.triggers[edge] <= height:
            position = self.edges[edge]
            target = self.clauses[position]
            self.work += 1
            edge += 1
            if self.weights[position] > self.heights[target]:  # noqa: SIM102
                if not self.raise_node(target, self.weights[position], position, cause):
                    return 0
        if not self.follow_monotone_edges(node, height, cause):
            return 0
        if self.heights[node] > height:  # it jumped over a gap in its own values, and is queued again
            return 1
        for edge in range(self.offsets[node], self.monotone_starts[node]):
            position = self.edges[edge]
            target = self.clauses[position]
            self.work += 1
            if height + self.weights[position] > self.heights[target]:  # noqa: SIM102
                if not self.raise_node(target, height + self.weights[position], position, cause):
                    return 0
        return 1

    def finish_push(self, outcome: int, start: int, effort: int) -> int:
        """Follow the edges of waiting nodes until none is left, and return HELD, FAILED or GAVE_UP.

        `outcome` is that of the push so far, whose trail begins at `start`. It gives up after about `effort` edges.
        Unless the push holds, it is undone.
        """
        work_before = self.work
        while outcome == 1 and (self.queue_size or self.heap_size):
            outcome = self.follow_edges(self.dequeue()) if self.work - work_before <= effort else -1
        for at in range(start, self.trail_end, 2):
            self.is_touched[self.trail[at]] = 0
            self.places[self.trail[at]] = 0
        self.queue_size = self.heap_size = self.turn = self.lap = self.climb = 0
        if outcome != 1:
            self.wasted += self.work - work_before
            self.undo(start)
        elif not self.keeps_trail:
            self.trail_end = 0
        return outcome

    def undo(self, trail_end: int) -> None:
        """Restore the heights from when the trail ended at `trail_end`, in time linear in the part that is undone."""
        while self.trail_end > trail_end:
            self.trail_end -= 2
            node = self.trail[self.trail_end]
            self.heights[node] = self.trail[self.trail_end + 1]
            if self.is_solution:
                self.heights[node ^ 1] = self.spans[node >> 1] - self.heights[node]

    def push(self, node: int, height: int, effort: int) -> int:
        """Raise a node to at least `height`, with all that follows from that. Return HELD, FAILED or GAVE_UP.

        It gives up after about `effort` edges, each of which takes logarithmic time. Unless the push holds, the heights
        are left as they were.
        """
        if not 0 <= node < len(self.queue):
            raise IndexError("no such node")
        if height <= self.heights[node]:
            return 1
        if self.trail_end + 2 * len(self.queue) > len(self.trail):
            self.trail = doubled(self.trail)
        start = self.trail_end
        self.region = self.regions[node] if len(self.regions) else 0
        return self.finish_push(self.raise_node(node, height, -1, 0), start, effort)

    def propagate_all(self, thresholds: Longs, by_rank: Longs) -> int:
        """Raise the heights to all that follows with no choice made, and return HELD or FAILED.

        This must come before any push, on heights from `find_longest_paths`, which satisfy only the difference edges.
        It adds the strides, the other edges and the unit clauses. It costs a scan of the graph and one push.
        `by_rank` has all the nodes in order of rank. Each waits only from its turn on, which keeps the heap small.
        """
        outcome, is_due = 1, zero_bytes(len(self.queue))
        for node in range(len(self.queue)):
            height = self.heights[node]
            if not height and self.monotone_starts[node] == self.threshold_starts[node]:
                continue
            self.touch(node)
            self.followed_up_to[node] = 0
            stride = self.strides[node >> 1]
            self.heights[node] = height + (stride - height % stride) % stride
            if self.heights[node] + self.heights[node ^ 1] > self.spans[node >> 1]:
                self.clash = node
                return self.finish_push(0, 0, 0)
            is_due[node] = self.heights[node] > height or self.monotone_starts[node] < self.offsets[node + 1]
            if is_due[node] and self.threshold_starts[node] == self.offsets[node]:
                self.enqueue(node)  # in the plain queue, which has no turns
        for position in range(0, len(self.clauses), 2):
            node = self.clauses[position]
            is_unit = node == self.clauses[position + 1] and thresholds[position] == thresholds[position + 1] >= 0
            if outcome and is_unit and self.weights[position] > self.heights[node]:
                outcome = self.raise_node(node, self.weights[position], position, -1)
        for at in range(len(by_rank)):
            node = by_rank[at]
            while outcome and self.heap_size and self.turns[self.heap[1]] < self.ranks[node]:
                outcome = self.follow_edges(self.dequeue())
            if outcome and is_due[node]:
                self.enqueue(node)
        return self.finish_push(outcome, 0, 1 << 60)

    def is_in_broken_clause(self, node: int) -> bool:
        """Say whether a node is in a clause that fails if all nodes of its sign stay as low as they are.

        The heights must be closed under the edges, so that only a clause between two nodes of that sign can fail. The
        time is linear in the node's clauses.
        """
        opposite = self.spans[node >> 1] - self.heights[node]
        for edge in range(self.offsets[node ^ 1], self.offsets[(node ^ 1) + 1]):
            position = self.edges[edge]
            if self.clauses[position] & 1 == node & 1 and self.triggers[edge] <= opposite:
                known = self.heights[self.clauses[position]]
                if edge < self.monotone_starts[node ^ 1]:
                    demanded = opposite + self.weights[position]
                elif edge < self.threshold_starts[node ^ 1]:
                    demanded = self.demand(position, opposite, known)
                else:
                    demanded = self.weights[position]
                if demanded > known:
                    return True
        return False

    def fix_lowest(self, node: int, budget: int = ANY_EFFORT, waste_budget: int = ANY_EFFORT) -> bool:
        """Fix a node at the least height that it can have, and say whether it can have any.

        If it cannot, the clauses have no solution: the node can neither reach `pivot_height` nor stay below it. The
        search gallops up from the node's present height and then bisects, so the number of pushes is logarithmic in the
        span.

        Two budgets give up the least height for speed. Once `work` is beyond `budget`, the search stops as soon as the
        node is in no broken clause. Once `wasted` is beyond `waste_budget`, the two sides of each choice race with
        doubling effort, and the first that holds is taken.
        """
        if not 0 <= node < len(self.queue):
            raise IndexError("no such node")
        span = self.spans[node >> 1]
        stride = self.strides[node >> 1]
        jump = 0
        while self.heights[node] + self.heights[node ^ 1] < span and (
            self.work < budget or self.is_in_broken_clause(node)
        ):
            strides_left = (span - self.heights[node] - self.heights[node ^ 1]) // stride
            jump = min(jump, (strides_left - 1) // 2)
            middle = self.heights[node] + jump * stride
            effort = 1 << 56 if self.wasted < waste_budget else 16
            outcome_low = -1
            outcome_high = -1
            while outcome_low != 1 and outcome_high != 1:
                if outcome_low == 0 and outcome_high == 0:
                    self.pivot_height = middle + stride
                    return False
                if outcome_low < 0:
                    outcome_low = self.push(node ^ 1, span - middle, 8 * effort)
                if outcome_low != 1 and outcome_high < 0:
                    outcome_high = self.push(node, middle + stride, effort)
                effort *= 2
            jump = 2 * jump + 1
        return True

    def has_broken_clause(self, sign: int) -> bool:
        """Say whether the heights of the nodes of one sign are not yet a solution. Takes linear time."""
        for node in range(sign, len(self.queue), 2):  # noqa: SIM110
            if self.is_in_broken_clause(node):
                return True
        return False

    def settle(self, sign: int, parts: Ints, budgets: Longs, waste_budgets: Longs) -> int:
        """Make the heights of the nodes of one sign a solution, by calling `fix_lowest` on each in turn.

        Return -1, or else the node at which that failed. `parts` has the connected part of each variable. A variable's
        work, and its work in vain, are taken from the two budgets of its part.
        """
        for node in range(sign, len(self.queue), 2):
            part = parts[node >> 1]
            budget = self.work + budgets[part]
            waste_budget = self.wasted + waste_budgets[part]
            if not self.fix_lowest(node, budget, waste_budget):
                return node
            budgets[part] = budget - self.work
            waste_budgets[part] = waste_budget - self.wasted
        return -1

    def breakpoints(self, node: int) -> list[int]:
        """Return the heights at which a node, through difference edges, triggers a threshold edge within its region.

        `regions` and `keeps_trail` must be set, and the node must be able to reach its upper bound. The heights are in
        no order, and may repeat. This costs one push, which is undone.
        """
        found: list[int] = []
        start = self.trail_end
        highest = self.spans[node >> 1] - self.heights[node ^ 1]
        self.follows_thresholds = False
        self.push(node, highest, 1 << 60)
        self.follows_thresholds = True
        for at in range(start, self.trail_end, 2):
            other = self.trail[at]
            edge = self.first_trigger_above(other, self.trail[at + 1])
            while edge < self.offsets[other + 1] and self.triggers[edge] <= self.heights[other]:
                if self.regions[self.clauses[self.edges[edge]]] == self.region:
                    found.append(self.triggers[edge] + highest - self.heights[other])
                edge += 1
        self.undo(start)
        return found

    def jumps(self, node: int, start: int, stop: int) -> list[int]:
        """Push a node to each height from `start` up to `stop`, and return those that it overshoots, as intervals.

        The list has each interval's start and then its stop. `keeps_trail` must be set, and the node must be able to
        reach `stop`. The pushes are undone.
        """
        found: list[int] = []
        trail_end = self.trail_end
        while start < stop:
            self.push(node, start, 1 << 60)
            if self.heights[node] > start:
                found += (start, self.heights[node])
            start = self.heights[node] + self.strides[node >> 1]
        self.undo(trail_end)
        return found

    def read(self, sign: int, bits: Bytes, positions: Longs) -> None:
        """Write the values that the nodes of one sign give, by address. Takes linear time.

        Those of bits go to `bits`, and the positions of lazily encoded variables to `positions`.
        """
        for address in range(len(self.spans)):
            value = self.spans[address] - self.heights[2 * address + 1] if sign else self.heights[2 * address]
            if self.spans[address] > 1:
                positions[address] = value // self.strides[address]
            else:
                bits[address] = value
