"""Calls the functions that take a generator whose `if` depends on variables, and `cumulative`."""

from __future__ import annotations

from collections.abc import Sequence

from twodsl.base.buffers import longs
from twodsl.base.errors import Span, fail
from twodsl.base.limits import Limits
from twodsl.compiler.grounding.pairwise import with_tuples_as_terms
from twodsl.compiler.grounding.spans import Packer
from twodsl.data.columns import Operand, column_of, on_row, per_row, rows_of
from twodsl.data.values import Value, is_collection
from twodsl.expressions.operators import optional_items
from twodsl.expressions.operators.conditionals import over_present
from twodsl.expressions.operators.table import Op, is_fold
from twodsl.expressions.selections import Selection, misplaced_selection


def call_on_selections(op: Op, args: Sequence[Operand], packer: Packer, limits: Limits, span: Span) -> Operand:
    """Call the function that stands for an operator, on arguments of which some are selections."""
    if op == "cumulative":
        return cumulative(args, packer, span)
    if len(args) > 1 and (op in ("min", "max") or not is_fold(op)):
        help = "put everything in one generator, whose `if` always holds for the items that are certain"
        raise fail("type", f"`{op}` takes either one collection or several items", help=help)

    def apart(selection: Value) -> Value:
        items, present = _listed([selection], packer)
        if op == "no_overlap":
            return optional_items.no_overlap(items, present, span)
        return optional_items.all_different(list(with_tuples_as_terms(items, limits, span)), present, span)

    if not is_fold(op):
        return per_row(apart, args)
    if len(args) == 1 and type(args[0]) is Selection:
        return over_present(op, *args[0].segments(), args[0].rows is not None, span)

    def of_one_row(*values: Value) -> Value:
        items, present = _listed(values, packer)
        return on_row(over_present(op, column_of(items), column_of(present), longs([len(items)]), False, span), 0)

    return per_row(of_one_row, args)


def cumulative(args: Sequence[Operand], packer: Packer, span: Span) -> Operand:
    """Call `cumulative` on a collection or a selection of tasks, and a capacity."""
    if len(args) != 2:
        message = "`cumulative` takes a collection of tasks, and then the capacity"
        raise fail("type", message, help=optional_items.CUMULATIVE_HELP)
    if type(args[1]) is Selection:
        raise misplaced_selection(span)

    def of_one_row(tasks: Value, capacity: Value) -> Value:
        collection = tasks if type(tasks) is Selection else packer.listable(tasks)
        return optional_items.cumulative(*_listed([collection], packer), capacity, span)

    return per_row(of_one_row, args)


def _listed(values: Sequence[Value], packer: Packer) -> tuple[list[Value], list[Value]]:
    """Return the items of some selections, collections and single values, and whether each is present."""
    items: list[Value] = []
    present: list[Value] = []
    for value in values:
        if type(value) is Selection:
            own, tests, (count,) = value.segments()
            items += rows_of(own, count)
            present += rows_of(tests, count)
        else:
            certain = list(packer.listable(value)) if is_collection(value) else [value]
            items += certain
            present += [True for _ in certain]
    return items, present
