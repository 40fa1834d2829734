"""How values are written, for people and in answers."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from decimal import MAX_EMAX, MAX_PREC, Context, Decimal
from fractions import Fraction
from itertools import islice
from typing import cast

from twodsl.base.errors import printable
from twodsl.data.times import Timed, TimedRange
from twodsl.data.values import Key, OrderedSet, Pairs, Row, index_parts, is_collection, is_list, length

_BARE_TEXT = re.compile(r'(?!(?:true|false)$|[-+]?[\d.]+$)[^\s"\[\]](?:[^"\[\]]*[^\s"\[\]])?')
_PLAIN_WORDS = re.compile(r"(?:(?!(?:true|false)\n)[A-Za-z][ !#-+\--Z^-~]*+(?<! )\n)*+")
TRUTH_WORDS = dict.fromkeys(("true", "yes", "y", "1", "x"), True) | dict.fromkeys(("false", "no", "n", "0"), False)


def whole_number_text(number: int) -> str:
    """Like `str`, but with no cap on digits and in less than quadratic time."""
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
    """The exact decimal form, if there is one."""
    top, bottom = number.as_integer_ratio()
    places = bottom.bit_length()
    scaled, remainder = divmod(abs(top) * 10**places, bottom)
    if remainder:
        return None
    digits = whole_number_text(scaled).rjust(places + 1, "0")
    return f"{'-' * (top < 0)}{digits[:-places]}.{digits[-places:]}".rstrip("0").rstrip(".")


def written(value: object) -> str:
    """A value as it would be written in a model, shortened when it is a long collection."""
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
    if not is_collection(value):
        return str(value)
    shown = [value[at] for at in range(min(8, len(value)))] if is_list(value) else list(islice(value, 8))
    parts = [written(item) + (f": {written(value[item])}" if isinstance(value, dict) else "") for item in shown]
    brackets = "()" if isinstance(value, tuple) else "{}" if isinstance(value, OrderedSet | dict) else "[]"
    return brackets[0] + ", ".join(parts + ["…"] * (length(value) > len(shown))) + brackets[1]


def range_text(values: TimedRange, word: Callable[[object], str]) -> str:
    counts = values.counts
    ends = map(values.at_count, (counts.start, counts[-1] if counts else counts.start - counts.step))
    return "..".join(map(word, ends)) + f" by {written(values.step)}" * (values.step != 1)


def spoken(value: object) -> str:
    """A value as it appears in answers: a text goes without quotes when that cannot mislead."""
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
    """Each as `spoken`, and safe to print."""
    types = {int} if isinstance(values, range) else set(map(type, values))
    if types in ({int}, {Timed}):
        return map(str, values)
    if types <= {int, Fraction}:
        return [(type(each) is Fraction and decimal_text(each)) or str(each) for each in values]
    if types == {str}:
        joined = "\n".join(cast("Sequence[str]", values)) + "\n"
        if joined.count("\n") == len(values) and _PLAIN_WORDS.fullmatch(joined):
            return cast("Sequence[str]", values)
    return map(printable, map(spoken, values))


def json_value(value: object) -> object:
    """A value as it stands in an answer. A fraction with no decimal form is a text, such as "1/3"."""
    if type(value) is int or type(value) is str or value is None:
        return value
    if isinstance(value, Row):
        return dict(zip(value.origin.positions, map(json_value, value)))
    if isinstance(value, dict):
        return {json_key(key): json_value(item) for key, item in value.items()}
    if isinstance(value, tuple | OrderedSet) or is_list(value):
        return list(map(json_value, value))
    if isinstance(value, int | str) or (isinstance(value, Fraction) and decimal_text(value)):
        return value
    return spoken(value) if isinstance(value, Timed | TimedRange) else written(value)


def loosely(text: str) -> str:
    """What is left of a text without its case, its spacing and the style of its apostrophes."""
    return "".join(unicodedata.normalize("NFKC", text).split()).casefold().replace("’", "'")


def all_loosely(texts: Sequence[str]) -> list[str]:
    joined = "\0".join(texts)
    return loosely(joined).split("\0") if joined.count("\0") == len(texts) - 1 else list(map(loosely, texts))


def json_key(part: object) -> str:
    return part if isinstance(part, str) else spoken(part)


def member_name(family: str, key: Key | None) -> str:
    """The name of a variable; `key` is None for one that is not in a family."""
    return family if key is None else f"{family}[{', '.join(map(spoken, index_parts(key)))}]"


def kind_of(value: object) -> str:
    """A phrase for error messages, such as `the text "a"`."""
    if type(value) is Timed:
        return f"the {'moment' if value.unit.kind.startswith('moment') else value.unit.kind} {value}"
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
            return f"the {noun} {written(value)}"
    return str(value)
