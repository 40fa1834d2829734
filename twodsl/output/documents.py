"""The pieces of JSON answers, and a writer that keeps numbers exact.

A *document* is the data of one JSON object, before `to_json` writes it.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from json import JSONEncoder
from json.encoder import encode_basestring_ascii as quoted
from typing import TYPE_CHECKING, Any, TypeVar, cast

from twodsl.base.errors import TwodslError, details_of
from twodsl.compiler.store.provenance import Instance
from twodsl.data.values import Key, index_parts
from twodsl.data.wording import json_key, json_value, whole_number_text, written
from twodsl.engine.solutions import Solution
from twodsl.expressions.phrases import Bound
from twodsl.expressions.variables import Variable, VariableGroup

if TYPE_CHECKING:
    from twodsl.analysis.explain.conflicts import Explanation

AnyDict = TypeVar("AnyDict", bound=dict[Any, Any])

_ENCODER = JSONEncoder(check_circular=False)
_JSON_WORDS = {True: "true", False: "false", None: "null"}


def to_json(value: Any) -> str:
    """Return a value as JSON. Unlike `json.dumps`, this takes fractions, integers of any size, and generators."""
    if value is None or type(value) is bool:
        return _JSON_WORDS[value]
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, int):
        return str(value) if value.bit_length() < 4096 else whole_number_text(value)
    if isinstance(value, Fraction):
        return written(value)
    try:
        return _ENCODER.encode(value)
    except (TypeError, ValueError):  # somewhere inside is a fraction, a huge number or a generator
        pass
    if isinstance(value, dict):
        return "{" + ", ".join([f"{quoted(json_key(key))}: {to_json(item)}" for key, item in value.items()]) + "}"
    return "[" + ", ".join(map(to_json, value)) + "]"


def nested(entries: Iterable[tuple[VariableGroup, Sequence[object]]], new: type[AnyDict]) -> AnyDict:
    """Return values by name, with a nested dict of the class `new` for each part of a family's index."""
    top = new()  # it is filled through `dict`'s own methods, since `new` may be a frozen dict
    for group, values in entries:
        if group.family is None:
            dict.update(top, zip(group.keys, values))
            continue
        root = dict.setdefault(top, group.family, new())
        if not len(group.keys) or type(group.keys[0]) is not tuple:
            dict.update(root, zip(group.keys, values))
            continue
        inner, path = root, None
        for key, value in zip(cast("Sequence[tuple[Key, ...]]", group.keys), values):
            if key[:-1] != path:
                inner, path = root, key[:-1]
                for part in path:
                    inner = dict.setdefault(inner, part, new())
            dict.__setitem__(inner, key[-1], value)
    return top


def values_document(groups: Sequence[VariableGroup], solution: Solution) -> dict[str, object]:
    def plain(values: Sequence[object]) -> Sequence[object]:
        return values if set(map(type, values)) <= {bool, int, str} else list(map(json_value, values))

    return nested(((group, plain(group.values(solution))) for group in groups), dict)


def instance_document(instance: Instance) -> dict[str, object]:
    """Return the document of one pass of one statement."""
    span = instance.span
    return {
        "file": span.passage.file,
        "line": span.line,
        "column": span.column,
        "text": instance.text,
        "label": instance.label,
        "bindings": json_value(dict(instance.bindings)),
        "rows": instance.rows,
        "kind": instance.role,
        "pass": int(instance.number),
    }


def _variable_document(variable: Variable) -> dict[str, object]:
    return {
        "variable": variable.family,
        "index": [] if variable.key is None else json_value(index_parts(variable.key)),
    }


def fact_document(bound: Bound | None) -> dict[str, object] | None:
    """Return the document of a step's premise or conclusion, or None if it has none."""
    if bound is None:
        return None
    return _variable_document(bound.variable) | {"relation": bound.relation, "value": json_value(bound.value)}


def step_documents(explanation: Explanation) -> Iterator[dict[str, Any]]:
    """Yield the document of each step of the reasoning, case by case."""
    from twodsl.analysis.explain.conflicts import DETAILED_UP_TO
    from twodsl.output.reasoning import circle_note, step_sentence
    from twodsl.output.remarks import remarks_on

    ending = f", {circle_note(explanation)}" if explanation.gain else ""
    for case, length in enumerate(explanation.case_lengths):
        for at in range(length):
            step = explanation.step(case, at)
            remark = remarks_on([step], explanation)[0] if explanation.size <= DETAILED_UP_TO else ""
            sentence = step_sentence(step, explanation) + (f", since {remark}" if remark else "")
            document: dict[str, object] = {
                "case": case + 1,
                "constraint": step.constraint,
                "if": fact_document(step.premise),
                "then": fact_document(step.conclusion),
                "text": sentence + (ending if at == length - 1 else ""),
            }
            if step.in_circle:
                document["circle"] = True
            yield document


def conflict_document(explanation: Explanation) -> dict[str, object]:
    """Return the document of a conflict. Its lists are iterators, so it can be written only once."""
    return {
        "minimal": explanation.minimal,
        "steps": step_documents(explanation),
        "constraints": map(instance_document, explanation.instances(range(explanation.size))),
    }


def error_document(error: TwodslError) -> dict[str, object]:
    """Return the document that lists an error and all that were found with it."""
    keys = ("code", "message", "file", "line", "column", "help")
    return {
        "status": "error",
        "errors": [
            {key: getattr(each, key) for key in keys}
            | {"notes": list(filter(None, [details_of(each).caption, *each.notes]))}
            for each in error.errors
        ],
    }
