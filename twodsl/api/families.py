"""Families of variables, as Python sees them."""

from __future__ import annotations

from collections.abc import Iterator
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


class Family(Pickled):
    """One variable for each index. A list or an array as an index gives a batch.

    >>> import twodsl
    >>> on = twodsl.Model().var("on", index=(range(2), "a b".split()))
    >>> on[1, "a"], on[[0, 1], "b"], len(on)
    (<Expression on[1, a]>, <Expression: a batch of 2, first on[0, b]>, 4)

    Iterating gives the variables; `keys()` gives the indices, and `in` tests one.
    """

    __slots__ = ("_family", "_members", "_scope")

    def __init__(self, _family: families.Family, _scope: Scope) -> None:
        self._family, self._scope = _family, _scope
        self._members: dict[Any, Expression] = {}

    def __getitem__(self, index: Any) -> Expression:
        try:
            member = self._members.get(index)
        except TypeError:
            member = None
        if member is not None:
            return member
        try:
            key: Key = index
            if not (
                _PLAIN.issuperset(map(type, index)) and len(index) > 1
                if type(index) is tuple
                else type(index) in _PLAIN
            ):
                if any(map(is_batch, parts := index if isinstance(index, tuple) else (index,))):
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
        columns = [column(part) if is_batch(part) else (_key([part]), None) for part in parts]
        if not (size := common_batch_size(size for _, size in columns)):
            return Expression(False, self._scope, 0)
        members = self._family.members([each for each, _ in columns], size)
        last = max(vectors.extent(refs.addresses)[1] for refs in all_refs(members) if isinstance(refs, Refs))
        rows = Labels.joined([Labels((), part.index) for part in parts if is_series(part)])
        return Expression(
            members, self._scope_of(last), size, Labels([[each for each, _ in columns]], rows and rows.rows)
        )

    def keys(self) -> list[Any]:
        """The indices, in the order declared."""
        return list(self._family.keys())

    def __iter__(self) -> Iterator[Expression]:
        return map(self.__getitem__, self.keys())

    def __len__(self) -> int:
        return len(self._family)

    def __contains__(self, index: object) -> bool:
        return self._family.find(_key([index])) is not None

    def __eq__(self, other: object) -> NoReturn:
        name = self._family.name
        raise located(MisuseError("type", f"`{name}` is a family, so it needs an index", help=f"write {name}[i]"))

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<Family {self._family.name}: {len(self):,} variables>"


_PLAIN = {int, str}


def _key(parts: Any) -> Key:
    if any(isinstance(part, Expression | slice) for part in parts):
        raise fail(
            "type",
            "an index cannot be a variable or a slice",
            help="use a value, or a list or range of values",
        )
    return families.index_key(map(constant, parts))
