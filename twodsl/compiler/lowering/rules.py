"""The rules of lowering. Each knows one form of term, and `order` lists the order in which they are tried.

A rule is given a term, the truth value wanted of it and its number of rows. It returns None if the term does not have
its form, and otherwise the outcome of each row.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Protocol, TypeAlias

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import (
    Case,
    Joiner,
    Lowered,
    all_rows,
    conjoined,
    sorted_by_owner,
    with_rows_replaced,
)
from twodsl.compiler.lowering.methods.junctions import (
    Junction,
    Signed,
    as_inequality,
    as_junction,
    by_sole_variable,
    flattened,
    is_curved,
    is_scattered,
    joined,
    sole_variable,
    split_into_cases,
)
from twodsl.compiler.lowering.methods.linear import inequality
from twodsl.compiler.lowering.methods.repeats import distinct_variables, grouped_by_repeats
from twodsl.data import vectors
from twodsl.data.columns import Operand, Pieces, column_of, on_row, pick, pieces_of
from twodsl.data.vectors import counting
from twodsl.expressions.domains.table import BOOLEAN, DomainTable
from twodsl.expressions.operators.table import LOGIC, OF_OPTIONAL_ITEMS, PAIRWISE
from twodsl.expressions.terms import (
    AnyRef,
    Apply,
    Fold,
    Ref,
    Refs,
    Term,
    addresses_of,
    domain_numbers,
    has_fold,
    lazy_rows,
    sizes_of,
    terms_in,
    variables_of,
)

_MOST_OPEN_CASES = 4  # each abs, min or max inside another multiplies the work


class Lowerer(Protocol):
    """What a rule may ask of `order.Lowering`, which explains each method."""

    domains: DomainTable
    joiner: Joiner
    open_cases: int  # how many splits into cases are under way, one inside another

    def rows(self, term: Operand, positive: bool, size: int) -> Lowered: ...
    def part(self, term: Operand, positive: bool, size: int) -> Lowered: ...
    def by_table(self, term: Term, positive: bool, size: int) -> Lowered: ...
    def by_values(self, term: Term, positive: bool, size: int, *, lists_ranges: bool) -> Lowered: ...


Rule: TypeAlias = Callable[[Lowerer, Term, bool, int], Lowered | None]


def same_on_every_row(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """If a term is not batched, lower it once and copy its clauses to each row."""
    if term.rows is not None or size <= 1:
        return None
    return lowering.joiner.repeated(lowering.part(term, positive, 1), size)


def lone_variable(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """Lower a variable to a unit clause."""
    if not isinstance(term, Ref | Refs):
        return None
    if term.domain is not BOOLEAN:
        return lowering.part(Apply(">", (term, 0), "truth"), positive, size)
    clauses = vectors.zeros(2 * size)
    clauses[0::2] = clauses[1::2] = vectors.add(vectors.multiply(addresses_of(term, size), 2), 0 if positive else 1)
    return Lowered(vectors.filled(1, size), clauses)


def negation(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """Lower `not t` by wanting the other truth value of t."""
    if type(term) is not Apply or term.op != "not":
        return None
    return lowering.part(term.parts[0], not positive, size)


def tiny_truth_table(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """Lower a batch from its truth table if that has very few points, which is quicker than any rule."""
    if size <= 1:
        return None
    points = 1
    for ref in distinct_variables(term).values():
        points *= most_values(ref)
        if points > shortcuts().table_first_up_to:
            return None
    if has_fold(term) or (type(term) is Apply and term.op in PAIRWISE):  # those are quicker in pairs
        return None
    return lowering.by_table(term, positive, size)


def scattered_values(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """Lower a test of one lazily encoded variable as one set, if what passes it is likely to be many intervals.

    In a batch, bounds that stand beside such a test in an `and` are kept apart, so that the rows can share the set.
    """
    if not lowering.domains.has_lazy or not is_scattered(term) or not _has_one_lazy_variable(term, size):
        return None
    split = as_junction(term, positive) if size > 1 and type(term) is Apply and term.op in LOGIC else None
    if split and split.is_and and not all(is_scattered(part) for part, _ in flattened(split)):
        return None
    lowered = lowering.by_values(term, positive, size, lists_ranges=False)
    return None if lowered.rows_that_are(Case.UNDECIDED) else lowered


def _has_one_lazy_variable(term: Operand, size: int) -> bool:
    ref = sole_variable(term)
    return ref is not None and lazy_rows(ref, size) is not None


def each_value_once(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """Lower a long or batched `all_different` value by value, if each of its items has at most two."""
    if type(term) is not Apply or term.op != "all_different" or not positive or is_short_pairwise(term):
        return None
    from twodsl.compiler.lowering.methods import disjunctive_pairs

    return disjunctive_pairs.each_value_once(term, size, lowering.joiner)


def many_disjunctive_pairs(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """Lower a long `all_different` or `no_overlap` through only those pairs of items that could clash."""
    if type(term) is not Apply or term.op not in PAIRWISE or _splits_into_all_pairs(term):
        return None
    if not positive or term.rows is not None:
        return all_rows(Case.UNDECIDED, size)
    from twodsl.compiler.lowering.methods.disjunctive_pairs import batches_of_pairs

    found: list[tuple[Lowered, Longs]] = []
    for tests, count in batches_of_pairs(term):
        lowered = any_rows(lowering, tests, True, count)
        if lowered.rows_that_are(Case.UNDECIDED):
            return all_rows(Case.UNDECIDED, size)
        found.append((lowered, vectors.zeros(count)))
    return conjoined(found, 1)


def is_short_pairwise(term: Apply) -> bool:
    """Say whether a pairwise term is so small that it is quickest to lower every pair of its items."""
    return len(term.parts) * (term.rows or 1) <= shortcuts().pairwise_up_to


def _splits_into_all_pairs(term: Apply) -> bool:
    """Say whether a pairwise term is short, or is a batch of moderate ones whose variables have two values each."""
    sizes = shortcuts()
    if len(term.parts) <= sizes.pairwise_up_to:
        return True
    if term.rows is None or len(term.parts) > sizes.pairwise_in_batches_up_to:
        return False
    return all(most_values(ref) <= 2 for ref in distinct_variables(term).values())


def conjunction_or_disjunction(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """Lower the parts of a term that can be read as an `and` or an `or`, and join their outcomes."""
    split = as_junction(term, positive)
    return _junction(lowering, split, term, size) if split else None


def fold_of_logic(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """Lower all the items of all the rows of a fold as one batch, and join those of each row."""
    if type(term) is not Fold:
        return None
    if term.op == "at_most_one" and positive:
        return lowering.joiner.at_most_one(lowering.rows(term.items, False, term.count), term.ends)
    if term.op not in ("and", "or"):
        return None
    items = lowering.rows(term.items, positive, term.count)
    if (term.op == "and") == positive:
        return conjoined([(items, vectors.owners_of(term.ends))], len(term.ends))
    lowered = lowering.joiner.disjoined(items, term.ends)
    if not (rows := lowered.rows_that_are(Case.UNDECIDED)):
        return lowered
    # If the items all test one variable, their `or` is the complement of their all failing. `complement` leaves any
    # other row undecided.
    rest = term.pick(rows)
    firsts = pick(rest.items, vectors.starts_of(rest.ends))
    if type(firsts) is Pieces or not (refs := list(distinct_variables(firsts).values())):
        return lowered
    negated = lowering.rows(rest.items, not positive, rest.count)
    failing = conjoined([(negated, vectors.owners_of(rest.ends))], len(rows))
    return with_rows_replaced(lowered, rows, _complement(lowering, failing, refs[0], len(rows)))


def at_most_one(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """Lower `at_most_one` of items that are written out."""
    if type(term) is not Apply or term.op != "at_most_one" or not positive:
        return None
    return lowering.joiner.at_most_one(*_items(lowering, [(arg, False) for arg in term.args], size))


def inequality_of_sum(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """Lower a comparison of a weighted sum with zero, by the first of three methods that applies."""
    if (form := as_inequality(term, positive)) is None:
        return None
    if lowered := inequality(*form, size, lowering.domains.packed, lowering.joiner):
        return lowered
    from twodsl.compiler.lowering.methods.weighted_sums import weighted_sum

    if lowered := weighted_sum(*form, size, partial(any_rows, lowering), lowering.joiner):
        return lowered
    if lowering.open_cases >= _MOST_OPEN_CASES or (cases := split_into_cases(*form, term, size)) is None:
        return None
    lowering.open_cases += 1
    split = as_junction(cases, True)
    lowered = _junction(lowering, split, term, size) if split else lowering.part(cases, True, size)
    lowering.open_cases -= 1
    return lowered


def optional_items(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """Lower a `cumulative`, or another constraint on items that may be absent, through the items that could clash."""
    if type(term) is not Apply or term.op not in OF_OPTIONAL_ITEMS:
        return None
    if not positive or term.rows is not None:
        return all_rows(Case.UNDECIDED, size)
    from twodsl.compiler.lowering.methods.optional_items import by_clashes

    return by_clashes(term, partial(any_rows, lowering))


def cases_of_conditionals(lowering: Lowerer, term: Term, positive: bool, size: int) -> Lowered | None:
    """Lower a test of numbers or named values that hold `a if test else b`, by the ways in which those can go."""
    if type(term) is not Apply or term.op in LOGIC or term.depth == 1:
        return None
    from twodsl.compiler.lowering.methods.conditionals import by_cases

    return by_cases(term, positive, size, lowering.part, lowering.joiner.stand_ins)


def any_rows(lowering: Lowerer, term: Operand, positive: bool, size: int) -> Lowered:
    """Lower a new batch that was made from parts of a term.

    A partial one skips the check that it has a value, since its guards were left behind in that term.
    """
    if not any(each.partial for each in terms_in(term)):
        return lowering.rows(term, positive, size)
    groups = [group for piece in pieces_of(term, size) for group in grouped_by_repeats(*piece)]
    return conjoined([(lowering.part(each, positive, len(rows)), rows) for rows, each in groups], size)


def _items(lowering: Lowerer, parts: Sequence[Signed], size: int) -> tuple[Lowered, Longs]:
    """Lower some parts on each row. Return the outcomes, as one segment for each row, and where each segment ends."""
    count, lowered = len(parts), []
    is_one_long_row = size == 1 and count >= shortcuts().stacked_from
    if is_one_long_row and not any(isinstance(term, Term) and term.partial for term, _ in parts):
        for wanted in (True, False):
            places = longs([at for at, (_, positive) in enumerate(parts) if positive == wanted])
            stacked = column_of([on_row(parts[at][0], 0) for at in places])
            lowered.append((lowering.rows(stacked, wanted, len(places)), places))
    else:
        lowered = [(lowering.part(*part, size), counting(size, at, count)) for at, part in enumerate(parts)]
    return conjoined(lowered, size * count), counting(size, count, count)


def _junction(lowering: Lowerer, split: Junction, whole: Term, size: int) -> Lowered:
    parts = list(flattened(split))
    if lowering.domains.has_lazy:
        parts = _with_sets_joined(parts, split.is_and, whole, size)
    if not split.is_and:
        return _disjunction(lowering, parts, size)
    items, ends = _items(lowering, parts, size)
    lowered = conjoined([(items, vectors.owners_of(ends))], size)
    if whole.rows is None and lowered.case(0) is Case.UNDECIDED and not has_fold(whole):
        from twodsl.compiler.lowering.methods.truth_tables import fits_one_table

        if not fits_one_table(variables_of(whole)):  # a small one is left to its truth table
            return _long_conjunction(lowering, parts, items, whole)
    return lowered


def _with_sets_joined(parts: list[Signed], is_and: bool, whole: Term, size: int) -> list[Signed]:
    """Make one part of those that test the same lazily encoded variable, where they should become one set.

    Membership clauses cannot be joined by `or`, and two of them in an `and` would take turns to move a bound.
    """
    needs_set = is_scattered if is_and else is_curved
    if len(parts) <= 2 or not any(needs_set(part) for part, _ in parts):
        return parts
    kept = [part for part in parts if is_and and not needs_set(part[0])]
    for tests in by_sole_variable([part for part in parts if not is_and or needs_set(part[0])]):
        is_one_set = any(needs_set(test) for test, _ in tests) and _has_one_lazy_variable(tests[0][0], size)
        if is_one_set and 1 < len(tests) < len(parts):
            kept.append((joined("and" if is_and else "or", tests, whole), True))
        else:
            kept += tests
    return kept


def _long_conjunction(lowering: Lowerer, parts: list[Signed], items: Lowered, whole: Term) -> Lowered:
    """Decide the parts that do not fit 2-SAT alone, each together with the parts that share its variables."""
    rows, users = items.rows_that_are(Case.UNDECIDED), users_of(parts)
    better = []
    for at, row in enumerate(rows):
        lowered = with_neighbours(lowering, parts[row], users, whole)
        if lowered.case(0) is Case.UNDECIDED:
            return all_rows(Case.UNDECIDED, 1)
        better.append((lowered, longs([at])))
    return conjoined([(with_rows_replaced(items, rows, conjoined(better, len(rows))), vectors.zeros(len(parts)))], 1)


def with_neighbours(lowering: Lowerer, part: Signed, users: dict[int, list[Signed]], whole: Term) -> Lowered:
    """Lower a part of a conjunction, if need be in one truth table with the parts that share its variables."""
    from twodsl.compiler.lowering.methods.truth_tables import MAX_COMBINATIONS, combinations_of, fits_one_table

    alone, refs = lowering.part(*part, 1), variables_of(part[0])
    if alone.case(0) is not Case.UNDECIDED or not fits_one_table(refs):
        return alone
    chosen = []
    nearby = {id(other): other for address in refs for other in users[address]}
    for other in sorted(nearby.values(), key=lambda other: len(variables_of(other[0]).keys() - refs.keys())):
        more = refs | variables_of(other[0])
        if len(more) == len(refs) or combinations_of(more, MAX_COMBINATIONS) <= MAX_COMBINATIONS // 16:
            chosen.append(other)
            refs = more
    return lowering.by_table(joined("and", chosen, whole), True, 1)


def users_of(parts: Sequence[Signed]) -> dict[int, list[Signed]]:
    """Return the parts that use each variable, by its address."""
    users: dict[int, list[Signed]] = {}
    for part in parts:
        for address in variables_of(part[0]):
            users.setdefault(address, []).append(part)
    return users


def _disjunction(lowering: Lowerer, parts: list[Signed], size: int) -> Lowered:
    """Lower an `or`. Its tests of one variable are joined first, as the complement of their all failing."""
    groups = by_sole_variable(parts)
    alone = [tests[0] for tests in groups if len(tests) == 1]
    if len(alone) == len(parts):
        return lowering.joiner.disjoined(*_items(lowering, parts, size))
    items, ends = _items(lowering, alone, size)
    options = [(items, vectors.owners_of(ends))]
    for tests in groups:
        if len(tests) > 1 and (ref := sole_variable(tests[0][0])):
            negated, ends = _items(lowering, [(term, not positive) for term, positive in tests], size)
            failing = conjoined([(negated, vectors.owners_of(ends))], size)
            options.append((_complement(lowering, failing, ref, size), counting(size)))
    return lowering.joiner.disjoined(*sorted_by_owner(options, size)[:2])


def _complement(lowering: Lowerer, lowered: Lowered, ref: AnyRef, size: int) -> Lowered:
    """Given clauses over one variable on each row, return clauses that allow exactly its other values."""
    sizes = vectors.gather(lowering.domains.sizes, domain_numbers(ref, size))
    return lowering.joiner.complement(lowered, addresses_of(ref, size), sizes, lazy_rows(ref, size))


def has_many_values(term: Term) -> bool:
    """Say whether a term's two largest variables have so many combinations that curves are quicker than a table."""
    sizes = sorted(map(most_values, distinct_variables(term).values()))
    return prod(sizes[-2:]) >= shortcuts().curves_from and not has_fold(term)


def most_values(ref: AnyRef) -> int:
    """Return the most values that a variable has on any row."""
    sizes = sizes_of(ref)
    return sizes if isinstance(sizes, int) else vectors.extent(sizes)[1]
