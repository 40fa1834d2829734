"""Calendars, `weekday` and `clock` from Python."""

import pickle
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
from support import refusal

import twodsl

DAYS = pd.date_range("2026-03-02", periods=30)
FRIDAY = date(2026, 3, 6)
WORK = twodsl.Calendar("Mon-Fri", [date(2026, 3, 9)])


@pytest.mark.parametrize(
    "closed",
    [
        [date(2026, 3, 9), None, "10 March 2026"],
        (date(2026, 3, 9), date(2026, 3, 10)),
        [(date(2026, 3, 7), "2026-03-10")],
        {date(2026, 3, 9): "a feast", date(2026, 3, 10): "another"},
        np.array(["2026-03-09", "NaT", "2026-03-10"], dtype="M8[D]"),
        pd.Series(pd.to_datetime(["2026-03-09", None, "2026-03-10"])),
        pd.date_range("2026-03-09", periods=2, tz="Europe/Paris"),
    ],
)
def test_closed_days_come_in_many_forms(closed):
    assert twodsl.Calendar("Mon-Fri", closed).advance(FRIDAY, 1) == date(2026, 3, 11)


def test_plain_values_give_plain_values():
    office = twodsl.Calendar("Mon-Fri 9-17", [(datetime(2026, 3, 9, 9), datetime(2026, 3, 9, 9, 59))])
    assert office.advance(datetime(2026, 3, 6, 16), timedelta(hours=2)) == datetime(2026, 3, 9, 11)
    assert WORK.elapsed(FRIDAY, [[FRIDAY + timedelta(4)], [FRIDAY + timedelta(7)]]) == [[1], [4]]
    assert WORK.contains(DAYS) == np.is_busday(DAYS.date.astype("M8[D]"), holidays=["2026-03-09"]).tolist()
    assert WORK.advance([], 1) == []
    assert twodsl.clock(datetime(2026, 3, 6, 9, 30, 15)) == time(9, 30, 15)
    assert twodsl.weekday(DAYS) == [day.strftime("%a") for day in DAYS]
    friday = pickle.loads(pickle.dumps(twodsl.weekday(FRIDAY)))
    assert "Mon" < friday < "Sat" and {"Fri": 1}[friday] == 1
    assert refusal(friday.__eq__, 4).code == "type"


@pytest.mark.parametrize("domain", [DAYS.date, DAYS, DAYS.tz_localize("Asia/Tokyo")])
def test_batches_are_solved_and_stored(domain):
    model = twodsl.Model()
    start = model.var("start", index=range(3), domain=domain)
    ends = WORK.advance(start[:-1], [5, 1])
    model.add([WORK.contains(start), ends <= start[1:], twodsl.weekday(start[2]) >= "Thu"])
    model.add('let rest = calendar("Sat-Sun"); let day = weekday(date("2026-03-07"))')
    model, start, ends, work = pickle.loads(pickle.dumps((model, start, ends, WORK)))
    result = model.solve("start[0] not in rest and weekday(start[0]) < day")
    assert [day.day for day in result["start"].values()] == [2, 10, 12]
    assert [day.day for day in result[ends]] == [10, 11]
    assert (result[work.elapsed(start[0], start[2])], result[twodsl.weekday(start)]) == (7, ["Mon", "Tue", "Thu"])
    assert work == WORK


def test_a_calendar_can_be_a_param():
    text = 'param work = calendar("Sun")\nvar d in [advance(work, date("2026-03-06"), 1)]'
    assert twodsl.parse(text, params={"work": WORK}).solve()["d"] == date(2026, 3, 10)


def test_a_timeline_takes_a_calendar():
    model = twodsl.Model()
    model.add('let work = calendar("Mon-Fri", ["2026-03-09"])')
    start = model.var("start", index=["dig"], domain=DAYS.date)
    given, named = (str(model.timeline(start, 7, calendar=each)) for each in (WORK, "work"))
    assert given == named != str(model.timeline(start, 7))


def test_expressions_are_shown_as_they_were_written():
    model = twodsl.parse("""var a, b in date("2026-03-02")..date("2026-03-30")
    var t in time("2026-03-02 0:00+01:00")..time("2026-03-03 0:00+01:00") by 1/60""")
    a, b, t = model["a"], model["b"], model["t"]
    work, night = twodsl.Calendar("Mon-Fri"), twodsl.Calendar("22-6")
    for expression, text in [
        (work.advance(a + 1, 5) <= b, 'advance(calendar("Mon-Fri"), a + 1, 5) <= b'),
        (work.elapsed(a, b) > 3, 'elapsed(calendar("Mon-Fri"), a, b) > 3'),
        (work.elapsed(FRIDAY, b), 'elapsed(calendar("Mon-Fri"), date("2026-03-06"), b)'),
        (~night.contains(t), 'not t in calendar("22-6")'),
        (night.advance(t, 0.5), 'advance(calendar("22-6"), t, 0.5)'),
        (twodsl.weekday(t) != "Fri", 'weekday(t) != "Fri"'),
        (twodsl.weekday(a) <= "Fri", 'weekday(a) <= "Fri"'),
        (twodsl.clock(t + 5) <= time(9), 'clock(t + 5) <= time("09:00")'),
    ]:
        assert repr(expression) == repr(pickle.loads(pickle.dumps(expression))) == f"<Expression {text}>"


def test_mistakes_are_placed_at_the_call():
    day = twodsl.Model().var("day", domain=DAYS.date)
    for mistake, words in [
        (lambda: day in WORK, "contains"),
        (lambda: twodsl.weekday(day) < 5, "never the number"),
        (lambda: twodsl.weekday(day) == "Friday", 'write "Fri"'),
        (lambda: WORK.advance(day, timedelta(hours=3)), "whole days"),
        (lambda: twodsl.Calendar("9-5"), "next"),
        (lambda: twodsl.Calendar("Mon", pd.DataFrame({"day": DAYS})), "one column"),
    ]:
        error = refusal(mistake)
        assert error.file == __file__ and words in f"{error.message} {error.help}"
