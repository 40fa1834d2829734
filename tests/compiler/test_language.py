"""The text language: syntax, data expressions, loops, and what is said when they go wrong."""

import warnings
from itertools import product

import pytest
from support import error_of, flat, solution_set

import twodsl


def data_value(expression):
    """The value of a data expression, read back through a loop's bindings."""
    conflict = twodsl.parse(f"for value in [{expression}]: false").solve().conflict
    return conflict.constraints[0].bindings["value"]


def test_an_empty_model_has_one_empty_solution():
    result = twodsl.parse("# nothing\n").solve()
    assert result and result.values == {} and twodsl.parse("").count() == 1


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("(a | b) & (~a | c) & (b | ~c)", "(a or b) and (not a or c) and (b or not c)"),
        ("(a ∨ b) ∧ (¬a ∨ ¬b)", "a != b"),
        ("a || b && c", "a or (b and c)"),
        ("a -> b -> b", "True"),
        ("a => false → c", "True"),
        ("a <-> b; b <=> c; a ↔ c", "a == b == c"),
        ("a or b xor b", "a"),
        ("a ^ b and b", "a != b"),
        ("a ⊕ b ⊕ true", "a == b"),
        ("NOT a AND b", "not a and b"),
        ("!a = b", "a != b"),
        ("a nor b", "not a and not b"),
        ("a nand b implies c", "(a and b) or c"),
        ("a ≤ b <= c", "a <= b <= c"),
        ("a ≠ b; force c ≥ a", "a != b and c >= a"),
        ("a or\n   # why\n\n   b", "a or b"),
        ("all(a,\nb,\n)", "a and b"),
        ("a or b\n      c", "(a or b) and c"),
        ("if 1 < 2: a; b\nif 1 > 2:\n  c\n  not a", "a and b"),
        ("for v in [a, b]: v implies c", "c or not (a or b)"),
        ("let both = a and b\nc implies both", "not c or (a and b)"),
        ("'it # counts': a", "a"),
    ],
)
def test_operators_and_layout(text, meaning):
    points = [dict(zip("abc", point)) for point in product((False, True), repeat=3)]
    expected = {frozenset(((k,), v) for k, v in p.items()) for p in points if eval(meaning, {}, p)}
    assert solution_set(twodsl.parse("var a, b, c\n" + text)) == expected


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1 + 2 * 3 - 4 - 1", 2),
        ("-2 ** 2", -4),
        ("2 ** -1", 0.5),
        ("2 ** 3 ** 2", 512),
        ("(-7 // 2, -7 % 2, 7 / 2)", (-4, 1, 3.5)),
        ("0.1 + 0.2 == 0.3", True),
        ("(round(2.5), round(2.675, 2), sqrt(6.25), 9 ** 0.5, 1_000, 1e3)", (2, 2.68, 2.5, 3, 1000, 1000)),
        ("sum(i * i for i in 1..4 if i != 2)", 26),
        ("[(i, j) for i in 1..2 for j in i..2]", ((1, 1), (1, 2), (2, 2))),
        ("unique([3, 1, 3] + [2])", (3, 1, 2)),
        ('sorted({"pear", "Apple", "éclair", "Zoo"})', ("Apple", "éclair", "pear", "Zoo")),
        ('zip(1..2, ["a", "b"]) + enumerate(["c"], 5)', ((1, "a"), (2, "b"), (5, "c"))),
        ("(pairs([1, 2]) == pairs(1..2), [(1, 2)] == pairs(1..2), pairs(1..2) == pairs(1..3))", (True, True, False)),
        ("[(i, i + 1) for i in 1..1] == pairs(1..2) and zip(1..99, 2..99) != pairs(1..10**6)", True),
        ("[p for p in pairs(1..3)]", ((1, 2), (1, 3), (2, 3))),
        ('{"a": 1, "b": 2}["b"] + [5, 6][-1] + len("abc") + {k: k for k in 1..2}[2]', 13),
        ('(min(3, 1), max([2, 9]), abs(-2), min(["b", "A"]))', (1, 9, 2, "A")),
        ('(minutes("9:30"), minutes("12:05 AM"), minutes("2 pm"))', (570, 5, 840)),
        ('days("2026-03-01") - days("28 Feb 2026") + days("13/04/2026") - days("4/13/2026")', 1),
        ("(2 in 1..3, 2.5 in 1..3, (1, 2) not in [(1, 2)], {1, 2} == {2, 1})", (True, False, False, True)),
        ("(all([]), any([]), true + true)", (True, False, 2)),
        ('"a" + \'b\' + “c” + "\\""', 'abc"'),
        ("[2 if i > 1 else 1 // i for i in 1..2] + [0 if true else 1 // 0]", (1, 2, 0)),
        (
            '([1, 2, 3][1:], "abcd"[:-1], (1, 2, 3)[::-2], [(1..5)[i:][:2] == i + 1..i + 2 for i in 0..1])',
            ((2, 3), "abc", (3, 1), (True, True)),
        ),
        ("[[5, 6, 7][i : -j] for i in [-9, 1] for j in [1, 3]]", ((5, 6), (), (6,), ())),
        ("([k for k in 0..40 by 15], [k for k in 3..1 by -1], 0..1 by 0.5)", ((0, 15, 30), (3, 2, 1), (0, 0.5, 1))),
        ('(int(-2.5), int(" 007"), int(true), floor(-2.5), ceil(2.5), ceil(3))', (-2, 7, 1, -3, 3, 3)),
        (
            '(str(1.5) + str(true), lower("ÀB"), split("a,,b", ","), split(" a  b"))',
            ("1.5true", "àb", ("a", "", "b"), ("a", "b")),
        ),
        ('items({"a": 1}) + reversed([1, 2]) + [k for k in reversed(1..2)]', (("a", 1), 2, 1, 2, 1)),
        ("len([]) > 0 and [][0] == 1", False),
    ],
)
def test_data_expressions(expression, value):
    assert data_value(expression) == value


def test_answers_are_in_declaration_order_and_keep_unused_variables():
    model = twodsl.parse('var z, on[["b", "a"], 1..2]\nvar m, n in {3, 1}\nvar none[1..0]\nz or true')
    assert list(flat(model.solve().values)) == [
        ("z",), ("on", "b", 1), ("on", "b", 2), ("on", "a", 1), ("on", "a", 2), ("m",), ("n",)
    ]  # fmt: skip
    assert model.solve()["none"] == {} and model.count() == 2**7


def test_undeclared_variables_are_created_as_used():
    values = twodsl.parse("true or b; x[3] or x[1]; café; cafe\u0301").solve().values
    assert list(flat(values)) == [("b",), ("x", 1), ("x", 3), ("café",)]


def test_tuple_indices_are_flat():
    model = twodsl.parse("let edges = [(1, 2), (2, 3)]\nvar use[edges]\nfor e in edges: use[e]\nuse[1, 2]")
    assert model.solve().values == {"use": {1: {2: True}, 2: {3: True}}}


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("var a, b\nif 1 > 2: a xor b\nelse: a or b", 3),
        (
            "var x[1..4]\nfor i in 1..4:\n  if i == 1:\n    let k = 2\n    x[k]\n\n"
            "  else: if i == 2: x[1]\n  else:\n    x[i] or x[4]",
            2,
        ),
        ("var x[1..3]\nfor i in 1..3: if i < 2: x[i]\nELSE: not x[i]", 1),
        ("var x[1..3]\nfor i in 1..3: x[i] implies (x[i + 1] if i < 3 else true)", 4),
        (
            "var at[1..3] in 0..4\nlet gap = 2\nlet apart(a, b) = at[a] + gap <= at[b]\n"
            "for gap in 1..2: apart(gap, gap + 1)",
            1,
        ),
        ("var x[1..3]\nfor i in 1..2:\n  let after(k) = x[i + k]\n  for i in [0]: after(i) implies after(i + 1)", 4),
        ("let abs(n) = 0; let two() = 2; var n in 0..3; n + abs(5) < two()", 2),
        ("let both(i) = x[i] and a\nboth(1) or both(2)", 3),
        ("var k in 0..3; [7, 2, 9, 4][k] <= 4", 2),
        ('var c in {"r", "g"}; var n in 0..9; {"r": 3, "g": 8}[c] <= n', 9),
        ("data t(w, on) = [(5, true), (1, false), (3, true)]; var k in 0..2; t[k].on and t[k].w < 4", 1),
        ("var i, j in 0..1; [[0, 5], [1, 9]][i][j] <= 5", 3),
        ('var k in 0..3; k < 2 and ["a", "b"][k] == "b"', 1),
        ("var k[1..20] in 0..1\nfor i in 1..20: [i, 10][k[i]] <= 10", 2**10),
        ("var h in {0.5, 1.5, -1.5}; floor(h) == 1 or int(h) == -1", 2),
        ("var else, by, sheet, skip; else or by; sheet; skip", 3),
        ("let by = 2; let skip = {by: 1}; var n in 0..by by by; n >= skip[by]", 1),
    ],
)
def test_conditions_functions_and_data_at_a_variable(text, count):
    assert twodsl.parse(text).count() == count


def test_data_at_a_variable_can_be_an_objective():
    result = twodsl.parse("var j, k in 0..2; j < k; minimize [4, 1, 9][j] + 2 * [0, 7, 3][k]").solve()
    assert (result.objective, result.values) == (7, {"j": 1, "k": 2})


@pytest.mark.parametrize("text", ["frobnicate(x, y)", "sin(3) > 0", "var x, y\nlet m = 3 4"])
def test_no_help_is_given_where_none_fits(text):
    assert error_of(text).help is None


def test_a_guard_keeps_an_index_in_range():
    assert twodsl.parse("var x[1..30]\nfor i in 1..30: i < 30 implies x[i] <= x[i + 1]").count() == 31


def test_a_label_covers_its_block_unless_a_line_has_its_own():
    conflict = twodsl.parse('"outer": for i in [1]:\n  a\n  "inner": not a').solve().conflict
    assert [constraint.label for constraint in conflict.constraints] == ["outer", "inner"]


def test_a_model_can_sit_in_an_indented_string():
    text = """
        var x[1..3]
        for i in 1..2:
            let next = x[i + 1]
            x[i] implies next
        x[2]
    """
    assert twodsl.parse(text).count() == 2


def test_a_chain_of_a_million_links():
    result = twodsl.parse("var x[1..1000001]\nx[1]\nfor i in 1..1000000: x[i] implies x[i + 1]").solve()
    assert all(result["x"].values())


def test_a_hundred_thousand_clauses_on_one_line():
    result = twodsl.parse(" & ".join(["v0", *(f"(~v{i}|v{i + 1})" for i in range(100_000))])).solve()
    assert len(result.values) == 100_001 and all(result.values.values())


@pytest.mark.parametrize(
    ("text", "code", "place", "says"),
    [
        ("a or", "syntax", (1, 5), "expected a name or a value, found the end of the line"),
        ("a b", "syntax", (1, 3), "expected an operator or the end of the line"),
        ("a implise b", "syntax", (1, 3), "did you mean `implies`"),
        ("a orb", "syntax", (1, 3), "found `orb`"),
        ("a iff b iff c", "syntax", (1, 3), "add brackets"),
        ("a and b nand c", "syntax", (1, 9), "add brackets"),
        ("a\n(b or\nc", "syntax", (2, 1), "never closed"),
        ("a or b)", "syntax", (1, 7), "found `)`"),
        ('"label: a', "syntax", (1, 1), "no closing quote"),
        ("a $ b", "syntax", (1, 3), "`$` cannot be used"),
        ("x[007]", "syntax", (1, 3), '"007"'),
        ("for i in 1..2:\nx[1]", "syntax", (1, 1), "block is empty"),
        ("if true:\n\tif true:\n        a", "syntax", (3, 9), "tabs and spaces"),
        ("// note", "syntax", (1, 1), "comments start with `#`"),
        ("a or b // note", "type", (1, 6), "comments start with `#`"),
        ("for k, v in m.items(): a", "syntax", (1, 20), "write `items(m)`"),
        ("a\nelse: b", "syntax", (2, 1), "follows no `if`"),
        ("if true: if false: a\nelse: b", "syntax", (2, 1), "unclear which `if`"),
        ("if true: a\nelif false: b", "syntax", (2, 6), "`else: if test:`"),
        ("if 1 2:\n  a\nelse:\n  b", "syntax", (1, 6), "expected an operator or `:`"),
        ("let n = 1 if true", "syntax", (1, 18), "`else`"),
        ("let f(n) = f(n - 1)\nf(1)", "unknown-function", (1, 12), "cannot call itself"),
        ("var a\nlet f(n) = zork", "unknown-name", (2, 12), "`zork`"),
        ("let f(n) = 1 // n > 0\nf(0)", "division-by-zero", (1, 12), "called at <text>:2"),
        ("let f(n) = n\nf(1, 2)", "type", (2, 1), "takes 1 argument, not 2"),
        ("abs(1) > 0\nlet abs(n) = 0", "duplicate", (2, 1), "called at <text>:1"),
        ("var n in 0..9 by 0", "bad-value", (1, 10), "step"),
        ("var k in 0..2\n[5, 6][k] > 0", "unknown-index", (2, 1), "no position 2"),
        ('int("3.5") > 0', "bad-value", (1, 1), "not a whole number"),
        ('data t(a: lists) = "t.csv"', "syntax", (1, 11), "the kinds are"),
        ("var x[1..2]\nx(1)", "unknown-function", (2, 1), "to index, write x[...]"),
        ("a == b | c", "not-2sat", (1, 1), "precedence"),
        ("if a then b", "syntax", (1, 6), "a implies b"),
        ("for i in 1..3\n  x[i]", "syntax", (1, 14), "with a colon"),
        ('"why" a or b', "syntax", (1, 7), "colon after a label"),
        ("var dry-spell", "syntax", (1, 8), "hyphen"),
        ("var dry_spell\nnot dry-spell", "unknown-name", (2, 5), "hyphen"),
        ("var data", "reserved-word", (1, 5), "`data_`"),
        ("a implies data", "reserved-word", (1, 11), "`data_`"),
        ("for i in range(3): x[i]", "unknown-function", (1, 10), "0..n-1"),
        ("at_most_1(a, b)", "unknown-function", (1, 1), "did you mean `at_most_one`"),
        ("var rain\nrian", "unknown-name", (2, 1), "did you mean `rain`"),
        ("a\nvar a", "unknown-name", (1, 1), "further down"),
        ("for i in 1..n: x[i]", "unknown-name", (1, 13), "`n` is not defined"),
        ('var c in {"red", "blue"}\nc == red', "unknown-name", (2, 6), 'needs quotes: "red"'),
        ('var c[1..2] in {"red", "blue"}\nc[1] == "rde"', "unknown-value", (2, 1), "did you mean `red`"),
        ("var n in 0..3\nn != 7", "unknown-value", (2, 1), "0..3"),
        ('var t[["Ann"]]\nt["Anne"]', "unknown-index", (2, 1), "did you mean `Ann`"),
        ("var x[1..3]\nfor i in 1..3: x[i + 1]", "unknown-index", (2, 16), "with i = 3"),
        ('var x[1..3]\nx["1"]', "unknown-index", (2, 1), "1..3"),
        ("var x[1..3]\nx[1, 2]", "unknown-index", (2, 1), "takes 1 index"),
        ("var x[1..2, 1..2]\nx[1][2]", "type", (2, 1), "x[i, j]"),
        ("var x[1..3]\nany(x)", "type", (2, 5), "needs an index"),
        ("-a or b", "type", (1, 1), "`not a`"),
        ("var n in 0..3\nn", "type", (2, 1), "compare it"),
        ("var n in 0..3\nvar x[0..3]\nx[n]", "type", (3, 3), "cannot be an index"),
        ("var a, b\nlen(unique([a, b])) == 2", "type", (2, 5), "use a list"),
        ('var a in {"x", "y"}\nvar b in {"y", "x"}\na < b', "type", (3, 1), "no common order"),
        ("if rain: wet", "unknown-name", (1, 4), "implies"),
        ("var a, b\nif a: b", "if-on-variable", (2, 4), "implies"),
        ('"10:00" < "9:30"', "text-order", (1, 1), "time(...)"),
        ('days("03/04/2026") > 0', "ambiguous-date", (1, 1), "2026-04-03 or 2026-03-04"),
        ("for i in 0..2: [1, 2][i] > 0", "unknown-index", (1, 16), "with i = 2"),
        ("for i in 0..2: 4 // i > 1", "division-by-zero", (1, 16), "with i = 0"),
        ("var a\nvar a", "duplicate", (2, 5), "<text>:1"),
        ("var x[1..3]\nvar x[3..4]", "duplicate", (2, 5), "first at <text>:1"),
        ('var x[[1, "1"]]', "duplicate", (1, 5), "cannot tell apart"),
        ('data e(a) = "e.csv"', "no-file-access", (1, 1), "base_dir"),
    ],
)
def test_errors_are_located_and_name_the_fix(text, code, place, says):
    error = error_of(text)
    assert (error.code, (error.line, error.column), len(error.errors)) == (code, place, 1)
    assert says in str(error)
    assert not any(name in str(error) for name in ("NAME", "RPAREN", "$END", "Token"))


def test_independent_errors_come_in_one_run_without_their_echoes():
    error = error_of("var a, b, c\na or\tor b\nvar n in 0..oops\nn > 1\na or b or c\nd\nfor i in 1..2\n  x[i]")
    assert [(each.line, each.code) for each in error.errors] == [
        (2, "syntax"), (3, "unknown-name"), (5, "not-2sat"), (6, "unknown-name"), (7, "syntax")
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("Rain or rain", "differ only in case"),
        ("a > b", "for an implication write `a => b`"),
        ("dry-spell == 0", "hyphen"),
        ('var t[["New York", "new  york"]]', "differ only in case, spacing"),
    ],
)
def test_likely_slips_that_still_mean_something_give_a_warning(text, says):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        twodsl.parse(text)
    assert [says in str(warning.message) for warning in caught] == [True]
    assert caught[0].filename == __file__
