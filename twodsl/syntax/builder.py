"""Builds the nodes of a syntax tree as Lark reduces the rules of grammars/twodsl.lark."""

from __future__ import annotations

import builtins
import re
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, TypeAlias, get_args

from twodsl.base.errors import Passage, Span, TwodslError, at_span, fail
from twodsl.data.values import parse_number
from twodsl.readers.tables.layouts import CELL_KINDS, CellKind, Heading, Layout
from twodsl.syntax import tree
from twodsl.syntax.tree import Node

if TYPE_CHECKING:
    from lark import Token

Parts: TypeAlias = "Sequence[Token | Node]"

_CONNECTIVES: Mapping[str, tree.Connective] = {each.upper(): each for each in get_args(tree.Connective)}  # by terminal
_SIGNS: Mapping[str, tree.Sign] = {each: each for each in get_args(tree.Sign)}
_RELATIONS: dict[str, tree.Relation] = {each: each for each in get_args(tree.Relation)}
_RELATIONS |= {"=": "==", "≠": "!=", "≤": "<=", "≥": ">="}
_KINDS: Mapping[str, CellKind] = {each: each for each in CELL_KINDS}
_ESCAPE = re.compile(r"""\\([\\"'])""")


def text_value(token: object) -> str:
    """Return the text that a quoted token stands for.

    Only quotes and the backslash are escaped, so a Windows path can be written as it is.
    """
    return _ESCAPE.sub(r"\1", str(token)[1:-1])


def _nodes(parts: Sequence[object]) -> list[Node]:
    """Return the parts that are nodes, leaving out the tokens."""
    return [part for part in parts if isinstance(part, Node)]


def _headings(parts: Sequence[object]) -> list[Heading]:
    return [part for part in parts if isinstance(part, Heading)]


def _with_clauses(parts: Parts) -> list[Node]:
    """Return the parts that are nodes, with each `for a in b, c in d` spread into its clauses."""
    return [each for node in _nodes(parts) for each in (node.children if type(node) is tree.Header else [node])]


def _terminal(part: object) -> str:
    """Return the name of a token's terminal, or an empty text for any other part."""
    return getattr(part, "type", "")


class Builder:
    """Lark's transformer. Each public method is named after a rule, and gets the tokens and nodes that it matched.

    The grammar accepts a little more than the language does, so that the mistakes can be refused here with advice.
    """

    passage = Passage("", 1, "")
    offset = 0  # in the passage, of the text that is being parsed

    def _span(self, parts: Parts) -> Span:
        first, last = parts[0], parts[-1]
        start = first.span.start if isinstance(first, Node) else self.offset + (first.start_pos or 0)
        return Span(self.passage, start, last.span.end if isinstance(last, Node) else self.offset + (last.end_pos or 0))

    def _identifier(self, token: Token | Node) -> str:
        """Return a name token's text, or refuse it if it is not a Unicode identifier."""
        word = str(token)
        if not word.isidentifier():
            odd = next(char for end, char in enumerate(word, 1) if not word[:end].isidentifier())
            help = "use a plain hyphen for minus" if odd in "–—" else "names are letters, digits and `_`"
            raise fail("syntax", f"the character `{odd}` cannot be used here", self._span([token]), help)
        return word

    def _connective(self, parts: Parts) -> Node:
        """Build a chain of one connective. A first operand with the same associative connective is merged into it."""
        operators = [_CONNECTIVES[_terminal(token)] for token in parts[1::2]]
        for token, operator in zip(parts[1::2], operators):
            if operator in ("iff", "nand", "nor") and len(operators) > 1:
                message = f"`{token}` cannot be chained: the grouping would change the meaning"
                raise fail("syntax", message, self._span([token]), "add brackets to say which goes first")
        op = operators[0]
        first, *others = _nodes(parts)
        is_merged = type(first) is tree.Logic and first.op == op and op in ("and", "or", "xor")
        return tree.Logic(self._span(parts), op, [*first.children, *others] if is_merged else [first, *others])

    def conditional(self, parts: Parts) -> Node:
        return tree.Conditional(self._span(parts), _nodes(parts))

    equivalence = implication = disjunction = exclusion = conjunction = _connective

    def negation(self, parts: Parts) -> Node:
        return tree.Operation(self._span(parts), "not", _nodes(parts))

    def not_in(self, parts: Parts) -> str:
        return "not in"

    def comparison(self, parts: Parts) -> Node:
        relations = [_RELATIONS[str(sign).lower()] for sign in parts[1::2]]
        return tree.Comparison(self._span(parts), relations, _nodes(parts))

    def range(self, parts: Parts) -> Node:
        return tree.Range(self._span(parts), _nodes(parts))

    def sum(self, parts: Parts) -> Node:
        return tree.Chain(self._span(parts), [_SIGNS[str(sign)] for sign in parts[1::2]], _nodes(parts))

    product = sum

    def signed(self, parts: Parts) -> Node:
        return tree.Operation(self._span(parts), "negate" if parts[0] == "-" else "+", _nodes(parts))

    def power(self, parts: Parts) -> Node:
        return tree.Operation(self._span(parts), "**", _nodes(parts))

    def index(self, parts: Parts) -> Node:
        return tree.Index(self._span(parts), _nodes(parts))

    def slice(self, parts: Parts) -> Node:
        colons = accumulate(_terminal(part) == "COLON" for part in parts)
        # The colons before a node say whether it is the start, the stop or the step. The first node is the target.
        given = [count for part, count in zip(parts, colons) if isinstance(part, Node)][1:]
        return tree.Slice(self._span(parts), given, _nodes(parts))

    def attribute(self, parts: Parts) -> Node:
        return tree.Attribute(self._span(parts), _nodes(parts)[0], self._identifier(parts[2]))

    def name(self, parts: Parts) -> Node:
        return tree.Name(self._span(parts), self._identifier(parts[0]))

    def number(self, parts: Parts) -> Node:
        digits, span = str(parts[0]).replace("_", ""), self._span(parts)
        if re.match(r"0[0-9]", digits):
            dates = re.finditer(r"\d{4}-\d\d?-\d\d?", span.passage.text)
            date = next((each[0] for each in dates if each.start() <= span.start < each.end()), None)
            help = f'write a date as `date("{date}")`' if date else f'for a text, write "{digits}"'
            raise fail("syntax", "a number cannot start with 0", span, help)
        try:
            return tree.Constant(span, parse_number(digits))
        except TwodslError as error:
            raise at_span(error, span) from None

    def text(self, parts: Parts) -> Node:
        return tree.Constant(self._span(parts), text_value(parts[0]))

    def truth(self, parts: Parts) -> Node:
        return tree.Constant(self._span(parts), _terminal(parts[0]) == "TRUE")

    def call(self, parts: Parts) -> Node:
        return tree.Call(self._span(parts), self._identifier(parts[0]), _nodes(parts))

    def bracketed(self, parts: Parts) -> Node:
        (inner,) = _nodes(parts)
        inner.span = self._span(parts)
        return inner

    def tuple(self, parts: Parts) -> Node:
        return tree.Display(self._span(parts), "tuple", _nodes(parts))

    def list(self, parts: Parts) -> Node:
        return tree.Display(self._span(parts), "list", _nodes(parts))

    def set(self, parts: Parts) -> Node:
        return tree.Display(self._span(parts), "set", _nodes(parts))

    def map(self, parts: Parts) -> Node:
        return tree.Display(self._span(parts), "map", _nodes(parts))

    entry = tuple

    def generator(self, parts: Parts) -> Node:
        return tree.Comprehension(self._span(parts), "list", _with_clauses(parts))

    list_comprehension = bracketed

    def set_comprehension(self, parts: Parts) -> Node:
        return tree.Comprehension(self._span(parts), "set", _nodes(parts)[0].children)

    def map_comprehension(self, parts: Parts) -> Node:
        return tree.Comprehension(self._span(parts), "map", _with_clauses(parts))

    def binding(self, parts: Parts) -> Node:
        target = _nodes(parts)[0] if len(parts) == 3 else self.tuple(parts[:-2])
        return tree.For(self._span(parts), [target, _nodes(parts)[-1]])

    def for_clause(self, parts: Parts) -> Node:
        """Build a `Header` that only carries the `For` of each binding, until `_with_clauses` takes them out."""
        return tree.Header(self._span(parts), _nodes(parts))

    def if_clause(self, parts: Parts) -> Node:
        return tree.If(self._span(parts), _nodes(parts))

    def for_header(self, parts: Parts) -> Node:
        return tree.Header(self._span(parts), _with_clauses(parts))

    def if_header(self, parts: Parts) -> Node:
        return tree.Header(self._span(parts), [self.if_clause(parts)])

    def else_header(self, parts: Parts) -> Node:
        return tree.Else(self._span(parts))

    def label(self, parts: Parts) -> Node:
        return tree.Label(self._span(parts), text_value(parts[0]))

    def constraint(self, parts: Parts) -> Node:
        return tree.Constraint(self._span(parts), _nodes(parts))

    def prefer(self, parts: Parts) -> Node:
        return tree.Prefer(self._span(parts), _nodes(parts))

    def objective(self, parts: Parts) -> Node:
        """Build a `minimize` or a `maximize`. Several objectives become one list, in order of priority."""
        goal = self.list(parts[1:]) if len(parts) > 2 else _nodes(parts)[0]
        return tree.Optimize(self._span(parts), "minimize" if _terminal(parts[0]) == "MINIMIZE" else "maximize", goal)

    def allow(self, parts: Parts) -> Node:
        if str(parts[0]).lower() != "allow":
            message = f"`{parts[1]}` cannot follow a name"
            raise fail("syntax", message, self._span(parts[1:]), "did you mean `allow general`?")
        return tree.Allow(self._span(parts), [])

    def param(self, parts: Parts) -> Node:
        return tree.Param(self._span(parts), self._identifier(parts[1]), *_nodes(parts))

    def let(self, parts: Parts) -> Node:
        name, *parameters = (self._identifier(part) for part in parts if _terminal(part) == "NAME")
        if len(set(parameters)) < len(parameters):
            raise fail("duplicate", "each parameter needs a name of its own", self._span(parts[:-2]))
        is_function = _terminal(parts[2]) == "LPAREN"
        return tree.Let(self._span(parts), name, parameters if is_function else None, *_nodes(parts))

    def declared(self, parts: Parts) -> Node:
        nodes = _nodes(parts)
        domain = nodes.pop() if len(parts) > 2 and _terminal(parts[-2]) == "IN" else None
        return tree.Declared(self._span(parts), self._identifier(parts[0]), nodes, domain)

    def var(self, parts: Parts) -> Node:
        return tree.Var(self._span(parts), _nodes(parts))

    def heading(self, parts: Parts) -> Heading:
        """Build one column of a `data` statement, such as `tags: list[text] = "Tags"`."""
        name, *words = (part for part in parts if _terminal(part) == "NAME")
        has_title = _terminal(parts[-1]) == "TEXT"
        title = text_value(parts[-1]) if has_title else str(name)
        is_list = bool(words) and str(words[0]).lower() == "list"
        kind_words = words[1:] if is_list else words
        kinds = [_KINDS.get(str(word).lower()) for word in kind_words]
        if None in kinds or len(kinds) > 1:
            help = f"the kinds are {', '.join(CELL_KINDS)}, list and list[KIND]"
            span = self._span(parts[2:-2] if has_title else parts[2:])
            raise fail("syntax", f"`{span.text}` is not a kind of column", span, help)
        return Heading(self._identifier(name), title, kinds[0] if kinds else None, is_list)

    def data(self, parts: Parts) -> Node:
        """Build a `data` statement, whose options `headerless`, `sheet` and `skip` come in any order."""
        layout = Layout(_headings(parts) or None)
        seen = builtins.set[str]()
        for word, argument in pairwise([*parts, parts[-1]]):
            if _terminal(word) in seen:
                raise fail("syntax", f"`{word}` is given twice", self._span([word]))
            if _terminal(word) == "HEADERLESS":
                layout = layout._replace(headerless=True)
            elif _terminal(word) == "SHEET":
                layout = layout._replace(sheet=text_value(argument))
            elif _terminal(word) == "SKIP":
                if not str(argument).isdecimal() or len(str(argument)) > 9:
                    raise fail("syntax", "`skip` takes a number of lines", self._span([argument]))
                layout = layout._replace(skip=int(str(argument)))
            else:
                continue
            seen.add(_terminal(word))
        return tree.Data(self._span(parts), self._identifier(parts[1]), layout, *_nodes(parts))

    def start(self, parts: Parts) -> builtins.list[Node | None]:
        """Return the labels, headers and statements of a line, with None for each semicolon."""
        return [part if isinstance(part, Node) else None for part in parts]
