"""Timelines, as Python sees them."""

from __future__ import annotations

from functools import cached_property

from twodsl.api.immutability import Frozen
from twodsl.output.answers import TimelineAnswer


class Timeline(Frozen):
    """A solution drawn as a row for each member of a family. It prints as text, and a notebook shows the picture.

    >>> import twodsl
    >>> model = twodsl.parse("var start[1..2] in 0..9; start[1] + 4 <= start[2]")
    >>> model.timeline("start", length={1: 4, 2: 1}).svg[:4]
    '<svg'
    """

    _KEPT = ("svg", "_text", "_html")
    _answer: TimelineAnswer

    @cached_property
    def svg(self) -> str | None:
        """The picture as the text of an SVG file, or None when there is no solution."""
        return None if self._answer.solution is None else "".join(self._answer.svg())

    @cached_property
    def _html(self) -> str:
        from twodsl.output.notebooks import answer_html

        return self.svg or answer_html(self._answer)

    def _repr_svg_(self) -> str | None:
        return self.svg

    def __bool__(self) -> bool:
        """Say whether there is a solution to draw."""
        return self.svg is not None

    def __repr__(self) -> str:
        return f"<Timeline: {self._headline}>"
