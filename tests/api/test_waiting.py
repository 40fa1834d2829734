"""Calls that wait to be lowered together act as if each had been built, checked and lowered at once."""

import copy
import pickle
import random
import re
from contextlib import nullcontext
from datetime import date, datetime, time, timedelta
from fractions import Fraction
from itertools import accumulate

import numpy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shortcut_modes import with_sizes
from support import refusal, solution_set

import twodsl
from twodsl.compiler.lowering.fitting import always_fits, most_clauses

PLAIN = {"shaped_up_to": 0, "waiting_calls_up_to": 0}
DAYS = [date(2026, 3, day) for day in range(1, 6)]
NUMBERS = [0, 1, 2, 3, -1, -2, 5, 0.5, -1.25, Fraction(1, 3), numpy.int64(2), numpy.float32(0.1), 2**62, 10**30, True]
# Each theme has the domains that its variables draw from, and its constants.
THEMES = {
    "truths": ([None, None, None, [True]], [True, False, 0, 1, 2]),
    "pairs": ([None, [0, 1], [1, 3], [2], [0.5, 2]], NUMBERS),
    "short": ([range(4), range(4), range(1, 4), [0, 2, 5], [0, 0.5, 3], None], NUMBERS),
    "named": ([["r", "g"], ["g", "r"], ["g", "b"], ["r", "g", "b"], ["b", "r", "g"]], ["r", "g", "b", "b", "x", 1]),
    "dates": ([DAYS[:4], DAYS[::2]], [*DAYS, 1, 2, *map(timedelta, (1, 2, 0.5)), datetime(2026, 3, 2, 0, 0), time(9)]),
    "seconds": (
        [[time(9, 0, each) for each in range(3)], [time(9), time(9, 1)]],
        [time(9, 0, 1), timedelta(seconds=1), 1],
    ),
    "long": ([range(10**9), range(10**9), range(0, 10**9, 7), range(300), range(3), [0, 1e-12]], NUMBERS),
}
# In a form, `v` is a variable, `k` a constant and `t` another form.
TESTS = """v; v; ~v; v == k; v != k; v <= k; k < v; v == v; v != v; v <= v; v + k <= v; v - v < k; v + k == v
v - k - v >= k; abs(v - v) <= k; abs(v - k) >= k; k * v <= v; v * k + v >= k; v / k <= v; v % k == k; v // k <= k
v + v <= v; v * v <= k; maximum(v, v) <= v; minimum(v, k) + k > v; -v <= k; all_different(v, v, v); v + k
v ** k <= k; v ** 2 <= v"""
JOINS = """t; t; t; ~t; t | t; t & t; implies(t, t); t ^ t; iff(t, t); nand(t, t); nor(t, t); at_most_one(t, t, t)
exactly_one([t, t]); any_of(t, False, t); (t & t) | t; implies(t, t & t)"""


def random_form(rng):
    tests, joins = (re.split("; |\n", each) for each in (TESTS, JOINS))
    return re.sub(r"\bt\b", lambda _: f"({rng.choice(tests)})", rng.choice(joins))


def random_calls(rng, theme):
    """Gives some domains, and the code of calls that repeat a few forms with other variables and constants."""
    domains, constants = THEMES[theme]
    domains = rng.sample(domains, 2)
    forms = [(rng.choice(["add", "add", "add", "prefer"]), random_form(rng)) for _ in range(3)]

    def filled(form):
        form = re.sub(r"\bv\b", lambda _: f"x[{rng.randrange(4)}]", form)
        return re.sub(r"\bk\b", lambda _: f"k[{rng.randrange(len(constants))}]", form)

    calls = []
    for number in range(rng.randint(4, 12)):
        method, form = rng.choice(forms)
        claims = rng.choice(["{}", "{}", "{}", "[{}, {}]", "(each for each in [{}, {}])"]).format(
            *map(filled, [form] * 2)
        )
        weight = f", {rng.choice([1, 2, 0.5, -1])}" if method == "prefer" else ""
        calls.append(f"model.{method}({claims}{weight}, label='call {number}')")
    return [rng.choice(domains) for _ in range(4)], calls + calls[: rng.choice([0, 3])]


def run(domains, constants, calls, **options):
    """Makes each call from a line of its own. Gives the model, and the error of each call that failed."""
    model = twodsl.Model(**options)
    names = {name: getattr(twodsl, name) for name in twodsl.__all__}
    names |= {"model": model, "k": constants, "x": model.var("x", index=range(4), domain=dict(enumerate(domains)))}
    errors = {}
    for line, call in enumerate(calls):
        try:
            exec(compile("\n" * line + call, "calls.py", "exec"), names)
        except twodsl.TwodslError as error:
            errors[line] = error.code, error.message, error.line
    return model, errors


def cited(model):
    """Gives the line, the label and the text of every constraint and preference, in order."""
    program = model._program
    sources = [program.added, *program.objective.preferences]
    described = (each for source in sources for each in source.instances(range(source.size)).values())
    return [(each.role, each.span.place, each.label, each.text) for each in described]


def compare_routes(seed, theme):
    rng = random.Random(seed)
    domains, calls = random_calls(rng, theme)
    options = {"general": rng.random() < 0.2, "scale_limits": rng.choice([1e-3, 1e-3, 1e-3, 1e-5, 1e-6])}
    with with_sizes(**PLAIN):
        plain, plain_errors = run(domains, THEMES[theme][1], calls, **options)
    with with_sizes(waiting_calls_up_to=rng.choice([2, 100, 100])):
        model, errors = run(domains, THEMES[theme][1], calls, **options)
        model = rng.choice([lambda same: same, copy.copy, lambda each: pickle.loads(pickle.dumps(each))])(model)
    assert errors == plain_errors, calls
    assert cited(model) == cited(plain), calls
    return model, plain


@settings(max_examples=120)
@given(st.integers(0, 10**9), st.sampled_from(list(THEMES)))
@pytest.mark.filterwarnings("ignore::twodsl.TwodslWarning")
def test_they_agree_with_the_plain_route(seed, theme):
    model, plain = compare_routes(seed, theme)
    if theme == "long":
        return
    assert solution_set(model) == solution_set(plain)
    assert model.solve().objective == plain.solve().objective


@pytest.mark.parametrize(
    ("domain", "form"),
    [
        (None, "~a | b"),
        (None, "at_most_one([a, ~b, c])"),
        (["red", "blue"], "all_different(a, b, c)"),
        (["red", "green", "blue"], "implies(a <= 'green', b >= 'green') & (c != 'red')"),
        (range(10**9), "abs(a - b) <= 3"),
        (range(10**9), "implies(a >= 3, b <= 0.5)"),
        (range(20), "2 * a <= b"),
        (range(20), "(a + 3 <= b) | (b >= 7)"),
        (DAYS, "a + timedelta(2) <= b"),
    ],
)
def test_the_usual_spellings_are_known_to_fit(domain, form):
    model = twodsl.Model()
    names = {name: model.var(name, domain=domain) for name in "abc"} | {"timedelta": timedelta}
    expression = eval(form, names | {name: getattr(twodsl, name) for name in twodsl.__all__})
    before = len(model._program.formula)
    model.add(expression)
    assert always_fits(expression._term) and len(model._compiled.formula) == before
    assert 0 < len(model._program.formula) - before <= most_clauses(expression._term)


@pytest.mark.parametrize(
    "form",
    [
        "a % 7 != k",
        "(k - a) % 1440 <= 600",
        "k * ((a // 60) % -24) >= -3",
        "a // 60 > k",
        "a // 60 + k <= b // -7",
        "k * a + 51 == 3 * b",
        "k * (a // 5) - b < -9",
    ],
)
def test_remainders_quotients_and_factors_over_long_ranges_wait(form):
    def built():
        model = twodsl.Model()
        x = model.var("x", index=(range(7), range(2)), domain=range(-1000, 10**9))
        before = len(model._compiled.formula)
        for row in range(7):
            model.add(eval(form, {"a": x[row, 0], "b": x[row, 1], "k": row - 3}))
        return model, len(model._compiled.formula) == before

    with with_sizes(**PLAIN):
        plain, plain_waits = built()
    model, waits = built()
    assert waits and not plain_waits
    assert model.solve().values == plain.solve().values != {}


@pytest.mark.parametrize("factor", [2**50, Fraction(2**50, 3)])
def test_a_factor_too_large_for_a_curve_is_refused_by_its_own_call(factor):
    model = twodsl.Model()
    a, b = (model.var(name, domain=range(10**9)) for name in "ab")
    model.add(2 * (a // 3) <= b)
    assert refusal(model.add, factor * (a // 3) <= b).code == "too-large"
    assert model.solve()


def test_a_shape_that_fitted_once_is_refused_where_it_does_not():
    model = twodsl.Model()
    a, b = (model.var(name, domain=["red", "green", "blue"]) for name in "ab")
    for _ in range(2):
        model.add(twodsl.implies(a == "red", b == "blue"))
    assert refusal(model.add, twodsl.implies(a == "green", b != "green")).code == "not-2sat"
    assert refusal(lambda: a == "gren").code == "unknown-value"
    assert model.count() == 7


def test_a_conflict_cites_each_call_in_order_whatever_its_shape():
    calls = ["x[0] + 1 <= x[1]", "x[3] >= 0", "x[1] - x[2] < 0", "x[2] + 1 <= x[3]", "implies(x[0] >= 0, x[3] <= 2)"]
    model, _ = run([range(1000)] * 4, [], [f"model.add({call}, {call!r})" for call in calls])
    cited_calls = [(each.file, each.line, each.label) for each in model.solve().conflict.constraints]
    assert cited_calls == [("calls.py", line, calls[line - 1]) for line in (1, 3, 4, 5)]


def test_the_limit_is_met_by_the_call_that_passes_it():
    model = twodsl.Model(scale_limits=1e-5)
    x, added = model.var("x", index=range(50)), 0
    with pytest.raises(twodsl.TwodslError, match="clauses"):
        for added in range(5000):
            model.add(x[added % 49] | x[49])
    assert added == 4000 and model.solve()


def test_a_declaration_counts_the_clauses_that_wait():
    model = twodsl.Model(scale_limits=1e-5)
    x = model.var("x", index=range(2))
    model.add(x[[0] * 3968] | x[1])
    model.add(x[0] | ~x[1])
    assert "clauses" in refusal(model.var, "y", index=range(16), domain=range(4)).message
    assert model.count() == 2


@pytest.mark.parametrize("asks", [False, True])
def test_a_failed_call_takes_back_what_was_added_during_it(asks):
    model = twodsl.Model()
    a, b = model.var("a"), model.var("b")
    model.add(a | b)
    model.prefer(~a, 2)

    def claims():
        model.add(a & b)
        model.prefer(a ^ b, 5)
        yield a | ~b
        assert not asks or model.count() == 1
        yield a | 5

    with pytest.raises(twodsl.TwodslError), pytest.warns(twodsl.TwodslWarning) if asks else nullcontext():
        model.add(claims())
    assert model.count(optimal=True) == 1 and model.solve().values == {"a": False, "b": True}


def test_a_shape_of_one_model_is_not_taken_for_that_of_another():
    model, other = twodsl.Model(), twodsl.Model()
    a, b, c = model.var("a"), model.var("b"), other.var("c")
    model.add(a | b)
    assert refusal(lambda: a | c).code == refusal(other.add, a | b).code == "other-model"
    twin = copy.copy(model)
    twin.add(~a | ~b)
    assert (model.count(), twin.count()) == (3, 2)


@pytest.mark.parametrize("size", [15, 25, 70])
def test_a_long_sum_keeps_each_total_along_the_way(size):
    model = twodsl.Model()
    x = list(model.var("x", index=range(size), domain=lambda i: range(i % 3 + 2)))
    totals = list(accumulate(i * x[i] if i % 5 else x[i] >= 1 for i in range(size)))
    expected = list(accumulate(i * (i % 3 + 1) if i % 5 else 1 for i in range(size)))
    branch = totals[-3] + x[1]
    model.maximize(totals[-1])
    result = model.solve()
    assert [result[each] for each in totals] == expected
    assert (result.objective, result[branch]) == (expected[-1], expected[-3] + 2)


def test_a_long_chain_of_sums_and_differences_is_the_plain_one():
    def chain():
        model = twodsl.Model()
        x = list(model.var("x", index=range(60)))
        total = sum(x)
        for each in x[2:]:
            total = total - each
        model.add(total <= 1)
        return repr(total), model.count(show=x[:3])

    with with_sizes(**PLAIN, stacked_from=1000):
        plain = chain()
    assert chain() == plain and plain[1] == 6


@pytest.mark.parametrize("as_index", [list, numpy.array])
def test_a_short_list_of_members_is_the_batch_of_them(as_index):
    model = twodsl.Model()
    slot = model.var("slot", index=list("abc"), domain={"a": [1, 2], "b": [2, 3], "c": [1, 3]})
    keys = as_index(["c", "a", "b"])
    members, kept = slot[keys], slot[keys]
    keys[0] = "a"
    model.add(twodsl.all_different(members))
    assert model.count() == 2
    assert kept.shape == (3,) and model.solve(kept >= [3, 1, 2])[copy.copy(members)] == [3, 1, 2]
    assert refusal(slot.__getitem__, as_index(["a", "d"])).code == "unknown-index"
