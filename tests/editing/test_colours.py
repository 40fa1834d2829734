"""The Pygments lexer, and so the TextMate rules that it runs, know every word and sign of the Lark grammar."""

import re

import pytest
from pygments.lexers import get_lexer_by_name, get_lexer_for_filename
from pygments.token import Comment, Error, Keyword, Name, Number, Operator, Punctuation, String
from support import MODELS, ROOT

from twodsl.editing.documents import Document
from twodsl.syntax.outline import outline

GRAMMAR = (ROOT / "grammars" / "twodsl.lark").read_text(encoding="utf-8")
SIGNS = [sign for line in re.findall(r'(?m)^[A-Z.\d]+: (".*)', GRAMMAR) for sign in re.findall(r'"(.+?)"', line)]
WORDS = [*" ".join(re.findall(r"%declare (.*)", GRAMMAR)).lower().split(), "iff", "implies", "or", "xor", "and", "not"]
IN_CONTEXT = {
    "else": "x == (1 if a else 2)",
    "by": "var x in 0..n by 2",
    "sheet": 'data t = "t.xlsx" sheet "A"',
    "skip": 'data t = "t.csv" skip 1',
    "general": "allow general",
}


def tokens(text):
    return [(kind, word) for kind, word in get_lexer_by_name("2sat").get_tokens(text) if word.strip()]


@pytest.mark.parametrize("sign", SIGNS)
def test_each_sign_is_one_token(sign):
    assert tokens(f"a {sign} b")[1] in [(Operator, sign), (Punctuation, sign)]


@pytest.mark.parametrize("word", WORDS)
def test_each_keyword_is_coloured_and_no_name_that_holds_one(word):
    for text in (IN_CONTEXT.get(word, word), IN_CONTEXT.get(word, word).upper()):
        assert any(word in found.lower() and (kind in Keyword or kind is Operator.Word) for kind, found in tokens(text))
    assert {kind for kind, _ in tokens(f"{word}s é{word} {word}_1")} == {Name}


@pytest.mark.parametrize("word", IN_CONTEXT)
def test_a_word_that_is_not_reserved_is_a_name_elsewhere(word):
    assert {kind for kind, found in tokens(f"var {word} in 0..1\n{word} or {word} and a") if found == word} == {Name}


def test_texts_comments_and_numbers():
    found = tokens('"a # b" ‘it’s’ 1_0.5e3 1..2 # "c"')
    assert [kind for kind, _ in found] == [String, String, Number, Number, Operator, Number, Comment.Single]


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.2sat")), ids=lambda path: path.stem)
def test_a_model_is_cut_into_the_words_that_lark_finds(path):
    text = path.read_text(encoding="utf-8")
    found = [(kind, word) for kind, word in get_lexer_for_filename(path.name).get_tokens(text) if kind not in Comment]
    words = [word.text for line in outline(Document(text).passage, []) for word in line.tokens]
    assert [part for kind, word in found for part in ([word] if kind is String else word.split())] == words
    assert Error not in dict(found)
