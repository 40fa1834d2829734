"""Arrays of 64-bit integers: rows, masks of 0 and 1, addresses and numbers. The front door of `sweeps`.

A *run* is a stretch of an array that belongs to one row; `ends` holds where each row's run ends.
"""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from typing import TypeVar

from twodsl.base.buffers import Ints, Longs, ints, longs
from twodsl.data import vector_kernels

T = TypeVar("T")

SAFE = 1 << 61  # two numbers of a smaller magnitude can be added, and the sum doubled

_ZERO = longs([0])


def zeros(size: int) -> Longs:
    return _ZERO * size


def filled(value: int, size: int) -> Longs:
    return longs([value]) * size


def counting(size: int, first: int = 0, step: int = 1) -> Longs:
    out = zeros(size)
    vector_kernels.count_up(out, first, step)
    return out


def widened(values: Ints) -> Longs:
    out = zeros(len(values))
    vector_kernels.widen(values, out)
    return out


def narrowed(values: Longs) -> array[int]:
    """As 32-bit integers, which they must fit."""
    out = ints([0]) * len(values)
    vector_kernels.narrow(values, out)
    return out


def _combine(op: int, left: Longs | int, right: Longs | int) -> Longs:
    if isinstance(left, int):
        left, size = longs([left]), 1 if isinstance(right, int) else len(right)
    else:
        size = len(left)
    if isinstance(right, int):
        right = longs([right])
    elif len(right) != size:
        raise ValueError("the arrays differ in length")
    out = zeros(size)
    vector_kernels.combine(op, left, right, out)
    return out


class _Step:
    """One operation, row by row; a plain number on either side stands for every row."""

    def __init__(self, op: int) -> None:
        self._op = op

    def __call__(self, left: Longs | int, right: Longs | int) -> Longs:
        if self._op >= vector_kernels.QUOTIENT and (right == 0 if isinstance(right, int) else len(where(right, 0))):
            raise ZeroDivisionError
        return _combine(self._op, left, right)

    def over_segments(self, values: Longs, ends: Longs, start: int) -> Longs:
        _check_segments(ends, len(values))
        out = filled(start, len(ends))
        vector_kernels.reduce_segments(self._op, values, ends, out)
        return out


add, subtract, multiply = _Step(vector_kernels.ADD), _Step(vector_kernels.SUBTRACT), _Step(vector_kernels.MULTIPLY)
least, greatest, distance = _Step(vector_kernels.LEAST), _Step(vector_kernels.GREATEST), _Step(vector_kernels.DISTANCE)
below, at_most, equal, unequal = (
    _Step(vector_kernels.BELOW),
    _Step(vector_kernels.AT_MOST),
    _Step(vector_kernels.EQUAL),
    _Step(vector_kernels.UNEQUAL),
)
quotient, remainder = _Step(vector_kernels.QUOTIENT), _Step(vector_kernels.REMAINDER)


def _check_segments(ends: Longs, size: int) -> None:
    if ends and not 0 <= extent(ends)[0] <= extent(ends)[1] <= size:
        raise ValueError("a run ends outside its array")


def extent(values: Longs) -> tuple[int, int]:
    """The lowest and the highest; zeros when there are none."""
    return vector_kernels.extent(values) if values else (0, 0)


def running_totals(counts: Longs) -> Longs:
    out = zeros(len(counts))
    vector_kernels.accumulate(counts, out)
    return out


def starts_of(ends: Longs) -> Longs:
    return (_ZERO + ends)[:-1]


def lengths_of(ends: Longs) -> Longs:
    return subtract(ends, starts_of(ends))


def gather(values: Longs, picks: Longs) -> Longs:
    out = zeros(len(picks))
    if not vector_kernels.gather(values, picks, out):
        raise IndexError("no such position")
    return out


def gather_objects(values: list[T], picks: Longs) -> list[T]:
    return vector_kernels.gather_objects(values, picks)


def scatter(values: Longs | int, places: Longs, out: Longs) -> None:
    if not isinstance(values, int) and len(values) != len(places):
        raise ValueError("the arrays differ in length")
    if not vector_kernels.scatter(longs([values]) if isinstance(values, int) else values, places, out):
        raise IndexError("no such position")


def where(values: Longs, wanted: int = 1) -> Longs:
    out = zeros(len(values))
    del out[vector_kernels.find(values, wanted, out) :]
    return out


def total(counts: Longs) -> int:
    """The sum of those above zero."""
    counts = greatest(counts, 0)
    return (
        sum(counts)
        if extent(counts)[1] * len(counts) >= SAFE
        else add.over_segments(counts, longs([len(counts)]), 0)[0]
    )


def total_length(starts: Longs, stops: Longs) -> int:
    return total(subtract(stops, starts))


def expansions(starts: Longs, stops: Longs, at_once: int) -> Iterator[tuple[Longs, Longs]]:
    """The row and the position of each item of some spans, so many at once."""
    left, row, done = total_length(starts, stops), 0, 0
    while size := min(left, at_once):
        owners, positions = zeros(size), zeros(size)
        row, done = vector_kernels.expand(starts, stops, row, done, owners, positions)
        left -= size
        yield owners, positions


def expanded(starts: Longs, stops: Longs) -> tuple[Longs, Longs]:
    return next(expansions(starts, stops, SAFE), (longs(), longs()))


def owners_of(ends: Longs) -> Longs:
    return expanded(starts_of(ends), ends)[0]


def numbered(keys: Sequence[Longs]) -> tuple[Longs, int]:
    """A number for each row, from 0 as first met, that rows share when they agree in every key; and how many."""
    numbers, count = longs(), 0
    for key in keys:
        own = zeros(len(key))
        distinct = vector_kernels.number_distinct(key, zeros(2 << len(key).bit_length()), own)
        if count <= 1:
            numbers, count = own, distinct
        elif distinct > 1:
            numbers, count = numbered([add(multiply(numbers, distinct), own)])
    return numbers, count


def examples(numbers: Longs, count: int) -> Longs:
    """The last row with each of the `count` numbers."""
    rows = zeros(count)
    scatter(counting(len(numbers)), numbers, rows)
    return rows


def first_rows(numbers: Longs, count: int) -> Longs:
    return subtract(len(numbers) - 1, examples(numbers[::-1], count))


def sorted_by(numbers: Longs, count: int) -> tuple[Longs, Longs]:
    """The rows in order of their numbers, which are below `count`, and where each number's rows start and end."""
    if numbers and not 0 <= extent(numbers)[0] <= extent(numbers)[1] < count:
        raise ValueError("a number is out of range")
    order, firsts = zeros(len(numbers)), zeros(count + 1)
    vector_kernels.sort_by_number(numbers, firsts, order)
    return order, firsts


def partition(keys: Sequence[Longs], size: int) -> list[Longs]:
    """The groups of rows that agree in every key, in order of their first rows."""
    keys = [key for key in keys if len(set(extent(key))) > 1]
    if not keys:
        return [counting(size)] if size else []
    numbers, count = numbered(keys)
    order, firsts = sorted_by(numbers, count)
    return [order[firsts[number] : firsts[number + 1]] for number in range(count)]


def sorted_segments(values: Longs, ends: Longs, *, distinct: bool = True) -> tuple[Longs, Longs]:
    """Each run in ascending order, by default without repeats; and the new ends."""
    _check_segments(ends, len(values))
    if extent(lengths_of(ends))[0] < 0:
        raise ValueError("the runs are out of order")
    values, ends = values[:], ends[:]
    del values[vector_kernels.sort_segments(values, ends, distinct) :]
    return values, ends


def of_bytes(values: bytes) -> Longs:
    return count_set(values, counting(len(values)), 1)


def count_set(bits: bytes, starts: Longs, widths: Longs | int) -> Longs:
    """Return how many bits are set in each of some stretches."""
    if not isinstance(widths, int) and len(widths) != len(starts):
        raise ValueError("the arrays differ in length")
    out = zeros(len(starts))
    if not vector_kernels.count_set(bits, starts, longs([widths]) if isinstance(widths, int) else widths, out):
        raise IndexError("no such bit")
    return out
