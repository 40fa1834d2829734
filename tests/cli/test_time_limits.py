"""A time limit stops compiling wherever it is. The clock is a fake, which moves only when a test says so."""

import json
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import twodsl
from twodsl.analysis.cpsat.models import CpSatModel
from twodsl.analysis.cpsat.terms import Translator
from twodsl.base import progress
from twodsl.base.errors import OutOfTime
from twodsl.compiler.grounding import evaluator
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.statements import clause_lists
from twodsl.compiler.statements.parameters import Parameters

MODEL = 'data t(n) = "t.csv"\nvar a, b, c\nvar price in 0..3 by 0.5\na or b or c\nprefer a'


@pytest.mark.parametrize("command", [["solve"], ["count"], ["backbone"], ["why", "a"]])
@pytest.mark.parametrize(
    ("owner", "name", "line"),
    [(Parameters, "data", 1), (evaluator, "stepped_range", 3), (Emitter, "add", 4), (Translator, "post", 4)],
)
def test_each_command_stops_in_each_stage_and_names_the_line(cli, write, stop_in, command, owner, name, line):
    write("t.csv", "n\n1\n")
    write("m.2sat", MODEL)
    stop_in(owner, name)
    ran = cli(command[0], "m.2sat", *command[1:], "--general", "--time-limit", 5, "--format", "json")
    assert ran.code == 3
    assert json.loads(ran.out) == {"status": "unknown", "reached": {"file": "m.2sat", "line": line}}
    assert f"while compiling m.2sat:{line}" in ran.err


@pytest.mark.parametrize(("name", "text"), [("f.cnf", "p cnf 2 2\n1 2 0\n-1 0\n"), ("f.wcnf", "h 1 2 0\nc\n3 -1 0\n")])
def test_a_list_of_clauses_stops_too(cli, write, stop_in, name, text):
    write(name, text)
    stop_in(clause_lists, "program_of_clauses")
    ran = cli("solve", name, "--time-limit", 5, "--format", "dimacs")
    assert (ran.code, ran.out) == (3, "s UNKNOWN\n") and f"{name}:3" in ran.err


def test_a_solution_in_hand_is_given_if_time_runs_out_in_building_a_better_search(stop_in, monkeypatch):
    monkeypatch.setattr("twodsl.analysis.optimise.clause_search.METHODS", [])  # they would prove this at once
    model = twodsl.parse("var a, b, c\nprefer a != b\nprefer b != c\nprefer a != c")
    stop_in(CpSatModel, "add_open_clauses")
    result = model.solve(time_limit=5)
    assert result.status == "satisfiable" and result.bound == 0 < result.objective
    with pytest.raises(OutOfTime):
        model.count(optimal=True, time_limit=5)


def test_parse_and_load_stop_in_any_thread(write, stop_in):
    stop_in(evaluator, "stepped_range")
    text = "var a\nvar price in 0..3 by 0.5"
    with ThreadPoolExecutor() as pool:
        errors = [
            pool.submit(read, source, time_limit=5).exception()
            for read, source in [(twodsl.parse, text), (twodsl.load, write("m.2sat", text))]
        ]
    assert [(error.code, error.line) for error in errors] == [("out-of-time", 2)] * 2


def test_the_limit_on_compiling_does_not_bind_later_calls(monkeypatch):
    model = twodsl.parse("var x[1..3]", time_limit=1000)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: float("inf")))
    model.add("for i in 1..3: x[i]")
    assert model.count() == 1
