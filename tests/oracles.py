"""Slow, plain ways to get the right answers. Nothing here imports twodsl."""

import operator
from fractions import Fraction
from itertools import combinations, product

from hypothesis import strategies as st

LOGIC = {
    "and": lambda a, b: a and b,
    "or": lambda a, b: a or b,
    "xor": operator.ne,
    "implies": lambda a, b: not a or b,
    "iff": operator.eq,
    "nand": lambda a, b: not (a and b),
    "nor": lambda a, b: not (a or b),
}
COMPARE = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">=": operator.ge}
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
CALLS = {
    "all": all,
    "any": any,
    "at_most_one": lambda items: sum(items) <= 1,
    "exactly_one": lambda items: sum(items) == 1,
    "sum": sum,
    "min": min,
    "max": max,
    "abs": lambda items: abs(items[0]),
}
CALLS |= {
    "round": lambda items: round(Fraction(items[0])),
    "all_different": lambda items: all(a != b for a, b in combinations(items, 2)),
    "no_overlap": lambda items: all(
        a + m <= b or b + n <= a for (a, m), (b, n) in combinations(zip(items[::2], items[1::2]), 2)
    ),
}
BINARY = LOGIC | COMPARE | ARITHMETIC | {"//": operator.floordiv, "%": operator.mod, "/": Fraction, "**": operator.pow}
BOOL = (False, True)


def evaluate(tree, values):
    """A tree is a constant, a name, or (operator, *trees)."""
    if not isinstance(tree, tuple):
        return values[tree] if isinstance(tree, str) else tree
    op, args = tree[0], [evaluate(arg, values) for arg in tree[1:]]
    return not args[0] if op == "not" else CALLS[op](args) if op in CALLS else BINARY[op](*args)


def spell(tree, rename=str):
    if not isinstance(tree, tuple):
        return rename(tree) if isinstance(tree, str) else f"({tree})" if type(tree) is Fraction else str(tree).lower()
    op, args = tree[0], [spell(arg, rename) for arg in tree[1:]]
    if op == "no_overlap":
        args = [f"({start}, {length})" for start, length in zip(args[::2], args[1::2])]
    if op in CALLS:
        return f"{op}({', '.join(args)})"
    if op in ("==", "!=") and any(type(arg) in (int, bool) for arg in tree[1:]):
        args = [f"0 + {arg}" for arg in args]  # so that a value outside the domain is no typo
    return f"(not {args[0]})" if op == "not" else f"({args[0]} {op} {args[1]})"


def declarations(domains):
    lines = (f"var {name}" + ("" if values is BOOL else f" in {list(values)}") for name, values in domains.items())
    return "".join(line + "\n" for line in lines)


def solutions(domains, trees):
    points = (dict(zip(domains, point)) for point in product(*domains.values()))
    return [values for values in points if all(evaluate(tree, values) for tree in trees)]


def as_set(assignments, names=None):
    return {frozenset(((k,), v) for k, v in each.items() if names is None or k in names) for each in assignments}


def closed_under_median(assignments):
    points = {tuple(values.values()) for values in assignments}
    return all(tuple(sorted(trio)[1] for trio in zip(*three)) in points for three in combinations(points, 3))


def kosaraju(variables, clauses):
    """Whether clauses of two signed numbers are satisfiable."""
    nodes = [sign * v for v in range(1, variables + 1) for sign in (1, -1)]
    forward, backward = {node: [] for node in nodes}, {node: [] for node in nodes}
    for a, b in clauses:
        for source, target in ((-a, b), (-b, a)):
            forward[source].append(target)
            backward[target].append(source)
    order, seen, component = [], set(), {}

    def visit(node):
        if node not in seen:
            seen.add(node)
            for target in forward[node]:
                visit(target)
            order.append(node)

    def assign(node, root):
        if node not in component:
            component[node] = root
            for source in backward[node]:
                assign(source, root)

    for node in nodes:
        visit(node)
    for node in reversed(order):
        assign(node, node)
    return all(component[v] != component[-v] for v in range(1, variables + 1))


def number_domains(smallest=1, largest=4):
    return st.lists(st.integers(-2, 5), min_size=smallest, max_size=largest, unique=True).map(sorted)


@st.composite
def domain_tables(draw, most=4, ordered=True):
    each = st.one_of(st.just(BOOL), number_domains()) if ordered else st.just(BOOL)
    return dict(zip("abcdefgh", draw(st.lists(each, min_size=2, max_size=most))))


def constraints(domains):
    """Any constraint, whether or not it is 2-SAT."""
    names = st.sampled_from(list(domains))
    numbers = st.recursive(
        st.one_of(names, names, st.integers(-2, 5)),
        lambda inner: st.one_of(
            st.tuples(st.sampled_from(list(ARITHMETIC)), inner, inner),
            st.tuples(st.just("abs"), inner),
            st.builds(
                lambda op, args: (op, *args),
                st.sampled_from(["sum", "min", "max"]),
                st.lists(inner, min_size=2, max_size=4),
            ),
        ),
        max_leaves=4,
    )
    truths = [name for name, values in domains.items() if values is BOOL]
    atoms = [st.tuples(st.sampled_from(list(COMPARE)), numbers, numbers), literals(domains)]
    return st.recursive(
        st.one_of(*atoms, st.sampled_from([*truths, *truths, *truths, True, False])),
        lambda inner: st.one_of(
            st.tuples(st.sampled_from(list(LOGIC)), inner, inner),
            st.tuples(st.just("not"), inner),
            st.builds(
                lambda op, args: (op, *args),
                st.sampled_from(["all", "any", "at_most_one", "exactly_one"]),
                st.lists(inner, min_size=1, max_size=4),
            ),
        ),
        max_leaves=7,
    )


@st.composite
def literals(draw, domains):
    name = draw(st.sampled_from(list(domains)))
    if domains[name] is BOOL:
        return draw(st.sampled_from([name, ("not", name)]))
    return draw(st.sampled_from(["<=", ">="])), name, draw(st.sampled_from(domains[name] or [0]))


def two_sat_constraints(domains):
    """Constraints that are 2-SAT by construction, of every kind that lowers differently."""
    one, names, small = literals(domains), st.sampled_from(list(domains)), st.integers(-2, 3)
    some = st.lists(one, min_size=1, max_size=7)
    return st.one_of(
        st.tuples(st.sampled_from(["or", "implies", "nand"]), one, one),
        st.tuples(st.sampled_from(["or", "xor", "iff"]), one, one),
        st.builds(lambda op, x, k, y: (op, ("+", x, k), y), st.sampled_from(["<=", "<", "=="]), names, small, names),
        st.builds(lambda x, k: ("!=", x, k), names, small),
        some.map(lambda items: ("at_most_one", *items)),
        st.builds(lambda a, b: ("implies", ("any", *a), ("all", *b)), some, some),
        one,
    )


@st.composite
def two_sat_models(draw, most=5, constraints_at_most=8):
    domains = draw(domain_tables(most))
    return domains, draw(st.lists(two_sat_constraints(domains), max_size=constraints_at_most))


def model_text(domains, trees):
    return declarations(domains) + "".join(spell(tree) + "\n" for tree in trees)


@st.composite
def clause_lists(draw, most_variables=12):
    variables = draw(st.integers(1, most_variables))
    literal = st.integers(-variables, variables).filter(bool)
    size = draw(st.integers(0, 3 * variables))
    return variables, draw(st.lists(st.tuples(literal, literal), min_size=size, max_size=size))
