"""Reads, from the conditions that follow a `for`, what an item must be like to pass with each earlier row.

Every test found here follows from the conditions, so it can only rule out passes that they would.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import HIDDEN
from twodsl.compiler.grounding.joins.bounds import AtMost, Sides
from twodsl.compiler.grounding.joins.conditions import SOME, conditions_of, operands_of, substituted, unrolled
from twodsl.compiler.program.definitions import Definition
from twodsl.data.values import Number, is_number
from twodsl.syntax import tree
from twodsl.syntax.tree import Call, Clause, Comparison, Conditional, Constant, Node, Operation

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


class Planner:
    def __init__(self, own: frozenset[str], earlier: frozenset[str], functions: Mapping[str, Definition]) -> None:
        self._functions = functions
        self._sides = Sides(own, earlier)

    def plans(self, clauses: Sequence[Clause]) -> list[list[Test]]:
        """An item can pass only if it meets all the tests of one of these. None at all means no join."""
        written_out = (self.written_out(condition, clauses) for condition in conditions_of(clauses))
        conditions = [
            part for condition in filter(None, written_out) for part in operands_of(unrolled(condition), "and")
        ]
        common = self._tests(conditions)
        for condition in conditions:
            options = [self._tests(list(operands_of(each, "and"))) for each in operands_of(condition, "or")]
            if options[1:] and all(options) and any(isinstance(t, Equal | AtMost) for each in options for t in each):
                return [[*common, *tests] for tests in options]
        return [common] if common else []

    def written_out(self, node: Node, clauses: Sequence[Clause]) -> Node | None:
        """Without calls of the model's own functions, for a node that stands after these clauses."""
        return self._without_calls(node, self._sides.own.union(self._sides.earlier, *(each.binds for each in clauses)))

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
        return [test for condition in conditions for test in self._of_condition(condition)][
            : shortcuts().most_join_tests
        ]

    def _of_condition(self, condition: Node) -> Iterator[Test]:
        if self._sides.is_of_item(condition):
            yield ItemFilter(condition)
        elif self._sides.is_of_row(condition):
            yield RowFilter(condition)
        elif found := _some_pass(condition):
            for test in found[1]:
                yield from self._of_any(found[0], _plainly(test))
        elif type(plain := _plainly(condition)) is Comparison:
            for relation, left, right in zip(plain.relations, plain.children, plain.children[1:]):
                yield from self._of_comparison(relation, left, right)

    def _of_any(self, node: Node, test: Node) -> Iterator[Test]:
        """Two collections have a member in common, as in `any(k in b.keys for k in a.keys)`."""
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
            yield from self._sides.at_most_zero([(-1, _above(left, relation, right)), (1, right)])

    def _of_tuple_in(self, parts: Sequence[Node], collection: Node) -> Iterator[Equal]:
        """For `(i, j) in edges`, j is among the second parts of the edges whose first part is i."""
        span, member = collection.span, tree.Name(collection.span, f"{HIDDEN}member")
        cells = [(part, tree.Index(span, [member, Constant(span, at)])) for at, part in enumerate(parts)]
        tests = [Comparison(span, ["=="], [cell, part]) for part, cell in cells if self._sides.is_of_row(part)]
        clauses = [tree.For(span, [member, collection]), *(tree.If(span, [test]) for test in tests)]
        for part, cell in cells if tests else ():
            if self._sides.is_of_item(part):
                yield Equal(part, tree.Comprehension(span, "list", [cell, *clauses]), row_has_many=True)


def _plainly(test: Node) -> Node:
    """A denied comparison as its opposite. That holds of an order too, which is only ever used on numbers."""
    inner = test.children[0] if type(test) is Operation and test.op == "not" else None
    if type(inner) is not Comparison or len(inner.relations) != 1:
        return test
    return Comparison(test.span, [_OPPOSITE[inner.relations[0]]], inner.children)


def _rules_out(number: Node | Number, relation: tree.Relation, limit: Node) -> bool:
    """Whether a number that is written out plainly fails the test."""
    value = number.value if type(number) is Constant else number
    if type(limit) is not Constant or not isinstance(value, int | Fraction) or not is_number(limit.value):
        return False
    fails = {
        ">": value <= limit.value,
        ">=": value < limit.value,
        "==": value < limit.value,
        "!=": value == limit.value,
    }
    return fails.get(relation, False)


def _above(node: Node, relation: tree.Relation, limit: Node) -> Node:
    """What has to be above the limit, as the overlap in `max(0, overlap) > 0`."""
    if type(node) is not Call or node.function != "max" or len(node.children) != 2:
        return node
    return next((b for a, b in (node.children, node.children[::-1]) if _rules_out(a, relation, limit)), node)


def _some_pass(condition: Node) -> tuple[Node, list[Node]] | None:
    """A comprehension, and tests that one of its passes meets if the condition holds."""
    call, wanted = _plainly(condition), ["any", SOME]
    if type(call) is Comparison and len(call.relations) == 1 and _rules_out(0, call.relations[0], call.children[1]):
        call, wanted = call.children[0], ["len", "sum"]
    elif type(call) is Operation and call.op == "not":
        call, wanted = call.children[0], ["all"]
    if type(call) is not Call or call.function not in wanted or len(call.children) != 1:
        return None
    if type(loop := call.children[0]) is not tree.Comprehension or loop.brackets == "map":
        return None
    tests = [
        part for clause in loop.clauses if type(clause) is tree.If for part in operands_of(clause.expression, "and")
    ]
    return loop, tests + (
        [] if call.function == "len" else list(operands_of(loop.children[0], "and", wanted == ["all"]))
    )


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
