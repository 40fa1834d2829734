"""Lowers constraints that may be broken, at a cost."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

from twodsl.base.buffers import Longs
from twodsl.compiler.lowering.clauses.outcomes import Case
from twodsl.compiler.lowering.clauses.stand_ins import ENTRIES, StandIns
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.lowering.methods.repeats import by_repeats, distinct_variables
from twodsl.compiler.lowering.methods.truth_tables import slots_of, tables
from twodsl.compiler.store.formula import FALSE
from twodsl.compiler.store.penalties import AnyClause, Clauses, PairClauses, Unlowered, WideTest, threshold
from twodsl.data import vectors
from twodsl.data.columns import Operand, on_row, pick, pieces_of
from twodsl.expressions.domains.table import above
from twodsl.expressions.terms import unfolded

_LARGEST_PAIR_TABLE = 1 << 22


def soft_clauses(emitter: Emitter, term: Operand, size: int) -> list[Clauses]:
    """Those of each row, over the term's own variables."""
    lowered, stand_ins = emitter.attempt(term, size, None, auxiliaries=False)
    clauses: list[AnyClause] = [(a,) if a == b else (a, b) for a, b in lowered.clauses()]
    if stand_ins.count:
        clauses = [lasting(clause, stand_ins) for clause in clauses]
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


def lasting(clause: AnyClause, stand_ins: StandIns) -> AnyClause:
    """The clause with its wide tests spelled out, so that it needs no table."""
    entries = [stand_ins.entry(literal) if literal >= 2 * ENTRIES else None for literal in clause]
    first, last = entries[0], entries[-1]
    if first and last and first[1] < 0:
        return (WideTest(2 * first[0] + (clause[0] & 1), 2 * last[0] + (clause[1] & 1), -2 - first[1]).literal,)
    return tuple(
        threshold(entry[0], 2 * entry[1] + (literal & 1), is_wide=True) if entry else literal
        for literal, entry in zip(clause, entries)
    )


def _relations(term: Operand, rows: Longs) -> Iterator[tuple[int, Clauses]]:
    for some, piece in pieces_of(unfolded(term, len(rows)), len(rows)):
        for alike, each in by_repeats(vectors.gather(rows, some), piece):
            refs = list(distinct_variables(each).values())
            for table in tables(each, True, len(alike), _LARGEST_PAIR_TABLE, lenient=False) if len(refs) == 2 else ():
                pattern = list(_pair_pattern(table.truths, *table.sizes))
                for row, slots in zip(vectors.gather(alike, table.rows), zip(*slots_of(refs, table.rows))):
                    yield row, PairClauses(pattern, [(slot % ENTRIES, slot >= ENTRIES) for slot in slots])


def _pair_pattern(truths: Longs, *sizes: int) -> Iterator[list[tuple[int, int]]]:
    """For each value of one variable, a clause against each run of bad values of the other."""

    def outside(slot: int, low: int, high: int) -> list[tuple[int, int]]:
        return [(slot, above(0, low - 1) ^ 1)] * (low > 0) + [(slot, above(0, high))] * (high < sizes[slot] - 1)

    for position in range(sizes[0]):
        start = 0
        for holds, run in groupby(truths[position * sizes[1] : (position + 1) * sizes[1]]):
            end = start + len(list(run))
            if not holds:
                yield outside(0, position, position) + outside(1, start, end - 1)
            start = end
