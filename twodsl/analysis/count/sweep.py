"""Counts the solutions of clauses of any length, by dynamic programming over their bits in order.

Once the first few bits are set, each clause that they have begun and not satisfied has a *remainder*: its later
literals. Assignments that leave the same remainders have the same completions, so they are counted together as one
*state*. Chains, narrow grids and running totals have few states.

>>> from twodsl.base.progress import Deadline
>>> count_by_sweep(Part((True, True, True), ((0, 2, 4),)), 1000, Deadline(None))
7
"""

from __future__ import annotations

from collections import defaultdict
from typing import TypeAlias

from twodsl.analysis.count.parts import Part
from twodsl.base.progress import Deadline

_BROKEN = 1  # the flag of the empty remainder, which nothing can satisfy
_BITS_AHEAD = 40  # it gives up early if so many more bits, each as much work as the last, would be too much

_Remainder: TypeAlias = tuple[int, ...]


class _Flags:
    """Gives each remainder a flag, so that a state is an integer. A flag is used again once its bit is passed."""

    def __init__(self) -> None:
        self._by_first_bit: dict[int, dict[_Remainder, int]] = defaultdict(dict)
        self._spare: list[int] = []
        self._made = 0

    def of(self, remainder: _Remainder) -> int:
        if not remainder:
            return _BROKEN
        flags = self._by_first_bit[remainder[0] >> 1]
        if remainder not in flags:
            if not self._spare:
                self._made += 1
                self._spare.append(1 << self._made)
            flags[remainder] = self._spare.pop()
        return flags[remainder]

    def take(self, bit: int) -> dict[_Remainder, int]:
        """Return the remainders that begin with a bit, with their flags, and free those."""
        flags = self._by_first_bit.pop(bit, {})
        self._spare += flags.values()
        return flags


class _Step(dict[int, tuple[int, int]]):
    """Maps the flags that are `due` at a bit to those that follow if the bit is clear, and if it is set."""

    def __init__(self, bit: int, beginning: list[_Remainder], flags: _Flags) -> None:
        waiting = flags.take(bit)
        self.due = sum(waiting.values())
        self._moves = [(flag, each[0] & 1, flags.of(each[1:])) for each, flag in waiting.items()]
        self._begun = [0, 0]  # a literal is false, and its clause goes on, if the bit's value equals its sign
        for clause in beginning:
            self._begun[clause[0] & 1] |= flags.of(clause[1:])
        self.work = sum(map(len, waiting)) // 16

    def __missing__(self, due: int) -> tuple[int, int]:
        following = self._begun.copy()
        for flag, sign, later in self._moves:
            if due & flag:
                following[sign] |= later
        self.work += len(self._moves) // 4
        self[due] = both = following[0], following[1]
        return both

    def after(self, states: dict[int, int]) -> dict[int, int]:
        """Return how many assignments lead to each state after the bit, given the same before it."""
        due, later = self.due, defaultdict[int, int](int)
        for state, ways in states.items():
            for following in self[state & due]:
                if not following & _BROKEN:
                    later[state & ~due | following] += ways
        self.work += len(states)
        return later

    def after_sets(self, sets: dict[frozenset[int], int], is_counted: bool) -> dict[frozenset[int], int]:
        """Do the same where some bits are not counted. Each assignment to the others then leads to a set of states."""
        due, later = self.due, defaultdict[frozenset[int], int](int)
        for states, ways in sets.items():
            if_clear, if_set = (
                frozenset(state & ~due | each for state in states if not (each := self[state & due][value]) & _BROKEN)
                for value in (0, 1)
            )
            for reached in filter(None, (if_clear, if_set) if is_counted else [if_clear | if_set]):
                later[reached] += ways
            self.work += 4 + len(states)
        return later


def count_by_sweep(part: Part, effort: int, deadline: Deadline) -> int | None:
    """Return the count of a part whose clauses are sorted and not empty, or None if that takes over `effort` steps."""
    beginning: dict[int, list[_Remainder]] = defaultdict(list)
    for clause in part.clauses:
        beginning[clause[0] >> 1].append(clause)
    flags, is_projected = _Flags(), not all(part.counted)
    states, sets = {0: 1}, {frozenset([0]): 1}
    for bit, is_counted in enumerate(part.counted):
        deadline.check()
        step = _Step(bit, beginning[bit], flags)
        if is_projected:
            sets = step.after_sets(sets, is_counted)
        else:
            states = step.after(states)
        effort -= step.work
        if step.work * min(len(part.counted) - 1 - bit, _BITS_AHEAD) > effort:
            return None
    return sum(sets.values() if is_projected else states.values())
