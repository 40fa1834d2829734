"""Stores pickles with the twodsl that is imported, and what they answer there. It is run once, at a release:

git archive RELEASE | tar -x -C SCRATCH
PYTHONPATH=SCRATCH python tests/released/make_pickles.py tests/released/FORMAT
"""

import contextlib
import json
import pickle
import sys
import tempfile
import zipfile
from pathlib import Path

import twodsl

PROTOCOLS = (0, 2, 5)
SMALL = 7_000  # bytes; a larger pickle is kept in the last protocol only


def cases():
    """Runs in the current folder. The file is given a name that tells nothing of where it was."""
    names = {}
    exec(compile(Path(__file__).with_name("pickle_cases.py").read_text(), "<cases>", "exec"), names)
    return list(names["cases"](is_first_release=not hasattr(twodsl, "Timeline")))


def main(folder):
    from describing import answers

    expected = {}
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        zipfile.ZipFile(folder / "pickles.zip", "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        every = cases()
        for name, thing, _ in every:
            for protocol in PROTOCOLS:
                try:
                    stored = pickle.dumps(thing, protocol)
                except TypeError:
                    assert protocol < 2, name  # which cannot hold objects with slots
                    continue
                if len(stored) < SMALL or protocol == PROTOCOLS[-1]:
                    archive.writestr(f"{name}.{protocol}", stored)
        for name, _, asking in every:
            thing = pickle.loads(archive.read(f"{name}.{PROTOCOLS[-1]}"))
            expected[name] = {"asking": asking, "answers": answers(thing, asking)}
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in expected.items())
    (folder / "pickles.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
