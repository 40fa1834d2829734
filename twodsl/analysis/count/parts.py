"""The pieces into which a count is split."""

from __future__ import annotations

from typing import NamedTuple


class Part(NamedTuple):
    """Connected bits, numbered from 0, and the clauses over them."""

    counted: tuple[bool, ...]  # for each bit, whether solutions that differ in it are counted apart
    clauses: tuple[tuple[int, ...], ...]
