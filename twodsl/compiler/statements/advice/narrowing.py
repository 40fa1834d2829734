"""Advises on declaring only the values that a model's other constraints leave to a variable.

A *restriction* is a constraint on a single variable, such as `team[p.name] != p.banned`. With a value in place of the
variable it is a test on data, and can pick the values of a declaration: `[v for v in teams if v != p.banned]`.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from twodsl.compiler.grounding.batches import Batch
from twodsl.compiler.grounding.functions import BUILT_IN
from twodsl.compiler.lowering.python_help import MOST_NARROWED
from twodsl.compiler.statements.advice.edits import (
    Edit,
    Member,
    clauses_text,
    indexed,
    operand_text,
    redeclared,
    restated,
    unused_names,
    with_parts_replaced,
)
from twodsl.compiler.statements.advice.trials import Advice, RefusedModel, Trial, refused_term
from twodsl.data.columns import on_row
from twodsl.data.times import Timed
from twodsl.data.values import Value, index_parts, is_collection
from twodsl.data.wording import written
from twodsl.expressions.families import Family
from twodsl.expressions.terms import Ref, Term, all_refs, distinct_domains, variables_of
from twodsl.syntax import tree
from twodsl.syntax.tree import LoopClause, Node, Statement

_MOST_LISTED = 12  # members of a family, or values of a domain, that are written out
_MOST_IN_A_NOTE = 4  # variables


class _Restriction(NamedTuple):
    """A test of one variable on each pass of some loops. `uses` are the nodes of the test that name the variable."""

    statement: Statement
    clauses: Sequence[LoopClause]
    test: Node
    uses: list[Node]

    @property
    def indices(self) -> list[str]:
        return [index.span.text for index in self.uses[0].children[1:]]

    @property
    def free_names(self) -> frozenset[str]:
        """The names that it takes from the top level, other than built-in functions."""
        names = tree.Comprehension(self.test.span, "list", [self.test, *self.clauses]).names
        return names - {tree.function_key(function) for function in BUILT_IN}

    def test_of(self, value: str) -> str:
        """Return the text of the test, with a name for a value in place of the variable."""
        return operand_text(self.test, with_parts_replaced(self.test, self.uses, value))


def fewer_values(model: RefusedModel, refused: Term) -> Advice | None:
    """Return advice to move the restrictions of the refused variables into their declarations."""
    restrictions = _restrictions(model)
    if not restrictions:
        return None
    for in_their_loops in (True, False):
        trial = model.tried(_Narrower(model, restrictions, in_their_loops).edits())
        if model.is_improved_by(trial) and trial.program.variables.count == model.program.variables.count:
            if _may_change_an_order(model, trial):
                return None
            return Advice(trial, "declare only the values that are left", _values_left(model, refused, trial))
    return None


def _may_change_an_order(model: RefusedModel, trial: Trial) -> bool:
    """Say whether a trial compares values in an order that a declaration of the model does not agree with."""
    if not model.program.variables.domains.declared:
        return False
    refs = (ref for term in trial.terms() for ref in all_refs(term))
    orders = {order for ref in refs if ref.order for order in distinct_domains(ref.order)}
    for order, declared in product(orders, model.program.variables.domains.declared):
        positions = [declared.positions[value] for value in order.values if value in declared.positions]
        if positions != sorted(positions):
            return True
    return False


def _values_left(model: RefusedModel, refused: Term, trial: Trial) -> str | None:
    """Return the note that says which values the variables of a refused term have in a trial."""
    domains = {}
    for address in variables_of(refused):
        variable, variables = model.program.variables.at(address), trial.program.variables
        entry = variables.names[variable.family]
        ref = variables.scalar(variable.family) if isinstance(entry, int) else entry.find(variable.key or 0)
        if isinstance(ref, Ref) and ref.domain.size < variable.domain.size:
            domains[variable.name] = ref.domain
    if not domains:
        return None
    shown = [f"{name} in {_set_text(domain.shown(domain.values))}" for name, domain in domains.items()]
    count = "only two values" if all(domain.size == 2 for domain in domains.values()) else "fewer values"
    more = ", …" if len(shown) > _MOST_IN_A_NOTE else ""
    return f"but other constraints leave each {count}: {', '.join(shown[:_MOST_IN_A_NOTE])}{more}"


def _set_text(values: Sequence[Value]) -> str:
    if len(values) > _MOST_LISTED and type(values[0]) is Timed:
        return written(values)
    more = ", …" if len(values) > _MOST_LISTED else ""
    return f"{{{', '.join(map(written, values[:_MOST_LISTED]))}{more}}}"


def _restrictions(model: RefusedModel) -> dict[str, list[_Restriction]]:
    """Return the restrictions of each name that a refused line uses, if its declaration can take them."""
    lines = {error.line for error in model.errors}
    names = {name for each in model.statements if each.node.span.line in lines for name in each.node.names}
    names |= {name for term in map(refused_term, model.errors) if term for name in model.names_in(term)}
    names = {
        name
        for name in names & model.program.variables.names.keys()
        if model.sole_declaration(name)
        and 2 < max((domain.size for domain in model.domains_of(name)), default=0) <= MOST_NARROWED
    }
    found = defaultdict(list)
    for statement in model.statements:
        if type(statement.node) is tree.Constraint and _suit_a_comprehension(statement.clauses):
            for clauses, test in _conjuncts(statement.clauses, statement.node.children[0]):
                used = test.names & model.program.variables.names.keys()
                if len(used) == 1 and (name := min(used)) in names and (uses := _uses(model, test, name)):
                    found[name].append(_Restriction(statement, clauses, test, uses))
    return dict(found)


def _suit_a_comprehension(clauses: Sequence[LoopClause]) -> bool:
    """Say whether some clauses define no function, and begin with a `for` if there are any."""
    defines_function = any(type(clause) is tree.Let and clause.parameters is not None for clause in clauses)
    return not clauses or (type(clauses[0]) is tree.For and not defines_function)


def _conjuncts(clauses: Sequence[LoopClause], node: Node) -> Iterator[tuple[Sequence[LoopClause], Node]]:
    """Yield the parts of an `and` or an `all(...)`, each with all the loops around it."""
    if type(node) is tree.Logic and node.op == "and":
        for child in node.children:
            yield from _conjuncts(clauses, child)
    elif type(node) is tree.Call and node.function == "all" and len(node.children) == 1:
        if type(items := node.children[0]) is tree.Comprehension:
            yield from _conjuncts([*clauses, *items.clauses], items.children[0])
    else:
        yield clauses, node


def _uses(model: RefusedModel, test: Node, name: str) -> list[Node]:
    """Return the nodes that name a variable in a test, or none unless any of its values can stand in their place."""
    is_family = isinstance(model.program.variables.names[name], Family)
    is_named = any(domain.kind == "named" for domain in model.domains_of(name))
    uses = []
    inner_names = {bound for node in test.walk() if isinstance(node, LoopClause) for bound in node.binds}
    for parent in test.walk():
        for node in parent.children:
            head = node.children[0] if is_family and type(node) is tree.Index else node
            if type(head) is tree.Name and head.name == name and (head is not node or not is_family):
                # Texts compare alphabetically, but a variable's values by their place in its domain.
                relations = set(parent.relations) if type(parent) is tree.Comparison else {"<"}
                if node.names & inner_names or (is_named and not relations <= {"==", "!=", "in", "not in"}):
                    return []
                uses.append(node)
    return uses if len({use.span.text for use in uses}) == 1 else []


class _Narrower:
    """Writes the edits that move restrictions into declarations.

    With `in_their_loops`, a family is declared in the loop of its restrictions if they all have the same. That reads
    best, but is right only if the loop comes to each member once.
    """

    def __init__(self, model: RefusedModel, restrictions: dict[str, list[_Restriction]], in_their_loops: bool) -> None:
        self._model, self._restrictions, self._in_their_loops = model, restrictions, in_their_loops
        self._value = next(unused_names(model.text, "v"))
        self._listed: dict[str, Sequence[Value]] = {}  # the values of each scalar whose new domain is written out

    def edits(self) -> Iterator[Edit]:
        model = self._model
        changes: dict[Statement, dict[tree.Declared, str | list[str]]] = defaultdict(dict)
        moved: dict[Statement, list[str]] = defaultdict(list)
        for name, restrictions in self._restrictions.items():
            member = model.sole_declaration(name)
            assert member is not None
            needed = frozenset().union(*(each.free_names for each in restrictions)) - {name}
            if any(clause.binds & needed for clause in member.statement.clauses):
                return
            lines = self._declarations(member, restrictions, is_fixed=not needed)
            later = model.statements[model.statements.index(member.statement) :]
            definitions = [each for each in later if _defined_by(each.node) & needed]
            if definitions and not member.statement.clauses:  # it has to wait for the data that it now uses
                moved[definitions[-1]] += lines
                lines = []
            changes[member.statement][member.node] = lines
        yield from (redeclared(statement, own) for statement, own in changes.items())
        yield from (restated(each, [each.node.span.text, *lines]) for each, lines in moved.items())
        yield from self._removals()
        yield from self._settled_tests()

    def _removals(self) -> Iterator[Edit]:
        """Yield edits that remove the restrictions. Where its line has to stay, `true` takes the place of one."""
        has_else = re.search(r"(?i)\belse\s*:", self._model.text)
        by_statement = defaultdict(list)
        for restrictions in self._restrictions.values():
            for each in restrictions:
                by_statement[each.statement].append(each.test)
        for statement, tests in by_statement.items():
            kinds = set(map(type, statement.clauses))
            holds_block_up = tree.Let in kinds or (has_else and tree.If in kinds)
            if _is_made_of(statement.node.children[0], tests) and not holds_block_up:
                yield restated(statement, [])
            else:
                yield from (Edit(test.span, "true") for test in tests)

    def _settled_tests(self) -> Iterator[Edit]:
        """Yield edits for the comparisons with a value that is no longer declared, which would be taken for slips."""
        for node in (node for statement in self._model.statements for node in statement.node.walk()):
            if type(node) is tree.Comparison and list(node.relations) in (["=="], ["!="]):
                for variable, value in (node.children, node.children[::-1]):
                    if type(variable) is tree.Name and type(value) is tree.Constant:
                        left = self._listed.get(variable.name)
                        if left is not None and value.value not in left:
                            yield Edit(node.span, "false" if node.relations[0] == "==" else "true")

    def _declarations(self, member: Member, restrictions: list[_Restriction], *, is_fixed: bool) -> list[str]:
        """Return the statements that declare a name. `is_fixed` says that the restrictions depend on no data."""
        assert member.domain is not None
        name, value, first = member.node.name, self._value, restrictions[0]
        entry = self._model.program.variables.names[name]
        candidates = f"{value} for {value} in {operand_text(member.domain)}"
        shapes = {(clauses_text(each.clauses), *each.indices) for each in restrictions}
        is_hidden = any(clause.binds & member.domain.names for clause in first.clauses)
        can_join_loop = first.indices and first.clauses and len(shapes) == 1 and not member.statement.clauses
        if self._in_their_loops and can_join_loop and not is_hidden:
            tests = " and ".join(each.test_of(value) for each in restrictions)
            header = " ".join(f"{clauses_text([clause])}:" for clause in first.clauses)
            return [f"{header} var {indexed(name, first.indices)} in [{candidates} if {tests}]"]
        new_names = unused_names(self._model.text, "k")
        keys = [next(new_names) for _ in member.node.indices]
        values = f"[{candidates} if {' and '.join(self._test(each, keys) for each in restrictions)}]"
        is_fixed = is_fixed and not member.statement.clauses and not member.node.names and not member.domain.names
        if is_fixed and (lines := self._written_out(name, entry, keys, values)):
            return lines
        loops = [f"for {key} in {self._as_collection(index)}: " for key, index in zip(keys, member.node.indices)]
        return [f"{''.join(loops)}var {indexed(name, keys)} in {values}"]

    def _as_collection(self, index: Node) -> str:
        """Return the text of the items that an index of a declaration stands for."""
        is_local = not index.names <= self._model.program.constants.keys() | set(map(tree.function_key, BUILT_IN))
        if type(index) is tree.Range or (not is_local and is_collection(self._model.value(index.span.text))):
            return operand_text(index)
        return f"[{index.span.text}]"

    def _test(self, restriction: _Restriction, keys: Sequence[str]) -> str:
        """Return the text that says whether a restriction allows the value, for the member with these keys."""
        test, indices = restriction.test_of(self._value), restriction.indices
        index = indices[0] if len(indices) == 1 else f"({', '.join(indices)})"
        key = keys[0] if len(keys) == 1 else f"({', '.join(keys)})"
        if restriction.clauses:
            return f"all({test} {clauses_text(restriction.clauses)}{f' if {index} == {key}' if keys else ''})"
        return f"({index} == {key} implies {test})" if keys else test

    def _written_out(self, name: str, entry: int | Family, keys: Sequence[str], values: str) -> list[str]:
        """Return a declaration with a list of values for each variable of a name, or none if that would be long."""
        if isinstance(entry, Family) and (len(entry) > _MOST_LISTED or entry.arity != len(keys)):
            return []
        lines = []
        for parts in map(index_parts, entry.keys()) if isinstance(entry, Family) else [()]:
            left = on_row(self._model.value(values, Batch(1, dict(zip(keys, parts)), is_batched=False)), 0)
            listed: list[Value] = list(left) if is_collection(left) else []
            if not 0 < len(listed) <= _MOST_LISTED:
                return []
            lines.append(f"var {indexed(name, list(map(written, parts)))} in {_set_text(listed)}")
            if not keys:
                self._listed[name] = listed
        return lines


def _is_made_of(node: Node, tests: Sequence[Node]) -> bool:
    """Say whether a constraint says nothing but these tests."""
    if node in tests:
        return True
    if type(node) is tree.Logic and node.op == "and":
        return all(_is_made_of(child, tests) for child in node.children)
    is_wrapper = type(node) is tree.Comprehension or (type(node) is tree.Call and node.function == "all")
    return is_wrapper and len(node.children) > 0 and _is_made_of(node.children[0], tests)


def _defined_by(node: Node) -> frozenset[str]:
    if isinstance(node, tree.Param | tree.Data):
        return frozenset([node.name])
    return node.binds if type(node) is tree.Let else frozenset()
