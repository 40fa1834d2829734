import functools
import importlib
import importlib.util
import inspect
import io
import os
import sys
import threading
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, note, settings
from hypothesis import strategies as st
from hypothesis.control import current_build_context
from shortcut_modes import MODES, any_mode
from support import KERNELS

import twodsl
from twodsl.base import progress
from twodsl.base.shortcuts import using
from twodsl.cli.main import main

_quiet = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=150, derandomize=True, **_quiet)
settings.register_profile("deep", max_examples=4000, **_quiet)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_addoption(parser):
    choices = [*MODES, "mixed"]
    parser.addoption("--shortcuts", choices=choices, help="run every example of the property tests in this mode")


def pytest_generate_tests(metafunc):
    """Runs a test that asks for `kernels` both ways. A property test instead draws the way for each example."""
    if "kernels" in metafunc.fixturenames and not hasattr(metafunc.function, "hypothesis"):
        metafunc.parametrize("kernels", ["compiled", "interpreted"], indirect=True)


def pytest_collection_modifyitems(config, items):
    """Makes each example of each property test draw the shortcuts, and perhaps the kernels, that it runs with."""
    modes = any_mode(config.getoption("shortcuts"))
    by_test = {item.obj.hypothesis.inner_test: item for item in items if hasattr(item.obj, "hypothesis")}
    for test, item in by_test.items():
        item.obj.hypothesis.inner_test = _under_drawn_modes(test, modes, "kernels" in item.fixturenames)


def _under_drawn_modes(test, modes, draws_kernels):
    @functools.wraps(test)
    def run(*args, **kwargs):
        data = current_build_context().data
        can_draw = data.max_choices != 0  # an `@example` cannot
        sizes = data.draw(modes) if can_draw else MODES["usual"]
        note(f"shortcuts: {vars(sizes)}")
        with using(sizes), pytest.MonkeyPatch.context() as patch:
            if draws_kernels and can_draw and data.draw(st.booleans()):
                note("the kernels are interpreted")
                _interpret_kernels(patch)
            return test(*args, **kwargs)

    return run


def pytest_sessionstart():
    for name in KERNELS:
        built = Path(importlib.import_module(name).__file__)
        sources = [built.with_name(name.rpartition(".")[2] + suffix) for suffix in (".py", ".pxd")]
        if built.suffix != ".py" and sources[1].exists():  # an installed wheel has no .pxd, and cannot be stale
            newest = max(source.stat().st_mtime for source in sources)
            if newest > built.stat().st_mtime + 1:
                pytest.exit(f"{built.name} is older than its source: run `pip install -e .` again", 2)


@functools.cache
def _interpreted_members(module):
    """Returns, by name, the functions and classes that a kernel's source defines."""
    source = Path(module.__file__).with_name(module.__name__.rpartition(".")[2] + ".py")
    spec = importlib.util.spec_from_file_location(module.__name__, source)
    twin = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(twin)
    members = {}
    for name, member in inspect.getmembers(twin, callable):
        if inspect.isclass(member) and issubclass(member, Exception):
            setattr(twin, name, getattr(module, name))  # the class that callers catch
        elif getattr(member, "__module__", None) == module.__name__:
            members[name] = member
    return members


def _interpret_kernels(patch):
    for module in map(importlib.import_module, KERNELS):
        for name, member in _interpreted_members(module).items():
            patch.setattr(module, name, member, raising=False)


@pytest.fixture
def kernels(request, monkeypatch):
    """Runs a test on the compiled kernels, and on their source, where indices are checked."""
    if getattr(request, "param", None) == "interpreted":
        _interpret_kernels(monkeypatch)
    elif os.environ.get("CI"):
        assert not [name for name in KERNELS if importlib.import_module(name).__file__.endswith(".py")]


@pytest.fixture
def stop_in(monkeypatch):
    """Makes a function meet Ctrl-C, or else use up the time of a fake clock and loop until it is interrupted."""
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def endless(*_, **__):
        clock.now += 1000
        for _ in range(30_000):
            threading.Event().wait(0.001)
        pytest.fail("the work was not interrupted")

    def interrupted(*_, **__):
        raise KeyboardInterrupt

    return lambda owner, name, by_user=False: monkeypatch.setattr(owner, name, interrupted if by_user else endless)


class Ran(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*argv, stdin=""):
        data = stdin if isinstance(stdin, bytes) else stdin.encode()
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        code = main([str(word) for word in argv])
        return Ran(code, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def make(name, content):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return make


@pytest.fixture
def read(write):
    def rows(content, name="t.csv", form="(name, unit_cost)", after="", **options):
        folder = write(name, content).parent
        model = twodsl.parse(f'data t{form} = "{name}" {after}\nfor row in t: prefer false', base_dir=folder, **options)
        return [tuple(broken.bindings["row"].values()) for broken in model.solve().broken]

    return rows


@pytest.fixture
def no_extra(monkeypatch):
    """Make the solvers of the `optimize` extra fail to import."""
    solvers = [name for name in sys.modules if name.startswith(("ortools", "pysat"))]
    for name in {*solvers, "ortools", "pysat"}:
        monkeypatch.setitem(sys.modules, name, None)
