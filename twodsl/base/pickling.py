"""The hooks by which `pickle` reaches `twodsl.api.pickles`, which is imported only when something is pickled.

A *new* pickle names one function, `twodsl._unpickle`, and holds a *plain form*: data that names no internal class. An
*old* one, from a release before that form, names the classes of its release, which the unpickler looks up in modules
that may since have gone or changed. A `DivertedModule` answers those look-ups from `pickles.migration`, and every
other look-up as usual.
"""

from __future__ import annotations

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from importlib.abc import Loader
    from importlib.machinery import ModuleSpec
    from types import FrameType, ModuleType
else:
    ModuleType = type(sys)  # this module is part of every start, so it does not import `types`

# The first class that an old pickle names is in one of these. They are names of the past: never rename them.
_FIRST_MODULES = frozenset(
    "twodsl." + name
    for name in (
        *("api.calls", "api.clauses", "api.conflicts", "api.expressions", "api.families", "api.frozen"),
        *("api.immutability", "api.logic", "api.model", "api.results", "api.timelines", "base.errors"),
        *("compiler.program", "compiler.running.program", "data.times"),
    )
)
_THEIR_PACKAGES = frozenset(name.rpartition(".")[0] for name in _FIRST_MODULES)


def _pickles(module: str) -> ModuleType:
    """Import a module of `twodsl.api.pickles`, and return it."""
    from importlib import import_module

    return import_module(f"twodsl.api.pickles.{module}")


def unpickle(version: int, form: dict[str, object]) -> object:
    """Rebuild an object from the plain form that its pickle holds."""
    return _pickles("reading").rebuilt(version, form)


unpickle.__module__, unpickle.__qualname__ = "twodsl", "_unpickle"


def reduced(thing: object) -> tuple[object, ...]:
    """Return what `__reduce__` must: the function that rebuilds the object, and its plain form."""
    return unpickle, _pickles("writing").versioned_form(thing)


class Pickled:
    """A public class that is pickled as its plain form."""

    __slots__ = ()

    def __reduce__(self) -> tuple[object, ...]:
        return reduced(self)

    def __setstate__(self, state: object) -> None:
        """Take the state from an old pickle. A new one has none."""
        _pickles("migration").restore(self, state)


def _may_be_unpickling(frame: FrameType | None) -> bool:
    """Say whether a look-up comes from outside twodsl, and is neither `module.name` nor an import statement.

    The unpickler is written in C and has no frame, so it can be known only by what it is not.
    """
    if frame is None:
        return True
    if frame.f_globals.get("__name__", "").partition(".")[0] in ("twodsl", "importlib", "_frozen_importlib"):
        return False
    from opcode import opname

    code, at = frame.f_code.co_code, frame.f_lasti
    while opname[code[at]] == "CACHE":
        at -= 2
    return opname[code[at]] not in ("LOAD_ATTR", "LOAD_METHOD", "IMPORT_FROM", "IMPORT_STAR")


class DivertedModule(ModuleType):
    """A module whose name occurs in old pickles."""

    def __getattribute__(self, name: str) -> object:
        if name[:2] != "__" and _may_be_unpickling(sys._getframe().f_back):
            found = _pickles("migration").stand_in(self.__name__, name)
            if found is not None:
                return found
        return ModuleType.__getattribute__(self, name)


class _DivertingLoader:
    """Loads a module with its own loader, if it still has one, and makes it fit to be named by an old pickle."""

    def __init__(self, own: Loader | None) -> None:
        self._own = own

    def __getattr__(self, name: str) -> object:
        return getattr(self._own, name)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._own.create_module(spec) if self._own else None

    def exec_module(self, module: ModuleType) -> None:
        if self._own and module.__spec__:
            module.__loader__ = module.__spec__.loader = self._own
            self._own.exec_module(module)
        if module.__name__ in _THEIR_PACKAGES:
            vars(module).setdefault("__path__", [])
        else:
            module.__class__ = DivertedModule


class OldModuleFinder:
    """Finds the modules with which an old pickle can begin, and makes up an empty one for any that has gone."""

    @classmethod
    def find_spec(cls, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in _FIRST_MODULES and name not in _THEIR_PACKAGES:
            return None
        others = (finder for finder in sys.meta_path[sys.meta_path.index(cls) + 1 :] if hasattr(finder, "find_spec"))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is None:
            from importlib.machinery import ModuleSpec

            spec = ModuleSpec(name, None)
        spec.loader = _DivertingLoader(spec.loader)  # type: ignore[assignment]
        return spec
