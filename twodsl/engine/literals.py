"""Defines the four kinds of literal, and how a clause of them is stored.

A literal over a bit b is an integer: 2b says that it is set, and 2b + 1 that it is clear. A lazily encoded variable
has no bits for its values, so a literal over it is a `Threshold`, such as `x > 7`, a `Difference`, such as
`x + 3 <= y`, or a `Monotone` inequality, such as `2 * x <= nth[y]`.

A stored clause is two *nodes*, each with a number beside it in `Formula.thresholds`. The nodes of the variable at
address a are 2a, which stands for its *distance* above its lowest value, and 2a + 1, for how far it is below its
highest. In a listed domain, these count positions.

| The clause is | Its nodes | The numbers beside them |
|---|---|---|
| Two bits or thresholds | 2a for "above", 2a + 1 for "not above" | The position; 0 for a bit |
| One difference | The two whose heights add up | -2 - limit, and -1 |
| One monotone inequality | The two with whose heights the curves rise | -2 - the number of the curve |

>>> x_before_y = Difference(Height(1, from_top=True), Height(2, from_top=False), 1002)  # x + 3 <= y, in 0..1000
>>> stored = encoded([x_before_y], span_of=lambda address: 1000)
>>> stored
StoredClause(first=3, second=4, first_threshold=-1004, second_threshold=-1)
>>> decoded(stored, is_lazy=lambda address: True) == (x_before_y,)
True
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple, TypeAlias, cast

from twodsl.base.buffers import Longs
from twodsl.data import vectors
from twodsl.data.curves import Allowed, CurveStore

_DIFFERENCE = -1  # the second number of a stored clause that is a difference


class Threshold(NamedTuple):
    """Says that the position of a lazily encoded variable is above `position`, or that it is not."""

    address: int
    position: int
    holds: bool = True


class Height(NamedTuple):
    """How far a variable's value is above its lowest value or, `from_top`, below its highest."""

    address: int
    from_top: bool

    @staticmethod
    def of_node(node: int) -> Height:
        return Height(node >> 1, bool(node & 1))

    @property
    def node(self) -> int:
        return 2 * self.address + self.from_top

    def as_linear(self, values: Sequence[int]) -> tuple[int, int]:
        """Return `sign` and `offset` such that the height is `sign * value + offset`, given a range of values."""
        return (-1, values[-1]) if self.from_top else (1, -values[0])


class Difference(NamedTuple):
    """Says that two heights add up to more than `limit`, or that they do not. Any `±x ± y <= k` has this form."""

    first: Height
    second: Height
    limit: int
    holds: bool = True


class Monotone(NamedTuple):
    """Says that the values of two curves add up to more than 0, or that they do not (see `data.curves`).

    Each curve's input is a variable's distance above its lowest value, and the curve rises with the height beside it.
    Any `f(x) <= g(y)` has this form if f and g are monotone. The two variables may be one: see `CurveStore.membership`.
    """

    first: Height
    second: Height
    first_curve: int
    second_curve: int
    holds: bool = True

    def allowed(self, store: CurveStore) -> Allowed | None:
        """Return the set that it keeps one variable's distance in, or None if it is no such membership."""
        if self.first.address != self.second.address:
            return None
        first, second = self.first_curve, self.second_curve
        return store.allowed_by(first, second) or store.allowed_by(second, first)


Literal: TypeAlias = int | Threshold | Difference | Monotone
AnyClause: TypeAlias = tuple[Literal, ...]  # of any length
BitClause: TypeAlias = tuple[int, ...]


class StoredClause(NamedTuple):
    """A clause as a formula and the kernels hold it."""

    first: int
    second: int
    first_threshold: int
    second_threshold: int


def negated(literal: Literal) -> Literal:
    if isinstance(literal, int):
        return literal ^ 1
    return literal._replace(holds=not literal.holds)


def above_position(address: int, position: int, *, holds: bool = True, is_lazy: bool) -> int | Threshold:
    """Return the literal that says that a variable's position is above the one given, or that it is not."""
    return Threshold(address, position, holds) if is_lazy else 2 * (address + position) + (not holds)


def in_fixed_order(literals: Sequence[Literal]) -> AnyClause:
    """Return the literals sorted, so that equal clauses are equal tuples. Those over bits come first."""
    return tuple(sorted(literals, key=lambda each: (0, each) if isinstance(each, int) else (len(each), each)))


def as_bit_clauses(clauses: Sequence[AnyClause]) -> Sequence[BitClause] | None:
    """Return the same clauses if all their literals are over bits, and otherwise None."""
    are_over_bits = set(map(type, chain.from_iterable(clauses))) <= {int}
    return cast("Sequence[BitClause]", clauses) if are_over_bits else None


def encoded(clause: Sequence[Literal], span_of: Callable[[int], int]) -> StoredClause | None:
    """Return how a clause of one or two literals is stored, or None if it cannot be.

    It cannot if it has an inequality beside another literal, or if it denies a monotone one.
    `span_of` gives, by address, how far a variable's highest value is above its lowest.
    """
    first, last = clause[0], clause[-1]
    if isinstance(first, int | Threshold) and isinstance(last, int | Threshold):
        (node, position), (other_node, other_position) = _node_and_position(first), _node_and_position(last)
        return StoredClause(node, other_node, position, other_position)
    if len(clause) == 1 and isinstance(first, Monotone) and first.holds:
        return StoredClause(first.first.node, first.second.node, -2 - first.first_curve, -2 - first.second_curve)
    if len(clause) > 1 or not isinstance(first, Difference):
        return None
    if first.holds:
        return StoredClause(first.first.node, first.second.node, -2 - first.limit, _DIFFERENCE)
    # If two heights add up to at most the limit, the heights from the other ends add up to at least the rest.
    limit = span_of(first.first.address) + span_of(first.second.address) - first.limit - 1
    return StoredClause(first.first.node ^ 1, first.second.node ^ 1, -2 - limit, _DIFFERENCE)


def _node_and_position(literal: int | Threshold) -> tuple[int, int]:
    return (literal, 0) if isinstance(literal, int) else (2 * literal.address + (not literal.holds), literal.position)


def decoded(stored: StoredClause, is_lazy: Callable[[int], bool]) -> AnyClause:
    """Return the literals of a stored clause. `is_lazy` says, by address, whether a variable is lazily encoded."""
    first, second, first_threshold, second_threshold = stored
    if second_threshold == _DIFFERENCE:
        return (Difference(Height.of_node(first), Height.of_node(second), -2 - first_threshold),)
    if second_threshold < _DIFFERENCE:
        return (Monotone(Height.of_node(first), Height.of_node(second), -2 - first_threshold, -2 - second_threshold),)
    return tuple(
        above_position(node >> 1, position, holds=not node & 1, is_lazy=is_lazy(node >> 1))
        for node, position in ((first, first_threshold), (second, second_threshold))
    )


def is_difference(thresholds: Longs, clause: int) -> bool:
    """Say whether the stored clause with this number is a difference."""
    return thresholds[2 * clause + 1] == _DIFFERENCE


def difference_mask(thresholds: Longs) -> Longs:
    """Return, for each stored clause, 1 if it is a difference and otherwise 0."""
    return vectors.equal(thresholds[1::2], _DIFFERENCE)


def monotone_mask(thresholds: Longs) -> Longs:
    """Return, for each stored clause, 1 if it is a monotone inequality and otherwise 0."""
    return vectors.below(thresholds[1::2], _DIFFERENCE)


def inequality_mask(thresholds: Longs) -> Longs:
    """Return, for each stored clause, 1 if it is a difference or a monotone inequality and otherwise 0."""
    return vectors.below(thresholds[1::2], 0)


def curve_markers(curves: Longs) -> Longs:
    """Return the number that is stored for each of some curves or, given those, the curves."""
    return vectors.subtract(-2, curves)


def difference_limits(thresholds: Longs) -> Longs:
    """Return the limit of each stored clause, which means something only if that is a difference."""
    return vectors.subtract(-2, thresholds[0::2])
