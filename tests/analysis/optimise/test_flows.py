"""Convex costs under differences, against brute force and against known answers."""

import random
import subprocess
import sys
from fractions import Fraction
from itertools import product
from statistics import median_low

import pytest
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from shortcut_modes import with_sizes
from support import lazy_encoding_from

import twodsl
from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.optimise.flows import network
from twodsl.analysis.optimise.optimum import optimise
from twodsl.base.progress import Deadline

FLOW = "minimum-cost flow"
NAMES = "abcd"
TABLE = [max(3 * (14 - at), 0, 2 * (at - 19)) + abs(at - 16) for at in range(41)]
CONVEX = [
    "abs({x} - {y} - {k})",
    "abs({x} - {y} - {k} / 3)",
    "max(0, {x} + {k} - {y})",
    "max(2 * ({x} - {y}), 3 * ({y} - {x}) + {k}, 1)",
    "max({x}, {y} + {k})",
    "max(1, abs({x} - {k}) + max(0, {x} - 1))",
    "-min({x}, {y}, {z} + {k})",
    "max({x}, {y}, {z}, {k}) - min({x}, {y}, {z})",
    "max(0, {x} - {z}, {y} - {z} + {k})",
    "({x} - {k}) ** 2",
    "({x} - {y} + {k}) ** 2",
    "({x} - {y}) * ({x} - {y} + {k})",
    "max(0, {x} - {y}) ** 3",
    "table[{x} - {y} + 20]",
    "{k} * {x}",
]
WEIGHTS = ["1", "2", "3", "(1 / 3)", "(5 / 2)", "10 ** 25", "(10 ** 19 + 1) / 7"]


def methods_of(model):
    return optimise(problem_of(model._program), Deadline(None)).methods


def in_python(text):
    """Returns a function of the variables that works out a text exactly."""
    return eval(
        f"lambda {', '.join(NAMES)}: {text.replace(' / ', ' * one / ')}",
        {"one": Fraction(1), "table": dict(enumerate(TABLE))},
    )


def random_model(rng, *, is_flow):
    """Returns domains, constraints and levels. Each variable is written so that its values are consecutive."""
    step = rng.choice([1, 1, 1, 3, Fraction(1, 4)])
    domains, spelled = {}, []
    for name in NAMES:
        low = rng.randint(-2, 1)
        domains[name] = [step * each for each in range(low, low + rng.choice([2, 2, 3, 4, 5]))]
        spelled.append(f"({rng.choice([1, 1, -1]) / Fraction(step)} * {name})".replace("/", " / "))

    def filled(form):
        x, y, z = rng.sample(spelled, 3)
        return form.format(x=x, y=y, z=z, k=f"({rng.randint(-2, 3)})")

    forms = ["{x} + {k} <= {y} + 1", "{x} - {y} <= 2", "{x} >= {k} - 2", "{x} == {y} + 1", "{x} <= 9 or {y} >= 1"]
    others = [] if is_flow else ["{x} + {y} <= {k}", "{x} != 0", "{x} <= 0 or {y} >= {k}", "2 * {x} <= {y} + 2"] * 2
    constraints = [filled(rng.choice(forms + others)) for _ in range(rng.randint(0, 3))]
    costs = (
        CONVEX if is_flow else [*CONVEX, "abs({x} + {y})", "-abs({x} - {k})", "({x} >= {k})", "({x} > 0 or {y} > 0)"]
    )
    weights = WEIGHTS if is_flow else WEIGHTS[:5]
    levels = [
        " + ".join(f"{rng.choice(weights)} * ({filled(rng.choice(costs))})" for _ in range(rng.randint(2, 3)))
        + f" + abs({spelled[0]} - {spelled[1]})"
        for _ in range(rng.choice([1, 1, 2]))
    ]
    return domains, constraints, levels


def compiled(domains, constraints, levels, sense=1):
    lines = [f"let table = {TABLE}"]
    for name, values in domains.items():
        listed = "{" + ", ".join(map(str, values)) + "}"
        is_range = isinstance(values[0], int)
        lines.append(
            f"var {name} in " + (f"{values[0]}..{values[-1]} by {values[1] - values[0]}" if is_range else listed)
        )
    goal = "minimize " + ", ".join(levels) if sense > 0 else "maximize " + ", ".join(f"-({each})" for each in levels)
    return twodsl.parse("\n".join([*lines, *constraints, goal]))


def best_by_brute_force(domains, constraints, levels):
    holds, costs = (
        in_python(" and ".join(f"({each})" for each in constraints) or "True"),
        in_python(f"[{', '.join(levels)}]"),
    )
    scored = [(costs(*values), values) for values in product(*domains.values()) if holds(*values)]
    least = min(scored, default=[None])[0]
    return least, {values for cost, values in scored if cost == least}


def check(seed, *, is_flow):
    """Returns the methods used, or nothing if there is no solution."""
    rng = random.Random(seed)
    stated, sense = random_model(rng, is_flow=is_flow), rng.choice([1, -1])
    least, best = best_by_brute_force(*stated)
    sizes = {"packed_costs_from": rng.choice([1, 32]), "lazy_listing_from": rng.choice([3, 99])}
    sizes["descent_from"] = rng.choice([0, 99])
    with lazy_encoding_from(rng.choice([3, 3, 4, None])), with_sizes(**sizes):
        model = compiled(*stated, sense)
        optimum = optimise(problem_of(model._program), Deadline(None)) if best else None
        found = {tuple(Fraction(str(each[name])) for name in NAMES) for each in model.solutions(optimal=True)}
    assert found == best
    if optimum is None:
        return []
    assert optimum.objective == optimum.bound == [sense * each for each in least]
    return optimum.methods


@pytest.mark.parametrize("seed", range(20))
def test_convex_costs_under_differences_are_flows(seed):
    assert set(check(seed, is_flow=True)) <= {FLOW}


@pytest.mark.parametrize("seed", range(60, 66))
def test_ranges_too_long_for_one_flow_are_taken_coarsely_first(seed, monkeypatch):
    monkeypatch.setattr(network, "largest_cost", lambda nodes: 2)
    assert set(check(seed, is_flow=True)) <= {FLOW}


@pytest.mark.parametrize("seed", range(10))
def test_other_costs_and_constraints_are_still_solved(seed):
    check(seed, is_flow=False)


@pytest.mark.parametrize("seed", range(6))
def test_convex_costs_are_written_as_wcnf(seed):
    domains, constraints, levels = random_model(random.Random(seed), is_flow=False)
    least, _ = best_by_brute_force(domains, constraints, levels[:1])
    with lazy_encoding_from(3):
        text = compiled(domains, constraints, levels[:1]).to_dimacs()
    offset, unit = next(line for line in text.splitlines() if "objective =" in line).split()[3:6:2]
    with RC2(WCNF(from_string=text)) as solver:
        found = None if solver.compute() is None else [Fraction(offset) + Fraction(unit) * solver.cost]
    assert found == least


UNEVEN = {"a": [0, 2, 4, 6], "b": [-3, 0, 3, 6, 9], "c": [Fraction(each) for each in (0, 1, 5, 6)], "d": [1, 2, 3]}


@pytest.mark.parametrize("widest", [3, None])
@pytest.mark.parametrize(
    "cost", ["abs(a - b - 1) + abs(c - a) - b / 2", "(a - c) ** 2 + max(b, c) - a", "max(a, b, c) + abs(d - c) - 2 * a"]
)
def test_steps_may_differ_and_lists_may_be_uneven(cost, widest):
    stated = UNEVEN, ["a + 1 <= b"], [cost]
    least, best = best_by_brute_force(*stated)
    with lazy_encoding_from(widest), with_sizes(lazy_listing_from=widest or 99):
        model = compiled(*stated)
        assert ([Fraction(model.solve().objective)], model.count(optimal=True)) == (least, len(best))


def pooled(numbers, middle):
    """Returns blocks of neighbours, each of which an isotonic fit gives the one value `middle(block)`."""
    blocks = []
    for number in numbers:
        blocks.append([number])
        while len(blocks) > 1 and middle(blocks[-2]) > middle(blocks[-1]):
            blocks[-2:] = [blocks[-2] + blocks[-1]]
    return blocks


@pytest.mark.parametrize("descent_from", [0, 999])
@pytest.mark.parametrize("unit", [1, 10**11])
@pytest.mark.parametrize("power", [1, 2])
def test_isotonic_fits_agree_with_pooling_neighbours(power, unit, descent_from):
    rng = random.Random(power)
    seen = [(10 * at + rng.randrange(300)) * unit + at for at in range(70 if power == 1 else 5)]
    middle = median_low if power == 1 else lambda block: round(Fraction(sum(block), len(block)))
    least = sum(abs(each - middle(block)) ** power for block in pooled(seen, middle) for each in block)
    with with_sizes(descent_from=descent_from):
        model = twodsl.Model()
        fit = model.var("fit", index=range(len(seen)), domain=range(2000 * unit))
        model.add(fit[:-1] <= fit[1:])
        model.minimize((abs(fit[:] - seen) ** power if power > 1 else abs(fit[:] - seen)).sum())
        optimum = optimise(problem_of(model._program), Deadline(None))
    assert (optimum.methods, optimum.objective) == ([FLOW], [least])


@pytest.mark.parametrize(
    ("text", "is_flow", "objective"),
    [
        ("x + 5 <= y; minimize 3 * abs(x - 50) + abs(y - x - 20) + 2 * y", True, 125),
        ("x <= y; at_most_one(p, q, r); u != 7; u in 5..9; minimize abs(x - 50) + 2 * abs(y - 40)", True, 10),
        ("x <= y; y <= 60; x <= 70 or y >= 90; minimize abs(x - 50) + 2 * abs(y - 40)", True, 10),
        ("p <= x; prefer p @ 5; prefer q == p; minimize abs(x - y - 3) + 2 * x", True, 4),
        ("x != 50; minimize abs(x - 50) + abs(x - y)", False, 1),
        ("x % 7 == 3; y % 7 == 5; minimize abs(x - y) + abs(x - 10)", False, 2),
    ],
)
def test_only_constraints_that_bear_on_the_cost_matter(text, is_flow, objective):
    model = twodsl.parse(f"var x, y, u in 0..999\nvar p, q, r\n{text}")
    assert (methods_of(model) == [FLOW], model.solve().objective) == (is_flow, objective)


def test_dates_stay_near_an_old_plan():
    model = twodsl.parse("""
var a, b in date("2026-01-01")..date("2030-01-01")
a + 10 <= b
minimize abs(a - date("2026-03-01")) + abs(b - date("2026-03-05")) + (b - a - 10) ** 2
""")
    assert (methods_of(model), model.solve().objective, model.count(optimal=True)) == ([FLOW], 6, 7)


@pytest.mark.parametrize("seed", range(10))
def test_a_batch_whose_rows_all_differ(seed):
    rng = random.Random(seed)
    lows, form = [rng.randint(-2, 1) for _ in range(4)], rng.choice(CONVEX)
    rows = [
        [rng.randrange(4), rng.randrange(4), rng.randrange(4), rng.randint(-2, 3), rng.randint(0, 5)] for _ in range(6)
    ]
    groups = [rng.sample(range(4), rng.randint(1, 4)) for _ in range(3)]
    cost = f"sum(w / 2 * ({form.format(x='v[i]', y='v[j]', z='v[m]', k='k')}) for i, j, m, k, w in {rows})"
    cost += f" + sum(max(v[u] + u - v[g[0]] for u in g) for g in {groups})"
    cost_of = eval(f"lambda v: {cost.replace(' / ', ' * one / ')}", {"one": Fraction(1), "table": TABLE})
    costs = [
        cost_of(v) for v in product(*(range(low, low + 3 + at % 2) for at, low in enumerate(lows))) if v[0] <= v[1] + 1
    ]
    with lazy_encoding_from(rng.choice([3, 4, None])), with_sizes(packed_costs_from=1):
        declared = f"let table = {TABLE}\nlet low = {lows}\nfor i in 0..3: var v[i] in low[i]..low[i] + 2 + i % 2\n"
        model = twodsl.parse(f"{declared}v[0] <= v[1] + 1\nminimize {cost}")
        assert optimise(problem_of(model._program), Deadline(None))[1:3] == ([min(costs)], [min(costs)])
        assert (methods_of(model), model.count(optimal=True)) == ([FLOW], costs.count(min(costs)))


def test_costs_that_can_all_be_at_their_least_need_no_extra(monkeypatch):
    for name in [*(name for name in sys.modules if name.startswith("ortools.")), "ortools", "ortools.graph"]:
        monkeypatch.setitem(sys.modules, name, None)
    model = twodsl.parse("var x[1..40] in 0..999\nminimize sum(abs(x[i] - i) + 1 for i in 1..40)")
    assert (methods_of(model), model.solve().objective) == (["every cost at its least"], 40)


@pytest.mark.parametrize("cost", ["x - abs(x - y)", "x + min(5, abs(x - y))"])
def test_the_refusal_of_a_cost_says_that_it_must_be_convex(cost):
    with pytest.raises(twodsl.TwodslError, match="must be convex"):
        twodsl.parse(f"var x, y in 0..20\nminimize {cost}")


LOADED_ON_MAIN_THREAD = """
import sys, threading, twodsl
from twodsl.analysis.optimise.flows.circulations import Router, cheapest_circulation
from twodsl.base.buffers import longs

class Watcher:
    def find_spec(self, name, path, target=None):
        if name == "numpy" or name.endswith("_flow"):
            print(name, threading.current_thread() is threading.main_thread())

sys.meta_path.insert(0, Watcher())
tails, heads, costs = longs([0, 1]), longs([1, 0]), longs([-1, 0])
assert cheapest_circulation(tails, heads, [2, 3], costs) == Router(tails, heads, 2).circulation([2, 3], costs) == [2, 2]
"""


def test_compiled_modules_are_loaded_out_of_the_reach_of_ctrl_c():
    done = subprocess.run([sys.executable, "-c", LOADED_ON_MAIN_THREAD], capture_output=True, text=True, check=True)
    names = ["numpy", "ortools.graph.python.max_flow", "ortools.graph.python.min_cost_flow"]
    assert sorted(done.stdout.splitlines()) == [f"{name} False" for name in names]
