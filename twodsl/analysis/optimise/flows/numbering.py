"""Numbers the variables of a network, and turns pairs of nodes into its arcs."""

from __future__ import annotations

from twodsl.base.buffers import Longs
from twodsl.compiler.store.soft_pairs import negated_literals
from twodsl.data import vectors
from twodsl.data.vectors import add, gather, subtract


class Numbering:
    """Gives the origin the number 0, and the variables whose up nodes are `ups` those from 1."""

    def __init__(self, ups: Longs, nodes: int) -> None:
        self.size = len(ups) + 1
        self._head_of, self._tail_of = vectors.zeros(nodes), vectors.zeros(nodes)
        vectors.scatter(vectors.counting(len(ups), 1), ups, self._head_of)
        vectors.scatter(vectors.counting(len(ups), 1), negated_literals(ups), self._tail_of)

    def ends(self, firsts: Longs, seconds: Longs) -> tuple[Longs, Longs]:
        """Return the tail and the head of the arc for each pair of nodes. The node that is up gives the head."""
        tails, heads = (
            vectors.greatest(gather(numbers, firsts), gather(numbers, seconds))
            for numbers in (self._tail_of, self._head_of)
        )
        return tails, heads

    def moved(self, levels: Longs, moves: Longs) -> Longs:
        """Return the levels after each number has moved up by some amount, relative to the origin."""
        return add(levels, subtract(gather(moves, self._head_of), gather(moves, self._tail_of)))
