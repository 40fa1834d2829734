"""Finds the whole numbers that pass a test of one variable, whatever the range of that variable is.

To *pull back* a set through an operator is to find the operands that give one of its members. For `x % 7 + 1 <= 5`, the
numbers up to 5 are pulled back through `+ 1`, and then through `% 7`. A term that may be a fraction is first multiplied
by its *denominator*, which makes it whole. What cannot be pulled back is left to `periods`.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial, reduce
from itertools import repeat
from math import lcm
from typing import TypeAlias, cast

from twodsl.base.buffers import longs
from twodsl.compiler.lowering.clauses.templates import TemplateCache
from twodsl.compiler.lowering.methods.junctions import Signed, as_junction
from twodsl.compiler.lowering.methods.linear import Linear, linear_form
from twodsl.compiler.lowering.methods.periods import passing_numbers, value_at_each
from twodsl.compiler.lowering.methods.truth_tables import constant_keys
from twodsl.data import shifted_sets, vectors
from twodsl.data.columns import Operand, mask_of, on_row, per_row, rows_of, types_of
from twodsl.data.curves import FAR
from twodsl.data.integer_sets import IntegerSet, TooIrregular
from twodsl.data.shifted_sets import EVERYTHING, NOTHING, Rule, Shifted
from twodsl.data.values import NUMBER_TYPES, Number, OrderedSet, is_collection, is_number, length
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import COMPARISONS, LOGIC, OPERATORS, PAIRWISE
from twodsl.expressions.terms import Apply, Ref, Refs, Term, leaves

Sets: TypeAlias = list[Shifted]  # one for each row

_MOST_CASES = 64  # into which `abs`, `min`, `max` and conditionals may split one comparison
_MOST_RUNS = 1 << 17  # of one pattern; each takes some microseconds
_MOST_KEPT = 1 << 12  # sets that were found by evaluation, from one batch to the next
_ZERO = IntegerSet.of_members([0])
_DIFFERENCES = {  # of the two sides, at which a comparison holds
    "==": _ZERO,
    "!=": ~_ZERO,
    "<": IntegerSet.between(None, 0),
    "<=": IntegerSet.between(None, 1),
    ">": IntegerSet.between(1, None),
    ">=": IntegerSet.between(0, None),
}


class PullBack:
    """Works on the terms of one batch. Each method raises `TooIrregular` if it cannot find its sets.

    It also does so rather than go through more than `most_values` runs or values for one of them.
    """

    def __init__(self, size: int, most_values: int, cache: TemplateCache) -> None:
        self._size, self._most_values, self._cache = size, most_values, cache
        self._most_runs, self._cases = min(most_values, _MOST_RUNS), 0

    def passing(self, test: Operand, positive: bool = True) -> Sets:
        """Return the numbers at which a test has the wanted truth value."""
        if not positive:
            return list(map(shifted_sets.complement, self.passing(test)))
        if not isinstance(test, Term):
            return [EVERYTHING if holds else NOTHING for holds in mask_of(test, self._size)]
        if type(test) is not Apply:
            raise TooIrregular
        if test.op in LOGIC or test.op in PAIRWISE or test.op == "if":
            return self._of_logic(test)
        with suppress(TooIrregular):
            return self._of_look_up(test) or self._of_comparison(test)
        return self._evaluated(test, passing_numbers)

    def _joined(self, rule: Rule, first: Sets, second: Sets) -> Sets:
        return list(map(shifted_sets.combined, first, second, repeat(rule), repeat(self._most_runs)))

    def _of_parts(self, rule: Rule, parts: Sequence[Signed]) -> Sets:
        return reduce(partial(self._joined, rule), (self.passing(*part) for part in parts or [(True, True)]))

    def _of_logic(self, test: Apply) -> Sets:
        op, args = test.op, test.args
        if op == "not":
            return self.passing(args[0], False)
        if op in ("xor", "iff"):
            return self._of_parts(operator.xor if op == "xor" else operator.eq, [(arg, True) for arg in args])
        if op == "if":
            if_true = self._of_parts(operator.and_, [(args[0], True), (args[1], True)])
            return self._joined(
                operator.or_, if_true, self._of_parts(operator.and_, [(args[0], False), (args[2], True)])
            )
        if op in ("at_most_one", "exactly_one"):
            none, one = [EVERYTHING] * self._size, [NOTHING] * self._size
            for holds in map(self.passing, args):
                fails = list(map(shifted_sets.complement, holds))
                first_to_hold = self._joined(operator.and_, none, holds)
                one = self._joined(operator.or_, first_to_hold, self._joined(operator.and_, one, fails))
                none = self._joined(operator.and_, none, fails)
            return one if op == "exactly_one" else self._joined(operator.or_, none, one)
        junction = as_junction(test, True)
        assert junction is not None
        return self._of_parts(operator.and_ if junction.is_and else operator.or_, junction.parts)

    def _evaluated(self, test: Term, find: Callable[[Term, int], IntegerSet]) -> Sets:
        """Call `find` on one row of a test for each combination of its constants that has not been met before."""
        kinds, count = vectors.numbered([vectors.zeros(self._size), *constant_keys(test)])
        known, found = self._cache.passing_numbers, []
        if len(known) > _MOST_KEPT:
            known.clear()
        for row in vectors.last_rows(kinds, count):
            alone = cast("Term", on_row(test, row))
            if (key := (find, _form_of(alone))) not in known:
                known[key] = find(alone, self._most_values), alone
            found.append(Shifted(known[key][0], 0))
        return vectors.gather_objects(found, kinds)

    def _of_look_up(self, test: Apply) -> Sets | None:
        """Try each key of a table, if a test depends on its variable only through one look-up; or else return None."""
        if (look_up := _sole_look_up(test)) is None:
            return None
        key = look_up.parts[1]
        variable = next(leaf for leaf in leaves(key) if isinstance(leaf, Ref | Refs))
        keys = self._evaluated(_with_key(test, look_up, variable), _passing_keys)
        scale = _denominator(key)
        return self._of_form(linear_form((scale, key)), self._scaled(keys, scale))

    def _of_comparison(self, test: Apply) -> Sets:
        self._cases = 0
        if test.op in COMPARISONS:
            (left, right), scale = test.parts, _common_denominator(test.parts)
            form = linear_form((scale, left), (compute("negate", [scale]), right))
            return self._of_form(form, [Shifted(_DIFFERENCES[test.op], 0)] * self._size)
        if test.op != "in":
            raise TooIrregular
        item, members = test.parts
        scale = _denominator(item)
        if type(members) is OrderedSet:
            numbers = list(filter(is_number, members))
            by_scale = {each: _whole_multiples(numbers, each) for each in set(self._wholes(scale))}
            sets = [Shifted(by_scale[each], 0) for each in self._wholes(scale)]
        else:
            sets = self._scaled([Shifted(each, 0) for each in self._integer_sets(members)], scale)
        return self._of_form(linear_form((scale, item)), sets)

    def _wholes(self, operand: Operand) -> list[int]:
        return list(map(int, cast("list[Number]", rows_of(operand, self._size))))

    def _integer_sets(self, operand: Operand) -> list[IntegerSet]:
        if not all(issubclass(kind, IntegerSet) for kind in types_of(operand)):
            raise TooIrregular
        return cast("list[IntegerSet]", rows_of(operand, self._size))

    def _scaled(self, sets: Sets, scale: Operand) -> Sets:
        """Return the members of each set multiplied by a positive whole number."""
        if scale == 1:
            return sets
        scales = self._wholes(scale)
        multiples = [shifted_sets.before_remainder(Shifted(_ZERO, 0), each, self._most_runs) for each in scales]
        return self._joined(operator.and_, list(map(shifted_sets.before_dividing, sets, scales)), multiples)

    def _of_form(self, form: Linear, sets: Sets) -> Sets:
        """Pull sets back through a linear form, in which each factor is a multiple of its atom's denominator."""
        for at, (factor, atom) in enumerate(form.atoms):
            if cases := list(_cases_of(atom)):
                self._cases += len(cases)
                if self._cases > _MOST_CASES:
                    raise TooIrregular
                rest = [(1, form.constant), *form.atoms[:at], *form.atoms[at + 1 :]]
                found = [self._of_form(linear_form(*rest, (factor, value)), sets) for _, value in cases]
                spent = self._cases
                guarded = [self._joined(operator.and_, self.passing(test), own) for (test, _), own in zip(cases, found)]
                self._cases = spent
                return reduce(partial(self._joined, operator.or_), guarded)
        if len(form.atoms) > 1:
            raise TooIrregular
        sets = list(map(shifted_sets.before_adding, sets, self._wholes(form.constant)))
        if not form.atoms:
            return [EVERYTHING if offset in members else NOTHING for members, offset in sets]
        ((factor, atom),) = form.atoms
        factors = self._wholes(compute("/", (factor, _denominator(atom))))
        sets = list(map(shifted_sets.before_multiplying, sets, factors, repeat(self._most_runs)))
        return self._of_atom(atom, sets) if type(atom) is Apply else sets

    def _of_atom(self, atom: Apply, sets: Sets) -> Sets:
        """Pull sets back through an atom times its denominator."""
        if atom.op in ("rank", "member_at") and _denominator(atom.parts[1]) == 1:
            inverse = _first_with_rank if atom.op == "rank" else IntegerSet.rank
            inverses = [partial(inverse, members) for members in self._integer_sets(atom.parts[0])]
            return self._of_form(linear_form((1, atom.parts[1])), list(map(shifted_sets.before_rising, sets, inverses)))
        if atom.op not in ("%", "//") or isinstance(atom.parts[1], Term):
            raise TooIrregular
        (dividend, divisor), scale = atom.parts, _common_denominator(atom.parts)
        if 0 in (divisors := self._wholes(compute("*", (divisor, scale)))):
            raise TooIrregular
        if atom.op == "%":
            sets = list(map(shifted_sets.before_remainder, sets, divisors, repeat(self._most_runs)))
        else:
            sets = list(map(shifted_sets.before_dividing, sets, map(abs, divisors)))
            scale = compute("*", (scale, compute("/", (divisor, compute("abs", [divisor])))))
        return self._of_form(linear_form((scale, dividend)), sets)


def _first_with_rank(members: IntegerSet, rank: int) -> int:
    before = members.member_at(rank - 1)
    assert before is not None
    return before + 1


def _whole_multiples(numbers: Sequence[Number], scale: int) -> IntegerSet:
    return IntegerSet.of_members(int(each * scale) for each in numbers if scale % each.denominator == 0)


def _common_denominator(operands: Sequence[Operand]) -> Operand:
    return per_row(lcm, [each for each in map(_denominator, operands) if each != 1])


def _denominator(number: Operand) -> Operand:
    """Return a positive whole number by which an operand, and each summand of its linear form, becomes whole."""
    if not isinstance(number, Term):
        if not types_of(number) <= NUMBER_TYPES:
            raise TooIrregular
        return 1 if types_of(number) <= {int, bool} else per_row(operator.attrgetter("denominator"), [number])
    if type(number) is not Apply or number.kind == "truth" or number.op in ("//", "rank", "member_at"):
        return 1
    op, args = number.op, number.args
    if op == "*":
        return compute("*", list(map(_denominator, args)))
    if op == "/" and not isinstance(args[1], Term):
        return compute("*", (_denominator(args[0]), per_row(lambda divisor: abs(divisor.numerator) or 1, args[1:])))
    if op in ("%", "if") or OPERATORS[op].keeps_whole:
        return _common_denominator(args)
    raise TooIrregular


def _cases_of(atom: Term) -> Iterator[tuple[Operand, Operand]]:
    """Yield each value that an atom chooses among, after the test that it has that one. Other atoms yield nothing."""
    if type(atom) is not Apply:
        return
    if atom.kind == "truth" or atom.op == "if":
        test, if_true, if_false = (atom, 1, 0) if atom.kind == "truth" else atom.parts
        yield test, if_true
        yield Apply("not", [test], "truth"), if_false
    elif picks := OPERATORS[atom.op].picks:
        values = list(atom.parts)
        if OPERATORS[atom.op].has_negated_cases:
            values.append(Apply("negate", atom.parts, "number"))
        if len(values) ** 2 > _MOST_CASES:
            raise TooIrregular
        for at, value in enumerate(values):
            others = values[:at] + values[at + 1 :]
            tests = [Apply("<=" if picks == "min" else ">=", (value, other), "truth") for other in others]
            yield Apply("and", tests, "truth"), value


def _sole_look_up(term: Operand) -> Apply | None:
    """Return the outermost look-up in data by one key, if a term has its variable nowhere but in that key."""
    while type(term) is Apply:
        varying = [arg for arg in term.args if isinstance(arg, Term)]
        if len(varying) != 1:
            break
        if term.op == "at" and len(term.parts) == 2 and term.parts[1] is varying[0]:
            return term
        term = varying[0]
    return None


def _with_key(term: Apply, look_up: Apply, key: Term) -> Apply:
    """Return a term with another key in its sole look-up."""
    if term is look_up:
        return term.with_args((term.parts[0], key))
    return term.with_args([_with_key(arg, look_up, key) if type(arg) is Apply else arg for arg in term.args])


def _passing_keys(test: Term, most_values: int) -> IntegerSet:
    """Return the keys that pass a test, whose sole look-up has the variable itself as its key."""
    look_up = _sole_look_up(test)
    assert look_up is not None
    table = look_up.parts[0]
    if not is_collection(table) or length(table) > most_values:
        raise TooIrregular
    listed = table if isinstance(table, dict) else range(-length(table), length(table))  # -1 is the last place
    if not all(type(key) is int and abs(key) < FAR for key in listed):
        raise TooIrregular
    keys = longs(cast("Sequence[int]", listed))
    passing = vectors.where(mask_of(value_at_each(test, keys), len(keys)))
    return IntegerSet.of_members(vectors.gather(keys, passing))


def _form_of(term: Operand) -> object:
    """Return a key that terms of one variable share if they differ only in that variable. They are not batched."""
    if type(term) is Apply:
        return term.op, *map(_form_of, term.args)
    if isinstance(term, Term):
        return None
    return id(term) if is_collection(term) else (term,)
