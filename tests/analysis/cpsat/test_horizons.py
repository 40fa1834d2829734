"""A plan in working time costs CP-SAT no more for a horizon of a few years than for one of centuries."""

from datetime import date

import twodsl
from twodsl.analysis.cpsat.gateway import Gate

PLAN = """
allow general
param year = 0
let work = calendar("Mon-Fri")
var start[2..4] in date("2026-03-02")..date(str(year) + "-12-31")
for days in 2..4: start[days] in work
no_overlap((start[days], advance(work, start[days], days) - start[days]) for days in 2..4)
minimize max(advance(work, start[days], days - 1) for days in 2..4)
"""


def test_the_weeks_of_a_few_years_are_not_listed(monkeypatch):
    solve, sizes = Gate.solve, {}

    def measured(gate, *args):
        status = solve(gate, *args)
        sizes[year] = len(gate._proto.variables)
        return status

    monkeypatch.setattr(Gate, "solve", measured)
    for year in (2028, 2226):
        assert twodsl.parse(PLAN, params={"year": year}).solve().objective == date(2026, 3, 12)
    assert sizes[2028] <= sizes[2226]
