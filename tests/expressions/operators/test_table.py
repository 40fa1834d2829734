"""Every operator goes through every stage, which must agree with its record. A new operator needs no new test here."""

from fractions import Fraction
from itertools import product
from typing import get_args

import pytest
from support import ROOT, lazy_encoding_from, solution_set

import twodsl
from twodsl.analysis.check.entailment import EntailmentChecker
from twodsl.compiler.grounding.functions import BUILT_IN
from twodsl.data.columns import column_of, rows_of
from twodsl.data.values import OrderedSet
from twodsl.expressions.operators.applying import apply
from twodsl.expressions.operators.arithmetic import compute
from twodsl.expressions.operators.distinctness import PAIRWISE_TERMS
from twodsl.expressions.operators.table import OF_OPTIONAL_ITEMS, OPERATORS, PAIRWISE, Op, may_fail
from twodsl.expressions.phrases import term_text
from twodsl.expressions.terms import Apply

# The operators that conditions on variables and calendars make have no spelling of their own, and have their own tests.
UNSPELLED = {*OF_OPTIONAL_ITEMS, "if", "provided", "rank", "member_at"}
SPELLED = [op for op in OPERATORS if op not in UNSPELLED]
every_operator = pytest.mark.parametrize("op", SPELLED)
MEMBERS, LISTED = (-1, 2), (7, -3, 0, 7)


def operands_of(op):
    """Return the operands to try: a range or a list of truth values for a variable, or else a constant in a tuple."""
    record = OPERATORS[op]
    if op in ("in", "at"):
        return [range(-2, 4), (MEMBERS,)] if op == "in" else [(LISTED,), range(4)]
    count = record.arity or (2 * record.item_size if record.item_size > 1 else 3)
    if record.family == "logic":
        return [[False, True]] * count
    if record.may_fail:
        return [range(0 if count == 1 else -4, 6), range(1, 4)][:count]
    return [range(-2, 3) if count < 4 else range(3)] * count


def points_of(op):
    return list(product(*operands_of(op)))


def spelled(op, operands):
    record = OPERATORS[op]
    if op == "at":
        return f"{operands[0]}[{operands[1]}]"
    if record.item_size > 1:
        operands = [f"({', '.join(item)})" for item in zip(*[iter(operands)] * record.item_size)]
    if record.binding is None:
        return f"{record.called[0]}({', '.join(operands)})"
    return f"({'-' if op == 'negate' else op} {operands[0]})" if record.arity == 1 else f"({f' {op} '.join(operands)})"


def example(op):
    """Return declarations, a test that uses the operator, and whether that holds at each point."""
    names, declarations = [], ""
    for name, values in zip("abcd", operands_of(op)):
        if type(values) is tuple:
            names.append("{-1, 2}" if op == "in" else str(list(LISTED)))
        else:
            names.append(name)
            declarations += f"var {name} in {values[0]}..{values[-1]}\n" if type(values) is range else f"var {name}\n"
    results = {point: OPERATORS[op].compute(*point) for point in points_of(op)}
    if OPERATORS[op].family not in ("arithmetic", "look-up"):
        return declarations, spelled(op, names), results
    return declarations, f"{spelled(op, names)} <= 1", {point: value <= 1 for point, value in results.items()}


def as_solutions(op, holds):
    varying = [at for at, values in enumerate(operands_of(op)) if type(values) is not tuple]
    return {frozenset((("abcd"[at],), point[at]) for at in varying) for point, result in holds.items() if result}


def as_term(op, model):
    """Return the test of `example` as a term over the variables of a model."""
    variables = model._program.variables
    args = [each[0] if type(each) is tuple else variables.scalar(name) for name, each in zip("abcd", operands_of(op))]
    if op == "in":
        args[1] = OrderedSet(MEMBERS)
    if OPERATORS[op].family in ("arithmetic", "look-up"):
        return apply("<=", (Apply(op, args, "number"), 1))
    return Apply(op, args, "truth")


def test_every_name_has_a_record_and_every_function_is_in_the_manual():
    assert {name for kind in get_args(Op) for name in get_args(kind)} == OPERATORS.keys()
    assert PAIRWISE_TERMS.keys() == PAIRWISE
    manual = (ROOT / "docs" / "language.md").read_text(encoding="utf-8")
    assert [name for name in BUILT_IN if f"`{name}(" not in manual and f"`{name}`" not in manual] == []


@every_operator
def test_what_a_record_claims_is_true(op):
    record = OPERATORS[op]
    for point in points_of(op):
        value = record.compute(*point)
        assert not record.keeps_whole or Fraction(value).denominator == 1
        if record.opposite:
            assert OPERATORS[record.opposite].compute(*point) is not value
        if record.picks:
            cases = [*point, *(-each for each in point if record.has_negated_cases)]
            assert value == (min if record.picks == "min" else max)(cases)
        if record.is_associative:
            assert value == record.compute(record.compute(*point[:-1]), point[-1])
        if record.settles and point[0] is record.settles[0]:
            assert value is record.settles[1]
        if record.curve == "linear":
            assert record.compute(*(2 * each for each in point)) == 2 * value


@pytest.mark.parametrize("op", [op for op, record in OPERATORS.items() if record.family == "arithmetic"])
def test_an_operator_fails_only_where_its_record_says_that_it_may(op):
    for point in product([-2, Fraction(1, 3), 0, 3], repeat=OPERATORS[op].arity or 2):
        try:
            compute(op, point)
        except twodsl.TwodslError:
            assert may_fail(op, point) or (op, point[-1]) == ("round", Fraction(1, 3))  # which fails at any value


@every_operator
def test_columns(op):
    points = points_of(op)
    columns = [
        each[0] if type(each) is tuple else column_of(list(column))
        for each, column in zip(operands_of(op), zip(*points))
    ]
    assert list(rows_of(compute(op, columns), len(points))) == [OPERATORS[op].compute(*point) for point in points]


@every_operator
@pytest.mark.parametrize("lazy_from", [3, None])
@pytest.mark.parametrize("wanted", [True, False])
def test_lowering_or_else_cp_sat(op, lazy_from, wanted):
    pytest.importorskip("ortools")
    declarations, test, holds = example(op)
    # The second spelling never fits 2-SAT, so CP-SAT is given every operator.
    for constraint in (
        f"({test}) == {str(wanted).lower()}",
        f"({test}) == (p xor q xor r)\np == {str(wanted).lower()}\nnot q\nnot r",
    ):
        with lazy_encoding_from(lazy_from):
            model = twodsl.parse(f"allow general\nvar p, q, r\n{declarations}{constraint}")
            found = {frozenset(pair for pair in each if pair[0][0] in "abcd") for each in solution_set(model)}
        assert found == as_solutions(op, {point: result == wanted for point, result in holds.items()})


@every_operator
def test_intervals(op):
    declarations, _, holds = example(op)
    model = twodsl.parse(declarations)
    checker = EntailmentChecker(as_term(op, model))
    at, values = next(each for each in enumerate(operands_of(op)) if type(each[1]) is not tuple)
    address = model._program.variables.scalar("abcd"[at]).address
    for low, high in product(range(len(values)), repeat=2):
        can_hold = any(result and point[at] in values[low : high + 1] for point, result in holds.items())
        assert checker.rules_out({address: (low, high)}) == (not can_hold)


@pytest.mark.parametrize("op", [op for op in SPELLED if OPERATORS[op].item_size < 2])
def test_a_term_is_written_as_it_is_read(op):
    declarations, test, _ = example(op)
    model = twodsl.parse(declarations)
    text = term_text(as_term(op, model), model._program.variables)
    assert twodsl.parse(f"allow general\n{declarations}({text}) xor ({test})").solve().status == "unsatisfiable"
