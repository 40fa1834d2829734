"""Batches as the compiler sees them: a term with a row for each item, and the shape in which the items are laid out.

This module reads Python's lists, arrays and tables as batches, and lines batches up with each other.
"""

from __future__ import annotations

from collections.abc import Sequence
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
        if not self.shape or self.shape == shape:
            return self
        if self.size == prod(shape):
            return self.with_shape(shape)
        return self.taken(stretched(self.shape, shape), shape)


class HasBatch:
    """A public object that stands for a batch or for one expression."""

    __slots__ = ()
    _is_array = False  # whether a family beside it is laid out as it is beside a plain array

    def _as_batch(self, beside: Sequence[Shape] = ()) -> Batch:
        """Return what the object stands for, given the shapes of the operands that it is used with."""
        raise NotImplementedError


def broadcast_shape(batches: Sequence[Batch], scope: Scope | None = None) -> Shape:
    """Return the shape to which some batches broadcast. Refuse one beyond the limits of their model, or of `scope`."""
    shapes = [each.shape for each in batches]
    shape = common_shape(shapes)
    if shape not in shapes and (scope := scope or next((each.scope for each in batches if each.scope), None)):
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
    if not is_batch(value):
        return _of_frame(value) if is_frame(value) else Batch(constant(value), None)
    if getattr(value, "ndim", 1) > 1:
        flat = value.A1 if hasattr(value, "A1") else value.reshape(-1)  # a `numpy.matrix` keeps two axes
        return batch_of(flat).with_shape(tuple(value.shape))
    labels = Labels((), value.index) if is_series(value) else None
    if _holds_composites(value):
        return _of_items(list(value), may_nest=isinstance(value, list))._replace(labels=labels)
    values, size = column(value)
    return Batch(values, None, (size,), labels)


def _holds_composites(items: Any) -> bool:
    """Say whether a list, an array or a pandas column holds expressions, lists or arrays."""
    if not isinstance(items, list):
        is_of_objects = getattr(getattr(items, "dtype", None), "kind", "") == "O"
        if not is_of_objects or hasattr(items, "levels"):
            return False
        items = items.tolist()
    one_of_each_type = dict(zip(map(type, items), items)).values()
    return any(isinstance(item, HasBatch) or is_shaped(item) for item in one_of_each_type)


def _of_items(items: Sequence[object], may_nest: bool) -> Batch:
    """Return the batch of some items, which are expressions or plain values, or else batches of one shape."""
    is_kept_whole = [not may_nest and not isinstance(item, HasBatch) for item in items]
    batches = [Batch(constant(item), None) if whole else batch_of(item) for item, whole in zip(items, is_kept_whole)]
    shapes = list(dict.fromkeys(each.shape for each in batches))
    if len(shapes) > 1:
        raise fail("type", f"the items of this list differ in shape: {shapes[0]} and {shapes[1]}")
    return joined(batches).with_shape((len(items), *shapes[0]))


def _of_frame(frame: Any) -> Batch:
    """Return a pandas table as a batch. It is read by columns, since one array would turn whole numbers into floats."""
    columns = joined([batch_of(frame.iloc[:, at]) for at in range(frame.shape[1])])
    return columns.taken(transposed(frame.shape[::-1], [1, 0]), frame.shape)


def _of_one_model(batches: Sequence[Batch]) -> tuple[Scope | None, list[Operand]]:
    """Return the scope that some batches share, and their terms over the variables of its model."""
    scope = common_scope([(each.term, each.scope) for each in batches])
    if scope is None:
        return None, [each.term for each in batches]
    return scope, [adopted(each.term, each.scope, scope.program) for each in batches]


def joined(batches: Sequence[Batch]) -> Batch:
    """Return the items of one batch after those of another, along one axis."""
    scope, terms = _of_one_model(batches)
    size = sum(each.size for each in batches)
    if not size:
        return Batch(False, scope, (0,))
    if not any(each.shape for each in batches):
        return Batch(column_of([on_row(term, 0) for term in terms]), scope, (size,))
    return Batch(concatenated([(term, each.size) for term, each in zip(terms, batches)]), scope, (size,))


def lined_up(values: Sequence[Any]) -> list[Batch]:
    """Return the operands of one operator as batches, with pandas' rows and columns in the order of the variables."""
    own: dict[int, Batch] = {}
    tables: list[Shape] = []  # the shapes of the pandas columns and tables
    for at, value in enumerate(values):
        if isinstance(value, HasBatch):
            if value._is_array:
                own[at] = value._as_batch()
            continue
        if hasattr(value, "iloc"):
            tables.append(value.shape)
        else:
            own[at] = _plain_batch(value, values)
    plain_shapes = [each.shape for each in own.values()] + tables
    for at, value in enumerate(values):
        if isinstance(value, HasBatch):
            own[at] = value._as_batch(plain_shapes)
    if tables:
        _add_labelled(values, own)
    return [own[at] for at in range(len(values))]


def _plain_batch(value: object, operands: Sequence[object]) -> Batch:
    """Return a plain operand as a batch. Beside a variable that has tuples for values, each row of an array is one."""
    if has_rows(value) and any(_has_tuple_values(each._as_batch()) for each in operands if isinstance(each, HasBatch)):
        rows, size = column(value)
        return Batch(rows, None, (size,))
    return batch_of(value)


def has_rows(value: object) -> bool:
    """Say whether a plain value has several axes, judging a list by its first item."""
    if isinstance(value, list):
        return len(value) > 0 and is_shaped(value[0])
    axes: int = getattr(value, "ndim", 0)
    return axes > 1


def shape_of(value: Any) -> Shape:
    """Return the shape of a plain value, judging a list by its first item."""
    if not is_shaped(value):
        return ()
    if isinstance(value, list | range):
        return (len(value), *chain.from_iterable(map(shape_of, value[:1])))
    return tuple(getattr(value, "shape", None) or [len(value)])


def _has_tuple_values(batch: Batch) -> bool:
    named = (ref for ref in all_refs(batch.term) if ref.kind == "named")
    return any(tuple in map(type, domain.values) for ref in named for domain in distinct_domains(ref.domain))


def _add_labelled(values: Sequence[Any], batches: dict[int, Batch]) -> None:
    """Add the pandas columns and tables among some values to the batches of the others, which are by position."""
    labelled = [each for each in batches.values() if each.labels]
    shape = broadcast_shape(labelled)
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
    shape = broadcast_shape(batches)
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
