"""Finds keys of several parts, a column of them at a time, without making a tuple of each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import count
from math import prod
from operator import itemgetter

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand
from twodsl.data.positions import ABSENT, KeyFinder
from twodsl.data.values import Key


class TupleFinder:
    """Looks up keys in a mapping from tuples of one length to numbers, which may grow between look-ups.

    The distinct values of each part are numbered, and a key's *code* is its place in the product of them all.
    """

    def __init__(self, numbers: Mapping[Key, int]) -> None:
        self._numbers = numbers
        self._known = self._asked = 0  # how many keys there were at the last look-up, and the look-ups since it grew
        self._parts: list[tuple[KeyFinder, int]] | None = None  # for each part, with how many values it has
        self._codes: KeyFinder | None = None  # None if there are too many combinations to number

    def find(self, parts: Sequence[Operand], size: int) -> Longs | None:
        """Return the number of the key on each row, or ABSENT. Return None if this way would not pay."""
        if self._known != len(self._numbers):
            self._known, self._asked, self._parts, self._codes = len(self._numbers), 0, None, None
        self._asked += size
        is_worthwhile = size >= shortcuts().packed_keys_from and self._asked >= self._known
        if not is_worthwhile or not self._known:
            return None
        if self._parts is None:
            self._parts = self._number_parts(len(parts))
        if self._codes is None:
            return None
        codes, lowest = vectors.zeros(size), vectors.zeros(size)
        for part, (finder, distinct) in zip(parts, self._parts):
            positions = finder.find(part, size)
            codes, lowest = vectors.add(vectors.multiply(codes, distinct), positions), vectors.least(lowest, positions)
        vectors.scatter(ABSENT, vectors.where(lowest, ABSENT), codes)
        return self._codes.find(Numbers(codes), size)

    def _number_parts(self, arity: int) -> list[tuple[KeyFinder, int]]:
        """Return a finder for each part with its number of values, and make the finder of codes."""
        columns = [list(map(itemgetter(at), self._numbers)) for at in range(arity)]  # type: ignore[arg-type]
        numbered: list[dict[object, int]] = [dict(zip(dict.fromkeys(column), count())) for column in columns]
        if prod(map(len, numbered)) < vectors.SAFE_MAGNITUDE:
            codes = vectors.zeros(self._known)
            for column, numbers in zip(columns, numbered):
                positions = longs(list(map(numbers.__getitem__, column)))
                codes = vectors.add(vectors.multiply(codes, len(numbers)), positions)
            self._codes = KeyFinder(dict(zip(codes, self._numbers.values())))
        return [(KeyFinder(numbers), len(numbers)) for numbers in numbered]
