"""Parses a shape once, with a hole for each masked word, and sorts lines by the parse that they share."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from typing import Literal, NamedTuple, TypeAlias, cast

from twodsl.base.buffers import Ints, Longs, ints, longs
from twodsl.base.errors import Passage, Pattern
from twodsl.data import vectors
from twodsl.engine.implications.graph import gathered
from twodsl.syntax import tree
from twodsl.syntax.sharing import masking
from twodsl.syntax.sharing.shapes import MASK, PLACEHOLDER, Vocabulary
from twodsl.syntax.tree import STEPS, Name, Node, Placeholder, Shared, SharedStatement, Statement

Reader: TypeAlias = Callable[[Passage], Sequence[Statement]]

_KINDS: Mapping[str, Literal["name", "number", "text"]] = {
    masking.NAME: "name",
    masking.NUMBER: "number",
    masking.TEXT: "text",
}
_ALWAYS_EVALUATED = (
    *(tree.Constraint, tree.Let, tree.Logic, tree.Operation),
    *(tree.Chain, tree.Comparison, tree.Call, tree.Display),
)


class Masked(NamedTuple):
    """Consecutive units of text: lines, small blocks, or parts of a long line."""

    shapes: Longs
    starts: Ints  # where each one's words start in `words`, and where the last one's end
    words: Ints

    def only(self, units: range) -> Masked:
        return Masked(self.shapes[units.start : units.stop], self.starts[units.start : units.stop + 1], self.words)


class ShapeParse(NamedTuple):
    statements: Sequence[tuple[Statement, Sequence[Placeholder]]]
    open_names: Sequence[int]  # the offsets of the names that are holes
    binders: Sequence[int]  # and of those that cannot be: a loop's own names, or a column's


def parse_of_shape(
    vocabulary: Vocabulary, shape: int, fixed: Mapping[int, str], read: Reader, place: Passage
) -> ShapeParse:
    """The words at the offsets in `fixed` are written out. `place` is where the shape was first met."""
    key = shape, read, *fixed.items()
    if key not in vocabulary.parses:
        masked, offsets = vocabulary.shapes[shape].masked, count()
        masks = MASK.findall(masked)

        def stand_in(_: object) -> str:
            at = next(offsets)
            return fixed.get(at) or {masking.NAME: f"{PLACEHOLDER}{at}", masking.NUMBER: f"{at}"}.get(
                masks[at], f'"{at}"'
            )

        statements = [_with_placeholders(each, masks) for each in read(Pattern(*place[:2], MASK.sub(stand_in, masked)))]
        used = {placeholder.offset for _, placeholders in statements for placeholder in placeholders}
        names = [at for at, mask in enumerate(masks) if mask == masking.NAME and at not in fixed]
        vocabulary.parses[key] = ShapeParse(
            statements, [at for at in names if at in used], [at for at in names if at not in used]
        )
    return cast("ShapeParse", vocabulary.parses[key])


def _with_placeholders(statement: Statement, masks: Sequence[str]) -> tuple[Statement, list[Placeholder]]:
    placeholders: dict[int, Placeholder] = {}

    def note(name: str, may_create: bool) -> None:
        if name.startswith(PLACEHOLDER):
            at = int(name[len(PLACEHOLDER) :])
            placeholders[at] = Placeholder(name, _KINDS[masks[at]], at, may_create)

    def visit(node: Node, may_create: bool) -> Node:
        if type(node) is tree.Constant and type(node.value) is not bool:
            node = Name(node.span, f"{PLACEHOLDER}{node.value}", is_literal=True)
        is_defined = type(node) is tree.Let and node is statement.node and node.parameters is None
        if isinstance(node, Name | tree.Declared | tree.Let) and (is_defined or type(node) is not tree.Let):
            note(node.name, may_create and not is_defined)
        children = [
            child
            if type(node) is tree.For and at == 0
            else visit(
                child, may_create and (isinstance(node, _ALWAYS_EVALUATED) or (type(node), at) == (tree.Prefer, 0))
            )
            for at, child in enumerate(node.children)
        ]
        return node.rebuilt(children) if children else node

    clauses = tuple(cast("tree.Clause", visit(clause, False)) for clause in statement.clauses)
    return Statement(visit(statement.node, True), clauses), list(placeholders.values())


def shared_parses(
    masked: Masked, vocabulary: Vocabulary, read: Reader, bound: frozenset[str], place: Callable[[int], Passage]
) -> Shared:
    """`bound` has the names of the loops around. A copy's step is its unit times STEPS, plus its place in that."""
    first = masked.starts[0]
    order = ints()
    order.frombytes(memoryview(masked.words)[first : masked.starts[-1]].cast("B"))
    starts = vectors.subtract(vectors.widened(masked.starts), first)
    alike = []
    for units in vectors.partition([masked.shapes], len(masked.shapes)):
        shape, where = masked.shapes[units[0]], place(units[0])
        general = parse_of_shape(vocabulary, shape, {}, read, where)
        for some, fixed in _by_bound_names(general, units, starts, order, vocabulary.words, bound):
            own = vectors.narrowed(vectors.gather(starts, some))
            for offset in fixed:
                for start in own:
                    order[start + offset] = 0
            steps = vectors.multiply(some, STEPS)
            for at, (statement, placeholders) in enumerate(
                parse_of_shape(vocabulary, shape, fixed, read, where).statements
            ):
                alike.append(SharedStatement(statement, placeholders, vectors.add(steps, at) if at else steps, own))
    return Shared(sorted(alike, key=lambda each: each.steps[0]), order, vocabulary.words)


def _by_bound_names(
    general: ShapeParse, units: Longs, starts: Longs, order: Ints, words: list[str], bound: frozenset[str]
) -> Iterator[tuple[Longs, dict[int, str]]]:
    """A name that a loop binds is no hole, so units share a parse only if they have those in the same places."""
    if not general.binders and not bound:
        yield units, {}
        return
    own = vectors.narrowed(vectors.gather(starts, units))
    columns = {at: gathered(memoryview(order)[at:], own) for at in (*general.binders, *general.open_names)}
    kept = {number for at in general.binders for number in set(columns[at])}
    kept |= {number for column in columns.values() for number in set(column) if words[number] in bound}
    keys = {
        at: longs([number * (number in kept) for number in column])
        for at, column in sorted(columns.items())
        if not kept.isdisjoint(column)
    }
    for rows in vectors.partition(list(keys.values()), len(units)):
        yield vectors.gather(units, rows), {at: words[key[rows[0]]] for at, key in keys.items() if key[rows[0]]}
