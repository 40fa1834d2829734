"""Reads a term as a *junction*: an `and` or an `or` of smaller terms.

Negation is not written into the parts. Each is *signed* instead, by the truth value that is wanted of it. So `a implies
b` is the `or` of (a, False) and (b, True), and `x == y` is the `and` of `x <= y` and `x >= y`. Where a function takes a
term called `like`, the terms that it makes get that term's place in the text.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

from twodsl.compiler.lowering.methods.linear import Linear, batched_fold, linear_form
from twodsl.compiler.lowering.methods.repeats import distinct_variables
from twodsl.data import vectors
from twodsl.data.columns import Operand, mask_of, pick
from twodsl.data.values import OrderedSet
from twodsl.expressions.operators.applying import apply, apply_to_segments
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.ranks import Unordered, ranked
from twodsl.expressions.operators.table import COMPARISONS, LOGIC, OPERATORS, ORDERINGS, PAIRWISE, FoldOp, Op
from twodsl.expressions.terms import AnyRef, Apply, Fold, PackedParts, Ref, Refs, Term, has_fold, is_truth

Signed: TypeAlias = tuple[Operand, bool]  # a term, and the truth value wanted of it

_KEPT_WHOLE = COMPARISONS | PAIRWISE  # these have rules of their own, so they are not opened inside a junction
_LISTED_UP_TO = 32  # members of a set; a test against a larger one is lowered by evaluating it
_DOUBLED_UP_TO = 40  # parts of a deep term that may be used twice, as one side of an equality


class Junction(NamedTuple):
    """An `and` or an `or` of signed terms."""

    is_and: bool
    parts: list[Signed]


def _is_named(operand: Operand) -> bool:
    return isinstance(operand, Term) and operand.kind == "named"


def sole_variable(term: Operand) -> AnyRef | None:
    """Return the variable of a term that has exactly one and no fold, and otherwise None."""
    refs = distinct_variables(term)
    return next(iter(refs.values())) if len(refs) == 1 and not has_fold(term) else None


def is_scattered(term: Operand) -> bool:
    """Say whether a term takes a remainder, or tests for membership of a large set."""
    if type(term) is not Apply or type(term.parts) is PackedParts:
        return False
    if term.op == "%" or (term.op == "in" and not _is_short_set(term.parts[1])):
        return True
    return any(map(is_scattered, term.args))


def is_curved(term: Operand) -> bool:
    """Say whether a term has more in it than logic, comparisons and sums, so that it may not be lowered to bounds."""
    if type(term) is not Apply:
        return False
    is_straight = term.op in LOGIC or term.op in COMPARISONS or OPERATORS[term.op].curve == "linear"
    return not is_straight or type(term.parts) is PackedParts or any(map(is_curved, term.args))


def _is_short_set(members: Operand) -> bool:
    return type(members) is OrderedSet and len(members) <= _LISTED_UP_TO


def by_sole_variable(parts: Sequence[Signed]) -> list[list[Signed]]:
    """Group together the parts that test the same single variable. Any other part is a group of its own."""
    groups: dict[object, list[Signed]] = {}
    for at, part in enumerate(parts):
        ref = sole_variable(part[0])
        groups.setdefault((at,) if ref is None else ref.address, []).append(part)
    return list(groups.values())


def as_inequality(term: Operand, positive: bool) -> tuple[Linear, bool] | None:
    """Read an ordering as `form <= 0` or `form < 0`. Return the form and whether it is strict, or else None."""
    if type(term) is not Apply or term.op not in ORDERINGS:
        return None
    op = term.op if positive else OPERATORS[term.op].opposite
    sign = 1 if op in ("<", "<=") else -1
    return linear_form((sign, term.parts[0]), (-sign, term.parts[1])), op in ("<", ">")


def as_junction(term: Operand, positive: bool) -> Junction | None:
    """Read "the term has the truth value `positive`" as a junction, or return None if it is not one."""
    if type(term) is Fold and term.op == "exactly_one" and positive:
        return Junction(True, [(term.with_op("or"), True), (term.with_op("at_most_one"), True)])
    if type(term) is not Apply:
        return None
    op, args = term.op, term.args
    if op in ("and", "or"):
        return Junction((op == "and") == positive, [(arg, positive) for arg in args])
    if op in ("nand", "nor"):
        return Junction((op == "nor") == positive, [(arg, not positive) for arg in args])
    if op == "implies":
        return Junction(not positive, [*((arg, not positive) for arg in args[:-1]), (args[-1], positive)])
    if op == "exactly_one" and positive:
        return Junction(True, [(_truth_term(term, "or", *args), True), (_truth_term(term, "at_most_one", *args), True)])
    if op in PAIRWISE:
        count = len(args) // OPERATORS[op].item_size
        return Junction(positive, [(kept_apart(term, *pair), positive) for pair in combinations(range(count), 2)])
    if op == "in" and type(args[1]) is OrderedSet and len(args[1]) <= _LISTED_UP_TO:
        return Junction(not positive, [(_truth_term(term, "==", args[0], member), positive) for member in args[1]])
    if op in ("iff", "xor", "==", "!=") and len(args) == 2:
        return _equality(term, (op in ("iff", "==")) == positive)
    return None


def kept_apart(term: Apply, first: int, second: int) -> Operand:
    """Return what an `all_different` or a `no_overlap` says of two of its items."""
    width = OPERATORS[term.op].item_size
    items = ([term.parts[width * item + at] for at in range(width)] for item in (first, second))
    return items_kept_apart(term, *items)


def items_kept_apart(like: Apply, first: Sequence[Operand], second: Sequence[Operand]) -> Operand:
    """Return what the operator of `like` says of two items. Each is one operand, or else a start and a length."""
    if like.op == "all_different":
        return apply("!=", (first[0], second[0]), like.span)

    def ends_before(task: Sequence[Operand], other: Sequence[Operand]) -> Operand:
        return apply("<=", (apply("+", task), other[0]), like.span)

    return apply("or", [ends_before(first, second), ends_before(second, first)], like.span)


def _truth_term(like: Term, op: Op, *args: Operand) -> Apply:
    return Apply(op, args, "truth", like.span)


def _equality(term: Apply, equal: bool) -> Junction | None:
    """Read "the two sides are equal", or that they are not, as two implications or two inequalities."""
    left, right = term.args
    if is_truth(left) and is_truth(right):
        return _equality_of_truths(term, left, right, equal)
    if _is_named(left) or _is_named(right):
        if any(isinstance(side, Term) and not isinstance(side, Ref | Refs) for side in (left, right)):
            return None
        ranks = ranked((left, right), for_equality=True)
        if isinstance(ranks, Unordered):
            return None
        left, right = ranks
    return Junction(
        equal, [(_truth_term(term, "<=", left, right), equal), (_truth_term(term, ">=", left, right), equal)]
    )


def _equality_of_truths(term: Apply, left: Operand, right: Operand, equal: bool) -> Junction | None:
    for constant, other in ((left, right), (right, left)):
        if type(constant) is bool:
            return Junction(True, [(other, constant == equal)])
    terms = [side for side in (left, right) if isinstance(side, Term)]
    # Each side is used twice, which would take exponential time if they could be long equalities in turn.
    if any(side.depth > 4 and side.size > _DOUBLED_UP_TO for side in terms):
        return None
    if len(terms) > 1 and not all(map(sole_variable, terms)):
        return None
    first: Op = "implies" if equal else "or"
    second: Op = "implies" if equal else "nand"
    parts = _truth_term(term, first, left, right), _truth_term(term, second, right, left)
    return Junction(True, [(part, True) for part in parts])


def flattened(top: Junction) -> Iterator[Signed]:
    """Yield the parts of a junction, with each `not` resolved and nested junctions of the same kind opened."""
    pending = top.parts[::-1]
    while pending:
        term, positive = pending.pop()
        if type(term) is Apply and term.op == "not":
            pending.append((term.parts[0], not positive))
            continue
        inner = None if type(term) is Apply and term.op in _KEPT_WHOLE else as_junction(term, positive)
        if inner and (inner.is_and == top.is_and or len(inner.parts) == 1):
            pending += reversed(inner.parts)
        else:
            yield term, positive


def split_into_cases(form: Linear, strict: bool, like: Term, size: int) -> Operand | None:
    """Rewrite `form <= 0`, or `form < 0`, with its first `abs`, `min` or `max` replaced by each of its cases in turn.

    Thus `max(x, y) <= 3` becomes `x <= 3 and y <= 3`, and `min(x, y) <= 3` becomes an `or`. The cases of `abs(x)` are x
    and -x. Return None if there is no such operator, or if its factor is negative on only some of the rows.
    """
    for at, (factor, atom) in enumerate(form.atoms):
        if not isinstance(atom, Apply | Fold) or not (record := OPERATORS[atom.op]).picks:
            continue
        all_negative, any_negative = vectors.extent(mask_of(compute("<", (factor, 0)), size))
        if all_negative != any_negative:
            return None
        adds_greatest = record.picks == ("min" if all_negative else "max")
        op: FoldOp = "and" if adds_greatest else "or"
        rest: list[Operand] = [apply("*", other) for other in form.atoms[:at] + form.atoms[at + 1 :]]
        rest.append(form.constant)
        if isinstance(atom, Fold):
            fold = batched_fold(atom, size)
            owners = vectors.owners_of(fold.ends)
            tests = _case_inequality(
                [pick(each, owners) for each in rest], pick(factor, owners), fold.items, strict, like
            )
            return apply_to_segments(op, tests, fold.ends, True, like.span)
        cases = list(atom.parts)
        if record.has_negated_cases:
            cases += [apply("negate", [part]) for part in atom.parts]
        return apply(op, [_case_inequality(rest, factor, case, strict, like) for case in cases], like.span)
    return None


def _case_inequality(rest: Sequence[Operand], factor: Operand, case: Operand, strict: bool, like: Term) -> Operand:
    """Return the term `sum(rest) + factor * case <= 0`, or `< 0`."""
    return apply("<" if strict else "<=", (apply("+", [*rest, apply("*", (factor, case))]), 0), like.span)


def signed_term(part: Signed) -> Operand:
    """Return a term that is true exactly when a signed term has its wanted value."""
    term, positive = part
    return term if positive else apply("not", [term])


def joined(op: Op, parts: Sequence[Signed], like: Term) -> Apply:
    """Return the term that applies a logical operator to some signed terms."""
    return Apply(op, list(map(signed_term, parts)), "truth", like.span)
