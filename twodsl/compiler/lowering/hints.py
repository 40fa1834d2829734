"""Says what does fit 2-SAT, among the constraints that resemble a refused one.

A hint is a note and not help, since what it describes does not mean the same as what was refused.
"""

from __future__ import annotations

import re

from twodsl.compiler.lowering.methods.linear import first_number, linear_form
from twodsl.data.values import OrderedSet, index_parts
from twodsl.data.wording import written
from twodsl.expressions.operators.table import COMPARISONS
from twodsl.expressions.terms import Apply, Ref, Term, variables_of
from twodsl.expressions.variables import Variables

_EXTREME_WITH_A_TEST = re.compile(r"(min|max)\(.*\bfor\b.*\bif\b.*\)", re.DOTALL)


def hint_for(term: Term, positive: bool, variables: Variables, *, in_python: bool) -> str | None:
    """Return a hint for a term that does not fit 2-SAT when it is to have the truth value `positive`, or None."""
    refs = list(variables_of(term).values())
    has_many_values = any(ref.domain.size > 2 for ref in refs)
    op = term.op if type(term) is Apply else None
    if positive and _is_exactly_one(term) and all(ref.kind == "truth" for ref in refs):
        names = [variables.at(ref.address).name.replace('"', "") for ref in refs]
        example = f"var choice in {written(OrderedSet(names))}"
        if in_python:
            example = f'model.var("choice", domain={written(names)})'
        return f"a single variable takes exactly one of its values, with no constraint: `{example}`"
    if family := family_summed_over_an_interval(term, variables):
        return f"a sum over an interval of `{family}` is a constraint on its running totals: one total less another"
    if op == "all_different" or (has_many_values and op == ("!=" if positive else "==") and len(refs) == 2):
        return '"different" fits where each variable has two values'
    if op == "no_overlap":
        return "a choice of who goes first fits where each task has two possible starts"
    if op == "cumulative":
        return "a resource fits where each task has two possible starts, and no two that could overload it fit together"
    if op == "or" and term.span and (extreme := _EXTREME_WITH_A_TEST.fullmatch(term.span.text)):
        return f"a `{extreme[1]}` has a value only if an item is left; `x if test else default` leaves every item in"
    if has_many_values and len(refs) == 2:
        return "any constraint on two variables fits where each has two values"
    if op == "or" and positive and not has_many_values:
        return '"at least one" fits for two candidates, and "at most one" for any number'
    if not _compares_numbers(term):
        return None
    if all(ref.kind == "truth" for ref in refs):
        return 'a count fits where it comes to "none", "at most one", "all but at most one" or "all"'
    return "a linear inequality fits where it has two variables"


def _compares_numbers(term: Term) -> bool:
    if type(term) is not Apply or term.op not in COMPARISONS:
        return False
    return any(isinstance(side, Term) and side.kind == "number" for side in term.parts)


def _is_exactly_one(term: Term) -> bool:
    """Say whether a term is `exactly_one(a, b, c)` or `a + b + c == 1`, of any number of plain variables."""
    if type(term) is not Apply:
        return False
    sums = [part for part in term.parts if type(part) is Apply and part.op == "+"]
    if term.op == "==" and len(sums) == 1 and any(type(part) is int and part == 1 for part in term.parts):
        return all(type(item) is Ref for item in sums[0].args)
    return term.op == "exactly_one" and all(type(item) is Ref for item in term.args)


def family_summed_over_an_interval(term: Term, variables: Variables) -> str | None:
    """Return the name of a family, if the term limits the sum of members whose indices are consecutive numbers."""
    if type(term) is not Apply or term.op == "!=" or not _compares_numbers(term):
        return None
    atoms = linear_form((1, term.parts[0]), (-1, term.parts[1])).atoms
    members = [variables.at(atom.address) for _, atom in atoms if type(atom) is Ref]
    if len(members) < max(3, len(atoms)) or len({first_number(factor) for factor, _ in atoms}) > 1:
        return None
    keys = [index_parts(member.key) for member in members if member.key is not None]
    if len(keys) < len(members) or len({member.family for member in members}) > 1:
        return None
    varying = [parts for parts in map(set, zip(*keys)) if len(parts) > 1]
    numbers = [part for part in varying[0] if type(part) is int]
    is_interval = len(varying) == 1 and len(numbers) == len(members) == max(numbers) - min(numbers) + 1
    return members[0].family if is_interval else None
