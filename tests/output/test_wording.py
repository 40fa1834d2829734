"""Answers of awkward shapes are written whole."""

import re

import pytest


@pytest.mark.parametrize("size", [29, 30, 31, 32, 50])
def test_why_lists_or_counts_every_constraint(cli, write, size):
    write("m.2sat", "a1\n" + "".join(f"a{i} implies a{i + 1}\n" for i in range(1, size)))
    listing = cli("why", "m.2sat", f"a{size}").out.split("\n\n")[1]
    folded_away = sum(map(int, re.findall(r"(\d+) more constraints", listing)))
    assert listing.count("m.2sat:") + folded_away == size
    assert (folded_away > 0) == (size > 30)


def test_one_text_in_a_loop_and_outside_it(cli, write):
    write("m.2sat", "not a\nprefer a; for i in 1..2: prefer a")
    lines = [" ".join(line.split()) for line in cli("solve", "m.2sat").out.splitlines()]
    assert lines[-4:] == ["m.2sat:2 prefer a weight 1", "m.2sat:2 prefer a", "i = 1 weight 1", "i = 2 weight 1"]


def test_a_table_whose_columns_are_of_different_kinds(cli, write):
    write("m.2sat", 'var x[1, 2], x[1, date("2026-01-01")]\nx[1, 2]')
    assert cli("solve", "m.2sat").out.split() == ["satisfiable", "x", "2", "2026-01-01", "1", "true", "false"]
