"""Makes `all_different` and `no_overlap` from any mix of data and variables."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeGuard

from twodsl.base.errors import Span, fail
from twodsl.base.shortcuts import shortcuts
from twodsl.data.columns import (
    Operand,
    PackedList,
    Pieces,
    Tuples,
    interleaved,
    is_symbolic,
    on_row,
    pieces_of,
    rows_of,
)
from twodsl.data.values import Value, is_collection, length
from twodsl.data.wording import kind_of
from twodsl.expressions.operators.applying import apply, require_number
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import Op
from twodsl.expressions.operators.timing import as_length, is_timed, split_unit
from twodsl.expressions.terms import Apply, PackedParts, Term


def _without_unit(value: Value) -> Value:
    side = split_unit(value)
    assert side is not None
    return on_row(side.number, 0)


def _value_or_term(op: Op, args: list[Value], item_count: int, span: Span | None) -> Value:
    if item_count < 2:
        return True
    if any(isinstance(arg, Term) for arg in args):
        return Apply(op, args, "truth", span)
    return on_row(compute(op, args), 0)


def check_comparable(items: Sequence[Value], op: Op, span: Span | None) -> None:
    """Raise an error if the items cannot be compared, by trying one of each type and unit against the first term."""
    forms = {
        (item.kind, item.unit) if isinstance(item, Term) else (type(item), getattr(item, "unit", None)): item
        for item in items
    }
    first_term = next((item for item in items if isinstance(item, Term)), None)
    for item in forms.values():
        apply(op, (items[0] if first_term is None else first_term, item), span)


def _require_one_kind(items: Sequence[Value]) -> None:
    """Refuse a mixture of dates and moments, whose numbers are in different units."""
    if len({unit.kind for item in items if (unit := getattr(item, "unit", None)) and unit.weight}) > 1:
        raise fail("type", "these are both dates and moments", help="make them all one or the other: `date(...)`")


def _is_long_and_packed(items: Sequence[Value]) -> TypeGuard[PackedList]:
    return type(items) is PackedList and len(items) >= max(2, shortcuts().stacked_from)


def _samples(items: Operand, size: int) -> list[Value]:
    """Return enough of some items to show all their kinds: the data, and one row of each batched term."""
    pieces = pieces_of(items, size)
    return [each for rows, piece in pieces for each in rows_of(piece, 1 if isinstance(piece, Term) else len(rows))]


def all_different(items: Sequence[Value], span: Span | None) -> Value:
    """Return the value or the term that says that no two items are equal."""
    if _is_long_and_packed(items) and is_symbolic(items.items) and (side := split_unit(items.items)):
        check_comparable(_samples(items.items, len(items)), "!=", span)
        return Apply("all_different", PackedParts(side.number, len(items)), "truth", span)
    items = list(items)
    check_comparable(items, "!=", span)
    if any(map(is_timed, items)) and any(isinstance(item, Term) for item in items):
        _require_one_kind(items)
        items = list(map(_without_unit, items))
    try:
        return _value_or_term("all_different", items, len(items), span)
    except TypeError:
        require_single_values(items)
        raise


def require_single_values(items: Sequence[Value]) -> None:
    """Refuse an item of `all_different` that is a collection, other than a tuple of data."""
    for item in items:
        if isinstance(item, tuple) and not any(isinstance(part, Term) for part in item):
            require_single_values(item)
        elif is_collection(item):
            message = f"`all_different` takes single values, or tuples of one length, and not {kind_of(item)} here"
            raise fail(
                "type", message, help="write every item as a tuple of single values, such as `(room[c], slot[c])`"
            )


def parts_of_task(task: Value, count: int, message: str, help: str) -> list[Value]:
    """Return the parts of a task, or raise an error unless it has `count` of them."""
    if not is_collection(task) or isinstance(task, dict) or length(task) != count:
        raise fail("type", f"{message}, not {kind_of(task)}", help=help)
    return list(task)


def start_and_length(task: Value) -> list[Value]:
    """Return the two parts of a task of `no_overlap`."""
    help = "write `no_overlap((start[t], length[t]) for t in tasks)`"
    return parts_of_task(task, 2, "`no_overlap` takes pairs of a start and a length", help)


def _packed_tasks(tasks: PackedList, span: Span | None) -> PackedParts | None:
    """Do the work of `no_overlap` a column at a time, or return None unless the tasks are pairs of plain kinds."""
    if type(tasks.items) is not Tuples or len(tasks.items.parts) != 2:
        return None
    starts, lengths = tasks.items.parts
    bare_starts = split_unit(starts)
    if bare_starts is None or not is_symbolic(starts) or type(lengths) is Pieces or is_timed(lengths):
        return None
    lengths = as_length(starts, lengths)
    require_number(bare_starts.number)
    require_number(lengths)
    check_comparable(_samples(starts, len(tasks)), "<=", span)
    return PackedParts(interleaved([bare_starts.number, lengths], len(tasks)), 2 * len(tasks))


def no_overlap(tasks: Sequence[Value], span: Span | None) -> Value:
    """Return the value or the term that says that no two tasks overlap. Each is a start and a length."""
    if _is_long_and_packed(tasks) and (packed := _packed_tasks(tasks, span)) is not None:
        return Apply("no_overlap", packed, "truth", span)
    args: list[Value] = []
    starts = []
    for start, duration in map(start_and_length, tasks):
        starts.append(start)
        args += _without_unit(start), on_row(as_length(start, duration), 0)
    for arg in args:
        require_number(arg)
    check_comparable(starts, "<=", span)
    _require_one_kind(starts)
    return _value_or_term("no_overlap", args, len(starts), span)


# What makes the term of each pairwise operator from its items.
PAIRWISE_TERMS: dict[Op, Callable[[Sequence[Value], Span | None], Value]] = {
    "all_different": all_different,
    "no_overlap": no_overlap,
}
