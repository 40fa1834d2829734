"""Sums of variables, and the clauses of an inequality in one or two of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import lcm
from typing import NamedTuple, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import Joiner, Lowered, grouped, of_mask, standing_in
from twodsl.compiler.lowering.clauses.stand_ins import FIRST, SECOND
from twodsl.compiler.lowering.methods.repeats import by_repeats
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
)
from twodsl.data.values import Number, Value
from twodsl.data.vectors import SAFE
from twodsl.expressions.domains import number_kernels
from twodsl.expressions.domains.packed_numbers import PackedNumbers
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.operators.arithmetic import compute, compute_segments
from twodsl.expressions.terms import Apply, Fold, Leaf, Ref, Refs, Term, addresses_of, domain_numbers, lazy_rows


class Linear(NamedTuple):
    """constant + the sum of factor * atom, where an atom is a variable or anything that is no plain sum."""

    constant: Operand
    atoms: list[tuple[Operand, Term]]


def _times(left: Operand, right: Operand) -> Operand:
    if type(left) is int and (left == 1 or type(right) is int):
        return right if left == 1 else left * cast("int", right)
    return compute("*", (left, right))


def _plus(left: Operand, right: Operand) -> Operand:
    return left + right if type(left) is int and type(right) is int else compute("+", (left, right))


def linear_form(*scaled: tuple[Operand, Operand]) -> Linear:
    """Of a term in which the variables that are the same on the first row are the same on all."""
    constant: Operand = 0
    atoms: dict[object, tuple[Operand, Term]] = {}
    pending = list(reversed(scaled))
    while pending:
        factor, term = pending.pop()
        if not isinstance(term, Term):
            constant = _plus(constant, _times(factor, term))
        elif type(term) is Apply and (parts := _opened(factor, term)):
            pending += reversed(parts)
        elif isinstance(term, Ref | Refs) and isinstance(term.domain, Domain) and term.domain.size == 1:
            pending.append((factor, term.domain.values[0]))
        else:
            key = term.address if isinstance(term, Ref | Refs) and term.order is None else (id(term),)
            atoms[key] = (_plus(factor, atoms[key][0]) if key in atoms else factor), term
    return Linear(constant, [(factor, atom) for factor, atom in atoms.values() if factor != 0])


def _opened(factor: Operand, term: Apply) -> list[tuple[Operand, Operand]] | None:
    if term.op == "+":
        return [(factor, arg) for arg in term.args] or [(0, 0)]
    first, last = term.parts[0] if term.parts else 0, term.parts[-1] if term.parts else 0
    if term.op == "-":
        return [(factor, first), (_times(-1, factor), last)]
    if term.op == "negate":
        return [(_times(-1, factor), first)]
    if term.op == "*" and not (isinstance(first, Term) and isinstance(last, Term)):
        return [(_times(factor, last), first) if isinstance(first, Term) else (_times(factor, first), last)]
    if term.op == "/" and not term.partial:
        return [(compute("/", (factor, last)), first)]
    return None


class Summand(NamedTuple):
    """On each of its own rows, `factor` times `atom` is added to the row `owners` of a sum. A constant has no atom."""

    owners: Longs
    factor: Operand
    atom: Term | None


def batched_fold(fold: Fold, size: int) -> Fold:
    return fold if fold.rows is not None or size == 1 else fold.pick(vectors.zeros(size))


def summands(form: Linear, owners: Longs) -> Iterator[Summand]:
    """With folded sums opened, and the many atoms of one long sum stacked."""
    size = len(owners)
    yield Summand(owners, form.constant, None)
    if size == 1 and len(form.atoms) >= shortcuts().stacked_from:
        factors, atoms = (column_of([on_row(each, 0) for each in side]) for side in zip(*form.atoms))
        yield from _of_items(factors, atoms, owners * len(form.atoms))
        return
    for factor, atom in form.atoms:
        if type(atom) is Fold and atom.op == "+":
            fold = batched_fold(atom, size)
            inner = vectors.owners_of(fold.ends)
            yield from _of_items(pick(factor, inner), fold.items, vectors.gather(owners, inner))
        else:
            yield Summand(owners, factor, atom)


def _of_items(factors: Operand, items: Operand, owners: Longs) -> Iterator[Summand]:
    from_repeats = (each for piece in pieces_of(items, len(owners)) for each in by_repeats(*piece))
    for rows, item in from_repeats if owners else ():
        yield from summands(linear_form((pick(factors, rows), item)), vectors.gather(owners, rows))


def totals_by_row(amounts: Sequence[tuple[Longs, Operand]], size: int) -> Operand:
    """The sum, for each row, of the amounts that it owns."""
    order, ends = grouped([owners for owners, _ in amounts], size)
    return compute_segments("+", pick(concatenated([(each, len(owners)) for owners, each in amounts]), order), ends)


def inequality(form: Linear, strict: bool, size: int, packed: PackedNumbers, joiner: Joiner) -> Lowered | None:
    """Of form <= 0, or < 0, if its atoms are at most two variables."""
    sides = [(factor, atom) for factor, atom in form.atoms[:3] if isinstance(atom, Ref | Refs)]
    if len(sides) != len(form.atoms) or len(sides) > 2:
        return None
    if not sides:
        return of_mask(mask_of(compute("<" if strict else "<=", (form.constant, 0)), size))
    whole = _in_whole_numbers(sides, form.constant, strict, size, packed)
    if whole is None and size > 1:
        whole = _in_whole_numbers(*_without_fractions(sides, form.constant), strict, size, packed)
        if whole is None:
            return None
    lazy = [lazy_rows(ref, size) for _, ref in sides]
    if whole is None and any(lazy):
        whole = _in_whole_numbers(*_divided(sides, form.constant), strict, size, packed)
    packed, columns, rooms = whole or _by_rank(sides, form.constant, strict)
    addresses = [column[:size] for column in columns]
    for column, own, mask, stand_in in zip(columns, addresses, lazy, (FIRST, SECOND)):
        column[:size] = standing_in(own, mask, stand_in)
    if whole and sides[1:] and lazy[0] and lazy[1]:
        _check_staircases(columns, sides[0][1], size)
    counts, needs = vectors.zeros(size), vectors.zeros(size)
    inputs = packed.specs, packed.pool, columns[0] if columns[1:] else longs(), columns[-1], rooms, counts, needs
    out = vectors.zeros(2 * size) if len(sides) == 1 else longs()
    if not out:
        number_kernels.staircases(*inputs, out, joiner.most_clauses)
        out = joiner.room_for(vectors.total(counts))
    if out:
        number_kernels.staircases(*inputs, out, SAFE)
    del out[2 * vectors.total(counts) :]
    if any(lazy):
        joiner.stand_ins.record(counts, out, addresses[0], addresses[-1], needs)
    return Lowered(counts, out)


def _without_fractions(sides: _Sides, constant: Operand) -> tuple[_Sides, Operand]:
    """Each row by its own multiplier, where the factors have no common one that fits, as in `x / price`."""
    multiplier = per_row(lambda *row: lcm(*(factor.denominator for factor in row)), [factor for factor, _ in sides])
    return [(_times(multiplier, factor), ref) for factor, ref in sides], _times(multiplier, constant)


def _divided(sides: _Sides, constant: Operand) -> tuple[_Sides, Operand]:
    """By the size of the first factor, which may leave numbers that fit."""
    unit = on_row(compute("abs", [sides[0][0]]), 0) or 1
    return [(compute("/", (factor, unit)), ref) for factor, ref in sides], compute("/", (constant, unit))


def _check_staircases(columns: list[Longs], ref: Leaf, size: int) -> None:
    """Where factors differ in size there is no slide, but a clause for each value of the shorter range."""
    factors = [vectors.distance(column[2 * size :], 0) for column in columns]
    if rows := vectors.where(vectors.least(vectors.unequal(*factors), vectors.least(*factors))):
        assert ref.domain.table is not None
        sizes = (vectors.gather(ref.domain.table.sizes, column[size : 2 * size]) for column in columns)
        ref.domain.table.check_listable(vectors.extent(vectors.gather(vectors.least(*sizes), rows))[1])


_Sides = Sequence[tuple[Operand, Leaf]]
_ForKernel = tuple[PackedNumbers, list[Longs], Longs]


def _in_whole_numbers(
    sides: _Sides, constant: Operand, strict: bool, size: int, packed: PackedNumbers
) -> _ForKernel | None:
    """None if they would not fit 64 bits."""
    parts = []
    for factor, ref in sides:
        factors, domains = as_numbers(factor, size), domain_numbers(ref, size)
        if factors is None or (scaling := packed.on_one_scale(domains)) is None:
            return None
        parts.append((addresses_of(ref, size) + domains, factors, *scaling))
    scale = lcm(*(factors.scale * own for _, factors, _, own, _ in parts))
    columns = []
    for places, factors, multipliers, own, magnitude in parts:
        rest = scale // (factors.scale * own)
        if max(factors.magnitude, 1) * rest * magnitude >= SAFE // 4:
            return None
        columns.append(places + vectors.multiply(vectors.multiply(factors.data, multipliers), rest))
    floor = compute("//", (_times(scale if strict else -scale, constant), 1))
    room = compute("-", (-1, floor)) if strict else floor
    rooms = as_wholes(room, size) or as_wholes(per_row(_clamped, [room]), size)
    return None if rooms is None else (packed, columns, rooms)


def _clamped(number: Number) -> Value:
    return max(1 - SAFE, min(number, SAFE - 1))


def _by_rank(sides: _Sides, constant: Operand, strict: bool) -> _ForKernel:
    """One row whose numbers are too large. Only their order matters, so each is replaced by its rank."""
    factors = [cast("Number", on_row(factor, 0)) for factor, _ in sides]
    refs = [cast("Ref", on_row(ref, 0)) for _, ref in sides]
    for ref in refs:
        ref.domain.check_listable()
    amounts = [[factor * level for level in ref.domain.numbers] for factor, ref in zip(factors, refs)]
    left = amounts[0] if sides[1:] else [0]
    right = [-cast("Number", on_row(constant, 0)) - amount for amount in amounts[-1]]
    rank = {number: at for at, number in enumerate(sorted({*left, *right}))}
    added = [[rank[number] for number in left], [-rank[number] for number in right]][-len(sides) :]
    packed, columns = PackedNumbers(), []
    for number, (factor, ref, own) in enumerate(zip(factors, refs, added)):
        sign = -1 if factor < 0 else 1
        packed.add([sign * each for each in own])
        columns.append(longs([ref.address, number, sign]))
    return packed, columns, longs([-strict - (0 if sides[1:] else rank[0])])
