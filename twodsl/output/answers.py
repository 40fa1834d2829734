"""The answers to questions about a model, and each format that they can be written in.

An answer holds what was found, and has a method for each format. Most of those yield pieces of text, so that a large
answer is never held whole. Each imports its writer when it is called, which keeps start-up short.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from twodsl.analysis.backend import Shown
from twodsl.analysis.problem import Problem, bits_of
from twodsl.base.errors import printable
from twodsl.base.shortcuts import shortcuts
from twodsl.data.wording import json_value, spoken, written
from twodsl.engine.solutions import Solution
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.variables import VariableGroup

if TYPE_CHECKING:
    from twodsl.analysis.backbones import OpenVariables
    from twodsl.analysis.explain.conflicts import Explanation
    from twodsl.analysis.optimise.optimum import Optimum
    from twodsl.analysis.timelines import Chart
    from twodsl.expressions.domains.intervals import ValueIntervals

T = TypeVar("T")

ALWAYS_LISTED_UP_TO = 10_000  # a variable with at most so many feasible values has them listed one by one

_MOST_REASONS = 5
_COMPETITION_STATUS = {
    "optimal": "OPTIMUM FOUND",
    "satisfiable": "SATISFIABLE",
    "unsatisfiable": "UNSATISFIABLE",
}


def _objective_text(value: object) -> str:
    """Return an objective's value in words, or its values in order of priority if it is a list."""
    by_priority = value if isinstance(value, list) else [value]
    return ", then ".join("unknown" if each is None else spoken(each) for each in by_priority)


class Answer:
    """A solution or, when `solution` is None, a conflict.

    `shown` keeps it to some variables, and `optimum` is the outcome of the search for the best, if there was one.
    """

    def __init__(
        self, problem: Problem, solution: Solution | None, shown: Shown | None = None, optimum: Optimum | None = None
    ):
        self.problem, self.solution, self.shown, self.optimum = problem, solution, shown, optimum
        self._shown_as = problem.program.objective.value_converter()  # the objective may be replaced later
        self.interrupted = bool(optimum and optimum.interrupted)  # whether Ctrl-C ended a search
        self.relax_spelling: str | None = None  # if it is set, a conflict ends by naming `relax` in these words

    @property
    def status(self) -> str:
        if self.solution is None:
            return "unsatisfiable"
        return "optimal" if self.optimum and self.optimum.is_proven else "satisfiable"

    @cached_property
    def groups(self) -> Sequence[VariableGroup]:
        """The variables that the answer shows."""
        return self.problem.groups(self.shown)

    @cached_property
    def explanation(self) -> Explanation:
        """The conflict and its reasoning, for an answer that has no solution."""
        from twodsl.analysis.explain.conflicts import Explanation

        return Explanation(self.problem)

    @property
    def objective_and_bound(self) -> tuple[object, object]:
        """The objective's value and its bound as the user knows them: with units, and as lists if there are several."""
        shown, optimum = self._shown_as, self.optimum
        return (shown(optimum.objective), shown(optimum.bound)) if optimum else (None, None)

    @property
    def solutions_meant(self) -> str:
        """The words for the solutions that the question was about."""
        return "every best solution" if self.problem.is_at_best else "every solution"

    @property
    def headline(self) -> str:
        if self.solution is None:
            from twodsl.output.reasoning import conflict_title

            return f"unsatisfiable: {conflict_title(self.explanation)}"
        if self.optimum is None:
            return self.status
        objective, bound = map(_objective_text, self.objective_and_bound)
        if self.optimum.is_proven:
            return f"optimal: the objective is {objective}"
        return f"satisfiable: the objective is {objective}, not proven best (bound {bound})"

    def text(self, width: int) -> Iterator[str]:
        """Yield the headline and the body, for a screen of `width` columns."""
        yield self.headline + "\n"
        yield from self.body(width)

    def body(self, width: int) -> Iterator[str]:
        """Yield the values and the broken preferences, or else the explanation of the conflict."""
        from twodsl.output.solutions import values_text

        if self.solution is None:
            from twodsl.output.reasoning import conflict_body

            yield from conflict_body(self.explanation, width)
            if self.relax_spelling and self.explanation.can_give_way:
                yield f"\nhelp: `{self.relax_spelling}` finds the fewest constraints to give up\n"
            return
        yield from values_text(self.groups, self.solution, width)
        if self.optimum and self.optimum.broken:
            from twodsl.output.reasoning import broken_lines

            yield "\n" + "\n".join(broken_lines(self.optimum.broken)) + "\n"

    def document(self) -> dict[str, object]:
        """Return the answer as data for `documents.to_json` to write as JSON."""
        from twodsl.output.documents import conflict_document, instance_document, values_document

        document: dict[str, object] = {"status": self.status}
        if self.solution is None:
            return document | {"conflict": conflict_document(self.explanation)}
        if self.optimum:
            document |= dict(zip(("objective", "bound"), map(json_value, self.objective_and_bound)))
        document["values"] = values_document(self.groups, self.solution)
        if self.optimum:
            broken = self.optimum.broken
            document["broken"] = [instance_document(each) | {"weight": json_value(weight)} for each, weight in broken]
        return document

    def csv(self, number: int | None = None) -> Iterator[str]:
        """Yield the answer as CSV. `number` counts the solutions of a listing; only the first has the header."""
        from twodsl.output.solutions import CsvTable

        table = CsvTable(self.groups)
        if number in (None, 1):
            yield table.header(["solution"] if number else [])
        if self.solution is not None:
            for group in self.groups:
                yield from table.rows(group, group.values(self.solution), [number] if number else [])

    def dimacs(self, number: int | None = None) -> Iterator[str]:
        """Yield the answer as the SAT Competition has it. `number` counts the solutions of a listing."""
        from twodsl.output.dimacs import value_lines

        if self.optimum:
            yield f"o {' '.join(map(written, self.optimum.objective))}\n"
        if number in (None, 1):
            yield f"s {_COMPETITION_STATUS[self.status]}\n"
        if self.solution is not None:
            # A listing settles only the variables' own bits, which are all the bits if none is auxiliary.
            is_whole = self.shown is None and (number is None or not self.problem.has_auxiliaries)
            yield from value_lines(self.solution.bits, None if is_whole else bits_of(self.groups))

    def maxsat(self) -> Iterator[str]:
        """Yield the answer as the MaxSAT Evaluation has it: the cost, the status and a digit for each bit."""
        from twodsl.output.dimacs import cost_and_values

        if self.solution is None:
            yield "s UNSATISFIABLE\n"
            return
        objective = self.optimum.objective[0] if self.optimum else 0
        status = self.status if self.optimum else "optimal"  # with no objective, any solution is the best
        cost, values = cost_and_values(self.problem, self.solution, objective)
        yield f"o {written(cost)}\ns {_COMPETITION_STATUS[status]}\nv {values}\n"


class BackboneAnswer(Answer):
    """The backbone. Its `groups` are the fixed variables, and `open` has the feasible values of the others."""

    def __init__(self, problem: Problem, shown: Shown | None) -> None:
        from twodsl.analysis.backbones import backbone

        super().__init__(problem, problem.solution, shown)
        self.open: list[OpenVariables] = []
        if self.solution is not None:
            self.groups, self.open = backbone(problem, shown)

    @property
    def headline(self) -> str:
        if self.solution is None:
            return super().headline
        fixed = sum(len(group.keys) for group in self.groups)
        total = fixed + sum(len(each.values) for each in self.open)
        verb = "is" if 1 in (fixed, total) else "are"
        noun = "variable" if total == 1 else "variables"
        return f"{fixed:,} of {total:,} {noun} {verb} the same in {self.solutions_meant}"

    def body(self, width: int) -> Iterator[str]:
        from twodsl.output.solutions import open_text

        yield from super().body(width)
        if self.open:
            yield "\nstill open\n"
            for each in self.open:
                yield from open_text(*each)

    def document(self) -> dict[str, object]:
        from twodsl.output.documents import nested

        if self.solution is None:
            return super().document()
        # The ranges come first, since they work out all the intervals, which are then kept.
        ranges = nested(self.each_open(self._json_ends, lambda intervals: intervals.are_numbers), dict)
        listed = nested(self.each_open(self._json_values, self.is_listed), dict)
        return super().document() | {"open": listed, "ranges": ranges}

    @cached_property
    def _worded_domains(self) -> dict[Domain, list[str]]:
        """The words for all the values of each range of dates or times that many open variables share."""
        shared = [(group.domains, len(group.keys)) for group, _ in self.open if isinstance(group.domains, Domain)]
        return {
            domain: list(map(str, domain.shown(domain.values)))
            for domain, sharers in shared
            if domain.unit and type(domain.values) is range and domain.size <= shortcuts().worded_values_up_to * sharers
        }

    def _json_values(self, intervals: ValueIntervals) -> object:
        if (words := self._worded_domains.get(intervals.domain)) is None:
            return json_value(intervals.values())
        return [word for interval in intervals.positions for word in words[interval.start : interval.stop]]

    def _json_ends(self, intervals: ValueIntervals) -> object:
        positions = list(intervals.positions)
        if (words := self._worded_domains.get(intervals.domain)) is None:
            return json_value(intervals.ends())
        return [[words[interval.start], words[interval.stop - 1]] for interval in positions]

    @cached_property
    def _fits_eager_encoding(self) -> bool:
        """Whether the lazily encoded variables would be within the size limits if they were encoded eagerly."""
        variables, limits = self.problem.variables, self.problem.program.env.limits
        sizes = [variables.domains.sizes[number] for number in variables.lazy_domains]
        return max(sizes, default=0) <= limits["values in a domain"] and sum(sizes) - len(sizes) <= limits["variables"]

    def is_listed(self, intervals: ValueIntervals) -> bool:
        """Say whether a variable's feasible values are given one by one, as well as by the ends of their intervals."""
        return (
            not intervals.domain.is_lazy
            or intervals.size <= ALWAYS_LISTED_UP_TO
            or (self._fits_eager_encoding and not (intervals.domain.unit and intervals.domain.is_lazy_range))
        )

    def each_open(
        self, convert: Callable[[ValueIntervals], T], is_wanted: Callable[[ValueIntervals], bool]
    ) -> Iterator[tuple[VariableGroup, list[T]]]:
        """Yield each group of open variables, kept to those that are wanted, with their converted feasible values."""
        for group, values in self.open:
            if values[0] is values[-1]:  # one object stands for them all
                if is_wanted(values[0]):
                    yield group, [convert(values[0])] * len(values)
            elif places := [at for at, intervals in enumerate(values) if is_wanted(intervals)]:
                yield group.only(places), [convert(values[at]) for at in places]

    def csv(self, number: int | None = None) -> Iterator[str]:
        from twodsl.output.solutions import CsvTable, value_set

        table = CsvTable(self.problem.groups(self.shown))
        yield table.header(after=["open"])
        if self.solution is None:
            return
        for group in self.groups:
            yield from table.rows(group, group.values(self.solution), after=[[""]] * len(group.keys))

        def open_cell(intervals: ValueIntervals) -> list[str]:
            with_steps = bool(intervals.domain.unit) or not self.is_listed(intervals)
            return [value_set(intervals, with_steps=with_steps)]

        cells = self.each_open(open_cell, lambda _: True)
        for group, after in cells:
            yield from table.rows(group, [""] * len(after), after=after)


class TimelineAnswer(Answer):
    """A solution with the chart that draws it. The chart is None when there is no solution."""

    def __init__(self, answer: Answer, chart: Chart | None) -> None:
        super().__init__(answer.problem, answer.solution, answer.shown, answer.optimum)
        self._chart = chart

    def text(self, width: int) -> Iterator[str]:
        from twodsl.output.timelines import timeline_text

        return timeline_text(self._chart, self.headline, width) if self._chart else super().text(width)

    def svg(self, width: int = 960) -> Iterator[str]:
        from twodsl.output.timelines import timeline_svg

        assert self._chart is not None
        return timeline_svg(self._chart, self.headline, width)


class WhyAnswer(Answer):
    """The reasons for a claim, or a solution in which it is false, or the model's own conflict.

    Each of `negations` is the problem with one way for the claim to be false. The claim is forced if none of them has a
    solution, and their conflicts are then the `reasons`.
    """

    def __init__(self, problem: Problem, claim: str, negations: Iterator[Problem], shown: Shown | None) -> None:
        super().__init__(problem, problem.solution, shown)
        self.claim = claim
        self.is_forced = self.solution is not None
        self.reasons: list[Answer] = []
        for negation in negations:
            if self.is_forced and negation.solution is not None:
                self.solution, self.is_forced, self.reasons = negation.solution, False, []
            if not self.is_forced:
                break
            self.reasons.append(Answer(negation, None))

    @property
    def headline(self) -> str:
        if self.solution is None:
            return super().headline
        if self.is_forced:
            return printable(f"forced: {self.claim} holds in {self.solutions_meant}")
        return printable(f"not forced: {self.claim} is false in this solution")

    def body(self, width: int) -> Iterator[str]:
        if not self.is_forced:
            yield from super().body(width)
        for reason in self.reasons[:_MOST_REASONS]:
            if reason.explanation.size > 1 or reason.explanation.instances([0])[0].role != "question":
                yield from reason.body(width)
            elif len(self.reasons) == 1:
                yield "\n  It holds for all declared values, whatever the constraints.\n"
        if len(self.reasons) > _MOST_REASONS:
            yield f"\n  … {len(self.reasons) - _MOST_REASONS:,} more parts; --format json lists them all\n"

    def document(self) -> dict[str, object]:
        if self.is_forced:
            return {
                "status": self.status,
                "forced": True,
                "reasons": [reason.document()["conflict"] for reason in self.reasons],
            }
        document = super().document()
        if self.solution is not None:
            document["forced"] = False
        return document
