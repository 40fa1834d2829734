"""A graph rules out other clauses by the bounds that all solutions have, and not by those of the one it found."""

import pytest

from twodsl.base.buffers import ints, longs
from twodsl.engine.bounds.graph import BoundsGraph

X, Y = 0, 2  # the nodes for "above"; adding 1 gives those for "not above"


@pytest.mark.usefixtures("kernels")
@pytest.mark.parametrize("sign", [0, 1])
def test_a_clause_is_ruled_out_exactly_when_no_solution_has_it(sign):
    graph = BoundsGraph(ints([X + 1, Y]), longs([-2 - 12, -1]), longs([10, 10]), longs([1, 1]))  # x + 3 <= y
    graph.solve(minimise=[range(Y, Y + 1), range(X + 1, X + 2)], sign=sign)
    solutions = [{X: x, Y: y} for x in range(11) for y in range(x + 3, 11)]
    thresholds = [(node, position) for node in range(4) for position in range(10)]
    for first in thresholds:
        for second in thresholds:
            can_hold = any(
                (values[node & ~1] > position) != node & 1 for values in solutions for node, position in (first, second)
            )
            nodes, positions = zip(first, second)
            assert graph.rules_out(ints(nodes), longs(positions)) != can_hold
