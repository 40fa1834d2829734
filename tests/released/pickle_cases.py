"""The objects that make_pickles.py stores. Each comes with its name, and with what is to be asked of it."""

import copy
import warnings
from datetime import date, datetime, time, timedelta, timezone
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import twodsl

FILES = {
    "talks.csv": "name,speaker,minutes,room,tags\nintro,Ann,30,A,a;b\ndemo,Ann,45.5,,b\nclose,Bo,15,B,c\n",
    "days.csv": "job,first,length\ndig,13/04/2026,3\nbuild,03/05/2026,4\n",
    "needs.json": '{"web": ["db", "log"], "db": ["log"], "log": []}',
    "talks.2sat": """\
param gap = 1
data talks(name, speaker, minutes, room) = "talks.csv"
data needs = "needs.json"
let long = [t for t in talks if t.minutes > 20]
let names = talks.name
var slot[talks.name] in {"early", "noon", "late"}
var on[[name for name in needs]]
"one speaker": for a, b in pairs(talks) if a.speaker == b.speaker:
    let couples = pairs([1, 2, 3])
    slot[a.name] < slot[b.name]
for t in long: slot[t.name] != "early" or gap > 1
for t in talks if t.room == "": slot[t.name] == "late"
for name, others in items(needs), other in others: on[name] implies on[other]
""",
    "clauses.cnf": "c a comment\np cnf 4 4\n1 -2 0\n\n2 3 0\n-3 -3 0\n-1 4 0\n",
    "long.cnf": "p cnf 4 3\n1 2 3 0\n-1 0\n-2 4 0\n",
    "soft.wcnf": "h 1 2 0\nh -1 -2 0\n3 1 0\n5 2 0\n2 -2 3 0\n1 -3 0\n",
    "pairs.txt": "3\n1 -2\n2 3\n-3 -3\n",
}

CLASH = """\
data jobs(id, low) = [("p", 1), ("q", 2.5)]
var n[jobs.id] in 0..3
"floor": for j in jobs: n[j.id] >= j.low
n["q"] < n["p"]
"""

TANGLE = "for i in 1..90, j in 1..i if (i * j) % 7 == 3: x[i] or x[j]"

BLOCKS = """\
let costs = {"a": 1.5, "b": 2}
let kinds = {"x", "y"}
var p, q; var n[1..3] in 0..3
var colour in {"red", "green", "blue"}; var shade in {"red", "blue"}
let both = p and q
let tests = [n[i] >= 1 for i in 1..3]
let dear = [4, 1, 9, 2][n[3]]
let early = colour < "blue"
let few = at_most_one(n[i] == 3 for i in 1..3)
let listed = n[1] in {0, 1, 3}
let after(a, b) = n[a] + 1 <= n[b]
few; listed
var late
"steps": for i in 1..2:
    let next = i + 1
    if i == 1: after(i, next)
    else:
        "last step": (n[i]) <= (n[next])
force not both; "tint": shade <= colour
(late or
    p)
"""

VALUES = """\
data talks(name, minutes, room, tags) = "talks.csv"
var x[1..80]
for i in 1..3: var n[i] in 0..i
let squares = [(i, i * i / 2) for i in 1..80]
let runs = [1..i for i in 1..80]
let lists = [[j for j in 1..i % 3] for i in 1..80]
let sets = [{j % 2 for j in 1..i} for i in 1..80]
let mixed = [x[i] if i % 2 == 0 else not x[i] for i in 1..80]
let groups = [all(x[j] for j in i..i + 2) for i in 1..70]
let sized = [n[i] >= 1 for i in 1..3]
let first = talks[0]
let by_name = {t.name: t for t in talks}
let huge = 10**30
for i in 1..79: x[i] iff x[i + 1]
"""

DATES = """\
data days(job, first: date, length) = "days.csv"
data raw(job, first) = "days.csv"
let season = date("2026-04-01")..date("2026-06-30")
var start[days.job] in season
var open[date("2026-01-01")..date("2026-01-02")]
var slot in time("9:00:30")..time("9:02:30")
var call in time("2026-03-02T09:00+02:00")..time("2026-03-02T09:30+02:00") by 15
for d in days: start[d.job] >= d.first; start[d.job] <= d.first + 2
start["dig"] + 21 <= start["build"]
slot > time("9:01")
minimize start["build"], slot
"""


def write_files():
    for name, text in FILES.items():
        Path(name).write_text(text)


def raised(action):
    try:
        action()
    except twodsl.TwodslError as error:
        return error
    raise AssertionError("nothing was raised")


def results():
    """What every release can pickle."""
    model = twodsl.parse(
        'var a, b; var n in 1..6; var price in {0.5, 1/3}; var team["Ann", 1..2] in {"red", "blue"}\n'
        'a; n != 3; a implies team["Ann", 2] != "red"'
    )
    clash = twodsl.parse(CLASH)
    preferring = twodsl.parse('var x[1..2]\nx[1] nand x[2]\n"wish": for i in 1..2: prefer x[i] @ i + 0.5')
    conflict = clash.solve().conflict
    yield "result", model.solve()
    yield "values of a result", model.solve().values
    yield "listed results", list(model.solutions(2, show="n"))
    yield "optimal result", preferring.solve()
    yield "unsatisfiable result", clash.solve()
    yield "result of clauses", twodsl.solve_clauses([(1, -2), (2, 2)])
    yield "backbone", model.backbone()
    yield "unsatisfiable backbone", clash.backbone()
    yield "conflict", conflict
    yield "constraints", conflict.constraints
    yield "steps", conflict.steps
    yield "why", [model.why('team["Ann", 2] == "blue"'), model.why("b"), clash.why('n["p"] == 1')]
    yield "error", raised(lambda: twodsl.parse("var x[1..3]\nfor i in 1..4: x[i]"))
    yield "several errors", raised(lambda: twodsl.parse("var a\nnope\na or or"))
    yield "missing name", raised(lambda: model["nope"])
    yield "misuse", raised(lambda: bool(model["a"]))
    yield "limit", raised(lambda: twodsl.parse("var x[1..10**9]"))
    yield "out of time", raised(lambda: twodsl.parse(TANGLE).count(time_limit=0))
    yield "own error", twodsl.TwodslError("usage", "made by hand", help="a hint", notes=["a note"])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        twodsl.parse("rain or Rain")
    yield "warning", caught[0].message
    yield "classes and functions", [twodsl.Model, twodsl.Result, twodsl.parse, twodsl.implies, twodsl.solve_clauses]


def later_results():
    """What can be pickled since dates, levels and timelines came."""
    dates = twodsl.parse(DATES, base_dir="")
    yield "result with dates", dates.solve()
    yield "backbone with dates", dates.backbone(optimal=True)
    yield "timeline", dates.timeline("start", length={"dig": 3, "build": 4})
    yield "keys that are dates", dates["open"].keys()
    yield "wide backbone", twodsl.parse("var n in 0..10**9; n != 5").backbone()
    yield "too many values", raised(lambda: twodsl.parse("var n in 0..10**9; n % 7 == 0"))


def built():
    model = twodsl.Model()
    a, b, c = model.var("a"), model.var("b"), model.var("c")
    day = model.var("day", index=["p", "q"], domain=["mon", "tue", "wed"])
    model.add(twodsl.at_most_one(a, b, c, day["p"] == "mon", day["q"] == "wed"), label="few")
    n = model.var("n", index=[(1, "x"), (2, "y")], domain={(1, "x"): [0, 2, 5], (2, "y"): [0.5, 1]})
    model.add(a | b)
    model.add(a != b, label="differ")
    model.add(day["p"] <= day["q"])
    model.add(model.var("left", domain=["in", "out"]) != model.var("right", domain=["in", "out"]))
    model.add('let top = 5\n"text": b implies n[1, "x"] == top')
    model.add(n[[1, 2], ["x", "y"]] >= [1, Fraction(3, 4)], label="batch")
    model.add(twodsl.implies(a, day["p"] < "wed") & (day["p"] <= day["q"]) & (~c | ~b))
    return model


def with_preferences():
    model = twodsl.Model()
    x = model.var("x", index=range(3))
    y = model.var("y", domain=range(100))
    model.add(~x[[0, 1]] | ~x[[1, 2]])
    model.add(twodsl.implies(x[0], y >= 40))
    model.prefer(x[[0, 1, 2]], [2, 3.5, 4], label="wanted")
    model.add("prefer y <= 30 @ 0.25")
    model.maximize(y)
    model.minimize([0 * y, y + sum(x)], replace=True)
    return model


def with_times():
    model = twodsl.Model()
    first = datetime(2026, 3, 2, 9, 0, 30, tzinfo=timezone(timedelta(hours=1)))
    at = model.var("at", index=[date(2026, 3, 2), date(2026, 3, 3)], domain=[first + timedelta(n) for n in range(3)])
    model.add(at[date(2026, 3, 2)] + timedelta(days=1) <= at[date(2026, 3, 3)])
    model.add(model.var("clock", domain=[time(9), time(10)]) > time(9, 30))
    model.maximize(at[date(2026, 3, 2)])
    return model


def with_frames():
    import pandas

    sizes = pandas.Categorical(["small", "large"], ["small", "large"], ordered=True)
    frame = pandas.DataFrame({"id": ["p", "q"], "size": sizes, "length": pandas.to_timedelta([30, 90], "min")})
    text = "data t(id, size, length) = []\nparam most = 1\nvar n[t.id] in 0..most\nvar used[t.size]\n"
    text += "for a in t, b in t if a.size < b.size: n[a.id] < n[b.id]"
    return twodsl.parse(text, params={"t": frame, "most": 2})


def after_a_failure():
    model = twodsl.parse("a implies b; x[2] or x[1]")
    raised(lambda: model.add("var gone[1..3]; nope"))
    model.add("var n in 0..2; b implies n == 2")
    return model


def shared_parses():
    lines = [f"var v{i}" for i in range(110)] + [f"let k{i} = {i}" for i in range(10)] + ["var x[1..2, 0..12]"]
    lines += [f'"link {i}": v{i} implies v{i + 1}' for i in range(109)] + ["v3 or k2 > 5"]
    lines += ['"rows": for r in 1..2:'] + [f"    x[r, {i}] iff x[r, {i + 1}]" for i in range(12)]
    return "\n".join(lines + [f"prefer not v{i} @ {i + 1}" for i in range(12)])


def long_lines():
    names = [f"a_rather_long_name_{i}" for i in range(100)]
    links = "; ".join(f"{a} -> {b}" for a, b in pairwise(names[:51]))
    rest = " and ".join(f"({a} -> {b})" for a, b in pairwise(names[50:]))
    return (
        f"var {', '.join(names)}\n{links}\n{rest}\n{'; '.join(f'var other_long_name_{i} in 1..1' for i in range(80))}"
    )


def built_without_text():
    model = twodsl.Model()
    a, b = model.var("a"), model.var("b")
    day = model.var("day", index=["p", "q"], domain=["mon", "tue", "wed"])
    n = model.var("n", index=[1, 2], domain={1: range(40), 2: [0.5, 38]})
    model.add([a | b, day["p"] < day["q"], day["q"] != "tue"], label="first")
    model.add(n[[1, 2]] >= [37, 0.5])
    model.add(twodsl.implies(a, day[["p"]] >= ["tue"]))
    model.add(twodsl.at_most_one(a, b, n[1] <= 37))
    model.prefer(a, 2.5, label="wanted")
    model.prefer('day["p"] in {"mon"}')
    model.maximize(n[2] - 3 * n[1])
    return model


def case(name, model, refuted, text, *redeclared):
    """A model has a claim that it refutes in only one way, statements to add, and declarations that it refuses."""
    return name, model, {"refuted": refuted, "addition": {"text": text, "redeclared": redeclared}}


def models():
    """The first release could pickle a model in which no text had declared or constrained a variable."""
    yield case("empty model", twodsl.Model(), None, "var a")
    yield case("built without text", built_without_text(), 'day["q"] == "tue"', "not b", "var a", "var n[2]")
    yield case("DIMACS", twodsl.load("clauses.cnf"), "not x[4]", "var y; y or x[3]", "var x[1]")
    yield case("WCNF", twodsl.load("soft.wcnf"), "x[1] and x[2]", "not x[2]")
    yield case("pair list", twodsl.load("pairs.txt", input_format="pairs"), "not x[1]", "var y")
    only_data = twodsl.parse('data needs = "needs.json"; let few = {1, 2}; let two = pairs([1, 2, 3])', base_dir="")
    yield case("only data", only_data, None, 'var x[needs["web"]]; for a, b in two if b in few: x["db"]', "var few")
    model = built_without_text()
    some = [model["a"] & (model["day"]["p"] < "wed"), model["n"], model["n"][[1, 2]] + 1]
    model.to_dimacs()  # which leaves the model holding what it worked out
    yield "handles without text", {"model": model, "handles": some}, {"handles": True}


def later_models():
    yield case("undeclared", twodsl.parse("x[3] or b; b -> x[1]; not x[3]"), "not x[1]", "x[2] or fresh", "let b = 1")
    more = "all(tests); early; dear < 5; after(1, 3); both or costs['a'] < 2; 'x' in kinds"
    yield case("blocks", twodsl.parse(BLOCKS), "n[3] == 0", more, "var n[2]", "let costs = 1", "let after(a) = a")
    more = "groups[3]; not mixed[0]; all(sized); n[3] <= len(runs[1]); n[2] in sets[5] or squares[2][1] < lists[1][1]"
    more += '\nfor t in [first, by_name["demo"]] if t.room == "": n[3] * huge < t.minutes * huge'
    yield case("values", twodsl.parse(VALUES, base_dir=""), "groups[0] and mixed[2]", more)
    yield case("unsatisfiable", twodsl.parse(CLASH), None, "var z")
    yield case("empty domain", twodsl.parse("var a\nfor i in 1..2: var n[i] in i..1"), None, "a")
    more = 'for t in long: prefer slot[t.name] == "noon" @ t.minutes\nvar seen[names]'
    yield case(
        "files", twodsl.load("talks.2sat", params={"gap": 2}), 'slot["intro"] == "late"', more, 'var slot["demo"]'
    )
    more = "for r in raw: start[r.job] > date(r.first)\nvar day in season[:2]"
    yield case("dates", twodsl.parse(DATES, base_dir=""), 'start["build"] < date("2026-05-04")', more)
    wide = twodsl.parse("var s, f in 0..10**12; s + 10**12 - 3 <= f; s >= 1; minimize max(s, f)")
    yield case("wide ranges", wide, "f < 100", "s != 1")
    yield case(
        "shared parses", twodsl.parse(shared_parses()), "x[2, 3] and not x[2, 5]", "v1 or k9 < 3", "var v50", "var k4"
    )
    chain = "\n".join(f"u{i} -> u{i + 1}" for i in range(210))
    yield case("undeclared shared parses", twodsl.parse(chain), "u100 and not u102", "u5 or fresh")
    refuted = "a_rather_long_name_48 and not a_rather_long_name_52"
    yield case("long lines", twodsl.parse(long_lines()), refuted, "a_rather_long_name_9", "var other_long_name_40")
    yield case("long clauses", twodsl.load("long.cnf", general=True), "not x[2] and not x[3]", "x[2]")
    yield case("built", built(), 'n[1, "x"] == 0', "top > 4 implies a", "var a", 'var day["p"]')
    yield case("preferences", with_preferences(), "x[0] and y < 3", "not x[2]")
    yield case("times", with_times(), 'clock == time("9:00")', "var z")
    yield case("frames", with_frames(), 'n["q"] == 0', 'for r in t if r.size > "small": used[r.size]')
    yield case("after a failure", after_a_failure(), "a and n == 0", "var gone")
    general = "allow general\nvar s[1..3] in 1..3\nall_different(s[i] for i in 1..3)\nminimize s[1] * s[2], s[1]"
    yield case("general", twodsl.parse(general), "s[1] == s[2]", "s[1] + s[2] + 2 * s[3] < 9")
    yield case("small limits", twodsl.parse("var a", scale_limits=1e-6), None, "var b", "var x[1..1000]")
    twin = copy.copy(built())
    twin.add(twin["a"] | twin.var("later"))
    yield case("copy", twin, "b and not later", "not later")
    yield case("bound method", twodsl.parse("a or b").solve, "not a and not b", "a")


def handles():
    """Expressions and families, of which the first is a constraint. Their models have one best solution."""

    def some(model):
        day, n = model["day"], model["n"]
        return [model["a"] | model["c"], model["a"], day, n[[1, 2], ["x", "y"]] * 2, day["p"] < "wed", day[["p", "q"]]]

    def settled():
        model = built()
        model.minimize([model["n"][1, "x"]])
        return model

    model = settled()
    yield "handles alone", {"handles": some(model)}
    yield "handles after their model", {"model": model, "handles": some(model)}
    yield "handles before their model", {"handles": some(model), "model": model}
    yield "handles with a result", {"result": model.solve(), "handles": some(model)}
    twin = copy.copy(model)
    twin.var("later")
    yield "handles with a copy", {"model": twin, "result": twin.solve(), "handles": some(model)}
    timed = with_times()
    yield "handles of times", {"model": timed, "handles": [timed["clock"] >= time(9), timed["at"], timed["clock"]]}


def cases(is_first_release):
    write_files()
    for name, thing in results():
        yield name, thing, {}
    yield from models()
    if is_first_release:
        return
    for name, thing in later_results():
        yield name, thing, {}
    yield from later_models()
    for name, thing in handles():
        yield name, thing, {"handles": True}
