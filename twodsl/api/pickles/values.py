"""Rebuilds values, terms and places from their plain forms."""

from __future__ import annotations

from typing import Any

from twodsl.api.pickles import Form
from twodsl.api.variable_ids import PER_ALLOCATION, address_of, addresses_by_id
from twodsl.base.buffers import longs
from twodsl.base.errors import Passage, Span
from twodsl.data import calendars, columns, values, vectors
from twodsl.data.tables import Table, TableColumn
from twodsl.data.times import WHOLE, Ticks, Timed, TimedRange, Unit
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.selections import Selection
from twodsl.expressions.terms import Apply, Domains, Fold, Ref, Refs
from twodsl.expressions.variables import Variables

_NESTING = frozenset({dict, list, tuple})


def _ticks(pair: tuple[values.Number, values.Number]) -> Ticks:
    return WHOLE if pair == (0, 1) else Ticks(*pair)


class ValueReader:
    """Builds each form once, however often it is met. Terms are over `variables`."""

    def __init__(self, variables: Variables | None = None) -> None:
        self._known_variables = variables
        self._built: dict[int, tuple[object, Any]] = {}  # by id, with the form itself so that the id stays its own

    @property
    def _variables(self) -> Variables:
        assert self._known_variables is not None
        return self._known_variables

    def value(self, form: Any) -> Any:
        """Return the object that a form stands for. A plain value stands for itself."""
        if type(form) not in _NESTING:
            return form
        if id(form) not in self._built:
            self._built[id(form)] = form, self._new_value(form)
        return self._built[id(form)][1]

    def _new_value(self, form: Any) -> Any:
        if type(form) is dict:
            return self._of_fields({name: self.value(field) for name, field in form.items()})
        return form if _NESTING.isdisjoint(map(type, form)) else type(form)(map(self.value, form))

    def _of_fields(self, form: Form) -> Any:
        """Build the object of a form whose fields have been built."""
        match form["is"]:
            case "apply":
                return Apply(form["op"], form["args"], form["kind"], form["span"], form["unit"])
            case "variable":
                return self.variable(form["id"], form["timed"], form["order"], form["span"])
            case "variables":
                return self._variable_on_each_row(form)
            case "fold":
                return Fold(form["op"], form["items"], form["ends"], form["wide"], form["span"])
            case "selection":
                return Selection(form["items"], form["present"], form["starts"], form["stops"], form["batched"])
            case "span":
                return Span(form["passage"], form["start"], form["end"])
            case "passage":
                return Passage(form["file"], form["line"], form["text"])
            case "domain":
                table = self._variables.domains
                return table.timed(table.interned(form["kind"], form["values"]), form["unit"], _ticks(form["ticks"]))
        return _data(form)

    def variable(self, id: int, is_timed: bool = True, order: Domain | None = None, span: Span | None = None) -> Ref:
        """Return the term for the variable with this id."""
        address, family = address_of(self._variables, id), self._variables.allocations[id // PER_ALLOCATION].family
        domain = self._seen_as(self._variables.at(address).domain, is_timed, order)
        return Ref(address, domain, family.family_values if family else None, span, order)

    def _seen_as(self, own: Domain, is_timed: bool, order: Domain | None) -> Domain:
        """Return a variable's domain as a term sees it.

        A term may take the variable's times as plain numbers, or its named values as positions in an order.
        """
        if order is None:
            return own if is_timed else own.plain
        view = self._variables.domains.view(own, order)
        assert view is not None
        return self._variables.domains.all[view]

    def _variable_on_each_row(self, form: Form) -> Refs:
        variables, ids, is_timed, order = self._variables, form["ids"], form["timed"], form["order"]
        allocations = [variables.allocations[number] for number in set(vectors.quotient(ids, PER_ALLOCATION))]
        family = allocations[0].family if len({allocation.family for allocation in allocations}) == 1 else None
        addresses, family_values = addresses_by_id(variables, ids), family.family_values if family else None
        if len(allocations) == 1 and isinstance(allocations[0].domains, Domain) and not isinstance(order, list):
            return Refs(
                addresses, self._seen_as(allocations[0].domains, is_timed, order), family_values, form["span"], order
            )
        orders = order if isinstance(order, list) else [order] * len(ids)
        seen = [self._seen_as(variables.at(at).domain, is_timed, each) for at, each in zip(addresses, orders)]
        return Refs(
            addresses,
            self._domains(seen),
            family_values,
            form["span"],
            None if order is None else self._domains(orders),
        )

    def _domains(self, each: list[Domain]) -> Domain | Domains:
        return Domains.of(longs([domain.number for domain in each]), self._variables.domains)


def _data(form: Form) -> Any:
    match form["is"]:
        case "time":
            return Timed(form["number"], form["unit"])
        case "unit":
            return Unit(form["kind"], form["offset"], form["weight"])
        case "time range":
            return TimedRange(form["counts"], form["unit"], _ticks(form["ticks"]), form["end"])
        case "calendar":
            return calendars.Calendar(
                form["pattern"],
                tuple(calendars.Shift(*each) for each in form["shifts"]),
                counts_days=form["counts_days"],
                names_days=form["names_days"],
                closed=calendars.Closed(*form["closed"]),
                name=form["name"],
            )
        case "working time":
            return form["calendar"].working(form["unit"], form["scale"])
        case "weekday":
            return values.Weekday(form["text"])
        case "weekdays":
            return values.WEEKDAY_NAMES if form["are_names"] else values.WEEKDAY_PLACES
        case "map":
            return dict(zip(form["keys"], form["values"]))
        case "set":
            return values.OrderedSet(form["items"])
        case "pairs":
            return values.Pairs(form["items"])
        case "row":
            row = values.Row(form["cells"])
            row.info, row.number = form["origin"], form["number"]
            return row
        case "origin":
            return values.TableInfo(form["names"], form["file"], form["lines"])
        case "table":
            return _table(form["origin"], form["cells"])
        case "table column":
            return TableColumn(_table(form["origin"], [form["cells"]]), 0)
        case "packed list":
            return columns.PackedList(form["items"], form["size"])
        case "words":
            return columns.TextPool(form["texts"])
        case "blank":
            blank = values.Blank()
            blank.place = form["place"]
            return blank
        case "dated text":
            dated = values.DatedText(form["text"])
            dated.day_first = form["day_first"]
            return dated
        case "duration":
            return values.Duration.of(form["seconds"])
        case "ranked text":
            ranked = values.RankedText(form["text"])
            ranked.order = form["order"]
            return ranked
    return _column(form)


def _table(info: values.TableInfo, cells: list[columns.Operand]) -> Table:
    return Table(list(info.positions), cells, info.file, info.lines)


def _column(form: Form) -> columns.Operand:
    match form["is"]:
        case "truths":
            return columns.Truths(form["data"])
        case "numbers":
            return columns.Numbers(form["data"], form["scale"])
        case "texts":
            return columns.Texts(form["codes"], form["words"])
        case "tuples":
            return columns.Tuples(form["parts"], form["size"])
        case "rows":
            return columns.Rows(form["origin"], form["cells"], form["numbers"])
        case "lists":
            return columns.Lists(form["items"], form["starts"], form["stops"], form["are_sets"])
        case "ranges":
            return columns.Ranges(form["starts"], form["stops"])
        case "pieces":
            return columns.Pieces(form["pieces"], form["size"])
        case "column":
            return columns.column_of(form["values"])
    raise ValueError(f"this pickle is damaged: it has a part that is {form['is']!r}")
