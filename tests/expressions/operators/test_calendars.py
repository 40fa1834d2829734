"""Calendars, against NumPy's business days and against counting minute by minute."""

from datetime import date, datetime, time, timedelta, timezone
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import error_of

import twodsl

NAMES = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
MONDAY = date(2026, 3, 2)
MIDNIGHT = datetime(2026, 3, 2)
HEAD = """let work = calendar("Mon-Fri")
let office = calendar("Mon-Fri 9:00-17:00")
let night = calendar("22:00-6:00")
let fri = date("2026-03-06"); let noon_in_utc = time("2026-03-06 12:00Z")
var d, e in date("2026-03-02")..date("2026-03-15")
var t in time("2026-03-02 0:00")..time("2026-03-09 0:00") by 180
var n in 0..3
"""


def value_of(expression):
    return twodsl.parse(f"{HEAD}var v in [{expression}]").solve()["v"]


def column_of(expression, header, size, **params):
    """The value of an expression on each row of a table, all evaluated as one batch."""
    text = f"{header}\nfor i in 0..{size - 1}:\n    let r = rows[i]\n    var v[i] in [{expression}]"
    return list(twodsl.parse(text, params=params).solve()["v"].values())


days = st.integers(0, 40).map(lambda n: MONDAY + timedelta(n))
weekmasks = st.lists(st.sampled_from(NAMES), min_size=1, unique=True)


def calendar_of_days(names, holidays):
    text = f'let cal = calendar("{", ".join(names)}", {[str(day) for day in holidays]})'
    return text, np.busdaycalendar([name in names for name in NAMES], holidays)


def business_days(first, last, numpy_calendar):
    """NumPy counts a backward stretch from its other end, so this asks it only forwards."""
    count = int(np.busday_count(min(first, last), max(first, last), busdaycal=numpy_calendar))
    return count if first <= last else -count


@settings(max_examples=30)
@given(weekmasks, st.lists(days), st.lists(st.tuples(days, days, st.integers(-30, 30)), min_size=1, max_size=6))
def test_days_in_data_agree_with_numpy(names, holidays, rows):
    text, own = calendar_of_days(names, holidays)
    header = f"{text}\ndata rows(a: date, b: date, n) = []"
    found = column_of(
        "(advance(cal, r.a, r.n), elapsed(cal, r.a, r.b), int(r.a in cal), weekday(r.a))", header, len(rows), rows=rows
    )
    assert found == [
        (
            np.busday_offset(a, n, roll="forward", busdaycal=own).item(),
            business_days(a, b, own),
            np.is_busday(a, busdaycal=own),
            NAMES[a.weekday()],
        )
        for a, b, n in rows
    ]


@settings(max_examples=25)
@given(weekmasks, st.lists(days), days, st.integers(-9, 9), st.integers(-9, 9), st.sampled_from([20, 45]))
def test_days_in_solutions_agree_with_numpy(names, holidays, ready, count, most, size):
    text, own = calendar_of_days(names, holidays)
    values = [MONDAY + timedelta(n) for n in range(size)]
    model = twodsl.parse(
        f'{text}\nvar a, b in date("{values[0]}")..date("{values[-1]}")\n'
        f'a in cal; b <= date("{ready}"); advance(cal, a, {count}) <= b; elapsed(cal, a, b) <= {most}'
    )
    expected = [
        (a, b)
        for a in values
        if np.is_busday(a, busdaycal=own)
        for b in values
        if np.busday_offset(a, count, busdaycal=own).item() <= b <= ready and business_days(a, b, own) <= most
    ]
    assert model.count() == len(expected)
    result = model.solve()
    assert ((result["a"], result["b"]) if result else None) == min(expected, default=None)


quarters = st.integers(0, 95).map(lambda n: 15 * n)
shifts = st.lists(
    st.tuples(st.sampled_from(NAMES), quarters, quarters).filter(lambda each: each[1] != each[2]),
    min_size=1,
    max_size=4,
)
minutes = st.integers(0, 9 * 1440)


def calendar_of_hours(parts, holidays, freezes):
    """Return the calendar as text, and its working minutes from MIDNIGHT over some weeks either way."""
    pattern = ", ".join(f"{name} {a // 60:02}:{a % 60:02}-{b // 60:02}:{b % 60:02}" for name, a, b in parts)
    closed = [f'date("{MONDAY + timedelta(day)}")' for day in holidays]
    closed += [f"{moment(start)}..{moment(start + length)}" for start, length in freezes]
    working = set()
    for day in range(-56, 77):
        for name, start, stop in parts:
            if name == NAMES[day % 7] and day not in holidays:
                working.update(range(1440 * day + start, 1440 * day + stop + (1440 if stop < start else 0)))
    working -= {minute for start, length in freezes for minute in range(start, start + length + 1)}
    return f'let cal = calendar("{pattern}", [{", ".join(closed)}])', np.array(sorted(working))


def moment(minute, offset=""):
    return f'time("{MIDNIGHT + timedelta(minutes=minute)}{offset}")'


calendars_of_hours = st.builds(
    calendar_of_hours,
    shifts,
    st.lists(st.integers(0, 9), max_size=3),
    st.lists(st.tuples(minutes, st.integers(0, 3000)), max_size=2),
)


@settings(max_examples=25)
@given(calendars_of_hours, st.lists(st.tuples(minutes, minutes, st.integers(-60, 60), st.integers(-2, 2)), min_size=1))
def test_hours_in_data_agree_with_counting(calendar, rows):
    text, working = calendar

    def local(minute, hours):
        return (MIDNIGHT + timedelta(minutes=int(minute))).replace(tzinfo=timezone(timedelta(hours=hours)))

    found = column_of(
        "(str(advance(cal, r.a, r.n)), elapsed(cal, r.a, r.b), int(r.a in cal), clock(r.a), weekday(r.a))",
        f"{text}\ndata rows(a: time, b: time, n) = []",
        len(rows),
        rows=[(local(a, hours), local(b, 1), n) for a, b, n, hours in rows],
    )
    assert found == [
        (
            local(working[(working < a).sum() + n], hours).isoformat(timespec="minutes"),
            (working < b).sum() - (working < a).sum(),
            a in working,
            local(a, hours).time(),
            NAMES[a // 1440 % 7],
        )
        for a, b, n, hours in rows
    ]


@settings(max_examples=20)
@given(calendars_of_hours, minutes, st.integers(-60, 60), st.sampled_from(["", "+05:30", "-08:00"]))
def test_hours_in_solutions_agree_with_counting(calendar, ready, count, offset):
    text, working = calendar
    result = twodsl.parse(
        f"{text}\nvar a in {moment(ready, offset)}..{moment(30 * 1440, offset)}\n"
        f"var b, c in {moment(-50 * 1440, offset)}..{moment(70 * 1440, offset)}\n"
        f"a in cal; advance(cal, a, {count}) <= b; elapsed(cal, a, c) > {count}"
    ).solve()
    first = (working < ready).sum()
    found = [(result[name].replace(tzinfo=None) - MIDNIGHT) / timedelta(minutes=1) for name in "abc"]
    assert found == [working[first], working[first + count], working[first + count] + 1]


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("Mon-Fri", "Mon Tue Wed Thu Fri"),
        ("Monday to Friday", "Mon Tue Wed Thu Fri"),
        ("mon – fri", "Mon Tue Wed Thu Fri"),
        ("Weekdays", "Mon Tue Wed Thu Fri"),
        ("Mon, Wed, and Fri", "Mon Wed Fri"),
        ("Mo/We/Fr", "Mon Wed Fri"),
        ("Tues. & Thurs.", "Tue Thu"),
        ("Saturdays and Sundays", "Sat Sun"),
        ("Sat-Sun", "Sat Sun"),
        ("Fri-Mon", "Mon Fri Sat Sun"),
        ("Mon-Wed, Tue..Thu", "Mon Tue Wed Thu"),
        ("every day", "Mon Tue Wed Thu Fri Sat Sun"),
    ],
)
def test_days_are_read_as_they_are_typed(pattern, names):
    calendar = twodsl.Calendar(pattern)
    assert [name for at, name in enumerate(NAMES) if MONDAY + timedelta(at) in calendar] == names.split()


@pytest.mark.parametrize(
    ("pattern", "hours"),
    [
        ("9-17", range(9, 17)),
        ("9am-5pm", range(9, 17)),
        ("Mon-Fri: 9 A.M. to 5 P.M.", range(9, 17)),
        ("0900—1700 Mon", range(9, 17)),
        ("Monday from 09:00:00 until 17:00:00", range(9, 17)),
        ("Mon 9-13 11-17; Mon 10-12", range(9, 17)),
        ("9-12, 13-15", [9, 10, 11, 13, 14]),
        ("noon-midnight", range(12, 24)),
        ("12am-12pm", range(12)),
        ("20:00-24:00", range(20, 24)),
        ("22-2", [0, 1, 22, 23]),
        ("Mon 22:00-2:00", [22, 23]),
        ("Sun 09:00-05:00", range(5)),
    ],
)
def test_hours_are_read_as_they_are_typed(pattern, hours):
    calendar = twodsl.Calendar(pattern)
    assert [hour for hour in range(24) if MIDNIGHT + timedelta(hours=hour) in calendar] == list(hours)


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        (" ", "no working time"),
        ("Mon-Fry", "not a day of the week"),
        ("M-F", "not a day of the week"),
        ("Mon-Mon", "one day or the whole week"),
        ("Mon-Wed-Fri", "neither days nor"),
        ("Mon-", "neither days nor"),
        ("Mon 9:00", "neither days nor"),
        ("Mon-Fri except Wed", "not a day of the week"),
        ("9.30-17.00", "neither days nor"),
        ("9-17.30", "neither days nor"),
        ("9-5", "same day or on the next"),
        ("8:30-4:30", "same day or on the next"),
        ("9-12 1-5", "afternoon"),
        ("9-5pm", "am or pm"),
        ("9:00-9:00", "no time at all"),
        ("9-25", "not a time of day"),
        ("9:00:30-17:00", "whole minutes"),
        ("24:00-6:00", "has ended"),
        ("Mon, Wed 9-17", "has no hours"),
        ("Mon-Fri 9-12, 13-17", "has no days"),
        ("Mon-Fri 9-17 Sat 9-12", "which hours go with which days"),
    ],
)
def test_an_unclear_pattern_is_refused(pattern, words):
    error = error_of(f'\nlet c = calendar("{pattern}")')
    assert (error.code, error.line) == ("bad-value", 2)
    assert words in error.message


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ('advance(calendar("Mon-Fri", ["", "9 March 2026"]), fri, 1)', date(2026, 3, 10)),
        ('advance(calendar("Mon-Fri", fri..fri + 10), fri, 0)', date(2026, 3, 17)),
        ('advance(calendar("Mon-Fri", [[fri], fri + 3..fri + 30 by 7]), fri, 4)', date(2026, 3, 17)),
        ('advance(calendar("Mon-Fri", time(fri)..time(fri + 3)), fri, 0)', date(2026, 3, 10)),
        ('advance(calendar("Mon-Fri", fri..date("9000-01-01")), fri, -1)', date(2026, 3, 5)),
        ("advance(work, time(fri), 1)", datetime(2026, 3, 9)),
        ("advance(office, fri, 480)", datetime(2026, 3, 9, 9)),
        ('advance(office, fri + time("16:59:30"), 1)', datetime(2026, 3, 9, 9, 0, 30)),
        ("advance(office, fri, 1.5)", datetime(2026, 3, 6, 9, 1, 30)),
        ('advance(night, time("12:00"), 30)', time(22, 30)),
        ('elapsed(night, time("5:00"), time("23:00"))', 120),
        ('elapsed(office, fri, fri + time("9:00:20"))', Fraction(1, 3)),
        ("elapsed(office, fri + 7, fri)", -2400),
        ('int(fri + time("23:59") in work)', 1),
        ('int(fri + time("16:59:59") in office)', 1),
        ('sum(x in calendar("Mon-Fri 22-6") for x in fri..fri + 2)', 1),
        ('sum(x in calendar("9-17", fri + time("9:00")..fri + 1 + time("12:00")) for x in fri..fri + 2)', 2),
        (
            'int(time("2026-03-06 12:00+02:00") in calendar("9-17", noon_in_utc - 120..noon_in_utc))',
            0,
        ),
        ('clock(time("23:30") + 120)', time(1, 30)),
        ('sum(weekday(x) <= "Fri" for x in fri..fri + 6)', 5),
        ("sorted(weekday(x) for x in fri..fri + 6)[0]", "Mon"),
        ('{"Fri": 4}[weekday(fri)]', 4),
        ('sum(elapsed(c, fri, fri + 7) for c in [work, calendar("Sat"), work])', 11),
    ],
)
def test_what_an_expression_comes_to(expression, expected):
    assert value_of(expression) == expected


@pytest.mark.parametrize(
    ("constraint", "name", "expected"),
    [
        ('weekday(d) >= "Thu"', "d", date(2026, 3, 5)),
        ('weekday(d) not in {"Mon", "Tue"}', "d", date(2026, 3, 4)),
        ("weekday(d) < weekday(e) and max(d, e) <= fri", "e", date(2026, 3, 3)),
        ('var w in {"Wed", "Fri"}; weekday(d) >= w and d <= fri', "d", date(2026, 3, 4)),
        ('weekday(t) == "Tue" and clock(t) > time("10:00")', "t", datetime(2026, 3, 3, 12)),
        ('t not in work and t not in calendar("22:00-6:00")', "t", datetime(2026, 3, 7, 6)),
        ("advance(office, d, 480) <= t", "t", datetime(2026, 3, 3, 9)),
        ("advance(work, date(t), 5) <= d", "d", date(2026, 3, 9)),
        ("advance(work, fri, n) >= fri + 4", "n", 2),
        ("advance(work, d, -2) >= fri", "d", date(2026, 3, 10)),
        ('var s in time("5:58")..time("6:01") by 1/60; elapsed(night, time("5:58"), s) > 1.5', "s", time(5, 59, 31)),
        ('var s in time("5:58")..time("6:01") by 1/60; advance(night, s, 0.5) >= time("9:00")', "s", time(5, 59, 30)),
        ('var s in time("5:58")..time("6:01") by 1/60; s not in night', "s", time(6)),
        ('for c in [work, calendar("Wed-Sat")]: d in c', "d", date(2026, 3, 4)),
        ('for x in [d in work, d in calendar("Wed-Sat"), weekday(d) != "Wed"]: x', "d", date(2026, 3, 5)),
        ("let clock(x) = x + 1; let advance = 2; var calendar in 0..9; calendar >= clock(advance)", "calendar", 3),
    ],
)
def test_the_earliest_solution(constraint, name, expected):
    assert twodsl.parse(HEAD + constraint).solve()[name] == expected


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("weekday(d) < 5", "type", "never the number 5"),
        ("weekday(fri) == 4", "type", "never the number 4"),
        ("weekday(d) != n", "type", "never the number 0"),
        ("weekday(d) in 0..4", "type", "never the number 0"),
        ('weekday(d) != "Friday"', "unknown-value", 'write "Fri"'),
        ('weekday(t) not in {"Sat", "sun"}', "unknown-value", 'write "Sun"'),
        ('for x in fri..fri + 3 if weekday(x) in ["Sat", "Sonntag"]: d != x', "unknown-value", "Sonntag"),
        ('for x in [weekday(d), weekday(e)]: x != "Fry"', "unknown-value", "Fry"),
        ('weekday(d) in "Mon-Fri"', "type", "calendar"),
        ('weekday(time("9:00")) == "Mon"', "type", "no particular day"),
        ('clock(d) <= time("9:00")', "type", "no time of day"),
        ("clock(t) <= 540", "type", "number 540"),
        ("advance(work, d, 1.5) <= e", "bad-value", "whole days"),
        ("advance(work, d, n / 2) <= e", "bad-value", "whole days"),
        ("advance(work, d, [[[0.5]]][n][n][n]) <= e", "bad-value", "whole days"),
        ("advance(work, d, e) <= e", "type", "not a date"),
        ('advance(work, d, "5") <= e', "type", "text"),
        ("advance(work, d, 10**30) <= e", "bad-value", "years 1 to 9999"),
        ("advance(work, fri, 10**7) <= e", "bad-value", "years 1 to 9999"),
        ("advance(work, t, 1) <= t", "type", "counts days"),
        ("advance(d, work, 1) <= e", "type", "calendar first"),
        ('advance("Mon-Fri", d, 1) <= e', "type", 'calendar("Mon-Fri")'),
        ("advance([work, office][n], d, 1) <= e", "type", "cannot choose a calendar"),
        ("advance(work, d) <= e", "type", "takes 3 arguments"),
        ('elapsed(night, time("9:00"), t) <= 5', "type", "time of day to a moment"),
        ('time("9:00") in office', "type", "names days"),
        ("n in work", "type", "not a number"),
        ('"2026-03-06" in work', "type", "date(...)"),
        ("var x in work", "type", "calendar"),
        ("for x in work: d != x", "type", "calendar"),
        ("let c = calendar(5)", "type", "is a text"),
        ('let c = calendar("Mon", d)', "type", "a variable"),
        ('let c = calendar("Mon", ["Easter"])', "bad-value", '"Easter" is not a date'),
        ('let c = calendar("Mon", ["03/04/2026"])', "ambiguous-date", "could be"),
        ('let c = calendar("Mon", [(fri, fri + 5)])', "type", "could be two days"),
        ('let c = calendar("Mon", fri..fri - 5)', "bad-value", "ends before it starts"),
        ('let c = calendar("9-17", [fri + time("9:00")])', "type", "is not a day"),
        ('let c = calendar("9-17", time("12:00")..time("13:00"))', "type", "no particular day"),
        ('let c = calendar("Mon", time(fri)..time(fri) + 60)', "type", "counts days"),
        ('t in calendar("9-17", time("2026-03-06 10:00Z")..time("2026-03-06 11:00Z"))', "type", "offset"),
    ],
)
def test_a_mistake_is_named(text, code, words):
    error = error_of(HEAD + text)
    assert (error.code, error.line) == (code, 8)
    assert words in f"{error.message} {error.help}"


def test_each_crew_has_its_own_calendar_from_a_table(tmp_path):
    (tmp_path / "crews.csv").write_text("name,week,away\na,Mon-Fri,\nb,Sat-Sun,2026-03-07\nc,Mon-Fri,2026-03-09\n")
    text = """data crews(name, week, away) = "crews.csv"
    let own = {c.name: calendar(c.week, [c.away]) for c in crews}
    var end[crews.name] in date("2026-03-01")..date("2026-03-31")
    for c in crews: advance(own[c.name], date("2026-03-06"), 1) <= end[c.name] and end[c.name] in own[c.name]"""
    ends = twodsl.parse(text, base_dir=tmp_path).solve()["end"]
    assert [day.day for day in ends.values()] == [9, 14, 10]


def test_a_conflict_in_a_loop_over_calendars_is_worded_and_verified(cli, write):
    text = """let own = {"a": work, "b": calendar("Sat-Sun")}
    for crew, c in items(own): advance(c, d, 2) <= e
    e <= fri"""
    path = write("crews.2sat", HEAD + text)
    assert 'c = own["b"]' in cli("solve", path).out
    answer = write("answer.json", cli("solve", path, "--format", "json").out)
    assert cli("verify", path, answer).code == 0
