"""Finds the ways in which a claim could be false, as problems. The claim is forced if none of them has a solution.

The negation of a claim need not fit 2-SAT, so the claim is split into parts whose negations do. For example, `a and (b
or c)` is false either with `not a`, or with `not b and not c`.
"""

from __future__ import annotations

from collections.abc import Iterator

from twodsl.analysis.literal_terms import term_of
from twodsl.analysis.problem import Assumption, Problem
from twodsl.base.errors import TwodslError, at_span
from twodsl.compiler.lowering.clauses.outcomes import Case, Clause, Lowered
from twodsl.compiler.lowering.goals import items_of, limit_test
from twodsl.compiler.lowering.methods.junctions import as_inequality, as_junction, flattened, signed_term
from twodsl.compiler.lowering.preferences import typed_clause
from twodsl.compiler.store.ready_terms import Where, span_of
from twodsl.data.columns import Operand
from twodsl.data.values import is_number
from twodsl.expressions.operators.applying import apply, require_truth
from twodsl.expressions.terms import Apply, Fold, Term, unfolded


def negated_claims(problem: Problem, claim: Operand, where: Where) -> Iterator[Problem]:
    """Yield the problem with each way for a claim to be false added to it.

    Unless residual constraints are allowed, either the claim or its negation must fit 2-SAT, or else the same must be
    true of each of its parts.
    """
    place = span_of(where)
    try:
        require_truth(claim)
        if itemwise := _negated_item_by_item(problem, claim):
            tests, count = itemwise
            yield problem.assuming([Assumption(tests, (place.passage.file, place.line), count)], "question")
            return
        for part, is_whole in _negatable_parts(problem, unfolded(claim, 1), True):
            own = where if is_whole else (place.passage.file, place.line)
            yield problem.assuming([Assumption(apply("not", [part]), own)], "question")
    except TwodslError as error:
        raise at_span(error, place) from None


def _negated_item_by_item(problem: Problem, claim: Operand) -> tuple[Operand, int] | None:
    """Return the negation of a claim such as `max(xs) >= 5` as a batch with a row for each item, and its size.

    A conflict then names just the items that it needs. Return None if the claim has another form, or if some row does
    not fit 2-SAT.
    """
    negation = as_inequality(claim, False)
    if negation is None or len(negation[0].atoms) != 1:
        return None
    (constant, ((factor, atom),)), strict = negation
    if not isinstance(atom, Apply | Fold) or not is_number(factor) or atom.op != ("max" if factor > 0 else "min"):
        return None
    items, count = items_of(atom)
    tests = limit_test(items, factor, apply("negate", [constant]), strict=strict)
    is_refused = problem.program.emitter.try_lowering(tests, count, None)[0].rows_that_are(Case.UNDECIDED)
    return None if is_refused else (tests, count)


def _fits(problem: Problem, claim: Operand, positive: bool) -> bool:
    """Say whether a claim fits 2-SAT or, if `positive` is false, whether its negation does."""
    term = claim if positive else apply("not", [claim])
    return problem.program.emitter.try_lowering(term, 1, None)[0].case(0) is not Case.UNDECIDED


def _conjuncts(claim: Operand) -> list[Operand]:
    """Return the parts of a conjunction. Return none for any other claim, or if one part might guard another."""
    split = None if isinstance(claim, Term) and claim.partial else as_junction(claim, True)
    return list(map(signed_term, flattened(split))) if split and split.is_and else []


def _can_be_asked(problem: Problem, claim: Operand) -> bool:
    """Say whether a claim or its negation fits 2-SAT, or the same is true of each of its parts."""
    if _fits(problem, claim, False) or _fits(problem, claim, True):
        return True
    return bool(parts := _conjuncts(claim)) and all(_can_be_asked(problem, part) for part in parts)


def _negatable_parts(problem: Problem, claim: Operand, is_whole: bool) -> Iterator[tuple[Operand, bool]]:
    """Yield claims that together say the same as this one, and whose negations compile.

    Each comes with whether it is the whole of what the user wrote. As a last resort they are the claim's clauses.
    """
    is_and = type(claim) is Apply and claim.op == "and"  # its parts are clearer one at a time
    if not is_and and _fits(problem, claim, False):
        yield claim, is_whole
    elif (parts := _conjuncts(claim)) and all(_can_be_asked(problem, part) for part in parts):
        for part in parts:
            yield from _negatable_parts(problem, part, False)
    elif _fits(problem, claim, False) or (problem.program.formula.allows_residuals and not _fits(problem, claim, True)):
        yield claim, is_whole
    else:
        try:
            lowered, stand_ins = problem.program.emitter.lower_or_refuse(claim, 1)
        except TwodslError as error:
            error.help = "ask about a smaller part: either it or its opposite must fit 2-SAT"
            raise
        if lowered.case(0) is Case.NEVER:
            yield False, False
        for clause in _without_auxiliaries(lowered):
            literals = typed_clause(clause, stand_ins)
            yield apply("or", [term_of(literal, problem.variables) for literal in literals]), False


def _without_auxiliaries(lowered: Lowered) -> Iterator[Clause]:
    """Yield clauses over a claim's own variables that say the same as its lowered form. They may be very many.

    The auxiliary variables, whose literals are negative numbers here, are eliminated by resolution: each path of
    implications through them becomes one clause.
    """
    follows: dict[int, list[int]] = {}
    for a, b in lowered.clauses():
        if min(a, b) >= 0:
            yield a, b
        else:
            follows.setdefault(a ^ 1, []).append(b)
            follows.setdefault(b ^ 1, []).append(a)
    for start in (literal for literal in follows if literal >= 0):
        queue, seen = [start], {start}
        for node in queue:
            for target in follows.get(node, ()):
                if target < 0 and target not in seen:
                    seen.add(target)
                    queue.append(target)
                elif target >= start ^ 1:  # the other way round is the same clause
                    yield start ^ 1, target
