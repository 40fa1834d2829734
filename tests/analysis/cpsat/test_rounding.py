"""CP-SAT is given rounding and division as Python does them."""

import math
from fractions import Fraction

import pytest

import twodsl

FUNCTIONS = {
    "round({} / 2)": lambda n: round(Fraction(n, 2)),
    "round({} / 12)": lambda n: round(Fraction(n, 12)),
    "round({} / -5)": lambda n: round(Fraction(n, -5)),
    "floor({} / 4)": lambda n: math.floor(Fraction(n, 4)),
    "ceil({} / 4)": lambda n: math.ceil(Fraction(n, 4)),
    "{} // -3": lambda n: n // -3,
    "{} % -3": lambda n: n % -3,
    "{} % 5": lambda n: n % 5,
}


@pytest.mark.parametrize("form", FUNCTIONS)
def test_a_function_of_a_sum_beyond_2sat(form):
    sums = range(-19, 20)
    model = twodsl.parse(f"""
        allow general
        var x[-19..19], y[-19..19], z[-19..19] in -99..99
        for n in -19..19:
            x[n] == n - 1 and y[n] == 1
            z[n] == {form.format("(x[n] + y[n])")}
    """)
    assert model.solve()["z"] == {n: FUNCTIONS[form](n) for n in sums}
