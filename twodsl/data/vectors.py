"""Operations on whole arrays of 64-bit integers. This module checks sizes and allocates for `vector_kernels`.

An array usually has one number for each *row*. A *mask* has a 1 or a 0 for each. When each row has several items, they
are kept in one flat array, in one of two ways:

- As *segments*, one row's after another's. `ends` holds where each row's segment ends.
- As *spans*, which may overlap. A row's span is the positions from `starts[row]` up to `stops[row]`.

>>> values, ends = longs([5, 1, 7, 2, 2]), longs([2, 2, 5])  # the segments [5, 1], [] and [7, 2, 2]
>>> list(add.over_segments(values, ends, 0)), list(owners_of(ends))
([6, 0, 11], [0, 0, 2, 2, 2])
>>> list(where(below(values, 5)))
[1, 3, 4]
"""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from typing import TypeVar

from twodsl.base.buffers import Ints, Longs, ints, longs
from twodsl.data import vector_kernels

T = TypeVar("T")

SAFE_MAGNITUDE = 1 << 61  # two numbers of a smaller magnitude can be added, and the sum doubled

_ZERO = longs([0])


def zeros(size: int) -> Longs:
    return _ZERO * size


def filled(value: int, size: int) -> Longs:
    return longs([value]) * size


def counting(size: int, first: int = 0, step: int = 1) -> Longs:
    """Return `size` numbers: `first`, `first + step`, and so on."""
    out = zeros(size)
    vector_kernels.count_up(out, first, step)
    return out


def widened(values: Ints) -> Longs:
    """Return 32-bit integers as 64-bit ones."""
    out = zeros(len(values))
    vector_kernels.widen(values, out)
    return out


def narrowed(values: Longs) -> array[int]:
    """Return 64-bit integers as 32-bit ones, which they must fit."""
    out = ints([0]) * len(values)
    vector_kernels.narrow(values, out)
    return out


def _combine(op: int, left: Longs | int, right: Longs | int) -> Longs:
    if isinstance(left, int):
        size = 1 if isinstance(right, int) else len(right)
        left = longs([left])
    else:
        size = len(left)
    if isinstance(right, int):
        right = longs([right])
    elif len(right) != size:
        raise ValueError("the arrays differ in length")
    out = zeros(size)
    vector_kernels.combine(op, left, right, out)
    return out


class _Operation:
    """An operation that is applied row by row. A plain number on either side stands for every row."""

    def __init__(self, op: int) -> None:
        self._op = op

    def __call__(self, left: Longs | int, right: Longs | int) -> Longs:
        if self._op >= vector_kernels.QUOTIENT:
            has_zero = right == 0 if isinstance(right, int) else len(where(right, 0)) > 0
            if has_zero:
                raise ZeroDivisionError
        return _combine(self._op, left, right)

    def over_segments(self, values: Longs, ends: Longs, start: int) -> Longs:
        """Return the result of folding each segment by this operation, beginning with `start`."""
        _check_segments(ends, len(values))
        out = filled(start, len(ends))
        vector_kernels.reduce_segments(self._op, values, ends, out)
        return out


add = _Operation(vector_kernels.ADD)
subtract = _Operation(vector_kernels.SUBTRACT)
multiply = _Operation(vector_kernels.MULTIPLY)
quotient = _Operation(vector_kernels.QUOTIENT)  # rounded down
remainder = _Operation(vector_kernels.REMAINDER)
least = _Operation(vector_kernels.LEAST)  # of two masks, this is `and`
greatest = _Operation(vector_kernels.GREATEST)  # of two masks, this is `or`
distance = _Operation(vector_kernels.DISTANCE)
below = _Operation(vector_kernels.BELOW)  # this and the rest give masks
at_most = _Operation(vector_kernels.AT_MOST)
equal = _Operation(vector_kernels.EQUAL)
unequal = _Operation(vector_kernels.UNEQUAL)


def _check_segments(ends: Longs, size: int) -> None:
    if ends and not 0 <= extent(ends)[0] <= extent(ends)[1] <= size:
        raise ValueError("a segment ends outside its array")


def extent(values: Longs) -> tuple[int, int]:
    """Return the lowest and the highest of some values, or two zeros if there are none."""
    return vector_kernels.extent(values) if values else (0, 0)


def running_totals(counts: Longs) -> Longs:
    out = zeros(len(counts))
    vector_kernels.accumulate(counts, out)
    return out


def starts_of(ends: Longs) -> Longs:
    """Return where each segment starts."""
    return (_ZERO + ends)[:-1]


def lengths_of(ends: Longs) -> Longs:
    """Return the length of each segment."""
    return subtract(ends, starts_of(ends))


def gather(values: Longs, picks: Longs) -> Longs:
    """Return `values[pick]` for each of `picks`."""
    out = zeros(len(picks))
    if not vector_kernels.gather(values, picks, out):
        raise IndexError("no such position")
    return out


def gather_objects(values: list[T], picks: Longs) -> list[T]:
    """Return `values[pick]` for each of `picks`, from a list of anything."""
    return vector_kernels.gather_objects(values, picks)


def scatter(values: Longs | int, places: Longs, out: Longs) -> None:
    """Set `out[places[row]]` to `values[row]` for each row. A plain number stands for every row."""
    if not isinstance(values, int) and len(values) != len(places):
        raise ValueError("the arrays differ in length")
    if not vector_kernels.scatter(longs([values]) if isinstance(values, int) else values, places, out):
        raise IndexError("no such position")


def where(values: Longs, wanted: int = 1) -> Longs:
    """Return the rows that hold `wanted`. By default these are the rows that a mask selects."""
    out = zeros(len(values))
    del out[vector_kernels.find(values, wanted, out) :]
    return out


def total(counts: Longs) -> int:
    """Return the exact sum of the numbers that are above zero."""
    counts = greatest(counts, 0)
    if extent(counts)[1] * len(counts) >= SAFE_MAGNITUDE:  # the kernel might overflow
        return sum(counts)
    return add.over_segments(counts, longs([len(counts)]), 0)[0]


def total_length(starts: Longs, stops: Longs) -> int:
    """Return how many positions some spans have in all."""
    return total(subtract(stops, starts))


def expansions(starts: Longs, stops: Longs, at_once: int) -> Iterator[tuple[Longs, Longs]]:
    """Yield the row and the position of each item of some spans, as two arrays of up to `at_once` items."""
    left, row, done = total_length(starts, stops), 0, 0
    while size := min(left, at_once):
        owners, positions = zeros(size), zeros(size)
        row, done = vector_kernels.expand(starts, stops, row, done, owners, positions)
        left -= size
        yield owners, positions


def expanded(starts: Longs, stops: Longs) -> tuple[Longs, Longs]:
    """Return the row and the position of each item of some spans."""
    return next(expansions(starts, stops, SAFE_MAGNITUDE), (longs(), longs()))


def owners_of(ends: Longs) -> Longs:
    """Return, for each item of some segments, the row that it belongs to."""
    return expanded(starts_of(ends), ends)[0]


def numbered(keys: Sequence[Longs]) -> tuple[Longs, int]:
    """Return a number for each row, which rows share when they agree in every key, and how many numbers there are.

    The numbers count from 0 in the order in which they are first met.
    """
    numbers, count = longs(), 0
    for key in keys:
        own = zeros(len(key))
        distinct = vector_kernels.number_distinct(key, zeros(2 << len(key).bit_length()), own)
        if count <= 1:
            numbers, count = own, distinct
        elif distinct > 1:
            numbers, count = numbered([add(multiply(numbers, distinct), own)])
    return numbers, count


def last_rows(numbers: Longs, count: int) -> Longs:
    """Return the last row that has each of `count` numbers."""
    rows = zeros(count)
    scatter(counting(len(numbers)), numbers, rows)
    return rows


def first_rows(numbers: Longs, count: int) -> Longs:
    """Return the first row that has each of `count` numbers."""
    return subtract(len(numbers) - 1, last_rows(numbers[::-1], count))


def sorted_by(numbers: Longs, count: int) -> tuple[Longs, Longs]:
    """Sort the rows by their numbers, which are below `count`, with a stable counting sort.

    Return `order` and `firsts`, such that the rows with number n are `order[firsts[n]:firsts[n + 1]]`.
    """
    if numbers and not 0 <= extent(numbers)[0] <= extent(numbers)[1] < count:
        raise ValueError("a number is out of range")
    order, firsts = zeros(len(numbers)), zeros(count + 1)
    vector_kernels.sort_by_number(numbers, firsts, order)
    return order, firsts


def partition(keys: Sequence[Longs], size: int) -> list[Longs]:
    """Return the groups of rows that agree in every key, in order of their first rows."""
    keys = [key for key in keys if len(set(extent(key))) > 1]  # a constant key splits nothing
    if not keys:
        return [counting(size)] if size else []
    numbers, count = numbered(keys)
    order, firsts = sorted_by(numbers, count)
    return [order[firsts[number] : firsts[number + 1]] for number in range(count)]


def sorted_segments(values: Longs, ends: Longs, *, distinct: bool = True) -> tuple[Longs, Longs]:
    """Return the values with each segment in ascending order, by default without repeats, and the new ends."""
    _check_segments(ends, len(values))
    if extent(lengths_of(ends))[0] < 0:
        raise ValueError("the segments are out of order")
    values, ends = values[:], ends[:]
    del values[vector_kernels.sort_segments(values, ends, distinct) :]
    return values, ends


def of_bytes(values: bytes) -> Longs:
    """Return some bytes as an array of 64-bit integers."""
    return count_set(values, counting(len(values)), 1)


def count_set(bits: bytes, starts: Longs, widths: Longs | int) -> Longs:
    """Return how many bits are set in each of some stretches. `bits` has a byte for each bit."""
    if not isinstance(widths, int) and len(widths) != len(starts):
        raise ValueError("the arrays differ in length")
    out = zeros(len(starts))
    if not vector_kernels.count_set(bits, starts, longs([widths]) if isinstance(widths, int) else widths, out):
        raise IndexError("no such bit")
    return out
