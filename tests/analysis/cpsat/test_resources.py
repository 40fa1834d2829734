"""`cumulative` and optional tasks, as CP-SAT's own constraints."""

import random
from datetime import datetime
from fractions import Fraction
from itertools import combinations, product

import pytest
from support import SHARED, needs_shared, with_sizes

import twodsl
from twodsl.analysis.cpsat.gateway import Gate

pytest.importorskip("ortools")

PROJECT = """
    allow general
    data tasks(task, length, successors: list[number]) = "j301_1.csv"
    data uses(task, resource, demand, capacity) = "resources_j301_1.csv"
    let length = {t.task: t.length for t in tasks}
    var start[tasks.task] in 0..sum(tasks.length)
    for t in tasks, later in t.successors: start[t.task] + t.length <= start[later]
    for resource, capacity in unique((u.resource, u.capacity) for u in uses):
        cumulative(((start[u.task], length[u.task], u.demand) for u in uses if u.resource == resource), capacity)
    minimize max(start[t.task] + t.length for t in tasks)
"""


@needs_shared
def test_a_public_project_has_its_known_optimum():
    result = twodsl.parse(PROJECT, base_dir=SHARED / "schedules").solve()
    assert (result.status, result.objective) == ("optimal", 43)


def fits(tasks, capacity):
    """Say whether some tasks keep within a capacity or, with None, do not overlap."""
    if capacity is None:
        return all(s + n <= t or t + m <= s for (s, n, _), (t, m, _) in combinations(tasks, 2))
    return all(sum(d for s, n, d in tasks if s <= time < s + n) <= capacity for time, _, _ in tasks)


@pytest.mark.parametrize("seed", range(14))
def test_counts_and_optima_are_exact_with_numbers_of_any_size(seed):
    rng = random.Random(seed)
    tick, unit = (rng.choice([1, Fraction(1, 8), 2**8, 2**14, 2**23, 10**12]) for _ in range(2))

    def some(count, scale, most):
        return sorted({rng.randint(0, most) * scale + rng.choice([0, 0, 1]) for _ in range(count)})

    domains = [[[False, True], some(3, tick, 4), some(1 + t % 2, tick, 4), some(2 - t % 2, unit, 3)] for t in range(3)]
    capacities = [None] if seed % 4 == 0 else some(2, unit, 5)
    solutions = [
        (point, capacity)
        for point in product(*(product(*task) for task in domains))
        for capacity in capacities
        if fits([task[1:] for task in point if task[0]], capacity)
    ]
    with with_sizes(cells_in_place_of_digits=0):
        model = twodsl.Model(general=True)
        present = [model.var(f"present{t}") for t in range(3)]
        tasks = [[model.var(f"v{t}_{k}", domain=domains[t][k]) for k in (1, 2, 3)] for t in range(3)]
        if capacities == [None]:
            constraint = twodsl.no_overlap([task[:2] for task in tasks], when=present)
        else:
            constraint = twodsl.cumulative(tasks, model.var("capacity", domain=capacities), when=present)
        model.add(constraint | twodsl.all_of(present[0], ~present[0]) if seed % 7 == 0 else constraint)
        assert model.count(assume=present) == sum(all(task[0] for task in point) for point, _ in solutions)
        model.maximize(sum(twodsl.if_else(test, length, 0) for test, (_, length, _) in zip(present, tasks)))
        assert model.solve().objective == max(sum(task[2] for task in point if task[0]) for point, _ in solutions)


def test_moments_and_looked_up_modes_reach_the_solvers_own_constraint(monkeypatch):
    calls, real = [], Gate.cumulative
    monkeypatch.setattr(Gate, "cumulative", lambda *args: calls.append(args) or real(*args))
    text = """
        allow general
        var start[1..6] in time("2026-03-02 8:00")..time("2026-03-09 8:00")
        var mode[1..6] in 0..1
        let lengths = [90, 30]; let crews = [0.5, 1.25]
        all(cumulative(((start[t], lengths[mode[t]], crews[mode[t]]) for t in 1..6), most) for most in [1.5, 2])
        minimize max(start[t] + lengths[mode[t]] for t in 1..6)
    """
    assert twodsl.parse(text).solve().objective == datetime(2026, 3, 2, 11) and calls


def test_a_conflict_names_the_resource_and_a_backbone_sees_through_it():
    text = """
        allow general
        var start[1..3] in 0..9
        var on[1..3]
        "crew": cumulative(((start[t], 5, 1) for t in 1..3 if on[t]), 2)
        "early": all(start[t] <= 4 for t in 1..3)
        "two": on[1] and on[2]
    """
    model = twodsl.parse(text)
    assert model.backbone().values["on"] == {1: True, 2: True, 3: False}
    conflict = model.solve(assume="on[3]").conflict
    assert {each.label for each in conflict.constraints} == {"crew", "early", "two", None}
