"""Finds where keys stand in a sequence, a column of them at a time."""

from __future__ import annotations

from collections.abc import ItemsView, Iterator, Mapping, Sequence, ValuesView
from functools import cached_property
from itertools import repeat
from typing import cast, final

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import Column, Numbers, Operand, TextPool, Texts, Times, as_wholes, rows_of
from twodsl.data.values import Value, are_all

ABSENT = -1


class KeyFinder:
    """Looks up whole columns of keys in a mapping from keys to numbers, which may grow between look-ups.

    Where it pays, the mapping is copied to an array, so that no key is hashed. That is done for whole numbers that lie
    close together, and for texts that have codes.
    """

    def __init__(self, numbers: Mapping[object, int]) -> None:
        self._numbers = numbers
        self._keys_in_slots = -1  # how many keys there were at the last `_fill_slots`, or -1 before the first
        self._lowest = 0  # the key of slot 1
        self._slots: Longs | None = None  # the number of each whole key, or None if the keys do not suit an array
        self._by_words: dict[TextPool, Longs] = {}  # for each pool, the number of each of its texts
        # How many keys there were when `_by_words` was emptied, and how many texts have been looked up since.
        self._keys_translated = self._texts_asked = 0

    def find(self, keys: Operand, size: int) -> Longs:
        """Return the number of each key, or ABSENT. Raise TypeError for a value that cannot be a key."""
        if type(keys) is Texts and (numbers := self._translation(keys)):
            return vectors.gather(numbers, keys.codes)
        wholes = as_wholes(keys, size) if isinstance(keys, Numbers) else None
        known = len(self._numbers)
        if wholes is not None and self._keys_in_slots != known and known <= shortcuts().indexed_items_per_lookup * size:
            self._fill_slots()
        if wholes is None or self._slots is None or self._keys_in_slots != known:
            return longs(list(map(self._numbers.get, rows_of(keys, size), repeat(ABSENT))))
        offsets = vectors.subtract(wholes, self._lowest - 1)
        clamped = vectors.least(vectors.greatest(offsets, 0), len(self._slots) - 1)
        return vectors.gather(self._slots, clamped)

    def _translation(self, keys: Texts) -> Longs | None:
        """Return the number for each code of the keys' pool, or None until look-ups are enough to pay for that."""
        if self._keys_translated != len(self._numbers):
            self._keys_translated, self._texts_asked, self._by_words = len(self._numbers), 0, {}
        self._texts_asked += keys.size
        is_worthwhile = shortcuts().translated_texts_per_lookup * self._texts_asked >= len(keys.words.texts)
        if is_worthwhile and keys.words not in self._by_words:
            self._by_words[keys.words] = longs(list(map(self._numbers.get, keys.words.texts, repeat(ABSENT))))
        return self._by_words.get(keys.words)

    def _fill_slots(self) -> None:
        """Copy the mapping to an array that is indexed by key, if the keys are whole and lie close together."""
        self._keys_in_slots, self._slots = len(self._numbers), None
        keys = list(self._numbers)
        if not are_all(keys, int):
            return
        self._lowest, highest = min(keys), max(keys)
        is_dense = highest - self._lowest <= shortcuts().slots_per_key * (len(keys) + 128)
        if is_dense and max(highest, -self._lowest) < vectors.SAFE_MAGNITUDE:
            self._slots = vectors.filled(ABSENT, highest - self._lowest + 3)  # with an empty slot at each end
            places = vectors.subtract(longs(keys), self._lowest - 1)
            vectors.scatter(longs(list(self._numbers.values())), places, self._slots)


@final
class PackedMap(dict[Value, Value]):
    """A map of the language whose values are kept as an operand, so that look-ups in a batch stay packed.

    `finder` gives the row of `column` for each key. Of rows that have the same key, the last counts. As a `dict` it
    holds only the keys: each way to read a value goes to `_unpacked`, which is made when it is first needed.

    >>> ages = PackedMap(["Ann", "Bo", "Ann"], Numbers(longs([30, 41, 31])))
    >>> ages["Ann"], dict(ages), ages == {"Ann": 31, "Bo": 41}
    (31, {'Ann': 31, 'Bo': 41}, True)
    """

    def __init__(self, keys: Sequence[Value], column: Column) -> None:
        self._rows: dict[Value, int] = dict(zip(keys, range(column.size)))
        super().__init__(dict.fromkeys(self._rows))  # type: ignore[arg-type]
        self.finder, self.column = KeyFinder(cast("Mapping[object, int]", self._rows)), column

    @cached_property
    def _unpacked(self) -> dict[Value, Value]:
        return dict(zip(self._rows, map(self.column.values().__getitem__, self._rows.values())))

    def __iter__(self) -> Iterator[Value]:
        return iter(self._rows)  # with this overridden, `dict(...)` and `update` read values by `__getitem__`

    def __getitem__(self, key: Value) -> Value:
        return self._unpacked[key]

    def get(self, key: Value, default: object = None) -> object:  # type: ignore[override]
        return self._unpacked.get(key, default)

    def values(self) -> ValuesView[Value]:  # type: ignore[override]
        return self._unpacked.values()

    def items(self) -> ItemsView[Value, Value]:  # type: ignore[override]
        return self._unpacked.items()

    def __eq__(self, other: object) -> bool:
        return self._unpacked == (other._unpacked if type(other) is PackedMap else other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __repr__(self) -> str:
        return repr(self._unpacked)


def codes_of(column: Column) -> Longs:
    """Return a number for each row, which two rows share exactly when their values are equal.

    Raise TypeError for a value that cannot be a key.
    """
    if isinstance(column, Numbers):
        return column.data
    if type(column) is Texts:
        return column.codes
    if type(column) is Times:
        return column.numbers.data
    known: dict[object, int] = {}
    return longs(list(map(known.setdefault, column.values(), range(column.size))))
