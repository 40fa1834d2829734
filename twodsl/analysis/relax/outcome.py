"""What a search for the least that must give way is told, and what it finds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from twodsl.compiler.store.provenance import Provenance, Source
from twodsl.data.values import Number
from twodsl.engine.solutions import Solution

if TYPE_CHECKING:
    from twodsl.analysis.optimise.optimum import Optimum

Giving: TypeAlias = Mapping[Source, Sequence[int] | None]  # some passes of each source, or None for all of them


class Relaxed(NamedTuple):
    """A solution of all the constraints but those that were given up, none of which could be put back alone.

    `cost` is their number, or else the total by which they are stretched. No other choice costs less than `bound`.
    """

    solution: Solution
    given_up: Sequence[Provenance]  # in the order of their statements and passes
    cost: Number
    bound: Number
    optimum: Optimum | None = None  # of the model's own objective, which breaks ties
    interrupted: bool = False
