"""Defines a step of the reasoning in a conflict."""

from __future__ import annotations

from typing import NamedTuple

from twodsl.expressions.phrases import Bound


class ReasoningStep(NamedTuple):
    """One step of the reasoning: by a constraint, the conclusion follows from the premise.

    A step with no constraint is a supposition. One with no conclusion says that the constraint can never hold.
    """

    constraint: int | None
    premise: Bound | None
    conclusion: Bound | None
    from_range: bool = False  # the premise is just the variable's declared range
    in_circle: bool = False  # it holds as well with both bounds moved on by any amount
