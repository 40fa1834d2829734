"""Lowers together the constraints on two true-or-false variables that `Model.add` has kept waiting.

Such a constraint always fits 2-SAT, so lowering it later can raise no error, and a batch is far cheaper than one at a
time. They wait in one flat list, with `FIELDS` entries for each.
"""

from __future__ import annotations

from itertools import count
from operator import attrgetter
from typing import Any

from twodsl.base.buffers import longs
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.program.program import Program
from twodsl.data import vectors
from twodsl.expressions.domains.table import BOOLEAN
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.terms import Refs

FIELDS = 6  # of each waiting constraint: the operator, the two variables, the file, the line and the label


def room_for_waiting(program: Program) -> int:
    """Return how long the list may grow within the limit on clauses, allowing four clauses for each constraint."""
    spare = program.env.limits["clauses"] - len(program.formula)
    return FIELDS * min(shortcuts().most_pending_pairs, spare // 4)


def add_waiting(program: Program, fields: list[Any]) -> None:
    """Lower the waiting constraints, and empty `fields` unless this is interrupted."""
    if len(fields) == FIELDS:
        op, a, b, file, line, label = fields
        program.emitter.add_pair(op, a, b, program.added, program.added.size)
        program.added.append_pair(op, a, b, file, line, label)
        fields.clear()
        return
    with program.all_or_nothing():
        _add_all(program, fields)
    fields.clear()


def _add_all(program: Program, fields: list[Any]) -> None:
    """Lower the constraints one by one if they are few, and otherwise as one batch for each operator."""
    ops, firsts, seconds, files, lines, labels = (fields[at::FIELDS] for at in range(FIELDS))
    added, emitter = program.added, program.emitter
    if len(ops) < shortcuts().batched_pairs_from:
        for number, op, a, b in zip(count(added.size), ops, firsts, seconds):
            emitter.add_pair(op, a, b, added, number)
    else:
        addresses = [longs(list(map(attrgetter("address"), refs))) for refs in (firsts, seconds)]
        code_of_op = dict(zip(ops, count()))
        op_codes = longs(list(map(code_of_op.__getitem__, ops)))
        for rows in vectors.partition([op_codes], len(ops)):
            sides = [Refs(vectors.gather(each, rows), BOOLEAN) for each in addresses]
            emitter.add(apply(ops[rows[0]], sides), added, vectors.add(rows, added.size))
    added.append_pairs(ops, firsts, seconds, files, lines, labels)
