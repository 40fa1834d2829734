"""The clauses of a model, each traceable to its origin at the cost of one record for a whole run of them."""

from __future__ import annotations

from array import array
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from twodsl.base.buffers import Ints, append_ints, ints
from twodsl.base.settings import Settings
from twodsl.compiler.origins import Source

# Bit 0 is always set, so the empty clause needs no special form.
TRUE, FALSE = 0, 1


class Extent(NamedTuple):
    """How far a formula has grown."""

    bits: int
    literals: int
    runs: int
    sources: int


class Formula:
    """Run r starts at clause starts[r] and has widths[r] clauses for each pass; width 0 means no origin."""

    def __init__(self, settings: Settings, bits: int = 1) -> None:
        self.settings = settings
        self.bits = bits
        self.clauses: array[int] = ints([TRUE, TRUE])
        self.starts, self.widths = ints([0]), ints([0])
        self.origins: list[tuple[Source | None, Sequence[int] | int]] = [(None, 0)]
        self.sources: list[Source] = []

    def __len__(self) -> int:
        return len(self.clauses) // 2

    @property
    def extent(self) -> Extent:
        return Extent(self.bits, len(self.clauses), len(self.starts), len(self.sources))

    def allocate(self, bits: int) -> int:
        self.settings.check("variables", self.bits - 1 + bits)
        self.bits += bits
        return self.bits - bits

    def make_room(self, clauses: int) -> None:
        self.settings.check("clauses", len(self) - 1 + clauses)

    def begin_run(self, width: int, source: Source | None, passes: Sequence[int] | int) -> None:
        """`passes` lists the pass of each group to come, or is the first of consecutive ones."""
        size = len(self.clauses) >> 1
        if self.widths[-1] == width:
            last_source, last_passes = self.origins[-1]
            if not width:
                return
            if last_source is source and type(last_passes) is int:  # noqa: SIM102
                if last_passes + (size - self.starts[-1]) // width == passes:
                    return
        self.starts.append(size)
        self.widths.append(width)
        self.origins.append((source, passes))

    def add_run(self, literals: Ints, width: int, source: Source | None, passes: Sequence[int] | int) -> None:
        self.begin_run(width, source, passes)
        append_ints(self.clauses, literals)

    def origin(self, clause: int) -> tuple[Source, int]:
        run = bisect_right(self.starts, clause) - 1
        source, passes = self.origins[run]
        assert source is not None
        group = (clause - self.starts[run]) // self.widths[run]
        return source, passes + group if isinstance(passes, int) else passes[group]

    def truncate(self, extent: Extent) -> None:
        self.bits = extent.bits
        del self.clauses[extent.literals :], self.sources[extent.sources :]
        del self.starts[extent.runs :], self.widths[extent.runs :], self.origins[extent.runs :]

    def combined(self, extent: Extent, extra: Formula | None) -> Formula:
        """A copy of an earlier state, followed by `extra`, which numbers its helpers from there."""
        whole = Formula(self.settings, extra.bits if extra is not None else extent.bits)
        whole.clauses, whole.sources = self.clauses[: extent.literals], self.sources[: extent.sources]
        runs = slice(extent.runs)
        whole.starts, whole.widths, whole.origins = self.starts[runs], self.widths[runs], self.origins[runs]
        if extra is not None:
            whole.make_room(len(extra) - 1)
            whole.starts.extend(start + len(whole) - 1 for start in extra.starts[1:])
            whole.widths += extra.widths[1:]
            whole.origins += extra.origins[1:]
            whole.clauses += extra.clauses[2:]
            whole.sources += extra.sources
        return whole
