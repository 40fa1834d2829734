"""Lines a pandas column or table up with a batch: by label where it has labels, and otherwise by position."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from twodsl.api.operands import column, constant
from twodsl.api.shapes import Shape, stretched, transposed
from twodsl.base.buffers import Longs
from twodsl.base.errors import TwodslError, fail
from twodsl.data import vectors
from twodsl.data.columns import Column, Operand, pick, rows_of
from twodsl.data.positions import codes_of
from twodsl.data.values import Key
from twodsl.expressions.families import flat_parts, index_keys
from twodsl.readers.python_values import as_plain_python, has_labels

_MOST_FAMILIES = 8  # a batch remembers the indices of at most so many families


class Labels(NamedTuple):
    """The indices and the pandas labels by which the items of a batch are known."""

    indices: Sequence[Sequence[Operand]]  # for each family in the batch, a column for each part of its index
    rows: Any  # the labels of the pandas columns that it was made from, if they all have the same

    @staticmethod
    def joined(some: Sequence[Labels]) -> Labels | None:
        """Return the labels of a batch that is made from several, or None if there are none."""
        if not some:
            return None
        rows = [each.rows for each in some if each.rows is not None]
        shared = rows[0] if rows and all(each.equals(rows[0]) for each in rows) else None
        indices = [parts for each in some for parts in each.indices]
        return Labels(indices[:_MOST_FAMILIES], shared)

    def taken(self, positions: Longs, shape: Shape) -> Labels:
        """Return the labels of the items at some positions, which are laid out in a shape."""
        rows = self.rows.take(positions) if self.rows is not None and len(shape) == 1 else None
        return Labels([[pick(part, positions) for part in parts] for parts in self.indices], rows)

    def along(self, shape: Shape, axes: Sequence[int]) -> Labels:
        """Return the labels of some axes of a batch: the parts of its indices that no other axis changes."""
        firsts = transposed(shape, axes)
        spread = stretched(tuple(length if axis in axes else 1 for axis, length in enumerate(shape)), shape)

        def is_own(part: Operand) -> bool:
            if not isinstance(part, Column):
                return False
            codes = codes_of(part)
            lowest, highest = vectors.extent(codes)
            is_repeated = lowest == highest and len(firsts) > 1  # it was broadcast along these axes
            return not is_repeated and vectors.gather(vectors.gather(codes, firsts), spread) == codes

        indices = [[pick(part, firsts) for part in flat_parts(parts) if is_own(part)] for parts in self.indices]
        return Labels([parts for parts in indices if parts], None)


def _disagreement(detail: str) -> TwodslError:
    help = "pick its values by label with `.loc[...]`, and then pass `.to_numpy()`, which goes by position"
    return fail("bad-value", f"the labels of this pandas column {detail}", help=help)


def aligned_with_batch(series: Any, labels: Labels | None, size: int) -> Any:
    """Return a pandas column with its rows in the order of a batch's items, or refuse it if the labels disagree.

    The labels are matched first with those of the columns that the batch was made from, and then with the indices of
    its variables.
    """
    index, rows = series.index, labels and labels.rows
    if labels is None or (rows is not None and index.equals(rows)):
        return series
    if rows is None and _are_the_indices(index, labels, size):
        return series
    row_of = _row_by_label(index)
    if rows is not None and index.is_unique and set(_row_by_label(rows)) == row_of.keys():
        return series.loc[rows]
    keys = [index_keys(parts, size) for parts in labels.indices]
    found = [each for each in keys if all(key in row_of for key in each)]  # of families whose every index is a label
    if not has_labels(series):
        if any(len(row_of) == len(set(each)) == size and each != list(row_of) for each in found):
            raise _disagreement("are the indices of the variables, in another order")
        return series
    if found and index.is_unique and all(each == found[0] for each in keys):
        return series.iloc[[row_of[key] for key in found[0]]]
    are_row_numbers = index.dtype.kind in "iu" and rows is None and all(row_of.keys().isdisjoint(each) for each in keys)
    if are_row_numbers or (len(keys) == 1 and keys[0] == list(map(constant, as_plain_python(index)))):
        return series
    raise _disagreement("are not those of the variables beside it")


def _are_the_indices(index: Any, labels: Labels, size: int) -> bool:
    """Say quickly whether some labels are the indices of every family in a batch, in the same order."""
    if len(index) != size or not labels.indices or not (index.nlevels > 1 or index.dtype.kind in "iu"):
        return False
    try:
        own = [rows_of(part, size) for part in flat_parts([column(index)[0]])]
    except TwodslError:  # labels that no variable could have for an index
        return False
    return all([rows_of(part, size) for part in flat_parts(parts)] == own for parts in labels.indices)


def aligned_with_axis(table: Any, own_axis: int, labels: Labels, shape: Shape, axis: int) -> Any:
    """Return a pandas column or table with one of its axes in the order of an axis of a batch."""
    along = labels if len(shape) == 1 else labels.along(shape, [axis])
    if shape[axis] == 1 and not along.indices:  # such as an axis that `None` added
        return table
    own_labels = table.axes[own_axis]
    positions = own_labels.to_frame(index=True).iloc[:, :0].assign(position=range(len(own_labels)))["position"]
    return table.take(aligned_with_batch(positions, along, shape[axis]).to_numpy(), axis=own_axis)


def _row_by_label(index: Any) -> dict[Key | object, int]:
    try:
        return {constant(label): at for at, label in enumerate(as_plain_python(index))}
    except TwodslError:  # labels that no variable could have for an index
        return {label: at for at, label in enumerate(index)}
