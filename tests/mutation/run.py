"""Tries a seeded sample of mutants against the tests, in a scratch copy, and prints the survivors and the score."""

import argparse
import ast
import json
import os
import shutil
import subprocess
import sys
import tempfile
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from mutants import mutants_of, sample, with_switches

HERE = Path(__file__).resolve().parent
PACKAGES = ["twodsl/compiler", "twodsl/analysis", "twodsl/engine"]
NOT_COPIED = shutil.ignore_patterns(".*", "__pycache__", "build", "dist", "node_modules", "*.egg-info")


def command_line():
    parser = argparse.ArgumentParser(description=__doc__, fromfile_prefix_chars="@")
    add = parser.add_argument
    add("packages", nargs="*", default=PACKAGES, help="folders or files to mutate (default: %(default)s)")
    add("--size", type=int, default=200, help="mutants in the sample (default: %(default)s)")
    add("--seed", type=int, default=0, help="which sample to draw (default: %(default)s)")
    add("--only", nargs="+", metavar="NAME", help="these mutants and no sample; @FILE reads one from each line")
    add("--list", action="store_true", help="print the mutants, and run nothing")
    add("--tests", nargs="+", default=["tests"], metavar="PATH", help="the tests to run (default: all)")
    add("--seconds-per-test", type=float, default=4, help="a longer test is cut short (default: %(default)s)")
    add("--seconds-per-mutant", type=float, default=15, help="no test is begun after this (default: %(default)s)")
    add("--root", type=Path, default=HERE.parent.parent, help="the checkout to copy (default: this one)")
    return parser


def parsed_modules(root, packages):
    """Gives the syntax tree of each module by its path from the root."""
    trees = {}
    for package in packages:
        place = (root / package).resolve()
        if not place.exists() or not place.is_relative_to(root):
            sys.exit(f"error: there is no {package} in {root}")
        for file in [place] if place.is_file() else sorted(place.rglob("*.py")):
            trees[file.relative_to(root).as_posix()] = ast.parse(file.read_bytes())
    return trees


def named(mutants, names):
    by_name = {mutant.name: mutant for mutant in mutants}
    if unknown := [name for name in names if name not in by_name]:
        sys.exit(f"error: these packages have no mutant named {', '.join(unknown)}")
    return [by_name[name] for name in names]


def write_mutants(scratch, trees, chosen):
    for path in {mutant.path for mutant in chosen}:
        numbered = {number: mutant for number, mutant in enumerate(chosen) if mutant.path == path}
        file = scratch / path
        file.unlink()
        file.write_text(with_switches(trees[path], numbered), encoding="utf-8")
        for suffix in EXTENSION_SUFFIXES:  # A mutated kernel has to run interpreted.
            file.with_suffix(suffix).unlink(missing_ok=True)


def run_trials(root, trees, chosen, options):
    with tempfile.TemporaryDirectory(prefix="twodsl-mutants-") as folder:
        scratch = Path(folder, "checkout")
        shutil.copytree(root, scratch, ignore=NOT_COPIED)
        write_mutants(scratch, trees, chosen)
        for name in ("mutant_switch.py", "trials.py"):
            shutil.copy(HERE / name, scratch)
        plan = {
            "mutants": [str(mutant) for mutant in chosen],
            "seconds_per_test": options.seconds_per_test,
            "seconds_per_mutant": options.seconds_per_mutant,
        }
        (scratch / "plan.json").write_text(json.dumps(plan), encoding="utf-8")
        environment = os.environ | {
            "PYTHONPATH": str(scratch),
            "PYTHONHASHSEED": "0",
            "PYTHONUNBUFFERED": "1",
            "OPENBLAS_NUM_THREADS": "1",  # A fork keeps no threads.
            "TMPDIR": folder,
            "XDG_CACHE_HOME": str(Path(folder, "cache")),
        }
        environment.pop("CI", None)  # It makes an interpreted kernel an error.
        environment.pop("TWODSL_MUTANT", None)
        pytest = [sys.executable, "-m", "pytest", "-p", "trials", "-qq", "--tb=line", "--assert=plain"]
        return subprocess.run([*pytest, *options.tests], cwd=scratch, env=environment, check=False).returncode


def main():
    options = command_line().parse_args()
    root = options.root.resolve()
    trees = parsed_modules(root, options.packages)
    mutants = [mutant for path, tree in trees.items() for mutant in mutants_of(path, tree)]
    chosen = named(mutants, options.only) if options.only else sample(mutants, max(options.size, 0), options.seed)
    if not chosen:
        sys.exit("error: there are no mutants to try")
    if options.list:
        print(*chosen, sep="\n")
        return 0
    print(f"Trying {len(chosen)} of {len(mutants)} mutants.", flush=True)
    return run_trials(root, trees, chosen, options)


if __name__ == "__main__":
    sys.exit(main())
