"""A parse that is shared agrees with a parse of each line."""

import pickle
import random
import textwrap
import warnings

import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shortcut_modes import sharing_everything, sharing_nothing
from support import error_of, solution_set

import twodsl
from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.check.verification import verify_text
from twodsl.base.environment import Environment
from twodsl.base.errors import Passage
from twodsl.compiler.statements.loading import compile_text
from twodsl.data.wording import json_value
from twodsl.output.answers import Answer
from twodsl.output.documents import to_json
from twodsl.syntax import builder
from twodsl.syntax.tree import CannotShare

LINES = [
    "{a} or not {b}",
    "  {a}->{b}   # {c} or",
    '"because": {a} nand {b}',
    "'x': force {a} XOR {b}",
    "x[{n}] | ¬{a}",
    'y["{c}", {n}] iff x[{n}]',
    "{a} + {b} <= {n}",
    "at_most_one({a}, {b}, {c})",
    "",
    "# {a}",
    "{a} or\n{b}",
    "for i in 1..2:\n  {a} or x[i]\n  {b} or {c}",
    "{a}; {b} or {c}",
    "{a} + 0.5 >= {b}",
    "{a} > {b}",
    "{a} - {b} >= -{n}",
    "{a} + {b} <= ({n} + 1) * 1",
    "{a} or {n} in [1, {n} - 1]",
    "{a} + 1.{n}5 >= {b} or {n} in [-{n}, 0.5, -1]",
    "prefer {a} or {b} @ {n}",
    '"soft": prefer not {a}; {b} or x[{n}]',
    "for {a} in 1..{n}: x[{a}] or {b}",
    "for i in 0..{n}:\n  prefer x[i] xor {a} @ i\n\n  let j = i\n  x[j] or {b}",
    "if {n} > 0:\n  {a} or {b}\nelse:\n  not {a} or {c}",
    "if {n} == 1: {a}",
    "“{a}'s”: if {n} > 0: {a} or y[„{b}\", {n}]",
    "for i in 1..{n}: {a} nand {b}",
    "any(x[{c}] for {c} in [{n}]) or {a}",
    "all(v or {a} for v in [{b}, {c}])",
    "(x[{n}] if k else {a}) or {b}",
    "{n} > 1 and {a} or {b}",
    "t[{n}].q > 0 implies {a}",
    "at_most_one({a},\n   {b})",
    "let c{n}{m} = {n} > 0",
    "let c{n}{m} = {a} or {b}\nc{n}{m} or {c}",
    "{a} or {n} in {l}",
]
DECLARATIONS = [
    "var u{n}{m}\nu{n}{m} or {a}",
    "var u{n}{m}, v{m}{n} in -{n}..{m}",
    "var z[{n}, {m}] in {{{n}, 1.5}}\nz[{n}, {m}] >= 1 or {a}",
    "var z[{m}, {n}]",
    "for i in 0..{n}: var w[{m}, i] in 1..i",
    "let d{n}{m} = {n}; var v{m}{n} in 0..d{n}{m}",
]
FAULTS = [
    "{a} or {b} or {c}",
    "{a} {b}",
    "{a}{n} or 0{n}",
    "-{a}",
    '{a} or "{b}',
    "x[{a}]",
    "{a} == {n}",
    '"l":',
    "{a} \x01",
    "u{n}{m} or {a}",
    "c{n}{m} or {a}",
    "true or z[{n}, {m}] > 0",
    "true and x[fresh]",
    "else: {a}",
    "\t{a}",
    "for i in 1..2:",
    "{a} or 1.5.{n} > 0",
]
NAMES = ["a", "b", "Or_", "é", "a·b", "µs", "a_long_name_1", "a_long_name_2", "by", "k"]
BLOCKS = ["", "", "if k:", '"all": for i in 0..1:', "if not k:", "for a in [b, Or_]:", "for i in []:"]
PRELUDE = "let k = true; let few = [0]; let more = {0, 1}; data t(q) = [0, 1, 2]\n"


def described(instance):
    bindings = {name: json_value(value) for name, value in instance.bindings.items()}
    return instance.span.line, instance.span.column, *instance._replace(bindings=bindings)[1:]


def observed(text, page_size=None):
    """All that a user could tell: messages, the order of the variables, and what each constraint is called."""
    sharing = sharing_everything(page_size) if page_size else sharing_nothing()
    with sharing, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            program = compile_text(Passage("m", 1, text), {}, None, Environment())
        except twodsl.TwodslError as error:
            return str(error.errors[0])
        if not program.env.diagnostics.warnings:
            assert all(type(each.cause) is CannotShare for each in program.profile.fallbacks), (
                "a shared parse is broken"
            )
        problem, instances = problem_of(program), []
        for source in [*program.formula.sources, *program.objective.preferences]:
            passes = sorted(number for terms in source.terms() for number in terms.passes)
            instances += [(source.role, *described(each)) for each in source.instances(passes).values()]
        # Of variables that are left no value, not all are cited, and `verify` checks the one that is.
        instances = [each for each in instances if "declaration" not in each]
        assert verify_text(problem, to_json(Answer(problem, problem.solution).document()), "answer").holds
        model = twodsl.parse(text)
        return (
            [variable.name for group in problem.groups() for variable in group.variables()],
            sorted(
                instances,
                key=lambda each: (each[0], each[1] * (each[0] != "preference"), each[2] * (each[0] != "preference")),
            ),
            model.count(),
            model.backbone().values,
            sorted({str(w.message) for w in caught}),
        )


def filled(data, form):
    words = {key: data.draw(st.sampled_from(NAMES)) for key in "abc"}
    numbers = {"n": data.draw(st.integers(0, 2)), "m": data.draw(st.integers(0, 9))}
    return form.format(**words, **numbers, l=data.draw(st.sampled_from(["few", "more"])))


def prelude(declared):
    return PRELUDE + f"var {', '.join(NAMES[:-1])}, x[0..2], y[{NAMES}, 0..2]\n" * declared


@pytest.mark.usefixtures("kernels")
@given(st.data(), st.booleans(), st.sampled_from([3, 1000]), st.sampled_from(BLOCKS))
def test_shared_parses_agree_with_a_parse_of_each_line(data, declared, page_size, block):
    forms = data.draw(st.lists(st.sampled_from(LINES + DECLARATIONS * 3 * declared), min_size=1, max_size=3)) * 3
    forms = data.draw(st.permutations(forms + data.draw(st.lists(st.sampled_from(FAULTS + [""] * 20), max_size=1))))
    body = "\n".join(filled(data, form) for form in forms)
    text = prelude(declared) + (f"{block}\n{textwrap.indent(body, '    ')}\nb or x[0]" if block else body)
    assert observed(text, page_size) == observed(text), text


LONG_LINES = [
    (
        "{}",
        [" & ", "&&", " AND ", "∧\n", " and # a, b\n"],
        ["({a} | ~{b})", "not {a}", "(x[{n}] or {b})", "{a} + {b} <= {n}"],
    ),
    ("a implies {}", [" and "], ["{a}", "y['a', {n}]", "{n} > 0", "({a} if k else {b})"]),
    ('"none": not ({})', [" or ", "|"], ["{a}", "x[{n}] and true", "{n} < 1"]),
    ("{} <= 1", [" + ", "+"], ["{a}", "1 * x[{n}]", "0", "{n}e-1 * 0"]),
    ("{} >= 2", [" - ", "-"], ["{a}", "{n}*{b}"]),
    ("at_most_one({})", [", ", ",\n"], ["{a}", "x[{n}]", "[{a}]", "any(v for v in [{b}])"]),
    ("for p, q in [{}]:\n  x[p] or q\nelse: a", [", "], ["({n}, {a})"]),
    ("for p, q in [{}]:\n  x[abs(p)] or q", [", ", ",\n  "], ["({n}, {a})", "(-{n}, true)", "[{n}.0, {b}]"]),
    ("let m = {{{}}}\nfor key in m: m[key] or a", [", "], ["{n}: {a}", "'{a}, {b}': {b}", "-{m}: true"]),
    ("for i in 1..2: at_most_one({})", [","], ["x[i]", "{a}", "x[{n}]"]),
    ("let f(a) = all({})\nf(b)", [","], ["{a}", "a or {b}"]),
    ("a or len({}) > 5", [" + "], ["[{n}]", "few"]),
    ("all([{}])", [", "], ["{a} or {b}", "true", "x[{n}]"]),
    ("x[0] in [{}]", [", "], ["{n}", "true"]),
    ("var {} in 0..1", [", "], ["u{n}{m}", "v{m}{n} in {n}..2", "z[{m}, {n}]", "{a}"]),
    (
        "{}",
        ["; ", ";"],
        ["{a} or {b}", "'l': not {a}", "prefer {a} @ {n}", "let c{n}{m} = {a}", "x[{n}]", "", "if k: {a}"],
    ),
]
ODD_PARTS = [
    "{a} or {b} or {c}",
    "a nand b",
    "a -> b",
    "a,",
    "",
    "1_0 > b",
    "'",
    "x[a]",
    "-{a}",
    "{a} > {b}",
    "(",
    "“a”",
]


@pytest.mark.usefixtures("kernels")
@given(st.data(), st.booleans(), st.sampled_from([3, 1000]), st.sampled_from(LONG_LINES))
def test_a_long_line_read_by_parts_means_the_same(data, declared, page_size, line):
    frame, separators, forms = line
    forms = data.draw(st.lists(st.sampled_from(forms), min_size=1, max_size=2)) * 4
    forms = data.draw(st.permutations(forms + data.draw(st.lists(st.sampled_from(ODD_PARTS + forms * 5), max_size=1))))
    text = prelude(declared) + frame.format(data.draw(st.sampled_from(separators)).join(filled(data, f) for f in forms))
    assert observed(text, page_size) == observed(text), text


@given(st.data())
def test_lines_of_one_shape_keep_their_own_names_and_numbers(data):
    domains = data.draw(oracles.domain_tables(3))
    form = data.draw(oracles.constraints(domains) | oracles.two_sat_constraints(domains))

    def varied(tree):
        if isinstance(tree, tuple):
            return tree[0], *map(varied, tree[1:])
        if isinstance(tree, str):
            alike = [name for name in domains if (domains[name] is oracles.BOOL) == (domains[tree] is oracles.BOOL)]
            return data.draw(st.sampled_from(alike))
        return tree if isinstance(tree, bool) else tree + data.draw(st.integers(0, 1))

    trees = [form, varied(form), varied(form)]
    with sharing_everything():
        if all(oracles.closed_under_median(oracles.solutions(domains, [tree])) for tree in trees):
            found = solution_set(twodsl.parse(oracles.model_text(domains, trees)))
            assert found == oracles.as_set(oracles.solutions(domains, trees))
        else:
            assert error_of(oracles.model_text(domains, trees)).code == "not-2sat"


@pytest.mark.parametrize(
    ("frame", "separator", "part"),
    [
        ("{}", "\n", 'x[{i}] - x[{j}] <= -1\nc[{i}] != "red" or x[{i}] > 2 * 3.5'),
        ("{}", "\n", "var v{i}, w[{i}] in 0..{j}; let k{i} = {i}\nv{i} + k{i} <= w[{i}]"),
        ('"all": for d in 0..1:\n  if d >= 0:\n{}', "\n", "    prefer x[{i}] >= d @ {j}\n    x[{i}] <= x[{j}] + d"),
        ("{}", "\n", "for d in 0..1:\n  x[{i}] + d <=\n    x[{j}]\nif {i} > 5: x[{i}] > 1\nelse: x[{i}] > 0"),
        ("{}", "; ", "x[{i}] <= x[{j}]"),
        ("{}", " and ", "(x[{i}] > 1 or x[{j}] > 1)"),
        ("minimize {}", " + ", "{i} * x[{i}]"),
        ("var {} in 0..1", ", ", "v{i}"),
        ("let m = {{{}}}", ",\n", '"k{i}": [-{j}, {i}.5]'),
        ("for i, j in [{}]: x[i] <= x[j]", ", ", "({i}, {j})"),
    ],
)
def test_each_kind_of_line_shares_its_parse(monkeypatch, frame, separator, part):
    numbers, number = [], builder.Builder._span
    monkeypatch.setattr(builder.Builder, "_span", lambda *given: numbers.append(1) or number(*given))
    body = frame.format(separator.join(part.format(i=i, j=i + 1) for i in range(900)))
    text = f'var x[0..900] in 0..9; var c[0..900] in {{"red", "blue"}}\n{body}'
    assert compile_text(Passage("m", 1, text), {}, None, Environment()).profile.fallbacks == []
    assert 10 < len(numbers) < 500


def test_lines_that_cannot_share_their_parse_are_named_by_stats(cli, write):
    lines = "".join(f"  x[i] or y[{number}]\n" for number in range(300))
    ran = cli("solve", write("m.2sat", f"for i in 1..600:\n{lines}"), "--stats", "--show", "y[0]")
    assert ran.code == 0 and "parsed in smaller groups, first at " in ran.err


def test_a_large_file_of_lines_is_solved_and_verified(cli, write):
    generator = random.Random(5)
    clauses = [[generator.choice((1, -1)) * generator.randint(1, 200_000) for _ in "ab"] for _ in range(150_000)]
    write(
        "m.2sat",
        "".join(" or ".join(f"{'not ' * (v < 0)}variable_{abs(v)}" for v in c) + "\n" for c in clauses),
    )
    result = twodsl.load("m.2sat").solve()
    assert list(result.values) == list(dict.fromkeys(f"variable_{abs(v)}" for c in clauses for v in c))
    assert all(any(result.values[f"variable_{abs(v)}"] == (v > 0) for v in clause) for clause in clauses)
    assert cli("verify", "m.2sat", "-", stdin=cli("solve", "m.2sat", "--format", "json").out).code == 0


def test_a_model_with_shared_parses_can_be_copied():
    lines = "".join(f"  x[{i}, d] implies x[{i + 1}, d]\n" for i in range(300))
    long = ["; ".join(f"a{i} -> a{i + 1}" for i in range(300)), " & ".join(f"(b{i} | a{i})" for i in range(300))]
    model = pickle.loads(pickle.dumps(twodsl.parse(f"for d in 1..2:\n{lines}" + "\n".join(long))))
    for assumed, place in [("x[7, 2] and not x[8, 2]", (9, 3)), ("a1 and not a2", (302, 11)), ("a9 nor b9", (303, 1))]:
        cited = model.solve(assumed).conflict.constraints[0]
        assert (cited.line, cited.column) == place
