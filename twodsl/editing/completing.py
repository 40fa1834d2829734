"""What could be typed next. The line is first finished with a placeholder, so that the parser can say where that is."""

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
    text: str
    kind: Kind
    start: int
    end: int


def _closed(line: str) -> str:
    waiting = []
    for sign in re.findall(r"[][(){}]", code_only(line)):
        if sign in _CLOSING:
            waiting.append(_CLOSING[sign])
        else:
            del waiting[-1:]
    return line + "".join(reversed(waiting))


def _finished(before: str, after: str) -> str:
    """The first way to end the line that parses. One that goes on from the line above is left as it is."""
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
    target = node.children[0] if type(node) is tree.Index else None
    entry = program.variables.names.get(target.name) if type(target) is tree.Name else None
    return entry if isinstance(entry, Family) else None


def _values(program: Program, here: Mention, symbols: Symbols) -> Iterable[object]:
    """Those of the variable that it is compared with, or the keys of what it indexes."""
    parent = here.parent
    if type(parent) is tree.Index and parent.children[0] is not here.node:
        target, family = parent.children[0], _family(program, parent)
        axes, at = family.axes() if family else [], parent.children.index(here.node) - 1
        keys = program.constants.get(target.name) if type(target) is tree.Name else None
        return keys if isinstance(keys, dict) else axes[at] if at < len(axes) and type(axes[at]) is not range else ()
    nodes = (node for line in symbols.lines for item in line.items or () for node in item.walk())
    if type(parent) is tree.Display:
        parent = next((node for node in nodes if any(child is parent for child in node.children)), None)
    for side in parent.children if type(parent) is tree.Comparison else ():
        family, scalar = (
            _family(program, side),
            type(side) is tree.Name and program.variables.scalar_domains.get(side.name),
        )
        domains = family.family_values.domains if family else [scalar] if scalar else []
        if listed := [each.shown(each.values) for each in islice(domains, _MOST_VALUES) if not each.stride]:
            return dict.fromkeys(value for values in listed for value in values)
    return ()


def _names(program: Program, here: Mention | None) -> Iterator[tuple[str, Kind]]:
    for name in (*(here.scope if here else ()), *program.definitions.own, *program.constants):
        yield (name.removesuffix("()"), "function") if name.endswith("()") else (name, "constant")
    yield from (
        (name, "variable") for name in islice(program.variables.names, 10 * _MOST_VALUES) if name != _PLACEHOLDER
    )
    yield from ((name, "function") for name in BUILT_IN)
    yield from ((word, "keyword") for word in (*sorted(RESERVED), "else", "by", "allow general"))


def completions(document: Document, offset: int, seconds: float) -> list[Completion]:
    number = document.place(offset)[0]
    line, first = document.lines[number - 1], document.offset(number, 0)
    before, after = line[: offset - first], line[offset - first :]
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
        found += ((name, "column") for name in (rows.origin.positions if rows else ()))
    elif not (here and here.is_definition):
        found += (
            (written(each), "value") for each in islice(_values(program, here, symbols) if here else (), _MOST_VALUES)
        )
        found += () if quote else _names(program, here)
    return [Completion(text, kind, start, end) for text, kind in dict.fromkeys(found)]
