"""How the best solutions and their objectives are given."""

import json
from datetime import date, time

import pytest
from shortcut_modes import with_sizes

import twodsl

PLAN = 'var s[["a", "c"]] in date("2026-03-02")..date("2026-12-31")\ns["a"] + 3 <= s["c"]\nminimize s["c"], -s["a"]\n'


def test_a_negated_date_is_shown_as_the_date(cli, write):
    assert cli("solve", write("m.2sat", PLAN)).out.startswith("optimal: the objective is 2026-03-05, then 2026-03-02\n")
    assert twodsl.parse(PLAN).solve().objective == [date(2026, 3, 5), date(2026, 3, 2)]
    assert twodsl.parse('var t in time("9:00")..time("17:00"); minimize -t').solve().objective == time(17)


@pytest.mark.parametrize(
    ("status", "objective", "bound", "holds"),
    [
        ("optimal", "2026-03-02", "2026-03-02", True),
        ("optimal", -739677, -739677, True),
        ("optimal", 739677, 739677, False),
        ("optimal", "2026-03-03", "2026-03-03", False),
        ("satisfiable", "2026-03-02", "2026-03-09", True),
        ("satisfiable", "2026-03-02", "2026-03-01", False),
    ],
)
def test_a_negated_date_verifies_as_a_date_or_as_the_number_that_was_stored(
    cli, write, status, objective, bound, holds
):
    model = write("m.2sat", PLAN)
    answer = json.loads(cli("solve", model, "--format", "json").out)
    answer |= {"status": status, "objective": ["2026-03-05", objective], "bound": ["2026-03-05", bound]}
    assert cli("verify", model, write("a.json", json.dumps(answer))).code == (0 if holds else 1)


def test_the_first_best_solution_is_given_before_any_other_is_sought(monkeypatch):
    pytest.importorskip("ortools")
    model = twodsl.parse("var x[1..5]; sum(x[i] for i in 1..5) >= 2; minimize sum(x[i] for i in 1..5)", general=True)
    listed = [tuple(each["x"].values()) for each in model.solutions(optimal=True)]
    assert len(set(listed)) == len(listed) == 10 and set(map(sum, listed)) == {2}
    solutions = model.solutions(optimal=True)
    monkeypatch.setattr("twodsl.analysis.backends.cpsat.Listing", None)
    assert next(solutions).objective == 2


@pytest.mark.parametrize(
    ("objective", "methods"),
    [
        ("minimize x, -y", ["bisection", "bisection"]),
        ("minimize max(x, z), x + y", ["bottleneck", "every cost at its least"]),
        ("minimize y - x + abs(z - x)", ["minimum-cost flow"]),
        ("prefer a iff b @ 2; prefer a; prefer not b", ["minimum cut"]),
        ("prefer a xor b; prefer b xor c; prefer a xor c; minimize 0, x", ["search", None]),
        ("prefer y <= x + 1; prefer z < x", ["search"]),
        ("prefer a; minimize max(x, z)", ["CP-SAT"]),
        ("allow general; a or b or c; minimize x, y", ["CP-SAT", "CP-SAT"]),
        ("y <= x; minimize x", None),
    ],
)
def test_check_names_the_method_of_each_level(cli, write, objective, methods):
    pytest.importorskip("ortools")
    model = write("m.2sat", f"var a, b, c\nvar x, y, z in 0..1000\nx + 5 <= y\n{objective}")
    assert json.loads(cli("check", model, "--format", "json").out).get("methods") == methods
    assert cli("check", model).out.count(" will be solved by: ") == len(methods or [])
    if methods and "search" not in methods:
        assert (
            f"objective was solved by: {', then '.join(dict.fromkeys(methods))}\n" in cli("solve", model, "--stats").err
        )


@pytest.mark.parametrize("descent_from", [0, 10**6])
def test_a_flow_that_is_interrupted_gives_the_solution_that_it_had_reached(monkeypatch, descent_from):
    pytest.importorskip("ortools")
    from twodsl.analysis.optimise.flows.numbering import Numbering

    moves, moved = [], Numbering.moved

    def interrupt_the_third(*args):
        moves.append(args)
        if len(moves) == 3:
            raise KeyboardInterrupt
        return moved(*args)

    monkeypatch.setattr(Numbering, "moved", interrupt_the_third)
    seen = [400_000 + 37_000 * (at * at % 11) for at in range(40)]
    text = "var y[0..39] in 0..10**6; var k in 0..5; k >= 2\nfor t in 0..38: y[t] <= y[t + 1]\n"
    model = twodsl.parse(f"{text}minimize sum((y[t] - {seen}[t]) ** 2 for t in 0..39)")
    with with_sizes(descent_from=descent_from):
        result = model.solve()
    fit = list(result["y"].values())
    assert result.status == "satisfiable" and fit == sorted(fit) and result["k"] == 2
    assert result.objective == sum((y - each) ** 2 for y, each in zip(fit, seen)) < sum(each**2 for each in seen) / 4
