"""What a planner reads and sees: explanations, backbones and timelines in working time."""

import json
import random
import re
import runpy
from datetime import date, datetime, time, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest
from support import MODELS, ROOT

import twodsl

WORK = """
let work = calendar("Mon-Fri", [date("2026-04-03"), date("2026-04-06")])
var a, b in date("2026-03-02")..date("2036-03-02")
"""
OFFICE = """
let office = calendar("Mon-Fri 9:00-17:00")
var a, b in time("2026-03-02T00:00")..time("2036-03-02T00:00")
"""
LISTED = """
let workdays = [d for d in date("2027-01-04")..date("2030-12-20") if weekday(d) <= "Fri"]
let nth = {d: i for i, d in enumerate(workdays)}
var a, b in workdays
"""
HOLIDAYS = ["2026-04-03", "2026-04-06"]
DAY = r"(\w{3}) (\d{4}-\d\d-\d\d)"


@pytest.mark.parametrize(
    ("model", "remark"),
    [
        (
            WORK + 'a >= date("2026-03-06"); advance(work, a, 5) <= b; b <= date("2026-03-12")',
            "5 working days after Fri 2026-03-06 is Fri 2026-03-13",
        ),
        (
            WORK + 'a >= date("2026-03-07"); a in work; a <= date("2026-03-08")',
            "Sat 2026-03-07 is not a working day, and the next is Mon 2026-03-09",
        ),
        (
            WORK + 'a >= date("2026-04-02"); elapsed(work, a, b) >= 2; b <= date("2026-04-07")',
            "there are 2 working days from Thu 2026-04-02 to Wed 2026-04-08",
        ),
        (WORK + 'a >= date("2026-03-06"); weekday(a) != "Fri"; a <= date("2026-03-06")', "2026-03-06 is a Friday"),
        (
            OFFICE + 'a >= time("2026-03-06T16:00"); advance(office, a, 90) <= b; b <= time("2026-03-09T09:00")',
            "90 working minutes after Fri 2026-03-06 16:00 is Mon 2026-03-09 09:30",
        ),
        (
            OFFICE + 'a >= time("2026-03-06T17:00"); a in office; a <= time("2026-03-09T08:00")',
            "Fri 2026-03-06 17:00 is outside working hours, which next begin at Mon 2026-03-09 09:00",
        ),
        (
            OFFICE + 'a >= time("2026-03-06T16:00"); clock(a) <= time("15:00"); a <= time("2026-03-06T20:00")',
            "the time of day cannot be 16:00, as it would be at Fri 2026-03-06 16:00",
        ),
        (
            LISTED + 'a >= date("2027-01-08"); nth[a] + 5 <= nth[b]; b <= date("2027-01-14")',
            "nth[a] is 4 at Fri 2027-01-08, and nth[b] is 9 at Fri 2027-01-15",
        ),
        (
            LISTED + 'let due = {d: d + 7 for d in workdays}; due[a] <= b; b <= date("2027-01-08")',
            "due[a] is Mon 2027-01-11 at Mon 2027-01-04",
        ),
    ],
)
def test_a_step_says_what_it_rests_on(model, remark):
    conflict = twodsl.parse(model).solve().conflict
    assert f"\n      since {remark}\n" in str(conflict)
    assert any(step.text.endswith(f", since {remark}") for step in conflict.steps)


@pytest.mark.parametrize(
    "lags",
    [
        "advance(work, a, 2) <= b and advance(work, b, 5) <= c",
        "advance(work, b, 5) <= c and a in work and advance(work, a, 2) <= b",
        "b == advance(work, a, 2); advance(work, b, 5) == c",
    ],
)
def test_a_step_speaks_only_of_the_part_of_a_constraint_that_gives_it(lags):
    model = twodsl.parse(WORK.replace("a, b", "a, b, c") + lags + '; c <= date("2026-03-10")')
    assert [step.text for step in model.solve().conflict.steps][:2] == [
        "a is 2026-03-02 or later as declared, so b is 2026-03-04 or later, "
        "since 2 working days after Mon 2026-03-02 is Wed 2026-03-04",
        "b is 2026-03-04 or later, so c is 2026-03-11 or later, "
        "since 5 working days after Wed 2026-03-04 is Wed 2026-03-11",
    ]


def test_a_deadline_that_no_start_meets_shows_the_earliest():
    (step,) = twodsl.parse(OFFICE + 'advance(office, a, 480) <= time("2026-03-02T17:00")').solve().conflict.steps
    assert step.text.startswith("a is 2026-03-02T00:00 or later as declared, so this can never hold, since ")
    assert step.text.endswith("480 working minutes after that is Tue 2026-03-03 09:00")


def test_no_end_of_a_range_is_blamed_for_a_test_that_repeats():
    (step,) = twodsl.parse(OFFICE + 'clock(advance(office, a, 5)) <= time("8:00")').solve().conflict.steps
    assert step.text == "this can never hold"


def test_python_has_the_date_of_a_moment():
    model = twodsl.parse(OFFICE)
    late = twodsl.date_of(model["a"]) > date(2026, 3, 6)
    assert model.solve(late)["a"] == datetime(2026, 3, 7)
    assert twodsl.date_of([datetime(2026, 3, 6, 23, 59), date(2026, 3, 7)]) == [date(2026, 3, 6), date(2026, 3, 7)]
    with pytest.raises(twodsl.TwodslError, match="date"):
        twodsl.date_of(twodsl.clock(model["a"]))


@pytest.mark.filterwarnings("error")
def test_python_warns_of_hours_that_would_pass_midnight():
    model = twodsl.parse(OFFICE + 'var t in time("0:00")..time("23:59"); var on')
    for hour in (model["t"], twodsl.clock(model["a"])):
        for start in (hour >= time(22), (hour >= time(22)) & model["on"]):
            assert model.solve(start & (hour <= time(23)))
            with pytest.warns(twodsl.TwodslWarning, match="no time from 22:00 to 06:00"):
                start & (hour <= time(6))


def test_an_upper_bound_is_reasoned_backwards():
    model = twodsl.parse(WORK + 'advance(work, a, 5) <= b; b <= date("2026-04-10")')
    assert "5 working days before Fri 2026-04-10 is Wed 2026-04-01" in str(model.why('a <= date("2026-04-01")'))
    why = model.why('a <= date("2026-03-26")', assume='b <= date("2026-04-05")')
    closed = "Sun 2026-04-05 is not a working day, and the last before it is Thu 2026-04-02"
    assert f"{closed}; 5 working days before that is Thu 2026-03-26" in str(why)


@pytest.mark.parametrize("seed", range(25))
def test_remarks_agree_with_numpy(seed):
    draw = random.Random(seed)
    start, count = date(2026, 3, 25) + timedelta(draw.randrange(20)), draw.choice([-7, -1, 1, 2, 9])
    end = np.busday_offset(start, count, roll="forward", holidays=HOLIDAYS) - draw.randint(1, 3)
    model = twodsl.parse(WORK + f'a >= date("{start}"); advance(work, a, {count}) <= b; b <= date("{end}")')
    text = str(model.solve().conflict)
    for name, day in re.findall(DAY, text):
        assert date.fromisoformat(day).ctime().startswith(name)
    moves = re.findall(rf"(?:{DAY}; )?(\d+) working days? (after|before) (?:that|{DAY}) is {DAY}", text)
    assert moves
    for _, rolled, amount, way, _, origin, _, result in moves:
        offset = int(amount) if way == "after" else -int(amount)
        assert str(np.busday_offset(rolled or origin, offset, holidays=HOLIDAYS)) == result


@pytest.mark.parametrize(
    "circle",
    [
        "advance(work, a, 2) <= b; advance(work, b, 1) <= a",
        'a in work; weekday(a) == "Sun"',
        'var x[0..39] in date("2026-03-02")..date("2027-03-02")\n'
        "for i in 0..39: advance(work, x[i], 1) <= x[(i + 1) % 40]",
    ],
)
def test_a_circle_is_shown_once_round(cli, circle):
    model = WORK.replace("2036", "2027") + circle
    lines = cli("solve", "-", stdin=model).out.splitlines()
    steps = [line for line in lines if line.startswith("  so ")]
    assert len(steps) < 10 and sum("and so on in a circle, later each time round" in line for line in lines) == 1


def test_a_circle_over_listed_dates_gains_places_and_not_days():
    conflict = twodsl.parse(LISTED + "nth[a] + 5 <= nth[b]; nth[b] <= nth[a] + 3").solve().conflict
    assert "2 places higher among its values each time round" in str(conflict)


def test_the_last_days_of_all(cli):
    model = 'let work = calendar("Mon-Fri"); var s[1..2] in date("9999-01-01")..date("9999-12-31")\n'
    model += 's[1] >= date("9999-12-29")\n'
    assert cli("solve", "-", stdin=model + "advance(work, s[1], 5) <= advance(work, s[2], 2)").code == 1
    ran = cli("timeline", "-", "s", "--length", "9", "--calendar", "work", "-o", "t.svg", stdin=model)
    assert ran.code == 2 and "years 1 to 9999" in ran.err


def test_many_dates_are_described(cli):
    described = "1,035 dates from Mon 2027-01-04 to Fri 2030-12-20"
    assert f"a in workdays ({described})" in cli("solve", "-", stdin=LISTED + "a < b; b < a").out
    assert f"a in {described}" in cli("backbone", "-", stdin=LISTED).out
    assert f"the keys are {described}" in cli("solve", "-", stdin=LISTED + 'nth[date("2027-01-09")] < nth[a]').err
    assert f"over {described}" in cli("solve", "-", stdin=LISTED + 'var on[workdays]; on[date("2027-01-09")]').err
    assert f"the list of {described}" in cli("solve", "-", stdin=LISTED + "workdays + 1 <= a").err


def test_a_backbone_gives_the_ends_and_the_first_gap(cli):
    model = OFFICE.replace("2036", "9026") + "a in office"
    last = np.busday_offset("9026-03-01", 0, roll="backward")
    gap = "Mon 2026-03-02 17:00 to Tue 2026-03-03 08:59"
    expected = f"a in 2026-03-02T09:00..{last}T16:59 with gaps, of which the first is {gap}\n"
    assert expected in cli("backbone", "-", stdin=model).out


PLAN = """
let work = calendar("Mon-Fri", [date("2026-04-03"), date("2026-04-06")])
let length = {"dig": 3, "order": 1}
var start[length] in date("2026-03-28")..date("2026-04-30")
for task in length: advance(work, start[task], length[task]) <= date("2026-04-08")
start["dig"] >= date("2026-04-01")
"""


def rows(svg):
    return [[text.text for text in row.iterfind("{*}text")] for row in ElementTree.fromstring(svg).iterfind("{*}g")]


def test_a_timeline_counts_lengths_and_slack_in_working_time():
    assert rows(twodsl.parse(PLAN).timeline("start", "length", calendar="work").svg) == [
        ["dig", "Wed 2026-04-01", "Tue 2026-04-07", "none"],
        ["order", "Sat 2026-03-28", "Mon 2026-03-30", "4 days"],
    ]


def test_moving_within_closed_time_is_no_slack():
    timeline = twodsl.parse(PLAN).timeline("start", 1, calendar="work", assume='start["order"] <= date("2026-03-30")')
    assert rows(timeline.svg)[1][-1] == "none"


def test_a_bar_pauses_over_closed_time(cli):
    dig = cli("timeline", "-", "start", "--length", "length", "--calendar", "work", stdin=PLAN).out.splitlines()[3]
    track = dig[dig.index("/") :]
    day = len(track) // 11
    assert track == "".join(sign * day for sign in "//  ██────█")


@pytest.mark.parametrize(("years", "is_shaded"), [(1, True), (7000, False)])
def test_only_closed_time_that_can_be_seen_is_shaded(years, is_shaded):
    office = twodsl.Calendar("Mon-Fri 9:00-17:00")
    model = twodsl.parse(f'var start[0..0] in time("2026-03-02T09:00")..time("{2026 + years}-03-02T09:00")')
    svg = model.timeline("start", calendar=office).svg
    assert "closed, where long enough to show" in svg and svg.count('z" fill="#e6e6e6"') == (52 if is_shaded else 0)


@pytest.mark.parametrize(
    ("calendar", "message"),
    [("length", "--calendar takes a calendar, not"), ('calendar("9:00-17:00")', "counts minutes"), ("wrok", "work")],
)
def test_a_calendar_that_does_not_suit(cli, calendar, message):
    ran = cli("timeline", "-", "start", "--calendar", calendar, stdin=PLAN)
    assert ran.code == 2 and message in ran.err


@pytest.mark.parametrize(("picked", "chosen"), [({}, "work"), ({"calendar": ""}, "")])
def test_the_playground_offers_the_calendar(picked, chosen):
    respond = runpy.run_path(str(ROOT / "playground" / "src" / "bridge.py"))["respond"]
    files = [[name, (MODELS / name).read_text()] for name in ("house.2sat", "data/house.csv", "data/holidays.csv")]
    reply = json.loads(respond(json.dumps({"files": files, "view": "timeline", "width": 80, "pixels": 900} | picked)))
    assert reply["choices"]["calendar"]["chosen"] == chosen and ("holiday" in reply["svg"]) == bool(chosen)
