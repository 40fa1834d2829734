"""Preferences and objectives, as a cost to be minimised."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

from twodsl.base.errors import Span, TwodslError, fail
from twodsl.base.values import NUMBER_TYPES, Number
from twodsl.compiler.emitter import Emitter, require_truth
from twodsl.compiler.formula import FALSE
from twodsl.compiler.linear import NEVER, linear_form
from twodsl.compiler.origins import Source
from twodsl.compiler.truth_tables import truth_column
from twodsl.expressions.arithmetic import not_a_number
from twodsl.expressions.domains import above
from twodsl.expressions.terms import Ref, Term, each_row, variables_of

_LARGEST_PAIR_TABLE = 1 << 22


class Penalty(NamedTuple):
    """A cost that is paid once if any of the clauses is false. They may have any length."""

    weight: Number
    clauses: tuple[tuple[int, ...], ...]


class Goal(NamedTuple):
    sense: int  # 1 to minimise, -1 to maximise
    term: Any
    span: Span
    constant: Number
    variables: list[tuple[Number, Ref]]
    penalties: list[Penalty]


class Objective:
    """The cost is the goal times its sense, plus the weight of each broken preference."""

    def __init__(self, emitter: Emitter) -> None:
        self._emitter = emitter
        self.goal: Goal | None = None
        self.penalties: list[Penalty] = []
        self.preferences: list[Source] = []

    def __bool__(self) -> bool:
        return bool(self.goal or self.preferences)

    @property
    def sense(self) -> int:
        return self.goal.sense if self.goal else 1

    def plan_preferences(self, term: Any, weight: Any, size: int) -> list[Penalty]:
        penalties = []
        for _, each, amount in zip(range(size), each_row(term), each_row(weight)):
            if isinstance(amount, Term):
                raise fail("type", "a weight cannot depend on a variable", amount.span)
            if type(amount) not in NUMBER_TYPES:
                raise not_a_number(amount)
            penalties.append(Penalty(amount, self._clauses(each)))
        return penalties

    def set_goal(self, sense: int, term: Any, span: Span) -> None:
        if self.goal:
            notes = [f"the first is at {self.goal.span.place}"]
            raise fail(
                "duplicate",
                "a model has one `minimize` or `maximize`",
                span,
                "combine them in one sum",
                notes,
            )
        if term.kind == "named" if isinstance(term, Term) else type(term) not in NUMBER_TYPES:
            raise not_a_number(term)._at(span)
        constant, atoms = linear_form((sense, term))
        variables, penalties = [], []
        for factor, atom in atoms:
            if atom.op == "*" and all(part.kind == "truth" for part in atom.parts):
                atom = Term("and", atom.parts, "truth", atom.span)
            if type(atom) is Ref:
                variables.append((factor, atom))
            elif atom.kind == "truth":
                constant += factor
                penalties.append(Penalty(-factor, self._clauses(atom)))
            else:
                help = "for a largest value, declare `var top`, add `x <= top` for each x, and minimise `top`"
                raise fail(
                    "not-linear",
                    "an objective is a weighted sum, and this part is not",
                    atom.span or span,
                    help,
                )
        self.goal = Goal(sense, term, span, constant, variables, penalties)

    def _clauses(self, term: Any) -> tuple[tuple[int, ...], ...]:
        require_truth(term)
        try:
            clauses = self._emitter.lower(term, helpers=False)
        except TwodslError as error:
            refs = list(variables_of(term).values())
            if error.code not in ("not-2sat", "too-large"):
                raise
            if len(refs) != 2 or refs[0].domain.size * refs[1].domain.size > _LARGEST_PAIR_TABLE:
                error.notes.append("a preference is itself 2-SAT, or is over two variables of up to 2,048 values")
                raise
            return tuple(_pair_clauses(term, *refs))
        if clauses is NEVER:
            return ((FALSE,),)
        return tuple(dict.fromkeys((a,) if a == b else (a, b) for a, b in clauses))


def _pair_clauses(term: Term, first: Ref, second: Ref) -> Iterator[tuple[int, ...]]:
    """Any relation of two variables: for each value of one, a clause against each run of bad values of the other."""

    def outside(ref: Ref, low: int, high: int) -> list[int]:
        return [above(ref.address, low - 1) ^ 1] * (low > 0) + [above(ref.address, high)] * (high < ref.domain.size - 1)

    for position, value in enumerate(first.domain.values):
        truths = truth_column(term, True, {first.address: [value], second.address: second.domain.values})
        start = 0
        for holds, run in groupby(truths):
            end = start + len(list(run))
            if not holds:
                yield (*outside(first, position, position), *outside(second, start, end - 1))
            start = end
