"""Conflicts, as Python sees them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from twodsl.api.immutability import Frozen, FrozenDict, python_value
from twodsl.base.pickling import reduced
from twodsl.compiler.store.provenance import Instance


class Constraint(NamedTuple):
    """One constraint as its author wrote it: a statement, or one pass of a statement that has a loop.

    `file`, `line`, `column` and `text` locate and quote it. `bindings` has the value of each name of the loop, and
    `rows` the rows of data files that it read, as "file:line". `kind` says what sort of statement it is, such as
    "constraint" or "preference". `weight` is set only on a broken preference.
    """

    file: str
    line: int
    column: int
    text: str
    label: str | None
    bindings: Mapping[str, Any]
    rows: tuple[str, ...]
    kind: str
    weight: Any = None

    def __reduce__(self) -> tuple[object, ...]:
        return reduced(self)


class Step(NamedTuple):
    """One step of the reasoning in a `Conflict`, with `text` as its sentence.

    `case` numbers the case that it belongs to, from 1. `constraint` is the position in `Conflict.constraints` of the
    constraint that it uses, or None for a supposition.
    """

    case: int
    constraint: int | None
    text: str

    def __reduce__(self) -> tuple[object, ...]:
        return reduced(self)


def public_constraint(instance: Instance, weight: object = None) -> Constraint:
    span = instance.span
    bindings = FrozenDict({name: python_value(value) for name, value in instance.bindings.items()})
    place = span.passage.file, span.line, span.column
    return Constraint(
        *place, instance.text, instance.label, bindings, instance.rows, instance.role, python_value(weight)
    )


class Conflict(Frozen):
    """Constraints that cannot all hold, and why. Printing it gives the explanation.

    >>> import twodsl
    >>> conflict = twodsl.parse("a implies b\\na\\nc\\nnot b").solve().conflict
    >>> [constraint.line for constraint in conflict.constraints], conflict.minimal
    ([1, 2, 4], True)
    """

    _KEPT = ("minimal", "constraints", "steps", "_text", "_html")

    @cached_property
    def minimal(self) -> bool:
        """True when it has been shown that, without any one of the constraints, the rest can hold."""
        return self._answer.explanation.minimal

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """The constraints that cannot all hold."""
        explanation = self._answer.explanation
        return tuple(map(public_constraint, explanation.instances(range(explanation.size))))

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """The reasoning that leads from the constraints to a contradiction, in order."""
        from twodsl.output.documents import step_documents

        return tuple(
            Step(step["case"], step["constraint"], step["text"]) for step in step_documents(self._answer.explanation)
        )

    def __repr__(self) -> str:
        return f"<Conflict: {self._headline.removeprefix('unsatisfiable: ')}>"
