"""Holds the clauses of a model, with the provenance of each: the statement and the pass that it came from.

Provenance is not kept clause by clause. A *block* is consecutive clauses from one source, in which every pass has the
same number of clauses, the block's *width*. So a clause's pass is found by a division. A *record* names the source and
the passes, either of one block of many passes, or of several blocks of one pass each.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from twodsl.base.buffers import Ints, Longs, append_ints, ints, longs
from twodsl.base.checkpoints import Undo
from twodsl.base.limits import Limits
from twodsl.compiler.store.provenance import PassSet, Source
from twodsl.data import vectors
from twodsl.data.columns import Operand, pick
from twodsl.engine.literals import StoredClause

# These are the two literals of bit 0, which the first clause of every formula sets. The empty clause is (FALSE, FALSE).
TRUE, FALSE = 0, 1


class Restriction(ABC):
    """A residual constraint, in CP-SAT's own terms, that keeps one priority of the objective at its best."""

    priority: int  # the priority that it keeps at its best

    @abstractmethod
    def post(self, translator: Any) -> list[int]:
        """Add it through a `Translator` of `analysis.cpsat`, and return the numbers of the constraints added."""


class Residual(NamedTuple):
    """Constraints that do not fit 2-SAT, with a row for each pass."""

    term: Operand | Restriction
    source: Source
    passes: Sequence[int]


class Extent(NamedTuple):
    """How far a formula has grown: its number of bits, and the lengths of its arrays."""

    bits: int
    literals: int
    blocks: int
    records: int
    sources: int
    residuals: int


class Formula:
    """A 2-CNF formula, with its residual constraints.

    `clauses` has two literals for each clause. Block b starts at clause `starts[b]` and has `widths[b]` clauses for
    each pass; width 0 marks clauses that belong to no constraint. `thresholds` has a number beside each literal, as
    `engine.literals` describes, but only as far as the last literal of a lazily encoded variable.
    """

    def __init__(self, limits: Limits, bits: int = 1, *, allows_residuals: bool = False) -> None:
        self.allows_residuals = allows_residuals  # whether constraints that do not fit are kept for CP-SAT
        self.limits = limits
        self.bits = bits
        self.clauses: array[int] = ints([TRUE, TRUE])
        self.thresholds = longs()
        self.starts, self.widths = ints([0]), ints([0])
        self._first_blocks = ints([0])  # of each record
        self._records: list[tuple[Source | None, Sequence[int] | int]] = [(None, 0)]
        self.sources: list[Source] = []
        self.residuals: list[Residual] = []

    def __len__(self) -> int:
        return len(self.clauses) // 2

    @property
    def extent(self) -> Extent:
        sizes = len(self.clauses), len(self.starts), len(self._records), len(self.sources), len(self.residuals)
        return Extent(self.bits, *sizes)

    def allocate(self, bits: int) -> int:
        """Reserve some new bits, and return the number of the first."""
        self.limits.check("variables", self.bits - 1 + bits)
        self.bits += bits
        return self.bits - bits

    def check_clause_limit(self, clauses: int) -> None:
        """Raise an error if so many more clauses would exceed the limit."""
        self.limits.check("clauses", len(self) - 1 + clauses)

    def begin_block(self, width: int, source: Source | None, passes: Sequence[int] | int) -> None:
        """Begin a block for the clauses that are added next, unless they simply continue the last one.

        `passes` lists the passes to come, or is the number of the first if they are consecutive.
        """
        size = len(self.clauses) >> 1
        if self.widths[-1] == width:
            last_source, last_passes = self._records[-1]
            if not width:
                return
            if last_source is source and type(last_passes) is int:
                next_pass = last_passes + (size - self.starts[-1]) // width
                if next_pass == passes:
                    return
        self._first_blocks.append(len(self.starts))
        self._records.append((source, passes))
        self.starts.append(size)
        self.widths.append(width)

    def add_block(self, literals: Ints, width: int, source: Source | None, passes: Sequence[int] | int) -> None:
        """Add some clauses as a block, which is described as for `begin_block`."""
        if len(literals):
            self.begin_block(width, source, passes)
            append_ints(self.clauses, literals)

    def add_thresholds(self, thresholds: Longs) -> None:
        """Set the thresholds of the clauses that were added last."""
        self.thresholds += vectors.zeros(len(self.clauses) - len(thresholds) - len(self.thresholds))
        self.thresholds += thresholds

    def all_thresholds(self) -> Longs:
        """Return `thresholds`, padded with zeros to the length of `clauses`."""
        return self.thresholds + vectors.zeros(len(self.clauses) - len(self.thresholds))

    def stored_clause(self, clause: int) -> StoredClause:
        first, second = self.clauses[2 * clause : 2 * clause + 2]
        return StoredClause(first, second, *(self.thresholds[2 * clause : 2 * clause + 2] or (0, 0)))

    def add_passes(self, literals: Ints, widths: Longs, source: Source, passes: Sequence[int]) -> None:
        """Add the clauses of some passes. `widths` has the number of clauses of each, which may be zero."""
        if vectors.extent(widths)[0] == 0:
            rows = vectors.where(vectors.below(0, widths))
            widths = vectors.gather(widths, rows)
            if isinstance(passes, range):
                passes = vectors.add(rows, passes.start)
            else:
                passes = vectors.gather(longs(passes), rows)
        narrowest, widest = vectors.extent(widths)
        if narrowest == widest:
            are_consecutive = isinstance(passes, range) or len(passes) == 1
            self.add_block(literals, widest, source, passes[0] if are_consecutive else passes)
            return
        self._first_blocks.append(len(self.starts))
        self._records.append((source, passes))
        offsets = vectors.starts_of(vectors.running_totals(widths))
        self.starts.fromlist(vectors.add(offsets, len(self)).tolist())
        self.widths.fromlist(widths.tolist())
        append_ints(self.clauses, literals)

    def blocks(self) -> Iterator[tuple[int, int, int]]:
        """Yield, for each clause block, its first clause, the clause after its last, and its width."""
        return zip(self.starts, [*self.starts[1:], len(self)], self.widths)

    def provenance(self, clause: int) -> tuple[Source, int]:
        """Return the source and the pass of a clause, which must belong to a constraint."""
        block = bisect_right(self.starts, clause) - 1
        record = bisect_right(self._first_blocks, block) - 1
        source, passes = self._records[record]
        assert source is not None
        index = block - self._first_blocks[record] + (clause - self.starts[block]) // self.widths[block]
        return source, passes + index if isinstance(passes, int) else passes[index]

    def passes_by_record(self) -> Iterator[tuple[Source, int, Longs]]:
        """Yield the source of each record of constraints, its first clause, and the pass of each of its clauses."""
        starts, stops = self.starts + ints([len(self)]), [*self._first_blocks[1:], len(self.starts)]
        for (source, passes), first, stop in zip(self._records, self._first_blocks, stops):
            if source is not None and self.widths[first]:
                widths = vectors.widened(self.widths[first:stop])
                if len(widths) == 1:
                    widths *= (starts[stop] - starts[first]) // widths[0]
                rows = vectors.owners_of(vectors.running_totals(widths))
                own = vectors.add(rows, passes) if isinstance(passes, int) else vectors.gather(longs(passes), rows)
                yield source, starts[first], own

    def continuation(self, bits: int) -> Formula:
        """Return a formula with no constraints and the same limits and options, whose new bits start at `bits`."""
        return Formula(self.limits, bits, allows_residuals=self.allows_residuals)

    def checkpoint(self) -> Undo:
        """Return a function that puts the formula back as it is now."""
        extent, allowed = self.extent, self.allows_residuals

        def undo() -> None:
            self._truncate(extent)
            self.allows_residuals = allowed

        return undo

    def _truncate(self, extent: Extent) -> None:
        self.bits = extent.bits
        del self.clauses[extent.literals :], self.thresholds[extent.literals :], self.sources[extent.sources :]
        del self.starts[extent.blocks :], self.widths[extent.blocks :]
        del self._first_blocks[extent.records :], self._records[extent.records :], self.residuals[extent.residuals :]

    def combined(self, extent: Extent, extra: Formula | None) -> Formula:
        """Return a copy of this formula as it was at `extent`, followed by `extra`, a `continuation` from there."""
        whole = self.continuation(extra.bits if extra is not None else extent.bits)
        whole.clauses, whole.sources = self.clauses[: extent.literals], self.sources[: extent.sources]
        whole.starts, whole.widths = self.starts[: extent.blocks], self.widths[: extent.blocks]
        whole._first_blocks, whole._records = self._first_blocks[: extent.records], self._records[: extent.records]
        whole.thresholds, whole.residuals = self.thresholds[: extent.literals], self.residuals[: extent.residuals]
        if extra is not None:
            # Every formula opens with the same clause, block and record, so those of `extra` are left out.
            whole.check_clause_limit(len(extra) - 1)
            whole._first_blocks.extend(block + extent.blocks - 1 for block in extra._first_blocks[1:])
            whole._records += extra._records[1:]
            whole.starts.extend(start + len(whole) - 1 for start in extra.starts[1:])
            whole.widths += extra.widths[1:]
            whole.clauses += extra.clauses[2:]
            if extra.thresholds:
                whole.add_thresholds(extra.all_thresholds()[2:])
            whole.sources += extra.sources
            whole.residuals += extra.residuals
        return whole

    def without(self, left_out: PassSet) -> Formula:
        """Return a copy that lacks some constraints. It has the same bits, and the rest keep their provenance."""
        rest = self.continuation(self.bits)
        rest.sources = [source for source in self.sources if left_out.get(source, ()) is not None]
        gone = {source: set(passes) for source, passes in left_out.items() if passes}
        starts, thresholds = self.starts + ints([len(self)]), self.thresholds and self.all_thresholds()
        stops = [*self._first_blocks[1:], len(self.starts)]
        for (source, passes), first, stop in zip(self._records, self._first_blocks, stops):
            places = slice(2 * max(1, starts[first]), 2 * starts[stop])  # `rest` has the first clause already
            literals, beside = self.clauses[places], thresholds[places]
            if source is None or not self.widths[first]:
                rest.add_block(literals, 0, None, 0)
            elif not literals or left_out.get(source, ()) is None:
                continue
            else:
                widths = vectors.widened(self.widths[first:stop])
                if len(widths) == 1:
                    widths *= len(literals) // (2 * widths[0])
                numbers = range(passes, passes + len(widths)) if isinstance(passes, int) else passes[: len(widths)]
                if source in gone:
                    is_kept = longs([number not in gone[source] for number in numbers])
                    owners = vectors.owners_of(vectors.running_totals(vectors.multiply(widths, 2)))
                    kept = vectors.where(vectors.gather(is_kept, owners))
                    literals = vectors.narrowed(vectors.gather(vectors.widened(literals), kept))
                    beside, widths = beside and vectors.gather(beside, kept), vectors.multiply(widths, is_kept)
                if literals:
                    rest.add_passes(literals, widths, source, numbers)
            if beside:
                rest.add_thresholds(beside)
        for term, source, passes in self.residuals:
            if source not in left_out:
                rest.residuals.append(Residual(term, source, passes))
            elif left_out[source] is not None:
                assert not isinstance(term, Restriction)
                if rows := longs([row for row, number in enumerate(passes) if number not in gone.get(source, ())]):
                    rest.residuals.append(Residual(pick(term, rows), source, [passes[row] for row in rows]))
        return rest
