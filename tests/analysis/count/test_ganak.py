"""No process or thread outlives its caller."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from support import HARD_COUNT, MAX_CUT

import twodsl
from twodsl.analysis.count.ganak import count_with_ganak
from twodsl.analysis.count.parts import Part
from twodsl.base.progress import Deadline, Progress


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def eventually(condition):
    for _ in range(2400):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("it never happened")


@pytest.mark.skipif(not os.path.exists(f"/proc/self/task/{os.getpid()}/children"), reason="needs Linux's /proc")
@pytest.mark.parametrize("ending", [signal.SIGTERM, getattr(signal, "SIGKILL", None)])
def test_ganaks_worker_ends_with_its_parent(write, tmp_path, ending):
    command = [sys.executable, "-P", "-m", "twodsl", "count", write("m.2sat", HARD_COUNT), "-D", "n=90"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as parent:
        (worker,) = eventually(lambda: Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text().split())
        eventually(lambda: "ganak" in Path(f"/proc/{worker}/maps").read_text())
        parent.send_signal(ending)
    assert eventually(lambda: not is_running(worker))
    assert [path.name for path in tmp_path.iterdir()] == ["m.2sat"]


def test_ganak_gives_a_count_of_any_length():
    part = Part((True,) * 15_000, ((0, 2),))
    assert count_with_ganak([part], Deadline(None), Progress()) == [3 * 2**14_998]


def test_cp_sat_stops_when_its_caller_raises():
    calls, before = [], threading.active_count()
    model = twodsl.parse(MAX_CUT)
    model._program.env.progress.listener = lambda message: calls.append(message) or 1 // (5 - len(calls))
    with pytest.raises(ZeroDivisionError):
        model.solve()
    assert threading.active_count() == before
