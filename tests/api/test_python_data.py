"""Python's, NumPy's and pandas' values are taken as they are meant."""

import datetime
import enum
import warnings

import numpy as np
import pandas as pd
import pytest

import twodsl

FRAME = pd.DataFrame({"w": [9.5, 8], "b": [2, 3], "a": [1, 2]})


class Colour(str, enum.Enum):  # noqa: UP042
    R = "red"
    B = "blue"


def given(value, statement="data t"):
    """What a model sees of a value."""
    model = twodsl.parse(f"{statement}{' = []' * ('=' not in statement)}\nfor seen in [t]: false", params={"t": value})
    return model.solve().conflict.constraints[0].bindings["seen"]


def refused(call):
    with pytest.raises(twodsl.TwodslError) as caught:
        call()
    return str(caught.value)


@pytest.fixture
def model():
    return twodsl.parse('var a, b; var x[["a", "b"]], y[0..2] in 0..9; var c[1..2, ["p"]] in {"red", "blue"}')


def test_a_mapping_gives_variables_their_values(model):
    a, c = model["a"], model["c"]
    assert model.solve(assume={a: False, model["b"]: True, 'x["a"]': 4}).values["b"]
    assert not model.solve(assume=[a, {"a": False}])
    wanted = model.solve(assume={c: {(1, "p"): "blue"}, "y": pd.Series({2: 7})}).values
    assert (wanted["c"][1]["p"], wanted["y"][2], model.count(assume=wanted)) == ("blue", 7, 1)
    assert model.solve(assume=pd.Series({"a": False, "b": True}))[~a & model["b"]]
    model.add({a: False})
    model.prefer({"b": False, a: True})
    assert (model.solve()[a], model.solve().objective) == (False, 1)
    assert "family" in refused(lambda: model.add({"x": 3})) and "ignored" in refused(lambda: twodsl.all_of({a: False}))


@pytest.mark.parametrize(
    ("batch", "series", "expected"),
    [
        (lambda m: m["x"][["a", "b"]], pd.Series({"b": 7, "a": 1}), [1, 7]),
        (lambda m: m["x"][["b", "b"]] + 0, pd.Series({"b": 7, "a": 1, "z": 0}), [7, 7]),
        (lambda m: m["x"][["a", "b"]], pd.Series([7, 1]), [7, 1]),
        (lambda m: m["x"][["a", "b"]], pd.Series([7, 1], index=[40, 2]), [7, 1]),
        (lambda m: m["x"][pd.Series(["a", "b"], index=[5, 6])], pd.Series([7, 1], index=[6, 5]), [1, 7]),
        (lambda m: m["y"][[0, 1]], pd.Series({1: 7, 0: 1}), [1, 7]),
        (lambda m: m["y"][pd.Series([1, 0])], pd.Series([7, 1]), [7, 1]),
        (lambda m: m["x"][["a", "b"]], pd.Series({"b": 7, "z": 1}), None),
        (lambda m: m["y"][[1, 0]], pd.Series([7, 1]), None),
        (lambda m: m["x"][["a", "b"]] + m["x"][["b", "a"]], pd.Series({"b": 7, "a": 1}), None),
    ],
)
def test_a_series_goes_by_its_labels_or_is_refused(model, batch, series, expected):
    items = batch(model)
    for claim in (lambda: items == series, lambda: series == items):
        assert "labels" in refused(claim) if expected is None else model.solve(claim())[items] == expected


def test_a_series_as_weights_as_a_domain_and_as_a_param(model):
    model.prefer(model["x"][["a", "b"]] == [0, 99], pd.Series({"b": 7, "a": 1}))
    assert model.solve().objective == 7
    z = model.var("z", index=["a", "b"], domain=pd.Series({"b": [7], "a": range(1, 2)}))
    assert model.solve()[z] == {"a": 1, "b": 7}
    assert "collection" in refused(lambda: model.var("u", index=["a", "b"], domain=pd.Series({"b": 7, "a": 1})))
    assert given(pd.Series({"b": 7, "a": 1}), "param t") == {"b": 7, "a": 1}
    assert given(pd.Series({1: 7, 0: 1}), "param t = {}") == {1: 7, 0: 1}
    assert given(pd.Series([7, 1]), "param t") == given(pd.Series([7, 1], index=[3, 8]), "param t") == (7, 1)
    assert "disagree" in refused(lambda: given(pd.Series({1: 7, 0: 1}), "param t"))


@pytest.mark.parametrize(
    "rows",
    [
        FRAME.to_records(),
        list(FRAME.to_records()),
        FRAME.iterrows(),
        [row for _, row in FRAME.iterrows()],
        FRAME.set_index("a"),
        FRAME.set_index(["b", "a"]),
        FRAME.set_index("a")["b"],
        FRAME.assign(odd=object()),
        {"b": FRAME["b"], "a": FRAME["a"]},
        np.array([[1, 2], [2, 3]], np.float32).view(np.matrix),
    ],
)
def test_columns_are_found_by_name(rows):
    assert given(rows, "data t(a, b)") == ({"a": 1, "b": 2}, {"a": 2, "b": 3})


def test_repeated_column_names_are_refused():
    assert "two columns" in refused(lambda: given(FRAME.set_axis(["a", "b", "a"], axis=1), "data t(a, b)"))


def test_an_ordered_categorical_keeps_its_order(model):
    sizes = pd.Series(pd.Categorical(["large", "small", "mid"], ["small", "mid", "large"], ordered=True))
    text = 'data t(size) = []; var s in unique(t.size); s > "small"; max(t.size) == "large"; t[1].size < "large"'
    assert twodsl.parse(text, params={"t": sizes.to_frame("size")}).backbone().open == {"s": ("mid", "large")}
    assert model.backbone(model.var("s", domain=sizes)).open == {"s": ("small", "mid", "large")}


def test_enums_and_short_floats(model):
    assert given([Colour.R, np.float32(0.1), np.array([0.1], np.float16), np.longdouble("0.25")]) == (
        "red",
        0.1,
        (0.1,),
        0.25,
    )
    tenth = model.var("tenth", domain=np.array([0.1, 0.2], np.float32))
    claims = [tenth <= np.float32(0.1), tenth >= pd.Series([0.1], dtype="float32"), model["c"][1, "p"] == Colour.B]
    assert model.solve([*claims, tenth < np.longdouble(1)])[tenth] == 0.1


@pytest.mark.parametrize("unit", ["ns", "us", "s", "h", "D"])
def test_dates_and_durations_are_the_same_in_every_unit(model, unit):
    day, long = np.array(["2026-03-01"], f"M8[{unit}]"), np.array([2], "m8[D]").astype(f"m8[{unit}]")
    assert given([day, day[0], pd.Series(day)]) == (("2026-03-01",), "2026-03-01", ("2026-03-01",))
    for each in (long, pd.Series(long), [datetime.timedelta(2)]):
        assert twodsl.parse("param t = []; minutes(t[0]) == 2880 and days(t[0]) == 2", params={"t": each}).solve()
    assert all("turn it into a number" in refused(lambda each=each: model["y"][0] <= each) for each in (day, long[0]))


def test_in_on_a_set_gives_a_warning_where_its_answer_is_used(model):
    n = model["y"][0]
    with pytest.warns(twodsl.TwodslWarning, match="plain True"):
        model.add(n not in {0, 1})
    with pytest.warns(twodsl.TwodslWarning, match="plain False"):
        twodsl.implies(model["a"], n in {0: "zero"})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        seen = n in {n}
        model.add(seen and "k" not in {"j"})


def test_numpy_functions_work_or_name_the_fix(model):
    batch = model["y"][range(3)]
    claims = [np.all(np.abs(batch - np.array([1, 2, 3])) == 0), np.max(batch) <= np.int64(3)]
    assert model.solve(claims, time_limit=np.float32(9))[np.sum(batch)] == 6
    assert "Python's operators" in refused(lambda: np.sin(batch)) and "`add`" in refused(
        lambda: np.add.accumulate(batch)
    )
    assert len(list(twodsl.Model(scale_limits=np.int64(2)).solutions(np.int64(5)))) == 1
    assert twodsl.solve_clauses(np.array([[1, -2], [2, 2]]).view(np.matrix))["x"] == {1: True, 2: True}


def test_a_refusal_of_an_equality_beside_a_bar_mentions_precedence(model):
    assert "precedence" in refused(lambda: model.add(model["a"] == model["b"] | model.var("d")))
