"""Evaluates a syntax tree on a whole batch of passes at once.

The result is an *operand*: a value if it is the same on every row, a column of values if it is not, or a term if it
holds decision variables. In `for i in 1..3: x[i] or i > 2`, `i > 2` is a column of truth values and `x[i]` is one
batched term.

A part that a guard rules out on every row, such as the right side of `false and ...`, is not evaluated. Its names are
still looked up, so that a misspelt one is an error wherever it stands.

A `Stretch` is a node that stands for many consecutive parts of a very long line, which share parses (see
`placeholders`). Where one cannot be evaluated as a whole, `CannotShare` is raised, and the line is parsed in full.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import TypeGuard

from twodsl.base.buffers import Longs, longs
from twodsl.base.environment import Environment
from twodsl.base.errors import TwodslError, at_span, fail
from twodsl.compiler.grounding.batches import HIDDEN, Batch, top_level
from twodsl.compiler.grounding.displays import (
    collection_of_rows,
    display,
    from_segments,
    inclusive_range,
    sliced,
    stepped_range,
)
from twodsl.compiler.grounding.functions import BUILT_IN, Functions
from twodsl.compiler.grounding.lookups import attribute, items_at
from twodsl.compiler.grounding.loops import PRESENT, Guard, Loop, LoopContext
from twodsl.compiler.grounding.names import Names
from twodsl.compiler.grounding.reuse import Reuse
from twodsl.compiler.grounding.spans import Packer
from twodsl.compiler.program.definitions import Definition
from twodsl.data import vectors
from twodsl.data.columns import (
    Numbers,
    Operand,
    PackedList,
    Rows,
    column_of,
    common_size,
    concatenated,
    is_symbolic,
    merged,
    on_row,
    per_row,
    pick,
    types_of,
    varies,
)
from twodsl.data.tables import Table
from twodsl.data.values import NUMBER_TYPES, is_number
from twodsl.expressions import time_slips
from twodsl.expressions.families import index_key, index_keys
from twodsl.expressions.operators.applying import (
    apply,
    apply_to_segments,
    check_written_value,
    require_number,
    require_truth,
)
from twodsl.expressions.operators.guards import rows_equal_to, short_circuit
from twodsl.expressions.operators.membership import Memberships
from twodsl.expressions.operators.mismatches import MembershipCheck, check_equality
from twodsl.expressions.operators.table import SETTLES
from twodsl.expressions.operators.timing import is_timed, refuse_sum_of_times
from twodsl.expressions.selections import Selection, misplaced_selection
from twodsl.expressions.terms import Apply, Term
from twodsl.syntax import tree
from twodsl.syntax.tree import CannotShare, LoopClause, Name, Node, function_key

_OUTER_ROW = f"{HIDDEN}owner"  # the column that says which row's collection a pass of a comprehension adds to
# For each aggregate, the truth value that an item must have to affect the result. For `sum`, true means not 0.
_MATTERS_IF = {
    "all": False,
    "any": True,
    "sum": True,
    "at_most_one": True,
    "exactly_one": True,
    "exactly_one_of": True,
}
_DATA_ONLY = (tree.Index, tree.Slice, tree.Attribute, tree.Range)  # their parts never create a variable
_IF_NOTE = "`if` tests data; for a variable, write `condition implies consequence`"


class Evaluator:
    """Evaluates the expressions of one statement or statement group, and caches what its passes share."""

    def __init__(self, names: Names, env: Environment, warn: Callable[[TwodslError], None]) -> None:
        self.names, self.env, self.warn = names, env, warn
        self.packer = Packer(env.limits)
        self._functions = Functions(env.limits, self.packer)
        self._memberships, self._check_membership = Memberships(), MembershipCheck()
        self._loops = LoopContext(
            evaluate=self.value,
            condition=self.condition,
            test=self._test,
            might_create=self._might_create,
            definition=self.definition,
            functions=names.definitions.own,
            packer=self.packer,
            env=env,
            creates_variables=lambda: bool(names.creator),
            joins={},
        )
        self._reuse = Reuse(self.value, names, env.limits)
        self._invariants: dict[Node, Operand] = {}  # the values of nodes that use no loop name
        self._guards: dict[Node, Guard] = {}  # for the comprehensions that are arguments of aggregates
        self.check_members: Callable[[Operand, Batch], None] | None = None  # sees the result of each `family[...]`
        # True when accepted statements are evaluated again. That skips the checks for mismatched data, since they are
        # made only in a model that has data, and this one may have got its data after those statements.
        self.is_rerun = False

    def value(self, node: Node, batch: Batch, *, may_create: bool = True, may_select: bool = False) -> Operand:
        """Evaluate a node on all the rows of a batch. What uses no loop name is evaluated only once.

        Without `may_create`, an unknown name is an error even where variables need no declaration. Without
        `may_select`, so is a generator whose `if` depends on variables (see `Selection`).
        """
        if self.names.creator and not may_create:
            creator, self.names.creator = self.names.creator, None
            try:
                return self.value(node, batch, may_select=may_select)
            finally:
                self.names.creator = creator
        if (node.children or type(node) is tree.Stretch) and batch.names and batch.names.isdisjoint(node.names):
            if node not in self._invariants:
                self._invariants[node] = self.value(node, top_level(), may_select=True)
            value = self._invariants[node]
        else:
            try:
                value = self._evaluate_by_kind(node, batch)
            except TwodslError as error:
                raise at_span(error, node.span) from None
        if type(value) is Selection and not may_select:
            raise misplaced_selection(node.span)
        return value

    def _evaluate_by_kind(self, node: Node, batch: Batch) -> Operand:
        if type(node) is Name:
            return self.names.value(node, batch)
        if type(node) is tree.Constant:
            return node.value
        match node:
            case tree.Index():
                return self._index(node, batch)
            case tree.Logic():
                return self._logic(node, batch)
            case tree.Operation(op=op):
                operands = self._values(node, batch)
                return apply(op, [0, *operands] if op == "+" else operands, node.span)  # +x is 0 + x
            case tree.Chain():
                return self._chain(node, batch)
            case tree.Comparison():
                return self._comparison(node, batch)
            case tree.Attribute():
                return attribute(self.value(node.children[0], batch, may_create=False), node.name)
            case tree.Display():
                if node.brackets == "list" and (listed := self._long_list(node, batch)):
                    return listed
                return display(node.brackets, self._values(node, batch))
            case tree.Range():
                ends = [self.value(end, batch, may_create=False) for end in node.children]
                if is_timed(ends[0]) and not _steps_down(ends):
                    self._warn_of(time_slips.range_over_midnight(ends[0], ends[1], node.span))
                if len(ends) > 2:
                    return per_row(partial(stepped_range, limits=self.env.limits), ends)
                return inclusive_range(ends[0], ends[1])
            case tree.Slice():
                target, *ends = (self.value(part, batch, may_create=False) for part in node.children)
                given = dict(zip(node.given, ends))
                return sliced(target, [given.get(0), given.get(1), given.get(2)], self.packer)
            case tree.Conditional():
                return self._conditional(node, batch)
            case tree.Comprehension():
                return self._reuse.value(node, batch, partial(self._collected, node))
            case tree.Stretch():
                return self._many(node, batch)
        assert type(node) is tree.Call
        return self._reuse.value(node, batch, partial(self._call, node))

    def definition(self, node: tree.Let, batch: Batch) -> Definition:
        """Return the function that a `let` defines. Its names are looked up now, even if it is never called."""
        definition = Definition.of(node, lambda key: self._find_function(key, batch))
        self._check_names(node.expression, batch.having(dict.fromkeys(node.parameters or (), False)), may_create=True)
        return definition

    def _find_function(self, key: str, batch: Batch) -> Definition | None:
        return batch.functions[key][0] if key in batch.functions else self.names.definitions.own.get(key)

    def _callee(self, node: tree.Call, batch: Batch) -> Definition | None:
        """Check a call, and return the model's own function that it names, or None for a built-in one."""
        key = function_key(node.function)
        given = sum(child.size if type(child) is tree.Stretch else 1 for child in node.children)
        definition = self._find_function(key, batch)
        if definition is None:
            is_indexed = node.function in self.names.variables.names or node.function in self.names.constants
            own = [each.removesuffix("()") for each in (*batch.functions, *self.names.definitions.own)]
            self._functions.check_call(node.function, given, own, is_indexed)
            self.names.definitions.built_in_calls.setdefault(key, node.span)
        elif (wanted := len(definition.node.parameters or ())) != given:
            noun = "argument" if wanted == 1 else "arguments"
            raise fail("type", f"`{node.function}` takes {wanted} {noun}, not {given}")
        return definition

    def _call(self, node: tree.Call, batch: Batch) -> Operand:
        definition = self._callee(node, batch)
        if definition is None and node.function in _MATTERS_IF:
            self._note_guards(node)
            if (listed := self._long_list(node, batch)) and is_symbolic(listed.items):
                require_number(listed.items)  # so no item is a collection, which the aggregate would flatten
                return self._functions.call(node.function, [listed], node.span)
        may_select = definition is not None or BUILT_IN[node.function].selecting_op is not None
        args = self._values(node, batch, may_select=may_select)
        if definition is None:
            return self._functions.call(node.function, args, node.span)
        try:
            return self.value(definition.node.expression, batch.calling(definition, args), may_select=True)
        except TwodslError as error:
            if not any(note.startswith("called at") for note in error.notes):
                error.notes.append(f"called at {node.span.place}")
            raise

    def _note_guards(self, aggregate: tree.Call) -> None:
        """Let the comprehensions in an aggregate leave out the passes whose items cannot affect its result."""
        for argument in aggregate.children:
            if type(argument) is tree.Comprehension and argument.brackets == "list":
                self._guards[argument] = Guard(argument.children[0], _MATTERS_IF[aggregate.function])

    def _conditional(self, node: tree.Conditional, batch: Batch) -> Operand:
        """Evaluate each side of `a if test else b` on the rows that may choose it."""
        if_true, test, if_false = node.children
        holds = self._test(test, batch)
        # Each side is evaluated where data does not choose the other.
        reached = [vectors.where(rows_equal_to(holds, other, batch.size), 0) for other in (False, True)]
        values = [self._on_rows(side, batch, rows) for side, rows in zip((if_true, if_false), reached)]
        if not is_symbolic(holds):
            return merged(list(zip(reached, values)), batch.size)
        from twodsl.expressions.operators.conditionals import conditional

        # A row that did not reach a side gets that side's first value, which its test then passes over.
        spread = [pick(value, vectors.last_rows(rows, batch.size)) for value, rows in zip(values, reached)]
        return conditional(holds, spread[0], spread[1], node.span)

    def _test(self, node: Node, batch: Batch) -> Operand:
        """Evaluate the test of a conditional or of a generator, which may depend on variables.

        It creates a variable only where that stands as a truth value, so a misspelt name in a comparison is an error.
        """
        try:
            if type(node) is tree.Logic and node.op in SETTLES:
                part = partial(self._part_of_test, node, batch)
                return short_circuit(node.op, len(node.children), part, batch.size, node.span)
            if _is_connective(node):
                return apply(node.op, [self._test(child, batch) for child in node.children], node.span)
            value = self.value(node, batch, may_create=isinstance(node, Name | tree.Index))
            require_truth(value)
        except TwodslError as error:
            raise at_span(error, node.span) from None
        return value

    def _part_of_test(self, whole: Node, batch: Batch, at: int, rows: Longs | None) -> Operand:
        if rows is None or rows:
            return self._test(whole.children[at], batch.take(rows))
        self._check_names_of_test(whole.children[at], batch, may_create=True)
        return False

    def _check_names_of_test(self, node: Node, batch: Batch, *, may_create: bool) -> None:
        for part in _truth_values_in(node):
            self._check_names(part, batch, may_create=may_create and isinstance(part, Name | tree.Index))

    def _might_create(self, test: Node, bound: frozenset[str]) -> bool:
        """Say whether `_test` could create a variable, where loops bind some names."""
        named = (part.children[0] if type(part) is tree.Index else part for part in _truth_values_in(test))
        return any(
            type(each) is Name and each.name not in bound and each.name not in self.names.constants for each in named
        )

    def condition(self, node: Node, batch: Batch) -> Operand:
        """Evaluate the test of an `if` to true, false or a column of those. No part may depend on a variable."""
        try:
            if type(node) is tree.Logic and node.op in SETTLES:
                return short_circuit(
                    node.op, len(node.children), partial(self._part_of_condition, node, batch), batch.size
                )
            value = self.value(node, batch, may_create=False)
            if is_symbolic(value):
                help = "write it as a constraint: `condition implies consequence`"
                raise fail("if-on-variable", "`if` tests data, but this depends on a variable", help=help)
            require_truth(value)
        except TwodslError as error:
            if error.code == "unknown-name" and _IF_NOTE not in error.notes:
                error.notes.append(_IF_NOTE)
            raise at_span(error, node.span) from None
        return value

    def _part_of_condition(self, whole: Node, batch: Batch, at: int, rows: Longs | None) -> Operand:
        """Evaluate one operand of a condition's connective on some rows, as `_on_rows` does for other nodes."""
        if rows is None or rows:
            return self.condition(whole.children[at], batch.take(rows))
        self._check_names(whole.children[at], batch, may_create=False)
        return False

    def passes(
        self, clauses: Sequence[LoopClause], start: Batch | None = None, guard: Guard | None = None
    ) -> Iterator[Batch]:
        """Yield the passes of a loop in batches. They continue the rows of `start`, if that is given."""
        start = start or top_level()
        return Loop(self._loops, clauses, guard).batches(start, expected=start.size)

    def _values(self, node: Node, batch: Batch, *, may_select: bool = False) -> list[Operand]:
        """Evaluate a node's children. A `Stretch` of items gives an operand for each item."""
        values: list[Operand] = []
        for child in node.children:
            if type(child) is tree.Stretch and child.op == ",":
                values += self._items_of(child, batch)
            else:
                values.append(self.value(child, batch, may_select=may_select))
        return values

    def _items_of(self, node: tree.Stretch, batch: Batch) -> PackedList:
        items = self.value(node, batch)
        assert isinstance(items, PackedList)
        return items

    def _long_list(self, node: Node, batch: Batch) -> PackedList | None:
        """Return a node's children as one packed list if there is a `Stretch` among them and no loop; else None."""
        if batch.is_batched or not any(type(child) is tree.Stretch for child in node.children):
            return None
        parts: list[tuple[Operand, int]] = []
        for child in node.children:
            if type(child) is tree.Stretch:
                parts.append((self._items_of(child, batch).items, child.size))
            else:
                parts.append((column_of([on_row(self.value(child, batch), 0)]), 1))
        return PackedList(concatenated(parts), sum(size for _, size in parts))

    def _many(self, node: tree.Stretch, batch: Batch) -> Operand:
        """Evaluate the parts of a `Stretch`, and join them by its operator or, if that is a comma, into a list."""
        from twodsl.compiler.grounding.placeholders import Binder

        if batch.names and not batch.names.isdisjoint(node.names):
            raise CannotShare
        binder, pieces = Binder(self.names, node.shared), []
        binder.look_up_words()
        with self.names.creating_members_only():
            for each in node.shared.statements:
                value = self.value(each.statement.node, binder.batch(each))
                pieces.append((vectors.quotient(each.steps, tree.STEPS_PER_UNIT), value))
        items = merged(pieces, node.size)
        if node.op == ",":
            return PackedList(items, node.size)
        # Data in an `and` or an `or` would guard what follows it, and `+` on data may join lists.
        if not all(issubclass(kind, Term) or (node.op == "+" and kind in NUMBER_TYPES) for kind in types_of(items)):
            raise CannotShare
        return apply_to_segments(node.op, items, longs([node.size]), False, node.span)

    def _on_rows(self, node: Node, batch: Batch, rows: Longs | None) -> Operand:
        """Evaluate a node on the rows that its guards have left, where None stands for all.

        If no row is left, only look up its names.
        """
        if rows is None or rows:
            return self.value(node, batch.take(rows))
        self._check_names(node, batch, may_create=True)
        return False

    def _check_names(self, node: Node, batch: Batch, *, may_create: bool) -> None:
        """Look up the names of a part that is not evaluated: a misspelt one is an error wherever it stands."""
        try:
            if type(node) is Name:
                if node.name not in batch.names and not self.names.variables.names.get(node.name):
                    self.value(node, batch, may_create=may_create)
                return
            if type(node) is tree.Comprehension:
                for clause in node.clauses:
                    if type(clause) is tree.If:
                        self._check_names_of_test(clause.expression, batch, may_create=may_create)
                    else:
                        self._check_names(
                            clause.expression, batch, may_create=may_create and _may_hold_variables(clause)
                        )
                    batch = batch.having(dict.fromkeys(clause.binds, False))
                self._check_names(node.children[0], batch, may_create=may_create)
                return
            if type(node) is tree.Stretch:
                raise CannotShare
            if type(node) is tree.Call:
                self._callee(node, batch)
            elif type(node) is tree.Index and may_create:
                self.names.family(node.children[0], batch)
            for at, child in enumerate(node.children):
                if type(node) is tree.Conditional and at == 1:
                    self._check_names_of_test(child, batch, may_create=may_create)
                else:
                    self._check_names(child, batch, may_create=may_create and not isinstance(node, _DATA_ONLY))
            if type(node) is tree.Attribute:
                self._check_column(node, batch)
        except TwodslError as error:
            raise at_span(error, node.span) from None

    def _check_column(self, node: tree.Attribute, batch: Batch) -> None:
        """Raise an error if `name.column` asks a table, or rows of one, for a column that it does not have."""
        owner = node.children[0]
        if type(owner) is Name:
            target = batch.get(owner.name) if owner.name in batch.names else self.names.constants.get(owner.name)
            if isinstance(target, Rows | Table):
                attribute(target, node.name)

    def _index(self, node: tree.Index, batch: Batch) -> Operand:
        """Evaluate `target[...]` to members of a family, or to items of data."""
        target, *indices = node.children
        parts = [self.value(index, batch, may_create=False) for index in indices]
        family = self.names.family(target, batch)
        if family is None:
            inner = target.children[0] if type(target) is tree.Index else None
            if type(inner) is Name and inner.name in self.names.variables.names and self.names.family(inner, batch):
                raise fail("type", "a family takes all its indices in one pair of brackets", help="write x[i, j]")
            collection = self.value(target, batch, may_create=False)
            return items_at(collection, parts, self.packer, self.names.variables, node.span)
        size = common_size(parts)
        key = index_key(on_row(part, 0) for part in parts) if size is None else 0
        if family.is_implicit and self.names.creator:
            self.names.creator.create_members(family, [key] if size is None else index_keys(parts, size))
        members = family.member(key, node.span) if size is None else family.members(parts, size, node.span)
        if self.check_members:
            self.check_members(members, batch)
        return members

    def _logic(self, node: tree.Logic, batch: Batch) -> Operand:
        operands = node.children
        if node.op not in SETTLES:
            return apply(node.op, self._values(node, batch), node.span)
        value = short_circuit(
            node.op, len(operands), lambda at, rows: self._on_rows(operands[at], batch, rows), batch.size, node.span
        )
        if node.op == "and" and type(value) is Apply:
            self._warn_of(time_slips.empty_conjunction(value, self.names.variables, node.span))
        return value

    def _chain(self, node: tree.Chain, batch: Batch) -> Operand:
        """Evaluate a sum or a product from the left, and warn of an `a-b` that looks like one hyphenated name."""
        total, *operands = values = self._values(node, batch)
        for (left, right), sign, pair in zip(pairwise(node.children), node.signs, pairwise(values)):
            if sign == "-" and _is_a_name(left) and _is_a_name(right) and left.span.end + 1 == right.span.start:
                help = "a name cannot hold a hyphen: use `_`"
                self._warn_on_truths(pair, node, "this subtracts one truth value from another", help)
        for sign, operand in zip(node.signs, operands):
            if self.env.data_log.has_midnights:
                self._warn_of(time_slips.minutes_beside_days(sign, (total, operand), node.span))
            if sign == "+":
                total = self._functions.add(total, operand, node.span)
            elif sign == "-" and len(operands) > 1 and not is_timed(total):  # a long chain stays one flat sum
                total = apply("+", (total, apply("negate", [operand], node.span)), node.span)
            else:
                total = apply(sign, (total, operand), node.span)
        refuse_sum_of_times(total)
        return total

    def _warn_of(self, slip: TwodslError | None) -> None:
        if slip:
            self.warn(slip)

    def _warn_on_truths(self, operands: Sequence[Operand], node: Node, message: str, help: str) -> None:
        """Warn of a likely slip if all the operands are terms with truth values."""
        if all(isinstance(operand, Term) and operand.kind == "truth" for operand in operands):
            self.warn(fail("likely-slip", message, node.span, help))

    def _comparison(self, node: tree.Comparison, batch: Batch) -> Operand:
        """Evaluate comparisons. A chain such as `a < b < c` is an `and` in which each operand is evaluated once."""
        if len(node.relations) == 1:
            return self._relation(node, 0, self._values(node, batch), batch)
        left, left_rows = self.value(node.children[0], batch), vectors.counting(batch.size)
        before: Operand = False  # the operand to the left of `left`

        def link(at: int, rows: Longs | None) -> Operand:
            nonlocal before, left, left_rows
            right = self._on_rows(node.children[at + 1], batch, rows)
            if rows is not None and not rows:
                return False
            if rows is not None and len(rows) < len(left_rows):
                # The comparison before was false on some rows, which must now be dropped from `left`.
                place_of_row = vectors.last_rows(left_rows, batch.size)
                kept = vectors.gather(place_of_row, rows)
                before, left, left_rows = pick(before, kept), pick(left, kept), rows
            test = self._relation(node, at, (left, right), batch.take(rows))
            if at and is_symbolic(left):
                self._warn_of(time_slips.empty_chain(node.relations[at - 1 : at + 1], (before, left, right), node.span))
            before, left = left, right
            return test

        return short_circuit("and", len(node.relations), link, batch.size, node.span)

    def _relation(self, node: tree.Comparison, at: int, operands: Sequence[Operand], batch: Batch) -> Operand:
        """Apply the relation at one place in a chain of comparisons, after checking for likely mistakes."""
        relation, sides = node.relations[at], node.children[at : at + 2]
        if relation == "in" or relation == "not in":
            self._check_listed_constants(operands[0], sides[1], batch)
            if self.env.data_log.has_data and not self.is_rerun:
                self._check_membership(*operands)
            test = self._memberships.test(operands[0], operands[1], node.span)
            return test if relation == "in" else apply("not", [test], node.span)
        if relation in ("==", "!="):
            for side, written, other in zip(sides, operands, operands[::-1]):
                if _is_constant(side):
                    check_written_value(other, written)
            if self.env.data_log.has_data and not self.is_rerun:
                check_equality(*operands)
        elif relation == ">":
            help = "for an implication write `a => b`; otherwise write `a and not b`"
            self._warn_on_truths(operands, node, "`a > b` on truth values means that a is true and b is false", help)
        if self.env.data_log.has_midnights:
            self._warn_of(time_slips.minutes_beside_days(relation, operands, node.span))
        return apply(relation, operands, node.span)

    def _check_listed_constants(self, tested: Operand, collection: Node, batch: Batch) -> None:
        """Check each constant that is written out in `tested in {...}`, as for `tested == constant`."""
        if type(collection) is not tree.Display or collection.brackets == "map":
            return
        for member in collection.children:
            if type(member) is tree.Stretch and is_symbolic(tested):
                if varies(tested) or not all(_is_constant(each.statement.node) for each in member.shared.statements):
                    raise CannotShare
                check_written_value(tested, self._items_of(member, batch).items)
            if _is_constant(member):
                check_written_value(tested, self.value(member, batch))

    def _collected(self, node: tree.Comprehension, batch: Batch) -> Operand:
        """Run a comprehension's loop from every row of the batch, and return each row's collection."""
        element, loop = node.children[0], Loop(self._loops, node.clauses, self._guards.get(node))
        parts, tests, owners = [], [], longs()
        start = batch.having({_OUTER_ROW: Numbers(vectors.counting(batch.size)), PRESENT: True})
        for inner in loop.batches(start, expected=batch.size):
            self.env.limits.check("items in a list", max(len(owners) + inner.size, loop.expected_passes))
            parts.append((inner.attempt(lambda some: self.value(element, some)), inner.size))
            tests.append((inner.get(PRESENT), inner.size))
            owners += inner.integers(_OUTER_ROW)
        items = concatenated(parts)
        if any(is_symbolic(test) for test, _ in tests):
            if node.brackets != "list":
                raise misplaced_selection(node.span)
            _, boundaries = vectors.sorted_by(owners, batch.size)
            return Selection(items, concatenated(tests), boundaries[:-1], boundaries[1:], batch.is_batched)
        if batch.is_batched:
            _, boundaries = vectors.sorted_by(owners, batch.size)
            return from_segments(node.brackets, items, ends=boundaries[1:])
        if node.brackets == "list":
            return PackedList(items, len(owners))
        collection = collection_of_rows(node.brackets, items, len(owners))
        if isinstance(collection, dict):
            self.env.data_log.warn_of_doubtful(collection, self.env.diagnostics)
        return collection


def _steps_down(ends_and_step: Sequence[Operand]) -> bool:
    step = on_row(ends_and_step[-1], 0)
    return is_number(step) and step < 0


def _is_connective(node: Node) -> TypeGuard[tree.Logic | tree.Operation]:
    return type(node) is tree.Logic or (type(node) is tree.Operation and node.op == "not")


def _truth_values_in(test: Node) -> Iterator[Node]:
    """Yield the operands that remain of a test when its connectives are taken apart."""
    if _is_connective(test):
        for child in test.children:
            yield from _truth_values_in(child)
    else:
        yield test


def _may_hold_variables(clause: LoopClause) -> bool:
    """Say whether a clause loops over a collection that is written in place, and so may list variables."""
    return type(clause) is tree.For and isinstance(clause.expression, tree.Display | tree.Comprehension)


def _is_a_name(node: Node) -> bool:
    return type(node) is Name and not node.is_literal


def _is_constant(node: Node) -> bool:
    """Say whether a node is a number or a text that is written out, perhaps with a minus sign."""
    if type(node) is tree.Operation:
        return node.op == "negate" and _is_constant(node.children[0])
    return type(node) is tree.Constant or (type(node) is Name and node.is_literal)
