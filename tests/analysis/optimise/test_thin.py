"""Reductions, elimination and the search by parts agree with brute force, and solve thin problems of any length."""

import random
import sys
from itertools import combinations, pairwise, product
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from shortcut_modes import with_sizes

import twodsl
from twodsl.analysis.optimise.max_sat import Incumbent, MaxSat
from twodsl.analysis.optimise.thin.parts import search_by_parts
from twodsl.base import progress
from twodsl.base.buffers import ints
from twodsl.base.progress import Deadline
from twodsl.base.shortcuts import Shortcuts, using
from twodsl.compiler.store.soft_pairs import SoftPairs


def max_sat(size, hard, soft):
    pairs = ints(literal for clause in [(0,), *hard] if len(clause) <= 2 for literal in (clause[0], clause[-1]))
    short = SoftPairs.of({clause: weight for clause, weight in soft.items() if len(clause) <= 2})
    long_soft = [(clause, weight) for clause, weight in soft.items() if len(clause) > 2]
    return MaxSat(size, pairs, short, [clause for clause in hard if len(clause) > 2], long_soft)


def holds(clause, bits):
    return any(bits[literal >> 1] != literal & 1 for literal in clause)


def is_solution(problem, bits):
    hard = [*zip(problem.hard[::2], problem.hard[1::2]), *problem.long_hard]
    return all(holds(clause, bits) for clause in hard)


def solutions(problem):
    """Lists each solution with its cost."""
    soft = [*problem.soft.each(), *problem.long_soft]
    every = (bytes([1, *values]) for values in product((0, 1), repeat=problem.size - 1))
    return [(sum(w for c, w in soft if not holds(c, bits)), bits) for bits in every if is_solution(problem, bits)]


def brute_force(incumbent):
    incumbent.begin("brute force")
    for _, bits in solutions(incumbent.problem):
        incumbent.offer(bits)
    incumbent.prove(incumbent.cost)


def searched(problem, start=None, methods=(), seconds=None):
    incumbent = Incumbent(problem, start or bytes([1]) + bytes(problem.size - 1), Deadline(seconds))
    search_by_parts(incumbent, methods)
    assert is_solution(problem, incumbent.bits)
    return incumbent


def random_problem(rng):
    """Makes a problem of one or two blocks of bits, with some ladders, and a solution of it."""
    size = rng.randint(2, 9)
    start = bytes([1, *(rng.random() < 0.4 for _ in range(size - 1))])
    blocks = rng.choice([[range(size)], [range(1, size)], [range(size // 2 + 1), range(size // 2 + 1, size) or [0]]])

    def clause():
        bits = rng.choice(blocks)
        return tuple(2 * rng.choice(bits) + rng.randrange(2) for _ in range(rng.choice([1, 2, 2, 2, 3, 4])))

    rungs = [(2 * bit - 2, 2 * bit + 1) for bit in range(2, size) if rng.random() < 0.5]
    hard = [each for each in rungs + [clause() for _ in range(rng.randint(0, 8))] if holds(each, start)]
    scale = rng.choice([1, 1, 2**57, 10**30])
    soft = {clause(): rng.randint(1, 5) * rng.choice([1, scale]) + rng.randrange(2) for _ in range(rng.randint(0, 50))}
    return max_sat(size, hard, soft), start


@given(st.integers())
def test_the_optimum_is_that_of_brute_force(seed):
    problem, start = random_problem(random.Random(seed))
    least = min(solutions(problem))[0]
    found = searched(problem, start, [brute_force])
    assert found.cost == found.bound == least
    alone = searched(problem, start)
    assert alone.bound <= least <= alone.cost
    with with_sizes(eliminated_cells_up_to=10**6):
        assert searched(problem, start).bound == least


def differ(a, b, weight=1):
    return {(2 * a, 2 * b): weight, (2 * a + 1, 2 * b + 1): weight}


def cut_problem(size, edges, weight=1):
    return max_sat(size, [], {clause: weight for edge in edges for clause in differ(*edge)})


def cliques(*sizes):
    """Makes a maximum cut of some cliques."""
    firsts = [1 + sum(sizes[:at]) for at in range(len(sizes))]
    edges = [edge for first, size in zip(firsts, sizes) for edge in combinations(range(first, first + size), 2)]
    return cut_problem(1 + sum(sizes), edges)


@pytest.fixture
def usual_sizes():
    with using(Shortcuts()):
        yield


@pytest.mark.usefixtures("usual_sizes")
class TestShapes:
    @pytest.mark.parametrize("weight", [1, 10**30])
    def test_a_shuffled_strip_of_odd_rings_breaks_one_edge_in_each(self, weight):
        cells = list(product(range(30), range(3)))
        bits = dict(zip(cells, random.Random(0).sample(range(1, 91), 90)))
        edges = [(bits[a, b], bits[a, (b + 1) % 3]) for a, b in cells]
        edges += [(bits[a, b], bits[a - 1, b]) for a, b in cells if a]
        found = searched(cut_problem(91, edges, weight))
        assert (found.cost, found.bound, found.method) == (30 * weight, 30 * weight, "elimination")

    def test_a_chain_of_variables_too_wide_as_bits_is_solved_by_their_values(self):
        rng, values, length = random.Random(1), 14, 6
        firsts = range(1, length * (values - 1), values - 1)

        def is_not(first, value):
            below = [2 * (first + value - 1) + 1] if value else []
            return (*below, 2 * (first + value)) if value < values - 1 else tuple(below)

        soft, best = {}, [0] * values
        for a, b in pairwise(firsts):
            costs = {pair: rng.randint(1, 99) for pair in product(range(values), repeat=2)}
            soft |= {is_not(a, x) + is_not(b, y): cost for (x, y), cost in costs.items()}
            best = [min(best[x] + costs[x, y] for x in range(values)) for y in range(values)]
        rungs = [(2 * bit, 2 * bit + 3) for first in firsts for bit in range(first, first + values - 2)]
        found = searched(max_sat(1 + length * (values - 1), rungs, soft))
        assert found.cost == found.bound == min(best)

    def test_only_the_thick_parts_go_to_the_later_methods_smallest_first(self):
        sizes = []
        found = searched(cliques(32, 3, 4, 30, 5), methods=[lambda part: sizes.append(part.problem.size)])
        assert sizes == [31, 33]
        assert found.bound == 1 + 2 + 4

    def test_a_clause_too_long_for_a_table_is_left_whole(self):
        clause, parts = tuple(range(2, 62, 2)), []
        problem = max_sat(31, [clause], {(literal + 1,): 1 for literal in clause})
        searched(problem, bytes([1] * 31), [lambda part: parts.append(part.problem)])
        assert [part.long_hard for part in parts] == [[clause]]

    def test_what_a_part_has_found_survives_an_interruption(self):
        def interrupted(part):
            part.offer(bytes([1, *(bit % 2 for bit in range(30))]))
            part.prove(7)
            raise KeyboardInterrupt

        problem = cliques(30, 300)
        whole = Incumbent(problem, bytes([1] * problem.size), Deadline(None))
        before = whole.cost
        with pytest.raises(KeyboardInterrupt):
            search_by_parts(whole, [interrupted])
        assert (whole.cost, whole.bound) == (before - 15 * 15, 7)

    def test_with_no_time_the_start_is_kept(self):
        found = searched(cliques(4), seconds=0)
        assert (found.cost, found.bound) == (6, 0)

    def test_a_part_has_its_share_of_the_time_and_then_what_the_others_leave(self, monkeypatch):
        clock, spells = SimpleNamespace(now=0), []
        monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))

        def only_the_smaller_is_slow(part):
            while part.problem.size == 30 and not part.is_over:
                clock.now += 1
            spells.append((part.problem.size, clock.now))

        searched(cliques(89, 29), methods=[only_the_smaller_is_slow], seconds=100)
        assert spells == [(30, 25), (90, 25), (30, 100)]


@given(st.integers())
def test_later_levels_of_a_thin_model_need_no_outside_solver(seed):
    rng, names = random.Random(seed), "abcde"
    forms = ["{} xor {}", "{} and {}", "{} or {}", "{0} and not {1} and {2}"]
    levels = [
        [(rng.randint(-2, 2), rng.choice(forms).format(*rng.sample(names, 3))) for _ in range(4)] for _ in range(3)
    ]
    sums = [" + ".join(f"{weight} * ({test})" for weight, test in level) for level in levels]
    every = (dict(zip(names, values)) for values in product((False, True), repeat=5))
    best = min([eval(each.replace("xor", "!="), row) for each in sums] for row in every if row["a"] or row["b"])
    with using(Shortcuts()), pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "ortools.sat.python", None)
        result = twodsl.parse(f"var a, b, c, d, e\na or b\nminimize {', '.join(sums)}").solve()
    assert (result.status, list(result.objective)) == ("optimal", best)
