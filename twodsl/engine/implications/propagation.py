"""Kernel: unit propagation on the implication graph, and the searches that are built on it.

To *propagate* a literal is to make it true with all that it implies, breadth first. `truth` has a byte for each
literal, which is 1 if the literal has been made true, and a bit is *open* if neither of its literals has. The *trail*
lists the literals that were made true, in order, and doubles as the queue. It needs a place for each bit. `adjacency`
describes `offsets` and `targets`.

In 2-CNF a propagation that ends without a conflict never has to be taken back, since the clauses that it leaves
unsatisfied are among the original ones (Even, Itai and Shamir). A literal whose propagation does conflict has *failed*,
and its negation is *forced*: every solution has it.

For example, with the edges `a -> b`, `b -> c` and `b -> not c`, the literal `a` fails. Both sides of the conflict
follow from `b`, which is the *first unique implication point* (UIP). Learning `not b` is better than learning `not a`,
because it settles every literal on the way to `b`.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints, Longs


def propagate(offsets: Ints, targets: Ints, truth: Bytes, trail: Ints, start: int, literal: int) -> int:
    """Make `literal` and all that it implies true, list them from `trail[start]` on, and return the trail's new end.

    On a conflict nothing changes, and the result is -1 minus the number of edges that were followed in vain. `truth`
    must be closed under implication, and stays so. The time is linear in the edges that are followed.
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


def first_uip(offsets: Ints, targets: Ints, truth: Bytes, trail: Ints, parents: Ints, literal: int) -> int:
    """Return the last literal that both sides of the conflict follow from, when `literal` is propagated.

    `literal` must be open and must fail, or this runs off the end of the trail. `parents` needs a place for each bit.
    `truth` is left as it was. This costs as much as the failed propagation.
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
    clash_position = 0
    for position in range(end):
        truth[trail[position]] = 0
        if trail[position] == clash:
            clash_position = position
    return trail[common_ancestor(parents, head - 1, clash_position)]


def common_ancestor(parents: Ints, first: int, second: int) -> int:
    """Return the lowest common ancestor of two places in a trail, in time linear in their depths.

    `parents` has, for each place but the first, the earlier place whose literal implied it.
    """
    while first != second:
        if first > second:
            first = parents[first]
        else:
            second = parents[second]
    return first


def settle(offsets: Ints, targets: Ints, truth: Bytes, trail: Ints, parents: Ints, parts: Ints, budgets: Longs) -> int:
    """Decide each open bit in turn: make it clear if that propagates without a conflict, and otherwise set.

    Return -1 if every bit is decided, -2 if some budget ran out, or else a literal that fails, as does its negation.

    Failures alone could take quadratic time, so each connected part of the graph has a budget of edges to follow in
    vain. Once that is spent, the part's other bits are left open. The time is linear in the graph plus the budgets.

    `truth` must be closed under implication. `parts` has the part of each bit, or is empty if there is just one.
    `parents` has a place for each bit, so that a failure can force the negation of its first UIP. If it is empty, a
    failure forces only the negation of the literal that was tried.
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
        outcome = propagate(offsets, targets, truth, trail, 0, literal + 1)
        if outcome < 0:
            forced = literal
            if len(parents):
                forced = first_uip(offsets, targets, truth, trail, parents, literal + 1) ^ 1
            if propagate(offsets, targets, truth, trail, 0, forced) < 0:
                return forced - (forced & 1)
            budgets[part] += outcome  # which is negative
    return result


def move_to_solution(bits: Bytes, truth: Bytes, trail: Ints, end: int) -> None:
    """Make the literals of `trail[:end]` hold in `bits`, which has a byte for each bit, and clear them in `truth`.

    The time is linear in `end`.
    """
    for position in range(end):
        literal = trail[position]
        bits[literal >> 1] = 1 - (literal & 1)
        truth[literal] = 0


def next_solution(
    offsets: Ints, targets: Ints, truth: Bytes, trail: Ints, guide: Ints, choices: Ints, state: Ints
) -> bool:
    """Move `truth` to the next assignment of the bits in `guide` that is part of a solution, and say if there is one.

    This is a backtracking search that tries each bit first as `guide` has it, and then the other way. `guide` must hold
    literals of one solution, which can never conflict, so the search has no dead ends. One call costs at most two
    propagations for each bit in `guide`: one on the way back, and one on the way forward.

    The other arrays carry the search from call to call. `choices` needs two places for each bit in `guide`: it is a
    stack of the choices whose other side is untried, each as a place in `guide` and a length of the trail. `state`
    starts as three zeros, and holds the height of that stack, the end of the trail, and whether the search has begun.
    """
    depth = state[0]
    end = state[1]
    position = 0
    if state[2]:  # go back to the last choice whose other side does not fail
        while True:
            if depth == 0:
                return False
            depth -= 2
            position = choices[depth]
            while end > choices[depth + 1]:
                end -= 1
                truth[trail[end]] = 0
            outcome = propagate(offsets, targets, truth, trail, end, guide[position] ^ 1)
            if outcome >= 0:
                end = outcome
                break
    while position < len(guide):
        literal = guide[position]
        if not truth[literal] and not truth[literal ^ 1]:
            choices[depth] = position
            choices[depth + 1] = end
            depth += 2
            end = propagate(offsets, targets, truth, trail, end, literal)
        position += 1
    state[0] = depth
    state[1] = end
    state[2] = 1
    return True


def find_forced(
    offsets: Ints, targets: Ints, bits: Bytes, forced: Bytes, trail: Ints, parents: Ints, marks: Bytes
) -> None:
    """Set in `forced` each literal that every solution has (the backbone), by trying to flip each bit of a solution.

    `bits` holds the solution, with a byte for each bit. Flipping a bit also flips whatever that would break. If this
    works, all those bits have been seen both ways and need no test, and the new solution is kept so that later flips
    start nearer their goal. If it fails, the negation of the conflict's first UIP is forced.

    `forced` needs a byte for each literal and `marks` one for each bit, both zeroed. `parents` needs a place for each
    bit. The time is quadratic at worst, and near linear on chains, trees and ladders.
    """
    flipping = 1  # this and the next are flags in `marks`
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
                if bits[target >> 1] != target & 1:  # the target holds already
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
        clash_position = 0
        for position in range(end):
            bits[trail[position] >> 1] ^= 1
            marks[trail[position] >> 1] &= seen_both_ways
            if trail[position] == clash:
                clash_position = position
        propagate(offsets, targets, forced, trail, 0, trail[common_ancestor(parents, head - 1, clash_position)] ^ 1)


def choose_at_random(offsets: Ints, targets: Ints, truth: Bytes, trail: Ints, order: Ints, noise: Bytes) -> None:
    """Decide the open bits in a random order, each by a coin, in linear time.

    `truth` must hold all that is forced, so that no literal fails. `order` needs a place for each bit, and `noise` five
    random bytes for each: four for a Fisher-Yates shuffle, and one for the coin.
    """
    for bit in range(len(order)):
        number = 0
        for at in range(5 * bit, 5 * bit + 4):
            number = 256 * number + noise[at]
        place = number % (bit + 1)
        order[bit] = order[place]
        order[place] = 2 * bit + (noise[5 * bit + 4] & 1)
    for place in range(len(order)):
        propagate(offsets, targets, truth, trail, 0, order[place])
