"""Counts hard parts with the model counter Ganak. It runs in a child process, since nothing else can stop it."""

from __future__ import annotations

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence

from twodsl.analysis.count.parts import Part
from twodsl.base.errors import TwodslError, fail, missing_extra
from twodsl.base.progress import Deadline, Progress


def has_ganak() -> bool:
    return importlib.util.find_spec("pyganak") is not None


def count_with_ganak(parts: Sequence[Part], deadline: Deadline, progress: Progress) -> list[int]:
    """Return the count of each part. The child process is killed at the deadline, or on any error."""
    largest = max(len(part.counted) for part in parts)
    if not has_ganak():
        raise missing_extra("count", f"counting a tangled part of {largest:,} variables")
    worker = os.path.join(os.path.dirname(__file__), "ganak_worker.py")
    # The files have no names, so nothing is left behind however this process ends.
    with tempfile.TemporaryFile("w+") as question, tempfile.TemporaryFile("w+") as answer:
        json.dump({"path": sys.path, "parts": parts}, question)
        question.seek(0)
        command = [sys.executable, "-P", worker, str(os.getpid())]
        with subprocess.Popen(command, stdin=question, stdout=answer, stderr=subprocess.DEVNULL) as child:
            try:
                while not _has_ended(child):
                    deadline.check()
                    progress.step(f"counting a tangled part of {largest:,} variables")
            finally:
                child.kill()
        answer.seek(0)
        lines = answer.read().splitlines()
    if child.returncode:
        raise _failure(child.returncode, lines)
    counts = [{int(count, 16) for count in line.split()} for line in lines]
    if any(len(both) > 1 for both in counts):
        raise fail("backend-failed", "two runs of Ganak gave different counts, so neither can be trusted")
    return [both.pop() for both in counts]


def _failure(status: int, lines: list[str]) -> TwodslError:
    """Return the error for a child that failed. If it raised an exception, its last line has that after a `!`."""
    said = f": {lines[-1][1:200]}" if lines and lines[-1].startswith("!") else ""
    help = "count fewer variables with --show"
    if not said or "Memory" in said:
        help += ", since it may have run out of memory"
    return fail("backend-failed", f"Ganak stopped with status {status}{said}", help=help)


def _has_ended(child: subprocess.Popen[bytes]) -> bool:
    """Wait a moment for a child process, and say whether it has ended."""
    try:
        child.wait(0.05)
    except subprocess.TimeoutExpired:
        return False
    return True
