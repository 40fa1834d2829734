"""Runs NumPy's functions on batches. NumPy is imported only when it is the caller."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from twodsl.api.batches import Batch, HasBatch, batch_of, joined
from twodsl.api.calls import MisuseError, located
from twodsl.base.buffers import longs
from twodsl.base.errors import TwodslError, fail
from twodsl.data.columns import rows_of

REDUCTIONS = {"sum": "sum", "min": "min", "amin": "min", "max": "max", "amax": "max", "all": "all", "any": "any"}
# The functions in these three groups only move items about, so they can be run on the items' positions.
_REARRANGING = frozenset(
    {"broadcast_to", "delete", "diagonal", "expand_dims", "flip", "fliplr", "flipud", "moveaxis", "ravel", "repeat"}
    | {"reshape", "roll", "rot90", "squeeze", "swapaxes", "take", "tile", "transpose"}
)
_JOINING = frozenset({"column_stack", "concatenate", "dstack", "hstack", "stack", "vstack"})
_MERGING = {"append": slice(0, 2), "where": slice(1, 3)}  # each with the places of the arguments that hold items

Wrap = Callable[[Batch], Any]  # makes an expression of a batch


def call_numpy(function: Callable[..., Any], args: Sequence[Any], options: Mapping[str, Any], wrap: Wrap) -> Any:
    """Return the result of one of NumPy's functions, some of whose arguments are expressions."""
    name, has_batch = function.__name__, any(each._as_batch().shape for each in expressions_in([*args]))
    has_plain_options = len(args) <= 2 and options.keys() <= {"axis", "keepdims", "dtype"}
    if name in REDUCTIONS and args and isinstance(args[0], HasBatch) and (has_plain_options or name != "sum"):
        if not has_plain_options:
            raise MisuseError("type", f"NumPy's `{name}` takes only `axis` and `keepdims` for variables")
        axis = args[1] if len(args) > 1 else options.get("axis")
        return getattr(args[0], REDUCTIONS[name])(axis, keepdims=options.get("keepdims", False))
    if name == "dot" and len(args) == 2 and all(1 <= len(batch_of(each).shape) <= 2 for each in args):
        return args[0] @ args[1] if isinstance(args[0], HasBatch) else args[1].__rmatmul__(args[0])
    if name == "where" and isinstance(args[0], HasBatch):
        raise MisuseError("type", "NumPy's `where` cannot test a variable", help="use `twodsl.if_else`")
    try:
        if has_batch and (moved := _moved(function, args, options)):
            return wrap(moved)
        result = function(*_as_arrays(args, wrap), **{key: _as_arrays(each, wrap) for key, each in options.items()})
    except TwodslError:
        raise
    except (ValueError, IndexError, TypeError) as error:
        if not has_batch:
            raise
        raise fail("type", f"NumPy's `{name}` cannot take these batches: {error}") from None
    return wrap(batch_of(result)) if has_batch and getattr(result, "dtype", None) == "O" else result


def expressions_in(value: object) -> list[HasBatch]:
    """Return the expressions and families in a value, which may be a nest of lists and tuples."""
    if isinstance(value, list | tuple):
        return [each for item in value for each in expressions_in(item)]
    return [value] if isinstance(value, HasBatch) else []


def _moved(function: Callable[..., Any], args: Sequence[Any], options: Mapping[str, Any]) -> Batch | None:
    """Return the result of a function that only moves items about, or None for any other function."""
    import numpy

    batches: list[Batch] = []

    def positions_for(value: object) -> object:
        first, batch = sum(each.size for each in batches), batch_of(value)
        batches.append(batch)
        return numpy.arange(first, first + batch.size).reshape(batch.shape)

    numbered = list(args)
    if function.__name__ in _REARRANGING or function.__name__ in _MERGING:
        places = _MERGING.get(function.__name__, slice(0, 1))
        numbered[places] = map(positions_for, args[places])
    elif function.__name__ in _JOINING:
        numbered[0] = list(map(positions_for, args[0]))
    if not batches or expressions_in([*numbered, *options.values()]):
        return None
    positions = numpy.asarray(function(*numbered, **options), dtype=numpy.int64)
    every = batches[0] if len(batches) == 1 else joined(batches)
    return every.taken(longs(positions.tobytes()), positions.shape)


def _as_arrays(value: Any, wrap: Wrap) -> Any:
    """Return an argument with each expression in it replaced by an array of its items."""
    if type(value) in (list, tuple):
        return type(value)(_as_arrays(item, wrap) for item in value)
    return array_of_items(value, wrap) if isinstance(value, HasBatch) else value


def array_of_items(value: HasBatch, wrap: Wrap) -> Any:
    """Return NumPy's array of the items of a batch, each as one expression."""
    import numpy

    batch = value._as_batch()
    items = [wrap(Batch(term, batch.scope)) for term in rows_of(batch.term, batch.size)] if batch.shape else [value]
    return numpy.fromiter(items, dtype=object, count=batch.size).reshape(batch.shape)


def as_one_object(value: object) -> Any:
    """Return an array with no axes that holds a batch, for NumPy to store it by."""
    import numpy

    asker = sys._getframe(2)
    if asker.f_code.co_name == "dot" and asker.f_globals["__name__"].startswith("pandas."):
        # pandas does not leave `@` to its other operand, and would lose the labels.
        help = "put the batch first, as in `x.T @ w`, or go by position with `w.to_numpy() @ x`"
        raise located(MisuseError("type", "a pandas object cannot stand on the left of `@` and a batch", help=help))
    return numpy.fromiter([value], dtype=object, count=1).reshape(())
