"""Paths and small helpers for the tests."""

import csv
import operator
import subprocess
import sys
from pathlib import Path

import oracles
import pytest
from shortcut_modes import with_sizes

import twodsl

ROOT = Path(__file__).resolve().parent.parent
MODELS = ROOT / "models"
SHARED = ROOT.parent / "shared" / "data"
KERNELS = [".".join(p.relative_to(ROOT).with_suffix("").parts) for p in sorted(ROOT.glob("twodsl/**/*.pxd"))]
BUILDERS = {
    **oracles.COMPARE,
    **oracles.ARITHMETIC,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "implies": twodsl.implies,
    "iff": twodsl.iff,
    "nand": twodsl.nand,
    "nor": twodsl.nor,
    "not": operator.invert,
    "all": twodsl.all_of,
    "any": twodsl.any_of,
    "at_most_one": twodsl.at_most_one,
    "exactly_one": twodsl.exactly_one,
    "abs": abs,
    "sum": lambda *items: sum(items),
    "min": twodsl.minimum,
    "max": twodsl.maximum,
}
HARD_COUNT = """
    param n = 8
    var on[1..n, 1..n]
    for i in 1..n, j in 1..n-1:
        on[i, j] nand on[i, j + 1]
        on[j, i] nand on[j + 1, i]
"""
MAX_CUT = "var x[0..399]\nfor i in 0..399, k in [2, 17, 58, 131, 177]: prefer x[i] != x[(i * k + 7) % 397]"

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public test data is not beside the checkout")


def shared_cases(*folders):
    if not SHARED.is_dir():
        return [("absent", "absent")]
    with open(SHARED / "index.csv", newline="") as index:
        return [(row["file"], row["expected"]) for row in csv.DictReader(index) if row["file"].startswith(folders)]


def lazy_encoding_from(size):
    """Encode ranges with so many values lazily, in the models that are made meanwhile. With None, encode none so."""
    return with_sizes(lazy_encoding_from=size)


def text_of(domains, trees):
    def declared(name, values):
        if type(values) is not range:
            return oracles.declarations({name: values})
        return f"var {name} in {values.start}..{values[-1]} by {values.step}\n"

    return "".join(declared(*each) for each in domains.items()) + oracles.model_text({}, trees)


def error_of(text, **options):
    with pytest.raises(twodsl.TwodslError) as caught:
        twodsl.parse(text, **options)
    return caught.value


def process(*argv, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "timeout": 240} | options
    return subprocess.run([sys.executable, "-P", "-m", "twodsl", *map(str, argv)], check=False, **options)


def flat(values, path=()):
    """Nested values as {(name, *index): value}."""
    if not isinstance(values, dict):
        return {path: values}
    return {key: leaf for name, inner in values.items() for key, leaf in flat(inner, (*path, name)).items()}


def solution_set(model, **options):
    found = [frozenset(flat(result.values).items()) for result in model.solutions(**options)]
    assert len(found) == len(set(found)), "a solution was listed twice"
    return set(found)


def refusal(read, *args, **options):
    with pytest.raises(twodsl.TwodslError) as caught:
        read(*args, **options)
    return caught.value
