"""Compiles a model as far as it goes, so that the lines without faults can still be asked about."""

from __future__ import annotations

from functools import cached_property

from twodsl.analysis.problem import Problem
from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.base.settings import Deadline, Settings
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.parameters import Parameters
from twodsl.compiler.statements.runner import run_leniently
from twodsl.editing.documents import Document
from twodsl.questions import asking


class Draft:
    """Its paths start from the working folder. Where time runs out, it is not `is_whole`."""

    def __init__(self, document: Document, seconds: float | None, *, written_out: bool = False) -> None:
        self.document, self.settings = document, Settings()
        if written_out:
            self.settings.wide_from = None
        self.settings.deadline = self.deadline = Deadline(seconds)
        self.program, self.errors, self.is_whole = Program(self.settings), list[TwodslError](), True
        try:
            self.errors = run_leniently(self.program, document.passage, Parameters({}, ""))
        except OutOfTime:
            self.is_whole = False
        self.settings.deadline = Deadline(None)  # describing what has been found is never cut short

    @cached_property
    def problem(self) -> Problem | None:
        """None unless all of it compiles."""
        return asking.problem_of(self.program, self.deadline) if self.is_whole and not self.errors else None
