"""Families of variables, as Python sees them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from twodsl.api.calls import MisuseError, located
from twodsl.api.expressions import Expression
from twodsl.api.labels import Labels
from twodsl.api.operands import column, common_batch_size, constant, is_batch
from twodsl.api.ownership import live
from twodsl.base.errors import TwodslError, fail
from twodsl.base.pickling import Pickled
from twodsl.compiler.program.program import Scope
from twodsl.data import vectors
from twodsl.data.values import Key
from twodsl.expressions import families
from twodsl.expressions.terms import Refs, all_refs
from twodsl.readers.python_values import is_series

_PLAIN_TYPES = {int, str}  # an index of these needs no conversion


class Family(Pickled):
    """A collection of variables, one for each index, as `Model.var` returns when it is given `index`.

    >>> import twodsl
    >>> on = twodsl.Model().var("on", index=(range(2), "a b".split()))
    >>> on[1, "a"], on[[0, 1], "b"], len(on)
    (<Expression on[1, a]>, <Expression: a batch of 2, first on[0, b]>, 4)

    Iterating gives the variables, `keys()` gives the indices, and `in` tests for an index.
    """

    __slots__ = ("_family", "_members", "_scope")

    def __init__(self, _family: families.Family, _scope: Scope) -> None:
        self._family, self._scope = _family, _scope
        self._members: dict[object, Expression] = {}  # so that each variable is one object

    def __getitem__(self, index: Any) -> Expression:
        """Return the variable at an index. A list, a range or an array, as any part of the index, gives a batch."""
        try:
            member = self._members.get(index)
        except TypeError:  # a list or an array
            member = None
        if member is not None:
            return member
        try:
            key: Key = index
            if type(index) is tuple:
                is_plain = _PLAIN_TYPES.issuperset(map(type, index)) and len(index) > 1
            else:
                is_plain = type(index) in _PLAIN_TYPES
            if not is_plain:
                parts = index if isinstance(index, tuple) else (index,)
                if any(map(is_batch, parts)):
                    return self._batch(parts)
                key = _key(parts)
            ref, scope = self._family.member(key), self._scope
            if scope is not scope.program.scope:
                scope = self._scope_of(ref.address)
        except TwodslError as error:
            raise located(error) from None
        member = Expression(ref, scope)
        return member if scope.outer else self._members.setdefault(key, member)

    def _scope_of(self, address: int) -> Scope:
        return live(self._scope).program.scope_of(address)

    def _batch(self, parts: tuple[Any, ...]) -> Expression:
        """Return a batch of members, for an index of which some parts are lists or arrays."""
        sized_columns = [column(part) if is_batch(part) else (_key([part]), None) for part in parts]
        size = common_batch_size(size for _, size in sized_columns)
        if not size:
            return Expression(False, self._scope, 0)
        columns = [each for each, _ in sized_columns]
        members = self._family.members(columns, size)
        newest = max(vectors.extent(refs.addresses)[1] for refs in all_refs(members) if isinstance(refs, Refs))
        of_series = Labels.joined([Labels((), part.index) for part in parts if is_series(part)])
        return Expression(members, self._scope_of(newest), size, Labels([columns], of_series and of_series.rows))

    def keys(self) -> list[Any]:
        """Return the indices, in the order in which they were declared."""
        return list(self._family.keys())

    def __iter__(self) -> Iterator[Expression]:
        """Iterate over the variables, in the order of `keys()`."""
        return map(self.__getitem__, self.keys())

    def __len__(self) -> int:
        return len(self._family)

    def __contains__(self, index: object) -> bool:
        """Say whether the family has a variable at this index."""
        return self._family.find(_key([index])) is not None

    def __eq__(self, other: object) -> NoReturn:
        """Refuse the comparison, since it is one of the family's variables that has a value."""
        name = self._family.name
        raise located(MisuseError("type", f"`{name}` is a family, so it needs an index", help=f"write {name}[i]"))

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<Family {self._family.name}: {len(self):,} variables>"


def _key(parts: Sequence[object]) -> Key:
    if any(isinstance(part, Expression | slice) for part in parts):
        raise fail(
            "type",
            "an index cannot be a variable or a slice",
            help="use a value, or a list or range of values",
        )
    return families.index_key(map(constant, parts))
