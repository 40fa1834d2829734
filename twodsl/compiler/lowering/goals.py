"""Reads one priority of an objective as a weighted sum, or as a *bottleneck*: the greatest of some items.

The forms themselves are in `store.goals`. Here `sense` is 1 to minimise and -1 to maximise, so the cost is always
`sense` times the objective.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import pairwise, product

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import Span, TwodslError, fail
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.lowering.clauses.outcomes import Case
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.lowering.methods.breakpoints import breakpoints_of
from twodsl.compiler.lowering.methods.linear import (
    Linear,
    Summand,
    first_number,
    has_two_values,
    linear_form,
    numbers_of,
    summands,
)
from twodsl.compiler.lowering.methods.repeats import distinct_variables, grouped_by_repeats
from twodsl.compiler.lowering.methods.truth_tables import at_position_columns
from twodsl.compiler.lowering.packed_costs import costs_by_threshold, penalties_of, total_of
from twodsl.compiler.lowering.refusals import is_from_python, opt_in
from twodsl.compiler.store.convex_costs import ConvexCosts
from twodsl.compiler.store.formula import FALSE
from twodsl.compiler.store.goals import Bottleneck, CornerCosts, Goal, Sum, UntabulatedCosts
from twodsl.compiler.store.penalties import Penalty, Slope
from twodsl.data import vectors
from twodsl.data.columns import Operand, column_of, on_row, pick, pieces_of, rows_of
from twodsl.data.values import Number, int_if_whole
from twodsl.engine.literals import above_position
from twodsl.expressions.evaluation import value_of
from twodsl.expressions.operators.applying import apply, require_number
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.table import OPERATORS, Op
from twodsl.expressions.operators.timing import split_unit
from twodsl.expressions.terms import (
    AnyRef,
    Apply,
    Fold,
    Ref,
    Refs,
    Term,
    addresses_of,
    all_refs,
    distinct_domains,
    has_fold,
    is_truth,
    lazy_rows,
    sizes_of,
    unfolded,
    values_at,
    variables_of,
)

_PROBED = 1_000  # `_probe` tries so many of each group of like items
_LONGEST_TABULATED = 256  # values of the variable of a convex cost, unless that is straight between a few
_LARGEST_UNFOLDED = 200  # parts of a term
_MONOTONE_IN_EACH = frozenset({"+", "-", "negate", "*", "min", "max", "rank", "member_at"})  # of their operands
_MONOTONE_IN_FIRST = frozenset({"/", "//", "round"})
_MISFIT_CODES = ("not-2sat", "not-linear", "too-large", "limit")  # of the errors that say that a form does not fit


def goal_of(emitter: Emitter, sense: int, objective: Operand, span: Span) -> Goal:
    """Return the goal for one priority, with the forms that its cost fits.

    A bottleneck of one variable is also read as a sum, and any other is not. A cost that fits neither form is an
    error, unless residual constraints are allowed.
    """
    term, unit = split_unit(objective) or (objective, None)
    require_number(term)
    bottleneck, total = None, None
    try:
        bottleneck = _bottleneck(emitter, sense, term)
    except TwodslError as error:
        if error.code not in _MISFIT_CODES or not (emitter.formula.allows_residuals or _is_of_one_variable(term)):
            raise
    try:
        if bottleneck is None or _is_of_one_variable(term):
            total = _sum(emitter, sense, term)
    except TwodslError as error:
        if error.code not in _MISFIT_CODES or not (emitter.formula.allows_residuals or bottleneck):
            raise
    return Goal(term, span, unit, total, bottleneck)


def _is_of_one_variable(term: Operand) -> bool:
    addresses = {address for ref in all_refs(term) for address in vectors.extent(addresses_of(ref, 1))}
    return len(addresses) <= 1


def _sum(emitter: Emitter, sense: int, term: Operand) -> Sum:
    """Read a cost as a weighted sum of variables, tests, terms of one variable and convex terms, or raise an error."""
    constant: Number = 0
    variables: dict[int, tuple[Number, Ref]] = {}
    penalties: list[Penalty] = []
    slopes: list[Slope] = []
    untabulated: list[UntabulatedCosts] = []
    convex: list[ConvexCosts] = []
    for owners, factor, atom in _summands_of_cost(linear_form((sense, term))):
        if type(atom) is Apply and atom.op == "*" and all(map(is_truth, atom.parts)):
            atom = Apply("and", atom.parts, "truth", atom.span)
        if atom is None or (atom.kind == "truth" and not isinstance(atom, Ref | Refs)):
            constant += total_of(factor, len(owners))  # a test adds its factor, which a penalty takes back if false
            if atom is not None:
                penalties += penalties_of(emitter, atom, compute("negate", [factor]), len(owners))
            continue
        if (packed := costs_by_threshold(atom, factor, len(owners))) is not None:
            constant += packed[0]
            penalties += packed[1]
            continue
        plain = unfolded(atom, len(owners)) if atom.size <= _LARGEST_UNFOLDED else atom  # as `max(0, x)` may be a fold
        if type(plain) is Apply and _is_left_untabulated(plain, len(owners)):
            untabulated.append(UntabulatedCosts(factor, plain, len(owners), is_monotone(plain)))
            continue
        if isinstance(atom, Ref | Refs):
            refs = atom.each() if isinstance(atom, Refs) else [atom] * len(owners)
            for each, ref in zip(numbers_of(factor, len(owners)), refs):
                so_far, _ = variables.get(ref.address, (0, ref))
                variables[ref.address] = so_far + each, ref
        elif found := _as_convex(emitter, factor, atom, len(owners)):
            convex += found
        elif is_of_one_variable_each(atom, len(owners)):
            constant += add_costs_by_row(factor, atom, len(owners), penalties, slopes)
        else:
            convex.append(_without_form(factor, atom, len(owners)))
    scaled = [(factor, ref) for factor, ref in variables.values() if factor]
    return Sum(constant, scaled, penalties, slopes, untabulated, convex)


def is_of_one_variable_each(atom: Term, size: int) -> bool:
    """Say whether an atom has just one variable on each of its rows."""
    return all(len(variables_of(each)) == 1 for each in rows_of(atom, size))


def _as_convex(emitter: Emitter, factor: Operand, atom: Term, size: int) -> list[ConvexCosts] | None:
    """Return some costs in convex forms, or None if they have none or are as quickly read one by one."""
    if emitter.variables.domains.has_empty:
        return None
    if size < shortcuts().packed_costs_from and is_of_one_variable_each(atom, size):
        first_row = on_row(unfolded(on_row(atom, 0), 1), 0)
        longest = max(domain.size for ref in all_refs(atom) for domain in distinct_domains(ref.domain))
        if longest <= _LONGEST_TABULATED or breakpoints_of(first_row, 1) is not None:
            return None
    from twodsl.compiler.lowering.convex_costs import convex_costs

    return convex_costs(factor, atom, size)


def _without_form(factor: Operand, atom: Term, size: int) -> ConvexCosts:
    """Accept costs such as `abs(x - y)` whatever their variables' domains are, and refuse any others."""
    from twodsl.compiler.lowering.convex_costs import is_convex_in_values

    if not is_convex_in_values(factor, atom, size):
        raise _not_a_sum(atom, first_number(factor))
    return ConvexCosts(factor, atom, size, None)


def add_costs_by_row(factor: Operand, atom: Term, size: int, penalties: list[Penalty], slopes: list[Slope]) -> Number:
    """Add to the two lists the costs `factor * atom`, of one variable on each row, and return their constant."""
    return sum(
        each * _add_costs_of_one_variable(on_row(unfolded(alone, 1), 0), each, penalties, slopes)
        for each, alone in zip(numbers_of(factor, size), rows_of(atom, size))
    )


def _has_variables(operand: Operand) -> bool:
    """Say whether an operand has a variable. A date or a time within a term is a term too, but has none."""
    return next(all_refs(operand), None) is not None


def is_monotone(term: Operand) -> bool:
    """Say whether a term is a variable with one monotone function after another applied to it."""
    while type(term) is Apply and not term.partial:
        inner = [part for part in term.parts if _has_variables(part)]
        keeps_order = term.op in _MONOTONE_IN_EACH or (term.op in _MONOTONE_IN_FIRST and inner[0] is term.parts[0])
        if len(inner) > 1 or not keeps_order:
            return False
        term = inner[0]
    return isinstance(term, Ref | Refs)


def _is_left_untabulated(atom: Apply, size: int) -> bool:
    """Say whether an atom is of one lazily encoded variable on each row, and would take a penalty for each value.

    Over a range that is so only if it is monotone, since a search can then do without going through the values.
    """
    if atom.partial or has_fold(atom) or not _has_variables(atom):
        return False
    ref, *others = all_refs(atom)
    lazy, addresses = lazy_rows(ref, size), addresses_of(ref, size)
    if lazy is None or 0 in lazy or any(addresses_of(other, size) != addresses for other in others):
        return False
    domains = distinct_domains(ref.domain)
    if not any(domain.is_lazy_range for domain in domains):
        return True
    first_row = on_row(atom, 0)
    (first,) = variables_of(first_row).values()
    return is_monotone(atom) and breakpoints_of(first_row, first.domain.size - 1) is None


def _summands_of_cost(form: Linear) -> Iterator[Summand]:
    """Yield the summands of a cost. A conditional of several variables is made a sum of tests, where it can be."""
    for summand in summands(form, vectors.zeros(1)):
        owners, factor, atom = summand
        if type(atom) is Apply and atom.op == "if":
            from twodsl.compiler.lowering.methods.conditionals import as_sum_of_tests

            rows = rows_of(atom, len(owners))
            sums = [as_sum_of_tests(each) for each in rows] if len(variables_of(rows[0])) > 1 else [None]
            known = [each for each in sums if each is not None]
            if len(known) == len(rows):
                yield from summands(linear_form(*zip(rows_of(factor, len(owners)), known)), vectors.zeros(1))
                continue
        yield summand


def _not_a_sum(atom: Term, factor: Number) -> TwodslError:
    """Return the error for an atom that keeps an objective from being a weighted sum."""
    op = atom.op if isinstance(atom, Apply | Fold) else None
    bottlenecks = "`minimize max(...)` and `maximize min(...)`"
    if is_from_python(atom):
        bottlenecks = "`minimize(maximum(...))` and `maximize(minimum(...))`"
    help, notes = opt_in(atom), [f"beside weighted sums, only {bottlenecks} fit"]
    if op and OPERATORS[op].picks == ("min" if factor < 0 else "max"):
        name, sign = ("least", ">=") if op == "min" else ("top", "<=")
        items = "for its operand x and for -x" if OPERATORS[op].has_negated_cases else "for each of its items x"
        help = f"put a new variable `{name}` here, with all the values of this part, and `x {sign} {name}` {items}"
        help = f"{help}; or {opt_in(atom)}"
    notes.append("in a sum, a cost of several variables must be convex, as `abs(x - y)` is, and be minimised")
    message = "an objective is a weighted sum or a bottleneck, and this part makes it neither"
    return fail("not-linear", message, atom.span, help, notes)


def _add_costs_of_one_variable(term: Operand, factor: Number, penalties: list[Penalty], slopes: list[Slope]) -> Number:
    """Add to the two lists what `factor * term` gains as the term's one variable rises.

    A piecewise linear term of a lazily encoded range gives slopes, and any other a penalty for each threshold at
    which it changes. Return the term's value at the first position.
    """
    (ref,) = variables_of(term).values()
    is_lazy = ref.domain.is_lazy
    breakpoints = breakpoints_of(term, ref.domain.size - 1) if ref.domain.is_lazy_range else None
    if breakpoints is None:
        ref.domain.check_listable()
    positions = longs(breakpoints) if breakpoints else vectors.counting(ref.domain.size)
    amounts = value_of(term, lambda leaf: values_at(leaf, positions), len(positions)) if positions else 0
    require_number(amounts)
    values = numbers_of(amounts, len(positions) or 1)
    lines: list[Slope] = []
    for (start, stop), (low, high) in zip(pairwise(positions), pairwise(values)):
        if breakpoints:
            weight = int_if_whole(Fraction(factor * (high - low), stop - start))
            if lines and lines[-1].weight == weight:
                lines[-1] = lines[-1]._replace(stop=stop)
            else:
                lines.append(Slope(ref.address, start, stop, weight))
        elif high != low:
            clause = (above_position(ref.address, start, holds=False, is_lazy=is_lazy),)
            penalties.append(Penalty(factor * (high - low), (clause,)))
    slopes += (line for line in lines if line.weight)
    return values[0]


def _bottleneck(emitter: Emitter, sense: int, term: Operand) -> Bottleneck | None:
    """Read a cost as a bottleneck, or return None if it has another form. Raise an error if an item does not fit."""
    form = linear_form((sense, term))
    if len(form.atoms) != 1:
        return None
    factors, atom = form.atoms[0]
    factor = first_number(factors)
    if not isinstance(atom, Apply | Fold) or OPERATORS[atom.op].picks != ("max" if factor > 0 else "min"):
        return None
    items, size = (atom, 1) if OPERATORS[atom.op].has_negated_cases else items_of(atom)
    corners: list[CornerCosts] = []
    rest = longs()
    for rows, item in (group for piece in pieces_of(items, size) for group in grouped_by_repeats(*piece)):
        refs = list(distinct_variables(item).values())
        if has_fold(item) or len(refs) > 2 or not all(map(has_two_values, refs)):
            count = min(len(rows), _PROBED)
            _probe(emitter, pick(item, vectors.counting(count)), count, factor)
            rest += rows
        else:
            corners += _corners(item, refs, len(rows), factor)
    return Bottleneck(first_number(form.constant), factor, items, size, corners, longs(sorted(rest)))


def items_of(extreme: Apply | Fold) -> tuple[Operand, int]:
    """Return the items of a `min` or a `max` as a batch, with their number."""
    if isinstance(extreme, Fold):
        return extreme.items, extreme.count
    return column_of([on_row(part, 0) for part in extreme.parts]), len(extreme.parts)


def _corners(item: Operand, refs: list[AnyRef], size: int, factor: Number) -> list[CornerCosts]:
    """Return the cost of some items at each combination of the values of `refs`: at most two two-valued variables."""
    found = []
    for corner in product((0, 1), repeat=len(refs)):
        positions = {ref.address: vectors.filled(at, size) for ref, at in zip(refs, corner)}
        # A two-valued variable is not at position 0 if its bit is set, and not at 1 if it is clear.
        elsewhere = [vectors.add(vectors.multiply(addresses_of(ref, size), 2), at) for ref, at in zip(refs, corner)]
        literals = vectors.filled(FALSE, 2 * size)
        if refs:
            literals[0::2], literals[1::2] = elsewhere[0], elsewhere[-1]
        found.append(
            CornerCosts(literals, compute("*", (value_of(item, at_position_columns(positions), size), factor)))
        )
    return found


def limit_test(items: Operand, factor: Number, limit: Operand, *, strict: bool = False) -> Operand:
    """Return the test that each item, times the factor, is at most a limit or, if `strict`, is below it."""
    below: Op = "<" if strict else "<="
    above: Op = ">" if strict else ">="
    span = items.span if isinstance(items, Term) else None
    return apply(above if factor < 0 else below, (items, compute("/", (limit, factor))), span)


def _probe(emitter: Emitter, item: Operand, size: int, factor: Number) -> None:
    """Raise an error now, and not only in the search, if a limit on an item does not fit 2-SAT.

    The limits tried are the item's own values at two arbitrary points, so this may miss a limit that does not fit.
    """
    if not isinstance(item, Term) or emitter.variables.domains.has_empty:
        return

    def arbitrary_values(leaf: AnyRef, seed: int) -> Operand:
        addresses, sizes = addresses_of(leaf, leaf.rows or 1), sizes_of(leaf)
        positions: Longs = vectors.remainder(vectors.multiply(addresses, seed), sizes)
        return values_at(leaf, positions) if leaf.rows else on_row(values_at(leaf, positions), 0)

    for seed in (1, 1_000_003):
        reached = value_of(item, partial(arbitrary_values, seed=seed), size)
        test = limit_test(item, factor, compute("*", (reached, factor)))
        if undecided := emitter.lowering().rows(test, True, size).rows_that_are(Case.UNDECIDED):
            error = emitter.refusal(on_row(test, undecided[0]))
            error.notes.append(f"a bottleneck needs each item's `{'<=' if factor > 0 else '>='} k` to fit 2-SAT")
            raise error
