"""The classes that a form stands for with nothing but their fields, by the word that the form has for each."""

from __future__ import annotations

from twodsl.api.calls import MissingError, MisuseError
from twodsl.api.conflicts import Conflict
from twodsl.api.immutability import Frozen
from twodsl.api.relaxations import Relaxation
from twodsl.api.results import Backbone, Result, Why
from twodsl.api.timelines import Timeline
from twodsl.base.errors import OutOfTime, TooMany, TooManyValues, TwodslError

ERRORS: dict[str, type[TwodslError]] = {
    "any": TwodslError,
    "missing": MissingError,
    "misuse": MisuseError,
    "out of time": OutOfTime,
    "too many": TooMany,
    "too many values": TooManyValues,
}

RESULTS: dict[str, type[Frozen]] = {
    "result": Result,
    "backbone": Backbone,
    "why": Why,
    "conflict": Conflict,
    "relaxation": Relaxation,
    "timeline": Timeline,
}

# A result's other parts are public, and have their own names in a form.
PRIVATE_PARTS = {"text": "_text", "html": "_html", "lineage": "_lineage"}
