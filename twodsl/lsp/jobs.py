"""Does the work behind each request, in a child process that can be ended at any moment.

Each line of its standard input is a job in JSON: the name of a function here, the model's text and path, and any other
arguments. Each line of its standard output is the outcome.
"""

from __future__ import annotations

import json
import os
import signal
from collections.abc import Callable
from contextlib import chdir, nullcontext, suppress
from functools import lru_cache

from twodsl.base.errors import TwodslError
from twodsl.editing import completing, formatting, hovering
from twodsl.editing.documents import Document
from twodsl.editing.drafts import Draft
from twodsl.editing.marks import marks_of
from twodsl.editing.symbols import Symbols
from twodsl.syntax.parser import never_write_cache

_CHECKING_SECONDS, _ASKING_SECONDS = 5, 2  # after these, a draft is taken as far as it has got
_ORPHANED_AFTER = 60  # seconds
_MOST_MEMORY = 4 << 30


@lru_cache(maxsize=1)
def _symbols(text: str, name: str) -> Symbols:
    return Symbols(Document(text, name))


def check(text: str, name: str) -> dict[str, object]:
    """Return the model's marks, and the paths of the data files that it looked for."""
    draft = Draft(Document(text, name), _CHECKING_SECONDS)
    return {"marks": marks_of(draft), "files": list(map(os.path.abspath, draft.env.data_log.files_sought))}


def hover(text: str, name: str, offset: int) -> tuple[int, int, str] | None:
    symbols = Symbols(Document(text, name), offset)
    if symbols.at(offset) is None:
        return None  # without compiling the model
    return hovering.hover(Draft(symbols.document, _ASKING_SECONDS), symbols, offset)


def complete(text: str, name: str, offset: int) -> list[completing.Completion]:
    return completing.completions(Document(text, name), offset, _ASKING_SECONDS)


def mentions(text: str, name: str, offset: int) -> list[tuple[int, int, bool]]:
    """Return the start and the end of each mention of the symbol at an offset, and whether it is a definition."""
    symbols = _symbols(text, name)
    if (here := symbols.at(offset)) is None:
        return []
    defining = {each.start for each in symbols.definitions(here.symbol)}
    return [(each.start, each.end, each.start in defining) for each in symbols.references(here.symbol)]


def renamable(text: str, name: str, offset: int) -> tuple[int, int]:
    """Return the stretch of the name at an offset, or refuse if it cannot be renamed."""
    mention = _symbols(text, name).renamable(offset)
    return mention.start, mention.end


def rename(text: str, name: str, offset: int, new_name: str) -> list[tuple[int, int]]:
    """Return the stretches to replace with the new name."""
    return _symbols(text, name).renamed(offset, new_name)


def format(text: str, name: str) -> str:
    return formatting.formatted(Document(text, name))


_JOBS: list[Callable[..., object]] = [check, hover, complete, mentions, renamable, rename, format]


def _outcome(job_name: str, text: str, path: str, *others: object) -> dict[str, object]:
    """Run a job, and return its "value", or the "refusal" or the "cap" that says why it has none.

    The job runs in the model's folder, so that messages name files as the model does.
    """
    folder, name = os.path.split(path)
    try:
        with chdir(folder) if os.path.isdir(folder) else nullcontext():
            job = next(job for job in _JOBS if job.__name__ == job_name)
            return {"value": job(text, name, *others)}
    except TwodslError as error:
        return {"refusal": error.message}
    except (MemoryError, RecursionError):
        return {"cap": "it takes too much memory"}
    except Exception as problem:
        return {"cap": f"twodsl has a bug ({type(problem).__name__}: {problem})"}


def main() -> None:
    """Run the jobs on standard input, one at a time, until it ends."""
    # A model may name standard input as its data, and a library may print.
    jobs, outcomes = os.fdopen(os.dup(0), encoding="ascii"), os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    never_write_cache()
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    # The alarm ends a job whose server has gone. Windows has none.
    alarm = getattr(signal, "alarm", lambda seconds: 0)
    for line in jobs:
        alarm(_ORPHANED_AFTER)
        print(json.dumps(_outcome(*json.loads(line))), file=outcomes, flush=True)
        alarm(0)


if __name__ == "__main__":
    main()
