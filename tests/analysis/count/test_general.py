"""Counts of models that go beyond 2-SAT, against brute force and closed forms."""

import itertools
import math
import random

import pytest
from shortcut_modes import with_sizes

import twodsl
from twodsl.analysis.count import circuits, ganak, residual_parts

needs_ganak = pytest.mark.skipif(not ganak.has_ganak(), reason="Ganak is not installed")

CHAIN = "var x[1..40]\nfor i in 1..38: x[i] or x[i+1] or x[i+2]"
QUEENS = "var q[1..6] in 1..6\nfor k in -1..1: all_different(q[i] + k * i for i in 1..6)"
RING = "var c[0..29] in {'r', 'g', 'b', 'y'}\nfor i in 0..29: c[i] != c[(i + 1) % 30]".replace("'", '"')
CLOSED_FORMS = [
    (CHAIN, 43844049029),
    (QUEENS, 4),
    (RING, 3**30 + 3),  # the chromatic polynomial of a cycle
    ("var c[1..5] in 1..7\nall_different(c[i] for i in 1..5)", math.perm(7, 5)),
    ("var x[1..30]\nsum(x[i] for i in 1..30) == 12", math.comb(30, 12)),
    ("var x[1..60]\nsum(x[i] for i in 1..60) >= 58", 1 + 60 + math.comb(60, 2)),
    ("var x[1..50]\nany(x[i] for i in 1..50)", 2**50 - 1),
    ("var x[1..20, 1..5]\nfor i in 1..20: exactly_one(x[i, k] for k in 1..5)", 5**20),
    ("var a, b, c in 0..40\na + b + c == 40", math.comb(42, 2)),
    ("var a in 0..2\nvar p, q\n(6 // a if a != 0 else 9) > 5 or p or q", 2 * 4 + 3),  # a fault that is guarded
    ("var x[1..30]\nsum(x[i] for i in 1..30) % 2 == 0", 2**29),
]


def count(text, **options):
    return twodsl.parse(text, general=True).count(**options)


@pytest.mark.parametrize(("text", "expected"), CLOSED_FORMS)
def test_closed_forms_need_neither_listing_nor_ganak(text, expected, monkeypatch):
    monkeypatch.setattr(residual_parts, "Listing", None)
    monkeypatch.setattr(residual_parts, "count_with_ganak", None)
    with with_sizes(counted_by_listing_up_to=0):
        assert count(text) == expected


@needs_ganak
def test_ganak_counts_what_the_sweep_gives_up():
    text = "\n".join([CHAIN, QUEENS, "var y[1..9]\nsum(y[i] for i in 1..9) == 4"])
    with with_sizes(counted_by_listing_up_to=0, sweep_steps_up_to=0):
        found = count(text, show=["x", "q", "y[1]", "y[2]"])
    assert found == 43844049029 * 4 * 4


def test_without_ganak_few_solutions_are_listed_and_many_get_advice(monkeypatch):
    monkeypatch.setattr(residual_parts, "has_ganak", lambda: False)
    monkeypatch.setattr(residual_parts, "_MOST_VALUES_WITHOUT_GANAK", 400)
    with with_sizes(counted_by_listing_up_to=0, sweep_steps_up_to=0):
        assert count(QUEENS) == 4
        with pytest.raises(twodsl.TwodslError, match=r"\.\[count\]"):
            count(CHAIN)


def test_what_is_too_large_for_clauses_is_listed(monkeypatch):
    monkeypatch.setattr(circuits, "MOST_STEPS", 5)
    with with_sizes(counted_by_listing_up_to=0):
        assert count(QUEENS) == 4


def test_the_best_solutions_are_counted_without_listing():
    text = "var x[1..30]\nsum(x[i] for i in 1..30) <= 10\nmaximize sum(x[i] for i in 1..30)"
    assert count(text, optimal=True) == math.comb(30, 10)


DOMAINS = {"p": None, "q": None, "r": None, "a": range(-1, 3), "b": range(0, 9, 2), "c": [1, 2, 5], "d": [3]}
FUNCTIONS = {
    "cumulative": lambda tasks, most: all(sum(d for s, k, d in tasks if s <= t < s + k) <= most for t in range(-1, 14)),
    "all_different": lambda items: all(x != y for x, y in itertools.combinations(items, 2)),
    "exactly_one": lambda *items: sum(items) == 1,
    "at_most_one": lambda *items: sum(items) <= 1,
    "no_overlap": lambda tasks: all(s + k <= t or t + m <= s for (s, k), (t, m) in itertools.combinations(tasks, 2)),
}
NUMBERS = ["(N + N + N)", "(N - N)", "(N * N)", "(3 * N)", "(N / 2)", "abs(N)", "max(N, N, N)", "(N % 3)", "(T + N)"]
NUMBERS += ["(N if T else N)", "(6 // a if a != 0 else N)", "sum(v for v in [a, b, 6] if v > c)"]
TRUTHS = [
    *("(T and T)", "(T or T or T)", "(not T)", "(T != T)", "exactly_one(T, T, T)", "at_most_one(T, T, T)"),
    *(
        "(N < N)",
        "(N >= N)",
        "(N == N)",
        "(N != N)",
        "(N + N <= N)",
        "(N + 1 in {0, 2, 3})",
        "all_different([N, N, N])",
    ),
    *("(a != 0 and 6 // a > N)", "([4, 0, 7, 1][a + 1] > N)", "no_overlap([(a, 2), (b, c), (c, 1)])"),
    *("all_different(v for v in [a, b, c] if p or v > 1)", "no_overlap((v, 2) for v in [a, b, c] if v > 1)"),
    "cumulative([(a, 2, c), (b, c, 2), (c, 3, 1)], 3)",
]


def expression(rng, kind, depth):
    """Makes a text that means the same in the language and in Python."""
    if not depth or rng.random() < 0.2:
        return rng.choice("pqr" if kind == "T" else ["a", "a", "b", "b", "c", "c", "d", "(1 + 1)"])
    form = rng.choice(TRUTHS if kind == "T" else NUMBERS)
    return "".join(expression(rng, each, depth - 1) if each in "NT" else each for each in form)


@pytest.mark.parametrize("seed", range(40))
def test_random_models_agree_with_brute_force(seed):
    rng = random.Random(seed)
    lines = [expression(rng, "T", 2) for _ in range(rng.randint(1, 2))] + [
        rng.choice(["a + 1 <= b", "b > 0", "p or q"])
    ]
    assumed, liked, goal = rng.choice(["a < 2", "p or q or r"]), expression(rng, "T", 1), expression(rng, "N", 1)
    shown, is_optimal = rng.sample(list(DOMAINS), rng.choice([2, 4, 7])), seed % 3 == 0
    holds, cost = (
        compile(each, "", "eval")
        for each in (" and ".join(f"({each})" for each in [*lines, assumed]), f"2 * (not {liked}) - {goal}")
    )
    every = (
        dict(zip(DOMAINS, row)) for row in itertools.product(*(each or [False, True] for each in DOMAINS.values()))
    )
    found = [(eval(cost, FUNCTIONS | row) * is_optimal, row) for row in every if eval(holds, FUNCTIONS | row)]
    best = min((each for each, _ in found), default=0)
    expected = len({tuple(row[name] for name in shown) for each, row in found if each == best})
    text = "var p, q, r\nvar a in -1..2\nvar b in 0..8 by 2\nvar c in {1, 2, 5}\nvar d in {3}\n" + "\n".join(lines)
    if is_optimal:
        text += f"\nmaximize {goal}\nprefer {liked} @ 2"
    sizes = {"lazy_encoding_from": rng.choice([3, 200]), "counted_by_table_up_to": rng.choice([0, 1000])}
    with with_sizes(counted_by_listing_up_to=0, **sizes):
        assert count(text, show=shown, assume=assumed, optimal=is_optimal) == expected, text
