"""A test of one lazily encoded variable allows exactly the values at which Python finds it true."""

import random
import re
from fractions import Fraction

import pytest
from shortcut_modes import with_sizes
from support import lazy_encoding_from

import twodsl

TOP = 10**12
DATA = {
    "names": ["a", "b", "c", "b", "a", "c", "c"],
    "costs": [4, 1, 9, 1, 0, 7, 3],
    "many": [each * each % 97 - 40 for each in range(45)],
}
DATA_LINES = "".join(f"let {name} = {values}\n".replace("'", '"') for name, values in DATA.items())


def random_number(rng, depth):
    """Return a term in x and the constant k, spelled so that both Python and twodsl read it."""
    if depth == 0:
        return "x"
    inner, constant = random_number(rng, depth - 1), rng.choice(["k", str(rng.randint(-9, 9)), "(3/2)"])
    divisor = rng.choice(["2", "3", "5", "7", "12", "-4", "(5/2)", "(k*k + 2)"])
    other = rng.choice([constant, constant, random_number(rng, rng.randrange(depth))])
    forms = [
        *(f"({inner} {op} {other})" for op in "+-"),
        *(f"({inner} {op} {divisor})" for op in ("%", "%", "%", "//", "/")),
        *(f"{name}({inner}, {other})" for name in ("min", "max")),
        f"({constant} * {inner})",
        f"abs({inner})",
        f"round({inner} / 4)",
        f"(({inner} % 4) * (x % 3))",
        f"costs[{inner} // 1 % 7]",
        f"({inner} if x {rng.choice(['% 3 == 1', '>= k', '% 2 < x % 3'])} else {other})",
    ]
    return rng.choice(forms)


def random_test(rng, nesting, depth):
    if nesting:
        first, second = (random_test(rng, rng.randrange(nesting), depth) for _ in range(2))
        return rng.choice([f"(not {first})", *(f"({first} {op} {second})" for op in ("and", "or", "==", "!="))])
    number = random_number(rng, rng.randint(1, depth))
    other = rng.choice(["k", str(rng.randint(-3, 6)), "(1/2)", "x", "x % 5"])
    forms = [f"({number} {op} {other})" for op in ("==", "!=", "<", "<=", ">", ">=")]
    return rng.choice([*forms, f"({number} in many)", f"({number} in [1, 2, 4])", f'(names[{number} // 1 % 7] != "b")'])


def passing(test, values, k):
    """Return the values at which Python finds a test true, with every number in it a fraction."""
    exact = compile(re.sub(r"\d+", r"Fraction(\g<0>)", test), "test", "eval")
    tables = {name: dict(enumerate(DATA[name])) for name in ("names", "costs")}
    return [x for x in values if eval(exact, {**DATA, **tables, "Fraction": Fraction, "x": x, "k": k})]


def allowed(backbone, index):
    fixed = backbone.values.get("v", {})
    return [fixed[index]] if index in fixed else list(backbone.open["v"][index])


@pytest.mark.parametrize("seed", range(40))
def test_each_row_allows_what_python_finds(seed):
    rng = random.Random(seed)
    test = random_test(rng, rng.randrange(3), 3)
    rows = [
        (rng.randint(-60, 10), rng.choice([1, 1, 1, 2, 15]), rng.randint(3, 70), rng.randint(-3, 5)) for _ in range(3)
    ]
    domains = [range(start, start + step * size, step) for start, step, size, _ in rows]
    expected = [passing(test, domain, row[3]) for domain, row in zip(domains, rows)]
    possible = [at for at, values in enumerate(expected) if values]
    text = DATA_LINES + f"let ks = {[row[3] for row in rows]}\n"
    text += "".join(f"var v[{at}] in {each[0]}..{each[-1]} by {each.step}\n" for at, each in enumerate(domains))
    text += f"for i in ROWS:\n    let k = ks[i]\n    let x = v[i]\n    {test}\n"
    for lazy_from, sizes in ((3, {}), (33, {}), (None, {})):
        with lazy_encoding_from(lazy_from), with_sizes(**sizes):
            backbone = twodsl.parse(text.replace("ROWS", str(possible))).backbone()
            for at in possible:
                assert allowed(backbone, at) == expected[at], test
            for at in {0, 1, 2}.difference(possible):
                assert not twodsl.parse(text.replace("ROWS", str([at]))).solve(), test
