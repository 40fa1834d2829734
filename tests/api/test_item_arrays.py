"""What NumPy makes of a bare family serves as an array. The oracle is the same code, run on the variables' values."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import twodsl

X, Y = np.array([3, 1, 4]), np.arange(2, 8)
WEIGHTS = {"w": np.array([1, 2, 3]), "v": np.arange(6), "table": np.array([[1, 2, 3], [4, 5, 6]])}

PROGRAMS = [
    "a = (w * x).tolist()",
    "a = (table * x).flatten()",
    "a = [(x * w).size, (table * x).ndim, len(table * x)]",
    "a = (w * x + 1).cumsum()",
    "a = (-(w * x))[::-1].tolist()",
    "a = (table * x).sum(axis=0).tolist()",
    "a = (table @ x).tolist() + (x @ table.T).tolist()",
    "a = np.outer(w, x).tolist()",
    "a = np.concatenate([w * x, x]).tolist()",
    "a = list(np.asarray(table * x).shape)",
    "a = np.array([w * x, w + x]).T",
    "a = np.add.reduce(y)",
    "a = np.add.accumulate(y)",
    "a = np.add.outer(x, w)",
    "a = sum(np.int64(2) * y)",
    "a = [np.abs(y)[4], len(np.negative(y))]",
    "a = list(np.add(y, 1) * v)",
    "a = list(np.abs(y) + 1)",
    "a = list(np.abs(y) + v * y + y)",
    "a = np.cumsum(np.abs(y))",
    "a = np.roll(np.abs(y), 1).tolist()",
    "a = np.abs(y) @ v",
    "a = w * x; a[0] = 5; a[2] = a[1] + a[0]; a = a * 2",
    "a = w * x; a[1:] += a[:-1]",
    "a = w * x; a[w > 1] = 0",
    "a = w * x; a[:] = x",
    "a = w * x; a.fill(7)",
    "a = w * x; b = a; b += x",
    "a = w * x; b = a.copy(); b[0] = 0",
    "a = w * x; b = copy.copy(a); b[0] = 0",
    "a = w * x; b = a[[0, 1]]; b[0] = 0",
    "a = w * x; b = a[1:]; a[1] = 9; a = b",
    "a = table * x; a[1][2] = 0; a[0, 1] = x[0]",
    "a = table * x; b = a.ravel(); b[4] = 0",
    "a = table * x; b = a.T; b[2, 0] = 0",
    "a = (w[:, None] * y).tolist() + (y * np.stack([v, v])).tolist()",
    "a = w * x + (1, 2, 3)",
    "a = [(w * x).sum(dtype=object), np.sum(w * x, initial=2), np.sum(y, where=v > 1, initial=0)]",
    "a = (table * x).ravel('F')",
    "a = (x * pd.Series(w)).tolist()",
    "a = table * x; a[0, 0] = 1; a[1][1:] = a[0][:2] + 1; a[1][0] += 2; a = a[::-1] * 2",
    "a = np.abs(y); a[0] = 1; a[2:][0] = 0; a = list(a[1:] + 1)",
    "a = table * x; b = a.reshape(3, 2); b[2, 0] = 0",
    "a = np.abs(y); a[4] = 0; a = list(a)",
    "a = np.empty(3, object); a[:] = w * x",
    "a = np.zeros(3, object); a += x",
    "a = (pd.Series(w) * (w * x)).tolist()",
    "a = maximum(w * x, 4)",
    "a = maximum(w * x, w + x)",
]


@pytest.fixture(scope="module")
def solved():
    model = twodsl.Model()
    x = model.var("x", index=range(3), domain=range(9))
    y = model.var("y", index=(range(2), range(3)), domain=range(9))
    model.add([x == X, y == Y])
    return model, x, y, model.solve()


def values_of(item, result):
    if isinstance(item, np.ndarray):
        item = item.tolist()
    if isinstance(item, list):
        return [values_of(each, result) for each in item]
    return result[item] if isinstance(item, twodsl.Expression) else item


@pytest.mark.filterwarnings("ignore:.*as one flat list")
@pytest.mark.parametrize("program", PROGRAMS)
def test_a_program_gives_what_it_does_on_flat_arrays(solved, program):
    _, x, y, result = solved
    shared = {"np": np, "pd": pd, "copy": copy, **WEIGHTS}
    plain = {**shared, "x": X, "y": Y, "maximum": lambda *items: np.hstack(items).max()}
    modelled = {**shared, "x": x, "y": y, "maximum": twodsl.maximum}
    exec(program, plain)
    exec(program, modelled)
    assert values_of(modelled["a"], result) == values_of(plain["a"], result)


def test_use_as_a_batch_makes_no_array_and_keeps_the_axes(solved):
    model, x, y, result = solved
    model, doubled, weighted = copy.copy(model), np.int64(2) * y, WEIGHTS["w"] * x
    model.add([doubled >= WEIGHTS["table"], weighted + x[0] >= x, x[0] <= weighted])
    model.prefer(twodsl.maximum(weighted) <= weighted @ WEIGHTS["w"] * 0 + 12)
    assert result[doubled.sum(axis=1)] == [18, 36]
    assert doubled._items is None and weighted._items is None


def test_a_pickle_keeps_the_array(solved):
    model, _, y, _ = solved
    model, doubled = pickle.loads(pickle.dumps((model, np.int64(2) * y)))
    assert values_of(doubled.tolist(), model.solve()) == (2 * Y).tolist()


def test_an_operator_that_variables_lack_is_refused(solved):
    with pytest.raises(twodsl.TwodslError, match="`sin` cannot be used"):
        np.sin(solved[1])


def test_tests_from_pandas_go_by_label(solved):
    _, x, y, result = solved
    assert result[twodsl.maximum(x, when=pd.Series({2: False, 1: True, 0: True}))] == 3
    present = pd.DataFrame([[False, True, False], [True, False, False]], index=[1, 0])
    assert [result[each(y, when=present)] for each in (twodsl.minimum, twodsl.maximum)] == [2, 6]
    model = twodsl.Model(general=True)
    seat = model.var("seat", index=list("abc"), domain=range(2))
    model.add(twodsl.all_different(seat, when=pd.Series({"c": True, "b": True, "a": False})))
    assert not model.solve(seat["b"] == seat["c"])


def test_a_frame_stands_for_its_cells_and_not_its_column_names(solved):
    _, _, y, result = solved
    frame = pd.DataFrame([[0, 9, 0], [5, 0, 0]])
    assert result[twodsl.maximum(frame)] == 9
    assert result[twodsl.maximum(y[...], frame)] == [[2, 9, 4], [5, 6, 7]]
