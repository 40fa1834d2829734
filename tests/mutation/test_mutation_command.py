"""The mutation command gives the verdicts that can be worked out by hand for a toy checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

TOY = {
    "pytest.ini": "[pytest]\nfilterwarnings = error:this is\naddopts = --disable-plugin-autoload\n",
    "twodsl/__init__.py": "def parse(text):\n    return text\n",
    "twodsl/toy/__init__.py": """
def is_less(a, b):
    return a < b

def total(a, b):
    return a + b

def empty(items):
    while items:
        items.pop()

def double(a):
    return a + a

def unused(a):
    return -a
""",
    "tests/test_toy.py": """
import subprocess, sys, warnings
import pytest
from twodsl import toy

def test_less():
    assert toy.is_less(1, 2)

@pytest.mark.filterwarnings("ignore")
def test_total():
    warnings.warn("this is an error but for the mark")
    assert toy.total(1, 2) == 3

def test_double():
    subprocess.run([sys.executable, "-c", "from twodsl import toy; assert toy.double(1) == 2"], check=True)

def test_empty():
    toy.empty([1])

def test_that_always_fails():
    assert toy.is_less(2, 1)
""",
}


@pytest.fixture
def mutate(tmp_path):
    for name, text in TOY.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    def run(*options):
        command = [sys.executable, Path(__file__).with_name("run.py"), "twodsl/toy", "--root", tmp_path, *options]
        return subprocess.run(command, capture_output=True, text=True, timeout=240, check=False)

    return run


@pytest.mark.skipif(not hasattr(os, "fork"), reason="mutants are tried in forks")
def test_verdicts_and_score(mutate, tmp_path):
    ran = mutate()
    assert ran.returncode == 0, ran.stdout + ran.stderr
    trials, survivors = ran.stdout.split("Survivors:")
    assert "test_total fails" in trials
    assert "test_double fails" in trials
    assert "test_empty hangs" in trials
    assert "fails with no mutant: tests/test_toy.py::test_that_always_fails" in trials
    assert "a < b  ->  a <= b" in survivors
    assert "-a  ->  a" in survivors
    assert "Killed 3 of 5: 60.0%" in survivors
    files = [file for file in tmp_path.rglob("*") if file.is_file()]
    assert {file.relative_to(tmp_path).as_posix(): file.read_text() for file in files} == TOY


def test_mutants_are_chosen_by_seed_or_by_name(mutate):
    whole = mutate("--list", "--seed", "1").stdout.splitlines()
    assert len(whole) == 5
    assert mutate("--list", "--seed", "1", "--size", "2").stdout.splitlines() == whole[:2]
    assert mutate("--list", "--only", whole[4].split()[0]).stdout.splitlines() == whole[4:]
    assert "no mutant named nope" in mutate("--only", "nope").stderr
