"""Turns the engine's clashing paths into a chain of steps from one user's variable to the next."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from twodsl.engine.implications.cores import AUXILIARY, NEXT_THRESHOLD, Clash, Excerpt

POLISHED_UP_TO = 20_000  # steps; a longer chain is valid as it is, and is only shown folded

_TIGHTENING_BUDGET = 3_000_000


class ImplicationChain(NamedTuple):
    """Literals of an excerpt, each with the clause that gives it, up to a contradiction.

    A clause gives its literal from the one before or, if it is a unit, outright.
    """

    supposed: int | None
    literals: Sequence[int]
    clauses: Sequence[int]


def chain_of(clash: Clash, core: Excerpt, turned: bool) -> ImplicationChain:
    """One path forwards, then the other by contraposition."""
    (forward, backward), (forward_reasons, backward_reasons) = (
        pair[::-1] if turned else pair for pair in (clash.literals, clash.reasons)
    )
    literals = [*forward[::-1], *(literal ^ 1 for literal in backward[1:]), backward[-1]]
    clauses = [*forward_reasons[::-1], *backward_reasons]
    supposed = literals[0] if clash.supposed else None
    if clash.supposed:
        literals, clauses = literals[1:-1], clauses[1:-1]
    if bytes(core.roles).strip(b"\0"):
        kept = [
            at for at, lit in enumerate(literals) if core.owners[clauses[at]] >= 0 and core.roles[lit >> 1] != AUXILIARY
        ]
        literals, clauses = [literals[at] for at in kept], [clauses[at] for at in kept]
    chain = ImplicationChain(supposed, literals, clauses)
    return _polished(chain, core) if len(literals) <= POLISHED_UP_TO else chain


def is_unit(core: Excerpt, clause: int) -> bool:
    return core.clauses[2 * clause] == core.clauses[2 * clause + 1]


def _polished(chain: ImplicationChain, core: Excerpt) -> ImplicationChain:
    """Say at each step all that the constraint gives, and stop at the first contradiction."""
    variable = list(accumulate(role != NEXT_THRESHOLD for role in core.roles))

    def implies(strong: int, weak: int) -> bool:
        same = variable[strong >> 1] == variable[weak >> 1] and strong & 1 == weak & 1
        return same and (strong <= weak if strong & 1 else strong >= weak)

    budget = _TIGHTENING_BUDGET
    previous = chain.supposed
    known = {} if previous is None else {(variable[previous >> 1], previous & 1): previous}
    literals = []
    for literal, clause in zip(chain.literals, chain.clauses):
        owner, bit = core.owners[clause], literal >> 1
        positions = range(2 * core.starts[owner], 2 * core.starts[owner + 1])
        if NEXT_THRESHOLD in core.roles[bit : bit + 2] and (budget := budget - len(positions)) > 0:
            for position in positions:
                candidate, other = core.clauses[position], core.clauses[position ^ 1]
                if implies(candidate, literal) and (
                    candidate == other if previous is None or is_unit(core, clause) else implies(previous, other ^ 1)
                ):
                    literal = candidate
        literals.append(literal)
        opposite = known.get((variable[literal >> 1], ~literal & 1))
        if opposite is not None and implies(opposite, literal ^ 1):
            break
        key, previous = (variable[literal >> 1], literal & 1), literal
        if key not in known or implies(literal, known[key]):
            known[key] = literal
    return ImplicationChain(chain.supposed, literals, chain.clauses[: len(literals)])
