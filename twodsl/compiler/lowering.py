"""Lowers one term to clauses of two literals, by its meaning.

Rules that work at any size go first; where none applies, the truth table decides.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

from twodsl.base.errors import TwodslError, fail
from twodsl.base.settings import Settings
from twodsl.base.values import Number
from twodsl.compiler.junctions import Junction, Signed, as_inequality, by_cases, flattened, joined, junction
from twodsl.compiler.linear import NEVER, Clause, Linear, inequality_clauses, levels_of
from twodsl.compiler.truth_tables import MAX_COMBINATIONS, Gap, combinations_of, table_clauses
from twodsl.expressions.domains import BOOLEAN
from twodsl.expressions.terms import Ref, Term, variables_of

FIRST_HELPER = 1 << 40  # helpers get their real bits when the clauses are stamped out

_PAIRWISE_UP_TO = 5
_MOST_OPEN_CASES = 4  # each abs, min or max inside another multiplies the work
_UNAIDED_COST = 40  # a clause that is kept as Python objects takes this many times the memory


class Refusal(Exception):
    """A term that does not lower: with a gap in its table, with three or more options, or just too large."""

    def __init__(self, term: Term, positive: bool, gap: Gap | None = None, options: Sequence[Signed] = ()):
        self.term, self.positive, self.gap, self.options = term, positive, gap, options


def _only_units(clauses: list[Clause]) -> bool:
    return all(a == b for a, b in clauses)


def _either(first: Iterable[Clause], second: Sequence[Clause]) -> list[Clause]:
    return [(a, b) for a, _ in first for b, _ in second if a != b ^ 1]


class Lowering:
    """Without `helpers`, the clauses are over the term's own variables, and may be quadratic in number."""

    def __init__(self, settings: Settings, *, helpers: bool = True) -> None:
        self._settings, self._helpers = settings, helpers
        self._next_helper = FIRST_HELPER
        self._open_cases = 0

    def clauses(self, term: Any, positive: bool = True) -> list[Clause]:
        if any(ref.domain.size == 0 for ref in variables_of(term).values()):
            return []  # there is nothing to rule out, and the declaration already says that nothing works
        return self._lower(term, positive)

    def _lower(self, term: Any, positive: bool) -> list[Clause]:
        if not isinstance(term, Term):
            return [] if term == positive else NEVER
        if type(term) is Ref and term.domain is BOOLEAN:
            return [(2 * term.address + (not positive),) * 2]
        if term.op == "not":
            return self._lower(term.parts[0], not positive)
        refusal: Refusal | TwodslError = Refusal(term, positive)
        try:
            clauses = self._by_rule(term, positive)
            if clauses is not None:
                return clauses
        except Refusal as of_part:
            refusal = of_part
        except TwodslError as error:  # the rest of the term may guard a division
            if error.code != "division-by-zero":
                raise
            refusal = error
        refs = variables_of(term)
        if len(refs) > 1 and combinations_of(refs) > MAX_COMBINATIONS:
            raise refusal
        return self._by_table(term, positive, refs)

    def _by_table(self, term: Term, positive: bool, refs: dict[int, Ref]) -> list[Clause]:
        outcome = table_clauses(term, positive, {address: ref.domain.values for address, ref in refs.items()})
        if isinstance(outcome, Gap):
            raise Refusal(term, positive, outcome)
        return outcome

    def _by_rule(self, term: Term, positive: bool) -> list[Clause] | None:
        if split := junction(term, positive):
            return self._junction(split, term, positive)
        if term.op == "at_most_one" and positive:
            return self._at_most_one([(arg, True) for arg in term.args])
        inequality = as_inequality(term, positive)
        if inequality is None:
            return None
        clauses = inequality_clauses(*inequality)
        if clauses is None:
            clauses = self._weighted_sum(*inequality, term)
        if clauses is None and self._open_cases < _MOST_OPEN_CASES and (split := by_cases(*inequality, term)):
            self._open_cases += 1
            try:
                clauses = self._junction(split, term, positive)
            except Refusal:
                return None
            finally:
                self._open_cases -= 1
        return clauses

    def _junction(self, split: Junction, term: Term, positive: bool) -> list[Clause] | None:
        parts = list(flattened(split))
        return self._all(parts, term) if split.is_and else self._any(parts, term, positive)

    def _all(self, parts: list[Signed], whole: Term) -> list[Clause]:
        clauses: list[Clause] = []
        refused: list[tuple[Signed, Refusal]] = []
        for part in parts:
            try:
                lowered = self._lower(*part)
            except Refusal as refusal:
                refused.append((part, refusal))
                if len(refused) == 1 and combinations_of(variables_of(whole)) <= MAX_COMBINATIONS:
                    raise
                continue
            if lowered is NEVER:
                return NEVER
            clauses += lowered
        if refused:
            users: dict[int, list[Signed]] = {}
            for part in parts:
                for address in variables_of(part[0]):
                    users.setdefault(address, []).append(part)
            for part, reason in refused:
                clauses += self._with_neighbours(part, users, reason)
        return clauses

    def _with_neighbours(self, part: Signed, users: dict[int, list[Signed]], refusal: Refusal) -> list[Clause]:
        """A part of a long conjunction may be 2-CNF together with the parts that share its variables."""
        refs = variables_of(part[0])
        if combinations_of(refs) > MAX_COMBINATIONS:
            raise refusal
        chosen = []
        nearby = {id(other): other for address in refs for other in users[address]}
        for other in sorted(nearby.values(), key=lambda other: len(variables_of(other[0]).keys() - refs.keys())):
            wider = refs | variables_of(other[0])
            if len(wider) == len(refs) or combinations_of(wider) <= MAX_COMBINATIONS // 16:
                chosen.append(other)
                refs = wider
        try:
            return self._by_table(joined("and", chosen, part[0]), True, refs)
        except Refusal:
            raise refusal from None

    def _any(self, parts: list[Signed], whole: Term, positive: bool) -> list[Clause] | None:
        by_variable: dict[object, list[Signed]] = {}
        for at, part in enumerate(parts):
            addresses = list(variables_of(part[0]))
            by_variable.setdefault(addresses[0] if len(addresses) == 1 else (at,), []).append(part)
        options: list[tuple[Signed, list[Clause] | None]] = []
        for alike in by_variable.values():
            part = (joined("or", alike, whole), True) if alike[1:] else alike[0]
            try:
                lowered = self._by_table(part[0], True, variables_of(part[0])) if alike[1:] else self._lower(*part)
            except Refusal:
                options.append((part, None))
                continue
            if not lowered:
                return []
            if lowered is not NEVER:
                options.append((part, lowered))
        open_ones = [lowered for _, lowered in options if lowered is not None]
        if len(open_ones) == len(options) <= 1:
            return open_ones[0] if options else NEVER
        if len(open_ones) == len(options) == 2 and all(map(_only_units, open_ones)):
            return self._or_of_conjunctions(*open_ones)
        variables = [address for part, _ in options for address in variables_of(part[0])]
        if len(options) > 2 and len(set(variables)) == len(variables):
            raise Refusal(whole, positive, options=[part for part, _ in options])
        return None

    def _or_of_conjunctions(self, first: list[Clause], second: list[Clause]) -> list[Clause]:
        if not self._helpers or len(first) * len(second) <= 2 * (len(first) + len(second)):
            self._check_unaided(len(first) * len(second))
            return _either(first, second)
        which = self._helper()
        return [(which ^ 1, a) for a, _ in first] + [(which, b) for b, _ in second]

    def _check_unaided(self, clauses: int) -> None:
        if not self._helpers and clauses > self._settings.limits["clauses"] // _UNAIDED_COST:
            raise fail("too-large", f"used this way, this would need {clauses:,} clauses", help="write it in parts")

    def _helper(self) -> int:
        self._next_helper += 1
        return 2 * self._next_helper

    def _at_most_one(self, items: list[Signed]) -> list[Clause] | None:
        try:
            denials = [self._lower(term, not positive) for term, positive in items]
        except Refusal:
            return None
        denials = [denial for denial in denials if denial]
        certain = sum(denial is NEVER for denial in denials)
        if certain:
            return NEVER if certain > 1 else [c for denial in denials if denial is not NEVER for c in denial]
        if len(denials) <= 1:
            return []
        if not all(map(_only_units, denials)):
            return None
        if len(denials) <= _PAIRWISE_UP_TO or not self._helpers:
            self._check_unaided(len(denials) ** 2 // 2)
            return [clause for pair in combinations(denials, 2) for clause in self._or_of_conjunctions(*pair)]
        clauses = []
        earlier = None  # "one of the items before this one holds"
        for denial in denials:
            if earlier is not None:
                clauses += [(earlier ^ 1, literal) for literal, _ in denial]
            if denial is not denials[-1]:
                so_far = self._helper()
                clauses += [(literal, so_far) for literal, _ in denial]
                clauses += [] if earlier is None else [(earlier ^ 1, so_far)]
                earlier = so_far
        return clauses

    def _weighted_sum(self, form: Linear, strict: bool, whole: Term) -> list[Clause] | None:
        """A sum of two-valued things that leaves room for all of them, or for at most one."""
        room = -form.constant
        items: list[tuple[Number, Signed]] = []
        for factor, atom in form.atoms:
            levels = levels_of(atom) or ((0, 1) if atom.kind == "truth" else ())
            if len(levels) != 2:
                return None
            is_high = atom if atom.kind == "truth" else Term(">", (atom, levels[0]), "truth")
            room -= factor * levels[factor < 0]
            items.append((max(factor, -factor) * (levels[1] - levels[0]), (is_high, factor > 0)))

        def fits(weight: Number) -> bool:
            return weight < room if strict else weight <= room

        if not fits(0):
            return NEVER
        light = [(weight, item) for weight, item in items if fits(weight)]
        weights = sorted(weight for weight, _ in light)
        if fits(sum(weights)):
            choice: list[Clause] | None = []
        else:
            choice = None if fits(sum(weights[:2])) else self._at_most_one([item for _, item in light])
        if choice is None or choice is NEVER:
            return choice
        denied = self._all([(term, not positive) for weight, (term, positive) in items if not fits(weight)], whole)
        return NEVER if denied is NEVER else choice + denied
