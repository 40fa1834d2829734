"""Says where constraints come from.

A *source* is whatever gave rise to some constraints, such as a statement or a series of calls from Python. It numbers
them by *pass*, so a constraint's *provenance* is a source and a number. The term and the description of a constraint
are not stored; the source makes them again when they are asked for.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, SupportsInt, TypeAlias

from twodsl.base.buffers import longs
from twodsl.base.errors import Span
from twodsl.data.columns import Operand, each_row, pick
from twodsl.data.values import Value

Role: TypeAlias = Literal["constraint", "declaration", "assumption", "question", "preference", "objective"]


class Instance(NamedTuple):
    """One pass of one statement, described as its author knows it."""

    span: Span
    text: str
    role: Role = "constraint"
    label: str | None = None
    bindings: Mapping[str, Value] = {}  # the values of the loops' names on this pass
    rows: tuple[str, ...] = ()  # of data files, as file:line
    number: SupportsInt = 0  # the pass within its statement, as answers give it; it may be slow to work out


class Terms(NamedTuple):
    """What some passes say, as one term, which is batched if it differs between them."""

    term: Operand
    passes: Sequence[int]
    weight: Operand = 1  # of a preference


class Source(ABC):
    """Something that gave rise to constraints, and can give the term and the description of each again."""

    role: Role = "constraint"
    is_one_statement = False  # whether all its passes are of the same statement
    size = 0  # how many passes it has
    lines: range | None = None  # the lines that its instances are on, or None if that is not quick to say

    @abstractmethod
    def terms(self) -> Iterator[Terms]:
        """Yield the terms of all the passes, by evaluating them again without lowering."""

    @abstractmethod
    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        """Return a description of each of the passes that exists, by its number."""

    def instance(self, number: int) -> Instance:
        """Return the description of one pass, which must exist."""
        return self.instances([number])[number]

    def pass_of(self, line: int, column: int, number: int) -> int:
        """Return the pass that has this place and `Instance.number`. If there is none, `instances` omits the result."""
        return number

    def with_gaps(self, passes: Sequence[int]) -> Sequence[int]:
        """Return what `pass_of` gave for some passes as the source's own numbers, which may have gaps between them."""
        return passes

    def terms_at(self, passes: Sequence[int]) -> dict[int, Value]:
        """Return the term of each of some passes, by its number."""
        wanted = set(passes)
        found: dict[int, Value] = {}
        for term, numbers, _ in self.terms():
            if rows := longs([row for row, number in enumerate(numbers) if number in wanted]):
                found.update(zip(map(numbers.__getitem__, rows), each_row(pick(term, rows))))
        return found


Provenance: TypeAlias = tuple[Source, int]  # where one constraint comes from: its source, and its pass there
PassSet: TypeAlias = Mapping[Source, Sequence[int] | None]  # some passes of each source, or None for all of them


def united(first: PassSet, second: PassSet) -> PassSet:
    """Return the passes that are in either of two sets."""
    both = dict(first)
    for source, passes in second.items():
        known = both.get(source, ())
        both[source] = None if passes is None or known is None else sorted({*known, *passes})
    return both


def terms_of_passes(source: Source, passes: Sequence[int] | None, *, are_kept: bool = True) -> Iterator[Terms]:
    """Yield the terms of some passes of a source, or with `are_kept` false those of all its other passes."""
    if passes is None:
        yield from source.terms() if are_kept else ()
        return
    named = set(passes)
    for term, numbers, _ in source.terms():
        if rows := longs([row for row, number in enumerate(numbers) if (number in named) == are_kept]):
            yield Terms(pick(term, rows), [numbers[row] for row in rows])
