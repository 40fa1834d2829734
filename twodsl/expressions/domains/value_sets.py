"""Finds whether some member of a family can take a value."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate, islice

from twodsl.base.shortcuts import shortcuts
from twodsl.data.times import Unit
from twodsl.data.values import is_number
from twodsl.expressions.domains.ordering import Kind
from twodsl.expressions.domains.table import Domain


class ValueSet:
    """The union of some domains.

    A search uses an index of the older domains, and scans the newer ones. The index is rebuilt once the newer ones
    outnumber both a fixed count and the square root of the number of older ones.
    """

    def __init__(self, domains: Iterable[Domain] = ()) -> None:
        self.domains: dict[Domain, None] = {}
        self.kinds: set[tuple[Kind, Unit | None]] = set()
        self._indexed = 0  # how many of the domains the four fields below cover
        self._listed: set[object] = set()  # the values of those that are not ranges
        self._starts: list[int] = []  # of the ranges that step by 1, in order
        self._furthest_stops: list[int] = []  # the furthest that any range up to each start goes
        self._strided: list[Domain] = []  # the other ranges
        self.add(domains)

    def add(self, domains: Iterable[Domain]) -> None:
        fresh = dict.fromkeys(domains)
        self.domains |= fresh
        self.kinds.update((domain.kind, domain.unit) for domain in fresh)

    def reset(self, domains: Iterable[Domain]) -> None:
        """Replace all the domains."""
        ValueSet.__init__(self, domains)

    def __contains__(self, value: object) -> bool:
        if len(self.domains) - self._indexed > max(shortcuts().indexed_domains_from, self._indexed**0.5):
            self._index()
        if is_number(value) and value.denominator == 1:
            at = bisect_right(self._starts, value)
            if at and value < self._furthest_stops[at - 1]:
                return True
        unindexed = islice(reversed(self.domains), len(self.domains) - self._indexed)
        scanned = (*unindexed, *self._strided)
        return value in self._listed or any(domain.position(value) is not None for domain in scanned)

    def _index(self) -> None:
        self._indexed, self._strided = len(self.domains), []
        ranges = []
        for domain in self.domains:
            if not isinstance(domain.values, range):
                self._listed.update(domain.values)
            elif domain.values.step == 1:
                ranges.append((domain.values.start, domain.values.stop))
            else:
                self._strided.append(domain)
        ranges.sort()
        self._starts = [start for start, _ in ranges]
        self._furthest_stops = list(accumulate((stop for _, stop in ranges), max))
