"""Says which mutant is on, and counts how often each one's place is reached. The mutated source imports this."""

import os
from collections import Counter

VARIABLE = "TWODSL_MUTANT"
hits = Counter()
_active = int(os.environ.get(VARIABLE, "-1"))


def turn_on(number):
    """Turns on one mutant, here and in the processes that this one starts."""
    global _active
    _active = number
    os.environ[VARIABLE] = str(number)


def is_on(number):
    hits[number] += 1
    return number == _active
