"""Time limits, and reports of progress during long work."""

from __future__ import annotations

import numbers
import time
from collections.abc import Callable

from twodsl.base.errors import OutOfTime, fail


class Deadline:
    """The moment at which a time limit passes. With no limit, it never does."""

    def __init__(self, seconds: float | None) -> None:
        given: object = seconds
        if seconds is not None and not (isinstance(given, numbers.Real) and float(seconds) >= 0):
            raise fail("usage", f"a time limit is a number of seconds, not {seconds!r}")
        self._end = None if seconds is None else time.monotonic() + float(seconds)

    @property
    def is_set(self) -> bool:
        return self._end is not None

    @property
    def passed(self) -> bool:
        return self._end is not None and time.monotonic() >= self._end

    def check(self) -> None:
        """Raise `OutOfTime` if the deadline has passed."""
        if self.passed:
            raise OutOfTime


class Progress:
    """Passes reports to a listener, such as a terminal, and ends the work of compiling at a deadline."""

    def __init__(self, deadline: Deadline | None = None, listener: Callable[[str], None] | None = None) -> None:
        self.deadline, self.listener = deadline or Deadline(None), listener

    def report(self, message: str) -> None:
        if self.listener is not None:
            self.listener(message)

    def step(self, message: str) -> None:
        """Report between two pieces of long work, or stop if the deadline has passed."""
        self.deadline.check()
        self.report(message)

    def drop_deadline(self) -> None:
        """Let the rest of the work take as long as it needs, as the describing of an answer may."""
        self.deadline = Deadline(None)
