"""Holds everything that a model has been told so far, compiled, and gives the one way to take some of it back.

A *change* is a transaction, made within `Program.all_or_nothing`, and changes may nest. The parts of a program only
grow at their ends, so a change is taken back by cutting each part to the length that it had before.
"""

from __future__ import annotations

import os
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import TYPE_CHECKING

from twodsl.base.checkpoints import Undo, truncating_undo
from twodsl.base.environment import Environment
from twodsl.base.errors import TwodslError
from twodsl.base.pickling import reduced
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.program.declarations import Declarer
from twodsl.compiler.program.definitions import Definitions
from twodsl.compiler.program.near_duplicates import NearDuplicates
from twodsl.compiler.program.objective import Objective
from twodsl.compiler.program.profiling import Profile
from twodsl.compiler.program.waiting import Waiting
from twodsl.compiler.store.formula import Formula
from twodsl.compiler.store.ready_terms import ReadyTerms
from twodsl.data.values import Value
from twodsl.expressions.variables import Variables

if TYPE_CHECKING:
    from weakref import WeakMethod


class Scope:
    """The variables that are declared during one change, and that are withdrawn if it fails.

    When the change began, the formula had `start` bits and the variables had `names` names; the scope has all the later
    ones. When the change succeeds they pass to the `outer` scope. Only the program's permanent scope has no `outer`, so
    `program.scope.outer` is set exactly while a change is open.
    """

    def __init__(self, program: Program, start: int, names: int, outer: Scope | None) -> None:
        self.program, self.start, self.names, self.outer = program, start, names, outer
        self.is_kept = self.is_withdrawn = False
        self._dependents: list[WeakMethod[Callable[[], None]]] = []

    def before_withdrawal(self, method: Callable[[], None]) -> None:
        """Have a method called just before the change is taken back, if its object is still in use by then."""
        from weakref import WeakMethod

        self.current()._dependents.append(WeakMethod(method))

    def keep(self) -> None:
        """Note that the change succeeded. The methods from `before_withdrawal` pass to the outer change, if any."""
        self.is_kept = True
        if self.outer and self.outer.outer:
            self.outer._dependents += self._dependents
        self._dependents = []

    def withdraw(self) -> None:
        """Note that the change failed, after calling the methods that asked to be told."""
        while self._dependents:
            if method := self._dependents.pop()():
                with suppress(TwodslError):  # it is raised again if the part at fault is ever read
                    method()
        self.is_withdrawn = True

    def current(self) -> Scope:
        """Return the scope that this one's variables now belong to."""
        scope = self
        while scope.is_kept and scope.outer:
            scope = scope.outer
        return scope


class Program:
    """A compiled model: its variables, constants, functions, clauses and objective."""

    def __init__(self, env: Environment) -> None:
        self.env = env
        self.variables = Variables(env.options)
        self.constants: dict[str, Value] = {}
        self.definitions = Definitions()
        self.formula = Formula(env.limits, allows_residuals=env.options.allows_general)
        self.emitter = Emitter(self.variables, self.formula)
        self.declarer = Declarer(self.emitter, self.constants, env.data_log)
        self.objective = Objective(self.emitter)
        self.added = ReadyTerms(self.variables, "constraint")  # the constraints that Python gave as terms
        self.declares_variables = False
        self.is_clause_list = False  # whether it was read as a list of clauses
        self.profile = Profile()
        self.scope = Scope(self, 0, 0, None)
        self.failed_changes = 0  # counted so that a snapshot can tell that something was taken back
        self.token = os.urandom(16)  # tells models apart, even in a result that has been pickled
        self.ancestors: dict[bytes, int] = {}  # the models that this is a copy of, and how many allocations they had
        self.waiting = self._new_waiting()
        self._near_duplicates = NearDuplicates()

    def _new_waiting(self) -> Waiting:
        return Waiting(self.emitter, self.added, self.objective, partial(self.all_or_nothing, is_whole=False))

    def scope_of(self, variable: int | str) -> Scope:
        """Return the scope of a variable that is given by its address or its name."""
        scope = self.scope
        while scope.outer and not self._is_declared_since(scope, variable):
            scope = scope.outer
        return scope

    def _is_declared_since(self, scope: Scope, variable: int | str) -> bool:
        if isinstance(variable, int):
            return variable >= scope.start
        names = self.variables.names
        return variable in islice(reversed(names), len(names) - scope.names)

    @contextmanager
    def all_or_nothing(self, *, is_whole: bool = True, last_step: Callable[[], None] | None = None) -> Iterator[None]:
        """Make a change that is taken back if anything in it, or `last_step` after it, raises.

        At its end, new indices are checked for near duplicates. With `is_whole` false it is only a part of a larger
        change, and leaves the check to that.
        """
        variables, outer = self.variables, self.scope
        undoings, allocations = self._checkpoints(), len(variables.allocations)
        scope = self.scope = Scope(self, self.formula.bits, len(variables.names), outer)
        try:
            yield
            if is_whole:
                self._near_duplicates.check(variables.allocations[allocations:], self.env)
            if last_step:
                last_step()
            scope.keep()
        except BaseException:
            scope.withdraw()
            self.failed_changes += 1
            for undo in undoings:
                undo()
            raise
        finally:
            self.scope = outer

    def _checkpoints(self) -> list[Undo]:
        """Return, for each part that a change can alter, the function that puts it back as it is now."""
        declares_variables = self.declares_variables

        def undo_own() -> None:
            self.declares_variables = declares_variables

        return [
            undo_own,
            truncating_undo(self.constants),
            self.formula.checkpoint(),
            self.variables.checkpoint(),
            self.variables.domains.checkpoint(),
            self.declarer.checkpoint(),
            self.definitions.checkpoint(),
            self.objective.checkpoint(),
            self.added.checkpoint(),
            self.waiting.checkpoint(),
            self._near_duplicates.checkpoint(),
            self.env.diagnostics.checkpoint(),
            self.env.data_log.checkpoint(),
        ]

    def snapshot(self) -> Program:
        """Return a view for a question to keep, whose objective stays as it is now.

        All the rest is shared. That only grows at its end, so a `Problem` need only note how far it had grown.
        """
        view = self.__copy__()
        view.objective = self.objective.snapshot()
        return view

    def is_up_to_date_with(self, program: Program) -> bool:
        """Say whether this snapshot has what one taken now would."""
        is_same_change = self.scope is program.scope and self.failed_changes == program.failed_changes
        return is_same_change and self.objective.is_up_to_date_with(program.objective)

    def shared_allocations(self, other: Program) -> int | None:
        """Count the allocations of variables that two models share as copies; return None if they are unrelated."""
        mine, theirs = (each.ancestors | {each.token: len(each.variables.allocations)} for each in (self, other))
        return max((min(count, theirs[token]) for token, count in mine.items() if token in theirs), default=None)

    def lineage_of_a_copy(self) -> dict[bytes, int]:
        """Return the `ancestors` of a copy made now. It shares only the variables that no open change can take back."""
        scope, start = self.scope, self.formula.bits
        while scope.outer:
            scope, start = scope.outer, scope.start
        return self.ancestors | {self.token: bisect_left(self.variables.allocations, start, key=attrgetter("start"))}

    def __copy__(self) -> Program:
        """Return a view of the same model, which shares all its parts."""
        view = object.__new__(Program)
        vars(view).update(vars(self))
        return view

    def __deepcopy__(self, memo: dict[int, object]) -> Program:
        """Return a new model, which knows what it shares with this one."""
        from copy import deepcopy

        self.waiting.lower()
        twin = memo[id(self)] = object.__new__(Program)
        outermost = self.scope
        while outermost.outer:
            outermost = outermost.outer
        vars(twin).update(deepcopy(vars(self) | {"scope": outermost, "waiting": None}, memo))
        twin.waiting = twin._new_waiting()
        twin.token, twin.ancestors = os.urandom(16), self.lineage_of_a_copy()
        return twin

    def __reduce__(self) -> tuple[object, ...]:
        return reduced(self)
