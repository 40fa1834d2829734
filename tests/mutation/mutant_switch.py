"""Says which mutant is on, and counts how often each one's place is reached. The mutated source imports this."""

import os
from collections import Counter
from pathlib import Path

_VARIABLE = "TWODSL_MUTANT"
_SUBPROCESS_HITS = Path(__file__).with_name("subprocess_hits.txt")
_is_subprocess = _VARIABLE in os.environ
_active = int(os.environ.get(_VARIABLE, "-1"))
_hits = Counter()


def turn_on(number):
    """Turns on one mutant, here and in the processes that this one starts."""
    global _active
    _active = number
    os.environ[_VARIABLE] = str(number)


def is_on(number):
    if _is_subprocess and number not in _hits:
        with _SUBPROCESS_HITS.open("a") as file:
            file.write(f"{number}\n")
    _hits[number] += 1
    return number == _active


def take_hits():
    """Gives the counts since the last call. A process that this one started counts once for each place."""
    if _SUBPROCESS_HITS.exists():
        _hits.update(map(int, _SUBPROCESS_HITS.read_text().split()))
        _SUBPROCESS_HITS.unlink()
    hits = dict(_hits)
    _hits.clear()
    return hits
