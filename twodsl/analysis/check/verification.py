"""Checks a stored answer against the source of a model."""

from __future__ import annotations

from twodsl.analysis.check.stored_answers import JsonObject, Rejected, Verdict
from twodsl.analysis.check.stored_conflicts import ConflictCheck
from twodsl.analysis.check.stored_solutions import verify_solution
from twodsl.analysis.problem import Problem
from twodsl.base.errors import TwodslError, fail, in_file
from twodsl.readers.tables.records import parse_json


def verify_text(problem: Problem, text: str, file: str) -> Verdict:
    """Check the text of one answer, or of one on each line as `solve --all` writes them."""
    lines = text.strip().split("\n")
    is_stream = len(lines) > 1 and all(line.startswith("{") and line.rstrip().endswith("}") for line in lines)
    for number, document in enumerate(lines if is_stream else [text], 1):
        try:
            verdict = verify(problem, parse_json(document, file))
        except TwodslError as error:
            raise in_file(error, file) from None
        if not verdict.holds:
            return verdict._replace(summary=f"answer {number}: {verdict.summary}") if is_stream else verdict
    return Verdict(True, f"each of the {len(lines):,} answers holds") if is_stream else verdict


def verify(problem: Problem, answer: object) -> Verdict:
    """Check one parsed answer, which holds a solution or a conflict."""
    fields: JsonObject = answer if isinstance(answer, dict) else {}
    status = fields.get("status")
    try:
        if status in ("satisfiable", "optimal") and isinstance(fields.get("values"), dict):
            return verify_solution(problem, fields)
        if status == "unsatisfiable" and isinstance(fields.get("conflict"), dict):
            return ConflictCheck(problem).run(fields["conflict"])
    except Rejected as reason:
        return Verdict(False, str(reason))
    raise fail("bad-answer", "this holds neither a solution nor a conflict", help="make one with `solve --format json`")
