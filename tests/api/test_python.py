import importlib.util
import operator
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import reduce

import networkx as nx
import numpy as np
import oracles
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import BUILDERS, solution_set

import twodsl
from twodsl.engine.implications.graph import Graph


def build(tree, model):
    if not isinstance(tree, tuple):
        return model[tree] if isinstance(tree, str) else twodsl.all_of(tree) if isinstance(tree, bool) else tree
    args = [build(arg, model) for arg in tree[1:]]
    if tree[0] in ("==", "!=") and any(type(arg) is int for arg in args):
        args = [0 + arg for arg in args]
    built = BUILDERS[tree[0]](*args)
    return twodsl.all_of(built) if isinstance(built, bool) else built


def outcome(make):
    try:
        return solution_set(make())
    except twodsl.TwodslError as error:
        return error.code


@given(st.data())
def test_text_and_objects_give_the_same_solutions(data):
    domains = data.draw(oracles.domain_tables())
    trees = data.draw(st.lists(oracles.constraints(domains) | oracles.two_sat_constraints(domains), max_size=3))

    def from_objects():
        model = twodsl.Model()
        for name, values in domains.items():
            model.var(name, domain=None if values is oracles.BOOL else values)
        for tree in trees:
            model.add(build(tree, model))
        return model

    found = outcome(from_objects)
    assert found == outcome(lambda: twodsl.parse(oracles.model_text(domains, trees)))
    assert found in ("not-2sat", oracles.as_set(oracles.solutions(domains, trees)))


@given(
    st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), max_size=12),
    st.sampled_from([list, np.array, pd.Series]),
)
def test_bulk_colouring_agrees_with_networkx_and_with_one_add_for_each_edge(edges, kind):
    bulk, each = twodsl.Model(), twodsl.Model()
    side, same_side = (model.var("side", index=range(10), domain=["l", "r"]) for model in (bulk, each))
    bulk.add(side[kind([a for a, _ in edges])] != side[kind([b for _, b in edges])])
    for a, b in edges:
        each.add(same_side[a] != same_side[b])
    assert bool(bulk.solve()) == nx.is_bipartite(nx.Graph(edges))
    assert bulk.count() == each.count()


def test_networkx_nodes_as_indices():
    graph, model = nx.grid_2d_graph(3, 4), twodsl.Model()
    black = model.var("black", index=graph.nodes)
    model.add(black[[a for a, _ in graph.edges]] ^ black[[b for _, b in graph.edges]])
    result = model.solve(assume=black[0, 0])
    assert all(result[black][node] == result[black[node]] == (sum(node) % 2 == 0) for node in graph)
    assert (0, 1) in black and black.keys() == list(graph)


def test_batches_take_arrays_of_constants_on_either_side():
    model = twodsl.Model()
    start = model.var("start", index=["a", "b", "c"], domain=lambda job: range(2 if job == "a" else 0, 12))
    order = pd.DataFrame({"first": ["a", "b"], "second": ["b", "c"], "gap": [3, 2.5]})
    model.add(order["gap"] + start[order["first"]] <= start[order["second"]])
    model.add(np.array([0, 6]) <= start[["a", "b"]])
    model.minimize(sum(start))
    assert model.solve()[start[["a", "b", "c"]]] == [2, 6, 9]


@pytest.mark.parametrize(
    "edges",
    [
        [("a", "b"), ("b", "c")],
        [{"target": "b", "source": "a"}, {"source": "b", "target": "c"}],
        {"source": ["a", "b"], "target": ["b", "c"]},
        np.array([["a", "b"], ["b", "c"]]),
        pd.DataFrame({"Weight": [1, None], "Target": ["b", "c"], "Source": ["a", "b"]}),
        pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"]}).itertuples(),
        nx.path_graph("abc").edges,
        {("b", "c"), ("a", "b")},
    ],
)
def test_params_take_rows_in_any_form(edges):
    text = 'data edges(source, target) = "none.csv"\nparam cost = {}\nfor a, b in edges: x[a, b]\ncost["k"] == 0.1'
    values = twodsl.parse(text, params={"edges": edges, "cost": {"k": np.float32(0.1)}}).solve().values
    assert values == {"x": {"a": {"b": True}, "b": {"c": True}}}


def test_text_and_objects_mix_and_results_outlive_changes():
    model = twodsl.parse("var rain, wet, x[1..2]\nrain implies wet")
    before, rain = model.solve(assume="rain"), model["rain"]
    refuted = model.solve(assume=[rain, ~model["wet"]])
    dry = model.var("dry")
    model.add(["dry xor wet; var x[3]", dry, model["x"][1]])
    assert model.solve().values == {
        "rain": False,
        "wet": False,
        "x": {1: True, 2: False, 3: False},
        "dry": True,
    }
    assert before.values == {"rain": True, "wet": True, "x": {1: False, 2: False}} and before[rain]
    assert len(refuted.conflict.constraints) == 3
    with pytest.raises(KeyError, match="no value for `dry`"):
        before[dry]
    for change in (
        lambda: before.values.update(a=1),
        lambda: before["x"].clear(),
        lambda: setattr(before, "status", ""),
    ):
        with pytest.raises((TypeError, AttributeError)):
            change()


def test_repeated_assumptions_reuse_the_graph_and_the_solution(monkeypatch):
    model = twodsl.parse("for i in 1..99: x[i] implies x[i + 1]")
    x = model["x"]
    assert model.solve()
    for method in ("__init__", "solve"):
        monkeypatch.setattr(Graph, method, None)
    assert model.solve(assume=x[50])[x[100]]
    assert model.solve(assume=[x[1] | x[2], ~x[1]])[x[2]]
    assert not model.solve(assume=[x[3], ~x[4]])


def test_a_conflict_cites_the_callers_lines():
    model = twodsl.Model()
    x = model.var("x", index=range(3))
    first = sys._getframe().f_lineno + 1
    model.add(x[0], label="start")
    model.add(twodsl.implies(x[[0, 1]], x[[1, 2]]))
    model.add("not x[2]", label="end")
    cited = [(c.file, c.line - first, c.label, c.text) for c in model.solve().conflict.constraints]
    assert cited == [
        (__file__, 0, "start", "x[0]"),
        (__file__, 1, None, "x[0] implies x[1]"),
        (__file__, 1, None, "x[1] implies x[2]"),
        (__file__, 2, "end", "not x[2]"),
    ]


@pytest.mark.parametrize(
    ("trap", "code", "says"),
    [
        ("a or b", "no-truth-value", "`a | b`"),
        ("(a == b) or c", "no-truth-value", "`a | b`"),
        ("1 if a else 0", "no-truth-value", "implies"),
        ("0 <= n <= 2", "no-truth-value", "(a <= b) & (b <= c)"),
        ("max(n, 1)", "no-truth-value", "maximum"),
        ("model.add(~True)", "type", "`~True` is -2"),
        ("a | ~False", "type", "`~True` is -2"),
        ("a == ~True", "unknown-value", "`~True` is -2"),
        ("model.add(1)", "type", "the number 1"),
        ("model.add(a + b)", "type", "compare it"),
        ("model.add(None)", "type", "None cannot be used"),
        ("model.add(a, b)", "type", "in a list"),
        ("-a | b", "type", "`~a`"),
        ("n == 1 | a", "type", "bind tighter"),
        ("n == a | b", "type", "bind tighter"),
        ("a | b == 0", "type", "bind tighter"),
        ("team[1] == 'red' | a", "type", "bind tighter"),
        ("team[1] == 'rde'", "unknown-value", "did you mean `red`"),
        ("team[9]", "unknown-index", "team[9]"),
        ("team[[1, 2]] == team[[1, 2, 1]]", "type", "differ in length"),
        ("team[True]", "type", "cannot be an index"),
        ("team[np.array([1, 2**40])]", "unknown-index", "team[1099511627776]"),
        ("team[np.array([1, np.nan])]", "bad-value", "nan"),
        ("a | other", "other-model", "another model"),
        ("model.add(other)", "other-model", "another model"),
        ("model.solve()[other]", "other-model", "another model"),
        ("model.var('a')", "duplicate", "defined twice"),
        ("model.var('team', index=[5])", "duplicate", "defined twice"),
        ("model.var('two words')", "syntax", "letters"),
        ("model.var('x', index='abc')", "type", "collection"),
        ("model.add(a | b | c)", "not-2sat", "a or b or c"),
        ("model.solve(assume=False)['a']", "no-solution", "conflict"),
    ],
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_traps_raise_at_the_callers_line_and_name_the_fix(trap, code, says):
    model = twodsl.parse('var a, b, c\nvar n in 0..3\nvar team[1..2] in {"red", "blue"}')
    scope = {name: model[name] for name in ("a", "b", "c", "n", "team")}
    with pytest.raises(twodsl.TwodslError) as caught:
        eval(
            compile(trap, "user.py", "eval"),
            scope | {"model": model, "other": twodsl.Model().var("a"), "np": np},
        )
    assert (caught.value.code, caught.value.file, caught.value.line) == (code, "user.py", 1)
    assert says in str(caught.value)


def test_a_failed_call_leaves_the_model_as_it_was():
    model = twodsl.parse("var a, b, c, x[1..2]")
    before = model.to_dimacs()
    for failing in (
        lambda: model.add(
            [model["a"], "let k = 1; var d, x[3]; var x[4] in 0..5; prefer d; minimize d", "a or b or c"]
        ),
        lambda: model.var("y", index=[1, 2], domain={1: range(9)}),
        lambda: model.prefer([model["a"], "a or b or c"]),
    ):
        with pytest.raises(twodsl.TwodslError):
            failing()
        assert model.to_dimacs() == before
    model.add("let k = 2; var d, y, x[3]")
    assert model.count() == 2**8


def test_plain_values_empty_collections_and_long_chains():
    model = twodsl.Model()
    x = model.var("x", index=range(3000))
    assert model.solve(twodsl.all_of()) and not model.solve(twodsl.any_of([]))
    assert model.solve(twodsl.implies(True, x[0]))[x[0]]
    assert model.count(assume=reduce(operator.and_, x)) == 1
    assert model.count(assume=sum(x) <= 1) == model.count(assume=twodsl.at_most_one(x[range(3000)])) == 3001
    assert {x[1]: "one", x[2]: "two"}[x[np.int64(2)]] == "two"


def test_objectives():
    model = twodsl.Model()
    x = model.var("x", index=range(3))
    model.add(twodsl.at_most_one(x))
    model.prefer(x[[0, 1]], weight=[1, 0.5], label="wish")
    model.maximize(2 * x[1])
    result = model.solve()
    assert (result.objective, [(b.text, b.weight, b.label) for b in result.broken]) == (
        1,
        [("x[0]", 1, "wish")],
    )
    with pytest.warns(twodsl.TwodslWarning, match="hard constraints"):
        assert model.count() == 4


@pytest.mark.parametrize(
    "clauses",
    [[(1, -2), (2, 2)], [[1, -2], [2]], np.array([[1, -2], [2, 2]], np.int8), iter([(1, -2, 1), {2}])],
)
def test_solve_clauses(clauses):
    assert twodsl.solve_clauses(clauses)["x"] == {1: True, 2: True}


@pytest.mark.parametrize(
    "clauses",
    [
        [(1, 0)],
        [(1.0, 2)],
        [(True, 2)],
        [1, 2],
        ["12"],
        [(1, 2, 3)],
        [(2**70, 1)],
        5,
        np.array([[1.5, 2]]),
        np.array([[-(2**63), 1]]),
    ],
)
def test_solve_clauses_validates(clauses):
    with pytest.raises(twodsl.TwodslError):
        twodsl.solve_clauses(clauses)


def test_results_and_errors_can_be_pickled():
    model = twodsl.parse("var a, b\nvar n[1..2] in {0.1, 2}\na\nfor i in 1..2: a implies n[i] < 1")
    solved, refuted, backbone, why = pickle.loads(
        pickle.dumps([model.solve(), model.solve("not a"), model.backbone(), model.why("a")])
    )
    assert solved.values == model.solve().values and solved[model["n"][1] * 3] == 0.3
    assert not refuted and "(assumed)" in str(refuted.conflict) and len(refuted.conflict.steps) == 2
    assert backbone.open == {"b": (False, True)} and why.forced
    with pytest.raises(twodsl.TwodslError) as caught:
        twodsl.parse("a or\nor b; c\nd e")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_html_views_escape_the_users_text():
    model = twodsl.Model()
    x = model.var("x", index=["<i>"], domain=["<script>", "ok"])
    model.add(x["<i>"] == "<script>", label="<img>")
    refuted = model.solve(x["<i>"] == "ok")
    for view in (model.solve(), refuted, refuted.conflict, model.why(x["<i>"] != "ok")):
        html = view._repr_html_()
        assert "&lt;i&gt;" in html and not any(tag in html for tag in ("<i>", "<script>", "<img>"))


def test_separate_models_work_in_separate_threads():
    def count(n):
        return twodsl.parse("".join(f"v{i} -> v{i + 1}\n" for i in range(n))).count()

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(count, range(1, 60))) == [n + 2 for n in range(1, 60)]


def test_imports_are_lazy():
    script = """if True:
        import sys, twodsl
        loaded = lambda: [name for name in ("typer", "lark", "numpy", "ortools") if name in sys.modules]
        model = twodsl.Model(); model.add(model.var("a")); print(bool(model.solve()), loaded())
        twodsl.parse("a"); print(loaded())"""
    assert subprocess.check_output([sys.executable, "-P", "-c", script], text=True) == "True []\n['lark']\n"


@pytest.mark.parametrize(
    ("name", "text", "unneeded"),
    [
        (
            "short.2sat",
            "a implies b\na",
            ["syntax.sharing.shapes", "compiler.statements.groups", "compiler.lowering.methods.truth_tables"],
        ),
        ("clauses.cnf", "p cnf 2 1\n1 2 0\n", ["syntax.tree", "compiler.lowering.rules", "readers.tables.cells"]),
    ],
)
def test_a_small_file_starts_without_what_only_others_need(tmp_path, name, text, unneeded):
    (tmp_path / name).write_text(text)
    script = "import sys; from twodsl.cli.main import main; main(['solve', sys.argv[1]]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", script, tmp_path / name], text=True).split()
    assert "twodsl.engine.implications.graph" in loaded
    for module in (f"twodsl.{each}" for each in unneeded):
        assert importlib.util.find_spec(module)
        assert module not in loaded


USER_SCRIPT = """
import twodsl

model: twodsl.Model = twodsl.parse("var a", params={})
rain = model.var("rain")
team = model.var("team", index=["Ann", "Bo"], domain=["red", "blue"])
start = model.var("start", index=(range(2), range(2)), domain=range(9))
model.add(twodsl.implies(rain, team["Ann"] != team["Bo"]), label="x")
model.add([~rain | (abs(start[0, 0] - 3) <= 2), twodsl.at_most_one(v == 1 for v in start), "a"])
model.prefer(rain, weight=5)
model.minimize(sum(start))
result: twodsl.Result = model.solve(assume=[rain])
if result.conflict is not None:
    lines: list[int] = [constraint.line for constraint in result.conflict.constraints]
total: int = model.count(show=[team]) + len([each["rain"] for each in model.solutions(limit=2)])
forced: bool = model.why(rain).forced and bool(model.backbone().open)
model.add(3.5)  # type: ignore[arg-type]
twodsl.no_such_name  # type: ignore[attr-defined]
"""


def test_a_users_script_passes_strict_type_checking(write, tmp_path):
    """An installed copy must be found by its own `py.typed`; an editable one is pointed to."""
    location = os.path.dirname(os.path.dirname(twodsl.__file__))
    environment = os.environ | ({} if "site-packages" in location else {"MYPYPATH": location})
    command = [
        sys.executable,
        "-m",
        "mypy",
        "--strict",
        "--follow-imports=silent",
        write("user.py", USER_SCRIPT),
    ]
    ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stdout
