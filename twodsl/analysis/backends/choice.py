"""The one place where a problem's back end is chosen."""

from __future__ import annotations

from twodsl.analysis.backends.implications import ImplicationBackend
from twodsl.analysis.problem import Contents, Problem
from twodsl.base.progress import Deadline
from twodsl.compiler.program.program import Program


def problem_of(program: Program, deadline: Deadline | None = None, *, propagates: bool | None = None) -> Problem:
    """Return the problem that a program states now."""
    problem = _with_backend(Contents.of(program, propagates=propagates))
    problem.deadline = deadline or Deadline(None)
    return problem


def _with_backend(contents: Contents) -> Problem:
    """Give some contents their back end. Those that most models do without are imported only when chosen."""
    if contents.has_residuals:
        from twodsl.analysis.backends.cpsat import CpSatBackend

        return CpSatBackend(contents, _with_backend)
    if contents.has_lazy_variables:
        from twodsl.analysis.backends.bounds import BoundsBackend

        return BoundsBackend(contents, _with_backend)
    return ImplicationBackend(contents, _with_backend)
