"""Rows that need large truth tables are refused, or left to CP-SAT, without changing what a model means."""

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import error_of

import twodsl
from twodsl.compiler.lowering.methods import truth_tables

RULES = ["x == u implies y == v", "x * y <= 3 * u + v", "(x - u) * (y + 1) <= v", "x + y != u + v", "x * u % 5 <= y"]
ROWS = st.lists(st.tuples(st.integers(0, 11), st.integers(0, 11)), min_size=2, max_size=6)
VARIABLES = "var x, y in 0..11\n"


def holds(rule, **values):
    *premise, conclusion = rule.split(" implies ")
    return eval(conclusion, values) or not all(eval(each, values) for each in premise)


def is_refused(text):
    try:
        twodsl.parse(text)
    except twodsl.TwodslError:
        return True
    return False


@settings(max_examples=12)
@given(ROWS, st.sampled_from(RULES))
def test_the_first_row_that_does_not_fit_alone_is_refused(rows, rule):
    text = f"{VARIABLES}for u, v in {rows}: {rule}"
    unfit = [(u, v) for u, v in rows if is_refused(f"{VARIABLES}let u = {u}\nlet v = {v}\n{rule}")]
    if unfit:
        assert "with u = {}, v = {}\n".format(*unfit[0]) in f"{error_of(text)}\n"
    else:
        points = product(range(12), repeat=2)
        expected = sum(all(holds(rule, x=x, y=y, u=u, v=v) for u, v in rows) for x, y in points)
        assert twodsl.parse(text).count() == expected


@settings(max_examples=6)
@given(ROWS, st.sampled_from(RULES))
def test_rows_that_are_left_to_cp_sat_still_hold(rows, rule):
    pytest.importorskip("ortools")
    points = product(range(12), repeat=2)
    expected = [x + 12 * y for x, y in points if all(holds(rule, x=x, y=y, u=u, v=v) for u, v in rows)]
    result = twodsl.parse(f"{VARIABLES}for u, v in {rows}: {rule}\nmaximize x + 12 * y", general=True).solve()
    assert result.objective == max(expected, default=None)


def test_only_a_few_failing_rows_get_a_table(monkeypatch):
    made, make = [], truth_tables._template
    monkeypatch.setattr(truth_tables, "_template", lambda *args: made.append(args) or make(*args))
    model = twodsl.parse("var x, y in 0..19\nfor u in 1..18, v in 1..18: x != u or y != v", general=True)
    for u in range(1, 19):
        model.add(f"x != {u} or y != 0")
    assert 0 < len(made) < 12
