"""Makes a program of clauses that are already 2-CNF, over the family x[1..n]."""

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


def _clause_instance(file: str, line: int, literals: Sequence[int], role: Role, number: int) -> Instance:
    named = (f"{'not ' * (lit & 1)}x[{lit >> 1}]" if lit > 1 else "false" for lit in dict.fromkeys(literals))
    text = " or ".join(named)
    return Instance(Passage(file, line, text).whole(), text, role, number=number)


def _batched_clause(literals: Sequence[int]) -> Apply:
    """The term of several clauses of two literals. Bit 0 is set in every solution, so the empty one needs no care."""
    tests = [
        (Refs(vectors.quotient(side, 2), BOOLEAN), Truths(vectors.remainder(side, 2)))
        for side in (longs(literals[0::2]), longs(literals[1::2]))
    ]
    return Apply("or", [Apply("!=", test, "truth") for test in tests], "truth")


def _term(literals: Sequence[int]) -> Apply:
    def of_literal(literal: int) -> Value:
        ref = Ref(literal >> 1, BOOLEAN)
        return literal == 0 if literal <= 1 else Apply("not", [ref], "truth") if literal & 1 else ref

    return Apply("or", list(map(of_literal, literals)), "truth")


class ClauseList(Source):
    def __init__(self, numbered: NumberedClauses) -> None:
        self.numbered = numbered
        self._file, self._clauses, self.size = numbered.file, numbered.clauses, len(numbered.clauses) // 2 - 1
        self._marked, self._lines, self._longer = numbered.marks[0::2], numbered.marks[1::2], numbered.longer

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
    def __init__(self, file: str, soft: Sequence[SoftClause]) -> None:
        self._file, self._soft = file, soft

    def terms(self) -> Iterator[Terms]:
        soft = self._soft
        if pairs := [at for at, clause in enumerate(soft) if not clause.literals[2:]]:
            term = _batched_clause([literal for at in pairs for literal in soft[at].literals])
            yield Terms(term, pairs, column_of([soft[at].weight for at in pairs]))
        yield from (Terms(_term(each.literals), [at], each.weight) for at, each in enumerate(soft) if each.literals[2:])

    def instances(self, passes: Sequence[int]) -> dict[int, Instance]:
        soft = self._soft
        known = (at for at in passes if at < len(soft))
        return {at: _clause_instance(self._file, soft[at].line, soft[at].literals, "preference", at) for at in known}


def numbered_program(numbered: NumberedClauses, env: Environment) -> Program:
    """Takes over the clause buffer, which may be large."""
    program = Program(env)
    program.declares_variables = True
    source = ClauseList(numbered)
    family = program.declarer.open_family("x", Passage(numbered.file, 1, "").whole())
    program.declarer.product(family, [range(1, numbered.variables + 1)], BOOLEAN, source, 0)
    formula = program.formula
    formula.sources.append(source)
    formula.begin_block(1, source, 0)
    formula.clauses = numbered.clauses
    formula.residuals += (Residual(_term(literals), source, [number]) for number, literals in numbered.longer.items())
    program.is_numbered = True
    if numbered.soft is not None:
        program.objective.preferences.append(SoftClauses(numbered.file, numbered.soft))
        program.objective.penalties += [
            Penalty(each.weight, (tuple(dict.fromkeys(each.literals)),)) for each in numbered.soft
        ]
    return program
