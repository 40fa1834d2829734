"""Reads data that is already structured: JSON, and tables made of maps and lists.

A *record* is one row, given as a map, a list or a single value. `source_name` is what messages call the data.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain
from typing import TypeGuard, cast

from twodsl.base.errors import TwodslError, fail, in_file
from twodsl.base.limits import MAX_NESTING, too_deep
from twodsl.data.columns import Operand, column_of, rows_of
from twodsl.data.tables import Table
from twodsl.data.values import Blank, Value, is_collection, is_number, parse_number
from twodsl.data.wording import kind_of, spoken, written
from twodsl.readers.decoding import clean
from twodsl.readers.tables.cell_parts import parts_of_cells
from twodsl.readers.tables.cells import Cells, Stored, blank, typed_column, typed_with_lists_last
from twodsl.readers.tables.layouts import Heading, folded_heading


def parse_json(text: str, file: str) -> Value:
    """Parse JSON with exact numbers, refusing NaN, infinities and a repeated key. A null is left as None."""
    import json

    def no_constant(name: str) -> None:
        raise fail("bad-json", f"{name} is not a number that can be used")

    # A piece at a time, since a time limit cannot interrupt one search.
    long_number, step = re.compile("[0-9]{20}"), 1 << 20
    has_long_number = any(long_number.search(text, at, at + step + 20) for at in range(0, len(text), step))
    try:
        value: Value = json.loads(
            text,
            parse_float=parse_number,
            parse_int=parse_number if has_long_number else None,
            parse_constant=no_constant,
            object_pairs_hook=_without_repeats,
        )
    except json.JSONDecodeError as problem:
        error = in_file(fail("bad-json", f"this is not valid JSON: {problem.msg.lower()}"), file, problem.lineno)
        error.column = problem.colno
        raise error from None
    except RecursionError:
        raise in_file(too_deep(), file) from None
    except TwodslError as error:
        raise in_file(error, file) from None
    return value


def _without_repeats(pairs: list[tuple[str, Value]]) -> dict[Value, Value]:
    """Return the members of a JSON object as a map, or refuse a key that is given twice."""
    members: dict[Value, Value] = dict(pairs)
    if len(members) < len(pairs):
        repeated = next(key for (key, _), first in zip(pairs, [*members, None]) if key != first)
        raise fail("bad-json", f'an object has the key "{repeated}" twice')
    return members


def read_json(text: str, file: str, skip: int = 0) -> Value:
    """Return the value of a JSON file after its first `skip` lines. Texts are cleaned, and a null is an empty cell."""
    lines = text.split("\n", skip)
    value = parse_json("\n" * (len(lines) - 1) + lines[-1], file)  # blank lines keep the numbers in errors right
    try:
        _check_depth(value)
        return _cleaned(value, file) if "\\" in text or "null" in text else value
    except TwodslError as error:
        raise in_file(error, file) from None


def _check_depth(value: object) -> None:
    """Refuse a value that is nested too deeply. The search is breadth-first, so it needs no recursion."""
    layer = [value]
    for _ in range(MAX_NESTING + 1):
        kinds = set(map(type, layer))
        if list not in kinds and dict not in kinds:
            return
        inner = (each.values() if type(each) is dict else each for each in layer if isinstance(each, list | dict))
        layer = list(chain.from_iterable(inner))
    raise too_deep()


def _cleaned(value: Value | None, file: str) -> Value:
    """Turn each null into an empty cell, and clean each text again, since an escape hides a character from `clean`."""
    if isinstance(value, list):
        return [_cleaned(item, file) for item in value]
    if isinstance(value, dict):
        return _without_repeats([(clean(str(key)), _cleaned(item, file)) for key, item in value.items()])
    if value is None:
        return blank(file, None, None)
    return clean(value) if isinstance(value, str) else value


def _is_listed(value: Value) -> TypeGuard[Sequence[Value]]:
    """Say whether a value is a collection other than a map or a range."""
    return is_collection(value) and not isinstance(value, dict | range)


def table_from_records(records: Value, headings: Sequence[Heading], source_name: str, *, trim: bool = False) -> Table:
    """Make a table from a list of records, or from a map of columns. With `trim`, texts lose their outer spaces."""
    used = [(position, heading) for position, heading in enumerate(headings) if heading.name != "_"]
    if isinstance(records, dict) and records and all(map(_is_listed, records.values())):
        given = cast("dict[Value, Sequence[Value]]", records)
        if len(set(map(len, given.values()))) > 1:
            raise fail("ragged-row", f"the columns of {source_name} differ in length")
        columns = [list(given[key]) for key in _keys_of(list(given), used, source_name)]
    elif is_collection(records) and not isinstance(records, dict):
        columns = _columns_of_records(list(records), used, len(headings), source_name)
    else:
        raise fail("bad-table", f"{source_name} holds {kind_of(records)}, not a list of rows")
    lines = range(1, len(columns[0]) + 1)
    places = [Cells((), heading, source_name, lines) for _, heading in used]
    typed = typed_with_lists_last(places, lambda at, place: _typed_values(columns[at], place, trim), lambda each: each)
    return Table([heading.name for _, heading in used], typed, source_name, lines)


def _keys_of(keys: Sequence[Value], used: Sequence[tuple[int, Heading]], owner: str) -> list[Value]:
    """Return the one key that matches each heading. `owner` is what messages call the map that has the keys."""
    found = []
    for _, heading in used:
        matching = [key for key in keys if folded_heading(str(key)) == folded_heading(heading.title)]
        if not matching:
            raise fail("bad-table", f"{owner} has no `{heading.title}`", notes=[f"it has: {', '.join(map(str, keys))}"])
        if len(matching) > 1:
            message = f"{owner} has both `{matching[0]}` and `{matching[1]}`, and either could be `{heading.title}`"
            raise fail("bad-table", message, help="rename one of them")
        found.append(matching[0])
    return found


def _are_sequences(records: list[Value]) -> TypeGuard[list[Sequence[Value]]]:
    return set(map(type, records)) <= {tuple, list}


def _columns_of_records(
    records: list[Value], used: Sequence[tuple[int, Heading]], width: int, source_name: str
) -> list[list[Value]]:
    """Return the used columns. A map is read by title, and any other record by position; it needs `width` cells."""
    if _are_sequences(records) and min(map(len, records), default=width) >= width:
        return [[record[position] for record in records] for position, _ in used]
    keys_by_layout: dict[tuple[Value, ...], list[Value]] = {}
    rows = []
    for number, record in enumerate(records, 1):
        if isinstance(record, dict):
            layout = tuple(record)
            if layout not in keys_by_layout:
                keys_by_layout[layout] = _keys_of(layout, used, f"row {number} of {source_name}")
            rows.append([record[key] for key in keys_by_layout[layout]])
            continue
        cells = list(record) if _is_listed(record) else [record]
        if len(cells) < width:
            raise fail("ragged-row", f"row {number} of {source_name} has {len(cells)} of the {width} cells expected")
        rows.append([cells[position] for position, _ in used])
    return [[row[at] for row in rows] for at in range(len(used))]


def _typed_values(values: list[Value], cells: Cells, trim: bool) -> Operand:
    """Type a column of values. `cells` has no texts, and says where the values stand.

    If the column has a kind, the values are read as the cells of a text file are. Otherwise they keep their types.
    """
    heading = cells.heading
    if heading.is_list:
        return _typed_lists(values, cells._replace(heading=heading._replace(is_list=False)), trim)
    if heading.kind is not None:
        return typed_column(cells._replace(texts=list(map(_as_cell, values))))
    if not {str, Blank}.isdisjoint(map(type, values)):
        if trim:
            values = [value.strip() if type(value) is str else value for value in values]
        values = [
            blank(cells.file, line, heading.title) if isinstance(v, str) and not v else v
            for line, v in zip(cells.lines, values)
        ]
    return column_of(values)


def _typed_lists(values: list[Value], cells: Cells, trim: bool) -> Operand:
    """Type a column of lists. A text is split and typed as in a text file, and other items go to `_typed_values`."""
    split = iter(parts_of_cells([value for value in values if isinstance(value, str)], cells.names_beside))
    lists = [next(split) if isinstance(value, str) else _as_list(value) for value in values]
    typed: list[Value] = list(values)
    for in_texts in (True, False):
        rows = [row for row, value in enumerate(values) if isinstance(value, str) == in_texts]
        flat: list[Value] = [part for row in rows for part in lists[row]]
        inner = cells._replace(lines=[cells.lines[row] for row in rows for _ in lists[row]])
        if in_texts:
            column = typed_column(inner._replace(texts=list(map(_as_cell, flat))))
        else:
            column = _typed_values(flat, inner, trim)
        items = iter(rows_of(column, len(flat)))
        for row in rows:
            typed[row] = [next(items) for _ in lists[row]]
    return column_of(typed)


def _as_list(value: Value) -> Sequence[Value]:
    return list(value) if is_collection(value) else [value]


def _as_cell(value: Value) -> str:
    """Return a value as a cell's text. A number is marked as `Stored`, so that its point is never misread."""
    if isinstance(value, str):
        return value if value else ""
    return Stored(written(value)) if is_number(value) and type(value) is not bool else spoken(value)
