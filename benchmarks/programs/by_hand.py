"""What an expert would write in place of each workload: python by_hand.py NAME, beside its data."""

import csv
import json
import sys
from collections import defaultdict
from itertools import combinations


def rows(name):
    with open(name, newline="") as file:
        return list(csv.reader(file))[1:]


def numbers(name):
    return [tuple(map(int, row)) for row in rows(name)]


def solved(clauses):
    from pysat.solvers import Solver

    solver = Solver(name="minisat22", bootstrap_with=clauses)
    if not solver.solve():
        return "unsatisfiable"
    return "satisfiable\n" + "\n".join(f"x[{abs(n)}] = {n > 0}" for n in solver.get_model())


def flags():
    places = [(at, sign * i) for i, row in enumerate(numbers("flags.csv"), 1) for at, sign in zip(row, (1, -1))]
    return solved((-a, -b) for (p, a), (q, b) in combinations(places, 2) if abs(p - q) < 20000 and a != -b)


def radio():
    stations = numbers("stations.csv")
    n, top = len(stations), max(high for _, _, high in stations)
    clauses = [(-(n + f + 1), n + f) for f in range(1, top + 1)] + [(n + 1,), (-(n + top + 1),)]
    for i, low, high in stations:
        clauses += (-i - 1, n + low), (-i - 1, -(n + high + 1))
    for kind, a, b in rows("rules.csv"):
        sign = 1 if kind == "either" else -1
        clauses.append((sign * (int(a) + 1), sign * (int(b) + 1)))
    return solved(clauses)


def doors():
    with open("house.json") as file:
        house = json.load(file)
    wired, clauses = defaultdict(list), []
    for switch, its_doors in enumerate(house["switches"], 1):
        for door in its_doors:
            wired[door].append(switch)
    for door, (a, b) in wired.items():
        b = -b if house["open"][door] else b
        clauses += (a, b), (-a, -b)
    return solved(clauses)


def lessons():
    busy = defaultdict(list)
    for i, (_, teacher, group, first, second) in enumerate(rows("lessons.csv"), 1):
        for who in teacher, group:
            busy[who, first].append(i)
            busy[who, second].append(-i)
    return solved((-a, -b) for choices in busy.values() for a, b in combinations(choices, 2))


def groups():
    number, members = {}, defaultdict(list)
    for group, name in rows("members.csv"):
        members[group].append(number.setdefault(name, len(number) + 1))
    return solved((-a, -b) for items in members.values() for a, b in combinations(items, 2))


def best(objective):
    return f"optimal: the objective is {objective}"


def plan():
    import networkx

    length, graph = dict(numbers("tasks.csv")), networkx.DiGraph()
    graph.add_weighted_edges_from((a, b, length[a]) for a, b in numbers("links.csv"))
    graph.add_weighted_edges_from((task, "finish", length[task]) for task in length)
    return best(networkx.dag_longest_path_length(graph))


def projects():
    from ortools.graph.python.max_flow import SimpleMaxFlow

    profit, flow = dict(numbers("projects.csv")), SimpleMaxFlow()
    source, sink, total = len(profit), len(profit) + 1, sum(gain for gain in profit.values() if gain > 0)
    for project, gain in profit.items():
        flow.add_arc_with_capacity(*((source, project, gain) if gain > 0 else (project, sink, -gain)))
    for project, needed in numbers("needs.csv"):
        flow.add_arc_with_capacity(project, needed, total + 1)
    flow.solve(source, sink)
    return best(total - flow.optimal_flow())


print(globals()[sys.argv[1]]())
