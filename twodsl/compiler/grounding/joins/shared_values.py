"""Plans the test that a row and an item have a possible key in common (see `possible_keys`)."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress

from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import Batch, Evaluate
from twodsl.compiler.grounding.joins.bounds import Sides
from twodsl.compiler.grounding.joins.conditions import conditions_of, equal_sides
from twodsl.compiler.grounding.joins.coordinates import SideEvaluator
from twodsl.compiler.grounding.joins.plans import Equal, ItemFilter, RowFilter, Test
from twodsl.compiler.grounding.joins.possible_keys import PossibleKeys, sort_of
from twodsl.compiler.grounding.spans import Packer
from twodsl.data import vectors
from twodsl.data.columns import is_symbolic, rows_of
from twodsl.syntax import tree
from twodsl.syntax.tree import LoopClause, Node

_MOST_EQUALITIES = 3  # each multiplies the number of keys


class SharedValuePlanner:
    """Adds that test to the plans of one `for`, given the names that it binds, its items and its first rows."""

    def __init__(
        self, evaluate: Evaluate, packer: Packer, names: frozenset[str], items: Callable[[], Batch], rows: Batch
    ) -> None:
        self._evaluate, self._filters = evaluate, SideEvaluator(evaluate, packer)
        self._items, self._rows = items, rows
        self._sides = Sides(names, rows.names)

    def improved(
        self, plans: list[list[Test]], node: Node, matters_if: bool, later: Sequence[LoopClause]
    ) -> list[list[Test]]:
        """Return the plans with the test, if the node stands after the `later` clauses and the test would help.

        The node is what the loop evaluates, and has an effect only where its truth value is `matters_if`.
        """
        common = [test for test in plans[0] if all(test in plan for plan in plans)] if plans else []
        planned = [(test.of_item, test.of_row) for test in common if type(test) is Equal and _is_one_to_one(test)]
        pairs = [pair for pair in planned if self._has_term(*pair)]  # an index of data cannot use those
        pairs += [
            (of_item, of_row)
            for sides in equal_sides(node, matters_if, later)
            for of_item, of_row in (sides, sides[::-1])
            if self._sides.is_of_item(of_item) and self._sides.is_of_row(of_row) and (of_item, of_row) not in planned
        ]
        if not pairs or any(_may_have_need(part) for each in (node, *later) for part in each.walk()):
            return plans
        items = self._passing([test.condition for test in common if type(test) is ItemFilter], self._items())
        rows = self._passing([test.condition for test in common if type(test) is RowFilter], self._rows)
        if not items.size or not rows.size or (plans and all(self._has_few_matches(plan, items) for plan in plans)):
            return plans
        chosen = [(*pair, sort) for pair in pairs if (sort := self._sort_if_selective(*pair, items, rows))]
        if not chosen:
            return plans
        del chosen[_MOST_EQUALITIES:]
        of_items, of_rows = [side for side, _, _ in chosen], [side for _, side, _ in chosen]
        sorts = [sort for _, _, sort in chosen]
        whole = list(conditions_of([*later, tree.If(node.span, [node])]))
        test = Equal(
            PossibleKeys(of_items, sorts, list(self._parts_of_one_side(whole, self._sides.is_of_item))),
            PossibleKeys(of_rows, sorts, list(self._parts_of_one_side(whole, self._sides.is_of_row))),
            item_has_many=True,
            row_has_many=True,
        )
        return [[*plan, test] for plan in plans or [[]]]

    def _has_few_matches(self, plan: Sequence[Test], items: Batch) -> bool:
        """Say whether an equality of data already leaves a row so few items that it is quicker to try them all."""
        for test in plan:
            if type(test) is Equal and _is_one_to_one(test):
                with suppress(TypeError, TwodslError):  # a term or a list is no key, and the join itself meets a fault
                    keys = set(rows_of(self._evaluate(test.of_item, items, may_create=False), items.size))
                    if items.size <= shortcuts().matches_tried_up_to * len(keys):
                        return True
        return False

    def _has_term(self, of_item: Node, of_row: Node) -> bool:
        """Say whether a side of an equality depends on a variable, judging by the first item and the first row."""
        sides, first = ((of_item, self._items()), (of_row, self._rows)), vectors.counting(1)
        try:
            return any(is_symbolic(self._evaluate(side, batch.take(first), may_create=False)) for side, batch in sides)
        except OutOfTime:
            raise
        except TwodslError:
            return False

    def _passing(self, conditions: Sequence[Node], batch: Batch) -> Batch:
        return batch.take(self._filters.passing(conditions, batch))

    def _sort_if_selective(self, of_item: Node, of_row: Node, items: Batch, rows: Batch) -> object:
        """Return the sort of the two sides of an equality, or None unless few pairs are likely to share a value."""
        try:
            sort = sort_of(self._evaluate(of_row, rows, may_create=False), rows.size)
        except OutOfTime:
            raise
        except TwodslError:
            return None
        found = PossibleKeys([of_item], [sort]).members(self._evaluate, items) if sort else None
        if found is None:
            return None
        owners, keys = found
        try:
            distinct = len(set(rows_of(keys, len(owners))))
        except TypeError:  # a list was looked up
            return None
        # Two sets of k among n values meet with a chance of about k * k / n.
        return sort if distinct * items.size**2 >= shortcuts().shared_values_from * len(owners) ** 2 else None

    def _parts_of_one_side(self, nodes: Sequence[Node], is_of_side: Callable[[Node], bool]) -> Iterator[Node]:
        """Yield the largest parts of some nodes that depend on one side alone."""
        for node in nodes:
            if is_of_side(node):
                yield node
            elif not (self._sides.is_of_item(node) or self._sides.is_of_row(node) or type(node) is tree.Comprehension):
                inner = node.children[1:] if type(node) is tree.Index else node.children  # a family is no value
                yield from self._parts_of_one_side(inner, is_of_side)


def _is_one_to_one(test: Equal) -> bool:
    return not test.item_has_many and not test.row_has_many


def _may_have_need(node: Node) -> bool:
    """Say whether a node is an extreme whose items may all be absent, which constrains even a pass that holds."""
    return type(node) is tree.Call and node.function in ("min", "max") and tree.If in map(type, node.walk())
