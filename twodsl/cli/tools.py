"""The commands that work on a model's text, and not on its meaning."""

from __future__ import annotations

import sys

from twodsl.base.errors import TwodslError, missing_extra, printable
from twodsl.cli.commands import BAD_INPUT, DONE, NO
from twodsl.cli.job import Job
from twodsl.cli.streams import write_file, write_standard_output
from twodsl.readers.decoding import raw_bytes


def fmt(job: Job) -> int:
    """Format each file in place, or only check it. A file with a fault is left alone, and the others are still done."""
    from twodsl.editing.files import formatted_bytes

    code, only_checks = DONE, job.options["check"]
    for path in job.options["files"]:
        name, data = "<stdin>" if path == "-" else path, b""
        try:
            tidy = formatted_bytes(data := raw_bytes(path), name, job.env)
            if tidy != data and only_checks:
                job.messages.say(printable(f"{name} is not formatted"))
                code = max(code, NO)
            elif tidy != data and path != "-":
                write_file(path, [tidy])
        except TwodslError as error:
            job.messages.say(str(error))
            tidy, code = data, BAD_INPUT
        if path == "-" and not only_checks:
            write_standard_output([tidy], job.messages)
    return code


def lsp(job: Job) -> int:
    """Run the language server until its client leaves."""
    sys.dont_write_bytecode = True
    try:
        from twodsl.lsp.server import serve
    except ImportError:
        raise missing_extra("lsp", "the language server") from None
    return DONE if serve() else NO
