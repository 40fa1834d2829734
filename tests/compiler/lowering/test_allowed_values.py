"""A test of one lazily encoded variable allows exactly the values at which Python finds it true."""

import json
import random
import re
from bisect import bisect_left
from datetime import date, datetime, timedelta
from fractions import Fraction

import pytest
from shortcut_modes import with_sizes
from support import lazy_encoding_from

import twodsl

TOP = 10**12
WEEK = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
DATA = {
    "names": ["a", "b", "c", "b", "a", "c", "c"],
    "costs": [4, 1, 9, 1, 0, 7, 3],
    "many": [each * each % 97 - 40 for each in range(45)],
}
DATA_LINES = "".join(f"let {name} = {values}\n".replace("'", '"') for name, values in DATA.items())


def random_number(rng, depth):
    """Return a term in x and the constant k, spelled so that both Python and twodsl read it."""
    if depth == 0:
        return "x"
    inner, constant = random_number(rng, depth - 1), rng.choice(["k", str(rng.randint(-9, 9)), "(3/2)"])
    divisor = rng.choice(["2", "3", "5", "7", "12", "-4", "(5/2)", "(k*k + 2)"])
    other = rng.choice([constant, constant, random_number(rng, rng.randrange(depth))])
    forms = [
        *(f"({inner} {op} {other})" for op in "+-"),
        *(f"({inner} {op} {divisor})" for op in ("%", "%", "%", "//", "/")),
        *(f"{name}({inner}, {other})" for name in ("min", "max")),
        f"({constant} * {inner})",
        f"abs({inner})",
        f"round({inner} / 4)",
        f"(({inner} % 4) * (x % 3))",
        f"costs[{inner} // 1 % 7]",
        f"({inner} if x {rng.choice(['% 3 == 1', '>= k', '% 2 < x % 3'])} else {other})",
    ]
    return rng.choice(forms)


def random_test(rng, nesting, depth):
    if nesting:
        first, second = (random_test(rng, rng.randrange(nesting), depth) for _ in range(2))
        return rng.choice([f"(not {first})", *(f"({first} {op} {second})" for op in ("and", "or", "==", "!="))])
    number = random_number(rng, rng.randint(1, depth))
    other = rng.choice(["k", str(rng.randint(-3, 6)), "(1/2)", "x", "x % 5"])
    forms = [f"({number} {op} {other})" for op in ("==", "!=", "<", "<=", ">", ">=")]
    return rng.choice([*forms, f"({number} in many)", f"({number} in [1, 2, 4])", f'(names[{number} // 1 % 7] != "b")'])


def passing(test, values, k):
    """Return the values at which Python finds a test true, with every number in it a fraction."""
    exact = compile(re.sub(r"\d+", r"Fraction(\g<0>)", test), "test", "eval")
    tables = {name: dict(enumerate(DATA[name])) for name in ("names", "costs")}
    return [x for x in values if eval(exact, {**DATA, **tables, "Fraction": Fraction, "x": x, "k": k})]


def allowed(backbone, index):
    fixed = backbone.values.get("v", {})
    return [fixed[index]] if index in fixed else list(backbone.open["v"][index])


@pytest.mark.parametrize("seed", range(25))
def test_each_row_allows_what_python_finds(seed):
    rng = random.Random(seed)
    test = random_test(rng, rng.randrange(3), 3)
    rows = [
        (rng.randint(-60, 10), rng.choice([1, 1, 1, 2, 15]), rng.randint(3, 70), rng.randint(-3, 5)) for _ in range(3)
    ]
    domains = [range(start, start + step * size, step) for start, step, size, _ in rows]
    expected = [passing(test, domain, row[3]) for domain, row in zip(domains, rows)]
    possible = [at for at, values in enumerate(expected) if values]
    text = DATA_LINES + f"let ks = {[row[3] for row in rows]}\n"
    text += "".join(f"var v[{at}] in {each[0]}..{each[-1]} by {each.step}\n" for at, each in enumerate(domains))
    text += f"for i in ROWS:\n    let k = ks[i]\n    let x = v[i]\n    {test}\n"
    for lazy_from, sizes in ((3, {"written_gaps_up_to": 2, "shared_sets_from": 1}), (33, {}), (None, {})):
        with lazy_encoding_from(lazy_from), with_sizes(**sizes):
            backbone = twodsl.parse(text.replace("ROWS", str(possible))).backbone()
            for at in possible:
                assert allowed(backbone, at) == expected[at], test
            for at in {0, 1, 2}.difference(possible):
                assert not twodsl.parse(text.replace("ROWS", str([at]))).solve(), test


ENDLESS = [
    "540 <= x % 1440 <= 1020",
    "x % 24 >= 22 or x % 24 < 6",
    "x % 3 == x % 5",
    "round(x / 15) * 15 == x",
    "x // 7 * 7 + 2 >= x",
    "x + x % 7 >= 40 and x % 2 == 0",
    "abs(x % 60 - 30) <= 10 and x not in many",
    "(x / 4) % (5/2) < 1",
    "(x if x % 2 == 0 else x - 9) >= 20",
    'names[x // 3 % 7] != "c"',
    "costs[x % 7] + costs[x % 5] <= 8",
    " + ".join(f"abs(x - {7 * each})" for each in range(9)) + " >= 200",
]


@pytest.mark.parametrize("test", ENDLESS)
@pytest.mark.parametrize("step", [1, 7])
def test_a_range_of_any_length_is_not_gone_through(test, step):
    model = twodsl.parse(f"{DATA_LINES}var x in -{step} * {TOP}..{step} * {TOP} by {step}\n{test}")
    for middle in (-TOP + 40, 20, TOP - 41):
        window = range(step * (middle - 40), step * (middle + 40), step)
        found = model.solutions(assume=f"{window[0]} <= x <= {window[-1]}")
        assert sorted(each["x"] for each in found) == passing(test, window, None)


@pytest.mark.parametrize("seed", range(6))
def test_working_days_agree_with_counting_them(seed):
    rng, first = random.Random(seed), date(2027, 1, 1)
    days = [first + timedelta(each) for each in range(-60, 160)]
    closed, count = rng.sample(days[70:110], 6), rng.randint(1, 4)
    working = [day for day in days if day.weekday() < 5 and day not in closed]

    def advance(day, count):
        return working[bisect_left(working, day) + count]

    test, holds = [
        (f"elapsed(work, x, x + 4) >= {count}", lambda x: sum(0 <= (day - x).days < 4 for day in working) >= count),
        ("advance(work, x, 0) == x", lambda x: x in working),
        (f'weekday(advance(work, x, {count})) != "Mon"', lambda x: advance(x, count).weekday() != 0),
        (f"advance(work, x, -{count}) < x - 3", lambda x: (x - advance(x, -count)).days > 3),
        ("x in work and x + 1 not in work", lambda x: x in working and x + timedelta(1) not in working),
        (
            f'x not in work or advance(work, x, {count}) <= date("2027-02-03")',
            lambda x: x not in working or advance(x, count) <= date(2027, 2, 3),
        ),
    ][seed % 6]
    holidays = ", ".join(f'date("{day}")' for day in closed)
    text = f'let work = calendar("Mon-Fri", [{holidays}])\nvar x in date("1000-01-01")..date("9000-01-01")\n{test}'
    found = twodsl.parse(text).solutions(assume=f'date("{days[30]}") <= x <= date("{days[-31]}")')
    assert sorted(each["x"] for each in found) == list(filter(holds, days[30:-30]))


@pytest.mark.parametrize(
    "test",
    [
        "x % 1440 <= 600",
        "x % 2 == 0 or x % 2 == 1",
        "x % 2 == 0 and x % 4 == 1",
        "x >= 1500 and x % 720 <= 100 and x <= 1600",
        "x * x % 7 <= 2 or x * x % 7 > 2",
    ],
)
def test_one_interval_can_stand_beside_another_variable(test):
    lines = ["var y[0..1] in 0..10**9", "var v[0..1] in 1440..2879"]
    model = twodsl.parse("\n".join([*lines, "for i in 0..1:", "    let x = v[i]", f"    y[i] >= 5 + i or {test}"]))
    found = model.backbone(assume="y[1] == 0") if model.solve(assume="y[1] == 0") else None
    assert (allowed(found, 1) if found else []) == passing(test, range(1440, 2880), None)


@pytest.mark.parametrize(
    ("members", "listed"),
    [
        (f"5..{TOP} by 15", range(5, 100, 15)),
        (f"{TOP}..-9 by -20", range(0, 100, 20)),
        (f"i..{TOP} by 30 + i", range(1, 100, 31)),
    ],
)
def test_a_range_with_a_step_is_not_listed(members, listed):
    model = twodsl.parse(f"var v[0..1] in -50..{TOP}\nfor i in 0..1: v[i] in {members}")
    assert allowed(model.backbone(assume=["v[0] < 100", "v[1] < 100"]), 1) == list(listed)


@pytest.mark.parametrize(
    "test",
    [
        'x in time("2001-01-01 00:10")..time("2999-01-01 00:00") by 20',
        'clock(x) in time("0:10")..time("23:59") by 20',
        '(clock(x) - time("0:00")) % 20 == 10',
    ],
)
def test_times_in_ticks_pass_only_on_the_minute(test):
    model = twodsl.parse(f'var x in time("2027-01-01 00:00")..time("2900-01-01 00:00") by 1/60\n{test}')
    found = model.solutions(assume='x <= time("2027-01-01 01:00")')
    assert sorted(each["x"] for each in found) == [datetime(2027, 1, 1, 0, minute) for minute in (10, 30, 50)]


@pytest.mark.parametrize("key", ["x % 8", "(x / 2) % 7", "x % -9"])
def test_a_remainder_that_may_miss_the_list_is_an_error(key):
    with pytest.raises(twodsl.TwodslError, match="position"):
        twodsl.parse(f'{DATA_LINES}var x in 0..1000\nnames[{key}] != "c"')


def test_each_row_has_its_own_hours_for_each_weekday():
    closes = [{day: 9 + (at + shop) % 4 for at, day in enumerate(WEEK)} for shop in range(2)]
    model = twodsl.parse(
        f"let closes = {json.dumps(closes)}\n"
        'var v[0..1] in time("2027-01-04 00:00")..time("2900-01-01 00:00") by 60\n'
        'for i in 0..1: time("9:00") <= clock(v[i]) < time("0:00") + 60 * closes[i][weekday(v[i])]'
    )
    backbone = model.backbone(assume=[f'v[{shop}] < time("2027-01-18 00:00")' for shop in range(2)])
    hours = [datetime(2027, 1, 4) + timedelta(hours=each) for each in range(14 * 24)]
    for shop in range(2):
        assert allowed(backbone, shop) == [
            each for each in hours if 9 <= each.hour < closes[shop][WEEK[each.weekday()]]
        ]


def test_a_text_among_the_numbers_of_a_look_up_is_an_error():
    with pytest.raises(twodsl.TwodslError):
        twodsl.parse('let costs = [1, "a", 2]\nvar x in 0..1000\ncosts[x % 3] <= 1')


def test_two_tests_of_one_variable_are_one_set():
    model = twodsl.parse(f"var x, y in 0..{TOP}\nx % 6 == 1 and y >= x and x % 4 == 2")
    assert not model.solve()  # as two sets, each would move the bound on in turn, without end
    assert not twodsl.parse(f"var x in 0..{TOP} by 2\nx % 2 == 1").solve()


@pytest.mark.parametrize("value", ["2**62 + 7 * i", "-(2**70) + i * i", "100 / (i + 1)", "i + 1 / 10**19"])
@pytest.mark.parametrize("test", ["x // 2 >= middle // 2", "x % 3 < 1", "x * x < middle * middle"])
def test_a_long_list_of_numbers_beyond_64_bits_is_not_taken_for_a_range(value, test):
    values = [eval(value, {"i": Fraction(i)}) for i in range(70)]
    model = twodsl.parse(f"let values = [{value} for i in 0..69]\nlet middle = values[30]\nvar x in values\n{test}")
    assert model.count() == sum(eval(test, {"x": x, "middle": values[30]}) for x in values)
