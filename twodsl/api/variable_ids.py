"""Ids for variables, which are the same in a model and in its copies, wherever compiling has put their bits.

A variable's id is the number of its allocation (the variables that were created together) times 2**32, plus its place
in that allocation.
"""

from __future__ import annotations

from twodsl.base.buffers import Longs, longs
from twodsl.data import vectors
from twodsl.expressions.variables import Variables

PER_ALLOCATION = 1 << 32


def id_of(variables: Variables, address: int) -> int:
    number = variables.allocation_number(address)
    assert number is not None
    return number * PER_ALLOCATION + variables.allocations[number].offset_of(address)


def address_of(variables: Variables, id: int) -> int:
    number, offset = divmod(id, PER_ALLOCATION)
    return variables.allocations[number].addresses[offset]


def ids_of(variables: Variables, addresses: Longs) -> Longs:
    """Return the id for each address, by arithmetic alone if they lie in one evenly spaced allocation."""
    first, last = (id_of(variables, address) // PER_ALLOCATION for address in vectors.extent(addresses))
    spaced = variables.allocations[first].addresses
    if first == last and isinstance(spaced, range):
        offsets = vectors.quotient(vectors.subtract(addresses, spaced.start), spaced.step)
        return vectors.add(offsets, first * PER_ALLOCATION)
    return longs([id_of(variables, address) for address in addresses])


def addresses_by_id(variables: Variables, ids: Longs) -> Longs:
    """Return the address for each id. This is the inverse of `ids_of`."""
    first, last = (id // PER_ALLOCATION for id in vectors.extent(ids))
    spaced = variables.allocations[first].addresses
    if first == last and isinstance(spaced, range):
        offsets = vectors.subtract(ids, first * PER_ALLOCATION)
        return vectors.add(vectors.multiply(offsets, spaced.step), spaced.start)
    return longs([address_of(variables, id) for id in ids])
