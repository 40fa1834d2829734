"""Evaluates a syntax tree on a whole batch of passes at once, to values, columns of values, or terms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain, islice, pairwise
from typing import Any, Protocol

from twodsl.base.errors import Span, TwodslError, did_you_mean, fail
from twodsl.base.settings import Settings
from twodsl.base.values import OrderedSet
from twodsl.compiler.batches import HIDDEN, Batch, top_level
from twodsl.compiler.functions import (
    AGGREGATES,
    Functions,
    attribute,
    distinct,
    inclusive_range,
    items_at,
    per_row,
)
from twodsl.compiler.loops import Loop
from twodsl.compiler.program import Program
from twodsl.expressions.families import Family, index_key
from twodsl.expressions.meaning import GOES_ON_WHEN, scattered, undecided_rows
from twodsl.expressions.operators import apply, check_written_value, membership
from twodsl.expressions.terms import Column, Ref, Term, each_row, varies
from twodsl.expressions.variables import Variables
from twodsl.syntax.tree import Node

_NEVER_GUARDED = frozenset({"unknown-name", "unknown-function", "unknown-column", "limit", "out-of-time"})
_UNROLLED_UP_TO = 16
_OWNER = f"{HIDDEN}owner"


class Creator(Protocol):
    """Makes Boolean variables as they are used, in a model that declares none."""

    def scalars(self, names: Sequence[str]) -> range: ...
    def family(self, name: str, span: Span) -> Family: ...
    def members(self, family: Family, keys: Sequence[Any]) -> None: ...


class Evaluator:
    def __init__(
        self,
        variables: Variables,
        constants: dict[str, Any],
        settings: Settings,
        creator: Creator | None = None,
    ) -> None:
        self.variables, self.constants, self.settings = variables, constants, settings
        self.warn: Callable[[TwodslError], None] = settings.warn
        self._creator = creator
        self._functions = Functions(settings)
        self._invariants: dict[Node, Any] = {}
        self._sets: dict[Node, tuple[Any, Any]] = {}

    def value(self, node: Node, batch: Batch, *, may_create: bool = True) -> Any:
        """Without `may_create`, an unknown name is an error even where variables need no declaration."""
        if self._creator and not may_create:
            creator, self._creator = self._creator, None
            try:
                return self.value(node, batch)
            finally:
                self._creator = creator
        if node.children and batch.names and batch.names.isdisjoint(node.names):
            if node not in self._invariants:
                self._invariants[node] = self.value(node, top_level())
            return self._invariants[node]
        try:
            return _BY_KIND[node.kind](self, node, batch)
        except TwodslError as error:
            raise error._at(node.span) from None

    def entries(self, names: Sequence[str]) -> Sequence[Any]:
        """The address or family of each of some distinct names, or None; created first where that is allowed."""
        created = self._creator.scalars(names) if self._creator else ()
        return created if len(created) == len(names) else list(map(self.variables.names.get, names))

    def _values(self, node: Node, batch: Batch) -> list[Any]:
        return [self.value(child, batch) for child in node.children]

    def _constant(self, node: Node, batch: Batch) -> Any:
        return node.value

    def _name(self, node: Node, batch: Batch) -> Any:
        name = node.value
        if name in batch.names:
            return batch.get(name)
        if name in self.constants:
            return self.constants[name]
        if name not in self.variables.names:
            if not self._creator:
                raise self._unknown(name, batch)
            self._creator.scalars([name])
        if type(self.variables.names[name]) is Family:
            help = f"pick a member with {name}[i], or take several with `{name}[i] for i in ...`"
            raise fail("type", f"`{name}` is a family of variables, so it needs an index", help=help)
        return self.variables.scalar(name, node.span)

    def _unknown(self, name: str, batch: Batch) -> TwodslError:
        help = did_you_mean(name, chain(batch.loop_names, self.constants, self.variables.names))
        segments = self.variables.segments[:1000]
        if any(segment.domain.position(name) is not None for segment in segments) or any(
            family.has_part(name) for family in {segment.family for segment in segments} if family
        ):
            help = f'a text needs quotes: "{name}"'
        error = fail("unknown-name", f"`{name}` is not defined", help=help or UNDEFINED_HELP)
        error._name = name
        return error

    def _index(self, node: Node, batch: Batch) -> Any:
        target, *indices = node.children
        parts = [self.value(index, batch, may_create=False) for index in indices]
        family = None
        if target.kind == "name" and target.value not in batch.names and target.value not in self.constants:
            family = self.variables.names.get(target.value)
            if family is None and self._creator:
                family = self._creator.family(target.value, target.span)
        if type(family) is not Family:
            if target.kind == "index" and type(self.variables.names.get(target.children[0].value)) is Family:
                raise fail("type", "a family takes all its indices in one pair of brackets", help="write x[i, j]")
            return items_at(self.value(target, batch, may_create=False), parts)
        is_wide = any(map(varies, parts))
        if family.is_implicit and self._creator:
            self._creator.members(family, family.keys_for(parts) if is_wide else [index_key(parts)])
        return family.members(parts, node.span) if is_wide else family.member(index_key(parts), node.span)

    def _attribute(self, node: Node, batch: Batch) -> Any:
        return attribute(self.value(node.children[0], batch, may_create=False), node.value)

    def _logic(self, node: Node, batch: Batch) -> Any:
        values: list[Any] = []
        for child in node.children:
            try:
                values.append(self.value(child, batch))
            except TwodslError as error:
                # As in Python, `i < n implies x[i + 1]` does not look past the end.
                guarded = node.kind in GOES_ON_WHEN and error.code not in _NEVER_GUARDED
                rows = undecided_rows(node.kind, values, batch.size) if guarded else range(batch.size)
                if len(rows) == batch.size:
                    raise
                values.append(scattered(self.value(child, batch.take(rows)), rows, batch.size) if rows else False)
        return apply(node.kind, values, node.span)

    def _operator(self, node: Node, batch: Batch) -> Any:
        return apply(node.kind, self._values(node, batch), node.span)

    def _positive(self, node: Node, batch: Batch) -> Any:
        return apply("+", (0, *self._values(node, batch)), node.span)

    def _chain(self, node: Node, batch: Batch) -> Any:
        total, *operands = values = self._values(node, batch)
        for (left, right), sign, pair in zip(pairwise(node.children), node.value, pairwise(values)):
            if sign == "-" and left.kind == right.kind == "name" and left.span.end + 1 == right.span.start:
                self._warn_on_truths(
                    pair,
                    node,
                    "this subtracts one truth value from another",
                    "a name cannot hold a hyphen: use `_`",
                )
        for sign, operand in zip(node.value, operands):
            if sign == "+":
                total = self._functions.add(total, operand, node.span)
            elif sign == "-" and len(operands) > 1:  # a long chain stays one flat sum
                total = apply("+", (total, apply("negate", [operand], node.span)), node.span)
            else:
                total = apply(sign, (total, operand), node.span)
        return total

    def _warn_on_truths(self, operands: Sequence[Any], node: Node, message: str, help: str) -> None:
        if all(isinstance(operand, Term) and operand.kind == "truth" for operand in operands):
            self.warn(fail("likely-slip", message, node.span, help))

    def _compare(self, node: Node, batch: Batch) -> Any:
        values = self._values(node, batch)
        tests = []
        for op, sides, operands in zip(node.value, pairwise(node.children), pairwise(values)):
            if op in ("==", "!="):
                for side, written, other in zip(sides, operands, operands[::-1]):
                    if _is_written_out(side):
                        check_written_value(other, written)
            elif op == ">":
                help = "for an implication write `a => b`; otherwise write `a and not b`"
                self._warn_on_truths(
                    operands, node, "`a > b` on truth values means that a is true and b is false", help
                )
            if op in ("in", "not in"):
                test = self._membership(sides[1], operands[0], operands[1], batch, node.span)
                tests.append(test if op == "in" else apply("not", [test], node.span))
            else:
                tests.append(apply(op, operands, node.span))
        return apply("and", tests, node.span) if tests[1:] else tests[0]

    def _membership(self, right: Node, item: Any, collection: Any, batch: Batch, span: Span) -> Any:
        for member in right.children if right.kind in ("set", "list", "tuple") else ():
            if _is_written_out(member):
                check_written_value(item, self.value(member, batch))
        if isinstance(collection, list) and type(collection) is not Column and len(collection) > 64:
            if self._sets.get(right, (None,))[0] is not collection:
                try:
                    self._sets[right] = collection, frozenset(collection)
                except TypeError:
                    self._sets[right] = collection, collection
            if not isinstance(item, Term):
                collection = self._sets[right][1]
        return membership(item, collection, span)

    def _range(self, node: Node, batch: Batch) -> Any:
        return per_row(inclusive_range, [self.value(end, batch, may_create=False) for end in node.children])

    def _collection(self, node: Node, batch: Batch) -> Any:
        build = _BUILDERS[node.kind]
        return per_row(lambda *items: build(items), self._values(node, batch))

    def _comprehension(self, node: Node, batch: Batch) -> Any:
        element, *clauses = node.children
        lists: list[list[Any]] = [[] for _ in range(batch.size)]
        start = Batch(batch.size, {_OWNER: Column(range(batch.size))}, batch)
        total = 0
        loop = Loop(self, clauses)
        for inner in loop.batches(start, expected=batch.size):
            total += inner.size
            self.settings.check("items in a list", max(total, loop.expected_passes))
            values = islice(each_row(inner.attempt(lambda some: self.value(element, some))), inner.size)
            if batch.size == 1:
                lists[0] += values
            else:
                for owner, value in zip(inner.get(_OWNER), values):
                    lists[owner].append(value)
        built = Column(map(_BUILDERS[node.value], lists))
        return built if batch.names else built[0]

    def _call(self, node: Node, batch: Batch) -> Any:
        self._functions.check_call(node.value, len(node.children))
        args = self._unrolled(node, batch) or self._values(node, batch)
        return self._functions.call(node.value, args, node.span)

    def _unrolled(self, call: Node, batch: Batch) -> list[Any] | None:
        """The items of a short generator that is the same on every pass, so that each can stay wide."""
        generator = call.children[0] if len(call.children) == 1 and call.value in AGGREGATES else call
        if batch.size <= _UNROLLED_UP_TO or generator.value != "list" or generator.kind != "comprehension":
            return None
        element, loop, *others = generator.children
        target, source = loop.children
        if others or target.kind != "name" or not batch.names.isdisjoint(source.names):
            return None
        items = self.value(source, batch, may_create=False) if source.kind in ("name", "range") else None
        if not isinstance(items, list | range) or items[_UNROLLED_UP_TO:] or element.kind not in _ONE_VALUE:
            return None
        args = [self.value(element, Batch(batch.size, {target.value: item}, batch)) for item in items]
        return args if all(type(arg) in (Term, Ref) for arg in args) else None


def reading_evaluator(program: Program) -> Evaluator:
    """An evaluator that leaves the program as it is."""
    evaluator = Evaluator(program.variables, program.constants, program.settings)
    evaluator.warn = lambda warning: None
    return evaluator


UNDEFINED_HELP = "define it above this line with `var`, `let` or `param`; a text needs quotes"
_ONE_VALUE = frozenset({"index", "not", "compare", "and", "or", "product"})


def _is_written_out(node: Node) -> bool:
    return node.kind in ("constant", "literal") or (node.kind == "negate" and _is_written_out(node.children[0]))


def _as_map(entries: Sequence[Any]) -> Any:
    return distinct(dict, entries)


_BUILDERS: dict[str, Callable[[Sequence[Any]], Any]] = {
    "tuple": tuple,
    "list": list,
    "set": lambda items: distinct(OrderedSet, items),
    "map": _as_map,
}
_BY_KIND: dict[str, Callable[[Evaluator, Node, Batch], Any]] = {
    "constant": Evaluator._constant,
    "name": Evaluator._name,
    "literal": Evaluator._name,
    "index": Evaluator._index,
    "attribute": Evaluator._attribute,
    "positive": Evaluator._positive,
    "compare": Evaluator._compare,
    "range": Evaluator._range,
    "comprehension": Evaluator._comprehension,
    "call": Evaluator._call,
    **dict.fromkeys(("and", "or", "xor", "implies", "iff", "nand", "nor"), Evaluator._logic),
    **dict.fromkeys(("not", "negate", "**"), Evaluator._operator),
    **dict.fromkeys(("sum", "product"), Evaluator._chain),
    **dict.fromkeys(_BUILDERS, Evaluator._collection),
}
