"""Applies operators to dates and times.

An operator takes the units off its operands, works on plain numbers, and puts a unit on the result. So only the unit
at the root of a term counts, and lowering can ignore units.

A unit's *weight* counts the dates or times that are added up in a value. A date has weight 1, the sum of two has 2, and
their difference has 0, which makes it a number of days. The weight is None where it is not known. Only values of equal
weight can be compared: for dates a and b, `a + 3 <= b` is allowed, and `a + b <= 5` is not.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import repeat
from operator import attrgetter
from typing import NamedTuple, TypeAlias, cast

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import Span, TwodslError, fail
from twodsl.data import vectors
from twodsl.data.columns import (
    Column,
    Numbers,
    Objects,
    Operand,
    Pieces,
    Times,
    column_of,
    merged,
    on_row,
    per_row,
    pick,
    pieces_of,
    rows_of,
    types_of,
    varies,
)
from twodsl.data.times import DATE, DAY, MOMENT, WHOLE, Timed, Unit
from twodsl.data.values import NUMBER_TYPES, Blank, Duration, Number, Value, int_if_whole, is_number
from twodsl.data.wording import kind_of
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.narrowing import rows_of_type
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import COMPARISONS, OPERATORS, Op
from twodsl.expressions.terms import Apply, Domains, Ref, Refs, Term, distinct_domains

# `applying` imports this module, so it passes these two in.
ApplyToAny: TypeAlias = Callable[[Op, Sequence[Operand], Span | None], Operand]
ApplyToPlain: TypeAlias = Callable[[Op, Sequence[Operand], Span | None, bool], Operand]  # told whether there is a term

_MOST_FACTORS = 64  # distinct factors in a batch of multiples of times; with more, the weights are not kept


class NumberAndUnit(NamedTuple):
    """An operand split into a plain number of days or minutes, and the unit that it had, if any."""

    number: Operand
    unit: Unit | None

    @property
    def weight(self) -> Number | None:
        return self.unit.weight if self.unit else 0


def is_timed(operand: Operand) -> bool:
    """Say whether an operand has a unit on some row."""
    if isinstance(operand, Term):
        return operand.unit is not None
    if type(operand) is Pieces:
        return any(is_timed(piece) for _, piece in operand.pieces)
    return type(operand) is Timed or type(operand) is Times or (type(operand) is Objects and Timed in operand.types)


def split_unit(operand: Operand) -> NumberAndUnit | None:
    """Split an operand into its number and its unit, or return None if its rows differ in kind or weight.

    Only the first row's offset from UTC is kept, so the result is fit for comparing.
    """
    if not is_timed(operand):
        return NumberAndUnit(operand, None)
    if type(operand) is Timed:
        return NumberAndUnit(operand.number, operand.unit)
    if type(operand) is Times:
        return NumberAndUnit(operand.numbers, operand.unit)
    if isinstance(operand, Term):
        return NumberAndUnit(_without_unit(operand), operand.unit)
    if type(operand) is Pieces:
        parts = [(rows, split_unit(piece)) for rows, piece in operand.pieces]
        units = [part.unit for _, part in parts if part and part.unit]
        if len(units) < len(parts) or not _have_one_kind_and_weight(units):
            return None
        return NumberAndUnit(Pieces([(rows, part.number) for rows, part in parts if part], operand.size), units[0])
    values = rows_of_type(operand, Timed, 1)
    if values is None or not _have_one_kind_and_weight(list(set(map(attrgetter("unit"), values)))):
        return None
    return NumberAndUnit(column_of(list(map(attrgetter("number"), values))), values[0].unit)


def _have_one_kind_and_weight(units: list[Unit]) -> bool:
    return len({(unit.kind, unit.weight) for unit in units}) == 1


def _without_unit(term: Term) -> Term:
    """Return a term as a plain number of days or minutes.

    A variable that counts in finer steps, or *ticks* (see `data.times.Ticks`), becomes `variable * grain + origin`.
    """
    if type(term) is Apply:
        return Apply(term.op, term.parts, term.kind, term.span)
    assert isinstance(term, Ref | Refs)
    plain: Term
    origin: Operand
    grain: Operand
    if isinstance(term.domain, Domain):
        if type(term) is Ref:
            plain = Ref(term.address, term.domain.plain, term.family_values, term.span)
        else:
            plain = Refs(term.addresses, term.domain.plain, term.family_values, term.span)
        if term.domain.ticks == WHOLE:
            return plain
        origin, grain = term.domain.ticks
    else:
        assert type(term) is Refs
        domains, places = distinct_domains(term.domain), vectors.numbered([term.domain.numbers])[0]
        numbers = vectors.gather(longs([each.plain.number for each in domains]), places)
        plain = Refs(term.addresses, Domains.of(numbers, term.domain.table), term.family_values, term.span)
        ticks = [each.ticks for each in domains]
        if ticks.count(WHOLE) == len(ticks):
            return plain
        origin, grain = (pick(column_of(list(each)), places) for each in zip(*ticks))
    return Apply("+", [Apply("*", [plain, grain], "number", term.span), origin], "number", term.span)


def variable_in_ticks(term: Apply) -> Ref | None:
    """Return the variable in a term of the form `variable * grain + origin`, as `_without_unit` makes it."""
    product = term.parts[0] if term.op == "+" and len(term.parts) == 2 else None
    if type(product) is Apply and product.op == "*" and type(product.parts[0]) is Ref:
        return product.parts[0]
    return None


def with_unit(number: Operand, unit: Unit | None) -> Operand:
    """Return a number of days or minutes with a unit put on it.

    A difference keeps its unit only as a term, so that a duration beside it can be converted.
    """
    if unit is None:
        return number
    if type(number) is Pieces:
        return Pieces([(rows, with_unit(piece, unit)) for rows, piece in number.pieces], number.size)
    if type(number) is Apply:
        return Apply(number.op, number.parts, number.kind, number.span, unit)
    if isinstance(number, Term):
        return Apply("+", [number], "number", number.span, unit)
    if unit.weight == 0:
        return number
    if type(number) is Numbers:
        for extreme in vectors.extent(number.data):
            unit.check(Fraction(extreme, number.scale))
        return Times(number, unit)
    numbers = cast("list[Number]", rows_of(number, 1))
    unit.check(min(numbers))
    unit.check(max(numbers))
    timed: list[Value] = list(map(Timed, numbers, repeat(unit)))
    return Objects(timed, frozenset([Timed])) if isinstance(number, Column) else timed[0]


def as_shown(number: Operand, unit: Unit | None) -> Operand:
    """Return the value that a user sees for a term with this unit. A sum of several times is a plain number."""
    return with_unit(number, unit) if unit and unit.weight == 1 else number


def _described(side: NumberAndUnit) -> str:
    """Return what an operand is, for a message: "a date", for example."""
    if side.unit is None or side.weight == 0:
        return "a number" if isinstance(side.number, Term) else kind_of(on_row(side.number, 0))
    several = "dates" if side.unit.kind == "date" else "times"
    return f"a {side.unit.kind}" if side.weight == 1 else f"a sum or a multiple of {several}"


def _mismatch(first: NumberAndUnit, second: NumberAndUnit, verb: str) -> TwodslError:
    """Return the error for two operands whose kinds or weights do not go together."""
    kinds = {side.unit.kind for side in (first, second) if side.unit and side.weight != 0}
    if kinds == {"moment", "moment with an offset"}:
        help = "give them all an offset, such as +02:00, or none"
    elif "time of day" in kinds and len(kinds) == 2:
        help = 'a date plus a time of day is a moment; a length of time is a number, such as `minutes("1:30")`'
    elif len(kinds) == 2:
        help = "`time(...)` gives the moment at which a date starts, and `date(...)` the day of a moment"
    elif kinds == {"time of day"} and (2 in (first.weight, second.weight) or verb == "used with"):
        help = 'a time of day is `time("9:30")`, and a length of time is a number, such as `minutes("1:30")`'
    elif {first.weight, second.weight} <= {0, 1}:
        function = "date" if "date" in kinds else "time"
        help = f'write `{function}("...")`, or give its column the kind `{function}`; the difference of two is a number'
    else:
        help = "subtract a starting point from each first; the difference of two is a number"
    return fail("type", f"{_described(first)} cannot be {verb} {_described(second)}", help=help)


def _as_days(side: NumberAndUnit) -> NumberAndUnit:
    """Return moments as dates if all are midnights, which is how data frames and workbooks hold dates."""
    if side.unit != MOMENT or isinstance(side.number, Term | Pieces):
        return side
    if any(rows_of(compute("%", (side.number, DAY)), 1)):
        return side
    return NumberAndUnit(compute("//", (side.number, DAY)), DATE)


def _of_one_kind(op: Op, sides: list[NumberAndUnit], apply: ApplyToAny, span: Span | None) -> list[NumberAndUnit]:
    """Bring the operands to one kind of time, or raise an error. A date plus a time of day is a moment."""
    kinds = {side.unit.kind for side in sides if side.unit and side.weight != 0}
    if op == "+" and kinds == {"date", "time of day"} and [side.weight for side in sides] == [1, 1]:
        day, clock = sides if sides[0].unit == DATE else sides[::-1]
        return [NumberAndUnit(apply("*", (day.number, DAY), span), MOMENT), NumberAndUnit(clock.number, None)]
    return _in_days_or_minutes(op, sides)


def _in_days_or_minutes(op: Op, sides: list[NumberAndUnit]) -> list[NumberAndUnit]:
    """Bring the operands to one kind of time, or raise an error. Beside dates, midnights count as dates."""
    if {side.unit.kind for side in sides if side.unit and side.weight != 0} == {"date", "moment"}:
        sides = list(map(_as_days, sides))
    by_kind = {side.unit.kind: side for side in sides if side.unit and side.weight != 0}
    if len(by_kind) > 1:
        first, second, *_ = by_kind.values()
        raise _mismatch(first, second, "compared with" if op in COMPARISONS else "combined with")
    return sides


def _weight_of(op: Op, sides: list[NumberAndUnit]) -> Number | None:
    """Return the weight of an operator's result, or None if it is not known. Refuse what has no meaning for times."""
    weights = [side.weight for side in sides]
    if op in COMPARISONS or op in ("min", "max"):
        if None in weights or len(set(weights)) > 1:
            odd = next((side for side in sides if side.weight != weights[0]), sides[-1])
            raise _mismatch(sides[0], odd, "compared with")
        return weights[0]
    if OPERATORS[op].curve == "linear":
        weight = None if None in weights else OPERATORS[op].compute(*weights)
        return weight if is_number(weight) else None
    if set(weights) == {0}:
        return 0
    if op in ("*", "/") and weights[1] == 0:
        return _scaled_weight(op, weights[0], sides[1].number)
    if op == "*" and weights[0] == 0:
        return _scaled_weight(op, weights[1], sides[0].number)
    side = next(side for side in sides if side.weight != 0)
    help = "subtract a starting point first, or use `days(...)` or `minutes(...)`, which give plain numbers"
    raise fail("type", f"`{op}` takes numbers, not {_described(side)}", help=help)


def _scaled_weight(op: Op, weight: Number | None, factor: Operand) -> Number | None:
    """Return a weight multiplied or divided by a factor, or None unless that is one nonzero number on all rows."""
    if isinstance(factor, Numbers) and len(set(vectors.extent(factor.data))) == 1:
        factor = on_row(factor, 0)
    if weight is None or not is_number(factor) or not factor:
        return None
    return weight * factor if op == "*" else Fraction(weight) / factor


def _as_number(side: NumberAndUnit, unit: Unit) -> Operand:
    """Return the number of an operand, with any duration converted to the days or minutes of a unit."""
    if isinstance(side.number, Term | Pieces | Numbers) or types_of(side.number) <= NUMBER_TYPES:
        return side.number
    seconds = 86_400 if unit.kind == "date" else 60

    def converted(value: Value) -> Value:
        if isinstance(value, Blank):
            raise value.misused(f"a {unit.kind}")
        if not (type(value) is Duration or is_number(value)):
            raise _mismatch(NumberAndUnit(0, unit._replace(weight=1)), NumberAndUnit(value, None), "used with")
        return int_if_whole(Fraction(value.seconds, seconds)) if type(value) is Duration else value

    return per_row(converted, [side.number])


def as_length(start: Operand, length: Operand) -> Operand:
    """Return the length of a task as a plain number, in the days or minutes of its start."""
    bare_start, side = split_unit(start), split_unit(length)
    unit = bare_start.unit if bare_start else None
    if side is None or side.weight != 0:
        raise fail("type", "a length is a number, not a date or a time", help="subtract two, or use `minutes(...)`")
    return _as_number(side, unit) if unit else side.number


def in_one_unit(operands: Sequence[Operand], *, marks_times: bool = True) -> tuple[list[Operand], Unit]:
    """Return some operands as plain numbers, and the unit that they share. Raise an error if they have none.

    Some operand must be a date or a time, and the rows of each must be of one kind. With `marks_times`, the numbers of
    constants are terms that can still be written as dates or times.
    """
    sides = _in_days_or_minutes("==", [side for side in map(split_unit, operands) if side])
    unit = max((side.unit for side in sides if side.unit), key=lambda unit: unit.weight != 0)
    numbers = [_as_number(side, unit) for side in sides]
    unit = unit._replace(weight=_weight_of("==", sides))
    return list(map(_marked_as_time, numbers, sides)) if marks_times else numbers, unit


def _tests_for_empty_cell(op: Op, args: Sequence[Operand]) -> bool:
    """Say whether this compares data with the empty text, as in `cell != ""`."""
    return (
        op in ("==", "!=")
        and any(isinstance(arg, str) and not arg for arg in args)
        and not any(isinstance(arg, Term) for arg in args)
    )


def apply_timed(
    op: Op, args: Sequence[Operand], span: Span | None, apply: ApplyToAny, on_plain: ApplyToPlain
) -> Operand:
    """Apply an operator to operands of which some are dates or times, and none is in pieces.

    `apply` takes any operands, and `on_plain` pays no heed to units.
    """
    if _tests_for_empty_cell(op, args):
        return per_row(lambda left, right: (left == right) == (op == "=="), args)
    is_data = not any(isinstance(arg, Term) for arg in args)
    if len(groups := _rows_by_unit(op, args)) > 1:
        pieces = [(rows, apply(op, [pick(arg, rows) for arg in args], span)) for rows in groups]
        return merged(pieces, sum(map(len, groups)))
    if is_data and _goes_row_by_row(op, args):
        return per_row(lambda *row: on_row(apply(op, row, span), 0), args)
    sides = [side for side in map(split_unit, args) if side]
    sides = _of_one_kind(op, sides, apply, span)
    unit = max((side.unit for side in sides if side.unit), key=lambda unit: unit.weight != 0)
    numbers = [_as_number(side, unit) for side in sides]
    weight = _weight_of(op, sides)
    if is_data and op in ("min", "max") and not any(map(varies, args)):
        return args[numbers.index(apply(op, numbers, span))]  # with its own offset
    if not is_data:
        numbers = list(map(_marked_as_time, numbers, sides))
    result = on_plain(op, numbers, span, not is_data)
    return result if op in COMPARISONS else with_unit(result, unit._replace(weight=weight))


def unit_codes(operand: Operand, size: int) -> tuple[Longs, list[Unit | None]]:
    """Return a code for each row's unit, and the units by their codes. Any other value has the unit None."""
    known: dict[Unit | None, int] = {}
    codes = vectors.zeros(size)
    for rows, piece in pieces_of(operand, size):
        if type(piece) is Objects and Timed in piece.types:
            units = [value.unit if type(value) is Timed else None for value in piece.values()]
            for unit in dict.fromkeys(units):
                known.setdefault(unit, len(known))
            vectors.scatter(longs(list(map(known.__getitem__, units))), rows, codes)
        else:
            unit = piece.unit if isinstance(piece, Term | Timed | Times) else None
            vectors.scatter(known.setdefault(unit, len(known)), rows, codes)
    return codes, list(known)


def _rows_by_unit(op: Op, args: Sequence[Operand]) -> list[Longs]:
    """Group the rows so that the result has one unit in each group. Return [] if no column can make it differ."""
    columns = [arg for arg in args if isinstance(arg, Column)]
    keys = [unit_codes(column, column.size)[0] for column in columns if type(column) is Objects and is_timed(column)]
    if op in ("*", "/") and (
        keys or any(isinstance(arg, Term | Timed | Times) and arg.unit and arg.unit.weight for arg in args)
    ):
        factors = [column.data for column in columns if isinstance(column, Numbers)]
        keys += [each for each in factors if vectors.numbered([each])[1] <= _MOST_FACTORS]
    return vectors.partition(keys, columns[0].size) if keys else []


def _goes_row_by_row(op: Op, args: Sequence[Operand]) -> bool:
    """Say whether an operator on data must take one row at a time.

    The least or the greatest moment keeps its own offset, and an empty cell is simply unequal to a date.
    """
    if op in ("==", "!="):
        return any(isinstance(arg, Column) and Blank in arg.types for arg in args)
    if op not in ("min", "max") or not any(map(varies, args)):
        return False
    return len({side.unit for side in map(split_unit, args) if side}) > 1


def _marked_as_time(number: Operand, side: NumberAndUnit) -> Operand:
    """Return the number of a constant time in a form from which `marked_time` can tell how it was written.

    The form is `-(-number)` with a unit on it, which lowering reads as the plain number. An operand that is not a
    constant time keeps its number as it is.
    """
    if isinstance(number, Term) or side.unit is None or side.weight != 1:
        return number
    return Apply("negate", [compute("negate", [number])], "number", None, side.unit._replace(weight=0))


def marked_time(term: Apply) -> Timed | None:
    """Return the time that `_marked_as_time` made this term from, or None if it is another term."""
    if term.op == "negate" and term.unit and is_number(number := term.parts[0]):
        return Timed(-number, term.unit._replace(weight=1))
    return None


def fold_timed(op: Op, items: Operand, ends: Longs, fold: Callable[[Operand], Operand]) -> Operand | None:
    """Return the least, the greatest or the sum of each segment, or None if they must be taken one by one.

    `fold` does that for plain numbers. A row gets the unit that the operator would give its items if written out.
    """
    codes, units = unit_codes(items, ends[-1])
    pieces = [(rows, split_unit(piece)) for rows, piece in pieces_of(items, ends[-1])]
    sides = [(rows, side.number) for rows, side in pieces if side and _is_numeric(side.number)]
    weights = [unit.weight if unit else 0 for unit in units]
    if len(sides) < len(pieces) or len({unit.kind for unit in units if unit}) > 1:
        return None
    if op != "+" and (None in weights or len(set(weights)) > 1):
        return None
    # The first time in a segment gives the offset, unless the segment is all data, whose extreme keeps its own.
    offsets_differ = len({unit.offset for unit in units if unit and unit.weight != 0}) > 1
    has_data = not all(isinstance(number, Term) for _, number in sides)
    if offsets_differ and (0 in weights or (op != "+" and has_data)):
        return None
    totals = fold(merged(sides, ends[-1]))
    starts = vectors.least(vectors.starts_of(ends), ends[-1] - 1)
    firsts = vectors.gather(codes, starts)
    counts = [vectors.add.over_segments(vectors.equal(codes, code), ends, 0) for code in range(len(units))]
    # The weight of a sum depends on how many items of each weight its segment has.
    tallies = [(weight, each) for weight, each in zip(weights, counts) if weight != 0] if op == "+" else []
    results = []
    for rows in vectors.partition([firsts, *(each for _, each in tallies)], len(ends)):
        unit = units[firsts[rows[0]]]
        if unit is None or unit.weight == 0:
            unit = max(filter(None, units), key=lambda each: each.weight != 0)
        if op == "+":
            present = [(weight, each[rows[0]]) for weight, each in tallies if each[rows[0]]]
            known = [weight * count for weight, count in present if weight is not None]
            unit = unit._replace(weight=sum(known) if len(known) == len(present) else None)
        results.append((rows, with_unit(pick(totals, rows), unit)))
    return merged(results, len(ends))


def _is_numeric(operand: Operand) -> bool:
    return operand.kind != "named" if isinstance(operand, Term) else types_of(operand) <= NUMBER_TYPES


def refuse_sum_of_times(value: Operand) -> None:
    """Refuse data that is a sum or a multiple of times, which is of use only within a difference or an objective."""
    if not is_timed(value) or isinstance(value, Term | Pieces):
        return
    for each in [on_row(value, 0)] if type(value) is Times else rows_of(value, 1):
        if type(each) is Timed and each.unit.weight != 1:
            help = "add a number of days or minutes; the difference of two is such a number"
            raise fail("type", f"this is {_described(NumberAndUnit(0, each.unit))}, which has no meaning", help=help)
