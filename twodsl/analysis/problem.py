"""A program as it stood at one moment, perhaps with assumptions. What is worked out about it is kept."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from twodsl.base.buffers import Bytes, Ints, Longs, Placed, resized
from twodsl.base.errors import TwodslError, at_span, fail
from twodsl.base.progress import Deadline
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.program.program import Program
from twodsl.compiler.store.formula import FALSE, TRUE, Formula
from twodsl.compiler.store.provenance import Role, Source
from twodsl.compiler.store.ready_terms import ReadyTerms, Where, span_of
from twodsl.data.columns import Operand
from twodsl.engine.implications.graph import INVERTED, Graph, per_bit
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.variables import VariableGroup

if TYPE_CHECKING:
    from twodsl.engine.bounds.feasible_values import FeasibleValues
    from twodsl.engine.bounds.graph import BoundsGraph


class Assumption(NamedTuple):
    term: Operand
    where: Where
    size: int = 1


class Problem:
    def __init__(self, program: Program, *, propagate: bool | None = None) -> None:
        self.program, self.variables = program, program.variables
        self._propagate = propagate
        self._extent, self._names = program.formula.extent, len(program.variables.names)
        self._failed_changes = program.failed_changes  # one of which may have taken back what this rests on
        self.base: Problem | None = None  # the same without its assumptions
        self._extra: Formula | None = None
        self._parent: Problem | None = None  # one with some of its clauses, to start from
        self._copy: Formula | None = None
        self._is_relaxed = False
        self._is_assumed = False  # whether its last clauses are the user's assumptions, and not a search's trial
        self.is_at_best = False  # whether it is kept to the best solutions
        self.deadline = Deadline(None)  # for what goes beyond 2-SAT

    @property
    def is_current(self) -> bool:
        is_as_large = self._extent == self.program.formula.extent and self._names == len(self.variables.names)
        return is_as_large and self._failed_changes == self.program.failed_changes

    @property
    def formula(self) -> Formula:
        if self._extra is None and self.is_current:
            return self.program.formula
        if self._copy is None:
            self._copy = self.program.formula.combined(self._extent, self._extra)
        return self._copy

    @property
    def model_bits(self) -> int:
        return self._extent.bits

    @property
    def has_auxiliaries(self) -> bool:
        allocations = (allocation for allocation in self.variables.allocations if allocation.start < self.model_bits)
        return 1 + sum(allocation.stop - allocation.start for allocation in allocations) < self.formula.bits

    def further(self) -> Formula:
        """A copy of the clauses that it has beyond the program's, to add to."""
        if self._extra is None:
            return self.program.formula.continuation(self._extent.bits)
        return self._extra.combined(self._extra.extent, None)

    def extended(self, extra: Formula | None, kind: type[Problem] | None = None) -> Problem:
        other = (kind or type(self))(self.program, propagate=self._propagate)
        other._extent, other._names, other.deadline = self._extent, self._names, self.deadline
        other.base, other._extra, other._is_relaxed = self.base or self, extra, self._is_relaxed
        other.is_at_best = self.is_at_best
        other._parent = self if self.base is None or "solution" in self.__dict__ else self._parent or self.base
        return other

    def assuming(self, assumptions: Sequence[Assumption], role: Role = "assumption") -> Problem:
        if not assumptions:
            return self
        extra = self.further()
        emitter, source = Emitter(self.variables, extra), ReadyTerms(self.variables, role)
        extra.sources.append(source)
        for term, where, size in assumptions:
            try:
                emitter.add(term, source, range(source.size, source.size + size))
            except TwodslError as error:
                raise at_span(error, span_of(where)) from None
            source.append(term, size, where)
        narrower = self.extended(extra)
        narrower._is_assumed = True
        return narrower

    def requiring(self, term: Operand, size: int, origin: Source) -> Problem:
        """With the rows of a term as one constraint."""
        extra = self.further()
        if size:
            Emitter(self.variables, extra).add(term, origin, range(size), as_one=True)
        return self.extended(extra)

    def with_clauses(self, literals: Ints, origin: Source, thresholds: Longs | None = None) -> Problem:
        """Returns the problem with some more clauses over its own bits, as one constraint."""
        extra = self.further()
        extra.add_block(literals, len(literals) // 2, origin, 0)
        if thresholds:
            extra.add_thresholds(thresholds)
        return self.extended(extra)

    def with_free_bits(self, extra: Formula) -> Problem:
        """Returns the problem with the bits that were allocated from `extra`, which `further` gave."""
        if extra.bits == self.formula.bits:
            return self
        wider = self.extended(extra)
        if (solution := self.__dict__.get("solution")) is not None:
            wider.__dict__["solution"] = resized(solution, extra.bits)
        return wider

    @property
    def is_general(self) -> bool:
        """Whether some constraint goes beyond 2-SAT."""
        return not self._is_relaxed and bool(
            self._extent.residuals or (self._extra is not None and self._extra.residuals)
        )

    @cached_property
    def relaxed(self) -> Problem:
        """The part that fits 2-SAT."""
        if not self.is_general:
            return self
        part = self.extended(self._extra, Problem)
        part.base, part._is_relaxed = self.base and self.base.relaxed, True
        part._parent = part.base
        return part

    @cached_property
    def extremes(self) -> tuple[bytes, bytes]:
        """Each variable at its lowest, and at its highest, in the part that fits 2-SAT. Needs a solution."""
        if self.is_wide:
            return self.reach.lowest, self.reach.highest
        return per_bit(self.forced), per_bit(self.forced[1:]).translate(INVERTED)

    @property
    def is_wide(self) -> bool:
        """Whether it has a `bounds_graph` in place of a `graph`."""
        return bool(self.variables.lazy_addresses) and self.variables.lazy_addresses[0] < self.model_bits

    @cached_property
    def graph(self) -> Graph:
        assert not self.is_wide
        return Graph(self.formula.clauses, self.formula.bits)

    @cached_property
    def bounds_graph(self) -> BoundsGraph:
        from twodsl.engine.bounds.graph import BoundsGraph

        formula, most_roundings = self.formula, self.program.env.limits["variables"]
        spans, strides = self.variables.spans_and_strides(self.model_bits, formula.bits)
        return BoundsGraph(formula.clauses[:], formula.all_thresholds(), spans, strides, most_roundings)

    @contextmanager
    def on_bounds_graph(self) -> Iterator[BoundsGraph]:
        from twodsl.engine.bounds.propagation import Climbing

        try:
            yield self.bounds_graph
        except Climbing as climbing:
            source, number = self.formula.provenance(climbing.args[0] >> 1)
            raise fail(
                "too-large",
                "this is in a circle of variables with different steps, whose bounds rise one step at a time",
                source.instances([number])[number].span,
                "give the variables one step, or narrow their ranges",
            ) from None

    @cached_property
    def reach(self) -> FeasibleValues:
        """Needs a network, and a solution."""
        from twodsl.engine.bounds.feasible_values import FeasibleValues

        with self.on_bounds_graph() as bounds_graph:
            return FeasibleValues(bounds_graph)

    @cached_property
    def forced(self) -> Bytes:
        """A byte for each literal of a bit: 1 where every solution has it. Needs a solution."""
        assert self.solution is not None
        return self.reach.forced_literals() if self.is_wide else self.graph.forced(self.solution)

    @cached_property
    def outcome(self) -> bytes | int:
        """A solution, or else the graph's pivot."""
        if self.is_wide:
            with self.on_bounds_graph() as bounds_graph:
                return bounds_graph.solve() or FALSE
        return self.graph.solve_low() if self._seeks_low_values else self.graph.solve(propagate=self._propagate)

    @cached_property
    def _seeks_low_values(self) -> bool:
        """Whether it has ranges or ordered values, so that a schedule should come out early and not at random."""
        allocations = (allocation for allocation in self.variables.allocations if allocation.start < self.model_bits)
        domains = (domain for allocation in allocations for domain in allocation.distinct_domains)
        return self._propagate is None and any(domain.size > 2 or domain.kind == "number" for domain in domains)

    @cached_property
    def solution(self) -> bytes | None:
        """With more clauses than a problem that is solved, this starts from that one's solution and its graph."""
        parent, self._parent = self._parent, None
        if parent is not None and self._extra is not None:
            if parent.solution is None:
                return None
            literals = self._extra.clauses[2 if parent._extra is None else len(parent._extra.clauses) :]
            if (
                self._extra.bits == len(parent.solution)
                and len(literals) <= 2 * shortcuts().adjusted_units_up_to
                and not self.is_wide
            ):
                extra = list(zip(literals[0::2], literals[1::2]))
                if self._is_assumed and self._seeks_low_values:  # adjusting would leave values higher than need be
                    if all(a == b for a, b in extra):
                        return parent.graph.lowest_with([unit for unit, _ in extra])
                elif sum(a != b for a, b in extra) <= shortcuts().adjusted_clauses_up_to:
                    return parent.graph.adjust(parent.solution, extra)
        return self.outcome if isinstance(self.outcome, bytes) else None

    @property
    def empty_clause(self) -> int | None:
        if FALSE not in (self.bounds_graph if self.is_wide else self.graph).successors(TRUE):
            return None
        return self.formula.clauses.index(FALSE) // 2

    @cached_property
    def _groups(self) -> list[VariableGroup]:
        return self.variables.groups(self._names, self._extent.bits)

    def groups(self, shown: Shown | None = None) -> list[VariableGroup]:
        groups = (self.base or self)._groups
        if shown is None:
            return groups
        chosen = []
        for group in groups:
            if group.family in shown.families:
                chosen.append(group)
            elif shown.addresses and not shown.addresses.isdisjoint(group.addresses):
                chosen.append(group.only([at for at, each in enumerate(group.addresses) if each in shown.addresses]))
        return chosen

    def solutions(self, shown: Shown | None) -> Iterator[bytes]:
        """Each settles only the variables that are shown."""
        if self.solution is not None and self.is_wide:
            with self.on_bounds_graph() as bounds_graph:
                yield from bounds_graph.solutions(list(bits_of(self.groups(shown))))
        elif self.solution is not None:
            yield from self.graph.solutions(self.solution, bits_of(self.groups(shown)))

    def completed(self, listed: bytes, shown: Shown | None) -> bytes | None:
        """A whole solution that agrees with one of `solutions`."""
        bits = bits_of(self.groups(shown))
        if isinstance(listed, Placed):
            with self.on_bounds_graph() as bounds_graph:
                heights = bounds_graph.heights_of(listed)
                return bounds_graph.solve(
                    held=[(2 * bit + sign, heights[2 * bit + sign]) for bit in bits for sign in (0, 1)]
                )
        return self.solution and self.graph.adjust(self.solution, [(2 * bit + 1 - listed[bit],) * 2 for bit in bits])


class Shown(NamedTuple):
    """Whole families by name, and single variables by address."""

    families: frozenset[str]
    addresses: frozenset[int]


def bits_of(groups: Sequence[VariableGroup]) -> Iterator[int]:
    for group in groups:
        if isinstance(group.domains, Domain) and group.domains.width == 1:
            yield from group.addresses
        else:
            yield from chain.from_iterable(range(v.address, v.address + v.domain.width) for v in group.variables())
