"""Keeps the functions that a model defines with `let`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from twodsl.base.checkpoints import Undo, truncating_undo
from twodsl.base.errors import Span, fail

if TYPE_CHECKING:
    from twodsl.syntax.tree import Let, Statement

MAX_PARTS = 100_000


class Definition(NamedTuple):
    """A function of the model's own."""

    node: Let
    parts: int  # the number of nodes in its body, if the functions that it calls were inlined

    @staticmethod
    def of(node: Let, find: Callable[[str], Definition | None]) -> Definition:
        """Return the function that a `let` defines, and refuse one that calls itself or is too large.

        `find` gives the function in scope that has a `function_key`, or None.
        """
        from twodsl.syntax.tree import Call, function_key

        parts = 0
        for part in node.expression.walk():
            if type(part) is Call and part.function == node.name:
                raise fail("unknown-function", f"`{node.name}` cannot call itself", part.span, "use a loop, or `sum`")
            called = find(function_key(part.function)) if type(part) is Call else None
            parts += 1 + (called.parts if called else 0)
        if parts > MAX_PARTS:
            raise fail("limit", f"this function has more than {MAX_PARTS:,} parts when written out")
        return Definition(node, parts)


class Definitions:
    """The functions of the top level, by their `function_key`.

    One may take the name of a built-in function, unless that has been called already.
    """

    def __init__(self) -> None:
        self.own: dict[str, Definition] = {}
        self.statements: dict[Span, Statement] = {}  # constants' `let`s and objectives, for checks to run again
        self.built_in_calls: dict[str, Span] = {}  # where each built-in function was first called

    def checkpoint(self) -> Undo:
        return truncating_undo(self.own, self.statements, self.built_in_calls)

    def add(self, definition: Definition) -> None:
        """Add a function, or raise an error if its name is taken."""
        from twodsl.syntax.tree import function_key

        node = definition.node
        key = function_key(node.name)
        if key in self.own:
            note = f"it was defined at {self.own[key].node.span.place}"
        elif key in self.built_in_calls:
            note = f"it was called at {self.built_in_calls[key].place}"
        else:
            self.own[key] = definition
            return
        raise fail("duplicate", f"there is already a function `{node.name}`", None, "choose another name", [note])
