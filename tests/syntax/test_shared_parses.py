"""A parse that is shared agrees with a parse of each line."""

import random
import warnings

import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import error_of, flat, solution_set

import twodsl
from twodsl.base.errors import Passage
from twodsl.compiler.running import runner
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
    fields = [getattr(node, field) for field in type(node).__slots__]
    return type(node), fields, node.span.start, node.span.end, [outline(child) for child in node.children]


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
