"""Checks the searches of a MaxSAT problem that work from its conflicts, against brute force."""

import itertools
import random
import sys

import pytest

from twodsl.analysis.optimise import core_guided, disjoint_conflicts
from twodsl.analysis.optimise.core_guided import search_cores
from twodsl.analysis.optimise.cpsat_clauses import search_with_cpsat_clauses
from twodsl.analysis.optimise.disjoint_conflicts import search_conflicts
from twodsl.analysis.optimise.max_sat import Incumbent, MaxSat
from twodsl.base.buffers import ints, longs
from twodsl.base.progress import Deadline
from twodsl.compiler.store.soft_pairs import SoftPairs, as_wholes_of_any_size


def holds(clause, bits):
    return any(bits[literal // 2] != literal % 2 for literal in clause)


def cost(soft, bits):
    return sum(weight for clause, weight in soft if not holds(clause, bits))


def incumbent_of(hard, soft, start, seconds=None):
    short = [(clause, weight) for clause, weight in soft if len(clause) <= 2]
    sides = (longs(clause[side] for clause, _ in short) for side in (0, -1))
    problem = MaxSat(
        len(start),
        ints(clause[side] for clause in hard if len(clause) <= 2 for side in (0, -1)),
        SoftPairs(*sides, as_wholes_of_any_size([weight for _, weight in short])),
        [clause for clause in hard if len(clause) > 2],
        [(clause, weight) for clause, weight in soft if len(clause) > 2],
    )
    return Incumbent(problem, bytes(start), Deadline(seconds))


def random_case(seed, longest=4):
    """Return hard clauses, soft ones, and all the solutions, of which there is at least one."""
    rng = random.Random(seed)
    size = rng.randint(5, 8)
    weights = rng.choice([[1], [1, 2, 3], range(1, 100), [1, 2**60 - 1], [1, 10**30, 10**30 + 1, 3 * 10**29]])
    assignments = [(1, *rest) for rest in itertools.product((0, 1), repeat=size - 1)]
    planted = rng.choice(assignments)

    def clause():
        return tuple(2 * bit + rng.randrange(2) for bit in rng.sample(range(size), rng.randint(1, longest)))

    hard = [each for each in (clause() for _ in range(rng.randrange(10))) if holds(each, planted)]
    soft = []
    for _ in range(rng.randrange(30)):
        each, weight = clause(), rng.choice(weights)
        soft.append((each, weight))
        if rng.random() < 0.4:
            soft.append((tuple(literal ^ 1 for literal in each), weight))
    return hard, soft, [bits for bits in assignments if all(holds(each, bits) for each in hard)]


def searched(seed, methods, longest=4):
    """Run some methods on a random problem from its worst solution, and check what they claim."""
    hard, soft, solutions = random_case(seed, longest)
    incumbent = incumbent_of(hard, soft, max(solutions, key=lambda bits: cost(soft, bits)))
    for method in methods:
        method(incumbent)
    assert tuple(incumbent.bits) in solutions
    assert incumbent.bound <= min(cost(soft, bits) for bits in solutions)
    assert incumbent.cost == cost(soft, incumbent.bits)
    return incumbent


def rivals(people, wrong):
    """Return rows that want two people apart. Two teams meet all but the last few, each of which is in a triangle."""
    rng = random.Random(0)
    rows = [(rng.randrange(1, people, 2), rng.randrange(2, people, 2)) for _ in range(3 * people)]
    for a in range(1, 4 * wrong, 4):
        rows += [(a, a + 1), (a + 1, a + 2), (a, a + 2)]
    return rows


def apart(rows):
    return [((2 * a + sign, 2 * b + sign), 1) for a, b in rows for sign in (0, 1)]


def test_conflicts_give_a_true_bound_and_a_solution():
    assert sum(searched(seed, [search_conflicts]).is_proven for seed in range(150)) > 30


def test_no_clause_can_be_put_back_after_the_conflicts():
    for seed in range(100):
        _, soft, solutions = random_case(seed, longest=2)
        bits = searched(seed, [search_conflicts], longest=2).bits
        kept = {clause for clause, _ in soft if holds(clause, bits)}
        assert not any(kept < {clause for clause, _ in soft if holds(clause, other)} for other in solutions), seed


def test_conflicts_that_run_out_of_work_claim_nothing_false(monkeypatch):
    monkeypatch.setattr(disjoint_conflicts, "_PASSES_IN_BUDGET", 1)
    monkeypatch.setattr(disjoint_conflicts, "_SPARE_BUDGET", 0)
    assert sum(searched(seed, [search_conflicts]).is_proven for seed in range(60)) < 60


def test_the_constant_bit_is_never_given_up_to_satisfy_a_long_clause():
    incumbent = incumbent_of([(1, 2, 4, 6)], [((0,), 1), ((1, 3), 5), ((1, 5), 5), ((1, 7), 5)], [1, 1, 1, 1])
    search_conflicts(incumbent)
    assert incumbent.bits[0] == 1


def test_conflicts_prove_a_few_wrong_rows():
    incumbent = incumbent_of([], apart(rivals(600, 7)), [1] * 600)
    search_conflicts(incumbent)
    assert (incumbent.bound, incumbent.cost) == (7, 7)


def test_conflicts_see_through_a_bit_that_stands_for_a_preference():
    rows = list(enumerate(rivals(200, 5), 200))
    hard = [(2 * a + sign, 2 * b + sign, 2 * bit + 1) for bit, (a, b) in rows for sign in (0, 1)]
    incumbent = incumbent_of(hard, [((2 * bit,), 1) for bit, _ in rows], [1] * 200 + [0] * len(rows))
    search_conflicts(incumbent)
    assert (incumbent.bound, incumbent.cost) == (5, 5)
    assert all(holds(clause, incumbent.bits) for clause in hard)


@pytest.mark.parametrize("methods", [[search_cores], [search_conflicts, search_cores]])
def test_cores_prove_the_optimum(methods):
    for seed in range(150):
        assert searched(seed, methods).is_proven, seed


@pytest.mark.parametrize("methods", [[search_with_cpsat_clauses], [search_conflicts, search_with_cpsat_clauses]])
def test_cpsat_proves_the_optimum(methods):
    for seed in range(15):
        assert searched(seed, methods).is_proven, seed


def complete_graph(seconds=None):
    return incumbent_of([], apart(itertools.combinations(range(1, 25), 2)), [1] * 25, seconds)


def test_cores_give_up_far_from_satisfiable(monkeypatch):
    monkeypatch.setattr(core_guided, "_SPARE_CONFLICTS", 500)
    incumbent = complete_graph()
    search_cores(incumbent)
    assert 0 < incumbent.bound < 2 * 66 <= incumbent.cost  # two teams of 12 have 66 pairs each


def test_cores_are_skipped_without_pysat(monkeypatch):
    monkeypatch.setitem(sys.modules, "pysat.solvers", None)
    incumbent = complete_graph()
    search_cores(incumbent)
    assert (incumbent.method, incumbent.bound) == ("none", 0)


@pytest.mark.parametrize("method", [search_conflicts, search_cores, search_with_cpsat_clauses])
def test_a_search_stops_at_the_deadline(method):
    incumbent = complete_graph(seconds=0)
    method(incumbent)
    assert incumbent.bound == 0
