"""Kernel: finds strongly connected components, and reads a solution from their order.

Literals in one *component* imply each other. The clauses have no solution exactly when some literal shares a component
with its negation. Otherwise, making true the literal of each bit that comes later in topological order gives a solution
(Aspvall, Plass and Tarjan). For example, the clause `not a or b` with the unit clause `a` gives the path `not b -> not
a -> a -> b`, on which `a` and `b` come after their negations.

A component's *rank* is its place in that order. `truth` has a byte for each literal, which is 1 if the literal is
already known to hold, and a bit is *open* if neither of its literals is. A *part* is a set of open bits that clauses
connect, in whichever direction. `adjacency` describes `offsets` and `targets`.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints, Longs


def find_components(offsets: Ints, targets: Ints, truth: Bytes, rank: Ints, stack: Ints, calls: Ints) -> None:
    """Give each literal of an open bit the rank of its component. Takes linear time.

    Afterwards two literals share a rank exactly when they imply each other, and no edge leads to a lower rank. This is
    Pearce's variant of Tarjan's algorithm, without recursion. One array serves for both the low links of unfinished
    literals, which count up from 1, and the ranks of finished ones, which count down from the number of literals.

    `truth` must be closed under implication, and `rank` zeroed. `stack` must be as long as `rank`, and `calls` three
    times as long.
    """
    literal_count = len(rank)
    visited = 0
    component = literal_count
    stack_size = 0
    for root in range(literal_count):
        node = root ^ 1  # starting from "clear" makes free bits come out clear
        if rank[node] or truth[node] or truth[root]:
            continue
        depth = 0
        visited += 1
        visit_number = rank[node] = visited
        edge = offsets[node]
        while True:
            low = rank[node]
            end = offsets[node + 1]
            child = -1
            while edge < end:
                target = targets[edge]
                if not truth[target]:
                    if rank[target] == 0:
                        child = target
                        break
                    low = min(low, rank[target])
                edge += 1
            rank[node] = low
            if child >= 0:  # descend, and note where to go on afterwards
                calls[depth] = node
                calls[depth + 1] = edge
                calls[depth + 2] = visit_number
                depth += 3
                node = child
                visited += 1
                visit_number = rank[node] = visited
                edge = offsets[node]
                continue
            if low == visit_number:  # the node is the root of a component
                while stack_size and rank[stack[stack_size - 1]] >= visit_number:
                    stack_size -= 1
                    rank[stack[stack_size]] = component
                    visited -= 1
                rank[node] = component
                visited -= 1
                component -= 1
            else:
                stack[stack_size] = node
                stack_size += 1
            if depth == 0:
                break
            depth -= 3
            node = calls[depth]
            edge = calls[depth + 1]
            visit_number = calls[depth + 2]


def assign_by_order(rank: Ints, truth: Bytes) -> int:
    """Make true the literal of each open bit that has the higher rank. Takes linear time.

    Return -1 on success, or else a literal that is equivalent to its negation. `rank` must come from `find_components`.
    """
    for literal in range(0, len(rank), 2):
        if truth[literal] or truth[literal + 1]:
            continue
        if rank[literal] == rank[literal + 1]:
            return literal
        truth[literal if rank[literal] > rank[literal + 1] else literal + 1] = 1
    return -1


def find_parts(offsets: Ints, targets: Ints, truth: Bytes, parts: Ints, stack: Ints, edge_counts: Longs) -> int:
    """Number the parts from 1, write each open bit's number to `parts`, and return how many there are.

    `edge_counts` gets the number of edges in each part. `parts` and `stack` need a place for each bit, and
    `edge_counts` one more. `parts` and `edge_counts` must be zeroed. Takes linear time.
    """
    count = 0
    for root in range(len(parts)):
        if parts[root] or truth[2 * root] or truth[2 * root + 1]:
            continue
        count += 1
        parts[root] = count
        stack[0] = root
        stack_size = 1
        while stack_size:
            stack_size -= 1
            bit = stack[stack_size]
            edge_counts[count] += offsets[2 * bit + 2] - offsets[2 * bit]
            for edge in range(offsets[2 * bit], offsets[2 * bit + 2]):
                other = targets[edge] >> 1
                if not (parts[other] or truth[2 * other] or truth[2 * other + 1]):
                    parts[other] = count
                    stack[stack_size] = other
                    stack_size += 1
    return count
