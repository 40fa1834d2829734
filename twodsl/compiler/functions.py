"""The language's functions, and its operations on collections."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cmp_to_key, lru_cache
from itertools import chain
from operator import itemgetter
from typing import Any

from twodsl.base.errors import Span, did_you_mean, fail
from twodsl.base.settings import Settings
from twodsl.base.values import (
    COLLECTIONS,
    NUMBER_TYPES,
    Blank,
    OrderedSet,
    Pairs,
    Row,
    Table,
    TableColumn,
    kind_of,
    length,
    written,
)
from twodsl.compiler.loops import require_collection
from twodsl.expressions.arithmetic import not_a_number, ordering, types_of
from twodsl.expressions.operators import apply
from twodsl.expressions.terms import Column, Ref, Term, each_row, varies
from twodsl.readers import cells

AGGREGATES = {
    "all": "and",
    "any": "or",
    "at_most_one": "at_most_one",
    "exactly_one": "exactly_one",
    "exactly_one_of": "exactly_one",
    "sum": "+",
    "min": "min",
    "max": "max",
}
_ARGUMENT_COUNTS = {
    "abs": (1, 1),
    "sqrt": (1, 1),
    "round": (1, 2),
    "zip": (1, 99),
    "enumerate": (1, 2),
} | dict.fromkeys(("len", "unique", "sorted", "pairs", "minutes", "days"), (1, 1))
_INSTEAD = {
    "range": "write `0..n-1` for Python's range(n): a range includes both ends",
    "set": "use `unique(...)`",
    "list": "a range or a set can be used as it is",
    "count": "use `sum(...)`, in which true counts as 1",
    "all_of": "use `all(...)`",
    "any_of": "use `any(...)`",
    "at_least_one": "use `any(...)`, which fits 2-SAT for two candidates",
}
_minutes = lru_cache(maxsize=4096)(cells.minutes)


def per_row(function: Callable[..., Any], args: Sequence[Any]) -> Any:
    return Column(map(function, *map(each_row, args))) if any(map(varies, args)) else function(*args)


def distinct(build: Callable[[Any], Any], items: Any) -> Any:
    try:
        return build(items)
    except TypeError:
        help = "use a list, `[...]`, for variables; and tuples in place of lists"
        raise fail("type", "only numbers, texts and tuples can be in a set or be keys", help=help) from None


def attribute(target: Any, name: str) -> Any:
    if type(target) is Column:
        kind = next(iter(target.types))
        if len(target.types) == 1 and issubclass(kind, Row) and name in kind.table.positions:
            return Column(map(itemgetter(kind.table.positions[name]), target))
        return Column([attribute(each, name) for each in target])
    if isinstance(target, Table):
        column = TableColumn(map(itemgetter(_field(target.positions, name)), target))
        column.table = target
        return column
    if isinstance(target, Row):
        return target[_field(target.table.positions, name)]
    if isinstance(target, dict):
        return _field(target, name)
    if isinstance(target, list):
        return [attribute(each, name) for each in target]
    raise fail("type", f"{kind_of(target)} has no column `{name}`")


def _field(fields: dict[Any, Any], name: str) -> Any:
    if name not in fields:
        known = [key for key in fields if isinstance(key, str)]
        listed = [f"there are: {', '.join(known[:12])}"]
        raise fail("unknown-column", f"there is no column or key `{name}`", None, did_you_mean(name, known), listed)
    return fields[name]


def items_at(target: Any, indices: Sequence[Any]) -> Any:
    """`item_at` on each row; in one sweep for plain look-ups in one list or map."""
    keys = indices[0]
    if len(indices) == 1 and type(keys) is Column and type(target) in (list, dict) and keys.types <= {int, str}:
        with suppress(LookupError, TypeError):
            return Column(map(target.__getitem__, keys))
    return per_row(item_at, [target, *indices])


def item_at(target: Any, *indices: Any) -> Any:
    key: Any = indices[0] if len(indices) == 1 else indices
    for index in indices:
        if isinstance(index, Blank):
            raise index.misused("an index")
        if isinstance(index, Term):
            raise fail("type", f"{index} cannot be an index", help="loop over its values: `x == k implies ...`")
    if isinstance(target, dict):
        if not distinct(target.__contains__, key):
            raise fail(
                "unknown-index",
                f"there is no key {written(key)}",
                notes=[f"the keys are {written(list(target))}"],
            )
        return target[key]
    if isinstance(target, Row | Table) and isinstance(key, str):
        return attribute(target, key)
    if not isinstance(target, list | tuple | range | str):
        raise fail("type", f"{kind_of(target)} cannot be indexed")
    if type(key) not in NUMBER_TYPES or key.denominator != 1:
        raise fail("type", f"a position is one whole number, not {kind_of(key)}")
    if not -length(target) <= key < length(target):
        message = f"there is no position {key} among {length(target):,} items"
        raise fail("unknown-index", message, help="positions count from 0")
    return target[int(key)]


def inclusive_range(first: Any, last: Any) -> range:
    for end in (first, last):
        if isinstance(end, Term):
            raise fail("type", "the end of a range cannot depend on a variable", help="compare with `<=` instead")
        if type(end) not in NUMBER_TYPES:
            raise not_a_number(end)
        if end.denominator != 1:
            raise fail("type", f"a range has whole numbers at its ends, not {written(end)}", help="divide with `//`")
    return range(int(first), int(last) + 1)


class Functions:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def check_call(self, name: str, arguments: int) -> None:
        if name in AGGREGATES:
            return
        if name not in _ARGUMENT_COUNTS:
            help = _INSTEAD.get(name) or did_you_mean(name, [*AGGREGATES, *_ARGUMENT_COUNTS])
            raise fail(
                "unknown-function",
                f"there is no function `{name}`",
                help=help or f"to index, write {name}[...]",
            )
        fewest, most = _ARGUMENT_COUNTS[name]
        if not fewest <= arguments <= most:
            wanted = "1 argument" if most == 1 else f"{fewest} to {most} arguments"
            raise fail("type", f"`{name}` takes {wanted}, not {arguments}")

    def call(self, name: str, args: Sequence[Any], span: Span) -> Any:
        if name in ("abs", "sqrt", "round"):
            return apply(name, args, span)
        if name not in AGGREGATES:
            return per_row(getattr(self, f"_{name}"), args)
        if args and all(types_of(arg) <= NUMBER_TYPES | {Term, Ref} for arg in args):
            return apply(AGGREGATES[name], args, span)
        return per_row(lambda *row: self._aggregate(AGGREGATES[name], row, span), args)

    def _aggregate(self, op: str, args: Sequence[Any], span: Span) -> Any:
        is_extreme = op in ("min", "max")
        items = list(args)
        if len(args) == 1 or not is_extreme:
            items = list(
                chain.from_iterable(self.items(arg) if isinstance(arg, COLLECTIONS) else [arg] for arg in args)
            )
        if is_extreme and not items:
            raise fail("bad-value", f"an empty collection has no {op}")
        if is_extreme and not set(map(type, items)) <= NUMBER_TYPES | {Term, Ref}:
            return (min if op == "min" else max)(self._comparable(items), key=cmp_to_key(ordering))
        return apply(op, items, span)

    def items(self, collection: Any) -> Any:
        self._settings.check("items in a list", length(require_collection(collection)))
        return collection

    def add(self, left: Any, right: Any, span: Span) -> Any:
        """`+` also joins lists, texts and tuples."""
        if all(types_of(side) <= NUMBER_TYPES | {Term, Ref} for side in (left, right)):
            return apply("+", (left, right), span)
        return per_row(lambda first, second: self._join(first, second, span), (left, right))

    def _join(self, left: Any, right: Any, span: Span) -> Any:
        for kind in (str, tuple, COLLECTIONS):
            if all(isinstance(side, kind) for side in (left, right)):
                self._settings.check("items in a list", length(left) + length(right))
                return [*left, *right] if kind is COLLECTIONS else left + right
        return apply("+", (left, right), span)

    @staticmethod
    def _comparable(items: Any) -> Any:
        def check(item: Any) -> None:
            if isinstance(item, Term):
                raise fail("type", "variables cannot be sorted with data: their values are not known yet")
            for part in item if isinstance(item, tuple | list) else ():
                check(part)

        check(list(items))
        return items

    def _len(self, collection: Any) -> int:
        return len(collection) if isinstance(collection, str) else length(require_collection(collection))

    def _unique(self, collection: Any) -> Any:
        return distinct(OrderedSet, self.items(collection))

    def _sorted(self, collection: Any) -> list[Any]:
        if set(map(type, self.items(collection))) <= NUMBER_TYPES:
            return sorted(collection)
        return sorted(self._comparable(collection), key=cmp_to_key(ordering))

    def _zip(self, *collections: Any) -> list[Any]:
        return list(zip(*map(self.items, collections)))

    def _enumerate(self, collection: Any, start: Any = 0) -> list[Any]:
        return list(enumerate(self.items(collection), inclusive_range(start, start).start))

    def _pairs(self, collection: Any) -> Pairs:
        return Pairs(collection if type(self.items(collection)) is range else list(collection))

    def _minutes(self, text: Any) -> int:
        return _minutes(_text_for(text, "a time"))

    def _days(self, text: Any) -> int:
        return cells.days(_text_for(text, "a date"))


def _text_for(value: Any, role: str) -> str:
    if isinstance(value, Blank):
        raise value.misused(role)
    if not isinstance(value, str):
        raise fail("type", f"{role} is written as a text, but this is {kind_of(value)}")
    return value
