"""Monotone inequalities, periodic tests and listed domains, through every question, against brute force.

Each constraint is a text that Python can evaluate too. There a date is the number of days after `monday`.
"""

from itertools import combinations, count, product

import pytest
from hypothesis import given, note, settings
from hypothesis import strategies as st
from oracles import as_set
from pysat.formula import CNF
from pysat.solvers import Solver
from shortcut_modes import with_sizes
from support import solution_set

import twodsl
from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.check.verification import verify_text
from twodsl.output.answers import Answer
from twodsl.output.documents import to_json

RISING = [0, 0, 1, 3, 3, 4, 7, 8, 8, 8, 9, 12, 13, 15, 15, 16, 19, 20, 22, 22, 23, 25, 26, 30]
FALLING = RISING[::-1]
DATA = f"""\
let monday = date("2026-03-02")
let work = calendar("Mon-Tue, Thu-Fri", [monday + 3, monday + 8])
let rising = {RISING}
let falling = {FALLING}
"""
WORK = [day for day in range(-70, 140) if day % 7 in (0, 1, 3, 4) and day not in (3, 8)]
CURVES = [
    "{x}",
    "{x}",
    "nth_{x}[{x}]",
    "2 * {x}",
    "(14 - {x})",
    "({x} + {k}) // 3",
    "max({x}, {k})",
    "min(3 * {x}, 9 + {k})",
    "rising[{x}]",
    "falling[{x}] // 2",
    "(advance(work, monday + {x}, {k}) - monday)",
    "elapsed(work, monday + {k}, monday + {x})",
]
TESTS = [
    "{x} % 3 != {k} % 3",
    "1 <= ({x} + {k}) % 5 <= 3",
    "monday + {x} in work",
    "monday + {x} + {k} not in work",
    "{x} // 2 % 2 == 0 or {x} > 6 + {k}",
    "abs({x} - 6) >= {k}",
]
NAMES = "abc"
names, small = st.sampled_from(NAMES), st.integers(-2, 4)


def advance(working, day, steps):
    first = next(each for each in count(day) if each in working)
    return working[working.index(first) + steps]


def elapsed(working, start, stop):
    return sum(start <= day < stop for day in working) - sum(stop <= day < start for day in working)


def no_overlap(tasks):
    return all(a + m <= b or b + n <= a for (a, m), (b, n) in combinations(tasks, 2))


def cumulative(tasks, capacity):
    return all(sum(load for start, n, load in tasks if start <= day < start + n) <= capacity for day in range(40))


def filled(templates, name=names):
    return st.builds(lambda text, x, k: text.format(x=x, k=f"({k})"), st.sampled_from(templates), name, small)


@st.composite
def inequalities(draw):
    x, y, _ = draw(st.permutations(NAMES))
    left, right = (draw(filled(CURVES, st.just(name))) for name in (x, y))
    return f"{left} + ({draw(small)}) {draw(st.sampled_from(['<=', '<=', '<', '>=', '==']))} {right}"


constraints = st.one_of(inequalities(), inequalities(), filled(TESTS))
domains = st.one_of(
    st.builds(
        lambda start, size, step: range(start, start + size * step, step),
        st.integers(0, 3),
        st.integers(4, 8),
        st.sampled_from([1, 1, 2]),
    ),
    st.lists(st.integers(0, 16), min_size=2, max_size=8, unique=True).map(sorted),
)


class Case:
    """A random model, with its solutions by brute force."""

    def __init__(self, values, lines):
        self.values, self.lines, self.head = dict(zip(NAMES, values)), lines, DATA
        self.scope = {"monday": 0, "work": WORK, "rising": RISING, "falling": FALLING}
        self.scope |= {"advance": advance, "elapsed": elapsed, "no_overlap": no_overlap, "cumulative": cumulative}
        for name, own in self.values.items():
            spelled = f"{own[0]}..{own[-1]} by {own.step}" if type(own) is range else own
            self.head += f"var {name} in {spelled}\nlet nth_{name} = {{v: i for i, v in enumerate({spelled})}}\n"
            self.scope[f"nth_{name}"] = {value: at for at, value in enumerate(own)}

    def function(self, text):
        return eval(f"lambda a, b, c: {text}", self.scope)

    def solutions(self, lines):
        holds = self.function(" and ".join(f"({line})" for line in lines) or "True")
        return [dict(zip(NAMES, point)) for point in product(*self.values.values()) if holds(*point)]

    def model(self, *more):
        text = self.head + "\n".join([*self.lines, *more]) + "\n"
        note(text)
        with with_sizes(lazy_encoding_from=3, lazy_listing_from=3):
            return twodsl.parse(text)


def cases(most):
    return st.builds(Case, st.tuples(domains, domains, domains), st.lists(constraints, min_size=1, max_size=most))


def verifies(model):
    problem = problem_of(model._program)
    return verify_text(problem, to_json(Answer(problem, problem.solution).document()), "answer.json").holds


fewer = settings(max_examples=settings().max_examples // 20)  # since each example asks many questions


@fewer
@given(cases(most=4), constraints)
def test_every_question_agrees_with_brute_force(case, claim):
    model, expected = case.model(), case.solutions(case.lines)
    result = model.solve()
    assert result.values in expected if expected else not result
    assert verifies(model)
    assert solution_set(model) == as_set(expected)
    assert model.count() == len(expected)
    assert model.count(show="a") == len(as_set(expected, "a"))
    with Solver(bootstrap_with=CNF(from_string=model.to_dimacs())) as solver:
        assert solver.solve() == bool(expected)
    possible = {name: tuple(sorted({each[name] for each in expected})) for name in NAMES}
    assert model.backbone().open == {name: values for name, values in possible.items() if len(values) > 1}
    why = model.why(claim)
    assert why.forced == (case.solutions([*case.lines, claim]) == expected != []) and str(why)
    if result.conflict:
        cited = [case.lines[each.line - case.head.count("\n") - 1] for each in result.conflict.constraints]
        assert result.conflict.minimal and str(result.conflict) and not case.solutions(cited)
        assert all(case.solutions(cited[:at] + cited[at + 1 :]) for at in range(len(cited)))


costs = st.builds("({}) * {}".format, small, filled([*CURVES, "abs({x} - 5)", "max(0, {x} - {k})"]))


@fewer
@given(cases(most=2), st.lists(costs, min_size=1, max_size=3), st.sampled_from(["sum", "max"]), st.data())
def test_optima_agree_with_brute_force(case, parts, fold, data):
    wishes = data.draw(st.lists(constraints, max_size=2)) if fold == "sum" else []
    goal = f"{fold}([{', '.join(parts)}])"
    model = case.model(f"minimize {goal}", *(f"prefer {wish}" for wish in wishes))
    cost = case.function(" + ".join([goal, *(f"(not ({wish}))" for wish in wishes)]))
    expected = case.solutions(case.lines)
    least, result = min((cost(**each) for each in expected), default=None), model.solve()
    assert result.objective == result.bound == least
    best = [each for each in expected if cost(**each) == least]
    assert model.count(optimal=True) == len(best)


@fewer
@given(cases(most=2), filled(CURVES), filled(CURVES), constraints, filled(TESTS))
def test_models_beyond_2sat_agree_with_brute_force(case, first, second, either, other):
    beyond = [f"({first} + {second} + a + b + c) % 4 != 1", f"({either}) or ({other}) or a + b == c"]
    model, expected = case.model("allow general", *beyond), case.solutions([*case.lines, *beyond])
    result = model.solve()
    assert result.values in expected if expected else not result
    assert model.count() == len(expected)


@fewer
@given(cases(most=1), st.tuples(small, small, small), st.sets(names), st.booleans(), st.booleans())
def test_tasks_in_working_time_agree_with_brute_force(case, lengths, anywhere, ends_at_once, may_pair):
    starts = [f"monday + {name} in work" for name in NAMES if len(anywhere) != 1 or name not in anywhere]
    ends = [f"advance(work, monday + {name}, {n}) + {int(ends_at_once)}" for name, n in zip(NAMES, lengths)]
    tasks = ", ".join(
        f"(monday + {name}, {end} - (monday + {name}){', 1' if may_pair else ''})" for name, end in zip(NAMES, ends)
    )
    shared = f"cumulative([{tasks}], 2)" if may_pair else f"no_overlap([{tasks}])"
    goal = f"max({', '.join(ends)}) - monday"
    model = case.model("allow general", *starts, shared, f"minimize {goal}")
    expected, cost = case.solutions([*case.lines, *starts, shared]), case.function(goal)
    assert model.solve().objective == min((cost(**each) for each in expected), default=None)
    assert solution_set(case.model("allow general", *starts, shared)) == as_set(expected)


OFFICE = """\
let office = calendar("Mon-Fri 9:00-12:00 13:00-17:00", [date("2026-03-09")])
let decade = time("2026-03-06 00:00")..time("2036-03-06 00:00")
"""


@pytest.mark.parametrize(
    ("objective", "least"),
    [
        ('elapsed(office, time("2026-03-06 00:00"), advance(office, b, 3))', 503),
        ("max(elapsed(office, decade[0], a), elapsed(office, decade[0], b))", 500),
        ("sum(max(0, elapsed(office, decade[0], each) - 30) for each in [a, b])", 470),
    ],
)
def test_a_cost_that_only_rises_needs_neither_each_value_nor_cpsat(objective, least, monkeypatch):
    monkeypatch.setattr("twodsl.analysis.optimise.cpsat_costs.search_with_cpsat", None)
    model = twodsl.parse(f"{OFFICE}var a, b in decade\nadvance(office, a, 500) <= b\nminimize {objective}")
    assert model.solve().objective == least


def test_lateness_in_a_loop_is_left_untabulated():
    text = "var s[0..3] in decade\nminimize sum(max(0, advance(office, s[i], 9 * i) - decade[550]) for i in 0..3)"
    model = twodsl.parse(OFFICE + text)
    assert not model._program.objective.goals[0].sum.penalties
    assert model.solve().objective == 8 + 17


def test_tasks_share_a_machine_in_working_time():
    text = """\
allow general
let length = [200, 300, 100]
var start[0..2] in decade
for i in 0..2: start[i] in office
no_overlap((start[i], advance(office, start[i], length[i]) - start[i]) for i in 0..2)
minimize max(elapsed(office, decade[0], start[i]) + length[i] for i in 0..2)
"""
    result = twodsl.parse(OFFICE + text).solve()
    assert result.objective == result.bound == 600


def test_a_conflict_over_ten_years_of_minutes_verifies():
    lines = ["var a, b in decade", "a in office", 'weekday(a) == "Tue"', "advance(office, a, 900000) <= b"]
    model = twodsl.parse(OFFICE + "\n".join([*lines, 'date(b) <= date("2030-01-01")']))
    assert not model.solve() and verifies(model)


@pytest.mark.parametrize("values", ["[i * i for i in 0..69]", "0..20 by 0.25"])
def test_a_circle_over_a_long_listed_domain_verifies(values):
    text = f"let v = {values}\nlet nth = {{d: i for i, d in enumerate(v)}}\nvar a, b in v\n"
    model = twodsl.parse(text + "nth[a] + 2 <= nth[b]\nnth[b] <= nth[a] + 1")
    assert problem_of(model._program).contents.has_lazy_variables
    assert not model.solve() and verifies(model)


def test_a_cut_over_long_listed_domains_needs_no_cpsat(monkeypatch):
    monkeypatch.setattr("twodsl.analysis.optimise.cpsat_costs.search_with_cpsat", None)
    model = twodsl.parse("var a, b in [i * i for i in 0..99]\na <= b\nminimize 2 * abs(a - 50) + abs(b - 10)")
    assert [each.values for each in model.solutions(optimal=True)] == [{"a": 49, "b": 49}]
