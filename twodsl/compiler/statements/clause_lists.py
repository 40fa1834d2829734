"""Makes a program from a list of numbered clauses, such as a DIMACS file, over the family x[1..n].

The variable x[v] is bit v, so clauses of two literals need no lowering. Longer ones become residual constraints. Terms
are made only when a check or an explanation asks for them.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence

from twodsl.base.buffers import longs
from twodsl.base.environment import Environment
from twodsl.base.errors import Passage
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.program.program import Program
from twodsl.compiler.store.formula import Residual
from twodsl.compiler.store.penalties import Penalty
from twodsl.compiler.store.provenance import Instance, Role, Source, Terms
from twodsl.data import vectors
from twodsl.data.columns import Truths, column_of
from twodsl.data.values import Value
from twodsl.expressions.domains.table import BOOLEAN
from twodsl.expressions.terms import Apply, Ref, Refs
from twodsl.readers.clauses.dimacs import NumberedClauses, SoftClause


def _literal_text(literal: int) -> str:
    if literal <= 1:
        return "false"
    return f"not x[{literal >> 1}]" if literal & 1 else f"x[{literal >> 1}]"


def _clause_instance(file: str, line: int, literals: Sequence[int], role: Role, number: int) -> Instance:
    """Describe a clause as if its line held it in the modelling language."""
    text = " or ".join(map(_literal_text, dict.fromkeys(literals)))
    return Instance(Passage(file, line, text).whole(), text, role, number=number)


def _batched_clause(literals: Sequence[int]) -> Apply:
    """Return one term with a row for each pair of literals.

    Bit 0 is set in every solution, so the empty clause needs no special care.
    """
    tests = [
        (Refs(vectors.quotient(side, 2), BOOLEAN), Truths(vectors.remainder(side, 2)))
        for side in (longs(literals[0::2]), longs(literals[1::2]))
    ]
    return Apply("or", [Apply("!=", test, "truth") for test in tests], "truth")


def _term(literals: Sequence[int]) -> Apply:
    def of_literal(literal: int) -> Value:
        if literal <= 1:  # of bit 0, which is always set
            return literal == 0
        ref = Ref(literal >> 1, BOOLEAN)
        return Apply("not", [ref], "truth") if literal & 1 else ref

    return Apply("or", list(map(of_literal, literals)), "truth")


class ClauseList(Source):
    """The hard clauses of a list, as a source of constraints with a pass for each clause."""

    def __init__(self, numbered: NumberedClauses) -> None:
        self.numbered = numbered
        self._file, self._clauses, self._longer = numbered.file, numbered.clauses, numbered.longer
        self.size = len(numbered.clauses) // 2 - 1  # the first clause only sets bit 0
        # The clauses that are not on the line after the one before, and their lines.
        self._marked, self._lines = numbered.line_marks[0::2], numbered.line_marks[1::2]

    def _literals(self, number: int) -> Sequence[int]:
        return self._longer.get(number) or self._clauses[2 * number + 2 : 2 * number + 4]

    def terms(self) -> Iterator[Terms]:
        for start in range(0, self.size, shortcuts().passes_at_once):
            passes = range(start, min(start + shortcuts().passes_at_once, self.size))
            yield Terms(_batched_clause(self._clauses[2 * passes.start + 2 : 2 * passes.stop + 2]), passes)
        yield from (Terms(_term(literals), [number]) for number, literals in self._longer.items())

    def terms_at(self, passes: Sequence[int]) -> dict[int, Value]:
        return {at: _term(self._literals(at)) for at in passes}

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        found = {}
        for number in passes:
            if 0 <= number < self.size:
                mark = bisect_right(self._marked, number) - 1
                line = self._lines[mark] + number - self._marked[mark]
                found[number] = _clause_instance(self._file, line, self._literals(number), "constraint", number)
        return found


class SoftClauses(Source):
    """The weighted clauses of a list, as a source of preferences with a pass for each clause."""

    def __init__(self, file: str, soft: Sequence[SoftClause]) -> None:
        self._file, self._soft = file, soft

    def terms(self) -> Iterator[Terms]:
        soft = self._soft
        if pairs := [at for at, clause in enumerate(soft) if len(clause.literals) <= 2]:
            term = _batched_clause([literal for at in pairs for literal in soft[at].literals])
            yield Terms(term, pairs, column_of([soft[at].weight for at in pairs]))
        for at, clause in enumerate(soft):
            if len(clause.literals) > 2:
                yield Terms(_term(clause.literals), [at], clause.weight)

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        soft = self._soft
        known = (at for at in passes if at < len(soft))
        return {at: _clause_instance(self._file, soft[at].line, soft[at].literals, "preference", at) for at in known}


def program_of_clauses(numbered: NumberedClauses, env: Environment) -> Program:
    """Return the program of a list of clauses. It takes over their buffer, which may be large, without a copy."""
    program = Program(env)
    program.declares_variables = True
    source = ClauseList(numbered)
    family = program.declarer.open_family("x", Passage(numbered.file, 1, "").whole())
    program.declarer.declare_product(family, [range(1, numbered.variables + 1)], BOOLEAN, source, 0)
    formula = program.formula
    formula.sources.append(source)
    formula.begin_block(1, source, 0)
    formula.clauses = numbered.clauses
    formula.residuals += (Residual(_term(literals), source, [number]) for number, literals in numbered.longer.items())
    program.is_clause_list = True
    if numbered.soft is not None:
        program.objective.preferences.append(SoftClauses(numbered.file, numbered.soft))
        program.objective.penalties += [
            Penalty(each.weight, (tuple(dict.fromkeys(each.literals)),)) for each in numbered.soft
        ]
    return program
