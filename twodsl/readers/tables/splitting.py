# cython: infer_types=True
"""Kernel: reads the regular rows of a table a column at a time, with no Python object for a row or a number.

A row is *regular* if it is one line with the expected number of cells, not all blank, and has no quotes but the pairs
that enclose whole cells.

Characters are written as their codes: 10 is a line feed, 32 a space, 34 a quote, 45 a minus, and 48 to 57 the digits.
"""

from __future__ import annotations

from twodsl.base.buffers import Ints, Longs


def find_cells(text: str, separator: int, width: int, edges: Ints, lines: Longs, first_line: int) -> int:
    """Write where each cell starts and stops to `edges`, and each row's line to `lines`. Return the number of rows.

    The result is -1 unless each line is empty or a regular row of `width` cells. `text` must end in a line feed, and
    `edges` needs two entries for each cell of each line.
    """
    position = rows = at = 0
    line = first_line
    while position < len(text):
        if ord(text[position]) == 10:
            position += 1
            line += 1
            continue
        is_filled = False
        for cell in range(width):
            while ord(text[position]) == 32:
                position += 1
            is_quoted = ord(text[position]) == 34
            position += is_quoted
            edges[at] = position
            code = ord(text[position])
            while code != 10 and code != 34 and (is_quoted or code != separator):
                # These characters are certainly not spaces.
                is_filled = is_filled or 32 < code < 127 or code > 0x3000 or 0xC0 <= code < 0x1680
                position += 1
                code = ord(text[position])
            edges[at + 1] = position
            at += 2
            if is_quoted != (code == 34):
                return -1
            position += is_quoted
            if ord(text[position]) != (10 if cell == width - 1 else separator):
                return -1
            position += 1
        if not is_filled:
            return -1
        lines[rows] = line
        rows += 1
        line += 1
    return rows


def read_wholes(text: str, edges: Ints, column: int, width: int, out: Longs) -> bool:
    """Write a column's numbers to `out`, and say whether each cell is a whole number, spelled as it prints."""
    for row in range(len(out)):
        start, stop = edges[2 * (row * width + column)], edges[2 * (row * width + column) + 1]
        is_negative = ord(text[start]) == 45
        start += is_negative
        if not 0 < stop - start <= 18 or (ord(text[start]) == 48 and (is_negative or stop - start > 1)):
            return False
        number = 0
        for position in range(start, stop):
            code = ord(text[position])
            if not 48 <= code <= 57:
                return False
            number = 10 * number + code - 48
        out[row] = -number if is_negative else number
    return True


def read_texts(text: str, edges: Ints, column: int, width: int, known: dict[str, int], out: Longs) -> None:
    """Write a code for each cell of a column to `out`: the one in `known`, or else the next, which is added there."""
    for row in range(len(out)):
        cell = text[edges[2 * (row * width + column)] : edges[2 * (row * width + column) + 1]]
        out[row] = known.setdefault(cell, len(known))
