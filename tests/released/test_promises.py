"""What was released still works. The files beside this were made by those releases, and are never made again."""

import json
from pathlib import Path

import pytest

from released.interface import interface

HERE = Path(__file__).parent
RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("*.json"))}
STORED = sorted(HERE.glob("*/*.2sat"))


@pytest.mark.parametrize("release", RELEASES)
def test_released_names_and_arguments_still_exist(release):
    now = interface()["names"]
    for name, before in RELEASES[release]["names"].items():
        assert name in now
        if before is not None:
            positional = [each for each in before if each[1] != "keyword"]
            assert now[name][: len(positional)] == positional, name
            assert all(each in now[name] for each in before), name
            assert all(each[2] != "required" for each in now[name] if each not in before), name


@pytest.mark.parametrize("release", RELEASES)
def test_released_commands_and_options_still_exist(release):
    before, now = RELEASES[release], interface()
    assert before["arguments"].items() <= now["arguments"].items()
    for option, takes in before["options"].items():
        assert set(str(takes).split("|")) <= set(str(now["options"][option]).split("|")), option


@pytest.mark.parametrize("model", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_stored_model_still_solves_and_its_stored_answer_still_verifies(cli, model):
    stored = json.loads(model.with_suffix(".json").read_text())
    ran = cli("solve", model, "--strict", "--format", "json")
    answer = json.loads(ran.out)
    assert stored.keys() <= answer.keys()
    assert (answer["status"], answer.get("objective")) == (stored["status"], stored.get("objective"))
    assert cli("verify", model, model.with_suffix(".json")).code == 0
    assert cli("verify", model, "-", stdin=ran.out).code == 0
