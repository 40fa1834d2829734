"""The values of `param` and `data` statements, and the caller's overrides of them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import cast

from twodsl.base.errors import Passage, TwodslError, did_you_mean, fail
from twodsl.compiler.grounding.batches import top_level
from twodsl.compiler.grounding.evaluator import Evaluator
from twodsl.data.columns import on_row
from twodsl.data.times import Timed
from twodsl.data.values import NUMBER_TYPES, Value
from twodsl.data.wording import kind_of
from twodsl.readers.decoding import clean, open_input
from twodsl.syntax import tree
from twodsl.syntax.parser import parse_expression
from twodsl.syntax.tree import Node


class Typed(str):
    """An override as it was typed on the command line, still to be read as a value."""


def _data(evaluator: Evaluator, node: Node) -> Value:
    return on_row(evaluator.value(node, top_level(), may_create=False), 0)


def _like(default: Timed, given: object, name: str) -> Timed:
    from twodsl.readers.python_values import from_python
    from twodsl.readers.times import date_of, time_of

    text = from_python(given, name)
    if not isinstance(text, str):
        raise fail("type", f"`{name}` is given {kind_of(text)}, where the model has {kind_of(default)}")
    return (date_of if default.unit.kind == "date" else time_of)(text if type(text) is not str else text.strip("\"'"))


class Parameters:
    """`base_dir` is where the model's own paths start; without one, no file is read."""

    def __init__(self, overrides: Mapping[str, object], base_dir: str | None) -> None:
        self._overrides, self._base_dir = overrides, base_dir
        self._offered: list[str] = []

    def param(self, node: tree.Param, evaluator: Evaluator) -> Value:
        name = node.name
        self._offered.append(name)
        default = _data(evaluator, node.children[0])
        given = self._overrides.get(name)
        if name not in self._overrides:
            return default
        if type(default) is Timed and not (isinstance(given, Typed) and "(" in given):
            return _like(default, clean(given) if isinstance(given, str) else given, name)
        if not isinstance(given, Typed):
            from twodsl.readers.python_values import param_from_python

            evaluator.env.data_log.has_data = True
            return param_from_python(given, default, f"params[{name!r}]")
        try:
            expression = parse_expression(Passage(f"-D {name}", 1, clean(given)))
            is_negated = type(expression) is tree.Operation and expression.op == "negate" and not expression.names
            if type(expression) is tree.Constant or is_negated or not isinstance(default, str):
                value = _data(evaluator, expression)
                if (type(value) in NUMBER_TYPES) == (type(default) in NUMBER_TYPES) or isinstance(default, str):
                    return value
                raise fail("type", f"-D {name} gives {kind_of(value)}, where the model has {kind_of(default)}")
        except TwodslError:
            if not isinstance(default, str):
                raise
        return clean(given)

    def data(self, node: tree.Data, evaluator: Evaluator) -> Value:
        from twodsl.readers.tables.data_files import WORKBOOKS, read_data

        name, headings = node.name, node.layout.headings
        self._offered.append(name)
        names = [heading.name for heading in headings or () if heading.name != "_"]
        if len(set(names)) < len(names) or (headings and not names):
            raise fail("duplicate", "each column needs a name of its own")
        is_overridden = name in self._overrides
        evaluator.env.data_log.has_data = True
        value = self._overrides[name] if is_overridden else _data(evaluator, node.children[0])
        if not isinstance(value, str | os.PathLike):
            from twodsl.readers.python_values import from_python, records_from_python
            from twodsl.readers.tables.records import table_from_records

            origin = f"params[{name!r}]" if is_overridden else name
            if not is_overridden and (node.layout.skip or node.layout.sheet is not None):
                raise fail("bad-table", "`skip` and `sheet` are for files, and these rows are written out")
            if headings is None:
                return from_python(value, origin) if is_overridden else cast("Value", value)
            records = records_from_python(value, headings, origin) if is_overridden else cast("Value", value)
            return table_from_records(records, headings, origin)
        if self._base_dir is None:
            help = f"pass base_dir= to allow it, or give the rows with params={{{name!r}: ...}}"
            raise fail("no-file-access", "a model parsed from text reads no file unless told where", help=help)
        path = os.fspath(value)
        if not is_overridden:
            path = os.path.join(self._base_dir, path)
            path = os.path.join(os.curdir, path) if path == "-" else path
        with open_input(path, evaluator.env) as source:
            if node.layout.sheet is not None and source.suffix not in WORKBOOKS and not is_overridden:
                raise fail("bad-table", f"{source.name} is no workbook, so it has no sheets")
            return read_data(source, node.layout, evaluator.env)

    def check_all_used(self) -> None:
        for name in self._overrides:
            if name not in self._offered:
                known = f"it has: {', '.join(self._offered)}" if self._offered else "it has none"
                help = did_you_mean(str(name), self._offered)
                raise fail(
                    "unknown-param",
                    f"the model has no `param` or `data` called `{name}`",
                    None,
                    help,
                    [known],
                )
