"""Tells the kinds of problem file apart."""

from __future__ import annotations

import re

from twodsl.base.errors import fail
from twodsl.readers.decoding import Input

INPUT_FORMATS = ("2sat", "cnf", "wcnf", "pairs")

_BY_SUFFIX = {".2sat": "2sat", ".cnf": "cnf", ".dimacs": "cnf", ".wcnf": "wcnf", ".pairs": "pairs"}
_FIRST_CONTENT = re.compile(r"^[ \t]*([^\sc#].*)", re.MULTILINE | re.IGNORECASE)
_BY_FIRST_LINE = (
    (r"p\s+cnf\b", "cnf"),
    (r"p\s+wcnf\b|h(\s+-?\d+)+\s*$", "wcnf"),
    (r"\d{1,30}\s*$", "pairs"),
    (r"-?\d+(\s+-?\d+)+\s*(c.*)?$", "cnf"),
)


def choose_format(source: Input, requested: str | None) -> str:
    if requested is not None:
        chosen = {"dimacs": "cnf", "model": "2sat"}.get(requested, requested)
        if chosen not in INPUT_FORMATS:
            raise fail("usage", f"`{requested}` is not an input format", help=f"use {', '.join(INPUT_FORMATS)}")
        return chosen
    if source.suffix in _BY_SUFFIX:
        return _BY_SUFFIX[source.suffix]
    text = source.preview()
    first = _FIRST_CONTENT.search(text)
    for pattern, name in _BY_FIRST_LINE if first else ():
        if first and re.match(pattern, first[1][:1000], re.IGNORECASE):
            has_hard_clauses = re.search(r"^h\s+-?\d", text, re.MULTILINE)
            return "wcnf" if has_hard_clauses else name
    return "2sat"
