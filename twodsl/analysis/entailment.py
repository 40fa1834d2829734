"""Decides whether a term can hold within bounds on its variables, by evaluating it on intervals.

This shares nothing with the lowering, so it can check the lowering's conclusions.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import TypeAlias

from twodsl.base.errors import fail
from twodsl.data.columns import Operand
from twodsl.data.values import Number, OrderedSet, is_number
from twodsl.expressions.evaluation import at_positions, value_of
from twodsl.expressions.terms import Apply, Op, Ref, Term, unfolded, variables_of

Box: TypeAlias = dict[int, tuple[int, int]]  # the first and last position still open, by address
Interval: TypeAlias = tuple[Number, Number]

_EFFORT = 30_000_000  # parts of terms evaluated
_EITHER = (0, 1)


class Checker:
    """A long conjunction is indexed, so that a step is first checked against the parts that it mentions."""

    def __init__(self, term: Operand) -> None:
        self._term = term = unfolded(term, 1)
        self._users: dict[int, list[Operand]] = {}
        for part in term.args if type(term) is Apply and term.op == "and" else ():
            for address in variables_of(part):
                self._users.setdefault(address, []).append(part)

    def rules_out(self, box: Box) -> bool:
        return any(not _can_hold(term, box) for term in self._ever_wider(box))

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


def _can_hold(term: Operand, limits: Box) -> bool:
    refs = variables_of(term)
    pending = [{address: limits.get(address, (0, ref.domain.size - 1)) for address, ref in refs.items()}]
    effort = _EFFORT
    while pending:
        box = pending.pop()
        effort -= len(box) + (term.size if isinstance(term, Term) else 1)
        if effort < 0:
            raise fail("too-large", "a step of this conflict is too large to check")
        if any(low > high for low, high in box.values()):
            continue
        widest = max(box, key=lambda address: box[address][1] - box[address][0], default=None)
        if widest is None or box[widest][0] == box[widest][1]:
            lows = {address: low for address, (low, _) in box.items()}
            if value_of(term, at_positions(lows.__getitem__), lenient=True):
                return True
            continue
        always, sometimes = _interval(term, box) or _EITHER
        if always:
            return True
        if sometimes:
            low, high = box[widest]
            pending += [box | {widest: half} for half in ((low, (low + high) // 2), ((low + high) // 2 + 1, high))]
    return False


def _interval(term: Operand, box: Box) -> Interval | None:
    """Bounds on the value of a number or a truth value; None where none are known."""
    if type(term) is Ref:
        low, high = box[term.address]
        return None if term.kind == "named" else (term.domain.levels[low], term.domain.levels[high])
    if type(term) is not Apply:
        return (term, term) if is_number(term) else None
    op, args = term.op, term.args
    if op == "in" or any(isinstance(arg, Term) and arg.kind == "named" for arg in args):
        return _by_values(term, box)
    parts = [_interval(arg, box) for arg in args]
    known = [part for part in parts if part is not None]
    result = _combine(op, known) if len(known) == len(parts) else None
    return _EITHER if result is None and term.kind == "truth" else result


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
