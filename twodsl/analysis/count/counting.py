"""Counts solutions exactly, as the product of the counts of the independent parts that are not forced.

Each part goes to the first of these methods that can take it:

1. `elimination`, if it comes apart by removing bits that have at most two neighbours.
2. `variable_trees`, if its variables form a tree and are all shown.
3. A search that branches on bits and caches the counts of components, within a limit on its effort.
4. Ganak, an outside model counter.

Only the bits of the shown variables are *counted*. The others need only have some value: this is projected counting.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from typing import TypeAlias

from twodsl.analysis.backend import Shown
from twodsl.analysis.count import elimination
from twodsl.analysis.count.parts import Part
from twodsl.analysis.count.variable_trees import count_tree
from twodsl.analysis.problem import TwoSatProblem, bits_of
from twodsl.base.buffers import Ints, ints, zero_ints
from twodsl.base.progress import Deadline, Progress
from twodsl.data import vectors
from twodsl.engine.implications.graph import Graph

_LARGEST_PART = 6_000  # bits, once equivalent ones are merged
_EFFORT = 1_500_000  # steps for one part, and three times that for all; a second or two

# A recursive call, kept off Python's stack. It yields a set of bits, is sent their count, and returns its own count.
_Call: TypeAlias = Generator[int, int, int]


def count_on_graph(problem: TwoSatProblem, graph: Graph, shown: Shown | None, deadline: Deadline) -> int:
    """Count the ways to set the shown variables of a problem that has a solution, given its implication graph."""
    counted = bytearray(problem.formula.bits)
    for bit in bits_of(problem.groups(shown)):
        counted[bit] = 1
    rank = graph.ranks(problem.forced)  # each literal's strongly connected component, or 0 if its bit is forced
    factors, tangled = _eliminated(graph, rank, bytearray(counted))
    parts: Counter[Part] = Counter()  # so that equal parts are counted once
    for bits in _connected(graph, rank, tangled, deadline):
        is_all_counted = all(map(counted.__getitem__, bits))
        if is_all_counted and (count := count_tree(graph, bits, problem.variables, deadline)) is not None:
            factors[count] += 1
        elif any(map(counted.__getitem__, bits)):
            parts[_merged(graph, rank, bits, counted)] += 1
    counts = _count_parts(parts, deadline, problem.program.env.progress)
    for part, copies in parts.items():
        factors[counts[part]] += copies
    return _product_of(factors)


def _product_of(factors: Counter[int]) -> int:
    """Multiply some numbers, each as often as it occurs."""
    numbers: list[int] = [factor**copies for factor, copies in factors.items()] or [1]
    while len(numbers) > 1:  # pairwise, since multiplying into one growing number is quadratic
        numbers = [a * b for a, b in zip(numbers[::2], [*numbers[1::2], 1])]
    return numbers[0]


def _count_parts(parts: Iterable[Part], deadline: Deadline, progress: Progress) -> dict[Part, int]:
    """Return the count of each part: by search while the effort lasts, and otherwise from Ganak."""
    counts: dict[Part, int] = {}
    hard = []
    effort = 3 * _EFFORT
    for part in parts:
        search = _Search(part, deadline)
        count = search.count(max(min(effort, _EFFORT), 100 * len(part.counted)))
        if count is None:
            hard.append(part)
            effort -= _EFFORT
        else:
            counts[part] = count
            effort -= search.steps
    if hard:
        from twodsl.analysis.count.ganak import count_with_ganak

        counts.update(zip(hard, count_with_ganak(hard, deadline, progress)))
    return counts


def _eliminated(graph: Graph, rank: Ints, counted: bytearray) -> tuple[Counter[int], list[int]]:
    """Return the counts of the parts that elimination takes whole, and some bits of each of the other parts."""
    leaders, bits = zero_ints(graph.literal_count), len(counted)
    elimination.choose_leaders(rank, counted, zero_ints(graph.literal_count + 1), leaders)
    links = zero_ints(2 * len(graph.targets) + 4 * bits + 2)
    heads, degrees, busy = (zero_ints(bits) for _ in range(3))
    counts = elimination.eliminate(graph.offsets, graph.targets, leaders, counted, links, heads, degrees, busy)
    return Counter(counts), list(vectors.where(vectors.below(0, vectors.widened(degrees))))


def _connected(graph: Graph, rank: Ints, starts: list[int], deadline: Deadline) -> Iterator[list[int]]:
    """Yield each connected set of bits that has one of `starts`, by breadth-first search. Forced bits link nothing."""
    offsets, visited = graph.offsets, bytearray(graph.literal_count // 2)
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
    """Return some connected bits as a part, in which each strongly connected component is one literal."""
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
    """Counts a part by branching on one bit at a time, and caches the count of each connected set of open bits.

    A set of bits is an integer. What each literal implies is known in advance, so no branch fails, and the bits that
    are not counted can be left out.
    """

    def __init__(self, part: Part, deadline: Deadline) -> None:
        self._part, self._deadline = part, deadline
        self._settles: list[int] = []  # for each literal, the bits that it gives a value
        self._touches: list[int] = []  # for each bit, those that either of its literals settles
        self.steps = 0

    def count(self, effort: int) -> int | None:
        """Return the part's count, or None if the part is too large or takes more than `effort` steps."""
        part = self._part
        if len(part.counted) > _LARGEST_PART:
            return None
        self._find_closure()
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

    def _find_closure(self) -> None:
        """Work out which bits each literal settles: the transitive closure of the implications."""
        graph = Graph(ints(literal for clause in self._part.clauses for literal in clause), len(self._part.counted))
        rank = graph.ranks()
        self._settles = settles = [1 << (literal >> 1) for literal in range(graph.literal_count)]
        for literal in sorted(range(graph.literal_count), key=rank.__getitem__, reverse=True):
            for target in graph.successors(literal):
                settles[literal] |= settles[target]
        self._touches = [a | b for a, b in zip(settles[::2], settles[1::2])]

    def _branch(self, bits: int) -> _Call:
        """Count a connected set of bits, as the sum of the counts with its lowest bit set and with it clear."""
        literal = 2 * ((bits & -bits).bit_length() - 1)
        total = yield from self._product(bits & ~self._settles[literal])
        return total + (yield from self._product(bits & ~self._settles[literal + 1]))

    def _product(self, bits: int) -> _Call:
        """Count any set of bits, as the product of the counts of its connected sets."""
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
            has_several_bits = connected & (connected - 1)
            total *= (yield connected) if has_several_bits else 2
        return total
