"""Resolves a name to a loop value, a constant or a variable.

In a model that declares no variable, the first use of an unknown name creates a Boolean variable.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Protocol

from twodsl.base.errors import Span, TwodslError, details_of, did_you_mean, fail
from twodsl.compiler.grounding.batches import Batch
from twodsl.compiler.program.definitions import Definitions
from twodsl.data.columns import Operand
from twodsl.data.values import Key, Value
from twodsl.expressions.families import Family
from twodsl.expressions.variables import Variables
from twodsl.syntax.tree import CannotShare, Name, Node, function_key

UNDEFINED_HELP = "define it above this line with `var`, `let` or `param`; a text needs quotes"


class Creator(Protocol):
    """Makes Boolean variables as they are used, in a model that declares none."""

    def create_scalars(self, names: Sequence[str]) -> range: ...
    def create_family(self, name: str, span: Span) -> Family: ...
    def create_members(self, family: Family, keys: Sequence[Key]) -> None: ...


class Names:
    """The names of a program, as the evaluator sees them. Without a `creator`, an unknown name is an error."""

    def __init__(
        self,
        variables: Variables,
        constants: dict[str, Value],
        definitions: Definitions,
        creator: Creator | None = None,
    ) -> None:
        self.variables, self.constants, self.definitions, self.creator = variables, constants, definitions, creator
        self._creates_names = True

    def value(self, node: Name, batch: Batch) -> Operand:
        """Return what a name stands for. A loop name hides a constant or a variable of the same name."""
        name = node.name
        if name in batch.names:
            return batch.get(name)
        if name in self.constants:
            return self.constants[name]
        if name not in self.variables.names:
            if not self.creator:
                raise self._unknown(name, batch)
            if not self._creates_names:
                raise CannotShare
            self.creator.create_scalars([name])
        if type(self.variables.names[name]) is Family:
            help = f"pick a member with {name}[i], or take several with `{name}[i] for i in ...`"
            raise fail("type", f"`{name}` is a family of variables, so it needs an index", help=help)
        return self.variables.scalar(name, node.span)

    def family(self, node: Node, batch: Batch) -> Family | None:
        """Return the family that the target of an index names, or None. It is created first where that is allowed."""
        if type(node) is not Name or node.name in batch.names or node.name in self.constants:
            return None
        entry = self.variables.names.get(node.name)
        if entry is None and self.creator:
            if not self._creates_names:
                raise CannotShare
            return self.creator.create_family(node.name, node.span)
        return entry if type(entry) is Family else None

    @contextmanager
    def creating_members_only(self) -> Iterator[None]:
        """Allow new members of families, but raise `CannotShare` where a new name would be created.

        This is for statements that are evaluated out of order, since names are listed in the order of their creation.
        """
        before, self._creates_names = self._creates_names, False
        try:
            yield
        finally:
            self._creates_names = before

    def entries(self, names: Sequence[str]) -> Sequence[int | Family | None]:
        """Return the address or the family of each of some distinct names, or None for one that is no variable.

        Unknown names become variables first, where that is allowed. If all were new, the result is a range.
        """
        created = self.creator.create_scalars(names) if self.creator else ()
        return created if len(created) == len(names) else list(map(self.variables.names.get, names))

    def _unknown(self, name: str, batch: Batch) -> TwodslError:
        """Return the error for an undefined name, with the most likely fix as its help."""
        help = did_you_mean(name, chain(batch.loop_names, self.constants, self.variables.names))
        families = {allocation.family for allocation in self.variables.allocations[:1000] if allocation.family}
        is_value = any(domain.position(name) is not None for domain in islice(self.variables.domains.declared, 1000))
        if is_value or any(family.has_part(name) for family in families):
            help = f'a text needs quotes: "{name}"'
        if function_key(name) in self.definitions.own or function_key(name) in batch.functions:
            help = f"it is a function: call it, as in `{name}(...)`"
        error = fail("unknown-name", f"`{name}` is not defined", help=help or UNDEFINED_HELP)
        details_of(error).undefined_name = name
        return error
