"""Notices `x in {...}`, which Python answers with a plain truth value without asking the expression."""

from __future__ import annotations

import sys
import threading
from opcode import opmap

from twodsl.api.calls import caller, warn
from twodsl.base.errors import fail, in_file

_CONTAINS = opmap["CONTAINS_OP"]
_latest = threading.local()


def note_hashing() -> None:
    """Called as an expression is hashed, which is all that it sees of such a test."""
    frame = sys._getframe(2)
    if frame.f_code.co_code[frame.f_lasti] == _CONTAINS:
        _latest.place = frame.f_code.co_filename, frame.f_lineno


def check_bare_truth(value: bool) -> None:
    """Warn if the call that is handed this truth value holds such a test."""
    place, _latest.place = getattr(_latest, "place", None), None
    if place is not None and place[0] == (here := caller())[0] and 0 <= place[1] - here[1] <= 3:
        message = f"this is a plain {value}: Python's `in` on a set or a dict does not look at a variable's values"
        warn(
            in_file(
                fail("likely-slip", message, help="write `any_of(x == k for k in values)`, with `~` for `not in`"),
                *place,
            )
        )
