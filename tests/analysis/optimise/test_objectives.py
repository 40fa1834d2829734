import json
import signal
import subprocess
import sys
import time
from fractions import Fraction

import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import evaluate, model_text, solutions, spell
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from support import MAX_CUT, error_of

import twodsl

WEIGHTS = st.sampled_from(["-3", "-1", "0", "1", "2", "5", "0.5", "-0.25"])


@st.composite
def optimisations(draw):
    domains, trees = draw(oracles.two_sat_models(4, 3))
    names = st.sampled_from(list(domains))
    soft = st.one_of(oracles.two_sat_constraints(domains), st.tuples(st.just("!="), names, names))
    preferences = draw(st.lists(st.tuples(soft, WEIGHTS), max_size=4))
    goal = draw(st.lists(st.tuples(names | soft, WEIGHTS), min_size=0 if preferences else 1, max_size=3))
    sense = draw(st.sampled_from(["minimize", "maximize"])) if goal else "minimize"
    text = model_text(domains, trees) + "".join(f"prefer {spell(tree)} @ {weight}\n" for tree, weight in preferences)
    text += f"{sense} {' + '.join(f'{weight} * {spell(tree)}' for tree, weight in goal)}\n" if goal else ""

    def score(values):
        broken = sum(Fraction(weight) for tree, weight in preferences if not evaluate(tree, values))
        total = sum(Fraction(weight) * evaluate(tree, values) for tree, weight in goal)
        return total + broken if sense == "minimize" else total - broken

    return domains, trees, text, score, min if sense == "minimize" else max


@given(optimisations(), st.data())
def test_optima_match_brute_force(drawn, data):
    domains, trees, text, score, best = drawn
    assumed = data.draw(st.lists(oracles.two_sat_constraints(domains), max_size=1))
    expected = solutions(domains, trees + assumed)
    result = twodsl.parse(text).solve(list(map(spell, assumed)))
    assert result.status == ("optimal" if expected else "unsatisfiable")
    if expected:
        assert result.values in expected
        assert result.objective == result.bound == score(result.values) == best(map(score, expected))


@settings(max_examples=60)
@given(optimisations())
def test_the_exported_wcnf_has_the_same_optimum_under_an_outside_solver(drawn):
    domains, trees, text, score, best = drawn
    if expected := solutions(domains, trees):
        exported = twodsl.parse(text).to_dimacs()
        _, _, _, offset, _, unit, _, _ = next(line for line in exported.splitlines() if "objective =" in line).split()
        formula = WCNF(from_string=exported)
        with RC2(formula) as solver:
            assert solver.compute() is not None
            assert Fraction(offset) + Fraction(unit) * solver.cost == best(map(score, expected))


@given(oracles.two_sat_models(4, 4), st.sampled_from(["minimize", "maximize"]), st.sampled_from([1, -2]))
def test_one_variable_is_optimised_without_the_extra(drawn, sense, factor):
    domains, trees = drawn
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "ortools.sat.python", None)
        result = twodsl.parse(model_text(domains, trees) + f"{sense} {factor} * a + 1").solve()
    scores = [factor * each["a"] + 1 for each in solutions(domains, trees)]
    assert result.objective == (min if sense == "minimize" else max)(scores, default=None)


def test_without_the_extra_the_error_gives_the_command_but_conflicts_still_come_first(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.sat.python", None)
    monkeypatch.setitem(sys.modules, "ortools.graph.python.max_flow", None)
    for rivals in ("a nand b", "at_most_one(a, b, c)"):
        assert twodsl.parse(f"prefer a; prefer b; {rivals}; prefer c").solve().status == "optimal"
    with pytest.raises(twodsl.TwodslError, match=r'pip install "\.\[optimize\]"'):
        twodsl.parse("allow general; var x, y, z in 0..99; minimize x * y * z - x").solve()
    assert len(twodsl.parse("prefer b; a; not a").solve().conflict.constraints) == 2
    assert twodsl.parse("prefer a @ 3; prefer b; not a; b").solve().objective == 3


def test_broken_preferences_have_lines_and_loop_values_and_are_verified(cli, write):
    write("m.2sat", 'var x[1..3]\nat_most_one(x[i] for i in 1..3)\nfor i in 1..3:\n  "wish": prefer x[i] @ i')
    answer = json.loads(cli("solve", "m.2sat", "--format", "json").out)
    assert (answer["status"], answer["objective"], answer["bound"]) == ("optimal", 3, 3)
    assert [(b["line"], b["label"], b["bindings"], b["weight"]) for b in answer["broken"]] == [
        (4, "wish", {"i": 1}, 1),
        (4, "wish", {"i": 2}, 2),
    ]
    assert cli("verify", "m.2sat", "-", stdin=json.dumps(answer)).code == 0
    for change in ({"objective": 2, "bound": 2}, {"bound": 2}, {"broken": []}):
        assert cli("verify", "m.2sat", "-", stdin=json.dumps(answer | change)).code == 1


@pytest.mark.parametrize("argv", [["count"], ["backbone"], ["solve", "--all"], ["why", "a or b"]])
def test_other_questions_say_that_they_ignore_the_objective(cli, argv):
    ran = cli(argv[0], "-", *argv[1:], "--strict", stdin="a or b; prefer a")
    assert ran.code == 0 and "about the hard constraints" in ran.err


def test_weights_are_exact():
    assert twodsl.parse("a xor b; prefer a @ 10**30; prefer b @ 2 * 10**30").solve().objective == 10**30
    assert twodsl.parse("a xor b; prefer a @ 1/3; prefer b @ 1/2").solve().objective == Fraction(1, 3)
    assert twodsl.parse("a xor b; prefer a @ 2**51; prefer b @ 2**51 + 1").solve()["b"]
    assert twodsl.parse("a xor b; prefer a @ 10**30; prefer b @ 10**30 + 1").solve().objective == 10**30


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("prefer a or b or c", "not-2sat"),
        ("var x, y in 0..3; minimize x * y", "not-linear"),
        ("minimize a; maximize b", "duplicate"),
        ("for i in 1..2: minimize x[i]", "duplicate"),
        ('prefer a @ "high"', "type"),
        ('var c in {"r", "g"}; minimize c', "type"),
    ],
)
def test_bad_objectives(text, code):
    assert error_of(text).code == code


@pytest.mark.parametrize("seconds", [0, 1])
def test_a_time_limit_gives_the_best_so_far(seconds):
    result = twodsl.parse(MAX_CUT).solve(time_limit=seconds)
    assert result.status == "satisfiable" and result.bound < result.objective == len(result.broken)


def test_the_best_so_far_is_written_out_after_the_time_limit(cli):
    ran = cli("solve", "-", "--time-limit", "3", stdin=MAX_CUT)
    assert ran.code == 0 and "not proven best" in ran.out and "preferences are broken" in ran.out


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal and signals")
def test_a_terminal_shows_best_and_bound_and_ctrl_c_gives_the_best_so_far(write):
    import os
    import pty

    screen, terminal = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "twodsl",
        "solve",
        write("m.2sat", MAX_CUT),
        "--format",
        "json",
        "--show",
        "x[0]",
    ]
    restore = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, preexec_fn=restore) as child:
        os.close(terminal)
        shown = b""
        while b", bound " not in shown:
            shown += os.read(screen, 1000)
        time.sleep(0.3)
        child.send_signal(signal.SIGINT)
        answer = json.loads(child.communicate(timeout=60)[0])
    os.close(screen)
    assert (child.returncode, answer["status"]) == (130, "satisfiable")


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("p wcnf 2 3\n4 1 0\n5 -1 2 0\n3 -2 0\n", 3),
        ("p wcnf 2 3 5\n4 1 0\n5 -1 2 0\n5 -2 0\n", 4),
        ("c new form\nh -1 2 0\nh -2 0\n4 1 0\n2 0\n", 6),
        ("h 1 0\n-7 -1 2 0", -7),
    ],
)
def test_wcnf_in_each_form(cli, text, cost):
    assert json.loads(cli("solve", "-", "--format", "json", stdin=text).out)["objective"] == cost
