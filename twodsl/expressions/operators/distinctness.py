"""`all_different` and `no_overlap`, from any mix of data and variables."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from twodsl.base.errors import Span, fail
from twodsl.data.columns import on_row
from twodsl.data.values import Value, is_collection, length
from twodsl.data.wording import kind_of
from twodsl.expressions.operators.applying import apply, require_number
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.timing import as_length, bare, is_timed
from twodsl.expressions.terms import Apply, Op, Term


def _bare(value: Value) -> Value:
    side = bare(value)
    assert side is not None
    return on_row(side.number, 0)


def _over(op: Op, args: list[Value], count: int, span: Span | None) -> Value:
    if count < 2 or not any(isinstance(arg, Term) for arg in args):
        return count < 2 or on_row(compute(op, args), 0)
    return Apply(op, args, "truth", span)


def _check_alike(items: Sequence[Value], op: Op, span: Span | None) -> None:
    """One of each form is compared with a variable, for the error if they cannot be."""
    forms = {
        (item.kind, item.unit) if isinstance(item, Term) else (type(item), getattr(item, "unit", None)): item
        for item in items
    }
    model = next((item for item in items if isinstance(item, Term)), None)
    for item in forms.values():
        apply(op, (items[0] if model is None else model, item), span)


def _require_one_kind(items: Sequence[Value]) -> None:
    if len({unit.kind for item in items if (unit := getattr(item, "unit", None)) and unit.weight}) > 1:
        raise fail("type", "these are both dates and moments", help="make them all one or the other: `date(...)`")


def all_different(items: Sequence[Value], span: Span | None) -> Value:
    _check_alike(items, "!=", span)
    if any(map(is_timed, items)) and any(isinstance(item, Term) for item in items):
        _require_one_kind(items)
        items = list(map(_bare, items))
    try:
        return _over("all_different", list(items), len(items), span)
    except TypeError:
        raise fail("type", "`all_different` takes single values, not lists or tuples that hold variables") from None


def no_overlap(tasks: Sequence[Value], span: Span | None) -> Value:
    args: list[Value] = []
    starts = []
    for task in tasks:
        if not is_collection(task) or isinstance(task, dict) or length(task) != 2:
            help = "write `no_overlap((start[t], length[t]) for t in tasks)`"
            raise fail("type", f"`no_overlap` takes pairs of a start and a length, not {kind_of(task)}", help=help)
        start, own = task
        starts.append(start)
        args += _bare(start), on_row(as_length(start, own), 0)
    for arg in args:
        require_number(arg)
    _check_alike(starts, "<=", span)
    _require_one_kind(starts)
    return _over("no_overlap", args, len(starts), span)


# What makes the term of each pairwise operator from its items.
PAIRWISE_TERMS: dict[Op, Callable[[Sequence[Value], Span | None], Value]] = {
    "all_different": all_different,
    "no_overlap": no_overlap,
}
