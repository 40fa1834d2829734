"""Finds what each name in a model's text refers to, for going to definitions, finding references and renaming."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

from twodsl.base.errors import Span, TwodslError, fail
from twodsl.editing.documents import Document
from twodsl.readers.decoding import clean
from twodsl.syntax import tree
from twodsl.syntax.outline import OutlinedLine, outline
from twodsl.syntax.tree import RESERVED, LoopClause, Node, function_key

Kind: TypeAlias = Literal["name", "function", "column"]
Scope: TypeAlias = Mapping[str, Node]  # the clause or the function that binds each local name


class Symbol(NamedTuple):
    """Something that a name can refer to. Two loops that each bind `i` have two symbols."""

    kind: Kind
    name: str
    binder: Node | None = None  # the clause or the function that binds it; None for a global name


class Mention(NamedTuple):
    """One occurrence of a symbol: its stretch of the text, its node in the syntax tree, and the local names there."""

    symbol: Symbol
    start: int
    end: int
    is_definition: bool
    node: Node
    parent: Node | None
    scope: Scope


def _inside(scope: Scope, clauses: Sequence[LoopClause]) -> Scope:
    """Return a scope with the names added that some clauses bind."""
    return {**scope, **{name: clause for clause in clauses for name in sorted(clause.binds)}}


class _Line:
    """Finds the mentions in one logical line."""

    def __init__(self, document: Document, line: OutlinedLine) -> None:
        self._document, self._line = document, line
        self._starts_of: dict[str, list[int]] = {}
        for word in line.tokens:
            self._starts_of.setdefault(word.text, []).append(word.start)

    def mentions(self) -> Iterator[Mention]:
        line = self._line
        for item in line.items or ():
            around = [
                clause
                for clause in line.clauses
                if clause.span.passage is not line.passage or clause.span.start < item.span.start
            ]
            is_local = any(item is clause for clause in line.clauses)
            yield from self._mentions_in(item, None, _inside({}, around), is_local=is_local)

    def _mention(
        self, symbol: Symbol, node: Node, parent: Node | None, scope: Scope, *, defines: bool = False, nth: int = 0
    ) -> Mention:
        """Return the mention of a symbol at the `nth` occurrence of its name within a node."""
        starts = [at for at in self._starts_of[symbol.name] if node.span.start <= at < node.span.end]
        span = Span(self._line.passage, starts[nth], starts[nth] + len(symbol.name))
        return Mention(symbol, *self._document.stretch(span), defines, node, parent, scope)

    def _mentions_in(
        self, node: Node, parent: Node | None, scope: Scope, *, is_local: bool = False
    ) -> Iterator[Mention]:
        """Yield the mentions in a node and below it. `is_local` marks a `let` that is one of a block's clauses."""
        children = node.children
        match node:
            case tree.Name(name=name):
                yield self._mention(Symbol("name", name, scope.get(name)), node, parent, scope)
            case tree.Call(function=name):
                yield self._mention(Symbol("function", name, scope.get(function_key(name))), node, parent, scope)
            case tree.Attribute(name=name):
                yield self._mention(Symbol("column", name), node, parent, scope, nth=-1)
            case tree.Declared(name=name) | tree.Param(name=name) | tree.Data(name=name):
                yield self._mention(Symbol("name", name), node, parent, scope, defines=True)
                if type(node) is tree.Data:
                    for heading in node.layout.headings or ():
                        nth = 1 if heading.name == name else 0
                        yield self._mention(Symbol("column", heading.name), node, parent, scope, defines=True, nth=nth)
            case tree.Let(name=name, parameters=parameters):
                kind: Kind = "name" if parameters is None else "function"
                yield self._mention(Symbol(kind, name, node if is_local else None), node, parent, scope, defines=True)
                for each in parameters or ():
                    nth = 1 if each == name else 0
                    yield self._mention(Symbol("name", each, node), node, parent, scope, defines=True, nth=nth)
                scope = {**scope, **dict.fromkeys(parameters or (), node)}
            case tree.For():
                for target in (each for each in node.target.walk() if type(each) is tree.Name):
                    yield self._mention(Symbol("name", target.name, node), target, node, scope, defines=True)
                children = [node.expression]
            case tree.Header() | tree.Comprehension():
                for clause in node.clauses:
                    yield from self._mentions_in(clause, node, scope)
                    scope = _inside(scope, [clause])
                children = [child for child in children if not isinstance(child, LoopClause)]
        for child in children:
            yield from self._mentions_in(child, node, scope)


class Symbols:
    """The mentions in the lines of a document that parse. `errors` has the errors of the other lines.

    With `around`, it knows only the definitions and the line at that offset, which is quicker.
    """

    def __init__(self, document: Document, around: int | None = None) -> None:
        self.document, self.errors = document, list[TwodslError]()
        only_line = None if around is None else document.place(around)[0]
        self.lines = list(outline(document.passage, self.errors, only_line))
        every = (mention for line in self.lines for mention in _Line(document, line).mentions())
        self.mentions = sorted(every, key=lambda mention: mention.start)

    def at(self, offset: int) -> Mention | None:
        """Return the mention that holds or touches an offset, if there is one."""
        return next((each for each in self.mentions if each.start <= offset <= each.end), None)

    def references(self, symbol: Symbol) -> list[Mention]:
        return [each for each in self.mentions if each.symbol == symbol]

    def definitions(self, symbol: Symbol) -> list[Mention]:
        """Return the mentions that define a symbol. For a variable that is never declared, that is its first use."""
        every = self.references(symbol)
        defining = [each for each in every if each.is_definition]
        if not defining and symbol.kind == "name":
            return every[:1]
        return defining

    def renamable(self, offset: int) -> Mention:
        """Return the mention at an offset, or raise an error that says why it cannot be renamed."""
        mention = self.at(offset)
        if mention is None or mention.symbol.kind == "column" or not self.definitions(mention.symbol):
            raise fail("usage", "only the model's own variables, constants and functions can be renamed")
        if self.errors:
            raise fail("usage", f"line {self.errors[0].line} does not parse, so a use of the name could be missed")
        return mention

    def renamed(self, offset: int, name: str) -> list[tuple[int, int]]:
        """Return the stretches to replace with a new name. Refuse if any name would then refer to something else."""
        symbol = self.renamable(offset).symbol
        if not clean(name).isidentifier() or name.lower() in RESERVED:
            raise fail("usage", f"`{name}` cannot be a name")
        stretches, text = [(each.start, each.end) for each in self.references(symbol)], self.document.raw
        for start, end in reversed(stretches):
            text = text[:start] + name + text[end:]
        if Symbols(Document(text))._structure() != self._structure():
            raise fail("usage", f"`{name}` already means something else where `{symbol.name}` is used")
        return stretches

    def _structure(self) -> list[int]:
        """Return a number for each mention that identifies its symbol. A safe renaming leaves these the same."""
        numbers: dict[Symbol, int] = {}
        return [numbers.setdefault(each.symbol, len(numbers)) for each in self.mentions]
