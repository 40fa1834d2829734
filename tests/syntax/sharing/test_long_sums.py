"""Each summand of a very long line keeps its sign."""

import random

import pytest

import twodsl

SIZE = 600
SIGNS = {
    "minus": [-1] * SIZE,
    "alternating": [1, -1] * (SIZE // 2),
    "random": random.Random(0).choices([1, -1], k=SIZE),
}


def long_sum(signs, summands):
    return "0" + "".join(f" {'+' if sign > 0 else '-'} {summand}" for sign, summand in zip(signs, summands))


@pytest.mark.parametrize("signs", SIGNS.values(), ids=SIGNS)
def test_a_sum_of_numbers(signs):
    numbers = range(1000, 1000 + SIZE)
    model = twodsl.parse(f"var total in -10**7..10**7\ntotal == {long_sum(signs, numbers)}")
    assert model.solve()["total"] == sum(sign * number for sign, number in zip(signs, numbers))


@pytest.mark.parametrize("signs", SIGNS.values(), ids=SIGNS)
def test_an_objective(signs):
    summands = [f"{place + 1} * x[{place}]" for place in range(SIZE)]
    result = twodsl.parse(f"var x[0..{SIZE - 1}]\nminimize {long_sum(signs, summands)}").solve()
    assert result.objective == -sum(place + 1 for place, sign in enumerate(signs) if sign < 0)
    assert list(result["x"].values()) == [sign < 0 for sign in signs]


@pytest.mark.parametrize("outer", ["", "let i = 50\n"])
def test_summands_that_use_the_name_of_a_loop(outer):
    signs = SIGNS["random"]
    summands = [f"{place} * i" for place in range(SIZE)]
    model = twodsl.parse(
        f"{outer}var total[1..3] in -10**7..10**7\nfor i in 1..3: total[i] == {long_sum(signs, summands)}"
    )
    factor = sum(sign * place for place, sign in enumerate(signs))
    assert model.solve()["total"] == {i: factor * i for i in (1, 2, 3)}
