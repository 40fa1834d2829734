"""Kernel: shrinks an unsatisfiable set of clause groups to a minimal one (a MUS), by deletion and model rotation.

A *group* is the clauses of one constraint. An assignment that breaks just one group proves that this group is needed.
To test the next group, the *candidate*, its clauses are switched off and the broken group is *repaired* by following
implications, which usually flips few bits. If that works, the assignment now breaks only the candidate, which is
therefore needed too. If not, the rest is unsatisfiable without the candidate, and it stays dropped.

For example, take the groups `a`, `a -> b` and `not b`. With both bits clear, only `a` is broken. Switching off `a -> b`
and setting `a` breaks only `a -> b`. Switching off `not b` and setting `b` breaks only `not b`. All are needed.

Both functions take these arrays:

- `offsets` and `edges` are the implication graph, where an edge holds the place of its target in `clauses`.
- `owners` has the group of each clause, or -1 for a clause that always applies.
- `states` has UNTESTED, NEEDED or DROPPED for each group.
- `bits` is the assignment, with a byte for each bit.
- `marks` and `trail` are working space, with a place for each bit. `marks` must be zeroed, and is left so.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints

UNTESTED, NEEDED, DROPPED = range(3)


def try_flip(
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
    """Make a false literal true in `bits`, and flip whatever that would break, following at most `effort` edges.

    Return 1 on success. Otherwise nothing changes, and the result is 0 if the effort was too small, or -1 if the flip
    is impossible. The clauses of dropped groups are ignored.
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
            if bits[target >> 1] != target & 1 or (owner >= 0 and states[owner] == 2):  # 2 is DROPPED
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
        bits[trail[position] >> 1] ^= outcome != 1  # a failure flips them back
    return outcome


def classify_groups(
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
    """Mark each group in `order` as NEEDED or DROPPED, stopping once about `budget` edges have been followed.

    `bits` must break the first group in `order` and no other. `starts` has the first clause of each group, and then the
    number of clauses. `states` must be zeroed, so that groups which are not reached stay UNTESTED. Each repair of a
    clause takes linear time at worst, and far less if neighbours in `order` are neighbours in the refutation.
    """
    broken = order[0]
    states[broken] = 1  # NEEDED
    for turn in range(1, len(order)):
        if budget < 0:
            return
        candidate = order[turn]
        states[candidate] = 2  # DROPPED
        can_repair = True
        clause = starts[broken]
        while can_repair and clause < starts[broken + 1]:
            a = clauses[2 * clause]
            b = clauses[2 * clause + 1]
            clause += 1
            budget -= 1
            # Both literals are tried with doubling effort, so the cost follows the easier one.
            effort = 8
            outcome_a = 0
            outcome_b = -1 if a == b else 0
            while can_repair and bits[a >> 1] == a & 1 and bits[b >> 1] == b & 1:
                if outcome_a == 0:
                    outcome_a = try_flip(clauses, offsets, edges, owners, states, bits, marks, trail, a, effort)
                if outcome_a != 1 and outcome_b == 0:
                    outcome_b = try_flip(clauses, offsets, edges, owners, states, bits, marks, trail, b, effort)
                can_repair = outcome_a >= 0 or outcome_b >= 0
                budget -= effort
                effort *= 2
        if can_repair:
            states[candidate] = 1  # NEEDED
            broken = candidate
