# cython: infer_types=True
"""Kernel: the numbers of domains, a row of variables at a time.

`specs` has three entries for each domain: its size; its first number, or where its numbers start in `pool`; and
its step, which is 0 for one that is in `pool`. Callers rule out overflow, and pass only domains that exist.
"""

from __future__ import annotations

from twodsl.base.buffers import Longs


def number_at(specs: Longs, pool: Longs, domain: int, position: int) -> int:
    if specs[3 * domain + 2]:
        return specs[3 * domain + 1] + position * specs[3 * domain + 2]
    return pool[specs[3 * domain + 1] + position]


def read_numbers(specs: Longs, pool: Longs, domains: Longs, positions: Longs, out: Longs) -> bool:
    for row in range(len(out)):
        if not 0 <= positions[row] < specs[3 * domains[row]]:
            return False
        out[row] = number_at(specs, pool, domains[row], positions[row])
    return True


def amount(specs: Longs, pool: Longs, domain: int, factor: int, step: int) -> int:
    """What a scaled variable adds on its `step`-th value, counted from the end at which it adds least."""
    return factor * number_at(specs, pool, domain, step if factor >= 0 else specs[3 * domain] - 1 - step)


def steps_within(specs: Longs, pool: Longs, domain: int, factor: int, room: int, most: int) -> int:
    """How many of the first `most` steps add no more than `room`. Quickest when nearly all do."""
    low = most
    stride = 1
    while low > 0 and amount(specs, pool, domain, factor, low - 1) > room:
        most = low - 1
        low = max(low - stride, 0)
        stride *= 2
    while low < most:
        middle = (low + most + 1) // 2
        if amount(specs, pool, domain, factor, middle - 1) <= room:
            low = middle
        else:
            most = middle - 1
    return low


def short_of(specs: Longs, address: int, domain: int, factor: int, step: int) -> int:
    """The literal for "has not reached this step", for any step but the first."""
    return 2 * (address + step - 1) + 1 if factor >= 0 else 2 * (address + specs[3 * domain] - 1 - step)


def difference_need(specs: Longs, pool: Longs, outer: int, f: int, inner: int, g: int, room: int) -> int:
    """Of two ranges with factors of one size: what the heights of its slide must exceed. -1 if bounds say it all."""
    spare = room - amount(specs, pool, outer, f, 0) - amount(specs, pool, inner, g, 0)
    if spare < 0:
        return -1
    spare //= abs(f)
    first = specs[3 * outer + 2]
    second = specs[3 * inner + 2]
    first_span = (specs[3 * outer] - 1) * first
    second_span = (specs[3 * inner] - 1) * second
    if min(first_span, spare - spare % first) + min(second_span, spare - spare % second) <= spare:
        return -1
    while second:
        first, second = second, first % second
    return first_span + second_span - (spare - spare % first) - 1


def staircases(
    specs: Longs,
    pool: Longs,
    first: Longs,
    second: Longs,
    rooms: Longs,
    counts: Longs,
    needs: Longs,
    out: Longs,
    most: int,
) -> None:
    """The clauses of `f * x + g * y <= room` on each row. Linear in the clauses, with a logarithm.

    `first` and `second` hold the addresses of all rows, then their domains, then their factors; `first` is empty
    when there is one variable. `counts` gets each row's number of clauses, or -1 if it can never hold. The
    clauses go to `out`, unless that is empty. It stops once there are more than `most`.

    An address from 2**52 up stands in for a wide variable. Two of those make one slide, with its entry in `needs`.
    """
    rows = len(rooms)
    written = 0
    for row in range(rows):
        y = second[row]
        inner = second[rows + row]
        g = second[2 * rows + row]
        x = first[row] if len(first) else y
        outer = first[rows + row] if len(first) else inner
        f = first[2 * rows + row] if len(first) else 0
        allowed = specs[3 * inner]
        steps = specs[3 * outer]
        step = 0
        counts[row] = 0
        if min(x, y) >> 52 > 0 and f and abs(f) == abs(g) and specs[3 * outer + 2]:
            needs[row] = difference_need(specs, pool, outer, f, inner, g, rooms[row])
            if needs[row] >= 0:
                if len(out):
                    out[written] = 2 * (x - 2) + (1 if f > 0 else 0)
                    out[written + 1] = 2 * (y - 1) + (1 if g > 0 else 0)
                    written += 2
                counts[row] = 1
                continue
        while step < steps and most >= 0:
            fit = steps_within(specs, pool, inner, g, rooms[row] - amount(specs, pool, outer, f, step), allowed)
            if fit == 0 and step == 0:
                counts[row] = -1
                break
            if fit < allowed:
                if len(out):
                    unless = short_of(specs, x, outer, f, step) if step else short_of(specs, y, inner, g, fit)
                    out[written] = unless
                    out[written + 1] = short_of(specs, y, inner, g, fit) if fit else unless
                    written += 2
                counts[row] += 1
                most -= 1
                allowed = fit
            if fit == 0:
                break
            spare = rooms[row] - amount(specs, pool, inner, g, fit - 1)
            step += 1
            if step < steps and amount(specs, pool, outer, f, step) <= spare:
                step = steps_within(specs, pool, outer, f, spare, steps)
