"""Clauses, solutions and proofs in the formats of the SAT Competition. Variable v is bit v."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from twodsl.analysis.problem import Problem
from twodsl.base.errors import printable
from twodsl.data.wording import whole_number_text, written
from twodsl.expressions.phrases import Bound
from twodsl.output import digits
from twodsl.readers.dimacs import signed

_AT_ONCE = 100_000


def _in_pieces(kernel: Callable[..., int], data: Any, stop: int) -> Iterator[str]:
    """From 1, since bit 0 and clause 0 only stand for "true"."""
    out = memoryview(bytearray(26 * min(stop, _AT_ONCE)))
    for start in range(1, stop, _AT_ONCE):
        yield str(out[: kernel(data, start, min(start + _AT_ONCE, stop), out)], "ascii")


def value_lines(bits: bytes, shown: Iterable[int] | None = None) -> Iterator[str]:
    if shown is None:
        yield from _in_pieces(digits.put_values, bits, len(bits))
    else:
        numbers = [str(bit if bits[bit] else -bit) for bit in shown]
        yield from (f"v {' '.join(numbers[at : at + 10])}\n" for at in range(0, len(numbers), 10))
    yield "v 0\n"


def _name_comments(problem: Problem) -> Iterator[str]:
    for group in problem.groups():
        for variable in group.variables():
            domain, address = variable.domain, variable.address
            if domain.size < 2:
                yield printable(f"c {address} is unused: {variable.name} has no choice of values") + "\n"
            for position in range(1, domain.size):
                yield (
                    printable(f"c {address + position - 1} {Bound(variable, True, position).as_constraint()}") + "\n"
                )


def compiled(problem: Problem) -> Iterator[str]:
    """CNF, or WCNF for a model with an objective."""
    formula, objective = problem.formula, problem.program.objective
    yield from _name_comments(problem)
    clauses = _in_pieces(digits.put_clauses, formula.clauses, len(formula))
    if not objective:
        yield f"p cnf {formula.bits - 1} {len(formula) - 1}\n"
        yield from clauses
        return
    from twodsl.analysis.weighted import WeightedClauses

    weighted = WeightedClauses(objective, formula.bits)
    top = whole_number_text(sum(weighted.soft.values()) + 1)
    offset, unit = (written(objective.sense * number) for number in (weighted.offset, weighted.unit))
    yield f"c objective = {offset} + {unit} * cost\n"
    yield f"p wcnf {weighted.bits - 1} {len(formula) - 1 + len(weighted.hard) + len(weighted.soft)} {top}\n"
    for piece in clauses:
        yield "".join(f"{top} {line}" for line in piece.splitlines(keepends=True))
    for clause, weight in (*((clause, top) for clause in weighted.hard), *weighted.soft.items()):
        yield f"{weight} {' '.join(str(signed(literal)) for literal in clause)} 0\n"


def proof(problem: Problem) -> str:
    """DRAT: the pivot is false, since unit propagation refutes it; and then its negation is refuted too."""
    pivot = problem.outcome
    assert isinstance(pivot, int)
    if problem.empty_clause is not None:
        return "0\n"
    return f"{signed(pivot ^ 1)} 0\n0\n"
