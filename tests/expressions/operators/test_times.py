"""Dates and times, against Python's own."""

import json
import pickle
import re
from datetime import UTC, date, datetime, time, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import error_of, refusal

import twodsl

CEST = timezone(timedelta(hours=2))
DAYS = 'var a, b in date("2026-03-02")..date("2026-12-18")\n'
SLOTS = 'var s, t in time("9:00")..time("17:00") by 15\n'


def value_of(expression, **options):
    return twodsl.parse(f"param x = 0\nvar v in [{expression}]", **options).solve()["v"]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ('date("Fri Aug 10 2018")', date(2018, 8, 10)),
        ('date("friday, 10th August, 2018")', date(2018, 8, 10)),
        ('date("Sept. 3 2018")', date(2018, 9, 3)),
        ('date("Thurs 13/09/2018")', date(2018, 9, 13)),
        ('date("2019-08-21T23:30:00-07:00")', date(2019, 8, 21)),
        ('time("2019-08-21T11:00:00+02:00")', datetime(2019, 8, 21, 11, tzinfo=CEST)),
        ('time("Fri, 10 Aug 2018 11:00:00 GMT")', datetime(2018, 8, 10, 11, tzinfo=UTC)),
        ('time("Fri Aug 10 20:00:00 2018")', datetime(2018, 8, 10, 20)),
        ('time("20180810T200000Z")', datetime(2018, 8, 10, 20, tzinfo=UTC)),
        ('time("Aug 10 2018 at 8 pm")', datetime(2018, 8, 10, 20)),
        ('time("2026-03-02")', datetime(2026, 3, 2)),
        ('time("9:30:15")', time(9, 30, 15)),
        ('time("23:00") + 60', timedelta(days=1)),
        ('date("2026-03-02") + time("9:30")', datetime(2026, 3, 2, 9, 30)),
        ('date("2026-03-02") + 3 - 1', date(2026, 3, 4)),
        ('date("2026-03-02") + date("2026-01-31") - date("2026-01-01")', date(2026, 4, 1)),
        ('date("2026-03-02") - date("2026-02-01")', 29),
        ('time("2019-08-21T11:00+02:00") - time("2019-08-21T09:00Z")', 0),
        ('max(date(d) for d in ["2026-03-02", "1 May 2026"])', date(2026, 5, 1)),
        ('sorted([time("10:00"), time("9:30")])[0]', time(9, 30)),
        ('days(date("2026-03-02")) - days("Mon Mar 2 2026") + minutes(time("1:30"))', 90),
        ('str(date("1 May 2026"))', "2026-05-01"),
        ('len(date("2026-03-02")..date("2026-03-30") by 7)', 5),
    ],
)
def test_what_an_expression_comes_to(expression, expected):
    found = value_of(expression)
    assert (found, str(found)) == (expected, str(expected))


@given(st.datetimes(), st.none() | st.integers(-1439, 1439))
def test_what_python_writes_is_read_back(moment, offset):
    moment = moment.replace(tzinfo=None if offset is None else timezone(timedelta(minutes=offset)), fold=0)
    for text in (moment.isoformat(), str(moment)):
        assert value_of(f'time("{text}")').isoformat() == moment.isoformat()
    whole = moment.replace(microsecond=0)
    assert value_of(f'time("{whole}")').isoformat() == whole.isoformat()
    assert value_of(f'date("{moment:%a %b %d} {moment.year:04}")') == moment.date()


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ('let x = date("03/04/2026")', "ambiguous-date", "2026-04-03 or 2026-03-04"),
        ('let x = time("03/04/2026 9:30")', "ambiguous-date", "could be"),
        ('let x = date("Mon Aug 10 2018")', "bad-value", "is a Friday"),
        ('let x = date("10 Aug 18")', "bad-value", "not a date"),
        ('let x = date("9:30")', "bad-value", "not a date"),
        ('let x = time("2026-03-02 9:30 CET")', "bad-value", "not a time"),
        ('let x = date("9999-12-31") + 1', "bad-value", "years 1 to 9999"),
        ('let x = date("2026-03-02") + date("2026-03-03")', "type", "sum or a multiple"),
        ('time("2026-03-02T09:00") < time("2026-03-02T09:00Z")', "type", "with an offset"),
        ('date("2026-03-02") == "2026-03-02"', "type", "the text"),
        ('"2026-03-02" in [date("2026-03-02")]', "type", "the text"),
        ('var a in date("2026-03-02")..30', "type", "the number 30"),
        ('var a in {date("2026-03-02"), 5}', "type", "both"),
        ('var a in {"2026-03-02", "x"}; a == date("2026-03-02")', "type", "named values"),
        (DAYS + "a <= 739700", "type", "the number"),
        (DAYS + "a in 1..5", "type", "the number"),
        (DAYS + "a + b <= 5", "type", "sum or a multiple"),
        (DAYS + "a % 7 != 0", "type", "takes numbers"),
        (DAYS + SLOTS + "a <= s", "type", "time of day"),
        (SLOTS + 's + time("1:00") <= t', "type", 'minutes("1:30")'),
        (SLOTS + 's + "1:00" <= t', "type", 'minutes("1:30")'),
        (DAYS + "a >= 2026-04-01", "syntax", 'date("2026-04-01")'),
        (DAYS + "minutes(time(a)) < 5", "type", "minutes(clock("),
        (DAYS + "var p; p implies a + 5 <= b", "not-2sat", "a is low enough or b is high enough"),
        (DAYS + "var p; p nand a < b", "not-2sat", "a is high enough or b is low enough"),
        (DAYS + "b >= a + 5 or a - b > 2", "not-2sat", "a + 5 is itself a choice: "),
    ],
)
def test_what_is_refused(text, code, words):
    error = error_of(text)
    assert error.code == code and words in " ".join([error.message, *error.notes, error.help or ""])
    assert error.line == text.count("\n") + 1


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        ("a + 3 <= b", date(2026, 3, 5)),
        ("b - a >= 7", date(2026, 3, 9)),
        ('b - 1 - a >= date("2026-01-03") - date("2026-01-01")', date(2026, 3, 5)),
        ('max(a + 2, date("2026-04-01")) <= b', date(2026, 4, 1)),
        ("max(x + k for x, k in [(a, 2), (a, 9)]) <= b", date(2026, 3, 11)),
        ('b not in date("2026-03-01")..date("2026-03-06")', date(2026, 3, 7)),
        ('b in {date("2026-06-01"), date("2026-05-01")}', date(2026, 5, 1)),
        ('b in date("2026-02-01")..date("2026-06-01") by 7', date(2026, 3, 8)),
        ('(b - date("2026-03-02")) % 7 == 4', date(2026, 3, 6)),
        ("days(b) % 7 == 0", date(2026, 3, 8)),
        ('b + time("9:00") >= time("2026-03-04 10:00")', date(2026, 3, 5)),
        ('var k in 0..1; k == 1; [date("2026-01-01"), date("2026-07-01")][k] <= b', date(2026, 7, 1)),
        (
            'var c in [date("2026-04-01"), date("2026-08-01")]; '
            '{date("2026-04-01"): 9, date("2026-08-01"): 1}[c] < 5; c <= b',
            date(2026, 8, 1),
        ),
    ],
)
def test_the_earliest_date(constraints, expected):
    assert twodsl.parse(DAYS + constraints + "\nminimize b").solve().objective == expected


@pytest.mark.parametrize(
    "test",
    [
        "day in midnights",
        "midnight in [day, day + 1]",
        "(day, 1) == (midnight, 1)",
        "{midnight: true}[day]",
        "len({day, midnight}) == 1",
        "var d in day..day + 1; {each: each - midnight for each in midnights}[d] > 0",
        "midnight in day - 7..day + 7 by 7",
        "day in midnight - 1440..midnight + 1440 by 720",
        "(day, 1) not in [(midnight + 1, 1)]",
        "len([1 for a in day..day + 39, b in midnights if a == b]) == 40",
        "len([1 for a in midnights, b in day..day + 39 if a == b]) == 40",
    ],
)
def test_a_midnight_counts_as_its_date_wherever_they_meet(test):
    names = 'let day = date("2026-03-02")\nlet midnight = time(day)\nlet midnights = [time(d) for d in day..day + 39]\n'
    assert twodsl.parse(names + test).solve()


@pytest.mark.parametrize(
    "text",
    [
        'var x in time("9:00")..time("9:05") by 1/7; x > time("9:00"); minimize x',
        'var x in [time("9:00") + 1/7, time("9:00") + 2/7]; maximize x + sqrt(2)',
        'var x, y in time("9:00")..time("9:50") by 1/7; y > x + 1/7; y < x + 2/7',
    ],
)
def test_times_finer_than_they_are_written_still_verify(cli, write, text):
    write("m.2sat", text)
    answer = cli("solve", "m.2sat", "--format", "json").out
    assert cli("verify", "m.2sat", "-", stdin=answer).code == 0
    assert cli("verify", "m.2sat", "-", stdin=re.sub(r'(:\d\d\.\d{8})\d"', r'\g<1>0"', answer)).code == 1


def test_every_format_writes_dates_and_times(cli, write):
    model = write("m.2sat", DAYS + SLOTS + 'var on[[date("2026-03-02")]]; a + 3 <= b; s + 20 <= t; minimize b, t')
    assert "optimal: the objective is 2026-03-05, then 09:30\n" in cli("solve", model).out
    assert "t,,09:30\non,2026-03-02,false\n" in cli("solve", model, "--format", "csv").out
    assert "b in 2026-03-05..2026-12-18\ns in 09:00..16:30 by 15\n" in cli("backbone", model).out
    assert json.loads(cli("backbone", model, "--format", "json").out)["ranges"]["t"] == [["09:30", "17:00"]]
    assert "a is 2026-03-02 or later as declared" in cli("why", model, 'b >= date("2026-03-05")').out
    assert 'b >= date("2026-03-05")' in cli("compile", model, "--format", "text").out
    assert cli("count", model, "--show", "t").out == "31\n"
    for assumed in ("true", 'b <= date("2026-03-04")', "t <= s + 25"):
        answer = write("answer.json", cli("solve", model, "--format", "json", "--assume", assumed).out)
        assert cli("verify", model, answer, "--assume", assumed).code == 0


def test_offsets_compare_as_instants_and_are_shown_as_declared(cli, write):
    text = 'var m in time("2019-08-21T09:00+02:00")..time("2019-08-24T00:00Z"); m >= time("2019-08-21T10:00Z")'
    assert "m = 2019-08-21T12:00+02:00\n" in cli("solve", write("m.2sat", text)).out


def test_columns_of_dates_and_times(read):
    rows = read("a,b\n13/04/2026,2:15 PM\n03/04/2026,\n", form="(a: date, b: time)")
    assert rows == [(date(2026, 4, 13), time(14, 15)), (date(2026, 4, 3), "")]
    assert read("a\n04/13/2026 9:00\n03/04/2026 1 pm\n", form="(a: time)")[1] == (datetime(2026, 3, 4, 13),)
    assert read('a\n"2026-03-02; 2026-03-04"\n', form="(a: list[date])") == [((date(2026, 3, 2), date(2026, 3, 4)),)]
    error = refusal(read, "a\n2026-03-02\nsoon\n", form="(a: date)")
    assert (error.code, error.line) == ("bad-value", 3)
    assert refusal(read, "a\n03/04/2026\n", form="(a: date)").code == "ambiguous-date"


def test_an_empty_cell_can_be_skipped_and_is_otherwise_an_error():
    text = (
        'data t(id, due: date) = [(1, "2026-03-09"), (2, "")]\nvar s[t.id] in date("2026-03-02")..date("2026-12-18")\n'
    )
    assert twodsl.parse(text + 'for r in t if r.due != "": s[r.id] >= r.due').solve()["s"][1] == date(2026, 3, 9)
    assert error_of(text + "for r in t: s[r.id] >= r.due").code == "empty-cell"


@pytest.mark.parametrize(
    "test", ["a.at < b.at + 50 and b.at < a.at + 50", "a.day == b.day", "a.day + b.at <= b.day + a.at - 9000"]
)
def test_joins_on_times_find_what_python_does(test):
    rows = [(at, date(2026, 3, 1) + timedelta(at * 7 % 11), time(at * 5 % 24, at * 17 % 60)) for at in range(150)]
    text = f"data t(id, day: date, at: time) = []\nfor a in t, b in t if {test}: prefer false"
    minutes = [(day.toordinal() * 1440, at.hour * 60 + at.minute) for _, day, at in rows]
    pairs = [(a, b) for a in minutes for b in minutes]
    expected = {
        "a.at": sum(abs(a[1] - b[1]) < 50 for a, b in pairs),
        "a.day ==": sum(a[0] == b[0] for a, b in pairs),
        "a.day +": sum(a[0] + b[1] <= b[0] + a[1] - 9000 for a, b in pairs),
    }
    found = twodsl.parse(text, params={"t": rows}).solve().objective
    assert [found] == [count for start, count in expected.items() if test.startswith(start)]


@pytest.mark.parametrize(
    "given",
    [date(2026, 5, 1), datetime(2026, 5, 1), np.datetime64("2026-05-01"), pd.Timestamp("2026-05-01"), "1 May 2026"],
)
def test_a_param_that_is_a_date_takes_any_form_of_one(given, cli, write):
    text = 'param x = date("2026-01-01")\nvar v in [x]'
    assert (
        twodsl.parse(text, params={"x": given}).solve()["v"]
        == value_of("date(x)", params={"x": given})
        == date(2026, 5, 1)
    )
    assert "v = 2026-05-01" in cli("solve", write("m.2sat", text), "-D", "x=2026-05-01").out


def test_python_takes_and_gives_its_own_objects():
    model, days = twodsl.Model(), [date(2026, 3, 2) + timedelta(at) for at in range(100)]
    start = model.var("start", index=["dig", "build"], domain=days)
    slot = model.var(
        "slot", index=days[:2], domain=pd.date_range("2026-03-02 09:00", periods=99, freq="15min", tz=CEST)
    )
    model.add(start["dig"] + timedelta(days=3) <= start["build"])
    model.add(
        start[["dig", "build"]] >= pd.Series(pd.to_datetime(["2026-03-04", "2026-03-02"]), index=["dig", "build"])
    )
    model.add(slot[days[1]] - slot[days[0]] >= timedelta(hours=1))
    model.minimize(start["build"])
    result = model.solve()
    assert (result.objective, result[start["dig"] + 1], result[start["build"] - start["dig"]]) == (days[5], days[3], 3)
    for each in (result, pickle.loads(pickle.dumps(result))):
        assert each["slot"][days[1]] == each[slot[days[1]]] == datetime(2026, 3, 2, 10, tzinfo=CEST)
    assert model.backbone(optimal=True).values["start"] == {"dig": days[2], "build": days[5]}
    conflict = model.solve(assume=start["build"] <= np.datetime64("2026-03-06")).conflict
    assert conflict.constraints[-1].text == 'start[build] <= date("2026-03-06")'
    with pytest.raises(twodsl.TwodslError, match="offset"):
        model.add(slot[days[0]] <= datetime(2026, 3, 3))
