"""Turns the arguments of `Model.var` into a declaration."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Mapping
from itertools import product
from math import prod
from typing import Any

from twodsl.api.operands import collection, constant
from twodsl.base.buffers import longs
from twodsl.base.errors import Span, fail
from twodsl.compiler.program.program import Program
from twodsl.compiler.store.ready_terms import ReadyTerms
from twodsl.data.values import length
from twodsl.expressions.domains.table import BOOLEAN, Domain
from twodsl.expressions.families import index_key
from twodsl.readers.python_values import has_labels, is_series, native
from twodsl.syntax.tree import RESERVED


def checked_name(name: Any) -> str:
    if not isinstance(name, str) or not name.isidentifier():
        help = "use letters, digits and `_`; other text can be the index of a family"
        raise fail("syntax", f"{name!r:.60} cannot be the name of a variable", help=help)
    if name.lower() in RESERVED:
        raise fail("reserved-word", f"`{name}` is a reserved word", help=f"use another name, such as `{name}_`")
    return unicodedata.normalize("NFC", name)


def _axes(index: Any) -> list[Any]:
    is_product = (
        type(index) is tuple and index and all(isinstance(i, Iterable) and not isinstance(i, str) for i in index)
    )
    if is_product and all(type(axis) is tuple for axis in index):
        help = "write `index=[(0, 1), (2, 3)]` for two indices, or `index=([0, 1], [2, 3])` for the product"
        raise fail("type", "a tuple of tuples could be the indices, or the parts of a product", help=help)
    return [collection(axis, "index=") for axis in (index if is_product else [index])]


def _has_one_for_each(series: Any, axes: list[Any]) -> bool:
    """Whether a pandas column gives the values of each index, as opposed to those of all."""
    if any(isinstance(each, Iterable) and not isinstance(each, str | tuple) for each in series.iloc[:1]):
        return True
    return has_labels(series) and len(axes) == 1 and set(series.index) == set(axes[0])


def declare(program: Program, name: str, index: Any, domain: Any, span: Span) -> None:
    declarer, source = program.declarer, ReadyTerms(program.variables, "declaration")
    source.append(False, 1, span)

    def domain_of(values: Any) -> Domain:
        return BOOLEAN if values is None else declarer.domains.of(collection(values, "domain="))

    program.declares_variables = True
    if index is None:
        declarer.scalar(name, span, domain_of(domain), source, 0)
        return
    if name in program.variables.names:
        declarer.claim(name, span)
    family, axes = declarer.open_family(name, span), _axes(index)
    if is_series(domain) and _has_one_for_each(domain, axes):
        if not domain.index.is_unique:
            raise fail("bad-value", "domain= has a label twice")
        domain = dict(zip(map(constant, native(domain.index)), domain.tolist()))
    if not (isinstance(domain, Mapping) or (callable(domain) and not isinstance(domain, Iterable))):
        declarer.product(family, axes, domain_of(domain), source, 0)
        return
    program.env.limits.check("variables", prod(map(length, axes)))
    indices = list(axes[0] if len(axes) == 1 else product(*axes))
    if isinstance(domain, Mapping) and not set(map(type, domain)) <= {int, str, tuple}:
        domain = {constant(key): values for key, values in domain.items()}
    for each in indices if isinstance(domain, Mapping) else ():
        if each not in domain:
            raise fail("unknown-index", f"domain= has no entry for the index {each!r}")
    lookup = domain.__getitem__ if isinstance(domain, Mapping) else domain
    numbers = longs([domain_of(lookup(each)).number for each in indices])
    declarer.listed(family, [index_key([each]) for each in indices], numbers, source, 0)
