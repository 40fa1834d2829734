"""The fewest constraints to give up, and the ties between them, against brute force."""

import random
from itertools import product

import pytest
from support import lazy_encoding_from

import twodsl
from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.optimise import clause_search
from twodsl.analysis.problem import Problem
from twodsl.analysis.relax import least_sets
from twodsl.analysis.relax.fewest import fewest
from twodsl.base.progress import Deadline

RANGES = {"x": range(6), "y": range(-1, 4), "z": range(0, 10, 3), "p": (False, True), "q": (False, True)}
DECLARED = "var x in 0..5\nvar y in -1..3\nvar z in 0..9 by 3\nvar p, q\n"
EVERY = list(product(*RANGES.values()))
FIRST_LINE = 5
SEEDS = range(4)
OBJECTIVES = {
    "": lambda *_: [],
    "minimize x": lambda x, *_: [x],
    "maximize 2 * y + 1, z": lambda x, y, z, p, q: [2 * y + 1, z],
    "minimize max(x + 1, y + 3, z), -y": lambda x, y, z, p, q: [max(x + 1, y + 3, z), -y],
    "maximize min(x, z), x - 2 * y + p": lambda x, y, z, p, q: [min(x, z), x - 2 * y + p],
    "prefer x > y @ 2\nprefer p": lambda x, y, z, p, q: [2 * (x <= y) + (not p)],
}


def any_constraint(rng, is_general):
    """Returns a constraint that reads the same in a model and in Python."""
    (a, b), k, bit = rng.sample("xyz", 2), rng.randint(0, 5), rng.choice(["p", "q", "not p", "not q"])
    bound = f"{a} {rng.choice(['<=', '>=', '=='])} {rng.choice(RANGES[a])}"
    others = [f"{a} + {b} <= {k}", f"{a} == {b} + {k - 2}", f"2 * {a} <= 3 * {b} - {k}", f"{a} > 20", f"{a} < 20"]
    logic = [bit, f"({bit}) or {bound.replace('==', '<')}", "p != q", "p == q", f"{a} < {b} and ({bit})"]
    beyond = [f"x + y + z == {k + 4}", f"x * y == {k}", f"x != y or {bit}"] * 2 if is_general else []
    at_most_one = f"at_most_one([x > {k}, y > 1, z > 3, z < 3, p, {bit[-1]} == False, x < 2, y < 1])"
    return rng.choice([bound, bound, f"{a} + {k - 1} <= {b}", at_most_one, *others, *logic, *beyond])


def values_in(problem, solution):
    variables = [variable for group in problem.groups() for variable in group.variables()]
    return [RANGES[each.name][each.domain.position_in(solution, each.address)] for each in variables]


def line_of(constraint):
    source, number = constraint
    return int(source.instance(number).span.place.split(":")[1])


def giving_of(problem, lines):
    giving = {}
    for source in problem.formula.sources:
        for terms in source.terms():
            giving.setdefault(source, []).extend(n for n in terms.passes if line_of((source, n)) in lines)
    return {source: passes for source, passes in giving.items() if passes}


def check(seed, *, is_lazy, is_general=False, objective="", seconds=None, is_exact=True):
    rng = random.Random(f"{seed}{is_lazy}{objective}")
    constraints = [any_constraint(rng, is_general) for _ in range(rng.randint(3, 12))]
    text = DECLARED + "\n".join([*constraints, objective])
    with lazy_encoding_from(3 if is_lazy else 100):
        problem = problem_of(twodsl.parse(text, general=is_general)._program)
    tests = [eval(f"lambda x, y, z, p, q: {each}", {"at_most_one": lambda t: sum(t) <= 1}) for each in constraints]
    may_go = {line for line, _ in enumerate(tests, FIRST_LINE) if rng.random() < 0.85}

    def broken_by(values):
        return {line for line, test in enumerate(tests, FIRST_LINE) if not test(*values)}

    allowed = {values: broken for values in EVERY if (broken := broken_by(values)) <= may_go}
    found = fewest(problem, giving_of(problem, may_go), Deadline(seconds))
    if not allowed:
        assert isinstance(found, Problem) and found.solution is None, text
        return
    values, least = values_in(problem, found.solution), min(map(len, allowed.values()))
    given_up = list(map(line_of, found.given_up))
    assert set(given_up) == broken_by(values) <= may_go, text
    assert not any(broken < set(given_up) for broken in allowed.values()), text
    assert min(1, least) <= found.bound <= least <= found.cost == len(given_up), text
    assert found.bound == found.cost or not is_exact, text
    if objective:
        sense, value_of = -1 if "maximize" in objective else 1, OBJECTIVES[objective]
        ties = [value_of(*each) for each, broken in allowed.items() if len(broken) == least]
        best = min(ties) if sense > 0 else max(ties)
        assert found.optimum.objective == value_of(*values), text
        assert found.optimum.objective == found.optimum.bound == best or not is_exact, text
        assert all(bound is None or sense * (b - bound) >= 0 for bound, b in zip(found.optimum.bound, best)), text
    elif not is_general:
        with lazy_encoding_from(3 if is_lazy else 100):
            kept = [each for line, each in enumerate(constraints, FIRST_LINE) if line not in given_up]
            rest = problem_of(twodsl.parse(DECLARED + "\n".join(kept))._program)
        assert values[0] == values_in(rest, rest.solution)[0], text


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_set_is_least_and_the_solution_is_the_best_of_all_such_sets(objective, is_lazy):
    for seed in SEEDS:
        check(seed, is_lazy=is_lazy, objective=objective, is_general=seed % 4 == 3)


@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.parametrize("seconds", [0, None])
def test_nothing_can_be_put_back_with_no_extra_or_no_time(no_extra, seconds, is_lazy):
    for seed, objective in enumerate(OBJECTIVES):
        check(seed, is_lazy=is_lazy, objective=objective, seconds=seconds, is_exact=False)


@pytest.mark.parametrize(("is_lazy", "is_general"), [(False, False), (True, False), (False, True)])
def test_nothing_can_be_put_back_after_ctrl_c(monkeypatch, is_lazy, is_general):
    def interrupt(*_):
        raise KeyboardInterrupt

    def interrupted_unless_late(hard, start, groups, deadline, report):
        return search(hard, start, groups, deadline, report) if deadline.passed else interrupt()

    search = least_sets.least_relaxation
    monkeypatch.setattr(clause_search, "start_locally", interrupt)
    monkeypatch.setattr(least_sets, "least_relaxation", interrupted_unless_late)
    for seed in range(4):
        check(seed, is_lazy=is_lazy, is_general=is_general, is_exact=False)


@pytest.mark.parametrize("width", [2, 3])
def test_a_clause_of_a_list_is_one_constraint(tmp_path, width):
    for seed in range(4):
        rng = random.Random(seed)
        sizes = [rng.choice([0, 1, 1, *[2, width] * 6]) for _ in range(30)]
        clauses = [[rng.choice([-1, 1]) * rng.randint(1, 4) for _ in range(size)] for size in sizes]
        path = tmp_path / f"{seed}.cnf"
        path.write_text("p cnf 4 30\n" + "".join(" ".join(map(str, [*each, 0])) + "\n" for each in clauses))
        problem = problem_of(twodsl.load(path, general=True)._program)

        def broken_by(bits, clauses=clauses):
            return [at for at, each in enumerate(clauses) if not any(bits[abs(v)] == (v > 0) for v in each)]

        found = fewest(problem, dict.fromkeys(problem.formula.sources), Deadline(None))
        assert [number for _, number in found.given_up] == broken_by(found.solution.bits)
        assert found.cost == found.bound == min(len(broken_by(bits)) for bits in product((0, 1), repeat=5))


def relaxed(text):
    problem = problem_of(twodsl.parse(text)._program)
    return problem, fewest(problem, dict.fromkeys(problem.formula.sources), Deadline(None))


@pytest.mark.parametrize("in_a_loop", [False, True])
def test_constraints_with_auxiliary_bits_give_way_alone_from_a_loop_or_a_shared_parse(in_a_loop):
    for seed in range(3):
        rng = random.Random(seed)
        windows, pinned = [rng.randint(0, 3) for _ in range(40)], rng.choices(range(11), k=60)
        if in_a_loop:
            lines = [f"for w in {windows}: at_most_one(b[w + i] for i in 0..7)", f"for i in {pinned}: b[i]"]
        else:
            lines = [f"at_most_one(b[{w} + i] for i in 0..7)" for w in windows] + [f"b[{i}]" for i in pinned]
        problem, found = relaxed("\n".join(["var b[0..10]", *lines]))

        def cost_of(bits, windows=windows, pinned=pinned):
            return sum(sum(bits[w : w + 8]) > 1 for w in windows) + sum(not bits[i] for i in pinned)

        assert problem.has_auxiliaries
        assert found.cost == found.bound == min(map(cost_of, product((0, 1), repeat=11)))
        assert found.cost == len(found.given_up) == cost_of(found.solution.bits[1:12])


def test_the_objective_chooses_between_a_calendar_and_the_other_constraints():
    text = """
let work = calendar("Mon-Fri")
var dig, pour in date("2027-01-01")..date("2030-01-01")
dig in work
dig >= date("2027-01-09")
advance(work, dig, 3) <= pour
pour <= date("2027-01-12")
minimize max(dig, pour)
"""
    _, found = relaxed(text)
    assert (found.cost, found.bound, list(map(line_of, found.given_up))) == (1, 1, [5])
    assert found.optimum.is_proven


def test_ties_over_bits_are_proven_with_no_extra_where_the_model_is_thin(no_extra):
    _, found = relaxed("var b[0..8]\nfor i in 0..8: b[i] xor b[(i + 1) % 9]\nmaximize sum(i * b[i] for i in 0..8)")
    assert found.cost == 1
    assert found.optimum.objective == found.optimum.bound == [1 + 3 + 5 + 7 + 8]
