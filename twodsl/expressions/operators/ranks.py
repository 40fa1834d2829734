"""Named values as their positions in an order, which makes comparing them arithmetic.

Each row is compared in the first domain that holds both its sides in order: a side's own, or else a declared one.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice, repeat
from typing import NamedTuple, TypeAlias, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import Column, Numbers, Operand, common_size, each_row, pick
from twodsl.data.positions import codes_of
from twodsl.data.values import Value
from twodsl.expressions.domains.table import Domain, DomainTable
from twodsl.expressions.terms import Domains, Ref, Refs, addresses_of, each_domain

_Side: TypeAlias = "Domain | Value"  # a variable's domain, or a constant


class Unordered(NamedTuple):
    """The sides of a row that no domain holds in order."""

    sides: Sequence[_Side]


def _table_of(args: Sequence[Operand]) -> DomainTable:
    return next(arg.domain.table for arg in args if isinstance(arg, Ref | Refs) and arg.domain.table)


def _ranks_in(table: DomainTable, order: Domain, sides: Sequence[_Side]) -> list[int] | None:
    ranks = [table.view(side, order) if isinstance(side, Domain) else order.position(side) for side in sides]
    known = [rank for rank in ranks if rank is not None]
    return [order.number, *known] if len(known) == len(ranks) else None


def _ranks(table: DomainTable, sides: Sequence[_Side], for_equality: bool) -> list[int] | None:
    """The order's number and, for each side, the number of its view or its position."""
    own = [side for side in sides if isinstance(side, Domain)]
    if for_equality and not own[1:]:  # a value that the variable lacks is simply never equal
        return _ranks_in(table, own[0], sides) or [own[0].number, *(_own(table, side) for side in sides)]
    for order in own:
        if ranks := _ranks_in(table, order, sides):
            return ranks
    master = table.master()
    if master and (ranks := _ranks_in(table, master, sides)):
        return ranks
    others = islice(table.declared, 8) if for_equality else table.declared
    return next(filter(None, (_ranks_in(table, order, sides) for order in others)), None)


def _own(table: DomainTable, side: _Side) -> int:
    return table.interned("number", range(side.size), as_bits=True).number if isinstance(side, Domain) else -1


def ranked(args: Sequence[Operand], *, for_equality: bool = False) -> list[Operand] | Unordered:
    """Both sides as numbers. Each is a variable or data, and one at least is a variable."""
    table, size = _table_of(args), common_size(args)
    keys = [codes_of(arg) for arg in args if isinstance(arg, Column)]
    keys += [arg.domain.numbers for arg in args if isinstance(arg, Refs) and isinstance(arg.domain, Domains)]
    kinds, count = vectors.numbered(keys) if keys else (vectors.zeros(size or 1), 1)
    examples = vectors.examples(kinds, count)
    if count > shortcuts().common_order_from and (
        views := _views_in_master(table, [pick(arg, examples) for arg in args], count)
    ):
        orders, *columns = (vectors.gather(column, kinds) for column in views)
        return [_as_rank(arg, column, orders, table, size) for arg, column in zip(args, columns)]
    found = []
    for sides in islice(zip(*(_sides(pick(arg, examples)) for arg in args)), count):
        ranks = _ranks(table, sides, for_equality)
        if ranks is None:
            return Unordered(sides)
        found.append(ranks)
    orders, *columns = (vectors.gather(longs(column), kinds) for column in zip(*found))
    return [_as_rank(arg, column, orders, table, size) for arg, column in zip(args, columns)]


def _views_in_master(table: DomainTable, args: Sequence[Operand], size: int) -> list[Longs] | None:
    """As `_ranks` gives for each row, if one order serves them all."""
    if (master := table.master()) is None:
        return None
    columns = [vectors.filled(master.number, size)]
    for arg in args:
        sides = islice(_sides(arg), size)
        if isinstance(arg, Ref | Refs):
            ranks = list(map(table.view, cast("Iterable[Domain]", sides), repeat(master)))
        else:
            ranks = list(map(master.position, sides))
        if None in ranks:
            return None
        columns.append(longs(cast("list[int]", ranks)))
    return columns


def _sides(arg: Operand) -> Iterable[_Side]:
    return each_domain(arg.domain) if isinstance(arg, Ref | Refs) else each_row(arg)


def _as_rank(arg: Operand, column: Longs, orders: Longs, table: DomainTable, size: int | None) -> Operand:
    if not isinstance(arg, Ref | Refs):
        return column[0] if len(set(vectors.extent(column))) == 1 else Numbers(column)
    if size is None:
        return Ref(arg.address, table.all[column[0]], arg.family_values, arg.span, table.all[orders[0]])
    return Refs(
        addresses_of(arg, size), Domains.of(column, table), arg.family_values, arg.span, Domains.of(orders, table)
    )
