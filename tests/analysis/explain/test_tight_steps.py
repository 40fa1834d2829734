"""Each step of a conflict says all that its constraint gives, and not just enough for the contradiction."""

import pytest

import twodsl


@pytest.mark.parametrize("links", [1, 4, 12])
def test_bounds_after_a_chain_of_implications(links):
    model = twodsl.parse(f"""
        var on[0..{links}]
        var x, y in 0..9
        on[0]
        for i in 1..{links}: on[i - 1] implies on[i]
        on[{links}] implies x >= 5
        x + 3 <= y
        y <= 4
    """)
    assert [step.text for step in model.solve().conflict.steps[-3:]] == [
        f"on[{links}] is true, so x is at least 5",
        "x is at least 5, so y is at least 8",
        "y is at most 4",
    ]
