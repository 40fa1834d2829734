"""The functions for conditions on variables: a choice between two values, and items that may be absent."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from twodsl.api.arrays import errors_located
from twodsl.api.batches import Batch
from twodsl.api.calls import located
from twodsl.api.expressions import Expression, aligned_operands, operand, terms_of_one_model, warn_of_minutes
from twodsl.api.labels import Labels
from twodsl.base.buffers import longs
from twodsl.base.errors import TwodslError, fail
from twodsl.data.columns import Operand, column_of, on_row
from twodsl.data.values import Value
from twodsl.expressions.operators.table import FoldOp
from twodsl.readers.python_values import is_frame


def if_else(test: Any, if_true: Any, if_false: Any) -> Expression:
    """Return `if_true if test else if_false` as an expression, which Python's own `if` cannot build.

    Batches work item by item.

    >>> import twodsl
    >>> model = twodsl.Model()
    >>> express, price = model.var("express"), model.var("price", domain=range(10**9))
    >>> model.add(twodsl.if_else(express, 5, 2) <= price)
    >>> model.solve(assume=express)["price"]
    5
    """
    from twodsl.expressions.operators.conditionals import conditional

    try:
        operands = aligned_operands([test, if_true, if_false])
        shape = next((each._shape for each in operands if each._size is not None), ())
        scope, terms = terms_of_one_model(operands)
        labels = Labels.joined([each._labels for each in operands if each._labels]) if shape else None
        term = False if 0 in shape else conditional(terms[0], terms[1], terms[2])
        return Expression._of_batch(Batch(term, scope, shape, labels))
    except TwodslError as error:
        raise located(error) from None


def cumulative(tasks: Iterable[Sequence[Any]], capacity: Any, *, when: Iterable[Any] | None = None) -> Expression:
    """Return an expression that says that the tasks that run at any one time demand at most the capacity.

    Each task is a start, a length and a demand. `when` has a test for each task, which counts only if that holds.

    >>> import twodsl
    >>> model = twodsl.Model(general=True)
    >>> start = model.var("start", index=range(3), domain=range(10))
    >>> model.add(twodsl.cumulative([(start[t], 3, 2) for t in range(3)], 4))
    >>> model.minimize(twodsl.maximum(start))
    >>> model.solve().objective
    3
    """
    from twodsl.expressions.operators import optional_items

    listed = list(tasks) if isinstance(tasks, Iterable) else [tasks]
    if not all(isinstance(task, tuple | list) and len(task) == 3 for task in listed):
        message = "each task of `cumulative` is a start, a length and a demand"
        raise located(fail("type", message, help="use `zip(starts, lengths, demands)`"))

    warn_of_lengths(listed)

    def build(parts: list[Value], present: list[Value]) -> Operand:
        return optional_items.cumulative(list(zip(parts[0::3], parts[1::3], parts[2::3])), present, parts[-1], None)

    return _of_optional_items(build, [*(part for task in listed for part in task), capacity], when, len(listed))


def warn_of_lengths(tasks: Sequence[Sequence[Any]]) -> None:
    """Warn if the length of the first task was probably meant as days, and will count minutes."""
    for start, length, *_ in tasks[:1]:
        if isinstance(start, Expression):
            with errors_located():
                warn_of_minutes("+", [start._term, operand(length)._term], start._scope)


def all_different_when(items: Sequence[object], when: Iterable[Any]) -> Expression:
    """Return `all_different` of those items whose tests hold."""
    from twodsl.expressions.operators.optional_items import all_different

    return _of_optional_items(lambda values, present: all_different(values, present, None), items, when, len(items))


def no_overlap_when(starts_and_lengths: Sequence[object], when: Iterable[Any]) -> Expression:
    """Return `no_overlap` of those tasks whose tests hold, given each start and length in turn."""
    from twodsl.expressions.operators.optional_items import no_overlap

    def build(parts: list[Value], present: list[Value]) -> Operand:
        return no_overlap(list(zip(parts[0::2], parts[1::2])), present, None)

    return _of_optional_items(build, starts_and_lengths, when, len(starts_and_lengths) // 2)


def extreme_when(op: FoldOp, items: Sequence[object], when: Iterable[Any]) -> Expression:
    """Return the least or the greatest of those items whose tests hold."""
    from twodsl.expressions.operators.conditionals import over_present

    def build(values: list[Value], present: list[Value]) -> Operand:
        if not any(test is not False for test in present):
            raise fail("bad-value", f"an empty collection has no {op}")
        return over_present(op, column_of(values), column_of(present), longs([len(values)]), False, None)

    return _of_optional_items(build, items, when, len(items))


def _of_optional_items(
    build: Callable[[list[Value], list[Value]], Operand],
    values: Sequence[object],
    when: Iterable[Any] | None,
    count: int,
) -> Expression:
    """Return the expression that `build` makes from the terms of some values, and of the tests of `count` items."""

    def build_from_terms(terms: list[Operand]) -> Operand:
        singles = [on_row(term, 0) for term in terms]
        return build(singles[: len(values)], singles[len(values) :])

    with errors_located():
        return of_single_items(build_from_terms, [*values, *_tests(when, count)])


def of_single_items(build: Callable[[list[Any]], Operand], values: Sequence[object]) -> Expression:
    """Return the expression that `build` makes from the terms of some values, none of which may be a batch."""
    with errors_located():
        operands = list(map(operand, values))
        if any(each._size is not None for each in operands):
            raise fail("type", "each item is one expression, not a batch")
        scope, terms = terms_of_one_model(operands)
        return Expression(build(terms), scope)


def _tests(when: Iterable[Any] | None, count: int) -> list[Any]:
    """Return the test of each of `count` items. With no `when`, each is present."""
    if when is None:
        return [Expression(True, None) for _ in range(count)]
    if isinstance(when, Mapping | set | frozenset | str) or not isinstance(when, Iterable):
        raise fail("type", "`when` takes a test for each item, in the items' order", help="use a list or a batch")
    if is_frame(when):  # iterating would give the names of its columns
        when = operand(when)
    tests = list(when.ravel() if isinstance(when, Expression) and when._size is not None else when)
    if len(tests) != count:
        raise fail("type", f"`when` has {len(tests):,} tests for {count:,} items")
    return tests
