"""DIMACS, pair lists and WCNF as people write them."""

import bz2
import gzip
import json
import lzma

import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shortcut_modes import with_sizes

from twodsl.readers import decoding

pytestmark = pytest.mark.usefixtures("kernels")
CLEAN = "p cnf 3 3\n1 -2 0\n2 2 0\n-3 -1 0\n"


def clauses_of(cli, data, *options):
    ran = cli("compile", "-", *options, stdin=data)
    assert ran.code == 0, ran.err
    return "".join(line + "\n" for line in ran.out.splitlines() if line[0] != "c"), ran.err


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        "c one\nc\np cnf 3 3\nc two\n1 -2 0 c three\n2 0\n\n-3\nc four\n-1 0\n",
        "p  cnf\t3 3 \r\n1\t-2 0\r\n2 2 2 0 -3 -1 0\r\n",
        CLEAN.replace("\n", "\r"),
        CLEAN[:-3],
        "p cnf 3 3\n1 -2 0c done\n2 2 0# too\n-3 -1 0\n",
        "c not\u2028 -1 0\x85 3 0\n" + CLEAN,
        CLEAN.replace("\n", "\u2028"),
        CLEAN + "%\n0\n\n",
        CLEAN + "\x1a",
        "p cnf 3 3\n+1 -2 1 0\n2 0\n-3\xa0−1 0\n",
        "3\n1 -2\n2 2\n-3 -1",
        "# pairs\n3\r\n1 -2 0\r\n\r\n2 2\r\n-3 -1\r\n",
        ("c café\n" + CLEAN).encode("cp1252"),
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(pack(CLEAN.encode()) for pack in (lambda d: gzip.compress(d, mtime=0), bz2.compress, lzma.compress)),
    ],
)
def test_each_form_gives_the_same_clauses_and_no_warning(cli, data):
    assert clauses_of(cli, data) == (CLEAN, "")


def test_tautologies_and_the_empty_clause(cli):
    assert clauses_of(cli, "p cnf 3 3\n1 -1 0\n2 3 -2 0\n0\n")[0] == "p cnf 3 3\n1 -1 0\n2 -2 0\n0\n"
    assert "<stdin>:4" in cli("solve", "-", stdin="p cnf 3 3\n1 -1 0\n2 3 -2 0\n0\n").out


@pytest.mark.parametrize(
    ("data", "says", "variables"),
    [
        ("p cnf 2 5\n1 2 0\n", "it may be cut off", 2),
        ("p cnf 2 1\n1 2 0\n1 0\n", "1 clauses, but the file has 2", 2),
        ("p cnf 2 1\n1 7 0\n", "uses variable 7", 7),
        ("9\n1 2\n", "it may be cut off", 9),
        ("1 2 0\n-1 0\n", "no header", 2),
        ("p wcnf 2 3\n1 1 2 0\n", "it may be cut off", 2),
    ],
)
def test_counts_that_disagree_give_a_warning(cli, data, says, variables):
    ran = cli("solve", "-", "--format", "json", stdin=data)
    assert ran.code == 0 and says in ran.err and len(json.loads(ran.out)["values"]["x"]) == variables
    assert cli("solve", "-", "--strict", stdin=data).code == 2


@pytest.mark.parametrize(
    ("data", "code", "line"),
    [
        ("p cnf 3 2\n1 2 0\nc\n1 2 3 0\n", "not-2sat", 4),
        ("p cnf 3 2\n1 2\n-1 3\n", "not-2sat", 2),
        ("p cnf 99 1\n" + " ".join(map(str, range(1, 100))) + " 0", "not-2sat", 2),
        ("p wcnf 3 1\n5 1 2 3 0\n", "not-2sat", 2),
        ("p cnf 2 1\na b 0\n", "bad-dimacs", 2),
        ("p cnf 2 1\n1-2 0\n", "bad-dimacs", 2),
        ("p cnf 2 1\n1.5 2 0\n", "bad-dimacs", 2),
        ("p cnf 2 1\n1 - 2 0\n", "bad-dimacs", 2),
        ("p cnf 2 1\n1 -0\n", "bad-dimacs", 2),
        ("p cnf 2\n1 0\n", "bad-dimacs", 1),
        ("p cnf 2 1\n1 0\np cnf 2 1\n", "bad-dimacs", 3),
        ("p cnf 2 2\n1 0\n% note\n-1 0\n", "bad-dimacs", 4),
        ("2\n1 2\n1\n", "bad-dimacs", 3),
        ("2\n1 2 -1\n", "bad-dimacs", 2),
        ("2\n1 0\n", "bad-dimacs", 2),
        ("1 1\n2 2\n", "bad-dimacs", 1),
        ("h 1 0\n3", "bad-dimacs", 2),
        ("p cnf 2 1\n99999999999999999999 0\n", "limit", 2),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "unreadable", None),
    ],
)
def test_bad_files_are_refused_with_their_line(cli, data, code, line):
    ran = cli("solve", "-", "--format", "json", stdin=data)
    (error,) = json.loads(ran.out)["errors"]
    assert (ran.code, error["code"], error["line"]) == (2, code, line)


@pytest.mark.parametrize("data", ["5 1 0\n3 -1 0\n", "c weights\n2 1 -2 0\n1 2 0\n", "1 1 0\n1 -1 0"])
def test_weights_with_no_header_are_never_taken_for_literals(cli, data):
    ran = cli("solve", "-", stdin=data)
    assert ran.code == 2 and "--input-format wcnf" in ran.err
    assert cli("solve", "-", "--input-format", "wcnf", stdin=data).out.startswith("optimal")


@pytest.mark.parametrize("name", ["m.2sat", "m.wcnf", "m"])
def test_an_empty_file_gives_a_warning(cli, write, name):
    ran = cli("solve", write(name, " \n"))
    assert ran.code == 0 and "empty-file" in ran.err
    assert cli("solve", "--strict", write("m.2sat", "# nothing yet")).code == 0


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_every_stream_of_a_packed_file_is_read_or_the_file_is_refused(cli, pack):
    first, second = pack(b"a\n"), pack(b"not a\n")
    assert (
        cli("solve", "-", stdin=first + second).code
        == cli("solve", "-", stdin=first + bytes(4) + second + bytes(8)).code
        == 1
    )
    for damaged in (second[:-3], b"x" + second, second[:11] + b"\xff\xff" + second[13:], b"not a"):
        assert "error[unreadable]" in cli("solve", "-", stdin=first + damaged).err


def test_a_model_that_starts_with_c_is_still_a_model(cli):
    assert cli("count", "-", stdin="c or d\np or c\n").out == "5\n"


def test_the_format_can_be_named(cli):
    assert clauses_of(cli, "2 1 0\n", "--input-format", "wcnf")[0] == "p wcnf 1 1 3\n2 1 0\n"


@given(oracles.clause_lists(6), st.data())
def test_any_layout_and_any_chunking_give_the_clauses_and_their_lines(formula, data):
    import io

    from twodsl.base.environment import Environment
    from twodsl.compiler.statements.clause_lists import program_of_clauses
    from twodsl.readers.clauses.dimacs import read_clauses, signed

    variables, clauses = formula
    end = data.draw(st.sampled_from(["\n", "\r\n", "\r"]))
    gap = st.sampled_from([" ", "\t", "\n", " \n\n", "\nc 1 0\n"])
    text, lines = f"p cnf {variables} {len(clauses)}\n", []
    for a, b in clauses:
        lines.append(text.count("\n") + 1)
        text += f"{a}{data.draw(gap)}{b}{data.draw(gap)}0{data.draw(gap)}"
    with with_sizes(bytes_at_once=data.draw(st.integers(6, 40))):
        env = Environment()
        source = decoding.Input(io.BytesIO(text.replace("\n", end).encode()), "f", env)
        numbered = read_clauses(source, env, in_pairs=False)
    assert list(map(signed, numbered.clauses[2:])) == [number for clause in clauses for number in clause]
    instances = program_of_clauses(numbered, env).formula.sources[0].instances(range(len(clauses)))
    assert [instance.span.line for instance in instances.values()] == lines


@pytest.mark.parametrize("mark", ["c", "C", "#"])
def test_a_pair_list_may_start_with_a_comment(cli, mark):
    ran = cli("count", "-", "--input-format", "pairs", stdin=f"{mark} a comment\n2\n1 2\n-1 2\n")
    assert (ran.code, ran.out) == (0, "2\n")
