"""Each example gives the result stored beside it, and a broken version of it is explained."""

import re

import pytest
from support import MODELS, ROOT

NAMES = sorted(path.stem for path in MODELS.glob("*.2sat"))
# What is added to break each model, and the lines of the model that the explanation must then cite.
BREAKS = {
    "weather": ("sprinkler", {3, 4, 5}),
    "colouring": ('team["Ann"] != team["Cy"]', {9}),
    "impossible": ("", {6}),
    "talks": ('slot["Caches"] == "afternoon"', {7, 10, 13}),
    "jobs": ('start["paint"] <= 10', {10}),
    "critical_path": ("finish <= 11", {7, 9}),
    "shortest_project": ("finish <= 12", {9, 12}),
    "map_labels": ('above["Ashby", "North"]', {14}),
    "important_labels": ('shown["Ashby", "North"] and shown["Brill", "North"]', {10}),
    "home_away": ('not home["Hares", 2]', {7, 10, 15}),
    "fewest_breaks": ('home["Owls", 1]; home["Foxes", 1]', {9}),
    "knights": ('knight["Ben"]', {5}),
    "switches": ('pressed["A"] == pressed["C"]', {8}),
    "features": ('on["offline"]', {8, 11, 14}),
    "house": ('start["roof"] <= start["dig"]', {12}),
    "largest_labels": ('above["Ashby", "North"]; not above["Ashby", "North"]', set()),
    "project_selection": ('chosen["ferry"] and not chosen["road"]', {7}),
    "rota": ('shift[date("2026-03-04"), "Ann"] == "off"', {9, 10, 17}),
    "resource_plan": ('start["wire"] == start["plumb"] == start["shelves"]', {24}),
    "sudoku": ("digit[1, 1] == 8", {18, 21}),
}


@pytest.mark.parametrize("name", NAMES)
def test_the_stored_result(cli, monkeypatch, name):
    monkeypatch.chdir(MODELS)
    expected = (MODELS / "expected" / f"{name}.txt").read_text()
    out = cli("solve", f"{name}.2sat").out
    # Which of several solutions CP-SAT finds is its own choice.
    assert (
        out.splitlines()[0] == expected.strip()
        if name in ("fewest_breaks", "resource_plan", "rota")
        else out == expected
    )
    answer = cli("solve", f"{name}.2sat", "--format", "json").out
    assert cli("verify", f"{name}.2sat", "-", stdin=answer).code == 0


def test_the_timeline_in_the_readme_is_current(cli, tmp_path):
    cli("timeline", MODELS / "house.2sat", "start", "--length", "length", "--calendar", "work", "-o", "timeline.svg")
    assert (tmp_path / "timeline.svg").read_bytes() == (ROOT / "docs" / "timeline.svg").read_bytes()


@pytest.mark.parametrize("name", NAMES)
def test_a_broken_version_is_explained_by_its_own_lines(cli, monkeypatch, name):
    monkeypatch.chdir(MODELS)
    text, (addition, lines) = (MODELS / f"{name}.2sat").read_text(), BREAKS[name]
    ran = cli("solve", "-", stdin=text + addition)
    cited = {int(line) for line in re.findall(r"(?m)^  <stdin>:(\d+)", ran.out)}
    assert ran.code == 1 and cited - {text.count("\n") + 1} == lines
