"""Turns values into text, for messages and for answers.

A value is *written* as it would be in a model, and *spoken* as it appears in an answer:

>>> print(written(("Ann", Fraction(1, 4))), spoken(("Ann", Fraction(1, 4))))
("Ann", 0.25) (Ann, 0.25)
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from decimal import MAX_EMAX, MAX_PREC, Context, Decimal
from fractions import Fraction
from itertools import islice
from typing import cast

from twodsl.base.errors import printable
from twodsl.data.calendars import WEEKDAYS, Calendar
from twodsl.data.times import Timed, TimedRange
from twodsl.data.values import (
    Collection,
    Key,
    OrderedSet,
    Pairs,
    Row,
    Value,
    index_parts,
    is_collection,
    is_list,
    length,
)

# A text that needs no quotes: it is no truth value or number, and has no quote, bracket or outer white space.
_BARE_TEXT = re.compile(r'(?!(?:true|false)$|[-+]?[\d.]+$)[^\s"\[\]](?:[^"\[\]]*[^\s"\[\]])?')
# Lines of printable ASCII that each start with a letter and need no quotes, so that many are tested by one match.
_PLAIN_WORDS = re.compile(r"(?:(?!(?:true|false)\n)[A-Za-z][ !#-+\--Z^-~]*+(?<! )\n)*+")
_MOST_ITEMS = 8  # of a collection that is written out
TRUTH_WORDS = dict.fromkeys(("true", "yes", "y", "1", "x"), True) | dict.fromkeys(("false", "no", "n", "0"), False)


def whole_number_text(number: int) -> str:
    """Return `str(number)`, but with no cap on the digits and in less than quadratic time."""
    if number.bit_length() < 4096:
        return str(number)
    exact = Context(prec=MAX_PREC, Emax=MAX_EMAX)

    def convert(part: int) -> Decimal:
        half = part.bit_length() // 2
        if half < 4096:
            return Decimal(part)
        return exact.fma(convert(part >> half), exact.power(2, half), convert(part & ((1 << half) - 1)))

    return format(convert(number), "f")


def decimal_text(number: Fraction) -> str | None:
    """Return the exact decimal form of a fraction, or None if it has none."""
    numerator, denominator = number.as_integer_ratio()
    places = denominator.bit_length()
    scaled, remainder = divmod(abs(numerator) * 10**places, denominator)
    if remainder:
        return None
    digits = whole_number_text(scaled).rjust(places + 1, "0")
    sign = "-" if numerator < 0 else ""
    return f"{sign}{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")


def written(value: object) -> str:
    """Return a value as it would be written in a model, shortened if it is a long collection."""
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(value, Fraction):
        return decimal_text(value) or str(value)
    if type(value) is Timed:
        return f'{"date" if value.unit.kind == "date" else "time"}("{value}")'
    if type(value) is TimedRange:
        return range_text(value, written)
    if isinstance(value, range) and (value or value.step == 1):
        return f"{value.start}..{value.stop - 1}" if value.step == 1 else f"{value.start}..{value[-1]} by {value.step}"
    return _collection_text(value) if is_collection(value) else str(value)


def _first_items(value: Collection, most: int) -> Sequence[Value]:
    return [value[at] for at in range(min(most, len(value)))] if is_list(value) else list(islice(value, most))


def _many_times_text(value: object) -> str | None:
    """Describe a listed collection of dates or times of one kind, or return None if it is short or is anything else."""
    if not is_collection(value) or isinstance(value, range | TimedRange) or length(value) <= _MOST_ITEMS:
        return None
    (first,) = _first_items(value, 1)
    if type(first) is not Timed:
        return None
    times = [each for each in value if type(each) is Timed and each.unit.kind == first.unit.kind]
    return times_text(len(times), min(times), max(times)) if len(times) == length(value) else None


def _collection_text(value: Collection) -> str:
    """Return the first few items of a collection, in its brackets. Many dates or times are described instead."""
    if described := _many_times_text(value):
        return f"(a map of {described})" if isinstance(value, dict) else described
    shown = _first_items(value, _MOST_ITEMS)
    if isinstance(value, dict):
        parts = [f"{written(key)}: {written(value[key])}" for key in shown]
    else:
        parts = list(map(written, shown))
    if length(value) > len(shown):
        parts.append("…")
    items = ", ".join(parts)
    if isinstance(value, tuple):
        return f"({items})"
    return f"{{{items}}}" if isinstance(value, OrderedSet | dict) else f"[{items}]"


def with_weekday(value: object) -> str:
    """Return a value as `spoken` does, but a date or a moment as a planner writes it: Fri 2026-03-06 09:30."""
    if type(value) is not Timed or value.unit.kind == "time of day":
        return spoken(value)
    return f"{WEEKDAYS[value.day_and_minutes()[0] % 7]} {str(value).replace('T', ' ')}"


def times_text(count: int, first: Timed, last: Timed) -> str:
    """Describe dates or times that are too many to list, by their number and their two ends."""
    noun = "dates" if first.unit.kind == "date" else "times"
    return f"{count:,} {noun} from {with_weekday(first)} to {with_weekday(last)}"


def range_text(values: TimedRange, word: Callable[[object], str]) -> str:
    """Return a range of times as `first..last`, with its step unless that is 1. `word` gives the text of each end."""
    counts = values.counts
    last = counts[-1] if counts else counts.start - counts.step
    ends = map(values.at_count, (counts.start, last))
    text = "..".join(map(word, ends))
    return text if values.step == 1 else f"{text} by {written(values.step)}"


def spoken(value: object) -> str:
    """Return a value as it appears in answers, where a text goes without quotes if that cannot mislead."""
    if type(value) is int or type(value) is Timed:
        return str(value)
    if type(value) is TimedRange:
        return range_text(value, str)
    if isinstance(value, str):
        return value if "," not in value and _BARE_TEXT.fullmatch(value) else written(value)
    if isinstance(value, tuple):
        return f"({', '.join(map(spoken, value))})"
    return written(value)


def all_spoken(values: Sequence[object]) -> Iterable[str]:
    """Return each value as `spoken` gives it, made safe to print. This is quicker than taking them one at a time."""
    types = {int} if isinstance(values, range) else set(map(type, values))
    if types in ({int}, {Timed}):
        return map(str, values)
    if types <= {int, Fraction}:
        return [(type(each) is Fraction and decimal_text(each)) or str(each) for each in values]
    if types == {str}:
        texts = cast("Sequence[str]", values)
        joined = "\n".join(texts) + "\n"
        if joined.count("\n") == len(values) and _PLAIN_WORDS.fullmatch(joined):
            return texts
    return map(printable, map(spoken, values))


def json_value(value: object) -> object:
    """Return a value as it stands in a JSON answer. A fraction with no decimal form becomes a text, such as "1/3"."""
    if type(value) is int or type(value) is str or value is None:
        return value
    if type(value) is Timed:
        return str(value)
    if isinstance(value, Row):
        return dict(zip(value.info.positions, map(json_value, value)))
    if isinstance(value, dict):
        return {json_key(key): json_value(item) for key, item in value.items()}
    if isinstance(value, tuple | OrderedSet) or is_list(value):
        return list(map(json_value, value))
    if isinstance(value, int | str) or (isinstance(value, Fraction) and decimal_text(value)):
        return value
    if type(value) is Calendar:  # not its name, since a stored answer is matched with the model's values
        return value.pattern
    return spoken(value) if isinstance(value, TimedRange) else written(value)


def loose_form(text: str) -> str:
    """Return what is left of a text without its case, its spacing and the style of its apostrophes."""
    return "".join(unicodedata.normalize("NFKC", text).split()).casefold().replace("’", "'")


def loose_forms(texts: Sequence[str]) -> list[str]:
    """Return each text as `loose_form` gives it. This is quicker than taking them one at a time."""
    joined = "\0".join(texts)
    return loose_form(joined).split("\0") if joined.count("\0") == len(texts) - 1 else list(map(loose_form, texts))


def json_key(part: object) -> str:
    """Return a value as the key of a JSON object, which must be a text."""
    return part if isinstance(part, str) else spoken(part)


def member_name(family: str, key: Key | None) -> str:
    """Return the name of a variable, such as `x[1, a]`. `key` is None for one that is not in a family."""
    return family if key is None else f"{family}[{', '.join(map(spoken, index_parts(key)))}]"


def kind_of(value: object) -> str:
    """Return a phrase that names a value and its kind in an error message, such as `the text "a"`."""
    if type(value) is Timed:
        return f"the {'moment' if value.unit.kind.startswith('moment') else value.unit.kind} {value}"
    if type(value) is Calendar:
        return f"the calendar `{value}`"
    for types, noun in (
        (bool, "truth value"),
        (int | Fraction, "number"),
        (str, "text"),
        (Row, "row"),
        (tuple, "tuple"),
        (dict, "map"),
        (range | TimedRange, "range"),
        (OrderedSet, "set"),
        (Sequence | Pairs, "list"),
    ):
        if isinstance(value, types):
            described = _many_times_text(value)
            return f"the {noun} of {described}" if described else f"the {noun} {written(value)}"
    return str(value)
