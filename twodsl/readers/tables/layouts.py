"""Describes what a `data` statement asks of its file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

CellKind: TypeAlias = Literal["text", "number", "truth", "date", "time"]
CELL_KINDS: Sequence[CellKind] = ("text", "number", "truth", "date", "time")


class Heading(NamedTuple):
    """One column that a `data` statement asks for."""

    name: str  # in the model; `_` skips a column
    title: str  # in the file
    kind: CellKind | None = None  # of each cell, or of each of its parts
    is_list: bool = False


class Layout(NamedTuple):
    """The columns and the options of a `data` statement. With no `headings`, each row is read as a list."""

    headings: Sequence[Heading] | None
    headerless: bool = False
    sheet: str | None = None
    skip: int = 0  # lines at the start of the file


def folded_heading(title: str) -> str:
    """Return the form in which titles are compared: without case, spaces, underscores or a leading `#`.

    >>> folded_heading("# Start_Time")
    'starttime'
    """
    return re.sub(r"[\s_]+", "", title).casefold().lstrip("#")
