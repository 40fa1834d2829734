"""How the parts of a model take a failed change back.

Each part that a change can alter has a method `checkpoint`, which returns a function that puts the part back as it
was. Most parts only ever grow at their end, so that a checkpoint is just a few lengths.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

Undo: TypeAlias = Callable[[], None]


def truncating_undo(*collections: list[Any] | dict[Any, Any]) -> Undo:
    """Return a function that removes whatever has been added to some lists and dicts since this call."""
    sizes = list(map(len, collections))

    def undo() -> None:
        for collection, size in zip(collections, sizes):
            if isinstance(collection, list):
                del collection[size:]
            else:
                while len(collection) > size:
                    collection.popitem()

    return undo
