"""Reduces a MaxSAT problem as far as is cheap, and has each connected part of what is left searched by itself."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

from twodsl.analysis.optimise.max_sat import Incumbent
from twodsl.analysis.optimise.searches import unless_unavailable
from twodsl.analysis.optimise.thin.clauses import Clauses, Reduction
from twodsl.analysis.optimise.thin.elimination import connected_parts, without_fringe, without_thin_parts
from twodsl.analysis.optimise.thin.fixing import without_dominated, without_implied
from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import OutOfTime
from twodsl.data import vectors
from twodsl.data.vectors import gather

Method: TypeAlias = Callable[[Incumbent], None]

_WORTH_A_ROUND = 20  # the cheap reductions are made again if they removed one in so many literals
_WORTH_AN_OFFER = 8  # the whole is offered a solution once one in so many of the bits that are left may have changed


def search_by_parts(whole: Incumbent, methods: Sequence[Method]) -> None:
    """Solve what is thin by elimination, and give each other part to some methods in turn."""
    whole.begin("elimination")
    try:
        reductions = list(_reductions(whole))
    except OutOfTime:
        return
    _Parts(whole, reductions).search(methods)


def _reductions(whole: Incumbent) -> Iterator[Reduction]:
    """Yield some reductions, each of the clauses that the one before it leaves."""
    last = without_implied(whole.problem, whole.bits)
    yield last
    while before := len(last.clauses.literals):
        whole.deadline.check()
        for reduce in (without_dominated, partial(without_fringe, deadline=whole.deadline)):
            last = reduce(last.clauses)
            yield last
        if (before - len(last.clauses.literals)) * _WORTH_A_ROUND < before:
            yield without_thin_parts(last.clauses, whole.deadline)
            return


class _Part(NamedTuple):
    bits: Longs  # for each of its own bits, that of the whole
    incumbent: Incumbent


class _Parts:
    """The parts that some reductions leave. Their solutions and bounds are passed on to the whole."""

    def __init__(self, whole: Incumbent, reductions: Sequence[Reduction]) -> None:
        self._whole, self._reductions = whole, reductions
        self._bits = vectors.of_bytes(whole.bits)  # the best of each part, which the reductions can complete
        clauses = reductions[-1].clauses
        self._parts = []
        for bits, own in _split(clauses):
            start = bytes(gather(self._bits, bits).tolist())
            self._parts.append(_Part(bits, Incumbent(own.as_max_sat(), start, whole.deadline)))
        self._parts.sort(key=lambda part: len(part.bits))
        self._cost = clauses.constant + sum(part.incumbent.cost for part in self._parts)
        self._bound = clauses.constant
        self._size = sum(len(part.bits) for part in self._parts)
        self._unoffered = 0  # bits of parts that have improved since the whole was last offered a solution

    def search(self, methods: Sequence[Method]) -> None:
        """Search the smallest parts first, so that the time which they do not need goes to the larger ones."""
        self._offer()
        self._whole.prove(self._bound)
        try:
            unproven = self._search_each(self._parts, methods)
            if self._whole.deadline.is_set:  # some that ran out of their share can have what the later ones left
                self._search_each(unproven, methods)
        finally:
            self._offer()

    def _search_each(self, parts: Sequence[_Part], methods: Sequence[Method]) -> list[_Part]:
        """Give each part a share of the time that is left, by its size, and return those that ran out of it."""
        whole, left, cut_short = self._whole, sum(len(part.bits) for part in parts), []
        for part in parts:
            if whole.is_over:
                break
            incumbent = part.incumbent
            incumbent.deadline = whole.deadline.share(len(part.bits) / left)
            left -= len(part.bits)
            incumbent.method, incumbent.on_change = whole.method, self._follower(part)
            incumbent.prove(whole.bound - (self._cost - incumbent.cost))  # the others cost no more than they do now
            for method in methods:
                if not incumbent.is_over:
                    with unless_unavailable():
                        method(incumbent)
            if incumbent.deadline.passed and not incumbent.is_proven:
                cut_short.append(part)
        return cut_short

    def _follower(self, part: _Part) -> Callable[[], None]:
        """Return a function that passes on whatever has changed in a part."""
        incumbent = part.incumbent
        cost, bound = incumbent.cost, incumbent.bound

        def follow() -> None:
            nonlocal cost, bound
            if incumbent.cost < cost:
                vectors.scatter(vectors.of_bytes(incumbent.bits), part.bits, self._bits)
                self._unoffered += len(part.bits)
            self._cost += incumbent.cost - cost
            self._bound += incumbent.bound - bound
            cost, bound = incumbent.cost, incumbent.bound
            if self._unoffered * _WORTH_AN_OFFER >= self._size:
                self._offer()
            self._whole.prove(self._bound)
            if incumbent.method != self._whole.method:
                self._whole.begin(incumbent.method)

        return follow

    def _offer(self) -> None:
        """Offer the whole a solution, if the parts make a better one. This takes time in proportion to the whole."""
        self._unoffered = 0
        if self._cost < self._whole.cost:
            bits = bytearray(self._bits.tolist())
            for reduction in reversed(self._reductions):
                reduction.restore(bits)
            self._whole.offer(bytes(bits))
            assert self._whole.cost == self._cost, "the parts do not add up to the whole"


def _split(clauses: Clauses) -> Iterator[tuple[Longs, Clauses]]:
    """Yield the bits of each connected part, after the constant bit, and its clauses over their places among those."""
    parts, count = connected_parts(clauses)
    bits, first_bits = vectors.sorted_by(parts, count + 1)
    places = vectors.zeros(clauses.size)
    vectors.scatter(vectors.counting(clauses.size, 1), bits, places)
    places = vectors.subtract(places, gather(first_bits, parts))
    literals = vectors.add(vectors.multiply(gather(places, clauses.bits), 2), vectors.remainder(clauses.literals, 2))
    renumbered = clauses._replace(literals=literals, constant=0)
    rows, first_rows = vectors.sorted_by(
        gather(parts, gather(clauses.bits, vectors.starts_of(clauses.ends))), count + 1
    )
    for part in range(1, count + 1):
        own_bits = longs([0]) + bits[first_bits[part] : first_bits[part + 1]]
        yield own_bits, renumbered.pick(rows[first_rows[part] : first_rows[part + 1]])._replace(size=len(own_bits))
