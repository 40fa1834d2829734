"""Time limits, and reports of progress during long work."""

from __future__ import annotations

import numbers
import time
from collections.abc import Callable
from typing import TypeVar

from twodsl.base.errors import OutOfTime, fail, in_file

T = TypeVar("T")

_GRACE_SECONDS = 0.4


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

    def with_grace(self) -> Deadline:
        """Return a deadline a moment after this one, or after now if that is later, for work worth finishing."""
        return self if self._end is None else Deadline(max(0.0, self._end - time.monotonic()) + _GRACE_SECONDS)

    def share(self, fraction: float) -> Deadline:
        """Return the deadline for a fraction of the time that is left."""
        return self if self._end is None else Deadline(max(0.0, self._end - time.monotonic()) * fraction)

    def check(self) -> None:
        """Raise `OutOfTime` if the deadline has passed."""
        if self.passed:
            raise OutOfTime

    def enforce(self, work: Callable[[], T]) -> T:
        """Return `work()`, or interrupt it and raise `OutOfTime`. What it was building must then be thrown away."""
        if not self.is_set:
            return work()
        from twodsl.base.alarm import run_until

        return run_until(lambda: self.passed, work)


class Progress:
    """Passes reports to a listener, such as a terminal, and ends the work of compiling at a deadline."""

    def __init__(self, deadline: Deadline | None = None, listener: Callable[[str], None] | None = None) -> None:
        self.deadline, self.listener = deadline or Deadline(None), listener
        self.reached: tuple[str, int] | None = None  # the file and the line that are being read or compiled

    def compiling(self, work: Callable[[], T]) -> T:
        """Return `work()`, or stop it at the deadline with an error that says which line it had reached."""
        try:
            return self.deadline.enforce(work)
        except OutOfTime as error:
            raise (in_file(error, *self.reached) if self.reached else error) from None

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
