"""A constraint-modelling language that compiles to 2-SAT.

>>> import twodsl
>>> twodsl.parse("rain implies wet; force rain").solve()["wet"]
True

`parse` and `load` compile a model from text or from a file, and `Model` builds one from Python's objects.
The names in `__all__` are the public interface. The sub-packages are not.
"""

import sys

from twodsl.base import pickling as _pickling

TYPE_CHECKING = False  # importing `typing` would slow every start
if TYPE_CHECKING:
    from twodsl.api.calendars import Calendar, clock, date_of, weekday
    from twodsl.api.clauses import solve_clauses
    from twodsl.api.conditions import cumulative, if_else
    from twodsl.api.conflicts import Conflict, Constraint, Step
    from twodsl.api.expressions import Expression
    from twodsl.api.families import Family
    from twodsl.api.logic import (
        all_different,
        all_of,
        any_of,
        at_most_one,
        exactly_one,
        iff,
        implies,
        maximum,
        minimum,
        nand,
        no_overlap,
        nor,
    )
    from twodsl.api.model import Model, load, parse
    from twodsl.api.relaxations import Relaxation
    from twodsl.api.results import Backbone, Result, Why
    from twodsl.api.timelines import Timeline
    from twodsl.base.errors import TwodslError, TwodslWarning

__version__ = "0.4.0"
__all__ = [
    "Backbone",
    "Calendar",
    "Conflict",
    "Constraint",
    "Expression",
    "Family",
    "Model",
    "Relaxation",
    "Result",
    "Step",
    "Timeline",
    "TwodslError",
    "TwodslWarning",
    "Why",
    "all_different",
    "all_of",
    "any_of",
    "at_most_one",
    "clock",
    "cumulative",
    "date_of",
    "exactly_one",
    "if_else",
    "iff",
    "implies",
    "load",
    "maximum",
    "minimum",
    "nand",
    "no_overlap",
    "nor",
    "parse",
    "solve_clauses",
    "weekday",
]

_unpickle = _pickling.unpickle  # every pickle names this, so it stays here for ever
sys.meta_path.insert(0, _pickling.OldModuleFinder)

# The modules in which the public names are looked for, in order.
_HOMES = (
    "base.errors",
    "api.model",
    "api.results",
    "api.conflicts",
    "api.relaxations",
    "api.logic",
    "api.clauses",
    "api.conditions",
    "api.calendars",
)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import a public name on first use, so that the command line starts without them all."""
        from importlib import import_module

        if name in __all__:
            for home in _HOMES:
                if found := getattr(import_module(f"twodsl.{home}"), name, None):
                    globals()[name] = found
                    return found
        raise AttributeError(f"module 'twodsl' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
