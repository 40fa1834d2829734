"""The warnings for times that are valid, but probably not what was meant. Each keeps its meaning."""

import warnings
from datetime import datetime, time, timedelta

import pandas as pd
import pytest

import twodsl

DRILL = 'var drill in time("0:00")..time("23:59")\n'
DAYS = pd.date_range("2026-03-02", periods=40)
SPRING = 'time("2026-03-28 0:00+01:00")', 'time("2026-03-30 0:00+02:00")'


@pytest.fixture(autouse=True)
def _other_warnings_are_errors():
    with warnings.catch_warnings():
        warnings.simplefilter("error", twodsl.TwodslWarning)
        yield


@pytest.mark.parametrize(
    "text",
    [
        'drill not in time("22:00")..time("6:00")',
        'drill not in time("22:00")..time("6:00") by 15',
        'for a, b in [("9:00", "10:00"), ("22:00", "6:00")]: drill not in time(a)..time(b)',
        'not time("22:00") <= drill < time("6:00")',
        'drill >= time("22:00") and time("6:00") > drill implies false',
        'not time("6:00") >= drill >= time("22:00")',
    ],
)
def test_hours_over_midnight_are_empty(text):
    with pytest.warns(twodsl.TwodslWarning, match=r'calendar\("22:00-06:00"\)'):
        assert twodsl.parse(DRILL + text).solve()["drill"] == time(0)


def test_days_over_the_end_of_the_week_are_empty():
    with pytest.warns(twodsl.TwodslWarning, match=r'calendar\("Fri-Mon"\)'):
        model = twodsl.parse('var d in date("2026-03-02")..date("2026-03-08"); not "Fri" <= weekday(d) <= "Mon"')
    assert model.count() == 7


def test_the_fixes_for_hours_give_no_warning():
    assert twodsl.parse(DRILL + 'drill not in calendar("22:00-06:00")').solve()["drill"] == time(6)
    assert twodsl.parse(DRILL + 'drill + 1380 >= time("22:00") and drill <= time("6:00")').count() == 361
    assert twodsl.parse('var s in time("22:00")..time("6:00") + 24 * 60').count() == 481
    assert twodsl.parse('var s in time("22:00")..time("6:00") by -60').count() == 17


@pytest.mark.parametrize(
    "constraint",
    [
        lambda start: start[0] + 5 <= start[1],
        lambda start: start[:1] + [5] <= start[1:],  # noqa: RUF005
        lambda start: start[0] <= start[1] - 5,
        lambda start: start[1] - start[0] >= 5,
        lambda start: twodsl.no_overlap((start[0], 5), (start[1], 5)),
        lambda start: "start[0] + 5 <= start[1]",
        lambda start: "start[1] - start[0] >= 5",
    ],
)
def test_a_number_beside_midnights_counts_minutes(constraint):
    model = twodsl.Model()
    hourly = model.var("hourly", domain=pd.date_range("2026-03-02", periods=40, freq="h"))
    model.add(hourly + 5 >= hourly - 5)
    start = model.var("start", index=range(2), domain=lambda at: DAYS if at else DAYS[:1])
    with pytest.warns(twodsl.TwodslWarning, match=r"\.date"):
        model.add(constraint(start))
    assert model.solve()["start"][1] == datetime(2026, 3, 3)


@pytest.mark.parametrize(("domain", "gap"), [(DAYS.date, 5), (DAYS, timedelta(days=5)), (DAYS, 5 * 1440)])
def test_the_fixes_for_midnights_give_no_warning(domain, gap):
    model = twodsl.Model()
    first, second = model.var("first", domain=domain), model.var("second", domain=domain)
    model.add(first + gap <= second)
    assert model.solve()["second"].day == 7


@pytest.mark.parametrize(
    "text",
    [
        "var t in {}..{}",
        "var t in [{}, {}]",
        "let spring = {}..{} by 60; var t in spring",
        "for i in 1..2: var t[i] in {}..{} + i",
    ],
)
def test_a_domain_keeps_its_first_offset(text):
    with pytest.warns(twodsl.TwodslWarning, match=r"shown as 2026-03-29T23:0\d\+01:00"):
        twodsl.parse(text.format(*SPRING))


def test_a_domain_from_pandas_keeps_its_first_offset():
    model, days = twodsl.Model(), DAYS.tz_localize("Europe/Paris")
    with pytest.warns(twodsl.TwodslWarning, match="tz_localize"):
        day = model.var("day", domain=days)
    assert model.solve(day >= days[-1])["day"].utcoffset() == timedelta(hours=1)
    model.var("local", domain=days.tz_localize(None))
    model.var("winter", domain=days[:20])
