"""The ways to see a family as a batch, and the batches that its indices select.

A family that was declared as a product has an axis for each factor. One whose indices were listed has one axis, in the
order of its keys, even if they happen to be a product: its shape must not depend on the luck of the data. It has more
only where an index or another operand asks for them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import product
from math import prod
from operator import eq
from typing import Any

from twodsl.api.batches import Batch, batch_of, broadcast_shape, has_rows, is_shaped, shape_of
from twodsl.api.calls import located, warn
from twodsl.api.indexing import axes_used, indexed, is_mask, is_structural, read_parts, variable_as_index
from twodsl.api.labels import Labels
from twodsl.api.operands import column
from twodsl.api.shapes import Shape, stretched
from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError, fail
from twodsl.compiler.program.program import Scope
from twodsl.data import vectors
from twodsl.data.columns import Operand, column_of, on_row, pick
from twodsl.data.values import Key, index_parts
from twodsl.data.wording import written
from twodsl.expressions.families import Family, index_key, index_keys
from twodsl.expressions.terms import Refs, all_refs

_ALL = slice(None)


class FamilyViews:
    """Batches of the members that a family has now."""

    def __init__(self, family: Family, scope: Scope) -> None:
        self._family, self._scope, self.size = family, scope, len(family)
        self._groups: dict[tuple[int, ...], dict[tuple[Key, ...], Longs]] = {}  # see `_matching`

    def _members(self, parts: Sequence[Operand], shape: Shape, rows: object = None) -> Batch:
        """Return the members that have these indices. `rows` is the pandas labels that the indices came with."""
        if not prod(shape):
            return Batch(False, self._scope, shape)
        members = self._family.members(parts, prod(shape))
        if self._scope is self._scope.program.scope:  # the innermost scope, so no member can be of another
            return Batch(members, self._scope, shape, Labels([parts], rows))
        newest = max(vectors.extent(refs.addresses)[1] for refs in all_refs(members) if isinstance(refs, Refs))
        return Batch(members, self._scope.program.scope_of(newest), shape, Labels([parts], rows))

    @cached_property
    def _declared_axes(self) -> Sequence[Sequence[Key]] | None:
        """The factors of the product that the family was declared as, or None if it was not."""
        axes = self._family.grid.axes if self._family.grid else self._family.factors
        return axes if axes and prod(map(len, axes)) == self.size else None

    @cached_property
    def _axes(self) -> Sequence[Sequence[Key]] | None:
        """The factors whose product is the family's keys in their order, or None if there are none."""
        if self._declared_axes is not None:
            return self._declared_axes
        if self._family.arity <= 1:
            return [list(self._family.keys())]
        axes = self._family.axes()
        is_product = prod(map(len, axes)) == self.size and all(map(eq, self._family.keys(), product(*axes)))
        return axes if is_product else None

    @cached_property
    def _product(self) -> Batch:
        assert self._axes is not None
        shape = tuple(map(len, self._axes))
        parts = []
        for at, axis in enumerate(self._axes):
            own_shape = (len(axis),) + (1,) * (len(shape) - at - 1)
            parts.append(pick(_column_of_keys(axis), stretched(own_shape, shape)))
        return self._members(parts, shape)

    @cached_property
    def _flat(self) -> Batch:
        if self._declared_axes is not None:
            return self._product.with_shape((self.size,))
        parts = [column_of(list(part)) for part in zip(*map(index_parts, self._family.keys()))]
        return self._members(parts, (self.size,))

    def with_axes(self) -> Batch:
        """Return all the members with an axis for each part of the index, or refuse if they are not a product."""
        if self._axes is None:
            raise self._no_product()
        return self._product

    def _no_product(self) -> TwodslError:
        name = self._family.name
        help = f"`{name}[:]` is all its variables, and an index of values and `:` picks those that match"
        return fail("type", f"`{name}` has no axes, since its indices are not every combination in order", help=help)

    def whole(self, beside: Sequence[Shape] = ()) -> Batch:
        """Return all the members, given the shapes of the operands that they are used with."""
        if self._declared_axes is None:
            has_axes = any(len(shape) > 1 for shape in beside) and self._axes is not None
        else:
            has_axes = (self.size,) not in beside or len(self._declared_axes[-1]) == self.size
        return self._product if has_axes else self._flat

    def selected(self, index: Sequence[Any]) -> Batch:
        """Return the members that an index selects. It has a slice, a list or an array in some part."""
        if any(map(has_rows, index)) and self._lists_indices_in_rows(index):
            rows = [Batch(column(part)[0], None, (len(part),)) if is_shaped(part) else batch_of(part) for part in index]
            return self._looked_up(rows, None)
        parts = read_parts(index)
        by_value = [part for part in parts if isinstance(part, Batch) and not is_mask(part)]
        if any(part.scope for part in by_value):
            raise variable_as_index()
        if len(by_value) == len(parts):
            of_series = Labels.joined([part.labels for part in by_value if part.labels])
            return self._looked_up(by_value, of_series and of_series.rows)
        if self._is_for_flat(parts):
            return indexed(self._flat, index)
        if self._axes is None or not any(type(axis[0]) is tuple for axis in self._axes if axis):
            index = [each for part in index for each in (part if type(part) is tuple else [part])]
        return self._matching(index) if self._axes is None else self._sliced(index)

    def _lists_indices_in_rows(self, index: Sequence[object]) -> bool:
        """Say whether the rows of the arrays in an index can be read as whole indices, or as parts of them."""
        shapes = [shape_of(part) for part in index if is_shaped(part)]
        if len({shape[0] for shape in shapes}) > 1:
            return False
        if any(is_structural(part) or hasattr(part, "columns") for part in index):
            return False
        parts = [batch_of(part) for part in index]
        if any(is_mask(part) or part.scope is not None or not part.size for part in parts):
            return False
        widths = [prod(part.shape[1:]) * len(index_parts(index_key([on_row(part.term, 0)]))) for part in parts]
        if sum(widths) != self._family.arity:
            return False
        if any(shape[0] > 1 and shape[1:] == (1,) for shape in shapes):
            message = "each row of this array is taken as an index, so the batch has one axis"
            help = "for a column write `x[i][:, None]`, and for every combination `x[i[:, None], j[None, :]]`"
            warn(located(fail("likely-slip", message, help=help)))
        return True

    def _looked_up(self, parts: Sequence[Batch], rows: object) -> Batch:
        """Return the members at some indices, whose parts are broadcast against each other."""
        shape = broadcast_shape(parts, self._scope)
        has_own_rows = all(part.shape in ((), shape) for part in parts)
        return self._members([part.broadcast_to(shape).term for part in parts], shape, rows if has_own_rows else None)

    def _is_for_flat(self, parts: Sequence[object]) -> bool:
        """Say whether an index is one slice or mask for all the members, in the order of their keys."""
        used = [part for part in parts if axes_used(part)]
        if len(used) != 1 or any(part is ... for part in parts):
            return not used and self._axes is None
        if isinstance(used[0], Batch):
            return is_mask(used[0]) and used[0].shape == (self.size,)
        return self._declared_axes is None

    def _sliced(self, index: Sequence[object]) -> Batch:
        """Return what an index selects from the product. Slices go by position, and any other part by value."""
        fixed = set()  # the axes for which the index gives one value

        def find(axis: int, values: Batch) -> Longs:
            if not values.shape:
                fixed.add(axis)
            keys = index_keys([values.term], values.size)
            positions = longs([self._positions[axis].get(key, -1) for key in keys])
            if missing := vectors.where(positions, -1):
                raise self._not_on_axis(keys[missing[0]], axis)
            return positions

        batch = indexed(self._product, index, find)
        if batch.labels is None:
            return batch
        return batch._replace(labels=_without_parts(batch.labels, fixed))

    @cached_property
    def _positions(self) -> list[dict[Key, int]]:
        """For each axis, the position of each of its values."""
        return [{key: at for at, key in enumerate(axis)} for axis in self._axes or []]

    def _not_on_axis(self, key: Key, axis: int) -> TwodslError:
        name = self._family.name
        help = f"only slices go by position in a family; in the batch `{name}[...]` everything does"
        return fail("unknown-index", f"`{name}` has no {written(key)} in part {axis + 1} of its index", help=help)

    def _matching(self, index: Sequence[object]) -> Batch:
        """Return the members whose indices match one that has a value or `:` in each part."""
        spare = self._family.arity - len(index) + 1
        parts = [each for part in index for each in ([_ALL] * spare if part is ... else [part])]
        values = {at: part for at, part in enumerate(parts) if not (isinstance(part, slice) and part == _ALL)}
        is_plain = not any(is_structural(part) or is_shaped(part) for part in values.values())
        if not values or not is_plain or len(parts) != self._family.arity:
            raise self._no_product()
        places = tuple(values)
        if places not in self._groups:
            groups = self._groups.setdefault(places, {})
            for position, key in enumerate(map(index_parts, self._family.keys())):
                groups.setdefault(tuple(key[at] for at in places), longs()).append(position)
        wanted = tuple(index_key([on_row(batch_of(part).term, 0)]) for part in values.values())
        positions = self._groups[places].get(wanted, longs())
        batch = self._flat.taken(positions, (len(positions),))
        return batch._replace(labels=batch.labels and _without_parts(batch.labels, set(places)))


def _column_of_keys(keys: Sequence[Key]) -> Operand:
    return column(keys)[0] if isinstance(keys, range) else column_of(list(keys))


def _without_parts(labels: Labels, places: set[int]) -> Labels:
    """Return the labels of one family's members without some parts of their indices, as pandas drops a level."""
    parts = [part for at, part in enumerate(labels.indices[0]) if at not in places]
    return Labels([parts] if parts else [], None)
