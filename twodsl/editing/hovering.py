"""What a name stands for: a variable's values, a table's columns, a constant, or the line that binds it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from twodsl.analysis.backbones import backbone
from twodsl.analysis.backend import Shown
from twodsl.base.errors import TwodslError, printable
from twodsl.compiler.grounding.batches import top_level
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.sources import reading_evaluator
from twodsl.data.columns import Operand, PackedList, Rows
from twodsl.data.values import Pairs
from twodsl.data.wording import spoken, written
from twodsl.editing.drafts import Draft
from twodsl.editing.symbols import Mention, Scope, Symbols
from twodsl.expressions.domains.intervals import Intervals
from twodsl.expressions.families import Family
from twodsl.expressions.phrases import term_text
from twodsl.expressions.terms import Ref
from twodsl.expressions.variables import Variable
from twodsl.output.solutions import aligned, declared_values, value_set
from twodsl.syntax import tree
from twodsl.syntax.tree import Node

_MOST_MEMBERS = 12
_LONGEST_LINE = 200


def constant_value(program: Program, node: Node, scope: Scope) -> Operand | None:
    """Of an expression that needs no loop values."""
    with suppress(TwodslError):
        if node.names.isdisjoint(scope):
            return reading_evaluator(program).value(node, top_level())
    return None


def rows_named(program: Program, node: Node, scope: Scope) -> Rows | None:
    """The table that an expression is, or of which a loop makes it a row."""
    binder = scope.get(node.name) if type(node) is tree.Name else None
    value = constant_value(program, binder.expression if type(binder) is tree.For else node, scope)
    is_unpacked = type(binder) is tree.For and type(binder.target) is not tree.Name
    if is_unpacked:
        value = value.items if type(value) is Pairs else None
    return value.items if isinstance(value, PackedList) and type(value.items) is Rows else None


def _possible(draft: Draft, variables: list[Variable]) -> dict[int, str]:
    """By address; nothing if the model has a fault, has no solution or takes too long."""
    found: dict[int, str] = {}
    with suppress(TwodslError):
        if draft.problem and (solution := draft.problem.solution) is not None:
            fixed, others = backbone(draft.problem, Shown(frozenset(), frozenset(each.address for each in variables)))
            for group in fixed:
                found.update(zip(group.addresses, (f"always {spoken(value)}" for value in group.values(solution))))
            for group, values in others:
                found.update(zip(group.addresses, (f"still possible: {_brief(each)}" for each in values)))
    return found


def _brief(runs: Intervals) -> str:
    return value_set(runs._replace(positions=runs.positions[:_LONGEST_LINE]))


def _variables(draft: Draft, variables: list[Variable], count: int) -> list[str]:
    possible = _possible(draft, variables)
    rows = [[f"{each.name} in {declared_values(each.domain)}", possible.get(each.address, "")] for each in variables]
    return aligned(rows, gap="    ") + [f"… and {count - len(rows):,} more"] * (count > len(rows))


def _table(name: str, rows: Rows, what: str) -> Iterator[str]:
    yield f"{name}: {what} of {len(rows.origin.lines):,} rows"
    columns = ([column, written(PackedList(rows.cell(at), rows.size))] for column, at in rows.origin.positions.items())
    yield from aligned(list(columns), "  ")


def _lines(draft: Draft, symbols: Symbols, mention: Mention) -> list[str]:
    program, (kind, name, binder), node = draft.program, mention.symbol, mention.node
    entry = program.variables.names.get(name) if kind == "name" and binder is None else None
    if isinstance(entry, Family):
        is_indexed = type(mention.parent) is tree.Index and mention.parent.children[0] is node
        member = constant_value(program, mention.parent, mention.scope) if mention.parent and is_indexed else None
        if type(member) is Ref:
            return _variables(draft, [program.variables.at(member.address)], 1)
        refs = [entry.member(key) for key, _ in zip(entry.keys(), range(_MOST_MEMBERS))]
        return _variables(draft, [program.variables.at(ref.address) for ref in refs], len(entry))
    if entry is not None:
        return _variables(draft, [program.variables.at(entry)], 1)
    if kind == "column":
        rows = rows_named(program, node.children[0], mention.scope) if type(node) is tree.Attribute else None
        at = rows and rows.origin.positions.get(name)
        return [f"{name} = {written(PackedList(rows.cell(at), rows.size))}"] if rows and at is not None else []
    if kind == "name" and binder is None and name in program.constants:
        value = program.constants[name]
        if isinstance(value, PackedList) and type(value.items) is Rows:
            return list(_table(name, value.items, "a table"))
        return [f"{name} = {term_text(value, program.variables)}"]
    scope = {**mention.scope, name: binder} if binder else mention.scope
    rows = rows_named(program, node, scope) if binder and type(node) is tree.Name else None
    definitions = (
        [binder] if binder else [each.node for each in symbols.definitions(mention.symbol) if each.is_definition]
    )
    return list(_table(name, rows, "one")) if rows else [each.span.text for each in definitions[:1]]


def hover(draft: Draft, symbols: Symbols, offset: int) -> tuple[int, int, str] | None:
    mention = symbols.at(offset)
    lines = _lines(draft, symbols, mention) if mention else []
    brief = (
        printable(line[:_LONGEST_LINE]) + "…" * (len(line) > _LONGEST_LINE)
        for each in lines
        for line in each.split("\n")
    )
    return (mention.start, mention.end, "\n".join(brief)) if mention and lines else None
