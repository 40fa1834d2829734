"""Decides whether a term can hold within bounds on its variables, by evaluating it on intervals.

This shares nothing with the lowering, so it can check the lowering's conclusions.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from math import gcd
from typing import NamedTuple, TypeAlias, cast

from twodsl.base.errors import fail
from twodsl.data.columns import Operand
from twodsl.data.values import Number, OrderedSet, is_number, length
from twodsl.expressions.evaluation import at_positions, value_of
from twodsl.expressions.operators.table import COMPARISONS, OPERATORS
from twodsl.expressions.terms import Apply, Op, Ref, Term, unfolded, variables_of

Box: TypeAlias = dict[int, tuple[int, int]]  # the first and last position still open, by address
Interval: TypeAlias = tuple[Number, Number]

_EFFORT = 30_000_000  # parts of terms evaluated
_CASES = 6  # of abs, min and max, one inside another
_EITHER = (0, 1)


class End(NamedTuple):
    """A bound on a variable that takes a range: lower with sign 1, upper with -1."""

    address: int
    sign: int
    value: int
    values: range


class DifferenceBound(NamedTuple):
    """The signed value of `stop` is at most `most` above that of `start`."""

    start: End
    stop: End
    most: int

    def least(self, box: Box) -> int:
        """That difference at its lowest."""
        start, stop = self.start, self.stop
        lowest, highest = (
            stop.values[box[stop.address][stop.sign < 0]],
            start.values[box[start.address][start.sign > 0]],
        )
        return stop.sign * lowest - start.sign * highest


class EntailmentChecker:
    """A long conjunction is indexed, so that a step is first checked against the parts that it mentions."""

    def __init__(self, term: Operand) -> None:
        self._term = term = unfolded(term, 1)
        self._users: dict[int, list[Operand]] = {}
        for part in term.args if type(term) is Apply and term.op == "and" else ():
            for address in variables_of(part):
                self._users.setdefault(address, []).append(part)

    def rules_out(self, box: Box) -> bool:
        return any(not _can_hold(term, box) for term in self._ever_wider(box))

    def keeps_apart(self, start: End, stop: End) -> bool:
        """Whether the second bound follows from the first, however far both are moved on."""
        too_close = stop.sign * stop.value - start.sign * start.value - 1
        origin = stop.sign * stop.values.start - start.sign * start.values.start
        gap = DifferenceBound(start, stop, too_close - (too_close - origin) % gcd(start.values.step, stop.values.step))
        box = {end.address: (0, length(end.values) - 1) for end in (start, stop)}
        return any(not _can_hold(term, box, gap) for term in self._ever_wider(box))

    def _ever_wider(self, box: Box) -> Iterator[Operand]:
        if self._users and box:
            lists = sorted((self._users.get(address, []) for address in box), key=len)
            yield from (part for part in lists[0] if box.keys() <= variables_of(part).keys())
            near = {a for parts in lists for part in parts for a in variables_of(part)}
            parts = {id(part): part for address in sorted(near) for part in self._users[address]}
            if len(near) <= 16:
                yield Apply("and", [part for part in parts.values() if variables_of(part).keys() <= near], "truth")
            yield Apply("and", list(parts.values()), "truth")
        yield self._term


def _can_hold(term: Operand, limits: Box, gap: DifferenceBound | None = None) -> bool:
    refs = variables_of(term)
    pending = [{address: limits.get(address, (0, ref.domain.size - 1)) for address, ref in refs.items()}]
    if gap and not {gap.start.address, gap.stop.address} <= refs.keys():
        gap = None
    last = (gap.start.address, gap.stop.address) if gap else ()  # no halving of those can follow a diagonal
    effort = _EFFORT
    while pending:
        box = pending.pop()
        effort -= len(box) + (term.size if isinstance(term, Term) else 1)
        if effort < 0:
            raise fail("too-large", "a step of this conflict is too large to check")
        if any(low > high for low, high in box.values()) or (gap and gap.least(box) > gap.most):
            continue
        widths = {address: high - low for address, (low, high) in box.items() if low < high}
        if not widths:
            lows = {address: low for address, (low, _) in box.items()}
            if value_of(term, at_positions(lows.__getitem__), lenient=True):
                return True
            continue
        always, sometimes = _interval(term, box, gap) or _EITHER
        if always:
            return True
        if sometimes:
            widest = max(widths, key=lambda address: (address not in last, widths[address]))
            low, high = box[widest]
            pending += [box | {widest: half} for half in ((low, (low + high) // 2), ((low + high) // 2 + 1, high))]
    return False


def _interval(term: Operand, box: Box, gap: DifferenceBound | None) -> Interval | None:
    """Bounds on the value of a number or a truth value; None where none are known."""
    if type(term) is Ref:
        low, high = box[term.address]
        return None if term.kind == "named" else (term.domain.numbers[low], term.domain.numbers[high])
    if type(term) is not Apply:
        return (term, term) if is_number(term) else None
    op, args = term.op, term.args
    if any(isinstance(arg, Term) and arg.kind == "named" for arg in args):
        return _by_values(term, box)
    if op == "in":
        return _among(_interval(args[0], box, gap), cast("OrderedSet", args[1]))
    parts = [_interval(arg, box, gap) for arg in args]
    known = [part for part in parts if part is not None]
    result = _combine(op, known) if len(known) == len(parts) else None
    if result == _EITHER and op in COMPARISONS and any(ref.domain.is_lazy for ref in variables_of(term).values()):
        least, most = (sign * _least([(sign, args[0]), (-sign, args[1])], box, gap, _CASES) for sign in (1, -1))
        return _combine(op, [(least, most), (0, 0)])
    return _EITHER if result is None and term.kind == "truth" else result


def _least(parts: list[tuple[Number, Operand]], box: Box, gap: DifferenceBound | None, cases: int) -> Number:
    """A lower bound on a weighted sum of terms that have intervals. Where a variable cancels, its range does too."""
    weights: dict[int, tuple[Number, Ref]] = {}
    others: list[tuple[Number, Operand]] = []
    pending = list(parts)
    while pending:
        factor, part = pending.pop()
        if type(part) is Ref:
            weights[part.address] = factor + weights.get(part.address, (0,))[0], part
        elif type(part) is Apply and (inner := _summed(part)):
            pending += ((factor * own, each) for own, each in inner)
        else:
            others.append((factor, part))
    bent = [at for at, (_, part) in enumerate(others) if type(part) is Apply and OPERATORS[part.op].picks]
    if bent and cases:
        at = min(bent, key=lambda at: _takes_largest(*others[at]))
        factor, part = others.pop(at)
        assert type(part) is Apply
        options = [(factor, arg) for arg in part.args]
        if OPERATORS[part.op].has_negated_cases:
            options += [(-factor, arg) for arg in part.args]
        bounds = [_least([*weights.values(), *others, option], box, gap, cases - 1) for option in options]
        return max(bounds) if _takes_largest(factor, part) else min(bounds)
    total = _at_least([*weights.values(), *others], box, gap)
    if gap and (stop := weights.get(gap.stop.address)) and (start := weights.get(gap.start.address)):
        share = -stop[0] * gap.stop.sign  # of the difference that the gap limits
        weights[gap.stop.address], weights[gap.start.address] = (
            (0, stop[1]),
            (start[0] - share * gap.start.sign, start[1]),
        )
        total = max(total, _at_least([*weights.values(), *others], box, gap) - share * gap.most) if share > 0 else total
    return total


def _at_least(parts: list[tuple[Number, Operand]], box: Box, gap: DifferenceBound | None) -> Number:
    return sum(factor * cast("Interval", _interval(part, box, gap))[factor < 0] for factor, part in parts)


def _takes_largest(factor: Number, part: Operand) -> bool:
    return (OPERATORS[cast("Apply", part).op].picks == "min") == (factor < 0)


def _summed(term: Apply) -> list[tuple[Number, Operand]] | None:
    op, args = term.op, term.args
    if op in ("+", "-", "negate"):
        return [(1 if op == "+" or at < len(args) - 1 else -1, arg) for at, arg in enumerate(args)]
    if op in ("*", "/") and is_number(args[1]):
        return [(args[1] if op == "*" else 1 / Fraction(args[1]), args[0])]
    return [(args[0], args[1])] if op == "*" and is_number(args[0]) else None


def _among(interval: Interval | None, members: OrderedSet) -> Interval:
    if interval is None:
        return _EITHER
    sometimes = any(is_number(member) and interval[0] <= member <= interval[1] for member in members)
    return sometimes and interval[0] == interval[1], sometimes


def _by_values(term: Apply, box: Box) -> Interval:
    """Equality and membership are false where the two sides have no value in common."""
    sides: list[set[object]] = []
    for arg in term.args:
        if type(arg) is Apply:
            return _EITHER
        if type(arg) is Ref:
            low, high = box[arg.address]
            sides.append(set(arg.domain.values[low : high + 1]))
        else:
            sides.append(set(arg) if type(arg) is OrderedSet else {arg})
    always = sides[0] <= sides[1] and (term.op == "in" or len(sides[1]) == 1)
    low, high = int(always), int(not sides[0].isdisjoint(sides[1]))
    return (1 - high, 1 - low) if term.op == "!=" else (low, high)


def _combine(op: Op, parts: list[Interval]) -> Interval | None:
    lows, highs = [low for low, _ in parts], [high for _, high in parts]
    match op:
        case "and" | "min":
            return min(lows, default=1), min(highs, default=1)
        case "or" | "max":
            return max(lows, default=0), max(highs, default=0)
        case "not" | "nand" | "nor" | "!=" | "xor" if op != "xor" or len(parts) == 2:
            opposite = _combine("and" if op in ("not", "nand") else "or" if op == "nor" else "==", parts)
            return opposite and (1 - opposite[1], 1 - opposite[0])
        case "implies":
            return _combine("or", [*((1 - high, 1 - low) for low, high in parts[:-1]), parts[-1]])
        case "at_most_one":
            return sum(highs) <= 1, sum(lows) <= 1
        case "exactly_one":
            return sum(lows) == sum(highs) == 1, sum(lows) <= 1 <= sum(highs)
        case "==" | "iff":
            return min(lows) == max(highs), max(lows) <= min(highs)
        case "<":
            return highs[0] < lows[1], lows[0] < highs[1]
        case "<=":
            return highs[0] <= lows[1], lows[0] <= highs[1]
        case ">" | ">=":
            return _combine("<" if op == ">" else "<=", parts[::-1])
        case "+":
            return sum(lows), sum(highs)
        case "-":
            return lows[0] - highs[1], highs[0] - lows[1]
        case "negate":
            return -highs[0], -lows[0]
        case "abs":
            return max(lows[0], -highs[0], 0), max(highs[0], -lows[0])
        case "*" | "/" if op == "*" or lows[1] > 0 or highs[1] < 0:
            corners = [a * b if op == "*" else Fraction(a) / b for a in parts[0] for b in parts[1]]
            return min(corners), max(corners)
    return None
