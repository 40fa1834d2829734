"""`TwodslError` and its subclasses, the places in a source that they point at, and how they are shown."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

from twodsl.base.pickling import Pickled

_SNIPPET_WIDTH = 110
# Control codes, line separators, and the codes that change the direction of text.
_ESCAPES = {
    code: ascii(chr(code))[1:-1]
    for codes in (range(32), range(127, 160), range(0x2028, 0x202F), range(0x2066, 0x206A))
    for code in codes
}


def printable(text: str) -> str:
    """Spell out control and direction codes, so that a terminal shows them and does not obey them."""
    return text if text.isprintable() else text.translate(_ESCAPES)


def screen_width(text: str) -> int:
    """Return how many columns of a terminal a text takes up."""
    if text.isascii():
        return len(text)
    visible = (char for char in text if not unicodedata.combining(char))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in visible)


class Passage(NamedTuple):
    """Some whole lines of a file, starting at `line`."""

    file: str
    line: int
    text: str

    def whole(self) -> Span:
        """Return the span of all the text, without the white space at its ends."""
        return Span(self, len(self.text) - len(self.text.lstrip()), len(self.text.rstrip()))


class SharedPassage(Passage):
    """The text of a parse that many lines share. No error points into it."""


class Span(NamedTuple):
    """The characters of a passage from `start` up to `end`. Its `line` and `column` count from 1."""

    passage: Passage
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.passage.line + self.passage.text.count("\n", 0, self.start)

    @property
    def column(self) -> int:
        return self.start - self.passage.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        return self.passage.text[self.start : self.end]

    @property
    def place(self) -> str:
        """The file and the line, as in `model.2sat:3`."""
        return f"{self.passage.file}:{self.line}"


class Details:
    """What an error carries for twodsl's own use."""

    def __init__(self) -> None:
        self.span: Span | None = None
        self.caption = ""  # the loop values, shown beside the underline
        self.undefined_name: str | None = None  # the name that was not found, if that is the fault
        self.refused: object = None  # the term that does not fit 2-SAT, if that is the fault
        self.others: tuple[TwodslError, ...] = ()  # independent errors that were found with this one


class TwodslError(Pickled, Exception):
    """Bad input, with its cause, its place and where possible its fix.

    `code` is stable; `file`, `line` and `column` are None when unknown. `errors` holds this error and
    any independent ones found with it.

    >>> import twodsl
    >>> try:
    ...     twodsl.parse("a or b or c")
    ... except twodsl.TwodslError as error:
    ...     error.code, error.line, error.column
    ('not-2sat', 1, 1)
    """

    def __init__(self, code: str, message: str, *, help: str | None = None, notes: Iterable[str] = ()):
        super().__init__(code, message)
        self.code = code
        self.message = message
        self.help = help
        self.notes = list(notes)
        self.file: str | None = None
        self.line: int | None = None
        self.column: int | None = None
        self._details = Details()

    @property
    def errors(self) -> tuple[TwodslError, ...]:
        return (self, *self._details.others)

    def __str__(self) -> str:
        return "\n\n".join(render(error, "error") for error in self.errors)


class TwodslWarning(Pickled, UserWarning):
    """Input that was accepted but may not mean what its author intended."""


class TooMany(TwodslError):
    """A size limit was exceeded. No single pass of a loop is blamed for that."""


class TooManyValues(TooMany):
    """Something would have to be done for each value of a range that is too long for that."""


class OutOfTime(TwodslError):
    """The time limit passed before there was an answer."""

    def __init__(self, code: str = "out-of-time", message: str = "the time limit passed with no answer"):
        super().__init__(code, message)


E = TypeVar("E", bound=TwodslError)


def details_of(error: TwodslError) -> Details:
    return error._details


def at_span(error: E, span: Span | None) -> E:
    """Point an error at `span`, unless a more exact place is already known, and return the error."""
    if span is not None and error.file is None and type(span.passage) is not SharedPassage:
        error._details.span = span
        error.file, error.line, error.column = span.passage.file, span.line, span.column
    return error


def in_file(error: E, file: str, line: int | None = None) -> E:
    """Point an error at a file and perhaps a line, unless it has a place already, and return the error."""
    if error.file is None:
        error.file, error.line = file, line
        error.column = None if line is None else 1
    return error


def fail(
    code: str, message: str, span: Span | None = None, help: str | None = None, notes: Iterable[str] = ()
) -> TwodslError:
    """Return an error that points at `span`, for the caller to raise."""
    return at_span(TwodslError(code, message, help=help, notes=notes), span)


def combined_errors(errors: Sequence[TwodslError]) -> TwodslError:
    """Return the first of some errors, with all the others attached to it."""
    first, *others = (each for error in errors for each in error.errors)
    first._details.others = tuple(others)
    return first


def missing_extra(extra: str, purpose: str) -> TwodslError:
    """Return the error for an optional dependency that is not installed."""
    return fail(
        "missing-extra",
        f"{purpose} needs the `{extra}` extra, which is not installed",
        help=f'in your copy of the twodsl source, run: pip install ".[{extra}]"',
    )


def did_you_mean(word: str, candidates: Iterable[str]) -> str | None:
    """Return help that suggests a candidate which is very like `word` or one typo away, or None if there is none."""
    import difflib
    from itertools import islice

    by_folded = {candidate.casefold(): candidate for candidate in islice(candidates, 20_000)}
    word = word.casefold()[:200]
    for match in difflib.get_close_matches(word, by_folded, n=5):
        if difflib.SequenceMatcher(None, word, match).ratio() >= 0.75 or _is_one_typo(word, match):
            return f"did you mean `{by_folded[match]}`?"
    return None


def _is_one_typo(word: str, other: str) -> bool:
    """Say whether two words differ by a swap of neighbouring letters, or by one changed letter.

    A change to the first letter of a very short word does not count.
    """
    if len(word) != len(other):
        return False
    places = [at for at, (a, b) in enumerate(zip(word, other)) if a != b]
    if len(places) == 1:
        return places[0] > 0 or len(word) > 3
    return len(places) == 2 and places[1] - places[0] == 1 and sorted(word) == sorted(other)


def render(error: TwodslError, severity: str) -> str:
    """Return an error as it is shown: its message, place, underlined source, notes and help.

    `severity` is the word that it begins with, such as "error" or "warning".
    """
    lines = [f"{severity}[{error.code}]: {error.message}"]
    margin = " " * max(2, len(str(error.line)) + 1 if error.line else 0)
    if error.file is not None:
        place = (str(part) for part in (error.file, error.line, error.column) if part is not None)
        lines.append(f"{margin}--> {':'.join(place)}")
    notes, span, caption = error.notes, error._details.span, error._details.caption
    if span is not None and span.passage.text.strip():
        text, underline = _snippet(span)
        lines += [f"{margin} |", f"{error.line:>{len(margin)}} | {text}"]
        lines.append(f"{margin} | {underline} {caption}".rstrip())
    elif caption:
        notes = [caption, *notes]
    lines += [f"{margin} = {note}" for note in notes]
    if error.help:
        first, *more = error.help.split("\n")
        lines += [f"help: {first}", *(f"      {line}" for line in more)]
    return "\n".join(map(printable, lines))


def _snippet(span: Span) -> tuple[str, str]:
    """Return the line on which a span starts, cut to fit a screen, and the underline that marks the span."""
    text = span.passage.text
    line_end = text.find("\n", span.start)
    if line_end < 0:
        line_end = len(text)
    end = min(span.end, line_end)
    line_start = span.start - span.column + 1
    before, marked = text[line_start : span.start], text[span.start : end]
    if len(before) > _SNIPPET_WIDTH * 2 // 3:
        before = "…" + before[-_SNIPPET_WIDTH // 3 :]
    room = _SNIPPET_WIDTH - len(before)
    if len(marked) > room:
        marked, after = marked[:room], "…"
    else:
        room -= len(marked)
        after = text[end:line_end] if line_end - end <= room else text[end : end + room] + "…"
    before, marked, after = (printable(part.replace("\t", "    ")) for part in (before, marked, after))
    return before + marked + after, " " * screen_width(before) + "^" * max(1, screen_width(marked))
