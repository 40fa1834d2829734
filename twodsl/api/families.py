"""Families of variables, as Python sees them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from twodsl.api.arrays import errors_located
from twodsl.api.batches import Batch, is_shaped
from twodsl.api.calls import located, warn
from twodsl.api.expressions import Expression
from twodsl.api.family_views import FamilyViews
from twodsl.api.indexing import is_structural, variable_as_index
from twodsl.api.item_arrays import ItemArray, NumpySequence, are_sequences, flattened
from twodsl.api.listed_members import ListedMembers, short_list_of_keys
from twodsl.api.numpy_functions import REDUCTIONS
from twodsl.api.operands import constant
from twodsl.api.ownership import live
from twodsl.api.shapes import Shape
from twodsl.base.errors import TwodslError, fail
from twodsl.base.pickling import Pickled
from twodsl.compiler.program.program import Scope
from twodsl.data.values import Key
from twodsl.expressions import families
from twodsl.expressions.operators.table import FoldOp

_PLAIN_TYPES = {int, str}  # an index of these needs no conversion


class Family(NumpySequence, Pickled):
    """A collection of variables, one for each index, as `Model.var` returns when it is given `index`.

    >>> import twodsl
    >>> on = twodsl.Model().var("on", index=(range(2), "a b".split()))
    >>> on[1, "a"], on[[0, 1], "b"], len(on)
    (<Expression on[1, a]>, <Expression: a batch of 2, first on[0, b]>, 4)

    Iterating gives the variables, `keys()` gives the indices, and `in` tests for an index. With an operator, a
    family stands for the batch of all its variables.
    """

    __slots__ = ("_family", "_members", "_scope", "_views")

    def __init__(self, _family: families.Family, _scope: Scope) -> None:
        self._family, self._scope = _family, _scope
        self._members: dict[object, Expression] = {}  # so that each variable is one object
        self._views: FamilyViews | None = None

    _of_term = staticmethod(Expression._of_term)
    _of_batch = staticmethod(Expression._of_batch)
    _combine = staticmethod(Expression._combine)

    def __getitem__(self, index: Any) -> Expression:
        """Return the variable at an index. A slice, a list or an array, as any part of the index, gives a batch."""
        try:
            member = self._members.get(index)
        except TypeError:  # a list or an array
            member = self._listed_members(index)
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
                if any(is_structural(part) or is_shaped(part) for part in parts):
                    return Expression._of_batch(self._current_views().selected(parts))
                key = _key(parts)
            ref, scope = self._family.member(key), self._scope
            if scope is not scope.program.scope:
                scope = self._scope_of(ref.address)
        except TwodslError as error:
            raise located(error) from None
        member = Expression(ref, scope)
        return member if scope.outer else self._members.setdefault(key, member)

    def _listed_members(self, index: object) -> ListedMembers | None:
        """Return the members for a short list of keys, or None unless all exist and no failure can take one back."""
        if (keys := short_list_of_keys(index)) is None:
            return None
        try:
            members = [self._members[key] if key in self._members else self[key] for key in keys]
        except TwodslError:  # it is raised again for the batch as a whole
            return None
        if not all(map(self._members.__contains__, keys)):
            return None
        return ListedMembers(members, lambda: self._current_views().selected([keys]))

    def _scope_of(self, address: int) -> Scope:
        return live(self._scope).program.scope_of(address)

    def _current_views(self) -> FamilyViews:
        """Return the ways to see the family as a batch, which are kept for as long as it has the same members."""
        scope = live(self._scope)
        if self._views is not None and self._views.size == len(self._family):
            return self._views
        views = FamilyViews(self._family, scope)
        if not scope.program.scope.outer:  # within a change, members may yet be taken back
            self._views = views
        return views

    def _as_batch(self, beside: Sequence[Shape] = ()) -> Batch:
        with errors_located():
            return self._current_views().whole(beside)

    def _reduced(self, op: FoldOp, axis: object, keepdims: bool = False) -> Expression:
        return (self.ravel() if axis is None and not keepdims else self._with_axes())._reduced(op, axis, keepdims)

    @property
    def T(self) -> Expression:
        """The batch of all the variables, with its axes in reverse order."""
        return self._with_axes().T

    def _with_axes(self) -> Expression:
        with errors_located():
            return Expression._of_batch(self._current_views().with_axes())

    def __array_function__(self, function: Callable[..., Any], _: object, args: Any, options: dict[str, Any]) -> Any:
        """Give NumPy's functions the flat list of variables that iterating gives, unless they ask for a later axis."""
        name = function.__name__
        axis = args[1] if name in REDUCTIONS and len(args) > 1 else options.get("axis")
        is_plain_sum = axis is None and len(args) <= 2 and options.keys() <= {"axis", "keepdims", "dtype"}
        is_same_flat = name in ("dot", "ravel", "reshape") or (name in REDUCTIONS and (name != "sum" or is_plain_sum))
        gives_array = are_sequences(args)
        if axis in (None, 0, -1) and not is_same_flat:
            self._warn_if_flattened(name)
            args = flattened(args)
        result = super().__array_function__(function, _, args, options)
        return ItemArray._of_batch(result._as_batch()) if gives_array and isinstance(result, Expression) else result

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: object, **options: Any) -> Any:
        """Reduce the flat list of variables, as `numpy.sum` does, unless a later axis is asked for."""
        is_flat_reduction = method == "reduce" and ufunc.__name__ in ("add", "bitwise_and", "bitwise_or")
        if is_flat_reduction and options.get("axis", 0) in (0, -1) and inputs[0] is self:
            self._warn_if_flattened(f"{ufunc.__name__}.reduce")
            return ufunc.reduce(ItemArray._of_batch(self.ravel()._as_batch()), **options)
        return super().__array_ufunc__(ufunc, method, *inputs, **options)

    def _warn_if_flattened(self, function_name: str) -> None:
        if len(self.shape) > 1:
            message = f"NumPy's `{function_name}` takes the family `{self._family.name}` as one flat list"
            help = f"write `{self._family.name}[...]` to keep its axes, or `{self._family.name}.ravel()`"
            warn(located(fail("likely-slip", message, help=help)))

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

    def __repr__(self) -> str:
        return f"<Family {self._family.name}: {len(self):,} variables>"


def _key(parts: Sequence[object]) -> Key:
    if any(isinstance(part, Expression) for part in parts):
        raise variable_as_index()
    return families.index_key(map(constant, parts))
