"""Narrows very wide variables to the positions that a cost allows, so that they may need no digits."""

from __future__ import annotations

from fractions import Fraction
from typing import cast

from twodsl.analysis.cpsat.models import Ends
from twodsl.analysis.cpsat.terms import Translator
from twodsl.compiler.lowering.methods.linear import linear_form
from twodsl.compiler.store.penalties import Slope
from twodsl.data.columns import Operand
from twodsl.data.values import Number
from twodsl.expressions.terms import Apply, Ref


class Narrowing:
    """Collects in `ends` what follows from limits on the parts of a cost. The translator only supplies bounds."""

    def __init__(self, translator: Translator) -> None:
        self._translator, self._stated = translator, translator.stated
        self.ends: Ends = {}

    def least(self, factor: Number, term: Operand) -> Fraction:
        amount = self._translator.amount(term).times(factor)
        return Fraction(amount.low, amount.scale)

    def limit_term(self, factor: Number, term: Operand, limit: Number) -> None:
        """Take it that a multiple of a term is at most the limit."""
        form = linear_form((factor, term))
        atoms = [(cast("Number", weight), atom) for weight, atom in form.atoms if weight]
        leasts = [self.least(weight, atom) for weight, atom in atoms]
        spare = limit - cast("Number", form.constant) - sum(leasts)
        for (weight, atom), least in zip(atoms, leasts):
            if type(atom) is Ref and atom.domain.is_lazy:
                steps = spare // (max(weight, -weight) * atom.domain.stride)
                low, high = self._stated.ends(atom.address, atom.domain)
                self._keep(atom, *((low, low + steps) if weight > 0 else (high - steps, high)))
            elif type(atom) is Apply and atom.op == ("max" if weight > 0 else "min"):
                for part in atom.args:
                    self.limit_term(weight, part, least + spare)

    def limit_slope(self, slope: Slope, steps: int) -> None:
        """Take it that a variable is at most so many steps along a slope from the cheaper end."""
        if steps < slope.stop - slope.start:
            ref = self._stated.ref_at(slope.address)
            self._keep(ref, *((0, slope.start + steps) if slope.weight > 0 else (slope.stop - steps, ref.domain.size)))

    def _keep(self, ref: Ref, low: int, high: int) -> None:
        first, last = self.ends.get(ref.address) or self._stated.ends(ref.address, ref.domain)
        self.ends[ref.address] = max(first, low), min(last, high)
