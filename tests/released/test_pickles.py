"""What the releases pickled opens and answers the same, and so does what that is pickled as today."""

import io
import json
import pickle
import pickletools
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import twodsl
from released.describing import answers

HERE = Path(__file__).parent
PACKAGE = Path(twodsl.__file__).parent


def stored_pickles():
    for path in sorted(HERE.glob("*/pickles.zip")):
        expected = json.loads(path.with_suffix(".json").read_text())
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                yield f"{path.parent.name}/{name}", (archive.read(name), expected[name.rpartition(".")[0]])


STORED = dict(stored_pickles())
ONE_OF_EACH = list({name.rpartition(".")[0]: name for name in STORED}.values())


def check(thing, expected):
    found = answers(thing, expected["asking"])
    if isinstance(found, dict) and "ranges" not in expected["answers"]:
        found.pop("ranges", None)  # the first release had none
    assert found == expected["answers"], expected["asking"]


def names_in(stored):
    """The module and the name of every global that a pickle asks for, from its opcodes."""
    texts, memo, names = [], {}, set()
    for opcode, argument, _ in pickletools.genops(stored):
        if opcode.name in ("GLOBAL", "INST"):
            names.add(tuple(argument.split(" ")))
        elif opcode.name == "STACK_GLOBAL":
            names.add(tuple(texts[-2:]))
        if opcode.name == "MEMOIZE":
            memo[len(memo)] = texts[-1]
        elif opcode.name != "FRAME":
            texts.append(memo.get(argument) if opcode.name.endswith("GET") else argument)
    return names


@pytest.mark.parametrize("name", STORED)
def test_a_released_pickle_opens_and_answers_the_same(name):
    stored, expected = STORED[name]
    check(pickle.loads(stored), expected)


@pytest.mark.parametrize("protocol", [0, pickle.HIGHEST_PROTOCOL])
@pytest.mark.parametrize("name", [name for name in ONE_OF_EACH if "classes and functions" not in name])
def test_pickled_again_it_names_only_the_loader_and_answers_the_same(name, protocol):
    stored, expected = STORED[name]
    for _ in range(2):
        stored = pickle.dumps(pickle.loads(stored), protocol)
    library = {*sys.stdlib_module_names, "__builtin__", "copy_reg"}
    assert {each for each in names_in(stored) if each[0] not in library} == {("twodsl", "_unpickle")}
    check(pickle.loads(stored), expected)


def test_the_walk_of_the_opcodes_finds_the_classes_in_an_old_pickle():
    for name in ("2/error.0", "2/error.2", "2/error.5"):
        assert ("twodsl.base.errors", "Span") in names_in(STORED[name][0])


def test_the_unpickler_that_is_written_in_python_opens_them_too():
    stored, expected = STORED["2/blocks.5"]
    check(pickle._Unpickler(io.BytesIO(stored)).load(), expected)


def test_a_backbone_of_the_first_release_is_given_its_ranges():
    ranges = pickle.loads(STORED["1/backbone.5"][0]).ranges
    assert ranges["n"] == ((1, 2), (4, 6)) and list(ranges) == ["n", "price"]


def test_a_pickle_of_a_later_format_is_refused_clearly():
    loader, (version, form) = twodsl.parse("a").solve().__reduce__()

    class Later:
        def __reduce__(self):
            return loader, (version + 1, form)

    with pytest.raises(twodsl.TwodslError, match=rf"format {version + 1}(?s:.*)upgrade twodsl"):
        pickle.loads(pickle.dumps(Later()))


def test_code_still_gets_the_live_classes_after_an_old_pickle_was_opened():
    pickle.loads(STORED["2/blocks.5"][0])
    from twodsl.base import errors
    from twodsl.base.errors import Span

    assert errors.Span is Span is vars(errors)["Span"]


def run_python(code, *arguments, cwd):
    ran = subprocess.run([sys.executable, "-c", code, *arguments], cwd=cwd, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


# Each of these is the first thing that twodsl is asked for, in a process that has not imported it.
FIRSTS = ["1/values of a result.0", "1/empty model.2", "2/limit.5", "2/keys that are dates.5", "2/handles alone.5"]

OPEN_ALL = """
import pickle, sys
sys.meta_path[:] = [each for each in sys.meta_path if "editable" not in repr(each)]  # which has the real source
first = pickle.loads(bytes.fromhex(sys.argv[2]))
sys.path.append(sys.argv[1])
import twodsl
from released import test_pickles as tests
tests.check(first, tests.STORED[sys.argv[3]][1])
for name in tests.ONE_OF_EACH if len(sys.argv) > 4 else ():
    stored, expected = tests.STORED[name]
    tests.check(pickle.loads(stored), expected)
print(twodsl.__file__)
"""


@pytest.fixture(scope="module")
def reorganised(tmp_path_factory):
    """A copy of the source in which every package, internal class and private attribute has another name.

    A few classes swap their names instead, so that an old name is still
    there and means something else. What says that it must not follow a renaming is left alone.
    """
    root = tmp_path_factory.mktemp("reorganised")
    shutil.copytree(PACKAGE, root / "twodsl", ignore=shutil.ignore_patterns("*.so", "*.pyd", "*.c", "__pycache__"))
    shutil.copytree(PACKAGE.parent / "grammars", root / "grammars")
    sources = {path: path.read_text(encoding="utf-8") for path in (root / "twodsl").rglob("*.py")}
    everything = "\n".join(sources.values())
    kept = {"base", "expressions"}  # so that some old modules are still there
    packages = [path.name for path in (root / "twodsl").iterdir() if path.is_dir() and path.name not in kept]
    classes = set(re.findall(r"(?m)^class (\w+)", everything)) - {*twodsl.__all__, "DivertedModule"}
    foreign = " ".join(re.findall(r"(?m)^\s*from (?!twodsl)\S+ import (.*)", everything))
    foreign += " ".join(re.findall(r"\b(?:library|library\(\)|cp_model|types|lark)\.\w+", everything))
    names = {name: f"{name}Renamed" for name in classes if name not in re.findall(r"\w+", foreign)}
    names |= {"Ref": "Refs", "Refs": "Ref", "Span": "Passage", "Passage": "Span", "Unit": "Grid", "Grid": "Unit"}
    attributes = set(re.findall(r"self\.(_[a-z]\w*)(?=[,:]| =)", everything)) - {"_answer"}
    names |= {name: f"{name}_renamed" for name in attributes}
    for path, text in sources.items():
        if path.name == "migration.py":
            continue
        text = re.sub(rf"\btwodsl\.({'|'.join(packages)})\b", r"twodsl.new_\1", text)
        if path == root / "twodsl" / "__init__.py":
            text = text.replace('"api.', '"new_api.')
        path.write_text(re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text), encoding="utf-8")
    for package in packages:
        (root / "twodsl" / package).rename(root / "twodsl" / f"new_{package}")
    (root / "twodsl" / "data.py").write_text('"""A module where there was a package."""\n')
    return root


@pytest.mark.parametrize("first", FIRSTS)
def test_they_open_in_a_fresh_process_after_the_code_is_reorganised(reorganised, first):
    with_the_rest = ["all"] if first == FIRSTS[0] else []
    found = run_python(OPEN_ALL, HERE.parent, STORED[first][0].hex(), first, *with_the_rest, cwd=reorganised)
    assert Path(found.strip()).is_relative_to(reorganised)
