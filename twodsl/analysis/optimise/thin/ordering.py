# cython: infer_types=True
"""Kernel: the graph of the variables that share a clause, its connected parts, and orders in which to eliminate them.

Eliminating a variable makes a table over its neighbours, its *scope*, and so makes those neighbours of each other. A
variable's *degree* is the sum of its neighbours' *widths*, which are in proportion to the logarithms of their sizes.
"""

from __future__ import annotations

from twodsl.base.buffers import Longs, doubled, zero_longs

_LONGEST_CLAUSE = 24  # literals; no table could hold a longer one
_NO_KEY = 1 << 62


def set_key(tree: memoryview, leaf: int, key: int) -> None:
    """Change a leaf of a tournament tree, in which node n holds the lesser key of the nodes 2n and 2n + 1."""
    while leaf and tree[leaf] != key:
        tree[leaf] = key
        key = min(key, tree[leaf ^ 1])
        leaf >>= 1


class Neighbours:
    """The graph in which two variables are linked if they share a clause. `ends` has the end of each clause."""

    def __init__(self, variables: Longs, ends: Longs, widths: Longs) -> None:
        self.widths = widths
        self.degrees = zero_longs(len(widths))
        self.heads = zero_longs(len(widths))  # where each variable's last entry is in `links`
        self.links = zero_longs(64)  # each entry is a neighbour, and the place of the entry before it
        self.used = 4  # places in `links`, where each edge has two entries side by side
        self.slots = zero_longs(32)  # a hash table of the edges
        self.add_clauses(variables, ends)

    def add_clauses(self, variables: Longs, ends: Longs) -> None:
        start = 0
        for clause in range(len(ends)):
            for at in range(start, ends[clause]):
                if ends[clause] - start > _LONGEST_CLAUSE:  # it is enough to connect them, and rule them out
                    self.link(variables[at], variables[start])
                    self.degrees[variables[at]] += 1 << 16
                else:
                    for earlier in range(start, at):
                        self.link(variables[at], variables[earlier])
            start = ends[clause]

    def slot_of(self, a: int, b: int) -> int:
        """Return the slot that holds an edge, or else the empty one where it belongs."""
        key, mask = min(a, b) << 31 | max(a, b), len(self.slots) - 1
        slot = (min(a, b) * 1640531527 + max(a, b) * 1013904223) >> 5 & mask
        while self.slots[slot] and self.slots[slot] != key:
            slot = (slot + 1) & mask
        return slot

    def link(self, a: int, b: int) -> None:
        """Make two variables neighbours, unless they already are."""
        slot = self.slot_of(a, b)
        if a == b or self.slots[slot]:
            return
        self.slots[slot] = min(a, b) << 31 | max(a, b)
        at = self.used
        self.links[at], self.links[at + 1], self.heads[a] = b, self.heads[a], at
        self.links[at + 2], self.links[at + 3], self.heads[b] = a, self.heads[b], at + 2
        self.degrees[a] += self.widths[b]
        self.degrees[b] += self.widths[a]
        self.used += 4
        if self.used == len(self.links):
            self.links = doubled(self.links)
            self.slots = zero_longs(len(self.links) // 2)
            for at in range(4, self.used, 4):
                a, b = self.links[at], self.links[at + 2]
                self.slots[self.slot_of(a, b)] = min(a, b) << 31 | max(a, b)

    def shared(self, a: int, b: int) -> int:
        """Return how many neighbours two variables have in common."""
        count, at = 0, self.heads[a]
        while at:
            count += self.slots[self.slot_of(self.links[at], b)] != 0
            at = self.links[at + 1]
        return count

    def search(self, roots: Longs, parts: Longs, reached: Longs) -> int:
        """Search breadth first from each root that has no part yet, and return the number of parts.

        This numbers the variables' `parts` from 1, and lists the variables in `reached`, one part after another.
        """
        count, done, end = 0, 0, 0
        for row in range(len(roots)):
            if not parts[roots[row]]:
                count += 1
                parts[roots[row]], reached[end] = count, roots[row]
                end += 1
            while done < end:
                at = self.heads[reached[done]]
                done += 1
                while at:
                    if not parts[self.links[at]]:
                        parts[self.links[at]], reached[end] = count, self.links[at]
                        end += 1
                    at = self.links[at + 1]
        return count

    def eliminate(self, ranked: Longs, seeds: Longs, limit: int, order: Longs, ends: Longs) -> tuple[int, memoryview]:
        """Remove a variable of least degree while that is within a limit. This uses the graph up.

        The candidates are the `seeds` and the neighbours of what has been removed, and ties go to the first in
        `ranked`. Fill `order`, and return its length and the scopes, which are segments with these `ends`.
        """
        size, count, end = len(ranked), 0, 0
        tree, scopes, leaves = zero_longs(2 * size + 2), zero_longs(64), zero_longs(len(self.widths))
        for at in range(len(tree)):
            tree[at] = _NO_KEY
        for at in range(size):
            leaves[ranked[at]] = size + at  # or 0 once it is removed
        for at in range(len(seeds)):
            self.enter(tree, leaves[seeds[at]], seeds[at], limit)
        while tree[1] != _NO_KEY:
            at = tree[1] & 0xFFFFFFFF
            variable = ranked[at - size]
            set_key(tree, leaves[variable], _NO_KEY)
            leaves[variable] = 0
            start, at = end, self.heads[variable]
            while at:
                if leaves[self.links[at]]:
                    if end == len(scopes):
                        scopes = doubled(scopes)
                    scopes[end] = self.links[at]
                    self.degrees[scopes[end]] -= self.widths[variable]
                    for earlier in range(start, end):
                        self.link(scopes[end], scopes[earlier])
                    end += 1
                at = self.links[at + 1]
            for at in range(start, end):
                self.enter(tree, leaves[scopes[at]], scopes[at], limit)
            order[count], ends[count] = variable, end
            count += 1
        return count, memoryview(scopes)[:end]

    def enter(self, tree: memoryview, leaf: int, variable: int, limit: int) -> None:
        """Give a variable its place among the candidates, by its degree."""
        set_key(tree, leaf, self.degrees[variable] << 32 | leaf if self.degrees[variable] <= limit else _NO_KEY)
