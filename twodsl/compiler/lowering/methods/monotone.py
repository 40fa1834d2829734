"""Lowers `f(x) + g(y) <= room`, where f and g are monotone, from their curves.

Each of the two terms is a *side*. As in `number_kernels`, a side's *steps* are its variable's positions, counted from
the end at which the side is least. Each row comes out as the first of these that says it: never; a bound on each
variable; for two lazily encoded variables, one difference constraint or one monotone inequality; or a staircase.
"""

from __future__ import annotations

from contextlib import suppress
from math import lcm
from typing import TypeAlias

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import Case, Joiner, Lowered, conjoined, with_dummy_address
from twodsl.compiler.lowering.clauses.stand_ins import FIRST, SECOND
from twodsl.compiler.lowering.methods.linear import Linear, clamped_room, in_lowest_terms, numbers_of
from twodsl.compiler.lowering.methods.repeats import distinct_variables
from twodsl.compiler.lowering.methods.term_curves import Atoms, CurveReader, NoCurve, TermCurve, TooLarge, weighted
from twodsl.compiler.lowering.methods.term_tables import every_value
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, as_numbers, on_row
from twodsl.data.curves import StepKind
from twodsl.data.vectors import add, gather, multiply, subtract, where
from twodsl.expressions.terms import AnyRef, Apply, Term, addresses_of, domain_numbers, lazy_rows, variables_of

_BOUNDS, _DIFFERENCE, _MONOTONE, _STAIRS_OF_FIRST, _STAIRS_OF_SECOND = range(5)  # the ways in which a row is written
_Stated: TypeAlias = tuple[list[TermCurve], Longs]  # one or two curves, and each row's room for their sum


class _Side:
    """A variable on each row, and its curve. A stride of 0 says that the variable is eagerly encoded."""

    def __init__(self, curve: TermCurve, addresses: Longs, sizes: Longs, strides: Longs) -> None:
        self.curve, self.addresses, self.sizes, self.strides = curve, addresses, sizes, strides
        self.lows, self.highs = vectors.least(curve.firsts, curve.lasts), vectors.greatest(curve.firsts, curve.lasts)
        self.falls = vectors.below(curve.lasts, curve.firsts)

    @staticmethod
    def of(curve: TermCurve, ref: AnyRef, reader: CurveReader) -> _Side:
        strides = gather(reader.domains.strides, domain_numbers(ref, reader.size))
        return _Side(curve, addresses_of(ref, reader.size), reader.sizes(ref), strides)

    def pick(self, rows: Longs) -> _Side:
        return _Side(
            self.curve.pick(rows), *(gather(each, rows) for each in (self.addresses, self.sizes, self.strides))
        )

    def _turned(self, numbers: Longs, ends: Longs) -> Longs:
        """Return some numbers, counted back from `ends` on the rows on which the curve falls."""
        return add(numbers, multiply(self.falls, subtract(ends, multiply(numbers, 2))))

    def at_steps(self, steps: Longs) -> Longs:
        positions = self._turned(steps, subtract(self.sizes, 1))
        return self.curve.store.after(self.curve.steps, multiply(positions, vectors.greatest(self.strides, 1)))

    def steps_within(self, rooms: Longs) -> Longs:
        """Return, for each row, at how many steps the side is at most the room."""
        all_fit = vectors.at_most(self.highs, rooms)
        counts = multiply(all_fit, self.sizes)
        if rows := where(vectors.below(all_fit, vectors.at_most(self.lows, rooms))):
            cut = self if len(rows) == len(rooms) else self.pick(rows)
            distances = cut.curve.store.cuts_before(cut.curve.steps, add(gather(rooms, rows), 1))
            positions = add(vectors.quotient(subtract(distances, 1), vectors.greatest(cut.strides, 1)), 1)
            vectors.scatter(cut._turned(positions, cut.sizes), rows, counts)
        return counts

    def before(self, steps: Longs, dummy: int) -> Longs:
        """Return the literals that say that the variable has not reached a step, which is not its first."""
        thresholds = subtract(self._turned(steps, self.sizes), 1)
        bits = add(with_dummy_address(self.addresses, vectors.least(self.strides, 1), dummy), thresholds)
        return add(multiply(bits, 2), subtract(1, self.falls))

    def even_rises(self) -> Longs:
        """Return how much a straight side gains with each step."""
        return vectors.quotient(subtract(self.highs, self.lows), vectors.greatest(subtract(self.sizes, 1), 1))

    def sinking_nodes(self) -> Longs:
        """Return the nodes whose heights rise as the side gets less."""
        return add(multiply(self.addresses, 2), subtract(1, self.falls))


def by_curves(form: Linear, strict: bool, reader: CurveReader, joiner: Joiner) -> Lowered | None:
    """Lower `form <= 0`, or `form < 0`, or return None unless it is a sum of one or two monotone sides."""
    variables = [distinct_variables(atom) for _, atom in form.atoms]
    refs = {address: ref for each in variables for address, ref in each.items()}
    if any(len(each) != 1 for each in variables) or not 1 <= len(refs) <= 2:
        return None
    for stated in (_as_curves, _in_lowest_terms, _rounded, _ranked):
        try:
            return _written(*stated(form, strict, reader), list(refs.values()), reader, joiner)
        except TooLarge:
            continue
        except NoCurve:
            break
    return None


def by_loop(form: Linear, strict: bool, ref: AnyRef, reader: CurveReader, joiner: Joiner) -> Lowered | None:
    """Lower a form `f(x) + g(x)` over a long range as a *loop*: two sides that have the same variable.

    Return None if it is better listed as one side, as when f and g go the same way, which comes to one bound.
    """
    longest, is_lazy = vectors.extent(reader.sizes(ref))[1], lazy_rows(ref, reader.size)
    if len(form.atoms) != 2 or longest <= shortcuts().tabulated_range_up_to or not is_lazy or where(is_lazy, 0):
        return None
    try:
        curves = [reader.of_sum([pair])._replace(is_straight=False) for pair in form.atoms]
        go_together = not where(vectors.unequal(*(vectors.below(each.lasts, each.firsts) for each in curves)))
        if go_together and reader.can_list(longest):
            return None
        return _written(*_on_one_scale(curves, form.constant, strict), [ref, ref], reader, joiner)
    except NoCurve:
        return None


def _sides(form: Linear) -> list[Atoms]:
    """Group the atoms of a form by their one variable."""
    sides: dict[int, list[tuple[Operand, Term]]] = {}
    for factor, atom in form.atoms:
        (address,) = distinct_variables(atom)
        sides.setdefault(address, []).append((factor, atom))
    return list(sides.values())


def _on_one_scale(curves: list[TermCurve], constant: Operand, strict: bool) -> _Stated:
    """Return curves and a room for each row, such that the curves' sum is at most the room where the form holds."""
    scale = lcm(*(curve.scale for curve in curves))
    rooms = clamped_room(constant, scale, strict, len(curves[0].firsts))
    if rooms is None:
        raise TooLarge
    return [curve.on_scale(scale) for curve in curves], rooms


def _as_curves(form: Linear, strict: bool, reader: CurveReader) -> _Stated:
    return _on_one_scale(list(map(reader.of_sum, _sides(form))), form.constant, strict)


def _in_lowest_terms(form: Linear, strict: bool, reader: CurveReader) -> _Stated:
    return _as_curves(in_lowest_terms(form), strict, reader)


def _rounded(form: Linear, strict: bool, reader: CurveReader) -> _Stated:
    """Round a side whose values have no small common denominator, such as `sqrt(x)`, to the scale of all the rest."""
    sides, constant = _sides(form), form.constant
    curves: dict[int, TermCurve] = {}
    for at, side in enumerate(sides):
        with suppress(TooLarge):
            curves[at] = reader.of_sum(side)
    unread = [at for at in range(len(sides)) if at not in curves]
    constants = as_numbers(constant, reader.size)
    if len(unread) != 1 or constants is None:
        raise TooLarge
    scale = lcm(constants.scale, *(curve.scale for curve in curves.values()))
    # With a whole number n, `v < n` says the same of v rounded down, and `v <= n` of v rounded up.
    sign = 1 if strict else -1
    floor = Apply("//", (Apply("*", (sign * scale, weighted(sides[unread[0]])), "number"), 1), "number")
    curves[unread[0]] = reader.by_meaning(floor).times(sign)._replace(scale=scale)
    return _on_one_scale([curves[at] for at in range(len(sides))], constant, strict)


def _ranked(form: Linear, strict: bool, reader: CurveReader) -> _Stated:
    """Restate one row whose numbers are too large. Only their order matters, so each is replaced by its rank."""
    sides = _sides(form)
    if reader.size > 1 or len(sides) < 2:
        raise NoCurve
    left = Apply("+", (weighted(sides[0]), form.constant), "number")
    right = Apply("negate", [weighted(sides[1])], "number")
    refs, listed = [], []
    for term in (on_row(left, 0), on_row(right, 0)):
        (ref,) = variables_of(term).values()
        if not reader.can_list(ref.domain.size) or (values := every_value(term, ref)) is None:
            raise NoCurve
        refs.append(ref)
        listed.append(numbers_of(values, ref.domain.size))
    rank = {number: at for at, number in enumerate(sorted({*listed[0], *listed[1]}))}
    first, second = (
        reader.of_values(ref, Numbers(longs(map(rank.__getitem__, own)))) for ref, own in zip(refs, listed)
    )
    return [first, second.times(-1)], longs([-1 if strict else 0])


def _written(curves: list[TermCurve], rooms: Longs, refs: list[AnyRef], reader: CurveReader, joiner: Joiner) -> Lowered:
    """Return the clauses which say that one curve, or the sum of two, is at most each row's room."""
    sides = [_Side.of(curve, ref, reader) for curve, ref in zip(curves, refs)]
    if len(sides) == 1:
        return _bound(sides[0], sides[0].steps_within(rooms), joiner)
    first, second = sides
    reached = first.steps_within(subtract(rooms, second.lows)), second.steps_within(subtract(rooms, first.lows))
    ways = _ways(first, second, rooms, *reached)
    parts = []
    for rows in vectors.partition([ways], reader.size):
        way, own_rooms = ways[rows[0]], gather(rooms, rows)
        x, y = sides if len(rows) == reader.size else (first.pick(rows), second.pick(rows))
        x_steps, y_steps = (gather(each, rows) for each in reached)
        if way == _BOUNDS:
            parts += [(_bound(x, x_steps, joiner), rows), (_bound(y, y_steps, joiner), rows)]
        elif way == _DIFFERENCE:
            parts.append((_difference(x, y, own_rooms, joiner), rows))
        elif way == _MONOTONE:
            parts.append((_monotone(x, y, own_rooms, joiner), rows))
        elif way == _STAIRS_OF_FIRST:
            parts.append((_staircase(x, x_steps, y, own_rooms, joiner), rows))
        else:
            parts.append((_staircase(y, y_steps, x, own_rooms, joiner), rows))
    return parts[0][0] if len(parts) == 1 else conjoined(parts, reader.size)


def _ways(first: _Side, second: _Side, rooms: Longs, first_steps: Longs, second_steps: Longs) -> Longs:
    """Return the way in which to write each row, given how many steps of each side fit beside the other's least."""
    ways = add(vectors.below(second_steps, first_steps), _STAIRS_OF_FIRST)
    are_lazy = vectors.below(0, vectors.least(first.strides, second.strides))
    vectors.scatter(_MONOTONE, where(are_lazy), ways)
    if first.curve.is_straight and second.curve.is_straight:
        are_alike = vectors.equal(first.even_rises(), second.even_rises())
        are_alike = vectors.least(are_alike, vectors.equal(first.strides, second.strides))
        vectors.scatter(_DIFFERENCE, where(vectors.least(are_lazy, are_alike)), ways)
    last_steps = (vectors.greatest(subtract(steps, 1), 0) for steps in (first_steps, second_steps))
    corners = add(*map(_Side.at_steps, (first, second), last_steps))
    vectors.scatter(_BOUNDS, where(vectors.at_most(corners, rooms)) + where(first_steps, 0), ways)
    return ways


def _bound(side: _Side, steps: Longs, joiner: Joiner) -> Lowered:
    """Return that the variable of each row is within its first so many steps."""
    counts = vectors.below(steps, side.sizes)
    vectors.scatter(Case.NEVER, where(steps, 0), counts)
    literals = gather(side.before(steps, FIRST), where(counts))
    lowered = Lowered(counts, _paired(literals, literals))
    joiner.stand_ins.replace_dummies(*lowered, side.addresses, side.addresses, vectors.zeros(len(counts)))
    return lowered


def _paired(firsts: Longs, seconds: Longs) -> Longs:
    literals = vectors.zeros(2 * len(firsts))
    literals[0::2], literals[1::2] = firsts, seconds
    return literals


def _difference(first: _Side, second: _Side, rooms: Longs, joiner: Joiner) -> Lowered:
    """Write two straight sides that have one stride, and gain the same with each step, as a difference constraint."""
    excess = subtract(add(first.highs, second.highs), rooms)
    steps_down = add(vectors.quotient(subtract(excess, 1), first.even_rises()), 1)  # which the two must take in all
    limits = subtract(multiply(steps_down, first.strides), 1)
    # A difference is stored as if its limit and -1 were the numbers of two curves.
    return joiner.monotone(first.sinking_nodes(), second.sinking_nodes(), limits, vectors.filled(-1, len(rooms)))


def _monotone(first: _Side, second: _Side, rooms: Longs, joiner: Joiner) -> Lowered:
    """Write `room + 1 - f(x) - g(y) > 0`. The room goes into the shorter curve, so that more rows share the other."""
    curves = [first.curve.then(StepKind.MULTIPLY, -1), second.curve.then(StepKind.MULTIPLY, -1)]
    shorter = 0 if len(curves[0].steps) < len(curves[1].steps) else 1
    curves[shorter] = curves[shorter].then(StepKind.ADD, add(rooms, 1))
    numbers = (curve.store.added(curve.steps, len(rooms)) for curve in curves)
    return joiner.monotone(first.sinking_nodes(), second.sinking_nodes(), *numbers)


def _staircase(outer: _Side, reached: Longs, inner: _Side, rooms: Longs, joiner: Joiner) -> Lowered:
    """Write a clause for each step of the outer side that leaves fewer steps to the inner than the one before did."""
    tried = vectors.least(add(reached, 1), outer.sizes)
    joiner.buffer_for(vectors.total(tried))  # this raises an error if there are too many
    owners, steps = vectors.expanded(vectors.zeros(len(rooms)), tried)
    x, y, ends = outer.pick(owners), inner.pick(owners), vectors.running_totals(tried)
    fitting = y.steps_within(subtract(gather(rooms, owners), x.at_steps(steps)))
    fitting_before = vectors.starts_of(fitting)
    vectors.scatter(inner.sizes, vectors.starts_of(ends), fitting_before)
    is_corner = vectors.below(fitting, fitting_before)
    x_literals, y_literals = x.before(steps, FIRST), y.before(fitting, SECOND)
    for literals, others, rows in (
        (x_literals, y_literals, where(steps, 0)),
        (y_literals, x_literals, where(fitting, 0)),
    ):
        vectors.scatter(gather(others, rows), rows, literals)  # nothing is before the first step
    corners = where(is_corner)
    literals = _paired(gather(x_literals, corners), gather(y_literals, corners))
    lowered = Lowered(add.over_segments(is_corner, ends, 0), literals)
    joiner.stand_ins.replace_dummies(*lowered, outer.addresses, inner.addresses, vectors.zeros(len(rooms)))
    return lowered
