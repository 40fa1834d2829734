"""The sizes beyond which a model is refused, and the errors that say so."""

from __future__ import annotations

import numbers
from collections.abc import Mapping

from twodsl.base.errors import Span, TooMany, TwodslError, at_span, fail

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
    "bytes of excess when unpacked": 2**28,  # beyond `decoding.PLAUSIBLE_PACKING` times the packed size
}
# The kernels hold literals and edge positions in 32 bits, two for each variable or clause.
_ENGINE_CAPACITY = {"variables": 1_000_000_000, "clauses": 1_000_000_000}
_LARGEST_FACTOR = 10**9


class Limits:
    """The most that a model may have of each thing, such as "clauses". It never changes."""

    def __init__(self, sizes: Mapping[str, int] = _SIZE_LIMITS) -> None:
        self.sizes = sizes

    @staticmethod
    def scaled(factor: object) -> Limits:
        """Return the usual limits times a factor, as far as the engine can number them."""
        if not isinstance(factor, numbers.Real) or not 0 < float(factor) <= _LARGEST_FACTOR:
            raise fail("usage", f"the limits can be scaled by a positive number, not by {factor!r}")
        return Limits({what: min(int(limit * float(factor)), _capacity(what)) for what, limit in _SIZE_LIMITS.items()})

    def __getitem__(self, what: str) -> int:
        return self.sizes[what]

    def check(self, what: str, size: int, span: Span | None = None) -> None:
        """Raise an error that names the limit, if `size` is beyond it."""
        limit = self.sizes[what]
        if size <= limit:
            return
        amount = f"{size:,}" if size < 10**24 else "more than 10**24"
        factor = -(-size // _SIZE_LIMITS[what])
        # Going through the values of a domain takes a bit for each.
        if size <= _capacity("variables" if what == "values in a domain" else what) and factor <= _LARGEST_FACTOR:
            option = f"--scale-limits {factor} or more (scale_limits={factor} in Python)"
            help = f"if that is intended, and there is the memory for it, raise the limits with {option}"
        else:
            help = "make the problem smaller: this is beyond what the engine can number"
        raise at_span(TooMany("limit", f"this needs {amount} {what}; the limit is {limit:,}", help=help), span)


def _capacity(what: str) -> int:
    """Return the most of something that the engine can number, however the limits are scaled."""
    return _ENGINE_CAPACITY.get(what, 2**62)


def too_deep(span: Span | None = None) -> TwodslError:
    help = "give many operands to one call, such as `sum(...)`, and not to one call or bracket inside another"
    return fail("limit", f"this is nested more than {MAX_NESTING} levels deep", span, help)


def too_many_digits(span: Span | None = None) -> TwodslError:
    return fail("limit", f"this number would have more than {MAX_DIGITS:,} digits", span)


def out_of_memory() -> TwodslError:
    return fail(
        "out-of-memory",
        "there is not enough memory for this problem",
        help="make it smaller, or run it where there is more memory",
    )
