"""The kinds of value that a model computes with. Numbers are exact: `int` when whole, and otherwise `Fraction`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from typing import Self, TypeAlias, TypeGuard, TypeVar, final, overload

from twodsl.base.buffers import Longs
from twodsl.base.errors import TwodslError, fail
from twodsl.base.limits import MAX_DIGITS, too_many_digits
from twodsl.data.calendars import WEEKDAYS, Calendar
from twodsl.data.integer_sets import IntegerSet
from twodsl.data.times import Timed, TimedRange

Number: TypeAlias = int | Fraction
Key: TypeAlias = "int | Fraction | str | Timed | tuple[Key, ...]"  # an index, or a value that a variable can take
Value: TypeAlias = "int | Fraction | str | Timed | Symbolic | Collection | IntegerSet | Calendar"
Collection: TypeAlias = "Sequence[Value] | dict[Value, Value] | Pairs"

T = TypeVar("T")

NUMBER_TYPES = frozenset({int, bool, Fraction})


class Symbolic:
    """A term: an expression that holds decision variables.

    If `rows` is not None the term is *batched*, and stands for one expression on each of that many rows.
    """

    __slots__ = ()
    rows: int | None

    def pick(self, rows: Longs) -> Symbolic:
        """Return the batched term that has just some rows of this one, in the order given."""
        raise NotImplementedError

    def each(self) -> Iterable[Symbolic]:
        """Return the term on each row."""
        raise NotImplementedError

    def shape(self) -> object:
        """Return a key that terms share when they can be the rows of one batched term."""
        raise NotImplementedError

    def stacked(self, alike: Sequence[Self]) -> Symbolic:
        """Return one batched term whose rows are some terms that have this one's shape."""
        raise NotImplementedError


class Blank(str):
    """An empty cell: the text "", which remembers where it was."""

    place: str

    def misused(self, role: str) -> TwodslError:
        """Return the error for using this cell in a role that needs a value."""
        return fail(
            "empty-cell",
            f"an empty cell is used as {role}: {self.place}",
            help='fill the cell in, or skip such rows with a condition like `if cell != ""`',
        )


class DatedText(str):
    """A date such as 03/04/2026 from a column whose other cells settle whether the day comes first."""

    day_first: bool


class Duration(str):
    """A length of time, written as hours and minutes."""

    seconds: Number

    @staticmethod
    def of(seconds: Number) -> Duration:
        """Return so many seconds as a text such as "01:30", which shows seconds only if some are left over."""
        minutes, rest = divmod(max(seconds, -seconds), 60)
        sign = "-" if seconds < 0 else ""
        suffix = f":{float(rest):09.6f}".rstrip("0").rstrip(".") if rest > 0 else ""
        text = Duration(f"{sign}{minutes // 60:02}:{minutes % 60:02}{suffix}")
        text.seconds = seconds
        return text


class RankedText(str):
    """A value of one of pandas' ordered categoricals. `order` gives the rank of each of its categories."""

    order: Mapping[str, int]


@final
class Weekday(RankedText):
    """A day of the week, as `weekday` gives it. The week starts on Monday."""

    order = {name: (day - 1) % 7 for day, name in enumerate(WEEKDAYS)}  # noqa: RUF012


# A term over variables looks up the remainder of a day's number by 7 in one of these, and is known by that very list.
WEEKDAY_NAMES: list[Value] = list(map(Weekday, WEEKDAYS))
WEEKDAY_PLACES: list[Value] = [Weekday.order[name] for name in WEEKDAYS]


class TableInfo:
    """What the rows of one table share: the position of each named column, the file, and the line of each row."""

    def __init__(self, names: Sequence[str], file: str, lines: Sequence[int]) -> None:
        self.positions: Mapping[str, int] = {name: position for position, name in enumerate(names)}
        self.file, self.lines = file, lines

    def place_of(self, row: int) -> str:
        return f"{self.file}:{self.lines[row]}"


@final
class Row(tuple[Value, ...]):
    """The cells of one row of a table. `number` is its place among the table's rows, from 0."""

    info: TableInfo
    number: int

    @property
    def place(self) -> str:
        return self.info.place_of(self.number)


@final
class OrderedSet(Sequence[Value]):
    """A set of the language, which keeps its items in the order in which they were first seen."""

    def __init__(self, items: Iterable[Value]) -> None:
        self._members = dict.fromkeys(items)
        self._items = list(self._members)

    def __len__(self) -> int:
        return len(self._items)

    def __iter__(self) -> Iterator[Value]:
        return iter(self._items)

    def __contains__(self, item: object) -> bool:
        return item in self._members

    @overload
    def __getitem__(self, at: int) -> Value: ...
    @overload
    def __getitem__(self, at: slice) -> Sequence[Value]: ...
    def __getitem__(self, at: int | slice) -> Value:
        return self._items[at]

    def __eq__(self, other: object) -> bool:
        return type(other) is OrderedSet and self._members.keys() == other._members.keys()

    def is_subset(self, other: OrderedSet) -> bool:
        return self._members.keys() <= other._members.keys()


@final
class Pairs:
    """Each unordered pair of some items, once. The pairs are made only as they are needed."""

    def __init__(self, items: Sequence[Value]) -> None:
        self.items = items

    def __len__(self) -> int:
        return len(self.items) * (len(self.items) - 1) // 2

    def __iter__(self) -> Iterator[tuple[Value, Value]]:
        return combinations(self.items, 2)

    def __eq__(self, other: object) -> bool:
        """Compare as the list of the pairs would."""
        if not (type(other) is Pairs or is_list(other)):
            return False
        return length(self) == length(other) and all(mine == theirs for mine, theirs in zip(self, other))


def is_number(value: object) -> TypeGuard[Number]:
    """Say whether a value is a number. A truth value counts as one."""
    return type(value) in NUMBER_TYPES


def are_all(values: Sequence[object], kind: type[T]) -> TypeGuard[Sequence[T]]:
    """Say whether there are some values, and each is of exactly this type."""
    return set(map(type, values)) == {kind}


def is_collection(value: object) -> TypeGuard[Collection]:
    return not isinstance(value, int | str) and isinstance(value, list | tuple | range | dict | Pairs | Sequence)


def is_list(value: object) -> TypeGuard[Sequence[Value]]:
    """Say whether a value is a list of the language, however it is stored."""
    return type(value) is list or (isinstance(value, Sequence) and not isinstance(value, _NOT_LISTS))


_NOT_LISTS = (str, tuple, range, TimedRange, OrderedSet)


def length(collection: Collection) -> int:
    """Return the number of items in a collection, even a range so long that `len` would overflow."""
    if type(collection) is TimedRange:
        collection = collection.counts
    if isinstance(collection, range):
        return collection.index(collection[-1]) + 1 if collection else 0
    if type(collection) is Pairs:
        count = length(collection.items)
        return count * (count - 1) // 2
    return len(collection)


def index_parts(key: Key) -> tuple[Key, ...]:
    """Return the parts of an index, which has just one unless it is a tuple."""
    return key if isinstance(key, tuple) else (key,)


def int_if_whole(number: Number) -> Number:
    """Return a number as an `int` if it is whole."""
    return number.numerator if number.denominator == 1 else number


def parse_number(text: str) -> Number:
    """Read a well-formed decimal exactly."""
    exponent = text.lower().partition("e")[2]
    if len(text) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
        raise too_many_digits()
    return int(text) if text.isdecimal() else int_if_whole(Fraction(Decimal(text)))
