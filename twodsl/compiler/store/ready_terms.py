"""Has the sources of terms that were handed over ready-made: from Python, or as an assumption or a question."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from twodsl.base.checkpoints import Undo, truncating_undo
from twodsl.base.errors import Passage, Span
from twodsl.compiler.store.provenance import Instance, Role, Source, Terms
from twodsl.data.columns import Operand, on_row
from twodsl.data.values import Value
from twodsl.expressions.operators.table import Op
from twodsl.expressions.terms import Ref, pair_term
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


class PairEntries(NamedTuple):
    """Constraints on two variables, kept as a list for each field. An object each would slow garbage collection."""

    ops: list[Op]
    firsts: list[Ref]
    seconds: list[Ref]
    files: list[str]
    lines: list[int]
    labels: list[str | None]

    def entry(self, at: int) -> Entry:
        term = pair_term(self.ops[at], self.firsts[at], self.seconds[at])
        return Entry(term, (self.files[at], self.lines[at]), self.labels[at], 1)


class ReadyTerms(Source):
    """A source that keeps the terms that it is given. Each entry takes one pass for each of its rows."""

    def __init__(self, variables: Variables, role: Role) -> None:
        self._variables, self.role, self.size = variables, role, 0
        self._entries: list[Entry | PairEntries] = []
        self._first_passes: list[int] = []  # of each entry
        self._open: PairEntries | None = None  # the last entry, while more pairs may join it

    def append(self, term: Operand, size: int, where: Where, label: str | None = None, weight: Operand = 1) -> None:
        """Add a term of `size` rows."""
        self._entries.append(Entry(term, where, label, weight))
        self._first_passes.append(self.size)
        self.size += size
        self._open = None

    def append_pair(self, op: Op, a: Ref, b: Ref, file: str, line: int, label: str | None) -> None:
        """Add the constraint `a op b`, without making a term of it."""
        ops, firsts, seconds, files, lines, labels = self._open or self._open_new_pairs()
        ops.append(op)
        firsts.append(a)
        seconds.append(b)
        files.append(file)
        lines.append(line)
        labels.append(label)
        self.size += 1

    def _open_new_pairs(self) -> PairEntries:
        self._open = PairEntries([], [], [], [], [], [])
        self._entries.append(self._open)
        self._first_passes.append(self.size)
        return self._open

    def append_pairs(
        self,
        ops: Sequence[Op],
        firsts: Sequence[Ref],
        seconds: Sequence[Ref],
        files: Sequence[str],
        lines: Sequence[int],
        labels: Sequence[str | None],
    ) -> None:
        """Do what `append_pair` does, for many pairs at once."""
        pairs = self._open or self._open_new_pairs()
        pairs.ops.extend(ops)
        pairs.firsts.extend(firsts)
        pairs.seconds.extend(seconds)
        pairs.files.extend(files)
        pairs.lines.extend(lines)
        pairs.labels.extend(labels)
        self.size += len(ops)

    def checkpoint(self) -> Undo:
        """Return a function that drops whatever is added from now on."""
        self._open = None  # otherwise later pairs would join an entry that the undo keeps
        shrink, size = truncating_undo(self._entries, self._first_passes), self.size

        def undo() -> None:
            shrink()
            self.size, self._open = size, None

        return undo

    def entries(self) -> Iterator[tuple[Entry | PairEntries, int]]:
        """Yield each entry with its number of passes."""
        for entry, first, stop in zip(self._entries, self._first_passes, [*self._first_passes[1:], self.size]):
            yield entry, stop - first

    def terms(self) -> Iterator[Terms]:
        stops = [*self._first_passes[1:], self.size]
        for entry, passes in zip(self._entries, map(range, self._first_passes, stops)):
            if isinstance(entry, Entry):
                yield Terms(entry.term, passes, entry.weight)
            else:
                yield from (Terms(entry.entry(at).term, [number]) for at, number in enumerate(passes))

    def _locate(self, number: int) -> tuple[Value, Where, str | None]:
        """Return the term, the place and the label of a pass."""
        at = bisect_right(self._first_passes, number) - 1
        entry, row = self._entries[at], number - self._first_passes[at]
        term, where, label, _ = entry if isinstance(entry, Entry) else entry.entry(row)
        return on_row(term, row), where, label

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
