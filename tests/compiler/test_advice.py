"""The help of a refusal is applied as it is printed. It must end in a model that means the same, or in CP-SAT."""

import itertools
import random
import re
import tracemalloc

import pytest
from support import error_of, flat

import twodsl

OPT_IN = "hand it to CP-SAT with the line `allow general`, giving up linear time and step-by-step reasons"
ABC = ["A", "B", "C"]


def applied(text, help):
    """The text after the change that some help shows, or None if it shows none."""
    lines = {number: [line] for number, line in enumerate(text.split("\n"), 1)} | {0: []}
    changes = re.findall(r"(?m)^ {4} *?(?:(\d+) ([- ])| \+) (.*)$", help)
    number = 0
    for shown, sign, line in changes:
        if shown:
            number = int(shown)
            assert lines[number] == [line]
            if sign == "-":
                lines[number] = []
        else:
            lines[number].append(line)
    return "\n".join(line for number in sorted(lines) for line in lines[number]) if changes else None


def followed(text):
    """The model that the advice leads to, or None if that is `allow general`, and the number of changes made."""
    seen = [text]
    while True:
        try:
            return twodsl.parse(seen[-1]), len(seen) - 1
        except twodsl.TwodslError as error:
            errors = error.errors
        assert all(each.code == "not-2sat" and each.help.endswith(OPT_IN) for each in errors), seen
        changed = next(filter(None, (applied(seen[-1], each.help) for each in errors)), None)
        if changed is None:
            assert all(each.help == OPT_IN for each in errors)
            return None, len(seen) - 1
        assert changed not in seen and len(seen) < 10, seen
        seen.append(changed)


def solutions_of(model):
    """Each solution as a set of (path, value), with running totals turned back into what they add up."""
    found = set()
    for result in model.solutions():
        values = flat(result.values)
        own = {path: value for path, value in values.items() if not path[0].startswith("total_")}
        for (name, *index, last), value in ((path, values[path]) for path in values if path not in own):
            if (name, *index, last + 1) in values:
                own[name.removeprefix("total_"), *index, last] = values[name, *index, last + 1] - value
        found.add(frozenset(own.items()))
    return found


def brute_force(domains, lines):
    """The solutions by Python's own reading of the lines. `domains` has the values of each (name, *index)."""
    data, tests = {}, []
    for line in lines:
        line = re.sub(r"(\w+)\.\.(\w+)", r"range(\1, \2 + 1)", line)
        if line.startswith("let "):
            data[line.split()[1]] = compile(line.partition("=")[2].strip(), "", "eval")
        elif "var " not in line:
            header, _, body = re.sub(r"^(?!for)", ":", line).partition(":")
            tests.append(compile(f"all(({body}) {header or 'for _ in [0]'})", "", "eval"))
    found = set()
    for values in itertools.product(*domains.values()):
        names = {"exactly_one": lambda items: sum(items) == 1}
        for (name, *index), value in zip(domains, values):
            if index:
                names.setdefault(name, {})[tuple(index) if len(index) > 1 else index[0]] = value
            else:
                names[name] = value
        for name, code in data.items():
            names[name] = eval(code, names)
        if all(eval(test, names) for test in tests):
            found.add(frozenset(zip(domains, values)))
    return found


def members(name, indices, values):
    return {(name, *index) if type(index) is tuple else (name, index): values for index in indices}


A_B = {("a",): ABC, ("b",): ABC}
TEAM = members("t", [1, 2, 3], ABC)
BITS = members("x", range(1, 8), [0, 1])
WEEK = ["mo", "tu", "we", "th", "fr", "sa", "su"]
RIVALS = "for i, j in [(1, 2), (2, 3)]: t[i] != t[j]"


@pytest.mark.parametrize(
    ("domains", "lines"),
    [
        (A_B, ['var a, b in {"A", "B", "C"}', 'a != "B"', 'b != "A"', "a != b"]),
        (A_B, ['var a, b in {"A", "B", "C"}', "a != b", 'a != "B" and b in ["B", "C"]', 'a != "B" or b == "C"']),
        (TEAM, ['var t[1..3] in {"A", "B", "C"}', 't[1] != "A"', 't[2] != "B"', 't[3] != "A"', RIVALS]),
        (TEAM, ['let no = "-ABA"', 'var t[1..3] in {"A", "B", "C"}', 'for i in 1..3: t[i] != "B"', RIVALS]),
        (
            TEAM,
            [
                'let no = [(1, "A"), (2, "B"), (3, "C")]',
                'var t[1..3] in {"A", "B", "C"}',
                "for i, c in no: t[i] != c",
                RIVALS,
            ],
        ),
        (
            TEAM,
            [
                'var t[1..3] in {"A", "B", "C"}',
                'let no = [(1, "A"), (2, "B"), (2, "B")]',
                "for i, c in no: t[i] != c",
                RIVALS,
                't[3] != "C"',
            ],
        ),
        (
            members("t", [1, 2, 3], [1, 2, 3, 4]),
            ["for i in 1..3: var t[i] in 1..4", "for i in 1..3: i <= t[i] <= i + 1", RIVALS, "t[1] + t[3] != 5"],
        ),
        (A_B, ['var a, b in {"A", "B", "C"}', 'a != "B" or b == "A"', 'a != "C" or b == "A"']),
        (A_B, ['var a, b in {"A", "B", "C"}', 'a != "C" or b == "A"', 'a != "B" or b == "A"']),
        (
            {("d",): WEEK, ("p",): [False, True]},
            [f"var d in {WEEK}", "var p", 'd != "we" or p', 'd != "fr" or not p'],
        ),
        (BITS, ["var x[1..7]", "for l, r, k in [(1, 4, 2), (3, 7, 3), (5, 2, 0)]: sum(x[i] for i in l..r) >= k"]),
        (BITS, ["var x[1..7]", "for s in 1..4: sum(x[s + j] for j in 0..3) <= 2", "not x[2]", "x[5]"]),
        (BITS, ["var x[1..7]", "for l, r in [(1, 4), (4, 7)]: sum(x[i] for i in 1..7 if l <= i <= r) == 2"]),
        (BITS, ["var x[1..7]", "let xs = [x[i] for i in 1..7]", "for s in 0..3: 1 <= sum(xs[s:s + 4]) <= 2"]),
        (
            BITS,
            [
                "let at = [0, 2, 3, 5, 8, 9, 11, 12]",
                "var x[1..7]",
                "for s in 0..14: sum(x[i] for i in 1..7 if s <= at[i] < s + 8) <= 2",
            ],
        ),
        (BITS, ["var x[1..7]", "for i in 2..6: x[i - 1] + x[i] + x[i + 1] <= 2", "x[3] + x[4] >= 1"]),
        (BITS, ["var x[1..7]", "any(x[i] for i in 1..3)", "exactly_one(x[i] for i in 3..7)"]),
        (
            members("w", itertools.product("pq", range(3)), [-1, 0, 1]),
            [
                'var w[["p", "q"], 0..2] in -1..1',
                'for n in ["p", "q"]: sum(w[n, d] for d in 0..2) == 1',
                'w["p", 1] < 1',
            ],
        ),
    ],
)
def test_the_help_leads_to_a_model_that_means_the_same(domains, lines):
    model, changes = followed("\n".join(lines))
    assert model is not None and changes == 1
    assert solutions_of(model) == brute_force(domains, lines) != set()


@pytest.mark.parametrize(
    "text",
    [
        'var a, b in {"A", "B", "C"}; a != b',
        'var a in {"A", "B", "C"}; var p; a == "B" implies p; a == "A" implies p; a == "C" implies not p',
        'var a, b in {"A", "B", "C"}; var p; a == "B" implies p; a <= b',
        'var a, b in {"A", "B", "C"}; var p; a == "B" implies p; prefer b < "C"',
        'var a, b in {"B", "C", "A"}; a < "A"; b > "B"; a != b',
        "var x[1..9], p; sum(x[i] for i in 1..5) >= 2; x[7] implies p",
        "var x[1..9]; sum(x[i] for i in 1..9 if i % 2 == 1) >= 2",
        "var x[[1, 2, 3, 4, 6]]; sum(x[i] for i in 1..4) >= 2",
    ],
)
def test_no_change_is_shown_that_would_fail_or_mean_something_else(text):
    assert error_of(text).help == OPT_IN


def test_values_that_are_left_are_named_and_declared():
    text = 'var a, b in {"A", "B", "C"}\n"no B": a != "B"\nfor _ in 1..2:\n    b != "A"\na != b  # rivals'
    error = error_of(text)
    assert error.notes[-1] == 'but other constraints leave each only two values: a in {"A", "C"}, b in {"B", "C"}'
    assert applied(text, error.help) == ('var a in {"A", "C"}\nvar b in {"B", "C"}\na != b  # rivals')


@pytest.mark.parametrize(
    ("domains", "text", "meaning"),
    [
        (
            TEAM,
            f'var t[1..3] in {ABC}\nfor i in 1..3:\n  if i == 1: t[i] != "A"\n  else: t[i] != "B"\n{RIVALS}',
            ['t[1] != "A" and t[2] != "B" and t[3] != "B"', RIVALS],
        ),
        (
            TEAM,
            f"var t[1..3] in {ABC}\nfor i in 1..3:\n  let c = {ABC}[i - 1]\n  t[i] != c\n{RIVALS}",
            ['t[1] != "A" and t[2] != "B" and t[3] != "C"', RIVALS],
        ),
        (
            BITS,
            "var x[1..7]\nfor l in 1..3:\n  let n = sum(x[i] for i in l..l+4)\n  n >= 2\n  n <= 3",
            ["for l in 1..3: 2 <= sum(x[l + j] for j in 0..4) <= 3"],
        ),
        (
            BITS,
            "var x[1..7]\nlet l = 1\nlet r = 2\nlet n(l, r) = sum(x[i] for i in l..r)\nn(2, 6) == 2\nn(7, 1) >= 0",
            ["sum(x[i] for i in 2..6) == 2"],
        ),
    ],
)
def test_the_help_sees_through_blocks_and_definitions(domains, text, meaning):
    model, changes = followed(text)
    assert model is not None and changes == 1
    assert solutions_of(model) == brute_force(domains, meaning) != set()


def random_named_model(rng):
    def value():
        return f'"{rng.choice(ABC)}"'

    def line():
        a, b = rng.sample(["a", "b", "t[1]", "t[2]"], 2)
        return rng.choice(
            [
                f"{a} != {value()}",
                f"{a} != {value()} and {b} != {value()}",
                f"for i, c in [(1, {value()}), ({rng.randint(1, 2)}, {value()})]: t[i] != c",
                f"{a} != {b}",
                f"{a} != {value()} or {b} == {value()}",
                f"{a} != {value()} or {b} != {value()}",
            ]
        )

    declarations = [f"var a, b in {rng.sample(ABC, 3)}", f"var t[1..2] in {rng.sample(ABC, 3)}"]
    return A_B | members("t", [1, 2], ABC), declarations + [line() for _ in range(rng.randint(2, 5))]


def random_model_of_sums(rng):
    def line():
        low, high, limit = rng.randint(1, 4), rng.randint(3, 6), f"{rng.choice(['<=', '>=', '=='])} {rng.randint(1, 3)}"
        return rng.choice(
            [
                f"sum(x[i] for i in {low}..{high}) {limit}",
                f"for s in 1..3: sum(x[j + s] for j in 0..{rng.randint(1, 3)}) {limit}",
                f"for s in 1..{high}: sum(x[i] for i in 1..6 if s < i <= s + 4) {limit}",
                f"sum(x[i] for i in 1..6 if i != {low}) {limit}",
                f"for s in 0..{high}: sum(x[i] for i in 1..6 if i >= s - 1 and s + {rng.choice([2, 2.5])} > i) {limit}",
                f"x[{low}] + x[{low + 1}] + x[{rng.choice([low + 2, high])}] {limit}",
                f"not x[{low}]",
                f"x[{low}] or x[{high}]",
            ]
        )

    return members("x", range(1, 7), [0, 1]), ["var x[1..6]"] + [line() for _ in range(rng.randint(1, 3))]


@pytest.mark.parametrize("random_model", [random_named_model, random_model_of_sums])
def test_following_the_help_on_random_models_ends_and_keeps_their_meaning(random_model):
    mended = 0
    for seed in range(60):
        domains, lines = random_model(random.Random(seed))
        model, changes = followed("\n".join(lines))
        if model is not None and changes:
            assert solutions_of(model) == brute_force(domains, lines), lines
            mended += 1
    assert mended >= 10


def test_sums_over_many_intervals_are_refused_before_they_are_all_written_out():
    text = "var a[1..900]\nfor s in 1..20000: sum(a[i] for i in s % 400 + 1..s % 400 + 500) >= 2 + s % 7"
    error_of("var a[1..4]; sum(a[i] for i in 1..4) >= 2")  # so that imports are not counted
    tracemalloc.start()
    error = error_of(text)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert error.code == "not-2sat" and "running totals" in error.notes[-1] and peak < 30_000_000
    assert twodsl.parse(applied(text, error.help)).solve()["total_a"][901] >= 8


@pytest.mark.parametrize(
    "count",
    [
        *("S <= 3", "S <= 30", "S == 30", "S == 1", "S == 59", "S != 20", "S >= 1", "S > 40", "not (S == 30)"),
        *("W <= 900", "W == 900", "W >= 900", "p implies S <= 30", "abs(S - 30) <= 1", "S in {20, 21}", "S <= y[1]"),
        *("any(x[i] for i in N)", "exactly_one(x[i] for i in N)", "not at_most_one(x[i] for i in N)"),
        *("sum(y[i] for i in N) >= 150", "sum(y[i] for i in N) == 151", "sum(y[i] == 2 for i in N) <= 17"),
    ],
)
def test_a_plain_count_is_known_not_to_fit(count):
    count = count.replace("S", "sum(x[i] for i in N)").replace("W", "sum((i * 37 % 91 + 5) * x[i] for i in N)")
    error = error_of(f"let N = 1..60\nvar x[N], p\nvar y[N] in 0..5\nx[1] implies p\ny[1] <= y[2]\n{count}")
    assert (error.code, error.help) == ("not-2sat", OPT_IN)


def test_a_weighted_limit_is_called_not_2sat_exactly_when_three_items_clash_and_no_two_of_them():
    for seed in range(40):
        rng = random.Random(seed)
        weights = [rng.randint(1, 12) for _ in range(rng.randint(3, 6))]
        room = rng.randint(8, 25)
        sets = (each for size in range(3, 7) for each in itertools.combinations(weights, size))
        has_cover = any(sum(each) - min(each) <= room < sum(each) for each in sets)
        listed = weights + [100] * 20  # too many for a truth table
        try:
            twodsl.parse(f"let w = {listed}\nsum(w[i] * x[i] for i in 0..{len(listed) - 1}) <= {room}")
            code = None
        except twodsl.TwodslError as error:
            code = error.code
        assert (code == "not-2sat") == has_cover, (weights, room)


def help_from_python(model, constraint):
    with pytest.raises(twodsl.TwodslError) as caught:
        model.add(constraint)
    assert "`general=True`" in caught.value.help and "allow general" not in caught.value.help
    return caught.value.help


def run_code_in(help):
    names = {"model": twodsl.Model()}
    exec("\n".join(line.strip() for line in help.split("\n")[1:-1]), names)
    return names["model"]


def test_python_is_shown_the_declarations_of_the_values_that_are_left():
    model = twodsl.Model()
    a, b = model.var("a", domain=ABC), model.var("b", domain=ABC)
    model.add((a != "B") & (b != "A"))
    mended = run_code_in(help_from_python(model, a != b))
    mended.add(mended["a"] != mended["b"])
    assert solutions_of(mended) == brute_force(A_B, ['a != "B" and b != "A" and a != b'])


def test_python_is_shown_an_order_that_suits_the_earlier_constraints():
    def made(order):
        model = twodsl.Model()
        a, b = model.var("a", domain=order), model.var("b", domain=order)
        model.add(twodsl.implies(a == "C", b == "A"))
        return model, twodsl.implies(a == "B", b == "A")

    model, refused = made(eval(re.search(r"domain=(.*?)`", help_from_python(*made(ABC)))[1]))
    model.add(refused)
    assert solutions_of(model) == brute_force(A_B, ['a == "A" or b == "A"'])
    model, refused = made(ABC)
    model.add(model["a"] <= model["b"])
    assert "domain=" not in help_from_python(model, refused)


def test_python_is_shown_running_totals():
    model = twodsl.Model()
    x = model.var("x", index=range(1, 8))
    mended = run_code_in(help_from_python(model, sum(x[i] for i in range(2, 7)) >= 2))
    mended.add(mended["total"][7] - mended["total"][2] >= 2)
    assert mended.count() == len(brute_force(BITS, ["sum(x[i] for i in 2..6) >= 2"]))
