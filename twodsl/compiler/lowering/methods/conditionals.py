"""Lowers a comparison that holds `a if test else b`, by the cases of its tests.

Thus `(x if p else y) <= 5` becomes `(p implies x <= 5) and (not p implies y <= 5)`. Cases that do not fit 2-SAT one by
one may still fit together. If they are made of tests of one variable each, a truth table decides that. It has a point
only for each interval of a variable on which no test changes, so it is small even for long ranges.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from math import prod

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError
from twodsl.compiler.lowering.clauses.outcomes import Case, Lowered
from twodsl.compiler.lowering.clauses.stand_ins import StandIns
from twodsl.compiler.lowering.methods.breakpoints import breakpoints_of
from twodsl.compiler.lowering.methods.junctions import as_inequality
from twodsl.compiler.lowering.methods.median_closure import MedianGap, table_clauses
from twodsl.compiler.lowering.methods.truth_tables import MAX_COMBINATIONS, fits_one_table, truth_column
from twodsl.data import vectors
from twodsl.data.columns import Operand
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import LOGIC, Op
from twodsl.expressions.terms import Apply, Term, has_fold, variables_of

_MOST_CASES = 128


def by_cases(
    term: Apply, positive: bool, size: int, lower: Callable[[Operand, bool, int], Lowered], stand_ins: StandIns
) -> Lowered | None:
    """Lower a test whose operands hold conditionals, or return None if they have none, or too many cases."""
    if not 1 < prod(map(_count_cases, term.args)) <= _MOST_CASES:
        return None
    try:
        cases = Apply("and", list(_cases(term, positive, [])), "truth", term.span)
    except TwodslError:  # a case has no value, which a guard outside this term must be ruling out
        return None
    lowered = lower(_least_and_more(term, positive) or cases, True, size)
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


def _cases(term: Operand, positive: bool, escapes: Sequence[Operand]) -> Iterator[Operand]:
    """Yield, for each way in which the conditionals can go: they go another way, or the term has its wanted value."""
    choice = _first_conditional(term.args) if type(term) is Apply and term.op not in LOGIC else None
    if choice is None:
        yield apply("or", [*escapes, term if positive else apply("not", [term])])
        return
    test, if_true, if_false = choice.parts
    yield from _cases(_replaced(term, choice, if_true), positive, [*escapes, apply("not", [test])])
    yield from _cases(_replaced(term, choice, if_false), positive, [*escapes, test])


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


def _least_and_more(term: Apply, positive: bool) -> Term | None:
    """Rewrite an inequality in one test and one other atom as "the weaker case, and if need be the stronger one".

    For `(5 if p or q else 3) <= y` that is `3 <= y and (p or q implies 5 <= y)`, whose parts both fit 2-SAT.
    """
    inequality = as_inequality(term, positive)
    if inequality is None or sorted(atom.kind for _, atom in inequality[0].atoms) != ["number", "truth"]:
        return None
    (constant, atoms), strict = inequality
    (factor, other), (weight, test) = sorted(atoms, key=lambda each: each[1].kind)
    if other.partial or _first_conditional([other]):
        return None
    relation: Op = "<" if strict else "<="

    def holds_with(extra: Operand) -> Operand:
        return apply(relation, (apply("+", (apply("*", (factor, other)), constant, extra)), 0), term.span)

    parts = [
        holds_with(compute("min", (weight, 0))),
        apply("or", (compute("<=", (weight, 0)), apply("not", [test]), holds_with(weight))),
        apply("or", (compute(">=", (weight, 0)), test, holds_with(0))),
    ]
    return Apply("and", parts, "truth", term.span)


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
