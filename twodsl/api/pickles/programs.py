"""Compiles a program again from its plain form: first its variables and named values, and then what it says of them."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain, groupby
from operator import itemgetter
from typing import Any

from twodsl.api.pickles import Form
from twodsl.api.pickles.statements import DeclaringGroup, StatementReader, renumbered
from twodsl.api.pickles.values import ValueReader
from twodsl.base.buffers import longs
from twodsl.base.environment import Environment, Options
from twodsl.base.limits import Limits
from twodsl.compiler.program.program import Program
from twodsl.compiler.program.waiting import add_calls, prefer_calls
from twodsl.compiler.statements.clause_lists import program_of_clauses
from twodsl.compiler.statements.runner import run_items
from twodsl.compiler.statements.sources import StatementSource
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.ready_terms import Calls, ReadyTerms
from twodsl.data.columns import column_of
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.families import Family
from twodsl.expressions.terms import Apply
from twodsl.readers.clauses.dimacs import NumberedClauses, SoftClause
from twodsl.syntax import tree


def rebuilt_program(form: Form) -> Program:
    env = Environment(Options(Limits({**Limits().sizes, **form["limits"]}), allows_general=form["general"]))
    clause_list = form["clause list"]
    program = Program(env) if clause_list is None else program_of_clauses(_numbered(clause_list), env)
    program.ancestors, program.declares_variables = dict(form["lineage"]), form["declares variables"]
    builder = _Builder(program)
    with program.all_or_nothing():
        builder.declare(form)
        builder.define(form)
        builder.constrain(form["constraints"])
        builder.prefer(form["preferences"])
        builder.set_goals(form["sense"], form["goals"])
    # These bear only on what is added from now on. The model's warnings were given when it was first compiled.
    env.diagnostics.warnings.clear()
    env.diagnostics.warned.update(dict.fromkeys(form["warned"]))
    env.data_log.has_data = form["has data"]
    env.data_log.doubtful_indices.update(builder.value(form["doubtful indices"]))
    return program


def _numbered(form: Form) -> NumberedClauses:
    soft = None if form["soft"] is None else [SoftClause(*clause) for clause in form["soft"]]
    return NumberedClauses(form["file"], form["variables"], form["literals"], form["marks"], soft, form["longer"])


def _is_of_terms(source: Form) -> bool:
    """Say whether a source holds terms that came from Python, as opposed to statements."""
    return bool(source["is"] == "terms")


class _Builder:
    """Tells an empty program, step by step, what a form says that the stored one was told."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._values = ValueReader(program.variables)
        self.value = self._values.value
        self._statements = StatementReader(self._values)
        self._declaring_sources: dict[int, Source] = {}  # by the id of the form

    def declare(self, form: Form) -> None:
        """Create the families and the variables, allocation by allocation, so that their ids are as they were."""
        declarer, names = self._program.declarer, self._program.variables.names
        for family in form["families"]:
            open_family = declarer.create_family if family["implicit"] else declarer.open_family
            opened = open_family(family["name"], self.value(family["span"]))
            opened.factors = self.value(family.get("factors"))  # earlier releases stored none
        already_made = len(self._program.variables.allocations)  # a clause list has made one
        for declaration in form["declarations"][already_made:]:
            self._declare_allocation(declaration)
        for name in form["names"]:  # answers list them in this order
            names[name] = names.pop(name)

    def _declare_allocation(self, form: Form) -> None:
        declarer, keys, domains = self._program.declarer, self.value(form["keys"]), self.value(form["domains"])
        family = self._program.variables.names.get(form["family"])
        if form["source"] is None:
            if isinstance(family, Family):
                declarer.create_members(family, keys)
            else:
                declarer.create_scalars(keys)
            return
        given = domains if isinstance(domains, Domain) else longs([domain.number for domain in domains])
        source, passes = self._provenance(form["source"], form["passes"])
        if not isinstance(family, Family):
            declarer.declare_named(keys, given, source, [passes] * len(keys) if isinstance(passes, int) else passes)
        elif keys is None:
            declarer.declare_product(family, self.value(form["axes"]), domains, source, passes)
        else:
            declarer.declare_listed(family, keys, given, source, passes)

    def _provenance(self, source: Form, passes: Any) -> tuple[Source, Any]:
        """Return the source that declared some names, with one pass for them all or a pass for each."""
        if id(source) not in self._declaring_sources:
            self._declaring_sources[id(source)] = self._declaring_source(source)
        if source["is"] == "run":
            is_one = isinstance(passes, int)
            passes = renumbered(passes, source) if is_one else longs([renumbered(each, source) for each in passes])
        return self._declaring_sources[id(source)], passes

    def _declaring_source(self, form: Form) -> Source:
        if form["is"] == "run":
            return DeclaringGroup(self._program, self._statements.places(form))
        if form["is"] == "statement":
            return StatementSource(self._statements.statement(form), "declaration", self._program)
        if form["is"] == "clause list":
            return self._program.formula.sources[0]
        source = ReadyTerms(self._program.variables, "declaration")
        for entry in form["entries"]:
            source.append(False, 1, self.value(entry["where"]))
        return source

    def define(self, form: Form) -> None:
        """Restore the constants and the functions, and the place at which each name was declared."""
        program = self._program
        program.constants.update(self.value(form["constants"]))
        run_items(program, [self._statements.function(self.value(span)) for span in form["functions"]])
        program.definitions.built_in_calls.update(self.value(form["built-in calls"]))
        for name, place in zip(form["places"]["keys"], form["places"]["values"]):
            program.declarer.places[name] = self._provenance(*place) if isinstance(place, tuple) else self.value(place)

    def _run_statements(self, sources: Iterable[Form], kind: type[tree.Node]) -> None:
        """Compile the statements of one kind in some stored statements and statement groups."""
        for word, same_sort in groupby(sources, itemgetter("is")):
            if word == "statement":
                run_items(self._program, map(self._statements.statement, same_sort))
                continue
            for group in same_sort:
                run_items(self._program, self._statements.items(group, kind))

    def constrain(self, sources: list[Form]) -> None:
        for are_terms, some in groupby(sources, _is_of_terms):
            if not are_terms:
                self._run_statements(some, tree.Constraint)
                continue
            self._program.formula.sources.append(self._program.added)
            for entry in chain.from_iterable(source["entries"] for source in some):
                if entry["is"] == "term":
                    self._add_term(entry)
                else:
                    add_calls(self._program.emitter, self._program.added, self._calls(entry))

    def _add_term(self, entry: Form) -> None:
        emitter, added = self._program.emitter, self._program.added
        term, size = self.value(entry["term"]), entry["size"]
        emitter.add(term, added, range(added.size, added.size + size))
        added.append(term, size, self.value(entry["where"]), entry["label"])

    def _calls(self, entry: Form) -> Calls:
        """Return the calls of an entry. In format 3, each was an operator on two variables."""
        places, labels = list(zip(entry["files"], entry["lines"])), entry["labels"]
        if entry["is"] == "calls":
            return Calls(self.value(entry["term"]), places, labels, self.value(entry["weight"]))
        refs = {id: self._values.variable(id) for id in {*entry["firsts"], *entry["seconds"]}}
        pairs = zip(entry["ops"], entry["firsts"], entry["seconds"])
        return Calls(column_of([Apply(op, (refs[a], refs[b]), "truth") for op, a, b in pairs]), places, labels, 1)

    def prefer(self, sources: list[Form]) -> None:
        for are_terms, some in groupby(sources, _is_of_terms):
            if not are_terms:
                self._run_statements(some, tree.Prefer)
                continue
            for source in some:
                self._prefer_terms(source["entries"])

    def _prefer_terms(self, entries: list[Form]) -> None:
        objective, source = self._program.objective, ReadyTerms(self._program.variables, "preference")
        for entry in entries:
            if entry["is"] == "calls":  # the only entry of its source
                prefer_calls(objective, self._program.variables, self._calls(entry))
                return
            term, weight, size = self.value(entry["term"]), self.value(entry["weight"]), entry["size"]
            objective.penalties += objective.plan_preferences(term, weight, size)
            source.append(term, size, self.value(entry["where"]), entry["label"], weight)
        objective.preferences.append(source)

    def set_goals(self, sense: int, goals: list[Any]) -> None:
        if not goals:
            return
        objective = self._program.objective
        terms, units, spans = zip(*self.value(goals))
        objective.set_goals(sense, terms, spans[0])
        objective.goals = [goal._replace(unit=unit) for goal, unit in zip(objective.goals, units)]
