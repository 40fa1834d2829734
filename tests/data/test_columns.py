"""Packed columns give what plain Python values do."""

import operator
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

import twodsl
from twodsl.base.buffers import longs
from twodsl.data import vectors
from twodsl.data.columns import column_of, rows_of
from twodsl.data.positions import KeyFinder
from twodsl.data.values import Duration, int_if_whole
from twodsl.expressions.operators.arithmetic import compute, compute_segments

pytestmark = pytest.mark.usefixtures("kernels")
EDGES = [sign * 2**bits + step for sign in (1, -1) for bits in (30, 31, 60, 61, 62, 63) for step in (-1, 0)]
NUMBERS = [
    st.integers(-9, 9),
    st.sampled_from([*EDGES, 0, 1, -3]),
    st.fractions(-5, 5, max_denominator=12).map(lambda n: int(n) if n.denominator == 1 else n),
    st.sampled_from([Fraction(1, 10**18), Fraction(-7, 3 * 10**9), 10**9]),
    st.booleans(),
]
OPERATORS = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: Fraction(a) / b,
    "//": operator.floordiv,
    "%": operator.mod,
    "min": min,
    "max": max,
    "<": operator.lt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def lists_of_numbers(size):
    return st.sampled_from(NUMBERS).flatmap(lambda each: st.lists(each, min_size=size, max_size=size))


@pytest.mark.parametrize("op", OPERATORS)
@given(left=lists_of_numbers(3), right=lists_of_numbers(3), constant=st.sampled_from([None, 0, 1]))
def test_arithmetic_is_exact(op, left, right, constant):
    sides = [[side[0]] * 3 if at == constant else side for at, side in enumerate((left, right))]
    operands = [side[0] if at == constant else column_of(side) for at, side in enumerate(sides)]
    if op in ("/", "//", "%") and 0 in sides[1]:
        with pytest.raises(twodsl.TwodslError, match="divides by zero"):
            compute(op, operands)
    else:
        assert rows_of(compute(op, operands), 3) == list(map(OPERATORS[op], *sides))


@given(lists_of_numbers(3), st.sampled_from([(), (0,), (1,), (-1,), (17,), (18,)]), st.sampled_from([1, 2, 20]))
def test_halves_round_to_even(numbers, places, divisor):
    numbers = [Fraction(number, divisor) for number in numbers]
    rounded = compute("round", [column_of(numbers), *places])
    assert rows_of(rounded, 3) == [round(number, *places) for number in numbers]


@given(lists_of_numbers(6), st.integers(1, 5), st.sampled_from([("+", sum), ("min", min), ("max", max)]))
def test_segments_are_reduced_exactly(numbers, cut, reduction):
    found = compute_segments(reduction[0], column_of(numbers), longs([cut, 6]))
    assert rows_of(found, 2) == [reduction[1](numbers[:cut]), reduction[1](numbers[cut:])]


@given(lists_of_numbers(5), lists_of_numbers(5))
def test_keys_are_found_as_in_a_dict(known, wanted):
    positions = {key: at for at, key in enumerate(known)}
    assert list(KeyFinder(positions).find(column_of(wanted), 5)) == [positions.get(key, -1) for key in wanted]


@given(st.lists(st.lists(st.integers(-3, 9), max_size=12), min_size=1, max_size=5))
def test_sorting_and_partitioning(segments):
    flat = longs(each for segment in segments for each in segment)
    values, ends = vectors.sorted_segments(flat, vectors.running_totals(longs(map(len, segments))))
    assert [list(values[start:end]) for start, end in zip([0, *ends], ends)] == [
        sorted(set(segment)) for segment in segments
    ]
    expected = [[row for row, each in enumerate(flat) if each == key] for key in dict.fromkeys(flat)]
    assert list(map(list, vectors.partition([flat], len(flat)))) == expected


@pytest.mark.parametrize(
    ("seconds", "text"),
    [("5.5", "00:00:05.5"), ("59.999999", "00:00:59.999999"), ("10", "00:00:10"), ("-5400", "-01:30")],
)
def test_a_duration_is_written_to_the_microsecond(seconds, text):
    assert Duration.of(int_if_whole(Fraction(seconds))) == text
