"""Lines a pandas column up with a batch of variables: by label where it has labels, and otherwise by position."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from twodsl.api.operands import constant
from twodsl.base.errors import TwodslError, fail
from twodsl.data.columns import Operand
from twodsl.data.values import Key
from twodsl.expressions.families import index_keys
from twodsl.readers.python_values import has_labels, native


class Labels(NamedTuple):
    """What a batch's items are known by."""

    indices: Sequence[Sequence[Operand]]  # those of each family in it
    rows: Any  # the labels of the pandas columns that it was made from, if they all have the same

    @staticmethod
    def joined(some: Sequence[Labels]) -> Labels | None:
        rows = [each.rows for each in some if each.rows is not None]
        shared = rows[0] if rows and all(each.equals(rows[0]) for each in rows) else None
        return Labels([parts for each in some for parts in each.indices][:8], shared) if some else None


def _disagreement(detail: str) -> TwodslError:
    help = "pick its values by label with `.loc[...]`, and then pass `.to_numpy()`, which goes by position"
    return fail("bad-value", f"the labels of this pandas column {detail}", help=help)


def aligned_with_batch(series: Any, labels: Labels | None, size: int) -> Any:
    """The column with its rows in the order of the batch's items."""
    index, rows = series.index, labels and labels.rows
    if labels is None or (rows is not None and index.equals(rows)):
        return series
    own = _labels_of(index)
    if rows is not None and index.is_unique and set(_labels_of(rows)) == own.keys():
        return series.loc[rows]
    keys = [index_keys(parts, size) for parts in labels.indices]
    found = [each for each in keys if all(key in own for key in each)]
    if not has_labels(series):
        if any(len(own) == len(set(each)) == size and each != list(own) for each in found):
            raise _disagreement("are the indices of the variables, in another order")
        return series
    if found and index.is_unique and all(each == found[0] for each in keys):
        return series.iloc[[own[key] for key in found[0]]]
    are_row_numbers = index.dtype.kind in "iu" and rows is None and all(own.keys().isdisjoint(each) for each in keys)
    if are_row_numbers or any(each == list(map(constant, native(index))) for each in keys[:1] if len(keys) == 1):
        return series
    raise _disagreement("are not those of the variables beside it")


def _labels_of(index: Any) -> dict[Key | object, int]:
    try:
        return {constant(label): at for at, label in enumerate(native(index))}
    except TwodslError:  # labels that no variable could have for an index
        return {label: at for at, label in enumerate(index)}
