# cython: infer_types=True
"""Kernel: counts by variable elimination the parts that come apart by removing bits with at most two neighbours.

Those are the graphs of treewidth at most 2, such as trees, chains, rings and the ladder of `at_most_one`.

A bit's *sign* is 0 if it is set and 1 if it is clear. A *relation* on two bits is a mask of the pairs of signs that are
allowed, in which a pair's place is twice the lower bit's sign plus the higher's. So 15 allows everything, and the
clause `a or b`, which forbids only the pair at place 3, is 7. A relation on one bit has two places, and 3 allows both.

What has been removed between two bits is kept as a *tally*. That maps each relation that it can leave on them to the
number of settings of its counted bits that leave that relation.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints

_ALONE = [{relation: 1} for relation in range(16)]  # the tallies in which nothing has been removed yet


def allowed_signs(relation: int, sign: int, is_lower: bool) -> int:
    """Return the mask of signs that a relation allows the other bit, when its lower or higher bit has this sign."""
    if is_lower:
        return relation >> 2 * sign & 3
    return (relation >> sign & 1) | (relation >> sign + 1 & 2)


def intersected(first: dict[int, int], second: dict[int, int]) -> dict[int, int]:
    """Return the tally of two independent tallies on the same bits."""
    joined: dict[int, int] = {}
    for one, ways in first.items():
        for other, more in second.items():
            if one & other:
                joined[one & other] = joined.get(one & other, 0) + ways * more
    return joined


def summed_out(
    own: dict[int, int], low: dict[int, int], high: dict[int, int], place: int, is_counted: bool
) -> dict[int, int]:
    """Return the tally that removing a bit leaves on its two neighbours.

    `own` is the tally on the bit alone, and `low` and `high` are those that it shares with its lower and its higher
    neighbour. `place` is how many of the neighbours are below it, where a missing neighbour counts as bit 0.
    """
    left: dict[int, int] = {}
    for signs, ways in own.items():
        for with_low, low_ways in low.items():
            for with_high, high_ways in high.items():
                total, either = ways * low_ways * high_ways, 0
                for sign in range(2):
                    lows, highs = allowed_signs(with_low, sign, place == 0), allowed_signs(with_high, sign, place < 2)
                    # Every pair of a sign in `lows` and one in `highs`, or none if the bit cannot have this sign.
                    relation = ((lows & 1) * highs | (lows >> 1) * highs << 2) * (signs >> sign & 1)
                    either |= relation
                    if relation and is_counted:
                        left[relation] = left.get(relation, 0) + total
                if either and not is_counted:
                    left[either] = left.get(either, 0) + total
    return left


def choose_leaders(rank: Ints, counted: Bytes, by_rank: Ints, leaders: Ints) -> None:
    """Fill `leaders` with the first literal that is equivalent to each literal, or with 0 for a forced one.

    A leader's bit becomes counted if that of any literal that it leads is. `by_rank` is zeroed scratch space.
    """
    for literal in range(len(leaders)):
        if rank[literal]:
            if not by_rank[rank[literal]]:
                by_rank[rank[literal]] = literal
            leaders[literal] = by_rank[rank[literal]]
            counted[leaders[literal] >> 1] |= counted[literal >> 1]


def link(a: int, b: int, links: Ints, heads: Ints, degrees: Ints) -> None:
    """Make two bits neighbours, by adding each to the other's linked list.

    `links[0]` says how much of `links` is used. Each entry is a neighbour and the place of the entry before it, and
    `heads` has the place of each bit's last entry.
    """
    at = links[0] + 2
    links[0] += 4
    links[at], links[at + 1], heads[a] = b, heads[a], at
    links[at + 2], links[at + 3], heads[b] = a, heads[b], at + 2
    degrees[a] += 1
    degrees[b] += 1


def eliminate(
    offsets: Ints, targets: Ints, leaders: Ints, counted: Bytes, links: Ints, heads: Ints, degrees: Ints, busy: Ints
) -> list[int]:
    """Remove bits while any has at most two neighbours, and return the count of each part that goes whole.

    Afterwards a bit that is left has a degree above 2, and the others have -1 or 0. `links` needs two places for each
    target, four for each bit, and two more. The last four buffers must be zeroed.
    """
    bits = len(heads)
    pairs: dict[int, dict[int, int]] = {}  # tallies, by the lower bit times `bits` plus the higher
    singles: dict[int, dict[int, int]] = {}  # tallies, by bit
    for literal in range(2 * bits):
        for at in range(offsets[literal], offsets[literal + 1]):
            holds, fails = leaders[literal], leaders[targets[at]] ^ 1  # these two cannot both be true
            if holds and fails > 1 and holds >> 1 < fails >> 1:
                key, relation = (holds >> 1) * bits + (fails >> 1), 15 ^ 1 << 2 * (holds & 1) + (fails & 1)
                if key in pairs:
                    pairs[key] = _ALONE[next(iter(pairs[key])) & relation]
                else:
                    pairs[key] = _ALONE[relation]
                    link(holds >> 1, fails >> 1, links, heads, degrees)
    counts = []
    waiting = [bit for bit in range(1, bits) if leaders[2 * bit] == 2 * bit and degrees[bit] <= 2]
    turn = 0
    # No turn removes two neighbours, so that big numbers grow evenly. `busy` has the turn that a bit must sit out.
    while waiting:
        turn += 1
        now, waiting = waiting, []
        for bit in now:
            if busy[bit] == turn or not 0 <= degrees[bit] <= 2:
                continue
            low, high, at = 0, 0, heads[bit]  # 0 stands for a neighbour that it does not have
            while at:
                if degrees[links[at]] >= 0:
                    low, high = min(links[at], high), max(links[at], high)
                at = links[at + 1]
            degrees[bit] = -1
            own = singles.pop(bit, _ALONE[3])
            with_low = pairs.pop(min(bit, low) * bits + max(bit, low), _ALONE[15])
            with_high = pairs.pop(min(bit, high) * bits + max(bit, high), _ALONE[15])
            left = summed_out(own, with_low, with_high, (low < bit) + (high < bit), counted[bit] > 0)
            if not high:
                counts.append(sum(left.values()))
            elif not low:
                left = intersected(left, _ALONE[3])
                singles[high] = intersected(left, singles[high]) if high in singles else left
            elif (key := low * bits + high) in pairs:
                pairs[key] = intersected(left, pairs[key])
            else:
                pairs[key] = left
                link(low, high, links, heads, degrees)
            for other in (low, high):
                degrees[other] -= other > 0
                if other and busy[other] != turn:
                    busy[other] = turn
                    waiting.append(other)
    return counts
