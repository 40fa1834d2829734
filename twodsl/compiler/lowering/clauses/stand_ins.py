# cython: infer_types=True
"""This kernel stands in for the bits that a lazily encoded variable does not have, while a term is being lowered.

Each threshold that is used gets an *entry*, which holds its variable's address and the number that will be stored
beside its literal (see `engine.literals`). Its *stand-in* is the bit ENTRIES + the entry's number, so clauses over it
can be joined like any others. Each end of a difference constraint has an entry too, with a negative threshold.

The other kernels know nothing of entries. They are given FIRST or SECOND as the *dummy* address of a lazily encoded
variable, and `replace_dummies` then turns the literals that they wrote into those of stand-ins.

>>> stand_ins = StandIns()
>>> above_500 = stand_ins.literal(7, 2 * 500)  # of the variable at address 7
>>> stand_ins.entry(above_500), stand_ins.literal(7, 2 * 500 + 1) == above_500 ^ 1
((7, 500), True)
"""

from __future__ import annotations

from twodsl.base.buffers import Longs, doubled, zero_longs

ENTRIES, FIRST, SECOND = 1 << 40, 1 << 52, 1 << 53


class StandIns:
    """The entries that have been made during one lowering."""

    def __init__(self) -> None:
        self.entries = zero_longs(16)  # an address and a threshold for each
        self.slots = zero_longs(16)  # a hash table of the entries' numbers plus one; 0 is an empty slot
        self.count = 0
        self.base, self.dummy = ENTRIES, FIRST  # as machine integers

    def slot_of(self, address: int, threshold: int) -> int:
        """Return the slot that holds a threshold's entry, or else the empty one where it belongs, by linear probing."""
        mask = len(self.slots) - 1
        key = (address * 40503 + (threshold & 2147483647) + (threshold >> 31)) & 2147483647
        slot = (key * 1640531527 >> 20) & mask
        while self.slots[slot] and (
            self.entries[2 * self.slots[slot] - 2] != address or self.entries[2 * self.slots[slot] - 1] != threshold
        ):
            slot = (slot + 1) & mask
        return slot

    def grow(self) -> int:
        """Double the room for entries, and rebuild the hash table."""
        self.entries = doubled(self.entries)
        self.slots = zero_longs(len(self.entries))
        for number in range(self.count):
            if self.entries[2 * number + 1] >= 0:
                self.slots[self.slot_of(self.entries[2 * number], self.entries[2 * number + 1])] = number + 1
        return 0

    def literal(self, address: int, offset: int) -> int:
        """Return the literal of a stand-in. `offset` is twice the threshold, plus one for its negation.

        A threshold always has the same entry, but the end of a difference constraint gets a new one each time.
        """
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
        """Return the address and the threshold that a literal stands in for."""
        number = (literal >> 1) - self.base
        if not 0 <= number < self.count:
            raise IndexError("no such threshold")
        return self.entries[2 * number], self.entries[2 * number + 1]

    def replace_dummies(self, counts: Longs, literals: Longs, firsts: Longs, seconds: Longs, limits: Longs) -> None:
        """Replace the literals at the dummy addresses with those of stand-ins, in place.

        `firsts` and `seconds` have the addresses that FIRST and SECOND stood for on each row. The first end of a
        difference constraint comes with the threshold -2, from which its row's limit is subtracted.
        """
        at = 0
        for row in range(len(counts)):
            for _ in range(2 * counts[row]):
                if literals[at] >= 3 * self.dummy:  # near 2 * SECOND, which is 4 * FIRST
                    literals[at] = self.literal(seconds[row], literals[at] - 4 * self.dummy)
                elif literals[at] >= self.dummy:
                    offset = literals[at] - 2 * self.dummy
                    literals[at] = self.literal(firsts[row], offset - 2 * limits[row] if offset < 0 else offset)
                at += 1

    def restore_dummy(self, counts: Longs, literals: Longs, firsts: Longs) -> None:
        """Put the thresholds of each row's one variable back at the dummy address FIRST, in place."""
        at = 0
        for row in range(len(counts)):
            for _ in range(2 * counts[row]):
                number = (literals[at] >> 1) - self.base
                if number >= 0 and self.entries[2 * number] == firsts[row] and self.entries[2 * number + 1] >= 0:
                    literals[at] = 2 * (self.dummy + self.entries[2 * number + 1]) + (literals[at] & 1)
                at += 1

    def stamp(self, pattern: Longs, addresses: Longs, rows: int, out: Longs) -> None:
        """Write the literals of a pattern of (slot, offset) pairs for each row.

        `addresses` has a column of `rows` for each slot. The address of a lazily encoded variable has ENTRIES added.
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
        """Replace each stand-in with its variable's address, in place, and write its threshold to `thresholds`.

        A threshold goes to the index at which `combining.write_final` will put its literal, counting the empty clauses
        that `write_final` adds.
        """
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
