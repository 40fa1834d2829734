"""A conflict lists the declarations that it needs, and says what to do next."""

import random
import re
from itertools import product

import pytest

import twodsl


def listed(text):
    return re.findall(r"(?m)^      (\S+) in ", str(twodsl.parse(text).solve().conflict))


@pytest.mark.parametrize("top", [30, 3000])
@pytest.mark.parametrize(
    ("text", "needed"),
    [
        ("var x[1..20] in 0..TOP\nfor i in 1..19: x[i] + 1 <= x[i + 1]\nx[20] <= 18", ["x[1]"]),
        ("var x, y in 0..TOP\nx >= 5\nx + 3 <= y\ny <= 7", []),
        ("var x, y in 0..TOP\nvar flag\nflag\nflag implies x == 5\ny == x + 3\ny <= 7", []),
        ("var x in 0..TOP\nvar y in 0..TOP by 5\nx >= 3\nx + 3 <= y\ny <= 9", ["y"]),
        ("var x in 0..TOP\nvar y in {0, 1, 7, 8}\nx >= 3\nx <= y\ny <= 6", ["y"]),
        ("var x, y in 0..TOP\nx >= 10\nx + TOP - 5 <= y", ["y"]),
        ("var x, y in 0..TOP by 0.5\nx >= 5\nx + 1.5 <= y\ny <= 6", []),
        ("var x in 0..TOP\nvar y in 0..TOP by 0.5\nx >= 5\nx + 1.25 <= y\ny <= 6.4", ["y"]),
        ("var x in 0..TOP\nx == 10**15", ["x"]),
    ],
)
def test_only_the_declarations_that_matter_are_listed(text, needed, top):
    assert listed(text.replace("TOP", str(top))) == needed


def test_the_constraints_still_clash_without_the_declarations_that_are_not_listed():
    rng, names, spared = random.Random(1), "xyz", 0
    forms = ["{a} + {k} <= {b}", "{a} >= {k}", "{a} <= {k}", "{a} == {b} + {k}", "{a} + {b} <= {k}", "{a} + 1 == {k}"]
    forms += ["{a} <= {k} or {b} >= {k}", "2 * {a} <= {b}"]
    for _ in range(120):
        domains = {name: sorted(rng.sample(range(6), rng.randint(3, 6))) for name in names}
        lines = [f"var {name} in {values}" for name, values in domains.items()]
        for form in rng.choices(forms, k=4):
            a, b = rng.sample(names, 2)
            lines.append(form.format(a=a, b=b, k=rng.randint(1, 4)))
        text = "\n".join(lines)
        if conflict := twodsl.parse(text).solve().conflict:
            cited, kept = " and ".join(f"({each.text})" for each in conflict.constraints), listed(text)
            spared += sum(name in cited and name not in kept for name in names)
            holds = eval(f"lambda x, y, z: {cited}")
            widened = [domains[name] if name in kept else range(-6, 12) for name in names]
            assert not any(holds(*values) for values in product(*widened)), text
    assert spared > 20


def test_a_conflict_with_no_steps_lists_a_few_declarations():
    pytest.importorskip("ortools")
    text = "allow general\nvar x[1..12] in 0..3\nsum(x[i] * (i % 3 + 2) for i in 1..12) == 1"
    assert len(listed(text)) == 5 and "… 7 more" in str(twodsl.parse(text).solve())


def test_a_conflict_ends_by_naming_relax(cli):
    ending = " finds the fewest constraints to give up"
    assert cli("solve", "-", stdin="a\nnot a").out.endswith(f"\n\nhelp: `twodsl relax`{ending}\n")
    assert str(twodsl.parse("a\nnot a").solve()).endswith(f"\n\nhelp: `model.relax()`{ending}")


def test_relax_is_not_named_where_it_cannot_help(cli):
    for arguments, text in [
        (["why", "-", "a"], "a"),
        (["why", "-", "a"], "a\nnot a"),
        (["solve", "-"], "var x in 3..1"),
        (["solve", "-", "--assume", "a", "--assume", "not a"], "a or b"),
    ]:
        shown = cli(*arguments, stdin=text).out
        assert "hold" in shown and "relax" not in shown
