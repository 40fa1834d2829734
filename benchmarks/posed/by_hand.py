"""What an expert would write in place of each posed problem: python by_hand.py NAME, beside its data."""

import csv
import sys
from bisect import bisect_right
from collections import defaultdict
from datetime import date, datetime, timedelta
from itertools import combinations, pairwise


def rows(name):
    with open(f"{name}.csv", newline="") as file:
        return list(csv.reader(file))[1:]


def numbers(name):
    return [tuple(map(int, row)) for row in rows(name)]


def clubs():
    from pysat.solvers import Solver

    users = defaultdict(list)
    for i, first, second in numbers("clubs"):
        users[first].append(i + 1)
        users[second].append(-i - 1)
    solver = Solver(
        name="minisat22", bootstrap_with=(pair for each in users.values() for pair in combinations(each, 2))
    )
    return (
        "satisfiable\n" + "\n".join(f"pick[{abs(n)}] = {n > 0}" for n in solver.get_model())
        if solver.solve()
        else "unsatisfiable"
    )


def fewest_false(count, clauses):
    from pysat.examples.rc2 import RC2
    from pysat.formula import WCNF

    formula = WCNF()
    formula.extend(clauses)
    formula.extend([[i] for i in range(1, count + 1)], weights=[1] * count)
    solver = RC2(formula)
    solver.compute()
    return solver.cost


def crews():
    duties, spells, clauses = rows("duties"), defaultdict(list), []
    for i, (_, report, release, crew, reserve) in enumerate(duties, 1):
        a, b = datetime.fromisoformat(report), datetime.fromisoformat(release)
        for who, literal in (crew, i), (reserve, -i):
            spells[who].append((a, b + max(timedelta(hours=12), b - a), literal))
    for each in spells.values():
        clauses += ([-one[2], -other[2]] for one, other in combinations(sorted(each), 2) if other[0] < one[1])
    return fewest_false(len(duties), clauses)


def tables():
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    r = [model.new_int_var(0, 98, "") for _ in range(100)]
    for a, u, b, v in numbers("rules"):
        applies = model.new_bool_var("")
        model.add(r[a] != u).only_enforce_if(~applies)
        model.add(r[b] == v).only_enforce_if(applies)
    return "unsatisfiable" if cp_model.CpSolver().solve(model) == cp_model.INFEASIBLE else "satisfiable"


def latest():
    from pysat.solvers import Solver

    tickets = [(int(ticket) + 1, queue) for ticket, queue in rows("tickets")]
    clauses = [[last] for last in {queue: ticket for ticket, queue in tickets}.values()]
    clauses += ([-a, -b] for (a, one), (b, other) in pairwise(tickets) if one == other)
    solver = Solver(name="minisat22", bootstrap_with=clauses)
    if not solver.solve():
        return "unsatisfiable"
    return "satisfiable\n" + "\n".join(f"open[{abs(n) - 1}] = {n > 0}" for n in solver.get_model())


def exams():
    import pandas as pd

    taken = pd.read_csv("enrolments.csv")
    together = taken.merge(taken, on="student").query("exam_x < exam_y")[["exam_x", "exam_y"]].drop_duplicates()
    sits = {exam: {first: i, second: -i} for i, (exam, first, second) in enumerate(rows("exams"), 1)}
    return fewest_false(
        len(sits),
        [[-sits[a][s], -sits[b][s]] for a, b in together.values for s in sorted(sits[a].keys() & sits[b].keys())],
    )


def least_cut(arcs, source, sink):
    import numpy as np
    from ortools.graph.python import max_flow

    flow = max_flow.SimpleMaxFlow()
    flow.add_arcs_with_capacity(*np.vstack([np.column_stack(np.broadcast_arrays(*each)) for each in arcs]).T)
    flow.solve(source, sink)
    return flow.optimal_flow()


def image():
    import numpy as np

    grey = np.load("image.npy").astype(int)
    n, places, grey = grey.size, np.arange(grey.size).reshape(grey.shape), grey.ravel()
    a, b = np.r_[places[:, :-1].ravel(), places[:-1].ravel()], np.r_[places[:, 1:].ravel(), places[1:].ravel()]
    weight, each = 10 + 400 // (10 + abs(grey[a] - grey[b])), places.ravel()
    return least_cut(
        [(a, b, weight), (b, a, weight), (n, each, abs(grey - 85)), (each, n + 1, abs(grey - 170))], n, n + 1
    )


def pit():
    import numpy as np
    import pandas as pd

    blocks = pd.read_csv("blocks.csv")
    n, value, each = len(blocks), blocks.value.to_numpy(), np.arange(len(blocks))
    arcs = [(n, each[value > 0], value[value > 0]), (each[value < 0], n + 1, -value[value < 0])]
    for dx in (-1, 0, 1):
        for dy in (-1, 0, 1):
            below = each[(blocks.x + dx).between(0, 59) & (blocks.y + dy).between(0, 59) & (blocks.z > 0)]
            arcs.append((below, below + 1800 * dx + 30 * dy - 1, 10**13))
    return value[value > 0].sum() - least_cut(arcs, n, n + 1)


def construction(name="construction"):
    closed = {date.fromisoformat(day) for (day,) in rows("holidays")}
    days = [d for k in range(3650) if (d := date(2027, 1, 4) + timedelta(k)).weekday() < 5 and d not in closed]
    starts, last, cure = {}, {}, {}
    for task, length, after, wait in rows(name):
        at = max((bisect_right(days, last[p] + cure[p]) for p in after.split(";") if p), default=0)
        starts[task], last[task], cure[task] = days[at], days[at + int(length) - 1], timedelta(int(wait))
    return f"optimal: the objective is {max(last.values())}\n" + "\n".join(
        f"start[{task}] = {day}" for task, day in starts.items()
    )


def site():
    return construction("site")


def releases():
    read, earlier, at, free = datetime.fromisoformat, defaultdict(list), {}, {}
    freezes = [(read(a), read(b)) for a, b in rows("freezes")]
    for a, b in rows("release_order"):
        earlier[b].append(a)
    for name, ready, due, minutes, soak in rows("releases"):
        now, length, before = (
            max([read(ready), *(free[p] for p in earlier[name])]),
            timedelta(minutes=int(minutes)),
            None,
        )
        while now != before:
            before, opens = now, now.replace(hour=9, minute=0)
            now = max(now, opens)
            if now + length > opens + timedelta(hours=8) or now.weekday() > 3:
                now = opens + timedelta(1)
            now = max([now, *(b for a, b in freezes if a < now + length and now < b)])
        if now > read(due):
            return "unsatisfiable"
        at[name], free[name] = now, now + length + timedelta(hours=int(soak))
    return f"optimal: the objective is {max(at.values()):%Y-%m-%dT%H:%M}\n" + "\n".join(
        f"at[{name}] = {now}" for name, now in at.items()
    )


def least_linear(weights, limits):
    """The least sum of weights[v] * v, where each limit (u, v, d) says v - u <= d, by the dual flow."""
    from ortools.graph.python import min_cost_flow

    flow, node = min_cost_flow.SimpleMinCostFlow(), defaultdict(lambda: len(node))
    for u, v, d, *room in limits:
        flow.add_arc_with_capacity_and_unit_cost(node[u], node[v], room[0] if room else 10**6, d)
    for v, weight in weights.items():
        flow.set_node_supply(node[v], weight)
    assert flow.solve() == flow.OPTIMAL
    return -flow.optimal_cost()


def layout():
    limits = numbers("close") + [(b, a, -d) for a, b, d in numbers("apart")] + [(i + 1, i, 0) for i in range(1, 1000)]
    return -least_linear({1000: -1, 1: 1}, limits)


def trains():
    limits, weights = [], {}
    for t, wanted in numbers("trains"):
        limits += [(0, ("leave", t, 1), wanted + 600), (("leave", t, 1), 0, -wanted), (0, ("leave", t, 25), 86400)]
        weights |= {("arrive", t, 25): 1, ("leave", t, 1): -1}
    for t, s, run, dwell in numbers("legs"):
        left, there = ("leave", t, s), ("arrive", t, s + 1)
        limits += [(there, left, -run), (left, there, run * 6 // 5), (("leave", t, s + 1), there, -dwell)]
        if t > 1:
            limits += [(left, ("leave", t - 1, s), -180), (there, ("leave", t - 1, s + 1), -90)]
    return least_linear(weights, limits)


def isotonic():
    seen = numbers("responses")
    costs = [arc for i, y in seen for arc in (("zero", i, y, 1), (i, "zero", -y, 1))]
    return least_linear({}, costs + [(i + 1, i, 0) for i in range(len(seen) - 1)])


def phasing():
    import numpy as np

    reads, ending = defaultdict(list), defaultdict(list)
    for read, *call in rows("calls"):
        reads[read].append(tuple(map(int, call)))
    for calls in reads.values():
        ending[calls[-1][0]].append(calls)
    last_eight, cost = np.arange(256), np.zeros(256, int)
    for now in range(max(ending) + 1):
        cost = np.minimum(cost[last_eight >> 1], cost[last_eight >> 1 | 128])
        for calls in ending[now]:
            wrong = sum(quality * (last_eight >> (now - at) & 1 ^ allele) for at, allele, quality in calls)
            cost = cost + np.minimum(wrong, sum(call[2] for call in calls) - wrong)
    return cost.min()


def rivals():
    from pysat.examples.rc2 import RC2
    from pysat.formula import WCNF

    pairs, formula = numbers("rivals"), WCNF()
    first = 2 + max(map(max, pairs))
    for kept, (a, b) in enumerate(pairs, first):
        formula.extend([[-kept, a + 1, b + 1], [-kept, -a - 1, -b - 1]])
        formula.append([kept], weight=1)
    solver = RC2(formula)
    solver.compute()
    return solver.cost


def rivals_with_cpmpy():
    """Find a least correction set. RC2 is quicker at it than CPMpy's default solver."""
    import cpmpy
    from cpmpy.tools.explain import mcs_opt

    pairs = numbers("rivals")
    red = cpmpy.boolvar(shape=1 + max(map(max, pairs)))
    return len(mcs_opt([red[a] != red[b] for a, b in pairs], [], solver="rc2"))


def deadlines():
    earlier, ends, late = defaultdict(list), {}, 0
    for before, after in numbers("deadline_links"):
        earlier[after].append(before)
    for task, days, due in numbers("deadlines"):
        ends[task] = days + max((ends[p] for p in earlier[task]), default=0)
        late += max(0, ends[task] - due)
    return late


answer = globals()[sys.argv[1]]()
print(answer if isinstance(answer, str) else f"optimal: the objective is {answer}")
