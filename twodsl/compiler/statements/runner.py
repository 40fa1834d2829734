"""Compiles the text of a model into a program, statement by statement, and gathers every independent error.

Statements that share parses are first compiled as a group. If that meets any error or warning, it is taken back and
each half is tried again, down to single statements, whose own parses give messages the right place.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

from twodsl.base.buffers import longs
from twodsl.base.errors import OutOfTime, Passage, Span, TwodslError, at_span, combined_errors, details_of, fail
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import Batch, top_level
from twodsl.compiler.grounding.displays import nested_size
from twodsl.compiler.grounding.evaluator import Evaluator
from twodsl.compiler.grounding.names import UNDEFINED_HELP, Names
from twodsl.compiler.program.near_duplicates import similar_names
from twodsl.compiler.program.objective import terms_by_priority
from twodsl.compiler.program.program import Program
from twodsl.compiler.program.requirements import with_need_required
from twodsl.compiler.statements.parameters import Parameters
from twodsl.compiler.statements.sources import (
    StatementSource,
    guard_of,
    pass_numbers_of,
    read_only_evaluator,
    with_pass_numbers,
)
from twodsl.compiler.statements.var_statements import declare
from twodsl.compiler.store.penalties import Penalty
from twodsl.data.calendars import Calendar
from twodsl.data.columns import Operand, on_row, pick
from twodsl.data.values import Value
from twodsl.data.vectors import counting
from twodsl.data.wording import written
from twodsl.expressions.operators.needs import with_needs_met
from twodsl.syntax import tree
from twodsl.syntax.blocks import Failure
from twodsl.syntax.layout import Item, allows_general, declares_variables, read_statements, unabridged
from twodsl.syntax.lines import with_rare_line_ends_replaced
from twodsl.syntax.parser import parse_expression
from twodsl.syntax.tree import CannotShare, LoopClause, Node, Statement

if TYPE_CHECKING:
    from twodsl.compiler.statements.groups import GroupCompiler
    from twodsl.syntax.sharing.groups import StatementGroup

MOST_ERRORS = 20

_HOPELESS_FROM = 1000  # once a definition has failed, a failed group that is longer than this ends the compiling
_MOST_KEPT_BATCHES = 1000


class _StopCompiling(Exception):
    """Says that there are enough errors, or that looking for more would take too long."""


def _raise_warning(warning: TwodslError) -> None:
    raise warning


def evaluate_text(program: Program, passage: Passage) -> tuple[Operand, Span]:
    """Return the value and the span of one expression over a program's names, leaving the program as it is."""
    node = parse_expression(passage)
    try:
        return with_needs_met(read_only_evaluator(program, is_rerun=False).value(node, top_level())), node.span
    except TwodslError as error:
        if error.help == UNDEFINED_HELP:
            error.help = "use a name that the model defines; a text needs quotes, which a shell may have removed"
        raise


def run_text(
    program: Program,
    passage: Passage,
    parameters: Parameters,
    *,
    label: str | None = None,
    advise: Callable[[list[TwodslError]], None] | None = None,
) -> None:
    """Add the statements of a text to a program, or none of them if one has an error.

    `label` is given to the statements that have none of their own. `advise` may add help to the errors, while the
    program still has what the text defined.
    """
    with program.all_or_nothing():
        if errors := _run(program, passage, parameters, label):
            if advise:
                advise(errors)
            raise combined_errors(errors)


def run_items(program: Program, items: Iterable[Item]) -> None:
    """Add statements that have been parsed already, none of them `data` or `param`.

    All the statement groups among them must come from one reading of one text.
    """
    runner = _Runner(program, Passage("", 1, ""), Parameters({}, None))
    with suppress(_StopCompiling):
        for item in items:
            runner.run(item)
    if runner.errors:
        raise combined_errors(list(runner.errors.values()))


def run_leniently(program: Program, passage: Passage, parameters: Parameters) -> list[TwodslError]:
    """Return the errors of a text, and keep what its other statements define.

    The program is then fit only to be inspected, as an editor does.
    """
    errors: list[TwodslError] = []
    stopped = None
    with program.all_or_nothing():
        try:
            errors = _run(program, passage, parameters, None)
        except OutOfTime as problem:
            stopped = problem
    if stopped:
        raise stopped
    return errors


def _run(program: Program, passage: Passage, parameters: Parameters, label: str | None) -> list[TwodslError]:
    """Compile a text, and return its errors: in the order of their lines, if all are in the model's own file."""
    passage = passage._replace(text=with_rare_line_ends_replaced(passage.text))
    program.declares_variables |= declares_variables(passage.text)
    program.formula.allows_residuals |= allows_general(passage.text)
    runner, known = _Runner(program, passage, parameters), len(program.variables.names)
    with suppress(_StopCompiling):
        for item in read_statements(passage, label):
            runner.run(item)
    if errors := list(runner.errors.values()):
        in_model = all(error.file == passage.file for error in errors)
        return sorted(errors, key=lambda error: error.line or 0) if in_model else errors
    parameters.check_all_used()
    if not program.declares_variables:
        names = program.variables.names
        new_names = islice(reversed(names), len(names) - known)
        for warning in islice(similar_names(new_names, names, passage), MOST_ERRORS):
            program.env.diagnostics.warn(warning)
    return []


class _Runner:
    """Compiles the statements of one text in turn, and collects their errors."""

    def __init__(self, program: Program, passage: Passage, parameters: Parameters) -> None:
        self._program, self._passage, self._parameters = program, passage, parameters
        self.errors: dict[object, TwodslError] = {}
        self._undefined: set[str] = set()  # names whose definition failed; their uses are no new error
        self._kept_loop: tuple[Sequence[LoopClause], list[Batch]] = (), []  # see `_batches`

    @cached_property
    def _groups(self) -> GroupCompiler:
        from twodsl.compiler.statements.groups import GroupCompiler  # a short model starts without it

        return GroupCompiler(self._program)

    def _evaluator(self, is_shared: bool = False) -> Evaluator:
        """Return a new evaluator. One for a shared parse raises its warnings, since it cannot place them."""
        program = self._program
        creator = None if program.declares_variables or self._undefined else program.declarer
        return Evaluator(
            Names(program.variables, program.constants, program.definitions, creator),
            program.env,
            _raise_warning if is_shared else program.env.diagnostics.warn,
        )

    def run(self, item: Item) -> None:
        """Compile a statement or a statement group, or report a failure to parse."""
        if isinstance(item, Failure):
            self._undefined |= item.names
            self._report(item.error)
        elif isinstance(item, Statement):
            span = item.node.span
            with self._profiling(span.passage.file, range(span.line, span.line + 1)):
                self._run_alone(item)
        else:
            for part in self._groups.parts(item):
                self._run_group(part)

    def _profiling(self, file: str, lines: range) -> AbstractContextManager[None]:
        program = self._program
        return program.profile.of(file, lines, program.formula, program.env.progress)

    def _try_shared(self, lines: range, action: Callable[[], None]) -> bool:
        """Do an action on statements that share a parse, and say whether it succeeded.

        It is taken back at any error or warning, which only a statement's own parse can place.
        """
        try:
            with self._program.all_or_nothing(is_whole=False):
                action()
        except OutOfTime:
            raise
        except (CannotShare, TwodslError) as cause:
            self._program.profile.note_fallback(self._passage.file, lines, cause)
            self._kept_loop = (), []
            self._groups.forget()
            return False
        return True

    def _run_group(self, group: StatementGroup) -> None:
        """Compile a group as a whole if possible, and otherwise each half of it in turn."""
        if group.is_short:
            self._run_one_by_one(group)
            return
        lines = group.places.lines
        with self._profiling(self._passage.file, lines):
            if self._try_shared(lines, lambda: self._groups.compile(group, self._evaluator(is_shared=True))):
                return
        if self._undefined and len(group) > _HOPELESS_FROM:
            raise _StopCompiling
        if len(group) <= 1:
            self._run_one_by_one(group)
            return
        middle = len(group) // 2
        for half in (group.part(0, middle), group.part(middle, len(group))):
            self._run_group(half)

    def _run_one_by_one(self, group: StatementGroup) -> None:
        for unit in range(len(group)):
            for item in group.places.parsed_alone(unit):
                self.run(item)

    def _run_alone(self, statement: Statement) -> None:
        """Compile one statement, and report its error. A very long one is first tried with its parts sharing parses."""
        is_function = type(statement.node) is tree.Let and statement.node.parameters is not None
        if statement.is_abridged and not is_function:
            line = statement.node.span.line
            if self._try_shared(range(line, line + 1), lambda: self._run_statement(statement)):
                return
        try:
            self._run_statement(unabridged(statement))
        except OutOfTime:
            raise
        except TwodslError as error:
            from twodsl.syntax.advice import advise_on_meaning

            self._report(advise_on_meaning(at_span(error, statement.node.span)))
            self._undefined |= _names_defined_by(unabridged(statement).node)

    def _report(self, error: TwodslError) -> None:
        """Record an error, unless it only follows from an earlier one."""
        if self._follows_from_earlier(error):
            return
        name, span = details_of(error).undefined_name, details_of(error).span
        if name and span and error.help == UNDEFINED_HELP and self._is_defined_below(name, span):
            error.help = "it is defined further down: move its definition above this line"
        self.errors.setdefault((error.file, error.line, error.column, error.code), error)
        if len(self.errors) >= MOST_ERRORS:
            raise _StopCompiling

    def _follows_from_earlier(self, error: TwodslError) -> bool:
        """Say whether an error is about a name that is missing only because some definition failed."""
        name, span = details_of(error).undefined_name, details_of(error).span
        if name in self._undefined:
            return True
        if name and error.code == "unknown-function":
            return name.removesuffix("()") in self._undefined
        if name and self._undefined and not self._program.declares_variables:
            return True  # after a failed definition, using a name no longer creates a variable
        return bool(error.code == "unknown-index" and span and span.text.split("[")[0] in self._undefined)

    def _is_defined_below(self, name: str, use: Span) -> bool:
        later_lines = self._passage.text.split("\n")[use.line - self._passage.line + 1 :]
        definition = re.compile(rf"\s*(?:var\b[^#]*|let|param|data)\s\b{re.escape(name)}\b")
        return any(map(definition.match, later_lines))

    def _batches(self, evaluator: Evaluator, clauses: Sequence[LoopClause]) -> Iterator[Batch]:
        """Yield the passes of a loop. If they are few enough, keep them for the next statement of the same block."""
        kept_clauses, kept_batches = self._kept_loop
        if clauses and kept_clauses == clauses:
            yield from kept_batches
            return
        kept: list[Batch] = []
        rows, is_keeping = 0, bool(clauses)
        for batch in evaluator.passes(clauses):
            rows += batch.size
            yield batch
            if is_keeping and rows <= shortcuts().kept_passes and len(kept) < _MOST_KEPT_BATCHES:
                kept.append(batch.detached())
            else:
                kept, is_keeping = [], False
        self._kept_loop = (clauses, kept) if is_keeping else ((), [])

    def _run_statement(self, statement: Statement) -> None:
        program, node, evaluator = self._program, statement.node, self._evaluator(statement.is_abridged)
        if type(node) is tree.Allow:
            return
        if isinstance(node, tree.Let | tree.Param | tree.Data):
            self._define(node, evaluator)
            if type(node) is tree.Let and node.parameters is None:
                program.definitions.statements[node.span] = statement
            return
        clauses, guard = statement.clauses, guard_of(statement, program)
        passes = with_pass_numbers(
            evaluator.passes(clauses, guard=guard) if guard else self._batches(evaluator, clauses)
        )
        if type(node) is tree.Optimize:
            if any(type(clause) is tree.For for clause in statement.clauses):
                help = f"write `{node.word} sum(... for ...)` outside the loop"
                raise fail("duplicate", f"`{node.word}` cannot be inside a loop", help=help)
            for batch, _ in passes:
                terms = terms_by_priority(evaluator.value(node.children[0], batch))
                goals = [with_need_required(program, term, 1, node.span) for term in terms]
                program.objective.set_goals(1 if node.word == "minimize" else -1, goals, node.span)
                program.definitions.statements[node.span] = statement
        elif type(node) is tree.Var:
            declare(statement, StatementSource(statement, "declaration", program), program.declarer, evaluator, passes)
        elif type(node) is tree.Prefer:
            self._prefer(StatementSource(statement, "preference", program, guard), evaluator, passes)
        else:
            self._constrain(StatementSource(statement, "constraint", program, guard), evaluator, passes)

    def _define(self, node: tree.Let | tree.Param | tree.Data, evaluator: Evaluator) -> None:
        """Define the constant or the function of a `let`, a `param` or a `data` statement."""
        if isinstance(node, tree.Let) and node.parameters is not None:
            self._program.definitions.add(evaluator.definition(node, top_level()))
            return
        if isinstance(node, tree.Let):
            value = on_row(evaluator.value(node.expression, top_level(), may_select=True), 0)
            self._program.env.limits.check("items in a list", nested_size(value, 1, {}))
        elif isinstance(node, tree.Param):
            value = self._parameters.param(node, evaluator)
        else:
            value = self._parameters.data(node, evaluator)
        self._program.declarer.claim(node.name, node.span)
        self._program.constants[node.name] = _with_calendars_named(value, node.name)

    def _constrain(
        self, source: StatementSource, evaluator: Evaluator, passes: Iterator[tuple[Batch, Sequence[int]]]
    ) -> None:
        """Ground a constraint on each batch of its passes, and add its clauses."""
        emitter = self._program.emitter

        def add(batch: Batch) -> None:
            term = with_needs_met(evaluator.value(source.statement.node.children[0], batch))
            if not source.size and batch.size > 1 and not emitter.formula.allows_residuals:
                # If the statement does not fit 2-SAT, refusing one pass is far quicker than refusing them all.
                emitter.lower_or_refuse(pick(term, longs([0])), 1)
            emitter.add(term, source, pass_numbers_of(batch, source.size))

        self._program.formula.sources.append(source)
        for batch, _ in passes:
            may_be_refused = not source.size and not emitter.formula.allows_residuals
            for piece in _opening_pieces(batch, source.statement) if may_be_refused else [batch]:
                piece.attempt(add)
                source.size += piece.size

    def _prefer(
        self, source: StatementSource, evaluator: Evaluator, passes: Iterator[tuple[Batch, Sequence[int]]]
    ) -> None:
        """Ground a preference on each batch of its passes, and add its penalties."""
        objective = self._program.objective

        def plan(batch: Batch) -> list[Penalty]:
            node = source.statement.node
            term = with_need_required(self._program, evaluator.value(node.children[0], batch), batch.size, node.span)
            weight = evaluator.value(node.children[1], batch, may_create=False) if len(node.children) > 1 else 1
            return objective.plan_preferences(term, weight, batch.size)

        objective.preferences.append(source)
        for batch, _ in passes:
            objective.penalties += batch.attempt(plan)


def _opening_pieces(batch: Batch, statement: Statement) -> Iterator[Batch]:
    """Yield the first batch of a constraint: in growing pieces if one pass may have many variables, or else whole.

    A constraint that does not fit 2-SAT is then refused before most of its passes have been grounded.
    """
    start, size = 0, shortcuts().opening_passes
    if batch.size <= size or not any(type(node) in (tree.Comprehension, tree.Slice) for node in statement.node.walk()):
        yield batch
        return
    while start < batch.size:
        yield batch.take(counting(min(size, batch.size - start), start))
        start, size = start + size, 8 * size


def _with_calendars_named(value: Value, name: str) -> Value:
    """Return a constant in which a new calendar knows what to call itself in explanations.

    So does each one in a map, unless several keys have it.
    """
    if type(value) is dict and set(map(type, value.values())) == {Calendar}:
        uses = Counter(value.values())
        return {
            key: _with_calendars_named(each, f"{name}[{written(key)}]") if uses[each] == 1 else each
            for key, each in value.items()
        }
    return value.changed(name=name) if type(value) is Calendar and value.name is None else value


def _names_defined_by(node: Node) -> set[str]:
    if type(node) is tree.Var:
        return {member.name for member in node.children if isinstance(member, tree.Declared)}
    if type(node) is tree.Let:
        return set(node.binds)
    return {node.name} if isinstance(node, tree.Param | tree.Data) else set()
