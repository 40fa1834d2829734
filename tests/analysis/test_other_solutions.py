"""Seeded and nearest solutions, against brute force."""

import json
from datetime import date
from itertools import pairwise, product
from random import Random

import pytest

import twodsl
from twodsl.cli.main import main

DOMAINS = [range(4), range(0, 120, 3), [0, 1, 5, 9], range(2), [n * n for n in range(36)]]
FORMS = ["{} + {k} <= {}", "{} <= {k} or {} >= {m}", "{} + {} >= {m}", "2 * {} <= {} + {k}", "{} >= {k} or {} >= {m}"]


def random_model(random, domains):
    """Return the text of a model over x, y and z, and its solutions by Python's own arithmetic."""
    lines = [
        random.choice(FORMS).format(*random.sample("xyz", 2), k=random.randrange(4), m=random.randrange(12))
        for _ in range(random.randint(1, 3))
    ]
    holds = eval("lambda x, y, z: " + " and ".join(f"({line})" for line in lines))
    declared = [
        f"var {name} in " + (f"0..{each[-1]} by {each.step}" if type(each) is range else str(each))
        for name, each in zip("xyz", domains)
    ]
    return "\n".join(declared + lines) + "\n", [each for each in product(*domains) if holds(*each)]


def steps(domain, old, new):
    """Count the values that a move passes or reaches. A range is taken to go on beyond its ends."""
    values = range(-60, 180, domain.step) if type(domain) is range else domain
    return sum(old < value <= new or new <= value < old for value in values)


@pytest.mark.parametrize("seed", range(60))
def test_the_nearest_solution_is_that_of_brute_force(seed):
    pytest.importorskip("ortools")
    random = Random(seed)
    domains = [random.choice(DOMAINS), random.choice(DOMAINS), random.choice(DOMAINS[::2][:2])]
    text, solutions = random_model(random, domains)
    if seed % 3 == 0 and solutions:
        text += "maximize z"
        most = max(z for _, _, z in solutions)
        solutions = [each for each in solutions if each[2] == most]
    old = {name: random.randint(-2, 14) for name in random.sample("xyz", random.randint(2, 3))}

    def distance(values):
        return sum(steps(each, old[name], new) for name, each, new in zip("xyz", domains, values) if name in old)

    result = twodsl.parse(text).solve(near=old | {"gone": 1})
    assert bool(result) == bool(solutions)
    if solutions:
        found = tuple(result.values.values())
        assert found in solutions
        assert result.distance == distance(found) == min(map(distance, solutions))


@pytest.mark.parametrize("seed", range(6))
def test_every_solution_comes_up_under_some_seed(seed):
    text, solutions = random_model(Random(seed), [range(3), [0, 1, 9], range(2)])
    model, missing = twodsl.parse(text + "var w in 0..100; w <= 0 or w >= 100"), {*product(solutions, (0, 100))}
    every, seeds = set(missing), iter(range(3000))
    while missing:
        *values, w = model.solve(seed=next(seeds)).values.values()
        assert (tuple(values), w) in every
        missing.discard((tuple(values), w))
    assert len({str(each) for each in model.solutions(seed=1)}) == len(every) == len(list(model.solutions(seed=1)))


def test_every_boolean_solution_comes_up_under_some_seed():
    model = twodsl.parse("var a, b, c, d; a or b; c implies a; c implies not a; b implies d")
    expected = {(a, b, False, d) for a, b, d in product((False, True), repeat=3) if (a or b) and (d or not b)}
    assert {tuple(model.solve(seed=seed).values.values()) for seed in range(60)} == expected


def test_boolean_choices_are_even():
    model = twodsl.parse("var a[0..1999]; for i in 0..999: a[i] implies a[i + 1000]")
    one, other = (model.solve(seed=seed)["a"] for seed in (0, 1))
    assert 900 < sum(one.values()) < 1100
    assert 800 < sum(one[i] != other[i] for i in one) < 1100


def test_every_solution_comes_up_beyond_two_sat():
    pytest.importorskip("ortools")
    model = twodsl.parse("allow general; var a, b, c, free; a + b + c == 1")
    assert len({str(model.solve(seed=seed)) for seed in range(40)}) == 6


def test_a_seed_gives_one_of_the_best():
    model = twodsl.parse("var x, y in 0..3; x + 1 <= y; minimize x")
    assert {(each["x"], each["y"]) for each in model.solutions(9, seed=0)} == {(0, 1), (0, 2), (0, 3)}
    assert model.solve(seed=0).status == "optimal"


def test_choices_are_even_and_a_chain_is_spread():
    model = twodsl.parse("var a[1..1000]; var s[0..999] in 0..100000; for i in 1..999: s[i - 1] + 1 <= s[i]")
    results = [model.solve(seed=seed) for seed in range(3)]
    assert model.solve(seed=0).values == results[0].values
    for one, other in pairwise(results):
        assert 400 < sum(one["a"].values()) < 600
        assert 400 < sum(one["a"][i] != other["a"][i] for i in one["a"]) < 600
        assert all(abs(start - 100 * i) < 10_000 for i, start in one["s"].items())


def test_dates_count_their_steps_and_names_count_once():
    text = 'var day["a"] in date("2026-03-{}")..date("2026-12-01"); var hue in {}; var flag; flag'
    old = twodsl.parse(text.format("02", '{"red", "blue"}')).solve()
    result = twodsl.parse(text.format("05", '{"green", "pink", "blue"}')).solve(near=old)
    assert (result.distance, result["day"]["a"]) == (4, date(2026, 3, 5))
    assert "day[a]: 2026-03-02 -> 2026-03-05" in str(result)


def test_an_old_solution_that_holds_is_kept():
    model = twodsl.parse('var x[1..30] in 0..99; var c in {"r", "g", "b"}; for i in 2..30: x[i - 1] <= x[i]')
    old = model.solve(seed=5)
    result = model.solve(near=old.values)
    assert (result.values, result.distance, old.distance) == (old.values, 0, None)


@pytest.mark.parametrize("old", [{"y": 1}, {"x": "red"}, {"x": True}, 3])
def test_foreign_values_are_refused(old):
    with pytest.raises(twodsl.TwodslError, match="answer|near"):
        twodsl.parse("var x in 0..3").solve(near=old)


def test_the_command_line_gives_a_distance_that_verify_accepts(tmp_path, capsys):

    model, old, new = (str(tmp_path / name) for name in ("m.2sat", "old.json", "new.json"))
    (tmp_path / "m.2sat").write_text("var x, y in 0..99\nx + 10 <= y\n")
    (tmp_path / "old.json").write_text('{"values": {"x": 0, "y": 3}}')
    assert main(["solve", model, "--near", old, "--format", "json", "-o", new]) == 0
    assert json.loads((tmp_path / "new.json").read_text())["distance"] == 7
    assert main(["verify", model, new]) == 0
    assert main(["solve", model, "--near", old, "-o", old]) == 2
    assert main(["solve", model, "--seed", "0", "--limit", "2"]) == 0
    (tmp_path / "old.json").write_text('{"values": {"other": 0}}')
    assert main(["solve", model, "--near", old]) == 2
    assert "old.json" in capsys.readouterr().err
