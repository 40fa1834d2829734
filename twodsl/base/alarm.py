"""Interrupts some work when its time is up, wherever it is, much as Ctrl-C would.

A second thread watches the clock, and has Python raise an exception in the working thread. So no loop needs a check of
its own. A call into compiled code, or one that waits for input, is interrupted when it returns.
"""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import TypeVar

from twodsl.base.errors import OutOfTime

T = TypeVar("T")

_SECONDS_BETWEEN_LOOKS = 0.02
_SECONDS_TO_UNWIND = 0.5  # an exception can be lost, as in a finaliser, so after this long it is raised again
# These set up what the whole process shares, and what later runs read from a cache, so they must not be left half done.
_UNINTERRUPTED = frozenset(["_find_and_load", "Lark.__init__"])


class _Interruption(BaseException):
    """Stops the work. It is no `Exception`, so that nothing takes it for a fault of the input and carries on."""


def run_until(is_due: Callable[[], bool], work: Callable[[], T]) -> T:
    """Return `work()`, or raise `OutOfTime` soon after `is_due()` becomes true."""
    ended = threading.Event()
    watcher = threading.Thread(target=_watch, args=(is_due, threading.get_ident(), sys._getframe(), ended), daemon=True)
    with suppress(RuntimeError):  # where there are no threads, the checks between batches still end the work
        watcher.start()
    try:
        try:
            return _working(work)
        finally:
            ended.set()
    except _Interruption:
        ended.set()
        raise OutOfTime from None


def _working(work: Callable[[], T]) -> T:
    """Do the work. The watcher interrupts only while this call is on the stack."""
    return work()


def _watch(is_due: Callable[[], bool], worker: int, caller: FrameType, ended: threading.Event) -> None:
    """Interrupt a thread once that is due, until its work has ended. `caller` is its frame of `run_until`."""
    pause = _SECONDS_BETWEEN_LOOKS
    while not ended.wait(pause):
        if is_due():
            import ctypes

            if _may_interrupt(sys._current_frames().get(worker), caller):
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker), ctypes.py_object(_Interruption))
                pause = _SECONDS_TO_UNWIND


def _may_interrupt(frame: FrameType | None, caller: FrameType) -> bool:
    """Say whether a thread that is in some frame is doing the caller's work, and may be stopped there."""
    while frame is not None and frame.f_code.co_qualname not in _UNINTERRUPTED:
        if frame.f_back is caller:
            return frame.f_code is _working.__code__
        frame = frame.f_back
    return False
