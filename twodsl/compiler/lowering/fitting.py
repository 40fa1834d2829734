"""Tells from the form of a term alone that lowering it will succeed, and how many clauses it could take.

What is said of a term holds for any other constants, for any other domains of the same sorts (see `term_shapes`), and
if some of its variables are the same one. Only `fits_if_modest` needs the variables to stay distinct, and leaves the
constants for its caller to check. The module is cautious: much that fits 2-SAT is not known to.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import product
from math import prod

from twodsl.compiler.lowering.methods.junctions import Signed, as_junction
from twodsl.compiler.lowering.methods.truth_tables import MAX_COMBINATIONS
from twodsl.data.columns import Operand
from twodsl.expressions.operators.table import COMPARISONS, LOGIC, OPERATORS, ORDERINGS, Op
from twodsl.expressions.term_shapes import sort_of
from twodsl.expressions.terms import Apply, Ref, Term, is_truth, leaves, variables_of

_JUNCTIONS = frozenset({"and", "or", "nand", "nor", "implies", "exactly_one"})
_ADDITIVE = frozenset({"+", "-", "negate"})
_UNSCALED = frozenset({*_ADDITIVE, *COMPARISONS, "abs", "min", "max", "all_different"})
_STRUCTURAL = frozenset({*_ADDITIVE, "*", "//"})
_MOST_CASES = 8  # into which the `abs`, `min` and `max` of one inequality may split it
_MOST_STEPS = 256  # in a staircase of unscaled variables: any longer would be a difference constraint


class _Fit(IntEnum):
    """What a term is known to be lowered to. The `and` of several terms gives the least of these."""

    UNKNOWN = 0
    CLAUSES = 1
    UNITS = 2  # clauses of one literal each


def always_fits(term: Operand) -> bool:
    """Say whether a term that is true or false, and has no fold, is sure to fit 2-SAT."""
    return _fit(term, True) is not _Fit.UNKNOWN


def most_clauses(term: Operand) -> int:
    """Return a generous bound on the clauses that lowering a term could need, and on the values that it could list."""
    return 4 * len(_occurrences(term)) * sum(_thresholds(term))


def fits_if_modest(term: Operand) -> bool:
    """Say whether a test of long ranges by `*`, `//` or `%` takes a few clauses, if its numbers are modest and whole.

    Such a test is lowered by its structure, as a set or through curves, so the ranges may have any length.
    """
    refs = _occurrences(term)
    if type(term) is not Apply or term.op not in COMPARISONS or _UNSCALED.issuperset(_operators(term)):
        return False
    if not all(sort.is_lazy and sort.is_plain and not sort.unit for sort in (sort_of(ref.domain) for ref in refs)):
        return False
    if len(refs) == 1:
        return all(_is_made_of(side, _STRUCTURAL | {"%"}) for side in term.parts)
    are_two = len(refs) == len(variables_of(term)) == 2
    return are_two and term.op != "!=" and all(_is_made_of(side, _STRUCTURAL) for side in term.parts)


def _is_made_of(term: Operand, allowed: frozenset[str]) -> bool:
    """Say whether a term has only some operators, and each product or division is of one variable by data.

    A dividend may hold no product, which could make it constant, and no remainder, which could leave many runs.
    """
    if type(term) is not Apply:
        return True
    if term.op not in allowed or (term.op not in _ADDITIVE and len(_occurrences(term)) > 1):
        return False
    if term.op in ("//", "%"):
        return not isinstance(term.parts[1], Term) and _is_made_of(term.parts[0], allowed - {"*", "%"})
    return all(_is_made_of(part, allowed) for part in term.parts)


def _occurrences(term: Operand) -> list[Ref]:
    return [leaf for leaf in leaves(term) if type(leaf) is Ref]


def _most_values(ref: Ref) -> int:
    return sort_of(ref.domain).most_values


def _thresholds(term: Operand) -> Iterator[int]:
    """Yield, for each occurrence of a variable, a bound on how many of its thresholds lowering goes through."""
    if type(term) is Apply and term.op in LOGIC:
        for part in term.parts:
            yield from _thresholds(part)
        return
    refs = _occurrences(term)
    is_bound = len(refs) == 1 and type(term) is Apply and term.op in COMPARISONS and all(map(_is_linear, term.parts))
    are_distinct_and_plain = len(variables_of(term)) == len(refs) and all(sort_of(ref.domain).is_plain for ref in refs)
    is_cheap = is_bound or (are_distinct_and_plain and _UNSCALED.issuperset(_operators(term)))
    for ref in refs:
        yield min(_most_values(ref), _MOST_STEPS) if is_cheap and ref.domain.is_lazy else _most_values(ref)


def _operators(term: Operand) -> Iterator[Op]:
    if type(term) is Apply:
        yield term.op
        for part in term.parts:
            yield from _operators(part)


def _fit(term: Operand, positive: bool) -> _Fit:
    """Return what is known of a term, given the truth value that is wanted of it."""
    refs = _occurrences(term)
    if type(term) is not Apply or not refs or (len(refs) == 1 and _most_values(refs[0]) == 2):
        return _Fit.UNITS
    return _by_form(term, positive) or (_Fit.CLAUSES if _has_closed_table(term) else _Fit.UNKNOWN)


def _by_form(term: Apply, positive: bool) -> _Fit:
    """Return what the rules of lowering are sure to make of a term."""
    op, args = term.op, term.args
    if op == "not":
        return _fit(args[0], not positive)
    if op in _JUNCTIONS and (junction := as_junction(term, positive)):
        return min(_fit(*part) for part in junction.parts) if junction.is_and else _disjunction(junction.parts)
    if op == "at_most_one" and positive:
        return _Fit.CLAUSES if all(_fit(arg, False) is _Fit.UNITS for arg in args) else _Fit.UNKNOWN
    if op == "all_different" and positive:
        return _Fit.CLAUSES if all(type(arg) is Ref and _most_values(arg) == 2 for arg in args) else _Fit.UNKNOWN
    if op in ORDERINGS:
        is_left_smaller = (op if positive else OPERATORS[op].opposite) in ("<", "<=")
        return _inequality(*(args if is_left_smaller else args[::-1]))
    if op in ("==", "!=", "iff", "xor") and len(args) == 2:
        return _equality(*args, is_equal=(op in ("==", "iff")) == positive)
    return _Fit.UNKNOWN


def _disjunction(parts: Sequence[Signed]) -> _Fit:
    fits = [_fit(*part) for part in parts if _occurrences(part[0])]
    if len(fits) == 1:
        return fits[0]
    return _Fit.CLAUSES if fits == [_Fit.UNITS, _Fit.UNITS] else _Fit.UNKNOWN


def _equality(left: Operand, right: Operand, *, is_equal: bool) -> _Fit:
    if is_truth(left) and is_truth(right):
        are_literals = all(
            len(_occurrences(side)) <= 1 and _fit(side, True) is _fit(side, False) is _Fit.UNITS
            for side in (left, right)
        )
        return _Fit.CLAUSES if are_literals else _Fit.UNKNOWN
    is_named = any(isinstance(side, Term) and side.kind == "named" for side in (left, right))
    if not is_equal or (is_named and isinstance(left, Term) and isinstance(right, Term)):  # their orders may differ
        return _Fit.UNKNOWN
    return min(_inequality(left, right), _inequality(right, left))


def _inequality(smaller: Operand, larger: Operand) -> _Fit:
    cases = _sums(_cases(smaller, is_greatest=True), _cases(larger, is_greatest=False))
    if not cases or max(map(len, cases)) > 2:
        return _Fit.UNKNOWN
    return _Fit.UNITS if max(map(len, cases)) <= 1 else _Fit.CLAUSES


def _cases(term: Operand, *, is_greatest: bool) -> list[set[int]]:
    """Read a term as the greatest, or the least, of some linear forms, and return the variables' addresses in each.

    Return no forms if it cannot be read in that way.
    """
    if _is_linear(term):
        return [set(variables_of(term))]
    assert type(term) is Apply
    if term.op in _ADDITIVE:
        return _sums(*(_cases(part, is_greatest=is_greatest == (sign > 0)) for part, sign in _signed_parts(term)))
    if term.op in (("abs", "max") if is_greatest else ("min",)) and all(map(_is_linear, term.parts)):
        forms = [set(variables_of(part)) for part in term.parts]
        return forms + forms if term.op == "abs" else forms
    return []


def _sums(*addends: list[set[int]]) -> list[set[int]]:
    """Return the cases of a sum, given those of each addend, or none if they are too many."""
    if prod(map(len, addends)) > _MOST_CASES:
        return []
    return [set[int]().union(*forms) for forms in product(*addends)]


def _is_linear(term: Operand) -> bool:
    if type(term) is not Apply:
        return True
    is_scaled = term.op in ("*", "/") and sum(isinstance(part, Term) for part in term.parts) == 1
    return (is_scaled or term.op in _ADDITIVE) and all(map(_is_linear, term.parts))


def _has_closed_table(term: Apply) -> bool:
    """Say whether a term has a truth table that is closed under the median, whatever its constants are.

    That is so for one variable, for two that have two values each, and for two in each of which it is monotone.
    """
    sizes = list(map(_most_values, variables_of(term).values()))
    if len(sizes) == 1 or sizes == [2, 2]:
        return True
    if len(sizes) > 2 or prod(sizes) > MAX_COMBINATIONS:
        return False
    directions = set(_directions(term, 1))
    return len(directions) == 2 and all(sign for _, sign in directions)


def _directions(term: Operand, sign: int) -> Iterator[tuple[int, int]]:
    """Yield the address of each occurrence of a variable, with its sign in `sign * term` as `_signed_parts` has it."""
    if type(term) is Ref:
        yield term.address, sign
    elif type(term) is Apply:
        for part, own_sign in _signed_parts(term):
            yield from _directions(part, sign * own_sign)


def _signed_parts(term: Apply) -> list[tuple[Operand, int]]:
    """Return each part with 1 if the term never falls as that part rises, -1 if it never rises, and otherwise 0."""
    if term.op in ("-", ">", ">="):
        return list(zip(term.parts, (1, -1), strict=True))
    if term.op in ("implies", "<", "<="):
        return list(zip(term.parts, (-1, 1), strict=True))
    if term.op in ("not", "negate", "nand", "nor"):
        return [(part, -1) for part in term.parts]
    sign = 1 if term.op in ("and", "or", "+", "min", "max") else 0
    return [(part, sign) for part in term.parts]
