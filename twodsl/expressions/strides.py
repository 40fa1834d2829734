"""Kernel: columns of addresses, made from columns of indices and compared."""

from __future__ import annotations

from typing import Any

from twodsl.base.buffers import Ints


def add_steps(totals: Ints, column: Any, first: int, count: int, stride: int) -> bool:
    """Add to each total `stride` times its index's distance from `first`; false unless all are on the axis."""
    lowest: Any = first
    beyond: Any = first + count
    for row, index in enumerate(column):
        if type(index) is not int or index < lowest or index >= beyond or row >= len(totals):
            return False
        step = index
        totals[row] += (step - first) * stride
    return True


def ever_equal(left: Ints, right: Ints) -> bool:
    matches = 0
    for row in range(min(len(left), len(right))):
        matches += left[row] == right[row]
    return matches > 0
