"""Holds a model that was refused, and compiles changed copies of its text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from twodsl.base.environment import Environment
from twodsl.base.errors import Passage, TwodslError, details_of
from twodsl.base.shortcuts import NEVER, Shortcuts, using
from twodsl.compiler.grounding.batches import Batch, top_level
from twodsl.compiler.grounding.evaluator import Evaluator
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.advice.edits import Edit, Member, edited, members_of
from twodsl.compiler.statements.parameters import Parameters
from twodsl.compiler.statements.runner import run_leniently
from twodsl.compiler.statements.sources import read_only_evaluator
from twodsl.data.columns import Operand
from twodsl.data.values import Value
from twodsl.expressions.domains.table import BOOLEAN, Domain
from twodsl.expressions.families import Family
from twodsl.expressions.terms import Term, variables_of
from twodsl.syntax import tree
from twodsl.syntax.layout import read_statements
from twodsl.syntax.parser import parse_expression
from twodsl.syntax.tree import Statement


class Trial(NamedTuple):
    """A changed text, the program that it compiles to, and the errors that it still has."""

    text: str
    program: Program
    errors: list[TwodslError]

    def terms(self) -> Iterator[Operand]:
        """Yield all its constraints, preferences and objectives."""
        objective = self.program.objective
        for source in (*self.program.formula.sources, *objective.preferences):
            yield from (terms.term for terms in source.terms())
        yield from (goal.term for goal in objective.goals)
        yield from (term for term in map(refused_term, self.errors) if term)


class Advice(NamedTuple):
    """A change that was tried, with the words that introduce it and perhaps a note on why it helps."""

    trial: Trial
    heading: str
    note: str | None = None


def refused_term(error: TwodslError) -> Term | None:
    """Return the term that does not fit 2-SAT, if that is what an error is about."""
    term = details_of(error).refused
    return term if isinstance(term, Term) else None


class _KnownParameters(Parameters):
    """Gives each `param` and `data` the value that it had before, so that no file is read twice."""

    def __init__(self, constants: Mapping[str, Value]) -> None:
        super().__init__({}, None)
        self._constants = constants

    def param(self, node: tree.Param, evaluator: Evaluator) -> Value:
        return self._constants[node.name] if node.name in self._constants else super().param(node, evaluator)

    def data(self, node: tree.Data, evaluator: Evaluator) -> Value:
        return self._constants[node.name] if node.name in self._constants else super().data(node, evaluator)


class RefusedModel:
    """The text of a model whose only errors are refusals, with its statements and what they defined."""

    def __init__(self, program: Program, passage: Passage, errors: Sequence[TwodslError]) -> None:
        self.program, self.text, self.errors, self._passage = program, passage.text, errors, passage
        with using(Shortcuts(shared_parses_from=NEVER, long_line_from=NEVER)):
            self.statements = [item for item in read_statements(passage) if isinstance(item, Statement)]
        self.members = [member for statement in self.statements for member in members_of(statement)]
        self.evaluator = read_only_evaluator(program)
        self.local_names: set[str] = set()  # those that a loop, a `let` or a function's parameter binds
        for statement in self.statements:
            for node in (*statement.clauses, *statement.node.walk()):
                if isinstance(node, tree.LoopClause):
                    self.local_names |= node.binds
                if type(node) is tree.Let:
                    self.local_names.update(node.parameters or ())

    def sole_declaration(self, name: str) -> Member | None:
        """Return the declaration of a name, if it has just one and the name means nothing else anywhere."""
        found = [member for member in self.members if member.node.name == name]
        return found[0] if len(found) == 1 and name not in self.local_names else None

    def domains_of(self, name: str) -> list[Domain]:
        """Return the domain of a scalar, or the distinct domains of a family."""
        variables = self.program.variables
        entry = variables.names.get(name)
        if isinstance(entry, Family):
            return list(entry.family_values.domains)
        return [variables.scalar_domains.get(name, BOOLEAN)]

    def names_in(self, term: Term) -> list[str]:
        """Return the names of the scalars and the families that a term uses."""
        return list(dict.fromkeys(self.program.variables.at(address).family for address in variables_of(term)))

    def value(self, expression: str, batch: Batch | None = None) -> Operand:
        """Evaluate the text of an expression over the model's names."""
        return self.evaluator.value(parse_expression(self._passage._replace(text=expression)), batch or top_level())

    def tried(self, edits: Iterable[Edit]) -> Trial:
        """Compile the text after some edits."""
        text, env = edited(self.text, edits), self.program.env
        program = Program(Environment(env.options, env.progress))
        errors = run_leniently(program, self._passage._replace(text=text), _KnownParameters(self.program.constants))
        return Trial(text, program, errors)

    def is_improved_by(self, trial: Trial) -> bool:
        """Say whether a trial has fewer errors, all of them refusals. So following advice cannot go round a circle."""
        return len(trial.errors) < len(self.errors) and all(refused_term(error) for error in trial.errors)
