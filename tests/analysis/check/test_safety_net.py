"""With a fault put into the compiler, the command line gives no answer."""

import pytest
from shortcut_modes import with_sizes

from twodsl.analysis.check.safety_net import SafetyNet
from twodsl.base.buffers import longs
from twodsl.compiler.grounding.joins import index
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.syntax.sharing import long_lines


@pytest.fixture
def clauses_are_lost(monkeypatch):
    monkeypatch.setattr(Emitter, "_commit", lambda *_: None)


@pytest.mark.usefixtures("clauses_are_lost")
@pytest.mark.parametrize(
    "argv",
    [
        ["solve"],
        ["solve", "--format", "dimacs"],
        ["solve", "--show", "a"],
        ["solve", "--all"],
        ["solve", "--all", "--show", "a"],
        ["backbone"],
        ["graph"],
        ["why", "a"],
    ],
)
def test_a_solution_that_breaks_the_source_is_never_printed(cli, argv):
    ran = cli(argv[0], "-", *argv[1:], stdin="var a, x[1..9999]\nfor i in 1..9999: x[i]")
    assert (ran.code, ran.out) == (70, "") and "breaks the constraint at <stdin>:2" in ran.err


@pytest.mark.usefixtures("clauses_are_lost")
def test_assumptions_are_checked_too(cli):
    assert cli("solve", "-", "--assume", "a", stdin="var a").code == 70


@pytest.fixture
def joins_lose_pairs(monkeypatch):
    """Every index leaves out the matches of each row with an odd position."""
    search = index._Index.search

    def lossy(index, batch, room):
        kept = [(row, item) for row, item in zip(*search(index, batch, room)) if not row % 2]
        return longs(row for row, _ in kept), longs(item for _, item in kept)

    monkeypatch.setattr(index._Index, "search", lossy)


JOINED = {
    "a loop": "for i in 1..n, j in 1..n if j == i + 1: x[j]",
    "a test in the constraint": "for i in 1..n, j in 1..n: j == i + 1 implies x[j]",
    "a comprehension": "all(x[j] for i in 1..n, j in 1..n if j == i + 1)",
    "a let": "let after = [j for i in 1..n, j in 1..n if j == i + 1]\nfor j in after: x[j]",
    "a preference": "for i in 1..n, j in 1..n if j == i + 1: prefer x[j]",
    "an objective": "minimize sum(1 - x[j] for i in 1..n, j in 1..n if j == i + 1)",
}


@pytest.mark.usefixtures("joins_lose_pairs")
@pytest.mark.parametrize("size", [9, 40, 3000], ids=["on the plain path", "plain for verify", "by a sample"])
@pytest.mark.parametrize("lines", JOINED.values(), ids=JOINED)
def test_neither_check_rests_on_a_join(cli, write, monkeypatch, lines, size):
    model = write("m.2sat", f"let n = {size}\nvar x[1..n]\n{lines}")
    assert cli("solve", model)[:2] == (70, "")
    with monkeypatch.context() as unchecked:
        unchecked.setattr(SafetyNet, "check", lambda *_: None)
        wrong = cli("solve", model, "--format", "json").out
    assert cli("verify", model, "-", stdin=wrong).code == 1


def test_neither_check_rests_on_a_shared_parse(cli, write, monkeypatch):
    def without_the_minus(part):
        return read_summand(part._replace(text=part.text.replace("-", "+", 1)))

    read_summand = long_lines._read_summand
    monkeypatch.setitem(long_lines._CONNECTED, "+", long_lines._CONNECTED["+"]._replace(read=without_the_minus))
    model = write("m.2sat", "var x in 0..99\nx" + " - 1" * 20 + " >= 0")
    with with_sizes(long_line_from=0):
        assert cli("solve", model)[:2] == (70, "")
        assert cli("verify", model, "-", stdin='{"status": "satisfiable", "values": {"x": 19}}').code == 1
        assert cli("verify", model, "-", stdin='{"status": "satisfiable", "values": {"x": 20}}').code == 0


@pytest.mark.parametrize("size", [9, 200])
def test_a_fault_on_a_pair_that_a_join_rules_out_does_not_stop_a_check(cli, write, size):
    model = write(
        "m.2sat", f"var x[0..{size}]\nfor i in 0..{size}, j in 0..{size} if 1 / (i + j - 12) < 9 and i == j + 1: x[i]"
    )
    assert cli("verify", model, "-", stdin=cli("solve", model, "--format", "json").out).code == 0
