"""What expressions and families have in common with NumPy's arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from math import prod
from typing import Any, Generic, TypeVar

from twodsl.api.batches import Batch, HasBatch, matrix_factors
from twodsl.api.calls import MisuseError, located
from twodsl.api.indexing import indexed
from twodsl.api.numpy_functions import call_numpy
from twodsl.api.shapes import chosen_axes, reshaped, transposed
from twodsl.base.errors import TwodslError, fail
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.program.program import Scope
from twodsl.data import vectors
from twodsl.data.columns import Operand, each_row, pick
from twodsl.expressions.operators.applying import apply_to_segments
from twodsl.expressions.operators.table import FoldOp, Op

E = TypeVar("E", bound="ArrayLike[Any]")  # the class of expressions, which is defined on top of this module
Axes = int | tuple[int, ...] | None

_UFUNCS: dict[str, Op] = {
    "add": "+",
    "subtract": "-",
    "multiply": "*",
    "divide": "/",
    "floor_divide": "//",
    "remainder": "%",
    "power": "**",
    "negative": "negate",
    "absolute": "abs",
    "sqrt": "sqrt",
    "minimum": "min",
    "maximum": "max",
    "equal": "==",
    "not_equal": "!=",
    "less": "<",
    "less_equal": "<=",
    "greater": ">",
    "greater_equal": ">=",
    "bitwise_and": "and",
    "logical_and": "and",
    "bitwise_or": "or",
    "logical_or": "or",
    "bitwise_xor": "xor",
    "logical_xor": "xor",
    "invert": "not",
    "logical_not": "not",
}
_REDUCTIONS: dict[str, FoldOp] = {"+": "+", "and": "and", "or": "or", "min": "min", "max": "max"}


@contextmanager
def errors_located() -> Iterator[None]:
    """Place any error at the caller's line."""
    try:
        yield
    except TwodslError as error:
        raise located(error) from None


def unusable_ufunc(ufunc: Any) -> TwodslError:
    """Return the error for a call of one of NumPy's operators that builds no expression."""
    help = "use Python's operators, `sum`, `abs`, or twodsl's `all_of`, `any_of`, `minimum` and `maximum`"
    return located(MisuseError("type", f"NumPy's `{ufunc.__name__}` cannot be used on variables this way", help=help))


class ArrayLike(HasBatch, Generic[E]):
    """The shape, the indexing and the reductions of a batch."""

    __slots__ = ()
    __pandas_priority__ = 5000  # `column + batch` is left to the batch

    @staticmethod
    def _of_term(term: Operand, scope: Scope | None) -> E:
        raise NotImplementedError

    @staticmethod
    def _of_batch(batch: Batch) -> E:
        raise NotImplementedError

    @staticmethod
    def _combine(op: Op, values: Sequence[object]) -> E:
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis. A single expression has none."""
        return self._as_batch().shape

    def __len__(self) -> int:
        shape = self.shape
        if not shape:
            raise TypeError("one expression has no length")  # NumPy asks this of every item, so it must be cheap
        return shape[0]

    def __getitem__(self, index: Any) -> E:
        """Return some items of a batch, which are chosen by position as in NumPy."""
        with errors_located():
            batch = self._as_batch()
            if not batch.shape:
                raise MisuseError("type", "this is one expression, not a batch of them")
            return self._of_batch(indexed(batch, index if isinstance(index, tuple) else (index,)))

    @property
    def T(self) -> E:
        """The batch with its axes in reverse order."""
        batch = self._as_batch()
        if len(batch.shape) > 1:
            batch = batch.taken(transposed(batch.shape, reversed(range(len(batch.shape)))), batch.shape[::-1])
        return self._of_batch(batch)

    def reshape(self, *shape: int | Sequence[int]) -> E:
        """Return the same items in another shape. One length may be -1, for whatever is left."""
        with errors_located():
            batch = self._as_batch()
            lengths = shape[0] if len(shape) == 1 and isinstance(shape[0], Sequence) else shape
            return self._of_batch(batch.with_shape(reshaped(batch.shape, lengths)))

    def ravel(self) -> E:
        """Return the same items along one axis."""
        return self.reshape(-1)

    def sum(self, axis: Axes = None, *, keepdims: bool = False) -> E:
        """Return the sum of all the items, or the sums along an axis. With `keepdims`, that axis stays, of length 1."""
        return self._reduced("+", axis, keepdims)

    def min(self, axis: Axes = None, *, keepdims: bool = False) -> E:
        """Return the least item. The arguments are those of `sum`."""
        return self._reduced("min", axis, keepdims)

    def max(self, axis: Axes = None, *, keepdims: bool = False) -> E:
        """Return the greatest item. The arguments are those of `sum`."""
        return self._reduced("max", axis, keepdims)

    def all(self, axis: Axes = None, *, keepdims: bool = False) -> E:
        """Return an expression that says that every item holds. The arguments are those of `sum`."""
        return self._reduced("and", axis, keepdims)

    def any(self, axis: Axes = None, *, keepdims: bool = False) -> E:
        """Return an expression that says that some item holds. The arguments are those of `sum`."""
        return self._reduced("or", axis, keepdims)

    def _reduced(self, op: FoldOp, axis: object, keepdims: bool = False) -> E:
        """Apply an operator to the items along some axes."""
        with errors_located():
            batch = self._as_batch()
            axes = chosen_axes(axis, batch.shape) if batch.shape else []
            kept = [each for each in range(len(batch.shape)) if each not in axes]
            shape, count = tuple(batch.shape[each] for each in kept), prod(batch.shape[each] for each in axes)
            if not count and op in ("min", "max"):
                raise fail("bad-value", f"an empty collection has no {op}")
            if not shape and count < shortcuts().stacked_from:
                items = [self._of_term(term, batch.scope) for term in islice(each_row(batch.term), count)]
                total = self._combine(op, items)._as_batch()
            elif not batch.size:
                total = Batch(self._combine(op, [])._as_batch().term if prod(shape) else False, batch.scope, shape)
            else:
                in_segments = pick(batch.term, transposed(batch.shape, kept + axes))
                term = apply_to_segments(op, in_segments, vectors.counting(prod(shape), count, count), bool(shape))
                labels = batch.labels.along(batch.shape, kept) if batch.labels and shape else None
                total = Batch(term, batch.scope, shape, labels)
            if keepdims:
                total = total.with_shape(tuple(1 if at in axes else each for at, each in enumerate(batch.shape)))
            return self._of_batch(total)

    def __matmul__(self, other: object) -> E:
        return self._matrix_product(self, other)

    def __rmatmul__(self, other: object) -> E:
        return self._matrix_product(other, self)

    def _matrix_product(self, left: object, right: object) -> E:
        """Return `left @ right`, as the sums along one axis of a product that is broadcast."""
        with errors_located():
            first, second = matrix_factors(left, right)
            shared_axis = -1
            if len(second.shape) > 1:
                if len(first.shape) > 1:
                    second = second.with_shape((*second.shape[:-2], 1, *second.shape[-2:]))
                first, shared_axis = first.with_shape((*first.shape, 1)), -2
            products: ArrayLike[E] = self._combine("*", (self._of_batch(first), self._of_batch(second)))
            return products.sum(shared_axis)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: object, **options: Any) -> E:
        """Let NumPy's functions, such as `numpy.abs` and `numpy.add.reduce`, build expressions."""
        result = self._ufunc_result(ufunc, method, inputs, options)
        if result is None:
            raise unusable_ufunc(ufunc)
        return result

    def _ufunc_result(self, ufunc: Any, method: str, inputs: Sequence[object], options: dict[str, Any]) -> E | None:
        """Return the expression for a call of one of NumPy's operators, or None if there is no such expression."""
        op = _UFUNCS.get(ufunc.__name__)
        if options.get("dtype") is None or op in ("and", "or"):
            options.pop("dtype", None)
        if method == "__call__" and not options and ufunc.__name__ == "matmul":
            return self._matrix_product(*inputs)
        if method == "__call__" and not options and ufunc.__name__ == "square":
            return self._combine("**", (*inputs, 2))
        if method == "__call__" and not options and op is not None:
            return self._combine(op, inputs)
        if method == "reduce" and op in _REDUCTIONS and options.keys() <= {"axis", "keepdims"}:
            return self._reduced(_REDUCTIONS[op], options.get("axis", 0), options.get("keepdims", False))
        return None

    def __array_function__(self, function: Callable[..., Any], _: object, args: Any, options: dict[str, Any]) -> Any:
        """Let NumPy's other functions, such as `numpy.sum` and `numpy.roll`, work on batches."""
        with errors_located():
            return call_numpy(function, args, options, self._of_batch)
