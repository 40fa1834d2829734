"""Evaluates `target.name` and `target[index]` on data.

Where an index depends on a decision variable, as in `cost[k]`, the result is a term with the operator "at". Other
solvers call that an element constraint.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from operator import getitem
from typing import cast

from twodsl.base.errors import Span, fail
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.spans import Packer
from twodsl.data import vectors
from twodsl.data.columns import (
    Column,
    Lists,
    Numbers,
    Operand,
    PackedList,
    Pieces,
    Rows,
    Tuples,
    column_of,
    common_size,
    each_row,
    is_symbolic,
    on_row,
    per_row,
    pick,
    piece_by_piece,
    rows_of,
    types_of,
    varies,
)
from twodsl.data.positions import ABSENT, PackedMap
from twodsl.data.tables import Table, TableColumn
from twodsl.data.times import Timed
from twodsl.data.values import NUMBER_TYPES, Blank, Collection, OrderedSet, Row, Value, is_collection, is_list
from twodsl.data.wording import kind_of
from twodsl.expressions.domains.ordering import Kind
from twodsl.expressions.families import PLAIN_PARTS
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.items import field, item_at, places_at
from twodsl.expressions.operators.timing import is_timed, split_unit, with_unit
from twodsl.expressions.terms import Apply, Term, terms_in
from twodsl.expressions.variables import Variables


def attribute(target: Operand, name: str) -> Operand:
    """Return `target.name`: a row's cell, a map's entry, a table's column, or a list of those for a collection."""
    if any(_is_lookup(term) for term in terms_in(target)):
        return _at_variables(target, [name], None)
    if type(target) is Rows:
        return target.cell(field(target.info.positions, name))
    if isinstance(target, Column) and target.types == {dict}:
        with suppress(KeyError):
            return column_of([each[name] for each in cast("list[dict[Value, Value]]", target.values())])
    return per_row(lambda each: _attribute_of(each, name), [target])


def _attribute_of(target: Value, name: str) -> Value:
    if type(target) is Row:
        return target[field(target.info.positions, name)]
    if isinstance(target, dict):
        return field(target, name)
    if type(target) is Table:
        return TableColumn(target, field(target.info.positions, name))
    if isinstance(target, PackedList) and target:
        return PackedList(attribute(target.items, name), len(target))
    if is_list(target) or type(target) is OrderedSet:
        return [_attribute_of(each, name) for each in target]
    raise fail("type", f"{kind_of(target)} has no column `{name}`")


def items_at(target: Operand, indices: Sequence[Operand], packer: Packer, variables: Variables, span: Span) -> Operand:
    """Return `target[indices]` on each row."""
    if len(indices) == 1 and isinstance(indices[0], Term) and indices[0].kind == "number" and is_collection(target):
        return _at_number(target, indices[0], variables, span)
    if any(map(is_symbolic, indices)) or any(_is_lookup(term) for term in terms_in(target)):
        return _at_variables(target, indices, span)
    size = common_size([target, *indices])
    found = None if size is None else _batched_lookup(target, indices, size, packer)
    return per_row(item_at, [target, *indices]) if found is None else found


def _batched_lookup(target: Operand, indices: Sequence[Operand], size: int, packer: Packer) -> Operand | None:
    """Do the look-ups of all rows at once. Return None unless their indices are plain and they all succeed."""
    if not all(types_of(index) <= PLAIN_PARTS for index in indices):
        return None
    key = Tuples(indices, size) if len(indices) > 1 else indices[0]
    if isinstance(target, dict) and (type(target) is PackedMap or _is_worth_indexing(len(target), size)):
        finder, values = packer.entries(target)
        found = finder.find(key, size)
        return None if vectors.extent(found)[0] == ABSENT else pick(values, found)
    if type(target) is Rows and isinstance(key, str):
        return attribute(target, key)
    if isinstance(target, Rows | Tuples) and isinstance(key, int):
        count = len(target.cells if isinstance(target, Rows) else target.parts)
        if not -count <= key < count:
            return None
        return target.cell(key) if isinstance(target, Rows) else target.parts[key]
    is_packed = type(target) is Lists or isinstance(target, PackedList | range)
    if is_packed or (is_list(target) and _is_worth_indexing(len(target), size)):
        spans = packer.spans(target, size)
        places = places_at(key, spans.starts, spans.stops)
        return None if places is None else spans.items_at(places)
    if types_of(target) <= {list, dict, tuple}:
        with suppress(LookupError, TypeError):
            return column_of(list(map(getitem, each_row(target), each_row(key))))  # type: ignore[arg-type]
    return None


def _is_worth_indexing(items: int, lookups: int) -> bool:
    return shortcuts().indexed_items_per_lookup * lookups >= items


def _is_lookup(term: Term) -> bool:
    return type(term) is Apply and term.op == "at"


def _at_number(collection: Collection, index: Term, variables: Variables, span: Span) -> Operand:
    """Do what `_at_variables` does, but check a collection, and convert its times, only when it is first met."""
    key, number = (id(collection), index.unit), split_unit(index)
    known, earlier = variables.look_ups.get(key, (None, None))
    if number and earlier and known is collection:  # in a copy of the model, the `id` may be another's
        return Apply("at", (earlier.parts[0], number.number), earlier.kind, span, earlier.unit)
    term = _at_variables(collection, [index], span)
    if len(variables.look_ups) >= shortcuts().kept_collections:
        variables.look_ups.clear()
    if type(term) is Apply:
        variables.look_ups[key] = collection, term
    return term


def _at_variables(target: Operand, indices: Sequence[Operand], span: Span | None) -> Operand:
    """Return the term for data at an index that depends on variables. Its kind is that of the items it may reach."""
    if any(type(each) is Pieces for each in (target, *indices)):
        return piece_by_piece(lambda some: _at_variables(some[0], some[1:], span), [target, *indices])
    if not any(map(is_symbolic, [target, *indices])):
        return per_row(item_at, [target, *indices])
    items = _possible_items(target, indices)
    kinds = set(map(type, items))
    if any(issubclass(kind, Term) for kind in kinds):
        help = "only data can be indexed by a variable; loop over its values, as in `k == 1 implies x[1]`"
        raise fail("type", "a variable cannot be an index among variables", help=help)
    kinds.discard(Blank)  # an empty cell is an error only if it is reached
    if Timed in kinds or any(map(is_timed, indices)):
        return _at_times(target, indices, [item for item in items if type(item) is not Blank], span)
    return Apply("at", (target, *indices), _kind_of_items(kinds), span)


def _kind_of_items(types: set[type]) -> Kind:
    if types == {bool}:
        return "truth"
    return "number" if types <= NUMBER_TYPES else "named"


def _at_times(target: Operand, indices: Sequence[Operand], items: list[Value], span: Span | None) -> Operand:
    """Return the term for a look-up whose index or items are dates or times.

    The look-up is made in a copy of the collection that has their numbers, and the result gets its unit back.
    """
    if varies(target) and not is_symbolic(target) and len({getattr(item, "unit", None) for item in items}) > 1:
        # Each row's result is in the unit of its own items.
        return per_row(lambda own, *index: on_row(_at_variables(own, index, span), 0), [target, *indices])
    index, found = split_unit(indices[0]), split_unit(column_of(items))
    if is_symbolic(target) or len(indices) > 1 or not index or not found:
        help = "loop over its values, as in `k == 1 implies ...`"
        raise fail("type", "with dates or times, a variable can index only a plain list or map of one kind", help=help)

    def number(value: Value) -> Value:
        return value.number if type(value) is Timed else value

    def position(key: Value) -> Value:
        found = key.number_as(index.unit.kind) if type(key) is Timed and index.unit else None
        return key if found is None else found

    def plain(collection: Value) -> Value:
        assert is_collection(collection)
        keys: Iterable[Value] = collection if isinstance(collection, dict) else [0]
        for key in {key.unit if type(key) is Timed else key: key for key in keys}.values():
            apply("==", (indices[0], key))  # raises an error if their kinds differ
        if isinstance(collection, dict):
            return {position(key): number(item) for key, item in collection.items()}
        return list(map(number, collection))

    return with_unit(_at_variables(per_row(plain, [target]), [index.number], span), found.unit)


def _possible_items(target: Operand, indices: Sequence[Operand]) -> list[Value]:
    """Return the items that a look-up may reach, or enough of them to tell their kinds."""
    pool = target.items if type(target) is Lists and is_symbolic(indices[0]) else None
    if isinstance(pool, Column) and pool.size and (isinstance(pool, Numbers) or pool.types == {str}):
        return [on_row(pool, 0)]  # the others are of its kind
    collections = _possible_items(target.parts[0], target.parts[1:]) if type(target) is Apply else rows_of(target, 1)
    found: list[Value] = []
    for collection in {id(each): each for each in collections}.values():
        if not is_collection(collection):
            raise fail("type", f"{kind_of(collection)} cannot be indexed")
        if not any(map(is_symbolic, indices)):
            found += rows_of(per_row(partial(item_at, collection), indices), 1)
        elif isinstance(collection, dict):
            found += collection.values()
        else:
            found += islice(collection, 2 if type(collection) is range else None)
    return found
