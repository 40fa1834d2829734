"""Unpacks gzip, bzip2 and xz, every stream of them. The standard readers stop without a word at a damaged one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol


class _Unpacker(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, /, max_length: int) -> bytes: ...


def _gzip() -> _Unpacker:
    import zlib

    return zlib.decompressobj(31)


def _bzip2() -> _Unpacker:
    import bz2

    return bz2.BZ2Decompressor()


def _xz() -> _Unpacker:
    import lzma

    return lzma.LZMADecompressor(lzma.FORMAT_XZ)


_BY_MAGIC = {b"\x1f\x8b": _gzip, b"\xfd7zXZ": _xz} | {b"BZh%d" % size: _bzip2 for size in range(1, 10)}


def unpacked(read: Callable[[], bytes], at_once: int) -> Iterator[bytes]:
    """The content of a file, packed or not, in pieces. Zeros may pad its streams."""
    data = read()
    new = next((each for magic, each in _BY_MAGIC.items() if data.startswith(magic)), None)
    while data:
        if new is None:
            yield data
            data = b""
        elif data := data.lstrip(b"\0"):
            unpacker = new()
            while not unpacker.eof:
                piece = unpacker.decompress(data, at_once)
                data = getattr(unpacker, "unconsumed_tail", b"")
                if piece:
                    yield piece
                elif not unpacker.eof and not data and not (data := read()):
                    raise EOFError("it ends in the middle of a packed stream")
            data = unpacker.unused_data
        data = data or read()
