"""The tests that a loop's passes have to meet, taken apart and written out for a join to read."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import cast

from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import HIDDEN
from twodsl.syntax import tree
from twodsl.syntax.tree import Call, Chain, Clause, Conditional, Constant, Logic, Node, Operation

_DENIED: dict[tree.Connective, tree.Connective] = {"nand": "and", "nor": "or"}
SOME = f"{HIDDEN}any"  # a model may have an `any` of its own
_DEEPEST = 30


def conditions_of(clauses: Sequence[Clause]) -> Iterator[Node]:
    """With `let` names and very short loops written out. What needs a longer loop has to hold on some pass of it."""
    cases: list[dict[str, Node]] = [{}]
    unknown: frozenset[str] = frozenset()
    for at, clause in enumerate(clauses):
        if type(clause) is tree.If:
            loops = [each for each in clauses[:at] if type(each) is not tree.If]
            if unknown and cases == [{}] and all(type(each) is tree.For for each in loops):
                yield Call(clause.span, SOME, [tree.Comprehension(clause.span, "list", [clause.expression, *loops])])
            for part in (part for part in operands_of(clause.expression, "and") if part.names.isdisjoint(unknown)):
                is_alike = all(case.get(name) is cases[0].get(name) for case in cases for name in part.names)
                options = [substituted(part, values) for values in cases[: 1 if is_alike else None]]
                if all(options):
                    yield Logic(part.span, "or", list(filter(None, options))) if options[1:] else options[0] or part
            continue
        if clause.expression.names.isdisjoint(unknown) and (longer := _after(clause, cases)):
            cases = longer
            unknown -= clause.binds
        else:
            unknown |= clause.binds


def guards_of(node: Node, holds: bool) -> list[Node]:
    """Tests that are all true wherever the node has this value, in the order in which it evaluates them."""
    if type(node) is Conditional:
        if_true, test, if_false = node.children
        for kept, idle, negated in ((if_true, if_false, False), (if_false, if_true, True)):
            if type(idle) is Constant and idle.value == (not holds):
                return [*operands_of(test, "and", negated), *guards_of(kept, holds)]
    if holds and type(node) is Chain and set(node.signs) == {"*"}:
        # A product evaluates all its factors, so it stands before them.
        return [node, *(part for factor in node.children for part in operands_of(factor, "and"))]
    return list(operands_of(node, "and", not holds))


def operands_of(node: Node, op: tree.Connective, negated: bool = False) -> Iterator[Node]:
    """The operands of an `and` or an `or`, looking through `not` and the connectives that come to these."""
    if type(node) is Operation and node.op == "not":
        yield from operands_of(node.children[0], op, not negated)
    elif type(node) is Logic and node.op in ("and", "or") and (node.op == op) != negated:
        for child in node.children:
            yield from operands_of(child, op, negated)
    elif type(node) is Logic and node.op == "implies" and (op == "or") != negated:
        for premise in node.children[:-1]:
            yield from operands_of(premise, op, not negated)
        yield from operands_of(node.children[-1], op, negated)
    elif type(node) is Logic and node.op in _DENIED and len(node.children) == 2:
        yield from operands_of(Logic(node.span, _DENIED[node.op], node.children), op, not negated)
    else:
        yield Operation(node.span, "not", [node]) if negated else node


def unrolled(node: Node) -> Node:
    """With the very short loops of `all`, `any`, `sum`, `min` and `max` written out."""
    if type(node) is tree.Comprehension or not node.children:
        return node
    loop = node.children[0]
    if type(node) is not Call or type(loop) is not tree.Comprehension or node.children[1:] or loop.brackets != "list":
        return node.rebuilt(list(map(unrolled, node.children)))
    cases: list[dict[str, Node]] = [{}]
    for clause in loop.clauses:
        may_merge = type(clause.expression) is tree.Display and clause.expression.brackets == "set"
        cases = [] if may_merge and node.function == "sum" else _after(clause, cases)
    items = list(filter(None, (substituted(loop.children[0], values) for values in cases)))
    if len(items) < max(2, len(cases)):
        return node
    if node.function in ("all", "any"):
        return Logic(node.span, "and" if node.function == "all" else "or", items)
    if node.function == "sum":
        return Chain(node.span, ["+"] * (len(items) - 1), items)
    return node.rebuilt(items) if node.function in ("min", "max") else node


def _after(clause: Clause, cases: Sequence[Mapping[str, Node]]) -> list[dict[str, Node]]:
    """The names' values on each pass; none unless they are few, and all written out."""
    longer = [{**values, **more} for values in cases for more in _bindings(clause, values)]
    is_known = len(longer) <= shortcuts().most_unrolled_passes and all(all(values.values()) for values in longer)
    return cast("list[dict[str, Node]]", longer) if is_known else []


def _bindings(clause: Clause, values: Mapping[str, Node]) -> Iterator[dict[str, Node | None]]:
    """What a clause gives its names, on each of its passes, if that is written out."""
    source = clause.expression
    if type(clause) is tree.Let and clause.parameters is None:
        yield {clause.name: substituted(source, values)}
    if type(clause) is not tree.For or type(clause.target) is not tree.Name:
        return
    items = source.children if type(source) is tree.Display and source.brackets != "map" else []
    ends = [end.value for end in source.children if type(end) is Constant and type(end.value) is int]
    if (
        type(source) is tree.Range
        and len(ends) == len(source.children) == 2
        and ends[1] - ends[0] < shortcuts().most_unrolled_passes
    ):
        items = [Constant(source.span, number) for number in range(ends[0], ends[1] + 1)]
    for item in items:
        yield {clause.target.name: None if type(item) is tree.Many else substituted(item, values)}


def substituted(node: Node, values: Mapping[str, Node]) -> Node | None:
    """None where a comprehension could capture a name, or the result would be very deep."""
    if node.names.isdisjoint(values):
        return node
    if type(node) is tree.Name or type(node) is tree.Many:
        return values[node.name] if type(node) is tree.Name else None
    for clause in node.clauses if type(node) is tree.Comprehension else ():
        if not all(clause.binds.isdisjoint(names) for names in (values, *(each.names for each in values.values()))):
            return None
    children = [substituted(child, values) for child in node.children]
    known = [child for child in children if child is not None and child.depth < _DEEPEST]
    return None if len(known) < len(children) else node.rebuilt(known)
