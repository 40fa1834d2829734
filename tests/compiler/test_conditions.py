"""Conditions on variables. Most of the models are Python too, so that Python's own `eval` is the brute force."""

import builtins
import pickle
import random
from datetime import date
from fractions import Fraction
from itertools import combinations, compress, product

import pytest
from shortcut_modes import MODES, mixture
from support import error_of, flat, lazy_encoding_from, solution_set, with_sizes

import twodsl
from twodsl.base.shortcuts import using
from twodsl.compiler.lowering.methods import conditionals
from twodsl.editing.completing import completions
from twodsl.editing.documents import Document
from twodsl.editing.drafts import Draft
from twodsl.editing.formatting import formatted
from twodsl.editing.hovering import hover
from twodsl.editing.marks import marks_of
from twodsl.editing.symbols import Symbols


class NoValue(Exception):
    pass


def extreme(pick):
    def of(items):
        if not (items := list(items)):
            raise NoValue
        return pick(items)

    return of


def cumulative(tasks, capacity):
    tasks = list(tasks)
    times = [start + offset for start, length, _ in tasks for offset in (0, length)]
    return capacity >= 0 and all(sum(d for s, n, d in tasks if s <= time < s + n) <= capacity for time in times)


FUNCTIONS = {
    "min": extreme(builtins.min),
    "max": extreme(builtins.max),
    "at_most_one": lambda items: sum(items) <= 1,
    "exactly_one": lambda items: sum(items) == 1,
    "all_different": lambda items: all(a != b for a, b in combinations(items, 2)),
    "no_overlap": lambda tasks: all(s + n <= t or t + m <= s for (s, n), (t, m) in combinations(tasks, 2)),
    "cumulative": cumulative,
    "lower": str.lower,
}
DOMAINS = {"p": [[False, True]] * 3, "x": [[0, 1, 2, 3], [0, 2], [-1, 1, 2]], "c": [["a", "b"]]}
DATA = {"w": [2, 1, 3], "names": ["a", "b", "a"], "items": [0, 1, 2]}
HEADER = """
var p[0..2]
var x[0] in 0..3; var x[1] in {0, 2}; var x[2] in {-1, 1, 2}; var c[0] in {"a", "b"}
let w = [2, 1, 3]; let names = ["a", "b", "a"]; let items = [0, 1, 2]
"""
KEYS = [(name, at) for name, members in DOMAINS.items() for at in range(len(members))]


def values_of(expression):
    """Yield each assignment at which an expression has a value, with that value."""
    code = compile(expression, "<model>", "eval")
    for point in product(*(DOMAINS[name][at] for name, at in KEYS)):
        scope = {**FUNCTIONS, **DATA, "p": point[:3], "x": point[3:6], "c": point[6:]}
        try:
            yield frozenset(zip(KEYS, point)), eval(code, scope)
        except NoValue:
            continue


class Writer:
    """Writes random expressions. `i` is the name of the enclosing generator's loop, or else a number."""

    def __init__(self, seed):
        self.rng = random.Random(seed)

    def pick(self, *options):
        option = self.rng.choice(options)
        return option() if callable(option) else option

    def index(self, i):
        return self.pick(i, i, i, "0", "1", "2")

    def variable_test(self, i):
        at = self.index(i)
        return self.pick(f"p[{at}]", f"p[{at}]", f"not p[{at}]", f"x[{at}] > 0", f"x[{at}] <= 1", 'c[0] == "a"')

    def loop(self, depth):
        name = f"i{depth}"
        one, two = self.variable_test(name), self.variable_test(name)
        tests = (
            one,
            one,
            f"{name} != 1 and {one}",
            f"{one} if w[{name}] > 1",
            f"{name} == 0 or {one}",
            f"{one} or {two}",
        )
        return name, f"for {name} in items if {self.pick(*tests)}"

    def number(self, depth, i):
        at = self.index(i)
        if depth == 0:
            return self.pick(f"x[{at}]", f"x[{at}]", f"w[{at}]", f"p[{at}]", "1", "2")
        name, loop = self.loop(depth)
        return self.pick(
            lambda: f"({self.number(depth - 1, i)} if {self.variable_test(i)} else {self.number(depth - 1, i)})",
            lambda: f"({self.number(0, i)} if {self.test(depth - 1, i)} else {self.number(depth - 1, i)})",
            lambda: f"{self.pick('sum', 'min', 'max')}({self.number(depth - 1, name)} {loop})",
            lambda: f"({self.number(depth - 1, i)} {self.pick('+', '-', '*')} {self.number(0, i)})",
            f"(6 // x[{at}] if x[{at}] != 0 else 1)",
            f"(w[x[{at}]] if x[{at}] < 3 else 0)",
            f"sum(6 // x[{name}] for {name} in items if x[{name}] != 0)",
        )

    def test(self, depth, i):
        if depth == 0:
            return self.variable_test(i)
        name, loop = self.loop(depth)

        def part():
            return self.pick(self.number(0, name), self.number(0, name), self.number(depth - 1, name))

        def comparison():
            return f"({self.number(depth, i)} {self.pick('<=', '>', '==', '!=')} {self.number(0, i)})"

        folds = "all", "any", "at_most_one", "exactly_one"
        return self.pick(
            comparison,
            comparison,
            comparison,
            lambda: f"({self.test(depth - 1, i)} if {self.test(depth - 1, i)} else {self.test(depth - 1, i)})",
            lambda: f"(not {self.test(depth, i)})",
            lambda: f"({self.test(depth - 1, i)} {self.pick('and', 'or')} {comparison()})",
            lambda: f"({comparison()} {self.pick('and', 'or')} {self.test(depth - 1, i)})",
            lambda: f"{self.pick(*folds)}({self.test(depth - 1, name)} {loop})",
            lambda: f'((c[0] if {self.test(depth - 1, i)} else names[{self.index(i)}]) == "a")',
            lambda: f"all_different({part()} {loop})",
            lambda: f"no_overlap(({part()}, {part()}) {loop})",
            lambda: f"cumulative((({part()}, {part()}, {part()}) {loop}), {self.number(0, i)} + 1)",
        )


def is_closed_under_median(solutions):
    """Say whether some solutions are all the points that agree with one of them on each two variables, and so on."""
    points = {tuple(DOMAINS[name][at].index(dict(each)[name, at]) for name, at in KEYS) for each in solutions}
    pairs = {pair: {(p[pair[0]], p[pair[1]]) for p in points} for pair in combinations(range(len(KEYS)), 2)}
    for seen in pairs.values():
        if any(tuple(sorted(side)[1] for side in zip(*three)) not in seen for three in combinations(seen, 3)):
            return False
    every = product(*(range(len(DOMAINS[name][at])) for name, at in KEYS))
    return points == {p for p in every if all((p[a], p[b]) in seen for (a, b), seen in pairs.items())}


@pytest.mark.parametrize("seed", range(2, 22))
def test_a_constraint_has_the_solutions_of_brute_force_and_fits_by_its_meaning(seed, monkeypatch):
    pytest.importorskip("ortools")
    monkeypatch.setattr(conditionals, "fits_one_table", lambda refs: False)  # so that intervals are tried first
    writer = Writer(seed)
    is_looped = seed % 4 == 0
    test = writer.test(1 + seed % 2, "k" if is_looped else "1")
    text = HEADER + (f"for k in [0, 2]: {test}" if is_looped else test)
    expected = {point for point, holds in values_of(f"all({test} for k in [0, 2])") if holds}
    with using(mixture(writer.rng) if seed % 3 else MODES["usual"]), lazy_encoding_from(writer.pick(3, None)):
        model = twodsl.parse(text, general=True)
        assert solution_set(pickle.loads(pickle.dumps(model)) if seed % 5 == 0 else model) == expected, test
        if not is_looped and is_closed_under_median(expected):
            assert twodsl.parse(text).count() == len(expected), test


@pytest.mark.parametrize("seed", range(10))
def test_tiers_of_limits_in_a_loop(seed):
    pytest.importorskip("ortools")
    pick = Writer(seed).pick

    def tiers(depth):
        if depth == 0:
            return pick("w[k]", "k", "1", "w[2 - k]")
        return f"({tiers(0)} if {pick('p[k]', 'x[k] > 0', 'p[0] or p[1]')} else {tiers(depth - 1)})"

    test = f"{tiers(1 + seed % 2)} {pick('+ 1', '* x[2]', '* -1', '')} {pick('<=', '>', '==')} x[0]"
    with with_sizes(table_first_up_to=0):
        count = twodsl.parse(f"{HEADER}for k in items: {test}", general=True).count()
    assert count == sum(holds for _, holds in values_of(f"all({test} for k in items)")), test


@pytest.mark.parametrize("seed", range(8))
def test_an_objective_has_the_best_value_of_brute_force(seed):
    pytest.importorskip("ortools")
    cost, (word, best) = Writer(seed).number(2, "1"), [("minimize", min), ("maximize", max)][seed % 2]
    found = dict(values_of(cost))
    model = twodsl.parse(f"{HEADER}{word} {cost}", general=True)
    result = (pickle.loads(pickle.dumps(model)) if seed % 3 == 0 else model).solve()
    assert result.objective == best(found.values()) == found[frozenset(flat(result.values).items())], cost
    with pytest.warns(twodsl.TwodslWarning, match="objective-ignored"):
        assert model.count() == len(found)


@pytest.mark.parametrize(
    "cost",
    [
        "sum(w[i] for i in items if not p[i]) + sum(x[i] for i in items if p[i])",
        "sum(w[x[i]] - 2 * x[1] for i in [1, 2] if p[i]) + (x[0] if p[0] else 2 - x[2])",
        "max(x[i] if p[i] else w[i] for i in items)",
        "max(w[i] - x[i] for i in [0, 1] if p[i])",
    ],
)
def test_an_objective_with_conditions_needs_no_general_solver(cost):
    pytest.importorskip("ortools")
    assert twodsl.parse(f"{HEADER}minimize {cost}").solve().objective == min(value for _, value in values_of(cost))


@pytest.mark.parametrize("seed", range(30))
def test_tasks_that_fit_2sat_have_the_count_of_brute_force(seed):
    rng = random.Random(seed)
    unit = rng.choice([1, Fraction(1, 2)])
    starts = [sorted({rng.randint(0, 14) for _ in range(rng.choice([1, 1, 2]))}) for _ in range(5)]
    starts.append(range(40) if seed % 2 else [3, 9])
    rest = [(rng.choice([0, 1, 2, 3, 3, 4]) * unit, rng.choice([0, 1, 2, 2, 3, 4])) for _ in starts]
    tests = [[False, True] if len(each) == 1 and rng.random() < 0.7 else [True] for each in starts]
    name, width, last = rng.choice([("all_different", 1, []), ("no_overlap", 2, []), *[("cumulative", 3, [3])] * 3])

    def items(chosen):
        return [(start, *own)[:width] if width > 1 else start for start, own in zip(chosen, rest)]

    model = twodsl.Model()
    moved = [model.var(f"s{t}", domain=each) for t, each in enumerate(starts)]
    when = [model.var(f"p{t}") if len(each) > 1 else True for t, each in enumerate(tests)]
    try:
        model.add(getattr(twodsl, name)(items(moved), *last, when=when))
    except twodsl.TwodslError as error:
        assert error.code == "not-2sat"
    else:
        points = product(product(*starts), product(*tests))
        assert model.count() == sum(FUNCTIONS[name](compress(items(chosen), on), *last) for chosen, on in points)


LONG = "param n = 300\nvar p[1..n], q[1..n]\nvar x[1..n], y[1..n] in 0..10**9\n"


@pytest.mark.parametrize(
    ("constraint", "assumed", "follows"),
    [
        ("all(x[i] >= 5 for i in 1..n if p[i])", "p[7]", "x[7] >= 5"),
        ("at_most_one(i % 2 == 0 for i in 1..n if p[i])", "p[2]", "not p[4]"),
        ("at_most_one(x[i] > 5 for i in 1..n if x[i] > 9)", "x[2] == 10", "x[3] <= 9"),
        ("sum(600 + i for i in 1..n if p[i]) <= 1000", "p[1]", "not p[2]"),
        ("max(x[i] for i in 1..n if i == 1 or p[i]) <= 50", "p[9]", "x[9] <= 50 and x[1] <= 50"),
        ("min(i for i in 1..n if i == n or p[i]) >= y[1]", "p[9]", "y[1] <= 9"),
        ("for i in 1..n: (i if p[i] else 7) <= y[i]", "not p[3]", "y[3] >= 7"),
        ("for i in 1..n: (i + 9 if p[i] or q[i] else 7) <= y[i]", "q[3]", "y[3] >= 12"),
        ("for i in 1..n: (x[i] if p[i] else y[i]) <= i", "not p[3]", "y[3] <= 3"),
        ("for i in 1..n: (i if p[i] else 0) == y[i]", "y[3] >= 1", "p[3] and y[3] == 3"),
        ("(10 if x[1] < 50 else 20 if x[1] < 90 else 30) <= y[1]", "y[1] <= 29", "x[1] <= 89"),
        ("(30 if p[1] else 20 if q[1] else 10) <= y[1]", "q[1]", "y[1] >= 20"),
        ("(x[1] - 5 if x[1] > 99 else 0) <= 200", "true", "x[1] <= 205"),
        ("no_overlap((3 * i, 4) for i in 1..n if p[i])", "p[5]", "not p[4] and not p[6]"),
        ("no_overlap((x[1] if i == 1 else 9 * i, 9) for i in 1..n if i > 1 or x[1] > 5)", "x[1] > 9", "x[1] > 9 * n"),
        ("all_different(i // 3 for i in 1..n if p[i])", "p[3]", "not p[5]"),
        ("cumulative(((5 * i + (3 if p[i] else 0), 4, 2 + i % 2) for i in 1..n), 4)", "p[1]", "p[n]"),
        ("cumulative(((i, 2, 2) for i in 1..n if p[i]), 3)", "p[8]", "not p[9]"),
        ("cumulative(((i, 3, 1) for i in 1..n if i % 3 == 0 or p[i]), 2)", "p[7]", "not p[8]"),
        ("cumulative([(x[1], 5, 3), (10, 9, 2), (20, 9, 1)], 4)", "x[1] > 5", "x[1] >= 19"),
        ("cumulative(((x[i], 5, 1) for i in 1..n), n)", "p[1]", "p[1]"),
    ],
)
def test_what_fits_at_any_size(constraint, assumed, follows):
    model = twodsl.parse(LONG + constraint)
    assert model.solve(assume=assumed).status == "satisfiable"
    assert model.why(follows, assume=assumed).forced


@pytest.mark.parametrize(
    "constraint",
    [
        "max(x[i] for i in 1..n if p[i]) <= 50",  # some `p[i]` has to hold
        "at_most_one(q[i] for i in 1..n if p[i])",
        "no_overlap((x[i], 4) for i in 1..n if p[i])",
        "all_different(x[i] for i in 1..n if p[i])",
        "cumulative(((i, 3, 1) for i in 1..n if p[i]), 2)",
        "cumulative(((x[i], 3, 1) for i in 1..n), 2)",
        "(x[1] if p[1] else x[2]) <= y[1]",
    ],
)
def test_what_does_not_fit_is_refused_as_a_choice(constraint):
    error = error_of(LONG + constraint)
    assert (error.code, error.line) == ("not-2sat", 4) and "allow general" in error.help


def test_a_refusal_says_what_a_maximum_needs():
    assert "only if an item is left" in str(error_of(LONG + "minimize max(x[i] for i in 1..n if p[i])"))


def test_an_editor_knows_the_new_forms():
    text = "var p[1..2]\nlet xs = [i for i in 1..2 if p[i]]\nlet cost = 5 if p[1] else 2\nsum(xs) <= cost\n"
    document = Document(text)
    draft, symbols = Draft(document, None), Symbols(document)
    assert not marks_of(draft) and formatted(Document(text.replace(" if ", "   if  "))) == text
    assert hover(draft, symbols, text.rindex("xs"))[2] == "xs = a collection whose `if` depends on variables"
    assert hover(draft, symbols, text.rindex("cost"))[2] == "cost = (5 if p[1] else 2)"
    assert "cumulative" in str(completions(Document(text + "cumu"), len(text) + 4, 60))


def test_tests_on_data_are_still_joined():
    text = """
        var p[0..39999]
        for i in 0..39999: sum(2 for j in 0..39999 if p[j] and j // 2 == i // 2) <= 3
    """  # without a join, that is more passes than are allowed
    assert twodsl.parse(text).why("not p[9]", assume="p[8]").forced


def test_a_generator_passes_through_let_and_functions():
    pytest.importorskip("ortools")
    text = """
        allow general
        var p[1..3, 1..2]
        let firsts = [i for i in 1..3 if p[i, 1]]
        let total(xs) = sum(xs)
        let column(j) = (1 for i in 1..3 if p[i, j])
        total(firsts) <= 1
        sum(column(2), firsts, 1) >= 5
        for j in 1..2:
            let chosen = [i for i in 1..3 if p[i, j]]
            max(chosen) >= 1
    """
    model = twodsl.parse(text)
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert each.count() == 1 and each.why("sum(firsts) == 1").forced


def test_a_test_creates_the_variables_that_stand_as_truth_values():
    text = "for i in 1..40: all(on[i] for j in 1..40 if seen[i, j] and i == j)\na if b else c"
    for sizes in MODES.values():
        with using(sizes):
            assert len(flat(twodsl.parse(text).solve().values)) == 40 * 40 + 40 + 3
    assert error_of("let limit = 3\nall(on[i] for i in 1..5 if i > limt)").code == "unknown-name"


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("len([i for i in 1..3 if p[i]]) == 1", "if-on-variable", "sum(1 for"),
        ("let xs = [i for i in 1..3 if p[i]]; for j in xs: p[j]", "if-on-variable", "sum(1 for"),
        ("let xs = [i for i in 1..3 if p[i]]; xs == xs", "if-on-variable", "sum(1 for"),
        ("sum({i for i in 1..3 if p[i]}) == 1", "if-on-variable", "sum(1 for"),
        ("2 in (i for i in 1..3 if p[i])", "if-on-variable", "sum(1 for"),
        ("for i in 1..3 if p[i]: x > i", "if-on-variable", "implies"),
        ("max(0, (i for i in 1..3 if p[i])) < 2", "type", "one collection"),
        ("max(i for i in 1..3 if i > 5 and p[i]) < 2", "bad-value", "empty"),
        ("([1] if p[1] else [2]) == [1]", "type", "single values"),
        ('(x if p[1] else "a") == 1', "type", "named value"),
        ('(date("2026-03-02") if p[1] else 3) > 1', "type", "a date"),
        ('("a" if p[1] else "b") < "b"', "type", "no order"),
        ("(6 // x if p[1] else 0) > 1", "division-by-zero", "zero"),
        ("sum(i for i in 1..3 if x) > 1", "type", "true or false"),
        ("x in ([1] if p[1] else [2])", "type", "whole tests"),
        ("no_overlap([(i, 2) for i in 1..3 if p[i]] + [(0, 3)])", "if-on-variable", "one generator"),
        ("all_different([x, i] for i in 1..3)", "type", "as a tuple"),
        ("all_different([i, 1] for i in 1..3 if p[i])", "type", "as a tuple"),
        ("all_different((x, 1), (1, 1, 1))", "type", "one length"),
        ("all_different((6 // x, i) for i in 1..3)", "division-by-zero", "zero"),
        ("all_different((6 // x, i // 2) for i in 1..3 if p[i])", "division-by-zero", "zero"),
        ('lower(["A", "b"][x]) == "a"', "unknown-index", "among 2 items"),
        ("cumulative((x, 1, i) for i in 1..3, 2)", "syntax", "own brackets"),
        ("cumulative((x, 1, i) for i in 1..3 if p[i], min(x, 2))", "syntax", "own brackets"),
        ("max(0, i for i in 1..3) < x", "syntax", "own brackets"),
        ("cumulative([(x, 1)], 2)", "type", "a demand"),
        ("cumulative([(x, 1, 1)])", "type", "capacity"),
        ('cumulative([(x, 1, "a")], 2)', "type", "a number"),
    ],
)
def test_mistakes(line, code, words):
    error = error_of(f"var p[1..3]; var x in 0..3\n{line}")
    assert (error.code, error.line) == (code, 2) and words in str(error)


@pytest.mark.parametrize(
    "test",
    [
        "all_different((x[i], w[i] % 2) for i in items if p[i])",
        "not all_different((x[i] > 0, names[i]) for i in items if p[i])",
        "all_different((names[i], 1) for i in items if p[i])",
        "all_different((x[i] if i > 0 else 2, 1) for i in items if p[i])",
        "all_different((6 // x[i], 1) for i in items if x[i] != 0)",
        "all_different((names[x[i]], p[i]) for i in [0, 1] if x[i] < 3)",
        "x[0] != 0 and all_different((6 // x[i], p[i]) for i in [0, 2])",
        "all_different((max(x[j] for j in [0, 1] if p[j]) + i, x[2]) for i in [0, 1])",
        "all_different((sum(x[j] for j in items if j < i), p[i]) for i in items)",
        "all_different((any(p[j] for j in items), x[i]) for i in items)",
        "all_different((sum(p[j] for j in items if x[j] > i), 1) for i in items if p[i])",
        'x[0] < 3 and lower(names[x[0]]) == "a"',
        'all(lower(names[x[i] + i]) == "a" for i in [0, 1] if x[i] + i < 3)',
        'x[1] < 9 or lower(names[x[1] + 9]) == "a"',
    ],
)
def test_tuples_and_lower_may_be_absent_or_guarded(test):
    pytest.importorskip("ortools")
    expected = {point for point, holds in values_of(test) if holds}
    assert twodsl.parse(HEADER + test, general=True).count() == len(expected)
    if is_closed_under_median(expected):
        assert solution_set(pickle.loads(pickle.dumps(twodsl.parse(HEADER + test)))) == expected


@pytest.mark.parametrize("item", ["(i // 2, 1)", "(i // 2, p[i])"])
def test_tuples_that_may_be_absent_fit_at_any_size(item):
    model = twodsl.parse(f"{LONG}all_different({item} for i in 1..n if p[i])")
    assert model.why("not p[9]", assume="p[8]").forced and not model.why("not p[7]", assume="p[8]").forced


@pytest.mark.parametrize(
    "rule",
    [
        "all_different((i // 2, x[i]) for i in 1..60)",
        'all_different([str(-i), "", str(i // 2)][x[i]] for i in 1..60)',
        "all_different((i // 2, 6 // x[i]) for i in 1..60 if x[i] != 0)",
        "all_different(10 * (i // 2) + 6 // x[i] for i in 1..60 if x[i] != 0)",
        "no_overlap((10 * (i // 2) + 6 // (x[i] + 1), 2) for i in 1..60)",
        "no_overlap((10 * (i // 2) + 6 // x[i], 2) for i in 1..60 if x[i] != 0)",
        "cumulative(((10 * (i // 2) + 6 // x[i], 2, 2) for i in 1..60 if x[i] != 0), 3)",
    ],
)
def test_a_conflict_among_many_computed_items_is_verified(rule, cli, write):
    path = write("m.2sat", f"var x[1..60] in {{0, 2}}\n{rule}\nx[8] == 2; x[9] == 2\n")
    conflict = cli("solve", path, "--format", "json")
    assert conflict.code == 1 and cli("verify", path, "-", stdin=conflict.out).code == 0


def test_a_conflict_among_many_items_shows_the_values_of_those_that_clash():
    text = """
        for i in 1..60: var x[i] in ({0, 1} if i in 30..32 else {10 * i, 10 * i + 1})
        all_different(x[i] for i in 1..60)
    """
    shown = str(twodsl.parse(text).solve().conflict)
    assert all(f"x[{i}] in 0..1" in shown for i in (30, 31, 32))


def test_dates_texts_and_decimals():
    text = """
        var rush, far
        var due in date("2026-03-01")..date("2026-12-31")
        var size in {"S", "M", "L"}
        var price in 0..3 by 0.25
        let days = [date("2026-04-01"), date("2026-05-01")]
        (date("2026-03-05") if rush else date("2026-03-09")) <= due
        max(days[i] for i in 0..1 if [rush, far][i]) <= due
        ("L" if far else "M") <= size
        (1.25 if rush else 0.5) <= price
        minimize due
    """
    model = twodsl.parse(text)
    assert dict(model.solve().values) == {
        "rush": True,
        "far": False,
        "due": date(2026, 4, 1),
        "size": "M",
        "price": Fraction(5, 4),
    }
    assert flat(model.solve(assume="not rush").values)["size",] == "L"
    assert model.solve(assume="not rush and not far").status == "unsatisfiable"


def test_a_preference_without_a_value_is_no_solution():
    model = twodsl.parse("var p[1..2]\nprefer max(i for i in 1..2 if p[i]) < 2")
    assert model.solve().objective == 0 and model.solve(assume="p[2]").objective == 1
    assert model.solve(assume="not p[1] and not p[2]").status == "unsatisfiable"


def test_a_conflict_is_verified_and_a_wrong_answer_is_not(cli, write):
    rules = "cumulative(((i, 2, 2) for i in 1..40 if p[i]), 3)\nmax(i for i in 1..2 if p[i]) == 2\n"
    path = write("m.2sat", f"var p[1..40]\n{rules}")
    answer = cli("solve", path, "--format", "json").out
    assert cli("verify", path, "-", stdin=answer).code == 0
    assert cli("verify", path, "-", stdin=answer.replace("true", "false")).code == 1
    path = write("m.2sat", f"var p[1..40]\n{rules}(1 if p[3] else 0) == 1")
    conflict = cli("solve", path, "--format", "json")
    assert conflict.code == 1 and cli("verify", path, "-", stdin=conflict.out).code == 0


def test_python_has_each_form():
    pytest.importorskip("ortools")
    forms = {
        "(x[0] if p[0] else 2) > x[1]": lambda p, x: twodsl.if_else(p[0], x[0], 2) > x[1],
        "sum(w[i] for i in items if p[i]) == 3": lambda p, x: twodsl.if_else(p, DATA["w"], 0).sum() == 3,
        "not max(x[i] for i in items if p[i]) > 1": lambda p, x: ~(twodsl.maximum(x, when=p) > 1),
        "min(w[i] for i in items if p[i]) == 2": lambda p, x: twodsl.minimum(DATA["w"], when=p) == 2,
        "all_different(x[i] for i in items if p[i])": lambda p, x: twodsl.all_different(x, when=p),
        "no_overlap((x[i], 2) for i in items if p[i])": lambda p, x: twodsl.no_overlap([(s, 2) for s in x], when=p),
        "cumulative(((x[i], 2, w[i]) for i in items if p[i]), 3)": lambda p, x: twodsl.cumulative(
            zip(x, [2, 2, 2], DATA["w"]), 3, when=p
        ),
    }
    for text, build in forms.items():
        model = twodsl.parse(HEADER, general=True)
        model.add(build(model["p"], model["x"]))
        assert pickle.loads(pickle.dumps(model)).count() == sum(holds for _, holds in values_of(text)), text
    p, x = model["p"], model["x"]
    assert "(x[0] if p[0] else 2)" in repr(twodsl.if_else(p[0], x[0], 2))
    assert "cumulative([(x[0], 2, 1) if p[0]], 3)" in repr(twodsl.cumulative([(x[0], 2, 1)], 3, when=[p[0]]))
    with pytest.raises(twodsl.TwodslError, match="2 tests for 3 items"):
        twodsl.all_different(x, when=[p[0], p[1]])
    model = twodsl.parse(HEADER, general=True)
    model.minimize(twodsl.maximum(DATA["w"], when=model["p"]))
    assert model.solve().objective == 1
