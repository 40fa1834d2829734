"""Narrows very long ranges to the positions that a cost allows, so that `gateway` may not have to split them."""

from __future__ import annotations

from fractions import Fraction
from typing import cast

from twodsl.analysis.cpsat.models import Ends
from twodsl.analysis.cpsat.terms import Translator
from twodsl.compiler.lowering.methods.linear import linear_form
from twodsl.compiler.store.penalties import Slope
from twodsl.data.columns import Operand
from twodsl.data.values import Number
from twodsl.expressions.terms import Apply, Ref, Term


def numeric_form(*scaled: tuple[Number, Operand]) -> tuple[Number, list[tuple[Number, Term]]]:
    """Return the `linear_form` of terms that are not batched, whose constant and factors are thus plain numbers."""
    form = linear_form(*scaled)
    return cast("tuple[Number, list[tuple[Number, Term]]]", (form.constant, form.atoms))


class Narrowing:
    """Collects in `ends` what follows from limits on the parts of a cost. The translator only supplies bounds."""

    def __init__(self, translator: Translator) -> None:
        self._translator, self._model = translator, translator.model
        self.ends: Ends = {}

    def least(self, factor: Number, term: Operand) -> Fraction:
        """Return a lower bound on a multiple of a term."""
        amount = self._translator.amount(term).times(factor)
        return Fraction(amount.low, amount.scale)

    def limit_term(self, factor: Number, term: Operand, limit: Number) -> None:
        """Narrow the variables of a term, given that a multiple of it is at most the limit."""
        constant, atoms = numeric_form((factor, term))
        atoms = [(weight, atom) for weight, atom in atoms if weight]
        leasts = [self.least(weight, atom) for weight, atom in atoms]
        spare = limit - constant - sum(leasts)
        for (weight, atom), least in zip(atoms, leasts):
            if type(atom) is Ref and atom.domain.is_lazy_range:
                steps = spare // (max(weight, -weight) * atom.domain.stride)
                low, high = self._model.ends(atom.address, atom.domain)
                if weight > 0:
                    self._keep(atom, low, low + steps)
                else:
                    self._keep(atom, high - steps, high)
            elif type(atom) is Apply and atom.op == ("max" if weight > 0 else "min"):
                for part in atom.args:
                    self.limit_term(weight, part, least + spare)

    def limit_slope(self, slope: Slope, steps: int) -> None:
        """Narrow a slope's variable, given that it is at most so many steps along from the cheaper end."""
        if steps < slope.stop - slope.start:
            ref = self._model.ref_at(slope.address)
            if slope.weight > 0:
                self._keep(ref, 0, slope.start + steps)
            else:
                self._keep(ref, slope.stop - steps, ref.domain.size)

    def _keep(self, ref: Ref, low: int, high: int) -> None:
        first, last = self.ends.get(ref.address) or self._model.ends(ref.address, ref.domain)
        self.ends[ref.address] = max(first, low), min(last, high)
