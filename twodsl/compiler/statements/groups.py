"""Compiles a statement group one shared parse at a time, with the copies of that parse as the outermost loop.

`grounding.placeholders` explains copies and steps. Anything that cannot be compiled in this order raises `CannotShare`,
and the caller then takes the group back and splits it.
"""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, pairwise, repeat
from operator import lt
from typing import cast

from twodsl.base.buffers import ints
from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.base.shortcuts import shortcuts
from twodsl.compiler.grounding.batches import Batch
from twodsl.compiler.grounding.displays import nested_size
from twodsl.compiler.grounding.evaluator import Evaluator
from twodsl.compiler.grounding.placeholders import Binder, fixed_names
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.group_sources import PASSES_PER_STEP, GroupSource, passes_of, steps_of
from twodsl.compiler.statements.var_statements import Declarations
from twodsl.compiler.store.provenance import Source
from twodsl.data import vectors
from twodsl.data.columns import Objects, Operand, pieces_of, rows_of
from twodsl.expressions.terms import Ref, Refs, addresses_of
from twodsl.syntax import tree
from twodsl.syntax.sharing.groups import StatementGroup
from twodsl.syntax.tree import STEPS_PER_UNIT, CannotShare, SharedStatement, Statement

_MOST_MEMBERS = 1 << 16  # of one `var`


def _names_defined_by(parse: SharedStatement) -> list[str]:
    """Return the names, or their placeholders, that a `let` or a `var` defines. Families are left out."""
    node = parse.statement.node
    members = node.children if type(node) is tree.Var else [node]
    return [
        each.name for each in members if type(each) is tree.Let or (type(each) is tree.Declared and not each.indices)
    ]


def _indexed_names(statement: Statement) -> Iterator[str]:
    """Yield the names that a statement declares or uses with an index, which may be those of families."""
    for node in chain.from_iterable(root.walk() for root in (*statement.clauses, statement.node)):
        if type(node) is tree.Declared and node.indices:
            yield node.name
        elif type(node) is tree.Index and type(node.children[0]) is tree.Name:
            yield node.children[0].name


def _check_members(declared_at: dict[int, int], members: Operand, batch: Batch) -> None:
    """Raise `CannotShare` if a copy uses a member of a family at or before the step that declares it."""
    for rows, piece in pieces_of(members, batch.size):
        assert isinstance(piece, Ref | Refs)
        declared = map(declared_at.get, addresses_of(piece, len(rows)), repeat(-1))
        if not all(map(lt, declared, vectors.gather(steps_of(batch), rows))):
            raise CannotShare


class GroupCompiler:
    """Compiles the statement groups of one text, and caches what they have in common."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._addresses: array[int] = ints()  # by word; see `Binder`
        self._counted: tuple[Sequence[tree.LoopClause] | None, int] = None, 0  # the last block's clauses and passes

    def forget(self) -> None:
        """Forget which variable each word names, since some variables have been taken back."""
        self._addresses = ints()

    def _passes_of_block(self, evaluator: Evaluator, clauses: Sequence[tree.LoopClause]) -> int:
        """Count the passes of the loops around a group, but stop once they are too many to be worth sharing."""
        if self._counted[0] != clauses:
            count = 0
            for batch in evaluator.passes(clauses):
                if (count := count + batch.size) > shortcuts().most_shared_passes:
                    break
            self._counted = clauses, count
        return self._counted[1]

    def parts(self, group: StatementGroup) -> Iterator[StatementGroup]:
        """Yield a group in parts, such that the first mention of each new family is in a part of its own.

        Names are then created in the order written, which is the order in which an answer lists them.
        """
        try:
            shared = group.shared
        except OutOfTime:
            raise
        except (CannotShare, TwodslError):  # `compile` meets it again
            yield group
            return
        first_units: dict[str, int] = {}
        for parse in shared.statements:
            for name in _indexed_names(parse.statement):
                first_units.setdefault(name, parse.steps[0] // STEPS_PER_UNIT)
        names, constants = self._program.variables.names, self._program.constants
        alone = {unit for name, unit in first_units.items() if name not in names and name not in constants}
        if not alone:
            yield group
            return
        for start, stop in pairwise(sorted({0, len(group), *alone, *(unit + 1 for unit in alone)})):
            yield group.part(start, stop)

    def compile(self, group: StatementGroup, evaluator: Evaluator) -> None:
        """Add a group to the program, definitions first. Raise `CannotShare` if one is used above its own line."""
        program, shared, places = self._program, group.shared, group.places
        has_preferences = any(type(each.statement.node) is tree.Prefer for each in shared.statements)
        passes = self._passes_of_block(evaluator, places.context.clauses)
        is_in_empty_loop = not passes and any(type(clause) is tree.For for clause in places.context.clauses)
        if passes > shortcuts().most_shared_passes or is_in_empty_loop:
            raise CannotShare
        binder = Binder(evaluator.names, shared, self._addresses)
        for parse in shared.statements:
            for name in _names_defined_by(parse):
                binder.note_definitions(parse, name)
        with evaluator.names.creating_members_only():
            parses = [
                self._without_skipped_copies(each, group, evaluator, binder) for each in shared.statements if passes
            ]
        shared = shared._replace(statements=[each for each in parses if each.steps])
        constraints = GroupSource(program, places, shared, passes, "constraint", tree.Constraint)
        preferences = GroupSource(program, places, shared, passes, "preference", tree.Prefer)
        definitions = GroupSource(program, places, shared, passes, "declaration", tree.Var, tree.Let)
        if has_preferences:
            program.objective.preferences.append(preferences)
        if not passes:
            return
        binder.look_up_words()
        with evaluator.names.creating_members_only():
            self._define(definitions, evaluator, binder)
            program.formula.sources.append(constraints)
            for term, numbers, _ in constraints.evaluated(evaluator, binder):
                program.emitter.add(term, constraints, numbers)
                constraints.size += len(numbers)
            for term, numbers, weight in preferences.evaluated(evaluator, binder):
                program.objective.penalties += program.objective.plan_preferences(term, weight, len(numbers))

    @staticmethod
    def _without_skipped_copies(
        parse: SharedStatement, group: StatementGroup, evaluator: Evaluator, binder: Binder
    ) -> SharedStatement:
        """Drop the copies whose own `if` or `for` makes no pass, if their names would otherwise become variables."""
        clauses = parse.statement.clauses
        has_own_clauses = len(clauses) != len(group.places.context.clauses)
        may_create = any(each.kind == "name" and each.may_create for each in parse.placeholders)
        if not (has_own_clauses and evaluator.names.creator and may_create):
            return parse
        needed = frozenset().union(*(clause.names for clause in clauses))
        in_clauses = [each for each in parse.placeholders if each.name in needed]
        copies = binder.batch(parse._replace(placeholders=in_clauses))
        steps = set[int]().union(*map(steps_of, evaluator.passes(clauses, copies)))
        return binder.keeping(parse, steps)

    def _let(self, parse: SharedStatement, source: Source, evaluator: Evaluator, binder: Binder) -> None:
        """Define the constant of each copy of a `let`."""
        node = parse.statement.node
        assert type(node) is tree.Let
        if node.parameters is not None:
            raise CannotShare
        batch = binder.batch(parse, [node.name])
        values = evaluator.value(node.expression, batch)
        self._program.env.limits.check("items in a list", nested_size(values, batch.size, {}))
        names = binder.names_in(parse).get(node.name) or [node.name] * batch.size
        self._program.declarer.claim_all(names, source, vectors.multiply(parse.steps, PASSES_PER_STEP))
        self._program.constants.update(zip(names, rows_of(values, batch.size)))

    @staticmethod
    def _note_declarations(
        parse: SharedStatement, declarations: Declarations, evaluator: Evaluator, binder: Binder
    ) -> None:
        """Add what each copy of a `var` declares to `declarations`."""
        node, names_in = parse.statement.node, binder.names_in(parse)
        assert type(node) is tree.Var
        if len(node.members) > _MOST_MEMBERS:
            raise CannotShare
        copies = binder.batch(parse, _names_defined_by(parse))
        copies = copies.having(
            {name: Objects(list(names_in[name])) for name in _names_defined_by(parse) if name in names_in}
        )
        for batch, passes in passes_of(evaluator, parse, copies):
            for at, (member, domain) in enumerate(node.members):
                assert type(member) is tree.Declared
                names = None
                if member.name in names_in:
                    names = cast("list[str]", rows_of(batch.get(member.name), batch.size))
                ranks = vectors.add(vectors.multiply(steps_of(batch), _MOST_MEMBERS), at)
                declarations.note(member, domain, batch, names, ranks, passes)

    def _define(self, source: GroupSource, evaluator: Evaluator, binder: Binder) -> None:
        """Compile the `let` and `var` statements of a group.

        A `let` may define data that a `var` needs, or may use the variables that a `var` declares. So those that use
        only known constants go before the declarations, and the others after.
        """
        lets = [each for each in source.shared.statements if type(each.statement.node) is tree.Let]
        is_known = self._program.constants.__contains__
        later = []
        for parse in lets:
            uses = (words for name, words in binder.names_in(parse).items() if name not in _names_defined_by(parse))
            if all(all(map(is_known, words)) for words in uses) and all(map(is_known, fixed_names(parse))):
                self._let(parse, source, evaluator, binder)
            else:
                later.append(parse)
        declarations = Declarations(self._program.declarer, evaluator, source)
        for parse in source.shared.statements:
            if type(parse.statement.node) is tree.Var:
                self._note_declarations(parse, declarations, evaluator, binder)
        declarations.commit()
        if declarations.addresses:
            declared_at = dict(zip(declarations.addresses, vectors.quotient(declarations.passes, PASSES_PER_STEP)))
            evaluator.check_members = partial(_check_members, declared_at)
        for parse in later:
            self._let(parse, source, evaluator, binder)
