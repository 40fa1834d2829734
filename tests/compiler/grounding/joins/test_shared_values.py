"""A loop over pairs skips those whose terms can share no value, and nothing that a user sees changes."""

import json
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shortcut_modes import with_sizes
from support import refusal

import twodsl
from twodsl.base.shortcuts import NEVER

ROWS = st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5), st.integers(0, 2)), min_size=2, max_size=5)
EAGER = {"join_from": 1, "join_rows_per_index": NEVER, "largest_join_index": NEVER, "shared_values_from": 0}
# Each header comes with the pairs of row numbers that it makes, given the rows.
HEADERS = {
    "for a in t, b in t if a.id < b.id": lambda a, b, rows: a < b,
    "for a in t, b in t if b.day >= a.day and a != b": lambda a, b, rows: rows[b][2] >= rows[a][2] and a != b,
    "for a in t, b in t if b.p > a.q": lambda a, b, rows: rows[b][0] > rows[a][1],
    "for a in t, b in t if a != b": lambda a, b, rows: a != b,
    "for a in t, b in t[a.id + 1:]": lambda a, b, rows: a < b,
    "for _ in [0], a in t, b in t if a.id > b.id": lambda a, b, rows: a > b,
    "for a, b in pairs(t)": lambda a, b, rows: a < b,
    "for a, b in pairs(t) if a.day != 1 or b.p < 3": lambda a, b, rows: a < b and (rows[a][2] != 1 or rows[b][0] < 3),
}
# Each constraint comes with its meaning, given the two values and the two days.
CONSTRAINTS = {
    "n[a.id] != n[b.id]": lambda x, y, d, e: x != y,
    "not (n[b.id] == n[a.id])": lambda x, y, d, e: x != y,
    "n[a.id] == n[b.id] implies a.day < b.day": lambda x, y, d, e: x != y or d < e,
    "(n[a.id], a.day) != (n[b.id], b.day)": lambda x, y, d, e: (x, d) != (y, e),
    "a.day != b.day or n[a.id] != n[b.id] + 1": lambda x, y, d, e: d != e or x != y + 1,
    "n[a.id] / 2 != b.day": lambda x, y, d, e: x != 2 * e,
    "name(a) != name(b)": lambda x, y, d, e: x != y,
    "let same = n[a.id] == n[b.id]; not same": lambda x, y, d, e: x != y,
    "all_different(n[a.id], n[b.id], 9 + a.day)": lambda x, y, d, e: x != y,
    "differ(a, b)": lambda x, y, d, e: x != y,
    "n[a.id] != n[b.id] and a.day <= b.day + 1": lambda x, y, d, e: x != y and d <= e + 1,
    "n[a.id] == n[b.id] or n[a.id] > 1": lambda x, y, d, e: x == y or x > 1,
}

AGGREGATES = ["at_most_one(n[r.id] == v {})", "sum(v == n[r.id] {}) <= 1", "sum(1 {} if n[r.id] == v) <= 1"]


def model_text(rows, statement):
    return f"""data t(id, p, q, day) = {[(at, *row) for at, row in enumerate(rows)]}
for r in t: var n[r.id] in {{r.p, r.q}}
let name(r) = ["a", "b", "c", "d", "e", "f"][n[r.id]]
let differ(r, s) = n[r.id] != n[s.id]
{statement}"""


def assignments(rows):
    return product(*[sorted({p, q}) for p, q, _ in rows])


def solutions(model):
    return sorted(tuple(each.values["n"].values()) for each in model.solutions())


@settings(max_examples=40)
@given(ROWS, st.sampled_from(list(HEADERS)), st.sampled_from(list(CONSTRAINTS)))
def test_solutions_and_pass_numbers(cli, write, rows, header, constraint):
    text = model_text(rows, f"{header}: {constraint}")
    passes = [(a, b) for a, b in product(range(len(rows)), repeat=2) if HEADERS[header](a, b, rows)]
    holds = CONSTRAINTS[constraint]
    expected = [n for n in assignments(rows) if all(holds(n[a], n[b], rows[a][2], rows[b][2]) for a, b in passes)]
    with with_sizes(**EAGER):
        assert solutions(twodsl.parse(text)) == expected
        if expected:
            return
        write("m.2sat", text)
        answer = cli("solve", "m.2sat", "--format", "json").out
        for cited in json.loads(answer)["conflict"]["constraints"]:
            assert passes[cited["pass"]] == (cited["bindings"]["a"]["id"], cited["bindings"]["b"]["id"])
        assert cli("verify", "m.2sat", "-", stdin=answer).code == 0


@settings(max_examples=12)
@given(ROWS, st.sampled_from(AGGREGATES), st.booleans())
def test_an_aggregate_for_each_value(rows, aggregate, is_filtered):
    loop = "for r in t if r.day > 0" if is_filtered else "for r in t"
    counted = [at for at, row in enumerate(rows) if row[2] > 0 or not is_filtered]
    expected = [n for n in assignments(rows) if len({n[at] for at in counted}) == len(counted)]
    with with_sizes(**EAGER):
        assert solutions(twodsl.parse(model_text(rows, f"for v in 0..5: {aggregate.format(loop)}"))) == expected


def test_a_loop_too_long_to_run_in_full_is_numbered_all_the_same(cli, write):
    loop = "for i in 1..40000, j in 1..40000 if i != j: n[i] != n[j]"
    write("m.2sat", f"for i in 1..40000: var n[i] in {{i, i + 1}}\n{loop}\nn[39000] > 39000; n[39001] < 39002")
    constraints = json.loads(cli("solve", "m.2sat", "--format", "json").out)["conflict"]["constraints"]
    ((i, j, number),) = [(*each["bindings"].values(), each["pass"]) for each in constraints if each["bindings"]]
    assert number == (i - 1) * 39999 + j - 1 - (j > i)


def test_a_broken_preference_keeps_its_number(cli, write):
    pytest.importorskip("ortools")
    loop = "for i in 1..50, j in 1..50 if i < j and i + j != 5: prefer n[i] != n[j]"
    write("m.2sat", f"for i in 1..50: var n[i] in {{i, i + 1}}\n{loop}\nn[3] == 4; n[4] == 4")
    answer = cli("solve", "m.2sat", "--format", "json").out
    assert [each["pass"] for each in json.loads(answer)["broken"]] == [48 + 47]
    assert cli("verify", "m.2sat", "-", stdin=answer).code == 0


@pytest.mark.parametrize(
    ("statement", "code"),
    [
        ("if a.id < b.id: n[a.id] != n[b.id + 1]", "unknown-index"),
        ("if a.id < b.id: n[a.id] == n[b.id] implies on[a.id + 20]", "unknown-index"),
        ("if a.id < b.id: n[a.id] == n[b.id] implies misspelt", "unknown-name"),
        ("if a.id < b.id and 1 / (b.id - 30) < 5: n[a.id] != n[b.id]", "division-by-zero"),
        ("if a.id < b.id and a.size < b.size: n[a.id] != n[b.id]", "empty-cell"),
        ("if a.id < b.id: n[a.id] != named[b.id]", "type"),
    ],
)
def test_a_fault_is_reported_though_no_pair_shares_a_value(write, statement, code):
    write("t.csv", "id,size\n" + "".join(f"{i},{'' if i == 30 else i}\n" for i in range(40)))
    text = f"""data t(id, size) = "t.csv"
var on[t.id]
for r in t: var n[r.id] in {{r.id, r.id + 100}}
for r in t: var named[r.id] in {{"a" + str(r.id), "b" + str(r.id)}}
for a in t, b in t {statement}"""
    assert refusal(twodsl.load, write("m.2sat", text)).code == code


@pytest.mark.parametrize("extreme", ["max(n[k] for k in [i] if on)", "max(n[k] for k in [i, j] if on)"])
def test_a_pass_that_is_sure_to_hold_still_needs_its_extreme_to_have_an_item(extreme):
    loop = f"for i in 1..30, j in 1..30 if i < j: {extreme} > 0 or n[i] != n[j]"
    assert not twodsl.parse(f"var on\nfor i in 1..30: var n[i] in {{i, i + 50}}\n{loop}\nnot on").solve()
