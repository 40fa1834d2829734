"""Runs whole processes, capped in time and memory, and reads their verdicts."""

import os
import re
import resource
import statistics
import subprocess
import threading
import time
from typing import NamedTuple

TIME_CAP = 300  # seconds
MEMORY_CAP = 16 * 2**30


class Measure(NamedTuple):
    """The wall time and peak memory of a process, with the answer that it printed, or "failed"."""

    seconds: float
    megabytes: float
    verdict: str | None


def _verdict(output):
    with open(output, "rb") as file:
        head = file.read(4096)
        file.seek(max(0, os.path.getsize(output) - 4096))
        text = head + b"\n" + file.read()
    if least := re.match(rb"relaxed: (?:.* by )?([\d,]+) .*and no (?:fewer|less) will do", text):
        return "optimal: the objective is " + least[1].decode().replace(",", "")
    found = re.search(rb"(?im)^(?:s )?((?:un)?satisfiable|wrong|optimal: the objective is \S+)", text)
    return found and found[1].decode().lower()


def run_once(command, output):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))

    with open(output, "wb") as out:
        start = time.perf_counter()
        child = subprocess.Popen(list(map(str, command)), stdout=out, stderr=subprocess.DEVNULL, preexec_fn=cap)
        timer = threading.Timer(TIME_CAP, child.kill)
        timer.start()
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        timer.cancel()
    child.returncode = os.waitstatus_to_exitcode(status)
    is_sound = child.returncode in (0, 1, 10, 20, 30)
    return Measure(seconds, usage.ru_maxrss / 1024, _verdict(output) if is_sound else "failed")


def side_by_side(commands, folder, rounds):
    """Return each command's median measure by name. The commands take turns; one that takes over 20 s is run once."""
    runs = {name: [] for name in commands}
    for _ in range(rounds):
        for at, (name, command) in enumerate(commands.items()):
            if not runs[name] or runs[name][0].seconds < 20:
                runs[name].append(run_once(command, folder / f"output{at}"))
    medians = {}
    for name, each in runs.items():
        seconds, megabytes, verdicts = zip(*each)
        verdict = verdicts[0] if len(set(verdicts)) == 1 else "failed"
        medians[name] = Measure(statistics.median(seconds), statistics.median(megabytes), verdict)
    return medians
