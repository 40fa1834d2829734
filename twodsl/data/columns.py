"""Columns: one value for each row of a batch, stored in whichever way lets all rows be worked on at once.

An *operand* is a column, a wide term, or a plain value that is the same on every row. A column is never a value
of the language, and is never changed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain, islice, repeat
from math import lcm
from operator import attrgetter, itemgetter
from typing import TypeAlias, cast, final, overload

from twodsl.base.buffers import Longs, longs
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.values import Number, OrderedSet, Row, RowOrigin, Symbolic, Value
from twodsl.data.vectors import SAFE, gather

Operand: TypeAlias = "Value | Column"


class Column:
    __slots__ = ("_types", "_values", "size")

    def __init__(self, size: int) -> None:
        self.size = size
        self._values: list[Value] | None = None
        self._types: frozenset[type] | None = None

    def values(self) -> list[Value]:
        if self._values is None:
            self._values = self._listed()
        return self._values

    @property
    def types(self) -> frozenset[type]:
        if self._types is None:
            self._types = self._survey()
        return self._types

    def pick(self, rows: Longs) -> Operand:
        raise NotImplementedError

    def _listed(self) -> list[Value]:
        raise NotImplementedError

    def _survey(self) -> frozenset[type]:
        return frozenset(map(type, self.values()))


@final
class Objects(Column):
    """Any data: texts, collections, a mixture. Never a term."""

    __slots__ = ()

    def __init__(self, values: list[Value], types: frozenset[type] | None = None) -> None:
        self.size, self._values, self._types = len(values), values, types

    def pick(self, rows: Longs) -> Operand:
        picked = vectors.gather_objects(self.values(), rows)
        return Objects(picked, self.types) if len(self.types) == 1 else column_of(picked)


class Words:
    """Distinct plain texts, numbered from 0."""

    def __init__(self, texts: list[str]) -> None:
        self.texts = texts
        self._numbers: dict[object, int] | None = None
        self._last: tuple[Words, Longs] | None = None

    @property
    def numbers(self) -> dict[object, int]:
        if self._numbers is None:
            self._numbers = dict(zip(self.texts, range(len(self.texts))))
        return self._numbers

    def of(self, column: Texts) -> Longs:
        """The number here of the text on each row, or -1."""
        if column.words is self:
            return column.codes
        if self._last is None or self._last[0] is not column.words:
            if shortcuts().translated_texts_per_lookup * column.size < len(column.words.texts):
                return longs(list(map(self.numbers.get, column.values(), repeat(-1))))
            self._last = column.words, longs(list(map(self.numbers.get, column.words.texts, repeat(-1))))
        return gather(self._last[1], column.codes)


@final
class Texts(Column):
    """Each is known by its number among `words`, so comparing and grouping them is arithmetic."""

    __slots__ = ("codes", "words")

    def __init__(self, codes: Longs, words: Words) -> None:
        super().__init__(len(codes))
        self.codes, self.words = codes, words

    def pick(self, rows: Longs) -> Texts:
        return Texts(gather(self.codes, rows), self.words)

    def distinct(self) -> list[str]:
        """In the order first met."""
        numbers, count = vectors.numbered([self.codes])
        return vectors.gather_objects(self.words.texts, gather(self.codes, vectors.examples(numbers, count)))

    def _listed(self) -> list[Value]:
        return cast("list[Value]", vectors.gather_objects(self.words.texts, self.codes))

    def _survey(self) -> frozenset[type]:
        return frozenset([str] * (self.size > 0))


class Numbers(Column):
    """Each number is `data[row] / scale`, so decimals need no fractions."""

    __slots__ = ("_magnitude", "data", "scale")

    def __init__(self, data: Longs, scale: int = 1) -> None:
        self.size, self.data, self.scale = len(data), data, scale
        self._values = self._types = None
        self._magnitude: int | None = None

    @property
    def magnitude(self) -> int:
        """No item of `data` is further from zero."""
        if self._magnitude is None:
            self._magnitude = max(map(abs, vectors.extent(self.data)))
        return self._magnitude

    def pick(self, rows: Longs) -> Numbers:
        return type(self)(gather(self.data, rows), self.scale)

    def _listed(self) -> list[Value]:
        if self.scale == 1:
            return list(self.data)
        return [Fraction(number, self.scale) if number % self.scale else number // self.scale for number in self.data]

    def _survey(self) -> frozenset[type]:
        wholes = self.size if self.scale == 1 else len(vectors.where(vectors.remainder(self.data, self.scale), 0))
        return frozenset([int] * (wholes > 0) + [Fraction] * (wholes < self.size))


@final
class Truths(Numbers):
    """True is 1 and false is 0, so `data` is a mask."""

    __slots__ = ()

    @property
    def magnitude(self) -> int:
        return 1

    def _listed(self) -> list[Value]:
        return vectors.gather_objects([False, True], self.data)

    def _survey(self) -> frozenset[type]:
        return frozenset([bool])


@final
class Tuples(Column):
    __slots__ = ("parts",)

    def __init__(self, parts: Sequence[Operand], size: int) -> None:
        super().__init__(size)
        self.parts = parts

    def pick(self, rows: Longs) -> Tuples:
        return Tuples([pick(part, rows) for part in self.parts], len(rows))

    def _listed(self) -> list[Value]:
        return list(islice(zip(*map(each_row, self.parts)), self.size)) if self.parts else [()] * self.size

    def _survey(self) -> frozenset[type]:
        return frozenset([tuple])


@final
class Rows(Column):
    """Some rows of a table, whose cells are fetched only when they are used."""

    __slots__ = ("cells", "numbers", "origin")

    def __init__(self, origin: RowOrigin, cells: Sequence[Operand], numbers: Longs) -> None:
        super().__init__(len(numbers))
        self.origin, self.cells, self.numbers = origin, cells, numbers

    def pick(self, rows: Longs) -> Rows:
        return Rows(self.origin, self.cells, gather(self.numbers, rows))

    def cell(self, position: int) -> Operand:
        return pick(self.cells[position], self.numbers)

    def _listed(self) -> list[Value]:
        rows = list(map(Row, zip(*(rows_of(self.cell(at), self.size) for at in range(len(self.cells))))))
        for row, number in zip(rows, self.numbers):
            row.origin, row.number = self.origin, number
        return list(rows)

    def _survey(self) -> frozenset[type]:
        return frozenset([Row])


@final
class Lists(Column):
    """Each row's list, or set, is a span of the rows of `items`. Spans may overlap, and a set's may hold repeats."""

    __slots__ = ("is_set", "items", "starts", "stops")

    def __init__(self, items: Operand, starts: Longs, stops: Longs, is_set: bool = False) -> None:
        super().__init__(len(starts))
        self.items, self.starts, self.stops, self.is_set = items, starts, stops, is_set

    def pick(self, rows: Longs) -> Lists:
        return Lists(self.items, gather(self.starts, rows), gather(self.stops, rows), self.is_set)

    def segments(self) -> tuple[Operand, Longs]:
        """The items of one row after those of another, and where each row's end."""
        ends = vectors.running_totals(vectors.subtract(self.stops, self.starts))
        if ends == self.stops and size_of(self.items) in (None, ends[-1] if ends else 0):
            return self.items, ends
        return pick(self.items, vectors.expanded(self.starts, self.stops)[1]), ends

    def _listed(self) -> list[Value]:
        items, ends = self.segments()
        flat = rows_of(items, ends[-1] if ends else 0)
        lists = map(flat.__getitem__, map(slice, vectors.starts_of(ends), ends))
        return list(map(OrderedSet, lists)) if self.is_set else list(lists)

    def _survey(self) -> frozenset[type]:
        return frozenset([OrderedSet if self.is_set else list])


@final
class Ranges(Column):
    __slots__ = ("starts", "stops")

    def __init__(self, starts: Longs, stops: Longs) -> None:
        super().__init__(len(starts))
        self.starts, self.stops = starts, stops

    def pick(self, rows: Longs) -> Ranges:
        return Ranges(gather(self.starts, rows), gather(self.stops, rows))

    def _listed(self) -> list[Value]:
        return list(map(range, self.starts, self.stops))

    def _survey(self) -> frozenset[type]:
        return frozenset([range])


@final
class Pieces(Column):
    """Rows that are not all of one form, and of which some depend on variables. No piece is itself in pieces."""

    __slots__ = ("_places", "pieces")

    def __init__(self, pieces: Sequence[tuple[Longs, Operand]], size: int) -> None:
        super().__init__(size)
        self.pieces = pieces
        self._places: tuple[Longs, Longs] | None = None

    @property
    def places(self) -> tuple[Longs, Longs]:
        """For each row, which piece it is in, and where in that piece."""
        if self._places is None:
            self._places = which, within = vectors.zeros(self.size), vectors.zeros(self.size)
            for number, (rows, _) in enumerate(self.pieces):
                vectors.scatter(number, rows, which)
                vectors.scatter(vectors.counting(len(rows)), rows, within)
        return self._places

    def pick(self, rows: Longs) -> Operand:
        which, within = (gather(each, rows) for each in self.places)
        groups = vectors.partition([which], len(rows))
        return merged(
            [(some, pick(self.pieces[which[some[0]]][1], gather(within, some))) for some in groups], len(rows)
        )

    def _listed(self) -> list[Value]:
        return _scattered(self.pieces, self.size)

    def _survey(self) -> frozenset[type]:
        return frozenset().union(*(types_of(piece) for _, piece in self.pieces))


class PackedList(Sequence[Value]):
    """A list of the language whose items are kept as an operand."""

    def __init__(self, items: Operand, size: int) -> None:
        self.items, self._size = items, size
        self._listed: list[Value] | None = None

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Value]:
        if self._listed is None:
            self._listed = rows_of(self.items, self._size)
        return iter(self._listed)

    @overload
    def __getitem__(self, at: int) -> Value: ...
    @overload
    def __getitem__(self, at: slice) -> Sequence[Value]: ...
    def __getitem__(self, at: int | slice) -> Value:
        if isinstance(at, slice):
            rows = longs(range(self._size)[at])
            return PackedList(pick(self.items, rows), len(rows))
        return on_row(self.items, range(self._size)[at]) if self._listed is None else self._listed[at]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, list | PackedList) and len(self) == len(other) and list(self) == list(other)


def size_of(operand: Operand) -> int | None:
    """How many rows it has; None if it is the same on every row."""
    return operand.size if isinstance(operand, Column) else operand.rows if isinstance(operand, Symbolic) else None


def varies(operand: Operand) -> bool:
    return isinstance(operand, Column) or (isinstance(operand, Symbolic) and operand.rows is not None)


def common_size(operands: Iterable[Operand]) -> int | None:
    return next((size for size in map(size_of, operands) if size is not None), None)


def types_of(operand: Operand) -> frozenset[type]:
    return operand.types if isinstance(operand, Column) else frozenset([type(operand)])


def is_symbolic(operand: Operand) -> bool:
    """Whether it is a term on some row. A collection that holds terms is not."""
    return isinstance(operand, Symbolic | Pieces)


def pick(operand: Operand, rows: Longs) -> Operand:
    if isinstance(operand, Column) or (isinstance(operand, Symbolic) and operand.rows is not None):
        return operand.pick(rows)
    return operand


def each_row(operand: Operand) -> Iterable[Value]:
    """The value on each row; without end if it does not vary."""
    if isinstance(operand, Column):
        return operand.values()
    return operand.each() if isinstance(operand, Symbolic) and operand.rows is not None else repeat(operand)


def rows_of(operand: Operand, size: int) -> list[Value]:
    return operand.values() if isinstance(operand, Column) else list(islice(each_row(operand), size))


def on_row(operand: Operand, row: int) -> Value:
    if isinstance(operand, Column) or (isinstance(operand, Symbolic) and operand.rows is not None):
        return next(iter(each_row(operand.pick(longs([row])))))
    return operand


def per_row(function: Callable[..., Value], operands: Sequence[Operand]) -> Operand:
    """The plain way to do anything to operands."""
    if not any(map(varies, operands)):
        return function(*operands)
    return column_of(list(map(function, *map(each_row, operands))))


def column_of(values: list[Value]) -> Operand:
    """The best form for some values. It keeps the list."""
    types = frozenset(map(type, values))
    if types == {bool}:
        return Truths(longs(cast("list[int]", values)))
    if types and types <= {int, Fraction} and (packed := packed_numbers(values, Fraction in types)):
        return packed
    if not any(issubclass(kind, Symbolic) for kind in types):
        return Objects(values, types)
    groups: dict[object, list[int]] = {}
    for row, value in enumerate(values):
        groups.setdefault(value.shape() if isinstance(value, Symbolic) else None, []).append(row)
    pieces: list[tuple[Longs, Operand]] = []
    for rows in map(longs, groups.values()):
        alike = vectors.gather_objects(values, rows)
        first = alike[0]
        pieces.append(
            (rows, first.stacked(cast("list[Symbolic]", alike)) if isinstance(first, Symbolic) else column_of(alike))
        )
    return merged(pieces, len(values))


def column_of_lists(values: list[Value]) -> Operand:
    """As `column_of`, but short lists of whole numbers are packed too."""
    if values and set(map(type, values)) == {list}:
        lists = cast("list[list[Value]]", values)
        lengths = longs(list(map(len, lists)))
        if 0 < vectors.extent(lengths)[1] <= shortcuts().packed_lists_up_to:
            items, ends = column_of(list(chain.from_iterable(lists))), vectors.running_totals(lengths)
            if type(items) is Numbers:
                return Lists(items, vectors.starts_of(ends), ends)
    return column_of(values)


def packed_numbers(values: Sequence[Value], has_fractions: bool = False) -> Numbers | None:
    numbers, scale = cast("Sequence[Number]", values), 1
    for denominator in set(map(attrgetter("denominator"), numbers)) if has_fractions else ():
        if (scale := lcm(scale, denominator)) >= SAFE:
            return None
    try:
        wholes = [n.numerator * (scale // n.denominator) for n in numbers] if has_fractions else numbers
        packed = Numbers(longs(cast("list[int]", wholes)), scale)
    except OverflowError:
        return None
    return packed if packed.magnitude < SAFE else None


def as_numbers(operand: Operand, size: int) -> Numbers | None:
    """Numbers or truth values in packed form, where they fit it."""
    if isinstance(operand, Numbers):
        return operand
    if isinstance(operand, int | Fraction) and max(abs(operand.numerator), operand.denominator) < SAFE:
        return (Truths if type(operand) is bool else Numbers)(
            vectors.filled(operand.numerator, size), operand.denominator
        )
    return None


def as_wholes(operand: Operand, size: int) -> Longs | None:
    """Whole numbers that are no truth values."""
    numbers = as_numbers(operand, size)
    if numbers is None or type(numbers) is Truths or Fraction in numbers.types:
        return None
    return numbers.data if numbers.scale == 1 else vectors.quotient(numbers.data, numbers.scale)


def mask_of(truths: Operand, size: int) -> Longs:
    return truths.data if type(truths) is Truths else vectors.filled(truths is True, size)


def parts_of(operand: Operand, count: int) -> list[Operand] | None:
    """The parts of tuples, rows or lists that all have so many."""
    if type(operand) is Tuples:
        return list(operand.parts) if len(operand.parts) == count else None
    if type(operand) is Rows:
        return list(map(operand.cell, range(count))) if len(operand.cells) == count else None
    if type(operand) is Lists and not operand.is_set:
        is_even = vectors.extent(vectors.subtract(operand.stops, operand.starts)) == (count, count)
        return [pick(operand.items, vectors.add(operand.starts, at)) for at in range(count)] if is_even else None
    if not all(issubclass(kind, tuple | list | PackedList | OrderedSet) for kind in types_of(operand)):
        return None
    rows = cast("list[Sequence[Value]]", rows_of(operand, 1))
    if set(map(len, rows)) != {count}:
        return None
    return [column_of(list(map(itemgetter(at), rows))) for at in range(count)] if varies(operand) else list(rows[0])


def merged(pieces: Sequence[tuple[Longs, Operand]], size: int) -> Operand:
    """One operand from those for some groups of rows, each ascending, which together are all the rows."""
    flat: list[tuple[Longs, Operand]] = []
    for rows, piece in pieces:
        if type(piece) is Pieces:
            flat += [(gather(rows, within), inner) for within, inner in piece.pieces]
        elif rows:
            flat.append((rows, piece))
    if len(flat) == 1:
        return flat[0][1]
    operands = [piece for _, piece in flat]
    if any(map(is_symbolic, operands)):
        return Pieces(flat, size)
    return _merged_alike(flat, size) or column_of(_scattered(flat, size))


def _merged_alike(pieces: Sequence[tuple[Longs, Operand]], size: int) -> Column | None:
    """Without unpacking them."""
    first, data = pieces[0][1] if pieces else None, vectors.zeros(size)
    if type(first) is Tuples:
        split = [(rows, p.parts) for rows, p in pieces if type(p) is Tuples and len(p.parts) == len(first.parts)]
        if len(split) < len(pieces):
            return None
        return Tuples(
            [merged([(rows, parts[at]) for rows, parts in split], size) for at in range(len(first.parts))], size
        )
    if type(first) is Rows:
        for rows, piece in pieces:
            if type(piece) is not Rows or piece.origin is not first.origin:
                return None
            vectors.scatter(piece.numbers, rows, data)
        return Rows(first.origin, first.cells, data)
    if type(first) is Texts:
        return _merged_texts(pieces, data)
    packed = [as_numbers(piece, len(rows)) for rows, piece in pieces]
    scale = lcm(*(numbers.scale for numbers in packed if numbers))
    for (rows, _), numbers in zip(pieces, packed):
        if numbers is None or type(numbers) is not type(packed[0]) or max(numbers.magnitude, 1) * scale >= SAFE:
            return None
        vectors.scatter(vectors.multiply(numbers.data, scale // numbers.scale), rows, data)
    return type(packed[0])(data, scale) if packed and packed[0] else None


def _merged_texts(pieces: Sequence[tuple[Longs, Operand]], codes: Longs) -> Texts | None:
    texts = [(rows, piece) for rows, piece in pieces if type(piece) is Texts]
    pools = list(dict.fromkeys(piece.words for _, piece in texts))
    if len(texts) < len(pieces) or (pools[1:] and sum(len(pool.texts) for pool in pools) > 2 * len(codes)):
        return None
    words = Words(list(dict.fromkeys(chain.from_iterable(pool.texts for pool in pools)))) if pools[1:] else pools[0]
    for rows, piece in texts:
        vectors.scatter(words.of(piece), rows, codes)
    return Texts(codes, words)


def _scattered(pieces: Sequence[tuple[Longs, Operand]], size: int) -> list[Value]:
    places = vectors.zeros(size)
    vectors.scatter(vectors.counting(size), longs(chain.from_iterable(rows for rows, _ in pieces)), places)
    return vectors.gather_objects([each for rows, piece in pieces for each in rows_of(piece, len(rows))], places)


def concatenated(parts: Sequence[tuple[Operand, int]]) -> Operand:
    """Some operands, each with its size, one after another."""
    pieces, total = [], 0
    for operand, size in parts:
        pieces.append((vectors.counting(size, total), operand))
        total += size
    return merged(pieces, total)


def interleaved(operands: Sequence[Operand], size: int) -> Operand:
    """Row 0 of each operand, then row 1 of each, and so on."""
    count = len(operands)
    return merged([(vectors.counting(size, at, count), each) for at, each in enumerate(operands)], size * count)


def piece_by_piece(function: Callable[[list[Operand]], Operand], operands: Sequence[Operand]) -> Operand:
    """Apply a function to each group of rows on which none of the operands is in pieces."""
    split = [operand for operand in operands if type(operand) is Pieces]
    if len(split) == 1:
        return merged(
            [
                (rows, function([piece if each is split[0] else pick(each, rows) for each in operands]))
                for rows, piece in split[0].pieces
            ],
            split[0].size,
        )
    groups = vectors.partition([each.places[0] for each in split], split[0].size)
    return merged([(rows, function([pick(each, rows) for each in operands])) for rows in groups], split[0].size)


def pieces_of(operand: Operand, size: int) -> Sequence[tuple[Longs, Operand]]:
    return operand.pieces if type(operand) is Pieces else [(vectors.counting(size), operand)]
