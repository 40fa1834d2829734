"""Finds names and indices that are probably one thing spelled in two ways, such as `x["Ann"]` and `x["ann "]`."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, filterfalse
from operator import itemgetter
from typing import cast

from twodsl.base.checkpoints import Undo, truncating_undo
from twodsl.base.environment import Environment
from twodsl.base.errors import Passage, Span, TwodslError, fail
from twodsl.data.values import Key, index_parts
from twodsl.data.wording import loose_forms, spoken, written
from twodsl.expressions.families import Family, Grid
from twodsl.expressions.variables import Allocation

_LIKE_A_NUMBER = re.compile(r"\0[-./0-9]*[0-9]\0")


def similar_names(fresh: Iterable[str], names: Collection[str], passage: Passage) -> Iterator[TwodslError]:
    """Yield a warning for each new name that differs from another only in case, at the later of their first uses."""
    with_capitals: dict[str, str] = {}
    for name in filterfalse(str.islower, fresh):
        other = name.lower() if name.lower() in names else with_capitals.setdefault(name.lower(), name)
        if other != name and name.lower() != name:
            spans = [span for each in (name, other) if (span := _first_use(each, passage)) is not None]
            if spans:
                message = f"`{other}` and `{name}` differ only in case, and are two variables"
                yield fail("similar-names", message, max(spans), "if they are meant to be one, spell them alike")


def _first_use(name: str, passage: Passage) -> Span | None:
    """Return where a name first stands outside a comment."""
    use = re.search(rf"^[^#\n]*?\b({re.escape(name)})\b", passage.text, re.MULTILINE)
    return Span(passage, *use.span(1)) if use else None


class NearDuplicates:
    """Remembers the texts that index each family, so as to notice a new one that is nearly an old one."""

    def __init__(self) -> None:
        # The first spelling of each text, by "FAMILY POSITION TEXT" with the text normalised.
        # The key "FAMILY number" marks a family that is indexed by a text that looks like a number.
        self.first: dict[str, str] = {}

    def checkpoint(self) -> Undo:
        return truncating_undo(self.first)

    def check(self, fresh: Sequence[Allocation], env: Environment) -> None:
        """Warn of new indices that are nearly others.

        Raise an error where a number and a text, such as `1` and `"1"`, would be one key of an answer.
        """
        keys_by_family: dict[Family, list[Sequence[Key]]] = {}
        for allocation in fresh:
            if allocation.family:
                keys_by_family.setdefault(allocation.family, []).append(allocation.keys)
        for family, key_lists in keys_by_family.items():
            if env.data_log.doubtful_indices:
                for keys in key_lists:
                    parts = chain.from_iterable(keys.axes if isinstance(keys, Grid) else map(index_parts, keys))
                    env.data_log.warn_of_doubtful(parts, env.diagnostics)
            pairs = list(dict.fromkeys(pair for keys in key_lists for pair in self._similar_pairs(family.name, keys)))
            if f"{family.name} number" in self.first:
                _refuse_ambiguous_keys(family)
            if pairs:
                env.diagnostics.warn(_similar_indices(family, pairs))

    def _similar_pairs(self, family: str, keys: Sequence[Key]) -> Iterator[tuple[str, str]]:
        """Record the texts in some keys. For each near duplicate, yield the first spelling and the new one."""
        axes: Iterable[Sequence[Key]] = keys.axes if isinstance(keys, Grid) else [keys]
        if not isinstance(keys, Grid) and type(keys[0]) is tuple:
            tuples = cast("Sequence[tuple[Key, ...]]", keys)  # the keys of a family are all of one length
            axes = (list(map(itemgetter(at), tuples)) for at in range(len(tuples[0])))
        for position, axis in enumerate(axes):
            if type(axis) is range or str not in map(type, axis):
                continue
            texts: list[str] = [part for part in dict.fromkeys(axis) if isinstance(part, str)]
            if _LIKE_A_NUMBER.search("\0" + "\0".join(texts) + "\0"):
                self.first[f"{family} number"] = ""
            spellings = list(map(f"{family} {position} ".__add__, loose_forms(texts)))
            firsts = list(map(self.first.setdefault, spellings, texts))
            if firsts != texts:
                yield from ((first, text) for first, text in zip(firsts, texts) if first != text)


def _refuse_ambiguous_keys(family: Family) -> None:
    for axis in family.axes():
        numbers = {spoken(part) for part in axis if not isinstance(part, str)}
        if twin := next((part for part in axis if isinstance(part, str) and part in numbers), None):
            message = f'`{family.name}` has both {twin} and "{twin}" as an index, which an answer cannot tell apart'
            raise fail("duplicate", message, family.span, "use the number or the text throughout")


def _similar_indices(family: Family, pairs: Sequence[tuple[str, str]]) -> TwodslError:
    return fail(
        "similar-names",
        f"the indices {written(pairs[0][0])} and {written(pairs[0][1])} of `{family.name}` "
        "differ only in case, spacing or apostrophes",
        family.span,
        "they are two variables; if they are meant to be one, spell them alike",
        [f"{len(pairs) - 1:,} more pairs are as close"] if len(pairs) > 1 else [],
    )
