"""Lazily encoded ranges, against brute force and against their eager encoding."""

import json
import pickle
from itertools import pairwise

import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import BOOL, as_set, solutions, spell
from pysat.formula import CNF
from pysat.solvers import Solver
from shortcut_modes import with_sizes
from support import error_of, lazy_encoding_from, solution_set, text_of

import twodsl
from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.check.verification import verify_text
from twodsl.output.answers import Answer
from twodsl.output.documents import to_json

HUGE = 10**15


def ranges():
    return st.builds(
        lambda start, size, step: range(start, start + size * step, step),
        st.integers(-3, 3),
        st.integers(3, 9),
        st.sampled_from([1, 1, 1, 2, 3]),
    )


def range_constraints(domains):
    names, small, one = st.sampled_from(list(domains)), st.integers(-4, 6), oracles.literals(domains)
    signed = st.one_of(names, names, names.map(lambda name: ("-", 0, name)))
    compare = st.sampled_from(["<=", "<=", "<", ">=", "=="])
    before = st.builds(lambda x, k, y: ("<=", ("+", x, k), y), names, st.integers(-3, 3), names)
    return st.one_of(
        before,
        before,
        st.builds(lambda op, x, y, k: (op, ("+", x, y), k), compare, signed, signed, small),
        st.builds(lambda x, y, k: ("<=", ("abs", ("-", x, y)), k), names, signed, small),
        st.builds(lambda x, k, y, z: ("<=", ("max", ("+", x, k), y), z), names, small, names, names),
        st.builds(lambda x, k, y, z: (">=", ("min", ("+", x, k), y), z), names, small, names, names),
        st.builds(lambda f, x, y: ("<=", ("*", f, x), y), st.integers(-2, 3), names, names),
        st.builds(lambda x, k, gap: (">=", ("abs", ("-", x, k)), gap), names, small, st.integers(1, 3)),
        st.tuples(st.sampled_from(["or", "or", "implies", "xor"]), one, one),
        oracles.two_sat_constraints(domains),
    )


@st.composite
def mixed_models(draw, most=7):
    others = st.one_of(ranges(), ranges(), ranges(), st.just(BOOL), oracles.number_domains())
    domains = dict(zip("abcd", [draw(ranges()), *draw(st.lists(others, min_size=1, max_size=3))]))
    return domains, draw(st.lists(range_constraints(domains), min_size=1, max_size=most))


def both_forms(text):
    with lazy_encoding_from(None):
        written = twodsl.parse(text)
    with lazy_encoding_from(3):
        return twodsl.parse(text), written


def verdict_on(model, edit=lambda answer: None):
    problem = problem_of(model._program)
    answer = json.loads(to_json(Answer(problem, problem.solution).document()))
    edit(answer)
    return verify_text(problem, json.dumps(answer), "answer.json")


@given(mixed_models())
def test_both_forms_give_the_solutions_of_brute_force(kernels, model):
    domains, trees = model
    (implicit, written), expected = both_forms(text_of(*model)), solutions(domains, trees)
    assert (
        problem_of(implicit._program).contents.has_lazy_variables
        and not problem_of(written._program).contents.has_lazy_variables
    )
    assert implicit.solve().values == written.solve().values == (expected[0] if expected else {})
    assert solution_set(implicit) == as_set(expected)
    assert solution_set(implicit, show="b") == as_set(expected, "b")
    assert implicit.count() == len(expected)
    assert implicit.count(show="a") == len(as_set(expected, "a"))
    with Solver(bootstrap_with=CNF(from_string=implicit.to_dimacs())) as solver:
        assert solver.solve() == bool(expected)


@given(mixed_models(most=4))
def test_both_forms_give_the_backbone_of_brute_force(kernels, model):
    domains, trees = model
    expected = solutions(domains, trees)
    possible = {name: tuple(sorted({each[name] for each in expected})) for name in domains}
    implicit, written = (form.backbone() for form in both_forms(text_of(*model)))
    assert implicit.open == written.open == {name: values for name, values in possible.items() if values[1:]}
    assert implicit.values == written.values
    assert implicit.ranges == written.ranges
    for name, runs in implicit.ranges.items():
        assert possible[name] == tuple(value for low, high in runs for value in domains[name] if low <= value <= high)


@given(mixed_models(most=9))
def test_every_conflict_is_minimal_and_verifies(kernels, model):
    domains, trees = model
    implicit, _ = both_forms(text_of(*model))
    assert verdict_on(implicit).holds
    if conflict := implicit.solve().conflict:
        cited = [trees[each.line - len(domains) - 1] for each in conflict.constraints]
        assert conflict.minimal and str(conflict) and not solutions(domains, cited)
        assert all(solutions(domains, cited[:at] + cited[at + 1 :]) for at in range(len(cited)))


@given(mixed_models(most=12), st.integers(0, 3))
def test_a_spent_budget_changes_no_verdict(kernels, model, spare):
    implicit, _ = both_forms(text_of(*model))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("twodsl.engine.implications.graph.SPARE_BUDGET", spare)
        patch.setattr("twodsl.engine.implications.graph.PASSES_IN_BUDGET", 0)
        result, expected = implicit.solve(), solutions(*model)
        assert result.values in expected if expected else not result
        assert verdict_on(implicit).holds


@given(mixed_models(most=4), st.data())
def test_claims_and_assumptions_agree_with_brute_force(model, data):
    domains, trees = model
    implicit, _ = both_forms(text_of(*model))
    claim, expected = data.draw(range_constraints(domains)), solutions(domains, trees)
    narrower = [each for each in expected if oracles.evaluate(claim, each)]
    assert solution_set(implicit, assume=spell(claim)) == as_set(narrower)
    why = implicit.why(spell(claim))
    assert why.forced == (narrower == expected != []) and str(why)


@given(mixed_models(most=3), st.data())
def test_optima_agree_with_brute_force(model, data):
    domains, trees = model
    names, small = st.sampled_from(list(domains)), st.integers(-3, 4)
    parts = st.one_of(
        st.tuples(st.just("*"), small, names),
        st.builds(lambda f, x, k: ("*", f, ("abs", ("-", x, k))), small, names, small),
        st.builds(lambda f, x, k: ("*", f, ("min", 3, ("max", 0, ("-", x, k)))), small, names, small),
        st.builds(lambda x: ("*", x, x), names),
        st.tuples(st.just("*"), small, range_constraints(domains)),
    )
    goal = ("sum", 0, *data.draw(st.lists(parts, min_size=1, max_size=3)))
    wishes = data.draw(st.lists(st.one_of(range_constraints(domains), st.just(("!=", "a", "b"))), max_size=2))
    text = text_of(*model) + f"minimize {spell(goal)}\n" + "".join(f"prefer {spell(each)}\n" for each in wishes)
    costs = [
        oracles.evaluate(goal, values) + sum(not oracles.evaluate(each, values) for each in wishes)
        for values in solutions(domains, trees)
    ]
    result = both_forms(text)[0].solve()
    assert result.objective == result.bound == min(costs, default=None)


@given(mixed_models(most=5), st.sampled_from("ab"), st.sampled_from([min, max]))
def test_one_variable_is_optimised(kernels, model, name, best):
    result = both_forms(text_of(*model) + f"{best.__name__}imize {name}")[0].solve()
    assert result.objective == best((each[name] for each in solutions(*model)), default=None)


@given(st.data())
def test_any_constraint_is_accepted_by_both_forms_or_by_neither(data):
    domains = {"a": data.draw(ranges()), "b": data.draw(ranges()), "c": BOOL}
    tree, found = data.draw(oracles.constraints(domains)), []
    for size in (3, None):
        with lazy_encoding_from(size), with_sizes(tabulated_range_up_to=0, written_gaps_up_to=2):
            try:
                found.append(solution_set(twodsl.parse(text_of(domains, [tree]))))
            except twodsl.TwodslError as error:
                found.append(error.code)
    assert found[0] == found[1] in ("not-2sat", as_set(solutions(domains, [tree])))


@given(st.integers(5, 40), st.randoms(use_true_random=False))
def test_both_forms_agree_on_larger_schedules(size, rng):
    lines = [f"var t[1..{size}] in 0..{rng.choice([40, 100, 300])}"]
    for _ in range(rng.randrange(3 * size)):
        a, b = sorted(rng.sample(range(1, size + 1), 2))
        k = rng.randrange(40)
        kinds = [f"t[{a}] + {k % 7} <= t[{b}]"] * 4 + [f"t[{b}] <= t[{a}] + {k}", f"t[{a}] not in {k}..{k + 5}"]
        lines.append(rng.choice([*kinds, f"t[{a}] >= {k} or t[{b}] >= {2 * k}", f"t[{a}] + t[{b}] >= {k}"]))
    implicit, written = both_forms("\n".join(lines))
    assert implicit.solve().values == written.solve().values
    assert implicit.backbone().open == written.backbone().open
    assert verdict_on(implicit).holds
    if conflict := implicit.solve().conflict:
        cited = [each.text for each in conflict.constraints]
        rests = ([lines[0], *cited[:at], *cited[at + 1 :]] for at in range(len(cited)))
        assert all(both_forms("\n".join(rest))[1].solve() for rest in rests)


@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        ("x + 5 <= y; y + 7 <= z", {"x": [(0, HUGE - 12)], "y": [(5, HUGE - 7)], "z": [(12, HUGE)]}),
        (
            "x not in 10..10**14; y == x + 3; z == 0",
            {"x": [(0, 9), (10**14 + 1, HUGE - 3)], "y": [(3, 12), (10**14 + 4, HUGE)]},
        ),
        ("abs(x - y) <= 2; x + y == 10**14; z == 0", {name: [(HUGE // 20 - 1, HUGE // 20 + 1)] for name in "xy"}),
        ("max(x, y + 1) <= 7; min(x, z) >= 3", {"x": [(3, 7)], "y": [(0, 6)], "z": [(3, HUGE)]}),
        (
            "x <= 5 or y >= 10**14; y <= x + 9; z == 0",
            {"x": [(0, 5), (10**14 - 9, HUGE)], "y": [(0, 14), (10**14, HUGE)]},
        ),
        ("x in {k * k for k in 5..50} and x < 40; y == 0; z == 0", {"x": [(25, 25), (36, 36)]}),
        ("(x >= 5) + (x >= 9) + (x >= 10**13) != 1; y == 0; z == 0", {"x": [(0, 4), (9, HUGE)]}),
        ("0.000123457 * x <= 1; y == 0; z == 0", {"x": [(0, 8099)]}),
        ("10**30 * x + 10**30 <= 10**30 * y; z == 0", {"x": [(0, HUGE - 1)], "y": [(1, HUGE)]}),
    ],
)
def test_the_longest_ranges_cost_nothing(constraints, expected):
    backbone = twodsl.parse(f"var x, y, z in 0..10**15\n{constraints}").backbone()
    assert {name: list(runs) for name, runs in backbone.ranges.items()} == expected
    assert pickle.loads(pickle.dumps(backbone)).ranges == backbone.ranges


@pytest.mark.parametrize(
    "constraints",
    [
        "x + 1 <= y; y <= z; z <= x",
        "x == y; x + y == 10**15 - 1",
        "abs(x - y) <= 5; max(y + 6, 3) <= z; 2 * z <= 2 * x + 1",
        "x + y >= 10**15; y + z <= 10**15 - 1; x <= z",
        "all(x + k <= y for k in 1..50); y - z + z <= x",
        "x <= 5 or y >= 10**14; y <= x; x in 6..10**13",
        "var s, t in 0..10**15 by 15; s + 1 <= t; t <= s + 14",
        "var s in 0..10**15 by 15; s + 20 <= x; x <= s + 10",
    ],
)
def test_a_conflict_takes_few_steps_however_long_the_ranges(constraints):
    model = twodsl.parse(f"var x, y, z in 0..10**15\n{constraints}")
    conflict = model.solve().conflict
    assert conflict.minimal and len(conflict.steps) <= 8
    assert verdict_on(model).holds


def steps_of(answer):
    return answer["conflict"]["steps"]


@pytest.mark.parametrize(
    "forge",
    [
        lambda answer: steps_of(answer).pop(),
        lambda answer: steps_of(answer)[-1]["then"].update(value=9),
        lambda answer: steps_of(answer)[-1]["then"].update(value=0),
        lambda answer: steps_of(answer)[-1]["if"].update(value=4),
        lambda answer: steps_of(answer)[0].update(constraint=1),
        lambda answer: steps_of(answer)[0]["if"].update(relation=["<="]),
    ],
)
def test_a_forged_circle_fails(forge):
    model = twodsl.parse("var x, y in 0..10**15\nx + 3 <= y\ny <= x + 2")
    assert verdict_on(model).holds and not verdict_on(model, forge).holds


def test_steps_that_hold_only_where_they_stand_are_no_circle():
    circle = twodsl.parse("var x, y in 0..10**15\nx + 3 <= y\ny <= x + 2")
    text = to_json(Answer(problem_of(circle._program), None).document()).replace("x + 3 <= y", "y >= 3")
    other = twodsl.parse("var x, y in 0..10**15\ny >= 3\ny <= x + 2")
    assert "step 1 does not follow" in verify_text(problem_of(other._program), text, "answer.json").summary


def test_a_long_critical_path_is_minimal_and_tight():
    model = twodsl.parse("var t[0..5000] in 0..10**9\nfor i in 1..5000: t[i - 1] + i <= t[i]\nt[0] >= 7")
    (reason,) = model.why("t[5000] >= 10**7").reasons
    links = [each.bindings["i"] for each in reason.constraints if each.bindings]
    assert reason.minimal and sum(links) >= 10**7 > sum(links) - min(links)
    (reason,) = model.why(f"t[5000] >= {7 + 5000 * 5001 // 2}").reasons
    starts = [int(step.text.split()[-1]) for step in reason.steps[:-1]]
    assert [later - earlier for earlier, later in pairwise(starts)] == list(range(1, 5001))


def test_solutions_come_one_at_a_time():
    model = twodsl.parse("var x, y in 0..10**15; x + y == 10**15; x not in 2..10**14")
    assert [each["x"] for each in model.solutions(4)] == [0, 1, 10**14 + 1, 10**14 + 2]


@pytest.mark.parametrize("constraint", ["x * x % 7 == 3", "sqrt(x) <= 9", "maximize x * x"])
def test_what_costs_a_clause_for_each_value_is_refused_at_its_line(constraint):
    error = error_of(f"var x, y in 0..10**12\n{constraint}")
    assert (error.code, error.line) == ("limit", 2) and "value by value" in error.notes[0]
    assert "allow general" in error.help or "maximize" in str(error)


def test_a_range_has_a_limit_too():
    assert error_of("var x in 0..10**15 + 1").message == "a range may hold up to 10**15 values"


def test_bounds_that_rise_only_by_rounding_are_refused():
    model = twodsl.parse(
        "var a in 0..10**15 by 2; var b in 0..10**15; var c in 1..10**15 by 2\na == b; b == c", scale_limits=1e-4
    )
    with pytest.raises(twodsl.TwodslError, match="one step at a time") as caught:
        model.solve()
    assert caught.value.line == 2


@pytest.mark.parametrize(
    "words", ["compile", "graph", "count", "solve --algorithm scc", "solve --proof p", "solve --format dimacs"]
)
def test_writing_out_keeps_to_the_limits(cli, write, words):
    command, *options = words.split()
    ran = cli(command, write("m.2sat", "var a\nvar x in 0..10**12"), *options)
    assert ran.code == 2 and "m.2sat:2" in ran.err and "a Boolean for each value" in ran.err


def test_the_backbone_lists_values_only_where_that_is_possible(cli, write):
    def backbone(top, form):
        return cli("backbone", write("m.2sat", f"var s[1..2] in 0..{top}; s[1] >= 3; s[2] < 2"), "--format", form).out

    assert json.loads(backbone(20_000, "json"))["open"] == {"s": {"1": list(range(3, 20_001)), "2": [0, 1]}}
    answer = json.loads(backbone(HUGE, "json"))
    assert (answer["open"], answer["ranges"]) == ({"s": {"2": [0, 1]}}, {"s": {"1": [[3, HUGE]], "2": [[0, 1]]}})
    assert f"s[1] in 3..{HUGE}\n" in backbone(HUGE, "text") and f"s,1,,3..{HUGE}\n" in backbone(HUGE, "csv")


def test_a_failed_change_takes_its_lazily_encoded_variables_back():
    model = twodsl.parse("var a")
    with pytest.raises(twodsl.TwodslError):
        model.add("var x in 0..10**9; x >= 5; x + a")
    model.add("var b, c; b xor c")
    assert not problem_of(model._program).contents.has_lazy_variables and model.count() == 4
    y = model.var("y", domain=range(10**12))
    model.add(y >= 9)
    assert pickle.loads(pickle.dumps(model)).solve()["y"] == model.solve()[y] == 9


def test_a_climb_too_long_to_tell_names_its_constraints_and_verifies():
    model = twodsl.parse("var x, y, z in 0..10**5\nz >= 3\nx // 2 + 1 <= y // 2\ny <= x")
    conflict = model.solve().conflict
    assert [each.line for each in conflict.constraints] == [3, 4] and conflict.minimal and not conflict.steps
    assert "CP-SAT" not in str(conflict) and verdict_on(model).holds
    assert not verdict_on(model, lambda answer: answer["conflict"]["constraints"].pop()).holds


def test_a_long_chain_of_monotone_edges_is_shown_minimal_with_few_solves(monkeypatch):
    from twodsl.engine.bounds import cores

    solves, solve = [], cores._solved_without
    monkeypatch.setattr(cores, "_solved_without", lambda *args: solves.append(args) or solve(*args))
    conflict = twodsl.parse("var x[0..300] in 0..499\nfor i in 1..300: x[i - 1] // 2 < x[i] // 2").solve().conflict
    assert len(conflict.constraints) == 250 and conflict.minimal and len(solves) <= 2
