"""Terms that were handed over ready-made: from Python, or as an assumption or a question."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

from twodsl.base.errors import Passage, Span
from twodsl.compiler.origins import Instance, Role, Source, Terms
from twodsl.expressions.facts import term_text
from twodsl.expressions.terms import on_row
from twodsl.expressions.variables import Variables

Where: TypeAlias = Span | tuple[str, int]  # the term's own text, or the file and line of a Python call


def span_of(where: Where) -> Span:
    if isinstance(where, Span):
        return where
    import linecache

    return Passage(*where, linecache.getline(*where).rstrip()).whole()


class GivenTerms(Source):
    """Each entry takes one pass for each of its rows."""

    def __init__(self, variables: Variables, role: Role) -> None:
        self._variables, self.role = variables, role
        self._cells: list[Any] = []  # four for each entry: objects of its own would slow the garbage collector
        self._firsts: list[int] = []
        self.passes = 0

    def append(self, term: Any, size: int, where: Where, label: str | None = None, weight: Any = 1) -> None:
        self._cells += term, where, label, weight
        self._firsts.append(self.passes)
        self.passes += size

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        entries, passes = len(self._firsts), self.passes
        try:
            yield
        except BaseException:
            del self._cells[4 * entries :], self._firsts[entries:]
            self.passes = passes
            raise

    def terms(self) -> Iterator[Terms]:
        passes = map(range, self._firsts, [*self._firsts[1:], self.passes])
        return map(Terms, self._cells[0::4], passes, self._cells[3::4])

    def _locate(self, number: int) -> tuple[Any, Where, str | None]:
        at = bisect_right(self._firsts, number) - 1
        term, where, label = self._cells[4 * at : 4 * at + 3]
        return on_row(term, number - self._firsts[at]), where, label

    def terms_at(self, passes: Sequence[int]) -> dict[int, Any]:
        return {number: self._locate(number)[0] for number in passes}

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        found = {}
        for number in passes:
            if 0 <= number < self.passes:
                term, where, label = self._locate(number)
                text = where.text if isinstance(where, Span) else term_text(term, self._variables)
                found[number] = Instance(span_of(where), text, self.role, label, number=number)
        return found
