"""The bounds graph with monotone edges, on clauses that are made directly, against brute force."""

import random
from itertools import product

import pytest

from twodsl.base.buffers import ints, longs
from twodsl.data.curves import CurveStore, Step, StepKind
from twodsl.data.integer_sets import IntegerSet
from twodsl.engine.bounds.cores import minimise
from twodsl.engine.bounds.feasible_values import FeasibleValues
from twodsl.engine.bounds.graph import BoundsGraph
from twodsl.engine.bounds.propagation import TooLongAClimb
from twodsl.engine.implications.cores import STARTS_VARIABLE, Core, Excerpt
from twodsl.engine.literals import Difference, Height, Monotone, Threshold, encoded


def random_clause(rng, store, distances):
    """Return a clause, and a plain test of it on the distances of all the variables."""
    x, y = (rng.randrange(len(distances)) for _ in "xy")
    heights = [Height(address, rng.random() < 0.5) for address in (x, y)]
    kind = rng.randrange(6)
    if kind == 0:
        bounds = [Threshold(each, rng.randrange(len(distances[each]) - 1), rng.random() < 0.5) for each in (x, y)]
        return bounds, lambda at: any((at[a] > distances[a][p]) == holds for a, p, holds in bounds)
    if kind == 1:
        members, offset = IntegerSet.periodic(rng.randint(2, 5), [range(rng.randint(1, 2))]), rng.randint(0, 9)
        (rising,), (falling,) = store.membership(store.set_number(members), offset, 1)
        return [Monotone(Height(x, False), Height(x, True), rising, falling)], lambda at: at[x] + offset in members

    def height_of(height, at):
        return distances[height.address][-1] - at[height.address] if height.from_top else at[height.address]

    if kind == 2 and x != y:
        limit = rng.randrange(distances[x][-1] + distances[y][-1])
        return [Difference(*heights, limit)], lambda at: sum(height_of(each, at) for each in heights) > limit
    tables = [sorted(rng.choices(range(-5, 9), k=distances[each][-1] + 1)) for each in (x, y)]
    curves = []
    for table, height in zip(tables, heights):
        turned = [Step(StepKind.MULTIPLY, -1), Step(StepKind.ADD, len(table) - 1)] if height.from_top else []
        curves += store.added([*turned, Step(StepKind.LOOK_UP, store.table_number(longs(table)))], 1)
    return [Monotone(*heights, *curves)], lambda at: sum(t[height_of(h, at)] for t, h in zip(tables, heights)) > 0


def graph_of(clauses, distances, store, **options):
    stored = [encoded(clause, lambda address: distances[address][-1]) for clause in clauses]
    nodes, thresholds = ints(n for each in stored for n in each[:2]), longs(t for each in stored for t in each[2:])
    spans, strides = longs(each[-1] for each in distances), longs(each.step for each in distances)
    return BoundsGraph(nodes, thresholds, spans, strides, store, **options)


@pytest.mark.parametrize("seed", range(4))
def test_solutions_feasible_values_and_cores_are_those_of_brute_force(kernels, seed):
    verdicts = set()
    for rng in map(random.Random, range(60 * seed, 60 * seed + 60)):
        store, strides = CurveStore(), rng.choices([1, 1, 2, 3], k=3)
        distances = [range(0, rng.randint(3, 7) * stride, stride) for stride in strides]
        clauses, tests = zip(*(random_clause(rng, store, distances) for _ in range(rng.randint(1, 7))))
        graph = graph_of(clauses, distances, store)

        def solutions(tests, distances=distances):
            points = (at for at in product(*distances) if all(test(at) for test in tests))
            return [[each.index(distance) for each, distance in zip(distances, at)] for at in points]

        expected, found = solutions(tests), graph.solve()
        verdicts.add(bool(expected))
        if expected:
            assert list(found.positions) == expected[0]
            assert [list(each.positions) for each in graph.solutions(range(3))] == expected
            values = FeasibleValues(graph)
            for address, column in enumerate(zip(*expected)):
                assert [at for run in values.intervals(address, int) for at in run] == sorted(set(column))
            box = list(product(*(each[min(c) : max(c) + 1] for each, c in zip(distances, zip(*expected)))))
            assert all(all(map(test, box)) for test, settled in zip(tests, values.settled_clauses()) if settled)
            continue
        assert found is None
        whole = Core(graph.clauses, bytes([STARTS_VARIABLE]) * 3, ints([0, len(clauses)]), ints([1]))
        core = minimise(Excerpt(whole, ints(at for c in range(len(clauses)) for at in (c, c + 1))), graph)
        cited = [tests[clause] for clause in core.core.first_clauses]
        assert core.minimal and not solutions(cited) and (core.cycle or core.core.refute())
        assert all(solutions(cited[:at] + cited[at + 1 :]) for at in range(len(cited)))
    assert verdicts == {True, False}


def memberships(store, *sets):
    pairs = [store.membership(store.set_number(members), 0, 1) for members in sets]
    return [[Monotone(Height(0, False), Height(0, True), rising[0], falling[0])] for rising, falling in pairs]


def test_a_bound_jumps_through_sets_and_their_intervals_come_one_at_a_time():
    store, sets = CurveStore(), [IntegerSet.periodic(10**6, [range(500, 600)]), IntegerSet.between(10**12 + 550, None)]
    graph = graph_of(memberships(store, *sets), [range(10**15)], store)
    intervals = FeasibleValues(graph).intervals(0, int)
    assert graph.solve().positions[0] == 10**12 + 550
    assert [next(intervals) for _ in "ab"][1] == range(10**12 + 10**6 + 500, 10**12 + 10**6 + 600)


def test_a_climb_is_bounded():
    store, sets = CurveStore(), [IntegerSet.periodic(2, [range(at, at + 1)]) for at in (0, 1)]
    with pytest.raises(TooLongAClimb):
        graph_of(memberships(store, *sets), [range(10**15)], store, longest_climb=1000).solve()
