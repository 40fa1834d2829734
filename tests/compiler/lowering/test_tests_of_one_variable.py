"""Tests of one long range are lowered rightly even where none or all of its values pass."""

import pytest

import twodsl

TOP = 10**6


@pytest.mark.parametrize("low", [-5, 0, 1, 500, TOP + 1])
@pytest.mark.parametrize("high", [-1, 499, TOP - 1, TOP, TOP + 5])
def test_two_ends_of_a_range_beside_another_variable(low, high):
    """The outer tests pass at both ends only if each can pass, and then the constraint is a choice among three."""
    text = f"var x, y in 0..{TOP}\nx < {low} or y >= 7 or x > {high}"
    if 0 < low <= high < TOP:
        with pytest.raises(twodsl.TwodslError):
            twodsl.parse(text)
        return
    model = twodsl.parse(text)
    for x in (0, 1, 499, 500, TOP - 1, TOP):
        for y in (6, 7):
            assert bool(model.solve(assume={"x": x, "y": y})) == (x < low or y >= 7 or x > high), (x, y)


@pytest.mark.parametrize("never", [f"z > {TOP}", "z < 0, z < -1"])
def test_an_item_that_never_holds_restricts_no_other(never):
    model = twodsl.parse(f"var x, y, z in 0..{TOP}\nat_most_one(x >= 5 and y >= 5, {never})")
    assert model.backbone().ranges == twodsl.parse(f"var x, y, z in 0..{TOP}").backbone().ranges
    assert model.solve(assume={"x": 5, "y": 5})
