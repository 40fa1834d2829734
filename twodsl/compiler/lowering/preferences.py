"""Lowers *preferences*: constraints that may be broken, at a cost.

Their clauses use no auxiliary variables, so a preference is broken exactly when one of its clauses is false. They may
be longer than two literals, which lets any relation of two variables be a preference.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from twodsl.base.buffers import Longs
from twodsl.compiler.lowering.clauses.outcomes import Case, Clause
from twodsl.compiler.lowering.clauses.stand_ins import StandIns
from twodsl.compiler.lowering.clauses.templates import is_stand_in, variable_in_slot
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.lowering.methods.repeats import distinct_variables, grouped_by_repeats
from twodsl.compiler.lowering.methods.truth_tables import distinct_tables, slots_of
from twodsl.compiler.store.formula import FALSE
from twodsl.compiler.store.penalties import Clauses, PairClauses, SlotLiteral, Unlowered
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row, pick, pieces_of
from twodsl.engine.literals import AnyClause, StoredClause, decoded
from twodsl.expressions.terms import unfolded

_LARGEST_PAIR_TABLE = 1 << 22  # combinations of the values of two variables


def soft_clauses(emitter: Emitter, term: Operand, size: int) -> list[Clauses]:
    """Return the clauses of each row of a preference, over the term's own variables."""
    lowered, stand_ins = emitter.try_lowering(term, size, None, auxiliaries=False)
    clauses: list[AnyClause]
    if stand_ins.count:
        clauses = [typed_clause(clause, stand_ins) for clause in lowered.clauses()]
    else:
        clauses = [(a,) if a == b else (a, b) for a, b in lowered.clauses()]
    found: list[Clauses] = [
        ((FALSE,),) if count == Case.NEVER else tuple(dict.fromkeys(clauses[end - count : end]))
        for count, end in zip(lowered.counts, lowered.ends)
    ]
    if not (undecided := lowered.rows_that_are(Case.UNDECIDED)):
        return found
    relations = dict(_pair_relations(pick(term, undecided), undecided))
    for row in undecided:
        found[row] = relations[row] if row in relations else _lowered_alone(emitter, on_row(term, row))
    return found


def _lowered_alone(emitter: Emitter, term: Operand) -> Clauses:
    """Return the clauses of one row that was left undecided in its batch, or raise an error if it does not fit."""
    lowered, _ = emitter.try_lowering(term, 1, None, auxiliaries=False)
    if lowered.case(0) is not Case.UNDECIDED:
        return soft_clauses(emitter, term, 1)[0]
    if emitter.formula.allows_residuals:
        return Unlowered(term)
    error = emitter.refusal(term)
    error.notes.append("a preference is itself 2-SAT, or is over two variables of up to 2,048 values")
    raise error


def typed_clause(clause: Clause, stand_ins: StandIns) -> AnyClause:
    """Return a clause's distinct literals, with a `Threshold` or a `Difference` in place of its stand-ins."""
    nodes, thresholds, lazy_addresses = [], [], set()
    for literal in clause:
        address, threshold = stand_ins.entry(literal) if is_stand_in(literal) else (literal >> 1, 0)
        nodes.append(2 * address + (literal & 1))
        thresholds.append(threshold)
        if is_stand_in(literal):
            lazy_addresses.add(address)
    return tuple(dict.fromkeys(decoded(StoredClause(*nodes, *thresholds), lazy_addresses.__contains__)))


def _pair_relations(term: Operand, rows: Longs) -> Iterator[tuple[int, Clauses]]:
    """Yield (row, clauses) for each row of two variables whose truth table is small enough to make them from."""
    for some, piece in pieces_of(unfolded(term, len(rows)), len(rows)):
        for group, each in grouped_by_repeats(vectors.gather(rows, some), piece):
            refs = list(distinct_variables(each).values())
            if len(refs) != 2:
                continue
            for table in distinct_tables(each, True, len(group), _LARGEST_PAIR_TABLE, lenient=False):
                pattern = list(_pair_pattern(table.truths, *table.sizes))
                for row, slots in zip(vectors.gather(group, table.rows), zip(*slots_of(refs, table.rows))):
                    yield row, PairClauses(pattern, list(map(variable_in_slot, slots)))


def _pair_pattern(truths: Longs, *sizes: int) -> Iterator[list[SlotLiteral]]:
    """Yield, for each position of the first variable, a clause against each interval of the second that fails there."""

    def outside(slot: int, low: int, high: int) -> list[SlotLiteral]:
        below = [SlotLiteral(slot, low - 1, holds=False)] if low > 0 else []
        return [*below, SlotLiteral(slot, high, holds=True)] if high < sizes[slot] - 1 else below

    for position in range(sizes[0]):
        start = 0
        for holds, interval in groupby(truths[position * sizes[1] : (position + 1) * sizes[1]]):
            end = start + len(list(interval))
            if not holds:
                yield outside(0, position, position) + outside(1, start, end - 1)
            start = end
