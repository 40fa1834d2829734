"""Each question that a model can be asked, written once for every interface and every back end."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeVar

from twodsl.analysis.backend import Shown
from twodsl.analysis.check.safety_net import SafetyNet
from twodsl.analysis.problem import Assumption, Problem
from twodsl.base.errors import OutOfTime, fail
from twodsl.compiler.program.program import Program
from twodsl.data.calendars import Calendar
from twodsl.data.values import Value
from twodsl.engine.solutions import Solution
from twodsl.expressions.families import Family
from twodsl.output.answers import Answer, BackboneAnswer, TimelineAnswer, WhyAnswer

if TYPE_CHECKING:
    from twodsl.analysis.check.stored_answers import JsonObject
    from twodsl.analysis.optimise.optimum import Optimum
    from twodsl.output.relaxations import Interface

AnyAnswer = TypeVar("AnyAnswer", bound=Answer)


class Questions:
    """Puts questions to one problem, within its deadline, and passes each solution through a `SafetyNet`.

    The net checks solutions against the source if the model is small or has residual constraints. With `checks_two_sat`
    false it does so only in the second case, since Python's callers may ask thousands of questions of one model.
    """

    def __init__(self, problem: Problem, shown: Shown | None = None, *, checks_two_sat: bool = True) -> None:
        self.problem, self.shown, self._deadline = problem, shown, problem.deadline
        self._checks_two_sat = checks_two_sat
        self.optimum: Optimum | None = None  # set only if the problem is kept to the best solutions

    @cached_property
    def _net(self) -> SafetyNet:
        return SafetyNet(self.problem, only_with_residuals=not self._checks_two_sat)

    def _checked(self, answer: AnyAnswer) -> AnyAnswer:
        self._net.check(answer.solution, answer.optimum)
        return answer

    def _best(self) -> Optimum | None:
        """Search for the best solution. Return None if there is no solution or no objective."""
        if self.problem.solution is None or not self.problem.program.objective:
            return None
        from twodsl.analysis.optimise.optimum import optimise

        return optimise(self.problem, self._deadline)

    def methods(self) -> list[str | None]:
        """Return the method that each priority of the objective will get, or None where only a search can tell.

        Return none at all if there is no objective, or if the part that fits 2-SAT has no solution.
        """
        problem, objective = self.problem, self.problem.program.objective
        if not objective or problem.relaxed.solution is None:
            return []
        priorities = max(1, len(objective.goals))
        if problem.has_residuals:
            return ["CP-SAT"] * priorities
        from twodsl.analysis.optimise.planning import planned_methods

        known = planned_methods(priorities, self._best)
        return [*known, *[None] * (priorities - len(known))]

    def at_best(self) -> Questions:
        """Return the same questions about the best solutions only. Raise if the search stops short of a proof."""
        optimum = self._best()
        if optimum is None:
            return self
        if not optimum.is_proven:
            raise KeyboardInterrupt if optimum.interrupted else OutOfTime
        best = optimum.best()
        best.is_at_best = True
        questions = Questions(best, self.shown, checks_two_sat=self._checks_two_sat)
        questions.optimum = optimum
        return questions

    def solve(self) -> Answer:
        """Find one solution, the best if there is an objective, or else a conflict."""
        optimum = self._best()
        solution = optimum.solution if optimum else self.problem.solution
        return self._checked(Answer(self.problem, solution, self.shown, optimum))

    def drawn(self, seed: int) -> Iterator[Answer]:
        """Return an iterator over the solutions, or the best ones if there is an objective, in a random order.

        If the search for the best is cut short, it has the best so far, and then raises.
        """
        from twodsl.analysis.others.drawing import drawn_solutions

        problem, first = self.problem, self.solve()
        optimum = first.optimum
        if first.solution is None:
            return iter(())
        if optimum and not optimum.is_proven:
            return _cut_short(first)
        return map(
            partial(self._as_good, optimum), drawn_solutions(optimum.best() if optimum else problem, self.shown, seed)
        )

    def _as_good(self, optimum: Optimum | None, solution: Solution) -> Answer:
        """Return the answer for a solution of the problem as `optimum` has narrowed it, if there is one."""
        solution = solution.resized(self.problem.formula.bits)
        optimum = optimum and optimum.for_another(self.problem, solution)
        return self._checked(Answer(self.problem, solution, self.shown, optimum))

    def draw(self, seed: int) -> Answer:
        """Draw one solution at random, one of the best if there is an objective, or else find a conflict."""
        return next(self.drawn(seed), None) or self.solve()

    def near(self, values: JsonObject) -> Answer:
        """Find the solution nearest to the values of a stored answer, after any objective, or else a conflict."""
        from twodsl.analysis.others.nearest import Nearest, nearest, nearest_of_best
        from twodsl.analysis.others.old_values import old_values
        from twodsl.output.moves import NearAnswer

        problem = self.problem
        olds = old_values(problem, values)
        if problem.solution is None:
            return self.solve()
        optimum = self._best()
        if optimum is None:
            found = nearest(problem, olds, self._deadline)
        elif optimum.is_proven:
            found = nearest_of_best(problem, optimum, olds, self._deadline)
        else:
            found = Nearest(optimum.solution, False, optimum.interrupted)
        return NearAnswer(self._as_good(optimum, found.solution), found, olds)

    def any_solution(self) -> Answer:
        """Find one solution with no regard to the objective, or else a conflict."""
        return self._checked(Answer(self.problem, self.problem.solution, self.shown))

    def solutions(self) -> Iterator[Answer]:
        """Return an iterator that lazily finds each way to set the shown variables."""
        if self.problem.has_residuals:
            # Make the net read the constraints now, since the model may gain more before the iterator is used.
            self.any_solution()
        return self._each_solution()

    def _each_solution(self) -> Iterator[Answer]:
        problem, shown = self.problem, self.shown
        if problem.solution is None:
            return
        for listed in problem.solutions(shown):
            optimum = None
            if self._net.is_on or self.optimum:
                whole = listed if shown is None else problem.completed(listed, shown)
                assert whole is not None, "the values listed are part of no solution"
                self._net.check(whole)
                optimum = self.optimum and self.optimum.for_another(problem, whole)
            yield Answer(problem, listed, shown, optimum)

    def count(self) -> int:
        """Count the ways to set the shown variables."""
        return 0 if self.problem.solution is None else self.problem.count(self.shown, self._deadline)

    def backbone(self) -> BackboneAnswer:
        """Find what is the same in every solution, and the values that are open to the rest."""
        return self._checked(BackboneAnswer(self.problem, self.shown))

    def why(self, claim: Assumption, text: str) -> WhyAnswer:
        """Find the reasons that force a claim, or a solution in which it is false. The answer quotes `text`."""
        from twodsl.analysis.explain.negated_claims import negated_claims

        negations = negated_claims(self.problem, claim.term, claim.where)
        return self._checked(WhyAnswer(self.problem, text, negations, self.shown))

    def relax(
        self,
        only: Sequence[str | int] | None = None,
        keep: Sequence[str | int] = (),
        *,
        amount: bool = False,
        explain: bool = False,
        interface: Interface = "command line",
    ) -> Answer:
        """Give up the fewest constraints, or with `amount` stretch inequalities least, and solve the rest.

        `only` and `keep` have labels and line numbers. If what may not give way has no solution, give its conflict.
        """
        from twodsl.analysis.relax.repairs import check_relaxed, may_give_way
        from twodsl.output.relaxations import RelaxedAnswer, UnmendableAnswer
        from twodsl.questions.selecting import selected

        problem = self.problem
        giving = may_give_way(problem, None if only is None else selected(problem, only), selected(problem, keep))
        if amount:
            from twodsl.analysis.relax.stretch import least_stretch

            found = least_stretch(problem, giving, self._deadline)
        else:
            from twodsl.analysis.relax.fewest import fewest

            found = fewest(problem, giving, self._deadline)
        if isinstance(found, Problem):
            return UnmendableAnswer(found, interface, is_amount=amount)
        problem.program.env.progress.drop_deadline()  # checking an answer is never cut short
        if self._net.is_on:
            check_relaxed(problem, found)
        return RelaxedAnswer(problem, found, self.shown, interface, is_amount=amount, explains=explain)

    def timeline(self, family: str, lengths: Value | Family, calendar: Calendar | None) -> TimelineAnswer:
        """Find where each member of a family is in the best solution, and how far it could move."""
        from twodsl.analysis.timelines import chart_of, members, working_clock

        group = members(self.problem, family, self.shown)
        working, answer = working_clock(calendar, group), self.solve()
        if answer.solution is None:
            return TimelineAnswer(answer, None)
        if answer.optimum and answer.optimum.interrupted:
            raise KeyboardInterrupt
        best = answer.optimum.best() if answer.optimum else self.problem
        return TimelineAnswer(answer, chart_of(best, answer.solution, group, lengths, working))


def _cut_short(best_so_far: Answer) -> Iterator[Answer]:
    yield best_so_far
    raise KeyboardInterrupt if best_so_far.interrupted else OutOfTime


def note_ignored_objective(program: Program, question: str) -> None:
    """Leave a note for the user, if the model has an objective that a question takes no notice of."""
    if program.objective:
        message = f"{question} is about the hard constraints; the model's objective and preferences play no part"
        help = "for the best solutions only, use --optimal (optimal=True in Python)"
        program.env.diagnostics.notes.append(fail("objective-ignored", message, help=help))
