"""Kernel: following implications breadth first.

`truth` has a byte for each literal, and `trail` lists the literals made true, in order. In 2-CNF a set of
literals that is closed under implication and free of conflict can be kept: the clauses that it leaves are
among the original ones.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints, Longs


def spread(offsets: Ints, targets: Ints, truth: Bytes, trail: Ints, start: int, literal: int) -> int:
    """Make `literal` and all that it implies true, listing them from trail[start].

    Returns the new end of the trail. On a conflict nothing changes, and the result is negative: minus one,
    less the edges that were followed in vain.
    """
    if truth[literal]:
        return start
    if truth[literal ^ 1]:
        return -1
    truth[literal] = 1
    trail[start] = literal
    head = start
    end = start + 1
    followed = 0
    while head < end:
        node = trail[head]
        head += 1
        for edge in range(offsets[node], offsets[node + 1]):
            target = targets[edge]
            followed += 1
            if truth[target]:
                continue
            if truth[target ^ 1]:
                for position in range(start, end):
                    truth[trail[position]] = 0
                return -1 - followed
            truth[target] = 1
            trail[end] = target
            end += 1
    return end


def failed_literal(offsets: Ints, targets: Ints, truth: Bytes, trail: Ints, parents: Ints, literal: int) -> int:
    """Given a literal that leads to a conflict, returns the last one that both sides of the conflict follow from.

    That is the first unique implication point. Its negation is forced, and settles all the literals on the way to it.
    """
    truth[literal] = 1
    trail[0] = literal
    head = 0
    end = 1
    clash = -1
    while clash < 0:
        for edge in range(offsets[trail[head]], offsets[trail[head] + 1]):
            target = targets[edge]
            if truth[target ^ 1]:
                clash = target ^ 1
                break
            if not truth[target]:
                truth[target] = 1
                trail[end] = target
                parents[end] = head
                end += 1
        head += 1
    other = 0
    for position in range(end):
        truth[trail[position]] = 0
        if trail[position] == clash:
            other = position
    return trail[common_ancestor(parents, head - 1, other)]


def common_ancestor(parents: Ints, first: int, second: int) -> int:
    """Returns the lowest common ancestor of two positions in a trail, where each comes after its parent."""
    while first != second:
        if first > second:
            first = parents[first]
        else:
            second = parents[second]
    return first


def settle(offsets: Ints, targets: Ints, truth: Bytes, trail: Ints, parents: Ints, parts: Ints, budgets: Longs) -> int:
    """Try each open bit clear, then set. The bits of a part are left open once its budget of edges is wasted.

    `parts` has the part of each bit, or is empty if there is just one. `parents` has room for each bit, or is empty
    if a failure should settle only the bit that was tried. Returns a literal that fails both ways, -1 when every bit
    is settled, or -2 when some budget ran out. Linear in the graph plus the budgets.
    """
    result = -1
    for literal in range(0, len(truth), 2):
        if truth[literal] or truth[literal + 1]:
            continue
        part = parts[literal >> 1] if len(parts) else 0
        if budgets[part] < 0 and not len(parts):
            return -2
        if budgets[part] < 0:
            result = -2
            continue
        outcome = spread(offsets, targets, truth, trail, 0, literal + 1)
        if outcome < 0:
            forced = literal
            if len(parents):
                forced = failed_literal(offsets, targets, truth, trail, parents, literal + 1) ^ 1
            if spread(offsets, targets, truth, trail, 0, forced) < 0:
                return forced - (forced & 1)
            budgets[part] += outcome
    return result


def overwrite(bits: Bytes, truth: Bytes, trail: Ints, end: int) -> None:
    """Copy the trail's literals into a solution that has a byte for each bit, and take them out of `truth`."""
    for position in range(end):
        literal = trail[position]
        bits[literal >> 1] = 1 - (literal & 1)
        truth[literal] = 0


def next_solution(
    offsets: Ints, targets: Ints, truth: Bytes, trail: Ints, guide: Ints, choices: Ints, state: Ints
) -> bool:
    """Step to the next assignment of the bits in `guide` that is part of a solution; false when none is left.

    `guide` holds literals of one solution, which can never conflict. `choices` has room for a position in
    `guide` and one in `trail` for each. `state` starts zeroed: choices open, end of trail, started.
    """
    depth = state[0]
    end = state[1]
    position = 0
    if state[2]:
        while True:
            if depth == 0:
                return False
            depth -= 2
            position = choices[depth]
            while end > choices[depth + 1]:
                end -= 1
                truth[trail[end]] = 0
            outcome = spread(offsets, targets, truth, trail, end, guide[position] ^ 1)
            if outcome >= 0:
                end = outcome
                break
    while position < len(guide):
        literal = guide[position]
        if not truth[literal] and not truth[literal ^ 1]:
            choices[depth] = position
            choices[depth + 1] = end
            depth += 2
            end = spread(offsets, targets, truth, trail, end, literal)
        position += 1
    state[0] = depth
    state[1] = end
    state[2] = 1
    return True


def find_forced(
    offsets: Ints, targets: Ints, bits: Bytes, forced: Bytes, trail: Ints, parents: Ints, marks: Bytes
) -> None:
    """Set in `forced` each literal that every solution has, by trying to flip each bit of the solution `bits`.

    A flip that works is kept, so later ones start nearer their goal; one that fails forces the last literal
    that both sides of its conflict share. Needs zeroed `forced` and `marks`, the latter a byte for each
    bit. Quadratic at worst, near linear on chains, trees and ladders.
    """
    flipping = 1
    seen_both_ways = 2
    for bit in range(len(bits)):
        if forced[2 * bit] or forced[2 * bit + 1] or marks[bit]:
            continue
        trail[0] = 2 * bit + bits[bit]
        parents[0] = 0
        bits[bit] ^= 1
        marks[bit] |= flipping
        head = 0
        end = 1
        clash = -1
        while head < end and clash < 0:
            node = trail[head]
            for edge in range(offsets[node], offsets[node + 1]):
                target = targets[edge]
                if bits[target >> 1] != target & 1:
                    continue
                if marks[target >> 1] & flipping:
                    clash = target ^ 1
                    break
                bits[target >> 1] ^= 1
                marks[target >> 1] |= flipping
                trail[end] = target
                parents[end] = head
                end += 1
            head += 1
        if clash < 0:
            for position in range(end):
                marks[trail[position] >> 1] = seen_both_ways
            continue
        other = 0
        for position in range(end):
            bits[trail[position] >> 1] ^= 1
            marks[trail[position] >> 1] &= seen_both_ways
            if trail[position] == clash:
                other = position
        spread(offsets, targets, forced, trail, 0, trail[common_ancestor(parents, head - 1, other)] ^ 1)
