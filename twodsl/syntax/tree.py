"""Syntax trees and statements."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from twodsl.base.errors import Span
from twodsl.base.settings import MAX_NESTING, too_deep

STATEMENT_WORDS = frozenset(
    ["var", "param", "data", "let", "for", "if", "prefer", "minimize", "maximize", "headerless"]
)
OPERATOR_WORDS = frozenset(["in", "not", "and", "or", "xor", "nand", "nor", "implies", "iff"])
RESERVED = STATEMENT_WORDS | OPERATOR_WORDS | {"force", "true", "false"}


class Node:
    """An expression, a loop clause or a statement.

    kind                        value            children
    constant, name              itself
    literal                     a name that stands for a constant, in a line's shape
    and or xor implies iff nand nor not negate range ** tuple list set    operands
    compare, sum, product       the operators    operands
    index                                        target, indices
    attribute, call             the name         target; arguments
    map                                          a tuple for each entry
    comprehension               list, set, map   item, clauses
    for                                          target, collection
    if                                           condition
    let, param                  the name         expression
    data                        name, layout     path
    var                                          a `declared` for each name
    declared                    the name         a tuple of index collections, and the domain if any
    constraint, minimize, maximize               expression
    prefer                                       expression, and the weight if any
    label                       the text
    header                                       clauses
    """

    __slots__ = ("_names", "children", "depth", "is_bracketed", "kind", "span", "value")

    def __init__(self, kind: str, span: Span, children: Sequence[Node] = (), value: Any = None) -> None:
        self.kind, self.span, self.children, self.value = kind, span, children, value
        self.depth: int = 1 + max([child.depth for child in children]) if children else 0
        self.is_bracketed = False
        self._names: frozenset[str] | None = None
        if self.depth > MAX_NESTING:
            raise too_deep(span)

    @property
    def names(self) -> frozenset[str]:
        """Every name that occurs inside, whether or not a comprehension binds it."""
        if self._names is None:
            own = [self.value] if self.kind in ("name", "literal") else []
            self._names = frozenset(own).union(*(child.names for child in self.children))
        return self._names


class Statement(NamedTuple):
    """A statement with the `for`, `if` and `let` clauses that enclose it, outermost first."""

    node: Node
    clauses: tuple[Node, ...] = ()
    label: str | None = None
