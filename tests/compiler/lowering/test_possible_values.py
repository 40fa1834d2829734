"""`all_different` and `no_overlap` of items that each depend on one variable, against brute force."""

from itertools import combinations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import error_of

import twodsl

VARIABLES = 5
# Each row is a variable, two values, a length and a group. Variables repeat, and so may a row's two values.
ROWS = st.lists(st.tuples(*[st.integers(0, most) for most in (VARIABLES - 1, 25, 25, 2, 1)]), max_size=12)
CHOSEN = [
    "[a, b][pick[k]]",
    "{0: a, 1: b}[pick[k]]",
    "a + (b - a) * pick[k]",
    "[a / 4, b / 4][pick[k]] * 4",
    "b if pick[k] == 1 else a",
    "a if a == b else [a, b][pick[k]]",
]
RENAMED = [
    '["n" + str(a), "n" + str(b)][pick[k]]',
    'lower(["N" + str(a), "n" + str(b)][pick[k]])',
    "[(a, 0), (b, 0)][pick[k]]",
    "([a, b][pick[k]] // 5, [a, b][pick[k]] % 5)",
    '("same", [a, b][pick[k]])',
    '[date("2026-01-01") + a, date("2026-01-01") + b][pick[k]]',
]


def solutions(rows, statement):
    model = twodsl.parse(f"let rows = {rows}\nvar pick[0..{VARIABLES - 1}] in 0..1\n{statement}")
    return sorted(tuple(each.values["pick"].values()) for each in model.solutions())


def allowed(rows, are_apart, *, by_group):
    def holds(picks):
        items = [((a, b)[picks[k]], length, group) for k, a, b, length, group in rows]
        pairs = [(p, q) for p, q in combinations(items, 2) if not by_group or p[2] == q[2]]
        return all(are_apart(*p[:2], *q[:2]) for p, q in pairs)

    return list(filter(holds, product(range(2), repeat=VARIABLES)))


def call(function, item, *, by_group):
    if by_group:
        return f"for group in 0..2: {function}({item} for k, a, b, n, g in rows if g == group)"
    return f"{function}({item} for k, a, b, n, g in rows)"


@settings(max_examples=40)
@given(ROWS, st.sampled_from(CHOSEN + RENAMED), st.booleans())
def test_all_different(rows, item, by_group):
    expected = allowed(rows, lambda p, _, q, __: p != q, by_group=by_group)
    assert solutions(rows, call("all_different", item, by_group=by_group)) == expected


@settings(max_examples=20)
@given(ROWS, st.sampled_from(CHOSEN), st.booleans())
def test_no_overlap(rows, start, by_group):
    expected = allowed(rows, lambda p, m, q, n: p + m <= q or q + n <= p, by_group=by_group)
    assert solutions(rows, call("no_overlap", f"({start}, n)", by_group=by_group)) == expected


def test_items_with_three_values_fit_if_they_share_only_their_outer_ones():
    text = "var k[1..20] in 0..2\nall_different([3 * i, -i, 3 * i + 3][k[i]] for i in 1..20)"
    ways = [1, 1, 1]  # by the position of the last item
    for _ in range(19):
        ways = [ways[0] + ways[1], sum(ways), sum(ways)]
    assert twodsl.parse(text).count() == sum(ways)


def test_tuples_of_several_variables_go_to_cp_sat():
    pytest.importorskip("ortools")
    text = 'var room[1..3] in {"A", "B"}\nvar slot[1..3] in 1..2\nall_different((room[i], slot[i]) for i in 1..3)'
    assert twodsl.parse(text, general=True).count() == 4 * 3 * 2


@pytest.mark.parametrize(
    ("item", "code"),
    [
        ("[i, -i][k[i] + (i == 30)]", "unknown-index"),
        ("i // k[i]", "division-by-zero"),
        ('k[i] if i < 30 else ["a", "b"][k[i]]', "type"),
        ('(k[i], i if i < 30 else "a")', "type"),
        ("lower(k[i])", "type"),
    ],
)
def test_a_faulty_item_among_many_is_reported(item, code):
    assert error_of(f"var k[1..40] in 0..1\nall_different({item} for i in 1..40)").code == code


def test_a_test_of_a_look_up_goes_to_cp_sat_as_the_values_that_pass():
    pytest.importorskip("ortools")
    cost, rules = [4, 1, 4, 4, 2, 1], [(4, 2), (1, 3)]
    text = f"var x, y in 0..5\nfor u, v in {rules}: {cost}[x] == u implies y != v\nmaximize 6 * y - x\ny <= 3"
    best = max(6 * y - x for x, y in product(range(6), range(4)) if (cost[x], y) not in rules and x % 5)
    assert twodsl.parse(f"{text}\nx % 5 != 0", general=True).solve().objective == best
