"""Flat integer buffers, in which the kernels keep their numbers.

`Ints` holds 32-bit integers, `Longs` 64-bit integers, and `Bytes` unsigned bytes.
"""

from __future__ import annotations

import contextlib
import mmap
from array import array
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    Ints: TypeAlias = array[int] | memoryview
    Longs: TypeAlias = array[int]
    Bytes: TypeAlias = bytearray | memoryview
else:
    Ints = Bytes = object
    Longs = array

_MAPPED_FROM = 1 << 21  # bytes


def ints(values: Iterable[int] = ()) -> array[int]:
    return array("i", values)


def longs(values: Iterable[int] = ()) -> Longs:
    return array("q", values)


def zero_bytes(count: int) -> memoryview:
    """Return a buffer of so many zero bytes.

    A large one is memory-mapped, so that untouched pages cost nothing and huge pages speed up random access.
    """
    if count < _MAPPED_FROM or not hasattr(mmap, "MADV_HUGEPAGE"):
        return memoryview(bytearray(count))
    try:
        pages = mmap.mmap(-1, count, flags=mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    except OSError:
        raise MemoryError from None
    with contextlib.suppress(OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return memoryview(pages)


def zero_ints(count: int) -> memoryview:
    return zero_bytes(4 * count).cast("i")


def zero_longs(count: int) -> memoryview:
    return zero_bytes(8 * count).cast("q")


def doubled(values: memoryview) -> memoryview:
    """Return a copy of some 64-bit integers, followed by as many zeros."""
    longer = zero_bytes(16 * len(values))
    longer[: 8 * len(values)] = memoryview(values).cast("B")
    return longer.cast("q")


def append_ints(target: array[int], source: Ints) -> None:
    """Append 32-bit integers to an array by copying their memory, which is quicker than `extend`."""
    if len(source):
        target.frombytes(memoryview(source).cast("B"))
