"""Says which constraints may give way, and checks and describes those that did."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from twodsl.analysis.check.assignments import Assignment
from twodsl.analysis.check.safety_net import SafetyNet
from twodsl.analysis.problem import Problem
from twodsl.analysis.relax.amounts import missed_by
from twodsl.analysis.relax.outcome import Giving, Relaxed
from twodsl.base.progress import Deadline
from twodsl.compiler.program.declarations import EmptyDomain
from twodsl.compiler.store.provenance import Instance, PassSet, Provenance, Source, terms_of_passes
from twodsl.data.values import Number, Value
from twodsl.engine.solutions import Solution
from twodsl.expressions.variables import Variables


class GivenUp(NamedTuple):
    """A constraint that a solution breaks. An inequality is missed `by` so much of its `unit`, such as "day"."""

    instance: Instance
    by: Number | None
    unit: str | None


def may_give_way(problem: Problem, only: PassSet | None, keep: PassSet) -> Giving:
    """Return the constraints in `only`, or all if that is None, that are not in `keep`."""
    if only is None:
        sources = problem.formula.sources
        only = {each: None for each in sources if each.role == "constraint" and type(each) is not EmptyDomain}
    giving: dict[Source, Sequence[int] | None] = {}
    for source, passes in only.items():
        kept, left_out = keep.get(source, ()), problem.left_out.get(source, ())
        if kept is None or left_out is None:
            continue
        if barred := {*kept, *left_out}:
            if passes is None:
                passes = sorted({number for terms in source.terms() for number in terms.passes})
            passes = [number for number in passes if number not in barred]
        if passes is None or passes:
            giving[source] = passes
    return giving


def by_source(provenances: Sequence[Provenance]) -> dict[Source, list[int]]:
    """Return the passes of each source that some constraints come from."""
    passes: dict[Source, list[int]] = {}
    for source, number in provenances:
        passes.setdefault(source, []).append(number)
    return passes


def check_relaxed(problem: Problem, relaxed: Relaxed) -> None:
    """Raise an `AssertionError` unless the solution breaks just the constraints that were given up."""
    given_up, assignment = by_source(relaxed.given_up), Assignment(relaxed.solution)
    SafetyNet(problem.without(given_up)).check(relaxed.solution, relaxed.optimum)
    for source, passes in given_up.items():
        if {number for number, _ in assignment.failures(terms_of_passes(source, passes))} != set(passes):
            raise AssertionError("the solution found satisfies a constraint that was given up")


def miss_of(instance: Instance, term: Value, solution: Solution, variables: Variables) -> GivenUp:
    """Return a broken constraint with the amount by which a solution misses it, if it is an inequality."""
    miss = missed_by(term, solution, variables)
    return GivenUp(instance, None, None) if miss is None else GivenUp(instance, miss.by, miss.unit)


def described(relaxed: Relaxed, variables: Variables) -> list[GivenUp]:
    """Return a description of each constraint that gave way."""
    found = {}
    for source, passes in by_source(relaxed.given_up).items():
        instances, terms = source.instances(passes), source.terms_at(passes)
        for number in passes:
            found[source, number] = miss_of(instances[number], terms[number], relaxed.solution, variables)
    return [found[each] for each in relaxed.given_up]


def with_one_put_back(problem: Problem, given_up: Sequence[Provenance], at: int) -> Problem:
    """Return the problem of the constraints that were kept, and of the one that is at a place in `given_up`."""
    mended = problem.without(by_source([*given_up[:at], *given_up[at + 1 :]]))
    # There is an answer already, and describing it is never cut short.
    (mended.base or mended).deadline = mended.deadline = Deadline(None)
    return mended
