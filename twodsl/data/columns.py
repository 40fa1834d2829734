"""Columns: one value for each row of a batch, stored in whichever way lets all rows be worked on at once.

An *operand* is a column, a batched term, or a plain value that is the same on every row. A column is never a value of
the language, and is never changed. It is *packed* if it holds arrays of integers, and no Python object for each row.

>>> prices = column_of([2, Fraction(1, 2), 3])
>>> type(prices).__name__, list(prices.data), prices.scale
('Numbers', [4, 1, 6], 2)
>>> rows_of(pick(prices, longs([2, 0])), 2), rows_of("same", 2)
([3, 2], ['same', 'same'])
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import chain, islice, repeat
from math import lcm
from operator import attrgetter, itemgetter
from typing import NamedTuple, TypeAlias, cast, final, overload

from twodsl.base.buffers import Longs, longs
from twodsl.base.limits import Limits
from twodsl.base.shortcuts import shortcuts
from twodsl.data import vectors
from twodsl.data.times import Timed, TimedRange, Unit
from twodsl.data.values import Number, OrderedSet, Pairs, Row, Symbolic, TableInfo, Value, are_all, length
from twodsl.data.vectors import SAFE_MAGNITUDE, gather

Operand: TypeAlias = "Value | Column"


class Column:
    """A value for each of `size` rows. Each subclass is one way to store them."""

    __slots__ = ("_types", "_values", "size")

    def __init__(self, size: int) -> None:
        self.size = size
        self._values: list[Value] | None = None
        self._types: frozenset[type] | None = None

    def values(self) -> list[Value]:
        """Return the value on each row, as a list that is kept and must not be changed."""
        if self._values is None:
            self._values = self._listed()
        return self._values

    @property
    def types(self) -> frozenset[type]:
        """The types of the values."""
        if self._types is None:
            self._types = self._find_types()
        return self._types

    def pick(self, rows: Longs) -> Operand:
        """Return an operand that has just some of the rows, in the order given. A row may be picked more than once."""
        raise NotImplementedError

    def _listed(self) -> list[Value]:
        """Unpack the values into a list."""
        raise NotImplementedError

    def _find_types(self) -> frozenset[type]:
        return frozenset(map(type, self.values()))


@final
class Objects(Column):
    """A column that is not packed, for any data: texts, collections or a mixture. No row is itself a term."""

    __slots__ = ()

    def __init__(self, values: list[Value], types: frozenset[type] | None = None) -> None:
        self.size, self._values, self._types = len(values), values, types

    def pick(self, rows: Longs) -> Operand:
        picked = vectors.gather_objects(self.values(), rows)
        return Objects(picked, self.types) if len(self.types) == 1 and Timed not in self.types else column_of(picked)


class TextPool:
    """Distinct plain texts, numbered from 0, which several columns of `Texts` may share."""

    def __init__(self, texts: list[str]) -> None:
        self.texts = texts
        self._numbers: dict[object, int] | None = None
        self._last: tuple[TextPool, Longs] | None = None  # the last other pool met, and its texts' numbers here

    @property
    def numbers(self) -> dict[object, int]:
        if self._numbers is None:
            self._numbers = dict(zip(self.texts, range(len(self.texts))))
        return self._numbers

    def codes_for(self, column: Texts) -> Longs:
        """Return the number that the text on each row has in this pool, or -1 if it is not in it."""
        if column.words is self:
            return column.codes
        if self._last is None or self._last[0] is not column.words:
            if shortcuts().translated_texts_per_lookup * column.size < len(column.words.texts):
                return longs(list(map(self.numbers.get, column.values(), repeat(-1))))
            self._last = column.words, longs(list(map(self.numbers.get, column.words.texts, repeat(-1))))
        return gather(self._last[1], column.codes)


@final
class Texts(Column):
    """Texts in dictionary encoding: each row has a *code*, the number of its text in the pool `words`.

    Comparing and grouping them is then arithmetic.
    """

    __slots__ = ("codes", "words")

    def __init__(self, codes: Longs, words: TextPool) -> None:
        super().__init__(len(codes))
        self.codes, self.words = codes, words

    def pick(self, rows: Longs) -> Texts:
        return Texts(gather(self.codes, rows), self.words)

    def distinct(self) -> list[str]:
        """Return each text once, in the order in which they are first met."""
        numbers, count = vectors.numbered([self.codes])
        return vectors.gather_objects(self.words.texts, gather(self.codes, vectors.last_rows(numbers, count)))

    def _listed(self) -> list[Value]:
        return cast("list[Value]", vectors.gather_objects(self.words.texts, self.codes))

    def _find_types(self) -> frozenset[type]:
        return frozenset([str]) if self.size else frozenset()


class Numbers(Column):
    """Numbers over a common denominator: each is `data[row] / scale`, so decimals need no fractions."""

    __slots__ = ("_magnitude", "data", "scale")

    def __init__(self, data: Longs, scale: int = 1) -> None:
        self.size, self.data, self.scale = len(data), data, scale
        self._values = self._types = None
        self._magnitude: int | None = None

    @property
    def magnitude(self) -> int:
        """A bound on how far any item of `data` is from zero."""
        if self._magnitude is None:
            self._magnitude = max(map(abs, vectors.extent(self.data)))
        return self._magnitude

    def pick(self, rows: Longs) -> Numbers:
        return type(self)(gather(self.data, rows), self.scale)

    def _listed(self) -> list[Value]:
        if self.scale == 1:
            return list(self.data)
        return [Fraction(number, self.scale) if number % self.scale else number // self.scale for number in self.data]

    def _find_types(self) -> frozenset[type]:
        wholes = self.size if self.scale == 1 else len(vectors.where(vectors.remainder(self.data, self.scale), 0))
        types: list[type] = [int] if wholes else []
        if wholes < self.size:
            types.append(Fraction)
        return frozenset(types)


@final
class Truths(Numbers):
    """Truth values, with 1 for true and 0 for false, so that `data` is a mask."""

    __slots__ = ()

    @property
    def magnitude(self) -> int:
        return 1

    def _listed(self) -> list[Value]:
        return vectors.gather_objects([False, True], self.data)

    def _find_types(self) -> frozenset[type]:
        return frozenset([bool])


@final
class Times(Column):
    """Dates or times that have one unit, and so one offset from UTC, kept as their `numbers` of days or minutes."""

    __slots__ = ("numbers", "unit")

    def __init__(self, numbers: Numbers, unit: Unit) -> None:
        super().__init__(numbers.size)
        self.numbers, self.unit = numbers, unit

    def pick(self, rows: Longs) -> Times:
        return Times(self.numbers.pick(rows), self.unit)

    def _listed(self) -> list[Value]:
        return list(map(Timed, cast("list[Number]", self.numbers.values()), repeat(self.unit)))

    def _find_types(self) -> frozenset[type]:
        return frozenset([Timed])


@final
class Tuples(Column):
    """Tuples of one length, with an operand for each of their parts."""

    __slots__ = ("parts",)

    def __init__(self, parts: Sequence[Operand], size: int) -> None:
        super().__init__(size)
        self.parts = parts

    def pick(self, rows: Longs) -> Tuples:
        return Tuples([pick(part, rows) for part in self.parts], len(rows))

    def _listed(self) -> list[Value]:
        return list(islice(zip(*map(each_row, self.parts)), self.size)) if self.parts else [()] * self.size

    def _find_types(self) -> frozenset[type]:
        return frozenset([tuple])


@final
class Rows(Column):
    """Some rows of a table, given by their `numbers` in it.

    `cells` has an operand for each column of the whole table. The rows' own cells are fetched only when they are used.
    """

    __slots__ = ("cells", "info", "numbers")

    def __init__(self, info: TableInfo, cells: Sequence[Operand], numbers: Longs) -> None:
        super().__init__(len(numbers))
        self.info, self.cells, self.numbers = info, cells, numbers

    def pick(self, rows: Longs) -> Rows:
        return Rows(self.info, self.cells, gather(self.numbers, rows))

    def cell(self, position: int) -> Operand:
        """Return the cells that these rows have in one column of the table."""
        return pick(self.cells[position], self.numbers)

    def _listed(self) -> list[Value]:
        rows = list(map(Row, zip(*(rows_of(self.cell(at), self.size) for at in range(len(self.cells))))))
        for row, number in zip(rows, self.numbers):
            row.info, row.number = self.info, number
        return list(rows)

    def _find_types(self) -> frozenset[type]:
        return frozenset([Row])


class Sharing(NamedTuple):
    """What all the columns have in common that are picked from one column of `Lists`, of which many rows share each."""

    unpacked: dict[tuple[int, int], Value]  # by span
    limits: Limits  # for when each row needs a copy of its items


@final
class Lists(Column):
    """Lists or sets, each a span of the rows of `items`. Spans may overlap, and a set's may hold repeats."""

    __slots__ = ("is_set", "items", "sharing", "starts", "stops")

    def __init__(self, items: Operand, starts: Longs, stops: Longs, is_set: bool = False) -> None:
        super().__init__(len(starts))
        self.items, self.starts, self.stops, self.is_set = items, starts, stops, is_set
        self.sharing: Sharing | None = None

    def shared(self, limits: Limits) -> Lists:
        """Return the same lists for many rows to be picked from. Each is then unpacked once, and is one object."""
        lists = Lists(self.items, self.starts, self.stops, self.is_set)
        lists.sharing = Sharing({}, limits)
        return lists

    def _like(self, items: Operand, starts: Longs, stops: Longs) -> Lists:
        """Return other spans of the same items, which may have more after them."""
        lists = Lists(items, starts, stops, self.is_set)
        lists.sharing = self.sharing
        return lists

    def pick(self, rows: Longs) -> Lists:
        return self._like(self.items, gather(self.starts, rows), gather(self.stops, rows))

    def followed_by(self, other: Lists) -> Lists:
        """Return these rows and then another column's, still packed."""
        own, added = (size_of(each.items) or vectors.extent(each.stops)[1] for each in (self, other))
        items = concatenated([(self.items, own), (other.items, added)])
        starts, stops = vectors.add(other.starts, own), vectors.add(other.stops, own)
        return self._like(items, self.starts + starts, self.stops + stops)

    def segments(self) -> tuple[Operand, Longs]:
        """Return the items of one row after those of another, and where each row's items end."""
        ends = vectors.running_totals(vectors.subtract(self.stops, self.starts))
        if ends == self.stops and size_of(self.items) in (None, ends[-1] if ends else 0):
            return self.items, ends
        if self.sharing and ends:
            self.sharing.limits.check("items in a list", ends[-1])
        return pick(self.items, vectors.expanded(self.starts, self.stops)[1]), ends

    def _listed(self) -> list[Value]:
        if self.sharing is None:
            return self._unpacked()
        spans, unpacked = list(zip(self.starts, self.stops)), self.sharing.unpacked
        if new := {span: row for row, span in enumerate(spans) if span not in unpacked}:
            unpacked.update(zip(new, self.pick(longs(new.values()))._unpacked()))
        return list(map(unpacked.__getitem__, spans))

    def _unpacked(self) -> list[Value]:
        items, ends = self.segments()
        flat = rows_of(items, ends[-1] if ends else 0)
        lists = map(flat.__getitem__, map(slice, vectors.starts_of(ends), ends))
        return list(map(OrderedSet, lists)) if self.is_set else list(lists)

    def _find_types(self) -> frozenset[type]:
        return frozenset([OrderedSet if self.is_set else list])


@final
class Ranges(Column):
    """Ranges of whole numbers with step 1, each from its start up to but not including its stop."""

    __slots__ = ("starts", "stops")

    def __init__(self, starts: Longs, stops: Longs) -> None:
        super().__init__(len(starts))
        self.starts, self.stops = starts, stops

    def pick(self, rows: Longs) -> Ranges:
        return Ranges(gather(self.starts, rows), gather(self.stops, rows))

    def _listed(self) -> list[Value]:
        return list(map(range, self.starts, self.stops))

    def _find_types(self) -> frozenset[type]:
        return frozenset([range])


@final
class TimedRanges(Column):
    """Ranges of whole days or minutes that were written with no step, kept as the ranges of their `numbers`."""

    __slots__ = ("numbers", "unit")

    def __init__(self, numbers: Ranges, unit: Unit) -> None:
        super().__init__(numbers.size)
        self.numbers, self.unit = numbers, unit

    def pick(self, rows: Longs) -> TimedRanges:
        return TimedRanges(self.numbers.pick(rows), self.unit)

    def _listed(self) -> list[Value]:
        ends = zip(self.numbers.starts, self.numbers.stops)
        return [TimedRange.between(Timed(start, self.unit), Timed(stop - 1, self.unit)) for start, stop in ends]

    def _find_types(self) -> frozenset[type]:
        return frozenset([TimedRange])


@final
class Pieces(Column):
    """A column that has terms on some rows, but is not one batched term, as when `x + 1`, `y` and `3` are its rows.

    Each *piece* is some rows in ascending order, and an operand for just those rows. An operand is *in pieces* if it is
    such a column. No piece is itself in pieces.
    """

    __slots__ = ("_places", "pieces")

    def __init__(self, pieces: Sequence[tuple[Longs, Operand]], size: int) -> None:
        super().__init__(size)
        self.pieces = pieces
        self._places: tuple[Longs, Longs] | None = None

    @property
    def places(self) -> tuple[Longs, Longs]:
        """Two numbers for each row: which piece it is in, and where in that piece."""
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

    def _find_types(self) -> frozenset[type]:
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
        return isinstance(other, list | PackedList | Pairs) and len(self) == length(other) and list(self) == list(other)


def size_of(operand: Operand) -> int | None:
    """Return how many rows an operand has, or None if it is the same on every row."""
    if isinstance(operand, Column):
        return operand.size
    return operand.rows if isinstance(operand, Symbolic) else None


def varies(operand: Operand) -> bool:
    """Say whether an operand has rows of its own, and is not one value for them all."""
    return isinstance(operand, Column) or (isinstance(operand, Symbolic) and operand.rows is not None)


def common_size(operands: Iterable[Operand]) -> int | None:
    """Return the number of rows of the operands that vary, or None if none does."""
    return next((size for size in map(size_of, operands) if size is not None), None)


def types_of(operand: Operand) -> frozenset[type]:
    return operand.types if isinstance(operand, Column) else frozenset([type(operand)])


def is_symbolic(operand: Operand) -> bool:
    """Say whether an operand is a term on some row. A collection that holds terms is not one."""
    return isinstance(operand, Symbolic | Pieces)


def pick(operand: Operand, rows: Longs) -> Operand:
    """Return an operand that has just some of the rows, in the order given."""
    if isinstance(operand, Column) or (isinstance(operand, Symbolic) and operand.rows is not None):
        return operand.pick(rows)
    return operand


def each_row(operand: Operand) -> Iterable[Value]:
    """Return the value on each row. If the operand does not vary, it repeats without end."""
    if isinstance(operand, Column):
        return operand.values()
    return operand.each() if isinstance(operand, Symbolic) and operand.rows is not None else repeat(operand)


def rows_of(operand: Operand, size: int) -> list[Value]:
    """Return the value on each of `size` rows, as a list that must not be changed."""
    return operand.values() if isinstance(operand, Column) else list(islice(each_row(operand), size))


def on_row(operand: Operand, row: int) -> Value:
    """Return the value on one row."""
    if isinstance(operand, Column) or (isinstance(operand, Symbolic) and operand.rows is not None):
        return next(iter(each_row(operand.pick(longs([row])))))
    return operand


def per_row(function: Callable[..., Value], operands: Sequence[Operand]) -> Operand:
    """Apply a function to the operands' values one row at a time, which is slow but works for any operands."""
    if not any(map(varies, operands)):
        return function(*operands)
    return column_of(list(map(function, *map(each_row, operands))))


def column_of(values: list[Value]) -> Operand:
    """Return the most compact operand for some values. It may keep the list, which must not be changed afterwards."""
    types = frozenset(map(type, values))
    if types == {bool}:
        return Truths(longs(cast("list[int]", values)))
    if types and types <= {int, Fraction} and (packed := packed_numbers(values, Fraction in types)):
        return packed
    if types == {Timed} and (times := _packed_times(cast("list[Timed]", values))):
        return times
    if not any(issubclass(kind, Symbolic) for kind in types):
        return Objects(values, types)
    return _with_terms_batched(values)


def _packed_times(times: list[Timed]) -> Times | None:
    """Return some times as a packed column, or None if their units differ or their numbers do not pack."""
    if len(set(map(attrgetter("unit"), times))) > 1:
        return None
    numbers = column_of(list(map(attrgetter("number"), times)))
    return Times(numbers, times[0].unit) if type(numbers) is Numbers else None


def _with_terms_batched(values: list[Value]) -> Operand:
    """Return an operand with one batched term for the terms of each shape, and one column for the other values."""
    groups: dict[object, list[int]] = {}
    for row, value in enumerate(values):
        groups.setdefault(value.shape() if isinstance(value, Symbolic) else None, []).append(row)
    pieces: list[tuple[Longs, Operand]] = []
    for rows in map(longs, groups.values()):
        members = vectors.gather_objects(values, rows)
        if isinstance(members[0], Symbolic):
            pieces.append((rows, members[0].stacked(cast("list[Symbolic]", members))))
        else:
            pieces.append((rows, column_of(members)))
    return merged(pieces, len(values))


def column_of_lists(values: list[Value]) -> Operand:
    """Return what `column_of` does, except that short lists of numbers are packed too."""
    if are_all(values, list):
        lengths = longs(list(map(len, values)))
        if 0 < vectors.extent(lengths)[1] <= shortcuts().packed_lists_up_to:
            items, ends = column_of(list(chain.from_iterable(values))), vectors.running_totals(lengths)
            if type(items) is Numbers:
                return Lists(items, vectors.starts_of(ends), ends)
    return column_of(values)


def packed_numbers(values: Sequence[Value], has_fractions: bool = False) -> Numbers | None:
    """Return some numbers as a packed column, or None if they or their common denominator are too large."""
    numbers, scale = cast("Sequence[Number]", values), 1
    if has_fractions:
        for denominator in set(map(attrgetter("denominator"), numbers)):
            scale = lcm(scale, denominator)
            if scale >= SAFE_MAGNITUDE:
                return None
        numbers = [number.numerator * (scale // number.denominator) for number in numbers]
    try:
        packed = Numbers(longs(cast("Sequence[int]", numbers)), scale)
    except OverflowError:
        return None
    return packed if packed.magnitude < SAFE_MAGNITUDE else None


def as_numbers(operand: Operand, size: int) -> Numbers | None:
    """Return an operand as a packed column of numbers or truth values, or None if it does not fit one."""
    if isinstance(operand, Numbers):
        return operand
    if isinstance(operand, int | Fraction) and max(abs(operand.numerator), operand.denominator) < SAFE_MAGNITUDE:
        kind = Truths if type(operand) is bool else Numbers
        return kind(vectors.filled(operand.numerator, size), operand.denominator)
    return None


def as_wholes(operand: Operand, size: int) -> Longs | None:
    """Return an operand as an array, or None unless it packs as whole numbers. Truth values do not count."""
    numbers = as_numbers(operand, size)
    if numbers is None or type(numbers) is Truths or Fraction in numbers.types:
        return None
    return numbers.data if numbers.scale == 1 else vectors.quotient(numbers.data, numbers.scale)


def mask_of(truths: Operand, size: int) -> Longs:
    """Return a mask of the rows on which an operand is true. It must be `Truths` or one truth value."""
    return truths.data if type(truths) is Truths else vectors.filled(truths is True, size)


def parts_of(operand: Operand, count: int) -> list[Operand] | None:
    """Unpack the tuple, table row, list or set on each row, and return an operand for each of its `count` parts.

    The result is None if some row holds anything else, or has another number of parts.
    """
    if type(operand) is Tuples:
        return list(operand.parts) if len(operand.parts) == count else None
    if type(operand) is Rows:
        return list(map(operand.cell, range(count))) if len(operand.cells) == count else None
    if type(operand) is Lists and not operand.is_set:
        all_have_count = vectors.extent(vectors.subtract(operand.stops, operand.starts)) == (count, count)
        return [pick(operand.items, vectors.add(operand.starts, at)) for at in range(count)] if all_have_count else None
    if not all(issubclass(kind, tuple | list | PackedList | OrderedSet) for kind in types_of(operand)):
        return None
    rows = cast("list[Sequence[Value]]", rows_of(operand, 1))
    if set(map(len, rows)) != {count}:
        return None
    return [column_of(list(map(itemgetter(at), rows))) for at in range(count)] if varies(operand) else list(rows[0])


def merged(pieces: Sequence[tuple[Longs, Operand]], size: int) -> Operand:
    """Return one operand, given an operand for each of some groups of rows.

    Each group must be in ascending order, and together they must be all the rows.
    """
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
    return _merged_packed(flat, size) or column_of(_scattered(flat, size))


def _merged_packed(pieces: Sequence[tuple[Longs, Operand]], size: int) -> Column | None:
    """Merge pieces without unpacking them, or return None if they are not all of one packed form."""
    first = pieces[0][1] if pieces else None
    data = vectors.zeros(size)
    if type(first) is Tuples:
        split = [(rows, p.parts) for rows, p in pieces if type(p) is Tuples and len(p.parts) == len(first.parts)]
        if len(split) < len(pieces):
            return None
        return Tuples(
            [merged([(rows, parts[at]) for rows, parts in split], size) for at in range(len(first.parts))], size
        )
    if type(first) is Rows:
        for rows, piece in pieces:
            if type(piece) is not Rows or piece.info is not first.info:
                return None
            vectors.scatter(piece.numbers, rows, data)
        return Rows(first.info, first.cells, data)
    if type(first) is Texts:
        return _merged_texts(pieces, data)
    if type(first) is Times:
        alike = [(rows, piece.numbers) for rows, piece in pieces if type(piece) is Times and piece.unit == first.unit]
        numbers = _merged_numbers(alike, data) if len(alike) == len(pieces) else None
        return None if numbers is None else Times(numbers, first.unit)
    return _merged_numbers(pieces, data)


def _merged_numbers(pieces: Sequence[tuple[Longs, Operand]], data: Longs) -> Numbers | None:
    """Merge pieces into `data`, or return None unless they are all truth values or all numbers that fit one scale."""
    packed = [as_numbers(piece, len(rows)) for rows, piece in pieces]
    scale = lcm(*(numbers.scale for numbers in packed if numbers))
    for (rows, _), numbers in zip(pieces, packed):
        if (
            numbers is None
            or type(numbers) is not type(packed[0])
            or max(numbers.magnitude, 1) * scale >= SAFE_MAGNITUDE
        ):
            return None
        vectors.scatter(vectors.multiply(numbers.data, scale // numbers.scale), rows, data)
    return type(packed[0])(data, scale) if packed and packed[0] else None


def _merged_texts(pieces: Sequence[tuple[Longs, Operand]], codes: Longs) -> Texts | None:
    """Merge pieces into `codes`, or return None if they are not all `Texts` or uniting their pools would not pay."""
    texts = [(rows, piece) for rows, piece in pieces if type(piece) is Texts]
    pools = list(dict.fromkeys(piece.words for _, piece in texts))
    if len(texts) < len(pieces):
        return None
    if len(pools) == 1:
        words = pools[0]
    elif sum(len(pool.texts) for pool in pools) > 2 * len(codes):
        return None
    else:
        words = TextPool(list(dict.fromkeys(chain.from_iterable(pool.texts for pool in pools))))
    for rows, piece in texts:
        vectors.scatter(words.codes_for(piece), rows, codes)
    return Texts(codes, words)


def _scattered(pieces: Sequence[tuple[Longs, Operand]], size: int) -> list[Value]:
    """Return the values of some pieces as one list, in the order of their rows."""
    places = vectors.zeros(size)
    vectors.scatter(vectors.counting(size), longs(chain.from_iterable(rows for rows, _ in pieces)), places)
    return vectors.gather_objects([each for rows, piece in pieces for each in rows_of(piece, len(rows))], places)


def concatenated(parts: Sequence[tuple[Operand, int]]) -> Operand:
    """Return the rows of some operands, one operand's after another's. Each is given with its size."""
    pieces, total = [], 0
    for operand, size in parts:
        pieces.append((vectors.counting(size, total), operand))
        total += size
    return merged(pieces, total)


def interleaved(operands: Sequence[Operand], size: int) -> Operand:
    """Return row 0 of each operand, then row 1 of each, and so on."""
    count = len(operands)
    return merged([(vectors.counting(size, at, count), each) for at, each in enumerate(operands)], size * count)


def piece_by_piece(function: Callable[[list[Operand]], Operand], operands: Sequence[Operand]) -> Operand:
    """Apply a function to each group of rows on which no operand is in pieces, and merge the results.

    At least one operand must be in pieces.
    """
    split = [operand for operand in operands if type(operand) is Pieces]
    first = split[0]
    if len(split) == 1:
        results = [
            (rows, function([piece if each is first else pick(each, rows) for each in operands]))
            for rows, piece in first.pieces
        ]
    else:
        groups = vectors.partition([each.places[0] for each in split], first.size)
        results = [(rows, function([pick(each, rows) for each in operands])) for rows in groups]
    return merged(results, first.size)


def pieces_of(operand: Operand, size: int) -> Sequence[tuple[Longs, Operand]]:
    """Return the pieces of an operand, which is one piece of all the rows unless it is `Pieces`."""
    return operand.pieces if type(operand) is Pieces else [(vectors.counting(size), operand)]
