"""Takes a `min` or a `max` of several variables out of a monotone function, so that it can be split into its cases.

If f rises, then `f(max(a, b))` is `max(f(a), f(b))`. If it falls, that is `min(f(a), f(b))`.
"""

from __future__ import annotations

from twodsl.compiler.lowering.methods.linear import Linear, linear_form
from twodsl.compiler.lowering.methods.repeats import distinct_variables
from twodsl.compiler.lowering.methods.term_curves import CurveReader, NoCurve
from twodsl.data import vectors
from twodsl.data.columns import Operand, is_symbolic, mask_of
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import OPERATORS
from twodsl.expressions.terms import Apply, Ref, Refs, Term, domain_numbers, has_fold


def with_extreme_outside(form: Linear, reader: CurveReader) -> Linear | None:
    """Return the same form with a `min` or a `max` of several variables as its first atom, or None if it has none.

    One that is already the form's first `abs`, `min` or `max` does not count, since the rules have split that.
    """
    first = next((atom for _, atom in form.atoms if type(atom) is Apply and OPERATORS[atom.op].picks), None)
    for at, (factor, atom) in enumerate(form.atoms):
        extreme = inner_extreme(atom)
        if extreme and extreme is not first and (sign := _direction(atom, extreme, reader)):
            cases = cases_of(atom, extreme)
            outside = Apply("max" if (extreme.op == "max") == (sign > 0) else "min", cases, "number", atom.span)
            return Linear(form.constant, [(factor, outside), *form.atoms[:at], *form.atoms[at + 1 :]])
    return None


def inner_extreme(term: Operand) -> Apply | None:
    """Return the outermost `min` or `max` of several variables in a term, if everything round it is data."""
    while type(term) is Apply and not has_fold(term):
        parts = [part for part in term.parts if isinstance(part, Term)]
        if len(parts) != 1:
            return term if term.op in ("min", "max") and len(distinct_variables(term)) > 1 else None
        term = parts[0]
    return None


def cases_of(term: Operand, extreme: Apply) -> list[Operand]:
    """Return a term with each operand of its `inner_extreme` in that one's place.

    An operand that is data has its case worked out, which raises an error if that has no value.
    """
    if term is extreme:
        return list(extreme.parts)
    assert type(term) is Apply
    inner = next(part for part in term.parts if isinstance(part, Term))
    operands = ([case if part is inner else part for part in term.parts] for case in cases_of(inner, extreme))
    return [term.with_args(each) if any(map(is_symbolic, each)) else compute(term.op, each) for each in operands]


def _direction(term: Term, extreme: Apply, reader: CurveReader) -> int:
    """Return 1 if a term never falls as its inner extreme rises, -1 if it never rises, and 0 if that is not known."""
    return _by_structure(term, extreme, reader.size) or _by_meaning(term, extreme, reader)


def _by_structure(term: Term, extreme: Apply, size: int) -> int:
    if term is extreme:
        return 1
    assert type(term) is Apply
    atoms = linear_form((1, term)).atoms
    if len(atoms) != 1:
        return 0
    factor, inner = atoms[0]
    if inner is term:
        inner = next(part for part in term.parts if isinstance(part, Term))
        if term.op == "//" and inner is term.parts[0]:
            factor = term.parts[1]
        elif term.op not in ("min", "max", "rank", "member_at", "round") or term.partial:
            return 0
    elif inner.kind == "truth":
        return 0
    all_fall, any_falls = vectors.extent(mask_of(compute("<", (factor, 0)), size))
    return 0 if all_fall != any_falls else (-1 if all_fall else 1) * _by_structure(inner, extreme, size)


def _by_meaning(term: Term, extreme: Apply, reader: CurveReader) -> int:
    """Find the direction from the curve of one case, if the extreme is of variables that have the same domain."""
    domains = [domain_numbers(part, reader.size) for part in extreme.parts if isinstance(part, Ref | Refs)]
    if len(domains) < len(extreme.parts) or any(each != domains[0] for each in domains):
        return 0
    case = cases_of(term, extreme)[0]
    assert isinstance(case, Term)
    try:
        curve = reader.of(case)
    except NoCurve:
        return 0
    if not vectors.where(vectors.below(curve.lasts, curve.firsts)):
        return 1
    return 0 if vectors.where(vectors.below(curve.firsts, curve.lasts)) else -1
