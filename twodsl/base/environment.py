"""What every stage shares while it works on a model: the options, the warnings, and what was noticed in the data."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from twodsl.base.checkpoints import Undo, truncating_undo
from twodsl.base.errors import TwodslError
from twodsl.base.limits import Limits
from twodsl.base.progress import Progress


class Options(NamedTuple):
    """What the user chose when the model was made."""

    limits: Limits = Limits()
    encoding: str | None = None  # of files that have no byte-order mark
    allows_general: bool = False  # whether what is beyond 2-SAT may go to CP-SAT; a model can also allow that
    encodes_eagerly: bool = False  # whether even the longest range gets a bit for each threshold


class Diagnostics:
    """The warnings and notes that have yet to be shown."""

    def __init__(self) -> None:
        self.warnings: list[TwodslError] = []
        self.notes: list[TwodslError] = []  # worth saying, but no fault of the input
        self.warned: dict[object, None] = {}  # the message and place of every warning so far

    def warn(self, warning: TwodslError) -> None:
        """Keep a warning once, however often a loop passes it."""
        identity = warning.message, warning.file, warning.line, warning.column
        if identity not in self.warned:
            self.warned[identity] = None
            self.warnings.append(warning)

    def take_all(self) -> list[TwodslError]:
        """Return the warnings and then the notes, and forget them."""
        pending = [*self.warnings, *self.notes]
        self.warnings.clear()
        self.notes.clear()
        return pending

    def checkpoint(self) -> Undo:
        """Return a function that lets the warnings given since this call be given again.

        The warnings themselves stay, since they may explain why the change failed.
        """
        return truncating_undo(self.warned)


class DataLog:
    """What the readers have noticed in the model's data, which later statements are checked against.

    A cell is *doubtful* if it is harmless until it is used as an index: a spreadsheet's `#N/A`, or `1.10` where
    another cell has `1.1`.
    """

    def __init__(self) -> None:
        self.has_data = False  # whether there has been a `data` statement, or a `param` was given from Python
        self.has_midnights = False  # whether Python has declared a variable over whole days that are not dates
        self.doubtful_indices: dict[object, TwodslError] = {}  # the warning for each doubtful cell, by its value
        self.decimal_spellings: dict[str, str] = {}  # each decimal's first spelling, by its text without final zeros
        self.files_sought: list[str] = []  # also by changes that failed, so that an editor can watch for them

    def warn_of_doubtful(self, indices: Iterable[object], diagnostics: Diagnostics) -> None:
        """Give the warning of each doubtful cell that is among some indices."""
        if self.doubtful_indices:
            for index in filter(self.doubtful_indices.__contains__, indices):
                diagnostics.warn(self.doubtful_indices[index])

    def checkpoint(self) -> Undo:
        shrink, had_data = truncating_undo(self.doubtful_indices, self.decimal_spellings), self.has_data

        def undo() -> None:
            shrink()
            self.has_data = had_data

        return undo


class Environment:
    """Holds the options of one model, and the objects that collect its warnings, its data log and its progress."""

    def __init__(self, options: Options | None = None, progress: Progress | None = None) -> None:
        self.options, self.progress = options or Options(), progress or Progress()
        self.limits = self.options.limits
        self.diagnostics, self.data_log = Diagnostics(), DataLog()

    def under(self, options: Options, progress: Progress | None = None) -> Environment:
        """Return an environment with other options, which shares this one's warnings and data log."""
        other = Environment(options, progress or self.progress)
        other.diagnostics, other.data_log = self.diagnostics, self.data_log
        return other
