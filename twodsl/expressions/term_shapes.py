"""Shapes: what the terms of one form have in common, so that each need not be built and checked.

A term's *leaves* are its variables and constants, from left to right. Its *shape* is its operators, and the sort of
each leaf. So `a + 3 <= b` is the shape `_ + _ <= _` with the leaves (a, 3, b). A shape is learnt from the first term
that has it. Any other leaves of the same sorts then make a term too, and columns of them make a batched term.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache
from itertools import count
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias, final

from twodsl.base.buffers import longs
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.columns import Operand, column_of, merged
from twodsl.data.times import WHOLE, Timed, Unit
from twodsl.data.values import Duration, Value
from twodsl.expressions.domains.ordering import Kind
from twodsl.expressions.domains.table import Domain, DomainTable
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.table import COMPARISONS, LOGIC, ORDERINGS, Op
from twodsl.expressions.operators.timing import split_unit
from twodsl.expressions.terms import Apply, Domains, Ref, Refs, Term
from twodsl.expressions.time_slips import bounds_time_of_day

Leaves: TypeAlias = tuple[Any, ...]  # each is a `Ref` or a constant, as the shape says
Check: TypeAlias = Callable[[Sequence[Any]], bool]

# Numbers in a shape stay below this, so that no arithmetic on a few of them can pass the limit on digits.
LARGEST_NUMBER = 1 << 63
_LARGEST_PLAIN_VALUE = 1 << 56  # the lowering adds up values below this without leaving 64 bits
_MOST_SHAPES = 1 << 15  # of one model
_NEVER_FAILING = frozenset({*LOGIC, *COMPARISONS, "+", "-", "negate", "abs", "min", "max", "all_different"})
_SMALL_EXPONENTS = (1, 2, 3)
_DIVISIONS = frozenset({"/", "//", "%"})


class VariableSort(NamedTuple):
    """All that a shape says of a variable's domain."""

    kind: Kind
    unit: Unit | None
    has_ticks: bool
    most_values: int  # its size, rounded up to 2 or to a power of 4
    is_lazy: bool
    is_plain: bool  # whether any numbers in it are whole and modest, and one apart if it is lazily encoded
    starts_with_midnights: bool  # so that a warning about those is not lost to the shape of some other moments


def sort_of(domain: Domain) -> VariableSort:
    """Return the sort of a domain, which must have a value."""
    most_values = 2 if domain.size <= 2 else 4 ** (((domain.size - 1).bit_length() + 1) // 2)
    is_evenly_spaced = domain.stride == 1 and domain.is_lazy_range
    is_plain = (is_evenly_spaced or not domain.is_lazy) and all(
        type(number) is int and abs(number) < _LARGEST_PLAIN_VALUE for number in _telling_numbers(domain)
    )
    unit, has_ticks = domain.unit, domain.ticks != WHOLE
    is_of_moments = unit is not None and unit.kind.startswith("moment")
    starts_with_midnights = is_of_moments and all(
        type(each) is Timed and each.day_and_minutes()[1] == 0 for each in domain.shown(domain.values[:2])
    )
    return VariableSort(domain.kind, unit, has_ticks, most_values, domain.is_lazy, is_plain, starts_with_midnights)


def _telling_numbers(domain: Domain) -> Sequence[int | Fraction]:
    """Return the numbers in a domain, of which a range need show only its ends."""
    if domain.kind != "number":
        return ()
    return (domain.values[0], domain.values[-1]) if type(domain.values) is range else domain.numbers


def _is_modest(number: int | Fraction) -> bool:
    return abs(number.numerator) < LARGEST_NUMBER > number.denominator


@final
class TermShape:
    """The shape of a leaf, or of an operator on other shapes. Equal shapes of one model are the same object.

    `known` holds the model's shapes, each under its operator and its parts. If there is a `check`, only the leaves that
    pass it are sure to make a term. `is_addend` says that its terms are truth values or numbers without a unit.
    """

    __slots__ = ("check", "is_addend", "is_variable", "known", "op", "parts", "size")

    def __init__(
        self,
        known: dict[tuple[object, ...], TermShape],
        op: Op | None = None,
        parts: Sequence[TermShape] = (),
        check: Check | None = None,
        *,
        is_variable: bool = False,
        is_addend: bool = False,
    ) -> None:
        self.known, self.op, self.parts, self.check, self.is_addend = known, op, parts, check, is_addend
        self.size: int = 1 + sum(part.size for part in parts)
        # This has an entry for each leaf.
        self.is_variable: list[bool] = [each for part in parts for each in part.is_variable] or [is_variable]

    def term(self, leaves: Iterable[Operand]) -> Operand:
        """Return the term that has these leaves, which may be batched. An iterator is read only as far as needed."""
        leaves = iter(leaves)
        if self.op is None:
            return next(leaves)
        args = [part.term(leaves) for part in self.parts]
        if self.op == "all_different":
            return Apply(self.op, [side.number for side in map(split_unit, args) if side], "truth")
        return apply_as_written(self.op, args)


def stacked_term(shapes: Sequence[TermShape], leaves: list[Any], table: DomainTable) -> Operand:
    """Return one term with a row for each of some shapes, given all their leaves in one list."""
    numbers = dict(zip(dict.fromkeys(shapes), count()))
    widths = longs([len(shape.is_variable) for shape in numbers])
    if len(numbers) == 1:
        return _batched_term(shapes[0], [leaves[at :: widths[0]] for at in range(widths[0])], table)
    number_of_row = longs(list(map(numbers.__getitem__, shapes)))
    starts = vectors.starts_of(vectors.running_totals(vectors.gather(widths, number_of_row)))
    pieces = []
    for rows in vectors.partition([number_of_row], len(shapes)):
        shape, firsts = shapes[rows[0]], vectors.gather(starts, rows)
        columns = [vectors.gather_objects(leaves, vectors.add(firsts, at)) for at in range(len(shape.is_variable))]
        pieces.append((rows, _batched_term(shape, columns, table)))
    return merged(pieces, len(shapes))


def _batched_term(shape: TermShape, columns: Sequence[list[Any]], table: DomainTable) -> Operand:
    """Return the term for some rows of one shape, given a list for each leaf."""
    if len(columns[0]) == 1:
        return shape.term([column[0] for column in columns])
    pairs = zip(columns, shape.is_variable)
    return shape.term([_stacked(each, table) if is_variable else column_of(each) for each, is_variable in pairs])


def _stacked(refs: Sequence[Ref], table: DomainTable) -> Refs:
    domains = list(map(attrgetter("domain"), refs))
    addresses = longs(list(map(attrgetter("address"), refs)))
    if domains.count(domains[0]) == len(domains):
        return Refs(addresses, domains[0])
    return Refs(addresses, Domains(longs(list(map(attrgetter("number"), domains))), table))


def apply_as_written(op: Op, args: Sequence[Operand]) -> Operand:
    """Do what `apply` does, but keep a chain of `+` and `-`, which Python builds pair by pair, as one flat sum."""
    if op == "-" and type(first := args[0]) is Apply and first.op in ("+", "-") and not first.unit:
        return apply("+", (first, apply("negate", args[1:])))
    return apply(op, args)


SHAPELESS = TermShape({})  # stands for any term that has no shape


@cache
def _constant_shape(kind: type, unit: Unit | None) -> TermShape:
    """Return the one shape of such constants, which all models share."""
    return TermShape(SHAPELESS.known)


NUMBER = _constant_shape(int, None)
TEXT = _constant_shape(str, None)


def shape_of_constant(value: Value) -> TermShape:
    if type(value) is int or type(value) is Fraction:
        return NUMBER if _is_modest(value) else SHAPELESS
    if type(value) is Timed:
        return _constant_shape(Timed, value.unit)
    kind: type = type(value)
    return _constant_shape(kind, None) if kind in (bool, str, Duration) else SHAPELESS


class ShapeTable:
    """The shapes that one model has met."""

    def __init__(self) -> None:
        self.known: dict[tuple[object, ...], TermShape] = {}
        self._by_domain: dict[Domain, TermShape] = {}

    def of_variable(self, domain: Domain) -> TermShape:
        shape = self._by_domain.get(domain)
        if shape is None:
            shape = SHAPELESS
            if domain.size and all(map(_is_modest, _telling_numbers(domain))):
                sort = sort_of(domain)
                new = TermShape(self.known, is_variable=True, is_addend=is_addend(domain))
                shape = self.known.setdefault(sort, new)
            self._by_domain[domain] = shape
        return shape

    def learn(
        self, op: Op, parts: Sequence[TermShape], args: Sequence[Operand], leaves: Sequence[Any], term: Term
    ) -> TermShape:
        """Note the shape of an operator that has made a term from `args`, and return it.

        Return `SHAPELESS` if other operands of these shapes might be refused, or might make another form of term.
        """
        if SHAPELESS in parts or any(part.known is not self.known for part in parts if any(part.is_variable)):
            return SHAPELESS
        if sum(part.size for part in parts) >= shortcuts().shaped_up_to or len(self.known) >= _MOST_SHAPES:
            return SHAPELESS
        check = _check_for(op, args)
        if not _depends_only_on_sorts(op, args) or (check and not check(leaves)):
            return SHAPELESS
        return self.known.setdefault((op, *parts), TermShape(self.known, op, parts, check, is_addend=is_addend(term)))


def is_addend(typed: Term | Domain) -> bool:
    """Say whether a term, or a variable of a domain, can be added to a plain number to give another."""
    return typed.kind != "named" and typed.unit is None


def _depends_only_on_sorts(op: Op, args: Sequence[Operand]) -> bool:
    """Say whether an operator makes the same form of term from all such operands, once they pass `_check_for`."""
    units = [arg.unit if isinstance(arg, Term | Timed) else None for arg in args]
    if op == "*" or op in _DIVISIONS:  # the unit of a multiple of a time depends on the factor
        return not any(units) and (op == "*" or not isinstance(args[1], Term))
    if op == "**":  # a power of a power could have too many digits
        return not any(units) and type(args[0]) is Ref and not isinstance(args[1], Term)
    if op == "all_different":
        return len(args) > 1 and all(isinstance(arg, Term) for arg in args)
    if op == "and":  # whether two times of day get a warning depends on their order
        return not all(map(bounds_time_of_day, args))
    if Timed in map(type, args):  # a moment at midnight, unlike any other, can stand for a date
        return op in _NEVER_FAILING and len({unit and unit.kind for unit in units}) == 1
    return op in _NEVER_FAILING


def _check_for(op: Op, args: Sequence[Operand]) -> Check | None:
    """Return the test that the leaves must pass for an operator to accept them, or None if it accepts any."""
    if op in _DIVISIONS:
        return lambda leaves: bool(leaves[-1] != 0)
    if op == "**":
        return lambda leaves: leaves[-1] in _SMALL_EXPONENTS
    if op not in COMPARISONS:
        return None
    left, right = args
    kinds = ("named",) if op in ORDERINGS else ("named", "truth")
    if type(left) is Ref and left.kind in kinds and not isinstance(right, Term):
        return _has_own_value if op in ORDERINGS else _has_value
    if type(right) is Ref and right.kind in kinds and not isinstance(left, Term):
        return lambda leaves: _has_own_value(leaves[::-1])
    if op in ORDERINGS and type(left) is Ref and left.kind == "named":
        return lambda leaves: leaves[0].domain is leaves[1].domain
    return None


def _has_own_value(leaves: Sequence[Any]) -> bool:
    """Say whether the first of two leaves is a variable that can take the second as its value."""
    return leaves[1] in leaves[0].domain.positions


def _has_value(leaves: Sequence[Any]) -> bool:
    """Do what `_has_own_value` does, but accept any value of the variable's family."""
    variable, value = leaves
    return value in variable.domain.positions or value in (variable.family_values or ())
