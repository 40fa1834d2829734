"""Reads the edges of a DIMACS graph or a Matrix Market file as a table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from twodsl.base.environment import Environment
from twodsl.base.errors import Passage, fail, in_file
from twodsl.data.tables import Table
from twodsl.readers.tables.cells import Cells, typed_column
from twodsl.readers.tables.delimited import NumberedRow
from twodsl.readers.tables.layouts import Heading

_COUNT = "([0-9]{1,30})"
_GRAPH_HEADER = re.compile(rf"(?m)^[ \t]*p[ \t]+(?:edges?|col)[ \t]+{_COUNT}[ \t]+{_COUNT}")
_BANNER = re.compile(r"(?i)\s*%+\s*MatrixMarket\b(.*)")
_SIZE_LINE = re.compile(rf"(?:[ \t]*(?:%.*)?\n)*+[ \t]*{_COUNT}[ \t]+{_COUNT}[ \t]+{_COUNT}[ \t]*(?:\n|$)")


class _Edges(NamedTuple):
    """The edges of a file, and what its header says of them if it has one."""

    rows: list[NumberedRow]
    header_line: int = 0  # 0 if there is no header
    sizes: Sequence[int] = ()  # the highest vertex that is allowed at each end of an edge
    counts: Sequence[int] = ()  # the numbers of edges that agree with the header, the stated one first


def is_graph(text: str, suffix: str) -> bool:
    """Say whether a file is a DIMACS graph or a Matrix Market file."""
    is_matrix = _BANNER.match(text) or (suffix == ".mtx" and _SIZE_LINE.match(text))
    return bool(suffix == ".col" or is_matrix or _GRAPH_HEADER.search(text, 0, 100_000))


def words_by_line(text: str) -> list[NumberedRow]:
    """Return the words of each line that is neither blank nor a comment."""
    rows = enumerate(map(str.split, text.split("\n")), 1)
    return [(line, words) for line, words in rows if words and words[0][0] not in "%c"]


def edge_table(text: str, headings: Sequence[Heading], file: str, env: Environment) -> Table:
    """Return a row for each edge. The headings name its two ends, and then any values that it has."""
    is_dimacs = not (_BANNER.match(text) or _SIZE_LINE.match(text))
    edges = _dimacs_edges(text) if is_dimacs else _matrix_entries(text, file)
    for line, words in edges.rows:
        if len(words) < 2 or not all(word.isascii() and word.isdecimal() and len(word) <= 30 for word in words[:2]):
            message = "expected an edge such as `e 1 2`" if is_dimacs else "expected an edge such as `1 2`"
            raise fail("bad-table", message, Passage(file, line, text.split("\n")[line - 1]).whole())
        if not 2 <= len(headings) <= len(words):
            help = "name two columns for the ends of each edge, and a third if edges have values"
            message = f"this edge has {len(words)} numbers, not {len(headings)}"
            raise in_file(fail("bad-table", message, help=help), file, line)
    _compare_with_header(edges, file, env)
    lines = [line for line, _ in edges.rows]
    names, columns = [], []
    for position, heading in enumerate(headings):
        if heading.name != "_":
            texts = [words[position] for _, words in edges.rows]
            names.append(heading.name)
            columns.append(typed_column(Cells(texts, heading._replace(kind=heading.kind or "number"), file, lines)))
    return Table(names, columns, file, lines)


def _dimacs_edges(text: str) -> _Edges:
    """Return the `e` lines, and skip `p` and `n` lines. Any other gives an empty row, which the caller refuses."""
    rows = [
        (line, words[1:] if words[0] == "e" else []) for line, words in words_by_line(text) if words[0][0] not in "pn"
    ]
    if (header := _GRAPH_HEADER.search(text)) is None:
        return _Edges(rows)
    vertices, edges = map(int, header.groups())
    # Some published graphs count each edge in both directions.
    counts = [edges] if edges % 2 else [edges, edges // 2]
    return _Edges(rows, text.count("\n", 0, header.end()) + 1, [vertices] * 2, counts)


def _matrix_entries(text: str, file: str) -> _Edges:
    banner, size = _BANNER.match(text), _SIZE_LINE.match(text)
    if size is None or (banner and "array" in banner[1].lower()):
        help = "save it in the coordinate format, whose first line after the comments is `ROWS COLUMNS ENTRIES`"
        raise in_file(fail("bad-table", "this Matrix Market file is not a list of entries", help=help), file, 1)
    (line, _), *rows = words_by_line(text)
    return _Edges(rows, line, [int(size[1]), int(size[2])], [int(size[3])])


def _compare_with_header(edges: _Edges, file: str, env: Environment) -> None:
    """Warn if the number of edges is not the header's, and at the first vertex that is above the header's count."""
    found = len(edges.rows)
    if edges.counts and found not in edges.counts:
        message = f"the header gives {edges.counts[0]:,} edges, but the file has {found:,}"
        if found < edges.counts[0]:
            message += ": it may be cut off"
        env.diagnostics.warn(in_file(fail("header-mismatch", message), file, edges.header_line))
    for line, words in edges.rows:
        for end, size in zip(words, edges.sizes):
            if int(end) > size:
                message = f"the header gives {size:,} vertices, but this edge uses vertex {end}"
                env.diagnostics.warn(in_file(fail("header-mismatch", message), file, line))
                return
