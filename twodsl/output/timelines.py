"""Draws a timeline as text, and as SVG. All of the user's text is escaped here.

Each member of a family has a *bar*, where it is in the solution, on a *band* that shows how far it could move.
"""

from __future__ import annotations

from collections.abc import Iterator
from html import escape

from twodsl.analysis.timelines import Bar, Chart
from twodsl.base.errors import printable, screen_width
from twodsl.output.axes import Axis
from twodsl.output.solutions import padded

_LONGEST_LABEL = 32
_LONG_ABOVE = 30  # bars; a longer picture has thinner rows, and repeats its scale at the bottom
_FIXED, _FREE, _BAND = "█", "▒", "·"
_COLOURS = {_FIXED: "#b3261e", _FREE: "#2f6fb7", _BAND: "#d3e3f6"}
_LEGEND = {_FIXED: "cannot move", _FREE: "can move", _BAND: "how far it could move"}
_MARGIN, _CHARACTER = 16, 7  # their widths in pixels


def _short_label(label: str) -> str:
    """Return a label on one line, cut short if it is too long."""
    text = printable(label.replace("\n", " ").replace("\t", " "))
    if screen_width(text) <= _LONGEST_LABEL:
        return text
    text = text[:_LONGEST_LABEL]
    while screen_width(text) >= _LONGEST_LABEL:
        text = text[:-1]
    return text + "…"


def _track(bar: Bar, axis: Axis, width: int) -> str:
    """Return a bar on its band as `width` characters, with `<` or `>` where the band goes past the axis."""

    def cells(start: float, stop: float) -> range:
        first = min(round(start * width), width - 1)
        return range(first, max(round(stop * width), first + 1))

    line = [" "] * width
    for at in cells(axis.share(bar.earliest), axis.share(bar.latest + bar.length)):
        line[at] = _BAND
    if bar.earliest < axis.low:
        line[0] = "<"
    if bar.latest + bar.length > axis.high:
        line[-1] = ">"
    for at in cells(axis.share(bar.start), axis.share(bar.start + bar.length)):
        line[at] = _FIXED if bar.is_fixed else _FREE
    return "".join(line)


def timeline_text(chart: Chart, headline: str, width: int) -> Iterator[str]:
    """Yield the lines of a timeline for a screen of `width` columns: the scale, the bars and the legend."""
    axis = Axis.of(chart)
    labels, starts = [_short_label(bar.label) for bar in chart.bars], [chart.text_of(bar.start) for bar in chart.bars]
    label_width, start_width = max(map(screen_width, [chart.family, *labels])), max(map(len, starts))
    room = max(20, width - label_width - start_width - 5)
    scale = ""
    for number, label in axis.marks(chart, room):
        place = min(round(axis.share(number) * room), room - 1)
        if len(scale) <= place and place + len(label) < room:
            scale = scale.ljust(place) + f"|{label} "
    yield f"{headline}\n\n{padded(chart.family, label_width + start_width + 4)}{scale}".rstrip() + "\n"
    for bar, label, start in zip(chart.bars, labels, starts):
        yield f"{padded(label, label_width)}  {start:>{start_width}}  {_track(bar, axis, room)}".rstrip() + "\n"
    yield "\n" + "   ".join(f"{sign} {meaning}" for sign, meaning in _LEGEND.items()) + "\n"


def _markup(text: str) -> str:
    """Escape a text for XML, including the two of Unicode's code points that XML has no way to hold."""
    return escape(printable(text)).replace("\ufffe", r"\ufffe").replace("\uffff", r"\uffff")


def _text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}"{attributes}>{_markup(words)}</text>'


def _box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" rx="2" fill="{colour}"/>'


def _arrowhead(x: float, y: float, length: int) -> str:
    """Return a triangle beside `x`, which points left if `length` is negative."""
    return f'<path d="M{x + length / 7:.1f} {y - 4:.1f}l{length} 4l{-length} 4z" fill="#7fa6d3"/>'


class _Picture:
    """The layout of a timeline in pixels: the labels, then the start values, and from `_left` on the bars."""

    def __init__(self, chart: Chart, width: int) -> None:
        self._chart, self._axis = chart, Axis.of(chart)
        self._row_height = 24 if len(chart.bars) <= _LONG_ABOVE else 16
        self._labels_end = _MARGIN + 1.1 * _CHARACTER * max(screen_width(_short_label(bar.label)) for bar in chart.bars)
        self._left = self._labels_end + _CHARACTER * max(len(chart.text_of(bar.start)) for bar in chart.bars) + 30
        self._width = max(width, int(self._left) + 300)
        self._track_width = self._width - self._left - 2.5 * _MARGIN
        self._top = 78
        self._bottom = self._top + self._row_height * len(chart.bars)

    def _x(self, share: float) -> float:
        """Return the x coordinate of a place on the axis, which is given from 0 to 1."""
        return self._left + self._track_width * share

    def _bar(self, bar: Bar, y: float) -> Iterator[str]:
        """Yield the row whose top is at `y`. A bar of no length is a diamond."""
        chart, axis, height = self._chart, self._axis, self._row_height * 0.62
        start, stop, earliest, latest = (
            self._x(axis.share(number))
            for number in (bar.start, bar.start + bar.length, bar.earliest, bar.latest + bar.length)
        )
        moves = "cannot move" if bar.is_fixed else f"from {chart.text_of(bar.earliest)} to {chart.text_of(bar.latest)}"
        about = f"{chart.family}[{bar.label[:200]}] = {chart.text_of(bar.start)}; {moves}"
        middle, colour = y + self._row_height / 2, _COLOURS[_FIXED if bar.is_fixed else _FREE]
        yield f"<g><title>{_markup(about)}</title>"
        yield _text(_MARGIN, middle + 4, _short_label(bar.label), ' font-weight="bold"' if bar.is_fixed else "")
        yield _text(self._left - 18, middle + 4, chart.text_of(bar.start), ' text-anchor="end" fill="#555"')
        if not bar.is_fixed:
            yield _box(earliest, middle - height / 2, max(latest - earliest, 2), height, _COLOURS[_BAND])
        if bar.earliest < axis.low:
            yield _arrowhead(earliest, middle, -7)
        if bar.latest + bar.length > axis.high:
            yield _arrowhead(latest, middle, 7)
        if bar.length:
            yield _box(start, middle - height / 2, max(stop - start, 2), height, colour)
        else:
            yield f'<path d="M{start:.1f} {middle - 6:.1f}l6 6l-6 6l-6 -6z" fill="{colour}"/>'
        yield "</g>\n"

    def pieces(self, headline: str) -> Iterator[str]:
        chart, width, is_long = self._chart, self._width, len(self._chart.bars) > _LONG_ABOVE
        height = self._bottom + _MARGIN + (14 if is_long else 0)
        yield (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" '
            'font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#1f1f1f" role="img">\n'
            f"<title>{_markup(f'Timeline of {chart.family}')}</title>\n"
            f'<rect width="{width}" height="{height}" fill="#fff"/>\n'
        )
        yield _text(_MARGIN, 24, f"{chart.family} · {headline[:110]}", ' font-size="14" font-weight="bold"') + "\n"
        x = _MARGIN
        for sign, meaning in _LEGEND.items():
            yield _box(x, 36, 18, 10, _COLOURS[sign]) + _text(x + 23, 45, meaning, ' fill="#555"') + "\n"
            x += 40 + 6 * len(meaning)
        for at in range(0, len(chart.bars), 2):
            yield (
                _box(
                    _MARGIN - 6,
                    self._top + at * self._row_height,
                    width - 2 * _MARGIN + 12,
                    self._row_height,
                    "#f6f6f6",
                )
                + "\n"
            )
        label_rows = [self._top - 8, self._bottom + 16] if is_long else [self._top - 8]
        for number, label in self._axis.marks(chart, int(self._track_width // _CHARACTER)):
            place = self._x(self._axis.share(number))
            yield f'<path d="M{place:.1f} {self._top - 4}V{self._bottom}" stroke="#d9d9d9"/>'
            for y in label_rows:
                yield _text(place, y, label, ' text-anchor="middle" fill="#555"') + "\n"
        for at, bar in enumerate(chart.bars):
            yield from self._bar(bar, self._top + at * self._row_height)
        yield "</svg>\n"


def timeline_svg(chart: Chart, headline: str, width: int) -> Iterator[str]:
    """Return the pieces of an SVG picture, which is `width` pixels across unless its labels need more."""
    return _Picture(chart, width).pieces(headline)
