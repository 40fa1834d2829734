"""Lowers a test of one lazily encoded variable through the set of the values that it allows.

The set of a range is found by `pull_backs`, and is shared by the rows that have the same constants. Failing that, and
for a listed domain, the test is evaluated at the variable's positions. A row that leaves only a few *gaps* among those
gets a clause of thresholds against each, which can be joined with others. Any other row gets one membership clause.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import Case, Joiner, Lowered, all_rows, conjoined
from twodsl.compiler.lowering.clauses.stand_ins import FIRST
from twodsl.compiler.lowering.clauses.templates import TemplateCache
from twodsl.compiler.lowering.methods.breakpoints import breakpoints_of
from twodsl.compiler.lowering.methods.periods import bounds_in, runs_in
from twodsl.compiler.lowering.methods.pull_backs import PullBack
from twodsl.compiler.lowering.methods.repeats import distinct_variables
from twodsl.compiler.lowering.methods.truth_tables import constant_keys, distinct_tables, truth_column
from twodsl.data import shifted_sets, vectors
from twodsl.data.columns import on_row
from twodsl.data.curves import FAR, members_at, ranks_in
from twodsl.data.integer_sets import IntegerSet, Pattern, TooIrregular
from twodsl.data.shifted_sets import Shifted
from twodsl.data.vectors import gather
from twodsl.expressions.domains.table import DomainTable
from twodsl.expressions.terms import AnyRef, Term, addresses_of, domain_numbers

# A set is not worth more runs or values to find than its range has values, taken to be within these bounds.
_LEAST_EFFORT, _MOST_EFFORT = 1 << 12, 1 << 24


class _Positions(NamedTuple):
    """Says that a position passes on a row if, with that row's offset added, it is in the set that `which` picks."""

    sets: list[IntegerSet]
    which: Longs
    offsets: Longs

    @staticmethod
    def of(shifted: list[Shifted], kinds: Longs) -> _Positions:
        """Return the positions of each row, given those of each kind of row and the kind of each."""
        near = [each if abs(each.offset) < FAR // 4 else Shifted(each[0].before_adding(each[1]), 0) for each in shifted]
        numbers: dict[IntegerSet, int] = {}
        which = longs([numbers.setdefault(members, len(numbers)) for members, _ in near])
        return _Positions(list(numbers), gather(which, kinds), gather(longs([offset for _, offset in near]), kinds))


class AllowedValues:
    """Lowers tests whose one variable is lazily encoded on every row. A point where a test has no value is no error."""

    def __init__(self, domains: DomainTable, cache: TemplateCache, joiner: Joiner) -> None:
        self._domains, self._cache, self._joiner = domains, cache, joiner

    def lowered(self, test: Term, positive: bool, size: int, *, lists_ranges: bool) -> Lowered:
        """Lower each row. Unless `lists_ranges`, leave a range undecided if it would have to be gone through."""
        (ref,) = distinct_variables(test).values()
        numbers = domain_numbers(ref, size)
        starts, steps = (
            gather(self._domains.packed.specs, vectors.add(vectors.multiply(numbers, 3), at)) for at in (1, 2)
        )
        groups = vectors.partition([vectors.equal(steps, 0)], size)
        if len(groups) > 1:
            parts = [
                (self.lowered(test.pick(rows), positive, len(rows), lists_ranges=lists_ranges), rows) for rows in groups
            ]
            return conjoined(parts, size)
        sizes = gather(self._domains.sizes, numbers)
        is_range = steps[0] != 0
        positions = self._pulled_back(test, positive, starts, steps, sizes) if is_range else None
        if positions is None and is_range and not lists_ranges:
            return all_rows(Case.UNDECIDED, size)
        if positions is None:
            positions = (is_range and _at_breakpoints(test, positive, ref, sizes)) or _tabulated(test, positive, size)
        return self._clauses(positions, addresses_of(ref, size), sizes, gather(self._domains.strides, numbers))

    def _pulled_back(self, test: Term, positive: bool, starts: Longs, steps: Longs, sizes: Longs) -> _Positions | None:
        """Return the positions that pass in each row's range, or None if they are not to be found by pulling back."""
        # A value is `step * (position + start // step) + start % step`, so ranges on one grid share their sets.
        phases = vectors.remainder(starts, steps)
        kinds, count = vectors.numbered([steps, phases, *constant_keys(test)])
        examples = vectors.last_rows(kinds, count)
        longest = max(vectors.extent(sizes)[1], _LEAST_EFFORT)
        effort = min(1 << longest.bit_length(), _MOST_EFFORT)
        try:
            values = PullBack(count, effort, self._cache).passing(test.pick(examples), positive)
            on_grid = [
                shifted_sets.before_multiplying(shifted_sets.before_adding(each, phases[row]), steps[row], effort)
                for each, row in zip(values, examples)
            ]
        except TooIrregular:
            return None
        positions = _Positions.of(on_grid, kinds)
        return positions._replace(offsets=vectors.add(positions.offsets, vectors.quotient(starts, steps)))

    def _clauses(self, positions: _Positions, addresses: Longs, sizes: Longs, strides: Longs) -> Lowered:
        """Return thresholds on the rows that have few gaps, and a membership clause on each of the others."""
        size, most_gaps = len(sizes), shortcuts().written_gaps_up_to
        is_scattered = _have_many_gaps(positions, sizes, most_gaps)
        parts = []
        if rows := vectors.where(is_scattered, 0):
            keys = [gather(column, rows) for column in (positions.which, positions.offsets, sizes)]
            kinds, count = vectors.numbered(keys)
            examples = zip(*(gather(key, vectors.last_rows(kinds, count)) for key in keys))
            distinct = Lowered(longs(), longs())
            for which, offset, own_size in examples:
                _add_thresholds(Shifted(positions.sets[which], offset), own_size, most_gaps, distinct)
            lowered = distinct.pick(kinds)
            undecided = lowered.rows_that_are(Case.UNDECIDED)
            vectors.scatter(1, gather(rows, undecided), is_scattered)
            vectors.scatter(Case.ALWAYS, undecided, lowered.counts)
            own = gather(addresses, rows)
            self._joiner.stand_ins.replace_dummies(*lowered, own, own, vectors.zeros(len(rows)))
            parts.append((lowered, rows))
        if rows := vectors.where(is_scattered):
            columns = (gather(column, rows) for column in (positions.which, positions.offsets, addresses, strides))
            parts.append((self._memberships(positions.sets, *columns), rows))
        return conjoined(parts, size)

    def _memberships(
        self, sets: list[IntegerSet], which: Longs, offsets: Longs, addresses: Longs, strides: Longs
    ) -> Lowered:
        """Return a membership clause for each row. Its set is over distances, which are positions times the stride."""
        store = self._domains.curves
        kinds, count = vectors.numbered([which, strides])
        numbers = [
            store.set_number(shifted_sets.before_dividing(Shifted(sets[which[row]], 0), strides[row]).members)
            for row in vectors.last_rows(kinds, count)
        ]
        curves = store.membership(gather(longs(numbers), kinds), vectors.multiply(offsets, strides), len(which))
        nodes = vectors.multiply(addresses, 2)
        return self._joiner.monotone(nodes, vectors.add(nodes, 1), *curves)


def _at_breakpoints(test: Term, positive: bool, ref: AnyRef, sizes: Longs) -> _Positions | None:
    """Return the positions that pass a test with many pieces, or None unless it is piecewise linear."""
    kinds, count = vectors.numbered([domain_numbers(ref, len(sizes)), *constant_keys(test)])
    sets = []
    for row in vectors.last_rows(kinds, count):
        alone = cast("Term", on_row(test, row))
        if (breakpoints := breakpoints_of(alone, sizes[row] - 1)) is None:
            return None
        mask = truth_column(alone, positive, dict.fromkeys(distinct_variables(alone), longs(breakpoints)), lenient=True)
        sets.append(IntegerSet.of_runs(range(breakpoints[run[0]], breakpoints[run[-1]] + 1) for run in runs_in(mask)))
    return _Positions(sets, kinds, vectors.zeros(len(kinds)))


def _tabulated(test: Term, positive: bool, size: int) -> _Positions:
    """Return the positions that pass a test, by trying them all once for each domain and combination of constants."""
    positions = _Positions([], vectors.zeros(size), vectors.zeros(size))
    for table in distinct_tables(test, positive, size, 0, lenient=True):
        vectors.scatter(len(positions.sets), table.rows, positions.which)
        pattern = Pattern(len(table.truths), bounds_in(table.truths))  # far smaller than a zone for each run
        positions.sets.append(IntegerSet((), [pattern]))
    return positions


def _have_many_gaps(positions: _Positions, sizes: Longs, most_gaps: int) -> Longs:
    """Return a mask of rows that are quickly seen to have too many gaps: by their periods, or all at once in a set."""
    periods = longs([1 if members.starts else members.patterns[0].period for members in positions.sets])
    own = gather(periods, positions.which)
    mask = vectors.least(vectors.below(1, own), vectors.below(most_gaps + 1, vectors.quotient(sizes, own)))
    unknown = vectors.where(mask, 0)
    order, firsts = vectors.sorted_by(gather(positions.which, unknown), len(positions.sets))
    for number in vectors.where(
        vectors.at_most(shortcuts().shared_sets_from, vectors.subtract(firsts[1:], firsts[:-1]))
    ):
        members, rows = positions.sets[number], gather(unknown, order[firsts[number] : firsts[number + 1]])
        reached = gather(positions.offsets, rows)
        stops, gaps = vectors.add(reached, gather(sizes, rows)), ~members
        for each in (gaps, *(members, gaps) * most_gaps):  # on to the start of one gap too many
            reached = vectors.least(members_at(each, ranks_in(each, reached)), stops)
        vectors.scatter(vectors.below(reached, stops), rows, mask)
    return mask


def _gaps_in(allowed: Shifted, size: int) -> Iterator[range]:
    """Yield the longest runs of positions, below `size`, that are not allowed."""
    start = 0
    for run in allowed.intervals(range(size)):
        if start < run.start:
            yield range(start, run.start)
        start = run.stop
    if start < size:
        yield range(start, size)


def _add_thresholds(allowed: Shifted, size: int, most_gaps: int, out: Lowered) -> None:
    """Add a row with a clause against each gap, at the dummy address FIRST. It is undecided if they are too many."""
    gaps = list(islice(_gaps_in(allowed, size), most_gaps + 1))
    if len(gaps) > most_gaps or gaps == [range(size)]:
        out.counts.append(Case.UNDECIDED if len(gaps) > most_gaps else Case.NEVER)
        return
    out.counts.append(len(gaps))
    for gap in gaps:
        below, above = 2 * (FIRST + gap.start) - 1, 2 * (FIRST + gap.stop - 1)
        out.literals.extend((below if gap.start > 0 else above, above if gap.stop < size else below))
