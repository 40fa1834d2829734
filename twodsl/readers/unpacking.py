"""Unpacks gzip, bzip2 and xz files, with every stream that they hold.

The standard library's file readers are not used, since they stop without a word at a damaged stream.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Protocol


class _Unpacker(Protocol):
    """What the decompressors of zlib, bz2 and lzma have in common."""

    @property
    def eof(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, /, max_length: int) -> bytes: ...


def _gzip() -> _Unpacker:
    import zlib

    return zlib.decompressobj(31)  # 16 for a gzip header, plus 15 bits of window


def _bzip2() -> _Unpacker:
    import bz2

    return bz2.BZ2Decompressor()


def _xz() -> _Unpacker:
    import lzma

    return lzma.LZMADecompressor(lzma.FORMAT_XZ)


_BY_MAGIC = {b"\x1f\x8b": _gzip, b"\xfd7zXZ": _xz} | {b"BZh%d" % size: _bzip2 for size in range(1, 10)}


def unpacked(read: Callable[[], bytes], at_once: int) -> Iterator[bytes]:
    """Yield the content of a file, packed or not, in pieces. Zero bytes may pad its streams.

    `read` gives the file's next bytes, or none at its end. No unpacked piece is longer than `at_once`.
    """
    data = read()
    new_unpacker = next((each for magic, each in _BY_MAGIC.items() if data.startswith(magic)), None)
    while data:
        if new_unpacker is None:
            yield data
            data = b""
        elif data := data.lstrip(b"\0"):
            unpacker = new_unpacker()
            while not unpacker.eof:
                piece = unpacker.decompress(data, at_once)
                data = getattr(unpacker, "unconsumed_tail", b"")  # only zlib hands back what it has not used
                if piece:
                    yield piece
                elif not unpacker.eof and not data:
                    data = read()
                    if not data:
                        raise EOFError("it ends in the middle of a packed stream")
            data = unpacker.unused_data
        data = data or read()
