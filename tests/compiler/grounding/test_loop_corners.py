"""Loops with no passes, with one item, over pairs, or with a part that is the same on every pass."""

from itertools import combinations

import pytest
from support import error_of

import twodsl


def bindings_of(text):
    return [tuple(broken.bindings.values()) for broken in twodsl.parse(text).solve().broken]


@pytest.mark.parametrize("passes", [2, 5])
def test_each_pass_repeats_a_part_that_needs_auxiliary_variables(passes):
    model = twodsl.parse(f"""
        var x[1..20], y[1..30], z[1..{passes}], w
        for i in 1..{passes}: at_most_one(x[j] for j in 1..20) and at_most_one(y[j] for j in 1..30) and (z[i] or w)
    """)
    assert model.count() == 21 * 31 * (2**passes + 1)


@pytest.mark.parametrize("source", ["pairs(pairs(1..4))", "pairs(inner)", "outer"])
def test_pairs_of_pairs(source):
    text = f"let inner = pairs(1..4)\nlet outer = pairs(inner)\nfor a, b in {source}: prefer false"
    assert bindings_of(text) == list(combinations(combinations(range(1, 5), 2), 2))


@pytest.mark.parametrize("function", [min, max, sum])
def test_a_fold_over_lists_of_different_lengths(function):
    lists = [list(range(start, start + 1 + start % 4)) for start in range(-10, 10)]
    text = f"for items in {lists}, value in [{function.__name__}(items)]: prefer false"
    assert [value for _, value in bindings_of(text)] == [function(items) for items in lists]


@pytest.mark.parametrize("function", ["min", "max"])
@pytest.mark.parametrize("place", [0, 7, 19])
def test_an_empty_list_among_others_has_no_extreme(function, place):
    lists = [[] if at == place else [at, at + 1] for at in range(20)]
    error = error_of(f"var x in -99..99\nfor items in {lists}: x != {function}(items)")
    assert error.line == 2
    assert error.message == error_of(f"var x in -99..99\nx != {function}([])").message


@pytest.mark.parametrize("header", ["for i in []", "for i in 1..3 if i > 3", "if true: for i in []"])
def test_a_family_that_a_loop_gives_no_members_still_exists(header):
    model = twodsl.parse(f"var a\n{header}: var x[i]\nfor i in []: x[i]")
    assert (model.count(), len(model["x"])) == (2, 0)


def test_a_division_that_is_safe_only_because_a_pass_repeats_a_variable():
    model = twodsl.parse("var x[1..3] in 0..3\nfor i in 1..3, j in [i + 0]: 6 // (x[i] - x[j] + 1) >= 4 + x[i]")
    assert model.count() == 3**3


@pytest.mark.parametrize("passes", [2, 3, 5])
def test_each_pass_repeats_a_part_that_needs_one_auxiliary_variable(passes):
    model = twodsl.parse(f"""
        var x[1..20], y[1..20], z[1..{passes}], w
        for i in 1..{passes}: (any(x[j] for j in 1..20) implies all(y[j] for j in 1..20)) and (z[i] or w)
    """)
    assert model.count() == (2 * 2**20 - 1) * (2**passes + 1)
