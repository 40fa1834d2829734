"""Reads, from the conditions that follow a `for`, what an item must be like to pass with each earlier row.

Every test found here follows from the conditions, so it can only rule out passes that they would.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias, cast

from twodsl.compiler.running.batches import HIDDEN
from twodsl.compiler.running.definitions import Definition
from twodsl.compiler.running.join_bounds import AtMost, Sides
from twodsl.data.values import is_number
from twodsl.syntax import tree
from twodsl.syntax.tree import Call, Chain, Clause, Comparison, Conditional, Constant, Logic, Node, Operation

_OPPOSITE: dict[tree.Relation, tree.Relation] = {
    "<": ">=",
    "<=": ">",
    ">": "<=",
    ">=": "<",
    "==": "!=",
    "!=": "==",
    "in": "not in",
    "not in": "in",
}
_DENIED: dict[tree.Connective, tree.Connective] = {"nand": "and", "nor": "or"}
_MOST_TESTS = 12
_MOST_CASES = 8
_DEEPEST = 30


class ItemFilter(NamedTuple):
    condition: Node


class RowFilter(NamedTuple):
    condition: Node


class Equal(NamedTuple):
    """A side that is `many` is a collection, of which some member must be equal."""

    of_item: Node
    of_row: Node
    item_has_many: bool = False
    row_has_many: bool = False


Test: TypeAlias = ItemFilter | RowFilter | Equal | AtMost


def substituted(node: Node, values: Mapping[str, Node]) -> Node | None:
    """None where a comprehension could capture a name, or the result would be very deep."""
    if node.names.isdisjoint(values):
        return node
    if type(node) is tree.Name or type(node) is tree.Many:
        return values[node.name] if type(node) is tree.Name else None
    children = [substituted(child, values) for child in node.children]
    known = [child for child in children if child is not None and child.depth < _DEEPEST]
    return None if type(node) is tree.Comprehension or len(known) < len(children) else node.rebuilt(known)


class Planner:
    def __init__(self, own: frozenset[str], earlier: frozenset[str], functions: Mapping[str, Definition]) -> None:
        self._functions = functions
        self._sides = Sides(own, earlier)

    def plans(self, clauses: Sequence[Clause]) -> list[list[Test]]:
        """An item can pass only if it meets all the tests of one of these. None at all means no join."""
        bound = self._sides.own.union(self._sides.earlier, *(clause.binds for clause in clauses))
        written_out = (self._without_calls(condition, bound) for condition in _conditions(clauses))
        conditions = [part for condition in filter(None, written_out) for part in _parts(_unrolled(condition), "and")]
        common = self._tests(conditions)
        for condition in conditions:
            options = [self._tests(list(_parts(each, "and"))) for each in _parts(condition, "or")]
            if options[1:] and all(options) and any(isinstance(t, Equal | AtMost) for each in options for t in each):
                return [[*common, *tests] for tests in options]
        return [common] if common else []

    def _without_calls(self, node: Node, bound: frozenset[str]) -> Node | None:
        """With the model's own functions written out; None where a loop's name would capture one of theirs."""
        called = [name for name in node.names if name.endswith("()") and (name in bound or name in self._functions)]
        if not called:
            return node
        children = [self._without_calls(child, bound) for child in node.children]
        known = [child for child in children if child is not None]
        if len(known) < len(children) or type(node) is tree.Comprehension or not bound.isdisjoint(called):
            return None
        if type(node) is not Call or (definition := self._functions.get(tree.function_key(node.function))) is None:
            return node.rebuilt(known)
        body, parameters = definition.node.expression, definition.node.parameters or ()
        if definition.parts > 200 or len(known) != len(parameters) or not bound.isdisjoint(body.names - {*parameters}):
            return None
        inner = self._without_calls(body, bound | {*parameters})
        return inner and substituted(inner, dict(zip(parameters, known)))

    def _tests(self, conditions: Sequence[Node]) -> list[Test]:
        return [test for condition in conditions for test in self._of_condition(condition)][:_MOST_TESTS]

    def _of_condition(self, condition: Node) -> Iterator[Test]:
        if self._sides.is_of_item(condition):
            yield ItemFilter(condition)
        elif self._sides.is_of_row(condition):
            yield RowFilter(condition)
        elif type(condition) is Comparison:
            for relation, left, right in zip(condition.relations, condition.children, condition.children[1:]):
                yield from self._of_comparison(relation, left, right)
        elif type(condition) is Call and condition.function == "any" and len(condition.children) == 1:
            yield from self._of_any(condition.children[0])
        elif type(condition) is Operation and condition.op == "not":
            inner = condition.children[0]
            if type(inner) is Comparison and len(inner.relations) == 1:  # an order is only ever used on numbers
                yield from self._of_comparison(_OPPOSITE[inner.relations[0]], *inner.children)

    def _of_any(self, node: Node) -> Iterator[Test]:
        """Two collections have a member in common, as in `any(k in b.keys for k in a.keys)`."""
        test = node.children[0] if type(node) is tree.Comprehension else None
        if type(test) is not Comparison or test.relations not in (["=="], ["in"]):
            return
        loops = [clause for clause in node.children[1:] if type(clause) is tree.For]
        sources = {each.target.name: each.expression for each in loops if type(each.target) is tree.Name}
        sides = [sources.get(side.name) if type(side) is tree.Name else None for side in test.children]
        has_many = [side is not None for side in sides]
        left, right = (source or side for source, side in zip(sides, test.children))
        is_plain = len(sources) == len(loops) and (left.names | right.names).isdisjoint(sources)
        if not is_plain or (test.relations == ["in"] and has_many[1]):
            return
        has_many[1] |= test.relations == ["in"]
        if self._sides.is_of_item(left) and self._sides.is_of_row(right):
            yield Equal(left, right, has_many[0], has_many[1])
        elif self._sides.is_of_item(right) and self._sides.is_of_row(left):
            yield Equal(right, left, has_many[1], has_many[0])

    def _of_comparison(self, relation: tree.Relation, left: Node, right: Node) -> Iterator[Test]:
        if relation == "in" and (ends := _ends(right)):
            yield from self._sides.at_most_zero([(1, ends[0]), (-1, left)])
            yield from self._sides.at_most_zero([(1, left), (-1, ends[1])])
            return
        is_sequence = type(left) is tree.Display and left.brackets in ("tuple", "list")
        if relation == "in" and is_sequence and self._sides.is_of_row(right):
            yield from self._of_tuple_in(left.children, right)
        if relation in ("==", "in"):
            if self._sides.is_of_item(left) and self._sides.is_of_row(right):
                yield Equal(left, right, row_has_many=relation == "in")
                return
            if self._sides.is_of_item(right) and self._sides.is_of_row(left):
                yield Equal(right, left, item_has_many=relation == "in")
                return
        if relation in ("<", "<=", "=="):
            yield from self._sides.at_most_zero([(1, left), (-1, right)])
        if relation in (">", ">=", "=="):
            yield from self._sides.at_most_zero([(-1, left), (1, right)])

    def _of_tuple_in(self, parts: Sequence[Node], collection: Node) -> Iterator[Equal]:
        """For `(i, j) in edges`, j is among the second parts of the edges whose first part is i."""
        span, member = collection.span, tree.Name(collection.span, f"{HIDDEN}member")
        cells = [(part, tree.Index(span, [member, Constant(span, at)])) for at, part in enumerate(parts)]
        tests = [Comparison(span, ["=="], [cell, part]) for part, cell in cells if self._sides.is_of_row(part)]
        clauses = [tree.For(span, [member, collection]), *(tree.If(span, [test]) for test in tests)]
        for part, cell in cells if tests else ():
            if self._sides.is_of_item(part):
                yield Equal(part, tree.Comprehension(span, "list", [cell, *clauses]), row_has_many=True)


def _ends(collection: Node) -> Sequence[Node]:
    """The lower and the upper, of a range or of numbers that are written out."""
    if type(collection) is tree.Range:
        (first, last, *step), span = collection.children, collection.span
        if not step:
            return first, last
        rises = Comparison(span, [">"], [step[0], Constant(span, 0)])
        return Conditional(span, [first, rises, last]), Conditional(span, [last, rises, first])
    numbers = []
    for item in collection.children if type(collection) is tree.Display else ():
        sign, part = (-1, item.children[0]) if type(item) is Operation and item.op == "negate" else (1, item)
        if type(part) is not Constant or not is_number(part.value):
            return ()
        numbers.append(sign * part.value)
    return [Constant(collection.span, end(numbers)) for end in (min, max) if numbers]


def _unrolled(node: Node) -> Node:
    """With the very short loops of `all`, `any`, `sum`, `min` and `max` written out."""
    if type(node) is tree.Comprehension or not node.children:
        return node
    loop = node.children[0]
    if type(node) is not Call or type(loop) is not tree.Comprehension or node.children[1:] or loop.brackets != "list":
        return node.rebuilt(list(map(_unrolled, node.children)))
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


def _conditions(clauses: Sequence[Clause]) -> Iterator[Node]:
    """Those that need no name that a later loop binds, with `let` names and very short loops written out."""
    cases: list[dict[str, Node]] = [{}]
    unknown: frozenset[str] = frozenset()
    for clause in clauses:
        if type(clause) is tree.If:
            for part in (part for part in _parts(clause.expression, "and") if part.names.isdisjoint(unknown)):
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


def _after(clause: Clause, cases: Sequence[Mapping[str, Node]]) -> list[dict[str, Node]]:
    """The names' values on each pass; none unless they are few, and all written out."""
    longer = [{**values, **more} for values in cases for more in _bindings(clause, values)]
    is_known = len(longer) <= _MOST_CASES and all(all(values.values()) for values in longer)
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
    if type(source) is tree.Range and len(ends) == len(source.children) == 2 and ends[1] - ends[0] < _MOST_CASES:
        items = [Constant(source.span, number) for number in range(ends[0], ends[1] + 1)]
    for item in items:
        yield {clause.target.name: None if type(item) is tree.Many else substituted(item, values)}


def guards_of(node: Node, holds: bool) -> list[Node]:
    """Tests that are all true wherever the node has this value, in the order in which it evaluates them."""
    if type(node) is Conditional:
        if_true, test, if_false = node.children
        for kept, idle, negated in ((if_true, if_false, False), (if_false, if_true, True)):
            if type(idle) is Constant and idle.value == (not holds):
                return [*_parts(test, "and", negated), *guards_of(kept, holds)]
    if holds and type(node) is Chain and set(node.signs) == {"*"}:
        # A product evaluates all its factors, so it stands before them.
        return [node, *(part for factor in node.children for part in _parts(factor, "and"))]
    return list(_parts(node, "and", not holds))


def _parts(node: Node, op: tree.Connective, negated: bool = False) -> Iterator[Node]:
    """The operands of an `and` or an `or`, looking through `not` and the connectives that come to these."""
    if type(node) is Operation and node.op == "not":
        yield from _parts(node.children[0], op, not negated)
    elif type(node) is Logic and node.op in ("and", "or") and (node.op == op) != negated:
        for child in node.children:
            yield from _parts(child, op, negated)
    elif type(node) is Logic and node.op == "implies" and (op == "or") != negated:
        for premise in node.children[:-1]:
            yield from _parts(premise, op, not negated)
        yield from _parts(node.children[-1], op, negated)
    elif type(node) is Logic and node.op in _DENIED and len(node.children) == 2:
        yield from _parts(Logic(node.span, _DENIED[node.op], node.children), op, not negated)
    else:
        yield Operation(node.span, "not", [node]) if negated else node
