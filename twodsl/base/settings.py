"""Size limits, and what else every stage needs to know about the current run."""

from __future__ import annotations

import numbers
import time
from collections.abc import Callable, Iterable

from twodsl.base.errors import OutOfTime, Span, TooMany, TwodslError, at_span, fail
from twodsl.base.shortcuts import shortcuts

MAX_NESTING = 100
MAX_BRACKETS = 5_000
MAX_DIGITS = 1_000
MOST_IN_A_RANGE = 10**15 + 1  # so that 0..10**15 fits
MAX_INTEGER_BITS = (10**MAX_DIGITS).bit_length()

_SIZE_LIMITS = {
    "variables": 100_000_000,
    "clauses": 400_000_000,
    "loop passes": 1_000_000_000,
    "items in a list": 100_000_000,
    "values in a domain": 10_000_000,
    "bytes in a model or table": 2**30,
    "bytes of excess when unpacked": 2**28,
}
# The kernels hold literals and edge positions in 32 bits, two for each variable or clause.
_ENGINE_CAPACITY = {"variables": 1_000_000_000, "clauses": 1_000_000_000}


def _is_real(value: object) -> bool:
    return isinstance(value, numbers.Real)


class Settings:
    """Options for one model, and the warnings met while building it."""

    def __init__(self, encoding: str | None = None, scale_limits: float = 1, general: bool = False) -> None:
        if not _is_real(scale_limits) or not 0 < float(scale_limits) <= 1e9:
            raise fail("usage", f"the limits can be scaled by a positive number, not by {scale_limits!r}")
        self.encoding = encoding
        self.limits = {
            what: min(int(limit * float(scale_limits)), _ENGINE_CAPACITY.get(what, 2**62))
            for what, limit in _SIZE_LIMITS.items()
        }
        self.is_general = bool(general)  # whether what does not fit 2-SAT goes to CP-SAT
        self.wide_from: int | None = shortcuts().lazy_encoding_from  # None to write out every range
        self.warnings: list[TwodslError] = []
        self.notes: list[TwodslError] = []  # worth saying, but no fault of the input
        self.warned: dict[object, None] = {}
        self.doubtful_indices: dict[object, TwodslError] = {}  # cells, with the warning for using one as an index
        self.decimal_spellings: dict[str, str] = {}  # the first cell met for each decimal
        self.has_data = False
        self.files_sought: list[str] = []
        self.on_progress: Callable[[str], None] | None = None
        self.deadline = Deadline(None)

    def check(self, what: str, size: int, span: Span | None = None) -> None:
        limit = self.limits[what]
        if size > limit:
            movable = size <= _ENGINE_CAPACITY.get(what, 2**62)
            amount = f"{size:,}" if size < 10**24 else "more than 10**24"
            error = TooMany(
                "limit",
                f"this needs {amount} {what}; the limit is {limit:,}",
                help="if that is intended, raise the limits with --scale-limits (scale_limits= in Python)"
                if movable
                else "make the problem smaller: this is beyond what the engine can number",
            )
            raise at_span(error, span)

    def warn(self, warning: TwodslError) -> None:
        """Keep a warning once, however often a loop passes it."""
        identity = warning.message, warning.file, warning.line, warning.column
        if identity not in self.warned:
            self.warned[identity] = None
            self.warnings.append(warning)

    def check_indices(self, parts: Iterable[object]) -> None:
        for part in filter(self.doubtful_indices.__contains__, parts) if self.doubtful_indices else ():
            self.warn(self.doubtful_indices[part])

    def progress(self, message: str) -> None:
        """Called between pieces of long work: report, and stop if time is up."""
        self.deadline.check()
        if self.on_progress is not None:
            self.on_progress(message)


class Deadline:
    def __init__(self, seconds: float | None) -> None:
        if seconds is not None and not (_is_real(seconds) and float(seconds) >= 0):
            raise fail("usage", f"a time limit is a number of seconds, not {seconds!r}")
        self._end = None if seconds is None else time.monotonic() + float(seconds)

    @property
    def is_set(self) -> bool:
        return self._end is not None

    @property
    def passed(self) -> bool:
        return self._end is not None and time.monotonic() >= self._end

    def check(self) -> None:
        if self.passed:
            raise OutOfTime


def too_deep(span: Span | None = None) -> TwodslError:
    return fail("limit", f"this is nested more than {MAX_NESTING} levels deep", span, "write it in parts")


def too_many_digits(span: Span | None = None) -> TwodslError:
    return fail("limit", f"this number would have more than {MAX_DIGITS:,} digits", span)


def out_of_memory() -> TwodslError:
    return fail(
        "out-of-memory",
        "there is not enough memory for this problem",
        help="make it smaller, or run it where there is more memory",
    )
