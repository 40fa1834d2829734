"""Python's values as a model's data. NumPy and pandas objects are known by what they offer."""

from __future__ import annotations

import numbers
import unicodedata
from collections.abc import Iterable, Mapping, Sequence, Set
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from typing import Any, cast

from twodsl.base.errors import fail
from twodsl.base.limits import MAX_INTEGER_BITS, MAX_NESTING, too_deep, too_many_digits
from twodsl.data.values import Duration, Number, OrderedSet, RankedText, Value, index_parts, parse_number, tidy
from twodsl.readers.tables.layouts import Heading, folded_heading


def exact_number(value: Any) -> Number:
    """A float counts as the decimal that it prints as."""
    if isinstance(value, numbers.Rational):
        number = tidy(Fraction(int(value.numerator), int(value.denominator)))
        if max(abs(number.numerator), number.denominator).bit_length() > MAX_INTEGER_BITS:
            raise too_many_digits()
        return number
    if not Decimal(str(value)).is_finite():
        raise fail("bad-value", f"{value} is not a number that can be used")
    return parse_number(str(value))


def is_series(value: Any) -> bool:
    return hasattr(value, "iloc") and not is_frame(value)


def is_frame(value: Any) -> bool:
    return hasattr(value, "itertuples") and hasattr(value, "columns")


def has_labels(series: Any) -> bool:
    """Other than the numbers from 0 that rows have by default."""
    return series.index.dtype.kind not in "iu" or series.index.tolist() != list(range(len(series)))


def _dtype_kind(value: Any) -> str:
    return getattr(getattr(value, "dtype", None), "kind", "")


def native(value: Any) -> Any:
    """An array, a column or one of NumPy's scalars as plain Python, whatever its precision or its unit of time."""
    kind = _dtype_kind(value)
    dtype: Any = getattr(value, "dtype", None)
    if getattr(dtype, "ordered", False) and all(isinstance(each, str) for each in dtype.categories):
        ranked = {each: RankedText(unicodedata.normalize("NFC", each)) for each in dtype.categories}
        order = {str(text): at for at, text in enumerate(ranked.values())}
        for text in ranked.values():
            text.order = order
        return [ranked.get(each) for each in value.tolist()]
    if kind == "f" and dtype.itemsize != 8:
        if not getattr(value, "ndim", 0):
            return Decimal(str(value))
        return list(
            map(_native_if_known, value.to_numpy() if hasattr(value, "to_numpy") else value.view(_plain_array(value)))
        )
    if kind in ("M", "m") and not hasattr(value, "to_numpy"):
        return (value if dtype == "M8[D]" else value.astype(f"{kind}8[us]")).tolist()
    if names := getattr(dtype, "names", None):
        if not value.ndim:
            return {name: value[name] for name in names}
        return [dict(zip(names, row)) for row in zip(*(native(value[name]) for name in names))]
    return value.tolist()


def _plain_array(array: Any) -> type:
    """The rows of a matrix are matrices again, without end."""
    return type(array).__mro__[-2]


def _native_if_known(item: Any) -> Any:
    return native(item) if hasattr(item, "tolist") else item


def _is_missing(value: Any) -> bool:
    if isinstance(value, float | Decimal):
        return value.is_nan() if isinstance(value, Decimal) else value != value
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def from_python(value: Any, origin: str, depth: int = 0) -> Value:
    if depth > MAX_NESTING:
        raise too_deep()
    if isinstance(value, Enum):
        return from_python(value.value, origin, depth + 1)
    if isinstance(value, bool | range | RankedText) or (type(value) is int and value.bit_length() < 64):
        return value
    if isinstance(value, str):
        return unicodedata.normalize("NFC", str.__str__(value)[:])
    if _is_missing(value):
        from twodsl.readers.tables.cells import blank

        return blank(origin, None, None)
    if hasattr(value, "total_seconds"):
        return Duration.of(tidy(Fraction(value.microseconds, 10**6) + value.seconds + 86_400 * value.days))
    if hasattr(value, "isoformat"):
        return str(value).removesuffix(" 00:00:00")
    if is_frame(value):
        columns = _columns_of(value, None, origin)
        return [dict(zip(columns, row)) for row in zip(*columns.values())]
    if is_series(value) and value.index.dtype.kind not in "iu":
        return series_as_map(value, origin)
    if hasattr(value, "tolist"):
        return from_python(native(value), origin, depth + 1)
    if isinstance(value, numbers.Real | Decimal):
        return exact_number(value)
    return _collection(value, origin, depth + 1)


def _collection(value: Any, origin: str, depth: int) -> Value:
    if hasattr(value, "_asdict"):
        value = value._asdict()
    elif hasattr(value, "__dataclass_fields__"):
        value = {name: getattr(value, name) for name in value.__dataclass_fields__}
    try:
        if isinstance(value, Mapping) and not isinstance(value, Set):
            return {from_python(k, origin, depth): from_python(v, origin, depth) for k, v in value.items()}
        if isinstance(value, bytes) or not isinstance(value, Iterable):
            raise fail("bad-value", f"a {type(value).__name__} cannot be used as data")
        items = [from_python(item, origin, depth) for item in in_fixed_order(value)]
        return (
            OrderedSet(items)
            if isinstance(value, set | frozenset)
            else tuple(items)
            if isinstance(value, tuple)
            else items
        )
    except TypeError as problem:
        if "hashable" not in str(problem):
            raise
        raise fail("bad-value", f"{origin} has a key or a member that is not a number, a text or a tuple") from None


def series_as_map(series: Any, origin: str) -> dict[Value, Value]:
    labels, values = (cast("list[Value]", from_python(native(each), origin)) for each in (series.index, series))
    if len(set(labels)) < len(labels):
        repeated = series.index[series.index.duplicated()][0]
        raise fail(
            "bad-table", f"{origin} has the label {repeated!r} twice", help="to go by position, pass `.tolist()`"
        )
    return dict(zip(labels, values))


def _columns_of(frame: Any, titles: Set[str] | None, origin: str) -> dict[Value, list[Value]]:
    """Those with these folded titles, or all. A named index is a column too."""
    named = [(name, frame.index.get_level_values(at)) for at, name in enumerate(frame.index.names) if name is not None]
    own = [(name, frame.iloc[:, at]) for at, name in enumerate(frame.columns)]
    taken = {folded_heading(str(name)) for name, _ in own}
    columns: dict[Value, list[Value]] = {}
    for name, column in [*(each for each in named if folded_heading(str(each[0])) not in taken), *own]:
        is_wanted = titles is None or folded_heading(str(name)) in titles
        if is_wanted and str(name) in columns:
            raise fail("bad-table", f"{origin} has two columns called `{name}`", help="rename one of them")
        cells = from_python(native(column), origin) if is_wanted else [0] * len(frame)
        columns[str(name)] = cast("list[Value]", cells)
    return columns


def records_from_python(value: Any, headings: Sequence[Heading], origin: str) -> Value:
    """The rows or the columns for a `data` statement."""
    if is_frame(value):
        return dict(_columns_of(value, {folded_heading(heading.title) for heading in headings}, origin))
    if is_series(value):
        values = cast("list[Value]", from_python(native(value), origin))
        is_of_pairs = len(headings) == 2 and not any(isinstance(each, tuple | list | dict) for each in values)
        return (
            list(zip(cast("list[Value]", from_python(native(value.index), origin)), values)) if is_of_pairs else values
        )
    if isinstance(value, Mapping) and not isinstance(value, Set):
        columns = [each for each in value.values() if is_series(each)]
        if any(not each.index.equals(columns[0].index) for each in columns):
            raise fail("bad-table", f"the columns of {origin} have different labels", help="put them in one data frame")
        return from_python({name: native(each) if is_series(each) else each for name, each in value.items()}, origin)
    if not isinstance(value, Iterable) or hasattr(value, "tolist") or isinstance(value, Set | bytes):
        return from_python(value, origin)
    rows = (
        row[1] if type(row) is tuple and len(row) == 2 and is_series(row[1]) else row for row in value
    )  # `iterrows()`
    return [from_python(row, origin) for row in rows]


def param_from_python(value: Any, default: Value, origin: str) -> Value:
    """A pandas column is a map by its labels or a list of its values, whichever the model's own value is."""
    if not is_series(value):
        return from_python(value, origin)
    if isinstance(default, dict) or value.index.dtype.kind not in "iu":
        is_of_names = not isinstance(default, dict) and default and _dtype_kind(value) not in "iufb"
        return from_python(native(value), origin) if is_of_names else series_as_map(value, origin)
    if has_labels(value) and _dtype_kind(value) in "iufb" and sorted(value.index) == list(range(len(value))):
        help = "pass `.sort_index()` to go by its labels, or `.tolist()` to go by position"
        raise fail("bad-value", f"the labels of {origin} disagree with its positions", help=help)
    return from_python(native(value), origin)


def in_fixed_order(items: Iterable[Any]) -> Iterable[Any]:
    """Python's sets change order with the hash seed, so they are sorted."""
    if not isinstance(items, set | frozenset):
        return items
    return sorted(
        items,
        key=lambda item: [(0, p) if isinstance(p, numbers.Real) else (1, str(p)) for p in index_parts(item)],
    )
