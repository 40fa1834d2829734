"""Data that is already structured: JSON, and Python's own values."""

from __future__ import annotations

import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence, Set
from decimal import Decimal
from fractions import Fraction
from typing import Any, cast

from twodsl.base.errors import TwodslError, fail, in_file
from twodsl.base.settings import MAX_INTEGER_BITS, MAX_NESTING, too_deep, too_many_digits
from twodsl.data.columns import column_of
from twodsl.data.tables import Table
from twodsl.data.values import OrderedSet, Value, index_parts, is_list, parse_number, tidy
from twodsl.data.wording import kind_of
from twodsl.readers.cells import blank
from twodsl.readers.layouts import Heading


def fold(title: str) -> str:
    return re.sub(r"[\s_]+", "", title).casefold().lstrip("#")


def parse_json(text: str, file: str) -> Any:
    import json

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        members: dict[str, Any] = {}
        for key, value in pairs:
            if key in members:
                raise fail("bad-json", f'an object has the key "{key}" twice')
            members[key] = value
        return members

    def no_constant(name: str) -> None:
        raise fail("bad-json", f"{name} is not a number that can be used")

    try:
        return json.loads(
            text,
            parse_float=parse_number,
            parse_int=lambda digits: int(digits) if len(digits) < 20 else parse_number(digits),
            parse_constant=no_constant,
            object_pairs_hook=distinct,
        )
    except json.JSONDecodeError as problem:
        error = in_file(fail("bad-json", f"this is not valid JSON: {problem.msg.lower()}"), file, problem.lineno)
        error.column = problem.colno
        raise error from None
    except RecursionError:
        raise in_file(too_deep(), file) from None
    except TwodslError as error:
        raise in_file(error, file) from None


def read_json(text: str, file: str) -> Value:
    try:
        return from_python(parse_json(text, file), file)
    except TwodslError as error:
        raise in_file(error, file) from None


def exact_number(value: Any) -> Any:
    """A float counts as the decimal that it prints as. What is no number is returned as it is."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        return value
    if isinstance(value, numbers.Rational):
        number = tidy(Fraction(int(value.numerator), int(value.denominator)))
        if max(abs(number.numerator), number.denominator).bit_length() > MAX_INTEGER_BITS:
            raise too_many_digits()
        return number
    if not Decimal(str(value)).is_finite():
        raise fail("bad-value", f"{value} is not a number that can be used")
    return parse_number(str(value))


def from_python(value: Any, origin: str, depth: int = 0) -> Value:
    """The model's form of a Python value. NumPy and pandas objects are known by what they offer."""
    if depth > MAX_NESTING:
        raise too_deep()
    if isinstance(value, str):
        return unicodedata.normalize("NFC", str(value))
    if value is None or (isinstance(value, float) and value != value) or type(value).__name__ in ("NAType", "NaTType"):
        return blank(origin, None, None)
    if isinstance(value, numbers.Real | Decimal):
        return cast("Value", exact_number(value))
    if isinstance(value, range):
        return value
    if hasattr(value, "isoformat"):
        return str(value).removesuffix(" 00:00:00")
    if hasattr(value, "columns") and hasattr(value, "itertuples"):
        value = [dict(zip(map(str, value.columns), row)) for row in value.itertuples(index=False, name=None)]
    elif hasattr(value, "tolist"):
        return from_python(value.tolist(), origin, depth + 1)
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif hasattr(value, "__dataclass_fields__"):
        value = {name: getattr(value, name) for name in value.__dataclass_fields__}
    if isinstance(value, Mapping) and not isinstance(value, Set):
        return {from_python(k, origin, depth + 1): from_python(v, origin, depth + 1) for k, v in value.items()}
    if isinstance(value, bytes) or not isinstance(value, Iterable):
        raise fail("bad-value", f"a {type(value).__name__} cannot be used as data")
    items = [from_python(item, origin, depth + 1) for item in in_fixed_order(value)]
    if isinstance(value, set | frozenset):
        return OrderedSet(items)
    return tuple(items) if isinstance(value, tuple) else items


def in_fixed_order(items: Iterable[Any]) -> Iterable[Any]:
    """Python's sets change order with the hash seed, so they are sorted."""
    if not isinstance(items, set | frozenset):
        return items
    return sorted(
        items,
        key=lambda item: [(0, p) if isinstance(p, numbers.Real) else (1, str(p)) for p in index_parts(item)],
    )


def table_from_records(
    records: Any, headings: Sequence[Heading], origin: str, lines: Sequence[int] | None = None
) -> Table:
    """A table from a list of maps, of lists, or of single values; or from a map of columns."""
    if isinstance(records, dict) and records and all(_is_listed(v) for v in records.values()):
        if len(set(map(len, records.values()))) > 1:
            raise fail("ragged-row", f"the columns of {origin} differ in length")
        records = [dict(zip(records, row)) for row in zip(*records.values())]
    if not (_is_listed(records) or isinstance(records, range)):
        raise fail("bad-table", f"{origin} holds {kind_of(records)}, not a list of rows")
    used = [(position, heading) for position, heading in enumerate(headings) if heading.name != "_"]
    titles = [fold(heading.title) for _, heading in used]
    keys_by_layout: dict[tuple[Any, ...], list[Any]] = {}
    rows = []
    for number, record in enumerate(records, 1):
        if isinstance(record, dict):
            layout = tuple(record)
            if layout not in keys_by_layout:
                by_title = {fold(str(key)): key for key in layout}
                for title, (_, heading) in zip(titles, used):
                    if title not in by_title:
                        message = f"row {number} of {origin} has no `{heading.title}`"
                        raise fail("bad-table", message, notes=[f"it has: {', '.join(map(str, layout))}"])
                keys_by_layout[layout] = [by_title[title] for title in titles]
            cells = [record[key] for key in keys_by_layout[layout]]
        else:
            record = record if _is_listed(record) else [record]
            if len(record) < len(headings):
                message = f"row {number} of {origin} has {len(record)} of the {len(headings)} cells expected"
                raise fail("ragged-row", message)
            cells = [record[position] for position, _ in used]
        if "" in cells:
            cells = [blank(origin, number, h.title) if cell == "" else cell for cell, (_, h) in zip(cells, used)]
        rows.append(cells)
    columns = [column_of([row[at] for row in rows]) for at in range(len(used))]
    return Table([heading.name for _, heading in used], columns, origin, lines or range(1, len(rows) + 1))


def _is_listed(value: object) -> bool:
    return isinstance(value, tuple | OrderedSet) or is_list(value)
