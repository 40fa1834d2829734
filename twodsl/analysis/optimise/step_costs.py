"""Minimises preferences and step costs over long ranges, by stating them as groups of stored clauses."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

from twodsl.analysis.backends.graphs import GraphBackend
from twodsl.analysis.optimise.planning import SEARCH, chosen
from twodsl.analysis.optimise.relaxation import Relaxation, StoredGroups, least_relaxation
from twodsl.analysis.optimise.searches import Search, cost_of, report_progress
from twodsl.analysis.optimise.warm_start import warm_start
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Ints, Longs, ints, longs
from twodsl.base.progress import Deadline
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.data.curves import CurveStore, Step, StepKind
from twodsl.data.values import Number
from twodsl.engine.literals import AnyClause, Height, Monotone, StoredClause, as_bit_clauses, encoded, negated


class _Stated(NamedTuple):
    """A cost as groups of stored clauses, with the hard clauses of its new bits.

    Unless it `is_whole`, some clauses could not be stored and are left out, so it may be below the true cost.
    """

    groups: StoredGroups
    nodes: Ints
    thresholds: Longs
    is_whole: bool


def search_steps(problem: Problem, weighted: WeightedClauses, priority: int, deadline: Deadline) -> Search | None:
    """Minimise a cost as far as its conflicts allow, or return None unless it is clauses under 2-SAT constraints."""
    has_only_clauses = not (weighted.terms or weighted.untabulated or weighted.slopes)
    if not (has_only_clauses and problem.contents.has_lazy_variables and isinstance(problem, GraphBackend)):
        return None
    chosen(priority, SEARCH)
    groups, nodes, thresholds, is_whole = _stated(problem, weighted)
    hard = problem.with_clauses(nodes, AtBest(()), thresholds) if nodes else problem
    has_wishes_on_bits = any(as_bit_clauses([clause]) for clause in weighted.soft if len(clause) > 1)
    start = warm_start(problem, weighted, priority, deadline) if has_wishes_on_bits else problem.solution
    assert start is not None and isinstance(hard, GraphBackend)

    def cost(weight: int) -> Number:
        return weighted.offset + weighted.unit * weight

    def report(best: Relaxation) -> None:
        amount = cost(best.cost) if is_whole else cost_of(problem, priority, best.solution)
        report_progress(problem, priority, best.method, amount, cost(best.bound))

    found = least_relaxation(hard.bounds_graph, start, groups, deadline, report)
    solution, is_proven = found.solution, found.cost == found.bound
    if not is_whole:  # the new bits may be set against a clause that was left out, and clear they break none
        cleared = solution.resized(weighted.bits - len(weighted.meanings)).resized(weighted.bits)
        solution = min(cleared, start, key=lambda each: cost_of(problem, priority, each))
        is_proven = cost_of(problem, priority, solution) == cost(found.bound)

    def kept(source: Source) -> Problem:
        if is_whole and (best := _clauses_of_best(groups, found)) is not None:
            return problem.with_clauses(ints(nodes) + ints(best[0]), source, thresholds + best[1])
        from twodsl.analysis.optimise.cpsat_costs import kept_to_cost

        return kept_to_cost(problem, weighted, priority, solution, source)

    return Search(found.method, solution, [cost(found.bound)], kept, found.interrupted, is_proven)


def _stated(problem: Problem, weighted: WeightedClauses) -> _Stated:
    """Return a group for each soft clause that can be stored."""
    spans, _ = problem.variables.spans_and_strides(problem.model_bits, weighted.bits)
    left_out: list[AnyClause] = []

    def stored(clause: AnyClause) -> StoredClause | None:
        if len(clause) == 1 and isinstance(clause[0], Monotone) and not clause[0].holds:
            clause = (_opposite(clause[0], problem.variables.domains.curves),)
        return encoded(clause, spans.__getitem__) if len(clause) <= 2 else None

    # A hard clause begins with a new bit's denial. If that makes it too long, it joins the group that wishes the bit.
    hard: list[StoredClause] = []
    guarded: defaultdict[AnyClause, list[AnyClause]] = defaultdict(list)
    for clause in weighted.hard:
        if (whole := stored(clause)) is not None:
            hard.append(whole)
        elif (wish := (negated(clause[0]),)) in weighted.soft:
            guarded[wish].append(clause[1:])
        else:
            left_out.append(clause)
    members: list[StoredClause] = []
    ends, weights = longs(), []
    for soft, weight in weighted.soft.items():
        size_before = len(members)
        for clause in (soft, *guarded.get(soft, ())):
            if (member := stored(clause)) is None:
                left_out.append(clause)
            else:
                members.append(member)
        if len(members) > size_before:
            ends.append(len(members))
            weights.append(weight)
    return _Stated(StoredGroups(*_in_arrays(members), ends, weights), *_in_arrays(hard), is_whole=not left_out)


def _opposite(denied: Monotone, store: CurveStore) -> Monotone:
    """Return the inequality that holds where another fails: `f + g <= 0` is `-f + (1 - g) > 0`."""

    def subtracted(curve: int, amount: int) -> int:
        steps = [Step(*each) for each in store.steps_of(curve)]
        return store.added([*steps, Step(StepKind.MULTIPLY, -1), Step(StepKind.ADD, amount)], 1)[0]

    first, second = (Height.of_node(height.node ^ 1) for height in (denied.first, denied.second))
    return Monotone(first, second, subtracted(denied.first_curve, 0), subtracted(denied.second_curve, 1))


def _in_arrays(clauses: Iterable[StoredClause]) -> tuple[Ints, Longs]:
    nodes, thresholds = ints(), longs()
    for clause in clauses:
        nodes.extend(clause[:2])
        thresholds.extend(clause[2:])
    return nodes, thresholds


def _clauses_of_best(groups: StoredGroups, found: Relaxation) -> tuple[Ints, Longs] | None:
    """Return stored clauses that admit exactly the best solutions, or None if the packing does not give any.

    A solution costs just the total of a packing when it breaks no group that has weight to spare, and only one group
    of each conflict. The second is 2-SAT if those groups are single bounds or bits.
    """
    if sum(found.packing.values()) < found.cost:
        return None
    taken: Counter[int] = Counter()
    either: list[StoredClause] = []
    for conflict, amount in found.packing.items():
        if not amount:
            continue
        taken.update(dict.fromkeys(conflict, amount))
        for pair in combinations(conflict, 2):
            first, second = (_sole_literal(groups, group) for group in pair)
            if first is None or second is None:
                return None
            either.append(StoredClause(first[0], second[0], first[1], second[1]))
    nodes, thresholds = groups.without(group for group, amount in taken.items() if amount == groups.weights[group])
    more_nodes, more_thresholds = _in_arrays(either)
    return ints(nodes) + ints(more_nodes), thresholds + more_thresholds


def _sole_literal(groups: StoredGroups, group: int) -> tuple[int, int] | None:
    """Return the node and the threshold of a group that is one bound or bit, or None for any other."""
    clauses = groups.span_of(group)
    first, second = ((groups.clauses[at], groups.thresholds[at]) for at in (2 * clauses[0], 2 * clauses[0] + 1))
    return first if len(clauses) == 1 and first == second and first[1] >= 0 else None
