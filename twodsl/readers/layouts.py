"""What a `data` statement asks of its file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple


class Heading(NamedTuple):
    name: str  # in the model; `_` skips a column
    title: str  # in the file


class Layout(NamedTuple):
    headings: Sequence[Heading] | None
    headerless: bool = False
