"""Reads a term as an `and` or an `or` of smaller terms, where it is one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from twodsl.compiler.linear import Linear, linear_form
from twodsl.expressions.terms import Term, variables_of

Signed: TypeAlias = tuple[Any, bool]  # a term, and the truth value wanted of it

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


class Junction(NamedTuple):
    is_and: bool
    parts: list[Signed]


def is_numeric_comparison(term: Term) -> bool:
    return term.op in _OPPOSITE and not any(isinstance(arg, Term) and arg.kind == "named" for arg in term.parts)


def as_inequality(term: Term, positive: bool) -> tuple[Linear, bool] | None:
    """A form that must be at most zero, and whether it must be below."""
    if not is_numeric_comparison(term) or term.op in ("==", "!="):
        return None
    op = term.op if positive else _OPPOSITE[term.op]
    sign = 1 if op[0] == "<" else -1
    return linear_form((sign, term.parts[0]), (-sign, term.parts[1])), len(op) == 1


def junction(term: Any, positive: bool) -> Junction | None:
    if type(term) is not Term:
        return None
    op, args = term.op, term.args
    if op in ("and", "or"):
        return Junction((op == "and") == positive, [(arg, positive) for arg in args])
    if op in ("nand", "nor"):
        return Junction((op == "nor") == positive, [(arg, not positive) for arg in args])
    if op == "implies":
        return Junction(not positive, [*((arg, not positive) for arg in args[:-1]), (args[-1], positive)])
    if op == "exactly_one" and positive:
        return Junction(True, [(Term(part, args, "truth", term.span), True) for part in ("or", "at_most_one")])
    if op in ("iff", "xor", "==", "!=") and len(args) == 2:
        return _equality(term, (op in ("iff", "==")) == positive)
    return None


def _equality(term: Term, equal: bool) -> Junction | None:
    left, right = term.args

    def make(op: str, *args: Any) -> Term:
        return Term(op, args, "truth", term.span)

    if all(arg.kind == "truth" if isinstance(arg, Term) else type(arg) is bool for arg in (left, right)):
        for constant, other in ((left, right), (right, left)):
            if not isinstance(constant, Term):
                return Junction(True, [(other, constant == equal)])
        # Each side is used twice, which would take exponential time if they could be equalities in turn.
        if all(len(variables_of(arg)) == 1 for arg in (left, right)):
            ops = ("implies", "implies") if equal else ("or", "nand")
            return Junction(True, [(make(ops[0], left, right), True), (make(ops[1], right, left), True)])
        return None
    if not is_numeric_comparison(term):
        if not (isinstance(left, Term) and isinstance(right, Term)) or left.domain is not right.domain:  # type: ignore[attr-defined]
            return None
        left, right = (Term("rank", (arg, arg.domain), "number") for arg in term.args)
    return Junction(equal, [(make(op, left, right), equal) for op in ("<=", ">=")])


def flattened(top: Junction) -> Iterator[Signed]:
    """The parts, with negations resolved and nested junctions of the same kind opened."""
    pending = top.parts[::-1]
    while pending:
        term, positive = pending.pop()
        if type(term) is Term and term.op == "not":
            pending.append((term.parts[0], not positive))
            continue
        inner = junction(term, positive) if type(term) is Term and term.op not in _OPPOSITE else None
        if inner and (inner.is_and == top.is_and or len(inner.parts) == 1):
            pending += reversed(inner.parts)
        else:
            yield term, positive


def by_cases(form: Linear, strict: bool, like: Term) -> Junction | None:
    """An inequality with its first abs, min or max replaced by each of the cases."""
    for at, (factor, atom) in enumerate(form.atoms):
        if atom.op in ("abs", "min", "max"):
            cases = [atom.parts[0], Term("negate", atom.parts, "number")] if atom.op == "abs" else atom.parts
            rest = [Term("*", other, "number") for other in form.atoms[:at] + form.atoms[at + 1 :]]
            sums = (Term("+", [*rest, Term("*", (factor, case), "number")], "number") for case in cases)
            parts = [
                (Term("<" if strict else "<=", (total, -form.constant), "truth", like.span), True) for total in sums
            ]
            return Junction((atom.op == "min") == (factor < 0), list(parts))
    return None


def joined(op: str, parts: list[Signed], like: Term) -> Term:
    return Term(
        op,
        [term if positive else Term("not", [term], "truth") for term, positive in parts],
        "truth",
        like.span,
    )
