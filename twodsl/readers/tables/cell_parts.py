"""Finds the text of a cell, and the parts of the cells that hold lists.

Commas, semicolons, bars and line ends are *separators*. A cell that has none is split at its spaces, unless the rest of
its table shows that it is one name:

>>> parts_of_cells(["Site prep", "Dig Pour"], lambda: {"Site prep", "Dig", "Pour"})
[['Site prep'], ['Dig', 'Pour']]
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence, Set
from typing import TypeAlias

Names: TypeAlias = Callable[[], Set[str]]  # gives the texts of a table's other columns, which are seldom needed

_SEPARATOR = re.compile(r"[,;|\n]")
_SPACE_IN_A_PART = r"\s(?<=[^\s,;|\0]\s)\s*+[^,;|\0]"
_ONE_QUOTED_PART = re.compile(r"'[^']*'|\"[^\"]*\"")
_ONLY_NUMBERS = re.compile(r"[-+.,;|0-9\s]*")


def unwrapped(cell: str) -> str:
    """Return a cell's text without the spaces and the curly quotes around it."""
    text = str(cell).strip()
    return text[1:-1].strip() if text[:1] == "“" and text[-1:] == "”" else text


def parts_of_cell(cell: str) -> list[str]:
    """Split a cell on its own: at its separators, or else at spaces.

    >>> parts_of_cell("a b; c"), parts_of_cell("a b"), parts_of_cell("['a', 'b']"), parts_of_cell("['a b']")
    (['a b', 'c'], ['a', 'b'], ['a', 'b'], ['a b'])
    """
    text = unwrapped(cell)
    is_bracketed = text[:1] + text[-1:] == "[]"  # as a data frame saves a list
    if is_bracketed:
        text = text[1:-1]
    keeps_spaces = _SEPARATOR.search(text) or (is_bracketed and _ONE_QUOTED_PART.fullmatch(text))
    parts = filter(None, map(str.strip, _SEPARATOR.split(text) if keeps_spaces else text.split()))
    return [part.strip("'\"") for part in parts] if is_bracketed else list(parts)


def parts_of_cells(texts: Sequence[str], names_beside: Names) -> list[list[str]]:
    """Split the cells of a column.

    Words with only spaces between them are one part if they are a known name: a text of another column, or a part of
    another cell. In a column that has separators they are also one part, unless each word is a number or is known.
    """
    lists, joined = split_one_by_one(texts), " ".join(map(str.strip, texts))
    if _ONLY_NUMBERS.fullmatch(joined):
        return lists
    spaced = {
        row: text
        for row, parts in enumerate(lists)
        if len(parts) > 1 and not _SEPARATOR.search(text := unwrapped(texts[row])) and text.split() == parts
    }
    if not spaced:
        return lists
    known = {part for row, parts in enumerate(lists) if row not in spaced for part in parts} | set(names_beside())
    has_separators = _SEPARATOR.search(joined) is not None
    for row, text in spaced.items():
        words = [word for word in lists[row] if not _ONLY_NUMBERS.fullmatch(word)]
        if words and (text in known or (has_separators and not known.issuperset(words))):
            lists[row] = [text]
    return lists


def split_one_by_one(texts: Sequence[str]) -> list[list[str]]:
    """Return what `parts_of_cell` gives for each text. Where spaces can stand for all separators, that is quicker."""
    joined = "\0".join(texts)
    spaced = joined.replace(",", " ").replace(";", " ").replace("|", " ").replace("\n", " ")
    is_plain = "[" not in joined and "“" not in joined and joined.count("\0") == len(texts) - 1
    if is_plain and (spaced == joined or not re.search(_SPACE_IN_A_PART, joined)):
        return list(map(str.split, spaced.split("\0")))
    return list(map(parts_of_cell, texts))
