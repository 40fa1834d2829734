"""Kernel: changes a solution of some hard clauses, a few bits at a time, so that less weight of soft ones is false.

A *move* flips one bit, and then a bit of each hard clause that has become false, until none is. It is taken back if it
would flip a bit twice. So the bits are a solution between any two moves, and a threshold takes its neighbours along.
A clause's *support* is its only true literal's bit, and a bit is *blocked* while it supports a hard clause.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints, Longs, zero_bytes, zero_ints, zero_longs

_LEVELS = 256  # more than `level_of` ever gives


def level_of(weight: int) -> int:
    """Return a small number that grows with a weight's magnitude, by four for each doubling."""
    weight = -weight if weight < 0 else weight
    level = 0
    while weight >= 8 << 8:
        weight >>= 8
        level += 32
    while weight >= 8:
        weight >>= 1
        level += 4
    return level + weight


class Flips:
    """A solution, with what flipping each bit would cost. `work` counts the steps that have been taken.

    Clause c is `literals[starts[c]:starts[c + 1]]`, with no bit twice, and is hard if its weight is 0. The weights add
    up to less than 2**50. Literal u is in the clauses `uses[offsets[u]:offsets[u + 1]]`.
    """

    def __init__(self, literals: Ints, starts: Ints, weights: Longs, uses: Ints, offsets: Ints, bits: Bytes) -> None:
        self.literals, self.starts, self.weights, self.uses, self.offsets = literals, starts, weights, uses, offsets
        self.bits, self.size = bits, len(bits)
        self.true_counts = zero_ints(len(weights))
        self.supports = zero_ints(len(weights))  # the exclusive or of the bits of a clause's true literals
        self.losses = zero_longs(self.size)  # by how much the cost rises if only this bit is flipped
        self.blocks = zero_ints(self.size)
        self.is_held = zero_bytes(self.size)  # whether a bit is decided, or was flipped in this move
        self.trail, self.trail_size = zero_ints(self.size), 0  # the bits of this move
        self.broken, self.broken_size = zero_ints(len(literals)), 0  # hard clauses that this move has made false
        self.freed, self.freed_size = zero_ints(len(literals)), 0  # bits that this move has unblocked
        self.cost, self.work, self.cursor, self.seed = 0, 0, 0, 1
        self.count_true_literals()

    def count_true_literals(self) -> None:
        for clause in range(len(self.weights)):
            for at in range(self.starts[clause], self.starts[clause + 1]):
                if self.bits[self.literals[at] >> 1] != self.literals[at] & 1:
                    self.true_counts[clause] += 1
                    self.supports[clause] ^= self.literals[at] >> 1
            if self.true_counts[clause] == 0:
                self.charge(clause, self.weights[clause])
            elif self.true_counts[clause] == 1:
                self.support(clause, 1)

    def random(self) -> int:
        """Return the next number below 2**31 from a linear congruential generator."""
        self.seed = (self.seed * 1103515245 + 12345) & 0x7FFFFFFF
        return self.seed

    def charge(self, clause: int, weight: int) -> None:
        """Add a weight to the cost, which flipping any bit of a clause would save."""
        self.cost += weight
        for at in range(self.starts[clause], self.starts[clause + 1]):
            self.losses[self.literals[at] >> 1] -= weight

    def support(self, clause: int, sign: int) -> None:
        """Note that a clause has begun (1) or ceased (-1) to depend on its support."""
        bit = self.supports[clause]
        if self.weights[clause]:
            self.losses[bit] += sign * self.weights[clause]
            return
        self.blocks[bit] += sign
        if self.blocks[bit] == 0 and self.freed_size < len(self.freed):
            self.freed[self.freed_size] = bit
            self.freed_size += 1

    def flip(self, bit: int) -> None:
        """Flip one bit, and list the hard clauses that this makes false."""
        rising = 2 * bit + self.bits[bit]
        self.bits[bit] ^= 1
        self.work += 1 + self.offsets[2 * bit + 2] - self.offsets[2 * bit]
        for at in range(self.offsets[rising], self.offsets[rising + 1]):
            clause = self.uses[at]
            if self.true_counts[clause] == 1:
                self.support(clause, -1)
            self.true_counts[clause] += 1
            self.supports[clause] ^= bit
            if self.true_counts[clause] == 1:
                self.charge(clause, -self.weights[clause])
                self.support(clause, 1)
        for at in range(self.offsets[rising ^ 1], self.offsets[(rising ^ 1) + 1]):
            clause = self.uses[at]
            if self.true_counts[clause] == 1:
                self.support(clause, -1)
                self.charge(clause, self.weights[clause])
                if self.weights[clause] == 0 and self.broken_size < len(self.broken):
                    self.broken[self.broken_size] = clause
                    self.broken_size += 1
            self.true_counts[clause] -= 1
            self.supports[clause] ^= bit
            if self.true_counts[clause] == 1:
                self.support(clause, 1)

    def extend_move(self, bit: int) -> None:
        """Flip a bit as part of this move. No bit is flipped twice, so `broken` has room for all that it breaks."""
        self.is_held[bit] = 1
        self.trail[self.trail_size] = bit
        self.trail_size += 1
        self.flip(bit)

    def begin_move(self, bit: int, most_flips: int) -> bool:
        """Flip a bit and mend the hard clauses, and say whether that succeeded. `end_move` must follow."""
        self.trail_size, self.broken_size, self.freed_size = 0, 0, 0
        self.extend_move(bit)
        while self.broken_size:
            self.broken_size -= 1
            clause = self.broken[self.broken_size]
            if self.true_counts[clause] == 0:
                bit = self.free_bit(clause)
                if bit < 0 or self.trail_size >= most_flips:
                    return False
                self.extend_move(bit)
        return True

    def end_move(self, is_kept: bool) -> None:
        for at in range(self.trail_size):
            self.is_held[self.trail[at]] = 0
            if not is_kept:
                self.flip(self.trail[at])

    def free_bit(self, clause: int) -> int:
        """Return a bit of a clause that is not held, from a random place on, or -1 if there is none."""
        start = self.starts[clause]
        length = self.starts[clause + 1] - start
        first = (self.random() >> 12) % length if length > 2 else 0
        for step in range(length):
            bit = self.literals[start + (first + step) % length] >> 1
            if not self.is_held[bit]:
                return bit
        return -1

    def anneal(self, temperature: int, noise: Longs, work: int) -> None:
        """Try a move from each bit in turn for some work, and keep each that costs at most a random tolerance.

        The tolerance is the temperature times one of the 1,024 numbers in `noise`, which are in 1,024ths.
        """
        stop = self.work + work
        while self.work < stop:
            self.work += 1
            self.cursor = self.cursor + 1 if self.cursor + 1 < self.size else 0
            bit = self.cursor
            tolerance = temperature * noise[self.random() >> 21] >> 10
            if self.blocks[bit] == 0 and self.losses[bit] > tolerance:
                continue
            before = self.cost
            # Long moves are dear, so they are allowed as seldom as they are long.
            is_solution = self.begin_move(bit, 8 + (1 << 24) // (1 + (self.random() >> 11)))
            while is_solution and self.freed_size:
                self.freed_size -= 1
                bit = self.freed[self.freed_size]
                if self.losses[bit] < 0 and self.blocks[bit] == 0 and not self.is_held[bit]:
                    self.extend_move(bit)
            self.end_move(is_solution and self.cost - before <= tolerance)

    def merge(self, other: Bytes) -> None:
        """Take from another solution each connected set of differing bits that lowers the cost.

        No clause has bits of two such sets, so each is a choice of its own, and the result is as good as either.
        """
        is_seen = zero_bytes(len(self.weights))
        for root in range(self.size):
            if self.bits[root] == other[root] or self.is_held[root]:
                continue
            before = self.cost
            self.trail_size = 0
            self.extend_move(root)
            head = 0
            while head < self.trail_size:
                for use in range(self.offsets[2 * self.trail[head]], self.offsets[2 * self.trail[head] + 2]):
                    clause = self.uses[use]
                    if not is_seen[clause]:
                        is_seen[clause] = 1
                        for at in range(self.starts[clause], self.starts[clause + 1]):
                            bit = self.literals[at] >> 1
                            if self.bits[bit] != other[bit]:
                                self.extend_move(bit)
                head += 1
            if self.cost > before:
                for at in range(self.trail_size):
                    self.flip(self.trail[at])
        for bit in range(self.size):
            self.is_held[bit] = 0


class Greedy:
    """Decides the bits of a solution one at a time, always one that the decisions so far pull hardest.

    A soft clause with one undecided literal left *pulls* that literal with its weight, and a hard one decides it.
    """

    def __init__(self, flips: Flips) -> None:
        self.flips = flips
        count = len(self.flips.weights)
        self.pulls = zero_longs(self.flips.size)  # towards being set
        self.open_counts = zero_ints(count)  # literals that are not decided to be false
        self.decided = zero_ints(self.flips.size)
        # The pulled bits wait in a linked stack for each level. Entry 0 stands for none.
        self.heads, self.top = zero_ints(_LEVELS), 0
        self.waiting, self.links, self.entries = zero_ints(count + 1), zero_ints(count + 1), 0
        self.unpulled = 0  # every bit before this one is decided
        self.spare_flips = 4 * self.flips.size  # for long moves, which could otherwise take quadratic time
        self.pull_units()

    def pull_units(self) -> None:
        flips = self.flips
        for clause in range(len(flips.weights)):
            self.open_counts[clause] = flips.starts[clause + 1] - flips.starts[clause]
            if self.open_counts[clause] == 1 and flips.weights[clause]:
                self.pull(flips.literals[flips.starts[clause]], flips.weights[clause])

    def pull(self, literal: int, weight: int) -> None:
        bit = literal >> 1
        self.pulls[bit] += -weight if literal & 1 else weight
        level = level_of(self.pulls[bit])
        self.entries += 1
        self.waiting[self.entries], self.links[self.entries] = bit, self.heads[level]
        self.heads[level] = self.entries
        self.top = max(self.top, level)

    def next_bit(self) -> int:
        """Return the undecided bit that is pulled hardest, or -1 if all are decided."""
        while self.top > 0:
            entry = self.heads[self.top]
            if entry == 0:
                self.top -= 1
                continue
            self.heads[self.top] = self.links[entry]
            bit = self.waiting[entry]
            if not self.flips.is_held[bit] and level_of(self.pulls[bit]) == self.top:
                return bit
        while self.unpulled < self.flips.size and self.flips.is_held[self.unpulled]:
            self.unpulled += 1
        return self.unpulled if self.unpulled < self.flips.size else -1

    def decide(self, bit: int) -> None:
        """Hold a bit as it is, and all that the hard clauses then imply, which a solution has already."""
        flips = self.flips
        flips.is_held[bit] = 1
        self.decided[0] = bit
        pending = 1
        while pending:
            pending -= 1
            denied = 2 * self.decided[pending] + flips.bits[self.decided[pending]]
            flips.work += 1 + flips.offsets[denied + 1] - flips.offsets[denied]
            for use in range(flips.offsets[denied], flips.offsets[denied + 1]):
                clause = flips.uses[use]
                self.open_counts[clause] -= 1
                if self.open_counts[clause] != 1:
                    continue
                for at in range(flips.starts[clause], flips.starts[clause + 1]):
                    literal = flips.literals[at]
                    if flips.is_held[literal >> 1]:
                        continue
                    if flips.weights[clause]:
                        self.pull(literal, flips.weights[clause])
                    else:
                        flips.is_held[literal >> 1] = 1
                        self.decided[pending] = literal >> 1
                        pending += 1

    def advance(self, work: int) -> bool:
        """Decide bits for some work, and say whether any are left. Once none is, all are let go again."""
        flips = self.flips
        stop = flips.work + work
        while flips.work < stop:
            bit = self.next_bit()
            if bit < 0:
                for bit in range(flips.size):
                    flips.is_held[bit] = 0
                return False
            if self.pulls[bit] != 0 and (self.pulls[bit] > 0) != flips.bits[bit]:
                flips.end_move(flips.begin_move(bit, 32 + self.spare_flips))
                self.spare_flips = max(0, self.spare_flips + 1 - flips.trail_size)
            self.decide(bit)
        return True
