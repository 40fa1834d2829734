"""Inequalities between monotone terms, against brute force, and what they cost."""

import random
import re
from fractions import Fraction
from itertools import product
from math import isqrt

import pytest
from oracles import closed_under_median
from shortcut_modes import MODES, with_sizes
from support import error_of

import twodsl
from twodsl.base.shortcuts import using
from twodsl.engine.literals import difference_mask, monotone_mask

DATA = {
    "rising": {at: at + abs(at) * (at // 3) for at in range(-99, 100)},
    "falling": {at: -(at // 2) * 3 for at in range(-99, 100)},
    "even": {at: 2 * at + 1 for at in range(-99, 100)},
    "bumpy": {at: at * at % 5 for at in range(-99, 100)},
}
PRELUDE = """let rising = {at: at + abs(at) * (at // 3) for at in -99..99}
let falling = {at: -(at // 2) * 3 for at in -99..99}
let even = {at: 2 * at + 1 for at in -99..99}
let bumpy = {at: at * at % 5 for at in -99..99}
"""
SEEDS = 12
INDEXED = r"\1[i]"
# In each form, @ is an inner term and k is a row's own constant.
OF_ANY = ["@ + k", "k - @", "k * @", "@ / 3", "@ // 2", "@ // (k - 9)", "@ // (3 / 2)", "min(@, k)", "max(@, k, -1)"]
OF_ANY += ["@ * 10**18", "round(@ / 4)", "(@ if @ < k else 2 * @ - k)", "abs(@)"]
OF_WHOLES = ["rising[@]", "falling[@ + k]", "even[@]", "bumpy[@]", "@ * @", "@ + @ // 3", "@ - @ % 3", "@", "@", "@"]
OF_WHOLES += ["even[@ // 2 + k]", "2 * @ - @ % (k - 9)", "sqrt(@ + 30)", "k * (@ - @ // 2)", "@ // 3"]


def sqrt(number):
    return Fraction(isqrt(int(number) * 10**80), 10**40)


def random_side(rng, inner):
    side = rng.choice(OF_WHOLES).replace("@", inner)
    for _ in range(rng.choice([0, 0, 1, 1, 2])):
        side = rng.choice(OF_ANY).replace("@", f"({side})")
    return side


def random_test(rng):
    comparison = rng.choice(["<=", "<=", "<", ">=", ">", "=="])
    left, right = rng.choice(
        [("x", "y")] * 6 + [("x", "k"), ("x", "x"), ("max(x, y)", "z"), ("z", "min(x, y)"), ("x", None)]
    )
    if right is None:
        return f"({rng.choice(['x', 'x + 4', 'x // 2'])}) * ({rng.choice(['y', '(y + 4) / 2'])}) {comparison} 3 * k"
    return f"{random_side(rng, left)} {comparison} {'k' if right == 'k' else random_side(rng, right)} + k"


def random_domain(rng):
    start, size = rng.randint(-4, 3), rng.choice([1, 2, 4, 5, 6])
    if rng.random() < 0.3:
        return sorted(rng.sample(range(-5, 12), size))
    step = rng.choice([1, 1, 2, 3])
    return range(start, start + size * step, step)


def spelled(domain):
    return f"{domain.start}..{domain[-1]} by {domain.step}" if type(domain) is range else str(domain)


def passing(test, k, domains):
    """Gives the points that pass, by Python's own arithmetic, with every divisor a fraction so that it is exact."""
    code = compile(re.sub(r" / (\d)", r" / Fraction(\1)", test), "test", "eval")
    names = DATA | {"k": k, "sqrt": sqrt, "Fraction": Fraction}
    return {point for point in product(*domains.values()) if eval(code, names | dict(zip(domains, point)))}


def check_rows(rng, test):
    names = [name for name in "xyz" if re.search(rf"\b{name}\b", test)]
    shared = random_domain(rng) if rng.random() < 0.4 else None
    rows = [{name: shared or random_domain(rng) for name in names} for _ in range(rng.choice([1, 3]))]
    constants = [rng.randint(-3, 4) for _ in rows]
    expected = [passing(test, k, domains) for k, domains in zip(constants, rows)]
    text = f"{PRELUDE}let constants = {constants}\n"
    for name in names:
        text += f"let of_{name} = [{', '.join(spelled(domains[name]) for domains in rows)}]\n"
        text += f"for i in 0..{len(rows) - 1}: var {name}[i] in of_{name}[i]\n"
    text += f"for i, k in enumerate(constants): {re.sub(r'(?<![a-z])([xyz])(?![a-z])', INDEXED, test)}\n"
    if not all(closed_under_median([dict(zip(names, point)) for point in points]) for points in expected):
        assert error_of(text).code == "not-2sat", text
        return
    model = twodsl.parse(text)
    assert bool(model.solve()) == all(expected), text
    for row, points in enumerate(expected if all(expected) else []):
        shown = [f"{name}[{row}]" for name in names]
        found = {tuple(solution[name][row] for name in names) for solution in model.solutions(show=shown)}
        assert found == points, text


@pytest.mark.parametrize(("lazy_from", "mode"), [(3, "usual"), (5, "on"), (None, "usual"), (3, "off")])
def test_against_brute_force(lazy_from, mode):
    for seed in range(SEEDS):
        rng = random.Random(f"{seed} {lazy_from} {mode}")
        sizes = {
            "lazy_encoding_from": lazy_from,
            "lazy_listing_from": lazy_from or 0,
            "curves_from": rng.choice([0, 8]),
            "table_first_up_to": 0,
        }
        with using(MODES[mode]), with_sizes(**sizes, tabulated_range_up_to=rng.choice([0, 2000])):
            check_rows(rng, random_test(rng))


def kinds_of_clause(text):
    """Counts the differences, the monotone inequalities and the other clauses of a model."""
    formula = twodsl.parse(text)._program.formula
    differences, monotone = (sum(mask(formula.thresholds)) for mask in (difference_mask, monotone_mask))
    return (
        differences,
        monotone,
        len(formula.thresholds) // 2 - differences - monotone - 1,
    )  # one sets the constant true


LONG = "var x, y, z in 0..10**12\n"
SHORTER = "var x, y, z in 0..2999\nlet cost = [i * i for i in 0..3000]\n"
DAYS = """let workdays = [d for d in 0..1399 if d % 7 < 5]
let nth = {d: i for i, d in enumerate(workdays)}
var x, y, z in workdays
"""
DATES = 'var x, y, z in date("2027-01-04")..date("9000-01-01")\nlet work = calendar("Mon-Fri")\n'


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        (LONG + "2 * x <= y", (0, 1, 0)),
        (LONG + "x // 60 == y // 7 + 1", (0, 2, 0)),
        (LONG + "min(x / 3, 10**6) + 0.5 < y", (0, 1, 0)),
        (LONG + "x // 7 <= 100", (0, 0, 1)),
        (LONG + "x // 7 <= 100 or y // 3 > 5", (0, 0, 1)),
        (LONG + "x // 2 + 1000 <= x", (0, 1, 0)),
        (LONG + "max(x, y) // 3 <= z", (0, 2, 0)),
        (LONG + "max(z, 7) >= 2 * max(x, y)", (0, 2, 0)),
        (LONG + "var w in 0..999\n(w + 1) * (y + 1) <= 10**9", (0, 1, 0)),
        (LONG + "var w in 0..999\nsqrt(w) <= y", (0, 1, 0)),
        (LONG + "let cost = [i * i for i in 0..1000]\ncost[x // 10**9] <= y", (0, 1, 0)),
        (SHORTER + "cost[x + 1] <= y + 50", (0, 1, 0)),
        (LONG + "x - x % 15 < y", (0, 1, 0)),
        (SHORTER + "for k in 1..2: (cost[x + k] if x < 2998 else 10**7) <= y", (0, 2, 0)),
        (SHORTER + "x + x // 7 <= 500", (0, 0, 1)),
        (SHORTER + "x - x // 7 <= 500 or y > 9", (0, 0, 1)),
        (SHORTER + "x > 0 implies cost[x - 1] <= 10**4", (0, 0, 1)),
        (DAYS + "nth[x] + 5 <= nth[y]", (1, 0, 0)),
        (DAYS + "nth[max(x, y)] + 5 <= nth[z]", (2, 0, 0)),
        (DAYS + "x + 3 < y", (0, 1, 0)),
        (DATES + "advance(work, max(x, y), 3) <= z", (0, 2, 0)),
        (DATES + "elapsed(work, x, y) <= 30", (0, 1, 0)),
    ],
)
def test_no_clause_is_spent_on_each_value(text, kinds):
    assert kinds_of_clause(text) == kinds


def test_each_row_may_have_a_list_of_its_own():
    lists = [[3, 5, 9], [8, 8, 1], [0, 40, 41], [7, 7, 7]]
    text = f"let lists = {lists}\nvar k[0..3] in 0..2\nvar y[0..3] in 0..999\nfor i in 0..3: lists[i][k[i]] <= y[i]"
    model = twodsl.parse(text)
    for position in range(3):
        solution = model.solve(assume={f"k[{row}]": position for row in range(4)})
        assert [solution["y"][row] for row in range(4)] == [each[position] for each in lists]


def test_a_map_of_dates_is_checked_again_for_an_index_of_another_kind():
    text = """let nth = {d: i for i, d in enumerate(date("2027-01-04")..date("2027-12-31"))}
var day in date("2027-01-04")..date("2027-12-31")
var n in 0..99
nth[day] >= 5
nth[day] >= 7
"""
    assert str(twodsl.parse(text).solve()["day"]) == "2027-01-11"
    assert error_of(text + "nth[n] >= 5").code == "unknown-index"


@pytest.mark.parametrize(
    ("constraint", "code"),
    [
        ("cost[x + 2] <= y", "unknown-index"),
        ("for i in 0..2: cost[x + i] <= y", "unknown-index"),
        ("for i in 0..2: (cost[x + i] if x > 5 else 0) <= y", "unknown-index"),
        ("cost[max(x, z) + 2] <= y", "unknown-index"),
        ("cost[x + z] <= y", "unknown-index"),
        ("x // z <= y", "division-by-zero"),
        ("z == 0 or x // z <= y", "not-2sat"),
        ("100 // x <= y", "division-by-zero"),
        ("sqrt(x - 1) <= y", "bad-value"),
    ],
)
def test_a_term_that_lacks_a_value_is_still_an_error(constraint, code):
    assert error_of(SHORTER + constraint).code == code
