"""Each shortcut agrees with the plain path."""

import random
import warnings

import oracles
import pytest
from fuzz import nonsense, targets
from hypothesis import given
from hypothesis import strategies as st
from support import error_of, flat, solution_set

import twodsl
from twodsl.base.errors import Passage
from twodsl.cli.options import COMMANDS, read_plainly
from twodsl.cli.typer_app import read_with_typer
from twodsl.compiler import evaluator, loops, runner
from twodsl.expressions.families import Grid
from twodsl.syntax import conjunctions, layout, shapes
from twodsl.syntax.parser import parse_line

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
]
NAMES = ["a", "b", "Or_", "é", "a·b", "µs", "a_long_name_1", "a_long_name_2", "k"]


def observed(text, **patches):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for name, value in patches.items():
            patch.setattr(shapes if name == "LINES_AT_ONCE" else layout, name, value)
        try:
            model = twodsl.parse(text)
        except twodsl.TwodslError as error:
            return error.line
        result = model.solve()
        lines = text.split("\n")
        for cited in result.conflict.constraints if not result else ():
            assert lines[cited.line - 1][cited.column - 1 :].startswith(cited.text.split("\n")[0])
            assert (cited.label is None) == (lines[cited.line - 1][0] not in "\"'")
        backbone = model.backbone()
        return (
            list(flat(result.values)),
            model.count(),
            backbone.values,
            sorted(str(w.message) for w in caught),
        )


@pytest.mark.usefixtures("kernels")
@given(st.data(), st.booleans(), st.sampled_from([3, 1000]))
def test_shared_parses_agree_with_a_parse_of_each_line(data, declared, page_size):
    name = st.sampled_from(NAMES)
    forms = data.draw(st.lists(st.sampled_from(LINES), min_size=1, max_size=3)) * 3
    forms = data.draw(st.permutations(forms + data.draw(st.lists(st.sampled_from(FAULTS), max_size=1))))
    text = "let k = true\n"
    text += f"var {', '.join(NAMES[:-1])}, x[0..2], y[{NAMES}, 0..2]\n" if declared else ""
    for form in forms:
        text += (
            form.format(a=data.draw(name), b=data.draw(name), c=data.draw(name), n=data.draw(st.integers(0, 2))) + "\n"
        )
    assert observed(text, SHAPES_FROM=0, SHORTEST_RUN=1, LINES_AT_ONCE=page_size) == observed(text)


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
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "SHAPES_FROM", 0)
        patch.setattr(layout, "SHORTEST_RUN", 1)
        if all(oracles.closed_under_median(oracles.solutions(domains, [tree])) for tree in trees):
            found = solution_set(twodsl.parse(oracles.model_text(domains, trees)))
            assert found == oracles.as_set(oracles.solutions(domains, trees))
        else:
            assert error_of(oracles.model_text(domains, trees)).code == "not-2sat"


def test_valid_lines_with_constants_in_them_all_take_the_shared_parse(monkeypatch):
    monkeypatch.setattr(runner._Runner, "_run_alone", None)
    lines = (f'x[{i}] - x[{i + 1}] <= -1\nc[{i}] != "red" or x[{i}] > 2 * 3\n' for i in range(300))
    model = twodsl.parse('var x[0..300] in 0..300; var c[0..300] in {"red", "blue"}\n' + "".join(lines))
    assert model.solve()["x"] == {i: i for i in range(301)}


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


def outline(node):
    return node.kind, node.value, node.span.start, node.span.end, [outline(child) for child in node.children]


@given(st.data())
def test_a_long_conjunction_parsed_by_parts_is_the_same_tree(data):
    tree = oracles.constraints({"a": oracles.BOOL, "band": oracles.BOOL, "x[12]": (0, 1)})
    odd = [
        "a or b",
        "(a) or (b)",
        "not é1",
        "1e3 < 20",
        "( (a) )",
        "a nand b",
        "1_0 > b",
        "(a and b)",
        "a,",
        "",
        "¬b",
    ]
    parts = data.draw(st.lists(tree.map(oracles.spell) | st.sampled_from(odd), min_size=2, max_size=4))
    passage = Passage("m", 1, data.draw(st.sampled_from([" & ", "&&", " AND ", "∧\n"])).join(parts))

    def parsed(parse):
        try:
            return outline(parse(passage)[0])
        except twodsl.TwodslError as error:
            return str(error)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(conjunctions, "SPLIT_FROM", 0)
        assert parsed(conjunctions.parse_logical_line) == parsed(parse_line)


CONDITIONS = [
    "a[0] == b[0]",
    "b[1] == a[0] + 1",
    "a[0] == b[0] and a[1] == b[1]",
    "b[0] != 0 and 6 // b[0] == a[1]",
    "abs(a[0] - b[0]) < 2",
    "abs(b[1] - a[0]) <= a[1]",
    "abs(a[0] - b[1]) == 1",
    "b[0] == 2",
    "a[0] + b[0] == 3",
    "(a[0], a[1]) == (b[1], b[0])",
]


@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(-1, 3)), max_size=12),
    st.sampled_from(CONDITIONS),
    st.sampled_from([2, 999]),
)
def test_joins_give_the_passes_of_nested_loops_in_their_order(rows, condition, batch_size):
    expected = [(a, b) for a in rows for b in rows if eval(condition)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loops, "JOIN_FROM", 1)
        patch.setattr(loops, "BATCH_SIZE", batch_size)
        model = twodsl.parse(f"let rows = {rows}\nfor a in rows, b in rows if {condition}: prefer false")
        assert [tuple(broken.bindings.values()) for broken in model.solve().broken] == expected


def test_a_self_join_makes_only_the_matching_passes():
    """The product would be ten billion passes; the limit here allows half a million."""
    text = "data t(id, key) = []\nvar x[t.id]\n"
    text += "for a in t, b in t if a.key == b.key and a.id < b.id: x[a.id] xor x[b.id]"
    model = twodsl.parse(text, params={"t": [(i, f"k{i // 2}") for i in range(100_000)]}, scale_limits=1e-3)
    assert sum(model.solve()["x"].values()) == 50_000


@given(st.data())
def test_batch_size_kept_passes_unrolling_and_grids_change_nothing(data):
    tree = data.draw(oracles.two_sat_constraints(dict.fromkeys("ijk", (0, 1, 2))))
    text = (
        "var x[0..2] in 0..2\nvar y[0..2, 0..1]\nfor i in 0..2, j in 0..2, k in 0..2 if i + j + k != 3:\n"
        f"  {oracles.spell(tree, 'x[{}]'.format)}\n  at_most_one(y[i, n] for n in 0..1)\n  y[i, 0] implies x[j] > 0"
    )
    quick = solution_set(twodsl.parse(text))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loops, "BATCH_SIZE", 1)
        patch.setattr(runner, "_KEPT_ROWS", 0)
        patch.setattr(evaluator.Evaluator, "_unrolled", lambda *_: None)
        patch.setattr(Grid, "repeats_a_part", True)
        assert solution_set(twodsl.parse(text)) == quick


@given(st.data())
def test_plain_reading_of_a_command_line_agrees_with_typer(data):
    name = data.draw(st.sampled_from(list(COMMANDS)))
    value = st.sampled_from(["x", "-", "-a", "a=b", "--all", "json", "two words"])
    groups = [[data.draw(st.sampled_from(["m.2sat", "-"]))] for _ in COMMANDS[name].arguments]
    for option in data.draw(st.lists(st.sampled_from(COMMANDS[name].options), max_size=4)):
        flag = data.draw(st.sampled_from(option.flags))
        if option.metavar is None:
            groups.append([flag])
        else:
            joined = flag.startswith("--") and data.draw(st.booleans())
            groups.append([f"{flag}={data.draw(value)}"] if joined else [flag, data.draw(value)])
    argv = [name, *(word for group in data.draw(st.permutations(groups)) for word in group)]
    assert read_plainly(argv) == read_with_typer(argv)


@pytest.mark.usefixtures("kernels")
@given(st.binary(max_size=60))
def test_the_fuzz_targets_still_run(data):
    with warnings.catch_warnings():
        targets.kernels(data)
        targets.table(data)


def test_nonsense_is_refused_or_answered_and_verified():
    generator = random.Random(3)
    with warnings.catch_warnings():
        for _ in range(400):
            targets.single_model(nonsense.model(generator))
