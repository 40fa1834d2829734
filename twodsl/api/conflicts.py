"""Conflicts, as Python sees them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from twodsl.api.immutability import Frozen, FrozenDict, python_value
from twodsl.base.pickling import reduced
from twodsl.compiler.store.provenance import Instance


class Constraint(NamedTuple):
    """One pass of one statement. `rows` are places in data files; `weight` is set on a broken preference."""

    file: str
    line: int
    column: int
    text: str
    label: str | None
    bindings: Mapping[str, Any]
    rows: tuple[str, ...]
    kind: str
    weight: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self)


class Step(NamedTuple):
    """One step of the reasoning. `constraint` is a position in `Conflict.constraints`; None for a supposition."""

    case: int
    constraint: int | None
    text: str

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self)


def public_constraint(instance: Instance, weight: Any = None) -> Constraint:
    span, bindings = (
        instance.span,
        FrozenDict({name: python_value(value) for name, value in instance.bindings.items()}),
    )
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
        explanation = self._answer.explanation
        return tuple(map(public_constraint, explanation.instances(range(explanation.size))))

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        from twodsl.output.documents import step_documents

        return tuple(
            Step(step["case"], step["constraint"], step["text"]) for step in step_documents(self._answer.explanation)
        )

    def __repr__(self) -> str:
        return f"<Conflict: {self._text.partition(chr(10))[0].removeprefix('unsatisfiable: ')}>"
