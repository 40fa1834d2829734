"""Writes the values of variables as text for people, and as CSV."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, product, repeat
from typing import Any

from twodsl.base.errors import printable, screen_width
from twodsl.base.shortcuts import shortcuts
from twodsl.data.times import Timed
from twodsl.data.values import Key, index_parts
from twodsl.data.wording import all_spoken, spoken, times_text, with_weekday, written
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.intervals import ValueIntervals
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.families import Grid
from twodsl.expressions.variables import VariableGroup

_FORMULA_SIGNS = ("=", "+", "-", "@", "\t", "\r")
_MOST_LISTED = 12  # values of a domain that is not a range
_MOST_INTERVALS, _MOST_TIMED_INTERVALS = 50, 4  # that are listed for a long range of numbers, and for dates or times


def padded(text: str, width: int) -> str:
    """Return a text with spaces added, so that it fills `width` columns of a screen."""
    return text + " " * (width - screen_width(text))


def aligned(rows: Sequence[Sequence[str]], indent: str = "", gap: str = "  ") -> list[str]:
    """Return a line for each row of cells, with the cells lined up in columns."""
    cells = [[printable(cell) for cell in row] for row in rows]
    column_count = max(map(len, cells), default=0)
    widths = [max(screen_width(row[at]) for row in cells if at < len(row)) for at in range(column_count)]
    return [(indent + gap.join(map(padded, row, widths))).rstrip() for row in cells]


def _names(group: VariableGroup) -> Iterator[str]:
    """Return the full name of each variable in a group, such as `team[Ann, 2]`."""
    if group.family is None:
        return map(str, group.keys)
    if not isinstance(group.keys, Grid):
        has_tuples = group.keys and isinstance(group.keys[0], tuple)
        axes: Iterable[Any] = zip(*group.keys) if has_tuples else [group.keys]
        indices = map(", ".join, zip(*map(all_spoken, axes)))
        return map("".join, zip(repeat(f"{group.family}["), indices, repeat("]")))
    words = list(map(all_spoken, group.keys.axes))
    if len(words) == 1:
        return map("".join, zip(repeat(f"{group.family}["), words[0], repeat("]")))
    leading = ([f"{word}, " for word in axis] for axis in words[:-1])
    return map("".join, product([f"{group.family}["], *leading, [f"{word}]" for word in words[-1]]))


def _spoken_values(group: VariableGroup, solution: Solution) -> list[str]:
    """Return each variable's value in words. The values of a small shared domain are each worded only once."""
    if isinstance(group.domains, Domain) and group.domains.size <= len(group.keys):
        words = [printable(spoken(value)) for value in group.domains.shown(group.domains.values)]
        return list(map(words.__getitem__, group.positions(solution)))
    return list(all_spoken(group.values(solution)))


def _grid(group: VariableGroup, words: list[str], width: int) -> list[str] | None:
    """Return a family with two-part indices as the lines of a table, or None if that is too broad or too sparse."""
    keys = group.keys
    if group.family is None or len(keys) < 2 or len(index_parts(keys[0])) != 2:
        return None
    if isinstance(keys, Grid):
        rows, columns = keys.axes
    else:
        rows, columns = (list(dict.fromkeys(parts)) for parts in zip(*keys))
        if str not in map(type, columns):
            with suppress(TypeError):  # indices of different kinds stay in the order of their declaration
                columns = sorted(columns)
    if 3 * len(columns) > width or len(rows) * len(columns) > 4 * len(keys):
        return None
    cells = dict(zip(keys, words))
    body = ([spoken(row), *(cells.get((row, column), "") for column in columns)] for row in rows)
    lines = aligned([[group.family, *map(spoken, columns)], *body])
    return lines if max(map(screen_width, lines)) <= width else None


def _lines(names: Iterable[str], sign: str, words: Iterable[str]) -> Iterator[str]:
    """Yield a line for each name, with the sign and its word. Many lines go in each piece."""
    lines = map(sign.join, zip(names, words))
    while piece := "\n".join(islice(lines, shortcuts().lines_written_at_once)):
        yield piece + "\n"


def values_text(groups: Sequence[VariableGroup], solution: Solution, width: int) -> Iterator[str]:
    """Yield a solution as text: a table for each family that suits one, and otherwise `name = value` lines."""
    after_grid = False
    for at, group in enumerate(groups):
        words = _spoken_values(group, solution)
        grid = _grid(group, words, width)
        if at > 0 and (grid or after_grid):
            yield "\n"
        if grid:
            yield "\n".join(grid) + "\n"
        else:
            yield from _lines(_names(group), " = ", words)
        after_grid = bool(grid)


def value_set(intervals: ValueIntervals, *, with_steps: bool = True) -> str:
    """Return some of a domain's values as a set, with each long interval of whole numbers shown by its ends.

    Without `with_steps`, the values of a range that has a step are listed one by one.
    """
    domain = intervals.domain
    is_stepped = type(domain.values) is range and domain.values.step > 1
    if not intervals.are_whole or (is_stepped and not with_steps):
        return "{" + ", ".join(printable(spoken(value)) for value in intervals.values()) + "}"
    spans = intervals.as_ranges()
    most_listed = 3 if is_stepped else 2

    def is_long(span: Sequence[Key]) -> bool:
        return bool(span[most_listed:])  # `len` fails on a huge range

    if len(spans) == 1 and is_long(spans[0]):
        return spoken(spans[0])
    parts = [spoken(span) if is_long(span) else ", ".join(map(str, span)) for span in spans]
    return "{" + ", ".join(parts) + "}"


def brief_values(intervals: ValueIntervals) -> str:
    """Return some of a domain's values for a person to read, at a cost that does not follow the number of their gaps.

    A few are listed. Many are given by their two ends, with their first gap or their number.
    """
    domain = intervals.domain
    if not domain.unit and not domain.is_lazy:
        return value_set(intervals)
    most = _MOST_TIMED_INTERVALS if domain.unit else _MOST_INTERVALS
    leading = list(islice(intervals.positions, most + 1))
    has_few_gaps = len(leading) <= most
    if has_few_gaps and (type(domain.values) is range or not domain.unit or intervals.size <= _MOST_LISTED):
        return value_set(intervals)
    first, last = intervals.value_at(leading[0].start), intervals.value_at(intervals.last)
    if has_few_gaps:
        assert type(first) is Timed and type(last) is Timed
        return times_text(intervals.size, first, last)
    gap = dict.fromkeys(with_weekday(intervals.value_at(at)) for at in (leading[0].stop, leading[1].start - 1))
    step = domain.as_range.step * domain.ticks.grain if type(domain.values) is range else 1
    by = "" if step == 1 else f" by {written(step)}"
    return f"{spoken(first)}..{spoken(last)}{by} with gaps, of which the first is {' to '.join(gap)}"


def declared_values(domain: Domain, name: str | None = None) -> str:
    """Return a domain's values in brief. Many dates or times go by their name, if they have one."""
    if type(domain.values) is range and (domain.values.step == 1 or domain.size > 3):
        return spoken(domain.shown(domain.values))
    every = ValueIntervals(domain, [range(domain.size)], domain.size - 1)
    if domain.size <= _MOST_LISTED:
        return value_set(every)
    if domain.unit:
        return f"{name} ({brief_values(every)})" if name else brief_values(every)
    return written(list(domain.shown(domain.values[:9])))


def open_text(group: VariableGroup, values: Sequence[ValueIntervals]) -> Iterator[str]:
    """Return a `name in values` line for each open variable of a group."""
    is_uniform = isinstance(group.domains, Domain) and group.domains.size == 2
    return _lines(_names(group), " in ", repeat(value_set(values[0])) if is_uniform else map(brief_values, values))


def _cell(value: object) -> str:
    """Return a value as a CSV cell. A text that a spreadsheet would run as a formula gets an apostrophe in front."""
    if not isinstance(value, str):
        return spoken(value)
    return "'" + value if value.lstrip(" ").startswith(_FORMULA_SIGNS) else value


class CsvTable:
    """A CSV table with a row for each variable, and a column for each part of the longest index."""

    def __init__(self, groups: Iterable[VariableGroup]) -> None:
        families = (group for group in groups if group.family and len(group.keys))
        self._arity = max((len(index_parts(group.keys[0])) for group in families), default=0)

    def header(self, before: Sequence[str] = (), after: Sequence[str] = ()) -> str:
        """Return the header line, with the titles of any extra columns before and after the usual ones."""
        return ",".join([*before, "variable", *(f"index{at + 1}" for at in range(self._arity)), "value", *after]) + "\n"

    def rows(
        self,
        group: VariableGroup,
        values: Iterable[object],
        before: Sequence[int] = (),
        after: Iterable[Sequence[str]] = (),
    ) -> Iterator[str]:
        """Yield the rows of a group. Every row starts with `before`, and `after` has the last cells of each."""
        import csv
        import io

        def row(key: Key, value: object, rest: Sequence[str]) -> list[object]:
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
