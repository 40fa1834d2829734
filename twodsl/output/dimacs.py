"""Writes clauses, solutions and proofs in the formats of the SAT Competition. DIMACS variable v is bit v."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from math import gcd
from typing import TYPE_CHECKING, TypeVar

from twodsl.analysis.backends.implications import ImplicationBackend
from twodsl.analysis.problem import Problem
from twodsl.analysis.residuals import refuse_residuals
from twodsl.base.errors import fail, printable
from twodsl.base.shortcuts import shortcuts
from twodsl.data.values import Number, int_if_whole
from twodsl.data.wording import written
from twodsl.engine.solutions import Solution
from twodsl.expressions.phrases import Bound
from twodsl.expressions.terms import Apply, Term
from twodsl.output import digits
from twodsl.readers.clauses.dimacs import signed

if TYPE_CHECKING:
    from twodsl.analysis.optimise.weighted_clauses import WeightedClauses

T = TypeVar("T")

_LARGEST_TOP = 2**63 - 1  # "top" is the weight that marks a hard clause in WCNF


def _in_pieces(kernel: Callable[[T, int, int, memoryview], int], data: T, stop: int) -> Iterator[str]:
    """Yield what a kernel writes for the items before `stop`. Item 0 only stands for true, and is left out."""
    at_once = shortcuts().clauses_written_at_once
    out = memoryview(bytearray(26 * min(stop, at_once)))  # the most that either kernel needs for an item
    for start in range(1, stop, at_once):
        length = kernel(data, start, min(start + at_once, stop), out)
        yield str(out[:length], "ascii")


def value_lines(bits: bytes, shown: Iterable[int] | None = None) -> Iterator[str]:
    """Yield the `v` lines of a solution, for all its bits or for those that are `shown`."""
    if shown is None:
        yield from _in_pieces(digits.put_values, bits, len(bits))
    else:
        numbers = [str(bit if bits[bit] else -bit) for bit in shown]
        yield from (f"v {' '.join(numbers[at : at + 10])}\n" for at in range(0, len(numbers), 10))
    yield "v 0\n"


def _name_comments(problem: Problem) -> Iterator[str]:
    """Yield a comment for each bit of a variable, which says what it stands for."""
    for group in problem.groups():
        for variable in group.variables():
            domain, address = variable.domain, variable.address
            if domain.size < 2:
                yield printable(f"c {address} is unused: {variable.name} has no choice of values") + "\n"
            for position in range(1, domain.size):
                threshold = Bound(variable, True, position).as_constraint()
                yield printable(f"c {address + position - 1} {threshold}") + "\n"


def weighted_form(problem: Problem, what: str) -> WeightedClauses:
    """Return the objective as WCNF has it, with no clause of over two literals. `what` names the format in errors."""
    from twodsl.analysis.optimise.weighted_clauses import WeightedClauses

    objective, help = problem.program.objective, "`compile --format cnf` writes the constraints alone"
    if len(objective.goals) > 1:
        raise fail(
            "not-linear", f"{what} has no form for several levels of an objective", objective.goals[0].span, help
        )
    weighted = WeightedClauses(problem, 0, in_pairs=True)
    if weighted.terms:
        _, term, place = weighted.terms[0]
        if not place and type(term) is Apply and isinstance(term.parts[0], Term):
            place = term.parts[0].span
        raise fail("not-linear", f"{what} needs an objective that is a sum of clauses, and this is none", place, help)
    total = sum(weighted.soft.values())
    divisor = gcd(*weighted.soft.values()) if total >= _LARGEST_TOP else 1
    if total // divisor >= _LARGEST_TOP:
        message = f"as whole numbers the weights add up to 2**63 or more, which {what} does not allow"
        raise fail("weights-too-large", message, help=f"round them, as in `round(w, 6)`; or {help}")
    weighted.soft = {clause: weight // divisor for clause, weight in weighted.soft.items()}
    weighted.unit *= divisor
    return weighted


def compiled_dimacs(problem: Problem, *, with_objective: bool = True) -> Iterator[str]:
    """Return the pieces of a problem's CNF, or of its WCNF if it has an objective and that is wanted."""
    refuse_residuals(problem, "DIMACS")
    has_costs = with_objective and problem.program.objective
    return _cnf_or_wcnf(problem, weighted_form(problem, "WCNF") if has_costs else None)


def _cnf_or_wcnf(problem: Problem, weighted: WeightedClauses | None) -> Iterator[str]:
    formula, sense = problem.formula, problem.program.objective.sense
    yield from _name_comments(problem)
    clauses = _in_pieces(digits.put_clauses, formula.clauses, len(formula))
    if weighted is None:
        yield f"p cnf {formula.bits - 1} {len(formula) - 1}\n"
        yield from clauses
        return
    top = sum(weighted.soft.values()) + 1
    yield f"c objective = {written(sense * weighted.offset)} + {written(sense * weighted.unit)} * cost\n"
    yield f"p wcnf {weighted.bits - 1} {len(formula) - 1 + len(weighted.hard) + len(weighted.soft)} {top}\n"
    for piece in clauses:
        yield "".join(f"{top} {line}" for line in piece.splitlines(keepends=True))
    costs = weighted.over_bits()
    assert costs is not None, "the problem is encoded eagerly"
    for clause, weight in (*((clause, top) for clause in costs.hard), *costs.soft.items()):
        yield f"{weight} {' '.join(str(signed(literal)) for literal in clause)} 0\n"


def cost_and_values(problem: Problem, solution: Solution, objective: Number) -> tuple[Number, str]:
    """Return a solution's cost, and its bits as a text of 0 and 1, for MaxSAT output.

    For a list of clauses, both refer to the file that was read. For a model, they refer to what `compile` writes.
    """
    if problem.program.objective and not problem.program.is_clause_list:
        weighted = weighted_form(problem, "--format maxsat")
        cost = Fraction(problem.program.objective.sense * objective - weighted.offset) / weighted.unit
        objective, solution = int_if_whole(cost), weighted.extended(solution)
    return objective, solution.bits[1:].translate(b"01".ljust(256)).decode()


def proof(problem: Problem) -> str:
    """Return a DRAT proof that a problem, which is encoded eagerly, has no solution."""
    assert isinstance(problem, ImplicationBackend)
    return "".join(f"{signed(literal)} 0\n" for literal in problem.drat_lemmas()) + "0\n"
