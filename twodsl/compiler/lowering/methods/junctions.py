"""Reads a term as an `and` or an `or` of smaller terms, where it is one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple, TypeAlias

from twodsl.compiler.lowering.methods.linear import Linear, batched_fold, linear_form
from twodsl.compiler.lowering.methods.repeats import distinct_variables
from twodsl.data import vectors
from twodsl.data.columns import Operand, mask_of, pick
from twodsl.data.values import OrderedSet
from twodsl.expressions.operators.applying import apply, apply_to_segments
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.ranks import Unordered, ranked
from twodsl.expressions.operators.table import COMPARISONS, OPERATORS, ORDERINGS, PAIRWISE
from twodsl.expressions.terms import Apply, Fold, FoldOp, Leaf, Op, Ref, Refs, Term, has_fold, is_truth

Signed: TypeAlias = tuple[Operand, bool]  # a term, and the truth value wanted of it

_KEPT_WHOLE = COMPARISONS | PAIRWISE  # these have rules of their own, so they are not opened inside a junction
_LISTED_UP_TO = 32  # members of a set; a larger one is left to a truth table
_DOUBLED_UP_TO = 40  # parts of a term that is used twice


class Junction(NamedTuple):
    is_and: bool
    parts: list[Signed]


def _is_named(operand: Operand) -> bool:
    return isinstance(operand, Term) and operand.kind == "named"


def sole_variable(term: Operand) -> Leaf | None:
    refs = distinct_variables(term)
    return next(iter(refs.values())) if len(refs) == 1 and not has_fold(term) else None


def as_inequality(term: Operand, positive: bool) -> tuple[Linear, bool] | None:
    """A form that must be at most zero, and whether it must be below."""
    if type(term) is not Apply or term.op not in ORDERINGS:
        return None
    op = term.op if positive else OPERATORS[term.op].opposite
    sign = 1 if op in ("<", "<=") else -1
    return linear_form((sign, term.parts[0]), (-sign, term.parts[1])), op in ("<", ">")


def junction(term: Operand, positive: bool) -> Junction | None:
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
        return Junction(True, [(_like(term, "or", *args), True), (_like(term, "at_most_one", *args), True)])
    if op in PAIRWISE:
        count = len(args) // OPERATORS[op].item_size
        return Junction(positive, [(apart(term, *pair), positive) for pair in combinations(range(count), 2)])
    if op == "in" and type(args[1]) is OrderedSet and len(args[1]) <= _LISTED_UP_TO:
        return Junction(not positive, [(_like(term, "==", args[0], member), positive) for member in args[1]])
    if op in ("iff", "xor", "==", "!=") and len(args) == 2:
        return _equality(term, (op in ("iff", "==")) == positive)
    return None


def apart(term: Apply, first: int, second: int) -> Any:
    """What `all_different` or `no_overlap` says of two of its items."""
    args = term.parts
    if term.op == "all_different":
        return apply("!=", (args[first], args[second]), term.span)
    orders = (2 * first, 2 * second), (2 * second, 2 * first)
    return apply("or", [apply("<=", (apply("+", args[a : a + 2]), args[b]), term.span) for a, b in orders], term.span)


def _like(term: Term, op: Op, *args: Operand) -> Apply:
    return Apply(op, args, "truth", term.span)


def _equality(term: Apply, equal: bool) -> Junction | None:
    left, right = term.args
    if is_truth(left) and is_truth(right):
        for constant, other in ((left, right), (right, left)):
            if type(constant) is bool:
                return Junction(True, [(other, constant == equal)])
        terms = [side for side in (left, right) if isinstance(side, Term)]
        # Each side is used twice, which would take exponential time if they could be long equalities in turn.
        if all(side.depth <= 4 or side.size <= _DOUBLED_UP_TO for side in terms) and (
            len(terms) == 1 or all(map(sole_variable, terms))
        ):
            first: Op = "implies" if equal else "or"
            second: Op = "implies" if equal else "nand"
            return Junction(True, [(_like(term, first, left, right), True), (_like(term, second, right, left), True)])
        return None
    if _is_named(left) or _is_named(right):
        if any(isinstance(side, Term) and not isinstance(side, Ref | Refs) for side in (left, right)):
            return None
        ranks = ranked((left, right), for_equality=True)
        if isinstance(ranks, Unordered):
            return None
        left, right = ranks
    return Junction(equal, [(_like(term, "<=", left, right), equal), (_like(term, ">=", left, right), equal)])


def flattened(top: Junction) -> Iterator[Signed]:
    """The parts, with negations resolved and nested junctions of the same kind opened."""
    pending = top.parts[::-1]
    while pending:
        term, positive = pending.pop()
        if type(term) is Apply and term.op == "not":
            pending.append((term.parts[0], not positive))
            continue
        inner = None if type(term) is Apply and term.op in _KEPT_WHOLE else junction(term, positive)
        if inner and (inner.is_and == top.is_and or len(inner.parts) == 1):
            pending += reversed(inner.parts)
        else:
            yield term, positive


def by_cases(form: Linear, strict: bool, like: Term, size: int) -> Operand | None:
    """An inequality with its first abs, min or max replaced by each of the cases."""
    for at, (factor, atom) in enumerate(form.atoms):
        if not isinstance(atom, Apply | Fold) or not (record := OPERATORS[atom.op]).picks:
            continue
        signs = vectors.extent(mask_of(compute("<", (factor, 0)), size))
        if signs[0] != signs[1]:
            return None
        op: FoldOp = "and" if (record.picks == "min") == bool(signs[0]) else "or"
        rest: list[Operand] = [apply("*", other) for other in form.atoms[:at] + form.atoms[at + 1 :]]
        rest.append(form.constant)
        if isinstance(atom, Fold):
            fold = batched_fold(atom, size)
            owners = vectors.owners_of(fold.ends)
            tests = _case([pick(each, owners) for each in rest], pick(factor, owners), fold.items, strict, like)
            return apply_to_segments(op, tests, fold.ends, True, like.span)
        cases = list(atom.parts)
        if record.has_negated_cases:
            cases += [apply("negate", [part]) for part in atom.parts]
        return apply(op, [_case(rest, factor, case, strict, like) for case in cases], like.span)
    return None


def _case(rest: Sequence[Operand], factor: Operand, case: Operand, strict: bool, like: Term) -> Operand:
    return apply("<" if strict else "<=", (apply("+", [*rest, apply("*", (factor, case))]), 0), like.span)


def signed_term(part: Signed) -> Operand:
    return part[0] if part[1] else apply("not", [part[0]])


def joined(op: Op, parts: Sequence[Signed], like: Term) -> Apply:
    return Apply(op, list(map(signed_term, parts)), "truth", like.span)
