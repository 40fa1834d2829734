"""Each way of finding the best, against brute force."""

import json
import random
import signal
import subprocess
import sys
import time
from fractions import Fraction
from itertools import combinations, product

import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import BOOL, as_set, evaluate, solutions, spell
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from shortcut_modes import with_sizes
from support import MAX_CUT, error_of, lazy_encoding_from, solution_set, text_of

import twodsl
from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.optimise.optimum import optimise
from twodsl.base.progress import Deadline

WEIGHTS = st.one_of(st.integers(-3, 4), st.fractions(-2, 2, max_denominator=4))
FEWER = settings(max_examples=settings().max_examples // 2)


def methods_of(model):
    return optimise(problem_of(model._program), Deadline(None)).methods


def exactly(number):
    return [exactly(each) for each in number] if isinstance(number, list) else Fraction(str(number))


def check(model, sense, levels, wishes=(), assumed=True, *, widest=None):
    """Returns the methods used, or None if there is no solution."""
    domains, trees = model
    text = text_of(domains, trees) + "".join(f"prefer {spell(wish)} @ {weight}\n" for wish, weight in wishes)
    text += f"{'minimize' if sense > 0 else 'maximize'} {', '.join(map(spell, levels))}"

    def costs(values):
        first, *others = (sense * evaluate(level, values) for level in levels)
        return [first + sum(weight for wish, weight in wishes if not evaluate(wish, values)), *others]

    with lazy_encoding_from(widest):
        compiled = twodsl.parse(text)
    every, options = solutions(domains, [*trees, assumed]), {"assume": spell(assumed)}
    result = compiled.solve(**options)
    if not every:
        assert not result and compiled.count(optimal=True, **options) == 0
        return None
    least = min(map(costs, every))
    best, objective = [each for each in every if costs(each) == least], [sense * each for each in least]
    assert result.status == "optimal" and result.values in best
    assert exactly(result.objective) == exactly(result.bound) == (objective if len(levels) > 1 else objective[0])
    assert solution_set(compiled, optimal=True, **options) == as_set(best)
    assert compiled.count("a", optimal=True, **options) == len(as_set(best, "a"))
    possible = {name: tuple(sorted({each[name] for each in best})) for name in domains}
    assert compiled.backbone(optimal=True, **options).open == {name: v for name, v in possible.items() if v[1:]}
    why = compiled.why(f"a + 0 == {best[0]['a'] + 0}", optimal=True, **options)
    assert why.forced == (len(possible["a"]) == 1) and str(why)
    return methods_of(compiled)


@st.composite
def models(draw, each):
    domains = dict(zip("abcde", draw(st.lists(each, min_size=2, max_size=4))))
    return domains, draw(st.lists(oracles.two_sat_constraints(domains), max_size=3))


ANY_DOMAIN = st.one_of(st.just(BOOL), oracles.number_domains(), st.integers(3, 6).map(range))
SENSES, WIDTHS = st.sampled_from([1, -1]), st.sampled_from([3, None])


def bottlenecks(domains, sense):
    names = st.sampled_from(list(domains))
    items = [
        WEIGHTS,
        st.tuples(st.just("+"), st.tuples(st.just("*"), WEIGHTS, names), WEIGHTS),
        st.tuples(st.just("-"), names, names),
    ]
    if two_valued := [name for name, values in domains.items() if len(values) <= 2]:
        some = st.sampled_from(two_valued)
        items += [st.builds(lambda a, b, w: ("abs", ("-", ("*", a, b), w)), some, some, WEIGHTS)] * 2
    extreme = st.lists(st.one_of(*items), min_size=1, max_size=4).map(
        lambda each: ("max" if sense > 0 else "min", "a", *each)
    )
    return st.builds(
        lambda inner, factor, constant: ("+", ("*", factor, inner), constant), extreme, st.integers(1, 3), WEIGHTS
    )


def sums(domains):
    parts = st.one_of(st.sampled_from(list(domains)), oracles.two_sat_constraints(domains))
    return st.lists(st.tuples(st.just("*"), WEIGHTS, parts), min_size=1, max_size=3).map(lambda each: ("sum", 0, *each))


@given(models(ANY_DOMAIN), SENSES, WIDTHS, st.data())
def test_bottlenecks(model, sense, widest, data):
    level, assumed = data.draw(bottlenecks(model[0], sense)), data.draw(oracles.literals(model[0]))
    assert check(model, sense, [level], assumed=assumed, widest=widest) in (None, ["bottleneck"])


@FEWER
@given(st.randoms(use_true_random=True), SENSES, st.sampled_from([1, 3, Fraction(1, 4)]), st.sampled_from([9, 999]))
def test_a_bottleneck_over_every_pair(rng, sense, unit, spread):
    places = [[unit * each for each in rng.sample(range(spread), 2)] for _ in range(8)]
    outer, inner = ("minimize max", max) if sense > 0 else ("maximize min", min)
    declared = "".join(f"var at[{at}] in {{{a}, {b}}}\n" for at, (a, b) in enumerate(places))
    model = twodsl.parse(f"{declared}{outer}(abs(at[i] - at[j]) for i, j in pairs(0..7))")
    costs = [sense * inner(abs(a - b) for a, b in combinations(each, 2)) for each in product(*places)]
    assert exactly(model.solve().objective) == sense * min(costs)
    assert model.count(optimal=True) == costs.count(min(costs))


@given(models(ANY_DOMAIN), SENSES, WIDTHS, st.data())
def test_priorities_of_variables_and_bottlenecks_stay_on_our_engine(model, sense, widest, data):
    variables = st.tuples(st.just("*"), st.sampled_from([1, -2]), st.sampled_from(list(model[0])))
    levels = data.draw(st.lists(st.one_of(variables, variables, bottlenecks(model[0], sense)), min_size=2, max_size=4))
    assert not {"CP-SAT", "minimum cut"} & set(check(model, sense, levels, widest=widest) or ())


@FEWER
@given(models(ANY_DOMAIN), SENSES, WIDTHS, st.data())
def test_any_mix_of_priorities_and_preferences(model, sense, widest, data):
    level = st.one_of(sums(model[0]), bottlenecks(model[0], sense), st.sampled_from(list(model[0])))
    wishes = st.lists(
        st.tuples(st.one_of(oracles.two_sat_constraints(model[0]), st.just(("!=", "a", "b"))), WEIGHTS), max_size=3
    )
    check(model, sense, data.draw(st.lists(level, min_size=1, max_size=3)), data.draw(wishes), widest=widest)


@st.composite
def cuts(draw, weights):
    names = list("abcdef")
    pulled = {name: draw(st.sampled_from([name, ("not", name)])) for name in names}
    pairs = st.permutations(names).map(lambda order: (pulled[order[0]], pulled[order[1]]))
    hard = draw(st.lists(st.one_of(pairs.map(lambda pair: ("implies", *pair)), st.sampled_from(names)), max_size=4))
    ties = st.builds(lambda op, pair: (op, *pair), st.sampled_from(["iff", "implies", "and"]), pairs)
    wishes = draw(st.lists(st.tuples(ties, weights.map(abs)), max_size=6))
    return (dict.fromkeys(names, BOOL), hard), ("sum", *(("*", draw(weights), name) for name in names)), wishes


COMPUTED = st.randoms(use_true_random=False).map(lambda rng: Fraction(rng.randrange(-(10**40), 10**40), 10**40))
NEARLY_TIED = st.builds(lambda whole, dust: whole + Fraction(dust, 10**30), st.integers(-2, 2), st.integers(-2, 2))


@given(st.one_of(cuts(WEIGHTS), cuts(COMPUTED), cuts(NEARLY_TIED)), SENSES, st.sampled_from([True, "a", ("not", "b")]))
@with_sizes(exclusive_clauses_up_to=8)  # with fewer, an `iff` gets an auxiliary variable and another method
def test_cuts(cut, sense, assumed):
    model, level, wishes = cut
    assert check(model, sense, [level], wishes, assumed) != ["CP-SAT"]


@FEWER
@given(st.one_of(cuts(WEIGHTS), cuts(COMPUTED), cuts(NEARLY_TIED)), st.data())
def test_what_is_nearly_a_cut_is_solved_exactly(cut, data):
    (domains, hard), level, wishes = cut
    odd = data.draw(st.tuples(st.sampled_from(["xor", "nand", "or"]), st.sampled_from("abc"), st.sampled_from("def")))
    is_hard = data.draw(st.booleans())
    if is_hard:
        hard = [*hard, odd]
    else:
        wishes = [*wishes, (odd, 1 + Fraction(1, 10**25))]
    check((domains, hard), 1, [level], wishes)


@pytest.mark.parametrize(
    ("text", "method", "objective"),
    [
        ("a nand b; b nand c; maximize 2*a + 3*b + 2*c", "minimum cut", 4),
        ("a nand b; b nand c; a nand c; maximize 2*a + 3*b + 2*c", "elimination", 3),
        ("at_most_one(p, q, r); a implies b; maximize 3*a - 2*b", "minimum cut", 1),
        ("prefer a != b; prefer b != c; prefer a; prefer not c", "minimum cut", 1),
        ("prefer a != b; prefer b != c; prefer a != c", "elimination", 1),
        ("var x[0..100]\nfor i in 0..100: prefer x[i] != x[(i + 1) % 101]", "conflicts", 1),
        ("prefer a != b; prefer b != c; prefer a != c; prefer a == c @ 2", "minimum cut", 1),
        (
            "var s[1..3] in 0..10**15; s[1] + 2 <= s[2]; s[2] + 5 <= s[3]; minimize sum(s[i] for i in 1..3)",
            "every cost at its least",
            9,
        ),
        ("var s, t in 0..10**15; s + 9 <= t; minimize max(0, t - 4) + 3 * (t > 5) + s", "every cost at its least", 8),
        ("var s, t in 0..10**15; s + 9 <= t; minimize abs(s - 10**14) * 2 + abs(t - 10**14)", "minimum-cost flow", 9),
        ("var t[1..4] in 0..10**15; maximize min(t[i + 1] - t[i] for i in 1..3)", "bottleneck", 10**15 // 3),
        ("var x in {1, 4}; var y in {0, 7}; maximize min(sqrt(x + y), 2.9)", "bottleneck", 2.9),
    ],
)
def test_the_method_that_is_chosen(text, method, objective, monkeypatch):
    model = twodsl.parse(text)
    if method not in ("CP-SAT", "minimum cut"):
        for name in ("ortools.sat.python", "ortools.graph.python.max_flow"):
            monkeypatch.setitem(sys.modules, name, None)
    assert (methods_of(model), model.solve().objective) == ([method], objective)


def test_weights_from_random_are_solved_exactly():
    rng, model = random.Random(5), twodsl.Model()
    weights, on = [rng.random() for _ in range(5)], model.var("on", index=range(5))
    model.add(~(on[at] & on[(at + 1) % 5]) for at in range(5))
    model.maximize(sum(weight * on[at] for at, weight in enumerate(weights)))
    assert exactly(model.solve().objective) == max(exactly(weights[at]) + exactly(weights[at - 2]) for at in range(5))


def test_a_weight_may_dwarf_all_the_others():
    model = twodsl.parse("at_most_one(a, b, c); prefer a @ 10**60; prefer b @ 3; prefer c @ 2 + 10**-30")
    assert model.solve().objective == 5 + Fraction(1, 10**30)


def test_the_best_stays_the_best_when_a_question_narrows_the_variables():
    model = twodsl.parse("var a, b in 0..4; var c; prefer c; minimize max(a - b, 1 - a)")
    assert model.why("b >= a", optimal=True).forced


def test_a_thousand_priorities():
    model = twodsl.parse(
        "var x[1..1000] in 0..3\nfor i in 2..1000: x[i - 1] + x[i] >= 3\nminimize [x[i] for i in 1..1000]"
    )
    assert (model.solve().objective, methods_of(model)) == ([0, 3] * 500, ["bisection"])


def test_an_objective_can_be_replaced():
    model = twodsl.parse("var a, b in 0..9; a + b <= 12; maximize a, b")
    first = model.solve()
    with pytest.raises(twodsl.TwodslError, match="one `minimize` or `maximize`"):
        model.minimize("a")
    with pytest.raises(twodsl.TwodslError):
        model.minimize("a * b", replace=True)
    assert model.solve().objective == [9, 3]
    model.minimize(-model["b"], replace=True)
    assert (first.objective, model.solve().objective) == ([9, 3], -9)


@pytest.mark.parametrize(
    ("objective", "code", "help"),
    [
        ("maximize min(2 * a, b) + c", "not-linear", "`x >= least`"),
        ("minimize max(2 * a, b) + c", "not-linear", "`x <= top`"),
        ("maximize max(a, b)", "not-linear", "only `minimize max(...)` and `maximize min(...)`"),
        ("maximize min(abs(a - b), abs(b - c))", "not-2sat", "two values"),
    ],
)
def test_what_is_neither_a_sum_nor_a_bottleneck(objective, code, help):
    error = error_of(f"var a, b, c in 0..9\n{objective}")
    assert (error.code, error.line) == (code, 2) and help in str(error)


SPACING = """
for i, places in enumerate([(0, 10), (3, 14), (6, 19)]): var at[i] in places
let gap = min(abs(at[i] - at[j]) for i, j in pairs(0..2))
maximize gap
"""


@pytest.mark.filterwarnings("ignore:(?s).*objective-ignored")
def test_why_shows_that_nothing_better_exists():
    model = twodsl.parse(SPACING)
    assert model.solve().objective == 7
    (reason,) = model.why("gap <= 7").reasons
    assert reason.minimal and {each.text for each in reason.constraints} <= {
        f"abs(at[{i}] - at[{j}]) > 7" for i, j in ((0, 1), (0, 2), (1, 2))
    }
    assert not model.why("gap <= 6") and "(if the claim were false)" in str(reason)


def test_verify_checks_each_priority(cli, write):
    model = write("m.2sat", SPACING.replace("maximize gap", "maximize gap, -at[0], at[1] + at[2]"))
    ran = cli("solve", model, "--format", "json", "--stats")
    answer = json.loads(ran.out)
    assert answer["objective"] == answer["bound"] == [7, -10, 22] and "solved by: bottleneck, then bisection" in ran.err
    assert cli("verify", model, write("a.json", ran.out)).code == 0
    for change in ({"objective": [7, -10, 23]}, {"objective": 7}, {"bound": [7, -9, 22]}, {"bound": [7]}):
        assert cli("verify", model, write("a.json", json.dumps(answer | change))).code == 1


def test_a_time_limit_leaves_later_priorities_without_a_bound():
    model = twodsl.parse(MAX_CUT + "\nminimize 0, x[0]")
    result = model.solve(time_limit=0)
    assert result.status == "satisfiable" and result.bound == [0, None] and "then unknown" in str(result)
    with pytest.raises(twodsl.TwodslError, match="time limit"):
        model.count(optimal=True, time_limit=0)


@FEWER
@given(models(ANY_DOMAIN), SENSES, st.data())
def test_what_compile_writes_is_read_back_and_is_what_maxsat_speaks_of(cli, write, model, sense, data):
    wish = st.one_of(oracles.two_sat_constraints(model[0]), st.just(("!=", "a", "b")))
    wishes = "".join(
        f"prefer {spell(each)} @ {w}\n" for each, w in data.draw(st.lists(st.tuples(wish, WEIGHTS), max_size=3))
    )
    path = write(
        "m.2sat",
        text_of(*model) + wishes + f"{'minimize' if sense > 0 else 'maximize'} {spell(data.draw(sums(model[0])))}",
    )
    text, result = cli("compile", path).out, twodsl.load(path).solve()
    again, ran = twodsl.load(write("m.wcnf", text)).solve(), cli("solve", path, "--format", "maxsat")
    if not result:
        assert not again and ran[:2] == (20, "s UNSATISFIABLE\n")
        return
    offset, unit = map(Fraction, text.partition("c objective = ")[2].partition(" * cost")[0].split(" + "))
    assert exactly(result.objective) == offset + unit * again.objective
    cost, status, values = (line[2:] for line in ran.out.splitlines())
    formula, true = WCNF(from_string=text), {at if bit == "1" else -at for at, bit in enumerate(values, 1)}
    assert (ran.code, status, int(cost)) == (30, "OPTIMUM FOUND", again.objective)
    assert all(true.intersection(clause) for clause in formula.hard)
    assert sum(w for clause, w in zip(formula.soft, formula.wght) if true.isdisjoint(clause)) == int(cost)
    if formula.soft:
        with RC2(formula) as peer:
            peer.compute()
            assert peer.cost == int(cost)


@pytest.mark.parametrize(
    ("objective", "code"),
    [
        ("maximize a, b", "not-linear"),
        ("minimize max(a, b)", "not-linear"),
        ("minimize a + b * 10**19", "weights-too-large"),
    ],
)
def test_compile_says_why_it_cannot_write_an_objective(cli, write, objective, code):
    path = write("m.2sat", f"a or b\n{objective}")
    for words in (["compile"], ["solve", "--format", "maxsat"]):
        ran = cli(words[0], path, *words[1:])
        assert (ran.code, ran.out) == (2, "") and f"error[{code}]" in ran.err and "--format cnf" in ran.err
    assert cli("compile", path, "--format", "cnf").out == twodsl.load(path).to_dimacs(objective=False)
    assert cli("compile", path, "--format", "cnf").out.endswith("p cnf 2 1\n1 2 0\n")


def test_maxsat_gives_the_best_so_far_on_sigterm(cli, write):
    path = write("m.2sat", MAX_CUT)
    ran = cli("solve", write("n.2sat", MAX_CUT), "--format", "maxsat", "--time-limit", "0")
    assert ran[:2] == (0, "s UNKNOWN\n")
    with subprocess.Popen(
        [sys.executable, "-m", "twodsl", "solve", path, "--format", "maxsat"], stdout=subprocess.PIPE, text=True
    ) as child:
        while "ortools" not in open(f"/proc/{child.pid}/maps").read():  # noqa: SIM115
            time.sleep(0.05)
        time.sleep(2)
        child.send_signal(signal.SIGTERM)
        cost, status, values = child.communicate()[0].splitlines()
    assert (child.returncode, status, len(values)) == (10, "s SATISFIABLE", 402) and int(cost[2:]) > 0
