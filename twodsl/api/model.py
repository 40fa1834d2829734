"""The `Model` class, through which Python states constraints and asks questions, and the functions that read one.

A `Model` is a thin layer over the compiler's `Program`. It turns Python's objects into terms, and leaves the questions
to `twodsl.questions`. A *claim* here is anything that stands for a constraint: an expression, a plain truth value or a
text.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from itertools import islice
from numbers import Integral
from types import FrameType
from typing import Any, TypeAlias, TypeVar, overload

from twodsl.analysis.backend import Shown
from twodsl.analysis.backends.choice import problem_of
from twodsl.analysis.problem import Assumption, Problem
from twodsl.api.batches import with_weights
from twodsl.api.calls import MissingError, caller, issue_warnings, located, public_call
from twodsl.api.constants import modest_number
from twodsl.api.declaring import checked_name, declare
from twodsl.api.expressions import Expression, advise_on_number, combine, operand
from twodsl.api.families import Family
from twodsl.api.operands import constant
from twodsl.api.ownership import adopted
from twodsl.api.results import Backbone, Result, Why, as_stored
from twodsl.api.timelines import Timeline
from twodsl.base.environment import Environment, Options
from twodsl.base.errors import Passage, TwodslError, did_you_mean, fail
from twodsl.base.limits import Limits
from twodsl.base.pickling import Pickled
from twodsl.base.progress import Deadline
from twodsl.compiler.program.objective import terms_by_priority
from twodsl.compiler.program.program import Program, Scope
from twodsl.compiler.program.requirements import with_need_required
from twodsl.compiler.store.ready_terms import ReadyTerms, span_of
from twodsl.data.columns import Operand, varies
from twodsl.data.values import Number
from twodsl.expressions import families
from twodsl.expressions.operators.applying import require_truth
from twodsl.expressions.operators.needs import with_needs_met
from twodsl.expressions.phrases import term_text
from twodsl.output.answers import Answer, WhyAnswer
from twodsl.questions import arguments
from twodsl.questions.asking import Questions, note_ignored_objective
from twodsl.readers.decoding import clean
from twodsl.readers.python_values import from_python, in_repeatable_order, is_series

Claim: TypeAlias = Expression | bool | str
Claims: TypeAlias = Claim | Family | Iterable[Claim] | Mapping[Any, Any]
Which: TypeAlias = str | int | Iterable[str | int]  # labels and line numbers
Selection: TypeAlias = str | Expression | Family | Iterable[str | Expression | Family] | None
Goals: TypeAlias = Expression | str | float | Sequence[Expression | str | float]
AnyAnswer = TypeVar("AnyAnswer", bound=Answer)
DomainValues: TypeAlias = Iterable[Any] | Callable[[Any], Iterable[Any]]


def _environment(encoding: str | None, scale_limits: float, general: bool) -> Environment:
    return Environment(Options(Limits.scaled(scale_limits), encoding, bool(general)))


def _one_or_many(items: Any) -> Iterable[Any]:
    """Return the items of a collection, or a list of the one item. A batch, a family or a text is one item."""
    is_one = isinstance(items, Expression | Family | str) or not isinstance(items, Iterable)
    return [items] if is_one else in_repeatable_order(items)


def _is_values_by_name(claims: Any) -> bool:
    """Say whether an argument maps variables to values: a mapping, or a pandas column of values labelled by name."""
    if isinstance(claims, Mapping):
        return True
    if not is_series(claims) or claims.index.dtype.kind in "iu":
        return False
    return not any(isinstance(value, Expression) for value in claims)


def _explained_in_time(answer: AnyAnswer) -> AnyAnswer:
    """Explain an answer's conflicts now if they come from CP-SAT under a time limit, and return the answer.

    Any other conflict is explained when it is first read, but these have to be shrunk before the time runs out.
    """
    answers: list[Answer] = [answer]
    if isinstance(answer, WhyAnswer):
        answers += answer.reasons
    for each in answers:
        if each.solution is None and each.problem.has_residuals and each.problem.deadline.is_set:
            _ = each.explanation
    return answer


def _until_withdrawn(results: Iterator[Result], scope: Scope) -> Iterator[Result]:
    """Yield solutions that were asked for from within another call, for as long as that call has not failed."""
    while not scope.current().is_withdrawn:
        result = next(results, None)
        if result is None:
            return
        yield result
    message = "these solutions were asked for inside a call that failed, and were taken back with it"
    raise located(fail("usage", message, help="ask for them again"))


def _checked_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, Integral):
        raise fail("usage", f"a seed is a whole number, not {seed!r}")
    return int(seed)


class Model(Pickled):
    """A set of variables and constraints, which can be asked questions at any time and go on growing.

    >>> import twodsl
    >>> model = twodsl.Model()
    >>> team = model.var("team", index=["Ann", "Bo"], domain=["red", "blue"])
    >>> model.add(team["Ann"] != team["Bo"], label="rivals split")
    >>> model.solve(assume='team["Bo"] == "red"').values
    {'team': {'Ann': 'blue', 'Bo': 'red'}}

    `scale_limits` multiplies the size limits. With `general`, constraints that do not fit 2-SAT go to CP-SAT; without
    it they are refused. A call that fails leaves the model as it was.

    The methods that ask questions share these arguments:

    - `assume` gives constraints for that call only: expressions, texts, or a mapping from variables to values.
    - `without` leaves out, for that call only, the constraints that some labels or line numbers name.
    - `show` keeps the answer to some variables, given as names, variables or families.
    - `optimal=True` makes only the best solutions count. Otherwise only `solve` and `timeline` heed the objective.
    - `time_limit` is in seconds.
    """

    def __init__(self, *, scale_limits: float = 1, general: bool = False) -> None:
        self._adopt(Program(_environment(None, scale_limits, general)))

    def _adopt(self, program: Program) -> Model:
        """Make this the model of a compiled program, and return it."""
        self._compiled = program
        self._waiting = program.waiting
        if program.added not in program.formula.sources:
            program.formula.sources.append(program.added)
        self._handles: dict[str, Expression | Family] = {}
        self._latest: Problem | None = None  # the problem of the last question, to be used again
        return self

    @property
    def _program(self) -> Program:
        """The compiled program, with all waiting calls lowered."""
        self._waiting.lower()
        return self._compiled

    def __copy__(self) -> Model:
        """Return an independent model, which accepts the variables that this one has now."""
        import copy

        return copy.deepcopy(self)

    def _change(self) -> AbstractContextManager[None]:
        """Begin a change that is taken back if it fails, even by a warning that the caller has made an error."""
        program = self._compiled
        self._waiting.lower_if_put_back()
        return program.all_or_nothing(last_step=partial(issue_warnings, program.env))

    @overload
    def var(self, name: str, *, index: None = None, domain: Iterable[Any] | None = None) -> Expression: ...
    @overload
    def var(self, name: str, *, index: Iterable[Any], domain: DomainValues | None = None) -> Family: ...
    def var(self, name: str, *, index: Iterable[Any] | None = None, domain: DomainValues | None = None) -> Any:
        """Declare a variable and return it or, with `index`, a family that has one variable for each index.

        A tuple of collections as `index` stands for their product. A variable is true or false unless `domain` lists
        its values. For a family, `domain` may also be a mapping or a function that gives the values for each index.

        >>> import twodsl
        >>> model = twodsl.Model()
        >>> model.var("rain"), model.var("shift", index=(["Ann", "Bo"], range(7)), domain=["early", "late"])
        (<Expression rain>, <Family shift: 14 variables>)
        """
        with public_call(self._compiled.env), self._change():
            name, span = checked_name(name), span_of(caller())
            if not span.text:  # the caller's source cannot be read
                span = span.passage._replace(text=f"var {name}").whole()
            declare(self._compiled, name, index, domain, span)
            self._waiting.recount()
        return self[name]

    def __getitem__(self, name: str) -> Any:
        """Return the variable or the family of this name, whether it was declared in text or from Python."""
        if name in self._handles:
            return self._handles[name]
        program = self._compiled
        entry = program.variables.names.get(name)
        if entry is None:
            help = did_you_mean(str(name), program.variables.names)
            raise located(MissingError("unknown-name", f"the model has no variable `{name}`", help=help))
        scope = program.scope_of(name)
        handle = (
            Family(entry, scope)
            if isinstance(entry, families.Family)
            else Expression(program.variables.scalar(name), scope)
        )
        return handle if scope.outer else self._handles.setdefault(name, handle)

    def __contains__(self, name: object) -> bool:
        """Say whether the model has a variable or a family of this name."""
        return name in self._compiled.variables.names

    __iter__ = None  # or Python would try model[0], model[1] and so on

    def add(self, constraint: Claims, label: str | None = None) -> None:
        """Add constraints that every solution must satisfy.

        `constraint` is an expression, a batch, statements as text, a mapping from variables to values, or an iterable
        of any of these. `label` names the constraints in explanations.
        """
        frame = sys._getframe(1)
        if label is not None and not isinstance(label, str):
            raise located(fail("type", "a label is a text", help="to add several constraints, put them in a list"))
        if self._hold(constraint, label, None, frame):
            return
        with public_call(self._compiled.env), self._change():
            for item in self._claims_to_lower(self._each_claim(constraint), label, None, frame):
                if isinstance(item, str):
                    self._add_text(item, label)
                    continue
                term, where, size = self._claim(item)
                if size:
                    program = self._program
                    program.emitter.add(term, program.added, range(program.added.size, program.added.size + size))
                    program.added.append(term, size, where, label)

    def _hold(self, claims: object, label: str | None, weight: Number | None, frame: FrameType) -> bool:
        """Let an expression or a whole list of them wait if it may, and say whether it may. This needs no change."""
        if type(claims) is Expression:
            return self._waiting.hold(claims._term_shape, claims._leaves, label, weight, frame)
        if not isinstance(claims, (list, tuple)):
            return False
        rows = [(each._term_shape, each._leaves) for each in claims if type(each) is Expression]
        return len(rows) == len(claims) > 0 and self._waiting.hold_all(rows, label, weight, frame)

    def _claims_to_lower(
        self, claims: Iterable[object], label: str | None, weight: Number | None, frame: FrameType
    ) -> Iterator[object]:
        """Yield those of the claims that cannot wait, each to be lowered before the next is asked for."""
        waiting = self._waiting
        for item in claims:
            if type(item) is not Expression:
                yield item
            elif not waiting.hold(item._term_shape, item._leaves, label, weight, frame):
                yield item
                waiting.note_lowered(item._term_shape, item._leaves, is_constraint=weight is None)

    def _each_claim(self, claims: Any) -> Iterator[object]:
        """Yield the claims in an argument one by one, with an equality for each value that a mapping gives."""
        items = [claims] if _is_values_by_name(claims) else _one_or_many(claims)
        for item in items:
            if type(item) is not Expression and _is_values_by_name(item):
                for variable, value in item.items():
                    yield from self._equalities(variable, value)
            else:
                yield item

    def _equalities(self, variable: object, value: Any, index: tuple[object, ...] = ()) -> Iterator[Expression]:
        """Yield the constraints that give a variable, or some members of a family, their values.

        A family's values nest as they do in `Result.values`, and `index` holds the parts of the index so far.
        """
        if isinstance(variable, str):
            is_name = variable in self or variable.isidentifier()
            variable = self[variable] if is_name else Expression(self._term(variable).term, self._program.scope)
        if isinstance(variable, Family) and (isinstance(value, Mapping) or is_series(value)):
            for part, inner in value.items():
                yield from self._equalities(variable, inner, (*index, part))
        elif isinstance(variable, Expression) or (isinstance(variable, Family) and index):
            yield combine("==", (variable[index] if isinstance(variable, Family) else variable, value))
        else:
            help = 'write `{a: False}`, `{"a": False}`, or for a family `{"x": {index: value}}`'
            raise fail("type", f"this mapping cannot give {variable!r:.60} the value {value!r:.60}", help=help)

    def _add_text(self, text: str, label: str | None) -> None:
        from twodsl.compiler.statements.parameters import Parameters
        from twodsl.compiler.statements.runner import run_text

        run_text(self._program, Passage(*caller(), clean(text)), Parameters({}, None), label=label)

    def _term(self, item: object) -> Assumption:
        """Return a text, an expression or a Python value as a term over this model's variables."""
        if isinstance(item, str):
            return arguments.term_of_text(self._program, item, *caller())
        expression = operand(item)
        term = adopted(expression._term, expression._scope, self._program)
        return Assumption(term, caller(), 1 if expression._size is None else expression._size)

    def _claim(self, item: object) -> Assumption:
        """Return a term that holds where a claim has a value and is true."""
        claim = self._truth(item)
        return claim._replace(term=with_needs_met(claim.term))

    def _truth(self, item: object) -> Assumption:
        """Return a claim as a term, and refuse one that is not true or false."""
        claim = self._term(item)
        if claim.size:
            try:
                require_truth(claim.term)
            except TwodslError as error:
                advise_on_number(error, [claim.term], error.help)
                raise
        return claim

    def prefer(self, constraint: Claims, weight: Any = 1, label: str | None = None) -> None:
        """Add constraints that a solution may break, each at a cost of `weight`.

        For a batch, `weight` may also be a list, an array or a table. `Result.broken` lists those broken.
        """
        frame, number = sys._getframe(1), modest_number(weight)
        if number is not None and self._hold(constraint, label, number, frame):
            return
        with public_call(self._compiled.env), self._change():
            objective = self._compiled.objective
            items = self._each_claim(constraint)
            if number is not None:
                items = self._claims_to_lower(items, label, number, frame)
            for item in items:
                claims, weights = with_weights(item, weight)
                term, where, size = self._truth(item if isinstance(item, str) else Expression._of_batch(claims))
                if size:
                    term = with_need_required(self._program, term, size, where)
                    source = ReadyTerms(self._program.variables, "preference")
                    source.append(term, size, where, label, weights.term)
                    objective.penalties += objective.plan_preferences(term, weights.term, size)
                    objective.preferences.append(source)
            if not objective.preferences:  # even an empty list gives the model an objective
                objective.preferences.append(ReadyTerms(self._compiled.variables, "preference"))

    def minimize(self, objective: Goals, *, replace: bool = False) -> None:
        """Make `solve` seek the least value of a weighted sum, or of `maximum(...)`.

        A list gives several objectives, in order of priority. With `replace`, they replace the model's objective.

        >>> import twodsl
        >>> model = twodsl.parse("var start, finish in 0..20; start >= 3; start + 4 <= finish")
        >>> model.minimize(model["finish"])
        >>> model.solve().objective
        7
        >>> model.minimize([-model["start"], model["finish"]], replace=True)
        >>> model.solve().objective
        [-16, 20]
        """
        self._set_goals(1, objective, replace)

    def maximize(self, objective: Goals, *, replace: bool = False) -> None:
        """Make `solve` seek the greatest value of a weighted sum, or of `minimum(...)`; see `minimize`."""
        self._set_goals(-1, objective, replace)

    def _set_goals(self, sense: int, objective: object, replace: bool) -> None:
        """Set the objective. `sense` is 1 to minimise it, and -1 to maximise it."""
        with public_call(self._program.env), self._change():
            goals, place = [], span_of(caller())
            by_priority = objective if isinstance(objective, list | tuple) else [objective]
            for goal in by_priority:
                term, where, size = self._term(goal)
                if size != 1 or varies(term):
                    help = "add it up with `sum(...)`, or for levels in order of priority use `list(...)`"
                    raise fail("type", "an objective is one expression, not a batch", help=help)
                goals += [with_need_required(self._program, each, 1, where) for each in terms_by_priority(term)]
                place = span_of(where)
            self._program.objective.set_goals(sense, goals, place, replace=replace)

    def _problem(self, assume: Claims | None, without: Which = (), deadline: Deadline | None = None) -> Problem:
        """Return the problem as it stands now, with assumptions. An unchanged model keeps its last problem."""
        program, deadline = self._program, deadline or Deadline(None)
        is_current = (
            self._latest is not None and self._latest.is_current and self._latest.program.is_up_to_date_with(program)
        )
        # With residual constraints, each call has a problem of its own, which keeps that call's deadline.
        if self._latest is None or not is_current or program.formula.allows_residuals:
            self._latest = problem_of(program.snapshot(), deadline)
        self._latest.deadline = deadline
        claims = map(self._claim, self._each_claim(() if assume is None else assume))
        problem = arguments.without(self._latest, list(_one_or_many(without)))
        return problem.assuming([claim for claim in claims if claim.size])

    def _questions(
        self, assume: Claims | None, without: Which, show: Selection = None, time_limit: float | None = None
    ) -> Questions:
        deadline, shown = Deadline(time_limit), self._shown(show)
        return Questions(self._problem(assume, without, deadline), shown, checks_two_sat=False)

    def _restricted(self, questions: Questions, question: str, optimal: bool) -> Questions:
        """Restrict questions to the best solutions if `optimal`, and otherwise note that the objective is ignored."""
        if optimal:
            return questions.at_best()
        note_ignored_objective(self._program, question)
        return questions

    def _shown(self, show: Selection) -> Shown | None:
        if show is None:
            return None
        items: list[Operand] = []
        for item in _one_or_many(show):
            if isinstance(item, Family):
                items.append(self._name_of(item))
            elif isinstance(item, str):
                items.append(item)
            else:
                items.append(self._term(item).term)
        return arguments.shown_by(self._program, items, "show=")

    def _name_of(self, family: Family) -> str:
        """Return the name of a family, and refuse one that belongs to an unrelated model."""
        adopted(True, family._scope, self._program)  # a term with no variables, so only the scope is checked
        return family._family.name

    def solve(
        self,
        assume: Claims | None = None,
        *,
        without: Which = (),
        time_limit: float | None = None,
        seed: int | None = None,
        near: Result | Mapping[str, Any] | None = None,
    ) -> Result:
        """Find one solution, the best if there is an objective. If there is none, the result has a `conflict`.

        Assumptions hold for this call only. `time_limit`, in seconds, ends the search for the best, as Ctrl-C does, and
        the best so far is returned. With `seed`, the solution is drawn at random. With `near`, an earlier result or its
        values, it is the one that changes least from that.
        """
        with public_call(self._program.env):
            questions = self._questions(assume, without, None, time_limit)
            if near is None:
                answer = questions.solve() if seed is None else questions.draw(_checked_seed(seed))
            elif seed is None:
                answer = questions.near(as_stored(near))
            else:
                raise fail("usage", "`near` gives the one nearest solution, so it takes no `seed`")
            answer.relax_spelling = "model.relax()"
            return Result(_explained_in_time(answer))

    def relax(
        self,
        *,
        only: Which | None = None,
        keep: Which = (),
        amount: bool = False,
        explain: bool = False,
        assume: Claims | None = None,
        without: Which = (),
        show: Selection = None,
        time_limit: float | None = None,
    ) -> Result:
        """Give up the fewest constraints, and solve the rest. `Result.relaxed` says what gave way.

        `only` and `keep` name, by label or by line, the constraints that may give way and those that may not. With
        `amount`, inequalities are stretched by the least total instead. `explain` adds the conflict that each is in.
        If what may not give way clashes by itself, the result has that `conflict`.

        >>> import twodsl
        >>> result = twodsl.parse("a; a implies b; c; c implies b; not b").relax()
        >>> result["b"], [constraint.text for constraint in result.relaxed.constraints]
        (True, ['not b'])
        """
        with public_call(self._program.env):
            giving, kept = None if only is None else list(_one_or_many(only)), list(_one_or_many(keep))
            questions = self._questions(assume, without, show, time_limit)
            answer = questions.relax(giving, kept, amount=amount, explain=explain, interface="python")
            return Result(_explained_in_time(answer))

    def solutions(
        self,
        limit: int | None = None,
        show: Selection = None,
        *,
        assume: Claims | None = None,
        without: Which = (),
        optimal: bool = False,
        seed: int | None = None,
    ) -> Iterator[Result]:
        """Return an iterator that lazily finds each solution once, up to `limit` of them.

        With `show`, it finds each way to set those variables once. With `optimal`, only the best solutions count.
        With `seed`, each is drawn at random, from the best if there is an objective.

        >>> import twodsl
        >>> [each.values for each in twodsl.parse("a xor b; c or b").solutions(show="a")]
        [{'a': False}, {'a': True}]
        """
        with public_call(self._program.env):
            if limit is not None and (isinstance(limit, bool) or not isinstance(limit, Integral) or limit < 0):
                raise fail("usage", f"a limit is a number of solutions, not {limit!r}")
            questions = self._questions(assume, without, show)
            if seed is None:
                every = self._restricted(questions, "listing solutions", optimal).solutions()
            else:
                every = questions.drawn(_checked_seed(seed))
            scope = questions.problem.program.scope
        most = None if limit is None else min(int(limit), sys.maxsize)
        results: Iterator[Result] = map(Result, islice(every, most))
        return _until_withdrawn(results, scope) if scope.outer else results

    def count(
        self,
        show: Selection = None,
        *,
        assume: Claims | None = None,
        without: Which = (),
        time_limit: float | None = None,
        optimal: bool = False,
    ) -> int:
        """Return the exact number of solutions or, with `show`, of ways to set those variables."""
        with public_call(self._program.env):
            return self._restricted(self._questions(assume, without, show, time_limit), "a count", optimal).count()

    def backbone(
        self,
        show: Selection = None,
        *,
        assume: Claims | None = None,
        without: Which = (),
        time_limit: float | None = None,
        optimal: bool = False,
    ) -> Backbone:
        """Find the variables that are the same in every solution, and the feasible values of the others."""
        with public_call(self._program.env):
            questions = self._restricted(self._questions(assume, without, show, time_limit), "the backbone", optimal)
            return Backbone(_explained_in_time(questions.backbone()))

    def why(
        self,
        claim: Claim,
        *,
        assume: Claims | None = None,
        without: Which = (),
        time_limit: float | None = None,
        optimal: bool = False,
    ) -> Why:
        """Find the reasoning that forces a claim to hold, or else a solution in which it is false."""
        with public_call(self._program.env):
            asked = self._claim(claim)
            if isinstance(claim, Expression | Family) and claim.shape:
                raise fail("type", "a claim is one expression, not a batch", help="join it with `all_of(...)`")
            questions = self._restricted(self._questions(assume, without, None, time_limit), "`why`", optimal)
            text = claim if isinstance(claim, str) else term_text(asked.term, self._program.variables)
            return Why(_explained_in_time(questions.why(asked, text)))

    def timeline(
        self,
        family: str | Family,
        length: Any = 0,
        show: Selection = None,
        *,
        assume: Claims | None = None,
        without: Which = (),
        calendar: Any = None,
    ) -> Timeline:
        """Draw a family of numbers, dates or times in a solution, the best if there is an objective.

        `length` gives each bar its length: a mapping by index, a family, one number, or the name of one of those.
        With a `calendar`, or the name of one, lengths count working time, and closed time is shaded.
        """
        program = self._program
        with public_call(program.env):
            name = self._name_of(family) if isinstance(family, Family) else family
            if isinstance(length, Family):
                length = self._name_of(length)
            if isinstance(length, str):
                lengths = arguments.lengths_named(program, length, "length=")
            elif isinstance(length, Mapping) or is_series(length):
                lengths = {constant(key): constant(each) for key, each in length.items()}
            else:
                lengths = constant(length)
            if calendar is None or isinstance(calendar, str):
                working = arguments.calendar_named(program, calendar, "calendar=")
            else:
                working = arguments.as_calendar(from_python(calendar, "calendar="), "calendar=")
            return Timeline(self._questions(assume, without, show).timeline(str(name), lengths, working))

    def to_dimacs(self, *, objective: bool = True, without: Which = ()) -> str:
        """Return the compiled clauses as DIMACS CNF, with the names of the variables in comments.

        A model with an objective is written as WCNF, unless `objective` is false.
        """
        from twodsl.analysis.eager_encoding import EagerEncoding
        from twodsl.analysis.residuals import refuse_residuals
        from twodsl.output.dimacs import compiled_dimacs

        with public_call(self._program.env):
            problem = self._problem(None, without)
            refuse_residuals(problem, "DIMACS")
            eager = EagerEncoding(problem).problem if problem.contents.has_lazy_variables else problem
            return "".join(compiled_dimacs(eager, with_objective=objective))

    def __repr__(self) -> str:
        variables = self._program.variables.count
        objective = ", an objective" if self._program.objective else ""
        return f"<Model: {variables:,} variables, {len(self._program.formula) - 1:,} clauses{objective}>"


def _compiled(compile: Callable[[], Program], env: Environment, time_limit: float | None) -> Model:
    """Return the model of a program that is compiled within a time limit, which does not bind its later calls."""
    env.progress.deadline = Deadline(time_limit)
    program = env.progress.compiling(compile)
    env.progress.drop_deadline()
    return Model.__new__(Model)._adopt(program)


def parse(
    text: str,
    *,
    params: Mapping[str, Any] | None = None,
    base_dir: str | os.PathLike[str] | None = None,
    encoding: str | None = None,
    scale_limits: float = 1,
    general: bool = False,
    time_limit: float | None = None,
) -> Model:
    """Compile the text of a model. It reads no file unless `base_dir` says where its paths start.

    `params` overrides `param` and `data` statements. `encoding` is that of data files. For `scale_limits` and
    `general`, see `Model`. If compiling takes over `time_limit` seconds, an error says which line it had reached.

    >>> import twodsl
    >>> twodsl.parse("param n = 2; var x[1..n]", params={"n": 5}).count()
    32
    """
    from twodsl.compiler.statements.loading import compile_text

    env = _environment(encoding, scale_limits, general)
    with public_call(env, locate=False):
        if not isinstance(text, str):
            raise fail("type", f"parse takes a text, not a {type(text).__name__}", help="for a file, use load")
        folder = None if base_dir is None else os.fspath(base_dir)
        passage = Passage("<text>", 1, clean(text))
        return _compiled(lambda: compile_text(passage, params or {}, folder, env), env, time_limit)


def load(
    path: str | os.PathLike[str],
    *,
    params: Mapping[str, Any] | None = None,
    input_format: str | None = None,
    encoding: str | None = None,
    scale_limits: float = 1,
    general: bool = False,
    time_limit: float | None = None,
) -> Model:
    """Compile a file that holds a model, DIMACS CNF, WCNF or a pair list.

    `input_format` is "2sat", "cnf", "wcnf" or "pairs". `params` overrides `param` and `data` statements. For
    `scale_limits` and `general`, see `Model`, and for `time_limit` see `parse`.
    """
    from twodsl.compiler.statements.loading import compile_file

    env = _environment(encoding, scale_limits, general)
    with public_call(env, locate=False):
        return _compiled(lambda: compile_file(os.fspath(path), input_format, params or {}, env), env, time_limit)
