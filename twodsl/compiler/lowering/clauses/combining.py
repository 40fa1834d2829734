# cython: infer_types=True
"""This kernel joins the clauses of rows by `and`, `or` and `at_most_one`. `outcomes` and `emitter` call it.

`counts` has each row's number of clauses, or -1 where it can never hold, or -2 where it is undecided. The clauses
follow one another in `literals`, two literals to each; a unit clause has the same literal twice. `starts` and `at`
count clauses, not literals. An auxiliary variable has a negative address.

`disjoin` and `at_most_one` are called twice. With an empty `out` they write no clauses, and their `totals` are upper
limits, from which the caller sizes `out`.
"""

from __future__ import annotations

from twodsl.base.buffers import Ints, Longs


def count_conjunctions(counts: Longs, targets: Longs, totals: Longs) -> None:
    """Add each row's count to the total of the conjunction that is its target. "Never" prevails over "undecided"."""
    for row in range(len(counts)):
        so_far = totals[targets[row]]
        if so_far == -1 or counts[row] == -1:
            totals[targets[row]] = -1
        elif so_far == -2 or counts[row] == -2:
            totals[targets[row]] = -2
        else:
            totals[targets[row]] += counts[row]


def copy_conjunctions(
    counts: Longs, literals: Longs, targets: Longs, totals: Longs, cursors: Longs, out: Longs
) -> None:
    """Copy each row's clauses to its target's cursor, which counts clauses, and advance that cursor."""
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
    """Say whether all of `count` clauses from `start` on are unit clauses."""
    units = 0
    for clause in range(start, start + count):
        units += literals[2 * clause] == literals[2 * clause + 1]
    return units == count


def put_clause(out: Longs, at: int, first: int, second: int) -> int:
    """Write a clause at `at` unless it is always true, and return where the next one goes."""
    if first == second ^ 1:
        return at
    out[2 * at] = first
    out[2 * at + 1] = second
    return at + 1


def put_copy(out: Longs, at: int, literals: Longs, start: int, count: int) -> int:
    """Copy `count` clauses from `start` on, and return where the next one goes."""
    for clause in range(start, start + count):
        at = put_clause(out, at, literals[2 * clause], literals[2 * clause + 1])
    return at


def put_either(out: Longs, at: int, literal: int, literals: Longs, start: int, count: int) -> int:
    """Write "`literal`, or else all of some unit clauses", and return where the next clause goes."""
    for clause in range(start, start + count):
        at = put_clause(out, at, literal, literals[2 * clause])
    return at


def disjoin(
    counts: Longs, starts: Longs, literals: Longs, ends: Longs, auxiliary: int, totals: Longs, out: Longs
) -> int:
    """Write the `or` of each segment of rows to `out`, and its count to `totals`.

    The `or` of two conjunctions of unit clauses is distributed or, where that is much longer, an auxiliary variable
    chooses between them. Any other `or` of two or more items with clauses is undecided. `auxiliary` is the address of
    the next auxiliary variable, or 0 if none may be used. Return the next address that is still free, or that 0.
    """
    at = 0
    for row in range(len(ends)):
        options = 0  # items with clauses; `first` and `second` are the last two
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
    """Write that at most one item of each segment holds, given the *negation* of each item as a row.

    A few items get the pairwise encoding, and more get the sequential one, with a chain of auxiliary variables. The
    arguments and the result are as for `disjoin`.
    """
    at = 0
    for row in range(len(ends)):
        begin = ends[row - 1] if row else 0
        certain = 0  # items that always hold
        undecided = 0
        options = 0
        clauses = 0
        pairs = 0  # the clauses that the pairwise encoding needs
        last_option = 0
        for item in range(begin, ends[row]):
            certain += counts[item] == -1
            undecided += counts[item] == -2
            if counts[item] > 0:
                options += 1
                pairs += clauses * counts[item]
                clauses += counts[item]
                last_option = item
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
            for item in range(begin, last_option if len(out) else begin):
                later = starts[item] + max(counts[item], 0)
                for clause in range(starts[item], later):
                    at = put_either(out, at, literals[2 * clause], literals, later, starts[begin] + clauses - later)
            at += 0 if len(out) else pairs
        elif options > 1:
            earlier = 0  # the auxiliary variable for "one of the items before this one holds"
            for item in range(begin, last_option + 1 if len(out) else begin):
                if counts[item] > 0 and earlier:
                    at = put_either(out, at, 2 * earlier + 1, literals, starts[item], counts[item])
                if counts[item] > 0 and item < last_option:
                    at = put_either(out, at, 2 * auxiliary, literals, starts[item], counts[item])
                    at = put_clause(out, at, 2 * earlier + 1, 2 * auxiliary) if earlier else at
                    earlier = auxiliary
                    auxiliary -= 1
            at += 0 if len(out) else 3 * clauses
        totals[row] = at - before
    return auxiliary


def list_forbidden(counts: Longs, literals: Longs, addresses: Longs, sizes: Longs, lows: Longs, highs: Longs) -> None:
    """Write the interval of positions of its row's variable that each clause rules out, to `lows` and `highs`.

    If a clause rules out nothing, both ends are just past the last position. A row with a literal of any other bit
    becomes undecided.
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
    """Write clauses that rule out the gaps between the intervals of `list_forbidden`, and return their number.

    Each row's `lows` and `highs` must have been sorted, separately. `counts` is changed to that of the new clauses.
    """
    at = 0
    for row in range(len(counts)):
        if counts[row] < 0:
            counts[row] = 0 if counts[row] == -1 else -2
            continue
        before = at
        gap_start = 0
        is_never = False
        for clause in range(ends[row - 1] if row else 0, ends[row] + 1):
            gap_stop = lows[clause] if clause < ends[row] else sizes[row]
            if gap_start < gap_stop:
                is_never = gap_start == 0 and gap_stop == sizes[row]
                below = 2 * (addresses[row] + gap_start - 1) + 1
                above = 2 * (addresses[row] + gap_stop - 1)
                if not is_never:  # a gap at either end of the domain gives a unit clause
                    at = put_clause(out, at, below if gap_start else above, above if gap_stop < sizes[row] else below)
            if clause < ends[row]:
                gap_start = highs[clause] + 1
        counts[row] = -1 if is_never else at - before
    return at


def copy_rows(literals: Longs, auxiliaries: int, shift: int, out: Longs) -> None:
    """Fill `out` with copies of `literals`, each of which has auxiliary variables of its own.

    Those of the first copy are moved down by `shift` addresses, and those of each later copy by `auxiliaries` more.
    """
    for at in range(len(out)):
        literal = literals[at % len(literals)]
        out[at] = literal if literal >= 0 else literal - 2 * (shift + auxiliaries * (at // len(literals)))


def write_final(counts: Longs, literals: Longs, bits: Longs, next_bit: int, out: Ints) -> int:
    """Write the clauses as the engine takes them, with the empty clause for a row that can never hold.

    Auxiliary variables get bits from `next_bit` on, and the next free bit is returned. `bits` is scratch space, with a
    zero for each auxiliary variable.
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
    """Write each variable's *ladder*: the clauses by which each threshold implies the one below it.

    A variable with one value has a bit only to have an address, and a unit clause keeps that bit clear.
    """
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
