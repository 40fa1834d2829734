"""Large numbers are solved exactly, and CP-SAT never sees one.

Every model that reaches the solver here is read back and held to the limits. With tiny limits, small random models go
through the digits and carries that large ones need. HYPOTHESIS_PROFILE=deep makes the random tests long.
"""

import json
import random
from contextlib import contextmanager, nullcontext
from fractions import Fraction
from itertools import combinations, permutations, product

import pytest
from hypothesis import settings
from oracles import BOOL, COMPARE, as_set, evaluate, solutions, spell
from ortools.sat.python import cp_model
from shortcut_modes import with_sizes
from support import lazy_encoding_from, solution_set, text_of

import twodsl
from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.cpsat import gateway
from twodsl.analysis.cpsat.feasible_values import search_extremes
from twodsl.analysis.cpsat.residuals import refs_of

SEEDS = range(settings().max_examples // 10)
LIMITS = {"real": (2**13, 2**27, 2**29), "tiny": (16, 512, 2048)}  # the base, an integer and a sum
LIMITS["tables"] = LIMITS["real"]  # only here are small constraints tabulated, as they usually are
KINDS = ["linear", "bool_or", "bool_and", "at_most_one", "exactly_one", "int_prod", "lin_max", "element", "all_diff"]
KINDS += ["table", "interval", "no_overlap"]


def items(repeated):
    """Read a field of the model by index, which is many times faster than iterating over it."""
    return [repeated[at] for at in range(len(repeated))]


def check_limits(model, largest_integer, largest_sum):
    """Fail on any variable, constraint or objective that is too large, or of a kind that is not known here."""
    proto = model.proto
    magnitudes = [max(1, *map(abs, items(variable.domain))) for variable in items(proto.variables)]
    assert max(magnitudes) <= largest_integer

    def size(terms):
        return sum(abs(factor) * magnitudes[at] for at, factor in zip(items(terms.vars), items(terms.coeffs)))

    if proto.has_objective():
        assert max(size(proto.objective), abs(proto.objective.offset)) <= largest_sum
    assert not proto.has_floating_point_objective()
    for constraint in items(proto.constraints):
        kind = next((each for each in KINDS if getattr(constraint, f"has_{each}")()), None)
        assert kind or not str(constraint)  # one that was left out is empty
        body, arguments = kind and getattr(constraint, kind), []
        if kind == "linear":
            assert max(size(body), *map(abs, items(body.domain))) <= largest_sum
        elif kind in ("int_prod", "lin_max"):
            arguments = [body.target, *items(body.exprs)]
        elif kind == "element":
            arguments = [body.linear_index, body.linear_target, *items(body.exprs)]
        elif kind == "interval":
            arguments = [body.start, body.size, body.end]
        elif kind in ("all_diff", "table"):
            arguments = items(body.exprs)
        assert all(size(each) + abs(each.offset) <= largest_integer for each in arguments)


@contextmanager
def audited(limits):
    """Give the list of the models that CP-SAT is asked to solve meanwhile, each of which is checked."""
    models, solve = [], cp_model.CpSolver.solve

    def checked_solve(solver, model, watcher=None):
        check_limits(model, *LIMITS[limits][1:])
        models.append(model)
        return solve(solver, model, watcher)

    tables = nullcontext() if limits == "tables" else with_sizes(cells_in_place_of_digits=0)
    with pytest.MonkeyPatch.context() as patch, tables:
        patch.setattr(cp_model.CpSolver, "solve", checked_solve)
        if limits == "tiny":
            for name, number in zip(("BASE", "LARGEST_INTEGER", "LARGEST_SUM"), LIMITS[limits]):
                patch.setattr(gateway, name, number)
        yield models


@pytest.fixture
def sent():
    with audited("real") as models:
        yield models
    assert models, "nothing reached CP-SAT"


def parse(text):
    return twodsl.parse(text, general=True)


@pytest.mark.parametrize(
    "add",
    [
        lambda model, x: model.new_int_var(0, 2**27 + 1, ""),
        lambda model, x: model.add(2**20 * x <= 5),
        lambda model, x: model.minimize(2**20 * x),
        lambda model, x: model.add_max_equality(x, [2**18 * x, 3]),
        lambda model, x: model.add_element(x, [0, 2**28], x),
        lambda model, x: model.new_fixed_size_interval_var(x, 2**27, ""),
        lambda model, x: model.add_modulo_equality(x, x, 3),
    ],
)
def test_the_audit_notices_what_is_too_large(add):
    model = cp_model.CpModel()
    add(model, model.new_int_var(0, 1000, ""))
    with pytest.raises(AssertionError):
        check_limits(model, *LIMITS["real"][1:])


def test_a_maximum_with_large_coefficients(sent):
    text = "var a, b in 0..2; var d in -1..1; d >= 1 or 2373675473*a + max(a, 16343032977*b) >= 18084402578"
    assert parse(text).count() == 19


def test_a_guarded_sum_of_booleans_past_31_bits(sent):
    model = parse("""
var a, b, c, d, e, f, g, h
a implies f
h implies 2400000007*a + 1200000003*b + 500000001*c + 800000006*d + 2000000009*e + 1200000008*f + 2200000008*g <= 4400000000
5*a + 4*b + 2*c + 5*d + 3*e + 2*f + 3*g + 4*h >= 18
""")  # noqa: E501
    assert model.count() == 11


def test_pasted_floats(sent):
    model = parse("""
var a, b, c, d, e
b implies a
e implies 8*a + 3*b + 2.142857142857143*c + 9.333333333333334*d <= 11.5
maximize a + b + c + d + e
""")
    assert model.solve().objective == 4


class RandomModel:
    """Has few enough values for brute force, and numbers of up to so many bits."""

    def __init__(self, seed, limits):
        self.random = random.Random(seed)
        self.bits = self.random.choice([24, 28, 31, 34, 40, 56, 70] if limits != "tiny" else [5, 8, 10, 14])
        self.style = self.random.choice(["whole", "whole", "multiples", "fractions", "floats"])
        self.domains = {name: self.domain() for name in "abcd"}
        self.constraints = [self.constraint() for _ in range(self.random.randint(1, 3))]

    def whole(self, bits=None):
        return self.random.randint(1, 2 ** (bits or self.bits))

    def domain(self):
        bits = min(self.bits, 50)
        start, step = self.random.choice([0, -1, self.whole(bits)]), self.random.choice([1, 1, self.whole(bits)])
        scattered = sorted({self.whole(), -self.whole(), 0})
        return self.random.choice([BOOL, BOOL, range(-1, 3), range(start, start + 4 * step, step), scattered])

    def coefficient(self):
        sign = self.random.choice([1, 1, -1])
        if self.random.random() < 0.25:
            return sign * self.random.randint(1, 3)
        if self.style == "floats":
            return sign * Fraction(repr(self.random.uniform(0.1, 10)))
        if self.style == "fractions":
            return sign * Fraction(self.whole(), self.whole(self.bits // 2))
        return sign * (self.whole() if self.style == "whole" else self.random.randint(1, 9) * 3 ** (self.bits // 2))

    def name(self):
        return self.random.choice("abcd")

    def sum(self):
        names = self.random.sample("abcd", self.random.randint(1, 4))
        return ("sum", 0, *(("*", self.coefficient(), name) for name in names))

    def amount(self):
        op = self.random.choice(["sum", "sum", "sum", "min", "max", "abs", "*", "//", "%"])
        if op == "sum":
            return self.sum()
        if op == "abs":
            return op, self.sum()
        if op == "*":
            return op, ("+", self.name(), self.coefficient()), ("*", self.coefficient(), self.name())
        inner = op, self.sum(), self.coefficient() if op in ("//", "%") else self.sum()
        return "+", inner, ("*", self.coefficient(), self.name())

    def comparison(self):
        """Compare an amount with a value that it has somewhere, or nearly, so that the last digit matters."""
        amount, point = self.amount(), {name: self.random.choice(own) for name, own in self.domains.items()}
        near = evaluate(amount, point) + self.random.choice([0, 0, 1, -1])
        return self.random.choice([*COMPARE, "<=", ">="]), amount, near

    def constraint(self):
        kind, names = self.random.random(), self.random.sample("abcd", 3)
        if kind < 0.1:
            return ("all_different", *(("*", self.random.choice([1, 2**self.bits]), name) for name in names))
        if kind < 0.2:
            tasks = [(("*", abs(self.coefficient()), name), abs(self.coefficient())) for name in names]
            return ("no_overlap", *(part for task in tasks for part in task))
        if kind < 0.6:
            return self.comparison()
        return "or", self.random.choice([self.comparison(), ("<", *names[:2])]), self.comparison()

    def parsed(self, more=""):
        with lazy_encoding_from(self.random.choice([3, None])):
            return parse(text_of(self.domains, self.constraints) + more)


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("seed", SEEDS)
def test_solutions_counts_and_backbones(seed, limits):
    model = RandomModel(seed, limits)
    expected, built = solutions(model.domains, model.constraints), model.parsed()
    possible = {name: tuple(sorted({each[name] for each in expected})) for name in model.domains}
    with audited(limits):
        assert solution_set(built) == as_set(expected)
        assert built.count(["a", "c"]) == len(as_set(expected, "ac"))
        assert built.backbone().open == {name: values for name, values in possible.items() if len(values) > 1}


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("seed", SEEDS)
def test_optima_and_what_holds_in_all_of_them(seed, limits):
    model = RandomModel(f"optimum {seed}", limits)
    levels = [model.amount() for _ in range(model.random.randint(1, 3))]
    wish, weight, claim = model.constraint(), abs(model.coefficient()), model.comparison()
    built = model.parsed(f"prefer {spell(wish)} @ {spell(weight)}\nminimize {', '.join(map(spell, levels))}")
    levels[0] = "+", levels[0], ("*", weight, ("not", wish))
    every = solutions(model.domains, model.constraints)
    costs = [[evaluate(level, each) for level in levels] for each in every]
    best = [each for each, cost in zip(every, costs) if cost == min(costs)]
    with audited(limits):
        result = built.solve()
        assert result.values in (best or [{}]) and (not best or result.status == "optimal")
        assert solution_set(built, optimal=True) == as_set(best)
        why = built.why(spell(claim), optimal=True)
        assert why.forced == (bool(best) and all(evaluate(claim, each) for each in best))


@pytest.mark.parametrize("limits", LIMITS)
@pytest.mark.parametrize("seed", SEEDS)
def test_conflicts_are_minimal_and_verify(cli, write, seed, limits):
    model = RandomModel(f"conflict {seed}", limits)
    domains, trees = model.domains, model.constraints
    while solutions(domains, trees):
        trees.append(model.constraint())
    path = write("m.2sat", text_of(domains, trees) + "allow general")
    with audited(limits), lazy_encoding_from(model.random.choice([3, None])):
        answer = cli("solve", path, "--format", "json").out
        assert cli("verify", path, write("a.json", answer)).code == 0
    cited = [trees[each["line"] - len(domains) - 1] for each in json.loads(answer)["conflict"]["constraints"]]
    assert not solutions(domains, cited)
    assert all(solutions(domains, cited[:at] + cited[at + 1 :]) for at in range(len(cited)))


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_ranges_that_are_wider_than_an_integer(seed):
    """With tiny limits, two ranges need digits of their own and can still be gone through."""
    chance = random.Random(seed)
    start, step = chance.choice([0, -300, 5000]), chance.choice([1, 1, 7])
    domains = {"a": range(start, start + chance.randint(400, 1100) * step, step), "b": range(3), "c": BOOL}
    low, high = sorted(chance.sample(domains["a"], 2))
    trees = [
        ("or", ("<", ("+", "a", ("*", 100, "b")), low), (">=", ("-", "a", "c"), high)),
        ("!=", ("%", ("+", "a", "b"), chance.randint(2, 40)), "c"),
    ]
    cost = "+", ("*", chance.choice([1, 37]), ("abs", ("-", "a", chance.randint(low, high)))), ("*", -50, "b")
    expected = solutions(domains, trees)
    with audited("tiny") as models, lazy_encoding_from(100):
        text = text_of(domains, trees)
        assert parse(f"{text}minimize {spell(cost)}").solve().objective == min(
            evaluate(cost, each) for each in expected
        )
        assert parse(f"{text}b == 1 and c").count() == sum(each["b"] == 1 and each["c"] for each in expected)
    assert models


@pytest.mark.parametrize(("limits", "top"), [("tiny", 1500), ("real", 2**33), ("real", 2**44)])
@pytest.mark.parametrize("seed", SEEDS[::3])
def test_long_tasks_that_just_touch_or_just_overlap(seed, limits, top):
    """The low digits decide only where a constraint is nearly tight, so every start is within one of another's end."""
    chance = random.Random(seed)
    lengths = [chance.choice([0, 1, 1, 1]) * chance.randint(1, top // 4) for _ in range(3)]
    first = chance.randint(1, top // 4 - 1)
    starts = [
        sorted({0, top, *(first + before + chance.randint(-1, 1) for before in (0, 0, *lengths, sum(lengths) - own))})
        for own in lengths
    ]
    text = "".join(f"var s[{at}] in 0..{top}; s[{at}] in {set(values)}\n" for at, values in enumerate(starts))
    text += f"no_overlap({', '.join(f'(s[{at}], {length})' for at, length in enumerate(lengths))})\n"
    expected = [
        each
        for each in product(*starts)
        if all(a + m <= b or b + n <= a for (a, m), (b, n) in combinations(zip(each, lengths), 2))
    ]
    with audited(limits), lazy_encoding_from(100):
        assert parse(text).count() == len(expected)
        makespan = parse(f"{text}minimize max(s[i] + {lengths}[i] for i in 0..2)").solve().objective
    assert makespan == min(max(map(sum, zip(each, lengths))) for each in expected)


@pytest.mark.parametrize("bits", [26, 27, 28, 33, 47])
@pytest.mark.parametrize("seed", range(3))
def test_one_machine_over_a_long_horizon(sent, seed, bits):
    chance = random.Random(seed)
    tasks = [(chance.randint(0, 2**bits), chance.randint(1, 2**bits // 3), chance.randint(1, 10**9)) for _ in range(4)]

    def cost(order):
        now = total = 0
        for ready, length, weight in order:
            total += weight * max(now, ready)
            now = max(now, ready) + length
        return total

    text = "".join(f"var s[{at}] in {ready}..{3 * 2**bits}\n" for at, (ready, _, _) in enumerate(tasks))
    text += f"no_overlap({', '.join(f'(s[{at}], {length})' for at, (_, length, _) in enumerate(tasks))})\n"
    text += f"minimize {' + '.join(f'{weight} * s[{at}]' for at, (_, _, weight) in enumerate(tasks))}"
    assert parse(text).solve().objective == min(map(cost, permutations(tasks)))


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("var x, y, z in 0..10**15 - 1; x + y + z == 3 * 10**15 - 6", 10),
        ("var x, y, z in 0..10**15 - 1; x < y or x + 1 < y; y < z or y + 2 < z; z < x or z + 3 < x", 0),
        ("var x, y in 0..10**15 - 1; x % 10**14 == 7 and (y == x + 1 or y == x + 10**14)", 19),
        ("var x, y in 10**17..2 * 10**17 by 1000; x + 2 * y == 3 * 10**17 + 10000 or x * y == 5", 6),
        ("var x, y in 2..20000; x * y == 19993 * 19997 or x * y % 20011 + x == 1", 2),
        ("var x, y, z in 0..10**6; x * y * z * x == 5", 2),
        ("var x, y in 0..10**12; x in {5, 10**11, 10**12} or x + y < 0; max(x, y) - min(x, y) == 10**11 + 1", 3),
        ("var x, y, z in 0..10**14; all_different(x, y, z); x + y + z <= 3", 6),
        ("var i, j in 0..2; var b; [10**30 + 1, 7, -10**25][i] + [3, 10**25, -10**30][j] + b != 1", 16),
        ("var a, b, c, d; (10**400 + 1) * a + 10**400 * b + c + d != 10**400 + 1", 13),
    ],
)
def test_counts(sent, text, count):
    assert parse(text).count() == count


def test_times_with_seconds_over_a_century(sent):
    model = parse(
        'var t[1..3] in time("2000-01-01 00:00:00")..time("2100-01-01 00:00:00") by 1/60\n'
        "t[1] + 400 * 1440 <= t[2]\nno_overlap((t[i], 3000 * 1440 + i / 60) for i in 1..3)\n"
        "minimize max(t[i] for i in 1..3), t[1]"
    )
    assert str(model.solve().values["t"][3]) == "2016-06-05 00:00:03"


def test_a_long_sum_is_added_in_pieces(sent):
    chance = random.Random(1)
    weights = [chance.randint(10**11, 10**12) for _ in range(12)]
    total = " + ".join(f"{weight} * x[{at}]" for at, weight in enumerate(weights))
    model = parse(f"var x[0..11] in 0..8000\n{total} <= {min(weights) * 2}")
    pairs = [a + b for a, b in combinations(weights, 2)] + [2 * weight for weight in weights]
    assert model.count() == 1 + sum(each <= 2 * min(weights) for each in weights + pairs)


def test_a_cost_of_many_long_ranges():
    with audited("tiny"):
        model = parse(
            "var x[1..9] in 0..5000\nsum(x[i] for i in 1..9) >= 7001\nminimize sum((99 + i) * x[i] for i in 1..9)"
        )
        assert model.solve().objective == 100 * 5000 + 101 * 2001


def test_the_extremes_of_long_ranges(sent):
    model = parse("var x[1..2] in 0..10**14\n3 * x[1] + 5 * x[2] == 10**14 + 1")
    problem = problem_of(model._program)
    assert search_extremes(problem, refs_of(problem.groups())) == [(2, (10**14 - 4) // 3), (1, (10**14 - 5) // 5)]


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("var s[1..3] in 10**15..10**15 + 10**12 by 10**9; no_overlap((s[i], i * 10**9) for i in 1..3)", "no_overlap"),
        ("var s[1..3] in 10**15..10**15 + 10**12 by 10**9; all_different(s[i] for i in 1..3)", "all_diff"),
        ("var s[1..3] in 0..9; 10**20 * s[1] + 10**20 * s[2] + 3 * 10**20 * s[3] == 10**21", "linear"),
    ],
)
def test_offsets_and_common_factors_need_no_digits(sent, text, kind):
    assert parse(text).solve()
    written = str(sent[0].proto)
    assert kind in written and "8191" not in written and "enforcement_literal" not in written


def test_weights_of_many_sizes_at_once(sent):
    weights = [10**40 + 1, 10**40, Fraction(1, 10**12), 3, 10**20 - 1, 10**20]
    text = "var x[0..5]\nsum(x[i] for i in 0..5) <= 3\nx[0] nand x[2]\n"
    text += "".join(f"prefer x[{at}] @ {spell(weight)}\n" for at, weight in enumerate(weights))
    allowed = [bits for bits in product((0, 1), repeat=6) if sum(bits) <= 3 and not (bits[0] and bits[2])]
    assert parse(text).solve().objective == min(sum(w for w, bit in zip(weights, bits) if not bit) for bits in allowed)


@pytest.mark.parametrize(
    ("objective", "best"),
    [
        ("minimize max(s[i] + i for i in 1..4), s[1] + 2 * s[2] + 3 * s[3] + 4 * s[4]", [10, 35]),
        ("maximize min(s[i] for i in 1..4)", 10**14 - 6),
        ("minimize sum(s[i] for i in 1..4)", 10),
        ("minimize abs(s[1] - 10**13) + abs(s[2] - 10**13) + s[3] + s[4]", 4),
    ],
)
def test_short_tasks_in_a_vast_horizon(sent, objective, best):
    model = parse(f"var s[1..4] in 0..10**14; no_overlap((s[i], i) for i in 1..4)\n{objective}")
    assert model.solve().objective == best


def test_a_known_cost_spares_the_digits_and_keeps_every_best_solution(sent):
    model = parse("var s[1..4] in 0..10**14; no_overlap((s[i], i) for i in 1..4); minimize max(s[i] + i for i in 1..4)")
    assert len(solution_set(model, optimal=True)) == 24
    assert not any("8191" in str(each.proto) for each in sent)
    assert model.why("s[1] <= 9", optimal=True).forced and not model.why("s[1] <= 8", optimal=True).forced
