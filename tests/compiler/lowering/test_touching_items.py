"""A long `all_different` or `no_overlap` keeps apart even those items that can meet at only one value."""

import random
from itertools import pairwise

import oracles
import pytest

import twodsl

ITEMS = 12


def count_along_a_chain(domains, are_apart):
    """Count the assignments in which each item is apart from the next."""
    ways = dict.fromkeys(domains[0], 1)
    for place, (before, after) in enumerate(pairwise(domains)):
        ways = {high: sum(ways[low] for low in before if are_apart(place, low, high)) for high in after}
    return sum(ways.values())


def touching_ranges(rng, distances):
    """Return ranges, each of which starts the given distance after the end of the one before."""
    ranges, low = [], rng.randint(-30, 0)
    for distance in distances:
        ranges.append(range(low, low + rng.choice([2, 3, 4, 5, 6, 40])))
        low = ranges[-1][-1] + distance
    return ranges


def declared(ranges):
    return "".join(f"var x{place} in {each[0]}..{each[-1]}\n" for place, each in enumerate(ranges))


@pytest.mark.parametrize("seed", range(6))
def test_all_different_over_ranges_that_share_an_end(seed):
    rng = random.Random(seed)
    ranges = touching_ranges(rng, rng.choices([0, 0, 1], k=ITEMS))
    items = [f"x{place}" for place in rng.sample(range(ITEMS), ITEMS)]
    model = twodsl.parse(declared(ranges) + oracles.spell(("all_different", *items)))
    assert model.count() == count_along_a_chain(ranges, lambda _, low, high: low != high)


@pytest.mark.parametrize("seed", range(6))
def test_no_overlap_of_tasks_that_can_overlap_by_one_unit(seed):
    rng = random.Random(seed)
    lengths = [rng.randint(1, 4) for _ in range(ITEMS)]
    ranges = touching_ranges(rng, [length - rng.choice([0, 1, 1]) for length in lengths])
    tasks = ", ".join(f"(x{place}, {lengths[place]})" for place in rng.sample(range(ITEMS), ITEMS))
    model = twodsl.parse(declared(ranges) + f"no_overlap({tasks})")
    assert model.count() == count_along_a_chain(ranges, lambda place, low, high: low + lengths[place] <= high)
