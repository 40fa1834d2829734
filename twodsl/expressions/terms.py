"""Terms: expressions that hold decision variables, with everything else already worked out.

A term is a tree. Its leaves are variables (`Ref`) and plain values, and its inner nodes are operators (`Apply`). This
is `x + 3 <= y`, over two variables in 0..9:

>>> from twodsl.base.environment import Options
>>> digits = DomainTable(Options()).of(range(10))
>>> x, y = Ref(0, digits), Ref(9, digits)
>>> x_before_y = Apply("<=", [Apply("+", [x, 3], "number"), y], "truth")
>>> x_before_y.kind, list(variables_of(x_before_y))
('truth', [0, 9])

The passes of a loop are grounded many at once, as the *rows* of a batch. A *batched* term is one tree that stands for
an expression on each row: its variables may be `Refs`, and its constants may be columns. This is `for i in 0..2: a[i]
or b`, with the family `a` at addresses 0 to 2:

>>> either = Apply("or", [Refs(longs([0, 1, 2]), BOOLEAN), Ref(3, BOOLEAN)], "truth")
>>> either.rows, [list(variables_of(row)) for row in either.each()]
(3, [[0, 3], [1, 3], [2, 3]])

Rows that cannot share one tree are *in pieces*: a `Pieces` column has a term or data for each group of them. No part of
an `Apply` is in pieces. An operator over a collection, as in `any(a[j] for j in next[i])`, is a `Fold`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import repeat
from typing import NoReturn, TypeAlias, cast, final

from twodsl.base.buffers import Longs, longs
from twodsl.base.errors import Span, fail
from twodsl.base.limits import MAX_NESTING, too_deep
from twodsl.data import vectors
from twodsl.data.columns import (
    Column,
    Operand,
    PackedList,
    Pieces,
    Truths,
    column_of,
    each_row,
    merged,
    pick,
    pieces_of,
    rows_of,
    types_of,
)
from twodsl.data.integer_sets import IntegerSet
from twodsl.data.times import Unit
from twodsl.data.values import WEEKDAY_NAMES, WEEKDAY_PLACES, Symbolic, Value
from twodsl.data.vectors import gather
from twodsl.expressions.domains.ordering import Kind
from twodsl.expressions.domains.table import BOOLEAN, Domain, DomainTable
from twodsl.expressions.domains.value_sets import ValueSet
from twodsl.expressions.operators.table import ASSOCIATIVE, LOGIC, PARTIAL, FoldOp, Op, may_fail

MAX_TERM_SIZE = 50_000_000


class ComparedAsData(TypeError):
    """Raised when Python is about to compare terms as objects, for example inside tuples."""


class Term(Symbolic):
    """An expression that holds decision variables: a `Ref`, `Refs`, `Apply` or `Fold`.

    `rows` is its number of rows if it is batched, and otherwise None. A term can be neither compared nor hashed, so
    that `x == y` is never mistaken for a test of data.
    """

    __slots__ = ("depth", "kind", "partial", "rows", "size", "span", "unit")
    kind: Kind
    span: Span | None
    size: int  # how many variables and operators a row has when written out; with a fold, an upper bound
    depth: int  # how deeply its operators nest
    partial: bool  # whether some values of its variables could be an error, as in `1 / x`
    unit: Unit | None  # set if it is a date, a time, or a sum or difference of them; see `operators.timing`

    def __eq__(self, other: object) -> NoReturn:
        raise ComparedAsData

    __hash__ = None  # type: ignore[assignment]

    def __str__(self) -> str:
        return "a variable" if isinstance(self, Ref | Refs) else "an expression over variables"

    def pick(self, rows: Longs) -> Term:
        raise NotImplementedError


@final
class Ref(Term):
    """One variable, known by its address.

    >>> flag = Ref(7, BOOLEAN)
    >>> flag.address, flag.kind, flag.domain.values
    (7, 'truth', (False, True))

    With an `order`, it is a variable with named values that is seen as a number: the position of its value in that
    order. `domain` then holds those positions. See `operators.ranks`.
    """

    __slots__ = ("address", "domain", "family_values", "order")

    def __init__(
        self,
        address: int,
        domain: Domain,
        family_values: ValueSet | None = None,
        span: Span | None = None,
        order: Domain | None = None,
    ) -> None:
        self.address, self.domain, self.kind, self.span, self.order = address, domain, domain.kind, span, order
        self.family_values = family_values  # what any member of its family can be; None outside a family
        self.rows, self.size, self.depth, self.partial, self.unit = None, 1, 0, False, domain.unit

    def shape(self) -> object:
        return self.kind, self.family_values, self.order is None, self.unit

    def stacked(self, refs: Sequence[Ref]) -> Refs:
        table = next((ref.domain.table for ref in refs if ref.domain.table), None)
        domains = Domains.of(longs([ref.domain.number for ref in refs]), table)
        orders = self.order and Domains.of(longs([ref.order.number for ref in refs if ref.order]), table)
        return Refs(longs([ref.address for ref in refs]), domains, self.family_values, self.span, orders)


@final
class Domains:
    """A domain for each row, where they are not all the same. They are all of one kind and unit."""

    __slots__ = ("kind", "numbers", "table", "unit")

    def __init__(self, numbers: Longs, table: DomainTable) -> None:
        self.numbers, self.table = numbers, table
        self.kind: Kind = table.all[numbers[0]].kind
        self.unit = table.all[numbers[0]].unit

    @staticmethod
    def of(numbers: Longs, table: DomainTable | None) -> Domain | Domains:
        """Return the domains with these numbers, or the one domain if they agree. Only `BOOLEAN` has no table."""
        if table is None:
            return BOOLEAN
        lowest, highest = vectors.extent(numbers)
        return table.all[lowest] if lowest == highest else Domains(numbers, table)


def _picked(domains: Domain | Domains, rows: Longs) -> Domain | Domains:
    return domains if isinstance(domains, Domain) else Domains.of(gather(domains.numbers, rows), domains.table)


def distinct_domains(domains: Domain | Domains) -> list[Domain]:
    if isinstance(domains, Domain):
        return [domains]
    numbers = gather(domains.numbers, vectors.last_rows(*vectors.numbered([domains.numbers])))
    return vectors.gather_objects(domains.table.all, numbers)


def each_domain(domains: Domain | Domains) -> Iterable[Domain]:
    """Return the domain of each row. A single domain is repeated without end."""
    if isinstance(domains, Domain):
        return repeat(domains)
    return vectors.gather_objects(domains.table.all, domains.numbers)


@final
class Refs(Term):
    """A variable on each row of a batch, such as `x[i]` in a loop over `i`. It is the batched form of `Ref`.

    >>> x_i = Refs(longs([4, 5, 6]), BOOLEAN)
    >>> x_i.rows, [ref.address for ref in x_i.pick(longs([0, 2])).each()]
    (3, [4, 6])
    """

    __slots__ = ("addresses", "domain", "family_values", "order")

    def __init__(
        self,
        addresses: Longs,
        domain: Domain | Domains,
        family_values: ValueSet | None = None,
        span: Span | None = None,
        order: Domain | Domains | None = None,
    ) -> None:
        self.addresses, self.domain, self.kind, self.span, self.order = addresses, domain, domain.kind, span, order
        self.family_values = family_values
        self.rows, self.size, self.depth, self.partial, self.unit = len(addresses), 1, 0, False, domain.unit

    @property
    def address(self) -> int:
        """The address on the first row."""
        return self.addresses[0]

    def pick(self, rows: Longs) -> Refs:
        order = self.order and _picked(self.order, rows)
        return Refs(gather(self.addresses, rows), _picked(self.domain, rows), self.family_values, self.span, order)

    def each(self) -> Iterable[Ref]:
        orders = repeat(None) if self.order is None else each_domain(self.order)
        return map(Ref, self.addresses, each_domain(self.domain), repeat(self.family_values), repeat(self.span), orders)


AnyRef: TypeAlias = Ref | Refs  # a variable, batched or not


def refs_to(
    addresses: Longs, numbers: Longs, table: DomainTable, family_values: ValueSet | None, span: Span | None
) -> Operand:
    """Return the variables at some addresses, given the number of each one's domain.

    The result is in pieces if they differ in kind or unit.
    """
    if family_values is not None and len(family_values.kinds) == 1:
        return Refs(addresses, Domains.of(numbers, table), family_values, span)
    code_of_kind: dict[object, int] = {}
    domains = vectors.gather_objects(table.all, numbers)
    kinds = longs([code_of_kind.setdefault((domain.kind, domain.unit), len(code_of_kind)) for domain in domains])
    return merged(
        [
            (rows, Refs(gather(addresses, rows), Domains.of(gather(numbers, rows), table), family_values, span))
            for rows in vectors.partition([kinds], len(kinds))
        ],
        len(kinds),
    )


def addresses_of(leaf: AnyRef, size: int) -> Longs:
    """Return the variable's address on each of `size` rows."""
    return leaf.addresses if type(leaf) is Refs else vectors.filled(leaf.address, size)


def domain_numbers(leaf: AnyRef, size: int) -> Longs:
    """Return the number of the variable's domain on each of `size` rows."""
    return leaf.domain.numbers if isinstance(leaf.domain, Domains) else vectors.filled(leaf.domain.number, size)


def sizes_of(leaf: AnyRef) -> Longs | int:
    """Return how many values the variable has on each row, or one count for all rows."""
    domain = leaf.domain
    return gather(domain.table.sizes, domain.numbers) if isinstance(domain, Domains) else domain.size


def widths_of(leaf: AnyRef) -> Longs | int:
    """Return how many addresses the variable takes up on each row, or one count for all rows."""
    return leaf.domain.table.widths(leaf.domain.numbers) if isinstance(leaf.domain, Domains) else leaf.domain.width


def lazy_rows(leaf: AnyRef, size: int) -> Longs | None:
    """Return a mask of the rows on which the variable is lazily encoded, or None if there are none."""
    domain = leaf.domain
    if isinstance(domain, Domain):
        return vectors.filled(1, size) if domain.is_lazy else None
    if not domain.table.has_lazy:
        return None
    mask = vectors.least(gather(domain.table.strides, domain.numbers), 1)
    return mask if vectors.extent(mask)[1] == 1 else None


def values_at(leaf: AnyRef, positions: Longs) -> Operand:
    """Return the variable's value on each row, given its position there."""
    domain = leaf.domain
    if domain is BOOLEAN:
        return Truths(positions)
    if isinstance(domain, Domain) and domain.kind != "number":
        return pick(column_of(list(domain.values)), positions)
    assert domain.table is not None
    return domain.table.values_at(domain_numbers(leaf, len(positions)), positions)


@final
class PackedParts(PackedList):
    """The many operands of an `Apply` that is not batched, kept as the rows of one operand until one is asked for."""

    def __reversed__(self) -> Iterator[Value]:
        return reversed(list(self))

    def pieces(self) -> list[tuple[int, Term]]:
        """Return the batched terms among the operands, each after the number of operands that it stands for."""
        return [(len(rows), each) for rows, each in pieces_of(self.items, len(self)) if isinstance(each, Term)]


@final
class Apply(Term):
    """An operator applied to operands. It is batched if any of them is.

    `parts` has the operands as they were given. Most code reads `args`, in which an associative operator is flattened:

    >>> a, b, c = (Ref(address, BOOLEAN) for address in range(3))
    >>> every = Apply("and", [Apply("and", [a, b], "truth"), c], "truth")
    >>> len(every.parts), len(every.args)
    (2, 3)

    The constructor checks no types. `operators.applying.apply` does, and is the usual way to make one.
    """

    __slots__ = ("op", "parts")

    def __init__(
        self, op: Op, parts: Sequence[Operand], kind: Kind, span: Span | None = None, unit: Unit | None = None
    ) -> None:
        self.op: Op = op
        self.parts, self.kind, self.span, self.unit = parts, kind, span, unit
        rows, size, depth = None, 1, 0
        partial = op in PARTIAL and may_fail(op, parts)
        if type(parts) is PackedParts:
            for count, piece in parts.pieces():
                size, depth, partial = size + count * piece.size, max(depth, piece.depth), partial or piece.partial
            parts = ()
        for part in parts:
            if isinstance(part, Term):
                rows = rows or part.rows
                size += part.size
                partial = partial or part.partial
                below = part.depth
                if type(part) is Apply and part.op == op and op in ASSOCIATIVE:
                    below -= 1  # Python builds a long sum pair by pair, and `args` flattens it
                if below > depth:
                    depth = below
            elif isinstance(part, Column):
                rows = part.size
        self.rows, self.size, self.depth, self.partial = rows, size, depth + 1, partial
        if depth >= MAX_NESTING or size > MAX_TERM_SIZE:
            _refuse_as_too_large(self)

    @property
    def args(self) -> Sequence[Operand]:
        """The operands, with nested applications of the same associative operator flattened."""
        if self.op not in ASSOCIATIVE:
            return self.parts
        flat, pending = [], list(reversed(self.parts))
        while pending:
            part = pending.pop()
            if type(part) is Apply and part.op == self.op:
                pending += reversed(part.parts)
            else:
                flat.append(part)
        return flat

    def with_args(self, args: Sequence[Operand]) -> Apply:
        return Apply(self.op, args, self.kind, self.span, self.unit)

    def pick(self, rows: Longs) -> Apply:
        return self.with_args([pick(arg, rows) for arg in self.args])

    def each(self) -> Iterable[Apply]:
        return map(self.with_args, zip(*map(each_row, self.args)))

    def shape(self) -> object:
        # A packed column cannot mix truth values with numbers. A partial term keeps its span, to locate its error.
        shapes = (arg.shape() if isinstance(arg, Term) else _shape_of_data(arg) for arg in self.args)
        return self.op, self.kind, self.unit, self.span if self.partial else None, *shapes

    def stacked(self, terms: Sequence[Apply]) -> Apply:
        by_place = zip(*(cast("Sequence[Value]", term.args) for term in terms))  # none is batched, so none has a column
        span = self.span if all(term.span is self.span for term in terms) else None
        parts = [args[0] if _is_shared(args[0]) else column_of(list(args)) for args in by_place]
        return Apply(self.op, parts, self.kind, span, self.unit)

    def __reduce__(self) -> tuple[object, ...]:
        return Apply, (self.op, self.args, self.kind, self.span, self.unit)  # flat, since pickle recurses


def _is_shared(data: Operand) -> bool:
    """Say whether an operand must stay one object for all the rows of a batched term."""
    return isinstance(data, IntegerSet) or data is WEEKDAY_NAMES or data is WEEKDAY_PLACES


def _shape_of_data(data: Operand) -> object:
    return id(data) if _is_shared(data) else type(data) is bool


def _refuse_as_too_large(term: Term) -> NoReturn:
    if term.depth > MAX_NESTING:
        raise too_deep(term.span)
    raise fail("limit", f"this expression has more than {MAX_TERM_SIZE:,} parts when written out", term.span)


@final
class Fold(Term):
    """An operator applied to a collection, whose length may differ from row to row.

    The collections of all rows lie end to end in `items`, so the rows of `items` are not those of the fold. `ends` says
    where each row's segment ends; a fold that is not batched has one segment. If there are no items at all, `items` is
    a dummy `False`. This is `a or b` on the first row, and `c or d or e` on the second:

    >>> some = Fold("or", Refs(longs([0, 1, 2, 3, 4]), BOOLEAN), longs([2, 5]), is_batched=True)
    >>> [list(variables_of(row)) for row in some.each()]
    [[0, 1], [2, 3, 4]]

    A fold is never partial, since `fold` writes out one that would be.
    """

    __slots__ = ("ends", "items", "op")

    def __init__(self, op: FoldOp, items: Operand, ends: Longs, is_batched: bool, span: Span | None = None) -> None:
        self.op: FoldOp = op
        self.items, self.ends, self.span, self.unit = items, ends, span, None
        self.kind = "truth" if op in LOGIC else "number"
        terms = terms_in(items)
        longest = vectors.extent(vectors.lengths_of(ends))[1]
        self.rows = len(ends) if is_batched else None
        self.partial = False
        self.size = 1 + longest * max((term.size for term in terms), default=1)
        self.depth = 1 + max((term.depth for term in terms), default=0)
        if self.depth > MAX_NESTING or self.size > MAX_TERM_SIZE:
            _refuse_as_too_large(self)

    @property
    def count(self) -> int:
        """The number of items on all rows together."""
        return self.ends[-1]

    def with_op(self, op: FoldOp) -> Fold:
        return Fold(op, self.items, self.ends, self.rows is not None, self.span)

    def pick(self, rows: Longs) -> Fold:
        starts, stops = gather(vectors.starts_of(self.ends), rows), gather(self.ends, rows)
        chosen = vectors.expanded(starts, stops)[1]
        ends = vectors.running_totals(vectors.subtract(stops, starts))
        return Fold(self.op, pick(self.items, chosen) if chosen else False, ends, True, self.span)

    def each(self) -> Iterable[Term]:
        for start, stop in zip(vectors.starts_of(self.ends), self.ends):
            items = pick(self.items, vectors.counting(stop - start, start)) if stop > start else False
            yield Fold(self.op, items, longs([stop - start]), False, self.span)

    def shape(self) -> object:
        return Fold, self.op

    def stacked(self, folds: Sequence[Fold]) -> Fold:
        ends = vectors.running_totals(longs([fold.count for fold in folds]))
        pieces = [(vectors.counting(fold.count, end - fold.count), fold.items) for fold, end in zip(folds, ends)]
        return Fold(self.op, merged(pieces, ends[-1]), ends, True, self.span)


def terms_in(operand: Operand) -> list[Term]:
    """Return the operand if it is a term, or else those of its pieces that are."""
    pieces = [piece for _, piece in operand.pieces] if type(operand) is Pieces else [operand]
    return [piece for piece in pieces if isinstance(piece, Term)]


def is_truth(operand: Operand) -> bool:
    """Say whether an operand is a truth value on every row."""
    if type(operand) is Pieces:
        return all(is_truth(piece) for _, piece in operand.pieces)
    return operand.kind == "truth" if isinstance(operand, Term) else types_of(operand) == {bool}


def leaves(operand: Operand) -> Iterator[Operand]:
    """Yield the variables, constants and folds of a term, from left to right."""
    pending = [operand]
    while pending:
        part = pending.pop()
        if type(part) is Apply:
            pending += reversed(part.parts)
        else:
            yield part


def all_refs(operand: Operand) -> Iterator[AnyRef]:
    """Yield all the variables of an operand. Those inside a fold or a piece have that one's rows, not the operand's."""
    for leaf in leaves(operand):
        if isinstance(leaf, Ref | Refs):
            yield leaf
        elif type(leaf) is Fold:
            yield from all_refs(leaf.items)
        elif type(leaf) is Pieces:
            yield from (ref for _, piece in leaf.pieces for ref in all_refs(piece))


def variables_of(term: Operand) -> dict[int, Ref]:
    """Return the distinct variables of a term that is not batched, by address, in order of appearance."""
    found: dict[int, Ref] = {}
    for leaf in leaves(term):
        if type(leaf) is Ref:
            found.setdefault(leaf.address, leaf)
        elif type(leaf) is Fold:
            for item in rows_of(leaf.items, leaf.count):
                found |= {address: ref for address, ref in variables_of(item).items() if address not in found}
    return found


def with_refs(operand: Operand, replace: Callable[[AnyRef], AnyRef]) -> Operand:
    """Return an operand with each of its variables replaced."""
    if isinstance(operand, Ref | Refs):
        return replace(operand)
    if type(operand) is Apply:
        return operand.with_args([with_refs(arg, replace) for arg in operand.args])
    if type(operand) is Fold:
        return Fold(operand.op, with_refs(operand.items, replace), operand.ends, operand.rows is not None, operand.span)
    if type(operand) is Pieces:
        return Pieces([(rows, with_refs(piece, replace)) for rows, piece in operand.pieces], operand.size)
    return operand


def has_fold(term: Operand) -> bool:
    return any(type(leaf) is Fold for leaf in leaves(term))


def unfolded(operand: Operand, size: int) -> Operand:
    """Return an operand of `size` rows with each fold written out as an `Apply`.

    The result is in pieces where rows then differ in form, as when their collections differ in length.
    """
    if type(operand) is Pieces:
        return merged([(rows, unfolded(piece, len(rows))) for rows, piece in operand.pieces], size)
    if type(operand) is Apply and has_fold(operand):
        return _apply_to_pieces(operand.op, [unfolded(arg, size) for arg in operand.args], operand, size)
    if type(operand) is not Fold:
        return operand
    if operand.rows is None:
        items = [unfolded(item, 1) for item in rows_of(operand.items, operand.count)]
        return Apply(operand.op, items, operand.kind, operand.span)
    starts, lengths = vectors.starts_of(operand.ends), vectors.lengths_of(operand.ends)
    pieces = []
    for rows in vectors.partition([lengths], size):
        firsts = gather(starts, rows)
        items = [unfolded(pick(operand.items, vectors.add(firsts, at)), len(rows)) for at in range(lengths[rows[0]])]
        pieces.append((rows, _apply_to_pieces(operand.op, items, operand, len(rows))))
    return merged(pieces, size)


def _apply_to_pieces(op: Op, args: Sequence[Operand], like: Term, size: int) -> Operand:
    """Apply an operator to operands that may be in pieces. The result has the kind and span of `like`."""
    keys = [arg.places[0] for arg in args if type(arg) is Pieces]
    if not keys:
        return Apply(op, args, like.kind, like.span)
    groups = vectors.partition(keys, size)
    return merged([(rows, Apply(op, [pick(arg, rows) for arg in args], like.kind, like.span)) for rows in groups], size)


def fold(op: FoldOp, items: Operand, ends: Longs, is_batched: bool, span: Span | None) -> Operand:
    """Return the term for an operator over each segment of `items`: a `Fold`, written out if an item is partial."""
    term = Fold(op, items, ends, is_batched, span)
    return unfolded(term, len(ends)) if any(item.partial for item in terms_in(items)) else term
