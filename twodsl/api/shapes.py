"""The arithmetic of shapes, by NumPy's rules.

The items of a batch lie in one flat sequence, in row-major order, and its *shape* gives the length of each axis. Every
rearrangement is a list of *positions* in that sequence. This is the transpose of two rows of three:

>>> list(transposed((2, 3), [1, 0]))
[0, 3, 1, 4, 2, 5]
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import prod
from typing import TypeAlias

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import fail
from twodsl.data import vectors

Shape: TypeAlias = tuple[int, ...]


def strides_of(shape: Shape) -> list[int]:
    """Return how far apart neighbours lie along each axis."""
    return [prod(shape[axis + 1 :]) for axis in range(len(shape))]


def outer_sums(offsets: Iterable[Longs]) -> Longs:
    """Return every sum of one number from each array, with the last array changing fastest."""
    sums = longs([0])
    for each in offsets:
        if not each or not sums:
            return longs()
        sums = vectors.add(_each_repeated(sums, len(each)), each * len(sums))
    return sums


def _each_repeated(values: Longs, times: int) -> Longs:
    return vectors.gather(values, vectors.owners_of(vectors.counting(len(values), times, times)))


def transposed(shape: Shape, axes: Iterable[int]) -> Longs:
    """Return the positions of the items when the axes are taken in another order. An axis left out stays at 0."""
    strides = strides_of(shape)
    return outer_sums(vectors.counting(shape[axis], 0, strides[axis]) for axis in axes)


def common_shape(shapes: Iterable[Shape]) -> Shape:
    """Return the shape to which some shapes broadcast, and refuse those that do not."""
    common: Shape = ()
    for shape in shapes:
        if not common or not shape or shape == common:
            common = common or shape
            continue
        count = max(len(common), len(shape))
        pairs = list(zip(_padded(common, count), _padded(shape, count)))
        if all(a == b or 1 in (a, b) for a, b in pairs):
            common = tuple(b if a == 1 else a for a, b in pairs)
        elif count == 1:
            raise fail("type", f"these batches differ in length: {common[0]:,} and {shape[0]:,}")
        else:
            help = "counting from the last axis, lengths must be equal or 1; `[:, None]` turns a row into a column"
            raise fail("type", f"these batches differ in shape: {common} and {shape}", help=help)
    return common


def _padded(shape: Shape, count: int) -> Shape:
    return (1,) * (count - len(shape)) + shape


def stretched(shape: Shape, target: Shape) -> Longs:
    """Return the positions of the items when a shape is broadcast to a larger one."""
    shape = _padded(shape, len(target))
    steps = [0 if length == 1 else stride for length, stride in zip(shape, strides_of(shape))]
    return outer_sums(vectors.counting(length, 0, step) for length, step in zip(target, steps))


def whole_number(value: object, role: str) -> int:
    """Return an integer of Python or NumPy as an `int`, and refuse anything else as unfit for its `role`."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or getattr(value, "ndim", 0) > 0:
        raise fail("type", f"{role} is a whole number, not {value!r:.60}")
    return int(value.__index__())


def chosen_axes(axis: object, shape: Shape) -> list[int]:
    """Return the axes that an `axis` argument names: one, a tuple of them, or all for None."""
    if axis is None:
        return list(range(len(shape)))
    axes = [whole_number(each, "an axis") for each in (axis if isinstance(axis, tuple) else [axis])]
    for each in axes:
        if not -len(shape) <= each < len(shape):
            raise fail("bad-value", f"a batch of shape {shape} has no axis {each}")
    distinct = sorted({each % len(shape) for each in axes})
    if len(distinct) < len(axes):
        raise fail("bad-value", f"{axis} names an axis twice")
    return distinct


def reshaped(shape: Shape, lengths: Sequence[object]) -> Shape:
    """Return another shape for the same items. One of its lengths may be -1, for whatever is left."""
    asked, size = tuple(whole_number(each, "a length") for each in lengths), prod(shape)
    known = prod(each for each in asked if each != -1)
    filled = tuple(size // known if each == -1 and known else each for each in asked)
    if asked.count(-1) > 1 or prod(filled) != size or any(each < 0 for each in filled):
        raise fail("type", f"a batch of shape {shape} cannot take the shape {asked}")
    return filled


def nested_lists(items: Sequence[object], shape: Shape) -> Sequence[object]:
    """Return some items as lists within lists, with one level for each axis."""
    if len(shape) <= 1:
        return items
    stride = prod(shape[1:])
    return [nested_lists(items[at * stride : (at + 1) * stride], shape[1:]) for at in range(shape[0])]
