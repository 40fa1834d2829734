"""Random whole programs, their meaning by brute force, and three ways to write them. Nothing here imports twodsl.

A program has the truth values b[0..2], the numbers n[0..2], the named values c[0..1], and a row of truth values
pad[0..17] that are all alike: they cost brute force one bit, and take a constraint past the size of a truth table.
Its rules run over passes (i, j, k), where i and j are indices and k is any small number.
"""

from itertools import product
from typing import NamedTuple

import oracles
from hypothesis import strategies as st

DAYS = ["mon", "tue", "wed"]
PAD = 18
SIZES = {"b": 3, "n": 3, "c": 2}
LEAVES = (*SIZES, "pad")


class Program(NamedTuple):
    numbers: list  # the domain of each n
    days: list  # the domain of each c
    passes: list
    rules: list

    def points(self):
        for pad, *values in product(oracles.BOOL, *[oracles.BOOL] * 3, *self.numbers, *self.days):
            yield {"b": values[:3], "n": values[3:6], "c": values[6:], "pad": [pad] * PAD}


def value(tree, scope):
    """Where it is silent this is Python's meaning, and so are its guards."""
    if not isinstance(tree, tuple):
        return scope[tree] if isinstance(tree, str) else tree
    op, *args = tree
    if op in LEAVES:
        found = scope[op][value(args[0], scope)]
        return DAYS.index(found) if op == "c" else found
    if op == "day":
        return value(args[0], scope)
    if op == "over":
        function, item, last = args
        return oracles.CALLS[function]([value(item, scope | {"m": m}) for m in range(value(last, scope) + 1)])
    if op in ("and", "nand", "implies") and not value(args[0], scope):
        return op != "and"
    if op in ("or", "nor") and value(args[0], scope):
        return op == "or"
    values = [value(arg, scope) for arg in args]
    if op == "//":
        return values[0] // values[1]
    if op == "in":
        return values[0] in values[1:]
    return (
        not values[0]
        if op == "not"
        else oracles.CALLS[op](values)
        if op in oracles.CALLS
        else oracles.BINARY[op](*values)
    )


def text(tree, names):
    if not isinstance(tree, tuple):
        return str(names.get(tree, tree)) if isinstance(tree, str) else str(tree).lower()
    op, *args = tree
    if op == "over":
        return f"{args[0]}({text(args[1], names)} for m in 0..{text(args[2], names)})"
    parts = [text(arg, names) for arg in args]
    if op in LEAVES or op == "day":
        return f"{op}[{parts[0]}]"
    if op == "in":
        return f"({parts[0]} + 0 in [{', '.join(parts[1:])}])"
    if op in oracles.CALLS:
        return f"{op}({', '.join(parts)})"
    if op in ("==", "!=") and not any(isinstance(arg, tuple) and arg[0] in ("c", "day") for arg in args):
        parts = [f"0 + {part}" for part in parts]  # so that a value outside the domain is no typo
    return f"(not {parts[0]})" if op == "not" else f"({parts[0]} {op} {parts[1]})"


def _declarations(program):
    return (
        f"let day = {DAYS}\nvar pad[0..{PAD - 1}], b[0..2]\nvar week in day\nweek == day[0]\n"
        f"for i, values in enumerate({program.numbers}): var n[i] in values\n"
        f"for i, values in enumerate({program.days}): var c[i] in values\n"
        f"for i in 1..{PAD - 1}: pad[i] iff pad[0]\n"
    )


def as_loop(program):
    rules = "".join(f"    {text(rule, {})}\n" for rule in program.rules)
    return f"{_declarations(program)}data t(i, j, k) = {program.passes}\nfor i, j, k in t:\n{rules}"


def as_lines(program):
    lines = (text(rule, dict(zip("ijk", row))) + "\n" for rule in program.rules for row in program.passes)
    return _declarations(program) + "".join(lines)


def holds(rule, row, point):
    return value(rule, point | dict(zip("ijk", row)))


def solutions(program):
    return [p for p in program.points() if all(holds(rule, row, p) for rule in program.rules for row in program.passes)]


def _pick(*options):
    return st.sampled_from(options)


def _one_of(*strategies):
    """Each as often as it is listed."""
    return _pick(*strategies).flatmap(lambda strategy: strategy)


def _rules():
    index, small = _pick("i", "j", "i", "j", 0, 1, 2), _pick("k", "k", "i", -1, 0, 1, 2, 3)
    truth, number = st.tuples(st.just("b"), index), st.tuples(st.just("n"), index)
    order = _pick(*oracles.COMPARE)
    named = st.tuples(st.just("c"), _pick(0, 1))
    bound = st.one_of(
        truth,
        st.tuples(st.just("not"), truth),
        st.tuples(_pick("<=", ">="), number, small),
        st.tuples(order, named, st.tuples(st.just("day"), index) | named),
    )
    sums = st.recursive(
        st.one_of(number, number, truth, small),
        lambda inner: st.tuples(_pick("+", "-", "*", "min", "max"), inner, inner) | st.tuples(st.just("abs"), inner),
        max_leaves=3,
    )
    member = _pick(("b", "m"), ("not", ("b", "m")), (">=", ("n", "m"), "k"), ("==", ("n", "i"), ("+", "m", "k")))
    junction = _pick("all", "any", "at_most_one", "exactly_one")
    generated = st.one_of(
        st.tuples(st.just("over"), junction, member, index),
        st.tuples(
            order, st.tuples(st.just("over"), _pick("sum", "min", "max"), member | st.just(("n", "m")), index), sums
        ),
        st.tuples(st.just("<="), st.just(("over", "sum", ("*", ("+", "m", "k"), ("b", "m")), 2)), small),
    )
    padding = st.tuples(
        st.just("over"), _pick("all", "any"), _pick(("pad", "m"), ("not", ("pad", "m"))), st.just(PAD - 1)
    )
    # Parts that are no 2-SAT alone, beside parts that may make them so or make them impossible.
    three = _pick(("over", "any", ("b", "m"), 2), ("xor", ("xor", ("b", 0), ("b", 1)), ("b", 2)))
    beside = _pick(("over", "all", ("not", ("b", "m")), 2), ("not", ("b", "i")), ("over", "all", ("b", "m"), "j"))
    rescued = st.tuples(st.just("all"), three, beside, padding | bound)
    following = _pick(("b", ("+", "i", 1)), ("<", ("n", "i"), ("n", ("+", "i", 1))))
    guarded = st.one_of(
        st.tuples(_pick("and", "implies", "nand"), st.just(("<", "i", 2)), following),
        st.tuples(_pick("or", "nor"), st.just((">=", "i", 2)), following),
        st.tuples(st.just("implies"), st.tuples(st.just("and"), st.just(("<", "i", 2)), bound), following),
        st.builds(
            lambda op, x, y: (op, ("!=", x, 0), (">=", ("//", 6, x), y)),
            _pick("and", "implies"),
            number | st.just("k"),
            sums,
        ),
    )
    atoms = st.one_of(
        bound,
        bound,
        st.tuples(order, sums, sums),
        st.tuples(st.just("in"), number, small, small),
        generated,
        padding,
        rescued,
        guarded,
        st.tuples(order, small, small),
    )
    compound = st.recursive(
        atoms,
        lambda inner: st.one_of(
            st.tuples(_pick(*oracles.LOGIC, "and", "or", "or"), inner, inner),
            st.tuples(st.just("not"), inner),
            st.builds(lambda op, args: (op, *args), junction, st.lists(inner, min_size=1, max_size=3)),
        ),
        max_leaves=4,
    )
    on_a_pass = st.tuples(_pick("<=", ">="), st.just(("n", "i")), st.just(1))
    filler = _pick(("over", "all", ("pad", "m"), PAD - 1), ("over", "all", ("not", ("pad", "m")), PAD - 1))
    ruled_out = _pick(("over", "all", ("not", ("b", "m")), 2), ("not", ("over", "any", ("b", "m"), 2)))
    past_a_table = st.tuples(
        _pick("or", "implies"),
        _one_of(on_a_pass, on_a_pass, bound),
        st.tuples(st.just("all"), three, _one_of(ruled_out, beside), filler),
    )
    return _one_of(compound, compound, atoms, past_a_table)


def programs():
    days = st.lists(st.sampled_from(DAYS), min_size=1, unique=True).map(lambda some: sorted(some, key=DAYS.index))
    index = st.integers(0, 2)
    return st.builds(
        Program,
        st.lists(oracles.number_domains(1, 3), min_size=3, max_size=3) | st.just([[0, 1, 2]] * 3),
        st.lists(days, min_size=2, max_size=2),
        st.lists(st.tuples(index, index, st.integers(-1, 3)), min_size=1, max_size=4),
        st.lists(_rules(), min_size=1, max_size=2),
    )
