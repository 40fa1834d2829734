"""Finds the variables whose declared values the steps of a conflict rest on.

A step needs a declaration if it no longer follows once the variable may be any whole number or, if it has
fractions, any number on a finer grid than its own. Where that is not quick to decide, the declaration counts as needed.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from math import lcm

from twodsl.analysis.check.entailment import Box, EntailmentChecker
from twodsl.analysis.explain.steps import ReasoningStep
from twodsl.base.errors import TwodslError
from twodsl.data.columns import Operand
from twodsl.data.times import WHOLE
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.phrases import Bound
from twodsl.expressions.terms import Apply, Ref, Term, unfolded, variables_of
from twodsl.expressions.variables import Variable

_FAR = 1 << 128  # stands for infinity
_ANY_NUMBER = Domain("number", range(-_FAR, _FAR + 1), 0, None, stride=1)
_EFFORT = 200_000  # parts of terms, for a whole conflict
_EFFORT_OF_A_STEP = 200  # beyond what it takes to read its term


def needed_addresses(steps: Sequence[ReasoningStep], terms: Sequence[Operand], listed: Iterable[Variable]) -> set[int]:
    """Return the addresses of those `listed` variables whose ends, step or gaps some steps use."""
    domains = {each.address: each.domain for each in listed}
    scales = {domain: _scale(domain) for domain in set(domains.values()) if domain.kind == "number" and domain.size}
    spare = {address for address, domain in domains.items() if domain in scales}
    trials = _Trials(terms, {address: scales[domains[address]] for address in spare})
    spare -= {step.premise.variable.address for step in steps if step.premise and step.from_range}
    supposed = [step.conclusion for step in steps if step.constraint is None and step.conclusion]
    if len(supposed) == 2 and supposed[0].variable.address in spare:
        first, second = map(trials.position, supposed)
        if abs(first - second) > 1:  # the two cases cover everything only because of a gap
            spare.remove(supposed[0].variable.address)
    for step in steps:
        if step.constraint is not None:
            spare -= trials.needed_by(step, step.constraint, spare)
    return domains.keys() - spare


def _scale(domain: Domain) -> int:
    """Return how many numbers to a unit a variable has once its declaration is set aside."""
    values = domain.numbers
    denominator = 1 if type(values) is range else lcm(*{each.denominator for each in values})
    return 1 if denominator == 1 and domain.ticks == WHOLE else 2 * denominator


class _Trials:
    """Tries steps without the declarations of some variables, until the effort for one conflict is spent."""

    def __init__(self, terms: Sequence[Operand], scales: Mapping[int, int]) -> None:
        self._scales = scales  # by address
        self._terms = [unfolded(term, 1) for term in terms]
        self._addresses = [set(variables_of(term)) for term in self._terms]
        self._effort = _EFFORT

    def position(self, bound: Bound) -> int:
        """Return the position of a bound's value once its variable's declaration is set aside."""
        value = bound.variable.domain.numbers[bound.position] + bound.excess
        return int(value * self._scales[bound.variable.address]) + _FAR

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
        """Say whether a step is quickly seen to follow without the declarations of the `freed` variables."""
        size = term.size if isinstance(term, Term) else 1
        self._effort -= size
        if self._effort < 0:
            return False

        checker = EntailmentChecker(self._widened(term, freed), _EFFORT_OF_A_STEP + 4 * size)
        try:
            return checker.rules_out(self._counterexamples(step, freed))
        except TwodslError:
            self._effort -= _EFFORT_OF_A_STEP
            return False

    def _widened(self, term: Operand, freed: set[int]) -> Operand:
        """Return an unfolded term in which the `freed` variables have no ends and no gaps."""
        if type(term) is Apply:
            return term.with_args([self._widened(arg, freed) for arg in term.args])
        if type(term) is not Ref or term.address not in freed:
            return term
        ref, scale = Ref(term.address, _ANY_NUMBER), self._scales[term.address]
        return ref if scale == 1 else Apply("/", [ref, scale], "number")

    def _counterexamples(self, step: ReasoningStep, freed: set[int]) -> Box:
        """Return the box in which the premise of a step holds and its conclusion does not."""
        box: Box = {}
        for bound, holds in ((step.premise, True), (step.conclusion, False)):
            if bound is None:
                continue
            address = bound.variable.address
            if address in freed:
                domain, position = _ANY_NUMBER, self.position(bound)
            else:
                domain, position = bound.variable.domain, bound.position
            low, high = box.get(address, (0, domain.size - 1))
            margin = 0 if holds else 1
            if bound.is_lower == holds:
                box[address] = max(low, position + margin), high
            else:
                box[address] = low, min(high, position - margin)
        return box
