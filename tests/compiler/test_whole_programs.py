"""A program means the same as a loop, as written-out lines and as Python objects, and brute force agrees."""

import operator

import oracles
import programs
import pytest
from hypothesis import given
from support import BUILDERS

import twodsl

pytestmark = pytest.mark.filterwarnings("ignore:warning.likely-slip")
SETTLES = {
    "and": (False, False),
    "nand": (False, True),
    "implies": (False, True),
    "or": (True, True),
    "nor": (True, False),
}


def plain(thing):
    """The truth value of what has no variables in it, else the thing itself."""
    return {"<Expression true>": True, "<Expression false>": False}.get(repr(thing), thing)


def build(tree, scope):
    """Python has no guards over variables to offer, so those on data are kept by hand."""
    if not isinstance(tree, tuple):
        return scope[tree] if isinstance(tree, str) else tree
    op, *args = tree
    if op in (*programs.LEAVES, "day"):
        return scope[op][build(args[0], scope)]
    if op == "over":
        return BUILDERS[args[0]](*(build(args[1], scope | {"m": m}) for m in range(build(args[2], scope) + 1)))
    first = plain(build(args[0], scope))
    if op in SETTLES and first is SETTLES[op][0]:
        return SETTLES[op][1]
    values = [first, *(plain(build(arg, scope)) for arg in args[1:])]
    if op == "//":
        return operator.floordiv(*values)
    if not any(isinstance(each, twodsl.Expression) for each in values):
        return programs.value((op, *values), {})
    if op == "in":
        return twodsl.any_of(0 + first == member for member in values[1:])
    if args[0][0] == "c" if isinstance(args[0], tuple) else False:
        absent = op in ("==", "!=") and isinstance(values[1], str) and values[1] not in scope["days"]
        return op == "!=" if absent else BUILDERS[op](*values)
    return BUILDERS[op](*([0 + each for each in values] if op in oracles.COMPARE else values))


def as_objects(program):
    model = twodsl.Model()
    scope = {
        "b": model.var("b", index=range(3)),
        "pad": model.var("pad", index=range(programs.PAD)),
        "day": programs.DAYS,
    }
    model.add(model.var("week", domain=programs.DAYS) == "mon")
    scope["n"] = model.var("n", index=range(3), domain=program.numbers.__getitem__)
    scope["c"] = model.var("c", index=range(2), domain=program.days.__getitem__)
    scope["days"] = {day for days in program.days for day in days}
    model.add(twodsl.iff(scope["pad"][range(programs.PAD)], scope["pad"][0]))
    for rule in program.rules:
        for row in program.passes:
            model.add(build(rule, scope | dict(zip("ijk", row))))
    return model


def as_tuple(point):
    return tuple(point[name][at] for name, size in (*programs.SIZES.items(), ("pad", 1)) for at in range(size))


def outcome(make):
    try:
        return sorted(as_tuple(result.values) for result in make().solutions())
    except twodsl.TwodslError as error:
        assert error.code in ("not-2sat", "too-large"), str(error)
        return None


def is_2_cnf(points):
    """Whether bounds on single variables and on pairs of them let through no other point."""
    points = {tuple(programs.DAYS.index(each) if isinstance(each, str) else each for each in point) for point in points}
    columns = [sorted({point[at] for point in points}) for at in range(9)]
    prefixes = [()]
    for at, column in enumerate(columns):
        pairs = [{(point[before], point[at]) for point in points} for before in range(at)]
        prefixes = [
            (*prefix, last)
            for prefix in prefixes
            for last in column
            if all(
                any((a - first) * s >= 0 and (b - last) * t >= 0 for a, b in seen)
                for first, seen in zip(prefix, pairs)
                for s in (1, -1)
                for t in (1, -1)
            )
        ]
    return len(prefixes) == len(points)


@given(programs.programs())
def test_three_ways_to_write_a_program_agree_with_brute_force(program):
    expected = sorted(map(as_tuple, programs.solutions(program)))
    loop, lines = (
        outcome(lambda form=form: twodsl.parse(form(program))) for form in (programs.as_loop, programs.as_lines)
    )
    objects = outcome(lambda: as_objects(program))
    assert all(found in (None, expected) for found in (loop, lines, objects))
    assert loop is not None or lines is None, "what compiles when written out compiles in a loop"
    if "pad" not in repr(program.rules):
        assert (loop is None) == (lines is None) == (objects is None)
        passes = ((rule, row) for rule in program.rules for row in program.passes)
        fit = (is_2_cnf([as_tuple(p) for p in program.points() if programs.holds(*each, p)]) for each in passes)
        assert (loop is not None) == all(fit)
