"""The logical functions. Plain `True` and `False` work in all of them, and batches work item by item."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from twodsl.api.arrays import errors_located
from twodsl.api.batches import HasBatch
from twodsl.api.calls import located
from twodsl.api.conditions import all_different_when, extreme_when, no_overlap_when, of_single_items, warn_of_lengths
from twodsl.api.expressions import Expression, aligned_operands, combine, combine_two, operand
from twodsl.api.families import Family
from twodsl.api.item_arrays import ItemArray
from twodsl.api.listed_members import ListedMembers
from twodsl.base.errors import fail
from twodsl.expressions.operators import distinctness
from twodsl.expressions.operators.table import FoldOp, Op
from twodsl.readers.python_values import in_repeatable_order, is_frame

Truth: TypeAlias = Expression | Family | bool


def implies(condition: Truth, consequence: Truth) -> Expression:
    """Return an expression that says: if the condition holds, so does the consequence.

    >>> import twodsl
    >>> model = twodsl.Model()
    >>> twodsl.implies(model.var("rain"), model.var("wet"))
    <Expression rain implies wet>
    """
    return combine_two("implies", condition, consequence)


def iff(first: Truth, second: Truth) -> Expression:
    """Return an expression that says that both hold, or neither does."""
    return combine_two("iff", first, second)


def nand(first: Truth, second: Truth) -> Expression:
    """Return an expression that says that they do not both hold."""
    return combine_two("nand", first, second)


def nor(first: Truth, second: Truth) -> Expression:
    """Return an expression that says that neither holds."""
    return combine_two("nor", first, second)


def _flattened(items: tuple[object, ...]) -> list[object]:
    """Return the arguments with each iterable replaced by its items.

    A batch is opened only if it stands alone, or if it serves as one of NumPy's arrays.
    """
    flat: list[object] = []
    for item in items:
        if type(item) is ListedMembers and len(items) == 1:
            flat += item._members
        elif type(item) is list:  # the usual case, which is slow to recognise as an iterable
            flat += item
        elif isinstance(item, Expression):
            is_opened = item._size is not None and (len(items) == 1 or type(item) is ItemArray)
            flat.extend(item.ravel() if is_opened else [item])
        elif is_frame(item):  # iterating would give the names of its columns
            flat.extend(operand(item).ravel() if len(items) == 1 else [item])
        elif isinstance(item, Mapping):
            help = "pass its `.values()`, or `key == value for key, value in mapping.items()`"
            if not all(isinstance(key, Expression) for key in item) or any(v is False for v in item.values()):
                raise located(fail("type", "the values of this mapping would be ignored", help=help))
            flat.extend(item)
        elif isinstance(item, Iterable) and not isinstance(item, str):
            flat.extend(in_repeatable_order(item))
        else:
            flat.append(item)
    return flat


def _in_order_of(items: tuple[object, ...], when: Any) -> Any:
    """Return the tests of `when`. Those from pandas are lined up by label with a lone batch or family."""
    if len(items) != 1 or not isinstance(items[0], HasBatch) or not hasattr(when, "iloc"):
        return when
    with errors_located():
        return aligned_operands([items[0], when])[1]


def _combine_all(op: FoldOp, items: tuple[object, ...]) -> Expression:
    lone = items[0] if len(items) == 1 else None
    if isinstance(lone, Expression) and type(lone) is not ListedMembers and lone._size is not None:
        return lone._reduced(op, None)
    flat = _flattened(items)
    if not flat and op in ("min", "max"):
        raise located(fail("bad-value", f"an empty collection has no {op}"))
    return combine(op, flat)


def all_of(*items: Truth | Iterable[Truth]) -> Expression:
    """Return an expression that says that every item holds. It is true when there are none.

    The items may be given as arguments, as iterables, as a family or as one batch. Several batches are combined item by
    item.
    """
    return _combine_all("and", items)


def any_of(*items: Truth | Iterable[Truth]) -> Expression:
    """Return an expression that says that some item holds. It is false when there are none.

    As a constraint on its own, it fits 2-SAT when at most two items are not constants. The items are given as for
    `all_of`.
    """
    return _combine_all("or", items)


def at_most_one(*items: Truth | Iterable[Truth]) -> Expression:
    """Return an expression that says that no two items hold. It fits 2-SAT for any number of items.

    The items are given as for `all_of`.

    >>> import twodsl
    >>> model = twodsl.Model()
    >>> model.add(twodsl.at_most_one(model.var("pick", index=range(100))))
    >>> model.count()
    101
    """
    return _combine_all("at_most_one", items)


def exactly_one(*items: Truth | Iterable[Truth]) -> Expression:
    """Return an expression that says that one item holds and no other does.

    It fits 2-SAT when at most two items are not constants. The items are given as for `all_of`.
    """
    return _combine_all("exactly_one", items)


def all_different(*items: Any, when: Iterable[Any] | None = None) -> Expression:
    """Return an expression that says that no two items are equal.

    It fits 2-SAT where each item has two values, and otherwise needs `general=True`. `when` has a test for each item,
    which counts only if that holds.

    >>> import twodsl
    >>> model = twodsl.Model(general=True)
    >>> model.add(twodsl.all_different(model.var("seat", index=range(4), domain=range(4))))
    >>> model.count()
    24
    """
    if when is not None:
        return all_different_when(_flattened(items), _in_order_of(items, when))
    return combine("all_different", _flattened(items), _all_different)


def _all_different(_: Op, values: Sequence[object]) -> Expression:
    return of_single_items(lambda terms: distinctness.all_different(terms, None), values)


def no_overlap(*tasks: Any, when: Iterable[Any] | None = None) -> Expression:
    """Return an expression that says that, of any two tasks, one ends no later than the other starts.

    Each task is a pair of a start and a length. Give the pairs as arguments, or as one iterable. `when` has a test for
    each task, which counts only if that holds.
    """
    given = list(tasks[0]) if len(tasks) == 1 and isinstance(tasks[0], Iterable) else list(tasks)
    pairs = given if all(isinstance(each, tuple | list) for each in given) else list(tasks)
    if not all(isinstance(each, tuple | list) and len(each) == 2 for each in pairs):
        raise located(
            fail("type", "`no_overlap` takes pairs of a start and a length", help="use `zip(starts, lengths)`")
        )
    warn_of_lengths(pairs)
    flat = [part for pair in pairs for part in pair]
    if when is not None:
        return no_overlap_when(flat, when)
    return of_single_items(lambda terms: distinctness.no_overlap(list(zip(terms[0::2], terms[1::2])), None), flat)


def _extreme(op: FoldOp, items: tuple[object, ...], when: Iterable[Any] | None) -> Expression:
    return _combine_all(op, items) if when is None else extreme_when(op, _flattened(items), _in_order_of(items, when))


def minimum(*items: Expression | float | Iterable[Expression | float], when: Iterable[Any] | None = None) -> Expression:
    """Return the least of some numbers and expressions as an expression, which Python's own `min` cannot build.

    `when` has a test for each item, which counts only if that holds. An assignment that leaves none is no solution.
    """
    return _extreme("min", items, when)


def maximum(*items: Expression | float | Iterable[Expression | float], when: Iterable[Any] | None = None) -> Expression:
    """Return the greatest of some numbers and expressions as an expression, which Python's own `max` cannot build.

    `when` has a test for each item, which counts only if that holds. An assignment that leaves none is no solution.
    """
    return _extreme("max", items, when)
