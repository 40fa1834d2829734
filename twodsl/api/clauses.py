"""Solves clauses given as signed numbers."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain
from typing import Any

from twodsl.analysis.backends.choice import problem_of
from twodsl.api.calls import public_call
from twodsl.api.results import Result
from twodsl.base.buffers import ints
from twodsl.base.environment import Environment, Options
from twodsl.base.errors import Passage, fail
from twodsl.base.limits import Limits
from twodsl.compiler.statements.clause_lists import program_of_clauses
from twodsl.questions.asking import Questions
from twodsl.readers.clauses.dimacs import NumberedClauses, long_clause_error

_FILE = "<clauses>"


def solve_clauses(clauses: Iterable[Any], *, scale_limits: float = 1) -> Result:
    """Solve clauses given as pairs of signed numbers, or as an (m, 2) integer array, over the family x[1..n].

    As in DIMACS, 3 stands for `x[3]` and -3 for `not x[3]`. In errors and conflicts, the line is the clause's position,
    counted from 1.

    >>> import twodsl
    >>> twodsl.solve_clauses([(1, -2), (2, 2)])["x"]
    {1: True, 2: True}
    """
    env = Environment(Options(Limits.scaled(scale_limits)))
    with public_call(env):
        numbers = _flattened(clauses)
        highest = max(max(numbers, default=0), -min(numbers, default=0))
        env.limits.check("variables", highest)
        env.limits.check("clauses", len(numbers) // 2)
        literals = ints([0, 0])
        literals.fromlist([2 * number if number > 0 else 1 - 2 * number for number in numbers])
        problem = problem_of(program_of_clauses(NumberedClauses(_FILE, highest, literals, ints([0, 1])), env))
        return Result(Questions(problem, checks_two_sat=False).solve())


def _flattened(clauses: Any) -> list[int]:
    """Return two numbers for each clause, in one list. An empty clause gives two zeros."""
    clauses = clauses.to_numpy() if hasattr(clauses, "to_numpy") else clauses
    numbers: list[Any] = []
    if getattr(clauses, "ndim", 0) == 2 and clauses.shape[1] == 2 and hasattr(clauses, "ravel"):
        if hasattr(clauses, "A"):  # a NumPy matrix, which stays two-dimensional when it is ravelled
            clauses = clauses.tolist()
            numbers = list(chain.from_iterable(clauses))
        else:
            numbers = clauses.ravel().tolist()
    elif isinstance(clauses, Iterable) and getattr(clauses, "ndim", 1) > 0:
        clauses = list(clauses)
        if set(map(type, clauses)) <= {tuple, list} and set(map(len, clauses)) == {2}:
            numbers = list(chain.from_iterable(clauses))
    else:
        raise fail("type", "expected a collection of clauses, such as [(1, -2), (2, 3)]")
    if set(map(type, numbers)) == {int} and 0 not in numbers:
        return numbers
    return [number for line, clause in enumerate(clauses, 1) for number in _pair(clause, line)]


def _pair(clause: object, line: int) -> tuple[int, int]:
    """Return one clause as exactly two numbers, or raise an error that points at it."""
    span = Passage(_FILE, line, f"{clause!r:.100}").whole()
    items: list[Any] = [None]  # refused below
    if isinstance(clause, Iterable) and not isinstance(clause, str | bytes):
        items = [item.item() if hasattr(item, "item") else item for item in clause]
    if not all(type(item) is int and item for item in items):
        raise fail("type", "a clause holds whole numbers other than 0", span, "write (1, -2) for x[1] or not x[2]")
    numbers: list[int] = list(dict.fromkeys(items)) or [0]
    if len(numbers) > 2:
        for number in numbers:
            if -number in numbers:  # the clause always holds
                return number, -number
        error = long_clause_error([2 * abs(number) + (number < 0) for number in numbers], span)
        error.help = "use a SAT solver such as PySAT, or state them in a `Model(general=True)`"
        raise error
    return numbers[0], numbers[-1]
