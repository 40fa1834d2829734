"""Replaces named values by their positions in an order, which makes comparing them arithmetic.

With `size` in ["S", "M", "L"], `size <= "M"` becomes a test that the position of `size` is at most 1. Each row is
compared in the first domain that holds both its sides in order: a side's own, or else that of some other variable.

The *rank* of a constant is its position in that order. That of a variable is the number of its view, which is the
domain of the positions that its values have there (see `DomainTable.view`).
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import islice, repeat
from typing import NamedTuple, TypeAlias

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import Column, Numbers, Operand, common_size, each_row, pick
from twodsl.data.positions import codes_of
from twodsl.data.values import Value
from twodsl.expressions.domains.table import Domain, DomainTable
from twodsl.expressions.narrowing import has_no_none
from twodsl.expressions.terms import Domains, Ref, Refs, addresses_of, each_domain

_Side: TypeAlias = "Domain | Value"  # a variable's domain, or a constant


class Unordered(NamedTuple):
    """The sides of a row that no domain holds in order."""

    sides: Sequence[_Side]


def _table_of(args: Sequence[Operand]) -> DomainTable:
    return next(arg.domain.table for arg in args if isinstance(arg, Ref | Refs) and arg.domain.table)


def _ranks_in(table: DomainTable, order: Domain, sides: Sequence[_Side]) -> list[int] | None:
    """Return the number of an order and then the rank of each side in it, or None if some side has none."""
    ranks = [table.view(side, order) if isinstance(side, Domain) else order.position(side) for side in sides]
    known = [rank for rank in ranks if rank is not None]
    return [order.number, *known] if len(known) == len(ranks) else None


def _ranks(table: DomainTable, sides: Sequence[_Side], for_equality: bool) -> list[int] | None:
    """Find an order that holds all the sides of one row, and return what `_ranks_in` gives for it."""
    own = [side for side in sides if isinstance(side, Domain)]
    if for_equality and len(own) == 1:  # a value that the variable lacks is simply never equal
        return _ranks_in(table, own[0], sides) or [own[0].number, *(_rank_in_own_order(table, side) for side in sides)]
    for order in own:
        if ranks := _ranks_in(table, order, sides):
            return ranks
    master = table.common_order()
    if master and (ranks := _ranks_in(table, master, sides)):
        return ranks
    others = islice(table.declared, 8) if for_equality else table.declared
    return next(filter(None, (_ranks_in(table, order, sides) for order in others)), None)


def _rank_in_own_order(table: DomainTable, side: _Side) -> int:
    """Return the rank of a variable in its own domain, or -1 for a constant that it lacks."""
    return table.interned("number", range(side.size), encodes_eagerly=True).number if isinstance(side, Domain) else -1


def ranked(args: Sequence[Operand], *, for_equality: bool = False) -> list[Operand] | Unordered:
    """Return both sides of a comparison as numbers, or else the sides of a row that has no order.

    Each side is a variable or data, and at least one is a variable. `for_equality` says that only `==` or `!=` will be
    asked, so that the search for an order may give up early, and a constant need not be in it.
    """
    table, size = _table_of(args), common_size(args)
    # Rows that have the same domains and constants form a group, and one example of each group is ranked.
    keys = [codes_of(arg) for arg in args if isinstance(arg, Column)]
    keys += [arg.domain.numbers for arg in args if isinstance(arg, Refs) and isinstance(arg.domain, Domains)]
    groups, count = vectors.numbered(keys) if keys else (vectors.zeros(size or 1), 1)
    example_rows = vectors.last_rows(groups, count)
    examples = [pick(arg, example_rows) for arg in args]
    by_group = _ranks_in_master(table, examples, count) if count > shortcuts().common_order_from else None
    if by_group is None:
        found = []
        for sides in islice(zip(*map(_sides, examples)), count):
            ranks = _ranks(table, sides, for_equality)
            if ranks is None:
                return Unordered(sides)
            found.append(ranks)
        by_group = [longs(column) for column in zip(*found)]
    orders, *columns = (vectors.gather(column, groups) for column in by_group)
    return [_as_rank(arg, column, orders, table, size) for arg, column in zip(args, columns)]


def _ranks_in_master(table: DomainTable, args: Sequence[Operand], size: int) -> list[Longs] | None:
    """Return as columns what `_ranks_in` gives for each row in the common order, or None unless that serves all."""
    if (master := table.common_order()) is None:
        return None
    columns = [vectors.filled(master.number, size)]
    for arg in args:
        if isinstance(arg, Ref | Refs):
            ranks = list(map(table.view, islice(each_domain(arg.domain), size), repeat(master)))
        else:
            ranks = list(map(master.position, islice(each_row(arg), size)))
        if not has_no_none(ranks):
            return None
        columns.append(longs(ranks))
    return columns


def _sides(arg: Operand) -> Iterable[_Side]:
    return each_domain(arg.domain) if isinstance(arg, Ref | Refs) else each_row(arg)


def _as_rank(arg: Operand, column: Longs, orders: Longs, table: DomainTable, size: int | None) -> Operand:
    """Return one side as a number, given its rank and its order on each row."""
    if not isinstance(arg, Ref | Refs):
        lowest, highest = vectors.extent(column)
        return lowest if lowest == highest else Numbers(column)
    if size is None:
        return Ref(arg.address, table.all[column[0]], arg.family_values, arg.span, table.all[orders[0]])
    return Refs(
        addresses_of(arg, size), Domains.of(column, table), arg.family_values, arg.span, Domains.of(orders, table)
    )
