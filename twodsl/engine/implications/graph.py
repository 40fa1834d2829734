"""The implication graph of a 2-CNF formula, and the questions that it answers.

This module validates the input and allocates the arrays for the kernels. `adjacency` describes literals and clauses. A
solution is `bytes` with a 0 or 1 for each bit. If there is none, the proof is a *pivot*: a literal that both implies
its negation and follows from it.

>>> from twodsl.base.buffers import ints
>>> list(Graph(ints([0, 2, 1, 1]), 2).solve())  # (b0 or b1) and not b0
[0, 1]
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from twodsl.base.buffers import Bytes, Ints, Longs, ints, longs, zero_bytes, zero_ints
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.engine.implications import adjacency, components, propagation

# In the search for the lowest solution, each connected part may follow in vain PASSES_IN_BUDGET times as many edges as
# it has, and SPARE_BUDGET edges more.
PASSES_IN_BUDGET, SPARE_BUDGET = 16, 1_000_000
INVERTED = bytes([1, 0]) + bytes(254)  # a table for `bytes.translate` that swaps 0 and 1

_UNDECIDED = -2  # what `propagation.settle` returns when it leaves bits open


def is_compiled() -> bool:
    """Say whether the kernels that solve are compiled, and not interpreted."""
    return not any(str(kernel.__file__).endswith(".py") for kernel in (adjacency, components, propagation))


def per_bit(truth: Bytes) -> bytes:
    """Return a byte for each bit, given a byte for each literal: that of the literal which says that the bit is set."""
    return bytes(truth)[::2]


def gathered(values: Ints, picks: Ints) -> Ints:
    """Return `values[pick]` for each of `picks`, as 32-bit integers."""
    if not adjacency.all_below(picks, len(values)) and len(picks):
        raise ValueError("no such position")
    out = ints([0]) * len(picks)
    adjacency.gather(values, picks, out)
    return out


class Graph:
    """The implication graph of some clauses over so many bits.

    `literal_count` is the number of literals. The edges from literal u lead to `targets[offsets[u]:offsets[u + 1]]`.
    With `as_positions`, `targets` holds places in `clauses` instead of literals, and the graph cannot itself be solved.
    """

    def __init__(self, clauses: Ints, bits: int, *, as_positions: bool = False) -> None:
        self.literal_count = 2 * bits
        if len(clauses) % 2 or (len(clauses) and not adjacency.all_below(clauses, self.literal_count)):
            raise ValueError("a clause holds a literal that does not exist")
        self.offsets = zero_ints(self.literal_count + 1)
        self.targets = zero_ints(len(clauses))
        block_ends = zero_ints((self.literal_count >> 15) + 1)
        sources = zero_bytes(2 * len(clauses)).cast("H")
        scratch = zero_ints(adjacency.count_blocks(clauses, block_ends))
        adjacency.fill_adjacency(clauses, block_ends, self.offsets, self.targets, sources, scratch, as_positions)

    def successors(self, literal: int) -> Ints:
        return self.targets[self.offsets[literal] : self.offsets[literal + 1]]

    def solve(self, *, propagate: bool | None = None) -> bytes | int:
        """Return a solution, or else a pivot. Takes linear time.

        `propagate` says whether to decide bits by propagation, within a budget, before the components decide the rest.
        By default only a large graph does that.
        """
        truth = zero_bytes(self.literal_count)
        outcome = _UNDECIDED
        if propagate is None:
            propagate = len(self.targets) >= 2 * shortcuts().propagation_from
        if propagate:
            budget = len(self.targets) // 2 + shortcuts().spare_propagation
            outcome = self._settle(truth, ints(), ints(), longs([budget]))
        return self._finish_by_components(outcome, truth)

    def solve_lowest(self) -> bytes | int:
        """Return the solution in which each bit in turn is clear if it can be, or else a pivot.

        A connected part of the graph that uses up its budget gets any valid values for its remaining bits.
        """
        return self._lowest_from(zero_bytes(self.literal_count))

    def lowest_with(self, units: Sequence[int]) -> bytes | None:
        """Return the solution that `solve_lowest` would choose among those in which some literals hold, or None."""
        self._validate(units)
        truth, trail = zero_bytes(self.literal_count), self._int_per_bit()
        if any(propagation.propagate(self.offsets, self.targets, truth, trail, 0, unit) < 0 for unit in units):
            return None
        outcome = self._lowest_from(truth)
        return outcome if isinstance(outcome, bytes) else None

    def _lowest_from(self, truth: Bytes) -> bytes | int:
        """Do what `solve_lowest` does, starting from the literals that hold in `truth`."""
        parents = self._int_per_bit()
        outcome = self._settle(truth, parents, ints(), longs([len(self.targets) + SPARE_BUDGET]))
        if outcome == _UNDECIDED:  # only now is it worth finding the parts
            outcome = self._settle(truth, parents, *self.parts_and_budgets(truth))
        return self._finish_by_components(outcome, truth)

    def parts_and_budgets(self, settled: Bytes) -> tuple[Ints, Longs]:
        """Return the connected part of each open bit, and how many edges each part may spend on low values.

        With a budget of its own, a part gets low values however large or costly the others are.
        """
        parts, edge_counts = self._int_per_bit(), vectors.zeros(self.literal_count // 2 + 1)
        count = components.find_parts(self.offsets, self.targets, settled, parts, self._int_per_bit(), edge_counts)
        return parts, vectors.add(vectors.multiply(edge_counts[: count + 1], PASSES_IN_BUDGET), SPARE_BUDGET)

    def _settle(self, truth: Bytes, parents: Ints, parts: Ints, budgets: Longs) -> int:
        return propagation.settle(self.offsets, self.targets, truth, self._int_per_bit(), parents, parts, budgets)

    def _finish_by_components(self, outcome: int, truth: Bytes) -> bytes | int:
        """Return a solution or a pivot, letting the components decide whatever propagation has left open."""
        if outcome == _UNDECIDED:
            outcome = components.assign_by_order(self.ranks(truth), truth)
        return outcome if outcome >= 0 else per_bit(truth)

    def ranks(self, settled: Bytes | None = None) -> Ints:
        """Return the rank of each literal's strongly connected component. No edge leads to a lower rank.

        `settled` has a byte for each literal, closed under implication. The bits that it decides are left out, with
        rank 0.
        """
        if settled is None:
            settled = zero_bytes(self.literal_count)
        rank, stack, calls = (zero_ints(self.literal_count * size) for size in (1, 1, 3))
        components.find_components(self.offsets, self.targets, settled, rank, stack, calls)
        return rank

    def adjust(self, solution: bytes, extra: Sequence[tuple[int, int]]) -> bytes | None:
        """Return a solution that also satisfies a few `extra` clauses, or None if there is none.

        It differs from `solution` only in the bits that propagation from those clauses reaches.
        """
        self._validate(literal for clause in extra for literal in clause)
        truth, trail = zero_bytes(self.literal_count), self._int_per_bit()
        end = 0

        def attempt(literal: int) -> bool:
            """Propagate a literal through the graph and the extra clauses, and say whether that held."""
            nonlocal end
            reached, pending = end, [literal]
            while pending:
                outcome = propagation.propagate(self.offsets, self.targets, truth, trail, reached, pending.pop())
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
        units_first = sorted(extra, key=lambda clause: clause[0] != clause[1])
        for a, b in units_first:
            if solution[a >> 1] == a & 1:  # `a` is false now, so try `b` first
                a, b = b, a
            if not (truth[b] or attempt(a) or attempt(b)):
                return None
        bits = bytearray(solution)
        propagation.move_to_solution(bits, truth, trail, end)
        return bytes(bits)

    def solutions(self, solution: bytes, shown: Iterable[int]) -> Iterator[bytes]:
        """Yield once each assignment of the `shown` bits that is part of a solution, with polynomial delay.

        `solution` is any one solution. In what is yielded, the bits that are not shown mean nothing.
        """
        guide = ints(2 * bit + 1 - solution[bit] for bit in shown)
        self._validate(guide)
        # What is forced is settled first, so that it is not tried again and again on the way back.
        truth, trail = self.forced(solution), self._int_per_bit()
        choices, state = zero_ints(2 * len(guide)), zero_ints(3)
        while propagation.next_solution(self.offsets, self.targets, truth, trail, guide, choices, state):
            yield per_bit(truth)

    def forced(self, solution: bytes) -> Bytes:
        """Return a byte for each literal, which is 1 if every solution has it. `solution` is any one solution."""
        if 2 * len(solution) != self.literal_count:
            raise ValueError("the solution is of another graph")
        forced, marks = zero_bytes(self.literal_count), zero_bytes(len(solution))
        propagation.find_forced(
            self.offsets, self.targets, bytearray(solution), forced, self._int_per_bit(), self._int_per_bit(), marks
        )
        return forced

    def drawn(self, forced: Bytes, random_bytes: Callable[[int], bytes]) -> bytes:
        """Return a random solution, given what the method `forced` has returned."""
        if len(forced) != self.literal_count:
            raise ValueError("the forced literals are of another graph")
        truth, trail, order = bytearray(forced), self._int_per_bit(), self._int_per_bit()
        noise = bytearray(random_bytes(5 * len(order)))
        propagation.choose_at_random(self.offsets, self.targets, truth, trail, order, noise)
        return per_bit(truth)

    def _int_per_bit(self) -> Ints:
        return zero_ints(self.literal_count // 2)

    def _validate(self, literals: Iterable[int]) -> None:
        if not all(0 <= literal < self.literal_count for literal in literals):
            raise ValueError("no such literal")
