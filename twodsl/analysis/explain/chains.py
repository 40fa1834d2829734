"""Turns the engine's clashing paths into a chain of steps from one of the user's variables to the next."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from twodsl.engine.implications.cores import AUXILIARY, NEXT_THRESHOLD, Clash, Excerpt

POLISHED_UP_TO = 20_000  # steps; a longer chain is valid too, but its bounds are not tightened by `_polished`

_TIGHTENING_BUDGET = 3_000_000  # literals to look at, in search of stronger conclusions


class ImplicationChain(NamedTuple):
    """Literals of an excerpt, each with the clause that gives it, up to a contradiction.

    A clause gives its literal from the one before or, if it is a unit, outright. If the chain is one case of a proof,
    it starts from the literal `supposed`.
    """

    supposed: int | None
    literals: Sequence[int]
    clauses: Sequence[int]


def chain_of(clash: Clash, core: Excerpt, turned: bool) -> ImplicationChain:
    """Return a clash as one chain: one of its paths forwards, and then the other by contraposition.

    With `turned`, the second path comes first. Steps that reach an auxiliary variable, or only keep a variable's
    thresholds in order, are left out.
    """
    (forward, backward), (forward_reasons, backward_reasons) = (
        pair[::-1] if turned else pair for pair in (clash.literals, clash.reasons)
    )
    literals = [*forward[::-1], *(literal ^ 1 for literal in backward[1:]), backward[-1]]
    clauses = [*forward_reasons[::-1], *backward_reasons]
    supposed = literals[0] if clash.supposed else None
    if clash.supposed:
        literals, clauses = literals[1:-1], clauses[1:-1]
    if bytes(core.roles).strip(b"\0"):  # some bit is auxiliary, or is a later threshold of its variable
        kept = [
            at for at, lit in enumerate(literals) if core.owners[clauses[at]] >= 0 and core.roles[lit >> 1] != AUXILIARY
        ]
        literals, clauses = [literals[at] for at in kept], [clauses[at] for at in kept]
    chain = ImplicationChain(supposed, literals, clauses)
    return _polished(chain, core) if len(literals) <= POLISHED_UP_TO else chain


def is_unit(core: Excerpt, clause: int) -> bool:
    return core.clauses[2 * clause] == core.clauses[2 * clause + 1]


def _polished(chain: ImplicationChain, core: Excerpt) -> ImplicationChain:
    """Return the chain with the strongest bound that each step's constraint gives, up to the first contradiction."""
    variable = list(accumulate(role != NEXT_THRESHOLD for role in core.roles))  # a number for each bit's variable

    def implies(strong: int, weak: int) -> bool:
        """Say whether two literals bound one variable from the same side, and the first is at least as tight."""
        same = variable[strong >> 1] == variable[weak >> 1] and strong & 1 == weak & 1
        return same and (strong <= weak if strong & 1 else strong >= weak)

    def strongest(literal: int, premise: int | None, places: range) -> int:
        """Return the tightest form of a literal that the clauses at some places give, from the premise or outright."""
        for place in places:
            candidate, other = core.clauses[place], core.clauses[place ^ 1]
            if implies(candidate, literal):
                is_given = candidate == other if premise is None else implies(premise, other ^ 1)
                if is_given:
                    literal = candidate
        return literal

    budget = _TIGHTENING_BUDGET
    previous = chain.supposed
    known: dict[tuple[int, int], int] = {}  # the tightest literal so far, by variable and sign
    if previous is not None:
        known[variable[previous >> 1], previous & 1] = previous
    literals = []
    for literal, clause in zip(chain.literals, chain.clauses):
        owner, bit = core.owners[clause], literal >> 1
        places = range(2 * core.starts[owner], 2 * core.starts[owner + 1])
        if NEXT_THRESHOLD in core.roles[bit : bit + 2]:  # the variable has several thresholds
            budget -= len(places)
            if budget > 0:
                literal = strongest(literal, None if is_unit(core, clause) else previous, places)
        literals.append(literal)
        opposite = known.get((variable[literal >> 1], ~literal & 1))
        if opposite is not None and implies(opposite, literal ^ 1):
            break
        key, previous = (variable[literal >> 1], literal & 1), literal
        if key not in known or implies(literal, known[key]):
            known[key] = literal
    return ImplicationChain(chain.supposed, literals, chain.clauses[: len(literals)])
