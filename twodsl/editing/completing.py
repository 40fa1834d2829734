"""Suggests what could be typed next.

The line is first finished with a placeholder at the cursor, so that it parses, and the syntax tree can then say what
belongs where the placeholder stands.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Literal, NamedTuple

from twodsl.base.errors import Passage, TwodslError
from twodsl.compiler.grounding.functions import BUILT_IN
from twodsl.compiler.program.program import Program
from twodsl.data.wording import written
from twodsl.editing.documents import Document
from twodsl.editing.drafts import Draft
from twodsl.editing.hovering import rows_named
from twodsl.editing.symbols import Mention, Symbols
from twodsl.expressions.domains.table import Domain
from twodsl.expressions.families import Family
from twodsl.readers.decoding import clean
from twodsl.syntax import tree
from twodsl.syntax.lines import TEXT, code_only
from twodsl.syntax.parser import parse_line
from twodsl.syntax.tree import RESERVED, Node

_PLACEHOLDER = "_here_"
_MOST_VALUES = 500
_CLOSING = {"(": ")", "[": "]", "{": "}"}

Kind = Literal["variable", "constant", "function", "keyword", "column", "value"]


class Completion(NamedTuple):
    """A suggestion, and the stretch of the text that it would replace."""

    text: str
    kind: Kind
    start: int
    end: int


def _closed(line: str) -> str:
    """Return a line with its open brackets closed."""
    closers = []
    for sign in re.findall(r"[][(){}]", code_only(line)):
        if sign in _CLOSING:
            closers.append(_CLOSING[sign])
        else:
            del closers[-1:]
    return line + "".join(reversed(closers))


def _finished(before: str, after: str) -> str:
    """Return the line with a placeholder between its two parts, ended in the first way that parses.

    If none does, as for a line that goes on from the one above, nothing but the placeholder is added.
    """
    for rest in (after, ""):
        for ending in ("", ": true"):
            line = _closed(before + _PLACEHOLDER + rest.partition("#")[0]) + ending
            try:
                parse_line(Passage("", 1, clean(line)))
            except TwodslError:
                continue
            return line
    return before + _PLACEHOLDER + after


def _family(program: Program, node: Node) -> Family | None:
    """Return the family that a node indexes, if it indexes one."""
    target = node.children[0] if type(node) is tree.Index else None
    entry = program.variables.names.get(target.name) if type(target) is tree.Name else None
    return entry if isinstance(entry, Family) else None


def _keys(program: Program, index: tree.Index, part: Node) -> Iterable[object]:
    """Return the values that one part of an index can take: the keys of a map, or those of a family."""
    target, family = index.children[0], _family(program, index)
    axes, at = family.axes() if family else [], index.children.index(part) - 1
    constant = program.constants.get(target.name) if type(target) is tree.Name else None
    if isinstance(constant, dict):
        return constant
    return axes[at] if at < len(axes) and type(axes[at]) is not range else ()


def _domains(program: Program, node: Node) -> Iterable[Domain]:
    """Return the domains of the variable or the family that a node names, if it names one."""
    if family := _family(program, node):
        return family.family_values.domains
    scalar = program.variables.scalar_domains.get(node.name) if type(node) is tree.Name else None
    return [scalar] if scalar else []


def _values(program: Program, here: Mention, symbols: Symbols) -> Iterable[object]:
    """Return the values of the variable that a mention is compared with, or the keys of what it indexes."""
    parent = here.parent
    if type(parent) is tree.Index and parent.children[0] is not here.node:
        return _keys(program, parent, here.node)
    if type(parent) is tree.Display:  # as in `x in {...}`, where the comparison is one further up
        nodes = (node for line in symbols.lines for item in line.items or () for node in item.walk())
        parent = next((node for node in nodes if any(child is here.parent for child in node.children)), None)
    if type(parent) is not tree.Comparison:
        return ()
    for side in parent.children:
        domains = islice(_domains(program, side), _MOST_VALUES)
        if listed := [each.shown(each.values) for each in domains if not each.is_lazy_range]:
            return dict.fromkeys(value for values in listed for value in values)
    return ()


def _names(program: Program, here: Mention | None) -> Iterator[tuple[str, Kind]]:
    """Yield every name and keyword that could stand here, with its kind. Local names come first."""
    local_names = here.scope if here else {}
    for name in (*local_names, *program.definitions.own, *program.constants):
        yield (name.removesuffix("()"), "function") if name.endswith("()") else (name, "constant")
    yield from (
        (name, "variable") for name in islice(program.variables.names, 10 * _MOST_VALUES) if name != _PLACEHOLDER
    )
    yield from ((name, "function") for name in BUILT_IN)
    yield from ((word, "keyword") for word in (*sorted(RESERVED), "else", "by", "allow general"))


def completions(document: Document, offset: int, seconds: float) -> list[Completion]:
    """Return the suggestions for an offset, spending at most `seconds` on compiling the model."""
    number = document.place(offset)[0]
    line, first = document.lines[number - 1], document.offset(number, 0)
    before, after = line[: offset - first], line[offset - first :]
    # A quote that is never closed, or a comment, may come before the cursor.
    unfinished = (match for match in re.finditer(rf"""{TEXT}|(["'#]).*""", before) if match[1])
    if (quote := next(unfinished, None)) and quote[1] == "#":
        return []
    word = quote or re.search(r"\w*$", before)
    rest = re.match(rf"[^{quote[1]}]*{quote[1]}|" if quote else r"\w*", after)
    assert word is not None and rest is not None
    start, end = first + word.start(), offset + rest.end()
    finished = _finished(before[: word.start()], after[rest.end() :])
    repaired = Document(document.raw[:first] + finished + document.raw[first + len(line) :], document.name)
    symbols, program = Symbols(repaired, start), Draft(repaired, seconds).program
    here = symbols.at(start + 1)
    found: list[tuple[str, Kind]] = []
    if here and here.symbol.kind == "column" and type(here.node) is tree.Attribute:
        rows = rows_named(program, here.node.children[0], here.scope)
        if rows:
            found += ((name, "column") for name in rows.info.positions)
    elif not (here and here.is_definition):
        if here:
            found += ((written(each), "value") for each in islice(_values(program, here, symbols), _MOST_VALUES))
        if not quote:
            found += _names(program, here)
    return [Completion(text, kind, start, end) for text, kind in dict.fromkeys(found)]
