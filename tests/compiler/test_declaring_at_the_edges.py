"""Declarations with no values, and those that just fit the limit on clauses."""

import pytest
from support import error_of

import twodsl

SCALE = 1e-6  # This allows 100 Booleans and 400 clauses.


@pytest.mark.parametrize("options", [(), ("--algorithm", "scc")])
@pytest.mark.parametrize("empty", ["var e in 1..0", "for i in 0..3: var e[i] in i..2", "var e[1..3] in []"])
def test_an_empty_domain_beside_a_wide_range_is_blamed(cli, write, empty, options):
    model = write("m.2sat", f"var x in 0..99\n{empty}\nx >= 5")
    ran = cli("solve", model, *options)
    assert ran.code == 1
    assert "m.2sat:2" in ran.out
    assert "0" in cli("compile", model).out.splitlines()
    assert "0" in twodsl.load(model).to_dimacs().splitlines()


@pytest.mark.parametrize("values", [2, 3, 6])
def test_a_declaration_needs_room_for_just_its_own_clauses(values):
    """Each of five variables has a clause between each two neighbours among its `values - 1` Booleans."""

    def text(other_clauses):
        loop = f"for k in 0..{other_clauses - 1}: a[k // 20] or b[k % 20]"
        return f"var a[0..20], b[0..19]\n{loop}\nvar x[1..5] in 1..{values}"

    room = 400 - 5 * (values - 2)
    assert twodsl.parse(text(room), scale_limits=SCALE).count("x") == values**5
    assert "needs 401 clauses" in error_of(text(room + 1), scale_limits=SCALE).message
