"""What any search for the best solution gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from twodsl.analysis.problem import Problem
from twodsl.compiler.store.provenance import Source
from twodsl.data.values import Number
from twodsl.engine.solutions import Solution


class Search(NamedTuple):
    """The outcome of minimising the cost of one priority, or of several in a row.

    A *cost* is the objective's value, negated if that is to be maximised, so that lower is always better.
    """

    method: str
    solution: Solution
    least_costs: Sequence[Number]  # for each priority; no solution costs less
    best: Callable[[Source], Problem]  # the problem kept to the costs of `solution`, by constraints from that source
    interrupted: bool = False  # if so, `best` may rule nothing out
