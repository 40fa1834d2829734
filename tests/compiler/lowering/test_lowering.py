"""A constraint compiles exactly when it is closed under the median, and then keeps exactly its solutions."""

from fractions import Fraction
from itertools import product
from math import prod

import oracles
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import BOOL, as_set, closed_under_median, model_text, solutions, spell
from support import error_of, solution_set

import twodsl
from twodsl.base.errors import details_of
from twodsl.compiler.lowering import order
from twodsl.compiler.lowering.methods import truth_tables

pytestmark = pytest.mark.filterwarnings("ignore:warning.likely-slip")


def compiled(text):
    try:
        return twodsl.parse(text)
    except twodsl.TwodslError as error:
        assert error.code == "not-2sat", str(error)
        return None


def check_by_meaning(domains, tree):
    expected = solutions(domains, [tree])
    model = compiled(model_text(domains, [tree]))
    assert (model is not None) == closed_under_median(expected)
    if model is not None:
        assert solution_set(model) == as_set(expected)


@pytest.mark.parametrize("ordered", [False, True])
@given(data=st.data())
def test_random_constraints(ordered, data):
    domains = data.draw(oracles.domain_tables(3 if ordered else 5, ordered))
    check_by_meaning(domains, data.draw(oracles.constraints(domains)))


@given(st.data())
def test_random_relations(data):
    """Each relation is spelled as an `or` of points, so that no rule applies."""
    domains = data.draw(oracles.domain_tables(3))
    points = data.draw(st.lists(st.sampled_from(list(product(*domains.values()))), min_size=1, max_size=6))
    rows = (("all", *(("==", name, value) for name, value in zip(domains, point))) for point in points)
    check_by_meaning(domains, ("any", *rows))


def test_every_relation_of_three_booleans():
    points = list(product(BOOL, repeat=3))
    for chosen in product(BOOL, repeat=8):
        rows = [("all", *(n if v else ("not", n) for n, v in zip("abc", p))) for p, keep in zip(points, chosen) if keep]
        check_by_meaning(dict.fromkeys("abc", BOOL), ("any", False, *rows))


@given(st.data())
def test_the_choice_in_a_refusal_follows_from_the_constraint(data):
    domains = data.draw(oracles.domain_tables(4))
    literals = data.draw(st.lists(oracles.literals(domains), min_size=3, max_size=4))
    tree = ("or", ("any", *literals), data.draw(oracles.constraints(domains)))
    try:
        twodsl.parse(model_text(domains, [tree]))
    except twodsl.TwodslError as error:
        options = error.notes[0].removeprefix("it needs: ").removesuffix(" or …").split(" or ")
        assert len(options) + sum("!=" in option for option in options) >= 3
        if not error.notes[0].endswith("…"):
            assert all(any(eval(option, {}, values) for option in options) for values in solutions(domains, [tree]))


@given(st.data())
def test_the_any_size_rules_agree_with_the_truth_table(data):
    domains = data.draw(oracles.domain_tables(5))
    names, small = st.sampled_from(list(domains)), st.integers(-3, 3)
    ruled = st.one_of(
        oracles.two_sat_constraints(domains),
        st.builds(
            lambda a, x, b, y, k: ("<=", ("+", ("*", a, x), ("*", b, y)), k),
            small,
            names,
            small,
            names,
            small,
        ),
        st.builds(lambda x, y, k: ("<=", ("abs", ("-", x, y)), k), names, names, small),
        st.builds(lambda x, y, z: ("<", ("max", x, y), z), names, names, names),
        st.lists(oracles.literals(domains), min_size=1, max_size=7).map(lambda items: ("<=", ("sum", *items), 1)),
    )
    tree = ("all", *data.draw(st.lists(ruled, min_size=1, max_size=3)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(truth_tables, "MAX_COMBINATIONS", 0)  # no table over two or more variables
        by_rules = solution_set(twodsl.parse(model_text(domains, [tree])))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(order, "RULES", ())
        by_table = solution_set(twodsl.parse(model_text(domains, [tree])))
    assert by_rules == by_table == as_set(solutions(domains, [tree]))


@given(st.data())
def test_each_pass_of_a_loop_is_judged_on_its_own(data):
    own = data.draw(
        st.lists(oracles.number_domains(0 if data.draw(st.integers(0, 9)) == 0 else 1, 3), min_size=3, max_size=3)
    )
    index = st.integers(0, 2)
    passes = data.draw(st.lists(st.tuples(index, index, index, st.integers(-1, 3)), min_size=1, max_size=5))
    tree = data.draw(oracles.constraints(dict.fromkeys("ijkn", (0, 1, 2))))
    text = (
        f"for i, values in enumerate({own}): var x[i] in values\n"
        f"for i, j, k, n in {passes}: {spell(tree, lambda name: name if name == 'n' else f'x[{name}]')}"
    )
    points = [dict(enumerate(point)) for point in product(*own)]
    kept = [
        [p for p in points if oracles.evaluate(tree, {"i": p[i], "j": p[j], "k": p[k], "n": n})]
        for i, j, k, n in passes
    ]
    model = compiled(text)
    if points:
        assert (model is not None) == all(map(closed_under_median, kept))
    if model is not None:
        expected = {frozenset((("x", i), v) for i, v in p.items()) for p in points if all(p in each for each in kept)}
        assert solution_set(model) == expected


@pytest.mark.parametrize(
    "test",
    [
        "x / p <= a - 3",
        "x / p - y / q > a / 1000",
        "x / p + y / (b - 2.5) <= 1",
        "x ** 3 - 2 ** y >= 10 * a",
        "[a, b, 4, a + b, 0][x] >= 3",
        "[a / 2, b, 4][x - 2] >= 2",
        "(x > 1, y > a) != (true, false)",
        "(a, x, (y, 1)) == (b, 2, (b, 1))",
        "(x > a, y > b) in {(true, false), (false, false), (true, true, true), 7}",
        "(a, x) not in [(1, 2), (b, 0)]",
    ],
)
@settings(max_examples=max(5, settings().max_examples // 20))
@given(st.randoms(use_true_random=True))
def test_many_rows_with_their_own_constants(test, rng):
    rows = [
        (rng.randint(0, 4), rng.randint(0, 4), rng.randint(-9999, 9999) | 1, rng.randint(1, 9999)) for _ in range(40)
    ]
    holds = eval(f"lambda x, y, a, b, p, q: {test}".replace("[x", "[int(x)"), {"true": True, "false": False})
    counts = [sum(holds(*map(Fraction, (*pair, *row))) for pair in product(range(5), repeat=2)) for row in rows]
    rows = [row for row, count in zip(rows, counts) if count]
    model = twodsl.parse(
        f"for i, (a, b, p, q) in enumerate({rows}):\n  var u[i], v[i] in 0..4\n  let x = u[i]; let y = v[i]\n  {test}"
    )
    assert model.count() == prod(filter(None, counts))


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("a implies (b and c)", 5),
        ("(a and b) or (b and c) or (a and c)", 4),
        ("(a or b or c) and not c", 3),
        ("a + b <= 1", 3),
        ("exactly_one_of(a, b)", 2),
        ("var x[1..40]; sum(x[i] for i in 1..40) <= 1", 41),
        ("var x[1..40]; sum(x[i] for i in 1..40) >= 39", 41),
        ("var x[1..40]; sum(x[i] for i in 1..40) == 0", 1),
        ("var x[1..40]; any(x[i] for i in 1..20) implies all(x[i] for i in 21..40)", 2**21 - 1),
        ("var x[1..40], a, b, c; (a or b or c) and not c and all(x[i] for i in 1..40)", 3),
        ("var x, y in 0..999; 2*x + 3*y <= 12", 19),
        ("var x, y in 0..999; x == y + 990", 10),
        ("var x, y in 0..299; abs(x - y) <= 1", 898),
        ("var x, y in 0..299; x < 10 iff y > 289", 100 + 290 * 290),
        ("var x in 0..99999; x % 1000 == 7", 100),
        ("var x, y in 0..1; y == 0 or x // y >= 1", 3),
        ("var x, y in {0.1, 0.2}; x + y <= 0.3", 3),
        ('var a, b in {"mon", "tue", "wed"}; a < b', 3),
        ('var a in {"mon", "tue", "wed"}; var b in {"mon", "wed"}; a < b; a >= "tue"', 1),
        ('var a in {"x", "y"}; var b in {"y", "x"}; a == b', 2),
        ("var x in 1..9; x in {2, 3, 7}; x not in 3..6", 2),
        ("var a, b, c; (a, b) == (b, c)", 2),
    ],
)
def test_what_means_2_cnf_compiles(text, count):
    assert twodsl.parse(text).count() == count


@pytest.mark.parametrize(
    ("text", "code", "underlined"),
    [
        ("a or b or c", "not-2sat", "a or b or c"),
        ("d and (a xor b xor c)", "not-2sat", "(a xor b xor c)"),
        ("(a or b or c) and not c and (d or e or f)", "not-2sat", "(d or e or f)"),
        ("var x[1..99]; exactly_one(x[i] for i in 1..99)", "not-2sat", "exactly_one(x[i] for i in 1..99)"),
        ("var x[1..99]; sum(x[i] for i in 1..99) <= 2", "not-2sat", "sum(x[i] for i in 1..99) <= 2"),
        ('var a, b in {"r", "g", "b"}; a != b', "not-2sat", "a != b"),
        ("var x, y in 0..999; x + 3 <= y or y + 3 <= x", "not-2sat", "x + 3 <= y or y + 3 <= x"),
        ("var x, y in 1..999; x * y + x <= 500", "too-large", "x * y + x <= 500"),
    ],
)
def test_refusals_underline_the_guilty_part(text, code, underlined):
    error = error_of(text)
    assert (error.code, details_of(error).span.text) == (code, underlined)
    assert error.help


def test_a_refusal_in_a_loop_names_the_pass_and_the_choice():
    text = 'let staff = ["Ann", "Bo", "Cy"]\nvar works[staff, ["mon"]]\n'
    text += 'for d in ["mon"]:\n    any(works[p, d] for p in staff)'
    assert str(error_of(text)).splitlines() == [
        "error[not-2sat]: this constraint is a choice among three; 2-SAT allows two",
        "  --> <text>:4:5",
        "   |",
        " 4 |     any(works[p, d] for p in staff)",
        '   |     ^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^^ with d = "mon"',
        "   = it needs: works[Ann, mon] or works[Bo, mon] or works[Cy, mon]",
        '   = "at least one" fits for two candidates, and "at most one" for any number',
        "help: hand it to CP-SAT with the line `allow general`, giving up linear time and step-by-step reasons",
    ]


def test_at_most_one_is_linear_in_clauses():
    model = twodsl.parse("var x[1..100000]; at_most_one(x[i] for i in 1..100000); x[777]")
    header = next(line for line in model.to_dimacs().splitlines() if line.startswith("p "))
    assert int(header.split()[3]) < 300_000
    assert [i for i, on in model.solve()["x"].items() if on] == [777]
    assert len(model.solve(assume="x[99999]").conflict.constraints) == 3


@pytest.mark.parametrize(
    ("text", "test"),
    [
        ("x * x <= 3 * y + 40", lambda x, y: x * x <= 3 * y + 40),
        ("x * y <= 500", lambda x, y: x * y <= 500),
        ("x >= y implies x <= 7", lambda x, y: x < y or x <= 7),
        ("x * y != 61 * 37", None),
        ("x * x + 3 <= y or y * y + 3 <= x", None),
    ],
)
def test_a_large_table_is_judged_exactly_whether_or_not_a_sample_shows_its_gap(text, test):
    model = f"var x in 0..69; var y in 0..44\n{text}"
    if test:
        assert twodsl.parse(model).count() == sum(test(x, y) for x in range(70) for y in range(45))
    else:
        assert error_of(model).code == "not-2sat"


def test_a_refusal_tries_no_other_order_of_values_on_a_huge_table():
    error = error_of('var z[1..40]; var p in {"r", "g", "b"}\nall(z[i] for i in 1..40) implies p == "g"')
    assert error.code == "not-2sat"
