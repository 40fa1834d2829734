"""Binds the placeholders of a shared parse, so that all its copies are evaluated as one batch.

The lines `a implies b` and `c implies d` share one parse, with two placeholders. Each line is a *copy* of that parse.
The batch has a row for each copy and a column for each placeholder: here `a, c` and `b, d`.

A *word* is a name, number or text that fills a placeholder, and is known by its number in `SharedParses.words`. A
*step* is a number that orders a copy among all the statements of its group. Parses are evaluated one after another, and
so out of the order of the lines. Wherever that could change the meaning, `CannotShare` is raised.
"""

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
from twodsl.syntax.tree import CannotShare, Placeholder, SharedParses, SharedStatement

STEP = f"{HIDDEN}step"  # the column that says which copy a row is of


def fixed_names(parse: SharedStatement) -> frozenset[str]:
    """Return the names that are the same in every copy."""
    return frozenset(name for name in parse.statement.node.names if not name.startswith(PLACEHOLDER))


def _only_copies(parse: SharedStatement, rows: Longs) -> SharedStatement:
    return parse._replace(
        steps=vectors.gather(parse.steps, rows), starts=gathered(parse.starts, vectors.narrowed(rows))
    )


class Binder:
    """Gives the placeholders of some shared parses their values.

    `addresses` caches, by word, the address of the variable that it names. An entry is 0 if the word has not been
    looked up yet, and -1 if it named no single variable.
    """

    def __init__(self, names: Names, shared: SharedParses, addresses: array[int] | None = None) -> None:
        self._names, self._shared = names, shared
        self._addresses = ints() if addresses is None else addresses
        self._addresses.frombytes(bytes(4 * (len(shared.words) - len(self._addresses))))
        # By word, the place in `word_numbers` where these statements define it, or where its first use creates it.
        self._defined_at: dict[int, int] = {}
        self._created_at: dict[int, int] = {}

    def words_in(self, parse: SharedStatement, placeholder: Placeholder) -> Ints:
        """Return the word that each copy has in a placeholder."""
        return gathered(memoryview(self._shared.word_numbers)[placeholder.offset :], parse.starts)

    def names_in(self, parse: SharedStatement) -> dict[str, list[str]]:
        """Return, for each placeholder that stands for a name, the name that each copy has there."""
        words = self._shared.words
        return {
            placeholder.name: vectors.gather_objects(words, vectors.widened(self.words_in(parse, placeholder)))
            for placeholder in parse.placeholders
            if placeholder.kind == "name"
        }

    def note_definitions(self, parse: SharedStatement, name: str) -> None:
        """Record where each copy defines the word in the placeholder `name`, so that an earlier use can be refused."""
        for placeholder in parse.placeholders:
            if placeholder.name == name:
                places = map(placeholder.offset.__add__, parse.starts)
                self._defined_at.update(zip(self.words_in(parse, placeholder), places))

    def keeping(self, parse: SharedStatement, steps: Collection[int]) -> SharedStatement:
        """Return only the copies with these steps, and erase the names in the others so that they create nothing."""
        is_kept = longs([step in steps for step in parse.steps])
        offsets = [placeholder.offset for placeholder in parse.placeholders if placeholder.may_create]
        for start in _only_copies(parse, vectors.where(is_kept, 0)).starts:
            for offset in offsets:
                self._shared.word_numbers[start + offset] = 0  # word 0 is the empty text
        return _only_copies(parse, vectors.where(is_kept))

    def look_up_words(self) -> None:
        """Look up the new words. Where no variable is declared they become variables, in the order written."""
        numbers, names = self._new_names()
        variables = self._names.variables.names
        count_before = len(variables)
        entries = self._names.entries(names)
        if isinstance(entries, range):
            masking.mark_consecutively(numbers, entries.start, self._addresses)
        else:
            for number, address in zip(numbers, entries):
                if type(address) is int:
                    self._addresses[number] = address
        created = len(variables) - count_before
        if created and self._has_names_that_must_exist():
            order = self._shared.word_numbers
            first_uses = dict(zip(reversed(order), range(len(order) - 1, -1, -1)))
            newest = set(islice(reversed(variables), created))
            self._created_at = {number: first_uses[number] for number, name in zip(numbers, names) if name in newest}

    def _new_names(self) -> tuple[Ints, list[str]]:
        """Mark the new words as looked up, and return some of them, as numbers and as texts.

        Those returned are the names, other than the ones that these statements define.
        """
        order = self._shared.word_numbers
        numbers: Ints = zero_ints(len(order))
        numbers = numbers[: masking.list_unmarked(order, self._addresses, numbers)]
        words = vectors.gather_objects(self._shared.words, vectors.widened(numbers))
        if not self._defined_at and all(map(str.isidentifier, words)):
            return numbers, words
        is_wanted = [word.isidentifier() and number not in self._defined_at for word, number in zip(words, numbers)]
        return ints(compress(numbers, is_wanted)), list(compress(words, is_wanted))

    def _has_names_that_must_exist(self) -> bool:
        return any(
            placeholder.kind == "name" and not placeholder.may_create
            for each in self._shared.statements
            for placeholder in each.placeholders
        )

    def _check_order(self, parse: SharedStatement, defined: Collection[str]) -> None:
        """Raise `CannotShare` if a copy uses a name before it exists."""
        fixed = fixed_names(parse)
        if fixed and not fixed.isdisjoint(map(self._shared.words.__getitem__, self._defined_at)):
            raise CannotShare
        for placeholder in parse.placeholders:
            if placeholder.kind == "name" and placeholder.name not in defined:
                self._require_after(self._defined_at, parse, placeholder)
                if not placeholder.may_create:
                    self._require_after(self._created_at, parse, placeholder)

    def _require_after(self, places: dict[int, int], parse: SharedStatement, placeholder: Placeholder) -> None:
        """Raise `CannotShare` unless each word in the placeholder stands after the place, if any, given for it."""
        if places:
            uses = map(placeholder.offset.__add__, parse.starts)
            beginnings = map(places.get, self.words_in(parse, placeholder), repeat(-1))
            if not all(map(gt, uses, beginnings)):
                raise CannotShare

    def split_by_collections(self, parse: SharedStatement) -> Iterator[SharedStatement]:
        """Yield the copies in parts that name the same tables or lists, so that each can be indexed for a join."""
        constants, words = self._names.constants, self._shared.words
        keys = []
        for placeholder in parse.placeholders:
            if placeholder.kind != "name" or not constants:
                continue
            numbers = self.words_in(parse, placeholder)
            if adjacency.all_below(gathered(self._addresses, numbers), 2**31 - 1):  # none is -1: all are variables
                continue
            if collections := {number for number in set(numbers) if is_collection(constants.get(words[number], 0))}:
                keys.append(longs([number if number in collections else 0 for number in numbers]))
        if not keys:
            yield parse
            return
        for rows in vectors.partition(keys, len(parse.steps)):
            yield _only_copies(parse, rows)

    def batch(self, parse: SharedStatement, defined: Collection[str] = ()) -> Batch:
        """Return a batch with a row for each copy. The placeholders in `defined` define a name, and get no column."""
        self._check_order(parse, defined)
        own = {
            placeholder.name: self._column(parse, placeholder)
            for placeholder in parse.placeholders
            if placeholder.name not in defined
        }
        return Batch(len(parse.steps), own | {STEP: Numbers(parse.steps)})

    def _column(self, parse: SharedStatement, placeholder: Placeholder) -> Operand:
        """Return what a placeholder stands for in each copy."""
        numbers, variables = self.words_in(parse, placeholder), self._names.variables
        addresses = vectors.widened(gathered(self._addresses, numbers))
        if placeholder.kind == "name" and not variables.scalar_domains and vectors.extent(addresses)[0] > 0:
            return Refs(addresses, BOOLEAN)
        words = vectors.gather_objects(self._shared.words, vectors.widened(numbers))
        if words.count(words[0]) == len(words):
            return self._value(placeholder, words[0])
        if placeholder.kind == "name":
            return self._column_of_names(placeholder, words)
        if placeholder.kind == "text":
            return column_of([word[1:-1] for word in words])  # without the quotes
        try:
            return Numbers(longs(list(map(int, words))))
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

    def _column_of_names(self, placeholder: Placeholder, words: list[str]) -> Operand:
        """Return the column for names that may be a mixture of constants and variables of any domain."""
        variables = self._names.variables
        addresses = longs([entry if type(entry) is int else 0 for entry in map(variables.names.get, words)])
        of_data, of_variables = vectors.where(addresses, 0), vectors.where(vectors.below(0, addresses))
        pieces = [(of_data, column_of([self._value(placeholder, words[row]) for row in of_data]))]
        if of_variables:
            domains = longs([variables.scalar_domains.get(words[row], BOOLEAN).number for row in of_variables])
            refs = refs_to(vectors.gather(addresses, of_variables), domains, variables.domains, None, None)
            pieces.append((of_variables, refs))
        return merged(pieces, len(words))
