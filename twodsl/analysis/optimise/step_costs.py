"""Minimises preferences and step costs over long ranges, by stating them as groups of stored clauses."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import combinations

from twodsl.analysis.backends.graphs import GraphBackend
from twodsl.analysis.optimise.relaxation import Relaxation, StoredGroups, least_relaxation
from twodsl.analysis.optimise.searches import Search, report_progress
from twodsl.analysis.optimise.weighted_clauses import WeightedClauses
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import Ints, Longs, ints, longs
from twodsl.base.progress import Deadline
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.ready_terms import AtBest
from twodsl.data.curves import CurveStore, Step, StepKind
from twodsl.data.values import Number
from twodsl.engine.literals import AnyClause, Height, Monotone, StoredClause, encoded


def search_steps(problem: Problem, weighted: WeightedClauses, priority: int, deadline: Deadline) -> Search | None:
    """Minimise a cost as far as its conflicts allow, or return None if it is not made of clauses that can be stored."""
    if not problem.contents.has_lazy_variables or weighted.terms or weighted.untabulated or weighted.slopes:
        return None
    start = problem.solution
    if not isinstance(problem, GraphBackend) or (stated := _as_groups(problem, weighted)) is None:
        return None
    groups, (nodes, thresholds) = stated
    hard = problem.with_clauses(nodes, AtBest(()), thresholds) if nodes else problem
    assert start is not None and isinstance(hard, GraphBackend)

    def cost(weight: int) -> Number:
        return weighted.offset + weighted.unit * weight

    def report(best: Relaxation) -> None:
        report_progress(problem, priority, best.method, cost(best.cost), cost(best.bound))

    found = least_relaxation(hard.bounds_graph, start, groups, deadline, report)

    def kept(source: Source) -> Problem:
        if (best := _clauses_of_best(groups, found)) is not None:
            return problem.with_clauses(ints(nodes) + ints(best[0]), source, thresholds + best[1])
        from twodsl.analysis.optimise.cpsat_costs import kept_to_cost

        return kept_to_cost(problem, weighted, priority, found.solution, source)

    is_proven = found.cost == found.bound
    return Search(found.method, found.solution, [cost(found.bound)], kept, found.interrupted, is_proven)


def _as_groups(problem: Problem, weighted: WeightedClauses) -> tuple[StoredGroups, tuple[Ints, Longs]] | None:
    """Return a group for each soft clause and the hard clauses of the new bits, or None if one cannot be stored."""
    spans, _ = problem.variables.spans_and_strides(problem.model_bits, weighted.bits)

    def stored(clause: AnyClause) -> StoredClause | None:
        if len(clause) == 1 and isinstance(clause[0], Monotone) and not clause[0].holds:
            clause = (_opposite(clause[0], problem.variables.domains.curves),)
        return encoded(clause, spans.__getitem__) if len(clause) <= 2 else None

    # A hard clause begins with a new bit's denial. If that makes it too long, it joins the group that wishes the bit.
    hard: list[StoredClause] = []
    guarded: defaultdict[AnyClause, list[AnyClause]] = defaultdict(list)
    for clause in weighted.hard:
        denial = clause[0]
        if (whole := stored(clause)) is not None:
            hard.append(whole)
        elif isinstance(denial, int) and (denial ^ 1,) in weighted.soft:
            guarded[denial ^ 1,].append(clause[1:])
        else:
            return None
    members: list[StoredClause] = []
    ends = longs()
    for wish in weighted.soft:
        for clause in (wish, *guarded.get(wish, ())):
            if (member := stored(clause)) is None:
                return None
            members.append(member)
        ends.append(len(members))
    return StoredGroups(*_in_arrays(members), ends, list(weighted.soft.values())), _in_arrays(hard)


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
