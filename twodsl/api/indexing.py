"""Indexes a batch by NumPy's rules: with positions, slices, `...`, `None`, arrays of positions and masks.

>>> positions, shape = selected((2, 3), [slice(None), [2, 0]])
>>> list(positions), shape
([2, 0, 5, 3], (2, 2))
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple, TypeAlias

from twodsl.api.batches import Batch, aligned_by_label, batch_of
from twodsl.api.shapes import Shape, common_shape, outer_sums, stretched, strides_of, whole_number
from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError, fail
from twodsl.data import vectors
from twodsl.data.columns import Truths, as_wholes
from twodsl.readers.python_values import is_frame, is_series

Finder: TypeAlias = Callable[[int, Batch], Longs]  # gives the positions on an axis that some values stand for


class _Picks(NamedTuple):
    """What one array, mask or single value of an index adds to the position of each item."""

    offsets: Longs
    shape: Shape


def variable_as_index() -> TwodslError:
    return fail("type", "an index cannot be a variable", help="use a value, a slice, or a list or range of values")


def is_mask(part: object) -> bool:
    return isinstance(part, Batch) and type(part.term) is Truths


def read_parts(parts: Sequence[object]) -> list[object]:
    """Return the parts of an index with each value or array as a batch."""
    return [part if is_structural(part) or isinstance(part, Batch) else batch_of(part) for part in parts]


def is_structural(part: object) -> bool:
    """Say whether a part of an index is a slice, `None` or `...`."""
    return part is None or part is ... or isinstance(part, slice)


def axes_used(part: object) -> int:
    """Return how many axes a part of an index stands for. `...` counts as none."""
    if isinstance(part, Batch) and is_mask(part):
        return len(part.shape)
    return 0 if part is None or part is ... else 1


def selected(shape: Shape, index: Sequence[object], find: Finder | None = None) -> tuple[Longs, Shape]:
    """Return the positions of the items that an index selects, and their shape.

    Values in the index are positions, unless `find` is given to translate them.
    """
    parts = read_parts(index)
    spare = len(shape) - sum(map(axes_used, parts))
    if spare < 0:
        raise fail("unknown-index", f"this index has too many parts for the shape {shape}")
    ellipses = sum(part is ... for part in parts)
    if ellipses > 1:
        raise fail("type", "an index has at most one `...`")
    if not ellipses:
        parts.append(...)
    strides, axis = strides_of(shape), 0
    sliced: list[Longs] = []  # the offsets along each axis of the result that does not come from an array
    picks: dict[int, _Picks] = {}  # by place in the index
    picks_at = 0
    for place, part in enumerate(parts):
        if part is None:
            sliced.append(longs([0]))
        elif part is ...:
            sliced += [_sliced(slice(None), shape[at], strides[at]) for at in range(axis, axis + spare)]
            axis += spare
        elif isinstance(part, slice):
            sliced.append(_sliced(part, shape[axis], strides[axis]))
        elif isinstance(part, Batch):
            picks[place], picks_at = _picks(part, shape, axis, find), len(sliced)
        axis += axes_used(part)
    if picks and max(picks) - min(picks) >= len(picks):  # arrays that stand apart give the first axes
        picks_at = 0
    picked = _combined(list(picks.values()))
    lengths = tuple(map(len, sliced))
    positions = outer_sums([*sliced[:picks_at], picked.offsets, *sliced[picks_at:]])
    return positions, lengths[:picks_at] + picked.shape + lengths[picks_at:]


def _sliced(part: slice, length: int, stride: int) -> Longs:
    ends = [part.start, part.stop, part.step]
    start, stop, step = (None if each is None else whole_number(each, "each position in a slice") for each in ends)
    if step == 0:
        raise fail("bad-value", "the step of a slice cannot be 0")
    chosen = range(length)[start:stop:step]
    return vectors.counting(len(chosen), chosen.start * stride, chosen.step * stride if len(chosen) > 1 else 0)


def _picks(part: Batch, shape: Shape, axis: int, find: Finder | None) -> _Picks:
    if part.scope is not None:
        raise variable_as_index()
    strides = strides_of(shape)
    if type(part.term) is Truths:
        masked = shape[axis : axis + len(part.shape)]
        if part.shape != masked:
            raise fail("type", f"a mask of shape {part.shape} cannot select from the shape {masked}")
        chosen = vectors.where(part.term.data)
        return _Picks(vectors.multiply(chosen, strides[axis + len(masked) - 1]), (len(chosen),))
    if not part.size:
        return _Picks(longs(), part.shape)
    positions = _positions(part, shape[axis]) if find is None else find(axis, part)
    return _Picks(vectors.multiply(positions, strides[axis]), part.shape)


def _positions(part: Batch, length: int) -> Longs:
    """Return some positions along an axis, with those below 0 counted from its end."""
    positions = as_wholes(part.term, part.size)
    if positions is None:
        help = "only a family is indexed by its own indices"
        raise fail("type", "a batch is indexed by position, with whole numbers, slices or masks", help=help)
    for end in vectors.extent(positions):
        if not -length <= end < length:
            raise fail("unknown-index", f"there is no position {end} on an axis of length {length:,}")
    return vectors.remainder(positions, length)


def _combined(picks: Sequence[_Picks]) -> _Picks:
    """Broadcast the arrays of an index against each other, and add up their offsets."""
    shape = common_shape(each.shape for each in picks)
    offsets = vectors.zeros(prod(shape))
    for each in picks:
        own = each.offsets if each.shape == shape else vectors.gather(each.offsets, stretched(each.shape, shape))
        offsets = vectors.add(offsets, own)
    return _Picks(offsets, shape)


def indexed(batch: Batch, index: Sequence[object], find: Finder | None = None) -> Batch:
    """Return the items of a batch that an index selects."""
    parts, axis = read_parts(index), 0
    spare = len(batch.shape) - sum(map(axes_used, parts))
    for place, (given, part) in enumerate(zip(index, parts)):
        count = spare if given is ... else axes_used(part)
        if is_mask(part) and (is_series(given) or is_frame(given)) and batch.labels and spare >= 0:
            axes = range(axis, axis + count)
            labels = batch.labels if count == len(batch.shape) else batch.labels.along(batch.shape, axes)
            parts[place] = aligned_by_label(given, labels, batch.shape[axis : axis + count])
        axis += count
    return batch.taken(*selected(batch.shape, parts, find))
