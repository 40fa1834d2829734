"""`verify` accepts a step of a conflict exactly when brute force finds that it follows."""

import json
import random
from itertools import permutations

import oracles
import pytest

NAMES = ["red", "green", "blue"]
NUMBERS = range(-1, 3)
DOMAINS = {"x": NUMBERS, "y": NUMBERS, "a": oracles.BOOL, "p": NAMES, "q": NAMES}
CONNECTIVES = [*oracles.LOGIC, "at_most_one", "exactly_one"]
DECLARATIONS = 'allow general; var x, y in -1..2; var a; var p, q in {"red", "green", "blue"}'
TEXTS = {f'"{name}"': [name] for name in NAMES}  # To the oracle, a text is a variable with one value.


def number(rng, depth):
    if depth == 0:
        return rng.choice("xy")
    if rng.random() < 0.2:
        return "abs", number(rng, depth - 1)
    op = rng.choice(["+", "-", "*", "min", "max"])
    return op, number(rng, depth - 1), rng.choice([number(rng, depth - 1), -2, 1])


def truth(rng, depth):
    if depth == 0:
        of_names = rng.choice(["==", "!="]), rng.choice("pq"), rng.choice(["p", "q", *TEXTS])
        of_numbers = rng.choice(list(oracles.COMPARE)), number(rng, rng.randint(0, 2)), rng.choice(["x", "y", 0, 1])
        return rng.choice(["a", of_names, of_names, of_numbers, of_numbers])
    return joined(rng, rng.choice(CONNECTIVES), depth)


def joined(rng, op, depth):
    size = 2 if op in oracles.LOGIC else 3
    return op, *(truth(rng, rng.randrange(depth)) for _ in range(size))


def bound(name, relation, value):
    return {"variable": name, "index": [], "relation": relation, "value": value}


def conflict(lines, steps):
    """Gives an answer that cites each line after the first. A step is (constraint, premise, conclusion)."""
    constraints = [
        {"line": line, "column": 1, "pass": 0, "text": text, "label": None, "bindings": {}}
        for line, text in enumerate(lines, 2)
    ]
    steps = [{"case": 1, "constraint": cited, "if": premise, "then": then} for cited, premise, then in steps]
    return json.dumps({"status": "unsatisfiable", "conflict": {"constraints": constraints, "steps": steps}})


def borderline_steps(tree):
    """Yields the strongest conclusion from each premise and the weakest that does not follow, each with its verdict.

    A step is two variables, each with the position of a lower bound.
    """
    points = oracles.solutions(DOMAINS | TEXTS, [tree])
    for first, second in permutations("xypq", 2):
        pairs = {(DOMAINS[first].index(point[first]), DOMAINS[second].index(point[second])) for point in points}
        size = len(DOMAINS[second])
        for start in range(1, len(DOMAINS[first])):
            lowest = min((other for own, other in pairs if own >= start), default=size - 1)
            if lowest > 0:
                yield (first, start, second, lowest), True
            if lowest + 1 < size:
                yield (first, start, second, lowest + 1), False


@pytest.fixture
def is_accepted(cli, write):
    """Verifies a conflict in which the step is the only thing that can be wrong."""

    def verify(tree, first, start, second, claim):
        given, denied = DOMAINS[first][start], DOMAINS[second][claim - 1]
        lines = [f"{first} >= {json.dumps(given)}", f"all({oracles.spell(tree)})", f"{second} <= {json.dumps(denied)}"]
        premise, conclusion = bound(first, ">=", given), bound(second, ">=", DOMAINS[second][claim])
        steps = [(0, None, premise), (1, premise, conclusion), (2, None, bound(second, "<=", denied))]
        ran = cli("verify", write("m.2sat", "\n".join([DECLARATIONS, *lines])), write("a.json", conflict(lines, steps)))
        assert ran.code == 0 or "step 2 does not follow" in ran.out, ran
        return ran.code == 0

    return verify


@pytest.mark.parametrize("op", CONNECTIVES)
def test_a_step_from_one_bound_to_another(is_accepted, op):
    rng, verdicts = random.Random(op), set()
    for _ in range(5):
        plain = joined(rng, op, 2)
        for tree in (plain, ("not", plain)):
            steps = list(borderline_steps(tree))
            for follows in (True, False):
                if some := [step for step, verdict in steps if verdict is follows]:
                    step = rng.choice(some)
                    assert is_accepted(tree, *step) is follows, (oracles.spell(tree), step)
                    verdicts.add(follows)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    "tree",
    [
        ("all", ("!=", "p", "q"), ("!=", "p", '"red"'), ("<", "x", "y")),
        ("==", ("%", "x", 3), ("//", "y", 2)),
        ("or", ("!=", "p", '"green"'), ("==", "q", '"blue"')),
        ("exactly_one", (">=", "x", 1), ("<", "y", 1), ("and", "a", ("<", "x", 0))),
        ("exactly_one", ("==", "p", '"red"'), ("!=", "q", '"red"'), ("<", ("abs", "x"), 0)),
    ],
)
def test_every_borderline_step(is_accepted, tree):
    for step, follows in borderline_steps(tree):
        assert is_accepted(tree, *step) is follows, step


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("signs", ["+++", "+-+", "--+", "---"])
def test_a_circle_holds_only_while_its_gaps_add_up_to_more_than_nothing(cli, write, signs, step):
    x, y, z = (f"{sign}{name}" for sign, name in zip(signs, "xyz"))
    lines = [f"var {name} in -{end}..{end} by {step}" for name, end in zip("xyz", [5000, 7000, 9500])]
    lines += [f"param gap = {2 * step}", f"{x} + gap <= {y}", f"{y} + {3 * step} <= {z}", f"{z} - {4 * step} <= {x}"]
    model = write("m.2sat", "\n".join(lines))
    solved = cli("solve", model, "--format", "json")
    assert all(each["circle"] for each in json.loads(solved.out)["conflict"]["steps"])
    answer = write("a.json", solved.out)
    codes = [cli("verify", model, answer, "-D", f"gap={gap}").code for gap in (step, step + 1, 2 * step, 3 * step)]
    assert codes == [1, 0, 0, 0]


@pytest.mark.parametrize("size", [10, 10**6])
def test_a_pass_that_holds_a_variable_below_itself(cli, write, size):
    model = write("m.2sat", f"var x[1..3] in 0..{size}\nfor i, j in [(1, 2), (3, 3), (2, 3)]: x[i] + 1 <= x[j]")
    solved = cli("solve", model, "--format", "json")
    assert [each["pass"] for each in json.loads(solved.out)["conflict"]["constraints"]] == [1]
    assert cli("verify", model, write("a.json", solved.out)).code == 0
