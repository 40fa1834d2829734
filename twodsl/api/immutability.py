"""The base classes and conversions that make results immutable, printable and fit to pickle."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from math import isfinite
from typing import Any, ClassVar, NoReturn

from twodsl.base.pickling import Pickled, reduced
from twodsl.data.calendars import Calendar
from twodsl.data.times import Timed, TimedRange
from twodsl.data.values import OrderedSet, Pairs, Row, int_if_whole, is_list
from twodsl.expressions.terms import Term
from twodsl.output.answers import Answer

WIDTH = 100  # of a result as text, in columns


def python_value(value: object) -> Any:
    """Return a value of the language as an immutable Python value.

    A decimal becomes a float when that float prints as the decimal. Any other fraction stays exact.
    """
    if isinstance(value, Fraction):
        is_printable = value.denominator > 1 and abs(value) < 1e300 and Fraction(repr(float(value))) == value
        return float(value) if is_printable else int_if_whole(value)
    if type(value) is Timed:
        return value.as_python()
    if isinstance(value, Row):
        return FrozenDict(zip(value.info.positions, map(python_value, value)))
    if isinstance(value, tuple | OrderedSet | TimedRange | Pairs) or is_list(value):
        return tuple(map(python_value, value))
    if isinstance(value, dict):
        return FrozenDict({python_key(key): python_value(item) for key, item in value.items()})
    return str(value) if isinstance(value, str | Term | Calendar) else value


def python_key(key: object) -> Any:
    """Return an index as a Python value. Unlike `python_value`, this leaves fractions as they are."""
    if isinstance(key, tuple):
        return tuple(map(python_key, key))
    if isinstance(key, str):
        return str(key)
    return key.as_python() if type(key) is Timed else key


class FrozenDict(dict[Any, Any]):
    """A dict that cannot be changed. With a tuple as the key, `d[a, b]` is `d[a][b]`."""

    def _refuse(self, *args: object, **kwargs: object) -> NoReturn:
        raise TypeError("a result cannot be changed; copy it with dict(...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __missing__(self, key: object) -> Any:
        """Look a float up as the decimal that it prints as, and a tuple one part at a time."""
        if isinstance(key, float) and isfinite(key) and Fraction(repr(key)) in self:
            return self[Fraction(repr(key))]
        if not isinstance(key, tuple) or not key:
            raise KeyError(key)
        inner: object = self
        for part in key:
            if not isinstance(inner, FrozenDict):
                raise KeyError(key)
            inner = inner[part]
        return inner

    def __reduce__(self) -> tuple[object, ...]:
        return reduced(self)


class Frozen(Pickled):
    """The base of the results, which cannot be changed and work each part out when it is first read.

    A *part* is a property that `_KEPT` names. Pickling reads them all, so that the pickle need not hold the model.
    """

    _KEPT: ClassVar[tuple[str, ...]]  # the properties that remain once the model is forgotten
    _answer: Answer

    def __init__(self, _answer: Answer) -> None:
        self.__dict__["_answer"] = _answer
        scope = _answer.problem.program.scope
        if scope.outer:  # asked from within a call, which may yet fail and take back what the answer rests on
            scope.before_withdrawal(self._let_go)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("a result cannot be changed")

    def _let_go(self) -> None:
        """Work out every part now, and forget the model."""
        for name in self._KEPT:
            part = getattr(self, name)
            for each in part if isinstance(part, tuple) else [part]:
                if isinstance(each, Frozen):
                    each._let_go()
        self.__dict__.pop("_answer", None)

    @cached_property
    def _text(self) -> str:
        return "".join(self._answer.text(WIDTH)).rstrip("\n")

    @cached_property
    def _html(self) -> str:
        from twodsl.output.notebooks import answer_html

        return answer_html(self._answer)

    @property
    def _headline(self) -> str:
        return self._text.partition("\n")[0]

    def __str__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return self._html
