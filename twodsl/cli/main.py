"""Runs a command line, and turns every way that it can end into a message and an exit code."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Sequence

from twodsl.base.errors import OutOfTime, TwodslError, printable
from twodsl.base.limits import out_of_memory, too_deep
from twodsl.cli import commands, tools
from twodsl.cli.job import Job, json_line
from twodsl.cli.options import Invocation, converted, read_plainly
from twodsl.cli.streams import Messages, write_standard_output


def main(argv: Sequence[str]) -> int:
    """Run the command that the arguments name, and return its exit code."""
    messages = Messages()
    output_format, code = None, commands.BAD_INPUT
    try:
        invocation = read_plainly(argv) or _read_with_typer(argv)
        if isinstance(invocation, int):
            return invocation
        output_format = str(invocation.words.get("format")).lower()
        command = getattr(commands, invocation.command, None) or getattr(tools, invocation.command)
        return int(command(Job(converted(invocation), messages)))
    except KeyboardInterrupt:
        messages.say("interrupted")
        return commands.INTERRUPTED
    except OutOfTime as problem:
        _report_no_answer(problem, output_format, messages)
        return commands.OUT_OF_TIME
    except TwodslError as problem:
        error = problem
    except MemoryError:
        error = out_of_memory()
    except RecursionError:
        error = too_deep()
    except Exception as problem:
        error, code = _our_bug(problem), commands.OUR_BUG
    finally:
        messages.clear()
    messages.say(str(error))
    if output_format == "json":
        from twodsl.output.documents import error_document

        _write_if_possible(json_line(error_document(error)), messages)
    return code


def _read_with_typer(argv: Sequence[str]) -> Invocation | int:
    from twodsl.cli.typer_app import read_with_typer

    return read_with_typer(argv)


def _report_no_answer(problem: OutOfTime, output_format: str | None, messages: Messages) -> None:
    """Say that time ran out, and at which line if that was while compiling."""
    message, document = f"unknown: {problem.message}", dict[str, object](status="unknown")
    if problem.file is not None and problem.line is not None:
        message += printable(f", while compiling {problem.file}:{problem.line}")
        document["reached"] = {"file": problem.file, "line": problem.line}
    messages.say(message)
    if output_format == "json":
        _write_if_possible(json_line(document), messages)
    elif output_format == "dimacs":
        _write_if_possible("s UNKNOWN\n", messages)


def _write_if_possible(text: str, messages: Messages) -> None:
    """Write a last word to standard output, ignoring a failure, since another one is already being reported."""
    with contextlib.suppress(TwodslError):
        write_standard_output([text], messages)


def _our_bug(problem: Exception) -> TwodslError:
    """Return an error that reports an unexpected exception as a bug, with its last few calls."""
    import traceback

    calls = traceback.extract_tb(problem.__traceback__)[-4:]
    return TwodslError(
        "internal",
        printable(f"twodsl has a bug: {type(problem).__name__}: {problem}"),
        help="this says nothing about your model; please report it, with the input if you can",
        notes=[f"in {call.name} ({os.path.basename(call.filename)}:{call.lineno})" for call in calls],
    )
