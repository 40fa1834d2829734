"""Applies a function of texts, such as `lower`, to a text that depends on one variable, by making a look-up of it."""

from __future__ import annotations

from collections.abc import Callable

from twodsl.base.errors import Span
from twodsl.compiler.lowering.methods.junctions import sole_variable
from twodsl.compiler.lowering.methods.possible_values import possible_values
from twodsl.compiler.lowering.methods.repeats import grouped_by_repeats
from twodsl.data import vectors
from twodsl.data.columns import Objects, Operand, merged, on_row, per_row, pieces_of, rows_of, size_of
from twodsl.data.values import Value
from twodsl.expressions.terms import Apply, Term

_MOST_VALUES = 1 << 20  # of the variable


def mapped(function: Callable[[Value], Value], texts: Operand, span: Span) -> Operand:
    """Return `function(texts)` on each row. A term that cannot be listed is passed to the function, to be refused."""
    size = size_of(texts) or 1
    groups = [group for piece in pieces_of(texts, size) for group in grouped_by_repeats(*piece)]
    return merged([(rows, _of_group(function, each, len(rows), span)) for rows, each in groups], size)


def _of_group(function: Callable[[Value], Value], texts: Operand, size: int, span: Span) -> Operand:
    variable = sole_variable(texts)
    if not isinstance(texts, Term) or texts.kind != "named" or variable is None or variable.unit:
        return per_row(function, [texts])
    keys, found = (possible_values(each, size, most=_MOST_VALUES) for each in (variable, texts))
    if found.unlisted:
        return per_row(function, [texts])
    count = found.ends[-1]
    entries = list(zip(rows_of(keys.values, count), map(function, rows_of(found.values, count))))
    maps = Objects([dict(entries[start:stop]) for start, stop in zip(vectors.starts_of(found.ends), found.ends)])
    return Apply("at", (maps if texts.rows else on_row(maps, 0), variable), "named", span)
