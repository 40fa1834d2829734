"""Rebuilds public objects from the plain forms that their pickles hold."""

from __future__ import annotations

from typing import Any

from twodsl.api.batches import Batch
from twodsl.api.calendars import Calendar
from twodsl.api.conflicts import Constraint, Step
from twodsl.api.expressions import Expression
from twodsl.api.families import Family
from twodsl.api.immutability import Frozen, FrozenDict, python_value
from twodsl.api.item_arrays import ItemArray
from twodsl.api.labels import Labels
from twodsl.api.model import Model
from twodsl.api.pickles import VERSION, Form
from twodsl.api.pickles.classes import ERRORS, PRIVATE_PARTS, RESULTS
from twodsl.api.pickles.values import ValueReader
from twodsl.base.errors import TwodslError, TwodslWarning, details_of, fail
from twodsl.compiler.program.program import Program, Scope
from twodsl.expressions import families


def rebuilt(version: int, form: Form) -> Any:
    """Return the object that a form stands for, or refuse a form of a later version."""
    if version > VERSION:
        message = f"this pickle is in format {version}, and this version of twodsl reads formats up to {VERSION}"
        raise fail("usage", message, help="upgrade twodsl to open it")
    match form["is"]:
        case "frozen map":
            return FrozenDict(form["items"])
        case "python value":
            return python_value(ValueReader().value(form["value"]))
        case "constraint":
            return Constraint(**form["fields"])
        case "step":
            return Step(**form["fields"])
        case "answer":
            return _answer(form)
        case "error":
            return _error(form)
        case "warning":
            warning = (form["subclass"] or TwodslWarning)(*form["args"])
            vars(warning).update(form["extras"])
            return warning
        case "model":
            kind = form["subclass"] or Model
            return kind.__new__(kind)._adopt(form["program"])
        case "program":
            from twodsl.api.pickles.programs import rebuilt_program  # a result opens without the compiler

            return rebuilt_program(form)
        case "expression":
            return _expression(form)
        case "public calendar":
            calendar = object.__new__(Calendar)
            calendar._calendar = ValueReader().value(form["calendar"])
            return calendar
        case "family":
            return _family(form)
    return ValueReader().value(form)


def _answer(form: Form) -> Frozen:
    answer = object.__new__(RESULTS[form["kind"]])
    vars(answer).update({PRIVATE_PARTS.get(key, key): part for key, part in form["parts"].items()})
    return answer


def _error(form: Form) -> TwodslError:
    fields = form["fields"]
    error: TwodslError = (form["subclass"] or ERRORS[form["kind"]])(fields["code"], fields["message"])
    for name, value in (fields | form["extras"]).items():
        setattr(error, name, value)
    details = details_of(error)
    details.span, details.caption, details.others = ValueReader().value(form["span"]), form["caption"], form["others"]
    return error


def _scope(form: Form) -> Scope:
    """Return the scope of an expression or a family. One that was withdrawn when it was stored still is."""
    program: Program = form["program"]
    if not form["withdrawn"]:
        return program.scope
    scope = Scope(program, 0, 0, program.scope)
    scope.is_withdrawn = True
    return scope


def _expression(form: Form) -> Expression:
    scope = None if form["program"] is None else _scope(form)
    value = ValueReader(scope.program.variables if scope else None).value
    labels = None if form["indices"] is None else Labels(value(form["indices"]), form["row labels"])
    shape = form.get("shape", () if form["size"] is None else (form["size"],))  # earlier batches had one axis
    batch = Batch(value(form["term"]), scope, shape, labels)
    return ItemArray._of_batch(batch, form["flat array"]) if "flat array" in form else Expression._of_batch(batch)


def _family(form: Form) -> Family:
    scope = _scope(form)
    variables = scope.program.variables
    if form["withdrawn"]:
        return Family(families.Family(form["name"], None, variables.domains), scope)
    family = variables.names[form["name"]]
    assert isinstance(family, families.Family)
    return Family(family, scope)
