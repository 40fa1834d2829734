"""Evaluates a syntax tree on a whole batch of passes at once, to values, columns of values, or terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError, at_span, fail
from twodsl.base.settings import Settings
from twodsl.compiler.running.batches import HIDDEN, Batch, top_level
from twodsl.compiler.running.displays import built, display, from_runs, inclusive_range
from twodsl.compiler.running.functions import Functions
from twodsl.compiler.running.lookups import attribute, items_at
from twodsl.compiler.running.loops import Loop, LoopContext
from twodsl.compiler.running.names import Names
from twodsl.compiler.running.spans import Packer
from twodsl.data import vectors
from twodsl.data.columns import (
    Numbers,
    Operand,
    PackedList,
    Rows,
    common_size,
    concatenated,
    is_symbolic,
    on_row,
    pick,
    rows_of,
)
from twodsl.data.tables import Table
from twodsl.expressions.families import index_key, index_keys
from twodsl.expressions.guards import SETTLES, guarded
from twodsl.expressions.membership import Memberships
from twodsl.expressions.operators import apply, check_written_value, require_truth
from twodsl.expressions.terms import Term
from twodsl.syntax import tree
from twodsl.syntax.tree import Clause, Name, Node

_OWNER = f"{HIDDEN}owner"
_IF_NOTE = "`if` tests data; for a variable, write `condition implies consequence`"


class Evaluator:
    def __init__(self, names: Names, settings: Settings, warn: Callable[[TwodslError], None]) -> None:
        self.names, self.settings, self.warn = names, settings, warn
        self.packer = Packer(settings)
        self._functions = Functions(settings, self.packer)
        self._memberships = Memberships()
        self._loops = LoopContext(self.value, self.condition, self.packer, settings, {})
        self._invariants: dict[Node, Operand] = {}

    def value(self, node: Node, batch: Batch, *, may_create: bool = True) -> Operand:
        """Without `may_create`, an unknown name is an error even where variables need no declaration."""
        if self.names.creator and not may_create:
            creator, self.names.creator = self.names.creator, None
            try:
                return self.value(node, batch)
            finally:
                self.names.creator = creator
        if node.children and batch.names and batch.names.isdisjoint(node.names):
            if node not in self._invariants:
                self._invariants[node] = self.value(node, top_level())
            return self._invariants[node]
        try:
            return self._by_kind(node, batch)
        except TwodslError as error:
            raise at_span(error, node.span) from None

    def _by_kind(self, node: Node, batch: Batch) -> Operand:
        if type(node) is Name:
            return self.names.value(node, batch)
        if type(node) is tree.Constant:
            return node.value
        match node:
            case tree.Index():
                return self._index(node, batch)
            case tree.Logic():
                return self._logic(node, batch)
            case tree.Operation(op=op):
                return apply(op, [*[0] * (op == "+"), *self._values(node, batch)], node.span)
            case tree.Chain():
                return self._chain(node, batch)
            case tree.Comparison():
                return self._comparison(node, batch)
            case tree.Attribute():
                return attribute(self.value(node.children[0], batch, may_create=False), node.name)
            case tree.Display():
                return display(node.brackets, self._values(node, batch))
            case tree.Range():
                return inclusive_range(*(self.value(end, batch, may_create=False) for end in node.children))
            case tree.Comprehension():
                return self._comprehension(node, batch)
        assert type(node) is tree.Call
        self._functions.check_call(node.function, len(node.children))
        return self._functions.call(node.function, self._values(node, batch), node.span)

    def condition(self, node: Node, batch: Batch) -> Operand:
        """True, false, or a column of those. No part of it may depend on a variable."""
        try:
            if type(node) is tree.Logic and node.op in SETTLES:
                return guarded(node.op, len(node.children), partial(self._part_of_condition, node, batch), batch.size)
            value = self.value(node, batch, may_create=False)
            if is_symbolic(value):
                help = "write it as a constraint: `condition implies consequence`"
                raise fail("if-on-variable", "`if` tests data, but this depends on a variable", help=help)
            require_truth(value)
        except TwodslError as error:
            if error.code == "unknown-name" and _IF_NOTE not in error.notes:
                error.notes.append(_IF_NOTE)
            raise at_span(error, node.span) from None
        return value

    def _part_of_condition(self, whole: Node, batch: Batch, at: int, rows: Longs | None) -> Operand:
        if rows is None or rows:
            return self.condition(whole.children[at], batch.take(rows))
        self._mention(whole.children[at], batch, may_create=False)
        return False

    def passes(self, clauses: Sequence[Clause]) -> Iterator[Batch]:
        return Loop(self._loops, clauses).batches(top_level())

    def _values(self, node: Node, batch: Batch) -> list[Operand]:
        return [self.value(child, batch) for child in node.children]

    def _on_rows(self, node: Node, batch: Batch, rows: Longs | None) -> Operand:
        """On the rows that its guards have left."""
        if rows is None or rows:
            return self.value(node, batch.take(rows))
        self._mention(node, batch, may_create=True)
        return False

    def _mention(self, node: Node, batch: Batch, *, may_create: bool) -> None:
        """Look up the names of a part that is not evaluated: a misspelt one is an error wherever it stands."""
        try:
            if type(node) is Name:
                if node.name not in batch.names and not self.names.variables.names.get(node.name):
                    self.value(node, batch, may_create=may_create)
                return
            if type(node) is tree.Comprehension:
                for clause in node.clauses:
                    self._mention(clause.expression, batch, may_create=may_create and _may_hold_variables(clause))
                    batch = batch.having(dict.fromkeys(clause.binds, False))
                self._mention(node.children[0], batch, may_create=may_create)
                return
            if type(node) is tree.Call:
                self._functions.check_call(node.function, len(node.children))
            elif type(node) is tree.Index and may_create:
                self.names.family(node.children[0], batch)
            for child in node.children:
                self._mention(child, batch, may_create=may_create and not isinstance(node, _OF_DATA))
            if type(node) is tree.Attribute and type(name := node.children[0]) is Name:
                target = batch.get(name.name) if name.name in batch.names else self.names.constants.get(name.name)
                if isinstance(target, Rows | Table):
                    attribute(target, node.name)
        except TwodslError as error:
            raise at_span(error, node.span) from None

    def _index(self, node: tree.Index, batch: Batch) -> Operand:
        target, *indices = node.children
        parts = [self.value(index, batch, may_create=False) for index in indices]
        family = self.names.family(target, batch)
        if family is None:
            inner = target.children[0] if type(target) is tree.Index else None
            if type(inner) is Name and inner.name in self.names.variables.names and self.names.family(inner, batch):
                raise fail("type", "a family takes all its indices in one pair of brackets", help="write x[i, j]")
            return items_at(self.value(target, batch, may_create=False), parts, self.packer)
        size = common_size(parts)
        key = index_key(on_row(part, 0) for part in parts) if size is None else 0
        if family.is_implicit and self.names.creator:
            self.names.creator.members(family, [key] if size is None else index_keys(parts, size))
        return family.member(key, node.span) if size is None else family.members(parts, size, node.span)

    def _logic(self, node: tree.Logic, batch: Batch) -> Operand:
        operands = node.children
        if node.op not in SETTLES:
            return apply(node.op, self._values(node, batch), node.span)
        return guarded(
            node.op, len(operands), lambda at, rows: self._on_rows(operands[at], batch, rows), batch.size, node.span
        )

    def _chain(self, node: tree.Chain, batch: Batch) -> Operand:
        total, *operands = values = self._values(node, batch)
        for (left, right), sign, pair in zip(pairwise(node.children), node.signs, pairwise(values)):
            if sign == "-" and _is_a_name(left) and _is_a_name(right) and left.span.end + 1 == right.span.start:
                help = "a name cannot hold a hyphen: use `_`"
                self._warn_on_truths(pair, node, "this subtracts one truth value from another", help)
        for sign, operand in zip(node.signs, operands):
            if sign == "+":
                total = self._functions.add(total, operand, node.span)
            elif sign == "-" and len(operands) > 1:  # a long chain stays one flat sum
                total = apply("+", (total, apply("negate", [operand], node.span)), node.span)
            else:
                total = apply(sign, (total, operand), node.span)
        return total

    def _warn_on_truths(self, operands: Sequence[Operand], node: Node, message: str, help: str) -> None:
        if all(isinstance(operand, Term) and operand.kind == "truth" for operand in operands):
            self.warn(fail("likely-slip", message, node.span, help))

    def _comparison(self, node: tree.Comparison, batch: Batch) -> Operand:
        """A chain is an `and`, in which each operand is evaluated once."""
        if len(node.relations) == 1:
            return self._relation(node, 0, self._values(node, batch), batch)
        left, left_rows = self.value(node.children[0], batch), vectors.counting(batch.size)

        def link(at: int, rows: Longs | None) -> Operand:
            nonlocal left, left_rows
            right = self._on_rows(node.children[at + 1], batch, rows)
            if rows is not None and not rows:
                return False
            if rows is not None and len(rows) < len(left_rows):
                left, left_rows = pick(left, vectors.gather(vectors.examples(left_rows, batch.size), rows)), rows
            test, left = self._relation(node, at, (left, right), batch.take(rows)), right
            return test

        return guarded("and", len(node.relations), link, batch.size, node.span)

    def _relation(self, node: tree.Comparison, at: int, operands: Sequence[Operand], batch: Batch) -> Operand:
        relation, sides = node.relations[at], node.children[at : at + 2]
        if relation == "in" or relation == "not in":
            for member in sides[1].children if type(sides[1]) is tree.Display and sides[1].brackets != "map" else ():
                if _is_written_out(member):
                    check_written_value(operands[0], self.value(member, batch))
            test = self._memberships.test(operands[0], operands[1], node.span)
            return test if relation == "in" else apply("not", [test], node.span)
        if relation in ("==", "!="):
            for side, written, other in zip(sides, operands, operands[::-1]):
                if _is_written_out(side):
                    check_written_value(other, written)
        elif relation == ">":
            help = "for an implication write `a => b`; otherwise write `a and not b`"
            self._warn_on_truths(operands, node, "`a > b` on truth values means that a is true and b is false", help)
        return apply(relation, operands, node.span)

    def _comprehension(self, node: tree.Comprehension, batch: Batch) -> Operand:
        """One that depends only on an outer loop is evaluated once for each pass of that."""
        outer, rows = batch.binder_of(node.names)
        if rows is None or not batch.is_wide:
            return self._gathered(node, batch)
        numbers, count = vectors.numbered([rows])
        if 2 * count > len(rows):
            return self._gathered(node, batch)
        return pick(self._gathered(node, outer.take(vectors.gather(rows, vectors.examples(numbers, count)))), numbers)

    def _gathered(self, node: tree.Comprehension, batch: Batch) -> Operand:
        element, loop = node.children[0], Loop(self._loops, node.clauses)
        parts, owners = [], longs()
        for inner in loop.batches(batch.having({_OWNER: Numbers(vectors.counting(batch.size))}), expected=batch.size):
            self.settings.check("items in a list", max(len(owners) + inner.size, loop.expected_passes))
            parts.append((inner.attempt(lambda some: self.value(element, some)), inner.size))
            owner = inner.get(_OWNER)
            assert isinstance(owner, Numbers)
            owners += owner.data
        items = concatenated(parts)
        if batch.is_wide:
            return from_runs(node.brackets, items, vectors.sorted_by(owners, batch.size)[1][1:])
        if node.brackets == "list":
            return PackedList(items, len(owners))
        return built(node.brackets, rows_of(items, len(owners)))


_OF_DATA = (tree.Index, tree.Attribute, tree.Range)  # their parts never create a variable


def _may_hold_variables(clause: Clause) -> bool:
    return type(clause) is tree.For and isinstance(clause.expression, tree.Display | tree.Comprehension)


def _is_a_name(node: Node) -> bool:
    return type(node) is Name and not node.is_literal


def _is_written_out(node: Node) -> bool:
    if type(node) is tree.Operation:
        return node.op == "negate" and _is_written_out(node.children[0])
    return type(node) is tree.Constant or (type(node) is Name and node.is_literal)
