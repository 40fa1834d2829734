"""Runs `for`, `if` and `let` clauses over batches of bounded size, with joins where conditions allow."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, compress, count, islice, repeat
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from twodsl.base.errors import TwodslError, fail
from twodsl.base.values import COLLECTIONS, NUMBER_TYPES, kind_of, length
from twodsl.compiler.batches import BATCH_SIZE, HIDDEN, Batch
from twodsl.expressions.arithmetic import not_a_truth_value, types_of
from twodsl.expressions.terms import Column, Term, each_row, holds_terms
from twodsl.syntax.tree import Node

if TYPE_CHECKING:
    from twodsl.compiler.evaluator import Evaluator

JOIN_FROM = 8  # items; a shorter collection is simply crossed


def require_collection(value: Any) -> Any:
    if not isinstance(value, COLLECTIONS):
        help = f"for the numbers up to it, write `1..{value}`" if type(value) is int else "use a list, a set or a range"
        raise fail("type", f"expected a collection, but this is {kind_of(value)}", help=help)
    return value


def _conjuncts(condition: Node) -> Sequence[Node]:
    return condition.children if condition.kind == "and" else [condition]


def _bound_by(clause: Node) -> frozenset[str]:
    if clause.kind == "if":
        return frozenset()
    return frozenset([clause.value]) if clause.kind == "let" else clause.children[0].names


def _unpack(target: Node, items: Column, into: dict[str, Any]) -> None:
    if target.kind == "name":
        into[target.value] = items
        return
    wanted = len(target.children)
    if not all(issubclass(kind, tuple | list) for kind in items.types) or set(map(len, items)) != {wanted}:
        odd = next(item for item in items if not isinstance(item, tuple | list) or len(item) != wanted)
        raise fail("type", f"cannot split {kind_of(odd)} into {wanted} parts", target.span)
    for position, part in enumerate(target.children):
        _unpack(part, Column(map(itemgetter(position), items)), into)


class _Match(NamedTuple):
    """A later condition that ties a loop's items to earlier names: equal, or within a distance."""

    of_item: Node
    of_earlier: Node
    distance: Node | None = None


class Loop:
    def __init__(self, evaluator: Evaluator, clauses: Sequence[Node]) -> None:
        self._evaluator, self._clauses = evaluator, clauses
        self._passes = [0] * len(clauses)
        self._expected = [0] * len(clauses)
        self._joins: dict[int, tuple[Any, Callable[[Batch], list[Any] | None] | None]] = {}

    @property
    def expected_passes(self) -> int:
        """How many there will be in all, where no condition makes that uncertain; else 0."""
        return self._expected[-1]

    def batches(self, batch: Batch, at: int = 0, expected: int = 1) -> Iterator[Batch]:
        """`expected` is how many rows are known to arrive here in all, or 0."""
        if at == len(self._clauses):
            yield batch
            return
        clause = self._clauses[at]
        if clause.kind == "for":
            for inner in self._for(at, batch, expected):
                yield from self.batches(inner, at + 1, self._expected[at])
        elif clause.kind == "let":
            value = batch.attempt(lambda some: self._evaluator.value(clause.children[0], some))
            yield from self.batches(Batch(batch.size, {clause.value: value}, batch), at + 1, expected)
        else:
            for condition in _conjuncts(clause.children[0]):
                if batch.size:
                    batch = self._filtered(condition, batch)
            if batch.size:
                yield from self.batches(batch, at + 1, 0)

    def _filtered(self, condition: Node, batch: Batch) -> Batch:
        def test(some: Batch) -> Any:
            try:
                value = self._evaluator.value(condition, some, may_create=False)
            except TwodslError as error:
                if error.code == "unknown-name":
                    error.notes.append("`if` tests data; for a variable, write `condition implies consequence`")
                raise
            if isinstance(value, Term) or (type(value) is Column and holds_terms(value)):
                help = "write it as a constraint: `condition implies consequence`"
                raise fail("if-on-variable", "`if` tests data, but this depends on a variable", condition.span, help)
            if types_of(value) != {bool}:
                raise not_a_truth_value(next(v for v in each_row(value) if type(v) is not bool))._at(condition.span)
            return value

        rows = list(compress(range(batch.size), each_row(batch.attempt(test))))
        return batch if len(rows) == batch.size else batch.take(rows)

    def _for(self, at: int, batch: Batch, expected: int) -> Iterator[Batch]:
        target, source = self._clauses[at].children

        def collections(some: Batch) -> Any:
            value = self._evaluator.value(source, some, may_create=source.kind in ("list", "tuple", "comprehension"))
            try:
                return Column(map(require_collection, value)) if type(value) is Column else require_collection(value)
            except TwodslError as error:
                raise error._at(source.span) from None

        value = batch.attempt(collections)
        per_row = value if type(value) is Column else self._joined(at, value, batch)
        if per_row is None:
            per_row = [value] * batch.size
            self._expected[at] = expected * length(value)
        sizes = list(map(length, per_row))
        self._passes[at] += sum(sizes)
        settings = self._evaluator.settings
        settings.check("loop passes", max(self._passes[at], self._expected[at]), source.span)
        items, owners = chain.from_iterable(per_row), chain.from_iterable(map(repeat, count(), sizes))
        while chunk := Column(islice(items, BATCH_SIZE)):
            own: dict[str, Any] = {}
            _unpack(target, chunk, own)
            if target.kind != "name":
                own[f"{HIDDEN}{len(batch.loop_names)}"] = chunk  # it may be a table's row, which has a place
            yield Batch(len(chunk), own, batch, list(islice(owners, len(chunk))), list(own))
            settings.progress(f"{source.span.place}: {self._passes[at]:,} passes")

    def _joined(self, at: int, collection: Any, batch: Batch) -> list[Any] | None:
        """For each row, only the items that a later condition can accept. The condition is still tested."""
        if at not in self._joins or self._joins[at][0] is not collection:
            matches = self._matches(at, batch) if batch.names and JOIN_FROM <= length(collection) <= 10**7 else []
            self._joins[at] = collection, self._index(at, collection, matches) if matches else None
        lookup = self._joins[at][1]
        return lookup(batch) if lookup else None

    def _matches(self, at: int, batch: Batch) -> list[_Match]:
        own = _bound_by(self._clauses[at])
        earlier = batch.names - own
        later: frozenset[str] = frozenset()
        matches = []
        for clause in self._clauses[at + 1 :]:
            later |= _bound_by(clause)
            for test in _conjuncts(clause.children[0]) if clause.kind == "if" else ():
                if test.kind != "compare" or test.names & later:
                    continue
                sides, distance = test.children, None
                if test.value in (["<"], ["<="], ["=="]) and sides[0].kind == "call" and sides[0].value == "abs":
                    inner = sides[0].children[0] if len(sides[0].children) == 1 else test
                    if inner.kind == "sum" and inner.value == ["-"] and not sides[1].names & own:
                        sides, distance = inner.children, sides[1]
                if distance is None and test.value != ["=="]:
                    continue
                for mine, theirs in (sides, sides[::-1]):
                    if mine.names & own and not mine.names & earlier and not theirs.names & own:
                        matches.append(_Match(mine, theirs, distance))
        return [match for match in matches if match.distance is None] or matches[:1]

    def _keys(self, nodes: Iterable[Node], batch: Batch) -> list[tuple[Any, ...]] | None:
        """None where a key fails: an earlier condition may be there to keep such rows away."""
        try:
            columns = [self._evaluator.value(node, batch, may_create=False) for node in nodes]
            keys = list(islice(zip(*map(each_row, columns)), batch.size))
            hash(tuple(keys))
        except (TwodslError, TypeError):
            return None
        return keys

    def _index(self, at: int, collection: Any, matches: list[_Match]) -> Callable[[Batch], list[Any] | None] | None:
        items = Column(collection)
        own: dict[str, Any] = {}
        _unpack(self._clauses[at].children[0], items, own)
        keys = self._keys([match.of_item for match in matches], Batch(len(items), own))
        if keys is None:
            return None
        if matches[0].distance is not None:
            return self._by_distance(items, [key[0] for key in keys], [matches[0].of_earlier, matches[0].distance])
        buckets: dict[Any, list[Any]] = {}
        for key, item in zip(keys, items):
            buckets.setdefault(key, []).append(item)

        def lookup(batch: Batch) -> list[Any] | None:
            wanted = self._keys([match.of_earlier for match in matches], batch)
            return None if wanted is None else [buckets.get(key, ()) for key in wanted]

        return lookup

    def _by_distance(self, items: Column, keys: list[Any], nodes: list[Node]) -> Callable[[Batch], Any] | None:
        if not set(map(type, keys)) <= NUMBER_TYPES:
            return None
        order = sorted(range(len(keys)), key=keys.__getitem__)
        ordered = [keys[position] for position in order]

        def lookup(batch: Batch) -> list[Any] | None:
            bands = self._keys(nodes, batch)
            if bands is None or not set(map(type, chain.from_iterable(bands))) <= NUMBER_TYPES:
                return None
            ends = ((bisect_left(ordered, mid - reach), bisect_right(ordered, mid + reach)) for mid, reach in bands)
            return [_Band(items, order, *pair) for pair in ends]

        return lookup


class _Band:
    """The items whose keys lie in a range, in their own order; listed only when their turn comes."""

    def __init__(self, items: Column, order: list[int], start: int, end: int) -> None:
        self._items, self._order, self._start, self._end = items, order, start, end

    def __len__(self) -> int:
        return max(0, self._end - self._start)

    def __iter__(self) -> Iterator[Any]:
        return map(self._items.__getitem__, sorted(self._order[self._start : self._end]))
