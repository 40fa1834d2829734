"""The least total stretch, how far an inequality is missed, and leaving constraints out, against brute force."""

import random
from datetime import date, timedelta
from fractions import Fraction
from itertools import product

import pytest
from support import lazy_encoding_from

import twodsl
from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.problem import Problem
from twodsl.analysis.relax.amounts import missed_by
from twodsl.analysis.relax.stretch import least_stretch
from twodsl.base.progress import Deadline
from twodsl.questions.selecting import selected

RANGES = {"x": range(6), "y": range(-1, 4), "z": range(0, 10, 3), "p": (False, True)}
DECLARED = "var x in 0..5\nvar y in -1..3\nvar z in 0..9 by 3\nvar p\n"
EVERY = [dict(zip(RANGES, values)) for values in product(*RANGES.values())]
FIRST_LINE = 5
SEEDS = range(4)
OBJECTIVES = {
    "": None,
    "maximize 2 * y + 1, z": "[2 * y + 1, z]",
    "minimize max(x + 1, y + 3, z), -y": "[max(x + 1, y + 3, z), -y]",
    "prefer x > y @ 2\nprefer p": "[2 * (x <= y) + (not p)]",
}


def any_statement(rng, is_general):
    """Returns a statement and, for each of its passes, Python for its gaps, or else for its truth."""
    (a, b), k = rng.sample("xyz", 2), rng.randint(0, 5)
    statements = [
        (f"{a} + {k} <= {b}", [f"[{a} + {k} - {b}]"]),
        (f"{a} > {k + 1}", [f"[{k + 2} - {a}]"]),
        (f"not {a} >= {k - 2}", [f"[{a} - {k - 3}]"]),
        (f"{a} <= {k} / 4", [f"[{a} - Fraction({k}, 4)]"]),
        (f"{a} < {k} / 4", [f"[{a} - {(k - 1) // 4}]"]),
        (f"{k} <= {a} < {b}", [f"[{k} - {a}, {a} + 1 - {b}]"]),
        (f"{a} in {k}..{k + 1}", [f"[{k} - {a}, {a} - {k + 1}]"]),
        (f"2 * {a} + {k} <= 3 * {b}", [f"[2 * {a} + {k} - 3 * {b}]"]),
        (f"abs({a} - {b}) <= {k - 2}", [f"[abs({a} - {b}) - {k - 2}]"]),
        (f"all(v >= {k} for v in [{a}, {b}])", [f"[{k} - {a}, {k} - {b}]"]),
        (f"for i in 1..3: {a} + i <= {b} + {k - 1}", [f"[{a} + {i} - {b} - {k - 1}]" for i in (1, 2, 3)]),
        (f"for i in 1..3: i > 1 implies {a} > i / 2", ["[]", f"[2 - {a}]", f"[2 - {a}]"]),
        (f"{a} == {rng.choice(RANGES[a])}", None),
        (f"p or {a} < {k}", None),
        (f"{a} < {b} and not p", None),
    ]
    if is_general:
        statements += [(f"x + y + z >= {k + 14}", [f"[{k + 14} - x - y - z]"]), (f"x * y == {k}", None)] * 2
    text, passes = rng.choice(statements)
    return text, [compile(each, "", "eval") for each in passes or [text]]


def values_in(problem, solution):
    variables = [variable for group in problem.groups() for variable in group.variables()]
    return {each.name: RANGES[each.name][each.domain.position_in(solution, each.address)] for each in variables}


def any_model(rng, is_lazy, is_general, objective=""):
    """Returns a text, its problem, and the Python for each of its constraints, by line and pass."""
    statements = [any_statement(rng, is_general) for _ in range(rng.randint(2, 7))]
    text = DECLARED + "\n".join([*(text for text, _ in statements), objective])
    with lazy_encoding_from(3 if is_lazy else 100):
        problem = problem_of(twodsl.parse(text, general=is_general)._program)
    lines = enumerate(statements, FIRST_LINE)
    return text, problem, {(line, at): code for line, (_, passes) in lines for at, code in enumerate(passes)}


def misses(constraints, values):
    """Returns how far some values miss each constraint that they break, or None for one that is no inequality."""
    outcomes = {key: eval(code, {"Fraction": Fraction}, values) for key, code in constraints.items()}
    amounts = {key: sum(max(0, gap) for gap in each) for key, each in outcomes.items() if type(each) is list}
    return {key: amounts.get(key) for key, each in outcomes.items() if each is False or amounts.get(key)}


def stretches(constraints, values):
    """Returns how far some values miss each part of each inequality."""
    outcomes = (eval(code, {"Fraction": Fraction}, values) for code in constraints.values())
    return [max(0, gap) for each in outcomes if type(each) is list for gap in each]


def check(seed, *, is_lazy, is_general=False, objective="", seconds=None, is_exact=True):
    rng = random.Random(f"{seed}{is_lazy}{objective}")
    text, problem, constraints = any_model(rng, is_lazy, is_general, objective)
    may_go = [line for line in sorted({line for line, _ in constraints}) if rng.random() < 0.85]
    every = [(values, misses(constraints, values)) for values in EVERY]
    allowed = [(values, own) for values, own in every if all(by and line in may_go for (line, _), by in own.items())]
    found = least_stretch(problem, selected(problem, may_go), Deadline(seconds))
    if not allowed:
        assert isinstance(found, Problem) and found.solution is None, text
        return
    values, least = values_in(problem, found.solution), min(sum(own.values()) for _, own in allowed)
    missed = misses(constraints, values)
    assert (values, missed) in allowed, text
    listed = {}
    for source, number in found.given_up:
        instance, term = source.instance(number), source.terms_at([number])[number]
        listed[instance.span.line, int(instance.number)] = missed_by(term, found.solution, problem.variables).by
    assert list(listed.items()) == list(missed.items()), text
    assert 0 <= found.bound <= least <= found.cost == sum(missed.values()), text
    assert found.bound == found.cost or not is_exact, text
    parts = stretches(constraints, values)
    for other in (each for each, own in allowed if own.keys() < missed.keys()):
        assert any(by > known for by, known in zip(stretches(constraints, other), parts)), text
    if objective:
        ties = [eval(OBJECTIVES[objective], {}, each) for each, own in allowed if sum(own.values()) == least]
        assert found.optimum.objective == eval(OBJECTIVES[objective], {}, values), text
        best = max(ties) if "maximize" in objective else min(ties)
        assert found.optimum.objective == found.optimum.bound == best or not is_exact, text


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_stretch_is_least_and_the_objective_breaks_ties(objective, is_lazy):
    for seed in SEEDS:
        check(seed, is_lazy=is_lazy, objective=objective, is_general=seed % 3 == 2)


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("objective", list(OBJECTIVES)[:2])
def test_with_no_time_nothing_can_be_put_back(objective, is_lazy):
    for seed in SEEDS:
        check(seed, is_lazy=is_lazy, objective=objective, seconds=0, is_exact=False)


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("objective", list(OBJECTIVES)[:2])
def test_with_no_extra_nothing_can_be_put_back(no_extra, objective, is_lazy):
    for seed in SEEDS:
        check(seed, is_lazy=is_lazy, objective=objective, is_exact=False)


def test_late_deadlines_are_proven_with_no_extra(no_extra):
    text = 'var s[1..300] in 0..9999\nfor i in 1..299: s[i] + 3 <= s[i + 1]\nfor i in 1..300: "due": s[i] <= 2 * i'
    problem = problem_of(twodsl.parse(text)._program)
    found = least_stretch(problem, selected(problem, ["due"]), Deadline(None))
    assert found.cost == found.bound == sum(max(0, 3 * (i - 1) - 2 * i) for i in range(1, 301))


@pytest.mark.parametrize("seed", SEEDS)
def test_working_days_are_stretched_least(seed):
    rng, days = random.Random(seed), [date(2026, 3, 2) + timedelta(n) for n in range(36)]
    length, wait, due = rng.randint(3, 9), rng.randint(0, 4), rng.choice(days[:9])
    text = f"""let work = calendar("Mon-Fri")
var a, b in date("{days[0]}")..date("{days[-1]}")
a in work and b in work
"soft": advance(work, a, {length}) <= b
"soft": elapsed(work, a, b) <= {wait}
"soft": b < date("{due}")"""
    working = [day for day in (days[0] + timedelta(n) for n in range(60)) if day.weekday() < 5]
    gaps = [
        [(working[i + length] - b).days, j - i - wait, (b - due).days + 1]
        for (i, a), (j, b) in product(enumerate(working), repeat=2)
        if a in days and b in days
    ]
    problem = problem_of(twodsl.parse(text)._program)
    found = least_stretch(problem, selected(problem, ["soft"]), Deadline(None))
    assert found.cost == found.bound == min(sum(max(0, gap) for gap in each) for each in gaps)


TIMES = """allow general
let work = calendar("Mon-Fri"); let office = calendar("Mon-Fri 9:00-17:00")
var x in [3]; var half in [0.5, 1.5]; var size in ["S", "M", "L"]
var a, b in date("2026-03-02")..date("2026-06-01")
var s, t in time("2026-03-02 09:00")..time("2026-04-02 09:00")
half == 1.5; size == "L"; a == date("2026-03-02"); b == a + 14; s == time("2026-03-02 09:00"); t == s + 1500
"""


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        ("half < 1", (1, None)),
        ("1 <= [5, 6, 7, 8][x] <= 2", (6, None)),
        ("a + 20 <= b", (6, "day")),
        ('b in date("2026-03-02")..date("2026-03-05")', (11, "day")),
        ("2 * (b - a) <= 3", (25, None)),
        ("advance(work, a, 15) <= b", (7, "day")),
        ("elapsed(work, a, b) <= 3", (7, "working day")),
        ("elapsed(office, s, t) <= 60", (480, "working minute")),
        ("t - s < 60", (1441, "minute")),
        ("date(t) <= a", (1, "day")),
        ('clock(t) <= time("9:30")', (30, "minute")),
        ("a == b", None),
        ('size <= "M"', None),
        ("x > 0 and 9 / x < 1", None),
    ],
)
def test_a_miss_has_the_unit_of_its_inequality(constraint, expected):
    problem = problem_of(twodsl.parse(TIMES + constraint)._program)
    ((source, passes),) = last = selected(problem, [7]).items()
    (term,) = source.terms_at(passes or [0]).values()
    assert missed_by(term, problem.without(dict(last)).solution, problem.variables) == expected


def test_the_step_of_a_strict_inequality_is_that_of_its_own_pass():
    text = "var x[1..2] in 1..2\nfor w in [0.5, 0.125]: sum(w * x[i] for i in 1..2) < 2 * w"
    relaxed = twodsl.parse(text).relax(amount=True).relaxed
    assert relaxed.cost == Fraction(1, 2) + Fraction(1, 8)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_problem_without_some_passes_has_the_solutions_of_the_rest(is_lazy):
    for seed in SEEDS:
        rng = random.Random(seed)
        text, problem, constraints = any_model(rng, is_lazy, is_general=seed % 3 == 2)
        for line, at in rng.sample(sorted(constraints), len(constraints) // 2):
            ((source, passes),) = selected(problem, [line]).items()
            problem = problem.without({source: [passes[at] if passes else at]})
            del constraints[line, at]
        found = [values_in(problem, each) for each in problem.solutions(None)] if problem.solution else []
        assert sorted(map(EVERY.index, found)) == [at for at, v in enumerate(EVERY) if not misses(constraints, v)], text
