"""Recognises likely slips in a line that has already failed, and names the fix.

A slip is a habit from another language, such as `// comment` or `m.keys()`. Each is a pattern with its advice, and the
first that matches wins. The patterns see the line as `code_only` gives it, so every text is `""`.
"""

from __future__ import annotations

import re

from twodsl.base.errors import TwodslError, details_of, did_you_mean
from twodsl.syntax.lines import code_only
from twodsl.syntax.tree import OPERATOR_WORDS, RESERVED, STATEMENT_WORDS

_COMMENT = "comments start with `#`"
_SYNTAX_SLIPS = (
    (r"(^|;)\s*(//|/\*|--|%)|//\s*\w+\s+\w|/\*", _COMMENT),
    (r"\bif\b.*\bthen\b", 'write `a implies b` for "if a then b"'),
    (r"^\s*(elif|else\s+if)\b", "write `else: if test:`"),
    (r"^\s*else\s*$", "end an `else` with a colon"),
    (r"\bif\b.*:.*\belse\s*:", "`else:` starts a line of its own"),
    (r"\.\s*keys\s*\(", "a map is a collection of its keys: write `for k in m`"),
    (r"\.\s*values\s*\(", "write `[v for _, v in items(m)]`"),
    (r"\.\s*get\s*\(", "write `m[k] if k in m else default`"),
    (r"\.\s*items\s*\(", "write `items(m)`"),
    (r"\.\s*split\s*\(", 'write `split(text, ",")`, or give the column the kind `list`'),
    (r"\.\s*lower\s*\(", "write `lower(text)`"),
    (r"\.\s*[^\W\d]\w*\(", "there are no methods: a function is written `name(value)`"),
    (r"\.\.[^:]*\bstep\b", "a range takes its step with `by`: `0..60 by 15`"),
    (r"^\s*(for|if)\b[^:]*$", "end a `for` or `if` with a colon"),
    (r'^\s*""\s*[^:\s=<>!]', "put a colon after a label"),
    (r"^\s*(var|param|let|data)\b[^=\[]*\w-\w", "a name cannot hold a hyphen: use `_`"),
    (r"^\s*var\s+\w+(\[.*\])?\s*[:=]", "give a variable's values with `in`, as in `var x in 0..9`"),
    (r"<-(?![>\s]*\d)|>>|-->|==>", "an implication is written `a -> b` or `a implies b`"),
    (r"\.\.\.", "a range has two dots: `1..n`"),
    (r"\b\d+:\d\d\b", 'write a time as `time("9:30")`'),
    (r"(?<![\w.])\d+[a-df-z]", "a name cannot start with a digit; to multiply, write `2 * x`"),
    (r"(?<![\w.\])])\.\d", "write a 0 before the decimal point"),
)
_MEANING_SLIPS = (
    (r"\s//\s*[^\W\d]", f"`//` divides; {_COMMENT}"),
    (r"(?<![\w\[])[^\W\d]\w*-[^\W\d]", "a name cannot hold a hyphen, which means minus: use `_`"),
)
_EQUALITY_BESIDE_A_SIGN = r"[=!]=\s*[^\W\d][\w\[\], ]*[|&^]|[|&^]\s*[^\W\d][\w\[\], ]*[=!]=\s*[^\W\d]"
# A comma comes before the first `for`, or else after an `in` with no further `in` to make it another loop.
_GENERATOR_BESIDE_AN_ARGUMENT = r"^((?!\bfor\b).)*,.*\bfor\b|\bfor\b.*\bin\b.*,((?!\bin\b).)+$"
_NEVER_AN_OPERAND = "|".join(sorted(STATEMENT_WORDS | {"force"}))
_BINARY = "|".join(sorted(OPERATOR_WORDS - {"not", "in"}))
_RESERVED_AS_NAME = re.compile(
    rf"(?:^|\b(?:{_BINARY}|not)\b|[-=<>&|^~!(])\s*\b({_NEVER_AN_OPERAND})\b\s*(?:$|\b(?:{_BINARY})\b|[=<>&|^\[)])",
    re.IGNORECASE,
)


def _first_advice(slips: tuple[tuple[str, str], ...], code: str) -> str | None:
    return next((advice for pattern, advice in slips if re.search(pattern, code, re.IGNORECASE)), None)


def _failed_code(error: TwodslError) -> str:
    """Return the start of the line that an error points into, without its comments and texts."""
    span = details_of(error).span
    return code_only(span.passage.text[:1000]) if span else ""


def advise_on_syntax(error: TwodslError) -> TwodslError:
    """Add help to a parse error, and return it. If a reserved word was used as a name, the message changes too."""
    code, span = _failed_code(error), details_of(error).span
    advice = _first_advice(_SYNTAX_SLIPS, code) or _generator_advice(code)
    reserved = _RESERVED_AS_NAME.search(code)
    if reserved and advice != _COMMENT and reserved[1].lower() not in ("if", "for"):
        error.code, error.message = "reserved-word", f"`{reserved[1]}` is a reserved word"
        advice = f"use another name, such as `{reserved[1]}_`"
    elif advice is None and span and span.text.isidentifier():
        advice = _spelling_advice(span.text, code)
    error.help = advice or error.help
    return error


def _generator_advice(code: str) -> str | None:
    """Advise brackets if a call has a bare generator beside another argument, as `f(x for x in xs, 2)` does."""
    while innermost := re.search(r"(\w?)[(\[{]([^()\[\]{}]*)[)\]}]", code):
        is_call = bool(innermost[1]) and innermost[0].endswith(")")
        if is_call and re.search(_GENERATOR_BESIDE_AN_ARGUMENT, innermost[2], re.IGNORECASE):
            return "a generator beside another argument needs its own brackets: `cumulative((... for t in tasks), 4)`"
        code = f"{code[: innermost.start(2) - 1]} _ {code[innermost.end() :]}"
    return None


def _spelling_advice(unexpected: str, code: str) -> str | None:
    """Suggest the operator that an unexpected word resembles, or else the keyword that the line's first word does."""
    advice = None
    if unexpected.lower() not in RESERVED:
        advice = did_you_mean(unexpected, sorted(OPERATOR_WORDS))
    first_word = re.match(r"\s*(\w*)", code)
    if advice is None and first_word and first_word[1].lower() not in RESERVED and len(first_word[1]) > 2:
        advice = did_you_mean(first_word[1], sorted(RESERVED))
    return advice


def advise_on_meaning(error: TwodslError) -> TwodslError:
    """Add advice to an error whose cause may be a slip that parsed as something else, and return it."""
    if error.code in ("unknown-name", "type", "division-by-zero", "not-2sat"):
        advice = _first_advice(_MEANING_SLIPS, _failed_code(error))
        if advice and (error.code == "not-2sat" or (error.help or "").startswith("did you mean")):
            error.notes.append(advice)
        elif advice:
            error.help = advice
    if error.code == "not-2sat" and re.search(_EQUALITY_BESIDE_A_SIGN, _failed_code(error)):
        error.notes.append("`==` and `!=` have precedence over `|`, `&` and `^`: `a == b | c` is `(a == b) | c`")
    return error
