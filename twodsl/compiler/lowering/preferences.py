"""Lowers constraints that may be broken, at a cost."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from twodsl.base.buffers import Longs
from twodsl.compiler.lowering.clauses.outcomes import Case, Clause
from twodsl.compiler.lowering.clauses.stand_ins import StandIns
from twodsl.compiler.lowering.clauses.templates import is_stand_in, variable_in_slot
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.lowering.methods.repeats import by_repeats, distinct_variables
from twodsl.compiler.lowering.methods.truth_tables import slots_of, tables
from twodsl.compiler.store.formula import FALSE
from twodsl.compiler.store.penalties import Clauses, PairClauses, SlotLiteral, Unlowered
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row, pick, pieces_of
from twodsl.engine.literals import (
    AnyClause,
    StoredClause,
    decoded,
)
from twodsl.expressions.terms import unfolded

_LARGEST_PAIR_TABLE = 1 << 22


def soft_clauses(emitter: Emitter, term: Operand, size: int) -> list[Clauses]:
    """Those of each row, over the term's own variables."""
    lowered, stand_ins = emitter.attempt(term, size, None, auxiliaries=False)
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
    relations = dict(_relations(pick(term, undecided), undecided))
    for row in undecided:
        if row not in relations:
            alone = on_row(term, row)
            if emitter.attempt(alone, 1, None, auxiliaries=False)[0].case(0) is Case.UNDECIDED:
                if emitter.formula.allows_residuals:
                    found[row] = Unlowered(alone)
                    continue
                error = emitter.refusal(alone)
                error.notes.append("a preference is itself 2-SAT, or is over two variables of up to 2,048 values")
                raise error
            relations[row] = soft_clauses(emitter, alone, 1)[0]
        found[row] = relations[row]
    return found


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


def _relations(term: Operand, rows: Longs) -> Iterator[tuple[int, Clauses]]:
    for some, piece in pieces_of(unfolded(term, len(rows)), len(rows)):
        for alike, each in by_repeats(vectors.gather(rows, some), piece):
            refs = list(distinct_variables(each).values())
            for table in tables(each, True, len(alike), _LARGEST_PAIR_TABLE, lenient=False) if len(refs) == 2 else ():
                pattern = list(_pair_pattern(table.truths, *table.sizes))
                for row, slots in zip(vectors.gather(alike, table.rows), zip(*slots_of(refs, table.rows))):
                    yield row, PairClauses(pattern, list(map(variable_in_slot, slots)))


def _pair_pattern(truths: Longs, *sizes: int) -> Iterator[list[SlotLiteral]]:
    """For each value of one variable, a clause against each run of bad values of the other."""

    def outside(slot: int, low: int, high: int) -> list[SlotLiteral]:
        below = [SlotLiteral(slot, low - 1, holds=False)] if low > 0 else []
        return [*below, SlotLiteral(slot, high, holds=True)] if high < sizes[slot] - 1 else below

    for position in range(sizes[0]):
        start = 0
        for holds, run in groupby(truths[position * sizes[1] : (position + 1) * sizes[1]]):
            end = start + len(list(run))
            if not holds:
                yield outside(0, position, position) + outside(1, start, end - 1)
            start = end
