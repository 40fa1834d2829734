"""Kernel: the implication graph in compressed rows.

Bit b has the literals 2b (set) and 2b + 1 (clear). A clause is two neighbouring literals of a flat buffer.
Kernels check nothing when compiled: `Graph` validates the literals once, for all of them.
"""

from __future__ import annotations

from twodsl.base.buffers import Ints


def all_below(literals: Ints, bound: int) -> bool:
    lowest = 0
    highest = 0
    for position in range(len(literals)):
        lowest = min(lowest, literals[position])
        highest = max(highest, literals[position])
    return lowest >= 0 and highest < bound


def fill_rows(clauses: Ints, offsets: Ints, targets: Ints, as_positions: bool) -> None:
    """The edges from literal u become targets[offsets[u]:offsets[u + 1]], in clause order.

    Needs zeroed offsets, one more than there are literals. With `as_positions`, an edge holds the position
    of its target in `clauses`, which tells its clause too. Linear time.
    """
    size = len(clauses)
    for position in range(size):
        offsets[clauses[position] ^ 1] += 1
    total = 0
    for literal in range(len(offsets)):
        total += offsets[literal]
        offsets[literal] = total
    for position in range(size - 1, -1, -1):
        literal = clauses[position] ^ 1
        edge = offsets[literal] - 1
        offsets[literal] = edge
        targets[edge] = position ^ 1 if as_positions else clauses[position ^ 1]


def stamp(pattern: Ints, addresses: Ints, rows: int, out: Ints) -> None:
    """Write a pattern of literals once for each row.

    `pattern` holds (slot, offset) pairs, and `addresses` one column of `rows` bits for each slot.
    """
    written = 0
    size = len(pattern)
    for row in range(rows):
        for position in range(0, size, 2):
            out[written] = 2 * addresses[pattern[position] * rows + row] + pattern[position + 1]
            written += 1
