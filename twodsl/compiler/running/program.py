"""Everything that a model has been told so far, compiled; and the one way to take some of it back."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

from twodsl.base.settings import Settings
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.running.costs import Costs
from twodsl.compiler.running.declarations import Declarer
from twodsl.compiler.running.definitions import Definitions
from twodsl.compiler.running.objective import Objective
from twodsl.compiler.running.spellings import Spellings
from twodsl.compiler.store.formula import Formula
from twodsl.compiler.store.ready_terms import ReadyTerms
from twodsl.data.values import Value
from twodsl.expressions.variables import Variables


class Scope:
    """The variables that are declared during one change, and go if that fails: those after so many bits and names."""

    def __init__(self, program: Program, start: int, names: int, outer: Scope | None) -> None:
        self.program, self.start, self.names, self.outer = program, start, names, outer
        self.is_kept = self.is_withdrawn = False

    def current(self) -> Scope:
        """The scope that its variables are now in."""
        scope = self
        while scope.is_kept and scope.outer:
            scope = scope.outer
        return scope


class Program:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.variables = Variables(settings)
        self.constants: dict[str, Value] = {}
        self.definitions = Definitions()
        self.formula = Formula(settings)
        self.emitter = Emitter(self.variables, self.formula)
        self.declarer = Declarer(self.emitter, self.constants)
        self.objective = Objective(self.emitter)
        self.added = ReadyTerms(self.variables, "constraint")
        self.declares_variables = False
        self.is_numbered = False  # whether it was read as a list of clauses
        self.costs = Costs()
        self.scope = Scope(self, 0, 0, None)
        self.failed_changes = 0
        self.token = os.urandom(16)  # tells models apart, even in a result that has been pickled
        self.ancestors: dict[bytes, int] = {}  # the models that this is a copy of, and the bits that they had
        self._spellings = Spellings()

    def scope_of(self, variable: int | str) -> Scope:
        """Of an address or a name."""
        scope, names = self.scope, self.variables.names
        while scope.outer and not (
            variable >= scope.start
            if isinstance(variable, int)
            else variable in islice(reversed(names), len(names) - scope.names)
        ):
            scope = scope.outer
        return scope

    @contextmanager
    def all_or_nothing(self, *, is_whole: bool = True) -> Iterator[None]:
        """The spelling of new indices is checked at the end of a whole change, not of each part."""
        variables, objective, declarer = self.variables, self.objective, self.declarer
        extent, names, segments = self.formula.extent, len(variables.names), len(variables.segments)
        domains, entries = len(variables.domains.declared), self.added.mark()
        goals, sense, declares_variables = objective.goals, objective.sense, self.declares_variables
        is_general = self.settings.is_general
        tables = [
            (each, len(each))
            for each in (
                self.constants,
                declarer.places,
                self.definitions.own,
                self.definitions.statements,
                self.definitions.built_in_calls,
                self._spellings.first,
                self.settings.warned,
            )
        ]
        lists = [(each, len(each)) for each in (objective.penalties, objective.preferences, declarer.origins)]
        outer = self.scope
        scope = self.scope = Scope(self, extent.bits, names, outer)
        try:
            yield
            self._spellings.check(variables.segments[segments:] if is_whole else (), self.settings)
            scope.is_kept = True
        except BaseException:
            scope.is_withdrawn = True
            self.failed_changes += 1
            self.formula.truncate(extent)
            variables.truncate(names, segments, domains)
            self.added.truncate(entries)
            for table, size in tables:
                while len(table) > size:
                    table.popitem()
            for items, size in lists:
                del items[size:]
            objective.goals, objective.sense, self.declares_variables = goals, sense, declares_variables
            self.settings.is_general = is_general
            raise
        finally:
            self.scope = outer

    def shared_bits(self, other: Program) -> int:
        """How many bits two models have in common, through being copies."""
        mine, theirs = (each.ancestors | {each.token: each.formula.bits} for each in (self, other))
        return max((min(bits, theirs[token]) for token, bits in mine.items() if token in theirs), default=0)

    def __getstate__(self) -> dict[str, object]:
        """A copy is a new model, which knows what it shares with this one."""
        ancestors = self.ancestors | {self.token: self.scope_start}
        return self.__dict__ | {"token": os.urandom(16), "ancestors": ancestors}

    @property
    def scope_start(self) -> int:
        """The bits that no open change can take back."""
        scope, start = self.scope, self.formula.bits
        while scope.outer:
            scope, start = scope.outer, scope.start
        return start
