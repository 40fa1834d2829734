"""Which lines go beyond 2-SAT, and which values of a long range those lines leave."""

import json

import oracles
import pytest

import twodsl

DOMAINS = {"x": range(35), "a": oracles.BOOL, "b": oracles.BOOL, "c": oracles.BOOL}
LOW, MIDDLE, HIGH = ("<", "x", 3), ("and", (">=", "x", 10), ("<", "x", 13)), (">=", "x", 32)


@pytest.mark.parametrize(
    ("objective", "is_beyond"),
    [("x", False), ("x + 2 * y", False), ("max(x, y)", False), ("x * y", True), ("x + (x + y + z > 3)", True)],
)
def test_check_lists_an_objective_only_if_it_goes_beyond(cli, write, objective, is_beyond):
    model = write("m.2sat", f"allow general\nvar x, y, z in 0..4\nx != y or y != z\nminimize {objective}")
    listed = json.loads(cli("check", model, "--format", "json").out)["general"]
    assert {each["line"] for each in listed} == ({3, 4} if is_beyond else {3})


@pytest.mark.parametrize(
    "tree",
    [
        ("exactly_one", "a", "b", "c", MIDDLE, HIGH),
        ("exactly_one", MIDDLE, LOW, "a", "b"),
        ("not", ("at_most_one", "c", LOW, MIDDLE, HIGH, "a", "b")),
        ("iff", "c", ("xor", MIDDLE, ("xor", "a", "b"))),
        ("not", ("all", ("or", "a", "c"), ("not", LOW), ("not", HIGH), ("not", "b"))),
    ],
)
def test_the_values_that_a_connective_leaves(tree):
    trees = [tree, "c", ("not", "a"), ("not", "b")]
    model = twodsl.parse("allow general\nvar a, b, c\nvar x in 0..34\n" + oracles.model_text({}, trees))
    found = {value for first, last in model.backbone().ranges["x"] for value in range(first, last + 1)}
    assert found == {each["x"] for each in oracles.solutions(DOMAINS, trees)}
