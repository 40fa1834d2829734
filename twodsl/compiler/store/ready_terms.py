"""Terms that were handed over ready-made: from Python, or as an assumption or a question."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from twodsl.base.errors import Passage, Span
from twodsl.compiler.store.origins import Instance, Role, Source, Terms
from twodsl.data.columns import Operand, on_row
from twodsl.data.values import Value
from twodsl.expressions.phrases import term_text
from twodsl.expressions.variables import Variables

Where: TypeAlias = Span | tuple[str, int]  # the term's own text, or the file and line of a Python call


def span_of(where: Where) -> Span:
    if isinstance(where, Span):
        return where
    import linecache

    return Passage(*where, linecache.getline(*where).rstrip()).whole()


class ReadyTerms(Source):
    """Each entry takes one pass for each of its rows."""

    def __init__(self, variables: Variables, role: Role) -> None:
        self._variables, self.role = variables, role
        # A list for each field: an object for each entry would slow the garbage collector.
        self._terms: list[Operand] = []
        self._places: list[Where] = []
        self._labels: list[str | None] = []
        self._weights: list[Operand] = []
        self._firsts: list[int] = []

    def append(self, term: Operand, size: int, where: Where, label: str | None = None, weight: Operand = 1) -> None:
        self._terms.append(term)
        self._places.append(where)
        self._labels.append(label)
        self._weights.append(weight)
        self._firsts.append(self.size)
        self.size += size

    @property
    def entries(self) -> int:
        return len(self._firsts)

    def truncate(self, entries: int) -> None:
        if entries < self.entries:
            self.size = self._firsts[entries]
        for kept in (self._terms, self._places, self._labels, self._weights, self._firsts):
            del kept[entries:]

    def terms(self) -> Iterator[Terms]:
        passes = map(range, self._firsts, [*self._firsts[1:], self.size])
        return map(Terms, self._terms, passes, self._weights)

    def _locate(self, number: int) -> tuple[Value, Where, str | None]:
        at = bisect_right(self._firsts, number) - 1
        return on_row(self._terms[at], number - self._firsts[at]), self._places[at], self._labels[at]

    def terms_at(self, passes: Sequence[int]) -> dict[int, Value]:
        return {number: self._locate(number)[0] for number in passes}

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        found = {}
        for number in passes:
            if 0 <= number < self.size:
                term, where, label = self._locate(number)
                text = where.text if isinstance(where, Span) else term_text(term, self._variables)
                found[number] = Instance(span_of(where), text, self.role, label, number=number)
        return found
