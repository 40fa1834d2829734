"""A Pygments lexer, whose rules are those of the TextMate grammar."""

from __future__ import annotations

import json
import re
from typing import Any, ClassVar

from pygments import token
from pygments.lexer import RegexLexer

from twodsl.syntax.parser import grammar_text

_TOKENS = {
    "comment": token.Comment.Single,
    "string": token.String,
    "constant.numeric": token.Number,
    "constant.language": token.Keyword.Constant,
    "keyword.operator.word": token.Operator.Word,
    "keyword.operator": token.Operator,
    "keyword": token.Keyword,
    "entity.name.function": token.Name.Function,
    "variable": token.Name,
    "punctuation": token.Punctuation,
}


def _rules() -> list[tuple[str, object]]:
    """Return each pattern of the TextMate grammar with the Pygments token for its scope."""
    patterns = json.loads(grammar_text("twodsl.tmLanguage.json"))["patterns"]
    return [
        (each["match"], next(kind for scope, kind in _TOKENS.items() if each["name"].startswith(scope)))
        for each in patterns
    ]


class TwodslLexer(RegexLexer):
    """The lexer that Pygments finds, through an entry point, for .2sat files."""

    name = "twodsl"
    aliases = ("2sat", "twodsl")
    filenames = ("*.2sat",)
    flags = re.MULTILINE
    tokens: ClassVar[dict[str, Any]] = {"root": [*_rules(), (r"\s+", token.Whitespace)]}
