"""Python's operators for a family, each of which takes it as the batch of all its members."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any

from twodsl.api.batches import Batch
from twodsl.api.calls import located, warn
from twodsl.api.expressions import Expression, combine
from twodsl.api.labels import aligned_with_axis
from twodsl.base.errors import TwodslError, fail
from twodsl.expressions.operators.table import Op
from twodsl.readers.python_values import is_frame, is_series


def _binary(op: Op) -> Callable[[Operators, object], Expression]:
    return lambda family, other: family._operate(op, (family, other))


def _reflected(op: Op) -> Callable[[Operators, object], Expression]:
    return lambda family, other: family._operate(op, (other, family))


def _reflected_arithmetic(op: Op, function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Return what `_reflected` does, except that pandas on the left pairs its items with the members by position.

    That is what pandas does with any sequence, and gives a pandas object of expressions, which programs may rely on.
    """

    def reflected(family: Any, other: Any) -> Any:
        is_sequence = getattr(family, "ndim", 1) == 1
        if not (is_series(other) or is_frame(other)) or not is_sequence or other.shape[-1] != len(family):
            return family._operate(op, (other, family))
        _warn_if_out_of_order(other, family.ravel()._as_batch())
        return function(other, list(family))

    return reflected


def _warn_if_out_of_order(table: Any, members: Batch) -> None:
    try:
        axis = table.ndim - 1
        in_order = aligned_with_axis(table, axis, members.labels, members.shape, 0) if members.labels else table
        if in_order.axes[axis].equals(table.axes[axis]):
            return
    except TwodslError:  # the labels are not the family's indices at all
        pass
    message = "pandas pairs its items with this family's variables by position, and their labels disagree"
    warn(located(fail("likely-slip", message, help="to go by label, put the family first, as in `x * w`")))


def _unary(op: Op) -> Callable[[Operators], Expression]:
    return lambda family: family._operate(op, (family,))


class Operators:
    """The operators that an `Expression` has."""

    __slots__ = ()

    def _operate(self, op: Op, values: Sequence[object]) -> Expression:
        raise NotImplementedError

    __and__, __rand__ = _binary("and"), _reflected("and")
    __or__, __ror__ = _binary("or"), _reflected("or")
    __xor__, __rxor__ = _binary("xor"), _reflected("xor")
    __add__, __radd__ = _binary("+"), _reflected_arithmetic("+", operator.add)
    __sub__, __rsub__ = _binary("-"), _reflected_arithmetic("-", operator.sub)
    __mul__, __rmul__ = _binary("*"), _reflected_arithmetic("*", operator.mul)
    __truediv__, __rtruediv__ = _binary("/"), _reflected_arithmetic("/", operator.truediv)
    __floordiv__, __rfloordiv__ = _binary("//"), _reflected_arithmetic("//", operator.floordiv)
    __mod__, __rmod__ = _binary("%"), _reflected_arithmetic("%", operator.mod)
    __pow__, __rpow__ = _binary("**"), _reflected_arithmetic("**", operator.pow)
    __lt__, __le__, __gt__, __ge__ = _binary("<"), _binary("<="), _binary(">"), _binary(">=")
    __invert__, __neg__, __abs__ = _unary("not"), _unary("negate"), _unary("abs")

    def __eq__(self, other: object) -> Expression:  # type: ignore[override]
        return combine("==", (self, other))

    def __ne__(self, other: object) -> Expression:  # type: ignore[override]
        return combine("!=", (self, other))

    def __round__(self, places: int = 0) -> Expression:
        return combine("round", (self, places))

    __hash__ = object.__hash__
