"""Has the sources of terms that were handed over ready-made: from Python, or as an assumption or a question."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol, TypeAlias

from twodsl.base.checkpoints import Undo, truncating_undo
from twodsl.base.errors import Passage, Span
from twodsl.compiler.store.provenance import Instance, Role, Source, Terms
from twodsl.data.columns import Operand, on_row
from twodsl.data.values import Value
from twodsl.expressions.variables import Variables

Where: TypeAlias = Span | tuple[str, int]  # the term's own text, or the file and line of a Python call


def span_of(where: Where) -> Span:
    """Return the text to point at for a term. For a Python call, that is its line, which is read from its file."""
    if isinstance(where, Span):
        return where
    import linecache

    return Passage(*where, linecache.getline(*where).rstrip()).whole()


class AtBest(Source):
    """The source of the constraints that keep a problem to its best solutions.

    `place` says where a message about them points: the objective's span, or the first of the preferences' sources.
    """

    role = "objective"

    def __init__(self, place: Span | Sequence[Source]) -> None:
        self._place = place

    def terms(self) -> Iterator[Terms]:
        return iter(())

    def terms_at(self, passes: Sequence[int]) -> dict[int, Value]:
        return dict.fromkeys(passes, True)

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        place = self._place
        if not isinstance(place, Span):
            firsts = (each.span for source in place for each in source.instances([0]).values())
            place = next(firsts, Passage("--optimal", 1, "").whole())
        return dict.fromkeys(passes, Instance(place, "the objective is at its best", self.role))


class Entry(NamedTuple):
    """A term that was handed over, with the place that it came from."""

    term: Operand
    where: Where
    label: str | None
    weight: Operand


class Places(Protocol):
    """The file and the line of each of some calls."""

    def __getitem__(self, row: int, /) -> tuple[str, int]: ...


class Calls(NamedTuple):
    """A term with a row for each of some Python calls, which have their own places and labels."""

    term: Operand
    places: Places
    labels: Sequence[str | None]
    weight: Operand


class ReadyTerms(Source):
    """A source that keeps the terms that it is given. Each entry takes one pass for each of its rows."""

    def __init__(self, variables: Variables, role: Role) -> None:
        self._variables, self.role, self.size = variables, role, 0
        self._entries: list[Entry | Calls] = []
        self._first_passes: list[int] = []  # of each entry

    def append(self, term: Operand, size: int, where: Where, label: str | None = None, weight: Operand = 1) -> None:
        """Add a term of `size` rows."""
        self._append(Entry(term, where, label, weight), size)

    def append_calls(self, calls: Calls) -> None:
        self._append(calls, len(calls.labels))

    def _append(self, entry: Entry | Calls, size: int) -> None:
        self._entries.append(entry)
        self._first_passes.append(self.size)
        self.size += size

    def checkpoint(self) -> Undo:
        """Return a function that drops whatever is added from now on."""
        shrink, size = truncating_undo(self._entries, self._first_passes), self.size

        def undo() -> None:
            shrink()
            self.size = size

        return undo

    def entries(self) -> Iterator[tuple[Entry | Calls, int]]:
        """Yield each entry with its number of passes."""
        for entry, first, stop in zip(self._entries, self._first_passes, [*self._first_passes[1:], self.size]):
            yield entry, stop - first

    def terms(self) -> Iterator[Terms]:
        stops = [*self._first_passes[1:], self.size]
        for entry, passes in zip(self._entries, map(range, self._first_passes, stops)):
            yield Terms(entry.term, passes, entry.weight)

    def _locate(self, number: int) -> tuple[Value, Where, str | None]:
        """Return the term, the place and the label of a pass."""
        at = bisect_right(self._first_passes, number) - 1
        entry, row = self._entries[at], number - self._first_passes[at]
        if isinstance(entry, Entry):
            return on_row(entry.term, row), entry.where, entry.label
        return on_row(entry.term, row), entry.places[row], entry.labels[row]

    def terms_at(self, passes: Sequence[int]) -> dict[int, Value]:
        return {number: self._locate(number)[0] for number in passes}

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        from twodsl.expressions.phrases import term_text

        found = {}
        for number in passes:
            if 0 <= number < self.size:
                term, where, label = self._locate(number)
                text = where.text if isinstance(where, Span) else term_text(term, self._variables)
                found[number] = Instance(span_of(where), text, self.role, label, number=number)
        return found
