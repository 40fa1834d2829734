"""Batches have a shape, and are checked against NumPy, which is given the variables' values in their place."""

import copy
import pickle
import random
import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import twodsl
from twodsl.base.shortcuts import NEVER, Shortcuts, using

SHAPES = arrays.array_shapes(min_dims=1, max_dims=3, min_side=1, max_side=4)


def fixed(values):
    """Return a family over the positions of an array, and a result in which each variable has its item's value."""
    model = twodsl.Model()
    x = model.var("x", index=tuple(map(range, values.shape)), domain=range(-9, 10))
    model.add(x[place] == values[place] for place in np.ndindex(values.shape))
    return x, model.solve()


def distinct_values(shape):
    return (np.arange(np.prod(shape)) * 7 % 19 - 9).reshape(shape)


def assert_same(build, x, values, result):
    """Check that a function of variables gives NumPy's shape and values, or is refused where NumPy refuses it."""
    try:
        expected = np.asarray(build(values))
    except (ValueError, IndexError):
        with pytest.raises(twodsl.TwodslError) as caught:
            build(x)
        assert caught.value.file == __file__
        return
    built = build(x)
    assert built.shape == expected.shape
    assert result[built] == expected.tolist()


@st.composite
def indices(draw, shape):
    """Draw an index of every kind of part, which may or may not suit a shape."""
    parts, axis = [], 0
    while axis < len(shape) and draw(st.integers(0, 5)):
        positions = st.integers(-shape[axis], shape[axis] - 1)
        part = draw(
            st.one_of(
                st.slices(shape[axis]),
                positions,
                st.lists(positions, min_size=1, max_size=3),
                arrays.arrays(int, st.sampled_from([(2, 1), (1, 2), (2, 2)]), elements=positions),
                arrays.arrays(bool, shape[axis : axis + draw(st.integers(1, 2))]),
                st.sampled_from([None, ...]),
            )
        )
        parts.append(part)
        is_mask = getattr(part, "dtype", None) == np.bool_
        axis += part.ndim if is_mask else part is not None
        if part is ...:
            axis = draw(st.integers(axis - 1, len(shape)))
    return tuple(parts)


@settings(max_examples=100)
@given(st.data(), SHAPES)
def test_indexing_is_numpys(data, shape):
    values = distinct_values(shape)
    (x, result), index = fixed(values), data.draw(indices(shape))
    assert_same(lambda a: (a[...] * 2)[index], x, values, result)
    has_slice = any(isinstance(part, slice) for part in index)
    is_by_value = not any(np.any(np.less(part, 0)) for part in index if isinstance(part, int | list | np.ndarray))
    if has_slice and is_by_value:
        assert_same(lambda a: a[index], x, values, result)


OPERATIONS = [
    lambda a, w, axis: a[...] * w,
    lambda a, w, axis: w - a[...],
    lambda a, w, axis: a[...] <= w.tolist(),
    lambda a, w, axis: a[..., None] + a[...],
    lambda a, w, axis: a.T - w,
    lambda a, w, axis: a[...] @ w,
    lambda a, w, axis: w @ a[...],
    lambda a, w, axis: np.dot(a[...].reshape(-1, 1), w.reshape(1, -1)),
    lambda a, w, axis: (a[...] * w).sum(),
    lambda a, w, axis: a.sum(axis=axis),
    lambda a, w, axis: a[1:].sum(axis=axis, keepdims=True),
    lambda a, w, axis: np.sum(a[...], axis=(0, -1)),
    lambda a, w, axis: np.sum(np.square(a)),
    lambda a, w, axis: a.max(axis) - np.min(a[...], axis),
    lambda a, w, axis: (a > 0).any(axis) ^ np.all(a < 5, axis=axis),
    lambda a, w, axis: a.reshape(w.shape),
    lambda a, w, axis: sum(a[...]),
    lambda a, w, axis: sum(-a.ravel(), 3),
    lambda a, w, axis: np.roll(a[...], 1, axis),
    lambda a, w, axis: np.concatenate([a[...], w], axis),
    lambda a, w, axis: np.where(w > 0, a[...], 7),
    lambda a, w, axis: np.diff(a[...], axis=axis) + 1,
    lambda a, w, axis: np.maximum(abs(a), w.astype(np.float32) / 4),
]


@settings(max_examples=150)
@given(SHAPES, SHAPES, st.sampled_from(OPERATIONS), st.integers(-3, 2))
def test_operations_are_numpys(shape, other_shape, operation, axis):
    values, w = distinct_values(shape), distinct_values(other_shape) % 7 - 2
    x, result = fixed(values)
    assert_same(lambda a: operation(a, w, axis), x, values, result)


def test_slices_go_by_position_and_values_by_index():
    model = twodsl.Model()
    x = model.var("x", index=(["b", "a"], range(1, 4)))
    assert list(map(repr, x["a", 1:])) == ["<Expression x[a, 2]>", "<Expression x[a, 3]>"]
    assert repr(x[::-1, [3, 1]]) == "<Expression: a batch of 2 by 2, first x[a, 3]>"
    assert (x.shape, len(x), len(x[:]), x[:, 1].shape) == ((2, 3), 6, 2, (2,))


def test_a_listed_family_has_one_axis_whether_or_not_its_keys_are_a_product():
    model = twodsl.Model()
    full, some = model.var("full", index=[(0, 1), (0, 2)]), model.var("some", index=[(0, 1), (1, 2), (0, 2)])
    assert (full.shape, full[:].shape, full[:, :].shape, some[1:].shape) == ((2,), (2,), (1, 2), (2,))
    assert list(map(repr, some[0, :])) == ["<Expression some[0, 1]>", "<Expression some[0, 2]>"]
    assert (some[..., 2].shape, some[2, :].shape) == ((2,), (0,))
    for build in (lambda: some[:, :], lambda: some[0, 1:], lambda: some.sum(axis=0), lambda: some.T):
        with pytest.raises(twodsl.TwodslError, match="has no axes"):
            build()


@pytest.mark.parametrize("again", [lambda both: both, copy.deepcopy, lambda both: pickle.loads(pickle.dumps(both))])
def test_shapes_survive_copies(again):
    model = twodsl.Model()
    x = model.var("x", index=(["a", "b"], range(3)), domain=lambda at: range(at[1] + 2))
    edges = model.var("edges", index=([(0, 1), (1, 2)], range(3)))
    model, x, edges, doubled = again((model, x, edges, 2 * x.T[1:]))
    assert (x.shape, edges.shape, edges[:, 1].shape, edges[(1, 2), :].shape) == ((2, 3), (2, 3), (2,), (3,))
    model.maximize(x.sum())
    assert model.solve()[doubled] == [[4, 4], [6, 6]]


def test_pandas_objects_are_lined_up_by_label_on_each_axis():
    model = twodsl.Model()
    x = model.var("x", index=(["a", "b"], ["u", "v"]), domain=range(10))
    table = pd.DataFrame({"v": [4, 2], "u": [3.0, 1.0]}, index=["b", "a"])
    result = model.solve(x == table)
    assert result[x[...]] == [[1, 2], [3, 4]]
    assert result[x - table.stack()] == [0, 0, 0, 0]
    assert result[x.T - table.T] == result[x[...] - table.stack()] == [[0, 0], [0, 0]]
    assert result[x * pd.Series({"v": 10, "u": 1})] == [[1, 20], [3, 40]]
    assert result[x.sum(axis=1) - table["v"]] == [1, 3]
    assert result[x["b", :] - table.loc["b"]] == [0, 0]
    assert result[x @ pd.Series({"v": 10, "u": 1})] == [21, 43]
    assert result[x.T @ table["v"]] == [14, 20]
    assert result[x[table > 2]] == result[x[table["v"] > 2, :]][0] == [3, 4]
    with pytest.raises(twodsl.TwodslError, match="labels"):
        x * table.T
    assert result[x[1:] - table] == [[0, 0]]
    assert result[x[1:].sum(axis=1) - table["u"]] == [4]


@pytest.mark.parametrize("from_size", [1, NEVER])
def test_a_multi_index_declares_and_looks_up(from_size):
    keys = random.Random(1).sample(list(product(["n", "s", "e"], [5, 10**12, -3], "xy")), 12)
    index, model = pd.MultiIndex.from_tuples(keys), twodsl.Model()
    with using(Shortcuts(packed_keys_from=from_size)):
        x = model.var("x", index=index, domain=range(12))
        result = model.solve(x == pd.Series(range(12), index)[::-1])
        assert x.keys() == keys
        assert [result[x[key]] for key in keys] == list(range(12))
        assert result[x[index[[7, 2, 7]]]] == [7, 2, 7]
        for absent in {*product(["n", "s", "w"], [5, -3, 6], "xy")} - {*keys}:
            with pytest.raises(twodsl.TwodslError, match="there is no variable"):
                x[pd.MultiIndex.from_tuples([*keys, absent])]


@settings(max_examples=50)
@given(st.sampled_from([32, 64]), st.data())
def test_an_array_of_floats_means_what_its_items_do(width, data):
    short = st.decimals(-(10**7), 10**7, places=3).map(float)
    items = data.draw(st.lists(short | st.floats(-(2.0**60), 2.0**60, width=width), min_size=1, max_size=4))
    floats, model = np.array(items, f"float{width}"), twodsl.Model()
    x = model.var("x")
    result = model.solve(x)
    assert result[x * floats] == [result[x * each] for each in floats]


def test_small_integer_types_do_not_wrap_round():
    x, result = fixed(np.array([9, -9]))
    assert result[x * np.array([200, 255], np.uint8) * 2] == [3600, -4590]
    assert result[x + np.array([2**64 - 1, 0], np.uint64)] == [2**64 + 8, -9]


def test_items_that_were_being_summed_serve_as_any_other():
    values = distinct_values((40,))
    x, result = fixed(values)
    total, items, totals = 0, [], []
    for item in x * 2:
        total += item
        items.append(item)
        totals.append(total)
    assert [result[each] for each in totals] == np.cumsum(2 * values).tolist()
    assert result[totals[3] + items[9] - items[4] + totals[5]] == 2 * (
        values[:4].sum() + values[9] + values[:6].sum() - values[4]
    )
    assert result[items[0] + items[1]] == 2 * (values[0] + values[1])
    assert result[x[0] + items[0] + items[1]] == 3 * values[0] + 2 * values[1]
    assert result[sum(each for at, each in enumerate(x[:]) if at != 20)] == values.sum() - values[20]
    assert result[sum(each for at, each in enumerate(x[:]) if at)] == values[1:].sum()
    assert result[twodsl.maximum(items) + pickle.loads(pickle.dumps(sum(x[:0])))] == 2 * values.max()


def test_what_could_be_written_before_batches_had_shapes_keeps_its_meaning():
    values = distinct_values((3, 3))
    x, result = fixed(values)
    flat, rows = values.ravel(), np.array([[0, 1], [2, 2]])
    assert result[x[rows]] == result[x[rows.tolist()]] == [values[0, 1], values[2, 2]]
    assert result[np.sum([x[0, [0, 1]], x[1, [0, 1]]])] == (values[0, :2] + values[1, :2]).tolist()
    assert (
        result[np.arange(9) @ x] == result[np.dot(np.arange(9), x)] == result[sum(np.arange(9) * x)] == flat @ range(9)
    )
    assert [result[each] for each in pd.Series(x[0, range(3)])] == values[0].tolist()
    assert [result[each] for each in np.array(x)] == flat.tolist()
    costs = pd.Series(range(9), pd.MultiIndex.from_tuples(x.keys()))
    by_row = (costs * x).groupby(level=0).sum()
    assert [result[each] for each in by_row] == (flat * np.arange(9)).reshape(3, 3).sum(axis=1).tolist()
    with pytest.warns(twodsl.TwodslWarning, match="labels disagree"):
        assert result[(costs[::-1] * x).sum()] == flat @ range(9)[::-1]
    with pytest.warns(twodsl.TwodslWarning, match="one flat list"):
        assert result[np.sum(x, axis=0)] == values.sum()
    with pytest.warns(twodsl.TwodslWarning, match="each row of this array"):
        assert result[x[rows[:, :1], [0, 1]]] == [values[0, 0], values[2, 1]]
    model = twodsl.Model()
    place = model.var("place", index=range(2), domain=[(0, 1), (2, 2)])
    assert model.solve(place[[1, 0]] == rows)["place"] == {0: (2, 2), 1: (0, 1)}


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("x[:, 1:] == x[1:, :]", "differ in shape: (2, 2) and (1, 3)"),
        ("model.prefer(x[:, :], np.ones((3, 2)))", "differ in shape"),
        ("model.prefer(x[0, :], np.ones((3, 1)))", "do not suit"),
        ("model.prefer(x[0, :], [1, 2])", "2 weights for a batch of 3"),
        ("model.prefer(x, np.full((2, 3), np.nan))", "nan"),
        ("model.minimize(x[:, :])", "not a batch"),
        ("x[-1, :]", "only slices go by position"),
        ("x[:, :, :]", "too many parts"),
        ("x['a':, :]", "whole number"),
        ("x[::0]", "cannot be 0"),
        ("x[x[0, 0], :]", "cannot be a variable"),
        ("x[x[:, :]]", "cannot be a variable"),
        ("x[[True, False, True]]", "a mask of shape (3,)"),
        ("x[:]['a']", "by position"),
        ("x[0, 0][0]", "not a batch"),
        ("x.sum(axis=2)", "no axis 2"),
        ("x @ [1, 2]", "cannot multiply the shapes (2, 3) and (2,)"),
        ("pd.Series([1, 2]) @ x[:, 0]", "on the left of `@`"),
        ("np.where(x[...], 1, 2)", "if_else"),
        ("np.round(x[...] / 3)", "cannot take these batches"),
        ("x[np.zeros((20_000, 1), int), np.zeros((1, 20_000), int)]", "400,000,000 items"),
        ("x + [[1, 2, 3], [1, 2]]", "differ in shape"),
    ],
)
def test_mistakes_are_refused_at_their_line(source, words):
    model = twodsl.Model()
    x = model.var("x", index=(range(2), range(3)))
    with pytest.raises(twodsl.TwodslError) as caught, warnings.catch_warnings():
        warnings.simplefilter("error")
        eval(compile(source, "mine.py", "eval"), {"model": model, "x": x, "np": np, "pd": pd})
    assert words in f"{caught.value.message} {caught.value.help}"
    assert caught.value.file == "mine.py"


TESTS = [
    lambda a, b, k: a == b,
    lambda a, b, k: a != b,
    lambda a, b, k: a <= b,
    lambda a, b, k: a == k,
    lambda a, b, k: a != k,
    lambda a, b, k: a > k,
    lambda a, b, k: (a >= k) & (b >= 1),
    lambda a, b, k: (a >= 1) | (b >= k),
    lambda a, b, k: (a >= 1) & (b <= 0),
]


@pytest.mark.parametrize("from_size", [1, NEVER])
@pytest.mark.parametrize("seed", range(40))
def test_costs_of_batches_against_every_assignment(seed, from_size):
    draw, chance = np.random.default_rng(seed), random.Random(seed)
    levels, unit = chance.choice([2, 2, 3]), chance.choice([1, 1, 4, 10**20])
    every = np.array(list(product(range(levels), repeat=5))).T
    costs, allowed = np.zeros(every.shape[1], object), np.ones(every.shape[1], bool)
    model = twodsl.Model()
    x = model.var("x", index=range(5), domain=range(levels))

    def weights():
        drawn = draw.integers(chance.choice([-3, 0]), 6, 4).astype(object)
        return drawn / unit if unit == 4 else drawn * unit

    def drawn_test(test, size):
        i, j, k = draw.integers(0, 5, size), draw.integers(0, 5, size), draw.integers(-1, levels + 1, size)
        return test(x[i], x[j], k), test(every[i], every[j], k[:, None])

    with using(Shortcuts(packed_costs_from=from_size)):
        for test in chance.sample([lambda a, b, k: a <= b, lambda a, b, k: a >= 1], chance.randrange(3)):
            constraint, holds = drawn_test(test, 1)
            model.add(constraint)
            allowed &= holds[0]
        for test in chance.sample(TESTS, 2):
            (preference, holds), w = drawn_test(test, 4), weights()
            model.prefer(preference, w)
            costs += w @ ~holds
        (counted, holds), w, v, aim = drawn_test(chance.choice(TESTS), 4), weights(), weights(), draw.integers(0, 3, 4)
        model.minimize(w @ counted + (v * abs(x[1:] - aim)).sum() + x.sum())
        costs += w @ holds + v @ abs(every[1:] - aim[:, None]) + every.sum(axis=0)
        least = costs[allowed].min()
        result = model.solve()
        assert (result.status, result.objective) == ("optimal", least)
        assert model.count(optimal=True) == np.sum(costs[allowed] == least)


def test_packed_costs_beside_a_long_range():
    model = twodsl.Model()
    x, n = model.var("x", index=range(40)), model.var("n", domain=range(10**6))
    model.add(twodsl.implies(x[0], n >= 500))
    model.prefer(x[:-1] & x[1:], 0)
    model.prefer(x, np.arange(40) + 1)
    model.prefer(n <= 600)
    result = model.solve()
    assert (result.objective, result[x.sum()], result[n]) == (0, 40, 500)
    result = model.solve(n <= 10)
    assert (result.objective, [each.text for each in result.broken]) == (1, ["x[0] and x[1]", "x[0]"])
