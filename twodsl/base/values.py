"""The data that a model computes with, and how it is written for people.

Numbers are exact: `int` when whole, else `Fraction`.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from decimal import MAX_EMAX, MAX_PREC, Context, Decimal
from fractions import Fraction
from itertools import combinations, islice
from typing import Any, ClassVar, TypeAlias

from twodsl.base.errors import TwodslError, fail
from twodsl.base.settings import MAX_DIGITS, too_many_digits

Number: TypeAlias = int | Fraction
NUMBER_TYPES = frozenset({int, bool, Fraction})

_BARE_TEXT = re.compile(r'(?!(?:true|false)$|[-+]?[\d.]+$)[^\s"\[\]](?:[^"\[\]]*[^\s"\[\]])?')


class Blank(str):
    """An empty cell: the text "" that remembers where it was."""

    place: str

    def misused(self, role: str) -> TwodslError:
        return fail(
            "empty-cell",
            f"an empty cell is used as {role}: {self.place}",
            help='fill the cell in, or skip such rows with a condition like `if cell != ""`',
        )


class DatedText(str):
    """A date such as 03/04/2026 from a column whose other cells settle the order."""

    day_first: bool


class Row(tuple[Any, ...]):
    """One row of a table. Each table has its own subclass, so that a row costs no more than a tuple."""

    __slots__ = ()
    table: ClassVar[Table]

    @property
    def place(self) -> str:
        return self.table.place_of(self)


class Table(list[Row]):
    def __init__(self, names: Sequence[str], rows: Iterable[Iterable[Any]], file: str, lines: Sequence[int]):
        super().__init__(map(type("Row", (Row,), {"__slots__": (), "table": self}), rows))
        self.positions = {name: position for position, name in enumerate(names)}
        self.file = file
        self._lines = lines
        self._line_by_identity: dict[int, int] = {}

    def place_of(self, row: Row) -> str:
        if not self._line_by_identity:
            self._line_by_identity = dict(zip(map(id, self), self._lines))
        return f"{self.file}:{self._line_by_identity[id(row)]}"


class TableColumn(list[Any]):
    """The cells of one column, which can still be traced to their rows."""

    table: Table


class OrderedSet(list[Any]):
    """Distinct items in first-seen order."""

    def __init__(self, items: Iterable[Any]) -> None:
        super().__init__(dict.fromkeys(items))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OrderedSet) and set(self) == set(other)

    def __ne__(self, other: object) -> bool:
        return not self == other


class Pairs:
    """Each unordered pair of some items once, made as it is needed."""

    def __init__(self, items: Sequence[Any]) -> None:
        self._items = items

    def __len__(self) -> int:
        return len(self._items) * (len(self._items) - 1) // 2

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return combinations(self._items, 2)


COLLECTIONS = (list, tuple, range, dict, Pairs)


def length(collection: Any) -> int:
    """Like `len`, which overflows on a very long range."""
    if type(collection) is range:
        return max(0, -((collection.start - collection.stop) // collection.step))
    return len(collection)


def nested_size(value: Any, known: dict[int, int]) -> int:
    """The number of items at all depths. Shared parts can make that vast for a value that takes little room."""
    if type(value) not in (list, tuple, dict, OrderedSet):
        return 1
    if id(value) not in known:
        items = value.values() if type(value) is dict else value
        known[id(value)] = (
            len(value) if set(map(type, items)) <= {int, str} else sum(nested_size(item, known) for item in items)
        )
    return known[id(value)]


def tidy(number: Number) -> Number:
    return number.numerator if number.denominator == 1 else number


def parse_number(text: str) -> Number:
    """Read a well-formed decimal exactly."""
    exponent = text.lower().partition("e")[2]
    if len(text) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
        raise too_many_digits()
    return int(text) if text.isdecimal() else tidy(Fraction(Decimal(text)))


def whole_number_text(number: int) -> str:
    """Like `str`, but with no cap on digits and in less than quadratic time."""
    exact = Context(prec=MAX_PREC, Emax=MAX_EMAX)

    def convert(part: int) -> Decimal:
        half = part.bit_length() // 2
        if half < 4096:
            return Decimal(part)
        return exact.fma(convert(part >> half), exact.power(2, half), convert(part & ((1 << half) - 1)))

    return format(convert(number), "f")


def decimal_text(number: Fraction) -> str | None:
    """The exact decimal form, if there is one."""
    places = number.denominator.bit_length()
    scaled, remainder = divmod(abs(number.numerator) * 10**places, number.denominator)
    if remainder:
        return None
    digits = whole_number_text(scaled).rjust(places + 1, "0")
    return f"{'-' * (number < 0)}{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")


def written(value: Any) -> str:
    """A value as it would be written in a model, shortened when it is a long collection."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(value, Fraction):
        return decimal_text(value) or str(value)
    if isinstance(value, range) and value.step == 1:
        return f"{value.start}..{value.stop - 1}"
    if not isinstance(value, COLLECTIONS):
        return str(value)
    shown = list(islice(value, 8))
    parts = [written(item) + (f": {written(value[item])}" if type(value) is dict else "") for item in shown]
    brackets = "()" if isinstance(value, tuple) else "{}" if isinstance(value, OrderedSet | dict) else "[]"
    return brackets[0] + ", ".join(parts + ["…"] * (length(value) > len(shown))) + brackets[1]


def spoken(value: Any) -> str:
    """A value as it appears in answers: a text goes without quotes when that cannot mislead."""
    if type(value) is int:
        return str(value)
    if isinstance(value, str):
        return value if "," not in value and _BARE_TEXT.fullmatch(value) else written(value)
    if isinstance(value, tuple):
        return f"({', '.join(map(spoken, value))})"
    return written(value)


def json_value(value: Any) -> Any:
    """A value as it stands in an answer. A fraction with no decimal form is a text, such as "1/3"."""
    if type(value) is int or type(value) is str:
        return value
    if isinstance(value, Row):
        return dict(zip(value.table.positions, map(json_value, value)))
    if isinstance(value, dict):
        return {json_key(key): json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(json_value, value))
    if isinstance(value, int | str) or (isinstance(value, Fraction) and decimal_text(value)):
        return value
    return written(value)


def loosely(text: str) -> str:
    """What is left of a text without its case, its spacing and the style of its apostrophes."""
    return "".join(unicodedata.normalize("NFKC", text).split()).casefold().replace("’", "'")


def json_key(part: Any) -> str:
    return part if isinstance(part, str) else spoken(part)


def index_parts(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def member_name(family: str, key: Any) -> str:
    """The name of a variable; `key` is None for one that is not in a family."""
    return family if key is None else f"{family}[{', '.join(map(spoken, index_parts(key)))}]"


def kind_of(value: Any) -> str:
    """A phrase for error messages, such as `the text "a"`."""
    for types, noun in (
        (bool, "truth value"),
        (int | Fraction, "number"),
        (str, "text"),
        (Row, "row"),
        (tuple, "tuple"),
        (dict, "map"),
        (range, "range"),
        (OrderedSet, "set"),
        (list | Pairs, "list"),
    ):
        if isinstance(value, types):
            return f"the {noun} {written(value)}"
    return str(value)
