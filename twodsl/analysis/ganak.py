"""Hard counts, through Ganak. It runs in a child process, since nothing else can stop it."""

from __future__ import annotations

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from typing import TYPE_CHECKING

from twodsl.base.errors import fail, missing_extra
from twodsl.base.settings import Deadline, Settings

if TYPE_CHECKING:
    from twodsl.analysis.counting import Part


def count_with_ganak(parts: Sequence[Part], deadline: Deadline, settings: Settings) -> list[int]:
    largest = max(len(part.counted) for part in parts)
    if importlib.util.find_spec("pyganak") is None:
        raise missing_extra("count", f"counting a tangled part of {largest:,} variables")
    worker = os.path.join(os.path.dirname(__file__), "ganak_worker.py")
    with tempfile.TemporaryDirectory() as folder:
        question, answer = os.path.join(folder, "parts"), os.path.join(folder, "counts")
        with open(question, "w", encoding="ascii") as file:
            json.dump({"path": sys.path, "parts": parts}, file)
        quiet = subprocess.DEVNULL
        with subprocess.Popen(
            [sys.executable, "-P", worker, question, answer], stdin=quiet, stdout=quiet, stderr=quiet
        ) as child:
            try:
                while not _has_ended(child):
                    deadline.check()
                    settings.progress(f"counting a tangled part of {largest:,} variables")
            finally:
                child.kill()
        if child.returncode:
            help = "it may have run out of memory; count fewer variables with --show"
            raise fail("backend-failed", f"Ganak stopped with status {child.returncode}", help=help)
        with open(answer, encoding="ascii") as file:
            counts = [{int(count, 16) for count in line.split()} for line in file]
    if any(len(both) > 1 for both in counts):
        raise fail("backend-failed", "two runs of Ganak gave different counts, so neither can be trusted")
    return [both.pop() for both in counts]


def _has_ended(child: subprocess.Popen[bytes]) -> bool:
    try:
        child.wait(0.05)
    except subprocess.TimeoutExpired:
        return False
    return True
