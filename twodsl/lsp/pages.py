"""Translates between offsets in an open document and positions as the protocol counts them."""

from __future__ import annotations

import os
import re
from bisect import bisect_right
from functools import cached_property

from lsprotocol import types
from pygls.lsp.server import LanguageServer
from pygls.uris import from_fs_path, to_fs_path

_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class OpenDocument:
    """A document as the client has it now.

    A position is a line and a count of code units, in the encoding agreed with the client. Lines end only where the
    protocol says, which is not everywhere that `str.splitlines` does.
    """

    def __init__(self, server: LanguageServer, uri: str) -> None:
        document, encoding = server.workspace.get_text_document(uri), server.workspace.position_encoding
        self.uri, self.text, self.version = uri, document.source, document.version
        self.path = (uri.startswith("file:") and to_fs_path(uri)) or "untitled"
        self._codec, self._unit = _CODECS[getattr(encoding, "value", encoding) or "utf-16"]

    @cached_property
    def _starts(self) -> list[int]:
        """The offset at which each line starts."""
        return [0, *(match.end() for match in re.finditer(r"\r\n?|\n", self.text))]

    def offset(self, position: types.Position) -> int:
        if position.line >= len(self._starts):
            return len(self.text)
        start = self._starts[position.line]
        line = re.split("[\r\n]", self.text[start : start + position.character], maxsplit=1)[0]
        encoded = line.encode(self._codec, "replace")[: position.character * self._unit]
        return start + len(encoded.decode(self._codec, "ignore"))

    def position(self, offset: int) -> types.Position:
        line = bisect_right(self._starts, offset) - 1
        return types.Position(
            line, len(self.text[self._starts[line] : offset].encode(self._codec, "replace")) // self._unit
        )

    def range(self, start: int, end: int) -> types.Range:
        return types.Range(self.position(start), self.position(end))

    def line_of(self, file: str, line: int) -> types.Location:
        """Return the location of a line, counted from 1, in a file that the model names."""
        uri = from_fs_path(os.path.abspath(os.path.join(os.path.dirname(self.path), file))) or ""
        return types.Location(uri, types.Range(types.Position(line - 1, 0), types.Position(line, 0)))

    def edit(self, start: int, end: int, text: str) -> types.TextEdit:
        return types.TextEdit(self.range(start, end), text)
