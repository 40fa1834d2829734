"""Takes out of a term what it *needs* in order to have a value: that each `min` and `max` that is reached has an item.

An assignment that fails a need is no solution. So `max(x[t] for t in tasks if on[t]) <= 5` and its negation both say
that some `on[t]` holds. A guard, as in `off or max(...) <= 5`, lifts the need wherever it settles the result.

Such an extreme is the operator "provided", which is partial. Every constraint, claim and objective comes through this
module, so no later stage meets that operator.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from twodsl.data.columns import Operand, Pieces, merged
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.table import SETTLES
from twodsl.expressions.terms import Apply, PackedParts


class NeedAndValue(NamedTuple):
    """A test that holds exactly where a term has a value, or True; and a term that has the same value there."""

    need: Operand
    value: Operand


def split_need(term: Operand) -> NeedAndValue:
    """Return what a term needs, and the term without its needs."""
    if type(term) is Pieces:
        parts = [(rows, split_need(piece)) for rows, piece in term.pieces]
        if all(part.need is True for _, part in parts):
            return NeedAndValue(True, term)
        need = merged([(rows, part.need) for rows, part in parts], term.size)
        return NeedAndValue(need, merged([(rows, part.value) for rows, part in parts], term.size))
    if type(term) is not Apply or not term.partial:
        return NeedAndValue(True, term)
    if type(term.parts) is PackedParts and split_need(term.parts.items).need is True:
        return NeedAndValue(True, term)
    operands = list(map(split_need, term.args))
    needs, values = [each.need for each in operands], [each.value for each in operands]
    if term.op == "provided":
        need = _all_of([needs[0], values[0], needs[1]])
        return NeedAndValue(need, Apply("+", values[1:], "number", term.span, term.unit) if term.unit else values[1])
    if all(need is True for need in needs):
        return NeedAndValue(True, term)
    if term.op == "if":
        test = values[0]
        need = _all_of([needs[0], _where(test, needs[1]), _where(apply("not", [test]), needs[2])])
    elif term.op in SETTLES:
        need = _need_in_turn(operands, SETTLES[term.op][0])
    else:
        need = _all_of(needs)
    return NeedAndValue(need, term.with_args(values))


def with_needs_met(claim: Operand, wanted: bool = True) -> Operand:
    """Return a term that holds exactly where a claim has a value, and that value is `wanted`."""
    if type(claim) is Pieces:
        if not any(type(piece) is Apply and piece.partial for _, piece in claim.pieces):
            return _signed(claim, wanted)
        return merged([(rows, with_needs_met(piece, wanted)) for rows, piece in claim.pieces], claim.size)
    if type(claim) is not Apply or not claim.partial or claim.kind != "truth":
        return _signed(claim, wanted)
    need, value = split_need(claim)
    if need is True:
        return _signed(claim, wanted)
    # Keeping each need beside its own part leaves the parts as simple as they were written.
    if claim.op == "not":
        return with_needs_met(claim.parts[0], not wanted)
    if claim.op in SETTLES:
        settling, outcome = SETTLES[claim.op]
        *guards, last = claim.args
        last_wanted = wanted != (claim.op in ("nand", "nor"))
        if wanted != outcome:
            parts = [with_needs_met(guard, not settling) for guard in guards]
            return Apply("and", [*parts, with_needs_met(last, last_wanted)], "truth", claim.span)
        if all(split_need(guard).need is True for guard in guards):
            parts = [_signed(guard, settling) for guard in guards]
            return Apply("or", [*parts, with_needs_met(last, last_wanted)], "truth", claim.span)
    return Apply("and", [need, _signed(value, wanted)], "truth", claim.span)


def _need_in_turn(operands: Sequence[NeedAndValue], settling: bool) -> Operand:
    """Return the need of operands that are evaluated until one has the settling value. Halving keeps it shallow."""
    if len(operands) == 1:
        return operands[0].need
    first, second = operands[: len(operands) // 2], operands[len(operands) // 2 :]
    goes_on = _all_of([_signed(each.value, not settling) for each in first])
    return _all_of([_need_in_turn(first, settling), _where(goes_on, _need_in_turn(second, settling))])


def _signed(term: Operand, wanted: bool) -> Operand:
    return term if wanted else apply("not", [term])


def _all_of(tests: Sequence[Operand]) -> Operand:
    left = [test for test in tests if test is not True]
    if len(left) > 1:
        return apply("and", left)
    return left[0] if left else True


def _where(test: Operand, need: Operand) -> Operand:
    return True if need is True else apply("implies", (test, need))
