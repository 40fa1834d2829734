"""Terms: expressions over variables, with everything else already worked out.

A term stands for one expression or, when it is wide, for a whole batch of them: its variables then have a
list of addresses and its constants may be columns.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import TYPE_CHECKING, Any, NoReturn

from twodsl.base.errors import Span, fail
from twodsl.base.settings import MAX_NESTING, too_deep
from twodsl.expressions.domains import Domain, Kind

if TYPE_CHECKING:
    from twodsl.expressions.families import Family

ASSOCIATIVE = frozenset({"and", "or", "xor", "+"})
MAX_TERM_SIZE = 50_000_000


class Column(list[Any]):
    """One value for each row of a batch. The values may be terms that are not wide."""

    __slots__ = ("_types",)
    _types: set[type]

    @property
    def types(self) -> set[type]:
        try:
            return self._types
        except AttributeError:
            self._types = set(map(type, self))
            return self._types


class ComparedAsData(TypeError):
    """Python was about to compare terms as objects, for example inside tuples."""


class Term:
    __slots__ = ("depth", "kind", "op", "parts", "size", "span", "wide")

    def __init__(self, op: str, parts: Sequence[Any], kind: Kind, span: Span | None = None) -> None:
        self.op, self.parts, self.span = op, parts, span
        self.kind: Kind = kind
        wide, size, depth = False, 1, 0
        for part in parts:
            if isinstance(part, Term):
                wide = wide or part.wide
                size += part.size
                # Python builds long sums pair by pair; they are flattened when read.
                below = part.depth - (part.op == op and op in ASSOCIATIVE)
                if below > depth:
                    depth = below
            elif type(part) is Column:
                wide = True
        self.wide: bool = wide
        self.size: int = size
        self.depth: int = depth + 1
        if depth >= MAX_NESTING:
            raise too_deep(span)
        if size > MAX_TERM_SIZE:
            raise fail("limit", f"this expression has more than {MAX_TERM_SIZE:,} parts when written out", span)

    @property
    def args(self) -> Sequence[Any]:
        if self.op not in ASSOCIATIVE:
            return self.parts
        flat, pending = [], list(reversed(self.parts))
        while pending:
            part = pending.pop()
            if type(part) is Term and part.op == self.op:
                pending += reversed(part.parts)
            else:
                flat.append(part)
        return flat

    def __eq__(self, other: object) -> NoReturn:
        raise ComparedAsData

    __hash__ = None  # type: ignore[assignment]

    def __str__(self) -> str:
        return "a variable" if self.op == "variable" else "an expression over variables"


class Ref(Term):
    """A variable. When wide, `address` is a list, and so is `domain` if it differs by row."""

    __slots__ = ("address", "domain", "family")

    def __init__(self, address: Any, domain: Any, kind: Kind, family: Family | None, span: Span | None = None):
        self.address, self.domain, self.kind, self.family, self.span = address, domain, kind, family, span
        self.op, self.parts, self.size, self.depth = "variable", (), 1, 0
        self.wide = type(address) is not int


def pair_term(op: str, first: Ref, second: Ref) -> Term:
    """A truth-valued term of two single variables, made without the general survey of its parts."""
    term = object.__new__(Term)
    term.op, term.parts, term.kind = op, (first, second), "truth"
    term.span, term.wide = None, False
    term.size, term.depth = 3, 1
    return term


def refs_to(addresses: Sequence[int], domains: list[Domain], family: Family | None, span: Span | None) -> Any:
    """One wide reference, or a column of them when the variables are of different kinds."""
    distinct = list(dict.fromkeys(domains))
    if len({domain.kind for domain in distinct}) == 1:
        return Ref(addresses, domains if distinct[1:] else distinct[0], distinct[0].kind, family, span)
    return Column(Ref(address, domain, domain.kind, family, span) for address, domain in zip(addresses, domains))


def varies(value: Any) -> bool:
    return type(value) is Column or (isinstance(value, Term) and value.wide)


def holds_terms(column: Column) -> bool:
    return Term in column.types or Ref in column.types


def each_row(value: Any) -> Iterable[Any]:
    """The value on each row; without end if it does not vary."""
    if type(value) is Column:
        return value
    if not (isinstance(value, Term) and value.wide):
        return repeat(value)
    if type(value) is Ref:
        domains = value.domain if type(value.domain) is list else repeat(value.domain)
        return map(Ref, value.address, domains, repeat(value.kind), repeat(value.family), repeat(value.span))
    return map(Term, repeat(value.op), zip(*map(each_row, value.args)), repeat(value.kind), repeat(value.span))


def pick(value: Any, rows: Sequence[int]) -> Any:
    """The value on some of its rows."""
    if type(value) is Column:
        return Column(map(value.__getitem__, rows))
    if not (isinstance(value, Term) and value.wide):
        return value
    if type(value) is Ref:
        domain = list(map(value.domain.__getitem__, rows)) if type(value.domain) is list else value.domain
        return Ref(list(map(value.address.__getitem__, rows)), domain, value.kind, value.family, value.span)
    return Term(value.op, [pick(arg, rows) for arg in value.args], value.kind, value.span)


def on_row(value: Any, row: int) -> Any:
    return next(iter(each_row(pick(value, [row]))))


def leaves(value: Any) -> Iterator[Any]:
    """The variables and constants of a term, left to right."""
    pending = [value]
    while pending:
        part = pending.pop()
        if type(part) is Term:
            pending += reversed(part.parts)
        else:
            yield part


def variables_of(value: Any) -> dict[int, Ref]:
    """The distinct variables of a term that is not wide, by address, in order of appearance."""
    return {leaf.address: leaf for leaf in leaves(value) if type(leaf) is Ref}


def shape_of(value: Any, slots: dict[int, int]) -> Any:
    """A key that two terms share when they differ only in which variables they use. Fills `slots` by address."""
    if type(value) is Ref:
        return slots.setdefault(value.address, len(slots)), value.domain
    if type(value) is Term:
        return value.op, *[shape_of(arg, slots) for arg in value.args]
    return (value,)
