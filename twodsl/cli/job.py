"""What the commands share: loading the model that the options name, and writing an answer where they say."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterable, Mapping
from typing import Any

from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.problem import Problem
from twodsl.base.environment import Environment, Options
from twodsl.base.errors import TwodslError, combined_errors, fail, render
from twodsl.base.limits import Limits
from twodsl.base.progress import Deadline, Progress
from twodsl.cli.streams import FIXED_WIDTH, Messages, columns, refuse_to_overwrite, write_file, write_standard_output
from twodsl.compiler.statements.loading import compile_file
from twodsl.output.answers import Answer
from twodsl.questions import arguments
from twodsl.questions.asking import Questions, note_ignored_objective

_MOST_WARNINGS = 20


class Job:
    """One run of a command, with its options by name, its limits and its deadline."""

    def __init__(self, options: dict[str, Any], messages: Messages) -> None:
        self.options, self.messages = options, messages
        self.format: str = options.get("format") or "text"
        scale = options.get("scale_limits")
        limits = Limits.scaled(1 if scale is None else scale)
        self.deadline = Deadline(options.get("time_limit"))
        progress = Progress(self.deadline, messages.progress if messages.is_terminal else None)
        self.env = Environment(Options(limits, options.get("encoding"), bool(options.get("general"))), progress)
        self.started = time.perf_counter()

    def load(self, question: str | None = None, *, encodes_eagerly: bool = False) -> Questions:
        """Compile the model, report its warnings, and return the questions that it can be asked.

        `question` names a question that ignores the objective unless `--optimal` is given, for the note that says so.
        `encodes_eagerly` gives even the longest range a bit for each threshold.
        """
        options, overrides = self.options, {}
        if encodes_eagerly:
            self.env = self.env.under(self.env.options._replace(encodes_eagerly=True))
        if options["define"]:
            from twodsl.compiler.statements.parameters import CommandLineText

            overrides = {name: CommandLineText(value) for name, value in options["define"]}

        def compiled() -> Problem:
            program = compile_file(options["file"], options["input_format"], overrides, self.env)
            propagates = False if options.get("algorithm") == "scc" else None
            problem = arguments.without(problem_of(program, self.deadline, propagates=propagates), options["without"])
            assumptions = [arguments.term_of_text(program, text, "--assume") for text in options["assume"]]
            return problem.assuming(assumptions)

        try:
            problem = self.env.progress.compiling(compiled)
            program = problem.program
            shown = arguments.shown_by(program, options["show"], "--show") if options.get("show") else None
        except TwodslError:
            self._report_warnings()
            raise
        if options["strict"] and self.env.diagnostics.warnings:
            raise combined_errors(self.env.diagnostics.warnings[:_MOST_WARNINGS])
        if question and not options["optimal"]:
            note_ignored_objective(program, question)
        self._report_warnings()
        self._check_outputs()
        self.env.progress.report(f"solving {len(problem.formula) - 1:,} clauses")
        questions = Questions(problem, shown)
        return questions.at_best() if question and options["optimal"] else questions

    def _check_outputs(self) -> None:
        """Refuse output files that would overwrite an input, or each other."""
        options = self.options
        inputs = [*self.env.data_log.files_sought, *filter(None, map(options.get, ("file", "answer", "near")))]
        outputs = [path for path in (options["output"], options.get("proof")) if path]
        if len(set(map(os.path.realpath, outputs))) < len(outputs):
            raise fail("usage", "--proof and -o name the same file")
        for path in outputs:
            refuse_to_overwrite(path, inputs)

    def _report_warnings(self) -> None:
        warnings = self.env.diagnostics.warnings
        for warning in warnings[:_MOST_WARNINGS]:
            self.messages.say(render(warning, "warning") + "\n")
        if len(warnings) > _MOST_WARNINGS:
            self.messages.say(f"… and {len(warnings) - _MOST_WARNINGS:,} more warnings\n")
        for note in self.env.diagnostics.notes:
            self.messages.say(render(note, "note"))

    @property
    def width(self) -> int:
        """The number of columns that text output should fit."""
        return columns(sys.stdout) if self.writes_to_standard_output and sys.stdout else FIXED_WIDTH

    @property
    def writes_to_standard_output(self) -> bool:
        return self.options["output"] in (None, "-")

    def write(self, pieces: Iterable[str]) -> None:
        if self.writes_to_standard_output:
            write_standard_output(pieces, self.messages)
        else:
            write_file(self.options["output"], pieces)

    def formatted(self, answer: Answer, number: int | None = None) -> Iterable[str]:
        """Return an answer in the format that was asked for. `number` counts the solutions of a listing."""
        if self.format == "json":
            return [json_line(answer.document())]
        if self.format == "text":
            if number is None:
                return answer.text(self.width)
            gap = "\n" if number > 1 else ""
            return [f"{gap}solution {number}\n", *answer.body(self.width)]
        if self.format == "dimacs":
            return answer.dimacs(number)
        if self.format == "maxsat":
            return answer.maxsat()
        if answer.solution is None:  # a table has no place for the explanation
            self.messages.say("".join(answer.text(columns(sys.stderr))).rstrip())
        return answer.csv(number)


def json_line(document: Mapping[str, object]) -> str:
    from twodsl.output.documents import to_json

    return to_json(document) + "\n"
