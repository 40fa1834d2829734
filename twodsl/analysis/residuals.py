"""Reports the residual constraints of a model: those that do not fit 2-SAT, and so go to CP-SAT."""

from __future__ import annotations

from collections import Counter

from twodsl.analysis.problem import Problem
from twodsl.base.errors import Span, fail
from twodsl.compiler.store.penalties import Unlowered
from twodsl.expressions.terms import Term


def residual_lines(problem: Problem) -> list[tuple[Span, int]]:
    """Return the places that do not fit 2-SAT, in order, each with how many of its passes do not."""
    spans = [*_constraint_spans(problem), *_objective_spans(problem)]
    # What was given by an option, such as `--assume`, is sorted after the model's own lines.
    places = [(span.passage.file.startswith("--"), span.line, span.column, span.text) for span in spans]
    by_place = dict(zip(places, spans))
    return [(by_place[place], count) for place, count in sorted(Counter(places).items())]


def _constraint_spans(problem: Problem) -> list[Span]:
    """Return a span for each pass of each residual constraint."""
    spans: list[Span] = []
    for _, source, passes in problem.formula.residuals:
        if source.is_one_statement:  # all its passes have one span
            spans += [each.span for each in source.instances(list(passes[:1])).values()] * len(passes)
        else:
            spans += [each.span for each in source.instances(list(passes)).values()]
    return spans


def _objective_spans(problem: Problem) -> list[Span]:
    """Return the spans of the goals and the preferences that do not fit 2-SAT."""
    objective = problem.program.objective
    spans = [goal.span for goal in objective.goals if goal.is_residual]
    terms = (clauses.term for _, clauses in objective.penalties if isinstance(clauses, Unlowered))
    return spans + [term.span for term in terms if isinstance(term, Term) and term.span]


def refuse_residuals(problem: Problem, what: str) -> None:
    """Raise an error at the first residual constraint, if there is one. `what` names the feature that needs 2-SAT."""
    if problem.has_residuals:
        _, source, passes = problem.formula.residuals[0]
        span = source.instances([passes[0]])[passes[0]].span
        help = "`solve`, `count`, `backbone`, `why` and `timeline` take it; `twodsl check` lists all such lines"
        raise fail("not-2sat", f"{what} needs a model that fits 2-SAT, and this goes beyond it", span, help)
