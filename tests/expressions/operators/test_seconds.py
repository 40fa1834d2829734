"""Ranges of times that start or step off the whole minute, against brute force on Python's own times."""

import json
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import error_of, lazy_encoding_from

import twodsl

NOON = datetime(2026, 3, 2, 12)
SECONDS = st.sampled_from([0, 1, 15, 30, 45, 60, 75, 130, 200])
RULES = [
    ("x[{a}] + {minutes} <= x[{b}]", lambda a, b, gap: a + gap <= b),
    ("x[{a}] - {minutes} < x[{b}]", lambda a, b, gap: a - gap < b),
    ("abs(x[{a}] - x[{b}]) <= {minutes}", lambda a, b, gap: abs(a - b) <= gap),
    ("x[{a}] == x[{b}] + {minutes}", lambda a, b, gap: a == b + gap),
    ("x[{a}] + 0 != {time}", lambda a, b, gap: a != NOON + gap),
    ("x[{a}] >= {time} or x[{b}] >= {time}", lambda a, b, gap: max(a, b) >= NOON + gap),
    ("x[{a}] not in {time} .. {time} + 0.75", lambda a, b, gap: not gap <= a - NOON <= gap + timedelta(seconds=45)),
]
RESIDUAL_RULE = ("no_overlap((x[{a}], 1), (x[{b}], 1))", lambda a, b, gap: abs(a - b) >= timedelta(minutes=1))


def moment(seconds):
    return f'time("{NOON + timedelta(seconds=seconds)}")'


def models(rules):
    ranges = st.tuples(SECONDS, st.sampled_from([60, 60, 60, 30, 20, 90, 120]), st.integers(1, 6))
    index = st.integers(0, 2)
    return st.tuples(
        st.lists(ranges, min_size=3, max_size=3),
        st.lists(st.tuples(st.sampled_from(rules), index, index, SECONDS), max_size=4),
    )


def text_and_solutions(model):
    ranges, rules = model
    rows = ", ".join(f"({moment(start)}, {Fraction(step, 60)}, {size})" for start, step, size in ranges)
    text = f"for i, (t, step, size) in enumerate([{rows}]): var x[i] in t .. t + step * (size - 1/2) by step\n"
    text += "".join(
        form.format(a=a, b=b, minutes=f"{gap}/60", time=moment(gap)) + "\n" for (form, _), a, b, gap in rules
    )
    axes = [[NOON + timedelta(seconds=start + at * step) for at in range(size)] for start, step, size in ranges]
    return text, [
        x for x in product(*axes) if all(holds(x[a], x[b], timedelta(seconds=gap)) for (_, holds), a, b, gap in rules)
    ]


@given(models(RULES), st.sampled_from([3, None]))
def test_every_question(cli, write, model, lazy_from):
    text, expected = text_and_solutions(model)
    write("m.2sat", text + "maximize x[1]")
    with lazy_encoding_from(lazy_from):
        compiled, answer = twodsl.parse(text), cli("solve", "m.2sat", "--format", "json").out
        assert cli("verify", "m.2sat", "-", stdin=answer).code == 0
        assert sorted(tuple(each["x"].values()) for each in compiled.solutions()) == expected
        assert compiled.count() == len(expected)
    if expected:
        possible = [tuple(sorted(set(each))) for each in zip(*expected)]
        assert datetime.fromisoformat(json.loads(answer)["objective"]) == possible[1][-1]
        assert compiled.backbone().open.get("x", {}) == {at: each for at, each in enumerate(possible) if len(each) > 1}
        assert compiled.why(f'x[0] >= time("{possible[0][0]}")').forced
        assert possible[2][-1].isoformat()[:16] in compiled.timeline("x").svg


@given(models([RESIDUAL_RULE, *RULES]))
def test_residual_constraints(model):
    text, expected = text_and_solutions(model)
    assert sorted(tuple(each["x"].values()) for each in twodsl.parse(text, general=True).solutions()) == expected


@pytest.mark.parametrize(("step", "expected"), [("", "12:31:15"), ("by 1/60", "12:30:40")])
def test_ten_years_cost_nothing(cli, step, expected):
    model = f"var a in {moment(40)}..{moment(10**9)} {step}\nvar b in {moment(15)}..{moment(10**9)} {step}\na + 30 <= b"
    assert cli("solve", "-", stdin=model).out.endswith(f"b = 2026-03-02T{expected}\n")
    compiled = twodsl.parse(model)
    assert compiled.solve()[compiled["b"]] == compiled.solve()["b"] == datetime.fromisoformat(f"2026-03-02T{expected}")


def test_a_circle_is_told_in_minutes(cli):
    model = f"var a, b in {moment(1)}..{moment(10**9)} by 1/60\na + 1 <= b\nb <= a + 0.5"
    assert "0.5 minutes later each time round" in cli("solve", "-", stdin=model).out


def test_a_range_of_too_many_fractions_is_refused_before_it_is_made():
    assert error_of("var x in 0..10**7 by 0.5").code == "limit"
