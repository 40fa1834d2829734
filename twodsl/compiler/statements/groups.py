"""Compiles a run of statements a shared parse at a time, with its copies as the outermost loop."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise, repeat
from operator import lt
from typing import cast

from twodsl.base.buffers import ints
from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import Batch
from twodsl.compiler.grounding.displays import nested_size
from twodsl.compiler.grounding.evaluator import Evaluator
from twodsl.compiler.grounding.placeholders import Binder, written_names
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.group_sources import PASSES, GroupSource, passes_of, steps_of
from twodsl.compiler.statements.var_statements import Declarations
from twodsl.compiler.store.provenance import Source
from twodsl.data import vectors
from twodsl.data.columns import Objects, Operand, pieces_of, rows_of
from twodsl.expressions.terms import Leaf, addresses_of
from twodsl.syntax import tree
from twodsl.syntax.sharing.groups import StatementGroup
from twodsl.syntax.tree import STEPS, CannotShare, SharedStatement, Statement

_MEMBERS = 1 << 16  # of one `var`


def _defined_by(alike: SharedStatement) -> list[str]:
    node = alike.statement.node
    members = node.children if type(node) is tree.Var else [node]
    return [
        each.name for each in members if type(each) is tree.Let or (type(each) is tree.Declared and not each.indices)
    ]


def _indexed_in(statement: Statement) -> Iterator[str]:
    for node in (each for whole in (*statement.clauses, statement.node) for each in whole.walk()):
        if type(node) is tree.Declared and node.indices:
            yield node.name
        elif type(node) is tree.Index and type(node.children[0]) is tree.Name:
            yield node.children[0].name


def _check_members(declared_at: dict[int, int], members: Operand, batch: Batch) -> None:
    for rows, piece in pieces_of(members, batch.size):
        declared = map(declared_at.get, addresses_of(cast("Leaf", piece), len(rows)), repeat(-1))
        if not all(map(lt, declared, vectors.gather(steps_of(batch), rows))):
            raise CannotShare


class GroupCompiler:
    def __init__(self, program: Program) -> None:
        self._program = program
        self._addresses: array[int] = ints()
        self._counted: tuple[object, int] = None, 0

    def forget(self) -> None:
        """Some variables have been taken back."""
        self._addresses = ints()

    def _passes_of_block(self, evaluator: Evaluator, clauses: Sequence[tree.Clause]) -> int:
        """Counted no further than the most that are worth sharing."""
        if self._counted[0] != clauses:
            count = 0
            for batch in evaluator.passes(clauses):
                if (count := count + batch.size) > shortcuts().most_shared_passes:
                    break
            self._counted = clauses, count
        return self._counted[1]

    def parts(self, run: StatementGroup) -> Iterator[StatementGroup]:
        """A family comes into being in a part of its own, for an answer to list it in its place."""
        try:
            shared = run.shared
        except OutOfTime:
            raise
        except (CannotShare, TwodslError):  # `compile` meets it again
            yield run
            return
        firsts: dict[str, int] = {}
        for alike in shared.alike:
            for name in _indexed_in(alike.statement):
                firsts.setdefault(name, alike.steps[0] // STEPS)
        names, constants = self._program.variables.names, self._program.constants
        alone = {unit for name, unit in firsts.items() if name not in names and name not in constants}
        if not alone:
            yield run
            return
        for start, stop in pairwise(sorted({0, len(run), *alone, *(unit + 1 for unit in alone)})):
            yield run.part(start, stop)

    def compile(self, run: StatementGroup, evaluator: Evaluator) -> None:
        """Definitions go first, and what follows is checked to use nothing before its line."""
        program, shared, places = self._program, run.shared, run.places
        has_preferences = any(type(each.statement.node) is tree.Prefer for each in shared.alike)
        passes = self._passes_of_block(evaluator, places.context.clauses)
        if passes > shortcuts().most_shared_passes or (
            not passes and any(type(c) is tree.For for c in places.context.clauses)
        ):
            raise CannotShare
        binder = Binder(evaluator.names, shared, self._addresses)
        for alike in shared.alike:
            for name in _defined_by(alike):
                binder.defines(alike, name)
        with evaluator.names.creating_members_only():
            running = [self._running(each, run, evaluator, binder) for each in shared.alike if passes]
        shared = shared._replace(alike=[each for each in running if each.steps])
        constraints = GroupSource(program, places, shared, passes, "constraint", tree.Constraint)
        preferences = GroupSource(program, places, shared, passes, "preference", tree.Prefer)
        definitions = GroupSource(program, places, shared, passes, "declaration", tree.Var, tree.Let)
        program.objective.preferences += [preferences] * has_preferences
        if not passes:
            return
        binder.meet()
        with evaluator.names.creating_members_only():
            self._define(definitions, evaluator, binder)
            program.formula.sources.append(constraints)
            for term, numbers, _ in constraints.evaluated(evaluator, binder):
                program.emitter.add(term, constraints, numbers)
                constraints.size += len(numbers)
            for term, numbers, weight in preferences.evaluated(evaluator, binder):
                program.objective.penalties += program.objective.plan_preferences(term, weight, len(numbers))

    @staticmethod
    def _running(alike: SharedStatement, run: StatementGroup, evaluator: Evaluator, binder: Binder) -> SharedStatement:
        """Where names become variables by their use, it matters which copies their own `if` or `for` leaves out."""
        clauses = alike.statement.clauses
        is_sure = len(clauses) == len(run.places.context.clauses) or not evaluator.names.creator
        if is_sure or not any(
            placeholder.kind == "name" and placeholder.may_create for placeholder in alike.placeholders
        ):
            return alike
        needed = frozenset().union(*(clause.names for clause in clauses))
        copies = binder.batch(
            alike._replace(
                placeholders=[placeholder for placeholder in alike.placeholders if placeholder.name in needed]
            )
        )
        return binder.keeping(alike, set[int]().union(*map(steps_of, evaluator.passes(clauses, copies))))

    def _let(self, alike: SharedStatement, source: Source, evaluator: Evaluator, binder: Binder) -> None:
        node = alike.statement.node
        assert type(node) is tree.Let
        if node.parameters is not None:
            raise CannotShare
        batch = binder.batch(alike, [node.name])
        values = evaluator.value(node.expression, batch)
        self._program.env.limits.check("items in a list", nested_size(values, batch.size, {}))
        names = binder.spelled(alike).get(node.name) or [node.name] * batch.size
        self._program.declarer.claim_all(names, source, vectors.multiply(alike.steps, PASSES))
        self._program.constants.update(zip(names, rows_of(values, batch.size)))

    @staticmethod
    def _note(alike: SharedStatement, declarations: Declarations, evaluator: Evaluator, binder: Binder) -> None:
        node, spelled = alike.statement.node, binder.spelled(alike)
        assert type(node) is tree.Var
        if len(node.members) > _MEMBERS:
            raise CannotShare
        copies = binder.batch(alike, _defined_by(alike))
        copies = copies.having({name: Objects(list(spelled[name])) for name in _defined_by(alike) if name in spelled})
        for batch, passes in passes_of(evaluator, alike, copies):
            for at, (member, domain) in enumerate(node.members):
                assert type(member) is tree.Declared
                names = (
                    cast("list[str]", rows_of(batch.get(member.name), batch.size)) if member.name in spelled else None
                )
                turns = vectors.add(vectors.multiply(steps_of(batch), _MEMBERS), at)
                declarations.note(member, domain, batch, names, turns, passes)

    def _define(self, source: GroupSource, evaluator: Evaluator, binder: Binder) -> None:
        """A `let` may be of data that a `var` needs, or of the variables that it declares."""
        lets = [each for each in source.shared.alike if type(each.statement.node) is tree.Let]
        is_known = self._program.constants.__contains__
        later = []
        for alike in lets:
            uses = (words for name, words in binder.spelled(alike).items() if name not in _defined_by(alike))
            if all(all(map(is_known, words)) for words in uses) and all(map(is_known, written_names(alike))):
                self._let(alike, source, evaluator, binder)
            else:
                later.append(alike)
        declarations = Declarations(self._program.declarer, evaluator, source)
        for alike in (each for each in source.shared.alike if type(each.statement.node) is tree.Var):
            self._note(alike, declarations, evaluator, binder)
        declarations.commit()
        if declarations.addresses:
            declared_at = dict(zip(declarations.addresses, vectors.quotient(declarations.passes, PASSES)))
            evaluator.check_members = partial(_check_members, declared_at)
        for alike in later:
            self._let(alike, source, evaluator, binder)
