"""What the checks of a stored solution and of a stored conflict share: the verdict, and reading values from JSON."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from twodsl.base.errors import TwodslError
from twodsl.compiler.statements.rereading import Effort
from twodsl.compiler.store.provenance import Instance
from twodsl.data.times import CLOCK, DATE, DAY, MOMENT, Timed, Unit
from twodsl.data.values import int_if_whole
from twodsl.data.wording import json_value
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.named_terms import without_names
from twodsl.readers.times import read_time

JsonObject: TypeAlias = dict[str, Any]  # from a user's file, so it may hold anything

EFFORT = Effort(passes=10_000, pairs=1_000_000)  # for reading statements again; a second or two for each
MOST_LISTED = 10  # broken constraints in a verdict


class Verdict(NamedTuple):
    """Whether a stored answer holds, a sentence that says why, and some constraints that it breaks."""

    holds: bool
    summary: str
    broken: Sequence[Instance] = ()


class Rejected(Exception):
    """Says why a stored answer does not hold."""


def stored_time(unit: Unit, given: object) -> Timed | None:
    """Read a time as an answer writes it, or return None. A time of day may be beyond that day, such as 25:30."""
    if not isinstance(given, str):
        return None
    if clock := re.fullmatch(r"(-?)([0-9]{2,20}):([0-5][0-9])(?::([0-9]{2}(?:\.[0-9]{1,9})?))?", given):
        minutes = int(clock[2]) * 60 + int(clock[3]) + Fraction(clock[4] or 0) / 60
        return Timed(int_if_whole(-minutes if clock[1] else minutes), CLOCK)
    try:
        found = read_time(given)
    except TwodslError:
        return None
    return Timed(Fraction(found.number, DAY), unit) if found and (unit, found.unit) == (DATE, MOMENT) else found


def time_in_domain(domain: Domain, given: object) -> Timed | None:
    """Return the time that a stored text stands for in a domain, or None if it is no time.

    Times are written to the nanosecond, so a tick such as a seventh of a minute is recognised by its text.
    """
    time = domain.unit and stored_time(domain.unit, given)
    if not time:
        return None
    nearest = Timed(domain.ticks.number(round(domain.ticks.counted(time.number))), time.unit)
    return nearest if str(nearest) == given else time


def stored_position(domain: Domain, given: Any) -> int | None:
    """Return the position of a stored value in a domain, or None. Unlike Python, it does not take true for 1."""
    if isinstance(given, bool) != (domain.kind == "truth"):
        return None
    if domain.unit:
        position = domain.position(time_in_domain(domain, given))
    else:
        position = None if isinstance(given, list | dict) else domain.position(given)
    if position is None and type(domain.values) is not range:
        return next((at for at, value in enumerate(domain.shown(domain.values)) if json_value(value) == given), None)
    return position


def entries_of(document: JsonObject, key: str) -> list[JsonObject]:
    """Return the list of objects under a key, and reject the answer if anything else is there."""
    entries = document.get(key)
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise Rejected(f"`{key}` is not a list of objects")
    return entries


def describes(entry: JsonObject, instance: Instance) -> bool:
    """Say whether a stored entry describes this pass of this constraint."""
    facts = instance.span.line, instance.span.column, instance.text, instance.label
    if facts != tuple(map(entry.get, ("line", "column", "text", "label"))):
        return False
    stored, bindings = entry.get("bindings"), instance.bindings
    # An answer from an earlier release has "a variable" in place of each variable's name.
    return stored == json_value(dict(bindings)) or stored == json_value(without_names(bindings))
