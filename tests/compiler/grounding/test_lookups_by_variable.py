"""A variable can index data, and no list that has a variable anywhere in it."""

import pytest
from support import error_of


@pytest.mark.parametrize("items", ["[x, 1, 2]", "[0, 1, x + 1]", "[x, x, x]", "{0: 5, 1: x, 2: 7}"])
def test_a_variable_among_the_items_is_refused(items):
    error = error_of(f"var k, x in 0..2\nlet items = {items}\nitems[k] == 1")
    assert (error.code, error.line) == ("type", 3)
    assert "an index among variables" in error.message
