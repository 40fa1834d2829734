"""A list whose items are worked out only as far as they are read."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TypeVar, overload

T = TypeVar("T")


class LazyList(Sequence[T]):
    """The items that a function yields. Only its length, or an index from the end, needs them all.

    >>> from itertools import count
    >>> LazyList(count)[:3]
    [0, 1, 2]
    """

    def __init__(self, items: Callable[[], Iterator[T]]) -> None:
        self._items = items
        self._all: list[T] | None = None

    def _whole(self) -> list[T]:
        if self._all is None:
            self._all = list(self._items())
        return self._all

    def __iter__(self) -> Iterator[T]:
        return self._items() if self._all is None else iter(self._all)

    def __len__(self) -> int:
        return len(self._whole())

    @overload
    def __getitem__(self, at: int) -> T: ...
    @overload
    def __getitem__(self, at: slice) -> list[T]: ...
    def __getitem__(self, at: int | slice) -> T | list[T]:
        if isinstance(at, slice):
            is_from_start = at.stop is not None and min(at.start or 0, at.stop, at.step or 1) >= 0
            return list(islice(self, at.start, at.stop, at.step)) if is_from_start else self._whole()[at]
        return self[: at + 1][at] if at >= 0 else self._whole()[at]
