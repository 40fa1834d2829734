"""Enumeration, counts, backbones and `why`, against brute force."""

import importlib.util
from itertools import islice

import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import as_set, evaluate, model_text, solutions, spell
from support import HARD_COUNT, solution_set

import twodsl
from twodsl.analysis.count import counting


@pytest.mark.usefixtures("kernels")
@given(oracles.two_sat_models(constraints_at_most=5), st.data())
def test_solutions_counts_and_backbones_are_exact(drawn, data):
    domains, trees = drawn
    assumed = data.draw(st.lists(oracles.two_sat_constraints(domains), max_size=2))
    show = data.draw(st.none() | st.lists(st.sampled_from(list(domains)), unique=True))
    model, options = (
        twodsl.parse(model_text(domains, trees)),
        {"show": show, "assume": list(map(spell, assumed))},
    )
    expected = solutions(domains, trees + assumed)

    result = model.solve(options["assume"])
    assert dict(result.values) in expected if expected else not result
    assert solution_set(model, **options) == as_set(expected, show)
    assert model.count(**options) == len(as_set(expected, show))

    backbone = model.backbone(**options)
    assert bool(backbone) == bool(expected)
    if expected:
        taken = {n: tuple(sorted({each[n] for each in expected})) for n in domains if show is None or n in show}
        assert backbone.values == {name: values[0] for name, values in taken.items() if len(values) == 1}
        assert backbone.open == {name: values for name, values in taken.items() if len(values) > 1}


@given(oracles.two_sat_models(constraints_at_most=4), st.data())
def test_why_is_forced_exactly_when_every_solution_agrees(drawn, data):
    domains, trees = drawn
    claim = data.draw(oracles.two_sat_constraints(domains))
    claim = data.draw(st.sampled_from([claim, ("not", claim)]))
    expected = solutions(domains, trees)
    why = twodsl.parse(model_text(domains, trees)).why(spell(claim))
    assert why.forced == (bool(expected) and all(evaluate(claim, each) for each in expected))
    assert (why.conflict is None) == bool(expected)
    assert str(why).startswith(("forced", "not forced", "unsatisfiable"))
    if expected and not why.forced:
        assert why.counterexample.values in expected and not evaluate(claim, why.counterexample.values)


@pytest.mark.parametrize(
    ("facts", "claim", "forced"),
    [
        ("a; not b; not c", "(a xor b xor c) and not c", True),
        ("a; not b", "(a xor b xor c) and not c", False),
        ("a; not c", "(a or b or c) and (not a or not b or not c) and not c", True),
        ("n >= 1; n <= 2", "n != 0 and 6 // n >= 3 and (a or not a)", True),
        ("n <= 2", "n != 0 and 6 // n >= 3", False),
        ("x[7]; x[4999]", "at_most_one(x[i] for i in 1..20)", False),
        ("x[1]; x[5]", "at_most_one(x[i] for i in 1..9999)", False),
        ("at_most_one(x[i] for i in 1..30)", "at_most_one(x[i] for i in 1..20)", True),
    ],
)
def test_whatever_compiles_can_be_asked(facts, claim, forced):
    model = twodsl.parse(f"var a, b, c, x[1..9999]; var n in 0..3; {facts}")
    why = model.why(claim)
    assert why.forced == forced and (forced or why.counterexample)
    assert str(why).startswith("forced" if forced else "not forced")


@given(st.data())
def test_any_claim_that_compiles_is_answered(data):
    domains, trees = data.draw(oracles.two_sat_models(4, 3))
    claim = (
        "all",
        *data.draw(st.lists(oracles.constraints(domains) | oracles.literals(domains), min_size=1, max_size=3)),
    )
    expected = solutions(domains, trees)
    if oracles.closed_under_median(solutions(domains, [claim])):
        why = twodsl.parse(model_text(domains, trees)).why(spell(claim))
        assert why.forced == (bool(expected) and all(evaluate(claim, each) for each in expected))


def test_why_tells_the_chain_from_the_facts_to_the_claim():
    why = twodsl.parse("rain implies wet\nwet implies slippery\nforce rain\nwindy or wet").why("slippery")
    reasoning = [line.split("  ")[1] for line in str(why).split("\n\n")[-1].splitlines()]
    assert reasoning == ["rain is true", "so wet is true", "so slippery is true"]


def test_independent_sets_of_the_grid():
    assert twodsl.parse(HARD_COUNT).count() == 660647962955


def test_ganak_agrees_with_the_built_in_count(monkeypatch):
    model = twodsl.parse(
        HARD_COUNT + "var n2 in 0..9; n2 >= 4 implies on[1, 1]; at_most_one(on[i, i] for i in 1..n)",
        params={"n": 6},
    )
    shows = [None, ["on"], ["n2", "on[1, 2]", "on[3, 3]", "on[2, 2]"]]
    built_in = [model.count(show) for show in shows]
    monkeypatch.setattr(counting, "_LARGEST_PART", 0)
    assert [model.count(show) for show in shows] == built_in
    assert twodsl.parse(HARD_COUNT).count() == 660647962955


def test_a_hard_count_without_the_extra_names_the_install_command(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(twodsl.TwodslError, match=r'pip install "\.\[count\]"') as caught:
        twodsl.parse(HARD_COUNT, params={"n": 40}).count()
    assert caught.value.code == "missing-extra"


def test_a_hard_count_stops_at_the_time_limit(cli):
    ran = cli("count", "-", "-D", "n=90", "--time-limit", "1.5", "--format", "json", stdin=HARD_COUNT)
    assert (ran.code, ran.out) == (3, '{"status": "unknown"}\n')


def test_a_count_prints_all_its_digits(cli):
    digits = cli("count", "-", stdin="var x[1..20000]").out.strip()
    assert len(digits) == 6021
    assert int(digits[:3000]) * 10**3021 + int(digits[3000:]) == 2**20000


def test_many_small_parts_and_long_ranges_need_no_extra(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    text = "var a[1..5000], b[1..5000]\nvar n in 1..50000\nfor i in 1..5000: a[i] or b[i]"
    assert twodsl.parse(text).count() == 3**5000 * 50000


def test_solutions_are_streamed():
    first = list(islice(twodsl.parse("var x[1..300]").solutions(), 3))
    assert len({tuple(each["x"].values()) for each in first}) == 3
