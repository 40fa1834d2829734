"""What `Model.relax` gave up, as Python sees it."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

from twodsl.api.conflicts import Conflict, Constraint, public_constraint
from twodsl.api.immutability import WIDTH, Frozen, python_value

if TYPE_CHECKING:
    from twodsl.output.relaxations import RelaxedAnswer


class Relaxation(Frozen):
    """The constraints that gave way so that the rest could hold. Printing it says what must change.

    >>> import twodsl
    >>> relaxed = twodsl.parse("var n in 0..9\\nn >= 7\\nn >= 6\\nn <= 4").relax(amount=True, keep=[2, 3]).relaxed
    >>> [constraint.text for constraint in relaxed.constraints], relaxed.by, relaxed.cost
    (['n <= 4'], (3,), 3)
    """

    _KEPT = ("cost", "bound", "constraints", "by", "conflicts", "_text", "_html")
    _answer: RelaxedAnswer

    @cached_property
    def cost(self) -> Any:
        """The number of constraints that gave way or, with `amount=True`, the total by which they are missed."""
        return python_value(self._answer.relaxed.cost)

    @cached_property
    def bound(self) -> Any:
        """A cost that no other choice can beat. The cost is proven least when it equals this."""
        return python_value(self._answer.relaxed.bound)

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """The constraints that gave way, which the solution breaks."""
        return tuple(public_constraint(each.instance) for each in self._answer.given_up)

    @cached_property
    def by(self) -> tuple[Any, ...]:
        """How far each of the constraints is missed, in its own units, or None for one that is no inequality."""
        return tuple(python_value(each.by) for each in self._answer.given_up)

    @cached_property
    def conflicts(self) -> tuple[Conflict | None, ...]:
        """With `explain=True`, the conflict between each of the constraints and those that were kept.

        It is None for a stretched constraint that has no conflict without others that were stretched.
        """
        return tuple(None if reason is None else Conflict(reason) for reason in self._answer.reasons())

    @cached_property
    def _text(self) -> str:
        return "".join([self._answer.headline, "\n", *self._answer.changes(WIDTH)]).rstrip("\n")

    @cached_property
    def _html(self) -> str:
        from twodsl.output.notebooks import preformatted

        headline, _, changes = self._text.partition("\n")
        return preformatted(headline, changes)

    def __repr__(self) -> str:
        return f"<Relaxation: {self._headline.removeprefix('relaxed: ')}>"
