"""Lowers a term to clauses of two literals by its meaning, for all the rows of a batch at once.

Rules that work at any size go first. On the rows where none applies, the truth table decides.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import (
    Case,
    Joiner,
    Lowered,
    all_rows,
    conjoined,
    mended,
    of_mask,
    side_by_side,
)
from twodsl.compiler.lowering.clauses.templates import ClauseTemplate, TemplateCache, exact_shape, slot_of
from twodsl.compiler.lowering.methods.junctions import (
    Junction,
    Signed,
    as_inequality,
    by_cases,
    flattened,
    joined,
    junction,
    sole_variable,
)
from twodsl.compiler.lowering.methods.linear import inequality
from twodsl.compiler.lowering.methods.repeats import by_repeats, distinct_variables
from twodsl.compiler.store.formula import Formula
from twodsl.data import vectors
from twodsl.data.columns import Column, Operand, Pieces, column_of, mask_of, on_row, pick, pieces_of
from twodsl.data.vectors import counting
from twodsl.expressions.domains.table import BOOLEAN, DomainTable
from twodsl.expressions.operators.table import PAIRWISE
from twodsl.expressions.terms import (
    Apply,
    Domains,
    Fold,
    Leaf,
    Ref,
    Refs,
    Term,
    addresses_of,
    domain_numbers,
    has_fold,
    lazy_rows,
    leaves,
    sizes_of,
    unfolded,
    variables_of,
)

_MOST_OPEN_CASES = 4  # each abs, min or max inside another multiplies the work


class Lowering:
    def __init__(
        self, formula: Formula, domains: DomainTable, cache: TemplateCache, *, auxiliaries: bool, at_once: int | None
    ) -> None:
        self._domains, self._cache = domains, cache
        self._joiner = Joiner(formula.limits, auxiliaries=auxiliaries, at_once=at_once)
        self.stand_ins = self._joiner.stand_ins
        self._patience = shortcuts().rows_tried_alone if formula.allows_residuals else 0
        self._open_cases = 0

    def rows(self, term: Operand, positive: bool, size: int) -> Lowered:
        """Rows stay undecided from the first on that, written out alone, would not lower."""
        if not size:
            return all_rows(Case.ALWAYS, 0)
        if self._domains.has_empty and (valued := vectors.where(self._have_values(term, size))) != counting(size):
            # There is nothing to rule out, and the declaration already says that nothing works.
            return conjoined([(self.rows(pick(term, valued), positive, len(valued)), valued)] if valued else [], size)
        groups = [group for piece in pieces_of(term, size) for group in by_repeats(*piece)]
        parts = [(self._alike(each, positive, len(rows)), rows) for rows, each in groups]
        return conjoined(parts, size) if parts[1:] else parts[0][0]

    def _have_values(self, term: Operand, size: int) -> Longs:
        mask = vectors.filled(1, size)
        for leaf in leaves(term):
            if isinstance(leaf, Ref | Refs):
                mask = vectors.least(mask, sizes_of(leaf))
            elif type(leaf) is Fold:
                own = vectors.least.over_segments(self._have_values(leaf.items, leaf.count), leaf.ends, 1)
                mask = vectors.least(mask, own if leaf.rows else own[0])
            elif type(leaf) is Pieces:
                for rows, piece in leaf.pieces:
                    vectors.scatter(self._have_values(piece, len(rows)), rows, mask)
        return mask

    def _alike(self, term: Operand, positive: bool, size: int) -> Lowered:
        """Of rows that repeat their variables in the same way."""
        if type(term) is not Apply and type(term) is not Fold:
            return self._lower(term, positive, size)
        parts = list(leaves(term))
        folds = [part for part in parts if type(part) is Fold]
        if folds and (term.partial or (size > 1 and all(_is_short(fold) for fold in folds))):
            return self.rows(unfolded(term, size), positive, size)
        if not folds and term.size <= shortcuts().templated_up_to and (size == 1 or not any(map(_differs, parts))):
            template = self.template(on_row(term, 0), positive)[0]
            slots = [slot_of(ref, size) for ref in distinct_variables(term).values()]
            return template.stamped(slots, size, self._joiner)
        if term.rows is None:
            lowered = self._single(term, positive)
            return lowered if size == 1 else self._joiner.repeated(lowered, size)
        lowered = (
            self._by_table(term, positive, size, lenient=False) if term.partial else self._lower(term, positive, size)
        )
        return self._one_by_one(lowered, term, positive)

    def _one_by_one(self, lowered: Lowered, term: Term, positive: bool) -> Lowered:
        """Some rules need a row's own constants."""
        rows, found, patience = lowered.rows_that_are(Case.UNDECIDED), [], self._patience
        for at, row in enumerate(rows):
            alone = self.rows(on_row(term, row), positive, 1)
            if alone.case(0) is Case.UNDECIDED and (patience := patience - 1) < 0:
                break
            found.append((alone, longs([at])))
        return mended(lowered, rows[: len(found)], conjoined(found, len(found))) if found else lowered

    def template(self, term: Operand, positive: bool = True) -> tuple[ClauseTemplate, list[int]]:
        """Of a term that is not wide and has no fold; with the addresses for its slots."""
        slots: dict[int, tuple[int, Ref]] = {}
        key = exact_shape(term, slots), positive, self._joiner.has_auxiliaries
        template = self._cache.get(key)
        if template is None:
            variables = [(address, ref.domain.size) for address, (_, ref) in slots.items()]
            lowered = self._single(term, positive) if all(size for _, size in variables) else all_rows(Case.ALWAYS, 1)
            template = self._cache.put(key, ClauseTemplate(lowered, variables, self.stand_ins), term)
        return template, list(slots)

    def _single(self, term: Operand, positive: bool) -> Lowered:
        if isinstance(term, Term) and term.partial:
            from twodsl.compiler.lowering.methods.truth_tables import is_small

            if is_small(variables_of(term)):
                return self._by_table(term, positive, 1, lenient=False)
            from twodsl.compiler.lowering.methods.definedness import is_defined

            if not is_defined(term, lambda guard: self._lower(*guard, 1).case(0) is Case.NEVER):
                return all_rows(Case.UNDECIDED, 1)
        return self._lower(term, positive, 1)

    def part_alone(self, part: Signed) -> Lowered:
        """A part of a term that is not wide, away from its guards."""
        return self._lower(*part, 1)

    def _lower(self, term: Operand, positive: bool, size: int) -> Lowered:
        if not isinstance(term, Term):
            holds = mask_of(term, size)
            return of_mask(holds if positive else vectors.equal(holds, 0))
        if term.rows is None and size > 1:
            return self._joiner.repeated(self._lower(term, positive, 1), size)
        if isinstance(term, Ref | Refs):
            if term.domain is not BOOLEAN:
                return self._lower(Apply(">", (term, 0), "truth"), positive, size)
            literals, out = (
                vectors.add(vectors.multiply(addresses_of(term, size), 2), not positive),
                vectors.zeros(2 * size),
            )
            out[0::2] = out[1::2] = literals
            return Lowered(vectors.filled(1, size), out)
        if type(term) is Apply and term.op == "not":
            return self._lower(term.parts[0], not positive, size)
        if size > 1 and _is_tiny(term):
            return self._by_table(term, positive, size)
        lowered = self._by_rule(term, positive, size) or all_rows(Case.UNDECIDED, size)
        if not (rows := lowered.rows_that_are(Case.UNDECIDED)):
            return lowered
        rest = term if len(rows) == size else term.pick(rows)
        if has_fold(rest):
            return mended(lowered, rows, self.rows(unfolded(rest, len(rows)), positive, len(rows)))
        return mended(lowered, rows, self._by_values(rest, positive, len(rows)))

    def _by_values(self, term: Term, positive: bool, size: int) -> Lowered:
        """A test of one long range is evaluated only where it could change, if those places are known."""
        ref = sole_variable(term)
        if ref is None or not lazy_rows(ref, size) or _most_values(ref) <= shortcuts().tabulated_range_up_to:
            return self._by_table(term, positive, size)
        from twodsl.compiler.lowering.methods.breakpoints import by_breakpoints

        found: list[tuple[Lowered, Longs]] = []
        for row in range(size):
            alone = on_row(term, row)
            assert isinstance(alone, Term)
            lowered = by_breakpoints(alone, positive, self.stand_ins)
            if lowered is None and not found:
                return self._by_table(term, positive, size)
            found.append((lowered or self._by_table(alone, positive, 1), longs([row])))
        return conjoined(found, size)

    def _by_table(self, term: Term, positive: bool, size: int, *, lenient: bool = True) -> Lowered:
        from twodsl.compiler.lowering.methods.truth_tables import by_table

        return by_table(term, positive, size, self._cache, self._joiner, lenient=lenient)

    def _by_rule(self, term: Term, positive: bool, size: int) -> Lowered | None:
        if type(term) is Apply and term.op in PAIRWISE and not _goes_pairwise(term):
            return self._rivals(term) if positive and term.rows is None else None
        if split := junction(term, positive):
            return self._junction(split, term, size)
        if type(term) is Fold:
            return self._fold(term, positive)
        if type(term) is Apply and term.op == "at_most_one" and positive:
            return self._joiner.at_most_one(*self._items([(arg, False) for arg in term.args], size))
        if (form := as_inequality(term, positive)) is None:
            return None
        lowered = inequality(*form, size, self._domains.packed, self._joiner)
        if not lowered:
            from twodsl.compiler.lowering.methods.weighted_sums import weighted_sum

            lowered = weighted_sum(*form, size, self._part_of_sum, self._joiner)
        if (
            lowered is None
            and self._open_cases < _MOST_OPEN_CASES
            and (cases := by_cases(*form, term, size)) is not None
        ):
            self._open_cases += 1
            split = junction(cases, True)
            lowered = self._junction(split, term, size) if split else self._lower(cases, True, size)
            self._open_cases -= 1
        return lowered

    def _rivals(self, term: Apply) -> Lowered | None:
        """Ever more at a time, since the first few usually show that it does not fit."""
        from twodsl.compiler.lowering.methods.disjunctive_pairs import clashes_ruled_out

        tests, found = clashes_ruled_out(term), list[tuple[Lowered, Longs]]()
        while some := list(islice(tests, min(4 ** len(found), 1 << 14))):
            lowered = self._part_of_sum(column_of(some), True, len(some))
            if lowered.rows_that_are(Case.UNDECIDED):
                return None
            found.append((lowered, vectors.zeros(len(some))))
        return conjoined(found, 1)

    def _part_of_sum(self, term: Operand, positive: bool, size: int) -> Lowered:
        is_partial = isinstance(term, Term) and term.partial  # its guards are elsewhere
        return (self._lower if is_partial else self.rows)(term, positive, size)

    def _items(self, parts: Sequence[Signed], size: int) -> tuple[Lowered, Longs]:
        """The parts of each row side by side, and where each row's end."""
        count, lowered = len(parts), []
        if (
            size == 1
            and count >= shortcuts().stacked_from
            and not any(isinstance(t, Term) and t.partial for t, _ in parts)
        ):
            for wanted in (True, False):
                places = longs([at for at, (_, positive) in enumerate(parts) if positive == wanted])
                stacked = column_of([on_row(parts[at][0], 0) for at in places])
                lowered.append((self.rows(stacked, wanted, len(places)), places))
        else:
            lowered = [(self._lower(*part, size), counting(size, at, count)) for at, part in enumerate(parts)]
        return conjoined(lowered, size * count), counting(size, count, count)

    def _junction(self, split: Junction, whole: Term, size: int) -> Lowered:
        parts = list(flattened(split))
        if not split.is_and:
            return self._any(parts, whole, size)
        items, ends = self._items(parts, size)
        lowered = conjoined([(items, vectors.owners_of(ends))], size)
        if whole.rows is None and lowered.case(0) is Case.UNDECIDED and not has_fold(whole):
            from twodsl.compiler.lowering.methods.truth_tables import is_small

            return lowered if is_small(variables_of(whole)) else self._with_neighbours(parts, items, whole)
        return lowered

    def _with_neighbours(self, parts: list[Signed], items: Lowered, whole: Term) -> Lowered:
        """A part of a long conjunction may be 2-CNF together with the parts that share its variables."""
        rows, users = items.rows_that_are(Case.UNDECIDED), users_of(parts)
        better = []
        for at, row in enumerate(rows):
            better.append((self.with_neighbours(parts[row], users, whole), longs([at])))
            if better[-1][0].case(0) is Case.UNDECIDED:
                return all_rows(Case.UNDECIDED, 1)
        return conjoined([(mended(items, rows, conjoined(better, len(rows))), vectors.zeros(len(parts)))], 1)

    def with_neighbours(self, part: Signed, users: dict[int, list[Signed]], whole: Term) -> Lowered:
        from twodsl.compiler.lowering.methods.truth_tables import MAX_COMBINATIONS, combinations_of, is_small

        alone, refs = self.part_alone(part), variables_of(part[0])
        if alone.case(0) is not Case.UNDECIDED or not is_small(refs):
            return alone
        chosen = []
        nearby = {id(other): other for address in refs for other in users[address]}
        for other in sorted(nearby.values(), key=lambda other: len(variables_of(other[0]).keys() - refs.keys())):
            wider = refs | variables_of(other[0])
            if len(wider) == len(refs) or combinations_of(wider) <= MAX_COMBINATIONS // 16:
                chosen.append(other)
                refs = wider
        return self._by_table(joined("and", chosen, whole), True, 1)

    def _any(self, parts: list[Signed], whole: Term, size: int) -> Lowered:
        """The tests of one variable are one option: what is left when each of them fails."""
        by_variable: dict[object, list[Signed]] = {}
        for at, part in enumerate(parts):
            ref = sole_variable(part[0])
            by_variable.setdefault((at,) if ref is None else ref.address, []).append(part)
        alone = [alike[0] for alike in by_variable.values() if len(alike) == 1]
        if len(alone) == len(parts):
            return self._joiner.disjoined(*self._items(parts, size))
        items, ends = self._items(alone, size)
        options = [(items, vectors.owners_of(ends))]
        for alike in by_variable.values():
            if alike[1:] and (ref := sole_variable(alike[0][0])):
                denials, ends = self._items([(term, not positive) for term, positive in alike], size)
                failing = conjoined([(denials, vectors.owners_of(ends))], size)
                options.append((self._complement(failing, ref, size), counting(size)))
        return self._joiner.disjoined(*side_by_side(options, size)[:2])

    def _complement(self, lowered: Lowered, ref: Leaf, size: int) -> Lowered:
        sizes = vectors.gather(self._domains.sizes, domain_numbers(ref, size))
        return self._joiner.complement(lowered, addresses_of(ref, size), sizes, lazy_rows(ref, size))

    def _fold(self, fold: Fold, positive: bool) -> Lowered | None:
        size = len(fold.ends)
        if fold.op == "at_most_one" and positive:
            return self._joiner.at_most_one(self.rows(fold.items, False, fold.count), fold.ends)
        if fold.op not in ("and", "or"):
            return None
        items = self.rows(fold.items, positive, fold.count)
        if (fold.op == "and") == positive:
            return conjoined([(items, vectors.owners_of(fold.ends))], size)
        lowered = self._joiner.disjoined(items, fold.ends)
        if not (rows := lowered.rows_that_are(Case.UNDECIDED)):
            return lowered
        # The items may all be tests of one variable, which `complement` makes sure of.
        rest = fold.pick(rows)
        firsts = pick(rest.items, vectors.starts_of(rest.ends))
        if (ref := None if type(firsts) is Pieces else next(iter(distinct_variables(firsts).values()), None)) is None:
            return lowered
        failing = conjoined(
            [(self.rows(rest.items, not positive, rest.count), vectors.owners_of(rest.ends))], len(rows)
        )
        return mended(lowered, rows, self._complement(failing, ref, len(rows)))


def users_of(parts: Sequence[Signed]) -> dict[int, list[Signed]]:
    users: dict[int, list[Signed]] = {}
    for part in parts:
        for address in variables_of(part[0]):
            users.setdefault(address, []).append(part)
    return users


def _differs(leaf: Operand) -> bool:
    """Whether it can give rows different clauses."""
    return isinstance(leaf, Column) or (isinstance(leaf, Refs) and isinstance(leaf.domain, Domains))


def _is_short(fold: Fold) -> bool:
    return vectors.extent(vectors.lengths_of(fold.ends))[1] <= shortcuts().unfolded_up_to


def _most_values(ref: Leaf) -> int:
    sizes = sizes_of(ref)
    return sizes if isinstance(sizes, int) else vectors.extent(sizes)[1]


def _goes_pairwise(rivalry: Apply) -> bool:
    """Longer ones do if they are many and likely to fit, as when each variable has two values."""
    if (
        rivalry.rows is None
        or not shortcuts().pairwise_up_to < len(rivalry.parts) <= shortcuts().pairwise_in_batches_up_to
    ):
        return len(rivalry.parts) <= shortcuts().pairwise_up_to
    return all(_most_values(ref) <= 2 for ref in distinct_variables(rivalry).values())


def _is_tiny(term: Term) -> bool:
    total = 1
    for ref in distinct_variables(term).values():
        total *= _most_values(ref)
        if total > shortcuts().table_first_up_to:
            return False
    return not has_fold(term) and not (type(term) is Apply and term.op in PAIRWISE)  # which are quicker in pairs
