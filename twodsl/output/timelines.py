"""A timeline as text, and as SVG. All of the user's text is escaped here."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape

from twodsl.analysis.timelines import Bar, Chart
from twodsl.base.errors import printable, screen_width
from twodsl.output.axes import Axis
from twodsl.output.solutions import padded

_LONGEST_LABEL = 32
_FIXED, _FREE, _BAND = "█", "▒", "·"
_COLOURS = {_FIXED: "#b3261e", _FREE: "#2f6fb7", _BAND: "#d3e3f6"}
_LEGEND = {_FIXED: "cannot move", _FREE: "can move", _BAND: "how far it could move"}
_MARGIN, _CHARACTER = 16, 7  # pixels


def _brief(label: str) -> str:
    text = printable(label.replace("\n", " ").replace("\t", " "))
    if screen_width(text) <= _LONGEST_LABEL:
        return text
    text = text[:_LONGEST_LABEL]
    while screen_width(text) >= _LONGEST_LABEL:
        text = text[:-1]
    return text + "…"


def _track(bar: Bar, axis: Axis, width: int) -> str:
    def cells(start: float, stop: float) -> range:
        first = min(round(start * width), width - 1)
        return range(first, max(round(stop * width), first + 1))

    line = [" "] * width
    for at in cells(axis.share(bar.earliest), axis.share(bar.latest + bar.length)):
        line[at] = _BAND
    line[0] = "<" if bar.earliest < axis.low else line[0]
    line[-1] = ">" if bar.latest + bar.length > axis.high else line[-1]
    for at in cells(axis.share(bar.start), axis.share(bar.start + bar.length)):
        line[at] = _FIXED if bar.is_fixed else _FREE
    return "".join(line)


def timeline_text(chart: Chart, headline: str, width: int) -> Iterator[str]:
    axis = Axis.of(chart)
    labels, starts = [_brief(bar.label) for bar in chart.bars], [chart.word(bar.start) for bar in chart.bars]
    left, middle = max(map(screen_width, [chart.family, *labels])), max(map(len, starts))
    room = max(20, width - left - middle - 5)
    scale = ""
    for number, label in axis.marks(chart, room):
        place = min(round(axis.share(number) * room), room - 1)
        if len(scale) <= place and place + len(label) < room:
            scale = scale.ljust(place) + f"|{label} "
    yield f"{headline}\n\n{padded(chart.family, left + middle + 4)}{scale}".rstrip() + "\n"
    for bar, label, start in zip(chart.bars, labels, starts):
        yield f"{padded(label, left)}  {start:>{middle}}  {_track(bar, axis, room)}".rstrip() + "\n"
    yield "\n" + "   ".join(f"{sign} {meaning}" for sign, meaning in _LEGEND.items()) + "\n"


def _markup(text: str) -> str:
    """XML has no way to hold two of Unicode's code points."""
    return escape(printable(text)).replace("\ufffe", r"\ufffe").replace("\uffff", r"\uffff")


def _text(x: float, y: float, words: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}"{attributes}>{_markup(words)}</text>'


def _box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" rx="2" fill="{colour}"/>'


class _Picture:
    def __init__(self, chart: Chart, width: int) -> None:
        self._chart, self._axis = chart, Axis.of(chart)
        self._row = 24 if len(chart.bars) <= 30 else 16
        self._labels = _MARGIN + 1.1 * _CHARACTER * max(screen_width(_brief(bar.label)) for bar in chart.bars)
        self._left = self._labels + _CHARACTER * max(len(chart.word(bar.start)) for bar in chart.bars) + 30
        self._width = max(width, int(self._left) + 300)
        self._room = self._width - self._left - 2.5 * _MARGIN
        self._top = 78
        self._bottom = self._top + self._row * len(chart.bars)

    def _x(self, share: float) -> float:
        return self._left + self._room * share

    def _bar(self, bar: Bar, y: float) -> Iterator[str]:
        chart, axis, height = self._chart, self._axis, self._row * 0.62
        start, stop, earliest, latest = (
            self._x(axis.share(number))
            for number in (bar.start, bar.start + bar.length, bar.earliest, bar.latest + bar.length)
        )
        moves = "cannot move" if bar.is_fixed else f"from {chart.word(bar.earliest)} to {chart.word(bar.latest)}"
        about = f"{chart.family}[{bar.label[:200]}] = {chart.word(bar.start)}; {moves}"
        middle, colour = y + self._row / 2, _COLOURS[_FIXED if bar.is_fixed else _FREE]
        yield f"<g><title>{_markup(about)}</title>"
        yield _text(_MARGIN, middle + 4, _brief(bar.label), ' font-weight="bold"' * bar.is_fixed)
        yield _text(self._left - 18, middle + 4, chart.word(bar.start), ' text-anchor="end" fill="#555"')
        if not bar.is_fixed:
            yield _box(earliest, middle - height / 2, max(latest - earliest, 2), height, _COLOURS[_BAND])
        for x, way in [(earliest, -7)] * (bar.earliest < axis.low) + [(latest, 7)] * (
            bar.latest + bar.length > axis.high
        ):
            yield f'<path d="M{x + way / 7:.1f} {middle - 4:.1f}l{way} 4l{-way} 4z" fill="#7fa6d3"/>'
        if bar.length:
            yield _box(start, middle - height / 2, max(stop - start, 2), height, colour)
        else:
            yield f'<path d="M{start:.1f} {middle - 6:.1f}l6 6l-6 6l-6 -6z" fill="{colour}"/>'
        yield "</g>\n"

    def pieces(self, headline: str) -> Iterator[str]:
        chart, width, is_long = self._chart, self._width, len(self._chart.bars) > 30
        height = self._bottom + _MARGIN + 14 * is_long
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
            yield _box(_MARGIN - 6, self._top + at * self._row, width - 2 * _MARGIN + 12, self._row, "#f6f6f6") + "\n"
        for number, label in self._axis.marks(chart, int(self._room // _CHARACTER)):
            place = self._x(self._axis.share(number))
            yield f'<path d="M{place:.1f} {self._top - 4}V{self._bottom}" stroke="#d9d9d9"/>'
            for y in (self._top - 8, self._bottom + 16)[: 1 + is_long]:
                yield _text(place, y, label, ' text-anchor="middle" fill="#555"') + "\n"
        for at, bar in enumerate(chart.bars):
            yield from self._bar(bar, self._top + at * self._row)
        yield "</svg>\n"


def timeline_svg(chart: Chart, headline: str, width: int) -> Iterator[str]:
    return _Picture(chart, width).pieces(headline)
