# cython: infer_types=True
"""Kernel: min-sum bucket elimination.

A variable with k values is k - 1 bits in the order encoding, and has the number of the first. Each *step* eliminates
one variable. Its *bucket* has the clauses and the messages of which that is the first variable to go. Their sum is a
table over the variable and its scope, and its least cost for each value of the scope is the step's *message*.

Costs are in arrays, or in lists if they are huge. The last of the weights is `top`, which stands for "impossible".
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from twodsl.base.buffers import Longs, zero_longs

if TYPE_CHECKING:
    from twodsl.compiler.store.soft_pairs import Wholes

_SHORTEST_ROW = 64  # cells


class Walk:
    """The places of some cells in a table: each is an entry of `outer` plus one of `inner`, which varies faster."""

    def __init__(self, most_cells: int, most_values: int) -> None:
        self.inner, self.outer = zero_longs(_SHORTEST_ROW * most_values), zero_longs(most_cells // _SHORTEST_ROW + 1)
        self.restart()

    def restart(self) -> None:
        self.inner_count = self.outer_count = 1

    def extend(self, count: int, stride: int) -> None:
        """Add a dimension, which varies more slowly than the others."""
        if self.inner_count < _SHORTEST_ROW:
            for at in range(self.inner_count * (count - 1)):
                self.inner[at + self.inner_count] = self.inner[at] + stride
            self.inner_count *= count
        else:
            for at in range(self.outer_count * (count - 1)):
                self.outer[at + self.outer_count] = self.outer[at] + stride
            self.outer_count *= count


class Buckets:
    """The steps of an elimination, and the best value of each step's variable for each value of its scope.

    A step's dimensions are `dimensions[firsts[step]:firsts[step + 1]]`: its scope, and last its own variable. Its
    clauses and the steps whose messages it takes are given likewise. `owners` has the variable of each bit.
    """

    def __init__(
        self,
        variables: tuple[Longs, Longs],
        steps: tuple[Longs, Longs],
        clauses: tuple[Longs, Longs],
        clauses_by_step: tuple[Longs, Longs],
        senders_by_step: tuple[Longs, Longs],
        most_cells: int,
    ) -> None:
        self.owners, self.sizes = variables
        self.dimensions, self.firsts = steps
        self.literals, self.first_literals = clauses
        self.clauses, self.first_clauses = clauses_by_step
        self.senders, self.first_senders = senders_by_step
        self.walk = Walk(most_cells, max(variables[1]))
        self.strides, self.lows = zero_longs(len(self.sizes)), zero_longs(len(self.sizes))
        self.cuts = zero_longs(len(self.sizes))  # how many of its highest values a box leaves out
        self.messages: dict[int, Wholes] = {}  # by step, until they are taken
        self.choices = bytearray()
        self.first_choices = zero_longs(len(self.firsts))  # in bytes

    def walk_clause(self, step: int, clause: int) -> int:
        """Walk the box of cells in which a clause is false, and return its first place, or -1 if it is empty."""
        for at in range(self.first_literals[clause], self.first_literals[clause + 1]):
            variable = self.owners[self.literals[at] >> 1]
            above = (self.literals[at] >> 1) - variable + 1  # the lowest value at which the bit is set
            if self.literals[at] & 1:
                self.lows[variable] = max(self.lows[variable], above)
            else:
                self.cuts[variable] = max(self.cuts[variable], self.sizes[variable] - above)
        self.walk.restart()
        corner, stride, is_empty = 0, 1, False
        for at in range(self.firsts[step], self.firsts[step + 1]):
            variable = self.dimensions[at]
            count = self.sizes[variable] - self.cuts[variable] - self.lows[variable]
            is_empty = is_empty or count <= 0
            self.walk.extend(max(count, 1), stride)
            corner += self.lows[variable] * stride
            stride *= self.sizes[variable]
            self.lows[variable] = self.cuts[variable] = 0
        return -1 if is_empty else corner

    def walk_message(self, step: int, sender: int) -> None:
        """Walk the cells of a message that go with each cell of a step's table in turn."""
        stride = 1
        for at in range(self.firsts[sender], self.firsts[sender + 1] - 1):
            self.strides[self.dimensions[at]] = stride
            stride *= self.sizes[self.dimensions[at]]
        self.walk.restart()
        for at in range(self.firsts[step], self.firsts[step + 1]):
            self.walk.extend(self.sizes[self.dimensions[at]], self.strides[self.dimensions[at]])
            self.strides[self.dimensions[at]] = 0

    def run(self, start: int, stop: int, weights: Wholes, table: Wholes) -> None:
        """Make some steps. `table` is scratch space of the same type as `weights`."""
        if isinstance(weights, list):
            huge_weights, huge_table = weights, table
            for step in range(start, stop):
                eliminate(self, step, huge_weights, huge_table, [0])
        else:
            small_weights, small_table, zero = weights, table, weights[:1]
            for step in range(start, stop):
                eliminate(self, step, small_weights, small_table, zero)

    def choose(self, bits: bytearray) -> None:
        """Give the eliminated bits their best values. The variables that were left must have one bit each."""
        values, choices = bytearray(bits), self.choices
        for step in range(len(self.firsts) - 2, -1, -1):
            variable, cell = self.dimensions[self.firsts[step + 1] - 1], 0
            for at in range(self.firsts[step + 1] - 2, self.firsts[step] - 1, -1):
                cell = cell * self.sizes[self.dimensions[at]] + values[self.dimensions[at]]
            if self.sizes[variable] == 2:
                values[variable] = choices[self.first_choices[step] + (cell >> 3)] >> (cell & 7) & 1
            else:
                values[variable] = choices[self.first_choices[step] + cell]
            for at in range(self.sizes[variable] - 1):
                bits[variable + at] = values[variable] > at

    def as_clauses(self, top: int, literals: list[int], weights: list[int]) -> int:
        """List the messages that no step took as clauses of two literals, and return the cost that is left over.

        Each must be over at most two bits. What depends on only one of them goes into unit clauses.
        """
        constant = 0
        for step, message in self.messages.items():
            least = min(message)
            constant += least
            if len(message) == 1:
                continue
            # A literal is false where its bit's value is its sign. A message over one bit has that bit twice.
            first, second = 2 * self.dimensions[self.firsts[step]], 2 * self.dimensions[self.firsts[step + 1] - 2]
            costs = list(message) * (4 // len(message))
            costs = [cost - least if cost < top else top for cost in costs]
            for literal, one, other in ((first, 0, 2), (first + 1, 1, 3), (second, 0, 1), (second + 1, 2, 3)):
                if shared := min(costs[one], costs[other]):
                    literals += (literal, literal)
                    weights.append(shared)
                    for cell in (one, other):
                        if costs[cell] < top or shared == top:
                            costs[cell] -= shared
            for cell in range(4):
                if costs[cell]:
                    literals += (first + (cell & 1), second + (cell >> 1))
                    weights.append(costs[cell])
        self.messages.clear()
        return constant


def eliminate(buckets: Buckets, step: int, weights: Wholes, table: Wholes, one_cell: Wholes) -> None:
    """Sum a step's bucket in `table`, and keep its message and its choices. Messages have the type of `one_cell`."""
    walk, top, cells = buckets.walk, weights[len(weights) - 1], 1
    for at in range(buckets.firsts[step], buckets.firsts[step + 1] - 1):
        cells *= buckets.sizes[buckets.dimensions[at]]
    size = buckets.sizes[buckets.dimensions[buckets.firsts[step + 1] - 1]]
    for cell in range(cells * size):
        table[cell] = 0
    inner = walk.inner
    for at in range(buckets.first_senders[step], buckets.first_senders[step + 1]):
        message = buckets.messages.pop(buckets.senders[at])
        buckets.walk_message(step, buckets.senders[at])
        count = walk.inner_count
        for row in range(walk.outer_count):
            start, source = row * count, walk.outer[row]
            for cell in range(count):
                table[start + cell] = min(table[start + cell] + message[source + inner[cell]], top)
    for at in range(buckets.first_clauses[step], buckets.first_clauses[step + 1]):
        corner, weight = buckets.walk_clause(step, buckets.clauses[at]), weights[buckets.clauses[at]]
        count = walk.inner_count
        if corner >= 0:
            for row in range(walk.outer_count):
                start = corner + walk.outer[row]
                for cell in range(count):
                    table[start + inner[cell]] = min(table[start + inner[cell]] + weight, top)
    message = buckets.messages[step] = one_cell * cells
    chosen = bytearray((cells + 7) >> 3 if size == 2 else cells)
    choices = memoryview(chosen)
    if size == 2:
        for start in range(0, cells, 8):
            best = 0
            for cell in range(start, min(start + 8, cells)):
                message[cell] = min(table[cell], table[cells + cell])
                best |= (table[cells + cell] < table[cell]) << (cell & 7)
            choices[start >> 3] = best
    else:
        for cell in range(cells):
            best = 0
            for value in range(1, size):
                if table[value * cells + cell] < table[best * cells + cell]:
                    best = value
            message[cell], choices[cell] = table[best * cells + cell], best
    buckets.first_choices[step] = len(buckets.choices)
    buckets.choices += chosen
