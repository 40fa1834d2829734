"""Finds where keys stand in a sequence, a column of them at a time."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import repeat
from typing import cast

from twodsl.base.buffers import Longs, longs
from twodsl.data import vectors
from twodsl.data.columns import Column, Numbers, Operand, as_wholes, rows_of

ABSENT = -1

_SPARSEST = 8  # slots a key, for whole numbers to be looked up directly


class Finder:
    """Over a mapping from keys to numbers from 0 up, which may grow between look-ups."""

    def __init__(self, numbers: Mapping[object, int]) -> None:
        self._numbers = numbers
        self._surveyed = -1  # how many keys there were when `_slots` was made
        self._lowest = 0
        self._slots: Longs | None = None

    def find(self, keys: Operand, size: int) -> Longs:
        """The number of each key, or ABSENT. Raises TypeError for what cannot be a key."""
        wholes = as_wholes(keys, size) if isinstance(keys, Numbers) else None
        if wholes is not None and self._surveyed != len(self._numbers) <= 64 * size:
            self._survey()
        if wholes is None or self._slots is None or self._surveyed != len(self._numbers):
            return longs(list(map(self._numbers.get, rows_of(keys, size), repeat(ABSENT))))
        offsets = vectors.subtract(wholes, self._lowest - 1)
        return vectors.gather(self._slots, vectors.least(vectors.greatest(offsets, 0), len(self._slots) - 1))

    def _survey(self) -> None:
        self._surveyed, self._slots = len(self._numbers), None
        if set(map(type, self._numbers)) != {int}:
            return
        keys = cast("list[int]", list(self._numbers))
        self._lowest, highest = min(keys), max(keys)
        if highest - self._lowest <= _SPARSEST * len(keys) + 1024 and max(highest, -self._lowest) < vectors.SAFE:
            self._slots = vectors.filled(ABSENT, highest - self._lowest + 3)  # with an empty slot at each end
            places = vectors.subtract(longs(keys), self._lowest - 1)
            vectors.scatter(longs(list(self._numbers.values())), places, self._slots)


def codes_of(column: Column) -> Longs:
    """A number for each row that rows share when their values are equal. Raises TypeError as `Finder` does."""
    if isinstance(column, Numbers):
        return column.data
    known: dict[object, int] = {}
    return longs(list(map(known.setdefault, column.values(), range(column.size))))
