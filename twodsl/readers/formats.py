"""Tells the formats of problem files apart, and recognises data files of formats that cannot be read."""

from __future__ import annotations

import re

from twodsl.base.errors import fail, in_file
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
    """Return one of `INPUT_FORMATS`: the one requested, or else the one that the suffix or the content shows."""
    if requested is not None:
        chosen = {"dimacs": "cnf", "model": "2sat"}.get(requested, requested)
        if chosen not in INPUT_FORMATS:
            raise fail("usage", f"`{requested}` is not an input format", help=f"use {', '.join(INPUT_FORMATS)}")
        return chosen
    if source.suffix in _BY_SUFFIX:
        return _BY_SUFFIX[source.suffix]
    return _format_by_content(source)


def _format_by_content(source: Input) -> str:
    """Go by the first line that is not a comment. A file that could be either CNF or WCNF is refused."""
    text = source.preview()
    first = _FIRST_CONTENT.search(text)
    if first is None:
        return "2sat"
    for pattern, name in _BY_FIRST_LINE:
        if re.match(pattern, first[1][:1000], re.IGNORECASE):
            has_hard_clauses = re.search(r"^h\s+-?\d", text, re.MULTILINE)
            if name == "cnf" and not has_hard_clauses and _may_be_weighted(text):
                message = "this file has no header, and the first number of each line may be a weight"
                help = "say which it is: --input-format wcnf, or cnf"
                raise in_file(fail("bad-dimacs", message, help=help), source.name, 1)
            return "wcnf" if has_hard_clauses else name
    return "2sat"


def _may_be_weighted(text: str) -> bool:
    """Say whether every line reads as a weight and a clause, and some line would be odd as CNF.

    A line is odd if it would have three literals, if its first number is above every variable that follows a first
    number in the file, or if its first two numbers are the same variable.
    """
    whole_lines = text[: text.rfind("\n") + 1 or None].split("\n")  # a preview may end in the middle of one
    lines = (re.split("[cC#]", line, maxsplit=1)[0].split() for line in whole_lines)
    clauses = [line for line in lines if line]
    is_weighted = re.compile(r"[1-9][0-9]{0,29}(?: -?[1-9][0-9]{0,29}){1,2} 0").fullmatch
    if not clauses or not all(is_weighted(" ".join(line)) for line in clauses):
        return False
    highest = max(abs(int(word)) for line in clauses for word in line[1:])
    return any(len(line) > 3 or int(line[0]) > highest or line[0] == line[1].lstrip("-") for line in clauses)


_SIGNATURES = {
    b"PK\x03\x04": "a zip archive, perhaps a workbook with another extension",
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password",
    b"PAR1": "Parquet",
    b"%PDF-": "a PDF",
    b"SQLite format 3": "an SQLite database",
}
_FIRST_WORDS = {
    r"(?:(?:#|Creator|Version).*\n\s*)*graph\s*\[": "GML",
    r"<(?:\?xml|!DOCTYPE|graphml|gexf|html)\b": "XML, such as GraphML, GEXF or HTML",
    r"(?:(?://|#).*\n\s*)*(?:strict\s+)?(?:di)?graph\b[^\n,;{]*\s*\{": "DOT",
    r"(?:(?:%|\*network).*\n\s*)*\*vertices\s+\d": "Pajek",
    r'(?:\[\s*)?\{\s*"[^"\n]*"\s*:': "JSON, which is read from a file whose name ends in .json",
}


def refuse_other_formats(source: Input) -> None:
    """Refuse a file that is about to be read as a text table, if it is of another known format."""
    start = source.preview()[:2000].lstrip()
    names = [name for signature, name in _SIGNATURES.items() if source.signature.startswith(signature)]
    names += [name for pattern, name in _FIRST_WORDS.items() if re.match(pattern, start, re.IGNORECASE)]
    if names:
        help = "save the rows, or a graph's edges, as CSV, JSON or .xlsx"
        raise in_file(fail("bad-table", f"this is not a text table: it is {names[0]}", help=help), source.name, 1)
