"""Turns the arguments of `Model.var` into a declaration."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from math import prod
from typing import Any, TypeAlias

from twodsl.api.operands import collection, constant
from twodsl.base.buffers import longs
from twodsl.base.errors import Span, fail
from twodsl.compiler.program.program import Program
from twodsl.compiler.store.ready_terms import ReadyTerms
from twodsl.data.values import Value, length
from twodsl.expressions.domains.table import BOOLEAN, Domain
from twodsl.expressions.families import index_key
from twodsl.expressions.terms import Ref
from twodsl.readers.python_values import as_plain_python, has_labels, is_series
from twodsl.syntax.tree import RESERVED

Axis: TypeAlias = range | list[Value]  # the values of one part of an index


def checked_name(name: object) -> str:
    """Return a variable's name in Unicode's normal form, and refuse one that the language could not read."""
    if not isinstance(name, str) or not name.isidentifier():
        help = "use letters, digits and `_`; other text can be the index of a family"
        raise fail("syntax", f"{name!r:.60} cannot be the name of a variable", help=help)
    if name.lower() in RESERVED:
        raise fail("reserved-word", f"`{name}` is a reserved word", help=f"use another name, such as `{name}_`")
    return unicodedata.normalize("NFC", name)


def _axes(index: Any) -> list[Axis]:
    """Return each collection of a product of indices, or else the one collection that lists the indices."""
    is_product = (
        type(index) is tuple and index and all(isinstance(i, Iterable) and not isinstance(i, str) for i in index)
    )
    if is_product and all(type(axis) is tuple for axis in index):
        help = "write `index=[(0, 1), (2, 3)]` for two indices, or `index=([0, 1], [2, 3])` for the product"
        raise fail("type", "a tuple of tuples could be the indices, or the parts of a product", help=help)
    axes = index if is_product else [index]
    return [collection(axis, "index=") for axis in axes]


def _has_one_for_each(series: Any, axes: list[Axis]) -> bool:
    """Say whether a pandas column gives a domain for each index, as opposed to one domain for them all."""
    if any(isinstance(each, Iterable) and not isinstance(each, str | tuple) for each in series.iloc[:1]):
        return True
    return has_labels(series) and len(axes) == 1 and set(series.index) == set(axes[0])


def _lookup_in(domains: Mapping[Value, object], indices: Iterable[Value]) -> Callable[[Value], object]:
    """Return a function that gives the values for an index, having checked that the mapping has every index."""
    if not set(map(type, domains)) <= {int, str, tuple}:
        domains = {constant(key): values for key, values in domains.items()}
    for each in indices:
        if each not in domains:
            raise fail("unknown-index", f"domain= has no entry for the index {each!r}")
    return domains.__getitem__


def _note_slips(program: Program, moments: Iterable[Value], domain: Domain, span: Span) -> None:
    """Warn if some moments change their offset, and note if they are whole days, as `pandas.date_range` gives them."""
    from twodsl.expressions.operators.calendars import is_whole_days
    from twodsl.expressions.time_slips import changing_offset

    if warning := changing_offset(moments, span):
        program.env.diagnostics.warn(warning)
    program.env.data_log.has_midnights |= is_whole_days(Ref(0, domain))


def declare(program: Program, name: str, index: object, domain: Any, span: Span) -> None:
    """Declare a variable or, if `index` is not None, a family. The arguments are those of `Model.var`."""
    declarer, source = program.declarer, ReadyTerms(program.variables, "declaration")
    source.append(False, 1, span)

    def domain_of(values: object) -> Domain:
        if values is None:
            return BOOLEAN
        listed = collection(values, "domain=")
        own = declarer.domains.of(listed)
        if own.unit and own.unit.kind.startswith("moment"):
            _note_slips(program, listed, own, span)
        return own

    program.declares_variables = True
    if index is None:
        declarer.declare_scalar(name, span, domain_of(domain), source, 0)
        return
    if name in program.variables.names:
        declarer.claim(name, span)
    family, axes = declarer.open_family(name, span), _axes(index)
    if is_series(domain) and _has_one_for_each(domain, axes):
        if not domain.index.is_unique:
            raise fail("bad-value", "domain= has a label twice")
        domain = dict(zip(map(constant, as_plain_python(domain.index)), domain.tolist()))
    is_function = callable(domain) and not isinstance(domain, Iterable)
    if len(axes) > 1:
        family.factors = [axis if isinstance(axis, range) else [index_key([each]) for each in axis] for axis in axes]
    if not isinstance(domain, Mapping) and not is_function:
        declarer.declare_product(family, axes, domain_of(domain), source, 0)
        return
    program.env.limits.check("variables", prod(map(length, axes)))
    indices = list(axes[0] if len(axes) == 1 else product(*axes))
    lookup = _lookup_in(domain, indices) if isinstance(domain, Mapping) else domain
    numbers = longs([domain_of(lookup(each)).number for each in indices])
    declarer.declare_listed(family, [index_key([each]) for each in indices], numbers, source, 0)
