"""Does what every public call needs: finds the caller's line, issues warnings, and reports running out of memory."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from twodsl.base.environment import Environment
from twodsl.base.errors import TwodslError, TwodslWarning, at_span, render
from twodsl.base.limits import out_of_memory, too_deep
from twodsl.compiler.store.ready_terms import span_of

_PASSED_THROUGH = ("twodsl.", "contextlib", "numpy.", "pandas.")  # the modules between a user's line and an error


class MisuseError(TwodslError, TypeError):
    """An error that is raised where Python code would expect a TypeError."""


class MissingError(TwodslError, KeyError):
    """An error that is raised where Python code would expect a KeyError."""


def _outside_frame() -> tuple[str, int, int]:
    """Return the file and line of the nearest frame outside this package, and how many frames up it is."""
    frame, depth = sys._getframe(1), 0
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_PASSED_THROUGH):
        frame, depth = frame.f_back, depth + 1
    return frame.f_code.co_filename, frame.f_lineno, depth


def caller() -> tuple[str, int]:
    """Return the file and line of the nearest Python code outside this package."""
    return _outside_frame()[:2]


def located(error: TwodslError) -> TwodslError:
    """Return the error, placed at the caller's line if it has no place yet."""
    return at_span(error, span_of(caller()))


@contextmanager
def public_call(env: Environment, *, locate: bool = True) -> Iterator[None]:
    """Wrap a public call, so that its errors point at the caller and its warnings are issued when it succeeds.

    Running out of memory or of stack becomes a `TwodslError`. With `locate` false, errors are not given a place.
    """
    try:
        yield
    except TwodslError as error:
        raise (located(error) if locate else error) from None
    except MemoryError:
        raise out_of_memory() from None
    except RecursionError:
        raise too_deep() from None
    finally:
        pending = env.diagnostics.take_all()
    for warning in pending:
        warn(warning)


def issue_warnings(env: Environment) -> None:
    """Issue the warnings met so far. Where the caller has made them errors, this raises the first."""
    for warning in env.diagnostics.take_all():
        warn(warning)


def warn(warning: TwodslError) -> None:
    warnings.warn(render(warning, "warning"), TwodslWarning, stacklevel=_outside_frame()[2] + 1)
