"""Kernel: strongly connected components, and the assignment that their order gives."""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints, Longs


def find_components(offsets: Ints, targets: Ints, truth: Bytes, rank: Ints, stack: Ints, calls: Ints) -> None:
    """Number the components among the literals that `truth` leaves open, in one iterative pass (Pearce).

    `truth` must be closed under implication. Needs zeroed `rank`; `stack` as long as it; `calls` three
    times as long. Afterwards two literals share a rank exactly when they imply each other, and no edge
    leads to a lower rank. Linear time.
    """
    literals = len(rank)
    visited = 0
    component = literals
    waiting = 0
    for root in range(literals):
        node = root ^ 1  # starting from "clear" makes free bits come out clear
        if rank[node] or truth[node] or truth[root]:
            continue
        depth = 0
        visited += 1
        own = rank[node] = visited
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
            if child >= 0:
                calls[depth] = node
                calls[depth + 1] = edge
                calls[depth + 2] = own
                depth += 3
                node = child
                visited += 1
                own = rank[node] = visited
                edge = offsets[node]
                continue
            if low == own:
                while waiting and rank[stack[waiting - 1]] >= own:
                    waiting -= 1
                    rank[stack[waiting]] = component
                    visited -= 1
                rank[node] = component
                visited -= 1
                component -= 1
            else:
                stack[waiting] = node
                waiting += 1
            if depth == 0:
                break
            depth -= 3
            node = calls[depth]
            edge = calls[depth + 1]
            own = calls[depth + 2]


def assign_by_order(rank: Ints, truth: Bytes) -> int:
    """Make true the later literal of each open bit. Returns a literal equivalent to its negation, or -1."""
    for literal in range(0, len(rank), 2):
        if truth[literal] or truth[literal + 1]:
            continue
        if rank[literal] == rank[literal + 1]:
            return literal
        truth[literal if rank[literal] > rank[literal + 1] else literal + 1] = 1
    return -1


def find_parts(offsets: Ints, targets: Ints, truth: Bytes, parts: Ints, queue: Ints, edges: Longs) -> int:
    """Number the connected parts of the bits that `truth` leaves open, from 1; returns how many there are.

    Needs zeroed `parts` and `edges`. `edges` gets the size of each part, and has room for one more than the bits.
    """
    count = 0
    for root in range(len(parts)):
        if parts[root] or truth[2 * root] or truth[2 * root + 1]:
            continue
        count += 1
        parts[root] = count
        queue[0] = root
        waiting = 1
        while waiting:
            waiting -= 1
            bit = queue[waiting]
            edges[count] += offsets[2 * bit + 2] - offsets[2 * bit]
            for edge in range(offsets[2 * bit], offsets[2 * bit + 2]):
                other = targets[edge] >> 1
                if not (parts[other] or truth[2 * other] or truth[2 * other + 1]):
                    parts[other] = count
                    queue[waiting] = other
                    waiting += 1
    return count
