"""The logical functions. Plain `True` and `False` work in all of them, and batches work item by item."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from twodsl.api.calls import located
from twodsl.api.expressions import Expression, combine, of_two
from twodsl.base.errors import fail
from twodsl.expressions.terms import Op
from twodsl.readers.python_values import in_fixed_order

Truth: TypeAlias = Expression | bool


def implies(condition: Truth, consequence: Truth) -> Expression:
    """If the first holds, so does the second.

    >>> import twodsl
    >>> model = twodsl.Model()
    >>> twodsl.implies(model.var("rain"), model.var("wet"))
    <Expression rain implies wet>
    """
    return of_two("implies", condition, consequence)


def iff(first: Truth, second: Truth) -> Expression:
    """Both hold, or neither."""
    return of_two("iff", first, second)


def nand(first: Truth, second: Truth) -> Expression:
    """Not both."""
    return of_two("nand", first, second)


def nor(first: Truth, second: Truth) -> Expression:
    """Neither."""
    return of_two("nor", first, second)


def _over(op: Op, items: tuple[Any, ...]) -> Expression:
    flat: list[Any] = []
    for item in items:
        if isinstance(item, Expression):
            flat.extend(item if len(items) == 1 and item._size is not None else [item])
        elif isinstance(item, Mapping):
            help = "pass its `.values()`, or `key == value for key, value in mapping.items()`"
            if not all(isinstance(key, Expression) for key in item) or any(v is False for v in item.values()):
                raise located(fail("type", "the values of this mapping would be ignored", help=help))
            flat.extend(item)
        elif isinstance(item, Iterable) and not isinstance(item, str):
            flat.extend(in_fixed_order(item))
        else:
            flat.append(item)
    if not flat and op in ("min", "max"):
        raise located(fail("bad-value", f"an empty collection has no {op}"))
    return combine(op, flat)


def all_of(*items: Truth | Iterable[Truth]) -> Expression:
    """Every item holds; true when there are none.

    This and the functions below take arguments, or iterables, or a family, or one batch.
    """
    return _over("and", items)


def any_of(*items: Truth | Iterable[Truth]) -> Expression:
    """Some item holds; false when there are none. On its own it fits 2-SAT for two open items."""
    return _over("or", items)


def at_most_one(*items: Truth | Iterable[Truth]) -> Expression:
    """No two items hold. It fits 2-SAT at any width.

    >>> import twodsl
    >>> model = twodsl.Model()
    >>> model.add(twodsl.at_most_one(model.var("pick", index=range(100))))
    >>> model.count()
    101
    """
    return _over("at_most_one", items)


def exactly_one(*items: Truth | Iterable[Truth]) -> Expression:
    """One item holds and no other. It fits 2-SAT for two open items."""
    return _over("exactly_one", items)


def minimum(*items: Expression | float | Iterable[Expression | float]) -> Expression:
    """The least of some numbers and expressions, which Python's own `min` cannot build."""
    return _over("min", items)


def maximum(*items: Expression | float | Iterable[Expression | float]) -> Expression:
    """The greatest of some numbers and expressions."""
    return _over("max", items)
