"""A loop that gives each variable a domain of its own agrees with a line for each."""

from itertools import combinations, product
from math import prod

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from shortcut_modes import with_sizes
from support import solution_set

import twodsl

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
    with with_sizes(common_order_from=0):
        together = solution_set(twodsl.parse(order + loop))
    assert together == solution_set(twodsl.parse(order + "\n".join(lines)))


@pytest.mark.filterwarnings("ignore:.*do not wrap at midnight")
@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(2, 45)), min_size=3, max_size=3),
    st.sampled_from(['date("2026-03-02")', 'time("9:00")', 'time("2026-03-02T23:30:15+02:00")']),
    st.sampled_from(["{0}..{1}", "{0}..{1} by 2", "{{{1}, {0}}}", "[{0}, {1}]", "{{{0}, {0}, {1}}}"]),
)
@example([(0, 9), (3, 2), (2, 9)], 'time("9:00:15")', "{0}..{1}")
def test_domains_of_dates_and_times(rows, origin, domain):
    def outcome(declarations):
        model = twodsl.parse(f"let t = {origin}\n{declarations}\nfor i in 0..1: x[i] + 1 <= x[i + 1]")
        backbone = model.backbone()
        return model.count(), backbone.ranges, backbone.open, model.solve().values

    lines = (f"var x[{i}] in {domain.format(f't + {a}', f't + {b}')}" for i, (a, b) in enumerate(rows))
    loop = f"for i, (a, b) in enumerate({rows}): var x[i] in {domain.format('t + a', 't + b')}"
    assert outcome(loop) == outcome("\n".join(lines))


@given(
    st.lists(
        st.tuples(st.sets(st.integers(0, 60), min_size=1, max_size=2), st.integers(-1, 5)), min_size=9, max_size=11
    )
)
def test_many_tasks_whose_starts_are_far_apart(tasks):
    written = [(sorted(starts), length) for starts, length in tasks]
    model = twodsl.parse(
        f"let tasks = {written}\nfor i, (starts, _) in enumerate(tasks): var x[i] in starts\n"
        "no_overlap((x[i], length) for i, (_, length) in enumerate(tasks))"
    )
    placings = product(*([(start, start + length) for start in starts] for starts, length in tasks))
    assert model.count() == sum(
        all(a[1] <= b[0] or b[1] <= a[0] for a, b in combinations(each, 2)) for each in placings
    )


@given(st.randoms(use_true_random=True), st.integers(2, 9), st.booleans())
def test_disjunctive_pairs_in_groups_of_one_size(rng, size, have_lengths):
    places = [[rng.sample(range(4 * size), 2) for _ in range(size)] for _ in range(2)]
    rule = "no_overlap((x[g, i], 2)" if have_lengths else "all_different(x[g, i]"
    model = twodsl.parse(
        f"for g, group in enumerate({places}), i, both in enumerate(group): var x[g, i] in both\n"
        f"for g in 0..1: {rule} for i in 0..{size - 1})"
    )
    counts = (
        sum(all(abs(a - b) > have_lengths for a, b in combinations(each, 2)) for each in product(*group))
        for group in places
    )
    assert model.count() == prod(counts)
