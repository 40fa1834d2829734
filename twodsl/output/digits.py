"""A kernel that writes literals as DIMACS numbers, in ASCII."""

from __future__ import annotations

from twodsl.base.buffers import Bytes, Ints


def put_number(out: Bytes, at: int, number: int, negative: bool) -> int:
    """Write a number above 0, a minus before it if `negative`, and a space: at most 12 bytes. Return where they end."""
    out[at] = 45  # "-", which a digit overwrites unless it is wanted
    at += negative
    rest = number
    while rest:
        rest //= 10
        at += 1
    out[at] = 32  # " "
    position = at
    while number:
        position -= 1
        out[position] = 48 + number % 10  # from "0"
        number //= 10
    return at + 1


def put_values(bits: bytes, start: int, stop: int, out: Bytes) -> int:
    """Write `v` lines for some bits, ten to a line, and return their length. `out` needs 14 bytes for each bit."""
    at = 0
    for first in range(start, stop, 10):
        out[at] = 118  # "v"
        out[at + 1] = 32
        at += 2
        for bit in range(first, min(first + 10, stop)):
            at = put_number(out, at, bit, not bits[bit])
        out[at - 1] = 10  # a line end, over the last space
    return at


def put_clauses(clauses: Ints, start: int, stop: int, out: Bytes) -> int:
    """Write a line for each of some clauses, and return their length. `out` needs 26 bytes for each clause."""
    at = 0
    for clause in range(start, stop):
        for position in range(2 * clause, 2 * clause + 2):
            if clauses[position] > 1:  # bit 0 is only a constant
                at = put_number(out, at, clauses[position] >> 1, clauses[position] & 1 == 1)
        out[at] = 48  # "0"
        out[at + 1] = 10
        at += 2
    return at
