"""Finds out which method each priority will get, by starting to optimise and stopping once that is chosen."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar

SEARCH = "search"  # several searches in turn, of which any may end it

_on_choice = ContextVar[Callable[[int, str], None] | None]("on_choice", default=None)


class _Planned(BaseException):
    """Ends the work. It is no `Exception`, so that nothing takes it for a fault and tries another method."""


def chosen(priority: int, method: str) -> None:
    """Note that a method suits a priority, just before its long work begins."""
    if (on_choice := _on_choice.get()) is not None:
        on_choice(priority, method)


def planned_methods(priorities: int, optimise: Callable[[], object]) -> list[str]:
    """Return the method for each priority, up to the first that needs a search.

    Only the priorities before the last are solved, since the choice for each depends on the best solutions so far.
    """
    methods: dict[int, str] = {}

    def note(priority: int, method: str) -> None:
        methods[priority] = method
        if priority == priorities - 1 or method in (SEARCH, "CP-SAT"):
            raise _Planned

    before = _on_choice.set(note)
    try:
        optimise()
    except _Planned:
        pass
    finally:
        _on_choice.reset(before)
    return list(methods.values())
