"""Finds the *keys* of an inner loop: the values that it uses of the outer loops.

The keys of `max(j.id for j in t if j.g == i.g and j.w < i.w // 10)` are `i.g` and `i.w // 10`. They are the largest
parts that use no name of the inner loop. Rows that agree in all the keys give the loop the same value.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from fractions import Fraction
from itertools import repeat
from typing import NamedTuple, TypeGuard

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.compiler.grounding.batches import Batch, Evaluate
from twodsl.compiler.grounding.names import Names
from twodsl.compiler.program.definitions import Definition
from twodsl.data import vectors
from twodsl.data.columns import (
    Lists,
    Numbers,
    Objects,
    Operand,
    Rows,
    Texts,
    Times,
    Truths,
    Tuples,
    each_row,
    is_symbolic,
    varies,
)
from twodsl.data.times import Timed
from twodsl.data.values import Row, Value
from twodsl.syntax import tree
from twodsl.syntax.tree import Node, function_key

_SCALARS = frozenset([int, bool, Fraction, str])


class Key(NamedTuple):
    """A part of an expression, with numbers for each row that are the same only where its values are.

    `values` is None if the numbers mean nothing outside their batch.
    """

    node: Node
    codes: list[Longs]
    values: Operand | None


class _Itself:
    """Stands for one object, and keeps it alive so that no other can get its `id`."""

    __slots__ = ("_value",)

    def __init__(self, value: object) -> None:
        self._value = value

    def __hash__(self) -> int:
        return id(self._value)

    def __eq__(self, other: object) -> bool:
        return type(other) is _Itself and other._value is self._value


def _identity(value: Value) -> Hashable:
    """Return something that two values share only if no expression can tell them apart. So 1 and true differ."""
    if type(value) is int or type(value) is str:
        return value
    if type(value) is bool or type(value) is Fraction:
        return type(value).__name__, value
    if type(value) is Timed:
        return Timed, value.number, value.unit
    if type(value) is Row:
        return _Itself(value.info), value.number
    if type(value) is tuple and _SCALARS.issuperset(map(type, value)):
        return tuple, *map(_identity, value)
    return _Itself(value)


def _is_shared_list(operand: Operand) -> TypeGuard[Lists]:
    """Say whether an operand is lists that an inner loop has made, each for many rows. Their spans identify them."""
    return type(operand) is Lists and operand.sharing is not None


def identities(operand: Operand, size: int) -> Sequence[Hashable]:
    """Return what identifies the value on each row, in any batch."""
    if type(operand) is Numbers and operand.scale == 1:
        return operand.data
    if type(operand) is Rows:
        return list(zip(repeat(_Itself(operand.info)), operand.numbers))
    if _is_shared_list(operand):
        return list(zip(repeat(_Itself(operand.sharing)), operand.starts, operand.stops))
    if type(operand) is Tuples and operand.parts:
        return list(zip(repeat(tuple), *(identities(part, size) for part in operand.parts)))
    return [_identity(value) for value, _ in zip(each_row(operand), range(size))]


def _codes(operand: Operand) -> list[Longs] | None:
    """Return the numbers that tell an operand's rows apart, or None if that would take long."""
    if not varies(operand):
        return []
    if type(operand) is Numbers or type(operand) is Truths:
        return [operand.data]
    if type(operand) is Times:
        return [operand.numbers.data]
    if type(operand) is Texts:
        return [operand.codes]
    if type(operand) is Rows:
        return [operand.numbers]
    if _is_shared_list(operand):
        return [operand.starts, operand.stops]
    if type(operand) is Objects:
        numbers: dict[Hashable, int] = {}
        return [longs([numbers.setdefault(each, len(numbers)) for each in identities(operand, operand.size)])]
    if type(operand) is not Tuples:
        return None
    codes: list[Longs] = []
    for part in operand.parts:
        if (own := _codes(part)) is None:
            return None
        codes += own
    return codes


class KeyFinder:
    """Finds and evaluates the keys of the expressions of one statement."""

    def __init__(self, evaluate: Evaluate, names: Names) -> None:
        self._evaluate, self._names = evaluate, names
        self._loops: dict[Node, bool] = {}

    def _callee(self, node: Node, batch: Batch) -> Definition | None:
        """Return the model's own function that a node calls, if it is such a call."""
        if type(node) is not tree.Call:
            return None
        key = function_key(node.function)
        definition = batch.functions[key][0] if key in batch.functions else self._names.definitions.own.get(key)
        return definition if definition and len(definition.node.parameters or ()) == len(node.children) else None

    def may_be_slow(self, node: Node, batch: Batch) -> bool:
        """Say whether a node has a loop, or works on a list that a loop has made for many rows."""
        if self._has_loop(node, batch):
            return True
        return type(node) is not tree.Name and any(
            _is_shared_list(batch.get(name)) for name in node.names & batch.names
        )

    def _has_loop(self, node: Node, batch: Batch) -> bool:
        """Say whether there is a comprehension in a node, or in a function that it calls."""
        if not node.children and type(node) is not tree.Call:
            return False
        if node not in self._loops:
            self._loops[node] = False  # a function of a block may call an outer one of its own name
            definition = self._callee(node, batch)
            parts = [*node.children, definition.node.expression] if definition else node.children
            self._loops[node] = type(node) is tree.Comprehension or any(self._has_loop(each, batch) for each in parts)
        return self._loops[node]

    def keys(self, node: Node, batch: Batch, inner: frozenset[str] = frozenset()) -> Iterator[Key]:
        """Yield the keys of a node. The names in `inner` are bound by loops within the expression."""
        if batch.names.isdisjoint(node.names - inner):
            return
        value = self._outer_value(node, batch, inner)
        if value is not None and (codes := _codes(value)) is not None:
            yield Key(node, codes, value)
        elif type(node) is tree.Name:  # a list or a term is known by the pass that named it
            _, rows = batch.binder_of(node.names)
            yield Key(node, [vectors.counting(batch.size) if rows is None else rows], None)
        elif type(node) is tree.Comprehension:
            for clause in node.clauses:
                parameters = clause.parameters if type(clause) is tree.Let else None
                yield from self.keys(clause.expression, batch, inner.union(parameters or ()))
                inner |= clause.binds
            yield from self.keys(node.children[0], batch, inner)
        elif (definition := self._callee(node, batch)) and function_key(definition.node.name) not in inner:
            yield from self._keys_of_call(definition, node.children, batch, inner)
        else:
            for child in node.children:
                yield from self.keys(child, batch, inner)

    def _keys_of_call(
        self, definition: Definition, arguments: Sequence[Node], batch: Batch, inner: frozenset[str]
    ) -> Iterator[Key]:
        """Yield what a function uses of its arguments, so that `same(i, j)` may have the key `i.g` and not `i`."""
        values: list[Operand] = []
        keyed_here: set[str] = set()
        for parameter, argument in zip(definition.node.parameters or (), arguments):
            is_outer = not batch.names.isdisjoint(argument.names)
            value = self._outer_value(argument, batch, inner) if is_outer else None
            if value is None or _codes(value) is None:
                yield from self.keys(argument, batch, inner)
                keyed_here.add(parameter)
            values.append(False if value is None else value)
        yield from self.keys(definition.node.expression, batch.calling(definition, values), frozenset(keyed_here))

    def _outer_value(self, node: Node, batch: Batch, inner: frozenset[str]) -> Operand | None:
        """Return the value of a part that is quick to evaluate and uses only data of the outer loops, or else None.

        A part that fails has no value either. It may be guarded, and if it is not, the loop itself meets the error.
        """
        if not inner.isdisjoint(node.names) or self.may_be_slow(node, batch):
            return None
        for name in node.names:
            is_variable = is_symbolic(batch.get(name)) if name in batch.names else name in self._names.variables.names
            if is_variable:
                return None
        if any(type(part) is tree.Stretch for part in node.walk()):
            return None
        try:
            value = self._evaluate(node, batch, may_create=False)
        except OutOfTime:
            raise
        except TwodslError:
            return None
        return None if is_symbolic(value) else value
