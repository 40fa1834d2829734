"""Counts solutions exactly, by splitting what is not forced into independent parts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Iterator
from typing import TypeAlias

from twodsl.analysis.backend import Shown
from twodsl.analysis.count import elimination
from twodsl.analysis.count.parts import Part
from twodsl.analysis.count.variable_trees import count_tree
from twodsl.analysis.problem import TwoSatProblem, bits_of
from twodsl.base.buffers import Ints, ints, zero_ints
from twodsl.base.progress import Deadline
from twodsl.data import vectors
from twodsl.engine.implications.graph import Graph

_LARGEST_PART = 6_000  # bits, once equivalent ones are merged
_EFFORT = 1_500_000  # steps for one part, and three times that for all; a second or two

Search: TypeAlias = Generator[int, int, int]


def count_on_graph(problem: TwoSatProblem, graph: Graph, shown: Shown | None, deadline: Deadline) -> int:
    """Count the ways to set the shown variables of a problem that has a solution, given its implication graph."""
    counted = bytearray(problem.formula.bits)
    for bit in bits_of(problem.groups(shown)):
        counted[bit] = 1
    rank = graph.ranks(problem.forced)
    easy, tangled = _eliminated(graph, rank, bytearray(counted))
    parts: Counter[Part] = Counter()
    for bits in _connected(graph, rank, tangled, deadline):
        is_whole = all(map(counted.__getitem__, bits))
        if is_whole and (count := count_tree(graph, bits, problem.variables, deadline)) is not None:
            easy[count] += 1
        elif any(map(counted.__getitem__, bits)):
            parts[_merged(graph, rank, bits, counted)] += 1
    counts: dict[Part, int] = {}
    hard = []
    effort = 3 * _EFFORT
    for part in parts:
        if (found := _own_count(part, effort, deadline)) is None:
            hard.append(part)
            effort -= _EFFORT
        else:
            counts[part], effort = found[0], effort - found[1]
    if hard:
        from twodsl.analysis.count.ganak import count_with_ganak

        counts.update(zip(hard, count_with_ganak(hard, deadline, problem.program.env.progress)))
    for part, copies in parts.items():
        easy[counts[part]] += copies
    factors: list[int] = [count**copies for count, copies in easy.items()] or [1]
    while len(factors) > 1:  # pairwise, since multiplying into one growing number is quadratic
        factors = [a * b for a, b in zip(factors[::2], [*factors[1::2], 1])]
    return factors[0]


def _own_count(part: Part, effort: int, deadline: Deadline) -> tuple[int, int] | None:
    """The count and the steps that it took; None if it is too hard."""
    search = _Search(part, deadline)
    result = search.count(max(min(effort, _EFFORT), 100 * len(part.counted)))
    return None if result is None else (result, search.steps)


def _eliminated(graph: Graph, rank: Ints, counted: bytearray) -> tuple[Counter[int], list[int]]:
    """The counts of the parts that are thin enough, and some bits of each of the others."""
    leaders, bits = zero_ints(graph.literals), len(counted)
    elimination.choose_leaders(rank, counted, zero_ints(graph.literals + 1), leaders)
    links = zero_ints(2 * len(graph.targets) + 4 * bits + 2)
    heads, degrees, busy = (zero_ints(bits) for _ in range(3))
    counts = elimination.eliminate(graph.offsets, graph.targets, leaders, counted, links, heads, degrees, busy)
    return Counter(counts), list(vectors.where(vectors.below(0, vectors.widened(degrees))))


def _connected(graph: Graph, rank: Ints, starts: list[int], deadline: Deadline) -> Iterator[list[int]]:
    offsets, visited = graph.offsets, bytearray(graph.literals // 2)
    for start in (start for start in starts if not visited[start]):
        deadline.check()
        visited[start] = 1
        bits = [start]
        for bit in bits:
            for target in graph.targets[offsets[2 * bit] : offsets[2 * bit + 2]]:
                if rank[target] and not visited[target >> 1]:
                    visited[target >> 1] = 1
                    bits.append(target >> 1)
        yield bits


def _merged(graph: Graph, rank: Ints, bits: list[int], counted: bytearray) -> Part:
    local: dict[int, int] = {}  # from a component to its literal in the part
    is_counted: list[bool] = []
    for bit in bits:
        if rank[2 * bit] not in local:
            local[rank[2 * bit]], local[rank[2 * bit + 1]] = len(local), len(local) + 1
            is_counted.append(False)
        is_counted[local[rank[2 * bit]] >> 1] |= bool(counted[bit])
    clauses = set()
    for literal in (2 * bit + sign for bit in bits for sign in (0, 1)):
        for target in graph.successors(literal):
            if rank[target] and rank[target] != rank[literal]:
                a, b = local[rank[literal]] ^ 1, local[rank[target]]
                clauses.add((min(a, b), max(a, b)))
    return Part(tuple(is_counted), tuple(sorted(clauses)))


class _Search:
    """Branches on one bit at a time, and remembers each connected set of open bits that it has counted.

    Sets of bits are integers. What a literal implies is known in advance, so no branch fails, and the
    bits that are not counted can be left out.
    """

    def __init__(self, part: Part, deadline: Deadline) -> None:
        self._part, self._deadline = part, deadline
        self._settles: list[int] = []  # by literal
        self._touches: list[int] = []  # by bit
        self.steps = 0

    def count(self, effort: int) -> int | None:
        part = self._part
        if len(part.counted) > _LARGEST_PART:
            return None
        self._close()
        known: dict[int, int] = {}
        everything = sum(1 << bit for bit, is_counted in enumerate(part.counted) if is_counted)
        stack, result = [(-1, self._product(everything))], None
        while stack:
            key, search = stack[-1]
            try:
                wanted = next(search) if result is None else search.send(result)
            except StopIteration as done:
                result = known[key] = done.value
                stack.pop()
                continue
            if (result := known.get(wanted)) is None:
                stack.append((wanted, self._branch(wanted)))
                self._deadline.check()
                if self.steps > effort:
                    return None
        return result

    def _close(self) -> None:
        graph = Graph(ints(literal for clause in self._part.clauses for literal in clause), len(self._part.counted))
        rank = graph.ranks()
        self._settles = settles = [1 << (literal >> 1) for literal in range(graph.literals)]
        for literal in sorted(range(graph.literals), key=rank.__getitem__, reverse=True):
            for target in graph.successors(literal):
                settles[literal] |= settles[target]
        self._touches = [a | b for a, b in zip(settles[::2], settles[1::2])]

    def _branch(self, bits: int) -> Search:
        literal = 2 * ((bits & -bits).bit_length() - 1)
        total = yield from self._product(bits & ~self._settles[literal])
        return total + (yield from self._product(bits & ~self._settles[literal + 1]))

    def _product(self, bits: int) -> Search:
        total = 1
        while bits:
            connected = waiting = bits & -bits
            while waiting and connected != bits:
                lowest = waiting & -waiting
                fresh = self._touches[lowest.bit_length() - 1] & bits & ~connected
                connected |= fresh
                waiting ^= lowest | fresh
                self.steps += 1
            self.steps += 4
            bits ^= connected
            total *= (yield connected) if connected & (connected - 1) else 2
        return total
