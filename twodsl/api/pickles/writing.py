"""Turns objects into the plain forms that their pickles hold."""

from __future__ import annotations

from array import array
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from twodsl.api.calendars import Calendar
from twodsl.api.conflicts import Constraint, Step
from twodsl.api.expressions import Expression
from twodsl.api.families import Family
from twodsl.api.immutability import Frozen, FrozenDict, python_key
from twodsl.api.item_arrays import ItemArray
from twodsl.api.model import Model
from twodsl.api.pickles import VERSION, Form
from twodsl.api.pickles.classes import ERRORS, PRIVATE_PARTS, RESULTS
from twodsl.api.variable_ids import id_of, ids_of
from twodsl.base.buffers import longs
from twodsl.base.errors import Passage, SharedPassage, Span, TwodslError, TwodslWarning, details_of
from twodsl.compiler.program.declarations import EmptyDomain, Passes
from twodsl.compiler.program.program import Program
from twodsl.compiler.statements.clause_lists import ClauseList, SoftClauses
from twodsl.compiler.statements.group_sources import PASSES_PER_STEP, GroupSource
from twodsl.compiler.statements.sources import StatementSource
from twodsl.compiler.store.provenance import Source
from twodsl.compiler.store.ready_terms import Calls, Entry, ReadyTerms
from twodsl.data import calendars, columns, values
from twodsl.data.tables import Table, TableColumn
from twodsl.data.times import Timed, TimedRange, Unit
from twodsl.expressions import families
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.selections import Selection
from twodsl.expressions.terms import Apply, Domains, Fold, Ref, Refs, Term, each_domain
from twodsl.expressions.variables import Allocation, Variables
from twodsl.syntax import tree
from twodsl.syntax.sharing.groups import Lines

_PLAIN = frozenset({type(None), bool, int, Fraction, str, range, array})
_ERROR_FIELDS = ("code", "message", "help", "notes", "file", "line", "column")


def versioned_form(thing: object) -> tuple[int, Form]:
    """Return the arguments with which `twodsl._unpickle` rebuilds an object."""
    return VERSION, _form_of(thing)


def _form_of(thing: object) -> Form:
    match thing:
        case FrozenDict():
            keys = thing if _PLAIN.issuperset(map(type, thing)) else map(python_key, thing)
            return {"is": "frozen map", "items": dict(zip(keys, thing.values()))}
        case Constraint():
            return {"is": "constraint", "fields": thing._asdict()}
        case Step():
            return {"is": "step", "fields": thing._asdict()}
        case Frozen():
            word = next(word for word, kind in RESULTS.items() if type(thing) is kind)
            keys_by_name = {name: key for key, name in PRIVATE_PARTS.items()}
            parts = {keys_by_name.get(name, name): getattr(thing, name) for name in thing._KEPT}
            return {"is": "answer", "kind": word, "parts": parts}
        case TwodslError():
            return _error(thing)
        case TwodslWarning():
            return {"is": "warning", "subclass": _users_class(thing), "args": thing.args, "extras": vars(thing)}
        case Model():
            return {"is": "model", "subclass": _users_class(thing), "program": thing._program}
        case Program():
            thing.waiting.lower()
            return _Writer(thing.variables).program(thing)
        case Expression():
            return _expression(thing)
        case Calendar():
            return {"is": "public calendar", "calendar": _Writer(None).value(thing._calendar)}
        case Family():
            is_withdrawn = thing._scope.current().is_withdrawn
            program = thing._scope.program
            return {"is": "family", "program": program, "name": thing._family.name, "withdrawn": is_withdrawn}
    form: Form = _Writer(None).value(thing)
    return form


def _users_class(thing: object) -> type | None:
    """Return an object's class if it is a user's subclass, which the pickle has to name, and otherwise None."""
    return None if type(thing).__module__.startswith("twodsl.") else type(thing)


def _error(error: TwodslError) -> Form:
    words, details = {kind: word for word, kind in ERRORS.items()}, details_of(error)
    own = vars(TwodslError("usage", "an error with only its own attributes"))
    return {
        "is": "error",
        "kind": next(words[kind] for kind in type(error).__mro__ if kind in words),
        "subclass": _users_class(error),
        "fields": {name: getattr(error, name) for name in _ERROR_FIELDS},
        "span": _Writer(None).value(details.span),
        "caption": details.caption,
        "others": details.others,
        "extras": {name: value for name, value in vars(error).items() if name not in own},
    }


def _expression(expression: Expression) -> Form:
    scope, labels = expression._scope, expression._labels
    is_withdrawn = scope is not None and scope.current().is_withdrawn
    writer = _Writer(scope.program.variables if scope else None)
    return {
        "is": "expression",
        "program": scope.program if scope else None,
        "withdrawn": is_withdrawn,
        "term": False if is_withdrawn else writer.value(expression._term),
        "size": expression._size,
        "shape": expression.shape,
        "indices": writer.value(labels.indices) if labels else None,
        "row labels": labels.rows if labels else None,
        **({"flat array": expression._is_flat} if isinstance(expression, ItemArray) else {}),
    }


class _Writer:
    """Makes the forms of the parts of one object. A part that is met twice has one form, which a pickle holds once."""

    def __init__(self, variables: Variables | None) -> None:
        self._known_variables = variables
        self._made: dict[int, tuple[object, Any]] = {}  # by id, with the part itself so that the id stays its own

    @property
    def _variables(self) -> Variables:
        assert self._known_variables is not None
        return self._known_variables

    def program(self, program: Program) -> Form:
        env, objective, value = program.env, program.objective, self.value
        sources, names = program.formula.sources, program.variables.names
        declared = zip(program.variables.allocations, program.declarer.provenance)
        return {
            "is": "program",
            "lineage": program.lineage_of_a_copy(),
            "limits": dict(env.limits.sizes),
            "general": program.formula.allows_residuals,
            "has data": env.data_log.has_data,
            "warned": list(env.diagnostics.warned),
            "doubtful indices": [(value(index), error) for index, error in env.data_log.doubtful_indices.items()],
            "declares variables": program.declares_variables,
            "clause list": self._clause_list(program),
            "names": list(names),
            "families": [self._family(each) for each in names.values() if isinstance(each, families.Family)],
            "declarations": [self._declaration(allocation, *provenance) for allocation, provenance in declared],
            "places": value(program.declarer.places),
            "constants": value(program.constants),
            "functions": [value(each.node.span) for each in program.definitions.own.values()],
            "built-in calls": value(program.definitions.built_in_calls),
            "constraints": [
                value(each)
                for each in sources
                if each is program.added or (each.size and not isinstance(each, ClauseList | EmptyDomain))
            ],
            "preferences": [value(each) for each in objective.preferences if not isinstance(each, SoftClauses)],
            "sense": objective.sense,
            "goals": [value((goal.term, goal.unit, goal.span)) for goal in objective.goals],
        }

    def _clause_list(self, program: Program) -> Form | None:
        if not program.is_clause_list:
            return None
        hard = program.formula.sources[0]
        assert isinstance(hard, ClauseList)
        numbered = hard.numbered
        return {
            "file": numbered.file,
            "variables": numbered.variables,
            "literals": numbered.clauses[: 2 * hard.size + 2],  # the model goes on adding to this buffer
            "marks": numbered.line_marks,
            "longer": {number: tuple(literals) for number, literals in numbered.longer.items()},
            "soft": None if numbered.soft is None else [(s.weight, s.literals, s.line) for s in numbered.soft],
        }

    def _family(self, family: families.Family) -> Form:
        return {
            "name": family.name,
            "span": self.value(family.span),
            "implicit": family.is_implicit,
            "factors": self.value(family.factors),
        }

    def _declaration(self, allocation: Allocation, source: Source | None, passes: Passes) -> Form:
        keys = allocation.keys
        return {
            "family": allocation.family.name if allocation.family else None,
            "axes": self.value(keys.axes) if isinstance(keys, families.Grid) else None,
            "keys": None if isinstance(keys, families.Grid) else self.value(keys),
            "domains": self.value(allocation.domains),
            "source": self.value(source),
            "passes": self.value(passes),
        }

    def value(self, part: object) -> Any:
        """Return the form of any part of an object. A plain value stands for itself."""
        if type(part) in _PLAIN:
            return part
        if id(part) not in self._made:
            self._made[id(part)] = part, self._new_form(part)
        return self._made[id(part)][1]

    def _items(self, items: Sequence[object]) -> list[Any]:
        return list(items if _PLAIN.issuperset(map(type, items)) else map(self.value, items))

    def _form(self, word: str, **fields: object) -> Form:
        """Return a form that is `word`, with the form of each field."""
        return {"is": word} | {name: self.value(field) for name, field in fields.items()}

    def _new_form(self, part: object) -> Any:
        if part is values.WEEKDAY_NAMES or part is values.WEEKDAY_PLACES:
            return self._form("weekdays", are_names=part is values.WEEKDAY_NAMES)
        if type(part) is list:
            return self._items(part)
        if type(part) is tuple:
            return tuple(self._items(part))
        match part:
            case Term():
                return self._term(part)
            case Selection():
                spans = {"starts": part.starts, "stops": part.stops, "batched": part.rows is not None}
                return self._form("selection", items=part.items, present=part.present, **spans)
            case columns.Column():
                return self._column(part)
            case Source():
                return self._source(part)
            case str():
                return self._text(part)
            case Span():
                is_shared = type(part.passage) is SharedPassage
                return None if is_shared else self._form("span", passage=part.passage, start=part.start, end=part.end)
            case Passage():
                return self._form("passage", file=part.file, line=part.line, text=part.text)
            case tree.LoopClause() if part.expression.span.passage != part.span.passage:
                return self._form("else", span=part.span, test=part.expression.span)
            case tree.LoopClause():
                return self._form("clause", span=part.span)
            case Domain():
                ticks = part.ticks.origin, part.ticks.grain
                return self._form("domain", kind=part.kind, values=part.values, unit=part.unit, ticks=ticks)
            case memoryview():
                return longs(part)
        return self._data(part)

    def _data(self, part: object) -> Form:
        match part:
            case Timed():
                return self._form("time", number=part.number, unit=part.unit)
            case Unit():
                return self._form("unit", kind=part.kind, offset=part.offset, weight=part.weight)
            case TimedRange():
                ticks = part.ticks.origin, part.ticks.grain
                return self._form("time range", counts=part.counts, unit=part.unit, ticks=ticks, end=part.end.number)
            case calendars.Calendar():
                return self._calendar(part)
            case calendars.WorkingTime():
                return self._form("working time", calendar=part.calendar, unit=part.unit, scale=part.scale)
            case dict():
                return self._form("map", keys=list(part), values=list(part.values()))
            case values.OrderedSet():
                return self._form("set", items=list(part))
            case values.Pairs():
                return self._form("pairs", items=part.items)
            case values.Row():
                return self._form("row", cells=tuple(part), origin=part.info, number=part.number)
            case values.TableInfo():
                return self._form("origin", names=list(part.positions), file=part.file, lines=part.lines)
            case Table():
                return self._form("table", origin=part.info, cells=part.cells)
            case TableColumn():
                return self._form("table column", origin=part.info, cells=part.items)
            case columns.PackedList():
                return self._form("packed list", items=part.items, size=len(part))
            case columns.TextPool():
                return self._form("words", texts=part.texts)
        raise TypeError(f"a {type(part).__name__} has no form in a pickle")

    def _calendar(self, calendar: calendars.Calendar) -> Form:
        return self._form(
            "calendar",
            pattern=calendar.pattern,
            shifts=list(map(tuple, calendar.shifts)),
            counts_days=calendar.counts_days,
            names_days=calendar.names_days,
            closed=tuple(calendar.closed),
            name=calendar.name,
        )

    def _text(self, text: str) -> Form | str:
        plain = str.__str__(text)
        match text:
            case values.Blank():
                return self._form("blank", place=text.place)
            case values.DatedText():
                return self._form("dated text", text=plain, day_first=text.day_first)
            case values.Duration():
                return self._form("duration", seconds=text.seconds)
            case values.Weekday():
                return self._form("weekday", text=plain)
            case values.RankedText():
                return self._form("ranked text", text=plain, order=text.order)
        return plain

    def _column(self, column: columns.Column) -> Form:
        match column:
            case columns.Truths():
                return self._form("truths", data=column.data)
            case columns.Numbers():
                return self._form("numbers", data=column.data, scale=column.scale)
            case columns.Texts():
                return self._form("texts", codes=column.codes, words=column.words)
            case columns.Tuples():
                return self._form("tuples", parts=column.parts, size=column.size)
            case columns.Rows():
                return self._form("rows", origin=column.info, cells=column.cells, numbers=column.numbers)
            case columns.Lists():
                items, starts, stops = column.items, column.starts, column.stops
                return self._form("lists", items=items, starts=starts, stops=stops, are_sets=column.is_set)
            case columns.Ranges():
                return self._form("ranges", starts=column.starts, stops=column.stops)
            case columns.Pieces():
                return self._form("pieces", pieces=column.pieces, size=column.size)
        return self._form("column", values=column.values())

    def _term(self, term: Term) -> Form:
        match term:
            case Apply():
                return self._form("apply", op=term.op, args=term.args, kind=term.kind, span=term.span, unit=term.unit)
            case Ref():
                id, is_timed = id_of(self._variables, term.address), term.unit is not None
                return self._form("variable", id=id, timed=is_timed, order=term.order, span=term.span)
            case Refs():
                ids, is_timed = ids_of(self._variables, term.addresses), term.unit is not None
                order = list(each_domain(term.order)) if isinstance(term.order, Domains) else term.order
                return self._form("variables", ids=ids, timed=is_timed, order=order, span=term.span)
        assert isinstance(term, Fold)
        is_batched = term.rows is not None
        return self._form("fold", op=term.op, items=term.items, ends=term.ends, wide=is_batched, span=term.span)

    def _source(self, source: Source) -> Form:
        match source:
            case StatementSource():
                node, clauses, label, _ = source.statement
                return self._form("statement", span=node.span, clauses=clauses, label=label)
            case GroupSource():
                return self._statement_group(source)
            case ReadyTerms():
                return {"is": "terms", "entries": [self._entry(entry, size) for entry, size in source.entries()]}
        assert isinstance(source, ClauseList)
        return {"is": "clause list"}

    def _statement_group(self, source: GroupSource) -> Form:
        """Return the form of a statement group, for which the stored word is "run".

        `starts` says where each unit begins in the passage. `radices` turns a pass into a unit and a statement.
        """
        text, units, context = source.places
        starts = longs(text.starts[units.start : units.stop + 1])
        if isinstance(text, Lines):
            first_line = text.first_line + text.rows[units.start]
            passage = Passage(text.file, first_line, text.text[starts[0] : starts[-1] - 1])
            starts = longs([start - starts[0] for start in starts])
        else:
            passage = text.passage
        return self._form(
            "run",
            passage=passage,
            starts=starts,
            whole_lines=isinstance(text, Lines),
            clauses=context.clauses,
            label=context.label,
            radices=(tree.STEPS_PER_UNIT, PASSES_PER_STEP),
        )

    def _entry(self, entry: Entry | Calls, size: int) -> Form:
        if isinstance(entry, Entry):
            term, where, label, weight = entry
            return self._form("term", term=term, size=size, where=where, label=label, weight=weight)
        files, lines = zip(*map(entry.places.__getitem__, range(size)))
        return self._form("calls", term=entry.term, files=files, lines=lines, labels=entry.labels, weight=entry.weight)
