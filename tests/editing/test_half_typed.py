"""Whatever has been typed so far, and wherever the cursor is, each question has an answer inside the text."""

from contextlib import chdir, suppress
from warnings import catch_warnings

from hypothesis import given
from hypothesis import strategies as st
from support import MODELS

import twodsl
from twodsl.editing.completing import completions
from twodsl.editing.documents import Document
from twodsl.editing.drafts import Draft
from twodsl.editing.hovering import hover
from twodsl.editing.marks import marks_of
from twodsl.editing.symbols import Symbols

TEXTS = [path.read_text(encoding="utf-8") for path in sorted(MODELS.glob("*.2sat"))]
PLAIN = [text for text in TEXTS if "Needs the optimize extra" not in text]
TYPED = [
    *"()[]{}.,:;\"'#\n\r\t x1=",
    "\u2028",
    "😀",
    "e\u0301",
    "\u200b",
    "\xa0",
    "\ufeff",
    "\x1a",
    " for ",
    "..",
    "var ",
    "let ",
]


@st.composite
def edited(draw):
    text, random = draw(st.sampled_from(PLAIN)), draw(st.randoms(use_true_random=True))
    at = random.randrange(len(text))
    for _ in range(random.choice([0, 1, 1, 3])):
        at = random.randrange(len(text) + 1)
        text = text[:at] + random.choice(["", *TYPED]) + text[at + random.choice([0, 0, 1, 5, 1000]) :]
    return text, min(len(text), at + random.randrange(2))


def outcome(text):
    """Returns the codes of the errors, or None for a conflict, or else the model's size and its first solution."""
    try:
        model = twodsl.parse(text, base_dir=".")
        first = next(model.solutions(1), None)
        return first and (repr(model), list(first.values.values()))
    except twodsl.TwodslError as error:
        return [each.code for each in error.errors]


@given(edited())
def test_every_question_is_answered(case):
    text, cursor = case
    document = Document(text)
    with chdir(MODELS):
        draft, symbols = Draft(document, None), Symbols(document)
        marks = marks_of(draft)
        stretches = [(each.start, each.end) for each in [*marks, *symbols.mentions, *completions(document, cursor, 60)]]
        stretches += [found[:2] for each in symbols.mentions[::3] if (found := hover(draft, symbols, each.start))]
        assert hover(draft, Symbols(document, cursor), cursor) == hover(draft, symbols, cursor)
    assert all(0 <= start <= end <= len(text) for start, end in stretches)
    assert all(text[each.start : each.end] == each.symbol.name for each in symbols.mentions if text.isascii())


@given(edited())
def test_the_marks_are_the_compilers_errors_and_a_rename_keeps_the_meaning(case):
    text, cursor = case
    renamed = text
    with suppress(twodsl.TwodslError):
        for start, end in reversed(Symbols(Document(text)).renamed(cursor, "fresh")):
            renamed = renamed[:start] + "fresh" + renamed[end:]
    with chdir(MODELS), catch_warnings(action="ignore"):
        codes = [each.code for each in marks_of(Draft(Document(text), None)) if each.severity == "error"]
        expected = outcome(text)
        assert outcome(renamed) == expected or isinstance(expected, list)
    assert codes == expected if isinstance(expected, list) else set(codes) == ({"conflict"} if not expected else set())
