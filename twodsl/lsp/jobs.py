"""The work behind each request, as plain data. It runs in a child process, which can be ended at any moment.

Each line of its standard input is a job, and each line of its standard output the outcome.
"""

from __future__ import annotations

import json
import os
import signal
from collections.abc import Callable
from contextlib import chdir, nullcontext, suppress
from functools import lru_cache
from typing import Any

from twodsl.base.errors import TwodslError
from twodsl.editing import completing, formatting, hovering
from twodsl.editing.documents import Document
from twodsl.editing.drafts import Draft
from twodsl.editing.marks import marks_of
from twodsl.editing.symbols import Symbols
from twodsl.syntax.parser import never_write_cache

_CHECKING, _ASKING = 5, 2  # seconds, after which a draft is taken as far as it has got
_ORPHANED_AFTER = 60  # seconds
_MOST_MEMORY = 4 << 30


@lru_cache(maxsize=1)
def _symbols(text: str, name: str) -> Symbols:
    return Symbols(Document(text, name))


def check(text: str, name: str) -> dict[str, Any]:
    draft = Draft(Document(text, name), _CHECKING)
    return {"marks": marks_of(draft), "files": list(map(os.path.abspath, draft.env.data_log.files_sought))}


def hover(text: str, name: str, offset: int) -> Any:
    symbols = Symbols(Document(text, name), offset)
    return symbols.at(offset) and hovering.hover(Draft(symbols.document, _ASKING), symbols, offset)


def complete(text: str, name: str, offset: int) -> Any:
    return completing.completions(Document(text, name), offset, _ASKING)


def mentions(text: str, name: str, offset: int) -> list[tuple[int, int, bool]]:
    """Each with whether it is a definition."""
    symbols = _symbols(text, name)
    if (here := symbols.at(offset)) is None:
        return []
    defining = {each.start for each in symbols.definitions(here.symbol)}
    return [(each.start, each.end, each.start in defining) for each in symbols.references(here.symbol)]


def renamable(text: str, name: str, offset: int) -> Any:
    return _symbols(text, name).renamable(offset)[1:3]


def rename(text: str, name: str, offset: int, new_name: str) -> Any:
    return _symbols(text, name).renamed(offset, new_name)


def format(text: str, name: str) -> str:
    return formatting.formatted(Document(text, name))


_JOBS: list[Callable[..., Any]] = [check, hover, complete, mentions, renamable, rename, format]


def _outcome(wanted: str, text: str, path: str, *others: object) -> dict[str, Any]:
    """It works in the model's folder, so that messages name files as the model does."""
    folder, name = os.path.split(path)
    try:
        with chdir(folder) if os.path.isdir(folder) else nullcontext():
            return {"value": next(job for job in _JOBS if job.__name__ == wanted)(text, name, *others)}
    except TwodslError as error:
        return {"refusal": error.message}
    except (MemoryError, RecursionError):
        return {"cap": "it takes too much memory"}
    except Exception as problem:
        return {"cap": f"twodsl has a bug ({type(problem).__name__}: {problem})"}


def main() -> None:
    # A model may name standard input as its data, and a library may print.
    jobs, outcomes = os.fdopen(os.dup(0), encoding="ascii"), os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    never_write_cache()
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY, _MOST_MEMORY))
    alarm = getattr(signal, "alarm", int)  # it ends a job whose server has gone
    for line in jobs:
        alarm(_ORPHANED_AFTER)
        print(json.dumps(_outcome(*json.loads(line))), file=outcomes, flush=True)
        alarm(0)


if __name__ == "__main__":
    main()
