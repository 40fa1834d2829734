"""Checks a conflict that has no steps, by solving its constraints again with no others."""

from __future__ import annotations

from collections.abc import Sequence

from twodsl.analysis.problem import Problem
from twodsl.compiler.lowering.emitter import Emitter
from twodsl.compiler.store.ready_terms import ReadyTerms
from twodsl.data.columns import Operand
from twodsl.engine.bounds.graph import BoundsGraph
from twodsl.engine.bounds.propagation import TooLongAClimb


def can_all_hold(problem: Problem, terms: Sequence[Operand]) -> bool | None:
    """Say whether some terms that fit 2-SAT can all hold within the declared values, or None if that takes too long."""
    whole, variables = problem.formula, problem.variables
    formula = whole.continuation(problem.model_bits)
    for start, stop, width in whole.blocks():
        if not width:  # these keep the thresholds of each variable in order
            formula.add_block(whole.clauses[2 * start : 2 * stop], 0, None, 0)
    emitter, source = Emitter(variables, formula), ReadyTerms(variables, "assumption")
    for number, term in enumerate(terms):
        emitter.add(term, source, [number])
    spans, strides = variables.spans_and_strides(problem.model_bits, formula.bits)
    graph = BoundsGraph(
        formula.clauses, formula.all_thresholds(), spans, strides, variables.domains.curves, formula.limits["variables"]
    )
    try:
        return graph.solve() is not None
    except TooLongAClimb:
        return None
