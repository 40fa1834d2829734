"""Finds names and indices that are probably one thing spelled in two ways."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import filterfalse
from typing import Any

from twodsl.base.errors import Passage, Span, TwodslError, fail
from twodsl.base.values import index_parts, loosely, spoken, written
from twodsl.expressions.families import Family, Grid


def similar_names(fresh: Iterable[str], names: Collection[str], passage: Passage) -> Iterator[TwodslError]:
    with_capitals: dict[str, str] = {}
    for name in filterfalse(str.islower, fresh):
        other = name.lower() if name.lower() in names else with_capitals.setdefault(name.lower(), name)
        if other != name and name.lower() != name:
            uses = (
                re.search(rf"^[^#\n]*?\b({re.escape(each)})\b", passage.text, re.MULTILINE) for each in (name, other)
            )
            spans = [Span(passage, *use.span(1)) for use in uses if use]
            if spans:
                message = f"`{other}` and `{name}` differ only in case, and are two variables"
                yield fail("similar-names", message, max(spans), "if they are meant to be one, spell them alike")


def similar_indices(family: Family, fresh: Sequence[Sequence[Any]]) -> Iterator[TwodslError]:
    """Warnings for some new runs of keys. Raises where a number and a text would be one key of an answer."""
    pairs = []
    for keys in fresh:
        axes = keys.axes if isinstance(keys, Grid) else zip(*map(index_parts, keys))
        for position, axis in enumerate(axes):
            for part in () if type(axis) is range else dict.fromkeys(axis):
                if isinstance(part, str):
                    family.has_numeric_text |= part[-1:].isdecimal() and not part.strip("-./0123456789")
                    if (other := family.spellings.setdefault((position, loosely(part)), part)) != part:
                        pairs.append((other, part))
    for axis in family.axes() if family.has_numeric_text else ():
        numbers = {spoken(part) for part in axis if not isinstance(part, str)}
        if twin := next((part for part in axis if isinstance(part, str) and part in numbers), None):
            message = f'`{family.name}` has both {twin} and "{twin}" as an index, which an answer cannot tell apart'
            raise fail("duplicate", message, family.span, "use the number or the text throughout")
    if pairs := list(dict.fromkeys(pairs)):
        yield fail(
            "similar-names",
            f"the indices {written(pairs[0][0])} and {written(pairs[0][1])} of `{family.name}` "
            "differ only in case, spacing or apostrophes",
            family.span,
            "they are two variables; if they are meant to be one, spell them alike",
            [f"{len(pairs) - 1:,} more pairs are as close"] if pairs[1:] else [],
        )
