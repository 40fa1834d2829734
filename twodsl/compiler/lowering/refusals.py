"""Finds what keeps a term from being lowered, and words the error."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError, fail
from twodsl.compiler.lowering.clauses.outcomes import Case
from twodsl.compiler.lowering.methods.disjunctive_pairs import clashes_ruled_out
from twodsl.compiler.lowering.methods.junctions import (
    Junction,
    Signed,
    as_inequality,
    flattened,
    joined,
    junction,
    signed_term,
    sole_variable,
)
from twodsl.compiler.lowering.methods.median_closure import MedianGap, table_clauses
from twodsl.compiler.lowering.methods.truth_tables import MAX_COMBINATIONS, is_small, truth_column, whole_axes
from twodsl.compiler.lowering.order import Lowering
from twodsl.compiler.lowering.rewrites import rewrite
from twodsl.compiler.lowering.rules import users_of, with_neighbours
from twodsl.data.columns import Operand, on_row
from twodsl.data.wording import written
from twodsl.expressions.evaluation import at_positions, value_of
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import PAIRWISE
from twodsl.expressions.phrases import Bound, term_text
from twodsl.expressions.terms import Apply, Ref, Term, unfolded, variables_of
from twodsl.expressions.variables import Variables

_SAMPLE_SIZE = 4096
_NAMED_WHOLE = ("exactly_one", *PAIRWISE)  # advice is about these as they stand, not about their guilty part
OPT_IN = "or hand it to CP-SAT with the line `allow general`, giving up linear time and step-by-step reasons"


class _Culprit(NamedTuple):
    """A part that does not lower; with its options, if it is an `or` of three or more that share no variable."""

    term: Term
    positive: bool
    options: Sequence[Signed] = ()


def _culprit(term: Operand, positive: bool, lowering: Lowering) -> _Culprit:
    assert isinstance(term, Term)
    if type(term) is Apply and term.op == "not":
        return _culprit(term.parts[0], not positive, lowering)
    if type(term) is Apply and term.op in PAIRWISE and positive and not is_small(variables_of(term)):
        refused = (test for test in clashes_ruled_out(term) if lowering.part(test, True, 1).case(0) is Case.UNDECIDED)
        return _culprit(test, True, lowering) if (test := next(refused, None)) is not None else _Culprit(term, positive)
    split = None if is_small(variables_of(term)) else junction(term, positive)
    parts = list(flattened(split)) if split else []
    if split and split.is_and:
        users = users_of(parts)
        guilty = (part for part in parts if with_neighbours(lowering, part, users, term).case(0) is Case.UNDECIDED)
        return _culprit(*part, lowering) if (part := next(guilty, None)) else _Culprit(term, positive)
    by_variable: dict[object, list[Signed]] = {}
    for at, part in enumerate(parts):
        by_variable.setdefault(ref.address if (ref := sole_variable(part[0])) else (at,), []).append(part)
    merged = ((joined("or", alike, term), True) if alike[1:] else alike[0] for alike in by_variable.values())
    options = [option for option in merged if lowering.part(*option, 1).case(0) is not Case.NEVER]
    addresses = [address for option, _ in options for address in variables_of(option)]
    return _Culprit(term, positive, options if len(options) > 2 and len(set(addresses)) == len(addresses) else ())


def refusal_error(whole: Operand, lowering: Lowering, variables: Variables) -> TwodslError:
    """Of a term that is not wide, and that lowering leaves undecided."""
    whole = unfolded(whole, 1)
    term, positive, choices = _culprit(whole, True, lowering)
    refs = variables_of(term)
    notes, stated = [], (whole, True) if type(whole) is Apply and whole.op in _NAMED_WHOLE else (term, positive)
    plainly = None
    if choices:
        options = [term_text(signed_term(choice), variables, 2) for choice in choices[:7]]
    else:
        samples = [whole_axes(refs)] if is_small(refs) else _samples(term, refs)
        found = next(filter(None, (_gap(term, positive, axes) for axes in samples)), None)
        if found is None:
            return fail(
                "too-large",
                "this constraint is too large to decide whether it fits 2-SAT",
                term.span,
                "split it into smaller constraints, narrow the ranges, or use a linear inequality in two variables; "
                + OPT_IN,
                [f"its {len(refs):,} variables have more than {MAX_COMBINATIONS:,} combinations of values"],
            )
        axes, gap = found
        ways = list(_ways_out(gap, axes, refs, variables))
        options = [option for _, own in ways for option in own]
        plainly = _plainly(ways) if len(ways) == 2 else None
        if any(len(axes[address]) == 1 < ref.domain.size for address, ref in refs.items()):
            notes.append("that is for one choice of its other variables")
        point = {address: positions[at] for (address, positions), at in zip(axes.items(), gap.point)}
        term, positive = _guilty_part(term, positive, point)
    sides = term.parts if type(term) is Apply and term.op in ("==", "!=") and term.span is None else ()
    if any(type(side) is Apply and side.op in ("and", "or", "xor") for side in sides):
        notes.append("`&`, `|` and `^` have precedence over `==` in Python: `a == b | c` is `a == (b | c)`")
    count = len(choices or options)
    if not is_small(refs) and not choices and (by_parts := _by_inequalities(term, positive, variables)):
        count, plainly = by_parts
    among = {3: "three", 4: "four", 5: "five"}.get(count, f"{count:,}")
    needs = " or ".join(options[:6]) + " or …" * (count > 6)
    message = f"this constraint is a choice among {among}; 2-SAT allows two"
    advice = rewrite(
        *(stated if type(stated[0]) is Apply and stated[0].op in _NAMED_WHOLE else (term, positive)), variables
    )
    return fail("not-2sat", message, term.span, f"{advice}; {OPT_IN}", [*(plainly or [f"it needs: {needs}"]), *notes])


def _plainly(ways: list[tuple[str | None, list[str]]]) -> list[str] | None:
    """Where a variable must avoid one value, that is what is needed, and it is a choice of its own."""
    avoided = [(whole, own) for whole, own in ways if whole]
    if not avoided:
        return None
    needs = " or ".join(whole or " or ".join(own) for whole, own in ways)
    return [f"it needs: {needs}", f"and {avoided[0][0]} is itself a choice: {' or '.join(avoided[0][1])}"]


def _by_inequalities(term: Term, positive: bool, variables: Variables) -> tuple[int, list[str]] | None:
    """Of an `or` with inequalities between two variables, where sampled values would say little."""
    split = junction(term, positive)
    parts = list(flattened(split)) if split and not split.is_and else []
    paired = [part for part in parts if not sole_variable(part[0])]
    forms = [as_inequality(*part) for part in paired]
    if not paired or not all(form and [type(atom) for _, atom in form[0].atoms] == [Ref, Ref] for form in forms):
        return None
    assert forms[0] is not None
    ways = (
        f"{term_text(atom, variables)} is {'low' if on_row(compute('>', (factor, 0)), 0) else 'high'} enough"
        for factor, atom in forms[0][0].atoms
    )
    return len(parts) + len(paired), [
        f"it needs: {' or '.join(term_text(signed_term(part), variables, 2) for part in parts[:6])}",
        f"and {term_text(signed_term(paired[0]), variables)} is itself a choice: {' or '.join(ways)}",
    ]


def _gap(term: Term, positive: bool, axes: Mapping[int, Longs]) -> tuple[Mapping[int, Longs], MedianGap] | None:
    sizes = list(map(len, axes.values()))
    outcome = table_clauses(truth_column(term, positive, axes, lenient=True), list(axes), sizes)
    return (axes, outcome) if isinstance(outcome, MedianGap) else None


def _samples(term: Term, refs: dict[int, Ref]) -> Iterator[dict[int, Longs]]:
    """What is closed under the median stays so on fewer values, so a gap in a sample is a gap in the whole."""
    open_refs = [ref for ref in refs.values() if ref.domain.size > 1]
    varied = open_refs[: 12 if term.size < 1000 else 4]
    each = max(2, int(_SAMPLE_SIZE ** (1 / len(varied)) / 2))
    landmarks = [ref.domain.values[at * (ref.domain.size - 1) // (each - 1)] for ref in varied for at in range(each)]
    samples = {}
    for ref in varied:
        known = sorted({at for at in map(ref.domain.position, landmarks) if at is not None})
        known = (
            known
            if len(known) <= 2 * each and len(varied) <= 3
            else [known[at * (len(known) - 1) // (each - 1)] for at in range(each)]
        )
        samples[ref.address] = longs(dict.fromkeys(known))
    for is_last in ((0, 0), (1, 1), (0, 1)) if len(varied) < len(open_refs) else [(0, 0)]:
        yield {
            address: samples.get(address) or longs([is_last[at % 2] * (ref.domain.size - 1)])
            for at, (address, ref) in enumerate(refs.items())
        }


def _ways_out(
    gap: MedianGap, axes: Mapping[int, Longs], refs: dict[int, Ref], variables: Variables
) -> Iterator[tuple[str | None, list[str]]]:
    """For each variable its bounds and, if they leave out just one value, the test that says so."""
    for (address, positions), at, (low, high) in zip(axes.items(), gap.point, gap.box):
        variable, size = variables.at(address), refs[address].domain.size
        if len(positions) == 1:
            continue
        if len(positions) < size:  # nothing is known between the sampled values
            low = high = positions[at]
        bounds = [Bound(variable, False, low - 1)] * (low > 0) + [Bound(variable, True, high + 1)] * (high < size - 1)
        avoided = (
            f"{variable.name} != {written(Bound(variable, True, low).value)}" if low == high and bounds[1:] else None
        )
        if bounds:
            yield avoided, [bound.as_constraint() for bound in bounds]


def _guilty_part(term: Term, positive: bool, point: dict[int, int]) -> tuple[Term, bool]:
    split = junction(term, positive)
    if split and split.is_and and type(term) is Apply and term.op not in ("==", "!=", "iff", "xor"):
        for part, wanted in flattened(Junction(True, split.parts)):
            if isinstance(part, Term) and value_of(part, at_positions(point.__getitem__), lenient=True) != wanted:
                return part, wanted
    return term, positive
