"""Finds the solution that is nearest to some old values. The distance is an objective, for the usual methods."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple, cast

from twodsl.analysis.backends.graphs import GraphBackend
from twodsl.analysis.check.assignments import Assignment
from twodsl.analysis.optimise.optimum import Optimum, optimise
from twodsl.analysis.others.old_values import OldValue
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Longs, ints, longs
from twodsl.base.errors import Passage
from twodsl.base.progress import Deadline
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.program.objective import Objective
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.data.columns import Operand, column_of
from twodsl.data.values import Value, int_if_whole
from twodsl.engine.bounds.reach import reach
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.operators.applying import apply, apply_to_segments
from twodsl.expressions.terms import Apply, Domains, Refs

_SPAN = Passage("--near", 1, "the distance from the old answer").whole()


class Nearest(NamedTuple):
    """The nearest solution that was found, and whether none is nearer."""

    solution: Solution
    is_proven: bool = True
    interrupted: bool = False


def _demands(old: OldValue, low: int, high: int) -> list[tuple[int, int]]:
    """Return the nodes, each with a height, that keep a variable from one position to another."""
    _, _, address, domain = old.variable
    last = domain.size - 1
    if domain.stride:
        return [(2 * address, low * domain.stride), (2 * address + 1, (last - high) * domain.stride)]
    return [(2 * (address + bit) + (bit >= high), 1) for bit in range(last) if not low <= bit < high]


def _each_at_its_nearest(problem: GraphBackend, olds: Sequence[OldValue]) -> Solution | None:
    """Return a solution in which each variable is as near as its own bounds let it be, if there is one."""
    with problem.on_bounds_graph() as graph:
        bounds = graph.implied()
        assert bounds is not None
        heights, spans = bounds.heights, graph.spans
        wanted = (each for old in olds for each in _demands(old, *old.closest))
        return graph.solve(
            assumed=[(node, min(height, spans[node >> 1] - heights[node ^ 1])) for node, height in wanted]
        )


def _within_reach(problem: GraphBackend, olds: Sequence[OldValue]) -> tuple[Problem, Sequence[OldValue]]:
    """Return the problem kept to the moves that the broken clauses can cause, and the variables that may still move."""
    graph = problem.bounds_graph
    assert problem.solution is not None
    start = graph.heights_of(problem.solution)  # what has no old value may start anywhere
    for old in olds:
        position, _ = old.closest
        for node, height in _demands(old, position, position):
            start[node], start[node ^ 1] = height, graph.spans[node >> 1] - height
    if (heights := reach(graph, start)) is None:
        return problem, olds
    nodes, thresholds = ints(), longs()
    for node, height in enumerate(heights):
        span, stride = graph.spans[node >> 1], graph.strides[node >> 1]
        if height < span:
            position = (span - height) // stride - 1 if node & 1 else height // stride
            nodes.extend((node ^ 1, node ^ 1))
            thresholds.extend((position, position))

    def may_move(old: OldValue) -> bool:
        own = slice(2 * old.variable.address, 2 * (old.variable.address + old.variable.domain.width))
        return heights[own] != start[own]

    stored: Longs | None = thresholds if problem.contents.has_lazy_variables else None
    return problem.with_clauses(nodes, AtBest(_SPAN), stored), list(filter(may_move, olds))


def _distances(olds: Sequence[OldValue]) -> Operand:
    """Return a batch of distances, but for a constant, of variables that all have ranges or else share a domain."""
    domains = [old.variable.domain.plain for old in olds]
    shared, closest = domains[0], [old.closest for old in olds]
    addresses = longs([old.variable.address for old in olds])
    place: Operand = Refs(addresses, Domains.of(longs([domain.number for domain in domains]), shared.table))
    if shared.kind != "number":
        return apply("!=", (place, column_of([shared.values[low] for low, _ in closest])))
    weights: Operand = 1
    if type(shared.values) is range:
        closest = [(each.as_range[low], each.as_range[high]) for each, (low, high) in zip(domains, closest)]
        weights = column_of([int_if_whole(Fraction(1, domain.as_range.step)) for domain in domains])
    else:
        place = Apply("at", (cast("dict[Value, Value]", shared.positions), place), "number")
    lows, highs = column_of([low for low, _ in closest]), column_of([high for _, high in closest])
    below, above = apply("-", (lows, place)), apply("-", (place, highs))
    return apply("*", (weights, apply("+", (apply("max", (0, below)), apply("max", (0, above))))))


def _objective(problem: Problem, olds: Sequence[OldValue]) -> Objective:
    """Return the objective that minimises the distance. It may go beyond 2-SAT, whatever the model allows."""
    batches: dict[Domain | None, list[OldValue]] = defaultdict(list)
    for old in olds:
        domain = old.variable.domain.plain
        if old.closest != (0, domain.size - 1):
            batches[None if domain.kind == "number" and type(domain.values) is range else domain].append(old)
    sums = [apply_to_segments("+", _distances(each), longs([len(each)]), False, _SPAN) for each in batches.values()]
    scratch = problem.further()
    scratch.allows_residuals = True
    objective = Objective(Emitter(problem.variables, scratch))
    objective.set_goals(1, [apply("+", [0, 0, *sums])], _SPAN)
    return objective


def nearest(problem: Problem, olds: Sequence[OldValue], deadline: Deadline) -> Nearest:
    """Search a problem that has solutions for the nearest one, with no regard to its own objective."""
    if isinstance(problem, GraphBackend):
        if solution := _each_at_its_nearest(problem, olds):
            return Nearest(solution)
        problem, olds = _within_reach(problem, olds)
    assert problem.solution is not None
    least = optimise(problem.with_objective(_objective(problem, olds)), deadline)
    return Nearest(least.solution, least.is_proven, least.interrupted)


def nearest_of_best(problem: Problem, optimum: Optimum, olds: Sequence[OldValue], deadline: Deadline) -> Nearest:
    """Search for the nearest of the best solutions. To see that the old one is among them takes no outside solver."""
    solution = _each_at_its_nearest(problem, olds) if isinstance(problem, GraphBackend) else None
    if solution and Assignment(solution).objective_values(problem.program.objective) == optimum.objective:
        return Nearest(solution)
    return nearest(optimum.best(), olds, deadline)
