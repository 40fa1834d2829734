"""Advises on running totals in place of a family that is summed over intervals.

If `total[i]` is the sum of the members before `a[i]`, then the sum over `l..r` is `total[r + 1] - total[l]`. A limit on
that is a difference constraint, which fits 2-SAT however long the interval is.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from twodsl.base.errors import OutOfTime, TwodslError
from twodsl.compiler.grounding.batches import Batch
from twodsl.compiler.statements.advice.edits import (
    Edit,
    Member,
    clauses_text,
    edited,
    indexed,
    operand_text,
    redeclared,
    unused_names,
    with_parts_replaced,
)
from twodsl.compiler.statements.advice.trials import Advice, RefusedModel
from twodsl.data import vectors
from twodsl.data.columns import mask_of, rows_of
from twodsl.expressions.families import Family
from twodsl.expressions.terms import Term
from twodsl.syntax import tree
from twodsl.syntax.tree import LoopClause, Node

# The functions that are a sum, or a test on one, with what follows the sum in that test.
_COUNTS = {"sum": "", "any": " >= 1", "at_most_one": " <= 1", "exactly_one": " == 1", "exactly_one_of": " == 1"}
_MOST_CHECKED = 2_000_000  # items, over all the intervals that are picked by a test on data
_CHECKED_AT_ONCE = 32  # of those intervals


class _CannotRewrite(Exception):
    """Says that a family is declared or summed in a way that running totals do not express."""


class _Summed(NamedTuple):
    """The members that a call adds up: `member` on each pass of `clauses`, and of those perhaps only a `slice`."""

    member: Node
    clauses: list[LoopClause]
    slice: str

    @property
    def axes(self) -> list[int]:
        """The places of the indices that change from one member to the next."""
        bound = frozenset().union(*(clause.binds for clause in self.clauses))
        return [at for at, index in enumerate(self.member.children[1:]) if index.names & bound]


class _Bound(NamedTuple):
    """The text of the least value that a loop's name may have or, unless `is_lower`, of the greatest."""

    is_lower: bool
    text: str


def running_totals(model: RefusedModel, refused: Term) -> Advice | None:
    """Return advice to rewrite the model over the running totals of the one family that a refused term uses."""
    names = model.names_in(refused)
    member = model.sole_declaration(names[0]) if len(names) == 1 else None
    if member is None or not member.node.indices or member.statement.clauses:
        return None
    try:
        return _Rewriter(model, member).advice()
    except _CannotRewrite:
        return None


def _plus_one(text: str) -> str:
    """Return the text of one more than a sum."""
    if re.search(r"\d[eE][-+]\d+$", text):  # the sign is that of an exponent
        return f"{text} + 1"
    if ending := re.fullmatch(r"(.*[\w)\]] ?\+ ?)?([0-9]+)", text):
        return f"{ending[1] or ''}{int(ending[2]) + 1}"
    return re.sub(r"\s*-\s*1$", "", text) if re.search(r"[\w)\]]\s*-\s*1$", text) else f"{text} + 1"


def _as_factor(text: str) -> str:
    """Return the text of a sum, in brackets unless it is a word or a call."""
    return text if re.fullmatch(r"\w+(\([^()]*\))?", text) else f"({text})"


class _Rewriter:
    """Rewrites every use of one family in terms of its running totals."""

    def __init__(self, model: RefusedModel, member: Member) -> None:
        self._model, self._member, self._name = model, member, member.node.name
        self._total = next(unused_names(model.text, f"total_{self._name}"))
        self._lists = {each.node.name: each.node.expression for each in model.statements if type(each.node) is tree.Let}
        tops = [top for statement in model.statements for top in (*statement.clauses, statement.node)]
        axes = {axis for top in tops for node in top.walk() for axis in self._axes_of(node)}
        family = model.program.variables.names[self._name]
        if len(axes) != 1 or not isinstance(family, Family) or family.arity != len(member.node.indices):
            raise _CannotRewrite
        (self._axis,) = axes
        self._domain = next(iter(family.family_values.domains))
        self._first, self._last = self._ends(member.node.indices[self._axis])
        self._unchecked = _MOST_CHECKED  # how many more items may be checked
        self._stand_ins: dict[Edit, Edit] = {}  # for the trial, a quicker edit of the same form

    def advice(self) -> Advice | None:
        model = self._model
        edits = [redeclared(self._member.statement, {self._member.node: self._declarations()})]
        for statement in model.statements:
            for at, node in enumerate((*statement.clauses, statement.node)):
                edits += self._edits(node, statement.clauses[:at], None)
        trial = model.tried([self._stand_ins.get(edit, edit) for edit in edits])
        if not model.is_improved_by(trial):
            return None
        heading = f"put running totals in place of `{self._name}`, each the sum of the members before it"
        if self._unchecked < 0:
            heading = f"if every sum is of consecutive members, as the first are, {heading}"
        return Advice(trial._replace(text=edited(model.text, edits)), heading)

    def _ends(self, items: Node) -> tuple[str, str]:
        """Return the texts of the least and the greatest of some consecutive numbers."""
        text = items.span.text
        if type(items) is tree.Range and len(items.children) == 2:
            return items.children[0].span.text, items.children[1].span.text
        if not self._always(f"all(each + 1 in ({text}) or each == max({text}) for each in ({text}))", []):
            raise _CannotRewrite
        return f"min({text})", f"max({text})"

    def _declarations(self) -> list[str]:
        """Return the statements that declare the totals, and keep each step between them to the family's values."""
        indices, axis, domain = self._member.node.indices, self._axis, self._domain
        count = self._last if self._first == "1" else f"len({indices[axis].span.text})"
        low, high, values = "0", "1", f"0..{count}"
        if domain.kind != "truth":
            if self._member.domain is None or type(domain.values) is not range or domain.unit:
                raise _CannotRewrite
            low, high = self._ends(self._member.domain)
            most = f"{_as_factor(high)} * {_as_factor(count)}"
            least = f"{_as_factor(low)} * {_as_factor(count)}"
            values = f"0..{most}" if low.isdecimal() else f"min(0, {least})..max(0, {most})"
        new_names = unused_names(self._model.text, "k")
        keys = [next(new_names) for _ in indices]
        loops = [f"{key} in {operand_text(index)}" for key, index in zip(keys, indices)]
        start = f"{self._at(keys, self._first)} == 0"
        if len(loops) > 1:
            start = f"for {', '.join(loops[:axis] + loops[axis + 1 :])}: {start}"
        head = self._at([index.span.text for index in indices], f"{self._first}..{_plus_one(self._last)}")
        step = self._difference(keys, keys[axis], keys[axis])
        return [f"var {head} in {values}", start, f"for {', '.join(loops)}: {low} <= {step} <= {high}"]

    def _at(self, indices: Sequence[str], place: str) -> str:
        """Return the text of the total that has these indices, but `place` along the axis of the sums."""
        return indexed(self._total, [place if at == self._axis else index for at, index in enumerate(indices)])

    def _difference(self, indices: Sequence[str], first: str, last: str) -> str:
        return f"{self._at(indices, _plus_one(last))} - {self._at(indices, first)}"

    def _is_member(self, node: Node) -> bool:
        head = node.children[0] if type(node) is tree.Index else None
        return type(head) is tree.Name and head.name == self._name

    def _summed(self, node: Node) -> _Summed | None:
        """Return what a node adds up, if it is a sum or a count of members of the family."""
        if type(node) is not tree.Call or node.function not in _COUNTS or len(node.children) != 1:
            return None
        if tree.function_key(node.function) in self._model.local_names:
            return None
        items, part = node.children[0], ""
        if type(items) is tree.Slice:
            part = f"[{':'.join(_bounds_of(items))}]"
            items = items.children[0]
            items = self._lists.get(items.name, items) if type(items) is tree.Name else items
        if type(items) is not tree.Comprehension or items.brackets != "list" or not self._is_member(items.children[0]):
            return None
        return _Summed(items.children[0], items.clauses, part)

    def _axes_of(self, node: Node) -> list[int]:
        """Return the places of the indices that change within a sum of members, or none for any other node."""
        if summed := self._summed(node):
            return summed.axes
        if type(node) is not tree.Chain or set(node.signs) != {"+"} or not all(map(self._is_member, node.children)):
            return []
        by_place = zip(*(member.children[1:] for member in node.children))
        return [at for at, indices in enumerate(by_place) if len({index.span.text for index in indices}) > 1]

    def _written_out_sum(self, node: Node, clauses: Sequence[LoopClause]) -> str | None:
        """Return the difference of totals for a sum such as `a[i] + a[i + 1]`, or None unless it is of an interval."""
        if type(node) is not tree.Chain or self._axes_of(node) != [self._axis]:
            return None
        places = [operand_text(member.children[1 + self._axis]) for member in node.children]
        if not all(self._always(f"{place} + 1 == {after}", clauses) for place, after in pairwise(places)):
            return None
        return self._difference([index.span.text for index in node.children[0].children[1:]], places[0], places[-1])

    def _edits(self, node: Node, clauses: Sequence[LoopClause], parent: Node | None) -> Iterator[Edit]:
        """Yield the edits for the uses of the family in a node, which stands inside some loops."""
        if (summed := self._summed(node)) and type(node) is tree.Call:
            yield self._edit_of_sum(node, summed, clauses, parent)
        elif total := self._written_out_sum(node, clauses):
            yield Edit(node.span, total if type(parent) is tree.Comparison else f"({total})")
        elif self._is_member(node):
            indices = [operand_text(index) for index in node.children[1:]]
            if len(indices) != len(self._member.node.indices):
                raise _CannotRewrite
            place = indices[self._axis]
            step = self._difference(indices, place, place)
            text = f"{step} >= 1" if self._domain.kind == "truth" else step
            yield Edit(node.span, text if type(parent) is tree.Constraint else f"({text})")
        else:
            inner = [*clauses, *node.clauses] if type(node) is tree.Comprehension else clauses
            if type(node) is tree.Let and node.parameters is not None:
                inner = [*clauses, node]
            for child in node.children:
                yield from self._edits(child, inner, node)

    def _edit_of_sum(
        self, call: tree.Call, summed: _Summed, clauses: Sequence[LoopClause], parent: Node | None
    ) -> Edit:
        # A list that is defined elsewhere cannot be copied to where its names mean something else.
        copied = tree.Comprehension(call.span, "list", [summed.member, *summed.clauses]).names - call.names
        if summed.axes != [self._axis] or any(clause.binds & copied for clause in clauses):
            raise _CannotRewrite
        indices, test = [index.span.text for index in summed.member.children[1:]], _COUNTS[call.function]
        is_bare = type(parent) is tree.Constraint or (
            not test and type(parent) in (tree.Comparison, tree.Optimize, tree.Let)
        )

        def edit(total: str) -> Edit:
            return Edit(call.span, f"{total}{test}" if is_bare else f"({total}{test})")

        if ends := self._ends_of_a_range(summed, clauses):
            total, has_items = self._difference(indices, *ends), f"{ends[0]} <= {ends[1]}"
            return edit(total if self._always(has_items, clauses) else f"({total} if {has_items} else 0)")
        places = f"{indices[self._axis]} {clauses_text(summed.clauses)}"
        listed = f"[{places}]{summed.slice}"
        places = listed if summed.slice else places
        total = self._difference(indices, f"min({places})", f"max({places})")
        found = edit(f"({total} if len({listed}) > 0 else 0)" if self._may_be_empty(listed, clauses) else total)
        self._stand_ins[found] = edit(self._difference(indices, self._first, self._last))
        return found

    def _ends_of_a_range(self, summed: _Summed, clauses: Sequence[LoopClause]) -> tuple[str, str] | None:
        """Return the texts of the first and the last index of a sum over a range, or over a part between bounds."""
        (loop, *tests), index = summed.clauses, summed.member.children[1 + self._axis]
        items, moving = loop.expression, _moving_part(index, loop)
        if summed.slice or type(items) is not tree.Range or len(items.children) > 2 or moving is None:
            return None
        low, high = (end.span.text for end in items.children)
        for test in tests:
            bounds = _bounds_in(test.expression, moving.span.text) if type(test) is tree.If else None
            if not bounds or not all(self._always(f"({each.text}) % 1 == 0", clauses) for each in bounds):
                return None
            for is_lower, bound in bounds:
                if is_lower:
                    low = bound if self._always(f"{bound} >= {low}", clauses) else f"max({low}, {bound})"
                else:
                    high = bound if self._always(f"{bound} <= {high}", clauses) else f"min({high}, {bound})"
        first, last = (with_parts_replaced(index, [moving], end) for end in (low, high))
        return first.removesuffix(" + 0"), last

    def _always(self, test: str, clauses: Sequence[LoopClause]) -> bool:
        """Say whether a test on data is known to hold on every pass of some loops."""
        if _is_in_a_function(clauses):
            return False
        model = self._model
        try:
            return all(all(mask_of(model.value(test, each), each.size)) for each in model.evaluator.passes(clauses))
        except OutOfTime:
            raise
        except TwodslError:
            return False

    def _may_be_empty(self, places: str, clauses: Sequence[LoopClause]) -> bool:
        """Say whether a list of indices may be empty on some pass. Give up unless they are always consecutive."""
        if _is_in_a_function(clauses):
            raise _CannotRewrite
        may_be_empty = False
        for batch in self._small_batches(clauses):
            if self._unchecked < 0:
                return True
            lengths = rows_of(self._model.value(f"len({places})", batch), batch.size)
            self._unchecked -= sum(length + 1 for length in lengths if type(length) is int)
            may_be_empty = may_be_empty or 0 in lengths
            spread = f"max({places}) - min({places}) + 1"
            test = f"len({places}) == 0 or {spread} == len({places}) == len(unique({places}))"
            if not all(mask_of(self._model.value(test, batch), batch.size)):
                raise _CannotRewrite
        return may_be_empty

    def _small_batches(self, clauses: Sequence[LoopClause]) -> Iterator[Batch]:
        for batch in self._model.evaluator.passes(clauses):
            for start in range(0, batch.size, _CHECKED_AT_ONCE):
                yield batch.take(vectors.counting(min(_CHECKED_AT_ONCE, batch.size - start), start))


def _is_in_a_function(clauses: Sequence[LoopClause]) -> bool:
    """Say whether some clauses define a function, whose parameters have no values to check."""
    return any(type(clause) is tree.Let and clause.parameters is not None for clause in clauses)


def _bounds_of(node: tree.Slice) -> list[str]:
    """Return the texts between the colons of a slice."""
    given = {at: operand_text(part) for at, part in zip(node.given, node.children[1:])}
    return [given.get(at, "") for at in range(3 if 2 in given else 2)]


def _moving_part(index: Node, loop: LoopClause) -> Node | None:
    """Return the node of a loop's name in an index, if the index is that name plus something that stays the same."""
    signed = [("+", index)]
    if type(index) is tree.Chain and set(index.signs) <= {"+", "-"}:
        signed = list(zip(["+", *index.signs], index.children))
    moving = [(sign, part) for sign, part in signed if part.names & loop.binds]
    is_plain = len(moving) == 1 and moving[0][0] == "+" and type(moving[0][1]) is tree.Name
    return moving[0][1] if is_plain else None


def _bounds_in(test: Node, name: str) -> list[_Bound] | None:
    """Return the bounds that a test puts on a whole number with this name, or None if it says anything else."""
    if type(test) is tree.Logic and test.op == "and":
        parts = [_bounds_in(child, name) for child in test.children]
        return [bound for part in parts for bound in part or ()] if all(parts) else None
    if type(test) is not tree.Comparison or not set(test.relations) <= {"<", "<=", ">", ">="}:
        return None
    bounds = []
    for relation, sides in zip(test.relations, pairwise(test.children)):
        lesser, greater = sides if "<" in relation else sides[::-1]
        is_lower = greater.span.text == name
        own, other = (greater, lesser) if is_lower else (lesser, greater)
        if own.span.text != name or name in other.names:
            return None
        step = "" if "=" in relation else " + 1" if is_lower else " - 1"
        bounds.append(_Bound(is_lower, other.span.text + step))
    return bounds
