"""Loads the large optional dependencies."""

from __future__ import annotations

import importlib
import sys
import threading
from contextlib import suppress


def preload(module: str) -> None:
    """Import a module, if that is possible, in a thread that gets no Ctrl-C. The caller still does.

    A compiled module may turn a Ctrl-C during its import into an `ImportError`, as though it were not installed.
    """

    def load() -> None:
        with suppress(Exception):  # the caller's own import meets it again
            importlib.import_module(module)

    if module not in sys.modules:
        with suppress(RuntimeError):  # there may be no threads
            thread = threading.Thread(target=load, daemon=True)
            thread.start()
            thread.join()
