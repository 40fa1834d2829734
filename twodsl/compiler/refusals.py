"""Words the error for a term that does not lower."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from twodsl.base.errors import TwodslError, fail
from twodsl.compiler.junctions import Junction, flattened, junction
from twodsl.compiler.lowering import Refusal
from twodsl.compiler.truth_tables import MAX_COMBINATIONS, Gap, table_clauses
from twodsl.expressions.facts import Bound, term_text
from twodsl.expressions.meaning import value_of
from twodsl.expressions.terms import Ref, Term, variables_of
from twodsl.expressions.variables import Variables

_SAMPLE_SIZE = 4096
_GENERAL = "a general solver such as CP-SAT or MiniZinc"


def refusal_error(refusal: Refusal, variables: Variables) -> TwodslError:
    term, positive = refusal.term, refusal.positive
    refs = variables_of(term)
    notes = []
    if refusal.options:
        options = [
            term_text(t if wanted else Term("not", [t], "truth"), variables, 2) for t, wanted in refusal.options[:7]
        ]
    else:
        axes = {address: ref.domain.values for address, ref in refs.items()}
        found = (axes, refusal.gap) if refusal.gap else _gap_in_a_sample(term, positive, refs)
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
        point = {address: values[at] for (address, values), at in zip(axes.items(), gap.point)}
        term, positive = _guilty_part(term, positive, point)
    count = len(refusal.options or options)
    among = {3: "three", 4: "four", 5: "five"}.get(count, f"{count:,}")
    needs = " or ".join(options[:6]) + " or …" * (count > 6)
    message = f"this constraint is a choice among {among}; 2-SAT allows two"
    return fail("not-2sat", message, term.span, _advice(term, positive), [f"it needs: {needs}", *notes])


def _gap_in_a_sample(term: Term, positive: bool, refs: dict[int, Ref]) -> tuple[dict[int, Any], Gap] | None:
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
        samples[ref.address] = [ref.domain.values[at] for at in dict.fromkeys(known)]
    for held_at in ((0, 0), (-1, -1), (0, -1)) if len(varied) < len(open_refs) else [(0, 0)]:
        axes = {
            address: samples.get(address) or [ref.domain.values[held_at[at % 2]]]
            for at, (address, ref) in enumerate(refs.items())
        }
        outcome = table_clauses(term, positive, axes)
        if isinstance(outcome, Gap):
            return axes, outcome
    return None


def _ways_out(gap: Gap, axes: dict[int, Sequence[Any]], refs: dict[int, Ref], variables: Variables) -> Iterator[str]:
    for (address, values), at, (low, high) in zip(axes.items(), gap.point, gap.box):
        variable, domain = variables.at(address), refs[address].domain
        if len(values) == 1:
            continue
        if len(values) < domain.size:  # nothing is known between the sampled values
            low = high = domain.position(values[at])
        if low > 0:
            yield Bound(variable, False, low - 1).as_constraint()
        if high < domain.size - 1:
            yield Bound(variable, True, high + 1).as_constraint()


def _guilty_part(term: Term, positive: bool, point: dict[int, Any]) -> tuple[Term, bool]:
    split = junction(term, positive)
    if split and split.is_and and term.op not in ("==", "!=", "iff", "xor"):
        for part, wanted in flattened(Junction(True, split.parts)):
            if isinstance(part, Term) and value_of(part, lambda ref: point[ref.address]) != wanted:
                return part, wanted
    return term, positive


def _advice(term: Term, positive: bool) -> str:
    refs = variables_of(term).values()
    is_ordered = any(ref.domain.size > 2 for ref in refs)
    split = junction(term, positive)
    if is_ordered and term.op in ("==", "!=") and len(refs) == 2 and split and not split.is_and:
        return f'"different" fits for two values only; use two, or an order such as `x < y`, or {_GENERAL}'
    if is_ordered and len(refs) == 2:
        return f"give each variable two values, or decide which side holds (who goes first); or use {_GENERAL}"
    if term.op == "or" and positive:
        return "narrow it to two candidates, or use at_most_one if choosing none is acceptable"
    return f"say it with constraints on two variables each, or use {_GENERAL}"
