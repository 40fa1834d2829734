"""Kernel: builds the implication graph as adjacency arrays (compressed sparse rows), by counting sort.

Bit b has the literals 2b (set) and 2b + 1 (clear), so `literal ^ 1` is a literal's negation. Clause c is the two
literals `clauses[2c]` and `clauses[2c + 1]`, and a unit clause repeats its literal. The clause `a or b` gives two
edges: `not a -> b` and `not b -> a`. The edges from literal u lead to `targets[offsets[u]:offsets[u + 1]]`.

For example, `b0 or b1` has the edges 1 -> 2 and 3 -> 0:

    clauses = [0, 2]    offsets = [0, 0, 1, 1, 2]    targets = [2, 0]

Kernels check nothing when compiled: `Graph` validates the literals once, for all of them.
"""

from __future__ import annotations

from twodsl.base.buffers import Ints


def all_below(literals: Ints, bound: int) -> bool:
    """Say whether every number is at least 0 and below `bound`, in linear time. `bound` must be positive."""
    lowest = 0
    highest = 0
    for position in range(len(literals)):
        lowest = min(lowest, literals[position])
        highest = max(highest, literals[position])
    return lowest >= 0 and highest < bound


def count_blocks(clauses: Ints, block_ends: Ints) -> int:
    """Count the edges that leave each block of 2**15 literals, and return the largest count. Takes linear time.

    `block_ends` must be zeroed, with a place for each block. It gets the running totals of the counts.
    """
    for position in range(len(clauses)):
        block_ends[clauses[position] >> 15] += 1
    largest = 0
    total = 0
    for block in range(len(block_ends)):
        largest = max(largest, block_ends[block])
        total += block_ends[block]
        block_ends[block] = total
    return largest


def fill_adjacency(
    clauses: Ints, block_ends: Ints, offsets: Ints, targets: Ints, sources: Ints, scratch: Ints, as_positions: bool
) -> None:
    """Fill in `offsets` and `targets`, with each literal's edges in clause order. Takes linear time.

    The edges are sorted first by block and then by source, which keeps each sort within the processor's cache. With
    `as_positions`, an edge holds the place of its target in `clauses`, from which its clause can be found.

    `block_ends` must come from `count_blocks`, and is overwritten. `offsets` must be zeroed. `sources` needs 16 bits
    for each edge, and `scratch` room for the edges of the largest block.
    """
    edge_count = len(clauses)
    literal_count = len(offsets) - 1
    for position in range(edge_count - 1, -1, -1):
        literal = clauses[position] ^ 1
        edge = block_ends[literal >> 15] - 1
        block_ends[literal >> 15] = edge
        sources[edge] = literal & 32767
        targets[edge] = position ^ 1 if as_positions else clauses[position ^ 1]
    # Filling from the back has turned each block's end into its start.
    for block in range(len(block_ends)):
        first = block << 15
        start = block_ends[block]
        end = block_ends[block + 1] if block + 1 < len(block_ends) else edge_count
        for edge in range(start, end):
            offsets[first + sources[edge]] += 1
            scratch[edge - start] = targets[edge]
        total = start
        for literal in range(first, min(first + 32768, literal_count)):
            total += offsets[literal]
            offsets[literal] = total
        for edge in range(end - 1, start - 1, -1):
            literal = first + sources[edge]
            position = offsets[literal] - 1
            offsets[literal] = position
            targets[position] = scratch[edge - start]
    offsets[literal_count] = edge_count


def gather(values: Ints, picks: Ints, out: Ints) -> None:
    """Set `out[i]` to `values[picks[i]]` for each i, in linear time. Every pick must be in range."""
    for position in range(len(picks)):
        out[position] = values[picks[position]]
