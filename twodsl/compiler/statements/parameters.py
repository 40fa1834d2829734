"""Gives `param` and `data` statements their values: the model's own, or the caller's overrides of them."""

from __future__ import annotations

import os
from collections.abc import Mapping

from twodsl.base.environment import Environment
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


class CommandLineText(str):
    """An override as it was typed on the command line, still to be read as a value."""


def _data(evaluator: Evaluator, node: Node) -> Value:
    """Evaluate an expression at the top level, without creating any variable."""
    return on_row(evaluator.value(node, top_level(), may_create=False), 0)


def _parse_like(default: Timed, given: object, name: str) -> Timed:
    """Read an override as a date if the default is one, and otherwise as a time."""
    from twodsl.readers.python_values import from_python
    from twodsl.readers.times import date_of, time_of

    text = from_python(given, name)
    if not isinstance(text, str):
        raise fail("type", f"`{name}` is given {kind_of(text)}, where the model has {kind_of(default)}")
    if type(text) is str:
        text = text.strip("\"'")
    return date_of(text) if default.unit.kind == "date" else time_of(text)


def _parse_typed(given: CommandLineText, default: Value, name: str, evaluator: Evaluator) -> Value:
    """Read an override from the command line as an expression.

    If the default is a text, any constant is accepted, and anything else is taken as a text typed without quotes.
    Otherwise the override and the default must both be numbers, or neither.
    """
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


def _written_data(node: tree.Data, rows: Value) -> Value:
    """Return the value of a `data` statement whose rows are written out in the model."""
    from twodsl.readers.tables.records import table_from_records

    if node.layout.skip or node.layout.sheet is not None:
        raise fail("bad-table", "`skip` and `sheet` are for files, and these rows are written out")
    headings = node.layout.headings
    return rows if headings is None else table_from_records(rows, headings, node.name)


def _python_data(node: tree.Data, given: object) -> Value:
    """Return the value of a `data` statement that the caller has overridden with Python objects."""
    from twodsl.readers.python_values import from_python, records_from_python
    from twodsl.readers.tables.records import table_from_records

    headings, origin = node.layout.headings, f"params[{node.name!r}]"
    if headings is None:
        return from_python(given, origin)
    return table_from_records(records_from_python(given, headings, origin), headings, origin)


class Parameters:
    """The caller's overrides, by name.

    `base_dir` is where the model's own paths start; without one, no file is read.
    """

    def __init__(self, overrides: Mapping[str, object], base_dir: str | None) -> None:
        self._overrides, self._base_dir = overrides, base_dir
        self._offered: list[str] = []  # the names of the `param` and `data` statements so far

    def param(self, node: tree.Param, evaluator: Evaluator) -> Value:
        """Return the value of a `param`: its override, read to suit its default, or else that default."""
        name = node.name
        self._offered.append(name)
        default = _data(evaluator, node.children[0])
        given = self._overrides.get(name)
        if name not in self._overrides:
            return default
        if type(default) is Timed and not (isinstance(given, CommandLineText) and "(" in given):
            return _parse_like(default, clean(given) if isinstance(given, str) else given, name)
        if not isinstance(given, CommandLineText):
            from twodsl.readers.python_values import param_from_python

            evaluator.env.data_log.has_data = True
            return param_from_python(given, default, f"params[{name!r}]")
        return _parse_typed(given, default, name, evaluator)

    def data(self, node: tree.Data, evaluator: Evaluator) -> Value:
        """Return the value of a `data` statement, from a file, from rows that are written out, or from Python."""
        self._offered.append(node.name)
        headings = node.layout.headings
        columns = [heading.name for heading in headings or () if heading.name != "_"]
        if len(set(columns)) < len(columns) or (headings and not columns):
            raise fail("duplicate", "each column needs a name of its own")
        evaluator.env.data_log.has_data = True
        if node.name in self._overrides:
            given = self._overrides[node.name]
            if isinstance(given, str | os.PathLike):
                return self._read_file(node, given, evaluator.env, is_overridden=True)
            return _python_data(node, given)
        written = _data(evaluator, node.children[0])
        if isinstance(written, str):
            return self._read_file(node, written, evaluator.env, is_overridden=False)
        return _written_data(node, written)

    def _read_file(
        self, node: tree.Data, file: str | os.PathLike[str], env: Environment, *, is_overridden: bool
    ) -> Value:
        from twodsl.readers.tables.data_files import WORKBOOKS, read_data

        if self._base_dir is None:
            help = f"pass base_dir= to allow it, or give the rows with params={{{node.name!r}: ...}}"
            raise fail("no-file-access", "a model parsed from text reads no file unless told where", help=help)
        path = os.fspath(file)
        if not is_overridden:
            path = os.path.join(self._base_dir, path)
            if path == "-":  # only the caller can ask for standard input
                path = os.path.join(os.curdir, path)
        with open_input(path, env) as source:
            if node.layout.sheet is not None and source.suffix not in WORKBOOKS and not is_overridden:
                raise fail("bad-table", f"{source.name} is no workbook, so it has no sheets")
            return read_data(source, node.layout, env)

    def check_all_used(self) -> None:
        """Raise an error if an override names no `param` or `data` of the model."""
        for name in self._overrides:
            if name not in self._offered:
                known = f"it has: {', '.join(self._offered)}" if self._offered else "it has none"
                help = did_you_mean(str(name), self._offered)
                raise fail("unknown-param", f"the model has no `param` or `data` called `{name}`", None, help, [known])
