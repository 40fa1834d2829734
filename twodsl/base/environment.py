"""What every stage needs to know of the model that it works on, in parts that each have one job."""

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
    allows_general: bool = False  # whether CP-SAT may have what does not fit; the model's text can also allow it
    encodes_eagerly: bool = False  # whether even the longest range gets a Boolean for each value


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
    """What the readers have noticed in the model's data, which later statements are checked against."""

    def __init__(self) -> None:
        self.has_data = False
        self.doubtful_indices: dict[object, TwodslError] = {}  # cells, with the warning for using one as an index
        self.decimal_spellings: dict[str, str] = {}  # the first cell that was met for each decimal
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
    """Holds the options of one model, with the places where its compilation reports."""

    def __init__(self, options: Options | None = None, progress: Progress | None = None) -> None:
        self.options, self.progress = options or Options(), progress or Progress()
        self.limits = self.options.limits
        self.diagnostics, self.data_log = Diagnostics(), DataLog()

    def under(self, options: Options, progress: Progress | None = None) -> Environment:
        """Return an environment with other options that reports to the same places."""
        other = Environment(options, progress or self.progress)
        other.diagnostics, other.data_log = self.diagnostics, self.data_log
        return other
