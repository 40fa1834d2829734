"""Plans a join: derives, from the conditions that follow a `for`, tests that an index can answer.

Take `for a in A, b in B if a.k == b.k and b.size > 2`, where the second loop is being planned. Each value of b is an
*item*, and each pass of the earlier loops, here a value of a, is a *row*. The `if` has two *conditions*, which are
syntax nodes. They give the *tests* `Equal(b.k, a.k)` and `ItemFilter(b.size > 2)`.

A *plan* is a list of tests, all of which must hold. A condition with an `or` may give a plan for each of its options.
Every test follows from the conditions, so it can only rule out pairs of a row and an item that they would.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import HIDDEN
from twodsl.compiler.grounding.joins.bounds import AtMost, Sides
from twodsl.compiler.grounding.joins.conditions import BUILT_IN_ANY, conditions_of, operands_of, substituted, unrolled
from twodsl.compiler.program.definitions import Definition
from twodsl.data.values import Number, is_number
from twodsl.syntax import tree
from twodsl.syntax.tree import Call, Comparison, Conditional, Constant, LoopClause, Node, Operation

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
_LARGEST_INLINED = 200  # syntax nodes in the body of a function


class ItemFilter(NamedTuple):
    """A condition on the item alone."""

    condition: Node


class RowFilter(NamedTuple):
    """A condition on the row alone."""

    condition: Node


class Equal(NamedTuple):
    """The test that an expression of the item equals one of the row.

    A side that "has many" is a collection, of which some member must be equal.
    """

    of_item: Node
    of_row: Node
    item_has_many: bool = False
    row_has_many: bool = False


Test: TypeAlias = ItemFilter | RowFilter | Equal | AtMost


class Planner:
    """Plans the join of one `for`, given the names that it binds, those bound before it, and the model's functions."""

    def __init__(
        self, item_names: frozenset[str], earlier_names: frozenset[str], functions: Mapping[str, Definition]
    ) -> None:
        self._functions = functions
        self._sides = Sides(item_names, earlier_names)

    def plans(self, clauses: Sequence[LoopClause]) -> list[list[Test]]:
        """Return plans such that an item can pass only if it meets one of them. With none, every pair is tried."""
        conditions: list[Node] = []
        for condition in conditions_of(clauses):
            if inlined := self.inlined(condition, clauses):
                conditions += operands_of(unrolled(inlined), "and")
        common = self._tests(conditions)
        for condition in conditions:
            options = [self._tests(list(operands_of(each, "and"))) for each in operands_of(condition, "or")]
            relates_sides = any(isinstance(test, Equal | AtMost) for tests in options for test in tests)
            if len(options) > 1 and all(options) and relates_sides:
                return [[*common, *tests] for tests in options]
        return [common] if common else []

    def inlined(self, node: Node, clauses: Sequence[LoopClause]) -> Node | None:
        """Return a node that stands after these clauses with the model's own functions inlined, or None."""
        bound = self._sides.item_names.union(self._sides.row_names, *(each.binds for each in clauses))
        return self._without_calls(node, bound)

    def _without_calls(self, node: Node, bound: frozenset[str]) -> Node | None:
        """Replace each call of one of the model's own functions by its body.

        `bound` has the names that the loops bind. Return None if it has the function's name or one that its body uses,
        or if a call is inside a comprehension, or has the wrong number of arguments or a long body.
        """
        # Among the names that a node uses, a function f is "f()".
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
        would_capture = not bound.isdisjoint(body.names - {*parameters})
        if definition.parts > _LARGEST_INLINED or len(known) != len(parameters) or would_capture:
            return None
        inner = self._without_calls(body, bound | {*parameters})
        return inner and substituted(inner, dict(zip(parameters, known)))

    def _tests(self, conditions: Sequence[Node]) -> list[Test]:
        tests = [test for condition in conditions for test in self._of_condition(condition)]
        return tests[: shortcuts().most_join_tests]

    def _of_condition(self, condition: Node) -> Iterator[Test]:
        if self._sides.is_of_item(condition):
            yield ItemFilter(condition)
        elif self._sides.is_of_row(condition):
            yield RowFilter(condition)
        elif found := _existential(condition):
            comprehension, inner = found
            for each in inner:
                yield from self._of_any(comprehension, _without_not(each))
        elif type(plain := _without_not(condition)) is Comparison:
            for relation, left, right in zip(plain.relations, plain.children, plain.children[1:]):
                yield from self._of_comparison(relation, left, right)

    def _of_any(self, comprehension: Node, conjunct: Node) -> Iterator[Test]:
        """Yield an equality for a condition that two sides share a member, as in `any(k in b.ks for k in a.ks)`."""
        if type(conjunct) is not Comparison or conjunct.relations not in (["=="], ["in"]):
            return
        loops = [clause for clause in comprehension.children[1:] if type(clause) is tree.For]
        sources = {each.target.name: each.expression for each in loops if type(each.target) is tree.Name}
        # A side that is a loop's name is replaced by the collection that the loop is over.
        left_source, right_source = (
            sources.get(side.name) if type(side) is tree.Name else None for side in conjunct.children
        )
        left, right = left_source or conjunct.children[0], right_source or conjunct.children[1]
        is_membership = conjunct.relations == ["in"]
        is_free_of_loop_names = len(sources) == len(loops) and (left.names | right.names).isdisjoint(sources)
        if not is_free_of_loop_names or (is_membership and right_source):
            return
        left_has_many, right_has_many = left_source is not None, right_source is not None or is_membership
        if self._sides.is_of_item(left) and self._sides.is_of_row(right):
            yield Equal(left, right, left_has_many, right_has_many)
        elif self._sides.is_of_item(right) and self._sides.is_of_row(left):
            yield Equal(right, left, right_has_many, left_has_many)

    def _of_comparison(self, relation: tree.Relation, left: Node, right: Node) -> Iterator[Test]:
        """Yield the equalities and bounds that follow from one comparison of the item with the row."""
        if relation == "in" and (ends := _limits_of(right)):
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
            yield from self._sides.at_most_zero([(-1, _without_clamp(left, relation, right)), (1, right)])

    def _of_tuple_in(self, parts: Sequence[Node], collection: Node) -> Iterator[Equal]:
        """Yield equalities for a tuple in a collection.

        For `(i, j) in edges`, the item j is among the second parts of the edges whose first part is the row's i.
        """
        span, member = collection.span, tree.Name(collection.span, f"{HIDDEN}member")
        cells = [(part, tree.Index(span, [member, Constant(span, at)])) for at, part in enumerate(parts)]
        conjuncts = [Comparison(span, ["=="], [cell, part]) for part, cell in cells if self._sides.is_of_row(part)]
        if not conjuncts:
            return
        clauses = [tree.For(span, [member, collection]), *(tree.If(span, [conjunct]) for conjunct in conjuncts)]
        for part, cell in cells:
            if self._sides.is_of_item(part):
                yield Equal(part, tree.Comprehension(span, "list", [cell, *clauses]), row_has_many=True)


def _without_not(conjunct: Node) -> Node:
    """Return a negated comparison as its opposite, and any other condition as it is.

    That is right for `<` and the like too, since a join only ever uses those on numbers.
    """
    inner = conjunct.children[0] if type(conjunct) is Operation and conjunct.op == "not" else None
    if type(inner) is not Comparison or len(inner.relations) != 1:
        return conjunct
    return Comparison(conjunct.span, [_OPPOSITE[inner.relations[0]]], inner.children)


def _rules_out(number: Node | Number, relation: tree.Relation, limit: Node) -> bool:
    """Say whether a constant is too low for `number relation limit` to hold or, for `!=`, equals the limit.

    If so, a value that is at least the constant and meets the relation must be above the constant.
    """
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


def _without_clamp(node: Node, relation: tree.Relation, limit: Node) -> Node:
    """Return the part of a node that has to be above the limit, such as `overlap` in `max(0, overlap) > 0`."""
    if type(node) is Call and node.function == "max" and len(node.children) == 2:
        first, second = node.children
        if _rules_out(first, relation, limit):
            return second
        if _rules_out(second, relation, limit):
            return first
    return node


def _existential(condition: Node) -> tuple[Node, list[Node]] | None:
    """Return a comprehension, and conditions that one of its passes meets if the condition holds; or None.

    It knows `any(...)`, `not all(...)`, and comparisons of `len(...)` or `sum(...)` that 0 would fail.
    """
    call, wanted = _without_not(condition), ["any", BUILT_IN_ANY]
    if type(call) is Comparison and len(call.relations) == 1 and _rules_out(0, call.relations[0], call.children[1]):
        call, wanted = call.children[0], ["len", "sum"]
    elif type(call) is Operation and call.op == "not":
        call, wanted = call.children[0], ["all"]
    if type(call) is not Call or call.function not in wanted or len(call.children) != 1:
        return None
    if type(loop := call.children[0]) is not tree.Comprehension or loop.brackets == "map":
        return None
    conjuncts: list[Node] = []
    for clause in loop.clauses:
        if type(clause) is tree.If:
            conjuncts += operands_of(clause.expression, "and")
        else:  # in an earlier `if`, the names that this loop binds meant something else
            conjuncts = [each for each in conjuncts if each.names.isdisjoint(clause.binds)]
    if call.function != "len":
        conjuncts += operands_of(loop.children[0], "and", negated=call.function == "all")
    return loop, conjuncts


def _limits_of(collection: Node) -> Sequence[Node]:
    """Return the lower and the upper limit of a range, or of numbers that are written out; otherwise nothing."""
    if type(collection) is tree.Range:
        (first, last, *step), span = collection.children, collection.span
        if not step:
            return first, last
        rises = Comparison(span, [">"], [step[0], Constant(span, 0)])
        return Conditional(span, [first, rises, last]), Conditional(span, [last, rises, first])
    if type(collection) is not tree.Display or not collection.children:
        return ()
    numbers = []
    for item in collection.children:
        sign, part = (-1, item.children[0]) if type(item) is Operation and item.op == "negate" else (1, item)
        if type(part) is not Constant or not is_number(part.value):
            return ()
        numbers.append(sign * part.value)
    return Constant(collection.span, min(numbers)), Constant(collection.span, max(numbers))
