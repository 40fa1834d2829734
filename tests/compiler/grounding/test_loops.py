"""Joins and batches give the passes of plain nested loops."""

import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shortcut_modes import with_sizes
from support import solution_set

import twodsl
from twodsl.expressions.families import Grid


def test_a_self_join_makes_only_the_matching_passes():
    """The product would be ten billion passes; the limit here allows half a million."""
    text = "data t(id, key) = []\nvar x[t.id]\n"
    text += "for a in t, b in t if a.key == b.key and a.id < b.id: x[a.id] xor x[b.id]"
    model = twodsl.parse(text, params={"t": [(i, f"k{i // 2}") for i in range(100_000)]}, scale_limits=1e-3)
    assert sum(model.solve()["x"].values()) == 50_000


@given(st.data())
def test_batch_size_kept_passes_and_grids_change_nothing(data):
    tree = data.draw(oracles.two_sat_constraints(dict.fromkeys("ijk", (0, 1, 2))))
    text = (
        "var x[0..2] in 0..2\nvar y[0..2, 0..1]\nfor i in 0..2, j in 0..2, k in 0..2 if i + j + k != 3:\n"
        f"  {oracles.spell(tree, 'x[{}]'.format)}\n  at_most_one(y[i, n] for n in 0..1)\n  y[i, 0] implies x[j] > 0"
    )
    quick = solution_set(twodsl.parse(text))
    with pytest.MonkeyPatch.context() as patch, with_sizes(passes_at_once=1, kept_passes=0):
        patch.setattr(Grid, "repeats_a_part", True)
        assert solution_set(twodsl.parse(text)) == quick
