"""A short list of a family's members, which becomes a batch only if it is used as one.

In `all_different(slot[taken])` the batch would be made only to be taken apart again, which costs far more than all the
rest of the call.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from twodsl.api.batches import Batch
from twodsl.api.expressions import Expression
from twodsl.base.shortcuts import shortcuts
from twodsl.expressions.families import PLAIN_PARTS


class ListedMembers(Expression):
    """The batch that `select` makes, which is known to hold these members."""

    __slots__ = ("_members", "_select")

    def __init__(self, members: list[Expression], select: Callable[[], Batch]) -> None:
        self._members, self._select = members, select

    def __getattr__(self, name: str) -> Any:
        """Become an ordinary batch, when one of its attributes is first read."""
        if name in Expression.__slots__:
            batch = self._select()
            super().__init__(batch.term, batch.scope, batch.size, batch.labels)
        return object.__getattribute__(self, name)


def short_list_of_keys(index: Any) -> list[int | str] | None:
    """Return a copy of the items of a short list or NumPy array, or None unless each is an integer or a text."""
    is_array = type(index).__name__ == "ndarray" and index.ndim == 1 and index.dtype.kind in "iuUO"
    if not (is_array or type(index) is list) or not 0 < len(index) < shortcuts().shaped_up_to:
        return None
    keys = index.tolist() if is_array else index.copy()
    return keys if PLAIN_PARTS.issuperset(map(type, keys)) else None
