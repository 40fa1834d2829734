"""The clauses of a model, each traceable to its origin at the cost of one record for a whole run of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from array import array
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any, NamedTuple

from twodsl.base.buffers import Ints, Longs, append_ints, ints, longs
from twodsl.base.checkpoints import Undo
from twodsl.base.limits import Limits
from twodsl.compiler.store.provenance import Source
from twodsl.data import vectors
from twodsl.data.columns import Operand
from twodsl.engine.literals import (
    StoredClause,
)

# Bit 0 is always set, so the empty clause needs no special form.
TRUE, FALSE = 0, 1


class Restriction(ABC):
    """Keeps a level of the objective at its best, in CP-SAT's own terms."""

    level: int

    @abstractmethod
    def post(self, translator: Any) -> list[Any]: ...


class Residual(NamedTuple):
    """Constraints that do not fit 2-SAT, with a row for each pass."""

    term: Operand | Restriction
    source: Source
    passes: Sequence[int]


class Extent(NamedTuple):
    """How far a formula has grown."""

    bits: int
    literals: int
    runs: int
    blocks: int
    sources: int
    residuals: int


class Formula:
    """Run r starts at clause starts[r] and has widths[r] clauses for each pass; width 0 means no origin.

    A block has one origin. It is one run of many passes, or several runs of one pass each.
    `thresholds` stands beside `clauses`, as far as the last literal of a wide variable; see `engine.bounds_graph`.
    """

    def __init__(self, limits: Limits, bits: int = 1, *, allows_residuals: bool = False) -> None:
        self.allows_residuals = allows_residuals  # whether constraints that do not fit are kept for CP-SAT
        self.limits = limits
        self.bits = bits
        self.clauses: array[int] = ints([TRUE, TRUE])
        self.thresholds = longs()
        self.starts, self.widths = ints([0]), ints([0])
        self._first_runs = ints([0])  # of each block
        self._origins: list[tuple[Source | None, Sequence[int] | int]] = [(None, 0)]
        self.sources: list[Source] = []
        self.residuals: list[Residual] = []

    def __len__(self) -> int:
        return len(self.clauses) // 2

    @property
    def extent(self) -> Extent:
        sizes = len(self.clauses), len(self.starts), len(self._origins), len(self.sources), len(self.residuals)
        return Extent(self.bits, *sizes)

    def allocate(self, bits: int) -> int:
        self.limits.check("variables", self.bits - 1 + bits)
        self.bits += bits
        return self.bits - bits

    def make_room(self, clauses: int) -> None:
        self.limits.check("clauses", len(self) - 1 + clauses)

    def begin_block(self, width: int, source: Source | None, passes: Sequence[int] | int) -> None:
        """`passes` lists the pass of each group to come, or is the first of consecutive ones."""
        size = len(self.clauses) >> 1
        if self.widths[-1] == width:
            last_source, last_passes = self._origins[-1]
            if not width:
                return
            if last_source is source and type(last_passes) is int:  # noqa: SIM102
                if last_passes + (size - self.starts[-1]) // width == passes:
                    return
        self._first_runs.append(len(self.starts))
        self._origins.append((source, passes))
        self.starts.append(size)
        self.widths.append(width)

    def add_block(self, literals: Ints, width: int, source: Source | None, passes: Sequence[int] | int) -> None:
        if len(literals):
            self.begin_block(width, source, passes)
            append_ints(self.clauses, literals)

    def add_thresholds(self, thresholds: Longs) -> None:
        """Those of the clauses that were added last."""
        self.thresholds += vectors.zeros(len(self.clauses) - len(thresholds) - len(self.thresholds))
        self.thresholds += thresholds

    def all_thresholds(self) -> Longs:
        return self.thresholds + vectors.zeros(len(self.clauses) - len(self.thresholds))

    def stored_clause(self, clause: int) -> StoredClause:
        first, second = self.clauses[2 * clause : 2 * clause + 2]
        return StoredClause(first, second, *(self.thresholds[2 * clause : 2 * clause + 2] or (0, 0)))

    def add_groups(self, literals: Ints, widths: Longs, source: Source, passes: Sequence[int]) -> None:
        """Clauses of which each of the passes has so many, perhaps none."""
        if vectors.extent(widths)[0] == 0:
            rows = vectors.where(vectors.below(0, widths))
            passes = (
                vectors.add(rows, passes.start) if isinstance(passes, range) else vectors.gather(longs(passes), rows)
            )
            widths = vectors.gather(widths, rows)
        narrowest, widest = vectors.extent(widths)
        if narrowest == widest:
            self.add_block(
                literals, widest, source, passes[0] if isinstance(passes, range) or len(passes) == 1 else passes
            )
            return
        self._first_runs.append(len(self.starts))
        self._origins.append((source, passes))
        self.starts.fromlist(vectors.add(vectors.starts_of(vectors.running_totals(widths)), len(self)).tolist())
        self.widths.fromlist(widths.tolist())
        append_ints(self.clauses, literals)

    def provenance(self, clause: int) -> tuple[Source, int]:
        run = bisect_right(self.starts, clause) - 1
        block = bisect_right(self._first_runs, run) - 1
        source, passes = self._origins[block]
        assert source is not None
        group = run - self._first_runs[block] + (clause - self.starts[run]) // self.widths[run]
        return source, passes + group if isinstance(passes, int) else passes[group]

    def continuation(self, bits: int) -> Formula:
        """Return an empty formula under the same rules, whose new bits are numbered from `bits`."""
        return Formula(self.limits, bits, allows_residuals=self.allows_residuals)

    def checkpoint(self) -> Undo:
        extent, allowed = self.extent, self.allows_residuals

        def undo() -> None:
            self._truncate(extent)
            self.allows_residuals = allowed

        return undo

    def _truncate(self, extent: Extent) -> None:
        self.bits = extent.bits
        del self.clauses[extent.literals :], self.thresholds[extent.literals :], self.sources[extent.sources :]
        del self.starts[extent.runs :], self.widths[extent.runs :]
        del self._first_runs[extent.blocks :], self._origins[extent.blocks :], self.residuals[extent.residuals :]

    def combined(self, extent: Extent, extra: Formula | None) -> Formula:
        """A copy of an earlier state, followed by `extra`, which numbers its helpers from there."""
        whole = self.continuation(extra.bits if extra is not None else extent.bits)
        whole.clauses, whole.sources = self.clauses[: extent.literals], self.sources[: extent.sources]
        whole.starts, whole.widths = self.starts[: extent.runs], self.widths[: extent.runs]
        whole._first_runs, whole._origins = self._first_runs[: extent.blocks], self._origins[: extent.blocks]
        whole.thresholds, whole.residuals = self.thresholds[: extent.literals], self.residuals[: extent.residuals]
        if extra is not None:
            whole.make_room(len(extra) - 1)
            whole._first_runs.extend(run + extent.runs - 1 for run in extra._first_runs[1:])
            whole._origins += extra._origins[1:]
            whole.starts.extend(start + len(whole) - 1 for start in extra.starts[1:])
            whole.widths += extra.widths[1:]
            whole.clauses += extra.clauses[2:]
            if extra.thresholds:
                whole.add_thresholds(extra.all_thresholds()[2:])
            whole.sources += extra.sources
            whole.residuals += extra.residuals
        return whole
