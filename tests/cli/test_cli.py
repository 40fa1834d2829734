import csv
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import xml.etree.ElementTree as ET

import pytest
from support import MODELS, process

from twodsl.cli import commands

WEEK = 'var rain\nvar on[["Ann", "Bo"], 1..2] in {"day", "night"}\nrain\non["Bo", 2] == "night"'
HOSTILE = ["=1+1", "-x", "@a", "x[bold]", "\x1b[31m", 'a"b\\', "<b>&amp;", "two\nlines"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX devices and signals")


def test_text_shows_two_indices_as_a_grid_when_it_fits(cli):
    assert (
        cli("solve", "-", stdin=WEEK).out == "satisfiable\nrain = true\n\non   1    2\nAnn  day  day\nBo   day  night\n"
    )
    assert cli("solve", "-", stdin="var on[1..2, 1..40]").out.splitlines()[1] == "on[1, 1] = false"


def test_json_csv_and_dimacs(cli):
    assert json.loads(cli("solve", "-", "--format", "json", stdin=WEEK).out) == {
        "status": "satisfiable",
        "values": {"rain": True, "on": {"Ann": {"1": "day", "2": "day"}, "Bo": {"1": "day", "2": "night"}}},
    }
    assert cli("solve", "-", "--format", "csv", "--show", 'on["Bo", 2]', "--show", "rain", stdin=WEEK).out == (
        "variable,index1,index2,value\nrain,,,true\non,Bo,2,night\n"
    )
    assert cli("solve", "-", "--format", "dimacs", stdin=WEEK)[:2] == (
        10,
        "s SATISFIABLE\nv 1 -2 -3 -4 5\nv 0\n",
    )
    assert cli("solve", "-", "--format", "dimacs", stdin="a; ~a")[:2] == (20, "s UNSATISFIABLE\n")


def test_json_numbers_are_exact(cli):
    text = "var a in [0.1]; var b in [1/3]; var c in [10**30]; var d[[0.5]] in [(1, 2.5)]"
    answer = cli("solve", "-", "--format", "json", stdin=text).out
    assert f'{{"a": 0.1, "b": "1/3", "c": {10**30}, "d": {{"0.5": [1, 2.5]}}}}' in answer


def test_all_and_limit(cli):
    lines = cli("solve", "-", "--all", "--format", "json", "--show", "a", stdin="a or b").out.splitlines()
    assert sorted(json.loads(line)["values"]["a"] for line in lines) == [False, True]
    assert cli("solve", "-", "--limit", "2", stdin="var x[1..99]").out.count("solution ") == 2
    table = cli("solve", "-", "--all", "--format", "csv", stdin="a or not a").out
    assert table == "solution,variable,value\n1,a,false\n2,a,true\n"
    assert cli("solve", "-", "--all", stdin="false").code == 1
    listed = cli("solve", "-", "--all", "--format", "dimacs", stdin="a xor b").out
    assert listed == "s SATISFIABLE\nv -1 2\nv 0\nv 1 -2\nv 0\n"
    with_helpers = cli("solve", "-", "--all", "--format", "dimacs", stdin="at_most_one(a, b, c, d, e, f)").out
    assert with_helpers.count("v 0") == 7 and "7" not in with_helpers
    unfinished = cli("solve", "-", "--all", "--time-limit", "0.2", "-o", os.devnull, stdin="var x[1..99]")
    assert unfinished.code == 3 and "there are more" in unfinished.err


def test_compile(cli):
    text = "var a\nvar n in 0..2\n'l': a implies n >= 2\nforce a"
    assert cli("compile", "-", stdin=text).out == "c 1 a\nc 2 n >= 1\nc 3 n == 2\np cnf 3 3\n-3 2 0\n-1 3 0\n1 1 0\n"
    assert cli("compile", "-", "--format", "text", stdin=text).out == (
        '<stdin>:3  "l"  a implies n >= 2\n    -> not a or n == 2\n<stdin>:4  force a\n    -> a\n'
    )


def test_backbone_in_each_format(cli):
    text = "var a, b\nvar n in 0..9\na\nn >= 2\nn != 6"
    assert cli("backbone", "-", stdin=text).out == (
        "1 of 3 variables is the same in every solution\n"
        "a = true\n\nstill open\nb in {false, true}\nn in {2..5, 7..9}\n"
    )
    assert json.loads(cli("backbone", "-", "--format", "json", stdin=text).out)["values"] == {"a": True}
    assert cli("backbone", "-", "--format", "csv", "--show", "a", stdin=text).out == "variable,value,open\na,true,\n"


@pytest.mark.parametrize(
    ("argv", "text", "code"),
    [
        (["solve", "-"], "", 0),
        (["solve", "-", "--stats", "--algorithm", "scc"], "a", 0),
        (["solve", "-"], "a; not a", 1),
        (["solve", "-", "--assume", "not a"], "a", 1),
        (["check", "-"], "a; not a", 0),
        (["count", "-"], "a; not a", 1),
        (["backbone", "-"], "a; not a", 1),
        (["why", "-", "b"], "a; a -> b", 0),
        (["why", "-", "b"], "a -> b", 1),
        (["why", "-", "b"], "b; a; not a", 1),
        (["check", "-"], "a or", 2),
        (["solve", "-", "--assume", "typo"], "a", 2),
        (["solve", "-", "--show", "typo"], "a", 2),
        (["solve", "-", "-D", "m=1"], "param n = 1", 2),
        (["solve", "-", "-D", "n=many"], "param n = 1", 2),
        (["solve", "-", "-D", "n"], "param n = 1", 2),
        (["solve", "-", "--limit", "0"], "a", 2),
        (["solve", "-", "--format", "xml"], "a", 2),
        (["solve", "-", "--strict"], "a or A", 2),
        (["solve", "-", "--nonsense"], "a", 2),
        (["solve", "missing.2sat"], "", 2),
        (["solve", "."], "", 2),
        (["solve"], "", 2),
        (["verify", MODELS / "weather.2sat", "-"], "{", 2),
        (["verify", MODELS / "weather.2sat", "-"], "[]", 2),
        (["solve", "-", "--time-limit", "0"], "for i in 1..99999: x[i]", 3),
        (["--help"], "", 0),
        (["solve", "--help"], "", 0),
    ],
)
def test_exit_codes(cli, argv, text, code):
    ran = cli(*argv, stdin=text)
    assert ran.code == code
    assert (ran.out == "") == (code >= 2)


def test_overrides_are_read_in_the_manner_of_the_default(cli):
    text = 'param n = 1\nparam who = "Ann"\nparam days = [1]\nvar x[1..n, [who], days]'
    ran = cli("solve", "-", "-Dn=2", "-D", "who=van Dyke", "-D", "days=[3]", "--format", "json", stdin=text)
    assert json.loads(ran.out)["values"]["x"]["2"] == {"van Dyke": {"3": False}}


def test_a_bug_never_looks_like_unsatisfiable(cli, monkeypatch):
    monkeypatch.setattr(commands, "solve", lambda job: 1 // 0)
    ran = cli("solve", "-", "--format", "json")
    assert (ran.code, json.loads(ran.out)["errors"][0]["code"]) == (70, "internal")
    assert "Traceback" not in ran.err


def test_the_version_names_the_engine():
    from twodsl.engine.implications import components

    engine = "interpreted" if components.__file__.endswith(".py") else "compiled"
    assert process("--version").stdout.endswith(f"({engine} engine)\n")


@pytest.fixture
def hostile(write):
    write("names.json", json.dumps(HOSTILE))
    return write("m.2sat", 'data names = "names.json"\nvar x[names] in names\nfor n in names: x[n] == n')


@pytest.mark.parametrize(
    "argv", [["solve"], ["backbone"], ["compile"], ["graph"], ["solve", "--assume", 'x[names[4]] == "-x"']]
)
def test_control_codes_never_reach_the_terminal(cli, hostile, argv):
    out = cli(*argv, hostile).out
    assert "\x1b" not in out and "x1b[31m" in out and "two\nlines" not in out


def test_csv_cells_cannot_become_formulas(cli, hostile):
    rows = list(csv.reader(io.StringIO(cli("solve", hostile, "--format", "csv").out)))[1:]
    assert [row[1] for row in rows] == [row[2] for row in rows] == ["'=1+1", "'-x", "'@a", *HOSTILE[3:]]
    assert cli("solve", "-", "--format", "csv", stdin="var n in [-3]").out.endswith("n,-3\n")


def test_dot_shows_components_and_the_conflict(cli):
    dot = cli("graph", MODELS / "impossible.2sat").out
    assert dot.count("subgraph cluster") == 1 and dot.count("penwidth=2") == 6 and "triangle.csv:4" in dot
    large = cli("graph", "-", "--show", "x[500]", stdin="for i in 1..999: x[i] -> x[i + 1]").out
    assert '"x[502]"' in large and '"x[503]"' not in large


@pytest.mark.skipif(not shutil.which("dot") and not os.environ.get("CI"), reason="Graphviz is not installed")
def test_pictures_keep_text_as_text(cli, write, tmp_path):
    write("names.json", json.dumps(["<b>&amp;", "a\\Nb"]))
    write("m.2sat", 'data names = "names.json"\nvar x[names]')
    assert cli("graph", "m.2sat", "-o", "g.svg").code == cli("graph", "m.2sat", "-o", "g.png").code == 0
    texts = {element.text for element in ET.parse(tmp_path / "g.svg").iter("{http://www.w3.org/2000/svg}text")}
    assert {"x[<b>&amp;]", "x[a\\Nb]"} <= texts
    assert (tmp_path / "g.png").read_bytes().startswith(b"\x89PNG")


def test_a_picture_without_graphviz_says_what_to_install(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "install Graphviz" in cli("graph", "-", "-o", "g.svg", stdin="a").err


@pytest.mark.parametrize("option", ["-o", "--proof"])
@pytest.mark.parametrize("target", ["m.2sat", "./t.csv"])
def test_an_input_is_never_overwritten(cli, write, option, target):
    files = {"m.2sat": 'data t(a) = "t.csv"\nfalse', "t.csv": "a\n1\n"}
    paths = [write(*item) for item in files.items()]
    assert cli("solve", "m.2sat", option, target).code == 2
    assert [path.read_text() for path in paths] == list(files.values())


@posix_only
def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(write, tmp_path):
    import resource

    model, out = write("m.2sat", "var x[1..99999]"), write("out.txt", "old")
    ran = process(
        "solve",
        model,
        "-o",
        out,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000,) * 2),
    )
    assert (ran.returncode, out.read_text()) == (2, "old") and "error[unwritable]" in ran.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.2sat", "out.txt"]


@posix_only
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_output_to_a_descriptor_adds_to_what_the_shell_opened(write, name):
    log = write("log", "before\n")
    with open(log, "a") as appending:
        process("solve", "-", "-o", name, input="a", stdout=appending)
    assert log.read_text() == "before\nsatisfiable\na = true\n"


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_full_disk_is_a_clear_error():
    with open("/dev/full", "w") as full:
        ran = process("solve", "-", input="a", stdout=full)
    assert (ran.returncode, ran.stderr) == (
        2,
        "error[unwritable]: cannot write to standard output: no space left on device\n",
    )


@posix_only
@pytest.mark.parametrize(("ending", "code", "says"), [("pipe", 0, b""), ("interrupt", 130, b"interrupted\n")])
def test_an_endless_listing_ends_cleanly(write, ending, code, says):
    command = [sys.executable, "-P", "-m", "twodsl", "solve", write("m.2sat", "var x[1..99]"), "--all"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, **pipes, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as child:
        assert child.stdout.readline() == b"solution 1\n"
        if ending == "interrupt":
            child.send_signal(signal.SIGINT)
            child.stdout.read()
        child.stdout.close()
        assert (child.stderr.read(), child.wait(60)) == (says, code)


@pytest.mark.parametrize("name", ["impossible", "features", "map_labels"])
def test_the_hash_seed_changes_nothing(name):
    runs = {
        process("solve", MODELS / f"{name}.2sat", "--format", "json", env={"PYTHONHASHSEED": seed}).stdout
        for seed in "123"
    }
    assert len(runs) == 1 and '"status"' in runs.pop()
