"""Finds what keeps a term from being lowered, and words the error."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError, fail
from twodsl.compiler.lowering.closure import Gap, table_clauses
from twodsl.compiler.lowering.junctions import Junction, Signed, flattened, joined, junction, signed_term, sole_variable
from twodsl.compiler.lowering.outcomes import Case
from twodsl.compiler.lowering.rules import Lowering, users_of
from twodsl.compiler.lowering.truth_tables import MAX_COMBINATIONS, is_small, truth_column, whole_axes
from twodsl.data.columns import Operand
from twodsl.expressions.evaluation import at_positions, value_of
from twodsl.expressions.phrases import Bound, term_text
from twodsl.expressions.terms import Apply, Ref, Term, unfolded, variables_of
from twodsl.expressions.variables import Variables

_SAMPLE_SIZE = 4096
_GENERAL = "a general solver such as CP-SAT or MiniZinc"


class _Culprit(NamedTuple):
    """A part that does not lower; with its options, if it is an `or` of three or more that share no variable."""

    term: Term
    positive: bool
    options: Sequence[Signed] = ()


def _culprit(term: Operand, positive: bool, lowering: Lowering) -> _Culprit:
    assert isinstance(term, Term)
    if type(term) is Apply and term.op == "not":
        return _culprit(term.parts[0], not positive, lowering)
    split = None if is_small(variables_of(term)) else junction(term, positive)
    parts = list(flattened(split)) if split else []
    if split and split.is_and:
        users = users_of(parts)
        refused = (part for part in parts if lowering.with_neighbours(part, users, term).case(0) is Case.UNDECIDED)
        return _culprit(*part, lowering) if (part := next(refused, None)) else _Culprit(term, positive)
    by_variable: dict[object, list[Signed]] = {}
    for at, part in enumerate(parts):
        by_variable.setdefault(ref.address if (ref := sole_variable(part[0])) else (at,), []).append(part)
    merged = ((joined("or", alike, term), True) if alike[1:] else alike[0] for alike in by_variable.values())
    options = [option for option in merged if lowering.part_alone(option).case(0) is not Case.NEVER]
    addresses = [address for option, _ in options for address in variables_of(option)]
    return _Culprit(term, positive, options if len(options) > 2 and len(set(addresses)) == len(addresses) else ())


def refusal_error(whole: Operand, lowering: Lowering, variables: Variables) -> TwodslError:
    """Of a term that is not wide, and that lowering leaves undecided."""
    term, positive, choices = _culprit(unfolded(whole, 1), True, lowering)
    refs = variables_of(term)
    notes = []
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
                "split it into smaller constraints, narrow the ranges, or use a linear inequality in two variables",
                [f"its {len(refs):,} variables have more than {MAX_COMBINATIONS:,} combinations of values"],
            )
        axes, gap = found
        options = list(_ways_out(gap, axes, refs, variables))
        if any(len(axes[address]) == 1 < ref.domain.size for address, ref in refs.items()):
            notes.append("that is for one choice of its other variables")
        point = {address: positions[at] for (address, positions), at in zip(axes.items(), gap.point)}
        term, positive = _guilty_part(term, positive, point)
    sides = term.parts if type(term) is Apply and term.op in ("==", "!=") and term.span is None else ()
    if any(type(side) is Apply and side.op in ("and", "or", "xor") for side in sides):
        notes.append("`&`, `|` and `^` have precedence over `==` in Python: `a == b | c` is `a == (b | c)`")
    count = len(choices or options)
    among = {3: "three", 4: "four", 5: "five"}.get(count, f"{count:,}")
    needs = " or ".join(options[:6]) + " or …" * (count > 6)
    message = f"this constraint is a choice among {among}; 2-SAT allows two"
    return fail("not-2sat", message, term.span, _advice(term, positive), [f"it needs: {needs}", *notes])


def _gap(term: Term, positive: bool, axes: Mapping[int, Longs]) -> tuple[Mapping[int, Longs], Gap] | None:
    sizes = list(map(len, axes.values()))
    outcome = table_clauses(truth_column(term, positive, axes, lenient=True), list(axes), sizes)
    return (axes, outcome) if isinstance(outcome, Gap) else None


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


def _ways_out(gap: Gap, axes: Mapping[int, Longs], refs: dict[int, Ref], variables: Variables) -> Iterator[str]:
    for (address, positions), at, (low, high) in zip(axes.items(), gap.point, gap.box):
        variable, size = variables.at(address), refs[address].domain.size
        if len(positions) == 1:
            continue
        if len(positions) < size:  # nothing is known between the sampled values
            low = high = positions[at]
        if low > 0:
            yield Bound(variable, False, low - 1).as_constraint()
        if high < size - 1:
            yield Bound(variable, True, high + 1).as_constraint()


def _guilty_part(term: Term, positive: bool, point: dict[int, int]) -> tuple[Term, bool]:
    split = junction(term, positive)
    if split and split.is_and and type(term) is Apply and term.op not in ("==", "!=", "iff", "xor"):
        for part, wanted in flattened(Junction(True, split.parts)):
            if isinstance(part, Term) and value_of(part, at_positions(point.__getitem__), lenient=True) != wanted:
                return part, wanted
    return term, positive


def _advice(term: Term, positive: bool) -> str:
    refs = variables_of(term).values()
    is_ordered = any(ref.domain.size > 2 for ref in refs)
    split, op = junction(term, positive), term.op if type(term) is Apply else None
    if is_ordered and op in ("==", "!=") and len(refs) == 2 and split and not split.is_and:
        return f'"different" fits for two values only; use two, or an order such as `x < y`, or {_GENERAL}'
    if is_ordered and len(refs) == 2:
        return f"give each variable two values, or decide which side holds (who goes first); or use {_GENERAL}"
    if op == "or" and positive:
        return "narrow it to two candidates, or use at_most_one if choosing none is acceptable"
    return f"say it with constraints on two variables each, or use {_GENERAL}"
