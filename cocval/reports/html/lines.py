"""Line charts. Each line is named at its end, so that no colour has to be told from another."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from markupsafe import Markup

from cocval.reports.html import svg
from cocval.reports.html.svg import LINE, Drawing, Scale
from cocval.reports.report import Amounts, Chart

_TOP, _BOTTOM = 10, 40
_MOST_MARKERS, _MOST_LABELS, _STYLES = 30, 8, 6
_Point = tuple[float, float] | None


def draw_lines(chart: Chart, width: int) -> Drawing:
    series = {name: svg.known(values) for name, values in chart.series.items()}
    numbers = [value for values in series.values() for value in values if value is not None]
    amount, ticks = Amounts.suiting(max(map(abs, numbers)), digits=9), _value_ticks(min(numbers), max(numbers))
    labels = svg.tick_labels(ticks, amount.unit)
    names = _wrapped_names(series) if len(series) > 1 else {}
    height = max(200 if width < svg.FULL_WIDTH else 290, sum(map(_height, names.values())) + _TOP + _BOTTOM)
    left = svg.width_of(labels) + 8
    right = width - 14 - (svg.width_of(line for lines in names.values() for line in lines) + 20) * bool(names)
    y = Scale(ticks[0], ticks[-1], height - _BOTTOM, _TOP)
    places, axis = _label_axis(chart, left + 8, right, y.start, width)
    shapes = [svg.line("grid" if tick else "zero", left, y(tick), right, y(tick)) for tick in ticks]
    shapes += [svg.text("tick end", left - 5, y(tick), words) for tick, words in zip(ticks, labels, strict=True)]
    ends = []
    for index, (name, values) in enumerate(series.items()):
        pairs = sorted(zip(places, values, strict=True), key=lambda pair: pair[0])
        points = [None if value is None else (x, y(value)) for x, value in pairs]
        shapes += _line(points, f"s{index % _STYLES}", marked=len(points) <= _MOST_MARKERS and len(series) <= 10)
        if names:
            ends.append((next(filter(None, reversed(points)), (right + 18, y.start)), names[name]))
    description = (
        f"Line chart of {', '.join(series)}, by {chart.axis or 'label'} from {chart.labels[0]} to {chart.labels[-1]}. "
        f"The values run from {amount(min(numbers))} to {amount(max(numbers))}."
    )
    shapes += [*axis, *_names(ends, right, y.start)]
    return Drawing(amount.titled(chart.title), description, width, height, shapes)


def _wrapped_names(series: Mapping[str, Sequence[float | None]]) -> dict[str, list[str]]:
    return {
        name: svg.wrapped(name + ": n/a" * all(value is None for value in values), 32, 3 if len(series) <= 16 else 1)
        for name, values in series.items()
    }


def _value_ticks(low: float, high: float) -> list[float]:
    """From zero, unless that would flatten the lines."""
    if high - low < 0.5 * max(abs(low), abs(high)):
        return svg.round_ticks(low, high)
    # A trace of rounding beyond zero must not add a step to the axis.
    trace = 1e-6 * (high - low)
    return svg.round_ticks(low if low < -trace else 0, high if high > trace else 0, 6)


def _label_axis(chart: Chart, left: float, right: float, floor: float, width: int) -> tuple[list[float], list[Markup]]:
    """Each label's place, and the axis. Labels that are numbers stand to scale."""
    numbers = _numbers(chart.labels)
    along = numbers or list(range(len(chart.labels)))
    x = Scale(min(along), max(along), left, right)
    marks = sorted(zip(along, (svg.wrapped(label, 18, 1)[0] for label in chart.labels), strict=True))
    if numbers and len(numbers) > _MOST_LABELS:
        ticks = svg.round_ticks(x.low, x.high, 5 if width < svg.FULL_WIDTH else 10)
        words = svg.tick_labels(ticks, percent=all(label.endswith("%") for label in chart.labels))
        marks = [mark for mark in zip(ticks, words, strict=True) if left - 0.1 <= x(mark[0]) <= right + 0.1]
    title = svg.wrapped(chart.axis, int((right - left) / svg.LETTER), 1)
    shapes, taken = [svg.text("axis middle", (left + right) / 2, floor + 31, *title)], -math.inf
    for number, label in marks:
        half = svg.width_of([label]) / 2
        middle = min(max(x(number), half), width - half)
        if middle - half >= taken + 6:
            shapes += [svg.line("zero", x(number), floor, x(number), floor + 4)]
            shapes += [svg.text("tick middle", middle, floor + 13, label)]
            taken = middle + half
    return list(map(x, along)), shapes


def _numbers(labels: Sequence[str]) -> list[float] | None:
    try:
        numbers = [float(text.replace(",", "").removesuffix("%")) / (100 if "%" in text else 1) for text in labels]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) and len(set(numbers)) == len(numbers) else None


def _line(points: Sequence[_Point], style: str, marked: bool) -> Iterator[Markup]:
    """A missing value leaves a gap."""
    for _, group in groupby(points, key=bool):
        run = list(filter(None, group))
        if len(run) > 1:
            yield svg.shape("polyline", f"series {style}", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in run))
        if marked or len(run) == 1:
            yield from (svg.shape("circle", f"marker {style}", cx=x, cy=y, r=2.4) for x, y in run)


def _height(lines: Sequence[str]) -> int:
    return LINE * len(lines) + (3 if len(lines) == 1 else 10)


def _names(ends: Sequence[tuple[tuple[float, float], list[str]]], right: float, floor: float) -> Iterator[Markup]:
    """Each as near to its line's end as the others allow."""
    ordered = sorted(ends, key=lambda end: end[0][1])
    top, to_come = _TOP - LINE / 2, sum(_height(lines) for _, lines in ordered)
    for (x, y), lines in ordered:
        top = min(max(top, y - _height(lines) / 2), floor + LINE / 2 - to_come)
        middle = top + _height(lines) / 2
        # A solid leader from a line that ends early would pass for more of that line.
        yield svg.line("leader" + " faint" * (x < right - 1), x + 4, y, right + 22, middle)
        yield svg.text("label", right + 26, middle, *lines)
        top, to_come = top + _height(lines), to_come - _height(lines)
