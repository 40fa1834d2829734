"""Lowers a comparison that holds `a if test else b`, by the cases of its tests.

Thus `(x if p else y) <= 5` becomes `(p implies x <= 5) and (not p implies y <= 5)`. Cases that do not fit 2-SAT one by
one may still fit together. If they are made of tests of one variable each, a truth table decides that. It has a point
only for each interval of a variable on which no test changes, so it is small even for long ranges.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from math import prod
from typing import NamedTuple

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError
from twodsl.compiler.lowering.clauses.outcomes import Case, Lowered
from twodsl.compiler.lowering.clauses.stand_ins import StandIns
from twodsl.compiler.lowering.methods.breakpoints import breakpoints_of
from twodsl.compiler.lowering.methods.junctions import as_inequality
from twodsl.compiler.lowering.methods.linear import Linear, linear_form, numbers_of
from twodsl.compiler.lowering.methods.median_closure import MedianGap, table_clauses
from twodsl.compiler.lowering.methods.truth_tables import MAX_COMBINATIONS, fits_one_table, truth_column
from twodsl.data import vectors
from twodsl.data.columns import Operand, Truths
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.applying import apply, require_number
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import LOGIC
from twodsl.expressions.terms import Apply, Term, has_fold, unfolded, values_at, variables_of

_MOST_CASES = 128
_MOST_STEPS = 64  # values of a variable that is written as a sum of tests


class _Case(NamedTuple):
    """A test that has to hold unless one of its `escapes` does. If it is an inequality, `form` is its left side."""

    test: Operand
    form: Linear | None
    escapes: list[Operand]


def by_cases(
    term: Apply, positive: bool, size: int, lower: Callable[[Operand, bool, int], Lowered], stand_ins: StandIns
) -> Lowered | None:
    """Lower a test whose operands hold conditionals, or return None if they have none, or too many cases."""
    if not 1 < prod(map(_count_cases, term.args)) <= _MOST_CASES:
        return None
    try:
        parts = [apply("or", [*case.escapes, case.test], term.span) for case in _cases(term, positive)]
    except TwodslError:  # a case has no value, which a guard outside this term must be ruling out
        return None
    cases = Apply("and", parts, "truth", term.span)
    lowered = lower(cases, True, size)
    if term.rows is None and lowered.case(0) is Case.UNDECIDED and not fits_one_table(variables_of(term)):
        return _by_intervals(cases, stand_ins) or lowered
    return lowered


def _count_cases(operand: Operand) -> int:
    """Count the ways in which the conditionals of a number or a named value can go."""
    if type(operand) is not Apply or operand.kind == "truth":
        return 1
    if operand.op == "if":
        return sum(map(_count_cases, operand.parts[1:]))
    return min(prod(map(_count_cases, operand.args)), _MOST_CASES + 1)


def _cases(term: Operand, positive: bool) -> list[_Case]:
    """Return a case for each way in which the conditionals of a test can go."""
    choice = _first_conditional(term.args) if type(term) is Apply and term.op not in LOGIC else None
    if choice is None:
        inequality = as_inequality(term, positive)
        return [_Case(term if positive else apply("not", [term]), inequality[0] if inequality else None, [])]
    test, *branches = choice.parts
    if_true, if_false = (_cases(_replaced(term, choice, branch), positive) for branch in branches)
    for cases, escape, others in ((if_true, apply("not", [test]), if_false), (if_false, test, if_true)):
        for case in cases:
            is_needed = _may_be_stricter(case, others)
            if is_needed is not False:
                case.escapes.insert(0, escape if is_needed is True else apply("and", (is_needed, escape)))
    return if_true + if_false


def _may_be_stricter(case: _Case, others: Sequence[_Case]) -> Operand:
    """Say, for each row, whether a case may ask for more than one of some others does.

    If not, it holds whichever is chosen, and needs no escape. So `(5 if p or q else 3) <= y` becomes `3 <= y and (p or
    q implies 5 <= y)`, whose parts both fit 2-SAT.
    """
    forms = [other.form for other in others if other.form]
    if case.form is None or len(forms) < len(others) or not all(_differ_in_constant(case.form, each) for each in forms):
        return True
    is_stricter = compute(">", (case.form.constant, compute("min", [form.constant for form in forms])))
    return _collapsed(is_stricter)


def _differ_in_constant(first: Linear, second: Linear) -> bool:
    """Say whether two linear forms have the same atoms and factors, none of which may lack a value."""
    return len(first.atoms) == len(second.atoms) and all(
        atom is other and not atom.partial and _collapsed(compute("==", (factor, other_factor))) is True
        for (factor, atom), (other_factor, other) in zip(first.atoms, second.atoms)
    )


def _collapsed(truths: Operand) -> Operand:
    """Return a column of truth values as one truth value, if all its rows agree."""
    if type(truths) is not Truths:
        return truths
    all_hold, any_holds = vectors.extent(truths.data)
    return bool(all_hold) if all_hold == any_holds else truths


def _first_conditional(operands: Sequence[Operand]) -> Apply | None:
    """Return the first conditional in some operands. Those inside truth values are left to their own tests."""
    for operand in operands:
        if type(operand) is not Apply or operand.kind == "truth":
            continue
        if operand.op == "if":
            return operand
        if found := _first_conditional(operand.args):
            return found
    return None


def _replaced(term: Operand, old: Apply, new: Operand) -> Operand:
    """Return a term with one conditional replaced, and with whatever is then data worked out."""
    if term is old:
        return new
    if type(term) is not Apply:
        return term
    args = [arg if isinstance(arg, Term) and arg.kind == "truth" else _replaced(arg, old, new) for arg in term.args]
    return term.with_args(args) if any(isinstance(arg, Term) for arg in args) else compute(term.op, args)


def _by_intervals(term: Apply, stand_ins: StandIns) -> Lowered | None:
    """Lower a logical combination of tests of one variable each, if the term is one and fits; or else return None."""
    axes = None if has_fold(term) else _ends_of_intervals(term)
    if axes is None or prod(map(len, axes.values())) > MAX_COMBINATIONS:
        return None
    sizes, refs = list(map(len, axes.values())), variables_of(term)
    addresses = list(accumulate(sizes, initial=1))[:-1]
    outcome = table_clauses(truth_column(term, True, axes, lenient=True), addresses, sizes)
    if isinstance(outcome, MedianGap):
        return None
    # The table's bit for "beyond this interval" is the variable's own for "above the interval's last position".
    thresholds = [(refs[address], position) for address, ends in axes.items() for position in ends]
    literals = longs()
    for literal in outcome.literals:
        ref, position = thresholds[(literal >> 1) - 1]
        offset = 2 * position + (literal & 1)
        literals.append(stand_ins.literal(ref.address, offset) if ref.domain.is_lazy else 2 * ref.address + offset)
    return Lowered(outcome.counts, literals)


def _ends_of_intervals(term: Apply) -> dict[int, Longs] | None:
    """Return, by address, the last position of each interval on which no test changes; or None if they are unknown."""
    ends: dict[int, set[int]] = {}
    pending: list[Operand] = [term]
    while pending:
        part = pending.pop()
        if type(part) is Apply and part.op in LOGIC:
            pending += part.args
            continue
        refs = variables_of(part)
        if len(refs) > 1:
            return None
        for address, ref in refs.items():
            last = ref.domain.size - 1
            breakpoints = breakpoints_of(part, last) if ref.domain.is_lazy else None
            if breakpoints is None and last > MAX_COMBINATIONS:
                return None
            positions = longs(breakpoints) if breakpoints else vectors.counting(last + 1)
            truths = truth_column(part, True, {address: positions}, lenient=True)
            changes = vectors.where(vectors.unequal(truths[:-1], truths[1:]))
            ends.setdefault(address, {last}).update(vectors.gather(positions, changes))
    return {address: longs(sorted(positions)) for address, positions in ends.items()}


def as_sum_of_tests(number: Operand) -> Operand | None:
    """Return an equal term whose linear form has only tests as its atoms, or None if none is found.

    The term must not be batched. For k in 0..2, the branch `[4, 1, 9][k]` becomes `4 - 3 * (k > 0) + 8 * (k > 1)`.
    """
    if type(number) is Apply and number.op == "if":
        test, *branches = number.parts
        if_true, if_false = map(as_sum_of_tests, branches)
        return None if if_true is None or if_false is None else number.with_args((test, if_true, if_false))
    constant, atoms = linear_form((1, unfolded(number, 1)))
    addends = [constant]
    for factor, atom in atoms:
        tests: Operand | None = atom
        if atom.kind != "truth":
            tests = as_sum_of_tests(atom) if type(atom) is Apply and atom.op == "if" else _in_steps(atom)
        if tests is None:
            return None
        addends.append(apply("*", (factor, tests)))
    return apply("+", addends)


def _in_steps(number: Term) -> Operand | None:
    """Return a term of one variable with few values as its first value, plus what it gains at each threshold."""
    refs = list(variables_of(number).values())
    if len(refs) != 1 or not 0 < refs[0].domain.size <= _MOST_STEPS:
        return None
    ref, size = refs[0], refs[0].domain.size
    try:
        amounts = value_of(number, lambda leaf: values_at(leaf, vectors.counting(size)), size)
        require_number(amounts)
    except TwodslError:  # it lacks a value somewhere, though its guards may rule that out
        return None
    values = numbers_of(amounts, size)
    gains = [high - low for low, high in pairwise(values)]
    steps = [apply("*", (gain, apply(">", (ref, below)))) for gain, below in zip(gains, ref.domain.values) if gain]
    return apply("+", [values[0], *steps])
