"""Python's operators for a family, each of which takes it as the batch of all its members."""

from __future__ import annotations

from collections.abc import Callable

from twodsl.api.expressions import Expression, combine
from twodsl.expressions.operators.table import Op


def _binary(op: Op) -> Callable[[object, object], Expression]:
    return lambda family, other: combine(op, (family, other))


def _reflected(op: Op) -> Callable[[object, object], Expression]:
    return lambda family, other: combine(op, (other, family))


def _unary(op: Op) -> Callable[[object], Expression]:
    return lambda family: combine(op, (family,))


class Operators:
    """The operators that an `Expression` has."""

    __slots__ = ()

    __and__, __rand__ = _binary("and"), _reflected("and")
    __or__, __ror__ = _binary("or"), _reflected("or")
    __xor__, __rxor__ = _binary("xor"), _reflected("xor")
    __add__, __radd__ = _binary("+"), _reflected("+")
    __sub__, __rsub__ = _binary("-"), _reflected("-")
    __mul__, __rmul__ = _binary("*"), _reflected("*")
    __truediv__, __rtruediv__ = _binary("/"), _reflected("/")
    __floordiv__, __rfloordiv__ = _binary("//"), _reflected("//")
    __mod__, __rmod__ = _binary("%"), _reflected("%")
    __pow__, __rpow__ = _binary("**"), _reflected("**")
    __lt__, __le__, __gt__, __ge__ = _binary("<"), _binary("<="), _binary(">"), _binary(">=")
    __invert__, __neg__, __abs__ = _unary("not"), _unary("negate"), _unary("abs")

    def __eq__(self, other: object) -> Expression:  # type: ignore[override]
        return combine("==", (self, other))

    def __ne__(self, other: object) -> Expression:  # type: ignore[override]
        return combine("!=", (self, other))

    def __round__(self, places: int = 0) -> Expression:
        return combine("round", (self, places))

    __hash__ = object.__hash__
