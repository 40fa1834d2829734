"""The lines of a model that go beyond 2-SAT."""

from __future__ import annotations

from collections import Counter

from twodsl.analysis.problem import Problem
from twodsl.base.errors import Span, TwodslError, fail
from twodsl.compiler.store.penalties import Unlowered
from twodsl.expressions.terms import Term


def residual_lines(problem: Problem) -> list[tuple[Span, int]]:
    """In order, each with how many of its passes do."""
    spans: list[Span] = []
    for _, source, passes in problem.formula.residuals:
        is_one_line = source.is_one_statement
        described = [each.span for each in source.instances(list(passes[:1] if is_one_line else passes)).values()]
        spans += described * len(passes) if is_one_line else described
    objective = problem.program.objective
    spans += (goal.span for goal in objective.goals if goal.is_residual)
    terms = (clauses.term for _, clauses in objective.penalties if isinstance(clauses, Unlowered))
    spans += (term.span for term in terms if isinstance(term, Term) and term.span)
    places = [(span.passage.file.startswith("--"), span.line, span.column, span.text) for span in spans]
    by_place = dict(zip(places, spans))
    return [(by_place[place], count) for place, count in sorted(Counter(places).items())]


def refuse_if_general(problem: Problem, what: str) -> None:
    if problem.has_residuals:
        _, source, passes = problem.formula.residuals[0]
        raise residual_error(what, source.instances([passes[0]])[passes[0]].span)


def residual_error(what: str, span: Span | None) -> TwodslError:
    help = "`solve`, `count`, `backbone`, `why` and `timeline` take it; `check` lists the lines that go beyond"
    return fail("not-2sat", f"{what} needs a model that fits 2-SAT, and this goes beyond it", span, help)
