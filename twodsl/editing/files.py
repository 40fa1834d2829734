"""Formats a model's bytes, and gives them back in the encoding that they came in."""

from __future__ import annotations

import io

from twodsl.base.environment import Environment
from twodsl.base.errors import fail, in_file
from twodsl.editing.documents import Document
from twodsl.editing.formatting import formatted
from twodsl.readers.decoding import Input

_MARK = "\ufeff"


def _ways_to_write(read_as: str) -> list[tuple[str, str]]:
    """Return each exact encoding and byte-order mark that a file may have, given the codec that read it."""
    family = read_as.removesuffix("-sig")
    encodings = [f"{family}-le", f"{family}-be"] if family in ("utf-16", "utf-32") else [family]
    marks = ["", _MARK] if family.startswith("utf") else [""]
    return [(encoding, mark) for encoding in encodings for mark in marks]


def formatted_bytes(data: bytes, name: str, env: Environment) -> bytes:
    """Return a file formatted, in the encoding that gives its text back byte for byte. Refuse it if none does."""
    text, read_as = Input(io.BytesIO(data), name, env).decoded()
    for encoding, mark in _ways_to_write(read_as):
        if (mark + text).encode(encoding) == data:
            return (mark + formatted(Document(text, name))).encode(encoding)
    message = "this file cannot be written back as it was read: it is packed, or its encoding is not one to one"
    raise in_file(fail("unwritable", message), name)
