"""Fills the holes of a shared parse: a column for each, with a row for each copy."""

from __future__ import annotations

from array import array
from collections.abc import Collection, Iterator
from itertools import compress, islice, repeat
from operator import gt

from twodsl.base.buffers import Ints, Longs, ints, longs, zero_ints
from twodsl.compiler.grounding.batches import HIDDEN, Batch
from twodsl.compiler.grounding.names import Names
from twodsl.data import vectors
from twodsl.data.columns import Numbers, Operand, column_of, merged
from twodsl.data.values import Value, is_collection, parse_number
from twodsl.engine.implications import adjacency
from twodsl.engine.implications.graph import gathered
from twodsl.expressions.domains.table import BOOLEAN
from twodsl.expressions.terms import Refs, refs_to
from twodsl.syntax.sharing import masking
from twodsl.syntax.sharing.shapes import PLACEHOLDER
from twodsl.syntax.tree import CannotShare, Placeholder, Shared, SharedStatement

STEP = f"{HIDDEN}step"  # the column that says which copy a row is of


def written_names(alike: SharedStatement) -> frozenset[str]:
    """Those that are the same in every copy."""
    return frozenset(name for name in alike.statement.node.names if not name.startswith(PLACEHOLDER))


def _only(alike: SharedStatement, rows: Longs) -> SharedStatement:
    return alike._replace(
        steps=vectors.gather(alike.steps, rows), starts=gathered(alike.starts, vectors.narrowed(rows))
    )


class Binder:
    """`addresses` remembers, by word, the variable that it names: 0 if not yet looked up, and -1 if it was none."""

    def __init__(self, names: Names, shared: Shared, addresses: array[int] | None = None) -> None:
        self._names, self._shared = names, shared
        self._addresses = ints() if addresses is None else addresses
        self._addresses.frombytes(bytes(4 * (len(shared.words) - len(self._addresses))))
        self._defined_at: dict[int, int] = {}  # by word: its place in `order`, where these statements define it
        self._created_at: dict[int, int] = {}  # or first use it, where that made it a variable

    def words_in(self, alike: SharedStatement, placeholder: Placeholder) -> Ints:
        return gathered(memoryview(self._shared.order)[placeholder.offset :], alike.starts)

    def spelled(self, alike: SharedStatement) -> dict[str, list[str]]:
        """What the holes for names hold."""
        words = self._shared.words
        return {
            placeholder.name: vectors.gather_objects(words, vectors.widened(self.words_in(alike, placeholder)))
            for placeholder in alike.placeholders
            if placeholder.kind == "name"
        }

    def defines(self, alike: SharedStatement, name: str) -> None:
        """Say that the words in a hole are not to be used before it."""
        for placeholder in (each for each in alike.placeholders if each.name == name):
            self._defined_at.update(
                zip(self.words_in(alike, placeholder), map(placeholder.offset.__add__, alike.starts))
            )

    def keeping(self, alike: SharedStatement, steps: Collection[int]) -> SharedStatement:
        """Only the copies that run. The names in the others create nothing."""
        runs = longs([step in steps for step in alike.steps])
        for start in _only(alike, vectors.where(runs, 0)).starts:
            for placeholder in (each for each in alike.placeholders if each.may_create):
                self._shared.order[start + placeholder.offset] = 0
        return _only(alike, vectors.where(runs))

    def meet(self) -> None:
        """Look up the new words. Where no variable is declared they become variables, in the order written."""
        order, words = self._shared.order, self._shared.words
        fresh: Ints = zero_ints(len(order))
        fresh = fresh[: masking.list_unmarked(order, self._addresses, fresh)]
        spelled = vectors.gather_objects(words, vectors.widened(fresh))
        if self._defined_at or not all(map(str.isidentifier, spelled)):
            is_wanted = [word.isidentifier() and at not in self._defined_at for word, at in zip(spelled, fresh)]
            fresh, spelled = ints(compress(fresh, is_wanted)), list(compress(spelled, is_wanted))
        known = len(self._names.variables.names)
        entries = self._names.entries(spelled)
        if isinstance(entries, range):
            masking.mark_in_turn(fresh, entries.start, self._addresses)
        for number, address in () if isinstance(entries, range) else zip(fresh, entries):
            if type(address) is int:
                self._addresses[number] = address
        if (created := len(self._names.variables.names) - known) and self._has_names_that_must_exist():
            first_uses = dict(zip(reversed(order), range(len(order) - 1, -1, -1)))
            newest = set(islice(reversed(self._names.variables.names), created))
            self._created_at = {at: first_uses[at] for at, word in zip(fresh, spelled) if word in newest}

    def _has_names_that_must_exist(self) -> bool:
        return any(
            placeholder.kind == "name" and not placeholder.may_create
            for each in self._shared.alike
            for placeholder in each.placeholders
        )

    def check_order(self, alike: SharedStatement, defined: Collection[str]) -> None:
        """No name is used before it exists. `defined` has the holes that define one."""
        words, written = self._shared.words, written_names(alike)
        if written and not written.isdisjoint(map(words.__getitem__, self._defined_at)):
            raise CannotShare
        for placeholder in (each for each in alike.placeholders if each.kind == "name" and each.name not in defined):
            for places in filter(None, (self._defined_at, None if placeholder.may_create else self._created_at)):
                uses = map(placeholder.offset.__add__, alike.starts)
                if not all(map(gt, uses, map(places.get, self.words_in(alike, placeholder), repeat(-1)))):
                    raise CannotShare

    def by_collections(self, alike: SharedStatement) -> Iterator[SharedStatement]:
        """Copies that name different tables or lists run apart, so that each can be indexed for a join."""
        constants, keys = self._names.constants, []
        for placeholder in (each for each in alike.placeholders if each.kind == "name" and constants):
            numbers = self.words_in(alike, placeholder)
            if not adjacency.all_below(gathered(self._addresses, numbers), 2**31 - 1):
                large = {at for at in set(numbers) if is_collection(constants.get(self._shared.words[at], 0))}
                keys += [longs([at * (at in large) for at in numbers])] if large else []
        for rows in vectors.partition(keys, len(alike.steps)) if keys else ():
            yield _only(alike, rows)
        yield from [alike] * (not keys)

    def batch(self, alike: SharedStatement, defined: Collection[str] = ()) -> Batch:
        self.check_order(alike, defined)
        own = {
            placeholder.name: self._column(alike, placeholder)
            for placeholder in alike.placeholders
            if placeholder.name not in defined
        }
        return Batch(len(alike.steps), own | {STEP: Numbers(alike.steps)})

    def _column(self, alike: SharedStatement, placeholder: Placeholder) -> Operand:
        numbers, variables = self.words_in(alike, placeholder), self._names.variables
        addresses = vectors.widened(gathered(self._addresses, numbers))
        if placeholder.kind == "name" and not variables.scalar_domains and vectors.extent(addresses)[0] > 0:
            return Refs(addresses, BOOLEAN)
        words = vectors.gather_objects(self._shared.words, vectors.widened(numbers))
        if words.count(words[0]) == len(words):
            return self._value(placeholder, words[0])
        if placeholder.kind == "name":
            return self._named(placeholder, words)
        try:
            return (
                Numbers(longs(list(map(int, words))))
                if placeholder.kind == "number"
                else column_of([w[1:-1] for w in words])
            )
        except ValueError:
            return column_of(list(map(parse_number, words)))

    def _value(self, placeholder: Placeholder, word: str) -> Value:
        if placeholder.kind != "name":
            return parse_number(word) if placeholder.kind == "number" else word[1:-1]
        if word in self._names.constants:
            return self._names.constants[word]
        if type(self._names.variables.names.get(word)) is not int:
            raise CannotShare
        return self._names.variables.scalar(word)

    def _named(self, placeholder: Placeholder, words: list[str]) -> Operand:
        variables = self._names.variables
        addresses = longs([entry if type(entry) is int else 0 for entry in map(variables.names.get, words)])
        of_data, of_variables = vectors.where(addresses, 0), vectors.where(vectors.below(0, addresses))
        pieces = [(of_data, column_of([self._value(placeholder, words[row]) for row in of_data]))]
        if of_variables:
            domains = longs([variables.scalar_domains.get(words[row], BOOLEAN).number for row in of_variables])
            refs = refs_to(vectors.gather(addresses, of_variables), domains, variables.domains, None, None)
            pieces.append((of_variables, refs))
        return merged(pieces, len(words))
