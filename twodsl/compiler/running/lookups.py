"""`target.name` and `target[index]` on data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from operator import getitem
from typing import TypeVar, cast

from twodsl.base.errors import did_you_mean, fail
from twodsl.compiler.running.spans import Packer
from twodsl.data import vectors
from twodsl.data.columns import (
    Column,
    Lists,
    Operand,
    PackedList,
    Rows,
    Tuples,
    as_wholes,
    column_of,
    common_size,
    each_row,
    per_row,
    pick,
    types_of,
)
from twodsl.data.positions import ABSENT
from twodsl.data.tables import Table, TableColumn
from twodsl.data.values import Blank, OrderedSet, Row, Value, is_list, is_number, length
from twodsl.data.wording import kind_of, written
from twodsl.expressions.families import PLAIN_PARTS
from twodsl.expressions.terms import Term

K = TypeVar("K")
T = TypeVar("T")


def unhashable() -> Exception:
    help = "use a list, `[...]`, for variables; and tuples in place of lists"
    return fail("type", "only numbers, texts and tuples can be in a set or be keys", help=help)


def attribute(target: Operand, name: str) -> Operand:
    if type(target) is Rows:
        return target.cell(_field(target.origin.positions, name))
    if isinstance(target, Column) and target.types == {dict}:
        with suppress(KeyError):
            return column_of([each[name] for each in cast("list[dict[Value, Value]]", target.values())])
    return per_row(lambda each: _attribute_of(each, name), [target])


def _attribute_of(target: Value, name: str) -> Value:
    if type(target) is Row:
        return target[_field(target.origin.positions, name)]
    if isinstance(target, dict):
        return _field(target, name)
    if type(target) is Table:
        return TableColumn(target, _field(target.origin.positions, name))
    if isinstance(target, PackedList) and target:
        return PackedList(attribute(target.items, name), len(target))
    if is_list(target) or type(target) is OrderedSet:
        return [_attribute_of(each, name) for each in target]
    raise fail("type", f"{kind_of(target)} has no column `{name}`")


def _field(fields: Mapping[K, T], name: str) -> T:
    if name not in fields:
        known = [key for key in fields if isinstance(key, str)]
        listed = [f"there are: {', '.join(known[:12])}"]
        raise fail("unknown-column", f"there is no column or key `{name}`", None, did_you_mean(name, known), listed)
    return fields[cast("K", name)]


def items_at(target: Operand, indices: Sequence[Operand], packer: Packer) -> Operand:
    size = common_size([target, *indices])
    found = None if size is None else _in_one_sweep(target, indices, size, packer)
    return per_row(item_at, [target, *indices]) if found is None else found


def _in_one_sweep(target: Operand, indices: Sequence[Operand], size: int, packer: Packer) -> Operand | None:
    """For plain look-ups that all succeed."""
    if not all(types_of(index) <= PLAIN_PARTS for index in indices):
        return None
    key = Tuples(indices, size) if indices[1:] else indices[0]
    if isinstance(target, dict) and 64 * size >= len(target):
        finder, values = packer.entries(target)
        found = finder.find(key, size)
        return None if vectors.extent(found)[0] == ABSENT else pick(values, found)
    if type(target) is Rows and isinstance(key, str):
        return attribute(target, key)
    if isinstance(target, Rows | Tuples) and isinstance(key, int):
        count = len(target.cells if isinstance(target, Rows) else target.parts)
        return (
            None if not -count <= key < count else target.cell(key) if isinstance(target, Rows) else target.parts[key]
        )
    if (
        type(target) is Lists
        or isinstance(target, PackedList | range)
        or (is_list(target) and 64 * size >= len(target))
    ):
        spans, positions = packer.spans(target, size), as_wholes(key, size)
        if positions is None:
            return None
        positions = vectors.add(positions, vectors.multiply(vectors.below(positions, 0), spans.lengths))
        is_inside = vectors.extent(positions)[0] >= 0 and not vectors.where(vectors.below(positions, spans.lengths), 0)
        return spans.items_at(vectors.add(positions, spans.starts)) if is_inside else None
    if types_of(target) <= {list, dict, tuple}:
        with suppress(LookupError, TypeError):
            return column_of(list(map(getitem, each_row(target), each_row(key))))  # type: ignore[arg-type]
    return None


def item_at(target: Value, *indices: Value) -> Value:
    key: Value = indices[0] if len(indices) == 1 else indices
    for index in indices:
        if isinstance(index, Blank):
            raise index.misused("an index")
        if isinstance(index, Term):
            raise fail("type", f"{index} cannot be an index", help="loop over its values: `x == k implies ...`")
    if isinstance(target, dict):
        try:
            return target[key]
        except TypeError:
            raise unhashable() from None
        except KeyError:
            notes = [f"the keys are {written(list(target))}"]
            raise fail("unknown-index", f"there is no key {written(key)}", notes=notes) from None
    if isinstance(target, Row | Table) and isinstance(key, str):
        return _attribute_of(target, key)
    if not isinstance(target, Sequence):
        raise fail("type", f"{kind_of(target)} cannot be indexed")
    if not is_number(key) or key.denominator != 1:
        raise fail("type", f"a position is one whole number, not {kind_of(key)}")
    if not -length(target) <= key < length(target):
        message = f"there is no position {key} among {length(target):,} items"
        raise fail("unknown-index", message, help="positions count from 0")
    return target[int(key)]
