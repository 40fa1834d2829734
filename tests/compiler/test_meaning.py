"""Cases in which a guard, a set or an impossible part decides the answer."""

import pytest
from support import error_of

import twodsl
from twodsl.base.buffers import longs
from twodsl.compiler.lowering.clauses.outcomes import Lowered
from twodsl.compiler.lowering.clauses.stand_ins import StandIns
from twodsl.compiler.lowering.clauses.templates import ClauseTemplate

IMPOSSIBLE = "(any(a[i, j] for j in 1..3) and all(not a[i, j] for j in 1..17))"
ORDERS = 'var p in {"a", "b"}; var q in {"b", "a", "z"}; var k[1..2] in {"b"}\n'


@pytest.mark.parametrize(
    ("text", "count"),
    [
        (f"var a[1..2, 1..17], z[1..2]\nfor i in 1..2: z[i] or {IMPOSSIBLE}\nnot z[2]", 0),
        (f"var a[1..2, 1..17], z[1..2]\nfor i in 1..2: z[i] or {IMPOSSIBLE}", 2**34),
        (f"var a[1..2, 1..17]\nfor i in [2, 1]: {IMPOSSIBLE}", 0),
        ("var a, b; if {3} <= {1, 2, 3}: a", 2),
        ("var a, b; if {1, 2} < {2, 1} or {1} >= {0}: a", 4),
        ("var a, b; if unique([2, 1, 2]) > {2}: a", 2),
        ("for i in 1..3: i < 3 implies (x[i] implies x[i + 1])", 4),
        ("for i in 1..3: i == 3 or x[i] <= x[i + 1]", 4),
        ("var on[1..3]\nfor i in 1..3: i < 3 and on[i] implies on[i + 1]", 4),
        ("var on[1..3]\nfor i in 1..3: not (i == 3 or not on[i]) implies on[i + 1]", 4),
        ("var on[1..3]\nfor i in 1..3: all(on[i], i < 3) implies on[i + 1]", 4),
        ("var on[1..3]\nfor i in 1..3:\n  let has_next = on[i] and i < 3\n  has_next implies on[i + 1]", 4),
        ("var x[0..2]\nfor i in 0..3 if 0 <= i < 3 > [1, 5, 2][i]: x[i]", 2),
        ('var a\nif "k" in {"j": 1} and {"j": 1}.k > 0: a', 2),
        ("var x in -1..9; x >= 0 and sqrt(x) <= 2", 5),
        ("var x in -1..9; x < 0 or sqrt(x) <= 2", 6),
        ("var x in 0..3; var y in 0..99999; x != 0 and 6 // x >= 3 and y >= 3", 199_994),
        ("var x in 0..3; var y in 0..99999; y >= 99998 or (x > 0 and 6 // x >= 3 and false)", 8),
        ("var x in 0..99999; x < 5 and 2 ** x <= 8", 4),
        ("var x[1..2] in 0..3\nfor i in 1..2: x[i] != i and 6 // (x[i] - i) >= 3", 2),
        (ORDERS + 'for i, c in [(1, "a"), (2, "z")]: k[i] <= c', 0),
        (ORDERS + 'k[1] <= "a"; k[2] <= "z"', 0),
        ("var x, y in {10**30, 10**30 + 1, 10**31}; var z in 0..99999; x + 1 <= y and z < sqrt(2)", 6),
    ],
)
def test_the_number_of_solutions(text, count):
    assert twodsl.parse(text).count() == count


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("for i in 1..3, j in 11..18 if zork and i == j: a", "unknown-name"),
        ("for i in 1..3, j in 11..18 if i == j and zork: a", "unknown-name"),
        ("for i in 1..30, j in 41..99 if i and i == j: a", "type"),
        ("var a\nfor i in 1..30, j in 41..99 if a and i == j: a", "if-on-variable"),
        ("var a\nfalse and zork", "unknown-name"),
        ("var a\nfor i in 1..3: i > 5 implies any(zork[j] for j in 1..i)", "unknown-name"),
        ("true or x[zork]", "unknown-name"),
        ("true or zork(1)", "unknown-function"),
        ("data t(a) = [1]\nfor r in t: true or r.zork", "unknown-column"),
        ("var x in 0..3; 6 // x >= 3 and x != 0", "division-by-zero"),
        ("var x in 0..3; var y in 0..99999; x != 1 and 6 // x >= 3 and y >= 3", "division-by-zero"),
        ("if {1} <= [1, 2]: a", "type"),
    ],
)
def test_what_no_guard_and_no_join_hides(text, code):
    assert error_of(text).code == code


def test_a_guarded_member_is_not_created():
    assert list(twodsl.parse("for i in 1..3: i < 3 implies x[i] <= x[i + 1]").solve()["x"]) == [1, 2, 3]


@pytest.mark.parametrize("literal", [0, 1, 9, 14, 15, 22])
def test_a_template_refuses_a_literal_outside_its_variables(literal):
    variables = [(5, 3), (10, 2)]
    assert ClauseTemplate(Lowered(longs([1]), longs([13, 20])), variables, StandIns()).width == 1
    with pytest.raises(ValueError, match="outside its variables"):
        ClauseTemplate(Lowered(longs([1]), longs([13, literal])), variables, StandIns())


def test_a_guard_too_large_for_a_truth_table_is_not_taken_for_absent():
    text = "var x, y in 0..1000\ny <= x or 10 / y < 1\nx == 3\nmaximize -abs(y - 8)"
    assert error_of(text).code == "too-large"
    pytest.importorskip("ortools")
    assert twodsl.parse(text, general=True).solve()["y"] == 11
    with pytest.raises(twodsl.TwodslError, match="divides by zero"):
        twodsl.parse(text.replace("y <= x", "y < x - 3"), general=True).solve()
