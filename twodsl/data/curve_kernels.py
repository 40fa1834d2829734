# cython: infer_types=True
"""Kernel: evaluates and inverts monotone functions. `curves` defines the terms, and writes the records in `pool`.

A record is known by the place at which it starts. Callers rule out overflow.

- A curve is the number of its steps, and then the kind and the argument of each.
- A table is the number of its entries, and then the entries, which never fall.
- A set is the number of its zones, and then four rows with a number for each zone: its start, the rank of that start,
  what to add to a rank in its pattern, and how far that pattern's record is from the set's.
- A pattern is its period and the number of its runs, then the start of each run, and then the members before each run
  and in all.
"""

from __future__ import annotations

from twodsl.base.buffers import Longs

ADD, MULTIPLY, DIVIDE, AT_LEAST, AT_MOST, LOOK_UP, RANK, MEMBER = range(8)  # the code below writes these as numbers


def quotient(dividend: int, divisor: int) -> int:
    """Return the quotient by a positive divisor, rounded down in C as in Python."""
    return dividend // divisor if dividend >= 0 else -((divisor - 1 - dividend) // divisor)


def count_up_to(pool: Longs, start: int, size: int, most: int) -> int:
    """Return how many of `size` ascending numbers from `start` on are at most `most`. This is a binary search."""
    low = 0
    while low < size:
        middle = (low + size) >> 1
        if pool[start + middle] <= most:
            low = middle + 1
        else:
            size = middle
    return low


def rank_in(pool: Longs, record: int, number: int) -> int:
    """Return the rank of a number in a set. Takes logarithmic time."""
    zones = pool[record]
    zone = record + 1 + count_up_to(pool, record + 2, zones - 1, number)
    pattern = record + pool[zone + 3 * zones]
    runs = pool[pattern + 1]
    before = pattern + 2 + runs
    turns = quotient(number, pool[pattern])
    rest = number - turns * pool[pattern]
    rank = pool[zone + 2 * zones] + turns * pool[before + runs]
    run = count_up_to(pool, pattern + 2, runs, rest) - 1
    if run >= 0:
        rank += min(pool[before + run] + rest - pool[pattern + 2 + run], pool[before + run + 1])
    return rank


def member_of(pool: Longs, record: int, rank: int) -> int:
    """Return the member of a set that has a rank. Its first and last zones must not be empty."""
    zones = pool[record]
    zone = record + 1 + count_up_to(pool, record + 2 + zones, zones - 1, rank)
    pattern = record + pool[zone + 3 * zones]
    runs = pool[pattern + 1]
    before = pattern + 2 + runs
    rest = rank - pool[zone + 2 * zones]
    turns = quotient(rest, pool[before + runs])
    rest -= turns * pool[before + runs]
    run = count_up_to(pool, before, runs, rest) - 1
    return turns * pool[pattern] + pool[pattern + 2 + run] + rest - pool[before + run]


def after_step(pool: Longs, kind: int, argument: int, number: int) -> int:
    """Return what one step makes of a number."""
    if kind == 0:  # ADD
        return number + argument
    if kind == 1:  # MULTIPLY
        return number * argument
    if kind == 2:  # DIVIDE
        return quotient(number, argument)
    if kind == 3:  # AT_LEAST
        return max(number, argument)
    if kind == 4:  # AT_MOST
        return min(number, argument)
    if kind == 5:  # LOOK_UP
        return pool[argument + 1 + max(0, min(number, pool[argument] - 1))]
    return rank_in(pool, argument, number) if kind == 6 else member_of(pool, argument, number)  # RANK or MEMBER


def cut_before_step(pool: Longs, kind: int, argument: int, cut: int) -> int:
    """Return the cut among a step's inputs that becomes a cut among its outputs, with some output on either side."""
    if kind == 0:  # ADD
        return cut - argument
    if kind == 1 and argument > 0:  # MULTIPLY
        return -quotient(-cut, argument)
    if kind == 1 and argument < 0:
        return quotient(-cut, -argument) + 1
    if kind == 2:  # DIVIDE
        return cut * argument
    if kind == 5:  # LOOK_UP
        return count_up_to(pool, argument + 1, pool[argument], cut - 1)
    if kind == 6:  # RANK
        return member_of(pool, argument, cut - 1) + 1
    return rank_in(pool, argument, cut) if kind == 7 else cut  # MEMBER, or a step that keeps a number or ignores it


def value_at(pool: Longs, curve: int, number: int) -> int:
    """Return a curve's value at an input."""
    for step in range(pool[curve]):
        number = after_step(pool, pool[curve + 1 + 2 * step], pool[curve + 2 + 2 * step], number)
    return number


def cut_before(pool: Longs, curve: int, cut: int) -> int:
    """Return the cut among a curve's inputs that becomes a cut among its values, with some value on either side."""
    for step in range(pool[curve] - 1, -1, -1):
        cut = cut_before_step(pool, pool[curve + 1 + 2 * step], pool[curve + 2 + 2 * step], cut)
    return cut


def step_each(pool: Longs, kind: int, arguments: Longs, is_backward: bool, numbers: Longs) -> None:
    """Take each number, in place, forwards through a step or, as a cut, backwards. One argument may serve all rows."""
    for row in range(len(numbers)):
        argument = arguments[row if len(arguments) > 1 else 0]
        if is_backward:
            numbers[row] = cut_before_step(pool, kind, argument, numbers[row])
        else:
            numbers[row] = after_step(pool, kind, argument, numbers[row])


def value_at_each(pool: Longs, curves: Longs, numbers: Longs) -> None:
    """Replace each row's input with the value of that row's curve there."""
    for row in range(len(numbers)):
        numbers[row] = value_at(pool, curves[row], numbers[row])
