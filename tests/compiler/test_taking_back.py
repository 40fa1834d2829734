"""A change that fails leaves no trace on what is added after it."""

import pytest

import twodsl

START = "var a, b\nvar x, y in 0..99\nvar k in 0..3\nx + 10 <= y"
TAKEN_BACK = [
    "x >= 70",
    "x + 40 <= y; y <= 60; x >= 5",
    "a implies y <= 20",
    "a xor b; k >= 2",
    "var z in 0..99; z > x",
]
# Each has its number of solutions, worked by hand. The start leaves 90 * 91 / 2 = 4,095 pairs of x and y.
ADDED_LATER = {
    "y <= 12": 6 * 4 * 4,
    "x + 98 <= y": 3 * 4 * 4,
    "a or b; k < 1": 4095 * 3,
    "a or b; x >= 88": 3 * 3 * 4,
}


@pytest.mark.parametrize(("later", "count"), ADDED_LATER.items())
@pytest.mark.parametrize("failed", TAKEN_BACK)
def test_what_is_added_after_a_failure_means_what_it_says(failed, later, count):
    model = twodsl.parse(START)
    with pytest.raises(twodsl.TwodslError, match="nope"):
        model.add(f"{failed}\nnope")
    model.add(later)
    assert model.count() == count
    assert model.backbone().ranges == twodsl.parse(f"{START}\n{later}").backbone().ranges
