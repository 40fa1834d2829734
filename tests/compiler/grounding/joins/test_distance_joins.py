"""A join on distances finds every pair, however they are weighted."""

import random
from fractions import Fraction

import pytest

import twodsl

WEIGHTS = ["0.25", "1", "9"]


def pairs_met(model):
    return {(first, second) for first, row in model.solve()["met"].items() for second in row}


@pytest.mark.parametrize("of_reach", WEIGHTS)
@pytest.mark.parametrize("of_distance", WEIGHTS)
def test_circles_that_meet(of_distance, of_reach):
    rng = random.Random(0)
    circles = [(place, rng.randint(0, 150), rng.randint(0, 150), rng.randint(0, 4)) for place in range(120)]
    distance = f"{of_distance} * (a.x - b.x) ** 2 + {of_distance} * (a.y - b.y) ** 2"
    model = twodsl.parse(
        "data circles(place, x, y, r) = []\n"
        f"for a in circles, b in circles if {distance} <= {of_reach} * (a.r + b.r) ** 2: met[a.place, b.place]",
        params={"circles": circles},
    )
    ratio = Fraction(of_reach) / Fraction(of_distance)
    expected = {
        (first, second)
        for first, x, y, r in circles
        for second, u, v, s in circles
        if ((x - u) ** 2 + (y - v) ** 2) * ratio.denominator <= ratio.numerator * (r + s) ** 2
    }
    assert pairs_met(model) == expected


@pytest.mark.parametrize(
    ("form", "factor"),
    [("{} * 3", 3), ("3 * {}", 3), ("{} / 4", Fraction(1, 4)), ("{} * 0.5", Fraction(1, 2)), ("{} * 2 * 3", 6)],
)
def test_a_scaled_distance_on_a_line(form, factor):
    rng = random.Random(0)
    points = [(place, rng.randint(0, 60), rng.randint(0, 9)) for place in range(40)]
    model = twodsl.parse(
        "data points(place, x, r) = []\n"
        f"for a in points, b in points if {form.format('abs(a.x - b.x)')} + b.r <= a.r: met[a.place, b.place]",
        params={"points": points},
    )
    expected = {(first, second) for first, x, r in points for second, u, s in points if factor * abs(x - u) + s <= r}
    assert pairs_met(model) == expected
