"""`--without` and `without=`, against the same model with those lines taken out by hand."""

import copy
import json
import pickle

import pytest

import twodsl
from twodsl.base.shortcuts import Shortcuts, shortcuts, using

LINES = [
    "var x[1..3] in 0..3; var p",
    '"chain": for i in 1..2:',
    '    "gap": x[i] + 2 <= x[i + 1]',
    "    x[i] >= 1",
    '"cap": x[1] <= 0',
    '"cap": x[2] <= 1',
    '"7": x[3] <= 2',
    "(p or",
    "    x[3] >= 3)",
    "for i in 1..3:",
    "    if i == 1:",
    "        x[i] <= 2",
    "    else:",
    "        x[i] >= 3",
]
MODEL = "\n".join(LINES)
NAMED = {"chain": [3, 4], "gap": [3], "cap": [5, 6], "2": [3, 4], "7": [7], "9": [8], "10": [12, 14], "13": [14]}
COMMANDS = ["solve --all", "count", "backbone", "why p", "timeline x", "graph", "check", "compile", "relax --amount"]


def by_hand(names):
    """Returns the model with `true` in place of the statements that some names stand for."""
    lines = LINES.copy()
    for number in {number for name in names for number in NAMED[name]}:
        line = lines[number - 1]
        lines[number - 1] = " " * (len(line) - len(line.lstrip())) + "true"
        if number == 8:
            lines[number] = ""
    return "\n".join(lines)


def options(names):
    return [word for name in names for word in ("--without", name)]


@pytest.fixture(params=["own parses", "shared parses"])
def parses(request):
    sharing = {"shared_parses_from": 0, "shortest_shared_group": 1} if request.param == "shared parses" else {}
    with using(Shortcuts(**vars(shortcuts()) | sharing)):
        yield


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_answers_as_if_the_lines_were_not_there(cli, command):
    name, *arguments = command.split()
    for names in (["gap", "cap", "13"], ["chain"]):
        expected = cli(name, "-", *arguments, stdin=by_hand(names))
        assert cli(name, "-", *arguments, *options(names), stdin=MODEL) == expected
        assert expected.code in (0, 1)


@pytest.mark.parametrize("name", NAMED)
def test_a_name_stands_for_its_statement_or_its_block(parses, name):
    found = twodsl.parse(MODEL).to_dimacs(without=name)
    assert sorted(found.splitlines()) == sorted(twodsl.parse(by_hand([name])).to_dimacs().splitlines())


def test_verify_ignores_only_what_is_left_out(cli, write, parses):
    write("m.2sat", MODEL)
    write("a.json", cli("solve", "m.2sat", "--format", "json", *options(["chain", "6", "7"])).out)
    assert cli("verify", "m.2sat", "a.json", *options(["chain", "6", "7"])).code == 0
    assert "x[2] <= 1" in cli("verify", "m.2sat", "a.json", *options(["chain", "7"])).out
    conflict = cli("solve", "m.2sat", "--format", "json", *options(["chain", "7"])).out
    assert {each["line"] for each in json.loads(conflict)["conflict"]["constraints"]} == {6, 14}
    write("a.json", conflict)
    assert cli("verify", "m.2sat", "a.json", *options(["chain", "7"])).code == 0
    assert cli("verify", "m.2sat", "a.json", "--without", "6").code == 1


def test_a_clause_of_a_list_is_named_by_its_line(cli, write):
    write("m.cnf", "p cnf 3 5\n1 0\nc a comment\n-1 0\n-2 0\n-3 0\n1 2 3 0\n")
    assert cli("count", "m.cnf", "--general", *options(["2", "7"])).out == "1\n"
    assert cli("count", "m.cnf", "--general", *options(["2", "5", "6"])).out == "3\n"
    assert cli("compile", "m.cnf", "--general", *options(["2", "7"])).code == 0
    assert "line 3 has no constraint" in cli("count", "m.cnf", "--general", "--without", "3").err


@pytest.mark.parametrize(("name", "help"), [("caps", "did you mean `cap`?"), ("1", "the nearest is on line 2")])
def test_a_name_that_matches_nothing_is_an_error(cli, write, name, help):
    ran = cli("solve", write("m.2sat", MODEL).name, "--without", name)
    assert ran.code == 2 and help in ran.err and "--> m.2sat" in ran.err


def test_python_leaves_constraints_out_for_one_call():
    model = twodsl.Model()
    a, b = model.var("a"), model.var("b")
    model.add(a, label="yes")
    model.add(~a, label="no")
    model.add(~a | b)
    result = model.solve(without="no")
    assert result.values == pickle.loads(pickle.dumps(result)).values == {"a": True, "b": True}
    assert (model.count(without=["yes", "no"]), model.count(without="yes", assume=b), model.count()) == (3, 1, 0)
    assert model.why(b, without="no") and model.backbone(without="yes").values == {"a": False}
    assert len(list(copy.deepcopy(model).solutions(without="yes"))) == 2
    with pytest.raises(twodsl.TwodslError, match="a label or a line number"):
        model.solve(without=a)
