"""The greedy start and the local search, on MaxSAT problems, against brute force and known optima."""

import random
from itertools import pairwise, product

import pytest

from twodsl.analysis.optimise.local_search import improve_locally, start_locally
from twodsl.analysis.optimise.max_sat import Incumbent, MaxSat
from twodsl.base.buffers import ints
from twodsl.base.progress import Deadline
from twodsl.compiler.store.soft_pairs import SoftPairs


def holds(clause, bits):
    return any(bits[literal // 2] == 1 - literal % 2 for literal in clause)


def cost(soft, bits):
    return sum(weight for clause, weight in soft.items() if not holds(clause, bits))


def searched(start, hard, soft, methods=(start_locally, improve_locally)):
    problem = MaxSat(
        len(start),
        ints(literal for clause in hard if len(clause) <= 2 for literal in (clause[0], clause[-1])),
        SoftPairs.of({clause: weight for clause, weight in soft.items() if len(clause) <= 2}),
        [clause for clause in hard if len(clause) > 2],
        [(clause, weight) for clause, weight in soft.items() if len(clause) > 2],
    )
    incumbent = Incumbent(problem, bytes(start), Deadline(None))
    for method in methods:
        method(incumbent)
    assert incumbent.bits[0] == 1 and all(holds(clause, incumbent.bits) for clause in hard)
    assert incumbent.cost == cost(soft, incumbent.bits)
    return incumbent


def differing(edges):
    return {(2 * a + sign, 2 * b + sign): 1 for a, b in edges for sign in (0, 1)}


@pytest.mark.parametrize("heaviest", [1, 50, 2**58, 10**40])
def test_small_problems_keep_their_hard_clauses_and_nearly_always_reach_the_optimum(heaviest):
    rng, missed = random.Random(heaviest), 0
    for _ in range(40):
        start = [1, *(rng.randrange(2) for _ in range(7))]
        clauses = [tuple(rng.choices(range(16), k=rng.choice([1, 2, 2, 2, 3, 4]))) for _ in range(30)]
        hard = [clause for clause in clauses[:10] if holds(clause, start)]
        soft = {clause: rng.randint(1, heaviest) for clause in clauses[10:]}
        solutions = [bits for bits in product([1], *[(0, 1)] * 7) if all(holds(clause, bits) for clause in hard)]
        missed += searched(start, hard, soft).cost > min(cost(soft, bits) for bits in solutions)
    assert missed <= 2


def test_a_shuffled_chain_with_an_odd_triangle_breaks_one():
    nodes = random.Random(1).sample(range(1, 1001), 1000)
    edges = [*pairwise(nodes), (nodes[500], nodes[502])]
    assert searched([1] + [0] * 1000, [], differing(edges), [start_locally]).cost == 1


def test_a_torus_with_diagonals_is_cut_almost_as_well_as_it_can_be_and_alike_each_time():
    side = 16  # each of the 2 * side**2 triangles has an uncut edge, which two of them can share
    steps = [(0, 1), (1, 0), (1, 1)]
    cells = list(product(range(side), repeat=2))
    edges = [(1 + r * side + c, 1 + (r + y) % side * side + (c + x) % side) for r, c in cells for y, x in steps]
    first, second = (searched([1] + [0] * side**2, [], differing(edges)) for _ in range(2))
    assert first.cost <= 1.02 * side**2 and first.bits == second.bits


def test_a_threshold_takes_the_lower_ones_along():
    ladder = [(2 * bit, 2 * bit + 3) for bit in range(1, 300)]
    soft = {(2 * bit + 1,): 1 for bit in range(1, 300)} | {(600,): 400}
    assert searched([1] + [0] * 300, ladder, soft, [start_locally]).cost == 299
