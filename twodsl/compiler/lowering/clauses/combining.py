# cython: infer_types=True
"""Kernel: joins the clauses of rows. `outcomes` is its front door.

`counts` has each row's number of clauses, or -1 where it can never hold, or -2 where it is undecided. The clauses
follow one another in `literals`. A helper has a negative address. Where `out` may be empty, nothing is written and
the counts are upper limits.
"""

from __future__ import annotations

from twodsl.base.buffers import Ints, Longs


def tally(counts: Longs, targets: Longs, totals: Longs) -> None:
    """Count each row into the conjunction that is its target."""
    for row in range(len(counts)):
        so_far = totals[targets[row]]
        if so_far == -1 or counts[row] == -1:
            totals[targets[row]] = -1
        elif so_far == -2 or counts[row] == -2:
            totals[targets[row]] = -2
        else:
            totals[targets[row]] += counts[row]


def place(counts: Longs, literals: Longs, targets: Longs, totals: Longs, cursors: Longs, out: Longs) -> None:
    """Copy each row's clauses to its target's cursor, which counts clauses."""
    at = 0
    for row in range(len(counts)):
        size = 2 * max(counts[row], 0)
        if totals[targets[row]] > 0:
            start = 2 * cursors[targets[row]]
            for offset in range(size):
                out[start + offset] = literals[at + offset]
            cursors[targets[row]] += size // 2
        at += size


def are_units(literals: Longs, start: int, count: int) -> bool:
    units = 0
    for clause in range(start, start + count):
        units += literals[2 * clause] == literals[2 * clause + 1]
    return units == count


def put(out: Longs, at: int, first: int, second: int) -> int:
    """Write a clause unless it is always true; returns the number of the next."""
    if first == second ^ 1:
        return at
    out[2 * at] = first
    out[2 * at + 1] = second
    return at + 1


def put_copy(out: Longs, at: int, literals: Longs, start: int, count: int) -> int:
    for clause in range(start, start + count):
        at = put(out, at, literals[2 * clause], literals[2 * clause + 1])
    return at


def put_either(out: Longs, at: int, literal: int, literals: Longs, start: int, count: int) -> int:
    """`literal`, or else all of some units."""
    for clause in range(start, start + count):
        at = put(out, at, literal, literals[2 * clause])
    return at


def disjoin(
    counts: Longs, starts: Longs, literals: Longs, ends: Longs, auxiliary: int, totals: Longs, out: Longs
) -> int:
    """The `or` of each run of rows. `auxiliary` is the next one's address, or 0 for none; returns it afterwards."""
    at = 0
    for row in range(len(ends)):
        options = 0
        first = 0
        second = 0
        outcome = -1
        for item in range(ends[row - 1] if row else 0, ends[row]):
            if counts[item] == 0:
                outcome = 0
                break
            if counts[item] == -2:
                outcome = -2
            elif counts[item] > 0:
                first = second
                second = item
                options += 1
        totals[row] = outcome
        if outcome != -1 or options == 0:
            continue
        before = at
        if options == 1:
            at = put_copy(out, at, literals, starts[second], counts[second]) if len(out) else at + counts[second]
        elif options > 2 or not (
            are_units(literals, starts[first], counts[first]) and are_units(literals, starts[second], counts[second])
        ):
            totals[row] = -2
            continue
        elif auxiliary and counts[first] * counts[second] > 2 * (counts[first] + counts[second]):
            if len(out):
                at = put_either(out, at, 2 * auxiliary + 1, literals, starts[first], counts[first])
                at = put_either(out, at, 2 * auxiliary, literals, starts[second], counts[second])
            else:
                at += counts[first] + counts[second]
            auxiliary -= 1
        elif len(out):
            for clause in range(starts[first], starts[first] + counts[first]):
                at = put_either(out, at, literals[2 * clause], literals, starts[second], counts[second])
        else:
            at += counts[first] * counts[second]
        totals[row] = at - before
    return auxiliary


def at_most_one(
    counts: Longs, starts: Longs, literals: Longs, ends: Longs, auxiliary: int, totals: Longs, out: Longs
) -> int:
    """For each run of rows, which are the denials of some items, no two of the items. Otherwise like `disjoin`."""
    at = 0
    for row in range(len(ends)):
        begin = ends[row - 1] if row else 0
        certain = 0
        undecided = 0
        options = 0
        clauses = 0
        pairs = 0
        last = 0
        for item in range(begin, ends[row]):
            certain += counts[item] == -1
            undecided += counts[item] == -2
            if counts[item] > 0:
                options += 1
                pairs += clauses * counts[item]
                clauses += counts[item]
                last = item
        before = at
        if certain > 1 or undecided:
            totals[row] = -1 if certain > 1 else -2
            continue
        if certain and options:
            at = put_copy(out, at, literals, starts[begin], clauses) if len(out) else at + clauses
        elif options > 1 and not are_units(literals, starts[begin], clauses):
            totals[row] = -2
            continue
        elif options > 1 and (not auxiliary or (options <= 5 and pairs <= 4 * clauses)):
            for item in range(begin, last if len(out) else begin):
                later = starts[item] + max(counts[item], 0)
                for clause in range(starts[item], later):
                    at = put_either(out, at, literals[2 * clause], literals, later, starts[begin] + clauses - later)
            at += 0 if len(out) else pairs
        elif options > 1:
            earlier = 0  # "one of the items before this one holds"
            for item in range(begin, last + 1 if len(out) else begin):
                if counts[item] > 0 and earlier:
                    at = put_either(out, at, 2 * earlier + 1, literals, starts[item], counts[item])
                if counts[item] > 0 and item < last:
                    at = put_either(out, at, 2 * auxiliary, literals, starts[item], counts[item])
                    at = put(out, at, 2 * earlier + 1, 2 * auxiliary) if earlier else at
                    earlier = auxiliary
                    auxiliary -= 1
            at += 0 if len(out) else 3 * clauses
        totals[row] = at - before
    return auxiliary


def list_forbidden(counts: Longs, literals: Longs, addresses: Longs, sizes: Longs, lows: Longs, highs: Longs) -> None:
    """The positions of its row's variable that each clause rules out; both ends are past it where there are none.

    A row with a literal of any other bit becomes undecided.
    """
    clause = 0
    for row in range(len(counts)):
        for _ in range(counts[row]):
            low = 0
            high = sizes[row] - 1
            for side in range(2):
                literal = literals[2 * clause + side]
                position = (literal >> 1) - addresses[row]
                if not 0 <= position < sizes[row] - 1:
                    counts[row] = -2
                elif literal & 1:
                    low = max(low, position + 1)
                else:
                    high = min(high, position)
            lows[clause] = low if low <= high else sizes[row]
            highs[clause] = high if low <= high else sizes[row]
            clause += 1


def forbid_the_rest(
    counts: Longs, ends: Longs, lows: Longs, highs: Longs, addresses: Longs, sizes: Longs, out: Longs
) -> int:
    """Rule out what `list_forbidden` did not; its ends are sorted apart. Changes `counts`, and returns their sum."""
    at = 0
    for row in range(len(counts)):
        if counts[row] < 0:
            counts[row] = 0 if counts[row] == -1 else -2
            continue
        before = at
        gap = 0
        is_never = False
        for clause in range(ends[row - 1] if row else 0, ends[row] + 1):
            stop = lows[clause] if clause < ends[row] else sizes[row]
            if gap < stop:
                is_never = gap == 0 and stop == sizes[row]
                under = 2 * (addresses[row] + gap - 1) + 1
                over = 2 * (addresses[row] + stop - 1)
                at = at if is_never else put(out, at, under if gap else over, over if stop < sizes[row] else under)
            if clause < ends[row]:
                gap = highs[clause] + 1
        counts[row] = -1 if is_never else at - before
    return at


def copy_rows(literals: Longs, auxiliaries: int, shift: int, out: Longs) -> None:
    """Fill `out` with copies of `literals`; each has helpers of its own, `auxiliaries` on from the one before."""
    for at in range(len(out)):
        literal = literals[at % len(literals)]
        out[at] = literal if literal >= 0 else literal - 2 * (shift + auxiliaries * (at // len(literals)))


def finish(counts: Longs, literals: Longs, bits: Longs, next_bit: int, out: Ints) -> int:
    """Write the clauses as the engine takes them, with the empty one for a row that can never hold.

    Helpers get bits from `next_bit` on; the next is returned. Needs zeroed `bits`, one for each helper.
    """
    at = 0
    written = 0
    for row in range(len(counts)):
        if counts[row] < 0:
            out[written] = 1
            out[written + 1] = 1
            written += 2
        for _ in range(2 * counts[row]):
            literal = literals[at]
            if literal < 0:
                if not bits[-1 - (literal >> 1)]:
                    bits[-1 - (literal >> 1)] = next_bit
                    next_bit += 1
                literal = 2 * bits[-1 - (literal >> 1)] + (literal & 1)
            out[written] = literal
            written += 1
            at += 1
    return next_bit


def put_ladders(addresses: Longs, sizes: Longs, out: Ints) -> None:
    """Each threshold implies the one below it. The spare bit of a variable with one value stays clear."""
    at = 0
    for row in range(len(addresses)):
        if sizes[row] == 1:
            out[at] = 2 * addresses[row] + 1
            out[at + 1] = 2 * addresses[row] + 1
            at += 2
        for bit in range(addresses[row] + 1, addresses[row] + sizes[row] - 1):
            out[at] = 2 * bit + 1
            out[at + 1] = 2 * bit - 2
            at += 2
