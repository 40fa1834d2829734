"""Some of a domain's values, which may be too many to list."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple, cast

from twodsl.data.values import Key
from twodsl.expressions.domains.table import Domain


class Intervals(NamedTuple):
    domain: Domain
    positions: Sequence[range]

    @property
    def size(self) -> int:
        return sum(run.stop - run.start for run in self.positions)

    @property
    def are_numbers(self) -> bool:
        return self.domain.kind == "number"

    @property
    def are_whole(self) -> bool:
        return type(self.domain.values) is range or set(map(type, self._plain())) == {int}

    def _plain(self) -> list[Key]:
        return [value for run in self.positions for value in self.domain.values[run.start : run.stop]]

    def values(self) -> Sequence[Key]:
        return self.domain.shown(self._plain())

    def spans(self) -> list[Sequence[Key]]:
        """Of whole numbers: those that follow one another, by the step if the domain is a range."""
        values = self.domain.values
        if type(values) is range:
            return [self.domain.shown(values[run.start : run.stop]) for run in self.positions]
        numbered = enumerate(cast("list[int]", self._plain()))
        runs = ([value for _, value in run] for _, run in groupby(numbered, lambda pair: pair[1] - pair[0]))
        return [self.domain.shown(range(run[0], run[-1] + 1)) for run in runs]

    def ends(self) -> list[tuple[Key, Key]]:
        if self.are_whole:
            return [(span[0], span[-1]) for span in self.spans()]
        return [(value, value) for value in self.values()]
