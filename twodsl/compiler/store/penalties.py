"""Clauses that may be broken, at a cost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

from twodsl.data.values import Number

WideClause: TypeAlias = tuple[int, ...]


class PairClauses:
    """Any relation of two variables, whose clauses are written out only when they are read."""

    def __init__(self, pattern: Sequence[Sequence[tuple[int, int]]], addresses: tuple[int, ...]) -> None:
        self._pattern, self._addresses = pattern, addresses

    def __iter__(self) -> Iterator[WideClause]:
        return (tuple(2 * self._addresses[slot] + offset for slot, offset in clause) for clause in self._pattern)


Clauses: TypeAlias = Sequence[WideClause] | PairClauses


class Penalty(NamedTuple):
    """A cost that is paid once if any of the clauses is false. They may have any length."""

    weight: Number
    clauses: Clauses
