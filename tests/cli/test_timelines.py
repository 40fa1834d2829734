import json
import pickle
from datetime import timedelta
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

import twodsl

PLAN = """
let days = {"dig": 4, "order": 1, "build": 5}
var start[days], finish in 0..20
start["dig"] + 4 <= start["build"]; start["order"] + 1 <= start["build"]
start["build"] + 5 <= finish
"""


def tips(svg):
    return [each.text for each in ElementTree.fromstring(svg).iterfind(".//{*}g/{*}title")]


@pytest.mark.parametrize(
    ("objective", "moves"),
    [
        ("", ["from 0 to 11", "from 0 to 14", "from 4 to 15"]),
        ("minimize finish", ["cannot move", "from 0 to 3", "cannot move"]),
        ("minimize max(start[t] + days[t] for t in days)", ["cannot move", "from 0 to 3", "cannot move"]),
        ('minimize finish + abs(start["build"] - 6) * 2', ["from 0 to 2", "from 0 to 5", "cannot move"]),
        (
            'minimize finish; prefer start["dig"] + start["order"] >= 2 @ 9',
            ["cannot move", "from 2 to 3", "cannot move"],
        ),
    ],
)
@pytest.mark.parametrize("top", ["20", "20; var far in 0..10**9"])
def test_the_band_is_how_far_a_member_could_move_at_the_best_objective(objective, moves, top):
    svg = twodsl.parse(PLAN.replace("20", top) + objective).timeline("start", "days").svg
    assert [tip.split("; ")[1] for tip in tips(svg)] == moves


def test_text_shows_bars_to_scale(cli, write):
    lines = cli("timeline", write("m.2sat", PLAN + "minimize finish"), "start", "--length", "days").out.splitlines()
    dig, order, build = lines[3:6]
    assert round(9 * dig.count("█") / (dig.count("█") + build.count("█"))) == 4
    assert order.rindex("·") + 1 == dig.rindex("█") + 1 == build.index("█") and "▒" in order
    assert max(map(len, lines)) <= 100


def test_options_choose_what_is_drawn(cli, write, tmp_path):
    model = write("m.2sat", PLAN)
    ran = cli("timeline", model, "start", "--show", 'start["build"]', "--assume", 'start["dig"] == 7', "-o", "t.svg")
    assert ran.code == 0 and tips((tmp_path / "t.svg").read_text()) == ["start[build] = 11; from 11 to 15"]
    ran = cli("timeline", model, "start", "--assume", "finish <= 3", "-o", "none.svg")
    assert ran.code == 1 and "unsatisfiable" in ran.err and not (tmp_path / "none.svg").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("strat", "did you mean `start`"),
        ("finish", "no family `finish`"),
        ("on", "has other values"),
        ("start --length dys", "did you mean `days`"),
        ("start --length few", "the length of start[order]"),
        ("start --length 0-1", "from 0 up"),
        ("start --show finish", "no member to draw"),
        ("start -o t.png", "use .svg"),
    ],
)
def test_what_cannot_be_drawn(cli, write, words, message):
    ran = cli("timeline", write("m.2sat", PLAN + 'var on[1..2]; let few = {"dig": 1}'), *words.split())
    assert ran.code == 2 and message in ran.err


def test_users_text_stays_text(cli, write, tmp_path):
    names = ["</text><script>alert(1)</script>", "a & b]]>", "\x1b[31m\x00\ufffe", "長い" * 40]
    write("names.json", json.dumps(names))
    model = write("m.2sat", 'data names = "names.json"\nvar at[names] in 0..99')
    assert cli("timeline", model, "at", "-o", "t.svg").code == 0
    svg = (tmp_path / "t.svg").read_text()
    assert {each.tag.split("}")[1] for each in ElementTree.fromstring(svg).iter()} <= {
        "svg",
        "title",
        "rect",
        "text",
        "g",
        "path",
    }
    assert names[0] in tips(svg)[0] and "\x1b" not in cli("timeline", model, "at").out


@given(
    st.sampled_from(["0", "-7", "0.001", 'date("9990-01-01")', 'time("23:00")', 'time("2026-03-02T09:00+05:30")']),
    st.integers(0, 3000),
    st.integers(0, 600),
)
def test_any_scale_can_be_drawn(first, gap, length):
    timeline = twodsl.parse(f"for i in 0..1: var at[i] in [{first} + i * {gap}]").timeline("at", length)
    assert len(tips(timeline.svg)) == 2 and "|" in str(timeline).splitlines()[2]


def test_notebooks_show_the_picture():
    model = twodsl.parse('var at[1..2] in time("9:00")..time("12:00"); at[1] + 45 <= at[2]')
    timeline = pickle.loads(pickle.dumps(model.timeline(model["at"], {1: timedelta(minutes=45), 2: 30})))
    assert tips(timeline._repr_svg_())[1] == "at[2] = 09:45; from 09:45 to 12:00"
    nothing = model.timeline("at", assume="at[2] <= at[1]")
    assert not nothing and nothing._repr_svg_() is None and "unsatisfiable" in nothing._repr_html_()
