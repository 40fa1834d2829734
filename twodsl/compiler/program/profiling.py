"""Measures which lines of a model take the longest to compile."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from twodsl.base.errors import printable
from twodsl.base.progress import Progress
from twodsl.compiler.store.formula import Formula

_SHOWN = 5
_KEPT_FALLBACKS = 100


class LineCost(NamedTuple):
    """The time that some lines took to compile, and the clauses that they made."""

    seconds: float
    clauses: int
    place: str

    def __str__(self) -> str:
        return f"{self.seconds:7.3f} s {self.clauses:13,} clauses  {printable(self.place)}"


class Fallback(NamedTuple):
    """Lines that were to share a parse, and were taken back to be parsed in smaller groups."""

    place: str
    cause: Exception


def _place(file: str, lines: range) -> str:
    return f"{file}:{lines[0]}-{lines[-1]}" if len(lines) > 1 else f"{file}:{lines[0]}"


class Profile:
    """The costliest lines so far, and the places where sharing a parse failed."""

    def __init__(self) -> None:
        self._costs: list[LineCost] = []
        self.fallbacks: list[Fallback] = []  # the first few

    def note_fallback(self, file: str, lines: range, cause: Exception) -> None:
        if len(self.fallbacks) < _KEPT_FALLBACKS:
            cause.__context__ = None  # which would keep the batches alive, as the traceback would
            self.fallbacks.append(Fallback(_place(file, lines), cause.with_traceback(None)))

    @contextmanager
    def of(self, file: str, lines: range, formula: Formula, progress: Progress) -> Iterator[None]:
        """Measure the compiling of some lines, and report them as progress."""
        place = _place(file, lines)
        progress.reached = file, lines[0]
        progress.step(place)
        started, clauses = time.perf_counter(), len(formula)
        yield
        seconds, clauses = time.perf_counter() - started, len(formula) - clauses
        if self._costs and self._costs[-1].place == place:  # statements of one line
            earlier = self._costs.pop()
            seconds, clauses = seconds + earlier.seconds, clauses + earlier.clauses
        if len(self._costs) > 20 * _SHOWN:
            self._costs = self.costliest()
        self._costs.append(LineCost(seconds, clauses, place))

    def costliest(self) -> list[LineCost]:
        """Return the few lines that took the longest, the slowest first."""
        return sorted(self._costs, reverse=True)[:_SHOWN]
