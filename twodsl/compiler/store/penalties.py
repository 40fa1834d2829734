"""Defines the parts of a weighted sum: clauses that may be broken at a cost, and costs that grow along a range."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from twodsl.data.columns import Operand
from twodsl.data.values import Number
from twodsl.engine.literals import AnyClause, above_position

if TYPE_CHECKING:
    from twodsl.compiler.store.soft_pairs import SoftPairs


class SlotLiteral(NamedTuple):
    """A literal which says that the first variable (slot 0) or the second is above a position, or that it is not."""

    slot: int
    position: int
    holds: bool


class PairClauses:
    """The clauses of any relation of two variables, which are made from a shared pattern only when they are read."""

    def __init__(self, pattern: Sequence[Sequence[SlotLiteral]], variables: Sequence[tuple[int, bool]]) -> None:
        """Apply a pattern to `variables`, which has the address of each and whether it is lazily encoded."""
        self._pattern, self._variables = pattern, variables

    def __iter__(self) -> Iterator[AnyClause]:
        addresses, are_lazy = zip(*self._variables)
        for clause in self._pattern:
            yield tuple(
                above_position(addresses[slot], position, holds=holds, is_lazy=are_lazy[slot])
                for slot, position, holds in clause
            )


class Unlowered:
    """A preference, or a test in an objective, that does not fit 2-SAT and is kept as a term for CP-SAT."""

    def __init__(self, term: Operand) -> None:
        self.term = term


Clauses: TypeAlias = Sequence[AnyClause] | PairClauses | Unlowered


class Slope(NamedTuple):
    """A cost of `weight` for each position that a lazily encoded variable has gone from `start` towards `stop`."""

    address: int
    start: int
    stop: int
    weight: Number


class Penalty(NamedTuple):
    """A cost, which may be negative, that is paid once if any of the clauses is false. They may have any length.

    `SoftPairs` stand for a penalty each, whose own weight is multiplied by this one.
    """

    weight: Number
    clauses: Clauses | SoftPairs
