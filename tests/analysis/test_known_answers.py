"""Small models that once got a wrong answer, each with the right one."""

from datetime import date

import pytest

import twodsl

SECONDS = 'var t in time("9:00")..time("9:10") by 1/60\n'
SHIFTS = """
let calls = [time("9:02:30") + 10*i for i in 0..9]
let shifts = [time("9:00") + 10*i .. time("9:05") + 10*i for i in 0..9]
var busy[0..9]
"""
TWO_ZONES = """
var t[1] in time("2026-03-01T00:00+10:00")..time("2026-03-05T00:00+10:00") by 60
var t[2] in time("2026-03-01T00:00-08:00")..time("2026-03-05T00:00-08:00") by 60
"""


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (SECONDS + 't in time("9:00")..time("9:05") by 1', 6),
        (SECONDS + 't in time("9:00")..time("9:05")', 301),
        (SECONDS + 'for w in [time("9:00")..time("9:05"), time("9:00")..time("9:10") by 1/60]: t in w', 301),
        (SECONDS + 'for w in [time("9:00")..time("9:05"), time("9:04")..time("9:10") by 1]: t in w', 2),
        (SHIFTS + "for t in calls, i in 0..9 if t in shifts[i]: busy[i]", 1),
        (SHIFTS + "for i in 0..9, t in calls if t in shifts[i]: busy[i]", 1),
        (SHIFTS + "for c in [[t] for t in calls], i in 0..9 if any(t in shifts[i] for t in c): busy[i]", 1),
    ],
)
def test_a_range_of_times_with_no_step_holds_every_time_between_its_ends(text, count):
    assert twodsl.parse(text).count() == count


@pytest.mark.parametrize("day", ["date(t[i])", "date(max(t[j] for j in [i]))", "date(t[i] + 0)"])
def test_each_pass_keeps_its_own_offset(day):
    result = twodsl.parse(f'{TWO_ZONES}for i in 1..2: {day} == date("2026-03-03")').solve()
    assert [each.isoformat() for each in result["t"].values()] == [
        "2026-03-03T00:00:00+10:00",
        "2026-03-03T00:00:00-08:00",
    ]


@pytest.mark.parametrize("items", [3, 15, 40])
def test_the_latest_of_many_moments_keeps_its_own_offset(items):
    moments = f'[time("2026-03-01T10:00+01:00") + i for i in 1..{items}] + [time("2026-03-30T00:30+02:00")]'
    assert twodsl.parse(f"let ts = {moments}\nvar z in {{date(max(ts))}}").solve()["z"] == date(2026, 3, 30)


@pytest.mark.parametrize("items", [3, 15, 40])
@pytest.mark.parametrize(
    ("objective", "best"),
    [
        ('max([s[i] - date("2026-03-03") for i in all] + [0])', 0),
        ('sum([s[i] - date("2026-03-01") for i in all] + [2])', 2),
        ("sum(s[i] for i in all) / len(all)", date(2026, 3, 1)),
        ('sum(2 * s[i] for i in all) - sum(date("2026-03-01") for i in 1..2 * len(all))', 0),
    ],
)
def test_dates_add_up_alike_however_many_there_are(items, objective, best):
    text = f'let all = 1..{items}\nvar s[all] in date("2026-03-01")..date("2026-03-09")\nminimize {objective}'
    assert twodsl.parse(text).solve().objective == best


@pytest.mark.parametrize(
    ("text", "best"),
    [
        ("var a, b, c, d, e\nat_most_one(a, b, e)\nmaximize a + b + e + (a and b), 10 * (c and d) - c", [1, 9]),
        ("var p, q, r, a, b, c, d\nat_most_one(p, q, r)\nmaximize p + q + r + (a and b), (c and d) - 5 * c", [2, 0]),
    ],
)
def test_a_later_priority_gets_auxiliary_variables_of_its_own(text, best):
    assert twodsl.parse(text).solve().objective == best


def test_a_question_about_the_best_solutions_gets_auxiliary_variables_of_its_own():
    model = twodsl.parse("var p, q, r, a, b, x[1..8]\nat_most_one(p, q, r)\nx[8]\nmaximize p + q + r + (a and b)")
    assert not model.why("not at_most_one(x[i] for i in 1..8)", optimal=True)


@pytest.mark.parametrize("values", ["0..31", "0..32", "0..10**12", "[k * k for k in 0..4] + [k for k in 20..400 by 2]"])
@pytest.mark.parametrize("start", ["a[i] >= 20", "a[i] >= 20 or c[i]; a[i] >= 20 or not c[i]"])
def test_independent_pairs_all_come_out_as_low_as_they_can(values, start):
    text = f"var a[1..3000], b[1..3000] in {values}\nvar c[1..3000]\n"
    result = twodsl.parse(f"{text}for i in 1..3000:\n  {start}\n  b[i] >= 16\n  a[i] + 2 <= b[i]").solve()
    assert (set(result["a"].values()), set(result["b"].values())) == ({20}, {22})


@pytest.mark.parametrize("values", ["0..31", "0..99"])
def test_a_part_that_has_spent_its_budget_leaves_the_others_low(monkeypatch, values):
    monkeypatch.setattr("twodsl.engine.implications.graph.SPARE_BUDGET", 0)
    tangle = "var x[1..600], y[1..600]\nfor i in 1..599: y[i] implies y[i + 1]\n"
    tangle += "for i in 1..600:\n  x[i] or y[1]\n  x[i] or not y[600]\n"
    pairs = f"var a[1..9], b[1..9] in {values}\nfor i in 1..9: a[i] >= 20 or b[i] >= 9; a[i] + 2 <= b[i]"
    result = twodsl.parse(tangle + pairs).solve()
    assert (set(result["a"].values()), set(result["b"].values())) == ({0}, {9})


@pytest.mark.parametrize("assumed", ["a >= 5", "a >= 5 or b >= 9; b <= 8"])
def test_an_assumption_lets_values_come_down_again(assumed):
    model = twodsl.parse("var a, b in 0..9\na >= 5 or b >= 7")
    assert model.solve().values == {"a": 0, "b": 7}
    assert model.solve(assume=assumed.split("; ")).values == {"a": 5, "b": 0}
