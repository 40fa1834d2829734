"""Finds the whole numbers that pass a test of one variable, by evaluating it over one period.

A term's *trend* says that it gains the same amount over each period, as `x // 7` gains 1 over 7. That may hold only
outside an *irregular* stretch, such as the one that has a calendar's holidays. A test that has a trend gains nothing,
so it is known everywhere from that stretch and from one period on either side. The terms here are not batched.
"""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import lcm
from typing import NamedTuple, cast

from twodsl.base.buffers import Longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.methods.linear import numbers_of
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, mask_of
from twodsl.data.curves import FAR
from twodsl.data.integer_sets import IntegerSet, TooIrregular
from twodsl.data.values import Number, OrderedSet, is_number
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.table import COMPARISONS, OPERATORS
from twodsl.expressions.terms import Apply, Term


class _Trend(NamedTuple):
    """Says that a term gains `slope * period` from x to `x + period`, if those are on the same side of `irregular`."""

    period: int
    slope: Number
    irregular: range | None = None

    def gaining_multiples_of(self, step: Number) -> _Trend:
        """Return the same trend with a period over which the gain is a multiple of `step`."""
        return self._replace(period=lcm(self.period, (Fraction(self.slope) / step).denominator))


def bounds_in(mask: Longs) -> Longs:
    """Return the start and the stop of each run of rows that a mask selects."""
    edge = vectors.zeros(1)
    return vectors.where(vectors.unequal(edge + mask, mask + edge))


def runs_in(mask: Longs, start: int = 0) -> list[range]:
    """Return the runs of numbers that a mask selects, where its first row stands for `start`."""
    bounds = vectors.add(bounds_in(mask), start)
    return list(map(range, bounds[0::2], bounds[1::2]))


def value_at_each(term: Operand, numbers: Longs) -> Operand:
    """Return the value of a term with each of some numbers in place of its variable, or 0 where it has none."""
    return value_of(term, lambda _: Numbers(numbers), len(numbers), lenient=True)


def passing_numbers(test: Term, most_values: int) -> IntegerSet:
    """Return the numbers that pass a test. Raise `TooIrregular` if it has no trend, or needs too many values tried."""
    period, _, irregular = _trend_of(test, most_values)
    if irregular is None:
        return IntegerSet.periodic(period, _passing_runs(test, range(period), most_values))
    start, stop = irregular.start, irregular.stop
    middle = IntegerSet.of_runs(_passing_runs(test, irregular, most_values))
    before, after = (
        IntegerSet.periodic(period, _passing_runs(test, range(first, first + period), most_values)).patterns[0]
        for first in (start - period, stop)
    )
    return IntegerSet([start, *middle.starts, stop], [before, *middle.patterns, after])


def _check_size(numbers: range, most_values: int) -> None:
    if numbers.stop - numbers.start > most_values or max(-numbers.start, numbers.stop) >= FAR:
        raise TooIrregular


def _passing_runs(test: Term, numbers: range, most_values: int) -> list[range]:
    _check_size(numbers, most_values)
    runs, step = [], max(shortcuts().table_cells_at_once, 1 << 8)
    for start in numbers[::step]:
        size = min(step, numbers.stop - start)
        runs += runs_in(mask_of(value_at_each(test, vectors.counting(size, start)), size), start)
    return runs


def _trend_of(term: Operand, most_values: int) -> _Trend:
    if type(term) is not Apply:
        return _Trend(1, 1 if isinstance(term, Term) else 0)
    op, args = term.op, term.args
    trends = [_trend_of(arg, most_values) for arg in args]
    slopes = [trend.slope for trend in trends]
    stretches = [trend.irregular for trend in trends if trend.irregular is not None]
    hull = range(min(each.start for each in stretches), max(each.stop for each in stretches)) if stretches else None
    joint = _Trend(lcm(*(trend.period for trend in trends)), 0, hull)
    if not any(slopes):
        return joint
    if OPERATORS[op].curve == "linear":
        return joint._replace(slope=cast("Number", OPERATORS[op].compute(*slopes)))
    if op in COMPARISONS and slopes[0] == slopes[1]:
        return joint
    if op in COMPARISONS and not any(isinstance(arg, Term) and arg.kind == "named" for arg in args):
        gap = joint._replace(slope=slopes[0] - slopes[1])
        return _beyond(Apply("-", args, "number"), gap, [0], most_values)._replace(slope=0)
    if op in ("min", "max", "if") and len(set(slopes[1:] if op == "if" else slopes)) == 1:
        return joint._replace(slope=slopes[-1])
    varying, *others = sorted(args, key=lambda arg: not isinstance(arg, Term))
    if any(isinstance(other, Term) for other in others):
        raise TooIrregular
    return _with_data(term, varying, joint._replace(slope=sum(slopes)), most_values)


def _with_data(term: Apply, varying: Operand, trend: _Trend, most_values: int) -> _Trend:
    """Return the trend of an operator that is applied to data and to one operand, which has a slope."""
    slope = Fraction(trend.slope)
    match term.op, *term.args:
        case ("*", int() | Fraction() as factor, _) | ("*", _, int() | Fraction() as factor):
            return trend._replace(slope=slope * factor)
        case "/" | "//" | "%", _, int() | Fraction() as divisor if divisor:
            stepped = trend if term.op == "/" else trend.gaining_multiples_of(divisor)
            return stepped._replace(slope=0 if term.op == "%" else slope / divisor)
        case "round", _:  # a half goes to the even neighbour
            return trend.gaining_multiples_of(2)
        case "round", _, int(places):
            return trend.gaining_multiples_of(2 / Fraction(10) ** places)
        case "in", _, OrderedSet() as members:
            return _beyond(varying, trend, list(filter(is_number, members)), most_values)._replace(slope=0)
        case "in", _, IntegerSet() as members:
            period = lcm(members.patterns[0].period, members.patterns[-1].period)
            return _beyond(varying, trend, members.starts, most_values).gaining_multiples_of(period)._replace(slope=0)
        case "rank" | "member_at", IntegerSet() as members, _ if members.patterns[0] == members.patterns[-1]:
            period, count = members.patterns[0].period, members.patterns[0].before[-1]
            landmarks, taken, given = (
                (members.starts, period, count) if term.op == "rank" else (members.start_ranks, count, period)
            )
            regular = _beyond(varying, trend, landmarks, most_values).gaining_multiples_of(taken)
            return regular._replace(slope=slope * given / taken)
    raise TooIrregular


def _beyond(term: Operand, trend: _Trend, landmarks: Sequence[Number], most_values: int) -> _Trend:
    """Widen the irregular stretch of a term with a slope, until its values on either side are past some landmarks."""
    if not landmarks:
        return trend
    period, gain = trend.period, trend.slope * trend.period

    def periods_to_pass(start: int, direction: int) -> int:
        _check_size(range(start, start + period), most_values)
        values = numbers_of(value_at_each(term, vectors.counting(period, start)), period)
        lag = max(landmarks) - min(values) if gain * direction > 0 else max(values) - min(landmarks)
        periods = lag // max(gain, -gain) + 1
        return periods if trend.irregular is None else max(periods, 0)

    known = range(0) if trend.irregular is None else trend.irregular
    start = known.start - period * periods_to_pass(known.start - period, -1)
    return trend._replace(irregular=range(start, known.stop + period * periods_to_pass(known.stop, 1)))
