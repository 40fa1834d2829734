"""`relax` as its users meet it: the options, the text, the JSON, `verify`, and the result in Python."""

import copy
import itertools
import json
import pickle
import random
import runpy
import shlex

import pytest
from support import ROOT

import twodsl
from twodsl.analysis.relax import fewest

PLAN = """\
data jobs(name, days, due: date) = "jobs.csv"
var start[jobs.name] in date("2026-03-02")..date("2026-12-31")
"order": start["walls"] + 10 <= start["roof"]
for job in jobs: "deadline": start[job.name] + job.days <= job.due
"""
JOBS = "name,days,due\nwalls,10,2026-03-11\nroof,6,2026-03-15\nyard,1,2026-04-01\n"
LATE = ("relax", "plan.2sat", "--only", "deadline", "--amount")


@pytest.fixture
def plan(write):
    write("jobs.csv", JOBS)
    return write("plan.2sat", PLAN)


def test_the_text_leads_with_what_must_change(cli, plan):
    ran = cli(*LATE)
    lines = [" ".join(line.split()) for line in ran.out.splitlines()]
    assert (ran.code, lines[0]) == (0, "relaxed: 2 constraints must stretch, by 4 days in all, and no less will do")
    assert lines[3:5] == ['walls misses "deadline" by 1 day jobs.csv:2', 'roof misses "deadline" by 3 days jobs.csv:3']
    assert "--without deadline" in ran.out
    assert cli("solve", "plan.2sat", "--without", "deadline").code == 0


@pytest.mark.parametrize(
    ("model", "kinds"),
    [("a; not a; b", "line"), ('"-x": false\n"it\'s": false', "label"), ('"": false\nfalse', "label or line")],
)
def test_the_advice_can_be_typed_as_it_stands(cli, model, kinds):
    _, advice = cli("relax", "-", stdin=model).out.split(f"every constraint with the same {kinds}:\n")
    assert cli("solve", "-", *shlex.split(advice.splitlines()[0]), stdin=model).code == 0


def test_advice_names_no_option_outside_the_command_line():
    respond = runpy.run_path(str(ROOT / "playground" / "src" / "bridge.py"))["respond"]
    for amount, sentence in [(False, "all the rest can hold"), (True, "or of data alone")]:
        request = {"files": [["m.2sat", "12 <= 10"]], "view": "relax", "width": 80, "amount": amount, "explain": False}
        in_playground = json.loads(respond(json.dumps(request)))["text"]
        for text in (in_playground, str(twodsl.parse("12 <= 10").relax(amount=amount))):
            assert sentence in text and "--" not in text
        assert "without" not in in_playground


def test_a_pass_over_variables_is_named_by_its_variable(cli):
    model = 'var x, y[1..1, 2..2] in 0..9\nfor v in [x, y[1, 2]]: "deadline": v >= 12'
    out = cli("relax", "-", "--amount", stdin=model).out
    assert '  x misses "deadline" by 3\n      y[1, 2] misses "deadline" by 3\n' in out


def test_a_shared_stretch_has_no_conflict_of_its_own(cli):
    model = "var x in 0..9\nx >= 7\nx <= 3\nminimize abs(x - 5)"
    out = cli("relax", "-", "--amount", "--explain", stdin=model).out
    assert out.count("could hold, but only if another were stretched further") == 2


def test_what_is_left_out_neither_gives_way_nor_is_verified(cli, write):
    write("m.2sat", "var x[1..40] in 0..9\n" + "".join(f"x[{i}] >= {10 * (i < 4)}\n" for i in range(1, 41)))
    stored = cli("relax", "m.2sat", "--without", "3", "--format", "json").out
    assert [each["line"] for each in json.loads(stored)["relaxed"]["constraints"]] == [2, 4]
    write("a.json", stored)
    assert (cli("verify", "m.2sat", "a.json", "--without", "3").code, cli("verify", "m.2sat", "a.json").code) == (0, 1)


def test_a_long_list_keeps_the_largest_misses(cli):
    ran = cli("relax", "-", "--show", "x[1]", stdin="var x[1..50] in 100..200\nfor i in 1..50: x[i] <= 100 - i")
    assert "i = 50 misses it by 50" in ran.out
    assert "… 40 more, none by over 41" in ran.out
    assert len(ran.out.splitlines()) < 25


@pytest.mark.parametrize("seed", range(12))
def test_only_and_keep_agree_with_brute_force(seed):
    draw = random.Random(seed)
    clauses = [[(draw.randrange(3), draw.random() < 0.5) for _ in range(draw.choice([1, 2]))] for _ in range(10)]
    text = "\n".join(" or ".join(f"{'' if sign else 'not '}x[{at}]" for at, sign in each) for each in clauses)
    only, keep = draw.sample(range(1, 11), 8), draw.sample(range(1, 11), 2)
    costs = []
    for values in itertools.product([False, True], repeat=3):
        broken = {line for line, each in enumerate(clauses, 1) if all(values[at] != sign for at, sign in each)}
        if broken <= set(only) - set(keep):
            costs.append(len(broken))
    result = twodsl.parse(text).relax(only=only, keep=keep)
    assert (result.relaxed.cost if result else None) == min(costs, default=None)


def test_what_may_not_give_way_is_a_conflict(cli, plan, write):
    for options in (["--keep", "deadline"], ["--only", "order"], ["--assume", 'start["roof"] < start["roof"]']):
        ran = cli("relax", "plan.2sat", *options)
        assert (ran.code, ran.out.split(":")[0]) == (1, "unsatisfiable")
        assert "twodsl relax" not in ran.out
    write("a.json", cli("relax", "plan.2sat", "--keep", "deadline", "--format", "json").out)
    assert cli("verify", "plan.2sat", "a.json").code == 0
    assert "did you mean `deadline`" in cli("relax", "plan.2sat", "--only", "deadlin").err


def test_a_model_with_a_solution_costs_nothing(cli):
    answer = json.loads(cli("relax", "-", "--format", "json", stdin="a").out)
    relaxed = {"cost": 0, "bound": 0, "constraints": []}
    assert answer == {"status": "satisfiable", "values": {"a": True}, "relaxed": relaxed}


def test_each_conflict_has_one_constraint_that_gave_way(cli, plan):
    entries = json.loads(cli(*LATE, "--explain", "--format", "json").out)["relaxed"]["constraints"]
    cited = [[(each["line"], each["pass"]) for each in entry["conflict"]["constraints"]] for entry in entries]
    assert cited == [[(4, 0)], [(3, 0), (4, 1)]]
    brief = cli("relax", "-", "--explain", "--keep", "1", stdin="for i in 1..5: x[i]\nfor i in 1..5: not x[i]").out
    assert brief.count("clashes with 1 kept constraint\n") == 5


FORGERIES = {
    "a constraint is hidden": lambda relaxed: relaxed.update(constraints=relaxed["constraints"][1:], cost=3, bound=3),
    "one is listed twice": lambda relaxed: relaxed.update(constraints=relaxed["constraints"] * 2, cost=4),
    "one is not the model's": lambda relaxed: relaxed["constraints"][0].update(text="true"),
    "the amount is wrong": lambda relaxed: relaxed["constraints"][0].update(by=2),
    "the amount is a truth": lambda relaxed: relaxed["constraints"][0].update(by=True),
    "the amount is missing": lambda relaxed: relaxed["constraints"][0].pop("by"),
    "the cost is wrong": lambda relaxed: relaxed.update(cost=3, bound=3),
    "the cost is no number": lambda relaxed: relaxed.update(cost="1/0"),
    "the bound is too high": lambda relaxed: relaxed.update(bound=5),
    "a pass is no number": lambda relaxed: relaxed["constraints"][0].update({"pass": []}),
    "there is no list": lambda relaxed: relaxed.update(constraints=None),
}


def test_verify_takes_a_true_answer_and_no_forged_one(cli, plan, write):
    def verdict(answer):
        return cli("verify", "plan.2sat", write("a.json", json.dumps(answer))).code

    answer = json.loads(cli(*LATE, "--format", "json").out)
    assert verdict(answer) == 0
    assert verdict(json.loads(cli("relax", "plan.2sat", "--format", "json").out)) == 0
    for name, forge in FORGERIES.items():
        forged = copy.deepcopy(answer)
        forge(forged["relaxed"])
        assert verdict(forged) == 1, name
    answer["values"]["start"]["roof"] = "2026-03-09"  # which meets its deadline, and breaks the order
    assert verdict(answer) == 1


def test_verify_refuses_a_listed_constraint_that_holds_and_an_assumption_that_gave_way(cli, write):
    write("m.2sat", "a\nnot a")
    answer = json.loads(cli("relax", "m.2sat", "--keep", "1", "--format", "json").out)
    write("a.json", json.dumps(answer))
    assert cli("verify", "m.2sat", "a.json").code == 0
    (entry,) = answer["relaxed"]["constraints"]
    answer["relaxed"].update(cost=2, constraints=[entry, entry | {"line": 1}])
    write("a.json", json.dumps(answer))
    assert cli("verify", "m.2sat", "a.json", "--assume", "not a").code == 1
    assert "breaks no constraint" in cli("verify", "m.2sat", "a.json").out


def test_the_result_in_python_prints_and_pickles(plan):
    model = twodsl.load(plan)
    result = model.relax(only="deadline", amount=True, explain=True)
    for each in (result, pickle.loads(pickle.dumps(result))):
        relaxed = each.relaxed
        assert (relaxed.cost, relaxed.bound, relaxed.by) == (4, 4, (1, 3))
        assert [constraint.bindings["job"]["name"] for constraint in relaxed.constraints] == ["walls", "roof"]
        assert [len(conflict.constraints) for conflict in relaxed.conflicts] == [1, 2]
        assert str(each).startswith(str(relaxed))
        assert str(relaxed).endswith("same label:\n  without=['deadline']")
        assert "roof misses" in each._repr_html_()
        assert repr(each).startswith("<Result: satisfiable, 2 given up")
    assert model.solve().relaxed is None
    assert not model.relax(only=[])


def test_a_cost_that_is_not_proven_says_so(cli, monkeypatch):
    search = fewest.fewest
    monkeypatch.setattr(fewest, "fewest", lambda *given: search(*given)._replace(bound=1))
    model = "a; not a; b; not b; prefer a"
    headline = "relaxed: it is enough to give up 2 constraints; not proven least, but it takes at least 1"
    assert cli("relax", "-", stdin=model).out.startswith(headline)
    assert json.loads(cli("relax", "-", "--format", "json", stdin=model).out)["status"] == "satisfiable"


@pytest.mark.parametrize("passes", [lambda found: found[1:], lambda found: [*found, (found[0][0], 2)]])
def test_the_safety_net_catches_a_wrong_list(cli, monkeypatch, passes):
    def faulty(*given):
        found = search(*given)
        return found._replace(given_up=passes(found.given_up))

    search = fewest.fewest
    monkeypatch.setattr(fewest, "fewest", faulty)
    ran = cli("relax", "-", stdin="var n in 0..5\nfor i in [7, 6, 0]: n >= i")
    assert (ran.code, ran.out) == (70, "")
