"""Where constraints come from. A constraint is a source and a pass number; words are made only on demand."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

from twodsl.base.errors import Span
from twodsl.expressions.terms import each_row, pick

Role: TypeAlias = Literal["constraint", "declaration", "assumption", "question", "preference"]


class Instance(NamedTuple):
    """One pass of one statement, as its author knows it."""

    span: Span
    text: str
    role: Role = "constraint"
    label: str | None = None
    bindings: Mapping[str, Any] = {}
    rows: tuple[str, ...] = ()  # of data files, as file:line
    number: int = 0  # the pass within its statement


class Terms(NamedTuple):
    """What some passes say: one term, wide if it differs between them."""

    term: Any
    passes: Sequence[int]
    weight: Any = 1


class Source(ABC):
    role: Role = "constraint"
    lines: range | None = None  # the lines that its instances are on, where that is quick to say

    @abstractmethod
    def terms(self) -> Iterator[Terms]:
        """Evaluate every pass again, without lowering."""

    @abstractmethod
    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        """Describe those of the passes that exist."""

    def pass_of(self, line: int, number: int) -> int:
        """The pass that an instance with this line and number would be."""
        return number

    def terms_at(self, passes: Sequence[int]) -> dict[int, Any]:
        wanted = set(passes)
        found: dict[int, Any] = {}
        for term, numbers, _ in self.terms():
            if rows := [row for row, number in enumerate(numbers) if number in wanted]:
                found.update(zip(map(numbers.__getitem__, rows), each_row(pick(term, rows))))
        return found
