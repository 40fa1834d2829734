"""Weakens an inequality between an item and a row to ones that an index can answer.

An inequality is kept as a sum that is at most zero. A summand is *mixed* if it depends on both the item and the row. An
index needs sums without mixed summands, so each is replaced by something that is no greater. For the item `b`,
`abs(a - b) <= 3` gives `-b + a - 3 <= 0` and `b - a - 3 <= 0`:

>>> from twodsl.base.errors import Passage
>>> from twodsl.syntax.parser import parse_expression
>>> distance, limit = parse_expression(Passage("", 1, "abs(a - b) <= 3")).children
>>> for bound in Sides(frozenset("b"), frozenset("a")).at_most_zero([(1, distance), (-1, limit)]):
...     print([[(factor, node.span.text) for factor, node in side] for side in bound])
[[(-1, 'b')], [(1, 'a'), (-1, '3')]]
[[(1, 'b')], [(-1, 'a'), (-1, '3')]]
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from twodsl.data.values import Number, is_number
from twodsl.syntax.tree import Call, Chain, Comparison, Conditional, Constant, Node, Operation

Summands: TypeAlias = list[tuple[Number, Node]]  # the sum of each factor times its node
_SLACK = Fraction(1, 10**30)  # more than the error of `sqrt`, which rounds down
_GRAIN = Fraction(1, 10**9)  # roots are cut to multiples of this, so that sums with them can be packed
_HALF = Fraction(1, 2)
_MOST_WEAKENINGS = 3  # one after another
_MOST_MIXED_SUMMANDS = 4


class AtMost(NamedTuple):
    """The test that a sum over the item and a sum over the row add up to at most zero."""

    of_item: Summands
    of_row: Summands


class Sides:
    """Tells the expressions of the item from those of the row, by the names that they use."""

    def __init__(self, item_names: frozenset[str], earlier_names: frozenset[str]) -> None:
        self.item_names, self.row_names = item_names, earlier_names - item_names

    def is_of_item(self, node: Node) -> bool:
        """Say whether a node depends on the item, and not on the row."""
        return not node.names.isdisjoint(self.item_names) and node.names.isdisjoint(self.row_names)

    def is_of_row(self, node: Node) -> bool:
        """Say whether a node does not depend on the item. A constant counts as being of the row."""
        return node.names.isdisjoint(self.item_names)

    def _is_mixed(self, node: Node) -> bool:
        return not (self.is_of_item(node) or self.is_of_row(node))

    def at_most_zero(self, given: Summands, depth: int = 0) -> Iterator[AtMost]:
        """Yield tests without mixed summands that all hold whenever the given sum is at most zero."""
        parts = [each for part in given for each in self._summands_of(*part)]
        mixed = [part for part in parts if self._is_mixed(part[1])]
        of_item = [part for part in parts if self.is_of_item(part[1])]
        of_row = [part for part in parts if self.is_of_row(part[1])]
        if not mixed and of_item and any(not node.names.isdisjoint(self.row_names) for _, node in of_row):
            yield AtMost(of_item, of_row)
        if depth >= _MOST_WEAKENINGS or len(mixed) > _MOST_MIXED_SUMMANDS:
            return
        for at, part in enumerate(mixed):
            # Leaving out a part that is never negative keeps the sum at most zero.
            others = [other for other in mixed[:at] + mixed[at + 1 :] if not _is_never_negative(*other)]
            for weaker in self._weakened(*part, AtMost(of_item, of_row), others):
                yield from self.at_most_zero(weaker, depth + 1)

    def _summands_of(self, factor: Number, node: Node) -> Iterator[tuple[Number, Node]]:
        """Yield the summands of `factor * node`, multiplying out sums and multiples as long as they are mixed."""
        if not self._is_mixed(node):
            yield factor, node
        elif type(node) is Chain and node.signs[0] in ("+", "-"):
            for sign, child in zip(["+", *node.signs], node.children):
                yield from self._summands_of(factor if sign == "+" else -factor, child)
        elif type(node) is Operation and node.op in ("negate", "+"):
            yield from self._summands_of(factor if node.op == "+" else -factor, node.children[0])
        elif type(node) is Chain and (scaled := _as_multiple(node)):
            yield from self._summands_of(factor * scaled[0], scaled[1])
        else:
            yield factor, node

    def _weakened(self, factor: Number, node: Node, unmixed: AtMost, others: Summands) -> Iterator[Summands]:
        """Yield sums that are at most zero whenever the sum of `factor * node`, `unmixed` and `others` is.

        The node is the mixed summand to be replaced, and `others` are the remaining mixed ones.
        """
        function, rest = _function_of(node), [*unmixed.of_item, *unmixed.of_row]
        if function == ("max" if factor > 0 else "min") and len(node.children) > 1:
            yield from ([(factor, child), *rest, *others] for child in node.children)
        if factor <= 0:
            return
        if base := _base_of_square(node):
            yield from self._from_square(base, factor, unmixed, others)
            return
        rest += (each for other in others for each in self._lower_bound(*other))
        if function == "abs" and len(node.children) == 1:
            yield from ([(sign * factor, node.children[0]), *rest] for sign in (1, -1))
        elif (inner := _radicand(node)) and not (unmixed.of_item or others):
            # Square both sides.
            yield [(1, inner), (-1, _power(_upper_bound(rest, factor, node), 2))]
        elif inner and all(_is_never_negative(*part) for part in self._summands_of(1, inner)):
            # A Euclidean distance is at least the distance along each axis.
            for scale, square in self._summands_of(1, inner):
                if scale >= 1 and (base := _base_of_square(square)):
                    slack = -factor, Constant(node.span, _GRAIN)
                    yield from ([(sign * factor, base), slack, *rest] for sign in (1, -1))

    def _from_square(self, base: Node, factor: Number, unmixed: AtMost, others: Summands) -> Iterator[Summands]:
        """Yield bounds on `base` and on `-base`, from a sum that has the summand `factor * base ** 2`.

        They rest on the fact that the root of a sum is at most the sum of the roots.
        """
        minus_limit: Summands = [(-4, Constant(base.span, _GRAIN))]  # makes up for rounding the roots down
        minus_limit += ((-_GRAIN, _grains_in_root(_upper_bound(side, factor, base))) for side in unmixed if side)
        for weight, other in others:
            if (radius := _base_of_square(other)) is None or (sizes := self._magnitude_bound(radius)) is None:
                return
            stretch = max(Fraction(1), -Fraction(weight) / factor)
            minus_limit += ((-stretch * scale, size) for scale, size in sizes)
        yield from ([(sign, base), *minus_limit] for sign in (1, -1))

    def _lower_bound(self, factor: Number, node: Node) -> Summands:
        """Return summands that come to at most `factor * node`, and are unmixed if possible.

        For example, in `abs(a.x - b.x) <= max(a.w, b.w)`, the `max` gives way to the sum of the sizes of both widths.
        """
        sizes = self._magnitude_bound(node) if factor < 0 and _function_of(node) in ("abs", "max") else None
        return [(factor, node)] if sizes is None else [(factor * scale, size) for scale, size in sizes]

    def _magnitude_bound(self, node: Node) -> Summands | None:
        """Return unmixed summands that come to at least the node's absolute value, or None if none are found."""
        sizes: Summands = []
        for factor, part in self._summands_of(1, node):
            weight = factor if factor > 0 else -factor
            if not self._is_mixed(part):
                sizes.append((weight, _if_positive(part, Operation(part.span, "negate", [part]))))
                continue
            # None of these is larger in size than the sizes of its arguments together.
            functions = ("min", "max") if len(part.children) > 1 else ("abs",)
            if _function_of(part) not in functions:
                return None
            for inner in map(self._magnitude_bound, part.children):
                if inner is None:
                    return None
                sizes += ((weight * scale, size) for scale, size in inner)
        return sizes


def _function_of(node: Node) -> str | None:
    return node.function if type(node) is Call else None


def _as_multiple(product: Chain) -> tuple[Number, Node] | None:
    """Return the constant factor and the other operand of `c * x`, `x * c` or `x / c`; otherwise None."""
    left, right = product.children[0], product.children[-1]
    if product.signs == ["*"] and type(left) is Constant and is_number(left.value):
        return left.value, right
    if product.signs in (["*"], ["/"]) and type(right) is Constant and is_number(right.value) and right.value:
        return right.value if product.signs == ["*"] else 1 / Fraction(right.value), left
    return None


def _base_of_square(node: Node) -> Node | None:
    """Return the `x` of `x * x` or `x ** 2`; otherwise None."""
    if type(node) is Chain and node.signs == ["*"] and _is_same(node.children[0], node.children[-1]):
        return node.children[0]
    return _raised_to(2, node)


def _radicand(node: Node) -> Node | None:
    """Return the `x` of `sqrt(x)` or `x ** 0.5`; otherwise None."""
    return node.children[0] if _function_of(node) == "sqrt" and len(node.children) == 1 else _raised_to(_HALF, node)


def _raised_to(exponent: Number, node: Node) -> Node | None:
    """Return the `x` of `x ** exponent`; otherwise None."""
    last = node.children[-1] if type(node) is Operation and node.op == "**" else None
    return node.children[0] if type(last) is Constant and last.value == exponent else None


def _is_same(first: Node, second: Node) -> bool:
    """Say whether two trees are the same expression, wherever they stand."""
    if type(first) is not type(second) or len(first.children) != len(second.children):
        return False
    fields = all(getattr(first, field) == getattr(second, field) for field in type(first).__slots__)
    return fields and all(map(_is_same, first.children, second.children))


def _is_never_negative(factor: Number, node: Node) -> bool:
    return factor > 0 and bool(_function_of(node) == "abs" or _radicand(node) or _base_of_square(node))


# The nodes made below call no function, since a model may have given the name to one of its own.


def _power(base: Node, exponent: Number) -> Node:
    return Operation(base.span, "**", [base, Constant(base.span, exponent)])


def _if_positive(node: Node, otherwise: Node) -> Node:
    """Return the tree of `node if node > 0 else otherwise`."""
    return Conditional(node.span, [node, Comparison(node.span, [">"], [node, Constant(node.span, 0)]), otherwise])


def _upper_bound(rest: Summands, factor: Number, node: Node) -> Node:
    """Return the tree of `-rest / factor` plus a little slack.

    That is what the node stays below when `factor * node + rest` is at most zero.
    """
    span = node.span
    products = [Chain(span, ["*"], [Constant(span, -Fraction(each) / factor), part]) for each, part in rest]
    return Chain(span, ["+"] * len(products), [Constant(span, _SLACK), *products])


def _grains_in_root(square: Node) -> Node:
    """Return the tree of `sqrt(max(square, 0)) // _GRAIN`."""
    root = _power(_if_positive(square, Constant(square.span, 0)), _HALF)
    return Chain(square.span, ["//"], [root, Constant(square.span, _GRAIN)])
