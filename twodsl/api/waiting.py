"""Constraints on two true-or-false variables always fit 2-SAT, so they can wait and be lowered together."""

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

FIELDS = 6  # of each: the operator, the two variables, the file, the line and the label


def room_for_waiting(program: Program) -> int:
    """How many fields may wait, with no fear that their clauses will pass the limit."""
    spare = program.env.limits["clauses"] - len(program.formula)
    return FIELDS * min(shortcuts().most_pending_pairs, spare // 4)


def add_waiting(program: Program, fields: list[Any]) -> None:
    """Empties `fields`, unless it is interrupted."""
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
    ops, firsts, seconds, files, lines, labels = (fields[at::FIELDS] for at in range(FIELDS))
    added, emitter = program.added, program.emitter
    if len(ops) < shortcuts().batched_pairs_from:
        for number, op, a, b in zip(count(added.size), ops, firsts, seconds):
            emitter.add_pair(op, a, b, added, number)
    else:
        addresses = [longs(list(map(attrgetter("address"), refs))) for refs in (firsts, seconds)]
        for rows in vectors.partition([longs(list(map(dict(zip(ops, count())).__getitem__, ops)))], len(ops)):
            sides = [Refs(vectors.gather(each, rows), BOOLEAN) for each in addresses]
            emitter.add(apply(ops[rows[0]], sides), added, vectors.add(rows, added.size))
    added.append_pairs(ops, firsts, seconds, files, lines, labels)
