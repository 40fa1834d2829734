"""Clauses that may be broken, at a cost.

They are kept as Python's integers, which have room for a whole test of wide variables in one literal. As with any
literal, `^ 1` negates it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from twodsl.compiler.store.formula import TRUE
from twodsl.data.columns import Operand
from twodsl.data.values import Number

AnyClause: TypeAlias = tuple[int, ...]

WIDE_TESTS = 1 << 62  # the literals from here on

_FIELD = (1 << 32) - 1


class WideTest(NamedTuple):
    """The position at an address is above `level`; or, of two nodes, the heights add up to more than it."""

    first: int
    second: int  # TRUE for a threshold, whose `first` is its variable's even node
    level: int

    @property
    def literal(self) -> int:
        return 2 * (self.first + (self.second << 32) + (self.level + 1 << 64))

    @staticmethod
    def of(literal: int) -> WideTest:
        return WideTest(literal >> 1 & _FIELD, literal >> 33 & _FIELD, (literal >> 65) - 1)


def threshold(address: int, offset: int, *, is_wide: bool) -> int:
    """`offset` is twice the level, plus the sign."""
    return WideTest(2 * address, TRUE, offset >> 1).literal + (offset & 1) if is_wide else 2 * address + offset


class PairClauses:
    """Any relation of two variables, whose clauses are written out only when they are read."""

    def __init__(self, pattern: Sequence[Sequence[tuple[int, int]]], slots: Sequence[tuple[int, bool]]) -> None:
        """`slots` has each variable's address, and whether it is wide."""
        self._pattern, self._slots = pattern, slots

    def __iter__(self) -> Iterator[AnyClause]:
        slots = self._slots
        return (
            tuple(threshold(slots[slot][0], offset, is_wide=slots[slot][1]) for slot, offset in clause)
            for clause in self._pattern
        )


class Unlowered:
    """A preference that goes beyond 2-SAT."""

    def __init__(self, term: Operand) -> None:
        self.term = term


Clauses: TypeAlias = Sequence[AnyClause] | PairClauses | Unlowered


class Slope(NamedTuple):
    """A cost of `weight` for each position that a wide variable has gone from `start` towards `stop`."""

    address: int
    start: int
    stop: int
    weight: Number


class Penalty(NamedTuple):
    """A cost that is paid once if any of the clauses is false. They may have any length."""

    weight: Number
    clauses: Clauses
