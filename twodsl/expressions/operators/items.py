"""Looks up one item of a collection, by its position, its key or its column."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeVar, cast

from twodsl.base.buffers import Longs
from twodsl.base.errors import TwodslError, did_you_mean, fail
from twodsl.data import vectors
from twodsl.data.columns import Operand, as_wholes
from twodsl.data.tables import Table, TableColumn
from twodsl.data.values import Blank, Row, Value, is_number, length
from twodsl.data.wording import kind_of, written

K = TypeVar("K")
T = TypeVar("T")


def unhashable() -> TwodslError:
    """Return the error for a value that can be neither in a set nor a key."""
    help = "use a list, `[...]`, for variables; and tuples in place of lists"
    return fail("type", "only numbers, texts and tuples can be in a set or be keys", help=help)


def field(fields: Mapping[K, T], name: str) -> T:
    """Return what a column or key of this name holds, or raise an error that lists the names there are."""
    if name not in fields:
        known = [key for key in fields if isinstance(key, str)]
        listed = [f"there are: {', '.join(known[:12])}"]
        raise fail("unknown-column", f"there is no column or key `{name}`", None, did_you_mean(name, known), listed)
    return fields[cast("K", name)]


def item_at(target: Value, *indices: Value) -> Value:
    """Return `target[indices]`, of a dictionary, a table, a table row or a sequence."""
    key: Value = indices[0] if len(indices) == 1 else indices
    for index in indices:
        if isinstance(index, Blank):
            raise index.misused("an index")
    if isinstance(target, dict):
        try:
            return target[key]
        except TypeError:
            raise unhashable() from None
        except KeyError:
            notes = [f"the keys are {written(list(target))}"]
            raise fail("unknown-index", f"there is no key {written(key)}", notes=notes) from None
    if isinstance(target, Row | Table) and isinstance(key, str):
        position = field(target.info.positions, key)
        return target[position] if isinstance(target, Row) else TableColumn(target, position)
    if not isinstance(target, Sequence):
        raise fail("type", f"{kind_of(target)} cannot be indexed")
    if not is_number(key) or key.denominator != 1:
        raise fail("type", f"a position is one whole number, not {kind_of(key)}")
    if not -length(target) <= key < length(target):
        message = f"there is no position {key} among {length(target):,} items"
        raise fail("unknown-index", message, help="positions count from 0")
    return target[int(key)]


def places_at(key: Operand, starts: Longs, stops: Longs) -> Longs | None:
    """Return where each row's item stands in a pool, of which that row's list is the part from start to stop.

    Return None unless `key` is a position within the list on every row.
    """
    if (positions := as_wholes(key, len(starts))) is None:
        return None
    lengths = vectors.subtract(stops, starts)
    positions = vectors.add(positions, vectors.multiply(vectors.below(positions, 0), lengths))  # -1 is the last
    is_inside = vectors.extent(positions)[0] >= 0 and not vectors.where(vectors.below(positions, lengths), 0)
    return vectors.add(positions, starts) if is_inside else None
