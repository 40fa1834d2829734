"""Decides where a space goes between two words of a line."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from twodsl.syntax.parser import ENDS_AN_OPERAND, LineToken

OPENERS, CLOSERS = ("LPAREN", "LBRACKET", "LBRACE"), ("RPAREN", "RBRACKET", "RBRACE")

_ARITHMETIC = ("PLUS", "MINUS", "TIMES")
_WITHIN_A_SUM = {*_ARITHMETIC, "POWER", "DOT", "NAME", "NUMBER", "TEXT", "TRUE", "FALSE"}


def _follows_an_operand(words: Sequence[LineToken], at: int) -> bool:
    return at > 0 and words[at - 1].kind in ENDS_AN_OPERAND


def _has_arithmetic(words: Sequence[LineToken], places: Iterable[int], inwards: Sequence[str]) -> bool:
    """Say whether one end of a range has `+`, `-` or `*` between operands, outside any brackets.

    `places` leads away from the dots, and `inwards` are the brackets that open when they are met in that direction.
    """
    depth = 0
    for at in places:
        kind = words[at].kind
        if kind in OPENERS or kind in CLOSERS:
            depth += 1 if kind in inwards else -1
        elif not depth and kind not in _WITHIN_A_SUM:
            return False
        elif not depth and kind in _ARITHMETIC and _follows_an_operand(words, at):
            return True
        if depth < 0:
            return False
    return False


def spaces_before(words: Sequence[LineToken]) -> list[bool]:
    """Say for each word whether a space goes before it.

    `1..n` is tight, but `1 .. n - 1` is not, so that the dots never seem to bind tighter than they do.
    """
    spaces = [False] * len(words)
    is_index = [False]  # for each open bracket, whether it holds an index
    tight_after = True
    for at, word in enumerate(words):
        kind, follows_an_operand = word.kind, _follows_an_operand(words, at)
        is_tight = kind in ("DOT", "POWER") or (kind == "COLON" and is_index[-1])
        if kind == "DOTS":
            sides = (range(at - 1, -1, -1), CLOSERS), (range(at + 1, len(words)), OPENERS)
            is_tight = not any(_has_arithmetic(words, *side) for side in sides)
        hugs_the_last = kind in ("COMMA", "SEMICOLON", "COLON", *CLOSERS) or (kind in OPENERS and follows_an_operand)
        spaces[at] = not (tight_after or is_tight or hugs_the_last)
        is_sign = kind in ("PLUS", "MINUS", "NOT") and not follows_an_operand and not word.text.isalpha()
        tight_after = is_tight or is_sign or kind in OPENERS
        if kind in OPENERS:
            is_index.append(kind == "LBRACKET" and follows_an_operand)
        elif kind in CLOSERS:
            is_index.pop()
    return spaces
