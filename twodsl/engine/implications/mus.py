"""Kernel: finds which groups of an unsatisfiable set of clauses are needed.

An assignment that breaks one group only shows that this group is needed. From it, the next group is set
aside and the broken one is mended by following implications, which usually changes few bits. If mending
is impossible, the group set aside was not needed.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints

UNTESTED, NEEDED, DROPPED = range(3)


def force(
    clauses: Ints,
    offsets: Ints,
    edges: Ints,
    owners: Ints,
    states: Bytes,
    bits: Bytes,
    marks: Bytes,
    trail: Ints,
    literal: int,
    effort: int,
) -> int:
    """Make a false literal true, and flip whatever that would break, following at most `effort` edges.

    Returns 1 when done. Otherwise nothing changes: 0 if the effort was too small, -1 if it is impossible.
    """
    trail[0] = literal
    bits[literal >> 1] ^= 1
    marks[literal >> 1] = 1
    head = 0
    end = 1
    outcome = 1
    while head < end and outcome == 1:
        node = trail[head]
        head += 1
        for edge in range(offsets[node], offsets[node + 1]):
            effort -= 1
            if effort < 0:
                outcome = 0
                break
            target = clauses[edges[edge]]
            owner = owners[edges[edge] >> 1]
            if bits[target >> 1] != target & 1 or (owner >= 0 and states[owner] == 2):
                continue
            if marks[target >> 1]:
                outcome = -1
                break
            bits[target >> 1] ^= 1
            marks[target >> 1] = 1
            trail[end] = target
            end += 1
    for position in range(end):
        marks[trail[position] >> 1] = 0
        bits[trail[position] >> 1] ^= outcome != 1
    return outcome


def sift(
    clauses: Ints,
    offsets: Ints,
    edges: Ints,
    owners: Ints,
    starts: Ints,
    order: Ints,
    states: Bytes,
    bits: Bytes,
    marks: Bytes,
    trail: Ints,
    budget: int,
) -> None:
    """Set the state of each group in `order`, until about `budget` edges have been followed.

    `bits` must break the first group and no other. `edges` holds positions in `clauses`; `owners` has the
    group of each clause or -1, and `starts` the first clause of each group. Needs zeroed `states` and `marks`.
    """
    broken = order[0]
    states[broken] = 1
    for turn in range(1, len(order)):
        if budget < 0:
            return
        aside = order[turn]
        states[aside] = 2
        possible = True
        clause = starts[broken]
        while possible and clause < starts[broken + 1]:
            a = clauses[2 * clause]
            b = clauses[2 * clause + 1]
            clause += 1
            budget -= 1
            # Both literals are tried with doubling effort, so the cost follows the easier one.
            effort = 8
            by_a = 0
            by_b = -1 if a == b else 0
            while possible and bits[a >> 1] == a & 1 and bits[b >> 1] == b & 1:
                if by_a == 0:
                    by_a = force(clauses, offsets, edges, owners, states, bits, marks, trail, a, effort)
                if by_a != 1 and by_b == 0:
                    by_b = force(clauses, offsets, edges, owners, states, bits, marks, trail, b, effort)
                possible = by_a >= 0 or by_b >= 0
                budget -= effort
                effort *= 2
        if possible:
            states[aside] = 1
            broken = aside
