"""Preferences and objectives, as costs to be minimised in order of priority."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, cast

from twodsl.base.checkpoints import Undo, shrinking_back
from twodsl.base.errors import Span, TwodslError, at_span, fail
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.store.goals import Goal
from twodsl.compiler.store.penalties import Penalty
from twodsl.compiler.store.provenance import Source
from twodsl.data.columns import Operand, on_row, rows_of
from twodsl.data.values import Number, is_list
from twodsl.expressions.operators.applying import require_number
from twodsl.expressions.operators.timing import as_shown
from twodsl.expressions.terms import terms_in


def levels_of(objective: Operand) -> list[Operand]:
    """A list or a tuple has a level for each item."""
    return list(objective) if is_list(objective) or isinstance(objective, tuple) else [objective]


class Objective:
    """A level's cost is its goal times the sense. The first also has the weight of each broken preference."""

    def __init__(self, emitter: Emitter) -> None:
        self._emitter = emitter
        self.goals: Sequence[Goal] = ()
        self.sense = 1  # 1 to minimise, -1 to maximise
        self.penalties: list[Penalty] = []
        self.preferences: list[Source] = []

    def __bool__(self) -> bool:
        return bool(self.goals or self.preferences)

    def checkpoint(self) -> Undo:
        shrink, goals, sense = shrinking_back(self.penalties, self.preferences), self.goals, self.sense

        def undo() -> None:
            shrink()
            self.goals, self.sense = goals, sense

        return undo

    def snapshot(self) -> Objective:
        """Give a copy that later preferences and goals leave as it is."""
        twin = Objective(self._emitter)
        twin.goals, twin.sense = self.goals, self.sense
        twin.penalties, twin.preferences = self.penalties.copy(), self.preferences.copy()
        return twin

    def stands_as(self, original: Objective) -> bool:
        """Say whether the original of this snapshot has been told nothing since."""
        return self.goals is original.goals and len(self.preferences) == len(original.preferences)

    def shower(self) -> Callable[[Sequence[Number | None]], Any]:
        """What shows a value for each level: as dates or times where they are, and as a list if there are several."""
        units = [goal.unit for goal in self.goals] or [None]

        def shown(values: Sequence[Number | None]) -> Any:
            each = [None if value is None else on_row(as_shown(value, unit), 0) for value, unit in zip(values, units)]
            return each if each[1:] else each[0]

        return shown

    def plan_preferences(self, term: Operand, weight: Operand, size: int) -> list[Penalty]:
        from twodsl.compiler.lowering.preferences import soft_clauses

        for variable in terms_in(weight):
            raise fail("type", "a weight cannot depend on a variable", variable.span)
        require_number(weight)
        return list(map(Penalty, cast("list[Number]", rows_of(weight, size)), soft_clauses(self._emitter, term, size)))

    def set_goals(self, sense: int, levels: Sequence[Operand], span: Span, *, replace: bool = False) -> None:
        from twodsl.compiler.lowering.goals import goal_of

        if self.goals and not replace:
            help = "list them in order of priority, as in `minimize a, -b`, or combine them in one sum"
            notes = [f"the first is at {self.goals[0].span.place}", "from Python, `replace=True` replaces it"]
            raise fail("duplicate", "a model has one `minimize` or `maximize`", span, help, notes)
        try:
            self.goals = [goal_of(self._emitter, sense, term, span) for term in levels or [0]]
        except TwodslError as error:
            raise at_span(error, span) from None
        self.sense = sense
