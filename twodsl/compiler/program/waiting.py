"""Lets the constraints and preferences that Python adds one by one wait, and lowers them together.

A call may wait only if lowering it is sure to succeed, so that every error still comes from the call that caused it.
Its term must be true or false, and one of these must hold:

1. Its shape always fits 2-SAT (see `lowering.fitting`).
2. Its shape always fits when it repeats its variables as this term does.
3. Residual constraints are allowed.
4. A term with the same shape, repeats, domains and constants has been lowered before.
5. It is a constraint whose shape fits when its numbers are modest, and they are.

The limits must also leave *room* for the most clauses that all the waiting calls could need, which is their *cost*.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from itertools import compress
from math import prod
from operator import attrgetter, itemgetter
from types import CodeType, FrameType
from typing import Any, NamedTuple

from twodsl.base.buffers import longs
from twodsl.base.checkpoints import Undo, truncating_undo
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import OBJECT_CLAUSE_COST
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.program.objective import Objective
from twodsl.compiler.store.ready_terms import Calls, ReadyTerms
from twodsl.data.columns import column_of
from twodsl.data.values import Number
from twodsl.expressions.domains.table import DomainTable
from twodsl.expressions.term_shapes import Leaves, ShapeTable, TermShape, stacked_term
from twodsl.expressions.terms import Ref, is_truth
from twodsl.expressions.variables import Variables

_FIELDS = 5  # of each call: its shape, the caller's code, the offset in that, its label and its weight
_MOST_EXAMPLES = 1 << 16  # that are remembered for case 4
_LONGEST_NAMED = 256  # values; whether two such domains can be equated may depend on what else is declared
_MODEST_BELOW = 1 << 56  # a curve can add up a few such numbers
_MODEST_COST = 64  # a generous bound on the clauses of a call in case 5

_address = attrgetter("address")


class _CallSites:
    """The file and the line of each of some calls. A line is slow to find, so that is left until it is asked for."""

    def __init__(self, codes: Sequence[CodeType], offsets: Sequence[int]) -> None:
        self._codes, self._offsets = codes, offsets
        self._spans: dict[int, list[tuple[int, int, int | None]]] = {}  # by the id of the code, which is slow to hash

    def __getitem__(self, row: int) -> tuple[str, int]:
        code = self._codes[row]
        spans = self._spans.get(id(code)) or self._spans.setdefault(id(code), list(code.co_lines()))
        _, _, line = spans[bisect_right(spans, self._offsets[row], key=itemgetter(0)) - 1]
        return code.co_filename, line or code.co_firstlineno


class _Verdict(NamedTuple):
    """What is known of all the terms of one shape that repeat their variables in one way."""

    cost: int | None  # None if they are not true or false
    always_fits: bool
    holds_for_any_repeats: bool
    fits_if_modest: bool = False


class _Queue(NamedTuple):
    """Calls that wait, in flat lists. An object for each would slow garbage collection."""

    fields: list[Any]
    leaves: list[Any]

    def as_calls(self, table: DomainTable) -> Calls:
        shapes, codes, offsets, labels, weights = (self.fields[at::_FIELDS] for at in range(_FIELDS))
        weight = 1 if weights[0] is None else column_of(weights)
        return Calls(stacked_term(shapes, self.leaves, table), _CallSites(codes, longs(offsets)), labels, weight)


class Waiting:
    """The calls of one program that have yet to be lowered, and what is known of their shapes.

    A call is a constraint if its weight is None, and otherwise a preference. Whatever else adds clauses or bits must
    call `lower` beforehand or `recount` afterwards. `change` begins a change of the program.
    """

    def __init__(
        self,
        emitter: Emitter,
        added: ReadyTerms,
        objective: Objective,
        change: Callable[[], AbstractContextManager[None]],
    ) -> None:
        self._emitter, self._added, self._objective, self._change = emitter, added, objective, change
        self.shapes = ShapeTable()
        self._constraints, self._preferences = _Queue([], []), _Queue([], [])
        self._cost = 0  # of all the calls that wait
        self._room = 0  # what `_cost` may reach; 0 until it has been worked out
        self._most_fields = 0
        self._costs: dict[TermShape, int] = {}  # of the shapes whose calls may all wait
        self._verdicts: dict[tuple[object, ...], _Verdict] = {}  # by the shape and its repeats
        self._examples: set[tuple[object, ...]] = set()

    def hold(
        self, shape: TermShape, leaves: Leaves, label: str | None, weight: Number | None, caller: FrameType
    ) -> bool:
        """Keep a call for later if it may wait, and say whether it may."""
        cost = self._costs.get(shape) or self._cost_of(shape, leaves, weight is None)
        if cost is None:
            return False
        fields, all_leaves = self._constraints if weight is None else self._preferences
        if self._cost + cost > self._room or len(fields) >= self._most_fields:
            return self._make_room(cost) and self.hold(shape, leaves, label, weight, caller)
        self._cost += cost
        all_leaves += leaves
        fields += (shape, caller.f_code, caller.f_lasti, label, weight)
        return True

    def hold_all(
        self, rows: Iterable[tuple[TermShape, Leaves]], label: str | None, weight: Number | None, caller: FrameType
    ) -> bool:
        """Do what `hold` does for the terms of one call, if all of them may wait and there is room for them now."""
        total, code, offset = self._cost, caller.f_code, caller.f_lasti
        new_fields: list[object] = []
        new_leaves: list[object] = []
        for shape, leaves in rows:
            cost = self._costs.get(shape) or self._cost_of(shape, leaves, weight is None)
            if cost is None:
                return False
            total += cost
            new_fields += (shape, code, offset, label, weight)
            new_leaves += leaves
        fields, all_leaves = self._constraints if weight is None else self._preferences
        if total > self._room or len(fields) + len(new_fields) > self._most_fields:
            return False
        self._cost = total
        fields += new_fields
        all_leaves += new_leaves
        return True

    def _cost_of(self, shape: TermShape, leaves: Leaves, is_constraint: bool) -> int | None:
        """Return the cost of a call whose shape is not yet in `_costs`, or None if it may not wait."""
        if shape.known is not self.shapes.known:
            return None
        repeats = _repeats(shape, leaves)
        verdict = self._verdicts.get((shape, repeats)) or self._judge(shape, leaves, repeats)
        if verdict.cost is None:
            return None
        if verdict.fits_if_modest and is_constraint and _reach(shape, iter(leaves)) < _MODEST_BELOW:
            return _MODEST_COST
        if verdict.always_fits or self._emitter.formula.allows_residuals:
            if verdict.holds_for_any_repeats and not verdict.fits_if_modest:
                self._costs[shape] = verdict.cost
            return verdict.cost
        return verdict.cost if _example(shape, leaves, repeats, is_constraint) in self._examples else None

    def _judge(self, shape: TermShape, leaves: Leaves, repeats: tuple[int, ...]) -> _Verdict:
        from twodsl.compiler.lowering.fitting import always_fits, fits_if_modest, most_clauses

        term = shape.term(leaves)
        verdict = _Verdict(None, False, False)
        if is_truth(term):
            fits, are_distinct = always_fits(term), len(set(repeats)) == len(repeats)
            has_lazy = any(ref.domain.is_lazy for ref in compress(leaves, shape.is_variable))
            # A repeat can turn a residual `a + b <= c` into a staircase, which over long ranges costs more.
            holds_for_any_repeats = are_distinct and (fits or not has_lazy)
            verdict = _Verdict(most_clauses(term), fits, holds_for_any_repeats, fits_if_modest(term))
        self._verdicts[shape, repeats] = verdict
        return verdict

    def note_lowered(self, shape: TermShape, leaves: Leaves, *, is_constraint: bool) -> None:
        """Note that a call which could not wait has been lowered, so that the next one like it may wait."""
        if shape.known is not self.shapes.known or self._emitter.formula.allows_residuals:
            return
        named = {leaf.domain for leaf in leaves if type(leaf) is Ref and leaf.kind == "named"}
        if len(named) > 1 and any(domain.size > _LONGEST_NAMED for domain in named):
            return
        if len(self._examples) >= _MOST_EXAMPLES:
            self._examples.clear()
        self._examples.add(_example(shape, leaves, _repeats(shape, leaves), is_constraint))

    def _spare(self) -> int:
        """Return how many clauses and bits one lowering may need without meeting any limit."""
        formula, limits = self._emitter.formula, self._emitter.formula.limits
        spare = min(limits["clauses"] - len(formula), limits["variables"] - formula.bits)
        return min(spare, limits["clauses"] // OBJECT_CLAUSE_COST, limits["values in a domain"])

    def _make_room(self, cost: int) -> bool:
        """Lower the calls that wait, and say whether there is then room for one of this cost."""
        self.lower()
        self._room, self._most_fields = self._spare(), _FIELDS * shortcuts().waiting_calls_up_to
        return cost <= self._room and self._most_fields > 0

    def recount(self) -> None:
        """Take note of new clauses or bits, and lower the calls that wait if there is no longer room for them."""
        self._room = self._spare()
        if self._cost > self._room:
            self.lower()

    def lower(self) -> None:
        """Lower all the calls that wait, in the order in which they were made."""
        if self._cost:
            variables = self._emitter.variables
            with self._change():
                if self._constraints.fields:
                    add_calls(self._emitter, self._added, self._constraints.as_calls(variables.domains))
                if self._preferences.fields:
                    prefer_calls(self._objective, variables, self._preferences.as_calls(variables.domains))
                self._constraints, self._preferences, self._cost = _Queue([], []), _Queue([], []), 0
        self._room = 0

    def lower_if_put_back(self) -> None:
        """Lower any calls that a failed change has left waiting, so that the next cannot lower them in vain again."""
        if not self._room:
            self.lower()

    def checkpoint(self) -> Undo:
        """Return a function that makes just these calls wait again, even if they have been lowered since."""
        constraints, preferences, cost = self._constraints, self._preferences, self._cost
        shrink = truncating_undo(*constraints, *preferences)

        def undo() -> None:
            shrink()
            self._costs.clear()  # residual constraints may no longer be allowed
            self._constraints, self._preferences, self._cost, self._room = constraints, preferences, cost, 0

        return undo


def add_calls(emitter: Emitter, added: ReadyTerms, calls: Calls) -> None:
    """Lower the constraints of some calls, as the next passes of `added`."""
    emitter.add(calls.term, added, range(added.size, added.size + len(calls.labels)))
    added.append_calls(calls)


def prefer_calls(objective: Objective, variables: Variables, calls: Calls) -> None:
    """Lower the preferences of some calls, and add them to an objective."""
    source = ReadyTerms(variables, "preference")
    source.append_calls(calls)
    objective.penalties += objective.plan_preferences(calls.term, calls.weight, source.size)
    objective.preferences.append(source)


def _repeats(shape: TermShape, leaves: Leaves) -> tuple[int, ...]:
    """Return, for each variable among the leaves, the place among them at which it first occurs."""
    addresses = list(map(_address, compress(leaves, shape.is_variable)))
    return tuple(map(addresses.index, addresses))


def _reach(shape: TermShape, leaves: Iterator[Any]) -> int:
    """Return a bound on the numbers and the periods in a term over ranges. A fraction counts as not modest."""
    if shape.op is not None:
        parts = [_reach(part, leaves) for part in shape.parts]
        return prod(parts) if shape.op in ("*", "//", "%") else sum(parts)
    leaf = next(leaves)
    if type(leaf) is Ref:
        return max(-leaf.domain.as_range.start, leaf.domain.as_range.stop)
    return abs(leaf) + 1 if type(leaf) is int else _MODEST_BELOW


def _example(shape: TermShape, leaves: Leaves, repeats: tuple[int, ...], is_constraint: bool) -> tuple[object, ...]:
    """Return all that lowering a call depends on."""
    return shape, repeats, is_constraint, *[leaf.domain if type(leaf) is Ref else leaf for leaf in leaves]
