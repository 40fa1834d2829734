import random
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import clause_lists, kosaraju
from pysat.solvers import Solver
from shortcut_modes import with_sizes

from twodsl.base.buffers import ints
from twodsl.engine.implications.graph import Graph

pytestmark = pytest.mark.usefixtures("kernels")


def literal(number):
    return 2 * (abs(number) - 1) + (number < 0)


def graph_of(variables, clauses):
    return Graph(ints(literal(number) for clause in clauses for number in clause), variables)


def holds(bits, clauses):
    return all(any(bits[abs(number) - 1] == (number > 0) for number in clause) for clause in clauses)


def pysat(clauses):
    with Solver(name="minisat22", bootstrap_with=[list(clause) for clause in clauses]) as solver:
        return solver.solve()


@pytest.mark.parametrize("propagation", ["none", "ample", "starved"])
@given(formula=clause_lists(30))
def test_verdicts_agree_with_pysat_and_kosaraju(formula, propagation):
    variables, clauses = formula
    with with_sizes(spare_propagation=-len(clauses) if propagation == "starved" else 100_000):
        outcome = graph_of(variables, clauses).solve(propagate=propagation != "none")
    assert isinstance(outcome, bytes) == pysat(clauses) == kosaraju(variables, clauses)
    if isinstance(outcome, bytes):
        assert holds(outcome, clauses)
    else:
        pivot = outcome // 2 + 1
        assert not pysat([*clauses, (pivot,)]) and not pysat([*clauses, (-pivot,)])


def test_both_verdicts_occur_near_the_threshold_and_agree_with_pysat():
    generator, verdicts = random.Random(1), set()
    for _ in range(30):
        clauses = [[generator.choice((1, -1)) * generator.randint(1, 500) for _ in "ab"] for _ in range(640)]
        for propagate in (False, True):
            outcome = graph_of(500, clauses).solve(propagate=propagate)
            assert pysat(clauses) == (isinstance(outcome, bytes) and holds(outcome, clauses))
            verdicts.add(type(outcome))
    assert verdicts == {bytes, int}


@given(clause_lists(8), st.data())
def test_forced_literals_enumeration_and_adjustment_match_brute_force(formula, data):
    variables, clauses = formula
    every = [bits for bits in product((0, 1), repeat=variables) if holds(bits, clauses)]
    graph = graph_of(variables, clauses)
    solution = graph.solve()
    assert isinstance(solution, bytes) == bool(every)
    if not every:
        return
    expected = [all(bits[bit] == value for bits in every) for bit in range(variables) for value in (1, 0)]
    assert list(graph.forced(solution)) == expected

    shown = data.draw(st.lists(st.integers(0, variables - 1), unique=True))
    listed = [tuple(bits[bit] for bit in shown) for bits in graph.solutions(solution, shown)]
    assert sorted(listed) == sorted({tuple(bits[bit] for bit in shown) for bits in every})

    number = st.integers(-variables, variables).filter(bool)
    extra = data.draw(st.lists(st.tuples(number, number), max_size=5))
    adjusted = graph.adjust(solution, [(literal(a), literal(b)) for a, b in extra])
    assert (adjusted is not None) == any(holds(bits, extra) for bits in every)
    assert adjusted is None or holds(adjusted, clauses + extra)


@pytest.mark.parametrize("propagate", [False, True])
def test_a_long_chain_needs_no_recursion(propagate):
    links = 30_000
    chain = [(1, 1), *((-v, v + 1) for v in range(1, links))]
    assert graph_of(links, chain).solve(propagate=propagate) == bytes([1]) * links
    assert isinstance(graph_of(links, [*chain, (-links, -links)]).solve(propagate=propagate), int)


@pytest.mark.parametrize("literals", [[0, 4], [-1, 0], [0]])
def test_literals_are_validated_before_any_kernel_runs(literals):
    with pytest.raises(ValueError, match="does not exist"):
        Graph(ints(literals), 2)
