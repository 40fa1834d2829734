"""Expressions over a model's variables, built with Python's operators.

An `Expression` wraps one of the compiler's terms, or a constant. Every operator goes through `combine`, which lines its
operands up and applies the same rules as the language does. It does that only once for each shape (see
`expressions.term_shapes`): a later expression of the shape just keeps its leaves, and makes its term if that is needed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn, TypeAlias

from twodsl.api.arrays import ArrayLike
from twodsl.api.batches import Batch, batch_of, broadcast
from twodsl.api.calls import MisuseError, located, warn
from twodsl.api.constants import leaf_of
from twodsl.api.containment import note_hashing
from twodsl.api.labels import Labels
from twodsl.api.long_sums import LongSum
from twodsl.api.numpy_functions import as_one_object
from twodsl.api.ownership import adopted, common_scope
from twodsl.api.running_sums import Deferred, items_of
from twodsl.api.shapes import Shape
from twodsl.base.errors import TwodslError, fail
from twodsl.base.pickling import Pickled
from twodsl.compiler.program.program import Scope
from twodsl.data.columns import Column, Operand, on_row, types_of
from twodsl.data.values import NUMBER_TYPES
from twodsl.expressions.operators.applying import check_written_value
from twodsl.expressions.operators.table import LOGIC, ORDERINGS, Op
from twodsl.expressions.phrases import term_text
from twodsl.expressions.term_shapes import (
    LARGEST_NUMBER,
    NUMBER,
    SHAPELESS,
    Leaves,
    TermShape,
    apply_as_written,
    is_addend,
)
from twodsl.expressions.terms import Apply, Fold, Ref, Refs, Term
from twodsl.expressions.time_slips import bounds_time_of_day, empty_conjunction, minutes_beside_days

Builder: TypeAlias = Callable[[Op, Sequence[object]], "Expression"]

_BRACKETS = "`&`, `|` and `^` bind tighter than comparisons in Python: write `(x == 1) | (y == 2)`"
_INVERTED = "in Python `~True` is -2 and `~False` is -1: negate a plain truth value with `not`"
_COMPARISONS = frozenset({"==", "!=", *ORDERINGS})
_blank = object.__new__  # makes an object without running its `__init__`
_BITWISE = frozenset({"and", "or", "xor"})


class Expression(ArrayLike["Expression"], Pickled):
    """A variable, an expression over variables, or a batch of them.

    Build them with `& | ^ ~`, comparisons, arithmetic and `abs`:

    >>> import twodsl
    >>> model = twodsl.Model()
    >>> rain, hour = model.var("rain"), model.var("hour", domain=range(24))
    >>> ~rain | (hour + 1 <= 12)
    <Expression not rain or hour + 1 <= 12>

    A *batch* is many expressions of one form, which a family gives when its index has a slice, a list or an array. It
    has a shape, and is indexed and broadcast as NumPy's arrays are. Operators work on it item by item.
    """

    __slots__ = ("_labels", "_leaves", "_made", "_scope", "_shape", "_size", "_term_shape")
    _shape: Shape  # of a batch, as NumPy has it

    def __init__(
        self, _term: Operand, _scope: Scope | None, _size: int | None = None, _labels: Labels | None = None
    ) -> None:
        self._labels = _labels
        self._made: Operand | None = _term  # None until the term is needed
        self._scope = _scope  # None for a constant
        self._size = _size  # None unless this is a batch
        self._term_shape = SHAPELESS
        self._leaves: Leaves = ()  # of the shape; an unfinished long sum has its `LongSum` and its number of addends
        # A variable has a shape once no failure can take it back, unless it carries more than its address and domain.
        if type(_term) is Ref and _size is None and _scope and not (_scope.outer or _term.span or _term.order):
            self._term_shape, self._leaves = _scope.program.waiting.shapes.of_variable(_term.domain), (_term,)
        self._shape = () if _size is None else (_size,)

    @staticmethod
    def _of_term(term: Operand, scope: Scope | None) -> Expression:
        return Expression(term, scope)

    @staticmethod
    def _of_batch(batch: Batch) -> Expression:
        if not batch.shape:
            return Expression(batch.term, batch.scope)
        expression = Expression(batch.term, batch.scope, batch.size, batch.labels)
        expression._shape = batch.shape
        return expression

    def _as_batch(self, beside: Sequence[Shape] = ()) -> Batch:
        return Batch(self._term, self._scope, () if self._size is None else self._shape, self._labels)

    @staticmethod
    def _combine(op: Op, values: Sequence[object]) -> Expression:
        return combine(op, values)

    @property
    def _term(self) -> Operand:
        """The compiler's term for this expression, which is made when it is first needed."""
        if self._made is None:
            is_long_sum = self._term_shape is SHAPELESS
            self._made = LongSum.term(*self._leaves) if is_long_sum else self._term_shape.term(self._leaves)
        return self._made

    def __and__(self, other: object) -> Expression:
        return combine_two("and", self, other)

    def __rand__(self, other: object) -> Expression:
        return combine("and", (other, self))

    def __or__(self, other: object) -> Expression:
        return combine_two("or", self, other)

    def __ror__(self, other: object) -> Expression:
        return combine("or", (other, self))

    def __xor__(self, other: object) -> Expression:
        return combine_two("xor", self, other)

    def __rxor__(self, other: object) -> Expression:
        return combine("xor", (other, self))

    def __invert__(self) -> Expression:
        return combine_one("not", self)

    def __eq__(self, other: object) -> Expression:  # type: ignore[override]
        return combine_two("==", self, other)

    def __ne__(self, other: object) -> Expression:  # type: ignore[override]
        return combine_two("!=", self, other)

    def __lt__(self, other: object) -> Expression:
        return combine_two("<", self, other)

    def __le__(self, other: object) -> Expression:
        return combine_two("<=", self, other)

    def __gt__(self, other: object) -> Expression:
        return combine_two(">", self, other)

    def __ge__(self, other: object) -> Expression:
        return combine_two(">=", self, other)

    def __add__(self, other: object) -> Expression:
        return combine_two("+", self, other)

    def __radd__(self, other: object) -> Expression:
        return combine("+", (other, self))

    def __sub__(self, other: object) -> Expression:
        return combine_two("-", self, other)

    def __rsub__(self, other: object) -> Expression:
        return combine("-", (other, self))

    def __mul__(self, other: object) -> Expression:
        return combine_two("*", self, other)

    def __rmul__(self, other: object) -> Expression:
        return combine("*", (other, self))

    def __truediv__(self, other: object) -> Expression:
        return combine_two("/", self, other)

    def __rtruediv__(self, other: object) -> Expression:
        return combine("/", (other, self))

    def __floordiv__(self, other: object) -> Expression:
        return combine_two("//", self, other)

    def __rfloordiv__(self, other: object) -> Expression:
        return combine("//", (other, self))

    def __mod__(self, other: object) -> Expression:
        return combine_two("%", self, other)

    def __rmod__(self, other: object) -> Expression:
        return combine("%", (other, self))

    def __pow__(self, other: object) -> Expression:
        return combine_two("**", self, other)

    def __rpow__(self, other: object) -> Expression:
        return combine("**", (other, self))

    def __neg__(self) -> Expression:
        return combine_one("negate", self)

    def __abs__(self) -> Expression:
        return combine_one("abs", self)

    def __round__(self, places: int = 0) -> Expression:
        return combine("round", (self, places))

    def __hash__(self) -> int:
        """Hash by identity, so that a variable can be a dict key. A model hands out one object for each variable."""
        note_hashing()
        return id(self) >> 4

    @property
    def __array_struct__(self) -> object:
        """Have NumPy store a batch as one object, so that `numpy.sum([batch, batch])` adds them item by item."""
        if self._size is None:
            raise AttributeError("__array_struct__")
        return as_one_object(self).__array_struct__

    def __bool__(self) -> NoReturn:
        """Refuse to be a truth value, which catches `and`, `or`, `not`, `if` and chained comparisons."""
        raise located(
            MisuseError(
                "no-truth-value",
                "an expression is neither true nor false until the model is solved",
                help="write `a | b`, `a & b` and `~a` for `or`, `and` and `not`; `implies(a, b)` for `if`; "
                "`(a <= b) & (b <= c)` for a chain; `any_of` and `all_of` for `any`, `all` and `in`; "
                "`minimum` and `maximum` for `min` and `max`; and `result[a]` for a value",
                notes=[_BRACKETS],
            )
        )

    def __iter__(self) -> Iterator[Expression]:
        """Iterate over the expressions of a batch, or over its rows if it has several axes."""
        return items_of(self, _Deferred)

    def __repr__(self) -> str:
        if self._size == 0:
            return "<Expression: an empty batch>"
        if self._scope is None or self._scope.current().is_withdrawn:
            return f"<Expression {self._term}>"
        text = term_text(on_row(self._term, 0), self._scope.program.variables)
        if self._size is None:
            return f"<Expression {text}>"
        lengths = " by ".join(f"{length:,}" for length in self._shape)
        return f"<Expression: a batch of {lengths}, first {text}>"


class _Deferred(Deferred[Expression], Expression):
    """An item of a batch, or a sum of its first items, whose term is made only if it is needed."""

    __slots__ = ("_is_total", "_row", "_running")


def operand(value: Any) -> Expression:
    """Return any Python value as an expression. A family, a list, a range or an array becomes a batch."""
    return value if isinstance(value, Expression) else Expression._of_batch(batch_of(value))


def aligned_operands(values: Sequence[object]) -> list[Expression]:
    """Return the values as expressions, with the batches among them lined up and broadcast to one shape."""
    if all(type(value) in (int, str) or (type(value) is Expression and value._size is None) for value in values):
        return list(map(operand, values))
    return list(map(Expression._of_batch, broadcast(values)))


def terms_of_one_model(operands: Sequence[Expression]) -> tuple[Scope | None, list[Operand]]:
    """Return the scope that the operands share, and their terms over the variables of its model."""
    scope = common_scope([(each._term, each._scope) for each in operands])
    if scope is None:
        return None, [each._term for each in operands]
    return scope, [adopted(each._term, each._scope, scope.program) for each in operands]


def _unmade(shape: TermShape, leaves: Leaves, scope: Scope | None) -> Expression:
    """Return an expression whose term is yet to be made."""
    expression = _blank(Expression)
    expression._term_shape, expression._leaves, expression._scope = shape, leaves, scope
    expression._labels = expression._made = expression._size = None
    expression._shape = ()
    return expression


def combine_one(op: Op, only: Expression) -> Expression:
    """Do what `combine` does for one operand, which is quicker without its loop."""
    shape = only._term_shape.known.get((op, only._term_shape))
    return combine(op, (only,)) if shape is None else _unmade(shape, only._leaves, only._scope)


def combine_two(op: Op, left: object, right: object) -> Expression:
    """Do what `combine` does for two operands, which is quicker without its loop."""
    if type(left) is not Expression:
        return combine(op, (left, right))
    if type(right) is Expression:
        second, leaves = right._term_shape, right._leaves
    elif type(right) is int and abs(right) < LARGEST_NUMBER:
        second, leaves = NUMBER, (right,)
    else:
        second, value = leaf_of(right)
        leaves = (value,)
    first = left._term_shape
    shape = first.known.get((op, first, second))
    if shape is not None:
        leaves = left._leaves + leaves
        if shape.check is None or shape.check(leaves):
            return _unmade(shape, leaves, left._scope)
    elif first is SHAPELESS and second.is_addend and op in ("+", "-"):
        total = _longer_sum(left, right if op == "+" else combine("negate", (right,)))
        if total is not None:
            return total
    return combine(op, (left, right))


def _longer_sum(total: Expression, addend: Any) -> Expression | None:
    """Return a sum that has no shape with one more addend, which has one, or None if they are not of those kinds."""
    scope, start = total._scope, total._made
    if scope is None or scope is not addend._scope or total._size is not None or addend._term_shape is SHAPELESS:
        return None
    if start is None:
        gathered, count = total._leaves
    elif type(start) is Apply and start.op == "+" and is_addend(start):
        gathered, count = LongSum(start, scope.program.variables.domains), 0
    else:
        return None
    if count < len(gathered.shapes):  # something else has been added to this total
        return None
    gathered.shapes.append(addend._term_shape)
    gathered.leaves += addend._leaves
    return _unmade(SHAPELESS, (gathered, count + 1), scope)


def combine(op: Op, values: Sequence[object], build: Builder | None = None) -> Expression:
    """Apply an operator to expressions and Python values. An error is placed at the caller's line.

    If their shape is new, the term is built and checked, by `build` if that is given.
    """
    key: list[Any] = [op]
    leaves: list[object] = []
    example = None  # one of the operands that are expressions
    for value in values:
        if type(value) is Expression:
            example, part = value, value._term_shape
            leaves += value._leaves
        else:
            part, value = leaf_of(value)
            leaves.append(value)
        if part is SHAPELESS:
            example = None
            break
        key.append(part)
    if example is None:
        return (build or _built)(op, values)
    shape = example._term_shape.known.get(tuple(key))
    if shape is not None and (shape.check is None or shape.check(leaves)):
        return _unmade(shape, tuple(leaves), example._scope)
    expression = (build or _built)(op, values)
    if expression._scope is example._scope and isinstance(term := expression._term, Term):
        args = [value._term if type(value) is Expression else leaf_of(value)[1] for value in values]
        assert example._scope is not None
        expression._leaves = tuple(leaves)
        expression._term_shape = example._scope.program.waiting.shapes.learn(op, key[1:], args, leaves, term)
    return expression


def _built(op: Op, values: Sequence[object]) -> Expression:
    """Do what `combine` does, by building the term and checking it."""
    terms: list[Operand] = []
    try:
        operands = aligned_operands(values)
        shape = next((each._shape for each in operands if each._size is not None), ())
        scope, terms = terms_of_one_model(operands)
        if 0 in shape:
            return Expression._of_batch(Batch(False, scope, shape))
        if op in _COMPARISONS:
            _check_comparison(op, terms)
        labels = Labels.joined([each._labels for each in operands if each._labels]) if shape else None
        term = apply_as_written(op, terms)
        warn_of_minutes(op, terms, scope)
        if op == "and" and scope and all(map(bounds_time_of_day, terms)):
            _warn_of_midnight(term, scope)
        return Expression._of_batch(Batch(term, scope, shape, labels))
    except TwodslError as error:
        if op in LOGIC and error.code == "type":
            advise_on_number(error, terms, _BRACKETS if op in _BITWISE else error.help)
        raise located(error) from None


def warn_of_minutes(op: Op, terms: Sequence[Operand], scope: Scope | None) -> None:
    """Warn if a plain number that was probably meant as days will count minutes."""
    if scope and scope.program.env.data_log.has_midnights and (warning := minutes_beside_days(op, terms)):
        warn(located(warning))


def _warn_of_midnight(both: Operand, scope: Scope) -> None:
    """Warn if the bounds that an `&` puts on a time of day would have to pass midnight."""
    if type(both) is Apply and (warning := empty_conjunction(both, scope.program.variables)):
        warn(located(warning))


def advise_on_number(error: TwodslError, terms: Sequence[Operand], otherwise: str | None) -> None:
    """Set the help of a type error that may come from `~True` or `~False`, which are numbers in Python.

    If no term is -1 or -2, the help becomes `otherwise`. It is left as it is if a term has a minus sign.
    """
    if any(type(term) is int and term in (-1, -2) for term in terms):
        error.help = _INVERTED
    elif not any(type(term) is Apply and term.op == "negate" for term in terms):
        error.help = otherwise


def _check_comparison(op: Op, terms: Sequence[Operand]) -> None:
    """Refuse the likely slips in a comparison: missing brackets, and a value that the variable cannot take."""
    left, right = terms
    for side, other in ((left, right), (right, left)):
        is_number = other.kind == "number" if isinstance(other, Term) else types_of(other) <= NUMBER_TYPES - {bool}
        if is_number and isinstance(side, Apply | Fold) and side.op in _BITWISE:
            help = f"{_BRACKETS}; to count a truth value as 0 or 1, write `1 * (a | b)`"
            raise fail("type", "this compares a number with the result of `&`, `|` or `^`", help=help)
        # Numbers and batches come from data, which may well lie outside a range.
        if (
            op in ("==", "!=")
            and isinstance(side, Ref | Refs)
            and side.kind != "number"
            and not isinstance(other, Term | Column)
        ):
            try:
                check_written_value(side, other)
            except TwodslError as error:
                advise_on_number(error, [other], error.help)
                raise
