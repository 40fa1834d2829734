"""From an inequality between an item and a row, weaker ones in which each summand is of just one of them."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from twodsl.data.values import Number, is_number
from twodsl.syntax.tree import Call, Chain, Comparison, Conditional, Constant, Node, Operation

Summands: TypeAlias = list[tuple[Number, Node]]

_SLACK = Fraction(1, 10**30)  # more than `sqrt` cuts off
_GRAIN = Fraction(1, 10**9)  # a radius is rounded up, so that sums with it can be packed
_HALF = Fraction(1, 2)


class AtMost(NamedTuple):
    """The two sums together are at most zero."""

    of_item: Summands
    of_row: Summands


class Sides:
    """The names that a loop binds to its item, and those that the earlier rows have."""

    def __init__(self, own: frozenset[str], earlier: frozenset[str]) -> None:
        self.own, self.earlier = own, earlier - own

    def is_of_item(self, node: Node) -> bool:
        return not node.names.isdisjoint(self.own) and node.names.isdisjoint(self.earlier)

    def is_of_row(self, node: Node) -> bool:
        return node.names.isdisjoint(self.own)

    def _is_mixed(self, node: Node) -> bool:
        return not (self.is_of_item(node) or self.is_of_row(node))

    def at_most_zero(self, given: Summands, depth: int = 0) -> Iterator[AtMost]:
        parts = [each for part in given for each in self._opened(*part)]
        mixed = [part for part in parts if self._is_mixed(part[1])]
        of_item = [part for part in parts if self.is_of_item(part[1])]
        of_row = [part for part in parts if self.is_of_row(part[1])]
        if not mixed and of_item and any(not node.names.isdisjoint(self.earlier) for _, node in of_row):
            yield AtMost(of_item, of_row)
        for at, part in enumerate(mixed if depth < 3 and len(mixed) <= 4 else ()):
            # Leaving out a part that is never negative keeps the sum at most zero.
            others = [other for other in mixed[:at] + mixed[at + 1 :] if not _is_never_negative(*other)]
            for weaker in self._weakened(*part, AtMost(of_item, of_row), others):
                yield from self.at_most_zero(weaker, depth + 1)

    def _opened(self, factor: Number, node: Node) -> Iterator[tuple[Number, Node]]:
        """The summands of a node that has parts of both the item and the row."""
        if not self._is_mixed(node):
            yield factor, node
        elif type(node) is Chain and node.signs[0] in ("+", "-"):
            for sign, child in zip(["+", *node.signs], node.children):
                yield from self._opened(factor if sign == "+" else -factor, child)
        elif type(node) is Operation and node.op in ("negate", "+"):
            yield from self._opened(factor if node.op == "+" else -factor, node.children[0])
        elif type(node) is Chain and (scaled := _scaled(node)):
            yield from self._opened(factor * scaled[0], scaled[1])
        else:
            yield factor, node

    def _weakened(self, factor: Number, node: Node, apart: AtMost, others: Summands) -> Iterator[Summands]:
        """Sums that are at most zero when `factor * node` and all the rest is."""
        function, rest = _function_of(node), [*apart.of_item, *apart.of_row]
        if function == ("max" if factor > 0 else "min") and node.children[1:]:
            yield from ([(factor, child), *rest, *others] for child in node.children)
        if factor <= 0:
            return
        if base := _squared(node):
            yield from self._within_reach(base, factor, apart, others)
            return
        rest += (each for other in others for each in self._no_higher(*other))
        if function == "abs" and len(node.children) == 1:
            yield from ([(sign * factor, node.children[0]), *rest] for sign in (1, -1))
        elif (inner := _under_a_root(node)) and not (apart.of_item or others):
            yield [(1, inner), (-1, _power(_room(rest, factor, node), 2))]
        elif inner and all(_is_never_negative(*part) for part in self._opened(1, inner)):
            for scale, square in self._opened(1, inner):
                if scale >= 1 and (base := _squared(square)):
                    slack = -factor, Constant(node.span, _GRAIN)
                    yield from ([(sign * factor, base), slack, *rest] for sign in (1, -1))

    def _within_reach(self, base: Node, factor: Number, apart: AtMost, others: Summands) -> Iterator[Summands]:
        """From `factor * base ** 2`, since the root of a sum is at most the sum of the roots."""
        reach: Summands = [(-4, Constant(base.span, _GRAIN))]
        reach += ((-_GRAIN, _grains_in_root(_room(side, factor, base))) for side in apart if side)
        for weight, other in others:
            if (radius := _squared(other)) is None or (sizes := self._sizes(radius)) is None:
                return
            stretch = max(Fraction(1), -Fraction(weight) / factor)
            reach += ((-stretch * scale, size) for scale, size in sizes)
        yield from ([(sign, base), *reach] for sign in (1, -1))

    def _no_higher(self, factor: Number, node: Node) -> Summands:
        """For a distance that is held below the larger of two widths, say."""
        sizes = self._sizes(node) if factor < 0 and _function_of(node) in ("abs", "max") else None
        return [(factor, node)] if sizes is None else [(factor * scale, size) for scale, size in sizes]

    def _sizes(self, node: Node) -> Summands | None:
        """Unmixed summands that come to at least its absolute value."""
        sizes: Summands = []
        for factor, part in self._opened(1, node):
            weight = factor if factor > 0 else -factor
            if not self._is_mixed(part):
                sizes.append((weight, _if_positive(part, Operation(part.span, "negate", [part]))))
                continue
            if _function_of(part) not in (("min", "max") if part.children[1:] else ("abs",)):
                return None
            for inner in map(self._sizes, part.children):
                if inner is None:
                    return None
                sizes += ((weight * scale, size) for scale, size in inner)
        return sizes


def _function_of(node: Node) -> str | None:
    return node.function if type(node) is Call else None


def _scaled(product: Chain) -> tuple[Number, Node] | None:
    left, right = product.children[0], product.children[-1]
    if product.signs == ["*"] and type(left) is Constant and is_number(left.value):
        return left.value, right
    if product.signs in (["*"], ["/"]) and type(right) is Constant and is_number(right.value) and right.value:
        return right.value if product.signs == ["*"] else 1 / Fraction(right.value), left
    return None


def _squared(node: Node) -> Node | None:
    base, last = (node.children[0], node.children[-1]) if node.children else (node, node)
    return base if type(node) is Chain and node.signs == ["*"] and _is_same(base, last) else _raised_to(2, node)


def _under_a_root(node: Node) -> Node | None:
    return node.children[0] if _function_of(node) == "sqrt" and len(node.children) == 1 else _raised_to(_HALF, node)


def _raised_to(exponent: Number, node: Node) -> Node | None:
    last = node.children[-1] if type(node) is Operation and node.op == "**" else None
    return node.children[0] if type(last) is Constant and last.value == exponent else None


def _is_same(first: Node, second: Node) -> bool:
    if type(first) is not type(second) or len(first.children) != len(second.children):
        return False
    fields = all(getattr(first, field) == getattr(second, field) for field in type(first).__slots__)
    return fields and all(map(_is_same, first.children, second.children))


def _is_never_negative(factor: Number, node: Node) -> bool:
    return factor > 0 and bool(_function_of(node) == "abs" or _under_a_root(node) or _squared(node))


# The nodes made below call no function, since a model may have given the name to one of its own.


def _power(base: Node, exponent: Number) -> Node:
    return Operation(base.span, "**", [base, Constant(base.span, exponent)])


def _if_positive(node: Node, otherwise: Node) -> Node:
    return Conditional(node.span, [node, Comparison(node.span, [">"], [node, Constant(node.span, 0)]), otherwise])


def _room(rest: Summands, factor: Number, node: Node) -> Node:
    """What a node stays below when `factor * node + rest` is at most zero."""
    span = node.span
    products = [Chain(span, ["*"], [Constant(span, -Fraction(each) / factor), part]) for each, part in rest]
    return Chain(span, ["+"] * len(products), [Constant(span, _SLACK), *products])


def _grains_in_root(room: Node) -> Node:
    root = _power(_if_positive(room, Constant(room.span, 0)), _HALF)
    return Chain(room.span, ["//"], [root, Constant(room.span, _GRAIN)])
