"""Holds convex costs of variables and of their differences, in terms of positions.

A *node* is a variable with a sign: the *level* of node 2a is the position of the variable at address a, and that of
node 2a + 1 is its negation. The two nodes of address 0 are the *origin*, whose level is 0. A cost depends on the sum of
the levels of two nodes, so it is of one variable if the second is the origin.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from twodsl.base.buffers import Longs
from twodsl.data.columns import Operand
from twodsl.expressions.terms import Term

ORIGIN = 0

# Two nodes, a knee and a weight, which is paid for each step by which the sum of their levels exceeds the knee.
Hinge: TypeAlias = tuple[int, int, int, int]


class Peak(NamedTuple):
    """A cost of `weight` times the greatest of some items, each of which is a node's level plus an offset."""

    weight: int
    items: Sequence[tuple[int, int]]


class StraightPieces(NamedTuple):
    """A cost that is the sum of a constant, some hinges and some peaks, divided by `scale`."""

    scale: int
    constant: int
    hinges: Sequence[Hinge]
    peaks: Sequence[Peak]


class NodePairs(NamedTuple):
    """Two nodes for each row, of which the first is a variable's own position."""

    firsts: Longs
    seconds: Longs


class ConvexCosts(NamedTuple):
    """Costs `factor * term` on each of `size` rows.

    `form` is their total, if they are straight between a few points. Otherwise it has the nodes on whose sum each row
    depends, and the term must be evaluated. It is None if the costs are convex in the variables' values
    but not in their positions, as when their steps differ.
    """

    factor: Operand
    term: Term
    size: int
    form: StraightPieces | NodePairs | None
