"""Recognises a batch of costs as convex in one variable, or in the sum or the difference of two.

A term of `+`, `abs`, `min` and `max` is read as the greatest of some *lines*, which are linear in positions. Lines that
differ in one direction give hinges, and lines of one variable each give a peak. Any other term must be shown to be
convex by its form or by a table of its values. The results are described in `store.convex_costs`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from math import lcm
from operator import sub
from typing import NamedTuple, TypeAlias

from twodsl.base.buffers import Longs
from twodsl.base.errors import TwodslError
from twodsl.compiler.lowering.methods.linear import Linear, batched_fold, linear_form, numbers_of
from twodsl.compiler.lowering.methods.repeats import distinct_variables, grouped_by_repeats
from twodsl.compiler.store.convex_costs import ORIGIN, ConvexCosts, Hinge, NodePairs, Peak, StraightPieces
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, as_numbers, mask_of, pick, pieces_of, varies
from twodsl.data.values import is_list, is_number
from twodsl.expressions.domains.table import BOOLEAN
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.membership import is_whole
from twodsl.expressions.operators.table import OPERATORS, CompareOp
from twodsl.expressions.terms import (
    AnyRef,
    Apply,
    Fold,
    Ref,
    Refs,
    Term,
    addresses_of,
    distinct_domains,
    has_fold,
    leaves,
    sizes_of,
    unfolded,
    values_at,
    with_refs,
)

_MOST_COMBINED = 64  # batches of lines, where a sum inside a `max` multiplies them
_MOST_TABULATED = 1 << 20  # values of all the rows of a batch
_TABULATED_AT_ONCE = 1 << 12
_LARGEST_UNFOLDED = 200  # parts of a term

_Line: TypeAlias = tuple[int, dict[int, int]]  # a constant, and what a step of each variable adds, by address


class _NotConvex(Exception):
    """Raised where a cost is not of a form that is known to be convex."""


class _Lines(NamedTuple):
    """A line for each of some rows of a term. Each entry of `rates` has what a step adds, and the addresses."""

    rows: Longs
    constant: Operand
    rates: list[tuple[Operand, Longs]]


def convex_costs(factor: Operand, term: Term, size: int) -> list[ConvexCosts] | None:
    """Return the costs `factor * term` on `size` rows in convex forms, or None if some row is not known to have one."""
    if term.kind == "named":
        return None
    try:
        return [ConvexCosts(factor, term, size, _straight_pieces(_lines_of(factor, term, size), size))]
    except _NotConvex:
        plain = unfolded(term, size) if term.size <= _LARGEST_UNFOLDED else term
    try:
        groups = [group for piece in pieces_of(plain, size) for group in grouped_by_repeats(*piece)]
        return [_curved(pick(factor, rows), part, len(rows)) for rows, part in groups]
    except (_NotConvex, TwodslError):  # a look-up may have no value somewhere
        return None


def is_convex_in_values(factor: Operand, term: Term, size: int) -> bool:
    """Say whether some costs would have a convex form if all their variables had the same step between values."""

    def with_unit_step(ref: AnyRef) -> AnyRef:
        return Refs(ref.addresses, BOOLEAN) if isinstance(ref, Refs) else Ref(ref.address, BOOLEAN)

    stand_in = with_refs(term, with_unit_step)
    with suppress(_NotConvex):
        _straight_pieces(_lines_of(factor, stand_in, size), size)
        return True
    with suppress(_NotConvex):
        plain = unfolded(stand_in, size) if term.size <= _LARGEST_UNFOLDED else stand_in
        if isinstance(plain, Apply) and not plain.partial and not has_fold(plain):
            _require_convex_form(factor, plain, size)
            return len(distinct_variables(plain)) == 2 and len(set(_relative_signs(plain, size))) == 1
    return False


def over_one_denominator(columns: Sequence[tuple[Operand, int]]) -> tuple[list[list[int]], int]:
    """Return the numerators of some columns, each given with its size, and their common denominator."""
    scaled: list[tuple[list[int], int]] = []
    for column, size in columns:
        if (packed := as_numbers(column, size)) is not None:
            scaled.append((packed.data.tolist(), packed.scale))
        else:
            numbers = numbers_of(column, size)
            own = lcm(*{number.denominator for number in numbers})
            scaled.append(([number.numerator * (own // number.denominator) for number in numbers], own))
    scale = lcm(*(own for _, own in scaled))
    return [tops if own == scale else [top * (scale // own) for top in tops] for tops, own in scaled], scale


def _on_all_rows(op: CompareOp, left: Operand, right: Operand, size: int) -> bool:
    return 0 not in mask_of(compute(op, (left, right)), size)


def _last_positions(ref: AnyRef, size: int) -> Longs:
    return vectors.add(vectors.filled(-1, size), sizes_of(ref))


def _lowest_and_step(ref: AnyRef, size: int) -> tuple[Operand, Operand]:
    """Return a variable's first value and the step between its values, which must be evenly spaced."""
    if not all(domain.is_evenly_spaced for domain in distinct_domains(ref.domain)):
        raise _NotConvex
    lowest = values_at(ref, vectors.zeros(size))
    return lowest, compute("-", (values_at(ref, vectors.least(_last_positions(ref, size), 1)), lowest))


def _cases(factor: Operand, atom: Term, size: int) -> list[tuple[Operand, Operand]]:
    """Return (factor, term) pairs of which `factor * atom` is the greatest. Those of a fold are its items."""
    picks = OPERATORS[atom.op].picks if isinstance(atom, Apply | Fold) else None
    if picks is None or not _on_all_rows(">=" if picks == "max" else "<=", factor, 0, size):
        raise _NotConvex
    if isinstance(atom, Fold):
        fold = batched_fold(atom, size)
        return [(pick(factor, vectors.owners_of(fold.ends)), fold.items)]
    assert isinstance(atom, Apply)
    factors = [factor, compute("negate", [factor])] if OPERATORS[atom.op].has_negated_cases else [factor]
    return [(each, part) for each in factors for part in atom.parts]


def _lines_of(factor: Operand, term: Operand, size: int) -> list[_Lines]:
    """Return lines whose greatest is `factor * term` on each row."""
    return [
        lines._replace(rows=vectors.gather(rows, lines.rows))
        for piece in pieces_of(term, size)
        for rows, part in grouped_by_repeats(*piece)
        for lines in _lines_of_sum(linear_form((pick(factor, rows), part)), len(rows))
    ]


def _lines_of_sum(form: Linear, size: int) -> list[_Lines]:
    every_row = vectors.counting(size)
    found = [_Lines(every_row, form.constant, [])]
    for factor, atom in form.atoms:
        if isinstance(atom, Ref | Refs):
            lowest, step = (compute("*", (factor, each)) for each in _lowest_and_step(atom, size))
            own = [_Lines(every_row, lowest, [(step, addresses_of(atom, size))])]
        else:
            cases = _cases(factor, atom, size)
            owners = vectors.owners_of(batched_fold(atom, size).ends) if isinstance(atom, Fold) else every_row
            own = [lines for case in cases for lines in _lines_of(*case, len(owners))]
            own = [lines._replace(rows=vectors.gather(owners, lines.rows)) for lines in own]
        if min(len(found), len(own)) > 1 and len(found) * len(own) > _MOST_COMBINED:
            raise _NotConvex
        found = [_added(left, right, every_row) for left in found for right in own]
    return found


def _added(left: _Lines, right: _Lines, every_row: Longs) -> _Lines:
    """Return the sums of the lines that belong to the same row. One side must have a single line for every row."""
    if left.rows != every_row:
        left, right = right, left
    if left.rows != every_row:
        raise _NotConvex
    rows = right.rows
    rates = [(pick(rate, rows), vectors.gather(addresses, rows)) for rate, addresses in left.rates]
    return _Lines(rows, compute("+", (pick(left.constant, rows), right.constant)), rates + right.rates)


def _by_row(batches: list[_Lines], size: int) -> tuple[list[list[_Line]], int]:
    """Return the lines of each row in whole numbers, and the denominator that they share."""
    columns = [(each, len(rows)) for rows, constant, rates in batches for each in (constant, *(r for r, _ in rates))]
    numerators, scale = over_one_denominator(columns)
    unread = iter(numerators)
    by_row: list[list[_Line]] = [[] for _ in range(size)]
    for rows, _, rates in batches:
        constants = next(unread)
        own_rates: list[dict[int, int]] = [{} for _ in rows]
        for _, addresses in rates:
            for own, address, rate in zip(own_rates, addresses, next(unread)):
                own[address] = own.get(address, 0) + rate
        for row, line in zip(rows, zip(constants, own_rates)):
            by_row[row].append(line)
    return by_row, scale


def _straight_pieces(batches: list[_Lines], size: int) -> StraightPieces:
    """Return the sum, over the rows, of the greatest of each row's lines."""
    by_row, scale = _by_row(batches, size)
    total, hinges, peaks = 0, list[Hinge](), list[Peak]()
    linear: dict[int, int] = {}
    for lines in by_row:
        if not lines:
            raise _NotConvex
        if directed := _in_one_direction(lines):
            first, second, slopes = directed
            envelope = _upper_envelope(sorted(zip(slopes, [constant for constant, _ in lines], range(len(lines)))))
            constant, rates = lines[envelope[0][2]]
            for (slope, offset, _), (next_slope, next_offset, _) in pairwise(envelope):
                # Two lines may cross between whole numbers, and the change of slope is then shared by those two.
                knee, later = divmod(offset - next_offset, next_slope - slope)
                hinges.append((first, second, knee, next_slope - slope - later))
                if later:
                    hinges.append((first, second, knee + 1, later))
        else:
            (constant, rates), peak = _as_peak(lines)
            peaks.append(peak)
        total += constant
        for address, rate in rates.items():
            linear[address] = linear.get(address, 0) + rate
    hinges += [(2 * address, ORIGIN, 0, rate) for address, rate in linear.items() if rate]
    return StraightPieces(scale, total, hinges, peaks)


def _in_one_direction(lines: list[_Line]) -> tuple[int, int, list[int]] | None:
    """Return two nodes and a slope for each line, if lines differ only by those multiples of the sum of the nodes."""
    base = lines[0][1]
    varying = {address for _, rates in lines for address, _ in rates.items() ^ base.items()}
    if len(varying) > 2:
        return None
    first, *others = sorted(varying) or [ORIGIN]
    slopes = [rates.get(first, 0) - base.get(first, 0) for _, rates in lines]
    if not others:
        return 2 * first, ORIGIN, slopes
    (second,) = others
    other_slopes = [rates.get(second, 0) - base.get(second, 0) for _, rates in lines]
    if other_slopes == slopes:
        return 2 * first, 2 * second, slopes
    if other_slopes == [-slope for slope in slopes]:
        return 2 * first, 2 * second + 1, slopes
    if not any(slopes):  # a variable may be there with the rate 0
        return 2 * second, ORIGIN, other_slopes
    return None if any(other_slopes) else (2 * first, ORIGIN, slopes)


def _upper_envelope(lines: list[tuple[int, int, int]]) -> list[tuple[int, int, int]]:
    """Return those of some sorted lines that are somewhere the greatest. Each begins with its slope and its offset."""
    kept: list[tuple[int, int, int]] = []
    for line in lines:
        slope, offset, _ = line
        if kept and kept[-1][0] == slope:
            kept.pop()
        while len(kept) > 1:
            (low_slope, low_offset, _), (middle_slope, middle_offset, _) = kept[-2:]
            if (low_offset - middle_offset) * (slope - low_slope) < (low_offset - offset) * (middle_slope - low_slope):
                break
            kept.pop()
        kept.append(line)
    return kept


def _as_peak(lines: list[_Line]) -> tuple[_Line, Peak]:
    """Return the greatest of some lines as a line that they share, plus a peak.

    The shared line has each variable that most of them have alike, as `max(0, a - x, b - x)` is `max(x, a, b) - x`.
    """
    holders: dict[tuple[int, int], int] = {}
    for _, rates in lines:
        for entry in rates.items():
            holders[entry] = holders.get(entry, 0) + 1
    is_plain = all(len(rates) <= 1 for _, rates in lines)
    shared = {} if is_plain else dict(entry for entry, count in holders.items() if 2 * count > len(lines))
    items = []
    for constant, rates in lines:
        own = {address: rates.get(address, 0) - shared.get(address, 0) for address in rates | shared}
        (address, rate), *others = [entry for entry in own.items() if entry[1]] or [(ORIGIN, 0)]
        if others:
            raise _NotConvex
        items.append((2 * address + (rate < 0), abs(rate), constant))
    weight, start = max(rate for _, rate, _ in items) or 1, lines[0][0]
    if any(rate not in (0, weight) or (constant - start) % weight for _, rate, constant in items):
        raise _NotConvex
    return (start, shared), Peak(weight, [(node, (constant - start) // weight) for node, _, constant in items])


def _curved(factor: Operand, term: Operand, size: int) -> ConvexCosts:
    """Return costs that are to be evaluated, if each is a convex function of the sum of two nodes."""
    if not isinstance(term, Term) or has_fold(term) or not 0 < len(distinct_variables(term)) <= 2:
        raise _NotConvex
    first, *others = distinct_variables(term).values()
    seconds = vectors.filled(ORIGIN, size)
    if others:
        signs = set(_relative_signs(term, size))
        if len(signs) != 1:
            raise _NotConvex
        seconds = vectors.add(vectors.multiply(addresses_of(others[0], size), 2), signs.pop())
    costs = ConvexCosts(factor, term, size, NodePairs(vectors.multiply(addresses_of(first, size), 2), seconds))
    try:
        _require_convex_form(factor, term, size)
    except _NotConvex:
        _require_convex_values(costs)
    return costs


def _relative_signs(term: Operand, size: int) -> Iterator[int]:
    """Yield 0 for each place where a term has the sum of its two variables' positions, and 1 for their difference."""
    rates = []
    for factor, atom in linear_form((1, term)).atoms:
        if isinstance(atom, Ref | Refs):
            rates.append(compute("*", (factor, _lowest_and_step(atom, size)[1])))
        elif isinstance(atom, Apply):
            yield from (sign for part in atom.parts if isinstance(part, Term) for sign in _relative_signs(part, size))
    if len(rates) == 2 and _on_all_rows("==", rates[0], rates[1], size):
        yield 0
    elif len(rates) == 2 and _on_all_rows("==", rates[0], compute("negate", rates[1:]), size):
        yield 1
    elif rates:
        raise _NotConvex


def _only_line(term: Operand, size: int) -> _Lines:
    line, *others = _lines_of(1, term, size)
    if others:
        raise _NotConvex
    return line


def _require_convex_form(factor: Operand, term: Operand, size: int) -> None:
    """Raise `_NotConvex` unless `factor * term` is made of lines, their powers and convex tables, by sums and `max`."""
    for weight, atom in linear_form((factor, term)).atoms:
        if isinstance(atom, Ref | Refs):
            _lowest_and_step(atom, size)
        elif isinstance(atom, Apply) and atom.op == "**":
            _require_convex_power(weight, atom, size)
        elif isinstance(atom, Apply) and atom.op == "*":
            left, right = (_only_line(part, size).rates for part in atom.parts)
            if not left or not right or left[0][1] != right[0][1]:
                raise _NotConvex
            if not _on_all_rows(">=", compute("*", (weight, compute("*", (left[0][0], right[0][0])))), 0, size):
                raise _NotConvex
        elif isinstance(atom, Apply) and atom.op == "at":
            _require_convex_table(weight, atom, size)
        else:
            for case in _cases(weight, atom, size):
                _require_convex_form(*case, size)


def _require_convex_power(weight: Operand, power: Apply, size: int) -> None:
    """Accept an even power of a line, and any power of a convex term that is never negative."""
    base, exponent = power.parts
    if type(exponent) is not int or power.partial or not _on_all_rows(">=", weight, 0, size):
        raise _NotConvex
    lines = _lines_of(1, base, size)
    if len(lines) == 1 and exponent % 2 == 0:
        return
    has_floor = any(len(rows) == size and not rates and _on_all_rows(">=", low, 0, size) for rows, low, rates in lines)
    if not has_floor and not (isinstance(base, Apply) and base.op == "abs"):
        raise _NotConvex


def _require_convex_table(weight: Operand, look_up: Apply, size: int) -> None:
    """Accept a look-up by a line that stays within one list of numbers, which is convex or concave as it must be."""
    table, index, *others = look_up.parts
    if others or varies(table) or not is_list(table) or not is_whole(index):
        raise _NotConvex
    numbers = [item for item in table if is_number(item)]
    _, constant, rates = _only_line(index, size)
    refs = distinct_variables(index)
    lowest = highest = constant
    for rate, addresses in rates:
        change = compute("*", (rate, Numbers(_last_positions(refs[addresses[0]], size))))
        lowest = compute("+", (lowest, compute("min", (change, 0))))
        highest = compute("+", (highest, compute("max", (change, 0))))
    is_within = _on_all_rows(">=", lowest, 0, size) and _on_all_rows("<", highest, len(numbers), size)
    if len(numbers) < len(table) or not is_within:
        raise _NotConvex
    bends = [high - low for low, high in pairwise(map(sub, numbers[1:], numbers))] or [0]
    if not all(_on_all_rows(">=", compute("*", (weight, bend)), 0, size) for bend in (min(bends), max(bends))):
        raise _NotConvex


def _require_convex_values(costs: ConvexCosts) -> None:
    lowest, highest = _sum_ranges(costs)
    if vectors.total_length(lowest, highest) > _MOST_TABULATED:
        raise _NotConvex
    if costs.term.partial:  # it must have a value everywhere, even on a row with too few to bend
        costs_at(costs, vectors.counting(costs.size), lowest)
        costs_at(costs, vectors.counting(costs.size), highest)
    for rows, sums in vectors.expansions(vectors.add(lowest, 1), highest, _TABULATED_AT_ONCE):
        before, here, after = (costs_at(costs, rows, vectors.add(sums, step)) for step in (-1, 0, 1))
        if not _on_all_rows("<=", compute("-", (here, before)), compute("-", (after, here)), len(rows)):
            raise _NotConvex


def _sum_ranges(costs: ConvexCosts) -> tuple[Longs, Longs]:
    """Return the least and the greatest sum that each row's pair of nodes can have, by their domains."""
    assert isinstance(costs.form, NodePairs)
    first, *others = (_last_positions(ref, costs.size) for ref in distinct_variables(costs.term).values())
    second = others[0] if others else vectors.zeros(costs.size)
    if costs.form.seconds[0] % 2:
        return vectors.subtract(0, second), first
    return vectors.zeros(costs.size), vectors.add(first, second)


def costs_at(costs: ConvexCosts, rows: Longs, sums: Longs) -> Operand:
    """Return the costs of some rows, given the sum of each one's pair of nodes."""
    term = costs.term.pick(rows) if costs.term.rows else costs.term
    refs = [leaf for leaf in leaves(term) if isinstance(leaf, Ref | Refs)]
    firsts = vectors.least(vectors.greatest(sums, 0), _last_positions(refs[0], len(rows)))
    seconds = vectors.distance(sums, firsts)
    values = value_of(
        term, lambda ref: values_at(ref, firsts if ref.address == refs[0].address else seconds), len(rows)
    )
    return compute("*", (pick(costs.factor, rows), values))
