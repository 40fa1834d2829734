"""The results of `solve`, `backbone` and `why`, which give an `Answer` to Python as immutable values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain, islice
from typing import Any, ClassVar, cast

from twodsl.api.calls import MissingError, located
from twodsl.api.conflicts import Conflict, Constraint, public_constraint
from twodsl.api.expressions import Expression
from twodsl.api.families import Family
from twodsl.api.immutability import Frozen, FrozenDict, python_key, python_value
from twodsl.api.operands import constant
from twodsl.api.ownership import live
from twodsl.api.relaxations import Relaxation
from twodsl.api.shapes import nested_lists
from twodsl.base.errors import TwodslError, did_you_mean, fail
from twodsl.compiler.program.program import Program
from twodsl.data import vectors
from twodsl.data.columns import Operand, column_of, merged, on_row, pieces_of, rows_of
from twodsl.data.times import Timed
from twodsl.data.values import Duration, Key, Value, index_parts
from twodsl.data.wording import json_key, json_value
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.evaluation import in_solution, value_of
from twodsl.expressions.families import Grid
from twodsl.expressions.operators.timing import as_shown, split_unit
from twodsl.expressions.terms import AnyRef, Ref, Term
from twodsl.expressions.variables import VariableGroup
from twodsl.output.answers import Answer, BackboneAnswer, WhyAnswer
from twodsl.output.documents import nested
from twodsl.readers.python_values import from_python

_MOST_NAMES_IN_REPR = 6


def _python_values(values: Sequence[object]) -> Sequence[object]:
    return values if set(map(type, values)) <= {bool, int, str} else list(map(python_value, values))


def _has_times(keys: Sequence[Key]) -> bool:
    """Say whether some part of some index is a date or a time."""
    axes: Sequence[Iterable[object]]
    if isinstance(keys, Grid):
        axes = keys.axes
    elif tuple in map(type, keys[:1]):
        axes = [chain.from_iterable(map(index_parts, keys))]
    else:
        axes = [keys]
    return any(Timed in map(type, axis) for axis in axes if type(axis) is not range)


def _with_python_keys(group: VariableGroup) -> VariableGroup:
    return group._replace(keys=list(map(python_key, group.keys))) if _has_times(group.keys) else group


def _nested(entries: Iterable[tuple[VariableGroup, Sequence[object]]]) -> FrozenDict:
    """Return the values by name, with a nested mapping for each part of a family's index."""
    return nested(((_with_python_keys(group), values) for group, values in entries), FrozenDict)


def _objective_value(value: object) -> object:
    """Return an objective's value for Python: one value, or a list with one for each priority."""
    return list(map(python_value, value)) if isinstance(value, list) else python_value(value)


def _language_value(value: object, domain: Domain) -> Value:
    """Turn a value from `Result.values` back into the value that a variable's domain holds."""
    if domain.unit:
        from twodsl.readers.times import time_of

        time = constant(value)
        return time_of(time) if isinstance(time, Duration) else time
    return value if isinstance(value, str) else from_python(value, "")


def as_stored(values: object) -> dict[str, object]:
    """Return the values of a result, or a mapping like them, as a JSON answer has them."""
    from twodsl.readers.times import time_of

    def plain(value: object) -> object:
        if value is None or type(value) in (bool, int, str):
            return value
        known = constant(value)
        return json_value(time_of(known) if isinstance(known, Duration) else known)

    def stored(mapping: Mapping[object, object]) -> dict[str, object]:
        return {
            json_key(plain(key)): stored(each) if isinstance(each, Mapping) else plain(each)
            for key, each in mapping.items()
        }

    given = values.values if isinstance(values, Result) else values
    if not isinstance(given, Mapping):
        raise fail("usage", f"`near` takes a result or its values, not {type(values).__name__}")
    return stored(given)


class Result(Frozen):
    """A solution, or the lack of one. It is true when there is a solution, and never changes.

    `result[name]` and `result[expression]` give values. Printing it gives the solution or the conflict as text.

    >>> import twodsl
    >>> result = twodsl.parse('var team["Ann", 1..2] in {"red", "blue"}; team["Ann", 2] != "red"').solve()
    >>> result.status, result["team"]["Ann"][2], result["team"]["Ann", 1]
    ('satisfiable', 'blue', 'red')
    """

    _KEPT: ClassVar[tuple[str, ...]] = (
        "status",
        "values",
        "objective",
        "bound",
        "broken",
        "conflict",
        "relaxed",
        "distance",
        "_text",
        "_html",
        "_lineage",
    )

    @cached_property
    def status(self) -> str:
        """One of "satisfiable", "optimal" and "unsatisfiable". Only a solution proven best is "optimal"."""
        return self._answer.status

    @cached_property
    def values(self) -> Mapping[str, Any]:
        """The value of each variable by name, in order of declaration; a family's values nest by index.

        It is empty when there is no solution.
        """
        solution = self._answer.solution
        if solution is None:
            return _nested(())
        return _nested((group, _python_values(group.values(solution))) for group in self._answer.groups)

    @cached_property
    def objective(self) -> Any:
        """The value of the objective, or a list of values if there are several in order of priority.

        It is None when the model has no objective or no solution.
        """
        return _objective_value(self._answer.objective_and_bound[0])

    @cached_property
    def bound(self) -> Any:
        """A value of the objective that no solution can beat. It equals `objective` when the status is "optimal"."""
        return _objective_value(self._answer.objective_and_bound[1])

    @cached_property
    def broken(self) -> tuple[Constraint, ...]:
        """The preferences that the solution breaks."""
        optimum = self._answer.optimum
        return tuple(public_constraint(*each) for each in optimum.broken) if optimum else ()

    @cached_property
    def conflict(self) -> Conflict | None:
        """The reason why there is no solution, or None when there is one."""
        return None if self else Conflict(self._answer)

    @cached_property
    def relaxed(self) -> Relaxation | None:
        """What gave way, if this is a solution from `Model.relax`, and otherwise None."""
        from twodsl.output.relaxations import RelaxedAnswer

        answer = self.__dict__.get("_answer")  # a result from an older pickle has neither this nor the part
        return Relaxation(answer) if isinstance(answer, RelaxedAnswer) else None

    @cached_property
    def distance(self) -> int | None:
        """How far the solution is from the one given as `near`, or None if none was given."""
        from twodsl.output.moves import NearAnswer

        answer = self.__dict__.get("_answer")
        return answer.distance if isinstance(answer, NearAnswer) else None

    @cached_property
    def _lineage(self) -> frozenset[bytes]:
        """The `Program.token` of the model that was solved, and of each model that it is a copy of."""
        return frozenset([self._answer.problem.program.token, *self._answer.problem.program.ancestors])

    def __bool__(self) -> bool:
        """Say whether there is a solution."""
        return self.status != "unsatisfiable"

    def __contains__(self, name: object) -> bool:
        """Say whether `values` has this name."""
        return isinstance(name, str) and name in self.values

    __iter__ = None  # or Python would try result[0], result[1] and so on

    def __getitem__(self, item: str | Expression | Family) -> Any:
        """Return the value of a name, a variable or any expression: lists for a batch, and a mapping for a family."""
        if not self:
            raise located(MissingError("no-solution", "there is no solution to read", help="see `result.conflict`"))
        if not isinstance(item, Expression | Family):
            return self._named(item)
        try:
            program = live(item._scope).program if item._scope else None
            if program and self._lineage.isdisjoint([program.token, *program.ancestors]):
                raise fail("other-model", "this is a variable of another model")
        except TwodslError as error:
            raise located(error) from None
        if isinstance(item, Family):
            return self._named(item._family.name)
        return self._evaluated(item, program)

    def _evaluated(self, item: Expression, program: Program | None) -> object:
        """Return the value of an expression over the variables of `program`, or a list of values for a batch."""
        size, pieces = item._size or 1, []
        for rows, term in pieces_of(item._term, size):
            without_unit = split_unit(term) if isinstance(term, Term) else None
            plain, unit = without_unit or (term, None)
            plain_value = value_of(plain, lambda leaf: self._value(leaf, program), len(rows))
            pieces.append((rows, as_shown(plain_value, unit)))
        value = merged(pieces, size) if pieces else False
        if item._size is None:
            return python_value(on_row(value, 0))
        return nested_lists(_python_values(rows_of(value, item._size)), item.shape)

    def _whole_solution(self) -> Solution | None:
        """Return the engine's solution, if this result still has it and shows every variable.

        Reading from it saves building `values` for a few look-ups in a large model.
        """
        answer = self.__dict__.get("_answer")
        return answer.solution if type(answer) is Answer and answer.shown is None else None

    def _named(self, name: str) -> object:
        solution = self._whole_solution()
        if solution is not None and type(self._answer.problem.variables.names.get(name)) is int:
            ref = self._answer.problem.variables.scalar(name)
            if ref.address < self._answer.problem.model_bits:
                return python_value(ref.domain.shown([cast("Key", in_solution(solution)(ref))])[0])
        if name not in self:
            raise self._missing(str(name))
        return self.values[name]

    def _value(self, ref: AnyRef, program: Program | None) -> Operand:
        """Return a variable's value: from the solution if `program` is the model that was solved, or else by name."""
        assert program is not None
        solution = self._whole_solution()
        highest = ref.address if isinstance(ref, Ref) else vectors.extent(ref.addresses)[1]
        if (
            solution is not None
            and program.variables is self._answer.problem.variables
            and highest < self._answer.problem.model_bits
        ):
            return in_solution(solution)(ref)
        if not isinstance(ref, Ref):
            return column_of([on_row(self._value(each, program), 0) for each in ref.each()])
        variable = program.variables.at(ref.address)
        try:
            value = self.values[variable.family]
            value = value if variable.key is None else value[python_key(variable.key)]
        except (KeyError, TypeError):
            raise self._missing(variable.name) from None
        position = variable.domain.position(_language_value(value, variable.domain))
        if position is None:
            raise self._missing(variable.name)
        return ref.domain.values[position]

    def _missing(self, name: str) -> Exception:
        help = did_you_mean(name, self.values) if name.isidentifier() else None
        help = help or "it holds the variables that were shown, among those that the model had when it was solved"
        return located(MissingError("unknown-name", f"this result has no value for `{name}`", help=help))

    def __repr__(self) -> str:
        parts = [self.status]
        if self.relaxed is not None:
            parts.append(f"{len(self.relaxed.constraints):,} given up")
        if self.objective is not None:
            parts.append(f"objective {self.objective}")
        for name, value in islice(self.values.items(), _MOST_NAMES_IN_REPR):
            parts.append(f"{name}={{…}}" if isinstance(value, dict) else f"{name}={value!r}")
        if len(self.values) > _MOST_NAMES_IN_REPR:
            parts.append("…")
        return f"<{type(self).__name__}: {', '.join(parts)}>"


class Backbone(Result):
    """A result whose `values` has only the variables that are the same in every solution. `open` has the others.

    >>> import twodsl
    >>> backbone = twodsl.parse("var a; var n in 1..5; a; n != 2").backbone()
    >>> backbone.values, backbone.open
    ({'a': True}, {'n': (1, 3, 4, 5)})
    >>> backbone.ranges
    {'n': ((1, 1), (3, 5))}
    """

    _KEPT = (*Result._KEPT, "open", "ranges")
    _answer: BackboneAnswer

    @cached_property
    def open(self) -> Mapping[str, Any]:
        """The feasible values of each variable that is not fixed: those that it takes in some solution.

        A variable with too many to list is only in `ranges`.
        """
        entries = self._answer.each_open(
            lambda intervals: python_value(tuple(intervals.values())), self._answer.is_listed
        )
        return _nested(entries)

    @cached_property
    def ranges(self) -> Mapping[str, Any]:
        """The first and last of each interval of feasible values, for each open variable that is a number."""
        entries = self._answer.each_open(
            lambda intervals: python_value(tuple(intervals.ends())), lambda intervals: intervals.are_numbers
        )
        return _nested(entries)


class Why(Frozen):
    """The answer of `Model.why`. It is true when the claim is forced, and printing it gives the reasoning.

    >>> import twodsl
    >>> model = twodsl.parse("rain implies wet; rain; windy or wet")
    >>> bool(model.why("wet")), model.why("windy").counterexample["windy"]
    (True, False)
    """

    _KEPT = ("forced", "reasons", "counterexample", "conflict", "_text", "_html")
    _answer: WhyAnswer

    @cached_property
    def forced(self) -> bool:
        """True when there is a solution, and the claim holds in every one."""
        return self._answer.is_forced

    @cached_property
    def reasons(self) -> tuple[Conflict, ...]:
        """The conflict that denying the claim leads to: one, or one for each part of a compound claim."""
        return tuple(map(Conflict, self._answer.reasons))

    @cached_property
    def counterexample(self) -> Result | None:
        """A solution in which the claim is false, or None if there is no such solution."""
        answer = self._answer
        return None if answer.is_forced or answer.solution is None else Result(Answer(answer.problem, answer.solution))

    @cached_property
    def conflict(self) -> Conflict | None:
        """The model's own conflict if it has no solution at all, and otherwise None."""
        return Conflict(self._answer) if self._answer.solution is None else None

    def __bool__(self) -> bool:
        return self.forced

    def __repr__(self) -> str:
        return f"<Why: {self._headline}>"
