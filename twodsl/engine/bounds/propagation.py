# cython: infer_types=True
"""Kernel: raises the heights of a network's nodes, and takes that back. `bounds_graph` explains the terms.

As with bits, heights that are closed under the edges and free of conflict can be kept: if the clauses have a
solution, they have one within those bounds (Bar-Yehuda and Rawitz).
"""

from __future__ import annotations

from typing import Any

from twodsl.base.buffers import Bytes, Ints, Longs, doubled, longs, zero_bytes, zero_ints, zero_longs

GAVE_UP, FAILED, HELD = -1, 0, 1
ANY_EFFORT = 1 << 60


class Climbing(Exception):
    """Bounds rise round a circle only by rounding, and have done so too often. It holds one of the edges."""


class Bounds:
    """`heights` has a lower bound for each node. If it `is_moving`, they are one solution, which a push changes.

    Before any push the heights satisfy every slide, so taking the node that has risen most is Dijkstra's order.
    Nodes with slides wait in a heap, by component and then in that order; the others wait in a plain queue.
    """

    def __init__(self, tables: Any, heights: Longs, is_moving: bool, most_roundings: int) -> None:
        nodes = len(heights)
        self.clauses: Ints = tables.clauses
        self.amounts: Longs = tables.amounts
        self.spans: Longs = tables.spans
        self.strides: Longs = tables.strides
        self.offsets: Ints = tables.offsets
        self.first_steps: Ints = tables.first_steps
        self.edges: Ints = tables.edges
        self.triggers: Longs = tables.triggers
        self.ranks: Ints = tables.ranks
        self.heights = heights
        self.is_moving = is_moving
        self.most_roundings = most_roundings
        self.before = zero_longs(nodes)  # these two hold while a node is touched
        self.followed = zero_longs(nodes)
        self.is_touched = zero_bytes(nodes)
        self.trail = zero_longs(2 * nodes)  # nodes, each with the height to go back to
        self.queue = zero_ints(nodes)
        self.heap = zero_ints(nodes + 1)
        self.places = zero_ints(nodes)  # in the heap; -1 in the queue
        self.turns = zero_longs(nodes)
        self.top = self.head = self.waiting = self.heaped = self.turn = 0
        self.work = self.wasted = self.roundings = 0
        self.keeps_trail = False
        self.follows_steps = True
        self.muted: Bytes = zero_bytes(0)  # by clause, or empty
        self.regions: Ints = zero_ints(0)  # by node, or empty; a push then stays in the region where it starts
        self.region = 0
        self.latest: Ints = zero_longs(0)  # by node, or empty: the entry of `log` that gave its height, plus one
        self.log = longs()  # for each entry its edge, or -1 if supposed, and the `latest` of that edge's source
        self.clash = -1  # the node at which the last push failed
        self.pivot = 0

    def is_before(self, first: int, second: int) -> bool:
        if self.turns[first] != self.turns[second]:
            return self.turns[first] < self.turns[second]
        return self.heights[first] - self.before[first] > self.heights[second] - self.before[second]

    def enqueue(self, node: int) -> None:
        nodes = len(self.queue)
        if self.first_steps[node] == self.offsets[node]:
            if not self.places[node]:
                self.places[node] = -1
                self.queue[(self.head + self.waiting) % nodes] = node
                self.waiting += 1
            return
        place = self.places[node]
        if not place:
            # A component that has had its turn waits until the others have had theirs.
            turn = self.turn - self.turn % (nodes + 1) + self.ranks[node]
            self.turns[node] = turn if turn >= self.turn else turn + nodes + 1
            self.heaped += 1
            place = self.heaped
        while place > 1 and self.is_before(node, self.heap[place >> 1]):
            self.heap[place] = self.heap[place >> 1]
            self.places[self.heap[place]] = place
            place >>= 1
        self.heap[place] = node
        self.places[node] = place

    def dequeue(self) -> int:
        if self.waiting:
            node = self.queue[self.head]
            self.head = (self.head + 1) % len(self.queue)
            self.waiting -= 1
        else:
            node = self.heap[1]
            self.turn = self.turns[node]
            last = self.heap[self.heaped]
            self.heaped -= 1
            place = 1
            while 2 * place <= self.heaped:
                child = 2 * place
                if child < self.heaped and self.is_before(self.heap[child + 1], self.heap[child]):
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
        self.is_touched[node] = 1
        self.before[node] = self.followed[node] = self.heights[node]
        self.trail[self.top] = node
        self.trail[self.top + 1] = self.heights[node]
        self.top += 2

    def lift(self, node: int, height: int, edge: int, cause: int) -> int:
        """Raise a node to at least a height that is above its own."""
        if len(self.muted) and edge >= 0 and self.muted[edge >> 1]:
            return 1
        if len(self.regions) and self.regions[node] != self.region:
            return 1
        span = self.spans[node >> 1]
        stride = self.strides[node >> 1]
        if stride > 1 and height % stride:
            height += stride - height % stride
            self.roundings += 1
            if self.roundings > self.most_roundings and edge >= 0:
                raise Climbing(edge)
        if len(self.latest):
            self.log.extend((edge, cause))
            self.latest[node] = len(self.log) >> 1
        if not self.is_touched[node]:
            self.touch(node)
        self.heights[node] = height
        if self.is_moving and not self.is_touched[node ^ 1] and height <= span:
            self.heights[node ^ 1] = span - height
        if height + self.heights[node ^ 1] > span:
            self.clash = node
            return 0
        self.enqueue(node)
        return 1

    def first_step_above(self, node: int, height: int) -> int:
        low = self.first_steps[node]
        high = self.offsets[node + 1]
        while low < high and self.triggers[low] <= height:
            middle = (low + high) >> 1
            if self.triggers[middle] <= height:
                low = middle + 1
            else:
                high = middle
        return low

    def follow(self, node: int) -> int:
        height = self.heights[node]
        cause = self.latest[node] if len(self.latest) else 0
        edge = self.first_step_above(node, self.followed[node])
        self.followed[node] = height
        while self.follows_steps and edge < self.offsets[node + 1] and self.triggers[edge] <= height:
            position = self.edges[edge]
            target = self.clauses[position]
            self.work += 1
            edge += 1
            if self.amounts[position] > self.heights[target]:  # noqa: SIM102
                if not self.lift(target, self.amounts[position], position, cause):
                    return 0
        if self.heights[node] > height:  # over a hole; it is waiting again
            return 1
        for edge in range(self.offsets[node], self.first_steps[node]):
            position = self.edges[edge]
            target = self.clauses[position]
            self.work += 1
            if height + self.amounts[position] > self.heights[target]:  # noqa: SIM102
                if not self.lift(target, height + self.amounts[position], position, cause):
                    return 0
        return 1

    def spread(self, outcome: int, start: int, effort: int) -> int:
        """Finish a push whose trail begins at `start`. Unless it holds, nothing has changed."""
        begun = self.work
        while outcome == 1 and (self.waiting or self.heaped):
            outcome = self.follow(self.dequeue()) if self.work - begun <= effort else -1
        for at in range(start, self.top, 2):
            self.is_touched[self.trail[at]] = 0
            self.places[self.trail[at]] = 0
        self.waiting = self.heaped = self.turn = self.roundings = 0
        if outcome != 1:
            self.wasted += self.work - begun
            self.undo(start)
        elif not self.keeps_trail:
            self.top = 0
        return outcome

    def undo(self, top: int) -> None:
        while self.top > top:
            self.top -= 2
            node = self.trail[self.top]
            self.heights[node] = self.trail[self.top + 1]
            if self.is_moving:
                self.heights[node ^ 1] = self.spans[node >> 1] - self.heights[node]

    def push(self, node: int, height: int, effort: int) -> int:
        """Raise a node and all that follows from it, along about `effort` edges at most."""
        if not 0 <= node < len(self.queue):
            raise IndexError("no such node")
        if height <= self.heights[node]:
            return 1
        if self.top + 2 * len(self.queue) > len(self.trail):
            self.trail = doubled(self.trail)
        start = self.top
        self.region = self.regions[node] if len(self.regions) else 0
        return self.spread(self.lift(node, height, -1, 0), start, effort)

    def begin(self, thresholds: Longs) -> int:
        """From heights that satisfy the slides alone, take in the steps, the strides and the unit clauses."""
        outcome = 1
        for node in range(len(self.queue)):
            height = self.heights[node]
            if not height:
                continue
            self.touch(node)
            self.followed[node] = 0
            stride = self.strides[node >> 1]
            self.heights[node] = height + (stride - height % stride) % stride
            if self.heights[node] + self.heights[node ^ 1] > self.spans[node >> 1]:
                self.clash = node
                return self.spread(0, 0, 0)
            if self.heights[node] > height or self.first_steps[node] < self.offsets[node + 1]:
                self.enqueue(node)
        for position in range(0, len(self.clauses), 2):
            node = self.clauses[position]
            is_unit = node == self.clauses[position + 1] and thresholds[position] == thresholds[position + 1]
            if outcome and is_unit and self.amounts[position] > self.heights[node]:
                outcome = self.lift(node, self.amounts[position], position, -1)
        return self.spread(outcome, 0, 1 << 60)

    def is_short(self, node: int) -> bool:
        """Whether it is in a clause that fails when all nodes of its sign stay as low as they are."""
        opposite = self.spans[node >> 1] - self.heights[node]
        for edge in range(self.offsets[node ^ 1], self.offsets[(node ^ 1) + 1]):
            position = self.edges[edge]
            if self.clauses[position] & 1 == node & 1 and self.triggers[edge] <= opposite:
                base = opposite if edge < self.first_steps[node ^ 1] else 0
                if base + self.amounts[position] > self.heights[self.clauses[position]]:
                    return True
        return False

    def lower(self, node: int, budget: int = ANY_EFFORT, waste_budget: int = ANY_EFFORT) -> bool:
        """Fix a node at the least height that it can have. False if `pivot` is a height that fails both ways.

        Once the work is beyond `budget`, it stops when the node is no longer short. Once the work in vain is
        beyond `waste_budget`, the two sides of each choice race, and the quicker one is taken.
        """
        if not 0 <= node < len(self.queue):
            raise IndexError("no such node")
        span = self.spans[node >> 1]
        stride = self.strides[node >> 1]
        reach = 0
        while self.heights[node] + self.heights[node ^ 1] < span and (self.work < budget or self.is_short(node)):
            steps = (span - self.heights[node] - self.heights[node ^ 1]) // stride
            reach = min(reach, (steps - 1) // 2)
            middle = self.heights[node] + reach * stride
            effort = 1 << 56 if self.wasted < waste_budget else 16
            below = -1
            beyond = -1
            while below != 1 and beyond != 1:
                if below == 0 and beyond == 0:
                    self.pivot = middle + stride
                    return False
                if below < 0:
                    below = self.push(node ^ 1, span - middle, 8 * effort)
                if below != 1 and beyond < 0:
                    beyond = self.push(node, middle + stride, effort)
                effort *= 2
            reach = 2 * reach + 1
        return True

    def has_short_node(self, sign: int) -> bool:
        """Whether the heights of the nodes of one sign are not yet a solution."""
        for node in range(sign, len(self.queue), 2):  # noqa: SIM110
            if self.is_short(node):
                return True
        return False

    def settle(self, sign: int, parts: Ints, budgets: Longs, waste_budgets: Longs) -> int:
        """Make the heights of the nodes of one sign a solution. Returns -1, or the node of the `pivot`.

        Each variable's work, and its work in vain, are taken from the budgets of its part.
        """
        for node in range(sign, len(self.queue), 2):
            part = parts[node >> 1]
            budget = self.work + budgets[part]
            waste_budget = self.wasted + waste_budgets[part]
            if not self.lower(node, budget, waste_budget):
                return node
            budgets[part] = budget - self.work
            waste_budgets[part] = waste_budget - self.wasted
        return -1

    def breakpoints(self, node: int) -> list[int]:
        """The heights at which slides from a node trigger a step. It must be able to reach its upper bound."""
        found: list[int] = []
        start = self.top
        highest = self.spans[node >> 1] - self.heights[node ^ 1]
        self.follows_steps = False
        self.push(node, highest, 1 << 60)
        self.follows_steps = True
        for at in range(start, self.top, 2):
            other = self.trail[at]
            edge = self.first_step_above(other, self.trail[at + 1])
            while edge < self.offsets[other + 1] and self.triggers[edge] <= self.heights[other]:
                if self.regions[self.clauses[self.edges[edge]]] == self.region:
                    found.append(self.triggers[edge] + highest - self.heights[other])
                edge += 1
        self.undo(start)
        return found

    def read(self, sign: int, bits: Bytes, positions: Longs) -> None:
        """The values that the nodes of one sign give: those of bits, and the positions of wide variables."""
        for bit in range(len(self.spans)):
            value = self.spans[bit] - self.heights[2 * bit + 1] if sign else self.heights[2 * bit]
            if self.spans[bit] > 1:
                positions[bit] = value // self.strides[bit]
            else:
                bits[bit] = value
