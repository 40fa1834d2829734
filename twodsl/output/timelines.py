"""Draws a timeline as text, and as SVG. All of the user's text is escaped here.

Each member of a family has a *bar*, where it is in the solution, on a *band* that shows how far it could move.
Under a calendar, closed time is shaded, and a bar pauses over it.
"""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from math import ceil, floor

from twodsl.analysis.timelines import Bar, Chart
from twodsl.base.errors import printable, screen_width
from twodsl.data.times import DATE
from twodsl.data.values import Number
from twodsl.data.wording import written
from twodsl.output.axes import Axis, Shading
from twodsl.output.solutions import padded

_LONGEST_LABEL = 32
_LONG_ABOVE = 30  # bars; a longer picture has thinner rows, and repeats its scale at the bottom
_FIXED, _FREE, _BAND, _CLOSED, _PAUSED = "█", "▒", "·", "/", "─"
_HOLIDAY = "holiday"  # only a picture tells it from other closed time
_COLOURS = {_FIXED: "#b3261e", _FREE: "#2f6fb7", _BAND: "#d3e3f6", _CLOSED: "#e6e6e6", _HOLIDAY: "#fbe2b0"}
_LEGEND = {_FIXED: "cannot move", _FREE: "can move", _BAND: "how far it could move"}
_MARGIN, _CHARACTER = 16, 7  # their widths in pixels
_NARROWEST_SHADE = 1.5  # pixels
_NARROWEST_PAUSE = 6  # pixels; a bar is drawn straight across less closed time than this


def _short_label(label: str) -> str:
    """Return a label on one line, cut short if it is too long."""
    text = printable(label.replace("\n", " ").replace("\t", " "))
    if screen_width(text) <= _LONGEST_LABEL:
        return text
    text = text[:_LONGEST_LABEL]
    while screen_width(text) >= _LONGEST_LABEL:
        text = text[:-1]
    return text + "…"


def _legend(chart: Chart, shading: Shading) -> dict[str, str]:
    """Return what each sign of a timeline means."""
    if not chart.has_calendar:
        return _LEGEND
    return _LEGEND | {_CLOSED: "closed" if shading.is_complete else "closed, where long enough to show"}


def _cells(axis: Axis, start: Number, stop: Number, width: int) -> range:
    """Return the characters that a stretch of the axis covers, out of `width`. There is at least one."""
    first = min(round(axis.share(start) * width), width - 1)
    return range(first, max(round(axis.share(stop) * width), first + 1))


def _track(chart: Chart, bar: Bar, axis: Axis, background: list[str]) -> str:
    """Return a bar on its band, over a background, with `<` or `>` where the band goes past the axis."""
    line, width = background.copy(), len(background)
    for at in _cells(axis, bar.earliest, bar.latest_end, width):
        if line[at] != _CLOSED:
            line[at] = _BAND
    if bar.earliest < axis.low:
        line[0] = "<"
    if bar.latest_end > axis.high:
        line[-1] = ">"
    cells, sign = _cells(axis, bar.start, bar.end, width), _FIXED if bar.is_fixed else _FREE
    for at in cells:
        line[at] = _PAUSED if background[at] == _CLOSED else sign
    line[cells[-1]] = sign  # rounding must not hide the work at either end
    if floor(bar.start) in chart.working.open:
        line[cells[0]] = sign
    return "".join(line)


def timeline_text(chart: Chart, headline: str, width: int) -> Iterator[str]:
    """Yield the lines of a timeline for a screen of `width` columns: the scale, the bars and the legend."""
    axis = Axis.of(chart)
    labels, starts = [_short_label(bar.label) for bar in chart.bars], [chart.text_of(bar.start) for bar in chart.bars]
    label_width, start_width = max(map(screen_width, [chart.family, *labels])), max(map(len, starts))
    room = max(20, width - label_width - start_width - 5)
    days_or_minutes = ceil(axis.high - axis.low)
    if chart.has_calendar and days_or_minutes <= room:
        room -= room % days_or_minutes  # so that all days are equally wide
    shading, background = axis.shading(chart.working, room), [" "] * room
    for stretch in shading.stretches:
        for at in _cells(axis, stretch.start, stretch.stop, room):
            background[at] = _CLOSED
    scale = ""
    for number, label in axis.marks(chart, room):
        place = min(round(axis.share(number) * room), room - 1)
        if len(scale) <= place and place + len(label) < room:
            scale = scale.ljust(place) + f"|{label} "
    yield f"{headline}\n\n{padded(chart.family, label_width + start_width + 4)}{scale}".rstrip() + "\n"
    for bar, label, start in zip(chart.bars, labels, starts):
        yield (
            f"{padded(label, label_width)}  {start:>{start_width}}  {_track(chart, bar, axis, background)}".rstrip()
            + "\n"
        )
    yield "\n" + "   ".join(f"{sign} {meaning}" for sign, meaning in _legend(chart, shading).items()) + "\n"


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


def _slack_text(chart: Chart, bar: Bar) -> str:
    """Return a bar's slack under a calendar, in working days or else in working hours and minutes."""
    if bar.is_fixed:
        return "none"
    if chart.unit == DATE:
        return f"{written(bar.slack)} day{'' if bar.slack == 1 else 's'}"
    hours, minutes = divmod(bar.slack, 60)
    return " ".join(f"{written(count)} {unit}" for count, unit in ((hours, "h"), (minutes, "min")) if count)


def _columns(chart: Chart) -> dict[str, list[str]]:
    """Return the columns that stand between the labels and the bars of a picture, by their titles."""
    starts = [chart.text_of(bar.start) for bar in chart.bars]
    if not chart.has_calendar:
        return {"": starts}
    slacks = [_slack_text(chart, bar) for bar in chart.bars]
    if chart.unit != DATE:
        return {"Start": starts, "End": [chart.text_of(bar.end) for bar in chart.bars], "Slack": slacks}
    last_days = [chart.text_of(max(bar.start, ceil(bar.end) - 1)) for bar in chart.bars]
    return {"First day": starts, "Last day": last_days, "Slack": slacks}


class _Picture:
    """The layout of a timeline in pixels: the labels, then some columns, and from `_left` on the bars."""

    def __init__(self, chart: Chart, width: int) -> None:
        self._chart, self._axis = chart, Axis.of(chart)
        self._row_height = 24 if len(chart.bars) <= _LONG_ABOVE else 16
        self._columns, self._column_ends = _columns(chart), list[float]()
        x = _MARGIN + 1.1 * _CHARACTER * max(screen_width(_short_label(bar.label)) for bar in chart.bars)
        for title, texts in self._columns.items():
            x += _CHARACTER * max(map(len, [title, *texts])) + 12
            self._column_ends.append(x)
        self._left = x + 18
        self._width = max(width, int(self._left) + 300)
        self._track_width = self._width - self._left - (3.5 if chart.has_calendar else 2.5) * _MARGIN
        self._top = 78
        self._bottom = self._top + self._row_height * len(chart.bars)
        places = int(self._track_width / _NARROWEST_SHADE)
        self._shading, self._holidays = (
            self._axis.shading(clock, places) for clock in (chart.working, chart.holidays())
        )
        closed = [(self._x(each.start), self._x(each.stop)) for each in self._shading.stretches]
        self._pauses = [(left, right) for left, right in closed if right - left >= _NARROWEST_PAUSE]

    def _x(self, number: Number) -> float:
        """Return the x coordinate of a point of the axis."""
        return self._left + self._track_width * self._axis.share(number)

    def _boxes(self, left: float, right: float, middle: float, colour: str) -> Iterator[str]:
        """Yield a bar or a band, which narrows to a line over closed time."""
        height = self._row_height * 0.62
        for start, stop in self._pauses:
            if left <= start and stop < right:
                if left < start:
                    yield _box(left, middle - height / 2, max(start - left, 2), height, colour)
                yield _box(start, middle - 1, stop - start, 2, colour)
                left = stop
        yield _box(left, middle - height / 2, max(right - left, 2), height, colour)

    def _shades(self, shading: Shading, colour: str) -> Iterator[str]:
        for stretch in shading.stretches:
            left, right = self._x(stretch.start), self._x(stretch.stop)
            yield f'<path d="M{left:.1f} {self._top}H{right:.1f}V{self._bottom}H{left:.1f}z" fill="{colour}"/>\n'

    def _row(self, at: int) -> Iterator[str]:
        """Yield the row of one bar. A bar of no length is a diamond."""
        chart, axis, bar, y = self._chart, self._axis, self._chart.bars[at], self._top + at * self._row_height
        start, stop, earliest, latest = map(self._x, (bar.start, bar.end, bar.earliest, bar.latest_end))
        moves = "cannot move" if bar.is_fixed else f"from {chart.text_of(bar.earliest)} to {chart.text_of(bar.latest)}"
        about = f"{chart.family}[{bar.label[:200]}] = {chart.text_of(bar.start)}; {moves}"
        middle, colour = y + self._row_height / 2, _COLOURS[_FIXED if bar.is_fixed else _FREE]
        yield f"<g><title>{_markup(about)}</title>"
        yield _text(_MARGIN, middle + 4, _short_label(bar.label), ' font-weight="bold"' if bar.is_fixed else "")
        for x, texts in zip(self._column_ends, self._columns.values()):
            yield _text(x, middle + 4, texts[at], ' text-anchor="end" fill="#555"')
        if not bar.is_fixed:
            yield from self._boxes(earliest, latest, middle, _COLOURS[_BAND])
        if bar.earliest < axis.low:
            yield _arrowhead(earliest, middle, -7)
        if bar.latest_end > axis.high:
            yield _arrowhead(latest, middle, 7)
        if bar.start < bar.end:
            yield from self._boxes(start, stop, middle, colour)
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
        legend = _legend(chart, self._shading) | ({_HOLIDAY: "holiday"} if self._holidays.stretches else {})
        for sign, meaning in legend.items():
            yield _box(x, 36, 18, 10, _COLOURS[sign]) + _text(x + 23, 45, meaning, ' fill="#555"') + "\n"
            x += 40 + 6 * len(meaning) + (12 if chart.has_calendar else 0)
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
        yield from self._shades(self._shading, _COLOURS[_CLOSED])
        yield from self._shades(self._holidays, _COLOURS[_HOLIDAY])
        for end, title in zip(self._column_ends, filter(None, self._columns)):
            yield _text(end, self._top - 8, title, ' text-anchor="end" font-weight="bold" fill="#555"') + "\n"
        anchor = "start" if chart.has_calendar else "middle"  # a day's label stands over that day
        label_rows = [self._top - 8, self._bottom + 16] if is_long else [self._top - 8]
        for number, label in self._axis.marks(chart, int(self._track_width // _CHARACTER)):
            place = self._x(number)
            yield f'<path d="M{place:.1f} {self._top - 4}V{self._bottom}" stroke="#d9d9d9"/>'
            for y in label_rows:
                yield _text(place, y, label, f' text-anchor="{anchor}" fill="#555"') + "\n"
        for at in range(len(chart.bars)):
            yield from self._row(at)
        yield "</svg>\n"


def timeline_svg(chart: Chart, headline: str, width: int) -> Iterator[str]:
    """Return the pieces of an SVG picture, which is `width` pixels across unless its labels need more."""
    return _Picture(chart, width).pieces(headline)
