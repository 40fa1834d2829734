"""Preferences and objectives, as a cost to be minimised."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple, cast

from twodsl.base.buffers import longs
from twodsl.base.errors import Span, TwodslError, at_span, fail
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.store.origins import Source
from twodsl.compiler.store.penalties import Clauses, Penalty, Slope, threshold
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row, rows_of
from twodsl.data.values import Number, tidy
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators import require_number
from twodsl.expressions.terms import Apply, Ref, Refs, is_truth, terms_in, unfolded, values_at, variables_of


class Goal(NamedTuple):
    sense: int  # 1 to minimise, -1 to maximise
    term: Operand
    span: Span
    constant: Number
    variables: list[tuple[Number, Ref]]
    penalties: list[Penalty]
    slopes: list[Slope]


def _numbers(operand: Operand, size: int) -> list[Number]:
    return cast("list[Number]", rows_of(operand, size))


def _add_costs(term: Operand, factor: Number, penalties: list[Penalty], slopes: list[Slope]) -> Number:
    """List what a term of one variable adds as that rises. Returns its value at the first position."""
    from twodsl.compiler.lowering.kinks import kinks_of

    (ref,) = variables_of(term).values()
    is_wide = ref.domain.stride > 0
    kinks = kinks_of(term, ref.domain.size - 1) if is_wide else None
    if kinks is None:
        ref.domain.check_listable()
    positions = longs(kinks) if kinks else vectors.counting(ref.domain.size)
    amounts = value_of(term, lambda leaf: values_at(leaf, positions), len(positions)) if positions else 0
    require_number(amounts)
    levels = _numbers(amounts, len(positions) or 1)
    lines: list[Slope] = []
    for (start, stop), (low, high) in zip(pairwise(positions), pairwise(levels)):
        if kinks:
            weight = tidy(Fraction(factor * (high - low), stop - start))
            start = lines.pop().start if lines and lines[-1].weight == weight else start
            lines.append(Slope(ref.address, start, stop, weight))
        elif high != low:
            clause = (threshold(ref.address, 2 * start + 1, is_wide=is_wide),)
            penalties.append(Penalty(factor * (high - low), (clause,)))
    slopes += (line for line in lines if line.weight)
    return levels[0]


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

    def plan_preferences(self, term: Operand, weight: Operand, size: int) -> list[Penalty]:
        for variable in terms_in(weight):
            raise fail("type", "a weight cannot depend on a variable", variable.span)
        require_number(weight)
        return list(map(Penalty, _numbers(weight, size), self._clauses(term, size)))

    def _clauses(self, term: Operand, size: int) -> list[Clauses]:
        from twodsl.compiler.lowering.preferences import soft_clauses

        return soft_clauses(self._emitter, term, size)

    def set_goal(self, sense: int, term: Operand, span: Span) -> None:
        from twodsl.compiler.lowering.linear import linear_form, summands

        if self.goal:
            notes = [f"the first is at {self.goal.span.place}"]
            raise fail("duplicate", "a model has one `minimize` or `maximize`", span, "combine them in one sum", notes)
        try:
            require_number(term)
        except TwodslError as error:
            raise at_span(error, span) from None
        constant: Number = 0
        variables: dict[int, tuple[Number, Ref]] = {}
        penalties: list[Penalty] = []
        slopes: list[Slope] = []
        for owners, factor, atom in summands(linear_form((sense, term)), vectors.zeros(1)):
            factors = _numbers(factor, len(owners))
            if type(atom) is Apply and atom.op == "*" and all(map(is_truth, atom.parts)):
                atom = Apply("and", atom.parts, "truth", atom.span)
            if isinstance(atom, Ref | Refs):
                for each, ref in zip(factors, cast("list[Ref]", rows_of(atom, len(owners)))):
                    variables[ref.address] = each + variables.get(ref.address, (0,))[0], ref
            elif atom is None or atom.kind == "truth":
                constant += sum(factors)
                if atom is not None:
                    penalties += map(Penalty, (-each for each in factors), self._clauses(atom, len(owners)))
            elif all(len(variables_of(each)) == 1 for each in rows_of(atom, len(owners))):
                for each, alone in zip(factors, rows_of(atom, len(owners))):
                    constant += each * _add_costs(on_row(unfolded(alone, 1), 0), each, penalties, slopes)
            else:
                help = "for a largest value, declare `var top`, add `x <= top` for each x, and minimise `top`"
                raise fail(
                    "not-linear", "an objective is a weighted sum, and this part is not", atom.span or span, help
                )
        self.goal = Goal(
            sense, term, span, constant, [each for each in variables.values() if each[0]], penalties, slopes
        )
