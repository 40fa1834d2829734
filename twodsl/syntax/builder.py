"""Builds nodes as Lark reduces the grammar's rules: one method a rule."""

from __future__ import annotations

import builtins
import re
from collections.abc import Sequence
from typing import Any, TypeAlias

from twodsl.base.errors import Passage, Span, TwodslError, fail
from twodsl.base.values import parse_number
from twodsl.readers.records import Heading
from twodsl.syntax.tree import Node

Parts: TypeAlias = Sequence[Any]  # tokens and nodes

_COMPARISONS = {"=": "==", "≠": "!=", "≤": "<=", "≥": ">="}
_ESCAPE = re.compile(r"""\\([\\"'])""")


def text_value(token: str) -> str:
    """Only quotes and the backslash are escaped, so a Windows path can be written as it is."""
    return _ESCAPE.sub(r"\1", token[1:-1])


class Builder:
    passage = Passage("", 1, "")

    def _span(self, parts: Parts) -> Span:
        first, last = parts[0], parts[-1]
        start = first.span.start if type(first) is Node else first.start_pos
        return Span(self.passage, start, last.span.end if type(last) is Node else last.end_pos)

    def _node(self, kind: str, parts: Parts, value: Any = None) -> Node:
        return Node(kind, self._span(parts), [part for part in parts if type(part) is Node], value)

    def _identifier(self, token: Any) -> str:
        if not token.isidentifier():
            odd = next(char for end, char in enumerate(token, 1) if not token[:end].isidentifier())
            help = "use a plain hyphen for minus" if odd in "–—" else "names are letters, digits and `_`"
            raise fail("syntax", f"the character `{odd}` cannot be used here", self._span([token]), help)
        return str(token)

    def _chain(self, parts: Parts) -> Node:
        operators = [token.type.lower() for token in parts[1::2]]
        for token, operator in zip(parts[1::2], operators):
            if operator in ("iff", "nand", "nor") and len(operators) > 1:
                message = f"`{token}` cannot be chained: the grouping would change the meaning"
                raise fail("syntax", message, self._span([token]), "add brackets to say which goes first")
        node = self._node(operators[0], parts)
        first = node.children[0]
        if first.kind == node.kind and node.kind in ("and", "or", "xor"):
            return Node(node.kind, node.span, [*first.children, *node.children[1:]])
        return node

    expression = implication = disjunction = exclusion = conjunction = _chain

    def negation(self, parts: Parts) -> Node:
        return self._node("not", parts)

    def not_in(self, parts: Parts) -> str:
        return "not in"

    def comparison(self, parts: Parts) -> Node:
        return self._node("compare", parts, [_COMPARISONS.get(sign, sign.lower()) for sign in parts[1::2]])

    def range(self, parts: Parts) -> Node:
        return self._node("range", parts)

    def sum(self, parts: Parts) -> Node:
        return self._node("sum", parts, [str(sign) for sign in parts[1::2]])

    def product(self, parts: Parts) -> Node:
        return self._node("product", parts, [str(sign) for sign in parts[1::2]])

    def signed(self, parts: Parts) -> Node:
        return self._node("negate" if parts[0] == "-" else "positive", parts)

    def power(self, parts: Parts) -> Node:
        return self._node("**", parts)

    def index(self, parts: Parts) -> Node:
        return self._node("index", parts)

    def attribute(self, parts: Parts) -> Node:
        return self._node("attribute", parts, self._identifier(parts[2]))

    def name(self, parts: Parts) -> Node:
        return Node("name", self._span(parts), (), self._identifier(parts[0]))

    def number(self, parts: Parts) -> Node:
        digits, span = parts[0].replace("_", ""), self._span(parts)
        if re.match(r"0[0-9]", digits):
            raise fail("syntax", "a number cannot start with 0", span, f'for a text, write "{digits}"')
        try:
            return Node("constant", span, (), parse_number(digits))
        except TwodslError as error:
            raise error._at(span) from None

    def text(self, parts: Parts) -> Node:
        return self._node("constant", parts, text_value(parts[0]))

    def truth(self, parts: Parts) -> Node:
        return self._node("constant", parts, parts[0].type == "TRUE")

    def call(self, parts: Parts) -> Node:
        return self._node("call", parts, self._identifier(parts[0]))

    def bracketed(self, parts: Parts) -> Node:
        inner: Node = parts[1]
        inner.span, inner.is_bracketed = self._span(parts), True
        return inner

    def tuple(self, parts: Parts) -> Node:
        return self._node("tuple", parts)

    def list(self, parts: Parts) -> Node:
        return self._node("list", parts)

    def set(self, parts: Parts) -> Node:
        return self._node("set", parts)

    def map(self, parts: Parts) -> Node:
        return self._node("map", parts)

    entry = tuple

    def _with_clauses(self, parts: Parts) -> builtins.list[Node]:
        nodes = [part for part in parts if type(part) is Node]
        return [each for node in nodes for each in (node.children if node.kind == "header" else [node])]

    def generator(self, parts: Parts) -> Node:
        return Node("comprehension", self._span(parts), self._with_clauses(parts), "list")

    list_comprehension = bracketed

    def set_comprehension(self, parts: Parts) -> Node:
        return Node("comprehension", self._span(parts), parts[1].children, "set")

    def map_comprehension(self, parts: Parts) -> Node:
        return Node("comprehension", self._span(parts), self._with_clauses(parts), "map")

    def binding(self, parts: Parts) -> Node:
        target = parts[0] if len(parts) == 3 else self._node("tuple", parts[:-2])
        return self._node("for", [target, parts[-1]])

    def for_clause(self, parts: Parts) -> Node:
        return self._node("header", parts)

    def if_clause(self, parts: Parts) -> Node:
        return self._node("if", parts)

    def for_header(self, parts: Parts) -> Node:
        return Node("header", self._span(parts), self._with_clauses(parts))

    def if_header(self, parts: Parts) -> Node:
        return Node("header", self._span(parts), [self._node("if", parts)])

    def label(self, parts: Parts) -> Node:
        return self._node("label", parts, text_value(parts[0]))

    def constraint(self, parts: Parts) -> Node:
        return self._node("constraint", parts)

    def prefer(self, parts: Parts) -> Node:
        return self._node("prefer", parts)

    def objective(self, parts: Parts) -> Node:
        return self._node(parts[0].type.lower(), parts)

    def param(self, parts: Parts) -> Node:
        return self._node(parts[0].type.lower(), parts, self._identifier(parts[1]))

    let = param

    def declared(self, parts: Parts) -> Node:
        domain = parts[-1:] if len(parts) > 2 and getattr(parts[-2], "type", "") == "IN" else []
        indices = self._node("tuple", parts[: len(parts) - 2 * len(domain)])
        return Node("declared", self._span(parts), [indices, *domain], self._identifier(parts[0]))

    def var(self, parts: Parts) -> Node:
        return self._node("var", parts)

    def heading(self, parts: Parts) -> Heading:
        return Heading(self._identifier(parts[0]), text_value(parts[2]) if parts[1:] else str(parts[0]))

    def data(self, parts: Parts) -> Node:
        headings = [part for part in parts if isinstance(part, Heading)] or None
        headerless = getattr(parts[-1], "type", "") == "HEADERLESS"
        return self._node("data", parts, (self._identifier(parts[1]), headings, headerless))

    def start(self, parts: Parts) -> builtins.list[Node | None]:
        """The labels, headers and statements of a line, with None for each semicolon."""
        return [part if type(part) is Node else None for part in parts]
