"""Runs jobs in a child process, which is ended when a job is cancelled or takes too long."""

from __future__ import annotations

import asyncio
import json
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from typing import Any

MOST_SECONDS = 10

_LONGEST_OUTCOME = 1 << 30  # bytes


class Capped(Exception):
    """The job was not finished, for the reason given."""


class Refused(Exception):
    """The job cannot be done, for the reason given."""


class Worker:
    """A child process that does one job at a time. It is started when it is needed, and again after it is ended."""

    def __init__(self) -> None:
        self._process: Process | None = None
        self._turn = asyncio.Lock()

    async def run(self, job: str, *arguments: object) -> Any:
        """Return what a function of `twodsl.lsp.jobs` gives, by way of JSON, or raise `Capped` or `Refused`."""
        async with self._turn:
            try:
                line = await asyncio.wait_for(self._exchange(json.dumps([job, *arguments])), MOST_SECONDS)
            except BaseException as problem:
                self.stop()
                if isinstance(problem, TimeoutError):
                    raise Capped("it takes too long") from None
                if isinstance(problem, ConnectionError | EOFError):  # the process has died
                    raise Capped("it takes too much memory") from None
                raise
        outcome = json.loads(line)
        if "value" in outcome:
            return outcome["value"]
        if "cap" in outcome:
            raise Capped(outcome["cap"])
        raise Refused(outcome["refusal"])

    async def _exchange(self, job: str) -> bytes:
        """Send the process one line, and return the line that it answers with."""
        if self._process is None or self._process.returncode is not None:
            command = sys.executable, "-B", "-P", "-m", "twodsl.lsp.jobs"
            self._process = await asyncio.create_subprocess_exec(
                *command, stdin=PIPE, stdout=PIPE, limit=_LONGEST_OUTCOME
            )
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(job.encode() + b"\n")
        await self._process.stdin.drain()
        return await self._process.stdout.readuntil(b"\n")

    def stop(self) -> None:
        process, self._process = self._process, None
        with suppress(ProcessLookupError):
            if process:
                process.kill()
