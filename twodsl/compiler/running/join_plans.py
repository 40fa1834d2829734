"""Reads, from the conditions that follow a `for`, what an item must be like to pass with each earlier row.

Every test found here follows from the conditions, so it can only rule out passes that they would.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias, cast

from twodsl.compiler.running.definitions import Definition
from twodsl.data.values import Number, is_number
from twodsl.syntax import tree
from twodsl.syntax.tree import Call, Chain, Clause, Comparison, Conditional, Constant, Logic, Node, Operation

Summands: TypeAlias = list[tuple[Number, Node]]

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
_SLACK = Fraction(1, 10**30)  # more than `sqrt` cuts off
_GRAIN = Fraction(1, 10**9)  # a radius is rounded up, so that sums with it can be packed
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


class AtMost(NamedTuple):
    """The two sums together are at most zero."""

    of_item: Summands
    of_row: Summands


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
        self._own, self._earlier = own, earlier - own

    def plans(self, clauses: Sequence[Clause]) -> list[list[Test]]:
        """An item can pass only if it meets all the tests of one of these. None at all means no join."""
        bound = self._own.union(self._earlier, *(clause.binds for clause in clauses))
        written_out = (self._without_calls(condition, bound) for condition in _conditions(clauses))
        conditions = [part for condition in filter(None, written_out) for part in _parts(condition, "and")]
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

    def _is_of_item(self, node: Node) -> bool:
        return not node.names.isdisjoint(self._own) and node.names.isdisjoint(self._earlier)

    def _is_of_row(self, node: Node) -> bool:
        return node.names.isdisjoint(self._own)

    def _of_condition(self, condition: Node) -> Iterator[Test]:
        if self._is_of_item(condition):
            yield ItemFilter(condition)
        elif self._is_of_row(condition):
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
        if self._is_of_item(left) and self._is_of_row(right):
            yield Equal(left, right, has_many[0], has_many[1])
        elif self._is_of_item(right) and self._is_of_row(left):
            yield Equal(right, left, has_many[1], has_many[0])

    def _of_comparison(self, relation: tree.Relation, left: Node, right: Node) -> Iterator[Test]:
        if relation == "in" and type(right) is tree.Range:
            yield from self._at_most_zero([(1, right.children[0]), (-1, left)])
            yield from self._at_most_zero([(1, left), (-1, right.children[1])])
            return
        if relation in ("==", "in"):
            if self._is_of_item(left) and self._is_of_row(right):
                yield Equal(left, right, row_has_many=relation == "in")
                return
            if self._is_of_item(right) and self._is_of_row(left):
                yield Equal(right, left, item_has_many=relation == "in")
                return
        if relation in ("<", "<=", "=="):
            yield from self._at_most_zero([(1, left), (-1, right)])
        if relation in (">", ">=", "=="):
            yield from self._at_most_zero([(-1, left), (1, right)])

    def _at_most_zero(self, given: Summands, depth: int = 0) -> Iterator[AtMost]:
        parts = [each for part in given for each in self._opened(*part)]
        mixed = [part for part in parts if not (self._is_of_item(part[1]) or self._is_of_row(part[1]))]
        rest = [part for part in parts if part not in mixed]
        of_item = [part for part in rest if self._is_of_item(part[1])]
        if not mixed:
            if of_item and any(not node.names.isdisjoint(self._earlier) for _, node in rest):
                yield AtMost(of_item, [part for part in rest if part not in of_item])
            return
        for at, (factor, node) in enumerate(mixed if depth < 3 and len(mixed) <= 4 else ()):
            # Leaving out a part that is never negative keeps the sum at most zero.
            others = [
                part for part in mixed[:at] + mixed[at + 1 :] if not (part[0] > 0 and _is_never_negative(part[1]))
            ]
            for weaker in _bounded(factor, node, rest + others, is_rest_of_row=not (of_item or others)):
                yield from self._at_most_zero(weaker, depth + 1)

    def _opened(self, factor: Number, node: Node) -> Iterator[tuple[Number, Node]]:
        """The summands of a node that has parts of both the item and the row."""
        if self._is_of_item(node) or self._is_of_row(node):
            yield factor, node
        elif type(node) is Chain and node.signs[0] in ("+", "-"):
            for sign, child in zip(["+", *node.signs], node.children):
                yield from self._opened(factor if sign == "+" else -factor, child)
        elif type(node) is Operation and node.op in ("negate", "+"):
            yield from self._opened(factor if node.op == "+" else -factor, node.children[0])
        elif type(node) is Chain and (scaled := _scaled(node)):
            yield from self._opened(factor * scaled[0], scaled[1])
        else:
            yield factor, node


def _scaled(product: Chain) -> tuple[Number, Node] | None:
    left, right = product.children[0], product.children[-1]
    if product.signs == ["*"] and type(left) is Constant and is_number(left.value):
        return left.value, right
    if product.signs in (["*"], ["/"]) and type(right) is Constant and is_number(right.value) and right.value:
        return right.value if product.signs == ["*"] else 1 / Fraction(right.value), left
    return None


def _squared(node: Node) -> Node | None:
    base, last = (node.children[0], node.children[-1]) if node.children else (node, node)
    if type(node) is Operation and node.op == "**" and type(last) is Constant and last.value == 2:
        return base
    return base if type(node) is Chain and node.signs == ["*"] and _is_same(base, last) else None


def _is_same(first: Node, second: Node) -> bool:
    if type(first) is not type(second) or len(first.children) != len(second.children):
        return False
    fields = all(getattr(first, field) == getattr(second, field) for field in type(first).__slots__)
    return fields and all(map(_is_same, first.children, second.children))


def _is_never_negative(node: Node) -> bool:
    return (type(node) is Call and node.function in ("abs", "sqrt")) or _squared(node) is not None


def _bounded(factor: Number, node: Node, rest: Summands, is_rest_of_row: bool) -> Iterator[Summands]:
    """Sums that are at most zero when `factor * node + rest` is."""
    function, span = node.function if type(node) is Call else None, node.span
    if function == "abs" and factor > 0 and len(node.children) == 1:
        yield from ([(sign * factor, node.children[0]), *rest] for sign in (1, -1))
    elif function == ("max" if factor > 0 else "min") and node.children[1:]:
        yield from ([(factor, child), *rest] for child in node.children)
    elif factor > 0 and is_rest_of_row:
        products = [Chain(span, ["*"], [Constant(span, -Fraction(each) / factor), part]) for each, part in rest]
        room = Chain(span, ["+"] * len(products), [Constant(span, _SLACK), *products])
        if function == "sqrt" and len(node.children) == 1:
            yield [(1, node.children[0]), (-1, Operation(span, "**", [room, Constant(span, 2)]))]
        elif base := _squared(node):
            never_negative = Conditional(
                span, [room, Comparison(span, [">"], [room, Constant(span, 0)]), Constant(span, 0)]
            )
            reach = Operation(span, "**", [never_negative, Constant(span, Fraction(1, 2))])
            grains = Chain(span, ["//"], [reach, Constant(span, _GRAIN)])
            for sign in (1, -1):
                yield [(sign, base), (-_GRAIN, grains), (-2, Constant(span, _GRAIN))]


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
        is_known = clause.expression.names.isdisjoint(unknown)
        longer = [{**values, **more} for values in cases for more in _bindings(clause, values)] if is_known else []
        if 0 < len(longer) <= _MOST_CASES and all(map(_are_known, longer)):
            cases = cast("list[dict[str, Node]]", longer)
            unknown -= clause.binds
        else:
            unknown |= clause.binds


def _are_known(values: Mapping[str, Node | None]) -> bool:
    return all(values.values())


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
    if type(node) is Logic and node.op == "implies" and not holds:
        return [part for premise in node.children[:-1] for part in _parts(premise, "and")]
    return list(_parts(node, "and", not holds))


def _parts(node: Node, op: tree.Connective, negated: bool = False) -> Iterator[Node]:
    """The operands of an `and` or an `or`, looking through `not`."""
    if type(node) is Operation and node.op == "not":
        yield from _parts(node.children[0], op, not negated)
    elif type(node) is Logic and node.op in ("and", "or") and (node.op == op) != negated:
        for child in node.children:
            yield from _parts(child, op, negated)
    else:
        yield Operation(node.span, "not", [node]) if negated else node
