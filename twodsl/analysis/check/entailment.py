"""Decides whether a term can hold within bounds on its variables, by interval arithmetic and bisection.

A *box* gives each variable an interval of positions. The term is evaluated on those intervals, and a box on which that
decides nothing is halved. This shares nothing with the lowering, so it can check the lowering's conclusions.

A truth value counts as 0 or 1, so the two ends of its interval say whether it always holds, and whether it may hold.

>>> from twodsl.expressions.domains.table import BOOLEAN
>>> either = EntailmentChecker(Apply("or", [Ref(0, BOOLEAN), Ref(1, BOOLEAN)], "truth"))
>>> either.rules_out({0: (0, 0)}), either.rules_out({0: (0, 0), 1: (0, 0)})
(False, True)
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache, partial
from math import ceil, floor, gcd
from typing import NamedTuple, TypeAlias, cast

from twodsl.base.errors import TwodslError, fail
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, mask_of, on_row
from twodsl.data.integer_sets import IntegerSet
from twodsl.data.values import Number, OrderedSet, Value, is_number, length
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.evaluation import at_positions, value_of
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.items import item_at
from twodsl.expressions.operators.optional_items import OPERANDS_OF_A_TASK, Task, tasks_of
from twodsl.expressions.operators.table import COMPARISONS, OF_OPTIONAL_ITEMS, OPERATORS, Op
from twodsl.expressions.terms import Apply, Ref, Term, unfolded, values_at, variables_of

Box: TypeAlias = dict[int, tuple[int, int]]  # the first and last position still open, by address
Interval: TypeAlias = tuple[Number, Number]  # the lowest and the highest value
Weighted: TypeAlias = tuple[Number, Operand]  # a factor, and the term that it multiplies

_EFFORT = 30_000_000  # parts of terms that one check may evaluate
_CASES = 6  # how many applications of `abs`, `min` and `max` may be split into cases, one inside another
_MOST_KEYS = 1 << 20  # that are tried in one look-up
_EITHER = (0, 1)  # a truth value that is not yet decided


class RangeBound(NamedTuple):
    """A bound on a variable whose `values` are a range: a lower bound if `sign` is 1, and an upper one if it is -1.

    If its domain is `listed`, its positions stand in for its values.
    """

    address: int
    sign: int
    value: int
    values: range
    listed: Domain | None = None

    def line(self) -> tuple[Number, Number] | None:
        """Return the slope and the intercept that give the true values from `values`, or None if there are none."""
        return (1, 0) if self.listed is None else _line_through(self.listed)


@lru_cache(maxsize=8)
def _line_through(domain: Domain) -> tuple[Number, Number] | None:
    positions = vectors.counting(domain.size)
    values = values_at(Ref(0, domain), positions)
    first, step = domain.numbers[0], domain.numbers[min(1, domain.size - 1)] - domain.numbers[0]
    on_line = compute("==", (values, compute("+", (compute("*", (Numbers(positions), step)), first))))
    return None if 0 in mask_of(on_line, domain.size) else (step, first)


class DifferenceBound(NamedTuple):
    """Says that the variable of `stop` is at most `most` above that of `start`, each taken with its sign."""

    start: RangeBound
    stop: RangeBound
    most: int

    def least(self, box: Box) -> int:
        """Return the lowest that the difference can be within a box."""
        start, stop = self.start, self.stop
        (start_first, start_last), (stop_first, stop_last) = box[start.address], box[stop.address]
        highest_start = start.sign * start.values[start_last if start.sign > 0 else start_first]
        lowest_stop = stop.sign * stop.values[stop_first if stop.sign > 0 else stop_last]
        return lowest_stop - highest_start

    def most_in_values(self) -> Number | None:
        """Return the limit that this puts on the same difference of the true values, or None if it puts none."""
        start, stop = self.start.line(), self.stop.line()
        if start is None or stop is None or start[0] != stop[0]:
            return None
        return start[0] * self.most + self.stop.sign * stop[1] - self.start.sign * start[1]


class EntailmentChecker:
    """Checks what follows from one term.

    A long conjunction is indexed, so that a step is first checked against the parts that mention its variables.
    A check that would evaluate more than `effort` parts of terms raises an error.
    """

    def __init__(self, term: Operand, effort: int | None = None) -> None:
        self._effort = _EFFORT if effort is None else effort
        self._term = term = unfolded(term, 1)
        self._users: dict[int, list[Operand]] = {}  # the parts of a conjunction that mention each address
        if type(term) is Apply and term.op == "and":
            for part in term.args:
                for address in variables_of(part):
                    self._users.setdefault(address, []).append(part)

    def rules_out(self, box: Box) -> bool:
        """Say whether the term is false throughout a box. A variable that it omits may have any value."""
        return any(not _can_hold(term, box, self._effort) for term in self._growing_parts(box))

    def keeps_apart(self, start: RangeBound, stop: RangeBound) -> bool:
        """Say whether the term makes the second bound follow from the first, however far both are shifted together."""
        too_close = stop.sign * stop.value - start.sign * start.value - 1
        # The difference is always `attained` plus a multiple of the gcd of the steps, so round the limit down to that.
        attained = stop.sign * stop.values.start - start.sign * start.values.start
        too_close -= (too_close - attained) % gcd(start.values.step, stop.values.step)
        gap = DifferenceBound(start, stop, too_close)
        box = {end.address: (0, length(end.values) - 1) for end in (start, stop)}
        return any(not _can_hold(term, box, self._effort, gap) for term in self._growing_parts(box))

    def _growing_parts(self, box: Box) -> Iterator[Operand]:
        """Yield ever larger parts of the conjunction around the variables of a box, and last the whole term."""
        if self._users and box:
            lists = sorted((self._users.get(address, []) for address in box), key=len)
            yield from (part for part in lists[0] if box.keys() <= variables_of(part).keys())
            near = {address for parts in lists for part in parts for address in variables_of(part)}
            parts = {id(part): part for address in sorted(near) for part in self._users[address]}
            if len(near) <= 16:
                yield Apply("and", [part for part in parts.values() if variables_of(part).keys() <= near], "truth")
            yield Apply("and", list(parts.values()), "truth")
        yield self._term


def _can_hold(term: Operand, limits: Box, effort: int, gap: DifferenceBound | None = None) -> bool:
    """Say whether a term is true somewhere within some limits, where `gap` also holds."""
    refs = variables_of(term)
    pending = [{address: limits.get(address, (0, ref.domain.size - 1)) for address, ref in refs.items()}]
    if gap and not {gap.start.address, gap.stop.address} <= refs.keys():
        gap = None
    # The variables of the gap are halved last, since no boxes can follow its diagonal edge.
    halved_last = (gap.start.address, gap.stop.address) if gap else ()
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
            widest = max(widths, key=lambda address: (address not in halved_last, widths[address]))
            low, high = box[widest]
            middle = (low + high) // 2
            pending += [box | {widest: (low, middle)}, box | {widest: (middle + 1, high)}]
    return False


def _interval(term: Operand, box: Box, gap: DifferenceBound | None) -> Interval | None:
    """Return bounds on the value of a number or a truth value within a box, or None if none are known."""
    if type(term) is Ref:
        low, high = box[term.address]
        return None if term.kind == "named" else (term.domain.numbers[low], term.domain.numbers[high])
    if type(term) is not Apply:
        return (term, term) if is_number(term) else None
    op, args = term.op, term.args
    if op == "if":
        return _interval_of_choice(term, box, gap)
    if op in OF_OPTIONAL_ITEMS:
        return (0, 0) if _must_clash(term, op, tasks_of(term), box, gap) else _EITHER
    if op == "all_different":
        values = [value for arg in args if (value := _only_value(arg, box)) is not None]
        return _EITHER if OPERATORS[op].compute(*values) else (0, 0)
    if op == "no_overlap":
        tasks = [Task(True, start, length) for start, length in zip(args[0::2], args[1::2])]
        return (0, 0) if _must_clash(term, "optional_no_overlap", tasks, box, gap) else _EITHER
    if op == "at":
        items = _possible_values(term, box)
        numbers = [item for item in items or () if is_number(item)]
        return (min(numbers), max(numbers)) if items and numbers == items else _interval_with_no_rule(term, box)
    if any(isinstance(arg, Term) and arg.kind == "named" for arg in args):
        return (op in ("==", "!=", "in") and _interval_of_named(term, box)) or _interval_with_no_rule(term, box)
    if op in ("rank", "member_at"):  # both rise with their number, which is whole
        inner, at = _interval(args[1], box, gap), OPERATORS[op].compute
        return inner and cast("Interval", (at(args[0], ceil(inner[0])), at(args[0], floor(inner[1]))))
    if op == "in":
        return _interval_of_membership(_interval(args[0], box, gap), cast("OrderedSet | IntegerSet", args[1]))
    parts = [_interval(arg, box, gap) for arg in args]
    known = [part for part in parts if part is not None]
    result = _combine(op, known) if len(known) == len(parts) else None
    if result == _EITHER and op in COMPARISONS and any(ref.domain.is_lazy for ref in variables_of(term).values()):
        least, most = (sign * _least([(sign, args[0]), (-sign, args[1])], box, gap, _CASES) for sign in (1, -1))
        return _combine(op, [(least, most), (0, 0)])
    return result or _interval_with_no_rule(term, box)


def _interval_with_no_rule(term: Apply, box: Box) -> Interval | None:
    """Return the value of a term whose variables are all fixed, and otherwise only what its kind says."""
    if term.kind != "named" and is_number(value := _only_value(term, box)):
        return value, value
    return _EITHER if term.kind == "truth" else None


def _only_value(term: Operand, box: Box) -> Value | None:
    """Return the value of a term if the box fixes all its variables, or else None."""
    if any(box[address][0] < box[address][1] for address in variables_of(term)):
        return None
    return on_row(value_of(term, at_positions(lambda address: box[address][0]), lenient=True), 0)


def _least(parts: list[Weighted], box: Box, gap: DifferenceBound | None, cases: int) -> Number:
    """Return a lower bound on a weighted sum of terms that have intervals.

    Like terms are collected first, so that where a variable cancels, its range does too. Up to `cases` applications of
    `abs`, `min` and `max` are split into their cases, one inside another.
    """
    weights, others = _collected(parts)
    picking = [
        (at, factor, part)
        for at, (factor, part) in enumerate(others)
        if type(part) is Apply and OPERATORS[part.op].picks
    ]
    if picking and cases:
        at, factor, part = min(picking, key=lambda each: _takes_largest(each[1], each[2]))
        del others[at]
        options = [(factor, arg) for arg in part.args]
        if OPERATORS[part.op].has_negated_cases:
            options += [(-factor, arg) for arg in part.args]
        bounds = [_least([*weights.values(), *others, option], box, gap, cases - 1) for option in options]
        return max(bounds) if _takes_largest(factor, part) else min(bounds)
    total = _sum_of_lowest([*weights.values(), *others], box, gap)
    if gap is None or gap.start.address not in weights or gap.stop.address not in weights:
        return total
    # The sum holds `-share` times the difference that the gap limits, so that much of it is bounded by the gap.
    (start_weight, start), (stop_weight, stop) = weights[gap.start.address], weights[gap.stop.address]
    share = -stop_weight * gap.stop.sign
    if share <= 0 or (most := gap.most_in_values()) is None:
        return total
    weights[gap.stop.address] = 0, stop
    weights[gap.start.address] = start_weight - share * gap.start.sign, start
    return max(total, _sum_of_lowest([*weights.values(), *others], box, gap) - share * most)


def _collected(parts: list[Weighted]) -> tuple[dict[int, tuple[Number, Ref]], list[Weighted]]:
    """Expand a weighted sum. Return each variable with its total weight, by address, and the parts that remain."""
    weights: dict[int, tuple[Number, Ref]] = {}
    others: list[Weighted] = []
    pending = list(parts)
    while pending:
        factor, part = pending.pop()
        if type(part) is Ref:
            earlier, _ = weights.get(part.address, (0, part))
            weights[part.address] = factor + earlier, part
        elif type(part) is Apply and (inner := _as_weighted_sum(part)):
            pending += ((factor * own, each) for own, each in inner)
        else:
            others.append((factor, part))
    return weights, others


def _sum_of_lowest(parts: list[Weighted], box: Box, gap: DifferenceBound | None) -> Number:
    """Return the sum of the lowest values that some weighted terms have, each taken alone."""
    total: Number = 0
    for factor, part in parts:
        interval = _interval(part, box, gap)
        assert interval is not None
        low, high = interval
        total += factor * (high if factor < 0 else low)
    return total


def _takes_largest(factor: Number, part: Apply) -> bool:
    """Say whether a weighted `abs`, `min` or `max` is the largest of its weighted cases, and not the smallest."""
    return (OPERATORS[part.op].picks == "min") == (factor < 0)


def _as_weighted_sum(term: Apply) -> list[Weighted] | None:
    """Return the operands of a term with their weights, or None if it is not linear in them."""
    op, args = term.op, term.args
    if op in ("+", "-", "negate"):
        return [(1 if op == "+" or at < len(args) - 1 else -1, arg) for at, arg in enumerate(args)]
    if op in ("*", "/") and is_number(args[1]):
        return [(args[1] if op == "*" else 1 / Fraction(args[1]), args[0])]
    return [(args[0], args[1])] if op == "*" and is_number(args[0]) else None


def _interval_of_choice(term: Apply, box: Box, gap: DifferenceBound | None) -> Interval | None:
    test, if_true, if_false = term.parts
    always, sometimes = _interval(test, box, gap) or _EITHER
    if always == sometimes:
        return _interval(if_true if always else if_false, box, gap)
    first, second = _interval(if_true, box, gap), _interval(if_false, box, gap)
    return first and second and (min(first[0], second[0]), max(first[1], second[1]))


def _must_clash(term: Apply, op: Op, tasks: list[Task], box: Box, gap: DifferenceBound | None) -> bool:
    """Say whether the items that are sure to be present clash throughout a box, by what each is sure to cover."""
    operands: list[Value] = []
    for task in tasks:
        present, start, length, demand = (_interval(part, box, gap) for part in task)
        if demand is None or demand[0] < 0:
            return False  # such a task could make room for the others
        if not present or not present[0]:
            continue
        if op == "optional_all_different":
            if start and start[0] == start[1]:
                operands += True, start[0]
            elif (value := _only_value(task.start, box)) is not None:
                operands += True, value
        elif start and length and (shortest := start[0] + length[0] - start[1]) >= 0:
            operands += (True, start[1], shortest, demand[0])[: OPERANDS_OF_A_TASK[op]]
    if op == "cumulative":
        if (capacity := _interval(term.parts[-1], box, gap)) is None:
            return False
        operands.append(capacity[1])
    return not OPERATORS[op].compute(*operands)


def _interval_of_membership(interval: Interval | None, members: OrderedSet | IntegerSet) -> Interval:
    if interval is None:
        return _EITHER
    if isinstance(members, IntegerSet):
        sometimes = members.rank(ceil(interval[0])) < members.rank(floor(interval[1]) + 1)
        return sometimes and interval[0] == interval[1], sometimes
    sometimes = any(is_number(member) and interval[0] <= member <= interval[1] for member in members)
    return sometimes and interval[0] == interval[1], sometimes


def _possible_values(term: Operand, box: Box) -> Sequence[Value] | None:
    """Return at least the values that a variable, a constant or a look-up has within a box, or None if unknown."""
    if type(term) is Ref:
        low, high = box[term.address]
        return term.domain.values[low : high + 1]
    if not isinstance(term, Term):
        return [on_row(term, 0)]
    if type(term) is not Apply or term.op != "at" or len(term.args) != 2 or isinstance(term.args[0], Term):
        return None
    target, index = term.args
    keys = _possible_values(index, box)
    if keys is None and (interval := _interval(index, box, None)):
        least, most = interval
        if isinstance(target, dict):
            keys = [key for key in target if is_number(key) and least <= key <= most]
        else:
            keys = range(ceil(least), floor(most) + 1)
    if keys is None or length(keys) > _MOST_KEYS:
        return None
    try:
        return list(map(target.__getitem__ if type(target) is dict else partial(item_at, on_row(target, 0)), keys))
    except (TwodslError, KeyError):
        return None


def _interval_of_named(term: Apply, box: Box) -> Interval | None:
    """Return bounds on a test of named values, which is false if its sides have no value in common."""
    sides: list[set[object]] = []
    for arg in term.args:
        if (values := arg if type(arg) is OrderedSet else _possible_values(arg, box)) is None:
            return None
        sides.append(set(values))
    always = sides[0] <= sides[1] and (term.op == "in" or len(sides[1]) == 1)
    low, high = int(always), int(not sides[0].isdisjoint(sides[1]))
    return (1 - high, 1 - low) if term.op == "!=" else (low, high)


def _negated(truth: Interval | None) -> Interval | None:
    return None if truth is None else (1 - truth[1], 1 - truth[0])


def _combine(op: Op, parts: list[Interval]) -> Interval | None:
    """Return bounds on an operator's result from those on its operands, or None if there is no rule for it."""
    lows, highs = [low for low, _ in parts], [high for _, high in parts]
    match op:
        case "and" | "min":
            return min(lows, default=1), min(highs, default=1)
        case "or" | "max":
            return max(lows, default=0), max(highs, default=0)
        case "not" | "nand":
            return _negated(_combine("and", parts))
        case "nor":
            return _negated(_combine("or", parts))
        case "!=" | "xor" if len(parts) == 2:
            return _negated(_combine("==", parts))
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
        case "//" if lows[1] > 0 or highs[1] < 0:
            quotients = [a // b for a in parts[0] for b in parts[1]]
            return min(quotients), max(quotients)
        case "%" if lows[1] == highs[1] != 0:
            divisor = lows[1]
            if lows[0] // divisor == highs[0] // divisor:
                return lows[0] % divisor, highs[0] % divisor
            return min(divisor, 0), max(divisor, 0)
    return None
