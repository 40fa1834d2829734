"""The batches that NumPy makes of bare families, which also serve as NumPy's arrays of expressions.

To NumPy a family is a flat sequence of variables, so programs may treat `weights * x` as an array of objects. It is
held as a batch, which is far quicker, and the array is made only when something asks for it.
"""

from __future__ import annotations

import operator
import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from twodsl.api.arrays import ArrayLike, Axes, errors_located, unusable_ufunc
from twodsl.api.batches import Batch, HasBatch, batch_of, shape_of
from twodsl.api.expressions import Expression, combine
from twodsl.api.indexing import indexed
from twodsl.api.numpy_functions import array_of_items, expressions_in
from twodsl.api.operators import Operators
from twodsl.api.shapes import Shape
from twodsl.base.errors import TwodslError
from twodsl.expressions.operators.table import Op
from twodsl.readers.python_values import is_frame, is_series

# NumPy asks these for plain truth values, so they cannot give an array of expressions.
_TESTING_UFUNCS = frozenset(
    {"equal", "not_equal", "less", "less_equal", "greater", "greater_equal", "minimum", "maximum"}
    | {"logical_and", "logical_or", "logical_xor", "logical_not"}
)
_TESTING_OPS = frozenset({"==", "!=", "<", "<=", ">", ">="})


class NumpySequence(Operators, ArrayLike[Expression]):
    """A family or an `ItemArray`. NumPy's arithmetic on these and on plain values gives an `ItemArray`."""

    __slots__ = ()

    def _operate(self, op: Op, values: Sequence[object]) -> Expression:
        if op in _TESTING_OPS or not any(map(_is_numpy, values)):
            return combine(op, values)
        values = _as_numpy_reads(values)
        return _as_item_array(combine(op, values), values)

    def _matrix_product(self, left: object, right: object) -> Expression:
        product = super()._matrix_product(left, right)
        is_numpy_product = (_is_numpy(left) or _is_numpy(right)) and are_sequences([left, right])
        return ItemArray._of_batch(product._as_batch()) if is_numpy_product else product

    def _numpy_array(self) -> Any:
        """Return NumPy's array of the items that iterating gives."""
        return array_of_items(self.ravel(), Expression._of_batch)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: object, **options: Any) -> Any:
        """Build a batch where that can be done, and otherwise let NumPy work on the items one by one."""
        is_arithmetic = method == "__call__" and ufunc.__name__ not in _TESTING_UFUNCS
        operands = _as_numpy_reads(inputs) if is_arithmetic and ufunc.__name__ != "matmul" else inputs
        result = self._ufunc_result(ufunc, method, operands, options)
        if result is None:
            return _item_by_item(ufunc, method, inputs, options)
        return _as_item_array(result, operands) if is_arithmetic else result


def _in_place(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Return an operator such as `+=`, which changes an `ItemArray` itself if the result fits in it."""

    def assign(array: ItemArray, other: object) -> object:
        result = function(array, other)
        if not isinstance(result, ItemArray) or result.shape != array.shape:
            return result
        if array._items is None and array._view_of is None and len(array._sharing) == 1:
            array._made, array._scope, array._labels = result._made, result._scope, result._labels
        else:
            array[...] = result
        return array

    return assign


class ItemArray(NumpySequence, Expression):
    """A batch that has the attributes of NumPy's array of its items, and can be assigned to."""

    __slots__ = ("__weakref__", "_is_flat", "_items", "_sharing", "_view_of")
    _is_array = True
    _is_flat: bool  # whether, like a family, it has several axes and yet is a flat sequence
    _items: Any  # NumPy's array, once it has been asked for
    _view_of: tuple[ItemArray, Callable[[Any], Any]] | None  # the array that this is a view of, and how it is taken
    _sharing: list[weakref.ref[ItemArray]]  # those of an array and its views whose batches are up to date

    @staticmethod
    def _of_batch(batch: Batch, is_flat: bool = False) -> Expression:
        if not batch.shape:
            return Expression._of_batch(batch)
        array = ItemArray(batch.term, batch.scope, batch.size, batch.labels)
        array._shape, array._is_flat, array._items, array._view_of = batch.shape, is_flat, None, None
        array._sharing = [weakref.ref(array)]
        return array

    def _as_batch(self, beside: Sequence[Shape] = ()) -> Batch:
        batch = super()._as_batch()
        is_beside_flat = self._is_flat and any(shape[-1:] == (batch.size,) for shape in beside)
        return batch.with_shape((batch.size,)) if is_beside_flat else batch

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return self._shape

    @property
    def size(self) -> int:
        """The number of items."""
        return self._size or 0

    @property
    def ndim(self) -> int:
        """The number of axes that iterating sees."""
        return 1 if self._is_flat else len(self._shape)

    def tolist(self) -> Any:
        """Return the items in lists. It is defined here since asking whether it exists must not make the array."""
        return self._numpy_array().tolist()

    def __len__(self) -> int:
        return self.size if self._is_flat else self._shape[0]

    def __iter__(self) -> Iterator[Expression]:
        return iter(self.ravel()) if self._is_flat else super().__iter__()

    def __getitem__(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        is_view = not any(map(shape_of, parts))
        is_flat_index = self._is_flat and len(parts) == 1
        if self._items is None or not is_view:
            if is_flat_index:
                return self.ravel()[index]
            found = super().__getitem__(index)
            return self._as_view(found, operator.itemgetter(index)) if is_view else found

        # A loop that reads and writes items must not rebuild the whole batch each time, so only the layout is indexed.
        shape = (self.size,) if is_flat_index else self._shape
        with errors_located():
            layout = indexed(Batch(False, None, shape, self._labels), parts)
        if not layout.shape:
            return self._items.reshape(shape)[index]
        view = ItemArray._of_batch(layout)
        assert isinstance(view, ItemArray)
        view._items, view._sharing = self._items.reshape(shape)[index], self._sharing
        del view._made, view._scope
        return view

    @property
    def T(self) -> Expression:
        """A view with the axes in reverse order."""
        return self._as_view(super().T, operator.attrgetter("T"))

    def sum(self, axis: Axes = None, *more: Any, keepdims: bool = False, **options: Any) -> Any:
        """Return the sum of the items. NumPy works it out if it is given any argument that a batch does not take."""
        if more or options:
            return self._numpy_array().sum(axis, *more, keepdims=keepdims, **options)
        return super().sum(axis, keepdims=keepdims)

    def ravel(self, order: str = "C") -> Any:
        """Return a view of the same items along one axis."""
        return self.reshape(-1, order=order)

    def reshape(self, *shape: int | Sequence[int], order: str = "C") -> Any:
        """Return a view of the same items in another shape."""
        if order != "C":
            return self._numpy_array().reshape(*shape, order=order)
        view = super().reshape(*shape)
        return self._as_view(view, operator.methodcaller("reshape", view.shape))

    def _as_view(self, view: Expression, take: Callable[[Any], Any]) -> Expression:
        """Make a new batch share its items with this one. `take` gives them from NumPy's array of this one's."""
        if isinstance(view, ItemArray):
            view._view_of, view._sharing = (self, take), self._sharing
            self._sharing.append(weakref.ref(view))
        return view

    def __setitem__(self, index: Any, value: object) -> None:
        items = self._numpy_array()
        if isinstance(index, tuple) and len(index) > 1:
            items = items.reshape(self._shape)
        if isinstance(value, NumpySequence):
            value = value._numpy_array()
        elif isinstance(value, Expression) and value.shape:
            value = array_of_items(value, Expression._of_batch)
        items[index] = value

    __iadd__, __isub__, __imul__ = _in_place(operator.add), _in_place(operator.sub), _in_place(operator.mul)
    __itruediv__, __ifloordiv__ = _in_place(operator.truediv), _in_place(operator.floordiv)
    __imod__, __ipow__ = _in_place(operator.mod), _in_place(operator.pow)
    __iand__, __ior__, __ixor__ = _in_place(operator.and_), _in_place(operator.or_), _in_place(operator.xor)

    def _numpy_array(self) -> Any:
        """Return NumPy's array of the items. The caller may change it, so batches are read from it when next used."""
        items = self._own_items()
        while self._sharing:
            if (array := self._sharing.pop()()) is not None:
                del array._made, array._scope
        return items

    def _own_items(self) -> Any:
        if self._items is None and self._view_of is not None:
            whole, take = self._view_of
            self._items = take(whole._own_items().reshape(whole._shape))
        elif self._items is None:
            self._items = array_of_items(self, Expression._of_batch).reshape(-1 if self._is_flat else self._shape)
        return self._items

    def __getattr__(self, name: str) -> Any:
        """Give the attributes of NumPy's array, and read the batch back from that after it has been handed out."""
        if name in ("_made", "_scope"):
            with errors_located():
                self._made, self._scope = batch_of(self._own_items())[:2]
            self._sharing.append(weakref.ref(self))
        elif not name.startswith("_"):
            import numpy

            if hasattr(numpy.ndarray, name):
                return getattr(self._numpy_array(), name)
        return object.__getattribute__(self, name)

    @property
    def __array_struct__(self) -> object:
        """Have NumPy use `__array__`, and not store the batch as one object."""
        raise AttributeError("__array_struct__")

    def __array__(self, dtype: object = None, copy: bool | None = None) -> Any:
        return self._numpy_array().astype(dtype or object, copy=bool(copy))

    def __array_function__(self, function: Callable[..., Any], _: object, args: Any, options: dict[str, Any]) -> Any:
        return super().__array_function__(function, _, flattened(args), options)


def flattened(argument: Any) -> Any:
    """Return an argument of a NumPy function, with one axis for each flat sequence in it."""
    if type(argument) in (list, tuple):
        return type(argument)(map(flattened, argument))
    return argument.ravel() if _is_flat_sequence(argument) else argument


def are_sequences(values: Sequence[object]) -> bool:
    """Say whether some operands hold no expression but families and the arrays that NumPy made of them."""
    return all(isinstance(each, NumpySequence) for each in expressions_in(values))


def _is_flat_sequence(value: object) -> bool:
    """Say whether a value is a family, or an array that like one is flat whatever its axes."""
    return value._is_flat if isinstance(value, ItemArray) else isinstance(value, NumpySequence)


def _is_numpy(value: object) -> bool:
    return isinstance(value, ItemArray) or is_series(value) or type(value).__module__.startswith("numpy")


def _as_numpy_reads(operands: Sequence[object]) -> list[object]:
    """Return operands with each tuple as a list, and each family flat if its axes do not suit an array beside it."""
    tables = [shape_of(each) for each in operands if type(each).__name__ == "ndarray" and len(shape_of(each)) > 1]

    def read(operand: Any) -> object:
        if _is_flat_sequence(operand) and not all(_can_broadcast(operand.shape, each) for each in tables):
            return ItemArray._of_batch(operand.ravel()._as_batch())
        return list(operand) if type(operand) is tuple else operand

    return list(map(read, operands))


def _can_broadcast(first: Shape, second: Shape) -> bool:
    return all(one == other or 1 in (one, other) for one, other in zip(reversed(first), reversed(second)))


def _as_item_array(result: Expression, operands: Sequence[Any]) -> Expression:
    """Return an operator's result as an `ItemArray`, if NumPy could have made it by taking families as flat."""
    if not result.shape or any(map(is_frame, operands)):
        return result
    if any(isinstance(each, HasBatch) and not isinstance(each, NumpySequence) for each in operands):
        return result
    flat = [each for each in operands if _is_flat_sequence(each)]
    if all(len(each) in (1, result.shape[-1]) for each in flat):
        return ItemArray._of_batch(result._as_batch())
    others = [each for each in operands if not _is_flat_sequence(each)]
    if all(shape_of(each) in ((), (1,)) for each in others) and all(len(each) == result._size for each in flat):
        return ItemArray._of_batch(result._as_batch(), is_flat=True)
    return result


def _item_by_item(ufunc: Any, method: str, inputs: Sequence[object], options: dict[str, Any]) -> Any:
    """Run one of NumPy's operators on arrays of expressions."""

    def as_arrays(values: Sequence[object]) -> tuple[object, ...]:
        return tuple(each._numpy_array() if isinstance(each, NumpySequence) else each for each in values)

    if "out" in options:
        options["out"] = as_arrays(options["out"])
    if isinstance(options.get("where"), HasBatch):
        raise unusable_ufunc(ufunc)
    try:
        return getattr(ufunc, method)(*as_arrays(inputs), **options)
    except TwodslError:
        raise
    except (TypeError, ValueError, AttributeError):
        raise unusable_ufunc(ufunc) from None
