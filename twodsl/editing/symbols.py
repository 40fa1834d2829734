"""What each name in a model's text refers to."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

from twodsl.base.errors import Span, TwodslError, fail
from twodsl.editing.documents import Document
from twodsl.readers.decoding import clean
from twodsl.syntax import tree
from twodsl.syntax.outline import Outlined, outline
from twodsl.syntax.tree import RESERVED, Clause, Node, function_key

Kind: TypeAlias = Literal["name", "function", "column"]
Scope: TypeAlias = Mapping[str, Node]  # the clause or the function that binds each local name


class Symbol(NamedTuple):
    kind: Kind
    name: str
    binder: Node | None = None  # None at the top level


class Mention(NamedTuple):
    symbol: Symbol
    start: int
    end: int
    is_definition: bool
    node: Node
    parent: Node | None
    scope: Scope


def _within(scope: Scope, clauses: Sequence[Clause]) -> Scope:
    return {**scope, **{name: clause for clause in clauses for name in sorted(clause.binds)}}


class _Line:
    def __init__(self, document: Document, line: Outlined) -> None:
        self._document, self._line = document, line
        self._names: dict[str, list[int]] = {}
        for word in line.words:
            self._names.setdefault(word.text, []).append(word.start)

    def mentions(self) -> Iterator[Mention]:
        line = self._line
        for item in line.items or ():
            is_before = (c.span.passage is not line.passage or c.span.start < item.span.start for c in line.clauses)
            around = [clause for clause, wanted in zip(line.clauses, is_before) if wanted]
            yield from self._of(item, None, _within({}, around), is_local=any(item is each for each in line.clauses))

    def _mention(
        self, symbol: Symbol, node: Node, parent: Node | None, scope: Scope, *, defines: bool = False, nth: int = 0
    ) -> Mention:
        starts = [at for at in self._names[symbol.name] if node.span.start <= at < node.span.end]
        span = Span(self._line.passage, starts[nth], starts[nth] + len(symbol.name))
        return Mention(symbol, *self._document.stretch(span), defines, node, parent, scope)

    def _of(self, node: Node, parent: Node | None, scope: Scope, *, is_local: bool = False) -> Iterator[Mention]:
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
                for heading in (node.layout.headings or ()) if type(node) is tree.Data else ():
                    yield self._mention(
                        Symbol("column", heading.name), node, parent, scope, defines=True, nth=heading.name == name
                    )
            case tree.Let(name=name, parameters=parameters):
                kind: Kind = "name" if parameters is None else "function"
                yield self._mention(Symbol(kind, name, node if is_local else None), node, parent, scope, defines=True)
                for each in parameters or ():
                    yield self._mention(Symbol("name", each, node), node, parent, scope, defines=True, nth=each == name)
                scope = {**scope, **dict.fromkeys(parameters or (), node)}
            case tree.For():
                for target in (each for each in node.target.walk() if type(each) is tree.Name):
                    yield self._mention(Symbol("name", target.name, node), target, node, scope, defines=True)
                children = [node.expression]
            case tree.Header() | tree.Comprehension():
                for clause in node.clauses:
                    yield from self._of(clause, node, scope)
                    scope = _within(scope, [clause])
                children = [child for child in children if not isinstance(child, Clause)]
        for child in children:
            yield from self._of(child, node, scope)


class Symbols:
    """Of the lines that parse. `errors` has those of the others.

    With `around`, it knows only the definitions and the line at that offset, which is quicker.
    """

    def __init__(self, document: Document, around: int | None = None) -> None:
        self.document, self.errors = document, list[TwodslError]()
        self.lines = list(outline(document.passage, self.errors, None if around is None else document.place(around)[0]))
        every = (mention for line in self.lines for mention in _Line(document, line).mentions())
        self.mentions = sorted(every, key=lambda mention: mention.start)

    def at(self, offset: int) -> Mention | None:
        return next((each for each in self.mentions if each.start <= offset <= each.end), None)

    def references(self, symbol: Symbol) -> list[Mention]:
        return [each for each in self.mentions if each.symbol == symbol]

    def definitions(self, symbol: Symbol) -> list[Mention]:
        """A variable that is never declared comes into being where it is first used."""
        every = self.references(symbol)
        return [each for each in every if each.is_definition] or every[: symbol.kind == "name"]

    def renamable(self, offset: int) -> Mention:
        mention = self.at(offset)
        if mention is None or mention.symbol.kind == "column" or not self.definitions(mention.symbol):
            raise fail("usage", "only the model's own variables, constants and functions can be renamed")
        if self.errors:
            raise fail("usage", f"line {self.errors[0].line} does not parse, so a use of the name could be missed")
        return mention

    def renamed(self, offset: int, name: str) -> list[tuple[int, int]]:
        """The stretches to replace. It is refused if any name would then refer to something else."""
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
        numbers: dict[Symbol, int] = {}
        return [numbers.setdefault(each.symbol, len(numbers)) for each in self.mentions]
