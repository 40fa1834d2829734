"""Lowers a term to clauses of two literals by its meaning, for all the rows of a batch at once.

`Lowering.rows` takes these steps in order:

1. Rows that have a variable with no values need no clauses, since its declaration already leaves no solution.
2. The rows are split into groups that repeat their variables in the same way: `x[i] or x[j]` is another constraint
   where i equals j.
3. A group of small terms that differ only in their variables is lowered once, to a *template* that each row copies.
4. A *partial* term, which may lack a value as `x / y` may, goes to a truth table unless it is shown to have one.
5. Any other term goes to the first of `BASE_CASES` that applies to it, and that is the end of it.
6. Failing that, it goes to the first of `RULES` that applies. A rule lowers the term's parts by these same steps.
7. The rows that the rule leaves undecided are lowered through curves, if the term is a monotone inequality; or as a
   set, if there is one lazily encoded variable; or else from a truth table, which fits 2-SAT exactly when it is closed
   under the median.
8. The rows that are still undecided are tried again one at a time, each with its own constants. If that fails too,
   the constraint does not fit.

The result for a row is its *outcome*: always true, never true, some clauses, or *undecided* (see `clauses.outcomes`).
A fold is written out, and lowered again from step 1, if it is short in a batch or if the rules leave it undecided.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering import rules
from twodsl.compiler.lowering.clauses.outcomes import (
    Case,
    Joiner,
    Lowered,
    all_rows,
    conjoined,
    from_mask,
    with_rows_replaced,
)
from twodsl.compiler.lowering.clauses.table_cache import TableCache
from twodsl.compiler.lowering.clauses.templates import ClauseTemplate, TemplateCache, exact_shape, slot_of
from twodsl.compiler.lowering.methods.junctions import is_scattered, sole_variable
from twodsl.compiler.lowering.methods.repeats import distinct_variables, grouped_by_repeats
from twodsl.compiler.lowering.rules import Rule
from twodsl.compiler.store.formula import Formula
from twodsl.data import vectors
from twodsl.data.columns import Column, Operand, Pieces, mask_of, on_row, pick, pieces_of
from twodsl.data.vectors import counting
from twodsl.expressions.domains.table import DomainTable
from twodsl.expressions.operators.table import ORDERINGS, PAIRWISE
from twodsl.expressions.terms import (
    Apply,
    Domains,
    Fold,
    PackedParts,
    Ref,
    Refs,
    Term,
    all_refs,
    has_fold,
    lazy_rows,
    leaves,
    sizes_of,
    unfolded,
    variables_of,
)

if TYPE_CHECKING:
    from twodsl.compiler.lowering.curve_rules import CurveRules

# Each of these either does not apply, or gives the final outcome of every row.
BASE_CASES: tuple[Rule, ...] = (
    rules.same_on_every_row,
    rules.lone_variable,
    rules.negation,
    rules.tiny_truth_table,
)
# These work at any size. Each may leave some rows undecided.
RULES: tuple[Rule, ...] = (
    rules.scattered_values,  # a test of one lazily encoded variable by `%`, or by `in` a large set
    rules.each_value_once,  # an `all_different` of items that have two values each
    rules.many_disjunctive_pairs,  # any other long `all_different` or `no_overlap`
    rules.conjunction_or_disjunction,  # also `implies`, `==`, a short `in`, and whatever else splits into those
    rules.fold_of_logic,  # `all`, `any` or `at_most_one` of a collection
    rules.at_most_one,
    rules.inequality_of_sum,  # of two variables, then of many, then by the cases of an `abs`, `min` or `max`
    rules.optional_items,  # `cumulative`, and `all_different` or `no_overlap` of items that may be absent
    rules.cases_of_conditionals,  # a comparison that holds `a if test else b`
)


class Lowering:
    """Lowers terms without changing the formula.

    With `auxiliaries` it may use auxiliary variables. If `at_once` is given, a batch that would need more clauses than
    that raises `TooManyAtOnce`. Each method takes the truth value wanted of the term as `positive`.
    """

    def __init__(
        self,
        formula: Formula,
        domains: DomainTable,
        cache: TemplateCache,
        tables: TableCache,
        *,
        auxiliaries: bool,
        at_once: int | None,
    ) -> None:
        self.domains, self._cache, self._tables, self._limits = domains, cache, tables, formula.limits
        self.joiner = Joiner(formula.limits, auxiliaries=auxiliaries, at_once=at_once)
        self.stand_ins = self.joiner.stand_ins
        self._patience = shortcuts().rows_tried_alone if formula.allows_residuals else 0
        self.open_cases = 0
        self._largest_table: int | None = None  # if the larger truth tables are to be skipped
        self._skipped_tables = 0
        self._allows_loops, self._loops = True, 0  # see `monotone.by_loop`

    @cached_property
    def _curves(self) -> CurveRules:
        from twodsl.compiler.lowering.curve_rules import CurveRules  # late, as most models never need it

        return CurveRules(self.domains, self._tables, self._limits, self.joiner)

    def with_small_tables(self, term: Operand, size: int) -> tuple[Lowered, bool]:
        """Lower each row of a constraint with no large truth table, and say whether one would have been made."""
        self._largest_table, skipped = shortcuts().screening_tables_up_to, self._skipped_tables
        try:
            return self.rows(term, True, size), self._skipped_tables > skipped
        finally:
            self._largest_table = None

    def rows(self, term: Operand, positive: bool, size: int) -> Lowered:
        """Lower each row of a term. After a row that does not fit 2-SAT, even some that fit may be left undecided."""
        if not size:
            return all_rows(Case.ALWAYS, 0)
        if self.domains.has_empty and (valued := vectors.where(_have_values(term, size))) != counting(size):
            # There is nothing to rule out, and the declaration already says that nothing works.
            return conjoined([(self.rows(pick(term, valued), positive, len(valued)), valued)] if valued else [], size)
        groups = [group for piece in pieces_of(term, size) for group in grouped_by_repeats(*piece)]
        parts = [(self._group(each, positive, len(rows)), rows) for rows, each in groups]
        return conjoined(parts, size) if len(parts) > 1 else parts[0][0]

    def _group(self, term: Operand, positive: bool, size: int) -> Lowered:
        """Lower rows that repeat their variables in the same way."""
        if type(term) is not Apply and type(term) is not Fold:
            return self.part(term, positive, size)
        if type(term) is Apply and type(term.parts) is PackedParts and _is_total(term):  # without unpacking it
            return self.joiner.repeated(self.part(term, positive, 1), size)
        parts = list(leaves(term))
        folds = [part for part in parts if type(part) is Fold]
        if folds and (term.partial or (size > 1 and all(_is_short(fold) for fold in folds))):
            return self.rows(unfolded(term, size), positive, size)
        if not folds and term.size <= shortcuts().templated_up_to and (size == 1 or not any(map(_differs, parts))):
            template = self.template(on_row(term, 0), positive)[0]
            slots = [slot_of(ref, size) for ref in distinct_variables(term).values()]
            return template.stamped(slots, size, self.joiner)
        if term.rows is None:
            lowered = self._single(term, positive)
            return lowered if size == 1 else self.joiner.repeated(lowered, size)
        if not self._has_value(term, size):
            lowered = self.by_table(term, positive, size, lenient=False)
        else:
            lowered = self.part(term, positive, size)
        return self._one_by_one(lowered, term, positive)

    def _one_by_one(self, lowered: Lowered, term: Term, positive: bool) -> Lowered:
        """Try each undecided row alone, since some rules need a row's own constants.

        Stop at the first that still fails or, if residual constraints are allowed, after a few have.
        """
        rows, found, patience = lowered.rows_that_are(Case.UNDECIDED), [], self._patience
        for at, row in enumerate(rows):
            alone = self.rows(on_row(term, row), positive, 1)
            if alone.case(0) is Case.UNDECIDED and (patience := patience - 1) < 0:
                break
            found.append((alone, longs([at])))
        return with_rows_replaced(lowered, rows[: len(found)], conjoined(found, len(found))) if found else lowered

    def template(self, term: Operand, positive: bool = True) -> tuple[ClauseTemplate, list[int]]:
        """Return the template of a term that is not batched and has no fold, and the addresses that fill its slots."""
        slots: dict[int, tuple[int, Ref]] = {}
        key = exact_shape(term, slots), positive, self.joiner.has_auxiliaries
        template = self._cache.get(key)
        if template is None:
            variables = [(address, ref.domain.size) for address, (_, ref) in slots.items()]
            skipped = self._skipped_tables
            lowered = self._single(term, positive) if all(size for _, size in variables) else all_rows(Case.ALWAYS, 1)
            template = ClauseTemplate(lowered, variables, self.stand_ins)
            if template.case is not Case.UNDECIDED or skipped == self._skipped_tables:
                self._cache.put(key, template, term)
        return template, list(slots)

    def _single(self, term: Operand, positive: bool) -> Lowered:
        """Lower a term that is not batched, and that may be partial."""
        if isinstance(term, Term) and not self._has_value(term, 1):
            from twodsl.compiler.lowering.methods.truth_tables import fits_one_table

            if fits_one_table(variables_of(term)):
                return self.by_table(term, positive, 1, lenient=False)
            from twodsl.compiler.lowering.methods.definedness import is_defined

            if not is_defined(term, lambda guard: self.part(*guard, 1).case(0) is Case.NEVER):
                return all_rows(Case.UNDECIDED, 1)
        loops = self._loops
        lowered = self.part(term, positive, 1)
        if lowered.case(0) is not Case.UNDECIDED or loops == self._loops:
            return lowered
        self._allows_loops = False  # a loop cannot be part of an `or`, but the thresholds that say the same may
        try:
            return self.part(term, positive, 1)
        finally:
            self._allows_loops = True

    def _has_value(self, term: Term, size: int) -> bool:
        """Say whether a term is shown to have a value, whatever its variables are, without a truth table."""
        if _is_total(term):
            return True
        if self.domains.has_lazy and is_scattered(term):
            from twodsl.compiler.lowering.methods.remainders import has_value_by_remainders

            if has_value_by_remainders(term, size):
                return True
        return rules.has_many_values(term) and self._curves.is_total(term, size)

    def part(self, term: Operand, positive: bool, size: int) -> Lowered:
        """Take steps 5 to 7, on rows that repeat their variables in one way.

        A point at which the term has no value is not an error here, since a guard outside this part may exclude it.
        """
        if not isinstance(term, Term):
            holds = mask_of(term, size)
            return from_mask(holds if positive else vectors.equal(holds, 0))
        if lowered := self._by_first(BASE_CASES, term, positive, size):
            return lowered
        lowered = self._by_first(RULES, term, positive, size) or all_rows(Case.UNDECIDED, size)
        if not (rows := lowered.rows_that_are(Case.UNDECIDED)):
            return lowered
        rest = term if len(rows) == size else term.pick(rows)
        if has_fold(rest):
            return with_rows_replaced(lowered, rows, self.rows(unfolded(rest, len(rows)), positive, len(rows)))
        better = self._by_curves(rest, positive, len(rows)) or self.by_values(rest, positive, len(rows))
        return with_rows_replaced(lowered, rows, better)

    def _by_curves(self, term: Term, positive: bool, size: int) -> Lowered | None:
        """Lower a monotone inequality, or return None unless that decides every row."""
        if type(term) is not Apply or term.op not in ORDERINGS:
            return None
        if not rules.has_many_values(term) and not any(lazy_rows(ref, size) for ref in all_refs(term)):
            return None
        if self._allows_loops and (loop := self._curves.as_loop(term, positive, size)):
            self._loops += 1
            return loop
        lowered = self._curves.lowered(term, positive, size, self.part)
        return None if lowered is None or lowered.rows_that_are(Case.UNDECIDED) else lowered

    def _by_first(self, candidates: Sequence[Rule], term: Term, positive: bool, size: int) -> Lowered | None:
        for rule in candidates:
            if lowered := rule(self, term, positive, size):
                return lowered
        return None

    def by_values(self, term: Term, positive: bool, size: int, *, lists_ranges: bool = True) -> Lowered:
        """Lower a term by the values that it allows its one lazily encoded variable, or else from its truth table.

        Unless `lists_ranges`, a long range whose values would have to be tried one by one is left undecided.
        """
        ref = sole_variable(term)
        if ref is None or (lazy := lazy_rows(ref, size)) is None:
            return self.by_table(term, positive, size)
        if len(groups := vectors.partition([lazy], size)) > 1:
            lower = partial(self.by_values, positive=positive, lists_ranges=lists_ranges)
            return conjoined([(lower(term.pick(rows), size=len(rows)), rows) for rows in groups], size)
        from twodsl.compiler.lowering.methods.allowed_values import AllowedValues

        allowed = AllowedValues(self.domains, self._cache, self.joiner)
        return allowed.lowered(term, positive, size, lists_ranges=lists_ranges)

    def by_table(self, term: Term, positive: bool, size: int, *, lenient: bool = True) -> Lowered:
        """Lower a term from its truth table. Unless `lenient`, a point at which it has no value is an error."""
        from twodsl.compiler.lowering.methods.truth_tables import MAX_COMBINATIONS, by_table, has_table_between

        largest = MAX_COMBINATIONS
        if self._largest_table is not None and has_table_between(term, size, self._largest_table):
            largest = self._largest_table
            self._skipped_tables += 1
        return by_table(term, positive, size, self._cache, self.joiner, largest, lenient=lenient)


def _is_total(term: Term) -> bool:
    """Say whether it is quick to see that a term has a value, whatever its variables are."""
    if not term.partial:
        return True
    if type(term) is not Apply or term.op not in PAIRWISE or rules.is_short_pairwise(term):
        return False
    from twodsl.compiler.lowering.methods.possible_values import always_has_value

    return always_has_value(term)


def _have_values(term: Operand, size: int) -> Longs:
    """Return a mask of the rows on which every variable has at least one value."""
    mask = vectors.filled(1, size)
    for leaf in leaves(term):
        if isinstance(leaf, Ref | Refs):
            mask = vectors.least(mask, sizes_of(leaf))
        elif type(leaf) is Fold:
            own = vectors.least.over_segments(_have_values(leaf.items, leaf.count), leaf.ends, 1)
            mask = vectors.least(mask, own if leaf.rows else own[0])
        elif type(leaf) is Pieces:
            for rows, piece in leaf.pieces:
                vectors.scatter(_have_values(piece, len(rows)), rows, mask)
    return mask


def _differs(leaf: Operand) -> bool:
    """Say whether a leaf of a term can give its rows different clauses."""
    return isinstance(leaf, Column) or (isinstance(leaf, Refs) and isinstance(leaf.domain, Domains))


def _is_short(fold: Fold) -> bool:
    return vectors.extent(vectors.lengths_of(fold.ends))[1] <= shortcuts().unfolded_up_to
