"""The ordered values that a variable can take.

A variable with k values is k - 1 bits from its address on; bit i says "above the i-th value".
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, Literal, TypeAlias

from twodsl.base.errors import fail
from twodsl.base.settings import Settings
from twodsl.base.values import COLLECTIONS, NUMBER_TYPES, Blank, kind_of, length, tidy

Kind: TypeAlias = Literal["truth", "number", "named"]


class Domain:
    """Equal domains of one model are one object."""

    __slots__ = ("_positions", "kind", "peers", "size", "values", "width")

    def __init__(self, kind: Kind, values: Sequence[Any], peers: Sequence[Domain] = ()) -> None:
        self.kind: Kind = kind
        self.values = values
        self.size = len(values)
        self.width = max(self.size - 1, 1)  # even a variable with no choice has an address of its own
        self.peers = peers  # the model's domains of named values
        self._positions = None if type(values) is range else {value: at for at, value in enumerate(values)}

    def position(self, value: Any) -> int | None:
        if self._positions is not None:
            return self._positions.get(value) if value.__hash__ else None
        if type(value) not in NUMBER_TYPES or value.denominator != 1 or value.numerator not in self.values:
            return None
        return self.values.index(value.numerator)

    def position_in(self, solution: bytes, address: int) -> int:
        """Where the value of the variable at `address` stands."""
        return solution.count(1, address, address + self.size - 1)

    def includes_in_order(self, other: Domain) -> bool:
        positions = [self.position(value) for value in other.values]
        known = [position for position in positions if position is not None]
        return len(known) == len(positions) and known == sorted(known)


BOOLEAN = Domain("truth", (False, True))


def above(address: int, position: int) -> int:
    """The literal for "the variable's value comes after the one at `position`"; negate it with `^ 1`."""
    return 2 * (address + position)


def plain_value(value: Any, role: str) -> Any:
    """A number, a text or a tuple of them, without what a data file attached."""
    if isinstance(value, Blank):
        raise value.misused(role)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, tuple):
        return tuple(plain_value(part, role) for part in value)
    if type(value) not in (int, Fraction):
        raise fail("type", f"{kind_of(value)} cannot be {role}", help="use a number, a text or a tuple of them")
    return tidy(value)


class DomainTable:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._known: dict[tuple[Kind, Sequence[Any]], Domain] = {("truth", BOOLEAN.values): BOOLEAN}
        self._named: list[Domain] = []

    def of(self, collection: Any) -> Domain:
        if not isinstance(collection, COLLECTIONS):
            help = 'write a range such as 0..9, or a set such as {"red", "blue"}'
            raise fail("type", f"a variable's values cannot be {kind_of(collection)}", help=help)
        self._settings.check("values in a domain", length(collection))
        key = _in_order(collection)
        if key not in self._known:
            self._known[key] = Domain(*key, self._named)
            if key[0] == "named":
                self._named.append(self._known[key])
        return self._known[key]


def _in_order(collection: Iterable[Any]) -> tuple[Kind, Sequence[Any]]:
    if type(collection) is range:
        return "number", collection if collection.step > 0 else collection[::-1]
    values = list(collection)
    if values and all(type(value) is bool for value in values):
        return "truth", tuple(sorted(set(values)))
    values = list(dict.fromkeys(plain_value(value, "a variable's value") for value in values))
    if not set(map(type, values)) <= NUMBER_TYPES:
        return "named", tuple(values)
    values.sort()
    if values and set(map(type, values)) == {int} and values[-1] - values[0] == len(values) - 1:
        return "number", range(values[0], values[-1] + 1)
    return "number", tuple(values)
