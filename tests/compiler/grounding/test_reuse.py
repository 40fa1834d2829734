"""An inner loop is evaluated once for each value of its keys, and means what it does when every pass is made."""

import datetime
import random
from fractions import Fraction

import pytest
from shortcut_modes import with_sizes
from support import error_of

import twodsl
from twodsl.base.shortcuts import NEVER, PLAIN, using
from twodsl.compiler.grounding.evaluator import Evaluator

HEAD = """
data t(id, g, h, name, w, day) = "unused.csv"
let top(g) = max(j.id for j in t if j.g == g)
let same(a, b) = a.g == b.g
let bucket(n) = n % 3
let peers(r) = [j.id for j in t if j.g == r.g]
for i in t:
    let mate(j) = j.name == i.name
    let key = (i.g, i.h)
    let others = [j.id for j in t if j.g != i.g]
"""
# Each expression with its meaning in Python, where `i` and the items of `t` are (id, g, h, name, w, day).
CASES = {
    "max(j.id for j in t if j.g == i.g)": lambda t, i: max(j[0] for j in t if j[1] == i[1]),
    "sum(j.id for j in t if j.g != i.g)": lambda t, i: sum(j[0] for j in t if j[1] != i[1]),
    "len([j for j in t if j.w < i.w])": lambda t, i: sum(j[4] < i[4] for j in t),
    "len({j.id for j in t if date(j.day) <= date(i.day)})": lambda t, i: sum(j[5] <= i[5] for j in t),
    "any(j.id == 7 for j in t if j.name == i.name)": lambda t, i: t[7][3] == i[3],
    "sorted(j.id for j in t if j.g == i.g and j.h == i.h)[0]": lambda t, i: min(j[0] for j in t if j[1:3] == i[1:3]),
    "min(j.id for j in t if (j.g, j.h) == key)": lambda t, i: min(j[0] for j in t if j[1:3] == i[1:3]),
    "i.id + 1 in [j.id for j in t if j.g == i.g]": lambda t, i: i[0] + 1 in [j[0] for j in t if j[1] == i[1]],
    "sum(j.id for j in t if bucket(j.id) == bucket(i.id))": lambda t, i: sum(range(i[0] % 3, len(t), 3)),
    "top(i.g) - i.id": lambda t, i: max(j[0] for j in t if j[1] == i[1]) - i[0],
    "sum(j.id for j in t if same(j, i))": lambda t, i: sum(j[0] for j in t if j[1] == i[1]),
    "sum(j.id for j in t if mate(j))": lambda t, i: sum(j[0] for j in t if j[3] == i[3]),
    "len(peers(i)) + sum(others)": lambda t, i: sum(1 if j[1] == i[1] else j[0] for j in t),
    "{j.id: j.h for j in t if j.g == i.g}[i.id]": lambda t, i: i[2],
    "max(others) + sum(k % 2 for k in others)": lambda t, i: (
        max(j[0] for j in t if j[1] != i[1]) + sum(j[0] % 2 for j in t if j[1] != i[1])
    ),
    "sum(6 // i.g for j in t if i.g > 0)": lambda t, i: i[1] and len(t) * (6 // i[1]),
    "sum(i.id for i in [j for j in t if j.h == i.h])": lambda t, i: sum(j[0] for j in t if j[2] == i[2]),
}


def table(size, *, is_sorted=False):
    rng = random.Random(size)
    groups = [rng.randrange(4) for _ in range(size)]
    if is_sorted:
        groups.sort()
    days = [datetime.date(2026, 3, day) for day in (1, 2, 9)]
    return [
        (at, g, rng.randrange(2), rng.choice("abc"), Fraction(rng.randrange(4), 2), rng.choice(days))
        for at, g in enumerate(groups)
    ]


def values_of(expression, rows):
    text = f"{HEAD}    let found = 0 + ({expression})\n    var x[i.id] in {{found}}"
    return list(twodsl.parse(text, params={"t": rows}).solve().values["x"].values())


@pytest.mark.parametrize("expression", CASES)
@pytest.mark.parametrize("is_sorted", [False, True])
def test_each_row_gets_the_value_that_python_gives(expression, is_sorted):
    rows = table(40, is_sorted=is_sorted)
    expected = [CASES[expression](rows, row) for row in rows]
    for sizes in ({}, {"passes_at_once": 9}, {"passes_at_once": 9, "remembered_items": 0}):
        with with_sizes(reused_loops_from=1, **sizes):
            assert values_of(expression, rows) == expected


@pytest.mark.parametrize("expression", CASES)
def test_the_work_does_not_grow_with_the_outer_loop(expression, monkeypatch):
    started_from, collected = [], Evaluator._collected

    def counted(self, node, batch):
        started_from.append(batch.size)
        return collected(self, node, batch)

    monkeypatch.setattr(Evaluator, "_collected", counted)
    with with_sizes(passes_at_once=50):
        values_of(expression, table(300))
    assert sum(started_from) < 60


def test_values_that_are_equal_but_not_alike_are_told_apart():
    text = "for n, k in enumerate([1, true, 1, true, 1, 1]):\n"
    text += "    var x[n] in [str(k) for _ in 1..1]"
    with with_sizes(reused_loops_from=1, passes_at_once=4):
        found = list(twodsl.parse(text).solve().values["x"].values())
    assert found == ["1", "true", "1", "true", "1", "1"]


@pytest.mark.parametrize(
    "line",
    [
        "x[i.id] or max(j.id for j in t if j.g == i.g + 1) > 3",
        "x[i.id] or sum(j.id // (i.g - 2) for j in t) > 3",
        "x[i.id] or sum(1 // (j.id - 20) for j in t if j.h == i.h) > 3",
        "x[i.id] or top(i.g + 1) > 3",
        "x[i.id] or sum(j.id for j in t if j.g == i.gg) > 3",
        "x[i.id] or 1 // min(others) > 3",
    ],
)
def test_an_error_cites_the_pass_that_the_plain_way_does(line):
    text, params = f"var x[0..39]\n{HEAD}    {line}", {"t": table(40, is_sorted=True)}
    with using(PLAIN):
        expected = str(error_of(text, params=params))
    for at_once in (7, 1000):
        with with_sizes(reused_loops_from=1, passes_at_once=at_once):
            assert str(error_of(text, params=params)) == expected


@pytest.mark.parametrize(
    "line",
    [
        "x[i.id] implies all(y[j.id] for j in t if j.g == i.g)",
        "x[i.id] <= min(y[j.id] for j in t if j.name == i.name)",
        "for v in [y[j.id] for j in t if j.g == i.g and j.h == 1]: x[i.id] or v",
        "y[i.id] or x[i.id] + 1 in [j.g for j in t if j.g <= i.g]",
        "all(x[j.id] for j in t if j.g == i.g and y[j.id])",
        "let chosen(g) = [x[j.id] for j in t if j.g == g and y[j.id]]\n    all(chosen(i.g))",
        "let chosen = [x[j.id] for j in t if j.g == i.g and y[j.id]]\n    all(chosen)",
        "if i.id > min(peers(i)): x[i.id] nand y[top(i.g)]",
    ],
)
def test_loops_over_variables_give_the_same_clauses(line):
    def clauses(reused_from):
        with with_sizes(reused_loops_from=reused_from, passes_at_once=9):
            model = twodsl.parse(f"var x[0..29], y[0..29]\n{HEAD}    {line}", params={"t": table(30, is_sorted=True)})
            return sorted(model.to_dimacs().splitlines())

    assert clauses(1) == clauses(NEVER)
