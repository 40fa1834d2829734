"""Preferences and step costs over long ranges, against brute force."""

import random
import sys
from fractions import Fraction
from itertools import product

import pytest
from oracles import as_set
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from support import lazy_encoding_from, solution_set

import twodsl
from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.optimise import relaxation
from twodsl.analysis.optimise.optimum import optimise
from twodsl.base.progress import Deadline

RANGES = {"x": range(9), "y": range(-2, 6), "z": range(0, 15, 3)}
DECLARED = "var x in 0..8\nvar y in -2..5\nvar z in 0..12 by 3\nvar p, q\n"
EVERY = [dict(zip("xyzpq", each)) for each in product(*RANGES.values(), (False, True), (False, True))]
SEEDS = range(10)


def bound(rng):
    name = rng.choice("xyz")
    return f"{name} {rng.choice(['<=', '>='])} {rng.choice(RANGES[name])}"


def difference(rng):
    a, b = rng.sample("xyz", 2)
    return f"{a} + {rng.randint(-4, 3)} <= {b}"


def any_test(rng):
    """Returns a test that reads the same in a model and in Python."""
    (a, b), k, bit = rng.sample("xyz", 2), rng.randint(0, 7), rng.choice(["p", "q", "not p", "not q"])
    sums = [f"{a} + {b} <= {k}", f"{a} + {b} >= {k + 4}", f"{a} == {b} + {k - 3}"]
    curves = [f"2 * {a} <= 3 * {b} - {k}", f"{a} // 2 + {k - 2} <= {b}", f"{a} % 3 != {k % 3}"]
    logic = [bit, f"({bit}) or {bound(rng)}", f"{bound(rng)} or {bound(rng)}", f"{difference(rng)} and {bound(rng)}"]
    return rng.choice([bound(rng), bound(rng), difference(rng), difference(rng), *sums, *curves, *logic, f"x != {k}"])


def weight(rng):
    return rng.choice([1, 1, 2, 3, 5, -1, -2, Fraction(3, 7), 10**30, 10**30 + 1])


def meaning(test):
    return eval(f"lambda x, y, z, p, q: {test}")


def compiled(hard, wishes, ending=""):
    lines = [*hard, *(f"prefer {test} @ {amount}" for test, amount in wishes), ending]
    with lazy_encoding_from(3):
        return twodsl.parse(DECLARED + "\n".join(lines))


def broken_sets(hard, wishes):
    """Returns each solution, with the places of the wishes that it breaks."""
    musts, tests = list(map(meaning, hard)), [meaning(test) for test, _ in wishes]
    solutions = [each for each in EVERY if all(must(**each) for must in musts)]
    return [(each, {at for at, test in enumerate(tests) if not test(**each)}) for each in solutions]


def check(hard, wishes):
    """Returns the method of the first level, or None if there is no solution."""
    costs = [(sum(wishes[at][1] for at in broken), each) for each, broken in broken_sets(hard, wishes)]
    if not costs:
        return None
    least = min(cost for cost, _ in costs)
    best = [each for cost, each in costs if cost == least]
    model = compiled(hard, wishes)
    result = model.solve()
    assert result.status == "optimal" and result.values in best and Fraction(str(result.objective)) == least
    model = compiled(hard, wishes, "minimize 0, -x, y")
    key = min((-each["x"], each["y"]) for each in best)
    assert solution_set(model, optimal=True) == as_set([each for each in best if (-each["x"], each["y"]) == key])
    return optimise(problem_of(model._program), Deadline(None)).methods[0]


def mixed(seed):
    rng = random.Random(seed)
    return [any_test(rng) for _ in range(rng.randint(0, 2))], [(any_test(rng), weight(rng)) for _ in range(9)]


def without_extras(monkeypatch):
    for name in ("ortools.sat.python", "ortools.graph.python.max_flow", "pysat.examples.rc2", "pysat.solvers"):
        monkeypatch.setitem(sys.modules, name, None)


def test_any_mix_of_preferences():
    methods = [check(*mixed(seed)) for seed in SEEDS]
    assert methods.count("conflicts") > len(SEEDS) // 3


def test_bounds_under_differences_never_need_cp_sat(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.sat.python", None)
    for rng in map(random.Random, SEEDS):
        check([difference(rng) for _ in range(2)], [(bound(rng), weight(rng)) for _ in range(12)])


@pytest.mark.parametrize("scale", [1, 10**25])
def test_release_dates_against_deadlines_are_a_minimum_cut(scale, monkeypatch):
    rng, tasks = random.Random(3), range(1, 41)
    links = [(rng.randrange(1, b), b, rng.randint(1, 9)) for b in tasks[1:] for _ in range(2)]
    ready, due = ({task: (task + rng.randint(0, 40), rng.randint(1, 5)) for task in tasks} for _ in range(2))
    paths = {task: {task: 0} for task in tasks}  # the longest to each task, by where it starts
    for a, b, days in links:
        for origin, length in paths[a].items():
            paths[b][origin] = max(paths[b].get(origin, 0), length + days)
    cover = WCNF()
    for task in tasks:
        cover.append([task], ready[task][1])
        cover.append([100 + task], due[task][1])
        cover.extend([-a, -100 - task] for a, length in paths[task].items() if ready[a][0] + length > due[task][0])
    with RC2(cover) as oracle:
        oracle.compute()
        least = oracle.cost * scale
    lines = ["var s[1..40] in -10**12..10**12", *(f"s[{a}] + {days} <= s[{b}]" for a, b, days in links)]
    for sign, dates in ((">=", ready), ("<=", due)):
        lines += [f"prefer s[{task}] {sign} {day} @ {amount * scale}" for task, (day, amount) in dates.items()]
    monkeypatch.setitem(sys.modules, "ortools.sat.python", None)
    optimum = optimise(problem_of(twodsl.parse("\n".join([*lines, "minimize 0, s[40]"]))._program), Deadline(None))
    assert optimum.is_proven and (optimum.methods[0], optimum.objective[0]) == ("minimum cut", least)


def test_cp_sat_goes_on_when_the_budget_is_spent(monkeypatch):
    monkeypatch.setattr(relaxation, "_MOST_SEARCHES", 0)
    assert "CP-SAT" in [check(*mixed(seed)) for seed in SEEDS[:5]]


@pytest.mark.parametrize("seconds", [0, 60])
def test_with_no_extra_nothing_can_be_put_back(seconds, monkeypatch):
    without_extras(monkeypatch)
    for rng in map(random.Random, SEEDS):
        hard, wishes = [difference(rng)], [(any_test(rng), abs(weight(rng))) for _ in range(10)]
        every = broken_sets(hard, wishes)
        model = compiled(hard, wishes)
        optimum = optimise(problem_of(model._program), Deadline(seconds))
        least = min(sum(wishes[at][1] for at in broken) for _, broken in every)
        assert optimum.bound[0] <= least <= optimum.objective[0]
        sets = {frozenset(broken) for _, broken in every}
        minimal = [broken for broken in sets if not any(other < broken for other in sets)]
        assert optimum.objective[0] in {sum(wishes[at][1] for at in broken) for broken in minimal}


def test_a_slow_first_round_ends_at_the_deadline(monkeypatch):
    text = "var s[1..50] in 0..999\nfor i in 1..49: prefer s[i] + 2 <= s[i + 1]\nprefer s[50] <= s[1]"
    assert optimise(problem_of(twodsl.parse(text)._program), Deadline(0)).objective == [1]
    monkeypatch.setattr(relaxation, "_GRANTED_WORK", 0)
    optimum = optimise(problem_of(twodsl.parse(text)._program), Deadline(0))
    assert optimum.bound[0] <= 1 < optimum.objective[0] <= 49


@pytest.mark.parametrize(
    ("text", "objective"),
    [
        ("var a, b, c in 0..10**15; prefer a + 1 <= b @ 3; prefer b + 1 <= c @ 2; prefer c + 1 <= a @ 4", 2),
        ("var a, b in 0..10**15; a + 10**14 <= b; prefer a >= 10**14 @ 2; prefer b < 2 * 10**14 @ 3", 2),
        ("var a, b in 0..10**15; prefer a <= 9; prefer b <= 10**9; prefer a + b >= 10**9 + 9; prefer a < 9 @ 0.5", 0.5),
        ("var a, b in 0..10**15; prefer 2 * a < b @ 2; prefer b <= a @ 3; prefer a > 5", 2),
    ],
)
def test_the_width_of_a_range_costs_nothing(text, objective, monkeypatch):
    without_extras(monkeypatch)
    result = twodsl.parse(text).solve()
    assert (result.status, result.objective) == ("optimal", objective)


def test_a_climb_with_no_end_in_sight_is_left_to_cp_sat(monkeypatch):
    monkeypatch.setattr(relaxation, "_LONGEST_CLIMB", 100)
    model = twodsl.parse("var a, b in 0..10**4; prefer 3 * a < 2 * b @ 2; prefer 2 * b <= 3 * a @ 3")
    optimum = optimise(problem_of(model._program), Deadline(None))
    assert (optimum.methods, optimum.objective, optimum.bound) == (["CP-SAT"], [2], [2])


def test_calendars(monkeypatch):
    without_extras(monkeypatch)
    model = twodsl.parse("""
        let work = calendar("Mon-Fri")
        var dig, pour in date("2027-01-04")..date("2036-12-19")
        dig in work
        prefer pour in work @ 9
        prefer advance(work, dig, 4) < pour @ 5
        prefer dig >= date("2027-01-11") @ 3
        prefer pour <= date("2027-01-17") @ 4
        minimize 2 * (advance(work, pour, 1) > dig)
    """)
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", 5)


def working_day_after(day, count):
    """Days are counted from a Monday."""
    return [each for each in range(day, day + 20) if each % 7 < 5][count]


def calendar_wish(rng):
    """Returns a test on the days d[0] to d[2], as a model spells it and as a function."""
    (a, b), count, day = rng.sample(range(3), 2), rng.randint(0, 3), rng.randrange(12)
    date, end = f'date("2027-01-{4 + day:02}")', f"advance(work, d[{a}], {count})"
    return rng.choice(
        [
            (f"d[{a}] in work", lambda d: d[a] % 7 < 5),
            (f"{end} < d[{b}]", lambda d: working_day_after(d[a], count) < d[b]),
            (f"{end} >= d[{b}]", lambda d: working_day_after(d[a], count) >= d[b]),
            (f"{end} <= {date}", lambda d: working_day_after(d[a], count) <= day),
            (f"d[{a}] >= {date}", lambda d: d[a] >= day),
        ]
    )


def test_any_preferences_on_a_calendar():
    head = 'let work = calendar("Mon-Fri")\nvar d[0..2] in date("2027-01-04")..date("2027-01-16")\nd[0] in work\n'
    plans = [days for days in product(range(13), repeat=3) if days[0] % 7 < 5]
    for rng in map(random.Random, SEEDS[:5]):
        wishes = [(*calendar_wish(rng), weight(rng)) for _ in range(8)]
        with lazy_encoding_from(3):
            result = twodsl.parse(head + "\n".join(f"prefer {text} @ {amount}" for text, _, amount in wishes)).solve()
        least = min(sum(amount for _, holds, amount in wishes if not holds(days)) for days in plans)
        assert (result.status, Fraction(str(result.objective))) == ("optimal", least)
