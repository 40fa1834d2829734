"""What any search for the best solution gives."""

from __future__ import annotations

from typing import NamedTuple

from twodsl.data.values import Number


class Search(NamedTuple):
    solution: bytes
    least_cost: Number  # no solution costs less
    interrupted: bool = False
