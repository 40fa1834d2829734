"""Notices `x in {...}`, which Python answers with a plain truth value without asking the expression."""

from __future__ import annotations

import sys
import threading
from opcode import opmap

from twodsl.api.calls import caller, warn
from twodsl.base.errors import fail, in_file

_CONTAINS = opmap["CONTAINS_OP"]
_latest = threading.local()  # its `place` is the file and line of the last such test
_MOST_LINES_APART = 3


def note_hashing() -> None:
    """Note the place if an expression is being hashed for an `in` test. Being hashed is its only sign of the test."""
    frame = sys._getframe(2)
    if frame.f_code.co_code[frame.f_lasti] == _CONTAINS:
        _latest.place = frame.f_code.co_filename, frame.f_lineno


def check_bare_truth(value: bool) -> None:
    """Warn if the call that is handed this plain truth value has such an `in` test among its arguments."""
    place, _latest.place = getattr(_latest, "place", None), None
    if place is None:
        return
    (test_file, test_line), (call_file, call_line) = place, caller()
    if test_file == call_file and 0 <= test_line - call_line <= _MOST_LINES_APART:
        message = f"this is a plain {value}: Python's `in` on a set or a dict does not look at a variable's values"
        help = "write `any_of(x == k for k in values)`, with `~` for `not in`"
        warn(in_file(fail("likely-slip", message, help=help), test_file, test_line))
