"""The one rule of guards: an operand is evaluated only on the rows that those to its left have not settled.

It holds alike for the passes of a loop and for the assignments of a truth table.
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
from twodsl.expressions.operators.table import SETTLES as SETTLES
from twodsl.expressions.terms import Op, Term


def _mask(operand: Operand, value: bool, size: int) -> Longs:
    """1 on the rows where the operand is plainly this value."""
    if type(operand) is Truths:
        return operand.data if value else vectors.equal(operand.data, 0)
    mask = vectors.filled(operand is value, size)
    for rows, piece in operand.pieces if type(operand) is Pieces else ():
        vectors.scatter(_mask(piece, value, len(rows)), rows, mask)
    return mask


def guarded(
    op: Op, count: int, evaluate: Callable[[int, Longs | None], Operand], size: int, span: Span | None = None
) -> Operand:
    """Join `count` operands. `evaluate` gives one on some of the `size` rows: on all for None, or perhaps on none."""
    stop, outcome = SETTLES[op]
    live: Longs | None = None
    settled: list[tuple[Longs, Operand]] = []
    values: list[Operand] = []
    for at in range(count):
        value = evaluate(at, live)
        if live is not None and not live:
            continue
        require_truth(value)
        values.append(value)
        if at == count - 1 or isinstance(value, Term) or value is (not stop):
            continue
        mask = _mask(value, stop, size if live is None else len(live))
        if done := vectors.where(mask):
            kept = vectors.where(mask, 0)
            settled.append((done if live is None else gather(live, done), outcome))
            live = kept if live is None else gather(live, kept)
            values = [pick(each, kept) if is_symbolic(each) else not stop for each in values] if kept else []
    if live is None:
        return connected(op, values, span)
    return merged([*settled, (live, connected(op, values, span))], size) if live else outcome


def connected(op: Op, args: Sequence[Operand], span: Span | None) -> Operand:
    """Like `apply` for an operator in SETTLES, but plain truth values are worked in, so that they can be guards."""
    if all(isinstance(arg, Term) for arg in args):
        return apply(op, args, span)
    if not any(map(is_symbolic, args)):
        return compute(op, args)
    if any(type(arg) is Pieces for arg in args):
        return piece_by_piece(lambda some: connected(op, some, span), args)
    for arg in args:
        require_truth(arg)
    if masks := [arg.data for arg in args if type(arg) is Truths]:
        pieces = []
        for rows in vectors.partition(masks, len(masks[0])):
            alike = [bool(arg.data[rows[0]]) if type(arg) is Truths else pick(arg, rows) for arg in args]
            pieces.append((rows, connected(op, alike, span)))
        return merged(pieces, len(masks[0]))
    if op in ("nand", "nor"):
        return apply("not", [connected("and" if op == "nand" else "or", args, span)], span)
    if op == "implies":
        premise, conclusion = connected("and", args[:-1], span) if args[2:] else args[0], args[-1]
        if premise is False or conclusion is True:
            return True
        if premise is True:
            return conclusion
        return apply("not", [premise], span) if conclusion is False else apply(op, [premise, conclusion], span)
    stop = SETTLES[op][0]
    if any(arg is stop for arg in args):
        return stop
    terms = [arg for arg in args if isinstance(arg, Term)]
    return apply(op, terms, span) if terms[1:] else terms[0]


def rows_within(rows: Longs | None, some: Longs | None) -> Longs | None:
    """`some` of `rows`, where None is all."""
    return rows if some is None else some if rows is None else gather(rows, some) if some else longs()
