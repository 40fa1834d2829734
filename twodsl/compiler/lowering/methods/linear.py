"""Reads a term as a weighted sum, and lowers a linear inequality in one or two variables.

A *linear form* is a constant plus factors times *atoms*. An atom is a variable, or a term that cannot be split further,
such as `abs(x)`. Under the order encoding, an inequality in two variables is a *staircase* of clauses, each of which
says "if x is at least this, then y is at most that". If both variables are lazily encoded and their factors have the
same size, it is a single difference constraint instead. Any other inequality of two lazily encoded variables is left to
`monotone`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import gcd, lcm
from typing import NamedTuple, TypeAlias, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import (
    Case,
    Joiner,
    Lowered,
    all_rows,
    from_mask,
    owner_order,
    with_dummy_address,
)
from twodsl.compiler.lowering.clauses.stand_ins import FIRST, SECOND
from twodsl.compiler.lowering.methods.repeats import grouped_by_repeats
from twodsl.data import vectors
from twodsl.data.columns import (
    Operand,
    as_numbers,
    as_wholes,
    column_of,
    concatenated,
    mask_of,
    on_row,
    per_row,
    pick,
    pieces_of,
    rows_of,
)
from twodsl.data.values import Number, Value, int_if_whole, is_number
from twodsl.data.vectors import SAFE_MAGNITUDE
from twodsl.expressions.domains import number_kernels
from twodsl.expressions.domains.packed_numbers import PackedNumbers
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.operators.arithmetic import compute, compute_segments
from twodsl.expressions.terms import (
    AnyRef,
    Apply,
    Fold,
    Ref,
    Refs,
    Term,
    addresses_of,
    domain_numbers,
    lazy_rows,
    sizes_of,
)

_Sides: TypeAlias = Sequence[tuple[Operand, AnyRef]]  # the one or two variables of an inequality, with their factors


class _KernelInput(NamedTuple):
    """An inequality `f * x + g * y <= room` on each row, in whole numbers, as `number_kernels.staircases` takes it."""

    packed: PackedNumbers
    columns: list[Longs]  # for each variable: the addresses of all the rows, then their domains, then their factors
    rooms: Longs


class Linear(NamedTuple):
    """A linear form: `constant` plus the sum of factor times atom, for each pair in `atoms`."""

    constant: Operand
    atoms: list[tuple[Operand, Term]]


def numbers_of(operand: Operand, size: int) -> list[Number]:
    """Return the rows of an operand that is known to hold only numbers."""
    return cast("list[Number]", rows_of(operand, size))


def first_number(operand: Operand) -> Number:
    """Return the first row of an operand that is known to hold only numbers."""
    number = on_row(operand, 0)
    assert is_number(number)
    return number


def has_two_values(ref: AnyRef) -> bool:
    """Say whether a variable has exactly two values on every row."""
    sizes = sizes_of(ref)
    return sizes == 2 if isinstance(sizes, int) else vectors.extent(sizes) == (2, 2)


def _times(left: Operand, right: Operand) -> Operand:
    """Return a product, without the cost of `compute` where the operands are plain integers."""
    if type(left) is int:
        if left == 1:
            return right
        if type(right) is int:
            return left * right
    return compute("*", (left, right))


def _plus(left: Operand, right: Operand) -> Operand:
    return left + right if type(left) is int and type(right) is int else compute("+", (left, right))


def linear_form(*scaled: tuple[Operand, Operand]) -> Linear:
    """Return the linear form of the sum of some (factor, term) pairs.

    Variables that are the same on the first row must be the same on all, as after `grouped_by_repeats`.
    """
    constant: Operand = 0
    atoms: dict[object, tuple[Operand, Term]] = {}
    pending = list(reversed(scaled))
    while pending:
        factor, term = pending.pop()
        if not isinstance(term, Term):
            constant = _plus(constant, _times(factor, term))
        elif type(term) is Apply and (parts := _scaled_operands(factor, term)):
            pending += reversed(parts)
        elif isinstance(term, Ref | Refs) and isinstance(term.domain, Domain) and term.domain.size == 1:
            pending.append((factor, term.domain.values[0]))
        else:
            key = term.address if isinstance(term, Ref | Refs) and term.order is None else (id(term),)
            if key in atoms:
                factor = _plus(factor, atoms[key][0])
            atoms[key] = factor, term
    return Linear(constant, [(factor, atom) for factor, atom in atoms.values() if factor != 0])


def _scaled_operands(factor: Operand, term: Apply) -> list[tuple[Operand, Operand]] | None:
    """Return (factor, operand) pairs that add up to `factor * term`, or None if the term is an atom."""
    if term.op == "+":
        return [(factor, arg) for arg in term.args] or [(0, 0)]
    if not term.parts:
        return None
    first, last = term.parts[0], term.parts[-1]
    if term.op == "-":
        return [(factor, first), (_times(-1, factor), last)]
    if term.op == "negate":
        return [(_times(-1, factor), first)]
    if term.op == "*" and not (isinstance(first, Term) and isinstance(last, Term)):
        return [(_times(factor, last), first) if isinstance(first, Term) else (_times(factor, first), last)]
    if term.op == "/" and not term.partial:
        return [(compute("/", (factor, last)), first)]
    return _scaled_tests(factor, term) if term.op == "if" else None


def _scaled_tests(factor: Operand, choice: Apply) -> list[tuple[Operand, Operand]] | None:
    """Return a multiple of a conditional as a weighted sum of tests, or None unless both its branches are such sums.

    Thus `5 if p else 2` is `2 + 3 * p`, and `4 * q if p else 0` is `4 * (p and q)`.
    """
    test, *branches = choice.parts
    if_true, if_false = (linear_form((factor, branch)) for branch in branches)
    if any(atom.kind != "truth" for _, atom in if_true.atoms + if_false.atoms):
        return None
    scaled = [(1, if_false.constant), (_plus(if_true.constant, _times(-1, if_false.constant)), test)]
    for form, is_chosen in ((if_true, test), (if_false, Apply("not", [test], "truth", choice.span))):
        scaled += [(weight, Apply("and", (is_chosen, atom), "truth", choice.span)) for weight, atom in form.atoms]
    return scaled


class Summand(NamedTuple):
    """Part of a sum. On each of its own rows, it adds `factor` times `atom` to the row of the sum that `owners` gives.

    A constant has no atom.
    """

    owners: Longs
    factor: Operand
    atom: Term | None


def batched_fold(fold: Fold, size: int) -> Fold:
    """Return a fold with a segment for each of `size` rows, by repeating its items if it is not batched."""
    return fold if fold.rows is not None or size == 1 else fold.pick(vectors.zeros(size))


def summands(form: Linear, owners: Longs) -> Iterator[Summand]:
    """Yield the summands of a form whose rows belong to the rows `owners` of a sum.

    A fold of `+` is opened, and the many atoms of one long sum are stacked as the rows of a batch.
    """
    size = len(owners)
    yield Summand(owners, form.constant, None)
    if size == 1 and len(form.atoms) >= shortcuts().stacked_from:
        factors, atoms = (column_of([on_row(each, 0) for each in side]) for side in zip(*form.atoms))
        yield from _summands_of_items(factors, atoms, owners * len(form.atoms))
        return
    for factor, atom in form.atoms:
        if type(atom) is Fold and atom.op == "+":
            fold = batched_fold(atom, size)
            inner = vectors.owners_of(fold.ends)
            yield from _summands_of_items(pick(factor, inner), fold.items, vectors.gather(owners, inner))
        else:
            yield Summand(owners, factor, atom)


def _summands_of_items(factors: Operand, items: Operand, owners: Longs) -> Iterator[Summand]:
    if not owners:
        return
    for piece in pieces_of(items, len(owners)):
        for rows, item in grouped_by_repeats(*piece):
            yield from summands(linear_form((pick(factors, rows), item)), vectors.gather(owners, rows))


def totals_by_row(amounts: Sequence[tuple[Longs, Operand]], size: int) -> Operand:
    """Return the total for each of `size` rows, given amounts and the row that owns each."""
    order, ends = owner_order([owners for owners, _ in amounts], size)
    all_amounts = concatenated([(amount, len(owners)) for owners, amount in amounts])
    return compute_segments("+", pick(all_amounts, order), ends)


def inequality(form: Linear, strict: bool, size: int, packed: PackedNumbers, joiner: Joiner) -> Lowered | None:
    """Lower `form <= 0`, or `form < 0`, if its atoms are at most two variables, and otherwise return None.

    A batch also gives None if its numbers cannot be made to fit 64 bits. A single row is lowered whatever its numbers.
    If some row would be a staircase of two lazily encoded variables, all are left undecided.
    """
    sides = [(factor, atom) for factor, atom in form.atoms[:3] if isinstance(atom, Ref | Refs)]
    if len(sides) != len(form.atoms) or len(sides) > 2:
        return None
    if not sides:
        return from_mask(mask_of(compute("<" if strict else "<=", (form.constant, 0)), size))
    lazy = [lazy_rows(ref, size) for _, ref in sides]
    if len(sides) == 2 and lazy[0] and lazy[1] and not _are_differences(sides, vectors.least(lazy[0], lazy[1]), packed):
        return all_rows(Case.UNDECIDED, size)
    whole = _in_whole_numbers(sides, form.constant, strict, size, packed)
    if whole is None:
        constant, atoms = in_lowest_terms(form)
        reduced = [(factor, ref) for (factor, _), (_, ref) in zip(atoms, sides)]
        whole = _in_whole_numbers(reduced, constant, strict, size, packed)
    if whole is None and size > 1:
        return None
    stated = whole or _by_rank(sides, form.constant, strict)
    addresses = [column[:size] for column in stated.columns]
    for column, own, mask, dummy in zip(stated.columns, addresses, lazy, (FIRST, SECOND)):
        column[:size] = with_dummy_address(own, mask, dummy)
    lowered, limits = _staircases(stated, size, joiner)
    if any(lazy):
        joiner.stand_ins.replace_dummies(*lowered, addresses[0], addresses[-1], limits)
    return lowered


def _staircases(stated: _KernelInput, size: int, joiner: Joiner) -> tuple[Lowered, Longs]:
    """Return the outcome of each row, and the limit of each row that is a difference constraint."""
    packed, columns, rooms = stated
    counts, limits = vectors.zeros(size), vectors.zeros(size)
    first = columns[0] if len(columns) == 2 else longs()
    inputs = packed.specs, packed.pool, first, columns[-1], rooms, counts, limits
    if len(columns) == 1:
        out = vectors.zeros(2 * size)  # a bound on one variable is at most one clause
    else:
        number_kernels.staircases(*inputs, longs(), joiner.most_clauses)  # this call only counts
        out = joiner.buffer_for(vectors.total(counts))
    if out:
        number_kernels.staircases(*inputs, out, SAFE_MAGNITUDE)
    del out[2 * vectors.total(counts) :]
    return Lowered(counts, out), limits


def are_ranges(domains: Longs, packed: PackedNumbers) -> bool:
    """Say whether some domains are all packed as ranges."""
    steps = vectors.gather(packed.specs, vectors.add(vectors.multiply(domains, 3), 2))
    return not vectors.where(steps, 0)


def _are_differences(sides: _Sides, mask: Longs, packed: PackedNumbers) -> bool:
    """Say whether, on the rows of a mask, two variables are over ranges and have factors of one size."""
    rows, size = vectors.where(mask), len(mask)
    are_alike = mask_of(compute("==", [compute("abs", [factor]) for factor, _ in sides]), size)
    return not vectors.where(vectors.below(are_alike, mask)) and all(
        are_ranges(vectors.gather(domain_numbers(ref, size), rows), packed) for _, ref in sides
    )


def in_lowest_terms(form: Linear) -> Linear:
    """Multiply each row by a number of its own that makes its factors whole, with no common divisor.

    That may leave numbers that fit 64 bits, as where `x / price` has too large a denominator over all the rows.
    """

    def multiplier_of(*factors: Number) -> Number:
        denominator, divisor = lcm(*(each.denominator for each in factors)), gcd(*(each.numerator for each in factors))
        return int_if_whole(Fraction(denominator, divisor or 1))

    multiplier = per_row(multiplier_of, [factor for factor, _ in form.atoms])
    atoms = [(_times(multiplier, factor), atom) for factor, atom in form.atoms]
    return Linear(_times(multiplier, form.constant), atoms)


def _in_whole_numbers(
    sides: _Sides, constant: Operand, strict: bool, size: int, packed: PackedNumbers
) -> _KernelInput | None:
    """Scale an inequality to whole numbers, or return None if those would not fit 64 bits."""
    parts = []
    for factor, ref in sides:
        factors, domains = as_numbers(factor, size), domain_numbers(ref, size)
        if factors is None or (scaling := packed.on_one_scale(domains)) is None:
            return None
        parts.append((addresses_of(ref, size) + domains, factors, *scaling))
    scale = lcm(*(factors.scale * domain_scale for _, factors, _, domain_scale, _ in parts))
    columns = []
    for addresses_and_domains, factors, multipliers, domain_scale, magnitude in parts:
        rescaling = scale // (factors.scale * domain_scale)
        if max(factors.magnitude, 1) * rescaling * magnitude >= SAFE_MAGNITUDE // 4:
            return None
        columns.append(addresses_and_domains + vectors.multiply(vectors.multiply(factors.data, multipliers), rescaling))
    rooms = clamped_room(constant, scale, strict, size)
    return None if rooms is None else _KernelInput(packed, columns, rooms)


def clamped_room(constant: Operand, scale: int, strict: bool, size: int) -> Longs | None:
    """Return each row's greatest whole n, of a safe magnitude, for which `n / scale + constant <= 0`, or `< 0`."""
    floor = compute("//", (_times(scale if strict else -scale, constant), 1))
    room = compute("-", (-1, floor)) if strict else floor
    return as_wholes(room, size) or as_wholes(per_row(_clamped, [room]), size)


def _clamped(number: Number) -> Value:
    return max(1 - SAFE_MAGNITUDE, min(number, SAFE_MAGNITUDE - 1))


def _by_rank(sides: _Sides, constant: Operand, strict: bool) -> _KernelInput:
    """Restate one row whose numbers are too large. Only their order matters, so each is replaced by its rank."""
    factors = [first_number(factor) for factor, _ in sides]
    refs = [ref if isinstance(ref, Ref) else next(iter(ref.each())) for _, ref in sides]
    for ref in refs:
        ref.domain.check_listable()
    amounts = [[factor * value for value in ref.domain.numbers] for factor, ref in zip(factors, refs)]
    # The inequality is `left <= right`, with the last variable on the right.
    left = amounts[0] if len(sides) == 2 else [0]
    offset = -first_number(constant)
    right = [offset - amount for amount in amounts[-1]]
    rank = {number: at for at, number in enumerate(sorted({*left, *right}))}
    ranked_amounts = [[-rank[number] for number in right]]
    room = -1 if strict else 0
    if len(sides) == 2:
        ranked_amounts.insert(0, [rank[number] for number in left])
    else:
        room -= rank[0]
    packed, columns = PackedNumbers(), []
    for domain_number, (factor, ref, ranks) in enumerate(zip(factors, refs, ranked_amounts)):
        sign = -1 if factor < 0 else 1
        packed.add([sign * each for each in ranks])
        columns.append(longs([ref.address, domain_number, sign]))
    return _KernelInput(packed, columns, longs([room]))
