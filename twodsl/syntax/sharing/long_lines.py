"""Cuts a very long line at its separators, so that the parts of one shape share a parse.

A line of many statements between semicolons becomes statement groups. Any other is *abridged*: each *stretch* of
consecutive parts that can share parses is blanked out, and Lark parses what is left, with a stand-in for each stretch.

    a1 | a2 | a3 | a4 | a5 | a6    is parsed as    a1 | a2 | _            | a6

Where the stand-in lands in the tree shows whether the parts were what they seemed. If so, a `Stretch` takes its place.
If not, the line is parsed in full.

A *separator* is a semicolon, a comma, an `or`, an `and`, or a plus or minus between operands. Its *owner* is the offset
just inside the innermost bracket around it, or 0 if there is none. The separators of one kind and one owner are the
*cuts* of a *list*, and what stands between two cuts is a *part*.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, groupby, repeat
from typing import Literal, NamedTuple, TypeVar

from twodsl.base.buffers import Longs, ints, longs, zero_ints
from twodsl.base.errors import Passage, Span, TwodslError
from twodsl.base.limits import MAX_BRACKETS
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.syntax import tree
from twodsl.syntax.blocks import Context, parse_in_full
from twodsl.syntax.parser import parse_expression, parse_line
from twodsl.syntax.sharing import masking
from twodsl.syntax.sharing.groups import Parts, Places, StatementGroup
from twodsl.syntax.sharing.parses import Masked, Reader, parse_of_shape, shared_parses
from twodsl.syntax.sharing.shapes import MaskedPage, Vocabulary, code_points, pages
from twodsl.syntax.tree import CannotShare, Node, Statement, Stretch

_AnyNode = TypeVar("_AnyNode", bound=Node)

_LOOSEST_FIRST = ",|&+"
_SEPARATOR = re.compile(r"(?i)and|or|&&|\|\||[^-+]|")
# This matches a colon, as in a header, or a `let` with a bracket, as in the definition of a function, after any label.
_NOT_A_LONE_STATEMENT = re.compile(rf"(?i)(?:\s*{masking.TEXT}\s*:)?+.*(?::|\blet\b.*\()")


def _middle_operand(whole: Node, is_right_kind: bool) -> Node:
    """Return the second of three children, or raise `CannotShare` if the parse is not as expected.

    Each reader below parses a part between two dummy neighbours, which shows whether it is exactly one operand there.
    """
    if not is_right_kind or len(whole.children) != 3:
        raise CannotShare
    return whole.children[1]


def _read_and(part: Passage) -> list[Statement]:
    whole = parse_expression(part._replace(text=f"true & {part.text} & true"))
    return [Statement(_middle_operand(whole, type(whole) is tree.Logic and whole.op == "and"))]


def _read_or(part: Passage) -> list[Statement]:
    whole = parse_expression(part._replace(text=f"true | {part.text} | true"))
    return [Statement(_middle_operand(whole, type(whole) is tree.Logic and whole.op == "or"))]


def _read_summand(part: Passage) -> list[Statement]:
    whole = parse_expression(part._replace(text=f"true {part.text} + true"))
    node = _middle_operand(whole, type(whole) is tree.Chain)
    return [Statement(tree.Operation(node.span, "negate", [node]) if part.text[0] == "-" else node)]


def _read_item(part: Passage) -> list[Statement]:
    whole = parse_expression(part._replace(text=f"[true, {part.text}, true]"))
    return [Statement(_middle_operand(whole, type(whole) is tree.Display))]


def _read_entry(part: Passage) -> list[Statement]:
    whole = parse_expression(part._replace(text=f"{{true: true, {part.text}, true: true}}"))
    return [Statement(_middle_operand(whole, type(whole) is tree.Display))]


def _read_member(part: Passage) -> list[Statement]:
    whole, *others = parse_line(part._replace(text=f"var _, {part.text}, _"))
    assert whole is not None
    return [Statement(_middle_operand(whole, not others))]


class _Role(NamedTuple):
    """What the parts of a list are: how they are joined, how one is parsed, and what stands in for a stretch."""

    op: Literal["and", "or", "+", ","]
    read: Reader
    stand_in: str = " _ "

    def fits(self, parent: Node) -> bool:
        """Say whether the children of a node are parts of this kind."""
        if self.op == "+":
            return type(parent) is tree.Chain and parent.signs[0] in "+-"
        if self.op != ",":
            return type(parent) is tree.Logic and parent.op == self.op
        if self.read is _read_member:
            return type(parent) is tree.Var
        return isinstance(parent, tree.Display | tree.Call)


_ITEM, _ENTRY, _MEMBER = _Role(",", _read_item), _Role(",", _read_entry, " _:_ "), _Role(",", _read_member)
_CONNECTED = {"|": _Role("or", _read_or), "&": _Role("and", _read_and), "+": _Role("+", _read_summand, "+_ ")}


class LongLine:
    """A very long logical line, with the place, the kind and the owner of each of its separators."""

    def __init__(self, passage: Passage, vocabulary: Vocabulary) -> None:
        self._passage, self._vocabulary = passage, vocabulary
        codes = ints()
        codes.frombytes(code_points(passage.text + "\n\n\n").cast("B"))
        opened = zero_ints(MAX_BRACKETS)
        count = 0
        if not re.search("[“”„‘’]", passage.text):  # the kernel knows only straight quotes
            count = masking.find_separators(codes[:], opened, longs(), longs(), longs())
        self._places, self._kinds, self._owners = (vectors.zeros(count) for _ in range(3))
        if count:
            masking.find_separators(codes, opened, self._places, self._kinds, self._owners)
        # The kernel has turned comments and line ends into spaces.
        self._flat_text = codes.tobytes().decode("utf-32", "surrogatepass")[:-3]

    def _cuts(self, owner: int, sign: str) -> Longs:
        """Return the places of the separators of one kind that have this owner."""
        is_wanted = vectors.least(vectors.equal(self._owners, owner), vectors.equal(self._kinds, ord(sign)))
        return vectors.gather(self._places, vectors.where(is_wanted))

    def _pages(self, starts: Sequence[int], stops: Sequence[int]) -> Iterator[MaskedPage]:
        """Mask some parts as if each were a line. A page's first line is the number of its first part, from 0."""
        parts = map(str.strip, map(self._flat_text.__getitem__, map(slice, starts, stops)))
        return pages(Passage(self._passage.file, 0, "\n".join(parts) + "\n"), self._vocabulary)

    def statement_groups(self, context: Context | None) -> list[StatementGroup]:
        """Return the line as statement groups, or an empty list if it cannot be read so.

        It must be many statements between semicolons, none of which bears on how the others are read.
        """
        cuts = self._cuts(0, ";")
        if len(cuts) < shortcuts().shortest_shared_stretch or context is None or "\n" in self._passage.text:
            return []
        starts = longs([0]) + vectors.add(cuts, 1) + longs([len(self._flat_text) + 1])
        parts, groups = Parts(self._passage, starts), []
        for page in self._pages(starts, vectors.subtract(starts[1:], 1)):
            for shape in map(page.shape, page.first_rows.values()):
                is_lone = shape.is_shareable and not _NOT_A_LONE_STATEMENT.match(shape.masked)
                if not is_lone or shape.is_else or (shape.has_let and context.clauses):
                    return []
            places = Places(parts, range(page.first_line, page.first_line + page.size), context)
            groups.append(StatementGroup(places, _masked(page), self._vocabulary))
        return groups

    def abridged(self, passage: Passage) -> tuple[list[Node | None], bool]:
        """Parse the line with a `Stretch` for each stretch, or else in full, and say whether it was abridged."""
        try:
            stretches = {many.span.start: (many, role) for many, role in self._stretches()}
        except CannotShare:
            stretches = {}
        if not stretches:
            return parse_in_full(passage)
        pieces: list[str] = []
        position = 0
        for start, (many, role) in stretches.items():
            pieces += passage.text[position:start], role.stand_in.ljust(many.span.end - start)
            position = many.span.end
        waiting = {start + 1: (many, role) for start, (many, role) in stretches.items()}
        try:
            items = parse_line(passage, "".join([*pieces, passage.text[position:]]))
            items = [_with_stretches(item, waiting) if item else None for item in items]
        except TwodslError:
            return parse_in_full(passage)
        return parse_in_full(passage) if waiting else (items, True)

    def _stretches(self) -> Iterator[tuple[Stretch, _Role]]:
        """Yield the stretches of the line from left to right. A list inside an abridged one is not looked at."""
        # The separators of one list have the same owner and kind. A kind is an ASCII code, so both fit one key.
        counts = Counter(vectors.add(vectors.multiply(self._owners, 128), self._kinds))
        long_lists = [
            (key // 128, chr(key % 128))
            for key, count in counts.items()
            if count > shortcuts().shortest_shared_stretch and chr(key % 128) != ";"
        ]
        covered = 0
        for owner, sign in sorted(long_lists, key=lambda each: (each[0], _LOOSEST_FIRST.index(each[1]))):
            if owner >= covered:
                cuts = self._cuts(owner, sign)
                role = self._role(owner, sign, cuts)
                for many in self._stretches_of_list(cuts, role):
                    covered = cuts[-1]
                    yield many, role

    def _role(self, owner: int, sign: str, cuts: Longs) -> _Role:
        """Guess what the parts of a list are, from its separator and its bracket."""
        if sign != ",":
            return _CONNECTED[sign]
        if not owner:
            return _MEMBER
        if self._flat_text[owner - 1] != "{":
            return _ITEM
        first_part = re.sub(r"\"[^\"]*\"|'[^']*'", "", self._flat_text[owner : cuts[0]])
        return _ENTRY if ":" in first_part else _ITEM

    def _stretches_of_list(self, cuts: Longs, role: _Role) -> Iterator[Stretch]:
        """Yield the stretches among the parts between the cuts.

        What is before the first cut and after the last may hold anything, and stays.
        """
        starts = self._part_starts(cuts, role)
        for page in self._pages(starts, cuts[1:]):
            category_by_shape = {number: self._category(page, row, role) for number, row in page.first_rows.items()}
            categories = list(map(category_by_shape.__getitem__, page.numbers))
            # A family may be created by its first use, so the first part of each shape with an index stays in the line.
            for row in page.first_rows.values():
                if re.search(r"\w\s*\[", page.shape(row).masked):
                    categories[row] = None
            stop = 0
            for category, same in groupby(categories):
                start, stop = stop, stop + len(list(same))
                rows = range(start + 1, stop)  # the first part stays in the line, to end what is before it
                span = Span(self._passage, starts[page.first_line + rows.start], cuts[page.first_line + rows.stop])
                if (
                    category is not None
                    and len(rows) >= shortcuts().shortest_shared_stretch
                    and len(span.text) >= len(role.stand_in)
                ):
                    masked = _masked(page).only(rows)
                    shared = shared_parses(masked, self._vocabulary, role.read, frozenset(), lambda _: self._passage)
                    yield Stretch(span, role.op, shared, len(rows))

    def _part_starts(self, cuts: Longs, role: _Role) -> Longs:
        """Return where the part after each cut starts. A summand starts with its sign."""
        if role.op == "+":
            return cuts
        if role.op == ",":
            return vectors.add(cuts, 1)
        separators = map(_SEPARATOR.match, repeat(self._flat_text), cuts)
        return longs([match.end() for match in separators if match])

    def _category(self, page: MaskedPage, row: int, role: _Role) -> bool | None:
        """Say whether a part is a `var` member with a domain, or return None if it cannot be in a stretch at all.

        The parts of one stretch must agree in this, since members with a domain do not mix with the others.
        """
        if not page.shape(row).is_shareable or page.shape(row).is_blank:
            return None
        try:
            parse = parse_of_shape(self._vocabulary, page.numbers[row], {}, role.read, self._passage)
        except (CannotShare, TwodslError):
            return None
        ((statement, _),) = parse.statements
        return type(statement.node) is tree.Declared and statement.node.has_domain


def _masked(page: MaskedPage) -> Masked:
    return Masked(page.numbers, page.word_starts[: page.size + 1], page.words)


def _with_stretches(node: Node, waiting: dict[int, tuple[Stretch, _Role]]) -> Node:
    """Return a tree with each stand-in that fits replaced by its `Stretch`, which is removed from `waiting`.

    `waiting` is keyed by the offset of each stand-in's `_`.
    """
    children: list[Node] = []
    for child in node.children:
        many, role = waiting.get(child.span.start, (None, None))
        if many and role and role.fits(node) and child.span.end <= many.span.end:
            del waiting[child.span.start]
            children.append(many)
        else:
            children.append(_with_stretches(child, waiting) if waiting else child)
    return node.rebuilt(children) if children else node


@lru_cache(maxsize=1)
def _nodes_in_full(passage: Passage) -> dict[tuple[type, int, int], Node]:
    """Parse a line in full, and return its nodes of three or more children by their class, start and end."""
    nodes = chain.from_iterable(item.walk() for item in parse_line(passage) if item)
    return {(type(node), node.span.start, node.span.end): node for node in nodes if len(node.children) > 2}


def in_full_length(node: _AnyNode) -> _AnyNode:
    """Return a tree in which each node that holds a `Stretch` is replaced by its counterpart in the full parse."""
    if any(type(child) is Stretch for child in node.children):
        full = _nodes_in_full(node.span.passage)[type(node), node.span.start, node.span.end]
        assert isinstance(full, type(node))
        return full
    return node.rebuilt(list(map(in_full_length, node.children))) if node.children else node
