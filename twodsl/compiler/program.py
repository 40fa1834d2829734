"""Everything that a model has been told so far, compiled."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from twodsl.base.settings import Settings
from twodsl.compiler.declarations import Declarer
from twodsl.compiler.emitter import Emitter
from twodsl.compiler.formula import Formula
from twodsl.compiler.objective import Objective
from twodsl.compiler.spellings import similar_indices
from twodsl.expressions.families import Family
from twodsl.expressions.variables import Segment, Variables


class Program:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.variables = Variables()
        self.constants: dict[str, Any] = {}
        self.formula = Formula(settings)
        self.emitter = Emitter(self.variables, self.formula)
        self.declarer = Declarer(self.emitter, self.constants)
        self.objective = Objective(self.emitter)
        self.declares_variables = False
        self.token = os.urandom(16)  # tells models apart, even in a result that has been pickled

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        extent, names, constants = self.formula.extent, len(self.variables.names), len(self.constants)
        objective, declares_variables = self.objective, self.declares_variables
        goal, penalties, preferences = objective.goal, len(objective.penalties), len(objective.preferences)
        places, segments = len(self.declarer.places), len(self.variables.segments)
        try:
            yield
            self._check_indices(self.variables.segments[segments:])
        except BaseException:
            self.formula.truncate(extent)
            self.variables.truncate(names, extent.bits)
            for table, size in ((self.constants, constants), (self.declarer.places, places)):
                while len(table) > size:
                    table.popitem()
            del objective.penalties[penalties:], objective.preferences[preferences:]
            objective.goal, self.declares_variables = goal, declares_variables
            raise

    def _check_indices(self, fresh: list[Segment]) -> None:
        keys_by_family: dict[Family, list[Any]] = {}
        for segment in fresh:
            if segment.family:
                keys_by_family.setdefault(segment.family, []).append(segment.keys)
        for family, keys in keys_by_family.items():
            for warning in similar_indices(family, keys):
                self.settings.warn(warning)
