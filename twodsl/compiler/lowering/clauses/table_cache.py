"""Keeps the listed values of terms of one variable, from one batch and one statement to the next."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from twodsl.base.buffers import Longs
from twodsl.base.shortcuts import shortcuts

_ENTRY_OVERHEAD = 200  # what a cached table is taken to cost beyond its entries


class ValueTable(NamedTuple):
    """The values of a term that is a number at every point.

    If they are monotone and fit a curve, they are `entries * sign / scale`, and the entries never fall. If not, there
    are no entries. Of a table that is a straight line, only the first two are kept.
    """

    entries: Longs
    sign: int = 1
    scale: int = 1
    is_straight: bool = False
    fits: bool = True


class TableCache:
    """Tables by key. The cache is emptied when it grows large, and is pickled as an empty one."""

    def __init__(self) -> None:
        self._tables: dict[object, tuple[ValueTable | None, object]] = {}
        self._entries = 0

    def get(self, key: object, make: Callable[[], ValueTable | None]) -> ValueTable | None:
        """Return the table for a key, made if it is new. `make` is kept, with whatever the key names by its `id`."""
        if key not in self._tables:
            if self._entries > shortcuts().cached_literals:
                self._tables, self._entries = {}, 0
            table = make()
            self._tables[key] = table, make
            self._entries += _ENTRY_OVERHEAD + (len(table.entries) if table else 0)
        return self._tables[key][0]

    def __reduce__(self) -> tuple[object, ...]:
        return TableCache, ()
