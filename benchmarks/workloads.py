"""Writes the data of one workload into the working folder: python workloads.py NAME [SIZE]"""

import csv
import json
import random
import sys
from pathlib import Path

rng = random.Random(1)


def table(name, header, rows):
    with open(name, "w", newline="") as file:
        csv.writer(file).writerows([header.split(), *rows])


def flags(n=2000):
    table("flags.csv", "x y", [rng.sample(range(n * 10**6), 2) for _ in range(n)])


def radio(n=400_000):
    on, tuned = range(0, n, 2), n // 3
    bands = (
        (rng.randint(1, tuned), rng.randint(tuned, n)) if i in on else sorted(rng.sample(range(1, n), 2))
        for i in range(n)
    )
    table("stations.csv", "id low high", [(i, *band) for i, band in enumerate(bands)])
    kinds = ["either", "apart"] * n
    table(
        "rules.csv", "kind a b", [(kind, rng.choice(on[:-1]) + (kind == "apart"), rng.randrange(n)) for kind in kinds]
    )


def doors(n=200_000):
    pressed, switches, is_open = [rng.randrange(2) for _ in range(n)], [[] for _ in range(n)], []
    for door in range(n):
        a, b = rng.sample(range(n), 2)
        switches[a].append(door)
        switches[b].append(door)
        is_open.append(1 ^ pressed[a] ^ pressed[b])
    Path("house.json").write_text(json.dumps({"open": is_open, "switches": switches}))


def lessons(n=100_000):
    free, rows = [(f"class {c}", hour) for c in range(n // 10) for hour in range(40)], []
    rng.shuffle(free)
    while len(rows) < n:
        (one, first), (other, second) = free.pop(), free.pop()
        if one != other and first != second:
            teacher = f"teacher {len(rows) // 2}"
            rows += [(len(rows), teacher, one, first, second), (len(rows) + 1, teacher, other, first, second)]
    table("lessons.csv", "id teacher class first second", rows)


def groups(n=100_000):
    rows = [(f"group {g}", f"item {i}") for g in range(n) for i in rng.sample(range(2 * n), rng.randint(2, 9))]
    table("members.csv", "group name", rows)


def plan(n=100_000):
    table("tasks.csv", "id length", [(i, rng.randint(60, 7200)) for i in range(n)])
    links = [(rng.randint(max(0, i - n // 20), i - 1), i) for i in range(1, n) for _ in range(3)]
    table("links.csv", "before after", links)


def projects(n=100_000):
    table("projects.csv", "id profit", [(i, rng.randint(-1000, 1000)) for i in range(n)])
    table("needs.csv", "project needed", [(i, rng.randrange(i)) for i in range(1, n) for _ in range(3)])


def spacing(n=1000):
    table("flags.csv", "x y", [rng.sample(range(10**9), 2) for _ in range(n)])


WORKLOADS = ["flags", "radio", "doors", "lessons", "groups"]

if __name__ == "__main__":
    globals()[sys.argv[1]](*map(int, sys.argv[2:]))
