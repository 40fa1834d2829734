"""What any search for the best solution gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from twodsl.analysis.problem import Problem
from twodsl.compiler.store.provenance import Source
from twodsl.data.values import Number
from twodsl.engine.solutions import Solution


class Search(NamedTuple):
    """Of one level, or of several in a row."""

    method: str
    solution: Solution
    least_costs: Sequence[Number]  # no solution costs less
    best: Callable[[Source], Problem]  # once they are reached: the problem kept to those costs, with an origin for that
    interrupted: bool = False
