"""The values of variables as text for people, and as CSV."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product, repeat
from typing import Any

from twodsl.base.errors import printable, screen_width
from twodsl.base.shortcuts import shortcuts
from twodsl.data.values import index_parts
from twodsl.data.wording import all_spoken, spoken, written
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.intervals import Intervals
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.families import Grid
from twodsl.expressions.variables import VariableGroup

_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")


def padded(text: str, width: int) -> str:
    return text + " " * (width - screen_width(text))


def aligned(rows: Sequence[Sequence[str]], indent: str = "", gap: str = "  ") -> list[str]:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [
        max(screen_width(row[at]) for row in cells if at < len(row)) for at in range(max(map(len, cells), default=0))
    ]
    return [(indent + gap.join(map(padded, row, widths))).rstrip() for row in cells]


def _names(group: VariableGroup) -> Iterator[str]:
    if group.family is None:
        return map(str, group.keys)
    if not isinstance(group.keys, Grid):
        axes: Iterable[Any] = zip(*group.keys) if group.keys and isinstance(group.keys[0], tuple) else [group.keys]
        indices = map(", ".join, zip(*map(all_spoken, axes)))
        return map("".join, zip(repeat(f"{group.family}["), indices, repeat("]")))
    words = list(map(all_spoken, group.keys.axes))
    if len(words) == 1:
        return map("".join, zip(repeat(f"{group.family}["), words[0], repeat("]")))
    leading = ([f"{word}, " for word in axis] for axis in words[:-1])
    return map("".join, product([f"{group.family}["], *leading, [f"{word}]" for word in words[-1]]))


def _spoken_values(group: VariableGroup, bits: Solution) -> list[str]:
    if isinstance(group.domains, Domain) and group.domains.size <= len(group.keys):
        words = [printable(spoken(value)) for value in group.domains.shown(group.domains.values)]
        return list(map(words.__getitem__, group.positions(bits)))
    return list(all_spoken(group.values(bits)))


def _grid(group: VariableGroup, words: list[str], width: int) -> list[str] | None:
    keys = group.keys
    if group.family is None or len(keys) < 2 or len(index_parts(keys[0])) != 2:
        return None
    if isinstance(keys, Grid):
        rows, columns = keys.axes
    else:
        rows, columns = (list(dict.fromkeys(parts)) for parts in zip(*keys))
        columns = columns if str in map(type, columns) else sorted(columns)
    if 3 * len(columns) > width or len(rows) * len(columns) > 4 * len(keys):
        return None
    cells = dict(zip(keys, words))
    body = ([spoken(row), *(cells.get((row, column), "") for column in columns)] for row in rows)
    lines = aligned([[group.family, *map(spoken, columns)], *body])
    return lines if max(map(screen_width, lines)) <= width else None


def _lines(names: Iterable[str], sign: str, words: Iterable[str]) -> Iterator[str]:
    lines = map(sign.join, zip(names, words))
    while piece := "\n".join(islice(lines, shortcuts().lines_written_at_once)):
        yield piece + "\n"


def values_text(groups: Sequence[VariableGroup], bits: Solution, width: int) -> Iterator[str]:
    after_grid = False
    for at, group in enumerate(groups):
        words = _spoken_values(group, bits)
        grid = _grid(group, words, width)
        yield "\n" * (at > 0 and bool(grid or after_grid))
        yield from ["\n".join(grid) + "\n"] if grid else _lines(_names(group), " = ", words)
        after_grid = bool(grid)


def value_set(runs: Intervals, *, with_steps: bool = True) -> str:
    """Runs of whole numbers are shown by their ends."""
    domain = runs.domain
    is_stepped = type(domain.values) is range and domain.values.step > 1
    if not runs.are_whole or (is_stepped and not with_steps):
        return "{" + ", ".join(printable(spoken(value)) for value in runs.values()) + "}"
    spans = runs.spans()
    parts = [spoken(span) if span[2 + is_stepped :] else ", ".join(map(str, span)) for span in spans]
    return parts[0] if len(spans) == 1 and spans[0][2 + is_stepped :] else "{" + ", ".join(parts) + "}"


def declared_values(domain: Domain) -> str:
    """Briefly."""
    if type(domain.values) is range and (domain.values.step == 1 or domain.size > 3):
        return spoken(domain.shown(domain.values))
    if domain.size <= 12:
        return value_set(Intervals(domain, [range(domain.size)]))
    return written(list(domain.shown(domain.values[:9])))


def open_text(group: VariableGroup, values: Sequence[Intervals]) -> Iterator[str]:
    is_uniform = isinstance(group.domains, Domain) and group.domains.size == 2
    return _lines(_names(group), " in ", repeat(value_set(values[0])) if is_uniform else map(value_set, values))


def _cell(value: Any) -> str:
    """A text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if not isinstance(value, str):
        return spoken(value)
    return "'" + value if value.lstrip(" ").startswith(_FORMULA_SIGNS) else value


class CsvTable:
    """One row a variable, with a column for each part of its index."""

    def __init__(self, groups: Iterable[VariableGroup]) -> None:
        self._arity = max((len(index_parts(g.keys[0])) for g in groups if g.family and len(g.keys)), default=0)

    def header(self, before: Sequence[str] = (), after: Sequence[str] = ()) -> str:
        return ",".join([*before, "variable", *(f"index{at + 1}" for at in range(self._arity)), "value", *after]) + "\n"

    def rows(
        self,
        group: VariableGroup,
        values: Iterable[Any],
        before: Sequence[Any] = (),
        after: Iterable[Sequence[str]] = (),
    ) -> Iterator[str]:
        import csv
        import io

        def row(key: Any, value: Any, rest: Sequence[str]) -> list[Any]:
            name, parts = (key, ()) if group.family is None else (group.family, index_parts(key))
            return [
                *before,
                name,
                *map(_cell, parts),
                *[""] * (self._arity - len(parts)),
                *map(_cell, (value, *rest)),
            ]

        rows = map(row, group.keys, values, after or repeat(()))
        while piece := list(islice(rows, shortcuts().lines_written_at_once)):
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(piece)
            yield text.getvalue()
