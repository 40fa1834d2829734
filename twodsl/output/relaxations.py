"""The answer of `relax`, in the words of someone who has to mend a plan: what must change, and then the solution."""

from __future__ import annotations

import shlex
from collections.abc import Iterator, Sequence
from functools import cached_property
from heapq import nlargest
from itertools import groupby
from typing import TYPE_CHECKING, Literal

from twodsl.analysis.backend import Shown
from twodsl.analysis.problem import Problem
from twodsl.analysis.relax.outcome import Relaxed
from twodsl.analysis.relax.repairs import GivenUp, described, with_one_put_back
from twodsl.base.errors import printable
from twodsl.compiler.store.provenance import Instance
from twodsl.data.values import Number, Row
from twodsl.data.wording import json_value, written
from twodsl.expressions.terms import Term
from twodsl.output.answers import Answer
from twodsl.output.reasoning import binding_text, citation, heading_of, row_places, without_folder
from twodsl.output.solutions import aligned

if TYPE_CHECKING:
    from twodsl.analysis.explain.conflicts import Explanation

Interface = Literal["command line", "python", "playground"]  # advice names only what its reader can use

_MOST_LISTED = 10  # statements, and passes of each
_EXPLAINED_IN_FULL_UP_TO = 3  # constraints that gave way
_MOST_CITED = 12  # constraints in a brief conflict
_MOST_OPTIONS = 4  # in the advice on `--without`


class RelaxedAnswer(Answer):
    """A solution of all but some constraints, which `given_up` describes.

    With `is_amount`, the cost is the total by which they are missed. With `explains`, the text and the document also
    have the conflict that each is in.
    """

    def __init__(
        self,
        problem: Problem,
        relaxed: Relaxed,
        shown: Shown | None,
        interface: Interface,
        *,
        is_amount: bool,
        explains: bool,
    ) -> None:
        super().__init__(problem, relaxed.solution, shown, relaxed.optimum)
        self.relaxed, self._is_amount, self._explains = relaxed, is_amount, explains
        self._interface = interface

    @cached_property
    def given_up(self) -> list[GivenUp]:
        """Each constraint that gave way, with how far it is missed."""
        return described(self.relaxed, self.problem.variables)

    def reasons(self) -> Iterator[Answer | None]:
        """Yield the conflict between each constraint that gave way and those that were kept, if that was asked for.

        A stretched constraint may have none, if each of its conflicts has another that was stretched.
        """
        for at in range(len(self.relaxed.given_up) if self._explains else 0):
            problem = with_one_put_back(self.problem, self.relaxed.given_up, at)
            yield Answer(problem, None) if problem.solution is None else None

    @property
    def status(self) -> str:
        return super().status if self.relaxed.cost == self.relaxed.bound else "satisfiable"

    @property
    def headline(self) -> str:
        count, cost, bound = len(self.relaxed.given_up), self.relaxed.cost, self.relaxed.bound
        if not count:
            return "relaxed: nothing has to give way, since all the constraints can hold"
        units = {each.unit for each in self.given_up} if self._is_amount else set()
        unit = units.pop() if len(units) == 1 else None
        constraints, total = _amount(count, "constraint"), _amount(cost, unit)
        if cost == bound and self._is_amount:
            return f"relaxed: {constraints} must stretch, by {total} in all, and no less will do"
        if cost == bound:
            return f"relaxed: {constraints} must give way, and no fewer will do"
        change = f"stretch {constraints}, by {total} in all" if self._is_amount else f"give up {constraints}"
        return f"relaxed: it is enough to {change}; not proven least, but it takes at least {_amount(bound, unit)}"

    def changes(self, width: int) -> Iterator[str]:
        """Yield what must change, the reasons if they were asked for, and how to leave those constraints out."""
        if not self.given_up:
            return
        yield "\n" + "\n".join(_change_lines(self.given_up)) + "\n"
        is_brief = len(self.given_up) > _EXPLAINED_IN_FULL_UP_TO
        for each, reason in zip(self.given_up, self.reasons()):
            title = printable(citation(each.instance) + _subject_in_brackets(each.instance))
            if reason is None:
                yield f"\n{title} could hold, but only if another were stretched further\n"
            elif is_brief:
                yield f"\n{title} {_brief_conflict(each.instance, reason.explanation)}\n"
            else:
                yield f"\nwhy {title} gave way: {reason.headline.removeprefix('unsatisfiable: ')}\n"
                yield from reason.body(width)
        yield "\n" + "\n".join(map(printable, _advice(self.given_up, self._interface))) + "\n"

    def body(self, width: int) -> Iterator[str]:
        yield from self.changes(width)
        yield "\n"
        if self.optimum:
            yield super().headline + "\n"
        yield from super().body(width)

    def document(self) -> dict[str, object]:
        from twodsl.output.documents import conflict_document, instance_document

        entries = [instance_document(each.instance) for each in self.given_up]
        for entry, each in zip(entries, self.given_up):
            if each.by is not None:
                entry["by"] = json_value(each.by)
        for entry, reason in zip(entries, self.reasons()):
            conflict = reason and conflict_document(reason.explanation)
            entry["conflict"] = conflict and {key: _listed(part) for key, part in conflict.items()}
        cost, bound = json_value(self.relaxed.cost), json_value(self.relaxed.bound)
        return super().document() | {"relaxed": {"cost": cost, "bound": bound, "constraints": entries}}


class UnmendableAnswer(Answer):
    """The conflict among what may not give way."""

    def __init__(self, kept: Problem, interface: Interface, *, is_amount: bool) -> None:
        super().__init__(kept, None)
        self._interface, self._is_amount = interface, is_amount

    def body(self, width: int) -> Iterator[str]:
        yield from super().body(width)
        options = {"command line": "--keep or --only", "python": "`keep` or `only`", "playground": "`only`"}
        yield "\nNothing here may give way, so there is no repair.\n"
        yield f"Declarations and assumptions never do, nor does what {options[self._interface]} protects.\n"
        if self._is_amount:
            yield "Only inequalities can stretch, and not those of named values or of data alone.\n"


def _listed(part: object) -> object:
    """Return an iterator as a list, so that its problem need not be kept until it is written."""
    return list(part) if isinstance(part, Iterator) else part


def _amount(number: Number, noun: str | None) -> str:
    """Return a number with its noun, if it has one, as in `1 day` and `1,200 days`."""
    digits = f"{int(number):,}" if number.denominator == 1 else written(number)
    if noun is None:
        return digits
    return f"{digits} {noun}" if number == 1 else f"{digits} {noun}s"


def _subject_parts(instance: Instance) -> list[str]:
    """Return what a pass is about: the names and variables among its loop's values, or else all those values."""
    names: list[object] = []
    for value in instance.bindings.values():
        own = [cell for cell in (value if isinstance(value, Row) else [value]) if isinstance(cell, str | Term)]
        if not own:
            return [part for name, each in instance.bindings.items() for part in _named_values(name, each)]
        names += own
    return list(map(binding_text, names))


def _named_values(name: str, value: object) -> list[str]:
    """Return a loop's name with its value or, for a row, the row's columns with theirs."""
    if isinstance(value, Row):
        return [f"{column} = {binding_text(cell)}" for column, cell in zip(value.info.positions, value)]
    return [f"{name} = {binding_text(value)}"]


def _subject(instance: Instance) -> str:
    return ", ".join(_subject_parts(instance))


def _subject_in_brackets(instance: Instance) -> str:
    return f" ({_subject(instance)})" if instance.bindings else ""


def _sentence(each: GivenUp) -> str:
    """Return what became of a constraint, such as `roof misses "deadline" by 3 days`."""
    instance = each.instance
    by = "" if each.by is None else f" by {_amount(each.by, each.unit)}"
    if not instance.bindings:
        return f"missed{by}" if by else ""
    subject = _subject(instance)
    if instance.label is None and not by:
        return subject
    rule = "it" if instance.label is None else written(instance.label)
    if len(_subject_parts(instance)) > 1:
        subject = f"({subject})"
    return f"{subject} {'misses' if by else 'breaks'} {rule}{by}"


def _miss(each: GivenUp) -> Number:
    return each.by or 0


def _pass_lines(passes: Sequence[GivenUp]) -> list[str]:
    """Return a line for each pass of a loop. Of a long list, only those that are missed by most are shown."""
    shown = passes if len(passes) <= _MOST_LISTED + 1 else nlargest(_MOST_LISTED, passes, key=_miss)
    lines = aligned([[_sentence(each), row_places(each.instance.rows)] for each in shown], " " * 6, "    ")
    if len(shown) < len(passes):
        least = shown[-1]
        smaller = "" if least.by is None else f", none by over {_amount(least.by, least.unit)}"
        lines.append(f"      … {len(passes) - len(shown):,} more{smaller}; --format json lists them all")
    return lines


def _is_one_line(passes: Sequence[GivenUp]) -> bool:
    """Say whether a statement has no loop, so that its heading can say all about it."""
    return len(passes) == 1 and not passes[0].instance.bindings


def _heading_cells(passes: Sequence[GivenUp]) -> list[str]:
    """Return the place and the text of a statement, and how far it is missed if that belongs on the same line."""
    return [*heading_of(passes[0].instance), f"  {_sentence(passes[0])}" if _is_one_line(passes) else ""]


def _change_lines(given_up: Sequence[GivenUp]) -> list[str]:
    """Return a line for each statement that gave way, or for those missed by most, with its passes below it."""
    statements = [list(passes) for _, passes in groupby(given_up, lambda each: _statement_of(each.instance))]
    shown = statements
    if len(statements) > _MOST_LISTED + 1:
        shown = nlargest(_MOST_LISTED, statements, key=lambda passes: (sum(map(_miss, passes)), len(passes)))
    lines = []
    for heading, passes in zip(aligned(list(map(_heading_cells, shown)), "  "), shown):
        lines.append(heading)
        if not _is_one_line(passes):
            lines += filter(None, _pass_lines(passes))
    if hidden := len(given_up) - sum(map(len, shown)):
        lines.append(f"  … {hidden:,} more constraints; --format json lists them all")
    return lines


def _statement_of(instance: Instance) -> tuple[str, int, str, str | None]:
    """Return what the passes of one statement have in common."""
    return instance.span.place, instance.span.column, instance.text, instance.label


def _brief_conflict(instance: Instance, explanation: Explanation) -> str:
    """Return the words that say which other constraints are in a conflict with one that gave way."""
    if explanation.size == 1:
        return "cannot hold with the declared values"
    first = explanation.instances(range(min(explanation.size, _MOST_CITED + 1)))
    own = _statement_of(instance), int(instance.number)
    others = [each for each in first if (_statement_of(each), int(each.number)) != own][:_MOST_CITED]
    lines = [f"clashes with {_amount(explanation.size - 1, 'kept constraint')}"]
    for _, group in groupby(others, _statement_of):
        passes = list(group)
        rows = row_places(without_folder(row) for each in passes for row in each.rows)
        which = rows or "; ".join(filter(None, map(_subject, passes)))
        lines.append(printable(f"      {citation(passes[0]._replace(rows=()))}  {which}".rstrip()))
    if hidden := explanation.size - 1 - len(others):
        lines.append(f"      … {hidden:,} more")
    return "\n".join(lines)


def _advice(given_up: Sequence[GivenUp], interface: Interface) -> list[str]:
    """Return the sentences that say how to mend the model, and how to leave out what gave way."""
    instances = [each.instance for each in given_up]
    these = "this" if len(instances) == 1 else "these"
    place = "the data or the model" if any(each.rows for each in instances) else "the model"
    mending = f"Change or remove {these} in {place}, and all the rest can hold."
    if interface == "playground":
        return [mending]
    names = list(dict.fromkeys(each.span.line if each.label is None else each.label for each in instances))
    words = [repr(name) if interface == "python" else _without_option(str(name)) for name in names[:_MOST_OPTIONS]]
    if len(names) > _MOST_OPTIONS:
        words.append("…")
    options = f"without=[{', '.join(words)}]" if interface == "python" else " ".join(words)
    kinds = " or ".join(sorted({"label" if isinstance(name, str) else "line" for name in names}))
    return [mending, f"For one run, this leaves out every constraint with the same {kinds}:", f"  {options}"]


def _without_option(name: str) -> str:
    """Return `--without` with a label or a line, as it is typed in a shell."""
    separator = "=" if name.startswith("-") else " "  # or the label would be read as an option
    return f"--without{separator}{shlex.quote(name)}"
