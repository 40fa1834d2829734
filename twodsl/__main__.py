"""The `twodsl` command."""

import contextlib
import gc
import os
import sys


def run() -> None:
    """Run the command line, and end the process with its exit code, without Python's usual clean-up."""
    # A run builds large tables that live to its end: neither searching them for cycles nor freeing them pays.
    gc.set_threshold(1_000_000, 100, 100)
    # Once glibc has freed a block this large, it keeps one batch's memory for the next, which can halve a loop's time.
    bytes(1 << 22)
    from twodsl.cli.main import main

    code = main(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, AttributeError):
            stream.flush()
    os._exit(code)


if __name__ == "__main__":
    run()
