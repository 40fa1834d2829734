"""Expressions over a model's variables, built with Python's operators.

An `Expression` wraps one of the compiler's terms, or a constant. Every operator goes through `combine`, which lines its
operands up and applies the same rules as the language does.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NoReturn

from twodsl.api.calls import MisuseError, located
from twodsl.api.containment import check_bare_truth, note_hashing
from twodsl.api.labels import Labels, aligned_with_batch
from twodsl.api.operands import column, common_batch_size, constant, is_batch
from twodsl.api.ownership import adopted, common_scope
from twodsl.base.errors import TwodslError, fail
from twodsl.base.pickling import Pickled
from twodsl.compiler.program.program import Scope
from twodsl.data.columns import Column, Operand, column_of, each_row, on_row, types_of
from twodsl.data.values import NUMBER_TYPES
from twodsl.expressions.operators.applying import apply, check_written_value
from twodsl.expressions.operators.table import LOGIC, ORDERINGS, Op
from twodsl.expressions.phrases import term_text
from twodsl.expressions.terms import Apply, Fold, Pair, Ref, Refs, Term, pair_term
from twodsl.readers.python_values import is_series

_BRACKETS = "`&`, `|` and `^` bind tighter than comparisons in Python: write `(x == 1) | (y == 2)`"
_INVERTED = "in Python `~True` is -2 and `~False` is -1: negate a plain truth value with `not`"
_COMPARISONS = frozenset({"==", "!=", *ORDERINGS})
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
_blank = object.__new__  # makes an object without running its `__init__`
_BITWISE = frozenset({"and", "or", "xor"})


class Expression(Pickled):
    """A variable, an expression over variables, or a batch of them.

    Build them with `& | ^ ~`, comparisons, arithmetic and `abs`:

    >>> import twodsl
    >>> model = twodsl.Model()
    >>> rain, hour = model.var("rain"), model.var("hour", domain=range(24))
    >>> ~rain | (hour + 1 <= 12)
    <Expression not rain or hour + 1 <= 12>

    A *batch* is many expressions of one form, which a family gives when a list or an array is its index. Operators work
    on a batch item by item, and iterating over it gives its expressions one by one.
    """

    __slots__ = ("_labels", "_made", "_pair", "_ref", "_scope", "_size")
    __pandas_priority__ = 5000  # `column + batch` is left to the batch

    def __init__(
        self, _term: Operand, _scope: Scope | None, _size: int | None = None, _labels: Labels | None = None
    ) -> None:
        self._labels = _labels
        self._made: Operand | None = _term  # None until a pair's term is needed
        self._scope = _scope  # None for a constant
        self._size = _size  # None unless this is a batch
        self._ref = _term if type(_term) is Ref and _size is None else None  # set for a single variable
        self._pair: Pair | None = None  # an operator and two variables; see `combine_two`

    @property
    def _term(self) -> Operand:
        """The compiler's term for this expression. That of a pair of variables is made only if it is needed."""
        if self._made is None:
            assert self._pair is not None
            self._made = pair_term(*self._pair)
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
        return combine("not", (self,))

    def __eq__(self, other: object) -> Expression:  # type: ignore[override]
        return combine_two("==", self, other)

    def __ne__(self, other: object) -> Expression:  # type: ignore[override]
        return combine_two("!=", self, other)

    def __lt__(self, other: object) -> Expression:
        return combine("<", (self, other))

    def __le__(self, other: object) -> Expression:
        return combine("<=", (self, other))

    def __gt__(self, other: object) -> Expression:
        return combine(">", (self, other))

    def __ge__(self, other: object) -> Expression:
        return combine(">=", (self, other))

    def __add__(self, other: object) -> Expression:
        return combine("+", (self, other))

    def __radd__(self, other: object) -> Expression:
        return combine("+", (other, self))

    def __sub__(self, other: object) -> Expression:
        if type(self._term) is Apply and self._term.op in ("+", "-") and not self._term.unit:
            # A long chain stays one flat sum.
            return combine("+", (self, combine("negate", (other,))))
        return combine("-", (self, other))

    def __rsub__(self, other: object) -> Expression:
        return combine("-", (other, self))

    def __mul__(self, other: object) -> Expression:
        return combine("*", (self, other))

    def __rmul__(self, other: object) -> Expression:
        return combine("*", (other, self))

    def __truediv__(self, other: object) -> Expression:
        return combine("/", (self, other))

    def __rtruediv__(self, other: object) -> Expression:
        return combine("/", (other, self))

    def __floordiv__(self, other: object) -> Expression:
        return combine("//", (self, other))

    def __rfloordiv__(self, other: object) -> Expression:
        return combine("//", (other, self))

    def __mod__(self, other: object) -> Expression:
        return combine("%", (self, other))

    def __rmod__(self, other: object) -> Expression:
        return combine("%", (other, self))

    def __pow__(self, other: object) -> Expression:
        return combine("**", (self, other))

    def __rpow__(self, other: object) -> Expression:
        return combine("**", (other, self))

    def __neg__(self) -> Expression:
        return combine("negate", (self,))

    def __abs__(self) -> Expression:
        return combine("abs", (self,))

    def __round__(self, places: int = 0) -> Expression:
        return combine("round", (self, places))

    def __hash__(self) -> int:
        """Hash by identity, so that a variable can be a dict key. A model hands out one object for each variable."""
        note_hashing()
        return id(self) >> 4

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: object, **options: object) -> Expression:
        """Let NumPy's functions, such as `numpy.abs` and `numpy.sum`, build expressions."""
        op = _UFUNCS.get(ufunc.__name__)
        is_plain = all(name in ("axis", "dtype") and value in (None, 0) for name, value in options.items())
        if op is not None and method == "__call__" and is_plain:
            return combine(op, inputs)
        if op in ("+", "and", "or", "min", "max") and method == "reduce" and (is_plain or op in ("and", "or")):
            return combine(op, [self] if self._size is None else list(self))
        help = "use Python's operators, `sum`, `abs`, or twodsl's `all_of`, `any_of`, `minimum` and `maximum`"
        raise located(
            MisuseError("type", f"NumPy's `{ufunc.__name__}` cannot be used on variables this way", help=help)
        )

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
        """Iterate over the expressions of a batch."""
        if self._size is None:
            raise located(MisuseError("type", "this is one expression, not a batch of them"))
        return (Expression(term, self._scope) for term in islice(each_row(self._term), self._size))

    def __repr__(self) -> str:
        if self._size == 0:
            return "<Expression: an empty batch>"
        if self._scope is None or self._scope.current().is_withdrawn:
            return f"<Expression {self._term}>"
        text = term_text(on_row(self._term, 0), self._scope.program.variables)
        if self._size is None:
            return f"<Expression {text}>"
        return f"<Expression: a batch of {self._size:,}, first {text}>"


def operand(value: Any) -> Expression:
    """Return any Python value as an expression. A list, a range or an array becomes a batch."""
    if type(value) is Expression:
        return value
    if type(value) is bool:
        check_bare_truth(value)
    if not is_batch(value):
        return Expression(constant(value), None)
    if isinstance(value, list) and any(type(item) is Expression for item in value):
        items = list(map(operand, value))
        if common_batch_size(item._size for item in items) is not None:
            raise fail("type", "a batch cannot hold batches")
        scope, terms = terms_of_one_model(items)
        return Expression(column_of([on_row(term, 0) for term in terms]), scope, len(items))
    values, size = column(value)
    return Expression(values, None, size, Labels((), value.index) if is_series(value) else None)


def aligned_operands(values: Sequence[object]) -> list[Expression]:
    """Return the values as expressions, with the rows of each pandas column lined up with the batches."""
    operands = [None if is_series(value) else operand(value) for value in values]
    batches = [each for each in operands if each is not None and each._labels]
    labels = Labels.joined([each._labels for each in batches if each._labels])
    size = (batches[0]._size or 0) if batches else 0
    for at, value in enumerate(values):
        if operands[at] is None:
            operands[at] = aligned = operand(aligned_with_batch(value, labels, size))
            if labels:
                aligned._labels = None
            else:
                labels = aligned._labels  # later columns are lined up with this one
    return [each for each in operands if each is not None]


def terms_of_one_model(operands: Sequence[Expression]) -> tuple[Scope | None, list[Operand]]:
    """Return the scope that the operands share, and their terms over the variables of its model."""
    scope = common_scope([(each._term, each._scope) for each in operands])
    if scope is None:
        return None, [each._term for each in operands]
    return scope, [adopted(each._term, each._scope, scope.program) for each in operands]


def combine_two(op: Op, left: object, right: object) -> Expression:
    """Do what `combine` does, for an equality or a connective, with a shortcut for two variables.

    Two variables of one kind, as in `a | b`, are the commonest case and can cause no error. So they are kept with the
    operator as a *pair*, and no term is built yet.
    """
    if type(left) is Expression and type(right) is Expression and left._scope is right._scope:
        a, b = left._ref, right._ref
        if (
            a is not None
            and b is not None
            and a.kind == b.kind
            and (a.kind == "truth" or (op in ("==", "!=") and not (a.unit or b.unit)))
        ):
            both = _blank(Expression)
            both._pair, both._scope = (op, a, b), left._scope
            both._labels = both._made = both._ref = both._size = None
            return both
    return combine(op, (left, right))


def combine(op: Op, values: Sequence[object]) -> Expression:
    """Apply an operator to expressions and Python values. An error is placed at the caller's line."""
    terms: list[Operand] = []
    try:
        operands = aligned_operands(values)
        size = common_batch_size(each._size for each in operands)
        scope, terms = terms_of_one_model(operands)
        if size == 0:
            return Expression(False, scope, 0)
        if op in _COMPARISONS:
            _check_comparison(op, terms)
        labels = Labels.joined([each._labels for each in operands if each._labels]) if size else None
        return Expression(apply(op, terms), scope, size, labels)
    except TwodslError as error:
        if op in LOGIC and error.code == "type":
            advise_on_number(error, terms, _BRACKETS if op in _BITWISE else error.help)
        raise located(error) from None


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
