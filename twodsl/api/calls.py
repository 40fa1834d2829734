"""What happens at the edge of every public call: the caller's place, warnings, and running out of room."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from twodsl.base.environment import Environment
from twodsl.base.errors import TwodslError, TwodslWarning, at_span, render
from twodsl.base.limits import out_of_memory, too_deep
from twodsl.compiler.store.ready_terms import span_of


class MisuseError(TwodslError, TypeError):
    """Raised where Python code would expect a TypeError."""


class MissingError(TwodslError, KeyError):
    """Raised where Python code would expect a KeyError."""


def _outside() -> tuple[str, int, int]:
    frame, depth = sys._getframe(1), 0
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("twodsl.", "contextlib")):
        frame, depth = frame.f_back, depth + 1
    return frame.f_code.co_filename, frame.f_lineno, depth


def caller() -> tuple[str, int]:
    """The nearest line of Python outside this package."""
    return _outside()[:2]


def located(error: TwodslError) -> TwodslError:
    return at_span(error, span_of(caller()))


@contextmanager
def public_call(env: Environment, *, locate: bool = True) -> Iterator[None]:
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
    warnings.warn(render(warning, "warning"), TwodslWarning, stacklevel=_outside()[2] + 1)
