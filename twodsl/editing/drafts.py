"""Compiles a model as far as it goes, so that the lines without faults can still be asked about."""

from __future__ import annotations

from functools import cached_property

from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.problem import Problem
from twodsl.base.environment import Environment, Options
from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.base.progress import Deadline, Progress
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.parameters import Parameters
from twodsl.compiler.statements.runner import run_leniently
from twodsl.editing.documents import Document


class Draft:
    """A document compiled as far as it goes, within `seconds`. If time runs out, `is_whole` is false.

    The paths of its data files start from the working folder.
    """

    def __init__(self, document: Document, seconds: float | None, *, encodes_eagerly: bool = False) -> None:
        self.document, self.deadline = document, Deadline(seconds)
        self.env = Environment(Options(encodes_eagerly=encodes_eagerly), Progress(self.deadline))
        self.program, self.errors, self.is_whole = Program(self.env), list[TwodslError](), True
        try:
            self.errors = run_leniently(self.program, document.passage, Parameters({}, ""))
        except OutOfTime:
            self.is_whole = False
        self.env.progress.drop_deadline()  # describing what has been found is never cut short

    @cached_property
    def problem(self) -> Problem | None:
        """The problem to solve, or None unless all of the document compiles."""
        return problem_of(self.program, self.deadline) if self.is_whole and not self.errors else None
