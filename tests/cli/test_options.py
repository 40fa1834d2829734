from hypothesis import given
from hypothesis import strategies as st

from twodsl.cli.options import COMMANDS, read_plainly
from twodsl.cli.typer_app import read_with_typer


@given(st.data())
def test_plain_reading_of_a_command_line_agrees_with_typer(data):
    name = data.draw(st.sampled_from(list(COMMANDS)))
    value = st.sampled_from(["x", "-", "-a", "a=b", "--all", "json", "two words"])
    groups = [[data.draw(st.sampled_from(["m.2sat", "-"]))] for _ in COMMANDS[name].arguments]
    for option in data.draw(st.lists(st.sampled_from(COMMANDS[name].options), max_size=4)):
        flag = data.draw(st.sampled_from(option.flags))
        if option.metavar is None:
            groups.append([flag])
        else:
            joined = flag.startswith("--") and data.draw(st.booleans())
            groups.append([f"{flag}={data.draw(value)}"] if joined else [flag, data.draw(value)])
    argv = [name, *(word for group in data.draw(st.permutations(groups)) for word in group)]
    assert read_plainly(argv) == read_with_typer(argv)
