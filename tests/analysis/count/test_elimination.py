"""Trees, chains and `at_most_one` are counted at any size, with no extra."""

import importlib.util
import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

import twodsl
from twodsl.analysis.count import counting

RELATIONS = [
    *("{a} <= {b}", "{a} + 1 >= {b}", "{a} + {b} <= 3", "abs({a} - {b}) <= 1", "{a} == {b}"),
    *("{a} >= 1 or {b} <= 1", "{a} != 1", "{a} + {b} >= 1", "{a} + {b} <= 1"),
]


@pytest.mark.usefixtures("kernels")
@given(st.data(), st.sampled_from([(9, 1), (5, 3)]), st.integers(0, 3))
def test_nearly_trees_against_brute_force(data, sizes, chords):
    count, top = sizes
    edges = [(a, data.draw(st.integers(0, a - 1))) for a in range(1, count)]
    edges += [tuple(data.draw(st.integers(0, count - 1)) for _ in "ab") for _ in range(chords)]
    lines = [data.draw(st.sampled_from(RELATIONS)).format(a=f"x[{a}]", b=f"x[{b}]") for a, b in edges]
    group = data.draw(st.sets(st.integers(0, count - 1)))
    lines.append(f"0 + {' + '.join(f'(x[{a}] >= {top})' for a in group) or 0} <= 1")
    show = data.draw(st.just(range(count)) | st.sets(st.integers(0, count - 1)))
    holds = eval(f"lambda x: {' and '.join(f'({line})' for line in lines)}")
    expected = {tuple(x[a] for a in show) for x in itertools.product(range(top + 1), repeat=count) if holds(x)}
    lines[-1] = f"at_most_one(x[a] >= {top} for a in {sorted(group)})"
    model = twodsl.parse(f"var x[0..{count - 1}] in 0..{top}\n" + "\n".join(lines))
    assert model.count([f"x[{a}]" for a in show]) == len(expected)


def fibonacci(n):
    a, b = 0, 1
    for _ in range(n):
        a, b = b, a + b
    return a


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("var x[1..n]; at_most_one(x[i] for i in 1..n)", lambda n: n + 1),
        ("var x[1..n]\nfor i in 2..n: x[i] nand x[i - 1]", lambda n: fibonacci(n + 2)),
        ("var x[0..n - 1]\nfor i in 1..n: x[i % n] nand x[i - 1]", lambda n: fibonacci(n + 1) + fibonacci(n - 1)),
        ("var x[1..n]\nfor i in 2..n: x[i] implies x[1]", lambda n: 2 ** (n - 1) + 1),
        ("var x[1..n] in 0..4\nfor i in 2..n: x[i] <= x[1]", lambda n: sum(k ** (n - 1) for k in range(1, 6))),
        ("var x[1..n] in 0..3\nfor i in 2..n: x[i - 1] <= x[i]", lambda n: (n + 1) * (n + 2) * (n + 3) // 6),
    ],
)
def test_large_ones_need_no_search(monkeypatch, text, count):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(counting, "_LARGEST_PART", 0)
    assert twodsl.parse(f"let n = 8000\n{text}").count() == count(8000)
