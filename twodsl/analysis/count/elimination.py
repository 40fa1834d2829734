# cython: infer_types=True
"""Kernel: counts the parts that come apart by taking away bits with at most two neighbours.

Those are trees, chains, rings and the ladder of `at_most_one`. What has been taken away between two bits is a
*tally*: from each relation that it can leave on them, to how many settings of its counted bits leave that. A relation
has a bit for each pair of signs, the lower bit's sign times two plus the higher's; on one bit it has two.
"""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints

_ALONE = [{relation: 1} for relation in range(16)]


def allowed(relation: int, sign: int, is_lower: bool) -> int:
    """The signs of the other bit, when one has this sign."""
    if is_lower:
        return relation >> 2 * sign & 3
    return (relation >> sign & 1) | (relation >> sign + 1 & 2)


def both(first: dict[int, int], second: dict[int, int]) -> dict[int, int]:
    joined: dict[int, int] = {}
    for one, ways in first.items():
        for other, more in second.items():
            if one & other:
                joined[one & other] = joined.get(one & other, 0) + ways * more
    return joined


def without(
    own: dict[int, int], low: dict[int, int], high: dict[int, int], place: int, is_counted: bool
) -> dict[int, int]:
    """The tally of two neighbours when a bit goes. `place` is how many of them are below it."""
    left: dict[int, int] = {}
    for signs, ways in own.items():
        for with_low, low_ways in low.items():
            for with_high, high_ways in high.items():
                total, either = ways * low_ways * high_ways, 0
                for sign in range(2):
                    lows, highs = allowed(with_low, sign, place == 0), allowed(with_high, sign, place < 2)
                    relation = ((lows & 1) * highs | (lows >> 1) * highs << 2) * (signs >> sign & 1)
                    either |= relation
                    if relation and is_counted:
                        left[relation] = left.get(relation, 0) + total
                if either and not is_counted:
                    left[either] = left.get(either, 0) + total
    return left


def choose_leaders(rank: Ints, counted: Bytes, by_rank: Ints, leaders: Ints) -> None:
    """The first of each set of equivalent literals leads it, and is counted if any is. Forced ones get 0."""
    for literal in range(len(leaders)):
        if rank[literal]:
            if not by_rank[rank[literal]]:
                by_rank[rank[literal]] = literal
            leaders[literal] = by_rank[rank[literal]]
            counted[leaders[literal] >> 1] |= counted[literal >> 1]


def link(a: int, b: int, links: Ints, heads: Ints, degrees: Ints) -> None:
    """links[0] says how much is used. Each entry is a neighbour, and the entry before it."""
    at = links[0] + 2
    links[0] += 4
    links[at], links[at + 1], heads[a] = b, heads[a], at
    links[at + 2], links[at + 3], heads[b] = a, heads[b], at + 2
    degrees[a] += 1
    degrees[b] += 1


def eliminate(
    offsets: Ints, targets: Ints, leaders: Ints, counted: Bytes, links: Ints, heads: Ints, degrees: Ints, busy: Ints
) -> list[int]:
    """The count of each part that goes whole. A bit that is left has a degree above 2, and the others -1 or 0.

    `links` needs two entries for each target and four for each bit, and the last four buffers must be zeroed.
    """
    bits = len(heads)
    pairs: dict[int, dict[int, int]] = {}
    singles: dict[int, dict[int, int]] = {}
    for literal in range(2 * bits):
        for at in range(offsets[literal], offsets[literal + 1]):
            holds, fails = leaders[literal], leaders[targets[at]] ^ 1  # cannot both be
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
    while waiting:  # in turns that leave neighbours alone, so that big numbers grow evenly
        turn += 1
        now, waiting = waiting, []
        for bit in now:
            if busy[bit] == turn or not 0 <= degrees[bit] <= 2:
                continue
            low, high, at = 0, 0, heads[bit]
            while at:
                if degrees[links[at]] >= 0:
                    low, high = min(links[at], high), max(links[at], high)
                at = links[at + 1]
            degrees[bit] = -1
            own = singles.pop(bit, _ALONE[3])
            with_low = pairs.pop(min(bit, low) * bits + max(bit, low), _ALONE[15])
            with_high = pairs.pop(min(bit, high) * bits + max(bit, high), _ALONE[15])
            left = without(own, with_low, with_high, (low < bit) + (high < bit), counted[bit] > 0)
            if not high:
                counts.append(sum(left.values()))
            elif not low:
                left = both(left, _ALONE[3])
                singles[high] = both(left, singles[high]) if high in singles else left
            elif (key := low * bits + high) in pairs:
                pairs[key] = both(left, pairs[key])
            else:
                pairs[key] = left
                link(low, high, links, heads, degrees)
            for other in (low, high):
                degrees[other] -= other > 0
                if other and busy[other] != turn:
                    busy[other] = turn
                    waiting.append(other)
    return counts
