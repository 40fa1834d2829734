"""The engine's front door: a validated implication graph and the questions that it answers.

A solution is `bytes` with a 0 or 1 for each bit.

>>> from twodsl.base.buffers import ints
>>> list(Graph(ints([0, 2, 1, 1]), 2).solve())  # (b0 or b1) and not b0
[0, 1]
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from twodsl.base.buffers import Bytes, Ints, Longs, ints, longs, zero_bytes, zero_ints
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.engine.implications import adjacency, components, propagation

# To find the lowest solution, each part may follow its edges so many times over, and so many edges more.
PASSES_IN_BUDGET, SPARE_BUDGET = 16, 1_000_000
INVERTED = bytes([1, 0]) + bytes(254)  # for `bytes.translate`


def is_compiled() -> bool:
    return not any(str(kernel.__file__).endswith(".py") for kernel in (adjacency, components, propagation))


def per_bit(truth: Bytes) -> bytes:
    """From a byte for each literal to a byte for each bit."""
    return bytes(truth)[::2]


def gathered(values: Ints, picks: Ints) -> Ints:
    if not adjacency.all_below(picks, len(values)) and len(picks):
        raise ValueError("no such position")
    out = ints([0]) * len(picks)
    adjacency.gather(values, picks, out)
    return out


class Graph:
    def __init__(self, clauses: Ints, bits: int, *, as_positions: bool = False) -> None:
        self.literals = 2 * bits
        if len(clauses) % 2 or (len(clauses) and not adjacency.all_below(clauses, self.literals)):
            raise ValueError("a clause holds a literal that does not exist")
        self.offsets = zero_ints(self.literals + 1)
        self.targets = zero_ints(len(clauses))
        ends, sources = zero_ints((self.literals >> 15) + 1), zero_bytes(2 * len(clauses)).cast("H")
        spare = zero_ints(adjacency.count_blocks(clauses, ends))
        adjacency.fill_rows(clauses, ends, self.offsets, self.targets, sources, spare, as_positions)

    def successors(self, literal: int) -> Ints:
        return self.targets[self.offsets[literal] : self.offsets[literal + 1]]

    def solve(self, *, propagate: bool | None = None) -> bytes | int:
        """A solution, or else a literal that both implies and follows from its negation. Linear time."""
        truth = zero_bytes(self.literals)
        outcome = -2
        if len(self.targets) >= 2 * shortcuts().propagation_from if propagate is None else propagate:
            budget = len(self.targets) // 2 + shortcuts().spare_propagation
            outcome = self._settle(truth, ints(), ints(), longs([budget]))
        return self._finished(outcome, truth)

    def solve_low(self) -> bytes | int:
        """Like `solve`, but each bit in turn is clear if it can be, unless its part is too tangled for its budget."""
        return self._lowest_from(zero_bytes(self.literals))

    def lowest_with(self, units: Sequence[int]) -> bytes | None:
        """Returns the solution of `solve_low` among those that have some literals, or None if there is none."""
        self._validate(units)
        truth, trail = zero_bytes(self.literals), self._trail()
        if any(propagation.spread(self.offsets, self.targets, truth, trail, 0, unit) < 0 for unit in units):
            return None
        outcome = self._lowest_from(truth)
        return outcome if isinstance(outcome, bytes) else None

    def _lowest_from(self, truth: Bytes) -> bytes | int:
        parents = self._trail()
        outcome = self._settle(truth, parents, ints(), longs([len(self.targets) + SPARE_BUDGET]))
        if outcome == -2:  # only now is it worth finding the parts
            outcome = self._settle(truth, parents, *self.parts_and_budgets(truth))
        return self._finished(outcome, truth)

    def parts_and_budgets(self, settled: Bytes) -> tuple[Ints, Longs]:
        """Returns the connected part of each open bit, and how many edges each part may spend on low values.

        With a budget of its own, a part gets low values however large or tangled the others are.
        """
        parts, edges = self._trail(), vectors.zeros(self.literals // 2 + 1)
        count = components.find_parts(self.offsets, self.targets, settled, parts, self._trail(), edges)
        return parts, vectors.add(vectors.multiply(edges[: count + 1], PASSES_IN_BUDGET), SPARE_BUDGET)

    def _settle(self, truth: Bytes, parents: Ints, parts: Ints, budgets: Longs) -> int:
        return propagation.settle(self.offsets, self.targets, truth, self._trail(), parents, parts, budgets)

    def _finished(self, outcome: int, truth: Bytes) -> bytes | int:
        """Lets the components decide whatever propagation has left open."""
        if outcome == -2:
            outcome = components.assign_by_order(self.ranks(truth), truth)
        return outcome if outcome >= 0 else per_bit(truth)

    def ranks(self, settled: Bytes | None = None) -> Ints:
        """A component number for each literal; 0 for those of `settled` bits."""
        if settled is None:
            settled = zero_bytes(self.literals)
        rank, stack, calls = (zero_ints(self.literals * size) for size in (1, 1, 3))
        components.find_components(self.offsets, self.targets, settled, rank, stack, calls)
        return rank

    def adjust(self, solution: bytes, extra: Sequence[tuple[int, int]]) -> bytes | None:
        """A solution that also satisfies a few `extra` clauses, changing `solution` only where they reach."""
        self._validate(literal for clause in extra for literal in clause)
        truth, trail = zero_bytes(self.literals), self._trail()
        end = 0

        def attempt(literal: int) -> bool:
            nonlocal end
            reached, pending = end, [literal]
            while pending:
                outcome = propagation.spread(self.offsets, self.targets, truth, trail, reached, pending.pop())
                if outcome < 0:
                    for undone in trail[end:reached]:
                        truth[undone] = 0
                    return False
                reached = outcome
                if not pending:
                    pending = [b for a, b in implications if truth[a] and not truth[b]]
            end = reached
            return True

        implications = [edge for a, b in extra if a != b for edge in ((a ^ 1, b), (b ^ 1, a))]
        for a, b in sorted(extra, key=lambda clause: clause[0] != clause[1]):
            if solution[a >> 1] == a & 1:
                a, b = b, a
            if not (truth[b] or attempt(a) or attempt(b)):
                return None
        bits = bytearray(solution)
        propagation.overwrite(bits, truth, trail, end)
        return bytes(bits)

    def solutions(self, solution: bytes, shown: Iterable[int]) -> Iterator[bytes]:
        """Each way to assign the `shown` bits once, with polynomial delay. Other bits are meaningless."""
        guide = ints(2 * bit + 1 - solution[bit] for bit in shown)
        self._validate(guide)
        # What is forced is settled first, so that it is not tried again and again on the way back.
        truth, trail = self.forced(solution), self._trail()
        choices, state = zero_ints(2 * len(guide)), zero_ints(3)
        while propagation.next_solution(self.offsets, self.targets, truth, trail, guide, choices, state):
            yield per_bit(truth)

    def forced(self, solution: bytes) -> Bytes:
        """A byte for each literal: 1 where every solution has it."""
        if 2 * len(solution) != self.literals:
            raise ValueError("the solution is of another graph")
        forced, marks = zero_bytes(self.literals), zero_bytes(len(solution))
        propagation.find_forced(
            self.offsets, self.targets, bytearray(solution), forced, self._trail(), self._trail(), marks
        )
        return forced

    def _trail(self) -> Ints:
        return zero_ints(self.literals // 2)

    def _validate(self, literals: Iterable[int]) -> None:
        if not all(0 <= literal < self.literals for literal in literals):
            raise ValueError("no such literal")
