"""The answer to a question about a model, and each format that it can be written in."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from twodsl.analysis.backend import Shown
from twodsl.analysis.problem import Problem, bits_of
from twodsl.base.errors import printable
from twodsl.data.wording import json_value, spoken, written
from twodsl.engine.solutions import Solution
from twodsl.expressions.variables import VariableGroup

if TYPE_CHECKING:
    from twodsl.analysis.backbones import Open
    from twodsl.analysis.explain.conflicts import Explanation
    from twodsl.analysis.optimise.optimum import Optimum
    from twodsl.analysis.timelines import Chart
    from twodsl.expressions.domains.intervals import Intervals

T = TypeVar("T")

ALWAYS_LISTED_UP_TO = 10_000  # values

_MOST_REASONS = 5
_COMPETITION_STATUS = {
    "optimal": "OPTIMUM FOUND",
    "satisfiable": "SATISFIABLE",
    "unsatisfiable": "UNSATISFIABLE",
}


class Answer:
    """A solution or, when `solution` is None, a conflict. Each format yields pieces of text."""

    def __init__(
        self, problem: Problem, solution: Solution | None, shown: Shown | None = None, optimum: Optimum | None = None
    ):
        self.problem, self.solution, self.shown, self.optimum = problem, solution, shown, optimum
        self._shown_as = problem.program.objective.shower()  # the objective may be replaced later

    @property
    def status(self) -> str:
        if self.solution is None:
            return "unsatisfiable"
        return "optimal" if self.optimum and self.optimum.is_proven else "satisfiable"

    @cached_property
    def groups(self) -> Sequence[VariableGroup]:
        return self.problem.groups(self.shown)

    @cached_property
    def explanation(self) -> Explanation:
        from twodsl.analysis.explain.conflicts import Explanation

        return Explanation(self.problem)

    @property
    def objective_and_bound(self) -> tuple[Any, Any]:
        """As the user knows them."""
        shown, optimum = self._shown_as, self.optimum
        return (shown(optimum.objective), shown(optimum.bound)) if optimum else (None, None)

    @property
    def among(self) -> str:
        return "every best solution" if self.problem.is_at_best else "every solution"

    @property
    def headline(self) -> str:
        if self.solution is None:
            from twodsl.output.reasoning import conflict_title

            return f"unsatisfiable: {conflict_title(self.explanation)}"
        if self.optimum is None:
            return self.status
        objective, bound = (
            ", then ".join("unknown" if level is None else spoken(level) for level in each)
            for each in (each if isinstance(each, list) else [each] for each in self.objective_and_bound)
        )
        if self.optimum.is_proven:
            return f"optimal: the objective is {objective}"
        return f"satisfiable: the objective is {objective}, not proven best (bound {bound})"

    def text(self, width: int) -> Iterator[str]:
        yield self.headline + "\n"
        yield from self.body(width)

    def body(self, width: int) -> Iterator[str]:
        from twodsl.output.solutions import values_text

        if self.solution is None:
            from twodsl.output.reasoning import conflict_body

            yield from conflict_body(self.explanation, width)
            return
        yield from values_text(self.groups, self.solution, width)
        if self.optimum and self.optimum.broken:
            from twodsl.output.reasoning import broken_lines

            yield "\n" + "\n".join(broken_lines(self.optimum.broken)) + "\n"

    def document(self) -> dict[str, Any]:
        from twodsl.output.documents import conflict_document, instance_document, values_document

        document: dict[str, Any] = {"status": self.status}
        if self.solution is None:
            return document | {"conflict": conflict_document(self.explanation)}
        if self.optimum:
            document |= dict(zip(("objective", "bound"), map(json_value, self.objective_and_bound)))
        document["values"] = values_document(self.groups, self.solution)
        if self.optimum:
            broken = self.optimum.broken
            document["broken"] = [instance_document(i) | {"weight": json_value(weight)} for i, weight in broken]
        return document

    def csv(self, number: int | None = None) -> Iterator[str]:
        """`number` counts the solutions of an enumeration; only the first has the header."""
        from twodsl.output.solutions import CsvTable

        table = CsvTable(self.groups)
        if number in (None, 1):
            yield table.header(["solution"] if number else [])
        if self.solution is not None:
            for group in self.groups:
                yield from table.rows(group, group.values(self.solution), [number] if number else [])

    def dimacs(self, number: int | None = None) -> Iterator[str]:
        from twodsl.output.dimacs import value_lines

        if self.optimum:
            yield f"o {' '.join(map(written, self.optimum.objective))}\n"
        if number in (None, 1):
            yield f"s {_COMPETITION_STATUS[self.status]}\n"
        if self.solution is not None:
            # A listing settles only the variables' own bits, which is all of them when there are no helpers.
            is_whole = self.shown is None and (number is None or not self.problem.has_auxiliaries)
            yield from value_lines(self.solution.bits, None if is_whole else bits_of(self.groups))

    def maxsat(self) -> Iterator[str]:
        from twodsl.output.dimacs import cost_and_values

        if self.solution is None:
            yield "s UNSATISFIABLE\n"
            return
        cost, values = cost_and_values(self.problem, self.solution, self.optimum.objective[0] if self.optimum else 0)
        yield f"o {written(cost)}\ns {_COMPETITION_STATUS[self.status if self.optimum else 'optimal']}\nv {values}\n"


class BackboneAnswer(Answer):
    """Its groups are the fixed variables."""

    def __init__(self, problem: Problem, shown: Shown | None) -> None:
        from twodsl.analysis.backbones import backbone

        super().__init__(problem, problem.solution, shown)
        self.open: list[Open] = []
        if self.solution is not None:
            self.groups, self.open = backbone(problem, shown)

    @property
    def headline(self) -> str:
        if self.solution is None:
            return super().headline
        fixed = sum(len(group.keys) for group in self.groups)
        total = fixed + sum(len(each.values) for each in self.open)
        verb = "is" if 1 in (fixed, total) else "are"
        return f"{fixed:,} of {total:,} variable{'s' * (total != 1)} {verb} the same in {self.among}"

    def body(self, width: int) -> Iterator[str]:
        from twodsl.output.solutions import open_text

        yield from super().body(width)
        if self.open:
            yield "\nstill open\n"
            for each in self.open:
                yield from open_text(*each)

    def document(self) -> dict[str, Any]:
        from twodsl.output.documents import nested

        if self.solution is None:
            return super().document()
        listed = nested(self.each_open(lambda runs: json_value(runs.values()), self.is_listed))
        ranges = nested(self.each_open(lambda runs: json_value(runs.ends()), lambda runs: runs.are_numbers))
        return super().document() | {"open": listed, "ranges": ranges}

    @cached_property
    def _fits_written_out(self) -> bool:
        variables, limits = self.problem.variables, self.problem.program.env.limits
        sizes = [variables.domains.sizes[number] for number in variables.lazy_domains]
        return max(sizes, default=0) <= limits["values in a domain"] and sum(sizes) - len(sizes) <= limits["variables"]

    def is_listed(self, runs: Intervals) -> bool:
        """Whether a variable's open values are given one by one, as well as by their ends."""
        return (
            not runs.domain.is_lazy
            or runs.size <= ALWAYS_LISTED_UP_TO
            or (self._fits_written_out and not runs.domain.unit)
        )

    def each_open(
        self, convert: Callable[[Intervals], T], is_wanted: Callable[[Intervals], bool]
    ) -> Iterator[tuple[VariableGroup, list[T]]]:
        for group, values in self.open:
            if values[0] is values[-1]:  # one object stands for them all
                yield from [(group, [convert(values[0])] * len(values))] if is_wanted(values[0]) else ()
            elif places := [at for at, runs in enumerate(values) if is_wanted(runs)]:
                yield group.only(places), [convert(values[at]) for at in places]

    def csv(self, number: int | None = None) -> Iterator[str]:
        from twodsl.output.solutions import CsvTable, value_set

        table = CsvTable(self.problem.groups(self.shown))
        yield table.header(after=["open"])
        if self.solution is None:
            return
        for group in self.groups:
            yield from table.rows(group, group.values(self.solution), after=[[""]] * len(group.keys))
        cells = self.each_open(
            lambda runs: [value_set(runs, with_steps=bool(runs.domain.unit) or not self.is_listed(runs))],
            lambda _: True,
        )
        for group, after in cells:
            yield from table.rows(group, [""] * len(after), after=after)


class TimelineAnswer(Answer):
    """`chart` is None when there is no solution."""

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
    """The reasons for a claim, or a solution in which it is false, or the model's own conflict."""

    def __init__(self, problem: Problem, claim: str, denials: Iterator[Problem], shown: Shown | None) -> None:
        super().__init__(problem, problem.solution, shown)
        self.claim = claim
        self.is_forced = self.solution is not None
        self.reasons: list[Answer] = []
        for denied in denials:
            if self.is_forced and denied.solution is not None:
                self.solution, self.is_forced, self.reasons = denied.solution, False, []
            if not self.is_forced:
                break
            self.reasons.append(Answer(denied, None))

    @property
    def headline(self) -> str:
        if self.solution is None:
            return super().headline
        if self.is_forced:
            return printable(f"forced: {self.claim} holds in {self.among}")
        return printable(f"not forced: {self.claim} is false in this solution")

    def body(self, width: int) -> Iterator[str]:
        if not self.is_forced:
            yield from super().body(width)
        for reason in self.reasons[:_MOST_REASONS]:
            if reason.explanation.size > 1 or reason.explanation.instances([0])[0].role != "question":
                yield from reason.body(width)
            elif len(self.reasons) == 1:
                yield "\n  It holds for all declared values, whatever the constraints.\n"
        if self.reasons[_MOST_REASONS:]:
            yield f"\n  … {len(self.reasons) - _MOST_REASONS:,} more parts; --format json lists them all\n"

    def document(self) -> dict[str, Any]:
        if self.is_forced:
            return {
                "status": self.status,
                "forced": True,
                "reasons": [r.document()["conflict"] for r in self.reasons],
            }
        return super().document() | ({} if self.solution is None else {"forced": False})
