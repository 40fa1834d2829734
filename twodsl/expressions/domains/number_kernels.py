# cython: infer_types=True
"""Kernel: reads the values of numeric domains, and writes the clauses of linear inequalities over them, row by row.

`specs` has three entries for each domain: its size; its first value, or where its values start in `pool`; and the
distance between its values, which is 0 for a domain that is in `pool`. Callers rule out overflow, and pass only domains
that exist.

The *steps* of a variable with a factor are its values, counted from the one at which `factor * value` is least. So
step 0 of `-x` is the highest value of x. The *room* is the constant on the right of `f * x + g * y <= room`.
"""

from __future__ import annotations

from twodsl.base.buffers import Longs


def number_at(specs: Longs, pool: Longs, domain: int, position: int) -> int:
    if specs[3 * domain + 2]:
        return specs[3 * domain + 1] + position * specs[3 * domain + 2]
    return pool[specs[3 * domain + 1] + position]


def read_numbers(specs: Longs, pool: Longs, domains: Longs, positions: Longs, out: Longs) -> bool:
    """Put the value at each row's position in `out`, and say whether every position is within its domain."""
    for row in range(len(out)):
        if not 0 <= positions[row] < specs[3 * domains[row]]:
            return False
        out[row] = number_at(specs, pool, domains[row], positions[row])
    return True


def contribution(specs: Longs, pool: Longs, domain: int, factor: int, step: int) -> int:
    """Return `factor * value` at a step."""
    return factor * number_at(specs, pool, domain, step if factor >= 0 else specs[3 * domain] - 1 - step)


def steps_within(specs: Longs, pool: Longs, domain: int, factor: int, room: int, most: int) -> int:
    """Return how many of the first `most` steps contribute no more than `room`.

    This is a galloping search down from `most`, so it is quickest when nearly all do.
    """
    low = most
    stride = 1
    while low > 0 and contribution(specs, pool, domain, factor, low - 1) > room:
        most = low - 1
        low = max(low - stride, 0)
        stride *= 2
    while low < most:
        middle = (low + most + 1) // 2
        if contribution(specs, pool, domain, factor, middle - 1) <= room:
            low = middle
        else:
            most = middle - 1
    return low


def before_step(specs: Longs, address: int, domain: int, factor: int, step: int) -> int:
    """Return the literal that says that a variable has not reached a step, which must not be the first."""
    return 2 * (address + step - 1) + 1 if factor >= 0 else 2 * (address + specs[3 * domain] - 1 - step)


def difference_limit(specs: Longs, pool: Longs, outer: int, f: int, inner: int, g: int, room: int) -> int:
    """Return the limit of the difference constraint that says `f * x + g * y <= room`, or -1 if bounds say it all.

    `outer` and `inner` are the domains of `x` and `y`, both ranges, and `abs(f) == abs(g)`. The constraint says that
    two heights, each measured from its variable's last step, add up to more than the limit; see `engine.literals`.
    """
    spare = room - contribution(specs, pool, outer, f, 0) - contribution(specs, pool, inner, g, 0)
    if spare < 0:
        return -1
    spare //= abs(f)
    first = specs[3 * outer + 2]
    second = specs[3 * inner + 2]
    first_span = (specs[3 * outer] - 1) * first
    second_span = (specs[3 * inner] - 1) * second
    if min(first_span, spare - spare % first) + min(second_span, spare - spare % second) <= spare:
        return -1
    while second:  # Euclid's algorithm leaves the greatest common divisor of the two strides in `first`
        first, second = second, first % second
    return first_span + second_span - (spare - spare % first) - 1


def staircases(
    specs: Longs,
    pool: Longs,
    first: Longs,
    second: Longs,
    rooms: Longs,
    counts: Longs,
    limits: Longs,
    out: Longs,
    most: int,
) -> None:
    """Write the clauses of `f * x + g * y <= room` on each row, in the order encoding.

    The pairs of steps that fit lie under a staircase, and each of its corners is one clause: "x is before this step, or
    y is before that one". The time is linear in the clauses, with a logarithmic factor.

    `first` and `second` hold the addresses of all rows, then their domains, then their factors; `first` is empty when
    there is one variable. `counts` gets each row's number of clauses, or -1 if it can never hold. The clauses go to
    `out`, unless that is empty. It stops once there are more than `most`.

    An address from 2**52 up is the dummy address of a lazily encoded variable (see `lowering.clauses.stand_ins`). Two
    of those, over ranges and with factors of one size, make one difference constraint, whose limit goes to `limits`.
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
        allowed = specs[3 * inner]  # how many steps of y the clauses so far leave
        steps = specs[3 * outer]
        step = 0
        counts[row] = 0
        if min(x, y) >> 52 > 0 and f and abs(f) == abs(g) and specs[3 * outer + 2] and specs[3 * inner + 2]:
            limits[row] = difference_limit(specs, pool, outer, f, inner, g, rooms[row])
            if limits[row] >= 0:
                if len(out):  # the thresholds -2 and -1 mark the ends of a difference constraint
                    out[written] = 2 * (x - 2) + (1 if f > 0 else 0)
                    out[written + 1] = 2 * (y - 1) + (1 if g > 0 else 0)
                    written += 2
                counts[row] = 1
                continue
        while step < steps and most >= 0:
            fit = steps_within(specs, pool, inner, g, rooms[row] - contribution(specs, pool, outer, f, step), allowed)
            if fit == 0 and step == 0:
                counts[row] = -1
                break
            if fit < allowed:
                if len(out):
                    unless = before_step(specs, x, outer, f, step) if step else before_step(specs, y, inner, g, fit)
                    out[written] = unless
                    out[written + 1] = before_step(specs, y, inner, g, fit) if fit else unless
                    written += 2
                counts[row] += 1
                most -= 1
                allowed = fit
            if fit == 0:
                break
            # Skip to the next step of x that leaves less room for y.
            spare = rooms[row] - contribution(specs, pool, inner, g, fit - 1)
            step += 1
            if step < steps and contribution(specs, pool, outer, f, step) <= spare:
                step = steps_within(specs, pool, outer, f, spare, steps)
