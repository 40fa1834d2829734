"""The logical functions. Plain `True` and `False` work in all of them, and batches work item by item."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from twodsl.api.calls import located
from twodsl.api.expressions import Expression, combine, of_two, operand, terms_of_one_model
from twodsl.base.errors import TwodslError, fail
from twodsl.data.columns import Operand
from twodsl.expressions.operators import distinctness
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


def _flat(items: tuple[Any, ...]) -> list[Any]:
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
    return flat


def _over(op: Op, items: tuple[Any, ...]) -> Expression:
    flat = _flat(items)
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


def _built(build: Callable[[list[Any]], Operand], values: Sequence[Any]) -> Expression:
    try:
        operands = list(map(operand, values))
        if any(each._size is not None for each in operands):
            raise fail("type", "each item is one expression, not a batch")
        scope, terms = terms_of_one_model(operands)
        return Expression(build(terms), scope)
    except TwodslError as error:
        raise located(error) from None


def all_different(*items: Any) -> Expression:
    """No two items are equal. It fits 2-SAT where each has two values; otherwise it needs `general=True`.

    >>> import twodsl
    >>> model = twodsl.Model(general=True)
    >>> model.add(twodsl.all_different(model.var("seat", index=range(4), domain=range(4))))
    >>> model.count()
    24
    """
    return _built(lambda terms: distinctness.all_different(terms, None), _flat(items))


def no_overlap(*tasks: Any) -> Expression:
    """Of pairs of a start and a length, or one iterable of those: each task ends before another starts, or after."""
    given = list(tasks[0]) if len(tasks) == 1 and isinstance(tasks[0], Iterable) else list(tasks)
    pairs = given if all(isinstance(each, tuple | list) for each in given) else list(tasks)
    if not all(isinstance(each, tuple | list) and len(each) == 2 for each in pairs):
        raise located(
            fail("type", "`no_overlap` takes pairs of a start and a length", help="use `zip(starts, lengths)`")
        )
    flat = [part for pair in pairs for part in pair]
    return _built(lambda terms: distinctness.no_overlap(list(zip(terms[0::2], terms[1::2])), None), flat)


def minimum(*items: Expression | float | Iterable[Expression | float]) -> Expression:
    """The least of some numbers and expressions, which Python's own `min` cannot build."""
    return _over("min", items)


def maximum(*items: Expression | float | Iterable[Expression | float]) -> Expression:
    """The greatest of some numbers and expressions."""
    return _over("max", items)
