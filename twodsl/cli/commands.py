"""What each command does. Each returns its exit code."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator

from twodsl.analysis.problem import Problem
from twodsl.analysis.safety_net import SafetyNet
from twodsl.api import queries
from twodsl.base.errors import fail, printable
from twodsl.base.settings import Deadline
from twodsl.cli.job import Job, json_line
from twodsl.cli.streams import write_file
from twodsl.data.wording import whole_number_text
from twodsl.output.answers import Answer, BackboneAnswer, WhyAnswer

DONE, NO, BAD_INPUT, OUT_OF_TIME, OUR_BUG, INTERRUPTED = 0, 1, 2, 3, 70, 130
_COMPETITION = {DONE: 10, NO: 20}


def _sizes(problem: Problem) -> dict[str, int]:
    variables = problem.variables.count
    return {"variables": variables, "booleans": problem.formula.bits - 1, "clauses": len(problem.formula) - 1}


def _sizes_text(problem: Problem) -> str:
    variables, booleans, clauses = _sizes(problem).values()
    text = f"{variables:,} variable{'s' * (variables != 1)}, {clauses:,} clause{'s' * (clauses != 1)}"
    return text + f" over {booleans:,} Booleans" * (booleans != variables)


def solve(job: Job) -> int:
    options = job.options
    lists = bool(options["all"] or options["limit"])
    needs_bits = bool(options["proof"]) or options["algorithm"] == "scc" or job.format == "dimacs"
    problem = job.load("listing solutions" if lists else None, written_out=needs_bits)
    loaded = time.perf_counter()
    job.settings.deadline = Deadline(None)  # from here on there is an answer, and describing it is never cut short
    code = NO if problem.solution is None else DONE
    if lists and code == DONE:
        unfinished: list[int] = []
        solved = time.perf_counter()
        job.write(_every_solution(job, problem, unfinished))
        if unfinished:
            job.messages.say(
                f"warning[out-of-time]: the time limit passed after {unfinished[0]:,} solutions; there are more"
            )
            code = OUT_OF_TIME
    else:
        answer = queries.best_answer(problem, job.shown, job.deadline)
        SafetyNet(problem).check(answer.bits)
        solved = time.perf_counter()
        if options["proof"] and code == NO:
            from twodsl.output.dimacs import proof

            write_file(options["proof"], [proof(problem)])
        job.write(job.formatted(answer))
        code = INTERRUPTED if answer.optimum and answer.optimum.interrupted else code
    if options["stats"]:
        times = loaded - job.started, solved - loaded, time.perf_counter() - solved
        job.messages.say(
            f"{_sizes_text(problem)}\nread and compiled in %.3f s, solved in %.3f s, written in %.3f s" % times
        )
        if costliest := problem.program.costs.costliest():
            job.messages.say("\n".join(["costliest lines:", *(f"  {each}" for each in costliest)]))
    return _COMPETITION.get(code, code) if job.format == "dimacs" else code


def _every_solution(job: Job, problem: Problem, unfinished: list[int]) -> Iterator[str]:
    net = SafetyNet(problem)
    for number, bits in enumerate(problem.solutions(job.shown), 1):
        if number > 1 and job.deadline.passed:
            unfinished.append(number - 1)
            return
        net.check_listed(bits, job.shown)
        yield "".join(job.formatted(Answer(problem, bits, job.shown), number))
        if number == job.options["limit"]:
            return
        if job.settings.on_progress:
            job.settings.on_progress(f"{number:,} solutions")


def check(job: Job) -> int:
    problem = job.load()
    objective = ", and an objective" * bool(problem.program.objective)
    is_json = job.format == "json"
    job.write(
        [json_line({"status": "ok", **_sizes(problem)}) if is_json else f"ok: {_sizes_text(problem)}{objective}\n"]
    )
    return DONE


def compile(job: Job) -> int:
    problem = job.load(written_out=True)
    if job.options["format"] == "text":
        from twodsl.output.listing import listing

        job.write(listing(problem))
    else:
        from twodsl.output.dimacs import compiled

        job.format = "dimacs"
        job.write(compiled(problem))
    return DONE


def count(job: Job) -> int:
    from twodsl.analysis.counting import count_solutions

    total = count_solutions(job.load("a count"), job.shown, job.deadline)
    document = {"status": "satisfiable" if total else "unsatisfiable", "count": total}
    job.write([json_line(document) if job.format == "json" else whole_number_text(total) + "\n"])
    return DONE if total else NO


def backbone(job: Job) -> int:
    answer = BackboneAnswer(job.load("the backbone"), job.shown)
    SafetyNet(answer.problem).check(answer.bits)
    job.write(job.formatted(answer))
    return NO if answer.bits is None else DONE


def why(job: Job) -> int:
    from twodsl.analysis.denials import denials

    problem, claim = job.load("`why`"), job.options["expr"]
    term, where, _ = queries.term_of_text(problem.program, claim, "<claim>")
    answer = WhyAnswer(problem, claim, denials(problem, term, where), job.shown)
    SafetyNet(answer.problem).check(answer.bits)
    job.write(job.formatted(answer))
    return DONE if answer.is_forced else NO


def verify(job: Job) -> int:
    from twodsl.analysis.verification import verify_text
    from twodsl.output.documents import instance_document
    from twodsl.output.reasoning import constraint_lines
    from twodsl.readers.decoding import open_input

    problem = job.load()
    with open_input(job.options["answer"], job.settings) as source:
        holds, summary, broken = verify_text(problem, source.text(), source.name)
    status = "verified" if holds else "failed"
    if job.format == "json":
        job.write([json_line({"status": status, "message": summary, "constraints": map(instance_document, broken)})])
    else:
        job.write(line + "\n" for line in [printable(f"{status}: {summary}"), *constraint_lines(broken)])
    return DONE if holds else NO


def graph(job: Job) -> int:
    from twodsl.output.drawing import dot_source, picture

    kind = "" if job.writes_to_standard_output else os.path.splitext(job.options["output"])[1][1:].lower()
    if kind in ("pdf", "jpg", "jpeg", "gif"):
        raise fail("usage", f"a graph cannot be written as .{kind}", help="use .svg, .png or .dot")
    problem = job.load(written_out=True)
    SafetyNet(problem).check(problem.solution)
    source = dot_source(Answer(problem, problem.solution, job.shown))
    if kind in ("svg", "png"):
        write_file(job.options["output"], [picture(source, kind)])
    else:
        job.format = "dot"
        job.write([source])
    return DONE
