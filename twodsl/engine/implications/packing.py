"""Kernel: finds short conflicts one after another, in an implication graph from which clauses are taken in between.

Each clause belongs to a *group*, and a group's edges count only while its entry in `levels` is not 0. A *conflict* is
a list of groups that cannot all hold. It is found as a literal that fails, and whose negation fails too. `propagation`
explains the words, and why a propagation that does not fail can be kept. It can still be kept when groups are taken
away, so that one pass over the bits finds all the conflicts and ends with a solution of the groups that are left.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints, zero_ints

HOLDS = -1
UNKNOWN = -2


class Prober:
    """Propagates literals along the edges of the groups that are present.

    `groups` has the group of each edge. `levels` has 1 for each group that is present, and `truth` has a byte for each
    literal; the caller may change both between calls. `work` counts the edges that have been looked at. A `limit` is
    the work after which one propagation gives up.
    """

    def __init__(self, offsets: Ints, targets: Ints, groups: Ints, levels: Bytes, truth: Bytes) -> None:
        self.offsets, self.targets, self.groups = offsets, targets, groups
        self.levels, self.truth = levels, truth
        self.trail = zero_ints(len(truth))
        self.parents = zero_ints(len(truth))  # for each place in the trail, the place of the literal that implied it
        self.reasons = zero_ints(len(truth))  # and the group by which it did
        self.end = self.last = self.clash = self.clash_reason = 0
        self.work = 0

    def _propagate(self, literal: int, level: int, limit: int) -> int:
        """Propagate an open literal by the groups of at least some level, and leave what it reached in the trail.

        Return HOLDS, UNKNOWN at the limit, or 0 if the literal at the place `last` implies the negation of `clash`.
        """
        self.truth[literal] = 1
        self.trail[0] = literal
        self.end = 1
        stop = self.work + limit
        head = 0
        while head < self.end:
            node = self.trail[head]
            for edge in range(self.offsets[node], self.offsets[node + 1]):
                self.work += 1
                if self.work > stop:
                    return UNKNOWN
                target = self.targets[edge]
                if self.truth[target] or self.levels[self.groups[edge]] < level:
                    continue
                if self.truth[target ^ 1]:
                    self.last, self.clash, self.clash_reason = head, target ^ 1, self.groups[edge]
                    return 0
                self.truth[target] = 1
                self.trail[self.end] = target
                self.parents[self.end] = head
                self.reasons[self.end] = self.groups[edge]
                self.end += 1
            head += 1
        return HOLDS

    def _undo(self) -> None:
        for position in range(self.end):
            self.truth[self.trail[position]] = 0

    def _trace(self, used: list[int], to_root: bool) -> int:
        """List the groups from a failure back to its first UIP, or to the root, and return the literal there."""
        first, second = self.last, self.end - 1
        while self.trail[second] != self.clash:
            second -= 1
        used.append(self.clash_reason)
        while first != second or (to_root and first > 0):
            if first < second:
                first, second = second, first
            used.append(self.reasons[first])
            if first == second:
                second = self.parents[second]
            first = self.parents[first]
        return self.trail[first]

    def conflict_at(self, literal: int, limit: int, commit: bool) -> list[int] | None:
        """Return a conflict that an open literal leads to, perhaps with repeats, or None at the limit.

        The list is empty if some literal turns out to hold instead. With `commit`, that stays true with all it implies.
        """
        used: list[int] = []
        outcome = self._propagate(literal, 1, limit)
        if outcome >= 0:
            failed = self._trace(used, False)
            self._undo()
            # The same groups often refute the negation too, as on an odd cycle of "exclusive or".
            for group in used:
                self.levels[group] = 2
            outcome = self._propagate(failed ^ 1, 2, limit)
            self._undo()
            for group in used:
                self.levels[group] = 1
            if outcome >= 0:
                return used
            outcome = self._propagate(failed ^ 1, 1, limit)
            if outcome >= 0:
                self._trace(used, True)
        if outcome != HOLDS or not commit:
            self._undo()
        if outcome == UNKNOWN:
            return None
        return used if outcome >= 0 else []

    def next_conflict(self, start: int, preferred: bytes, limit: int, pause_at: int) -> tuple[int, list[int]]:
        """Decide the open bits from `start` on, as `preferred` has them if possible, until there is a conflict.

        Return the bit at which to go on, and the conflict. That is empty at the end, and once `work` is at `pause_at`.
        A bit is left open if it reaches the limit.
        """
        for bit in range(start, len(preferred)):
            literal = 2 * bit + 1 - preferred[bit]
            while not self.truth[literal] and not self.truth[literal ^ 1]:
                if self.work >= pause_at:
                    return bit, []
                conflict = self.conflict_at(literal, limit, True)
                if conflict is None:
                    break
                if conflict:
                    return bit, conflict
        return len(preferred), []

    def impose(self, literal: int, bits: Bytes, limit: int) -> bool:
        """Make a literal and all that it implies hold in `bits`, unless it fails, and say whether that was done.

        `truth` must be all zeros. No clause that is present and holds in `bits` is made false.
        """
        holds = self._propagate(literal, 1, limit) == HOLDS
        self._undo()
        if holds:
            for position in range(self.end):
                bits[self.trail[position] >> 1] = 1 - (self.trail[position] & 1)
        return holds
