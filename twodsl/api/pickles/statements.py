"""Parses again the statements that a form holds as places in their text."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from twodsl.api.pickles import Form
from twodsl.api.pickles.values import ValueReader
from twodsl.base.buffers import ints
from twodsl.base.errors import Passage, Span
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.group_sources import PASSES_PER_STEP, GroupSource
from twodsl.compiler.statements.sources import StatementSource
from twodsl.compiler.store.provenance import Instance
from twodsl.syntax import tree
from twodsl.syntax.blocks import Context, Failure, parse_in_full
from twodsl.syntax.layout import Item, read_statements, unabridged
from twodsl.syntax.sharing.groups import Lines, Parts, Places
from twodsl.syntax.sharing.long_lines import LongLine
from twodsl.syntax.sharing.shapes import Vocabulary
from twodsl.syntax.tree import Node, SharedParses, Statement


class _Parsed(NamedTuple):
    """The statements and the loop clauses of one logical line, in order."""

    nodes: list[Node]
    is_abridged: bool


class _Selecting(Context):
    """A block in which only the statements of one kind are run, since a form holds what the others defined."""

    kind: type[Node]

    def around(self, inner: Statement) -> Statement:
        is_wanted = isinstance(inner.node, self.kind)
        return super().around(inner if is_wanted else inner._replace(node=tree.Allow(inner.node.span)))


class DeclaringGroup(GroupSource):
    """The lines that declared some names. They are never run again, and are parsed only to be described."""

    def __init__(self, program: Program, places: Places) -> None:
        super().__init__(program, places, SharedParses([], ints(), []), 0, "declaration")

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        found = {}
        for number in passes:
            step, own_number = divmod(number, PASSES_PER_STEP)
            source = StatementSource(self.places.statement(step), self.role, self._program)
            found[number] = source.instances([own_number])[own_number]
        return found


def renumbered(number: int, group: Form) -> int:
    """Return the number that a pass of a stored statement group has today."""
    statements_in_a_unit, passes_in_a_statement = group["radices"]
    step, own_number = divmod(number, passes_in_a_statement)
    unit, statement = divmod(step, statements_in_a_unit)
    return int((unit * tree.STEPS_PER_UNIT + statement) * PASSES_PER_STEP + own_number)


class StatementReader:
    """Parses statements from their forms. Each logical line is parsed once, however many statements it has."""

    def __init__(self, values: ValueReader) -> None:
        self._value = values.value
        self._parsed: dict[Passage, _Parsed] = {}

    def _line(self, passage: Passage) -> _Parsed:
        if passage not in self._parsed:
            is_long = len(passage.text) >= shortcuts().long_line_from
            items, is_abridged = (
                LongLine(passage, Vocabulary()).abridged(passage) if is_long else parse_in_full(passage)
            )
            nodes: list[Node] = []
            for item in filter(None, items):
                nodes += item.clauses if isinstance(item, tree.Header) else [item]
            self._parsed[passage] = _Parsed(nodes, is_abridged)
        return self._parsed[passage]

    def _node(self, span: Span) -> Node:
        """Find the last statement or clause that begins before the span ends."""
        nodes = self._line(span.passage).nodes
        return nodes[bisect_left(nodes, span.end, key=lambda node: node.span.start) - 1]

    def _clause(self, form: Form) -> tree.LoopClause:
        if form["is"] == "else":
            test = self._node(self._value(form["test"])).children[0]
            return tree.If(self._value(form["span"]), [tree.Operation(test.span, "not", [test])])
        clause = self._node(self._value(form["span"]))
        assert isinstance(clause, tree.LoopClause)
        return clause

    def _context(self, form: Form) -> Context:
        clauses = tuple(map(self._clause, form["clauses"]))
        is_abridged = any(self._line(clause.expression.span.passage).is_abridged for clause in clauses)
        return Context(clauses, form["label"], is_abridged)

    def _alone(self, span: Span) -> Statement:
        return Statement(self._node(span), is_abridged=self._line(span.passage).is_abridged)

    def statement(self, form: Form) -> Statement:
        """Return a stored statement, inside the clauses of the blocks that were around it."""
        return self._context(form).around(self._alone(self._value(form["span"])))

    def function(self, span: Span) -> Statement:
        """Return the statement that defines a function, parsed in full."""
        return unabridged(self._alone(span))

    def items(self, form: Form, kind: type[Node]) -> Iterator[Item]:
        """Yield the statements of one kind in a stored statement group."""
        passage, starts, outer = self._value(form["passage"]), form["starts"], self._context(form)
        text = " " * starts[0] + passage.text[starts[0] : starts[-1] - 1]  # each part of a line keeps its column
        for item in read_statements(passage._replace(text=text), outer.label):
            if isinstance(item, Failure):
                yield item
            elif isinstance(item, Statement):
                if isinstance(item.node, kind):
                    yield outer.around(item)
            else:
                inner = item.places.context
                context = _Selecting(outer.clauses + inner.clauses, inner.label, outer.is_abridged or inner.is_abridged)
                context.kind = kind
                item.places = item.places._replace(context=context)
                yield item

    def places(self, group: Form) -> Places:
        """Return where the statements of a stored statement group are in their text."""
        passage, starts = self._value(group["passage"]), ints(list(group["starts"]))
        text: Lines | Parts = Parts(passage, starts)
        if group["whole_lines"]:
            heights = (passage.text.count("\n", start, stop - 1) + 1 for start, stop in pairwise(starts))
            text = Lines(passage.file, passage.text, starts, ints(accumulate(heights, initial=0)), passage.line)
        return Places(text, range(len(starts) - 1), self._context(group))
