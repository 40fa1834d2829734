"""With a fault put into the compiler, the command line gives no answer."""

import pytest

from twodsl.compiler.lowering.emitter import Emitter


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
