"""Runs the text of a model against a program, and gathers every independent error."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from twodsl.base.errors import OutOfTime, Passage, Span, TwodslError, fail, together
from twodsl.base.values import nested_size
from twodsl.compiler.batches import Batch, top_level
from twodsl.compiler.evaluator import UNDEFINED_HELP, Evaluator, reading_evaluator
from twodsl.compiler.inputs import Inputs
from twodsl.compiler.line_runs import LineRunner
from twodsl.compiler.loops import Loop
from twodsl.compiler.origins import Role
from twodsl.compiler.program import Program
from twodsl.compiler.spellings import similar_names
from twodsl.compiler.statements import StatementSource, numbered
from twodsl.compiler.var_statements import declare
from twodsl.expressions.terms import each_row
from twodsl.syntax.layout import Failure, Item, Run, declares_variables, read_statements
from twodsl.syntax.parser import parse_expression
from twodsl.syntax.slips import advise_on_meaning
from twodsl.syntax.tree import Node, Statement

MOST_ERRORS = 20

_KEPT_ROWS = 200_000  # a block's passes are kept for its next statement when there are at most this many
_ROLES: dict[str, Role] = {"constraint": "constraint", "prefer": "preference", "var": "declaration"}


class _Enough(Exception):
    pass


def evaluate_text(program: Program, passage: Passage) -> tuple[Any, Span]:
    node = parse_expression(passage)
    try:
        return reading_evaluator(program).value(node, top_level()), node.span
    except TwodslError as error:
        if error.help == UNDEFINED_HELP:
            error.help = "use a name that the model defines; a text needs quotes, which a shell may have removed"
        raise


def run_text(program: Program, passage: Passage, inputs: Inputs, *, label: str | None = None) -> None:
    """`label` covers the statements that have none of their own."""
    with program.all_or_nothing():
        program.declares_variables |= declares_variables(passage.text)
        runner, known = _Runner(program, passage, inputs), len(program.variables.names)
        try:
            for item in read_statements(passage, share_shapes=label is None):
                runner.run(item._replace(label=label) if isinstance(item, Statement) and item.label is None else item)
        except _Enough:
            pass
        if errors := list(runner.errors.values()):
            in_model = all(error.file == passage.file for error in errors)
            raise together(sorted(errors, key=lambda error: error.line or 0) if in_model else errors)
        inputs.check_all_used()
        if not program.declares_variables:
            names = program.variables.names
            for warning in islice(
                similar_names(islice(reversed(names), len(names) - known), names, passage), MOST_ERRORS
            ):
                program.settings.warn(warning)


class _Runner:
    def __init__(self, program: Program, passage: Passage, inputs: Inputs) -> None:
        self._program, self._passage, self._inputs = program, passage, inputs
        self.errors: dict[object, TwodslError] = {}
        self._undefined: set[str] = set()  # names whose definition failed; their uses are no new error
        self._kept: tuple[Sequence[Node], list[Batch]] = (), []
        self._lines = LineRunner(program, self._evaluator, self._run_alone)

    def _evaluator(self) -> Evaluator:
        program = self._program
        creator = None if program.declares_variables or self._undefined else program.declarer
        return Evaluator(program.variables, program.constants, program.settings, creator)

    def run(self, item: Item) -> None:
        if isinstance(item, Run):
            self._lines.run(item.page, item.rows)
        elif isinstance(item, Failure):
            self._undefined |= item.names
            self._report(item.error)
        else:
            try:
                self._run_statement(item)
            except OutOfTime:
                raise
            except TwodslError as error:
                self._report(advise_on_meaning(error._at(item.node.span)))
                self._undefined |= _defined_by(item.node)

    def _report(self, error: TwodslError) -> None:
        program = self._program
        if error._name in self._undefined or (error._name and self._undefined and not program.declares_variables):
            return
        if error.code == "unknown-index" and error._span and error._span.text.split("[")[0] in self._undefined:
            return
        if error._name and error._span and error.help == UNDEFINED_HELP:
            later = self._passage.text.split("\n")[error._span.line - self._passage.line + 1 :]
            definition = re.compile(rf"\s*(?:var\b[^#]*|let|param|data)\s\b{re.escape(error._name)}\b")
            if any(map(definition.match, later)):
                error.help = "it is defined further down: move its definition above this line"
        self.errors.setdefault((error.file, error.line, error.column, error.code), error)
        if len(self.errors) >= MOST_ERRORS:
            raise _Enough

    def _batches(self, evaluator: Evaluator, clauses: Sequence[Node]) -> Iterator[Batch]:
        if clauses and self._kept[0] == clauses:
            yield from self._kept[1]
            return
        kept: list[Batch] = []
        rows = 0
        for batch in Loop(evaluator, clauses).batches(top_level()):
            rows += batch.size
            yield batch
            kept = [*kept, batch.detached()] if clauses and rows <= _KEPT_ROWS and len(kept) < 1000 else []
            rows = rows if kept else _KEPT_ROWS + 1
        self._kept = (clauses, kept) if rows <= _KEPT_ROWS else ((), [])

    def _run_statement(self, statement: Statement) -> None:
        program, node, evaluator = self._program, statement.node, self._evaluator()
        if node.kind in ("let", "param", "data"):
            name = node.value[0] if node.kind == "data" else node.value
            if node.kind == "let":
                value = evaluator.value(node.children[0], top_level())
                program.settings.check("items in a list", nested_size(value, {}))
            else:
                value = (self._inputs.param if node.kind == "param" else self._inputs.data)(node, evaluator)
            program.declarer.claim(name, node.span)
            program.constants[name] = value
            return
        passes = numbered(self._batches(evaluator, statement.clauses))
        if node.kind in ("minimize", "maximize"):
            if any(clause.kind == "for" for clause in statement.clauses):
                help = f"write `{node.kind} sum(... for ...)` outside the loop"
                raise fail("duplicate", f"`{node.kind}` cannot be inside a loop", help=help)
            for batch, _ in passes:
                term = next(iter(each_row(evaluator.value(node.children[0], batch))))
                program.objective.set_goal(1 if node.kind == "minimize" else -1, term, node.span)
            return
        source = StatementSource(statement, _ROLES[node.kind], lambda: reading_evaluator(program))
        if node.kind == "var":
            declare(program.declarer, source, evaluator, passes)
        elif node.kind == "prefer":
            self._prefer(source, evaluator, passes)
        else:
            program.formula.sources.append(source)
            for batch, numbers in passes:
                plan = batch.attempt(
                    lambda some: program.emitter.plan(evaluator.value(node.children[0], some), some.size)
                )
                program.emitter.commit(plan, source, numbers)

    def _prefer(self, source: StatementSource, evaluator: Evaluator, passes: Iterator[tuple[Batch, range]]) -> None:
        objective = self._program.objective

        def plan(batch: Batch) -> Any:
            terms = source.evaluate(evaluator, batch, ())
            return objective.plan_preferences(terms.term, terms.weight, batch.size)

        objective.preferences.append(source)
        for batch, _ in passes:
            objective.penalties += batch.attempt(plan)

    def _run_alone(self, line: Passage) -> None:
        for item in read_statements(line, share_shapes=False):
            self.run(item)


def _defined_by(node: Node) -> set[str]:
    if node.kind == "var":
        return {member.value for member in node.children}
    return {node.value[0]} if node.kind == "data" else {node.value} if node.kind in ("let", "param") else set()
