"""Shows that a test on a long sum does not fit 2-SAT, without going through its truth table.

A *cover* is a set of items that are too heavy to be taken all together. If one has three items or more, and none to
spare, it is a choice among as many: some item of it must be left out. In `a + b + c + d <= 2`, any three are a cover.

Where there is no such argument, as for `==`, a few items are left open and the others are fixed so that the sum is
near its limit. A gap in the small table that remains is a gap in the whole.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import accumulate, islice, product
from typing import NamedTuple

from twodsl.base.buffers import Longs, longs
from twodsl.compiler.lowering.methods.junctions import Signed, as_inequality
from twodsl.compiler.lowering.methods.linear import Linear, first_number, linear_form
from twodsl.data.columns import Operand
from twodsl.data.values import Number, OrderedSet, is_number
from twodsl.expressions.evaluation import at_positions, value_of
from twodsl.expressions.operators.table import COMPARISONS
from twodsl.expressions.terms import Apply, Ref, Term, variables_of

_MOST_IN_AN_ITEM = 4  # variables
_MOST_OPEN = 12  # variables that are left open in a sum of their own
_MOST_OPEN_IN_A_LONG_TERM = 4  # where the whole term has to be evaluated at each point


class Sample(NamedTuple):
    """A term to tabulate in place of a larger one, and the positions to try for each variable of the larger."""

    term: Term
    axes: dict[int, Longs]


class _Item(NamedTuple):
    """An atom of a sum. Each of its `settings` gives its variables a position, and adds one of the `amounts`."""

    factor: Number
    atom: Term
    addresses: list[int]
    settings: Sequence[tuple[int, ...]]
    amounts: Sequence[Number]  # distinct, and ascending

    @property
    def weight(self) -> Number:
        """What its first step adds to the sum."""
        return self.amounts[1] - self.amounts[0] if len(self.amounts) > 1 else 0


@cache
def _some_positions(size: int) -> list[int]:
    """Return the positions at both ends of a domain, and those at doubling distances from them."""
    distances = {0, *(1 << power for power in range((size - 1).bit_length()))}
    return sorted({*distances, *(size - 1 - distance for distance in distances)})


def _value_at(atom: Term, positions: dict[int, int]) -> Number:
    if type(atom) is Ref:
        return atom.domain.numbers[positions[atom.address]]
    return first_number(value_of(atom, at_positions(positions.__getitem__)))


def _items(form: Linear) -> list[_Item] | None:
    """Return the items of a sum from the lightest on, or None if one is too intricate or is no number."""
    items = []
    for factors, atom in form.atoms:
        factor, refs = first_number(factors), variables_of(atom)
        if atom.partial or atom.kind == "named" or len(refs) > _MOST_IN_AN_ITEM:
            return None
        sizes = [ref.domain.size for ref in refs.values()]
        axes = [_some_positions(size) if len(sizes) == 1 else [0, size // 2, size - 1] for size in sizes]
        by_amount: dict[Number, tuple[int, ...]] = {}
        for setting in product(*axes):
            by_amount.setdefault(factor * _value_at(atom, dict(zip(refs, setting))), setting)
        amounts = sorted(by_amount)
        items.append(_Item(factor, atom, list(refs), [by_amount[amount] for amount in amounts], amounts))
    return sorted(items, key=lambda item: item.weight)


def _are_independent(items: Sequence[_Item]) -> bool:
    addresses = [address for item in items for address in item.addresses]
    return len(set(addresses)) == len(addresses)


def options_of_a_cover(term: Term, positive: bool) -> list[Signed]:
    """Return the ways to leave out an item of a cover, if the term limits a sum of independent tests and has one."""
    inequality = as_inequality(term, positive)
    if inequality is None or any(atom.kind != "truth" for _, atom in inequality[0].atoms):
        return []
    form, strict = inequality
    items = _items(form)
    if items is None or not _are_independent(items) or not all(item.weight for item in items):
        return []
    room = -first_number(form.constant) - sum(item.amounts[0] for item in items)
    weights = [item.weight for item in items]
    totals, count_fitting = [0, *accumulate(weights)], bisect_left if strict else bisect_right

    def fits(amount: Number) -> bool:
        return amount < room if strict else amount <= room

    for heaviest, weight in enumerate(weights):
        partners = min(heaviest, count_fitting(weights, room - weight))  # the lighter items that each fit beside it
        if fits(weight) and not fits(weight + totals[partners]):
            cover, total = [items[heaviest]], weight
            while fits(total):
                partners -= 1
                cover.append(items[partners])
                total += weights[partners]
            return [(item.atom, item.factor < 0) for item in sorted(cover, key=lambda item: item.addresses)]
    return []


def samples_near_the_limit(term: Term, refs: dict[int, Ref]) -> Iterator[Sample]:
    """Yield samples of a term in which its longest comparison of a sum can go either way."""
    comparison = max(_comparisons(term), key=lambda each: each.size, default=None)
    if comparison is None:
        return
    form = linear_form((1, comparison.parts[0]), (-1, comparison.parts[1]))
    items = _items(form)
    if items is None or len(items) < 3:
        return
    is_alone = comparison is term and _are_independent(items)
    most_open = _MOST_OPEN if is_alone or term.size < 1000 else _MOST_OPEN_IN_A_LONG_TERM
    opened: list[_Item] = []
    closed: list[_Item] = []
    for item in items:
        is_open = item.weight and len(item.addresses) <= most_open
        (opened if is_open else closed).append(item)
        most_open -= len(item.addresses) if is_open else 0
    room = -first_number(form.constant) - sum(item.amounts[0] for item in items)
    open_weight = sum(item.weight for item in opened)
    axes: dict[int, Longs] = {}
    added: Number = 0
    for item in reversed(closed):  # the fixed items leave about half of what the open ones can add
        at = max(0, bisect_right(item.amounts, item.amounts[0] + room - added - open_weight // 2) - 1)
        added += item.amounts[at] - item.amounts[0]
        axes |= {address: longs([position]) for address, position in zip(item.addresses, item.settings[at])}
    for item in opened:
        for address, *positions in zip(item.addresses, *item.settings[:2]):
            axes[address] = longs(sorted(set(positions)))
    if is_alone:
        constant = first_number(form.constant) + added + sum(item.amounts[0] for item in closed)
        total = Apply("+", [Apply("*", [item.factor, item.atom], "number") for item in opened], "number")
        term = comparison.with_args([total, -constant])
    for is_last in (False, True):  # the variables outside the sum are all at one end, and then all at the other
        ends = {address: longs([ref.domain.size - 1 if is_last else 0]) for address, ref in refs.items()}
        yield Sample(term, ends | axes)
        if len(axes) == len(refs):
            return


def _is_a_number(operand: Operand) -> bool:
    return isinstance(operand, Term) and operand.kind == "number"


def _comparisons(term: Operand) -> Iterator[Apply]:
    """Yield the outermost comparisons of numbers in a term. One member stands for a set that is tested."""
    if type(term) is not Apply:
        return
    if term.op in COMPARISONS and any(map(_is_a_number, term.parts)):
        yield term
    elif term.op == "in" and type(members := term.parts[1]) is OrderedSet and _is_a_number(term.parts[0]):
        yield from (Apply("==", [term.parts[0], member], "truth") for member in islice(members, 1) if is_number(member))
    else:
        for arg in term.args:
            yield from _comparisons(arg)
