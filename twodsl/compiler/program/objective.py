"""Holds a model's preferences and objectives, as costs to be minimised in order of priority."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from twodsl.base.checkpoints import Undo, truncating_undo
from twodsl.base.errors import Span, TwodslError, at_span, fail
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.store.penalties import Penalty
from twodsl.compiler.store.provenance import Source
from twodsl.data.columns import Operand, on_row
from twodsl.data.times import Unit
from twodsl.data.values import Number, Value, is_list
from twodsl.expressions.operators.applying import require_number
from twodsl.expressions.operators.timing import as_shown
from twodsl.expressions.terms import terms_in

if TYPE_CHECKING:
    from twodsl.compiler.store.goals import Goal


def terms_by_priority(objective: Operand) -> list[Operand]:
    """Return an objective's term for each priority: the items of a list or a tuple, or else the objective itself."""
    return list(objective) if is_list(objective) or isinstance(objective, tuple) else [objective]


def _as_seen(value: Number, unit: Unit | None) -> Value:
    if unit and unit.weight == -1:
        value, unit = -value, unit._replace(weight=1)
    return on_row(as_shown(value, unit), 0)


class Objective:
    """The costs of a model, with a *goal* for each priority: `minimize a, b` has the goals a and b.

    The cost at a priority is its goal times `sense`. The first also has the weight of each broken preference.
    """

    def __init__(self, emitter: Emitter) -> None:
        self._emitter = emitter
        self.goals: Sequence[Goal] = ()
        self.sense = 1  # 1 to minimise, -1 to maximise
        self.penalties: list[Penalty] = []
        self.preferences: list[Source] = []

    def __bool__(self) -> bool:
        return bool(self.goals or self.preferences)

    def checkpoint(self) -> Undo:
        shrink, goals, sense = truncating_undo(self.penalties, self.preferences), self.goals, self.sense

        def undo() -> None:
            shrink()
            self.goals, self.sense = goals, sense

        return undo

    def snapshot(self) -> Objective:
        """Return a copy that later preferences and goals leave as it is."""
        twin = Objective(self._emitter)
        twin.goals, twin.sense = self.goals, self.sense
        twin.penalties, twin.preferences = self.penalties.copy(), self.preferences.copy()
        return twin

    def is_up_to_date_with(self, original: Objective) -> bool:
        """Say whether the original of this snapshot has been told nothing since."""
        return self.goals is original.goals and len(self.preferences) == len(original.preferences)

    def value_converter(self) -> Callable[[Sequence[Number | None]], Any]:
        """Return a function that takes a value for each priority, and gives them in the form that users see.

        Values become dates or times where their goals are, also if those are negated. Several make a list, and a single
        one stands alone.
        """
        units = [goal.unit for goal in self.goals] or [None]

        def shown(values: Sequence[Number | None]) -> Any:
            each = [None if value is None else _as_seen(value, unit) for value, unit in zip(values, units)]
            return each if len(each) > 1 else each[0]

        return shown

    def plan_preferences(self, term: Operand, weight: Operand, size: int) -> list[Penalty]:
        """Lower a preference on `size` rows, and return its penalties for the caller to add."""
        from twodsl.compiler.lowering.packed_costs import penalties_of

        if (variable := next(iter(terms_in(weight)), None)) is not None:
            raise fail("type", "a weight cannot depend on a variable", variable.span)
        require_number(weight)
        return penalties_of(self._emitter, term, weight, size)

    def set_goals(self, sense: int, terms: Sequence[Operand], span: Span, *, replace: bool = False) -> None:
        """Lower the terms of a `minimize` or `maximize`, in order of priority, and make them the goals."""
        from twodsl.compiler.lowering.goals import goal_of

        if self.goals and not replace:
            help = "list them in order of priority, as in `minimize a, -b`, or combine them in one sum"
            notes = [f"the first is at {self.goals[0].span.place}", "from Python, `replace=True` replaces it"]
            raise fail("duplicate", "a model has one `minimize` or `maximize`", span, help, notes)
        try:
            self.goals = [goal_of(self._emitter, sense, term, span) for term in terms or [0]]
        except TwodslError as error:
            raise at_span(error, span) from None
        self.sense = sense
