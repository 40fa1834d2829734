# cython: infer_types=True
"""Kernel: passes over arrays of 64-bit integers. `vectors` checks the sizes, and callers rule out overflow.

Where an input may have length 1, that one number stands for every row.
"""

from __future__ import annotations

from typing import TypeVar

from twodsl.base.buffers import Ints, Longs

T = TypeVar("T")

ADD, SUBTRACT, MULTIPLY, LEAST, GREATEST, BELOW, AT_MOST, EQUAL, UNEQUAL, DISTANCE, QUOTIENT, REMAINDER = range(12)


def floor_divide(top: int, bottom: int) -> int:
    """C and Python round a negative quotient differently, so none is formed."""
    if bottom < 0:
        top = -top
        bottom = -bottom
    return top // bottom if top >= 0 else -((bottom - 1 - top) // bottom)


def one_step(op: int, a: int, b: int) -> int:
    if op == 0:
        return a + b
    if op == 1:
        return a - b
    if op == 2:
        return a * b
    if op == 3:
        return min(a, b)
    if op == 4:
        return max(a, b)
    if op == 5:
        return 1 if a < b else 0
    if op == 6:
        return 1 if a <= b else 0
    if op == 7:
        return 1 if a == b else 0
    if op == 8:
        return 1 if a != b else 0
    if op == 9:
        return max(a - b, b - a)
    return floor_divide(a, b) if op == 10 else a - b * floor_divide(a, b)


def combine(op: int, left: Longs, right: Longs, out: Longs) -> None:
    left_step = 1 if len(left) > 1 else 0
    right_step = 1 if len(right) > 1 else 0
    for row in range(len(out)):
        out[row] = one_step(op, left[row * left_step], right[row * right_step])


def reduce_segments(op: int, values: Longs, ends: Longs, out: Longs) -> None:
    """Combine each run of values into what `out` already holds for it."""
    for row in range(len(ends)):
        for at in range(ends[row - 1] if row else 0, ends[row]):
            out[row] = one_step(op, out[row], values[at])


def extent(values: Longs) -> tuple[int, int]:
    lowest = values[0]
    highest = values[0]
    for row in range(len(values)):
        lowest = min(lowest, values[row])
        highest = max(highest, values[row])
    return lowest, highest


def count_up(out: Longs, first: int, step: int) -> None:
    for row in range(len(out)):
        out[row] = first + row * step


def accumulate(values: Longs, out: Longs) -> None:
    for row in range(len(values)):
        out[row] = values[row] + (out[row - 1] if row else 0)


def gather(values: Longs, picks: Longs, out: Longs) -> bool:
    for row in range(len(picks)):
        if not 0 <= picks[row] < len(values):
            return False
        out[row] = values[picks[row]]
    return True


def gather_objects(values: list[T], picks: Longs) -> list[T]:
    found = []
    for row in range(len(picks)):
        if not 0 <= picks[row] < len(values):
            raise IndexError("no such position")
        found.append(values[picks[row]])
    return found


def scatter(values: Longs, places: Longs, out: Longs) -> bool:
    step = 1 if len(values) > 1 else 0
    for row in range(len(places)):
        if not 0 <= places[row] < len(out):
            return False
        out[places[row]] = values[row * step]
    return True


def find(values: Longs, wanted: int, out: Longs) -> int:
    """List the rows that hold `wanted`; returns how many."""
    count = 0
    for row in range(len(values)):
        out[count] = row
        count += values[row] == wanted
    return count


def expand(starts: Longs, stops: Longs, row: int, done: int, owners: Longs, positions: Longs) -> tuple[int, int]:
    """List the positions of spans, with the row of each, from `done` positions into `row`, until `owners` is full.

    The spans must hold that many. Returns the `row` and `done` from which to go on.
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
    """Number the keys from 0 as they are first met; returns how many differ.

    Needs zeroed `slots`, longer than `keys` and a power of two in length.
    """
    count = 0
    mask = len(slots) - 1
    for row in range(len(keys)):
        key = keys[row]
        slot = (((key & 2147483647) ^ ((key >> 31) & 2147483647)) * 1640531527 >> 20) & mask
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
    """List the rows so that those with number n are out[firsts[n]:firsts[n + 1]]. Needs zeroed `firsts`."""
    for row in range(len(numbers)):
        firsts[numbers[row]] += 1
    for number in range(1, len(firsts)):
        firsts[number] += firsts[number - 1]
    for row in range(len(numbers) - 1, -1, -1):
        firsts[numbers[row]] -= 1
        out[firsts[numbers[row]]] = row


def sift_down(values: Longs, start: int, node: int, size: int) -> None:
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
    """A heap sort, unless the span is in order already."""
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
    """Sort each run and perhaps drop its repeats, closing up both arrays; returns how many values are left."""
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
    """Add how many of each variable's bits are set."""
    step = 1 if len(widths) > 1 else 0
    for row in range(len(addresses)):
        stop = addresses[row] + widths[row * step]
        if addresses[row] < 0 or stop > len(bits):
            return False
        for bit in range(addresses[row], stop):
            out[row] += bits[bit]
    return True


def widen(values: Ints, out: Longs) -> None:
    for row in range(len(values)):
        out[row] = values[row]


def narrow(values: Longs, out: Ints) -> None:
    for row in range(len(values)):
        out[row] = values[row]
