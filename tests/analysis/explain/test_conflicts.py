"""Conflicts are unsatisfiable and minimal, `verify` accepts them, and it accepts nothing false."""

import copy
import json

import dratify
import oracles
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from oracles import model_text, solutions, spell
from support import lazy_encoding_from

import twodsl
from twodsl.analysis.check.verification import verify_text
from twodsl.engine.implications import cores
from twodsl.output import dimacs
from twodsl.output.documents import to_json

TRIANGLE = """var team[["Ann", "Bo", "Cy"]] in {"red", "blue"}
for a, b in [("Ann", "Bo"), ("Bo", "Cy"), ("Cy", "Ann")]:
    "rivals split": team[a] != team[b]
"""


def checked(model, document, assume=()):
    return verify_text(model._problem(assume), to_json(document), "answer").holds


def proof_is_accepted(cnf, proof):
    return dratify.check_proof(dratify.parse_dimacs(cnf), proof).ok


@st.composite
def unsatisfiable_models(draw):
    """Constraints that can each hold, added until they cannot all."""
    domains = draw(oracles.domain_tables(5))
    trees = []
    for tree in draw(st.lists(oracles.two_sat_constraints(domains), min_size=14, max_size=14)):
        if solutions(domains, [tree]):
            trees.append(tree)
            if not solutions(domains, trees):
                return domains, trees
    return assume(False)


@pytest.mark.usefixtures("kernels")
@given(unsatisfiable_models(), st.integers(0, 2))
def test_conflicts_are_unsatisfiable_minimal_and_verified(drawn, assumed):
    domains, trees = drawn
    stated, assumptions = trees[: len(trees) - assumed], list(map(spell, trees[len(trees) - assumed :]))
    model = twodsl.parse(model_text(domains, stated))
    problem = model._problem(assumptions)
    result = twodsl.Result(twodsl.questions.asking.Questions(problem).solve())
    by_text = {spell(tree): tree for tree in trees}
    core = [by_text[constraint.text] for constraint in result.conflict.constraints]

    assert result.conflict.minimal
    assert not solutions(domains, core)
    assert all(solutions(domains, core[:at] + core[at + 1 :]) for at in range(len(core)))
    assert {step.constraint for step in result.conflict.steps} - {None} == set(range(len(core)))
    assert "helper" not in str(result)
    assert verify_text(problem, to_json(result._answer.document()), "answer").holds
    with lazy_encoding_from(None):  # as for any DIMACS output
        problem = twodsl.parse(model_text(domains, stated))._problem(assumptions)
    assert proof_is_accepted("".join(dimacs.compiled_dimacs(problem)), dimacs.proof(problem))


@pytest.mark.usefixtures("kernels")
@given(oracles.clause_lists(25))
def test_conflicts_among_clauses_are_minimal(formula):
    variables, clauses = formula
    result = twodsl.solve_clauses(clauses)
    assert bool(result) == oracles.kosaraju(variables, clauses)
    if not result:
        core = [clauses[constraint.line - 1] for constraint in result.conflict.constraints]
        assert not oracles.kosaraju(variables, core)
        assert all(oracles.kosaraju(variables, core[:at] + core[at + 1 :]) for at in range(len(core)))


@given(unsatisfiable_models(), st.data())
def test_a_conflict_never_verifies_against_a_model_that_has_a_solution(drawn, data):
    """The source is swapped under an unchanged citation, so only the check of each step can notice."""
    domains, trees = drawn
    text = oracles.declarations(domains) + "".join(
        f"let c{at} = {spell(tree)}\nc{at}\n" for at, tree in enumerate(trees)
    )
    document = json.loads(to_json(twodsl.parse(text).solve()._answer.document()))
    assert checked(twodsl.parse(text), document)
    at = data.draw(st.integers(0, len(trees) - 1))
    other = data.draw(oracles.two_sat_constraints(domains))
    if solutions(domains, [*trees[:at], other, *trees[at + 1 :]]):
        changed = text.replace(f"let c{at} = {spell(trees[at])}\n", f"let c{at} = {spell(other)}\n")
        assert not checked(twodsl.parse(changed), document)


@pytest.mark.parametrize(
    "tamper",
    [
        lambda c: c["steps"].pop(),
        lambda c: c["steps"].pop(1),
        lambda c: c["steps"].clear(),
        lambda c: c.update(steps=[step for step in c["steps"] if step["case"] == 1]),
        lambda c: c.update(steps=[step | {"case": case} for case in (1, 2) for step in c["steps"][:4]]),
        lambda c: c["steps"][1].update(constraint=1),
        lambda c: c["steps"][1].update(constraint=None),
        lambda c: c["steps"][1].update(constraint=-3),
        lambda c: c["steps"][1].update(then=None),
        lambda c: c["steps"][1].update({"if": None}),
        lambda c: c["steps"][1]["then"].update(index=["Zed"]),
        lambda c: c["steps"][1]["then"].update(relation="<=", value="red"),
        lambda c: c["constraints"].pop(),
        lambda c: c["constraints"][0].update(line=2),
        lambda c: c["constraints"][0].update(text="false"),
        lambda c: c["constraints"][0]["bindings"].update(a="Cy"),
        lambda c: c.update(constraints="none"),
    ],
)
def test_a_tampered_conflict_fails(cli, write, tamper):
    write("m.2sat", TRIANGLE)
    document = json.loads(cli("solve", "m.2sat", "--format", "json").out)
    assert cli("verify", "m.2sat", "-", stdin=json.dumps(document)).code == 0
    tampered = copy.deepcopy(document)
    tamper(tampered["conflict"])
    ran = cli("verify", "m.2sat", "-", stdin=json.dumps(tampered))
    assert ran.code == 1 and ran.out.startswith("failed: ")


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"a": True, "n": {"1": 0}}, "m.2sat:3  a implies n[1] >= 2"),
        ({"a": True, "n": {"1": 9}}, "n[1] cannot be 9"),
        ({"a": 1, "n": {"1": 2}}, "a cannot be 1"),
        ({"a": False, "n": {"1": True}}, "n[1] cannot be true"),
        ({"a": True}, "no value for n[1]"),
        ({"a": False, "n": {"1": 0, "2": 0}}, "does not have"),
    ],
)
def test_a_tampered_solution_fails(cli, write, values, reason):
    write("m.2sat", "var a\nvar n[1] in 0..3\na implies n[1] >= 2")
    assert cli("verify", "m.2sat", "-", stdin=cli("solve", "m.2sat", "--all", "--format", "json").out).code == 0
    ran = cli("verify", "m.2sat", "-", stdin=json.dumps({"status": "satisfiable", "values": values}))
    assert ran.code == 1 and reason in ran.out


def test_the_outside_checker_rejects_a_proof_of_a_satisfiable_formula():
    assert not proof_is_accepted("p cnf 2 2\n1 2 0\n-1 2 0\n", "-1 0\n0\n")


@pytest.mark.parametrize("text", [TRIANGLE, "false", "a; not a", "var x in 1..0"])
def test_the_proof_flag_writes_drat_for_the_compiled_cnf(cli, write, tmp_path, text):
    write("m.2sat", text)
    assert cli("solve", "m.2sat", "--proof", "p.drat").code == 1
    assert proof_is_accepted(cli("compile", "m.2sat").out, (tmp_path / "p.drat").read_text())


def test_steps_speak_of_values_and_declared_ranges():
    text = """
        var start[["dig", "build", "paint"]] in 0..10
        start["dig"] + 4 <= start["build"]
        start["build"] + 3 <= start["paint"]
        start["paint"] <= 6
    """
    assert [step.text for step in twodsl.parse(text).solve().conflict.steps] == [
        "start[dig] is at least 0 as declared, so start[build] is at least 4",
        "start[build] is at least 4, so start[paint] is at least 7",
        "start[paint] is at most 6",
    ]


def test_a_circle_of_inequalities_is_told_once_round():
    def steps(top):
        return str(twodsl.parse(f"var a, b in 0..{top}\na + 2 <= b\nb <= a + 1").solve()).split("\n\n")[-2].splitlines()

    assert len(steps(30)) == 6 and "in a circle, higher each time round" in steps(30)[3]
    assert len(steps(99)) == 3 and "in a circle, 1 higher each time round, without end" in steps(99)[2]


def test_a_tautology_is_never_cited_in_place_of_a_unit():
    assert [c.line for c in twodsl.solve_clauses([(-1, 1), (1, 1), (-1, -1)]).conflict.constraints] == [2, 3]


def test_an_empty_domain_is_blamed_on_its_declaration():
    conflict = twodsl.parse("var a\nfor j in 1..3:\n    var s[j] in j..2\ns[1] < s[3]").solve().conflict
    assert [(c.line, c.kind, c.bindings) for c in conflict.constraints] == [(3, "declaration", {"j": 3})]
    assert "s[3] has no value" in str(conflict)


def test_only_the_assumptions_to_blame_are_named(cli):
    ran = cli(
        "solve",
        "-",
        "--assume",
        "a",
        "--assume",
        "c",
        "--assume",
        "not b",
        "--format",
        "json",
        stdin="a -> b\nc or b",
    )
    cited = json.loads(ran.out)["conflict"]["constraints"]
    assert [(c["kind"], c["text"]) for c in cited] == [
        ("constraint", "a -> b"),
        ("assumption", "a"),
        ("assumption", "not b"),
    ]


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("x[1]; not x[25000]\nfor i in 1..24999: x[i] implies x[i + 1]", 25_001),
        ("for i in 0..5000: x[i] xor x[(i + 1) % 5001]", 5001),
        ("var s[0..999] in 0..999\nfor i in 0..999: s[i] < s[(i + 1) % 1000]", 1000),
    ],
)
def test_long_conflicts_are_minimal_folded_on_screen_and_whole_in_json(cli, write, text, size):
    write("m.2sat", text)
    shown = cli("solve", "m.2sat").out
    assert len(shown.splitlines()) < 80 and "more steps" in shown
    answer = cli("solve", "m.2sat", "--format", "json").out
    conflict = json.loads(answer)["conflict"]
    assert conflict["minimal"] and len(conflict["constraints"]) == size
    assert cli("verify", "m.2sat", "-", stdin=answer).code == 0


def test_minimal_is_false_when_shrinking_was_cut_short(monkeypatch):
    monkeypatch.setattr(cores, "ALWAYS_MINIMAL_UP_TO", 0)
    monkeypatch.setattr(cores, "_SHRINK_BUDGET", -(10**9))
    conflict = twodsl.parse(TRIANGLE).solve().conflict
    assert not conflict.minimal and "may not be needed" in str(conflict)


def test_the_shortest_of_several_conflicts_is_preferred():
    text = "for i in 0..10: x[i] xor x[(i + 1) % 11]\na xor b; b xor c; c xor a"
    assert [c.text for c in twodsl.parse(text).solve().conflict.constraints] == [
        "a xor b",
        "b xor c",
        "c xor a",
    ]
