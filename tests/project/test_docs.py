"""The examples in the documentation run, and its lists are complete."""

import ast
import doctest
import importlib
import pkgutil
import re
import shlex
import shutil

import pytest
from support import MODELS, ROOT

import twodsl
from twodsl.base.environment import Environment
from twodsl.cli.options import COMMANDS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = sorted((ROOT / "twodsl").rglob("*.py"))


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def anchors(path):
    prose = re.sub(r"(?ms)^```.*?^```$", "", path.read_text(encoding="utf-8"))
    return {re.sub(r"[^-\w ]", "", heading).lower().replace(" ", "-") for heading in re.findall(r"(?m)^#+ (.*)", prose)}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_the_examples_and_links_of_a_page(path, cli, write, tmp_path):
    shutil.copytree(MODELS, tmp_path / "models")
    text = path.read_text(encoding="utf-8")
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (path.parent / link).exists()
    for link, anchor in re.findall(r"\]\(([^)#]*)#([^)]+)", text):
        assert anchor in anchors(path.parent / link if link else path)
    for info, body in re.findall(r"(?ms)^```(\S[^\n]*)\n(.*?)^```$", text):
        if name := re.search(r"file=(\S+)", info):
            write(name[1], body)
        if name := re.search(r"is=(\S+)", info):
            assert (tmp_path / name[1]).read_text(encoding="utf-8") == body
        if info.startswith("2sat") and "refused" not in info:
            assert twodsl.parse(body, base_dir=tmp_path).solve()
        for command, expected in re.findall(r"(?ms)^\$ twodsl ([^\n]*)\n(.*?)(?=^\$|\Z)", body * (info == "console")):
            ran = cli(*shlex.split(command))
            assert ran.err + ran.out == expected
    assert doctest.testfile(str(path), module_relative=False, encoding="utf-8").failed == 0


def test_the_examples_in_docstrings():
    names = [module.name for module in pkgutil.walk_packages(twodsl.__path__, "twodsl.")]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in ["twodsl", *names]]
    assert sum(each.failed for each in outcomes) == 0 < sum(each.attempted for each in outcomes)


def test_every_error_code_is_listed():
    calls = (n for path in SOURCES for n in ast.walk(ast.parse(path.read_bytes())) if isinstance(n, ast.Call))
    raising = (call for call in calls if re.fullmatch(r"fail|\w+Error", getattr(call.func, "id", "")) and call.args[1:])
    codes = {call.args[0].value for call in raising if isinstance(call.args[0], ast.Constant)}
    assert codes | {"out-of-time"} == set(re.findall(r"(?m)^\| `([-\w]+)`", page("errors.md")))


def test_every_command_option_limit_and_public_name_is_listed():
    flags = [flag for command in COMMANDS.values() for option in command.options for flag in option.flags]
    assert [word for word in [*COMMANDS, *flags] if f"`{word}" not in page("cli.md")] == []
    assert [name for name in twodsl.__all__ if f"`{name}" not in page("python.md")] == []
    for what, limit in Environment().limits.sizes.items():
        assert re.search(rf"\| {what}[^|]*\| {limit:,} \|", page("input.md"))
