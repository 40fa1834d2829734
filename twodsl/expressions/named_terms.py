"""Names the terms that a loop runs over, as in `for x in [dig, pour]`, so that a pass can be shown as `x = dig`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import final

from twodsl.data.values import Value, is_list
from twodsl.expressions.phrases import term_text
from twodsl.expressions.terms import Term
from twodsl.expressions.variables import Variables

_LARGEST_NAMED = 20  # variables and operators; a larger term is only said to be an expression


@final
class NamedTerm(Term):
    """A term among the values of a pass, which prints as it would be written. It serves only to be shown."""

    __slots__ = ("_variables", "term")

    def __init__(self, term: Term, variables: Variables) -> None:
        self.term, self._variables, self.rows = term, variables, None

    def __str__(self) -> str:
        return term_text(self.term, self._variables) if self.term.size <= _LARGEST_NAMED else str(self.term)


def with_names(bindings: Mapping[str, Value], variables: Variables) -> dict[str, Value]:
    """Return the values of a pass, with each term among them named."""
    return {name: _replaced(value, lambda term: NamedTerm(term, variables)) for name, value in bindings.items()}


def without_names(bindings: Mapping[str, Value]) -> dict[str, Value]:
    """Return the values of a pass as they were before `with_names`."""

    def plain(term: Term) -> Term:
        return term.term if type(term) is NamedTerm else term

    return {name: _replaced(value, plain) for name, value in bindings.items()}


def _replaced(value: Value, replace: Callable[[Term], Term]) -> Value:
    """Replace a term, or those in a tuple, or those in a list that begins with one. Long lists of data are not read."""
    if isinstance(value, Term):
        return replace(value)
    if type(value) is tuple:
        return tuple(_replaced(part, replace) for part in value)
    if is_list(value) and len(value) > 0 and isinstance(value[0], Term):
        return [_replaced(item, replace) for item in value]
    return value
