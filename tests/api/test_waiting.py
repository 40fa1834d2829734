"""Pairs that wait to be lowered together act as if each had been added at once."""

import copy
import operator

import pytest
from hypothesis import given
from hypothesis import strategies as st
from shortcut_modes import with_sizes
from support import solution_set

import twodsl

OPERATORS = [operator.or_, operator.and_, operator.xor, operator.eq, operator.ne]


@given(st.lists(st.tuples(st.sampled_from(OPERATORS), st.integers(0, 5), st.integers(0, 5)), max_size=7), st.data())
def test_they_agree_with_a_list(pairs, data):
    together_from, most = data.draw(st.sampled_from([0, 99])), data.draw(st.sampled_from([2, 99]))
    with with_sizes(batched_pairs_from=together_from, most_pending_pairs=most):
        one_by_one, listed = twodsl.parse("var x[0..5]"), twodsl.parse("var x[0..5]")
        for number, (op, a, b) in enumerate(pairs):
            one_by_one.add(op(one_by_one["x"][a], one_by_one["x"][b]), label=str(number))
        listed.add([op(listed["x"][a], listed["x"][b]) for op, a, b in pairs])
        assert solution_set(copy.copy(one_by_one)) == solution_set(one_by_one) == solution_set(listed)
    if not (result := one_by_one.solve()):
        cited = [pairs[int(each.label)] for each in result.conflict.constraints]
        alone = twodsl.parse("var x[0..5]")
        assert not alone.solve([op(alone["x"][a], alone["x"][b]) for op, a, b in cited])


def test_the_limit_is_met_by_the_call_that_passes_it():
    model = twodsl.Model(scale_limits=1e-6)
    x, added = model.var("x", index=range(50)), 0
    with pytest.raises(twodsl.TwodslError, match="clauses"):
        for added in range(1000):
            model.add(x[added % 49] | x[49])
    assert added == 400 and model.solve()


def test_a_failed_call_takes_back_what_was_added_during_it():
    model = twodsl.Model()
    a, b = model.var("a"), model.var("b")
    model.add(a | b)
    with pytest.raises(twodsl.TwodslError):
        model.add(model.add(a & b) or a | 5 for _ in "x")
    assert model.count() == 3
