"""A problem is a program as it stood at one moment, perhaps with assumptions or other constraints added.

It never changes, so whatever is worked out about it is kept. Its class is its back end: `backends.choice` picks that
from what the problem holds, and picks again whenever constraints are added.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from itertools import chain, takewhile
from typing import TYPE_CHECKING, NamedTuple

from twodsl.analysis.backend import Backend, Shown
from twodsl.base.buffers import Bytes, Ints, Longs
from twodsl.base.errors import TwodslError, at_span
from twodsl.base.progress import Deadline
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.program.objective import Objective
from twodsl.compiler.program.program import Program
from twodsl.compiler.store.formula import Extent, Formula
from twodsl.compiler.store.provenance import PassSet, Role, Source, united
from twodsl.compiler.store.ready_terms import ReadyTerms, Where, span_of
from twodsl.data.columns import Operand
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.variables import Allocation, Variable, VariableGroup

if TYPE_CHECKING:
    from twodsl.analysis.optimise.max_sat import MaxSat


class Assumption(NamedTuple):
    """A constraint for one question only, with the place that it came from. A batch has `size` rows."""

    term: Operand
    where: Where
    size: int = 1


class Contents(NamedTuple):
    """What a problem consists of: the beginning of a program that may since have grown, and some extra clauses."""

    program: Program
    extent: Extent  # of the program's formula
    names: int  # how many variables and families the program had
    extra: Formula | None = None  # what assumptions and searches have added
    is_relaxed: bool = False  # whether the constraints that do not fit 2-SAT are left out
    propagates: bool | None = None  # whether to propagate before finding components; None lets the back end choose
    left_out: PassSet | None = None  # the constraints that are left out
    remainder: Formula | None = None  # the program's formula without those

    @staticmethod
    def of(program: Program, *, propagates: bool | None = None) -> Contents:
        """Return the contents that a program has now."""
        return Contents(program, program.formula.extent, len(program.variables.names), propagates=propagates)

    @property
    def has_residuals(self) -> bool:
        """Whether some constraint does not fit 2-SAT."""
        own = self.extent.residuals if self.remainder is None else self.remainder.residuals
        return not self.is_relaxed and bool(own or (self.extra is not None and self.extra.residuals))

    @property
    def has_lazy_variables(self) -> bool:
        addresses = self.program.variables.lazy_addresses
        return bool(addresses) and addresses[0] < self.extent.bits


class Problem(Backend):
    """The part of a problem that is the same for every back end. `make` gives some contents their back end."""

    def __init__(self, contents: Contents, make: Callable[[Contents], Problem]) -> None:
        self.contents, self._make = contents, make
        self.program, self.variables = contents.program, contents.program.variables
        self._failed_changes = self.program.failed_changes  # a change that fails later may take back part of this
        self.base: Problem | None = None  # the same without anything added, or None if nothing is
        self.is_assumed = False  # whether what was added last is the user's assumption, and not a search's trial
        self.is_at_best = False  # whether it is kept to the best solutions
        self.best_of: tuple[MaxSat, int] | None = None  # if its residuals only keep this problem to this least cost
        self.deadline = Deadline(None)  # for CP-SAT
        self._parent: Problem | None = None  # one with only some of its clauses, whose solution is a place to start
        self._combined: Formula | None = None

    @property
    def is_current(self) -> bool:
        """Whether the program is still as it was when this was made."""
        program, contents = self.program, self.contents
        is_as_large = contents.extent == program.formula.extent and contents.names == len(self.variables.names)
        return is_as_large and self._failed_changes == program.failed_changes

    @property
    def formula(self) -> Formula:
        """The program's clauses as they were when this was made, followed by the extra ones."""
        extra, remainder = self.contents.extra, self.contents.remainder
        if extra is None and remainder is not None:
            return remainder
        if extra is None and self.is_current:
            return self.program.formula
        if self._combined is None and remainder is not None:
            self._combined = remainder.combined(remainder.extent, extra)
        elif self._combined is None:
            self._combined = self.program.formula.combined(self.contents.extent, extra)
        return self._combined

    @property
    def left_out(self) -> PassSet:
        """The constraints that `without` has left out. A source is in `formula.sources` unless it is wholly so."""
        return self.contents.left_out or {}

    @property
    def model_bits(self) -> int:
        """How many bits the program had. Any after those are auxiliary variables of what was added."""
        return self.contents.extent.bits

    def _allocations(self) -> Iterator[Allocation]:
        """Yield the allocations of the variables that the program had, and none that it has gained since."""
        return takewhile(lambda each: each.start < self.model_bits, self.variables.allocations)

    @property
    def has_auxiliaries(self) -> bool:
        """Whether some bit belongs to no declared variable."""
        return 1 + sum(each.stop - each.start for each in self._allocations()) < self.formula.bits

    @property
    def has_residuals(self) -> bool:
        """Whether some constraint does not fit 2-SAT."""
        return self.contents.has_residuals

    def is_lazy(self, bit: int) -> bool:
        """Say whether a bit is the address of a lazily encoded variable."""
        return bit < self.model_bits and self.variables.is_lazy(bit)

    @property
    @abstractmethod
    def relaxed(self) -> TwoSatProblem:
        """The part that fits 2-SAT."""

    @cached_property
    def solution(self) -> Solution | None:
        return self.solve()

    def adopt_solution(self, solution: Solution) -> None:
        """Take a solution that is already known, so that none is sought."""
        self.solution = solution

    @cached_property
    def _groups(self) -> list[VariableGroup]:
        return self.variables.groups(self.contents.names, self.model_bits)

    def groups(self, shown: Shown | None = None) -> list[VariableGroup]:
        """Return the variables, or only those that are shown, in the order in which an answer lists them."""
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

    # The methods below serve to make other problems, and leave this one as it is.

    def of_program(self, program: Program) -> Problem:
        """Return the problem of another program."""
        return self._make(Contents.of(program))

    def further(self) -> Formula:
        """Return a copy of the extra clauses, to be added to and then given to `extended`."""
        extra = self.contents.extra
        if extra is None:
            return self.program.formula.continuation(self.model_bits)
        return extra.combined(extra.extent, None)

    def extended(self, extra: Formula) -> Problem:
        """Return the problem with `extra` in place of its extra clauses, with which `extra` must begin."""
        other = self._derived(self.contents._replace(extra=extra))
        other.base = self.base or self
        is_worth_starting_from = self.base is None or "solution" in vars(self)
        other._parent = self if is_worth_starting_from else self._parent or self.base
        return other

    def _derived(self, contents: Contents) -> Problem:
        other = self._make(contents)
        other.deadline, other.is_at_best = self.deadline, self.is_at_best
        return other

    def without(self, passes: PassSet) -> Problem:
        """Return the problem with some constraints left out."""
        if not passes:
            return self
        if self.contents.extra is not None:
            assert self.base is not None
            other = self.base.without(passes).extended(self.contents.extra.without(passes))
            other.is_assumed, other.deadline = self.is_assumed, self.deadline
            return other
        left_out = united(self.left_out, passes)
        return self._derived(self.contents._replace(left_out=left_out, remainder=self.formula.without(passes)))

    def with_objective(self, objective: Objective) -> Problem:
        """Return the problem with another objective. It keeps the solution, if that is known."""
        program = self.program.snapshot()
        program.objective = objective
        other = self._derived(self.contents._replace(program=program))
        other.base = self.base and self.base.with_objective(objective)
        other.is_assumed, other.best_of = self.is_assumed, self.best_of
        if "solution" in vars(self):
            other.solution = self.solution
        return other

    def assuming(self, assumptions: Sequence[Assumption], role: Role = "assumption") -> Problem:
        """Return the problem with some assumptions added, each row as a constraint of its own."""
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
        narrower.is_assumed = True
        return narrower

    def requiring(self, term: Operand, size: int, source: Source) -> Problem:
        """Return the problem with all `size` rows of a term added, as one constraint."""
        extra = self.further()
        if size:
            Emitter(self.variables, extra).add(term, source, range(size), as_one=True)
        return self.extended(extra)

    def with_clauses(self, literals: Ints, source: Source, thresholds: Longs | None = None) -> Problem:
        """Return the problem with some stored clauses over its own bits added, as one constraint."""
        extra = self.further()
        extra.add_block(literals, len(literals) // 2, source, 0)
        if thresholds:
            extra.add_thresholds(thresholds)
        return self.extended(extra)

    def with_free_bits(self, extra: Formula) -> Problem:
        """Return the problem with the bits that were allocated from `extra`, which `further` gave."""
        if extra.bits == self.formula.bits:
            return self
        larger = self.extended(extra)
        larger.best_of = self.best_of
        if "solution" in vars(self) and self.solution is not None:
            larger.adopt_solution(self.solution.resized(extra.bits))
        return larger


class TwoSatProblem(Problem):
    """A problem that fits 2-SAT, so that what all its solutions share is cheap to find, provided that it has some."""

    @property
    def relaxed(self) -> TwoSatProblem:
        return self

    @property
    @abstractmethod
    def forced(self) -> Bytes:
        """A byte for each literal over a bit, which is 1 if every solution has that literal."""

    @property
    @abstractmethod
    def extremes(self) -> tuple[Solution, Solution]:
        """Each variable at its lowest, and each at its highest. Neither need be a solution as a whole."""

    @abstractmethod
    def intervals_of(self, variable: Variable) -> Sequence[range]:
        """Return the positions that a variable has in some solution."""

    @abstractmethod
    def settled_clauses(self) -> Longs:
        """Return a mask of the clauses that hold wherever the variables are between their extremes."""

    @abstractmethod
    def least_solution(self, ladders: Sequence[range]) -> Solution:
        """Return a solution in which some variables, one after another, are each as low as they can be.

        A variable's *ladder* is the literals of its thresholds, of which each implies the one before, or the one node
        of a lazily encoded variable. A ladder of negated literals makes its variable as high as it can be instead.
        """


def bits_of(groups: Sequence[VariableGroup]) -> Iterator[int]:
    """Yield the bits of every variable in some groups."""
    for group in groups:
        if isinstance(group.domains, Domain) and group.domains.width == 1:
            yield from group.addresses
        else:
            yield from chain.from_iterable(range(v.address, v.address + v.domain.width) for v in group.variables())
