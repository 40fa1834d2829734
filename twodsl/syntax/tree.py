"""Defines syntax trees: a class for each kind of expression, loop clause and statement.

A node keeps all its subtrees in `children`, in the order that its class describes. Here a *clause* is a `for`, `if` or
`let` of a loop, and not a clause of a formula. `Stretch` and the records at the end describe shared parses, which
`twodsl.syntax.sharing` explains.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, Self, TypeAlias, final

from twodsl.base.buffers import Ints, Longs
from twodsl.base.errors import Span
from twodsl.base.limits import MAX_NESTING, too_deep
from twodsl.data.values import Number
from twodsl.readers.tables.layouts import Layout

STATEMENT_WORDS = frozenset(
    ["var", "param", "data", "let", "for", "if", "prefer", "minimize", "maximize", "headerless"]
)
OPERATOR_WORDS = frozenset(["in", "not", "and", "or", "xor", "nand", "nor", "implies", "iff"])
RESERVED = STATEMENT_WORDS | OPERATOR_WORDS | {"force", "true", "false"}
CONTEXTUAL = frozenset(["else", "by", "sheet", "skip", "general"])
STEPS_PER_UNIT = 64  # the most statements that one unit of a statement group can hold

Connective: TypeAlias = Literal["and", "or", "xor", "implies", "iff", "nand", "nor"]
Sign: TypeAlias = Literal["+", "-", "*", "/", "//", "%"]
Relation: TypeAlias = Literal["==", "!=", "<", "<=", ">", ">=", "in", "not in"]
Brackets: TypeAlias = Literal["tuple", "list", "set", "map"]


class Node:
    """A node of a syntax tree, with the text that it came from. A tree deeper than `MAX_NESTING` is refused."""

    __slots__ = ("_names", "children", "depth", "span")

    def __init__(self, span: Span, children: Sequence[Node] = ()) -> None:
        self.span, self.children = span, children
        self.depth: int = 1 + max([child.depth for child in children]) if children else 0
        self._names: frozenset[str] | None = None
        if self.depth > MAX_NESTING:
            raise too_deep(span)

    @property
    def names(self) -> frozenset[str]:
        """The free names: those inside the node that it does not bind itself."""
        if self._names is None:
            self._names = self._free_names()
        return self._names

    def _free_names(self) -> frozenset[str]:
        return frozenset().union(*[child.names for child in self.children])

    def rebuilt(self, children: Sequence[Node], span: Span | None = None) -> Self:
        """Return a copy with other children, and perhaps another span."""
        copy = object.__new__(type(self))
        Node.__init__(copy, span or self.span, children)
        for field in type(self).__slots__:
            setattr(copy, field, getattr(self, field))
        return copy

    def walk(self) -> Iterator[Node]:
        """Yield this node and all below it, in preorder."""
        yield self
        for child in self.children:
            yield from child.walk()


@final
class Constant(Node):
    """A number, a text or a truth value that is written out."""

    __slots__ = ("value",)

    def __init__(self, span: Span, value: Number | str) -> None:
        super().__init__(span)
        self.value = value


@final
class Name(Node):
    """A name. If `is_literal` is set, it is a placeholder that stands for a number or a text in a shared parse."""

    __slots__ = ("is_literal", "name")

    def __init__(self, span: Span, name: str, is_literal: bool = False) -> None:
        super().__init__(span)
        self.name, self.is_literal = name, is_literal

    def _free_names(self) -> frozenset[str]:
        return frozenset([self.name])


@final
class Logic(Node):
    """Two or more operands that are joined by one connective."""

    __slots__ = ("op",)

    def __init__(self, span: Span, op: Connective, operands: Sequence[Node]) -> None:
        super().__init__(span, operands)
        self.op: Connective = op


@final
class Operation(Node):
    """A prefix operator with its operand, or `**` with its two. Here `+` is the sign, and not a sum."""

    __slots__ = ("op",)

    def __init__(self, span: Span, op: Literal["not", "negate", "+", "**"], operands: Sequence[Node]) -> None:
        super().__init__(span, operands)
        self.op = op


@final
class Chain(Node):
    """A sum or a product, worked from the left. `signs` has the operator between each operand and the next."""

    __slots__ = ("signs",)

    def __init__(self, span: Span, signs: Sequence[Sign], operands: Sequence[Node]) -> None:
        super().__init__(span, operands)
        self.signs = signs


@final
class Comparison(Node):
    """A chain of comparisons, such as `a < b <= c`. `relations` has the one between each operand and the next."""

    __slots__ = ("relations",)

    def __init__(self, span: Span, relations: Sequence[Relation], operands: Sequence[Node]) -> None:
        super().__init__(span, operands)
        self.relations = relations


@final
class Range(Node):
    """`first..last by step`, whose children are in that order. The step may be missing."""

    __slots__ = ()


@final
class Conditional(Node):
    """`value if test else other`, whose children are in that order."""

    __slots__ = ()


@final
class Slice(Node):
    """`target[start:stop:step]`. The children are the target, and then those of the other three that are written.

    `given` says which they are: 0 is the start, 1 the stop and 2 the step.
    """

    __slots__ = ("given",)

    def __init__(self, span: Span, given: Sequence[int], parts: Sequence[Node]) -> None:
        super().__init__(span, parts)
        self.given = given


@final
class Index(Node):
    """`target[i, j]`. The children are the target and then the indices."""

    __slots__ = ()


@final
class Attribute(Node):
    """`target.name`, whose one child is the target."""

    __slots__ = ("name",)

    def __init__(self, span: Span, target: Node, name: str) -> None:
        super().__init__(span, [target])
        self.name = name


@final
class Call(Node):
    """A call of a function by its name. The children are the arguments."""

    __slots__ = ("function",)

    def __init__(self, span: Span, function: str, arguments: Sequence[Node]) -> None:
        super().__init__(span, arguments)
        self.function = function

    def _free_names(self) -> frozenset[str]:
        return super()._free_names() | {function_key(self.function)}


def function_key(name: str) -> str:
    """Return the key of a function among names. It differs from the plain name, so a variable can be called `min`."""
    return f"{name}()"


@final
class Display(Node):
    """A collection that is written out. The items of a map are tuples of a key and a value."""

    __slots__ = ("brackets",)

    def __init__(self, span: Span, brackets: Brackets, items: Sequence[Node]) -> None:
        super().__init__(span, items)
        self.brackets: Brackets = brackets


@final
class Comprehension(Node):
    """`[item for x in xs if test]`, or the like for a set or a map. The children are the item and then the clauses."""

    __slots__ = ("brackets",)

    def __init__(self, span: Span, brackets: Brackets, parts: Sequence[Node]) -> None:
        super().__init__(span, parts)
        self.brackets: Brackets = brackets

    @property
    def clauses(self) -> list[LoopClause]:
        return [child for child in self.children if isinstance(child, LoopClause)]

    def _free_names(self) -> frozenset[str]:
        names = self.children[0].names
        for clause in reversed(self.clauses):
            names = names - clause.binds | clause.expression.names
        return names


@final
class Stretch(Node):
    """A stand-in for `size` consecutive operands, items or `var` members of a very long line.

    `op` is what separates them. Each of those parts is held as one statement of `shared`.
    """

    __slots__ = ("op", "shared", "size")

    def __init__(self, span: Span, op: Literal["and", "or", "+", ","], shared: SharedParses, size: int) -> None:
        super().__init__(span)
        self.op, self.shared, self.size = op, shared, size

    def _free_names(self) -> frozenset[str]:
        words = map(self.shared.words.__getitem__, set(self.shared.word_numbers))
        return frozenset(words).union(*(each.statement.node.names for each in self.shared.statements))


class LoopClause(Node):
    """A `for`, `if` or `let` of a block or a comprehension."""

    __slots__ = ()

    @property
    def expression(self) -> Node:
        return self.children[-1]

    @property
    def binds(self) -> frozenset[str]:
        """The names that it defines for whatever comes after it."""
        return frozenset()


@final
class For(LoopClause):
    """`for target in collection`, whose children are in that order. A target is a name or a tuple of targets."""

    __slots__ = ()

    @property
    def target(self) -> Node:
        return self.children[0]

    @property
    def binds(self) -> frozenset[str]:
        return self.target.names


@final
class If(LoopClause):
    """`if test`, whose one child is the test."""

    __slots__ = ()


@final
class Let(LoopClause):
    """`let name = expression`, which is a statement at the top level. With `parameters` it defines a function."""

    __slots__ = ("name", "parameters")

    def __init__(self, span: Span, name: str, parameters: Sequence[str] | None, expression: Node) -> None:
        super().__init__(span, [expression])
        self.name, self.parameters = name, parameters

    @property
    def binds(self) -> frozenset[str]:
        return frozenset([self.name if self.parameters is None else function_key(self.name)])


@final
class Header(Node):
    """The clauses that open a block."""

    __slots__ = ()

    @property
    def test(self) -> Node | None:
        """The test of a plain `if`, or None if the header starts with `for`."""
        return self.children[0].children[0] if type(self.children[0]) is If else None

    @property
    def clauses(self) -> list[LoopClause]:
        return [child for child in self.children if isinstance(child, LoopClause)]


@final
class Else(Node):
    """The header `else:`."""

    __slots__ = ()


@final
class Label(Node):
    """A text and a colon, which names the statement or the block after it."""

    __slots__ = ("text",)

    def __init__(self, span: Span, text: str) -> None:
        super().__init__(span)
        self.text = text


@final
class Constraint(Node):
    """A statement that requires its one child to be true."""

    __slots__ = ()


@final
class Prefer(Node):
    """`prefer constraint @ weight`, whose children are in that order. The weight may be missing."""

    __slots__ = ()


@final
class Optimize(Node):
    """`minimize` or `maximize`. Its one child is the objective, or a list of them in order of priority."""

    __slots__ = ("word",)

    def __init__(self, span: Span, word: Literal["minimize", "maximize"], expression: Node) -> None:
        super().__init__(span, [expression])
        self.word = word


@final
class Allow(Node):
    """`allow general`, which holds for the whole model."""

    __slots__ = ()


@final
class Param(Node):
    """`param name = default`, whose one child is the default."""

    __slots__ = ("name",)

    def __init__(self, span: Span, name: str, default: Node) -> None:
        super().__init__(span, [default])
        self.name = name


@final
class Data(Node):
    """`data name(columns) = source`, whose one child is the source."""

    __slots__ = ("layout", "name")

    def __init__(self, span: Span, name: str, layout: Layout, source: Node) -> None:
        super().__init__(span, [source])
        self.name, self.layout = name, layout


@final
class Declared(Node):
    """One member of a `var`. The children are its indices, and then its domain if it has one of its own."""

    __slots__ = ("has_domain", "name")

    def __init__(self, span: Span, name: str, indices: Sequence[Node], domain: Node | None) -> None:
        super().__init__(span, [*indices, domain] if domain else indices)
        self.name, self.has_domain = name, domain is not None

    @property
    def indices(self) -> Sequence[Node]:
        return self.children[:-1] if self.has_domain else self.children


@final
class Var(Node):
    """A `var` statement, whose children are its members."""

    __slots__ = ()

    @property
    def members(self) -> list[tuple[Declared | Stretch, Node | None]]:
        """Each member with its domain, if any. One that has none takes the next, as `a` does in `var a, b in 0..9`."""
        members, domain = [], None
        for member in reversed(self.children):
            assert isinstance(member, Declared | Stretch)
            if type(member) is Declared and member.has_domain:
                domain = member.children[-1]
            members.append((member, domain))
        return members[::-1]


class Statement(NamedTuple):
    """A statement with the clauses that enclose it, outermost first."""

    node: Node
    clauses: tuple[LoopClause, ...] = ()
    label: str | None = None
    is_abridged: bool = False  # it may hold a `Stretch`


class Placeholder(NamedTuple):
    """A name in a shared parse, for which each copy has a word of its own: a name, a number or a text."""

    name: str
    kind: Literal["name", "number", "text"]
    offset: int  # among the words of a copy
    may_create: bool  # whether, in a model with no `var`, running a copy makes an unknown name here a variable


class SharedStatement(NamedTuple):
    """One parse that stands for many statements, its *copies*, which differ only in names, numbers and texts."""

    statement: Statement
    placeholders: Sequence[Placeholder]
    steps: Longs  # of each copy: ascending numbers that order it among all the statements
    starts: Ints  # of each copy: where its words start in `SharedParses.word_numbers`


class SharedParses(NamedTuple):
    """Consecutive statements, grouped by the parse that they share."""

    statements: Sequence[SharedStatement]
    word_numbers: Ints  # their masked words in the text's order, as indices into `words`; 0 if it fills no placeholder
    words: list[str]


class CannotShare(Exception):
    """Says that some statements must each have a parse of their own. It is no fault of the model."""
