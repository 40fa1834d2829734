"""Where constraints come from. A constraint is a source and a pass number; words are made only on demand."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

from twodsl.base.buffers import longs
from twodsl.base.errors import Span
from twodsl.data.columns import Operand, each_row, pick
from twodsl.data.values import Value

Role: TypeAlias = Literal["constraint", "declaration", "assumption", "question", "preference", "objective"]


class Instance(NamedTuple):
    """One pass of one statement, as its author knows it."""

    span: Span
    text: str
    role: Role = "constraint"
    label: str | None = None
    bindings: Mapping[str, Value] = {}
    rows: tuple[str, ...] = ()  # of data files, as file:line
    number: int = 0  # the pass within its statement


class Terms(NamedTuple):
    """What some passes say: one term, wide if it differs between them."""

    term: Operand
    passes: Sequence[int]
    weight: Operand = 1


class Source(ABC):
    role: Role = "constraint"
    is_one_statement = False
    size = 0  # how many passes it has
    lines: range | None = None  # the lines that its instances are on, where that is quick to say

    @abstractmethod
    def terms(self) -> Iterator[Terms]:
        """Evaluate every pass again, without lowering."""

    @abstractmethod
    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        """Describe those of the passes that exist."""

    def pass_of(self, line: int, column: int, number: int) -> int:
        """The pass that an instance with this place and number would be."""
        return number

    def terms_at(self, passes: Sequence[int]) -> dict[int, Value]:
        wanted = set(passes)
        found: dict[int, Value] = {}
        for term, numbers, _ in self.terms():
            if rows := longs([row for row, number in enumerate(numbers) if number in wanted]):
                found.update(zip(map(numbers.__getitem__, rows), each_row(pick(term, rows))))
        return found


Provenance: TypeAlias = tuple[Source, int]  # where one constraint comes from: its source, and its pass there
