"""Piecewise periodic sets and monotone curves, against plain Python sets and functions."""

import random
from itertools import count, groupby

import pytest

from twodsl.base.buffers import longs
from twodsl.data.curves import CurveStore, Step, StepKind, members_at, ranks_in
from twodsl.data.integer_sets import IntegerSet, TooIrregular

WINDOW = range(-60, 60)


def random_set(rng, depth=2):
    """Return a set, and a plain test of membership."""
    a, b = rng.randint(-20, 20), rng.randint(1, 9)
    kind = rng.randrange(10 if depth else 3)
    if kind == 0:
        start, stop = rng.choice([a, None]), rng.choice([a + b, None])
        return IntegerSet.between(start, stop), lambda v: (start is None or v >= start) and (stop is None or v < stop)
    if kind == 1:
        members = rng.sample(range(-30, 30), b)
        return IntegerSet.of_members(members), members.__contains__
    if kind == 2:
        runs = [range(start, start + rng.randint(0, 3)) for start in rng.sample(range(-9, 9), 2)]
        return IntegerSet.periodic(b, runs), lambda v: any((v - each) % b == 0 for run in runs for each in run)
    (first, in_first), (second, in_second) = random_set(rng, depth - 1), random_set(rng, depth - 1)
    signed = rng.choice([b, -b])
    return [
        lambda: (first & second, lambda v: in_first(v) and in_second(v)),
        lambda: (first | second, lambda v: in_first(v) or in_second(v)),
        lambda: (~first, lambda v: not in_first(v)),
        lambda: (first.before_adding(a), lambda v: in_first(v + a)),
        lambda: (first.before_multiplying(signed), lambda v: in_first(v * signed)),
        lambda: (first.before_dividing(b), lambda v: in_first(v // b)),
        lambda: (first.before_remainder(signed), lambda v: in_first(v % signed)),
    ][kind - 3]()


def plain_rank(holds, number):
    return sum(map(holds, range(number))) - sum(map(holds, range(number, 0)))


def test_sets_have_the_members_ranks_and_intervals_of_their_tests(kernels):
    for rng in map(random.Random, range(150)):
        members, holds = random_set(rng, 3)
        expected = list(filter(holds, WINDOW))
        assert [v for v in WINDOW if v in members] == expected
        runs = [[v for _, v in run] for _, run in groupby(enumerate(expected), lambda pair: pair[1] - pair[0])]
        assert list(map(list, members.intervals(WINDOW))) == runs and len(runs) <= members.most_intervals(WINDOW)
        some = rng.sample(WINDOW, 5)
        assert [plain_rank(holds, v) for v in some] == list(map(members.rank, some))
        assert list(ranks_in(members, longs(WINDOW))) == list(map(members.rank, WINDOW))
        ranks = list(map(members.rank, expected))
        assert list(map(members.member_at, ranks)) == list(members_at(members, longs(ranks))) == expected


def test_a_set_that_ends_has_no_member_beyond_it():
    assert list(map(IntegerSet.of_members([4, 9]).member_at, range(-1, 3))) == [None, 4, 9, None]


def test_two_long_periods_are_too_irregular_together():
    with pytest.raises(TooIrregular):
        IntegerSet.periodic(10**9 + 7, [range(1)]) | IntegerSet.periodic(10**9 + 9, [range(1)])


def random_step(rng, store):
    """Return a step, and the plain function that it stands for."""
    number, positive = rng.randint(-9, 9), rng.randint(1, 4)
    table = sorted(rng.choices(range(-20, 20), k=30))
    members = IntegerSet.periodic(5, [range(rng.randint(1, 4))]) & ~IntegerSet.of_members(rng.sample(WINDOW, 9))

    def member(rank):
        found = (v for v in (count() if rank >= 0 else count(-1, -1)) if v in members)
        return [next(found) for _ in range(rank + 1 if rank >= 0 else -rank)][-1]

    return rng.choice(
        [
            (Step(StepKind.ADD, number), lambda v: v + number),
            (Step(StepKind.MULTIPLY, number // 3), lambda v: v * (number // 3)),
            (Step(StepKind.DIVIDE, positive), lambda v: v // positive),
            (Step(StepKind.AT_LEAST, number), lambda v: max(v, number)),
            (Step(StepKind.AT_MOST, number), lambda v: min(v, number)),
            (Step(StepKind.LOOK_UP, store.table_number(longs(table))), lambda v: table[max(0, min(v, 29))]),
            (Step(StepKind.RANK, store.set_number(members)), lambda v: plain_rank(members.__contains__, v)),
            (Step(StepKind.MEMBER, store.set_number(members)), member),
        ]
    )


def test_curves_give_the_values_and_the_cuts_of_their_functions(kernels):
    inputs = range(-12, 13)
    for rng in map(random.Random, range(150)):
        store = CurveStore()
        steps, functions = zip(*(random_step(rng, store) for _ in range(rng.randint(1, 4))))
        values = list(inputs)
        for function in functions:
            values = list(map(function, values))
        (curve,) = store.added(steps, 1)
        assert list(store.after(steps, longs(inputs))) == [store.value_at(curve, v) for v in inputs] == values
        cuts = range(min(values) + 1, max(values) + 1)
        crossings = [next(v for v, f in zip(inputs, values) if (f < cut) != (values[0] < cut)) for cut in cuts]
        assert list(store.cuts_before(steps, longs(cuts))) == crossings


def test_membership_is_two_curves_from_which_the_set_can_be_read():
    store, members = CurveStore(), IntegerSet.periodic(7, [range(1, 6)])
    rising, falling = store.membership(store.set_number(members), longs([3, 100, 3]), 3)
    assert rising[0] == rising[2] and store.allowed_by(rising[1], falling[1]) == (members, 100)
    assert store.allowed_by(rising[0], falling[1]) is None
    sums = [store.value_at(rising[0], v) + store.value_at(falling[0], v) for v in range(7)]
    assert sums == [1, 1, 1, 0, 0, 1, 1]
