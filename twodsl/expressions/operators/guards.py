"""Short-circuit evaluation, row by row: an operand is evaluated only on the rows that those to its left leave open.

In `n != 0 and 10 / n > 2`, the first operand is a *guard*: it settles the rows where `n` is 0, so the division never
sees them. The one rule holds alike for the passes of a loop and for the assignments of a truth table.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import Span
from twodsl.data import vectors
from twodsl.data.columns import Operand, Pieces, Truths, is_symbolic, merged, pick, piece_by_piece
from twodsl.data.vectors import gather
from twodsl.expressions.operators.applying import apply, require_truth
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import SETTLES, Op
from twodsl.expressions.terms import Term


def rows_equal_to(operand: Operand, value: bool, size: int) -> Longs:
    """Return a mask of the rows on which an operand is this truth value as data, and not a term."""
    if type(operand) is Truths:
        return operand.data if value else vectors.equal(operand.data, 0)
    mask = vectors.filled(operand is value, size)
    if type(operand) is Pieces:
        for rows, piece in operand.pieces:
            vectors.scatter(rows_equal_to(piece, value, len(rows)), rows, mask)
    return mask


def short_circuit(
    op: Op, count: int, evaluate: Callable[[int, Longs | None], Operand], size: int, span: Span | None = None
) -> Operand:
    """Apply an operator in `SETTLES` to `count` operands, each evaluated only on the rows that are still open.

    `evaluate(at, rows)` gives one operand on some of the `size` rows. `rows` is None for all of them, and may be empty.
    """
    settling, outcome = SETTLES[op]
    open_rows: Longs | None = None
    settled: list[tuple[Longs, Operand]] = []
    values: list[Operand] = []  # of the operands so far, on the open rows
    for at in range(count):
        value = evaluate(at, open_rows)
        if open_rows is not None and not open_rows:
            continue
        require_truth(value)
        values.append(value)
        if at == count - 1 or isinstance(value, Term) or value is (not settling):
            continue
        mask = rows_equal_to(value, settling, size if open_rows is None else len(open_rows))
        if done := vectors.where(mask):
            kept = vectors.where(mask, 0)
            settled.append((done if open_rows is None else gather(open_rows, done), outcome))
            open_rows = kept if open_rows is None else gather(open_rows, kept)
            if kept:
                values = [pick(each, kept) if is_symbolic(each) else not settling for each in values]
    if open_rows is None:
        return apply_simplified(op, values, span)
    return merged([*settled, (open_rows, apply_simplified(op, values, span))], size) if open_rows else outcome


def apply_simplified(op: Op, args: Sequence[Operand], span: Span | None) -> Operand:
    """Apply an operator in `SETTLES`, and simplify away the operands that are plain truth values.

    Where `apply` would make a term of `x and false`, this gives false, which can then serve as a guard.
    """
    if all(isinstance(arg, Term) for arg in args):
        return apply(op, args, span)
    if not any(map(is_symbolic, args)):
        return compute(op, args)
    if any(type(arg) is Pieces for arg in args):
        return piece_by_piece(lambda some: apply_simplified(op, some, span), args)
    for arg in args:
        require_truth(arg)
    if masks := [arg.data for arg in args if type(arg) is Truths]:
        pieces = []
        for rows in vectors.partition(masks, len(masks[0])):
            group = [bool(arg.data[rows[0]]) if type(arg) is Truths else pick(arg, rows) for arg in args]
            pieces.append((rows, apply_simplified(op, group, span)))
        return merged(pieces, len(masks[0]))
    if op in ("nand", "nor"):
        return apply("not", [apply_simplified("and" if op == "nand" else "or", args, span)], span)
    if op == "implies":
        premise = apply_simplified("and", args[:-1], span) if len(args) > 2 else args[0]
        conclusion = args[-1]
        if premise is False or conclusion is True:
            return True
        if premise is True:
            return conclusion
        return apply("not", [premise], span) if conclusion is False else apply(op, [premise, conclusion], span)
    settling, outcome = SETTLES[op]
    if any(arg is settling for arg in args):
        return outcome
    terms = [arg for arg in args if isinstance(arg, Term)]
    return apply(op, terms, span) if len(terms) > 1 else terms[0]


def rows_within(rows: Longs | None, some: Longs | None) -> Longs | None:
    """Return the items of `rows` at the places `some`. On either side, None stands for all."""
    if some is None:
        return rows
    if rows is None:
        return some
    return gather(rows, some) if some else longs()
