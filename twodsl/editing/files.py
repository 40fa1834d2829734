"""Formats a model's bytes, and gives them back in the encoding that they came in."""

from __future__ import annotations

import io

from twodsl.base.environment import Environment
from twodsl.base.errors import fail, in_file
from twodsl.editing.documents import Document
from twodsl.editing.formatting import formatted
from twodsl.readers.decoding import Input

_MARK = "\ufeff"


def formatted_bytes(data: bytes, name: str, env: Environment) -> bytes:
    text, read_as = Input(io.BytesIO(data), name, env).decoded()
    family = read_as.removesuffix("-sig")
    for encoding in [f"{family}-le", f"{family}-be"] if family in ("utf-16", "utf-32") else [family]:
        for mark in ("", _MARK) if encoding.startswith("utf") else ("",):
            if (mark + text).encode(encoding) == data:
                return (mark + formatted(Document(text, name))).encode(encoding)
    message = "this file cannot be written back as it was read: it is packed, or its encoding is not one to one"
    raise in_file(fail("unwritable", message), name)
