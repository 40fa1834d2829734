"""Refuses to compare a text with the number, truth value or time that it spells, since the two are never equal.

Such a pair, like `"7"` and `7`, is said to *clash*. It usually means that a column was read as the wrong kind.

>>> value_spelled_by("7"), value_spelled_by("true"), value_spelled_by("seven")
(7, True, 'seven')
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import chain, islice, starmap
from typing import cast

from twodsl.base.errors import TwodslError, fail
from twodsl.data.columns import (
    Column,
    Lists,
    Numbers,
    Objects,
    Operand,
    PackedList,
    Pieces,
    Rows,
    Tuples,
    column_of,
    each_row,
    on_row,
    parts_of,
    pick,
    rows_of,
    size_of,
    types_of,
)
from twodsl.data.times import Timed
from twodsl.data.values import NUMBER_TYPES, Collection, Value, int_if_whole, is_collection, is_number, length
from twodsl.data.wording import TRUTH_WORDS, kind_of
from twodsl.expressions.terms import Ref, Refs, Term, distinct_domains

_PLAIN = (str, int, Fraction, Timed)
_NUMBER = re.compile(r"[-+]?(?:0|[1-9][0-9]{0,30})(?:\.[0-9]{1,30})?")


def value_spelled_by(value: Value) -> Value:
    """Return the number or truth value that a text spells, or else the value itself.

    A tuple is read part by part, and a time in it becomes its text.
    """
    if isinstance(value, tuple):
        return tuple(str(part) if type(part) is Timed else value_spelled_by(part) for part in value)
    if not isinstance(value, str):
        return value
    return int_if_whole(Fraction(value)) if _NUMBER.fullmatch(value) else TRUTH_WORDS.get(value.lower(), value)


def _mismatch(text: Value, other: Value) -> TwodslError:
    wanted = "truth" if isinstance(other, bool) else "number"
    if type(other) is Timed:
        wanted = "date" if other.unit.kind == "date" else "time"
    plural = "truth values" if wanted == "truth" else f"{wanted}s"
    return fail(
        "type",
        f"this compares {kind_of(text)} with {kind_of(other)}, which are never equal",
        help=f"give the column a kind: `name: {wanted}` reads its cells as {plural}, and `name: text` as texts",
    )


def _clashes(text: Value, other: Value) -> bool:
    """Say whether the first value is a text that spells the second. Any word for true or false clashes with both."""
    if type(other) is Timed:
        return isinstance(text, str) and text == str(other)
    if not isinstance(text, str) or not is_number(other):
        return False
    meant = value_spelled_by(text)
    return isinstance(meant, bool) if isinstance(other, bool) else type(meant) is not bool and meant == other


def _rough_types(operand: Operand) -> frozenset[type]:
    """Return the types on an operand's rows. Packed numbers count as `int`, to save a search for fractions."""
    return frozenset([int]) if isinstance(operand, Numbers) else types_of(operand)


def _row_pairs(left: Operand, right: Operand) -> Iterable[tuple[Value, Value]]:
    return islice(zip(each_row(left), each_row(right)), size_of(left) or size_of(right) or 1)


def _has_type(operand: Operand, kind: type | frozenset[type]) -> bool:
    """Say whether some row is of a class, or has exactly one of a set of types."""
    types = _rough_types(operand)
    return any(issubclass(each, kind) for each in types) if isinstance(kind, type) else not kind.isdisjoint(types)


def part_types(operand: Operand) -> list[frozenset[type]]:
    """Return the types at each place of some tuples, or [] unless all have one length and only plain values."""
    has_rows = isinstance(operand, Tuples | Rows | Objects) and operand.size
    first = on_row(operand, 0) if has_rows else operand
    parts = parts_of(operand, len(first)) if isinstance(first, tuple) else None
    types = list(map(_rough_types, parts or ()))
    return types if all(issubclass(kind, _PLAIN) for each in types for kind in each) else []


def may_clash(left: Sequence[frozenset[type]], right: Sequence[frozenset[type]]) -> bool:
    """Say whether tuples with these types at each place could set a text against a number or a time."""
    if len(left) != len(right):
        return False
    pairs = chain(zip(left, right), zip(right, left))
    return any(str in texts and not others.isdisjoint([*NUMBER_TYPES, Timed]) for texts, others in pairs)


def _check_tuples(first: Value, second: Value) -> None:
    """Refuse to compare two tuples if they differ only in parts that clash."""
    parts = zip(cast("Sequence[Value]", first), cast("Sequence[Value]", second))
    unequal = [(a, b) if isinstance(a, str) else (b, a) for a, b in parts if a != b]
    if unequal and all(starmap(_clashes, unequal)):
        raise _mismatch(*unequal[0])


def check_equality(left: Operand, right: Operand) -> None:
    """Refuse `left == right` if the sides clash on some row."""
    if (types := part_types(left)) and may_clash(types, part_types(right)):
        for pair in _row_pairs(left, right):
            _check_tuples(*pair)
    for side, other in ((left, right), (right, left)):
        if type(side) is Pieces:
            for rows, piece in side.pieces:
                check_equality(piece, pick(other, rows))
        if isinstance(side, Ref | Refs) and side.kind == "named" and not isinstance(other, Term | Pieces):
            domains = distinct_domains(side.domain)
            _check_among(rows_of(other, 1), {value for domain in domains for value in domain.values})
        elif (
            _has_type(side, str)
            and _has_type(other, NUMBER_TYPES)
            and (isinstance(side, Column) or value_spelled_by(side) != side)
        ):
            for text, value in _row_pairs(side, other):
                if _clashes(text, value):
                    raise _mismatch(text, value)


class MembershipCheck:
    """Refuses `item in collection` if the item clashes with a member.

    It remembers the last collection, which is often the same for every batch.
    """

    def __init__(self) -> None:
        self._last: tuple[Value, frozenset[type]] = False, frozenset()
        self._last_of_tuples: tuple[Value, list[frozenset[type]]] = False, []
        self._by_meaning: dict[Value, list[Value]] = {}

    def _check_among_tuples(self, item: Operand, types: list[frozenset[type]], collection: Collection) -> None:
        if self._last_of_tuples[0] is not collection:
            members = collection.items if isinstance(collection, PackedList) else column_of(list(collection))
            self._last_of_tuples, self._by_meaning = (collection, part_types(members)), {}
        if not may_clash(types, self._last_of_tuples[1]):
            return
        if not self._by_meaning:
            for member in collection:
                self._by_meaning.setdefault(value_spelled_by(member), []).append(member)
        for each in rows_of(item, 1):
            lookalikes = self._by_meaning.get(value_spelled_by(each), ())
            if each not in lookalikes:
                for member in lookalikes:
                    _check_tuples(each, member)

    def _member_types(self, collection: Collection) -> frozenset[type]:
        if self._last[0] is not collection:
            sample = islice(collection, 1) if type(collection) is range else collection
            self._last = collection, frozenset(map(type, sample))
        return self._last[1]

    def __call__(self, item: Operand, collection: Operand) -> None:
        members: Iterable[Value]
        if type(collection) is Lists:
            types = types_of(collection.items)
        elif isinstance(collection, Column) or not is_collection(collection):
            return
        elif (parts := part_types(item)) and not isinstance(collection, range) and length(collection):
            self._check_among_tuples(item, parts, collection)
            return
        else:
            types = self._member_types(collection)
        if isinstance(item, Ref) and item.kind == "named":
            items: list[Value] = list(item.domain.values)
        else:
            has_texts = any(issubclass(kind, str) for kind in types)
            if not ((_has_type(item, str) and types & NUMBER_TYPES) or (has_texts and _has_type(item, NUMBER_TYPES))):
                return
            items = rows_of(item, 1)
        if isinstance(collection, range):
            members = [meant for meant in map(value_spelled_by, items) if type(meant) is int and meant in collection]
        else:
            members = rows_of(collection.items, 1) if isinstance(collection, Lists) else collection
        _check_among(items, {member for member in members if isinstance(member, str) or is_number(member)})


def _check_among(items: Iterable[Value], members: set[Value]) -> None:
    """Refuse an item that clashes with a member, unless it is itself a member."""
    plain = {id(item): item for item in items if (isinstance(item, str) or is_number(item)) and item not in members}
    if not plain:
        return
    by_meaning = {value_spelled_by(member): member for member in sorted(members, key=str, reverse=True)}
    for item in dict.fromkeys(plain.values()):
        member = by_meaning.get(value_spelled_by(item), item)
        for text, other in ((item, member), (member, item)):
            if _clashes(text, other):
                raise _mismatch(text, other)
