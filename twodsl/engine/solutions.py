"""A value for every variable, in the form in which the engine finds it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import final

from twodsl.base.buffers import Longs
from twodsl.data import vectors


@final
class Solution:
    """Holds a 0 or a 1 for each bit and, if some variables are lazily encoded, their positions by address.

    A variable's *position* is the place of its value in its domain. With a Boolean for each threshold, it is the
    number of the variable's bits that are set. A lazily encoded variable has one bit, which is clear.

    >>> list(Solution(bytes([1, 1, 1, 0])).positions_of(vectors.filled(1, 1), 3))  # three bits from address 1
    [2]
    """

    __slots__ = ("bits", "positions")

    def __init__(self, bits: bytes, positions: Longs | None = None) -> None:
        self.bits, self.positions = bits, positions

    def position(self, address: int, width: int) -> int:
        """Return the position of the variable that has `width` bits from an address on."""
        lazy_position = self.positions[address] if self.positions else 0
        return lazy_position + self.bits.count(1, address, address + width)

    def positions_of(self, addresses: Longs, widths: Longs | int) -> Longs:
        """Return the position of each of some variables."""
        counts = vectors.count_set(self.bits, addresses, widths)
        return vectors.add(counts, vectors.gather(self.positions, addresses)) if self.positions else counts

    def resized(self, size: int) -> Solution:
        """Return the solution with so many bits: without its last ones, or with more that are clear."""
        bits = self.bits[:size].ljust(size, b"\0")
        if not self.positions:
            return Solution(bits)
        return Solution(bits, self.positions[:size] + vectors.zeros(max(0, size - len(self.bits))))


def without_gaps(whole: range, gaps: Iterable[range]) -> Iterator[range]:
    """Yield what is left of a range of positions between some gaps, which ascend and do not reach its end."""
    start = whole.start
    for gap in gaps:
        if start < gap.start:
            yield range(start, gap.start)
        start = gap.stop
    yield range(start, whole.stop)
