"""Times one call of `Model.add` or `Model.prefer` in many spellings, beside CP-SAT's best call for the same thing.

It prints a row of a table for each: python spellings.py ROUNDS. Our time runs until the clauses exist, so work that is
put off still counts.
"""

import random
import statistics
import sys
import time
from collections.abc import Callable
from typing import NamedTuple

import twodsl

CALLS = 50_000
LONG = 10**6


class Spelling(NamedTuple):
    """A constraint on two variables and a number, as each library adds it. The variables go from 0 to `highest`."""

    highest: int
    ours: Callable
    theirs: Callable
    calls: int = CALLS


def _either(model, first, second):
    chosen = model.new_bool_var("")
    model.add(first).only_enforce_if(chosen)
    model.add(second).only_enforce_if(~chosen)


SPELLINGS = {
    "add(a != b)": Spelling(1, lambda m, a, b, d: m.add(a != b), lambda m, a, b, d: m.add_exactly_one(a, b)),
    "add(~a | b)": Spelling(1, lambda m, a, b, d: m.add(~a | b), lambda m, a, b, d: m.add_bool_or(~a, b)),
    "add(implies(a, ~b))": Spelling(
        1, lambda m, a, b, d: m.add(twodsl.implies(a, ~b)), lambda m, a, b, d: m.add_implication(a, ~b)
    ),
    "add(a | b, label)": Spelling(
        1, lambda m, a, b, d: m.add(a | b, f"r{d}"), lambda m, a, b, d: m.add_bool_or(a, b).with_name(f"r{d}")
    ),
    "add(at_most_one([a, b]))": Spelling(
        1, lambda m, a, b, d: m.add(twodsl.at_most_one([a, b])), lambda m, a, b, d: m.add_at_most_one([a, b])
    ),
    "add(a >= d)": Spelling(LONG, lambda m, a, b, d: m.add(a >= d), lambda m, a, b, d: m.add(a >= d)),
    "add(a + d <= b)": Spelling(LONG, lambda m, a, b, d: m.add(a + d <= b), lambda m, a, b, d: m.add(a + d <= b)),
    "add(a - b <= d), short ranges": Spelling(
        9, lambda m, a, b, d: m.add(a - b <= d % 9), lambda m, a, b, d: m.add(a - b <= d % 9)
    ),
    "add((a >= d) | (b <= d))": Spelling(
        LONG, lambda m, a, b, d: m.add((a >= d) | (b <= d)), lambda m, a, b, d: _either(m, a >= d, b <= d)
    ),
    "add(each for each in (a | b, ~a | ~b))": Spelling(
        1,
        lambda m, a, b, d: m.add(each for each in (a | b, ~a | ~b)),
        lambda m, a, b, d: (m.add_bool_or(a, b), m.add_bool_or(~a, ~b)),
    ),
    'add(f"x[{i}] or not x[{j}]")': Spelling(
        1, lambda m, a, b, d: m.add(f"x[{d}] or not x[{d + 100}]"), lambda m, a, b, d: m.add_bool_or(a, ~b), CALLS // 20
    ),
    "prefer(a == b, d)": Spelling(
        1, lambda m, a, b, d: m.prefer(a == b, d), lambda m, a, b, d: m.add(a == b).only_enforce_if(m.new_bool_var(""))
    ),
}


def _microseconds(add, calls, model, variables, finish):
    rng = random.Random(1)
    rows = [(*sorted(rng.sample(range(CALLS), 2)), rng.randint(1, 99)) for _ in range(calls)]
    began = time.process_time()
    for a, b, d in rows:
        add(model, variables[a], variables[b], d)
    finish()
    return (time.process_time() - began) / calls * 1e6


def ours(spelling):
    """Return the microseconds of processor time for each of our calls."""
    model = twodsl.Model()
    domain = range(spelling.highest + 1) if spelling.highest > 1 else None
    variables = list(model.var("x", index=range(CALLS), domain=domain))
    return _microseconds(
        spelling.ours, spelling.calls, model, variables, lambda: repr(model)
    )  # which counts the clauses


def theirs(spelling):
    """Return the microseconds of processor time for each of CP-SAT's calls."""
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    if spelling.highest > 1:
        variables = [model.new_int_var(0, spelling.highest, "") for _ in range(CALLS)]
    else:
        variables = [model.new_bool_var("") for _ in range(CALLS)]
    return _microseconds(spelling.theirs, spelling.calls, model, variables, lambda: None)


if __name__ == "__main__":
    for name, spelling in SPELLINGS.items():
        rounds = [(ours(spelling), theirs(spelling)) for _ in range(int(sys.argv[1]))]
        our_time, their_time = map(statistics.median, zip(*rounds))
        cell = name.replace("|", r"\|")
        print(f"| `{cell}` | {our_time:.1f} µs | {their_time:.1f} µs | {their_time / our_time:.2f}× |", flush=True)
