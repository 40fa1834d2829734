"""Models with residual constraints, against brute force."""

import csv
import json
import sys
from datetime import date, timedelta
from fractions import Fraction
from itertools import combinations, product

import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import BOOL, as_set, evaluate, solutions, spell
from support import ROOT, SHARED, error_of, lazy_encoding_from, needs_shared, solution_set, text_of

import twodsl
from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.cpsat.conflicts import have_solution
from twodsl.questions.arguments import term_of_text

FEWER = settings(max_examples=settings().max_examples // 2)
QUEENS = """
allow general
param n = 8
var row[1..n] in 1..n
for slope in -1..1: all_different(row[i] + slope * i for i in 1..n)
"""


def residual_constraints(domains):
    names, small = st.sampled_from(list(domains)), st.integers(-2, 4)
    numbers = st.one_of(names, names, st.tuples(st.sampled_from(["+", "-", "*"]), names, st.one_of(names, small)))
    divisors = st.one_of(st.sampled_from([2, -3]), names.map(lambda name: ("-", ("*", 2, name), 3)))
    divided = st.tuples(st.sampled_from(["//", "%", "/"]), numbers, divisors)
    odd = st.one_of(divided, divided.map(lambda each: ("round", each)), st.tuples(st.just("**"), numbers, st.just(2)))
    tasks = st.lists(st.tuples(numbers, st.one_of(st.integers(0, 2), names)), min_size=2, max_size=5)
    whole = st.one_of(
        oracles.constraints(domains),
        st.lists(st.one_of(numbers, small), min_size=2, max_size=4).map(lambda items: ("all_different", *items)),
        tasks.map(lambda each: ("no_overlap", *(part for task in each for part in task))),
        st.builds(
            lambda op, items, k: (op, ("sum", *items), k),
            st.sampled_from(list(oracles.COMPARE)),
            st.lists(numbers, min_size=2, max_size=4),
            small,
        ),
        st.tuples(st.sampled_from(list(oracles.COMPARE)), odd, numbers),
        oracles.two_sat_constraints(domains),
    )
    return st.one_of(whole, whole, whole.map(lambda each: ("not", each)), st.tuples(st.just("or"), whole, whole))


@st.composite
def models(draw, most=3):
    each = st.one_of(st.just(BOOL), oracles.number_domains(), st.builds(range, st.integers(-2, 0), st.integers(3, 5)))
    domains = dict(zip("abcd", draw(st.lists(each, min_size=3, max_size=4))))
    return domains, draw(st.lists(residual_constraints(domains), min_size=1, max_size=most))


def compiled(text, widest):
    with lazy_encoding_from(widest):
        return twodsl.parse(text, general=True)


WIDTHS = st.sampled_from([3, None])


@given(models(), WIDTHS)
def test_solutions_counts_and_backbones(model, widest):
    expected, built = solutions(*model), compiled(text_of(*model), widest)
    assert built.solve().values in (expected or [{}])
    assert solution_set(built) == as_set(expected) and solution_set(built, show="b") == as_set(expected, "b")
    assert (built.count(), built.count(["a", "c"])) == (len(expected), len(as_set(expected, "ac")))
    possible = {name: tuple(sorted({each[name] for each in expected})) for name in model[0]}
    backbone = built.backbone()
    assert backbone.open == {name: values for name, values in possible.items() if values[1:]}
    assert backbone.values == {name: values[0] for name, values in possible.items() if len(values) == 1}


@FEWER
@given(models(most=7), WIDTHS)
def test_conflicts_are_minimal_and_verify(cli, write, model, widest):
    domains, trees = model
    path = write("m.2sat", text_of(*model) + "allow general")
    with lazy_encoding_from(widest):
        ran = cli("solve", path, "--format", "json")
        assert cli("verify", path, write("a.json", ran.out)).code == 0
    if conflict := json.loads(ran.out).get("conflict"):
        cited = [trees[each["line"] - len(domains) - 1] for each in conflict["constraints"]]
        assert conflict["minimal"] and not solutions(domains, cited)
        assert all(solutions(domains, cited[:at] + cited[at + 1 :]) for at in range(len(cited)))


@FEWER
@given(models(most=2), WIDTHS, st.data())
def test_optima_claims_and_assumptions(model, widest, data):
    claim, wish, assumed = (data.draw(residual_constraints(model[0])) for _ in range(3))
    levels = data.draw(
        st.permutations(
            [
                ("*", "a", "b"),
                ("min", "a", "c"),
                "b",
                (
                    "max",
                    (
                        "+",
                        "a",
                        "b",
                    ),
                    "c",
                ),
            ]
        )
    )[:2]
    built = compiled(text_of(*model) + f"prefer {spell(wish)} @ 1.5\nminimize {', '.join(map(spell, levels))}", widest)
    every = solutions(model[0], [*model[1], assumed])
    costs = [
        [evaluate(levels[0], each) + 1.5 * (not evaluate(wish, each)), evaluate(levels[1], each)] for each in every
    ]
    best = [each for each, cost in zip(every, costs) if cost == min(costs)]
    assert built.solve(spell(assumed)).objective == min(costs, default=None)
    assert solution_set(built, assume=spell(assumed), optimal=True) == as_set(best)
    why = built.why(spell(claim), assume=spell(assumed), optimal=True)
    assert why.forced == (bool(best) and all(evaluate(claim, each) for each in best)) and str(why)


def amounts():
    leaves = st.one_of(st.sampled_from("ab"), st.sampled_from("ab"), st.fractions(-3, 3, max_denominator=4))
    divisors = st.one_of(
        st.sampled_from([2, -3, Fraction(3, 2)]), st.just(("-", "b", Fraction(1, 2))), st.just(("+", "a", 9))
    )
    return st.recursive(
        leaves,
        lambda inner: st.one_of(
            st.tuples(st.sampled_from(["+", "-", "*", "min", "max"]), inner, inner),
            st.tuples(st.sampled_from(["//", "%", "/"]), inner, divisors),
            st.tuples(st.sampled_from(["abs", "round"]), inner),
            st.tuples(st.just("**"), inner, st.just(2)),
        ),
        max_leaves=4,
    )


@given(amounts(), amounts(), st.sampled_from(list(oracles.COMPARE)), st.data())
def test_arithmetic_is_translated_exactly(left, right, op, data):
    """Straight to CP-SAT, where small terms would otherwise be tabulated or fit 2-SAT."""
    domains = {"a": range(-3, 4), "b": data.draw(st.sampled_from([range(-2, 5, 2), [-2, 0, 1, 5]]))}
    program = twodsl.parse(text_of(domains, []), general=True)._program
    point = {name: data.draw(st.sampled_from(values)) for name, values in domains.items()}
    pins = [term_of_text(program, f"{name} == {value}", "pin").term for name, value in point.items()]
    for tree in ((op, left, right), ("==", left, evaluate(left, point))):
        for truth in (tree, ("not", tree), ("or", tree, False)):
            term = term_of_text(program, spell(truth), "claim").term
            assert have_solution(problem_of(program), [*pins, term]) == evaluate(truth, point)


@given(oracles.two_sat_models())
def test_a_model_that_fits_runs_as_it_does_without_the_opt_in(model):
    plain, opted = (twodsl.parse(oracles.model_text(*model), general=general) for general in (False, True))
    assert (str(opted.solve()), opted.to_dimacs()) == (str(plain.solve()), plain.to_dimacs())


@given(
    st.lists(st.lists(st.integers(0, 14), min_size=1, max_size=2, unique=True), min_size=2, max_size=11), st.booleans()
)
def test_rivals_with_two_values_each_fit_2sat(places, are_tasks):
    text = "".join(f"var x[{at}] in {own}\n" for at, own in enumerate(places))
    items = f"for i in 0..{len(places) - 1})"
    model = twodsl.parse(text + (f"no_overlap((x[i], i % 3) {items}" if are_tasks else f"all_different(x[i] {items}"))

    def holds(starts):
        pairs = combinations(enumerate(starts), 2)
        return all(a + i % 3 <= b or b + j % 3 <= a if are_tasks else a != b for (i, a), (j, b) in pairs)

    assert model.count() == sum(map(holds, product(*places)))


def test_many_rivals_cost_what_their_clashes_do():
    text = "for i in 1..3000: var x[i] in {2 * i, 2 * i + 2}\nall_different(x[i] for i in 1..3000)\n"
    assert twodsl.parse(text + "no_overlap((x[i], 1) for i in 1..3000)").count() == 3001
    assert error_of("var x[1..3000] in 1..3000\nall_different(x[i] for i in 1..3000)").line == 2


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (QUEENS, 92),
        ('allow general; var a, b, c in {"r", "g", "b"}; var d in {"g", "x"}; all_different(a, b, c); a != d', 10),
        ("allow general; var i, j in 0..2; [[1, 5, 2], [7, 3, 3], [0, 9, 4]][i][j] % 2 == 1", 6),
        ("allow general; var x in 0..10**12; x % (10**11) == 7", 10),
        ("allow general; var x, y in 0..2000; y != 0 and x / y == 999.5", 1),
        ("allow general; var x, y in 0..199; sqrt(x * y) == 198", 1),
        ("allow general; var a, b, c, on[1..70]; a or b or c; on[1] nand on[2]", 7 * 3 * 2**68),
        ("allow general; var x[1..40, 1..3]\nfor i in 1..40: exactly_one(x[i, j] for j in 1..3)", 3**40),
        ("allow general; var a, b, c in 0..99; a == 0; not (a - a <= 200) or a + b + c == 1", 2),
        ("var allow, general; allow or general", 3),
    ],
)
def test_counts(text, count):
    assert twodsl.parse(text).count() == count


def test_the_backbone_of_tasks_with_long_ranges_comes_as_intervals():
    model = twodsl.parse(
        "allow general; var a, b, c in 0..10**9; no_overlap([(a, 10**8), (b, 10**8), (c, 5)])\n"
        "b in 4*10**8..4*10**8 + 9"
    )
    ranges = model.backbone().ranges
    assert ranges["a"] == ((0, 3 * 10**8 + 9), (5 * 10**8, 10**9)) and ranges["b"] == ((4 * 10**8, 4 * 10**8 + 9),)


def test_a_clash_in_the_part_that_fits_keeps_its_steps(cli, write):
    path = write("m.2sat", QUEENS + "row[1] < row[2]")
    conflict = json.loads(cli("solve", path, "--assume", "row[2] == 1", "--format", "json").out)["conflict"]
    assert [each["line"] for each in conflict["constraints"]] == [6, 1] and conflict["steps"]
    ran = cli("solve", path, "-D", "n=3")
    assert "slope = -1" in ran.out and "no steps" in ran.out


def test_verify_refuses_a_set_that_can_hold(cli, write):
    path = write("m.2sat", QUEENS.replace("8", "3"))
    answer = json.loads(cli("solve", path, "--format", "json").out)
    answer["conflict"]["constraints"].pop()
    assert "can all hold" in cli("verify", path, write("a.json", json.dumps(answer))).out


def test_minimal_tells_the_truth_when_time_runs_out(monkeypatch):
    from twodsl.analysis.cpsat import conflicts
    from twodsl.base.errors import OutOfTime

    def out_of_time(*_):
        raise OutOfTime

    monkeypatch.setattr(conflicts._Subsets, "can_hold", out_of_time)
    conflict = twodsl.parse(QUEENS + "row[1] != 2", params={"n": 3}).solve(time_limit=60).conflict
    assert not conflict.minimal and len(conflict.constraints) == 4 and "may not be needed" in str(conflict)


@pytest.mark.parametrize("command", ["count", "solve --all"])
def test_the_time_limit_ends_a_search(cli, write, command):
    ran = cli(*command.split(), write("m.2sat", QUEENS.replace("8", "30")), "--time-limit", "1")
    assert ran.code == 3 and "time limit" in ran.err


@pytest.mark.parametrize("words", ["compile", "graph", "solve --proof p.drat"])
def test_what_needs_2sat_refuses(cli, write, words):
    ran = cli(*words.split(), write("m.2sat", QUEENS))
    assert ran.code == 2 and "goes beyond it" in ran.err and "m.2sat:5" in ran.err


def test_check_lists_the_lines_that_go_beyond(cli, write, monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.sat.python", None)
    path = write("m.2sat", QUEENS + "row[1] < row[2]\nprefer row[1] + row[2] == row[3]\nminimize row[1] * row[2]")
    general = json.loads(cli("check", path, "--format", "json").out)["general"]
    assert [(each["line"], each["passes"]) for each in general] == [(5, 3), (7, 1), (8, 1)]
    assert "3 passes" in cli("check", path).out and "`optimize` extra" in cli("solve", path).err


@pytest.mark.parametrize(
    ("constraint", "code"),
    [("sqrt(x + y) <= z", "too-large"), ("(x * y * z) ** 3 == 5", "too-large"), ("x // y == z", "division-by-zero")],
)
def test_what_cannot_be_held_exactly_is_refused_with_its_line(cli, write, constraint, code):
    ran = cli("solve", write("m.2sat", f"var x, y, z in 0..10**6\n{constraint}"), "--general")
    assert ran.code == 2 and f"error[{code}]" in ran.err and "m.2sat:2" in ran.err


@FEWER
@given(st.lists(st.lists(st.integers(-5, 5).filter(bool), max_size=4), max_size=16), st.booleans())
def test_clauses_of_any_width(write, clauses, are_weighted):
    points = [{at if bit else -at for at, bit in enumerate(bits, 1)} for bits in product((0, 1), repeat=5)]
    hard, soft = (clauses[::2], clauses[1::2]) if are_weighted else (clauses, [])
    lines = [["h"] * are_weighted + each for each in hard] + [[2, *each] for each in soft]
    header = f"p {'wcnf' if are_weighted else 'cnf'} 5 {len(lines)}\n"
    path = write(
        "f.wcnf" if are_weighted else "f.cnf", header + "".join(" ".join(map(str, [*each, 0])) + "\n" for each in lines)
    )
    model, expected = twodsl.load(path, general=True), [p for p in points if all(map(p.intersection, hard))]
    result = model.solve()
    assert bool(result) == bool(expected) and (are_weighted or model.count() == len(expected))
    if are_weighted and expected:
        assert result.objective == min(2 * sum(map(point.isdisjoint, soft)) for point in expected)
    if not expected:
        cited = [hard[each.line - 2] for each in result.conflict.constraints]
        assert not any(all(map(point.intersection, cited)) for point in points)


def test_a_clause_longer_than_the_scanner_holds(write):
    text = f"p cnf 200 200\n{' '.join(map(str, range(1, 201)))} 0\n" + "".join(
        f"-{at} 0\n" for at in range(1, 201) if at != 130
    )
    assert twodsl.load(write("f.cnf", text), general=True).solve()["x"][130]


def test_from_python():
    model, days = twodsl.Model(general=True), [date(2026, 3, 2) + timedelta(at) for at in range(60)]
    start = model.var("start", index=["a", "b", "c"], domain=days)
    model.add(twodsl.no_overlap((start[name], timedelta(days=2)) for name in "abc"))
    model.add(twodsl.all_different(start["a"], start["b"], days[0]))
    model.minimize([twodsl.maximum(start), start["b"]])
    assert model.solve().values == {"start": {"a": days[4], "b": days[2], "c": days[0]}}
    assert "2026-03-06" in str(model.timeline(start, 2))
    plain = twodsl.parse("var a, b, c")
    with pytest.raises(twodsl.TwodslError):
        plain.add("allow general; a or b or c; nonsense")
    with pytest.raises(twodsl.TwodslError, match="choice among three"):
        plain.add("a or b or c")
    plain.add("allow general; a or b or c")
    assert plain.count() == 7 and problem_of(plain._program).has_residuals


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (
            "exactly_one(a, b, c)",
            'exactly one of its values, with no constraint: `var choice in {"a", "b", "c"}`',
        ),
        (
            'var a, b in {"off", "early", "late"}; a == "late" implies b != "early"',
            '+ var a, b in {"early", "off", "late"}',
        ),
        ("var a, b in 1..3; a != b", "it needs: a != 2 or b != 2"),
        ("var a, b in 0..10**6; no_overlap((a, 5), (b, 5))", "who goes first"),
        ("var a, b, c in 0..999; a + b <= c", "two variables"),
    ],
)
def test_a_refusal_offers_a_rewrite_and_then_the_opt_in(text, advice):
    message = str(error_of(text))
    assert message.index(advice) < message.index("`allow general`") < message.index("giving up linear time")


@needs_shared
@pytest.mark.parametrize("name", ["ft06", "la01", "la06", "la16"])
def test_job_shops_reach_their_published_optima(name):
    with open(SHARED / "schedules" / "index.csv") as index:
        (expected,) = (row["expected"] for row in csv.DictReader(index) if row["file"] == f"{name}.csv")
    model = twodsl.load(
        ROOT / "benchmarks" / "programs" / "job_shop.2sat", params={"steps": SHARED / "schedules" / f"{name}.csv"}
    )
    assert f"least makespan {model.solve().objective}" == expected


@needs_shared
def test_myciel3_takes_four_colours():
    text = 'allow general; param k = 4; data edges(a, b) = "myciel3.col"; var c[1..11] in 1..k\n'
    text += "for a, b in edges: c[a] != c[b]"
    four, three = (twodsl.parse(text, params={"k": k}, base_dir=SHARED / "graphs").solve() for k in (4, 3))
    assert four and len(three.conflict.constraints) == 20  # without any one edge, three colours are enough
