"""Opens the pickles of formats 1 and 2, which hold the internal objects of the releases that wrote them.

The unpickler asks for each class by its old module and name, and `stand_in` answers, whether or not a live class is
still there. An internal class gets a stand-in, which only keeps the state that it is given. A public class gets
itself, and its `__setstate__` calls `restore`. That turns the stand-ins into the plain form of format 3, and has the
ordinary loader build the object.

A maintainer who moves, renames or reshapes other code has nothing to do here. This module knows live code only as
`twodsl.__all__`, the form, and its imports from `base.pickling`. Every other name in it is of an old release, and
must NOT follow a renaming; nor must `_FIRST_MODULES` in `base.pickling`. Two things have to stay true:

- `twodsl/__init__.py` installs `OldModuleFinder` and offers `_unpickle`, and the public classes derive from `Pickled`.
- If this package moves, its one mention in `base.pickling` moves with it.

One thing can surprise. Outside twodsl, `getattr(module, "Ref")` cannot be told from the unpickler's look-up, so it may
give the stand-in of a name that is listed below. `module.Ref` and `from module import Ref` never do.
"""

from __future__ import annotations

import sys
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache, partial
from importlib import import_module
from typing import Any, Self

from twodsl.base.pickling import DivertedModule, unpickle

Form = dict[str, Any]

_FORMAT = 3  # what this module makes; it is not raised with `VERSION`

# What old pickles can name, by module. A mark after a colon says which base its stand-in needs.
_OLD_NAMES = {
    # Both formats.
    "api.calls": "MissingError MisuseError",
    "api.clauses": "solve_clauses:public",
    "api.conflicts": "Conflict:public Constraint:public Step:public",
    "api.expressions": "Expression:public",
    "api.families": "Family:public",
    "api.logic": "all_different:public all_of:public any_of:public at_most_one:public exactly_one:public iff:public "
    "implies:public maximum:public minimum:public nand:public no_overlap:public nor:public",
    "api.model": "Model:public load:public parse:public",
    "api.results": "Backbone:public Result:public Why:public",
    "base.errors": "Details OutOfTime Passage:record Pattern:record Span:record TooMany TooManyValues "
    "TwodslError:public TwodslWarning:public",
    "base.settings": "Deadline Settings",
    "expressions.domains": "BOOLEAN Domain DomainTable",
    "expressions.families": "Family Grid _Axis",
    "expressions.terms": "Apply Column:list Domains Fold Ref Refs Term",
    "expressions.variables": "Group:record Segment:record Variables",
    "readers.dimacs": "SoftClause:record",
    # Format 1.
    "analysis.problem": "Problem",
    "api.frozen": "FrozenDict",
    "base.values": "Blank:str DatedText:str OrderedSet:list Pairs",
    "compiler.declarations": "Declarer EmptyDomain",
    "compiler.emitter": "Emitter Stamping:record Template:record",
    "compiler.formula": "Extent:record Formula",
    "compiler.given": "GivenTerms",
    "compiler.numbered": "_Clauses _SoftClauses",
    "compiler.objective": "Goal:record Objective Penalty:record",
    "compiler.program": "Program",
    # Format 2.
    "api.immutability": "FrozenDict",
    "api.labels": "Labels:record",
    "api.timelines": "Timeline:public",
    "compiler.lowering.emitter": "Emitter",
    "compiler.lowering.templates": "TemplateCache",
    "compiler.running.clause_lists": "_Clauses _SoftClauses",
    "compiler.running.costs": "Cost:record Costs",
    "compiler.running.declarations": "Declarer EmptyDomain",
    "compiler.running.definitions": "Definition:record Definitions",
    "compiler.running.objective": "Objective",
    "compiler.running.program": "Program Scope",
    "compiler.running.run_sources": "RunSource",
    "compiler.running.spellings": "Spellings",
    "compiler.running.statement_sources": "StatementSource",
    "compiler.store.formula": "Beyond:record Formula",
    "compiler.store.goals": "Bottleneck:record Corners:record Goal:record Sum:record",
    "compiler.store.origins": "Instance:record",
    "compiler.store.penalties": "PairClauses Penalty:record Slope:record Unlowered",
    "compiler.store.ready_terms": "ReadyTerms _Entry:record _Pairs:record",
    "data.columns": "Lists Numbers Objects PackedList Pieces Ranges Rows Texts Truths Tuples Words",
    "data.positions": "Finder",
    "data.tables": "Table TableColumn",
    "data.times": "Ticks:record Timed TimedRange Unit:record",
    "data.values": "Blank:str DatedText:str Duration:str OrderedSet Pairs RankedText:str Row:tuple RowOrigin",
    "expressions.packed_levels": "PackedLevels",
    "expressions.value_sets": "ValueSet",
    "readers.cells": "Stored:str",
    "readers.layouts": "Heading:record Layout:record",
    "syntax.blocks": "Context:record",
    "syntax.runs": "Lines:record Parts:record Places:record",
    "syntax.tree": "Alike:record Allow Attribute Call Chain Comparison Comprehension Conditional Constant Constraint "
    "Data Declared Display For Goal Hole:record If Index Let Logic Many Name Node Operation Param Prefer Range "
    "Shared:record Slice Statement:record Var",
}
_ERROR_KINDS = {
    "MissingError": "missing",
    "MisuseError": "misuse",
    "OutOfTime": "out of time",
    "TooMany": "too many",
    "TooManyValues": "too many values",
}
_ERROR_FIELDS = ("code", "message", "help", "notes", "file", "line", "column")
_ANSWER_KINDS = {
    "Backbone": "backbone",
    "Result": "result",
    "Why": "why",
    "Conflict": "conflict",
    "Timeline": "timeline",
}
_PLAIN = frozenset({type(None), bool, int, Fraction, str, range, array})
_PER_SEGMENT = 1 << 32


class _Old:
    """The base of every stand-in."""


class _Object(_Old):
    """Stands in for an ordinary object, and keeps the arguments that it was made with."""

    arguments: tuple[Any, ...]

    def __new__(cls, *arguments: Any) -> Self:
        made = super().__new__(cls)
        made.arguments = arguments
        return made

    def __setstate__(self, state: Any) -> None:
        """Keep the attributes, without the underscores that made some private."""
        for attributes in state if isinstance(state, tuple) else [state]:  # a pair, if the class had slots
            vars(self).update({name.lstrip("_"): value for name, value in (attributes or {}).items()})


class _Record(tuple[Any, ...], _Old):
    """Stands in for a named tuple."""

    def __new__(cls, *fields: Any) -> Self:
        return super().__new__(cls, fields)


_BASES: dict[str, tuple[type, ...]] = {
    "": (_Object,),
    "record": (_Record,),
    "list": (list, _Old),
    "str": (str, _Old),
    "tuple": (tuple, _Old),
}


def _public(name: str) -> Any:
    return getattr(import_module("twodsl"), name)


def _kind(old: object) -> str:
    """Return the name of the class that an object stands in for, or "" if it is no stand-in."""
    return type(old).__name__ if isinstance(old, _Old) else ""


@cache
def _divert_old_modules() -> None:
    for name in (f"twodsl.{module}" for module in _OLD_NAMES):
        try:
            import_module(name).__class__ = DivertedModule
        except ModuleNotFoundError as error:
            if not f"{name}.".startswith(f"{error.name}."):
                raise
            sys.modules[name] = DivertedModule(name)


@cache
def stand_in(module: str, name: str) -> Any:
    """Return what an old pickle is to get for a name, or None if it cannot have that name."""
    entries = (entry.partition(":") for entry in _OLD_NAMES.get(module.removeprefix("twodsl."), "").split())
    mark = next((mark for listed, _, mark in entries if listed == name), None)
    if mark is None:
        return None
    _divert_old_modules()
    if mark == "public":
        return _public(name)
    # These reach the user, so they are rebuilt at once.
    if name in _ERROR_KINDS:
        return partial(_blank_error, _ERROR_KINDS[name])
    if name == "FrozenDict":
        return _frozen_map
    if name == "Timed":
        return _time
    if name == "BOOLEAN":
        boolean = stand_in(module, "Domain")()
        vars(boolean).update(kind="truth", values=(False, True), unit=None, ticks=(0, 1), number=0)
        return boolean
    return type(name, _BASES[mark], {})


def _time(number: int | Fraction, unit: _Record) -> object:
    return unpickle(_FORMAT, {"is": "time", "number": number, "unit": _Format2(None).value(unit)})


def _frozen_map(items: dict[Any, Any]) -> object:
    if not _PLAIN.issuperset([*map(type, items), *map(type, items.values())]):
        items = {_as_python(key): _as_python(value) for key, value in items.items()}
    return unpickle(_FORMAT, {"is": "frozen map", "items": items})


def _as_python(old: Any) -> Any:
    """Return plain Python for the internal values that could slip into the bindings of a constraint."""
    if _kind(old) == "Pairs":
        return unpickle(_FORMAT, {"is": "python value", "value": _Format2(None).value(old)})
    if type(old) is tuple or _kind(old) == "Row":
        return tuple(map(_as_python, old))
    return str.__str__(old) if isinstance(old, str) else old


def _blank_error(kind: str, code: str, message: str) -> object:
    fields = {"code": code, "message": message}
    return unpickle(_FORMAT, _error(fields, None, "", (), {}) | {"kind": kind})


def _error(fields: Form, span: object, caption: str, others: object, extras: Form) -> Form:
    return {
        "is": "error",
        "kind": "any",
        "subclass": None,
        "fields": fields,
        "span": _Format2(None).value(span),
        "caption": caption,
        "others": others,
        "extras": extras,
    }


def restore(blank: object, state: Any) -> None:
    """Fill a public object, which the unpickler has just made, from its state in an old pickle."""
    if isinstance(state, tuple):  # of a class with slots
        state = state[1]
    if isinstance(blank, _public("TwodslWarning")):
        vars(blank).update(state)
        return
    built = unpickle(_FORMAT, _form_of(blank, state))
    if hasattr(built, "__dict__"):
        vars(blank).update(vars(built))
    for kind in type(built).__mro__:
        for slot in vars(kind).get("__slots__", ()):
            object.__setattr__(blank, slot, getattr(built, slot))


def _form_of(blank: object, state: Form) -> Form:
    if isinstance(blank, _public("TwodslError")):
        fields = {name: state.pop(name) for name in _ERROR_FIELDS}
        if "_details" in state:
            details = state.pop("_details")
            return _error(fields, details.span, details.caption, details.others, state)
        del state["_name"]
        return _error(fields, state.pop("_span"), state.pop("_caption"), state.pop("_others"), state)
    if isinstance(blank, _public("Model")):
        converter = _converter(state.get("_compiled") or state["_program"])
        return {"is": "model", "subclass": None, "program": converter.live_program}
    if isinstance(blank, _public("Expression") | _public("Family")):
        return _handle(state)
    kind = next(word for name, word in _ANSWER_KINDS.items() if isinstance(blank, _public(name)))
    if "_token" in state:
        state["_lineage"] = frozenset([state.pop("_token")])
    if kind == "backbone" and "ranges" not in state:
        state["ranges"] = _ranges(state["open"])
    return {"is": "answer", "kind": kind, "parts": {name.lstrip("_"): part for name, part in state.items()}}


def _ranges(open_values: Mapping[Any, Any]) -> object:
    """Give a backbone of format 1 its ranges. It lacks its domains, so only consecutive whole numbers make a run."""
    ranges: dict[Any, Any] = {}
    for key, values in open_values.items():
        if isinstance(values, Mapping):
            if inner := _ranges(values):
                ranges[key] = inner
        elif {int, float, Fraction}.issuperset(map(type, values)):
            runs: list[tuple[Any, Any]] = []
            for value in values:
                goes_on = runs and type(value) is int and runs[-1][1] == value - 1
                runs.append((runs.pop()[0] if goes_on else value, value))
            ranges[key] = tuple(runs)
    return _frozen_map(ranges)


def _handle(state: Form) -> Form:
    """Return the form of an expression or of a family."""
    scope = state.get("_scope")
    program = scope.program if scope else state.get("_program")
    while scope and scope.is_kept and scope.outer:
        scope = scope.outer
    converter, is_withdrawn = _converter(program), bool(scope and scope.is_withdrawn)
    owner = {"program": converter.live_program if program else None, "withdrawn": is_withdrawn}
    if "_family" in state:
        return {"is": "family", "name": state["_family"].name} | owner
    term: object
    if is_withdrawn:
        term = False
    elif state.get("_pair"):
        op, *refs = state["_pair"]
        term = converter.form("apply", op=op, args=refs, kind="truth", span=None, unit=None)
    else:
        term = converter.value(state["_made"] if "_made" in state else state["_term"])
    indices, rows = state.get("_labels") or (None, None)
    parts = {"term": term, "size": state["_size"], "indices": converter.value(indices), "row labels": rows}
    return {"is": "expression"} | parts | owner


def _converter(program: Any) -> _Format2:
    """Return the one converter of an old program, so that a model and its expressions get one live program."""
    if program is None:
        return _Format2(None)
    if not hasattr(program, "converter"):
        program.converter = (_Format2 if hasattr(program, "scope") else _Format1)(program)
        program.converter.live_program = unpickle(_FORMAT, program.converter.program())
    converter: _Format2 = program.converter
    return converter


class _Format2:
    """Makes the forms of an old program and of its parts."""

    live_program: object

    def __init__(self, program: Any) -> None:
        self._program = program
        self._made: dict[int, tuple[object, Any]] = {}  # by id, with the part itself so that the id stays its own

    def program(self) -> Form:
        program = self._program
        settings, objective, definitions = program.settings, program.objective, program.definitions
        segments = zip(program.variables.segments, program.declarer.origins)
        starts = program.variables.starts
        return self._shared_fields() | {
            "lineage": {token: bisect_left(starts, bits) for token, bits in program.ancestors.items()},
            "general": settings.is_general,
            "has data": settings.has_data,
            "warned": list(settings.warned),
            "doubtful indices": [(self.value(index), error) for index, error in settings.doubtful_indices.items()],
            "declarations": [
                self._declaration(family, keys, domains, *origin) for (_, _, domains, family, keys), origin in segments
            ],
            "functions": [self.value(node.span) for node, _ in definitions.own.values()],
            "built-in calls": self.value(definitions.built_in_calls),
            "sense": objective.sense,
            "goals": [self.value((term, unit, span)) for term, span, unit, _, _ in objective.goals],
        }

    def _shared_fields(self) -> Form:
        program = self._program
        names = program.variables.names
        families = [each for each in names.values() if not isinstance(each, int)]
        return {
            "is": "program",
            "limits": program.settings.limits,
            "declares variables": program.declares_variables,
            "clause list": self._clause_list(),
            "names": list(names),
            "families": [{"name": f.name, "span": self.value(f.span), "implicit": f.is_implicit} for f in families],
            "places": self.value(program.declarer.places),
            "constants": self.value(program.constants),
            "constraints": [self.value(each) for each in program.formula.sources if self._constrains(each)],
            "preferences": [self.value(s) for s in program.objective.preferences if _kind(s) != "_SoftClauses"],
        }

    @staticmethod
    def _constrains(source: Any) -> bool:
        if _kind(source) in ("StatementSource", "RunSource"):
            return bool(vars(source).get("size"))
        return _kind(source) in ("ReadyTerms", "GivenTerms")

    def _clause_list(self) -> Form | None:
        program = self._program
        hard = next((each for each in program.formula.sources if _kind(each) == "_Clauses"), None)
        if hard is None:
            return None
        soft = next((each.soft for each in program.objective.preferences if _kind(each) == "_SoftClauses"), None)
        size = hard.size if hasattr(hard, "size") else hard.count
        return {
            "file": hard.file,
            "variables": self._numbered_variables(hard),
            "literals": hard.clauses[: 2 * size + 2],
            "marks": array("i", [number for mark in zip(hard.marked, hard.lines) for number in mark]),
            "longer": dict(getattr(hard, "longer", {})),
            "soft": None if soft is None else list(map(tuple, soft)),
        }

    def _numbered_variables(self, hard: object) -> int:
        origins = self._program.declarer.origins
        return len(self._program.variables.segments[0][0]) if origins and origins[0][0] is hard else 0

    def _declaration(self, family: Any, keys: Any, domains: Any, source: Any, passes: Any) -> Form:
        is_grid = _kind(keys) == "Grid"
        return {
            "family": family.name if family else None,
            "axes": self.value(keys.axes) if is_grid else None,
            "keys": None if is_grid else self.value(keys),
            "domains": self.value(domains),
            "source": self.value(source),
            "passes": passes,
        }

    def _id(self, address: int) -> int:
        variables = self._program.variables
        number = bisect_right(variables.starts, address) - 1
        return number * _PER_SEGMENT + self._offset(variables.segments[number], address)

    @staticmethod
    def _offset(segment: Any, address: int) -> int:
        return bisect_left(segment[0], address)

    def _ids(self, addresses: Any) -> array[int]:
        return array("q", map(self._id, addresses))

    def value(self, old: Any) -> Any:
        if type(old) in _PLAIN:
            return old
        if id(old) not in self._made:
            self._made[id(old)] = old, self._new_form(old)
        return self._made[id(old)][1]

    def form(self, word: str, **fields: object) -> Form:
        return {"is": word} | {name: self.value(field) for name, field in fields.items()}

    def _new_form(self, old: Any) -> Any:
        if type(old) in (list, tuple):
            return old if _PLAIN.issuperset(map(type, old)) else type(old)(map(self.value, old))
        if type(old) is dict:
            return self.form("map", keys=list(old), values=list(old.values()))
        if not _kind(old):
            return old  # a time, which is already rebuilt
        for convert in (self._term, self._data, self._column, self._place, self._source):
            if (form := convert(old)) is not NotImplemented:
                return form
        raise ValueError(f"this pickle is damaged: it has a {_kind(old)} where there can be none")

    def _term(self, old: Any) -> Any:
        match _kind(old):
            case "Apply" | "Ref" | "Fold" | "Term" if self._program is None:  # a result has only words for a term
                return "a variable" if _kind(old) == "Ref" else "an expression over variables"
            case "Apply":
                return self.form("apply", **dict(zip(("op", "args", "kind", "span", "unit"), old.arguments)))
            case "Ref":
                is_timed = old.unit is not None
                return self.form("variable", id=self._id(old.address), timed=is_timed, order=old.order, span=old.span)
            case "Refs":
                ids, is_timed = self._ids(old.addresses), old.unit is not None
                return self.form("variables", ids=ids, timed=is_timed, order=old.order, span=old.span)
            case "Fold":
                is_wide = old.rows is not None
                return self.form("fold", op=old.op, items=old.items, ends=old.ends, wide=is_wide, span=old.span)
            case "Domain":
                return self.form("domain", kind=old.kind, values=old.values, unit=old.unit, ticks=tuple(old.ticks))
            case "Domains":
                return [self.value(old.table.all[number]) for number in old.numbers]
        return NotImplemented

    def _data(self, old: Any) -> Any:
        match _kind(old):
            case "Unit":
                return self.form("unit", kind=old[0], offset=old[1], weight=old[2])
            case "TimedRange":
                return self.form("time range", counts=old.counts, unit=old.unit, ticks=tuple(old.ticks), end=old.end)
            case "OrderedSet":
                return self.form("set", items=list(old) if isinstance(old, list) else old.items)
            case "Pairs":
                return self.form("pairs", items=old.items)
            case "Row":
                return self.form("row", cells=tuple(old), origin=old.origin, number=old.number)
            case "RowOrigin":
                return self.form("origin", names=list(old.positions), file=old.file, lines=old.lines)
            case "Table":
                return self.form("table", origin=old.origin, cells=old.cells)
            case "TableColumn":
                return self.form("table column", origin=old.origin, cells=old.items)
            case "PackedList":
                return self.form("packed list", items=old.items, size=old.size)
            case "Words":
                return self.form("words", texts=old.texts)
            case "Blank":
                return self.form("blank", place=old.place)
            case "DatedText":
                return self.form("dated text", text=str.__str__(old), day_first=old.day_first)
            case "Duration":
                return self.form("duration", seconds=old.seconds)
            case "RankedText":
                return self.form("ranked text", text=str.__str__(old), order=old.order)
            case "Stored":
                return str.__str__(old)
        return NotImplemented

    def _column(self, old: Any) -> Any:
        match _kind(old):
            case "Truths":
                return self.form("truths", data=old.data)
            case "Numbers":
                return self.form("numbers", data=old.data, scale=old.scale)
            case "Texts":
                return self.form("texts", codes=old.codes, words=old.words)
            case "Tuples":
                return self.form("tuples", parts=old.parts, size=old.size)
            case "Rows":
                return self.form("rows", origin=old.origin, cells=old.cells, numbers=old.numbers)
            case "Lists":
                return self.form("lists", items=old.items, starts=old.starts, stops=old.stops, are_sets=old.is_set)
            case "Ranges":
                return self.form("ranges", starts=old.starts, stops=old.stops)
            case "Pieces":
                return self.form("pieces", pieces=old.pieces, size=old.size)
            case "Objects":
                return self.form("column", values=old.values)
            case "Column":
                return self.form("column", values=list(old))
        return NotImplemented

    def _place(self, old: Any) -> Any:
        match _kind(old):
            case "Span":
                return (
                    None if _kind(old[0]) == "Pattern" else self.form("span", passage=old[0], start=old[1], end=old[2])
                )
            case "Passage":
                return self.form("passage", file=old[0], line=old[1], text=old[2])
            case "If" if old.children[0].span[0] != old.span[0]:  # the test of an `else` is on another line
                return self.form("else", span=old.span, test=old.children[0].span)
            case "For" | "If" | "Let":
                return self.form("clause", span=old.span)
        return NotImplemented

    def _source(self, old: Any) -> Any:
        match _kind(old):
            case "StatementSource":
                node, clauses, label, _ = old.statement
                return self.form("statement", span=node.span, clauses=clauses, label=label)
            case "RunSource":
                return self._run(*old.places)
            case "ReadyTerms" | "GivenTerms":
                return {"is": "terms", "entries": list(self._entries(old))}
            case "_Clauses":
                return {"is": "clause list"}
        return NotImplemented

    def _run(self, text: Any, units: range, context: Any) -> Form:
        whole_lines = _kind(text) == "Lines"
        starts = list(text[2 if whole_lines else 1][units.start : units.stop + 1])
        if whole_lines:
            file, whole, _, rows, first_line = text
            own = whole[starts[0] : starts[-1] - 1]
            passage = self.form("passage", file=file, line=first_line + rows[units.start], text=own)
            starts = [start - starts[0] for start in starts]
        else:
            passage = self.value(text[0])
        clauses, label, _ = context
        form = self.form("run", whole_lines=whole_lines, clauses=clauses, label=label, radices=(64, 1 << 36))
        return form | {"passage": passage, "starts": array("q", starts)}

    def _entries(self, source: Any) -> Iterator[Form]:
        stops = [*source.firsts[1:], vars(source).get("size", 0)]
        for entry, first, stop in zip(source.entries, source.firsts, stops):
            if _kind(entry) == "_Entry":
                term, where, label, weight = entry
                yield self.form("term", term=term, size=stop - first, where=where, label=label, weight=weight)
            elif stop > first:
                ops, firsts, seconds, files, lines, labels = entry
                ids = {"firsts": self._ids(r.address for r in firsts), "seconds": self._ids(r.address for r in seconds)}
                yield self.form("terms of two variables", ops=ops, files=files, lines=lines, labels=labels, **ids)


class _Format1(_Format2):
    """The first release could pickle only a model in which no text had declared or constrained a variable."""

    def program(self) -> Form:
        program = self._program
        goal = program.objective.goal
        return self._shared_fields() | {
            "lineage": {program.token: len(program.variables.segments)},
            "general": False,
            "has data": False,
            "warned": sorted(program.settings.warned, key=repr),
            "doubtful indices": [],
            "declarations": [
                self._declaration(family, keys, domain, source, passes)
                for _, domain, family, keys, source, passes in program.variables.segments
            ],
            "functions": [],
            "built-in calls": self.value({}),
            "sense": goal[0] if goal else 1,
            "goals": [self.value((goal[1], None, goal[2]))] if goal else [],
        }

    def _numbered_variables(self, hard: object) -> int:
        segments = self._program.variables.segments
        return len(segments[0][3].axes[0]) if segments and segments[0][4] is hard else 0

    @staticmethod
    def _offset(segment: Any, address: int) -> int:
        return int((address - segment[0]) // segment[1].width)

    def _variable(self, ref: Any, order: object) -> Form:
        if ref.wide:
            return self.form("variables", ids=self._ids(ref.address), timed=False, order=order, span=ref.span)
        return self.form("variable", id=self._id(ref.address), timed=False, order=order, span=ref.span)

    def _term(self, old: Any) -> Any:
        match _kind(old):
            case "Ref":
                return self._variable(old, None)
            case "Term" if old.op == "rank":
                return self._variable(*old.parts)
            case "Term":
                args = list(self._arguments(old))
                return self.form("apply", op=old.op, args=args, kind=old.kind, span=old.span, unit=None)
            case "Domain":
                values = old.values if isinstance(old.values, range) else tuple(old.values)
                return self.form("domain", kind=old.kind, values=values, unit=None, ticks=(0, 1))
        return NotImplemented

    @staticmethod
    def _arguments(term: Any) -> Iterator[Any]:
        """Yield the arguments of a long sum or conjunction, which was nested pair by pair."""
        pending = list(reversed(term.parts))
        while pending:
            part = pending.pop()
            if _kind(part) == "Term" and part.op == term.op and term.op in ("and", "or", "xor", "+"):
                pending += reversed(part.parts)
            else:
                yield part

    def _new_form(self, old: Any) -> Any:
        if isinstance(old, frozenset):
            return self.form("set", items=sorted(old, key=str))
        return super()._new_form(old)

    def _entries(self, source: Any) -> Iterator[Form]:
        for at, (first, stop) in enumerate(zip(source.firsts, [*source.firsts[1:], source.passes])):
            term, where, label, weight = source.cells[4 * at : 4 * at + 4]
            yield self.form("term", term=term, size=stop - first, where=where, label=label, weight=weight)
