"""Models that parse but pay no heed to types, which bytes alone seldom reach."""

import re

PRELUDE = """var a, b, x[1..3], g[1..2, ["p", "q"]]
var n, m in 0..3
var h in {0.5, 2}
var c, d in {"p", "q", "r"}
data t(k, v) = [(1, "p"), (2, ""), (3, 2.5)]
for r in t: var s[r.k] in r.k..3
let w = {"p": 1, "q": [2]}
let f(u) = u + 1
"""
ATOMS = re.findall(
    r"\S+",
    """a b n m h c d x t w i j i j x[i] x[1] s[i] s[2] g[1,"p"] g[i,j] t.k t.v t[0] r 0 1 2 3 -1 0.5 "p" "q" ""
    "9:30" true false [] {} (1..3) (1..20) [1,2] (1,"p") {1,2} [a,b] (a,n) a b n m s[j] x[j] 1 2 h""",
)
OPERATORS = re.findall(r"not in|\S+", "and or xor nand nor implies iff == != < <= > >= in not in + - * / // % ** ..")
FUNCTIONS = "all any at_most_one exactly_one sum min max abs len round sqrt unique sorted zip enumerate pairs minutes"
FUNCTIONS += " int str floor ceil lower split items reversed f"
FORMS = ["(not {})", "(-{})", "{}[{}]", "x[{}]", "[{}, {}]", "({}, {})", "{{{}, {}}}", "{{{}: {}}}", "({}).k", "({}).p"]
FORMS += ["[{} for j in {}]", "{{{} for i in {} if {}}}", "all({} for j in {})", "sum({} for i, j in {})", "days({})"]
FORMS += ["({} if {} else {})", "{}[{}:{}]", "{}[::{}]", "({}..{} by {})", "[2, 0, 1, 5][{}]"]
STATEMENTS = ["{}", "{}", "{} == {}", "{} <= {}", "let z = {}\n  z", "if {}: a", "for k in {}: {}", "var u[{}]"]
STATEMENTS += ["var y[i, {}] in {}", "prefer {} @ {}", "prefer {} != {}", "{} < {}; n + i <= m; a nand b; a or n > 1"]
STATEMENTS += ["for k in 1..9 if k == {}: {}", "for k in 1..9 if abs(k - {}) < {}: a"]
STATEMENTS += [
    "if {}: {}\n  else: {}",
    "let z(k) = {} < k\n  z({})",
    "for k in 1..9, l in 1..9 if {} == k or l < {}: a",
]
HEADERS = ["for i in 1..3, j in 1..2, r in t:", "for i in [1], j in ['p', 'q'], r in [t[0]]:"]
HEADERS += ["for i in [2], j in [a, n], r in [w]:"]


def expression(generator, depth):
    kind = generator.random()
    if depth == 0 or kind < 0.25:
        return generator.choice(ATOMS)
    if kind < 0.65:
        form = f"({{}} {generator.choice(OPERATORS)} {{}})"
    elif kind < 0.82:
        form = f"{generator.choice(FUNCTIONS.split())}({', '.join(['{}'] * generator.choice([0, 1, 1, 1, 2, 2, 3]))})"
    else:
        form = generator.choice(FORMS)
    return filled(form, generator, depth - 1)


def filled(form, generator, depth):
    return form.format(*(expression(generator, depth) for _ in range(form.count("{}"))))


def model(generator):
    if generator.random() < 0.1:
        return PRELUDE + filled("let i = 1; let j = 2\nminimize {}", generator, 2)
    statement = filled(generator.choice(STATEMENTS), generator, generator.choice([1, 1, 2, 3]))
    return f"{PRELUDE}{generator.choice(HEADERS)}\n  {statement}"
