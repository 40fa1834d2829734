"""Opens, unpacks and decodes files. This is the one place where bytes become text.

Text is *clean* when it has one spelling for each line end, space, minus sign and accent. The *rare line ends* are
U+0085, U+2028 and U+2029.
"""

from __future__ import annotations

import codecs
import io
import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import IO

from twodsl.base.environment import Environment
from twodsl.base.errors import TwodslError, fail, in_file
from twodsl.base.shortcuts import shortcuts
from twodsl.readers.unpacking import unpacked

PLAUSIBLE_PACKING = 200  # real files unpack to far less than so many times their size; only the excess is limited

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LOOKALIKES = {"\xa0": " ", "\u202f": " ", "\u2007": " ", "\ufeff": "", "\u200b": "", "\u2212": "-"}
RARE_LINE_END = "[\x85\u2028\u2029]"
_LINE_ENDS = ("\r\r\n", "\r\n", "\r")
LINE_END = "|".join([*_LINE_ENDS, "\n"])


def clean(text: str) -> str:
    r"""Return the text with one spelling for line ends, spaces, minus signs and accents.

    >>> clean("a\xa0\u22121\r\n")
    'a -1\n'
    """
    if "\r" in text:
        for ending in _LINE_ENDS:
            text = text.replace(ending, "\n")
    if not text.isascii():
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
        text = unicodedata.normalize("NFC", text)
    return text.removesuffix("\x1a")  # the end-of-file mark of DOS


def has_only_rare_line_ends(text: str) -> bool:
    """Say whether a text has rare line ends, and no line feed except at its very end."""
    return not text.isascii() and "\n" not in text.rstrip() and re.search(RARE_LINE_END, text) is not None


def with_plain_line_ends(text: str) -> str:
    """Return the text with line feeds in place of its rare line ends, if it has only those."""
    return re.sub(RARE_LINE_END, "\n", text) if has_only_rare_line_ends(text) else text


class Input:
    """A file that can be read once: as bytes, as text, or as a stream of whole lines.

    Its first piece, the *head*, is read at once, to tell its format and encoding by. `suffix` is that of the name
    without any `.gz`, `.bz2` or `.xz`.
    """

    def __init__(self, stream: IO[bytes], name: str, env: Environment) -> None:
        self.name, self._env = name, env
        stem, suffix = os.path.splitext(name.lower())
        self.suffix = os.path.splitext(stem)[1] if suffix in (".gz", ".bz2", ".xz") else suffix
        rest = self._unpacked(stream)
        self._head = b""
        while len(self._head) < shortcuts().bytes_at_once and (piece := next(rest, b"")):
            self._head += piece
        self._chunks = chain([self._head], rest)

    def preview(self) -> str:
        """Return the start of the text, decoded well enough to tell the format by."""
        return with_plain_line_ends(self._head_text())

    def _head_text(self) -> str:
        return clean(self._head.decode(self._declared_encoding() or "utf-8", "replace"))

    @property
    def signature(self) -> bytes:
        """The first bytes, by which binary formats are known."""
        return self._head[:16]

    def warn_if_empty(self) -> None:
        if len(self._head) < 1000 and not self._head_text().strip():
            self._env.diagnostics.warn(in_file(fail("empty-file", "this file is empty"), self.name))

    def read(self) -> bytes:
        """Return all the bytes, unpacked."""
        whole = io.BytesIO()
        for chunk in self._chunks:
            whole.write(chunk)
            self._check_limit("bytes in a model or table", whole.tell())
        return whole.getvalue()

    def text(self) -> str:
        """Return all the text, decoded and clean."""
        return clean(self.decoded()[0])

    def decoded(self) -> tuple[str, str]:
        """Return the text without cleaning it, and the name of its encoding."""
        data, encoding = self.read(), self._declared_encoding()
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeError as problem:
            if encoding:
                raise self._undecodable(problem, encoding) from None
            text, encoding = self._guess_legacy(data, problem), "cp1252"
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise in_file(fail("encoding", "this is not a text file: it has a zero byte"), self.name, line)
        return text, codecs.lookup(encoding or "utf-8").name

    def whole_lines(self) -> Iterator[bytes]:
        """Yield clean UTF-8 in pieces that end in a line feed.

        This is for formats where only comments go beyond ASCII.
        """
        encoding = self._declared_encoding()
        if b"\n" not in self._head[:-2] and not self._head.isascii() and has_only_rare_line_ends(self._head_text()):
            yield with_plain_line_ends(self.text()).encode() + b"\n"
            return
        held: list[bytes] = []
        for chunk in self._transcoded(encoding) if encoding else self._chunks:
            # A carriage return at the very end may be the first half of a CR LF.
            cut = chunk.rfind(b"\n") + 1 or chunk.rstrip(b"\r").rfind(b"\r") + 1
            if cut:
                yield _clean_bytes(b"".join([*held, chunk[:cut]]))
                held = []
            held.append(chunk[cut:])
        yield _clean_bytes(b"".join(held)) + b"\n"

    def _transcoded(self, encoding: str) -> Iterator[bytes]:
        """Yield the file in pieces, converted from an encoding to UTF-8."""
        try:
            for text in codecs.iterdecode(self._chunks, encoding):
                yield text.encode("utf-8")
        except UnicodeError as problem:
            raise self._undecodable(problem, encoding) from None

    def _declared_encoding(self) -> str | None:
        """Return the encoding that a byte-order mark gives, or else the user, or else the zero bytes of UTF-16.

        A mark wins over the user, since one run may read several files.
        """
        for mark, encoding in _BYTE_ORDER_MARKS:
            if self._head.startswith(mark):
                return encoding
        if self._env.options.encoding:
            try:
                b"a".decode(self._env.options.encoding, "ignore")
            except (LookupError, ValueError):
                message = f"`{self._env.options.encoding}` is not a known encoding"
                raise fail("usage", message, help="try utf-8, utf-16, cp1252 or latin-1") from None
            return self._env.options.encoding
        sample = self._head[:400]
        for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
            if sample[start::2].count(0) * 4 > len(sample):
                return encoding
        return None

    def _guess_legacy(self, data: bytes, not_utf8: UnicodeError) -> str:
        """Decode bytes that are not UTF-8 as Windows-1252, with a warning, unless they are mostly UTF-8 after all."""
        valid = data.decode("utf-8", "ignore")
        valid_beyond_ascii = len(valid) - len(valid.encode("ascii", "ignore"))
        invalid_bytes = len(data) - len(valid.encode())
        if valid_beyond_ascii > invalid_bytes:
            raise self._undecodable(not_utf8, "UTF-8")  # a guess would spoil the rest
        try:
            text = data.decode("cp1252")
        except UnicodeError as problem:
            raise self._undecodable(problem, "UTF-8 or Windows-1252") from None
        warning = fail(
            "guessed-encoding",
            "this file is not UTF-8, so it was read as Windows-1252",
            help="if accents look wrong, name the encoding with --encoding, or save the file as UTF-8",
        )
        self._env.diagnostics.warn(in_file(warning, self.name, _line_of(not_utf8)))
        return text

    def _undecodable(self, problem: UnicodeError, encoding: str) -> TwodslError:
        help = "name its encoding with --encoding, or save it as UTF-8"
        return in_file(fail("encoding", f"this file is not valid {encoding}", help=help), self.name, _line_of(problem))

    def _check_limit(self, what: str, size: int) -> None:
        try:
            self._env.limits.check(what, size)
        except TwodslError as error:
            raise in_file(error, self.name) from None

    def _unpacked(self, stream: IO[bytes]) -> Iterator[bytes]:
        """Yield the unpacked content in pieces, and refuse a file that grows far beyond `PLAUSIBLE_PACKING`."""
        try:
            packed = size = 0

            def read() -> bytes:
                nonlocal packed
                data = stream.read(shortcuts().bytes_at_once)
                packed += len(data)
                return data

            for chunk in unpacked(read, shortcuts().bytes_at_once):
                size += len(chunk)
                self._check_limit("bytes of excess when unpacked", size - PLAUSIBLE_PACKING * packed)
                yield chunk
        except (TwodslError, MemoryError):
            raise
        except Exception as problem:  # each unpacker has error types of its own
            raise _unreadable(self.name, problem) from None


def _line_of(problem: UnicodeError) -> int | None:
    if isinstance(problem, UnicodeDecodeError):
        return problem.object.count(b"\n", 0, problem.start) + 1
    return None


def _clean_bytes(data: bytes) -> bytes:
    """Do what `clean` does, on bytes. Whatever is not UTF-8 is taken as Windows-1252."""
    if data.isascii():
        if b"\r" in data:
            for ending in _LINE_ENDS:
                data = data.replace(ending.encode(), b"\n")
        return data.removesuffix(b"\x1a")
    try:
        text = data.decode("utf-8")
    except UnicodeError:
        text = data.decode("cp1252", "replace")
    return clean(text).encode("utf-8")


def _unreadable(name: str, problem: Exception) -> TwodslError:
    reason = getattr(problem, "strerror", None) or str(problem)
    return fail("unreadable", f"cannot read {name}: {reason[:1].lower()}{reason[1:]}")


def raw_bytes(path: str) -> bytes:
    """Return the bytes of a file without unpacking them. The path `-` is standard input."""
    try:
        if path == "-":
            return sys.stdin.buffer.read() if sys.stdin else b""
        with open(path, "rb") as file:
            return file.read()
    except (OSError, ValueError) as problem:
        raise _unreadable(path, problem) from None


@contextmanager
def open_input(path: str, env: Environment) -> Iterator[Input]:
    """Open a file as an `Input`, and log that it was sought. The path `-` is standard input."""
    if path == "-":
        yield Input(sys.stdin.buffer if sys.stdin else io.BytesIO(), "<stdin>", env)
        return
    env.data_log.files_sought.append(path)
    try:
        stream = open(path, "rb")  # noqa: SIM115
    except (OSError, ValueError) as problem:
        raise _unreadable(path, problem) from None
    with stream:
        yield Input(stream, path, env)
