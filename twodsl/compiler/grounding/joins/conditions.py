"""Rewrites a loop's conditions into simple tests that a join can be planned from.

Conjunctions are split, negations are pushed inward, `let` names are replaced by their expressions, and very short loops
are unrolled. For example, `for d in [1, 2] if b == a + d` gives `b == a + 1 or b == a + 2`. A *case* is one pass of
such unrolled loops, as the expression that each name stands for.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import HIDDEN
from twodsl.syntax import tree
from twodsl.syntax.tree import Call, Chain, Conditional, Constant, Logic, LoopClause, Node, Operation

_NEGATION_OF: dict[tree.Connective, tree.Connective] = {"nand": "and", "nor": "or"}
BUILT_IN_ANY = f"{HIDDEN}any"  # the built-in `any`, under a name that a model's own function cannot take
_DEEPEST = 30  # levels of a tree that substitution makes


def conditions_of(clauses: Sequence[LoopClause]) -> Iterator[Node]:
    """Yield conditions that must hold for the clauses to make any pass, free of the names that the clauses bind.

    A condition after a loop that is too long to unroll has to hold on some pass of it, so it is yielded as an `any`.
    """
    cases: list[dict[str, Node]] = [{}]
    unknown: frozenset[str] = frozenset()  # the names that no expression can stand for
    for at, clause in enumerate(clauses):
        if type(clause) is tree.If:
            loops = [each for each in clauses[:at] if type(each) is not tree.If]
            if unknown and cases == [{}] and all(type(each) is tree.For for each in loops):
                yield Call(
                    clause.span, BUILT_IN_ANY, [tree.Comprehension(clause.span, "list", [clause.expression, *loops])]
                )
            for part in operands_of(clause.expression, "and"):
                if part.names.isdisjoint(unknown) and (condition := _in_some_case(part, cases)):
                    yield condition
        elif clause.expression.names.isdisjoint(unknown) and (longer := _cases_after(clause, cases)):
            cases = longer
            unknown -= clause.binds
        else:
            unknown |= clause.binds


def _in_some_case(test: Node, cases: Sequence[Mapping[str, Node]]) -> Node | None:
    """Return the condition that a test holds in at least one of the cases, or None if that cannot be written."""
    if all(case.get(name) is cases[0].get(name) for case in cases for name in test.names):
        return substituted(test, cases[0])
    options = [option for case in cases if (option := substituted(test, case))]
    return Logic(test.span, "or", options) if len(options) == len(cases) else None


def guards_of(node: Node, holds: bool) -> list[Node]:
    """Return tests that are all true wherever the node has the truth value `holds`, in the order of evaluation."""
    if type(node) is Conditional:
        if_true, test, if_false = node.children
        for branch, other_branch, negated in ((if_true, if_false, False), (if_false, if_true, True)):
            if type(other_branch) is Constant and other_branch.value == (not holds):
                return [*operands_of(test, "and", negated), *guards_of(branch, holds)]
    if holds and type(node) is Chain and set(node.signs) == {"*"}:
        # A product is not 0 only if no factor is. It comes first, since no factor guards another from being evaluated.
        return [node, *(part for factor in node.children for part in operands_of(factor, "and"))]
    return list(operands_of(node, "and", not holds))


def equal_sides(node: Node, holds: bool, clauses: Sequence[LoopClause]) -> Iterator[tuple[Node, Node]]:
    """Yield pairs of expressions that are equal wherever a node has the truth value `holds`.

    The node stands after the clauses, and the expressions are free of the names that their `let`s bind.
    """
    lets = [clause for clause in clauses if type(clause) is tree.Let]
    for test in conditions_of([*lets, *(tree.If(test.span, [test]) for test in guards_of(node, holds))]):
        for part in operands_of(test, "and"):
            is_negated = type(part) is Operation and part.op == "not"
            inner = part.children[0] if is_negated else part
            if type(inner) is tree.Comparison and list(inner.relations) == ["!=" if is_negated else "=="]:
                yield from _paired_parts(*inner.children)


def _paired_parts(left: Node, right: Node) -> Iterator[tuple[Node, Node]]:
    """Yield two equal expressions or, if both are tuples or both are lists that are written out, their parts."""
    if type(left) is not tree.Display or type(right) is not tree.Display:
        yield left, right
    elif left.brackets in ("tuple", "list") and left.brackets == right.brackets:
        has_stretch = any(type(part) is tree.Stretch for part in (*left.children, *right.children))
        if len(left.children) == len(right.children) and not has_stretch:
            yield from zip(left.children, right.children)


def operands_of(node: Node, op: tree.Connective, negated: bool = False) -> Iterator[Node]:
    """Yield the operands of a node that is read as an `and` or an `or`, or else the node itself.

    It looks through `not`, `implies`, `nand` and `nor` by De Morgan's laws. With `negated`, it reads `not node`.
    """
    if type(node) is Operation and node.op == "not":
        yield from operands_of(node.children[0], op, not negated)
    elif type(node) is Logic and node.op in ("and", "or") and (node.op == op) != negated:
        for child in node.children:
            yield from operands_of(child, op, negated)
    elif type(node) is Logic and node.op == "implies" and (op == "or") != negated:
        for premise in node.children[:-1]:
            yield from operands_of(premise, op, not negated)
        yield from operands_of(node.children[-1], op, negated)
    elif type(node) is Logic and node.op in _NEGATION_OF and len(node.children) == 2:
        yield from operands_of(Logic(node.span, _NEGATION_OF[node.op], node.children), op, not negated)
    else:
        yield Operation(node.span, "not", [node]) if negated else node


def unrolled(node: Node) -> Node:
    """Return the node with the very short loops of `all`, `any`, `sum`, `min` and `max` written out."""
    if type(node) is tree.Comprehension or not node.children:
        return node
    loop = node.children[0]
    is_unary = len(node.children) == 1
    if type(node) is not Call or type(loop) is not tree.Comprehension or not is_unary or loop.brackets != "list":
        return node.rebuilt(list(map(unrolled, node.children)))
    cases: list[dict[str, Node]] = [{}]
    for clause in loop.clauses:
        is_over_set = type(clause.expression) is tree.Display and clause.expression.brackets == "set"
        if is_over_set and node.function == "sum":  # items that prove equal would be added twice
            return node
        cases = _cases_after(clause, cases)
    items = list(filter(None, (substituted(loop.children[0], values) for values in cases)))
    if len(items) < max(2, len(cases)):
        return node
    if node.function in ("all", "any"):
        return Logic(node.span, "and" if node.function == "all" else "or", items)
    if node.function == "sum":
        return Chain(node.span, ["+"] * (len(items) - 1), items)
    return node.rebuilt(items) if node.function in ("min", "max") else node


def _cases_after(clause: LoopClause, cases: Sequence[Mapping[str, Node]]) -> list[dict[str, Node]]:
    """Return the cases after one more clause, or an empty list unless they are few and can all be written out."""
    longer = []
    for case in cases:
        for name, value in _bindings(clause, case):
            if value is None:
                return []
            longer.append({**case, name: value})
    return longer if len(longer) <= shortcuts().most_unrolled_passes else []


def _bindings(clause: LoopClause, case: Mapping[str, Node]) -> Iterator[tuple[str, Node | None]]:
    """Yield, for each pass, the name that a clause binds and its expression, which is None if it cannot be written.

    A clause that cannot be unrolled, such as an `if` or a loop over a table, yields nothing.
    """
    if type(clause) is tree.Let and clause.parameters is None:
        yield clause.name, substituted(clause.expression, case)
    elif type(clause) is tree.For and type(clause.target) is tree.Name:
        for item in _listed_items(clause.expression):
            yield clause.target.name, None if type(item) is tree.Stretch else substituted(item, case)


def _listed_items(source: Node) -> Sequence[Node]:
    """Return the items of a collection that is written out or of a short constant range, and none for any other."""
    if type(source) is tree.Display and source.brackets != "map":
        return source.children
    if type(source) is tree.Range and len(source.children) == 2:
        ends = [end.value for end in source.children if type(end) is Constant and type(end.value) is int]
        if len(ends) == 2 and ends[1] - ends[0] < shortcuts().most_unrolled_passes:
            return [Constant(source.span, number) for number in range(ends[0], ends[1] + 1)]
    return []


def substituted(node: Node, values: Mapping[str, Node]) -> Node | None:
    """Return the node with names replaced by their expressions in `values`.

    Return None where a comprehension could capture a name, or the result would be very deep.
    """
    if node.names.isdisjoint(values):
        return node
    if type(node) is tree.Name:
        return values[node.name]
    if type(node) is tree.Stretch:
        return None
    if type(node) is tree.Comprehension:
        involved = frozenset(values).union(*(each.names for each in values.values()))
        if any(not clause.binds.isdisjoint(involved) for clause in node.clauses):
            return None
    children = [substituted(child, values) for child in node.children]
    known = [child for child in children if child is not None and child.depth < _DEEPEST]
    return None if len(known) < len(children) else node.rebuilt(known)
