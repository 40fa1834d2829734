"""Says what a name stands for: a variable's values, a table's columns, a constant, or the line that binds it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from twodsl.analysis.backbones import backbone
from twodsl.analysis.backend import Shown
from twodsl.base.errors import TwodslError, printable
from twodsl.compiler.grounding.batches import top_level
from twodsl.compiler.grounding.functions import BUILT_IN
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.sources import read_only_evaluator
from twodsl.data.calendars import Calendar
from twodsl.data.columns import Operand, PackedList, Rows
from twodsl.data.values import Pairs
from twodsl.data.wording import spoken, written
from twodsl.editing.drafts import Draft
from twodsl.editing.symbols import Mention, Scope, Symbols
from twodsl.expressions.families import Family
from twodsl.expressions.phrases import term_text
from twodsl.expressions.terms import Ref
from twodsl.expressions.variables import Variable
from twodsl.output.solutions import aligned, brief_values, declared_values
from twodsl.syntax import tree
from twodsl.syntax.tree import Node

_MOST_MEMBERS = 12
_LONGEST_LINE = 200


def constant_value(program: Program, node: Node, scope: Scope) -> Operand | None:
    """Return the value of an expression, or None if it uses a local name or has a fault."""
    with suppress(TwodslError):
        if node.names.isdisjoint(scope):
            return read_only_evaluator(program).value(node, top_level())
    return None


def rows_named(program: Program, node: Node, scope: Scope) -> Rows | None:
    """Return the table that an expression is, or of which a loop makes it a row, if there is one."""
    binder = scope.get(node.name) if type(node) is tree.Name else None
    value = constant_value(program, binder.expression if type(binder) is tree.For else node, scope)
    is_unpacked = type(binder) is tree.For and type(binder.target) is not tree.Name
    if is_unpacked:
        value = value.items if type(value) is Pairs else None
    return value.items if isinstance(value, PackedList) and type(value.items) is Rows else None


def _feasible_values(draft: Draft, variables: list[Variable]) -> dict[int, str]:
    """Return, by address, the words for each variable's feasible values.

    The result is empty if the model has a fault, has no solution or takes too long.
    """
    found: dict[int, str] = {}
    with suppress(TwodslError):
        if draft.problem and (solution := draft.problem.solution) is not None:
            fixed, others = backbone(draft.problem, Shown(frozenset(), frozenset(each.address for each in variables)))
            for group in fixed:
                found.update(zip(group.addresses, (f"always {spoken(value)}" for value in group.values(solution))))
            for group, values in others:
                found.update(zip(group.addresses, (f"still possible: {brief_values(each)}" for each in values)))
    return found


def _variable_lines(draft: Draft, variables: list[Variable], count: int) -> list[str]:
    """Return a line with the declared and the feasible values of each variable, out of `count` in all."""
    possible = _feasible_values(draft, variables)
    rows = [[f"{each.name} in {declared_values(each.domain)}", possible.get(each.address, "")] for each in variables]
    lines = aligned(rows, gap="    ")
    if count > len(rows):
        lines.append(f"… and {count - len(rows):,} more")
    return lines


def _table_lines(name: str, rows: Rows, what: str) -> Iterator[str]:
    yield f"{name}: {what} of {len(rows.info.lines):,} rows"
    columns = ([column, written(PackedList(rows.cell(at), rows.size))] for column, at in rows.info.positions.items())
    yield from aligned(list(columns), "  ")


def _family_lines(draft: Draft, family: Family, mention: Mention) -> list[str]:
    """Describe the one member that a constant index picks, or else the family's first members."""
    program, parent = draft.program, mention.parent
    if type(parent) is tree.Index and parent.children[0] is mention.node:
        member = constant_value(program, parent, mention.scope)
        if type(member) is Ref:
            return _variable_lines(draft, [program.variables.at(member.address)], 1)
    refs = [family.member(key) for key in islice(family.keys(), _MOST_MEMBERS)]
    return _variable_lines(draft, [program.variables.at(ref.address) for ref in refs], len(family))


def _column_lines(program: Program, mention: Mention) -> list[str]:
    name, node = mention.symbol.name, mention.node
    rows = rows_named(program, node.children[0], mention.scope) if type(node) is tree.Attribute else None
    if not rows or (at := rows.info.positions.get(name)) is None:
        return []
    return [f"{name} = {written(PackedList(rows.cell(at), rows.size))}"]


def _constant_lines(program: Program, name: str) -> list[str]:
    value = program.constants[name]
    if isinstance(value, PackedList) and type(value.items) is Rows:
        return list(_table_lines(name, value.items, "a table"))
    if type(value) is Calendar:
        return [f"{name}: a calendar of {'days' if value.counts_days else 'minutes'}, {written(value.pattern)}"]
    return [f"{name} = {term_text(value, program.variables)}"]


def _local_lines(program: Program, mention: Mention, binder: Node) -> list[str]:
    """Describe the table of which a local name is a row, or else quote what binds the name."""
    name, node = mention.symbol.name, mention.node
    rows = rows_named(program, node, {**mention.scope, name: binder}) if type(node) is tree.Name else None
    return list(_table_lines(name, rows, "one")) if rows else [binder.span.text]


def _lines(draft: Draft, symbols: Symbols, mention: Mention) -> list[str]:
    """Describe what a mention stands for. If nothing more is known of it, quote its definition."""
    program, (kind, name, binder) = draft.program, mention.symbol
    if kind == "column":
        return _column_lines(program, mention)
    if binder:
        return _local_lines(program, mention, binder)
    if kind == "name":
        entry = program.variables.names.get(name)
        if isinstance(entry, Family):
            return _family_lines(draft, entry, mention)
        if entry is not None:
            return _variable_lines(draft, [program.variables.at(entry)], 1)
        if name in program.constants:
            return _constant_lines(program, name)
    definitions = [each for each in symbols.definitions(mention.symbol) if each.is_definition]
    if definitions:
        return [definitions[0].node.span.text]
    summary = BUILT_IN[name].summary if kind == "function" and name in BUILT_IN else ""
    return [summary] if summary else []


def _shortened(line: str) -> str:
    return printable(line) if len(line) <= _LONGEST_LINE else printable(line[:_LONGEST_LINE]) + "…"


def hover(draft: Draft, symbols: Symbols, offset: int) -> tuple[int, int, str] | None:
    """Return the start and the end of the name at an offset, and a text about it; or None if there is none."""
    mention = symbols.at(offset)
    if mention is None or not (lines := _lines(draft, symbols, mention)):
        return None
    text = "\n".join(_shortened(line) for each in lines for line in each.split("\n"))
    return mention.start, mention.end, text
