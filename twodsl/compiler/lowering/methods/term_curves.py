"""Reads a monotone term of one variable as a curve on each row of a batch (see `data.curves`).

Arithmetic with data, `rank` and `member_at` are read by their *structure*, at a cost that does not depend on the
domain. Any other term is read by its *meaning*: its values are listed, and become a look-up if they are monotone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import lcm
from typing import NamedTuple, TypeAlias

from twodsl.base.buffers import Longs, longs
from twodsl.base.limits import Limits
from twodsl.compiler.lowering.clauses.table_cache import TableCache, ValueTable
from twodsl.compiler.lowering.methods.linear import are_ranges, linear_form
from twodsl.compiler.lowering.methods.repeats import distinct_variables
from twodsl.compiler.lowering.methods.term_tables import INPUT, Listing
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, as_numbers, mask_of, rows_of, varies
from twodsl.data.curves import FAR, CurveStore, Step, StepKind
from twodsl.data.integer_sets import IntegerSet
from twodsl.data.vectors import gather
from twodsl.expressions.domains.table import DomainTable
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import may_fail
from twodsl.expressions.terms import AnyRef, Apply, Ref, Refs, Term, all_refs, domain_numbers, with_refs

Atoms: TypeAlias = Sequence[tuple[Operand, Term]]  # (factor, atom) pairs, which stand for their sum
_IDLE_STEPS = ((StepKind.ADD, 0), (StepKind.MULTIPLY, 1), (StepKind.DIVIDE, 1))


class NoCurve(Exception):
    """The signal that a term is not known to be monotone on every row."""


class TooLarge(NoCurve):
    """The signal that a term's numbers, or their common denominator, are too large for a curve."""


def _magnitude(numbers: Longs | int) -> int:
    return abs(numbers) if isinstance(numbers, int) else max(map(abs, vectors.extent(numbers)))


def _signs(numbers: Longs) -> Longs:
    """Return -1 for each negative number, and 1 for any other."""
    return vectors.subtract(1, vectors.multiply(vectors.below(numbers, 0), 2))


def _collapsed(numbers: Longs) -> Longs | int:
    """Return one number in place of a column, if all its rows agree."""
    lowest, highest = vectors.extent(numbers)
    return lowest if lowest == highest else numbers


class TermCurve(NamedTuple):
    """A term of one variable on each row, as steps that take the variable's distance to `scale` times its value."""

    store: CurveStore
    steps: tuple[Step, ...]
    firsts: Longs  # what the steps give at the variable's first position
    lasts: Longs
    scale: int = 1
    is_straight: bool = True  # whether it is known to rise or fall evenly from one position to the next

    @property
    def magnitude(self) -> int:
        """How far from zero the steps lead, at most."""
        return max(_magnitude(self.firsts), _magnitude(self.lasts))

    def then(self, kind: StepKind, argument: Longs | int) -> TermCurve:
        """Return the curve with one more step. Since it is monotone, no value can overflow if its two ends do not."""
        argument = argument if isinstance(argument, int) else _collapsed(argument)
        if (kind, argument) in _IDLE_STEPS:
            return self
        factor = max(self.magnitude, 1) if kind is StepKind.MULTIPLY else 1
        if factor * _magnitude(argument) >= FAR:
            raise TooLarge
        earlier, step = self.steps, Step(kind, argument)
        firsts, lasts = self.store.after([step], self.firsts), self.store.after([step], self.lasts)
        if max(_magnitude(firsts), _magnitude(lasts)) >= FAR:
            raise TooLarge
        if earlier and earlier[-1].kind is kind is StepKind.ADD:
            earlier, step = earlier[:-1], Step(kind, _collapsed(vectors.add(earlier[-1].argument, argument)))
        is_straight = self.is_straight and kind in (StepKind.ADD, StepKind.MULTIPLY)
        return TermCurve(self.store, (*earlier, step), firsts, lasts, self.scale, is_straight)

    def on_scale(self, scale: int) -> TermCurve:
        """Return the same term on a multiple of its scale."""
        return self.then(StepKind.MULTIPLY, scale // self.scale)._replace(scale=scale)

    def times(self, factor: Operand) -> TermCurve:
        factors = self._packed(factor)
        return self.then(StepKind.MULTIPLY, factors.data)._replace(scale=self.scale * factors.scale)

    def combined(self, kind: StepKind, data: Operand) -> TermCurve:
        """Return the sum of the term and some data, or the greater or the lesser of them."""
        scale = lcm(self.scale, self._packed(data).scale)
        return self.on_scale(scale).then(kind, self._wholes(compute("*", (data, scale))))

    def floor_divided(self, divisor: Operand) -> TermCurve:
        divisors = self._packed(divisor)
        if vectors.where(divisors.data, 0):
            raise NoCurve
        if divisors.magnitude * self.scale >= FAR:
            raise TooLarge
        dividend = self.then(StepKind.MULTIPLY, vectors.multiply(_signs(divisors.data), divisors.scale))
        sizes = vectors.multiply(vectors.distance(divisors.data, 0), self.scale)
        return dividend.then(StepKind.DIVIDE, sizes)._replace(scale=1)

    def pick(self, rows: Longs) -> TermCurve:
        steps = tuple(Step(kind, each if isinstance(each, int) else gather(each, rows)) for kind, each in self.steps)
        return self._replace(steps=steps, firsts=gather(self.firsts, rows), lasts=gather(self.lasts, rows))

    def _packed(self, data: Operand) -> Numbers:
        if (numbers := as_numbers(data, len(self.firsts))) is None:
            raise TooLarge
        return numbers

    def _wholes(self, data: Operand) -> Longs:
        numbers = self._packed(data)
        return numbers.data if numbers.scale == 1 else vectors.quotient(numbers.data, numbers.scale)


def weighted(atoms: Atoms) -> Term:
    """Return the term for a weighted sum."""
    return Apply("+", [Apply("*", pair, "number") for pair in atoms], "number")


def _without_remainder(term: Term) -> Term:
    """Write `a % k`, where k is data, as `a - k * (a // k)`. Leave any other term as it is."""
    if type(term) is not Apply or term.op != "%" or may_fail("%", term.parts):
        return term
    dividend, divisor = term.parts
    return Apply("-", (dividend, Apply("*", (divisor, Apply("//", term.parts, "number")), "number")), "number")


class CurveReader:
    """Reads the terms of a batch of `size` rows. Unless it `may_list` values, it reads only by structure."""

    def __init__(self, domains: DomainTable, cache: TableCache, limits: Limits, size: int, may_list: bool) -> None:
        self.domains, self._cache, self._limits, self.size, self.may_list = domains, cache, limits, size, may_list

    def sizes(self, ref: AnyRef) -> Longs:
        return gather(self.domains.sizes, domain_numbers(ref, self.size))

    def strides(self, ref: AnyRef) -> Longs:
        """Return the distance from one position of a variable to the next, on each row."""
        return vectors.greatest(gather(self.domains.strides, domain_numbers(ref, self.size)), 1)

    def can_list(self, cells: int) -> bool:
        """Say whether so many more values are within the limits. A stored entry takes about the memory of a clause."""
        stored = len(self.domains.curves.pool)
        return cells <= self._limits["values in a domain"] and stored + cells <= self._limits["clauses"]

    def of_sum(self, atoms: Atoms) -> TermCurve:
        """Return the curve of a weighted sum of terms, which all have the same one variable."""
        factor, atom = atoms[0]
        if len(atoms) == 1:
            return self.of(atom).times(factor)
        constant, others = linear_form(*((own, _without_remainder(each)) for own, each in atoms))
        if len(others) == 1:  # as in `t - t % 15`
            return self.of_sum(others).combined(StepKind.ADD, constant)
        if not varies(factor) or vectors.where(mask_of(compute("==", (factor, 0)), self.size)):
            return self.by_meaning(weighted(atoms))
        # Rows whose factors are in the same ratio then share a table.
        return self.by_meaning(weighted([(compute("/", (own, factor)), each) for own, each in atoms])).times(factor)

    def of(self, term: Term) -> TermCurve:
        """Return the curve of a term of one variable, or raise `NoCurve`."""
        if term.kind == "named":
            raise NoCurve
        with suppress(NoCurve):
            return self._by_structure(term)
        return self.by_meaning(term)

    def has_value_everywhere(self, term: Term) -> bool:
        """Say whether a term of one variable is shown to be a number, or a truth value, whatever that variable is."""
        return term.kind != "named" and any(listing.is_total(self._cache) for listing, _ in self._listings(term))

    def of_values(self, ref: AnyRef, values: Operand) -> TermCurve:
        """Return the curve of one row that has these values at the positions of its variable."""
        return _through_values(self._positions(ref), values, self.sizes(ref), vectors.zeros(1))

    def _distances(self, ref: AnyRef) -> TermCurve:
        spans = vectors.multiply(vectors.subtract(self.sizes(ref), 1), self.strides(ref))
        return TermCurve(self.domains.curves, (), vectors.zeros(self.size), spans)

    def _positions(self, ref: AnyRef) -> TermCurve:
        return self._distances(ref).then(StepKind.DIVIDE, self.strides(ref))._replace(is_straight=True)

    def _of_range(self, ref: AnyRef) -> TermCurve:
        packed, numbers = self.domains.packed, domain_numbers(ref, self.size)
        if not are_ranges(numbers, packed):
            raise NoCurve
        places = vectors.multiply(numbers, 3)
        starts, steps = (gather(packed.specs, vectors.add(places, part)) for part in (1, 2))
        factors = vectors.quotient(steps, self.strides(ref))
        return self._distances(ref).then(StepKind.MULTIPLY, factors).then(StepKind.ADD, starts)

    def _by_structure(self, term: Term) -> TermCurve:
        if isinstance(term, Ref | Refs):
            return self._of_range(term)
        assert type(term) is Apply
        constant, atoms = linear_form((1, term))
        if not atoms:
            raise NoCurve
        if atoms[0][1] is not term:
            return self.of_sum(atoms).combined(StepKind.ADD, constant)
        data = [part for part in term.parts if not isinstance(part, Term)]
        inner = next(part for part in term.parts if isinstance(part, Term))
        if not data or len(data) < len(term.parts) - 1:
            raise NoCurve
        if term.op == "//" and inner is term.parts[0]:
            return self.of(inner).floor_divided(data[0])
        if term.op in ("min", "max"):
            kind = StepKind.AT_MOST if term.op == "min" else StepKind.AT_LEAST
            return self.of(inner).combined(kind, compute(term.op, data))
        if term.op in ("rank", "member_at"):
            kind = StepKind.RANK if term.op == "rank" else StepKind.MEMBER
            return self.of(inner).floor_divided(1).then(kind, self._set_numbers(data[0]))
        raise NoCurve

    def _set_numbers(self, sets: Operand) -> Longs | int:
        rows = [each for each in rows_of(sets, 1) if isinstance(each, IntegerSet)]
        distinct = {id(each): each for each in rows}
        numbers = {key: self.domains.curves.set_number(each) for key, each in distinct.items()}
        return longs([numbers[id(each)] for each in rows]) if varies(sets) else numbers[id(sets)]

    def by_meaning(self, term: Term) -> TermCurve:
        """Return the curve of a term of one variable from a list of its values, or raise `NoCurve`."""
        failure: type[NoCurve] = NoCurve
        for listing, places in self._listings(term):
            try:
                if listing.has_short_tables:
                    return _through_values(places, listing.values(), listing.lengths, listing.kinds)
                return _through_tables(places, listing.tables(self._cache), listing.kinds)
            except NoCurve as error:
                failure = type(error)
        raise failure

    def _listings(self, term: Term) -> Iterator[tuple[Listing, TermCurve]]:
        """Yield the ways to list a term's values, the cheaper first, each with the curve of the place in its table.

        One way is over the variable's domain. The other is over all the whole numbers that an inner part reaches on any
        row. That serves rows that differ in their domains, or in that part, as in `cost[x // 60 + shift[i]]`.
        """
        is_variable = isinstance(term, Ref | Refs)
        if not self.may_list and not is_variable:
            return
        (ref,) = distinct_variables(term).values()
        direct = Listing.of(term, self.size)
        shared = self._over_inner_part(term, ref) if type(term) is Apply else None
        if shared and shared[0].cells < direct.cells and self.can_list(shared[0].cells):
            yield shared
        if self.can_list(direct.cells):
            yield direct, self._positions(ref)

    def _over_inner_part(self, term: Apply, ref: AnyRef) -> tuple[Listing, TermCurve] | None:
        parts = [part for part in term.parts if isinstance(part, Term)]
        inner = parts[0] if len(parts) == 1 else ref
        if inner.kind != "number" or any(each.order or each.kind != "number" for each in all_refs(term)):
            return None
        outer: Operand = term.with_args([INPUT if part is inner else part for part in term.parts])
        if len(parts) > 1:
            outer = with_refs(term, lambda _: INPUT)
        assert isinstance(outer, Term)
        try:
            curve = CurveReader(self.domains, self._cache, self._limits, self.size, may_list=False).of(inner)
            lowest, highest = vectors.extent(curve.firsts + curve.lasts)
            places = curve.then(StepKind.ADD, -lowest)
        except NoCurve:
            return None
        return (Listing.of(outer, self.size, range(lowest, highest + 1)), places) if curve.scale == 1 else None


def _through_tables(places: TermCurve, tables: list[ValueTable] | None, kinds: Longs) -> TermCurve:
    """Return the curve that takes each row's place to that entry in the table of its kind."""
    if tables is None or any(table.fits and not table.entries for table in tables):
        raise NoCurve
    scale = lcm(*(table.scale for table in tables))
    if scale >= FAR or not all(table.fits for table in tables):
        raise TooLarge
    curve, store = places, places.store
    if not all(table.is_straight for table in tables):
        # A straight line among other tables is first looked up in one that changes nothing.
        has_lines = any(table.is_straight for table in tables)
        identity = store.table_number(vectors.counting(places.magnitude + 1)) if has_lines else 0
        numbers = longs([identity if table.is_straight else store.table_number(table.entries) for table in tables])
        curve = curve.then(StepKind.LOOK_UP, gather(numbers, kinds))
    starts = longs([table.entries[0] if table.is_straight else 0 for table in tables])
    rises = longs([table.entries[1] - table.entries[0] if table.is_straight else 1 for table in tables])
    factors = longs([table.sign * (scale // table.scale) for table in tables])
    curve = curve.then(StepKind.MULTIPLY, gather(rises, kinds)).then(StepKind.ADD, gather(starts, kinds))
    return curve.then(StepKind.MULTIPLY, gather(factors, kinds))._replace(scale=scale)


def _through_values(places: TermCurve, values: Operand | None, lengths: Longs, kinds: Longs) -> TermCurve:
    """Do what `_through_tables` does, given the values of one kind after another, and how many each has.

    They become one table, in which each kind is turned so that it rises, and starts where the one before it ended.
    """
    if values is None:
        raise NoCurve
    ends = vectors.running_totals(lengths)
    numbers, starts = as_numbers(values, ends[-1]), vectors.starts_of(ends)
    if numbers is None:
        raise TooLarge
    firsts, lasts = gather(numbers.data, starts), gather(numbers.data, vectors.subtract(ends, 1))
    signs = _signs(vectors.subtract(lasts, firsts))
    changes = vectors.subtract(numbers.data, vectors.starts_of(numbers.data))
    rises = vectors.multiply(changes, gather(signs, vectors.owners_of(ends)))
    vectors.scatter(0, starts, rises)
    if vectors.extent(rises)[0] < 0:
        raise NoCurve
    if vectors.total(rises) >= FAR:
        raise TooLarge
    entries = vectors.running_totals(rises)
    curve = places.then(StepKind.ADD, gather(starts, kinds)).then(StepKind.LOOK_UP, places.store.table_number(entries))
    curve = curve.then(StepKind.ADD, gather(vectors.subtract(0, gather(entries, starts)), kinds))
    curve = curve.then(StepKind.MULTIPLY, gather(signs, kinds)).then(StepKind.ADD, gather(firsts, kinds))
    return curve._replace(scale=numbers.scale)
