"""Writes results to standard output or to files, and messages and progress to standard error."""

from __future__ import annotations

import contextlib
import os
import stat
import sys
import time
from _thread import allocate_lock  # `threading` is slower to import
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from twodsl.base.errors import TwodslError, fail, printable

_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.1
_FLUSH_SECONDS = 0.05
_MOST_LINKS = 40  # to follow from one path

FIXED_WIDTH = 100  # columns


def columns(stream: IO[str]) -> int:
    """Return the width of a terminal. Other output has one fixed width, so that it is the same everywhere."""
    try:
        if not stream.isatty():
            return FIXED_WIDTH
        return os.get_terminal_size(stream.fileno()).columns or FIXED_WIDTH
    except (OSError, ValueError):
        return FIXED_WIDTH


class Messages:
    """Standard error. On a terminal, its last line shows progress once work has gone on for a moment."""

    def __init__(self) -> None:
        self.is_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._next_draw = time.monotonic() + _QUIET_SECONDS
        self._drawn = 0  # the length of the progress line
        self._waiting: str | None = None  # the latest report, if it has not been drawn
        self._lock = allocate_lock()

    def progress(self, message: str) -> None:
        """Redraw the progress line. If it was drawn only a moment ago, a timer draws the latest report later."""
        with self._lock:
            has_timer, self._waiting = self._waiting is not None, message
        if (delay := self._next_draw - time.monotonic()) <= 0:
            self._draw()
        elif not has_timer:
            import threading

            timer = threading.Timer(delay, self._draw)
            timer.daemon = True
            with contextlib.suppress(RuntimeError):  # with no threads, a later report is drawn
                timer.start()

    def _draw(self) -> None:
        with self._lock:
            if self._waiting is not None:
                self._next_draw = time.monotonic() + _REDRAW_SECONDS
                line, self._waiting = printable(self._waiting)[: columns(sys.stderr) - 1], None
                self._write(f"\r{line:<{self._drawn}}")
                self._drawn = max(self._drawn, len(line))

    def clear(self) -> None:
        """Erase the progress line."""
        with self._lock:
            self._waiting = None
            if self._drawn:
                self._write(f"\r{'':<{self._drawn}}\r")
                self._drawn = 0

    def say(self, text: str) -> None:
        self.clear()
        self._write(text + "\n")

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError, AttributeError):  # with nowhere to complain, the exit code still tells
            sys.stderr.buffer.write(
                text.encode(sys.stderr.encoding if self.is_terminal else "utf-8", "backslashreplace")
            )
            sys.stderr.flush()


def refuse_to_overwrite(path: str, inputs: Sequence[str]) -> None:
    """Raise an error if a path is the same regular file as one of the inputs, where `-` is standard input."""
    with contextlib.suppress(OSError, ValueError):
        target = os.stat(path)
        if not stat.S_ISREG(target.st_mode):
            return
        for source in inputs:
            if os.path.samestat(target, os.fstat(0) if source == "-" else os.stat(source)):
                raise fail(
                    "usage",
                    f"{path} is an input of this run, and will not be overwritten",
                    help="choose another name",
                )


def _unwritable(name: str, problem: OSError | ValueError) -> TwodslError:
    reason = getattr(problem, "strerror", None) or str(problem)
    return fail("unwritable", f"cannot write {name}: {reason.lower()}")


def _names_a_descriptor(path: str) -> bool:
    """Say whether a path is one like /dev/stdout, behind which the shell may have opened a file to add to."""
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(os.path.dirname(path))
        if folder == "/dev/fd" or (folder.startswith("/proc/") and folder.endswith("/fd")):
            return True
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return False


@contextlib.contextmanager
def _replacing(path: str) -> Iterator[IO[bytes]]:
    """Open a file that takes the place of `path` only once it is complete. Devices and pipes are written directly."""
    if os.path.exists(path) and (not os.path.isfile(path) or _names_a_descriptor(path)):
        with open(path, "ab") as device:
            yield device
        return
    path = os.path.realpath(path)
    draft = os.path.join(os.path.dirname(path), f".twodsl-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            if os.path.exists(path):
                os.chmod(draft, stat.S_IMODE(os.stat(path).st_mode))
            yield file
        os.replace(draft, path)
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)


def write_file(path: str, pieces: Iterable[str | bytes]) -> None:
    """Write a file whole or not at all. Texts are written as UTF-8."""
    try:
        with _replacing(path) as file:
            for piece in pieces:
                file.write(piece if isinstance(piece, bytes) else piece.encode("utf-8", "backslashreplace"))
    except BrokenPipeError:
        pass
    except OSError as problem:
        raise _unwritable(path, problem) from None


def write_standard_output(pieces: Iterable[str | bytes], messages: Messages) -> None:
    """Write pieces as they come. A terminal gets its own encoding, and anything else UTF-8."""
    if sys.stdout is None:
        return
    is_terminal = sys.stdout.isatty()
    encoding = sys.stdout.encoding if is_terminal else "utf-8"
    next_flush = 0.0
    try:
        for piece in pieces:
            messages.clear()  # even a pipe may end on the same screen
            if is_terminal and isinstance(piece, str):
                piece = "\n".join(map(printable, piece.split("\n")))
            sys.stdout.buffer.write(piece if isinstance(piece, bytes) else piece.encode(encoding, "backslashreplace"))
            if is_terminal or time.monotonic() >= next_flush:
                sys.stdout.buffer.flush()
                next_flush = time.monotonic() + _FLUSH_SECONDS
        sys.stdout.buffer.flush()
    except BrokenPipeError:
        pass  # the reader has all that it wants
    except OSError as problem:
        raise _unwritable("to standard output", problem) from None
