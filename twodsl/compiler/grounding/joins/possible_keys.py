"""Lets a join use an equality between terms, which can hold only where the two sides have a possible value in common.

So `who[a] != who[b]` matters only for the pairs whose domains meet. The *possible keys* of a row or an item are all the
values that its side of such an equality can take or, with several equalities, all the tuples of those.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import final

from twodsl.base.buffers import Longs
from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.compiler.grounding.batches import Batch, Evaluate
from twodsl.compiler.lowering.methods.possible_values import possible_tuples
from twodsl.data import vectors
from twodsl.data.columns import Operand, Tuples, pieces_of, types_of
from twodsl.data.values import NUMBER_TYPES, Blank
from twodsl.expressions.operators.needs import split_need
from twodsl.expressions.operators.timing import split_unit
from twodsl.expressions.terms import Term
from twodsl.syntax.tree import Node


def sort_of(operand: Operand, size: int) -> object:
    """Return a key that operands share if they are compared by their plain values, or None if the rows have none."""
    if (side := split_unit(operand)) is None:
        return None
    kinds = {_plain_kind(piece) for _, piece in pieces_of(side.number, size)}
    if len(kinds) > 1 or None in kinds:
        return None
    return kinds.pop(), side.unit and side.unit.kind, side.weight


def _plain_kind(operand: Operand) -> str | None:
    if isinstance(operand, Term):
        return "named" if operand.kind == "named" else "number"
    if types_of(operand) <= NUMBER_TYPES:
        return "number"
    return "named" if all(issubclass(kind, str) for kind in types_of(operand)) else None


@final
class PossibleKeys(Node):
    """Stands for the collection of possible keys. The children are one side of each equality, of the given `sorts`.

    `checked` has the other parts of the statement that depend on the same side alone.
    """

    __slots__ = ("checked", "sorts")

    def __init__(self, sides: Sequence[Node], sorts: Sequence[object], checked: Sequence[Node] = ()) -> None:
        super().__init__(sides[0].span, sides)
        self.sorts, self.checked = sorts, checked

    def members(self, evaluate: Evaluate, batch: Batch) -> tuple[Longs, Operand] | None:
        """Return the row that each possible key belongs to, and the keys, or None if some row's cannot be listed.

        It is None too if a checked part fails, is an empty cell or has a need, since its passes must then be made.
        """
        try:
            parts = (evaluate(part, batch, may_create=False) for part in self.checked)
            if any(Blank in types_of(part) or split_need(part).need is not True for part in parts):
                return None
            sides = [evaluate(side, batch, may_create=False) for side in self.children]
            if [sort_of(side, batch.size) for side in sides] != self.sorts:
                return None
            owners, keys = possible_tuples([side.number for side in map(split_unit, sides) if side], batch.size)
        except OutOfTime:
            raise
        except TwodslError:
            return None
        if not owners or vectors.numbered([owners])[1] < batch.size:
            return None
        return owners, keys[0] if len(keys) == 1 else Tuples(keys, len(owners))
