"""Finds where keys stand in a sequence, a column of them at a time."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import repeat
from typing import cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import Column, Numbers, Operand, Texts, Words, as_wholes, rows_of

ABSENT = -1


class Finder:
    """Over a mapping from keys to numbers, which may grow between look-ups."""

    def __init__(self, numbers: Mapping[object, int]) -> None:
        self._numbers = numbers
        self._surveyed = -1  # how many keys there were when `_slots` was made
        self._lowest = 0
        self._slots: Longs | None = None
        self._by_words: dict[Words, Longs] = {}  # the number of each, when there were `_translated` keys
        self._translated = self._asked = 0

    def find(self, keys: Operand, size: int) -> Longs:
        """The number of each key, or ABSENT. Raises TypeError for what cannot be a key."""
        if type(keys) is Texts and (numbers := self._translation(keys)):
            return vectors.gather(numbers, keys.codes)
        wholes = as_wholes(keys, size) if isinstance(keys, Numbers) else None
        if wholes is not None and self._surveyed != len(self._numbers) <= shortcuts().indexed_items_per_lookup * size:
            self._survey()
        if wholes is None or self._slots is None or self._surveyed != len(self._numbers):
            return longs(list(map(self._numbers.get, rows_of(keys, size), repeat(ABSENT))))
        offsets = vectors.subtract(wholes, self._lowest - 1)
        return vectors.gather(self._slots, vectors.least(vectors.greatest(offsets, 0), len(self._slots) - 1))

    def _translation(self, keys: Texts) -> Longs | None:
        """Made once enough texts have been asked for to pay for it."""
        if self._translated != len(self._numbers):
            self._translated, self._asked, self._by_words = len(self._numbers), 0, {}
        self._asked += keys.size
        if keys.words not in self._by_words and shortcuts().translated_texts_per_lookup * self._asked >= len(
            keys.words.texts
        ):
            self._by_words[keys.words] = longs(list(map(self._numbers.get, keys.words.texts, repeat(ABSENT))))
        return self._by_words.get(keys.words)

    def _survey(self) -> None:
        self._surveyed, self._slots = len(self._numbers), None
        if set(map(type, self._numbers)) != {int}:
            return
        keys = cast("list[int]", list(self._numbers))
        self._lowest, highest = min(keys), max(keys)
        if (
            highest - self._lowest <= shortcuts().slots_per_key * (len(keys) + 128)
            and max(highest, -self._lowest) < vectors.SAFE
        ):
            self._slots = vectors.filled(ABSENT, highest - self._lowest + 3)  # with an empty slot at each end
            places = vectors.subtract(longs(keys), self._lowest - 1)
            vectors.scatter(longs(list(self._numbers.values())), places, self._slots)


def codes_of(column: Column) -> Longs:
    """A number for each row that rows share when their values are equal. Raises TypeError as `Finder` does."""
    if isinstance(column, Numbers):
        return column.data
    if type(column) is Texts:
        return column.codes
    known: dict[object, int] = {}
    return longs(list(map(known.setdefault, column.values(), range(column.size))))
