"""Builds a Boolean circuit, and writes it as clauses that have exactly the solutions of what is required of it.

Each gate is a bit that is *equivalent* to a function of its inputs, and not only implied by it. So the gates add no
solutions. Literals are numbered as in a formula, and bit 0 is the constant.

>>> circuit = Circuit()
>>> a, b, c = (circuit.input(rank, is_counted=True) for rank in range(3))
>>> circuit.require(circuit.any_of([a, circuit.any_of([b, c ^ 1])]))
>>> circuit.part().clauses
((0, 2, 5),)
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, TypeAlias

from twodsl.analysis.count.parts import Part
from twodsl.compiler.store.formula import FALSE, TRUE

MOST_STEPS = 4_000_000  # in building one circuit, each about one literal

_Gate: TypeAlias = tuple[Literal["and", "xor"], tuple[int, ...]]
Options: TypeAlias = Sequence[tuple[int, int]]  # some amounts, each with a literal, of which at most one is true


class CannotEncode(Exception):
    """Says that a constraint has no exact form as clauses of a modest size."""


class Circuit:
    """Inputs, gates and required clauses. Each bit has a *rank*, and a part numbers its bits in that order."""

    def __init__(self) -> None:
        self._ranks, self._counted = [0], [True]
        self._gates: dict[int, _Gate] = {}  # by their bits
        self._literals: dict[_Gate, int] = {}  # so that equal gates are one
        self._clauses: dict[tuple[int, ...], None] = {}
        self._steps = 0

    def spend(self, steps: int) -> None:
        """Count some work, and give up if there has been too much."""
        self._steps += steps
        if self._steps > MOST_STEPS:
            raise CannotEncode

    def input(self, rank: int, *, is_counted: bool) -> int:
        """Make a free bit, and return its literal."""
        self._ranks.append(rank)
        self._counted.append(is_counted)
        return 2 * (len(self._ranks) - 1)

    def _rank(self, literal: int) -> int:
        return self._ranks[literal >> 1]

    def _gate(self, gate: _Gate) -> int:
        """Return a gate's literal. It follows its last input, and may be counted if all of them are."""
        _, inputs = gate
        self.spend(len(inputs))
        if gate not in self._literals:
            is_counted = all(self._counted[each >> 1] for each in inputs)
            self._literals[gate] = literal = self.input(max(map(self._rank, inputs)), is_counted=is_counted)
            self._gates[literal >> 1] = gate
        return self._literals[gate]

    def all_of(self, literals: Iterable[int]) -> int:
        inputs = set(literals) - {TRUE}
        if FALSE in inputs or any(each ^ 1 in inputs for each in inputs):
            return FALSE
        if len(inputs) <= 1:
            return min(inputs, default=TRUE)
        return self._gate(("and", tuple(sorted(inputs))))

    def any_of(self, literals: Iterable[int]) -> int:
        return self.all_of(each ^ 1 for each in literals) ^ 1

    def xor(self, first: int, second: int) -> int:
        is_negated = (first ^ second) & 1
        low, high = sorted((first & ~1, second & ~1))
        if low == high:
            return FALSE ^ is_negated
        return (high ^ 1 if low == TRUE else self._gate(("xor", (low, high)))) ^ is_negated

    def odd(self, literals: Iterable[int]) -> int:
        """Return the literal that says that an odd number of some literals are true."""
        parity = FALSE
        for literal in sorted(literals, key=self._rank):
            parity = self.xor(parity, literal)
        return parity

    def at_most_one(self, literals: Iterable[int]) -> int:
        earlier, clashes = FALSE, []
        for literal in sorted(literals, key=self._rank):
            clashes.append(self.all_of([earlier, literal]))
            earlier = self.any_of([earlier, literal])
        return self.any_of(clashes) ^ 1

    def binary_at_most(self, digits: Sequence[int], limit: int) -> int:
        """Return the literal that says that a number, given from its lowest binary digit up, is within a limit."""
        if limit < 0 or limit >> len(digits):
            return FALSE if limit < 0 else TRUE
        holds = TRUE
        for place, digit in enumerate(digits):
            holds = self.any_of([digit ^ 1, holds]) if limit >> place & 1 else self.all_of([digit ^ 1, holds])
        return holds

    def sum_within(self, summands: Sequence[Options], low: int | None, high: int | None) -> int:
        """Return the literal that says that a sum lies between two bounds, of which None is no bound.

        The sum is a running total in binary, with no more digits than the bounds need.
        """
        least = sum(min(amount for amount, _ in options) for options in summands)
        most = sum(max(amount for amount, _ in options) for options in summands)
        low, high = least if low is None else max(low, least), most if high is None else min(high, most)
        if low > high:
            return FALSE
        if high - least > most - low:  # the bounds are nearer to the top, so count down from there
            return self.sum_within([[(-amount, each) for amount, each in options] for options in summands], -high, -low)
        width = (high - least).bit_length()
        total, overflow = [FALSE] * width, FALSE
        for options in sorted(summands, key=lambda options: max(self._rank(each) for _, each in options)):
            digits = self._digits(options, width)
            *total, carry = self._added(total, digits[:width])
            overflow = self.any_of([overflow, carry, digits[width]])
        is_too_low = self.binary_at_most(total, low - least - 1)
        return self.all_of([overflow ^ 1, is_too_low ^ 1, self.binary_at_most(total, high - least)])

    def _digits(self, options: Options, width: int) -> list[int]:
        """Return the binary digits of how far an amount is above its least, and then whether it needs more."""
        self.spend(len(options) * (width + 1))
        least = min(amount for amount, _ in options)
        digits = [self.any_of(each for amount, each in options if (amount - least) >> at & 1) for at in range(width)]
        return [*digits, self.any_of(each for amount, each in options if (amount - least) >> width)]

    def _added(self, first: Sequence[int], second: Sequence[int]) -> Iterator[int]:
        """Yield the digits of the sum of two binary numbers, and then the last carry."""
        carry = FALSE
        for a, b in zip(first, second):
            differ = self.xor(a, b)
            yield self.xor(differ, carry)
            carry = self.any_of([self.all_of([a, b]), self.all_of([differ, carry])])
        yield carry

    def _conjuncts(self, literal: int) -> set[int]:
        """Return the literals whose conjunction a literal is, through any depth of `and` gates."""
        seen, found, pending = {literal}, set(), [literal]
        while pending:
            each = pending.pop()
            kind, inputs = self._gates.get(each >> 1, (None, ()))
            if kind == "and" and not each & 1:
                pending += set(inputs) - seen
                seen.update(inputs)
            else:
                found.add(each)
        self.spend(len(seen))
        return found

    def require(self, literal: int) -> None:
        """Keep only the solutions in which a literal is true. A conjunction of disjunctions needs no gates."""
        for conjunct in sorted(self._conjuncts(literal) - {TRUE}):
            kind, inputs = self._gates.get(conjunct >> 1, (None, ()))
            clause = {each ^ 1 for each in inputs} if kind == "and" else {conjunct} - {FALSE}
            self._clauses[tuple(sorted(self._widened(clause)))] = None

    def _widened(self, clause: set[int]) -> set[int]:
        """Return a clause with each disjunction of inputs written out in it."""
        widened: set[int] = set()
        for literal in clause:
            kind, inputs = self._gates.get(literal >> 1, (None, ()))
            is_plain = kind == "and" and literal & 1 and not any(each >> 1 in self._gates for each in inputs)
            widened.update((each ^ 1 for each in inputs) if is_plain else [literal])
        self.spend(len(widened))
        return widened

    def _definition(self, bit: int) -> list[tuple[int, ...]]:
        """Return the clauses that make a gate's bit equal to its function."""
        (kind, inputs), gate = self._gates[bit], 2 * bit
        if kind == "and":
            return [(gate, *(each ^ 1 for each in inputs)), *((gate ^ 1, each) for each in inputs)]
        a, b = inputs
        return [(gate ^ 1, a, b), (gate ^ 1, a ^ 1, b ^ 1), (gate, a ^ 1, b), (gate, a, b ^ 1)]

    def part(self) -> Part:
        """Return the required clauses with the definitions of the gates that they depend on, over all the inputs."""
        clauses = [each for each in self._clauses if len({literal >> 1 for literal in each}) == len(each)]
        used = {literal >> 1 for clause in clauses for literal in clause}
        for bit, (_, inputs) in reversed(self._gates.items()):
            if bit in used:
                used.update(each >> 1 for each in inputs)
                clauses += self._definition(bit)
        bits = [bit for bit in range(1, len(self._ranks)) if bit in used or bit not in self._gates]
        bits.sort(key=self._ranks.__getitem__)
        number = {bit: 2 * at for at, bit in enumerate(bits)}
        renumbered = {tuple(sorted(number[each >> 1] | each & 1 for each in clause)) for clause in clauses}
        return Part(tuple(self._counted[bit] for bit in bits), tuple(sorted(renumbered)))
