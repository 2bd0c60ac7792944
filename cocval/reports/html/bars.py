"""Bar charts and waterfalls. The bars lie flat, which leaves room for long labels, and each shows its amount."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from cocval.reports.html import svg
from cocval.reports.html.svg import FULL_WIDTH, LINE, Drawing, Scale
from cocval.reports.report import Amounts, Chart

_TALLEST = 880
"""What fits on a printed page."""
_MOST_BARS = 200
_LETTERS, _THICKNESS = 44, 14


@dataclass(frozen=True)
class _Bar:
    lines: Sequence[str]
    amount: float | None
    start: float = 0.0
    style: str = "bar"
    """Or `rise` or `fall` for a step, or `group` for a heading."""

    @property
    def end(self) -> float:
        return self.start + (self.amount or 0)

    @property
    def height(self) -> int:
        return LINE * len(self.lines) + 8

    def shown(self, rounding: Amounts) -> str:
        text = str(rounding(self.amount))
        return "" if self.style == "group" else "+" * (self.style == "rise" and bool(text.strip("0."))) + text


def draw_bars(chart: Chart) -> list[Drawing]:
    series = {name: svg.known(values) for name, values in chart.series.items()}
    bars, count = [], len(chart.labels) * len(series)
    for index, label in enumerate(chart.labels[: max(_MOST_BARS // len(series), 1)]):
        if len(series) == 1:
            bars.append(_Bar(svg.wrapped(label, _LETTERS), next(iter(series.values()))[index]))
            continue
        bars.append(_Bar(svg.wrapped(label, _LETTERS - 6), None, style="group"))
        bars += [_Bar(svg.wrapped(name, _LETTERS), values[index]) for name, values in series.items()]
    drawn = sum(bar.style == "bar" for bar in bars)
    notes = [f"By {chart.axis}."] * bool(chart.axis) + [f"The first {drawn:,} of {count:,} bars."] * (drawn < count)
    ends = [0, *(bar.end for bar in bars)]
    return _drawings(chart, bars, (min(ends), max(ends)), " ".join(notes))


def draw_waterfall(chart: Chart) -> list[Drawing]:
    bars: list[_Bar] = []
    amounts = svg.known(next(iter(chart.series.values())))
    for index, (label, amount) in enumerate(zip(chart.labels, amounts, strict=True)):
        if index in (0, len(amounts) - 1):
            bars.append(_Bar(svg.wrapped(label, _LETTERS), amount))
        else:
            style = "rise" if (amount or 0) > 0 else "fall"
            bars.append(_Bar(svg.wrapped(label, _LETTERS), amount, bars[-1].end, style))
    low, high = min(bar.end for bar in bars), max(bar.end for bar in bars)
    if 0 < high - low < 0.25 * min(abs(low), abs(high)):
        # From zero, such steps would be too small to see.
        room = (high - low) / 2
        span = (low - room, high) if low > 0 else (low, high + room)
        return _drawings(chart, bars, span, "The opening and closing bars are cut short: they do not start at zero.")
    return _drawings(chart, bars, (min(low, 0), max(high, 0)), "")


def _drawings(chart: Chart, bars: Sequence[_Bar], span: tuple[float, float], note: str) -> list[Drawing]:
    """One for each printed page, on one scale."""
    sizes = sorted(abs(bar.amount) for bar in bars if bar.amount) or [0.0]
    rounding = Amounts.suiting(max(sizes[len(sizes) // 2], sizes[-1] / 100), sizes, digits=10)
    left = min(svg.width_of(line for bar in bars for line in bar.lines), FULL_WIDTH / 2) + 12
    room = svg.width_of(bar.shown(rounding) for bar in bars) + 14
    x = Scale(span[0], span[1] if span[1] > span[0] else span[0] + 1, left + room, FULL_WIDTH - 4)
    drawings = []
    for index, page in enumerate(_pages(bars)):
        shapes, top = list[Markup](), 2
        for bar in page:
            shapes += _row(bar, bar.shown(rounding), top, x, joined=chart.kind == "waterfall" and bar is not page[-1])
            top += bar.height
        if x.low <= 0 <= x.high:
            shapes.append(svg.line("zero", x(0), 0, x(0), top + 2))
        told = "; ".join(f"{' '.join(bar.lines)} {bar.shown(rounding)}" for bar in page)
        title = rounding.titled(chart.title) + ", continued" * (index > 0)
        drawings.append(Drawing(title, f"Bar chart: {told}.", FULL_WIDTH, top + 2, shapes, note))
    return drawings


def _pages(bars: Sequence[_Bar]) -> Iterator[Sequence[_Bar]]:
    page: list[_Bar] = []
    group = None
    for bar in bars:
        group = bar if bar.style == "group" else group
        if sum(each.height for each in page) + bar.height * (1 + (bar is group)) > _TALLEST:
            yield page
            page = [group] if group and bar is not group else []
        page.append(bar)
    yield page


def _row(bar: _Bar, shown: str, top: float, x: Scale, joined: bool) -> Iterator[Markup]:
    middle = top + bar.height / 2
    yield svg.line("grid", 0, top + bar.height, FULL_WIDTH, top + bar.height)
    yield svg.text("label" + " strong" * (bar.style == "group"), 0, middle, *bar.lines)
    yield svg.text("amount end", x.start - 10, middle, shown)
    if joined:
        yield svg.line("leader", x(bar.end), middle, x(bar.end), middle + bar.height)
    if not bar.amount:
        return
    start, end = (x(min(max(place, x.low), x.high)) for place in (bar.start, bar.end))
    box = {"y": middle - _THICKNESS / 2, "height": _THICKNESS}
    yield svg.shape("rect", bar.style, "", x=min(start, end), width=max(abs(end - start), 0.8), **box)
    if not x.low <= bar.start <= x.high:
        cut = start + (12 if end > start else -12)
        yield svg.line("cut", cut - 3, middle + _THICKNESS / 2 + 1, cut + 3, middle - _THICKNESS / 2 - 1)
