"""Parses a shape once, with a placeholder for each masked word, and groups units by the parse that they share.

To be parsed, a shape is written out with each word's *offset*, its place among the masked words, in the place of its
mask: `x[NUMBER] or NAME` becomes `x[0] or _hole_1`. In the tree, the constant 0 is then replaced by the name `_hole_0`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from typing import Literal, NamedTuple, TypeAlias

from twodsl.base.buffers import Ints, Longs, ints, longs
from twodsl.base.errors import Passage, SharedPassage
from twodsl.data import vectors
from twodsl.engine.implications.graph import gathered
from twodsl.syntax import tree
from twodsl.syntax.sharing import masking
from twodsl.syntax.sharing.shapes import MASK, PLACEHOLDER, ShapeParse, Vocabulary
from twodsl.syntax.tree import STEPS_PER_UNIT, Name, Node, Placeholder, SharedParses, SharedStatement, Statement

Reader: TypeAlias = Callable[[Passage], Sequence[Statement]]  # parses a shape that has been written out

_KINDS: Mapping[str, Literal["name", "number", "text"]] = {
    masking.NAME: "name",
    masking.NUMBER: "number",
    masking.TEXT: "text",
}
# The nodes that evaluate their children whenever they are evaluated themselves.
_ALWAYS_EVALUATED = (
    tree.Constraint | tree.Let | tree.Logic | tree.Operation | tree.Chain | tree.Comparison | tree.Call | tree.Display
)


class Masked(NamedTuple):
    """Consecutive units after masking: lines, small blocks, or parts of a long line."""

    shapes: Longs  # the number of each one's shape
    starts: Ints  # where each one's words start in `words`, and where the last one's end
    words: Ints  # the number of each masked word in the vocabulary

    def only(self, units: range) -> Masked:
        return Masked(self.shapes[units.start : units.stop], self.starts[units.start : units.stop + 1], self.words)


def parse_of_shape(
    vocabulary: Vocabulary, shape: int, fixed: Mapping[int, str], read: Reader, place: Passage
) -> ShapeParse:
    """Return the parse of a shape, which is cached in the vocabulary.

    The words at the offsets in `fixed` are written out, and get no placeholder. `place` is where the shape was first
    met.
    """
    key = shape, read, *fixed.items()
    if key not in vocabulary.parses:
        masked = vocabulary.shapes[shape].masked
        masks = MASK.findall(masked)
        pattern = SharedPassage(place.file, place.line, _written_out(masked, fixed))
        statements = [_with_placeholders(each, masks) for each in read(pattern)]
        used = {placeholder.offset for _, placeholders in statements for placeholder in placeholders}
        names = [at for at, mask in enumerate(masks) if mask == masking.NAME and at not in fixed]
        open_names = [at for at in names if at in used]
        binders = [at for at in names if at not in used]
        vocabulary.parses[key] = ShapeParse(statements, open_names, binders)
    return vocabulary.parses[key]


def _written_out(masked: str, fixed: Mapping[int, str]) -> str:
    """Replace each mask by its word in `fixed`, or else by a word of its kind that spells its offset."""
    offsets = count()

    def stand_in(mask: re.Match[str]) -> str:
        offset = next(offsets)
        if word := fixed.get(offset):
            return word
        if mask[0] == masking.NAME:
            return f"{PLACEHOLDER}{offset}"
        return str(offset) if mask[0] == masking.NUMBER else f'"{offset}"'

    return MASK.sub(stand_in, masked)


def _with_placeholders(statement: Statement, masks: Sequence[str]) -> tuple[Statement, list[Placeholder]]:
    """Return a statement of a shape with its numbers and texts turned into names, and all its placeholders."""
    placeholders: dict[int, Placeholder] = {}

    def record(name: str, may_create: bool) -> None:
        if name.startswith(PLACEHOLDER):
            offset = int(name.removeprefix(PLACEHOLDER))
            placeholders[offset] = Placeholder(name, _KINDS[masks[offset]], offset, may_create)

    def visit(node: Node, may_create: bool) -> Node:
        if type(node) is tree.Constant and type(node.value) is not bool:
            node = Name(node.span, f"{PLACEHOLDER}{node.value}", is_literal=True)
        if isinstance(node, Name | tree.Declared):
            record(node.name, may_create)
        elif type(node) is tree.Let and node is statement.node and node.parameters is None:
            record(node.name, may_create=False)
        return node.rebuilt(visit_children(node, may_create)) if node.children else node

    def visit_children(node: Node, may_create: bool) -> list[Node]:
        children = []
        for at, child in enumerate(node.children):
            is_loop_target = type(node) is tree.For and at == 0
            is_evaluated = isinstance(node, _ALWAYS_EVALUATED) or (type(node) is tree.Prefer and at == 0)
            children.append(child if is_loop_target else visit(child, may_create and is_evaluated))
        return children

    clauses = tuple(clause.rebuilt(visit_children(clause, may_create=False)) for clause in statement.clauses)
    return Statement(visit(statement.node, may_create=True), clauses), list(placeholders.values())


def shared_parses(
    masked: Masked, vocabulary: Vocabulary, read: Reader, bound: frozenset[str], place: Callable[[int], Passage]
) -> SharedParses:
    """Parse each distinct shape of some units, and list the copies of each of its statements.

    `bound` has the names that the enclosing loops bind, and `place` says where a unit is. A copy's step is its unit
    times `STEPS_PER_UNIT`, plus its place in that unit.
    """
    first = masked.starts[0]
    order = ints()
    order.frombytes(memoryview(masked.words)[first : masked.starts[-1]].cast("B"))
    starts = vectors.subtract(vectors.widened(masked.starts), first)
    statements = []
    for same_shape in vectors.partition([masked.shapes], len(masked.shapes)):
        shape, first_place = masked.shapes[same_shape[0]], place(same_shape[0])
        open_parse = parse_of_shape(vocabulary, shape, {}, read, first_place)
        for units, fixed in _by_bound_names(open_parse, same_shape, starts, order, vocabulary.words, bound):
            unit_starts = vectors.narrowed(vectors.gather(starts, units))
            for offset in fixed:
                for start in unit_starts:
                    order[start + offset] = 0  # a fixed word fills no placeholder
            first_steps = vectors.multiply(units, STEPS_PER_UNIT)
            parse = parse_of_shape(vocabulary, shape, fixed, read, first_place)
            for at, (statement, placeholders) in enumerate(parse.statements):
                steps = vectors.add(first_steps, at) if at else first_steps
                statements.append(SharedStatement(statement, placeholders, steps, unit_starts))
    return SharedParses(sorted(statements, key=lambda each: each.steps[0]), order, vocabulary.words)


def _by_bound_names(
    parse: ShapeParse, units: Longs, starts: Longs, order: Ints, words: list[str], bound: frozenset[str]
) -> Iterator[tuple[Longs, dict[int, str]]]:
    """Split the units of one shape by their bound names, and yield each set of units with those names by offset.

    A name that a loop binds cannot be a placeholder, so units share a parse only if they have the same such names in
    the same places. `order` has the numbers of all the masked words, and `starts` where each unit's begin there.
    """
    if not parse.binders and not bound:
        yield units, {}
        return
    unit_starts = vectors.narrowed(vectors.gather(starts, units))
    columns = {at: gathered(memoryview(order)[at:], unit_starts) for at in (*parse.binders, *parse.open_names)}
    bound_words = {number for at in parse.binders for number in set(columns[at])}
    bound_words |= {number for column in columns.values() for number in set(column) if words[number] in bound}
    keys = {
        at: longs([number if number in bound_words else 0 for number in column])
        for at, column in sorted(columns.items())
        if not bound_words.isdisjoint(column)
    }
    for rows in vectors.partition(list(keys.values()), len(units)):
        yield vectors.gather(units, rows), {at: words[key[rows[0]]] for at, key in keys.items() if key[rows[0]]}
