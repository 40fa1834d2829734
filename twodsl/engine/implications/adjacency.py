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


def count_blocks(clauses: Ints, ends: Ints) -> int:
    """Count the edges from each block of 2**15 literals, as running totals; returns the most in one block."""
    for position in range(len(clauses)):
        ends[clauses[position] >> 15] += 1
    most = 0
    total = 0
    for block in range(len(ends)):
        most = max(most, ends[block])
        total += ends[block]
        ends[block] = total
    return most


def fill_rows(
    clauses: Ints, ends: Ints, offsets: Ints, targets: Ints, sources: Ints, spare: Ints, as_positions: bool
) -> None:
    """The edges from literal u become targets[offsets[u]:offsets[u + 1]], in clause order. Linear time.

    Edges go first to their block and then to their row, which keeps each pass within the processor's cache.
    Needs `ends` from `count_blocks`, zeroed `offsets`, 16 bits an edge in `sources`, and room for a block
    in `spare`. With `as_positions`, an edge holds the position of its target in `clauses`.
    """
    size = len(clauses)
    literals = len(offsets) - 1
    for position in range(size - 1, -1, -1):
        literal = clauses[position] ^ 1
        edge = ends[literal >> 15] - 1
        ends[literal >> 15] = edge
        sources[edge] = literal & 32767
        targets[edge] = position ^ 1 if as_positions else clauses[position ^ 1]
    for block in range(len(ends)):
        first = block << 15
        start = ends[block]
        end = ends[block + 1] if block + 1 < len(ends) else size
        for edge in range(start, end):
            offsets[first + sources[edge]] += 1
            spare[edge - start] = targets[edge]
        total = start
        for literal in range(first, min(first + 32768, literals)):
            total += offsets[literal]
            offsets[literal] = total
        for edge in range(end - 1, start - 1, -1):
            literal = first + sources[edge]
            position = offsets[literal] - 1
            offsets[literal] = position
            targets[position] = spare[edge - start]
    offsets[literals] = size


def gather(values: Ints, picks: Ints, out: Ints) -> None:
    for position in range(len(picks)):
        out[position] = values[picks[position]]
