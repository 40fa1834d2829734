"""A loop over variables shows each pass by the variable's name."""

import json

import pytest

import twodsl

MODEL = "var dig, pour in 0..9\nfor x in [dig, pour]: x >= 5\npour <= 4"


@pytest.mark.parametrize(
    ("loop", "shown"),
    [
        ("for x in [dig, s['a']]: x >= 5", "x = s[a]"),
        ("for x in [s['a'] + 1]: x >= 6", "x = s[a] + 1"),
        ("for pair in [(s['a'], 5)]: pair[0] >= pair[1]", "pair = (s[a], 5)"),
        ("for group in [[dig, s['a']]]: min(group) >= 5", "group = [dig, s[a]]"),
    ],
)
def test_a_pass_names_its_variables(loop, shown):
    text = f"var dig in 0..9\nvar s[{{'a', 'b'}}] in 0..9\n{loop}\ns['a'] <= 4".replace("'", '"')
    assert f"      {shown}\n" in str(twodsl.parse(text).solve())


def test_python_has_the_name():
    assert twodsl.parse(MODEL).solve().conflict.constraints[0].bindings == {"x": "pour"}


@pytest.mark.parametrize(("stored", "code"), [("pour", 0), ("a variable", 0), ("dig", 1)])
def test_a_stored_conflict_verifies_with_the_name_or_with_the_wording_of_earlier_releases(cli, write, stored, code):
    write("m.2sat", MODEL)
    answer = json.loads(cli("solve", "m.2sat", "--format", "json").out)
    assert answer["conflict"]["constraints"][0]["bindings"] == {"x": "pour"}
    answer["conflict"]["constraints"][0]["bindings"] = {"x": stored}
    write("answer.json", json.dumps(answer))
    assert cli("verify", "m.2sat", "answer.json").code == code
