"""Describes some of a domain's values, which may be too many to list."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple, cast

from twodsl.data.values import Key
from twodsl.expressions.domains.table import Domain


class ValueIntervals(NamedTuple):
    """Some values of a domain, given as intervals of their positions."""

    domain: Domain
    positions: Sequence[range]  # they may be worked out only as they are read
    last: int  # the highest position

    def value_at(self, position: int) -> Key:
        """Return one value of the domain, as the user knows it."""
        return self.domain.shown([self.domain.values[position]])[0]

    @property
    def size(self) -> int:
        return sum(interval.stop - interval.start for interval in self.positions)

    @property
    def are_numbers(self) -> bool:
        return self.domain.kind == "number"

    @property
    def are_whole(self) -> bool:
        return type(self.domain.values) is range or set(map(type, self._plain())) == {int}

    def _plain(self) -> list[Key]:
        return [value for interval in self.positions for value in self.domain.values[interval.start : interval.stop]]

    def values(self) -> Sequence[Key]:
        """Return all the values, as the user knows them."""
        return self.domain.shown(self._plain())

    def as_ranges(self) -> list[Sequence[Key]]:
        """Return whole numbers as ranges of consecutive ones. In a domain that is a range, they go by its step."""
        values = self.domain.values
        if type(values) is range:
            return [self.domain.shown(values[interval.start : interval.stop]) for interval in self.positions]
        # Along consecutive numbers, the value less its place in the list stays the same.
        numbered = enumerate(cast("list[int]", self._plain()))
        groups = ([value for _, value in group] for _, group in groupby(numbered, lambda pair: pair[1] - pair[0]))
        return [self.domain.shown(range(group[0], group[-1] + 1)) for group in groups]

    def ends(self) -> list[tuple[Key, Key]]:
        """Return the first and the last value of each of `as_ranges`. Unless all are whole, each stands alone."""
        if self.are_whole:
            return [(span[0], span[-1]) for span in self.as_ranges()]
        return [(value, value) for value in self.values()]
