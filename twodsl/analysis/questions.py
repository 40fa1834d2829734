"""What all solutions share: the backbone, and why something is forced."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import compress
from operator import eq, ne
from typing import Any, NamedTuple

from twodsl.analysis.problem import Assumption, Problem, Shown
from twodsl.base.errors import TwodslError
from twodsl.compiler.emitter import require_truth
from twodsl.compiler.given import Where, span_of
from twodsl.compiler.junctions import flattened, junction
from twodsl.compiler.linear import NEVER
from twodsl.engine.graph import per_bit
from twodsl.expressions.domains import Domain
from twodsl.expressions.facts import bound_of
from twodsl.expressions.operators import apply
from twodsl.expressions.terms import Ref, Term
from twodsl.expressions.variables import Group

_INVERTED = bytes([1, 0]) + bytes(254)


class Open(NamedTuple):
    """Variables that differ between solutions, with the values that each can take."""

    group: Group
    values: list[Sequence[Any]]


def backbone(problem: Problem, shown: Shown | None) -> tuple[list[Group], list[Open]]:
    """Needs a solution, from which the fixed variables' values can be read."""
    assert problem.solution is not None
    forced = problem.graph.forced(problem.solution)
    lowest, highest = per_bit(forced), per_bit(forced[1:]).translate(_INVERTED)
    rank = None
    fixed, open_ones = [], []
    for group in problem.groups(shown):
        lows, highs = group.positions(lowest), group.positions(highest)
        if same := list(compress(range(len(lows)), map(eq, lows, highs))):
            fixed.append(group if len(same) == len(lows) else group.only(same))
        if not (places := list(compress(range(len(lows)), map(ne, lows, highs)))):
            continue
        rest = group.only(places)
        if isinstance(rest.domains, Domain) and rest.domains.size == 2:
            open_ones.append(Open(rest, [rest.domains.values] * len(places)))
            continue
        rank = problem.graph.ranks() if rank is None else rank
        values: list[Sequence[Any]] = []
        for at, variable in zip(places, rest.variables()):
            # A value between two thresholds is out of reach exactly when they imply each other.
            first = 2 * variable.address
            inner = (p for p in range(lows[at] + 1, highs[at]) if rank[first + 2 * p - 2] != rank[first + 2 * p])
            values.append([variable.domain.values[p] for p in (lows[at], *inner, highs[at])])
        open_ones.append(Open(rest, values))
    return fixed, open_ones


def denials(problem: Problem, claim: Any, where: Where) -> Iterator[Problem]:
    """The problem with each way in which the claim could be false. The claim is forced if none has a solution."""
    try:
        require_truth(claim)
    except TwodslError as error:
        raise error._at(span_of(where)) from None
    yield from _denials(problem, claim, where)


def _denials(problem: Problem, claim: Any, where: Where) -> Iterator[Problem]:
    if type(claim) is not Term or claim.op != "and":  # the parts of an `and` are clearer one at a time
        try:
            denied = problem.assuming([Assumption(apply("not", [claim]), where)], "question")
        except TwodslError as error:
            if error.code not in ("not-2sat", "too-large"):
                raise
        else:
            yield denied
            return
    place = span_of(where)
    for part in _parts(problem, claim, where):
        yield from _denials(problem, part, (place.passage.file, place.line))


def _parts(problem: Problem, claim: Term, where: Where) -> Iterator[Any]:
    """Simpler claims that together say the same."""
    split = junction(claim, True)
    if split and split.is_and:
        yield from (part if positive else apply("not", [part]) for part, positive in flattened(split))
        return
    try:
        clauses = problem.program.emitter.lower(claim, helpers=False)
    except TwodslError as error:
        error.help = "ask about a smaller part: either it or its opposite must fit 2-SAT"
        raise error._at(span_of(where)) from None
    for clause in [] if clauses is NEVER else clauses:
        tests = []
        for literal in dict.fromkeys(clause):
            (_, _, address, domain), is_lower, position = bound_of(literal, problem.variables)
            tests.append(
                apply(
                    ">=" if is_lower else "<=",
                    (Ref(address, domain, domain.kind, None), domain.values[position]),
                )
            )
        yield apply("or", tests)
    if clauses is NEVER:
        yield False
