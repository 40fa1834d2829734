"""Draws solutions at random. Any can come up, though they are not equally likely.

In 2-SAT a bound that propagates without a clash is never taken back. So the variables are fixed one at a time, in a
random order, each at a random value of those still open. As with the pivots of quicksort, that order splits a chain
evenly enough for the propagation to take near-linear time.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import repeat
from random import Random

from twodsl.analysis.backend import Shown
from twodsl.analysis.backends.graphs import GraphBackend
from twodsl.analysis.backends.implications import ImplicationBackend
from twodsl.analysis.problem import Problem
from twodsl.base.buffers import longs
from twodsl.engine.bounds.graph import BoundsGraph
from twodsl.engine.bounds.propagation import ANY_EFFORT, HELD
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.table import Domain

_MOST_REPEATS = 12  # draws in a row that give nothing new, after which the remaining solutions are listed
# Once a draw has followed so many passes over the edges, and the spare ones, it draws the other values evenly.
_PROBING_PASSES, _SPARE_EDGES = 1, 200_000


class _Draw:
    """The bounds of a graph, as its variables are fixed one by one."""

    def __init__(self, graph: BoundsGraph, random: Random) -> None:
        bounds = graph.implied()
        assert bounds is not None
        self.bounds, self._heights, self._random = bounds, bounds.heights, random
        self._budget = _PROBING_PASSES * len(graph.clauses) + _SPARE_EDGES

    def _ends(self, address: int, domain: Domain) -> tuple[int, int]:
        """Return the first and the last position that a variable's bounds leave it."""
        heights, node, last = self._heights, 2 * address, domain.size - 1
        if domain.stride:
            return heights[node] // domain.stride, last - heights[node + 1] // domain.stride
        stop = node + 2 * last
        return sum(heights[node:stop:2]), last - sum(heights[node + 1 : stop : 2])

    def _at_least(self, address: int, domain: Domain, position: int) -> bool:
        if domain.stride:
            return self.bounds.push(2 * address, position * domain.stride, ANY_EFFORT) == HELD
        return position == 0 or self.bounds.push(2 * (address + position - 1), 1, ANY_EFFORT) == HELD

    def _at_most(self, address: int, domain: Domain, position: int) -> bool:
        steps_down = domain.size - 1 - position
        if domain.stride:
            return self.bounds.push(2 * address + 1, steps_down * domain.stride, ANY_EFFORT) == HELD
        return steps_down == 0 or self.bounds.push(2 * (address + position) + 1, 1, ANY_EFFORT) == HELD

    def _share(self, address: int, domain: Domain, low: int, high: int) -> float:
        """Draw how far up a number lies between its ends, leaving room for the variables that it would push.

        If it would push j variables down and k up, it is drawn as the (j + 1)-th least of j + k + 1 even draws. That
        spreads the slack of a chain along all of it.
        """
        bounds, pushed = self.bounds, []
        bounds.keeps_trail = True
        for push, end in ((self._at_most, low), (self._at_least, high)):
            push(address, domain, end)
            nodes = bounds.trail_end // 2
            pushed.append(max(1, nodes if domain.stride else nodes // (high - low)))
            bounds.undo(0)
        bounds.keeps_trail = False
        return self._random.random() if pushed == [1, 1] else self._random.betavariate(*pushed)

    def fix(self, address: int, domain: Domain) -> None:
        """Fix a variable at a random value. Each value that fails narrows its bounds."""
        low, high = self._ends(address, domain)
        is_probed = domain.kind == "number" and self.bounds.work < self._budget
        while low < high:
            count = high - low + 1
            if is_probed and count < 1 << 48:  # a float cannot tell more values apart
                position = min(high, low + int(count * self._share(address, domain, low, high)))
            else:
                position = low + self._random.randrange(count)
            first, second, step = self._at_least, self._at_most, 1
            if self._random.getrandbits(1):  # a value in a gap is then as likely to move down as up
                first, second, step = second, first, -1
            if not first(address, domain, position):
                second(address, domain, position - step)
            elif second(address, domain, position):
                return
            else:
                first(address, domain, position + step)
            (low, high), is_probed = self._ends(address, domain), False


def _drawn_on_graph(problem: GraphBackend, random: Random) -> Solution:
    addresses: list[int] = []
    domains: list[Domain] = []
    for group in problem.groups():
        addresses += group.addresses
        domains += repeat(group.domains, len(group.keys)) if isinstance(group.domains, Domain) else group.domains
    turns = [random.random() for _ in addresses]
    with problem.on_bounds_graph() as graph:
        draw = _Draw(graph, random)
        bounds = draw.bounds
        for at, coin in zip(sorted(range(len(turns)), key=turns.__getitem__), random.randbytes(len(turns))):
            if domains[at].size == 2 and not domains[at].stride:
                node = 2 * addresses[at] + (coin & 1)
                if bounds.push(node, 1, ANY_EFFORT) != HELD:
                    bounds.push(node ^ 1, 1, ANY_EFFORT)
            else:
                draw.fix(addresses[at], domains[at])
        if bounds.has_broken_clause(0):  # only auxiliary bits are still open
            for node in range(0, graph.node_count, 2):
                bounds.fix_lowest(node)
        return graph.read(bounds)


def _drawn(problem: Problem, random: Random) -> Solution:
    """Draw a solution of the part that fits 2-SAT, and have CP-SAT start from that if there is more."""
    part = problem.relaxed
    assert isinstance(part, GraphBackend)
    if isinstance(part, ImplicationBackend) and max(part.variables.domains.sizes) <= 2:
        solution = Solution(part.graph.drawn(part.forced, random.randbytes))
    else:
        solution = _drawn_on_graph(part, random)
    if not problem.has_residuals:
        return solution
    from twodsl.analysis.cpsat.drawing import solution_from

    return solution_from(problem, solution, random)


def drawn_solutions(problem: Problem, shown: Shown | None, seed: int) -> Iterator[Solution]:
    """Yield a whole solution for each way to set the shown variables, in a random order. There must be one."""
    random, groups = Random(f"{seed:x}"), problem.groups(shown)  # as a number, a seed would lose its sign
    seen: set[bytes] = set()

    def is_new(solution: Solution) -> bool:
        key, count = b"".join(bytes(longs(list(group.positions(solution)))) for group in groups), len(seen)
        seen.add(key)
        return len(seen) > count

    first, repeats = _drawn(problem, random), 0
    yield first
    is_new(first)
    while repeats < _MOST_REPEATS:
        repeats += 1
        if is_new(solution := _drawn(problem, random)):
            repeats = 0
            yield solution
    for listed in filter(is_new, problem.solutions(shown)):
        whole = problem.completed(listed, shown)
        assert whole is not None
        yield whole
