"""A model can be taken back to how it was, copied and pickled."""

import copy
import pickle
from concurrent.futures import ProcessPoolExecutor

import pytest

import twodsl

COPIES = [copy.copy, copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))]
LOOPS = """
data t(id, low) = [("p", 1), ("q", 2)]
let lows = [r.low for r in t]
var a, b
var day[t.id] in {"mon", "tue"}
for r in t: var n[r.id] in r.low..3
for r in t, s in t if r.id < s.id: n[r.id] < n[s.id]
at_most_one(day[r.id] == "mon" for r in t)
"""


def test_variables_declared_inside_a_call_that_fails_are_taken_back():
    model = twodsl.Model()
    with pytest.raises(twodsl.TwodslError):
        model.add(model.var(name) | 5 for name in ["a"])
    b, a = model.var("b"), model.var("a")
    model.add(a)
    model.add(~b)
    assert model.solve().values == {"b": False, "a": True}


@pytest.mark.parametrize(
    "declare",
    [
        lambda model: model.var("gone"),
        lambda model: model.var("gone", index=[1])[1],
        lambda model: model.add("var x[2]") or model["x"][2],
        lambda model: model.var("gone") & model["x"][1],
    ],
)
def test_a_variable_that_was_taken_back_never_stands_for_another(declare):
    model, escaped = twodsl.parse("var x[1]"), []

    def constraints():
        escaped.extend([declare(model), model["x"][1]])
        yield 5

    with pytest.raises(twodsl.TwodslError):
        model.add(constraints())
    other, (gone, kept) = model.var("other"), escaped
    model.add(kept)
    for use in (model.add, model.solve, model.solve().__getitem__, lambda gone: model.add(gone | other)):
        with pytest.raises(twodsl.TwodslError, match="taken back"):
            use(gone)
    assert model.count() == 2


def test_variables_declared_inside_a_call_that_works_are_kept():
    model, made = twodsl.Model(), []
    model.add(made.append(model.var(name)) or made[-1] for name in "ab")
    model.add(made[0] ^ model.var("c"))
    assert model.solve().values == {"a": True, "b": True, "c": False} and model.solve()[made[1]]


def test_an_order_declared_inside_a_call_that_fails_is_taken_back():
    model = twodsl.parse('var p in {"a"}; var q in {"b"}')
    with pytest.raises(twodsl.TwodslError):
        model.add('var wrong in {"b", "a"}; zork')
    model.add('var right in {"a", "b"}; p < q')
    assert model.solve()


@pytest.mark.parametrize("duplicate", COPIES)
def test_a_copy_is_independent_and_takes_the_variables_that_both_have(duplicate):
    model = twodsl.parse(LOOPS + "\n".join(["a or not b"] * 300))
    model.add(sum(model["n"][key] for key in "pq" * 1500) <= 7500)
    before, a, day = model.count(), model["a"], model["day"]
    twin = duplicate(model)
    twin.add(a)
    twin.add(~twin["b"] | (day["p"] < day["q"]))
    assert (before, model.count(), twin.count()) == (27, 27, 12)
    assert twin.solve()[a] and "t:" in str(twin.solve(twin["n"]["p"] == 3))
    mine, theirs = model.var("later"), twin.var("other")
    for call in (lambda: twin.add(mine), lambda: model.add(theirs), lambda: mine | theirs, lambda: twin.solve()[mine]):
        with pytest.raises(twodsl.TwodslError):
            call()


def test_a_model_can_be_solved_in_another_process():
    model = twodsl.parse(LOOPS)
    claims = [model["a"] & ~model["b"], model["n"]["p"] == 3]
    model.solve()
    with ProcessPoolExecutor(1) as pool:
        solved, refuted = pool.map(model.solve, claims)
    assert solved[claims[0]] and len(refuted.conflict.constraints) == 2


@pytest.mark.parametrize("duplicate", COPIES[1:])
def test_an_expression_that_is_copied_before_its_model_does_not_lose_it_the_latest_constraints(duplicate):
    model = twodsl.Model()
    a, b = model.var("a"), model.var("b")
    model.add(a | b)
    a, twin = duplicate((a, model))
    assert (twin.count(), twin.count(assume=a)) == (3, 2)


@pytest.mark.parametrize("duplicate", COPIES)
def test_a_copy_takes_variables_that_were_declared_after_helpers(duplicate):
    model = twodsl.parse("var x[1..9]; at_most_one(x[i] for i in 1..9)")
    n = model.var("n", index=[1, 2], domain={1: range(3), 2: range(5)})
    m = model.var("m", index=[1, 2], domain=range(3))
    twin = duplicate(model)
    twin.add([n[[1, 2]] >= [2, 4], m[[2, 1]] == [1, 2], model["x"][4]])
    result = twin.solve()
    assert (twin.count(), result[n[[1, 2]]], result["m"], result["x"][4]) == (1, [2, 4], {1: 2, 2: 1}, True)


def test_a_pickle_holds_several_texts_with_shared_parses():
    model = twodsl.parse("\n".join(f"u{i} -> u{i + 1}" for i in range(400)))
    model.add("\n".join(f"u{i + 1} -> u{i}" for i in range(250)))
    assert pickle.loads(pickle.dumps(model)).count() == model.count() == 152


def test_a_variable_that_was_taken_back_stays_so_in_a_pickle():
    model, escaped = twodsl.Model(), []
    with pytest.raises(twodsl.TwodslError):
        model.add(escaped.extend([model.var("a"), model.var("x", index=[1])]) or 5 for _ in [1])
    model.var("other")
    twin, (a, _) = pickle.loads(pickle.dumps((model, escaped)))
    with pytest.raises(twodsl.TwodslError, match="taken back"):
        twin.add(a)


def test_a_batch_keeps_its_labels_in_a_pickle():
    pandas = pytest.importorskip("pandas")
    model = twodsl.Model()
    batch = model.var("x", index=["a", "b"], domain=range(9))[pandas.Series(["a", "b"], index=["u", "v"])]
    twin, batch = pickle.loads(pickle.dumps((model, batch)))
    assert twin.solve(batch == pandas.Series({"v": 7, "u": 1}))["x"] == {"a": 1, "b": 7}


class OwnModel(twodsl.Model):
    pass


class OwnError(twodsl.TwodslError):
    pass


def test_a_subclass_and_the_notes_on_an_error_survive_a_pickle():
    error = OwnError("usage", "mine")
    error.add_note("a note")
    model, error = pickle.loads(pickle.dumps((OwnModel(), error)))
    assert (type(model), type(error), error.__notes__) == (OwnModel, OwnError, ["a note"])


def test_a_family_with_dates_for_indices_can_be_iterated():
    days = twodsl.parse('var on[date("2026-03-02")..date("2026-03-03")]')["on"]
    assert list(map(repr, days)) == ["<Expression on[2026-03-02]>", "<Expression on[2026-03-03]>"]
