"""The commands that ask about a model. Each is a function of the command's name, which returns its exit code."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

from twodsl.analysis.problem import Problem
from twodsl.base.errors import OutOfTime, TwodslError, fail, in_file, printable
from twodsl.cli.job import Job, json_line
from twodsl.cli.streams import write_file
from twodsl.data.wording import whole_number_text
from twodsl.questions import arguments
from twodsl.questions.asking import Questions
from twodsl.readers.decoding import clean

if TYPE_CHECKING:
    from twodsl.analysis.optimise.optimum import Optimum
    from twodsl.output.answers import Answer

DONE, NO, BAD_INPUT, OUT_OF_TIME, OUR_BUG, INTERRUPTED = 0, 1, 2, 3, 70, 130
_COMPETITION = {DONE: 10, NO: 20}  # the exit codes that the SAT Competition asks for
_PROVEN_BEST = 30  # and that of the MaxSAT Evaluation
_METHOD_WORDS = {
    "search": "a search, which may take long (local search, conflicts, elimination, core-guided search, CP-SAT)",
    None: "a method that depends on how the level before turns out",
}


def _sizes(problem: Problem) -> dict[str, int]:
    variables = problem.variables.count
    return {"variables": variables, "booleans": problem.formula.bits - 1, "clauses": len(problem.formula) - 1}


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def _sizes_text(problem: Problem) -> str:
    variables, booleans, clauses = _sizes(problem).values()
    text = f"{_counted(variables, 'variable')}, {_counted(clauses, 'clause')}"
    return text if booleans == variables else f"{text} over {booleans:,} Booleans"


def solve(job: Job) -> int:
    """Write one solution, or every one, or the conflict that shows that there is none."""
    if job.format != "maxsat":
        return _solve(job)
    import signal

    if job.options["all"] or job.options["limit"] or job.options["show"]:
        raise fail("usage", "--format maxsat gives one whole solution, so it takes no --all, --limit or --show")
    # A MaxSAT solver is stopped by SIGTERM, and must then give its best so far, as it does on Ctrl-C.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _solve(job)
    except (KeyboardInterrupt, OutOfTime):
        job.write(["s UNKNOWN\n"])
        return 0
    finally:
        signal.signal(signal.SIGTERM, before)


def _solve(job: Job) -> int:
    options = job.options
    is_listing = bool(options["all"] or options["limit"])
    needs_bits = bool(options["proof"]) or options["algorithm"] == "scc" or job.format in ("dimacs", "maxsat")
    if options["near"] is not None and (is_listing or options["seed"] is not None):
        raise fail("usage", "--near gives the one nearest solution, so it takes no --all, --limit or --seed")
    ignores_objective = is_listing and options["seed"] is None
    questions = job.load("listing solutions" if ignores_objective else None, encodes_eagerly=needs_bits)
    problem = questions.problem
    _check_writable(job, problem)
    loaded, optimum = time.perf_counter(), questions.optimum
    job.env.progress.drop_deadline()  # from here on there is an answer, and describing it is never cut short
    code = NO if problem.solution is None else DONE
    if is_listing and code == DONE:
        unfinished: list[int] = []
        solved = time.perf_counter()
        job.write(_every_solution(job, questions, unfinished))
        if unfinished:
            more = "there may be more" if problem.has_residuals else "there are more"
            job.messages.say(f"warning[out-of-time]: the time limit passed after {unfinished[0]:,} solutions; {more}")
            code = OUT_OF_TIME
    else:
        answer = _one_solution(job, questions)
        answer.relax_spelling = "twodsl relax"
        solved, optimum = time.perf_counter(), answer.optimum
        if options["proof"] and code == NO:
            from twodsl.output.dimacs import proof

            write_file(options["proof"], [proof(problem)])
        job.write(job.formatted(answer))
        if answer.interrupted:
            code = INTERRUPTED
    if options["stats"]:
        times = loaded - job.started, solved - loaded, time.perf_counter() - solved
        job.messages.say(_statistics(problem, optimum, times))
    if job.format == "maxsat" and code != NO:
        return _PROVEN_BEST if optimum is None or optimum.is_proven else _COMPETITION[DONE]
    return _COMPETITION.get(code, code) if job.format in ("dimacs", "maxsat") else code


def _one_solution(job: Job, questions: Questions) -> Answer:
    """Find the solution that `--seed` or `--near` asks for, or else the usual one."""
    seed, near = job.options["seed"], job.options["near"]
    if near is None:
        return questions.solve() if seed is None else questions.draw(seed)
    from twodsl.analysis.others.old_values import stored_values
    from twodsl.readers.decoding import open_input

    with open_input(near, job.env) as source:
        file, values = source.name, stored_values(source.text(), source.name)
    try:
        return questions.near(values)
    except TwodslError as error:
        raise (in_file(error, file) if error.code == "bad-answer" else error) from None


def _statistics(problem: Problem, optimum: Optimum | None, times: tuple[float, float, float]) -> str:
    """Return what `--stats` reports. `times` are the seconds taken to compile, to solve and to write."""
    lines = [
        _sizes_text(problem),
        "read and compiled in {:.3f} s, solved in {:.3f} s, written in {:.3f} s".format(*times),
    ]
    if (problem.base or problem).has_residuals:
        lines.append("what goes beyond 2-SAT was solved by: CP-SAT")
    if optimum:
        lines.append(f"the objective was solved by: {', then '.join(dict.fromkeys(optimum.methods))}")
    if costliest := problem.program.profile.costliest():
        lines += ["costliest lines:", *(f"  {each}" for each in costliest)]
    if fallbacks := problem.program.profile.fallbacks:
        lines.append(f"lines that are alike but were parsed in smaller groups, first at {fallbacks[0].place}")
    return "\n".join(lines)


def _check_writable(job: Job, problem: Problem) -> None:
    """Refuse before the search what could not be written after it."""
    if job.options["proof"]:
        from twodsl.analysis.residuals import refuse_residuals

        refuse_residuals(problem.base if problem.is_at_best and problem.base else problem, "--proof")
    if job.format == "maxsat" and problem.program.objective and not problem.program.is_clause_list:
        from twodsl.output.dimacs import weighted_form

        weighted_form(problem, "--format maxsat")


def _every_solution(job: Job, questions: Questions, unfinished: list[int]) -> Iterator[str]:
    """Yield the text of each solution. If time runs out first, append the number yielded to `unfinished`."""
    number, seed = 0, job.options["seed"]
    try:
        for number, answer in enumerate(questions.solutions() if seed is None else questions.drawn(seed), 1):
            if number > 1 and job.deadline.passed:
                unfinished.append(number - 1)
                return
            yield "".join(job.formatted(answer, number))
            if number == job.options["limit"]:
                return
            job.env.progress.report(f"{number:,} solutions")
    except OutOfTime:
        unfinished.append(number)


def relax(job: Job) -> int:
    """Write what must give way and a solution of the rest, or the conflict among what may not give way."""
    from twodsl.output.relaxations import RelaxedAnswer

    options = job.options
    answer = job.load().relax(
        options["only"] or None, options["keep"], amount=bool(options["amount"]), explain=bool(options["explain"])
    )
    job.env.progress.drop_deadline()
    job.write(job.formatted(answer))
    if not isinstance(answer, RelaxedAnswer):
        return NO
    return INTERRUPTED if answer.relaxed.interrupted else DONE


def _methods(questions: Questions) -> list[str | None]:
    try:
        return questions.methods()
    except TwodslError:  # the model compiles all the same, and `solve` will report this
        return []


def check(job: Job) -> int:
    """Compile the model, and write its size, the methods for its objective and its residual constraints."""
    questions = job.load()
    problem = questions.problem
    objective = ", and an objective" if problem.program.objective else ""
    lines = [f"ok: {_sizes_text(problem)}{objective}"]
    document: dict[str, object] = {"status": "ok", **_sizes(problem)}
    if methods := _methods(questions):
        document["methods"] = methods
        for priority, method in enumerate(methods, 1):
            subject = f"level {priority}" if len(methods) > 1 else "the objective"
            lines.append(f"{subject} will be solved by: {_METHOD_WORDS.get(method, method)}")
    if problem.formula.allows_residuals:
        from twodsl.analysis.residuals import residual_lines
        from twodsl.output.reasoning import residual_report

        residuals = residual_lines(problem)
        lines += residual_report(residuals)
        document["general"] = [
            {"file": span.passage.file, "line": span.line, "column": span.column, "text": span.text, "passes": count}
            for span, count in residuals
        ]
    job.write([json_line(document)] if job.format == "json" else (line + "\n" for line in lines))
    return DONE


def compile(job: Job) -> int:
    """Write the model's clauses, as DIMACS or as a listing by name."""
    from twodsl.analysis.residuals import refuse_residuals

    problem = job.load(encodes_eagerly=True).problem
    refuse_residuals(problem, "`compile`")
    if job.options["format"] == "text":
        from twodsl.output.listing import listing

        job.write(listing(problem))
    else:
        from twodsl.output.dimacs import compiled_dimacs

        job.write(compiled_dimacs(problem, with_objective=job.format != "cnf"))
    return DONE


def count(job: Job) -> int:
    total = job.load("a count").count()
    document = {"status": "satisfiable" if total else "unsatisfiable", "count": total}
    job.write([json_line(document) if job.format == "json" else whole_number_text(total) + "\n"])
    return DONE if total else NO


def backbone(job: Job) -> int:
    answer = job.load("the backbone").backbone()
    job.write(job.formatted(answer))
    return NO if answer.solution is None else DONE


def why(job: Job) -> int:
    questions, text = job.load("`why`"), job.options["expr"]
    answer = questions.why(arguments.term_of_text(questions.problem.program, text, "<claim>"), text)
    job.write(job.formatted(answer))
    return DONE if answer.is_forced else NO


def verify(job: Job) -> int:
    """Check a stored answer against the model's source, and write the constraints that it breaks."""
    from twodsl.analysis.check.verification import verify_text
    from twodsl.output.documents import instance_document
    from twodsl.output.reasoning import constraint_lines
    from twodsl.readers.decoding import open_input

    problem = job.load().problem
    with open_input(job.options["answer"], job.env) as source:
        holds, summary, broken = verify_text(problem, source.text(), source.name)
    status = "verified" if holds else "failed"
    if job.format == "json":
        job.write([json_line({"status": status, "message": summary, "constraints": map(instance_document, broken)})])
    else:
        job.write(line + "\n" for line in [printable(f"{status}: {summary}"), *constraint_lines(broken)])
    return DONE if holds else NO


def _extension(job: Job) -> str:
    """Return the extension of the output file in lower case and without its dot, or "" for standard output."""
    if job.writes_to_standard_output:
        return ""
    path: str = job.options["output"]
    return os.path.splitext(path)[1].removeprefix(".").lower()


def timeline(job: Job) -> int:
    """Draw a timeline: as text on standard output or in a .txt file, and otherwise as SVG."""
    if _extension(job) in ("png", "pdf", "jpg", "jpeg", "gif"):
        raise fail("usage", f"a timeline cannot be written as .{_extension(job)}", help="use .svg, or .txt for text")
    questions = job.load()
    lengths = arguments.lengths_named(questions.problem.program, job.options["length"] or "0", "--length")
    calendar = arguments.calendar_named(questions.problem.program, job.options["calendar"], "--calendar")
    answer = questions.timeline(clean(job.options["family"]), lengths, calendar)
    if job.writes_to_standard_output or _extension(job) == "txt":
        job.write(answer.text(job.width))
    elif answer.solution is None:  # a picture has no place for the explanation
        job.messages.say("".join(answer.text(job.width)).rstrip())
    else:
        job.write(answer.svg())
    return NO if answer.solution is None else DONE


def graph(job: Job) -> int:
    """Draw the implication graph: as a picture if the output is .svg or .png, and otherwise as DOT."""
    from twodsl.analysis.residuals import refuse_residuals
    from twodsl.output.drawing import dot_source, picture

    kind = _extension(job)
    if kind in ("pdf", "jpg", "jpeg", "gif"):
        raise fail("usage", f"a graph cannot be written as .{kind}", help="use .svg, .png or .dot")
    questions = job.load(encodes_eagerly=True)
    refuse_residuals(questions.problem, "`graph`")
    source = dot_source(questions.any_solution())
    if kind in ("svg", "png"):
        write_file(job.options["output"], [picture(source, kind)])
    else:
        job.format = "dot"
        job.write([source])
    return DONE
