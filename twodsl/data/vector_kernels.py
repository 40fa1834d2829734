# cython: infer_types=True
"""Kernel: loops over arrays of 64-bit integers. `vectors` defines the terms and checks the sizes.

Callers rule out overflow. Each function takes time linear in its arrays, and `out` has a place for each row, unless its
docstring says otherwise. Where an input may have length 1, that one number stands for every row: combining [1, 2, 3]
and [10] by ADD gives [11, 12, 13].

The algorithms are counting sort (`sort_by_number`), heapsort (`sort_span`) and a hash table with linear probing
(`number_distinct`).
"""

from __future__ import annotations

from typing import TypeVar

from twodsl.base.buffers import Ints, Longs

T = TypeVar("T")

ADD, SUBTRACT, MULTIPLY, LEAST, GREATEST, BELOW, AT_MOST, EQUAL, UNEQUAL, DISTANCE, QUOTIENT, REMAINDER = range(12)


def floor_divide(dividend: int, divisor: int) -> int:
    """Return the quotient rounded down, in constant time. The divisor must not be 0.

    C and Python round a negative quotient differently, so this divides only numbers that are not negative.
    """
    if divisor < 0:
        dividend = -dividend
        divisor = -divisor
    return dividend // divisor if dividend >= 0 else -((divisor - 1 - dividend) // divisor)


def apply_op(op: int, a: int, b: int) -> int:
    """Return the result of an operation on two numbers, in constant time. A comparison gives 1 or 0.

    The operations are written as numbers because a compiled kernel would look their names up on every row.
    """
    if op == 0:  # ADD
        return a + b
    if op == 1:  # SUBTRACT
        return a - b
    if op == 2:  # MULTIPLY
        return a * b
    if op == 3:  # LEAST
        return min(a, b)
    if op == 4:  # GREATEST
        return max(a, b)
    if op == 5:  # BELOW
        return 1 if a < b else 0
    if op == 6:  # AT_MOST
        return 1 if a <= b else 0
    if op == 7:  # EQUAL
        return 1 if a == b else 0
    if op == 8:  # UNEQUAL
        return 1 if a != b else 0
    if op == 9:  # DISTANCE
        return max(a - b, b - a)
    return floor_divide(a, b) if op == 10 else a - b * floor_divide(a, b)  # QUOTIENT or REMAINDER


def combine(op: int, left: Longs, right: Longs, out: Longs) -> None:
    """Write to `out` the result of an operation on each row. Either input may have length 1."""
    left_step = 1 if len(left) > 1 else 0
    right_step = 1 if len(right) > 1 else 0
    for row in range(len(out)):
        out[row] = apply_op(op, left[row * left_step], right[row * right_step])


def reduce_segments(op: int, values: Longs, ends: Longs, out: Longs) -> None:
    """Fold each segment of `values`, by an operation, into what `out` already holds for its row.

    Each of `ends` must lie within `values`.
    """
    for row in range(len(ends)):
        for at in range(ends[row - 1] if row else 0, ends[row]):
            out[row] = apply_op(op, out[row], values[at])


def extent(values: Longs) -> tuple[int, int]:
    """Return the lowest and the highest of some values, of which there must be at least one."""
    lowest = values[0]
    highest = values[0]
    for row in range(len(values)):
        lowest = min(lowest, values[row])
        highest = max(highest, values[row])
    return lowest, highest


def count_up(out: Longs, first: int, step: int) -> None:
    """Fill `out` with `first`, `first + step`, and so on."""
    for row in range(len(out)):
        out[row] = first + row * step


def accumulate(values: Longs, out: Longs) -> None:
    """Write the running totals of `values` to `out`."""
    for row in range(len(values)):
        out[row] = values[row] + (out[row - 1] if row else 0)


def gather(values: Longs, picks: Longs, out: Longs) -> bool:
    """Set each `out[row]` to `values[picks[row]]`, and say whether all the picks were in range."""
    for row in range(len(picks)):
        if not 0 <= picks[row] < len(values):
            return False
        out[row] = values[picks[row]]
    return True


def gather_objects(values: list[T], picks: Longs) -> list[T]:
    """Return `values[pick]` for each of `picks`. Raise IndexError if one is out of range."""
    found = []
    for row in range(len(picks)):
        if not 0 <= picks[row] < len(values):
            raise IndexError("no such position")
        found.append(values[picks[row]])
    return found


def scatter(values: Longs, places: Longs, out: Longs) -> bool:
    """Set each `out[places[row]]` to `values[row]`, and say whether all the places were in range.

    `values` may have length 1. If a place repeats, its last row wins.
    """
    step = 1 if len(values) > 1 else 0
    for row in range(len(places)):
        if not 0 <= places[row] < len(out):
            return False
        out[places[row]] = values[row * step]
    return True


def find(values: Longs, wanted: int, out: Longs) -> int:
    """Write to `out` the rows that hold `wanted`, and return how many there are."""
    count = 0
    for row in range(len(values)):
        out[count] = row  # overwritten unless it counts, so that the loop has no branch
        count += values[row] == wanted
    return count


def expand(starts: Longs, stops: Longs, row: int, done: int, owners: Longs, positions: Longs) -> tuple[int, int]:
    """Write the positions in some spans to `positions`, and the row of each to `owners`, until those are full.

    It starts `done` positions into the span of `row`, and returns the `row` and `done` from which to go on. The spans
    must have enough positions left.
    """
    for at in range(len(owners)):
        while starts[row] + done >= stops[row]:
            row += 1
            done = 0
        owners[at] = row
        positions[at] = starts[row] + done
        done += 1
    return row, done


def number_distinct(keys: Longs, slots: Longs, out: Longs) -> int:
    """Number the keys from 0 as they are first met, write each row's number to `out`, and return how many differ.

    `slots` is the hash table, and holds a key's first row plus one. It must be zeroed, longer than `keys`, and a power
    of two in length. The time is linear on average.
    """
    count = 0
    mask = len(slots) - 1
    for row in range(len(keys)):
        key = keys[row]
        slot = ((key & 2147483647) * 1640531527 + (key >> 31 & 2147483647) * 1013904223) >> 20 & mask
        while slots[slot] and keys[slots[slot] - 1] != key:
            slot = (slot + 1) & mask
        if slots[slot]:
            out[row] = out[slots[slot] - 1]
        else:
            slots[slot] = row + 1
            out[row] = count
            count += 1
    return count


def sort_by_number(numbers: Longs, firsts: Longs, out: Longs) -> None:
    """Sort the rows by their numbers, stably, so that those with number n are `out[firsts[n]:firsts[n + 1]]`.

    `firsts` must be zeroed, and each number must be in `range(len(firsts) - 1)`.
    """
    for row in range(len(numbers)):
        firsts[numbers[row]] += 1
    for number in range(1, len(firsts)):
        firsts[number] += firsts[number - 1]
    for row in range(len(numbers) - 1, -1, -1):
        firsts[numbers[row]] -= 1
        out[firsts[numbers[row]]] = row


def sift_down(values: Longs, start: int, node: int, size: int) -> None:
    """Move a value down to its place in the max-heap `values[start:start + size]`, in logarithmic time.

    `node` is the value's place in the heap, and the subtrees below it must be heaps.
    """
    value = values[start + node]
    while 2 * node + 1 < size:
        child = 2 * node + 1
        if child + 1 < size and values[start + child + 1] > values[start + child]:
            child += 1
        if values[start + child] <= value:
            break
        values[start + node] = values[start + child]
        node = child
    values[start + node] = value


def sort_span(values: Longs, start: int, stop: int) -> None:
    """Sort `values[start:stop]` in place, in time O(n log n), or O(n) if it is in order already."""
    at = start + 1
    while at < stop and values[at - 1] <= values[at]:
        at += 1
    if at >= stop:
        return
    for node in range((stop - start) // 2 - 1, -1, -1):
        sift_down(values, start, node, stop - start)
    for size in range(stop - start - 1, 0, -1):
        values[start], values[start + size] = values[start + size], values[start]
        sift_down(values, start, 0, size)


def sort_segments(values: Longs, ends: Longs, distinct: bool) -> int:
    """Sort each segment in place, drop its repeats if `distinct`, and return how many values are left.

    The segments are moved together, and `ends` is updated. `ends` must not fall, and must lie within `values`. The time
    is O(n log n).
    """
    count = 0
    start = 0
    for row in range(len(ends)):
        stop = ends[row]
        sort_span(values, start, stop)
        for at in range(start, stop):
            if not distinct or at == start or values[at] != values[count - 1]:
                values[count] = values[at]
                count += 1
        start = stop
        ends[row] = count
    return count


def count_set(bits: bytes, addresses: Longs, widths: Longs, out: Longs) -> bool:
    """Add to each `out[row]` how many of the `widths[row]` bits from `addresses[row]` on are set.

    Say whether all those bits exist. `bits` has a byte, 0 or 1, for each bit, and `widths` may have length 1. The time
    is linear in the bits that are counted.
    """
    step = 1 if len(widths) > 1 else 0
    for row in range(len(addresses)):
        stop = addresses[row] + widths[row * step]
        if addresses[row] < 0 or stop > len(bits):
            return False
        for bit in range(addresses[row], stop):
            out[row] += bits[bit]
    return True


def widen(values: Ints, out: Longs) -> None:
    """Copy 32-bit integers to an array of 64-bit ones."""
    for row in range(len(values)):
        out[row] = values[row]


def narrow(values: Longs, out: Ints) -> None:
    """Copy 64-bit integers to an array of 32-bit ones, which they must fit."""
    for row in range(len(values)):
        out[row] = values[row]
