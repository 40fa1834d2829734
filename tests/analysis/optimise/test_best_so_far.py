"""What a search gives when it is stopped, or lacks an extra; what it reports; and where CP-SAT starts."""

import json
import random
import sys

import pytest

import twodsl
from twodsl.analysis.cpsat.gateway import Gate
from twodsl.analysis.optimise import bottlenecks, cpsat_costs, minimum_cut
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.base.errors import OutOfTime

RING = "var x[0..100]\nfor i in 0..100: prefer x[i] != x[(i + 1) % 101]\n"
PRODUCT = "allow general\nvar a, b, c in 0..9\na * b + c >= 20\nminimize a * c + b\n"
SPREAD = 'var s[1..2] in date("2027-01-01")..date("2027-12-31")\ns[1] + 3 <= s[2]\nmaximize min(s[1], s[2])\n'


@pytest.mark.parametrize("by_user", [False, True])
@pytest.mark.parametrize(
    ("text", "owner", "name"),
    [
        (RING, WeightedClauses, "__init__"),
        (RING, minimum_cut, "search_cut"),
        (PRODUCT, WeightedClauses, "__init__"),
        (PRODUCT, cpsat_costs._Cost, "__init__"),
    ],
)
def test_a_search_that_is_stopped_gives_an_answer_that_verifies(cli, write, stop_in, text, owner, name, by_user):
    path = write("m.2sat", text)
    stop_in(owner, name, by_user)
    ran = cli("solve", path, "--time-limit", 5, "--format", "json")
    assert ran.code == (130 if by_user else 0)
    assert cli("verify", path, write("a.json", ran.out)).code == 0
    if name == "search_cut":
        assert json.loads(ran.out)["objective"] == 1


def test_a_bottleneck_that_is_interrupted_before_it_has_a_bound_gives_its_solution(cli, stop_in):
    stop_in(bottlenecks._Trials, "attempt", by_user=True)
    ran = cli("solve", "-", stdin=SPREAD)
    assert ran.code == 130 and "2027-01-01, not proven best (bound unknown)" in ran.out


def test_a_bound_that_is_no_date_is_unknown():
    result = twodsl.parse(SPREAD).solve(time_limit=0)
    assert result.status == "satisfiable" and result.bound is None


def test_a_cost_with_no_value_in_the_first_solution_is_an_error_even_with_no_time():
    model = twodsl.parse("allow general\nvar a, b, c in 0..9\nminimize a * c / b")
    with pytest.raises(twodsl.TwodslError, match="zero"):
        model.solve(time_limit=0)


def test_without_the_extra_only_a_time_limit_makes_the_best_so_far_an_answer(monkeypatch):
    for name in ["ortools", "pysat", *(each for each in sys.modules if each.startswith(("ortools.", "pysat.")))]:
        monkeypatch.setitem(sys.modules, name, None)
    rng = random.Random(1)
    edges = [rng.sample(range(60), 2) for _ in range(600)]
    model = twodsl.parse("param edges = []\nfor (a, b) in edges: prefer x[a] != x[b]", params={"edges": edges})
    with pytest.raises(twodsl.TwodslError, match="`optimize` extra"):
        model.solve()
    result = model.solve(time_limit=1000)
    assert result.status == "satisfiable" and result.bound < result.objective < 240


def test_a_model_beyond_two_sat_starts_well_where_its_other_constraints_allow(cli, stop_in):
    stop_in(cpsat_costs._Cost, "__init__", by_user=False)
    text = f"allow general\n{RING}x[3] + x[30] + x[60] == 2\n"
    answer = json.loads(cli("solve", "-", "--time-limit", 5, "--format", "json", stdin=text).out)
    assert answer["objective"] <= 3 and sum(answer["values"]["x"][i] for i in ("3", "30", "60")) == 2


def test_long_ranges_start_at_their_cheap_ends(stop_in):
    stop_in(cpsat_costs._Cost, "__init__", by_user=False)
    model = twodsl.parse("allow general\nvar s, t in 0..1000\ns + 5 <= t\nminimize -s - t\nprefer s * t != 7")
    assert model.solve(time_limit=5).objective == -1995


@pytest.mark.parametrize("text", [PRODUCT, PRODUCT.replace("a * c", f"{10**20 + 1} * a * c"), f"{PRODUCT}{RING}"])
def test_every_search_of_cpsat_has_a_complete_hint(monkeypatch, text):
    solve, hinted = Gate.solve, []

    def watched(gate, solver, watcher):
        if solver.parameters.num_workers > 1:
            hinted.append(len(gate._proto.solution_hint.vars) == len(gate._proto.variables))
        return solve(gate, solver, watcher)

    monkeypatch.setattr(Gate, "solve", watched)
    assert twodsl.parse(text).solve().status == "optimal"
    assert hinted and all(hinted)


@pytest.mark.parametrize(
    ("text", "report"),
    [
        (RING, "local search: best 1, bound 0"),
        (SPREAD, "bottleneck: best 2027-01-01"),
        (PRODUCT.replace("minimize", "minimize 0,"), "level 2, CP-SAT: best "),
    ],
)
def test_progress_has_the_method_the_best_value_and_the_bound(text, report):
    model, reports = twodsl.parse(text), []
    model._program.env.progress.listener = reports.append
    model.solve()
    assert any(each.startswith(report) for each in reports), reports


def test_a_warm_start_keeps_every_constraint(monkeypatch):
    def out_of_time(*_):
        raise OutOfTime

    monkeypatch.setattr(cpsat_costs, "search_with_cpsat", out_of_time)
    rng = random.Random(3)
    for _ in range(25):
        a, b, c, d, e, f = (f"x[{i}]" for i in rng.sample(range(6), 6))
        hard = [f"{a} + {b} * {c} >= 3", f"{c} <= {d}", f"{e} <= 1 or t >= 500", f"{d} <= 2 or {f} >= 2", "t + 9 <= u"]
        soft = [f"x[{i}] + {rng.randrange(3)} <= x[{(i + rng.randint(1, 5)) % 6}]" for i in range(6)] + ["u <= 300"]
        hard = hard[rng.randrange(2) :]
        lines = ["allow general", "var x[0..5] in 0..3", "var t, u in 0..1000", *hard, *(f"prefer {p}" for p in soft)]
        result = twodsl.parse("\n".join([*lines, "minimize x[0] * x[1] - t"])).solve(time_limit=1000)
        values = {name: result[name] for name in "xtu"}
        assert all(eval(constraint, values) for constraint in hard)
        assert result.objective == eval("x[0] * x[1] - t", values) + sum(not eval(each, values) for each in soft)
