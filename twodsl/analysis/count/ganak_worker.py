"""The child process of `ganak`: reads parts from standard input and writes their counts to standard output.

Ganak recognises what it has counted before by a hash, so a count can be wrong with a small probability.
Each part is therefore counted twice, with different seeds and with its variables numbered differently.
"""

import json
import os
import signal
import sys
import time

_SIGNAL_WHEN_PARENT_ENDS = 1  # Linux's PR_SET_PDEATHSIG


def end_with(parent: int) -> None:
    """Arrange for this process to be killed when its parent ends.

    Ganak holds the interpreter's lock while it counts, so no thread of this process could notice.
    """
    if sys.platform == "linux":
        import ctypes

        ctypes.CDLL(None).prctl(_SIGNAL_WHEN_PARENT_ENDS, signal.SIGKILL)
    elif hasattr(os, "fork"):
        worker = os.getpid()
        if not os.fork():
            _watch(parent, worker)
    if hasattr(os, "fork") and os.getppid() != parent:
        os._exit(1)


def _watch(parent: int, worker: int) -> None:
    """Kill the worker if its parent ends. This runs in a child of the worker, for as long as the worker lives."""
    while os.getppid() == worker:
        try:
            os.kill(parent, 0)
        except OSError:
            os.kill(worker, signal.SIGKILL)
        time.sleep(0.2)
    os._exit(0)


def main() -> None:
    """Write a line for each part with its two counts in hexadecimal, or a `!` and the exception that stopped it."""
    end_with(int(sys.argv[1]))
    sys.set_int_max_str_digits(0)  # Ganak hands its count over in decimal
    request = json.load(sys.stdin)
    sys.path[:] = request["path"]
    with open(os.dup(1), "w", encoding="ascii", errors="replace") as answer:
        os.dup2(2, 1)  # whatever Ganak prints is no part of the answer
        try:
            for counted, clauses in request["parts"]:
                answer.write(" ".join(f"{count(counted, clauses, seed):x}" for seed in (0, 1)) + "\n")
        except Exception as problem:
            answer.write(f"!{problem!r}\n")
            raise


def count(counted: list[bool], clauses: list[list[int]], seed: int) -> int:
    """Return Ganak's count of a part. With a seed other than 0, the variables are numbered backwards."""
    from pyganak import Counter

    numbers = range(1, len(counted) + 1)[:: -1 if seed else 1]
    counter = Counter(seed=seed)
    counter.new_vars(len(counted))
    counter.add_clauses([[numbers[lit >> 1] * (1 - 2 * (lit & 1)) for lit in clause] for clause in clauses])
    counter.set_sampling_set([number for number, is_counted in zip(numbers, counted) if is_counted])
    return int(counter.count())


if __name__ == "__main__":
    main()
