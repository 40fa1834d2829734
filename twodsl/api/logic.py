"""The logical functions. Plain `True` and `False` work in all of them, and batches work item by item."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from twodsl.api.calls import located
from twodsl.api.conditions import all_different_when, extreme_when, no_overlap_when
from twodsl.api.expressions import Expression, combine, combine_two, operand, terms_of_one_model
from twodsl.api.families import Family
from twodsl.api.listed_members import ListedMembers
from twodsl.base.errors import TwodslError, fail
from twodsl.data.columns import Operand
from twodsl.expressions.operators import distinctness
from twodsl.expressions.operators.table import FoldOp, Op
from twodsl.readers.python_values import in_repeatable_order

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
    """Return the arguments with each iterable replaced by its items. A batch is opened only if it stands alone."""
    flat: list[object] = []
    for item in items:
        if type(item) is ListedMembers and len(items) == 1:
            flat += item._members
        elif type(item) is list:  # the usual case, which is slow to recognise as an iterable
            flat += item
        elif isinstance(item, Expression):
            is_lone_batch = len(items) == 1 and item._size is not None
            flat.extend(item.ravel() if is_lone_batch else [item])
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


def _global_constraint(build: Callable[[list[Any]], Operand], values: Sequence[object]) -> Expression:
    """Return the expression that `build` makes from the terms of some values, none of which may be a batch."""
    try:
        operands = list(map(operand, values))
        if any(each._size is not None for each in operands):
            raise fail("type", "each item is one expression, not a batch")
        scope, terms = terms_of_one_model(operands)
        return Expression(build(terms), scope)
    except TwodslError as error:
        raise located(error) from None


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
    flat = _flattened(items)
    return combine("all_different", flat, _all_different) if when is None else all_different_when(flat, when)


def _all_different(_: Op, values: Sequence[object]) -> Expression:
    return _global_constraint(lambda terms: distinctness.all_different(terms, None), values)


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
    flat = [part for pair in pairs for part in pair]
    if when is not None:
        return no_overlap_when(flat, when)
    return _global_constraint(lambda terms: distinctness.no_overlap(list(zip(terms[0::2], terms[1::2])), None), flat)


def minimum(*items: Expression | float | Iterable[Expression | float], when: Iterable[Any] | None = None) -> Expression:
    """Return the least of some numbers and expressions as an expression, which Python's own `min` cannot build.

    `when` has a test for each item, which counts only if that holds. An assignment that leaves none is no solution.
    """
    return _combine_all("min", items) if when is None else extreme_when("min", _flattened(items), when)


def maximum(*items: Expression | float | Iterable[Expression | float], when: Iterable[Any] | None = None) -> Expression:
    """Return the greatest of some numbers and expressions as an expression, which Python's own `max` cannot build.

    `when` has a test for each item, which counts only if that holds. An assignment that leaves none is no solution.
    """
    return _combine_all("max", items) if when is None else extreme_when("max", _flattened(items), when)
