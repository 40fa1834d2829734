"""A join gives the passes of plain nested loops, in their order and with their numbers."""

import itertools
import math
from collections import namedtuple
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shortcut_modes import with_sizes
from support import error_of

import twodsl

Row = namedtuple("Row", "n m d t many")
TESTS = [
    *(
        "a.n == b.n",
        "b.m == a.n + 1",
        "a.n + b.n == 3",
        "a.t == b.t",
        "(a.n, a.t) == (b.m, b.t)",
        "b.n == 2",
        "a.m > 0",
    ),
    *("(b.n != 0 and 6 // b.n == a.m)", "abs(a.n - b.n) < 2", "abs(b.m - a.n) <= a.m", "abs(a.n - b.m) == 1"),
    *("a.n < b.m", "b.n - 1 <= a.m", "a.n <= b.n < a.n + 2", "max(a.n, b.n) < min(a.m, b.m) + 2", "a.d == b.n"),
    *("abs(a.d - b.d) * 2 <= 1", "(a.n - b.n) ** 2 + (a.d - b.d) ** 2 < 4", "sqrt((a.n - b.m) ** 2) <= 2"),
    *("a.n in b.many", "b.m in a.many", "a.n not in b.many", "a.t != b.t", "not (a.n > b.n or a.t != b.t)"),
    *(
        "a.n * 1000003 == b.m * 1000003",
        "near(a, b)",
        "any(k in b.many for k in a.many)",
        "any(k == a.n for k in b.many)",
    ),
    *("any(p == q for p in b.many for q in a.many if p > 1)", "any(a.n in b.many for a in [b])"),
    *(
        "abs(a.n - b.n) + abs(a.d - b.d) < a.m + b.m",
        "abs(a.n - b.n) <= max(a.m, b.d)",
        "abs(a.n - b.m) < abs(a.d - b.n)",
    ),
    *(
        "sqrt((a.n - b.n) ** 2 + (a.d - b.d) ** 2) <= a.m + b.m",
        "((a.n - b.n) ** 2 + 2 * (a.m - b.m) ** 2) ** 0.5 <= b.d",
    ),
    *("(a.n - b.n) ** 2 + (a.d - b.d) ** 2 <= (a.m + b.m) ** 2", "(a.n - b.n) ** 2 <= a.m + b.d"),
    *(
        "(a.n - b.n) ** 2 <= 4 * min(a.m, b.d) ** 2",
        "2 * sqrt((a.n - b.n) ** 2 / 4) <= b.m",
        "(a.n - b.m) ** 2 <= b.d ** 2",
    ),
    *("(a.n, b.m) in [(1, 2), (2, 2), (3, 0)]", "(b.t, a.n, b.n) in [(a.t, 1, 2), ('p', a.m, 0), (1, 2)]"),
    *("[b.n, a.n] in [a.many, [1, 2]]", "{a.n, a.m} == {b.n, b.m}", "sorted([a.n, a.m]) == sorted([b.m, b.n])"),
    *("a.many == b.many", "a.n - b.n in [-1, 2]", "abs(a.d - b.n) in {0.5, 1}"),
    *("all(abs(a.n + k - b.m) < 2 for k in [0, 1])", "any(p + 1 == q for p in [a.n, a.m] for q in [b.n, b.m])"),
    *("sum(abs(k - b.n) for k in [a.n, a.m]) < 3", "sum(abs(k - b.n) for k in {a.n, a.m}) < 3"),
    *("max(abs(k - b.n) for k in [a.n, a.m]) < 2", "min(abs(k - b.n) for k in [a.n, a.m]) < 1"),
]
ROWS = st.lists(
    st.builds(
        Row,
        st.integers(0, 4),
        st.integers(-1, 3),
        st.integers(-2, 6).map(lambda halves: Fraction(halves, 2)),
        st.sampled_from("pqr"),
        st.lists(st.integers(0, 4), max_size=3),
    ),
    max_size=14,
)
CONDITIONS = st.lists(
    st.lists(st.sampled_from(TESTS), min_size=1, max_size=3).map(" and ".join), min_size=1, max_size=2
)
PRELUDE = 'data rows(n, m, d, t, many: list) = "rows.csv"\nlet near(p, q) = abs(p.n - q.n) <= 1\n'


def matches(rows, condition, over_pairs):
    """Each with its number among all the pairs."""
    holds = eval(f"lambda a, b: {condition}", {"sqrt": math.sqrt, "near": lambda p, q: abs(p.n - q.n) <= 1})
    places = range(len(rows))
    pairs = itertools.combinations(places, 2) if over_pairs else itertools.product(places, places)
    return [(number, i, j) for number, (i, j) in enumerate(pairs) if holds(rows[i], rows[j])]


def eagerly_joined(folder, rows, text, at_once, question="solve", join_from=1):
    cells = (f"{r.n},{r.m},{float(r.d)},{r.t},{' '.join(map(str, r.many))}\n" for r in rows)
    (folder / "rows.csv").write_text("n,m,d,t,many\n" + "".join(cells))
    with with_sizes(join_from=join_from, passes_at_once=at_once, matches_at_once=at_once):
        return getattr(twodsl.parse(PRELUDE + text, base_dir=folder), question)()


@pytest.mark.usefixtures("kernels")
@given(ROWS, CONDITIONS.map(" or ".join), st.booleans(), st.sampled_from([3, 999]))
def test_conditions(tmp_path, rows, condition, over_pairs, at_once):
    header = "a, b in pairs(rows)" if over_pairs else "a in rows, b in rows"
    result = eagerly_joined(tmp_path, rows, f"for {header}:\n  if {condition}: prefer false", at_once)
    lines = [
        tuple(dict.fromkeys(f"rows.csv:{at + 2}" for at in pair)) for _, *pair in matches(rows, condition, over_pairs)
    ]
    assert [tuple(row.rpartition("/")[2] for row in broken.rows) for broken in result.broken] == lines


@given(ROWS, st.sampled_from(["1..2", "[0, a.m, b.n]", "[a.n]", "2..1"]), st.sampled_from(TESTS))
def test_a_short_loop_before_the_condition(tmp_path, rows, source, test):
    items = eval(f"lambda a, b: {source.replace('1..2', '[1, 2]').replace('2..1', '[]')}")
    result = eagerly_joined(
        tmp_path, rows, f"for a in rows, b in rows, k in {source} if a.n + k == b.m and {test}: prefer false", 99
    )
    passing = ((rows[i], rows[j]) for _, i, j in matches(rows, test, False))
    expected = [(a.n, b.m, k) for a, b in passing for k in items(a, b) if a.n + k == b.m]
    assert [(a["n"], b["m"], k) for a, b, k in (each.bindings.values() for each in result.broken)] == expected


@given(ROWS, CONDITIONS.map(" or ".join), st.sampled_from([3, 999]))
def test_tests_inside_an_aggregate(tmp_path, rows, condition, at_once):
    found = f"(sum({condition} for b in rows), any({condition} for b in rows), all(not ({condition}) for b in rows))"
    result = eagerly_joined(tmp_path, rows, f"for a in rows, found in [{found}]: prefer false", at_once)
    counts = [sum(i == at for _, i, _ in matches(rows, condition, False)) for at in range(len(rows))]
    assert [broken.bindings["found"] for broken in result.broken] == [(n, n > 0, n == 0) for n in counts]


@given(ROWS, CONDITIONS.map(" or ".join), st.booleans(), st.sampled_from([3, 999]), st.integers(0, 99))
def test_a_test_that_guards_a_constraint(tmp_path, rows, condition, over_pairs, at_once, choice):
    header = (
        "(i, a), (j, b) in pairs(enumerate(rows))" if over_pairs else "i, a in enumerate(rows), j, b in enumerate(rows)"
    )
    text = f"var x[0..13, 0..13]\nfor {header}: {condition} implies x[i, j]\n"
    expected = matches(rows, condition, over_pairs)
    values = eagerly_joined(tmp_path, rows, text + "for i in 0..13, j in 0..13: prefer not x[i, j]", at_once)["x"]
    assert [(i, j) for i in values for j in values[i] if values[i][j]] == [(i, j) for _, i, j in expected]
    if expected:
        _, i, j = expected[choice % len(expected)]
        cited = eagerly_joined(tmp_path, rows, text + f"not x[{i}, {j}]", at_once).conflict.constraints[0]
        assert (cited.bindings["i"], cited.bindings["j"]) == (i, j)


OPEN_PAIRS = "for (i, a), (j, b) in pairs(enumerate(rows)): "
EACH_ROW = "for i, a in enumerate(rows): "


@pytest.mark.parametrize("declaration", ["var x[0..13, 0..13], never\n", ""])
@pytest.mark.parametrize(
    "line",
    [
        OPEN_PAIRS + "not ((TEST) and x[i, j])",
        OPEN_PAIRS + "x[i, j] nand (TEST)",
        OPEN_PAIRS + "x[i, j] implies not (TEST)",
        OPEN_PAIRS + "never or not x[i, j] or not (TEST)",
        OPEN_PAIRS + "not x[i, j] if TEST else true",
        OPEN_PAIRS + "\n  let off = not x[i, j]\n  let clash = TEST\n  clash implies off",
        "let apart(a, b, on) = (TEST) implies not on\n" + OPEN_PAIRS + "apart(a, b, x[i, j])",
        OPEN_PAIRS + "true if not (TEST) else not x[i, j]",
        EACH_ROW + "not any(x[i, j] and i < j and (TEST) for j, b in enumerate(rows))",
        EACH_ROW + "sum(x[i, j] * (i < j) * (TEST) for j, b in enumerate(rows)) <= 0",
        EACH_ROW + "sum((TEST) * x[i, j] * (i < j) for j, b in enumerate(rows)) <= 0",
        EACH_ROW + "sum(x[i, j] if i < j and (TEST) else 0 for j, b in enumerate(rows)) <= 0",
    ],
)
@settings(max_examples=max(12, settings().max_examples // 10))
@given(ROWS, st.sampled_from(TESTS))
def test_a_test_wherever_it_stands(tmp_path, declaration, line, rows, test):
    """Where mentioning a variable creates it, the same ones are created too."""
    text = f"{declaration}not never\n{line.replace('TEST', test)}"
    joined = eagerly_joined(tmp_path, rows, text, 999, "backbone")
    plain = eagerly_joined(tmp_path, rows, text, 999, "backbone", join_from=10**9)
    forced = joined.values.get("x", {})
    assert [(i, j) for i in forced for j in forced[i]] == [(i, j) for _, i, j in matches(rows, test, True)]
    assert joined.open == plain.open


@given(ROWS, st.sampled_from(TESTS))
def test_a_test_that_guards_a_preference(tmp_path, rows, test):
    text = f"var on\non\n{OPEN_PAIRS}prefer on implies not ({test}) @ i + 2 * j"
    result, expected = eagerly_joined(tmp_path, rows, text, 3), matches(rows, test, True)
    assert [(each.bindings["i"], each.bindings["j"]) for each in result.broken] == [(i, j) for _, i, j in expected]
    assert (result.objective or 0) == sum(i + 2 * j for _, i, j in expected)


def test_a_guarded_pass_keeps_its_number_among_all_the_passes(cli, write):
    write("m.2sat", "var x[0..999]\nfor i in 0..999, j in 0..999: j == i + 7 implies x[i] or x[j]\nnot x[5]; not x[12]")
    answer = cli("solve", "m.2sat", "--format", "json").out
    assert '"pass": 5012' in answer and cli("verify", "m.2sat", "-", stdin=answer).code == 0


def test_a_range_that_counts_down():
    model = twodsl.parse("var x[1..40]\nfor i in 1..40, j in 1..40 if j in i + 1..i by -1: x[i] != x[j] or i == j")
    assert model.count() == 2


def test_names_are_looked_up_even_if_no_guard_passes():
    assert error_of("var x\nfor i in 0..999, j in 0..999: j == i + 5000 implies zork").code == "unknown-name"


@pytest.mark.parametrize(
    "line",
    [
        "for a, b in pairs(t) if a.start < b.start + 2 and b.start < a.start + 2: x[a.id] or x[b.id]",
        "for a in t, b in t: a.start == b.start implies (x[a.id] or x[b.id])",
        "for a in t, b in t, d in 1..2 if a.start + d == b.start: x[a.id] or x[b.id]",
        "for a, b in pairs(t) if any(k in [b.id, b.start] for k in [a.id, a.start]): x[a.id] or x[b.id]",
        "for a in t if any(b.start == a.start + 1 for b in t): x[a.id]",
        "for a in t, b in t if a.id == b.start or abs(a.start - b.id) < 2: x[a.id] or x[b.id]",
        "for a, b in pairs(t): not (x[a.id] and x[b.id] and a.start == b.id)",
        "for a, b in pairs(t): (x[a.id] or x[b.id]) if a.start == b.id else true",
        "for a, b in pairs(t):\n  let same = a.start == b.id\n  same implies x[a.id]",
        "let rule(a, b) = a.start == b.id implies x[a.id]\nfor a, b in pairs(t): rule(a, b)",
        "let meet(a, b) = any(k in b for k in a)\nfor a, b in pairs(t) if meet(a, b): x[a.id]",
        "for a, b in pairs(t), k in a if k in b: x[a.id]",
        "for a, b in pairs(t) if len([k for k in a if k in b]) > 0: x[a.id]",
        "for a, b in pairs(t) if max(0, min(a.start, b.start) + 2 - max(a.start, b.start)) > 0: x[a.id]",
        "for a, b in pairs(t): prefer a.start == b.id implies x[a.id]",
        "for a in t: sum(x[b.id] * (a.start == b.id) for b in t) <= 1",
        "for i in t.id, j in t.id if (i, j) in t: x[i] or x[j]",
        "for a, b in pairs(t) if {a.id, a.start} == {b.id, b.start}: x[a.id] or x[b.id]",
        "for a, b in pairs(t) if a.start - b.start in [-1, 1]: x[a.id] or x[b.id]",
        "for a, b in pairs(t) if sum((a[k] - b[k]) ** 2 for k in 0..1) < 99: x[a.id] or x[b.id]",
        "for a, b in pairs(t) if sqrt((a.id - b.id) ** 2 + (a.start - b.start) ** 2) < a.id % 9 + b.id % 9: x[a.id]",
        "for a, b in pairs(t) if (a.id - b.id) ** 2 + (a.start - b.start) ** 2 < (a.id % 9 + b.id % 9) ** 2: x[a.id]",
        "for a, b in pairs(t) if abs(a.id - b.id) + abs(a.start - b.start) < 30 + a.id % 9 + b.id % 9: x[a.id]",
    ],
)
def test_the_cost_follows_the_matches(line):
    """The limit here allows a million passes, of 400 million."""
    rows = [(i, i * 7919 % 20_011) for i in range(20_000)]
    assert twodsl.parse(f"data t(id, start) = []\nvar x[t.id]\n{line}", params={"t": rows}, scale_limits=1e-3).solve()


@pytest.mark.parametrize(
    ("line", "outcome"),
    [
        ('for r in t if (r.room, r.day) == ("107", "d7"): x', "type"),
        ('for r in t if (r.room, r.day) in [("107", "d7"), ("1", "d1")]: x', "type"),
        ("for r in t if (r.room, r.day) not in {(str(q.room), q.day) for q in t}: x", "type"),
        ("for r in t, q in t if (r.room + 1, r.day) == (str(q.room), t[q.room - 101].day): x", "type"),
        ('for r in t if (r.room, "2026-03-02") == (107, date("2026-03-02")): x', "type"),
        ('for r in t if (r.room, r.day) == ("107", "d8"): x', 2),
        ('for r in t if (r.room, r.day) in [("107", "d7"), (107, "d7")]: x', 1),
        ('for r in t if (r.room, r.day) in [("107", "d7", 1)]: x', 2),
    ],
)
def test_tuples_that_differ_only_as_a_text_does_from_what_it_spells_are_refused(line, outcome):
    text, rows = f"data t(room, day) = []\nvar x\n{line}", [(100 + i, f"d{i}") for i in range(99)]
    if outcome == "type":
        with pytest.raises(twodsl.TwodslError, match="never equal"):
            twodsl.parse(text, params={"t": rows})
    else:
        assert twodsl.parse(text, params={"t": rows}).count() == outcome
