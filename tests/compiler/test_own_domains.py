"""A loop that gives each variable a domain of its own agrees with a line for each."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import solution_set

import twodsl
from twodsl.expressions import ranks

NUMBERS = st.lists(st.integers(-2, 3), min_size=3, max_size=3)
NAMES = st.lists(st.sampled_from(["p", "q", "r", "s"]), min_size=3, max_size=3).map(sorted)


@given(
    st.tuples(
        st.lists(NUMBERS, min_size=4, max_size=4),
        st.sampled_from(
            ["{0}..{1}", "{{{0}, {1}, {2}}}", "[{1}, {0}]", "[{0} / 2, {1} / 4]", "{0}..{1} by 2", "{0}..{1} by -1"]
        ),
    )
    | st.tuples(st.lists(NAMES, min_size=4, max_size=4), st.just("[{0}, {1}, {2}]")),
    st.sampled_from(["x[{i}] <= x[{j}]", "x[{i}] > x[{j}]", "x[{i}] != {c} and x[{j}] >= {c}"]),
)
def test_domains_and_comparisons(drawn, test):
    rows, domain = drawn
    order = 'var order in ["p", "q", "r", "s"]\n'
    loop = f"for i, (a, b, c) in enumerate({rows}): var x[i] in {domain.format(*'abc')}\n"
    loop += f"for i, (a, b, c) in enumerate({rows[:3]}): {test.format(i='i', j='i + 1', c='c')}"
    lines = [f"var x[{i}] in {domain.format(*map(repr, row))}" for i, row in enumerate(rows)]
    lines += [test.format(i=i, j=i + 1, c=f"[{row[2]!r}][0]") for i, row in enumerate(rows[:3])]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ranks, "_MANY_KINDS", 0)
        together = solution_set(twodsl.parse(order + loop))
    assert together == solution_set(twodsl.parse(order + "\n".join(lines)))
