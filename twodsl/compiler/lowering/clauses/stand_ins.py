# cython: infer_types=True
"""Kernel: stands in for the bits that a wide variable does not have, while a term is being lowered.

Each threshold that is used gets an entry, with its variable's address and its level (see `engine.bounds_graph`), and
the bit ENTRIES + its number. The other kernels know nothing of this: they are given FIRST or SECOND as the address
of a wide variable, and `record` then turns what they wrote into entries.
"""

from __future__ import annotations

from twodsl.base.buffers import Longs, doubled, zero_longs

ENTRIES, FIRST, SECOND = 1 << 40, 1 << 52, 1 << 53


class StandIns:
    def __init__(self) -> None:
        self.entries = zero_longs(16)  # an address and a level for each
        self.slots = zero_longs(16)  # a hash table of their numbers plus one
        self.count = 0
        self.base, self.first = ENTRIES, FIRST  # as machine integers

    def slot_of(self, address: int, threshold: int) -> int:
        mask = len(self.slots) - 1
        key = (address * 40503 + (threshold & 2147483647) + (threshold >> 31)) & 2147483647
        slot = (key * 1640531527 >> 20) & mask
        while self.slots[slot] and (
            self.entries[2 * self.slots[slot] - 2] != address or self.entries[2 * self.slots[slot] - 1] != threshold
        ):
            slot = (slot + 1) & mask
        return slot

    def grow(self) -> int:
        self.entries = doubled(self.entries)
        self.slots = zero_longs(len(self.entries))
        for number in range(self.count):
            if self.entries[2 * number + 1] >= 0:
                self.slots[self.slot_of(self.entries[2 * number], self.entries[2 * number + 1])] = number + 1
        return 0

    def literal(self, address: int, offset: int) -> int:
        """`offset` is twice the level, plus the sign. One threshold has one entry; the end of a slide has its own."""
        if 2 * self.count == len(self.entries):
            self.grow()
        threshold = offset >> 1
        if threshold >= 0:
            slot = self.slot_of(address, threshold)
            if self.slots[slot]:
                return 2 * (self.base + self.slots[slot] - 1) + (offset & 1)
            self.slots[slot] = self.count + 1
        self.entries[2 * self.count] = address
        self.entries[2 * self.count + 1] = threshold
        self.count += 1
        return 2 * (self.base + self.count - 1) + (offset & 1)

    def entry(self, literal: int) -> tuple[int, int]:
        """The address and the level."""
        number = (literal >> 1) - self.base
        if not 0 <= number < self.count:
            raise IndexError("no such threshold")
        return self.entries[2 * number], self.entries[2 * number + 1]

    def record(self, counts: Longs, literals: Longs, firsts: Longs, seconds: Longs, needs: Longs) -> None:
        """Each row has the addresses that FIRST and SECOND stood for. A slide starts at level -2, less its need."""
        at = 0
        for row in range(len(counts)):
            for _ in range(2 * counts[row]):
                if literals[at] >= 3 * self.first:
                    literals[at] = self.literal(seconds[row], literals[at] - 4 * self.first)
                elif literals[at] >= self.first:
                    offset = literals[at] - 2 * self.first
                    literals[at] = self.literal(firsts[row], offset - 2 * needs[row] if offset < 0 else offset)
                at += 1

    def recall(self, counts: Longs, literals: Longs, firsts: Longs) -> None:
        """Put the thresholds of each row's one variable back at FIRST."""
        at = 0
        for row in range(len(counts)):
            for _ in range(2 * counts[row]):
                number = (literals[at] >> 1) - self.base
                if number >= 0 and self.entries[2 * number] == firsts[row] and self.entries[2 * number + 1] >= 0:
                    literals[at] = 2 * (self.first + self.entries[2 * number + 1]) + (literals[at] & 1)
                at += 1

    def stamp(self, pattern: Longs, addresses: Longs, rows: int, out: Longs) -> None:
        """Write a pattern of (slot, offset) pairs for each row. `addresses` has a column of `rows` for each slot.

        The address of a wide variable has ENTRIES added to it.
        """
        at = 0
        for row in range(rows):
            for position in range(0, len(pattern), 2):
                address = addresses[pattern[position] * rows + row]
                if address < self.base:
                    out[at] = 2 * address + pattern[position + 1]
                else:
                    out[at] = self.literal(address - self.base, pattern[position + 1])
                at += 1

    def resolve(self, counts: Longs, literals: Longs, thresholds: Longs) -> None:
        """Put each entry's address in its place, and its level where `combining.finish` will put the literal."""
        at = 0
        skipped = 0
        for row in range(len(counts)):
            skipped += 2 if counts[row] < 0 else 0
            for _ in range(2 * counts[row]):
                number = (literals[at] >> 1) - self.base
                if number >= 0:
                    literals[at] = 2 * self.entries[2 * number] + (literals[at] & 1)
                    thresholds[at + skipped] = self.entries[2 * number + 1]
                at += 1
