"""A very long line is cut at its separators, and the parts that are alike share a parse.

Lark parses what is left, with a stand-in for each stretch of such parts. Where that lands says what they are parts of.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain, groupby
from typing import Literal, NamedTuple

from twodsl.base.buffers import Longs, ints, longs, zero_ints
from twodsl.base.errors import Passage, Span, TwodslError
from twodsl.base.limits import MAX_BRACKETS
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.syntax import tree
from twodsl.syntax.blocks import Context, in_full
from twodsl.syntax.parser import parse_expression, parse_line
from twodsl.syntax.sharing import masking
from twodsl.syntax.sharing.groups import Parts, Places, StatementGroup
from twodsl.syntax.sharing.parses import Masked, Reader, parse_of_shape, shared_parses
from twodsl.syntax.sharing.shapes import MaskedPage, Vocabulary, code_points, pages
from twodsl.syntax.tree import CannotShare, Many, Node, Statement

_SEPARATOR = re.compile(r"(?i)and|or|&&|\|\||[^-+]|")
_NOT_A_LONE_STATEMENT = re.compile(rf"(?i)(?:\s*{masking.TEXT}\s*:)?+.*(?::|\blet\b.*\()")


def _operand(whole: Node, is_right_kind: bool) -> Node:
    if not is_right_kind or len(whole.children) != 3:
        raise CannotShare
    return whole.children[1]


def _read_and(part: Passage) -> list[Statement]:
    whole = parse_expression(part._replace(text=f"true & {part.text} & true"))
    return [Statement(_operand(whole, type(whole) is tree.Logic and whole.op == "and"))]


def _read_or(part: Passage) -> list[Statement]:
    whole = parse_expression(part._replace(text=f"true | {part.text} | true"))
    return [Statement(_operand(whole, type(whole) is tree.Logic and whole.op == "or"))]


def _read_summand(part: Passage) -> list[Statement]:
    whole = parse_expression(part._replace(text=f"true {part.text} + true"))
    node = _operand(whole, type(whole) is tree.Chain)
    return [Statement(tree.Operation(node.span, "negate", [node]) if part.text[0] == "-" else node)]


def _read_item(part: Passage) -> list[Statement]:
    whole = parse_expression(part._replace(text=f"[true, {part.text}, true]"))
    return [Statement(_operand(whole, type(whole) is tree.Display))]


def _read_entry(part: Passage) -> list[Statement]:
    whole = parse_expression(part._replace(text=f"{{true: true, {part.text}, true: true}}"))
    return [Statement(_operand(whole, type(whole) is tree.Display))]


def _read_member(part: Passage) -> list[Statement]:
    whole, *others = parse_line(part._replace(text=f"var _, {part.text}, _"))
    assert whole is not None
    return [Statement(_operand(whole, not others))]


class _Form(NamedTuple):
    op: Literal["and", "or", "+", ","]
    read: Reader
    stand_in: str = " _ "

    def fits(self, parent: Node) -> bool:
        if self.op != ",":
            is_sum = type(parent) is tree.Chain and parent.signs[0] in "+-"
            return is_sum if self.op == "+" else type(parent) is tree.Logic and parent.op == self.op
        if self.read is _read_member:
            return type(parent) is tree.Var
        return isinstance(parent, tree.Display | tree.Call)


_ITEM, _ENTRY, _MEMBER = _Form(",", _read_item), _Form(",", _read_entry, " _:_ "), _Form(",", _read_member)
_CONNECTED = {"|": _Form("or", _read_or), "&": _Form("and", _read_and), "+": _Form("+", _read_summand, "+_ ")}


class LongLine:
    def __init__(self, passage: Passage, vocabulary: Vocabulary) -> None:
        self._passage, self._vocabulary = passage, vocabulary
        codes = ints()
        codes.frombytes(code_points(passage.text + "\n\n\n").cast("B"))
        opened, nowhere = zero_ints(MAX_BRACKETS), [longs()] * 3
        count = 0 if re.search("[“”„‘’]", passage.text) else masking.find_separators(codes[:], opened, *nowhere)
        self._places, self._kinds, self._owners = found = [vectors.zeros(count) for _ in range(3)]
        if count:
            masking.find_separators(codes, opened, *found)
        self._flat = codes.tobytes().decode("utf-32", "surrogatepass")[:-3]

    def _cuts(self, owner: int, sign: str) -> Longs:
        is_wanted = vectors.least(vectors.equal(self._owners, owner), vectors.equal(self._kinds, ord(sign)))
        return vectors.gather(self._places, vectors.where(is_wanted))

    def _pages(self, starts: Sequence[int], stops: Sequence[int]) -> Iterator[MaskedPage]:
        """With a row for each part. A page's first line is the number of its first part, from 0."""
        parts = map(str.strip, map(self._flat.__getitem__, map(slice, starts, stops)))
        return pages(Passage(self._passage.file, 0, "\n".join(parts) + "\n"), self._vocabulary)

    def runs(self, context: Context | None) -> list[StatementGroup]:
        """Where the line is many statements between semicolons, none of which bears on how the others are read."""
        cuts = self._cuts(0, ";")
        if len(cuts) < shortcuts().shortest_shared_stretch or context is None or "\n" in self._passage.text:
            return []
        starts = longs([0]) + vectors.add(cuts, 1) + longs([len(self._flat) + 1])
        parts, runs = Parts(self._passage, starts), []
        for page in self._pages(starts, vectors.subtract(starts[1:], 1)):
            for shape in map(page.shape, page.first_rows.values()):
                is_lone = shape.is_shareable and not _NOT_A_LONE_STATEMENT.match(shape.masked)
                if not is_lone or shape.is_else or (shape.has_let and context.clauses):
                    return []
            places = Places(parts, range(page.first_line, page.first_line + page.size), context)
            runs.append(StatementGroup(places, _masked(page), self._vocabulary))
        return runs

    def abridged(self, passage: Passage) -> tuple[list[Node | None], bool]:
        try:
            stretches = {many.span.start: (many, form) for many, form in self._stretches()}
        except CannotShare:
            stretches = {}
        if not stretches:
            return in_full(passage)
        pieces: list[str] = []
        position = 0
        for start, (many, form) in stretches.items():
            pieces += passage.text[position:start], form.stand_in.ljust(many.span.end - start)
            position = many.span.end
        waiting = {start + 1: (many, form) for start, (many, form) in stretches.items()}
        try:
            items = parse_line(passage, "".join([*pieces, passage.text[position:]]))
            items = [item and _filled(item, waiting) for item in items]
        except TwodslError:
            return in_full(passage)
        return in_full(passage) if waiting else (items, True)

    def _stretches(self) -> Iterator[tuple[Many, _Form]]:
        counts = Counter(vectors.add(vectors.multiply(self._owners, 128), self._kinds))
        lists = [
            divmod(key, 128)
            for key, count in counts.items()
            if count > shortcuts().shortest_shared_stretch and chr(key % 128) != ";"
        ]
        covered = 0
        for owner, kind in sorted(lists, key=lambda each: (each[0], ",|&+".index(chr(each[1])))):
            if owner >= covered:
                cuts = self._cuts(owner, chr(kind))
                for many, form in self._of_list(cuts, self._form(owner, chr(kind), cuts)):
                    covered = cuts[-1]
                    yield many, form

    def _form(self, owner: int, sign: str, cuts: Longs) -> _Form:
        if sign != ",":
            return _CONNECTED[sign]
        if not owner:
            return _MEMBER
        is_map = self._flat[owner - 1] == "{" and ":" in re.sub(r"\"[^\"]*\"|'[^']*'", "", self._flat[owner : cuts[0]])
        return _ENTRY if is_map else _ITEM

    def _of_list(self, cuts: Longs, form: _Form) -> Iterator[tuple[Many, _Form]]:
        """The parts between the cuts. Those before the first and after the last may hold anything, and stay."""
        starts = vectors.add(cuts, 1) if form.op == "," else cuts
        if form.op in ("and", "or"):
            starts = longs([match.end() for match in map(_SEPARATOR.match, [self._flat] * len(cuts), cuts) if match])
        for page in self._pages(starts, cuts[1:]):
            sorts = {number: self._sort(page, row, form) for number, row in page.first_rows.items()}
            marks = list(map(sorts.__getitem__, page.numbers))
            # A family comes into being at its first use, which therefore stays where it is.
            for row in page.first_rows.values():
                marks[row] = None if re.search(r"\w\s*\[", page.shape(row).masked) else marks[row]
            stop = 0
            for mark, same in groupby(marks):
                rows = range(stop + 1, stop := stop + len(list(same)))  # the first stays, to end what is before it
                span = Span(self._passage, starts[page.first_line + rows.start], cuts[page.first_line + rows.stop])
                if (
                    mark is not None
                    and len(rows) >= shortcuts().shortest_shared_stretch
                    and len(span.text) >= len(form.stand_in)
                ):
                    masked = _masked(page).only(rows)
                    shared = shared_parses(masked, self._vocabulary, form.read, frozenset(), lambda _: self._passage)
                    yield Many(span, form.op, shared, len(rows)), form

    def _sort(self, page: MaskedPage, row: int, form: _Form) -> bool | None:
        """None unless it is one whole part. Members with a domain, and without, are not of one sort."""
        if not page.shape(row).is_shareable or page.shape(row).is_blank:
            return None
        try:
            ((statement, _),) = parse_of_shape(
                self._vocabulary, page.numbers[row], {}, form.read, self._passage
            ).statements
        except (CannotShare, TwodslError):
            return None
        return type(statement.node) is tree.Declared and statement.node.has_domain


def _masked(page: MaskedPage) -> Masked:
    return Masked(page.numbers, page.word_starts[: page.size + 1], page.words)


def _filled(node: Node, waiting: dict[int, tuple[Many, _Form]]) -> Node:
    """With each stand-in replaced, and taken from `waiting`."""
    children: list[Node] = []
    for child in node.children:
        many, form = waiting.get(child.span.start, (None, None))
        if many and form and form.fits(node) and child.span.end <= many.span.end:
            del waiting[child.span.start]
            children.append(many)
        else:
            children.append(_filled(child, waiting) if waiting else child)
    return node.rebuilt(children) if children else node


@lru_cache(maxsize=1)
def _nodes_in_full(passage: Passage) -> dict[tuple[type, int, int], Node]:
    nodes = chain.from_iterable(item.walk() for item in parse_line(passage) if item)
    return {(type(node), node.span.start, node.span.end): node for node in nodes if len(node.children) > 2}


def in_full_length(node: Node) -> Node:
    if any(type(child) is Many for child in node.children):
        return _nodes_in_full(node.span.passage)[type(node), node.span.start, node.span.end]
    return node.rebuilt(list(map(in_full_length, node.children))) if node.children else node
