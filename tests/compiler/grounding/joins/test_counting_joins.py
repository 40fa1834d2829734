"""A join on how much two rows share keeps the pairs that share nothing, wherever those pass the test."""

import operator
import random

import pytest

import twodsl

RELATIONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
# A row is its number, its tags and its place on a line.
MEASURES = {
    "sum(tag in b[1] for tag in a[1])": lambda a, b: len(set(a[1]) & set(b[1])),
    "len([tag for tag in a[1] if tag in b[1]])": lambda a, b: len(set(a[1]) & set(b[1])),
    "max(0, a[2] - b[2])": lambda a, b: max(0, a[2] - b[2]),
}


@pytest.mark.parametrize("relation", RELATIONS)
@pytest.mark.parametrize("measure", MEASURES)
def test_each_comparison_with_a_small_number(measure, relation):
    rng = random.Random(0)
    rows = [(place, rng.sample(range(8), rng.randint(1, 3)), rng.randint(0, 9)) for place in range(20)]
    for limit in (-1, 0, 1, 2):
        model = twodsl.parse(
            "param rows = []\nvar met[0..19, 0..19]\n"
            "for i, a in enumerate(rows), j, b in enumerate(rows) "
            f"if {measure} {relation} {limit}: met[i, j]",
            params={"rows": rows},
        )
        found = {(i, j) for i, row in model.backbone().values.get("met", {}).items() for j in row}
        assert found == {
            (a[0], b[0]) for a in rows for b in rows if RELATIONS[relation](MEASURES[measure](a, b), limit)
        }


@pytest.mark.parametrize("test", ["a == b", "b == a", "b in [a]"])
@pytest.mark.parametrize("form", ["any(true {})", "len([1 {}]) > 0", "not all(false {})"])
def test_a_later_loop_that_reuses_a_name_does_not_capture_it(form, test):
    condition = form.format(f"for j in [0] if {test} for a in [0]")
    result = twodsl.parse(f"for a in 1..200, b in 1..200 if {condition}: x[a, b]").solve()
    assert result["x"] == {a: {a: True} for a in range(1, 201)}
