"""CP-SAT models written by hand: python with_cpsat.py NAME [FILE], beside the data."""

import csv
import sys
from collections import defaultdict
from itertools import combinations

from ortools.sat.python import cp_model

model = cp_model.CpModel()


def numbers(name):
    with open(name, newline="") as file:
        return [tuple(map(int, row)) for row in list(csv.reader(file))[1:]]


def plan():
    length = dict(numbers("tasks.csv"))
    start, finish = {task: model.new_int_var(0, 10**7 - 1, "") for task in length}, model.new_int_var(0, 10**7 - 1, "")
    for before, after in numbers("links.csv"):
        model.add(start[before] + length[before] <= start[after])
    for task, own in length.items():
        model.add(start[task] + own <= finish)
    model.minimize(finish)


def spacing():
    """Some two flags are no further apart than the average, so wider pairs can be left out."""
    flags, places = numbers("flags.csv"), []
    widest = 10**9 // (len(flags) - 1)
    for first, second in flags:
        chosen = model.new_bool_var("")
        places += (first, chosen), (second, ~chosen)
    gap = model.new_int_var(0, widest, "")
    for (p, a), (q, b) in combinations(places, 2):
        if abs(p - q) < widest and a is not ~b:
            model.add(gap <= abs(p - q)).only_enforce_if(a, b)
    model.maximize(gap)


def job_shop(path):
    steps, machines, ends = numbers(path), defaultdict(list), {}
    horizon = sum(step[-1] for step in steps)
    for job, _, machine, length in steps:
        start = model.new_int_var(0, horizon, "")
        machines[machine].append(model.new_fixed_size_interval_var(start, length, ""))
        model.add(ends.get(job, 0) <= start)
        ends[job] = start + length
    for intervals in machines.values():
        model.add_no_overlap(intervals)
    finish = model.new_int_var(0, horizon, "")
    model.add_max_equality(finish, ends.values())
    model.minimize(finish)


globals()[sys.argv[1]](*sys.argv[2:3])
solver = cp_model.CpSolver()
solver.parameters.num_workers = int(sys.argv[3]) if len(sys.argv) > 3 else 0
is_proven = solver.solve(model) == cp_model.OPTIMAL
print(f"optimal: the objective is {solver.objective_value:.0f}" if is_proven else "wrong")
