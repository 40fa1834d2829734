"""Finds the variables whose declared values the steps of a conflict rest on.

A step needs a declaration if it no longer follows once the variable may be any whole number. Where that is not quick to
decide, the declaration counts as needed, so the reasoning always holds with only those that are found.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from twodsl.analysis.check.entailment import Box, EntailmentChecker
from twodsl.analysis.explain.steps import ReasoningStep
from twodsl.base.errors import TwodslError
from twodsl.data.columns import Operand
from twodsl.data.times import WHOLE
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.narrowing import has_no_fraction
from twodsl.expressions.phrases import Bound
from twodsl.expressions.terms import AnyRef, Ref, Term, unfolded, variables_of, with_refs
from twodsl.expressions.variables import Variable

_FAR = 1 << 128  # stands for infinity
_ANY_NUMBER = Domain("number", range(-_FAR, _FAR + 1), 0, None, stride=1)
_EFFORT = 200_000  # parts of terms, for a whole conflict
_EFFORT_OF_A_STEP = 200  # beyond what it takes to read its term


def needed_addresses(steps: Sequence[ReasoningStep], terms: Sequence[Operand], listed: Iterable[Variable]) -> set[int]:
    """Return the addresses of those `listed` variables whose ends, step or gaps some steps use."""
    domains = {each.address: each.domain for each in listed}
    is_whole = {domain: _has_whole_numbers(domain) for domain in set(domains.values())}
    spare = {address for address, domain in domains.items() if is_whole[domain]}
    spare -= {step.premise.variable.address for step in steps if step.premise and step.from_range}
    supposed = [step.conclusion for step in steps if step.constraint is None and step.conclusion]
    if len(supposed) == 2 and supposed[0].variable.address in spare:
        first, second = map(_number, supposed)
        if abs(first - second) > 1:  # the two cases cover everything only because of a gap
            spare.remove(supposed[0].variable.address)
    trials = _Trials(terms)
    for step in steps:
        if step.constraint is not None:
            spare -= trials.needed_by(step, step.constraint, spare)
    return domains.keys() - spare


def _has_whole_numbers(domain: Domain) -> bool:
    if domain.kind != "number" or domain.ticks != WHOLE or not domain.size:
        return False
    return type(domain.values) is range or has_no_fraction(domain.numbers)


def _number(bound: Bound) -> int:
    """Return the value of a bound on whole numbers."""
    return int(bound.variable.domain.numbers[bound.position]) + bound.excess


class _Trials:
    """Tries steps without the declarations of some variables, until the effort for one conflict is spent."""

    def __init__(self, terms: Sequence[Operand]) -> None:
        self._terms = [unfolded(term, 1) for term in terms]
        self._addresses = [set(variables_of(term)) for term in self._terms]
        self._effort = _EFFORT

    def needed_by(self, step: ReasoningStep, constraint: int, spare: set[int]) -> set[int]:
        """Return those `spare` variables whose declarations a step needs, given those of all the others."""
        term, involved = self._terms[constraint], self._addresses[constraint] & spare
        if not involved or self._follows(step, term, involved):
            return set()
        named = involved & {bound.variable.address for bound in (step.premise, step.conclusion) if bound}
        others = involved - named
        freed = others if others and self._follows(step, term, others) else set()
        for address in sorted(involved - freed):
            wider = freed | {address}
            if wider != involved and self._follows(step, term, wider):
                freed = wider
        return involved - freed

    def _follows(self, step: ReasoningStep, term: Operand, freed: set[int]) -> bool:
        """Say whether a step is quickly seen to follow when the `freed` variables may be any whole number."""
        size = term.size if isinstance(term, Term) else 1
        self._effort -= size
        if self._effort < 0:
            return False

        def widened(ref: AnyRef) -> AnyRef:
            return Ref(ref.address, _ANY_NUMBER) if type(ref) is Ref and ref.address in freed else ref

        checker = EntailmentChecker(with_refs(term, widened), _EFFORT_OF_A_STEP + 4 * size)
        try:
            return checker.rules_out(_counterexamples(step, freed))
        except TwodslError:
            self._effort -= _EFFORT_OF_A_STEP
            return False


def _counterexamples(step: ReasoningStep, freed: set[int]) -> Box:
    """Return the box in which the premise of a step holds and its conclusion does not."""
    box: Box = {}
    for bound, holds in ((step.premise, True), (step.conclusion, False)):
        if bound is None:
            continue
        address = bound.variable.address
        if address in freed:
            domain, position = _ANY_NUMBER, _number(bound) + _FAR
        else:
            domain, position = bound.variable.domain, bound.position
        low, high = box.get(address, (0, domain.size - 1))
        margin = 0 if holds else 1
        if bound.is_lower == holds:
            box[address] = max(low, position + margin), high
        else:
            box[address] = low, min(high, position - margin)
    return box
