"""Finds what keeps a term from being lowered, and words the error.

A constraint that does not fit 2-SAT hides a choice among three or more *options*, and the error lists them. For a long
`or` they are its own parts, and for a long sum see `long_sums`. Otherwise they come from a gap in its truth table (see
`median_closure`): every solution leaves the box round the gap through one of its sides, and each side is an option.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, cycle
from typing import NamedTuple

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import TwodslError, details_of, fail
from twodsl.compiler.lowering.clauses.outcomes import Case
from twodsl.compiler.lowering.hints import hint_for
from twodsl.compiler.lowering.long_sums import Sample, options_of_a_cover, samples_near_the_limit
from twodsl.compiler.lowering.methods.disjunctive_pairs import constraints_on_pairs
from twodsl.compiler.lowering.methods.junctions import (
    Signed,
    as_inequality,
    as_junction,
    by_sole_variable,
    flattened,
    joined,
    signed_term,
    sole_variable,
)
from twodsl.compiler.lowering.methods.median_closure import MedianGap, table_clauses
from twodsl.compiler.lowering.methods.optional_items import part_at_fault
from twodsl.compiler.lowering.methods.truth_tables import MAX_COMBINATIONS, fits_one_table, truth_column, whole_axes
from twodsl.compiler.lowering.order import Lowering
from twodsl.compiler.lowering.python_help import PythonHelp
from twodsl.compiler.lowering.rules import any_rows, users_of, with_neighbours
from twodsl.compiler.store.provenance import Source
from twodsl.data.columns import Operand, on_row
from twodsl.data.wording import written
from twodsl.expressions.evaluation import at_positions, value_of
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import OF_OPTIONAL_ITEMS, PAIRWISE
from twodsl.expressions.phrases import Bound, term_text
from twodsl.expressions.terms import Apply, Ref, Term, all_refs, unfolded, variables_of
from twodsl.expressions.variables import Variables

_SAMPLE_SIZE = 4096  # points
_MOST_SHOWN = 6  # options in a note


class _Culprit(NamedTuple):
    """A part that cannot be lowered. It has `options` if it is a large `or` of three or more that share no variable."""

    term: Term
    positive: bool
    options: Sequence[Signed] = ()


class _Choice(NamedTuple):
    """How many options a constraint is a choice among, and the notes that spell them out."""

    options: int
    notes: list[str]


class _WayOut(NamedTuple):
    """How one variable can leave the box round a gap, in words."""

    bounds: list[str]  # it must meet one of these
    unequal: str | None  # the same as one `!=`, if there are two bounds and they leave out just one value


def is_from_python(term: Operand) -> bool:
    """Say whether a term was built in Python, and so has no place in any text."""
    return isinstance(term, Term) and term.span is None and all(ref.span is None for ref in all_refs(term))


def opt_in(term: Operand) -> str:
    """Return the help that holds for every refusal, spelled for the language that a term was written in."""
    way = "`general=True` when the model is made" if is_from_python(term) else "the line `allow general`"
    return f"hand it to CP-SAT with {way}, giving up linear time and step-by-step reasons"


def refusal_error(whole: Operand, lowering: Lowering, variables: Variables, sources: Sequence[Source]) -> TwodslError:
    """Return the error for a term that is not batched, and that lowering leaves undecided."""
    written_out = unfolded(whole, 1)
    assert isinstance(written_out, Term)
    _check_values_in_samples(written_out)
    culprit = _culprit(written_out, True, lowering)
    error = _error_for(culprit, written_out, variables)
    error.help = opt_in(whole)
    refused = signed_term((culprit.term, culprit.positive))
    details_of(error).refused = refused
    if is_from_python(whole):
        change = PythonHelp(written_out, lowering, variables, sources).change()
        error.help = f"{change}\nor {error.help}" if change else error.help
    return error


def _check_values_in_samples(term: Term) -> None:
    """Raise the error of a large term that lacks a value at a sampled point, since that may be all that is wrong."""
    if term.partial and not fits_one_table(refs := variables_of(term)):
        for _, axes in _samples(term, refs):
            truth_column(term, True, axes, lenient=False)


def _error_for(culprit: _Culprit, whole: Term, variables: Variables) -> TwodslError:
    """Return an error, without help, that shows the choice in the part of a term that is at fault."""
    term, positive, options = culprit
    refs, notes = variables_of(term), []
    options = options or options_of_a_cover(term, positive)
    if options:
        choice = _Choice(len(options), [_needs(_texts_of(options, variables), len(options))])
    else:
        found = _find_gap(term, positive, refs)
        if found is None:
            return _too_large(term, len(refs))
        axes, gap = found
        choice = _choice_of_ways_out(list(_ways_out(gap, axes, refs, variables)))
        if any(len(axes[address]) == 1 < ref.domain.size for address, ref in refs.items()):
            notes.append("that is for one choice of its other variables")
        point = {address: positions[at] for (address, positions), at in zip(axes.items(), gap.point)}
        term, positive = _part_that_fails(term, positive, point)
        if not fits_one_table(refs):
            choice = _choice_of_inequalities(term, positive, variables) or choice
    if _may_be_precedence_slip(term):
        notes.append("`&`, `|` and `^` have precedence over `==` in Python: `a == b | c` is `a == (b | c)`")
    wholes = [part for part in ((whole, True), (culprit.term, culprit.positive)) if _is_hinted_at_whole(part[0])]
    hinted, wanted = wholes[0] if wholes else (term, positive)
    if hint := hint_for(hinted, wanted, variables, in_python=is_from_python(whole)):
        notes.append(hint)
    among = {3: "three", 4: "four", 5: "five"}.get(choice.options, f"{choice.options:,}")
    message = f"this constraint is a choice among {among}; 2-SAT allows two"
    return fail("not-2sat", message, term.span, notes=[*choice.notes, *notes])


def _too_large(term: Term, variables: int) -> TwodslError:
    notes = [
        f"its {variables:,} variables have more than {MAX_COMBINATIONS:,} combinations of values",
        "with no more than that it would be decided; a linear inequality in two variables fits at any size",
    ]
    return fail("too-large", "this constraint is too large to decide whether it fits 2-SAT", term.span, notes=notes)


def _is_hinted_at_whole(term: Term) -> bool:
    """Say whether a hint should be about this term as it stands, and not about the part of it that fails."""
    return type(term) is Apply and (term.op in ("exactly_one", "==") or term.op in PAIRWISE)


def _may_be_precedence_slip(term: Term) -> bool:
    """Say whether a term is an equality that came from Python, and has an `and`, `or` or `xor` on one side."""
    if type(term) is not Apply or term.op not in ("==", "!=") or term.span is not None:
        return False
    return any(type(side) is Apply and side.op in ("and", "or", "xor") for side in term.parts)


def _culprit(term: Operand, positive: bool, lowering: Lowering) -> _Culprit:
    """Descend through negations and large conjunctions to a part that lowering leaves undecided."""
    assert isinstance(term, Term)
    if type(term) is Apply and term.op == "not":
        return _culprit(term.parts[0], not positive, lowering)
    if fits_one_table(variables_of(term)):
        return _Culprit(term, positive)
    if type(term) is Apply and term.op in PAIRWISE and positive:
        for test in constraints_on_pairs(term):
            if lowering.part(test, True, 1).case(0) is Case.UNDECIDED:
                return _culprit(test, True, lowering)
        return _Culprit(term, positive)
    if type(term) is Apply and term.op in OF_OPTIONAL_ITEMS and positive:
        fault = part_at_fault(term, partial(any_rows, lowering))
        if type(fault) is not Apply:
            return _Culprit(term, positive)
        return _Culprit(fault, True) if fault.op == term.op else _culprit(fault, True, lowering)
    if (split := as_junction(term, positive)) is None:
        return _Culprit(term, positive)
    parts = list(flattened(split))
    if not split.is_and:
        return _Culprit(term, positive, _independent_options(parts, term, lowering))
    users = users_of(parts)
    for part in parts:
        if with_neighbours(lowering, part, users, term).case(0) is Case.UNDECIDED:
            return _culprit(*part, lowering)
    return _Culprit(term, positive)


def _independent_options(parts: list[Signed], whole: Term, lowering: Lowering) -> list[Signed]:
    """Return the options of an `or` that can hold, if there are three or more and no two share a variable.

    All the tests of one variable count as one option.
    """
    options = []
    for tests in by_sole_variable(parts):
        option = (joined("or", tests, whole), True) if len(tests) > 1 else tests[0]
        if lowering.part(*option, 1).case(0) is not Case.NEVER:
            options.append(option)
    addresses = [address for option, _ in options for address in variables_of(option)]
    return options if len(options) > 2 and len(set(addresses)) == len(addresses) else []


def _texts_of(options: Sequence[Signed], variables: Variables) -> list[str]:
    """Return the texts of as many options as are shown, each written as an operand of `or`."""
    return [term_text(signed_term(option), variables, 2) for option in options[:_MOST_SHOWN]]


def _needs(texts: Sequence[str], options: int) -> str:
    """Return the note that lists the first few of so many options."""
    more = " or …" if options > _MOST_SHOWN else ""
    return f"it needs: {' or '.join(texts[:_MOST_SHOWN])}{more}"


def _choice_of_ways_out(ways: list[_WayOut]) -> _Choice:
    """Word the choice among the ways out of a gap.

    With only two variables, one that must avoid a single value is shown with `!=`, which is a choice of its own.
    """
    bounds = [bound for way in ways for bound in way.bounds]
    avoiding = next((way for way in ways if way.unequal), None)
    if len(ways) != 2 or avoiding is None:
        return _Choice(len(bounds), [_needs(bounds, len(bounds))])
    needs = " or ".join(way.unequal or " or ".join(way.bounds) for way in ways)
    inner = f"and {avoiding.unequal} is itself a choice: {' or '.join(avoiding.bounds)}"
    return _Choice(len(bounds), [f"it needs: {needs}", inner])


def _choice_of_inequalities(term: Term, positive: bool, variables: Variables) -> _Choice | None:
    """Word the choice in an `or` that has inequalities between two variables, where sampled values would say little.

    Return None for any other term.
    """
    split = as_junction(term, positive)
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
    needs = f"it needs: {' or '.join(_texts_of(parts, variables))}"
    inner = f"and {term_text(signed_term(paired[0]), variables)} is itself a choice: {' or '.join(ways)}"
    return _Choice(len(parts) + len(paired), [needs, inner])


def _find_gap(term: Term, positive: bool, refs: dict[int, Ref]) -> tuple[dict[int, Longs], MedianGap] | None:
    """Return a gap in a term's truth table, or in a sample if that is too large, with the axes that it lies on."""
    samples: Iterable[Sample] = chain(samples_near_the_limit(term, refs), _samples(term, refs))
    if fits_one_table(refs):
        samples = [Sample(term, whole_axes(refs))]
    for sampled, axes in samples:
        used = variables_of(sampled)
        truths = truth_column(sampled, positive, {at: axes[at] for at in axes if at in used}, lenient=True)
        outcome = table_clauses(truths, list(axes), list(map(len, axes.values())))
        if isinstance(outcome, MedianGap):
            return axes, outcome
    return None


def _samples(term: Term, refs: dict[int, Ref]) -> Iterator[Sample]:
    """Yield samples in which the first few variables take some of their values, and the others only one.

    What is closed under the median stays so on fewer values, so a gap in a sample is a gap in the whole.
    """
    open_refs = [ref for ref in refs.values() if ref.domain.size > 1]
    varied = open_refs[: 12 if term.size < 1000 else 4]
    sampled = _sampled_positions(varied)
    # The other variables are all at their first value, then all at their last, and then at the two alternately.
    patterns = [(False,), (True,), (False, True)] if len(varied) < len(open_refs) else [(False,)]
    for pattern in patterns:
        axes = {
            address: sampled.get(address) or longs([ref.domain.size - 1 if is_last else 0])
            for (address, ref), is_last in zip(refs.items(), cycle(pattern))
        }
        yield Sample(term, axes)


def _sampled_positions(refs: list[Ref]) -> dict[int, Longs]:
    """Return a few positions of each variable, by address, drawn from evenly spaced values of all of them."""
    count = max(2, int(_SAMPLE_SIZE ** (1 / len(refs)) / 2))

    def evenly_spaced(size: int) -> list[int]:
        return [at * (size - 1) // (count - 1) for at in range(count)]

    values = [ref.domain.values[at] for ref in refs for at in evenly_spaced(ref.domain.size)]
    sampled = {}
    for ref in refs:
        positions = sorted({at for at in map(ref.domain.position, values) if at is not None})
        if len(positions) > 2 * count or len(refs) > 3:
            positions = [positions[at] for at in evenly_spaced(len(positions))]
        sampled[ref.address] = longs(dict.fromkeys(positions))
    return sampled


def _ways_out(
    gap: MedianGap, axes: Mapping[int, Longs], refs: dict[int, Ref], variables: Variables
) -> Iterator[_WayOut]:
    """Yield a way out of the box round a gap, for each variable that has one."""
    for (address, positions), at, (low, high) in zip(axes.items(), gap.point, gap.box):
        variable, size = variables.at(address), refs[address].domain.size
        if len(positions) == 1:
            continue
        if len(positions) < size:  # nothing is known between the sampled values
            low = high = positions[at]
        bounds, unequal = [], None
        if low > 0:
            bounds.append(Bound(variable, False, low - 1))
        if high < size - 1:
            bounds.append(Bound(variable, True, high + 1))
        if low == high and len(bounds) == 2:
            unequal = f"{variable.name} != {written(Bound(variable, True, low).value)}"
        if bounds:
            yield _WayOut([bound.as_constraint() for bound in bounds], unequal)


def _part_that_fails(term: Term, positive: bool, point: dict[int, int]) -> tuple[Term, bool]:
    """Return the first part of a conjunction that fails at a point, or else the term itself, with its sign."""
    split = as_junction(term, positive)
    if split and split.is_and and type(term) is Apply and term.op not in ("==", "!=", "iff", "xor"):
        for part, wanted in flattened(split):
            if isinstance(part, Term) and value_of(part, at_positions(point.__getitem__), lenient=True) != wanted:
                return part, wanted
    return term, positive
