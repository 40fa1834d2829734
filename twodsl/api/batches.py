"""Batches as the compiler sees them: a term with a row for each item, and the shape in which the items are laid out.

This module reads Python's lists, arrays and tables as batches, and lines batches up with each other.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain
from math import prod
from typing import Any, NamedTuple

from twodsl.api.containment import check_bare_truth
from twodsl.api.labels import Labels, aligned_with_axis, aligned_with_batch
from twodsl.api.operands import column, constant, is_batch
from twodsl.api.ownership import adopted, common_scope
from twodsl.api.shapes import Shape, common_shape, stretched, transposed
from twodsl.base.buffers import Longs
from twodsl.base.errors import fail
from twodsl.compiler.program.program import Scope
from twodsl.data.columns import Operand, column_of, concatenated, on_row, pick
from twodsl.expressions.terms import all_refs, distinct_domains
from twodsl.readers.python_values import is_frame, is_series


class Batch(NamedTuple):
    """The contents of an expression. A single expression has the shape `()`, and an empty batch the term `False`."""

    term: Operand
    scope: Scope | None  # None if there are no variables
    shape: Shape = ()
    labels: Labels | None = None

    @property
    def size(self) -> int:
        return prod(self.shape)

    def taken(self, positions: Longs, shape: Shape) -> Batch:
        """Return the items at some positions, laid out in a shape."""
        if not positions:
            return Batch(False, self.scope, shape)
        if not shape:
            return Batch(on_row(self.term, positions[0]), self.scope)
        return Batch(pick(self.term, positions), self.scope, shape, self.labels and self.labels.taken(positions, shape))

    def with_shape(self, shape: Shape) -> Batch:
        """Return the same items in the same order, laid out in another shape."""
        if shape == self.shape:
            return self
        if not shape:
            return Batch(on_row(self.term, 0), self.scope)
        return Batch(self.term, self.scope, shape, self.labels and Labels(self.labels.indices, None))

    def broadcast_to(self, shape: Shape) -> Batch:
        """Return the batch with its items repeated to fill a shape. A single expression fills any as it is."""
        if not self.shape:
            return self
        if self.size == prod(shape):
            return self.with_shape(shape)
        return self.taken(stretched(self.shape, shape), shape)


class HasBatch:
    """A public object that stands for a batch or for one expression."""

    __slots__ = ()

    def _as_batch(self, beside: Sequence[Shape] = ()) -> Batch:
        """Return what the object stands for, given the shapes of the operands that it is used with."""
        raise NotImplementedError


def broadcast_shape(shapes: Iterable[Shape], scopes: Iterable[Scope | None]) -> Shape:
    """Return the shape to which some shapes broadcast, and refuse one beyond the limits of the models that use it."""
    shape = common_shape(shapes)
    for scope in scopes:
        if scope is not None:
            scope.program.env.limits.check("items in a list", prod(shape))
    return shape


def is_shaped(value: object) -> bool:
    """Say whether a plain value has axes: a list, a range, an array, or a pandas column or table."""
    return is_batch(value) or is_frame(value)


def batch_of(value: Any) -> Batch:
    """Return any Python value as a batch. A list of lists has two axes, and a tuple is one value."""
    if isinstance(value, HasBatch):
        return value._as_batch()
    if type(value) is bool:
        check_bare_truth(value)
    if not is_shaped(value):
        return Batch(constant(value), None)
    if is_frame(value):
        # Column by column, since one array would turn whole numbers beside decimals into floats.
        columns = [batch_of(value.iloc[:, at]) for at in range(value.shape[1])]
        return _side_by_side(columns, value.shape)
    if getattr(value, "ndim", 1) > 1:
        flat = value.A1 if hasattr(value, "A1") else value.reshape(-1)  # a `numpy.matrix` keeps two axes
        return batch_of(flat).with_shape(tuple(value.shape))
    labels = Labels((), value.index) if is_series(value) else None
    is_of_objects = isinstance(value, list) or (getattr(value, "dtype", None) == "O" and not hasattr(value, "levels"))
    if is_of_objects and any(map(_is_composite, dict(zip(map(type, value), value)).values())):
        return _of_items(list(value), may_nest=isinstance(value, list))._replace(labels=labels)
    values, size = column(value)
    return Batch(values, None, (size,), labels)


def _is_composite(item: object) -> bool:
    return isinstance(item, HasBatch) or is_shaped(item)


def _of_items(items: Sequence[object], may_nest: bool) -> Batch:
    """Return the batch of some items, which are expressions or plain values, or else batches of one shape."""
    is_kept_whole = [not may_nest and not isinstance(item, HasBatch) for item in items]
    batches = [Batch(constant(item), None) if whole else batch_of(item) for item, whole in zip(items, is_kept_whole)]
    shapes = list(dict.fromkeys(each.shape for each in batches))
    if len(shapes) > 1:
        raise fail("type", f"the items of this list differ in shape: {shapes[0]} and {shapes[1]}")
    return joined(batches).with_shape((len(items), *shapes[0]))


def _side_by_side(columns: Sequence[Batch], shape: Shape) -> Batch:
    """Return the batch with two axes that has these columns."""
    return joined(columns).taken(transposed(shape[::-1], [1, 0]), shape)


def of_one_model(batches: Sequence[Batch]) -> tuple[Scope | None, list[Operand]]:
    """Return the scope that some batches share, and their terms over the variables of its model."""
    scope = common_scope([(each.term, each.scope) for each in batches])
    if scope is None:
        return None, [each.term for each in batches]
    return scope, [adopted(each.term, each.scope, scope.program) for each in batches]


def joined(batches: Sequence[Batch]) -> Batch:
    """Return the items of one batch after those of another, along one axis."""
    scope, terms = of_one_model(batches)
    size = sum(each.size for each in batches)
    if not size:
        return Batch(False, scope, (0,))
    if not any(each.shape for each in batches):
        return Batch(column_of([on_row(term, 0) for term in terms]), scope, (size,))
    return Batch(concatenated([(term, each.size) for term, each in zip(terms, batches)]), scope, (size,))


def lined_up(values: Sequence[Any]) -> list[Batch]:
    """Return the operands of one operator as batches, with pandas' rows and columns in the order of the variables."""
    plain_shapes = [shape_of(value) for value in values if is_shaped(value)]
    own = {at: value._as_batch(plain_shapes) for at, value in enumerate(values) if isinstance(value, HasBatch)}
    takes_tuples = any(len(shape) > 1 for shape in plain_shapes) and any(map(_has_tuple_values, own.values()))
    for at, value in enumerate(values):
        if takes_tuples and at not in own and is_batch(value) and len(shape_of(value)) > 1:
            rows, size = column(value)
            own[at] = Batch(rows, None, (size,))
        elif at not in own and not is_series(value) and not is_frame(value):
            own[at] = batch_of(value)
    if len(own) < len(values):
        _add_labelled(values, own)
    return [own[at] for at in range(len(values))]


def shape_of(value: Any) -> Shape:
    """Return the shape of a plain value, judging a list by its first item."""
    if not is_shaped(value):
        return ()
    if isinstance(value, list | range):
        return (len(value), *chain.from_iterable(map(shape_of, value[:1])))
    return tuple(getattr(value, "shape", None) or [len(value)])


def _has_tuple_values(batch: Batch) -> bool:
    """Say whether a variable has tuples for values, so that a row of an array beside it is one value."""
    named = (ref for ref in all_refs(batch.term) if ref.kind == "named")
    return any(tuple in map(type, domain.values) for ref in named for domain in distinct_domains(ref.domain))


def _add_labelled(values: Sequence[Any], batches: dict[int, Batch]) -> None:
    """Add the pandas columns and tables among some values to the batches of the others, which are by position."""
    labelled = [each for each in batches.values() if each.labels]
    shape = broadcast_shape([each.shape for each in labelled], [each.scope for each in labelled])
    labels = Labels.joined([each.labels for each in (each.broadcast_to(shape) for each in labelled) if each.labels])
    for at, value in enumerate(values):
        if at in batches:
            continue
        if labels is None:
            batches[at] = batch_of(value)
            labels, shape = batches[at].labels, batches[at].shape  # later columns are lined up with this one
        else:
            batches[at] = aligned_by_label(value, labels, shape)


def aligned_by_label(table: Any, labels: Labels, shape: Shape) -> Batch:
    """Return a pandas column or table as a batch, in the order of a batch that has these labels and this shape."""
    if is_frame(table):
        table = aligned_with_axis(table, 1, labels, shape, len(shape) - 1)
        return batch_of(aligned_with_axis(table, 0, labels, shape, len(shape) - 2) if len(shape) > 1 else table)
    if len(shape) == 1:
        return batch_of(aligned_with_batch(table, labels, shape[0]))._replace(labels=None)
    if table.index.nlevels > 1 and table.index.nlevels >= len(shape):  # a label for each item
        return batch_of(aligned_with_batch(table, labels, prod(shape)))._replace(shape=shape, labels=None)
    return batch_of(aligned_with_axis(table, 0, labels, shape, len(shape) - 1))._replace(labels=None)


def broadcast(values: Sequence[object]) -> list[Batch]:
    """Return the operands of one operator as single expressions and batches of one shape."""
    batches = lined_up(values)
    shape = broadcast_shape([each.shape for each in batches], [each.scope for each in batches if each.shape])
    return [each.broadcast_to(shape) for each in batches]


def with_weights(claim: object, weight: object) -> list[Batch]:
    """Return preferences and their weights in one shape, which must be the shape of one of the two."""
    claims, weights = lined_up([claim, weight])
    if len(claims.shape) <= 1 and len(weights.shape) == 1 and weights.size not in (1, claims.size):
        raise fail("type", f"there are {weights.size:,} weights for a batch of {claims.size:,}")
    shape = common_shape([claims.shape, weights.shape])
    if prod(shape) != claims.size and (prod(shape) != weights.size or not claims.shape):
        raise fail("type", f"weights of shape {weights.shape} do not suit preferences of shape {claims.shape}")
    return [claims.broadcast_to(shape), weights.broadcast_to(shape)]


def matrix_factors(left: Any, right: Any) -> tuple[Batch, Batch]:
    """Return the two sides of `left @ right`, with a pandas side lined up along the axis that is summed."""
    first = left._as_batch([shape_of(right)[:1]]) if isinstance(left, HasBatch) else None
    second = right._as_batch([shape_of(left)[-1:]]) if isinstance(right, HasBatch) else None
    if first and first.labels and (is_series(right) or is_frame(right)):
        right = aligned_with_axis(right, 0, first.labels, first.shape, len(first.shape) - 1)
    if second and second.labels and (is_series(left) or is_frame(left)):
        left = aligned_with_axis(left, left.ndim - 1, second.labels, second.shape, max(len(second.shape) - 2, 0))
    first, second = first or batch_of(left), second or batch_of(right)
    if not first.shape or not second.shape:
        raise fail("type", "`@` takes a batch or an array on each side", help="to scale a batch, use `*`")
    if first.shape[-1] != second.shape[-2:][0]:
        help = "the last axis on the left must be as long as the columns on the right"
        raise fail("type", f"`@` cannot multiply the shapes {first.shape} and {second.shape}", help=help)
    return first, second
